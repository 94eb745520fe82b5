//! The types of equipment that a network is built from, and the rules of its design.

use std::{collections::BTreeMap, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{AmplifierType, Mode, builtin, is_default};
use crate::Bandwidth;

/// A library of equipment. The default is the built-in one, and so is any part that a file omits.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Equipment {
    /// The types of fibre, by name.
    pub fibres: BTreeMap<Arc<str>, FibreType>,
    /// The types of amplifier.
    pub amplifiers: BTreeMap<Arc<str>, AmplifierType>,
    /// The types of ROADM. A node that names none has [`Equipment::DEFAULT_ROADM`].
    pub roadms: BTreeMap<Arc<str>, RoadmType>,
    /// What the transceivers can send.
    pub modes: Vec<Mode>,
    /// The full load, which amplifiers are set for.
    pub load: Load,
    /// Lightpaths take slots of any width in place of the load's channels. See [`Grid`](super::Grid).
    #[serde(skip_serializing_if = "is_default")]
    pub flexible_grid: bool,
    /// How missing amplifiers and settings are chosen.
    pub design: Design,
    /// How far above its mode's threshold a lightpath must be.
    pub margin_db: f64,
    /// The types that cannot be used, each with the reason. It is an error only to use one.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub unusable: BTreeMap<Arc<str>, Arc<str>>,
}

impl Equipment {
    /// The name of the ROADM type of a node that names none.
    pub const DEFAULT_ROADM: &str = "default";
}

impl Default for Equipment {
    fn default() -> Self {
        Self {
            fibres: builtin::fibres(),
            amplifiers: builtin::amplifiers(),
            roadms: [(Self::DEFAULT_ROADM.into(), builtin::roadm())].into(),
            modes: builtin::modes(),
            load: Load::default(),
            flexible_grid: false,
            design: Design::default(),
            margin_db: 2.0,
            unusable: BTreeMap::new(),
        }
    }
}

/// A type of fibre, at 1550 nm. The default is standard single-mode fibre.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FibreType {
    /// Attenuation.
    pub loss_db_km: f64,
    /// Chromatic dispersion.
    pub dispersion_ps_nm_km: f64,
    /// Its slope. Without one, β₂ is the same at every frequency.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dispersion_slope_ps_nm2_km: Option<f64>,
    /// The effective area of the mode.
    pub effective_area_um2: f64,
    /// The nonlinear coefficient. Without it, it follows from the area.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gamma_per_w_km: Option<f64>,
    /// Polarisation mode dispersion.
    pub pmd_ps_sqrt_km: f64,
}

impl Default for FibreType {
    fn default() -> Self {
        Self {
            loss_db_km: 0.2,
            dispersion_ps_nm_km: 17.0,
            dispersion_slope_ps_nm2_km: None,
            effective_area_um2: 80.0,
            gamma_per_w_km: None,
            pmd_ps_sqrt_km: 0.06,
        }
    }
}

/// What a ROADM makes equal among the signals that leave it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Equalize {
    /// Their power.
    #[default]
    Channel,
    /// Their power for each baud.
    Baud,
    /// Their power for each hertz of their slots.
    Slot,
}

/// A type of ROADM.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RoadmType {
    /// The power at which a channel of the full load leaves it.
    pub power_dbm: f64,
    /// How that applies to other signals.
    pub equalize: Equalize,
    /// The way from a transceiver to a fibre.
    pub add: Passage,
    /// The way from a fibre to a transceiver.
    pub drop: Passage,
    /// The way from one fibre to another.
    pub express: Passage,
    /// The amplifier types that a design may put after it. Empty means any.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub boosters: Vec<Arc<str>>,
    /// Those that it may put before it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub preamplifiers: Vec<Arc<str>>,
}

impl Default for RoadmType {
    fn default() -> Self {
        builtin::roadm()
    }
}

/// One way through a ROADM.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Passage {
    /// The least that a signal loses.
    #[serde(skip_serializing_if = "is_default")]
    pub loss_db: f64,
    /// The OSNR of a clean signal after it. Without one, it adds no noise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub osnr_db: Option<f64>,
    /// Polarisation mode dispersion.
    #[serde(skip_serializing_if = "is_default")]
    pub pmd_ps: f64,
    /// Polarisation-dependent loss.
    #[serde(skip_serializing_if = "is_default")]
    pub pdl_db: f64,
}

/// A comb of equal channels that fills the band.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Load {
    /// The centre of the first channel.
    pub first_thz: f64,
    /// The distance from each to the next.
    pub spacing_ghz: f64,
    /// How many there are.
    pub channels: u32,
    /// Their symbol rate.
    pub baud_gbd: f64,
    /// The power at which each enters a span of the design's reference loss.
    pub power_dbm: f64,
    /// The power at which each leaves its transmitter.
    pub tx_power_dbm: f64,
    /// Its OSNR there.
    pub tx_osnr_db: f64,
}

impl Default for Load {
    fn default() -> Self {
        Self {
            first_thz: 191.35,
            spacing_ghz: 50.0,
            channels: 96,
            baud_gbd: 32.0,
            power_dbm: 0.0,
            tx_power_dbm: 0.0,
            tx_osnr_db: 38.0,
        }
    }
}

impl Load {
    /// The centre of a channel, to the nearest hertz.
    #[inline]
    pub fn frequency_hz(&self, channel: u32) -> f64 {
        (self.first_thz * 1e12 + f64::from(channel) * self.spacing_ghz * 1e9).round()
    }

    /// Its channels as a mode, which has no rate and no threshold.
    pub fn mode(&self) -> Mode {
        let mode = Mode::new("load", Bandwidth::ZERO, self.baud_gbd, self.spacing_ghz, 0.0);
        Mode { tx_osnr_db: self.tx_osnr_db, ..mode }
    }
}

/// The rules that complete a line.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Design {
    /// The type of a fibre that names none.
    pub fibre: Arc<str>,
    /// A longer fibre is cut into equal spans.
    pub max_span_km: f64,
    /// The length that those come closest to.
    pub span_km: f64,
    /// A span that loses less gets an attenuator.
    pub min_span_loss_db: f64,
    /// The loss of a span's first connector, unless it is given.
    pub connector_in_db: f64,
    /// That of its last.
    pub connector_out_db: f64,
    /// Added to every span, for repairs and ageing.
    pub ageing_db: f64,
    /// The span loss at which the launch power is the load's.
    pub reference_loss_db: f64,
    /// The decibels of launch power for each further decibel of loss.
    pub power_slope: f64,
    /// The least and the most that this adds.
    pub power_range_db: [f64; 2],
    /// What it is rounded to, unless 0.
    pub power_step_db: f64,
    /// How far beyond its flat range an amplifier's gain may be set.
    pub extended_gain_db: f64,
    /// A Raman-assisted amplifier is chosen only after fibre that attenuates less.
    pub raman_max_loss_db_km: f64,
    /// The channels that amplifiers must have power for. Without it, those of the load.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub channels: Option<u32>,
}

impl Default for Design {
    fn default() -> Self {
        Self {
            fibre: "SSMF".into(),
            max_span_km: 110.0,
            span_km: 80.0,
            min_span_loss_db: 10.0,
            connector_in_db: 0.25,
            connector_out_db: 0.25,
            ageing_db: 0.0,
            reference_loss_db: 20.0,
            // The best launch power of the GN model grows with the cube root of the loss.
            power_slope: 0.33,
            power_range_db: [-3.0, 3.0],
            power_step_db: 0.5,
            extended_gain_db: 2.0,
            raman_max_loss_db_km: 0.25,
            channels: None,
        }
    }
}
