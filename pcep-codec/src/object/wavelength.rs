//! The WA object (RFC 8780, section 4.1).

use super::Codec;
use crate::{
    EncodeError, Tlv,
    gmpls::WavelengthSelection,
    wire::{Reader, Writer},
};

/// Asks for wavelengths as well as a route.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct WavelengthAssignment {
    /// Bits such as [`WavelengthAssignment::EXPLICIT`].
    pub flags: u16,
    /// The selection and the restrictions; at least one of them.
    pub tlvs: Vec<Tlv>,
}

impl WavelengthAssignment {
    /// M: each hop must be given one label, and not a set to choose from.
    pub const EXPLICIT: u16 = 1;

    /// Whether each hop must be given one label.
    pub fn is_explicit(&self) -> bool {
        self.flags & Self::EXPLICIT != 0
    }

    /// How that label is to be chosen.
    pub fn selection(&self) -> Option<WavelengthSelection> {
        self.tlvs.iter().find_map(|tlv| match tlv {
            Tlv::WavelengthSelection(selection) => Some(*selection),
            _ => None,
        })
    }
}

impl Codec for WavelengthAssignment {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        Some(Self { flags: body.u32()? as u16, tlvs: Tlv::decode_all(body)? })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.u32(self.flags.into());
        Tlv::encode_all(&self.tlvs, out)?;
        Ok(1)
    }
}
