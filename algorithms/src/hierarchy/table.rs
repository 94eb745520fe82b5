//! The first edge of the best path between every two nodes of a small network.
//!
//! It is filled from the top rank down: the best path between a rank and a higher one starts, or
//! ends, with one of the lower one's shortcuts up (Planken, de Weerdt and van der Krogt, 2012).

use std::hint::select_unpredictable;

use ted::{EdgeId, Graph, NodeId};

use super::{
    Hierarchy, NONE,
    weights::{DOWN, UP, Weights, piece},
};
use crate::weight::INFINITE;

/// A table is filled on a request's thread, so it may take only so many steps.
const MAX_STEPS: usize = 200_000;
/// The steps that a table saves a query, at the least.
const SAVING: usize = 100;

/// By the ranks of the two ends. [`NONE`] where there is no path.
#[derive(Debug)]
pub(super) struct Table(Vec<u32>);

impl Table {
    /// The queries that pay for a table, unless the network is too large for one.
    #[inline]
    pub(super) fn price(hierarchy: &Hierarchy) -> Option<usize> {
        let count = hierarchy.rows.len();
        let steps = count.saturating_mul(hierarchy.uppers.len() + count);
        (steps <= MAX_STEPS).then_some(steps / SAVING)
    }

    pub(super) fn new(hierarchy: &Hierarchy, weights: &Weights) -> Self {
        let first_edge = |mut piece: u32| loop {
            match weights.parts.as_flattened()[piece as usize].split() {
                [edge, NONE] => return edge,
                [first, _] => piece = first,
            }
        };
        let count = hierarchy.rows.len();
        let mut best = vec![(INFINITE, NONE); count * count];
        let offer = |best: &mut (u64, u32), way: (u64, u32)| {
            *best = select_unpredictable(way.0 < best.0, way, *best);
        };
        for (rank, row) in hierarchy.rows.iter().enumerate().rev() {
            best[rank * count + rank].0 = 0;
            for shortcut in row.shortcuts() {
                let upper = hierarchy.uppers[shortcut] as usize;
                let [up, down] =
                    [UP, DOWN].map(|direction| match weights.shortcuts[shortcut][direction] {
                        INFINITE => (INFINITE, NONE),
                        weight => (weight, first_edge(piece(shortcut, direction))),
                    });
                for other in rank + 1..count {
                    let (onward, back) =
                        (best[upper * count + other].0, best[other * count + upper]);
                    offer(&mut best[rank * count + other], (up.0 + onward, up.1));
                    let edge = if other == upper { down.1 } else { back.1 };
                    offer(&mut best[other * count + rank], (back.0 + down.0, edge));
                }
            }
        }
        Self(best.into_iter().map(|(_, edge)| edge).collect())
    }

    /// The best path between two different nodes.
    #[inline]
    pub(super) fn path(
        &self,
        hierarchy: &Hierarchy,
        graph: &Graph,
        [mut from, to]: [NodeId; 2],
    ) -> Option<Vec<EdgeId>> {
        let (mut edges, column) = (Vec::with_capacity(8), hierarchy.rank(to));
        while from != to {
            let edge = self.0[hierarchy.rank(from) * hierarchy.rows.len() + column];
            let edge = (edge != NONE).then_some(EdgeId::new(edge as usize))?;
            edges.push(edge);
            from = graph.head(edge);
        }
        Some(edges)
    }
}
