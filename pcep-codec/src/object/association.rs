//! Groups of LSPs: the ASSOCIATION object (RFC 8697), and the values of its TLVs.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::Codec;
use crate::{
    EncodeError, Tlv,
    wire::{Reader, Writer, code_point},
};

code_point! {
    /// What the members of an [`Association`] have to do with each other.
    AssociationType(u16) {
        PROTECTION = 1, "path protection";
        DISJOINT = 2, "disjoint";
        SINGLE_SIDED = 4, "single-sided bidirectional";
        DOUBLE_SIDED = 5, "double-sided bidirectional";
        SR_POLICY = 6, "SR policy";
        CISCO_SR_POLICY = 20, "SR policy (older IOS-XR)";
        JUNIPER_SR_POLICY = 65505, "SR policy (older Junos)";
    }
}

/// An LSP's membership of a group (RFC 8697, section 6.1).
///
/// The type, ID and source name the group, with the global source and extended ID if present.
/// Where a TLV is repeated, the methods give the first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Association {
    /// Bits such as [`Association::REMOVE`].
    pub flags: u16,
    /// The kind of group.
    pub kind: AssociationType,
    /// The group's number. 0 is reserved, and so is [`Association::ALL`].
    pub id: u16,
    /// Who gave it that number.
    pub source: IpAddr,
    /// The rest of the group's name, and the LSP's part in it.
    pub tlvs: Vec<Tlv>,
}

impl Association {
    /// R: the LSP leaves the group.
    pub const REMOVE: u16 = 1;
    /// The ID that, with R, stands for every group of this type and source.
    pub const ALL: u16 = 0xffff;

    /// A membership with no flag set and no TLV.
    pub fn new(kind: AssociationType, id: u16, source: IpAddr) -> Self {
        Self { flags: 0, kind, id, source, tlvs: Vec::new() }
    }

    /// Whether the LSP leaves the group.
    pub fn removes(&self) -> bool {
        self.flags & Self::REMOVE != 0
    }

    /// The Global Association Source.
    pub fn global_source(&self) -> Option<u32> {
        self.tlvs.iter().find_map(|tlv| match tlv {
            Tlv::GlobalAssociationSource(source) => Some(*source),
            _ => None,
        })
    }

    /// The Extended Association ID.
    pub fn extended_id(&self) -> Option<&[u8]> {
        self.tlvs.iter().find_map(|tlv| match tlv {
            Tlv::ExtendedAssociationId(id) => Some(&id[..]),
            _ => None,
        })
    }

    /// The LSP's part in a path protection group. Without one, it is a working LSP.
    pub fn protection(&self) -> Option<PathProtection> {
        self.tlvs.iter().find_map(|tlv| match tlv {
            Tlv::PathProtection(protection) => Some(*protection),
            _ => None,
        })
    }

    /// What a disjoint group asks for: bits such as [`Tlv::LINK_DIVERSE`].
    pub fn disjointness(&self) -> Option<u32> {
        self.tlvs.iter().find_map(|tlv| match tlv {
            Tlv::DisjointnessConfiguration(flags) => Some(*flags),
            _ => None,
        })
    }

    /// The LSP's part in a bidirectional group: bits such as [`Tlv::CO_ROUTED`]; 0 if not stated.
    pub fn bidirectional(&self) -> u32 {
        let flags =
            |tlv: &Tlv| if let Tlv::Bidirectional(flags) = tlv { Some(*flags) } else { None };
        self.tlvs.iter().find_map(flags).unwrap_or(0)
    }
}

impl Codec for Association {
    fn decode(kind: u8, body: &mut Reader) -> Option<Self> {
        Some(Self {
            flags: body.u32()? as u16,
            kind: AssociationType(body.u16()?),
            id: body.u16()?,
            source: body.ip(kind == 2)?,
            tlvs: Tlv::decode_all(body)?,
        })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.u32(self.flags.into());
        out.u32(u32::from(self.kind.0) << 16 | u32::from(self.id));
        out.ip(self.source, self.source.is_ipv6());
        Tlv::encode_all(&self.tlvs, out)?;
        Ok(1 + u8::from(self.source.is_ipv6()))
    }
}

