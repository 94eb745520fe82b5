//! Plans that lower the highest utilisation: making one, looking at it, and applying it.

use axum::{
    Json,
    extract::State,
    http::{StatusCode, header::LOCATION},
    response::{IntoResponse, Response},
};
use engine::{Engine, Error, Lsp, Progress, Proposal};
use schemars::JsonSchema;
use serde::Deserialize;

use super::{
    App, Result, blocking,
    extract::{Id, Params, Raw},
    page::{Page, Paging},
    plans::parse_id,
};
use crate::api::{BalanceJson, ShiftJson};

fn view(engine: &Engine, plan: &Proposal) -> Option<BalanceJson> {
    let shift = |step: &engine::Move| {
        let lsp = engine.lsp(step.lsp);
        let bandwidth = lsp.map(|lsp| lsp.intent().constraints.bandwidth);
        let what = (Some(step.lsp), lsp.map(Lsp::name), bandwidth);
        ShiftJson::new(&plan.topology, what, [&step.from, &step.to], step.skipped.clone())
    };
    Some(BalanceJson::new(Some(plan), plan.peaks?, plan.moves.iter().map(shift).collect()))
}

fn find(engine: &Engine, id: u64) -> Result<BalanceJson> {
    let plan = engine.proposals().find(|plan| plan.id == id);
    Ok(plan.and_then(|plan| view(engine, plan)).ok_or(Error::UnknownPlan)?)
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "an object")]
#[schemars(rename = "OptimizationRequest")]
pub(super) struct Wish {
    max_moves: Option<usize>,
}

pub(super) async fn create(State(shared): App, Raw(body): Raw) -> Result<Response> {
    let text = ted_sync::files::decode_text(&body)?;
    let wish: Wish =
        if body.is_empty() { Wish::default() } else { ted_sync::strict::from_json(&text)? };
    let server = shared.clone();
    let search =
        blocking(move || Ok(server.read(|core| core.engine.balancing(wish.max_moves)))).await?;
    let plan = shared.search(move |solver| search.solve(solver)).await?;
    let (id, plan) = shared.write(|core, _| {
        let id = core.engine.propose(plan);
        find(&core.engine, id).map(|plan| (id, plan))
    })?;
    let location = [(LOCATION, format!("/api/v1/optimizations/{id}"))];
    Ok((StatusCode::CREATED, location, Json(plan)).into_response())
}

pub(super) async fn list(
    State(shared): App,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<BalanceJson>>> {
    let mut page = Page::new(paging)?;
    shared.read(|core| {
        let mut plans = Vec::from_iter(core.engine.proposals().filter(|plan| plan.peaks.is_some()));
        plans.sort_by_key(|plan| plan.id);
        let views = plans.into_iter().filter_map(|plan| Some((plan.id, view(&core.engine, plan)?)));
        views.for_each(|(id, plan)| page.offer(id, || plan));
    });
    Ok(Json(page))
}

pub(super) async fn show(State(shared): App, id: Id) -> Result<Json<BalanceJson>> {
    let id = parse_id(id)?;
    shared.read(|core| find(&core.engine, id)).map(Json)
}

pub(super) async fn apply(State(shared): App, id: Id) -> Result<(StatusCode, Json<BalanceJson>)> {
    let id = parse_id(id)?;
    shared.read(|core| find(&core.engine, id))?;
    shared.write(|core, _| core.engine.apply_proposal(id))?;
    shared.settle().await;
    let plan = shared.read(|core| find(&core.engine, id))?;
    Ok((
        if plan.state == Some(Progress::Applied) { StatusCode::OK } else { StatusCode::ACCEPTED },
        Json(plan),
    ))
}
