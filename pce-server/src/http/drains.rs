//! Drains: starting or scheduling one, seeing what is still on it, and undoing it.

use std::{
    collections::BTreeSet,
    time::{Duration, SystemTime},
};

use axum::{
    Json,
    extract::State,
    http::{StatusCode, header::LOCATION},
    response::{IntoResponse, Response},
};
use engine::{Engine, LspId, negotiation::DealId};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;
use ted::Topology;
use ted_sync::strict;

use super::{
    App, Problem, Result, blocking,
    extract::{Body, Id, Params},
    page::{Page, Paging},
    segments::Segments,
};
use crate::{
    api::{Name, find_link, is_made},
    server::drains::{Drain, MAX_DRAINS, Phase},
};

const MAX_PLACES: usize = 1000;
/// The most LSPs, and the most segments, that a drain lists.
const SHOWN: usize = 100;
const LONGEST: Duration = Duration::from_secs(10 * 365 * 24 * 3600);

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Drain")]
pub(super) struct DrainJson {
    #[serde(flatten)]
    drain: Drain,
    state: Phase,
    /// How many LSPs are on its links or on adjacencies over them, those of other domains included.
    lsp_count: usize,
    /// The first of this PCE's.
    #[schemars(with = "Vec<u64>")]
    lsps: Vec<LspId>,
    /// The first of the segments that it keeps for the others.
    #[schemars(with = "Vec<u64>")]
    segments: Vec<DealId>,
}

fn view(engine: &Engine, all: &Segments, drain: Drain) -> DrainJson {
    let (mut links, mut lsps) = (Vec::from_iter(drain.covers(engine.topology())), BTreeSet::new());
    let segments = all.on(links.iter().copied());
    while let Some(link) = links.pop() {
        let new = engine.users(link).filter(|&id| lsps.insert(id));
        links.extend(new.filter_map(|id| engine.lsp(id)?.carries()));
    }
    let (state, lsp_count) = (drain.phase(SystemTime::now()), lsps.len() + segments.len());
    let segments = segments.iter().map(|it| it.id).take(SHOWN).collect();
    DrainJson { drain, state, lsp_count, lsps: lsps.into_iter().take(SHOWN).collect(), segments }
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "an object")]
pub(super) struct NewDrain {
    links: Vec<Name>,
    nodes: Vec<Name>,
    start: Option<String>,
    end: Option<String>,
    #[serde(with = "humantime_serde")]
    #[schemars(with = "Option<String>")]
    duration: Option<Duration>,
    note: Option<String>,
}

/// Reads RFC 3339. A time with no zone would be a guess.
fn time(key: &str, text: Option<String>) -> std::result::Result<Option<SystemTime>, strict::Error> {
    let read = |text: &str| {
        let utc =
            |text: &str| humantime_serde::re::humantime::parse_rfc3339(&format!("{text}Z")).ok();
        if let Some(time) = text.strip_suffix(['Z', 'z']) {
            return utc(time);
        }
        let (local, zone) = text.split_at_checked(text.len().checked_sub(6)?)?;
        let (hours, minutes) = zone.strip_prefix(['+', '-'])?.split_once(':')?;
        let (hours, minutes) = (hours.parse::<u8>().ok()?, minutes.parse::<u8>().ok()?);
        let offset = Duration::from_secs(u64::from(hours) * 3600 + u64::from(minutes) * 60);
        let local = utc(local).filter(|_| hours < 24 && minutes < 60)?;
        if zone.starts_with('+') { local.checked_sub(offset) } else { local.checked_add(offset) }
    };
    let near =
        |time: &SystemTime| (SystemTime::UNIX_EPOCH..SystemTime::now() + LONGEST).contains(time);
    let cause = "must be a time within ten years, with seconds and a zone, such as 2030-01-31T22:00:00+01:00";
    text.map(|text| read(&text).filter(near).ok_or_else(|| strict::Error::new(key, cause)))
        .transpose()
}

