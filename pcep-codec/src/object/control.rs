//! The objects that run a session: OPEN, NOTIFICATION, PCEP-ERROR and CLOSE.

use super::Codec;
use crate::{
    EncodeError, ErrorCode, Tlv,
    wire::{Reader, code_point},
};

/// The session that a speaker proposes (RFC 5440, section 7.3).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Open {
    /// The PCEP version, which is 1.
    pub version: u8,
    /// The most seconds between the sender's messages. 0 is no keepalives.
    pub keepalive: u8,
    /// After this many seconds of the sender's silence, the session may be declared down.
    pub dead_timer: u8,
    /// A number that tells sessions apart in logs.
    pub session_id: u8,
    /// The capabilities.
    pub tlvs: Vec<Tlv>,
}

impl Codec for Open {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        let [first, keepalive, dead_timer, session_id] = body.array()?;
        let tlvs = Tlv::decode_all(body)?;
        Some(Self { version: first >> 5, keepalive, dead_timer, session_id, tlvs })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.extend([self.version << 5, self.keepalive, self.dead_timer, self.session_id]);
        Tlv::encode_all(&self.tlvs, out)?;
        Ok(1)
    }
}

/// An event (RFC 5440, section 7.14).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Notification {
    /// The type and value, such as [`Notification::PCC_CANCELS`].
    pub code: (u8, u8),
    /// Details.
    pub tlvs: Vec<Tlv>,
}

impl Notification {
    /// The PCC cancels the requests named before this object.
    pub const PCC_CANCELS: (u8, u8) = (1, 1);
    /// The PCE cancels the requests named before this object.
    pub const PCE_CANCELS: (u8, u8) = (1, 2);
    /// The PCE is overloaded.
    pub const OVERLOADED: (u8, u8) = (2, 1);
    /// The PCE is no longer overloaded.
    pub const NOT_OVERLOADED: (u8, u8) = (2, 2);
    /// The PCC has reported more than the PCE will hold (RFC 8231, section 5.6).
    pub const RESOURCE_LIMIT: (u8, u8) = (4, 1);
}

impl Codec for Notification {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        let [_, _, kind, value] = body.array()?;
        Some(Self { code: (kind, value), tlvs: Tlv::decode_all(body)? })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.extend([0, 0, self.code.0, self.code.1]);
        Tlv::encode_all(&self.tlvs, out)?;
        Ok(1)
    }
}

/// An error (RFC 5440, section 7.15).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PcepError {
    /// The type and value.
    pub code: ErrorCode,
    /// Details.
    pub tlvs: Vec<Tlv>,
}

impl Codec for PcepError {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        let [_, _, kind, value] = body.array()?;
        Some(Self { code: ErrorCode(kind, value), tlvs: Tlv::decode_all(body)? })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.extend([0, 0, self.code.0, self.code.1]);
        Tlv::encode_all(&self.tlvs, out)?;
        Ok(1)
    }
}

code_point! {
    /// Why a session is closed.
    CloseReason(u8) {
        UNEXPLAINED = 1, "no explanation";
        DEAD_TIMER = 2, "dead timer expired";
        MALFORMED = 3, "malformed message";
        UNKNOWN_REQUESTS = 4, "too many unknown requests or replies";
        UNKNOWN_MESSAGES = 5, "too many unrecognised messages";
    }
}

/// The end of a session (RFC 5440, section 7.17).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Close {
    /// Why.
    pub reason: CloseReason,
    /// Details.
    pub tlvs: Vec<Tlv>,
}

impl Codec for Close {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        Some(Self { reason: CloseReason(body.array::<4>()?[3]), tlvs: Tlv::decode_all(body)? })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.extend([0, 0, 0, self.reason.0]);
        Tlv::encode_all(&self.tlvs, out)?;
        Ok(1)
    }
}
