//! Switching layers, and the Generalized Label Request (RFC 3471, section 3.1).

use crate::wire::{Reader, code_point};

code_point! {
    /// What a layer switches.
    Switching(u8) {
        PSC_1 = 1, "PSC-1";
        PSC_2 = 2, "PSC-2";
        PSC_3 = 3, "PSC-3";
        PSC_4 = 4, "PSC-4";
        L2SC = 51, "L2SC";
        TDM = 100, "TDM";
        LSC = 150, "LSC";
        WSON_LSC = 151, "WSON-LSC";
        FSC = 200, "FSC";
    }
}

code_point! {
    /// How a layer's signal is framed.
    Encoding(u8) {
        ANY = 0, "any";
        PACKET = 1, "packet";
        ETHERNET = 2, "Ethernet";
        PDH = 3, "PDH";
        SDH = 5, "SDH";
        DIGITAL_WRAPPER = 7, "digital wrapper";
        LAMBDA = 8, "lambda";
        FIBRE = 9, "fibre";
        FIBRE_CHANNEL = 11, "Fibre Channel";
    }
}

/// A switching layer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layer {
    /// What it switches.
    pub switching: Switching,
    /// Its framing.
    pub encoding: Encoding,
}

impl Layer {
    /// MPLS packets.
    pub const PACKET: Self = Self { switching: Switching::PSC_1, encoding: Encoding::PACKET };
    /// Whole wavelengths.
    pub const LAMBDA: Self = Self { switching: Switching::LSC, encoding: Encoding::LAMBDA };
}

/// The LABEL-REQUEST TLV (RFC 8779, section 2.5.2.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LabelRequest {
    /// The layer that the labels belong to.
    pub layer: Layer,
    /// The G-PID: what the LSP carries. 0 is unknown.
    pub payload: u16,
}

impl LabelRequest {
    pub(crate) fn decode(value: &mut Reader) -> Option<Self> {
        let [encoding, switching] = value.array()?;
        let layer = Layer { switching: Switching(switching), encoding: Encoding(encoding) };
        Some(Self { layer, payload: value.u16()? })
    }

    pub(crate) fn encode(self, out: &mut Vec<u8>) {
        out.extend([self.layer.encoding.0, self.layer.switching.0]);
        out.extend(self.payload.to_be_bytes());
    }
}
