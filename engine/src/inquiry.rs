//! Requests that book nothing, but whose answers depend on the LSPs that there are.

use std::{collections::VecDeque, time::Instant};

use algorithms::{Answer, Disjoint, Member, Path, Request, RequestSet, Setup, Snapshot, Solver};
use ted::Bandwidth;

use crate::{
    Engine, GroupId, LspId, Membership, PeerId,
    co_routed::along,
    preemption::{LOWEST, Preemption},
};

/// The most answers that are remembered for their groups.
const MAX_OFFERS: usize = 4096;

/// A path that was given to a group's member, which has yet to report it.
#[derive(Debug)]
struct Offer {
    group: GroupId,
    request: (PeerId, u32),
    path: Path,
    expires: Instant,
}

#[derive(Debug, Default)]
pub(crate) struct Offers(VecDeque<Offer>);

impl Offers {
    pub(crate) fn withdraw(&mut self, request: (PeerId, u32)) {
        self.0.retain(|offer| offer.request != request);
    }
}

#[derive(Clone, Debug)]
enum Way {
    Request(Box<Request>),
    Set(RequestSet),
    Following(Box<(Request, Path)>),
    Displacing(Box<Preemption>),
}

/// A search that can run on any thread. Its ways are tried in turn.
#[derive(Clone, Debug)]
pub struct Inquiry {
    ways: Vec<Way>,
}

impl Inquiry {
    /// The search for a set with members in groups, given the [`Engine::group_paths`] of these.
    /// The whole set keeps the rules of every group as well as its own (RFC 8800, section 5.4).
    pub fn for_set(set: &RequestSet, parts: &[&Membership], others: &[Path]) -> Self {
        let fallbacks: Vec<_> = parts.iter().map(|part| part.fallbacks()).collect();
        let both = |a: Disjoint, b: &Disjoint| Disjoint {
            link: a.link || b.link,
            node: a.node || b.node,
            srlg: a.srlg || b.srlg,
        };
        let way = |step: usize| {
            let rules = fallbacks.iter().filter_map(|rules| rules.get(step).or(rules.last()));
            let (rule, mut set) = (rules.fold(Disjoint::NONE, both), set.clone());
            set.disjoint = both(rule, &set.disjoint);
            set.fixed = if rule.is_empty() { Vec::new() } else { others.to_vec() };
            Way::Set(set)
        };
        Self { ways: (0..fallbacks.iter().map(Vec::len).max().unwrap_or(1)).map(way).collect() }
    }
    /// The answer.
    pub fn solve(&self, solver: &mut Solver, snapshot: &Snapshot) -> Answer {
        let mut solve = |way: &Way| match way {
            Way::Request(request) => solver.compute(snapshot, request),
            Way::Following(pair) => {
                along(snapshot, &pair.0, &pair.1, |request| Some(solver.compute(snapshot, request)))
                    .unwrap_or(algorithms::NoPath::WorkLimit.into())
            }
            Way::Set(set) => solver.compute_set(snapshot, set),
            Way::Displacing(preemption) => preemption
                .solve(solver, snapshot)
                .map_or(algorithms::NoPath::WorkLimit.into(), |(answer, _)| answer),
        };
        let mut answer = algorithms::NoPath::WorkLimit.into();
        for way in &self.ways {
            answer = solve(way);
            if answer.paths().is_ok() {
                break;
            }
        }
        answer
    }
}

