//! One connection, from our OPEN onwards (RFC 4271, section 8).

use std::time::{Duration, Instant};

use super::{
    Config,
    message::{self, Kind, Notification, Open},
    update::{self, Context},
};
use crate::feed::Event;

/// The wait for the neighbour's OPEN. The RFC suggests 4 min, but a router answers at once.
const OPEN_WAIT: Duration = Duration::from_secs(30);
/// In a network that is never quiet, the first routes count as complete after this.
const MAX_FIRST_ROUTES: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum State {
    OpenSent = 1,
    OpenConfirm = 2,
    Established = 3,
}

/// Why a session ends.
#[derive(Debug)]
pub(super) enum End {
    /// We tell the neighbour so; the text, if any, is for our operator.
    Send(Notification, Option<String>),
    Received(Notification),
    Lost(String),
}

impl From<Notification> for End {
    fn from(notification: Notification) -> Self {
        Self::Send(notification, None)
    }
}

/// How far the neighbour has got with its first routes.
#[derive(Clone, Copy, Debug)]
enum Progress {
    /// Silence means nothing yet: a reflector that has just started has nothing to say.
    Waiting,
    Receiving {
        first: Instant,
        last: Instant,
    },
    Done,
}

#[derive(Debug)]
pub(super) struct Session {
    pub(super) state: State,
    /// Bytes for the neighbour.
    pub(super) output: Vec<u8>,
    /// The last fault that the session survived.
    pub(super) fault: Option<String>,
    ours: Open,
    peer_asn: u32,
    context: Context,
    hold_time: Duration,
    quiet_time: Duration,
    heard: Instant,
    spoke: Instant,
    progress: Progress,
}

impl Session {
    pub(super) fn new(config: &Config, peer_asn: u32, now: Instant) -> Self {
        let ours = Open {
            asn: config.asn,
            hold_time: config.hold_time.as_secs().try_into().unwrap_or(u16::MAX),
            id: config.router_id,
            link_state: true,
            four_byte_as: true,
        };
        let home = [Some(config.asn), Some(peer_asn)];
        Self {
            state: State::OpenSent,
            output: ours.encode(),
            fault: None,
            ours,
            peer_asn,
            context: Context { four_byte_as: None, internal: config.asn == peer_asn, home },
            hold_time: OPEN_WAIT,
            quiet_time: config.quiet_time,
            heard: now,
            spoke: now,
            progress: Progress::Waiting,
        }
    }

    /// Takes in one message. Returns the neighbour's OPEN if that was it, and it is acceptable.
    pub(super) fn handle(
        &mut self,
        kind: Kind,
        body: &[u8],
        now: Instant,
        events: &mut Vec<Event>,
    ) -> Result<Option<Open>, End> {
        self.heard = now;
        match (self.state, kind) {
            (_, Kind::Notification) => return Err(End::Received(Notification::decode(body))),
            (State::OpenSent, Kind::Open) => {
                return self.accept(Open::decode(body)?, now).map(Some);
            }
            (State::OpenConfirm, Kind::Keepalive) => {
                self.state = State::Established;
                events.push(Event::Up);
            }
            (State::Established, Kind::Update) => self.update(body, now, events)?,
            (State::Established, Kind::Keepalive | Kind::RouteRefresh) => {}
            // The subcode is the state (RFC 6608).
            (state, _) => return Err(Notification::new(5, state as u8).into()),
        }
        Ok(None)
    }

    fn accept(&mut self, open: Open, now: Instant) -> Result<Open, End> {
        if open.asn != self.peer_asn {
            let detail = format!("it is in AS {}, not {}", open.asn, self.peer_asn);
            return Err(End::Send(Notification::BAD_AS, Some(detail)));
        }
        if open.id.is_unspecified() || self.context.internal && open.id == self.ours.id {
            return Err(End::Send(Notification::BAD_ID, Some(format!("it uses {}", open.id))));
        }
        if matches!(open.hold_time, 1 | 2) {
            return Err(Notification::BAD_HOLD_TIME.into());
        }
        if !open.link_state {
            return Err(Notification::no_link_state().into());
        }
        self.context.four_byte_as = Some(open.four_byte_as);
        self.hold_time = Duration::from_secs(open.hold_time.min(self.ours.hold_time).into());
        self.state = State::OpenConfirm;
        self.keep_alive(now);
        Ok(open)
    }

    fn update(&mut self, body: &[u8], now: Instant, events: &mut Vec<Event>) -> Result<(), End> {
        let before = events.len();
        let outcome = update::decode(body, &self.context, events)?;
        self.fault = outcome.fault.or(self.fault.take());
        match &mut self.progress {
            Progress::Done => {}
            _ if outcome.end_of_rib => self.finish_first_routes(events),
            _ if events.len() == before => {}
            Progress::Waiting => self.progress = Progress::Receiving { first: now, last: now },
            Progress::Receiving { last, .. } => *last = now,
        }
        Ok(())
    }

    fn finish_first_routes(&mut self, events: &mut Vec<Event>) {
        self.progress = Progress::Done;
        events.push(Event::Synchronised);
    }

    fn keep_alive(&mut self, now: Instant) {
        self.output.extend(message::encode(Kind::Keepalive, &[]));
        self.spoke = now;
    }

    /// We have not been reading, so the neighbour's silence up to `now` is not its own.
    pub(super) fn excuse_silence(&mut self, now: Instant) {
        self.heard = now;
        if let Progress::Receiving { last, .. } = &mut self.progress {
            *last = now;
        }
    }

    /// When the hold timer, the keepalive timer and the wait for End-of-RIB run out.
    fn timers(&self) -> [Option<Instant>; 3] {
        let timed = !self.hold_time.is_zero();
        let quiet = match self.progress {
            Progress::Receiving { first, last } => {
                Some((last + self.quiet_time).min(first + MAX_FIRST_ROUTES.max(self.quiet_time)))
            }
            _ => None,
        };
        [
            timed.then(|| self.heard + self.hold_time),
            (timed && self.state != State::OpenSent).then(|| self.spoke + self.hold_time / 3),
            quiet,
        ]
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.timers().into_iter().flatten().min()
    }

    pub(super) fn tick(&mut self, now: Instant, events: &mut Vec<Event>) -> Result<(), End> {
        let [hold, keepalive, quiet] = self.timers().map(|timer| timer.is_some_and(|at| at <= now));
        if hold {
            return Err(Notification::HOLD_TIMER.into());
        }
        if keepalive {
            self.keep_alive(now);
        }
        if quiet {
            self.finish_first_routes(events);
        }
        Ok(())
    }
}
