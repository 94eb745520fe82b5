//! What monitors have reported.

use std::{
    fmt,
    ops::RangeInclusive,
    sync::Arc,
    time::{Duration, SystemTime},
};

use serde::{Deserialize, Serialize};

use super::Signal;

/// Something that is measured of one node, or of one direction of a fibre, taken alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Quantity {
    /// The OSNR, in 0.1 nm, of a clean signal after it.
    OsnrDb,
    /// The Q factor, as 10·log(Q²), of a clean signal after it.
    QDb,
    /// The loss of a span, of all the spans of a fibre, or of a node.
    LossDb,
    /// Chromatic dispersion.
    CdPsNm,
    /// Polarisation mode dispersion.
    PmdPs,
    /// Polarisation-dependent loss.
    PdlDb,
    /// The power that leaks into a channel, over that of its signal.
    CrosstalkDb,
}

impl Quantity {
    /// Its name in files and the API.
    pub fn name(self) -> &'static str {
        match self {
            Self::OsnrDb => "osnr_db",
            Self::QDb => "q_db",
            Self::LossDb => "loss_db",
            Self::CdPsNm => "cd_ps_nm",
            Self::PmdPs => "pmd_ps",
            Self::PdlDb => "pdl_db",
            Self::CrosstalkDb => "crosstalk_db",
        }
    }

    /// The values that are possible.
    fn range(self) -> RangeInclusive<f64> {
        match self {
            Self::OsnrDb | Self::QDb => -20.0..=80.0,
            Self::LossDb => 0.0..=5000.0,
            Self::CdPsNm => -1e6..=1e6,
            Self::PmdPs => 0.0..=1000.0,
            Self::PdlDb => 0.0..=30.0,
            Self::CrosstalkDb => -100.0..=0.0,
        }
    }

    /// Of two values, the one that is worse for a signal.
    pub fn worse(self, a: f64, b: f64) -> f64 {
        match self {
            Self::OsnrDb | Self::QDb => a.min(b),
            Self::CdPsNm if a.abs() > b.abs() => a,
            Self::CdPsNm => b,
            _ => a.max(b),
        }
    }
}

impl fmt::Display for Quantity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// One reading of a monitor.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// What was measured.
    pub quantity: Quantity,
    /// The reading.
    pub value: f64,
    /// The lowest and highest frequency that it is of, the same for one wavelength. Without them, all.
    pub band_thz: Option<[f64; 2]>,
    /// For a loss, the span that it is of, counted from 1. Without it, all together.
    pub span: Option<u16>,
    /// When it was taken.
    pub taken: SystemTime,
    /// How it arrived, such as `pcep`.
    pub source: Option<Arc<str>>,
}

impl Measurement {
    /// A reading for every frequency.
    pub fn new(quantity: Quantity, value: f64, taken: SystemTime) -> Self {
        Self { quantity, value, band_thz: None, span: None, taken, source: None }
    }

    /// How old it is.
    pub fn age(&self, now: SystemTime) -> Duration {
        now.duration_since(self.taken).unwrap_or_default()
    }

    /// Whether two are readings of the same thing.
    pub fn is_like(&self, other: &Self) -> bool {
        let mhz = |it: &Self| it.band_thz.map(|band| band.map(|thz| (thz * 1e6).round()));
        (self.quantity, self.span, mhz(self)) == (other.quantity, other.span, mhz(other))
    }

    /// Says what is impossible about it, if anything.
    pub fn check(&self) -> Result<(), String> {
        super::check::within(self.quantity.name(), self.value, self.quantity.range())?;
        self.band_thz.map_or(Ok(()), |band| super::check::band("the frequencies", band))?;
        match self.span {
            Some(0) => Err("spans are counted from 1".into()),
            Some(_) if self.quantity != Quantity::LossDb => {
                Err(format!("only loss_db is measured for one span, not {}", self.quantity))
            }
            _ => Ok(()),
        }
    }

    /// How wide its band is, if that has any of a signal.
    fn width_over(&self, signal: Signal) -> Option<f64> {
        let Some([low, high]) = self.band_thz else { return Some(f64::INFINITY) };
        let (centre, half) = (signal.frequency_hz() / 1e12, f64::from(signal.baud_gbd()) / 2e3);
        (low < centre + half && centre - half < high).then_some(high - low)
    }
}

/// The latest reading of each thing that is measured at one place.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Measurements(Option<Arc<Vec<Measurement>>>);

impl Measurements {
    /// The most that are kept for one place.
    pub const MAX: usize = 2048;

    /// Whether there are none.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Each of them.
    pub fn iter(&self) -> impl Iterator<Item = &Measurement> {
        self.0.iter().flat_map(|list| list.iter())
    }

    /// Keeps a reading, unless there is a later one of the same thing. False if there is no room.
    pub fn record(&mut self, new: Measurement) -> bool {
        let list = Arc::make_mut(self.0.get_or_insert_default());
        match list.iter().position(|old| old.is_like(&new)) {
            Some(old) if list[old].taken <= new.taken => list[old] = new,
            Some(_) => {}
            None if list.len() < Self::MAX => list.push(new),
            None => return false,
        }
        true
    }

    /// Forgets the readings that fail a test.
    pub fn retain(&mut self, keep: impl Fn(&Measurement) -> bool) {
        let kept: Vec<_> = self.iter().filter(|it| keep(it)).cloned().collect();
        self.0 = (!kept.is_empty()).then(|| Arc::new(kept));
    }

    /// The reading that applies to a signal: that of the narrowest band, and of those the worst.
    pub fn value(&self, quantity: Quantity, span: Option<u16>, signal: Signal) -> Option<f64> {
        (self.iter().filter(|it| it.quantity == quantity && it.span == span))
            .filter_map(|it| Some((it.width_over(signal)?, it.value)))
            .reduce(|a, b| match a.0 - b.0 {
                more if more > 1e-9 => b,
                less if less < -1e-9 => a,
                _ => (a.0, quantity.worse(a.1, b.1)),
            })
            .map(|(_, value)| value)
    }

    /// Whether two have the same readings, whenever those were taken.
    pub fn same_values(&self, other: &Self) -> bool {
        self.iter().count() == other.iter().count()
            && self.iter().zip(other.iter()).all(|(a, b)| a.is_like(b) && a.value == b.value)
    }
}
