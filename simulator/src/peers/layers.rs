//! The `[overlay]` table: a packet network that leases capacity from the PCEs of a lower layer
//! (Shirazipour, section 4.4.3). Requests come one after another, and LSPs never leave.

use std::{collections::BTreeMap, time::Duration};

use algorithms::{Constraints, Request, Solver};
use engine::{
    Command, Config, Engine, LspId, NewLsp, Outcome,
    negotiation::{Award, DealId, Forecast, LayerConfig, NeighborConfig, Role},
};
use fastrand::Rng;
use serde::Deserialize;
use ted::{Bandwidth, Metric, Network, NodeId};

use super::{
    Metrics, Size, Trial,
    federation::{self, Federation, Line, News},
};
use crate::{
    Error,
    clock::{HORIZON, Time, YEAR, time},
    require,
    routers::{self, Routers},
};

/// The upper layer's PCE. Its providers follow it.
const UPPER: usize = 0;
/// How often the metrics so far are read in a run.
const READINGS: u64 = 5;
const MILLISECOND: Time = 1_000_000;

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub(super) struct Settings {
    providers: usize,
    mean_bandwidth: Bandwidth,
    slots: u64,
    foresight: u64,
    accuracy: f64,
}

impl Default for Settings {
    fn default() -> Self {
        let mean_bandwidth = Bandwidth::from_bps(1_000_000);
        Self { providers: 1, mean_bandwidth, slots: 100, foresight: 0, accuracy: 1.0 }
    }
}

impl Settings {
    pub(super) fn check(&self, size: &Size) -> Result<(), Error> {
        let slots = format!("must be from {READINGS} to 100000");
        require(self.providers <= 8, "providers", "must be at most 8")?;
        require(self.mean_bandwidth > Bandwidth::ZERO, "mean_bandwidth", "must be above 0")?;
        require((READINGS..=100_000).contains(&self.slots), "slots", slots)?;
        require(self.foresight <= self.slots, "foresight", "must be at most slots")?;
        require((0.0..=1.0).contains(&self.accuracy), "accuracy", "must be from 0 to 1")?;
        require(size.warm_up == 0, "", "as no LSP leaves, run.warm_up must be 0")
    }
}

type Demand = ([NodeId; 2], Bandwidth);

enum Event {
    /// A provider's head end has carried out a command.
    Done(usize, Box<Command>),
}

struct Run {
    pces: Federation<Event>,
    solver: Solver,
    last_plsp_id: u32,
    offered: u64,
    accepted: u64,
    hops: u64,
    setup_time: Time,
}

pub(super) fn play(
    trial: &Trial,
    (settings, policy): (&Settings, &LayerConfig),
    seed: u64,
) -> Result<Vec<(f64, Metrics)>, Error> {
    let mut traffic = Rng::with_seed(seed);
    let mut run = Run::new(trial, (settings, policy), traffic.u64(..))?;
    let nodes = Vec::from_iter(run.pces.engines[UPPER].topology().nodes().map(|(id, _)| id));
    let draw = |rng: &mut Rng| -> Demand {
        let from = rng.usize(..nodes.len());
        let ends = [from, (from + rng.usize(1..nodes.len())) % nodes.len()].map(|at| nodes[at]);
        (
            ends,
            Bandwidth::from_bps(rng.u64(1..settings.mean_bandwidth.bps().saturating_mul(2).max(2))),
        )
    };
    let demands = Vec::from_iter((0..trial.requests()).map(|_| draw(&mut traffic)));
    // A request that is not foreseen has a random one in its place.
    let guess =
        |&real: &Demand| if traffic.f64() < settings.accuracy { real } else { draw(&mut traffic) };
    let guesses = Vec::from_iter(demands.iter().map(guess));
    let start = |slot: u64| (slot.min(settings.slots) * trial.requests() / settings.slots) as usize;
    let (mut readings, mut foreseen, mut window) = (Vec::new(), BTreeMap::<_, u128>::new(), 0..0);
    for slot in 0..settings.slots {
        if settings.foresight > 0 {
            let old = std::mem::replace(&mut window, start(slot)..start(slot + settings.foresight));
            for &(ends, size) in &guesses[old.end..window.end] {
                *foreseen.entry(ends).or_default() += u128::from(size.bps());
            }
            for &(ends, size) in &guesses[old.start..window.start] {
                *foreseen.entry(ends).or_default() -= u128::from(size.bps());
            }
            let rate = |sum: u128| Bandwidth::from_bps(sum.try_into().unwrap_or(u64::MAX));
            let all = foreseen.iter().map(|(&ends, &sum)| (ends, rate(sum)));
            let engine = &mut run.pces.engines[UPPER];
            engine.set_forecast(Some(Forecast::new(engine.snapshot(), &mut run.solver, all)));
        }
        demands[start(slot)..start(slot + 1)].iter().try_for_each(|&demand| run.offer(demand))?;
        if (slot + 1) * READINGS / settings.slots > readings.len() as u64 {
            readings.push(((slot + 1) as f64, run.metrics()));
        }
    }
    Ok(readings)
}

