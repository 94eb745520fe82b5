//! The configuration file. `docs/configuration.md` describes each key.

mod clients;
mod cluster;
mod grid;
mod http;
mod log;
mod measurements;
mod pcep;
mod peers;
mod restart;

use std::{
    hash::{BuildHasher, RandomState},
    net::SocketAddr,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, anyhow, ensure};
use serde::Deserialize;
use ted_sync::{files::Library, strict};

pub(crate) use self::{
    clients::{Client, Fingerprint, Tls, TlsMode},
    cluster::Cluster,
    grid::{Grid, GridSettings},
    http::{Http, Role, TokenHash},
    log::{Format, Level, Log},
    measurements::Measurements,
    pcep::{Overload, Pcep},
};

pub(crate) const PCEP_PORT: u16 = 4189;
pub(crate) const HTTP_PORT: u16 = 8080;
/// No limit on a number of connections, LSPs or searches is higher.
pub(crate) const MAX_LIMIT: usize = 1 << 20;
/// No timer is longer, so adding one to the present cannot overflow.
const YEAR: Duration = Duration::from_secs(365 * 24 * 3600);

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Config {
    pub(crate) topology: Option<PathBuf>,
    pub(crate) overlay: Option<PathBuf>,
    pub(crate) equipment: Option<PathBuf>,
    pub(crate) state_dir: Option<PathBuf>,
    pub(crate) cluster: Option<Cluster>,
    pub(crate) measurements: Measurements,
    domain: Option<u32>,
    #[serde(rename = "peer")]
    peers: Vec<peers::Peer>,
    /// The `[negotiation]` table, with the domain, the peers, `[layers]` and the hold time put in.
    pub(crate) negotiation: engine::negotiation::Config,
    layers: engine::negotiation::LayerConfig,
    pub(crate) pcep: Pcep,
    pub(crate) http: Http,
    pub(crate) holds: Holds,
    grid: GridSettings,
    pub(crate) reroute: Reroute,
    routing: algorithms::RoutingPolicy,
    pub(crate) vnt: engine::VntConfig,
    protection: algorithms::recovery::RecoveryPolicy,
    quality: algorithms::QualityPolicy,
    pub(crate) feeds: ted_sync::catalog::Config,
    pub(crate) bgp_ls: Option<ted_sync::bgp::Config>,
    pub(crate) ospf: Option<ted_sync::ospf::Config>,
    pub(crate) log: Log,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Holds {
    #[serde(with = "humantime_serde")]
    time: Option<Duration>,
    pub(crate) packet: bool,
    pub(crate) optical: bool,
    negotiated: bool,
}

impl Default for Holds {
    fn default() -> Self {
        Self { time: None, packet: false, optical: true, negotiated: true }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Reroute {
    #[serde(with = "humantime_serde")]
    revert_after: Duration,
    revert_margin_percent: f64,
}

impl Default for Reroute {
    fn default() -> Self {
        let engine = engine::Config::default();
        Self {
            revert_after: engine.revert_after,
            revert_margin_percent: engine.revert_margin * 100.0,
        }
    }
}

/// Takes the text that stood in place of a table or a list out of an error, as it may be a secret.
fn unquote(message: &str) -> String {
    let expected = message.strip_prefix("invalid type: string").and_then(|it| it.rsplit_once('"'));
    expected.map_or(message.into(), |(_, expected)| format!("invalid type: string{expected}"))
}

impl Config {
    pub(crate) fn load(path: &Path) -> Result<Self> {
        let read = || Self::parse(&ted_sync::files::load_text(path)?);
        let mut config = read().with_context(|| path.display().to_string())?;
        let directory = path.parent().unwrap_or(Path::new(""));
        let equipment = config.equipment.as_mut().filter(|it| *it != Path::new(Library::BUILTIN));
        for file in config
            .topology
            .iter_mut()
            .chain(&mut config.overlay)
            .chain(equipment)
            .chain(&mut config.state_dir)
        {
            *file = directory.join(&*file);
        }
        config.pcep.resolve_paths(directory);
        config.http.resolve_paths(directory);
        config.cluster.iter_mut().for_each(|cluster| cluster.resolve_paths(directory));
        if let Some(bgp) = &mut config.bgp_ls {
            bgp.resolve_paths(directory);
        }
        if let Some(ospf) = &mut config.ospf {
            ospf.resolve_paths(directory);
        }
        Ok(config)
    }

    fn parse(text: &str) -> Result<Self> {
        let mut config: Self = toml::from_str(text).map_err(|error| {
            let start = error.span().map_or(0, |span| span.start);
            let before = text.get(..start).unwrap_or_default();
            let line = before.matches('\n').count() + 1;
            let column = before.rsplit('\n').next().unwrap_or_default().chars().count() + 1;
            // Only the key is shown, as the value may be a secret.
            let key = text.lines().nth(line - 1).and_then(|line| line.split_once('='));
            let bare = |c: char| c.is_ascii_alphanumeric() || "_-.".contains(c);
            let key = key.map(|(key, _)| key.trim()).filter(|key| key.chars().all(bare));
            let key = key.map(|key| format!("{key}: ")).unwrap_or_default();
            anyhow!(
                "line {line}, column {column}: {key}{}",
                strict::suggest(&unquote(error.message()))
            )
        })?;
        let settings = &mut config.negotiation;
        settings.neighbors = peers::read(&config.peers, config.domain)?;
        (settings.domain, settings.hold_time) = (config.domain, config.holds.time);
        (settings.holds, settings.layers) = (config.holds.negotiated, config.layers.clone());
        config.check().map(|()| config)
    }

    /// Finds settings that parse but cannot work.
    fn check(&self) -> Result<()> {
        let (pcep, http) = (&self.pcep, &self.http);
        for (key, time, least_ms) in [
            ("pcep.state_timeout", pcep.state_timeout, 0),
            ("pcep.startup_wait", pcep.startup_wait, 0),
            ("pcep.srp_timeout", pcep.srp_timeout, 10),
            ("pcep.sync_timer", pcep.sync_timer, 10),
            ("pcep.write_timeout", pcep.write_timeout, 10),
            ("pcep.overload.after", pcep.overload.after, 0),
            ("pcep.tls.start_wait", pcep.tls.as_ref().map_or(YEAR, |tls| tls.start_wait), 10),
            ("holds.time", self.holds.time.unwrap_or(YEAR), 10),
            ("measurements.max_age", self.measurements.max_age, Measurements::LEAST_AGE_MS),
            ("measurements.wait", self.measurements.wait, 0),
            ("reroute.revert_after", self.reroute.revert_after, 0),
        ] {
            let range = Duration::from_millis(least_ms)..=YEAR;
            ensure!(range.contains(&time), "{key}: must be between {least_ms}ms and a year");
        }
        for (key, limit) in [
            ("pcep.max_sessions", pcep.max_sessions),
            ("pcep.max_sessions_per_address", pcep.max_sessions_per_address.unwrap_or(1)),
            ("pcep.max_lsps_per_peer", pcep.max_lsps_per_peer),
            ("http.max_connections", http.max_connections),
            ("http.max_connections_per_address", http.max_connections_per_address.unwrap_or(1)),
            ("http.max_searches", http.max_searches),
        ] {
            ensure!((1..=MAX_LIMIT).contains(&limit), "{key}: must be between 1 and {MAX_LIMIT}");
        }
        pcep.check()?;
        http.check()?;
        self.cluster.iter().try_for_each(Cluster::check)?;
        self.check_store()?;
        self.routing.check().map_err(|(key, cause)| anyhow!("routing.{key}: {cause}"))?;
        self.protection.check().map_err(|(key, cause)| anyhow!("protection.{key}: {cause}"))?;
        self.quality.check().map_err(|cause| anyhow!("quality.{cause}"))?;
        self.negotiation.check().map_err(|(key, cause)| anyhow!("negotiation.{key}: {cause}"))?;
        self.layers.check().map_err(|(key, cause)| anyhow!("layers.{key}: {cause}"))?;
        self.grid()?;
        self.vnt.check().map_err(|(key, cause)| anyhow!("vnt.{key}: {cause}"))?;
        if let Some(bgp) = &self.bgp_ls {
            bgp.check()?;
        }
        let margin = self.reroute.revert_margin_percent;
        ensure!(
            (0.0..=100.0).contains(&margin),
            "reroute.revert_margin_percent: must be between 0 and 100"
        );
        Ok(())
    }

    pub(crate) fn has_store(&self) -> bool {
        self.cluster.is_some() || self.state_dir.is_some()
    }

    pub(crate) fn check_store(&self) -> Result<()> {
        let is_one = self.cluster.is_none() || self.state_dir.is_none();
        ensure!(
            is_one,
            "state_dir: a member of a cluster keeps its state in etcd, so give only one"
        );
        Ok(())
    }

    /// Refuses two listeners that cannot both be bound. Flags can change them, so it comes after those.
    pub(crate) fn check_ports(&self) -> Result<()> {
        let bgp = self.bgp_ls.as_ref().and_then(|bgp| Some(("bgp_ls", bgp.listen?)));
        let all = Vec::from_iter(
            [("pcep", self.pcep.listen), ("http", self.http.listen)].into_iter().chain(bgp),
        );
        let covers = |a: SocketAddr, b: SocketAddr| {
            a.ip() == b.ip() || a.ip().is_unspecified() && (a.is_ipv6() || b.is_ipv4())
        };
        for (at, &(key, ours)) in all.iter().enumerate() {
            for &(other, theirs) in &all[..at] {
                let is_shared = ours.port() != 0 && ours.port() == theirs.port();
                ensure!(
                    !(is_shared && (covers(ours, theirs) || covers(theirs, ours))),
                    "{key}.listen: {ours} is taken by {other}.listen"
                );
            }
        }
        Ok(())
    }

    pub(crate) fn grid(&self) -> Result<Grid> {
        self.grid.grid().map_err(|error| anyhow!("grid.{error}"))
    }

    pub(crate) fn engine(&self) -> engine::Config {
        let mut engine = engine::Config::default();
        engine.state_timeout = self.pcep.state_timeout;
        engine.srp_timeout = self.pcep.srp_timeout;
        engine.max_lsps_per_peer = self.pcep.max_lsps_per_peer;
        engine.trust_senders = self.pcep.trust_identities;
        engine.routing = self.routing.clone();
        engine.hold_time = self.holds.time.unwrap_or(engine.hold_time);
        engine.negotiation = self.negotiation.clone();
        // The standard library seeds this from the operating system.
        engine.negotiation.seed = RandomState::new().hash_one(0);
        engine.vnt = self.vnt.clone();
        engine.recovery = self.protection;
        engine.quality = self.quality;
        engine.revert_after = self.reroute.revert_after;
        engine.revert_margin = self.reroute.revert_margin_percent / 100.0;
        engine
    }
}
