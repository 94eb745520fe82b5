//! How many LSPs there are of each kind, kept up as they change.

use super::{Marks, Summary};
use crate::State;

/// How many LSPs there are of some kinds. Companions are not counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    by_state: [usize; 5],
    /// Those that this PCE controls.
    pub delegated: usize,
    /// Those that have a [`Lsp::reason`](crate::Lsp::reason).
    pub troubled: usize,
}

impl Tally {
    /// Those in a state.
    pub fn in_state(&self, state: State) -> usize {
        self.by_state[state as usize]
    }
}

/// For each kind, the summary of one that it has had, and its number. There are few kinds.
#[derive(Clone, Debug, Default)]
pub(super) struct Census(Vec<(Summary, usize)>);

impl Census {
    pub(super) fn count(&mut self, summary: &Summary, change: isize) {
        let kind = |it: &Summary| {
            let marks = [Marks::DELEGATED, Marks::TROUBLED].map(|mark| it.marks.has(mark));
            (it.state, marks, it.origin, it.setup, it.layer)
        };
        if summary.marks.has(Marks::COMPANION) {
            return;
        }
        match self.0.iter_mut().find(|(other, _)| kind(other) == kind(summary)) {
            Some((_, count)) => *count = count.saturating_add_signed(change),
            None => self.0.push((*summary, change.unsigned_abs())),
        }
    }

    /// The number that pass a test, which may read only what makes a kind.
    pub(super) fn of(&self, test: impl Fn(&Summary) -> bool) -> usize {
        self.0.iter().filter(|(summary, _)| test(summary)).map(|(_, count)| count).sum()
    }

    pub(super) fn tally(&self) -> Tally {
        let mut by_state = [0; 5];
        self.0.iter().for_each(|(summary, count)| by_state[summary.state as usize] += count);
        let with = |mark| self.of(|summary| summary.marks.has(mark));
        Tally { by_state, delegated: with(Marks::DELEGATED), troubled: with(Marks::TROUBLED) }
    }
}
