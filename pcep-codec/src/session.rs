//! The session state machine (RFC 5440, sections 6.2, 6.3, 6.9 and appendix A), for either role.
//!
//! Once TCP is up, make a [`Session`]. Then, whenever something happens:
//!
//! 1. give what was read to [`Session::receive`];
//! 2. call [`Session::poll`] until it returns `None`, acting on each [`Event`];
//! 3. write [`Session::output`], and tell [`Session::advance`] how much went;
//! 4. sleep until there is more to read, or until [`Session::deadline`].
//!
//! After [`Event::Closed`], write what is left of the output and close the connection.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use crate::{
    Capabilities, DecodeError, EncodeError, ErrorCode, Message, MessageType,
    grammar::Objects,
    object::{Close, CloseReason, Object, Open, PcepError, Rp},
};

/// The OpenWait and KeepWait timers, and the window of the limits on what is unknown.
const MINUTE: Duration = Duration::from_secs(60);
/// An idle buffer keeps no more than this allocated.
const IDLE_BUFFER: usize = 1024;

/// What this end proposes and accepts.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// Our OPEN object.
    pub open: Open,
    /// A peer whose keepalive is shorter than this many seconds, or off, is asked for this one.
    /// The default, 0, accepts any.
    pub min_keepalive: u8,
    /// The session closes at this many unrecognised messages in a minute. The default is 5.
    pub max_unknown_messages: usize,
    /// The session closes at this many unknown requests in a minute. The default is 5.
    pub max_unknown_requests: usize,
}

impl Config {
    /// The RFC's recommended values, with our OPEN object.
    pub fn new(open: Open) -> Self {
        Self { open, min_keepalive: 0, max_unknown_messages: 5, max_unknown_requests: 5 }
    }
}

/// The states of RFC 5440, appendix A, from the moment that TCP is up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// Waiting for an acceptable Open.
    OpenWait,
    /// Waiting for the peer to accept ours.
    KeepWait,
    /// Established.
    Up,
    /// Over.
    Closed,
}

/// Something that the owner of a session must act on.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// The peer's Open is acceptable, and the next [`Session::poll`] will say so. To prevent that,
    /// as for a peer that has a session already, call [`Session::refuse`] first.
    Opening(Capabilities),
    /// The session is established.
    Up,
    /// A message other than Open, Keepalive and Close.
    Message(Message),
    /// The session is over. This is the last event.
    Closed(Cause),
}

/// Why a session ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The peer sent a Close.
    #[error("closed by the peer: {0}")]
    PeerClosed(CloseReason),
    /// The peer refused our Open.
    #[error("refused by the peer with {0}")]
    PeerRefused(ErrorCode),
    /// We sent a Close.
    #[error("closed by this end: {0}")]
    Closed(CloseReason),
    /// We sent a PCErr that ends the session.
    #[error("refused with {0}")]
    Refused(ErrorCode),
    /// The stream cannot be split into messages.
    #[error("malformed message: {0}")]
    Malformed(DecodeError),
}

/// Bytes that are added at the back and taken from the front.
#[derive(Debug, Default)]
struct Buffer {
    bytes: Vec<u8>,
    start: usize,
}

