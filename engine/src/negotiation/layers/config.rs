//! When providers are asked, and for how much. `docs/layers.md` describes each key.

use std::time::Duration;

use algorithms::{Constraints, Demands, NoPath, Objective, Setup};
use serde::Deserialize;
use ted::{Bandwidth, LayerSet};

use crate::negotiation::{Config, Role};

/// Which requests the providers are asked for (table 4.2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Trigger {
    /// Those that have no path.
    #[default]
    OnFailure,
    /// Also those for more than [`LayerConfig::threshold`].
    Threshold,
    /// All.
    Always,
}

/// How much is asked for (section 4.4.3).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Bundle {
    /// The request's bandwidth, or [`LayerConfig::min_bundle`] if that is more.
    #[default]
    Minimum,
    /// The same, with the demand that is predicted. A link that will lack room for that is
    /// widened ahead of need.
    Prediction,
}

/// The settings of negotiation across layers.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
#[non_exhaustive]
pub struct LayerConfig {
    /// When providers are asked.
    pub trigger: Trigger,
    /// The bandwidth above which [`Trigger::Threshold`] asks.
    pub threshold: Option<Bandwidth>,
    /// For how much.
    pub bundle: Bundle,
    /// The least that is asked for at first.
    pub min_bundle: Bandwidth,
    /// The most that bundling makes of a request.
    pub max_bundle: Option<Bandwidth>,
    /// How far ahead demand is predicted from its growth.
    #[serde(with = "humantime_serde")]
    pub window: Duration,
    /// On how many of the shortest routes the links that lack room are asked for.
    pub k: usize,
    /// A connection from the head end to the tail end is asked for too.
    pub direct: bool,
    /// What a new lease adds to a path's TE or IGP metric while it is chosen (section 4.2.3).
    pub cost: u32,
    /// A lease is spare while its link's load would be at most this share of what is left.
    pub release_below: f64,
}

impl Default for LayerConfig {
    fn default() -> Self {
        Self {
            trigger: Trigger::default(),
            threshold: None,
            bundle: Bundle::default(),
            min_bundle: Bandwidth::ZERO,
            max_bundle: None,
            window: Duration::from_secs(600),
            k: 5,
            direct: true,
            cost: 0,
            release_below: 0.8,
        }
    }
}

impl LayerConfig {
    /// Finds a setting that cannot work: its key, and the cause.
    pub fn check(&self) -> Result<(), (&'static str, &'static str)> {
        let windows = Duration::from_secs(1)..=Duration::from_secs(365 * 24 * 3600);
        let has_threshold = self.threshold.is_some() == (self.trigger == Trigger::Threshold);
        let is_ordered = self.max_bundle.is_none_or(|most| most >= self.min_bundle);
        let rules = [
            (has_threshold, "threshold", "is given with trigger = \"threshold\", and only then"),
            (is_ordered, "max_bundle", "must be at least min_bundle"),
            (windows.contains(&self.window), "window", "must be between 1s and a year"),
            ((1..=64).contains(&self.k), "k", "must be from 1 to 64"),
            ((0.0..=1.0).contains(&self.release_below), "release_below", "must be from 0 to 1"),
        ];
        rules
            .into_iter()
            .try_for_each(|(holds, key, cause)| holds.then_some(()).ok_or((key, cause)))
    }

    /// What to ask for, given a request's bandwidth and the demand that is to follow it.
    pub(super) fn size(&self, wanted: Bandwidth, predicted: u64) -> Bandwidth {
        let most = self.max_bundle.unwrap_or(Bandwidth::MAX).bps();
        let bundle = wanted.bps().saturating_add(predicted).max(self.min_bundle.bps());
        Bandwidth::from_bps(bundle.min(most)).max(wanted)
    }
}

/// Why no lease can serve a request, if it is not for one explicit path in one direction.
pub(super) fn unleasable(constraints: &Constraints) -> Option<&'static str> {
    // A provider is told none of these, and what it sets up could break any.
    let (optics, layers) = (&constraints.optics, constraints.optics.layers);
    let limits_layers =
        optics.max_lightpaths.or(layers.max_adaptations).or(layers.max_layers).is_some()
            || !layers.excluded.is_empty()
            || !LayerSet::NONE.with(optics.layer).covers(layers.required);
    let limits_light = !optics.channels.is_empty() || *optics.demands() != Demands::default();
    Some(match constraints {
        it if it.setup != Setup::Rsvp => "not supported: leasing links for segment routing",
        it if it.protection.is_some() || it.recovery.is_some() => {
            "not supported: leasing links for protection"
        }
        it if it.objective != Objective::Cost => {
            "not supported: leasing links for an objective other than cost"
        }
        it if it.split.is_some() => "not supported: leasing links for load balancing",
        it if it.optics.algorithm.is_some() => "not supported: leasing links for a named algorithm",
        it if it.bidirectional => "not supported: leasing links for a bidirectional path",
        _ if limits_layers || limits_light => {
            "not supported: leasing links under limits on layers, channels or signals"
        }
        _ => return None,
    })
}

impl Config {
    /// Whether providers are asked for a request, given whether it has a path without them.
    pub fn triggers(&self, constraints: &Constraints, has_path: bool) -> bool {
        let is_eager = match self.layers.trigger {
            Trigger::OnFailure => false,
            Trigger::Threshold => Some(constraints.bandwidth) > self.layers.threshold,
            Trigger::Always => true,
        };
        (is_eager || !has_path) && self.has_providers() && unleasable(constraints).is_none()
    }

    pub(in crate::negotiation) fn has_providers(&self) -> bool {
        self.neighbors.iter().any(|neighbor| neighbor.role == Role::LowerLayer)
    }

    /// Why providers are not asked for a request that has no path, where they might have helped.
    /// It is `joint` if it is one of a set or a group.
    pub fn why_unleased(
        &self,
        (constraints, joint): (&Constraints, bool),
        reason: NoPath,
    ) -> Option<&'static str> {
        let is_hopeless = matches!(
            reason,
            NoPath::UnknownSource
                | NoPath::UnknownDestination
                | NoPath::SameNode
                | NoPath::Unsupported(_)
        );
        let as_member = joint.then_some("not supported: leasing links for a set or a group");
        unleasable(constraints).or(as_member).filter(|_| self.has_providers() && !is_hopeless)
    }
}
