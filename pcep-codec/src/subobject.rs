//! The subobjects of ERO, RRO, IRO and XRO (RFC 3209, 3473, 3477, 5520, 5521, 7570, 7897, 8664,
//! 8779, 9504 and 9603).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use crate::{
    EncodeError, ErrorCode,
    gmpls::{Slot, WavelengthAllocation},
    wire::{Reader, Writer},
};

const SR: u8 = 36;
/// The type that drafts of RFC 8664 gave the SR subobject. It is read, and written back as 36.
const SR_DRAFT: u8 = 5;
const EXRS: u8 = 33;
const HOP_ATTRIBUTES: u8 = 35;
const SRV6: u8 = 40;

/// An entry in a route object.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Subobject {
    /// The first bit. In an ERO or IRO the hop is loose; in an XRO, avoiding it is only desired.
    pub loose: bool,
    /// What it names.
    pub hop: Hop,
}

/// What a [`Subobject`] names. `flags` is reserved in an ERO, says how a hop is protected in an
/// RRO, and in an XRO says what to exclude: the interface (0), its node (1) or its SRLGs (2).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the fields are described with their variants")]
pub enum Hop {
    /// The nodes or interfaces in an IPv4 or IPv6 prefix.
    Prefix { address: IpAddr, length: u8, flags: u8 },
    /// A label of some RSVP class type, in an ERO or RRO. It follows the link that it is for.
    Label { flags: u8, class_type: u8, label: u32 },
    /// An unnumbered interface of a router.
    Unnumbered { router_id: Ipv4Addr, interface: u32, flags: u16 },
    /// An autonomous system with a 2-byte number.
    As(u16),
    /// A shared risk link group, in an XRO.
    Srlg(u32),
    /// A segment.
    Sr(SrHop),
    /// An SRv6 segment.
    Srv6(Srv6Hop),
    /// A label in an IRO or XRO. It follows the link that it is for (RFC 8779).
    LinkLabel { flags: u8, class_type: u8, label: u32 },
    /// A label of the flexible grid, in an ERO or RRO (RFC 7699).
    Slot { flags: u8, slot: Slot },
    /// The same, in an IRO or XRO.
    LinkSlot { flags: u8, slot: Slot },
    /// The LSP of the same router that has this symbolic name, in an XRO (RFC 9504).
    Lsp { flags: u8, name: Vec<u8> },
    /// Hop Attributes that are the wavelengths of the link before (RFC 8780). `required` is the R
    /// bit: the node must process them.
    Wavelengths { required: bool, allocation: WavelengthAllocation },
    /// An autonomous system with a 4-byte number (RFC 7897).
    As4(u32),
    /// Stands for hops that only this PCE can tell (RFC 5520).
    PathKey { key: u16, pce: IpAddr },
    /// A subobject of an unknown type, or with a value that does not fit its type.
    Other(u8, Vec<u8>),
}

/// A segment of an SR-MPLS path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SrHop {
    /// Its SID.
    pub sid: Option<Sid>,
    /// The node or adjacency that it stands for.
    pub nai: Option<Nai>,
}

/// A segment of an SRv6 path (RFC 9603, section 4.3.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Srv6Hop {
    /// Its SID.
    pub sid: Option<Ipv6Addr>,
    /// The code of its endpoint behaviour; 0xffff is unknown.
    pub behavior: u16,
    /// The node or adjacency that it stands for, by IPv6 addresses.
    pub nai: Option<Nai>,
    /// The bits of the SID's locator block, locator node, function and argument.
    pub structure: Option<[u8; 4]>,
    /// V: the router must verify the SID.
    pub verify: bool,
}

/// The SID of a segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sid {
    /// An index into a label space.
    Index(u32),
    /// A 20-bit MPLS label.
    Label(u32),
    /// A whole label stack entry, with traffic class, bottom-of-stack bit and TTL.
    Entry(u32),
}

/// A node or adjacency identifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Nai {
    /// A node's address.
    Node(IpAddr),
    /// The local, then the remote address of a link.
    Adjacency(IpAddr, IpAddr),
    /// The local, then the remote router ID and interface ID.
    Unnumbered((Ipv4Addr, u32), (Ipv4Addr, u32)),
    /// The local, then the remote node address and interface ID of a link-local IPv6 link.
    LinkLocal((Ipv6Addr, u32), (Ipv6Addr, u32)),
}

