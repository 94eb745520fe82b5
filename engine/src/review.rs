//! Deciding which LSPs need a new path.

use std::{
    collections::BTreeSet,
    time::{Duration, Instant},
};

use algorithms::{Path, Request, Waypoint, recovery::Class};
use rustc_hash::{FxHashMap, FxHashSet};
use ted::{Bandwidth, EdgeId, LinkId};

use crate::{
    Engine, Error, Job, Lsp, LspId, Operation, Origin, State,
    job::Purpose,
    revert::Reversion,
    table::{Marks, Sweep},
    timers::Timer,
};

/// The least time between two rounds of retrying the LSPs that have no path.
const REST: Duration = Duration::from_millis(250);
/// The most LSPs that one call looks at, so that it never keeps the engine for long.
pub(crate) const BATCH: usize = 64;

/// The LSPs to look at. Each list is taken oldest LSP first, so the order never depends on chance.
#[derive(Clone, Debug, Default)]
pub(crate) struct Agenda {
    /// Those under which the network has changed. Their routes are followed again first.
    pub(crate) shaken: BTreeSet<LspId>,
    /// Those whose routes have been followed again, the most important first.
    ranked: BTreeSet<(Option<(u8, Class)>, LspId)>,
    /// Those that may be wrong.
    pub(crate) urgent: BTreeSet<LspId>,
    /// Those whose SIDs may mean something else, though nothing on their route has changed.
    pub(crate) doubtful: BTreeSet<LspId>,
    /// The search for more of those.
    pub(crate) doubts: Sweep,
    /// Those that may have a better path.
    pub(crate) hopeful: BTreeSet<LspId>,
    /// The search for more of those.
    pub(crate) reversion: Reversion,
    /// The edges that may be overbooked, and the LSPs on those that are, the next to move last.
    pub(crate) crowded: BTreeSet<EdgeId>,
    surplus: Vec<LspId>,
    /// Those that need a path or a router, and found none.
    pub(crate) waiting: BTreeSet<LspId>,
    /// Something has happened that may let them have one.
    pub(crate) freed: bool,
    pub(crate) resting: bool,
    /// The TED is incomplete, so no LSP is judged by it.
    pub(crate) learning: bool,
    /// The links that changed lately: when each will count as stable, and whether it came or went.
    pub(crate) unstable: FxHashMap<LinkId, (Instant, bool)>,
    /// The links for whose sake the hopeful LSPs may move.
    pub(crate) stable: FxHashSet<LinkId>,
}

impl Agenda {
    pub(crate) fn check(&mut self, id: LspId) {
        self.urgent.insert(id);
    }

    /// Has an LSP looked at before any that may want what it holds.
    pub(crate) fn check_first(&mut self, id: LspId) {
        self.ranked.insert((None, id));
    }

    pub(crate) fn forget(&mut self, id: LspId) {
        self.waiting.remove(&id);
    }

    /// Whether the LSPs that a change has hit are yet to be dealt with.
    pub(crate) fn is_repairing(&self) -> bool {
        !(self.learning || self.shaken.is_empty() && self.ranked.is_empty())
    }

    pub(crate) fn has_hopes(&self) -> bool {
        !self.hopeful.is_empty() || self.reversion.sweep.is_running()
    }

    pub(crate) fn give_up_hopes(&mut self) {
        (self.hopeful, self.reversion) = Default::default();
    }

    fn should_wake(&self) -> bool {
        !self.resting && (self.freed && !self.waiting.is_empty() || !self.crowded.is_empty())
    }
}

impl Engine {
    /// Whether [`Engine::next_job`] has anything to look at.
    pub fn has_work(&self) -> bool {
        let agenda = &self.agenda;
        !agenda.learning && (self.has_urgent_work() || agenda.has_hopes())
    }

    /// Whether some LSP may be on a path that is wrong, rather than only not the best.
    pub fn has_urgent_work(&self) -> bool {
        let agenda = &self.agenda;
        let lists = [&agenda.shaken, &agenda.urgent, &agenda.doubtful];
        let has_more = || {
            agenda.should_wake()
                || self.has_vnt_work()
                || self.watch.has_work()
                || !agenda.surplus.is_empty()
                || !agenda.ranked.is_empty()
        };
        !agenda.learning
            && (lists.iter().any(|list| !list.is_empty())
                || agenda.doubts.is_running()
                || self.duty.acts() && has_more())
    }

