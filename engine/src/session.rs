//! What becomes of a router's LSPs when it synchronises, loses its session, or stays away.

use std::time::Instant;

use crate::{Abilities, Engine, Identity, Lsp, Origin, Peer, PeerId, table::Marks, timers::Timer};

impl Engine {
    /// A router has reported all its LSPs. Those from before that it left out are gone.
    pub fn synchronised(&mut self, id: PeerId) {
        self.because("its router synchronised");
        self.restore_kept(id);
        let Some(peer) = self.peers.all.get_mut(&id).filter(|peer| !peer.synchronised) else {
            return;
        };
        peer.synchronised = true;
        let (initiates, lights) = (peer.abilities.initiate, peer.abilities.initiates_light());
        let node = peer.node;
        for lsp in Vec::from_iter(peer.lsps.iter()) {
            match self.lsps.summary(lsp).map(|it| it.marks) {
                // A router's own LSP that it has just reported is as the router says.
                Some(marks) if marks.has(Marks::AS_REPORTED) => {
                    if marks.has(Marks::DELEGATED) {
                        self.check_reported(lsp);
                    }
                }
                _ => _ = self.edit(lsp, Self::reconcile),
            }
        }
        self.agenda.freed |= initiates;
        if lights {
            self.find_head(node);
            self.review_planned();
        }
    }

    /// A router's session is lost. Its LSPs stay booked until the state timeout.
    pub fn disconnect(&mut self, id: PeerId, now: Instant) {
        self.because("its session was lost");
        let lighter = self.peer(id).filter(|peer| peer.abilities.initiates_light());
        let node = lighter.and_then(Peer::node);
        self.lose_session(id, now);
        self.find_head(node);
    }

    fn lose_session(&mut self, id: PeerId, now: Instant) {
        if self.peer(id).is_some_and(|peer| peer.lsps.is_empty()) {
            return self.forget_peer(id);
        }
        self.start_state_timer(id, now);
        let Some(peer) = self.peers.all.get_mut(&id) else { return };
        // A synchronisation that was cut short leaves the LSPs at no version.
        if !std::mem::take(&mut peer.synchronised) {
            peer.kept = None;
        }
        peer.by_plsp_id.clear();
        for lsp in Vec::from_iter(peer.lsps.iter()) {
            self.edit(lsp, |engine, lsp| {
                // The router may have carried out what it was last told, so that stays booked too.
                let pending = engine.finish_operation(lsp);
                lsp.instances
                    .insert_many(0, pending.into_iter().flat_map(|it| it.into_instances()));
                engine.forgive(lsp);
                if let Some(binding) = &mut lsp.binding {
                    (binding.plsp_id, binding.delegated, binding.returned) = (None, false, false);
                }
            });
        }
    }

    /// The router with an identity. One that is not known counts as having just lost its session.
    pub(crate) fn expect_peer(&mut self, identity: Identity, now: Instant) -> PeerId {
        if let Some(id) = self.find_peer(&identity) {
            return id;
        }
        let abilities = Abilities { stateful: true, ..Abilities::default() };
        let id = self.connect(identity, abilities).unwrap_or_default();
        self.start_state_timer(id, now);
        id
    }

    fn start_state_timer(&mut self, id: PeerId, now: Instant) {
        let Some(peer) = self.peers.all.get_mut(&id) else { return };
        let expires = now + self.config.state_timeout;
        self.timers.stop(peer.expires.replace(expires), Timer::State(id));
        self.timers.start(expires, Timer::State(id));
    }

    /// Gives every router that has no session the whole state timeout to open one.
    pub(crate) fn restart_state_timers(&mut self, now: Instant) {
        let absent = self.peers.all.iter().filter(|(_, peer)| peer.expires.is_some());
        for id in Vec::from_iter(absent.map(|(id, _)| *id)) {
            self.start_state_timer(id, now);
        }
    }

    pub(crate) fn forget_peer(&mut self, id: PeerId) {
        self.because("its router did not come back in time");
        for lsp in self.peer(id).map(|peer| Vec::from_iter(peer.lsps.iter())).unwrap_or_default() {
            self.edit(lsp, Self::drop_router_state);
        }
        if self.peer(id).is_some_and(|peer| !peer.lsps.is_empty()) {
            return;
        }
        self.peers.remove(id);
    }

    /// The router no longer has an LSP. If it was asked of this PCE, it waits to be set up again.
    pub(crate) fn drop_router_state(&mut self, lsp: &mut Lsp) {
        // The engine that acts may have a session with it.
        if lsp.stored && !self.duty.acts() {
            return;
        }
        // A single-sided group is kept under its router, so it is left while that is known.
        if lsp.origin == Origin::Router {
            self.leave(lsp);
        }
        self.unbind(lsp);
        lsp.instances.clear();
        lsp.gone = lsp.origin == Origin::Router || lsp.doomed;
        self.agenda.check(lsp.id);
    }

    /// Cuts every tie between an LSP and its router.
    pub(crate) fn unbind(&mut self, lsp: &mut Lsp) {
        self.finish_operation(lsp);
        self.forgive(lsp);
        let Some(binding) = lsp.binding.take() else { return };
        let Some(peer) = self.peers.all.get_mut(&binding.peer) else { return };
        peer.lsps.remove(lsp.id);
        if peer.by_name.get(&binding.name) == Some(&lsp.id) {
            peer.by_name.remove(&binding.name);
        }
        if let Some(plsp_id) = binding.plsp_id {
            peer.by_plsp_id.remove(&plsp_id);
        }
    }
}
