//! A complete line, and the sums over it that estimates start from.

use std::{f64::consts::PI, sync::Arc};

use super::{
    AmplifierType, Curve, Equalize, FibreType, Load, Signal,
    design::{Fibre, Setting},
    from_db, to_db,
};

const PLANCK_J_S: f64 = 6.626_070_15e-34;
const LIGHT_M_S: f64 = 299_792_458.0;
/// The wavelength at which fibres are described.
const WAVELENGTH_M: f64 = 1550e-9;
/// The nonlinear index of silica.
const KERR_M2_W: f64 = 2.6e-20;
/// The area of a core of radius 4.2 µm.
const CORE_UM2: f64 = PI * 4.2 * 4.2;
/// The most frequencies at which a line that is not flat is worked out.
const MAX_SAMPLES: u32 = 128;

/// One direction of a fibre, from node to node, with every amplifier set for the full load.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Line {
    /// Its elements, in order.
    pub steps: Vec<Step>,
    /// The power at which a channel of the full load enters it.
    pub input_dbm: f64,
    /// That at which it leaves.
    pub output_dbm: f64,
    /// The length of its spans.
    pub length_km: f64,
    /// Its chromatic dispersion at 1550 nm.
    pub cd_ps_nm: f64,
    /// Its polarisation mode dispersion.
    pub pmd_ps: f64,
    /// Its polarisation-dependent loss.
    pub pdl_db: f64,
    /// The frequencies that all its amplifiers pass.
    pub band_thz: [f64; 2],
    /// The sum over its amplifiers of h·F/P, where P is the input power of a channel of the full
    /// load. Times a frequency and a bandwidth, in hertz, it is a ratio of noise to signal.
    pub emission: Curve,
    /// Its spans, with those that are alike taken together.
    pub media: Vec<Medium>,
    equalize: Equalize,
    per_share: f32,
}

/// An element of a [`Line`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// Its name, if its source gave it one.
    pub name: Option<Arc<str>>,
    /// What it is.
    pub kind: StepKind,
    /// What it does to the power.
    pub gain_db: f64,
    /// The power of a channel of the full load after it.
    pub output_dbm: f64,
    /// Its part of [`Line::emission`], without ripple.
    pub emission: f64,
}

/// The kinds of [`Step`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum StepKind {
    /// A length of fibre, with its connectors and its attenuator.
    #[non_exhaustive]
    Span {
        /// The name of its type.
        fibre: Arc<str>,
        /// Its length.
        length_km: f64,
    },
    /// An amplifier, with its attenuators.
    #[non_exhaustive]
    Amplifier {
        /// The name of its type.
        model: Arc<str>,
        /// Its noise figure, unless it has no noise.
        noise_figure_db: Option<f64>,
    },
    /// A lumped loss.
    Loss,
}

/// Spans that shape nonlinear interference in the same way.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Medium {
    /// π²·β₂/α at [`Signal::ANCHOR_GHZ`], in GHz⁻², where α is the attenuation of power.
    pub walk_off: f32,
    /// What that grows by for each GHz.
    pub walk_off_slope: f32,
    /// The share that γ grows by for each GHz.
    pub gamma_slope: f32,
    /// The sum over the spans of (γ·L_eff·P)², where P is the launch power of a channel of the full load.
    pub strength: Curve,
}

impl Medium {
    /// Whether two differ only in their strength.
    #[inline]
    pub fn is_like(&self, other: &Self) -> bool {
        (self.walk_off, self.walk_off_slope, self.gamma_slope)
            == (other.walk_off, other.walk_off_slope, other.gamma_slope)
    }

