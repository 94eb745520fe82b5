//! What a search runs on.

use std::sync::{Arc, OnceLock};

use ted::{Capacity, Ledger, Metric, Topology};

use crate::{
    OpticalPolicy, RoutingPolicy,
    adaptation::Switches,
    hierarchy::Hierarchy,
    optical::{Cache, Layers},
    recovery::RecoveryPolicy,
    weight::Scale,
};

/// Where the hierarchy of a graph is put once it is built, if it gets one.
pub(crate) type Index = Arc<OnceLock<Option<Arc<Hierarchy>>>>;

/// A topology, the live view of its free bandwidth, and what has been derived from them.
#[derive(Debug)]
pub struct Snapshot {
    topology: Arc<Topology>,
    capacity: Arc<Capacity>,
    routing: RoutingPolicy,
    scales: [Scale; Metric::COUNT],
    hierarchy: Index,
    layers: OnceLock<Layers>,
    quality: Arc<Cache>,
    switches: OnceLock<Switches>,
    policy: OpticalPolicy,
    recovery: RecoveryPolicy,
}

impl Snapshot {
    /// A snapshot of a topology and the ledger that follows it.
    pub fn new(topology: Arc<Topology>, ledger: &Ledger) -> Self {
        let capacity = ledger.capacity().clone();
        let scales = std::array::from_fn(|index| Scale::new(&topology, Metric::ALL[index]));
        let (hierarchy, layers, switches, quality, policy, recovery, routing) = Default::default();
        Self {
            topology,
            capacity,
            scales,
            hierarchy,
            layers,
            switches,
            quality,
            policy,
            recovery,
            routing,
        }
    }

    /// The same, with another way of choosing lightpaths. Later snapshots keep it.
    #[must_use]
    pub fn with_policy(self, policy: OpticalPolicy) -> Self {
        Self { policy, quality: Arc::default(), ..self }
    }

    /// The same, with other assumptions about failures. Later snapshots keep them.
    #[must_use]
    pub fn with_recovery(self, recovery: RecoveryPolicy) -> Self {
        Self { recovery, ..self }
    }

    /// What is assumed about failures.
    pub fn recovery(&self) -> &RecoveryPolicy {
        &self.recovery
    }

    /// How lightpaths are chosen.
    #[inline]
    pub fn policy(&self) -> &OpticalPolicy {
        &self.policy
    }

    /// The snapshot of a later topology. It keeps what still holds of [`Snapshot::prepare`]'s work.
    pub fn next(&self, topology: Arc<Topology>, ledger: &Ledger) -> Self {
        let mut next =
            Self::new(topology, ledger).with_policy(self.policy).with_recovery(self.recovery);
        if Arc::ptr_eq(self.topology.graph(), next.topology.graph()) {
            next.hierarchy = self.hierarchy.clone();
        }
        if self.topology.physical_version() == next.topology.physical_version() {
            next.quality = self.quality.clone();
        }
        next.with_routing(self.routing.clone())
    }

    /// Builds the index that makes searches fast, unless it is built. Searches on other threads
    /// go on meanwhile, and give the same answers without it.
    pub fn prepare(&self) {
        self.hierarchy.get_or_init(|| Hierarchy::build(self.topology.graph()).map(Arc::new));
    }

    /// The same, with other settings for the routing algorithms. Later snapshots keep them.
    #[must_use]
    pub fn with_routing(self, routing: RoutingPolicy) -> Self {
        Self { routing, ..self }
    }

    pub(crate) fn routing(&self) -> &RoutingPolicy {
        &self.routing
    }

    /// The topology.
    #[inline]
    pub fn topology(&self) -> &Arc<Topology> {
        &self.topology
    }

    /// The free bandwidth.
    #[inline]
    pub fn capacity(&self) -> &Arc<Capacity> {
        &self.capacity
    }

    #[inline]
    pub(crate) fn scale(&self, metric: Metric) -> Scale {
        self.scales[metric.index()]
    }

    #[inline]
    pub(crate) fn layers(&self) -> &Layers {
        self.layers.get_or_init(|| Layers::new(&self.topology))
    }

    #[inline]
    pub(crate) fn quality_cache(&self) -> &Cache {
        &self.quality
    }

    #[inline]
    pub(crate) fn switches(&self) -> &Switches {
        self.switches.get_or_init(|| Switches::new(&self.topology, false))
    }

    #[inline]
    pub(crate) fn index(&self) -> &Index {
        &self.hierarchy
    }

    #[inline]
    pub(crate) fn hierarchy(&self) -> Option<&Arc<Hierarchy>> {
        self.hierarchy.get()?.as_ref()
    }
}
