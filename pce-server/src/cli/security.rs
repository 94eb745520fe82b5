//! The flags that secure a PCEP connection to a PCE.

use std::{net::SocketAddr, path::PathBuf};

use anyhow::Result;
use rustls::pki_types::ServerName;
use ted_sync::tcp_md5::Key;

use crate::pcep::{Security, tls};

#[derive(clap::Args)]
#[group(id = "security")]
#[command(next_help_heading = "Security")]
pub(super) struct Args {
    /// Use TLS, and trust the CAs in this PEM file
    #[arg(long, value_name = "FILE", requires_all = ["tls_certificate", "tls_key"])]
    tls_ca: Option<PathBuf>,
    /// The certificate to show (PEM)
    #[arg(long, value_name = "FILE", requires = "tls_ca")]
    tls_certificate: Option<PathBuf>,
    /// Its private key (PEM)
    #[arg(long, value_name = "FILE", requires = "tls_ca")]
    tls_key: Option<PathBuf>,
    /// The name that the PCE's certificate must have [default: its IP address]
    #[arg(long, value_name = "NAME", requires = "tls_ca", value_parser = |name: &str| ServerName::try_from(name.to_owned()))]
    tls_name: Option<ServerName<'static>>,
    /// Use TCP-MD5, with the key in this file
    #[arg(long, value_name = "FILE")]
    md5_key_file: Option<PathBuf>,
}

impl Args {
    pub(super) fn load(&self, pce: SocketAddr) -> Result<Security> {
        let name = self.tls_name.clone().unwrap_or(pce.ip().into());
        let tls = match (&self.tls_ca, &self.tls_certificate, &self.tls_key) {
            (Some(ca), Some(certificate), Some(key)) => {
                Some(tls::connect(ca, [certificate, key], name)?)
            }
            _ => None,
        };
        Ok(Security { tls, md5: Key::load(None, self.md5_key_file.as_deref())? })
    }
}
