//! An ordered set of LSP IDs that takes about five bytes for each.
//!
//! The IDs are in short sorted runs, each as its distance from the run's base. No run is empty, and
//! every ID of a run is below the base of the next.

use smallvec::SmallVec;

use crate::LspId;

/// A change moves at most this many entries.
const MAX_RUN: usize = 512;

#[derive(Clone, Debug)]
struct Run {
    base: u64,
    offsets: Vec<u32>,
}

impl Run {
    fn offset(&self, id: LspId) -> Option<u32> {
        id.0.checked_sub(self.base)?.try_into().ok()
    }

    /// Cuts off the entries from a position on, as a run of their own.
    fn split_off(&mut self, at: usize) -> Self {
        let (mut offsets, first) = (self.offsets[at..].to_vec(), self.offsets[at]);
        offsets.iter_mut().for_each(|offset| *offset -= first);
        self.offsets.truncate(at);
        self.offsets.shrink_to_fit();
        Self { base: self.base + u64::from(first), offsets }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct IdSet(SmallVec<[Run; 1]>);

impl IdSet {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn len(&self) -> usize {
        self.0.iter().map(|run| run.offsets.len()).sum()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = LspId> + '_ {
        self.0.iter().flat_map(|run| run.offsets.iter().map(|&it| LspId(run.base + u64::from(it))))
    }

    /// The number of runs that start at or before an ID.
    fn runs_to(&self, id: LspId) -> usize {
        match self.0.last() {
            // New LSPs have the highest IDs.
            Some(last) if last.base <= id.0 => self.0.len(),
            _ => self.0.partition_point(|run| run.base <= id.0),
        }
    }

    /// Its run, and its position in that.
    fn find(&self, id: LspId) -> Option<(usize, usize)> {
        let at = self.runs_to(id).checked_sub(1)?;
        Some((at, self.0[at].offsets.binary_search(&self.0[at].offset(id)?).ok()?))
    }

    pub(crate) fn contains(&self, id: LspId) -> bool {
        self.find(id).is_some()
    }

    pub(crate) fn insert(&mut self, id: LspId) {
        let next = self.runs_to(id);
        let run = next.checked_sub(1).map(|at| &mut self.0[at]);
        let Some((offset, run)) = run.and_then(|run| Some((run.offset(id)?, run))) else {
            // A low base leaves room for older LSPs.
            let base = id.0 & !u64::from(u32::MAX);
            let is_clear = |before: &Run| {
                before.offsets.last().is_none_or(|&last| before.base + u64::from(last) < base)
            };
            let base = if self.0[..next].last().is_none_or(is_clear) { base } else { id.0 };
            return self.0.insert(next, Run { base, offsets: vec![(id.0 - base) as u32] });
        };
        let length = run.offsets.len();
        let is_newest = run.offsets.last() < Some(&offset);
        let found = if is_newest { Err(length) } else { run.offsets.binary_search(&offset) };
        let Err(at) = found else { return };
        if length == run.offsets.capacity() {
            run.offsets.reserve_exact(length / 4 + 4);
        }
        run.offsets.insert(at, offset);
        if length == MAX_RUN {
            let rest = run.split_off(if is_newest { MAX_RUN } else { MAX_RUN / 2 });
            self.0.insert(next, rest);
        }
    }

    pub(crate) fn remove(&mut self, id: LspId) {
        let Some((at, position)) = self.find(id) else { return };
        let offsets = &mut self.0[at].offsets;
        offsets.remove(position);
        if offsets.is_empty() {
            self.0.remove(at);
        } else if offsets.len() * 2 + 8 < offsets.capacity() {
            offsets.shrink_to_fit();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn it_agrees_with_a_tree() {
        for (seed, spread) in [1, 1 << 21, 1 << 31].into_iter().enumerate() {
            let mut rng = fastrand::Rng::with_seed(seed as u64);
            let (mut set, mut tree) = (IdSet::default(), BTreeSet::new());
            for step in 0..12_000 {
                let number = if rng.bool() { step / 3 } else { rng.u64(..4000) };
                let id = LspId(number * spread);
                assert_eq!(set.contains(id), tree.contains(&id));
                match rng.u8(..10) < if step < 8000 { 8 } else { 1 } {
                    true => _ = (set.insert(id), tree.insert(id)),
                    false => _ = (set.remove(id), tree.remove(&id)),
                }
                assert!(step % 500 != 0 || set.iter().eq(tree.iter().copied()));
            }
            assert_eq!(set.len(), tree.len());
            tree.iter().for_each(|&id| set.remove(id));
            assert!(set.is_empty());
        }
    }
}
