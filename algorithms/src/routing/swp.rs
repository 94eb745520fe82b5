//! SWP: of the widest paths, the one with the fewest hops.

use super::widest::{as_short_as, by_hops, narrowness, refined, widest};
use crate::{Answer, Constraints, Objective, Solver, budget::Budget, filter::Filter};

pub(crate) fn choose(
    solver: &mut Solver,
    filter: &Filter,
    wanted: &Constraints,
    budget: &mut Budget,
) -> Answer {
    let first = widest(solver, filter, &by_hops(wanted), budget);
    let Ok([path]) = first.paths() else { return first };
    let mut wide = filter.clone();
    wide.limits().ceilings.push((Objective::FreeBandwidth, narrowness(filter, path)));
    let cheapest = solver.route(&wide, &as_short_as(path, wanted), budget);
    refined(first, cheapest)
}
