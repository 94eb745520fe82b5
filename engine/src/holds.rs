//! Holds: bandwidth kept for a router between its answer and its report. Every hold ends.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Instant,
};

use algorithms::{Path, Request, Snapshot};
use ted::{Bandwidth, Booking, NodeId};

use crate::{Engine, Error, Lsp, PeerId, State, timers::Timer};

/// Bandwidth that is kept on the path of an answer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Hold {
    /// Its number.
    pub id: u64,
    /// The router that asked.
    pub peer: PeerId,
    /// The router's number for its request.
    pub request_id: u32,
    /// The path's ends.
    pub ends: [NodeId; 2],
    /// The path.
    pub path: Path,
    /// How much is kept.
    pub bandwidth: Bandwidth,
    /// When it ends, if nothing has ended it before.
    pub expires: Instant,
    /// What that takes beyond the path that it replaces.
    bookings: Vec<Booking>,
}

#[derive(Debug, Default)]
pub(crate) struct Holds {
    all: BTreeMap<u64, Hold>,
    by_peer: BTreeMap<PeerId, BTreeSet<u64>>,
    last: u64,
}

impl Engine {
    /// The holds, oldest first.
    pub fn holds(&self) -> impl Iterator<Item = &Hold> {
        self.holds.all.values()
    }

    /// Keeps the bandwidth of a path that was computed on `basis`, if it still fits.
    pub fn hold(
        &mut self,
        (peer, request_id): (PeerId, u32),
        (basis, request): (&Snapshot, &Request),
        path: Path,
        now: Instant,
    ) -> Result<(), Error> {
        if self.holds.by_peer.get(&peer).map_or(0, BTreeSet::len) >= self.config.max_lsps_per_peer
            || self.holds.all.len() >= self.config.max_lsps
        {
            return Err(Error::TooMany);
        }
        let path = self.confirm(basis, request, path)?;
        self.holds.last += 1;
        let (id, expires) = (self.holds.last, now + self.config.hold_time);
        let (ends, bandwidth) = ([request.from, request.to], request.constraints.bandwidth);
        let booking = |edge| {
            let own = request
                .replaces
                .iter()
                .find(|(own, _)| *own == edge)
                .map_or(0, |(_, rate)| rate.bps());
            Booking {
                edge,
                amount: Bandwidth::from_bps(bandwidth.bps().saturating_sub(own)),
                signalled: false,
            }
        };

        let bookings = path.footprint().map(booking).collect();
        let hold = Hold { id, peer, request_id, ends, path, bandwidth, expires, bookings };
        hold.bookings.iter().for_each(|&booking| self.claims.ledger.book(booking));
        self.timers.start(expires, Timer::Hold(id));
        self.holds.by_peer.entry(peer).or_default().insert(id);
        self.holds.all.insert(id, hold);
        Ok(())
    }

    /// A router no longer wants the answer to one of its requests.
    pub fn cancel_hold(&mut self, peer: PeerId, request_id: u32) {
        self.offers.withdraw((peer, request_id));
        let ids = self.holds.by_peer.get(&peer).into_iter().flatten().copied();
        let is_for =
            |id: &u64| self.holds.all.get(id).is_some_and(|hold| hold.request_id == request_id);
        for id in ids.filter(is_for).collect::<Vec<_>>() {
            self.release_hold(id);
        }
    }

    /// Ends the hold that a reported LSP has taken the place of.
    pub(crate) fn confirm_hold(&mut self, peer: PeerId, lsp: &Lsp) {
        let Some(path) = lsp.path().filter(|_| lsp.is_delegated() || lsp.state() != State::Down)
        else {
            return;
        };
        // An LSP that had all this already is not the one that the hold is for.
        let bandwidth = lsp.instance().map_or(Bandwidth::ZERO, |instance| instance.bandwidth);
        let claimed =
            |edge| lsp.claims.iter().any(|claim| claim.edge == edge && claim.amount >= bandwidth);
        if self.holds.by_peer.contains_key(&peer) && !path.footprint().all(claimed) {
            let same = |hold: &Hold| {
                hold.bandwidth.to_wire() == bandwidth.to_wire()
                    && hold.path.footprint().all(|edge| path.footprint().any(|own| own == edge))
            };
            self.release_first(peer, same);
        }
    }

    fn release_first(&mut self, peer: PeerId, matches: impl Fn(&Hold) -> bool) {
        let mut ids = self.holds.by_peer.get(&peer).into_iter().flatten();
        if let Some(&id) = ids.find(|id| self.holds.all.get(id).is_some_and(&matches)) {
            self.release_hold(id);
        }
    }

    pub(crate) fn release_hold(&mut self, id: u64) {
        let Some(hold) = self.holds.all.remove(&id) else { return };
        hold.bookings.iter().for_each(|&booking| self.claims.ledger.release(booking));
        self.timers.stop(Some(hold.expires), Timer::Hold(id));
        let ids = self.holds.by_peer.entry(hold.peer).or_default();
        ids.remove(&id);
        if ids.is_empty() {
            self.holds.by_peer.remove(&hold.peer);
        }
        self.agenda.freed = true;
    }
}
