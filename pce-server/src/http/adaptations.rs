//! The adaptations of the nodes and what is booked of them, and the programs of `bip`.

use std::sync::Arc;

use axum::{Json, extract::State};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;
use ted::{Adaptation, Bandwidth, Pool};

use super::{
    App, Result, blocking,
    extract::{Body, Params},
    page::{Page, Paging},
};
use crate::api::{self, Spec, schema};

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Adaptation")]
pub(super) struct AdaptationJson {
    node: Arc<str>,
    #[serde(flatten)]
    #[schemars(with = "schema::Object")]
    listed: Adaptation,
    #[schemars(with = "schema::Rate")]
    booked: Bandwidth,
}

pub(super) async fn list(
    State(shared): App,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<AdaptationJson>>> {
    let mut page = Page::new(paging)?;
    blocking(move || {
        let (snapshot, booked) =
            shared.read(|core| (core.engine.snapshot().clone(), core.engine.ledger().adapted()));
        let topology = snapshot.topology();
        for (node, record) in topology.nodes() {
            let pool = |it: &Adaptation| Pool { node, action: it.action, from: it.from, to: it.to };
            let pools = std::collections::BTreeSet::from_iter(
                record.adaptations.iter().flatten().map(pool),
            );
            let listed = pools.into_iter().filter_map(|pool| Some((pool, topology.listed(pool)?)));
            for (position, (pool, listed)) in (0..).zip(listed) {
                let booked = booked.get(&pool).copied().unwrap_or_default();
                let item = || AdaptationJson { node: record.name.clone(), listed, booked };
                page.offer((node.index() as u64) << 8 | position, item);
            }
        }
        Ok(Json(page))
    })
    .await
}

pub(super) async fn programs(State(shared): App, Body(spec): Body<Spec>) -> Result<Json<Value>> {
    let snapshot = shared.snapshot();
    let request = spec.to_query(snapshot.topology())?;
    let written = shared.search(move |solver| api::programs(solver, &snapshot, &request)).await;
    Ok(Json(written??))
}
