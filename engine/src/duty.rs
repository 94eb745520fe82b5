//! Whether this engine is the one that acts on the network, and taking that up or laying it down.

use std::time::Instant;

use serde::Serialize;

use crate::{Engine, Error, Lsp, LspId, Operation, Origin, review::BATCH, table::Marks};

/// What an engine may do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Duty {
    /// Everything.
    #[default]
    Active,
    /// It keeps the LSPs working, but promises nothing new, as that could not be stored.
    ReadOnly,
    /// It follows the network and the routers, and changes nothing.
    Waiting,
    /// The same while another engine is active, for whose sake it gives delegations back.
    Standby,
}

impl Duty {
    /// Whether the engine moves LSPs.
    pub fn acts(self) -> bool {
        matches!(self, Self::Active | Self::ReadOnly)
    }
}

impl Engine {
    /// What it may do.
    pub fn duty(&self) -> Duty {
        self.duty
    }

    /// Changes that. Before it starts to act, [`Engine::load`] the whole of what is stored. When
    /// it stops, end its sessions, as operations may be on their way.
    pub fn set_duty(&mut self, duty: Duty, now: Instant) {
        let before = std::mem::replace(&mut self.duty, duty);
        if duty.acts() && !before.acts() {
            self.take_over(now);
        } else if duty == Duty::Standby && before != duty {
            self.agenda.urgent.extend(self.lsps.ids(Marks::DELEGATED));
        }
    }

    /// Refuses unless it is [`Duty::Active`].
    pub fn may_promise(&self) -> Result<(), Error> {
        (self.duty == Duty::Active).then_some(()).ok_or(Error::Unavailable(self.duty))
    }

    /// Whether no LSP is to be judged now.
    pub(crate) fn is_paused(&self) -> bool {
        self.agenda.learning || !self.duty.acts()
    }

    fn take_over(&mut self, now: Instant) {
        self.because("this PCE took charge");
        self.agenda.give_up_hopes();
        self.restart_state_timers(now);
        let routers = self.peers.all.values().filter(|peer| peer.synchronised);
        let mut ids = Vec::from_iter(routers.flat_map(|peer| peer.lsps.iter()));
        ids.sort_unstable();
        for id in ids {
            self.edit(id, |engine, lsp| {
                let returned =
                    lsp.binding.as_mut().is_some_and(|it| std::mem::take(&mut it.returned));
                engine.finish_operation(lsp);
                engine.forgive(lsp);
                engine.reconcile(lsp);
                engine.adopt_lightpath(lsp, now);
                if returned && lsp.origin == Origin::Router && !lsp.is_delegated() {
                    engine.send(lsp, Operation::Control, (lsp.hops().to_vec(), None), now);
                }
            });
        }
        self.agenda.shaken.extend(self.lsps.ids(Marks::ANY));
        self.vnt.touched.extend(Vec::from_iter(self.adjacencies().map(|it| it.link)));
        self.review_deals();
        self.review_planned();
        self.schedule_regrooming(now);
    }

    pub(crate) fn has_synchronised_router(&self, lsp: &Lsp) -> bool {
        lsp.peer().and_then(|peer| self.peer(peer)).is_some_and(|peer| peer.synchronised)
    }

    /// Compares what was asked of an LSP with what its router, which has reported all, has of it.
    pub(crate) fn reconcile(&mut self, lsp: &mut Lsp) {
        if lsp.plsp_id().is_none() {
            return self.drop_router_state(lsp);
        }
        // The update to a new bandwidth may have been lost with a session.
        let wanted = lsp.intent.constraints.bandwidth.to_wire();
        lsp.broken |= lsp.operator_set
            && lsp.pending.is_none()
            && lsp.carries.is_none()
            && lsp.guard.is_none()
            && (lsp.origin == Origin::Pce || lsp.is_delegated())
            && lsp.instance().is_some_and(|it| it.bandwidth.to_wire() != wanted);
        self.agenda.check(lsp.id);
    }

    /// The work of an engine that does not act: it keeps its ledger true, and no delegation.
    pub(crate) fn stand_by(&mut self, now: Instant) {
        self.because("this PCE stands by");
        self.agenda.give_up_hopes();
        for _ in 0..BATCH {
            if self.agenda.doubts.precedes(self.agenda.doubtful.first()) {
                self.raise_doubts();
                continue;
            }
            let agenda = &mut self.agenda;
            if let Some(id) = agenda.shaken.pop_first().or_else(|| agenda.doubtful.pop_first()) {
                self.edit(id, Self::retrace);
            } else if let Some(id) = agenda.urgent.pop_first() {
                self.pass_delegation_on(id, now);
            }
        }
    }

    /// A router that delegates again has no other PCE that it would rather use, so it is told once.
    fn pass_delegation_on(&mut self, id: LspId, now: Instant) {
        let is_due = |lsp: &Lsp| {
            lsp.binding.as_ref().is_some_and(|it| it.delegated && !it.returned)
                && self.has_synchronised_router(lsp)
        };
        if self.duty == Duty::Standby && self.lsp(id).is_some_and(is_due) {
            self.edit(id, |engine, lsp| {
                lsp.binding.iter_mut().for_each(|it| (it.delegated, it.returned) = (false, true));
                engine.send(lsp, Operation::Return, (lsp.hops().to_vec(), None), now);
            });
        }
    }
}
