//! Exact distances from any node, by one weight that only the topology decides.

use std::sync::Arc;

use ted::{EdgeId, NodeId, Revisions, Topology};

use super::{
    Hierarchy, Potentials, Priced,
    classes::STEPS_PER_SCAN,
    weights::{DOWN, UP, Weights},
};
use crate::weight::{INFINITE, Sum};

/// What is known from this many roots is kept. A SID list is followed several times in a row.
const ROOTS: usize = 16;

#[derive(Debug)]
pub(crate) struct Distances {
    hierarchy: Arc<Hierarchy>,
    weights: Weights,
    revisions: Revisions,
    /// The one that was used last comes first.
    roots: Vec<(Option<NodeId>, Potentials)>,
}

impl Distances {
    /// No edge may be used until [`Distances::follow`].
    pub(crate) fn new(hierarchy: Arc<Hierarchy>, topology: &Topology) -> Self {
        Self {
            weights: Weights::new(&hierarchy, topology.graph()),
            hierarchy,
            revisions: Revisions::default(),
            roots: Vec::from_iter((0..ROOTS).map(|_| Default::default())),
        }
    }

    /// Whether pricing costs less than scanning some edges has.
    pub(crate) fn pays(hierarchy: &Hierarchy, scans: u64) -> bool {
        scans.saturating_mul(STEPS_PER_SCAN as u64) >= hierarchy.work
    }

    /// Takes the weights of a topology with the hierarchy's graph.
    pub(crate) fn follow(&mut self, topology: &Topology, weight: impl Fn(EdgeId) -> Option<u64>) {
        for edge in topology.edges_changed_since(&self.revisions) {
            self.weights.set(&self.hierarchy, edge, weight(edge).unwrap_or(INFINITE));
        }
        self.revisions = topology.revisions().clone();
        self.weights.repair::<Sum>(&self.hierarchy);
        self.roots.iter_mut().for_each(|(root, _)| *root = None);
    }

    pub(crate) fn reach(&mut self, root: NodeId) -> Reach<'_> {
        let class = Priced::fixed(&self.hierarchy, &self.weights);
        let at = self.roots.iter().position(|(known, _)| *known == Some(root));
        self.roots[..=at.unwrap_or(ROOTS - 1)].rotate_right(1);
        let (known, potentials) = &mut self.roots[0];
        if known.replace(root) != Some(root) {
            potentials.aim::<UP>(class, root);
        }
        Reach { class, potentials }
    }
}

/// The distances from one root, each worked out when it is asked for.
pub(crate) struct Reach<'a> {
    class: Priced<'a>,
    potentials: &'a mut Potentials,
}

impl Reach<'_> {
    #[inline]
    pub(crate) fn distance(&mut self, node: NodeId) -> u64 {
        self.potentials.get::<DOWN>(self.class, node)
    }

    /// Whether an edge between two nodes is on a shortest path from the root.
    #[inline]
    pub(crate) fn is_tight(&mut self, edge: EdgeId, [tail, head]: [NodeId; 2]) -> bool {
        let after = self.distance(head);
        let before = self.class.weight(edge).and_then(|weight| after.checked_sub(weight));
        after < INFINITE && before.is_some_and(|before| self.distance(tail) == before)
    }
}
