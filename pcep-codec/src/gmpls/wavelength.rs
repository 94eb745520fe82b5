//! The TLVs of routing and wavelength assignment (RFC 8780).

use super::{Address, Labels};
use crate::{
    EncodeError,
    wire::{Reader, Writer, code_point},
};

code_point! {
    /// How to choose among the free wavelengths.
    AssignmentMethod(u8) {
        ANY = 0, "any";
        FIRST_FIT = 1, "first-fit";
        RANDOM = 2, "random";
        LEAST_LOADED = 3, "least-loaded";
    }
}

/// The Wavelength Selection TLV (section 4.2; RFC 7689, section 4.2.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WavelengthSelection {
    /// W: the two directions may have different wavelengths.
    pub asymmetric: bool,
    /// The method, in 7 bits.
    pub method: AssignmentMethod,
}

impl WavelengthSelection {
    pub(crate) fn decode(value: &mut Reader) -> Option<Self> {
        let [first, _, _, _] = value.array()?;
        Some(Self { asymmetric: first >> 7 != 0, method: AssignmentMethod(first & 0x7f) })
    }

    pub(crate) fn encode(self, out: &mut Vec<u8>) {
        out.extend([u8::from(self.asymmetric) << 7 | self.method.0 & 0x7f, 0, 0, 0]);
    }
}

/// The links that a [`WavelengthRestriction`] is for, in both their directions.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Links {
    /// These links or, with none listed, every link.
    List(Vec<Address>),
    /// The links from the first to the second. Zero is no bound.
    Range([Address; 2]),
}

impl Links {
    /// Whether the link with this identifier is among them.
    pub fn contains(&self, link: Address) -> bool {
        let open = |bound: Address| match bound {
            Address::Numbered(address) => address.is_unspecified(),
            Address::Unnumbered(router_id, id) => router_id.is_unspecified() && id == 0,
        };
        match *self {
            Self::List(ref links) => links.is_empty() || links.contains(&link),
            Self::Range([first, last]) => {
                link.form() == first.form() && first <= link && (open(last) || link <= last)
            }
        }
    }

    /// The identifiers that are written out.
    pub fn stated(&self) -> &[Address] {
        match self {
            Self::List(links) => links,
            Self::Range(bounds) => bounds,
        }
    }
}

/// One entry of the Wavelength Restriction TLV (section 4.3).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WavelengthRestriction {
    /// Where it applies. All the identifiers must have one form.
    pub links: Links,
    /// The wavelengths that may be used there.
    pub labels: Labels,
}

impl WavelengthRestriction {
    pub(crate) fn decode(value: &mut Reader) -> Option<Self> {
        let [action, count, _, _] = value.array()?;
        let links: Vec<_> = (0..count).map(|_| decode_link(value)).collect::<Option<_>>()?;
        let links = match action {
            _ if links.windows(2).any(|pair| pair[0].form() != pair[1].form()) => return None,
            0 => Links::List(links),
            1 => Links::Range(links.try_into().ok()?),
            _ => return None,
        };
        Some(Self { links, labels: Labels::decode(value)? })
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) -> Result<(), EncodeError> {
        let links = self.links.stated();
        let count = links.len().try_into().map_err(|_| EncodeError::TooLong)?;
        out.extend([matches!(self.links, Links::Range(_)).into(), count, 0, 0]);
        links.iter().for_each(|&link| encode_link(link, out));
        self.labels.encode(out)
    }
}

/// The Wavelength Allocation TLV, which follows a hop of an ERO (section 5.1).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WavelengthAllocation {
    /// M: the wavelength is settled, and not one of a set for signalling to choose from.
    pub explicit: bool,
    /// The interface.
    pub link: Address,
    /// Its wavelengths.
    pub labels: Labels,
}

impl WavelengthAllocation {
    const TYPE: u16 = 10;

    /// Reads the TLVs of a Hop Attributes subobject, if this is the only one. Its length counts
    /// its header (RFC 5420, section 3), but its type is PCEP's, so PCEP's length is read too.
    pub(crate) fn decode(value: &mut Reader) -> Option<Self> {
        let (kind, length) = (value.u16()?, usize::from(value.u16()?));
        if kind != Self::TYPE || length != value.0.len() + 4 && length != value.0.len() {
            return None;
        }
        let explicit = value.u32()? & 1 != 0;
        Some(Self { explicit, link: decode_link(value)?, labels: Labels::decode(value)? })
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        let start = out.len();
        out.u32(u32::from(Self::TYPE) << 16);
        out.u32(self.explicit.into());
        encode_link(self.link, out);
        // Too many labels for their field are too many for the subobject, which is refused.
        let _ = self.labels.encode(out);
        out.set_length(start, out.len() - start);
    }
}

/// The Link Identifier field (section 4.3.1).
fn decode_link(value: &mut Reader) -> Option<Address> {
    let [kind, _, _, _] = value.array()?;
    Address::decode(kind.checked_sub(1)?, value)
}

fn encode_link(link: Address, out: &mut Vec<u8>) {
    out.extend([link.form() + 1, 0, 0, 0]);
    link.encode(out);
}
