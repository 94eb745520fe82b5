//! Segment routing: SID lists whose every equal-cost branch meets the request.
//!
//! The best path is first written with as few SIDs as it takes. If that is too many, or the TED
//! lacks a SID that it needs, a search over segments finds the best path that can be written.
//!
//! One flow can hash onto any branch, so bandwidth is booked in full on all of them. A request
//! with bandwidth is therefore pinned to one branch where its SID depth allows.

mod igp;
mod sids;

use rustc_hash::{FxHashMap, FxHashSet};
use ted::{Bandwidth, EdgeId, Metric, NodeId, Topology};

pub(crate) use self::{
    igp::Trees,
    sids::{Plane, adjacencies, adjacency_with_label, edges_of, srv6_segment},
};
use crate::{
    Answer, Constraints, NoPath, Path, Segment, Solver,
    answer::{self, Sums},
    filter::Filter,
    labels::{self, Budget, Estimates, Exhausted, Step},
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
        let sums = answer::extend(before, topology, edge);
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
    /// The best SR path, given the best path of any kind.
    pub(crate) fn segment_route(
        &mut self,
        filter: &Filter,
        constraints: &Constraints,
        best: &Path,
        budget: &mut Budget,
    ) -> Answer {
        let topology = filter.topology();
        let mut limit =
            constraints.max_sids.into_iter().chain(topology.node(filter.from).msd).min();
        if constraints.fewest_sids {
            let mut depths = 1..limit.unwrap_or(u8::MAX);
            let works = |&depth: &u8| {
                !matches!(self.search_segments(filter, constraints, Some(depth), budget), Ok(None))
            };
            limit = depths.find(works).or(limit);
        }
        let fits = |segments: &Vec<_>| limit.is_none_or(|limit| segments.len() <= limit.into());
        if filter.bandwidth > Bandwidth::ZERO
            && let Some(segments) = self.encode(filter, constraints, best, false).filter(fits)
        {
            return Answer::found(Path { segments, ..best.clone() }, true);
        }
        let spread = self.encode(filter, constraints, best, true);
        let (segments, along) = match spread {
            Some(segments) if fits(&segments) => (segments, Some(&*best.edges)),
            _ => match self.search_segments(filter, constraints, limit, budget) {
                Ok(Some(segments)) => (segments, None),
                Err(Exhausted) => return NoPath::WorkLimit.into(),
                Ok(None) => {
                    let any = spread.or_else(|| {
                        limit?;
                        self.search_segments(filter, constraints, None, budget).ok()?
                    });
                    let reason =
                        |(limit, any): (u8, Vec<_>)| NoPath::SidDepth { limit, needed: any.len() };
                    return limit.zip(any).map_or(NoPath::MissingSids, reason).into();
                }
            },
        };
        let path = self.expand(topology, filter.from, segments, constraints.minimize, along);
        // Only where some nodes have no SID can the best list take an edge twice.
        let mut seen = FxHashSet::default();
        match path {
            Some(path) if path.footprint().all(|edge| seen.insert(edge)) => {
                Answer::found(path, true)
            }
            _ => Answer { optimal: false, ..NoPath::MissingSids.into() },
        }
    }

    /// The shortest SID list for a path. Taking the longest segment each time is optimal, because
    /// the tail of a valid segment is valid too. With `spread`, a segment may have other branches
    /// that are as good.
    fn encode(
        &mut self,
        filter: &Filter,
        constraints: &Constraints,
        path: &Path,
        spread: bool,
    ) -> Option<Vec<Segment>> {
        let (topology, graph) = (filter.topology(), filter.topology().graph());
        let (mut segments, mut rest) = (Vec::new(), &*path.edges);
        while let Some(&first) = rest.first() {
            let from = graph.tail(first);
            let tree = self.trees.get(&mut self.dijkstra, topology, from);
            let shortest = rest.iter().take_while(|&&edge| tree.uses(topology, edge)).count();
            let is_only = |&&edge: &&EdgeId| tree.arrivals(topology, graph.head(edge)).count() == 1;
            let unique = rest[..shortest].iter().take_while(is_only).count();
            let as_good = |part: &[EdgeId], to| {
                let edges = tree.edges_to(topology, to);
                let (worst, _) = worst_branch(topology, &edges, constraints.minimize);
                let ours = Path::new(topology, part.to_vec());
                let mut metrics =
                    constraints.bounds().map(|(m, _)| m).chain([constraints.minimize]);
                edges.iter().all(|&edge| filter.admits(edge))
                    && metrics.all(|metric| worst[metric.index()] <= ours.metric(metric))
            };
            let by_node = (1..=if spread { shortest } else { unique }).rev().find_map(|length| {
                let segment = Plane::Mpls.node(topology, from, graph.head(rest[length - 1]))?;
                (length <= unique || as_good(&rest[..length], segment.to))
                    .then_some((segment, length))
            });
            let (segment, length) = by_node.or_else(|| {
                let length = 1 + usize::from(topology.node(graph.head(first)).pseudonode);
                Some((Plane::Mpls.adjacency(topology, [first, *rest.get(length - 1)?])?, length))
            })?;
            segments.push(segment);
            rest = &rest[length..];
        }
        Some(segments)
    }

    /// The list of at most `limit` SIDs whose worst branch is best.
    fn search_segments(
        &mut self,
        filter: &Filter,
        constraints: &Constraints,
        limit: Option<u8>,
        budget: &mut Budget,
    ) -> Result<Option<Vec<Segment>>, Exhausted> {
        let (topology, graph) = (filter.topology(), filter.topology().graph());
        let estimates = Estimates::new(&mut self.dijkstra, filter, constraints);
        let scale = filter.snapshot.scale(constraints.minimize);
        let cross = |before: Option<(u64, Sums)>, edge| {
            let (weight, sums) = before.filter(|_| filter.admits(edge))?;
            Some((weight + scale.weight(topology, edge), answer::extend(sums, topology, edge)))
        };
        let start = Some((0, Sums::default()));
        let mut worst = vec![None; graph.node_bound()];
        labels::search(filter, &estimates, limit.map(usize::from), budget, |from, steps, budget| {
            let mut offer = |segment: Option<Segment>, total: Option<(u64, Sums)>| {
                let step =
                    |(how, (weight, sums)): (Segment, _)| Step { to: how.to, weight, sums, how };
                steps.extend(segment.zip(total).map(step));
            };
            let tree = self.trees.get(&mut self.dijkstra, topology, from);
            worst[from.index()] = start;
            for &node in &tree.order[1..] {
                worst[node.index()] =
                    tree.arrivals(topology, node).try_fold((0, Sums::default()), |so_far, edge| {
                        let (weight, sums) = cross(worst[graph.tail(edge).index()], edge)?;
                        Some((weight.max(so_far.0), larger(sums, so_far.1)))
                    });
                if worst[node.index()].is_some() {
                    offer(Plane::Mpls.node(topology, from, node), worst[node.index()]);
                }
            }
            for edges in adjacencies(topology, from) {
                offer(Plane::Mpls.adjacency(topology, edges), edges_of(edges).fold(start, cross));
            }
            budget.spend(graph.edge_bound())
        })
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
            let edges = match segment.adjacency {
                Some(edges) => edges_of(edges).collect(),
                None => self
                    .trees
                    .get(&mut self.dijkstra, topology, from)
                    .edges_to(topology, segment.to),
            };
            if edges.is_empty() && from != segment.to {
                return None;
            }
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
