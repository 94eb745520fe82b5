//! Planning p-cycles, and changing nothing.

use algorithms::p_cycles;
use axum::{Json, extract::State};
use serde_json::Value;
use ted::EdgeId;

use super::{App, Result, extract::Body};
use crate::api::CycleSpec;

pub(super) async fn plan(State(shared): App, Body(spec): Body<CycleSpec>) -> Result<Json<Value>> {
    let state = shared.clone();
    let plan = shared.search(move |_| {
        let (snapshot, booked) = state.read(|core| {
            let edges = (0..core.engine.topology().graph().edge_bound()).map(EdgeId::new);
            let booked = edges.map(|edge| core.engine.ledger().booked(edge));
            (core.engine.snapshot().clone(), booked.collect())
        });
        let problem = spec.to_problem(snapshot.topology(), booked)?;
        spec.answer(snapshot.topology(), p_cycles::solve(&snapshot, &problem))
    });
    Ok(Json(plan.await??))
}
