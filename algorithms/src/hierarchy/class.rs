//! The prices of one class of request, and how they follow the topology and the ledger.
//!
//! An edge that fills only leaves the class allowing too much, which it may. Repairs overlap, so
//! they wait until the paths that had to be searched for again have cost as much as the last did.

use std::{hint::select_unpredictable, sync::Arc};

use ted::{Bandwidth, Capacity, EdgeId, Metric, Revisions, Topology};

use super::{Hierarchy, table::Table, weights::Weights};
use crate::{
    Affinities, Snapshot, filter,
    weight::{Bottleneck, INFINITE, Scale, Sum},
};

/// What a class optimises.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Measure {
    /// The least sum, over the edges that have the class's threshold free.
    Shortest(Metric),
    /// The most free bandwidth, up to the threshold. So only edges that are nearly full cost upkeep.
    Widest,
}

/// A class that allows all that it should, and perhaps edges that have filled.
#[derive(Clone, Copy)]
pub(crate) struct Priced<'a> {
    pub(super) hierarchy: &'a Hierarchy,
    pub(super) weights: &'a Weights,
    pub(super) table: Option<&'a Table>,
    threshold: Bandwidth,
    /// No edge has filled since the last repair.
    is_exact: bool,
}

impl<'a> Priced<'a> {
    /// Weights that do not depend on bandwidth.
    #[inline]
    pub(super) fn fixed(hierarchy: &'a Hierarchy, weights: &'a Weights) -> Self {
        Self { hierarchy, weights, table: None, threshold: Bandwidth::ZERO, is_exact: true }
    }

    /// Whether every edge of its paths has a bandwidth free.
    #[inline]
    pub(crate) fn vouches_for(self, bandwidth: Bandwidth) -> bool {
        self.threshold >= bandwidth && self.is_exact
    }

    /// Whether the next repair will take one of its edges out.
    pub(crate) fn has_lost(self, snapshot: &Snapshot, edge: EdgeId) -> bool {
        self.threshold > Bandwidth::ZERO
            && snapshot.capacity().free(edge) < self.threshold.bps() as i64
    }

    /// The weight of an edge, unless it is known not to be of the class.
    #[inline]
    pub(crate) fn weight(self, edge: EdgeId) -> Option<u64> {
        Some(self.weights.get(edge)).filter(|&weight| weight < INFINITE)
    }
}

/// What a class's prices are for.
#[derive(Clone, Copy)]
pub(super) struct Terms<'a> {
    pub(super) measure: Measure,
    pub(super) affinities: Option<&'a Affinities>,
    pub(super) threshold: Bandwidth,
}

/// What an edge weighs in a class.
struct Weigher<'a> {
    topology: &'a Topology,
    capacity: &'a Capacity,
    /// `None` for [`Measure::Widest`].
    scale: Option<Scale>,
    threshold: i64,
    affinities: Option<&'a Affinities>,
}

impl Weigher<'_> {
    #[inline(always)]
    fn edge(&self, edge: EdgeId) -> u64 {
        let Self { topology, threshold, .. } = *self;
        let free = self.capacity.free(edge);
        let is_open = topology.is_usable(edge) & topology.allows_transit(edge);
        let (weight, has_room) = match self.scale {
            Some(scale) => (scale.weight(topology, edge), (free >= threshold) | (threshold == 0)),
            None => (Bottleneck::weight(free.min(threshold)), true),
        };
        let meets = self.affinities.is_none_or(|rules| filter::meets(rules, topology, edge));
        select_unpredictable(is_open & has_room & meets, weight, INFINITE)
    }
}

/// Weights, and what they reflect.
#[derive(Debug)]
pub(super) struct Prices {
    weights: Weights,
    /// `None` until they are first updated.
    threshold: Option<Bandwidth>,
    scale: Option<Scale>,
    version: u64,
    revisions: Revisions,
    capacity: Arc<Capacity>,
    changes: u64,
    /// The steps of the last repair, less those that have been lost since for want of another.
    pub(super) patience: i64,
    /// The queries since the last repair.
    queries: usize,
    table: Option<Table>,
}

impl Prices {
    pub(super) fn new(snapshot: &Snapshot, hierarchy: &Hierarchy) -> Self {
        Self {
            weights: Weights::new(hierarchy, snapshot.topology().graph()),
            threshold: None,
            scale: None,
            version: 0,
            revisions: Revisions::default(),
            capacity: snapshot.capacity().clone(),
            changes: 0,
            patience: 0,
            queries: 0,
            table: None,
        }
    }