    /// Looks at some LSPs, and returns the computation that the first in need of one calls for.
    pub fn next_job(&mut self, now: Instant) -> Option<Job> {
        if self.agenda.learning {
            return None;
        } else if !self.duty.acts() {
            self.stand_by(now);
            return None;
        }
        self.watch_signals(now);
        self.continue_regrooming(now);
        self.tend_adjacencies(now);
        if self.agenda.should_wake()
            && self.agenda.shaken.is_empty()
            && self.agenda.surplus.is_empty()
        {
            self.agenda.resting = true;
            if std::mem::take(&mut self.agenda.freed) {
                self.agenda.urgent.append(&mut self.agenda.waiting);
            }
            self.agenda.surplus = self.surplus();
            self.timers.start(now + REST, Timer::Wake);
        }
        for _ in 0..BATCH {
            self.because("it was checked against the network and its router");
            let agenda = &mut self.agenda;
            let is_calm = agenda.urgent.is_empty() && agenda.ranked.is_empty();
            if is_calm
                && agenda.shaken.is_empty()
                && agenda.doubts.precedes(agenda.doubtful.first())
            {
                self.raise_doubts();
                continue;
            }
            let doubtful = is_calm.then_some(&mut agenda.doubtful);
            if let Some(id) = agenda.shaken.pop_first().or_else(|| doubtful?.pop_first()) {
                self.edit(id, Self::retrace);
                self.agenda.ranked.extend(self.lsps.get(id).map(|lsp| (Some(lsp.rank()), id)));
                continue;
            }
            let hit = agenda.ranked.pop_first().map(|(_, id)| id);
            let urgent = hit
                .or_else(|| agenda.surplus.pop())
                .or_else(|| agenda.urgent.pop_first())
                .map(|id| (id, false));
            if urgent.is_none() && agenda.reversion.sweep.precedes(agenda.hopeful.first()) {
                self.raise_hopes();
                continue;
            }
            let (id, improve) = urgent.or_else(|| Some((agenda.hopeful.pop_first()?, true)))?;
            if self.edit(id, |engine, lsp| engine.review(lsp, improve, now)) == Some(true) {
                return self.plan(Purpose::Reroute { id, improve }, &[self.lsp(id)?]).ok();
            }
        }
        None
    }

    /// The delegated LSPs on overbooked edges. The least important and the newest come last.
    fn surplus(&mut self) -> Vec<LspId> {
        let crowded = std::mem::take(&mut self.agenda.crowded);
        let over = |&edge: &EdgeId| {
            i128::from(self.snapshot.capacity().free(edge)) + i128::from(self.claims.slack(edge))
                < 0
        };
        let users =
            crowded.into_iter().filter(over).flat_map(|edge| self.claims.users(edge.link()));
        let users = users.filter_map(|id| Some((self.lsps.summary(id)?, id)));
        let movable = users.filter(|(it, _)| it.marks.has(Marks::DELEGATED));
        let ranked: BTreeSet<_> = movable.map(|(it, id)| (it.hold_priority, id)).collect();
        ranked.into_iter().map(|(_, id)| id).collect()
    }

    /// Follows an LSP's routes again, in a topology that has changed.
    pub(crate) fn retrace(&mut self, lsp: &mut Lsp) {
        self.check_partners(lsp);
        self.locate_ends(lsp);
        self.locate_abroad(lsp);
        let snapshot = self.snapshot.clone();
        let topology = snapshot.topology();
        let current = lsp.instance().map(|instance| instance.number);
        for index in 0..lsp.instances.len() {
            let old = lsp.instances[index].path.take();
            let guess = (old.is_none() && topology.has_lower_layers())
                .then(|| self.roomy_adjacencies(lsp.instances[index].bandwidth));
            let reported = self.trace(lsp, &lsp.instances[index], old.as_ref().or(guess.as_ref()));
            let mut new = reported.or_else(|| self.solver.revisit(topology, old.as_ref()?));
            if let Some(old) = old.filter(|_| Some(lsp.instances[index].number) == current) {
                let failed = old.footprint().any(|edge| !topology.works(edge));
                let moved = new.as_ref().is_none_or(|new| !new.footprint().eq(old.footprint()));
                lsp.broken |= lsp.pending.is_none() && (new.is_none() || failed && moved);
                // No router carries a booking along the IGP, so it never lands where there is no room.
                if lsp.origin == Origin::Booking && moved {
                    (lsp.broken, new) = (true, Some(old));
                }
            }
            new.iter_mut().for_each(|path| path.assume_modes(topology, &lsp.intent.constraints));
            lsp.instances[index].path = new;
            let known = self.knows_sids(&lsp.instances[index]);
            lsp.instances[index].known_sids |= known;
        }
        if let Some(pending) = &mut lsp.pending
            && let Some(path) = &mut pending.path
        {
            match self.solver.revisit(topology, path) {
                Some(new) if new.footprint().eq(path.footprint()) => *path = new,
                _ => lsp.broken = true,
            }
            path.assume_modes(topology, &lsp.intent.constraints);
        }
    }

