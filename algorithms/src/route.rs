//! The least-cost path for one request.

use crate::{
    Answer, Constraints, NoPath, Path, Setup, Solver,
    budget::{Budget, Exhausted},
    course::Course,
    filter::Filter,
    labels::{self, Hops, Mode},
};

impl Solver {
    /// The best path over what the filter admits. If that is nothing between the ends, the reason
    /// is [`NoPath::Disconnected`], and [`Solver::explain`] finds a better one.
    pub(crate) fn route(
        &mut self,
        filter: &Filter,
        constraints: &Constraints,
        budget: &mut Budget,
    ) -> Answer {
        if constraints.routing().is_some() {
            return self.route_by_name(filter, constraints, budget);
        }
        let Some(edges) = self.shortest(filter, constraints.minimize) else {
            return NoPath::Disconnected.into();
        };
        self.route_from(filter, constraints, Path::new(filter.topology(), edges), budget)
    }

    /// The same, given the shortest path over what the filter admits.
    pub(crate) fn route_from(
        &mut self,
        filter: &Filter,
        constraints: &Constraints,
        path: Path,
        budget: &mut Budget,
    ) -> Answer {
        let found = match constraints.allow(filter.topology(), &path) {
            true => Ok((path, true)),
            false => self.constrained(filter, constraints, budget),
        };
        match found {
            Err(reason) => reason.into(),
            Ok((path, optimal)) if constraints.setup == Setup::Rsvp => Answer::found(path, optimal),
            Ok((path, optimal)) => {
                let mut answer = self.segment_route(filter, constraints, &path, budget);
                answer.optimal &= optimal;
                answer
            }
        }
    }

    /// The best path within the bounds and by the waypoints, and whether it is proven to be.
    fn constrained(
        &mut self,
        filter: &Filter,
        constraints: &Constraints,
        budget: &mut Budget,
    ) -> Result<(Path, bool), NoPath> {
        let topology = filter.topology();
        let mut fallbacks = Vec::new();
        for (metric, bound) in constraints.bounds() {
            let path =
                Path::new(topology, self.shortest(filter, metric).ok_or(NoPath::Disconnected)?);
            if path.metric(metric) > bound {
                return Err(NoPath::Bound { metric, bound, least: path.metric(metric) });
            }
            fallbacks.push(path);
        }
        let mut course = Course::new(filter, constraints);
        match labels::search(&mut course, &mut Hops, Mode::default(), budget) {
            Ok(Some(edges)) => Ok((Path::new(topology, edges), true)),
            Ok(None) if constraints.via.is_empty() && constraints.bidirectional => {
                Err(NoPath::Bidirectional)
            }
            Ok(None) if constraints.via.is_empty() => Err(NoPath::Bounds),
            Ok(None) => {
                let mut direct = constraints.clone();
                (direct.via, direct.setup) = (Vec::new(), Setup::Rsvp);
                let other = self.route(filter, &direct, budget).paths.err();
                Err(other.filter(|&reason| reason != NoPath::WorkLimit).unwrap_or(NoPath::Via))
            }
            Err(Exhausted) => {
                let hasty = Mode { depth: None, hasty: true };
                let search =
                    |reserve: &mut Budget| labels::search(&mut course, &mut Hops, hasty, reserve);
                if let Ok(Some(edges)) = budget.on_reserve(search) {
                    fallbacks.push(Path::new(topology, edges));
                }
                let valid = fallbacks.into_iter().filter(|path| constraints.allow(topology, path));
                let best = valid.min_by_key(|path| path.metric(constraints.minimize));
                Ok((best.ok_or(NoPath::WorkLimit)?, false))
            }
        }
    }
}
