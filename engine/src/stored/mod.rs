//! What must outlast the process, as records for its owner to keep.
//!
//! A record is a key and some JSON, which names nodes and links. The owner stores each
//! [`Engine::take_unsaved`] whole, before it delivers any command, provision, letter or verdict
//! that came before. [`Engine::load`] serves for a start, for following another engine, and for
//! undoing what could not be stored.
//!
//! A router's own LSPs are not stored, as it reports them again, unless something rests on them.
//! The field names of everything in a record are the stored format.

mod load;
mod lsp;

use std::{
    collections::BTreeSet,
    fmt,
    str::FromStr,
    time::{Duration, Instant, SystemTime},
};

use serde::{Deserialize, Serialize};

pub use self::load::LoadError;
use crate::{Engine, LspId, negotiation::DealId, table::Marks};

/// Numbers are stored this far ahead, so that none is used twice though few are written.
const AHEAD: u64 = 1023;
/// No number is larger, and so none overflows.
const LARGEST: u64 = 1 << 53;

/// The present, by both clocks. Times are stored by that of the wall.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    /// The engine's time.
    pub now: Instant,
    /// The time of day then.
    pub wall: SystemTime,
}

impl Clock {
    /// Milliseconds since 1970.
    pub(crate) fn write(self, at: Instant) -> u64 {
        let wall = self.wall.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let ahead = wall + at.saturating_duration_since(self.now);
        ahead.saturating_sub(self.now.saturating_duration_since(at)).as_millis() as u64
    }

    /// What is past is now, and nothing is further off than `most`, whatever the wall clock has done.
    pub(crate) fn read(self, milliseconds: u64, most: Duration) -> Instant {
        let left = Duration::from_millis(milliseconds.saturating_sub(self.write(self.now)));
        self.now + left.min(most)
    }
}

/// What a record is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Key {
    Counters,
    Lsp(LspId),
    Hold(u64),
    Deal(DealId),
    /// That of a path key.
    Segment(u16),
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Counters => f.write_str("counters"),
            Self::Lsp(id) => write!(f, "lsp/{id}"),
            Self::Hold(id) => write!(f, "hold/{id}"),
            Self::Deal(id) => write!(f, "deal/{id}"),
            Self::Segment(key) => write!(f, "key/{key}"),
        }
    }
}

impl FromStr for Key {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (kind, digits) = text.split_once('/').unwrap_or((text, ""));
        let is_plain = !digits.starts_with(['0', '+']) || digits == "0";
        match (kind, digits.parse().ok().filter(|&number| is_plain && number < LARGEST)) {
            _ if text == "counters" => Ok(Self::Counters),
            ("lsp", Some(id)) => Ok(Self::Lsp(LspId(id))),
            ("hold", Some(id)) => Ok(Self::Hold(id)),
            ("deal", Some(id)) => Ok(Self::Deal(DealId(id))),
            ("key", Some(key @ ..=0xffff)) => Ok(Self::Segment(key as u16)),
            _ => Err("there is no such kind of record"),
        }
    }
}

/// The numbers up to which IDs may have been given out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Counters {
    lsps: u64,
    holds: u64,
}

/// The records that may have changed.
#[derive(Debug, Default)]
pub(crate) struct Journal {
    on: bool,
    changed: BTreeSet<Key>,
    counters: Counters,
    /// How many LSPs have been loaded.
    admitted: u64,
}

impl Engine {
    /// From now on, notes what must be stored.
    pub fn keep_journal(&mut self) {
        self.journal.on = true;
    }

    /// Whether it does, and acts.
    #[inline]
    pub fn is_journalling(&self) -> bool {
        self.journal.on && self.duty.acts()
    }

    #[inline]
    pub(crate) fn note(&mut self, key: Key) {
        if self.is_journalling() {
            self.journal.changed.insert(key);
        }
    }

    /// Has everything written again, as a name in it may have changed.
    pub(crate) fn note_all(&mut self) {
        if self.is_journalling() {
            self.journal.changed.extend(self.stored_keys());
        }
    }

    fn stored_keys(&self) -> Vec<Key> {
        let lsps = self.lsps.ids(Marks::STORED).map(Key::Lsp);
        let holds = self.holds().filter(|hold| !hold.awaiting_light).map(|hold| Key::Hold(hold.id));
        let deals = self.deals().filter(|deal| deal.is_stored()).map(|deal| Key::Deal(deal.id()));
        lsps.chain(holds).chain(deals).chain(self.path_keys().map(Key::Segment)).collect()
    }

    fn counters_to_store(&self) -> Counters {
        let ahead = |last: u64| if last == 0 { 0 } else { last | AHEAD };
        Counters { lsps: ahead(self.last_lsp), holds: ahead(self.holds.last) }
    }

    /// Whether [`Engine::take_unsaved`] may have anything.
    pub fn has_unsaved(&self) -> bool {
        self.is_journalling()
            && (!self.journal.changed.is_empty()
                || self.counters_to_store() != self.journal.counters)
    }

    /// The records that may have changed since the last call. One without a value is gone.
    pub fn take_unsaved(&mut self, clock: Clock) -> Vec<(String, Option<Vec<u8>>)> {
        let counters = self.counters_to_store();
        if self.is_journalling()
            && std::mem::replace(&mut self.journal.counters, counters) != counters
        {
            self.note(Key::Counters);
        }
        let changed = std::mem::take(&mut self.journal.changed);
        self.write_records(changed, clock)
    }

    /// Every record, whether or not there is a journal.
    pub fn records(&self, clock: Clock) -> Vec<(String, Vec<u8>)> {
        let all = self.write_records(self.stored_keys().into_iter().chain([Key::Counters]), clock);
        all.into_iter().filter_map(|(key, value)| Some((key, value?))).collect()
    }

    fn write_records(
        &self,
        keys: impl IntoIterator<Item = Key>,
        clock: Clock,
    ) -> Vec<(String, Option<Vec<u8>>)> {
        let write = |key: Key| {
            let value = match key {
                Key::Counters => Some(serde_json::to_vec(&self.counters_to_store())),
                Key::Lsp(id) => self.stored_lsp(id).map(|it| serde_json::to_vec(&it)),
                Key::Hold(id) => self.stored_hold(id, clock).map(|it| serde_json::to_vec(&it)),
                Key::Deal(id) => self.stored_deal(id, clock).map(|it| serde_json::to_vec(&it)),
                Key::Segment(key) => self.stored_key(key, clock).map(|it| serde_json::to_vec(&it)),
            };
            let fault = |error: &serde_json::Error| tracing::error!(%key, %error, "not stored");
            Some((key.to_string(), value.transpose().inspect_err(fault).ok()?))
        };
        ted::stored::by_name(self.snapshot.topology(), || {
            keys.into_iter().filter_map(write).collect()
        })
        .0
    }
}
