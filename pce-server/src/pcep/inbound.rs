//! What a router's connection does with each thing that the router sends.

use std::sync::{Arc, atomic::Ordering};

use engine::{Abilities, Identity, PeerId, ReportError};
use pcep_codec::{
    Capabilities, ErrorCode, Message, MessageType, SetupType,
    grammar::{self, Objects},
    object::{Body, CloseReason, Lsp, Notification, Object, PcepError, Rp, Srp, Svec},
    session::Event,
};
use tokio::sync::mpsc;

use super::{connection::Connection, report};
use crate::server::{Order, SessionEntry};

impl Connection {
    pub(super) fn handle(&mut self, event: Event) {
        match (event, self.peer) {
            (Event::Opening(capabilities), _) => self.admit(capabilities),
            (Event::Up, Some(peer)) => {
                let node = self.shared.write(|core, now| {
                    core.sessions.get_mut(&peer)?.since = Some(now);
                    Some(core.engine.topology().node(core.engine.peer(peer)?.node()?).name.clone())
                });
                let Abilities { stateful, sr, msd, .. } = self.abilities;
                tracing::info!(node = node.as_deref(), stateful, sr, msd, "session up");
            }
            (Event::Message(message), Some(peer)) => {
                tracing::debug!(?message, "received");
                self.stats.received.fetch_add(1, Ordering::Relaxed);
                self.shared.metrics.message(false, message.kind);
                match message.kind {
                    MessageType::REQUEST => self.enqueue(&message),
                    MessageType::REPORT => self.take_reports(peer, &message),
                    MessageType::ERROR => self.take_errors(peer, &message),
                    MessageType::NOTIFICATION => self.take_notifications(peer, &message),
                    MessageType::REPLY => match Objects(&message.objects).first::<Rp>() {
                        Some(rp) => self.session.unknown_request(rp, self.now),
                        None => self.complain(ErrorCode::RP_MISSING, None),
                    },
                    _ => self.session.unknown_message(self.now),
                }
            }
            _ => {}
        }
    }

    /// Registers the router, unless it has a session already: then that one stays (RFC 5440).
    fn admit(&mut self, theirs: Capabilities) {
        let abilities = &mut self.abilities;
        (abilities.stateful, abilities.update, abilities.initiate) =
            (theirs.stateful, theirs.update, theirs.initiate);
        (abilities.rsvp, abilities.sr) =
            (theirs.supports(SetupType::RSVP), theirs.supports(SetupType::SR));
        abilities.msd = theirs.msd;
        let speaker_id = theirs.speaker_id.map(|id| match str::from_utf8(&id) {
            Ok(text) => Arc::from(text),
            Err(_) => id.escape_ascii().to_string().into(),
        });
        let identity = Identity { address: self.remote.ip(), speaker_id };
        // Each LSP has one operation at a time, so a router that reads never fills this.
        let (outbox, orders) = mpsc::channel(2 * self.shared.config.pcep.max_lsps_per_peer + 16);
        let entry = SessionEntry {
            outbox: Some(outbox),
            remote: self.remote,
            since: None,
            timers: self.session.peer().map_or([0; 2], |open| [open.keepalive, open.dead_timer]),
            stats: self.stats.clone(),
        };
        self.peer = self.shared.write(|core, _| {
            if let Some(peer) = core.engine.connect(identity.clone(), self.abilities) {
                core.sessions.insert(peer, entry);
                return Some(peer);
            }
            // If the router has rebooted, a write ends its old session, and its next try succeeds.
            let old = core.sessions.get(&core.engine.find_peer(&identity)?)?;
            let idle =
                old.outbox.as_ref().filter(|outbox| outbox.capacity() == outbox.max_capacity());
            let _ = idle.filter(|_| old.since.is_some())?.try_send(Order::Probe);
            None
        });
        match self.peer {
            Some(_) => self.orders = Some(orders),
            None => self.session.refuse(ErrorCode::SECOND_SESSION, self.now),
        }
    }

    fn note_error(&self, error: String) {
        tracing::warn!("{error}");
        *self.stats.last_error.lock() = Some(error);
    }

    /// Sends a PCErr about a request, a report or an LSP.
    pub(super) fn complain(&mut self, code: ErrorCode, about: Option<Body>) {
        let (subject, message) = match about {
            Some(Body::Rp(rp)) => {
                (format!(" for request {}", rp.request_id), Message::error(code, Some(rp.into())))
            }
            Some(Body::Lsp(lsp)) => {
                let (subject, mut message) =
                    (format!(" for PLSP-ID {}", lsp.plsp_id), Message::error(code, None));
                message.objects.push(Object::optional(Lsp { tlvs: Vec::new(), ..lsp }));
                (subject, message)
            }
            other => (String::new(), Message::error(code, other)),
        };
        self.note_error(format!("sent {code}{subject}"));
        self.send(&message);
    }

