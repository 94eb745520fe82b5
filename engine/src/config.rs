//! The engine's settings.

use std::time::Duration;

use algorithms::{Snapshot, recovery::RecoveryPolicy};

use crate::{VntConfig, negotiation};

/// The engine's settings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// How long a router's LSPs stay booked after its session is lost.
    pub state_timeout: Duration,
    /// How long a router has to carry out an operation. Retries back off from this.
    pub srp_timeout: Duration,
    /// How long a hold lasts if no report confirms it.
    pub hold_time: Duration,
    /// How long a repaired or changed link must be stable before LSPs are moved for its sake.
    pub revert_after: Duration,
    /// The share of its cost that a working LSP must save to be moved, from 0 to 1.
    pub revert_margin: f64,
    /// The most LSPs, and the most holds, for one router.
    pub max_lsps_per_peer: usize,
    /// The most LSPs in all.
    pub max_lsps: usize,
    /// How many of the LSPs that were last used are kept unpacked, at some 3 KiB each. The others
    /// take a tenth of that, and about a microsecond more to use. It changes no result.
    pub unpacked_lsps: usize,
    /// A router that nothing else places is at the node that its reports give as their sender.
    pub trust_senders: bool,
    /// The virtual topology.
    pub vnt: VntConfig,
    /// The settings of the routing algorithms, such as WSP.
    pub routing: algorithms::RoutingPolicy,
    /// How the quality of lightpaths is estimated and sought.
    pub quality: algorithms::QualityPolicy,
    /// What is assumed about failures.
    pub recovery: RecoveryPolicy,
    /// This PCE's domain, and the other PCEs.
    pub negotiation: negotiation::Config,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            state_timeout: Duration::from_secs(60),
            srp_timeout: Duration::from_secs(30),
            hold_time: Duration::from_secs(12),
            revert_after: Duration::from_secs(10),
            revert_margin: 0.05,
            max_lsps_per_peer: 250_000,
            max_lsps: 4_000_000,
            unpacked_lsps: 4096,
            trust_senders: true,
            vnt: VntConfig::default(),
            routing: algorithms::RoutingPolicy::default(),
            quality: algorithms::QualityPolicy::default(),
            recovery: RecoveryPolicy::default(),
            negotiation: negotiation::Config::default(),
        }
    }
}

impl Config {
    /// A snapshot whose searches follow these settings.
    pub(crate) fn lay_over(&self, snapshot: Snapshot) -> Snapshot {
        snapshot
            .with_policy(self.vnt.optical(self.quality))
            .with_routing(self.routing.clone())
            .with_recovery(self.recovery)
    }
}
