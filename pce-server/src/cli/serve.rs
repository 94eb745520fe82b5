//! `pce serve` and `pce demo`.

use std::{
    net::{Ipv4Addr, SocketAddr, TcpListener},
    path::PathBuf,
};

use anyhow::Result;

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
        config.log.level = self.log_level.unwrap_or(config.log.level);
        config.log.format = self.log_format.unwrap_or(config.log.format);
    }
}

#[derive(clap::Args)]
#[command(
    after_help = "Flags override the configuration file. The defaults are PCEP on 0.0.0.0:4189 and HTTP on 127.0.0.1:8080."
)]
pub(super) struct Serve {
    /// The configuration file (TOML)
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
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
    pub(super) fn run(self) -> Result<()> {
        let mut config = self.config.as_deref().map(Config::load).transpose()?.unwrap_or_default();
        config.topology = self.topology.or(config.topology);
        config.state_dir = self.state_dir.or(config.state_dir);
        config.check_store()?;
        config.equipment = self.equipment.equipment.or(config.equipment);
        self.common.apply(&mut config);
        let _logs = start_logging(config.log);
        block_on(async {
            Server::start(config, None).await?.run().await;
            Ok(())
        })
    }
}

#[derive(clap::Args)]
#[command(
    after_help = "It listens on loopback, on the usual ports if they are free and on others if not."
)]
pub(super) struct Demo {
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
        block_on(crate::demo::run(config, json))
    }
}
