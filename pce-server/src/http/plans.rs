//! Listing, showing and applying plans. Each kind has its own routes, and they share their numbers.

use axum::{
    Json,
    extract::State,
    http::{StatusCode, header::LOCATION},
    response::{IntoResponse, Response},
};
use engine::{Engine, Error, Progress, Proposal};
use serde::Serialize;

use super::{
    App, Result,
    extract::{Id, Params},
    page::{Page, Paging},
};
use crate::server::Shared;

/// How one kind of plan is shown.
pub(super) trait View: Serialize + Sized {
    /// Where they are, under `/api/v1/`.
    const ROUTE: &str;

    /// `None` for a plan of another kind.
    fn of(engine: &Engine, plan: &Proposal) -> Option<Self>;
}

fn find<T: View>(engine: &Engine, id: u64) -> Result<(Progress, T)> {
    let plan = engine.proposals().find(|plan| plan.id == id);
    Ok(plan.and_then(|it| Some((it.progress, T::of(engine, it)?))).ok_or(Error::UnknownPlan)?)
}

fn parse_id(Id(id): Id) -> Result<u64> {
    Ok(id.parse().map_err(|_| Error::UnknownPlan)?)
}

/// Keeps a new plan, and answers with it.
pub(super) fn propose<T: View>(shared: &Shared, plan: Proposal) -> Result<Response> {
    shared
        .write(|core, _| {
            let id = core.engine.propose(plan);
            let location = [(LOCATION, format!("/api/v1/{}/{id}", T::ROUTE))];
            let (_, plan) = find::<T>(&core.engine, id)?;
            Ok((StatusCode::CREATED, location, Json(plan)))
        })
        .map(IntoResponse::into_response)
}

pub(super) async fn list<T: View>(
    State(shared): App,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<T>>> {
    let mut page = Page::new(paging)?;
    let mut plans = shared.read(|core| {
        let view = |plan: &Proposal| Some((plan.id, T::of(&core.engine, plan)?));
        Vec::from_iter(core.engine.proposals().filter_map(view))
    });
    plans.sort_by_key(|&(id, _)| id);
    plans.into_iter().for_each(|(id, plan)| page.offer(id, || plan));
    Ok(Json(page))
}

pub(super) async fn show<T: View>(State(shared): App, id: Id) -> Result<Json<T>> {
    let id = parse_id(id)?;
    shared.read(|core| find(&core.engine, id)).map(|(_, plan)| Json(plan))
}

pub(super) async fn apply<T: View>(State(shared): App, id: Id) -> Result<(StatusCode, Json<T>)> {
    let id = parse_id(id)?;
    shared.read(|core| find::<T>(&core.engine, id).map(drop))?;
    shared.write(|core, _| core.engine.apply_proposal(id))?;
    shared.settle().await;
    let (progress, plan) = shared.read(|core| find(&core.engine, id))?;
    let status = if progress == Progress::Applied { StatusCode::OK } else { StatusCode::ACCEPTED };
    Ok((status, Json(plan)))
}
