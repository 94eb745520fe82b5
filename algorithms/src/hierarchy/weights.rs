//! The weight of every shortcut for one class of request, and its repair.

use std::hint::select_unpredictable;

use ted::{EdgeId, Graph};

use super::Hierarchy;
use crate::weight::{Algebra, INFINITE};

/// The index of the direction from a shortcut's lower end to its upper end.
pub(super) const UP: usize = 0;
/// The index of the other direction.
pub(super) const DOWN: usize = 1;

/// What one direction of a shortcut stands for: an edge, or one shortcut down and then one up.
#[derive(Clone, Copy, Debug)]
pub(super) struct Parts(u64);

impl Parts {
    const EDGE: u32 = u32::MAX;

    #[inline]
    fn pair(down: usize, up: usize) -> Self {
        Self((down as u64) << 32 | up as u64)
    }

    #[inline]
    fn edge(edge: EdgeId) -> Self {
        Self::pair(Self::EDGE as usize, edge.index())
    }

    /// The shortcut down, if there is one; and the shortcut up, or else the edge.
    #[inline]
    pub(super) fn split(self) -> (Option<u32>, u32) {
        (Some((self.0 >> 32) as u32).filter(|&down| down != Self::EDGE), self.0 as u32)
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
}

impl Weights {
    /// Weights for a graph in which no edge may be used.
    pub(super) fn new(hierarchy: &Hierarchy, graph: &Graph) -> Self {
        Self {
            inputs: vec![INFINITE; graph.edge_bound()],
            shortcuts: vec![[INFINITE; 2]; hierarchy.lower.len()],
            parts: vec![[Parts(0); 2]; hierarchy.lower.len()],
            stale: vec![0; hierarchy.ranks.len().div_ceil(64)],
            any_stale: false,
        }
    }

    /// Roughly how much memory one set of weights takes.
    pub(super) fn bytes(hierarchy: &Hierarchy) -> usize {
        32 * hierarchy.lower.len() + 16 * hierarchy.edges.items.len()
    }

    /// Changes an edge's weight. [`Weights::repair`] must follow before the next query.
    #[inline]
    pub(super) fn set(&mut self, hierarchy: &Hierarchy, graph: &Graph, edge: EdgeId, weight: u64) {
        if std::mem::replace(&mut self.inputs[edge.index()], weight) != weight {
            let rank = hierarchy.rank(graph.tail(edge)).min(hierarchy.rank(graph.head(edge)));
            self.stale[rank / 64] |= 1 << (rank % 64);
            self.any_stale = true;
        }
    }

    /// Prices again what the changes may have touched, from the bottom up. Returns the steps taken.
    pub(super) fn repair<A: Algebra>(&mut self, hierarchy: &Hierarchy) -> u64 {
        if !std::mem::take(&mut self.any_stale) {
            return 0;
        }
        let mut best = vec![([INFINITE; 2], [Parts(0); 2]); hierarchy.height];
        let mut work = 0;
        for word in 0..self.stale.len() {
            while self.stale[word] != 0 {
                let rank = word * 64 + self.stale[word].trailing_zeros() as usize;
                self.stale[word] &= self.stale[word] - 1;
                work += self.price::<A>(hierarchy, rank, &mut best);
            }
        }
        work as u64
    }

    /// Prices the shortcuts up from one rank. `best` is scratch space, by depth.
    #[inline]
    fn price<A: Algebra>(
        &mut self,
        hierarchy: &Hierarchy,
        rank: usize,
        best: &mut [([u64; 2], [Parts; 2])],
    ) -> usize {
        #[inline]
        fn offer(slot: &mut ([u64; 2], [Parts; 2]), direction: usize, weight: u64, parts: Parts) {
            let better = weight < slot.0[direction];
            slot.0[direction] = select_unpredictable(better, weight, slot.0[direction]);
            slot.1[direction] = select_unpredictable(better, parts, slot.1[direction]);
        }
        let own = hierarchy.up.range(rank);
        let mut work = own.len();
        for shortcut in own.clone() {
            let slot = &mut best[hierarchy.upper_depths[shortcut] as usize];
            slot.0 = [INFINITE; 2];
            for &edge in hierarchy.edges.get(shortcut) {
                offer(slot, UP, self.inputs[edge.index()], Parts::edge(edge));
                offer(
                    slot,
                    DOWN,
                    self.inputs[edge.opposite().index()],
                    Parts::edge(edge.opposite()),
                );
            }
        }
        // Each lower neighbour offers a way round to each of its neighbours that is above us.
        for &near in hierarchy.down.get(rank) {
            let near = near as usize;
            let to_us = self.shortcuts[near];
            if to_us == [INFINITE; 2] {
                continue;
            }
            let others = near + 1..hierarchy.up.range(hierarchy.lower[near] as usize).end;
            work += others.len();
            let weights = &self.shortcuts[others.clone()];
            let depths = &hierarchy.upper_depths[others.clone()];
            for ((far, to_them), &depth) in others.zip(weights).zip(depths) {
                let slot = &mut best[depth as usize];
                offer(slot, UP, A::combine(to_us[DOWN], to_them[UP]), Parts::pair(near, far));
                offer(slot, DOWN, A::combine(to_them[DOWN], to_us[UP]), Parts::pair(far, near));
            }
        }
        // A shortcut is a side of the triangles that it forms with each of its siblings, and their
        // third sides belong to the lower of the two upper ends.
        let mut changed = false;
        for shortcut in own.rev() {
            let (weights, parts) = best[hierarchy.upper_depths[shortcut] as usize];
            changed |= std::mem::replace(&mut self.shortcuts[shortcut], weights) != weights;
            self.parts[shortcut] = parts;
            let upper = hierarchy.up.items[shortcut] as usize;
            self.stale[upper / 64] |= u64::from(changed) << (upper % 64);
        }
        work
    }
}