    /// A medium with no strength yet, and its γ at the anchor, for each watt and metre.
    fn new(glass: &FibreType, frequencies_thz: &[f64]) -> (Self, f64) {
        let hz = LIGHT_M_S / WAVELENGTH_M;
        let to_anchor_ghz = Signal::ANCHOR_GHZ - hz / 1e9;
        let dispersion = glass.dispersion_ps_nm_km * 1e-6;
        let scale =
            PI * PI / per_metre(glass) * 1e18 * WAVELENGTH_M.powi(2) / (2.0 * PI * LIGHT_M_S);
        // β₂ is −λ²·D/(2πc), and λ falls by λ/f for each hertz.
        let walk_off_slope = glass.dispersion_slope_ps_nm2_km.map_or(0.0, |slope| {
            scale * (2.0 * dispersion + WAVELENGTH_M * slope * 1e3) / hz * 1e9
        });
        // γ is 2π·n₂·f/(c·A), and a Gaussian mode has A = core/ln V, with V in proportion to f.
        let from_area = 2.0 * PI * KERR_M2_W / (WAVELENGTH_M * glass.effective_area_um2 * 1e-12);
        let gamma = glass.gamma_per_w_km.map_or(from_area, |gamma| gamma / 1e3);
        let gamma_slope = (1.0 + glass.effective_area_um2 / CORE_UM2) / hz * 1e9;
        let medium = Self {
            walk_off: (walk_off_slope * to_anchor_ghz - scale * dispersion) as f32,
            walk_off_slope: walk_off_slope as f32,
            gamma_slope: gamma_slope as f32,
            strength: Curve::zero(frequencies_thz),
        };
        (medium, gamma * (1.0 + gamma_slope * to_anchor_ghz))
    }
}

fn per_metre(glass: &FibreType) -> f64 {
    glass.loss_db_km * std::f64::consts::LN_10 / 1e4
}

impl Line {
    /// The power of a signal in it, where that of a channel of the full load is 1.
    #[inline]
    pub fn power(&self, signal: Signal) -> f32 {
        signal.share(self.equalize) * self.per_share
    }

    /// Whether its amplifiers pass the whole slot of a signal.
    #[inline]
    pub fn passes(&self, signal: Signal) -> bool {
        let centre = Signal::ANCHOR_GHZ + f64::from(signal.offset_ghz());
        let half = f64::from(signal.slot_ghz()) / 2.0 - 1e-3;
        self.band_thz[0] * 1e3 <= centre - half && centre + half <= self.band_thz[1] * 1e3
    }

    /// Its spans, each with the first amplifier after it.
    pub fn spans(&self) -> impl Iterator<Item = (&Step, Option<&Step>)> {
        let is_amplifier = |step: &&Step| matches!(step.kind, StepKind::Amplifier { .. });
        (self.steps.iter().enumerate())
            .filter(|(_, step)| matches!(step.kind, StepKind::Span { .. }))
            .map(move |(index, step)| (step, self.steps[index..].iter().find(is_amplifier)))
    }
}

/// What is kept of each element until it is known whether the line is flat.
enum Cause<'a> {
    Span(&'a Fibre, f64),
    Amplifier(&'a AmplifierType, f64, f64),
}

/// A line under construction, from its head on.
pub(super) struct Builder<'a> {
    load: &'a Load,
    line: Line,
    causes: Vec<Cause<'a>>,
}

impl<'a> Builder<'a> {
    pub(super) fn new(load: &'a Load, input_dbm: f64, equalize: Equalize) -> Self {
        let line = Line {
            steps: Vec::new(),
            input_dbm,
            output_dbm: input_dbm,
            length_km: 0.0,
            cd_ps_nm: 0.0,
            pmd_ps: 0.0,
            pdl_db: 0.0,
            band_thz: [0.0, f64::INFINITY],
            emission: Curve::zero(&[load.first_thz]),
            media: Vec::new(),
            equalize,
            per_share: Signal::new(&load.mode(), 0.0).share(equalize).recip(),
        };
        Self { load, line, causes: Vec::new() }
    }

    pub(super) fn power_dbm(&self) -> f64 {
        self.line.output_dbm
    }

    fn step(&mut self, name: Option<Arc<str>>, kind: StepKind, gain_db: f64, emission: f64) {
        self.line.output_dbm += gain_db;
        let output_dbm = self.line.output_dbm;
        self.line.steps.push(Step { name, kind, gain_db, output_dbm, emission });
    }

    pub(super) fn loss(&mut self, name: Option<Arc<str>>, loss_db: f64) {
        self.step(name, StepKind::Loss, -loss_db, 0.0);
    }

