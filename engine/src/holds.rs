//! Holds: bandwidth and channels kept for a router between its answer and its report. Every hold ends.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Instant,
};

use algorithms::{Lighting, Path, Request, Snapshot};
use serde::{Deserialize, Serialize};
use ted::{Bandwidth, Booking, EdgeId, LinkId, NodeId, Part, Pool};

use crate::{
    Clock, Engine, Error, Identity, Lsp, PeerId, State, lsp::Instance, stored::Key, timers::Timer,
    vnt::Client,
};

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
    /// Who that router is. A hold may outlast the engine's memory of it.
    router: Option<Identity>,
    /// What that takes beyond the path that it replaces.
    bookings: Vec<Booking>,
    parts: Vec<Part>,
    pools: Vec<(Pool, Bandwidth)>,
    /// The answer has not been given, as a lightpath under it is not up yet.
    pub awaiting_light: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StoredHold {
    router: Option<Identity>,
    request_id: u32,
    ends: [NodeId; 2],
    path: Path,
    bandwidth: Bandwidth,
    expires: u64,
    bookings: Vec<(EdgeId, Bandwidth)>,
    pools: Vec<(Pool, Bandwidth)>,
}

/// What came of a request whose answer had to wait for lightpaths, or for the store.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Provision {
    /// The router that asked.
    pub peer: PeerId,
    /// The router's number for its request.
    pub request_id: u32,
    /// The path, which is now held, or why it could not be had.
    pub path: Result<Path, String>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Holds {
    all: BTreeMap<u64, Hold>,
    by_peer: BTreeMap<PeerId, BTreeSet<u64>>,
    /// The holds on each forwarding adjacency.
    pub(crate) by_link: BTreeSet<(LinkId, u64)>,
    provisions: Vec<Provision>,
    pub(crate) last: u64,
}

impl Holds {
    /// Negotiations are numbered with the holds, as they are listed with them.
    pub(crate) fn next_id(&mut self) -> u64 {
        self.last += 1;
        self.last
    }

    fn on(&self, link: LinkId) -> impl Iterator<Item = u64> + '_ {
        self.by_link.range((link, 0)..=(link, u64::MAX)).map(|(_, id)| *id)
    }

    pub(crate) fn are_on(&self, link: LinkId) -> bool {
        self.on(link).next().is_some()
    }
}

impl Engine {
    /// The holds, oldest first.
    pub fn holds(&self) -> impl Iterator<Item = &Hold> {
        self.holds.all.values()
    }

    /// The hold with a number, if it has not ended.
    pub fn find_hold(&self, id: u64) -> Option<&Hold> {
        self.holds.all.get(&id)
    }

    /// Keeps the bandwidth of a path that was computed on `basis`, if it still fits.
    ///
    /// New lightpaths are held too, if the request's own signalling is to set them up. Otherwise they
    /// are set up here. Returns the path to answer with, or `None` if that is to come from
    /// [`Engine::take_provisions`], as it always does where the hold must first be stored.
    pub fn hold(
        &mut self,
        (peer, request_id): (PeerId, u32),
        (basis, request): (&Snapshot, &Request),
        path: Path,
        now: Instant,
    ) -> Result<Option<Path>, Error> {
        self.because("a router asked for a path");
        if self.holds.by_peer.get(&peer).map_or(0, BTreeSet::len) >= self.config.max_lsps_per_peer
            || self.holds.all.len() >= self.config.max_lsps
        {
            return Err(Error::TooMany);
        }
        self.may_promise()?;
        let mut path = self.confirm(basis, request, path)?;
        if !self.have_pools([(request, &path)].into_iter()) {
            return Err(self.conflict());
        }
        if path.needs_new_lsps() && matches!(request.lighting, Lighting::Signalled(_)) {
            let ipv6 = self.topology().node(request.to).router_id.is_some_and(|id| id.is_ipv6());
            let client = Client { lsp: None, install: true, ipv6 };
            self.may_light(&path, client)?;
            path = self.light(path, client, now);
        }
        self.count_request(request);
        let awaiting_light = self.is_dark(&path);
        let wait = if awaiting_light { self.config.vnt.setup_timeout } else { Default::default() };
        let (id, expires) = (self.holds.next_id(), now + wait + self.config.hold_time);
        let (ends, bandwidth) = ([request.from, request.to], request.constraints.bandwidth);
        let booking = |(edge, load): (_, Bandwidth)| {
            let own = request
                .replaces
                .iter()
                .find(|(own, _)| *own == edge)
                .map_or(0, |(_, rate)| rate.bps());
            Booking {
                edge,
                amount: Bandwidth::from_bps(load.bps().saturating_sub(own)),
                signalled: false,
            }
        };

        let bookings = path.loads(bandwidth).map(booking).collect();
        let mut parts = path.parts(self.topology());
        parts.retain(|part| !request.keeps.contains(part));
        let mut answer = (!awaiting_light).then(|| path.clone());
        if let Some(path) = answer.take_if(|_| self.is_journalling()) {
            self.holds.provisions.push(Provision { peer, request_id, path: Ok(path) });
        }
        let hold = Hold {
            router: self.peer(peer).map(|peer| peer.identity.clone()),
            pools: crate::pools::needed(self.topology(), request, &path),
            id,
            peer,
            request_id,
            ends,
            path,
            bandwidth,
            expires,
            bookings,
            parts,
            awaiting_light,
        };
        self.keep_hold(hold);
        Ok(answer)
    }

