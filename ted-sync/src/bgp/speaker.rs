//! The sockets and timers: one task that accepts, and one for each neighbour.

use std::{
    collections::HashMap,
    future::{Future, pending},
    io,
    net::{IpAddr, SocketAddr},
    pin::{Pin, pin},
    time::{Duration, Instant},
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpSocket, TcpStream},
    sync::mpsc,
    task::JoinSet,
    time::{sleep, sleep_until, timeout},
};

use super::{
    Config, ConfigError, Neighbor, feed_id,
    neighbor::{Action, Peer, Side},
};
use crate::{
    Batch,
    feed::Event,
    tcp_md5::{Key, KeyError},
};

/// The most bytes in one read, and so about the most in one [`Batch`].
const READ_SIZE: usize = 64 << 10;
const BACKLOG: u32 = 1024;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// We send so little that a write blocks only if the neighbour has long stopped reading.
const WRITE_TIMEOUT: Duration = Duration::from_secs(2);

/// Why a speaker cannot start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BindError {
    /// The settings cannot work.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// The TCP-MD5 key of the neighbour with this index cannot be used.
    #[error("bgp_ls.neighbor[{0}]: {1}")]
    Key(usize, KeyError),
    /// The address is taken, is not ours, or needs a privilege.
    #[error("cannot listen for BGP on {0}: {1}")]
    Listen(SocketAddr, io::Error),
}

/// A speaker that is ready to run.
#[derive(Debug)]
pub struct Speaker {
    config: Config,
    /// One for each neighbour.
    keys: Vec<Option<Key>>,
    listener: Option<TcpListener>,
}

impl Speaker {
    /// Checks the settings and starts to listen.
    pub async fn bind(config: Config) -> Result<Self, BindError> {
        config.check()?;
        let key = |(index, neighbor): (usize, &Neighbor)| {
            Key::load(neighbor.md5_key.as_ref(), neighbor.md5_key_file.as_deref())
                .map_err(|error| BindError::Key(index, error))
        };
        let keys = config.neighbors.iter().enumerate().map(key).collect::<Result<Vec<_>, _>>()?;
        let listen =
            |at| listen(at, &config.neighbors, &keys).map_err(|e| BindError::Listen(at, e));
        let listener = config.listen.map(listen).transpose()?;
        Ok(Self { config, keys, listener })
    }

    /// The address that it listens on.
    pub fn local_addr(&self) -> Option<SocketAddr> {
        self.listener.as_ref()?.local_addr().ok()
    }

    /// Holds the sessions until `shutdown` completes or `batches` is closed, then ends them.
    /// While `batches` is full, it stops reading but keeps the sessions alive.
    pub async fn run(self, batches: mpsc::Sender<Batch>, shutdown: impl Future<Output = ()>) {
        let mut tasks = JoinSet::new();
        let mut doors = HashMap::new();
        for (neighbor, key) in self.config.neighbors.iter().zip(self.keys) {
            let (door, accepted) = mpsc::channel(1);
            doors.insert(neighbor.address.to_canonical(), door);
            tasks.spawn(follow(
                self.config.clone(),
                neighbor.clone(),
                key,
                accepted,
                batches.clone(),
            ));
        }
        let mut shutdown = pin!(shutdown);
        loop {
            let accepted = tokio::select! {
                accepted = when(self.listener.as_ref().map(TcpListener::accept)) => accepted,
                () = &mut shutdown => break,
                () = batches.closed() => break,
            };
            match accepted {
                Ok((stream, from)) => match doors.get(&from.ip().to_canonical()) {
                    Some(door) => _ = door.try_send(stream),
                    None => tracing::info!(%from, "refused a BGP connection: not a neighbour"),
                },
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a BGP connection");
                    sleep(Duration::from_millis(100)).await;
                }
            }
        }
        // A closed door tells a task to stop.
        drop(doors);
        tasks.join_all().await;
    }
}

/// A future's output, or never.
async fn when<F: Future>(future: Option<F>) -> F::Output {
    match future {
        Some(future) => future.await,
        None => pending().await,
    }
}

fn socket_for(address: SocketAddr) -> io::Result<TcpSocket> {
    if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }
}

fn listen(at: SocketAddr, neighbors: &[Neighbor], keys: &[Option<Key>]) -> io::Result<TcpListener> {
    let socket = socket_for(at)?;
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(at)?;
    for (neighbor, key) in neighbors.iter().zip(keys) {
        if let Some(key) = key {
            key.protect((&socket).into(), neighbor.address, None)?;
        }
    }
    socket.listen(BACKLOG)
}

async fn connect(
    source: Option<IpAddr>,
    target: SocketAddr,
    key: Option<Key>,
) -> io::Result<TcpStream> {
    let socket = socket_for(target)?;
    if let Some(key) = &key {
        key.protect((&socket).into(), target.ip(), None)?;
    }
    if let Some(source) =
        source.filter(|ip| !ip.is_unspecified() && ip.is_ipv4() == target.is_ipv4())
    {
        socket.bind((source, 0).into())?;
    }
    let hint = if key.is_some() { ", as happens when the TCP-MD5 keys differ" } else { "" };
    let silence = |_| io::Error::new(io::ErrorKind::TimedOut, format!("no answer{hint}"));
    timeout(CONNECT_TIMEOUT, socket.connect(target)).await.map_err(silence)?
}

