//! Several paths across the layers, placed one after another.

use ted::Bandwidth;

use super::Field;
use crate::{
    Algorithm, Answer, Disjoint, NoPath, Path, Request, Snapshot, Solver, budget::Budget,
    filter::Filter, limits::Limits,
};

impl<'a> Field<'a> {
    /// What is left for a request beside `fixed` paths, which are in the ledger, and `placed`
    /// ones, which are not.
    pub(crate) fn beside(
        snapshot: &'a Snapshot,
        request: &'a Request,
        rule: Disjoint,
        fixed: &[Path],
        placed: &[(Path, Bandwidth)],
    ) -> Self {
        let topology = snapshot.topology();
        let mut field = Self::new(Filter::new(snapshot, request), request);
        let barred = |rule: Disjoint| {
            let others = fixed.iter().chain(placed.iter().map(|(path, _)| path));
            let mut all: Vec<_> = others
                .flat_map(|path| rule.barred(topology, path, Some([request.from, request.to])))
                .collect();
            all.sort_unstable();
            all
        };
        field = field.without(barred(rule));
        if field.algorithm() == Algorithm::Smls
            && !rule.is_empty()
            && !(fixed.is_empty() && placed.is_empty())
        {
            match request.constraints.optics.alpha.is_some_and(|alpha| alpha.get() == 0.0) {
                true => field = field.without(barred(Disjoint::SRLG)),
                false => {
                    field.shunned =
                        Some(Limits { banned: barred(Disjoint::SRLG), ..Limits::default() })
                }
            }
        }
        for (path, bandwidth) in placed {
            path.loads(*bandwidth)
                .for_each(|(edge, load)| field.filter.limits().take(edge, load.bps() as i64));
            field.taken.extend(path.parts(topology));
        }
        field
    }
}

impl Solver {
    /// A path for each request, in their order. With `retry`, a first path that leaves none for a later one
    /// is tried again without each of its links in turn.
    pub(crate) fn in_turn(
        &mut self,
        snapshot: &Snapshot,
        requests: &[Request],
        (rule, fixed): (Disjoint, &[Path]),
        retry: bool,
        budget: &mut Budget,
    ) -> Answer {
        if let [a, b] = requests
            && fixed.is_empty()
            && retry
            && !rule.is_empty()
            && (a.from, a.to, &a.constraints) == (b.from, b.to, &b.constraints)
        {
            return self.pair(snapshot, [a, b], rule, budget);
        }
        let mut requests = requests.to_vec();
        let (mut untried, mut failure) = (Vec::new(), None);
        let excluded = requests[0].constraints.exclude.links.len();
        loop {
            let mut placed = Vec::new();
            for (position, request) in requests.iter().enumerate() {
                let field = Field::beside(snapshot, request, rule, fixed, &placed);
                let Ok(path) = self.across(&field, budget).into_path() else {
                    if failure.is_none() {
                        failure = Some(position);
                        untried.extend(
                            placed
                                .first()
                                .into_iter()
                                .flat_map(|(path, _)| &path.edges)
                                .map(|edge| edge.link()),
                        );
                    }
                    break;
                };
                placed.push((path, request.constraints.bandwidth));
            }
            if placed.len() == requests.len() {
                return Answer::of(placed.into_iter().map(|(path, _)| path), false);
            }
            let links = &mut requests[0].constraints.exclude.links;
            links.truncate(excluded);
            match untried.pop().filter(|_| retry && !budget.is_spent()) {
                Some(link) => links.push(link),
                None => break,
            }
        }
        let position = failure.unwrap_or(0);
        let alone = self.solve_layers(snapshot, &requests[position], budget);
        match alone.paths {
            Err(_) => Answer { culprit: Some(position as u32), ..alone },
            Ok(_) if rule.is_empty() => Answer::from(NoPath::SharedCapacity).unproven(),
            Ok(_) => Answer::from(NoPath::Disjoint(rule)).unproven(),
        }
    }
}
