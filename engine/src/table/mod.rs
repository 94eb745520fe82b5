//! The LSP database, in the order of the IDs.
//!
//! A whole record takes some kilobytes, so only those that were used last are kept whole. The
//! others are packed, and reading one unpacks it until [`Table::tidy`]. Which form a record is in
//! changes no result. Scans and counts read each LSP's [`Summary`], and unpack nothing.

mod census;
mod chunk;
mod listing;
mod packed;
mod summary;
mod sweep;

use std::{
    borrow::Cow,
    collections::VecDeque,
    sync::{Mutex, PoisonError},
};

use self::{
    census::Census,
    chunk::{Chunk, Slot},
    packed::Packer,
};
pub use self::{
    census::Tally,
    listing::{Listing, Selection},
};
pub(crate) use self::{
    summary::{Marks, Summary},
    sweep::Sweep,
};
use crate::{Lsp, LspId, negotiation::Abroad};

/// The most LSPs in a chunk.
const CHUNK: usize = 128;
/// How many times as many uses of records are remembered in a hurry.
const HURRY: usize = 16;

#[derive(Debug, Default)]
pub(crate) struct Table {
    /// None is empty.
    chunks: Vec<Chunk>,
    /// No ID of a chunk is below its entry here, and all are below the next.
    floors: Vec<LspId>,
    len: usize,
    census: Census,
    /// The records that were last unpacked or edited, each with its revision then, oldest first.
    recent: Mutex<VecDeque<(LspId, u64)>>,
    /// How many of those are left whole.
    pub(crate) most_whole: usize,
    /// The length of `recent` after the last tidying.
    left: usize,
    packer: Packer,
}

impl Clone for Table {
    fn clone(&self) -> Self {
        Self {
            chunks: self.chunks.clone(),
            floors: self.floors.clone(),
            census: self.census.clone(),
            recent: self.recent.lock().unwrap_or_else(PoisonError::into_inner).clone().into(),
            packer: self.packer.clone(),
            ..*self
        }
    }
}

impl Table {
    pub(crate) fn new(most_whole: usize) -> Self {
        Self { most_whole, ..Self::default() }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// The number that are no companions.
    pub(crate) fn lead_count(&self) -> usize {
        self.census.of(|_| true)
    }

    pub(crate) fn tally(&self) -> Tally {
        self.census.tally()
    }

    /// The chunk that an ID is in or would be in, and its position there.
    #[inline]
    fn place(&self, id: LspId) -> (usize, Result<usize, usize>) {
        let index = self.floors.partition_point(|&floor| floor <= id).saturating_sub(1);
        let Some(Chunk { ids, .. }) = self.chunks.get(index) else { return (0, Err(0)) };
        // Where no LSP before it has gone, the ID says where it is.
        let guess = id.0.wrapping_sub(self.floors[index].0) as usize;
        (index, if ids.get(guess) == Some(&id) { Ok(guess) } else { ids.binary_search(&id) })
    }

    #[inline]
    fn find(&self, id: LspId) -> Option<(usize, usize)> {
        let (index, at) = self.place(id);
        Some((index, at.ok()?))
    }

    pub(crate) fn summary(&self, id: LspId) -> Option<&Summary> {
        self.find(id).map(|(index, at)| &self.chunks[index].summaries[at])
    }

    fn slot(&self, id: LspId) -> Option<&Slot> {
        self.find(id).map(|(index, at)| &self.chunks[index].slots[at])
    }

    pub(crate) fn get(&self, id: LspId) -> Option<&Lsp> {
        let slot = self.slot(id)?;
        if let Some(lsp) = slot.whole.get() {
            return Some(lsp);
        }
        let lsp = slot.packed.as_ref()?.unpack(id)?;
        self.recent.lock().unwrap_or_else(PoisonError::into_inner).push_back((id, lsp.revision));
        Some(slot.whole.get_or_init(|| lsp))
    }

    /// A record, unless it is packed.
    pub(crate) fn whole(&self, id: LspId) -> Option<&Lsp> {
        Some(self.slot(id)?.whole.get()?)
    }

    /// Reads a record and leaves it packed. It is for reading many.
    pub(crate) fn peek(&self, id: LspId) -> Option<Cow<'_, Lsp>> {
        let slot = self.slot(id)?;
        match slot.whole.get() {
            Some(lsp) => Some(Cow::Borrowed(lsp)),
            None => Some(Cow::Owned(*slot.packed.as_ref()?.unpack(id)?)),
        }
    }

    /// The LSPs with IDs from `first` on that have any of some marks.
    pub(crate) fn marked(
        &self,
        marks: Marks,
        first: LspId,
    ) -> impl Iterator<Item = (LspId, &Summary)> {
        let chunks = self.chunks[self.place(first).0..].iter();
        (chunks.filter(move |chunk| chunk.marks.has(marks)))
            .flat_map(|chunk| chunk.ids.iter().copied().zip(&chunk.summaries))
            .filter(move |(id, summary)| *id >= first && summary.marks.has(marks))
    }

    /// The IDs of all that have any of some marks.
    pub(crate) fn ids(&self, marks: Marks) -> impl Iterator<Item = LspId> {
        self.marked(marks, LspId(0)).map(|(id, _)| id)
    }

