//! The settings of the virtual topology manager, as a configuration or a scenario writes them.

use std::{sync::Arc, time::Duration};

use algorithms::{Algorithm, Assignment, Coefficients, OpticalPolicy, QualityPolicy};
use serde::{Deserialize, Serialize};

/// What is done with the links of [`VntConfig::links`] (Bukva, section 3.6). Under each policy,
/// further adjacencies are made on demand.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum VntPolicy {
    /// They are ignored.
    #[default]
    Dynamic,
    /// They are set up in advance, and kept when they are empty.
    SemiDynamic,
    /// Their routes are computed in advance, and they are set up when a path needs them.
    Virtual,
}

/// A link that is wanted in advance.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct PlannedLink {
    /// The name of its head end.
    pub from: Arc<str>,
    /// The name of its tail end.
    pub to: Arc<str>,
    /// Whether the head end of a standing adjacency is told. If not, it is only booked.
    #[serde(default = "yes")]
    pub install: bool,
}

fn yes() -> bool {
    true
}

impl PlannedLink {
    /// A link that its head end is to set up.
    pub fn new(from: impl Into<Arc<str>>, to: impl Into<Arc<str>>) -> Self {
        Self { from: from.into(), to: to.into(), install: true }
    }
}

/// When LSPs are regroomed without being asked.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Reoptimize {
    /// The time between two runs.
    #[serde(with = "humantime_serde")]
    pub interval: Option<Duration>,
    /// The number of packet requests between two.
    pub requests: Option<u64>,
    /// Whether their plans are applied, or only proposed.
    pub apply: bool,
}

impl Default for Reoptimize {
    fn default() -> Self {
        Self { interval: None, requests: None, apply: true }
    }
}

/// The settings of the virtual topology manager.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct VntConfig {
    /// For packet requests that name none.
    pub algorithm: Algorithm,
    /// The choice of channel.
    pub assignment: Assignment,
    /// The seed of random-fit and of GRASP.
    pub seed: u64,
    /// IMLPC's coefficients.
    pub imlpc: Coefficients,
    /// Cut new lightpaths into the lengths most likely to be reused.
    pub split: bool,
    /// What a pair of ports weighs in that.
    pub split_port_cost: f32,
    /// The share of each adjacency that detours may not take.
    pub reserve: f32,
    /// What is done with `links`.
    pub policy: VntPolicy,
    /// The links that are wanted in advance.
    #[serde(rename = "link")]
    pub links: Vec<PlannedLink>,
    /// How long an empty adjacency is kept.
    #[serde(with = "humantime_serde")]
    pub hold_time: Duration,
    /// How long a head end has to bring a lightpath up.
    #[serde(with = "humantime_serde")]
    pub setup_timeout: Duration,
    /// A router's plain request may cause lightpaths to be set up.
    pub on_request: bool,
    /// Routers know an adjacency as the unnumbered interface with its lightpath's tunnel ID.
    pub tunnel_interfaces: bool,
    /// When LSPs are regroomed.
    pub reoptimize: Reoptimize,
}

impl Default for VntConfig {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::default(),
            assignment: Assignment::default(),
            seed: 0,
            imlpc: Coefficients::default(),
            split: false,
            split_port_cost: 0.5,
            reserve: 0.0,
            policy: VntPolicy::Dynamic,
            links: Vec::new(),
            hold_time: Duration::from_secs(20),
            setup_timeout: Duration::from_secs(60),
            on_request: true,
            tunnel_interfaces: false,
            reoptimize: Reoptimize::default(),
        }
    }
}

impl VntConfig {
    /// The key and the cause of a setting that cannot work.
    pub fn check(&self) -> Result<(), (&'static str, &'static str)> {
        const YEAR: Duration = Duration::from_secs(365 * 24 * 3600);
        const TIME: &str = "must be between 10ms and a year";
        const WEIGHT: &str = "must be between 0 and 1000";
        let is_time = |time: Duration| (Duration::from_millis(10)..=YEAR).contains(&time);
        let is_weight = |weight: f32| (0.0..=1000.0).contains(&weight);
        let Coefficients { alpha, beta, gamma, delta } = self.imlpc;
        let checks = [
            (
                !self.algorithm.is_packet_routing(),
                "algorithm",
                "wsp and the other routing algorithms belong in routing.algorithm",
            ),
            (self.hold_time <= YEAR, "hold_time", "must be at most a year"),
            (is_time(self.setup_timeout), "setup_timeout", TIME),
            (self.reoptimize.interval.is_none_or(is_time), "reoptimize.interval", TIME),
            (self.reoptimize.requests != Some(0), "reoptimize.requests", "must be at least 1"),
            ((0.0..=1.0).contains(&self.reserve), "reserve", "must be between 0 and 1"),
            (is_weight(self.split_port_cost), "split_port_cost", WEIGHT),
            (is_weight(alpha), "imlpc.alpha", WEIGHT),
            (is_weight(beta), "imlpc.beta", WEIGHT),
            (is_weight(gamma), "imlpc.gamma", WEIGHT),
            (is_weight(delta), "imlpc.delta", WEIGHT),
            (
                self.links.is_empty() || self.policy != VntPolicy::Dynamic,
                "link",
                "needs the policy semi-dynamic or virtual",
            ),
            (self.links.iter().all(|link| link.from != link.to), "link", "joins a node to itself"),
        ];
        checks
            .into_iter()
            .try_for_each(|(holds, key, cause)| holds.then_some(()).ok_or((key, cause)))
    }

    pub(crate) fn optical(&self, quality: QualityPolicy) -> OpticalPolicy {
        let mut policy = OpticalPolicy::default();
        (policy.reserve, policy.quality) = (self.reserve, quality);
        (policy.algorithm, policy.assignment, policy.seed) =
            (self.algorithm, self.assignment, self.seed);
        (policy.imlpc, policy.split) = (self.imlpc, self.split.then_some(self.split_port_cost));
        policy
    }
}
