//! SR policies (RFC 9256) and binding SIDs (RFC 9604).

use std::{net::Ipv6Addr, sync::Arc};

use serde::{Deserialize, Serialize};

/// The SR policy that an LSP is a candidate path of. The LSP's tail end is its endpoint.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Policy {
    /// The policy's colour.
    pub color: u32,
    /// The candidate path's preference, if it states one. The router uses the highest that works.
    pub preference: Option<u32>,
    /// The policy's name.
    pub name: Option<Arc<str>>,
}

impl Policy {
    /// The preference of a candidate path that states none.
    pub const DEFAULT_PREFERENCE: u32 = 100;

    /// A policy with only a colour.
    pub fn new(color: u32) -> Self {
        Self { color, preference: None, name: None }
    }

    /// The preference that counts.
    pub fn rank(&self) -> u32 {
        self.preference.unwrap_or(Self::DEFAULT_PREFERENCE)
    }
}

/// The label or SID that steers traffic into an LSP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected an MPLS label or an IPv6 address")]
pub enum BindingSid {
    /// An MPLS label.
    Label(u32),
    /// An SRv6 SID.
    Srv6(Ipv6Addr),
}
