//! What the operator has said about links.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use serde::{Deserialize, Serialize};

const MAX_MARKS: usize = 1 << 20;

/// The operator's word on a link. A field that is `None` says nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Mark {
    /// `false` takes the link down. `true` overrides the file, but not a feed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub up: Option<bool>,
    /// Whether paths avoid it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub drained: Option<bool>,
}

impl Mark {
    /// A mark with these fields.
    pub fn new(up: Option<bool>, drained: Option<bool>) -> Self {
        Self { up, drained }
    }

    pub(super) fn or(self, other: Self) -> Self {
        Self { up: self.up.or(other.up), drained: self.drained.or(other.drained) }
    }
}

/// The table of marks is full.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{MAX_MARKS} links are marked already")]
pub struct TooManyMarks;

#[derive(Debug, Default)]
pub(super) struct Marks {
    pub(super) all: BTreeMap<Arc<str>, Mark>,
    pub(super) drains: BTreeSet<Arc<str>>,
}

impl Marks {
    pub(super) fn add(&mut self, id: &str, mark: Mark) -> Result<(), TooManyMarks> {
        if self.all.len() >= MAX_MARKS && !self.all.contains_key(id) {
            return Err(TooManyMarks);
        }
        self.put(id.into(), mark);
        Ok(())
    }

    /// Adds a mark that has just been taken, so there is room for it.
    pub(super) fn put(&mut self, id: Arc<str>, mark: Mark) {
        let old = self.all.entry(id).or_default();
        *old = mark.or(*old);
    }

    pub(super) fn take(&mut self, id: &str) -> Option<Mark> {
        self.all.remove(id)
    }

    pub(super) fn get(&self, id: &str) -> Mark {
        self.all.get(id).copied().unwrap_or_default()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.all.is_empty() && self.drains.is_empty()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&Arc<str>, Mark)> {
        self.all.iter().map(|(id, mark)| (id, *mark))
    }
}
