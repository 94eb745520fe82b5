//! Link state advertisements (RFC 2328, appendix A.4; RFC 5250).

mod sr;
mod te;

use std::{cmp::Ordering, fmt, net::Ipv4Addr};

pub(super) use sr::{ExtendedLink, NodePrefix, RouterInformation};
pub(super) use te::{Te, TeLink};

use crate::wire::{Malformed, Reader};

pub(super) const HEADER_LEN: usize = 20;
/// The age, in seconds, at which an LSA is gone.
pub(super) const MAX_AGE: u16 = 3600;
const MAX_AGE_DIFF: u16 = 900;
/// RFC 1793, section 2.2.
const DO_NOT_AGE: u16 = 0x8000;

pub(super) const ROUTER: u8 = 1;
pub(super) const NETWORK: u8 = 2;
pub(super) const AREA_OPAQUE: u8 = 10;
pub(super) const AS_OPAQUE: u8 = 11;

/// What identifies an LSA. The order keeps a router's LSAs together, area scope before AS scope
/// and lower opaque IDs first, which is their order of precedence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct LsaKey {
    pub(super) router: Ipv4Addr,
    pub(super) kind: u8,
    pub(super) id: Ipv4Addr,
}

type Decoder = fn(Reader<'_>) -> Result<Content, Malformed>;

impl LsaKey {
    pub(super) fn of_router(router: Ipv4Addr) -> Self {
        Self { router, kind: ROUTER, id: router }
    }

    /// Whether it says anything about the topology. Routes from outside the area do not.
    pub(super) fn is_wanted(self) -> bool {
        self.decoder().is_some()
    }

    fn decoder(self) -> Option<Decoder> {
        let opaque_type = self.id.octets()[0];
        Some(match (self.kind, opaque_type) {
            (ROUTER, _) if self.id == self.router => |r| RouterLsa::decode(r).map(Content::Router),
            (NETWORK, _) => |mut r| r.address().and(r.list(Reader::address)).map(Content::Network),
            (AREA_OPAQUE, 1) | (AREA_OPAQUE | AS_OPAQUE, 6) => |r| Te::decode(r).map(Content::Te),
            (AREA_OPAQUE | AS_OPAQUE, 4) => {
                |r| RouterInformation::decode(r).map(Content::Information)
            }
            (AREA_OPAQUE | AS_OPAQUE, 7) => |r| NodePrefix::decode_all(r).map(Content::Prefixes),
            (AREA_OPAQUE, 8) => |r| ExtendedLink::decode_all(r).map(Content::Links),
            _ => return None,
        })
    }
}

impl fmt::Display for LsaKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "LSA {} of type {} from {}", self.id, self.kind, self.router)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct LsaHeader {
    /// Seconds, and the DoNotAge bit.
    pub(super) age: u16,
    pub(super) options: u8,
    pub(super) key: LsaKey,
    pub(super) sequence: i32,
    pub(super) checksum: u16,
    pub(super) length: u16,
}

