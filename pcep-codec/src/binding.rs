//! Binding labels and SIDs: the TE-PATH-BINDING TLV (RFC 9604, section 4).

use std::net::Ipv6Addr;

use crate::wire::{Reader, Writer, code_point};

code_point! {
    /// The form of a binding value.
    BindingType(u8) {
        LABEL = 0, "MPLS label";
        ENTRY = 1, "MPLS label stack entry";
        SRV6 = 2, "SRv6 SID";
        SRV6_STRUCTURED = 3, "SRv6 SID with behaviour and structure";
    }
}

/// The label or SID that steers traffic into an LSP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Binding {
    /// Bits such as [`Binding::REMOVE`].
    pub flags: u8,
    /// The label or SID.
    pub value: BindingValue,
}

/// The value of a [`Binding`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BindingValue {
    /// None yet: the receiver is asked to allocate one of this type.
    Empty(BindingType),
    /// A 20-bit MPLS label.
    Label(u32),
    /// A whole label stack entry: label, TC, S and TTL.
    Entry(u32),
    /// An SRv6 SID.
    Srv6(Ipv6Addr),
    /// An SRv6 SID, described.
    Srv6Structured {
        /// The SID.
        sid: Ipv6Addr,
        /// Its endpoint behaviour (RFC 8986); 0 if unknown.
        behavior: u16,
        /// The bits of its locator block, locator node, function and argument.
        structure: [u8; 4],
    },
}

impl Binding {
    /// R: the binding is withdrawn.
    pub const REMOVE: u8 = 0x80;

    /// A binding with no flag set.
    pub fn new(value: BindingValue) -> Self {
        Self { flags: 0, value }
    }

    /// Whether the binding is withdrawn.
    pub fn removes(&self) -> bool {
        self.flags & Self::REMOVE != 0
    }

    /// The MPLS label, in either of its forms.
    pub fn label(&self) -> Option<u32> {
        match self.value {
            BindingValue::Label(label) => Some(label),
            BindingValue::Entry(entry) => Some(entry >> 12),
            _ => None,
        }
    }

    /// The SRv6 SID, in either of its forms.
    pub fn srv6(&self) -> Option<Ipv6Addr> {
        match self.value {
            BindingValue::Srv6(sid) | BindingValue::Srv6Structured { sid, .. } => Some(sid),
            _ => None,
        }
    }

    pub(crate) fn decode(value: &mut Reader) -> Option<Self> {
        let [kind, flags, _, _] = value.array()?;
        let value = match BindingType(kind) {
            kind if value.0.is_empty() => BindingValue::Empty(kind),
            // The length is 7, but drafts of the RFC counted the padding too.
            BindingType::LABEL => match *value.rest() {
                [a, b, c] | [a, b, c, _] => {
                    BindingValue::Label(u32::from_be_bytes([a, b, c, 0]) >> 12)
                }
                _ => return None,
            },
            BindingType::ENTRY => BindingValue::Entry(value.u32()?),
            BindingType::SRV6 => BindingValue::Srv6(value.ipv6()?),
            BindingType::SRV6_STRUCTURED => BindingValue::Srv6Structured {
                sid: value.ipv6()?,
                behavior: value.u32()? as u16,
                structure: value.array()?,
            },
            _ => return None,
        };
        Some(Self { flags, value })
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        let mut header = |kind: BindingType| out.extend([kind.0, self.flags, 0, 0]);
        match self.value {
            BindingValue::Empty(kind) => header(kind),
            BindingValue::Label(label) => {
                header(BindingType::LABEL);
                out.extend(&(label << 12).to_be_bytes()[..3]);
            }
            BindingValue::Entry(entry) => {
                header(BindingType::ENTRY);
                out.u32(entry);
            }
            BindingValue::Srv6(sid) => {
                header(BindingType::SRV6);
                out.extend(sid.octets());
            }
            BindingValue::Srv6Structured { sid, behavior, structure } => {
                header(BindingType::SRV6_STRUCTURED);
                out.extend(sid.octets());
                out.u32(behavior.into());
                out.extend(structure);
            }
        }
    }
}
