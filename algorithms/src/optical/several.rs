//! Several paths across the layers, placed one after another.

use ted::{Bandwidth, Metric};

use super::field::Field;
use crate::{
    Answer, Disjoint, NoPath, Path, Request, Snapshot, Solver, budget::Budget, filter::Filter,
};

impl<'a> Field<'a> {
    /// What is left for a request beside `fixed` paths, which are in the ledger, and `placed`
    /// ones, which are not.
    pub(super) fn beside(
        snapshot: &'a Snapshot,
        request: &'a Request,
        rule: Disjoint,
        fixed: &[Path],
        placed: &[(Path, Bandwidth)],
    ) -> Self {
        let topology = snapshot.topology();
        let mut field = Self::new(Filter::new(snapshot, request), request);
        let limits = field.filter.limits();
        for path in fixed.iter().chain(placed.iter().map(|(path, _)| path)) {
            limits.banned.extend(rule.barred(topology, path, Some([request.from, request.to])));
        }
        limits.banned.sort_unstable();
        for (path, bandwidth) in placed {
            path.loads(*bandwidth).for_each(|(edge, load)| limits.take(edge, load.bps() as i64));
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

    /// Two disjoint paths, the cheaper one first.
    pub(super) fn pair(
        &mut self,
        snapshot: &Snapshot,
        request: &Request,
        rule: Disjoint,
        budget: &mut Budget,
    ) -> Answer {
        let mut single = request.clone();
        single.constraints.protection = None;
        let minimize: Metric = single.constraints.minimize;
        let rule = Disjoint { link: true, ..rule };
        let mut answer =
            self.in_turn(snapshot, &[single.clone(), single], (rule, &[]), true, budget);
        if let Ok(paths) = &mut answer.paths {
            paths.sort_by_key(|path| path.metric(minimize));
        }
        Answer { culprit: None, ..answer }
    }
}
