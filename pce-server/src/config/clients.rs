//! Which routers may connect, and how each is treated.

use std::{
    net::IpAddr,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use ipnet::IpNet;
use pcep_codec::Dialect;
use rustls::pki_types::ServerName;
use serde::{Deserialize, Deserializer, de};
use ted_sync::Secret;

use super::Pcep;

/// An address, or a prefix of addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Prefix(pub(crate) IpNet);

impl TryFrom<String> for Prefix {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let address = text.parse().map(|address: IpAddr| address.to_canonical().into());
        match address.or_else(|_| text.parse::<IpNet>()) {
            Ok(net) if net == net.trunc() => Ok(Self(net)),
            Ok(net) => Err(format!("{net} has host bits set; did you mean {}?", net.trunc())),
            Err(_) => Err(format!("{text:?} is not an IP address or prefix")),
        }
    }
}

/// The SHA-256 of a certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Fingerprint(pub(crate) [u8; 32]);

impl TryFrom<String> for Fingerprint {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let bytes = crate::hex::decode(&text).ok().and_then(|bytes| bytes.try_into().ok());
        bytes.map(Self).ok_or("a SHA-256 fingerprint is 64 hex digits, with or without colons")
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum TlsMode {
    #[default]
    Required,
    Optional,
    Off,
}

/// `[pcep.tls]`
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Tls {
    pub(crate) certificate_file: PathBuf,
    pub(crate) key_file: PathBuf,
    pub(crate) ca_file: Option<PathBuf>,
    pub(crate) crl_file: Option<PathBuf>,
    #[serde(default)]
    pub(crate) mode: TlsMode,
    #[serde(default = "minute", with = "humantime_serde")]
    pub(crate) start_wait: Duration,
}

fn minute() -> Duration {
    Duration::from_secs(60)
}

/// `[[pcep.client]]`
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Client {
    pub(crate) address: Prefix,
    /// The node that it is, whatever it says.
    pub(crate) node: Option<String>,
    #[serde(default, deserialize_with = "dialect")]
    pub(crate) dialect: Option<Dialect>,
    pub(crate) optimised_sync: Option<bool>,
    pub(crate) md5_key: Option<Secret>,
    pub(crate) md5_key_file: Option<PathBuf>,
    tls: Option<TlsMode>,
    #[serde(default, deserialize_with = "server_name")]
    pub(crate) tls_name: Option<ServerName<'static>>,
    pub(crate) tls_fingerprint: Option<Fingerprint>,
}

fn dialect<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Dialect>, D::Error> {
    String::deserialize(deserializer)?.parse().map(Some).map_err(de::Error::custom)
}

fn server_name<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<ServerName<'static>>, D::Error> {
    let name = ServerName::try_from(String::deserialize(deserializer)?);
    name.map(Some).map_err(|_| de::Error::custom("must be a DNS name or an IP address"))
}

impl Client {
    pub(crate) fn uses_md5(&self) -> bool {
        self.md5_key.is_some() || self.md5_key_file.is_some()
    }

    fn check(&self, pcep: &Pcep) -> Result<()> {
        let net = self.address.0;
        let mut wider = pcep.clients.iter().filter(|other| other.address.0.contains(&net));
        let same = wider.clone().filter(|other| other.address == self.address);
        ensure!(same.count() == 1, "another client has this address");
        ensure!(self.node.as_deref() != Some(""), "its node must not be empty");
        // The kernel has no way to exempt part of a prefix.
        ensure!(
            self.uses_md5() || !wider.any(Self::uses_md5),
            "it needs a TCP-MD5 key, as it lies inside a client that has one"
        );
        let identified = self.tls_name.is_some() || self.tls_fingerprint.is_some();
        let Some(tls) = &pcep.tls else {
            let wanted = identified || self.tls.is_some_and(|mode| mode != TlsMode::Off);
            ensure!(!wanted, "its TLS settings need a [pcep.tls] table");
            return Ok(());
        };
        let off = self.tls.unwrap_or(tls.mode) == TlsMode::Off;
        ensure!(!(off && identified), "it has a tls_name or tls_fingerprint, but TLS is off");
        ensure!(
            self.tls_name.is_none() || self.tls_fingerprint.is_none(),
            "give tls_name or tls_fingerprint, not both"
        );
        ensure!(
            off || self.tls_fingerprint.is_some() || tls.ca_file.is_some(),
            "TLS needs its tls_fingerprint, or pcep.tls.ca_file"
        );
        Ok(())
    }
}

impl Pcep {
    pub(crate) fn allows(&self, address: IpAddr) -> bool {
        self.allow.as_ref().is_none_or(|list| list.iter().any(|prefix| prefix.0.contains(&address)))
    }

    /// The entry with the longest prefix that holds an address.
    pub(crate) fn client(&self, address: IpAddr) -> Option<&Client> {
        let matching = self.clients.iter().filter(|client| client.address.0.contains(&address));
        matching.max_by_key(|client| client.address.0.prefix_len())
    }

    pub(crate) fn tls_mode(&self, client: Option<&Client>) -> TlsMode {
        let mode = |tls: &Tls| client.and_then(|client| client.tls).unwrap_or(tls.mode);
        self.tls.as_ref().map_or(TlsMode::Off, mode)
    }

    pub(crate) fn has_optional_tls(&self) -> bool {
        let mut everyone = self.clients.iter().map(Some).chain([None]);
        everyone.any(|client| self.tls_mode(client) == TlsMode::Optional)
    }

    pub(super) fn resolve_paths(&mut self, directory: &Path) {
        let keys = self.clients.iter_mut().filter_map(|client| client.md5_key_file.as_mut());
        let tls = self.tls.iter_mut().flat_map(|tls| {
            let optional = tls.ca_file.iter_mut().chain(&mut tls.crl_file);
            optional.chain([&mut tls.certificate_file, &mut tls.key_file])
        });
        for path in keys.chain(tls) {
            *path = directory.join(&*path);
        }
    }

    pub(super) fn check_clients(&self) -> Result<()> {
        ensure!(
            self.allow.as_ref().is_none_or(|list| !list.is_empty()),
            "pcep.allow: an empty list would refuse every router; leave it out to allow all"
        );
        if let Some(tls) = &self.tls {
            let pinned = self.clients.iter().any(|client| client.tls_fingerprint.is_some());
            ensure!(
                tls.ca_file.is_some() || pinned && tls.crl_file.is_none(),
                "pcep.tls.ca_file: it is needed, unless routers are known only by tls_fingerprint"
            );
        }
        self.clients.iter().try_for_each(|client| {
            client.check(self).with_context(|| format!("pcep.client {}", client.address.0))
        })
    }
}
