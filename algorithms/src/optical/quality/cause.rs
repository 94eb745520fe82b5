//! Blocking by cause.

use crate::NoPath;

impl NoPath {
    /// Every [`NoPath::cause`].
    pub const CAUSES: &[&str] =
        &["no_route", "no_wavelength", "own_quality", "harm", "no_capacity", "other"];

    /// The kind of reason that it is, in a word that programs can rely on.
    pub fn cause(self) -> &'static str {
        match self {
            Self::Layer { .. }
            | Self::Disconnected
            | Self::OneLayer
            | Self::Adaptation
            | Self::LayerRules
            | Self::ExcludedNodes
            | Self::ExcludedLinks
            | Self::ExcludedSrlgs
            | Self::Affinities
            | Self::Bidirectional
            | Self::Bound { .. }
            | Self::Bounds
            | Self::Via
            | Self::Disjoint(_) => "no_route",
            Self::Wavelength => "no_wavelength",
            Self::Quality => "own_quality",
            Self::Harm => "harm",
            Self::Bandwidth { .. }
            | Self::ChannelRate { .. }
            | Self::Ports
            | Self::AdaptationCapacity
            | Self::Reserved
            | Self::SharedCapacity
            | Self::Utilization => "no_capacity",
            _ => "other",
        }
    }
}
