//! The interference of one signal with another, for many pairs at once.
//!
//! This is the closed form of the incoherent GN model: P. Poggiolini and others, "A Detailed
//! Analytical Derivation of the GN Model of Non-Linear Interference in Coherent Optical
//! Transmission Systems", arXiv:1209.0394, equation 120 and those after it. A source of rate Bₛ and
//! power P, at a distance Δ from a victim of rate Bᵥ, adds this ratio of noise to signal in a span:
//!
//! ```text
//! (32/27)·(γ·L_eff·P)² · π/(4·w·Bₛ²) · (asinh a − asinh b)
//! w = π²·|β₂|/α,   a, b = w·Bᵥ·(Δ ± Bₛ/2)
//! ```
//!
//! The difference is 2·atanh z, with z = (a − b)/(√(1 + a²) + √(1 + b²)). That subtracts no close
//! numbers, so single precision serves, and it needs no logarithm, so the compiler vectorises it.

use std::f32::consts::PI;

use ted::physical::{Medium, Signal};

/// How many pairs are worked out together.
pub(super) const LANES: usize = 8;

/// Some signals, a field at a time.
#[derive(Clone, Copy)]
pub(super) struct Lanes {
    offset_ghz: [f32; LANES],
    baud_gbd: [f32; LANES],
}

impl Lanes {
    #[inline]
    pub(super) fn all(signal: Signal) -> Self {
        Self { offset_ghz: [signal.offset_ghz(); LANES], baud_gbd: [signal.baud_gbd(); LANES] }
    }

    /// The same with its first lanes replaced.
    #[inline]
    pub(super) fn with(mut self, signals: &[Signal]) -> Self {
        for (lane, signal) in signals.iter().enumerate().take(LANES) {
            (self.offset_ghz[lane], self.baud_gbd[lane]) = (signal.offset_ghz(), signal.baud_gbd());
        }
        self
    }
}

/// (γ at a frequency, over γ at the anchor)².
#[inline]
pub(super) fn kerr(medium: &Medium, offset_ghz: f32) -> f32 {
    let gamma = 1.0 + medium.gamma_slope * offset_ghz;
    gamma * gamma
}

/// What each source adds to its victim, for (γ·L_eff·P)² = 1. At the same frequency, nothing.
#[inline]
pub(super) fn cross(medium: &Medium, victims: &Lanes, sources: &Lanes) -> [f32; LANES] {
    let mut terms = [0.0; LANES];
    for (lane, term) in terms.iter_mut().enumerate() {
        let (here, there) = (victims.offset_ghz[lane], sources.offset_ghz[lane]);
        let (victim, source) = (victims.baud_gbd[lane], sources.baud_gbd[lane]);
        let scale = (medium.walk_off + medium.walk_off_slope * 0.5 * (here + there)) * victim;
        let apart = there - here;
        let (a, b) = (scale * (apart + 0.5 * source), scale * (apart - 0.5 * source));
        let inverse = 1.0 / ((1.0 + a * a).sqrt() + (1.0 + b * b).sqrt());
        let z = scale * source * inverse;
        let (above, below) = atanh_over(z * z);
        let value = 16.0 * PI / 27.0 * victim * inverse * above / (source * below);
        *term = if apart == 0.0 { 0.0 } else { value };
    }
    terms
}

/// atanh(z)/z as a fraction, from z²: the eighth convergent of its continued fraction. It is within
/// 0.003% up to z = 0.8, which is a neighbour four times as wide that touches the victim.
#[inline]
fn atanh_over(u: f32) -> (f32, f32) {
    (
        6435.0 + u * (-9867.0 + u * (4213.0 - u * (15159.0 / 35.0))),
        6435.0 + u * (-12012.0 + u * (6930.0 + u * (-1260.0 + u * 35.0))),
    )
}

/// What a signal adds to itself, for (γ·L_eff·P)² = 1: half of the above at Δ = 0.
#[inline]
pub(super) fn own(medium: &Medium, signal: Signal) -> f64 {
    let walk_off = medium.walk_off + medium.walk_off_slope * signal.offset_ghz();
    let a = f64::from(walk_off.abs() * signal.baud_gbd().powi(2) / 2.0).max(1e-4);
    4.0 * std::f64::consts::PI / 27.0 * (a + (1.0 + a * a).sqrt()).ln() / a
}
