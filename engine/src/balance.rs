//! Global reoptimisation: a plan that lowers the highest utilisation. It is applied like any other.

use std::{collections::HashMap, sync::Arc};

use algorithms::{
    Snapshot, Solver,
    balance::{self, Problem},
};
use ted::Layer;

use crate::{Engine, Lsp, LspId, Move, Progress, Proposal, table::Marks};

/// The search for a plan, to be solved on any thread and then given to [`Engine::propose`].
#[derive(Clone, Debug)]
pub struct Balancing {
    snapshot: Arc<Snapshot>,
    problem: Problem,
    clients: Vec<LspId>,
}

impl Engine {
    /// Poses it, for the packet LSPs that this PCE may move by themselves.
    pub fn balancing(&self, max_moves: Option<usize>) -> Balancing {
        let client = |lsp: &Lsp| {
            let is_plain =
                lsp.layer() == Layer::Psc && lsp.carries.is_none() && !lsp.runs_both_ways();
            let path =
                lsp.path().filter(|path| is_plain && path.adaptations_and_layers()[0] == 0)?;
            let request = self.is_movable(lsp).then(|| self.request_for(lsp).ok())??;
            let is_booked =
                lsp.holdings().all(|(_, amount)| amount == request.constraints.bandwidth);
            is_booked.then(|| (lsp.id, (request, path.clone())))
        };
        let ids = self.leads_with(Marks::DELEGATED, LspId(0));
        let (clients, movable) = ids.filter_map(|id| client(&*self.lsps.peek(id)?)).unzip();
        let mut problem = Problem::default();
        (problem.clients, problem.max_moves) = (movable, max_moves);
        // The ledger goes on changing, and the search must see it as its clients were.
        let snapshot = self.snapshot.next(self.snapshot.topology().clone(), &self.ledger().fork());
        Balancing { snapshot: snapshot.into(), problem, clients }
    }
}

impl Balancing {
    /// Finds a plan.
    pub fn solve(&self, solver: &mut Solver) -> Proposal {
        let (plan, mut last) =
            (balance::solve(solver, &self.snapshot, &self.problem), HashMap::new());
        let step = |(client, to): (usize, algorithms::Path)| {
            let from = last.insert(client, to.clone());
            let from = from.unwrap_or_else(|| self.problem.clients[client].1.clone());
            Move { lsp: self.clients[client], from, to, skipped: None }
        };
        Proposal {
            id: 0,
            method: Default::default(),
            topology: self.snapshot.topology().clone(),
            removed: Vec::new(),
            moves: plan.moves.into_iter().map(step).collect(),
            released: 0,
            bound: None,
            optimal: plan.peaks.after <= plan.peaks.whole_bound * (1.0 + 1e-9),
            progress: Progress::Proposed,
            done: 0,
            peaks: Some(plan.peaks),
        }
    }
}
