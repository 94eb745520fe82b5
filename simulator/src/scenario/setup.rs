//! One series of one case, with every setting checked.

use std::path::Path;

use algorithms::{QualityPolicy, RoutingPolicy, recovery::RecoveryPolicy};
use engine::VntConfig;
use serde::Deserialize;
use ted::Topology;
use toml::Table;

use super::{Options, from_table};
use crate::{
    Error,
    clock::HORIZON,
    failures::{FailureSettings, Failures},
    monitoring::Monitoring,
    network::NetworkSettings,
    require,
    routers::Signalling,
    traffic::{Traffic, TrafficSettings},
};

const MAX_REQUESTS: u64 = 1_000_000_000;
/// The most random failures, timed reoptimisations and readings in one run, of each kind.
const MAX_EVENTS: f64 = 1e7;

pub(super) const KEYS: [&str; 10] = [
    "network",
    "traffic",
    "run",
    "vnt",
    "routing",
    "protection",
    "signalling",
    "failures",
    "quality",
    "monitoring",
];

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Settings {
    network: NetworkSettings,
    traffic: TrafficSettings,
    run: RunSettings,
    vnt: VntConfig,
    routing: RoutingPolicy,
    protection: RecoveryPolicy,
    signalling: Option<Signalling>,
    failures: FailureSettings,
    quality: QualityPolicy,
    monitoring: Option<Monitoring>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
struct RunSettings {
    requests: Option<u64>,
    warm_up: Option<u64>,
    replications: Option<u64>,
    seed: Option<u64>,
    timed: bool,
}

pub(crate) struct Setup {
    pub(crate) case: String,
    pub(crate) series: String,
    pub(crate) topology: Topology,
    /// How many links each switch wants in advance.
    pub(crate) planned_links: usize,
    pub(crate) traffic: Traffic,
    pub(crate) vnt: VntConfig,
    pub(crate) routing: RoutingPolicy,
    pub(crate) protection: RecoveryPolicy,
    /// Without it, LSPs are only booked.
    pub(crate) signalling: Option<Signalling>,
    pub(crate) failures: Failures,
    pub(crate) quality: QualityPolicy,
    /// With it, only the freshness of one router's readings is simulated.
    pub(crate) monitoring: Option<Monitoring>,
    /// The number that is measured in each run.
    pub(crate) requests: u64,
    warm_up: Option<u64>,
    pub(crate) replications: u64,
    /// That of the first replication.
    pub(crate) seed: u64,
    /// The real time of each computation is measured.
    pub(crate) timed: bool,
}

impl Setup {
    /// Also returns the notes on its topology file.
    pub(super) fn build(
        [case, series]: [&str; 2],
        table: Table,
        folder: &Path,
        options: &Options,
    ) -> Result<(Self, Vec<String>), Error> {
        let Settings {
            network,
            traffic,
            run,
            vnt,
            routing,
            protection,
            signalling,
            failures,
            quality,
            monitoring,
        } = from_table(table)?;
        let loaded = network.build(folder).map_err(|error| error.within("network"))?;
        let topology =
            Topology::new(loaded.network).map_err(|error| Error::new("network", error))?;
        let traffic = traffic
            .build((&topology, &loaded.demands), folder, options.reader)
            .map_err(|error| error.within("traffic"))?;
        let failures = failures.build(&topology).map_err(|error| error.within("failures"))?;

        vnt.check().map_err(|(key, cause)| Error::new(format!("vnt.{key}"), cause))?;
        routing.check().map_err(|(key, cause)| Error::new(format!("routing.{key}"), cause))?;
        protection
            .check()
            .map_err(|(key, cause)| Error::new(format!("protection.{key}"), cause))?;
        if let Some(delays) = &signalling {
            delays.check(vnt.setup_timeout).map_err(|error| error.within("signalling"))?;
            delays
                .architecture
                .check(&topology, &traffic)
                .map_err(|error| error.within("signalling"))?;
        }
        topology.check_physical().map_err(|error| Error::new("network", error))?;
        quality.check().map_err(|cause| Error::new("quality", cause))?;
        monitoring
            .iter()
            .try_for_each(Monitoring::check)
            .map_err(|error| error.within("monitoring"))?;
        for name in vnt.links.iter().flat_map(|link| [&link.from, &link.to]) {
            topology.find_node(name).map_err(|error| Error::new("vnt.link", error))?;
        }
        let traced = traffic.traced();
        let warm_up = run.warm_up.or((traced.is_some() || traffic.permanent).then_some(0));
        let left = traced.map(|count| count.saturating_sub(warm_up.unwrap_or(0)));
        require(left != Some(0), "run.warm_up", "leaves none of the trace's requests")?;
        let setup = Self {
            case: case.into(),
            series: match series {
                "" => routing.algorithm.unwrap_or(vnt.algorithm).name(),
                named => named.into(),
            },
            topology,
            planned_links: network.planned_links,
            requests: run.requests.or(left).unwrap_or(100_000).min(left.unwrap_or(u64::MAX)),
            warm_up,
            replications: run.replications.unwrap_or(if traced.is_some() { 1 } else { 5 }),
            seed: options.seed.or(run.seed).unwrap_or(1),
            timed: run.timed,
            traffic,
            vnt,
            routing,
            protection,
            signalling,
            failures,
            quality,
            monitoring,
        };
        setup.check_size().map(|()| (setup, loaded.notes))
    }

    /// The number of requests before those that are measured: by default, ten holding times' worth.
    pub(crate) fn warm_up(&self, load: f64) -> u64 {
        self.warm_up.unwrap_or((load * 10.0).ceil() as u64)
    }

    /// About how many bytes it holds.
    pub(super) fn memory(&self) -> u64 {
        let items = self.topology.node_count() + self.topology.link_count();
        1000 * items as u64 + 50 * self.traffic.traced().unwrap_or(0)
    }

    /// Refuses a run that would not end, or that the clock could not hold.
    fn check_size(&self) -> Result<(), Error> {
        let fits = (1..=MAX_REQUESTS).contains(&self.requests);
        require(fits, "run.requests", format_args!("must be from 1 to {MAX_REQUESTS}"))?;
        let fits = self.warm_up.is_none_or(|count| count <= MAX_REQUESTS);
        require(fits, "run.warm_up", format_args!("must be at most {MAX_REQUESTS}"))?;
        let fits = (1..=10_000).contains(&self.replications);
        require(fits, "run.replications", "must be from 1 to 10000")?;
        require(self.planned_links <= 64, "network.planned_links", "must be at most 64")?;
        for &load in &self.traffic.loads {
            let seconds = self.traffic.seconds(load, self.warm_up(load) + self.requests);
            let cause = format_args!("at {load} Erlang they would take over 100 years to come");
            require(seconds <= HORIZON.as_secs_f64(), "run.requests", cause)?;
            let timer = self.vnt.reoptimize.interval.map_or(0.0, |every| 1.0 / every.as_secs_f64());
            let readings =
                self.monitoring.map_or(0.0, |it| 1.0 / it.interval.as_secs_f64().min(1.0));
            for (key, rate) in [
                ("failures.random", self.failures.rate()),
                ("vnt.reoptimize.interval", timer),
                ("monitoring.interval", readings),
            ] {
                let cause =
                    format_args!("at {load} Erlang a run would have over {MAX_EVENTS} of these");
                require(rate * seconds <= MAX_EVENTS, key, cause)?;
            }
        }
        Ok(())
    }
}
