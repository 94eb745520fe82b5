//! Taking, each time, the cycle that protects the most of what is left for each of its links.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{
    Choice,
    candidates::{Candidate, Finder},
    spans::Spans,
};

/// What one more copy would protect for each link that it has, in millionths of a unit.
pub(super) fn efficiency(cycle: &Candidate, needs: &[u64]) -> u64 {
    let useful: u64 = cycle.covers.iter().map(|&(link, ways)| ways.min(needs[link.index()])).sum();
    (useful * 1_000_000).div_ceil(cycle.edges.len() as u64)
}

struct Greedy {
    needs: Vec<u64>,
    rooms: Vec<u64>,
    choice: Choice,
}

impl Greedy {
    /// Takes as many copies as are as efficient as the first, and returns whether any had room.
    fn take(&mut self, cycle: &Candidate) -> bool {
        let needy = cycle.covers.iter().filter(|(link, _)| self.needs[link.index()] > 0);
        let wanted = needy.map(|(link, ways)| (self.needs[link.index()] / ways).max(1)).min();
        let copies = cycle.links().map(|link| self.rooms[link]).fold(wanted.unwrap_or(0), u64::min);
        if copies > 0 {
            cycle.links().for_each(|link| self.rooms[link] -= copies);
            for &(link, ways) in &cycle.covers {
                self.needs[link.index()] = self.needs[link.index()].saturating_sub(copies * ways);
            }
            self.choice.push((cycle.clone(), copies));
        }
        copies > 0
    }

    /// Efficiency only falls, so a cycle is looked at again only when it comes to the top.
    fn cover(&mut self, candidates: &[Candidate]) {
        let entries = candidates.iter().enumerate();
        let mut heap: BinaryHeap<_> =
            entries.map(|(at, it)| (efficiency(it, &self.needs), Reverse(at))).collect();
        while let Some((before, Reverse(at))) = heap.pop() {
            let now = efficiency(&candidates[at], &self.needs);
            if now > 0 && (now < before || self.take(&candidates[at])) {
                heap.push((now, Reverse(at)));
            }
        }
    }

    /// Gives up the copies that later ones have made needless, from the longest cycles first.
    fn prune(&mut self, spans: &Spans) {
        let mut restored = spans.restored(&self.choice);
        self.choice.sort_by_key(|(cycle, _)| (Reverse(cycle.edges.len()), cycle.edges.clone()));
        self.choice.dedup_by(|next, kept| {
            kept.1 += if next.0.edges == kept.0.edges { next.1 } else { 0 };
            next.0.edges == kept.0.edges
        });
        for (cycle, copies) in &mut self.choice {
            let surplus = cycle.covers.iter().map(|(link, ways)| {
                restored[link.index()].saturating_sub(spans.needs[link.index()]) / ways
            });
            let needless = surplus.fold(*copies, u64::min);
            *copies -= needless;
            cycle.covers.iter().for_each(|(link, ways)| restored[link.index()] -= needless * ways);
            cycle.links().for_each(|link| self.rooms[link] += needless);
        }
        self.choice.retain(|(_, copies)| *copies > 0);
    }
}

pub(super) fn choose(spans: &Spans, candidates: &[Candidate], finder: &mut Finder) -> Choice {
    let (needs, rooms) = (spans.needs.clone(), spans.rooms.clone());
    let mut greedy = Greedy { needs, rooms, choice: Vec::new() };
    greedy.cover(candidates);
    greedy.prune(spans);
    // That may have made room, and there may be cycles with room that are not among the candidates.
    for link in spans.links() {
        while greedy.needs[link.index()] > 0
            && finder.through(link, &greedy.rooms).is_some_and(|cycle| greedy.take(&cycle))
        {
        }
    }
    greedy.prune(spans);
    greedy.choice
}
