//! Between paths and the hops that routers describe them with.

use std::{
    fmt,
    net::{IpAddr, Ipv6Addr},
};

use serde::{Deserialize, Serialize};
use ted::{EdgeId, Layer, Metric, NodeId, Stage, Topology};

use crate::{
    Path, Segment, Sid, Snapshot, Solver,
    sr::{self, Plane},
};

/// One hop of an explicit or recorded route.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Waypoint {
    /// The next router or interface, by address.
    Strict(IpAddr),
    /// A router or interface that is reached by the IGP.
    Loose(IpAddr),
    /// An unnumbered interface: its router's ID, and its own.
    Interface(IpAddr, u32),
    /// A segment: its MPLS label, and what it stands for.
    Segment(Option<u32>, Option<SegmentId>),
    /// A segment, by the index of a node SID.
    SidIndex(u32),
    /// An SRv6 segment: its SID, the code of its endpoint behaviour, and what it stands for.
    Srv6(Option<Ipv6Addr>, u16, Option<SegmentId>),
    /// The channel on the fibre that the hop before it names.
    Channel(u16),
    /// The same on a flexible grid: the first of several channels in a row, and their number.
    Slot(u16, u16),
    /// Hops that another domain hides: their key, and the ID of the PCE that has them (RFC 5520).
    PathKey(u16, IpAddr),
    /// A hop of a kind that cannot be followed.
    Opaque,
}

impl Waypoint {
    /// The hop for a number of channels from one on.
    pub fn channels(first: u16, width: u16) -> Self {
        if width == 1 { Self::Channel(first) } else { Self::Slot(first, width) }
    }

    /// The first of the channels that it names, and their number.
    pub fn slot(self) -> Option<(u16, u16)> {
        match self {
            Self::Channel(channel) => Some((channel, 1)),
            Self::Slot(first, width) => Some((first, width)),
            _ => None,
        }
    }

    /// The node that a hop names, and the edge that leaves by the interface, if it names one.
    pub(crate) fn find(self, topology: &Topology) -> Option<(NodeId, Option<EdgeId>)> {
        match self {
            Self::Strict(address) | Self::Loose(address) => {
                let interface = topology.edge_by_address(address);
                let owner = interface.map(|edge| topology.graph().tail(edge));
                if !topology.is_own_address(address) {
                    return Some((owner?, interface));
                }
                let node = topology.node_by_address(address).or(owner)?;
                // Unnumbered interfaces borrow the router's own address.
                let own = topology.node(node).own_addresses().any(|own| own == address);
                Some((node, interface.filter(|_| !own)))
            }
            Self::Interface(router, id) => {
                Some((topology.node_by_address(router)?, topology.edge_by_interface(router, id)))
            }
            _ => None,
        }
    }
}

impl fmt::Display for Waypoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Strict(address) => write!(f, "{address}"),
            Self::Loose(address) => write!(f, "{address}(loose)"),
            Self::Interface(router, id) => write!(f, "{router}%{id}"),
            Self::Segment(Some(label), _) => write!(f, "{label}"),
            Self::Srv6(Some(sid), ..) => write!(f, "{sid}"),
            Self::Segment(None, Some(id)) | Self::Srv6(None, _, Some(id)) => match id {
                SegmentId::Node(address) | SegmentId::Adjacency([_, address]) => {
                    write!(f, "sid({address})")
                }
                SegmentId::Unnumbered([_, (router, id)]) => write!(f, "sid({router}%{id})"),
            },
            Self::Channel(channel) => write!(f, "channel({channel})"),
            Self::Slot(first, width) => write!(f, "slot({first}+{width})"),
            Self::PathKey(key, pce) => write!(f, "key({key}@{pce})"),
            Self::SidIndex(index) => write!(f, "index({index})"),
            Self::Segment(None, None) | Self::Srv6(None, _, None) | Self::Opaque => {
                f.write_str("?")
            }
        }
    }
}

