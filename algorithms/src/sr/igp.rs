//! What a node SID means: every shortest path of the IGP to that node.
//!
//! On a small network each router's whole tree is grown and kept. On a large one that would be
//! too slow, and too large to keep, so the index gives just the branches that are asked for.

use std::{cell::RefCell, collections::BinaryHeap, sync::Arc};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use ted::{EdgeId, Graph, Metric, Node, NodeId, Topology};

use crate::{
    Snapshot,
    dijkstra::Dijkstra,
    hierarchy::{Distances, Reach},
    lists::Lists,
    snapshot::Index,
    weight::INFINITE,
};

/// The most memory for whole trees on one thread, and what one takes for each node.
const MAX_BYTES: usize = 32 << 20;
const BYTES_PER_NODE: usize = 24;

type Edges = SmallVec<[EdgeId; 4]>;

/// An edge's cost, doubled, with the last unit of a LAN's cost on the way out of it. So every
/// edge costs something, and the order of distance is an order of the shortest-path graph.
#[inline]
fn cost(topology: &Topology, root: Option<NodeId>, edge: EdgeId) -> Option<u64> {
    let graph = topology.graph();
    if !topology.in_igp(edge) || !(topology.allows_transit(edge) || Some(graph.tail(edge)) == root)
    {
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

#[derive(Debug)]
struct Whole {
    /// Each node's place in the order of distance.
    ranks: Vec<u32>,
    arrivals: Lists<EdgeId>,
    departures: Lists<EdgeId>,
}

impl Whole {
    fn new(dijkstra: &mut Dijkstra, topology: &Topology, root: NodeId) -> Self {
        let (graph, cost) = (topology.graph(), |edge| cost(topology, Some(root), edge));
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
        Self { ranks, arrivals, departures }
    }
}

enum Source<'a> {
    Whole(&'a Whole),
    Index(RefCell<Reach<'a>>),
}

/// The IGP's shortest paths from one router. Either source gives the same, in the same order.
pub(crate) struct Tree<'a> {
    topology: &'a Topology,
    source: Source<'a>,
    patchy: bool,
}

impl Tree<'_> {
    /// Whether every router on the way to a node has a label for its MPLS SID.
    #[inline]
    pub(super) fn labels_reach(&self, to: NodeId) -> bool {
        let topology = self.topology;
        let Some(index) = topology.node(to).sid.filter(|_| self.patchy) else { return true };
        let forwards = |edge| has_label(topology.node(topology.graph().tail(edge)), index);
        self.edges_to(to).into_iter().all(forwards)
    }

    /// The edges by which shortest paths arrive at a node, in the order of their IDs.
    #[inline]
    pub(super) fn arrivals(&self, node: NodeId) -> Edges {
        match &self.source {
            Source::Whole(tree) => tree.arrivals.get(node.index()).iter().copied().collect(),
            Source::Index(reach) => {
                let (mut reach, around) =
                    (reach.borrow_mut(), self.topology.graph().neighbors(node));
                let ways = around.iter().map(|it| (it.edge.opposite(), [it.node, node]));
                ways.filter(|&(edge, ends)| reach.is_tight(edge, ends)).map(|way| way.0).collect()
            }
        }
    }

    /// The edges by which shortest paths leave a node, in the same order. Those to a node that is
    /// not `wanted` may be left out.
    #[inline]
    pub(super) fn departures(&self, node: NodeId, wanted: impl Fn(NodeId) -> bool) -> Edges {
        match &self.source {
            Source::Whole(tree) => tree.departures.get(node.index()).iter().copied().collect(),
            Source::Index(reach) => {
                let (mut reach, around) =
                    (reach.borrow_mut(), self.topology.graph().neighbors(node));
                let ways =
                    around.iter().filter(|it| wanted(it.node)).map(|it| (it.edge, [node, it.node]));
                ways.filter(|&(edge, ends)| reach.is_tight(edge, ends)).map(|way| way.0).collect()
            }
        }
    }

    /// Every edge on a shortest path to a node, each after those that can lead to it.
    pub(crate) fn edges_to(&self, to: NodeId) -> Vec<EdgeId> {
        let ranked = |node: NodeId| match &self.source {
            Source::Whole(tree) => (tree.ranks[node.index()].into(), node),
            Source::Index(reach) => (reach.borrow_mut().distance(node), node),
        };
        let (mut edges, mut open, mut last) =
            (Vec::with_capacity(16), BinaryHeap::from([ranked(to)]), None);
        while let Some((_, node)) = open.pop() {
            if last.replace(node) != Some(node) {
                for &edge in self.arrivals(node).iter().rev() {
                    edges.push(edge);
                    open.push(ranked(self.topology.graph().tail(edge)));
                }
            }
        }
        edges.reverse();
        edges
    }
}

/// What has been needed of the IGP since it last changed.
#[derive(Debug, Default)]
pub(crate) struct Trees {
    version: u64,
    /// Some router's SRGB is too small for some SID index.
    patchy: bool,
    whole: FxHashMap<NodeId, Whole>,
    /// A large graph, and its index.
    index: Option<(Arc<Graph>, Index)>,
    /// The edges that whole trees have scanned in it.
    scans: u64,
    /// With the version that they are for.
    distances: Option<(u64, Distances)>,
}

impl Trees {
    /// Lets the trees of a snapshot's graph come from its index.
    #[inline]
    pub(crate) fn use_index_of(&mut self, snapshot: &Snapshot) {
        if !self.index.as_ref().is_some_and(|(_, index)| Arc::ptr_eq(index, snapshot.index())) {
            let graph = snapshot.topology().graph();
            let is_large = graph.node_bound() > (MAX_BYTES / BYTES_PER_NODE).isqrt();
            self.index = is_large.then(|| (graph.clone(), snapshot.index().clone()));
            (self.scans, self.distances) = (0, None);
        }
    }

    pub(crate) fn get<'a>(
        &'a mut self,
        dijkstra: &mut Dijkstra,
        topology: &'a Topology,
        root: NodeId,
    ) -> Tree<'a> {
        let graph = topology.graph();
        if std::mem::replace(&mut self.version, topology.igp_version()) != self.version {
            self.whole.clear();
            let highest = topology.nodes().filter_map(|(_, node)| node.sid).max();
            self.patchy = highest
                .is_some_and(|index| topology.nodes().any(|(_, node)| !has_label(node, index)));
        }
        // No path in the index leaves an overloaded router.
        let hierarchy = (self.index.as_ref())
            .filter(|(indexed, _)| Arc::ptr_eq(indexed, graph) && !topology.node(root).overloaded)
            .and_then(|(_, index)| index.get()?.as_ref())
            .filter(|hierarchy| Distances::pays(hierarchy, self.scans));
        let source = if let Some(hierarchy) = hierarchy {
            let fresh = || (!self.version, Distances::new(hierarchy.clone(), topology));
            let (version, distances) = self.distances.get_or_insert_with(fresh);
            if std::mem::replace(version, self.version) != self.version {
                distances.follow(topology, |edge| cost(topology, None, edge));
            }
            Source::Index(distances.reach(root).into())
        } else {
            if self.whole.len() * graph.node_bound() * BYTES_PER_NODE > MAX_BYTES {
                self.whole.clear();
            }
            Source::Whole(self.whole.entry(root).or_insert_with(|| {
                self.scans += graph.edge_bound() as u64;
                Whole::new(dijkstra, topology, root)
            }))
        };
        Tree { topology, source, patchy: self.patchy }
    }
}
