//! The PROTECTION-ATTRIBUTE TLV (RFC 8779, section 2.8).

use crate::wire::Reader;

/// The recovery that an LSP asks for (RFC 4872, section 14; RFC 4873, section 6.1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ProtectionAttribute {
    /// Bits such as [`ProtectionAttribute::SECONDARY`].
    pub flags: u8,
    /// 6 bits: the end-to-end recovery, such as [`ProtectionAttribute::REROUTING`]. 0 is none.
    pub lsp: u8,
    /// 6 bits: the kinds of link that will do, such as [`ProtectionAttribute::UNPROTECTED_LINK`].
    /// 0 is any.
    pub link: u8,
    /// Bits such as [`ProtectionAttribute::REQUIRED`].
    pub segment_flags: u8,
    /// 6 bits: the recovery of segments, with the values of `lsp`.
    pub segment: u8,
}

impl ProtectionAttribute {
    /// S: the LSP's resources are reserved but not connected.
    pub const SECONDARY: u8 = 0x80;
    /// P: the LSP protects another.
    pub const PROTECTING: u8 = 0x40;
    /// N: the control plane only tells of a switch-over.
    pub const NOTIFICATION: u8 = 0x20;
    /// O: the protecting LSP carries the traffic.
    pub const OPERATIONAL: u8 = 0x10;
    /// Recovery by a new path, which is found after the failure.
    pub const REROUTING: u8 = 1;
    /// A link with no protection of its own.
    pub const UNPROTECTED_LINK: u8 = 2;
    /// I: the recovery of segments is in place.
    pub const IN_PLACE: u8 = 0x80;
    /// R: the LSP fails without the recovery of segments.
    pub const REQUIRED: u8 = 0x40;

    pub(crate) fn decode(value: &mut Reader) -> Option<Self> {
        let [flags, lsp, _, link, segment_flags, segment, _, _] = value.array()?;
        let [lsp, link, segment] = [lsp, link, segment].map(|bits| bits & 0x3f);
        Some(Self { flags, lsp, link, segment_flags, segment })
    }

    pub(crate) fn encode(self, out: &mut Vec<u8>) {
        let [lsp, link, segment] = [self.lsp, self.link, self.segment].map(|bits| bits & 0x3f);
        out.extend([self.flags, lsp, 0, link, self.segment_flags, segment, 0, 0]);
    }
}
