//! LSPs: listing, creating, changing and deleting them.

use std::time::Instant;

use algorithms::{Constraints, Request, Setup};
use axum::{
    Json,
    extract::State,
    http::{HeaderMap, HeaderName, StatusCode, header::LOCATION},
    response::{IntoResponse, Response},
};
use engine::{
    Engine, Error, Job, Lsp, LspId, NewLsp, Origin, Selection, Settings,
    negotiation::{Award, DealId, Verdict},
};
use schemars::JsonSchema;
use serde::Deserialize;
use ted::Topology;
use ted_sync::strict;

use super::{
    App, Problem, Result, blocking,
    extract::{Body, Id, Params},
    page::{Page, Paging},
};
use crate::{
    api::{GroupSpec, LspJson, Spec, schema},
    server::{Core, Shared},
};

/// RSVP carries a name's length in one byte.
const MAX_NAME: usize = 255;
/// With it, a creation that is repeated gets the LSP, and no conflict.
pub(super) const IDEMPOTENCY_KEY: HeaderName = HeaderName::from_static("idempotency-key");

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Filter {
    limit: Option<usize>,
    cursor: Option<u64>,
    name: Option<String>,
    /// Some of the name, in any case.
    search: Option<String>,
    from: Option<String>,
    to: Option<String>,
    link: Option<String>,
    #[schemars(with = "Option<schema::Word<engine::State>>")]
    state: Option<engine::State>,
    delegated: Option<bool>,
    #[schemars(with = "Option<schema::Word<Origin>>")]
    origin: Option<Origin>,
    #[schemars(with = "Option<schema::Word<Setup>>")]
    setup: Option<Setup>,
    #[schemars(with = "Option<schema::Word<ted::Layer>>")]
    layer: Option<ted::Layer>,
    color: Option<u32>,
    group: Option<u16>,
}

impl Filter {
    fn into_selection(self, topology: &Topology) -> Result<Selection> {
        let mut selection = Selection::default();
        let link = self.link.map(|id| topology.find_link(&id)).transpose();
        selection.link = link.map_err(|error| strict::Error::new("link", error))?;
        for (end, (key, name)) in [("from", self.from), ("to", self.to)].into_iter().enumerate() {
            let Some(name) = name else { continue };
            match (topology.find_node(&name), name.parse()) {
                (Ok(node), _) => selection.nodes[end] = Some(node),
                // An LSP may have an address at its end that the TED has no node for.
                (_, Ok(address)) => selection.addresses[end] = Some(address),
                (Err(error), _) => return Err(strict::Error::new(key, error).into()),
            }
        }
        (selection.name, selection.search) = (self.name, self.search);
        (selection.state, selection.delegated) = (self.state, self.delegated);
        (selection.origin, selection.setup, selection.layer) =
            (self.origin, self.setup, self.layer);
        (selection.color, selection.group) = (self.color, self.group);
        Ok(selection)
    }
}

pub(super) async fn list(State(shared): App, Params(filter): Params<Filter>) -> Result<Response> {
    /// How many LSPs are described with the engine kept waiting.
    const BATCH: usize = 128;
    let mut ids = Page::new(Paging { limit: filter.limit, cursor: filter.cursor })?;
    blocking(move || {
        let selection = filter.into_selection(shared.snapshot().topology())?;
        let wanted = (LspId(ids.cursor), ids.limit + 1);
        ids.total = shared.select_lsps(selection, wanted, |id| ids.offer(id.0, || id));
        let page = ids.map(|ids| {
            let mut items = Vec::with_capacity(ids.len());
            for batch in ids.chunks(BATCH) {
                shared.read(|core| items.extend(LspJson::of_all(&core.engine, batch)));
            }
            items
        });
        Ok(Json(page).into_response())
    })
    .await
}

pub(super) fn parse_id(Id(id): Id) -> Result<LspId> {
    Ok(LspId(id.parse().map_err(|_| Error::UnknownLsp)?))
}

fn find(engine: &Engine, id: LspId) -> Result<&Lsp> {
    Ok(engine.lsp(id).filter(|lsp| !lsp.is_companion()).ok_or(Error::UnknownLsp)?)
}

