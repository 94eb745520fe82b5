//! Trunk reservation: keeping the last of each adjacency from paths that are longer than they need be.

use ted::{NodeId, Stage};

use super::{Field, layers::Arc};
use crate::{Answer, NoPath, Path, Solver, budget::Budget, disjoint::Resource};

impl Field<'_> {
    /// Whether the links that there are would join the ends in fewer hops, had they room.
    fn is_detour(&self, path: &Path) -> bool {
        let mut roomless = self.filter.clone();
        roomless.bandwidth = ted::Bandwidth::ZERO;
        let (mut front, mut seen) = (vec![self.filter.from], vec![false; self.layers.nodes()]);
        for _ in 1..path.hops(self.filter.topology()).len() {
            let arcs = front
                .iter()
                .flat_map(|&node| self.layers.arcs(node))
                .filter(|arc| roomless.admits(arc.edge));
            front = arcs
                .map(|arc| arc.head)
                .filter(|head| !std::mem::replace(&mut seen[head.index()], true))
                .collect();
        }
        seen[self.filter.to.index()] && self.request.constraints.via.is_empty()
    }
}

impl Solver {
    /// One path by the request's algorithm, which takes no reserve if it is a new detour.
    pub(super) fn sparingly(&mut self, field: &Field, budget: &mut Budget) -> Answer {
        let (answer, reserve) =
            (self.across(field, budget), field.filter.snapshot.policy().reserve);
        let is_tight = |arc: &&Arc| {
            let left = field.filter.available(arc.edge) - field.filter.bandwidth.bps() as i64;
            arc.stage > Some(Stage::Virtual)
                && arc.per_bps > 0.0
                && left as f32 * arc.per_bps < reserve - 1e-6
        };
        let graph = field.filter.topology().graph();
        let takes_reserve = |&edge| {
            field.layers.arcs(graph.tail(edge)).iter().filter(is_tight).any(|arc| arc.edge == edge)
        };
        match answer.paths() {
            Ok([path])
                if reserve > 0.0
                    && field.request.replaces.is_empty()
                    && path.edges.iter().any(takes_reserve)
                    && field.is_detour(path) => {}
            _ => return answer,
        }
        let arcs = (0..field.layers.nodes()).flat_map(|node| field.layers.arcs(NodeId::new(node)));
        let spared = field
            .clone()
            .without(arcs.filter(is_tight).map(|arc| Resource::Edge(arc.edge)).collect());
        match self.across(&spared, budget) {
            Answer { paths: Err(NoPath::Disconnected), .. } => {
                Answer::from(NoPath::Reserved).unproven()
            }
            other => other.unproven(),
        }
    }
}
