//! What this PCE announces, and the admission of a router whose Open is acceptable.

use std::sync::Arc;

use engine::{Abilities, Identity};
use pcep_codec::{
    Capabilities, Dialect, ErrorCode, SetupType, Tlv,
    object::{AssociationType, Open},
    session,
};
use tokio::sync::mpsc;

use super::{
    attributes,
    connection::Connection,
    peering::{MAX_AWAITED, is_peer_name},
    sync::Synchronisation,
};
use crate::{
    config::{MAX_LIMIT, Pcep},
    server::{Core, Order, SessionEntry},
};

pub(super) fn capabilities(optimised_sync: bool, db_version: Option<u64>) -> Capabilities {
    let mut ours = Capabilities::default();
    (ours.stateful, ours.update, ours.initiate) = (true, true, true);
    if optimised_sync {
        (ours.include_db_version, ours.delta_sync, ours.db_version) = (true, true, db_version);
        (ours.triggered_initial_sync, ours.triggered_resync) = (true, true);
    }
    ours.setup_types = vec![SetupType::RSVP, SetupType::SR, SetupType::SRV6];
    ours.association_types = vec![
        AssociationType::PROTECTION,
        AssociationType::DISJOINT,
        AssociationType::SINGLE_SIDED,
        AssociationType::DOUBLE_SIDED,
        AssociationType::SR_POLICY,
    ];
    ours.objective_functions = attributes::objective_functions();
    ours.sr_policy = Some(Tlv::STATELESS_POLICIES);
    ours.gmpls = Some(Tlv::GMPLS_REPORT | Tlv::GMPLS_UPDATE | Tlv::GMPLS_INSTANTIATION);
    ours
}

pub(super) fn proposal(settings: &Pcep, ours: &Capabilities, session_id: u8) -> session::Config {
    let [keepalive, dead_timer, min_keepalive] = settings.timers();
    let tlvs = ours.to_tlvs(settings.legacy_sr_capability);
    let mut config =
        session::Config::new(Open { version: 1, keepalive, dead_timer, session_id, tlvs });
    config.min_keepalive = min_keepalive;
    config
}

fn abilities(theirs: &Capabilities) -> Abilities {
    let mut abilities = Abilities::default();
    (abilities.stateful, abilities.update, abilities.initiate) =
        (theirs.stateful, theirs.update, theirs.initiate);
    [abilities.rsvp, abilities.sr, abilities.srv6] =
        [SetupType::RSVP, SetupType::SR, SetupType::SRV6].map(|setup| theirs.supports(setup));
    (abilities.msd, abilities.srv6_msd) = (theirs.msd, theirs.srv6_msd);
    abilities.protection = theirs.associates(AssociationType::PROTECTION);
    abilities.disjoint = theirs.associates(AssociationType::DISJOINT);
    abilities.bidirectional = theirs.associates(AssociationType::SINGLE_SIDED)
        || theirs.associates(AssociationType::DOUBLE_SIDED);
    // An operation is answered by a report, so neither can be had without those.
    let gmpls = theirs.gmpls.filter(|flags| flags & Tlv::GMPLS_REPORT != 0).unwrap_or(0);
    [abilities.gmpls_update, abilities.gmpls_initiate] =
        [Tlv::GMPLS_UPDATE, Tlv::GMPLS_INSTANTIATION].map(|flag| gmpls & flag != 0);
    abilities
}

/// The error for a router that has a session already.
fn second_session(core: &Core, identity: &Identity) -> ErrorCode {
    let Some(old) = core.engine.find_peer(identity).and_then(|id| core.sessions.get(&id)) else {
        return ErrorCode::SECOND_SESSION;
    };
    // If the router has rebooted, a write ends its old session, and its next try succeeds.
    let idle = old.outbox.as_ref().filter(|outbox| outbox.capacity() == outbox.max_capacity());
    if let Some(outbox) = idle.filter(|_| old.since.is_some()) {
        let _ = outbox.try_send(Order::Probe);
    }
    match old.remote.ip() == identity.address {
        true => ErrorCode::SECOND_SESSION,
        false => ErrorCode::INVALID_SPEAKER_ID,
    }
}

impl Connection {
    /// Registers the router, unless it has a session already: then that one stays (RFC 5440).
    pub(super) fn admit(&mut self, theirs: &Capabilities) {
        if let Err(code) = self.identify(theirs) {
            return self.session.refuse(code, self.now);
        }
        let settings = &self.shared.config().pcep;
        let client = settings.client(self.remote.ip());
        let chosen = client.and_then(|client| client.dialect);
        (self.abilities, self.dialect) = (abilities(theirs), chosen.unwrap_or(Dialect::of(theirs)));
        self.gmpls = theirs.gmpls;
        if self.peering.is_some() {
            // Another PCE is no head end.
            self.abilities = Abilities::default();
            self.abilities.stateful = self.ours.stateful && theirs.stateful;
        }
        self.abilities.candidate_paths = self.dialect != Dialect::Frr;
        let speaker_id = theirs.speaker_id.as_deref().filter(|id| !id.is_empty());
        let speaker_id = speaker_id.map(|id| match str::from_utf8(id) {
            Ok(text) => Arc::from(text),
            Err(_) => id.escape_ascii().to_string().into(),
        });
        let pinned = client.and_then(|client| client.node.as_deref()).map(Arc::from);
        let is_claimed = pinned.is_none();
        let speaker_id = pinned.or(speaker_id.filter(|_| settings.trust_identities));
        let mut identity = Identity { address: self.remote.ip(), speaker_id };
        // Each LSP has one operation at a time, and each hold one provision, so a router that reads
        // never fills this, however a reload raises its limit. A negotiation has one verdict, or a
        // few letters.
        let deals =
            self.peering.map_or(MAX_AWAITED, |_| 8 * self.shared.config().negotiation.max_open);
        let (outbox, orders) = mpsc::channel(3 * MAX_LIMIT + deals + 16);
        let entry = SessionEntry {
            outbox: Some(outbox),
            withheld: Default::default(),
            remote: self.remote,
            since: None,
            timers: self.session.peer().map_or([0; 2], |open| [open.keepalive, open.dead_timer]),
            dialect: self.dialect,
            resynchronises: self.ours.triggered_resync && theirs.triggered_resync,
            stats: self.stats.clone(),
        };
        let admitted = self.shared.clone().write(|core, _| {
            let is_false = || is_peer_name(&identity) || core.engine.is_impostor(&identity);
            if self.peering.is_none() && is_claimed && is_false() {
                self.note_error("the speaker entity ID is that of another node or of a PCE".into());
                return Err(ErrorCode::INVALID_SPEAKER_ID);
            }
            identity.speaker_id = self.peer_name(core).map(Arc::from).or(identity.speaker_id);
            self.peer = core.engine.connect(identity.clone(), self.abilities);
            let peer = self.peer.ok_or_else(|| second_session(core, &identity))?;
            core.sessions.insert(peer, entry);
            self.link(core, peer)?;
            Synchronisation::negotiate(&mut core.engine, peer, &self.ours, theirs)
        });
        match admitted {
            Ok(sync) => (self.sync, self.orders) = (sync, Some(orders)),
            Err(code) => self.session.refuse(code, self.now),
        }
    }
}
