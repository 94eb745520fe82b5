//! The `[ospf]` table of the configuration.

use std::{
    fmt,
    net::Ipv4Addr,
    path::{Path, PathBuf},
    time::Duration,
};

use serde::{Deserialize, Deserializer, de};

use super::{
    auth::{Algorithm, Key},
    interface::Settings,
};
use crate::Secret;

const MAX_KEY_LEN: usize = 1024;

/// Where and how pce listens to OSPF.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    /// pce's router ID, which no router may have. The default is the first interface's address.
    pub router_id: Option<Ipv4Addr>,
    /// The interfaces to form adjacencies on.
    #[serde(rename = "interface")]
    pub interfaces: Vec<InterfaceConfig>,
}

/// One `[[ospf.interface]]`. All but the name must match the routers on the link.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct InterfaceConfig {
    /// The system's name for the interface.
    pub name: String,
    /// The default is the backbone.
    #[serde(default)]
    pub area: AreaId,
    /// The default is broadcast.
    #[serde(default)]
    pub network: NetworkType,
    /// Whole seconds; the default is 10.
    #[serde(default = "default_hello_interval", with = "humantime_serde")]
    pub hello_interval: Duration,
    /// Whole seconds; the default is four hello intervals.
    #[serde(default, with = "humantime_serde")]
    pub dead_interval: Option<Duration>,
    /// The default is none.
    pub authentication: Option<Authentication>,
}

fn default_hello_interval() -> Duration {
    Duration::from_secs(10)
}

/// The kind of link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum NetworkType {
    /// One router at the far end.
    PointToPoint,
    /// A LAN with a designated router.
    #[default]
    Broadcast,
}

/// The key of an interface, given as either `key` or `key_file`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Authentication {
    /// How packets are signed.
    pub algorithm: Algorithm,
    /// The key's number on the router.
    pub key_id: u8,
    /// The key itself.
    pub key: Option<Secret>,
    /// A file that holds the key. A final line break is not part of it.
    pub key_file: Option<PathBuf>,
}

/// An area, written as a number or in dotted form.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AreaId(pub u32);

/// Why OSPF cannot start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The table as a whole cannot work.
    #[error("ospf: {0}")]
    Config(&'static str),
    /// An interface cannot work as it is configured.
    #[error("ospf interface {name:?}: {cause}")]
    Interface {
        /// The interface.
        name: String,
        /// What is wrong, and what to do.
        cause: String,
    },
}

impl Config {
    /// Makes relative `key_file` paths start at `directory`, that of the configuration file.
    pub fn resolve_paths(&mut self, directory: &Path) {
        let tables = self.interfaces.iter_mut().filter_map(|each| each.authentication.as_mut());
        for path in tables.filter_map(|table| table.key_file.as_mut()) {
            *path = directory.join(&path);
        }
    }

    /// Checks the keys, and all else that does not depend on the system's interfaces.
    pub fn check(&self) -> Result<(), Error> {
        self.settings().map(drop)
    }

    pub(super) fn settings(&self) -> Result<Vec<Settings>, Error> {
        if self.interfaces.is_empty() {
            return Err(Error::Config("add an [[ospf.interface]]"));
        }
        if self.router_id.is_some_and(|id| id.is_unspecified()) {
            return Err(Error::Config("router_id cannot be 0.0.0.0"));
        }
        let check = |(index, interface): (usize, &InterfaceConfig)| {
            if self.interfaces[..index].iter().any(|earlier| earlier.name == interface.name) {
                return Err(interface.error("it is listed twice"));
            }
            interface.settings()
        };
        self.interfaces.iter().enumerate().map(check).collect()
    }
}

impl InterfaceConfig {
    pub(super) fn error(&self, cause: impl fmt::Display) -> Error {
        Error::Interface { name: self.name.clone(), cause: cause.to_string() }
    }

    fn settings(&self) -> Result<Settings, Error> {
        let seconds = |name: &str, value: Duration| {
            let whole = u16::try_from(value.as_secs()).ok().filter(|_| value.subsec_nanos() == 0);
            let fault = || self.error(format!("{name} must be whole seconds, from 1s to 65535s"));
            whole.filter(|&seconds| seconds > 0).ok_or_else(fault)
        };
        let hello_interval = seconds("hello_interval", self.hello_interval)?;
        let dead_interval = match self.dead_interval {
            Some(interval) => seconds("dead_interval", interval)?.into(),
            None => 4 * u32::from(hello_interval),
        };
        if dead_interval <= hello_interval.into() {
            return Err(self.error("dead_interval must be longer than hello_interval"));
        }
        let key = self.authentication.as_ref().map(Authentication::load).transpose();
        Ok(Settings {
            area: self.area.0.into(),
            network: self.network,
            hello_interval,
            dead_interval,
            key: key.map_err(|cause| self.error(cause))?,
        })
    }
}

impl Authentication {
    fn load(&self) -> Result<Key, String> {
        let secret = match (&self.key, &self.key_file) {
            (Some(key), None) => key.clone(),
            (None, Some(path)) => Secret::read(path)
                .map_err(|error| format!("key_file {}: {error}", path.display()))?,
            _ => return Err("authentication needs either key or key_file".into()),
        };
        let longest = if self.algorithm == Algorithm::Md5 { 16 } else { MAX_KEY_LEN };
        if !(1..=longest).contains(&secret.0.len()) {
            return Err(format!("a key for this algorithm has 1 to {longest} bytes"));
        }
        Ok(Key { algorithm: self.algorithm, id: self.key_id, secret })
    }
}

impl<'de> Deserialize<'de> for AreaId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged)]
        enum Written {
            Number(u32),
            Text(String),
        }

        let id = match Written::deserialize(deserializer) {
            Ok(Written::Number(id)) => Some(id),
            Ok(Written::Text(text)) => {
                text.parse().ok().or_else(|| text.parse().ok().map(Ipv4Addr::to_bits))
            }
            Err(_) => None,
        };
        id.map(Self).ok_or_else(|| de::Error::custom("an area is a number, or as in \"0.0.0.1\""))
    }
}
