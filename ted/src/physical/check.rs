//! Refusing values that no equipment has.

use std::{collections::BTreeMap, ops::RangeInclusive, sync::Arc};

use super::{
    AmplifierType, Design, Element, Equipment, FibreType, Load, Mode, NoiseFigure, RoadmType,
};
use crate::UnknownName;

/// Physical data that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {reason}")]
pub struct PhysicalError {
    place: String,
    reason: String,
}

impl PhysicalError {
    pub(super) fn new(kind: &str, name: &str, reason: impl Into<String>) -> Self {
        Self { place: format!("{kind} {name:?}"), reason: reason.into() }
    }
}

/// What is wrong with a line.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Fault {
    element: Option<String>,
    reason: String,
}

impl Fault {
    pub(super) fn new(name: &Option<Arc<str>>, reason: String) -> Self {
        Self { element: name.as_ref().map(|name| format!("element {name:?}")), reason }
    }

    pub(super) fn at(element: &Element, index: usize, reason: String) -> Self {
        let name = element.name().map_or((index + 1).to_string(), |name| format!("{name:?}"));
        Self { element: Some(format!("element {name}")), reason }
    }

    pub(super) fn on(&self, link: &str) -> PhysicalError {
        let element = self.element.as_ref().map_or(String::new(), |name| format!("{name} of "));
        PhysicalError { place: format!("{element}link {link:?}"), reason: self.reason.clone() }
    }
}

type Verdict = Result<(), String>;

const POWER_DBM: RangeInclusive<f64> = -60.0..=40.0;
const LOSS_DB: RangeInclusive<f64> = 0.0..=100.0;
const OSNR_DB: RangeInclusive<f64> = 0.0..=200.0;
const LOSS_DB_KM: RangeInclusive<f64> = 0.01..=10.0;
const PMD: RangeInclusive<f64> = 0.0..=100.0;
const PDL_DB: RangeInclusive<f64> = 0.0..=30.0;
const THZ: RangeInclusive<f64> = 150.0..=250.0;
const WIDTH_GHZ: RangeInclusive<f64> = 1.0..=1000.0;
const CHANNELS: RangeInclusive<f64> = 1.0..=2000.0;

pub(super) fn within(key: &str, value: f64, range: RangeInclusive<f64>) -> Verdict {
    if range.contains(&value) {
        return Ok(());
    }
    Err(format!("{key} must be from {} to {}, not {value:?}", range.start(), range.end()))
}

/// Checks fields, which are numbers or optional ones, under their own names.
macro_rules! fields {
    ($of:expr; $($field:ident: $range:expr),+ $(,)?) => {
        $(if let Some(value) = Option::<f64>::from($of.$field) {
            within(stringify!($field), value, $range)?;
        })+
    };
}

fn pair(key: &str, [low, high]: [f64; 2], range: RangeInclusive<f64>) -> Verdict {
    [low, high].into_iter().try_for_each(|value| within(key, value, range.clone()))?;
    if low <= high { Ok(()) } else { Err(format!("{key} must rise, not go from {low} to {high}")) }
}

pub(super) fn band(key: &str, band: [f64; 2]) -> Verdict {
    pair(key, band, THZ)
}

impl Equipment {
    /// Refuses the first type that has an impossible value, or that names an unknown one.
    pub fn check(&self) -> Result<(), PhysicalError> {
        fn each<T>(
            kind: &str,
            types: &BTreeMap<Arc<str>, T>,
            check: impl Fn(&T) -> Verdict,
        ) -> Result<(), PhysicalError> {
            (types.iter()).try_for_each(|(name, it)| {
                check(it).map_err(|why| PhysicalError::new(kind, name, why))
            })
        }
        each("fibre type", &self.fibres, fibre)?;
        each("amplifier type", &self.amplifiers, amplifier)?;
        each("ROADM type", &self.roadms, |it| roadm(self, it))?;
        for (index, it) in self.modes.iter().enumerate() {
            let again = self.modes[..index].iter().any(|other| other.name == it.name);
            let verdict = if again { Err("two modes have this name".into()) } else { mode(it) };
            verdict.map_err(|why| PhysicalError::new("mode", &it.name, why))?;
        }
        let part = |name, verdict: Verdict| {
            verdict.map_err(|why| PhysicalError::new("the equipment's", name, why))
        };
        part("load", load(&self.load))?;
        part("load", self.grid().check())?;
        part("design", design(&self.design))?;
        part("margin_db", within("it", self.margin_db, 0.0..=30.0))
    }

    /// The fibre type with a name, or why there is none.
    pub fn fibre(&self, name: &str) -> Result<&FibreType, String> {
        Ok(self.find("fibre type", &self.fibres, name)?.1)
    }

    /// The ROADM type with a name, or why there is none.
    pub fn roadm(&self, name: &str) -> Result<&RoadmType, String> {
        Ok(self.find("ROADM type", &self.roadms, name)?.1)
    }

    pub(super) fn find<'a, T>(
        &self,
        kind: &'static str,
        types: &'a BTreeMap<Arc<str>, T>,
        name: &str,
    ) -> Result<(&'a Arc<str>, &'a T), String> {
        types.get_key_value(name).ok_or_else(|| match self.unusable.get(name) {
            Some(reason) => format!("its {kind} {name:?} cannot be used: {reason}"),
            None => UnknownName::new(kind, name, types.keys().map(|name| &**name)).to_string(),
        })
    }
}

fn fibre(it: &FibreType) -> Verdict {
    fields!(it; loss_db_km: LOSS_DB_KM, dispersion_ps_nm_km: -300.0..=300.0,
        dispersion_slope_ps_nm2_km: -2.0..=2.0, effective_area_um2: 5.0..=1000.0,
        gamma_per_w_km: 0.0..=50.0, pmd_ps_sqrt_km: PMD);
    Ok(())
}

