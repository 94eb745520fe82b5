//! The audit trail: who asked for each change, and how that went.

use std::{net::SocketAddr, sync::Arc};

use axum::{
    http::{header::LOCATION, request::Parts},
    response::Response,
};
use serde::Serialize;
use serde_json::{Value, json};

use super::{access::Caller, listener::Remote, writes::FORWARDED};
use crate::server::Shared;

/// A longer body is recorded by its size alone.
const MAX_BODY: usize = 8 << 10;

#[derive(Serialize)]
pub(super) struct Entry {
    who: Option<String>,
    from: Option<SocketAddr>,
    /// Where the sender says that the request came from, if it is a standby.
    #[serde(skip_serializing_if = "Option::is_none")]
    forwarded_for: Option<SocketAddr>,
    method: String,
    path: String,
    bytes: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    body: Option<Value>,
    status: u16,
    /// What was made.
    #[serde(skip_serializing_if = "Option::is_none")]
    location: Option<String>,
}

impl Entry {
    pub(super) fn new(caller: &Caller, head: &Parts) -> Self {
        let path = head.uri.path();
        // The rest of a query is left out, as some clients put their token there.
        let is_forced =
            head.uri.query().is_some_and(|it| it.split('&').any(|it| it == "force=true"));
        let query = if is_forced { "?force=true" } else { "" };
        Self {
            who: caller.name.clone(),
            from: head.extensions.get().map(|Remote(from)| *from),
            forwarded_for: head
                .headers
                .get(FORWARDED)
                .and_then(|it| it.to_str().ok()?.parse().ok()),
            method: head.method.to_string(),
            path: format!("{}{query}", &path[..path.floor_char_boundary(1024)]),
            bytes: 0,
            body: None,
            status: 0,
            location: None,
        }
    }

    pub(super) fn note_body(&mut self, bytes: &[u8]) {
        self.bytes = bytes.len();
        self.body = (bytes.len() <= MAX_BODY).then(|| serde_json::from_slice(bytes).ok()).flatten();
    }

    pub(super) fn record(
        mut self,
        response: &Response,
        shared: Arc<Shared>,
    ) -> impl Future<Output = ()> + use<> {
        self.status = response.status().as_u16();
        self.location =
            response.headers().get(LOCATION).and_then(|it| it.to_str().ok()).map(Into::into);
        // What was refused could hold anything, such as a secret that was sent by mistake.
        self.body = self.body.filter(|_| response.status().is_success());
        tracing::info!(
            who = self.who,
            from = self.from.map(tracing::field::display),
            forwarded_for = self.forwarded_for.map(tracing::field::display),
            method = self.method,
            path = self.path,
            status = self.status,
            location = self.location,
            "audit"
        );
        async move {
            if shared.config().http.audit_file.is_some() {
                _ = tokio::task::spawn_blocking(move || shared.audit.append(json!(self))).await;
            }
        }
    }
}
