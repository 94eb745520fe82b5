//! The `[domains]` table: routers that ask for paths to other domains, and then signal them
//! (Shirazipour, section 3.3). RSVP admits an LSP by what is really reserved, whatever a PCE holds.

use std::{collections::BTreeSet, net::IpAddr, sync::Arc, time::Duration};

use algorithms::{Constraints, Path, Request, Waypoint};
use engine::{
    Abilities, Identity, PeerId, Report, State,
    negotiation::{Award, DealId, Destination},
};
use fastrand::Rng;
use rustc_hash::FxHashMap;
use serde::Deserialize;
use ted::{Bandwidth, EdgeId, LinkId, Topology, Update};

use super::{
    Metrics, Trial,
    atlas::{self, Atlas},
    federation::{Federation, Line, News},
};
use crate::{
    Error,
    clock::{HORIZON, Time, exponential, time},
    require,
};

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Holds {
    Off,
    Fixed,
    Adaptive,
}

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub(super) struct Settings {
    routers: usize,
    pces: usize,
    sources: Option<usize>,
    destinations: Option<usize>,
    bandwidth: Bandwidth,
    rate: f64,
    #[serde(with = "humantime_serde")]
    latency: Duration,
    #[serde(with = "humantime_serde")]
    flooding: Duration,
    #[serde(with = "humantime_serde")]
    timeout: Duration,
    holds: Holds,
    pub(super) hold_times: Vec<humantime_serde::Serde<Duration>>,
    prefixes: bool,
    max_depth: u8,
}

impl Default for Settings {
    fn default() -> Self {
        let engine = engine::Config::default();
        Self {
            routers: 1,
            pces: 1,
            sources: None,
            destinations: None,
            bandwidth: Bandwidth::ZERO,
            rate: 10.0,
            latency: Duration::ZERO,
            flooding: Duration::ZERO,
            timeout: engine.negotiation.timeout,
            holds: Holds::Fixed,
            hold_times: vec![engine.hold_time.into()],
            prefixes: true,
            max_depth: engine.negotiation.max_depth,
        }
    }
}

impl Settings {
    pub(super) fn checked(self, map: &Topology) -> Result<Self, Error> {
        let (most, minute) = (map.node_count() * self.routers.min(10_000), Duration::from_secs(60));
        let times = Duration::from_millis(10)..=minute * 60;
        let is_count = |count: Option<usize>| count.is_none_or(|it| (1..=most).contains(&it));
        let count = "must be from 1 to the number of routers";
        for (holds, key, cause) in [
            ((1..=10_000).contains(&self.routers), "routers", "must be from 1 to 10000"),
            ((1..=self.routers).contains(&self.pces), "pces", "must be from 1 to routers"),
            (
                most.saturating_mul(self.pces) <= 2_000_000,
                "pces",
                "the TEDs would have over 2 million routers in all",
            ),
            (is_count(self.sources), "sources", count),
            (is_count(self.destinations), "destinations", count),
            ((1e-3..=1e6).contains(&self.rate), "rate", "must be from 0.001 to 1e6"),
            (self.latency <= minute, "latency", "must be at most 1m"),
            (self.flooding <= minute, "flooding", "must be at most 1m"),
            (
                *times.start() <= self.timeout && self.timeout <= minute,
                "timeout",
                "must be from 10ms to 1m",
            ),
            ((1..=64).contains(&self.hold_times.len()), "hold_times", "must have 1 to 64 times"),
            (
                self.hold_times.iter().all(|it| times.contains(it)),
                "hold_times",
                "must be from 10ms to 1h",
            ),
            (self.max_depth > 0, "max_depth", "must be at least 1"),
        ] {
            require(holds, key, cause)?;
        }
        Ok(self)
    }
}

/// A router that asks, and where to.
struct Source {
    pce: usize,
    domain: usize,
    address: IpAddr,
    session: PeerId,
    destinations: Vec<IpAddr>,
}

#[derive(Clone, Copy)]
struct Demand {
    number: u64,
    source: usize,
    destination: IpAddr,
    asked: Time,
}

enum Event {
    Arrival(u64),
    /// RSVP has been to the tail end and back.
    Signalled(Demand, Vec<Waypoint>),
    Flood,
}

struct Run<'a> {
    trial: &'a Trial,
    settings: &'a Settings,
    pces: Federation<Event>,
    atlas: Atlas,
    whole: Topology,
    /// It is not drawn from by the lines, so every series gets the same requests.
    traffic: Rng,
    sources: Vec<Source>,
    waiting: FxHashMap<(usize, DealId), Demand>,
    reserved: Vec<u64>,
    unflooded: BTreeSet<LinkId>,
    ended: u64,
    /// Of the measured requests.
    answered: u64,
    fitted: u64,
    hops: u64,
    reply_time: Time,
}

