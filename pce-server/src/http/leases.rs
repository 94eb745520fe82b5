//! What is leased from lower layers, and the forecast that it is sized by.

use std::{net::SocketAddr, sync::Arc, time::Instant};

use axum::{Json, extract::State, http::StatusCode};
use engine::negotiation::{Bundle, DealId, Forecast, Trace};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use ted::Bandwidth;
use ted_sync::strict;

use super::{
    App, Problem, Result, blocking,
    extract::{Body, Params},
    page::{Page, Paging},
    peers::address,
};
use crate::api::schema;
use crate::{api::Name, server::with_solver};

#[derive(Serialize, JsonSchema)]
pub(super) struct Lease {
    #[schemars(with = "u64")]
    id: DealId,
    #[schemars(with = "Option<String>")]
    trace: Option<Trace>,
    from: Arc<str>,
    to: Arc<str>,
    #[schemars(with = "schema::Rate")]
    bandwidth: Bandwidth,
    provider: Option<SocketAddr>,
    state: &'static str,
    link: Option<Arc<str>>,
    /// Until its link gives spare capacity back.
    remaining_ms: Option<u128>,
}

pub(super) async fn list(
    State(shared): App,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<Lease>>> {
    let (mut page, now) = (Page::new(paging)?, Instant::now());
    shared.read(|core| {
        let (engine, topology) = (&core.engine, core.engine.topology());
        for (id, lease) in engine.leases() {
            page.offer(id.0, || {
                let [from, to] = lease.ends().map(|node| topology.node(node).name.clone());
                let due = lease.link().and_then(|link| engine.spare_until(link));
                Lease {
                    id,
                    trace: engine.deal(id).map(|deal| deal.trace()),
                    from,
                    to,
                    bandwidth: lease.bandwidth(),
                    provider: address(engine, lease.provider()),
                    state: match lease.link() {
                        None => "going-up",
                        Some(_) if lease.has_failed() => "down",
                        Some(_) if lease.is_installed() => "up",
                        Some(_) => "booked",
                    },
                    link: lease.link().map(|link| topology.link(link).id.clone()),
                    remaining_ms: due.map(|due| due.saturating_duration_since(now).as_millis()),
                }
            });
        }
    });
    Ok(Json(page))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Demands {
    demands: Vec<Demand<Name>>,
}

#[derive(Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(inline)]
pub(super) struct Demand<N> {
    from: N,
    to: N,
    #[schemars(with = "schema::Rate")]
    bandwidth: Bandwidth,
}

/// The forecast, added up between each two nodes.
pub(super) async fn forecast(
    State(shared): App,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<Demand<Arc<str>>>>> {
    let mut page = Page::new(paging)?;
    shared.read(|core| {
        for (at, (ends, bandwidth)) in
            (0..).zip(core.engine.forecast().into_iter().flat_map(Forecast::loads))
        {
            let [from, to] = ends.map(|node| core.engine.topology().node(node).name.clone());
            page.offer(at, || Demand { from, to, bandwidth });
        }
    });
    Ok(Json(page))
}

pub(super) async fn foresee(
    State(shared): App,
    Body(Demands { demands }): Body<Demands>,
) -> Result<StatusCode> {
    if shared.config().negotiation.layers.bundle != Bundle::Prediction {
        return Err(Problem::new(
            StatusCode::CONFLICT,
            "a forecast needs layers.bundle = \"prediction\"",
        ));
    }
    blocking(move || {
        let snapshot = shared.snapshot();
        let locate = |(at, demand): (usize, &Demand<Name>)| {
            let node = |key, name: &Name| {
                let unknown = |error| strict::Error::new(format!("demands[{at}].{key}"), error);
                snapshot.topology().find_node(name).map_err(unknown)
            };
            Ok(([node("from", &demand.from)?, node("to", &demand.to)?], demand.bandwidth))
        };
        let demands = demands.iter().enumerate().map(locate).collect::<Result<Vec<_>>>()?;
        let forecast = with_solver(|solver| Forecast::new(&snapshot, solver, demands));
        shared.write(|core, _| core.engine.set_forecast(Some(forecast)));
        Ok(StatusCode::NO_CONTENT)
    })
    .await
}

pub(super) async fn forget(State(shared): App) -> StatusCode {
    shared.write(|core, _| core.engine.set_forecast(None));
    StatusCode::NO_CONTENT
}
