//! What an event would do, found by playing it out on a copy of the engine.

use std::{
    cmp::Reverse,
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{Json, extract::State};
use engine::{Engine, Fate, LspId, Rehearsal};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use ted::{Failure, Link, Topology};
use ted_sync::strict;

use super::{
    App, Problem, Result,
    audit::find_failures,
    blocking,
    extract::{Body, Params},
    lsps,
    page::{Page, Paging},
};
use crate::{
    api::{FailureJson, LspJson, Name, Spec, find_link},
    server::Shared,
};

/// The most things that one event may have.
const MAX_PARTS: usize = 1000;
/// After so long, a sweep leaves out the failures with the least at stake.
const SWEEP_TIME: Duration = Duration::from_secs(60);

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "an object with a link and its new metrics")]
struct MetricChange {
    link: Name,
    te_metric: Option<u32>,
    igp_metric: Option<u32>,
    delay_us: Option<u32>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "an object")]
pub(super) struct Scenario {
    fail_links: Vec<Name>,
    fail_nodes: Vec<Name>,
    fail_srlgs: Vec<u32>,
    drain_links: Vec<Name>,
    drain_nodes: Vec<Name>,
    metrics: Vec<MetricChange>,
    demands: Vec<Spec>,
}

#[derive(Serialize, JsonSchema)]
struct RefusedDemand {
    demand: usize,
    name: String,
    reason: String,
}

/// One direction of a packet link.
#[derive(Serialize, JsonSchema)]
struct Fullest {
    link: Arc<str>,
    from: Arc<str>,
    utilization_percent: f64,
}

#[derive(Default, Serialize, JsonSchema)]
pub(super) struct Prediction {
    rerouted: Vec<LspJson>,
    lost: Vec<LspJson>,
    on_backup: Vec<LspJson>,
    stuck: Vec<LspJson>,
    restored: Vec<LspJson>,
    created: Vec<LspJson>,
    refused: Vec<RefusedDemand>,
    lost_bandwidth: u64,
    fullest_before: Option<Fullest>,
    fullest: Option<Fullest>,
}

fn fullest(engine: &Engine) -> Option<Fullest> {
    let topology = engine.topology();
    let (edge, share) = algorithms::balance::fullest(engine.snapshot())?;
    Some(Fullest {
        link: topology.link(edge.link()).id.clone(),
        from: topology.node(topology.graph().tail(edge)).name.clone(),
        utilization_percent: crate::api::percent(share),
    })
}

fn bandwidth(engine: &Engine, id: LspId) -> u64 {
    engine.lsp(id).map_or(0, |lsp| lsp.intent().constraints.bandwidth.bps())
}

impl MetricChange {
    fn apply(&self, topology: &Topology) -> std::result::Result<Link, strict::Error> {
        let id =
            find_link(topology, &self.link).map_err(|error| strict::Error::new("link", error))?;
        let mut link = topology.link(id).clone();
        if link.carrier.is_some() {
            return Err(strict::Error::new(
                "link",
                "an adjacency has the metrics of what it is made of",
            ));
        } else if self.te_metric.or(self.igp_metric).or(self.delay_us).is_none() {
            return Err(strict::Error::new("te_metric", "give te_metric, igp_metric or delay_us"));
        }
        for way in link.directions_mut() {
            (way.te_metric, way.delay_us) =
                (self.te_metric.or(way.te_metric), self.delay_us.or(way.delay_us));
            way.igp_metric = self.igp_metric.unwrap_or(way.igp_metric);
        }
        Ok(link)
    }
}

fn refuse_adjacency(topology: &Topology, key: &str, thing: Failure) -> Result<()> {
    let Failure::Link(id) = thing else { return Ok(()) };
    let Some(carrier) = &topology.link(id).carrier else { return Ok(()) };
    let under = Vec::from_iter(carrier.fibres.iter().map(|it| &*topology.link(it.link()).id));
    let cause = format!(
        "{:?} is an adjacency; name what it is made of: {}",
        topology.link(id).id,
        under.join(", ")
    );
    Err(strict::Error::new(key, cause).into())
}

/// Places an error under an entry of a list.
pub(super) fn within(key: &str, at: usize) -> impl Fn(strict::Error) -> strict::Error {
    move |mut error| {
        error.field = format!("{key}[{at}].{}", error.field).trim_end_matches('.').into();
        error
    }
}

