//! Which classes of request get weights of their own, and when those are brought up to date.
//!
//! A class is a metric, affinities and a range of bandwidths. Its weights allow every edge that a
//! request in the class may use, and perhaps more. So if its best path meets the request, that is
//! the request's best path; and if it has no path, neither has the request.
//!
//! Each class has an account. A request pays in what a plain search costs, and upkeep is paid out.
//! A class in debt is not updated, so upkeep stays below the searching that it saves, however odd
//! the requests or restless the network.

use std::sync::Arc;

use ted::{Bandwidth, Capacity, EdgeId, Metric};

use super::{Hierarchy, query::Query, weights::Weights};
use crate::{
    Affinities, Snapshot,
    filter::{self, Filter},
    weight::{Bottleneck, INFINITE, Sum},
};

/// The most classes, and the most memory for their weights, on one thread.
const MAX_CLASSES: usize = 64;
const MAX_BYTES: usize = 128 << 20;
/// Scanning an edge in a plain search takes about as long as this many steps of pricing.
const STEPS_PER_SCAN: i64 = 6;

/// What a class optimises.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Measure {
    Shortest(Metric),
    Widest,
}

#[derive(Debug)]
struct Class {
    affinities: Option<Affinities>,
    /// The least bandwidth that a request in this class has asked for.
    floor: Bandwidth,
    credit: i64,
    /// What a plain search has cost lately.
    saving: i64,
    last_used: u64,
    state: Option<State>,
}

/// Weights, and what they reflect.
#[derive(Debug)]
struct State {
    weights: Weights,
    version: u64,
    capacity: Arc<Capacity>,
    changes: u64,
    floor: Bandwidth,
}

/// One thread's classes.
#[derive(Debug, Default)]
pub(crate) struct Classes {
    hierarchy: Option<Arc<Hierarchy>>,
    /// The measure and bandwidth range of each class, apart so that they are quick to scan.
    keys: Vec<(Measure, u16)>,
    classes: Vec<Class>,
    /// The class of the last request, if it had one.
    current: Option<usize>,
    requests: u64,
    query: Query,
}

/// Four ranges to each doubling.
fn range_of(bandwidth: Bandwidth) -> u16 {
    ((bandwidth.bps() as f32).to_bits() >> 21) as u16
}

impl Classes {
    /// The best path of the request's class, which the request itself may not admit.
    /// The outer `None` means that the class is not ready.
    #[inline]
    pub(crate) fn shortest(
        &mut self,
        filter: &Filter,
        metric: Metric,
    ) -> Option<Option<&[EdgeId]>> {
        let index = self.ready(filter, Measure::Shortest(metric))?;
        let (hierarchy, weights) =
            (self.hierarchy.as_ref()?, &self.classes[index].state.as_ref()?.weights);
        let ends = [filter.from, filter.to];
        let found = self.query.between::<Sum>(hierarchy, weights, ends);
        Some(found.map(|(_, top)| self.query.path(hierarchy, weights, ends, top)))
    }

    /// The weight of the widest path, for a request with no bandwidth.
    pub(crate) fn widest(&mut self, filter: &Filter) -> Option<Option<u64>> {
        let index = self.ready(filter, Measure::Widest)?;
        let (hierarchy, weights) =
            (self.hierarchy.as_ref()?, &self.classes[index].state.as_ref()?.weights);
        let found = self.query.between::<Bottleneck>(hierarchy, weights, [filter.from, filter.to]);
        Some(found.map(|(weight, _)| weight))
    }

    /// Tells the last request's class how many edges a plain search scanned in its place.
    pub(crate) fn missed(&mut self, scans: u64) {
        if let Some(class) = self.current.map(|index| &mut self.classes[index]) {
            class.saving += (scans as i64 * STEPS_PER_SCAN - class.saving) / 4;
        }
    }

