//! The objects that frame a request and its reply: RP, END-POINTS, SVEC and NO-PATH.

use std::net::IpAddr;

use super::Codec;
use crate::{
    EncodeError, SetupType, Tlv,
    gmpls::Granularity,
    wire::{Reader, Writer},
};

/// Request parameters (RFC 5440, section 7.4).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rp {
    /// Bits such as [`Rp::REOPTIMISE`].
    pub flags: u32,
    /// Ties the reply to the request. 0 is invalid.
    pub request_id: u32,
    /// The setup type, among others.
    pub tlvs: Vec<Tlv>,
}

impl Rp {
    /// The bits of the request's priority.
    pub const PRIORITY: u32 = 7;
    /// R: the request is for an LSP that exists.
    pub const REOPTIMISE: u32 = 1 << 3;
    /// B: the LSP is bidirectional.
    pub const BIDIRECTIONAL: u32 = 1 << 4;
    /// O: a loose path is acceptable or, in a reply, is given.
    pub const LOOSE: u32 = 1 << 5;
    /// A virtual shortest path tree is asked for, or given (RFC 5441).
    pub const VSPT: u32 = 1 << 6;
    /// The hops behind a path key are asked for (RFC 5520).
    pub const PATH_KEY: u32 = 1 << 8;
    /// S: the reply should name the objective function that was used (RFC 5541).
    pub const SUPPLY_OF: u32 = 1 << 7;

    /// Parameters with no flag set.
    pub fn new(request_id: u32, setup: SetupType) -> Self {
        Self { flags: 0, request_id, tlvs: Tlv::for_setup_type(setup) }
    }

    /// The bits of [`Rp::flags`] for a routing granularity (RFC 8779).
    pub const fn granularity_flags(granularity: Granularity) -> u32 {
        (granularity.0 as u32 & 3) << 15
    }

    /// The routing granularity that is asked for or, in a reply, given.
    pub fn granularity(&self) -> Granularity {
        Granularity((self.flags >> 15 & 3) as u8)
    }

    /// The setup type asked for.
    pub fn setup_type(&self) -> SetupType {
        Tlv::setup_type(&self.tlvs)
    }
}

impl Codec for Rp {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        Some(Self { flags: body.u32()?, request_id: body.u32()?, tlvs: Tlv::decode_all(body)? })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.u32(self.flags);
        out.u32(self.request_id);
        Tlv::encode_all(&self.tlvs, out)?;
        Ok(1)
    }
}

/// The ends of a path (RFC 5440, section 7.6). It is written as IPv6 if either end is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EndPoints {
    /// The head end.
    pub source: IpAddr,
    /// The tail end.
    pub destination: IpAddr,
}

impl Codec for EndPoints {
    fn decode(kind: u8, body: &mut Reader) -> Option<Self> {
        Some(Self { source: body.ip(kind == 2)?, destination: body.ip(kind == 2)? })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        let v6 = self.source.is_ipv6() || self.destination.is_ipv6();
        out.ip(self.source, v6);
        out.ip(self.destination, v6);
        Ok(1 + u8::from(v6))
    }
}

/// Requests that are to be computed together (RFC 5440, section 7.13).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Svec {
    /// Bits such as [`Svec::LINK_DIVERSE`].
    pub flags: u32,
    /// The requests.
    pub request_ids: Vec<u32>,
}

impl Svec {
    /// L: the paths share no link.
    pub const LINK_DIVERSE: u32 = 1;
    /// N: the paths share no node.
    pub const NODE_DIVERSE: u32 = 2;
    /// S: the paths share no SRLG.
    pub const SRLG_DIVERSE: u32 = 4;
}

impl Codec for Svec {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        Some(Self { flags: body.u32()?, request_ids: std::iter::from_fn(|| body.u32()).collect() })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.u32(self.flags);
        self.request_ids.iter().for_each(|&id| out.u32(id));
        Ok(1)
    }
}

/// The answer that there is no path (RFC 5440, section 7.5).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct NoPath {
    /// 0: no path meets the constraints. 1: the chain of PCEs is broken.
    pub nature: u8,
    /// Bits such as [`NoPath::CONSTRAINTS`].
    pub flags: u16,
    /// The NO-PATH-VECTOR, among others.
    pub tlvs: Vec<Tlv>,
}

impl NoPath {
    /// C: the objects that follow are the constraints that could not be met.
    pub const CONSTRAINTS: u16 = 1 << 15;
}

impl Codec for NoPath {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        let [nature, high, low, _] = body.array()?;
        Some(Self { nature, flags: u16::from_be_bytes([high, low]), tlvs: Tlv::decode_all(body)? })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.u32(u32::from(self.nature) << 24 | u32::from(self.flags) << 8);
        Tlv::encode_all(&self.tlvs, out)?;
        Ok(1)
    }
}
