//! What a node SID means: every shortest path of the IGP to that node.

use std::{collections::BinaryHeap, sync::Arc};

use rustc_hash::FxHashMap;
use ted::{EdgeId, Graph, Metric, Node, NodeId, Topology};

use crate::{dijkstra::Dijkstra, lists::Lists, weight::INFINITE};

/// The most memory for trees on one thread.
const MAX_BYTES: usize = 32 << 20;

/// The IGP's shortest paths from one router.
#[derive(Debug)]
pub(crate) struct Tree {
    /// Each node's place in the order of distance.
    ranks: Vec<u32>,
    arrivals: Lists<EdgeId>,
    departures: Lists<EdgeId>,
    /// Some router's SRGB is too small for some SID index.
    patchy: bool,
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

fn has_label(node: &Node, index: u32) -> bool {
    node.pseudonode || node.srgb.label(index).is_some()
}

impl Tree {
    fn new(dijkstra: &mut Dijkstra, topology: &Topology, root: NodeId) -> Self {
        let (graph, cost) = (topology.graph(), |edge| cost(topology, root, edge));
        let (mut ranks, mut settled) = (vec![0; graph.node_bound()], 0);
        let distances = dijkstra.tree(graph, root, false, cost, |node| {
            ranks[node.index()] = settled;
            settled += 1;
        });
        let is_shortest = |&edge: &EdgeId| {
            let [tail, head] =
                [graph.tail(edge), graph.head(edge)].map(|end| distances[end.index()]);
            tail < head && head < INFINITE && cost(edge) == Some(head - tail)
        };
        let edges: Vec<_> = (0..graph.edge_bound()).map(EdgeId::new).filter(is_shortest).collect();
        let [arrivals, departures] = [Graph::head, Graph::tail].map(|end| {
            Lists::new(graph.node_bound(), edges.iter().map(|&it| (end(graph, it).index(), it)))
        });
        let highest = topology.nodes().filter_map(|(_, node)| node.sid).max();
        let patchy =
            highest.is_some_and(|index| topology.nodes().any(|(_, node)| !has_label(node, index)));
        Self { ranks, arrivals, departures, patchy }
    }

    /// Whether every router on the way to a node has a label for its MPLS SID.
    #[inline]
    pub(super) fn labels_reach(&self, topology: &Topology, to: NodeId) -> bool {
        let Some(index) = topology.node(to).sid.filter(|_| self.patchy) else { return true };
        let forwards = |edge| has_label(topology.node(topology.graph().tail(edge)), index);
        self.edges_to(topology, to).into_iter().all(forwards)
    }

    /// The edges by which shortest paths arrive at a node.
    #[inline]
    pub(super) fn arrivals(&self, node: NodeId) -> &[EdgeId] {
        self.arrivals.get(node.index())
    }

    /// The edges by which shortest paths leave a node.
    #[inline]
    pub(super) fn departures(&self, node: NodeId) -> &[EdgeId] {
        self.departures.get(node.index())
    }

    /// Every edge on a shortest path to a node, each after those that can lead to it.
    pub(crate) fn edges_to(&self, topology: &Topology, to: NodeId) -> Vec<EdgeId> {
        let ranked = |node: NodeId| (self.ranks[node.index()], node);
        let (mut edges, mut open, mut last) =
            (Vec::with_capacity(16), BinaryHeap::from([ranked(to)]), None);
        while let Some((_, node)) = open.pop() {
            if last.replace(node) != Some(node) {
                edges.extend(self.arrivals(node).iter().rev());
                open.extend(
                    self.arrivals(node).iter().map(|&edge| ranked(topology.graph().tail(edge))),
                );
            }
        }
        edges.reverse();
        edges
    }
}

/// The trees that have been needed since the IGP last changed.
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
        let bytes = self.trees.len() * topology.graph().node_bound() * 24;
        if std::mem::replace(&mut self.version, topology.igp_version()) != self.version
            || bytes > MAX_BYTES
        {
            self.trees.clear();
        }
        let grow = || Arc::new(Tree::new(dijkstra, topology, root));
        self.trees.entry(root).or_insert_with(grow).clone()
    }
}
