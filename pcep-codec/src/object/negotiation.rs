//! The objects of negotiation between PCEs. No standard has them, so their classes are from the
//! experimental range (RFC 8356), and they are only for a peer that has announced
//! [`Tlv::NegotiationCapability`](crate::Tlv::NegotiationCapability).

use std::net::IpAddr;

use super::Codec;
use crate::{
    EncodeError, Hop, Subobject,
    wire::{Reader, Writer, code_point},
};

code_point! {
    /// What a message of a negotiation is.
    Step(u8) {
        HELLO = 0, "hello";
        ASK = 1, "ask";
        OFFER = 2, "offer";
        CONFIRM = 3, "confirm";
        CONFIRMED = 4, "confirmed";
        RELEASE = 5, "release";
        DEGRADED = 6, "degraded";
        LOST = 7, "lost";
    }
}

fn u64(body: &mut Reader) -> Option<u64> {
    body.array().map(u64::from_be_bytes)
}

fn addresses(body: &mut Reader) -> Option<Vec<IpAddr>> {
    let address = |subobject: Subobject| match subobject.hop {
        Hop::Prefix { address, .. } => Some(address),
        _ => None,
    };
    Subobject::decode_all(body)?.into_iter().map(address).collect()
}

fn write_addresses(addresses: &[IpAddr], out: &mut Vec<u8>) -> Result<(), EncodeError> {
    let route: Vec<_> = addresses.iter().map(|&it| Subobject::strict(Hop::address(it))).collect();
    Subobject::encode_all(&route, out)
}

/// What every message of a negotiation has, after its RP.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Negotiation {
    /// What the message is.
    pub step: Step,
    /// Why an offer has no routes.
    pub cause: u8,
    /// Bits such as [`Negotiation::HOLD`].
    pub flags: u16,
    /// The number of the offer that is made or confirmed.
    pub serial: u32,
    /// Names the request at every PCE.
    pub trace: u64,
    /// The time for the offer, in an ask. The lease, in a confirmation.
    pub milliseconds: u32,
    /// The positions of the routes that are confirmed.
    pub routes: Vec<u32>,
}

impl Negotiation {
    /// Ask: what is offered is to be held.
    pub const HOLD: u16 = 1;
    /// Ask: it is for a connection in the provider's own network.
    pub const CONNECTION: u16 = 1 << 1;
    /// Offer: no PCE failed to answer, and no limit was reached.
    pub const EXACT: u16 = 1 << 2;
    /// Confirm: the LSP is up. Ask: the connection is to be set up, and not only booked.
    pub const SIGNALLED: u16 = 1 << 3;
}

impl Codec for Negotiation {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        let ([step, cause], flags, serial) = (body.array()?, body.u16()?, body.u32()?);
        let (trace, milliseconds, routes) = (u64(body)?, body.u32()?, body.list(Reader::u32)?);
        Some(Self { step: Step(step), cause, flags, serial, trace, milliseconds, routes })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.extend([self.step.0, self.cause]);
        out.extend(self.flags.to_be_bytes());
        out.u32(self.serial);
        out.extend(self.trace.to_be_bytes());
        out.u32(self.milliseconds);
        self.routes.iter().for_each(|&route| out.u32(route));
        Ok(1)
    }
}

/// What an ask says beyond the standard objects.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct AskTerms {
    /// What is kept under this name is booked once on each link.
    pub share: u64,
    /// The bandwidth in bits per second, which a float may round.
    pub bits_per_second: u64,
    /// How many more asks it may cause.
    pub asks: u32,
    /// Through how many more PCEs it may be passed on.
    pub depth: u8,
    /// For a pair, the flags of an SVEC.
    pub diversity: u8,
    /// The border nodes that the asker can reach.
    pub entries: Vec<IpAddr>,
}

impl Codec for AskTerms {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        let (share, bits_per_second, asks) = (u64(body)?, u64(body)?, body.u32()?);
        let [depth, diversity, _, _] = body.array()?;
        Some(Self { share, bits_per_second, asks, depth, diversity, entries: addresses(body)? })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.extend([self.share, self.bits_per_second].map(u64::to_be_bytes).as_flattened());
        out.u32(self.asks);
        out.extend([self.depth, self.diversity, 0, 0]);
        write_addresses(&self.entries, out).map(|()| 2)
    }
}

/// What is known of one route: in an offer, of the ERO before it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RouteFacts {
    /// Its position in the offer.
    pub number: u16,
    /// It has failed.
    pub failed: bool,
    /// The length of its SID list.
    pub sids: u8,
    /// What it carries.
    pub bits_per_second: u64,
    /// Its TE metric, IGP metric, delay, hops, delay variation and loss. The last is −ln of the
    /// share that is delivered, in billionths.
    pub metrics: [u64; 6],
    /// The domains that it crosses.
    pub domains: Vec<u32>,
    /// Its risk groups.
    pub srlgs: Vec<u32>,
    /// Opaque numbers for its links and nodes.
    pub marks: Vec<u32>,
    /// The node that it starts at.
    pub entry: Option<IpAddr>,
}

impl Codec for RouteFacts {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        let (number, [flags, sids], bits_per_second) = (body.u16()?, body.array()?, u64(body)?);
        let mut metrics = [0; 6];
        metrics.iter_mut().try_for_each(|sum| u64(body).map(|read| *sum = read))?;
        let mut list = || -> Option<Vec<u32>> { (0..body.u32()?).map(|_| body.u32()).collect() };
        let (domains, srlgs, marks) = (list()?, list()?, list()?);
        let (failed, entry) = (flags & 1 != 0, addresses(body)?.first().copied());
        Some(Self { number, failed, sids, bits_per_second, metrics, domains, srlgs, marks, entry })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.extend(self.number.to_be_bytes());
        out.extend([self.failed.into(), self.sids]);
        out.extend(self.bits_per_second.to_be_bytes());
        out.extend(self.metrics.map(u64::to_be_bytes).as_flattened());
        for list in [&self.domains, &self.srlgs, &self.marks] {
            out.u32(list.len() as u32);
            list.iter().for_each(|&item| out.u32(item));
        }
        write_addresses(self.entry.as_slice(), out).map(|()| 3)
    }
}

/// The PCEs that an ask has passed, the source first (Shirazipour, section 3.2.3): the domain of
/// each, and a number that it has drawn for itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PathSequence(pub Vec<[u32; 2]>);

impl Codec for PathSequence {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        body.list(|entry| Some([entry.u32()?, entry.u32()?])).map(Self)
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        self.0.iter().flatten().for_each(|&word| out.u32(word));
        Ok(1)
    }
}
