//! Conflict-based search (Sharon, Stern, Felner and Sturtevant, 2015).
//!
//! Each party gets its best path alone. Where some of them clash over a resource, one must do
//! without it, and the search branches on which. The cheapest placement is always taken next, so
//! the first without a clash is the best. It asks of a single path only that it can be computed
//! with resources banned, so every constraint works in a set, SID lists with their branches too.

use std::{cmp::Reverse, collections::BinaryHeap};

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use ted::EdgeId;

use super::{Party, flow};
use crate::{
    Answer, Disjoint, NoPath, Path, Setup, Solver,
    budget::{Budget, Exhausted},
    disjoint::Resource,
};

/// The best path of a party that does without some resources.
struct Plan {
    /// Sorted.
    bans: Vec<Resource>,
    path: Path,
    /// What it may not share, and the edges that it needs new bandwidth on.
    uses: Vec<Resource>,
    cost: u128,
}

/// A plan for each party.
type Placement = SmallVec<[u32; 4]>;

/// A resource, and the parties of which at least one must give it up.
type Clash = (Resource, SmallVec<[usize; 2]>);

struct Search<'a> {
    solver: &'a mut Solver,
    budget: &'a mut Budget,
    parties: &'a [Party<'a>],
    disjoint: Disjoint,
    /// For each party, the first that is just like it. Those share their plans.
    kinds: Vec<usize>,
    plans: Vec<Plan>,
    known: FxHashMap<(usize, Vec<Resource>), Result<u32, NoPath>>,
    /// What the parties that come first may cost together.
    first_cost: u128,
    best: Option<(u128, Placement)>,
    /// Every single path so far is proven best.
    exact: bool,
}

impl Solver {
    /// A path for each party, with the least total cost.
    pub(crate) fn place(
        &mut self,
        parties: &[Party],
        disjoint: Disjoint,
        budget: &mut Budget,
    ) -> Answer {
        if parties.iter().any(|party| party.constraints.routing().is_some()) {
            return self.place_by_name(parties, disjoint, budget);
        }
        let mut search = Search::new(self, budget, parties, disjoint);
        let mut root = Placement::new();
        for party in 0..parties.len() {
            match search.plan(party, Vec::new()) {
                Ok(plan) => root.push(plan),
                Err(reason) => return Answer { culprit: Some(party as u32), ..reason.into() },
            }
        }
        let finished = search.run(root).is_ok() && search.exact;
        if let Some((_, placement)) = &search.best {
            let paths = placement.iter().map(|&plan| search.plans[plan as usize].path.clone());
            return Answer::of(paths, finished);
        }
        match (finished, search.disjoint.is_empty()) {
            (false, _) => NoPath::WorkLimit,
            (true, true) => NoPath::SharedCapacity,
            (true, false) => NoPath::Disjoint(disjoint),
        }
        .into()
    }
}

