//! What a live feed tells the catalogue. BGP-LS and OSPF both speak in these terms.

use std::{
    fmt,
    net::{IpAddr, Ipv4Addr},
    sync::Arc,
};

use ted::{Adaptation, Direction, Layer, Srgb, Srv6};

/// The `igp_metric` of a direction that was announced without one.
pub(crate) const UNKNOWN_METRIC: u32 = u32::MAX;

/// One BGP-LS neighbour or one OSPF interface.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct FeedId {
    /// `bgp-ls` or `ospf`.
    pub(crate) protocol: &'static str,
    /// The neighbour's address, or the interface's name.
    pub(crate) name: Arc<str>,
}

/// A batch of news from one feed, in the order that it happened.
#[derive(Clone, Debug)]
pub struct Batch {
    pub(crate) feed: FeedId,
    pub(crate) events: Vec<Event>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Event {
    /// The protocol's own name for its state, and the last fault, for the operator.
    Status { state: &'static str, error: Option<String> },
    /// A session began. The feed will announce everything again.
    Up,
    /// Replaces everything that the feed said under `key`: an NLRI's bytes, or an LSA's identity.
    /// No adverts is a withdrawal.
    Announce { key: Arc<[u8]>, adverts: Vec<Advert> },
    /// The feed has sent all that it has. Keys not announced since `Up` are gone.
    Synchronised,
    /// The session ended. What it announced becomes stale.
    Down,
}

/// A node as its IGP knows it. It is the same in every area and level.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeKey {
    /// The BGP-LS instance; 0 for a direct OSPF adjacency.
    pub(crate) instance: u64,
    pub(crate) id: IgpId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum IgpId {
    Isis([u8; 6]),
    IsisLan([u8; 6], u8),
    /// A router ID.
    Ospf([u8; 4]),
    /// The address of the designated router's interface, which is the network LSA's ID.
    OspfLan([u8; 4]),
    /// The designated router's ID and the ID of its interface, in OSPFv3.
    Ospf3Lan([u8; 4], u32),
    /// A router outside the IGP: the far end of an inter-AS or peering link.
    External {
        asn: u32,
        router_id: IpAddr,
    },
}

impl IgpId {
    pub(crate) fn is_lan(self) -> bool {
        matches!(self, Self::IsisLan(..) | Self::OspfLan(_) | Self::Ospf3Lan(..))
    }
}

/// The name of a node that has no other.
impl fmt::Display for IgpId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Isis([a, b, c, d, e, f]) => {
                write!(out, "{a:02x}{b:02x}.{c:02x}{d:02x}.{e:02x}{f:02x}")
            }
            Self::IsisLan(system, circuit) => {
                write!(out, "lan-{}.{circuit:02x}", Self::Isis(system))
            }
            Self::Ospf(id) => Ipv4Addr::from(id).fmt(out),
            Self::OspfLan(address) => write!(out, "lan-{}", Ipv4Addr::from(address)),
            Self::Ospf3Lan(id, interface) => write!(out, "lan-{}.{interface}", Ipv4Addr::from(id)),
            Self::External { router_id, .. } => router_id.fmt(out),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "adverts are unpacked as they arrive")]
pub(crate) enum Advert {
    Node(NodeAdvert),
    Link(Box<LinkAdvert>),
}

/// Some facts about a node. Several adverts for one node add up.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct NodeAdvert {
    pub(crate) key: NodeKey,
    pub(crate) name: Option<Arc<str>>,
    pub(crate) router_id: Option<IpAddr>,
    /// Further router IDs and host prefixes that belong to this node alone.
    pub(crate) addresses: Vec<IpAddr>,
    /// The index of its node SID for algorithm 0.
    pub(crate) sid: Option<u32>,
    pub(crate) srgb: Srgb,
    pub(crate) msd: Option<u8>,
    pub(crate) srv6: Srv6,
    pub(crate) asn: Option<u32>,
    pub(crate) overloaded: bool,
    pub(crate) impairments: Option<Arc<crate::impairments::Impairments>>,
    /// The changes of layer that it has announced, if it is a hybrid node.
    pub(crate) adaptations: Vec<Adaptation>,
}

impl NodeAdvert {
    pub(crate) fn new(key: NodeKey) -> Self {
        Self {
            key,
            name: None,
            router_id: None,
            addresses: Vec::new(),
            sid: None,
            srgb: Srgb::default(),
            msd: None,
            srv6: Srv6::default(),
            asn: None,
            overloaded: false,
            impairments: None,
            adaptations: Vec::new(),
        }
    }
}

/// One direction of a link, whole.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LinkAdvert {
    pub(crate) from: NodeKey,
    pub(crate) to: NodeKey,
    pub(crate) direction: Direction,
    /// On a link into a LAN: the adjacency SID for each router on it.
    pub(crate) lan_sids: Vec<(NodeKey, ted::AdjacencySid)>,
    pub(crate) layer: Layer,
    /// An inter-AS or peering link. Its reverse is not announced, and is not waited for.
    pub(crate) external: bool,
}
