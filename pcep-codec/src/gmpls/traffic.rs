//! RSVP's traffic parameters, as generalized bandwidths carry them (RFC 8779, section 2.3).

use crate::wire::{Reader, Writer, code_point};

code_point! {
    /// The technology of a [`TrafficSpec`]: the class type of RSVP's SENDER_TSPEC.
    TrafficType(u8) {
        INTSERV = 2, "Intserv";
        SDH = 4, "SONET/SDH";
        G709 = 5, "G.709";
        ETHERNET = 6, "Ethernet";
        OTN = 7, "OTN-TDM";
        FLEXIBLE_GRID = 8, "SSON";
    }
}

/// An amount of traffic, in the terms of one technology.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TrafficSpec {
    /// The technology.
    pub kind: TrafficType,
    /// The parameters: a multiple of four bytes, and not none.
    pub forward: Vec<u8>,
    /// The same for the way back, or nothing if it is no different.
    pub reverse: Vec<u8>,
}

/// The headers of the message, the service and the token bucket (RFC 2210, section 3.1).
const TOKEN_BUCKET: [u32; 3] = [7, 0x0100_0006, 0x7f00_0005];

impl TrafficSpec {
    /// An Intserv token bucket with the same rate each way.
    pub fn from_rate(bytes_per_second: f32) -> Self {
        let (rate, mut forward) = (bytes_per_second.to_bits(), Vec::with_capacity(32));
        // GMPLS ignores the bucket and the packet sizes, but they must be legal.
        let parameters = [rate, 1500f32.to_bits(), rate, 20, 1500];
        TOKEN_BUCKET.into_iter().chain(parameters).for_each(|word| forward.u32(word));
        Self { kind: TrafficType::INTSERV, forward, reverse: Vec::new() }
    }

    /// The rates forward and back in bytes per second, if this is an Intserv token bucket.
    pub fn rates(&self) -> Option<[f32; 2]> {
        let forward = rate(&self.forward).filter(|_| self.kind == TrafficType::INTSERV)?;
        Some([forward, if self.reverse.is_empty() { forward } else { rate(&self.reverse)? }])
    }

    /// Reads the parameters and their header, whose sixth byte is returned too.
    pub(crate) fn decode(body: &mut Reader) -> Option<(Self, u8)> {
        let (forward, reverse) = (usize::from(body.u16()?), usize::from(body.u16()?));
        let [kind, extra, _, _] = body.array()?;
        if forward == 0 || forward % 4 != 0 || reverse % 4 != 0 {
            return None;
        }
        let (forward, reverse) = (body.take(forward)?.to_vec(), body.take(reverse)?.to_vec());
        Some((Self { kind: TrafficType(kind), forward, reverse }, extra))
    }

    pub(crate) fn encode(&self, extra: u8, out: &mut Vec<u8>) {
        let parts = [&self.forward, &self.reverse];
        out.extend(parts.iter().flat_map(|part| (part.len() as u16).to_be_bytes()));
        out.extend([self.kind.0, extra, 0, 0]);
        out.extend(parts.into_iter().flatten());
    }
}

/// GMPLS puts the bandwidth in the peak rate (RFC 3473, section 2.2). MPLS puts it in the token
/// rate, and may leave the peak infinite or zero.
fn rate(parameters: &[u8]) -> Option<f32> {
    let mut value = Reader(parameters);
    let [version, service, parameter] = [value.u32()?, value.u32()?, value.u32()?];
    if version >> 28 != 0 || service >> 24 != 1 || parameter >> 24 != 127 {
        return None;
    }
    let [token, _, peak] = [value.f32()?, value.f32()?, value.f32()?];
    Some(if peak == 0.0 || peak == f32::INFINITY { token } else { peak })
}