/// The node or adjacency of a segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SegmentId {
    /// A node's address.
    Node(IpAddr),
    /// The local and the remote interface address.
    Adjacency([IpAddr; 2]),
    /// The local and the remote router ID and interface ID.
    Unnumbered([(IpAddr, u32); 2]),
}

impl Sid {
    fn waypoint(self, id: Option<SegmentId>) -> Waypoint {
        match self {
            Self::Label(label) => Waypoint::Segment(Some(label), id),
            Self::Srv6(sid, behavior) => Waypoint::Srv6(Some(sid), behavior, id),
        }
    }
}

impl Path {
    /// The hops to signal, with addresses of one family. The error is a node that has no address
    /// of that family to name it by.
    pub fn waypoints(&self, topology: &Topology, ipv6: bool) -> Result<Vec<Waypoint>, NodeId> {
        let graph = topology.graph();
        // SRv6 names nodes and adjacencies only by IPv6 addresses (RFC 9603, section 4.3.1).
        let ipv6 = ipv6 || self.segments.first().is_some_and(|first| first.label().is_none());
        let in_family = |address: &IpAddr| address.is_ipv6() == ipv6;
        let router = |node| topology.node(node).own_addresses().find(in_family);
        // Each end of a link may have been announced by either side.
        let local = |edge: EdgeId| {
            let (out, back) = (topology.edge(edge), topology.edge(edge.opposite()));
            out.local_ips.iter().chain(&back.remote_ips).copied().find(in_family)
        };
        let unnumbered = |edge: EdgeId| {
            let (out, back) = (topology.edge(edge), topology.edge(edge.opposite()));
            router(graph.tail(edge)).zip(out.local_interface.or(back.remote_interface))
        };
        let segment = |segment: &Segment| {
            let id = match segment.adjacency {
                None => router(segment.to).map(SegmentId::Node),
                Some([first, last]) => match local(first).zip(local(last.opposite())) {
                    Some(ends) => Some(SegmentId::Adjacency(ends.into())),
                    None => (unnumbered(first).zip(unnumbered(last.opposite())))
                        .map(|ends| SegmentId::Unnumbered(ends.into())),
                },
            };
            segment.sid.waypoint(id)
        };
        if !self.segments.is_empty() {
            return Ok(self
                .segments
                .iter()
                .map(segment)
                .chain(self.onward().iter().copied())
                .collect());
        }
        let hop = |&edge: &EdgeId| {
            let (back, node) = (edge.opposite(), graph.head(edge));
            // Only the head end's side of an adjacency has a known interface.
            let named = if topology.stage(edge).is_some() { edge } else { back };
            let interface = || unnumbered(named).filter(|_| !ipv6);
            (local(back).map(Waypoint::Strict))
                .or_else(|| interface().map(|(router, id)| Waypoint::Interface(router, id)))
                .or_else(|| router(node).map(Waypoint::Strict))
                .ok_or(node)
        };
        let to_router = |edge: &&EdgeId| !topology.node(graph.head(**edge)).pseudonode;
        let mut hops = Vec::with_capacity(self.edges.len());
        for (at, edge) in self.edges.iter().enumerate().filter(|(_, edge)| to_router(edge)) {
            hops.push(hop(edge)?);
            let lightpath = self.lightpaths.iter().find(|lightpath| lightpath.span.contains(&at));
            hops.extend(lightpath.and_then(|it| {
                Some(Waypoint::channels(it.channels[at - it.span.start]?, it.width))
            }));
        }
        hops.extend(self.onward());
        Ok(hops)
    }
}