impl NewDrain {
    fn check(self, topology: &Topology) -> std::result::Result<Drain, strict::Error> {
        let now = SystemTime::now();
        let (start, end) = (time("start", self.start)?.unwrap_or(now), time("end", self.end)?);
        let ends_at = end.or(self.duration.map(|duration| start + duration.min(LONGEST)));
        for (key, is_wrong, cause) in [
            ("links", self.links.is_empty() && self.nodes.is_empty(), "give a link or a node"),
            (
                "links",
                self.links.len() + self.nodes.len() > MAX_PLACES,
                "at most 1000 links and nodes",
            ),
            ("duration", end.is_some() && self.duration.is_some(), "give this or end, not both"),
            ("start", start + Duration::from_secs(3600) < now, "is over an hour ago"),
            ("duration", self.duration > Some(LONGEST), "must be at most ten years"),
            (
                if end.is_some() { "end" } else { "duration" },
                ends_at.is_some_and(|end| end <= start.max(now)),
                "the window must end after it starts, and in the future",
            ),
            (
                "note",
                self.note.as_ref().is_some_and(|note| note.len() > 1000),
                "must be at most 1000 bytes",
            ),
        ] {
            if is_wrong {
                return Err(strict::Error::new(key, cause));
            }
        }
        let link = |name: &Name| match find_link(topology, name).map(|id| topology.link(id)) {
            Ok(link) if !is_made(link) => Ok(link.id.clone()),
            Ok(link) => Err(strict::Error::new(
                "links",
                format!("{:?} is an adjacency or a lease; drain what it is made of", link.id),
            )),
            Err(error) => Err(strict::Error::new("links", error)),
        };
        let node = |name: &Name| {
            let found =
                topology.find_node(name).map_err(|error| strict::Error::new("nodes", error));
            found.map(|id| topology.node(id).name.clone())
        };
        let links = self.links.iter().map(link).collect::<std::result::Result<_, _>>()?;
        let nodes = self.nodes.iter().map(node).collect::<std::result::Result<_, _>>()?;
        Ok(Drain { id: 0, links, nodes, start, end: ends_at, note: self.note })
    }
}

pub(super) async fn create(State(shared): App, Body(new): Body<NewDrain>) -> Result<Response> {
    let (drain, server) = (new.check(shared.snapshot().topology())?, shared.clone());
    let drain = blocking(move || Ok(server.give_drains(|drains| drains.add(drain))?)).await?;
    let full =
        || Problem::new(StatusCode::CONFLICT, format!("there are {MAX_DRAINS} drains already"));
    let drain = drain.ok_or_else(full)?;
    tracing::info!(drain = drain.id, links = ?drain.links, nodes = ?drain.nodes, "drain made");
    shared.events.publish("drain", json!({"id": drain.id, "change": "created"}));
    shared.settle().await;
    let location = [(LOCATION, format!("/api/v1/drains/{}", drain.id))];
    let shown = shared.read(|core| view(&core.engine, &Segments::of(&core.engine), drain));
    Ok((StatusCode::CREATED, location, Json(shown)).into_response())
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Filter {
    limit: Option<usize>,
    cursor: Option<u64>,
    state: Option<Phase>,
}

pub(super) async fn list(
    State(shared): App,
    Params(filter): Params<Filter>,
) -> Result<Json<Page<DrainJson>>> {
    let mut page = Page::new(Paging { limit: filter.limit, cursor: filter.cursor })?;
    blocking(move || {
        let passes =
            |drain: &Drain| filter.state.is_none_or(|it| it == drain.phase(SystemTime::now()));
        let segments = shared.read(|core| Segments::of(&core.engine));
        for drain in shared.drains().into_iter().filter(passes) {
            page.offer(drain.id, || shared.read(|core| view(&core.engine, &segments, drain)));
        }
        Ok(Json(page))
    })
    .await
}

fn unknown() -> Problem {
    Problem::new(StatusCode::NOT_FOUND, "there is no such drain")
}

pub(super) async fn show(State(shared): App, Id(id): Id) -> Result<Json<DrainJson>> {
    blocking(move || {
        let drain =
            shared.drains().into_iter().find(|it| id.parse() == Ok(it.id)).ok_or_else(unknown)?;
        Ok(Json(shared.read(|core| view(&core.engine, &Segments::of(&core.engine), drain))))
    })
    .await
}

pub(super) async fn delete(State(shared): App, Id(id): Id) -> Result<StatusCode> {
    let (id, server) = (id.parse::<u64>().map_err(|_| unknown())?, shared.clone());
    let remove =
        move || server.give_drains(|drains| drains.all.extract_if(.., |it| it.id == id).next());
    blocking(move || remove()?.ok_or_else(unknown)).await?;
    tracing::info!(drain = id, "drain undone");
    shared.events.publish("drain", json!({"id": id, "change": "removed"}));
    shared.settle().await;
    Ok(StatusCode::NO_CONTENT)
}
