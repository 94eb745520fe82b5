//! One router's connection: its socket, its limits, and its queue of requests.
//!
//! Memory is bounded by not reading. While the peer leaves our output unread, or its requests wait,
//! nothing more is taken from it, and TCP makes it wait in turn.

use std::{
    collections::{BTreeMap, VecDeque},
    io::{self, ErrorKind},
    net::SocketAddr,
    pin::{Pin, pin},
    sync::{Arc, atomic::Ordering},
    time::{Duration, Instant},
};

use algorithms::Answer;
use engine::{Abilities, PeerId, negotiation::DealId};
use pcep_codec::{
    Capabilities, Dialect, Message, MessageType,
    object::{CloseReason, Object},
    session::{self, Event, Session},
};
use tokio::sync::mpsc;

use super::{
    command,
    gmpls::Reader,
    holding::Waiting,
    notify::{Backlog, notification},
    open,
    peering::{self, Awaited, Ends, Peering},
    physical::{self, Refresh},
    query::Query,
    reply, signal,
    svec::Sets,
    sync::Synchronisation,
    transport::Transport,
};
use crate::{
    config::Pcep,
    server::{Order, SessionStats, Shared},
};

/// With this much unwritten, nothing more is read, answered or taken from the engine.
const MAX_OUTPUT: usize = 64 << 10;
/// With this many requests waiting, nothing more is read.
const MAX_QUEUE: usize = 256;
/// How long one connection answers requests before the others get a turn.
const TURN: Duration = Duration::from_micros(500);

/// A request whose search is running on another thread.
pub(super) type LongSearch = Pin<Box<dyn Future<Output = (Query, Answer)> + Send>>;

pub(super) struct Connection {
    pub(super) shared: Arc<Shared>,
    pub(super) remote: SocketAddr,
    pub(super) session: Session,
    pub(super) now: Instant,
    /// The engine's ID for the router, once its Open has been accepted.
    pub(super) peer: Option<PeerId>,
    pub(super) ours: Capabilities,
    pub(super) abilities: Abilities,
    /// The flags of the router's GMPLS-CAPABILITY, if it has one.
    pub(super) gmpls: Option<u32>,
    pub(super) dialect: Dialect,
    pub(super) sync: Synchronisation,
    /// The reports that have been read and not yet applied, each with the flags of its LSP object.
    pub(super) reports: Vec<(engine::Report, u16)>,
    pub(super) stats: Arc<SessionStats>,
    pub(super) orders: Option<mpsc::Receiver<Order>>,
    /// The objects of each request, or whole set, that waits for its answer.
    pub(super) queue: VecDeque<Vec<Object>>,
    pub(super) search: Option<LongSearch>,
    /// The entry of the queue that the search is for.
    pub(super) searching: Vec<Object>,
    pub(super) waiting: Vec<Waiting>,
    /// How many answers in a row have lost a race for their resources.
    pub(super) conflicts: u32,
    pub(super) sets: Sets,
    pub(super) refresh: Refresh,
    pub(super) backlog: Backlog,
    pub(super) ends: Ends,
    /// The other end, if it is a PCE.
    pub(super) peering: Option<Peering>,
    /// The requests whose answers are being negotiated.
    pub(super) awaited: BTreeMap<DealId, Awaited>,
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.count_backlog(0);
        self.forsake_all();
        if let Some(peer) = self.peer {
            self.shared.write(|core, now| {
                core.sessions.remove(&peer);
                self.announce(core, false, now);
                if let Some(version) = self.sync.reliable_version() {
                    core.engine.keep_version(peer, version);
                }
                core.engine.disconnect(peer, now);
            });
        }
    }
}

/// Waits for a future that may not be there.
async fn maybe<F: Future>(future: Option<F>) -> F::Output {
    match future {
        Some(future) => future.await,
        None => std::future::pending().await,
    }
}

