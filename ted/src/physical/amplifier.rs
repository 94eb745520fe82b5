//! Types of amplifier, and their noise figures.

use serde::{Deserialize, Serialize};

use super::{from_db, is_default, to_db};

/// A type of amplifier.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AmplifierType {
    /// The least gain, and the most that is flat. For less, its input is attenuated.
    pub gain_db: [f64; 2],
    /// The most output, of all channels together.
    pub max_power_dbm: f64,
    /// Its noise.
    pub noise_figure: NoiseFigure,
    /// The frequencies that it passes.
    #[serde(default = "c_band")]
    pub band_thz: [f64; 2],
    /// What is added to the gain, at even steps across the band.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub gain_ripple_db: Vec<f64>,
    /// What is added to the noise figure.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub noise_ripple_db: Vec<f64>,
    /// The shape of a tilt, at any scale. Without it, a tilt is straight.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tilt_shape: Vec<f64>,
    /// Polarisation mode dispersion.
    #[serde(default, skip_serializing_if = "is_default")]
    pub pmd_ps: f64,
    /// Polarisation-dependent loss.
    #[serde(default, skip_serializing_if = "is_default")]
    pub pdl_db: f64,
    /// A design may choose it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub for_design: bool,
    /// Its noise figure is the equivalent one of a Raman pump in the span before it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub raman: bool,
}

fn c_band() -> [f64; 2] {
    [191.275, 196.125]
}

/// How an amplifier's noise figure depends on its gain and its input.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "model", rename_all = "kebab-case", deny_unknown_fields)]
#[non_exhaustive]
pub enum NoiseFigure {
    /// It does not.
    Fixed {
        /// The figure.
        db: f64,
    },
    /// Two coils with an attenuator between them.
    VariableGain {
        /// The figure at the most flat gain.
        best_db: f64,
        /// That at the least gain.
        worst_db: f64,
    },
    /// A polynomial in the gain less the most flat gain.
    Polynomial {
        /// The highest power first.
        coefficients: Vec<f64>,
    },
    /// The OSNR that it leaves, as a polynomial in the input power for each 50 GHz.
    Openroadm {
        /// The highest power first.
        coefficients: Vec<f64>,
    },
    /// The noise mask of an OpenROADM node, all of it put on the preamplifier.
    OpenroadmPreamplifier {},
    /// No noise, as for the booster of such a node.
    Noiseless {},
    /// Two amplifiers in a row, the first at its most flat gain.
    DualStage {
        /// The first, then the second.
        stages: Box<[AmplifierType; 2]>,
    },
}

/// The quantum noise in 0.1 nm at 1550 nm, to the whole decibel that OpenROADM uses.
const QUANTUM_NOISE_DBM: f64 = -58.0;

impl AmplifierType {
    /// A flat amplifier for the C band, which a design does not choose.
    pub fn new(gain_db: [f64; 2], max_power_dbm: f64, noise_figure: NoiseFigure) -> Self {
        Self {
            gain_db,
            max_power_dbm,
            noise_figure,
            band_thz: c_band(),
            gain_ripple_db: Vec::new(),
            noise_ripple_db: Vec::new(),
            tilt_shape: Vec::new(),
            pmd_ps: 0.0,
            pdl_db: 0.0,
            for_design: false,
            raman: false,
        }
    }