impl<'a> Search<'a> {
    fn new(
        solver: &'a mut Solver,
        budget: &'a mut Budget,
        parties: &'a [Party<'a>],
        disjoint: Disjoint,
    ) -> Self {
        let alike = |a: &Party, b: &Party| {
            let traits = |p: &Party| (p.ends(), p.filter.bandwidth, p.shortest_first);
            traits(a) == traits(b)
                && a.constraints == b.constraints
                && a.filter.replaces == b.filter.replaces
        };
        let mut kinds: Vec<usize> = Vec::with_capacity(parties.len());
        for (index, party) in parties.iter().enumerate() {
            let twin = index.checked_sub(1).filter(|&before| alike(&parties[before], party));
            kinds.push(twin.map_or(index, |before| kinds[before]));
        }
        let (plans, known) = Default::default();
        Self {
            solver,
            budget,
            parties,
            disjoint,
            kinds,
            plans,
            known,
            first_cost: 0,
            best: None,
            exact: true,
        }
    }

    fn run(&mut self, root: Placement) -> Result<(), Exhausted> {
        let firsts: Vec<_> =
            self.parties.iter().filter(|party| party.shortest_first).cloned().collect();
        self.first_cost = self.cost(&root, true);
        if firsts.len() > 1 {
            let equals: Vec<_> =
                firsts.into_iter().map(|party| Party { shortest_first: false, ..party }).collect();
            let alone = self.solver.place(&equals, Disjoint::NONE, self.budget);
            self.exact &= alone.optimal;
            let Ok(paths) = alone.paths() else {
                // They fail for lack of bandwidth, before disjointness comes into it.
                self.disjoint = Disjoint::NONE;
                return Ok(());
            };
            self.first_cost = equals.iter().zip(paths).map(|(party, path)| party.cost(path)).sum();
        }
        if self.offer(root.clone()) {
            return Ok(());
        }
        let Some(floor) = self.try_flow()? else { return Ok(()) };
        if self.best.is_none() {
            let mut order: Vec<_> = (0..self.parties.len()).collect();
            order.sort_by_key(|&party| !self.parties[party].shortest_first);
            self.try_in_turn(&order, &[])?;
        }
        self.branch(root, floor)
    }

    fn branch(&mut self, root: Placement, floor: u128) -> Result<(), Exhausted> {
        // How much the total rose when the search last branched on each resource. The ones that
        // raise it most are taken first, which finds a bridge before it tries every way up to it.
        let mut rises = FxHashMap::<Resource, u128>::default();
        const UNTRIED: u128 = u128::MAX - 1;
        let mut seen = FxHashSet::default();
        let mut open = BinaryHeap::from([(Reverse(self.cost(&root, false)), 0usize, root)]);
        while let Some((Reverse(cost), depth, placement)) = open.pop() {
            if self.best.as_ref().is_some_and(|(best, _)| *best <= cost.max(floor)) {
                break;
            }
            let promise = |(resource, _): &Clash| rises.get(resource).copied().unwrap_or(UNTRIED);
            let Some((resource, rivals)) = self.clashes(&placement).into_iter().max_by_key(promise)
            else {
                self.best = Some((cost, placement));
                break;
            };
            let size: usize =
                placement.iter().map(|&plan| self.plans[plan as usize].uses.len()).sum();
            self.budget.spend(8 * size + rivals.len() * (100 + 4 * placement.len()))?;
            let mut rise = u128::MAX;
            for party in rivals {
                let mut bans = self.plans[placement[party] as usize].bans.clone();
                bans.push(resource);
                let Some(plan) = self.replan(party, bans)? else { continue };
                let mut next = placement.clone();
                next[party] = plan;
                // Parties that are alike can swap plans, so only one order of those is searched.
                let first = self.kinds[party];
                let count = self.kinds[first..].iter().take_while(|&&kind| kind == first).count();
                next[first..first + count].sort_unstable();
                if self.cost(&next, true) <= self.first_cost {
                    let total = self.cost(&next, false);
                    rise = rise.min(total.saturating_sub(cost));
                    if seen.insert(next.clone()) {
                        open.push((Reverse(total), depth + 1, next));
                    }
                }
            }
            rises.insert(resource, rise);
        }
        Ok(())
    }

    /// A lower bound on the total, or `None` if there is no placement. Where the parties have the
    /// same ends, the flow that gives the bound is often the answer, or close to it.
    fn try_flow(&mut self) -> Result<Option<u128>, Exhausted> {
        let (parties, first) = (self.parties, &self.parties[0]);
        let (topology, metric) = (first.filter.topology(), first.constraints.minimize);
        let scale = first.filter.snapshot.scale(metric);
        let fits = |party: &Party| {
            (party.ends(), party.constraints.minimize, party.factor)
                == (first.ends(), metric, first.factor)
                && !party.shortest_first
        };
        if self.disjoint.is_empty() || !scale.is_positive() || !parties.iter().all(fits) {
            return Ok(Some(0));
        }
        self.budget.spend(topology.graph().edge_bound() * (parties.len() + 1))?;
        let kinds: SmallVec<[_; 2]> =
            self.kinds.chunk_by(|a, b| a == b).map(|same| &parties[same[0]].filter).collect();
        let weight = |edge| {
            kinds.iter().any(|filter| filter.admits(edge)).then(|| scale.weight(topology, edge))
        };
        let Some(routes) = flow::disjoint_paths(
            topology,
            first.ends(),
            (parties.len(), self.disjoint.node),
            weight,
        ) else {
            return Ok(None);
        };
        let mut paths: Vec<_> =
            routes.into_iter().map(|edges| Path::new(topology, edges)).collect();
        paths.sort_by_key(|path| first.cost(path));
        let floor = paths.iter().map(|path| first.cost(path)).sum();
        let suits = |(party, path): (&Party, &Path)| {
            party.constraints.setup == Setup::Rsvp
                && party.constraints.allow(topology, path)
                && path.footprint().all(|edge| party.filter.admits(edge))
        };
        if parties.iter().zip(&paths).all(suits) {
            let plans = paths
                .iter()
                .enumerate()
                .map(|(party, path)| self.record(party, Vec::new(), path.clone()));
            let placement = plans.collect();
            if self.offer(placement) {
                return Ok(Some(floor));
            }
        }
        let order: Vec<_> = (0..parties.len()).collect();
        self.try_in_turn(&order, &paths)?;
        Ok(Some(floor))
    }

    /// Gives each party in turn the best path that is left. Each also keeps clear of the `guides`
    /// of those that come after it.
    fn try_in_turn(&mut self, order: &[usize], guides: &[Path]) -> Result<(), Exhausted> {
        let topology = self.parties[0].filter.topology();
        let mut placement = Placement::from_elem(0, order.len());
        let mut needed = FxHashMap::<EdgeId, i128>::default();
        for (turn, &party) in order.iter().enumerate() {
            let ours = &self.parties[party];
            let before =
                order[..turn].iter().filter(|_| !ours.shortest_first && !self.disjoint.is_empty());
            let others = before.map(|&other| &self.plans[placement[other] as usize].path);
            let mut bans: Vec<_> = others
                .flat_map(|path| self.disjoint.barred(topology, path, Some(ours.ends())))
                .collect();
            let kept = Disjoint { srlg: false, ..self.disjoint };
            bans.extend(
                guides
                    .iter()
                    .skip(turn + 1)
                    .flat_map(|path| kept.barred(topology, path, Some(ours.ends()))),
            );
            let is_full = |&(&edge, &sum): &(&EdgeId, &i128)| {
                let need = need(ours, edge);
                need > 0 && sum + need > ours.filter.free(edge).into()
            };
            bans.extend(needed.iter().filter(is_full).map(|(&edge, _)| Resource::Edge(edge)));
            self.budget.spend(needed.len())?;
            let Some(plan) = self.replan(party, bans)? else { return Ok(()) };
            placement[party] = plan;
            for resource in &self.plans[plan as usize].uses {
                if let Resource::Edge(edge) = *resource {
                    *needed.entry(edge).or_default() += need(ours, edge);
                }
            }
        }
        self.offer(placement);
        Ok(())
    }

    /// Keeps a placement if it is valid and the best so far. Returns whether it is valid.
    fn offer(&mut self, placement: Placement) -> bool {
        let valid =
            self.cost(&placement, true) <= self.first_cost && self.clashes(&placement).is_empty();
        let cost = self.cost(&placement, false);
        if valid && self.best.as_ref().is_none_or(|(best, _)| cost < *best) {
            self.best = Some((cost, placement));
        }
        valid
    }

    fn cost(&self, placement: &Placement, only_first: bool) -> u128 {
        let counted = placement
            .iter()
            .zip(self.parties)
            .filter(|(_, party)| !only_first || party.shortest_first);
        counted.map(|(&plan, _)| self.plans[plan as usize].cost).sum()
    }

    fn clashes(&self, placement: &Placement) -> Vec<Clash> {
        let mut uses = Vec::new();
        for (party, &plan) in placement.iter().enumerate() {
            uses.extend(self.plans[plan as usize].uses.iter().map(|&resource| (resource, party)));
        }
        uses.sort();
        let clash = |users: &[(Resource, usize)]| {
            let (resource, mut parties) = (users[0].0, users.iter().map(|&(_, party)| party));
            if let Resource::Edge(edge) = resource {
                // The first few that are too many: one of those has to go, whatever the rest do.
                let mut left = i128::from(self.parties[users[0].1].filter.free(edge));
                let count = parties.clone().position(|party| {
                    left -= need(&self.parties[party], edge);
                    left < 0
                })?;
                return Some((resource, parties.take(count + 1).collect()));
            }
            let may_share = |a: &Party, b: &Party| {
                a.shortest_first && b.shortest_first || resource.is_end_of_both(a.ends(), b.ends())
            };
            while let Some(a) = parties.next() {
                if let Some(b) =
                    parties.clone().find(|&b| !may_share(&self.parties[a], &self.parties[b]))
                {
                    return Some((resource, SmallVec::from_buf([a, b])));
                }
            }
            None
        };
        uses.chunk_by(|a, b| a.0 == b.0).filter(|users| users.len() > 1).filter_map(clash).collect()
    }

    fn replan(&mut self, party: usize, mut bans: Vec<Resource>) -> Result<Option<u32>, Exhausted> {
        bans.sort_unstable();
        bans.dedup();
        self.budget.spend(8 * bans.len())?;
        Ok(self.plan(party, bans).ok())
    }

    fn plan(&mut self, party: usize, bans: Vec<Resource>) -> Result<u32, NoPath> {
        let key = (self.kinds[party], bans);
        if let Some(known) = self.known.get(&key) {
            return *known;
        }
        let Party { filter, constraints, .. } = &self.parties[party];
        let mut filter = filter.clone();
        if !key.1.is_empty() {
            let banned = &mut filter.limits().banned;
            banned.extend(&key.1);
            banned.sort_unstable();
        }
        let answer = self.solver.route(&filter, constraints, self.budget);
        // Running out here ends the search at its next step.
        _ = self.budget.spend(500 + filter.topology().graph().edge_bound());
        self.exact &= answer.optimal;
        let plan = answer.into_path().map(|path| self.record(party, key.1.clone(), path));
        self.known.insert(key, plan);
        plan
    }

    fn record(&mut self, party: usize, bans: Vec<Resource>, path: Path) -> u32 {
        let party = &self.parties[party];
        let mut uses = self.disjoint.resources(party.filter.topology(), &path);
        if self.disjoint.is_empty() || party.shortest_first {
            let edges = path.footprint().flat_map(|edge| party.filter.directions(edge));
            uses.extend(edges.filter(|&edge| need(party, edge) > 0).map(Resource::Edge));
        }
        self.plans.push(Plan { bans, uses, cost: party.cost(&path), path });
        self.plans.len() as u32 - 1
    }
}

/// The bandwidth that a party needs on an edge, beyond what its old path holds there.
fn need(party: &Party, edge: EdgeId) -> i128 {
    (i128::from(party.filter.bandwidth.bps()) - i128::from(party.filter.own(edge))).max(0)
}
