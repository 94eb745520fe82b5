//! What is measured in a run. A new metric is a count, a line in [`Meter::read`] and one in [`METRICS`].

use std::collections::BTreeMap;

use algorithms::NoPath;
use engine::{Counters, Engine, Lsp};
use ted::{Bandwidth, Metric, Part};

use crate::{clock::Time, protection::ProtectionMeter};

/// The name of each metric, and what a plot calls it.
pub(crate) const METRICS: &[(&str, &str)] = &[
    ("blocking", "Share of requests blocked"),
    ("bandwidth_blocking", "Share of bandwidth blocked"),
    ("blocking_capacity", "Share blocked for lack of bandwidth"),
    ("blocking_ports", "Share blocked for lack of a port"),
    ("blocking_wavelength", "Share blocked for lack of a wavelength"),
    ("blocking_quality", "Share blocked by their own signal"),
    ("blocking_harm", "Share blocked for harm to others"),
    ("blocking_channel_rate", "Share blocked as larger than a channel"),
    ("blocking_disconnected", "Share blocked as unreachable"),
    ("blocking_disjointness", "Share blocked for lack of a disjoint path"),
    ("blocking_constraints", "Share blocked by other constraints"),
    ("blocking_unsupported", "Share whose path the algorithm cannot give"),
    ("blocking_work_limit", "Share blocked at the limit of the search"),
    ("blocking_signalling", "Share whose signalling failed"),
    ("setup_delay_ms", "Setup delay (ms)"),
    ("setup_attempts", "Routes signalled for an accepted request"),
    ("hops", "Hops of a path in its own layer"),
    ("cost", "Cost of a path, with its adaptations"),
    ("max_cost", "Cost of the costliest path"),
    ("links", "Links of a path, in all layers"),
    ("computation_us", "Time to compute and book a request (µs)"),
    ("lsps", "LSPs carried"),
    ("reroutes", "Reroutes per request"),
    ("channel_use", "Share of channels lit"),
    ("ports", "Port pairs in use"),
    ("converters", "Converters in use"),
    ("adjacencies", "Adjacencies"),
    ("adjacency_load", "Share of adjacencies' bandwidth booked"),
    ("fa_creations", "Adjacencies made per request"),
    ("up_to_date", "Share of time with the latest reading"),
    ("database_delay_ms", "Registration less latest reading (ms)"),
    ("reading_age_ms", "Age of the reading that a path uses (ms)"),
    ("reports", "Reports per second"),
    ("waited", "Share of requests that wait for a reading"),
    ("unavailability", "Share of LSP time lost to failures"),
    ("survivability", "Share of LSPs that were never cut"),
    ("recovered", "Share of outages that ended before their LSP"),
    ("recovery_ms", "Length of the outages that ended (ms)"),
    ("backup_resources", "Backup bandwidth per working bandwidth"),
    ("residual_failure_probability", "Residual failure probability"),
    ("predicted_recovery_ms", "Predicted recovery time (ms)"),
    ("predicted_packet_loss", "Predicted packets lost"),
    ("switched_lsps", "LSPs that the probe switches"),
    ("notification_ms", "Notification time (ms)"),
    ("activation_ms", "Backup activation time (ms)"),
    ("switchover_ms", "Time until the switchover (ms)"),
    ("messages", "Messages for one failure"),
    ("answered", "Share of requests that get a path"),
    ("deployment_success", "Share of paths that fit when signalled"),
    ("reply_ms", "Time until a path is given (ms)"),
    ("asks", "Asks between PCEs per request"),
    ("link_use", "Share of the links' bandwidth booked"),
    ("leases", "Leases from the lower layer per request"),
    ("pce_messages", "Messages between PCEs per request"),
];

/// A mean in the making.
#[derive(Clone, Copy, Default)]
pub(crate) struct Ratio {
    sum: f64,
    count: f64,
}

impl Ratio {
    pub(crate) fn add(&mut self, sum: f64, count: f64) {
        (self.sum, self.count) = (self.sum + sum, self.count + count);
    }

    pub(crate) fn get(self) -> Option<f64> {
        (self.count > 0.0).then(|| self.sum / self.count)
    }
}

/// The metric that counts the requests that are blocked for a reason.
pub(crate) fn cause(reason: NoPath) -> &'static str {
    match reason {
        NoPath::Ports => "blocking_ports",
        NoPath::Wavelength => "blocking_wavelength",
        NoPath::Quality => "blocking_quality",
        NoPath::Harm => "blocking_harm",
        NoPath::Bandwidth { .. } | NoPath::SharedCapacity | NoPath::AdaptationCapacity => {
            "blocking_capacity"
        }
        NoPath::ChannelRate { .. } => "blocking_channel_rate",
        NoPath::Disconnected => "blocking_disconnected",
        NoPath::Disjoint(_) => "blocking_disjointness",
        NoPath::Unsupported(_) | NoPath::Method(_) => "blocking_unsupported",
        NoPath::WorkLimit => "blocking_work_limit",
        _ => "blocking_constraints",
    }
}

/// The counts since the end of the warm-up.
#[derive(Default)]
pub(crate) struct Meter {
    start: Time,
    counters: Counters,
    requests: f64,
    blocked: BTreeMap<&'static str, f64>,
    bandwidth: Ratio,
    hops: Ratio,
    cost: Ratio,
    max_cost: Option<f64>,
    links: Ratio,
    computation: Ratio,
    setup: Ratio,
    pub(crate) attempts: Ratio,
    lsps: Ratio,
    channels: Ratio,
    ports: Ratio,
    converters: Ratio,
    adjacencies: Ratio,
    adjacency_load: Ratio,
    /// The time for which LSPs were without traffic, and the time for which they were there.
    down: Ratio,
    /// The LSPs that were cut for the first time.
    cut: f64,
    recovered: Ratio,
    recovery: Ratio,
    pub(crate) protection: ProtectionMeter,
}

