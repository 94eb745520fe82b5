//! The `[pcep]` table.

use std::{
    net::{Ipv4Addr, SocketAddr},
    time::Duration,
};

use anyhow::{Result, ensure};
use serde::Deserialize;

use super::{Client, PCEP_PORT, Tls, clients};

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Pcep {
    pub(crate) listen: SocketAddr,
    #[serde(with = "humantime_serde")]
    keepalive: Duration,
    #[serde(with = "humantime_serde")]
    dead_timer: Option<Duration>,
    #[serde(with = "humantime_serde")]
    min_peer_keepalive: Duration,
    #[serde(with = "humantime_serde")]
    pub(super) state_timeout: Duration,
    #[serde(with = "humantime_serde")]
    pub(super) srp_timeout: Duration,
    #[serde(with = "humantime_serde")]
    pub(crate) startup_wait: Duration,
    #[serde(with = "humantime_serde")]
    pub(crate) write_timeout: Duration,
    #[serde(with = "humantime_serde")]
    pub(crate) sync_timer: Duration,
    pub(crate) legacy_sr_capability: bool,
    pub(crate) max_sessions: usize,
    pub(crate) max_sessions_per_address: Option<usize>,
    pub(crate) max_lsps_per_peer: usize,
    pub(crate) trust_identities: bool,
    pub(crate) optimised_sync: bool,
    pub(crate) overload: Overload,
    pub(super) allow: Option<Vec<clients::Prefix>>,
    pub(crate) tls: Option<Tls>,
    #[serde(rename = "client")]
    pub(crate) clients: Vec<Client>,
}

/// When routers are told that the PCE is overloaded. The thresholds count waiting requests.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Overload {
    pub(crate) high: usize,
    pub(crate) low: usize,
    /// How long a router's own requests must have been waiting.
    #[serde(with = "humantime_serde")]
    pub(crate) after: Duration,
}

impl Default for Overload {
    fn default() -> Self {
        Self { high: 1000, low: 100, after: Duration::from_secs(2) }
    }
}

impl Default for Pcep {
    fn default() -> Self {
        let engine = engine::Config::default();
        Self {
            listen: (Ipv4Addr::UNSPECIFIED, PCEP_PORT).into(),
            keepalive: Duration::from_secs(30),
            dead_timer: None,
            min_peer_keepalive: Duration::ZERO,
            state_timeout: engine.state_timeout,
            srp_timeout: engine.srp_timeout,
            startup_wait: Duration::from_secs(20),
            sync_timer: Duration::from_secs(60),
            write_timeout: Duration::from_secs(120),
            legacy_sr_capability: true,
            max_sessions: 20_000,
            max_lsps_per_peer: engine.max_lsps_per_peer,
            max_sessions_per_address: None,
            trust_identities: true,
            optimised_sync: true,
            overload: Overload::default(),
            allow: None,
            tls: None,
            clients: Vec::new(),
        }
    }
}

impl Pcep {
    /// Our keepalive, our dead timer and the least keepalive of a peer, as an Open carries them.
    pub(crate) fn timers(&self) -> [u8; 3] {
        let dead = self.dead_timer.unwrap_or(self.keepalive * 4);
        [self.keepalive, dead, self.min_peer_keepalive].map(|time| time.as_secs().min(255) as u8)
    }

    pub(super) fn check(&self) -> Result<()> {
        for (key, time) in [
            ("keepalive", self.keepalive),
            ("dead_timer", self.dead_timer.unwrap_or_default()),
            ("min_peer_keepalive", self.min_peer_keepalive),
        ] {
            let fits = time.as_secs() <= 255 && time.subsec_nanos() == 0;
            ensure!(fits, "pcep.{key}: must be whole seconds, at most 255");
        }
        let [keepalive, dead, _] = self.timers();
        ensure!(
            dead == 0 || dead > keepalive,
            "pcep.dead_timer: must be longer than pcep.keepalive"
        );
        ensure!(
            self.overload.low < self.overload.high,
            "pcep.overload.low: must be less than high"
        );
        self.check_clients()
    }
}
