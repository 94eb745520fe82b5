//! Connecting to the listed PCEs, and again whenever a session is lost.

use std::{
    net::SocketAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use engine::negotiation::{NeighborId, Reach, Role};
use ted_sync::tcp_md5::Key;
use tokio::task::JoinSet;
use tracing::Instrument;

use crate::{
    config::TlsMode,
    pcep::{Security, client, lifecycle, tls, transport::Transport},
    server::Shared,
};

/// The wait between two tries doubles from the first of these to the second.
const PAUSE: [Duration; 2] = [Duration::from_millis(100), Duration::from_secs(5)];
const CONNECT_TIME: Duration = Duration::from_secs(10);

/// Keeps a session with each listed PCE until the server stops.
pub(crate) async fn dial_all(shared: Arc<Shared>) {
    let (settings, mut tasks) = (shared.config().negotiation.clone(), JoinSet::new());
    for (id, peer) in (0..).zip(&settings.neighbors).filter(|(_, peer)| peer.role != Role::Client) {
        let span = tracing::error_span!("pcep", peer = %peer.address);
        tasks.spawn(keep(shared.clone(), NeighborId(id), peer.address).instrument(span));
    }
    tokio::select! {
        () = tokio::time::sleep(settings.timeout) => shared.write(|core, now| {
            let awaited = core.engine.neighbors().filter(|(_, it)| it.reach == Reach::Awaited);
            for id in Vec::from_iter(awaited.map(|(id, _)| id)) {
                core.engine.set_reach(id, Reach::Down, now);
            }
        }),
        () = shared.stopped() => {}
    }
    while tasks.join_next().await.is_some() {}
}

async fn keep(shared: Arc<Shared>, id: NeighborId, address: SocketAddr) {
    let (mut pause, mut session_id, mut last_error) = (PAUSE[0], 0u8, String::new());
    loop {
        let start = Instant::now();
        if shared.read(|core| core.links.contains_key(&id) || !core.engine.duty().acts()) {
            pause = PAUSE[0];
        } else {
            let connected = tokio::select! {
                result = tokio::time::timeout(CONNECT_TIME, connect(&shared, address)) => result,
                () = shared.stopped() => return,
            };
            match connected.context("the peer does not answer").flatten() {
                Ok(transport) => {
                    session_id = session_id.wrapping_add(1);
                    last_error.clear();
                    lifecycle::run_session(
                        transport,
                        (Some(id), address),
                        session_id,
                        shared.clone(),
                    )
                    .await;
                    pause = if start.elapsed() > PAUSE[1] { PAUSE[0] } else { pause };
                }
                Err(error) => {
                    let error = format!("{error:#}");
                    if std::mem::replace(&mut last_error, error) != last_error {
                        tracing::warn!(
                            error = last_error,
                            "no session with a peer PCE; trying again"
                        );
                    }
                }
            }
        }
        pause = PAUSE[1].min(pause * 2);
        tokio::select! {
            () = tokio::time::sleep(pause.mul_f64(0.5 + fastrand::f64() / 2.0)) => {}
            () = shared.stopped() => return,
        }
    }
}

/// Connects with the protection that a connection from the peer would need.
async fn connect(shared: &Shared, address: SocketAddr) -> Result<Transport> {
    let (settings, mut security) = (&shared.config().pcep, Security::default());
    let entry = settings.client(address.ip());
    if let Some(entry) = entry {
        security.md5 = Key::load(entry.md5_key.as_ref(), entry.md5_key_file.as_deref())?;
    }
    if let Some(table) = settings.tls.as_ref().filter(|_| settings.tls_mode(entry) != TlsMode::Off)
    {
        let ca = table.ca_file.as_deref().context("connecting over TLS needs pcep.tls.ca_file")?;
        let name = entry.and_then(|entry| entry.tls_name.clone()).unwrap_or(address.ip().into());
        security.tls = Some(tls::connect(ca, [&table.certificate_file, &table.key_file], name)?);
    }
    let own = shared.listening.get().map(SocketAddr::ip);
    let source = own.filter(|own| !own.is_unspecified() && own.is_ipv4() == address.is_ipv4());
    let transport = client::open(address, source, security).await?;
    if let Some(pinned) = entry.and_then(|entry| entry.tls_fingerprint) {
        let shown = transport.tls().and_then(|tls| tls.peer_certificates()?.first());
        let is_it = shown.is_some_and(|shown| tls::fingerprint(shown).as_ref() == pinned.0);
        ensure!(is_it, "the peer's certificate does not have the configured fingerprint");
    }
    Ok(transport)
}
