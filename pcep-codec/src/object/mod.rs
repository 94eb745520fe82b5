//! Objects and their common header (RFC 5440, section 7.2).

mod association;
mod constraint;
mod control;
mod generalized;
mod layer;
mod negotiation;
mod request;
mod route;
mod stateful;
mod utilization;
mod wavelength;

pub use association::{
    Association, AssociationRange, AssociationType, CandidatePathId, PathProtection,
};
pub use constraint::{
    Bandwidth, LoadBalancing, Lspa, Metric, MetricType, ObjectiveFunction, Vendor,
};
pub use control::{Close, CloseReason, Notification, Open, PcepError};
pub use generalized::{End, GeneralizedBandwidth, GeneralizedEndPoints, GeneralizedLoadBalancing};
pub use layer::{Adaptation, InterLayer, LayerRule, ServerIndication, SwitchLayer};
pub use negotiation::{AskTerms, Negotiation, PathSequence, RouteFacts, Step};
pub use request::{EndPoints, NoPath, Rp, Svec};
pub use route::{Ero, Iro, PathKey, Rro, Xro};
pub use stateful::{Lsp, Operational, Srp};
pub use utilization::{Utilization, UtilizationType};
pub use wavelength::WavelengthAssignment;

use crate::{
    EncodeError,
    wire::{Reader, Writer},
};

/// An object: its header's flags, and its body.
#[derive(Clone, Debug, PartialEq)]
pub struct Object {
    /// P: in a request, the PCE must take this object into account.
    pub process: bool,
    /// I: in a reply, the PCE ignored this optional object.
    pub ignored: bool,
    /// The contents.
    pub body: Body,
}

/// The bytes of an object that was not decoded.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Raw {
    /// The Object-Class.
    pub class: u8,
    /// The Object-Type, from 0 to 15.
    pub kind: u8,
    /// What follows the header.
    pub bytes: Vec<u8>,
}

/// The wire format of one class of object.
trait Codec: Sized {
    /// Reads a body of a known Object-Type.
    fn decode(kind: u8, body: &mut Reader) -> Option<Self>;
    /// Writes the body and returns its Object-Type.
    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError>;
}

/// A type that an object's body can have, for [`Object::get`].
pub trait Typed: Into<Body> {
    /// The body, if it has this type.
    fn from_body(body: &Body) -> Option<&Self>;
}

macro_rules! bodies {
    ($($name:ident = $class:literal / $kinds:pat, $text:literal;)*) => {
        /// The contents of an object.
        #[derive(Clone, Debug, PartialEq)]
        #[non_exhaustive]
        pub enum Body {
            $(#[doc = $text] $name($name),)*
            /// An unknown class, or an unknown type of a known class.
            Unknown(Raw),
            /// A known class and type, with bytes that do not fit them.
            Malformed(Raw),
        }

        $(
            impl From<$name> for Body {
                fn from(body: $name) -> Self {
                    Self::$name(body)
                }
            }

            impl Typed for $name {
                #[inline]
                fn from_body(body: &Body) -> Option<&Self> {
                    if let Body::$name(body) = body { Some(body) } else { None }
                }
            }
        )*

        impl Body {
            /// The Object-Class.
            pub fn class(&self) -> u8 {
                match self {
                    $(Self::$name(_) => $class,)*
                    Self::Unknown(raw) | Self::Malformed(raw) => raw.class,
                }
            }

            /// The name of the class, if this crate knows it.
            #[expect(unreachable_patterns, reason = "some classes have several bodies")]
            pub fn class_name(&self) -> Option<&'static str> {
                match self.class() {
                    $($class => Some($text),)*
                    _ => None,
                }
            }

            #[inline]
            fn decode(class: u8, kind: u8, bytes: &[u8]) -> Self {
                let raw = || Raw { class, kind, bytes: bytes.to_vec() };
                let mut reader = Reader(bytes);
                match (class, kind) {
                    $(($class, $kinds) => match $name::decode(kind, &mut reader) {
                        Some(body) if reader.0.is_empty() => Self::$name(body),
                        _ => Self::Malformed(raw()),
                    },)*
                    _ => Self::Unknown(raw()),
                }
            }

            fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
                match self {
                    $(Self::$name(body) => body.encode(out),)*
                    Self::Unknown(raw) | Self::Malformed(raw) => {
                        out.extend(&raw.bytes);
                        Ok(raw.kind)
                    }
                }
            }
        }
    };
}