impl Hop {
    /// U, in the flags of a label: it is for the way back.
    pub const UPSTREAM: u8 = 0x80;
    /// The class type of a Generalized Label, such as a wavelength.
    pub const GENERALIZED_LABEL: u8 = 2;

    /// The prefix of one address.
    pub fn address(address: IpAddr) -> Self {
        Self::Prefix { address, length: if address.is_ipv4() { 32 } else { 128 }, flags: 0 }
    }

    /// The autonomous system, if this names one.
    pub fn domain(&self) -> Option<u32> {
        match *self {
            Self::As(number) => Some(number.into()),
            Self::As4(number) => Some(number),
            _ => None,
        }
    }

    /// The exclusions within an EXRS (RFC 5521, section 2.2), if this is a well-formed one. They
    /// are read only on demand, so that nesting costs nothing.
    pub fn exclusions(&self) -> Option<Vec<Subobject>> {
        let Self::Other(EXRS, value) = self else { return None };
        Subobject::decode_all(&mut Reader(value.get(2..)?))
    }

    /// Whether it only says more about the hop before it: a label of any length, or attributes.
    pub fn is_annotation(&self) -> bool {
        matches!(
            self,
            Self::Label { .. }
                | Self::Slot { .. }
                | Self::Wavelengths { .. }
                | Self::Other(3 | HOP_ATTRIBUTES, _)
        )
    }

    /// The subobject's type.
    pub fn kind(&self) -> u8 {
        self.encode(&mut Vec::new())
    }

    #[inline]
    fn decode(kind: u8, value: &mut Reader) -> Option<Self> {
        let hop = match kind {
            1 | 2 => {
                let (address, [length, flags]) = (value.ip(kind == 2)?, value.array()?);
                Self::Prefix { address, length, flags }
            }
            3 | 10 if value.0.len() == 10 => {
                let [flags, Self::GENERALIZED_LABEL] = value.array()? else { return None };
                let slot = Slot::from_label([value.u32()?, value.u32()?])?;
                if kind == 3 { Self::Slot { flags, slot } } else { Self::LinkSlot { flags, slot } }
            }
            3 => {
                let [flags, class_type] = value.array()?;
                Self::Label { flags, class_type, label: value.u32()? }
            }
            4 => Self::Unnumbered {
                flags: value.u16()?,
                router_id: value.ipv4()?,
                interface: value.u32()?,
            },
            10 => {
                let [flags, class_type] = value.array()?;
                Self::LinkLabel { flags, class_type, label: value.u32()? }
            }
            11 if value.0.len() % 4 == 2 => {
                let ([_, flags], padded) = (value.array()?, value.rest());
                let padding = padded.iter().rev().take(3).take_while(|&&byte| byte == 0).count();
                Self::Lsp { flags, name: padded[..padded.len() - padding].to_vec() }
            }
            HOP_ATTRIBUTES => Self::Wavelengths {
                required: value.u16()? & 1 != 0,
                allocation: WavelengthAllocation::decode(value)?,
            },
            32 => Self::As(value.u16()?),
            34 => Self::Srlg(value.u32().filter(|_| value.u16().is_some())?),
            // Type 5 is now a 4-byte AS number (RFC 7897), which starts with two zero bytes.
            SR_DRAFT if value.0.starts_with(&[0, 0]) => Self::As4(value.u16().and(value.u32())?),
            64 | 65 => Self::PathKey { key: value.u16()?, pce: value.ip(kind == 65)? },
            SR | SR_DRAFT => Self::Sr(SrHop::decode(value)?),
            SRV6 => Self::Srv6(Srv6Hop::decode(value)?),
            _ => return None,
        };
        value.end(hop)
    }

