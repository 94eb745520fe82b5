//! One neighbour: up to two connections, the choice between them, and when to try again.
//!
//! Call a `handle_*` method, then drain [`Peer::poll_action`] and take the events.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use super::{
    Config, Neighbor,
    message::{self, Notification, Open},
    session::{End, Session, State},
};
use crate::feed::Event;

/// Who opened a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Ours,
    Theirs,
}

impl Side {
    pub(super) const BOTH: [Self; 2] = [Self::Ours, Self::Theirs];

    fn other(self) -> Self {
        Self::BOTH[1 - self as usize]
    }
}

#[derive(Debug, PartialEq)]
pub(super) enum Action {
    /// Answer with [`Peer::handle_connected`] or [`Peer::handle_lost`].
    Connect,
    Send(Side, Vec<u8>),
    Close(Side),
}

#[derive(Debug)]
struct Connection {
    session: Session,
    /// The start of a message. It is shorter than the longest one.
    partial: Vec<u8>,
}

#[derive(Debug)]
pub(super) struct Peer {
    config: Config,
    neighbor: Neighbor,
    connections: [Option<Connection>; 2],
    connecting: bool,
    retry_at: Instant,
    backoff: Duration,
    established: Option<Instant>,
    jitter: fastrand::Rng,
    reported: &'static str,
    actions: VecDeque<Action>,
    /// News for the catalogue.
    pub(super) events: Vec<Event>,
}

impl Peer {
    pub(super) fn new(config: Config, neighbor: Neighbor, now: Instant) -> Self {
        let mut peer = Self {
            backoff: config.connect_retry,
            jitter: fastrand::Rng::with_seed(config.router_id.to_bits().into()),
            config,
            neighbor,
            connections: [None, None],
            connecting: false,
            retry_at: now,
            established: None,
            reported: "",
            actions: VecDeque::new(),
            events: Vec::new(),
        };
        peer.handle_timeout(now);
        peer
    }

    fn session(&self, side: Side) -> Option<&Session> {
        self.connections[side as usize].as_ref().map(|connection| &connection.session)
    }

    fn state(&self) -> Option<State> {
        Side::BOTH.into_iter().filter_map(|side| Some(self.session(side)?.state)).max()
    }

    /// Whether a new connection is of use. None replaces an established one (section 6.8).
    pub(super) fn wants_connection(&self) -> bool {
        self.state() != Some(State::Established)
    }

    /// A connection has come up. It replaces any other on that side.
    pub(super) fn handle_connected(&mut self, side: Side, now: Instant) {
        self.connecting &= side != Side::Ours;
        if self.wants_connection() {
            let session = Session::new(&self.config, self.neighbor.asn, now);
            self.connections[side as usize] = Some(Connection { session, partial: Vec::new() });
        } else {
            self.actions.push_back(Action::Close(side));
        }
        self.report(None);
    }

    /// A connection has ended, or could not be made.
    pub(super) fn handle_lost(&mut self, side: Side, cause: String, now: Instant) {
        self.connecting &= side != Side::Ours;
        self.end(side, End::Lost(cause), now);
    }

    pub(super) fn handle_bytes(&mut self, side: Side, bytes: &[u8], now: Instant) {
        let Some(connection) = &mut self.connections[side as usize] else { return };
        let mut input = std::mem::take(&mut connection.partial);
        input.extend_from_slice(bytes);
        let mut used = 0;
        while let Some(connection) = &mut self.connections[side as usize] {
            let step = match message::frame(&input[used..]) {
                Ok(Some((kind, body, length))) => {
                    used += length;
                    connection.session.handle(kind, body, now, &mut self.events)
                }
                Ok(None) => {
                    input.drain(..used);
                    connection.partial = input;
                    break;
                }
                Err(notification) => Err(notification.into()),
            };
            match step {
                Ok(Some(open)) => self.resolve_collision(side, open, now),
                Ok(None) => {}
                Err(end) => self.end(side, end, now),
            }
        }
        if self.state() == Some(State::Established) {
            self.established.get_or_insert(now);
        }
        let connection = self.connections[side as usize].as_mut();
        let fault = connection.and_then(|connection| connection.session.fault.take());
        self.report(fault);
    }

