//! What a router's connection does with each thing that the router sends.

use std::sync::atomic::Ordering;

use engine::{Abilities, PeerId, ReportError};
use pcep_codec::{
    ErrorCode, Message, MessageType, Tlv,
    grammar::Objects,
    object::{Body, CloseReason, Lsp, Notification, Object, PcepError, Rp, Srp},
    session::Event,
};

use super::{connection::Connection, gmpls::Reader, notify::notification, report};
use crate::server::with_solver;

/// The most reports that are applied with the engine kept waiting.
const MAX_REPORTS: usize = 64;

impl Connection {
    /// After the last of some events, call [`Connection::apply_reports`].
    pub(super) fn handle(&mut self, event: Event) {
        if !matches!(&event, Event::Message(message) if message.kind == MessageType::REPORT) {
            self.apply_reports();
        }
        if self.sync.is_cut_short() {
            return;
        }
        match (event, self.peer) {
            (Event::Opening(capabilities), _) => self.admit(&capabilities),
            (Event::Up, Some(peer)) => {
                self.greet();
                let node = self.shared.write(|core, now| {
                    core.sessions.get_mut(&peer)?.since = Some(now);
                    self.announce(core, true, now);
                    core.node_name(peer)
                });
                let data = || serde_json::json!({"id": peer, "node": node, "state": "up"});
                self.shared.events.publish_with("session", data);
                let Abilities { stateful, sr, msd, .. } = self.abilities;
                let (dialect, tls) = (self.dialect.name(), self.stats.tls.get().is_some());
                tracing::info!(
                    node = node.as_deref(),
                    stateful,
                    sr,
                    msd,
                    dialect,
                    tls,
                    "session up"
                );
                if self.sync.is_done() {
                    tracing::info!("synchronisation skipped: the LSP database has not changed");
                }
            }
            (Event::Message(message), Some(peer)) => {
                self.stats.received.fetch_add(1, Ordering::Relaxed);
                self.shared.metrics.message(false, message.kind);
                match message.kind {
                    _ if self.take_letters(&message) => {}
                    MessageType::REQUEST => self.enqueue(message),
                    MessageType::REPORT => self.take_reports(peer, &message),
                    MessageType::ERROR => self.take_errors(peer, &message),
                    MessageType::NOTIFICATION => {
                        self.take_notifications(peer, &message);
                        self.take_measurements(peer, &message);
                    }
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

    pub(super) fn note_error(&self, error: String) {
        tracing::warn!("{error}");
        *self.stats.last_error.lock() = Some(error);
    }

    /// Sends a PCErr about a request, a report or an LSP.
    pub(super) fn complain(&mut self, code: ErrorCode, about: Option<Body>) {
        // What is wrong with earlier reports is said first.
        self.apply_reports();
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

    fn enqueue(&mut self, message: Message) {
        let (stray, mut is_whole) = (self.open_sets(&message), false);
        for request in message.requests() {
            let (objects, refusal) = match request {
                Ok(request) if self.gmpls.is_none() && request.objects.need_gmpls() => {
                    (request.objects, Some(ErrorCode::GMPLS_CAPABILITY_MISSING))
                }
                Ok(request) => (request.objects, stray),
                Err(refusal) => (refusal.objects, Some(refusal.code)),
            };
            match (refusal, objects.first::<Rp>()) {
                _ if self.expand_key(objects) => continue,
                (None, _) if self.join_set(objects, false) => continue,
                (None, _) if objects.0.len() == message.objects.len() => is_whole = true,
                (None, _) => self.queue.push_back(objects.0.to_vec()),
                (Some(ErrorCode::UNKNOWN_REQUEST), Some(rp)) => {
                    self.session.unknown_request(rp, self.now)
                }
                (Some(code), rp) => self.complain(code, rp.cloned().map(Body::from)),
            }
            if refusal.is_some() {
                self.join_set(objects, true);
            }
        }
        // Most messages are one request, which need not be copied.
        if is_whole {
            self.queue.push_back(message.objects);
        }
        self.expire_sets();
    }

    fn take_reports(&mut self, peer: PeerId, message: &Message) {
        if !self.abilities.stateful {
            return self.session.refuse(ErrorCode::REPORT_NOT_NEGOTIATED, self.now);
        }
        if self.sync.awaits_trigger() {
            return self.complain(ErrorCode::SYNC_BEFORE_TRIGGER, None);
        }
        let snapshot = self.shared.snapshot();
        let reader = Reader::new(self.shared.grid, snapshot.topology());
        for report in message.reports() {
            let report = match report {
                Ok(report) => report,
                Err(refusal) => {
                    self.sync.miss(refusal.objects.first());
                    self.complain(refusal.code, refusal.objects.first().cloned().map(Body::Srp));
                    continue;
                }
            };
            // RFC 9504 would end the session, but one LSP must not cost the others.
            if report.lsp.is_gmpls() && self.gmpls.unwrap_or(0) & Tlv::GMPLS_REPORT == 0 {
                self.sync.miss(Some(report.lsp));
                self.complain(
                    ErrorCode::GMPLS_REPORT_NOT_NEGOTIATED,
                    Some(report.lsp.clone().into()),
                );
                continue;
            }
            if let Err(code) = self.sync.check(report.lsp) {
                self.apply_reports();
                return self.session.refuse(code, self.now);
            }
            if report.lsp.plsp_id == 0 {
                if report.ends_sync() {
                    self.end_sync(peer);
                }
                continue;
            }
            let (mut converted, fault) = report::from_wire(&report, reader);
            if report.lsp.has(Lsp::SYNC) {
                with_solver(|solver| converted.follow(solver, &snapshot));
            }
            if let Some(code) = fault {
                self.complain(code, Some(report.lsp.clone().into()));
            }
            self.reports.push((converted, report.lsp.flags));
            if self.reports.len() == MAX_REPORTS {
                self.apply_reports();
            }
        }
    }

    /// Gives the engine the reports that have been read. Taking its lock for each would cost more
    /// than the report itself, when many routers report at once.
    pub(super) fn apply_reports(&mut self) {
        let Some(peer) = self.peer.filter(|_| !self.reports.is_empty()) else { return };
        let (reports, mut faults) = (std::mem::take(&mut self.reports), Vec::new());
        // After a limit has ended the session, nothing more is taken from it.
        if self.sync.is_cut_short() {
            return;
        }
        self.shared.write(|core, now| {
            for (report, flags) in reports {
                let lsp = Lsp { plsp_id: report.plsp_id, flags, tlvs: Vec::new() };
                let Err(error) = core.engine.report(peer, report, now) else { continue };
                faults.push((error, lsp));
                if error == ReportError::TooMany {
                    break;
                }
            }
        });
        for (error, lsp) in faults {
            let code = match error {
                ReportError::NotUpdatable => ErrorCode::NOT_DELEGATED,
                ReportError::Irrevocable => ErrorCode::IRREVOCABLE,
                ReportError::Group(kind, error) => super::groups::error_code(kind, error),
                error => {
                    self.note_error(format!("{error}: pcep.max_lsps_per_peer is reached"));
                    self.sync.cut_short();
                    self.send(&notification(Notification::RESOURCE_LIMIT, &[]));
                    return self.session.close(CloseReason::UNEXPLAINED, self.now);
                }
            };
            self.complain(code, Some(lsp.into()));
        }
    }

    fn take_errors(&mut self, peer: PeerId, message: &Message) {
        for group in message.notices() {
            let Some(&PcepError { code, .. }) = group.first() else { continue };
            if code == ErrorCode::SYNC_FAILED {
                self.sync.abandon();
            }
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
}
