//! What a node SID means: every shortest path of the IGP to that node.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use ted::{EdgeId, Metric, NodeId, Topology};

use crate::{dijkstra::Dijkstra, weight::INFINITE};

/// The most memory for trees on one thread.
const MAX_BYTES: usize = 32 << 20;

/// The IGP's shortest paths from one router.
#[derive(Debug)]
pub(crate) struct Tree {
    root: NodeId,
    distances: Vec<u64>,
    /// The nodes that it reaches, nearest first.
    pub(super) order: Vec<NodeId>,
}

/// An edge's cost, doubled, with the last unit of a LAN's cost on the way out of it. So every
/// edge costs something, and the order of distance is an order of the shortest-path graph.
#[inline]
fn cost(topology: &Topology, root: NodeId, edge: EdgeId) -> Option<u64> {
    let graph = topology.graph();
    if !topology.in_igp(edge) || !(topology.allows_transit(edge) || graph.tail(edge) == root) {
        return None;
    }
    let leaves_lan = |edge| topology.metric(edge, Metric::Hops) == 0;
    if leaves_lan(edge) {
        return Some(1);
    }
    let metric = u64::from(topology.metric(edge, Metric::Igp).max(1));
    Some(2 * metric - u64::from(leaves_lan(edge.opposite())))
}

impl Tree {
    /// Whether an edge is on a shortest path from the root.
    #[inline]
    pub(super) fn uses(&self, topology: &Topology, edge: EdgeId) -> bool {
        let [tail, head] =
            [edge.opposite(), edge].map(|e| self.distances[topology.graph().head(e).index()]);
        tail < head && head < INFINITE && cost(topology, self.root, edge) == Some(head - tail)
    }

    /// The edges by which shortest paths arrive at a node.
    #[inline]
    pub(super) fn arrivals<'a>(
        &'a self,
        topology: &'a Topology,
        node: NodeId,
    ) -> impl Iterator<Item = EdgeId> + 'a {
        let edges = topology.graph().neighbors(node).iter().map(|next| next.edge.opposite());
        edges.filter(|&edge| self.uses(topology, edge))
    }

    /// Every edge on a shortest path to a node, each after those that can lead to it.
    pub(crate) fn edges_to(&self, topology: &Topology, to: NodeId) -> Vec<EdgeId> {
        let graph = topology.graph();
        let (mut edges, mut open, mut seen) = (Vec::new(), vec![to], FxHashSet::default());
        while let Some(node) = open.pop() {
            for edge in self.arrivals(topology, node) {
                edges.push(edge);
                open.extend(seen.insert(graph.tail(edge)).then_some(graph.tail(edge)));
            }
        }
        edges.sort_by_key(|&edge| self.distances[graph.tail(edge).index()]);
        edges
    }
}

/// The trees of the latest topology that have been needed.
#[derive(Debug, Default)]
pub(crate) struct Trees {
    version: u64,
    trees: FxHashMap<NodeId, Arc<Tree>>,
}

impl Trees {
    pub(crate) fn get(
        &mut self,
        dijkstra: &mut Dijkstra,
        topology: &Topology,
        root: NodeId,
    ) -> Arc<Tree> {
        let bytes = self.trees.len() * topology.graph().node_bound() * 12;
        if std::mem::replace(&mut self.version, topology.version()) != self.version
            || bytes > MAX_BYTES
        {
            self.trees.clear();
        }
        let grow = || {
            let mut order = Vec::new();
            let cost = |edge| cost(topology, root, edge);
            let distances =
                dijkstra.tree(topology.graph(), root, false, cost, |node| order.push(node));
            Arc::new(Tree { root, distances, order })
        };
        self.trees.entry(root).or_insert_with(grow).clone()
    }
}