    /// Their records, which stay packed.
    pub(crate) fn records(&self, marks: Marks) -> impl Iterator<Item = Cow<'_, Lsp>> {
        self.ids(marks).filter_map(|id| self.peek(id))
    }

    /// Takes a record out to be edited. It keeps its place until it is put back or removed.
    pub(crate) fn take(&mut self, id: LspId) -> Option<Box<Lsp>> {
        let (index, at) = self.find(id)?;
        let Slot { whole, packed } = std::mem::take(&mut self.chunks[index].slots[at]);
        whole.into_inner().or_else(|| packed?.unpack(id))
    }

    /// Adds a record, or puts one back.
    pub(crate) fn put(&mut self, lsp: Box<Lsp>) {
        let (id, revision, summary) = (lsp.id, lsp.revision, Summary::of(&lsp));
        self.census.count(&summary, 1);
        match self.place(id) {
            (index, Ok(at)) => {
                let chunk = &mut self.chunks[index];
                self.census.count(&chunk.replace(at, summary), -1);
                chunk.slots[at] = Slot { whole: lsp.into(), packed: None };
            }
            (index, Err(at)) => self.add((index, at), summary, lsp),
        }
        self.recent.get_mut().unwrap_or_else(PoisonError::into_inner).push_back((id, revision));
    }

    fn add(&mut self, (mut index, mut at): (usize, usize), summary: Summary, lsp: Box<Lsp>) {
        let (id, name) = (lsp.id, lsp.name.to_lowercase());
        if self.chunks.is_empty() {
            self.chunks.push(Chunk::default());
            self.floors.push(id);
        } else if self.chunks[index].len() == CHUNK {
            let (mut rest, cut) = (Chunk::default(), if at == CHUNK { CHUNK } else { CHUNK / 2 });
            rest.take_from(&mut self.chunks[index], cut);
            self.floors.insert(index + 1, rest.ids.first().copied().unwrap_or(id));
            self.chunks.insert(index + 1, rest);
            if id >= self.floors[index + 1] {
                (index, at) = (index + 1, at - cut);
            }
        }
        self.floors[index] = self.floors[index].min(id);
        let slot = Slot { whole: lsp.into(), packed: None };
        self.chunks[index].insert(at, (id, summary, slot), name.as_bytes());
        self.len += 1;
    }

    pub(crate) fn remove(&mut self, id: LspId) {
        let Some((index, at)) = self.find(id) else { return };
        self.census.count(&self.chunks[index].remove(at), -1);
        self.len -= 1;
        let fits = |&later: &usize| {
            let pair = later.checked_sub(1).and_then(|earlier| self.chunks.get(earlier..=later));
            pair.is_some_and(|pair| pair[0].len() + pair[1].len() <= CHUNK)
        };
        if let Some(later) = [index, index + 1].into_iter().find(fits) {
            self.floors.remove(later);
            let mut chunk = self.chunks.remove(later);
            self.chunks[later - 1].take_from(&mut chunk, 0);
        } else if self.len == 0 {
            (self.chunks, self.floors) = Default::default();
        }
    }

    /// Changes a record in a way that touches no claim, and is no news to a job.
    pub(crate) fn amend<T>(&mut self, id: LspId, change: impl FnOnce(&mut Lsp) -> T) -> Option<T> {
        let mut lsp = self.take(id)?;
        let result = change(&mut lsp);
        self.put(lsp);
        Some(result)
    }

    /// What an LSP has in other domains. Such a one is never packed, and its summary has none of it.
    pub(crate) fn abroad_mut(&mut self, id: LspId) -> Option<&mut Abroad> {
        let (index, at) = self.find(id)?;
        self.chunks[index].slots[at].whole.get_mut()?.abroad.as_deref_mut()
    }

    /// How many uses of records there have been since the last [`Table::tidy`].
    pub(crate) fn new_uses(&mut self) -> usize {
        let recent = self.recent.get_mut().unwrap_or_else(PoisonError::into_inner);
        recent.len().saturating_sub(self.left)
    }

    /// Packs records that have not been used lately, at most some number of them. `in_a_hurry`,
    /// it lets many more stay whole, as they are about to be used again.
    pub(crate) fn tidy(&mut self, most: usize, in_a_hurry: bool) {
        let recent = self.recent.get_mut().unwrap_or_else(PoisonError::into_inner);
        let kept = self.most_whole.saturating_mul(if in_a_hurry { HURRY } else { 1 });
        let excess = recent.len().saturating_sub(kept).min(most);
        self.left = recent.len() - excess;
        if excess == 0 {
            return;
        }
        let mut recent = std::mem::take(recent);
        for (id, revision) in recent.drain(..excess).filter(|_| self.len > self.most_whole) {
            let Some((index, at)) = self.find(id) else { continue };
            let slot = &mut self.chunks[index].slots[at];
            let Some(lsp) = slot.whole.get().filter(|lsp| lsp.revision == revision) else {
                continue;
            };
            if let Some(packed) = slot.packed.take().or_else(|| self.packer.pack(lsp)) {
                *slot = Slot { whole: Default::default(), packed: Some(packed) };
            }
        }
        if recent.capacity() / 4 > recent.len().max(CHUNK) {
            recent.shrink_to(2 * recent.len());
        }
        self.recent = recent.into();
    }
}
