//! What transceivers send.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Equalize, from_db, is_default};
use crate::Bandwidth;

/// A way in which a transceiver can run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Mode {
    /// The unique name.
    pub name: Arc<str>,
    /// What it carries.
    pub rate: Bandwidth,
    /// Its symbol rate.
    pub baud_gbd: f64,
    /// The narrowest slot that it fits.
    pub slot_ghz: f64,
    /// The least OSNR, in 0.1 nm, that its receiver can read.
    pub osnr_db: f64,
    /// The OSNR at its transmitter.
    #[serde(default = "tx_osnr_db")]
    pub tx_osnr_db: f64,
    /// How much more power ROADMs give it than they would otherwise.
    #[serde(default, skip_serializing_if = "is_default")]
    pub power_offset_db: f64,
    /// The lowest and highest centre frequency that it tunes to. Without them, any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tuning_thz: Option<[f64; 2]>,
    /// What other impairments add to the OSNR that it needs.
    #[serde(default, skip_serializing_if = "is_default")]
    pub penalties: Penalties,
}

fn tx_osnr_db() -> f64 {
    38.0
}

impl Mode {
    /// A mode that tunes anywhere and has no penalties.
    pub fn new(
        name: impl Into<Arc<str>>,
        rate: Bandwidth,
        baud_gbd: f64,
        slot_ghz: f64,
        osnr_db: f64,
    ) -> Self {
        Self {
            name: name.into(),
            rate,
            baud_gbd,
            slot_ghz,
            osnr_db,
            tx_osnr_db: tx_osnr_db(),
            power_offset_db: 0.0,
            tuning_thz: None,
            penalties: Penalties::default(),
        }
    }

    /// Whether it can be centred on a frequency.
    pub fn tunes_to(&self, frequency_hz: f64) -> bool {
        let thz = frequency_hz / 1e12;
        self.tuning_thz.is_none_or(|[low, high]| low - 1e-6 <= thz && thz <= high + 1e-6)
    }
}

/// Points of an impairment and its penalty in decibels, in rising order. The penalty runs straight
/// from none at 0 through each of them. Beyond the last, the signal cannot be read.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Penalties {
    /// For chromatic dispersion. Unless a point is negative, its sign does not matter.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub cd_ps_nm: Vec<[f64; 2]>,
    /// For polarisation mode dispersion.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub pmd_ps: Vec<[f64; 2]>,
    /// For polarisation-dependent loss.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub pdl_db: Vec<[f64; 2]>,
}

impl Penalties {
    /// The sum of the three penalties, which may be infinite.
    pub fn total_db(&self, cd_ps_nm: f64, pmd_ps: f64, pdl_db: f64) -> f64 {
        penalty(&self.cd_ps_nm, cd_ps_nm)
            + penalty(&self.pmd_ps, pmd_ps)
            + penalty(&self.pdl_db, pdl_db)
    }
}

fn penalty(points: &[[f64; 2]], value: f64) -> f64 {
    let Some(&first) = points.first() else { return 0.0 };
    let (mut before, value) =
        if first[0] < 0.0 { (first, value) } else { ([0.0, 0.0], value.abs()) };
    for &[at, db] in points {
        if value == at {
            return db;
        } else if before[0] <= value && value < at {
            return before[1] + (db - before[1]) * (value - before[0]) / (at - before[0]);
        }
        before = [at, db];
    }
    f64::INFINITY
}

/// A mode at a frequency, as far as its neighbours are concerned.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Signal {
    offset_ghz: f32,
    baud_gbd: f32,
    slot_ghz: f32,
    boost: f32,
}

impl Signal {
    /// The frequency that the grids count from. Single precision is exact for their steps from it.
    pub const ANCHOR_GHZ: f64 = 193_100.0;

    /// A mode that is centred on a frequency.
    pub fn new(mode: &Mode, frequency_hz: f64) -> Self {
        let (baud_gbd, slot_ghz) = (mode.baud_gbd as f32, mode.slot_ghz as f32);
        let boost = from_db(mode.power_offset_db) as f32;
        Self { offset_ghz: 0.0, baud_gbd, slot_ghz, boost }.at(frequency_hz)
    }

    /// The same at another frequency.
    #[inline]
    #[must_use]
    pub fn at(self, frequency_hz: f64) -> Self {
        Self { offset_ghz: (frequency_hz / 1e9 - Self::ANCHOR_GHZ) as f32, ..self }
    }

    /// Its centre.
    #[inline]
    pub fn frequency_hz(self) -> f64 {
        (Self::ANCHOR_GHZ + f64::from(self.offset_ghz)) * 1e9
    }

    /// Its centre, from [`Signal::ANCHOR_GHZ`].
    #[inline]
    pub fn offset_ghz(self) -> f32 {
        self.offset_ghz
    }

    /// Its symbol rate, which is its bandwidth.
    #[inline]
    pub fn baud_gbd(self) -> f32 {
        self.baud_gbd
    }

    /// The width of its mode's slot.
    #[inline]
    pub(super) fn slot_ghz(self) -> f32 {
        self.slot_ghz
    }

    /// What its power is in proportion to, after a ROADM.
    #[inline]
    pub(super) fn share(self, equalize: Equalize) -> f32 {
        self.boost
            * match equalize {
                Equalize::Channel => 1.0,
                Equalize::Baud => self.baud_gbd,
                Equalize::Slot => self.slot_ghz,
            }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_penalty_runs_through_its_points_and_ends_with_them() {
        let points = [[10.0, 1.0], [30.0, 2.0]];
        let found = [0.0, 5.0, -5.0, 20.0, 30.0, 30.1].map(|value| penalty(&points, value));
        assert_eq!(found, [0.0, 0.5, 0.5, 1.5, 2.0, f64::INFINITY]);
        let signed = [[-10.0, 1.0], [10.0, 0.0]];
        assert_eq!([-11.0, 0.0].map(|value| penalty(&signed, value)), [f64::INFINITY, 0.5]);
    }
}
