//! The weight of every shortcut for one class of request, and its repair.

use std::hint::select_unpredictable;

use ted::{EdgeId, Graph, LinkId};

use super::{Hierarchy, NONE};
use crate::weight::{Algebra, INFINITE};

/// The index of the direction from a shortcut's lower end to its upper end.
pub(super) const UP: usize = 0;
/// The index of the other direction.
pub(super) const DOWN: usize = 1;

/// The number of one direction of a shortcut.
#[inline]
pub(super) fn piece(shortcut: usize, direction: usize) -> u32 {
    (2 * shortcut + direction) as u32
}

/// What a [`piece`] stands for: a piece down and then one up, or an edge and [`NONE`].
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Parts(u64);

impl Parts {
    #[inline]
    fn new(first: u32, second: u32) -> Self {
        Self(u64::from(second) << 32 | u64::from(first))
    }

    #[inline]
    pub(super) fn split(self) -> [u32; 2] {
        [self.0 as u32, (self.0 >> 32) as u32]
    }
}

/// The best that has been offered for both directions of a shortcut.
#[derive(Clone, Copy, Debug)]
struct Offer {
    weights: [u64; 2],
    parts: [Parts; 2],
}

impl Offer {
    const NONE: Self = Self { weights: [INFINITE; 2], parts: [Parts(0); 2] };

    #[inline]
    fn consider(&mut self, direction: usize, weight: u64, parts: Parts) {
        let better = weight < self.weights[direction];
        self.weights[direction] = select_unpredictable(better, weight, self.weights[direction]);
        self.parts[direction] = select_unpredictable(better, parts, self.parts[direction]);
    }
}

#[derive(Debug)]
pub(super) struct Weights {
    /// The weight of each edge.
    inputs: Vec<u64>,
    /// The weight of each direction of each shortcut.
    pub(super) shortcuts: Vec<[u64; 2]>,
    pub(super) parts: Vec<[Parts; 2]>,
    /// A bit for each rank whose shortcuts must be priced again.
    stale: Vec<u64>,
    any_stale: bool,
    /// Some edge has become cheaper since the last repair, so the weights are no lower bounds.
    any_cheaper: bool,
    /// Scratch space, by the depth of a shortcut's upper end. Between rows it has no weights.
    offers: Vec<Offer>,
}

impl Weights {
    /// Weights for a graph in which no edge may be used.
    pub(super) fn new(hierarchy: &Hierarchy, graph: &Graph) -> Self {
        Self {
            inputs: vec![INFINITE; graph.edge_bound()],
            shortcuts: vec![[INFINITE; 2]; hierarchy.uppers.len()],
            parts: vec![Default::default(); hierarchy.uppers.len()],
            stale: vec![0; hierarchy.rows.len().div_ceil(64)],
            any_stale: false,
            any_cheaper: false,
            offers: vec![Offer::NONE; hierarchy.height],
        }
    }

    /// Roughly how much memory one set of weights takes.
    pub(super) fn bytes(hierarchy: &Hierarchy) -> usize {
        32 * hierarchy.uppers.len() + 16 * hierarchy.edges.total()
    }

    /// The weight of an edge.
    #[inline]
    pub(super) fn get(&self, edge: EdgeId) -> u64 {
        self.inputs[edge.index()]
    }

    /// Whether no edge has changed since the last repair.
    #[inline]
    pub(super) fn are_exact(&self) -> bool {
        !self.any_stale
    }

    /// Whether no edge has become cheaper since then.
    #[inline]
    pub(super) fn are_bounds(&self) -> bool {
        !self.any_cheaper
    }

    /// Changes an edge's weight. Queries see the old one until [`Weights::repair`].
    #[inline]
    pub(super) fn set(&mut self, hierarchy: &Hierarchy, edge: EdgeId, weight: u64) {
        let old = std::mem::replace(&mut self.inputs[edge.index()], weight);
        let changed = old != weight;
        self.any_cheaper |= weight < old;
        let rank = hierarchy.lowers[edge.link().index()] as usize;
        self.stale[rank / 64] |= u64::from(changed) << (rank % 64);
        self.any_stale |= changed;
    }

