//! The `[cluster]` table.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Result, ensure};
use serde::Deserialize;
use ureq::{Agent, http::Uri};

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Cluster {
    pub(crate) etcd: Vec<String>,
    #[serde(default = "default_name")]
    pub(crate) name: String,
    pub(crate) advertise: Option<String>,
    #[serde(default = "default_lease", with = "humantime_serde")]
    pub(crate) lease: Duration,
    ca_file: Option<PathBuf>,
    certificate_file: Option<PathBuf>,
    key_file: Option<PathBuf>,
}

fn default_name() -> String {
    "default".into()
}

fn default_lease() -> Duration {
    Duration::from_secs(3)
}

impl Cluster {
    pub(super) fn check(&self) -> Result<()> {
        ensure!(!self.etcd.is_empty(), "cluster.etcd: give the URL of at least one member");
        let urls = self.etcd.iter().map(|url| ("etcd", url));
        for (key, url) in urls.chain(self.advertise.iter().map(|url| ("advertise", url))) {
            let is_plain = |url: Uri| {
                matches!(url.scheme_str(), Some("http" | "https"))
                    && url.authority().is_some_and(|it| !it.as_str().contains('@'))
                    && url.path() == "/"
            };
            let example = "such as http://192.0.2.10:2379, with no path or password";
            ensure!(url.parse().is_ok_and(is_plain), "cluster.{key}: must be a URL {example}");
        }
        let is_word = self.name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
        ensure!(
            is_word && !self.name.is_empty(),
            "cluster.name: must be letters, digits, - _ or ."
        );
        let fits = (2..=600).contains(&self.lease.as_secs()) && self.lease.subsec_nanos() == 0;
        ensure!(fits, "cluster.lease: must be whole seconds, from 2 to 600");
        let is_pair = self.certificate_file.is_some() == self.key_file.is_some();
        ensure!(is_pair, "cluster: give both certificate_file and key_file, or neither");
        Ok(())
    }

    pub(super) fn resolve_paths(&mut self, directory: &Path) {
        let all = [&mut self.ca_file, &mut self.certificate_file, &mut self.key_file];
        all.into_iter().flatten().for_each(|path| *path = directory.join(&*path));
    }

    /// Whether two differ in nothing but their certificates.
    pub(super) fn is_same_membership(&self, other: &Self) -> bool {
        (&self.etcd, &self.name, &self.advertise, self.lease)
            == (&other.etcd, &other.name, &other.advertise, other.lease)
    }

    /// A client for etcd and for the other members.
    pub(crate) fn agent(&self) -> Result<Agent> {
        let config =
            Agent::config_builder().http_status_as_error(false).proxy(None).max_redirects(0);
        let identity = self.certificate_file.as_deref().zip(self.key_file.as_deref());
        let config = config
            .tls_config(crate::tls::client(self.ca_file.as_deref(), identity.map(Into::into))?);
        Ok(config.timeout_connect(Some(Duration::from_secs(2))).build().into())
    }
}