    /// Does what an LSP needs, short of a new path. Returns whether to look for one.
    fn review(&mut self, lsp: &mut Lsp, improve: bool, now: Instant) -> bool {
        if !improve {
            self.agenda.forget(lsp.id);
            self.review_guard(lsp);
        }
        lsp.setback.take_if(|setback| setback.until <= now);
        self.keep_cover(lsp);
        self.release_guards(lsp, now);
        if !self.may_act(lsp) || lsp.is_shut_down() {
            lsp.owed |= improve;
            return false;
        }
        if let Some(binding) = lsp.binding.as_ref().filter(|binding| binding.plsp_id.is_some()) {
            let orphan = lsp.origin == Origin::Pce && !binding.delegated;
            if orphan && (lsp.doomed || !binding.returned) {
                self.send(lsp, Operation::Adopt, Default::default(), now);
                return false;
            } else if lsp.doomed {
                self.send(lsp, Operation::Remove, Default::default(), now);
                return false;
            }
        }
        // An adjacency is not moved but replaced, as its LSPs may have constraints on its fibres.
        if lsp.carries.is_some() || lsp.guard.is_some() {
            return false;
        } else if lsp.abroad.is_some() {
            self.doubt_abroad(lsp.id);
            return false;
        }
        let request = match self.request_for(lsp) {
            Ok(request) => request,
            Err(Error::NotDelegated) => return false,
            Err(error) => {
                lsp.reason = Some(error.to_string());
                self.agenda.waiting.insert(lsp.id);
                return false;
            }
        };
        if let Some(instance) = lsp.instance().filter(|_| lsp.pending.is_none()) {
            let listed = instance.path.as_ref().is_some_and(|path| !path.segments.is_empty());
            let dead_sid = listed && instance.known_sids && !self.knows_sids(instance);
            // The router has not found a way by these hops, and the TED cannot tell it which they are.
            let vague = instance.path.is_none()
                || instance.hops.iter().any(|hop| matches!(hop, Waypoint::Loose(_)));
            lsp.broken |= dead_sid || vague && instance.state == State::Down;
        }
        let Some(path) = self.working_path(lsp) else {
            // Hops that the TED cannot follow may be perfectly good, so they are left alone.
            if !lsp.broken && lsp.path().is_none() && !lsp.hops().is_empty() {
                lsp.reason = Some("its hops cannot be followed in the topology".into());
                return false;
            }
            return !improve;
        };
        let fine = self.is_fine(lsp, request, path);
        if fine && lsp.state() >= State::GoingUp {
            lsp.reason = self.cover_fault(lsp);
        }
        if fine && lsp.owed && !improve {
            self.agenda.hopeful.insert(lsp.id);
        }
        fine == improve
    }

    /// Whether a path of an LSP is all that its request, its group and its protection ask.
    fn is_fine(&self, lsp: &Lsp, mut request: Request, path: &Path) -> bool {
        // On an overbooked link, only as many LSPs move as it takes to make the rest fit.
        for (edge, own) in &mut request.replaces {
            *own = Bandwidth::from_bps(own.bps().saturating_add(self.claims.slack(*edge)));
        }
        let arrives =
            path.edges.last().map(|&edge| self.topology().graph().head(edge)) == Some(request.to);
        arrives
            && request.admits(&self.snapshot, path)
            && self.suits_group(lsp, path)
            && self.is_covered(lsp)
    }

    /// Has an LSP that is [`Marks::AS_REPORTED`] looked at, unless that would plainly change
    /// nothing. When all routers report at once, it would by then have to be unpacked.
    pub(crate) fn check_reported(&mut self, id: LspId) {
        let is_well = |lsp: &Lsp| {
            let (Ok(request), Some(path)) = (self.request_for(lsp), self.working_path(lsp)) else {
                return false;
            };
            (lsp.state() >= State::Up && lsp.reason.is_none() && !lsp.owed)
                && path.has_its_sids(self.topology())
                && self.is_fine(lsp, request, path)
        };
        let may_judge =
            self.duty.acts() && !self.agenda.learning && !self.agenda.waiting.contains(&id);
        if !(may_judge && self.lsps.whole(id).is_some_and(is_well)) {
            self.agenda.check(id);
        }
    }
}
