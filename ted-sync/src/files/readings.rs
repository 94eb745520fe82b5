//! Measurements, as the native format and the API write them.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use serde::{Deserialize, Serialize};
use ted::physical::{Measurement, Measurements, Quantity};

use crate::strict::Error;

/// The age beyond which a reading is refused: a century.
const MAX_AGE_S: f64 = 3.2e9;

/// A measurement in JSON.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object")]
#[non_exhaustive]
pub struct Reading {
    /// What was measured.
    pub quantity: Quantity,
    /// The reading.
    pub value: f64,
    /// The one wavelength that it is of.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub frequency_thz: Option<f64>,
    /// Or the band.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub band_thz: Option<[f64; 2]>,
    /// The span whose loss it is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub span: Option<u16>,
    /// How long ago it was taken.
    #[serde(default)]
    pub age_s: f64,
    /// How it arrived.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<Arc<str>>,
}

impl Reading {
    /// A measurement, with its age at `now`.
    pub fn new(measurement: &Measurement, now: SystemTime) -> Self {
        let Measurement { quantity, value, band_thz, span, .. } = *measurement;
        let frequency_thz = band_thz.filter(|[low, high]| low == high).map(|[thz, _]| thz);
        Self {
            quantity,
            value,
            frequency_thz,
            band_thz: band_thz.filter(|_| frequency_thz.is_none()),
            span,
            age_s: measurement.age(now).as_millis() as f64 / 1e3,
            source: measurement.source.clone(),
        }
    }

    /// The measurement, if its age is that at `now`; or what is impossible about it.
    pub fn to_measurement(&self, now: SystemTime) -> Result<Measurement, String> {
        let age = Some(self.age_s).filter(|age| (0.0..MAX_AGE_S).contains(age));
        let taken = age.and_then(|age| now.checked_sub(Duration::from_secs_f64(age)));
        let taken = taken.ok_or_else(|| format!("age_s cannot be {:?}", self.age_s))?;
        if self.frequency_thz.is_some() && self.band_thz.is_some() {
            return Err("give frequency_thz or band_thz, not both".into());
        }
        let mut measurement = Measurement::new(self.quantity, self.value, taken);
        measurement.band_thz = self.band_thz.or(self.frequency_thz.map(|thz| [thz; 2]));
        (measurement.span, measurement.source) = (self.span, self.source.clone());
        measurement.check().map(|()| measurement)
    }
}

pub(super) fn write(measured: &Measurements, now: SystemTime) -> Vec<Reading> {
    measured.iter().map(|measurement| Reading::new(measurement, now)).collect()
}

/// The readings under a key of a file that is read now.
pub(super) fn read(key: &str, readings: &[Reading]) -> Result<Measurements, Error> {
    let mut measured = Measurements::default();
    for (index, reading) in readings.iter().enumerate() {
        let fail = |cause| Error::new(format!("{key}[{index}]"), cause);
        if !measured.record(reading.to_measurement(SystemTime::now()).map_err(fail)?) {
            return Err(fail(format!("one place has at most {} readings", Measurements::MAX)));
        }
    }
    Ok(measured)
}
