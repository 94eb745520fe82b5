//! Sets of 32-bit labels, in both their encodings (RFC 3471, section 3.5; RFC 7579, section 2.6).

use std::cmp::Ordering;

use super::Lambda;
use crate::{
    EncodeError,
    wire::{Reader, Writer},
};

/// A set of labels. In a range, a label of 0 is no bound.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Labels {
    /// These labels.
    List(Vec<u32>),
    /// Any label but these.
    AllBut(Vec<u32>),
    /// The labels from the first to the second.
    Range(u32, u32),
    /// Any label but those from the first to the second.
    Outside(u32, u32),
    /// A wavelength label, and for it and each channel above it, whether that is in the set.
    Bitmap(u32, Vec<bool>),
}

impl Labels {
    const BITMAP: u8 = 4;

    /// Whether some sets together allow a wavelength: none excludes it and, if any includes
    /// labels, one includes it. The spacing and the laser do not matter, only the light.
    pub fn allow<'a>(sets: impl IntoIterator<Item = &'a Self>, lambda: Lambda) -> bool {
        let mut included = None;
        for set in sets {
            match set {
                Self::AllBut(_) | Self::Outside(..) if set.names(lambda) => return false,
                Self::AllBut(_) | Self::Outside(..) => {}
                _ => included = Some(included == Some(true) || set.names(lambda)),
            }
        }
        included != Some(false)
    }

    /// The labels that are written out: those of a list, the bounds of a range, a bitmap's base.
    pub fn stated(&self) -> impl Iterator<Item = u32> + '_ {
        let (list, others): (&[u32], _) = match self {
            Self::List(labels) | Self::AllBut(labels) => (labels, [None; 2]),
            Self::Range(first, last) | Self::Outside(first, last) => {
                (&[], [Some(*first), Some(*last)])
            }
            Self::Bitmap(base, _) => (&[], [Some(*base), None]),
        };
        list.iter().copied().chain(others.into_iter().flatten())
    }

    fn names(&self, lambda: Lambda) -> bool {
        let is = |label, test: fn(Ordering) -> bool| {
            Lambda::from_label(label).and_then(|other| lambda.compare(other)).is_some_and(test)
        };
        match *self {
            Self::List(_) | Self::AllBut(_) => {
                self.stated().any(|label| is(label, Ordering::is_eq))
            }
            Self::Range(first, last) | Self::Outside(first, last) => {
                (first == 0 || is(first, Ordering::is_ge))
                    && (last == 0 || is(last, Ordering::is_le))
            }
            Self::Bitmap(base, ref bits) => Lambda::from_label(base)
                .and_then(|base| lambda.on(base.grid)?.n.checked_sub(base.n))
                .and_then(|position| bits.get(usize::try_from(position).ok()?))
                .is_some_and(|&set| set),
        }
    }

    fn action(&self) -> u8 {
        match self {
            Self::List(_) => 0,
            Self::AllBut(_) => 1,
            Self::Range(..) => 2,
            Self::Outside(..) => 3,
            Self::Bitmap(..) => Self::BITMAP,
        }
    }

    fn from_action(action: u8, labels: Vec<u32>) -> Option<Self> {
        match (action, &*labels) {
            (0, _) => Some(Self::List(labels)),
            (1, _) => Some(Self::AllBut(labels)),
            (2, &[first, last]) => Some(Self::Range(first, last)),
            (3, &[first, last]) => Some(Self::Outside(first, last)),
            _ => None,
        }
    }

    /// Reads a Label Set Field.
    pub(super) fn decode(value: &mut Reader) -> Option<Self> {
        let (head, length) = (value.u16()?, usize::from(value.u16()?));
        let (action, count) = ((head >> 12) as u8, usize::from(head & 0xfff));
        let words = Reader(value.take(length.checked_sub(4)?)?).list(Reader::u32)?;
        if action != Self::BITMAP {
            return Self::from_action(action, Some(words).filter(|words| words.len() == count)?);
        }
        let (&base, map) =
            words.split_first().filter(|(_, map)| map.len() == count.div_ceil(32))?;
        let bits = map.iter().flat_map(|word| (0..32).map(move |bit| word << bit >> 31 != 0));
        Some(Self::Bitmap(base, bits.take(count).collect()))
    }

    /// Writes a Label Set Field.
    pub(super) fn encode(&self, out: &mut Vec<u8>) -> Result<(), EncodeError> {
        let start = out.len();
        let (count, bits): (_, &[bool]) = match self {
            Self::Bitmap(_, bits) => (bits.len(), bits),
            _ => (self.stated().count(), &[]),
        };
        out.u32(u32::from(self.action()) << 28 | (count as u32 & 0xfff) << 16);
        self.stated().for_each(|label| out.u32(label));
        for word in bits.chunks(32) {
            out.u32(word.iter().zip((0..32).rev()).map(|(&set, bit)| u32::from(set) << bit).sum());
        }
        out.set_length(start, out.len() - start);
        if count > 0xfff { Err(EncodeError::TooLong) } else { Ok(()) }
    }
}

/// The LABEL-SET TLV: the labels that an end can use (RFC 8779, section 2.5.2.5).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LabelSet {
    /// 10 bits such as [`LabelSet::UPSTREAM`].
    pub flags: u16,
    /// 14 bits: the RSVP class type of the labels, such as [`LabelSet::GENERALIZED`].
    pub class_type: u16,
    /// The labels. This TLV has no bitmap, so one is written as a list.
    pub labels: Labels,
}

impl LabelSet {
    /// U: the labels are for the way back.
    pub const UPSTREAM: u16 = 1;
    /// O: the one label is that of the LSP to be reoptimised.
    pub const OLD: u16 = 1 << 1;
    /// L: the labels are only preferred.
    pub const LOOSE: u16 = 1 << 2;
    /// The class type of a Generalized Label, such as a wavelength.
    pub const GENERALIZED: u16 = 2;

    /// A set of generalized labels, with no flag set.
    pub fn new(labels: Labels) -> Self {
        Self { flags: 0, class_type: Self::GENERALIZED, labels }
    }

    /// Whether a flag is set.
    pub fn has(&self, flag: u16) -> bool {
        self.flags & flag != 0
    }

    pub(crate) fn decode(value: &mut Reader) -> Option<Self> {
        let head = value.u32()?;
        let labels = Labels::from_action((head >> 24) as u8, value.list(Reader::u32)?)?;
        Some(Self { flags: (head >> 14) as u16 & 0x3ff, class_type: head as u16 & 0x3fff, labels })
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        let head = u32::from(self.flags & 0x3ff) << 14 | u32::from(self.class_type & 0x3fff);
        if let Labels::Bitmap(base, bits) = &self.labels {
            out.u32(head);
            for (position, _) in bits.iter().enumerate().filter(|(_, set)| **set) {
                out.u32(base & !0xffff | base.wrapping_add(position as u32) & 0xffff);
            }
        } else {
            out.u32(u32::from(self.labels.action()) << 24 | head);
            self.labels.stated().for_each(|label| out.u32(label));
        }
    }
}
