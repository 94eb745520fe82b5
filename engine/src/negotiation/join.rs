//! The search that joins this network to the routes that others offer. It runs on any thread.
//!
//! RFC 5441 keeps the cheapest route from each entry, which under a bound may be the wrong one. So
//! every route is kept that no other matches in cost and in all that is bounded.

use std::{
    collections::{BTreeMap, VecDeque},
    net::IpAddr,
    sync::Arc,
};

use algorithms::{Constraints, Lighting, NoPath, Path, Request, Setup, Snapshot, Solver};
use ted::{Bandwidth, EdgeId, NodeId};

use super::{
    Deal, DealId, Offer, Route, Totals,
    borders::{Borders, address_of},
    deal::{Branch, Standing},
};
use crate::Engine;

/// The most searches for the legs between one entry and one exit.
const MAX_SEARCHES: usize = 32;

/// The routes that start at one node, each with its ticket and number. The destination has one
/// of no length.
pub(super) type Onward = Vec<(Option<(u32, u16)>, Route)>;

/// The search for a deal's branches.
#[derive(Debug)]
pub(super) struct Joining {
    deal: DealId,
    pub(super) snapshot: Arc<Snapshot>,
    pub(super) borders: Arc<Borders>,
    /// All of each search but its ends.
    pub(super) request: Request,
    /// What may be used again if less important holds are ended.
    displacing: Option<Vec<(EdgeId, Bandwidth)>>,
    pub(super) entries: Vec<(NodeId, IpAddr)>,
    pub(super) exits: BTreeMap<NodeId, Onward>,
    /// The head end and the tail end, where they are in this domain.
    pub(super) ends: [Option<NodeId>; 2],
    /// The tail end, if it is in the TED at all.
    pub(super) destination: Option<NodeId>,
    pub(super) disjoint: Option<algorithms::Disjoint>,
    /// Makes the marks of this request at this PCE unlike any others.
    pub(super) salt: u64,
}

#[derive(Debug)]
pub(super) struct Joined {
    pub(super) deal: DealId,
    pub(super) snapshot: Arc<Snapshot>,
    /// The cheapest first.
    pub(super) branches: Result<Vec<Branch>, NoPath>,
    pub(super) exact: bool,
}

/// A search under way.
pub(super) struct Search<'a> {
    pub(super) errand: &'a Joining,
    pub(super) solver: &'a mut Solver,
    pub(super) request: Request,
    pub(super) exact: bool,
    reason: Option<NoPath>,
}

impl Joining {
    pub(super) fn run(self, solver: &mut Solver) -> Joined {
        let request = self.request.clone();
        let exact = request.constraints.avoid.is_empty();
        let mut search = Search { errand: &self, solver, request, exact, reason: None };
        let mut branches = search.branches();
        if let Some(credit) = self.displacing.as_ref().filter(|_| branches.is_empty()) {
            search.request.replaces.clone_from(credit);
            branches = search.branches();
        }
        let Search { exact, reason, .. } = search;
        let branches = Some(branches).filter(|found| !found.is_empty());
        let branches = branches.ok_or(reason.unwrap_or(NoPath::Disconnected));
        Joined { deal: self.deal, snapshot: self.snapshot, branches, exact }
    }
}

