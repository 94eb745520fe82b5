//! Writing one given path as a SID list, without a search.

use ted::EdgeId;

use super::{Plane, worst_branch};
use crate::{Constraints, Path, Segment, Solver, filter::Filter};

impl Solver {
    /// A SID list for a path, taking the longest segment each time. With `spread`, a segment may have other branches
    /// that are as good.
    pub(super) fn encode(
        &mut self,
        filter: &Filter,
        constraints: &Constraints,
        path: &Path,
        spread: bool,
    ) -> Option<Vec<Segment>> {
        let (topology, graph) = (filter.topology(), filter.topology().graph());
        let plane = Plane::of(constraints.setup);
        let (mut segments, mut rest) = (Vec::new(), &*path.edges);
        while let Some(&first) = rest.first() {
            let from = graph.tail(first);
            let tree = self.trees.get(&mut self.dijkstra, topology, from);
            let shortest = rest
                .iter()
                .take_while(|&&edge| tree.arrivals(graph.head(edge)).contains(&edge))
                .count();
            let is_only = |&&edge: &&EdgeId| tree.arrivals(graph.head(edge)).len() == 1;
            let unique = rest[..shortest].iter().take_while(is_only).count();
            let as_good = |part: &[EdgeId], to| {
                let edges = tree.edges_to(to);
                let (worst, _) = worst_branch(topology, &edges, constraints.minimize);
                let ours = Path::new(topology, part.to_vec());
                let mut metrics =
                    constraints.bounds().map(|(m, _)| m).chain([constraints.minimize]);
                edges.iter().all(|&edge| filter.admits(edge))
                    && metrics.all(|metric| worst[metric.index()] <= ours.metric(metric))
            };
            let by_node = (1..=if spread { shortest } else { unique }).rev().find_map(|length| {
                let segment = plane.node(topology, from, graph.head(rest[length - 1]))?;
                let is_carried = plane != Plane::Mpls || tree.labels_reach(segment.to);
                (is_carried && (length <= unique || as_good(&rest[..length], segment.to)))
                    .then_some((segment, length))
            });
            let (segment, length) = by_node.or_else(|| {
                let length = 1 + usize::from(topology.node(graph.head(first)).pseudonode);
                Some((plane.adjacency(topology, [first, *rest.get(length - 1)?])?, length))
            })?;
            segments.push(segment);
            rest = &rest[length..];
        }
        Some(segments)
    }
}
