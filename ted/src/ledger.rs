//! The bandwidth that has been promised on each edge, and the parts that lightpaths have.
//!
//! The [`Ledger`] has one writer. Searches read its results through [`Capacity`] without a lock,
//! so a booking costs the length of the path. What they read may be out of date by the time they
//! finish, which is why the writer checks each answer again before it books it.

use std::{
    collections::BTreeMap,
    sync::{
        Arc, PoisonError, RwLock,
        atomic::{AtomicI64, AtomicU32, AtomicU64, Ordering},
    },
};

use crate::{
    Adaptation, Bandwidth, Beams, Channels, EdgeId, LinkId, Part, Pool, Reserves, Share, Topology,
    optical::Usage,
};

/// The free capacity of a link that has no limit. It is above every [`Bandwidth`].
const UNLIMITED: i64 = 1 << 62;
/// How many recent changes a reader can catch up on.
const JOURNAL: u64 = 1 << 12;

/// An amount promised on one edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Booking {
    /// Where.
    pub edge: EdgeId,
    /// How much.
    pub amount: Bandwidth,
    /// RSVP has reserved it, so the IGP's unreserved bandwidth already leaves it out.
    pub signalled: bool,
}

/// A live view of what is free on each edge.
#[derive(Debug)]
pub struct Capacity {
    free: Box<[AtomicI64]>,
    journal: Box<[AtomicU32]>,
    changes: AtomicU64,
    last_gain: AtomicU64,
    usage: Usage,
    reserves: Arc<RwLock<Reserves>>,
    beams: Arc<RwLock<Beams>>,
    pools: Arc<RwLock<BTreeMap<Pool, Account>>>,
}

impl Capacity {
    /// `older` is the view that this one replaces.
    fn new(edges: usize, usage: Usage, older: Option<&Self>) -> Self {
        Self {
            usage,
            reserves: older.map(|older| older.reserves.clone()).unwrap_or_default(),
            beams: older.map(|older| older.beams.clone()).unwrap_or_default(),
            pools: older.map(|older| older.pools.clone()).unwrap_or_default(),
            free: (0..edges).map(|_| AtomicI64::new(0)).collect(),
            journal: (0..JOURNAL).map(|_| AtomicU32::new(0)).collect(),
            changes: AtomicU64::new(0),
            last_gain: AtomicU64::new(0),
        }
    }

    /// Bits per second free on an edge: negative if routers have overbooked it, and more than
    /// [`Bandwidth::MAX`] if it has no limit.
    #[inline]
    pub fn free(&self, edge: EdgeId) -> i64 {
        self.free[edge.index()].load(Ordering::Relaxed)
    }

    /// The channels that lightpaths have on an edge.
    #[inline]
    pub fn lit(&self, edge: EdgeId) -> Channels {
        self.usage.lit(edge)
    }

    /// How many of a node's converters or ports are in use; for a channel, 1 if it is.
    #[inline]
    pub fn in_use(&self, part: Part) -> u32 {
        self.usage.get(part)
    }

    /// Bits per second free in a pool that has the limits of an adaptation, as [`Capacity::free`]
    /// gives them for an edge.
    #[inline]
    pub fn free_in(&self, pool: Pool, limits: &Adaptation) -> i64 {
        let Adaptation { capacity, unreserved, .. } = *limits;
        if capacity.or(unreserved).is_none() {
            return UNLIMITED;
        }
        let pools = self.pools.read().unwrap_or_else(PoisonError::into_inner);
        Account { capacity, unreserved, ..pools.get(&pool).copied().unwrap_or_default() }.free()
    }

    /// What backups share. The ledger waits while this is held.
    pub fn reserves(&self) -> impl std::ops::Deref<Target = Reserves> + '_ {
        self.reserves.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// The signals on the fibres. The ledger waits while this is held.
    pub fn beams(&self) -> impl std::ops::Deref<Target = Beams> + '_ {
        self.beams.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// The number of changes so far.
    #[inline]
    pub fn changes(&self) -> u64 {
        self.changes.load(Ordering::Acquire)
    }

    /// What [`Capacity::changes`] came to when an edge last got more free. Since then, edges have
    /// only filled.
    #[inline]
    pub fn last_gain(&self) -> u64 {
        self.last_gain.load(Ordering::Acquire)
    }

    /// Visits the edges of the changes numbered `range`. Returns false if those are no longer all
    /// remembered, and then any edge may have changed. The edges may be beyond a reader's snapshot.
    pub fn replay(&self, range: std::ops::Range<u64>, mut visit: impl FnMut(EdgeId)) -> bool {
        let remembered = || self.changes() - range.start < JOURNAL;
        if !remembered() {
            return false;
        }
        for change in range.clone() {
            let edge = self.journal[(change % JOURNAL) as usize].load(Ordering::Acquire);
            visit(EdgeId::new(edge as usize));
        }
        remembered()
    }