impl Buffer {
    fn pending(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    fn advance(&mut self, count: usize) {
        self.start = (self.start + count).min(self.bytes.len());
        if self.start > self.bytes.len() / 2 {
            self.bytes.drain(..self.start);
            self.start = 0;
        }
        if self.bytes.is_empty() {
            self.bytes.shrink_to(IDLE_BUFFER);
        }
    }
}

/// The times of the faults of one kind in the last minute.
#[derive(Debug, Default)]
struct Faults(VecDeque<Instant>);

impl Faults {
    fn reaches(&mut self, limit: usize, now: Instant) -> bool {
        self.0.retain(|&then| now.duration_since(then) < MINUTE);
        self.0.push_back(now);
        self.0.len() >= limit
    }
}

/// One PCEP session.
#[derive(Debug)]
pub struct Session {
    config: Config,
    state: State,
    peer: Option<Open>,
    /// The RFC's LocalOK, RemoteOK and OpenRetry.
    local_ok: bool,
    remote_ok: bool,
    open_retried: bool,
    /// We have changed our Open once already at the peer's request.
    reopened: bool,
    wait_until: Instant,
    last_sent: Instant,
    last_received: Instant,
    unknown_messages: Faults,
    unknown_requests: Faults,
    input: Buffer,
    output: Buffer,
    cause: Option<Cause>,
}

impl Session {
    /// Starts a session. Our Open is in the output at once, since the peer may be waiting for it.
    pub fn new(config: Config, now: Instant) -> Self {
        let mut session = Self {
            config,
            state: State::OpenWait,
            peer: None,
            local_ok: false,
            remote_ok: false,
            open_retried: false,
            reopened: false,
            wait_until: now + MINUTE,
            last_sent: now,
            last_received: now,
            unknown_messages: Faults::default(),
            unknown_requests: Faults::default(),
            input: Buffer::default(),
            output: Buffer::default(),
            cause: None,
        };
        session.send_open(now);
        session
    }

    /// The present state.
    pub fn state(&self) -> State {
        self.state
    }

    /// The peer's OPEN object, once it is acceptable.
    pub fn peer(&self) -> Option<&Open> {
        self.peer.as_ref()
    }

    /// Takes bytes from the connection. Once polled, less than one message of them is kept.
    pub fn receive(&mut self, bytes: &[u8]) {
        if self.state != State::Closed {
            self.input.bytes.extend_from_slice(bytes);
        }
    }

    /// The bytes to write. The owner bounds them, by not reading or sending while they are many.
    pub fn output(&self) -> &[u8] {
        self.output.pending()
    }

    /// Drops the first `count` bytes of the output, which have been written.
    pub fn advance(&mut self, count: usize) {
        self.output.advance(count);
    }

    /// Queues a message. After the session has closed, it is dropped.
    pub fn send(&mut self, message: &Message, now: Instant) -> Result<(), EncodeError> {
        if self.state != State::Closed {
            message.encode(&mut self.output.bytes)?;
            self.last_sent = now;
        }
        Ok(())
    }

    /// Ends the session with a Close.
    pub fn close(&mut self, reason: CloseReason, now: Instant) {
        self.queue(&Message::close(reason), now);
        self.end(Cause::Closed(reason));
    }

    /// Ends the session with a PCErr, followed by a Close if it was established.
    pub fn refuse(&mut self, code: ErrorCode, now: Instant) {
        self.queue(&Message::error(code, None), now);
        if self.state == State::Up {
            self.queue(&Message::close(CloseReason::UNEXPLAINED), now);
        }
        self.end(Cause::Refused(code));
    }

    /// Answers a message that this end has no use for, and closes if they come too often.
    pub fn unknown_message(&mut self, now: Instant) {
        self.queue(&Message::error(ErrorCode::UNSUPPORTED_CAPABILITY, None), now);
        if self.unknown_messages.reaches(self.config.max_unknown_messages, now) {
            self.close(CloseReason::UNKNOWN_MESSAGES, now);
        }
    }

    /// Answers a reference to a request that does not exist, and closes if they come too often.
    pub fn unknown_request(&mut self, rp: &Rp, now: Instant) {
        if self.state != State::Closed {
            self.queue(&Message::error(ErrorCode::UNKNOWN_REQUEST, Some(rp.clone().into())), now);
            if self.unknown_requests.reaches(self.config.max_unknown_requests, now) {
                self.close(CloseReason::UNKNOWN_REQUESTS, now);
            }
        }
    }

    /// Restarts the dead timer. For an owner that has chosen not to read for a while.
    pub fn excuse_silence(&mut self, now: Instant) {
        self.last_received = now;
    }

    /// When [`Session::poll`] must next be called, if nothing arrives before.
    pub fn deadline(&self) -> Option<Instant> {
        [self.wait_deadline(), self.keepalive_deadline(), self.dead_deadline()]
            .into_iter()
            .flatten()
            .min()
    }

