//! The HTTP API. `docs/api.md` describes each route.

mod access;
mod adaptations;
mod audit;
mod browser;
mod console;
mod copy;
mod differences;
mod drains;
mod events;
mod extract;
mod history;
mod leases;
mod listener;
mod lsps;
mod openapi;
mod optimizations;
mod p_cycles;
mod page;
mod paths;
mod peers;
mod physical;
mod plans;
mod problem;
mod regrooming;
mod routes;
mod segments;
mod session;
mod sessions;
mod state;
mod sweep;
mod topology;
mod trail;
mod vnt;
mod what_if;
mod writes;

use std::sync::Arc;

use axum::{
    extract::{DefaultBodyLimit, State},
    http::{StatusCode, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
};
use tokio::{net::TcpListener, sync::Semaphore};

use self::problem::{Problem, Result};
use crate::server::Shared;

type App = State<Arc<Shared>>;

/// The largest body, other than a topology or a backup.
const MAX_BODY: usize = 1 << 20;

fn body_limit(path: &str) -> usize {
    match path {
        "/api/v1/topology" => ted_sync::files::MAX_SIZE,
        "/api/v1/backup" => crate::store::backup::MAX_SIZE,
        _ => MAX_BODY,
    }
}

pub(crate) async fn serve(listener: TcpListener, shared: Arc<Shared>) {
    let routes = routes::all()
        .finish()
        .fallback(async || {
            Problem::new(StatusCode::NOT_FOUND, "there is no such route; the API is under /api/v1")
        })
        .method_not_allowed_fallback(async || {
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, "this route does not take this method")
        })
        .route_layer(axum::middleware::from_fn_with_state(shared.clone(), writes::store))
        .layer(DefaultBodyLimit::disable())
        .layer(axum::middleware::from_fn_with_state(shared.clone(), access::guard))
        .merge(console::routes())
        .with_state(shared.clone());
    listener::accept(listener, routes, shared).await;
}

/// Runs work that takes time in proportion to the network where it delays no session.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    /// More of these at once would only take the cores and the engine's lock from the sessions.
    static TURNS: Semaphore = Semaphore::const_new(16);
    in_turn(&TURNS, work).await
}

async fn in_turn<T: Send + 'static>(
    turns: &'static Semaphore,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let turn = turns.acquire().await;
    let work = tokio::task::spawn_blocking(move || {
        let _turn = turn;
        work()
    });
    work.await.map_err(Problem::internal)?
}

async fn ready(State(shared): App) -> Result<&'static str> {
    let health = shared.keeper.health.borrow();
    match *shared.stopping.borrow() {
        true => Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, "the server is shutting down")),
        false if health.duty.acts() && shared.is_in_charge() => Ok("ready\n"),
        false => Err(writes::refusal(&health)),
    }
}

async fn metrics(State(shared): App) -> Result<Response> {
    let text = blocking(move || shared.render_metrics().map_err(Problem::internal)).await?;
    Ok(([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], text).into_response())
}
