//! Bandwidth, and its spellings in text and on the wire.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Deserializer, Serialize, de};

/// A rate in bits per second, at most [`Bandwidth::MAX`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Bandwidth(u64);

/// Why a value is not a bandwidth.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BandwidthError {
    /// The text is not a number with a known unit.
    #[error("{0:?} is not a bandwidth; write bits per second, or a unit as in \"2.5 Gbps\"")]
    Syntax(String),
    /// The unit has a capital B, which may mean bytes.
    #[error("{0:?} could be bytes or bits; write bits, as in \"10 Gbps\"")]
    Bytes(String),
    /// The number is negative, too large or not finite.
    #[error("bandwidth {0} is not between 0 and 1e18 bits per second")]
    Range(String),
}

impl Bandwidth {
    /// No bandwidth.
    pub const ZERO: Self = Self(0);
    /// The largest value, 1 Ebit/s.
    pub const MAX: Self = Self(1_000_000_000_000_000_000);

    /// A number of bits per second, capped at [`Bandwidth::MAX`].
    #[inline]
    pub const fn from_bps(bps: u64) -> Self {
        if bps > Self::MAX.0 { Self::MAX } else { Self(bps) }
    }

    /// The number of bits per second.
    #[inline]
    pub const fn bps(self) -> u64 {
        self.0
    }

    /// Reads the 32-bit float of bytes per second that PCEP, OSPF and BGP-LS carry.
    ///
    /// Many rates share one float. This returns the one with the fewest significant digits, so
    /// 100 Gbit/s comes back as exactly that. `None` is a negative value or NaN.
    pub fn from_wire(bytes_per_second: f32) -> Option<Self> {
        if bytes_per_second.is_nan() || bytes_per_second < 0.0 {
            return None;
        }
        let exact = Self::from_bps((f64::from(bytes_per_second) * 8.0).round() as u64);
        let rounded = (1..=exact.0.checked_ilog10().unwrap_or(0)).rev().map(|zeros| {
            let unit = 10u64.pow(zeros);
            Self::from_bps((exact.0 + unit / 2) / unit * unit)
        });
        Some(rounded.into_iter().find(|rate| rate.to_wire() == bytes_per_second).unwrap_or(exact))
    }

    /// The nearest 32-bit float of bytes per second.
    pub fn to_wire(self) -> f32 {
        self.0 as f32 / 8.0
    }
}

impl TryFrom<f64> for Bandwidth {
    type Error = BandwidthError;

    fn try_from(bps: f64) -> Result<Self, BandwidthError> {
        if (0.0..=Self::MAX.0 as f64).contains(&bps) {
            Ok(Self::from_bps(bps.round() as u64))
        } else {
            Err(BandwidthError::Range(format!("{bps:?}")))
        }
    }
}

impl FromStr for Bandwidth {
    type Err = BandwidthError;

    fn from_str(text: &str) -> Result<Self, BandwidthError> {
        let syntax = || BandwidthError::Syntax(text.to_owned());
        let trimmed = text.trim();
        let number = trimmed.trim_end_matches(|c: char| !c.is_ascii_digit());
        let unit = trimmed[number.len()..].trim_start();
        let (scale, suffix) = match unit.as_bytes().first().map(u8::to_ascii_lowercase) {
            Some(b'k') => (1e3, &unit[1..]),
            Some(b'm') => (1e6, &unit[1..]),
            Some(b'g') => (1e9, &unit[1..]),
            Some(b't') => (1e12, &unit[1..]),
            Some(b'p') => (1e15, &unit[1..]),
            _ => (1.0, unit),
        };
        if matches!(suffix, "B" | "B/s" | "Bps") {
            return Err(BandwidthError::Bytes(text.to_owned()));
        }
        const BITS: [&str; 10] =
            ["", "b", "bps", "b/s", "bit", "bits", "bit/s", "bits/s", "be", "e"];
        if !BITS.iter().any(|known| known.eq_ignore_ascii_case(suffix)) {
            return Err(syntax());
        }
        (number.parse::<f64>().map_err(|_| syntax())? * scale).try_into()
    }
}

impl fmt::Display for Bandwidth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let thousands = (self.0.checked_ilog10().unwrap_or(0) / 3).min(4);
        let prefix = ["", "k", "M", "G", "T"][thousands as usize];
        write!(f, "{} {prefix}bit/s", self.0 as f64 / 1000u64.pow(thousands) as f64)
    }
}

impl<'de> Deserialize<'de> for Bandwidth {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;

        impl de::Visitor<'_> for Visitor {
            type Value = Bandwidth;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("bits per second, or text such as \"10G\"")
            }

            fn visit_u64<E: de::Error>(self, bps: u64) -> Result<Bandwidth, E> {
                self.visit_f64(bps as f64).map(|_| Bandwidth::from_bps(bps))
            }

            fn visit_i64<E: de::Error>(self, bps: i64) -> Result<Bandwidth, E> {
                self.visit_f64(bps as f64)
            }

            fn visit_f64<E: de::Error>(self, bps: f64) -> Result<Bandwidth, E> {
                bps.try_into().map_err(E::custom)
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Bandwidth, E> {
                text.parse().map_err(E::custom)
            }
        }

        deserializer.deserialize_any(Visitor)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_common_spellings() {
        for (text, bps) in [
            ("10G", 10_000_000_000),
            ("2.5 Gbps", 2_500_000_000),
            ("100Mb/s", 100_000_000),
            (" 64 kbit/s ", 64_000),
            ("1e9", 1_000_000_000),
            ("100GE", 100_000_000_000),
            ("0", 0),
        ] {
            assert_eq!(text.parse(), Ok(Bandwidth(bps)), "{text}");
            assert_eq!(Bandwidth(bps).to_string().parse(), Ok(Bandwidth(bps)));
        }
    }

    #[test]
    fn refuses_what_is_not_a_rate_in_bits() {
        for text in ["", "G", "ten", "10 X", "1,5G", "-1", "1e30", "NaN", "10 MB/s", "10é"] {
            assert!(text.parse::<Bandwidth>().is_err(), "{text}");
        }
    }

    #[test]
    fn round_rates_survive_the_wire() {
        for bps in [0, 1, 64_000, 9_953_280_000, 25_000_000_000, 100_000_000_000, 400_000_000_000] {
            assert_eq!(Bandwidth::from_wire(Bandwidth(bps).to_wire()), Some(Bandwidth(bps)));
        }
        assert_eq!(Bandwidth::from_wire(f32::INFINITY), Some(Bandwidth::MAX));
        assert_eq!(Bandwidth::from_wire(f32::NAN), None);
        assert_eq!(Bandwidth::from_wire(-1.0), None);
    }
}
