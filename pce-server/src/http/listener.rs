//! HTTP connections: how many there may be, their TLS, and how long they may say nothing.

use std::{io, net::SocketAddr, pin::pin, sync::Arc, time::Duration};

use axum::{
    Router,
    body::Body,
    extract::Request,
    http::{HeaderValue, StatusCode, header::CONNECTION},
    response::IntoResponse,
};
use hyper::{
    server::conn::http1,
    service::{Service, service_fn},
};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{
    io::{AsyncRead, AsyncWrite, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    task::JoinSet,
    time::timeout,
};
use tokio_rustls::TlsAcceptor;

use super::Problem;
use crate::{
    census::{Census, Full},
    server::Shared,
};

/// How long a request's head may take, counted from the last response.
const IDLE: Duration = Duration::from_secs(75);
const HANDSHAKE: Duration = Duration::from_secs(10);
const MAX_HEAD: usize = 64 << 10;
/// So many connections over a limit are told so at one time. Further ones are only closed.
const MAX_REFUSALS: usize = 256;
/// How long such a connection lasts, and how long one that is closing is still read.
const LINGER: Duration = Duration::from_secs(2);
/// The first byte of a TLS handshake.
const TLS: u8 = 22;

/// The address that a request came from.
#[derive(Clone, Copy)]
pub(super) struct Remote(pub(super) SocketAddr);

/// Serves until the server stops and every connection has closed.
pub(super) async fn accept(listener: TcpListener, routes: Router, shared: Arc<Shared>) {
    let (mut connections, served, refused) = (JoinSet::new(), Census::default(), Census::default());
    let mut stopped = pin!(shared.stopped());
    loop {
        let accepted = tokio::select! {
            () = &mut stopped => break,
            Some(_) = connections.join_next() => continue,
            accepted = listener.accept() => accepted,
        };
        let (stream, remote) = match accepted {
            Ok((stream, from)) => (stream, SocketAddr::new(from.ip().to_canonical(), from.port())),
            Err(error) => {
                tracing::warn!(%error, "cannot accept an HTTP connection");
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        let limits = &shared.config().http;
        match served.admit(remote.ip(), limits.max_connections, limits.max_connections_per_address)
        {
            Ok(seat) => {
                let serving = connection(stream, remote, routes.clone(), shared.clone());
                connections.spawn(async move {
                    serving.await;
                    drop(seat);
                });
            }
            Err(full) => {
                shared.metrics.refuse("http_connections");
                let Ok(seat) = refused.admit(remote.ip(), MAX_REFUSALS, None) else { continue };
                let cause = match full {
                    Full::All => "http.max_connections is reached",
                    Full::Address => "http.max_connections_per_address is reached",
                };
                tracing::warn!(%remote, "connection refused: {cause}");
                let routes = refusal(move || Problem::busy(cause));
                let serving = timeout(LINGER, connection(stream, remote, routes, shared.clone()));
                connections.spawn(async move {
                    _ = serving.await;
                    drop(seat);
                });
            }
        }
    }
    drop(listener);
    while connections.join_next().await.is_some() {}
}

/// Answers any request with a problem, and closes.
fn refusal(problem: impl Fn() -> Problem + Clone + Send + Sync + 'static) -> Router {
    let close = [(CONNECTION, HeaderValue::from_static("close"))];
    Router::new().fallback(move || std::future::ready((close, problem()).into_response()))
}

async fn connection(stream: TcpStream, remote: SocketAddr, routes: Router, shared: Arc<Shared>) {
    _ = stream.set_nodelay(true);
    let Some(tls) = shared.config().https.clone() else {
        return converse(stream, remote, routes, &shared).await;
    };
    let secure = async {
        let mut first = [0];
        stream.peek(&mut first).await?;
        match first {
            [TLS] => TlsAcceptor::from(tls).accept(stream).await.map(Ok),
            _ => Ok(Err(stream)),
        }
    };
    let secured = tokio::select! {
        secured = timeout(HANDSHAKE, secure) => secured.map_err(io::Error::from).flatten(),
        () = shared.stopped() => return,
    };
    match secured {
        Ok(Ok(stream)) => converse(stream, remote, routes, &shared).await,
        Ok(Err(plain)) => {
            let wrong = || Problem::new(StatusCode::BAD_REQUEST, "this server takes only https://");
            converse(plain, remote, refusal(wrong), &shared).await;
        }
        Err(error) => tracing::info!(%remote, %error, "an HTTPS handshake failed"),
    }
}

async fn converse(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    remote: SocketAddr,
    routes: Router,
    shared: &Shared,
) {
    let routes = TowerToHyperService::new(routes);
    let service = service_fn(move |mut request: Request<hyper::body::Incoming>| {
        request.extensions_mut().insert(Remote(remote));
        routes.call(request.map(Body::new))
    });
    {
        let mut builder = http1::Builder::new();
        builder.timer(TokioTimer::new()).header_read_timeout(IDLE).max_header_size(MAX_HEAD);
        let mut serving = pin!(builder.serve_connection(TokioIo::new(&mut stream), service));
        tokio::select! {
            _ = &mut serving => {}
            () = shared.stopped() => {
                serving.as_mut().graceful_shutdown();
                return drop(serving.await);
            }
        }
    }
    // Closing with a refused body unread would reset the connection, and lose the refusal.
    let drain = async {
        _ = stream.shutdown().await;
        tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
    };
    _ = timeout(LINGER, drain).await;
}