    /// Writes the value and returns the type.
    fn encode(&self, out: &mut Vec<u8>) -> u8 {
        match *self {
            Self::Prefix { address, length, flags } => {
                out.ip(address, false);
                out.extend([length, flags]);
                1 + u8::from(address.is_ipv6())
            }
            Self::Label { flags, class_type, label }
            | Self::LinkLabel { flags, class_type, label } => {
                out.extend([flags, class_type]);
                out.u32(label);
                if matches!(self, Self::Label { .. }) { 3 } else { 10 }
            }
            Self::Slot { flags, slot } | Self::LinkSlot { flags, slot } => {
                out.extend([flags, Self::GENERALIZED_LABEL]);
                slot.to_label().into_iter().for_each(|word| out.u32(word));
                if matches!(self, Self::Slot { .. }) { 3 } else { 10 }
            }
            Self::Lsp { flags, ref name } => {
                out.extend([0, flags]);
                out.extend(name);
                out.pad(out.len() - name.len());
                11
            }
            Self::Wavelengths { required, ref allocation } => {
                out.extend([0, required.into()]);
                allocation.encode(out);
                HOP_ATTRIBUTES
            }
            Self::Unnumbered { router_id, interface, flags } => {
                out.extend(flags.to_be_bytes());
                out.extend(router_id.octets());
                out.u32(interface);
                4
            }
            Self::As(number) => {
                out.extend(number.to_be_bytes());
                32
            }
            Self::As4(number) => {
                out.extend([0, 0]);
                out.u32(number);
                5
            }
            Self::PathKey { key, pce } => {
                out.extend(key.to_be_bytes());
                out.ip(pce, false);
                64 + u8::from(pce.is_ipv6())
            }
            Self::Srlg(group) => {
                out.u32(group);
                out.extend([0, 2]);
                34
            }
            Self::Sr(segment) => {
                segment.encode(out);
                SR
            }
            Self::Srv6(segment) => {
                segment.encode(out);
                SRV6
            }
            Self::Other(kind, ref value) => {
                out.extend(value);
                kind & 0x7f
            }
        }
    }
}

impl SrHop {
    const MPLS: u8 = 1;
    const WHOLE_ENTRY: u8 = 2;
    const NO_SID: u8 = 4;
    const NO_NAI: u8 = 8;

    /// The MPLS label, if the SID is one.
    pub fn label(&self) -> Option<u32> {
        match self.sid? {
            Sid::Label(label) => Some(label),
            Sid::Entry(entry) => Some(entry >> 12),
            Sid::Index(_) => None,
        }
    }

    /// The flags decide what is present: older speakers leave a NAI type in place with F set.
    #[inline]
    fn decode(value: &mut Reader) -> Option<Self> {
        let [first, flags] = value.array()?;
        let sid = match flags & (Self::NO_SID | Self::WHOLE_ENTRY | Self::MPLS) {
            Self::NO_SID.. => None,
            Self::MPLS => Some(Sid::Label(value.u32()? >> 12)),
            0 | Self::WHOLE_ENTRY => Some(Sid::Index(value.u32()?)),
            _ => Some(Sid::Entry(value.u32()?)),
        };
        let nai = match first >> 4 {
            _ if flags & Self::NO_NAI != 0 => None,
            0 => None,
            kind => Some(Nai::decode(kind, value)?),
        };
        Some(Self { sid, nai })
    }

    fn encode(&self, out: &mut Vec<u8>) {
        let start = out.len();
        let (flags, word) = match self.sid {
            None => (Self::NO_SID, None),
            Some(Sid::Index(index)) => (0, Some(index)),
            Some(Sid::Label(label)) => (Self::MPLS, Some(label << 12)),
            Some(Sid::Entry(entry)) => (Self::MPLS | Self::WHOLE_ENTRY, Some(entry)),
        };
        out.extend([0, flags | if self.nai.is_none() { Self::NO_NAI } else { 0 }]);
        out.extend(word.into_iter().flat_map(u32::to_be_bytes));
        out[start] = self.nai.map_or(0, |nai| nai.encode(out)) << 4;
    }
}

impl Srv6Hop {
    const NO_SID: u8 = 1;
    const NO_NAI: u8 = 2;
    const STRUCTURE: u8 = 4;
    const VERIFY: u8 = 8;

