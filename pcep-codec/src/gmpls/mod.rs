//! The values that GMPLS objects, TLVs and subobjects share: layers, labels and wavelengths.

mod label;
mod lambda;
mod layer;
mod protection;
mod slot;
mod traffic;
mod wavelength;

use std::{
    fmt,
    net::{IpAddr, Ipv4Addr},
};

pub use label::{LabelSet, Labels};
pub use lambda::{Grid, Lambda};
pub use layer::{Encoding, LabelRequest, Layer, Switching};
pub use protection::ProtectionAttribute;
pub use slot::Slot;
pub use traffic::{TrafficSpec, TrafficType};
pub use wavelength::{
    AssignmentMethod, Links, WavelengthAllocation, WavelengthRestriction, WavelengthSelection,
};

use crate::wire::{Reader, Writer, code_point};

code_point! {
    /// How much a route says of each hop (RFC 8779, section 2.2).
    Granularity(u8) {
        UNSTATED = 0, "unstated";
        NODE = 1, "node";
        LINK = 2, "link";
        LABEL = 3, "label";
    }
}

/// The name of a node or an interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Address {
    /// An address.
    Numbered(IpAddr),
    /// A router ID, and that router's ID for the interface.
    Unnumbered(Ipv4Addr, u32),
}

impl Address {
    /// The address, or the router ID of an unnumbered interface.
    pub fn ip(self) -> IpAddr {
        match self {
            Self::Numbered(address) => address,
            Self::Unnumbered(router_id, _) => router_id.into(),
        }
    }

    /// 0 for IPv4, 1 for IPv6 and 2 for unnumbered: every registry has them in this order.
    pub(crate) fn form(self) -> u8 {
        match self {
            Self::Numbered(address) => address.is_ipv6().into(),
            Self::Unnumbered(..) => 2,
        }
    }

    pub(crate) fn decode(form: u8, value: &mut Reader) -> Option<Self> {
        match form {
            0 | 1 => value.ip(form == 1).map(Self::Numbered),
            2 => Some(Self::Unnumbered(value.ipv4()?, value.u32()?)),
            _ => None,
        }
    }

    pub(crate) fn encode(self, out: &mut Vec<u8>) {
        out.ip(self.ip(), false);
        if let Self::Unnumbered(_, interface) = self {
            out.u32(interface);
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Numbered(address) => address.fmt(f),
            Self::Unnumbered(router_id, interface) => write!(f, "{router_id}%{interface}"),
        }
    }
}