    fn keep_hold(&mut self, hold: Hold) {
        let Hold { id, peer, expires, .. } = hold;
        let adjacencies =
            hold.path.edges.iter().filter(|&&edge| self.snapshot.topology().stage(edge).is_some());
        self.holds.by_link.extend(adjacencies.map(|edge| (edge.link(), id)));
        hold.parts.iter().for_each(|&part| self.claims.ledger.take(part));
        hold.bookings.iter().for_each(|&booking| self.claims.ledger.book(booking));
        for &(pool, amount) in &hold.pools {
            self.claims.ledger.adapt(pool, (amount, false), false);
        }
        self.timers.start(expires, Timer::Hold(id));
        self.holds.by_peer.entry(peer).or_default().insert(id);
        self.holds.all.insert(id, hold);
        self.note(Key::Hold(id));
    }

    /// A hold is stored once it has been answered with.
    pub(crate) fn stored_hold(&self, id: u64, clock: Clock) -> Option<StoredHold> {
        let hold = self.find_hold(id).filter(|hold| !hold.awaiting_light)?;
        Some(StoredHold {
            router: hold.router.clone(),
            request_id: hold.request_id,
            ends: hold.ends,
            path: hold.path.clone(),
            bandwidth: hold.bandwidth,
            expires: clock.write(hold.expires),
            bookings: hold.bookings.iter().map(|it| (it.edge, it.amount)).collect(),
            pools: hold.pools.clone(),
        })
    }

    pub(crate) fn load_hold(&mut self, id: u64, record: Option<StoredHold>, clock: Clock) {
        if record.is_none() && self.find_hold(id).is_some_and(|hold| hold.awaiting_light) {
            return;
        }
        self.release_hold(id);
        let Some(record) = record else { return };
        let StoredHold { request_id, ends, path, bandwidth, pools, .. } = record;
        let booking = |(edge, amount)| Booking { edge, amount, signalled: false };
        let hold = Hold {
            id,
            peer: record
                .router
                .clone()
                .map_or(PeerId::default(), |it| self.expect_peer(it, clock.now)),
            router: record.router,
            request_id,
            ends,
            parts: path.parts(self.topology()),
            path,
            bandwidth,
            expires: clock.read(record.expires, self.config.hold_time),
            bookings: record.bookings.into_iter().map(booking).collect(),
            pools,
            awaiting_light: false,
        };
        self.keep_hold(hold);
    }