    fn enqueue(&mut self, message: &Message) {
        // Sets are not computed together, so a request in one that must be is refused.
        let preamble = message.preamble();
        let sets =
            || preamble.0.iter().filter(|object| object.process).filter_map(Object::get::<Svec>);
        let unknown = preamble.0.iter().find_map(grammar::unknown_but_mandatory);
        let others =
            preamble.0.iter().any(|object| object.process && object.get::<Svec>().is_none());
        for request in message.requests() {
            let (objects, refusal) = match request {
                Ok(request) => {
                    let in_set = others
                        || sets().any(|set| set.request_ids.contains(&request.rp.request_id));
                    (request.objects, unknown.or(in_set.then_some(ErrorCode::UNSUPPORTED_CLASS)))
                }
                Err(refusal) => (refusal.objects, Some(refusal.code)),
            };
            match (refusal, objects.first::<Rp>()) {
                (None, _) => self.queue.push_back(objects.0.to_vec()),
                (Some(ErrorCode::UNKNOWN_REQUEST), Some(rp)) => {
                    self.session.unknown_request(rp, self.now)
                }
                (Some(code), rp) => self.complain(code, rp.cloned().map(Body::from)),
            }
        }
    }

    fn take_reports(&mut self, peer: PeerId, message: &Message) {
        if !self.abilities.stateful {
            return self.session.refuse(ErrorCode::REPORT_NOT_NEGOTIATED, self.now);
        }
        let snapshot = self.shared.snapshot();
        for report in message.reports() {
            let report = match report {
                Ok(report) => report,
                Err(refusal) => {
                    self.complain(refusal.code, refusal.objects.first().cloned().map(Body::Srp));
                    continue;
                }
            };
            if report.lsp.plsp_id == 0 {
                if report.ends_sync() {
                    let lsps = self.shared.write(|core, _| {
                        core.engine.synchronised(peer);
                        core.engine.peer(peer).map(engine::Peer::lsp_count)
                    });
                    tracing::info!(lsps, "synchronised");
                }
                continue;
            }
            let converted = report::from_wire(&report, snapshot.topology());
            let code = match self.shared.write(|core, now| core.engine.report(peer, converted, now))
            {
                Ok(()) => continue,
                Err(ReportError::NotUpdatable) => ErrorCode::NOT_DELEGATED,
                Err(ReportError::Irrevocable) => ErrorCode::IRREVOCABLE,
                Err(error) => {
                    self.note_error(format!("{error}: pcep.max_lsps_per_peer is reached"));
                    let limit =
                        Notification { code: Notification::RESOURCE_LIMIT, tlvs: Vec::new() };
                    self.send(&Message::new(MessageType::NOTIFICATION, [Object::optional(limit)]));
                    return self.session.close(CloseReason::UNEXPLAINED, self.now);
                }
            };
            self.complain(code, Some(report.lsp.clone().into()));
        }
    }

    fn take_errors(&mut self, peer: PeerId, message: &Message) {
        for group in message.notices() {
            let Some(&PcepError { code, .. }) = group.first() else { continue };
            let (error, unknown_lsp) = (code.to_string(), code == ErrorCode::UNKNOWN_PLSP_ID);
            let refused = self.shared.write(|core, now| {
                let lsp = |srp: &Srp| core.engine.refused(peer, srp.id, (&error, unknown_lsp), now);
                group.all().filter_map(lsp).last()
            });
            let subject = match (refused, group.first::<Rp>()) {
                (Some(lsp), _) => format!(" for LSP {lsp}"),
                (None, Some(rp)) => format!(" for the answer to request {}", rp.request_id),
                (None, None) => String::new(),
            };
            self.note_error(format!("received {error}{subject}"));
        }
    }

    fn take_notifications(&mut self, peer: PeerId, message: &Message) {
        let cancels = |group: &Objects| {
            group.all::<Notification>().any(|n| n.code == Notification::PCC_CANCELS)
        };
        for rp in message.notices().filter(cancels).flat_map(Objects::all::<Rp>) {
            let is_other = |objects: &Vec<Object>| {
                Objects(objects)
                    .first::<Rp>()
                    .is_none_or(|queued| queued.request_id != rp.request_id)
            };
            self.queue.retain(is_other);
            self.shared.write(|core, _| core.engine.cancel_hold(peer, rp.request_id));
        }
    }
}
