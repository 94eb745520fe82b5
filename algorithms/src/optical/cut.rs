//! Cutting new lightpaths into the lengths that later requests are most likely to reuse.
//!
//! A lightpath of H fibres costs H(1 − p) + h, where p is the share of the pairs of routers that
//! are H fibres apart (Agraz and others, equation 1).

use std::ops::Range;

use super::field::Field;
use crate::Path;

impl Field<'_> {
    /// The same route with the cheapest set of lightpaths that meets the request.
    pub(super) fn cut(&self, path: Path, h: f32) -> Path {
        let topology = self.filter.topology();
        let mut routers: Vec<_> = path.routers(topology).collect();
        let mut spans = Vec::new();
        for lightpath in &path.lightpaths {
            let Range { start, end } = lightpath.span;
            let node = |at: usize| topology.graph().tail(path.edges[at]);
            let can_cut = |&at: &usize| {
                at == start
                    || self.can_drop(node(at))
                        && self.can_add(node(at))
                        && !routers.contains(&node(at))
            };
            let points: Vec<_> = (start..end).filter(can_cut).chain([end]).collect();
            // For each point, the least cost up to it and the point before.
            let mut best = vec![(0.0, 0)];
            for &to in &points[1..] {
                let from = |(before, &(cost, _)): (usize, &(f32, usize))| {
                    let hops = to - points[before];
                    (cost + hops as f32 * (1.0 - self.layers.share_at(hops)) + h, before)
                };
                let cheapest = best.iter().enumerate().map(from).min_by(|a, b| a.0.total_cmp(&b.0));
                best.extend(cheapest);
            }
            let (first, mut at) = (spans.len(), points.len() - 1);
            while at > 0 {
                let before = best[at].1;
                spans.insert(first, points[before]..points[at]);
                routers.push(node(points[before]));
                at = before;
            }
        }
        let cut = self.assemble(path.edges.clone(), spans).ok();
        cut.filter(|cut| self.request.constraints.allow(topology, cut)).unwrap_or(path)
    }
}
