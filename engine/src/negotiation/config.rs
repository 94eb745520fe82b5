//! The settings of negotiation. `docs/domains.md` describes each key.

use std::{
    net::{IpAddr, Ipv4Addr, SocketAddr},
    time::Duration,
};

use serde::{Deserialize, Serialize};
use ted::Bandwidth;

/// The longest that another PCE can have us wait, or keep a segment without a word.
pub(super) const LONGEST: Duration = Duration::from_secs(3600);

/// What another PCE is to this one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Role {
    /// It serves a neighbouring domain. Each asks the other.
    #[default]
    Domain,
    /// It provides connections in a layer below.
    LowerLayer,
    /// It only asks.
    Client,
}

/// Another PCE, and the policy for it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NeighborConfig {
    /// Where it listens.
    pub address: SocketAddr,
    /// What it is.
    pub role: Role,
    /// Its domain.
    pub domain: Option<u32>,
    /// The destinations that are reached through it. If any neighbour has a prefix for a
    /// destination, only those with the longest are asked.
    pub prefixes: Vec<(IpAddr, u8)>,
    /// Its paths may cross this domain, and not only end in it.
    pub transit: bool,
    /// The most that its holds and established segments may add up to.
    pub max_held: Option<Bandwidth>,
    /// It is given path keys in place of this domain's hops.
    pub path_keys: bool,
}

impl NeighborConfig {
    /// A neighbour that may transit and hold without limit, and is shown no hops.
    pub fn new(address: SocketAddr, role: Role, domain: Option<u32>) -> Self {
        let prefixes = Vec::new();
        Self { address, role, domain, prefixes, transit: true, max_held: None, path_keys: true }
    }
}

/// The settings of negotiation.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
#[non_exhaustive]
pub struct Config {
    /// This PCE's domain. Without one, no path leaves the TED.
    #[serde(skip)]
    pub domain: Option<u32>,
    /// The other PCEs. A [`NeighborId`](super::NeighborId) is a position in this list.
    #[serde(skip)]
    pub neighbors: Vec<NeighborConfig>,
    /// Whether offers are held.
    #[serde(skip)]
    pub holds: bool,
    /// For how long. Without it, the time adapts.
    #[serde(skip)]
    pub hold_time: Option<Duration>,
    /// Sets this run of this PCE apart from every other. It should be secret.
    #[serde(skip)]
    pub seed: u64,
    /// When providers are asked, and for how much.
    #[serde(skip)]
    pub layers: super::LayerConfig,
    /// What names this PCE in its path keys.
    pub pce_id: Option<IpAddr>,
    /// How long the source waits for offers, and again for their confirmation.
    #[serde(with = "humantime_serde")]
    pub timeout: Duration,
    /// The most domains that a path enters.
    pub max_depth: u8,
    /// The most neighbours that this PCE passes one ask on to.
    pub max_fan_out: usize,
    /// The most asks that one request causes in all.
    pub max_asks: u32,
    /// The most negotiations and segments that one neighbour has here, and this PCE's own.
    pub max_open: usize,
    /// How long other domains keep an LSP's segments without a word from this PCE.
    #[serde(with = "humantime_serde")]
    pub lease: Duration,
    /// How long a path key can be expanded after it was last given or confirmed.
    #[serde(with = "humantime_serde")]
    pub key_time: Duration,
    /// PCEs that are not listed may ask too.
    pub unlisted: bool,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            domain: None,
            neighbors: Vec::new(),
            holds: true,
            hold_time: None,
            seed: 0,
            layers: super::LayerConfig::default(),
            pce_id: None,
            timeout: Duration::from_secs(3),
            max_depth: 20,
            max_fan_out: 8,
            max_asks: 4096,
            max_open: 100_000,
            lease: Duration::from_secs(300),
            key_time: Duration::from_secs(600),
            unlisted: true,
        }
    }
}

impl Config {
    /// Finds a setting that cannot work: its key, and the cause.
    pub fn check(&self) -> Result<(), (&'static str, &'static str)> {
        let times = Duration::from_millis(10)..=LONGEST;
        let (time, count) = ("must be between 10ms and 1h", "must be at least 1");
        let rules = [
            (times.contains(&self.timeout), "timeout", time),
            (times.contains(&self.lease), "lease", time),
            (times.contains(&self.key_time), "key_time", time),
            (self.lease >= self.timeout * 3, "lease", "must be at least three times the timeout"),
            (self.max_depth > 0, "max_depth", count),
            (self.max_fan_out > 0, "max_fan_out", count),
            (self.max_asks > 0, "max_asks", count),
            ((1..=1 << 24).contains(&self.max_open), "max_open", "must be from 1 to 16777216"),
        ];
        rules
            .into_iter()
            .try_for_each(|(holds, key, cause)| holds.then_some(()).ok_or((key, cause)))
    }

    pub(super) fn derive(&self, purpose: impl std::hash::Hash) -> u64 {
        super::digest((self.seed, self.domain, purpose))
    }

    /// RFC 5520 lets a PCE ID mean something only within its domain.
    pub(super) fn pce_id(&self) -> IpAddr {
        self.pce_id.unwrap_or(Ipv4Addr::from_bits(self.domain.unwrap_or(0)).into())
    }
}
