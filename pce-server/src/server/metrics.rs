//! Prometheus metrics. `docs/operations.md` lists them. No label names an LSP or a PCEP peer.

use std::time::Duration;

use algorithms::{Answer, NoPath};
use engine::State;
use pcep_codec::MessageType;
use prometheus::{
    Histogram, HistogramOpts, IntCounter, IntCounterVec, IntGaugeVec, Opts, Registry, Result,
    TextEncoder, core::Collector,
};

use super::Shared;

/// What asked for a computation.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Via {
    Pcep,
    Http,
    Reroute,
}

pub(crate) struct Metrics {
    registry: Registry,
    /// By [`Via`], then by whether there was a path.
    computations: [[IntCounter; 2]; 3],
    /// By [`Via`], then by the position of the cause in [`NoPath::CAUSES`].
    blocked: [Vec<IntCounter>; 3],
    duration: Histogram,
    /// Received, then sent; by message type, with 0 for the unknown ones and negotiation last.
    messages: [Vec<IntCounter>; 2],
    pub(crate) sessions_closed: IntCounter,
    refusals: IntCounterVec,
    /// Refused, then applied.
    pub(super) reloads: [IntCounter; 2],
}

pub(super) fn register<C: Collector + Clone + 'static>(
    registry: &Registry,
    collector: C,
) -> Result<C> {
    registry.register(Box::new(collector.clone())).map(|()| collector)
}

fn counters(registry: &Registry, name: &str, help: &str, labels: &[&str]) -> Result<IntCounterVec> {
    register(registry, IntCounterVec::new(Opts::new(name, help), labels)?)
}

impl Metrics {
    pub(super) fn new() -> Result<Self> {
        let registry = Registry::new();
        let computations = counters(
            &registry,
            "pce_path_computations_total",
            "Path computations.",
            &["via", "result"],
        )?;
        let blocked = counters(
            &registry,
            "pce_paths_blocked_total",
            "Computations that found no path.",
            &["via", "cause"],
        )?;
        let help = "PCEP messages, other than those that open, keep and close a session.";
        let messages =
            counters(&registry, "pce_pcep_messages_total", help, &["direction", "type"])?;
        let by_type = |direction| {
            let name = |kind| {
                MessageType(kind).name().filter(|_| ![1, 2, 7].contains(&kind)).unwrap_or("other")
            };
            let kinds = (0..16).chain([MessageType::NEGOTIATION.0]);
            kinds.map(|kind| messages.with_label_values(&[direction, name(kind)])).collect()
        };
        let duration = HistogramOpts::new(
            "pce_path_computation_duration_seconds",
            "The time of one path computation.",
        )
        .buckets(prometheus::exponential_buckets(1e-6, 4.0, 11)?);
        let closed =
            IntCounter::new("pce_pcep_sessions_closed_total", "PCEP connections that have ended.")?;
        let help = "Requests and connections refused for who they were from, or for a limit.";
        let refusals = counters(&registry, "pce_refusals_total", help, &["cause"])?;
        let strangers = ["token", "role", "origin", "pcep_address"];
        let limits = ["pcep_sessions", "http_connections", "body", "uploads", "searches"];
        for cause in strangers.into_iter().chain(limits) {
            refusals.with_label_values(&[cause]);
        }
        let help = "Reloads of the configuration.";
        let reloads = counters(&registry, "pce_reloads_total", help, &["result"])?;
        Ok(Self {
            refusals,
            reloads: ["refused", "applied"].map(|result| reloads.with_label_values(&[result])),
            computations: ["pcep", "http", "reroute"].map(|via| {
                ["no_path", "path"].map(|result| computations.with_label_values(&[via, result]))
            }),
            blocked: ["pcep", "http", "reroute"].map(|via| {
                NoPath::CAUSES
                    .iter()
                    .map(|cause| blocked.with_label_values(&[via, cause]))
                    .collect()
            }),
            messages: ["received", "sent"].map(by_type),
            duration: register(&registry, Histogram::with_opts(duration)?)?,
            sessions_closed: register(&registry, closed)?,
            registry,
        })
    }

    pub(crate) fn refuse(&self, cause: &'static str) {
        self.refusals.with_label_values(&[cause]).inc();
    }

    pub(crate) fn computed(&self, via: Via, answer: &Answer, time: Duration) {
        self.count(via, answer.paths().is_ok(), time);
        self.block(via, answer.paths().err());
    }

    /// Counts the cause of a computation's failure, if it failed.
    pub(crate) fn block(&self, via: Via, reason: Option<NoPath>) {
        let position = |reason: NoPath| NoPath::CAUSES.iter().position(|&it| it == reason.cause());
        if let Some(at) = reason.and_then(position) {
            self.blocked[via as usize][at].inc();
        }
    }

    pub(crate) fn count(&self, via: Via, found: bool, time: Duration) {
        self.computations[via as usize][usize::from(found)].inc();
        self.duration.observe(time.as_secs_f64());
    }

    pub(crate) fn message(&self, sent: bool, kind: MessageType) {
        let by_type = &self.messages[usize::from(sent)];
        by_type[match kind {
            MessageType::NEGOTIATION => 16,
            MessageType(known @ ..16) => known.into(),
            _ => 0,
        }]
        .inc();
    }
}

