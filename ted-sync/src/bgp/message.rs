//! BGP's framing, OPEN, KEEPALIVE and NOTIFICATION (RFC 4271, section 4).

use std::{fmt, net::Ipv4Addr};

use super::tlv::{Reader, exact};

pub(super) const MARKER: [u8; 16] = [0xff; 16];
const HEADER: usize = 19;
/// The AFI and SAFI of link state.
pub(super) const LINK_STATE: (u16, u8) = (16388, 71);
/// Stands in for an AS number that needs four bytes (RFC 6793).
const AS_TRANS: u16 = 23_456;

const CAPABILITIES: u8 = 2;
const MULTIPROTOCOL: u8 = 1;
const EXTENDED_MESSAGE: u8 = 6;
const GRACEFUL_RESTART: u8 = 64;
const FOUR_BYTE_AS: u8 = 65;
const LINK_STATE_CAPABILITY: [u8; 6] = [MULTIPROTOCOL, 4, 0x40, 0x04, 0, 71];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Open = 1,
    Update = 2,
    Notification = 3,
    Keepalive = 4,
    RouteRefresh = 5,
}

/// A message's kind, body and whole length.
type Frame<'a> = (Kind, &'a [u8], usize);

/// The first message of `bytes`; `None` if it is incomplete.
pub(super) fn frame(bytes: &[u8]) -> Result<Option<Frame<'_>>, Notification> {
    let Some(&[marker @ .., high, low, code]) = bytes.first_chunk::<HEADER>() else {
        return Ok(None);
    };
    let length = u16::from_be_bytes([high, low]);
    if marker != MARKER {
        return Err(Notification::NOT_SYNCHRONIZED);
    }
    let (kind, lengths) = match code {
        1 => (Kind::Open, 29..=4096),
        2 => (Kind::Update, 23..=u16::MAX),
        3 => (Kind::Notification, 21..=u16::MAX),
        4 => (Kind::Keepalive, 19..=19),
        5 => (Kind::RouteRefresh, 23..=u16::MAX),
        _ => return Err(Notification::BAD_TYPE.with(&[code])),
    };
    if !lengths.contains(&length) {
        return Err(Notification::BAD_LENGTH.with(&length.to_be_bytes()));
    }
    let length = usize::from(length);
    Ok(bytes.get(HEADER..length).map(|body| (kind, body, length)))
}

pub(super) fn encode(kind: Kind, body: &[u8]) -> Vec<u8> {
    let length = (HEADER + body.len()) as u16;
    [&MARKER[..], &length.to_be_bytes(), &[kind as u8], body].concat()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Open {
    pub(super) asn: u32,
    pub(super) hold_time: u16,
    pub(super) id: Ipv4Addr,
    pub(super) link_state: bool,
    pub(super) four_byte_as: bool,
}

impl Open {
    pub(super) fn decode(body: &[u8]) -> Result<Self, Notification> {
        const MALFORMED: Notification = Notification::MALFORMED_OPEN;
        let mut reader = Reader(body);
        if reader.u8() != Some(4) {
            return Err(Notification::BAD_VERSION.with(&[0, 4]));
        }
        let mut open = Self {
            asn: reader.u16().ok_or(MALFORMED)?.into(),
            hold_time: reader.u16().ok_or(MALFORMED)?,
            id: reader.u32().ok_or(MALFORMED)?.into(),
            link_state: false,
            four_byte_as: false,
        };
        // Lengths of two bytes are marked so (RFC 9072).
        let wide = reader.0.starts_with(&[255, 255]);
        reader.bytes(if wide { 2usize } else { 0 });
        let mut parameters = Reader(reader.counted(wide).ok_or(MALFORMED)?);
        while let Some(kind) = parameters.u8() {
            let mut capabilities = Reader(parameters.counted(wide).ok_or(MALFORMED)?);
            if kind != CAPABILITIES {
                return Err(Notification::BAD_PARAMETER);
            }
            while let Some(code) = capabilities.u8() {
                match (code, exact(capabilities.counted(false).ok_or(MALFORMED)?)) {
                    (MULTIPROTOCOL, Some([a, b, _, safi])) => {
                        open.link_state |= (u16::from_be_bytes([a, b]), safi) == LINK_STATE;
                    }
                    (FOUR_BYTE_AS, Some(asn)) => {
                        (open.asn, open.four_byte_as) = (u32::from_be_bytes(asn), true);
                    }
                    _ => {}
                }
            }
        }
        Ok(open)
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        // Graceful restart with no family only asks for End-of-RIB (RFC 4724, section 3).
        let mut capabilities = vec![EXTENDED_MESSAGE, 0, GRACEFUL_RESTART, 2, 0, 0];
        if self.link_state {
            capabilities.extend(LINK_STATE_CAPABILITY);
        }
        if self.four_byte_as {
            capabilities.extend([FOUR_BYTE_AS, 4].into_iter().chain(self.asn.to_be_bytes()));
        }
        let mut body = vec![4];
        body.extend(u16::try_from(self.asn).unwrap_or(AS_TRANS).to_be_bytes());
        body.extend(self.hold_time.to_be_bytes());
        body.extend(self.id.octets());
        let length = capabilities.len() as u8;
        body.extend([length + 2, CAPABILITIES, length].into_iter().chain(capabilities));
        encode(Kind::Open, &body)
    }
}

/// The reason that a session ends.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Notification {
    code: u8,
    subcode: u8,
    data: Vec<u8>,
}

