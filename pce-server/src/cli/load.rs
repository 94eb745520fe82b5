//! `pce load`.

use std::{
    net::{IpAddr, SocketAddr},
    path::PathBuf,
    sync::atomic::{AtomicBool, Ordering},
    time::Duration,
};

use algorithms::Setup;
use anyhow::{Context, Result, ensure};
use clap::builder::RangedU64ValueParser;
use ipnet::IpNet;
use ted::{Bandwidth, Topology};

use super::{note, output, socket_address, topology::Equipment};
use crate::{
    config::PCEP_PORT,
    load::{self, Percentiles, Plan, Report},
    server::stop_signal,
};

/// The requests a second of a run that is told nothing to do.
const RATE: f64 = 1000.0;

#[derive(clap::Args)]
#[command(after_help = "With none of --rate, --window, --churn and --lsps, the rate is 1000. \
    Ctrl-C ends the run early, and prints the report.")]
pub(super) struct Args {
    /// The PCE's network. Its nodes are the routers and the destinations
    #[arg(long, value_name = "FILE")]
    topology: PathBuf,
    #[command(flatten)]
    equipment: Equipment,
    /// The PCE
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:4189", value_parser = socket_address::<PCEP_PORT>)]
    pce: SocketAddr,
    /// Connect each router from an address of its own in this prefix
    #[arg(long, value_name = "PREFIX", value_parser = prefix)]
    source: Option<IpNet>,
    /// How many routers connect [default: 100, or all nodes if fewer]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    routers: Option<usize>,
    /// How many LSPs they report between them
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = RangedU64ValueParser::<usize>::new().range(..=100_000_000))]
    lsps: usize,
    /// Report only LSPs that use this link
    #[arg(long, value_name = "LINK", requires = "lsps")]
    through: Option<String>,
    /// Do not delegate the LSPs
    #[arg(long)]
    no_delegate: bool,
    /// Requests a second, over all routers
    #[arg(long, value_name = "N", value_parser = rate)]
    rate: Option<f64>,
    /// Have each router keep so many requests waiting, to find the most that the PCE answers
    #[arg(long, value_name = "N", conflicts_with = "rate", value_parser = RangedU64ValueParser::<usize>::new().range(1..=1000))]
    window: Option<usize>,
    /// LSPs a second that are removed, each replaced by one on a path that is asked for
    #[arg(long, value_name = "N", value_parser = rate)]
    churn: Option<f64>,
    /// Routers a second that close their session, and come back a second later
    #[arg(long, value_name = "N", default_value_t = 0.0, value_parser = rate)]
    reconnects: f64,
    /// How paths are set up
    #[arg(long, value_name = "TYPE", default_value = "rsvp")]
    setup: Kind,
    /// The bandwidth of each request and LSP
    #[arg(short, long, default_value = "1M")]
    bandwidth: Bandwidth,
    /// How long to go on once all routers are synchronised
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = time)]
    duration: Duration,
    /// How long to wait for synchronisation, and for the last answers
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = time)]
    timeout: Duration,
    /// The seed of every random choice
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    Rsvp,
    Sr,
}

fn prefix(text: &str) -> Result<IpNet, &'static str> {
    let address = |_| text.parse::<IpAddr>().map(IpNet::from);
    text.parse().or_else(address).map_err(|_| "not a prefix, such as 127.1.0.0/16")
}

fn rate(text: &str) -> Result<f64, &'static str> {
    let rate = text.parse().ok().filter(|rate| (0.0..=1e8).contains(rate));
    rate.ok_or("not a number from 0 to 100000000")
}

fn time(text: &str) -> Result<Duration> {
    let time = humantime_serde::re::humantime::parse_duration(text)?;
    ensure!(time <= Duration::from_secs(365 * 86_400), "longer than a year");
    Ok(time)
}

impl Args {
    pub(super) fn run(self, json: bool) -> Result<()> {
        let topology = Topology::new(self.equipment.load(&self.topology)?.network)?;
        let through = self.through.map(|link| topology.find_link(&link)).transpose();
        let is_idle = self.window.is_none() && self.churn.is_none() && self.lsps == 0;
        let plan = Plan {
            pce: self.pce,
            sources: self.source,
            routers: self.routers,
            lsps: self.lsps,
            through: through.context("--through")?,
            delegate: !self.no_delegate,
            setup: match self.setup {
                Kind::Rsvp => Setup::Rsvp,
                Kind::Sr => Setup::Sr,
            },
            bandwidth: self.bandwidth,
            rate: self.rate.unwrap_or(if is_idle { RATE } else { 0.0 }),
            churn: self.churn.unwrap_or(0.0),
            reconnects: self.reconnects,
            window: self.window.unwrap_or(0),
            duration: self.duration,
            timeout: self.timeout,
            seed: self.seed,
        };
        let load = load::Load::prepare(&plan, topology)?;
        let report = load.run(stop_flag()?, note)?;
        if json { output::json(&report) } else { output::line(describe(&report)) }
    }
}

/// A flag that SIGINT and SIGTERM set, from now on.
fn stop_flag() -> Result<&'static AtomicBool> {
    static STOP: AtomicBool = AtomicBool::new(false);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let signal = runtime.block_on(async { stop_signal() })?;
    std::thread::Builder::new().name("signals".into()).spawn(move || {
        runtime.block_on(signal);
        STOP.store(true, Ordering::Relaxed);
    })?;
    Ok(&STOP)
}

fn describe(report: &Report) -> String {
    let Report { routers, lsps, requests, paths, no_paths, refused, unanswered, unsent, .. } =
        report;
    let Report {
        synchronised_s, duration_s, answers_per_s, updates, errors, sessions_lost, ..
    } = report;
    let times = |Percentiles { p50, p90, p99, p999, max }: &Percentiles| {
        format!("median {p50}, 90% {p90}, 99% {p99}, 99.9% {p999}, most {max}")
    };
    let rows = [
        (
            "routers",
            Some(format!("{routers}, with {lsps} LSPs, synchronised in {synchronised_s:.3} s")),
        ),
        ("requests", Some(format!("{requests} in {duration_s:.2} s"))),
        ("not sent", (*unsent > 0).then(|| unsent.to_string())),
        (
            "answers",
            Some(format!(
                "{answers_per_s:.0} a second: {paths} paths, {no_paths} with no path, \
                 {refused} refused, {unanswered} unanswered"
            )),
        ),
        ("latency, µs", report.latency_us.as_ref().map(times)),
        ("sent late, µs", report.lateness_us.as_ref().map(times)),
        ("updates", Some(updates.to_string())),
        ("faults", Some(format!("{errors} errors, {sessions_lost} sessions lost"))),
        ("last fault", report.last_fault.as_deref().map(|it| output::cell(&it.into()))),
    ];
    let line = |(name, value): (_, Option<_>)| Some(format!("{name:15}{}", value?));
    Vec::from_iter(rows.into_iter().filter_map(line)).join("\n")
}
