//! The one request type that PCEP, REST and the command line all come down to.

use serde::{Deserialize, Serialize};
use ted::{AdminGroups, Bandwidth, EdgeId, LinkId, Metric, NodeId, Part, Pool};

use crate::{
    ChannelRule, Disjoint, Lighting, Optics, Path, Stretch,
    recovery::{Recovery, Standing},
};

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
    bounds: Bounds,
}

/// The bound on each metric. The largest value is none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "Vec<(Metric, u64)>", into = "Vec<(Metric, u64)>")]
struct Bounds([u64; Metric::COUNT]);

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
    /// Likewise, what the lightpath that it will replace has.
    pub keeps: Vec<Part>,
    /// Likewise, what that path has of the capacities of adaptations.
    pub adapts: Vec<(Pool, Bandwidth)>,
    /// Which lightpaths can serve it.
    pub lighting: Lighting,
    /// What a request for new backups starts from.
    pub standing: Option<Box<Standing>>,
}

impl Request {
    /// A request for a new path.
    #[inline]
    pub fn new(from: NodeId, to: NodeId, constraints: Constraints) -> Self {
        Self {
            from,
            to,
            constraints,
            replaces: Vec::new(),
            keeps: Vec::new(),
            adapts: Vec::new(),
            lighting: Lighting::Planned,
            standing: None,
        }
    }

    /// The request for the way back over exactly the links of a path, with the same constraints.
    #[must_use]
    pub fn reversed(&self, path: &Path) -> Self {
        let link = |edge: &EdgeId| Via { place: Place::Link(edge.link()), strict: true };
        let via = path.edges.iter().rev().map(link).collect();
        let mut alone =
            Constraints { via, split: None, protection: None, ..self.constraints.clone() };
        if let [lightpath] = &path.lightpaths[..] {
            let same = |(edge, channel): (&EdgeId, &Option<u16>)| {
                Some(ChannelRule {
                    at: Stretch::Link(edge.link()),
                    allowed: ((*channel)?..).take(lightpath.width.into()).collect(),
                })
            };
            alone.optics.channels =
                path.edges.iter().zip(&lightpath.channels).filter_map(same).collect();
        }
        Self { from: self.to, to: self.from, constraints: alone, ..self.clone() }
    }
}

/// What makes one placement of a set better than another (RFC 5541, section 4).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SetObjective {
    /// The least sum of the members' costs (MCC).
    #[default]
    Cost,
    /// The least sum of bandwidth times hops (MBC).
    Consumption,
    /// The least booked share of the fullest link that the set uses, with the set on it (MLL).
    /// Then the least sum of costs.
    Load,
}

/// One request of a set.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Member {
    /// The request.
    pub request: Request,
    /// It gets a path as good as without the other members, which keep clear of it. Two such
    /// members need not be disjoint from each other (RFC 8800, section 5.2).
    pub shortest_first: bool,
}

impl From<Request> for Member {
    fn from(request: Request) -> Self {
        Self { request, shortest_first: false }
    }
}

/// Requests that get their paths together or not at all, and share what is free on each link.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RequestSet {
    /// The requests.
    pub members: Vec<Member>,
    /// What no two of their paths may share.
    pub disjoint: Disjoint,
    /// Paths that cannot move, and that every member must be disjoint from. Their bandwidth is
    /// taken to be in the ledger.
    pub fixed: Vec<Path>,
    /// What is to be least.
    pub objective: SetObjective,
}

impl RequestSet {
    /// A set with the least total cost.
    pub fn new(requests: impl IntoIterator<Item = Request>, disjoint: Disjoint) -> Self {
        let members = requests.into_iter().map(Member::from).collect();
        Self { members, disjoint, ..Self::default() }
    }
}
