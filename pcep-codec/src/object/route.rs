//! The objects that are lists of subobjects.

use super::Codec;
use crate::{
    EncodeError, Subobject,
    wire::{Reader, Writer},
};

macro_rules! route {
    ($(#[$doc:meta] $name:ident;)*) => {$(
        #[$doc]
        #[derive(Clone, Debug, Default, PartialEq, Eq)]
        pub struct $name(pub Vec<Subobject>);

        impl Codec for $name {
            fn decode(_: u8, body: &mut Reader) -> Option<Self> {
                Subobject::decode_all(body).map(Self)
            }

            fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
                Subobject::encode_all(&self.0, out).map(|()| 1)
            }
        }
    )*};
}

route! {
    /// The explicit route that an LSP should take (RFC 5440, section 7.9).
    Ero;
    /// The route that an LSP does take (RFC 5440, section 7.10).
    Rro;
    /// What a path must pass through (RFC 5440, section 7.12).
    Iro;
    /// The key whose hops are asked for (RFC 5520, section 3.2.2).
    PathKey;
}

/// What a path must or should avoid (RFC 5521).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Xro {
    /// Bits such as [`Xro::FAILED`].
    pub flags: u16,
    /// The exclusions.
    pub route: Vec<Subobject>,
}

impl Xro {
    /// F: the LSP has failed, and its resources may be used again.
    pub const FAILED: u16 = 1;
}

impl Codec for Xro {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        Some(Self { flags: body.u32()? as u16, route: Subobject::decode_all(body)? })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.u32(self.flags.into());
        Subobject::encode_all(&self.route, out).map(|()| 1)
    }
}
