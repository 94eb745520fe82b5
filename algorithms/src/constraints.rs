//! What a path must be like: the part of a request that an LSP keeps.

use serde::{Deserialize, Serialize};
use ted::{AdminGroups, Bandwidth, LinkId, Metric, NodeId};

use crate::{Disjoint, Optics, recovery::Recovery};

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
    /// Segment routing over IPv6.
    Srv6,
}

/// What makes one path better than another. Among paths that are equal by it, the one with the
/// least sum of [`Constraints::minimize`] is best.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Objective {
    /// Only that sum: MCP of RFC 5541 or, with [`Metric::Loss`], MPLP of RFC 8233.
    #[default]
    Cost,
    /// The least booked share of the fullest link (MLP).
    Load,
    /// The most free bandwidth on the narrowest link (MBP).
    FreeBandwidth,
    /// The least measured utilisation of the busiest link (MUP).
    Utilization,
    /// The same, counting only RSVP's traffic (MRUP).
    ReservedUtilization,
}

/// A share of a link's capacity, to one part in a million.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Percent(pub(crate) u32);

impl Percent {
    /// `None` for a negative number or NaN.
    pub fn new(percent: f64) -> Option<Self> {
        (percent >= 0.0).then(|| Self((percent * 1e4).round() as u32))
    }

    /// The percentage.
    pub fn get(self) -> f64 {
        f64::from(self.0) / 1e4
    }
}

/// Where a path must pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Place {
    /// A node.
    Node(NodeId),
    /// A link, in either direction.
    Link(LinkId),
    /// Something that is not in the topology, so that no path passes it.
    Unknown,
}

/// One entry of [`Constraints::via`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Via {
    /// Where.
    pub place: Place,
    /// It comes directly after the entry before it, or after the head end.
    pub strict: bool,
}

/// Leave to spread the bandwidth over several paths where no single one has it (RFC 5440,
/// section 7.16).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Split {
    /// The most paths.
    pub max_paths: u8,
    /// The least that one of them carries.
    pub min_bandwidth: Bandwidth,
}

/// Rules on the administrative groups of every link (RFC 3209, section 4.7.4).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(default, deny_unknown_fields)]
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
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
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
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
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
    /// What it avoids as far as it can: each entry in turn, unless that leaves no path.
    pub avoid: Exclusions,
    /// How it will be set up.
    pub setup: Setup,
    /// The longest SID list. The head end's own limit in the TED applies too.
    pub max_sids: Option<u8>,
    /// The shortest SID list comes first, and the metric only decides between those.
    pub fewest_sids: bool,
    /// What it passes, in this order and without a loop. At most [`Constraints::MAX_VIA`] entries.
    pub via: Vec<Via>,
    /// What comes before the sum of the metric.
    pub objective: Objective,
    /// The most measured traffic on any link (LBU). A link that does not measure it is idle.
    pub max_utilization: Option<Percent>,
    /// The same, counting only RSVP's traffic (LRBU).
    pub max_reserved_utilization: Option<Percent>,
    /// The way back over the same links meets the constraints too. An SR path then has one branch.
    pub bidirectional: bool,
    /// The answer may have several paths, each with its [`Path::share`](crate::Path::share).
    pub split: Option<Split>,
    /// The answer has two disjoint paths with the least total cost, the working one first.
    pub protection: Option<Disjoint>,
    /// The answer has backups by a recovery model, a class or targets.
    pub recovery: Option<Box<Recovery>>,
    /// Where the protection that is asked for is impossible, less will do.
    pub allow_weaker: bool,
    /// The layer, the algorithm and the limits on lightpaths.
    pub optics: Optics,
    pub(crate) bounds: Bounds,
}

/// The bound on each metric. The largest value is none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "Vec<(Metric, u64)>", into = "Vec<(Metric, u64)>")]
pub(crate) struct Bounds([u64; Metric::COUNT]);

impl Default for Bounds {
    #[inline]
    fn default() -> Self {
        Self([u64::MAX; Metric::COUNT])
    }
}

impl From<Vec<(Metric, u64)>> for Bounds {
    fn from(list: Vec<(Metric, u64)>) -> Self {
        let mut bounds = Self::default();
        list.into_iter().for_each(|(metric, bound)| bounds.0[metric.index()] = bound);
        bounds
    }
}

impl From<Bounds> for Vec<(Metric, u64)> {
    fn from(bounds: Bounds) -> Self {
        Metric::ALL
            .iter()
            .map(|&it| (it, bounds.0[it.index()]))
            .filter(|it| it.1 < u64::MAX)
            .collect()
    }
}

ted::serialize_sparsely!(Constraints {
    bandwidth,
    minimize,
    affinities,
    exclude,
    avoid,
    setup,
    max_sids,
    fewest_sids,
    via,
    objective,
    max_utilization,
    max_reserved_utilization,
    bidirectional,
    split,
    protection,
    recovery,
    allow_weaker,
    optics,
    bounds,
});

impl Constraints {
    /// The longest list of places to pass.
    pub const MAX_VIA: usize = 64;

    /// The most that a metric may add up to.
    #[inline]
    pub fn bound(&self, metric: Metric) -> Option<u64> {
        Some(self.bounds.0[metric.index()]).filter(|&bound| bound != u64::MAX)
    }

    /// Sets or lifts the bound on a metric.
    pub fn set_bound(&mut self, metric: Metric, bound: Option<u64>) {
        self.bounds.0[metric.index()] = bound.unwrap_or(u64::MAX);
    }

    /// Each metric that has a bound, with the bound.
    #[inline]
    pub fn bounds(&self) -> impl Iterator<Item = (Metric, u64)> + '_ {
        Metric::ALL.iter().filter_map(|&metric| Some((metric, self.bound(metric)?)))
    }

    /// Whether sums of the metrics are within the bounds.
    #[inline]
    pub(crate) fn within(&self, sums: &[u64; Metric::COUNT]) -> bool {
        self.bounds.0.iter().zip(sums).all(|(bound, sum)| sum <= bound)
    }
}