    /// The request's class, brought up to date, if it has one that can pay for that.
    #[inline]
    fn ready(&mut self, filter: &Filter, measure: Measure) -> Option<usize> {
        self.current = None;
        let snapshot = filter.snapshot;
        let hierarchy = snapshot.hierarchy()?;
        if !self.hierarchy.as_ref().is_some_and(|ours| Arc::ptr_eq(ours, hierarchy)) {
            *self = Self { hierarchy: Some(hierarchy.clone()), ..Self::default() };
        }
        let mut floor = filter.bandwidth;
        // An edge with room only for the path that is being replaced must stay in the class.
        let full = |&(edge, _): &(EdgeId, _)| snapshot.capacity().free(edge) < floor.bps() as i64;
        if filter.replaces.iter().any(full) {
            floor = Bandwidth::ZERO;
        }
        let suits = match measure {
            Measure::Shortest(metric) => snapshot.scale(metric).is_positive(),
            Measure::Widest => !filter.has_exclusions() && filter.replaces.is_empty(),
        };
        // No class leaves an overloaded node.
        let first = snapshot.topology().graph().neighbors(filter.from).first()?;
        if !suits || !snapshot.topology().allows_transit(first.edge) {
            return None;
        }
        let index = self.find(hierarchy, (measure, range_of(floor)), filter.affinities);
        self.current = Some(index);
        self.requests += 1;
        let class = &mut self.classes[index];
        class.last_used = self.requests;
        class.floor = class.floor.min(floor);
        class.credit = (class.credit + class.saving).min(4 * hierarchy.work as i64);
        if !class.state.as_ref().is_some_and(|state| state.is_current(snapshot, class.floor)) {
            if class.credit < 0 {
                return None;
            }
            class.credit -= class.update(snapshot, hierarchy, measure) as i64;
        }
        Some(index)
    }

    #[inline]
    fn find(
        &mut self,
        hierarchy: &Hierarchy,
        key: (Measure, u16),
        rules: Option<&Affinities>,
    ) -> usize {
        let matches =
            |&at: &usize| self.keys[at] == key && self.classes[at].affinities.as_ref() == rules;
        (0..self.keys.len()).find(matches).unwrap_or_else(|| {
            let room = (MAX_BYTES / Weights::bytes(hierarchy).max(1)).clamp(2, MAX_CLASSES);
            let oldest = (0..self.keys.len()).min_by_key(|&at| self.classes[at].last_used);
            if let Some(oldest) = oldest.filter(|_| self.keys.len() >= room) {
                self.keys.swap_remove(oldest);
                self.classes.swap_remove(oldest);
            }
            self.keys.push(key);
            self.classes.push(Class {
                affinities: rules.copied(),
                floor: Bandwidth::MAX,
                credit: -(hierarchy.work as i64),
                saving: 0,
                last_used: 0,
                state: None,
            });
            self.keys.len() - 1
        })
    }
}

impl State {
    #[inline]
    fn has_same_basis(&self, snapshot: &Snapshot, floor: Bandwidth) -> bool {
        self.version == snapshot.topology().version()
            && self.floor == floor
            && Arc::ptr_eq(&self.capacity, snapshot.capacity())
    }

    #[inline]
    fn is_current(&self, snapshot: &Snapshot, floor: Bandwidth) -> bool {
        self.has_same_basis(snapshot, floor) && self.changes == self.capacity.changes()
    }
}

impl Class {
    /// Brings the weights up to date and returns the steps taken.
    fn update(&mut self, snapshot: &Snapshot, hierarchy: &Hierarchy, measure: Measure) -> u64 {
        let (topology, capacity) = (&**snapshot.topology(), snapshot.capacity());
        let graph = &**topology.graph();
        // Read before the weights, so that a change made meanwhile is replayed the next time.
        let changes = capacity.changes();
        let old = self.state.take();
        let since = old
            .as_ref()
            .filter(|old| old.has_same_basis(snapshot, self.floor))
            .map(|old| old.changes);
        let mut weights = old.map_or_else(|| Weights::new(hierarchy, graph), |old| old.weights);
        let scale = match measure {
            Measure::Shortest(metric) => Some(snapshot.scale(metric)),
            Measure::Widest => None,
        };
        let least = if self.floor == Bandwidth::ZERO { i64::MIN } else { self.floor.bps() as i64 };
        let mut work = 0;
        let mut refresh = |edge: EdgeId| {
            if edge.index() < graph.edge_bound() {
                let free = capacity.free(edge);
                let allowed = topology.is_usable(edge)
                    & topology.allows_transit(edge)
                    & (free >= least)
                    & self
                        .affinities
                        .as_ref()
                        .is_none_or(|rules| filter::meets(rules, topology, edge));
                let weight =
                    scale.map_or(Bottleneck::weight(free), |scale| scale.weight(topology, edge));
                weights.set(hierarchy, graph, edge, if allowed { weight } else { INFINITE });
                work += 1;
            }
        };
        if !since.is_some_and(|since| capacity.replay(since..changes, &mut refresh)) {
            (0..graph.edge_bound()).map(EdgeId::new).for_each(refresh);
        }
        work += match measure {
            Measure::Shortest(_) => weights.repair::<Sum>(hierarchy),
            Measure::Widest => weights.repair::<Bottleneck>(hierarchy),
        };
        let (version, capacity) = (topology.version(), capacity.clone());
        self.state = Some(State { weights, version, capacity, changes, floor: self.floor });
        work
    }
}
