//! The `[bgp_ls]` settings.

use std::{
    collections::HashSet,
    net::{IpAddr, Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
    time::Duration,
};

use serde::{Deserialize, Serialize};

use crate::Secret;

/// The speaker and its neighbours.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    /// Where neighbours connect to; also our source address, unless a wildcard. Default: nowhere.
    pub listen: Option<SocketAddr>,
    /// Our AS number.
    pub asn: u32,
    /// Our BGP identifier.
    pub router_id: Ipv4Addr,
    /// The hold time that we offer; zero for no keepalives. Default: 90 s.
    #[serde(default = "seconds::<90>", with = "humantime_serde")]
    pub hold_time: Duration,
    /// The wait before connecting again. Each failure doubles it. Default: 1 s.
    #[serde(default = "seconds::<1>", with = "humantime_serde")]
    pub connect_retry: Duration,
    /// The longest such wait. Default: 1 min.
    #[serde(default = "seconds::<60>", with = "humantime_serde")]
    pub max_connect_retry: Duration,
    /// The pause in a neighbour's first routes that stands in for End-of-RIB. Default: 3 s.
    #[serde(default = "seconds::<3>", with = "humantime_serde")]
    pub quiet_time: Duration,
    /// The only peers that a session is held with.
    #[serde(default, rename = "neighbor")]
    pub neighbors: Vec<Neighbor>,
}

/// A router or route reflector that sends link state.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Neighbor {
    /// Its address.
    pub address: IpAddr,
    /// The port that it listens on. Default: 179.
    #[serde(default = "bgp_port")]
    pub port: u16,
    /// Its AS number.
    pub asn: u32,
    /// Wait for it, and never connect to it.
    #[serde(default)]
    pub passive: bool,
    /// The key for TCP-MD5. It is never serialised.
    #[serde(skip_serializing)]
    pub md5_key: Option<Secret>,
    /// A file that holds that key. A final line break is not part of it.
    pub md5_key_file: Option<PathBuf>,
}

fn seconds<const N: u64>() -> Duration {
    Duration::from_secs(N)
}

fn bgp_port() -> u16 {
    179
}

/// Settings that parse but cannot work.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("bgp_ls.{key}: {cause}")]
pub struct ConfigError {
    key: String,
    cause: &'static str,
}

impl Config {
    /// Makes relative `md5_key_file` paths start at `directory`, that of the configuration file.
    pub fn resolve_paths(&mut self, directory: &Path) {
        for path in self.neighbors.iter_mut().filter_map(|each| each.md5_key_file.as_mut()) {
            *path = directory.join(&path);
        }
    }

    /// Whether any neighbour has a TCP-MD5 key.
    pub fn uses_md5(&self) -> bool {
        self.neighbors.iter().any(|each| each.md5_key.is_some() || each.md5_key_file.is_some())
    }

    /// Finds settings that cannot work.
    pub fn check(&self) -> Result<(), ConfigError> {
        let require = |holds: bool, key: &str, cause| {
            if holds { Ok(()) } else { Err(ConfigError { key: key.to_owned(), cause }) }
        };
        require(self.asn != 0, "asn", "0 is not an AS number")?;
        require(!self.router_id.is_unspecified(), "router_id", "0.0.0.0 is not an identifier")?;
        let hold = self.hold_time.is_zero() || (3..=65_535).contains(&self.hold_time.as_secs());
        require(hold, "hold_time", "give 0s, or 3s to 65535s")?;
        for (key, time) in [
            ("connect_retry", self.connect_retry),
            ("max_connect_retry", self.max_connect_retry),
            ("quiet_time", self.quiet_time),
        ] {
            let range = Duration::from_millis(10)..=Duration::from_secs(86_400);
            require(range.contains(&time), key, "give 10ms to 1day")?;
        }
        require(!self.neighbors.is_empty(), "neighbor", "add a [[bgp_ls.neighbor]]")?;
        let mut addresses = HashSet::new();
        for (index, neighbor) in self.neighbors.iter().enumerate() {
            let key = |name| format!("neighbor[{index}].{name}");
            let unique = addresses.insert(neighbor.address.to_canonical());
            require(unique, &key("address"), "another neighbour has this address")?;
            require(neighbor.asn != 0, &key("asn"), "0 is not an AS number")?;
            let reachable = !neighbor.passive || self.listen.is_some();
            require(reachable, &key("passive"), "a passive neighbour needs `listen`")?;
        }
        Ok(())
    }
}
