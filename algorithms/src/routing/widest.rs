//! WSP, SWP and k-WSP. A path is as short as its hops, and as wide as its narrowest link.
//!
//! Each criterion in turn is solved for and then made a constraint, so they are exact under bounds
//! and waypoints too.

use ted::Metric;

use super::Yen;
use crate::{Answer, Constraints, Objective, Path, Solver, budget::Budget, filter::Filter};

/// Less is wider.
fn narrowness(filter: &Filter, path: &Path) -> u64 {
    path.edges.iter().map(|&edge| filter.strain(Objective::FreeBandwidth, edge)).fold(0, u64::max)
}

fn by_hops(constraints: &Constraints) -> Constraints {
    let mut by_hops = constraints.clone();
    by_hops.minimize = Metric::Hops;
    by_hops
}

fn as_short_as(path: &Path, constraints: &Constraints) -> Constraints {
    let mut short = constraints.clone();
    short.set_bound(Metric::Hops, Some(path.metric(Metric::Hops)));
    short
}

/// The answer of a second stage or, if that ran out of work, of the first.
fn refined(first: Answer, mut second: Answer) -> Answer {
    second.optimal &= first.optimal;
    if second.paths.is_ok() { second } else { first.unproven() }
}

impl Solver {
    fn widest_by(&mut self, filter: &Filter, wanted: &Constraints, budget: &mut Budget) -> Answer {
        let route = |solver: &mut Self, filter: &Filter, budget: &mut Budget| {
            solver.route(filter, wanted, budget)
        };
        self.least_strained(filter, Objective::FreeBandwidth, budget, route)
    }

    /// The widest of the shortest paths.
    pub(super) fn widest_shortest(
        &mut self,
        filter: &Filter,
        wanted: &Constraints,
        budget: &mut Budget,
    ) -> Answer {
        let shortest = self.route(filter, &by_hops(wanted), budget);
        let Ok([path]) = shortest.paths() else { return shortest };
        let widest = self.widest_by(filter, &as_short_as(path, wanted), budget);
        refined(shortest, widest)
    }

    /// The shortest of the widest paths.
    pub(super) fn shortest_widest(
        &mut self,
        filter: &Filter,
        wanted: &Constraints,
        budget: &mut Budget,
    ) -> Answer {
        let widest = self.widest_by(filter, &by_hops(wanted), budget);
        let Ok([path]) = widest.paths() else { return widest };
        let mut wide = filter.clone();
        wide.limits().ceilings.push((Objective::FreeBandwidth, narrowness(filter, path)));
        let cheapest = self.route(&wide, &as_short_as(path, wanted), budget);
        refined(widest, cheapest)
    }

    /// Of the first k paths in the order of WSP, the earliest that is least likely to fail.
    pub(super) fn safest_of_k(
        &mut self,
        filter: &Filter,
        wanted: &Constraints,
        budget: &mut Budget,
    ) -> Answer {
        let first = self.widest_shortest(filter, wanted, budget);
        let Ok([path]) = first.paths() else { return first };
        let (mut best, mut least) = (path.clone(), risk(filter, path));
        let mut paths = Yen::after(filter, path.clone());
        let rank = |path: &Path| {
            (path.metric(Metric::Hops), narrowness(filter, path), path.metric(wanted.minimize))
        };
        for _ in 1..filter.snapshot.routing().k {
            if least == 0.0 {
                break;
            }
            let search =
                |filter: &Filter, budget: &mut Budget| self.widest_shortest(filter, wanted, budget);
            let Ok(next) = paths.next(budget, search, rank) else {
                return Answer::found(best, false);
            };
            let Some(path) = next else { break };
            let risk = risk(filter, path);
            if risk < least {
                (best, least) = (path.clone(), risk);
            }
        }
        Answer::found(best, first.optimal && paths.optimal)
    }
}

/// Minus the logarithm of equation 3.8, the chance that every link works. A fibre under several
/// adjacencies of the path counts once.
fn risk(filter: &Filter, path: &Path) -> f64 {
    let (topology, assumed) = (filter.topology(), filter.snapshot.recovery().reliability);
    let mut links = Vec::new();
    for edge in &path.edges {
        let fibres = Some(topology.under(*edge)).filter(|fibres| !fibres.is_empty());
        links.extend(fibres.unwrap_or(std::slice::from_ref(edge)).iter().map(|edge| edge.link()));
    }
    links.sort_unstable();
    links.dedup();
    let each = links.iter().map(|&link| -(-topology.failure_probability(link, &assumed)).ln_1p());
    // Summed in order of size, so that rounding never parts two paths with the same risks.
    let mut each: Vec<_> = each.collect();
    each.sort_by(f64::total_cmp);
    each.iter().sum()
}
