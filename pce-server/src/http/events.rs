//! The stream of server-sent events.

use std::convert::Infallible;

use axum::{
    extract::State,
    response::{
        IntoResponse, Sse,
        sse::{Event, KeepAlive},
    },
};
use futures_util::{StreamExt, stream};
use serde_json::json;
use tokio::sync::broadcast::error::RecvError;

use super::App;

pub(super) async fn follow(State(shared): App) -> axum::response::Response {
    let events = stream::unfold(shared.events.subscribe(), async |mut receiver| {
        let event = match receiver.recv().await {
            Ok(it) => {
                Event::default().id(it.id.to_string()).event(it.kind).data(it.data.to_string())
            }
            Err(RecvError::Lagged(count)) => {
                Event::default().event("lost").data(json!({"count": count}).to_string())
            }
            Err(RecvError::Closed) => return None,
        };
        Some((event, receiver))
    });
    // Some clients and proxies show nothing until the body has begun.
    let events = stream::iter([Event::default().comment("listening")]).chain(events);
    Sse::new(events.map(Ok::<_, Infallible>).take_until(shared.stopped()))
        .keep_alive(KeepAlive::default())
        .into_response()
}
