//! Paths, and the reasons for having none.

use std::{fmt, net::Ipv6Addr};

use smallvec::SmallVec;
use ted::{Bandwidth, EdgeId, Layer, Metric, NodeId, Part, Topology};

use crate::{Disjoint, Lightpath};

pub(crate) type Sums = [u64; Metric::COUNT];

/// Adds an edge's metrics to the sums along a path.
#[inline]
pub(crate) fn extend(sums: Sums, topology: &Topology, edge: EdgeId) -> Sums {
    let metrics = topology.metrics(edge);
    std::array::from_fn(|index| sums[index] + u64::from(metrics[index]))
}

/// What a segment is written as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sid {
    /// An MPLS label.
    Label(u32),
    /// An SRv6 SID, and the code of its endpoint behaviour.
    Srv6(Ipv6Addr, u16),
}

/// One entry of a SID list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Segment {
    /// The SID.
    pub sid: Sid,
    /// Where it takes the packet.
    pub to: NodeId,
    /// For an adjacency SID, its first and last edge. They differ only across a LAN. In SRv6
    /// the IGP first takes the packet to the router that has the SID.
    pub adjacency: Option<[EdgeId; 2]>,
}

impl Segment {
    /// The MPLS label, unless this is SRv6.
    pub fn label(&self) -> Option<u32> {
        match self.sid {
            Sid::Label(label) => Some(label),
            Sid::Srv6(..) => None,
        }
    }
}

/// A path.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Path {
    /// The edges from head to tail.
    pub edges: Vec<EdgeId>,
    /// The SID list of an SR path.
    pub segments: Vec<Segment>,
    /// The other edges that the SID list's equal-cost branches use.
    pub branches: Vec<EdgeId>,
    /// What it carries, where the request allows its bandwidth to be split.
    pub share: Option<Bandwidth>,
    /// The layer that it is a path of.
    pub layer: Layer,
    /// The stretches that run over fibres: the whole of an optical path, and in a packet path the
    /// lightpaths that have yet to be set up.
    pub lightpaths: Vec<Lightpath>,
    pub(crate) sums: Sums,
    /// The sums along the worst branch for each metric.
    pub(crate) worst: Sums,
}

impl Path {
    #[inline]
    pub(crate) fn new(topology: &Topology, edges: Vec<EdgeId>) -> Self {
        let sums = edges.iter().fold(Sums::default(), |sums, &edge| extend(sums, topology, edge));
        Self { edges, sums, worst: sums, ..Self::default() }
    }

    /// The packet path over some links.
    pub fn over(topology: &Topology, edges: Vec<EdgeId>) -> Self {
        Self::new(topology, edges)
    }

    /// Makes each lightpath of a packet path one hop.
    pub(crate) fn count_hops(&mut self, topology: &Topology) {
        for lightpath in self.lightpaths.iter().filter(|_| self.layer == Layer::Psc) {
            let fibres = self.edges[lightpath.span.clone()].iter();
            let counted: u64 =
                fibres.map(|&edge| u64::from(topology.metric(edge, Metric::Hops))).sum();
            self.sums[Metric::Hops.index()] = self.sums[Metric::Hops.index()] + 1 - counted;
        }
        self.worst = self.sums;
    }

    /// Whether two paths have the same edges, SIDs and channels.
    pub fn is_same_route(&self, other: &Self) -> bool {
        let [ours, theirs] =
            [self, other].map(|path| path.lightpaths.iter().map(|lightpath| &lightpath.channels));
        self.edges == other.edges && self.segments == other.segments && ours.eq(theirs)
    }

    /// One of its lightpaths, as a path of its own.
    pub fn lightpath(&self, topology: &Topology, lightpath: &Lightpath) -> Self {
        let edges = self.edges[lightpath.span.clone()].to_vec();
        let lightpaths = vec![Lightpath { span: 0..edges.len(), ..lightpath.clone() }];
        Self { layer: Layer::Lsc, lightpaths, ..Self::new(topology, edges) }
    }

