//! Deciding which LSPs need a new path.

use std::{
    collections::BTreeSet,
    time::{Duration, Instant},
};

use algorithms::Request;
use rustc_hash::{FxHashMap, FxHashSet};
use ted::{Bandwidth, LinkId};

use crate::{Engine, Error, Job, Lsp, LspId, Operation, Origin, job::Purpose, timers::Timer};

/// The least time between two rounds of retrying the LSPs that have no path.
const REST: Duration = Duration::from_millis(250);
/// The most LSPs that one call looks at, so that it never keeps the engine for long.
const BATCH: usize = 64;

/// The LSPs to look at. Each list is taken oldest LSP first, so the order never depends on chance.
#[derive(Debug, Default)]
pub(crate) struct Agenda {
    /// Those under which the network has changed. Their routes are followed again first.
    pub(crate) shaken: BTreeSet<LspId>,
    /// Those that may be wrong.
    urgent: BTreeSet<LspId>,
    /// Those whose SIDs may mean something else, though nothing on their route has changed.
    pub(crate) doubtful: BTreeSet<LspId>,
    /// Those that may have a better path.
    pub(crate) hopeful: BTreeSet<LspId>,
    /// Those that need a path or a router, and found none.
    pub(crate) waiting: BTreeSet<LspId>,
    /// Something has happened that may let them have one.
    pub(crate) freed: bool,
    pub(crate) resting: bool,
    /// The TED is incomplete, so no LSP is judged by it.
    pub(crate) learning: bool,
    /// The links that changed lately, and when each will count as stable.
    pub(crate) unstable: FxHashMap<LinkId, Instant>,
    /// The links for whose sake the hopeful LSPs may move.
    pub(crate) stable: FxHashSet<LinkId>,
}

impl Agenda {
    pub(crate) fn check(&mut self, id: LspId) {
        self.urgent.insert(id);
    }

    pub(crate) fn forget(&mut self, id: LspId) {
        self.waiting.remove(&id);
    }

    fn should_wake(&self) -> bool {
        self.freed && !self.resting && !self.waiting.is_empty()
    }
}

impl Engine {
    /// Whether [`Engine::next_job`] has anything to look at.
    pub fn has_work(&self) -> bool {
        let agenda = &self.agenda;
        !agenda.learning && (self.has_urgent_work() || !agenda.hopeful.is_empty())
    }

    /// Whether some LSP may be on a path that is wrong, rather than only not the best.
    pub fn has_urgent_work(&self) -> bool {
        let agenda = &self.agenda;
        let lists = [&agenda.shaken, &agenda.urgent, &agenda.doubtful];
        !agenda.learning && (agenda.should_wake() || lists.iter().any(|list| !list.is_empty()))
    }

    /// Looks at some LSPs, and returns the computation that the first in need of one calls for.
    pub fn next_job(&mut self, now: Instant) -> Option<Job> {
        if self.agenda.learning {
            return None;
        }
        if self.agenda.should_wake() {
            (self.agenda.freed, self.agenda.resting) = (false, true);
            self.agenda.urgent.append(&mut self.agenda.waiting);
            self.timers.start(now + REST, Timer::Wake);
        }
        for _ in 0..BATCH {
            let agenda = &mut self.agenda;
            let doubtful = agenda.urgent.is_empty().then_some(&mut agenda.doubtful);
            if let Some(id) = agenda.shaken.pop_first().or_else(|| doubtful?.pop_first()) {
                self.edit(id, Self::retrace);
                self.agenda.check(id);
                continue;
            }
            let urgent = agenda.urgent.pop_first().map(|id| (id, false));
            let (id, improve) = urgent.or_else(|| Some((agenda.hopeful.pop_first()?, true)))?;
            if let Some(Some(request)) =
                self.edit(id, |engine, lsp| engine.review(lsp, improve, now))
            {
                let purpose = Purpose::Reroute { id, revision: self.lsp(id)?.revision, improve };
                return Some(self.job(request, purpose));
            }
        }
        None
    }

