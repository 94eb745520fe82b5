//! Requests that book nothing, but whose answers depend on the LSPs that there are.

use std::{collections::VecDeque, time::Instant};

use algorithms::{Answer, Path, Request, RequestSet, Setup, Snapshot, Solver};
use ted::Bandwidth;

use crate::{
    Engine, GroupId, LspId, Membership, PeerId,
    job::along,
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

#[derive(Clone, Debug)]
enum Way {
    Request(Box<Request>),
    Set(RequestSet),
    Displacing(Box<Preemption>),
}

/// A search that can run on any thread. Its ways are tried in turn.
#[derive(Clone, Debug)]
pub struct Inquiry {
    ways: Vec<Way>,
    last: Way,
}

impl Inquiry {
    /// The answer.
    pub fn solve(&self, solver: &mut Solver, snapshot: &Snapshot) -> Answer {
        let mut solve = |way: &Way| match way {
            Way::Request(request) => solver.compute(snapshot, request),
            Way::Set(set) => solver.compute_set(snapshot, set),
            Way::Displacing(preemption) => preemption
                .solve(solver, snapshot)
                .map_or(algorithms::NoPath::WorkLimit.into(), |(answer, _)| answer),
        };
        let found = self.ways.iter().map(&mut solve).find(|answer| answer.paths().is_ok());
        found.unwrap_or_else(|| solve(&self.last))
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
        let ways = Vec::from_iter(
            self.preemption(request, setup_priority).map(|found| Way::Displacing(found.into())),
        );
        (!ways.is_empty() || signalled.replaces != request.replaces)
            .then(|| Inquiry { ways, last: Way::Request(signalled.into()) })
    }

    /// The paths that a router's request in a group must take account of: those of the other
    /// members, and those lately given to members that have yet to report. `own` is its LSP, if any.
    pub fn group_paths(
        &self,
        group: &GroupId,
        asker: (PeerId, u32),
        own: Option<LspId>,
        now: Instant,
    ) -> Vec<Path> {
        let others = self.members(group, Some(asker.0)).filter(|lsp| Some(lsp.id) != own);
        let own = own.and_then(|id| self.lsp(id)?.path());
        let counts = |offer: &&Offer| {
            offer.group == *group
                && offer.request != asker
                && offer.expires > now
                && own.is_none_or(|own| own.edges != offer.path.edges)
        };
        let offered = self.offers.0.iter().filter(counts).map(|offer| &offer.path);
        others.filter_map(|lsp| self.working_path(lsp)).chain(offered).cloned().collect()
    }

    /// Remembers the path that a member of a group was given.
    pub fn offer(&mut self, group: GroupId, request: (PeerId, u32), path: Path, now: Instant) {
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
    pub fn inquiry(&self, request: &Request, others: &[Path]) -> Inquiry {
        let mut alone = request.clone();
        alone.constraints.bidirectional |= self.co_routed;
        let apart = |rule| {
            let mut set = RequestSet::new([request.clone()], rule);
            set.fixed = others.to_vec();
            Way::Set(set)
        };
        let mut ways = match others.first() {
            Some(opposite) if self.co_routed => vec![Way::Request(along(request, opposite).into())],
            Some(_) if !self.disjoint.is_empty() && !self.shortest_first => {
                self.fallbacks().into_iter().map(apart).collect()
            }
            _ => Vec::new(),
        };
        let last = ways.pop().unwrap_or(Way::Request(alone.into()));
        Inquiry { ways, last }
    }
}
