//! The parts of a line, as a source gives them. What they leave out, the design chooses.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Equalize, is_default};

/// Something that light passes on its way from one node to the next.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "element", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Element {
    /// The power at which the node sends into this line, if not its usual one. It comes first.
    Launch(Launch),
    /// A length of fibre.
    Span(Span),
    /// An amplifier.
    Amplifier(Amplifier),
    /// A splice, a connector or an attenuator. The design puts no amplifier beside it.
    Loss(Loss),
}

impl Element {
    /// The length of the spans among some elements, to the millimetre.
    pub fn length_km(elements: &[Self]) -> f64 {
        let add = |km, it: &Self| if let Self::Span(span) = it { km + span.length_km } else { km };
        (elements.iter().fold(0.0, add) * 1e6).round() / 1e6
    }

    /// Its name, if it has one.
    pub fn name(&self) -> Option<&Arc<str>> {
        match self {
            Self::Launch(_) => None,
            Self::Span(Span { name, .. })
            | Self::Amplifier(Amplifier { name, .. })
            | Self::Loss(Loss { name, .. }) => name.as_ref(),
        }
    }
}

/// See [`Element::Launch`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Launch {
    /// The power of a channel of the full load.
    pub power_dbm: f64,
    /// How that applies to other signals, if not as at the node.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub equalize: Option<Equalize>,
}

/// See [`Element::Span`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Span {
    /// What messages call it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<Arc<str>>,
    /// The name of its type.
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub kind: Option<Arc<str>>,
    /// Its length.
    pub length_km: f64,
    /// Its attenuation, if not its type's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loss_db_km: Option<f64>,
    /// Its polarisation mode dispersion, if not its type's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pmd_ps_sqrt_km: Option<f64>,
    /// An attenuator before it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub attenuator_db: f64,
    /// The loss of its first connector.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub connector_in_db: Option<f64>,
    /// That of its last.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub connector_out_db: Option<f64>,
}

/// See [`Element::Amplifier`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Amplifier {
    /// What messages call it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<Arc<str>>,
    /// The name of its type.
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub kind: Option<Arc<str>>,
    /// Its gain, between its attenuators.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gain_db: Option<f64>,
    /// Or the power that it brings a channel of the full load to, before its output attenuator.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub power_dbm: Option<f64>,
    /// How much more the longest wavelength of its band gains than the shortest.
    #[serde(skip_serializing_if = "is_default")]
    pub tilt_db: f64,
    /// The attenuator at its input.
    #[serde(skip_serializing_if = "is_default")]
    pub attenuator_in_db: f64,
    /// That at its output.
    #[serde(skip_serializing_if = "is_default")]
    pub attenuator_out_db: f64,
}

/// See [`Element::Loss`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Loss {
    /// What messages call it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<Arc<str>>,
    /// What it loses.
    pub loss_db: f64,
}
