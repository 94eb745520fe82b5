//! The one request type that PCEP, REST and the command line all come down to.

use serde::{Deserialize, Serialize};
use ted::{AdminGroups, Bandwidth, EdgeId, LinkId, Metric, NodeId};

/// How a path is put into the network.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Setup {
    /// RSVP-TE, hop by hop.
    #[default]
    Rsvp,
    /// Segment routing over MPLS.
    Sr,
}

/// Rules on the administrative groups of every link (RFC 3209, section 4.7.4).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Affinities {
    /// A link may have none of these.
    pub exclude_any: AdminGroups,
    /// A link must have one of these, unless there are none.
    pub include_any: AdminGroups,
    /// A link must have all of these.
    pub include_all: AdminGroups,
}

impl Affinities {
    /// Whether there is no rule.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.exclude_any.is_empty() && self.include_any.is_empty() && self.include_all.is_empty()
    }

    #[inline]
    pub(crate) fn admit(&self, groups: &AdminGroups) -> bool {
        !groups.intersects(&self.exclude_any)
            && (self.include_any.is_empty() || groups.intersects(&self.include_any))
            && groups.contains(&self.include_all)
    }
}

/// What a path stays away from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Exclusions {
    /// Nodes.
    pub nodes: Vec<NodeId>,
    /// Links, in both directions.
    pub links: Vec<LinkId>,
    /// Shared risk link groups.
    pub srlgs: Vec<u32>,
}

impl Exclusions {
    /// Whether nothing is excluded.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty() && self.links.is_empty() && self.srlgs.is_empty()
    }

    /// Adds everything that `other` excludes.
    pub fn extend(&mut self, other: &Self) {
        self.nodes.extend(&other.nodes);
        self.links.extend(&other.links);
        self.srlgs.extend(&other.srlgs);
    }
}

/// What a path must be like.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Constraints {
    /// What must be free on every link.
    pub bandwidth: Bandwidth,
    /// The metric whose sum is to be least.
    pub minimize: Metric,
    /// The rules on administrative groups.
    pub affinities: Affinities,
    /// What the path must not touch.
    pub exclude: Exclusions,
    /// What it avoids if some path can avoid all of it.
    pub avoid: Exclusions,
    /// How it will be set up.
    pub setup: Setup,
    /// The longest SID list. The head end's own limit in the TED applies too.
    pub max_sids: Option<u8>,
    bounds: [Option<u64>; Metric::COUNT],
}

impl Constraints {
    /// The most that a metric may add up to.
    #[inline]
    pub fn bound(&self, metric: Metric) -> Option<u64> {
        self.bounds[metric.index()]
    }

    /// Sets or lifts the bound on a metric.
    pub fn set_bound(&mut self, metric: Metric, bound: Option<u64>) {
        self.bounds[metric.index()] = bound;
    }

    /// Each metric that has a bound, with the bound.
    #[inline]
    pub fn bounds(&self) -> impl Iterator<Item = (Metric, u64)> + '_ {
        Metric::ALL.iter().filter_map(|&metric| Some((metric, self.bound(metric)?)))
    }

    /// Whether sums of the metrics are within the bounds.
    #[inline]
    pub(crate) fn within(&self, sums: &[u64; Metric::COUNT]) -> bool {
        self.bounds.iter().zip(sums).all(|(bound, sum)| bound.is_none_or(|bound| *sum <= bound))
    }
}

/// A request for a path.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// The head end.
    pub from: NodeId,
    /// The tail end.
    pub to: NodeId,
    /// What the path must be like.
    pub constraints: Constraints,
    /// What is booked for the path that this one will replace, and so may be used again.
    pub replaces: Vec<(EdgeId, Bandwidth)>,
}

impl Request {
    /// A request for a new path.
    #[inline]
    pub fn new(from: NodeId, to: NodeId, constraints: Constraints) -> Self {
        Self { from, to, constraints, replaces: Vec::new() }
    }
}