    /// Follows an LSP's routes again, in a topology that has changed.
    fn retrace(&mut self, lsp: &mut Lsp) {
        if lsp.origin == Origin::Router {
            self.locate_ends(lsp);
        }
        let snapshot = self.snapshot.clone();
        let topology = snapshot.topology();
        let current = lsp.instance().map(|instance| instance.number);
        for index in 0..lsp.instances.len() {
            let old = lsp.instances[index].path.take();
            let expected = old.as_ref().map_or(&[][..], |path| &path.edges);
            let reported = self.trace(lsp, &lsp.instances[index], expected);
            let mut new = reported.or_else(|| self.solver.revisit(topology, old.as_ref()?));
            if let Some(old) = old.filter(|_| Some(lsp.instances[index].number) == current) {
                let failed = old.footprint().any(|edge| !topology.is_usable(edge));
                let moved = new.as_ref().is_none_or(|new| !new.footprint().eq(old.footprint()));
                lsp.broken |= lsp.pending.is_none() && (new.is_none() || failed && moved);
                // No router carries a booking along the IGP, so it never lands where there is no room.
                if lsp.origin == Origin::Booking && moved {
                    (lsp.broken, new) = (true, Some(old));
                }
            }
            lsp.instances[index].path = new;
        }
        if let Some(pending) = &mut lsp.pending
            && let Some(path) = &mut pending.path
        {
            match self.solver.revisit(topology, path) {
                Some(new) if new.footprint().eq(path.footprint()) => *path = new,
                _ => lsp.broken = true,
            }
        }
    }

    /// Does what an LSP needs, short of a new path. If it needs that, returns the request.
    fn review(&mut self, lsp: &mut Lsp, improve: bool, now: Instant) -> Option<Request> {
        self.agenda.forget(lsp.id);
        let peer = lsp.peer().and_then(|peer| self.peer(peer));
        let busy = lsp.operation().is_some_and(|operation| operation != Operation::Update);
        if busy
            || lsp.refused
            || lsp.retry_at.is_some()
            || peer.is_some_and(|peer| !peer.synchronised)
        {
            return None;
        }
        if let Some(binding) = lsp.binding.as_ref().filter(|binding| binding.plsp_id.is_some()) {
            let orphan = lsp.origin == Origin::Pce && !binding.delegated;
            if orphan && (lsp.doomed || !binding.returned) {
                self.send(lsp, Operation::Adopt, Default::default(), now);
                return None;
            } else if lsp.doomed {
                self.send(lsp, Operation::Remove, Default::default(), now);
                return None;
            }
        }
        let request = match self.request_for(lsp, &lsp.intent) {
            Ok(request) => request,
            Err(Error::NotDelegated) => return None,
            Err(error) => {
                lsp.reason = Some(error.to_string());
                self.agenda.waiting.insert(lsp.id);
                return None;
            }
        };
        let Some(path) = lsp.pending_path().or(lsp.path()).filter(|_| !lsp.broken) else {
            // Hops that the TED cannot follow may be perfectly good, so they are left alone.
            if !lsp.broken && !lsp.hops().is_empty() {
                lsp.reason = Some("its hops cannot be followed in the topology".into());
                return None;
            }
            return Some(request).filter(|_| !improve);
        };
        // On an overbooked link, only as many LSPs move as it takes to make the rest fit.
        let mut lenient = request.clone();
        for (edge, own) in &mut lenient.replaces {
            *own = Bandwidth::from_bps(own.bps().saturating_add(self.claims.leaving(*edge)));
        }
        let fine = lenient.admits(&self.snapshot, path);
        if fine && lsp.state() >= crate::State::GoingUp {
            lsp.reason = None;
        }
        (fine == improve).then_some(request)
    }

    /// Has every LSP look for a better path, for the sake of the links that have become stable.
    pub(crate) fn revert(&mut self, now: Instant) {
        let agenda = &mut self.agenda;
        if agenda.hopeful.is_empty() {
            agenda.stable.clear();
        }
        agenda.stable.extend(agenda.unstable.extract_if(|_, at| *at <= now).map(|(link, _)| link));
        if !agenda.stable.is_empty() {
            agenda
                .hopeful
                .extend(self.lsps.values().filter(|lsp| lsp.is_delegated()).map(|lsp| lsp.id));
        }
        if let Some(&next) = agenda.unstable.values().min() {
            self.timers.start(next.max(now + self.config.revert_after / 2), Timer::Revert);
        }
    }
}
