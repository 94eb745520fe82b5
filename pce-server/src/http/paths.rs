//! Computing a path, and changing nothing.

use algorithms::{Request, Setup};
use axum::{
    Json,
    extract::State,
    response::{IntoResponse, Response},
};

use super::{App, Result, extract::Body};
use crate::{
    api::{AnswerJson, SetAnswerJson, SetSpec, Spec},
    server::{Shared, Via},
};

pub(super) async fn compute(State(shared): App, Body(spec): Body<Spec>) -> Result<Response> {
    let snapshot = shared.snapshot();
    let topology = snapshot.topology();
    let mut request = spec.to_query(topology)?;
    keep_to_msd(&shared, &mut request);
    let priority = spec.signalling(None)?.map(|given| given.setup_priority);
    let (mut answer, mut snapshot) =
        (shared.compute(Via::Http, &snapshot, &request).await, snapshot.clone());
    if let Some((later, inquiry)) = priority
        .filter(|_| answer.paths().is_err())
        .and_then(|priority| shared.with_priority(&request, priority))
    {
        (answer, snapshot) = (shared.compute(Via::Http, &later, &inquiry).await, later);
    }
    Ok(Json(AnswerJson { snapshot: &snapshot, answer: &answer, constraints: &request.constraints })
        .into_response())
}

pub(super) async fn compute_set(State(shared): App, Body(spec): Body<SetSpec>) -> Result<Response> {
    let snapshot = shared.snapshot();
    let topology = snapshot.topology();
    let mut set = spec.to_set(topology)?;
    set.members.iter_mut().for_each(|member| keep_to_msd(&shared, &mut member.request));
    let answer = shared.compute(Via::Http, &snapshot, &set).await;
    Ok(Json(SetAnswerJson { snapshot: &snapshot, answer: &answer, set: &set }).into_response())
}

/// Limits a SID list to the depth that its head end has announced.
fn keep_to_msd(shared: &Shared, request: &mut Request) {
    let constraints = &mut request.constraints;
    if constraints.setup != Setup::Rsvp {
        let announced = shared.read(|core| match constraints.setup {
            Setup::Srv6 => core.engine.srv6_msd(request.from),
            _ => core.engine.msd(request.from),
        });
        constraints.max_sids = constraints.max_sids.into_iter().chain(announced).min();
    }
}