impl Scenario {
    fn play(self, before: &Rehearsal) -> Result<Prediction> {
        // A new metric is given time to move LSPs, and those that would move anyway do not count.
        let mut settled = (!self.metrics.is_empty()).then(|| before.fork());
        settled.iter_mut().for_each(Rehearsal::catch_up);
        let before = settled.as_ref().unwrap_or(before);
        let (mut copy, topology) = (before.fork(), before.engine().topology());
        let failed = find_failures(
            topology,
            "fail",
            (&self.fail_links, &self.fail_nodes, &self.fail_srlgs),
        )?;
        let drained =
            find_failures(topology, "drain", (&self.drain_links, &self.drain_nodes, &[]))?;
        for (key, things) in [("fail_links", &failed), ("drain_links", &drained)] {
            things.iter().try_for_each(|&thing| refuse_adjacency(topology, key, thing))?;
        }
        if !(1..=MAX_PARTS)
            .contains(&(failed.len() + drained.len() + self.metrics.len() + self.demands.len()))
        {
            let keys =
                "fail_links, fail_nodes, fail_srlgs, drain_links, drain_nodes, metrics and demands";
            return Err(strict::Error::new(
                "",
                format!("give from 1 to {MAX_PARTS} things in {keys}"),
            )
            .into());
        }
        let changed = self
            .metrics
            .iter()
            .enumerate()
            .map(|(at, it)| it.apply(topology).map_err(within("metrics", at)));
        let changed = changed.collect::<std::result::Result<_, _>>()?;
        let demand = |(at, mut spec): (usize, Spec)| {
            spec.name.get_or_insert_with(|| format!("demand-{at}"));
            spec.install.get_or_insert(false);
            let new = spec.to_request(topology).and_then(|request| lsps::draft(&spec, request));
            new.map_err(within("demands", at))
        };
        let demands = self
            .demands
            .into_iter()
            .enumerate()
            .map(demand)
            .collect::<std::result::Result<Vec<_>, _>>()?;
        copy.play(&failed, &drained, changed).map_err(Problem::internal)?;
        let (mut prediction, mut created) = (Prediction::default(), Vec::new());
        for (demand, new) in demands.into_iter().enumerate() {
            let name = new.name.to_string();
            match copy.create(new) {
                Ok(id) => created.push(id),
                Err(error) => prediction.refused.push(RefusedDemand {
                    demand,
                    name,
                    reason: error.to_string(),
                }),
            }
        }
        let engine = copy.engine();
        let view = |id| Some(LspJson::new(engine, engine.lsp(id)?));
        for (id, fate) in copy.fates(before) {
            let list = match fate {
                Fate::Lost => {
                    prediction.lost_bandwidth =
                        prediction.lost_bandwidth.saturating_add(bandwidth(engine, id));
                    &mut prediction.lost
                }
                Fate::OnBackup => &mut prediction.on_backup,
                Fate::Stuck => &mut prediction.stuck,
                Fate::Restored => &mut prediction.restored,
                _ => &mut prediction.rerouted,
            };
            list.extend(view(id));
        }
        prediction.created = created.into_iter().filter_map(view).collect();
        (prediction.fullest_before, prediction.fullest) =
            (fullest(before.engine()), fullest(engine));
        Ok(prediction)
    }
}

/// Runs something on a copy of the engine, which is taken only when its turn has come.
pub(super) async fn on_a_copy<T: Send + 'static>(
    shared: &Arc<Shared>,
    run: impl FnOnce(&Rehearsal) -> Result<T> + Send + 'static,
) -> Result<T> {
    let (server, _turn) = (shared.clone(), shared.rehearsals.acquire().await);
    blocking(move || run(&server.read(|core| core.engine.rehearse(Instant::now())))).await
}

pub(super) async fn predict(
    State(shared): App,
    Body(scenario): Body<Scenario>,
) -> Result<Json<Prediction>> {
    on_a_copy(&shared, |before| scenario.play(before)).await.map(Json)
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Harm {
    failure: FailureJson,
    lost: usize,
    lost_bandwidth: u64,
    on_backup: usize,
    rerouted: usize,
    rerouted_bandwidth: u64,
    fullest: Option<Fullest>,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Link,
    Node,
    Srlg,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Filter {
    limit: Option<usize>,
    cursor: Option<u64>,
    kind: Option<Kind>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Sweep {
    #[serde(flatten)]
    page: Page<Harm>,
    /// The failures that there was no time for.
    untried: usize,
}

fn harm(before: &Rehearsal, failure: Failure) -> Result<Harm> {
    let mut copy = before.fork();
    copy.play(&[failure], &[], Vec::new()).map_err(Problem::internal)?;
    let (engine, fates) = (copy.engine(), copy.fates(before));
    let of = |wanted| {
        fates.iter().filter(move |(_, fate)| *fate == wanted).map(|(id, _)| bandwidth(engine, *id))
    };
    Ok(Harm {
        failure: FailureJson::new(engine.topology(), failure),
        lost: of(Fate::Lost).count(),
        lost_bandwidth: of(Fate::Lost).fold(0, u64::saturating_add),
        on_backup: of(Fate::OnBackup).count(),
        rerouted: of(Fate::Rerouted).count(),
        rerouted_bandwidth: of(Fate::Rerouted).fold(0, u64::saturating_add),
        fullest: fullest(engine),
    })
}

pub(super) async fn sweep(
    State(shared): App,
    Params(filter): Params<Filter>,
) -> Result<Json<Sweep>> {
    let mut page = Page::new(Paging { limit: filter.limit, cursor: filter.cursor })?;
    let run = move |before: &Rehearsal| {
        let (start, mut failures) = (Instant::now(), before.engine().single_failures());
        failures.retain(|failure| {
            filter.kind.is_none_or(|kind| match failure {
                Failure::Link(_) => kind == Kind::Link,
                Failure::Node(_) => kind == Kind::Node,
                _ => kind == Kind::Srlg,
            })
        });
        let tried = failures.iter().take_while(|_| start.elapsed() < SWEEP_TIME);
        let mut harms = tried.map(|&failure| harm(before, failure)).collect::<Result<Vec<_>>>()?;
        harms.sort_by_key(|it| {
            Reverse((it.lost_bandwidth, it.lost, it.on_backup, it.rerouted_bandwidth, it.rerouted))
        });
        let untried = failures.len() - harms.len();
        (0..).zip(harms).for_each(|(rank, harm)| page.offer(rank, || harm));
        Ok(Sweep { page, untried })
    };
    on_a_copy(&shared, run).await.map(Json)
}