    /// The noise figure as a ratio, at a gain and an input power for each 50 GHz.
    pub(super) fn noise_factor(&self, gain_db: f64, input_dbm: f64) -> f64 {
        let [least, most] = self.gain_db;
        let pad_db = (least - gain_db).max(0.0);
        let below_db = most - gain_db - pad_db;
        let polynomial = |terms: &[f64], x: f64| terms.iter().fold(0.0, |sum, term| sum * x + term);
        let leaving = |osnr_db: f64| from_db(input_dbm - QUANTUM_NOISE_DBM - osnr_db);
        let factor = match &self.noise_figure {
            NoiseFigure::Fixed { db } => from_db(*db),
            NoiseFigure::VariableGain { best_db, worst_db } => {
                // Friis: the second coil's noise counts in inverse to the gain before it. Below the
                // flat maximum, the first coil and the attenuator each give up what the whole does.
                let weight =
                    |below_db: f64| from_db(if below_db > 0.0 { 2.0 * below_db } else { below_db });
                let (best, range) = (from_db(*best_db), weight(most - least) - 1.0);
                let second = if range > 0.0 { (from_db(*worst_db) - best) / range } else { 0.0 };
                best + second.min(best) * (weight(below_db) - 1.0)
            }
            NoiseFigure::Polynomial { coefficients } => {
                from_db(polynomial(coefficients, -below_db.max(0.0)))
            }
            NoiseFigure::Openroadm { coefficients } => leaving(polynomial(coefficients, input_dbm)),
            // The mask rises by 4 dB in 7, and is level from −11 dBm.
            NoiseFigure::OpenroadmPreamplifier {} => {
                leaving(33.0 + (input_dbm + 11.0).min(0.0) * 4.0 / 7.0)
            }
            NoiseFigure::Noiseless {} => 0.0,
            NoiseFigure::DualStage { stages } => {
                let [first, second] = &**stages;
                let between_db = first.gain_db[1];
                let later = second.noise_factor(gain_db - between_db, input_dbm + between_db);
                return first.noise_factor(between_db, input_dbm) + later / from_db(between_db);
            }
        };
        factor * from_db(pad_db)
    }

    /// What the gain differs by at each of some frequencies, whose mean gain stays as it is. A
    /// tilt is across the band, and positive where long wavelengths gain more.
    pub(super) fn gain_shape(&self, tilt_db: f64, frequencies_thz: &[f64]) -> Vec<f64> {
        let shape = if self.tilt_shape.len() < 2 { &[0.0, 1.0][..] } else { &self.tilt_shape };
        let across: Vec<f64> = frequencies_thz.iter().map(|&thz| self.place(thz)).collect();
        let tilts: Vec<f64> = across.iter().map(|&place| sample(shape, place)).collect();
        let scale = slope(&across, &tilts).map_or(0.0, |slope| -tilt_db / slope);
        let ripples = across.iter().map(|&place| sample(&self.gain_ripple_db, place));
        let gains: Vec<f64> = ripples.zip(tilts).map(|(db, tilt)| db + scale * tilt).collect();
        let mean_db = to_db(gains.iter().map(|&db| from_db(db)).sum::<f64>() / gains.len() as f64);
        gains.into_iter().map(|db| db - mean_db).collect()
    }

    pub(super) fn noise_ripple_at(&self, thz: f64) -> f64 {
        sample(&self.noise_ripple_db, self.place(thz))
    }

    pub(super) fn is_flat(&self) -> bool {
        self.gain_ripple_db.iter().chain(&self.noise_ripple_db).all(|&db| db == 0.0)
    }

    /// How far across the band a frequency is, from 0 to 1.
    fn place(&self, thz: f64) -> f64 {
        let [low, high] = self.band_thz;
        ((thz - low) / (high - low)).clamp(0.0, 1.0)
    }
}

/// The value at a place from 0 to 1 among evenly spread ones; 0 if there are none.
pub(super) fn sample(values: &[f64], place: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    let position = place.clamp(0.0, 1.0) * last as f64;
    let before = position as usize;
    let (here, next) = (values[before], values[(before + 1).min(last)]);
    here + (next - here) * (position - before as f64)
}

/// The slope of the line of least squares, unless it is level or there is none.
fn slope(xs: &[f64], ys: &[f64]) -> Option<f64> {
    let mean = xs.iter().sum::<f64>() / xs.len() as f64;
    let moment = |of: &[f64]| xs.iter().zip(of).map(|(x, y)| (x - mean) * y).sum::<f64>();
    Some(moment(ys) / moment(xs)).filter(|slope| slope.is_finite() && slope.abs() > 1e-9)
}