impl Meter {
    pub(crate) fn new(engine: &Engine, start: Time) -> Self {
        Self { start, counters: engine.counters(), ..Self::default() }
    }

    pub(crate) fn offer(&mut self, bandwidth: Bandwidth) {
        self.requests += 1.0;
        self.bandwidth.add(0.0, bandwidth.bps() as f64);
    }

    pub(crate) fn block(&mut self, cause: &'static str, bandwidth: Bandwidth) {
        *self.blocked.entry(cause).or_default() += 1.0;
        self.bandwidth.add(bandwidth.bps() as f64, 0.0);
    }

    pub(crate) fn accept(&mut self, topology: &ted::Topology, lsp: &Lsp) {
        let Some(path) = lsp.path() else { return };
        self.hops.add(path.metric(Metric::Hops) as f64, 1.0);
        if path.is_stacked() {
            let cost = path.cost(lsp.intent().constraints.minimize) as f64;
            self.cost.add(cost, 1.0);
            self.max_cost = Some(self.max_cost.map_or(cost, |most| most.max(cost)));
            self.links.add(path.steps(topology).len().saturating_sub(1) as f64, 1.0);
        }
    }

    pub(crate) fn compute(&mut self, time: std::time::Duration) {
        self.computation.add(time.as_secs_f64() * 1e6, 1.0);
    }

    pub(crate) fn set_up(&mut self, delay: Time) {
        self.setup.add(delay as f64 / 1e6, 1.0);
    }

    /// Some LSPs have been there from one time to another.
    pub(crate) fn carry(&mut self, lsps: usize, since: Time, until: Time) {
        let span = until.saturating_sub(since.max(self.start)) as f64;
        self.lsps.add(lsps as f64 * span, span);
        self.down.add(0.0, lsps as f64 * span);
    }

    pub(crate) fn cut(&mut self) {
        self.cut += 1.0;
    }

    pub(crate) fn outage(&mut self, since: Time, until: Time, recovered: bool) {
        self.down.add((until - since.max(self.start)) as f64, 0.0);
        if since >= self.start {
            self.recovered.add(recovered.into(), 1.0);
            if recovered {
                self.recovery.add((until - since) as f64 / 1e6, 1.0);
            }
        }
    }

    /// Looks at what is in use. Poisson arrivals see time averages, so it is called at some of those.
    pub(crate) fn sample(&mut self, engine: &Engine) {
        let topology = engine.topology();
        if !topology.has_fibres() {
            return;
        }
        let [mut lit, mut ports, mut converters] = [0.0; 3];
        for (part, count) in engine.ledger().parts() {
            match part {
                Part::Channel(..) => lit += f64::from(count),
                Part::Transmitter(_) => ports += f64::from(count),
                Part::Converter(_) => converters += f64::from(count),
                _ => {}
            }
        }
        let ways = |link: &ted::Link| if link.reverse.is_some() { 2.0 } else { 1.0 };
        let channels = topology.links().filter_map(|(_, l)| Some(f64::from(l.channels?) * ways(l)));
        self.channels.add(lit, channels.sum());
        self.ports.add(ports, 1.0);
        self.converters.add(converters, 1.0);
        self.adjacencies.add(engine.adjacencies().len() as f64, 1.0);
        for edge in engine.adjacencies().map(|adjacency| adjacency.link.edges()[0]) {
            if let Some(rate) = topology.edge(edge).bandwidth {
                self.adjacency_load
                    .add(engine.ledger().booked(edge).bps() as f64, rate.bps() as f64);
            }
        }
    }

    /// The metrics that apply to the run.
    pub(crate) fn read(&self, engine: &Engine, can_fail: bool) -> Vec<(&'static str, f64)> {
        let share = |count: f64| Ratio { sum: count, count: self.requests }.get();
        let (now, then) = (engine.counters(), self.counters);
        let made = share((now.adjacencies - then.adjacencies) as f64);
        let blocked = self.blocked.values().sum::<f64>() + 0.0;
        // In a steady state, LSPs of the warm-up make up for those that outlast the run.
        let cut =
            Ratio { sum: self.cut, count: self.requests - blocked }.get().filter(|_| can_fail);
        let metrics = [
            ("blocking", share(blocked)),
            ("bandwidth_blocking", self.bandwidth.get()),
            ("setup_delay_ms", self.setup.get()),
            ("setup_attempts", self.attempts.get()),
            ("hops", self.hops.get()),
            ("cost", self.cost.get()),
            ("max_cost", self.max_cost),
            ("links", self.links.get()),
            ("computation_us", self.computation.get()),
            ("lsps", self.lsps.get()),
            ("reroutes", share((now.reroutes - then.reroutes) as f64)),
            ("channel_use", self.channels.get()),
            ("ports", self.ports.get()),
            ("converters", self.converters.get()),
            ("adjacencies", self.adjacencies.get()),
            ("adjacency_load", self.adjacency_load.get()),
            ("fa_creations", made.filter(|_| engine.topology().has_fibres())),
            ("unavailability", self.down.get().filter(|_| can_fail)),
            ("survivability", cut.map(|cut| (1.0 - cut).max(0.0))),
            ("recovered", self.recovered.get()),
            ("recovery_ms", self.recovery.get()),
        ];
        let causes = self.blocked.iter().map(|(&cause, &count)| (cause, share(count)));
        metrics
            .into_iter()
            .chain(self.protection.read())
            .chain(causes)
            .filter_map(|(name, value)| Some((name, value?)))
            .collect()
    }
}