fn view(engine: &Engine, id: LspId) -> Result<LspJson> {
    Ok(LspJson::new(engine, find(engine, id)?))
}

/// The LSP that a negotiation has given its path.
fn awarded(shared: &Shared, verdict: Verdict) -> Result<LspJson> {
    match verdict.result? {
        Award::Lsp(id) => {
            let mut lsp = shared.read(|core| view(&core.engine, id))?;
            lsp.optimal = Some(verdict.optimal);
            Ok(lsp)
        }
        _ => Err(Error::Conflict.into()),
    }
}

/// Books a job, or has lower layers help if its constraints trigger them. Whichever is not tried
/// first is tried if the other fails.
async fn place(
    shared: &Shared,
    job: Job,
    wanted: Option<Constraints>,
    provide: impl FnOnce(&mut Engine, Instant) -> std::result::Result<DealId, Error>,
) -> Result<LspJson> {
    let triggers = |has_path| {
        wanted.as_ref().is_some_and(|it| shared.config().negotiation.triggers(it, has_path))
    };
    let show = |engine: &Engine, id| {
        engine.lsp(id).map(|lsp| LspJson::new(engine, lsp)).ok_or(Error::UnknownLsp)
    };
    let (booked, provided) = (shared.book(job, show), shared.negotiate(provide));
    if triggers(true) {
        return match provided.await?.0 {
            Verdict { result: Err(error), .. } => Ok(booked.await?.map_err(|_| error)?),
            verdict => awarded(shared, verdict),
        };
    }
    match booked.await? {
        Err(Error::NoPath(_)) if triggers(false) => awarded(shared, provided.await?.0),
        other => Ok(other?),
    }
}

pub(super) async fn show(State(shared): App, id: Id) -> Result<Json<LspJson>> {
    let id = parse_id(id)?;
    shared.read(|core| view(&core.engine, id)).map(Json)
}

fn check_name(key: &str, name: &str) -> std::result::Result<(), strict::Error> {
    let is_fine = (1..=MAX_NAME).contains(&name.len()) && !name.contains(char::is_control);
    let cause = || format!("must be 1 to {MAX_NAME} bytes, with no control characters");
    is_fine.then_some(()).ok_or_else(|| strict::Error::new(key, cause()))
}

/// The LSP that the body of a creation asks for, given the request in it.
pub(super) fn draft(spec: &Spec, request: Request) -> std::result::Result<NewLsp, strict::Error> {
    spec.allow_only(&[
        "from",
        "to",
        "name",
        "install",
        "color",
        "preference",
        "policy_name",
        "binding_sid",
        "group",
    ])?;
    let name = spec.name.as_deref().ok_or_else(|| strict::Error::new("name", "missing"))?;
    check_name("name", name)?;
    spec.policy_name.iter().try_for_each(|name| check_name("policy_name", name))?;
    let mut new = NewLsp::new(name, request);
    new.settings = spec.to_settings(new.request.constraints.setup, None)?;
    new.membership = spec.group.as_ref().map(GroupSpec::to_membership).transpose()?;
    new.install = spec.install.unwrap_or(true);
    (new.color, new.policy_name) = (spec.color, spec.policy_name.as_deref().map(Into::into));
    new.addresses = [&spec.from, &spec.to].map(|end| end.as_ref()?.parse().ok());
    Ok(new)
}

/// The same, for a destination in this domain or in another.
pub(super) fn read(
    shared: &Shared,
    topology: &Topology,
    spec: &Spec,
) -> std::result::Result<NewLsp, strict::Error> {
    let (request, destination) = match spec.to_abroad(topology, &shared.config().negotiation)? {
        Some((request, destination)) => (request, Some(destination)),
        None => (spec.to_request(topology)?, None),
    };
    let mut new = draft(spec, request)?;
    new.destination = destination;
    Ok(new)
}

