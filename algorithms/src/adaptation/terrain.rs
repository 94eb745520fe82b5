//! What of the layers is open to one request, and what each move weighs.

use ted::{Action, Bandwidth, EdgeId, Layer, Metric, NodeId, Pool, Topology};

use super::switches::{Arc, Offer, Switches};
use crate::{Lighting, Request, Snapshot, filter::Filter, optical::Field};

/// A weight is a cost, above the bits that break ties.
const SHIFT: u32 = 22;
/// Between equal costs, the fewest changes of layer win, and then the fewest links. A conversion
/// counts as three, so that a nesting and its undoing come before one.
const CHANGE: u64 = 1 << 12;
pub(super) const INFINITE: u64 = u64::MAX;

#[inline]
pub(super) fn cost_of(weight: u64) -> u64 {
    weight >> SHIFT
}

#[inline]
fn weigh(cost: u64, tie: u64) -> u64 {
    cost.saturating_mul(1 << SHIFT).saturating_add(tie)
}

/// The limits that are ignored, to find the one that leaves no path.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Lifted {
    pub(super) pools: bool,
    pub(super) channels: bool,
    pub(super) ports: bool,
    /// Adaptations cost nothing.
    pub(super) costs: bool,
}

#[derive(Clone)]
pub(super) struct Terrain<'a> {
    pub(super) request: &'a Request,
    pub(super) topology: &'a Topology,
    pub(super) switches: &'a Switches,
    pub(super) filter: Filter<'a>,
    /// The channels and ports, if there are any.
    pub(super) light: Option<Field<'a>>,
    pub(super) lifted: Lifted,
    /// A node makes at most one change of layer, a conversion, and no adjacency is used.
    pub(super) converts_only: bool,
    metric: Metric,
}

impl<'a> Terrain<'a> {
    pub(super) fn new(snapshot: &'a Snapshot, request: &'a Request) -> Self {
        Self::with(snapshot, snapshot.switches(), request, Lifted::default())
    }

    pub(super) fn with(
        snapshot: &'a Snapshot,
        switches: &'a Switches,
        request: &'a Request,
        lifted: Lifted,
    ) -> Self {
        let mut filter = Filter::new(snapshot, request);
        (filter.fibres, filter.any_layer) = (true, true);
        if lifted.pools {
            filter.adapts = None;
        }
        let optics = &request.constraints.optics;
        let is_lit = switches.has_light
            || optics.max_lightpaths.is_some()
            || snapshot.topology().has_fibres() && optics.demands().need_data();
        let light = is_lit
            .then(|| Field::for_stacks(filter.clone(), request, [lifted.channels, lifted.ports]));
        let (topology, metric) = (&**snapshot.topology(), request.constraints.minimize);
        Self { request, topology, switches, filter, light, lifted, converts_only: false, metric }
    }

    /// What is free on an edge.
    #[inline]
    pub(super) fn room(&self, edge: EdgeId) -> u64 {
        self.filter.available(edge).max(0) as u64
    }

    /// What is free in a pool.
    #[inline]
    pub(super) fn room_in(&self, offer: &Offer) -> u64 {
        self.filter.room_in(offer.pool, &offer.limits)
    }

    /// Whether the request may use an arc, with its own bandwidth.
    #[inline]
    pub(super) fn admits(&self, arc: &Arc) -> bool {
        arc.most >= self.filter.bandwidth
            && self.filter.admits(arc.edge)
            && !(self.converts_only && arc.is_adjacency())
            && (arc.layer != Layer::Lsc
                || self.light.as_ref().is_none_or(|light| !light.channels(arc.edge).0.is_empty()))
    }

    /// Whether a signal fits on an arc that is admitted.
    #[inline]
    pub(super) fn carries(&self, arc: &Arc, rate: Bandwidth) -> bool {
        rate == self.filter.bandwidth
            || arc.most >= rate
                && self.room(arc.edge) >= rate.bps()
                && self.gates(arc).all(|gate| self.room_in(gate) >= rate.bps())
    }

    /// The pools at the ends of an adjacency.
    pub(super) fn gates(&self, arc: &Arc) -> impl Iterator<Item = &'a Offer> + use<'a> {
        let (switches, gates) = (self.switches, self.topology.gates(arc.edge));
        gates.into_iter().flatten().filter_map(move |pool| switches.offer(pool))
    }

    /// Whether the request may have a node change layer, whatever the bandwidth.
    #[inline]
    pub(super) fn allows(&self, Pool { node, action, from, to }: Pool) -> bool {
        let request = self.request;
        let is_transit = || node != request.from && node != request.to;
        let is_barred = request.constraints.optics.layers.excluded.contains(to)
            || from == Layer::Psc && self.topology.node(node).overloaded && is_transit();
        !is_barred
            && (!self.converts_only || action == Action::Convert)
            && (action != Action::Nest || self.can_signal_at(node))
    }

    fn can_signal_at(&self, node: NodeId) -> bool {
        match &self.request.lighting {
            Lighting::Planned | Lighting::Triggered => true,
            Lighting::Signalled(heads) => heads.binary_search(&node).is_ok(),
            Lighting::Existing => false,
        }
    }

    #[inline]
    fn price(&self, cost: u64) -> u64 {
        if self.lifted.costs { 0 } else { cost }
    }

    #[inline]
    pub(super) fn arc_weight(&self, arc: &Arc) -> u64 {
        weigh(u64::from(self.topology.metric(arc.edge, self.metric)) + self.price(arc.toll), 1)
    }

    #[inline]
    pub(super) fn weight(&self, offer: &Offer) -> u64 {
        let changes = match offer.pool.action {
            Action::Contiguous => 0,
            Action::Convert => 3,
            _ => 1,
        };
        weigh(self.price(offer.cost), changes * CHANGE)
    }
}
