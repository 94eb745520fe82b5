//! Objectives that judge a path by its worst link.
//!
//! The best answer is the cheapest one under the lowest ceiling that leaves any, so a bisection
//! over the ceiling gives these objectives to every kind of search.

use ted::EdgeId;

use crate::{Answer, Objective, Path, Solver, budget::Budget, filter::Filter, weight::Bottleneck};

impl Solver {
    /// The best answer by an objective, where `cheapest` gives the one with the least cost.
    pub(crate) fn least_strained(
        &mut self,
        filter: &Filter,
        objective: Objective,
        budget: &mut Budget,
        mut cheapest: impl FnMut(&mut Self, &Filter, &mut Budget) -> Answer,
    ) -> Answer {
        let mut best = cheapest(self, filter, budget);
        if objective == Objective::Cost || best.paths.is_err() {
            return best;
        }
        let graph = filter.topology().graph();
        let strain = |edge| filter.admits(edge).then(|| filter.strain(objective, edge));
        let worst = |answer: &Answer| {
            let edges = answer.paths.iter().flatten().flat_map(Path::footprint);
            edges.map(|edge| filter.strain(objective, edge)).fold(0, u64::max)
        };
        let floor = self.dijkstra.between::<Bottleneck>(graph, [filter.from, filter.to], strain);
        let open = floor.map_or(0, |(floor, _)| floor)..worst(&best);
        let all = (0..graph.edge_bound()).map(EdgeId::new).filter_map(strain);
        let mut ceilings: Vec<_> = all.filter(|strain| open.contains(strain)).collect();
        ceilings.sort_unstable();
        ceilings.dedup();
        // The floor comes first, as it is right unless another constraint binds.
        let (mut open, mut next, mut optimal) = (&ceilings[..], 0, true);
        while let Some(&ceiling) = open.get(next) {
            if budget.spend(graph.edge_bound()).is_err() {
                optimal = false;
                break;
            }
            let mut tighter = filter.clone();
            tighter.limits().ceilings.push((objective, ceiling));
            let answer = cheapest(self, &tighter, budget);
            if answer.paths.is_ok() {
                let reached = worst(&answer);
                open = &open[..open[..next].partition_point(|&lower| lower < reached)];
                best = answer;
            } else {
                optimal &= answer.optimal;
                open = &open[next + 1..];
            }
            next = open.len() / 2;
        }
        best.optimal &= optimal;
        best
    }
}
