//! The objects of stateful PCE: LSP and SRP (RFC 8231, RFC 8281).

use std::borrow::Cow;

use super::Codec;
use crate::{
    EncodeError, LspIdentifiers, SetupType, Tlv,
    gmpls::Granularity,
    wire::{Reader, Writer, code_point},
};

code_point! {
    /// The operational state of an LSP.
    Operational(u8) {
        DOWN = 0, "down";
        UP = 1, "up";
        ACTIVE = 2, "active";
        GOING_DOWN = 3, "going-down";
        GOING_UP = 4, "going-up";
    }
}

/// Names an LSP and gives its state (RFC 8231, section 7.3).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Lsp {
    /// The PCC's 20-bit number for the LSP in this session. 0 is reserved.
    pub plsp_id: u32,
    /// 12 bits such as [`Lsp::DELEGATE`], the operational state among them.
    pub flags: u16,
    /// The name and identifiers, among others.
    pub tlvs: Vec<Tlv>,
}

impl Lsp {
    /// D: the LSP is delegated.
    pub const DELEGATE: u16 = 1;
    /// S: the report is part of the synchronisation.
    pub const SYNC: u16 = 1 << 1;
    /// R: the LSP has been removed.
    pub const REMOVE: u16 = 1 << 2;
    /// A: the LSP is meant to be up.
    pub const ADMIN: u16 = 1 << 3;
    /// C: a PCE created the LSP.
    pub const CREATE: u16 = 1 << 7;
    /// P: the PCE allocates the binding SID (RFC 9604).
    pub const PCE_ALLOCATION: u16 = 1 << 11;

    /// The bits of [`Lsp::flags`] for an operational state.
    pub const fn state_flags(state: Operational) -> u16 {
        (state.0 as u16 & 7) << 4
    }

    /// Whether a flag is set.
    pub fn has(&self, flag: u16) -> bool {
        self.flags & flag != 0
    }

    /// The operational state.
    pub fn state(&self) -> Operational {
        Operational((self.flags >> 4 & 7) as u8)
    }

    /// The symbolic name as text, without the NUL that some routers end it with.
    pub fn name(&self) -> Option<Cow<'_, str>> {
        self.tlvs.iter().find_map(|tlv| {
            let Tlv::SymbolicName(name) = tlv else { return None };
            let last = name.iter().rposition(|&byte| byte != 0)?;
            Some(String::from_utf8_lossy(&name[..=last]))
        })
    }

    /// The RSVP identifiers.
    pub fn identifiers(&self) -> Option<&LspIdentifiers> {
        self.tlvs.iter().find_map(|tlv| match tlv {
            Tlv::LspIdentifiers(identifiers) => Some(identifiers),
            _ => None,
        })
    }

    /// The version of the PCC's LSP database (RFC 8232).
    pub fn db_version(&self) -> Option<u64> {
        self.tlvs.iter().find_map(|tlv| match tlv {
            Tlv::DbVersion(version) => Some(*version),
            _ => None,
        })
    }

    /// The first word of the LSP-EXTENDED-FLAG TLV: bits such as [`Tlv::GMPLS_LSP`] (RFC 9357).
    pub fn extended_flags(&self) -> u32 {
        let first = self.tlvs.iter().find_map(|tlv| match tlv {
            Tlv::LspExtendedFlags(words) => words.first().copied(),
            _ => None,
        });
        first.unwrap_or(0)
    }

    /// Whether this is a GMPLS LSP (RFC 9504).
    pub fn is_gmpls(&self) -> bool {
        self.extended_flags() & Tlv::GMPLS_LSP != 0
    }

    /// The routing granularity of a GMPLS LSP.
    pub fn granularity(&self) -> Granularity {
        Granularity((self.extended_flags() >> 28 & 3) as u8)
    }

    /// The LSP-ERROR-CODE in words (RFC 8231, section 7.3.3).
    pub fn error(&self) -> Option<&'static str> {
        self.tlvs.iter().find_map(|tlv| match tlv {
            Tlv::LspErrorCode(0) => None,
            Tlv::LspErrorCode(2) => Some("limit of PCE-controlled LSPs reached"),
            Tlv::LspErrorCode(3) => Some("too many pending updates"),
            Tlv::LspErrorCode(4) => Some("unacceptable parameters"),
            Tlv::LspErrorCode(5) => Some("internal error"),
            Tlv::LspErrorCode(6) => Some("brought down by its administrator"),
            Tlv::LspErrorCode(7) => Some("pre-empted"),
            Tlv::LspErrorCode(8) => Some("RSVP signalling error"),
            Tlv::LspErrorCode(10) => Some("SID verification failed"),
            Tlv::LspErrorCode(_) => Some("unknown reason"),
            _ => None,
        })
    }
}

impl Codec for Lsp {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        let word = body.u32()?;
        Some(Self { plsp_id: word >> 12, flags: word as u16 & 0xfff, tlvs: Tlv::decode_all(body)? })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.u32(self.plsp_id << 12 | u32::from(self.flags & 0xfff));
        Tlv::encode_all(&self.tlvs, out)?;
        Ok(1)
    }
}

/// Ties a report or an error to the PCE's operation (RFC 8231, section 7.2).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Srp {
    /// Bits such as [`Srp::REMOVE`].
    pub flags: u32,
    /// The operation. 0 in a report means that none caused it.
    pub id: u32,
    /// The setup type, among others.
    pub tlvs: Vec<Tlv>,
}

impl Srp {
    /// R: the PCInitiate removes the LSP.
    pub const REMOVE: u32 = 1;
    /// C: the PCUpd asks for the delegation (RFC 8741).
    pub const CONTROL: u32 = 2;

    /// Parameters with no flag set.
    pub fn new(id: u32, setup: SetupType) -> Self {
        Self { flags: 0, id, tlvs: Tlv::for_setup_type(setup) }
    }

    /// The LSP's setup type.
    pub fn setup_type(&self) -> SetupType {
        Tlv::setup_type(&self.tlvs)
    }
}

impl Codec for Srp {
    fn decode(_: u8, body: &mut Reader) -> Option<Self> {
        Some(Self { flags: body.u32()?, id: body.u32()?, tlvs: Tlv::decode_all(body)? })
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<u8, EncodeError> {
        out.u32(self.flags);
        out.u32(self.id);
        Tlv::encode_all(&self.tlvs, out)?;
        Ok(1)
    }
}
