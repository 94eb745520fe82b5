//! Several paths, one after another: the thesis's two-step routing (section 4.6.3).

use crate::{Answer, Disjoint, NoPath, Path, Solver, budget::Budget, set::Party};

const TRAPPED: &str = "paths that a routing algorithm such as wsp cannot find one after another; \
                       without the algorithm there are some";

impl Solver {
    /// [`Solver::place`] where a party names its algorithm. Each takes the best of what is left.
    pub(crate) fn place_by_name(
        &mut self,
        parties: &[Party],
        rule: Disjoint,
        budget: &mut Budget,
    ) -> Answer {
        let mut turns: Vec<_> = (0..parties.len()).collect();
        turns.sort_by_key(|&turn| !parties[turn].shortest_first);
        let (mut placed, mut optimal) = (Vec::<(usize, Path)>::new(), parties.len() == 1);
        for turn in turns {
            let party = &parties[turn];
            let (mut filter, topology) = (party.filter.clone(), party.filter.topology());
            let limits = filter.limits();
            for (before, path) in &placed {
                if !party.shortest_first {
                    limits.banned.extend(rule.barred(topology, path, Some(party.ends())));
                }
                let other = &parties[*before].filter;
                for edge in path.footprint().flat_map(|edge| other.directions(edge)) {
                    limits.take(edge, (other.bandwidth.bps() as i64 - other.own(edge)).max(0));
                }
            }
            limits.banned.sort_unstable();
            let answer = self.route(&filter, party.constraints, budget);
            optimal &= answer.optimal;
            match answer.into_path() {
                Ok(path) => placed.push((turn, path)),
                Err(NoPath::WorkLimit) => return NoPath::WorkLimit.into(),
                Err(_) => return self.why_not(parties, rule, budget),
            }
        }
        placed.sort_by_key(|(turn, _)| *turn);
        Answer::of(placed.into_iter().map(|(_, path)| path), optimal)
    }

    /// An earlier path may have blocked a later one. Only the exact search can tell.
    fn why_not(&mut self, parties: &[Party], rule: Disjoint, budget: &mut Budget) -> Answer {
        let unnamed: Vec<_> = parties.iter().map(|party| party.constraints.unnamed()).collect();
        let mut parties = parties.to_vec();
        parties.iter_mut().zip(&unnamed).for_each(|(party, unnamed)| party.constraints = unnamed);
        let answer = self.place(&parties, rule, budget);
        if answer.paths.is_ok() { NoPath::Unsupported(TRAPPED).into() } else { answer }
    }
}