    /// Does [`Weights::set`] for every edge.
    #[inline]
    pub(super) fn set_all(&mut self, hierarchy: &Hierarchy, weight: impl Fn(EdgeId) -> u64) {
        let (mut any_stale, mut any_cheaper) = (false, false);
        let links = self.inputs.as_chunks_mut::<2>().0.iter_mut().zip(&hierarchy.lowers);
        for (link, (inputs, &rank)) in links.enumerate() {
            let [forward, reverse] = LinkId::new(link).edges();
            let new = [weight(forward), weight(reverse)];
            let old = std::mem::replace(inputs, new);
            let changed = (old[0] != new[0]) | (old[1] != new[1]);
            self.stale[rank as usize / 64] |= u64::from(changed) << (rank % 64);
            any_stale |= changed;
            any_cheaper |= (new[0] < old[0]) | (new[1] < old[1]);
        }
        self.any_stale |= any_stale;
        self.any_cheaper |= any_cheaper;
    }

    /// Prices again what the changes may have touched, from the bottom up. Returns the steps taken.
    #[inline]
    pub(super) fn repair<A: Algebra>(&mut self, hierarchy: &Hierarchy) -> u64 {
        if !std::mem::take(&mut self.any_stale) {
            return 0;
        }
        self.any_cheaper = false;
        let mut work = 0;
        for word in 0..self.stale.len() {
            while self.stale[word] != 0 {
                let rank = word * 64 + self.stale[word].trailing_zeros() as usize;
                self.stale[word] &= self.stale[word] - 1;
                work += self.price::<A>(hierarchy, rank);
            }
        }
        work as u64
    }

    /// Prices the shortcuts up from one rank.
    #[inline]
    fn price<A: Algebra>(&mut self, hierarchy: &Hierarchy, rank: usize) -> usize {
        let (own, offers) = (hierarchy.rows[rank].shortcuts(), &mut self.offers[..]);
        let mut work = own.len();
        for &(edge, depth) in hierarchy.edges.get(rank) {
            for (direction, edge) in [(UP, edge.index()), (DOWN, edge.opposite().index())] {
                let parts = Parts::new(edge as u32, NONE);
                offers[depth as usize].consider(direction, self.inputs[edge], parts);
            }
        }
        // Each lower neighbour offers a way round to each of its neighbours that is above us.
        for &[near, end] in hierarchy.down.get(rank) {
            let (near, others) = (near as usize, near as usize + 1..end as usize);
            let to_us = self.shortcuts[near];
            if to_us[UP].min(to_us[DOWN]) == INFINITE {
                continue;
            }
            work += others.len();
            let weights = &self.shortcuts[others.clone()];
            let depths = &hierarchy.upper_depths[others];
            let mut there = Parts::new(piece(near, DOWN), piece(near, UP));
            let mut back = there;
            for (to_them, &depth) in weights.iter().zip(depths) {
                there.0 += Parts::new(0, piece(1, 0)).0;
                back.0 += Parts::new(piece(1, 0), 0).0;
                let offer = &mut offers[depth as usize];
                if A::HAS_PATHS {
                    offer.consider(UP, A::combine(to_us[DOWN], to_them[UP]), there);
                    offer.consider(DOWN, A::combine(to_them[DOWN], to_us[UP]), back);
                } else {
                    offer.weights[UP] = offer.weights[UP].min(A::combine(to_us[DOWN], to_them[UP]));
                    offer.weights[DOWN] =
                        offer.weights[DOWN].min(A::combine(to_them[DOWN], to_us[UP]));
                }
            }
        }
        // A shortcut is a side of the triangles that it forms with each of its siblings, and their
        // third sides belong to the lower of the two upper ends.
        let mut changed = false;
        let ends = hierarchy.uppers[own.clone()].iter().zip(&hierarchy.upper_depths[own.clone()]);
        let prices = self.shortcuts[own.clone()].iter_mut().zip(&mut self.parts[own]);
        for ((&upper, &depth), (weights, parts)) in ends.zip(prices).rev() {
            let offer = &mut offers[depth as usize];
            changed |= (weights[UP] != offer.weights[UP]) | (weights[DOWN] != offer.weights[DOWN]);
            (*weights, *parts) = (offer.weights, offer.parts);
            offer.weights = Offer::NONE.weights;
            self.stale[upper as usize / 64] |= u64::from(changed) << (upper % 64);
        }
        work
    }
}
