//! Between paths and the hops that routers describe them with.

use std::net::IpAddr;

use ted::{EdgeId, Metric, NodeId, Topology};

use crate::{Path, Segment, Solver, sr};

/// One hop of an explicit or recorded route.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
    /// A hop of a kind that cannot be followed.
    Opaque,
}

/// The node or adjacency of a segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SegmentId {
    /// A node's address.
    Node(IpAddr),
    /// The local and the remote interface address.
    Adjacency([IpAddr; 2]),
    /// The local and the remote router ID and interface ID.
    Unnumbered([(IpAddr, u32); 2]),
}

impl Path {
    /// The hops to signal, with addresses of one family. The error is a node that has no address
    /// of that family to name it by.
    pub fn waypoints(&self, topology: &Topology, ipv6: bool) -> Result<Vec<Waypoint>, NodeId> {
        let graph = topology.graph();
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
            Waypoint::Segment(Some(segment.label), id)
        };
        if !self.segments.is_empty() {
            return Ok(self.segments.iter().map(segment).collect());
        }
        let hop = |&edge: &EdgeId| {
            let (back, node) = (edge.opposite(), graph.head(edge));
            let interface = || unnumbered(back).filter(|_| !ipv6);
            (local(back).map(Waypoint::Strict))
                .or_else(|| interface().map(|(router, id)| Waypoint::Interface(router, id)))
                .or_else(|| router(node).map(Waypoint::Strict))
                .ok_or(node)
        };
        let to_router = |edge: &&EdgeId| !topology.node(graph.head(**edge)).pseudonode;
        self.edges.iter().filter(to_router).map(hop).collect()
    }
}

/// The segment that a waypoint means to the router at `at`. The label decides, if it is known.
fn segment(topology: &Topology, at: NodeId, waypoint: Waypoint) -> Option<Segment> {
    let by_index = |index| sr::node_segment(topology, at, topology.node_by_sid(index)?);
    let (label, id) = match waypoint {
        Waypoint::Segment(label, id) => (label, id),
        Waypoint::SidIndex(index) => return by_index(index),
        _ => return None,
    };
    let by_label = label.and_then(|label| {
        topology.node(at).srgb.index(label).and_then(by_index).or_else(|| {
            let all = sr::adjacencies(topology, at)
                .flat_map(|edges| sr::adjacency_segments(topology, edges));
            // A label may have passed from a withdrawn link to a live one.
            all.filter(|segment| segment.label == label).min_by_key(|segment| {
                segment.adjacency.map(|[first, _]| !topology.is_usable(first))
            })
        })
    });
    by_label.or_else(|| {
        let label = label.unwrap_or(0);
        let [out, back] = match id? {
            SegmentId::Node(address) => {
                return Some(Segment {
                    label,
                    to: topology.node_by_address(address)?,
                    adjacency: None,
                });
            }
            SegmentId::Adjacency(ends) => ends.map(|address| topology.edge_by_address(address)),
            SegmentId::Unnumbered(ends) => {
                ends.map(|(router, id)| topology.edge_by_interface(router, id))
            }
        };
        let ends = [out?, back.map_or(out?, EdgeId::opposite)];
        let edges = sr::adjacencies(topology, at).find(|edges| *edges == ends)?;
        Some(Segment { label, to: topology.graph().head(edges[1]), adjacency: Some(edges) })
    })
}

impl Solver {
    /// What a path has become in a later topology: the same edges with their present metrics or,
    /// for a SID list, wherever its labels now lead. `None` if they lead nowhere, or elsewhere.
    pub fn revisit(&mut self, topology: &Topology, path: &Path) -> Option<Path> {
        let Some(last) = path.segments.last() else {
            return Some(Path::new(topology, path.edges.clone()));
        };
        let hops: Vec<_> =
            path.segments.iter().map(|s| Waypoint::Segment(Some(s.label), None)).collect();
        let from = topology.graph().tail(*path.edges.first()?);
        let now = self.trace(topology, (from, None), &hops, &path.edges)?;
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
        if let Waypoint::Segment(..) | Waypoint::SidIndex(_) = waypoints.first()? {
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
            let (node, interface) = match waypoint {
                Waypoint::Strict(address) | Waypoint::Loose(address) => {
                    let interface = topology.edge_by_address(address);
                    let owner = interface.map(|edge| topology.graph().tail(edge));
                    let node = topology.node_by_address(address).or(owner)?;
                    // Unnumbered interfaces borrow the router's own address.
                    let own = topology.node(node).own_addresses().any(|own| own == address);
                    (node, interface.filter(|_| !own))
                }
                Waypoint::Interface(router, id) => {
                    (topology.node_by_address(router)?, topology.edge_by_interface(router, id))
                }
                _ => return None,
            };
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
            edges.extend(interface.filter(|_| !loose && edges.last() != arrival.as_ref()));
        } else if loose {
            let tree = self.trees.get(&mut self.dijkstra, topology, at);
            let (_, branch) =
                sr::worst_branch(topology, &tree.edges_to(topology, node), Metric::Te);
            branch.first()?;
            edges.extend(branch);
        } else {
            let ways = sr::adjacencies(topology, at).filter(|[_, last]| graph.head(*last) == node);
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
