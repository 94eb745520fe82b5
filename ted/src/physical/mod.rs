//! The physical parameter database: what light passes through, and what has been measured of it.
//!
//! A network has physical data when it has [`Equipment`]. Its sources give each fibre's
//! [`Element`]s, or only a length. The topology completes them into a [`Line`].

mod amplifier;
mod builtin;
mod check;
mod curve;
mod design;
mod element;
mod equipment;
mod grid;
mod line;
mod measured;
mod plant;
mod signal;
mod staleness;

pub use amplifier::{AmplifierType, NoiseFigure};
pub use check::PhysicalError;
pub use curve::Curve;
pub use element::{Amplifier, Element, Launch, Loss, Span};
pub use equipment::{Design, Equalize, Equipment, FibreType, Load, Passage, RoadmType};
pub use grid::Grid;
pub use line::{Line, Medium, Step, StepKind};
pub use measured::{Measurement, Measurements, Quantity};
pub(crate) use plant::Plant;
pub use signal::{Mode, Penalties, Signal};
pub use staleness::Inquiries;

/// The bandwidth in which an OSNR is stated: 0.1 nm.
pub const OSNR_BANDWIDTH_GHZ: f64 = 12.5;

/// The ratio that a number of decibels stands for.
#[inline]
pub fn from_db(db: f64) -> f64 {
    (db * (std::f64::consts::LN_10 / 10.0)).exp()
}

/// A ratio in decibels.
#[inline]
pub fn to_db(ratio: f64) -> f64 {
    ratio.ln() * (10.0 / std::f64::consts::LN_10)
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