    /// The channel on each of its fibres that has channels.
    pub fn channels(&self) -> impl Iterator<Item = u16> + '_ {
        self.lightpaths.iter().flat_map(|lightpath| &lightpath.channels).flatten().copied()
    }

    /// The channels, converters and ports that its lightpaths take.
    pub fn parts(&self, topology: &Topology) -> Vec<Part> {
        self.lightpaths.iter().flat_map(|lightpath| lightpath.parts(topology, self)).collect()
    }

    /// The bandwidth that it takes on each edge. A packet path's new lightpaths take their whole rate.
    pub fn loads(&self, bandwidth: Bandwidth) -> impl Iterator<Item = (EdgeId, Bandwidth)> + '_ {
        self.footprint().enumerate().map(move |(at, edge)| {
            let lightpath = self.lightpaths.iter().find(|lightpath| lightpath.span.contains(&at));
            let whole =
                lightpath.filter(|_| self.layer == Layer::Psc).and_then(|lightpath| lightpath.rate);
            (edge, whole.unwrap_or(bandwidth))
        })
    }

    /// The nodes at which it is in its own layer, where that is above its lightpaths.
    pub fn routers<'a>(&'a self, topology: &'a Topology) -> impl Iterator<Item = NodeId> + 'a {
        let graph = topology.graph();
        let bypassed = |at: &usize| {
            self.lightpaths
                .iter()
                .any(|lightpath| lightpath.span.contains(at) && *at != lightpath.span.start)
        };
        let tails = (0..self.edges.len())
            .filter(move |at| !bypassed(at))
            .map(|at| graph.tail(self.edges[at]));
        tails.chain(self.edges.last().map(|&edge| graph.head(edge)))
    }

    /// The sum of a metric over [`Path::edges`].
    #[inline]
    pub fn metric(&self, metric: Metric) -> u64 {
        self.sums[metric.index()]
    }

    /// The largest sum of a metric over any of the branches.
    pub fn worst(&self, metric: Metric) -> u64 {
        self.worst[metric.index()]
    }

    /// The way back over [`Path::edges`], hop by hop. For its SID list, see
    /// [`Request::reversed`](crate::Request::reversed).
    pub fn reversed(&self, topology: &Topology) -> Self {
        let edges = self.edges.iter().rev().map(|edge| edge.opposite()).collect();
        let (count, mut path) = (
            self.edges.len(),
            Self { share: self.share, layer: self.layer, ..Self::new(topology, edges) },
        );
        path.lightpaths.extend(self.lightpaths.iter().rev().map(|lightpath| Lightpath {
            span: count - lightpath.span.end..count - lightpath.span.start,
            channels: lightpath.channels.iter().rev().copied().collect(),
            rate: lightpath.rate,
        }));
        path.count_hops(topology);
        path
    }

    /// Every edge that may carry the traffic.
    pub fn footprint(&self) -> impl Iterator<Item = EdgeId> + '_ {
        self.edges.iter().chain(&self.branches).copied()
    }

    /// The nodes from head to tail, without the pseudonodes of LANs.
    pub fn nodes<'a>(&'a self, topology: &'a Topology) -> impl Iterator<Item = NodeId> + 'a {
        let graph = topology.graph();
        let first = self.edges.first().map(|&edge| graph.tail(edge));
        let all = first.into_iter().chain(self.edges.iter().map(|&edge| graph.head(edge)));
        all.filter(|&node| !topology.node(node).pseudonode)
    }
}

/// Why there is no path. Constraints are added in the order of these variants, and the first that
/// leaves no path is named. A nearest value is one that would succeed with the constraints before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoPath {
    /// The head end is not a router in the TED.
    UnknownSource,
    /// The tail end is not a router in the TED.
    UnknownDestination,
    /// The two ends are one node.
    SameNode,
    /// An end does not switch the layer that is asked for.
    Layer {
        /// That layer.
        layer: Layer,
        /// It is the head end that lacks it.
        source: bool,
    },
    /// No usable links join the ends.
    Disconnected,
    /// Every path passes an excluded node.
    ExcludedNodes,
    /// Every path uses an excluded link.
    ExcludedLinks,
    /// Every path has an excluded SRLG.
    ExcludedSrlgs,
    /// No path meets the affinities.
    Affinities,
    /// Every path has a link that is busier than the limit.
    Utilization,
    /// No path has the bandwidth free.
    Bandwidth {
        /// What was asked for.
        asked: Bandwidth,
        /// The most that one has.
        available: Bandwidth,
    },
    /// No path meets the constraints on links in both directions.
    Bidirectional,
    /// Every path is over a bound.
    Bound {
        /// The metric.
        metric: Metric,
        /// Its bound.
        bound: u64,
        /// The least that a path has.
        least: u64,
    },
    /// Each bound can be met, but not all at once.
    Bounds,
    /// No path passes the given places in order and without a loop.
    Via,
    /// No path can be written with the SIDs in the TED.
    MissingSids,
    /// No path fits in the SID list.
    SidDepth {
        /// The limit.
        limit: u8,
        /// How many the best path takes.
        needed: usize,
    },
    /// The bandwidth is more than one lightpath carries.
    ChannelRate {
        /// What was asked for.
        asked: Bandwidth,
        /// The most that one carries between these ends.
        rate: Bandwidth,
    },
    /// No channel is free along any route, with the converters that are left.
    Wavelength,
    /// A lightpath would need a port where none is left.
    Ports,
    /// It takes more new lightpaths than the request allows.
    NewLightpath,
    /// It takes a lightpath that no router can be told to set up.
    OpticalHeadEnd,
    /// Each request has a path, but there are no disjoint ones.
    Disjoint(Disjoint),
    /// Each request of a set has a path, but the links have no room for all of them.
    SharedCapacity,
    /// No way was found to spread the bandwidth over as few paths as are allowed.
    Split,
    /// The request combines things that cannot be computed together.
    Unsupported(&'static str),
    /// The search gave up. There may be a path.
    WorkLimit,
}

