//! An order for the moves in which no link is overbooked.
//!
//! Each move takes bandwidth before it gives any back, so moves can wait for each other in a ring.
//! Whether there is an order is NP-hard to tell, but most moves are safe to make first or last.
//! Those are peeled off, and a few random orders are tried on what is left.

use fastrand::Rng;
use smallvec::SmallVec;

use super::layout::Layout;

const TRIES: usize = 8;
/// The steps that it may take, for each move.
const PATIENCE: usize = 500;

struct Move {
    client: usize,
    /// What it adds to the load of each edge, by index. What both paths hold is shared.
    changes: SmallVec<[(usize, i64); 8]>,
}

impl Move {
    fn takes(&self) -> impl Iterator<Item = (usize, i64)> + '_ {
        self.changes.iter().copied().filter(|&(_, change)| change > 0)
    }

    fn gives(&self) -> impl Iterator<Item = (usize, i64)> + '_ {
        self.changes.iter().copied().filter(|&(_, change)| change < 0)
    }
}

#[derive(Clone)]
struct Schedule<'a> {
    free: Vec<i64>,
    /// What the waiting moves will take of each edge.
    wanted: Vec<i64>,
    first: Vec<usize>,
    waiting: Vec<&'a Move>,
    /// From the very last backwards.
    last: Vec<usize>,
}

impl Schedule<'_> {
    fn is_ample(&self, edge: usize) -> bool {
        self.wanted[edge] <= self.free[edge].max(0)
    }

    /// Places every move that harms no other by going first or last. With `boldly`, one that does
    /// goes first too, if it fits. Returns whether any was placed.
    fn sweep(&mut self, mut boldly: usize) -> bool {
        let mut waiting = std::mem::take(&mut self.waiting);
        let before = waiting.len();
        waiting.retain(|step| {
            let is_harmless = step.takes().all(|(edge, _)| self.is_ample(edge));
            if !is_harmless && step.gives().all(|(edge, _)| self.is_ample(edge)) {
                self.last.push(step.client);
            } else if is_harmless
                || boldly > 0 && step.takes().all(|(edge, amount)| amount <= self.free[edge])
            {
                boldly -= usize::from(!is_harmless);
                step.changes.iter().for_each(|&(edge, change)| self.free[edge] -= change);
                self.first.push(step.client);
            } else {
                return true;
            }
            step.takes().for_each(|(edge, amount)| self.wanted[edge] -= amount);
            false
        });
        self.waiting = waiting;
        self.waiting.len() < before
    }

    /// Peels until nothing changes or the steps run out.
    fn peel(&mut self, steps_left: &mut usize) {
        while self.sweep(0) && *steps_left > 0 {
            *steps_left = steps_left.saturating_sub(self.waiting.len());
        }
    }
}

/// The clients that move, in order, or else some that wait for each other. The layout itself must
/// overbook nothing. Also returns the steps that it took.
pub(super) fn order(layout: &Layout, rng: &mut Rng) -> (Result<Vec<usize>, Vec<usize>>, usize) {
    let case = layout.case;
    let mut moves = Vec::new();
    let mut wanted = vec![0; case.free.len()];
    for (index, route) in layout.moves() {
        let client = &case.clients[index];
        let takes = route.iter().map(|edge| (edge.index(), client.bandwidth));
        let gives = client.held().map(|(edge, amount)| (edge.index(), -amount));
        let mut changes: SmallVec<[_; 8]> = takes.chain(gives).collect();
        changes.sort_unstable();
        changes.dedup_by(|next, kept| {
            kept.1 += if next.0 == kept.0 { next.1 } else { 0 };
            next.0 == kept.0
        });
        let step = Move { client: index, changes };
        step.takes().for_each(|(edge, amount)| wanted[edge] += amount);
        moves.push(step);
    }
    let (free, waiting) = (case.free.clone(), moves.iter().collect());
    let mut core = Schedule { free, wanted, first: Vec::new(), waiting, last: Vec::new() };
    let mut steps_left = PATIENCE * moves.len();
    core.peel(&mut steps_left);

    let mut best = core.clone();
    for _ in 0..TRIES {
        if best.waiting.is_empty() || steps_left == 0 {
            break;
        }
        let mut trial = core.clone();
        rng.shuffle(&mut trial.waiting);
        while steps_left > 0 && trial.sweep(trial.waiting.len().div_ceil(16)) {
            steps_left = steps_left.saturating_sub(2 * trial.waiting.len());
            trial.peel(&mut steps_left);
        }
        if trial.waiting.len() < best.waiting.len() {
            best = trial;
        }
    }
    let order = match best.waiting.is_empty() {
        true => Ok(best.first.into_iter().chain(best.last.into_iter().rev()).collect()),
        false => Err(best.waiting.iter().map(|step| step.client).collect()),
    };
    (order, (PATIENCE + 8) * moves.len() - steps_left + (case.free.len() + case.clients.len()) / 4)
}