pub(super) fn play(
    trial: &Trial,
    settings: &Settings,
    variant: usize,
    seed: u64,
) -> Result<(f64, Metrics), Error> {
    let hold_time = *settings.hold_times[variant];
    let mut run = Run::new(trial, settings, hold_time, seed)?;
    run.pces.after(0, Event::Arrival(0));
    while run.ended < trial.requests() {
        match run
            .pces
            .next(time(HORIZON))
            .ok_or_else(|| Error::new("", "a request was never answered"))?
        {
            News::Own(Event::Arrival(number)) => run.arrive(number)?,
            News::Own(Event::Signalled(demand, hops)) => run.admit(demand, hops)?,
            News::Own(Event::Flood) => run.flood()?,
            // No LSP is delegated.
            News::Command(..) => {}
            News::Verdict(pce, verdict) => {
                let Some(demand) = run.waiting.remove(&(pce, verdict.deal)) else { continue };
                match verdict.result {
                    Ok(Award::Paths(paths)) if !paths.is_empty() => run.signal(demand, &paths[0]),
                    _ => run.ended += 1,
                }
            }
        }
    }
    Ok((hold_time.as_secs_f64(), run.metrics()))
}

impl<'a> Run<'a> {
    fn new(
        trial: &'a Trial,
        settings: &'a Settings,
        hold_time: Duration,
        seed: u64,
    ) -> Result<Self, Error> {
        let mut traffic = Rng::with_seed(seed);
        let line = Line { latency: settings.latency, ..Line::default() };
        let mut pces = Federation::new(line, traffic.u64(..));
        let atlas = Atlas::new(&trial.topology, settings.routers, &mut traffic);
        let (mut sources, mut able) = (Vec::new(), Abilities::default());
        (able.stateful, able.rsvp) = (true, true);
        for domain in 0..atlas.neighbors.len() {
            let view = atlas.view(domain);
            for rank in 0..settings.pces {
                let mut config = atlas.config(domain, [rank, settings.pces], !settings.prefixes);
                let own = &mut config.negotiation;
                (own.timeout, own.max_depth) = (settings.timeout, settings.max_depth);
                own.holds = settings.holds != Holds::Off;
                own.hold_time = (settings.holds == Holds::Fixed).then_some(hold_time);
                config.hold_time = hold_time;
                let pce = pces.engines.len();
                pces.add(config, view.clone())?;
                for router in (rank..settings.routers).step_by(settings.pces) {
                    let (address, engine) =
                        (atlas::address(domain, router), &mut pces.engines[pce]);
                    let session = engine.connect(Identity { address, speaker_id: None }, able);
                    let session = session.ok_or_else(|| Error::new("", "a router was refused"))?;
                    engine.synchronised(session);
                    sources.push(Source {
                        pce,
                        domain,
                        address,
                        session,
                        destinations: Vec::new(),
                    });
                }
            }
        }
        traffic.shuffle(&mut sources);
        sources.truncate(settings.sources.unwrap_or(usize::MAX));
        for source in &mut sources {
            let count = settings.destinations.unwrap_or(0);
            source.destinations =
                (0..count).map(|_| abroad(&atlas, source.domain, &mut traffic)).collect();
        }
        let whole =
            Topology::new(atlas.whole.clone()).map_err(|error| Error::new("network", error))?;
        Ok(Self {
            reserved: vec![0; whole.graph().edge_bound()],
            trial,
            settings,
            pces,
            atlas,
            whole,
            traffic,
            sources,
            waiting: FxHashMap::default(),
            unflooded: BTreeSet::new(),
            ended: 0,
            answered: 0,
            fitted: 0,
            hops: 0,
            reply_time: 0,
        })
    }

    fn arrive(&mut self, number: u64) -> Result<(), Error> {
        if number + 1 < self.trial.requests() {
            let mean = 1.0 / (self.settings.rate * self.sources.len() as f64);
            self.pces.after(exponential(&mut self.traffic, mean), Event::Arrival(number + 1));
        }
        let at = self.traffic.usize(..self.sources.len());
        let source = &self.sources[at];
        let listed = self.traffic.choice(&source.destinations).copied();
        let destination =
            listed.unwrap_or_else(|| abroad(&self.atlas, source.domain, &mut self.traffic));
        let mut constraints = Constraints::default();
        constraints.bandwidth = self.settings.bandwidth;
        let deal = self.pces.with(source.pce, |engine, now| {
            let head =
                engine.topology().node_by_address(source.address).ok_or(engine::Error::Conflict)?;
            let wanted = (&Request::new(head, head, constraints), &Destination::new(destination));
            engine.negotiate(wanted, None, Some((source.session, number as u32 + 1, None)), now)
        });
        let deal =
            deal.map_err(|error| Error::new("", format!("a PCE refused a request: {error}")))?;
        let demand = Demand { number, source: at, destination, asked: self.pces.now };
        self.waiting.insert((source.pce, deal), demand);
        Ok(())
    }

    fn is_measured(&self, demand: Demand) -> bool {
        demand.number >= self.trial.size.warm_up
    }

