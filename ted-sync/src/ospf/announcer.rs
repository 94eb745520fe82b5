//! Telling the catalogue what changed in a database, and no more.

use std::{
    collections::{BTreeMap, BTreeSet},
    net::Ipv4Addr,
    sync::Arc,
    time::Duration,
};

use super::{
    Time,
    adverts::{self, Adverts, Part},
    lsa::{self, Content, LsaKey},
    lsdb::Lsdb,
    reach::{Reach, Vertex},
};
use crate::feed::{Advert, Event};

/// How long a link waits for its TE LSA, in an area that has any.
///
/// FRR's arrives up to 15 s after the link comes up, and its flush may overtake the router LSA that
/// ends the link. Without it the link would seem to have no delay, groups or limit, and would draw
/// paths that do not belong on it.
const TE_WAIT: Duration = Duration::from_secs(30);

#[derive(Debug, Default)]
struct Told {
    parts: BTreeMap<Part, Vec<Advert>>,
    /// When each link that has no TE LSA is announced without one.
    bare: BTreeMap<Part, Time>,
}

/// What the catalogue has been told since a session began.
#[derive(Debug, Default)]
pub(super) struct Announcer {
    reach: Reach,
    roots: Vec<Ipv4Addr>,
    told: BTreeMap<Vertex, Told>,
    /// The vertices with links that wait for a TE LSA, and when the first wait ends.
    waiting: BTreeMap<Vertex, Time>,
    has_te: bool,
    started: bool,
}

impl Announcer {
    pub(super) fn is_alive(&self, vertex: Vertex) -> bool {
        self.reach.is_alive(vertex)
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.waiting.values().copied().min()
    }

    /// Whether [`Announcer::announce`] may have something to say.
    pub(super) fn is_behind(&self, lsdb: &Lsdb, roots: &[Ipv4Addr], now: Time) -> bool {
        lsdb.has_changes() || self.roots != roots || self.deadline().is_some_and(|end| end <= now)
    }

    /// Announces what changed since the last call; at first, everything. `roots` are the routers
    /// that are known to be alive.
    pub(super) fn announce(
        &mut self,
        lsdb: &mut Lsdb,
        roots: &[Ipv4Addr],
        now: Time,
    ) -> Vec<Event> {
        let mut dirty = BTreeSet::new();
        let changes = lsdb.take_changes().filter(|_| self.started).unwrap_or_else(|| {
            self.reach = Reach::default();
            dirty.extend(self.told.keys());
            lsdb.keys().collect()
        });
        dirty.extend(self.follow(&changes, lsdb, roots));
        dirty.extend(self.waiting.iter().filter(|(_, end)| **end <= now).map(|(vertex, _)| vertex));

        let wait = if self.started && self.has_te { TE_WAIT } else { Duration::ZERO };
        let mut events = Vec::new();
        for vertex in dirty {
            let adverts = adverts::of(vertex, lsdb, &self.reach);
            self.tell(vertex, adverts, now, wait, &mut events);
        }
        self.started = true;
        events
    }

    /// Brings reachability up to date, and returns the vertices whose adverts may have changed.
    fn follow(
        &mut self,
        changes: &BTreeSet<LsaKey>,
        lsdb: &Lsdb,
        roots: &[Ipv4Addr],
    ) -> Vec<Vertex> {
        let (mut dirty, mut moved) = (Vec::new(), BTreeSet::new());
        let mut search = self.roots != roots;
        for &key in changes {
            let vertex = Vertex::of(key);
            dirty.push(vertex);
            self.has_te |= matches!(lsdb.get(key), Some(Content::Te(te)) if te.impairments.is_none() || !te.links.is_empty());
            if matches!(key.kind, lsa::ROUTER | lsa::NETWORK) {
                moved.insert(vertex);
                search |= self.reach.update(key, lsdb);
            }
        }
        if search {
            self.roots = roots.to_vec();
            moved.extend(self.reach.search(roots));
        }
        // A link depends on its far end, and a LAN adjacency SID on a router beyond that.
        let near = self.reach.pointing_at(&moved);
        let lans = near.iter().copied().filter(|vertex| matches!(vertex, Vertex::Lan(_))).collect();
        dirty.extend(self.reach.pointing_at(&lans).into_iter().chain(near).chain(moved));
        dirty
    }

    fn tell(
        &mut self,
        vertex: Vertex,
        adverts: Adverts,
        now: Time,
        wait: Duration,
        events: &mut Vec<Event>,
    ) {
        let before = self.told.remove(&vertex).unwrap_or_default();
        let due = |part| (part, before.bare.get(&part).copied().unwrap_or(now + wait));
        let bare: BTreeMap<_, _> = adverts.bare.into_iter().map(due).collect();
        let mut parts = adverts.parts;
        parts.retain(|part, _| bare.get(part).is_none_or(|&due| due <= now));
        match bare.values().copied().filter(|&due| due > now).min() {
            Some(due) => self.waiting.insert(vertex, due),
            None => self.waiting.remove(&vertex),
        };

        let gone = before.parts.keys().filter(|part| !parts.contains_key(part));
        events.extend(
            gone.map(|&part| Event::Announce { key: key(vertex, part), adverts: Vec::new() }),
        );
        for (&part, adverts) in &parts {
            if before.parts.get(&part) != Some(adverts) {
                events.push(Event::Announce { key: key(vertex, part), adverts: adverts.clone() });
            }
        }
        if !parts.is_empty() {
            self.told.insert(vertex, Told { parts, bare });
        }
    }
}

/// Any bytes that tell the parts apart will do: the catalogue only compares them.
fn key(vertex: Vertex, part: Part) -> Arc<[u8]> {
    format!("{vertex:?} {part:?}").into_bytes().into()
}
