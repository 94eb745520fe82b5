//! The `[measurements]` table: when nodes are asked to report their optics again.

use std::time::Duration;

use serde::Deserialize;

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Measurements {
    /// The age at which a reading is stale.
    #[serde(with = "humantime_serde")]
    pub(crate) max_age: Duration,
    /// How long a request that wants fresh readings waits for them.
    #[serde(with = "humantime_serde")]
    pub(crate) wait: Duration,
}

impl Measurements {
    /// No younger reading is stale, so no router can have the others asked without pause.
    pub(crate) const LEAST_AGE_MS: u64 = 100;
}

impl Default for Measurements {
    fn default() -> Self {
        Self { max_age: Duration::from_secs(15 * 60), wait: Duration::from_secs(1) }
    }
}
