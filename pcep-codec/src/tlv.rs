//! TLVs (RFC 5440, section 7.1). One registry serves every object.

use std::net::IpAddr;

use crate::wire::{Reader, Writer, code_point};

code_point! {
    /// How a path is set up (RFC 8408).
    SetupType(u8) {
        RSVP = 0, "RSVP-TE";
        SR = 1, "SR-MPLS";
    }
}

/// A TLV.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tlv {
    /// Why there is no path: bits such as [`Tlv::UNKNOWN_SOURCE`].
    NoPathVector(u32),
    /// For how many seconds the PCE expects to be overloaded.
    OverloadedDuration(u32),
    /// The ID of a synchronised request that did not arrive.
    RequestMissing(u32),
    /// Stateful PCE, with bits such as [`Tlv::UPDATE`] (RFC 8231).
    StatefulCapability(u32),
    /// The name of an LSP. It need not be UTF-8.
    SymbolicName(Vec<u8>),
    /// The RSVP identity of one instance of an LSP.
    LspIdentifiers(LspIdentifiers),
    /// Why an LSP failed (RFC 8231, section 7.3.3).
    LspErrorCode(u32),
    /// RSVP's ERROR_SPEC object, with its header.
    RsvpErrorSpec(Vec<u8>),
    /// A name that tells a speaker from others at its address (RFC 8232).
    SpeakerEntityId(Vec<u8>),
    /// Segment routing (RFC 8664). Older speakers put it directly in the OPEN object.
    SrCapability(SrCapability),
    /// The setup type of a request or an LSP.
    SetupType(SetupType),
    /// The setup types of a speaker, and their sub-TLVs.
    SetupTypeCapability(Vec<SetupType>, Vec<Tlv>),
    /// A TLV of an unknown type, or of a known type with a value that does not fit it.
    Other(u16, Vec<u8>),
}

/// The SR-PCE-CAPABILITY sub-TLV.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SrCapability {
    /// Bits such as [`SrCapability::UNLIMITED`].
    pub flags: u8,
    /// The most SIDs that the PCC can impose.
    pub msd: u8,
}

impl SrCapability {
    /// X: there is no limit on the number of SIDs.
    pub const UNLIMITED: u8 = 1;
    /// N: the PCC can resolve a NAI to a SID.
    pub const RESOLVES_NAI: u8 = 2;
}

/// The IPV4- and IPV6-LSP-IDENTIFIERS TLVs. The second is written if any address is IPv6.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LspIdentifiers {
    /// The head end.
    pub sender: IpAddr,
    /// The instance; make-before-break has two at once.
    pub lsp_id: u16,
    /// The tunnel.
    pub tunnel_id: u16,
    /// Usually the head end's address.
    pub extended_tunnel_id: IpAddr,
    /// The tail end.
    pub endpoint: IpAddr,
}

impl LspIdentifiers {
    fn is_ipv6(&self) -> bool {
        [self.sender, self.extended_tunnel_id, self.endpoint].iter().any(IpAddr::is_ipv6)
    }
}

impl Tlv {
    /// NO-PATH-VECTOR: the PCE is unavailable for now.
    pub const PCE_UNAVAILABLE: u32 = 1;
    /// NO-PATH-VECTOR: the destination is unknown.
    pub const UNKNOWN_DESTINATION: u32 = 2;
    /// NO-PATH-VECTOR: the source is unknown.
    pub const UNKNOWN_SOURCE: u32 = 4;
    /// STATEFUL-PCE-CAPABILITY, U: LSPs can be delegated and updated.
    pub const UPDATE: u32 = 1;
    /// STATEFUL-PCE-CAPABILITY, I: the PCE can create LSPs.
    pub const INSTANTIATION: u32 = 4;

    pub(crate) const SETUP_TYPE_CAPABILITY: u16 = 34;

    /// The type number.
    pub fn kind(&self) -> u16 {
        match self {
            Self::NoPathVector(_) => 1,
            Self::OverloadedDuration(_) => 2,
            Self::RequestMissing(_) => 3,
            Self::StatefulCapability(_) => 16,
            Self::SymbolicName(_) => 17,
            Self::LspIdentifiers(identifiers) => 18 + u16::from(identifiers.is_ipv6()),
            Self::LspErrorCode(_) => 20,
            Self::RsvpErrorSpec(_) => 21,
            Self::SpeakerEntityId(_) => 24,
            Self::SrCapability(_) => 26,
            Self::SetupType(_) => 28,
            Self::SetupTypeCapability(..) => Self::SETUP_TYPE_CAPABILITY,
            Self::Other(kind, _) => *kind,
        }
    }

    /// Reads the rest of `reader` as TLVs.
    #[inline]
    pub(crate) fn decode_all(reader: &mut Reader) -> Option<Vec<Self>> {
        Self::decode_list(reader, false)
    }

