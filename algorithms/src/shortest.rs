//! The shortest path and the widest, by the index where that is ready.

use ted::{Bandwidth, EdgeId, Metric};

use crate::{
    Solver,
    filter::Filter,
    hierarchy::Measure,
    weight::{Bottleneck, Sum},
};

impl Solver {
    /// The path with the least sum of a metric over the edges that the filter admits.
    #[inline]
    pub(crate) fn shortest(&mut self, filter: &Filter, metric: Metric) -> Option<Vec<EdgeId>> {
        let (graph, ends) = (filter.topology().graph(), [filter.from, filter.to]);
        let Some(class) = self.classes.serving(filter, Measure::Shortest(metric), filter.bandwidth)
        else {
            return self.shortest_unaided(filter, metric);
        };
        let Some(edges) = self.query.shortest(class, graph, ends) else {
            return starts_overloaded(filter).then(|| self.shortest_unaided(filter, metric))?;
        };
        let (is_plain, asked) = (filter.is_plain(), filter.bandwidth.bps() as i64);
        let capacity = &**filter.snapshot.capacity();
        let has_room = |edge| asked == 0 || capacity.free(edge) + filter.own(edge) >= asked;
        let admits = |edge| if is_plain { has_room(edge) } else { filter.admits(edge) };
        if is_plain && class.vouches_for(filter.bandwidth) || edges.iter().all(|&edge| admits(edge))
        {
            return Some(edges);
        }
        let bound = self.potentials.towards(class, filter.to);
        let found = if is_plain && filter.replaces.is_empty() && asked > 0 {
            let weight = |edge| class.weight(edge).filter(|_| capacity.free(edge) >= asked);
            self.dijkstra.guided(graph, ends, weight, bound)
        } else {
            self.dijkstra.guided(
                graph,
                ends,
                |edge| class.weight(edge).filter(|_| admits(edge)),
                bound,
            )
        };
        let scans = GUIDED_SCAN * self.dijkstra.work;
        if edges.iter().any(|&edge| class.has_lost(filter.snapshot, edge)) {
            self.classes.lagged(scans);
        } else if !edges.into_iter().all(has_room) {
            self.classes.missed(scans);
        }
        found
    }

    #[inline(never)]
    fn shortest_unaided(&mut self, filter: &Filter, metric: Metric) -> Option<Vec<EdgeId>> {
        let (topology, scale) = (filter.topology(), filter.snapshot.scale(metric));
        let (graph, ends) = (topology.graph(), [filter.from, filter.to]);
        let weight = |edge| filter.admits(edge).then(|| scale.weight(topology, edge));
        let found = self.dijkstra.between::<Sum>(graph, ends, weight);
        self.classes.missed(self.dijkstra.work);
        Some(self.dijkstra.path(graph, ends, found?.1))
    }

    /// The most bandwidth that is free along any path that the filter admits, given that none has
    /// what was `asked`.
    pub(crate) fn widest(&mut self, filter: &Filter, asked: Bandwidth) -> Option<Bandwidth> {
        let ends = [filter.from, filter.to];
        if let Some(class) = self.classes.serving(filter, Measure::Widest, asked) {
            let found = self.query.widest(class, ends);
            if found.is_some() || !starts_overloaded(filter) {
                return found.map(Bottleneck::width);
            }
        }
        let weight = |edge| filter.admits(edge).then(|| Bottleneck::weight(filter.available(edge)));
        let found = self.dijkstra.between::<Bottleneck>(filter.topology().graph(), ends, weight);
        self.classes.missed(self.dijkstra.work);
        found.map(|(weight, _)| Bottleneck::width(weight))
    }
}

/// A scan of a guided search, with its bounds, takes about as long as this many of a plain one.
const GUIDED_SCAN: u64 = 2;

/// No class leaves an overloaded node, but a path may start at one.
fn starts_overloaded(filter: &Filter) -> bool {
    filter.topology().node(filter.from).overloaded
}
