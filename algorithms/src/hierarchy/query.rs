//! The search up the elimination tree, and the unpacking of its shortcuts.

use std::hint::select_unpredictable;

use ted::{EdgeId, NodeId};

use super::{
    Hierarchy,
    weights::{DOWN, UP, Weights},
};
use crate::weight::{Algebra, INFINITE};

/// Scratch space for queries.
#[derive(Debug, Default)]
pub(super) struct Query {
    /// From the head end and to the tail end, for each depth: a distance, and its last shortcut.
    labels: [Vec<(u64, u32)>; 2],
    stack: Vec<(u32, u32)>,
    edges: Vec<EdgeId>,
}

/// Relaxes the shortcuts of one rank and returns its parent.
#[inline]
fn climb<A: Algebra, const DIRECTION: usize>(
    hierarchy: &Hierarchy,
    weights: &Weights,
    labels: &mut [(u64, u32)],
    rank: usize,
    limit: u64,
) -> Option<usize> {
    let own = hierarchy.up.range(rank);
    let distance = labels[hierarchy.depths[rank] as usize].0;
    if distance < limit {
        let (weights, depths) =
            (&weights.shortcuts[own.clone()], &hierarchy.upper_depths[own.clone()]);
        for ((shortcut, weight), &depth) in own.clone().zip(weights).zip(depths) {
            let label = &mut labels[depth as usize];
            let further = A::combine(distance, weight[DIRECTION]);
            label.1 = select_unpredictable(further < label.0, shortcut as u32, label.1);
            label.0 = label.0.min(further);
        }
    }
    hierarchy.up.items[own].first().map(|&parent| parent as usize)
}

impl Query {
    /// The least weight between two different nodes, and the highest rank on a path that has it.
    #[inline]
    pub(super) fn between<A: Algebra>(
        &mut self,
        hierarchy: &Hierarchy,
        weights: &Weights,
        ends: [NodeId; 2],
    ) -> Option<(u64, usize)> {
        let [mut from, mut to] = ends.map(|end| hierarchy.rank(end));
        for (labels, end) in self.labels.iter_mut().zip([from, to]) {
            labels.clear();
            labels.resize(hierarchy.depths[end] as usize, (INFINITE, 0));
            labels.push((0, 0));
        }
        let [forward, backward] = &mut self.labels;
        while from != to {
            if from < to {
                from = climb::<A, UP>(hierarchy, weights, forward, from, INFINITE)?;
            } else {
                to = climb::<A, DOWN>(hierarchy, weights, backward, to, INFINITE)?;
            }
        }
        let (mut best, mut top, mut next) = (INFINITE, 0, Some(from));
        while let Some(rank) = next {
            let depth = hierarchy.depths[rank] as usize;
            let through = A::combine(forward[depth].0, backward[depth].0);
            top = select_unpredictable(through < best, rank, top);
            best = best.min(through);
            climb::<A, UP>(hierarchy, weights, forward, rank, best);
            next = climb::<A, DOWN>(hierarchy, weights, backward, rank, best);
        }
        (best < INFINITE).then_some((best, top))
    }

    /// The path that the last call of [`Query::between`] found.
    #[inline]
    pub(super) fn path(
        &mut self,
        hierarchy: &Hierarchy,
        weights: &Weights,
        ends: [NodeId; 2],
        top: usize,
    ) -> &[EdgeId] {
        // The stack ends with the tail end's shortcut at the bottom and the head end's on top.
        for direction in [DOWN, UP] {
            self.stack.reverse();
            let (mut rank, end) = (top, hierarchy.rank(ends[direction]));
            while rank != end {
                let shortcut = self.labels[direction][hierarchy.depths[rank] as usize].1;
                self.stack.push((shortcut, direction as u32));
                rank = hierarchy.lower[shortcut as usize] as usize;
            }
        }
        self.edges.clear();
        while let Some((shortcut, direction)) = self.stack.pop() {
            let mut parts = weights.parts[shortcut as usize][direction as usize].split();
            while let (Some(down), up) = parts {
                self.stack.push((up, UP as u32));
                parts = weights.parts[down as usize][DOWN].split();
            }
            self.edges.push(EdgeId::new(parts.1 as usize));
        }
        &self.edges
    }
}
