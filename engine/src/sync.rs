//! Synchronising with less than a full report of every LSP (RFC 8232).
//!
//! A router numbers the versions of its LSP database. If it comes back within the state timeout,
//! what it had reported by the version that was kept need not be reported again.

use std::net::IpAddr;

use crate::{Engine, LspId, PeerId, State};

/// A router's LSPs as its last session left them.
#[derive(Clone, Debug)]
pub(crate) struct Kept {
    version: u64,
    lsps: Vec<KeptLsp>,
    /// The present session builds on it.
    resumed: bool,
}

#[derive(Clone, Copy, Debug)]
struct KeptLsp {
    id: LspId,
    plsp_id: u32,
    delegated: bool,
    returned: bool,
}

impl Engine {
    /// Before [`Engine::disconnect`]: the router's reports are complete up to this version.
    pub fn keep_version(&mut self, id: PeerId, version: u64) {
        let Some(peer) = self.peers.all.get_mut(&id).filter(|peer| peer.synchronised) else {
            return;
        };
        let lsps = peer.by_plsp_id.iter().filter_map(|(&plsp_id, &id)| {
            let lsp = self.lsps.peek(id)?;
            let binding = lsp.binding.as_ref()?;
            Some(KeptLsp { id, plsp_id, delegated: binding.delegated, returned: binding.returned })
        });
        let mut lsps: Vec<_> = lsps.collect();
        lsps.sort_unstable_by_key(|lsp| lsp.id);
        peer.kept = Some(Kept { version, lsps, resumed: false });
        self.peers.versioned.insert(peer.identity.address, id);
    }

    /// The version kept for the router that last left from an address, unless the address has had
    /// a session since. A PCE must offer it before it learns who is connecting.
    pub fn kept_version(&self, address: IpAddr) -> Option<u64> {
        Some(self.peer(*self.peers.versioned.get(&address)?)?.kept.as_ref()?.version)
    }

    /// After [`Engine::connect`]: the router will report only what has changed since a version.
    /// At [`Engine::synchronised`], the LSPs that it left out are as they were.
    /// Returns `false` if that version was not kept for this router.
    pub fn resume(&mut self, id: PeerId, version: u64) -> bool {
        let Some(peer) = self.peers.all.get_mut(&id) else { return false };
        let Some(kept) = peer.kept.as_mut().filter(|kept| kept.version == version) else {
            return false;
        };
        kept.resumed = true;
        kept.lsps.retain(|lsp| peer.lsps.contains(lsp.id));
        // A report of a change or a removal need not repeat the name.
        peer.by_plsp_id.extend(kept.lsps.iter().map(|lsp| (lsp.plsp_id, lsp.id)));
        true
    }

    /// Ends a synchronisation: gives back their state to the LSPs that a resumed one left out.
    pub(crate) fn restore_kept(&mut self, id: PeerId) {
        let Some(peer) = self.peers.all.get_mut(&id) else { return };
        let Some(kept) = peer.kept.take().filter(|kept| kept.resumed) else { return };
        let updatable = peer.abilities.update;
        for old in kept.lsps {
            let current = self.edit(old.id, |_, lsp| {
                let binding = lsp.binding.as_mut().filter(|binding| binding.peer == id)?;
                if binding.plsp_id.is_none() {
                    binding.plsp_id = Some(old.plsp_id);
                    (binding.delegated, binding.returned) =
                        (old.delegated && updatable, old.returned);
                    // The operation that the lost session cut short was not carried out.
                    lsp.instances
                        .retain(|it| (it.number, it.state) != (u16::MAX, State::GoingDown));
                }
                binding.plsp_id
            });
            if current.flatten() != Some(old.plsp_id)
                && let Some(peer) = self.peers.all.get_mut(&id)
                && peer.by_plsp_id.get(&old.plsp_id) == Some(&old.id)
            {
                peer.by_plsp_id.remove(&old.plsp_id);
            }
        }
    }

    /// The PLSP-ID and RSVP LSP ID of each instance that a router's session has reported.
    pub fn reported_instances(&self, id: PeerId) -> impl Iterator<Item = (u32, u16)> {
        let all = self.peer(id).into_iter().flat_map(|peer| &peer.by_plsp_id);
        all.flat_map(|(&plsp_id, &lsp)| {
            let lsp = self.lsps.peek(lsp);
            let instances = lsp.iter().flat_map(|lsp| &lsp.instances);
            Vec::from_iter(instances.map(|instance| (plsp_id, instance.number)))
        })
    }

    /// A resynchronisation has left an instance out, so the router no longer has it. An LSP goes
    /// with its last instance.
    pub fn purge(&mut self, id: PeerId, (plsp_id, number): (u32, u16)) {
        self.because("its router synchronised");
        let Some(lsp) = self.reported(id, plsp_id).map(|lsp| lsp.id) else { return };
        self.edit(lsp, |engine, lsp| {
            lsp.instances.retain(|instance| instance.number != number);
            if lsp.instances.is_empty() {
                engine.drop_router_state(lsp);
            }
        });
    }

    /// A number for an operation. One sequence serves all sessions, as FRR repeats an SRP-ID from
    /// its last session in the next.
    pub fn next_srp_id(&mut self) -> u32 {
        self.last_srp = self.last_srp % (u32::MAX - 1) + 1;
        self.last_srp
    }
}
