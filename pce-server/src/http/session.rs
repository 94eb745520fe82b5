//! One PCEP session: its last messages, and resynchronising it. Also those that have closed.

use std::{
    net::{IpAddr, SocketAddr},
    sync::Arc,
    time::SystemTime,
};

use axum::{Json, extract::State, http::StatusCode};
use engine::{LspId, PeerId};
use humantime_serde::re::humantime::format_rfc3339_millis;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    App, Problem, Result, blocking,
    extract::{Id, Optional, Params},
    page::{Page, Paging},
};
use crate::api::schema;
use crate::{
    pcep::Readable,
    server::{Core, Order},
};

/// Whether some text is a session's ID, its address with or without the port, or its node's name.
fn names(text: &str, id: Option<PeerId>, remote: SocketAddr, node: Option<&str>) -> bool {
    match (text.parse(), text.parse::<IpAddr>(), text.parse::<SocketAddr>()) {
        (Ok(number), ..) => id == Some(PeerId(number)),
        (_, Ok(address), _) if address.to_canonical() == remote.ip() => true,
        (.., Ok(address)) => address == remote,
        _ => node == Some(text),
    }
}

fn find(core: &Core, text: &str) -> Result<Option<PeerId>> {
    let found = core.sessions.iter().filter(|&(&id, session)| {
        names(text, Some(id), session.remote, core.node_name(id).as_deref())
    });
    match found.map(|(id, _)| id.0).take(20).collect::<Vec<_>>()[..] {
        [] => Ok(None),
        [one] => Ok(Some(PeerId(one))),
        ref many => {
            Err(conflict(format!("{text:?} has several sessions; give an ID, such as {many:?}")))
        }
    }
}

fn conflict(detail: impl std::fmt::Display) -> Problem {
    Problem::new(StatusCode::CONFLICT, detail)
}

fn unknown(text: &str) -> Problem {
    Problem::new(StatusCode::NOT_FOUND, format!("no session has the ID, address or node {text:?}"))
}

fn timestamp(time: SystemTime) -> String {
    format_rfc3339_millis(time.max(SystemTime::UNIX_EPOCH)).to_string()
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Closed {
    #[schemars(with = "Option<u64>")]
    id: Option<PeerId>,
    address: IpAddr,
    port: u16,
    node: Option<Arc<str>>,
    time: String,
    cause: String,
}

pub(super) async fn closed(
    State(shared): App,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<Closed>>> {
    let mut page = Page::new(paging)?;
    for closed in shared.departed.0.lock().iter() {
        page.offer(closed.number, || Closed {
            id: closed.peer,
            address: closed.remote.ip(),
            port: closed.remote.port(),
            node: closed.node.clone(),
            time: timestamp(closed.time),
            cause: closed.cause.clone(),
        });
    }
    Ok(Json(page))
}

#[derive(Serialize, JsonSchema)]
struct Message {
    time: String,
    direction: &'static str,
    text: String,
    #[serde(flatten)]
    #[schemars(with = "schema::Object")]
    readable: Readable,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Messages {
    #[schemars(with = "Option<u64>")]
    id: Option<PeerId>,
    address: IpAddr,
    port: u16,
    /// Why the session closed, if it has.
    cause: Option<String>,
    #[serde(flatten)]
    page: Page<Message>,
}

pub(super) async fn messages(State(shared): App, Id(text): Id) -> Result<Json<Messages>> {
    let live = shared.read(|core| {
        let session = find(core, &text)?.and_then(|id| core.sessions.get_key_value(&id));
        Result::Ok(session.map(|(&id, found)| (Some(id), found.remote, None, found.stats.clone())))
    })?;
    let closed = || {
        let all = shared.departed.0.lock();
        let last = all.iter().rfind(|it| names(&text, it.peer, it.remote, it.node.as_deref()))?;
        Some((last.peer, last.remote, Some(last.cause.clone()), last.stats.clone()))
    };
    let (id, remote, cause, stats) = live.or_else(closed).ok_or_else(|| unknown(&text))?;
    blocking(move || {
        let mut page = Page::new(Paging { limit: None, cursor: None })?;
        for (number, (entry, bytes)) in (0..).zip(stats.log.messages()) {
            let (readable, time) = (Readable::new(&bytes), timestamp(entry.time));
            let direction = if entry.sent { "sent" } else { "received" };
            page.offer(number, || Message {
                time,
                direction,
                text: readable.to_string(),
                readable,
            });
        }
        Ok(Json(Messages { id, address: remote.ip(), port: remote.port(), cause, page }))
    })
    .await
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Resync {
    lsp: Option<u64>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Asked {
    #[schemars(with = "u64")]
    id: PeerId,
    #[schemars(with = "Option<u64>")]
    lsp: Option<LspId>,
}

pub(super) async fn resync(
    State(shared): App,
    Id(text): Id,
    Optional(asked): Optional<Resync>,
) -> Result<(StatusCode, Json<Asked>)> {
    let lsp = asked.lsp.map(LspId);
    shared.read(|core| {
        let id = find(core, &text)?.ok_or_else(|| unknown(&text))?;
        let (session, peer) =
            core.sessions.get(&id).zip(core.engine.peer(id)).ok_or_else(|| unknown(&text))?;
        if !session.resynchronises {
            return Err(conflict(
                "the session has not negotiated triggered resynchronisation (RFC 8232)",
            ));
        }
        if session.since.is_none() || !peer.is_synchronised() {
            return Err(conflict("the session has not finished its first synchronisation"));
        }
        if let Some(lsp) = lsp {
            let lsp = core.engine.lsp(lsp).ok_or(engine::Error::UnknownLsp)?;
            if lsp.peer() != Some(id) || lsp.plsp_id().is_none() {
                return Err(conflict("the session has not reported this LSP"));
            }
        }
        // Half of the queue is left to the engine, whose orders must not fail.
        let outbox =
            session.outbox.as_ref().filter(|outbox| outbox.capacity() > outbox.max_capacity() / 2);
        match outbox.map(|outbox| outbox.try_send(Order::Resynchronise(lsp))) {
            Some(Ok(())) => Ok((StatusCode::ACCEPTED, Json(Asked { id, lsp }))),
            _ => Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, "the router is too far behind")),
        }
    })
}
