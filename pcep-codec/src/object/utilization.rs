//! The BU object (RFC 8233, section 3.2.3).

use super::Codec;
use crate::{
    EncodeError,
    wire::{Reader, Writer, code_point},
};

code_point! {
    /// What a [`Utilization`] limits.
    UtilizationType(u8) {
        LINK = 1, "link utilisation";
        RESERVED = 2, "reserved bandwidth utilisation";
    }
}

/// How busy any link of the path may be. Only the first object of each type counts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Utilization {
    /// LBU or LRBU.
    pub kind: UtilizationType,
    /// The limit.
    pub percent: f32,
}

impl Codec for Utilization {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        Some(Self { kind: UtilizationType(body.array::<4>()?[3]), percent: body.f32()? })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.u32(self.kind.0.into());
        out.u32(self.percent.to_bits());
        Ok(1)
    }
}
