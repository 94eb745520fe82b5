//! A router's state synchronisation, and its optimisations (RFC 8232).

use std::collections::BTreeSet;

use engine::{Engine, LspId, PeerId};
use pcep_codec::{
    Capabilities, ErrorCode, Message, MessageType, SetupType,
    object::{Body, Ero, Lsp, Object, Srp},
};

use super::{attributes, connection::Connection};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Phase {
    /// The router waits for our trigger.
    Untriggered,
    /// Its first report is due.
    #[default]
    Due,
    Begun,
    Done,
}

#[derive(Debug, Default)]
pub(super) struct Synchronisation {
    phase: Phase,
    /// Every report has a version.
    versioned: bool,
    /// The version that the engine's LSPs are at.
    version: Option<u64>,
    /// A report could not be taken, so they are at no version.
    flawed: bool,
    /// A limit was reached, so no later report is taken.
    cut_short: bool,
    /// During a resynchronisation, the PLSP-IDs and instances that have yet to be reported.
    stale: Option<BTreeSet<(u32, u16)>>,
}

fn is_valid(version: u64) -> bool {
    ![0, u64::MAX].contains(&version)
}

impl Synchronisation {
    /// Settles, from the two Opens, how much a router that has just connected will report.
    pub(super) fn negotiate(
        engine: &mut Engine,
        peer: PeerId,
        ours: &Capabilities,
        theirs: &Capabilities,
    ) -> Result<Self, ErrorCode> {
        let versioned = ours.include_db_version && theirs.include_db_version;
        let triggered = ours.triggered_initial_sync && theirs.triggered_initial_sync;
        let phase = if triggered { Phase::Untriggered } else { Phase::Due };
        let mut sync = Self { phase, versioned, ..Self::default() };
        let present = theirs.db_version.filter(|&version| theirs.stateful && is_valid(version));
        let Some((offered, present)) = ours.db_version.zip(present) else { return Ok(sync) };
        let incremental = versioned && ours.delta_sync && theirs.delta_sync;
        // The router relies on our offer, which may have been meant for another at its address.
        if (offered == present || incremental) && !engine.resume(peer, offered) {
            return Err(ErrorCode::DB_VERSION_MISMATCH);
        }
        if offered == present {
            engine.synchronised(peer);
            (sync.phase, sync.version) = (Phase::Done, versioned.then_some(present));
        }
        Ok(sync)
    }

    pub(super) fn awaits_trigger(&self) -> bool {
        self.phase == Phase::Untriggered
    }

    pub(super) fn is_done(&self) -> bool {
        self.phase == Phase::Done
    }

    /// Checks the LSP object of a report, and notes it. An error ends the session.
    pub(super) fn check(&mut self, lsp: &Lsp) -> Result<(), ErrorCode> {
        if self.versioned {
            let version = lsp.db_version().ok_or(ErrorCode::DB_VERSION_MISSING)?;
            if !is_valid(version) {
                return Err(ErrorCode::INVALID_DB_VERSION);
            }
            if self.phase == Phase::Due && lsp.plsp_id != 0 && !lsp.has(Lsp::SYNC) {
                return Err(ErrorCode::DB_VERSION_MISMATCH);
            }
            self.version = Some(version);
        }
        if self.phase == Phase::Due {
            self.phase = Phase::Begun;
        }
        if let Some(stale) = &mut self.stale {
            stale.remove(&(lsp.plsp_id, lsp.identifiers().map_or(0, |found| found.lsp_id)));
        }
        Ok(())
    }

    /// A report was refused. Its LSP, if it names one, is still on the router.
    pub(super) fn miss(&mut self, lsp: Option<&Lsp>) {
        self.flawed = true;
        if let Some((stale, lsp)) = self.stale.as_mut().zip(lsp) {
            stale.extract_if((lsp.plsp_id, 0)..=(lsp.plsp_id, u16::MAX), |_| true).for_each(drop);
        }
    }

    pub(super) fn cut_short(&mut self) {
        (self.flawed, self.cut_short) = (true, true);
    }

    pub(super) fn is_cut_short(&self) -> bool {
        self.cut_short
    }

    /// The router cannot resynchronise, so its LSPs stay as they are.
    pub(super) fn abandon(&mut self) {
        self.stale = None;
    }

    /// The version that the next session may build on.
    pub(super) fn reliable_version(&self) -> Option<u64> {
        self.version.filter(|_| !self.flawed && self.stale.is_none())
    }
}

/// A PCUpd that asks for reports: of one LSP, or of all if the PLSP-ID is 0.
fn trigger(srp: Srp, plsp_id: u32, flags: u16) -> Message {
    let lsp = Lsp { plsp_id, flags: flags | Lsp::SYNC, tlvs: Vec::new() };
    let bodies: [Body; 3] = [srp.into(), lsp.into(), Ero::default().into()];
    Message::new(MessageType::UPDATE, bodies.map(Object::mandatory))
}

impl Connection {
    pub(super) fn trigger_first_sync(&mut self) {
        self.sync.phase = Phase::Due;
        let id = self.shared.write(|core, _| core.engine.next_srp_id());
        self.send(&trigger(Srp::new(id, SetupType::RSVP), 0, 0));
    }

    /// Asks the router to report one LSP again, or all.
    pub(super) fn resynchronise(&mut self, only: Option<LspId>) {
        let Some(peer) = self.peer else { return };
        let message = self.shared.write(|core, _| {
            let (engine, stale) = (&mut core.engine, &mut self.sync.stale);
            let srp_id = engine.next_srp_id();
            let Some(id) = only else {
                // If one is under way, its marker must not purge what it has reported already.
                stale.get_or_insert_with(|| engine.reported_instances(peer).collect());
                return Some(trigger(Srp::new(srp_id, SetupType::RSVP), 0, 0));
            };
            let lsp = engine.lsp(id).filter(|lsp| lsp.peer() == Some(peer))?;
            let srp = Srp::new(srp_id, attributes::setup_type(lsp.intent().constraints.setup));
            let flags = Lsp::ADMIN | if lsp.is_delegated() { Lsp::DELEGATE } else { 0 };
            Some(trigger(srp, lsp.plsp_id()?, flags))
        });
        if let Some(message) = message {
            self.send(&message);
        }
    }

    /// Takes the marker that ends a synchronisation.
    pub(super) fn end_sync(&mut self, peer: PeerId) {
        self.apply_reports();
        if self.sync.cut_short {
            return;
        }
        self.sync.phase = Phase::Done;
        let stale = self.sync.stale.take().unwrap_or_default();
        let lsps = self.shared.write(|core, _| {
            stale.iter().for_each(|&instance| core.engine.purge(peer, instance));
            core.engine.synchronised(peer);
            core.engine.peer(peer).map(engine::Peer::lsp_count)
        });
        tracing::info!(lsps, "synchronised");
    }
}