    /// The prices for one more query.
    #[inline]
    pub(super) fn lend<'a>(&'a mut self, hierarchy: &'a Hierarchy) -> Option<Priced<'a>> {
        self.queries += 1;
        if self.table.is_none()
            && self.scale.is_some()
            && Table::price(hierarchy).is_some_and(|price| self.queries > price)
        {
            self.table = Some(Table::new(hierarchy, &self.weights));
        }
        Some(Priced {
            hierarchy,
            weights: &self.weights,
            table: self.table.as_ref(),
            threshold: self.threshold?,
            is_exact: self.weights.are_exact() && self.changes == self.capacity.changes(),
        })
    }

    #[inline]
    fn has_same_basis(&self, snapshot: &Snapshot, threshold: Bandwidth) -> bool {
        self.threshold == Some(threshold) && Arc::ptr_eq(&self.capacity, snapshot.capacity())
    }

    /// Whether they can serve with no update.
    #[inline]
    pub(super) fn will_do(&self, snapshot: &Snapshot, threshold: Bandwidth) -> bool {
        self.has_same_basis(snapshot, threshold)
            && self.version == snapshot.topology().version()
            && match self.scale {
                Some(_) => self.patience >= 0 && self.changes >= self.capacity.last_gain(),
                None => self.changes == self.capacity.changes(),
            }
    }

    /// Brings the weights up to date. Returns the edges that it looked at, and the steps of repair.
    pub(super) fn update(
        &mut self,
        snapshot: &Snapshot,
        hierarchy: &Hierarchy,
        terms: Terms,
    ) -> [u64; 2] {
        let (topology, capacity) = (&**snapshot.topology(), snapshot.capacity());
        let edges = topology.graph().edge_bound();
        // Read before the weights, so that a change made meanwhile is replayed the next time.
        let changes = capacity.changes();
        let scale = match terms.measure {
            Measure::Shortest(metric) => Some(snapshot.scale(metric)),
            Measure::Widest => None,
        };
        let threshold = terms.threshold.bps() as i64;
        let weigh = Weigher { topology, capacity, scale, threshold, affinities: terms.affinities };
        let refresh = |weights: &mut Weights, edge| weights.set(hierarchy, edge, weigh.edge(edge));
        let is_same_topology = self.version == topology.version();
        // An adjacency meets affinities by its fibres, which can change without it.
        let can_catch_up = self.has_same_basis(snapshot, terms.threshold)
            && self.scale == scale
            && (is_same_topology || terms.affinities.is_none() || !topology.has_lower_layers())
            && changes - self.changes <= edges as u64 / 2;
        let weights = &mut self.weights;
        // Most bookings leave an edge far from full, and then its weight as it is.
        let roomy = scale.map_or(Bottleneck::weight(threshold), |_| INFINITE - 1);
        let follow = |edge: EdgeId| {
            if edge.index() < edges
                && (capacity.free(edge) < threshold || weights.get(edge) > roomy)
            {
                refresh(weights, edge);
            }
        };
        let mut seen = changes.wrapping_sub(self.changes);
        if !(can_catch_up && capacity.replay(self.changes..changes, follow)) {
            weights.set_all(
                hierarchy,
                #[inline(always)]
                |edge| weigh.edge(edge),
            );
            seen = edges as u64;
            self.capacity = capacity.clone();
        } else if !is_same_topology {
            for edge in topology.edges_changed_since(&self.revisions) {
                refresh(weights, edge);
                seen += 1;
            }
        }
        if !is_same_topology {
            self.revisions = topology.revisions().clone();
        }
        (self.threshold, self.scale) = (Some(terms.threshold), scale);
        (self.version, self.changes) = (topology.version(), changes);
        let may_wait = is_same_topology && weights.are_bounds() && self.patience >= 0;
        let repairs = match terms.measure {
            Measure::Shortest(_) if may_wait => return [seen, 0],
            Measure::Shortest(_) => weights.repair::<Sum>(hierarchy),
            Measure::Widest => weights.repair::<Bottleneck>(hierarchy),
        };
        self.patience = self.patience.max(0);
        if repairs > 0 {
            (self.patience, self.queries, self.table) = (repairs as i64, 0, None);
        }
        [seen, repairs]
    }
}
