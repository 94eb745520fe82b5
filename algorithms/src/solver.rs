//! From a request to its answer: the cheapest method that is exact is tried first.

use ted::Topology;

use crate::{
    Answer, Constraints, NoPath, Objective, Path, Request, RequestSet, Setup, Snapshot, adaptation,
    avoid,
    budget::Budget,
    dijkstra::Dijkstra,
    filter::Filter,
    hierarchy::{Classes, Potentials, Query},
    optical,
    sr::Trees,
};

/// Computes paths. Keep one for each thread: it gets faster as it learns what is asked of it.
#[derive(Debug, Default)]
pub struct Solver {
    pub(crate) classes: Classes,
    pub(crate) query: Query,
    pub(crate) potentials: Potentials,
    pub(crate) dijkstra: Dijkstra,
    pub(crate) trees: Trees,
    pub(crate) optical: optical::Scratch,
    pub(crate) stacks: adaptation::Scratch,
}

impl Solver {
    /// The best path for a request, or why there is none.
    pub fn compute(&mut self, snapshot: &Snapshot, request: &Request) -> Answer {
        self.solve(snapshot, request, &mut { Budget::FULL })
    }

    /// What [`Solver::compute`] gives, or `None` if that would be a long search. For threads that
    /// have other things to attend to.
    pub fn compute_quickly(&mut self, snapshot: &Snapshot, request: &Request) -> Option<Answer> {
        let mut budget = Budget::QUICK;
        Some(self.solve(snapshot, request, &mut budget)).filter(|_| !budget.is_spent())
    }

    /// The best paths for a set of requests, in their order, or why there are none.
    pub fn compute_set(&mut self, snapshot: &Snapshot, set: &RequestSet) -> Answer {
        self.solve_set(snapshot, set, &mut { Budget::FULL })
    }

    /// What [`Solver::compute_set`] gives, or `None` if that would be a long search.
    pub fn compute_set_quickly(&mut self, snapshot: &Snapshot, set: &RequestSet) -> Option<Answer> {
        let mut budget = Budget::QUICK;
        Some(self.solve_set(snapshot, set, &mut budget)).filter(|_| !budget.is_spent())
    }

    #[inline(never)]
    fn compute_within(
        &mut self,
        snapshot: &Snapshot,
        request: &Request,
        budget: &mut Budget,
    ) -> Answer {
        self.solve(snapshot, request, budget)
    }

    #[inline]
    fn solve(&mut self, snapshot: &Snapshot, request: &Request, budget: &mut Budget) -> Answer {
        if let Err(reason) = request.check(snapshot.topology()) {
            return reason.into();
        }
        if let Some(named) = snapshot.routing().algorithm.and_then(|it| request.by_default(it)) {
            return self.compute_within(snapshot, &named, budget);
        }
        let constraints = &request.constraints;
        if !constraints.avoid.is_empty() {
            return self.solve_with_wishes(snapshot, request, budget);
        } else if constraints.protection.is_some() || constraints.recovery.is_some() {
            if let Some(what) =
                constraints.beyond_stacks().filter(|_| constraints.insists_on_stacks())
            {
                return NoPath::Unsupported(what).into();
            }
            let answer = self.solve_protected(snapshot, request, budget);
            return self.mind_other_layers(snapshot, request, answer);
        } else if request.may_stack(snapshot) {
            return self.solve_stacks(snapshot, request, budget).unwrap_or_else(|| {
                let answer = self.solve_unwished(snapshot, request, budget);
                self.mind_other_layers(snapshot, request, answer)
            });
        }
        self.solve_unwished(snapshot, request, budget)
    }

    /// The answer to a checked request with no wishes and no recovery, in at most two layers.
    #[inline]
    pub(crate) fn solve_unwished(
        &mut self,
        snapshot: &Snapshot,
        request: &Request,
        budget: &mut Budget,
    ) -> Answer {
        let constraints = &request.constraints;
        if snapshot.topology().has_fibres() || constraints.insists_on_layers() {
            return self.solve_layers(snapshot, request, budget);
        }
        self.solve_packet(snapshot, request, budget)
    }

    #[inline(never)]
    fn solve_with_wishes(
        &mut self,
        snapshot: &Snapshot,
        request: &Request,
        budget: &mut Budget,
    ) -> Answer {
        let solve =
            |alone: &[Request], budget: &mut Budget| self.solve(snapshot, &alone[0], budget);
        avoid::as_far_as_possible(snapshot.topology(), vec![request.clone()], budget, solve)
    }

    /// The answer over the packet links that there are.
    #[inline]
    pub(crate) fn solve_packet(
        &mut self,
        snapshot: &Snapshot,
        request: &Request,
        budget: &mut Budget,
    ) -> Answer {
        let constraints = &request.constraints;
        let is_plain = constraints.setup == Setup::Rsvp
            && constraints.objective == Objective::Cost
            && constraints.protection.is_none()
            && constraints.routing().is_none()
            && constraints.split.is_none();
        if !is_plain {
            return self.solve_any(snapshot, request, budget);
        }
        // Most requests end here, in less time than it takes to hand a path through a few calls.
        let filter = Filter::new(snapshot, request);
        let Some(edges) = self.shortest(&filter, constraints.minimize) else {
            return self.diagnose(&filter).into();
        };
        let path = Path::new(snapshot.topology(), edges);
        if constraints.allow(snapshot.topology(), &path) {
            return Answer::found(path, true);
        }
        let answer = self.route_from(&filter, constraints, path, budget);
        self.explain(&filter, answer)
    }

    #[inline(never)]
    fn solve_any(&mut self, snapshot: &Snapshot, request: &Request, budget: &mut Budget) -> Answer {
        let constraints = &request.constraints;

        let filter = Filter::new(snapshot, request);
        let answer = match (constraints.objective, constraints.protection, constraints.split) {
            (Objective::Cost, None, None) => self.route(&filter, constraints, budget),
            (Objective::Cost, None, Some(split)) => {
                self.split(&filter, (constraints, split), budget)
            }
            (_, Some(_), Some(_)) => NoPath::Unsupported("load balancing with protection").into(),
            (_, None, Some(_)) => {
                NoPath::Unsupported("load balancing with an objective other than cost").into()
            }
            (objective, protection, None) => {
                self.least_strained(&filter, objective, budget, |solver, filter, budget| {
                    match protection {
                        Some(disjoint) => solver.protect(filter, (constraints, disjoint), budget),
                        None => solver.route(filter, constraints, budget),
                    }
                })
            }
        };
        self.explain(&filter, answer)
    }
}

impl Request {
    /// What is wrong with a request before any search.
    #[inline]
    pub(crate) fn check(&self, topology: &Topology) -> Result<(), NoPath> {
        let is_router = |node| topology.has_node(node) && !topology.node(node).pseudonode;
        if !is_router(self.from) {
            Err(NoPath::UnknownSource)
        } else if !is_router(self.to) {
            Err(NoPath::UnknownDestination)
        } else if self.from == self.to {
            Err(NoPath::SameNode)
        } else if self.constraints.via.len() > Constraints::MAX_VIA {
            Err(NoPath::Unsupported("more than 64 via points"))
        } else {
            self.constraints.check_routing()
        }
    }
}
