//! The objects of inter-layer computation (RFC 8282, section 3).

use super::Codec;
use crate::{
    EncodeError, Tlv,
    gmpls::{Encoding, Layer, Switching},
    wire::{Reader, Writer},
};

/// Whether a path may cross layers or, in a reply, does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct InterLayer {
    /// Bits such as [`InterLayer::INTER_LAYER`].
    pub flags: u32,
}

impl InterLayer {
    /// I: the path may use a lower layer.
    pub const INTER_LAYER: u32 = 1;
    /// M: the route lists the hops of the lower layer too.
    pub const MULTI_LAYER: u32 = 1 << 1;
    /// T: signalling the path may set up LSPs in the lower layer.
    pub const TRIGGERED: u32 = 1 << 2;

    /// Whether a flag is set and counts: without I, none does.
    pub fn has(self, flag: u32) -> bool {
        self.flags & Self::INTER_LAYER != 0 && self.flags & flag != 0
    }
}

impl Codec for InterLayer {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        Some(Self { flags: body.u32()? })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.u32(self.flags);
        Ok(1)
    }
}

/// The layers that a path must or must not use. It may use any other.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SwitchLayer(pub Vec<LayerRule>);

/// One row of a [`SwitchLayer`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LayerRule {
    /// The layer.
    pub layer: Layer,
    /// Bits such as [`LayerRule::INCLUDE`].
    pub flags: u16,
}

impl LayerRule {
    /// I: the path must use the layer. Without it, the path must keep out.
    pub const INCLUDE: u16 = 1;

    /// A rule that the path use a layer, or that it keep out.
    pub fn new(layer: Layer, include: bool) -> Self {
        Self { layer, flags: include.into() }
    }

    /// Whether the path must use the layer.
    pub fn includes(self) -> bool {
        self.flags & Self::INCLUDE != 0
    }
}

impl Codec for SwitchLayer {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        let rule = |[encoding, switching, high, low]: [u8; 4]| LayerRule {
            layer: Layer { switching: Switching(switching), encoding: Encoding(encoding) },
            flags: u16::from_be_bytes([high, low]),
        };
        body.list(|row| row.array().map(rule)).map(Self)
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        for LayerRule { layer, flags } in &self.0 {
            out.extend([layer.encoding.0, layer.switching.0]);
            out.extend(flags.to_be_bytes());
        }
        Ok(1)
    }
}

/// REQ-ADAP-CAP: the layer that both ends of the LSP must be able to adapt it to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Adaptation(pub Layer);

impl Codec for Adaptation {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        // The other way round from SWITCH-LAYER.
        let [switching, encoding, _, _] = body.array()?;
        Some(Self(Layer { switching: Switching(switching), encoding: Encoding(encoding) }))
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.extend([self.0.switching.0, self.0.encoding.0, 0, 0]);
        Ok(1)
    }
}

/// Marks the ERO before it as a path in a lower layer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ServerIndication {
    /// That layer.
    pub layer: Layer,
    /// Details.
    pub tlvs: Vec<Tlv>,
}

impl Codec for ServerIndication {
    fn decode(kind: u8, body: &mut Reader) -> Option<Self> {
        Some(Self { layer: Adaptation::decode(kind, body)?.0, tlvs: Tlv::decode_all(body)? })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        Adaptation(self.layer).encode(out)?;
        Tlv::encode_all(&self.tlvs, out)?;
        Ok(1)
    }
}