impl Search<'_> {
    fn branches(&mut self) -> Vec<Branch> {
        let (errand, mut all) = (self.errand, Vec::new());
        let mut variants = super::pair::Variants::default();
        for &(entry, address) in &errand.entries {
            for (&exit, onward) in &errand.exits {
                let mut legs = self.legs(entry, exit, onward);
                if !legs.is_empty() {
                    variants.add(self, [entry, exit], &mut legs);
                }
                for leg in legs {
                    let marks = errand.marks(&leg);
                    for (via, onward) in onward {
                        let mut route = Route::new(address);
                        route.totals = Totals::of(&leg).plus(onward.totals);
                        if !route.totals.are_within(&self.request.constraints) {
                            self.note(NoPath::Bounds);
                            continue;
                        }
                        route.domains.clone_from(&onward.domains);
                        super::pair::join_marks(&mut route, &marks, onward);
                        let (leg, via, onward) = (leg.clone(), *via, onward.clone());
                        all.push(Branch {
                            entry,
                            leg,
                            via,
                            onward,
                            route,
                            works: [true; 2],
                            user: None,
                        });
                    }
                }
            }
        }
        let constraints = &errand.request.constraints;
        all.sort_by_key(|it| {
            (it.route.totals.metric(constraints.minimize), it.route.domains.len(), it.route.totals)
        });
        match errand.disjoint {
            // The source pairs them itself.
            Some(_) if errand.ends[0].is_some() => return all,
            Some(_) if all.len() > Offer::MAX_ROUTES => super::pair::put_pairs_first(&mut all),
            Some(_) => {}
            None => all = undominated(all, constraints),
        }
        self.exact &= all.len() <= Offer::MAX_ROUTES;
        all.truncate(Offer::MAX_ROUTES);
        all
    }

    /// The request for a leg, which enters no other domain before its end.
    pub(super) fn request(&self, [from, to]: [NodeId; 2]) -> Request {
        let mut request = self.request.clone();
        (request.from, request.to) = (from, to);
        let foreign = self.errand.borders.foreign.iter();
        let topology = self.errand.snapshot.topology();
        // A node with one link cannot be passed, and a search without exclusions is faster.
        let is_passable =
            |node: &&NodeId| **node != to && topology.graph().neighbors(**node).len() > 1;
        request.constraints.exclude.nodes.extend(foreign.filter(is_passable));
        request
    }

    /// The legs between two nodes that no other matches in cost and in all that is bounded.
    fn legs(&mut self, entry: NodeId, exit: NodeId, onward: &Onward) -> Vec<Path> {
        if entry == exit {
            let is_barred = self.request.constraints.exclude.nodes.contains(&entry);
            return Vec::from_iter((!is_barred).then(Path::default));
        }
        let mut request = self.request([entry, exit]);
        let all = &self.errand.request.constraints;
        for (metric, bound) in all.bounds() {
            let least = onward.iter().map(|(_, route)| route.totals.metric(metric)).min();
            let left = bound.saturating_sub(least.unwrap_or(0));
            request.constraints.set_bound(metric, Some(left));
        }
        let (mut legs, mut queue) =
            (Vec::<Path>::new(), VecDeque::from([request.constraints.clone()]));
        for tried in 0..MAX_SEARCHES {
            let Some(constraints) = queue.pop_front() else { break };
            request.constraints = constraints;
            let answer = self.solver.compute(&self.errand.snapshot, &request);
            self.exact &= answer.is_optimal();
            let leg = match answer.into_path() {
                Ok(leg) => leg,
                Err(reason) if tried == 0 => return self.note(reason),
                Err(_) => continue,
            };
            for (metric, _) in all.bounds().filter(|&(it, _)| it != all.minimize) {
                let mut tighter = request.constraints.clone();
                let Some(less) = leg.worst(metric).checked_sub(1) else { continue };
                tighter.set_bound(metric, Some(less));
                queue.extend((!queue.contains(&tighter)).then_some(tighter));
            }
            if all.max_sids.is_some() && all.setup != Setup::Rsvp && leg.segments.len() > 1 {
                let mut tighter = request.constraints.clone();
                tighter.max_sids = Some(Totals::of(&leg).sids - 1);
                queue.push_back(tighter);
            }
            legs.extend((!legs.contains(&leg)).then_some(leg));
        }
        self.exact &= queue.is_empty();
        legs
    }

    /// Keeps the most telling reason for having no leg.
    fn note(&mut self, reason: NoPath) -> Vec<Path> {
        let (reason, rank) = match reason {
            // Its figures are those of one leg, which would mislead.
            NoPath::Bound { .. } | NoPath::Bounds => (NoPath::Bounds, 2),
            NoPath::Bandwidth { .. } => (reason, 3),
            NoPath::ExcludedNodes if self.request.constraints.exclude.nodes.is_empty() => {
                (NoPath::Disconnected, 0)
            }
            _ => (reason, u8::from(reason != NoPath::Disconnected)),
        };
        let known = self.reason.map_or(0, |old| match old {
            NoPath::Bandwidth { .. } => 3,
            NoPath::Bounds => 2,
            old => u8::from(old != NoPath::Disconnected),
        });
        self.reason = self.reason.filter(|_| known >= rank).or(Some(reason));
        Vec::new()
    }
}

