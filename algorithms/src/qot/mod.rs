//! Estimates of the quality of transmission.
//!
//! An [`Estimator`] measures harm as *noise*, a number that adds up. A lightpath's noise is what
//! it has [alone](Estimator::alone), plus one term for each other signal on each of its fibres.
//! No term is negative, and none depends on a third signal. So a new lightpath changes only those
//! that share a fibre with it, by what it [causes](Estimator::caused), and removing one harms none.

mod gn;
mod kernel;
mod q_tool;
mod route;
mod walk;

use serde::{Deserialize, Serialize};
use ted::{
    EdgeId, Topology,
    physical::{Mode, OSNR_BANDWIDTH_GHZ, Signal, to_db},
};

pub use gn::GaussianNoise;
pub use q_tool::QTool;
pub use route::least_fibre;
pub use walk::Piece;

/// What a signal has gathered on a route.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Budget {
    /// The noise of amplifiers, ROADMs and the transmitter. It is infinite if the signal does not arrive.
    pub linear: f64,
    /// The noise of interference, by the signal itself and by any others that were counted.
    pub nonlinear: f64,
    /// Chromatic dispersion.
    pub cd_ps_nm: f64,
    /// Polarisation mode dispersion.
    pub pmd_ps: f64,
    /// Polarisation-dependent loss.
    pub pdl_db: f64,
}

impl Budget {
    /// All of its noise.
    #[inline]
    pub fn noise(&self) -> f64 {
        self.linear + self.nonlinear
    }
}

/// A model of what fibres and other signals do to a signal.
///
/// A route is the edges from a transmitter to the next receiver or regenerator. An edge with no
/// [line](Topology::line) adds only what has been measured of it. Among the signals that are `lit`
/// on an edge, one at the frequency of the signal in question is taken to be itself.
pub trait Estimator: Send + Sync {
    /// What a mode at a frequency gathers on a route where nothing else is lit.
    fn alone(
        &self,
        topology: &Topology,
        route: &[EdgeId],
        mode: &Mode,
        frequency_hz: f64,
    ) -> Budget;

    /// The part of that which it gathers in one piece of a route, if it comes with enough power.
    fn piece(&self, topology: &Topology, piece: Piece, mode: &Mode, frequency_hz: f64) -> Budget;

    /// The noise that the signals on an edge add to one of them, or to a new one.
    fn suffered(&self, topology: &Topology, edge: EdgeId, victim: Signal, lit: &[Signal]) -> f64;

    /// Adds to each of `noises` what one signal on an edge adds to that of `lit` in the same place.
    fn caused(
        &self,
        topology: &Topology,
        edge: EdgeId,
        source: Signal,
        lit: &[Signal],
        noises: &mut [f64],
    );

    /// The ratio of signal to noise, in the signal's bandwidth: the GSNR, or the Q factor.
    fn snr_db(&self, noise: f64) -> f64;

    /// The noise at which [`Estimator::snr_db`] has a value.
    fn noise_at(&self, snr_db: f64) -> f64;

    /// The least [`Estimator::snr_db`] at which a mode can be read, with the penalties for the
    /// rest of a budget and with no margin. It is infinite if those are beyond the receiver.
    fn threshold_db(&self, mode: &Mode, budget: &Budget) -> f64;

    /// The most noise with which a mode is still a margin above its threshold.
    fn tolerance(&self, mode: &Mode, budget: &Budget, margin_db: f64) -> f64 {
        let needed_db = self.threshold_db(mode, budget) + margin_db;
        if needed_db.is_finite() { self.noise_at(needed_db) } else { -1.0 }
    }

    /// The ratio of signal to linear noise, in the signal's bandwidth.
    fn osnr_db(&self, budget: &Budget) -> f64 {
        let share = budget.noise() / budget.linear;
        self.snr_db(budget.noise()) + if share.is_finite() { to_db(share) } else { 0.0 }
    }

    /// What a mode at a frequency gathers on a route, among the signals that are lit on each edge.
    fn estimate<'a>(
        &self,
        topology: &Topology,
        route: &[EdgeId],
        mode: &Mode,
        frequency_hz: f64,
        lit: &dyn Fn(EdgeId) -> &'a [Signal],
    ) -> Budget {
        let signal = Signal::new(mode, frequency_hz);
        let mut budget = self.alone(topology, route, mode, frequency_hz);
        for &edge in route {
            budget.nonlinear += self.suffered(topology, edge, signal, lit(edge));
        }
        budget
    }

    /// Each channel of the equipment's full load that a route passes, with all of those lit.
    fn full_load(&self, topology: &Topology, route: &[EdgeId]) -> Vec<(Signal, Budget)> {
        let Some((mode, comb)) = comb(topology, route) else { return Vec::new() };
        let budget =
            |it: Signal| self.estimate(topology, route, &mode, it.frequency_hz(), &|_| &comb);
        comb.iter().map(|&signal| (signal, budget(signal))).collect()
    }
}

/// The mode of the full load, and those of its channels that the amplifiers of a route pass.
fn comb(topology: &Topology, route: &[EdgeId]) -> Option<(Mode, Vec<Signal>)> {
    let load = &topology.equipment()?.load;
    let mode = load.mode();
    let signal = Signal::new(&mode, load.frequency_hz(0));
    let mut comb: Vec<_> = (0..load.channels).map(|n| signal.at(load.frequency_hz(n))).collect();
    for line in route.iter().filter_map(|&edge| topology.line(edge)) {
        if !comb.first().into_iter().chain(comb.last()).all(|&end| line.passes(end)) {
            comb.retain(|&signal| line.passes(signal));
        }
    }
    Some((mode, comb))
}

/// How much higher a ratio of signal to noise is in 0.1 nm than in the bandwidth of a mode.
pub(crate) fn in_tenth_nm_db(mode: &Mode) -> f64 {
    to_db(mode.baud_gbd / OSNR_BANDWIDTH_GHZ)
}

/// The name of an estimator.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Model {
    /// [`GaussianNoise`].
    #[default]
    Gn,
    /// [`QTool`].
    QTool,
}

impl Model {
    /// The estimator, which is `q_tool` if it is that one.
    pub fn estimator(self, q_tool: &QTool) -> &dyn Estimator {
        match self {
            Self::Gn => &GaussianNoise,
            Self::QTool => q_tool,
        }
    }
}