    fn decode_list(reader: &mut Reader, nested: bool) -> Option<Vec<Self>> {
        let mut tlvs = Vec::new();
        while !reader.0.is_empty() {
            let (kind, length) = (reader.u16()?, usize::from(reader.u16()?));
            let value = reader.take(length)?;
            // The last sub-TLV's padding lies outside its parent's length.
            reader.take((length.next_multiple_of(4) - length).min(reader.0.len()));
            let known = Self::decode(kind, &mut Reader(value), nested);
            tlvs.push(known.unwrap_or_else(|| Self::Other(kind, value.to_vec())));
        }
        Some(tlvs)
    }

    #[inline]
    fn decode(kind: u16, value: &mut Reader, nested: bool) -> Option<Self> {
        let tlv = match kind {
            1 => Self::NoPathVector(value.u32()?),
            2 => Self::OverloadedDuration(value.u32()?),
            3 => Self::RequestMissing(value.u32()?),
            16 => Self::StatefulCapability(value.u32()?),
            17 => Self::SymbolicName(value.rest().to_vec()),
            18 | 19 => Self::LspIdentifiers(LspIdentifiers {
                sender: value.ip(kind == 19)?,
                lsp_id: value.u16()?,
                tunnel_id: value.u16()?,
                extended_tunnel_id: value.ip(kind == 19)?,
                endpoint: value.ip(kind == 19)?,
            }),
            20 => Self::LspErrorCode(value.u32()?),
            21 => Self::RsvpErrorSpec(value.rest().to_vec()),
            24 => Self::SpeakerEntityId(value.rest().to_vec()),
            26 => {
                let [_, _, flags, msd] = value.array()?;
                Self::SrCapability(SrCapability { flags, msd })
            }
            28 => Self::SetupType(SetupType(value.array::<4>()?[3])),
            // Only at the top, or a peer could nest them until the stack ran out.
            Self::SETUP_TYPE_CAPABILITY if !nested => {
                let count = usize::from(value.array::<4>()?[3]);
                let types = value.take(count)?.iter().copied().map(SetupType).collect();
                value.take((count.next_multiple_of(4) - count).min(value.0.len()));
                Self::SetupTypeCapability(types, Self::decode_list(value, true)?)
            }
            _ => return None,
        };
        value.end(tlv)
    }

    pub(crate) fn encode_all(tlvs: &[Self], out: &mut Vec<u8>) {
        for tlv in tlvs {
            let start = out.len();
            tlv.encode_unpadded(out);
            out.pad(start);
        }
    }

    fn encode_unpadded(&self, out: &mut Vec<u8>) {
        let start = out.len();
        out.u32(u32::from(self.kind()) << 16);
        match self {
            Self::NoPathVector(word)
            | Self::OverloadedDuration(word)
            | Self::RequestMissing(word)
            | Self::StatefulCapability(word)
            | Self::LspErrorCode(word) => out.u32(*word),
            Self::SymbolicName(bytes)
            | Self::RsvpErrorSpec(bytes)
            | Self::SpeakerEntityId(bytes)
            | Self::Other(_, bytes) => out.extend(bytes),
            Self::LspIdentifiers(identifiers) => {
                let v6 = identifiers.is_ipv6();
                out.ip(identifiers.sender, v6);
                out.u32(u32::from(identifiers.lsp_id) << 16 | u32::from(identifiers.tunnel_id));
                out.ip(identifiers.extended_tunnel_id, v6);
                out.ip(identifiers.endpoint, v6);
            }
            Self::SrCapability(sr) => out.extend([0, 0, sr.flags, sr.msd]),
            Self::SetupType(setup) => out.u32(setup.0.into()),
            Self::SetupTypeCapability(types, sub_tlvs) => {
                let types = &types[..types.len().min(u8::MAX.into())];
                out.u32(types.len() as u32);
                out.extend(types.iter().map(|setup| setup.0));
                for tlv in sub_tlvs {
                    out.pad(start);
                    tlv.encode_unpadded(out);
                }
            }
        }
        out.set_length(start, out.len() - start - 4);
    }

    /// The first setup type in a list; RSVP-TE if there is none (RFC 8408, section 4).
    pub(crate) fn setup_type(tlvs: &[Self]) -> SetupType {
        let setup = |tlv: &Self| if let Self::SetupType(setup) = tlv { Some(*setup) } else { None };
        tlvs.iter().find_map(setup).unwrap_or(SetupType::RSVP)
    }

    /// The TLVs that state a setup type: none for RSVP-TE, which older speakers expect.
    pub(crate) fn for_setup_type(setup: SetupType) -> Vec<Self> {
        Vec::from_iter((setup != SetupType::RSVP).then_some(Self::SetupType(setup)))
    }
}
