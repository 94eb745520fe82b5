//! Plans that lower the highest utilisation.

use axum::{extract::State, response::Response};
use engine::{Engine, Lsp, Proposal};
use schemars::JsonSchema;
use serde::Deserialize;

use super::{
    App, Result, blocking,
    extract::Optional,
    plans::{View, propose},
};
use crate::api::{BalanceJson, ShiftJson};

impl View for BalanceJson {
    const ROUTE: &str = "optimizations";

    fn of(engine: &Engine, plan: &Proposal) -> Option<Self> {
        let shift = |step: &engine::Move| {
            let lsp = engine.lsp(step.lsp);
            let bandwidth = lsp.map(|lsp| lsp.intent().constraints.bandwidth);
            let what = (Some(step.lsp), lsp.map(Lsp::name), bandwidth);
            ShiftJson::new(&plan.topology, what, [&step.from, &step.to], step.skipped.clone())
        };
        Some(Self::new(Some(plan), plan.peaks?, plan.moves.iter().map(shift).collect()))
    }
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "an object")]
#[schemars(rename = "OptimizationRequest")]
pub(super) struct Wish {
    max_moves: Option<usize>,
}

pub(super) async fn create(State(shared): App, Optional(wish): Optional<Wish>) -> Result<Response> {
    let server = shared.clone();
    let search =
        blocking(move || Ok(server.read(|core| core.engine.balancing(wish.max_moves)))).await?;
    propose::<BalanceJson>(&shared, shared.search(move |solver| search.solve(solver)).await?)
}