impl Connection {
    pub(super) fn new(
        shared: Arc<Shared>,
        (ends, session_id): (Ends, u8),
        stats: Arc<SessionStats>,
        now: Instant,
    ) -> Self {
        let (settings, remote) = (&shared.config().pcep, ends.remote);
        let optimised = settings.client(remote.ip()).and_then(|client| client.optimised_sync);
        let version = shared.read(|core| core.engine.kept_version(remote.ip()));
        let ours = match ends.dialled {
            Some(_) => peering::capabilities(),
            None => open::capabilities(optimised.unwrap_or(settings.optimised_sync), version),
        };
        let mut proposal = open::proposal(settings, &ours, session_id);
        proposal.open.tlvs.extend(peering::announcement(&shared, ends));
        Self {
            session: Session::new(proposal, now),
            shared,
            remote,
            now,
            peer: None,
            ours,
            abilities: Abilities::default(),
            gmpls: None,
            dialect: Dialect::default(),
            sync: Synchronisation::default(),
            reports: Vec::new(),
            stats,
            orders: None,
            queue: VecDeque::new(),
            search: None,
            searching: Vec::new(),
            waiting: Vec::new(),
            conflicts: 0,
            sets: Sets::default(),
            refresh: Refresh::default(),
            backlog: Backlog::default(),
            ends,
            peering: None,
            awaited: BTreeMap::new(),
        }
    }

    pub(super) async fn serve(&mut self, transport: &mut Transport) -> io::Result<session::Cause> {
        self.write(transport)?;
        // The end of a TLS handshake may have brought the Open with it.
        self.read(transport)?;
        let shared = self.shared.clone();
        let Pcep { startup_wait, write_timeout, .. } = shared.config().pcep;
        let mut stopped = pin!(shared.stopped());
        let mut loaded = shared.loaded.subscribe();
        let mut overloaded = shared.load.overloaded.subscribe();
        let mut timer = pin!(tokio::time::sleep(Duration::ZERO));
        let (mut last_written, mut reading) = (self.now, true);
        loop {
            self.now = Instant::now();
            if !reading {
                self.session.excuse_silence(self.now);
            }
            while let Some(event) = self.session.poll(self.now) {
                match event {
                    Event::Closed(cause) => {
                        self.apply_reports();
                        return Ok(cause);
                    }
                    event => self.handle(event),
                }
            }
            self.apply_reports();
            self.expire_sets();
            let up = self.session.state() == session::State::Up;
            // FRR does not ask again after a NO-PATH, so early requests wait for the TED. So do
            // the reports of a router that lets us choose when it synchronises.
            let untriggered = up && self.sync.awaits_trigger();
            let held_until = Some(shared.started + startup_wait).filter(|&until| {
                let waits = untriggered || !self.queue.is_empty();
                self.now < until && waits && !*loaded.borrow_and_update()
            });
            if untriggered && held_until.is_none() {
                self.trigger_first_sync();
            }
            let can_answer = |this: &Self| {
                held_until.is_none()
                    && this.search.is_none()
                    && this.refresh.wait.is_none()
                    && this.has_room()
                    && !this.queue.is_empty()
            };
            while can_answer(self) && self.now.elapsed() < TURN {
                self.answer_next();
            }
            let overload_due = self.watch_load(&mut overloaded);
            if self.write(transport)? {
                last_written = self.now;
            }
            if self.session.state() == session::State::Closed {
                continue;
            }
            let unwritten = !self.session.output().is_empty() || transport.has_unwritten();
            let stalled_at = unwritten.then(|| last_written + write_timeout);
            if stalled_at.is_some_and(|at| at <= self.now) {
                return Err(io::Error::new(ErrorKind::TimedOut, "the peer has stopped reading"));
            }
            // The timer may fire early, but is moved only if it would be late: moving it is slow.
            let deadline = [
                self.session.deadline(),
                stalled_at,
                held_until,
                overload_due,
                self.sets.deadline(),
            ]
            .into_iter()
            .flatten()
            .min();
            if let Some(deadline) =
                deadline.filter(|&at| timer.is_elapsed() || at < timer.deadline().into_std())
            {
                timer.as_mut().reset(deadline.into());
            }
            let (room, more) = (self.has_room(), can_answer(self));
            // Two PCEs that both waited for room before they read would wait for each other.
            let is_owed = self.peering.is_some() && self.session.output().len() < 4 * MAX_OUTPUT;
            reading = (room || is_owed) && self.queue.len() < MAX_QUEUE;
            // A peer that is only ever readable must not keep the thread.
            tokio::task::consume_budget().await;
            tokio::select! {
                ready = transport.socket().readable(), if reading => ready.and_then(|()| self.read(transport))?,
                ready = transport.socket().writable(), if unwritten => ready?,
                order = maybe(self.orders.as_mut().map(mpsc::Receiver::recv)), if room && up => self.obey(order),
                (query, answer) = maybe(self.search.as_mut()) => {
                    self.search = None;
                    self.finish(query, answer);
                }
                () = maybe(self.refresh.wait.as_mut()) => self.refresh.wait = None,
                () = tokio::task::yield_now(), if more => {}
                _ = loaded.changed(), if held_until.is_some() => {}
                _ = overloaded.changed(), if self.backlog.is_concerned() => {}
                // A server that is behind must not take what it has yet to read for silence.
                () = &mut timer, if deadline.is_some() => if reading { self.read(transport)? },
                () = &mut stopped => {
                    self.cancel_requests();
                    self.session.close(CloseReason::UNEXPLAINED, self.now);
                }
            }
            if !unwritten {
                last_written = Instant::now();
            }
        }
    }

