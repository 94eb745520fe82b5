//! A connection from its first byte to its last: TLS, the session, the farewell, and what is
//! remembered of it afterwards.

use std::{
    collections::VecDeque,
    net::SocketAddr,
    sync::Arc,
    time::{Duration, Instant, SystemTime},
};

use anyhow::{Result, anyhow};
use engine::{PeerId, negotiation::NeighborId};
use parking_lot::Mutex;
use pcep_codec::session::Cause;
use serde::Serialize;
use tokio::net::TcpStream;

use super::{connection::Connection, peering::Ends, start_tls, transport::Transport};
use crate::{
    config::TlsMode,
    server::{SessionStats, Shared},
};

/// How long a closing connection waits for its last messages to be taken.
const LINGER: Duration = Duration::from_secs(1);
const MAX_CLOSED: usize = 256;

/// A session's TLS.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct TlsInfo {
    version: &'static str,
    cipher_suite: &'static str,
    /// The SHA-256 of the router's certificate.
    fingerprint: String,
}

impl TlsInfo {
    fn of(tls: &rustls::Connection) -> Option<Self> {
        let is_new = tls.protocol_version()? == rustls::ProtocolVersion::TLSv1_3;
        Some(Self {
            version: if is_new { "1.3" } else { "1.2" },
            cipher_suite: tls.negotiated_cipher_suite()?.suite().as_str()?,
            fingerprint: crate::hex::sha256(tls.peer_certificates()?.first()?),
        })
    }
}

/// A connection that has ended.
#[derive(Clone, Debug)]
pub(crate) struct Closed {
    /// Counts connections as they end, from 1.
    pub(crate) number: u64,
    /// The router, if it got as far as being admitted.
    pub(crate) peer: Option<PeerId>,
    pub(crate) node: Option<Arc<str>>,
    pub(crate) remote: SocketAddr,
    pub(crate) time: SystemTime,
    pub(crate) cause: String,
    pub(crate) stats: Arc<SessionStats>,
}

/// The last connections to end, oldest first.
#[derive(Debug, Default)]
pub(crate) struct Departed(pub(crate) Mutex<VecDeque<Closed>>);

impl Departed {
    fn add(&self, closed: Closed) {
        let mut all = self.0.lock();
        let number = all.back().map_or(1, |last| last.number + 1);
        if all.len() == MAX_CLOSED {
            all.pop_front();
        }
        all.push_back(Closed { number, ..closed });
    }
}

/// Starts TLS if the router is to have it. Returns any bytes of the session that were read.
async fn secure(
    transport: &mut Transport,
    Ends { remote, dialled, .. }: Ends,
    shared: &Shared,
    stats: &SessionStats,
) -> Result<Vec<u8>> {
    let note = |transport: &Transport| {
        if let Some(info) = transport.tls().and_then(TlsInfo::of) {
            stats.tls.get_or_init(|| info);
        }
    };
    if dialled.is_some() {
        note(transport);
        return Ok(Vec::new());
    }
    let config = Arc::clone(&shared.config());
    let settings = &config.pcep;
    let client = settings.client(remote.ip());
    let mode = settings.tls_mode(client);
    let (Some(acceptor), Some(table), TlsMode::Required | TlsMode::Optional) =
        (&config.pcep_tls, &settings.tls, mode)
    else {
        return Ok(Vec::new());
    };
    let (tls, rules) =
        (|| acceptor.accept(remote.ip(), client), (mode == TlsMode::Required, table.start_wait));
    let read = tokio::select! {
        read = start_tls::accept(transport, tls, rules, &stats.log) => read?,
        () = shared.stopped() => return Err(anyhow!("the server is shutting down")),
    };
    note(transport);
    Ok(read)
}

pub(super) async fn run(
    stream: TcpStream,
    remote: SocketAddr,
    session_id: u8,
    shared: Arc<Shared>,
) {
    let Ok(transport) = Transport::new(stream) else { return };
    run_session(transport, (None, remote), session_id, shared).await;
}

/// Runs a session over a connection that this PCE has opened or, with no peer named, accepted.
pub(super) async fn run_session(
    mut transport: Transport,
    (dialled, remote): (Option<NeighborId>, SocketAddr),
    session_id: u8,
    shared: Arc<Shared>,
) {
    let Ok(local) = transport.socket().local_addr() else { return };
    let ends = Ends { local: (local.ip().to_canonical(), local.port()).into(), remote, dialled };
    let stats = Arc::<SessionStats>::default();
    let remember = |peer: Option<PeerId>, cause| {
        let node = peer.and_then(|peer| shared.read(|core| core.node_name(peer)));
        let (time, stats) = (SystemTime::now(), stats.clone());
        if peer.is_some() {
            let data = || serde_json::json!({"id": peer, "node": node, "address": remote, "state": "closed", "cause": cause});
            shared.events.publish_with("session", data);
        }
        shared.departed.add(Closed { number: 0, peer, node, remote, time, cause, stats });
        shared.metrics.sessions_closed.inc();
    };
    // Boxed, so that an established session does not carry the handshake's state.
    let last_words = match Box::pin(secure(&mut transport, ends, &shared, &stats)).await {
        Err(error) => {
            let cause = format!("{error:#}");
            tracing::warn!(cause, "connection refused");
            remember(None, cause);
            Vec::new()
        }
        Ok(read) => {
            let mut connection =
                Connection::new(shared.clone(), (ends, session_id), stats.clone(), Instant::now());
            connection.session.receive(&read);
            let ended = connection.serve(&mut transport).await;
            let cause = ended.as_ref().map_or_else(ToString::to_string, Cause::to_string);
            tracing::info!(cause, "session closed");
            let last_words = ended.ok().map(|_| connection.session.output().to_vec());
            stats.log.record(true, last_words.as_deref().unwrap_or_default());
            remember(connection.peer, cause);
            let Some(last_words) = last_words else { return };
            last_words
        }
    };
    let farewell = async {
        transport.shut_down(&last_words).await?;
        transport.drain().await
    };
    let _ = tokio::time::timeout(LINGER, farewell).await;
}
