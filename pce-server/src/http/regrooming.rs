//! Plans that empty adjacencies.

use std::sync::Arc;

use algorithms::{Path, regroom::Method};
use axum::{extract::State, http::StatusCode, response::Response};
use engine::{Engine, Lsp, LspId, Progress, Proposal};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    App, Problem, Result, blocking,
    extract::Optional,
    plans::{View, propose},
};
use crate::api::schema;

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Move")]
struct MoveJson {
    #[schemars(with = "u64")]
    lsp: LspId,
    name: Option<String>,
    from: Vec<Arc<str>>,
    to: Vec<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    skipped: Option<String>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Plan")]
pub(super) struct PlanJson {
    id: u64,
    #[schemars(with = "String")]
    method: Method,
    #[schemars(with = "String")]
    state: Progress,
    removes: Vec<Arc<str>>,
    moves: Vec<MoveJson>,
    moves_done: usize,
    channels_freed: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    channels_freed_at_most: Option<u64>,
    optimal: bool,
}

impl View for PlanJson {
    const ROUTE: &str = "vnt/plans";

    fn of(engine: &Engine, plan: &Proposal) -> Option<Self> {
        let links = |path: &Path| {
            path.edges.iter().map(|edge| plan.topology.link(edge.link()).id.clone()).collect()
        };
        let moves = plan.moves.iter().map(|step| MoveJson {
            lsp: step.lsp,
            name: engine.lsp(step.lsp).map(Lsp::name).map(str::to_owned),
            from: links(&step.from),
            to: links(&step.to),
            skipped: step.skipped.clone(),
        });
        plan.peaks.is_none().then(|| Self {
            id: plan.id,
            method: plan.method,
            state: plan.progress,
            removes: plan
                .removed
                .iter()
                .map(|&(link, _)| plan.topology.link(link).id.clone())
                .collect(),
            moves: moves.collect(),
            moves_done: plan.done,
            channels_freed: plan.released,
            channels_freed_at_most: plan.bound,
            optimal: plan.optimal,
        })
    }
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "an object")]
#[schemars(rename = "PlanRequest")]
pub(super) struct Wish {
    #[schemars(with = "schema::Word<Method>")]
    method: Method,
}

pub(super) async fn create(State(shared): App, Optional(wish): Optional<Wish>) -> Result<Response> {
    let server = shared.clone();
    let search = blocking(move || Ok(server.read(|core| core.engine.regrooming()))).await?;
    let plan = shared.search(move |_| search.solve(wish.method)).await?;
    propose::<PlanJson>(&shared, plan.map_err(|error| Problem::new(StatusCode::CONFLICT, error))?)
}
