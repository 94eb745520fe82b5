//! The rarer rules on single edges, which a plain request does not pay for.

use smallvec::SmallVec;
use ted::{Bandwidth, EdgeId, Topology};

use crate::{Constraints, Objective, disjoint::Resource, filter::Filter, weight::Bottleneck};

/// A whole link, in the unit that loads and utilisations are compared in.
pub(crate) const FULL: u64 = 1_000_000;

#[derive(Clone, Debug, Default)]
pub(crate) struct Limits {
    /// The opposite edge must be admitted too.
    pub(crate) both_ways: bool,
    /// The most [`Filter::strain`] of each kind.
    pub(crate) ceilings: SmallVec<[(Objective, u64); 2]>,
    /// What other paths of a set have. Sorted.
    pub(crate) banned: Vec<Resource>,
    /// The bandwidth that other paths of the answer have. Sorted, with one entry for an edge.
    pub(crate) taken: Vec<(EdgeId, i64)>,
    /// The share of each link that must stay free.
    pub(crate) headroom: u64,
}

impl Limits {
    #[inline]
    pub(crate) fn of(constraints: &Constraints) -> Option<Box<Self>> {
        let Constraints { bidirectional, max_utilization, max_reserved_utilization, .. } =
            *constraints;
        (bidirectional || max_utilization.is_some() || max_reserved_utilization.is_some()).then(
            || {
                let kinds = [
                    (Objective::Utilization, max_utilization),
                    (Objective::ReservedUtilization, max_reserved_utilization),
                ];
                let ceilings =
                    kinds.into_iter().filter_map(|(kind, most)| Some((kind, most?.0.into())));
                Box::new(Self {
                    both_ways: bidirectional,
                    ceilings: ceilings.collect(),
                    ..Self::default()
                })
            },
        )
    }

    /// The part of an edge's free bandwidth that is out of reach.
    pub(crate) fn withheld(&self, topology: &Topology, edge: EdgeId) -> i64 {
        let taken = self.taken.binary_search_by_key(&edge, |(edge, _)| *edge);
        let capacity = if self.headroom > 0 { topology.edge(edge).bandwidth } else { None };
        let kept = u128::from(capacity.map_or(0, Bandwidth::bps)) * u128::from(self.headroom);
        taken.map_or(0, |at| self.taken[at].1) + kept.div_ceil(FULL.into()) as i64
    }

    pub(crate) fn take(&mut self, edge: EdgeId, amount: i64) {
        match self.taken.binary_search_by_key(&edge, |(edge, _)| *edge) {
            Ok(at) => self.taken[at].1 += amount,
            Err(at) => self.taken.insert(at, (edge, amount)),
        }
    }

    pub(crate) fn admit(&self, filter: &Filter, edge: EdgeId) -> bool {
        let topology = filter.topology();
        !self.bans(topology, edge)
            && (!self.both_ways
                || filter.suits(edge.opposite()) && !self.bans(topology, edge.opposite()))
            && self.ceilings.iter().all(|&(kind, most)| filter.strain(kind, edge) <= most)
    }

    pub(crate) fn bans(&self, topology: &Topology, edge: EdgeId) -> bool {
        let Some(last) = self.banned.last() else { return false };
        let (graph, banned) =
            (topology.graph(), |resource| self.banned.binary_search(&resource).is_ok());
        let risky =
            |edge| topology.edge(edge).srlgs.iter().any(|&srlg| banned(Resource::Risk(srlg)));
        let beneath = |&fibre: &EdgeId| {
            banned(Resource::Fibre(fibre.link())) || banned(Resource::Node(graph.head(fibre)))
        };
        banned(Resource::Link(edge.link()))
            || topology.is_fibre(edge) && beneath(&edge)
            || topology.under(edge).iter().any(beneath)
            || banned(Resource::Edge(edge))
            || [graph.head(edge), graph.tail(edge)].into_iter().map(Resource::Node).any(banned)
            || matches!(last, Resource::Risk(_)) && edge.link().edges().into_iter().any(risky)
    }
}

impl Filter<'_> {
    /// The limits, to add to.
    pub(crate) fn limits(&mut self) -> &mut Limits {
        self.limits.get_or_insert_default()
    }

    /// The edges that a path over `edge` takes bandwidth on.
    pub(crate) fn directions(&self, edge: EdgeId) -> impl Iterator<Item = EdgeId> + use<> {
        let both_ways = self.limits.as_ref().is_some_and(|limits| limits.both_ways);
        std::iter::once(edge).chain(both_ways.then_some(edge.opposite()))
    }

    /// How bad an edge is by an objective. A link with no capacity or no measurement is idle.
    pub(crate) fn strain(&self, objective: Objective, edge: EdgeId) -> u64 {
        let of = |edge| {
            let attributes = self.topology().edge(edge);
            let (measured, capacity) = (&attributes.performance, attributes.bandwidth);
            let share = |used: u64| match capacity.map(Bandwidth::bps) {
                None => 0,
                Some(0) => FULL,
                Some(capacity) => {
                    let share = (u128::from(used) * u128::from(FULL)).div_ceil(capacity.into());
                    share.min(u32::MAX.into()) as u64
                }
            };
            let traffic = measured.utilized_bandwidth.map(Bandwidth::bps);
            match objective {
                Objective::Cost => 0,
                Objective::FreeBandwidth => Bottleneck::weight(self.available(edge)),
                Objective::Load => {
                    let whole = capacity.map_or(0, |capacity| capacity.bps() as i64);
                    share(whole.saturating_sub(self.available(edge)).max(0) as u64)
                }
                Objective::Utilization => traffic.map_or(0, share),
                // RFC 8233, section 3.2.2. Without the two other measurements, all traffic counts.
                Objective::ReservedUtilization => {
                    let known = measured.residual_bandwidth.zip(measured.available_bandwidth);
                    let other = known.map_or(0, |(a, b)| a.bps().saturating_sub(b.bps()));
                    traffic.map_or(0, |traffic| share(traffic.saturating_sub(other)))
                }
            }
        };
        self.directions(edge).map(of).fold(0, u64::max)
    }
}