/// The segment that a waypoint means to the router at `at`. The SID decides, if it is known.
fn segment(topology: &Topology, at: NodeId, waypoint: Waypoint) -> Option<Segment> {
    let by_index = |index| Plane::Mpls.node(topology, at, topology.node_by_sid(index)?);
    let (known, sid, id) = match waypoint {
        Waypoint::SidIndex(index) => return by_index(index),
        Waypoint::Segment(label, id) => {
            let known = label.and_then(|label| {
                let by_node = topology.node(at).srgb.index(label).and_then(by_index);
                by_node.or_else(|| sr::adjacency_with_label(topology, at, label))
            });
            (known, Sid::Label(label.unwrap_or(0)), id)
        }
        Waypoint::Srv6(sid, behavior, id) => {
            let known = sid.and_then(|sid| sr::srv6_segment(topology, sid));
            (known, Sid::Srv6(sid.unwrap_or(Ipv6Addr::UNSPECIFIED), behavior), id)
        }
        _ => return None,
    };
    known.or_else(|| {
        let [out, back] = match id? {
            SegmentId::Node(address) => {
                let to = topology.node_by_address(address)?;
                return Some(Segment { sid, to, adjacency: None });
            }
            SegmentId::Adjacency(ends) => ends.map(|address| topology.edge_by_address(address)),
            SegmentId::Unnumbered(ends) => {
                ends.map(|(router, id)| topology.edge_by_interface(router, id))
            }
        };
        let ends = [out?, back.map_or(out?, EdgeId::opposite)];
        let owner = if let Sid::Label(_) = sid { at } else { topology.graph().tail(ends[0]) };
        let edges = sr::adjacencies(topology, owner).find(|edges| *edges == ends)?;
        Some(Segment { sid, to: topology.graph().head(edges[1]), adjacency: Some(edges) })
    })
}

impl Path {
    /// Whether a topology announces each of its SIDs, with the meaning that it has here.
    pub fn has_its_sids(&self, topology: &Topology) -> bool {
        let starts = self.nodes(topology).take(1).chain(self.segments.iter().map(|it| it.to));
        starts.zip(&self.segments).all(|(at, ours)| {
            ours.sid.is_announced() && segment(topology, at, ours.sid.waypoint(None)) == Some(*ours)
        })
    }
}

impl Solver {
    /// Lets [`Solver::trace`] and [`Solver::revisit`] use a snapshot's index, once that is built,
    /// for topologies with the same links. It changes no result.
    #[inline]
    pub fn use_index_of(&mut self, snapshot: &Snapshot) {
        self.trees.use_index_of(snapshot);
    }

    /// What a path has become in a later topology: the same edges with their present metrics or,
    /// for a SID list, wherever its labels now lead. `None` if they lead nowhere, or elsewhere.
    pub fn revisit(&mut self, topology: &Topology, path: &Path) -> Option<Path> {
        let Some(last) = path.segments.last() else {
            if path.is_stacked() {
                return path.restacked(topology).map(|now| now.continued(path.beyond.clone()));
            }
            let (share, layer, lightpaths) = (path.share, path.layer, path.lightpaths.clone());
            let mut now =
                Path { share, layer, lightpaths, ..Path::new(topology, path.edges.clone()) };
            now.count_hops(topology);
            return Some(now.continued(path.beyond.clone()));
        };
        let hops: Vec<_> = path.segments.iter().map(|segment| segment.sid.waypoint(None)).collect();
        let from = topology.graph().tail(*path.edges.first()?);
        let now = self.trace(topology, (from, None), &hops, &path.edges)?;
        let now = Path { share: path.share, ..now }.continued(path.beyond.clone());
        (now.segments.last()?.to == last.to).then_some(now)
    }