    fn decode(value: &mut Reader) -> Option<Self> {
        let ([first, flags, _, _], behavior) = (value.array()?, value.u16()?);
        let sid = if flags & Self::NO_SID == 0 { Some(value.ipv6()?) } else { None };
        let nai = match first >> 4 {
            _ if flags & Self::NO_NAI != 0 => None,
            kind @ (2 | 4 | 6) => Some(Nai::decode(kind, value)?),
            _ => return None,
        };
        let structure = match sid.is_some() && flags & Self::STRUCTURE != 0 {
            true => Some(value.array().filter(|_| value.u32().is_some())?),
            false => None,
        };
        Some(Self { sid, behavior, nai, structure, verify: flags & Self::VERIFY != 0 })
    }

    fn encode(&self, out: &mut Vec<u8>) {
        let (start, structure) = (out.len(), self.sid.and(self.structure));
        let flag = |set: bool, bit| if set { bit } else { 0 };
        let flags = flag(self.sid.is_none(), Self::NO_SID)
            | flag(self.nai.is_none(), Self::NO_NAI)
            | flag(structure.is_some(), Self::STRUCTURE)
            | flag(self.verify, Self::VERIFY);
        out.extend([0, flags, 0, 0]);
        out.extend(self.behavior.to_be_bytes());
        out.extend(self.sid.iter().flat_map(Ipv6Addr::octets));
        out[start] = self.nai.map_or(0, |nai| nai.encode(out)) << 4;
        out.extend(structure.into_iter().flat_map(|lengths| [lengths, [0; 4]]).flatten());
    }

    /// The checks of RFC 9603, sections 5.2.1 and 5.3.
    fn check(route: &[Subobject], recorded: bool) -> Result<(), ErrorCode> {
        let mut segments = 0;
        for subobject in route {
            match &subobject.hop {
                Hop::Srv6(Self { sid: None, nai: None, .. }) if recorded => {
                    return Err(ErrorCode::EMPTY_SRV6_RRO_HOP);
                }
                Hop::Srv6(Self { sid: None, nai: None, .. }) => {
                    return Err(ErrorCode::EMPTY_SRV6_ERO_HOP);
                }
                Hop::Srv6(Self { structure: Some(lengths), .. })
                    if lengths.map(u16::from).iter().sum::<u16>() > 128 =>
                {
                    return Err(ErrorCode::BAD_SID_STRUCTURE);
                }
                Hop::Srv6(_) => segments += 1,
                Hop::Other(SRV6, value)
                    if value.first().is_some_and(|first| !matches!(first >> 4, 0 | 2 | 4 | 6)) =>
                {
                    return Err(ErrorCode::UNSUPPORTED_SRV6_NAI);
                }
                Hop::Other(SRV6, _) => return Err(ErrorCode::MALFORMED_OBJECT),
                _ => {}
            }
        }
        match segments == 0 || segments == route.len() {
            true => Ok(()),
            false if recorded => Err(ErrorCode::MIXED_SRV6_RRO),
            false => Err(ErrorCode::MIXED_SRV6_ERO),
        }
    }
}

impl Nai {
    #[inline]
    fn decode(kind: u8, value: &mut Reader) -> Option<Self> {
        Some(match kind {
            1 | 2 => Self::Node(value.ip(kind == 2)?),
            3 | 4 => Self::Adjacency(value.ip(kind == 4)?, value.ip(kind == 4)?),
            5 => Self::Unnumbered((value.ipv4()?, value.u32()?), (value.ipv4()?, value.u32()?)),
            6 => Self::LinkLocal((value.ipv6()?, value.u32()?), (value.ipv6()?, value.u32()?)),
            _ => return None,
        })
    }

    /// Writes the value and returns the type.
    fn encode(self, out: &mut Vec<u8>) -> u8 {
        let mut interfaces = |ends: [(IpAddr, u32); 2]| {
            for (node, interface) in ends {
                out.ip(node, false);
                out.u32(interface);
            }
        };
        match self {
            Self::Unnumbered(local, remote) => {
                interfaces([local, remote].map(|(node, id)| (node.into(), id)));
                5
            }
            Self::LinkLocal(local, remote) => {
                interfaces([local, remote].map(|(node, id)| (node.into(), id)));
                6
            }
            Self::Node(address) => {
                out.ip(address, false);
                1 + u8::from(address.is_ipv6())
            }
            Self::Adjacency(local, remote) => {
                let v6 = local.is_ipv6() || remote.is_ipv6();
                out.ip(local, v6);
                out.ip(remote, v6);
                3 + u8::from(v6)
            }
        }
    }
}