    fn has_room(&self) -> bool {
        self.session.output().len() < MAX_OUTPUT
    }

    fn read(&mut self, transport: &mut Transport) -> io::Result<()> {
        transport.read(|bytes| {
            self.stats.log.record(false, bytes);
            self.session.receive(bytes);
        })
    }

    /// Writes what the socket will take, and returns whether it took anything.
    fn write(&mut self, transport: &mut Transport) -> io::Result<bool> {
        let (count, progress) = transport.write(self.session.output())?;
        self.stats.log.record(true, &self.session.output()[..count]);
        self.session.advance(count);
        Ok(progress)
    }

    /// Carries out an order, and those behind it while there is room.
    pub(super) fn obey(&mut self, mut next: Option<Order>) {
        self.now = Instant::now();
        if next.is_none() {
            tracing::warn!("the peer has fallen too far behind its updates");
            self.session.close(CloseReason::UNEXPLAINED, self.now);
        }
        while let Some(order) = next {
            match order {
                Order::Probe => self.send(&Message::new(MessageType::KEEPALIVE, [])),
                Order::Send(command)
                    if command.operation != engine::Operation::Return
                        && !self.shared.is_in_charge() =>
                {
                    self.session.close(CloseReason::UNEXPLAINED, self.now);
                }
                Order::Send(command) => {
                    let snapshot = self.shared.snapshot();
                    let reader = Reader::new(self.shared.grid, snapshot.topology());
                    let mut message =
                        command::to_message(&command, (self.dialect, self.abilities), reader);
                    if let Some(path) = &command.lightpath
                        && self.session.peer().is_some_and(|open| signal::is_wanted(&open.tlvs))
                    {
                        signal::decorate(&mut message, &snapshot, path);
                    }
                    self.send(&message);
                }
                Order::Provide(provision) => self.take_provision(&provision),
                Order::Inquire => self.send(&notification(physical::REQUEST, &[])),
                Order::CompareNotes => self.compare_notes(),
                Order::Post(letter) => self.post(&letter),
                Order::Answer(ruling) => self.take_verdict(&ruling.0, &ruling.1),
                Order::Yield => self.session.close(CloseReason::UNEXPLAINED, self.now),
                Order::Resynchronise(lsp) => self.resynchronise(lsp),
            }
            let room = self.has_room();
            next = self.orders.as_mut().filter(|_| room).and_then(|orders| orders.try_recv().ok());
        }
    }

    pub(super) fn send(&mut self, message: &Message) {
        self.stats.sent.fetch_add(1, Ordering::Relaxed);
        self.shared.metrics.message(true, message.kind);
        if let Err(error) = self.session.send(message, self.now) {
            tracing::warn!(%error, kind = %message.kind, "a message could not be sent");
            if let Some((request_id, refusal)) = reply::in_place_of(message) {
                self.release(&[request_id]);
                _ = self.session.send(&refusal, self.now);
            }
        }
    }
}
