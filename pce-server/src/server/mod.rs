//! Starting the server, and stopping it.

mod cluster;
mod compute;
mod deals;
mod events;
mod given;
mod keeper;
mod logging;
mod metrics;
mod monitors;
mod shared;
mod sources;
mod state;
mod worker;

use std::{net::SocketAddr, sync::Arc, time::Duration};

use anyhow::{Context, Result};
use socket2::{Domain, Socket, Type};
use ted::Network;
use ted_sync::tcp_md5::{self, Key};
use tokio::{net::TcpListener, task::JoinSet};

pub(crate) use self::{
    compute::{Problem, with_solver},
    deals::Waiter,
    keeper::Health,
    logging::start_logging,
    metrics::Via,
    shared::{Core, Order, SessionEntry, SessionStats, Shared},
    state::NotRestored,
};
use crate::{
    config::{Client, Config},
    http, pcep,
};

/// How long sessions and requests in progress get to finish.
const GRACE: Duration = Duration::from_secs(3);

/// A running server.
pub(crate) struct Server {
    pub(crate) shared: Arc<Shared>,
    pub(crate) pcep: SocketAddr,
    pub(crate) http: SocketAddr,
    tasks: JoinSet<()>,
    keeper: Option<std::thread::JoinHandle<()>>,
    signal: std::pin::Pin<Box<dyn Future<Output = ()>>>,
}

/// Listens, with the TCP-MD5 keys of some clients.
fn listen(address: SocketAddr, clients: &[Client]) -> Result<TcpListener> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_reuse_address(cfg!(unix))?;
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    for client in clients {
        let prefix = client.address.0;
        let key = Key::load(client.md5_key.as_ref(), client.md5_key_file.as_deref());
        if let Some(key) = key.with_context(|| format!("pcep.client {prefix}"))? {
            key.protect((&socket).into(), prefix.addr(), Some(prefix.prefix_len()))?;
        }
    }
    // Every router connects at once after a restart. The kernel cuts this to its own limit.
    socket.listen(65_535)?;
    Ok(TcpListener::from_std(socket.into())?)
}

/// Completes at SIGTERM or SIGINT. The handlers are in place when this returns.
#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    // A limit on the size of files is then an error like a full disk, and does not end the process.
    const SIGXFSZ: i32 = 25;
    drop(signal(SignalKind::from_raw(SIGXFSZ))?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}

impl Server {
    /// Loads the sources, binds the sockets and starts to serve. `base` replaces the topology file.
    pub(crate) async fn start(config: Config, base: Option<Network>) -> Result<Self> {
        if let Err(error) = rlimit::increase_nofile_limit(config.pcep.max_sessions as u64 + 4096) {
            tracing::warn!(%error, "cannot raise the limit on open files");
        }
        let signal = Box::pin(stop_signal()?);
        let shared = Arc::new(Shared::new(config)?);
        let config = &shared.config;
        let mut tasks = JoinSet::new();
        sources::start(&shared, base, &mut tasks).await?;
        let store = state::Store::open(&shared)?;
        let bind = |what, address, clients| {
            listen(address, clients)
                .with_context(|| format!("cannot listen for {what} on {address}"))
        };
        let (routers, clients) = (
            bind("PCEP", config.pcep.listen, &config.pcep.clients)?,
            bind("HTTP", config.http.listen, &[])?,
        );
        let (pcep, http) = (routers.local_addr()?, clients.local_addr()?);
        shared.listening.get_or_init(|| pcep);
        worker::start(&shared)?;
        let (place, keeper) = (store.place(), store.start(&shared, http)?);
        let bgp_md5 = config.bgp_ls.as_ref().is_some_and(|bgp| bgp.uses_md5());
        if bgp_md5 || config.pcep.clients.iter().any(Client::uses_md5) {
            tokio::spawn(tcp_md5::report_drops());
        }
        if config.pcep.has_optional_tls() {
            tracing::warn!(
                "TLS is optional for some routers, so they can be impersonated without it"
            );
        }
        tasks.spawn(pcep::accept(routers, shared.clone()));
        tasks.spawn(monitors::watch(shared.clone()));
        tasks.spawn(pcep::dial_all(shared.clone()));
        tasks.spawn(http::serve(clients, shared.clone()));
        if !http.ip().is_loopback() {
            tracing::warn!(%http, "the API has no authentication, and is reachable beyond this host");
        }
        tracing::info!(%pcep, %http, version = env!("CARGO_PKG_VERSION"), "listening; state is kept {place}");
        Ok(Self { shared, pcep, http, tasks, keeper, signal })
    }

    /// Serves until SIGTERM or SIGINT, then closes every session.
    pub(crate) async fn run(mut self) {
        self.signal.await;
        tracing::info!("shutting down");
        self.shared.stopping.send_replace(true);
        let finished = async { while self.tasks.join_next().await.is_some() {} };
        if tokio::time::timeout(GRACE, finished).await.is_err() {
            tracing::warn!("some connections did not close in time");
        }
        self.shared.close_store();
        let stored = tokio::task::spawn_blocking(|| self.keeper.map(|thread| thread.join()));
        _ = tokio::time::timeout(GRACE, stored).await;
    }
}
