//! Which edges a request may use.

use std::borrow::Cow;

use ted::{Bandwidth, EdgeId, LinkId, NodeId, Topology};

use crate::{Affinities, Path, Request, Snapshot};

/// The constraints of a request that apply to each edge alone. Its lists are sorted.
#[derive(Clone)]
pub(crate) struct Filter<'a> {
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) from: NodeId,
    pub(crate) to: NodeId,
    pub(crate) bandwidth: Bandwidth,
    pub(crate) affinities: Option<&'a Affinities>,
    pub(crate) nodes: Cow<'a, [NodeId]>,
    pub(crate) links: Cow<'a, [LinkId]>,
    pub(crate) srlgs: Cow<'a, [u32]>,
    pub(crate) replaces: Cow<'a, [(EdgeId, Bandwidth)]>,
}

#[inline]
fn sorted<T: Ord + Clone>(list: &[T]) -> Cow<'_, [T]> {
    let mut list = Cow::Borrowed(list);
    if !list.is_sorted() {
        list.to_mut().sort_unstable();
    }
    list
}

impl<'a> Filter<'a> {
    #[inline]
    pub(crate) fn new(snapshot: &'a Snapshot, request: &'a Request) -> Self {
        let constraints = &request.constraints;
        Self {
            snapshot,
            from: request.from,
            to: request.to,
            bandwidth: constraints.bandwidth,
            affinities: Some(&constraints.affinities).filter(|rules| !rules.is_empty()),
            nodes: sorted(&constraints.exclude.nodes),
            links: sorted(&constraints.exclude.links),
            srlgs: sorted(&constraints.exclude.srlgs),
            replaces: sorted(&request.replaces),
        }
    }

    #[inline]
    pub(crate) fn topology(&self) -> &'a Topology {
        self.snapshot.topology()
    }

    #[inline]
    pub(crate) fn has_exclusions(&self) -> bool {
        !(self.nodes.is_empty() && self.links.is_empty() && self.srlgs.is_empty())
    }

    /// What is free on an edge for this request.
    #[inline]
    pub(crate) fn available(&self, edge: EdgeId) -> i64 {
        let own = self.replaces.binary_search_by_key(&edge, |(edge, _)| *edge);
        self.snapshot.capacity().free(edge) + own.map_or(0, |at| self.replaces[at].1.bps() as i64)
    }

    #[inline]
    pub(crate) fn admits(&self, edge: EdgeId) -> bool {
        let topology = self.topology();
        topology.is_usable(edge)
            && (self.bandwidth == Bandwidth::ZERO
                || self.available(edge) >= self.bandwidth.bps() as i64)
            && (topology.allows_transit(edge) || topology.graph().tail(edge) == self.from)
            && !((self.affinities.is_some() || self.has_exclusions()) && self.forbids(edge))
    }

    fn forbids(&self, edge: EdgeId) -> bool {
        let topology = self.topology();
        let ends = [topology.graph().tail(edge), topology.graph().head(edge)];
        self.affinities.is_some_and(|rules| !meets(rules, topology, edge))
            || ends.iter().any(|node| self.nodes.binary_search(node).is_ok())
            || self.links.binary_search(&edge.link()).is_ok()
            || topology.edge(edge).srlgs.iter().any(|srlg| self.srlgs.binary_search(srlg).is_ok())
    }
}

/// Whether an edge meets the affinities. The way out of a LAN has no attributes, and always does.
#[inline]
pub(crate) fn meets(rules: &Affinities, topology: &Topology, edge: EdgeId) -> bool {
    rules.admit(&topology.edge(edge).admin_groups)
        || topology.node(topology.graph().tail(edge)).pseudonode
}

impl Request {
    /// Whether a path meets this request now, on every branch. The path's metrics are taken as
    /// they stand, so it must have been computed or traced on this snapshot's topology.
    pub fn admits(&self, snapshot: &Snapshot, path: &Path) -> bool {
        let filter = Filter::new(snapshot, self);
        path.footprint().all(|edge| filter.admits(edge))
            && self.constraints.within(&path.worst)
            && self.constraints.max_sids.is_none_or(|limit| path.segments.len() <= limit.into())
    }
}
