//! The virtual topology: adjacencies, planned links, and the ports and converters in use.

use std::{sync::Arc, time::Instant};

use axum::{Json, extract::State};
use engine::{Adjacency, Engine, Lsp, LspId};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Value, json};
use ted::{Bandwidth, Layer, Part, Stage};

use super::{
    App, Result, blocking,
    extract::Params,
    page::{Page, Paging},
};
use crate::api::schema;

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Adjacency")]
pub(super) struct AdjacencyJson {
    link: Arc<str>,
    from: Arc<str>,
    to: Arc<str>,
    #[schemars(with = "Option<String>")]
    state: Option<Stage>,
    #[schemars(with = "u64")]
    lightpath: LspId,
    fibres: Vec<Arc<str>>,
    channels: Vec<u16>,
    #[schemars(with = "Option<schema::Rate>")]
    bandwidth: Option<Bandwidth>,
    #[schemars(with = "schema::Rate")]
    booked: Bandwidth,
    lsps: usize,
    permanent: bool,
    remaining_ms: Option<u128>,
}

fn view(engine: &Engine, adjacency: &Adjacency, now: Instant) -> AdjacencyJson {
    let (topology, edge) = (engine.topology(), adjacency.link.edges()[0]);
    let (link, lsps) = (topology.link(adjacency.link), engine.users(adjacency.link).count());
    let path = engine.lsp(adjacency.lightpath).and_then(Lsp::path);
    AdjacencyJson {
        link: link.id.clone(),
        from: link.from.clone(),
        to: link.to.clone(),
        state: topology.stage(edge),
        lightpath: adjacency.lightpath,
        fibres: topology
            .under(edge)
            .iter()
            .map(|fibre| topology.link(fibre.link()).id.clone())
            .collect(),
        channels: path.into_iter().flat_map(|path| path.channels()).collect(),
        bandwidth: link.forward.bandwidth,
        booked: engine.ledger().booked(edge),
        lsps,
        permanent: adjacency.permanent,
        remaining_ms: adjacency
            .expires
            .filter(|_| lsps == 0)
            .map(|at| at.saturating_duration_since(now).as_millis()),
    }
}

pub(super) async fn adjacencies(
    State(shared): App,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<AdjacencyJson>>> {
    let (mut page, now) = (Page::new(paging)?, Instant::now());
    shared.read(|core| {
        for adjacency in core.engine.adjacencies() {
            page.offer(adjacency.link.index() as u64, || view(&core.engine, adjacency, now));
        }
    });
    Ok(Json(page))
}

pub(super) async fn show(State(shared): App) -> Result<Json<Value>> {
    blocking(move || {
        let (snapshot, adjacencies, planned) = shared.read(|core| {
            let topology = core.engine.topology();
            let planned = core.engine.planned_links().map(|(wanted, state)| {
                let (id, stage) = state.link.map(|link| (&topology.link(link).id, topology.stage(link.edges()[0]))).unzip();
                json!({"from": wanted.from, "to": wanted.to, "link": id, "state": stage, "reason": state.reason})
            });
            (core.engine.snapshot().clone(), core.engine.adjacencies().len(), Vec::from_iter(planned))
        });
        let (topology, config) = (snapshot.topology(), &shared.config().vnt);
        let optical = topology.nodes().filter(|&(id, _)| topology.switches(id, Layer::Lsc));
        let nodes = optical.map(|(id, node)| {
            let [sending, receiving, converting] =
                [Part::Transmitter, Part::Receiver, Part::Converter].map(|part| snapshot.capacity().in_use(part(id)));
            json!({
                "name": node.name, "ports": node.ports, "transmitters_used": sending, "receivers_used": receiving,
                "converters": node.converters.unwrap_or(0), "converters_used": converting,
            })
        });
        Ok(Json(json!({
            "algorithm": config.algorithm, "assignment": config.assignment, "policy": config.policy,
            "adjacencies": adjacencies, "planned": planned, "nodes": Vec::from_iter(nodes),
        })))
    })
    .await
}