impl fmt::Display for NoPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::UnknownSource => "the source is not a router in the topology",
            Self::UnknownDestination => "the destination is not a router in the topology",
            Self::SameNode => "the source and the destination are the same node",
            Self::Disconnected => "the destination is unreachable over the links that are in use",
            Self::ExcludedNodes => "every path passes an excluded node",
            Self::ExcludedLinks => "every path uses an excluded link",
            Self::ExcludedSrlgs => "every path uses an excluded SRLG",
            Self::Affinities => "no path meets the affinities (admin groups)",
            Self::Bandwidth { asked, available } => {
                return write!(f, "not enough bandwidth: {asked} asked, and the widest path has {available} free");
            }
            Self::Layer { layer, source } => {
                let end = if source { "source" } else { "destination" };
                return write!(f, "the {end} does not switch the layer {layer}");
            }
            Self::ChannelRate { asked, rate } => {
                return write!(f, "the bandwidth is larger than a channel: {asked} asked, and a lightpath carries at most {rate}");
            }
            Self::Wavelength => "no wavelength is free along any route, with the converters that are left",
            Self::Ports => "a new lightpath is needed, and a node has no port left for it",
            Self::NewLightpath => "the path needs more new lightpaths than the request allows",
            Self::OpticalHeadEnd => "a new lightpath is needed, and its head end has no synchronised PCEP session that can initiate GMPLS LSPs",
            Self::Utilization => "every path has a link whose utilisation is over the limit",
            Self::Bidirectional => "no path meets the constraints in both directions",
            Self::Bound { metric: Metric::Loss, bound, least } => {
                let [bound, least] = [bound, least].map(Metric::loss_to_percent);
                return write!(f, "no path has a loss of at most {bound}%; the least is {least}%");
            }
            Self::Bound { metric, bound, least } => {
                return write!(f, "no path has a {metric} of at most {bound}; the least is {least}");
            }
            Self::Bounds => "each metric bound can be met, but no path meets all of them",
            Self::MissingSids => "no path can be written with the node and adjacency SIDs in the topology",
            Self::SidDepth { limit, needed } => {
                return write!(f, "no path fits the maximum SID depth (MSD) of {limit}; the best needs {needed} SIDs");
            }
            Self::Via => "no path passes the via points in order without a loop",
            Self::Disjoint(kind) => return write!(f, "there are no {kind} paths that meet the constraints"),
            Self::SharedCapacity => "each request has a path, but there is not enough bandwidth for all of them",
            Self::Split => "no way was found to split the bandwidth over the paths that are allowed",
            Self::Unsupported(what) => return write!(f, "not supported: {what}"),
            Self::WorkLimit => "the search reached its work limit before it found a path",
        })
    }
}

/// The answer to a request: paths, or the reason why there are none.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Answer {
    pub(crate) paths: Result<SmallVec<[Path; 1]>, NoPath>,
    pub(crate) optimal: bool,
    pub(crate) culprit: Option<u32>,
}

impl Answer {
    #[inline]
    pub(crate) fn found(path: Path, optimal: bool) -> Self {
        Self { paths: Ok(SmallVec::from_buf([path])), optimal, culprit: None }
    }

    pub(crate) fn of(paths: impl IntoIterator<Item = Path>, optimal: bool) -> Self {
        Self { paths: Ok(paths.into_iter().collect()), optimal, culprit: None }
    }

    /// The paths, of which there is at least one, or the reason why there are none.
    #[inline]
    pub fn paths(&self) -> Result<&[Path], NoPath> {
        self.paths.as_deref().map_err(|reason| *reason)
    }

    /// The first path.
    pub fn into_path(self) -> Result<Path, NoPath> {
        self.paths?.into_iter().next().ok_or(NoPath::WorkLimit)
    }

    /// All the paths.
    pub fn into_paths(self) -> Result<Vec<Path>, NoPath> {
        self.paths.map(SmallVec::into_vec)
    }

    /// The position of the member of a set that has no path even alone, if that is the reason.
    pub fn culprit(&self) -> Option<usize> {
        self.culprit.map(|position| position as usize)
    }

    /// The same answer, from a search that was cut short.
    #[must_use]
    pub fn unproven(self) -> Self {
        Self { optimal: false, ..self }
    }

    /// Whether it is proven that no path is better or, without a path, that there is none.
    #[inline]
    pub fn is_optimal(&self) -> bool {
        self.optimal
    }
}

impl From<NoPath> for Answer {
    fn from(reason: NoPath) -> Self {
        Self { paths: Err(reason), optimal: reason != NoPath::WorkLimit, culprit: None }
    }
}
