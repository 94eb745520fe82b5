//! The HTTP API. `docs/api.md` describes each route.

mod access;
mod adaptations;
mod audit;
mod browser;
mod events;
mod extract;
mod leases;
mod listener;
mod lsps;
mod p_cycles;
mod page;
mod paths;
mod peers;
mod physical;
mod plans;
mod problem;
mod session;
mod sessions;
mod state;
mod topology;
mod trail;
mod vnt;
mod writes;

use std::sync::Arc;

use axum::{
    Router,
    extract::{DefaultBodyLimit, State},
    http::{StatusCode, header::CONTENT_TYPE},
    response::IntoResponse,
    routing::{get, post},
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
    let routes = Router::new()
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(ready))
        .route("/metrics", get(metrics))
        .route("/api/v1/topology", get(topology::show).put(topology::replace))
        .route("/api/v1/status", get(state::status))
        .route("/api/v1/backup", get(state::backup).put(state::restore))
        .route("/api/v1/links", get(topology::list_links))
        .route("/api/v1/links/{*id}", get(topology::show_link).patch(topology::mark_link))
        .route("/api/v1/feeds", get(topology::feeds))
        .route("/api/v1/paths", post(paths::compute))
        .route("/api/v1/path-sets", post(paths::compute_set))
        .route("/api/v1/path-programs", post(adaptations::programs))
        .route("/api/v1/adaptations", get(adaptations::list))
        .route("/api/v1/events", get(events::follow))
        .route("/api/v1/qot", post(physical::qot))
        .route(
            "/api/v1/measurements",
            get(physical::list).post(physical::add).delete(physical::clear),
        )
        .route("/api/v1/p-cycles", post(p_cycles::plan))
        .route("/api/v1/lsps", get(lsps::list).post(lsps::create))
        .route("/api/v1/lsps/{id}", get(lsps::show).patch(lsps::change).delete(lsps::delete))
        .route("/api/v1/sessions", get(sessions::list))
        .route("/api/v1/sessions/closed", get(session::closed))
        .route("/api/v1/sessions/{id}/messages", get(session::messages))
        .route("/api/v1/sessions/{id}/resync", post(session::resync))
        .route("/api/v1/audit", get(audit::list).post(audit::fail))
        .route("/api/v1/holds", get(sessions::holds))
        .route("/api/v1/peers", get(peers::list))
        .route("/api/v1/negotiations", get(peers::negotiations))
        .route("/api/v1/segments", get(peers::segments))
        .route("/api/v1/leases", get(leases::list))
        .route(
            "/api/v1/forecast",
            get(leases::forecast).put(leases::foresee).delete(leases::forget),
        )
        .route("/api/v1/vnt", get(vnt::show))
        .route("/api/v1/vnt/plans", get(plans::list).post(plans::create))
        .route("/api/v1/vnt/plans/{id}", get(plans::show))
        .route("/api/v1/vnt/plans/{id}/apply", post(plans::apply))
        .route("/api/v1/vnt/adjacencies", get(vnt::adjacencies))
        .fallback(async || {
            Problem::new(StatusCode::NOT_FOUND, "there is no such route; the API is under /api/v1")
        })
        .method_not_allowed_fallback(async || {
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, "this route does not take this method")
        })
        .route_layer(axum::middleware::from_fn_with_state(shared.clone(), writes::store))
        .layer(DefaultBodyLimit::disable())
        .layer(axum::middleware::from_fn_with_state(shared.clone(), access::guard))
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

async fn metrics(State(shared): App) -> Result<impl IntoResponse> {
    let text = blocking(move || shared.render_metrics().map_err(Problem::internal)).await?;
    Ok(([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], text))
}