    /// The answers that have stopped waiting since the last call.
    pub fn take_provisions(&mut self) -> impl Iterator<Item = Provision> + '_ {
        self.holds.provisions.drain(..)
    }

    /// An adjacency has come up or, with a cause, is lost.
    pub(crate) fn answer_holds(&mut self, link: LinkId, failure: Option<&str>, now: Instant) {
        for id in Vec::from_iter(self.holds.on(link)) {
            let is_ready = self
                .holds
                .all
                .get(&id)
                .is_some_and(|hold| hold.awaiting_light && !self.is_dark(&hold.path));
            if let Some(cause) = failure {
                self.end_hold(id, cause);
            } else if let Some(hold) = self.holds.all.get_mut(&id).filter(|_| is_ready) {
                let before = std::mem::replace(&mut hold.expires, now + self.config.hold_time);
                self.timers.stop(Some(before), Timer::Hold(id));
                self.timers.start(hold.expires, Timer::Hold(id));
                hold.awaiting_light = false;
                self.holds.provisions.push(Provision {
                    peer: hold.peer,
                    request_id: hold.request_id,
                    path: Ok(hold.path.clone()),
                });
                self.note(Key::Hold(id));
            }
        }
    }

    /// Ends a hold. A router that is still waiting for its answer is told the cause.
    pub(crate) fn end_hold(&mut self, id: u64, cause: &str) {
        if let Some(hold) = self.holds.all.get(&id).filter(|hold| hold.awaiting_light).cloned() {
            self.undo_lightpaths(None, &hold.path);
            self.holds.provisions.push(Provision {
                peer: hold.peer,
                request_id: hold.request_id,
                path: Err(cause.into()),
            });
        }
        self.release_hold(id);
    }

    /// The held path that a reported instance has the hops of.
    pub(crate) fn held_path(&self, lsp: &Lsp, instance: &Instance) -> Option<Path> {
        let ids = self.holds.by_peer.get(&lsp.peer()?)?;
        let is_it = |hold: &&Hold| {
            !hold.awaiting_light
                && hold.bandwidth.to_wire() == instance.bandwidth.to_wire()
                && hold
                    .path
                    .waypoints(self.topology(), lsp.is_ipv6())
                    .is_ok_and(|hops| hops == instance.hops)
        };
        ids.iter().filter_map(|id| self.holds.all.get(id)).find(is_it).map(|hold| hold.path.clone())
    }

    /// A router no longer wants the answer to one of its requests.
    pub fn cancel_hold(&mut self, peer: PeerId, request_id: u32) {
        self.offers.withdraw((peer, request_id));
        self.cancel_answer(peer, request_id);
        let ids = self.holds.by_peer.get(&peer).into_iter().flatten().copied();
        let is_for =
            |id: &u64| self.holds.all.get(id).is_some_and(|hold| hold.request_id == request_id);
        for id in ids.filter(is_for).collect::<Vec<_>>() {
            if let Some(hold) = self.find_hold(id).filter(|hold| hold.awaiting_light).cloned() {
                self.undo_lightpaths(None, &hold.path);
            }
            self.release_hold(id);
        }
    }

    /// Ends the hold that a reported LSP has taken the place of.
    pub(crate) fn confirm_hold(&mut self, peer: PeerId, lsp: &Lsp) {
        let counts = self.holds.by_peer.contains_key(&peer)
            && (lsp.is_delegated() || lsp.state() != State::Down);
        let Some(path) = lsp.path().filter(|_| counts) else { return };
        self.confirm_one_way(peer, lsp, path);
        if lsp.runs_both_ways() {
            self.confirm_one_way(peer, lsp, &path.reversed(self.topology()));
        }
    }

    fn confirm_one_way(&mut self, peer: PeerId, lsp: &Lsp, path: &Path) {
        // An LSP that had all this already is not the one that the hold is for.
        let bandwidth = lsp.instance().map_or(Bandwidth::ZERO, |instance| instance.bandwidth);
        let claimed =
            |edge| lsp.claims.iter().any(|claim| claim.edge == edge && claim.amount >= bandwidth);
        let parts = path.parts(self.topology());
        if !(path.footprint().all(claimed) && parts.iter().all(|part| lsp.parts.contains(part))) {
            let same = |hold: &Hold| {
                !hold.awaiting_light
                    && hold.bandwidth.to_wire() == bandwidth.to_wire()
                    && hold
                        .parts
                        .iter()
                        .all(|part| matches!(part, Part::Beam(..)) || parts.contains(part))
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

    fn release_hold(&mut self, id: u64) {
        let Some(hold) = self.holds.all.remove(&id) else { return };
        self.note(Key::Hold(id));
        hold.bookings.iter().for_each(|&booking| self.claims.ledger.release(booking));
        hold.parts.iter().for_each(|&part| self.claims.ledger.give_back(part));
        for &(pool, amount) in &hold.pools {
            self.claims.ledger.adapt(pool, (amount, false), true);
        }
        for link in hold.path.edges.iter().map(|edge| edge.link()) {
            if self.holds.by_link.remove(&(link, id)) {
                self.vacated(link);
            }
        }
        self.timers.stop(Some(hold.expires), Timer::Hold(id));
        let ids = self.holds.by_peer.entry(hold.peer).or_default();
        ids.remove(&id);
        if ids.is_empty() {
            self.holds.by_peer.remove(&hold.peer);
        }
        self.agenda.freed = true;
        self.watch.relieve();
    }
}
