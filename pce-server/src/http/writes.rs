//! Requests that change something: answered once that is stored, or sent on to a cluster's leader.

use std::{sync::Arc, time::Duration};

use axum::{
    body::{Body, to_bytes},
    extract::{FromRequest, Request, State},
    http::{HeaderName, Method, StatusCode, header},
    middleware::Next,
    response::Response,
};
use engine::Duty;
use tokio::sync::Semaphore;

use super::{App, Problem, Result, extract::Raw, in_turn, listener::Remote};
use crate::server::{Health, Shared};

/// The routes that take a POST and only compute.
const COMPUTATIONS: [&str; 8] = [
    "paths",
    "path-sets",
    "path-programs",
    "qot",
    "p-cycles",
    "audit",
    "what-if",
    "lsp-differences",
];
/// Marks a request that a standby has sent on, so that it goes no further, with its origin.
pub(super) const FORWARDED: HeaderName = HeaderName::from_static("pce-forwarded");

/// The requests that wait for the leader at one time. Each takes a thread.
static ONWARD: Semaphore = Semaphore::const_new(256);

/// Whether a request may change anything.
pub(super) fn is_write(method: &Method, path: &str) -> bool {
    let route = path.strip_prefix("/api/v1/");
    !method.is_safe() && route.is_some_and(|route| !COMPUTATIONS.contains(&route))
}

/// Why a server in some health takes no writes.
pub(super) fn refusal(health: &Health) -> Problem {
    let fault = health.fault.as_ref().map(|fault| format!(": {fault}")).unwrap_or_default();
    let (status, what) = match health.duty {
        Duty::ReadOnly => (StatusCode::INSUFFICIENT_STORAGE, "changes cannot be stored".into()),
        Duty::Active => {
            (StatusCode::SERVICE_UNAVAILABLE, "this server was not able to store changes".into())
        }
        duty => (StatusCode::SERVICE_UNAVAILABLE, engine::Error::Unavailable(duty).to_string()),
    };
    Problem::new(status, format!("{what}{fault}"))
}

pub(super) async fn store(State(shared): App, request: Request, next: Next) -> Result<Response> {
    if let Some(leader) = negotiator(&shared, &request) {
        return compute_or_forward(shared, &leader, request, next).await;
    }
    let path = request.uri().path();
    let writes = is_write(request.method(), path) && !path.starts_with("/api/v1/sessions/");
    // Plans are not stored, so only the leader has them.
    if !writes
        && !["/api/v1/vnt/plans", "/api/v1/optimizations"].iter().any(|it| path.starts_with(it))
    {
        return Ok(next.run(request).await);
    }
    let before = shared.keeper.health.borrow().clone();
    match (before.duty, &before.leader) {
        (Duty::Standby, Some(leader)) if !request.headers().contains_key(FORWARDED) => {
            return forward(shared, leader, request).await;
        }
        _ if !writes => return Ok(next.run(request).await),
        (Duty::Active, _) if shared.is_in_charge() => {}
        _ => return Err(refusal(&before)),
    }
    let response = next.run(request).await;
    match shared.is_stored(&before).await {
        true => Ok(response),
        false => Err(refusal(&shared.keeper.health.borrow())),
    }
}

/// The leader, if this is a standby that may need other PCEs for a request.
fn negotiator(shared: &Shared, request: &Request) -> Option<String> {
    let may_need = request.uri().path() == "/api/v1/paths"
        && !request.headers().contains_key(FORWARDED)
        && !shared.config().negotiation.neighbors.is_empty();
    let health = may_need.then(|| shared.keeper.health.borrow())?;
    health.leader.clone().filter(|_| health.duty == Duty::Standby)
}

/// Only the leader has sessions with other PCEs, so it gets what a standby cannot answer alone.
async fn compute_or_forward(
    shared: Arc<Shared>,
    leader: &str,
    request: Request,
    next: Next,
) -> Result<Response> {
    let (parts, body) = request.into_parts();
    let Raw(body) = Raw::from_request(Request::from_parts(parts.clone(), body), &shared).await?;
    let request = || Request::from_parts(parts.clone(), Body::from(body.clone()));
    match next.run(request()).await {
        own if own.status() != StatusCode::SERVICE_UNAVAILABLE => Ok(own),
        _ => forward(shared, leader, request()).await,
    }
}

async fn forward(shared: Arc<Shared>, leader: &str, request: Request) -> Result<Response> {
    let (parts, body) = request.into_parts();
    let body = to_bytes(body, super::body_limit(parts.uri.path())).await;
    let body = body.map_err(|error| Problem::new(StatusCode::PAYLOAD_TOO_LARGE, error))?;
    let route = parts.uri.path_and_query().map_or("/", |route| route.as_str());
    let (leader, server) = (leader.trim_end_matches('/').to_owned(), shared.clone());
    let mut onward = Request::builder().method(parts.method).uri(format!("{leader}{route}"));
    for name in [header::CONTENT_TYPE, header::AUTHORIZATION, super::lsps::IDEMPOTENCY_KEY] {
        onward =
            parts.headers.get(&name).into_iter().fold(onward, |it, value| it.header(&name, value));
    }
    let origin = parts.extensions.get().map(|Remote(from)| from.to_string()).unwrap_or_default();
    let ask = move || {
        let agent = server
            .config()
            .members
            .clone()
            .ok_or_else(|| anyhow::anyhow!("there is no cluster"))?;
        let request = onward.header(FORWARDED, origin).body(&body[..])?;
        let request =
            agent.configure_request(request).timeout_global(Some(Duration::from_secs(60)));
        let (head, mut body) = agent.run(request.build())?.into_parts();
        let mut response =
            Response::new(Body::from(body.with_config().limit(1 << 30).read_to_vec()?));
        *response.status_mut() = head.status;
        for name in
            [header::CONTENT_TYPE, header::LOCATION, header::RETRY_AFTER, header::WWW_AUTHENTICATE]
        {
            response.headers_mut().extend(head.headers.get(&name).map(|it| (name, it.clone())));
        }
        anyhow::Ok(response)
    };
    let unanswered = move |error| {
        let detail = format!("the leader at {leader} did not answer, and may have acted: {error}");
        Problem::new(StatusCode::SERVICE_UNAVAILABLE, detail)
    };
    let response = in_turn(&ONWARD, move || ask().map_err(unanswered)).await?;
    shared.catch_up().await;
    Ok(response)
}
