//! Starting the server, and stopping it.

mod audit;
mod cluster;
mod compute;
mod deals;
pub(crate) mod drains;
mod events;
mod files;
#[cfg(fuzzing)]
mod fuzzing;
mod given;
mod keeper;
mod logging;
mod metrics;
mod monitors;
mod reload;
mod settings;
mod shared;
mod sources;
mod state;
mod worker;

use std::{net::SocketAddr, sync::Arc, time::Duration};

use anyhow::{Context, Result};
use socket2::{Domain, SockRef, Socket, Type};
use ted::Network;
use tokio::{net::TcpListener, task::JoinSet};

pub(crate) use self::{
    compute::{Problem, Unsearched, with_solver},
    deals::Waiter,
    files::Files,
    keeper::Health,
    logging::start_logging,
    metrics::Via,
    reload::Source,
    settings::Settings,
    shared::{Core, Order, SessionEntry, SessionStats, Shared},
    state::NotRestored,
};
use crate::{config::Config, http, pcep};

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

/// Listens, with the TCP-MD5 keys of some settings.
fn listen(address: SocketAddr, keyed: Option<&Settings>) -> Result<TcpListener> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_reuse_address(cfg!(unix))?;
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    keyed.map_or(Ok(()), |settings| reload::set_keys(&socket, settings, None))?;
    // Every router connects at once after a restart. The kernel cuts this to its own limit.
    socket.listen(65_535)?;
    Ok(TcpListener::from_std(socket.into())?)
}

/// Completes at SIGTERM or SIGINT. The handlers are in place when this returns.
#[cfg(unix)]
pub(crate) fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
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
pub(crate) fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}

impl Server {
    /// Loads the sources, binds the sockets and starts to serve. `base` replaces the topology file.
    /// With a `source`, SIGHUP reloads the configuration from it.
    pub(crate) async fn start(
        config: Config,
        base: Option<Network>,
        source: Option<Source>,
    ) -> Result<Self> {
        let signal = Box::pin(stop_signal()?);
        let reloads = source.map(reload::on_hangup).transpose()?;
        let shared = Arc::new(Shared::new(Settings::load(config)?)?);
        let config = &*Arc::clone(&shared.config());
        reload::prepare(config);
        let mut tasks = JoinSet::new();
        sources::start(&shared, base, &mut tasks).await?;
        let store = state::Store::open(&shared)?;
        let bind = |what, address, keyed| {
            listen(address, keyed).with_context(|| format!("cannot listen for {what} on {address}"))
        };
        let (routers, clients) = (
            bind("PCEP", config.pcep.listen, Some(config))?,
            bind("HTTP", config.http.listen, None)?,
        );
        let (pcep, http) = (routers.local_addr()?, clients.local_addr()?);
        shared.listening.get_or_init(|| pcep);
        worker::start(&shared)?;
        let (place, keeper) = (store.place(), store.start(&shared, http)?);
        if let Some(start) = reloads {
            start(shared.clone(), SockRef::from(&routers).try_clone()?);
        }
        tasks.spawn(pcep::accept(routers, shared.clone()));
        tasks.spawn(monitors::watch(shared.clone()));
        tasks.spawn(pcep::dial_all(shared.clone()));
        tasks.spawn(http::serve(clients, shared.clone()));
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