bodies! {
    Open = 1 / 1, "OPEN";
    Rp = 2 / 1, "RP";
    NoPath = 3 / 1, "NO-PATH";
    EndPoints = 4 / 1..=2, "END-POINTS";
    Bandwidth = 5 / 1..=2, "BANDWIDTH";
    Metric = 6 / 1, "METRIC";
    Ero = 7 / 1, "ERO";
    Rro = 8 / 1, "RRO";
    Lspa = 9 / 1, "LSPA";
    Iro = 10 / 1, "IRO";
    Svec = 11 / 1, "SVEC";
    Notification = 12 / 1, "NOTIFICATION";
    PcepError = 13 / 1, "PCEP-ERROR";
    LoadBalancing = 14 / 1, "LOAD-BALANCING";
    Close = 15 / 1, "CLOSE";
    Xro = 17 / 1, "XRO";
    ObjectiveFunction = 21 / 1, "OF";
    Lsp = 32 / 1, "LSP";
    Srp = 33 / 1, "SRP";
    Vendor = 34 / 1, "VENDOR-INFORMATION";
    Utilization = 35 / 1, "BU";
    Association = 40 / 1..=2, "ASSOCIATION";
    GeneralizedEndPoints = 4 / 5, "END-POINTS";
    GeneralizedBandwidth = 5 / 3..=4, "BANDWIDTH";
    GeneralizedLoadBalancing = 14 / 2, "LOAD-BALANCING";
    InterLayer = 36 / 1, "INTER-LAYER";
    SwitchLayer = 37 / 1, "SWITCH-LAYER";
    Adaptation = 38 / 1, "REQ-ADAP-CAP";
    ServerIndication = 39 / 1, "SERVER-INDICATION";
    WavelengthAssignment = 42 / 1, "WA";
    PathKey = 16 / 1, "PATH-KEY";
    Negotiation = 248 / 1, "NEGOTIATION";
    AskTerms = 248 / 2, "NEGOTIATION";
    RouteFacts = 248 / 3, "NEGOTIATION";
    PathSequence = 249 / 1, "PCE-PATH-SEQUENCE";
}

impl Object {
    /// An object with the P flag set.
    pub fn mandatory(body: impl Into<Body>) -> Self {
        Self { process: true, ignored: false, body: body.into() }
    }

    /// An object with no flag set.
    pub fn optional(body: impl Into<Body>) -> Self {
        Self { process: false, ignored: false, body: body.into() }
    }

    /// The body, if it is a `T`.
    #[inline]
    pub fn get<T: Typed>(&self) -> Option<&T> {
        T::from_body(&self.body)
    }

    /// Takes one object off the front of `bytes`.
    #[inline]
    pub(crate) fn decode(bytes: &mut &[u8]) -> Option<Self> {
        let &[class, flags, high, low] = bytes.first_chunk()?;
        let length = usize::from(u16::from_be_bytes([high, low]));
        let body = bytes.split_off(..length).filter(|_| length % 4 == 0)?.get(4..)?;
        let body = Body::decode(class, flags >> 4, body);
        Some(Self { process: flags & 2 != 0, ignored: flags & 1 != 0, body })
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) -> Result<(), EncodeError> {
        let start = out.len();
        out.extend([self.body.class(), 0, 0, 0]);
        let kind = self.body.encode(out)?;
        out[start + 1] = kind << 4 | u8::from(self.process) << 1 | u8::from(self.ignored);
        out.pad(start);
        out.set_length(start, out.len() - start);
        Ok(())
    }
}
