//! A problem, checked and indexed.

use smallvec::SmallVec;
use ted::{Bandwidth, EdgeId, Layer, Topology};

use super::{Error, Problem};
use crate::{Constraints, Exclusions, Path, Request, Setup, Snapshot, filter::Filter};

/// With no more than this to move about, no sum of bandwidths overflows.
const MOST_BANDWIDTH: u128 = 1 << 60;
/// The same for sums of prices.
const MOST_PRICE: u64 = 1 << 20;

pub(super) struct Arc {
    pub(super) edge: EdgeId,
    pub(super) cost: u64,
    /// The clients that are on it now.
    pub(super) residents: Vec<usize>,
    /// One of them cannot move.
    pub(super) pinned: bool,
}

pub(super) struct Client<'a> {
    /// Its rules for single edges, but for bandwidth.
    pub(super) filter: Filter<'a>,
    pub(super) constraints: &'a Constraints,
    pub(super) bandwidth: i64,
    held: &'a [(EdgeId, Bandwidth)],
    /// The arcs that it is on now.
    pub(super) arcs: SmallVec<[usize; 4]>,
}

impl Client<'_> {
    /// What it gives back by moving.
    pub(super) fn held(&self) -> impl Iterator<Item = (EdgeId, i64)> + '_ {
        self.held.iter().map(|&(edge, amount)| (edge, amount.bps() as i64))
    }

    /// Whether a route can be wrong for it though each edge is right.
    pub(super) fn has_path_rules(&self) -> bool {
        !self.constraints.via.is_empty() || self.constraints.bounds().next().is_some()
    }
}

pub(super) struct Case<'a> {
    pub(super) snapshot: &'a Snapshot,
    pub(super) topology: &'a Topology,
    /// By edge. A copy, because the ledger goes on changing.
    pub(super) free: Vec<i64>,
    pub(super) arcs: Vec<Arc>,
    pub(super) clients: Vec<Client<'a>>,
    arc_of: Vec<Option<u32>>,
}

impl<'a> Case<'a> {
    pub(super) fn new(snapshot: &'a Snapshot, problem: &'a Problem) -> Result<Self, Error> {
        let topology = &**snapshot.topology();
        let edges = (0..topology.graph().edge_bound()).map(EdgeId::new);
        let free: Vec<_> = edges.map(|edge| snapshot.capacity().free(edge)).collect();
        let arc_of = vec![None; free.len()];
        let (arcs, clients) = (Vec::new(), Vec::with_capacity(problem.clients.len()));
        let mut case = Self { snapshot, topology, free, arcs, clients, arc_of };

        let mut costs = 0u64;
        for &(edge, cost) in &problem.arcs {
            let slot = case.arc_of.get_mut(edge.index());
            let slot = slot.ok_or(Error::Invalid("an arc is not in the topology"))?;
            if slot.replace(case.arcs.len() as u32).is_some() {
                return Err(Error::Invalid("an arc is listed twice"));
            }
            costs = costs.checked_add(cost).ok_or(Error::Invalid("the costs are too large"))?;
            case.arcs.push(Arc { edge, cost, residents: Vec::new(), pinned: false });
        }
        let mut total = 0;
        for (request, path) in &problem.clients {
            let held = request.replaces.iter().map(|&(_, amount)| amount);
            let amounts = held.chain([request.constraints.bandwidth]);
            total += amounts.map(|amount| u128::from(amount.bps())).sum::<u128>();
            case.add(request, path)?;
        }
        match total <= MOST_BANDWIDTH {
            true => Ok(case),
            false => Err(Error::Invalid("the bandwidths are too large")),
        }
    }

    fn add(&mut self, request: &'a Request, path: &Path) -> Result<(), Error> {
        let (constraints, held) = (&request.constraints, &request.replaces[..]);
        let edges = || path.footprint().chain(held.iter().map(|&(edge, _)| edge));
        if edges().any(|edge| edge.index() >= self.free.len()) {
            return Err(Error::Invalid("a client is on a link that is not in the topology"));
        }
        let mut arcs: SmallVec<[_; 4]> = edges().filter_map(|edge| self.arc(edge)).collect();
        arcs.sort_unstable();
        arcs.dedup();
        let can_move = constraints.setup == Setup::Rsvp
            && !constraints.bidirectional
            && constraints.protection.is_none()
            && constraints.optics.layer == Layer::Psc
            && path.lightpaths.is_empty()
            && path.changes().next().is_none()
            && path.share.is_none()
            && request.check(self.topology).is_ok();
        for &arc in &arcs {
            self.arcs[arc].residents.push(self.clients.len());
            self.arcs[arc].pinned |= !can_move;
        }
        let mut filter = Filter::new(self.snapshot, request);
        filter.bandwidth = Bandwidth::ZERO;
        if !constraints.avoid.is_empty() {
            keep_avoiding(&mut filter, &constraints.avoid, path);
        }
        let bandwidth = constraints.bandwidth.bps() as i64;
        self.clients.push(Client { filter, constraints, bandwidth, held, arcs });
        Ok(())
    }

    /// The arc that an edge is.
    #[inline]
    pub(super) fn arc(&self, edge: EdgeId) -> Option<usize> {
        self.arc_of[edge.index()].map(|arc| arc as usize)
    }

    pub(super) fn edges(&self) -> impl Iterator<Item = EdgeId> + use<> {
        (0..self.free.len()).map(EdgeId::new)
    }

    /// What room on an edge is worth. Other links than arcs count as the cheapest arc can.
    #[inline]
    pub(super) fn price(&self, edge: EdgeId) -> u64 {
        self.arc(edge).map_or(1, |arc| self.arcs[arc].cost.clamp(1, MOST_PRICE))
    }

    /// Whether a new route of a client may have an edge, given room.
    #[inline]
    pub(super) fn admits(&self, client: &Client, edge: EdgeId) -> bool {
        (self.free[edge.index()] >= 0 || client.bandwidth == 0) && client.filter.admits(edge)
    }
}

/// Excludes each thing that a path avoids by choice: saving a lightpath is no reason to touch it.
fn keep_avoiding(filter: &mut Filter, avoid: &Exclusions, path: &Path) {
    fn exclude<T: Ord + Copy>(list: &mut Vec<T>, wishes: &[T], touches: impl Fn(T) -> bool) {
        list.extend(wishes.iter().filter(|&&wish| !touches(wish)));
        list.sort_unstable();
    }
    let (topology, graph) = (filter.topology(), filter.topology().graph());
    let with_fibres = |edge| topology.under(edge).iter().copied().chain([edge]);
    let edges = || path.footprint().flat_map(with_fibres);
    exclude(filter.nodes.to_mut(), &avoid.nodes, |node| {
        edges().any(|edge| graph.tail(edge) == node || graph.head(edge) == node)
    });
    exclude(filter.links.to_mut(), &avoid.links, |link| edges().any(|edge| edge.link() == link));
    exclude(filter.srlgs.to_mut(), &avoid.srlgs, |srlg| {
        edges().any(|edge| topology.edge(edge).srlgs.contains(&srlg))
    });
}