/// Of some branches in the order of their cost, those that no other from their entry matches.
fn undominated(all: Vec<Branch>, constraints: &Constraints) -> Vec<Branch> {
    let mut kept = Vec::<Branch>::new();
    for branch in all {
        let covers = |it: &Branch| {
            it.entry == branch.entry && it.route.totals.cover(&branch.route.totals, constraints)
        };
        kept.extend((!kept.iter().any(covers)).then_some(branch));
    }
    kept
}

impl Engine {
    /// The request that a deal's legs must meet. Across domains, its ends are arbitrary.
    pub(super) fn leg_request(&self, deal: &Deal) -> Request {
        let mut request = deal.order.as_ref().map(|it| it.leg_request()).unwrap_or_else(|| {
            let (anywhere, constraints) =
                (NodeId::new(0), deal.ask.intent.resolve(self.topology()));
            let mut request = Request::new(anywhere, anywhere, constraints);
            (request.constraints.protection, request.lighting) = (None, Lighting::Existing);
            request
        });
        request.replaces = self.credit(deal);
        request.keeps.extend(self.shared_parts(deal));
        request
    }

    pub(super) fn joining(&self, deal: &Deal, borders: Arc<Borders>) -> Joining {
        let topology = self.topology();
        let mut exits = BTreeMap::<_, Onward>::new();
        for (&number, ticket) in &deal.tickets {
            let Standing::Offered(routes) = &ticket.standing else { continue };
            let domain = self.neighbor(ticket.neighbor).and_then(|it| it.config.domain);
            for (at, route) in (0..).zip(routes) {
                // A PCE can offer routes only from its own nodes.
                let is_theirs = |&node: &NodeId| topology.node(node).domain == domain;
                let Some(exit) = topology.node_by_address(route.entry).filter(is_theirs) else {
                    continue;
                };
                let mut route = route.clone();
                route.domains.extend(domain.filter(|_| route.domains.is_empty()));
                if ticket.serial == 0 && route.marks.is_empty() && !route.hops.is_empty() {
                    // Nothing is known of its inside, so only one path of a pair can pass.
                    route.marks.extend(domain);
                }
                exits.entry(exit).or_default().push((Some((number, at)), route));
            }
        }
        let last = self.last_node(deal);
        if let Some(last) = last {
            let mut route = Route::new(deal.ask.ends[1]);
            route.domains.extend(topology.node(last).domain.filter(|_| borders.is_foreign(last)));
            exits.insert(last, vec![(None, route)]);
        }
        let request = self.leg_request(deal);
        Joining {
            deal: deal.id,
            snapshot: self.snapshot.clone(),
            displacing: self.displaceable(deal, &request.replaces),
            request,
            entries: self.entries(deal, &borders),
            exits,
            ends: [deal.head, last],
            destination: topology.node_by_address(deal.ask.ends[1]),
            disjoint: deal.ask.constraints().protection,
            salt: self.config.negotiation.derive(deal.trace),
            borders,
        }
    }

    /// The nodes that a deal's legs start at. Another PCE can name only those that face it.
    fn entries(&self, deal: &Deal, borders: &Borders) -> Vec<(NodeId, IpAddr)> {
        let (topology, ask) = (self.topology(), &deal.ask);
        if let Some(head) = deal.head {
            return vec![(head, ask.ends[0])];
        }
        let own = self.config.negotiation.domain;
        let before = ask.domains.windows(2).find(|pair| Some(pair[1]) == own).map(|pair| pair[0]);
        let upstream = deal.asker().and_then(|id| self.neighbor(id)?.config.domain).or(before);
        let mut facing: Vec<_> = borders.towards(upstream).map(|crossing| crossing.inner).collect();
        facing.sort_unstable();
        facing.dedup();
        if ask.entries.is_empty() {
            return facing.iter().filter_map(|&it| Some((it, address_of(topology, it)?))).collect();
        }
        // The links between two domains need be only in the TED of the one that they leave.
        let is_listed = deal.asker().and_then(|id| self.neighbor(id)).is_some_and(|it| it.listed);
        let is_entry = |node: &NodeId| {
            facing.contains(node) || facing.is_empty() && is_listed && !borders.is_foreign(*node)
        };
        let named = ask.entries.iter().take(Offer::MAX_ROUTES);
        named.filter_map(|&it| Some((topology.node_by_address(it).filter(is_entry)?, it))).collect()
    }
}
