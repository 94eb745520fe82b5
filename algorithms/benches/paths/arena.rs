//! One network, as we hold it and as petgraph does.

use std::{hint::black_box, sync::Arc, time::Instant};

use algorithms::{Answer, Constraints, Request, Snapshot, Solver};
use petgraph::{
    algo::astar,
    graph::{DiGraph, EdgeIndex, EdgeReference, NodeIndex},
    visit::EdgeFiltered,
};
use ted::{Bandwidth, EdgeId, Metric, Network, NodeId, Topology, UpdateError};

/// A request's ends, and its bits per second.
#[derive(Clone, Copy)]
pub(crate) struct Ask([usize; 2], pub(crate) u64);

impl Ask {
    pub(crate) fn random(rng: &mut fastrand::Rng, topology: &Topology, bps: u64) -> Self {
        let nodes = topology.node_count();
        let from = rng.usize(..nodes);
        Self([from, (from + rng.usize(1..nodes)) % nodes], bps)
    }

    #[inline]
    pub(crate) fn solve(self, solver: &mut Solver, snapshot: &Snapshot) -> Answer {
        let [from, to] = self.0.map(NodeId::new);
        let mut request = Request::new(from, to, Constraints::default());
        request.constraints.bandwidth = Bandwidth::from_bps(self.1);
        solver.compute(snapshot, &request)
    }
}

#[inline]
pub(crate) fn cost(answer: &Answer) -> Option<u64> {
    black_box(answer).paths().ok().map(|paths| paths[0].metric(Metric::Te))
}

/// The microseconds that `search` takes for each request, and its costs.
pub(crate) fn time(
    asks: &[Ask],
    search: impl FnMut(Ask) -> Option<u64>,
) -> (f64, Vec<Option<u64>>) {
    let start = Instant::now();
    let costs = asks.iter().copied().map(search).collect();
    (start.elapsed().as_secs_f64() * 1e6 / asks.len() as f64, costs)
}

/// The topology of a network whose links all have one capacity.
pub(crate) fn with_capacity(mut network: Network, bps: u64) -> Result<Arc<Topology>, UpdateError> {
    for direction in network.links.iter_mut().flat_map(|link| link.directions_mut()) {
        direction.bandwidth = Some(Bandwidth::from_bps(bps));
    }
    Topology::new(network).map(Arc::new)
}

/// Each edge has a metric and its free bandwidth.
pub(crate) struct Baseline {
    graph: DiGraph<(), (u32, u64)>,
    /// For each of our edges that can be used, petgraph's.
    edges: Vec<Option<EdgeIndex>>,
}

impl Baseline {
    pub(crate) fn new(topology: &Topology) -> Self {
        let (ours, mut graph) = (topology.graph(), DiGraph::new());
        (0..ours.node_bound()).for_each(|_| _ = graph.add_node(()));
        let add = |edge| {
            let [tail, head] =
                [ours.tail(edge), ours.head(edge)].map(|it| NodeIndex::new(it.index()));
            let free = topology.edge(edge).bandwidth.map_or(u64::MAX, Bandwidth::bps);
            let weight = (topology.metric(edge, Metric::Te), free);
            topology.is_usable(edge).then(|| graph.add_edge(tail, head, weight))
        };
        let edges = (0..ours.edge_bound()).map(EdgeId::new).map(add).collect();
        Self { graph, edges }
    }

    pub(crate) fn change_free(&mut self, edge: EdgeId, change: impl FnOnce(u64) -> u64) {
        if let Some(edge) = self.edges[edge.index()] {
            self.graph[edge].1 = change(self.graph[edge].1);
        }
    }

    pub(crate) fn search(&self, Ask([from, to], bps): Ask) -> Option<u64> {
        let has_room = |edge: EdgeReference<(u32, u64)>| edge.weight().1 >= bps;
        let graph = EdgeFiltered::from_fn(&self.graph, has_room);
        let (from, is_goal) = (NodeIndex::new(from), |node: NodeIndex| node.index() == to);
        let found = astar(&graph, from, is_goal, |edge| u64::from(edge.weight().0), |_| 0);
        black_box(found).map(|(cost, _)| cost)
    }
}