impl Subobject {
    /// A strict hop, or a mandatory exclusion.
    pub fn strict(hop: Hop) -> Self {
        Self { loose: false, hop }
    }

    #[inline]
    pub(crate) fn decode_all(reader: &mut Reader) -> Option<Vec<Self>> {
        let mut route = Vec::with_capacity(reader.0.len() / 8);
        while !reader.0.is_empty() {
            let [first, length] = reader.array()?;
            let (kind, value) = (first & 0x7f, reader.take(usize::from(length).checked_sub(2)?)?);
            // The commonest hops are built in place. Assembling one and then moving it takes longer.
            route.push(Self { loose: first & 0x80 != 0, hop: Hop::As(0) });
            let slot = &mut route.last_mut()?.hop;
            match (kind, value) {
                (1, &[a, b, c, d, length, flags]) => {
                    *slot = Hop::Prefix { address: [a, b, c, d].into(), length, flags }
                }
                (SR, &[0, flags, w, x, y, z]) if flags == SrHop::MPLS | SrHop::NO_NAI => {
                    let sid = Some(Sid::Label(u32::from_be_bytes([w, x, y, z]) >> 12));
                    *slot = Hop::Sr(SrHop { sid, nai: None });
                }
                (SR, &[0x10, SrHop::MPLS, w, x, y, z, a, b, c, d]) => {
                    let sid = Some(Sid::Label(u32::from_be_bytes([w, x, y, z]) >> 12));
                    *slot = Hop::Sr(SrHop { sid, nai: Some(Nai::Node([a, b, c, d].into())) });
                }
                _ => {
                    *slot = Hop::decode(kind, &mut Reader(value))
                        .unwrap_or_else(|| Hop::Other(kind, value.to_vec()))
                }
            }
        }
        Some(route)
    }

    pub(crate) fn encode_all(route: &[Self], out: &mut Vec<u8>) -> Result<(), EncodeError> {
        for subobject in route {
            let start = out.len();
            out.extend([0, 0]);
            out[start] = subobject.hop.encode(out) | u8::from(subobject.loose) << 7;
            out[start + 1] = (out.len() - start).try_into().map_err(|_| EncodeError::TooLong)?;
        }
        Ok(())
    }

    /// The checks of RFC 8664, sections 5.2.1 and 5.3, and their like for SRv6, on an ERO,
    /// or on an RRO if `recorded`.
    pub(crate) fn check_sr(route: &[Self], recorded: bool) -> Result<(), ErrorCode> {
        Srv6Hop::check(route, recorded)?;
        let (mut forms, mut others) = (0u8, false);
        for subobject in route {
            match &subobject.hop {
                Hop::Sr(SrHop { sid: None, nai: None }) if recorded => {
                    return Err(ErrorCode::EMPTY_SR_RRO_HOP);
                }
                Hop::Sr(SrHop { sid: None, nai: None }) => return Err(ErrorCode::EMPTY_SR_ERO_HOP),
                Hop::Sr(SrHop { sid: None, .. }) => forms |= 1,
                Hop::Sr(SrHop { sid: Some(Sid::Index(_)), .. }) => forms |= 2,
                Hop::Sr(_) => forms |= 4,
                Hop::Other(SR, value) if value.first().is_some_and(|first| first >> 4 > 6) => {
                    return Err(ErrorCode::UNSUPPORTED_NAI);
                }
                Hop::Other(SR, _) => return Err(ErrorCode::MALFORMED_OBJECT),
                _ => others = true,
            }
        }
        match (forms.count_ones(), others) {
            (1.., true) if recorded => Err(ErrorCode::MIXED_RRO),
            (1.., true) => Err(ErrorCode::MIXED_ERO),
            (2.., false) => Err(ErrorCode::INCONSISTENT_SIDS),
            _ => Ok(()),
        }
    }
}
