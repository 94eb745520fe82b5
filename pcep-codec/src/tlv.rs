//! TLVs (RFC 5440, section 7.1). One registry serves every object.

use std::net::IpAddr;

use crate::{
    Binding, EncodeError,
    gmpls::{
        Address, Granularity, LabelRequest, LabelSet, ProtectionAttribute, WavelengthRestriction,
        WavelengthSelection,
    },
    object::{AssociationRange, AssociationType, CandidatePathId, PathProtection},
    wire::{Reader, Writer, code_point},
};

code_point! {
    /// How a path is set up (RFC 8408).
    SetupType(u8) {
        RSVP = 0, "RSVP-TE";
        SR = 1, "SR-MPLS";
        SRV6 = 3, "SRv6";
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
    /// The codes of objective functions (RFC 5541).
    ObjectiveFunctions(Vec<u16>),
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
    /// The version of a PCC's LSP database (RFC 8232).
    DbVersion(u64),
    /// A name that tells a speaker from others at its address (RFC 8232).
    SpeakerEntityId(Vec<u8>),
    /// Segment routing (RFC 8664). Older speakers put it directly in the OPEN object.
    SrCapability(SrCapability),
    /// SRv6 (RFC 9603). It is read only as a sub-TLV of [`Tlv::SetupTypeCapability`].
    Srv6Capability(Srv6Capability),
    /// The setup type of a request or an LSP.
    SetupType(SetupType),
    /// The setup types of a speaker, and their sub-TLVs.
    SetupTypeCapability(Vec<SetupType>, Vec<Tlv>),
    /// The association IDs that a speaker keeps for its operator (RFC 8697).
    AssociationRanges(Vec<AssociationRange>),
    /// Makes an association's source unique beyond its network (RFC 8697).
    GlobalAssociationSource(u32),
    /// More of an association's ID; for an SR policy, its colour and endpoint (RFC 8697).
    ExtendedAssociationId(Vec<u8>),
    /// The association types of a speaker (RFC 8697).
    AssociationTypes(Vec<AssociationType>),
    /// An LSP's part in a path protection group (RFC 8745).
    PathProtection(PathProtection),
    /// What a disjoint group asks for: bits such as [`Tlv::LINK_DIVERSE`] (RFC 8800).
    DisjointnessConfiguration(u32),
    /// What a disjoint group has been given, in the same bits.
    DisjointnessStatus(u32),
    /// An LSP's part in a bidirectional group: bits such as [`Tlv::CO_ROUTED`] (RFC 9059).
    Bidirectional(u32),
    /// A binding label or SID (RFC 9604). [`Tlv::binding`] reads the older form too.
    PathBinding(Binding),
    /// The name of an SR policy (RFC 9862).
    PolicyName(Vec<u8>),
    /// The identity of a candidate path.
    CandidatePathId(CandidatePathId),
    /// The name of a candidate path.
    CandidatePathName(Vec<u8>),
    /// The preference of a candidate path; the highest is used.
    CandidatePathPreference(u32),
    /// SR policies, with bits such as [`Tlv::STATELESS_POLICIES`].
    SrPolicyCapability(u32),
    /// How to choose a wavelength (RFC 8780).
    WavelengthSelection(WavelengthSelection),
    /// The wavelengths that may be used on some links (RFC 8780).
    WavelengthRestrictions(Vec<WavelengthRestriction>),
    /// An end of a path: IPV4-ADDRESS, IPV6-ADDRESS or UNNUMBERED-ENDPOINT (RFC 8779).
    Endpoint(Address),
    /// The layer of an end's labels (RFC 8779).
    LabelRequest(LabelRequest),
    /// The labels that an end can use (RFC 8779).
    LabelSet(LabelSet),
    /// The recovery that a GMPLS LSP asks for (RFC 8779).
    ProtectionAttribute(ProtectionAttribute),
    /// GMPLS (RFC 8779), with bits such as [`Tlv::GMPLS_REPORT`] (RFC 9504).
    GmplsCapability(u32),
    /// More flags of an LSP. The first word has bits such as [`Tlv::GMPLS_LSP`] (RFC 9357).
    LspExtendedFlags(Vec<u32>),
    /// The AS that a PCE serves (RFC 8685). It is written with four bytes.
    DomainId(u32),
    /// The speaker negotiates paths with other PCEs. Its type is experimental (RFC 8356).
    NegotiationCapability {
        /// That of the encodings.
        version: u8,
        /// The TCP port that it listens on.
        port: u16,
    },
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

/// The SRv6-PCE-CAPABILITY sub-TLV.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Srv6Capability {
    /// Bits such as [`Srv6Capability::RESOLVES_NAI`].
    pub flags: u16,
    /// Pairs of an MSD type, such as [`Srv6Capability::MAX_ENCAPSULATION`], and its value.
    pub msds: Vec<[u8; 2]>,
}

impl Srv6Capability {
    /// N: the PCC can resolve a NAI to a SID.
    pub const RESOLVES_NAI: u16 = 2;
    /// The MSD type for the most SIDs that a head end can impose (RFC 9352, section 4.3).
    pub const MAX_ENCAPSULATION: u8 = 44;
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
    /// NO-PATH-VECTOR: the chain of PCEs is broken (RFC 5441).
    pub const BRPC_CHAIN_UNAVAILABLE: u32 = 8;
    /// NO-PATH-VECTOR: the path key cannot be expanded (RFC 5520).
    pub const PKS_EXPANSION_FAILURE: u32 = 16;
    /// NO-PATH-VECTOR: no disjoint path was found (RFC 8800).
    pub const NO_DISJOINT_PATH: u32 = 1 << 20;
    /// NO-PATH-VECTOR: the disjointness asked for is not supported (RFC 8800).
    pub const DISJOINTNESS_UNSUPPORTED: u32 = 1 << 21;
    /// NO-PATH-VECTOR: no route meets the constraints on wavelengths (RFC 8780).
    pub const NO_RWA: u32 = 1 << 8;
    /// NO-PATH-VECTOR: the protection asked for cannot be given (RFC 8779).
    pub const PROTECTION_MISMATCH: u32 = 1 << 13;
    /// NO-PATH-VECTOR: there are too few resources for now.
    pub const NO_RESOURCE: u32 = 1 << 14;
    /// NO-PATH-VECTOR: the routing granularity cannot be given.
    pub const GRANULARITY_UNSUPPORTED: u32 = 1 << 15;
    /// NO-PATH-VECTOR: the label that an end asks for cannot be given.
    pub const NO_ENDPOINT_LABEL: u32 = 1 << 16;
    /// NO-PATH-VECTOR: no label of an end's set can be given.
    pub const NO_ENDPOINT_LABEL_IN_RANGE: u32 = 1 << 17;
    /// NO-PATH-VECTOR: no label of a link's set can be given.
    pub const NO_LABEL_IN_RANGE: u32 = 1 << 18;
    /// NO-PATH-VECTOR: the bandwidth cannot be split as LOAD-BALANCING asks.
    pub const NO_LOAD_BALANCING: u32 = 1 << 19;
    /// STATEFUL-PCE-CAPABILITY, U: LSPs can be delegated and updated.
    pub const UPDATE: u32 = 1;
    /// STATEFUL-PCE-CAPABILITY, I: the PCE can create LSPs.
    pub const INSTANTIATION: u32 = 4;
    /// STATEFUL-PCE-CAPABILITY, S: reports carry the version of the LSP database (RFC 8232).
    pub const INCLUDE_DB_VERSION: u32 = 1 << 1;
    /// STATEFUL-PCE-CAPABILITY, T: the PCE can ask for a resynchronisation.
    pub const TRIGGERED_RESYNC: u32 = 1 << 3;
    /// STATEFUL-PCE-CAPABILITY, D: a synchronisation can hold only what has changed.
    pub const DELTA_SYNC: u32 = 1 << 4;
    /// STATEFUL-PCE-CAPABILITY, F: the first synchronisation waits for the PCE to ask.
    pub const TRIGGERED_INITIAL_SYNC: u32 = 1 << 5;
    /// Disjointness, L: the paths share no link.
    pub const LINK_DIVERSE: u32 = 1;
    /// Disjointness, N: the paths share no node.
    pub const NODE_DIVERSE: u32 = 1 << 1;
    /// Disjointness, S: the paths share no SRLG.
    pub const SRLG_DIVERSE: u32 = 1 << 2;
    /// Disjointness, P: this LSP takes its shortest path, and the others avoid it.
    pub const SHORTEST_FIRST: u32 = 1 << 3;
    /// Disjointness, T: no path is better than one that is not disjoint.
    pub const STRICT_DISJOINTNESS: u32 = 1 << 4;
    /// Bidirectional group, R: this is the reverse LSP.
    pub const REVERSE_LSP: u32 = 1;
    /// Bidirectional group, C: both directions take the same links.
    pub const CO_ROUTED: u32 = 2;
    /// SRPOLICY-CAPABILITY, P: the COMPUTATION-PRIORITY TLV is understood.
    pub const COMPUTATION_PRIORITY: u32 = 1;
    /// SRPOLICY-CAPABILITY, E: the EXPLICIT-NULL-LABEL-POLICY TLV is understood.
    pub const EXPLICIT_NULL: u32 = 1 << 1;
    /// SRPOLICY-CAPABILITY, I: the INVALIDATION TLV is understood.
    pub const INVALIDATION: u32 = 1 << 2;
    /// SRPOLICY-CAPABILITY, L: a PCReq may be sent for an SR policy.
    pub const STATELESS_POLICIES: u32 = 1 << 4;
    /// GMPLS-CAPABILITY, R: GMPLS LSPs can be reported.
    pub const GMPLS_REPORT: u32 = 1;
    /// GMPLS-CAPABILITY, U: GMPLS LSPs can be updated.
    pub const GMPLS_UPDATE: u32 = 1 << 1;
    /// GMPLS-CAPABILITY, I: the PCE can create GMPLS LSPs.
    pub const GMPLS_INSTANTIATION: u32 = 1 << 2;
    /// LSP-EXTENDED-FLAG, G: this is a GMPLS LSP (RFC 9504).
    pub const GMPLS_LSP: u32 = 1 << 31;
    /// LSP-EXTENDED-FLAG, B: the LSP is bidirectional and co-routed.
    pub const BIDIRECTIONAL_LSP: u32 = 1 << 30;

    pub(crate) const WAVELENGTH_SELECTION: u16 = 8;
    pub(crate) const WAVELENGTH_RESTRICTIONS: u16 = 9;
    pub(crate) const SETUP_TYPE_CAPABILITY: u16 = 34;
    const NEGOTIATION_CAPABILITY: u16 = 65_520;
    /// Tells this experiment from others that have chosen its type.
    const NEGOTIATION_MARK: [u8; 4] = *b"PCEN";

    /// The LSP-EXTENDED-FLAG TLV of a GMPLS LSP.
    pub fn gmpls_lsp(bidirectional: bool, granularity: Granularity) -> Self {
        let both_ways = if bidirectional { Self::BIDIRECTIONAL_LSP } else { 0 };
        let granularity = u32::from(granularity.0 & 3) << 28;
        Self::LspExtendedFlags(vec![Self::GMPLS_LSP | both_ways | granularity])
    }

    /// The type number.
    pub fn kind(&self) -> u16 {
        match self {
            Self::NoPathVector(_) => 1,
            Self::OverloadedDuration(_) => 2,
            Self::RequestMissing(_) => 3,
            Self::ObjectiveFunctions(_) => 4,
            Self::WavelengthSelection(_) => Self::WAVELENGTH_SELECTION,
            Self::WavelengthRestrictions(_) => Self::WAVELENGTH_RESTRICTIONS,
            Self::StatefulCapability(_) => 16,
            Self::SymbolicName(_) => 17,
            Self::LspIdentifiers(identifiers) => 18 + u16::from(identifiers.is_ipv6()),
            Self::LspErrorCode(_) => 20,
            Self::RsvpErrorSpec(_) => 21,
            Self::DbVersion(_) => 23,
            Self::SpeakerEntityId(_) => 24,
            Self::SrCapability(_) => 26,
            Self::Srv6Capability(_) => 27,
            Self::SetupType(_) => 28,
            Self::AssociationRanges(_) => 29,
            Self::GlobalAssociationSource(_) => 30,
            Self::ExtendedAssociationId(_) => 31,
            Self::SetupTypeCapability(..) => Self::SETUP_TYPE_CAPABILITY,
            Self::AssociationTypes(_) => 35,
            Self::PathProtection(_) => 38,
            Self::Endpoint(address) => 39 + u16::from(address.form()),
            Self::LabelRequest(_) => 42,
            Self::LabelSet(_) => 43,
            Self::ProtectionAttribute(_) => 44,
            Self::GmplsCapability(_) => 45,
            Self::DisjointnessConfiguration(_) => 46,
            Self::DisjointnessStatus(_) => 47,
            Self::Bidirectional(_) => 54,
            Self::PathBinding(_) => 55,
            Self::PolicyName(_) => 56,
            Self::CandidatePathId(_) => 57,
            Self::CandidatePathName(_) => 58,
            Self::CandidatePathPreference(_) => 59,
            Self::LspExtendedFlags(_) => 64,
            Self::SrPolicyCapability(_) => 71,
            Self::DomainId(_) => 14,
            Self::NegotiationCapability { .. } => Self::NEGOTIATION_CAPABILITY,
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
            let (kind, value) = reader.tlv()?;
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
            4 => Self::ObjectiveFunctions(value.list(Reader::u16)?),
            14 => match (value.u32()? >> 24, value.u32()?) {
                (1, padded) => Self::DomainId(padded >> 16),
                (2, number) => Self::DomainId(number),
                _ => return None,
            },
            Self::NEGOTIATION_CAPABILITY => {
                let (Self::NEGOTIATION_MARK, [version, _]) = (value.array()?, value.array()?)
                else {
                    return None;
                };
                Self::NegotiationCapability { version, port: value.u16()? }
            }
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
            23 => Self::DbVersion(u64::from_be_bytes(value.array()?)),
            24 => Self::SpeakerEntityId(value.rest().to_vec()),
            26 => {
                let [_, _, flags, msd] = value.array()?;
                Self::SrCapability(SrCapability { flags, msd })
            }
            27 if nested => Self::Srv6Capability(Srv6Capability {
                flags: value.u32()? as u16,
                msds: value.list(Reader::array)?,
            }),
            28 => Self::SetupType(SetupType(value.array::<4>()?[3])),
            29 => Self::AssociationRanges(value.list(AssociationRange::decode)?),
            30 => Self::GlobalAssociationSource(value.u32()?),
            31 => Self::ExtendedAssociationId(value.rest().to_vec()),
            // Only at the top, or a peer could nest them until the stack ran out.
            Self::SETUP_TYPE_CAPABILITY if !nested => {
                let count = usize::from(value.array::<4>()?[3]);
                let types = value.take(count)?.iter().copied().map(SetupType).collect();
                value.take((count.next_multiple_of(4) - count).min(value.0.len()));
                Self::SetupTypeCapability(types, Self::decode_list(value, true)?)
            }
            35 => Self::AssociationTypes(value.list(|item| item.u16().map(AssociationType))?),
            38 => Self::PathProtection(PathProtection::from_word(value.u32()?)),
            46 => Self::DisjointnessConfiguration(value.u32()?),
            47 => Self::DisjointnessStatus(value.u32()?),
            54 => Self::Bidirectional(value.u32()?),
            55 => Self::PathBinding(Binding::decode(value)?),
            56 => Self::PolicyName(value.rest().to_vec()),
            57 => Self::CandidatePathId(CandidatePathId::decode(value)?),
            58 => Self::CandidatePathName(value.rest().to_vec()),
            59 => Self::CandidatePathPreference(value.u32()?),
            71 => Self::SrPolicyCapability(value.u32()?),
            _ => Self::decode_gmpls(kind, value)?,
        };
        value.end(tlv)
    }

    /// Out of line, so that it adds nothing to the decoding of a packet LSP.
    #[inline(never)]
    fn decode_gmpls(kind: u16, value: &mut Reader) -> Option<Self> {
        Some(match kind {
            _ if value.0.is_empty() => return None,
            Self::WAVELENGTH_SELECTION => {
                Self::WavelengthSelection(WavelengthSelection::decode(value)?)
            }
            Self::WAVELENGTH_RESTRICTIONS => {
                Self::WavelengthRestrictions(value.list(WavelengthRestriction::decode)?)
            }
            39..=41 => Self::Endpoint(Address::decode(kind as u8 - 39, value)?),
            42 => Self::LabelRequest(LabelRequest::decode(value)?),
            43 => Self::LabelSet(LabelSet::decode(value)?),
            44 => Self::ProtectionAttribute(ProtectionAttribute::decode(value)?),
            45 => Self::GmplsCapability(value.u32()?),
            64 => Self::LspExtendedFlags(value.list(Reader::u32)?),
            _ => return None,
        })
    }

    pub(crate) fn encode_all(tlvs: &[Self], out: &mut Vec<u8>) -> Result<(), EncodeError> {
        for tlv in tlvs {
            let start = out.len();
            tlv.encode_unpadded(out)?;
            out.pad(start);
        }
        Ok(())
    }

    fn encode_unpadded(&self, out: &mut Vec<u8>) -> Result<(), EncodeError> {
        let start = out.len();
        out.u32(u32::from(self.kind()) << 16);
        match self {
            Self::NoPathVector(word)
            | Self::OverloadedDuration(word)
            | Self::RequestMissing(word)
            | Self::StatefulCapability(word)
            | Self::GlobalAssociationSource(word)
            | Self::DisjointnessConfiguration(word)
            | Self::DisjointnessStatus(word)
            | Self::Bidirectional(word)
            | Self::CandidatePathPreference(word)
            | Self::SrPolicyCapability(word)
            | Self::GmplsCapability(word)
            | Self::LspErrorCode(word) => out.u32(*word),
            Self::SymbolicName(bytes)
            | Self::RsvpErrorSpec(bytes)
            | Self::SpeakerEntityId(bytes)
            | Self::ExtendedAssociationId(bytes)
            | Self::PolicyName(bytes)
            | Self::CandidatePathName(bytes)
            | Self::Other(_, bytes) => out.extend(bytes),
            Self::ObjectiveFunctions(codes) => {
                out.extend(codes.iter().flat_map(|code| code.to_be_bytes()));
            }
            Self::AssociationTypes(types) => {
                out.extend(types.iter().flat_map(|kind| kind.0.to_be_bytes()));
            }
            Self::AssociationRanges(ranges) => ranges.iter().for_each(|range| range.encode(out)),
            Self::DomainId(number) => [2 << 24, *number].into_iter().for_each(|word| out.u32(word)),
            Self::NegotiationCapability { version, port } => {
                out.extend(Self::NEGOTIATION_MARK);
                out.u32(u32::from(*version) << 24 | u32::from(*port));
            }
            Self::DbVersion(version) => out.extend(version.to_be_bytes()),
            Self::PathProtection(protection) => out.u32(protection.to_word()),
            Self::PathBinding(binding) => binding.encode(out),
            Self::CandidatePathId(id) => id.encode(out),
            Self::WavelengthSelection(selection) => selection.encode(out),
            Self::WavelengthRestrictions(list) => {
                list.iter().try_for_each(|restriction| restriction.encode(out))?;
            }
            Self::Endpoint(address) => address.encode(out),
            Self::LabelRequest(request) => request.encode(out),
            Self::LabelSet(set) => set.encode(out),
            Self::ProtectionAttribute(protection) => protection.encode(out),
            Self::LspExtendedFlags(words) => words.iter().for_each(|&word| out.u32(word)),
            Self::Srv6Capability(srv6) => {
                out.u32(srv6.flags.into());
                out.extend(srv6.msds.as_flattened());
            }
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
                    tlv.encode_unpadded(out)?;
                }
            }
        }
        out.set_length(start, out.len() - start - 4);
        Ok(())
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
