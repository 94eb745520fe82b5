//! Sets of wavelength channels.

use std::ops::{BitAnd, BitOr, Sub};

pub(crate) const WORDS: usize = 6;

/// A set of a fibre's channels, which are numbered from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Channels(pub(crate) [u64; WORDS]);

impl Channels {
    /// The most channels that a fibre can have: the C band, in slices of 12.5 GHz.
    pub const MAX: u16 = 64 * WORDS as u16;
    /// No channel.
    pub const NONE: Self = Self([0; WORDS]);
    /// Every channel.
    pub const ALL: Self = Self([u64::MAX; WORDS]);

    /// The channels of a fibre that has `count`.
    pub fn first(count: u32) -> Self {
        Self(std::array::from_fn(|word| match count.saturating_sub(64 * word as u32) {
            64.. => u64::MAX,
            bits => (1 << bits) - 1,
        }))
    }

    /// Whether it has no channel.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.iter().fold(0, |any, word| any | word) == 0
    }

    /// How many channels it has.
    #[inline]
    pub fn len(&self) -> usize {
        self.0.iter().filter(|word| **word != 0).map(|word| word.count_ones() as usize).sum()
    }

    /// Whether it has a channel.
    #[inline]
    pub fn contains(&self, channel: u16) -> bool {
        self.0.get(usize::from(channel / 64)).is_some_and(|word| word >> (channel % 64) & 1 == 1)
    }

    /// The channels at which `width` of them in a row start.
    #[inline]
    #[must_use]
    pub fn runs(self, width: u16) -> Self {
        let lower = |set: Self| {
            let carry = |word: usize| set.0.get(word + 1).map_or(0, |next| next << 63);
            Self(std::array::from_fn(|word| set.0[word] >> 1 | carry(word)))
        };
        (1..width).fold(self, |starts, _| starts & lower(starts))
    }

    /// The channels that pass a test.
    #[inline]
    #[must_use]
    pub fn filter(self, passes: impl Fn(u16) -> bool) -> Self {
        Self(std::array::from_fn(|index| {
            let (mut left, mut kept) = (self.0[index], 0);
            while left != 0 {
                let bit = left.trailing_zeros();
                kept |= u64::from(passes((64 * index as u32 + bit) as u16)) << bit;
                left &= left - 1;
            }
            kept
        }))
    }

    /// The channels, lowest first.
    pub fn iter(self) -> impl Iterator<Item = u16> {
        (0..).step_by(64).zip(self.0).flat_map(|(base, mut word): (u16, u64)| {
            std::iter::from_fn(move || {
                let bit = (word != 0).then(|| word.trailing_zeros())?;
                word &= word - 1;
                Some(base + bit as u16)
            })
        })
    }
}

/// Numbers from [`Channels::MAX`] on are left out.
impl FromIterator<u16> for Channels {
    fn from_iter<I: IntoIterator<Item = u16>>(channels: I) -> Self {
        let mut set = Self::NONE;
        for channel in channels.into_iter().filter(|&channel| channel < Self::MAX) {
            set.0[usize::from(channel / 64)] |= 1 << (channel % 64);
        }
        set
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $word:expr) => {
        impl $name for Channels {
            type Output = Self;

            #[inline]
            fn $method(self, other: Self) -> Self {
                let word: fn(u64, u64) -> u64 = $word;
                Self(std::array::from_fn(|index| word(self.0[index], other.0[index])))
            }
        }
    };
}

operator!(BitAnd, bitand, |a, b| a & b);
operator!(BitOr, bitor, |a, b| a | b);
operator!(Sub, sub, |a, b| a & !b);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fibre_has_its_first_channels() {
        for count in [0, 1, 63, 64, 65, 200, 384, 1000] {
            let set = Channels::first(count);
            assert!(set.iter().eq(0..count.min(384) as u16));
            assert_eq!((set, set.len()), (set.iter().collect(), set.iter().count()));
        }
    }

    #[test]
    fn runs_cross_the_words() {
        let set = Channels::ALL.filter(|channel| channel % 70 != 0);
        for width in [1, 2, 6, 69, 70] {
            let fits = |&first: &u16| (first..first + width).all(|channel| set.contains(channel));
            assert!(set.runs(width).iter().eq((0..Channels::MAX).filter(fits)), "{width}");
        }
    }
}
