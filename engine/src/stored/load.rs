//! Taking records in: all are read before any is acted on.

use std::{collections::BTreeMap, sync::Arc};

use ted::{
    Changes,
    stored::{Unknown, by_name},
};

use super::{Clock, Counters, Key, LARGEST, lsp::StoredLsp};
use crate::{
    Engine,
    holds::StoredHold,
    negotiation::{DealId, StoredDeal, StoredKey},
};

/// A record that cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the record {key:?}: {cause}")]
pub struct LoadError {
    key: String,
    cause: String,
}

/// Records that have been read. One that is `None` is gone.
#[derive(Default)]
struct Records {
    counters: Counters,
    lsps: BTreeMap<crate::LspId, Option<Box<StoredLsp>>>,
    holds: BTreeMap<u64, Option<StoredHold>>,
    deals: BTreeMap<DealId, Option<StoredDeal>>,
    keys: BTreeMap<u16, Option<StoredKey>>,
}

impl Records {
    fn read(&mut self, key: &str, value: Option<&[u8]>) -> Result<(), LoadError> {
        fn parse<T: serde::de::DeserializeOwned>(
            value: Option<&[u8]>,
        ) -> Result<Option<T>, String> {
            value.map(serde_json::from_slice).transpose().map_err(|error| error.to_string())
        }
        let mut read = || -> Result<(), String> {
            match key.parse()? {
                Key::Counters => self.counters = parse(value)?.unwrap_or_default(),
                Key::Lsp(id) => _ = self.lsps.insert(id, parse(value)?),
                Key::Hold(id) => _ = self.holds.insert(id, parse(value)?),
                Key::Deal(id) => _ = self.deals.insert(id, parse(value)?),
                Key::Segment(key) => _ = self.keys.insert(key, parse(value)?),
            }
            let fits = self.counters.lsps.max(self.counters.holds) < LARGEST;
            fits.then_some(()).ok_or_else(|| "a number is too large".into())
        };
        read().map_err(|cause| LoadError { key: key.chars().take(64).collect(), cause })
    }

    /// Says that a thing is gone, unless there is a record of it.
    fn omit(&mut self, key: Key) {
        match key {
            Key::Counters => {}
            Key::Lsp(id) => _ = self.lsps.entry(id).or_default(),
            Key::Hold(id) => _ = self.holds.entry(id).or_default(),
            Key::Deal(id) => _ = self.deals.entry(id).or_default(),
            Key::Segment(key) => _ = self.keys.entry(key).or_default(),
        }
    }
}

impl Engine {
    /// Makes the engine match some records, all or none. With `whole`, what has no record is gone.
    ///
    /// What a router's present session has reported stays true. Other LSPs are as after a lost
    /// session. Nodes and links that the topology lacks count as withdrawn, so give it that first.
    pub fn load<'a>(
        &mut self,
        records: impl IntoIterator<Item = (&'a str, Option<&'a [u8]>)>,
        whole: bool,
        clock: Clock,
    ) -> Result<(), LoadError> {
        self.because("it was read from the store");
        let (mut all, mut unknown, mut again) =
            (Records::default(), Unknown::default(), Vec::new());
        for (key, value) in records {
            let (read, missing) = by_name(self.snapshot.topology(), || all.read(key, value));
            read?;
            again.extend((!missing.is_empty()).then_some((key, value)));
            unknown.extend(missing);
        }
        if !again.is_empty() {
            let topology = Arc::new(self.topology().with_withdrawn(&unknown));
            let read = || again.into_iter().try_for_each(|(key, value)| all.read(key, value));
            by_name(&topology, read).0?;
            self.replace_topology(topology, &Changes::default());
        }
        if whole {
            self.stored_keys().into_iter().for_each(|key| all.omit(key));
        }
        let last_lsp =
            all.lsps.iter().rfind(|(_, record)| record.is_some()).map_or(0, |(id, _)| id.0);
        let last_hold =
            all.holds.keys().copied().chain(all.deals.keys().map(|id| id.0)).max().unwrap_or(0);
        self.last_lsp = self.last_lsp.max(all.counters.lsps).max(last_lsp);
        self.holds.last = self.holds.last.max(all.counters.holds).max(last_hold);
        self.journal.counters = all.counters;
        all.lsps.keys().for_each(|&id| self.note(Key::Lsp(id)));
        all.keys.into_iter().for_each(|(key, record)| self.load_key(key, record, clock));
        let deals = Vec::from_iter(all.deals.keys().copied());
        all.deals.into_iter().for_each(|(id, record)| _ = self.load_deal(id, record, clock));
        self.reshape_trunks();
        self.load_lsps(all.lsps, clock.now);
        deals.into_iter().for_each(|id| self.review_deal(id));
        all.holds.into_iter().for_each(|(id, record)| self.load_hold(id, record, clock));
        Ok(())
    }
}
