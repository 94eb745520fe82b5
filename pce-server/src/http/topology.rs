//! The TED: reading and replacing it, marking links, and the state of its feeds.

use std::{sync::Arc, time::SystemTime};

use axum::{
    Json,
    extract::State,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use engine::Engine;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use ted::{Bandwidth, EdgeId, Layer, LinkId, Stage, Topology};
use ted_sync::{catalog::Mark, files, strict};

use super::{
    App, Problem, Result, blocking,
    extract::{Body, Id, Params, Raw},
    page::{Page, Paging},
};
use crate::api::{is_made, schema};

pub(super) async fn show(State(shared): App) -> Result<Response> {
    blocking(move || {
        let network = shared.snapshot().topology().to_network();
        Ok(Json(files::to_native(network, SystemTime::now())).into_response())
    })
    .await
}

pub(super) async fn replace(State(shared): App, Raw(bytes): Raw) -> Result<Json<Value>> {
    let server = shared.clone();
    let summary = blocking(move || {
        let loaded = files::parse_with(&bytes, server.library.as_ref())?;
        let (nodes, links) = (loaded.network.nodes.len(), loaded.network.links.len());
        server.give_topology(loaded.network, &bytes)??;
        tracing::info!(nodes, links, "topology replaced");
        Ok(json!({"nodes": nodes, "links": links, "notes": loaded.notes}))
    });
    let summary = summary.await?;
    shared.settle().await;
    Ok(Json(summary))
}

pub(super) async fn feeds(State(shared): App) -> Result<Response> {
    blocking(move || Ok(Json(shared.source_status()).into_response())).await
}

/// The load on one direction of a link. Without a limit, `bandwidth` and `free` are null.
#[derive(Serialize, JsonSchema)]
struct Load {
    #[schemars(with = "Option<schema::Rate>")]
    bandwidth: Option<Bandwidth>,
    #[schemars(with = "schema::Rate")]
    booked: Bandwidth,
    free: Option<i64>,
    /// On a fibre, the channels that lightpaths have.
    #[serde(skip_serializing_if = "Option::is_none")]
    lit: Option<Vec<u16>>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Link {
    id: Arc<str>,
    from: Arc<str>,
    to: Arc<str>,
    #[schemars(with = "schema::Word<Layer>")]
    layer: Layer,
    #[serde(skip_serializing_if = "Option::is_none")]
    channels: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<String>")]
    lightpath: Option<Stage>,
    up: bool,
    drained: bool,
    source: Option<Arc<str>>,
    age_s: Option<u64>,
    stale: bool,
    failure_probability: f64,
    forward: Load,
    reverse: Option<Load>,
}

fn view(engine: &Engine, id: LinkId) -> Link {
    let (topology, ledger) = (engine.topology(), engine.ledger());
    let load = |edge: EdgeId| Load {
        bandwidth: topology.edge(edge).bandwidth,
        booked: ledger.booked(edge),
        lit: topology
            .spectrum(id)
            .map(|[_, used]| (ledger.capacity().lit(edge) | used).iter().collect()),
        free: Some(ledger.capacity().free(edge))
            .filter(|&free| free <= Bandwidth::MAX.bps() as i64),
    };
    let (link, [forward, reverse]) = (topology.link(id), id.edges());
    Link {
        id: link.id.clone(),
        from: link.from.clone(),
        to: link.to.clone(),
        layer: link.layer,
        channels: link.channels,
        lightpath: topology.stage(forward),
        up: link.up,
        drained: link.drained,
        source: link.provenance.source.clone(),
        age_s: link.provenance.updated.map(|then| then.elapsed().unwrap_or_default().as_secs()),
        stale: link.provenance.stale,
        failure_probability: topology
            .failure_probability(id, &engine.snapshot().recovery().reliability),
        forward: load(forward),
        reverse: link.reverse.as_ref().map(|_| load(reverse)),
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Filter {
    limit: Option<usize>,
    cursor: Option<u64>,
    node: Option<String>,
    #[schemars(with = "Option<schema::Word<Layer>>")]
    layer: Option<Layer>,
    up: Option<bool>,
    drained: Option<bool>,
}

pub(super) async fn list_links(
    State(shared): App,
    Params(filter): Params<Filter>,
) -> Result<Response> {
    let mut page = Page::new(Paging { limit: filter.limit, cursor: filter.cursor })?;
    blocking(move || {
        let snapshot = shared.snapshot();
        let topology = snapshot.topology();
        let node = filter.node.map(|name| topology.find_node(&name)).transpose();
        let node = node.map_err(|error| strict::Error::new("node", error))?;
        let passes = |&id: &LinkId| {
            // Most links work, which says the rest without a look at their records.
            let (up, drained) = match topology.works(id.edges()[0]) {
                true => (true, false),
                false if topology.has_link(id) => (topology.link(id).up, topology.link(id).drained),
                false => return false,
            };
            filter.up.is_none_or(|wanted| wanted == up)
                && filter.drained.is_none_or(|wanted| wanted == drained)
                && filter.layer.is_none_or(|layer| layer == topology.link(id).layer)
        };
        let graph = topology.graph();
        let ids: Vec<_> = match node {
            Some(node) => {
                graph.neighbors(node).iter().map(|it| it.edge.link()).filter(passes).collect()
            }
            None => (0..graph.edge_bound() / 2).map(LinkId::new).filter(passes).collect(),
        };
        // Only what is booked needs the engine's lock.
        shared.read(|core| {
            ids.iter().for_each(|&id| page.offer(id.index() as u64, || view(&core.engine, id)));
        });
        Ok(Json(page).into_response())
    })
    .await
}

fn find(topology: &Topology, id: &str) -> Result<LinkId> {
    topology.find_link(id).map_err(|error| Problem::new(StatusCode::NOT_FOUND, error))
}

pub(super) async fn show_link(State(shared): App, Id(id): Id) -> Result<Json<Link>> {
    let id = find(shared.snapshot().topology(), &id)?;
    Ok(Json(shared.read(|core| view(&core.engine, id))))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "an object")]
pub(super) struct Marking {
    up: Option<bool>,
    drained: Option<bool>,
}

pub(super) async fn mark_link(
    State(shared): App,
    Id(name): Id,
    Body(marking): Body<Marking>,
) -> Result<Json<Link>> {
    let id = find(shared.snapshot().topology(), &name)?;
    let Marking { up, drained } = marking;
    if up.or(drained).is_none() {
        return Err(strict::Error::new("", "give \"up\" or \"drained\"").into());
    }
    if is_made(shared.snapshot().topology().link(id)) {
        let detail = "this link is made of a lightpath or a lease; mark one of its fibres, or delete the LSP under it";
        return Err(Problem::new(StatusCode::CONFLICT, detail));
    }
    tracing::info!(link = name, up, drained, "link marked");
    let server = shared.clone();
    let mark = move || server.give_mark(&name, Mark::new(up, drained));
    blocking(move || mark()?.map_err(|error| Problem::new(StatusCode::CONFLICT, error))).await?;
    shared.settle().await;
    Ok(Json(shared.read(|core| view(&core.engine, id))))
}
