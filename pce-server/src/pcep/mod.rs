//! PCEP: sockets, and the translation between messages and the engine's types.

pub(crate) mod attributes;
mod client;
mod command;
mod connection;
#[cfg(fuzzing)]
pub mod fuzzing;
pub(crate) mod gmpls;
mod groups;
mod history;
mod holding;
pub(crate) mod hops;
mod inbound;
mod lifecycle;
mod member;
mod notify;
mod open;
mod peering;
pub(crate) mod physical;
mod query;
mod readable;
mod reply;
mod report;
mod set;
pub(crate) mod signal;
mod start_tls;
mod svec;
mod sync;
pub(crate) mod tls;
mod transport;
mod understand;

use std::{
    net::SocketAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use tokio::{net::TcpListener, task::JoinSet};
use tracing::Instrument;

pub(crate) use self::{
    client::{Client, Security, proposal},
    history::{Log, Splitter},
    lifecycle::{Departed, TlsInfo},
    notify::Load,
    peering::{Link, dial_all},
    readable::Readable,
};
use crate::{
    census::{Census, Full},
    server::Shared,
};

/// Sleeps until a deadline, or for ever.
pub(crate) async fn sleep_until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => tokio::time::sleep_until(deadline.into()).await,
        None => std::future::pending().await,
    }
}

/// Serves routers until the server stops and every session has closed.
pub(crate) async fn accept(listener: TcpListener, shared: Arc<Shared>) {
    let (mut connections, census, mut session_id) = (JoinSet::new(), Census::default(), 0u8);
    let mut stopped = std::pin::pin!(shared.stopped());
    loop {
        let accepted = tokio::select! {
            () = &mut stopped => break,
            Some(_) = connections.join_next() => continue,
            accepted = listener.accept() => accepted,
        };
        let settings = &shared.config().pcep;
        let canonical =
            |remote: SocketAddr| SocketAddr::new(remote.ip().to_canonical(), remote.port());
        match accepted.map(|(stream, remote)| (stream, canonical(remote))) {
            Ok((_, remote)) if !settings.allows(remote.ip()) => {
                shared.metrics.refuse("pcep_address");
                tracing::warn!(%remote, "connection refused: the address is not in pcep.allow");
            }
            Ok((stream, remote)) => {
                let (most, most_each) = (settings.max_sessions, settings.max_sessions_per_address);
                let seat = match census.admit(remote.ip(), most, most_each) {
                    Ok(seat) => seat,
                    Err(full) => {
                        shared.metrics.refuse("pcep_sessions");
                        let each = if full == Full::Address { "_per_address" } else { "" };
                        tracing::warn!(%remote, "connection refused: pcep.max_sessions{each} is reached");
                        continue;
                    }
                };
                session_id = session_id.wrapping_add(1);
                let (span, shared) = (tracing::error_span!("pcep", peer = %remote), shared.clone());
                let session = async move {
                    lifecycle::run(stream, remote, session_id, shared).await;
                    drop(seat);
                };
                connections.spawn(session.instrument(span));
            }
            Err(error) => {
                tracing::warn!(%error, "cannot accept a PCEP connection");
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    }
    drop(listener);
    while connections.join_next().await.is_some() {}
}
