//! The integer program, equations (2) to (10).
//!
//! The weights of (2) put its three terms in order, so they are solved for one after another. Each
//! stage asks only for something better than what is known, starting from the heuristic's plan.
//!
//! The program knows nothing of the order of moves, so its optimum bounds every plan. A solution
//! with no order is repaired, and the plan is optimal only if it still reaches that bound.

mod cuts;
mod model;
mod network;
mod routes;

use self::{model::Model, network::Network};
use super::{
    Error, Plan,
    case::Case,
    grasp::{self, Solution},
    layout::Layout,
    search::Search,
};
use crate::program::Outcome;

/// A term of objective (2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Term {
    Released,
    RouteCost,
    Carried,
}

impl Term {
    /// Its work limit: about ten seconds for the term that matters most, and one for the others.
    fn work(self) -> u64 {
        match self {
            Self::Released => 200_000_000,
            Self::RouteCost | Self::Carried => 15_000_000,
        }
    }
}

pub(super) fn solve(case: &Case, seed: u64) -> Result<Plan, Error> {
    let network = Network::new(case)?;
    let mut model = Model::new(&network)?;
    let mut best = grasp::solve(Layout::new(case), seed);
    // The best solution of the program, which may have no order.
    let mut ideal = best.layout.score();
    let mut bound = model.tighten()?;

    let mut proven = true;
    for term in [Term::Released, Term::RouteCost, Term::Carried] {
        let is_settled = term == Term::Released && bound <= ideal.released.0;
        let outcome = if is_settled { Outcome::NONE } else { model.improve(term, ideal)? };
        proven = outcome.is_proven;
        if let Some(values) = outcome.values {
            // Floating point may let through what exact sums do not.
            let layout = model.layout(&values).filter(|layout| layout.score() < ideal);
            let Some(layout) = layout else {
                proven = false;
                break;
            };
            ideal = layout.score();
            let found = sequence(layout, seed);
            ideal = ideal.min(found.layout.score());
            if found.layout.score() < best.layout.score() {
                best = found;
            }
        }
        if !proven {
            break;
        } else if term == Term::Released {
            bound = ideal.released.0;
        }
    }
    let optimal = proven && best.layout.score() == ideal;
    Ok(Plan { bound: Some(bound.max(ideal.released.0)), optimal, ..best.plan() })
}

/// A layout with its order or, if it has none, the best that the heuristic makes of it.
fn sequence(layout: Layout, seed: u64) -> Solution {
    let mut search = Search::new(layout, seed);
    match search.order() {
        Ok(order) => Solution { layout: search.layout, order },
        Err(_) => grasp::solve(search.layout, seed),
    }
}