    #[inline]
    fn set(&self, edge: EdgeId, free: i64) {
        let before = self.free(edge);
        if before != free {
            self.free[edge.index()].store(free, Ordering::Relaxed);
            self.note(edge);
        }
        if before < free {
            self.last_gain.store(self.changes.load(Ordering::Relaxed), Ordering::Release);
        }
    }

    #[inline]
    fn note(&self, edge: EdgeId) {
        let change = self.changes.load(Ordering::Relaxed);
        self.journal[(change % JOURNAL) as usize].store(edge.index() as u32, Ordering::Release);
        self.changes.store(change + 1, Ordering::Release);
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Account {
    capacity: Option<Bandwidth>,
    unreserved: Option<Bandwidth>,
    booked: i128,
    unsignalled: i128,
}

impl Account {
    /// The lesser of two estimates. Ours knows nothing of LSPs that were never reported to us.
    /// The IGP's knows nothing of SR paths, or of RSVP ones that are not signalled yet.
    #[inline]
    fn free(&self) -> i64 {
        let left = |limit: Option<Bandwidth>, used: i128| {
            limit.map_or(UNLIMITED, |limit| {
                (i128::from(limit.bps()) - used).max(-i128::from(UNLIMITED)) as i64
            })
        };
        left(self.capacity, self.booked).min(left(self.unreserved, self.unsignalled))
    }
}

/// The record of bookings.
#[derive(Debug)]
pub struct Ledger {
    accounts: Vec<Account>,
    /// Routers may report two lightpaths on one channel, so even those are counted.
    parts: BTreeMap<Part, u32>,
    capacity: Arc<Capacity>,
}

impl Ledger {
    /// A ledger with nothing booked.
    pub fn new(topology: &Topology) -> Self {
        let capacity = Arc::new(Capacity::new(0, Usage::default(), None));
        let mut ledger = Self { accounts: Vec::new(), parts: BTreeMap::new(), capacity };
        ledger.follow(topology, topology.links().map(|(id, _)| id));
        ledger
    }

    /// A copy, whose bookings are its own.
    #[must_use]
    pub fn fork(&self) -> Self {
        fn copy<T: Clone>(shared: &RwLock<T>) -> Arc<RwLock<T>> {
            Arc::new(RwLock::new(shared.read().unwrap_or_else(PoisonError::into_inner).clone()))
        }
        let (old, edges) = (&*self.capacity, self.capacity.free.len());
        let usage = Usage::new(old.usage.nodes(), if old.usage.nodes() > 0 { edges } else { 0 });
        self.parts.iter().for_each(|(&part, &count)| usage.set(part, count));
        let capacity = Capacity {
            free: old.free.iter().map(|free| free.load(Ordering::Relaxed).into()).collect(),
            reserves: copy(&old.reserves),
            beams: copy(&old.beams),
            pools: copy(&old.pools),
            ..Capacity::new(0, usage, None)
        };
        Self {
            accounts: self.accounts.clone(),
            parts: self.parts.clone(),
            capacity: capacity.into(),
        }
    }

    /// The view for readers. Take it again after [`Ledger::follow`], which may replace it.
    #[inline]
    pub fn capacity(&self) -> &Arc<Capacity> {
        &self.capacity
    }

    /// Takes the capacities of the `changed` links from a new snapshot. Bookings stay.
    pub fn follow(&mut self, topology: &Topology, changed: impl IntoIterator<Item = LinkId>) {
        let edges = topology.graph().edge_bound();
        self.accounts.resize(edges.max(self.accounts.len()), Account::default());
        let optical = topology.has_fibres() || !self.parts.is_empty();
        let nodes = if optical { topology.graph().node_bound() } else { 0 };
        if edges > self.capacity.free.len() || nodes > self.capacity.usage.nodes() {
            let edges = self.accounts.len() + edges / 8;
            let usage =
                if optical { Usage::new(nodes + nodes / 8, edges) } else { Usage::default() };
            self.parts.iter().for_each(|(&part, &count)| usage.set(part, count));
            self.capacity = Arc::new(Capacity::new(edges, usage, Some(&self.capacity)));
            for (index, account) in self.accounts.iter().enumerate() {
                self.capacity.set(EdgeId::new(index), account.free());
            }
        }
        for edge in changed.into_iter().flat_map(LinkId::edges) {
            let attributes = topology.edge(edge);
            let account = &mut self.accounts[edge.index()];
            account.capacity = attributes.bandwidth;
            // The lowest priority has every reservation taken out.
            account.unreserved = attributes.unreserved.map(|by_priority| by_priority[7]);
            self.capacity.set(edge, account.free());
        }
    }

    /// Records a booking. It does not check that there is room: what a router reports is a fact.
    #[inline]
    pub fn book(&mut self, booking: Booking) {
        self.add(booking, 1);
    }

    /// Undoes a booking.
    #[inline]
    pub fn release(&mut self, booking: Booking) {
        self.add(booking, -1);
    }

    /// Replaces some sorted shares with others, and books what that does to each reserve.
    pub fn reshare(&mut self, old: &[Share], new: &[Share]) {
        let mut changes = BTreeMap::new();
        let mut reserves = self.capacity.reserves.write().unwrap_or_else(PoisonError::into_inner);
        for (shares, undo) in [(new, false), (old, true)] {
            for shares in shares.chunk_by(|a, b| a.edge == b.edge) {
                let (edge, reserve) = (shares[0].edge, reserves.entry(shares[0].edge).or_default());
                let (_, after) = changes.entry(edge).or_insert((reserve.size(), Bandwidth::ZERO));
                reserve.post(shares, undo);
                *after = reserve.size();
                if *after == Bandwidth::ZERO {
                    reserves.remove(&edge);
                }
            }
        }
        drop(reserves);
        for (edge, (before, after)) in changes {
            let amount = Bandwidth::from_bps(after.bps().abs_diff(before.bps()));
            self.add(
                Booking { edge, amount, signalled: false },
                if after < before { -1 } else { 1 },
            );
            self.capacity.note(edge);
        }
    }

    /// Records that a lightpath has a part. Like [`Ledger::book`], it does not check.
    pub fn take(&mut self, part: Part) {
        self.count(part, 1);
    }

    /// Undoes [`Ledger::take`].
    pub fn give_back(&mut self, part: Part) {
        self.count(part, -1);
    }

    /// Books some of a pool or, with `undo`, releases it. Like [`Ledger::book`], it does not check.
    pub fn adapt(&mut self, pool: Pool, (amount, signalled): (Bandwidth, bool), undo: bool) {
        let amount = i128::from(amount.bps()) * if undo { -1 } else { 1 };
        let mut pools = self.capacity.pools.write().unwrap_or_else(PoisonError::into_inner);
        let account = pools.entry(pool).or_default();
        account.booked += amount;
        account.unsignalled += if signalled { 0 } else { amount };
        if account.booked == 0 {
            pools.remove(&pool);
        }
        drop(pools);
        self.capacity.note(EdgeId::new(0));
    }

    /// The sum of the bookings in each pool that has any.
    pub fn adapted(&self) -> BTreeMap<Pool, Bandwidth> {
        let pools = self.capacity.pools.read().unwrap_or_else(PoisonError::into_inner);
        let rate = |booked: i128| Bandwidth::from_bps(booked.try_into().unwrap_or(u64::MAX));
        pools.iter().map(|(pool, account)| (*pool, rate(account.booked))).collect()
    }

    /// The parts that are in use, and how many times each.
    pub fn parts(&self) -> impl Iterator<Item = (Part, u32)> + '_ {
        self.parts.iter().map(|(part, count)| (*part, *count))
    }

    fn count(&mut self, part: Part, change: i32) {
        let count = self.parts.remove(&part).unwrap_or(0).saturating_add_signed(change);
        self.parts.extend((count > 0).then_some((part, count)));
        self.capacity.usage.set(part, count);
        if let Part::Beam(edge, beam) = part {
            let mut beams = self.capacity.beams.write().unwrap_or_else(PoisonError::into_inner);
            beams.set(edge, beam, count > 0);
        }
        self.capacity.note(if let Part::Channel(edge, _) = part { edge } else { EdgeId::new(0) });
    }

    /// The sum of the bookings on an edge.
    pub fn booked(&self, edge: EdgeId) -> Bandwidth {
        Bandwidth::from_bps(self.accounts[edge.index()].booked.try_into().unwrap_or(u64::MAX))
    }

    /// How much more would be free on an edge if the IGP's figure already left out `amount` of the
    /// bookings that are not signalled.
    pub fn overlap(&self, edge: EdgeId, amount: Bandwidth) -> Bandwidth {
        let account = self.accounts[edge.index()];
        let unsignalled = account.unsignalled - i128::from(amount.bps());
        Bandwidth::from_bps(Account { unsignalled, ..account }.free().abs_diff(account.free()))
    }

    #[inline]
    fn add(&mut self, booking: Booking, sign: i128) {
        let amount = sign * i128::from(booking.amount.bps());
        let account = &mut self.accounts[booking.edge.index()];
        account.booked += amount;
        if !booking.signalled {
            account.unsignalled += amount;
        }
        self.capacity.set(booking.edge, account.free());
    }
}
