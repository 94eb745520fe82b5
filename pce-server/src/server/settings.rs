//! A configuration, with the keys and certificates that it names. A reload replaces it as one.

use std::{ops::Deref, sync::Arc};

use anyhow::{Context, Result, ensure};
use ipnet::IpNet;
use ted_sync::tcp_md5::Key;

use crate::{
    config::{Config, TokenHash},
    pcep,
};

pub(crate) struct Settings {
    config: Config,
    /// In the order of `http.tokens`.
    pub(crate) token_hashes: Vec<TokenHash>,
    pub(crate) https: Option<Arc<rustls::ServerConfig>>,
    pub(crate) pcep_tls: Option<pcep::tls::Acceptor>,
    pub(super) md5_keys: Vec<(IpNet, Key)>,
    /// A client for etcd and the other members of a cluster.
    pub(crate) members: Option<ureq::Agent>,
}

impl Deref for Settings {
    type Target = Config;

    fn deref(&self) -> &Config {
        &self.config
    }
}

impl Settings {
    /// Reads the secrets, and changes nothing.
    pub(crate) fn load(config: Config) -> Result<Self> {
        config.http.check_exposure()?;
        let mut token_hashes = Vec::<TokenHash>::new();
        for token in &config.http.tokens {
            let hash = token.load().with_context(|| format!("http.token {}", token.name))?;
            let is_new = !token_hashes.iter().any(|other| other.matches(&hash));
            ensure!(is_new, "http.token {}: another name has this token", token.name);
            token_hashes.push(hash);
        }
        let mut md5_keys = Vec::new();
        for client in &config.pcep.clients {
            let prefix = client.address.0;
            let key = Key::load(client.md5_key.as_ref(), client.md5_key_file.as_deref());
            let key = key.with_context(|| format!("pcep.client {prefix}"))?;
            md5_keys.extend(key.map(|key| (prefix, key)));
        }
        let https = config.http.tls.as_ref();
        let https = https.map(|tls| crate::tls::server([&tls.certificate_file, &tls.key_file]));
        let pcep_tls = config.pcep.tls.as_ref().map(pcep::tls::Acceptor::load);
        let members = config.cluster.as_ref().map(|cluster| cluster.agent());
        Ok(Self {
            token_hashes,
            https: https.transpose().context("http.tls")?,
            pcep_tls: pcep_tls.transpose().context("pcep.tls")?,
            md5_keys,
            members: members.transpose().context("cluster")?,
            config,
        })
    }

    /// What works, but lets strangers in.
    pub(crate) fn warnings(&self) -> Vec<&'static str> {
        let (http, is_open) = (&self.http, self.http.tokens.is_empty());
        let all = [
            (
                !http.is_local() && is_open,
                "the API has no authentication, and is reachable beyond this host",
            ),
            (
                !http.is_local() && !is_open && http.tls.is_none(),
                "the API has no TLS, so its tokens can be read on the network",
            ),
            (
                self.pcep.has_optional_tls(),
                "TLS is optional for some routers, so they can be impersonated without it",
            ),
        ];
        all.into_iter().filter_map(|(applies, warning)| applies.then_some(warning)).collect()
    }
}