fn amplifier(it: &AmplifierType) -> Verdict {
    fields!(it; max_power_dbm: -10.0..=40.0, pmd_ps: PMD, pdl_db: PDL_DB);
    pair("gain_db", it.gain_db, 0.0..=100.0)?;
    band("band_thz", it.band_thz)?;
    within("the width of band_thz", it.band_thz[1] - it.band_thz[0], 0.001..=100.0)?;
    let mut ripples = it.gain_ripple_db.iter().chain(&it.noise_ripple_db);
    ripples.try_for_each(|&db| within("a ripple", db, -10.0..=10.0))?;
    it.tilt_shape.iter().try_for_each(|&value| within("tilt_shape", value, -1e3..=1e3))?;
    // The equivalent figure of a Raman pump is below the quantum limit.
    let figures = -10.0..=40.0;
    match &it.noise_figure {
        NoiseFigure::Fixed { db } => within("the noise figure", *db, figures),
        NoiseFigure::VariableGain { best_db, worst_db } => {
            pair("the noise figure, from best to worst,", [*best_db, *worst_db], 0.0..=40.0)
        }
        NoiseFigure::Polynomial { coefficients } | NoiseFigure::Openroadm { coefficients } => {
            within("the number of coefficients", coefficients.len() as f64, 1.0..=8.0)?;
            coefficients.iter().try_for_each(|&value| within("a coefficient", value, -1e3..=1e3))
        }
        NoiseFigure::DualStage { stages } => stages.iter().try_for_each(amplifier),
        NoiseFigure::OpenroadmPreamplifier {} | NoiseFigure::Noiseless {} => Ok(()),
    }
}

fn roadm(equipment: &Equipment, it: &RoadmType) -> Verdict {
    fields!(it; power_dbm: POWER_DBM);
    for way in [it.add, it.drop, it.express] {
        fields!(way; loss_db: LOSS_DB, osnr_db: OSNR_DB, pmd_ps: PMD, pdl_db: PDL_DB);
    }
    (it.boosters.iter().chain(&it.preamplifiers))
        .filter(|&name| !equipment.unusable.contains_key(name))
        .try_for_each(|name| {
            equipment.find("amplifier type", &equipment.amplifiers, name).map(drop)
        })
}

fn mode(it: &Mode) -> Verdict {
    fields!(it; slot_ghz: WIDTH_GHZ, baud_gbd: 0.1..=it.slot_ghz, osnr_db: 0.0..=60.0,
        tx_osnr_db: OSNR_DB, power_offset_db: -20.0..=20.0);
    within("rate", it.rate.bps() as f64, 1e6..=1e14)?;
    it.tuning_thz.map_or(Ok(()), |range| band("tuning_thz", range))?;
    for points in [&it.penalties.cd_ps_nm, &it.penalties.pmd_ps, &it.penalties.pdl_db] {
        points.iter().try_for_each(|point| within("a penalty", point[1], 0.0..=60.0))?;
        if !points.is_sorted_by(|a, b| a[0] < b[0]) {
            return Err("the points of a penalty must be in rising order".into());
        }
    }
    Ok(())
}

fn load(it: &Load) -> Verdict {
    fields!(it; first_thz: THZ, spacing_ghz: WIDTH_GHZ, baud_gbd: 0.1..=it.spacing_ghz,
        power_dbm: POWER_DBM, tx_power_dbm: POWER_DBM, tx_osnr_db: OSNR_DB);
    within("channels", it.channels.into(), CHANNELS)?;
    within("the last frequency", it.frequency_hz(it.channels - 1) / 1e12, THZ)
}

fn design(it: &Design) -> Verdict {
    fields!(it; max_span_km: 10.0..=1e6, span_km: 10.0..=1000.0, min_span_loss_db: LOSS_DB,
        connector_in_db: LOSS_DB, connector_out_db: LOSS_DB, ageing_db: LOSS_DB,
        reference_loss_db: LOSS_DB, power_slope: 0.0..=1.0, power_step_db: 0.0..=10.0,
        extended_gain_db: 0.0..=20.0, raman_max_loss_db_km: 0.0..=10.0);
    it.channels.map_or(Ok(()), |count| within("channels", count.into(), CHANNELS))?;
    pair("power_range_db", it.power_range_db, -20.0..=20.0)
}

/// Checks the element at a place in its line.
pub(super) fn element(element: &Element, index: usize) -> Verdict {
    match element {
        Element::Launch(_) if index > 0 => return Err("a launch must come first".into()),
        Element::Launch(it) => {
            fields!(it; power_dbm: POWER_DBM);
        }
        Element::Span(it) => {
            fields!(it; length_km: 0.0..=40_000.0, loss_db_km: LOSS_DB_KM, pmd_ps_sqrt_km: PMD,
                attenuator_db: LOSS_DB, connector_in_db: LOSS_DB, connector_out_db: LOSS_DB);
        }
        Element::Amplifier(it) if it.gain_db.is_some() && it.power_dbm.is_some() => {
            return Err("an amplifier is set by gain_db or by power_dbm, not both".into());
        }
        Element::Amplifier(it) => {
            fields!(it; gain_db: -10.0..=60.0, power_dbm: POWER_DBM, tilt_db: -10.0..=10.0,
                attenuator_in_db: LOSS_DB, attenuator_out_db: LOSS_DB);
        }
        Element::Loss(it) => {
            fields!(it; loss_db: LOSS_DB);
        }
    }
    Ok(())
}