    pub(super) fn span(&mut self, fibre: &'a Fibre) {
        let (line, length_km) = (&mut self.line, fibre.length_km);
        line.length_km += length_km;
        line.cd_ps_nm += fibre.glass.dispersion_ps_nm_km * length_km;
        line.pmd_ps = line.pmd_ps.hypot(fibre.glass.pmd_ps_sqrt_km * length_km.sqrt());
        self.causes.push(Cause::Span(fibre, watts(line.output_dbm - fibre.before_db)));
        let kind = StepKind::Span { fibre: fibre.kind.clone(), length_km };
        self.step(fibre.name.clone(), kind, -fibre.loss_db(), 0.0);
    }

    pub(super) fn amplifier(&mut self, setting: &Setting<'a>) {
        let &Setting { given, kind, model, gain_db, noise_factor } = setting;
        let line = &mut self.line;
        line.pmd_ps = line.pmd_ps.hypot(model.pmd_ps);
        line.pdl_db = line.pdl_db.hypot(model.pdl_db);
        let ([low, high], [from, to]) = (line.band_thz, model.band_thz);
        line.band_thz = [low.max(from), high.min(to)];
        let emission = PLANCK_J_S * noise_factor / watts(line.output_dbm - given.attenuator_in_db);
        self.causes.push(Cause::Amplifier(model, given.tilt_db, emission));
        let noise_figure_db = (noise_factor > 0.0).then(|| to_db(noise_factor));
        let kind = StepKind::Amplifier { model: kind.clone(), noise_figure_db };
        let net_db = gain_db - given.attenuator_in_db - given.attenuator_out_db;
        self.step(given.name.clone(), kind, net_db, emission);
    }

    pub(super) fn finish(self) -> Result<Line, String> {
        let Self { load, mut line, causes } = self;
        let is_flat = |cause: &Cause<'_>| match cause {
            Cause::Span(..) => true,
            Cause::Amplifier(model, tilt_db, _) => *tilt_db == 0.0 && model.is_flat(),
        };
        let count = if causes.iter().all(is_flat) { 1 } else { load.channels.min(MAX_SAMPLES) };
        let width_thz = load.frequency_hz(load.channels - 1) / 1e12 - load.first_thz;
        let step_thz = width_thz / f64::from(count.max(2) - 1);
        let samples: Vec<_> =
            (0..count).map(|n| load.first_thz + f64::from(n) * step_thz).collect();
        // The power at each frequency, over what it would be in a flat line.
        let mut uneven = vec![1.0; samples.len()];
        line.emission = Curve::zero(&samples);
        for cause in causes {
            match cause {
                Cause::Span(fibre, launch_w) => {
                    let (medium, gamma) = Medium::new(&fibre.glass, &samples);
                    let alpha = per_metre(&fibre.glass);
                    let effective_m = -(-alpha * fibre.length_km * 1e3).exp_m1() / alpha;
                    let index = line.media.iter().position(|known| known.is_like(&medium));
                    let index = index.unwrap_or_else(|| {
                        line.media.push(medium);
                        line.media.len() - 1
                    });
                    let phase = gamma * effective_m * launch_w;
                    line.media[index].strength.add(uneven.iter().map(|by| (phase * by).powi(2)));
                }
                Cause::Amplifier(_, _, emission) if count == 1 => {
                    line.emission.add([emission].into_iter())
                }
                Cause::Amplifier(model, tilt_db, emission) => {
                    let ripples = samples.iter().map(|&thz| from_db(model.noise_ripple_at(thz)));
                    line.emission.add(ripples.zip(&uneven).map(|(more, by)| emission * more / by));
                    let gains = model.gain_shape(tilt_db, &samples);
                    uneven.iter_mut().zip(gains).for_each(|(by, db)| *by *= from_db(db));
                }
            }
        }
        let is_sane = |step: &Step| step.output_dbm.abs() < 200.0 && step.emission.is_finite();
        if let Some(step) = line.steps.iter().find(|step| !is_sane(step)) {
            let name = step.name.as_ref().map_or("an element".into(), |name| format!("{name:?}"));
            return Err(format!("no signal is left after {name} ({:.0} dBm)", step.output_dbm));
        }
        if line.band_thz[0] >= line.band_thz[1] {
            return Err("its amplifiers have no frequency in common".into());
        }
        Ok(line)
    }
}

fn watts(dbm: f64) -> f64 {
    from_db(dbm) / 1e3
}