    /// The path that a router's hops describe, or `None` if they cannot be followed in the TED.
    ///
    /// The path may cross links that are down. Where the hops leave a choice, as between parallel
    /// links with no addresses, the edges of `expected` are preferred.
    pub fn trace(
        &mut self,
        topology: &Topology,
        (from, to): (NodeId, Option<NodeId>),
        waypoints: &[Waypoint],
        expected: &[EdgeId],
    ) -> Option<Path> {
        if let Waypoint::Segment(..) | Waypoint::SidIndex(_) | Waypoint::Srv6(..) =
            waypoints.first()?
        {
            let mut at = from;
            let next =
                |&waypoint| segment(topology, at, waypoint).inspect(|segment| at = segment.to);
            let segments = waypoints.iter().map(next).collect::<Option<Vec<_>>>()?;
            let path = self.expand(topology, from, segments.clone(), Metric::Te, None)?;
            let graph = topology.graph();
            let same_ends = expected.first().map(|&edge| graph.tail(edge)) == Some(from)
                && expected.last().map(|&edge| graph.head(edge))
                    == segments.last().map(|last| last.to);
            if same_ends
                && path.edges != expected
                && expected.iter().all(|e| path.footprint().any(|f| f == *e))
            {
                return self.expand(topology, from, segments, Metric::Te, Some(expected));
            }
            return Some(path).filter(|path| !path.edges.is_empty());
        }
        let mut edges = Vec::new();
        for &waypoint in waypoints {
            let (node, interface) = waypoint.find(topology)?;
            let loose = matches!(waypoint, Waypoint::Loose(_));
            self.follow(topology, from, &mut edges, (node, interface, loose), expected)?;
        }
        if let Some(to) = to {
            self.follow(topology, from, &mut edges, (to, None, true), expected)?;
        }
        Some(Path::new(topology, edges)).filter(|path| !path.edges.is_empty())
    }

    /// Extends a route to a node, which may have been named by the edge that leaves by one of its
    /// interfaces. Routers list the interfaces that they arrive by, or leave by, or both.
    fn follow(
        &mut self,
        topology: &Topology,
        from: NodeId,
        edges: &mut Vec<EdgeId>,
        (node, interface, loose): (NodeId, Option<EdgeId>, bool),
        expected: &[EdgeId],
    ) -> Option<()> {
        let graph = topology.graph();
        let at = edges.last().map_or(from, |&edge| graph.head(edge));
        let arrival = interface.map(EdgeId::opposite);
        if node == at {
            match (edges.last_mut(), arrival) {
                // A recorded route may name a router first, and then the link that led to it.
                (Some(last), Some(arrival)) if graph.tail(*last) == graph.tail(arrival) => {
                    *last = arrival
                }
                _ => edges.extend(interface.filter(|_| !loose)),
            }
        } else if loose {
            let tree = self.trees.get(&mut self.dijkstra, topology, at);
            let (_, branch) = sr::worst_branch(topology, &tree.edges_to(node), Metric::Te);
            branch.first()?;
            edges.extend(branch);
        } else {
            // A router knows no adjacency that is only booked, nor the way back over one.
            let is_known = |edge: EdgeId| {
                (topology.is_usable(edge) || topology.link(edge.link()).layer == Layer::Psc)
                    && topology
                        .stage(edge)
                        .is_none_or(|stage| stage >= Stage::GoingUp && !edge.is_reverse())
            };
            // Most hops name the link itself, and a core router has many to choose from.
            let is_direct = |&edge: &EdgeId| {
                [graph.tail(edge), graph.head(edge)] == [at, node]
                    // The way out of a LAN is no hop.
                    && topology.metric(edge.opposite(), Metric::Hops) > 0
                    && is_known(edge)
            };
            if let Some(edge) = arrival.filter(is_direct) {
                edges.push(edge);
                return Some(());
            }
            let ways = sr::adjacencies(topology, at)
                .filter(|&[first, last]| graph.head(last) == node && is_known(first));
            let way = ways.min_by_key(|&[first, last]| {
                let unexpected = !expected.contains(&first);
                (
                    Some(last) != arrival,
                    unexpected,
                    !topology.is_usable(first),
                    topology.metric(first, Metric::Te),
                )
            })?;
            edges.extend(sr::edges_of(way));
        }
        Some(())
    }
}
