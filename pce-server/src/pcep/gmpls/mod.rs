//! Layers and wavelengths: RFC 8282, 8779, 8780 and 9504. `docs/gmpls.md` lists what is honoured.

mod channels;
mod choice;
mod layers;
mod lsp;
mod protection;
mod reply;

use pcep_codec::{
    ErrorCode,
    gmpls::{Encoding, Layer as WireLayer, Switching},
};
use ted::Layer;

pub(crate) use self::channels::write_assignment;
pub(super) use self::{
    channels::Reader,
    choice::Choice,
    layers::{Crossing, Layering},
    lsp::{decorate, read_constraints, read_identity},
    reply::metric_value,
};

/// Why an object cannot be honoured.
#[derive(Clone, Copy)]
pub(super) enum Fault {
    /// It is wrong, or is not supported.
    Refused(ErrorCode),
    /// No path can meet it: the bits of the NO-PATH-VECTOR, and the cause in words.
    Unmet(u32, &'static str),
}

impl From<ErrorCode> for Fault {
    fn from(code: ErrorCode) -> Self {
        Self::Refused(code)
    }
}

/// The layer of the TED that a switching type means. The TED has no encodings, so of those only
/// the difference between packets and the rest counts.
pub(crate) fn layer_of(wire: WireLayer) -> Option<Layer> {
    let layer = match wire.switching {
        Switching::PSC_1 | Switching::PSC_2 | Switching::PSC_3 | Switching::PSC_4 => Layer::Psc,
        Switching::L2SC => Layer::L2sc,
        Switching::TDM => Layer::Tdm,
        Switching::LSC | Switching::WSON_LSC => Layer::Lsc,
        Switching::FSC => Layer::Fsc,
        _ => return None,
    };
    let fits = match wire.encoding {
        Encoding::ANY => true,
        Encoding::PACKET => layer == Layer::Psc,
        _ => layer != Layer::Psc,
    };
    fits.then_some(layer)
}

pub(crate) fn write_layer(layer: Layer) -> WireLayer {
    let switching = match layer {
        Layer::Lsc => return WireLayer::LAMBDA,
        Layer::L2sc => Switching::L2SC,
        Layer::Tdm => Switching::TDM,
        Layer::Fsc => Switching::FSC,
        _ => return WireLayer::PACKET,
    };
    WireLayer { switching, encoding: Encoding::ANY }
}
