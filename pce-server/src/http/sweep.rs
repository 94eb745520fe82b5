//! Every single failure, played out in turn and ranked by its harm.

use std::{
    cmp::Reverse,
    collections::BTreeSet,
    time::{Duration, Instant},
};

use axum::{Json, extract::State};
use engine::{Engine, Fate, Rehearsal};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use ted::{Failure, LinkId};

use super::{
    App, Problem, Result,
    copy::{Dealings, on_a_copy},
    extract::Params,
    page::{Page, Paging},
    segments::Segments,
    what_if::{Fullest, bandwidth, fullest, hit},
};
use crate::api::FailureJson;

/// After so long, a sweep leaves out the failures with the least at stake.
const SWEEP_TIME: Duration = Duration::from_secs(60);

#[derive(Serialize, JsonSchema)]
pub(super) struct Harm {
    failure: FailureJson,
    lost: usize,
    lost_bandwidth: u64,
    on_backup: usize,
    rerouted: usize,
    rerouted_bandwidth: u64,
    /// Of other domains, which are hit.
    segments: usize,
    segment_bandwidth: u64,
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

/// The single failures that LSPs or segments on some links are exposed to.
fn exposures(engine: &Engine, links: &BTreeSet<LinkId>) -> Vec<Failure> {
    let (topology, mut failures) = (engine.topology(), engine.single_failures());
    let mut known = BTreeSet::from_iter(failures.iter().copied());
    let edges = links.iter().flat_map(|link| link.edges());
    for edge in edges.filter(|&it| {
        topology.link(it.link()).up && topology.under(it.link().edges()[0]).is_empty()
    }) {
        let node = Some(topology.graph().head(edge)).filter(|&it| !topology.node(it).pseudonode);
        let groups = topology.edge(edge).srlgs.iter().map(|&group| Failure::Srlg(group));
        let all = groups.chain(node.map(Failure::Node)).chain([Failure::Link(edge.link())]);
        failures.extend(all.filter(|&failure| known.insert(failure)));
    }
    failures
}

fn harm(
    before: &Rehearsal,
    (segments, links): (&Segments, &BTreeSet<LinkId>),
    failure: Failure,
) -> Result<Harm> {
    let mut copy = before.fork();
    copy.play(&[failure], &[], Vec::new()).map_err(Problem::internal)?;
    let (engine, fates) = (copy.engine(), copy.fates(before));
    let of = |wanted| {
        fates.iter().filter(move |(_, fate)| *fate == wanted).map(|(id, _)| bandwidth(engine, *id))
    };
    let segments = hit(segments, links, [before, &copy]);
    Ok(Harm {
        failure: FailureJson::new(engine.topology(), failure),
        lost: of(Fate::Lost).count(),
        lost_bandwidth: of(Fate::Lost).fold(0, u64::saturating_add),
        on_backup: of(Fate::OnBackup).count(),
        rerouted: of(Fate::Rerouted).count(),
        rerouted_bandwidth: of(Fate::Rerouted).fold(0, u64::saturating_add),
        segments: segments.len(),
        segment_bandwidth: segments
            .iter()
            .map(|it| it.bandwidth.bps())
            .fold(0, u64::saturating_add),
        fullest: fullest(engine),
    })
}

pub(super) async fn rank(
    State(shared): App,
    Params(filter): Params<Filter>,
) -> Result<Json<Sweep>> {
    let mut page = Page::new(Paging { limit: filter.limit, cursor: filter.cursor })?;
    let run = move |before: Rehearsal, Dealings { segments, .. }| {
        let (start, links) = (Instant::now(), segments.links());
        let mut failures = exposures(before.engine(), &links);
        failures.retain(|failure| {
            filter.kind.is_none_or(|kind| match failure {
                Failure::Link(_) => kind == Kind::Link,
                Failure::Node(_) => kind == Kind::Node,
                _ => kind == Kind::Srlg,
            })
        });
        let tried = failures.iter().take_while(|_| start.elapsed() < SWEEP_TIME);
        let mut harms = tried
            .map(|&failure| harm(&before, (&segments, &links), failure))
            .collect::<Result<Vec<_>>>()?;
        harms.sort_by_key(|it| {
            let abroad = (it.segment_bandwidth, it.segments);
            Reverse((
                it.lost_bandwidth,
                it.lost,
                abroad,
                it.on_backup,
                it.rerouted_bandwidth,
                it.rerouted,
            ))
        });
        let untried = failures.len() - harms.len();
        (0..).zip(harms).for_each(|(rank, harm)| page.offer(rank, || harm));
        Ok(Sweep { page, untried })
    };
    on_a_copy(&shared, run).await.map(Json)
}
