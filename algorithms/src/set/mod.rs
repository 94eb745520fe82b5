//! Paths that are computed together: sets of requests, and protected pairs.
//!
//! Disjoint paths between the same two nodes are a minimum-cost [`flow`]. Everything else that a
//! set can ask for is NP-hard, and is left to a search over [`conflicts`], for which that flow is
//! a lower bound and a first guess.

mod conflicts;
mod flow;

use ted::{Bandwidth, Metric};

use crate::{
    Answer, Constraints, Disjoint, NoPath, Objective, Path, Request, RequestSet, SetObjective,
    Snapshot, Solver, avoid, budget::Budget, filter::Filter, limits::FULL,
};

const STACKED: &str = "a set with adaptation, bip or gt, or outside psc and lsc";

/// One of the paths to be placed.
#[derive(Clone)]
pub(crate) struct Party<'a> {
    pub(crate) filter: Filter<'a>,
    pub(crate) constraints: &'a Constraints,
    pub(crate) shortest_first: bool,
    /// What its cost is multiplied by in the total.
    factor: u64,
}

impl<'a> Party<'a> {
    pub(crate) fn new(filter: Filter<'a>, constraints: &'a Constraints) -> Self {
        Self { filter, constraints, shortest_first: false, factor: 1 }
    }

    pub(crate) fn ends(&self) -> [ted::NodeId; 2] {
        [self.filter.from, self.filter.to]
    }

    /// What a path adds to the total.
    fn cost(&self, path: &Path) -> u128 {
        let sids = if self.constraints.fewest_sids { path.segments.len() } else { 0 };
        ((sids as u128) << 96)
            + u128::from(path.metric(self.constraints.minimize)) * u128::from(self.factor)
    }
}

impl Solver {
    /// Two disjoint paths with the least total cost, the cheaper one first.
    pub(crate) fn protect(
        &mut self,
        filter: &Filter,
        (constraints, disjoint): (&Constraints, Disjoint),
        budget: &mut Budget,
    ) -> Answer {
        let party = Party::new(filter.clone(), constraints);
        let parties = [party.clone(), party];
        let mut answer = self.place(&parties, Disjoint { link: true, ..disjoint }, budget);
        if let (Ok(paths), None) = (&mut answer.paths, constraints.routing()) {
            paths.sort_by_key(|path| (parties[0].cost(path), path.edges.len()));
        }
        Answer { culprit: None, ..answer }
    }

    pub(crate) fn solve_set(
        &mut self,
        snapshot: &Snapshot,
        set: &RequestSet,
        budget: &mut Budget,
    ) -> Answer {
        if set.members.is_empty() {
            return NoPath::Unsupported("a set with no requests").into();
        }
        let is_one_demand = set.objective == SetObjective::Cost
            && set.members.windows(2).all(|pair| {
                let [a, b] = [&pair[0].request, &pair[1].request];
                (a.from, a.to, &a.constraints) == (b.from, b.to, &b.constraints)
            });
        let mut requests = Vec::with_capacity(set.members.len());
        for (position, member) in set.members.iter().enumerate() {
            let mut request = member.request.clone();
            let wanted = &mut request.constraints;
            let refusal = if wanted.protection.is_some()
                || wanted.recovery.is_some()
                || wanted.split.is_some()
            {
                Err(NoPath::Unsupported("protection or load balancing within a set"))
            } else if wanted.insists_on_stacks() {
                Err(NoPath::Unsupported(STACKED))
            } else if wanted.objective != Objective::Cost && !is_one_demand {
                Err(NoPath::Unsupported(
                    "an objective other than cost in a set of different requests",
                ))
            } else if wanted.routing().is_some() && set.objective != SetObjective::Cost {
                Err(NoPath::Unsupported(
                    "an objective of a set with a routing algorithm such as wsp",
                ))
            } else {
                member.request.check(snapshot.topology())
            };
            if let Err(reason) = refusal {
                return Answer { culprit: Some(position as u32), ..reason.into() };
            }
            if set.objective == SetObjective::Consumption
                && wanted.bandwidth > Bandwidth::ZERO
                && !member.shortest_first
            {
                (wanted.minimize, wanted.fewest_sids) = (Metric::Hops, false);
            }
            requests.push(request);
        }
        // A backup that cannot be disjoint still keeps clear of what it can.
        if set.disjoint.is_empty()
            && requests.len() + set.fixed.len() == 2
            && requests[0].constraints.allow_weaker
        {
            let topology = snapshot.topology();
            let other =
                set.fixed.first().cloned().or_else(|| {
                    self.solve_unwished(snapshot, &requests[0], budget).into_path().ok()
                });
            let links: Vec<_> = other
                .iter()
                .flat_map(Path::footprint)
                .flat_map(|edge| topology.under(edge).iter().copied().chain([edge]))
                .map(|edge| edge.link())
                .collect();
            requests
                .last_mut()
                .into_iter()
                .for_each(|backup| backup.constraints.avoid.links.extend(&links));
        }
        let solve = |requests: &[Request], budget: &mut Budget| {
            self.in_any_layer(snapshot, set, requests, budget)
        };
        let answer = avoid::as_far_as_possible(snapshot.topology(), requests, budget, solve);
        let request = &set.members[0].request;
        let is_pair = match (&set.members[..], &set.fixed[..]) {
            ([_, other], []) => {
                (other.request.from, other.request.to) == (request.from, request.to)
            }
            ([_], [other]) => {
                let ends = other.nodes(snapshot.topology());
                ends.take(1)
                    .chain(other.nodes(snapshot.topology()).last())
                    .eq([request.from, request.to])
            }
            _ => false,
        };
        match answer.paths {
            Err(NoPath::Disjoint(rule)) if is_pair => {
                answer.because(self.obstacle(snapshot, request, rule, set.fixed.first()))
            }
            Err(NoPath::Disconnected)
                if snapshot.topology().has_other_layers()
                    && set.members.iter().all(|it| self.is_connected(snapshot, &it.request)) =>
            {
                Answer { culprit: answer.culprit, ..NoPath::Unsupported(STACKED).into() }
            }
            _ => answer,
        }
    }