    /// Runs the machine until it has an event, or has nothing left to do.
    pub fn poll(&mut self, now: Instant) -> Option<Event> {
        while self.state != State::Closed {
            if self.peer.is_some() && !self.remote_ok {
                self.remote_ok = true;
                self.queue(&Message::new(MessageType::KEEPALIVE, []), now);
                if let Some(event) = self.progress(now) {
                    return Some(event);
                }
            }
            match self.next_message() {
                Ok(Some(message)) => {
                    self.last_received = now;
                    if let Some(event) = self.handle(message, now) {
                        return Some(event);
                    }
                }
                Ok(None) => {
                    self.run_timers(now);
                    break;
                }
                Err(error) => self.malformed(error, now),
            }
        }
        self.cause.take().map(Event::Closed)
    }

    fn next_message(&mut self) -> Result<Option<Message>, DecodeError> {
        let pending = self.input.pending();
        let Some(bytes) = Message::length(pending)?.and_then(|length| pending.get(..length)) else {
            return Ok(None);
        };
        let message = Message::decode(bytes)?;
        self.input.advance(bytes.len());
        Ok(Some(message))
    }

    fn handle(&mut self, message: Message, now: Instant) -> Option<Event> {
        let up = self.state == State::Up;
        let objects = Objects(&message.objects);
        match message.kind {
            MessageType::CLOSE => {
                let reason = objects.first::<Close>().map(|close| close.reason);
                self.end(Cause::PeerClosed(reason.unwrap_or(CloseReason::UNEXPLAINED)));
            }
            MessageType::KEEPALIVE if up => {}
            MessageType::OPEN if up => {
                self.queue(&Message::error(ErrorCode::SECOND_SESSION, None), now);
            }
            MessageType::START_TLS => self.refuse(ErrorCode::LATE_START_TLS, now),
            kind if up && kind.name().is_some() => return Some(Event::Message(message)),
            _ if up => self.unknown_message(now),
            MessageType::OPEN if !self.remote_ok => return self.handle_open(objects, now),
            MessageType::KEEPALIVE if self.remote_ok || self.open_retried => {
                if !std::mem::replace(&mut self.local_ok, true) {
                    return self.progress(now);
                }
            }
            MessageType::ERROR => self.handle_proposal(objects, now),
            _ => self.refuse(ErrorCode::INVALID_OPEN, now),
        }
        None
    }

    fn handle_open(&mut self, objects: Objects, now: Instant) -> Option<Event> {
        let checked = self.check_open(objects).map_err(|code| self.refuse(code, now));
        let (open, capabilities) = checked.ok()?;
        let keepalive = open.keepalive.max(self.config.min_keepalive);
        // A dead timer shorter than the keepalive would end a healthy session.
        if keepalive == open.keepalive && !(1..keepalive).contains(&open.dead_timer) {
            self.peer = Some(open.clone());
            return Some(Event::Opening(capabilities));
        }
        if std::mem::replace(&mut self.open_retried, true) {
            self.refuse(ErrorCode::STILL_UNACCEPTABLE, now);
            return None;
        }
        let proposal = Open { keepalive, dead_timer: keepalive.saturating_mul(4), ..open.clone() };
        let mut error = Message::error(ErrorCode::NEGOTIABLE_SESSION, None);
        error.objects.push(Object::optional(proposal));
        self.queue(&error, now);
        self.progress(now)
    }

    fn check_open<'a>(&self, objects: Objects<'a>) -> Result<(&'a Open, Capabilities), ErrorCode> {
        let mut opens = objects.all::<Open>();
        let (Some(open), None) = (opens.next(), opens.next()) else {
            return Err(ErrorCode::INVALID_OPEN);
        };
        if open.version != 1 {
            return Err(ErrorCode::UNSUPPORTED_VERSION);
        }
        let (ours, theirs) = (Capabilities::of(&self.config.open)?, Capabilities::of(open)?);
        if !ours.setup_types.iter().any(|&setup| theirs.supports(setup)) {
            return Err(ErrorCode::MISMATCHED_SETUP_TYPE);
        }
        Ok((open, theirs))
    }

