//! What WSP, SWP and k-WSP share. A path is as short as its hops, and as wide as its narrowest link.
//!
//! Each criterion in turn is solved for and then made a constraint, so they are exact under bounds
//! and waypoints too.

use ted::Metric;

use crate::{Answer, Constraints, Objective, Path, Solver, budget::Budget, filter::Filter};

/// Less is wider.
pub(super) fn narrowness(filter: &Filter, path: &Path) -> u64 {
    path.edges.iter().map(|&edge| filter.strain(Objective::FreeBandwidth, edge)).fold(0, u64::max)
}

pub(super) fn by_hops(constraints: &Constraints) -> Constraints {
    let mut by_hops = constraints.clone();
    by_hops.minimize = Metric::Hops;
    by_hops
}

pub(super) fn as_short_as(path: &Path, constraints: &Constraints) -> Constraints {
    let mut short = constraints.clone();
    short.set_bound(Metric::Hops, Some(path.metric(Metric::Hops)));
    short
}

/// The answer of a second stage or, if that ran out of work, of the first.
pub(super) fn refined(first: Answer, mut second: Answer) -> Answer {
    second.optimal &= first.optimal;
    if second.paths.is_ok() { second } else { first.unproven() }
}

/// The widest path that meets the constraints, and of those the cheapest.
pub(super) fn widest(
    solver: &mut Solver,
    filter: &Filter,
    wanted: &Constraints,
    budget: &mut Budget,
) -> Answer {
    let route = |solver: &mut Solver, filter: &Filter, budget: &mut Budget| {
        solver.route(filter, wanted, budget)
    };
    solver.least_strained(filter, Objective::FreeBandwidth, budget, route)
}
