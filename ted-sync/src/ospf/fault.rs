//! What keeps an adjacency from working, in words for the operator.

use std::net::Ipv4Addr;

use super::{lsa::LsaKey, lsdb};
use crate::wire::Malformed;

/// Why a packet was refused or a neighbour was dropped. It is shown after the sender's address.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Fault {
    #[error("malformed packet")]
    Malformed,
    #[error("OSPF version {0} is not supported")]
    Version(u8),
    #[error("wrong packet checksum")]
    Checksum,
    #[error("wrong checksum in {0}")]
    LsaChecksum(LsaKey),
    #[error("area mismatch: the router is in {theirs}, pce in {ours}")]
    Area { theirs: Ipv4Addr, ours: Ipv4Addr },
    #[error("area type mismatch: the routers on this link differ on whether it is stub or NSSA")]
    AreaType,
    #[error("hello_interval mismatch: the router has {theirs}s, pce has {ours}s")]
    HelloInterval { theirs: u16, ours: u16 },
    #[error("dead_interval mismatch: the router has {theirs}s, pce has {ours}s")]
    DeadInterval { theirs: u32, ours: u32 },
    #[error("subnet mismatch: the router has mask {theirs}, pce is {address} with mask {ours}")]
    Subnet { theirs: Ipv4Addr, address: Ipv4Addr, ours: Ipv4Addr },
    #[error("network mismatch: the link is broadcast, but pce has \"point-to-point\"")]
    NotPointToPoint,
    #[error("MTU mismatch: the router has {theirs}, pce's interface only {ours}")]
    Mtu { theirs: u16, ours: u16 },
    #[error("authentication mismatch: the router uses {theirs}, pce uses {ours}")]
    Scheme { theirs: &'static str, ours: &'static str },
    #[error("authentication mismatch: the router has key_id {theirs}, pce has {ours}")]
    KeyId { theirs: u8, ours: u8 },
    #[error("authentication failed: the keys differ")]
    Digest,
    #[error("authentication failed: the sequence number went back, as in a replay")]
    Replay,
    #[error("the router ID {0} is in use in the area; give pce another router_id")]
    RouterIdInUse(Ipv4Addr),
    #[error("more than {0} routers on the link")]
    TooManyNeighbors(usize),
    #[error("the database exchange fell out of step and began again")]
    Exchange,
    #[error("no hello within the dead interval")]
    Dead,
}

impl From<Malformed> for Fault {
    fn from(_: Malformed) -> Self {
        Self::Malformed
    }
}

/// Why a database says less than the area knows.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Gap {
    #[error(
        "the area exceeds {} LSAs or {} MiB; the rest is left out",
        lsdb::MAX_LSAS,
        lsdb::MAX_BYTES >> 20
    )]
    Overflow,
    #[error("{0} is malformed and is left out")]
    Malformed(LsaKey),
}
