//! PCEP: sockets, and the translation between messages and the engine's types.

pub(crate) mod attributes;
mod client;
mod command;
mod connection;
pub(crate) mod hops;
mod inbound;
mod query;
mod report;

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use tokio::{net::TcpListener, task::JoinSet};
use tracing::Instrument;

pub(crate) use self::client::Client;
use crate::server::Shared;

/// Sleeps until a deadline, or for ever.
pub(crate) async fn sleep_until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => tokio::time::sleep_until(deadline.into()).await,
        None => std::future::pending().await,
    }
}

/// Serves routers until the server stops and every session has closed.
pub(crate) async fn accept(listener: TcpListener, shared: Arc<Shared>) {
    let (mut connections, mut session_id) = (JoinSet::new(), 0u8);
    let mut stopped = std::pin::pin!(shared.stopped());
    loop {
        let accepted = tokio::select! {
            () = &mut stopped => break,
            Some(_) = connections.join_next() => continue,
            accepted = listener.accept() => accepted,
        };
        match accepted {
            Ok((_, remote)) if connections.len() >= shared.config.pcep.max_sessions => {
                tracing::warn!(%remote, "connection refused: pcep.max_sessions is reached");
            }
            Ok((stream, mut remote)) => {
                remote.set_ip(remote.ip().to_canonical());
                session_id = session_id.wrapping_add(1);
                let span = tracing::error_span!("pcep", peer = %remote);
                connections.spawn(
                    connection::run(stream, remote, session_id, shared.clone()).instrument(span),
                );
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
