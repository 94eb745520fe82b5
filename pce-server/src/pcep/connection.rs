//! One router's connection: its socket, its limits, and its queue of requests.
//!
//! Memory is bounded by not reading. While the peer leaves our output unread, or its requests wait,
//! nothing more is taken from it, and TCP makes it wait in turn.

use std::{
    cell::RefCell,
    collections::VecDeque,
    io::{self, ErrorKind},
    net::SocketAddr,
    pin::{Pin, pin},
    sync::{Arc, atomic::Ordering},
    time::{Duration, Instant},
};

use algorithms::Answer;
use engine::{Abilities, PeerId};
use pcep_codec::{
    Capabilities, Message, MessageType, SetupType,
    object::{CloseReason, Object, Open},
    session::{self, Event, Session},
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    sync::mpsc,
};

use super::{command, query::Query};
use crate::server::{Order, SessionStats, Shared};

const READ_SIZE: usize = 32 << 10;
/// With this much unwritten, nothing more is read, answered or taken from the engine.
const MAX_OUTPUT: usize = 64 << 10;
/// With this many requests waiting, nothing more is read.
const MAX_QUEUE: usize = 256;
/// How long one connection answers requests before the others get a turn.
const TURN: Duration = Duration::from_micros(500);
/// How long a closing connection waits for its last messages to be taken.
const LINGER: Duration = Duration::from_secs(1);

/// A request whose search is running on another thread.
pub(super) type LongSearch = Pin<Box<dyn Future<Output = (Query, Answer)> + Send>>;

pub(super) struct Connection {
    pub(super) shared: Arc<Shared>,
    pub(super) remote: SocketAddr,
    pub(super) session: Session,
    pub(super) now: Instant,
    /// The engine's ID for the router, once its Open has been accepted.
    pub(super) peer: Option<PeerId>,
    pub(super) abilities: Abilities,
    pub(super) stats: Arc<SessionStats>,
    pub(super) orders: Option<mpsc::Receiver<Order>>,
    /// The objects of each request that waits for its answer.
    pub(super) queue: VecDeque<Vec<Object>>,
    pub(super) search: Option<LongSearch>,
}

