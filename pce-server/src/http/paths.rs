//! Computing a path, and changing nothing.

use axum::{
    Json,
    extract::State,
    response::{IntoResponse, Response},
};

use super::{App, Result, extract::Body};
use crate::{
    api::{AnswerJson, Spec},
    server::Via,
};

pub(super) async fn compute(State(shared): App, Body(spec): Body<Spec>) -> Result<Response> {
    let snapshot = shared.snapshot();
    let topology = snapshot.topology();
    let mut request = spec.to_query(topology)?;
    let constraints = &mut request.constraints;
    if constraints.setup != algorithms::Setup::Rsvp {
        let announced = shared.read(|core| core.engine.msd(request.from));
        constraints.max_sids = constraints.max_sids.into_iter().chain(announced).min();
    }
    let answer = shared.compute(Via::Http, &snapshot, &request).await;
    let minimize = request.constraints.minimize;
    Ok(Json(AnswerJson { topology, answer: &answer, minimize }).into_response())
}