    fn signal(&mut self, demand: Demand, path: &Path) {
        let topology = self.pces.engines[self.sources[demand.source].pce].topology();
        let hops = path.waypoints(topology, false).unwrap_or_default();
        if self.is_measured(demand) {
            self.answered += 1;
            self.reply_time += self.pces.now - demand.asked;
        }
        let borders = path.beyond.as_ref().map_or(0, |beyond| beyond.domains.len() - 1);
        let delay = (0..2 * borders).map(|_| self.pces.delay()).sum();
        self.pces.after(delay, Event::Signalled(demand, hops));
    }

    fn has_room(&self, edge: EdgeId) -> bool {
        let wanted = self.reserved[edge.index()].saturating_add(self.settings.bandwidth.bps());
        self.whole.edge(edge).bandwidth.is_none_or(|capacity| wanted <= capacity.bps())
    }

    /// The links along some hops, if each has room and they end at the destination.
    fn follow(&self, demand: Demand, hops: &[Waypoint]) -> Option<Vec<EdgeId>> {
        let mut at = self.whole.node_by_address(self.sources[demand.source].address)?;
        let step = |hop: &Waypoint| {
            let Waypoint::Strict(address) = *hop else { return None };
            let from = std::mem::replace(&mut at, self.whole.node_by_address(address)?);
            let mut links = self.whole.graph().neighbors(from).iter();
            links.find(|next| next.node == at && self.has_room(next.edge)).map(|next| next.edge)
        };
        let edges = hops.iter().map(step).collect::<Option<_>>()?;
        (self.whole.node_by_address(demand.destination) == Some(at)).then_some(edges)
    }

    fn admit(&mut self, demand: Demand, hops: Vec<Waypoint>) -> Result<(), Error> {
        self.ended += 1;
        let (&Source { pce, address, session, .. }, id) =
            (&self.sources[demand.source], demand.number as u32 + 1);
        let Some(edges) = self.follow(demand, &hops) else {
            self.pces.with(pce, |engine, _| engine.cancel_hold(session, id));
            return Ok(());
        };
        if self.is_measured(demand) {
            self.fitted += 1;
            self.hops += edges.len() as u64;
        }
        if self.unflooded.is_empty() {
            self.pces.after(time(self.settings.flooding), Event::Flood);
        }
        for edge in edges {
            let reserved = &mut self.reserved[edge.index()];
            *reserved = reserved.saturating_add(self.settings.bandwidth.bps());
            self.unflooded.insert(edge.link());
        }
        let mut report = Report::default();
        (report.plsp_id, report.name) = (id, Some(id.to_string().into()));
        (report.ends, report.admin) = ([address, demand.destination].map(Some), true);
        (report.state, report.hops, report.bandwidth) =
            (State::Up, hops, Some(self.settings.bandwidth));
        let taken = self.pces.with(pce, |engine, now| engine.report(session, report, now));
        taken.map_err(|error| Error::new("", format!("a PCE refused a report: {error}")))
    }

    /// Each domain's IGP tells its PCEs what RSVP has left on the links that have changed.
    fn flood(&mut self) -> Result<(), Error> {
        let mut news = vec![Vec::new(); self.atlas.neighbors.len()];
        for id in std::mem::take(&mut self.unflooded) {
            let mut link = self.whole.link(id).clone();
            for (direction, edge) in link.directions_mut().zip(id.edges()) {
                let left =
                    |all: Bandwidth| Bandwidth::from_bps(all.bps() - self.reserved[edge.index()]);
                direction.unreserved = direction.bandwidth.map(|all| [left(all); 8]);
            }
            let ends = id
                .edges()
                .map(|edge| atlas::domain_of(self.whole.node(self.whole.graph().tail(edge))));
            let update = Update::Link(Arc::new(link));
            BTreeSet::from(ends).into_iter().for_each(|domain| news[domain].push(update.clone()));
        }
        for pce in 0..self.pces.engines.len() {
            let updates = &news[pce / self.settings.pces];
            if !updates.is_empty() {
                let updated =
                    self.pces.with(pce, |engine, now| engine.update(updates.clone(), now));
                updated.map_err(|error| Error::new("", error))?;
            }
        }
        Ok(())
    }

    fn metrics(&self) -> Metrics {
        let (requests, all) = (self.trial.size.requests as f64, self.trial.requests() as f64);
        let [answered, fitted] = [self.answered, self.fitted].map(|count| count as f64);
        let asks: u64 =
            self.pces.engines.iter().map(|it| it.negotiation_counters().asks_sent).sum();
        let mut metrics = vec![
            ("blocking", 1.0 - fitted / requests),
            ("answered", answered / requests),
            ("deployment_success", fitted / answered),
            ("reply_ms", self.reply_time as f64 / 1e6 / answered),
            ("hops", self.hops as f64 / fitted),
            ("asks", asks as f64 / all),
            ("pce_messages", self.pces.letters as f64 / all),
        ];
        metrics.retain(|(_, value)| value.is_finite());
        metrics
    }
}

/// Any router of another domain.
fn abroad(atlas: &Atlas, own: usize, rng: &mut Rng) -> IpAddr {
    let count = atlas.neighbors.len();
    atlas::address((own + rng.usize(1..count)) % count, rng.usize(..atlas.routers))
}