impl Run {
    /// Each provider has the same links, and no node of it passes a connection on. So it can widen
    /// each link by as much again, and no more.
    fn new(
        trial: &Trial,
        (settings, policy): (&Settings, &LayerConfig),
        seed: u64,
    ) -> Result<Self, Error> {
        let mut pces = Federation::new(Line::default(), seed);
        let mut network = Network::default();
        network.nodes.extend(trial.topology.nodes().map(|(_, node)| node.clone()));
        network.links.extend(trial.topology.links().map(|(_, link)| link.clone()));
        for pce in 0..=settings.providers {
            let mut config = Config::default();
            let (peers, role) = match pce {
                UPPER => (1..=settings.providers, Role::LowerLayer),
                _ => (UPPER..=UPPER, Role::Client),
            };
            let own = &mut config.negotiation;
            own.neighbors
                .extend(peers.map(|it| NeighborConfig::new(federation::address(it), role, None)));
            (own.layers, own.lease, own.max_open) =
                (policy.clone(), Duration::from_secs(3600), 1 << 24);
            (config.vnt.hold_time, config.max_lsps_per_peer) = (YEAR, config.max_lsps);
            network.nodes.iter_mut().for_each(|node| node.overloaded |= pce != UPPER);
            pces.add(config, network.clone())?;
            Routers::connect(&mut pces.engines[pce], Default::default(), false);
        }
        let (solver, last_plsp_id, offered, accepted, hops, setup_time) = Default::default();
        Ok(Self { pces, solver, last_plsp_id, offered, accepted, hops, setup_time })
    }

    /// RSVP's processing and the propagation on each hop, as the thesis draws them.
    fn signalling(&mut self, hops: u64) -> Time {
        let rng = &mut self.pces.rng;
        (0..hops)
            .map(|_| {
                rng.u64(MILLISECOND..=10 * MILLISECOND)
                    + rng.u64(4 * MILLISECOND..=57 * MILLISECOND)
            })
            .sum()
    }

    /// Does with a request what the server does with `POST lsps`.
    fn offer(&mut self, ([from, to], bandwidth): Demand) -> Result<(), Error> {
        let mut constraints = Constraints::default();
        constraints.bandwidth = bandwidth;
        self.offered += 1;
        let (asked, settings) = (self.pces.now, &self.pces.engines[UPPER].config().negotiation);
        let [always, on_failure] =
            [true, false].map(|has_path| settings.triggers(&constraints, has_path));
        let new = NewLsp::new(self.offered.to_string(), Request::new(from, to, constraints));
        let book = |engine: &mut Engine, now| {
            let job = engine.plan_creation(new.clone()).ok().filter(|_| !always)?;
            let solution = job.solve(&mut self.solver);
            if let Ok(Outcome::Done(id)) = engine.commit(job, solution, now) {
                Some(id)
            } else {
                None
            }
        };
        let mut lsp = self.pces.with(UPPER, book);
        if lsp.is_none() && on_failure {
            let deal = self.pces.with(UPPER, |engine, now| engine.provide_creation(new, now));
            let deal =
                deal.map_err(|error| Error::new("", format!("a PCE refused a request: {error}")))?;
            lsp = self.wait(Some(deal))?;
        }
        let waited = self.pces.now - asked;
        self.wait(None)?;
        if let Some(path) = lsp.and_then(|id| self.pces.engines[UPPER].lsp(id)?.paths().next()) {
            let hops = path.metric(Metric::Hops);
            (self.accepted, self.hops) = (self.accepted + 1, self.hops + hops);
            self.setup_time += waited + self.signalling(hops);
        }
        Ok(())
    }

    /// Runs until a negotiation ends or, with none, until the next request is due.
    fn wait(&mut self, deal: Option<DealId>) -> Result<Option<LspId>, Error> {
        let until = if deal.is_some() { time(HORIZON) } else { self.pces.now + 10 * MILLISECOND };
        while let Some(news) = self.pces.next(until) {
            match news {
                News::Verdict(_, verdict) if Some(verdict.deal) == deal => {
                    return Ok(if let Ok(Award::Lsp(id)) = verdict.result {
                        Some(id)
                    } else {
                        None
                    });
                }
                News::Verdict(..) => {}
                News::Command(pce, command) if pce != UPPER => {
                    let switches = self.pces.rng.u64(500 * MILLISECOND..=1500 * MILLISECOND);
                    let delay = switches + self.signalling(command.hops.len() as u64);
                    self.pces.after(delay, Event::Done(pce, command));
                }
                News::Command(pce, command) | News::Own(Event::Done(pce, command)) => {
                    self.last_plsp_id += 1;
                    let plsp_id =
                        Some(command.plsp_id).filter(|&id| id != 0).unwrap_or(self.last_plsp_id);
                    let (peer, report) = (command.peer, routers::obeyed(*command, plsp_id));
                    let taken = self.pces.with(pce, |engine, now| engine.report(peer, report, now));
                    taken.map_err(|error| {
                        Error::new("", format!("a PCE refused a report: {error}"))
                    })?;
                }
            }
        }
        Ok(None)
    }

    fn metrics(&self) -> Metrics {
        let engine = &self.pces.engines[UPPER];
        let (topology, counts) = (engine.topology(), engine.negotiation_counters());
        let edges =
            topology.links().flat_map(|(id, _)| id.edges()).filter(|&it| topology.works(it));
        let sizes =
            edges.filter_map(|it| Some([engine.ledger().booked(it), topology.edge(it).bandwidth?]));
        let [booked, capacity] =
            sizes.fold([0.0; 2], |sums, more| [0, 1].map(|at| sums[at] + more[at].bps() as f64));
        let [offered, accepted] = [self.offered, self.accepted].map(|count| count as f64);
        let mut metrics = vec![
            ("blocking", 1.0 - accepted / offered),
            ("hops", self.hops as f64 / accepted),
            ("setup_delay_ms", self.setup_time as f64 / 1e6 / accepted),
            ("link_use", booked / capacity),
            ("leases", counts.leased as f64 / offered),
            ("asks", counts.asks_sent as f64 / offered),
        ];
        metrics.retain(|(_, value)| value.is_finite());
        metrics
    }
}
