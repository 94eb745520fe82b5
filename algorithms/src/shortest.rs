//! The shortest path and the widest, by the index where that is ready.

use ted::{Bandwidth, EdgeId, Metric};

use crate::{
    Solver,
    filter::Filter,
    hierarchy::{Measure, Priced},
    weight::{Bottleneck, Sum},
};

impl Solver {
    /// The path with the least sum of a metric over the edges that the filter admits.
    #[inline]
    pub(crate) fn shortest(&mut self, filter: &Filter, metric: Metric) -> Option<Vec<EdgeId>> {
        let (topology, scale) = (filter.topology(), filter.snapshot.scale(metric));
        let (graph, ends) = (topology.graph(), [filter.from, filter.to]);
        let weight = |edge| filter.admits(edge).then(|| scale.weight(topology, edge));
        let Some(class) = self.classes.serving(filter, Measure::Shortest(metric), filter.bandwidth)
        else {
            let found = self.dijkstra.between::<Sum>(graph, ends, weight);
            self.classes.missed(self.dijkstra.work);
            return Some(self.dijkstra.path(graph, ends, found?.1));
        };
        let edges = self.query.shortest(class, ends)?;
        let is_narrow = lacks_bandwidth(filter, class, &edges);
        if !is_narrow && (filter.is_plain() || edges.iter().all(|&edge| filter.admits(edge))) {
            return Some(edges);
        }
        let bound = self.potentials.towards(class, filter.to);
        let found = self.dijkstra.guided(graph, ends, weight, bound);
        if is_narrow {
            self.classes.missed(GUIDED_SCAN * self.dijkstra.work);
        }
        found
    }

    /// The most bandwidth that is free along any path that the filter admits, given that none has
    /// what was `asked`.
    pub(crate) fn widest(&mut self, filter: &Filter, asked: Bandwidth) -> Option<Bandwidth> {
        let ends = [filter.from, filter.to];
        if let Some(class) = self.classes.serving(filter, Measure::Widest, asked) {
            return self.query.widest(class, ends).map(Bottleneck::width);
        }
        let weight = |edge| filter.admits(edge).then(|| Bottleneck::weight(filter.available(edge)));
        let found = self.dijkstra.between::<Bottleneck>(filter.topology().graph(), ends, weight);
        self.classes.missed(self.dijkstra.work);
        found.map(|(weight, _)| Bottleneck::width(weight))
    }
}

/// A scan of a guided search, with its bounds, takes about as long as this many of a plain one.
const GUIDED_SCAN: u64 = 2;

#[inline]
fn lacks_bandwidth(filter: &Filter, class: Priced, edges: &[EdgeId]) -> bool {
    let asked = filter.bandwidth.bps() as i64;
    class.threshold < filter.bandwidth && edges.iter().any(|&edge| filter.available(edge) < asked)
}
