//! The last changes to each LSP.

use std::{
    collections::{HashMap, VecDeque},
    time::SystemTime,
};

use engine::{Change, Event, LspId};
use schemars::JsonSchema;
use serde::Serialize;

use crate::api::schema;

/// How many are kept of one LSP, and for how many removed LSPs.
const DEPTH: usize = 32;
const REMOVED: usize = 1024;

#[derive(Clone, Debug, Serialize, JsonSchema)]
pub(crate) struct Entry {
    #[serde(with = "humantime_serde")]
    #[schemars(with = "String")]
    time: SystemTime,
    #[serde(flatten)]
    #[schemars(with = "schema::Object")]
    event: Event,
}

#[derive(Debug, Default)]
pub(crate) struct Histories {
    /// Oldest first.
    all: HashMap<LspId, Vec<Entry>>,
    removed: VecDeque<LspId>,
}

impl Histories {
    pub(crate) fn of(&self, id: LspId) -> Option<&[Entry]> {
        self.all.get(&id).map(Vec::as_slice)
    }

    pub(super) fn add(&mut self, event: Event, publish: impl FnOnce(&Entry)) {
        let id = event.lsp;
        if event.change == Change::Removed {
            self.removed.push_back(id);
        }
        let entry = Entry { time: SystemTime::now(), event };
        publish(&entry);
        let entries = self.all.entry(id).or_default();
        if entries.len() == DEPTH {
            entries.remove(0);
        }
        // Most LSPs have one or two.
        entries.reserve_exact(1);
        entries.push(entry);
        let oldest = (self.removed.len() > REMOVED).then(|| self.removed.pop_front()).flatten();
        let is_gone = |id: &LspId| {
            self.of(*id).and_then(<[_]>::last).is_some_and(|it| it.event.change == Change::Removed)
        };
        if let Some(oldest) = oldest.filter(is_gone) {
            self.all.remove(&oldest);
        }
    }
}
