//! What a request can ask of the signal of its new lightpaths.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// A physical quantity, to a hundredth of its unit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Figure(i32);

impl Figure {
    /// `None` beyond ten million either way, and for NaN.
    pub fn new(value: f64) -> Option<Self> {
        (value.abs() <= 1e7).then(|| Self((value * 100.0).round() as i32))
    }

    /// The number.
    pub fn get(self) -> f64 {
        f64::from(self.0) / 100.0
    }
}

/// The constraints on the signal. Each bound holds at every receiver, also that of a regenerator.
/// Ratios are in the signal's bandwidth.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Demands {
    /// `true` refuses fibres that have no physical data. `false` waives the lightpath's own
    /// threshold, though not the bounds here, nor the thresholds of other lightpaths.
    pub check: Option<bool>,
    /// The least ratio of the signal to all noise.
    pub min_gsnr_db: Option<Figure>,
    /// The least ratio of the signal to the noise of amplifiers and transceivers.
    pub min_osnr_db: Option<Figure>,
    /// The least margin over the mode's threshold, in place of the network's.
    pub min_margin_db: Option<Figure>,
    /// The most chromatic dispersion.
    pub max_cd_ps_nm: Option<Figure>,
    /// The most polarisation mode dispersion.
    pub max_pmd_ps: Option<Figure>,
    /// The name of the transceiver mode.
    pub mode: Option<Arc<str>>,
    /// The most regenerators in one lightpath.
    pub max_regenerators: Option<u8>,
    /// How many routes are tried.
    pub routes: Option<u8>,
}

impl Demands {
    /// The most routes that can be asked for.
    pub const MAX_ROUTES: u8 = 32;
    pub(super) const NONE: &Self = &Self {
        check: None,
        min_gsnr_db: None,
        min_osnr_db: None,
        min_margin_db: None,
        max_cd_ps_nm: None,
        max_pmd_ps: None,
        mode: None,
        max_regenerators: None,
        routes: None,
    };

    /// Whether only fibres with physical data can meet them.
    pub fn need_data(&self) -> bool {
        let Self { min_gsnr_db, min_osnr_db, min_margin_db, max_cd_ps_nm, max_pmd_ps, .. } = *self;
        let bounds = [min_gsnr_db, min_osnr_db, min_margin_db, max_cd_ps_nm, max_pmd_ps];
        self.check == Some(true) || self.mode.is_some() || bounds.iter().any(Option::is_some)
    }
}
