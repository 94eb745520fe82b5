//! The GMPLS types of END-POINTS, BANDWIDTH and LOAD-BALANCING (RFC 8779, sections 2.3 to 2.5).

use super::{Codec, EndPoints};
use crate::{
    EncodeError, ErrorCode, Tlv,
    gmpls::{Address, LabelRequest, LabelSet, TrafficSpec},
    wire::{Reader, Writer},
};

/// The ends of a path, each with the labels that it can use.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GeneralizedEndPoints {
    kind: u8,
    tlvs: Vec<Tlv>,
    /// Kept so that a request can lend its ends in one form. Boxed, to keep every object small.
    addresses: Option<Box<EndPoints>>,
}

/// One end of a [`GeneralizedEndPoints`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct End<'a> {
    /// The node or interface.
    pub address: Address,
    /// The TLVs that restrict it.
    pub restrictions: &'a [Tlv],
}

impl<'a> End<'a> {
    /// Its LABEL-REQUESTs.
    pub fn label_requests(self) -> impl Iterator<Item = LabelRequest> + 'a {
        self.restrictions.iter().filter_map(|tlv| match tlv {
            Tlv::LabelRequest(request) => Some(*request),
            _ => None,
        })
    }

    /// Its LABEL-SETs.
    pub fn label_sets(self) -> impl Iterator<Item = &'a LabelSet> {
        self.restrictions.iter().filter_map(|tlv| match tlv {
            Tlv::LabelSet(set) => Some(set),
            _ => None,
        })
    }
}

impl GeneralizedEndPoints {
    /// The endpoint type of a path with one source and one destination.
    pub const POINT_TO_POINT: u8 = 0;

    /// An object of any endpoint type, with any TLVs.
    pub fn new(kind: u8, tlvs: Vec<Tlv>) -> Self {
        let mut object = Self { kind, tlvs, addresses: None };
        let ends = object.ends().ok().map(|ends| ends.map(|end| end.address.ip()));
        object.addresses =
            ends.map(|[source, destination]| EndPoints { source, destination }.into());
        object
    }

    /// The object for a source and a destination.
    pub fn between(ends: [End; 2]) -> Self {
        let tlvs = ends.into_iter().flat_map(|end| {
            [Tlv::Endpoint(end.address)].into_iter().chain(end.restrictions.iter().cloned())
        });
        Self::new(Self::POINT_TO_POINT, tlvs.collect())
    }

    /// The endpoint type.
    pub fn kind(&self) -> u8 {
        self.kind
    }

    /// Each end, followed by its restrictions.
    pub fn tlvs(&self) -> &[Tlv] {
        &self.tlvs
    }

    /// The source and the destination, or the error for an object that is not those two.
    pub fn ends(&self) -> Result<[End<'_>; 2], ErrorCode> {
        if self.kind != Self::POINT_TO_POINT {
            return Err(ErrorCode::UNSUPPORTED_ENDPOINT_TYPE);
        }
        let runs = self.tlvs.chunk_by(|_, next| !matches!(next, Tlv::Endpoint(_)));
        let mut ends = runs.map(|run| match run {
            [Tlv::Endpoint(address), restrictions @ ..] => {
                Some(End { address: *address, restrictions })
            }
            _ => None,
        });
        match [ends.next(), ends.next(), ends.next()] {
            [Some(Some(source)), Some(Some(destination)), None] => Ok([source, destination]),
            _ => Err(ErrorCode::MALFORMED_OBJECT),
        }
    }

    pub(crate) fn addresses(&self) -> Option<&EndPoints> {
        self.addresses.as_deref()
    }
}

impl Codec for GeneralizedEndPoints {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        Some(Self::new(body.array::<4>()?[3], Tlv::decode_all(body)?))
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.u32(self.kind.into());
        Tlv::encode_all(&self.tlvs, out)?;
        Ok(5)
    }
}

/// A bandwidth in the terms of one technology.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GeneralizedBandwidth {
    /// This is what the LSP has now (Object-Type 4), not what it asks for.
    pub existing: bool,
    /// The amount.
    pub spec: Box<TrafficSpec>,
    /// Details.
    pub tlvs: Vec<Tlv>,
}

impl Codec for GeneralizedBandwidth {
    fn decode(kind: u8, body: &mut Reader) -> Option<Self> {
        let (spec, _) = TrafficSpec::decode(body)?;
        Some(Self { existing: kind == 4, spec: spec.into(), tlvs: Tlv::decode_all(body)? })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        self.spec.encode(0, out);
        Tlv::encode_all(&self.tlvs, out)?;
        Ok(3 + u8::from(self.existing))
    }
}

/// Permission to split a [`GeneralizedBandwidth`] over several paths.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GeneralizedLoadBalancing {
    /// The most paths.
    pub max_lsps: u8,
    /// The least that each may carry.
    pub min_spec: Box<TrafficSpec>,
    /// Details.
    pub tlvs: Vec<Tlv>,
}

impl Codec for GeneralizedLoadBalancing {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        let (spec, max_lsps) = TrafficSpec::decode(body)?;
        Some(Self { max_lsps, min_spec: spec.into(), tlvs: Tlv::decode_all(body)? })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        self.min_spec.encode(self.max_lsps, out);
        Tlv::encode_all(&self.tlvs, out)?;
        Ok(2)
    }
}
