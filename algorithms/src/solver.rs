//! From a request to its answer: the cheapest method that is exact is tried first.

use ted::{Bandwidth, EdgeId, Metric};

use crate::{
    Answer, Constraints, NoPath, Path, Request, RequestSet, Setup, Snapshot,
    answer::{self, Sums},
    dijkstra::Dijkstra,
    filter::Filter,
    hierarchy::Classes,
    labels::{self, Budget, Estimates, Exhausted, Step},
    sr::Trees,
    weight::{Bottleneck, Sum},
};

/// The steps that one request may take in the searches that can be exponential: a few tenths of
/// a second, and under 200 MB.
const WORK_LIMIT: usize = 50_000_000;
/// The limit of [`Solver::compute_quickly`]: around a millisecond.
const QUICK_LIMIT: usize = 200_000;

/// Computes paths. Keep one for each thread: it gets faster as it learns what is asked of it.
#[derive(Debug, Default)]
pub struct Solver {
    classes: Classes,
    pub(crate) dijkstra: Dijkstra,
    pub(crate) trees: Trees,
}

impl Solver {
    /// The best path for a request, or why there is none.
    pub fn compute(&mut self, snapshot: &Snapshot, request: &Request) -> Answer {
        self.solve(snapshot, request, &mut Budget(WORK_LIMIT))
    }

    /// What [`Solver::compute`] gives, or `None` if that would be a long search. For threads that
    /// have other things to attend to.
    pub fn compute_quickly(&mut self, snapshot: &Snapshot, request: &Request) -> Option<Answer> {
        let mut budget = Budget(QUICK_LIMIT);
        Some(self.solve(snapshot, request, &mut budget)).filter(|_| budget.0 > 0)
    }

    /// The best paths for a set of requests, in their order, or why there are none.
    pub fn compute_set(&mut self, _: &Snapshot, _: &RequestSet) -> Answer {
        NoPath::Unsupported("sets").into()
    }

    /// What [`Solver::compute_set`] gives, or `None` if that would be a long search.
    pub fn compute_set_quickly(&mut self, snapshot: &Snapshot, set: &RequestSet) -> Option<Answer> {
        Some(self.compute_set(snapshot, set))
    }

    #[inline]
    fn solve(&mut self, snapshot: &Snapshot, request: &Request, budget: &mut Budget) -> Answer {
        let topology = snapshot.topology();
        let is_router = |node| topology.has_node(node) && !topology.node(node).pseudonode;
        if !is_router(request.from) {
            return NoPath::UnknownSource.into();
        } else if !is_router(request.to) {
            return NoPath::UnknownDestination.into();
        } else if request.from == request.to {
            return NoPath::SameNode.into();
        }
        let constraints = &request.constraints;
        if !constraints.avoid.is_empty() {
            let mut strict = request.clone();
            let avoid = std::mem::take(&mut strict.constraints.avoid);
            strict.constraints.exclude.extend(&avoid);
            let answer = self.solve(snapshot, &strict, budget);
            if answer.paths.is_ok() {
                return answer;
            }
        }
        let filter = Filter::new(snapshot, request);
        let Some(edges) = self.shortest(&filter, constraints.minimize) else {
            return self.diagnose(&filter).into();
        };
        let path = Path::new(topology, edges);
        let found = match constraints.within(&path.sums) {
            true => Ok((path, true)),
            false => self.bounded(&filter, constraints, budget),
        };
        match (found, constraints.setup) {
            (Err(reason), _) => reason.into(),
            (Ok((path, optimal)), Setup::Rsvp) => Answer::found(path, optimal),
            (_, Setup::Srv6) => NoPath::Unsupported("SRv6").into(),
            (Ok((path, optimal)), Setup::Sr) => {
                let mut answer = self.segment_route(&filter, constraints, &path, budget);
                answer.optimal &= optimal;
                answer
            }
        }
    }

    /// The path with the least sum of a metric over the edges that the filter admits.
    #[inline]
    pub(crate) fn shortest(&mut self, filter: &Filter, metric: Metric) -> Option<Vec<EdgeId>> {
        if let Some(found) = self.classes.shortest(filter, metric) {
            let edges = found?;
            if edges.iter().all(|&edge| filter.admits(edge)) {
                return Some(edges.to_vec());
            }
        }
        let (topology, scale) = (filter.topology(), filter.snapshot.scale(metric));
        let (graph, ends) = (topology.graph(), [filter.from, filter.to]);
        let weight = |edge| filter.admits(edge).then(|| scale.weight(topology, edge));
        let found = self.dijkstra.between::<Sum>(graph, ends, weight);
        self.classes.missed(self.dijkstra.work);
        Some(self.dijkstra.path(graph, ends, found?.1))
    }

    /// The most bandwidth that is free along any path that the filter admits.
    pub(crate) fn widest(&mut self, filter: &Filter) -> Option<Bandwidth> {
        let weight = self.classes.widest(filter).unwrap_or_else(|| {
            let weight =
                |edge| filter.admits(edge).then(|| Bottleneck::weight(filter.available(edge)));
            let graph = filter.topology().graph();
            let found =
                self.dijkstra.between::<Bottleneck>(graph, [filter.from, filter.to], weight);
            self.classes.missed(self.dijkstra.work);
            found.map(|(weight, _)| weight)
        });
        weight.map(Bottleneck::width)
    }

    /// The best path within the bounds, and whether it is proven to be.
    fn bounded(
        &mut self,
        filter: &Filter,
        constraints: &Constraints,
        budget: &mut Budget,
    ) -> Result<(Path, bool), NoPath> {
        let topology = filter.topology();
        let mut fallbacks = Vec::new();
        for (metric, bound) in constraints.bounds() {
            let edges = self.shortest(filter, metric).ok_or_else(|| self.diagnose(filter))?;
            let path = Path::new(topology, edges);
            if path.metric(metric) > bound {
                return Err(NoPath::Bound { metric, bound, least: path.metric(metric) });
            }
            fallbacks.extend(constraints.within(&path.sums).then_some(path));
        }
        let estimates = Estimates::new(&mut self.dijkstra, filter, constraints);
        let scale = filter.snapshot.scale(constraints.minimize);
        let found = labels::search(filter, &estimates, None, budget, |node, steps, budget| {
            let neighbors = topology.graph().neighbors(node);
            steps.extend(neighbors.iter().filter(|next| filter.admits(next.edge)).map(|next| {
                Step {
                    to: next.node,
                    weight: scale.weight(topology, next.edge),
                    sums: answer::extend(Sums::default(), topology, next.edge),
                    how: next.edge,
                }
            }));
            budget.spend(neighbors.len())
        });
        match found {
            Ok(edges) => Ok((Path::new(topology, edges.ok_or(NoPath::Bounds)?), true)),
            Err(Exhausted) => {
                let best =
                    fallbacks.into_iter().min_by_key(|path| path.metric(constraints.minimize));
                Ok((best.ok_or(NoPath::WorkLimit)?, false))
            }
        }
    }
}