impl LsaHeader {
    pub(super) fn decode(r: &mut Reader<'_>) -> Result<Self, Malformed> {
        Ok(Self {
            age: r.u16()?,
            options: r.u8()?,
            key: LsaKey { kind: r.u8()?, id: r.address()?, router: r.address()? },
            sequence: r.u32()?.cast_signed(),
            checksum: r.u16()?,
            length: r.u16()?,
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.extend(self.age.to_be_bytes());
        out.extend([self.options, self.key.kind]);
        out.extend(self.key.id.octets());
        out.extend(self.key.router.octets());
        out.extend(self.sequence.to_be_bytes());
        out.extend(self.checksum.to_be_bytes());
        out.extend(self.length.to_be_bytes());
    }

    pub(super) fn seconds(&self) -> u16 {
        (self.age & !DO_NOT_AGE).min(MAX_AGE)
    }

    pub(super) fn ages(&self) -> bool {
        self.age & DO_NOT_AGE == 0
    }

    pub(super) fn is_flushed(&self) -> bool {
        self.seconds() == MAX_AGE
    }

    /// `Greater` if this instance is more recent than `other` (section 13.1).
    pub(super) fn recency(&self, other: &Self) -> Ordering {
        let rank = |header: &Self| (header.sequence, header.checksum, header.is_flushed());
        rank(self).cmp(&rank(other)).then_with(|| {
            let far_apart = self.seconds().abs_diff(other.seconds()) > MAX_AGE_DIFF;
            if far_apart { other.seconds().cmp(&self.seconds()) } else { Ordering::Equal }
        })
    }
}

/// An LSA as it arrives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct RawLsa<'a> {
    pub(super) header: LsaHeader,
    pub(super) body: &'a [u8],
}

impl<'a> RawLsa<'a> {
    pub(super) fn decode(r: &mut Reader<'a>) -> Result<Self, Malformed> {
        let header = LsaHeader::decode(r)?;
        let length = usize::from(header.length).checked_sub(HEADER_LEN).ok_or(Malformed)?;
        Ok(Self { header, body: r.take(length)? })
    }

    /// Checks the Fletcher checksum, which covers all but the age (section 12.1.7).
    pub(super) fn is_intact(&self) -> bool {
        let mut header = Vec::with_capacity(HEADER_LEN);
        self.header.encode(&mut header);
        let bytes = header[2..].iter().chain(self.body).map(|&byte| u64::from(byte));
        let (c0, c1) = bytes.fold((0, 0), |(c0, c1), byte| (c0 + byte, c1 + c0 + byte));
        c0 % 255 == 0 && c1 % 255 == 0
    }

    pub(super) fn content(&self) -> Result<Content, Malformed> {
        self.header.key.decoder().ok_or(Malformed)?(Reader(self.body))
    }
}

/// What an LSA says.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Content {
    Router(RouterLsa),
    /// The routers on a LAN.
    Network(Vec<Ipv4Addr>),
    /// A TE or inter-AS TE LSA.
    Te(Te),
    Information(RouterInformation),
    Prefixes(Vec<NodePrefix>),
    Links(Vec<ExtendedLink>),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct RouterLsa {
    /// The router forwards no transit traffic (RFC 8770).
    pub(super) host: bool,
    pub(super) links: Vec<RouterLink>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct RouterLink {
    pub(super) kind: LinkKind,
    /// The neighbour's router ID, the designated router's address, or a stub's prefix.
    pub(super) id: Ipv4Addr,
    /// The interface's address, its index if it has none, or a stub's mask.
    pub(super) data: Ipv4Addr,
    pub(super) metric: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum LinkKind {
    PointToPoint,
    Transit,
    Stub,
    Virtual,
    Unknown,
}

impl From<u8> for LinkKind {
    fn from(code: u8) -> Self {
        match code {
            1 => Self::PointToPoint,
            2 => Self::Transit,
            3 => Self::Stub,
            4 => Self::Virtual,
            _ => Self::Unknown,
        }
    }
}

impl RouterLsa {
    fn decode(mut r: Reader<'_>) -> Result<Self, Malformed> {
        let [flags, _] = r.array()?;
        let links = (0..r.u16()?).map(|_| {
            let (id, data) = (r.address()?, r.address()?);
            let ([kind, other_metrics], metric) = (r.array()?, r.u16()?);
            r.take(4 * usize::from(other_metrics))?;
            Ok(RouterLink { kind: kind.into(), id, data, metric })
        });
        Ok(Self { host: flags & 0x80 != 0, links: links.collect::<Result<_, _>>()? })
    }
}

impl RouterLink {
    /// The interface index of an unnumbered link. No address starts with a zero byte.
    pub(super) fn index(&self) -> Option<u32> {
        (self.data.octets()[0] == 0).then(|| self.data.to_bits())
    }
}
