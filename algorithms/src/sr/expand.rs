//! From a SID list to every edge that it may send a packet over.

use rustc_hash::{FxHashMap, FxHashSet};
use ted::{EdgeId, Metric, NodeId, Topology};

use super::edges_of;
use crate::{
    Path, Segment, Sid, Solver,
    path::{self, Sums},
};

fn larger(a: Sums, b: Sums) -> Sums {
    std::array::from_fn(|metric| a[metric].max(b[metric]))
}

/// The largest sum of each metric through edges in topological order, and the branch that has it
/// for `metric`.
pub(crate) fn worst_branch(
    topology: &Topology,
    edges: &[EdgeId],
    metric: Metric,
) -> (Sums, Vec<EdgeId>) {
    let graph = topology.graph();
    let mut reached = FxHashMap::<NodeId, (Sums, EdgeId)>::default();
    for &edge in edges {
        let before = reached.get(&graph.tail(edge)).map_or(Sums::default(), |(sums, _)| *sums);
        let sums = path::extend(before, topology, edge);
        let (worst, via) = reached.entry(graph.head(edge)).or_insert((sums, edge));
        if sums[metric.index()] > worst[metric.index()] {
            *via = edge;
        }
        *worst = larger(*worst, sums);
    }
    let end = edges.last().and_then(|&edge| reached.get(&graph.head(edge)));
    let back = std::iter::successors(end, |(_, via)| reached.get(&graph.tail(*via)));
    let mut branch: Vec<_> = back.map(|(_, via)| *via).collect();
    branch.reverse();
    (end.map_or(Sums::default(), |(sums, _)| *sums), branch)
}

impl Solver {
    /// The edges of a segment, each after those that can lead to it. `None` if the IGP has no way.
    pub(super) fn edges_along(
        &mut self,
        topology: &Topology,
        from: NodeId,
        segment: &Segment,
    ) -> Option<Vec<EdgeId>> {
        let owner = segment.adjacency.map_or(segment.to, |[first, _]| topology.graph().tail(first));
        let mut edges = Vec::new();
        if owner != from {
            let tree = self.trees.get(&mut self.dijkstra, topology, from);
            edges = tree.edges_to(owner);
            let is_label = matches!(segment.sid, Sid::Label(_));
            if edges.is_empty() || is_label && !tree.labels_reach(owner) {
                return None;
            }
        }
        edges.extend(segment.adjacency.into_iter().flat_map(edges_of));
        Some(edges)
    }

    /// The path that a SID list takes, or `None` if the IGP cannot reach one of its nodes. Its
    /// main branch is `along` if that is given, and otherwise the worst one by `metric`.
    pub(crate) fn expand(
        &mut self,
        topology: &Topology,
        mut from: NodeId,
        segments: Vec<Segment>,
        metric: Metric,
        along: Option<&[EdgeId]>,
    ) -> Option<Path> {
        let (mut main, mut all, mut worst) = (Vec::new(), Vec::new(), Sums::default());
        for segment in &segments {
            let edges = self.edges_along(topology, from, segment)?;
            let (sums, branch) = worst_branch(topology, &edges, metric);
            worst = std::array::from_fn(|metric| worst[metric] + sums[metric]);
            main.extend(branch);
            all.extend(edges);
            from = segment.to;
        }
        let main = along.map_or(main, <[_]>::to_vec);
        let mut unseen: FxHashSet<_> = main.iter().copied().collect();
        all.retain(|edge| !unseen.remove(edge));
        Some(Path { segments, branches: all, worst, ..Path::new(topology, main) })
    }
}
