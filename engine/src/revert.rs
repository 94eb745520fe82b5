//! Looking for better paths, once the links that have changed are stable.
//!
//! An LSP moves only for the sake of such a link. Unless it is on one, its new path must cross one,
//! so it costs at least the distance from its head end to the nearest and from the nearest to its
//! tail end. That rules out most LSPs with no search.

use std::{cmp::Reverse, collections::BinaryHeap, time::Instant};

use ted::{EdgeId, Metric, NodeId, Topology};

use crate::{
    Engine,
    table::{Marks, Summary, Sweep},
    timers::Timer,
};

/// With fewer LSPs than this for each node, the distances would cost more than they save.
const NODES_PER_LSP: usize = 64;

#[derive(Clone, Debug, Default)]
pub(crate) struct Reversion {
    pub(crate) sweep: Sweep,
    /// By metric: each node's distance to a stable link, and from the start of one.
    distances: [Option<[Vec<u64>; 2]>; Metric::COUNT],
}

/// The least sums over links that work, from any of some nodes that each start at a cost, or to them.
fn distances(
    topology: &Topology,
    metric: Metric,
    starts: impl Iterator<Item = (u64, NodeId)>,
    backwards: bool,
) -> Vec<u64> {
    let mut least = vec![u64::MAX; topology.graph().node_bound()];
    let mut open = BinaryHeap::from_iter(starts.map(Reverse));
    while let Some(Reverse((cost, node))) = open.pop() {
        if least[node.index()] != u64::MAX {
            continue;
        }
        least[node.index()] = cost;
        for next in topology.graph().neighbors(node) {
            let edge = if backwards { next.edge.opposite() } else { next.edge };
            if topology.works(edge) && least[next.node.index()] == u64::MAX {
                open.push(Reverse((cost + u64::from(topology.metric(edge, metric)), next.node)));
            }
        }
    }
    least
}

impl Engine {
    /// Has the LSPs look for better paths, for the sake of the links that have become stable.
    pub(crate) fn revert(&mut self, now: Instant) {
        let agenda = &mut self.agenda;
        if !agenda.has_hopes() {
            agenda.stable.clear();
        }
        let due = agenda.unstable.extract_if(|_, (at, _)| *at <= now);
        agenda.stable.extend(due.map(|(link, _)| link));
        if !agenda.stable.is_empty() {
            let is_movable = |it: &Summary| it.marks.has(Marks::DELEGATED | Marks::STALE);
            let users = agenda.stable.iter().flat_map(|&link| self.claims.users(link));
            agenda
                .hopeful
                .extend(users.filter(|&id| self.lsps.summary(id).is_some_and(is_movable)));
            agenda.reversion.distances = Default::default();
            agenda.reversion.sweep.start(Marks::DELEGATED | Marks::STALE);
        }
        if let Some(&(next, _)) = agenda.unstable.values().min() {
            self.timers.start(next.max(now + self.config.revert_after / 2), Timer::Revert);
        }
    }

    /// Finds some more of the LSPs that may gain.
    pub(crate) fn raise_hopes(&mut self) {
        let (topology, agenda) = (self.snapshot.topology(), &mut self.agenda);
        let graph = topology.graph();
        // A new lightpath need not cost what its fibres do.
        let has_bounds = !topology.has_lower_layers()
            && self.lsps.len() * NODES_PER_LSP >= topology.node_count();
        let measure = |metric| {
            let edges = agenda.stable.iter().flat_map(|link| link.edges());
            let edges = edges.filter(|&edge| topology.works(edge));
            let past = |edge: EdgeId| (topology.metric(edge, metric).into(), graph.head(edge));
            [
                distances(topology, metric, edges.clone().map(|it| (0, graph.tail(it))), true),
                distances(topology, metric, edges.map(past), false),
            ]
        };
        let Reversion { sweep, distances } = &mut agenda.reversion;
        let mut least = |summary: &Summary| {
            let [from, to] = summary.ends();
            let [before, after] = distances[summary.minimize.index()]
                .get_or_insert_with(|| measure(summary.minimize));
            Some(before.get(from?.index())?.saturating_add(*after.get(to?.index())?))
        };
        let share = 1.0 - self.config.revert_margin;
        sweep.step(&self.lsps, |id, summary, _| {
            let is_bounded =
                has_bounds && summary.marks.has(Marks::PLAIN) && summary.cost < u32::MAX;
            let limit = f64::from(summary.cost) * share;
            if !is_bounded || least(summary).is_none_or(|least| (least as f64) < limit) {
                agenda.hopeful.insert(id);
            }
        });
    }
}
