//! Quantities that vary with frequency.

use super::{Signal, amplifier::sample};

/// A function of frequency, straight between evenly spread samples and level beyond them.
#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    first_ghz: f64,
    width_ghz: f64,
    values: Vec<f64>,
}

impl Curve {
    /// A curve that is 0 at each of some evenly spread frequencies, of which there must be one.
    pub(super) fn zero(frequencies_thz: &[f64]) -> Self {
        let (first, last) = (frequencies_thz[0], frequencies_thz[frequencies_thz.len() - 1]);
        Self {
            first_ghz: first * 1e3 - Signal::ANCHOR_GHZ,
            width_ghz: (last - first) * 1e3,
            values: vec![0.0; frequencies_thz.len()],
        }
    }

    pub(super) fn add(&mut self, values: impl Iterator<Item = f64>) {
        self.values.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
    }

    /// Its value, if that is the same everywhere.
    #[inline]
    pub fn level(&self) -> Option<f64> {
        if let [value] = self.values[..] { Some(value) } else { None }
    }

    /// Its value at the centre of a signal.
    #[inline]
    pub fn at(&self, signal: Signal) -> f64 {
        let place = || (f64::from(signal.offset_ghz()) - self.first_ghz) / self.width_ghz;
        self.level().unwrap_or_else(|| sample(&self.values, place()))
    }
}