    /// A PCErr before the session is up: a refusal, or a request for other timers.
    fn handle_proposal(&mut self, objects: Objects, now: Instant) {
        let code = objects.first::<PcepError>().map_or(ErrorCode::INVALID_OPEN, |error| error.code);
        let Some(open) = objects.first::<Open>().filter(|_| code == ErrorCode::NEGOTIABLE_SESSION)
        else {
            return self.end(Cause::PeerRefused(code));
        };
        if std::mem::replace(&mut self.reopened, true)
            || (1..open.keepalive).contains(&open.dead_timer)
        {
            return self.refuse(ErrorCode::UNACCEPTABLE_PROPOSAL, now);
        }
        self.config.open.keepalive = open.keepalive;
        self.config.open.dead_timer = open.dead_timer;
        self.wait_until = now + MINUTE;
        self.send_open(now);
    }

    /// Moves to the state that LocalOK and RemoteOK call for.
    fn progress(&mut self, now: Instant) -> Option<Event> {
        self.wait_until = now + MINUTE;
        self.state = match (self.local_ok, self.remote_ok) {
            (true, true) => State::Up,
            (true, false) => State::OpenWait,
            (false, _) => State::KeepWait,
        };
        (self.state == State::Up).then_some(Event::Up)
    }

    fn malformed(&mut self, error: DecodeError, now: Instant) {
        let answer = match (self.state, error) {
            (State::Up, _) => Message::close(CloseReason::MALFORMED),
            (_, DecodeError::Version(_)) => Message::error(ErrorCode::UNSUPPORTED_VERSION, None),
            _ => Message::error(ErrorCode::INVALID_OPEN, None),
        };
        self.queue(&answer, now);
        self.end(Cause::Malformed(error));
    }

    fn wait_deadline(&self) -> Option<Instant> {
        matches!(self.state, State::OpenWait | State::KeepWait).then_some(self.wait_until)
    }

    fn keepalive_deadline(&self) -> Option<Instant> {
        let seconds = self.config.open.keepalive;
        (self.state == State::Up && seconds > 0)
            .then(|| self.last_sent + Duration::from_secs(seconds.into()))
    }

    /// Only a whole message restarts the dead timer, so a trickle of bytes does not hold it off.
    fn dead_deadline(&self) -> Option<Instant> {
        let peer = self.peer.as_ref().filter(|peer| peer.keepalive > 0 && peer.dead_timer > 0)?;
        (self.state == State::Up)
            .then(|| self.last_received + Duration::from_secs(peer.dead_timer.into()))
    }

    fn run_timers(&mut self, now: Instant) {
        let due = |deadline: Option<Instant>| deadline.is_some_and(|deadline| deadline <= now);
        if due(self.wait_deadline()) && self.state == State::OpenWait {
            self.refuse(ErrorCode::OPEN_WAIT_EXPIRED, now);
        } else if due(self.wait_deadline()) {
            self.refuse(ErrorCode::KEEP_WAIT_EXPIRED, now);
        } else if due(self.dead_deadline()) {
            self.close(CloseReason::DEAD_TIMER, now);
        } else if due(self.keepalive_deadline()) {
            self.queue(&Message::new(MessageType::KEEPALIVE, []), now);
        }
    }

    fn send_open(&mut self, now: Instant) {
        let open = Object::optional(self.config.open.clone());
        self.queue(&Message::new(MessageType::OPEN, [open]), now);
    }

    /// Queues one of the machine's own messages. Only one that echoes a peer's object of nearly
    /// 64 KiB can be too long, and that peer can do without it.
    fn queue(&mut self, message: &Message, now: Instant) {
        let _ = self.send(message, now);
    }

    fn end(&mut self, cause: Cause) {
        if self.state != State::Closed {
            self.state = State::Closed;
            self.cause = Some(cause);
            self.input = Buffer::default();
        }
    }
}