type Connecting = Pin<Box<dyn Future<Output = io::Result<TcpStream>> + Send>>;

/// Carries out what one [`Peer`] asks for.
async fn follow(
    config: Config,
    neighbor: Neighbor,
    key: Option<Key>,
    mut accepted: mpsc::Receiver<TcpStream>,
    batches: mpsc::Sender<Batch>,
) {
    let (source, target) =
        (config.listen.map(|at| at.ip()), (neighbor.address, neighbor.port).into());
    let feed = feed_id(&neighbor.address.to_string());
    let mut peer = Peer::new(config, neighbor, Instant::now());
    let mut streams: [Option<TcpStream>; 2] = [None, None];
    let mut buffers = [vec![0; READ_SIZE], vec![0; READ_SIZE]];
    let mut connecting: Option<Connecting> = None;
    let (mut stopping, mut log) = (false, Log::default());
    loop {
        while let Some(action) = peer.poll_action() {
            match action {
                Action::Connect => {
                    connecting = Some(Box::pin(connect(source, target, key.clone())))
                }
                Action::Close(side) => streams[side as usize] = None,
                Action::Send(side, bytes) => {
                    let Some(stream) = &mut streams[side as usize] else { continue };
                    let written = timeout(WRITE_TIMEOUT, stream.write_all(&bytes)).await;
                    if let Err(error) = written.unwrap_or_else(|late| Err(late.into())) {
                        peer.handle_lost(side, format!("cannot send: {error}"), Instant::now());
                    }
                }
            }
        }
        if stopping {
            return;
        }
        let backlog = !peer.events.is_empty();
        let ([ours, theirs], [our_buffer, their_buffer]) = (&mut streams, &mut buffers);
        let read = tokio::select! {
            read = when(ours.as_mut().map(|s| s.read(our_buffer))), if !backlog => Some((Side::Ours, read)),
            read = when(theirs.as_mut().map(|s| s.read(their_buffer))), if !backlog => Some((Side::Theirs, read)),
            permit = batches.reserve(), if backlog => {
                let events = std::mem::take(&mut peer.events);
                log.note(&feed.name, &events);
                stopping = permit.map(|permit| permit.send(Batch { feed: feed.clone(), events })).is_err();
                None
            }
            stream = accepted.recv() => {
                stopping = stream.is_none();
                if stream.is_some() && peer.wants_connection() {
                    *theirs = stream;
                    peer.handle_connected(Side::Theirs, Instant::now());
                }
                None
            }
            stream = when(connecting.as_mut()) => {
                connecting = None;
                match stream {
                    Ok(stream) => {
                        *ours = Some(stream);
                        peer.handle_connected(Side::Ours, Instant::now());
                    }
                    Err(error) => peer.handle_lost(Side::Ours, format!("cannot connect: {error}"), Instant::now()),
                }
                None
            }
            () = when(peer.deadline().map(|at| sleep_until(at.into()))) => None,
        };
        let now = Instant::now();
        match read {
            Some((side, Ok(0))) => {
                peer.handle_lost(side, "the neighbour closed the connection".into(), now)
            }
            Some((side, Ok(count))) => {
                peer.handle_bytes(side, &buffers[side as usize][..count], now)
            }
            Some((side, Err(error))) => {
                peer.handle_lost(side, format!("cannot receive: {error}"), now)
            }
            None => {}
        }
        if backlog && Side::BOTH.iter().any(|&side| has_unread(streams[side as usize].as_ref())) {
            peer.excuse_silence(now);
        }
        if stopping {
            peer.handle_shutdown(now);
        } else {
            peer.handle_timeout(now);
        }
    }
}

/// Whether bytes are waiting on a connection.
fn has_unread(stream: Option<&TcpStream>) -> bool {
    let mut context = std::task::Context::from_waker(std::task::Waker::noop());
    let mut byte = [0];
    let mut buffer = tokio::io::ReadBuf::new(&mut byte);
    stream.is_some_and(|stream| stream.poll_peek(&mut context, &mut buffer).is_ready())
}

/// Logs a neighbour's news, leaving out a fault that only repeats the last one.
#[derive(Default)]
struct Log {
    last_error: String,
}

impl Log {
    fn note(&mut self, neighbor: &str, events: &[Event]) {
        for event in events {
            match event {
                Event::Up => {
                    self.last_error.clear();
                    tracing::info!(neighbor, "BGP-LS session established");
                }
                Event::Down => tracing::warn!(neighbor, "BGP-LS session lost"),
                Event::Synchronised => tracing::info!(neighbor, "BGP-LS synchronised"),
                Event::Status { error: Some(error), .. } if *error != self.last_error => {
                    self.last_error.clone_from(error);
                    tracing::warn!(neighbor, error, "BGP-LS fault");
                }
                _ => {}
            }
        }
    }
}