impl Engine {
    /// For a request that has no path: one more search, through the bandwidth of less important
    /// LSPs. Those that this PCE controls come first, and then those that RSVP itself would pre-empt.
    pub fn with_priority(&self, request: &Request, setup_priority: u8) -> Option<Inquiry> {
        if setup_priority >= LOWEST || request.constraints.bandwidth == Bandwidth::ZERO {
            return None;
        }
        let topology = self.topology();
        let mut credit: std::collections::BTreeMap<_, _> =
            request.replaces.iter().copied().collect();
        let edges = topology
            .links()
            .flat_map(|(id, _)| id.edges())
            .filter(|_| request.constraints.setup == Setup::Rsvp);
        for (edge, left) in edges.filter_map(|edge| Some((edge, topology.edge(edge).unreserved?))) {
            let weaker = left[usize::from(setup_priority)]
                .bps()
                .saturating_sub(left[usize::from(LOWEST)].bps());
            let own = credit.entry(edge).or_default();
            // The LSP's own reservation may be among the weaker ones.
            *own = Bandwidth::from_bps(weaker).max(*own);
        }
        let mut signalled = request.clone();
        signalled.replaces =
            credit.into_iter().filter(|(_, rate)| *rate > Bandwidth::ZERO).collect();
        let mut ways = Vec::from_iter(
            self.over_holds(request, setup_priority).map(|it| Way::Request(it.into())),
        );
        ways.extend(
            self.preemption(request, setup_priority).map(|found| Way::Displacing(found.into())),
        );
        (!ways.is_empty() || signalled.replaces != request.replaces).then(|| {
            ways.push(Way::Request(signalled.into()));
            Inquiry { ways }
        })
    }

    /// The paths that a router's requests in a group must take account of: those of the other
    /// members, and those lately given to members that have yet to report. `own` has the ID of each
    /// request, and its LSP if it has one.
    pub fn group_paths(
        &self,
        group: &GroupId,
        peer: PeerId,
        own: &[(u32, Option<LspId>)],
        now: Instant,
    ) -> Vec<Path> {
        let is_own = |id| own.iter().any(|&(_, lsp)| lsp == Some(id));
        let others = self.members(group, Some(peer)).filter(|lsp| !is_own(lsp.id));
        let counts = |offer: &&Offer| {
            let is_own = |&(request, lsp): &(u32, Option<LspId>)| {
                let path = lsp.and_then(|id| self.lsp(id)?.path());
                offer.request == (peer, request)
                    || path.is_some_and(|own| own.edges == offer.path.edges)
            };
            offer.group == *group && offer.expires > now && !own.iter().any(is_own)
        };
        let offered = self.offers.0.iter().filter(counts).map(|offer| &offer.path);
        others.filter_map(|lsp| self.working_path(lsp)).chain(offered).cloned().collect()
    }

    /// A router's LSP in a group that takes a route.
    pub fn member_on(&self, group: &GroupId, peer: PeerId, route: &Path) -> Option<LspId> {
        let is_it = |lsp: &&crate::Lsp| {
            lsp.peer() == Some(peer) && lsp.path().is_some_and(|path| path.edges == route.edges)
        };
        self.members(group, Some(peer)).find(is_it).map(|lsp| lsp.id)
    }

    /// Remembers the path that a member of a group was given.
    pub fn offer(&mut self, group: GroupId, request: (PeerId, u32), path: Path, now: Instant) {
        self.offers.withdraw(request);
        let offers = &mut self.offers.0;
        while offers.len() >= MAX_OFFERS || offers.front().is_some_and(|offer| offer.expires <= now)
        {
            offers.pop_front();
        }

        offers.push_back(Offer { group, request, path, expires: now + self.config.hold_time });
    }
}

impl Membership {
    /// The search for a member's path, given the [`Engine::group_paths`], which stay as they are.
    /// If it can, it leaves room for the `later` members, whose paths then follow its own in the answer.
    pub fn inquiry(&self, request: &Request, later: &[Member], others: &[Path]) -> Inquiry {
        let mut alone = request.clone();
        alone.constraints.bidirectional |= self.co_routed;
        let apart = |rule, later: &[Member]| {
            let mut set = RequestSet::new([request.clone()], rule);
            set.members[0].shortest_first = self.shortest_first;
            set.members.extend_from_slice(later);
            set.fixed = others.to_vec();
            Way::Set(set)
        };
        let mut ways = Vec::new();
        if !self.disjoint.is_empty()
            && (!later.is_empty() || self.shortest_first && !others.is_empty())
        {
            ways.push(apart(self.disjoint, later));
        }
        match others.first() {
            Some(opposite) if self.co_routed => {
                ways.push(Way::Following((request.clone(), opposite.clone()).into()))
            }
            Some(_) if !self.disjoint.is_empty() && !self.shortest_first => {
                ways.extend(self.fallbacks().into_iter().map(|rule| apart(rule, &[])));
            }
            _ => ways.push(Way::Request(alone.into())),
        }
        Inquiry { ways }
    }
}
