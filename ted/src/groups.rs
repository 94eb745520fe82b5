//! Administrative groups, also called affinities or colours.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// A set of administrative groups, numbered 0 to 255 (RFC 3630, RFC 7308).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct AdminGroups([u64; 4]);

impl AdminGroups {
    /// Groups 0 to 31, from the mask that protocols carry.
    pub fn from_mask(mask: u32) -> Self {
        Self([mask.into(), 0, 0, 0])
    }

    /// Groups 0 to 31 as a mask, or `None` if the set has a higher one.
    pub fn to_mask(self) -> Option<u32> {
        let mask = self.0[0] as u32;
        (Self::from_mask(mask) == self).then_some(mask)
    }

    /// Whether the set has no group.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0 == [0; 4]
    }

    /// Whether the sets have a group in common.
    #[inline]
    pub fn intersects(&self, other: &Self) -> bool {
        self.0.iter().zip(other.0).any(|(a, b)| a & b != 0)
    }

    /// Whether this set has every group of `other`.
    #[inline]
    pub fn contains(&self, other: &Self) -> bool {
        self.0.iter().zip(other.0).all(|(a, b)| a & b == b)
    }

    /// The group numbers, ascending.
    pub fn iter(self) -> impl Iterator<Item = u8> {
        (0..=u8::MAX).filter(move |&bit| self.0[usize::from(bit / 64)] >> (bit % 64) & 1 == 1)
    }
}

impl FromIterator<u8> for AdminGroups {
    fn from_iter<I: IntoIterator<Item = u8>>(bits: I) -> Self {
        let mut words = [0; 4];
        for bit in bits {
            words[usize::from(bit / 64)] |= 1 << (bit % 64);
        }
        Self(words)
    }
}

impl Serialize for AdminGroups {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

impl<'de> Deserialize<'de> for AdminGroups {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bit = |number: i64| {
            u8::try_from(number).map_err(|_| {
                de::Error::custom(format!("group {number} is not a bit number from 0 to 255"))
            })
        };
        Vec::deserialize(deserializer)?.into_iter().map(bit).collect()
    }
}