pub(super) async fn create(
    State(shared): App,
    headers: HeaderMap,
    Body(spec): Body<Spec>,
) -> Result<Response> {
    let new = read(&shared, shared.snapshot().topology(), &spec)?;
    // The name is unique at the head end, so it is the real key, and outlasts any restart.
    let again = headers.contains_key(IDEMPOTENCY_KEY).then(|| new.clone());
    let (status, lsp) = match (make(&shared, new).await, again) {
        (Err(problem), Some(new)) => {
            let same = |core: &Core| Some(LspJson::new(&core.engine, core.engine.lsp_like(&new)?));
            (StatusCode::OK, shared.read(same).ok_or(problem)?)
        }
        (made, _) => (StatusCode::CREATED, made?),
    };
    Ok((status, [(LOCATION, format!("/api/v1/lsps/{}", lsp.id))], Json(lsp)).into_response())
}

async fn make(shared: &Shared, new: NewLsp) -> Result<LspJson> {
    let (name, may_displace) = (new.name.clone(), new.settings.signalling.is_some());
    let explain = |error| match error {
        Error::NoSession(_) => Problem::new(
            StatusCode::CONFLICT,
            format!("{error}; with \"install\": false (--no-install) the path is only booked"),
        ),
        other => other.into(),
    };
    let lsp = if new.destination.is_some() {
        let ruling = shared.negotiate(|engine, now| engine.negotiate_creation(new, now)).await;
        awarded(shared, ruling.map_err(explain)?.0)?
    } else {
        let job = shared.read(|core| core.engine.plan_creation(new.clone())).map_err(explain)?;
        let wanted = new.membership.is_none().then(|| new.request.constraints.clone());
        place(shared, job, wanted, |engine, now| engine.provide_creation(new.clone(), now)).await?
    };
    tracing::info!(lsp = lsp.id.0, name = &*name, "LSP created");
    if may_displace {
        shared.settle().await;
    }
    Ok(lsp)
}

pub(super) async fn change(
    State(shared): App,
    id: Id,
    Body(spec): Body<Spec>,
) -> Result<Json<LspJson>> {
    let id = parse_id(id)?;
    spec.allow_only(&["delegated", "preference", "binding_sid"])?;
    if spec.binding_sid == Some(None) {
        return Err(strict::Error::new("binding_sid", "can be changed, but not removed").into());
    }
    let before = shared.read(|core| find(&core.engine, id).map(|lsp| lsp.intent().clone()))?;
    let mut wanted = before.constraints.clone();
    spec.apply(&mut wanted, shared.snapshot().topology())?;
    let settings = spec.to_settings(wanted.setup, before.signalling)?;
    let lsp = match spec.delegated {
        Some(false) if wanted != before.constraints || settings != Settings::default() => {
            return Err(strict::Error::new(
                "delegated",
                "return a delegation in a request of its own",
            )
            .into());
        }
        Some(false) => shared.write(|core, now| {
            core.engine.return_delegation(id, now)?;
            view(&core.engine, id)
        })?,
        _ if shared
            .read(|core| core.engine.lsp(id).is_some_and(|it| it.destination().is_some())) =>
        {
            let change =
                |engine: &mut Engine, now| engine.negotiate_change(id, (wanted, settings), now);
            awarded(&shared, shared.negotiate(change).await?.0)?
        }
        _ => {
            let (job, is_alone) = shared.read(|core| {
                let is_alone = core.engine.lsp(id).is_some_and(|lsp| lsp.membership().is_none());
                (core.engine.plan_change(id, wanted.clone(), settings.clone()), is_alone)
            });
            let change = |engine: &mut Engine, now| {
                engine.provide_change(id, (wanted.clone(), settings.clone()), now)
            };
            place(&shared, job?, is_alone.then(|| wanted.clone()), change).await?
        }
    };
    tracing::info!(lsp = id.0, "LSP changed");
    shared.settle().await;
    Ok(Json(lsp))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Deletion {
    #[serde(default)]
    force: bool,
}

pub(super) async fn delete(
    State(shared): App,
    id: Id,
    Params(deletion): Params<Deletion>,
) -> Result<Response> {
    let id = parse_id(id)?;
    let left = shared.write(|core, _| {
        core.engine.delete(id, deletion.force).map(|()| view(&core.engine, id).ok())
    })?;
    tracing::info!(lsp = id.0, "LSP deleted");
    shared.settle().await;
    Ok(match left {
        Some(lsp) => (StatusCode::ACCEPTED, Json(lsp)).into_response(),
        None => StatusCode::NO_CONTENT.into_response(),
    })
}
