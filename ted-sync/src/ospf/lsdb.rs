//! The link state database of one area, with ageing (RFC 2328, sections 12 to 14).
//!
//! LSAs are never sent on, so only their headers and decoded contents are kept.

use std::{
    cmp::Ordering,
    collections::{BTreeMap, BTreeSet},
    mem,
    net::Ipv4Addr,
    time::Duration,
};

use super::{
    Time,
    fault::Gap,
    lsa::{Content, LsaHeader, LsaKey, MAX_AGE, RawLsa, RouterLsa},
};

/// The most LSAs in a database: five times what 10,000 routers with four links each need.
pub(super) const MAX_LSAS: usize = 500_000;
/// The most that they may add up to on the wire.
pub(super) const MAX_BYTES: usize = 64 << 20;
/// How long a flush is remembered, so that an earlier instance still in flight does not undo it.
const FLUSH_MEMORY: Duration = Duration::from_secs(2);

#[derive(Debug)]
struct Entry {
    header: LsaHeader,
    received: Time,
    /// `None` if it is flushed or malformed.
    content: Option<Content>,
}

impl Entry {
    fn expiry(&self) -> Option<Time> {
        if self.header.is_flushed() {
            return Some(self.received + FLUSH_MEMORY);
        }
        let left = Duration::from_secs((MAX_AGE - self.header.seconds()).into());
        self.header.ages().then(|| self.received + left)
    }
}

#[derive(Debug, Default)]
pub(super) struct Lsdb {
    entries: BTreeMap<LsaKey, Entry>,
    expiries: BTreeSet<(Time, LsaKey)>,
    bytes: usize,
    /// The LSAs whose content changed since [`Lsdb::take_changes`].
    changes: BTreeSet<LsaKey>,
    /// More changed than `changes` may hold.
    all_changed: bool,
    malformed: BTreeSet<LsaKey>,
    overflowed: bool,
}

impl Lsdb {
    /// The header of the instance that is held, with its present age.
    pub(super) fn header(&self, key: LsaKey, now: Time) -> Option<LsaHeader> {
        let Entry { mut header, received, .. } = *self.entries.get(&key)?;
        if header.ages() {
            let age = u64::from(header.seconds()) + now.saturating_sub(received).as_secs();
            header.age = age.min(MAX_AGE.into()) as u16;
        }
        Some(header)
    }

    /// `Greater` if `header` is more recent than what is held, or nothing is.
    pub(super) fn compare(&self, header: &LsaHeader, now: Time) -> Ordering {
        self.header(header.key, now).map_or(Ordering::Greater, |held| header.recency(&held))
    }

    /// Installs an LSA if it is wanted and more recent, and says how it compared.
    pub(super) fn offer(&mut self, lsa: &RawLsa<'_>, now: Time) -> Ordering {
        let recency = self.compare(&lsa.header, now);
        if recency.is_gt() && lsa.header.key.is_wanted() {
            self.install(lsa, now);
        }
        recency
    }

    fn install(&mut self, lsa: &RawLsa<'_>, now: Time) {
        let (header, key) = (lsa.header, lsa.header.key);
        let before = self.remove(key);
        let bytes = self.bytes + usize::from(header.length);
        if self.entries.len() >= MAX_LSAS || bytes > MAX_BYTES {
            self.overflowed = true;
            if before.is_some() {
                self.note_change(key);
            }
            return;
        }
        let content = (!header.is_flushed()).then(|| lsa.content());
        if let Some(Err(_)) = content {
            self.malformed.insert(key);
        }
        let entry = Entry { header, received: now, content: content.and_then(Result::ok) };
        if entry.content != before {
            self.note_change(key);
        }
        self.bytes = bytes;
        self.expiries.extend(entry.expiry().map(|time| (time, key)));
        self.entries.insert(key, entry);
    }

    fn remove(&mut self, key: LsaKey) -> Option<Content> {
        let entry = self.entries.remove(&key)?;
        self.bytes -= usize::from(entry.header.length);
        self.malformed.remove(&key);
        if let Some(time) = entry.expiry() {
            self.expiries.remove(&(time, key));
        }
        entry.content
    }

    fn note_change(&mut self, key: LsaKey) {
        if self.changes.len() < MAX_LSAS {
            self.changes.insert(key);
        } else {
            self.all_changed = true;
        }
    }

    /// Removes what has grown too old.
    pub(super) fn expire(&mut self, now: Time) {
        while let Some(&(_, key)) = self.expiries.first().filter(|(time, _)| *time <= now) {
            if self.remove(key).is_some() {
                self.note_change(key);
            }
        }
    }

    pub(super) fn next_expiry(&self) -> Option<Time> {
        self.expiries.first().map(|&(time, _)| time)
    }

    pub(super) fn has_changes(&self) -> bool {
        !self.changes.is_empty()
    }

    /// The LSAs that changed since the last call, or `None` if there were too many to list.
    pub(super) fn take_changes(&mut self) -> Option<BTreeSet<LsaKey>> {
        let changes = mem::take(&mut self.changes);
        (!mem::take(&mut self.all_changed)).then_some(changes)
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = LsaKey> {
        self.entries.keys().copied()
    }

    pub(super) fn get(&self, key: LsaKey) -> Option<&Content> {
        self.entries.get(&key)?.content.as_ref()
    }

    pub(super) fn router(&self, router: Ipv4Addr) -> Option<&RouterLsa> {
        match self.get(LsaKey::of_router(router))? {
            Content::Router(lsa) => Some(lsa),
            _ => None,
        }
    }

    /// All that a router says, in order of precedence.
    pub(super) fn said_by(&self, router: Ipv4Addr) -> impl Iterator<Item = &Content> {
        let first = LsaKey { router, kind: 0, id: Ipv4Addr::UNSPECIFIED };
        let own = self.entries.range(first..).take_while(move |(key, _)| key.router == router);
        own.filter_map(|(_, entry)| entry.content.as_ref())
    }

    /// Records that an LSA was passed over for lack of room.
    pub(super) fn note_overflow(&mut self) {
        self.overflowed = true;
    }

    pub(super) fn gaps(&self) -> impl Iterator<Item = Gap> {
        let overflow = self.overflowed.then_some(Gap::Overflow);
        overflow.into_iter().chain(self.malformed.iter().copied().map(Gap::Malformed))
    }
}
