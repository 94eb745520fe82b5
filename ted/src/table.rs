//! An array whose copies share all that they have not changed.

use std::{
    ops::{Index, IndexMut},
    sync::Arc,
};

/// The items in a chunk. A copy costs one step for each chunk, and the first write to a chunk one
/// for each of its items.
pub(crate) const CHUNK: usize = 256;

/// The last chunk is padded with copies of its first item, so that a read checks only one bound.
#[derive(Clone, Debug)]
pub(crate) struct Table<T> {
    chunks: Vec<Arc<[T; CHUNK]>>,
    len: usize,
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self { chunks: Vec::new(), len: 0 }
    }
}

impl<T: Clone> Table<T> {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(crate) fn get(&self, index: usize) -> Option<&T> {
        (index < self.len).then(|| &self[index])
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &T> {
        (0..self.len).map(|index| &self[index])
    }

    /// Fills a place, which may be one past the end, and returns what it held.
    pub(crate) fn put(&mut self, index: usize, item: T) -> Option<T> {
        if index == self.chunks.len() * CHUNK {
            self.chunks.push(Arc::new(std::array::from_fn(|_| item.clone())));
        }
        let old = Some(std::mem::replace(&mut self[index], item)).filter(|_| index < self.len);
        self.len = self.len.max(index + 1);
        old
    }
}

impl<T> Index<usize> for Table<T> {
    type Output = T;

    #[inline]
    fn index(&self, index: usize) -> &T {
        debug_assert!(index < self.len);
        &self.chunks[index / CHUNK][index % CHUNK]
    }
}

impl<T: Clone> IndexMut<usize> for Table<T> {
    fn index_mut(&mut self, index: usize) -> &mut T {
        &mut Arc::make_mut(&mut self.chunks[index / CHUNK])[index % CHUNK]
    }
}
