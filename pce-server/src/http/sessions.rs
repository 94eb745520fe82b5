//! PCEP sessions, and the holds that they have.

use std::{
    net::IpAddr,
    sync::{Arc, atomic::Ordering},
    time::Instant,
};

use axum::{Json, extract::State};
use engine::{
    Abilities, PeerId,
    negotiation::{Deal, Trace},
};
use schemars::JsonSchema;
use serde::Serialize;
use ted::{Bandwidth, Metric};

use super::{
    App, Result,
    extract::Params,
    page::{Page, Paging},
};
use crate::api::schema;
use crate::{api::PathsJson, config::Client, pcep::TlsInfo, server::Core};

#[derive(Serialize, JsonSchema)]
pub(super) struct Session {
    #[schemars(with = "u64")]
    id: PeerId,
    address: IpAddr,
    port: u16,
    speaker_id: Option<Arc<str>>,
    node: Option<Arc<str>>,
    state: &'static str,
    synchronised: bool,
    #[schemars(with = "schema::Object")]
    capabilities: Abilities,
    dialect: &'static str,
    #[schemars(with = "Option<schema::Object>")]
    tls: Option<TlsInfo>,
    md5: bool,
    keepalive_s: u8,
    dead_timer_s: u8,
    uptime_s: u64,
    lsps: usize,
    messages_received: u64,
    messages_sent: u64,
    last_error: Option<String>,
}

pub(super) async fn list(
    State(shared): App,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<Session>>> {
    let mut page = Page::new(paging)?;
    shared.read(|core| {
        for (&id, session) in &core.sessions {
            let Some(peer) = core.engine.peer(id) else { continue };
            page.offer(id.0, || Session {
                id,
                address: session.remote.ip(),
                port: session.remote.port(),
                speaker_id: peer.identity().speaker_id.clone(),
                node: core.node_name(id),
                state: if session.since.is_some() { "up" } else { "opening" },
                synchronised: peer.is_synchronised(),
                capabilities: peer.abilities(),
                dialect: session.dialect.name(),
                tls: session.stats.tls.get().cloned(),
                md5: shared.config().pcep.client(session.remote.ip()).is_some_and(Client::uses_md5),
                keepalive_s: session.timers[0],
                dead_timer_s: session.timers[1],
                uptime_s: session.since.map_or(0, |since| since.elapsed().as_secs()),
                lsps: peer.lsp_count(),
                messages_received: session.stats.received.load(Ordering::Relaxed),
                messages_sent: session.stats.sent.load(Ordering::Relaxed),
                last_error: session.stats.last_error.lock().clone(),
            });
        }
    });
    Ok(Json(page))
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Hold {
    id: u64,
    /// The router or the PCE that asked, and a router's number for its request.
    #[schemars(with = "Option<u64>")]
    session: Option<PeerId>,
    request_id: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<String>")]
    trace: Option<Trace>,
    from: Arc<str>,
    to: Arc<str>,
    #[schemars(with = "schema::Rate")]
    bandwidth: Bandwidth,
    paths: PathsJson,
    remaining_ms: u128,
}

impl Hold {
    fn of_answer(core: &Core, hold: &engine::Hold, now: Instant) -> Self {
        let [from, to] = hold.ends.map(|node| core.engine.topology().node(node).name.clone());
        Self {
            id: hold.id,
            session: Some(hold.peer),
            request_id: Some(hold.request_id),
            trace: None,
            from,
            to,
            bandwidth: hold.bandwidth,
            paths: PathsJson::new(&core.engine, Some(&hold.path), Metric::Te),
            remaining_ms: hold.expires.saturating_duration_since(now).as_millis(),
        }
    }

    fn of_deal(core: &Core, deal: &Deal, now: Instant) -> Self {
        let (topology, ask) = (core.engine.topology(), deal.ask());
        let [from, to] = ask.ends.map(|end| match topology.node_by_address(end) {
            Some(node) => topology.node(node).name.clone(),
            None => end.to_string().into(),
        });
        let peer = deal.asker().and_then(|id| Some(core.links.get(&id)?.session));
        let left = deal.held_until().map(|end| end.saturating_duration_since(now));
        Self {
            id: deal.id().0,
            session: deal.router().map(|(router, _)| router).or(peer),
            request_id: deal.router().map(|(_, request)| request),
            trace: Some(deal.trace()),
            from,
            to,
            bandwidth: ask.intent.constraints.bandwidth,
            paths: PathsJson::new(&core.engine, deal.legs(), Metric::Te),
            remaining_ms: left.unwrap_or_default().as_millis(),
        }
    }
}

pub(super) async fn holds(
    State(shared): App,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<Hold>>> {
    let (mut page, now) = (Page::new(paging)?, Instant::now());
    shared.read(|core| {
        // Both kinds are numbered from one count.
        let mut deals = core.engine.held_deals().peekable();
        for hold in core.engine.holds().map(Some).chain([None]) {
            while let Some(deal) = deals.next_if(|it| hold.is_none_or(|hold| it.id().0 < hold.id)) {
                page.offer(deal.id().0, || Hold::of_deal(core, deal, now));
            }
            if let Some(hold) = hold {
                page.offer(hold.id, || Hold::of_answer(core, hold, now));
            }
        }
    });
    Ok(Json(page))
}
