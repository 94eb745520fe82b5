//! Segment routing over IPv6 (RFC 8986).

use std::{net::Ipv6Addr, sync::Arc};

use serde::{Deserialize, Serialize};

/// What a node offers for SRv6, with algorithm 0.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Srv6 {
    /// The prefixes that its SIDs are taken from.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub locators: Vec<Locator>,
    /// Its End SIDs, each of which leads to the node by the shortest paths.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sids: Vec<Srv6Sid>,
    /// The most SIDs that it can push (Maximum H.Encaps, RFC 9352, section 4.3).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub msd: Option<u8>,
}

/// A prefix that routes to one node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Locator {
    /// The first address.
    pub prefix: Ipv6Addr,
    /// The prefix length in bits.
    pub length: u8,
}

/// An End SID of a node, or an End.X SID of a link.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Srv6Sid {
    /// The SID.
    pub sid: Ipv6Addr,
    /// The code of its endpoint behaviour (RFC 8986, section 10.2).
    pub behavior: u16,
    /// Fast reroute may take it around the link (the B flag).
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub protected: bool,
    /// On a link into a LAN, the name of the router that it leads to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub neighbor: Option<Arc<str>>,
}

impl Srv6Sid {
    /// An unprotected SID that is not on a LAN.
    pub fn new(sid: Ipv6Addr, behavior: u16) -> Self {
        Self { sid, behavior, protected: false, neighbor: None }
    }
}
