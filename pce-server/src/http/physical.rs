//! The physical layer: the budget of a route, and measurements.

use std::{sync::Arc, time::SystemTime};

use axum::{
    Json,
    extract::State,
    response::{IntoResponse, Response},
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use ted::{
    Topology,
    physical::{Inquiries, Measurement, Quantity},
};
use ted_sync::{catalog::Site, files::Reading, strict};

use super::{
    App, Result, blocking,
    extract::{Body, Params},
    page::{Page, Paging},
};
use crate::api::{MeasurementSpec, QotSpec, schema};

pub(super) async fn qot(State(shared): App, Body(spec): Body<QotSpec>) -> Result<Json<Value>> {
    let snapshot = shared.snapshot();
    let answer =
        shared.search(move |_| spec.answer(snapshot.topology(), snapshot.policy().quality));
    Ok(Json(answer.await??))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Filter {
    limit: Option<usize>,
    cursor: Option<u64>,
    node: Option<String>,
    link: Option<String>,
    #[schemars(with = "Option<schema::Word<Quantity>>")]
    quantity: Option<Quantity>,
    source: Option<String>,
}

impl Filter {
    /// The test of whether a reading passes.
    fn resolve(self, topology: &Topology) -> Result<impl Fn(&Site, &Measurement) -> bool + use<>> {
        let node = self.node.map(|name| topology.find_node(&name)).transpose();
        let node = node.map_err(|error| strict::Error::new("node", error))?;
        let node = node.map(|id| Site::Node(topology.node(id).name.clone()));
        let link = self.link.map(|id| topology.find_link(&id)).transpose();
        let link = link.map_err(|error| strict::Error::new("link", error))?;
        let link = link.map(|id| topology.link(id).id.clone());
        let (quantity, source) = (self.quantity, self.source);
        Ok(move |site: &Site, reading: &Measurement| {
            node.as_ref().is_none_or(|node| node == site)
                && link.as_ref().is_none_or(|link| matches!(site, Site::Fibre(id, _) if id == link))
                && quantity.is_none_or(|quantity| quantity == reading.quantity)
                && source.as_deref().is_none_or(|source| reading.source.as_deref() == Some(source))
        })
    }
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Measurement")]
pub(super) struct Item {
    #[serde(skip_serializing_if = "Option::is_none")]
    node: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    link: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    from: Option<Arc<str>>,
    #[serde(flatten)]
    #[schemars(with = "schema::Object")]
    reading: Reading,
    stale: bool,
}

pub(super) async fn list(State(shared): App, Params(filter): Params<Filter>) -> Result<Response> {
    let mut page = Page::new(Paging { limit: filter.limit, cursor: filter.cursor })?;
    blocking(move || {
        let (snapshot, now) = (shared.snapshot(), SystemTime::now());
        let (topology, max_age) = (snapshot.topology(), shared.config().measurements.max_age);
        let passes = filter.resolve(topology)?;
        let nodes = (topology.nodes())
            .map(|(id, node)| (id.index() as u64, Site::Node(node.name.clone()), &node.measured));
        let fibres = topology.links().flat_map(|(id, link)| {
            let ways = [(&link.from, Some(&link.forward)), (&link.to, link.reverse.as_ref())];
            ways.into_iter().zip(id.edges()).filter_map(|((from, way), edge)| {
                let site = Site::Fibre(link.id.clone(), from.clone());
                Some((1 << 32 | edge.index() as u64, site, &way?.measured))
            })
        });
        for (place, site, readings) in nodes.chain(fibres) {
            for (reading, index) in readings.iter().zip(0..).filter(|(it, _)| passes(&site, it)) {
                page.offer(place << 16 | index, || {
                    let (node, link, from) = match site.clone() {
                        Site::Node(name) => (Some(name), None, None),
                        Site::Fibre(id, from) => (None, Some(id), Some(from)),
                        _ => (None, None, None),
                    };
                    let stale = Inquiries::is_stale(reading, max_age, now);
                    Item { node, link, from, reading: Reading::new(reading, now), stale }
                });
            }
        }
        Ok(Json(page).into_response())
    })
    .await
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "an object")]
pub(super) struct Batch {
    items: Vec<MeasurementSpec>,
}

pub(super) async fn add(State(shared): App, Body(batch): Body<Batch>) -> Result<Json<Value>> {
    let server = shared.clone();
    let count = blocking(move || {
        let (snapshot, now) = (server.snapshot(), SystemTime::now());
        let at = |index: usize, error: strict::Error| error.within(format_args!("items[{index}]"));
        let (mut readings, mut items) = (Vec::new(), Vec::new());
        for (index, spec) in batch.items.iter().enumerate() {
            readings.extend(spec.resolve(snapshot.topology(), now).map_err(|it| at(index, it))?);
            items.resize(readings.len(), index);
        }
        server
            .measure(readings)
            .map_err(|(index, why)| at(items[index], strict::Error::new("", why)))?;
        Ok(items.len())
    });
    let count = count.await?;
    shared.settle().await;
    Ok(Json(json!({"recorded": count})))
}

pub(super) async fn clear(
    State(shared): App,
    Params(filter): Params<Filter>,
) -> Result<Json<Value>> {
    if filter.limit.is_some() || filter.cursor.is_some() {
        return Err(strict::Error::new("", "\"limit\" and \"cursor\" are only for lists").into());
    }
    let (passes, server) = (filter.resolve(shared.snapshot().topology())?, shared.clone());
    let clear = move || Ok(server.change_sources(|catalog| catalog.clear_measurements(passes)));
    let count = blocking(clear).await?;
    tracing::info!(count, "measurements cleared");
    shared.settle().await;
    Ok(Json(json!({"cleared": count})))
}
