//! The greedy randomised adaptive search: rounds of construction and exchange.
//!
//! A tight cut decides how many arcs can go, and every detour uses up room in some cut. So beyond
//! what the paper says, removals that cause no detour come first, and among layouts that release
//! as much the search moves towards the one with the most room.

use std::collections::BTreeSet;

use super::{
    Plan,
    layout::Layout,
    router,
    search::{Aim, Search},
};

/// The steps for the rounds, for each arc and each client: about 20 ms in the paper's case.
const EFFORT: usize = 2_000;
/// The rounds never take more, which leaves some steps to repair the order and to finish.
const MOST_STEPS: usize = router::MOST_STEPS / 10 * 7;
/// How often each removed arc is exchanged in a round.
const PASSES: usize = 10;

/// A layout, and an order of its moves.
#[derive(Clone)]
pub(super) struct Solution<'a> {
    pub(super) layout: Layout<'a>,
    pub(super) order: Vec<usize>,
}

impl Solution<'_> {
    pub(super) fn plan(&self) -> Plan {
        self.layout.plan(&self.order)
    }
}

struct Grasp<'a> {
    search: Search<'a>,
    /// Of the layout that was last accepted.
    order: Vec<usize>,
    /// The arcs that may be removed, and are worth it.
    arcs: Vec<usize>,
    /// The count of steps at which to stop.
    limit: usize,
}

/// The best solution found. The first round starts from `start`, which must overbook nothing.
pub(super) fn solve<'a>(start: Layout<'a>, seed: u64) -> Solution<'a> {
    let case = start.case;
    let is_candidate = |&arc: &usize| !case.arcs[arc].pinned && case.arcs[arc].cost > 0;
    let arcs: Vec<_> = (0..case.arcs.len()).filter(is_candidate).collect();
    let limit = EFFORT.saturating_mul(arcs.len() + case.clients.len()).min(MOST_STEPS);
    let mut grasp = Grasp { search: Search::new(start, seed), order: Vec::new(), arcs, limit };

    let mut best = grasp.round();
    while !grasp.is_done() {
        let next = grasp.round();
        if next.layout.score() < best.layout.score() {
            best = next;
        }
    }
    grasp.finish(best)
}

impl<'a> Grasp<'a> {
    fn is_done(&self) -> bool {
        self.search.router.steps >= self.limit
    }

    fn round(&mut self) -> Solution<'a> {
        let case = self.search.case;
        let widest = case.clients.iter().map(|client| client.bandwidth).max().unwrap_or(0);
        let dearest = case.arcs.iter().map(|arc| case.price(arc.edge)).max().unwrap_or(0);
        for waste in [0, i128::from(widest) * i128::from(dearest), i128::MAX] {
            self.construct(waste);
        }
        self.order = self.search.sequence();
        (0..PASSES).for_each(|_| self.improve());
        self.search.router.spend(case.free.len() + case.clients.len() + 1);
        let mut layout = std::mem::replace(&mut self.search.layout, Layout::new(case));
        layout.commit();
        Solution { layout, order: std::mem::take(&mut self.order) }
    }

    /// The paper's algorithm 1. A removal stands only if it adds at most `waste` to
    /// [`Layout::usage`].
    fn construct(&mut self, waste: i128) {
        let search = &mut self.search;
        let mut loads: Vec<_> =
            (0..search.case.arcs.len()).map(|arc| search.layout.load(arc)).collect();
        let present = self.arcs.iter().filter(|&&arc| !search.layout.is_removed(arc));
        let mut candidates: BTreeSet<_> = present.map(|&arc| (loads[arc], arc)).collect();
        let alpha = search.rng.f64() / 2.0;
        while let Some((&(least, _), &(most, _))) = candidates.first().zip(candidates.last())
            && search.router.steps < MOST_STEPS
        {
            let top = least + (alpha * (most - least) as f64) as i64;
            let restricted = candidates.range(..=(top, usize::MAX));
            let size = restricted.clone().count();
            search.router.spend(size / 2);
            let Some(&(load, arc)) = restricted.clone().nth(search.rng.usize(..size)) else {
                break;
            };
            candidates.remove(&(load, arc));

            let (mark, usage) = (search.layout.mark(), search.layout.usage());
            if search.remove(arc) && search.layout.usage() - usage > waste {
                search.layout.undo(mark);
            }
            for arc in search.layout.touched(mark) {
                if candidates.remove(&(loads[arc], arc)) {
                    loads[arc] = search.layout.load(arc);
                    candidates.insert((loads[arc], arc));
                }
            }
        }
    }

    /// The paper's improvement phase: each removed arc in turn is exchanged.
    fn improve(&mut self) {
        let mut removed = self.arcs.clone();
        removed.retain(|&arc| self.search.layout.is_removed(arc));
        self.search.rng.shuffle(&mut removed);
        for &arc in &removed {
            if self.search.layout.is_removed(arc) && !self.is_done() {
                self.exchange(arc, &removed);
            }
        }
    }

    /// Brings back an arc, with up to two of `others`, and removes whichever can go then.
    fn exchange(&mut self, arc: usize, others: &[usize]) {
        let search = &mut self.search;
        search.layout.commit();
        let (score, usage) = (search.layout.score(), search.layout.usage());
        search.restore(arc);
        for _ in 0..search.rng.u8(..=2) {
            let other = others[search.rng.usize(..others.len())];
            search.restore(other);
        }
        search.straighten();
        search.rng.shuffle(&mut self.arcs);
        for other in self.arcs.iter().copied().filter(|&other| other != arc).chain([arc]) {
            if !search.layout.is_removed(other) && search.router.steps < self.limit {
                search.remove(other);
            }
        }
        let after = search.layout.score();
        let is_no_worse = match search.aim {
            Aim::Room => (after.released, search.layout.usage()) <= (score.released, usage),
            Aim::Metric => after < score,
        };
        match is_no_worse.then(|| search.order()) {
            Some(Ok(order)) => self.order = order,
            _ => search.layout.undo(0),
        }
    }

    /// Turns from making room to the whole of objective (2).
    fn finish(mut self, best: Solution<'a>) -> Solution<'a> {
        (self.search.layout, self.order) = (best.layout, best.order);
        self.search.aim = Aim::Metric;
        self.limit += self.limit / 5;
        self.search.shorten(&self.order);
        (0..PASSES).for_each(|_| self.improve());
        let mut layout = self.search.layout;
        for arc in 0..layout.case.arcs.len() {
            if !layout.is_removed(arc) && layout.users(arc).next().is_none() {
                layout.toggle(arc);
            }
        }
        Solution { layout, order: self.order }
    }
}
