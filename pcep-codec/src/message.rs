//! Messages and their common header (RFC 5440, section 6.1).

use crate::{
    ErrorCode,
    object::{Body, Close, CloseReason, Object, PcepError},
    wire::{Writer, code_point},
};

code_point! {
    /// The type of a message.
    MessageType(u8) {
        OPEN = 1, "Open";
        KEEPALIVE = 2, "Keepalive";
        REQUEST = 3, "PCReq";
        REPLY = 4, "PCRep";
        NOTIFICATION = 5, "PCNtf";
        ERROR = 6, "PCErr";
        CLOSE = 7, "Close";
        REPORT = 10, "PCRpt";
        UPDATE = 11, "PCUpd";
        INITIATE = 12, "PCInitiate";
        START_TLS = 13, "StartTLS";
        NEGOTIATION = 252, "PCNegotiate";
    }
}

/// A message: its objects in the order of the wire. [`crate::grammar`] gives them structure.
#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    /// The type.
    pub kind: MessageType,
    /// The objects.
    pub objects: Vec<Object>,
}

/// Why bytes cannot be split into objects. A fault inside one object is not among these: that
/// object becomes [`Body::Malformed`], and the rest of the message can still be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// The version in the header is not 1.
    #[error("PCEP version {0} is not supported")]
    Version(u8),
    /// The length in the header is too small, or is not that of the bytes given.
    #[error("the message length is wrong")]
    MessageLength,
    /// An object's length is too small, is not a multiple of 4, or runs past the message.
    #[error("the object at byte {offset} has a wrong length")]
    ObjectLength {
        /// Where the object starts in the message.
        offset: usize,
    },
}

/// Why a message cannot be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EncodeError {
    /// The message is over 65,535 bytes, or a part of it is too long for its length field.
    #[error("the message is too long for PCEP")]
    TooLong,
}

const HEADER: usize = 4;

impl Message {
    /// A message of some objects.
    pub fn new(kind: MessageType, objects: impl IntoIterator<Item = Object>) -> Self {
        Self { kind, objects: objects.into_iter().collect() }
    }

    /// A PCErr with one error, about the request or operation that `about` names, if any.
    pub fn error(code: ErrorCode, about: Option<Body>) -> Self {
        let error = PcepError { code, tlvs: Vec::new() };
        Self::new(MessageType::ERROR, about.into_iter().chain([error.into()]).map(Object::optional))
    }

    /// A Close.
    pub fn close(reason: CloseReason) -> Self {
        Self::new(MessageType::CLOSE, [Object::optional(Close { reason, tlvs: Vec::new() })])
    }

    /// The length of the message at the front of a stream, once its header has arrived.
    #[inline]
    pub fn length(stream: &[u8]) -> Result<Option<usize>, DecodeError> {
        let Some(&[first, _, high, low]) = stream.first_chunk() else { return Ok(None) };
        match (first >> 5, usize::from(u16::from_be_bytes([high, low]))) {
            (1, ..HEADER) => Err(DecodeError::MessageLength),
            (1, length) => Ok(Some(length)),
            (version, _) => Err(DecodeError::Version(version)),
        }
    }

    /// Reads exactly one message.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        if Self::length(bytes)? != Some(bytes.len()) {
            return Err(DecodeError::MessageLength);
        }
        let mut rest = &bytes[HEADER..];
        let mut objects = Vec::with_capacity((rest.len() / 8).min(8));
        while !rest.is_empty() {
            let offset = bytes.len() - rest.len();
            objects.push(Object::decode(&mut rest).ok_or(DecodeError::ObjectLength { offset })?);
        }
        Ok(Self { kind: MessageType(bytes[1]), objects })
    }

    /// Appends the message to `out`. After an error, `out` is as it was.
    pub fn encode(&self, out: &mut Vec<u8>) -> Result<(), EncodeError> {
        let start = out.len();
        out.extend([1 << 5, self.kind.0, 0, 0]);
        let written = self.objects.iter().try_for_each(|object| object.encode(out));
        let length = out.len() - start;
        if written.is_err() || length > usize::from(u16::MAX) {
            out.truncate(start);
            return Err(EncodeError::TooLong);
        }
        out.set_length(start, length);
        Ok(())
    }
}
