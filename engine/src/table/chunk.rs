//! Some LSPs with neighbouring IDs, in columns that all have one entry for each.

use std::{ops::Range, sync::OnceLock};

use super::{Marks, Summary, packed::Packed};
use crate::{Lsp, LspId};

/// An LSP's record, in either form or both. While it is being edited, it has neither.
#[derive(Clone, Debug, Default)]
pub(super) struct Slot {
    pub(super) whole: OnceLock<Box<Lsp>>,
    pub(super) packed: Option<Packed>,
}

impl Slot {
    pub(super) fn name(&self) -> Option<&str> {
        self.packed.as_ref().map(|it| &*it.name).or_else(|| Some(self.whole.get()?.name()))
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Chunk {
    /// Sorted.
    pub(super) ids: Vec<LspId>,
    pub(super) summaries: Vec<Summary>,
    pub(super) slots: Vec<Slot>,
    /// The names in lower case, end to end, and where each ends.
    pub(super) names: Vec<u8>,
    name_ends: Vec<u32>,
    /// Those that any of them has.
    pub(super) marks: Marks,
}

impl Chunk {
    pub(super) fn len(&self) -> usize {
        self.ids.len()
    }

    /// Where the name at a position is in [`Chunk::names`].
    #[inline]
    pub(super) fn name_span(&self, at: usize) -> Range<usize> {
        self.name_start(at)..self.name_ends[at] as usize
    }

    #[inline]
    fn name_start(&self, at: usize) -> usize {
        at.checked_sub(1).map_or(0, |before| self.name_ends[before] as usize)
    }

    /// `name` is in lower case.
    pub(super) fn insert(&mut self, at: usize, row: (LspId, Summary, Slot), name: &[u8]) {
        let (start, (id, summary, slot)) = (self.name_start(at), row);
        self.names.splice(start..start, name.iter().copied());
        self.name_ends.insert(at, start as u32);
        self.name_ends[at..].iter_mut().for_each(|end| *end += name.len() as u32);
        self.ids.insert(at, id);
        self.summaries.insert(at, summary);
        self.slots.insert(at, slot);
        self.marks |= summary.marks;
    }

    pub(super) fn remove(&mut self, at: usize) -> Summary {
        let length = self.names.drain(self.name_span(at)).len() as u32;
        self.name_ends.remove(at);
        self.name_ends[at..].iter_mut().for_each(|end| *end -= length);
        self.ids.remove(at);
        self.slots.remove(at);
        let summary = self.summaries.remove(at);
        self.gather_marks();
        if self.len() * 4 < self.ids.capacity() * 3 {
            self.shrink();
        }
        summary
    }

    /// Returns the summary that was there.
    pub(super) fn replace(&mut self, at: usize, new: Summary) -> Summary {
        let old = std::mem::replace(&mut self.summaries[at], new);
        self.marks |= new.marks;
        if (old.marks | new.marks) != new.marks {
            self.gather_marks();
        }
        old
    }

    fn gather_marks(&mut self) {
        self.marks = self.summaries.iter().fold(Marks::NONE, |all, it| all | it.marks);
    }

    /// Takes the LSPs of another chunk from a position on. They come after all of its own.
    pub(super) fn take_from(&mut self, other: &mut Self, at: usize) {
        let (start, shift) = (other.name_start(at), self.names.len() as u32);
        self.names.extend(other.names.drain(start..));
        self.name_ends.extend(other.name_ends.drain(at..).map(|end| end - start as u32 + shift));
        self.ids.extend(other.ids.drain(at..));
        self.summaries.extend(other.summaries.drain(at..));
        self.slots.extend(other.slots.drain(at..));
        for chunk in [self, other] {
            chunk.gather_marks();
            chunk.shrink();
        }
    }

    pub(super) fn shrink(&mut self) {
        self.ids.shrink_to_fit();
        self.summaries.shrink_to_fit();
        self.slots.shrink_to_fit();
        self.names.shrink_to_fit();
        self.name_ends.shrink_to_fit();
    }
}
