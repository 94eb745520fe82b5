//! `pce serve` and `pce demo`.

use std::{
    net::{Ipv4Addr, SocketAddr, TcpListener},
    path::PathBuf,
    sync::Arc,
};

use anyhow::{Result, ensure};

use super::{block_on, socket_address, topology::Equipment};
use crate::{
    config::{Config, Format, HTTP_PORT, Level, PCEP_PORT},
    server::{Server, start_logging},
};

#[derive(clap::Args)]
struct Common {
    /// Where to listen for PCEP
    #[arg(long, value_name = "ADDR", value_parser = socket_address::<PCEP_PORT>)]
    pcep: Option<SocketAddr>,
    /// Where to listen for HTTP
    #[arg(long, value_name = "ADDR", value_parser = socket_address::<HTTP_PORT>)]
    http: Option<SocketAddr>,
    /// Serve HTTP beyond loopback even with no token
    #[arg(long)]
    allow_unauthenticated: bool,
    /// The least severe level that is logged
    #[arg(long, value_name = "LEVEL")]
    log_level: Option<Level>,
    /// How logs are written
    #[arg(long, value_name = "FORMAT")]
    log_format: Option<Format>,
}

impl Common {
    fn apply(&self, config: &mut Config) {
        config.pcep.listen = self.pcep.unwrap_or(config.pcep.listen);
        config.http.listen = self.http.unwrap_or(config.http.listen);
        config.http.allow_unauthenticated |= self.allow_unauthenticated;
        config.log.level = self.log_level.unwrap_or(config.log.level);
        config.log.format = self.log_format.unwrap_or(config.log.format);
    }
}

#[derive(clap::Args)]
#[command(
    after_help = "Flags override the configuration file. The defaults are PCEP on 0.0.0.0:4189 and HTTP on 127.0.0.1:8080. SIGHUP reloads the files."
)]
pub(super) struct Serve {
    /// The configuration file (TOML)
    #[arg(long, value_name = "FILE")]
    pub(super) config: Option<PathBuf>,
    /// The topology file, in any supported format
    #[arg(long, value_name = "FILE")]
    topology: Option<PathBuf>,
    /// Keep the state in this directory, so that it outlasts a restart
    #[arg(long, value_name = "DIR")]
    state_dir: Option<PathBuf>,
    #[command(flatten)]
    equipment: Equipment,
    #[command(flatten)]
    common: Common,
}

impl Serve {
    /// The configuration file as it is now, under the flags.
    pub(super) fn configure(&self) -> Result<Config> {
        let mut config = self.config.as_deref().map(Config::load).transpose()?.unwrap_or_default();
        config.topology = self.topology.clone().or(config.topology);
        config.state_dir = self.state_dir.clone().or(config.state_dir);
        config.check_store()?;
        config.equipment = self.equipment.equipment.clone().or(config.equipment);
        self.common.apply(&mut config);
        config.check_ports().map(|()| config)
    }

    pub(super) fn run(self) -> Result<()> {
        let config = self.configure()?;
        let _logs = start_logging(config.log);
        // A pipe that is read again gives an empty configuration, which has no tokens.
        let is_pipe = self.config.as_ref().is_some_and(|path| !path.is_file());
        let source = move || {
            ensure!(!is_pipe, "the configuration came from a pipe, which cannot be read again");
            self.configure()
        };
        block_on(async {
            Server::start(config, None, Some(Arc::new(source))).await?.run().await;
            Ok(())
        })
    }
}

#[derive(clap::Args)]
#[command(
    after_help = "It listens on loopback, on the usual ports if they are free and on others if not."
)]
pub(super) struct Demo {
    /// Leave the network alone: no arriving traffic, and no cuts
    #[arg(long)]
    still: bool,
    #[command(flatten)]
    common: Common,
}

impl Demo {
    pub(super) fn run(self, json: bool) -> Result<()> {
        let loopback = |port| {
            let free = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok();
            SocketAddr::from((Ipv4Addr::LOCALHOST, if free { port } else { 0 }))
        };
        let mut config = Config::default();
        config.pcep.listen = self.common.pcep.unwrap_or_else(|| loopback(PCEP_PORT));
        config.http.listen = self.common.http.unwrap_or_else(|| loopback(HTTP_PORT));
        config.log.level = Level::Warn;
        self.common.apply(&mut config);
        let _logs = start_logging(config.log);
        block_on(super::demo::run(config, self.still, json))
    }
}