/// The IDs that a speaker keeps for groups that its operator configures (RFC 8697, section 5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AssociationRange {
    /// The kind of group.
    pub kind: AssociationType,
    /// The first ID.
    pub start: u16,
    /// How many IDs there are.
    pub count: u16,
}

impl AssociationRange {
    pub(crate) fn decode(value: &mut Reader) -> Option<Self> {
        let kind = AssociationType(value.u32()? as u16);
        Some(Self { kind, start: value.u16()?, count: value.u16()? })
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        out.u32(self.kind.0.into());
        out.u32(u32::from(self.start) << 16 | u32::from(self.count));
    }
}

/// The Path Protection Association TLV (RFC 8745, section 3.2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PathProtection {
    /// The 6-bit protection type of RFC 4872, such as [`PathProtection::ONE_TO_N`].
    pub kind: u8,
    /// 26 bits such as [`PathProtection::PROTECTING`].
    pub flags: u32,
}

impl PathProtection {
    /// P: the LSP protects the working one.
    pub const PROTECTING: u32 = 1;
    /// S: the protecting LSP is secondary, and holds no resources until it is needed.
    pub const SECONDARY: u32 = 2;

    /// Type: full rerouting.
    pub const REROUTING: u8 = 0x01;
    /// Type: rerouting without extra traffic.
    pub const PREPLANNED_REROUTING: u8 = 0x02;
    /// Type: 1:N protection, with extra traffic.
    pub const ONE_TO_N: u8 = 0x04;
    /// Type: 1+1 unidirectional protection.
    pub const ONE_PLUS_ONE: u8 = 0x08;
    /// Type: 1+1 bidirectional protection.
    pub const ONE_PLUS_ONE_BIDIRECTIONAL: u8 = 0x10;

    const FLAG_BITS: u32 = 26;

    pub(crate) fn from_word(word: u32) -> Self {
        Self { kind: (word >> Self::FLAG_BITS) as u8, flags: word % (1 << Self::FLAG_BITS) }
    }

    pub(crate) fn to_word(self) -> u32 {
        (u32::from(self.kind) << Self::FLAG_BITS) | (self.flags % (1 << Self::FLAG_BITS))
    }
}

/// What tells an SR policy's candidate paths apart (RFC 9862, section 4.5.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CandidatePathId {
    /// How the path was made, such as [`CandidatePathId::PCEP`].
    pub origin: u8,
    /// The originator's AS, or 0.
    pub asn: u32,
    /// The originator. On the wire, an IPv4 address is the low 32 bits of 128.
    pub originator: IpAddr,
    /// Tells one originator's paths apart.
    pub discriminator: u32,
}

impl CandidatePathId {
    /// Origin: a PCE.
    pub const PCEP: u8 = 10;
    /// Origin: BGP SR policy.
    pub const BGP: u8 = 20;
    /// Origin: the router's configuration.
    pub const CONFIGURATION: u8 = 30;

    pub(crate) fn decode(value: &mut Reader) -> Option<Self> {
        let (origin, asn, address) = (value.array::<4>()?[0], value.u32()?, value.ipv6()?);
        let originator = match u32::try_from(address.to_bits()) {
            Ok(low) => Ipv4Addr::from_bits(low).into(),
            Err(_) => address.into(),
        };
        Some(Self { origin, asn, originator, discriminator: value.u32()? })
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        out.extend([self.origin, 0, 0, 0]);
        out.u32(self.asn);
        let address: Ipv6Addr = match self.originator {
            IpAddr::V4(v4) => v4.to_ipv6_compatible(),
            IpAddr::V6(v6) => v6,
        };
        out.extend(address.octets());
        out.u32(self.discriminator);
    }
}

/// A path of a PCE with no AS or address.
impl Default for CandidatePathId {
    fn default() -> Self {
        Self {
            origin: Self::PCEP,
            asn: 0,
            originator: Ipv4Addr::UNSPECIFIED.into(),
            discriminator: 0,
        }
    }
}
