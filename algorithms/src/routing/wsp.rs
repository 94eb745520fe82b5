//! WSP: the widest of the paths with the fewest hops.

use super::widest::{as_short_as, by_hops, refined, widest};
use crate::{Answer, Constraints, Solver, budget::Budget, filter::Filter};

pub(crate) fn choose(
    solver: &mut Solver,
    filter: &Filter,
    wanted: &Constraints,
    budget: &mut Budget,
) -> Answer {
    let shortest = solver.route(filter, &by_hops(wanted), budget);
    let Ok([path]) = shortest.paths() else { return shortest };
    let wide = widest(solver, filter, &as_short_as(path, wanted), budget);
    refined(shortest, wide)
}
