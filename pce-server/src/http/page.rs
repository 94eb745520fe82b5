//! Lists, a page at a time. A cursor is an ID, so paging is stable while items come and go.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use ted_sync::strict;

use super::Result;

const DEFAULT_LIMIT: usize = 1000;
const MAX_LIMIT: usize = 10_000;

/// The parameters of a list that has no filters.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Paging {
    pub(super) limit: Option<usize>,
    pub(super) cursor: Option<u64>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "{T}Page")]
pub(super) struct Page<T> {
    items: Vec<T>,
    pub(super) total: usize,
    next: Option<String>,
    #[serde(skip)]
    pub(super) limit: usize,
    #[serde(skip)]
    pub(super) cursor: u64,
}

impl<T> Page<T> {
    pub(super) fn new(Paging { limit, cursor }: Paging) -> Result<Self> {
        let limit = limit.unwrap_or(DEFAULT_LIMIT);
        if !(1..=MAX_LIMIT).contains(&limit) {
            return Err(
                strict::Error::new("limit", format!("must be from 1 to {MAX_LIMIT}")).into()
            );
        }
        Ok(Self { items: Vec::new(), total: 0, next: None, limit, cursor: cursor.unwrap_or(0) })
    }

    /// The same page with other items.
    pub(super) fn map<U>(self, change: impl FnOnce(Vec<T>) -> Vec<U>) -> Page<U> {
        let Self { items, total, next, limit, cursor } = self;
        Page { items: change(items), total, next, limit, cursor }
    }

    /// Counts an item, and makes it if it is on this page. IDs must ascend.
    #[inline]
    pub(super) fn offer(&mut self, id: u64, item: impl FnOnce() -> T) {
        self.total += 1;
        if id >= self.cursor && self.items.len() < self.limit {
            self.items.push(item());
        } else if id >= self.cursor && self.next.is_none() {
            self.next = Some(id.to_string());
        }
    }
}
