//! The SIDs that the topology has for nodes and adjacencies.

use std::{net::Ipv6Addr, sync::Arc};

use ted::{EdgeId, NodeId, Srv6Sid, Topology};

use crate::{Segment, Setup, Sid};

/// The data plane that a SID list is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Plane {
    Mpls,
    Ipv6,
}

impl Sid {
    /// The endpoint behaviour that stands for an unknown one (RFC 8986, section 10.2).
    const OPAQUE: u16 = 0xffff;

    /// Whether the topology has the SID itself, and not only a locator that it lies in.
    pub fn is_announced(self) -> bool {
        !matches!(self, Self::Srv6(_, Self::OPAQUE))
    }
}

impl From<&Srv6Sid> for Sid {
    fn from(sid: &Srv6Sid) -> Self {
        Self::Srv6(sid.sid, sid.behavior)
    }
}

impl Plane {
    pub(super) fn of(setup: Setup) -> Self {
        if setup == Setup::Srv6 { Self::Ipv6 } else { Self::Mpls }
    }

    /// The node SID of `to`, as `from` reads it. RFC 8664 has the head end read the first label in
    /// its own SRGB too.
    #[inline]
    pub(crate) fn node(self, topology: &Topology, from: NodeId, to: NodeId) -> Option<Segment> {
        let sid = match self {
            Self::Mpls => Sid::Label(topology.node(from).srgb.label(topology.node(to).sid?)?),
            Self::Ipv6 => topology.node(to).srv6.sids.first()?.into(),
        };
        Some(Segment { sid, to, adjacency: None })
    }

    /// The preferred adjacency SID of a link, or of a pair of edges across a LAN.
    pub(super) fn adjacency(self, topology: &Topology, edges: [EdgeId; 2]) -> Option<Segment> {
        self.adjacency_segments(topology, edges).next()
    }

    fn adjacency_segments(
        self,
        topology: &Topology,
        edges: [EdgeId; 2],
    ) -> impl Iterator<Item = Segment> + '_ {
        let (to, out) = (topology.graph().head(edges[1]), topology.edge(edges[0]));
        let neighbor = (edges[0] != edges[1]).then(|| &topology.node(to).name);
        let (labels, addresses) = match self {
            Self::Mpls => (&out.adj_sids[..], &[][..]),
            Self::Ipv6 => (&[][..], &out.srv6_sids[..]),
        };
        let labels = labels.iter().map(|sid| (Sid::Label(sid.label), &sid.neighbor));
        let all = labels.chain(addresses.iter().map(|sid| (sid.into(), &sid.neighbor)));
        all.filter(move |(_, name): &(_, &Option<Arc<str>>)| name.as_ref() == neighbor)
            .map(move |(sid, _)| Segment { sid, to, adjacency: Some(edges) })
    }

    /// The most SIDs that a router can push.
    pub(super) fn depth(self, topology: &Topology, node: NodeId) -> Option<u8> {
        match self {
            Self::Mpls => topology.node(node).msd,
            Self::Ipv6 => topology.node(node).srv6.msd,
        }
    }
}

/// The first and last edge of each way from a router to the next one.
pub(crate) fn adjacencies(
    topology: &Topology,
    from: NodeId,
) -> impl Iterator<Item = [EdgeId; 2]> + '_ {
    let graph = topology.graph();
    graph.neighbors(from).iter().flat_map(move |first| {
        let lan = topology.node(first.node).pseudonode;
        let lasts = if lan { graph.neighbors(first.node) } else { std::slice::from_ref(first) };
        lasts.iter().filter(move |last| last.node != from).map(|last| [first.edge, last.edge])
    })
}

pub(crate) fn edges_of([first, last]: [EdgeId; 2]) -> impl Iterator<Item = EdgeId> {
    std::iter::once(first).chain((last != first).then_some(last))
}

/// The adjacency of a router with a SID, which may have passed from a withdrawn link to a live one.
fn adjacency_with(
    topology: &Topology,
    (plane, at): (Plane, NodeId),
    is_it: impl Fn(Sid) -> bool,
) -> Option<Segment> {
    let all = adjacencies(topology, at).flat_map(|edges| plane.adjacency_segments(topology, edges));
    all.filter(|segment| is_it(segment.sid))
        .min_by_key(|segment| segment.adjacency.map(|[first, _]| !topology.is_usable(first)))
}

pub(crate) fn adjacency_with_label(topology: &Topology, at: NodeId, label: u32) -> Option<Segment> {
    adjacency_with(topology, (Plane::Mpls, at), |sid| sid == Sid::Label(label))
}

/// What an SRv6 SID means. One that is only known to lie in a node's locator, such as the SID of a
/// service, leads to that node.
pub(crate) fn srv6_segment(topology: &Topology, address: Ipv6Addr) -> Option<Segment> {
    let within = |locator: &ted::Locator| {
        (locator.prefix.to_bits() ^ address.to_bits()).leading_zeros() >= locator.length.into()
    };
    let end = |to, sid| Segment { sid, to, adjacency: None };
    let at_node = |node| {
        let own = topology.node(node).srv6.sids.iter().find(|sid| sid.sid == address);
        let is_it = |sid| matches!(sid, Sid::Srv6(sid, _) if sid == address);
        own.map(|sid| end(node, sid.into()))
            .or_else(|| adjacency_with(topology, (Plane::Ipv6, node), is_it))
    };
    let owners = topology.nodes().filter_map(|(id, node)| {
        let lengths = node.srv6.locators.iter().filter(|l| within(l)).map(|l| l.length);
        Some((lengths.max()?, id))
    });
    let owner = owners.max().map(|(_, node)| node);
    (owner.and_then(at_node))
        .or_else(|| topology.nodes().find_map(|(node, _)| at_node(node)))
        .or_else(|| Some(end(owner?, Sid::Srv6(address, Sid::OPAQUE))))
}
