//! The router of the seeded runs.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Instant,
};

use engine::{Abilities, Command, Engine, Identity, PeerId, Report};

/// A router's own view: its session, and what it would report.
#[derive(Default)]
pub(crate) struct Router {
    pub(crate) peer: Option<PeerId>,
    pub(crate) inbox: VecDeque<Command>,
    pub(crate) lsps: BTreeMap<u32, Report>,
    last_id: u32,
}

impl Router {
    /// Opens a session from 10.0.0.`index` and reports what it has, unless the engine refuses.
    pub(crate) fn connect(
        &mut self,
        engine: &mut Engine,
        index: usize,
        abilities: Abilities,
        now: Instant,
    ) {
        let identity = Identity { address: [10, 0, 0, index as u8].into(), speaker_id: None };
        let Some(peer) = engine.connect(identity, abilities) else { return };
        self.peer = Some(peer);
        for report in self.lsps.values() {
            engine.report(peer, report.clone(), now).unwrap();
        }
        engine.synchronised(peer);
    }

    /// Loses its session, and the commands that it has not acted on.
    pub(crate) fn disconnect(&mut self, engine: &mut Engine, now: Instant) {
        self.inbox.clear();
        if let Some(peer) = self.peer.take() {
            engine.disconnect(peer, now);
        }
    }

    /// Makes an empty LSP, and returns its PLSP-ID.
    pub(crate) fn initiate(&mut self) -> u32 {
        self.last_id += 1;
        self.lsps.insert(self.last_id, Report::default());
        self.last_id
    }
}
