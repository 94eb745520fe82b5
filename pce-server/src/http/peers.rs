//! The other PCEs, and the negotiations with them.

use std::{
    net::{IpAddr, SocketAddr},
    time::Instant,
};

use axum::{Json, extract::State};
use engine::{
    Engine, LspId, PeerId,
    negotiation::{Deal, DealId, NeighborId, Reach, Role, Stage, Trace},
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use ted::{Bandwidth, Layer};

use super::{
    App, Result,
    extract::Params,
    page::{Page, Paging},
};
use crate::api::PathsJson;
use crate::api::schema;

#[derive(Serialize, JsonSchema)]
pub(super) struct Peer {
    address: SocketAddr,
    #[schemars(with = "String")]
    role: Role,
    domain: Option<u32>,
    listed: bool,
    state: &'static str,
    /// It speaks the negotiation, and not only RFC 5441.
    negotiates: bool,
    #[schemars(with = "Option<u64>")]
    session: Option<PeerId>,
    transit: bool,
    path_keys: bool,
    #[schemars(with = "schema::Rate")]
    held: Bandwidth,
    #[schemars(with = "Option<schema::Rate>")]
    max_held: Option<Bandwidth>,
    negotiations: usize,
}

pub(super) async fn list(
    State(shared): App,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<Peer>>> {
    let mut page = Page::new(paging)?;
    shared.read(|core| {
        for (id, peer) in core.engine.neighbors() {
            let is_up = matches!(peer.reach, Reach::Standard | Reach::Extended);
            if peer.listed || is_up || peer.deals > 0 {
                page.offer(id.0.into(), || Peer {
                    address: peer.config.address,
                    role: peer.config.role,
                    domain: peer.config.domain,
                    listed: peer.listed,
                    state: if is_up { "up" } else { "down" },
                    negotiates: peer.reach == Reach::Extended,
                    session: core.links.get(&id).map(|link| link.session),
                    transit: peer.config.transit,
                    path_keys: peer.config.path_keys,
                    held: peer.held(),
                    max_held: peer.config.max_held,
                    negotiations: peer.deals,
                });
            }
        }
    });
    Ok(Json(page))
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Negotiation {
    #[schemars(with = "u64")]
    id: DealId,
    #[schemars(with = "String")]
    trace: Trace,
    #[schemars(with = "String")]
    stage: Stage,
    from: IpAddr,
    to: IpAddr,
    #[schemars(with = "schema::Word<Layer>")]
    layer: Layer,
    #[schemars(with = "schema::Rate")]
    bandwidth: Bandwidth,
    /// The PCE that asked, or none at the source.
    peer: Option<SocketAddr>,
    asked: Vec<SocketAddr>,
    awaited: Vec<SocketAddr>,
    paths: PathsJson,
    #[schemars(with = "Vec<u64>")]
    lsps: Vec<LspId>,
    held: bool,
    broken: bool,
    remaining_ms: Option<u128>,
}

pub(super) fn address(engine: &Engine, id: NeighborId) -> Option<SocketAddr> {
    Some(engine.neighbor(id)?.config.address)
}

impl Negotiation {
    fn new(engine: &Engine, deal: &Deal, now: Instant) -> Self {
        let (ask, end) = (deal.ask(), deal.held_until().or(deal.deadline()));
        let asked = |all: bool| {
            let some = deal.asked().filter(|(_, awaited)| all || *awaited);
            some.filter_map(|(id, _)| address(engine, id)).collect()
        };
        Self {
            id: deal.id(),
            trace: deal.trace(),
            stage: deal.stage(),
            from: ask.ends[0],
            to: ask.ends[1],
            layer: ask.intent.constraints.optics.layer,
            bandwidth: ask.intent.constraints.bandwidth,
            peer: deal.asker().and_then(|id| address(engine, id)),
            asked: asked(true),
            awaited: asked(false),
            paths: PathsJson::new(engine, deal.legs(), ask.intent.constraints.minimize),
            lsps: deal.users().collect(),
            held: deal.held_until().is_some(),
            broken: deal.is_broken(),
            remaining_ms: end.map(|end| end.saturating_duration_since(now).as_millis()),
        }
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Filter {
    limit: Option<usize>,
    cursor: Option<u64>,
    #[schemars(with = "Option<schema::Word<Stage>>")]
    stage: Option<Stage>,
    trace: Option<String>,
}

/// Those that are open: every deal but the segments of LSPs and the holds that have expired.
pub(super) async fn negotiations(
    state: App,
    filter: Params<Filter>,
) -> Result<Json<Page<Negotiation>>> {
    deals(state, filter, Deal::is_open)
}

/// Those that keep the paths of LSPs, of this PCE or of others.
pub(super) async fn segments(
    state: App,
    filter: Params<Filter>,
) -> Result<Json<Page<Negotiation>>> {
    deals(state, filter, |deal| deal.stage() == Stage::Established)
}

fn deals(
    State(shared): App,
    Params(Filter { limit, cursor, stage, trace }): Params<Filter>,
    counts: fn(&Deal) -> bool,
) -> Result<Json<Page<Negotiation>>> {
    let (mut page, now) = (Page::new(Paging { limit, cursor })?, Instant::now());
    let trace = trace.map(|text| u64::from_str_radix(&text, 16).map(Trace)).transpose();
    let trace =
        trace.map_err(|_| ted_sync::strict::Error::new("trace", "must be 16 hex digits"))?;
    let is_wanted = |deal: &&Deal| {
        counts(deal)
            && stage.is_none_or(|it| it == deal.stage())
            && trace.is_none_or(|it| it == deal.trace())
    };
    shared.read(|core| {
        for deal in core.engine.deals().filter(is_wanted) {
            page.offer(deal.id().0, || Negotiation::new(&core.engine, deal, now));
        }
    });
    Ok(Json(page))
}
