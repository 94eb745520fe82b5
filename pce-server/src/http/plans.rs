//! Plans of reoptimisation: making one, looking at it, and applying it.

use std::sync::Arc;

use algorithms::{Path, regroom::Method};
use axum::{
    Json,
    extract::State,
    http::{StatusCode, header::LOCATION},
    response::{IntoResponse, Response},
};
use engine::{Engine, Error, Lsp, LspId, Progress, Proposal};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    App, Problem, Result, blocking,
    extract::{Id, Params, Raw},
    page::{Page, Paging},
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

fn view(engine: &Engine, plan: &Proposal) -> PlanJson {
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
    PlanJson {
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
    }
}

fn find(engine: &Engine, id: u64) -> Result<PlanJson> {
    Ok(view(
        engine,
        engine
            .proposals()
            .find(|plan| plan.id == id && plan.peaks.is_none())
            .ok_or(Error::UnknownPlan)?,
    ))
}

pub(super) fn parse_id(Id(id): Id) -> Result<u64> {
    Ok(id.parse().map_err(|_| Error::UnknownPlan)?)
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "an object")]
#[schemars(rename = "PlanRequest")]
pub(super) struct Wish {
    #[schemars(with = "schema::Word<Method>")]
    method: Method,
}

pub(super) async fn create(State(shared): App, Raw(body): Raw) -> Result<Response> {
    let text = ted_sync::files::decode_text(&body)?;
    let wish: Wish =
        if body.is_empty() { Wish::default() } else { ted_sync::strict::from_json(&text)? };
    let server = shared.clone();
    let search = blocking(move || Ok(server.read(|core| core.engine.regrooming()))).await?;
    let plan = shared.search(move |_| search.solve(wish.method)).await;
    let plan = plan?.map_err(|error| Problem::new(StatusCode::CONFLICT, error))?;
    let plan = shared.write(|core, _| {
        let id = core.engine.propose(plan);
        find(&core.engine, id)
    })?;
    Ok((StatusCode::CREATED, [(LOCATION, format!("/api/v1/vnt/plans/{}", plan.id))], Json(plan))
        .into_response())
}

pub(super) async fn list(
    State(shared): App,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<PlanJson>>> {
    let mut page = Page::new(paging)?;
    shared.read(|core| {
        let mut plans = Vec::from_iter(core.engine.proposals().filter(|plan| plan.peaks.is_none()));
        plans.sort_by_key(|plan| plan.id);
        plans.into_iter().for_each(|plan| page.offer(plan.id, || view(&core.engine, plan)));
    });
    Ok(Json(page))
}

pub(super) async fn show(State(shared): App, id: Id) -> Result<Json<PlanJson>> {
    let id = parse_id(id)?;
    shared.read(|core| find(&core.engine, id)).map(Json)
}

pub(super) async fn apply(State(shared): App, id: Id) -> Result<(StatusCode, Json<PlanJson>)> {
    let id = parse_id(id)?;
    shared.read(|core| find(&core.engine, id))?;
    shared.write(|core, _| core.engine.apply_proposal(id))?;
    shared.settle().await;
    let plan = shared.read(|core| find(&core.engine, id))?;
    Ok((
        if plan.state == Progress::Applied { StatusCode::OK } else { StatusCode::ACCEPTED },
        Json(plan),
    ))
}
