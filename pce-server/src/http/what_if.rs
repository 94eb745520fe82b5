//! What an event would do, found by playing it out on a copy of the engine.

use std::{collections::BTreeSet, sync::Arc};

use axum::{Json, extract::State};
use engine::{Engine, Fate, Lsp, LspId, Rehearsal, negotiation::Config};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use ted::{Failure, Link, LinkId, Topology};
use ted_sync::strict;

use super::{
    App, Problem, Result,
    audit::find_failures,
    copy::{Dealings, on_a_copy},
    extract::Body,
    lsps,
    segments::{Segment, Segments},
};
use crate::api::{LspJson, Name, Spec, find_link};

/// The most things that one event may have.
const MAX_PARTS: usize = 1000;
/// Why an LSP may fare better than is predicted.
const UNASKED: &str = "not supported: asking other PCEs in a prediction; they may find it a path";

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
pub(super) struct Fullest {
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
    /// Those of other domains that would be on a failed or drained link.
    segments: Vec<Segment>,
    lost_bandwidth: u64,
    fullest_before: Option<Fullest>,
    fullest: Option<Fullest>,
}

pub(super) fn fullest(engine: &Engine) -> Option<Fullest> {
    let topology = engine.topology();
    let (edge, share) = algorithms::balance::fullest(engine.snapshot())?;
    Some(Fullest {
        link: topology.link(edge.link()).id.clone(),
        from: topology.node(topology.graph().tail(edge)).name.clone(),
        utilization_percent: crate::api::percent(share),
    })
}

pub(super) fn bandwidth(engine: &Engine, id: LspId) -> u64 {
    engine.lsp(id).map_or(0, |lsp| lsp.intent().constraints.bandwidth.bps())
}

/// Whether other PCEs would be asked for an LSP that has no path.
fn involves_others(settings: &Config, lsp: &Lsp) -> bool {
    lsp.is_delegated()
        && (lsp.destination().is_some()
            || lsp.membership().is_none() && settings.triggers(&lsp.intent().constraints, false))
}

/// The segments on the links that an event takes out of use.
pub(super) fn hit<'a>(
    segments: &'a Segments,
    links: &BTreeSet<LinkId>,
    [before, after]: [&Rehearsal; 2],
) -> Vec<&'a Segment> {
    let works = |copy: &Rehearsal, link: LinkId| {
        let topology = copy.engine().topology();
        [topology.works(link.edges()[0]), topology.link(link).up]
    };
    segments.on(links.iter().copied().filter(|&it| works(before, it) != works(after, it)))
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
    let under = topology.under(id.edges()[0]).iter().map(|it| &*topology.link(it.link()).id);
    let Some(under) = Some(Vec::from_iter(under)).filter(|it| !it.is_empty()) else {
        return Ok(());
    };
    let cause = format!(
        "{:?} is an adjacency; name what it is made of: {}",
        topology.link(id).id,
        under.join(", ")
    );
    Err(strict::Error::new(key, cause).into())
}

impl Scenario {
    fn play(
        self,
        before: &Rehearsal,
        segments: &Segments,
        settings: &Config,
    ) -> Result<Prediction> {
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
        let changed = self.metrics.iter().enumerate().map(|(at, it)| {
            it.apply(topology).map_err(|error| error.within(format_args!("metrics[{at}]")))
        });
        let changed = changed.collect::<std::result::Result<_, _>>()?;
        let demand = |(at, mut spec): (usize, Spec)| {
            spec.name.get_or_insert_with(|| format!("demand-{at}"));
            spec.install.get_or_insert(false);
            let new = spec
                .stay_home(topology, settings, "a demand to another domain in a prediction")
                .and_then(|()| lsps::draft(&spec, spec.to_request(topology)?));
            new.map_err(|error| error.within(format_args!("demands[{at}]")))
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
            let may_lease =
                new.membership.is_none() && settings.triggers(&new.request.constraints, false);
            let reason = match copy.create(new) {
                Ok(id) => {
                    created.push(id);
                    continue;
                }
                Err(error) if may_lease && error.no_path().is_some() => {
                    format!("{error}; {UNASKED}")
                }
                Err(error) => error.to_string(),
            };
            prediction.refused.push(RefusedDemand { demand, name, reason });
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
            let is_open = matches!(fate, Fate::Lost | Fate::Stuck)
                && engine.lsp(id).is_some_and(|lsp| involves_others(settings, lsp));
            list.extend(view(id).map(|mut lsp| {
                if is_open {
                    let own = lsp.reason.map(|reason| reason + "; ").unwrap_or_default();
                    lsp.reason = Some(own + UNASKED);
                }
                lsp
            }));
        }
        prediction.created = created.into_iter().filter_map(view).collect();
        prediction.segments =
            hit(segments, &segments.links(), [before, &copy]).into_iter().cloned().collect();
        (prediction.fullest_before, prediction.fullest) =
            (fullest(before.engine()), fullest(engine));
        Ok(prediction)
    }
}

pub(super) async fn predict(
    State(shared): App,
    Body(scenario): Body<Scenario>,
) -> Result<Json<Prediction>> {
    let settings = Arc::clone(&shared.config());
    let play = move |before, dealings: Dealings| {
        scenario.play(&before, &dealings.segments, &settings.negotiation)
    };
    on_a_copy(&shared, play).await.map(Json)
}
