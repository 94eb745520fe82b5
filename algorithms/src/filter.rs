//! Which edges a request may use.

use std::borrow::Cow;

use ted::{Adaptation, Bandwidth, EdgeId, Layer, LinkId, NodeId, Pool, Stage, Topology};

use crate::{
    Affinities, Constraints, Lighting, Path, Request, Snapshot, limits::Limits, via::Itinerary,
};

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
    pub(crate) limits: Option<Box<Limits>>,
    /// Fibres are judged too, and not only packet links.
    pub(crate) fibres: bool,
    /// So are the links of every layer.
    pub(crate) any_layer: bool,
    /// What the replaced path has of adaptations. `None` lifts their limits.
    pub(crate) adapts: Option<&'a [(Pool, Bandwidth)]>,
    /// How far the lightpath under an adjacency must have come.
    pub(crate) least_stage: Stage,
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
            limits: Limits::of(constraints),
            fibres: false,
            any_layer: false,
            adapts: Some(&request.adapts),
            least_stage: match request.lighting {
                Lighting::Planned => Stage::Booked,
                Lighting::Signalled(_) => Stage::GoingUp,
                Lighting::Triggered | Lighting::Existing => Stage::Up,
            },
        }
    }

    #[inline]
    pub(crate) fn topology(&self) -> &'a Topology {
        self.snapshot.topology()
    }

    /// Whether nothing but bandwidth and affinities rules usable edges out.
    #[inline]
    pub(crate) fn is_plain(&self) -> bool {
        self.nodes.is_empty()
            && self.links.is_empty()
            && self.srlgs.is_empty()
            && self.limits.is_none()
            && self.least_stage == Stage::Booked
            && !self.topology().lists_adaptations()
    }

    /// What is free on an edge, without what the replaced path holds.
    #[inline]
    pub(crate) fn free(&self, edge: EdgeId) -> i64 {
        let withheld =
            self.limits.as_ref().map_or(0, |limits| limits.withheld(self.topology(), edge));
        self.snapshot.capacity().free(edge) - withheld
    }

    /// What the replaced path holds on an edge.
    #[inline]
    pub(crate) fn own(&self, edge: EdgeId) -> i64 {
        let own = self.replaces.binary_search_by_key(&edge, |(edge, _)| *edge);
        own.map_or(0, |at| self.replaces[at].1.bps() as i64)
    }

    /// What is free on an edge for this request.
    #[inline]
    pub(crate) fn available(&self, edge: EdgeId) -> i64 {
        self.free(edge) + self.own(edge)
    }

    /// What is free in a pool for this request.
    #[inline]
    pub(crate) fn room_in(&self, pool: Pool, limits: &Adaptation) -> u64 {
        let Some(own) = self.adapts else { return u64::MAX };
        let own = own.iter().filter(|(held, _)| *held == pool).map(|(_, own)| own.bps() as i64);
        own.fold(self.snapshot.capacity().free_in(pool, limits), i64::saturating_add).max(0) as u64
    }

    /// Whether a pool has room for the request's bandwidth. One that is not listed has no limit.
    #[inline]
    pub(crate) fn can_adapt(&self, pool: Pool) -> bool {
        let topology = self.topology();
        !topology.lists_adaptations()
            || topology
                .listed(pool)
                .is_none_or(|it| self.room_in(pool, &it) >= self.bandwidth.bps())
    }

    #[inline(never)]
    fn can_enter(&self, adjacency: EdgeId) -> bool {
        let topology = self.topology();
        !topology.lists_adaptations()
            || topology.gates(adjacency).into_iter().flatten().all(|gate| self.can_adapt(gate))
    }

    #[inline]
    pub(crate) fn admits(&self, edge: EdgeId) -> bool {
        let topology = self.topology();
        self.suits(edge)
            && (topology.allows_transit(edge) || topology.graph().tail(edge) == self.from)
            && self.limits.as_ref().is_none_or(|limits| limits.admit(self, edge))
    }

    /// The part of [`Filter::admits`] that holds for the way back too.
    #[inline]
    pub(crate) fn suits(&self, edge: EdgeId) -> bool {
        let is_choosy = self.affinities.is_some()
            || !(self.nodes.is_empty() && self.links.is_empty() && self.srlgs.is_empty());
        let topology = self.topology();
        (topology.is_usable(edge)
            || self.fibres && (self.any_layer || topology.is_fibre(edge)) && topology.works(edge))
            && (topology.stage(edge))
                .is_none_or(|stage| stage >= self.least_stage && self.can_enter(edge))
            && (self.bandwidth == Bandwidth::ZERO
                || self.available(edge) >= self.bandwidth.bps() as i64)
            && !(is_choosy && self.forbids(edge))
    }

    fn forbids(&self, edge: EdgeId) -> bool {
        let topology = self.topology();
        let ends = [topology.graph().tail(edge), topology.graph().head(edge)];
        self.affinities.is_some_and(|rules| !meets(rules, topology, edge))
            || ends.iter().any(|node| self.nodes.binary_search(node).is_ok())
            || self.links.binary_search(&edge.link()).is_ok()
            || topology.edge(edge).srlgs.iter().any(|srlg| self.srlgs.binary_search(srlg).is_ok())
            || topology.under(edge).iter().any(|&fibre| self.forbids(fibre))
    }
}

/// Whether an edge meets the affinities. The way out of a LAN has no attributes, and always does.
/// An adjacency does if each of its fibres does.
#[inline]
pub(crate) fn meets(rules: &Affinities, topology: &Topology, edge: EdgeId) -> bool {
    let admits = |edge: &EdgeId| rules.admit(&topology.edge(*edge).admin_groups);
    match topology.under(edge) {
        [] => admits(&edge) || topology.node(topology.graph().tail(edge)).pseudonode,
        fibres => fibres.iter().all(admits),
    }
}

impl Constraints {
    /// Whether a path meets the constraints that are not on single edges.
    #[inline]
    pub(crate) fn allow(&self, topology: &Topology, path: &Path) -> bool {
        let follows = |&first| {
            Itinerary::new(topology, topology.graph().tail(first), &self.via).is_followed_by(path)
        };
        let few_enough =
            |most: u8| path.layer != Layer::Psc || path.lightpaths.len() <= most.into();
        self.within(&path.worst)
            && self.optics.lightpath_limit().is_none_or(few_enough)
            && (self.via.is_empty() || path.edges.first().is_some_and(follows))
            && (!self.bidirectional
                || path.branches.is_empty() && self.within(&path.reversed(topology).sums))
    }
}

impl Request {
    /// Whether a path meets this request now, on every branch. The path's metrics are taken as
    /// they stand, so it must have been computed or traced on this snapshot's topology.
    ///
    /// A path with a [`Path::share`] needs only that much bandwidth. Protection takes two paths to
    /// judge: see [`Disjoint::holds`](crate::Disjoint::holds).
    pub fn admits(&self, snapshot: &Snapshot, path: &Path) -> bool {
        if path.is_stacked() {
            return self.admits_stacked(snapshot, path);
        }
        let mut filter = Filter::new(snapshot, self);
        filter.bandwidth = path.share.unwrap_or(filter.bandwidth);
        filter.fibres = !path.lightpaths.is_empty();
        path.layer == self.constraints.optics.layer
            && path.footprint().all(|edge| filter.admits(edge))
            && (!filter.fibres || self.has_room_for(filter, path))
            && self.constraints.allow(snapshot.topology(), path)
            && (path.segments.is_empty()
                || self
                    .constraints
                    .sid_limit(snapshot.topology(), self.from)
                    .is_none_or(|limit| path.segments.len() <= limit.into()))
    }
}