pub(super) async fn run(
    mut stream: TcpStream,
    remote: SocketAddr,
    session_id: u8,
    shared: Arc<Shared>,
) {
    let settings = &shared.config.pcep;
    let [keepalive, dead_timer, min_keepalive] = settings.timers();
    let mut ours = Capabilities::default();
    (ours.stateful, ours.update, ours.initiate) = (true, true, true);
    ours.setup_types = vec![SetupType::RSVP, SetupType::SR];
    let tlvs = ours.to_tlvs(settings.legacy_sr_capability);
    let mut config =
        session::Config::new(Open { version: 1, keepalive, dead_timer, session_id, tlvs });
    config.min_keepalive = min_keepalive;
    let now = Instant::now();
    let mut connection = Connection {
        shared,
        remote,
        session: Session::new(config, now),
        now,
        peer: None,
        abilities: Abilities::default(),
        stats: Arc::default(),
        orders: None,
        queue: VecDeque::new(),
        search: None,
    };
    let cause = connection.serve(&stream).await;
    tracing::info!(cause = %cause.as_ref().map_or_else(io::Error::to_string, ToString::to_string), "session closed");
    let last_words = connection.session.output().to_vec();
    drop(connection);
    // Closing with unread input would reset the connection, and the peer could lose our Close.
    let farewell = async {
        stream.write_all(&last_words).await?;
        stream.shutdown().await?;
        while stream.read(&mut [0; 512]).await? > 0 {}
        io::Result::Ok(())
    };
    if cause.is_ok() {
        let _ = tokio::time::timeout(LINGER, farewell).await;
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.shared.metrics.sessions_closed.inc();
        if let Some(peer) = self.peer {
            self.shared.write(|core, now| {
                core.sessions.remove(&peer);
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
    async fn serve(&mut self, stream: &TcpStream) -> io::Result<session::Cause> {
        stream.set_nodelay(true)?;
        let shared = self.shared.clone();
        let settings = &shared.config.pcep;
        let mut stopped = pin!(shared.stopped());
        let mut loaded = shared.loaded.subscribe();
        let mut timer = pin!(tokio::time::sleep(Duration::ZERO));
        let (mut last_written, mut reading) = (self.now, true);
        loop {
            self.now = Instant::now();
            if !reading {
                self.session.excuse_silence(self.now);
            }
            while let Some(event) = self.session.poll(self.now) {
                match event {
                    Event::Closed(cause) => return Ok(cause),
                    event => self.handle(event),
                }
            }
            // FRR does not ask again after a NO-PATH, so early requests wait for the TED.
            let held_until = Some(shared.started + settings.startup_wait).filter(|&until| {
                self.now < until && !self.queue.is_empty() && !*loaded.borrow_and_update()
            });
            let can_answer = |this: &Self| {
                held_until.is_none()
                    && this.search.is_none()
                    && this.has_room()
                    && !this.queue.is_empty()
            };
            while can_answer(self) && self.now.elapsed() < TURN {
                self.answer_next();
            }
            if self.write(stream)? {
                last_written = self.now;
            }
            if self.session.state() == session::State::Closed {
                continue;
            }
            let unwritten = !self.session.output().is_empty();
            let stalled_at = unwritten.then(|| last_written + settings.write_timeout);
            if stalled_at.is_some_and(|at| at <= self.now) {
                return Err(io::Error::new(ErrorKind::TimedOut, "the peer has stopped reading"));
            }
            // The timer may fire early, but is moved only if it would be late: moving it is slow.
            let deadline =
                [self.session.deadline(), stalled_at, held_until].into_iter().flatten().min();
            if let Some(deadline) =
                deadline.filter(|&at| timer.is_elapsed() || at < timer.deadline().into_std())
            {
                timer.as_mut().reset(deadline.into());
            }
            let (room, more) = (self.has_room(), can_answer(self));
            reading = room && self.queue.len() < MAX_QUEUE;
            // A peer that is only ever readable must not keep the thread.
            tokio::task::consume_budget().await;
            tokio::select! {
                ready = stream.readable(), if reading => ready.and_then(|()| self.read(stream))?,
                ready = stream.writable(), if unwritten => ready?,
                order = maybe(self.orders.as_mut().map(mpsc::Receiver::recv)), if room => self.obey(order),
                (query, answer) = maybe(self.search.as_mut()) => {
                    self.search = None;
                    self.finish(query, answer);
                }
                () = tokio::task::yield_now(), if more => {}
                _ = loaded.changed(), if held_until.is_some() => {}
                () = &mut timer, if deadline.is_some() => {}
                () = &mut stopped => self.session.close(CloseReason::UNEXPLAINED, self.now),
            }
            if !unwritten {
                last_written = Instant::now();
            }
        }
    }

    fn has_room(&self) -> bool {
        self.session.output().len() < MAX_OUTPUT
    }

    fn read(&mut self, stream: &TcpStream) -> io::Result<()> {
        thread_local! {
            static BUFFER: RefCell<Vec<u8>> = RefCell::new(vec![0; READ_SIZE]);
        }
        BUFFER.with_borrow_mut(|buffer| match stream.try_read(buffer) {
            Ok(0) => {
                Err(io::Error::new(ErrorKind::UnexpectedEof, "the peer closed the connection"))
            }
            Ok(count) => {
                self.session.receive(&buffer[..count]);
                Ok(())
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(()),
            Err(error) => Err(error),
        })
    }

    /// Writes what the socket will take, and returns whether it took anything.
    fn write(&mut self, stream: &TcpStream) -> io::Result<bool> {
        if self.session.output().is_empty() {
            return Ok(false);
        }
        match stream.try_write(self.session.output()) {
            Ok(count) => {
                self.session.advance(count);
                Ok(count > 0)
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// Carries out an order, and those behind it while there is room.
    fn obey(&mut self, mut next: Option<Order>) {
        self.now = Instant::now();
        if next.is_none() {
            tracing::warn!("the peer has fallen too far behind its updates");
            self.session.close(CloseReason::UNEXPLAINED, self.now);
        }
        while let Some(order) = next {
            match order {
                Order::Probe => self.send(&Message::new(MessageType::KEEPALIVE, [])),
                Order::Send(command) => self.send(&command::to_message(&command)),
            }
            let room = self.has_room();
            next = self.orders.as_mut().filter(|_| room).and_then(|orders| orders.try_recv().ok());
        }
    }

    pub(super) fn send(&mut self, message: &Message) {
        tracing::debug!(?message, "sent");
        self.stats.sent.fetch_add(1, Ordering::Relaxed);
        self.shared.metrics.message(true, message.kind);
        if let Err(error) = self.session.send(message, self.now) {
            tracing::warn!(%error, kind = %message.kind, "a message could not be sent");
        }
    }
}
