//! k-WSP: of the first k paths in the order of WSP, the earliest that is least likely to fail.

use ted::Metric;

use super::{Yen, widest::narrowness, wsp};
use crate::{Answer, Constraints, Path, Solver, budget::Budget, filter::Filter};

pub(crate) fn choose(
    solver: &mut Solver,
    filter: &Filter,
    wanted: &Constraints,
    budget: &mut Budget,
) -> Answer {
    let first = wsp::choose(solver, filter, wanted, budget);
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
            |filter: &Filter, budget: &mut Budget| wsp::choose(solver, filter, wanted, budget);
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