    /// Keeps the connection that the speaker with the higher identifier opened (RFC 4271, section
    /// 6.8), or with the higher AS number if those are equal (RFC 6286, section 2.3).
    fn resolve_collision(&mut self, side: Side, open: Open, now: Instant) {
        let loser = match self.session(side.other()).map(|session| session.state) {
            None => return,
            Some(State::Established) => side,
            _ if (self.config.router_id, self.config.asn) > (open.id, open.asn) => Side::Theirs,
            _ => Side::Ours,
        };
        self.end(loser, Notification::COLLISION.into(), now);
    }

    /// See [`Session::excuse_silence`].
    pub(super) fn excuse_silence(&mut self, now: Instant) {
        self.connections.iter_mut().flatten().for_each(|c| c.session.excuse_silence(now));
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) {
        for side in Side::BOTH {
            if let Some(connection) = &mut self.connections[side as usize]
                && let Err(end) = connection.session.tick(now, &mut self.events)
            {
                self.end(side, end, now);
            }
        }
        if self.retry().is_some_and(|at| at <= now) {
            self.connecting = true;
            self.actions.push_back(Action::Connect);
        }
        self.report(None);
    }

    pub(super) fn handle_shutdown(&mut self, now: Instant) {
        for side in Side::BOTH {
            self.end(side, Notification::SHUTDOWN.into(), now);
        }
    }

    fn retry(&self) -> Option<Instant> {
        let idle = !self.neighbor.passive && !self.connecting && self.state().is_none();
        idle.then_some(self.retry_at)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        let sessions = Side::BOTH.into_iter().filter_map(|side| self.session(side)?.deadline());
        sessions.chain(self.retry()).min()
    }

    pub(super) fn poll_action(&mut self) -> Option<Action> {
        self.actions.pop_front().or_else(|| {
            Side::BOTH.into_iter().find_map(|side| {
                let output = &mut self.connections[side as usize].as_mut()?.session.output;
                (!output.is_empty()).then(|| Action::Send(side, std::mem::take(output)))
            })
        })
    }

    fn end(&mut self, side: Side, end: End, now: Instant) {
        if let Some(Connection { session, .. }) = self.connections[side as usize].take() {
            if let End::Send(notification, _) = &end {
                self.actions.push_back(Action::Send(side, notification.encode()));
            }
            self.actions.push_back(Action::Close(side));
            if session.state == State::Established {
                self.events.push(Event::Down);
                // A session that fails as soon as it is up must not be retried at full speed.
                let lasted = |since| now.duration_since(since) >= self.config.max_connect_retry;
                if self.established.take().is_some_and(lasted) {
                    self.backoff = self.config.connect_retry;
                }
            }
        }
        if self.state().is_some() {
            return self.report(None);
        }
        // Jitter keeps two speakers from colliding for ever (section 10).
        self.retry_at = now + self.backoff.mul_f64(1.0 - self.jitter.f64() / 4.0);
        self.backoff = (self.backoff * 2).min(self.config.max_connect_retry);
        self.report(Some(match end {
            End::Send(notification, None) => format!("sent: {notification}"),
            End::Send(notification, Some(detail)) => format!("sent: {notification}: {detail}"),
            End::Received(notification) => format!("received: {notification}"),
            End::Lost(cause) => cause,
        }));
    }

    fn report(&mut self, error: Option<String>) {
        let state = match self.state() {
            Some(State::Established) => "established",
            Some(State::OpenConfirm) => "open-confirm",
            Some(State::OpenSent) => "open-sent",
            None if self.connecting => "connect",
            None => "active",
        };
        if std::mem::replace(&mut self.reported, state) == state && error.is_none() {
            return;
        }
        // Only the latest matters, so these do not pile up while the catalogue is busy.
        let earlier = match self.events.pop_if(|event| matches!(event, Event::Status { .. })) {
            Some(Event::Status { error, .. }) => error,
            _ => None,
        };
        self.events.push(Event::Status { state, error: error.or(earlier) });
    }
}
