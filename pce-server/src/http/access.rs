//! What every request passes first: who is asking, whether they may, and how much they send.

use std::{sync::Arc, time::Duration};

use axum::{
    body::{Body, Bytes, HttpBody},
    extract::{Request, State},
    http::{HeaderMap, Method, StatusCode, header::AUTHORIZATION, request::Parts},
    middleware::Next,
    response::{IntoResponse, Response},
};
use futures_util::StreamExt;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::{App, MAX_BODY, Problem, Result, browser, listener::Remote, trail::Entry, writes};
use crate::{
    config::{Role, TokenHash},
    server::{Settings, Shared},
};

/// The routes that anyone may ask, as probes carry no token and any name in Host.
const PUBLIC: [&str; 2] = ["/healthz", "/readyz"];
/// The longest pause in a body.
const STALL: Duration = Duration::from_secs(30);
/// Topologies and backups that may be in memory at one time.
static UPLOADS: Semaphore = Semaphore::const_new(4);

/// Who has made a request.
pub(super) struct Caller {
    /// The name of the token, if the server has any.
    pub(super) name: Option<String>,
    role: Role,
}

fn authenticate(headers: &HeaderMap, settings: &Settings) -> Result<Caller> {
    if settings.token_hashes.is_empty() {
        return Ok(Caller { name: None, role: Role::Operator });
    }
    let given = headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let Some((_, token)) = given.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) else {
        let detail = "this server needs a token, as \"Authorization: Bearer TOKEN\"";
        return Err(Problem::new(StatusCode::UNAUTHORIZED, detail));
    };
    let given = TokenHash::of(token.trim().as_bytes());
    // Every token is compared, whichever matches.
    let all = settings.http.tokens.iter().zip(&settings.token_hashes);
    let found = all.fold(None, |found, (it, hash)| hash.matches(&given).then_some(it).or(found));
    let found = found.map(|token| Caller { name: Some(token.name.clone()), role: token.role });
    found.ok_or_else(|| Problem::new(StatusCode::UNAUTHORIZED, "the token is not known"))
}

/// Whether a request needs the operator's role, and is audited.
fn is_privileged(head: &Parts) -> bool {
    writes::is_write(&head.method, head.uri.path()) || head.uri.path() == "/api/v1/backup"
}

/// A whole body, and for a large one its place among the uploads.
async fn receive(
    shared: &Shared,
    head: &Parts,
    body: Body,
) -> Result<(Bytes, Option<SemaphorePermit<'static>>)> {
    let limit =
        if head.method == Method::PUT { super::body_limit(head.uri.path()) } else { MAX_BODY };
    let too_large = || {
        shared.metrics.refuse("body");
        let detail = format!("the body is over this route's limit of {} MiB", limit >> 20);
        Problem::new(StatusCode::PAYLOAD_TOO_LARGE, detail)
    };
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    let (mut chunks, mut bytes, mut permit) = (body.into_data_stream(), Vec::new(), None);
    let stalled = |_| Problem::new(StatusCode::REQUEST_TIMEOUT, "the body has stopped coming");
    while let Some(chunk) = tokio::time::timeout(STALL, chunks.next()).await.map_err(stalled)? {
        let chunk = chunk.map_err(|error| Problem::new(StatusCode::BAD_REQUEST, error))?;
        if bytes.len() + chunk.len() > limit {
            return Err(too_large());
        }
        if bytes.len() + chunk.len() > MAX_BODY && permit.is_none() {
            permit = Some(UPLOADS.try_acquire().map_err(|_| {
                shared.metrics.refuse("uploads");
                Problem::busy("too many large bodies are being received")
            })?);
        }
        bytes.extend_from_slice(&chunk);
    }
    Ok((bytes.into(), permit))
}

/// Completes when a reload has taken away a request's token.
async fn revoked(shared: Arc<Shared>, headers: HeaderMap) {
    let mut reloaded = shared.reloaded.subscribe();
    while authenticate(&headers, &shared.config()).is_ok() && reloaded.changed().await.is_ok() {}
}

fn admit(shared: &Shared, head: &Parts) -> Result<Caller> {
    let settings = shared.config();
    let refuse = |cause, problem: &Problem| {
        shared.metrics.refuse(cause);
        let from = head.extensions.get().map(|Remote(from)| tracing::field::display(from));
        let (method, path) = (head.method.as_str(), head.uri.path());
        let path = &path[..path.floor_char_boundary(256)];
        tracing::warn!(from, method, path, cause = problem.detail(), "request refused");
    };
    browser::check(&head.method, &head.headers, &settings)
        .inspect_err(|it| refuse("origin", it))?;
    authenticate(&head.headers, &settings).inspect_err(|it| refuse("token", it))
}

pub(super) async fn guard(State(shared): App, request: Request, next: Next) -> Result<Response> {
    if PUBLIC.contains(&request.uri().path()) {
        return Ok(next.run(request).await);
    }
    let (head, body) = request.into_parts();
    let caller = admit(&shared, &head)?;
    if is_privileged(&head) {
        // A client that hangs up must not cut a change off from its record.
        let change = tokio::spawn(audited(shared, caller, (head, body), next));
        return change.await.map_err(Problem::internal);
    }
    let stream = (head.uri.path() == "/api/v1/events").then(|| head.headers.clone());
    let (bytes, _upload) = receive(&shared, &head, body).await?;
    let response = next.run(Request::from_parts(head, bytes.into())).await;
    Ok(match stream {
        Some(headers) => response.map(|body| {
            Body::from_stream(body.into_data_stream().take_until(revoked(shared, headers)))
        }),
        None => response,
    })
}

async fn audited(
    shared: Arc<Shared>,
    caller: Caller,
    (head, body): (Parts, Body),
    next: Next,
) -> Response {
    let mut entry = Entry::new(&caller, &head);
    let run = async {
        if caller.role < Role::Operator {
            shared.metrics.refuse("role");
            let detail = "this needs the operator role, and the token is read-only";
            return Err(Problem::new(StatusCode::FORBIDDEN, detail));
        }
        let (bytes, _upload) = receive(&shared, &head, body).await?;
        entry.note_body(&bytes);
        Ok(next.run(Request::from_parts(head, bytes.into())).await)
    };
    let response = run.await.into_response();
    entry.record(&response, shared).await;
    response
}