    /// Places `requests` on the packet links if it can, and otherwise across the layers.
    fn in_any_layer(
        &mut self,
        snapshot: &Snapshot,
        set: &RequestSet,
        requests: &[Request],
        budget: &mut Budget,
    ) -> Answer {
        let insists = requests.iter().any(|request| request.constraints.insists_on_layers());
        let can = set.objective == SetObjective::Cost
            && set.members.iter().skip(1).all(|member| !member.shortest_first)
            && requests.iter().all(|request| request.constraints.single_layer_only().is_none());
        let is_named = requests.iter().any(|request| request.constraints.routing().is_some());
        let across = insists
            || can && !is_named && requests.iter().any(|request| request.may_use_layers(snapshot));
        let own = (!across || !insists && snapshot.layers().has_static)
            .then(|| self.by_objective(snapshot, set, requests, budget));
        let is_static =
            |path: &Path| path.edges.iter().all(|&edge| snapshot.topology().stage(edge).is_none());
        match own {
            None if is_named => {
                NoPath::Unsupported("a routing algorithm such as wsp in a set with lightpaths")
                    .into()
            }
            Some(own) if !across || own.paths().is_ok_and(|paths| paths.iter().all(is_static)) => {
                own
            }
            _ if !can => NoPath::Unsupported("this kind of set over lightpaths").into(),
            own => {
                let retry = !set.members[0].shortest_first;
                let answer =
                    self.in_turn(snapshot, requests, (set.disjoint, &set.fixed), retry, budget);
                own.filter(|own| answer.paths.is_err() && own.paths != Err(NoPath::Disconnected))
                    .unwrap_or(answer)
            }
        }
    }

    /// Places `requests`, which stand for the members of a set.
    fn by_objective(
        &mut self,
        snapshot: &Snapshot,
        set: &RequestSet,
        requests: &[Request],
        budget: &mut Budget,
    ) -> Answer {
        let mut parties = Vec::with_capacity(requests.len());
        for (request, member) in requests.iter().zip(&set.members) {
            let mut party = Party::new(Filter::new(snapshot, request), &request.constraints);
            party.shortest_first = member.shortest_first;
            if set.objective == SetObjective::Consumption && !member.shortest_first {
                let directions = 1 + u64::from(request.constraints.bidirectional);
                party.factor = request.constraints.bandwidth.bps() * directions;
            }
            let ends = Some(party.ends());
            for path in &set.fixed {
                party.filter.limits().banned.extend(set.disjoint.barred(
                    snapshot.topology(),
                    path,
                    ends,
                ));
            }
            party.filter.limits.iter_mut().for_each(|limits| limits.banned.sort_unstable());
            parties.push(party);
        }
        let mut best = match requests[0].constraints.objective {
            Objective::Cost => self.place(&parties, set.disjoint, budget),
            objective => self.least_strained(
                &parties[0].filter,
                objective,
                budget,
                |solver, filter, budget| {
                    let mut parties = parties.clone();
                    if let Some(limits) = &filter.limits {
                        parties.iter_mut().for_each(|party| {
                            party.filter.limits().ceilings.clone_from(&limits.ceilings)
                        });
                    }
                    solver.place(&parties, set.disjoint, budget)
                },
            ),
        };
        if let Some(position) = best.culprit() {
            let request = &requests[position];
            let filter = Filter::new(snapshot, request);
            let alone = self.route(&filter, &request.constraints, budget);
            return match alone.paths {
                Ok(_) if best.optimal => NoPath::Disjoint(set.disjoint).into(),
                Ok(_) => NoPath::WorkLimit.into(),
                Err(_) => Answer { culprit: best.culprit, ..self.explain(&filter, alone) },
            };
        }
        match (set.objective, &best.paths) {
            (SetObjective::Load, Ok(_)) => return self.spread(parties, set.disjoint, best, budget),
            // Bandwidth is booked on every branch, but hops are counted along one.
            (SetObjective::Consumption, Ok(paths)) => {
                best.optimal &= paths.iter().all(|path| path.branches.is_empty())
            }
            _ => {}
        }
        best
    }

    /// Bisects for the largest share of every link that the set can leave free.
    fn spread(
        &mut self,
        mut parties: Vec<Party>,
        disjoint: Disjoint,
        mut best: Answer,
        budget: &mut Budget,
    ) -> Answer {
        let (mut possible, mut impossible, mut optimal) = (0, FULL + 1, true);
        while possible + 1 < impossible && !budget.is_spent() {
            let headroom = possible.midpoint(impossible);
            parties.iter_mut().for_each(|party| party.filter.limits().headroom = headroom);
            let answer = self.place(&parties, disjoint, budget);
            if answer.paths.is_ok() {
                (possible, best) = (headroom, answer);
            } else {
                (impossible, optimal) = (headroom, optimal && answer.optimal);
            }
        }
        best.optimal &= optimal && !budget.is_spent();
        best
    }
}