impl Notification {
    const NOT_SYNCHRONIZED: Self = Self::new(1, 1);
    const BAD_LENGTH: Self = Self::new(1, 2);
    const BAD_TYPE: Self = Self::new(1, 3);
    const MALFORMED_OPEN: Self = Self::new(2, 0);
    const BAD_VERSION: Self = Self::new(2, 1);
    pub(super) const BAD_AS: Self = Self::new(2, 2);
    pub(super) const BAD_ID: Self = Self::new(2, 3);
    const BAD_PARAMETER: Self = Self::new(2, 4);
    pub(super) const BAD_HOLD_TIME: Self = Self::new(2, 6);
    pub(super) const MALFORMED_ATTRIBUTES: Self = Self::new(3, 1);
    pub(super) const MALFORMED_NLRI: Self = Self::new(3, 9);
    pub(super) const HOLD_TIMER: Self = Self::new(4, 0);
    pub(super) const SHUTDOWN: Self = Self::new(6, 2);
    pub(super) const COLLISION: Self = Self::new(6, 7);

    pub(super) const fn new(code: u8, subcode: u8) -> Self {
        Self { code, subcode, data: Vec::new() }
    }

    pub(super) fn no_link_state() -> Self {
        Self::new(2, 7).with(&LINK_STATE_CAPABILITY)
    }

    fn with(self, data: &[u8]) -> Self {
        Self { data: data.to_vec(), ..self }
    }

    pub(super) fn decode(body: &[u8]) -> Self {
        let mut reader = Reader(body);
        Self::new(reader.u8().unwrap_or(0), reader.u8().unwrap_or(0)).with(reader.0)
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        encode(Kind::Notification, &[&[self.code, self.subcode][..], &self.data].concat())
    }
}

impl fmt::Display for Notification {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let meaning = match (self.code, self.subcode) {
            (1, 1) => "not a BGP message",
            (1, 2) => "bad message length",
            (1, _) => "bad message header",
            (2, 1) => "unsupported BGP version",
            (2, 2) => "wrong AS number",
            (2, 3) => "bad BGP identifier",
            (2, 6) => "unacceptable hold time",
            (2, 7) => "a capability is missing; enable the link-state address family",
            (2, _) => "bad OPEN",
            (3, 1) => "malformed attribute list",
            (3, 9) => "malformed NLRI or optional attribute",
            (3, _) => "bad UPDATE",
            (4, _) => "hold timer expired",
            (5, _) => "unexpected message",
            (6, 2) => "administrative shutdown",
            (6, 3) => "peer removed from the configuration",
            (6, 4) => "administrative reset",
            (6, 5) => "connection rejected",
            (6, 7) => "connection collision",
            (6, _) => "cease",
            _ => "unknown error",
        };
        write!(f, "{meaning} ({}/{})", self.code, self.subcode)?;
        // The operator's own words (RFC 9003).
        match (self.code, self.subcode, Reader(&self.data).counted(false)) {
            (6, 2 | 4, Some(text @ [_, ..])) => write!(f, ": {:?}", String::from_utf8_lossy(text)),
            _ => Ok(()),
        }
    }
}
