//! The server's part in keeping the state, and backups of that.

use axum::{
    Json,
    extract::State,
    http::{StatusCode, header::CONTENT_TYPE},
    response::IntoResponse,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{
    App, Problem, Result, blocking,
    extract::{Params, Raw},
};
use crate::api::schema;
use crate::{
    server::{Health, NotRestored},
    store::backup,
};

#[derive(Serialize, JsonSchema)]
pub(super) struct Status {
    version: &'static str,
    store: &'static str,
    #[serde(flatten)]
    #[schemars(with = "schema::Object")]
    health: Health,
}

pub(super) async fn status(State(shared): App) -> Json<Status> {
    let store = match (&shared.config().cluster, &shared.config().state_dir) {
        (Some(_), _) => "etcd",
        (None, Some(_)) => "directory",
        (None, None) => "memory",
    };
    let health = shared.keeper.health.borrow().clone();
    Json(Status { version: env!("CARGO_PKG_VERSION"), store, health })
}

pub(super) async fn backup(State(shared): App) -> Result<axum::response::Response> {
    let bytes = blocking(move || Ok(backup::write(&shared.backup()?))).await?;
    Ok(([(CONTENT_TYPE, "application/jsonl")], bytes).into_response())
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Restoring {
    #[serde(default)]
    force: bool,
}

pub(super) async fn restore(
    State(shared): App,
    Params(Restoring { force }): Params<Restoring>,
    Raw(bytes): Raw,
) -> Result<Json<Value>> {
    let server = shared.clone();
    let restore = move || {
        let image = backup::read(&bytes).map_err(NotRestored::Invalid)?;
        let records = image.len();
        server.restore(image, force).map(|()| records)
    };
    let explain = |error| match error {
        NotRestored::Invalid(error) => Problem::new(StatusCode::BAD_REQUEST, format!("{error:#}")),
        NotRestored::Occupied => Problem::new(
            StatusCode::CONFLICT,
            "the server has state of its own; with force that is replaced",
        ),
        NotRestored::Refused(error) => error.into(),
    };
    let records = blocking(move || restore().map_err(explain)).await?;
    tracing::info!(records, "backup restored");
    shared.settle().await;
    Ok(Json(json!({"records": records})))
}
