//! Going through all the LSPs of some kinds, a little at a time.

use super::{Marks, Summary, Table};
use crate::LspId;

/// The most LSPs in one step.
const STEP: usize = 4096;

/// Starting one costs nothing, however many LSPs there are and however often it is done.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sweep {
    /// What this round looks for, and the first ID that it has yet to see.
    marks: Marks,
    next: LspId,
    /// What has been asked for since the round began.
    again: Marks,
}

impl Sweep {
    pub(crate) fn start(&mut self, marks: Marks) {
        *if self.next == LspId(0) { &mut self.marks } else { &mut self.again } |= marks;
    }

    pub(crate) fn is_running(&self) -> bool {
        self.marks != Marks::NONE
    }

    /// Whether it may yet find an LSP that comes before one.
    pub(crate) fn precedes(&self, id: Option<&LspId>) -> bool {
        self.is_running() && id.is_none_or(|&id| self.next <= id)
    }

    /// Visits the next LSPs that have any of the marks, and says which those are.
    pub(crate) fn step(&mut self, table: &Table, mut visit: impl FnMut(LspId, &Summary, Marks)) {
        let mut found = table.marked(self.marks, self.next);
        found.by_ref().take(STEP).for_each(|(id, summary)| visit(id, summary, self.marks));
        match found.next() {
            Some((id, _)) => self.next = id,
            None => *self = Self { marks: self.again, ..Self::default() },
        }
    }
}