impl Shared {
    /// The Prometheus text. It walks the TED, so it blocks.
    pub(crate) fn render_metrics(&self) -> Result<String> {
        let now = Registry::new();
        let gauges = |name, help, labels: &[&str]| {
            register(&now, IntGaugeVec::new(Opts::new(name, help), labels)?)
        };
        let gauge = |name, help, value: usize| {
            gauges(name, help, &[])
                .map(|gauge| gauge.with_label_values::<&str>(&[]).set(value as i64))
        };
        let (snapshot, status) = (self.snapshot(), self.source_status());
        let topology = snapshot.topology();
        let ([mut down, mut drained, mut stale, mut overbooked], mut lit) = ([0; 4], 0);
        for (id, link) in topology.links() {
            down += usize::from(!link.up);
            drained += usize::from(link.drained);
            stale += usize::from(link.provenance.stale);
            let (edges, capacity) = (id.edges(), snapshot.capacity());
            overbooked += usize::from(edges.iter().any(|&edge| capacity.free(edge) < 0));
            let fibres = edges.into_iter().filter(|&edge| topology.is_fibre(edge));
            lit += fibres.map(|edge| capacity.lit(edge).len()).sum::<usize>();
        }
        let health = self.keeper.health.borrow().clone();
        let leads = health.duty.acts() && self.is_in_charge();
        gauge("pce_leader", "Whether this server is the one that acts.", leads.into())?;
        gauge(
            "pce_store_fault",
            "Whether the store cannot be used.",
            health.fault.is_some().into(),
        )?;
        for (name, help, count) in [
            ("pce_store_commits_total", "Batches of changes that were stored.", health.commits),
            (
                "pce_store_failures_total",
                "Times that unstored changes were undone.",
                health.failures,
            ),
        ] {
            register(&now, IntCounter::new(name, help)?)?.inc_by(count);
        }
        gauge("pce_ted_nodes", "Nodes in the TED.", topology.node_count())?;
        gauge("pce_ted_links", "Links in the TED.", topology.link_count())?;
        gauge("pce_ted_links_down", "Links that are down.", down)?;
        gauge("pce_ted_links_drained", "Links that are drained.", drained)?;
        gauge("pce_ted_links_stale", "Links from a lost feed.", stale)?;
        gauge("pce_ted_links_overbooked", "Links with more booked than they have.", overbooked)?;
        let help = "The highest share of a packet link that is booked.";
        register(&now, prometheus::Gauge::new("pce_link_utilization_max_ratio", help)?)?
            .set(algorithms::balance::fullest(&snapshot).map_or(0.0, |(_, share)| share));
        gauge(
            "pce_ted_half_links",
            "Links announced in one direction only.",
            status.half_link_count,
        )?;
        gauge("pce_ted_links_damped", "Links held down for flapping.", status.damped_link_count)?;

        let labels = ["protocol", "feed"];
        let up = gauges("pce_feed_up", "Whether a feed has a session.", &labels)?;
        let synchronised =
            gauges("pce_feed_synchronised", "Whether it has sent its whole network.", &labels)?;
        let routes = gauges("pce_feed_routes", "Routes held from a feed.", &labels)?;
        let updates =
            counters(&now, "pce_feed_updates_total", "Announcements and withdrawals.", &labels)?;
        for feed in &status.feeds {
            let labels = [feed.protocol, &feed.name];
            up.with_label_values(&labels).set(feed.up.into());
            synchronised.with_label_values(&labels).set(feed.synchronised.into());
            routes.with_label_values(&labels).set(feed.routes as i64);
            updates.with_label_values(&labels).inc_by(feed.announcements + feed.withdrawals);
        }

        let states = [
            (State::Down, "down"),
            (State::GoingDown, "going-down"),
            (State::GoingUp, "going-up"),
            (State::Up, "up"),
            (State::Active, "active"),
        ];
        let tally = self.read(|core| core.engine.tally());
        let lsps = gauges("pce_lsps", "LSPs, by state.", &["state"])?;
        for (state, name) in states {
            lsps.with_label_values(&[name]).set(tally.in_state(state) as i64);
        }
        gauge("pce_lsps_delegated", "LSPs that this PCE controls.", tally.delegated)?;
        gauge("pce_lsps_troubled", "LSPs that have a reason to be looked at.", tally.troubled)?;
        let (sessions, holds, adjacencies, counts) = self.read(|core| {
            let up = core.sessions.values().filter(|session| session.since.is_some());
            (
                up.count(),
                core.engine.holds().count() + core.engine.held_deals().count(),
                core.engine.adjacencies().len(),
                core.engine.counters(),
            )
        });
        gauge("pce_pcep_sessions", "Established PCEP sessions.", sessions)?;
        gauge("pce_holds", "Holds on bandwidth and channels.", holds)?;
        gauge("pce_adjacencies", "Forwarding adjacencies.", adjacencies)?;
        let degraded = self.read(|core| core.engine.degraded().len());
        gauge("pce_lightpaths_degraded", "Lightpaths that are below their margins.", degraded)?;
        gauge(
            "pce_channels_lit",
            "Channels that lightpaths have, counted in each direction of each fibre.",
            lit,
        )?;
        for (name, help, count) in [
            (
                "pce_reroutes_total",
                "LSPs given a new path by the PCE's own decision.",
                counts.reroutes,
            ),
            ("pce_adjacencies_made_total", "Forwarding adjacencies made.", counts.adjacencies),
            (
                "pce_lightpath_degradations_total",
                "Falls of a lightpath below its margin.",
                counts.degradations,
            ),
            ("pce_preemptions_total", "LSPs displaced by more important ones.", counts.preemptions),
            (
                "pce_booking_conflicts_total",
                "Answers computed again after losing a race.",
                counts.conflicts,
            ),
            ("pce_operations_refused_total", "Operations that a router refused.", counts.refusals),
            (
                "pce_operations_timed_out_total",
                "Operations that a router did not carry out.",
                counts.timeouts,
            ),
        ] {
            register(&now, IntCounter::new(name, help)?)?.inc_by(count);
        }
        self.read(|core| super::deals::measure(&core.engine, &now))?;
        TextEncoder::new()
            .encode_to_string(&[self.metrics.registry.gather(), now.gather()].concat())
    }
}
