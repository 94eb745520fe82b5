//! The weights that searches compare, and the rule for ties.
//!
//! A weight has the metric in its high bits and a tie-breaker in its low ones. Each link's
//! tie-breaker is between 1 and 1 + 1/64, by a hash of its ID. So among paths of equal cost the one
//! with fewer links wins (up to 64 of them), and then the hashes decide. That leaves one best path,
//! and every method of search finds the same one.

use ted::{Bandwidth, EdgeId, Metric, Topology};

/// Above the weight of every path without a loop. Two weights can be added without overflow.
pub(crate) const INFINITE: u64 = 1 << 62;

/// How one metric of one snapshot becomes a weight.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Scale {
    metric: Metric,
    /// The metric starts at this bit, above any sum of tie-breakers.
    shift: u32,
    /// The size of one tie-breaker. Only metrics near 2^32 on some 2^15 nodes leave no bits for it.
    tie_bits: u32,
}

impl Scale {
    pub(crate) fn new(topology: &Topology, metric: Metric) -> Self {
        let bits = |value: u64| u64::BITS - value.leading_zeros();
        let hop_bits = bits(topology.graph().node_bound() as u64);
        let taken = bits(topology.longest(metric)) + hop_bits;
        let tie_bits = INFINITE.ilog2().saturating_sub(taken).min(32);
        Self { metric, shift: if tie_bits == 0 { 0 } else { tie_bits + hop_bits }, tie_bits }
    }

    /// Whether every weight is above zero, so that no best path has a loop.
    pub(crate) fn is_positive(self) -> bool {
        self.tie_bits > 0
    }

    /// The sum of the metric in a weight.
    #[inline]
    pub(crate) fn cost(self, weight: u64) -> u64 {
        weight >> self.shift
    }

    /// The largest weight of a path that has some cost.
    pub(crate) fn ceiling(self, cost: u64) -> u64 {
        (((u128::from(cost) + 1) << self.shift).min(INFINITE.into()) - 1) as u64
    }

    #[inline]
    pub(crate) fn weight(self, topology: &Topology, edge: EdgeId) -> u64 {
        let tie = 1 << 31 | u64::from(topology.fingerprint(edge) >> 7);
        u64::from(topology.metric(edge, self.metric)) << self.shift | tie >> (32 - self.tie_bits)
    }
}

/// How weights combine along a path. The best path is always the one with the least result.
pub(crate) trait Algebra {
    /// Whether the index keeps the best paths, and not only their weights.
    const HAS_PATHS: bool;

    fn combine(a: u64, b: u64) -> u64;
}

/// Weights add up: the shortest path.
pub(crate) struct Sum;

impl Algebra for Sum {
    const HAS_PATHS: bool = true;

    #[inline]
    fn combine(a: u64, b: u64) -> u64 {
        a + b
    }
}

/// The largest weight counts: with [`Bottleneck::weight`], the widest path.
pub(crate) struct Bottleneck;

impl Bottleneck {
    #[inline]
    pub(crate) fn weight(free: i64) -> u64 {
        Bandwidth::MAX.bps().saturating_sub(free.max(0) as u64)
    }

    pub(crate) fn width(weight: u64) -> Bandwidth {
        Bandwidth::from_bps(Bandwidth::MAX.bps().saturating_sub(weight))
    }
}

impl Algebra for Bottleneck {
    const HAS_PATHS: bool = false;

    #[inline]
    fn combine(a: u64, b: u64) -> u64 {
        a.max(b)
    }
}
