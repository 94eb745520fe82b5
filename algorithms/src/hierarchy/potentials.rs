//! The distance between one end and any node, worked out only for the nodes that a search asks about
//! (Strasser and Zeitz, 2021).
//!
//! A node's best way either leads only down, or starts with one of its shortcuts up.

use ted::NodeId;

use super::{
    Priced,
    query::{Label, climb},
    weights::{DOWN, UP},
};
use crate::weight::{INFINITE, Sum};

/// Above every distance, even [`INFINITE`].
const UNKNOWN: u64 = u64::MAX;

/// Scratch space.
#[derive(Debug, Default)]
pub(crate) struct Potentials {
    /// By rank. Where one is known, so are those of all its ancestors.
    distances: Vec<u64>,
    known: Vec<usize>,
    labels: Vec<Label>,
}

impl Potentials {
    /// The least weight in a class from each node to `end`.
    pub(crate) fn towards<'a>(
        &'a mut self,
        class: Priced<'a>,
        end: NodeId,
    ) -> impl FnMut(NodeId) -> u64 + 'a {
        self.aim::<DOWN>(class, end);
        move |node| self.get::<UP>(class, node)
    }

    /// The least weight in a class from `start` to each node.
    pub(crate) fn away_from<'a>(
        &'a mut self,
        class: Priced<'a>,
        start: NodeId,
    ) -> impl FnMut(NodeId) -> u64 + 'a {
        self.aim::<UP>(class, start);
        move |node| self.get::<DOWN>(class, node)
    }

    /// Starts anew. `NEAR` is the direction of the shortcuts at `end`: down for distances to it,
    /// and up for distances from it.
    pub(super) fn aim<const NEAR: usize>(&mut self, class: Priced, end: NodeId) {
        let hierarchy = class.hierarchy;
        self.known.drain(..).for_each(|rank| self.distances[rank] = UNKNOWN);
        self.distances.resize(hierarchy.rows.len(), UNKNOWN);
        let mut rank = hierarchy.rank(end);
        Label::start(&mut self.labels, hierarchy.rows[rank]);
        while let Some(&row) = hierarchy.rows.get(rank) {
            climb::<Sum, NEAR>(class, &mut self.labels, row);
            rank = row.parent as usize;
        }
        match NEAR {
            DOWN => self.learn::<UP>(class, hierarchy.rank(end), true),
            _ => self.learn::<DOWN>(class, hierarchy.rank(end), true),
        }
    }

    /// A node's distance. `FAR` is the other direction.
    #[inline]
    pub(super) fn get<const FAR: usize>(&mut self, class: Priced, node: NodeId) -> u64 {
        let rank = class.hierarchy.rank(node);
        if self.distances[rank] == UNKNOWN {
            self.learn::<FAR>(class, rank, false);
        }
        self.distances[rank]
    }

    /// Works out the distances of a rank and its ancestors. Only those of the end have a way down.
    fn learn<const FAR: usize>(&mut self, class: Priced, mut rank: usize, is_end: bool) {
        let (Priced { hierarchy, weights, .. }, before) = (class, self.known.len());
        while self.distances.get(rank) == Some(&UNKNOWN) {
            self.known.push(rank);
            rank = hierarchy.rows[rank].parent as usize;
        }
        for &rank in self.known[before..].iter().rev() {
            let row = hierarchy.rows[rank];
            let down = if is_end { self.labels[row.depth as usize].distance } else { INFINITE };
            let ups =
                weights.shortcuts[row.shortcuts()].iter().zip(&hierarchy.uppers[row.shortcuts()]);
            let ups = ups.map(|(weight, &upper)| weight[FAR] + self.distances[upper as usize]);
            self.distances[rank] = ups.fold(down, u64::min);
        }
    }
}
