//! Errors as problem documents (RFC 9457).

use std::fmt::Display;

use algorithms::NoPath;
use axum::{
    Json,
    http::{
        StatusCode,
        header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE},
    },
    response::{AppendHeaders, IntoResponse, Response},
};
use serde_json::json;
use ted_sync::strict;

use crate::server::Unsearched;

pub(super) type Result<T> = std::result::Result<T, Problem>;

#[derive(Debug)]
pub(super) struct Problem {
    status: StatusCode,
    detail: String,
    /// A further member, for programs.
    extra: Option<(&'static str, String)>,
    /// The kind of reason, where there is no path.
    cause: Option<&'static str>,
}

impl Problem {
    pub(super) fn new(status: StatusCode, detail: impl Display) -> Self {
        Self { status, detail: detail.to_string(), extra: None, cause: None }
    }

    /// A limit is reached, and nothing was done.
    pub(super) fn busy(cause: &str) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, format!("{cause}; try again later"))
    }

    pub(super) fn detail(&self) -> &str {
        &self.detail
    }

    pub(super) fn internal(error: impl Display) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, error)
    }
}

impl From<strict::Error> for Problem {
    fn from(error: strict::Error) -> Self {
        let extra = Some(("field", error.field.clone())).filter(|(_, field)| !field.is_empty());
        Self { extra, ..Self::new(StatusCode::BAD_REQUEST, error) }
    }
}

impl From<Unsearched> for Problem {
    fn from(error: Unsearched) -> Self {
        match error {
            Unsearched::Busy => Self::busy("http.max_searches is reached"),
            Unsearched::Failed => Self::internal("the search failed"),
        }
    }
}

impl From<engine::Error> for Problem {
    fn from(error: engine::Error) -> Self {
        let (status, extra) = match &error {
            engine::Error::UnknownLsp | engine::Error::UnknownPlan => (StatusCode::NOT_FOUND, None),
            engine::Error::Unavailable(engine::Duty::ReadOnly) => {
                (StatusCode::INSUFFICIENT_STORAGE, None)
            }
            engine::Error::Conflict | engine::Error::Unavailable(_) => {
                (StatusCode::SERVICE_UNAVAILABLE, None)
            }
            engine::Error::Unprotected(reason, obstacle) => {
                (StatusCode::CONFLICT, Some(("reason", format!("{reason}: {obstacle}"))))
            }
            engine::Error::NoPath(reason) => {
                (StatusCode::CONFLICT, Some(("reason", reason.to_string())))
            }
            engine::Error::Unprovided(reason, cause) => {
                (StatusCode::CONFLICT, Some(("reason", format!("{reason}; {cause}"))))
            }
            engine::Error::Negotiation(cause) => {
                (StatusCode::CONFLICT, Some(("reason", cause.to_string())))
            }
            _ => (StatusCode::CONFLICT, None),
        };
        Self { extra, cause: error.no_path().map(NoPath::cause), ..Self::new(status, error) }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let Self { status, detail, extra, cause } = self;
        let title = status.canonical_reason();
        let mut body = json!({"type": "about:blank", "title": title, "status": status.as_u16(), "detail": detail});
        if let Some((key, value)) = extra {
            body[key] = value.into();
        }
        if let Some(cause) = cause {
            body["cause"] = cause.into();
        }
        let advice = AppendHeaders(match status {
            StatusCode::UNAUTHORIZED => Some((WWW_AUTHENTICATE, "Bearer realm=\"pce\"")),
            StatusCode::SERVICE_UNAVAILABLE => Some((RETRY_AFTER, "1")),
            _ => None,
        });
        (status, [(CONTENT_TYPE, "application/problem+json")], advice, Json(body)).into_response()
    }
}
