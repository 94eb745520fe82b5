//! The other PCEs.

use std::net::SocketAddr;

use anyhow::{Context, Result, ensure};
use engine::negotiation::{NeighborConfig, Role};
use serde::{Deserialize, Deserializer, de};
use ted::Bandwidth;

use super::{PCEP_PORT, clients::Prefix};

/// `[[peer]]`
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Peer {
    #[serde(deserialize_with = "address")]
    address: SocketAddr,
    #[serde(default)]
    role: Role,
    domain: Option<u32>,
    #[serde(default)]
    prefixes: Vec<Prefix>,
    transit: Option<bool>,
    max_held: Option<Bandwidth>,
    path_keys: Option<bool>,
}

fn address<'de, D: Deserializer<'de>>(deserializer: D) -> Result<SocketAddr, D::Error> {
    let text = String::deserialize(deserializer)?;
    let address = text.parse().or_else(|_| text.parse().map(|ip| SocketAddr::new(ip, PCEP_PORT)));
    let is_host = |it: &SocketAddr| !it.ip().is_unspecified() && it.port() != 0;
    let address = address.ok().filter(is_host).map(|it| (it.ip().to_canonical(), it.port()).into());
    address.ok_or_else(|| de::Error::custom("must be one IP address, with or without a port"))
}

impl Peer {
    fn read(&self, own: Option<u32>, all: &[Self]) -> Result<NeighborConfig> {
        let count = all.iter().filter(|other| other.address == self.address).count();
        ensure!(count == 1, "another peer has this address");
        if self.role == Role::Domain {
            ensure!(own.is_some(), "this PCE needs a domain of its own, above the first table");
            ensure!(self.domain.is_some(), "a peer with the role \"domain\" needs its domain");
            ensure!(self.domain != own, "its domain is this PCE's own");
        } else {
            ensure!(self.prefixes.is_empty(), "only a peer with the role \"domain\" has prefixes");
        }
        ensure!(self.domain != Some(0), "its domain must not be 0");
        let mut config = NeighborConfig::new(self.address, self.role, self.domain);
        config.prefixes = self.prefixes.iter().map(|it| (it.0.addr(), it.0.prefix_len())).collect();
        config.transit = self.transit.unwrap_or(config.transit);
        config.path_keys = self.path_keys.unwrap_or(config.path_keys);
        config.max_held = self.max_held;
        Ok(config)
    }
}

pub(super) fn read(peers: &[Peer], own: Option<u32>) -> Result<Vec<NeighborConfig>> {
    ensure!(own != Some(0), "domain: must not be 0");
    let read =
        |peer: &Peer| peer.read(own, peers).with_context(|| format!("peer {}", peer.address));
    peers.iter().map(read).collect()
}
