//! The objects that constrain or describe a path.

use super::Codec;
use crate::{
    EncodeError, Tlv,
    wire::{Reader, Writer, code_point},
};

/// A bandwidth (RFC 5440, section 7.7).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bandwidth {
    /// This is what the LSP has now (Object-Type 2), not what it asks for.
    pub existing: bool,
    /// The rate.
    pub bytes_per_second: f32,
}

impl Codec for Bandwidth {
    fn decode(kind: u8, body: &mut Reader) -> Option<Self> {
        Some(Self { existing: kind == 2, bytes_per_second: body.f32()? })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.u32(self.bytes_per_second.to_bits());
        Ok(1 + u8::from(self.existing))
    }
}

code_point! {
    /// What a [`Metric`] measures.
    MetricType(u8) {
        IGP = 1, "IGP metric";
        TE = 2, "TE metric";
        HOPS = 3, "hop count";
        CUMULATIVE_IGP = 6, "cumulative IGP metric";
        CUMULATIVE_TE = 7, "cumulative TE metric";
        SID_DEPTH = 11, "SID depth";
        DELAY = 12, "delay (µs)";
        DELAY_VARIATION = 13, "delay variation (µs)";
        LOSS = 14, "loss (%)";
        ADAPTATIONS = 18, "adaptations";
        LAYERS = 19, "layers";
    }
}

/// An objective, a bound or a computed value (RFC 5440, section 7.8).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Metric {
    /// Bits such as [`Metric::BOUND`].
    pub flags: u8,
    /// What is measured.
    pub kind: MetricType,
    /// The bound, or the path's value.
    pub value: f32,
}

impl Metric {
    /// B: the value is a limit.
    pub const BOUND: u8 = 1;
    /// C: the reply must give the path's value.
    pub const COMPUTED: u8 = 2;

    /// Whether the value is a limit.
    pub fn is_bound(&self) -> bool {
        self.flags & Self::BOUND != 0
    }
}

impl Codec for Metric {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        let [_, _, flags, kind] = body.array()?;
        Some(Self { flags, kind: MetricType(kind), value: body.f32()? })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.extend([0, 0, self.flags, self.kind.0]);
        out.u32(self.value.to_bits());
        Ok(1)
    }
}

/// Affinities and priorities (RFC 5440, section 7.11).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Lspa {
    /// No link may have any of these groups.
    pub exclude_any: u32,
    /// Every link must have one of these groups, unless there are none.
    pub include_any: u32,
    /// Every link must have all of these groups.
    pub include_all: u32,
    /// The priority for taking resources; 0 is the highest and 7 the lowest.
    pub setup_priority: u8,
    /// The priority for keeping them.
    pub hold_priority: u8,
    /// Bits such as [`Lspa::LOCAL_PROTECTION`].
    pub flags: u8,
    /// Further attributes.
    pub tlvs: Vec<Tlv>,
}

impl Lspa {
    /// L: local protection is desired.
    pub const LOCAL_PROTECTION: u8 = 1;
}

impl Codec for Lspa {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        let (exclude_any, include_any, include_all) = (body.u32()?, body.u32()?, body.u32()?);
        let [setup_priority, hold_priority, flags, _] = body.array()?;
        let tlvs = Tlv::decode_all(body)?;
        Some(Self {
            exclude_any,
            include_any,
            include_all,
            setup_priority,
            hold_priority,
            flags,
            tlvs,
        })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        for mask in [self.exclude_any, self.include_any, self.include_all] {
            out.u32(mask);
        }
        out.extend([self.setup_priority, self.hold_priority, self.flags, 0]);
        Tlv::encode_all(&self.tlvs, out)?;
        Ok(1)
    }
}

/// Permission to split the bandwidth over several paths (RFC 5440, section 7.16).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LoadBalancing {
    /// The most paths.
    pub max_lsps: u8,
    /// The least that each may carry, in bytes per second.
    pub min_bandwidth: f32,
}

impl Codec for LoadBalancing {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        Some(Self { max_lsps: body.array::<4>()?[3], min_bandwidth: body.f32()? })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.u32(self.max_lsps.into());
        out.u32(self.min_bandwidth.to_bits());
        Ok(1)
    }
}

/// What to optimise (RFC 5541).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ObjectiveFunction {
    /// A code such as [`ObjectiveFunction::MINIMUM_COST`].
    pub code: u16,
    /// Its parameters.
    pub tlvs: Vec<Tlv>,
}

impl ObjectiveFunction {
    /// MCP: the path with the least sum of a metric.
    pub const MINIMUM_COST: u16 = 1;
    /// MLP: the path whose fullest link is least full.
    pub const MINIMUM_LOAD: u16 = 2;
    /// MBP: the path with the most bandwidth free.
    pub const MAXIMUM_BANDWIDTH: u16 = 3;
    /// MBC: the set that takes the least bandwidth in all.
    pub const MINIMUM_CONSUMPTION: u16 = 4;
    /// MLL: the set that leaves the fullest link least full.
    pub const MINIMUM_SET_LOAD: u16 = 5;
    /// MCC: the set with the least sum of costs.
    pub const MINIMUM_SET_COST: u16 = 6;
    /// MPLP: the path with the least loss (RFC 8233).
    pub const MINIMUM_LOSS: u16 = 9;
    /// MUP: the path whose busiest link is least busy.
    pub const MINIMUM_UTILIZATION: u16 = 10;
    /// MRUP: the same, counting only RSVP's traffic.
    pub const MINIMUM_RESERVED_UTILIZATION: u16 = 11;

    /// A function with no parameters.
    pub fn new(code: u16) -> Self {
        Self { code, tlvs: Vec::new() }
    }
}

impl Codec for ObjectiveFunction {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        Some(Self { code: (body.u32()? >> 16) as u16, tlvs: Tlv::decode_all(body)? })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.u32(u32::from(self.code) << 16);
        Tlv::encode_all(&self.tlvs, out)?;
        Ok(1)
    }
}

/// Data in a vendor's own format (RFC 7470).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Vendor {
    /// The vendor's IANA enterprise number.
    pub enterprise: u32,
    /// The data, a multiple of four bytes.
    pub data: Vec<u8>,
}

impl Codec for Vendor {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        Some(Self { enterprise: body.u32()?, data: body.rest().to_vec() })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.u32(self.enterprise);
        out.extend(&self.data);
        Ok(1)
    }
}
