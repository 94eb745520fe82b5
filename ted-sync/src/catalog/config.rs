//! The `[feeds]` settings.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// How the catalogue treats live feeds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    /// How long the routes of a lost feed are kept. Default: 5 min.
    #[serde(with = "humantime_serde")]
    pub stale_time: Duration,
    /// The longest wait for the first synchronisation. Default: 20 s.
    #[serde(with = "humantime_serde")]
    pub initial_wait: Duration,
    /// How many failures in a row a link recovers from at once. Default: 2.
    pub flap_limit: u32,
    /// A link that stays up or down for this long has its failures forgiven. Default: 1 min.
    #[serde(with = "humantime_serde")]
    pub flap_window: Duration,
    /// How long a link is held down after the first failure beyond the limit. Each further one
    /// doubles it; zero turns damping off. Default: 10 s.
    #[serde(with = "humantime_serde")]
    pub hold_down: Duration,
    /// The longest hold. Default: 5 min.
    #[serde(with = "humantime_serde")]
    pub max_hold_down: Duration,
    /// How long the name and history of a withdrawn node or link are kept. Default: 1 h.
    #[serde(with = "humantime_serde")]
    pub remember: Duration,
    /// The most routes from one feed, and the most withdrawn nodes or pairs that are remembered.
    /// Default: 1,000,000.
    pub max_routes: usize,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            stale_time: Duration::from_secs(300),
            initial_wait: Duration::from_secs(20),
            flap_limit: 2,
            flap_window: Duration::from_secs(60),
            hold_down: Duration::from_secs(10),
            max_hold_down: Duration::from_secs(300),
            remember: Duration::from_secs(3600),
            max_routes: 1_000_000,
        }
    }
}
