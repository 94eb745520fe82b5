//! Paths.

use std::{net::Ipv6Addr, ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};
use ted::{Bandwidth, EdgeId, Layer, Metric, NodeId, Part, Topology};

use crate::{Beyond, Lightpath, adaptation::Stacking};

pub(crate) type Sums = [u64; Metric::COUNT];

/// Adds an edge's metrics to the sums along a path.
#[inline]
pub(crate) fn extend(sums: Sums, topology: &Topology, edge: EdgeId) -> Sums {
    let metrics = topology.metrics(edge);
    std::array::from_fn(|index| sums[index] + u64::from(metrics[index]))
}

/// What a segment is written as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Sid {
    /// An MPLS label.
    Label(u32),
    /// An SRv6 SID, and the code of its endpoint behaviour.
    Srv6(Ipv6Addr, u16),
}

/// One entry of a SID list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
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
    /// What follows the edges in other domains. The metrics include it. See [`Path::continued`].
    pub beyond: Option<Arc<Beyond>>,
    pub(crate) stacking: Option<Arc<Stacking>>,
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

    /// Whether two paths have the same edges, SIDs, channels and modes.
    pub fn is_same_route(&self, other: &Self) -> bool {
        let [ours, theirs] = [self, other]
            .map(|path| path.lightpaths.iter().map(|it| (&it.channels, it.width, it.tuning)));
        self.edges == other.edges
            && self.segments == other.segments
            && ours.eq(theirs)
            && self.changes().eq(other.changes())
            && self.onward() == other.onward()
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
        let stacked = if self.is_stacked() { self.stacked_loads(bandwidth) } else { Vec::new() };
        let plain = self.footprint().take(if self.is_stacked() { 0 } else { usize::MAX });
        let plain = plain.enumerate().map(move |(at, edge)| {
            let lightpath = self.lightpaths.iter().find(|lightpath| lightpath.span.contains(&at));
            let whole =
                lightpath.filter(|_| self.layer == Layer::Psc).and_then(|lightpath| lightpath.rate);
            (edge, whole.unwrap_or(bandwidth))
        });
        plain.chain(stacked)
    }

    /// Its hops, as positions in [`Path::edges`]. A LAN is one hop, and so is a new lightpath.
    pub fn hops(&self, topology: &Topology) -> Vec<Range<usize>> {
        let (mut hops, mut start) = (Vec::new(), 0);
        while let Some(&edge) = self.edges.get(start) {
            let lightpath = self
                .lightpaths
                .iter()
                .find(|lightpath| self.layer == Layer::Psc && lightpath.span.start == start);
            let halves = 1 + usize::from(topology.node(topology.graph().head(edge)).pseudonode);
            let end = lightpath
                .map_or((start + halves).min(self.edges.len()), |lightpath| lightpath.span.end);
            hops.push(std::mem::replace(&mut start, end)..end);
        }
        hops
    }

    /// The packet path over some of its edges, which cut no lightpath.
    pub(crate) fn slice(&self, topology: &Topology, span: Range<usize>) -> Self {
        let mut path = Self::new(topology, self.edges[span.clone()].to_vec());
        let within =
            self.lightpaths.iter().filter(|lightpath| span.contains(&lightpath.span.start));
        path.lightpaths.extend(within.map(|lightpath| Lightpath {
            span: lightpath.span.start - span.start..lightpath.span.end - span.start,
            ..lightpath.clone()
        }));
        path.count_hops(topology);
        path
    }

    /// This packet path, and then another.
    pub(crate) fn joined(self, topology: &Topology, next: &Self) -> Self {
        let (shift, edges) = (self.edges.len(), [self.edges, next.edges.clone()].concat());
        let mut path = Self { lightpaths: self.lightpaths, ..Self::new(topology, edges) };
        path.lightpaths.extend(next.lightpaths.iter().map(|lightpath| Lightpath {
            span: lightpath.span.start + shift..lightpath.span.end + shift,
            ..lightpath.clone()
        }));
        path.count_hops(topology);
        path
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
            ..*lightpath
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
