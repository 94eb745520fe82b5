//! OSPFv2 packets to and from bytes (RFC 2328, appendix A.3).

use std::net::Ipv4Addr;

use super::{
    fault::Fault,
    lsa::{LsaHeader, LsaKey, RawLsa},
};
use crate::wire::{Malformed, Reader};

pub(super) const ALL_SPF_ROUTERS: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 5);
pub(super) const ALL_D_ROUTERS: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 6);

pub(super) const HEADER_LEN: usize = 24;
pub(super) const REQUEST_LEN: usize = 12;

/// Bits of the options field.
pub(super) mod options {
    /// The area takes external routes: it is neither stub nor NSSA.
    pub(in crate::ospf) const EXTERNAL: u8 = 0x02;
    /// RFC 3101.
    pub(in crate::ospf) const NSSA: u8 = 0x08;
    /// RFC 5250.
    pub(in crate::ospf) const OPAQUE: u8 = 0x40;
}

/// The authentication type and field of the header (appendix D).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum AuthField {
    Null,
    /// The password itself is never read.
    Password,
    Cryptographic {
        key_id: u8,
        length: u8,
        sequence: u32,
    },
    Unknown,
}

/// A packet whose header is read and whose checksum is right.
#[derive(Clone, Copy, Debug)]
pub(super) struct Packet<'a> {
    kind: u8,
    pub(super) router_id: Ipv4Addr,
    pub(super) area: Ipv4Addr,
    pub(super) auth: AuthField,
    /// The header and the body.
    pub(super) bytes: &'a [u8],
    /// What follows them: a digest, link-local signalling, or both.
    pub(super) trailer: &'a [u8],
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Body<'a> {
    Hello(Hello),
    Description(Description),
    Request(Vec<LsaKey>),
    Update(Vec<RawLsa<'a>>),
    Acknowledgement(Vec<LsaHeader>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Hello {
    pub(super) mask: Ipv4Addr,
    pub(super) hello_interval: u16,
    pub(super) options: u8,
    pub(super) priority: u8,
    pub(super) dead_interval: u32,
    pub(super) designated: Ipv4Addr,
    pub(super) backup: Ipv4Addr,
    pub(super) neighbors: Vec<Ipv4Addr>,
}

/// A database description.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Description {
    pub(super) mtu: u16,
    pub(super) options: u8,
    pub(super) flags: u8,
    pub(super) sequence: u32,
    pub(super) headers: Vec<LsaHeader>,
}

impl Description {
    pub(super) const MASTER: u8 = 1;
    pub(super) const MORE: u8 = 2;
    pub(super) const INIT: u8 = 4;
    /// The flags of the first packet of an exchange.
    pub(super) const FIRST: u8 = Self::INIT | Self::MORE | Self::MASTER;
}

impl<'a> Packet<'a> {
    /// Reads the payload of an IP datagram.
    pub(super) fn decode(payload: &'a [u8]) -> Result<Self, Fault> {
        let mut header = Reader(payload);
        let [version, kind] = header.array()?;
        if version != 2 {
            return Err(Fault::Version(version));
        }
        let length = usize::from(header.u16()?);
        let (router_id, area) = (header.address()?, header.address()?);
        let (_checksum, auth_type) = (header.u16()?, header.u16()?);
        let ([_, _, key_id, digest_length], sequence) = (header.array()?, header.u32()?);
        let auth = match auth_type {
            0 => AuthField::Null,
            1 => AuthField::Password,
            2 => AuthField::Cryptographic { key_id, length: digest_length, sequence },
            _ => AuthField::Unknown,
        };
        let parts = payload.split_at_checked(length).filter(|_| length >= HEADER_LEN);
        let (bytes, trailer) = parts.ok_or(Malformed)?;
        if matches!(auth, AuthField::Null | AuthField::Password) && checksum(bytes) != 0 {
            return Err(Fault::Checksum);
        }
        Ok(Self { kind, router_id, area, auth, bytes, trailer })
    }

    pub(super) fn body(&self) -> Result<Body<'a>, Malformed> {
        let mut body = Reader(self.bytes);
        body.take(HEADER_LEN)?;
        Ok(match self.kind {
            1 => Body::Hello(Hello {
                mask: body.address()?,
                hello_interval: body.u16()?,
                options: body.u8()?,
                priority: body.u8()?,
                dead_interval: body.u32()?,
                designated: body.address()?,
                backup: body.address()?,
                neighbors: body.list(Reader::address)?,
            }),
            2 => Body::Description(Description {
                mtu: body.u16()?,
                options: body.u8()?,
                flags: body.u8()? & Description::FIRST,
                sequence: body.u32()?,
                headers: body.list(LsaHeader::decode)?,
            }),
            3 => Body::Request(body.list(|entry| {
                let kind = entry.u32()?.try_into().map_err(|_| Malformed)?;
                Ok(LsaKey { kind, id: entry.address()?, router: entry.address()? })
            })?),
            4 => {
                let lsas = (0..body.u32()?).map(|_| RawLsa::decode(&mut body));
                Body::Update(lsas.collect::<Result<_, _>>()?)
            }
            5 => Body::Acknowledgement(body.list(LsaHeader::decode)?),
            _ => return Err(Malformed),
        })
    }
}

impl Body<'_> {
    /// The whole packet with no authentication and no checksum, for [`super::auth::seal`].
    pub(super) fn encode(&self, router_id: Ipv4Addr, area: Ipv4Addr) -> Vec<u8> {
        let mut out = vec![0; HEADER_LEN];
        let kind = match self {
            Self::Hello(hello) => {
                out.extend(hello.mask.octets());
                out.extend(hello.hello_interval.to_be_bytes());
                out.extend([hello.options, hello.priority]);
                out.extend(hello.dead_interval.to_be_bytes());
                out.extend(hello.designated.octets());
                out.extend(hello.backup.octets());
                out.extend(hello.neighbors.iter().flat_map(Ipv4Addr::octets));
                1
            }
            Self::Description(description) => {
                out.extend(description.mtu.to_be_bytes());
                out.extend([description.options, description.flags]);
                out.extend(description.sequence.to_be_bytes());
                description.headers.iter().for_each(|header| header.encode(&mut out));
                2
            }
            Self::Request(keys) => {
                for key in keys {
                    out.extend(u32::from(key.kind).to_be_bytes());
                    out.extend(key.id.octets());
                    out.extend(key.router.octets());
                }
                3
            }
            Self::Update(lsas) => {
                out.extend((lsas.len() as u32).to_be_bytes());
                for lsa in lsas {
                    lsa.header.encode(&mut out);
                    out.extend(lsa.body);
                }
                4
            }
            Self::Acknowledgement(headers) => {
                headers.iter().for_each(|header| header.encode(&mut out));
                5
            }
        };
        let [high, low] = (out.len() as u16).to_be_bytes();
        out[..4].copy_from_slice(&[2, kind, high, low]);
        out[4..8].copy_from_slice(&router_id.octets());
        out[8..12].copy_from_slice(&area.octets());
        out
    }
}

/// The Internet checksum of a packet less its authentication field. A sound packet gives zero.
pub(super) fn checksum(packet: &[u8]) -> u16 {
    let words = packet.chunks(2).take(8).chain(packet.chunks(2).skip(HEADER_LEN / 2));
    let sum = words.fold(0u16, |sum, word| {
        let word = u16::from_be_bytes([word[0], word.get(1).copied().unwrap_or(0)]);
        let (sum, carry) = sum.overflowing_add(word);
        sum + u16::from(carry)
    });
    !sum
}
