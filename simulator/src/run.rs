//! One run: the loop that takes the engine from each event to the next.

use std::{
    collections::BTreeSet,
    sync::Arc,
    time::{Duration, Instant},
};

use algorithms::{NoPath, Request, Solver};
use engine::{Config, Engine, Lsp, LspId, NewLsp, PlannedLink, State, VntPolicy};
use fastrand::Rng;
use rustc_hash::{FxHashMap, FxHashSet};
use ted::{Bandwidth, Layer, LinkId, Update};

use crate::{
    Error,
    clock::{Calendar, Time, time},
    distributed::{Architecture, Attempts, Nodes},
    failures::Faults,
    meter::{self, Meter},
    outages::Outages,
    routers::{Routers, Task},
    scenario::Setup,
    traffic::Arrival,
};

/// About how many times a run looks at what is in use.
const SAMPLES: u64 = 1000;
/// One sample in so many studies every LSP, which takes longer.
const SURVEY_STEP: u64 = 25;
/// The number of requests between two reports of progress.
const PROGRESS_STEP: u64 = 1024;

enum Event {
    Departure(LspId),
    Answer(Box<Task>),
    /// The engine hears that some links work, or do not.
    Flooded(Box<[LinkId]>, bool),
}

/// A request that is accepted, and not yet up.
struct Opening {
    arrived: Time,
    /// When its path has been computed.
    computed: Time,
    bandwidth: Bandwidth,
    measured: bool,
}

pub(crate) struct Run<'a> {
    setup: &'a Setup,
    engine: Engine,
    solver: Solver,
    routers: Option<Routers>,
    faults: Faults<'a>,
    outages: Outages,
    meter: Meter,
    calendar: Calendar<Event>,
    /// The LSPs of the requests that have come and not left.
    present: FxHashSet<LspId>,
    openings: FxHashMap<LspId, Opening>,
    /// Without restoration, the links that are known to be down.
    shunned: BTreeSet<LinkId>,
    /// For the nodes' choice of wavelength, where there is no PCE.
    rng: Rng,
    base: Instant,
    now: Time,
}

/// Draws the links that each switch wants in advance.
fn planned_links(setup: &Setup, rng: &mut Rng) -> Vec<PlannedLink> {
    let topology = &setup.topology;
    let is_switch = |id| [Layer::Psc, Layer::Lsc].iter().all(|&layer| topology.switches(id, layer));
    let switches = Vec::from_iter(topology.nodes().filter(|(id, _)| is_switch(*id)));
    let mut links = Vec::new();
    for (id, from) in switches.iter().filter(|_| setup.planned_links > 0) {
        let others = switches.iter().filter(|(other, _)| other != id);
        let chosen = rng.choose_multiple(others, setup.planned_links.min(switches.len()));
        links.extend(
            chosen.iter().map(|(_, to)| PlannedLink::new(from.name.clone(), to.name.clone())),
        );
    }
    // Otherwise the first switches would always get the channels that are short.
    rng.shuffle(&mut links);
    links
}

impl<'a> Run<'a> {
    /// Offers a setup its requests at one load. `progress` is told how many more are done, and
    /// says whether to go on.
    pub(crate) fn play(
        setup: &'a Setup,
        (load, seed): (f64, u64),
        progress: &dyn Fn(u64) -> bool,
    ) -> Result<Self, Error> {
        // Each source of chance has its own stream, so every series sees the same traffic and cuts.
        let mut rng = Rng::with_seed(seed);
        let arrivals = setup.traffic.arrivals(load, rng.fork());
        let mut run = Self::new(setup, rng)?;
        let warm_up = setup.warm_up(load);
        let (total, stride) = (warm_up + setup.requests, setup.requests.div_ceil(SAMPLES));
        for (number, arrival) in (0..total).zip(arrivals) {
            while run.step(arrival.at)? {}
            run.pass_time(arrival.at);
            if number == warm_up {
                run.meter = Meter::new(&run.engine, run.now);
            }
            let measured = number.checked_sub(warm_up);
            let sample = measured.filter(|at| at.is_multiple_of(stride)).map(|at| at / stride);
            sample.into_iter().for_each(|sample| run.sample(sample));
            let accepted = run.arrive(number, arrival, measured.is_some())?;
            let studied = accepted.filter(|_| sample.is_some() && setup.traffic.is_protected());
            if let Some(lsp) = studied.and_then(|id| run.engine.lsp(id)) {
                run.meter.protection.predict(&run.engine, lsp);
            }
            if (number + 1) % PROGRESS_STEP == 0 && !progress(PROGRESS_STEP) {
                return Ok(run);
            }
        }
        while !run.openings.is_empty() && run.step(Time::MAX - 1)? {}
        run.outages.close(&mut run.meter, run.now);
        progress(total % PROGRESS_STEP);
        Ok(run)
    }

    pub(crate) fn metrics(&self) -> Vec<(&'static str, f64)> {
        self.meter.read(&self.engine, !self.setup.failures.is_empty())
    }

    pub(crate) fn into_engine(self) -> Engine {
        self.engine
    }

    fn new(setup: &'a Setup, mut rng: Rng) -> Result<Self, Error> {
        let (faults, base) = (setup.failures.start(rng.fork()), Instant::now());
        let mut config = Config::default();
        (config.vnt, config.recovery) = (setup.vnt.clone(), setup.protection);
        config.quality = setup.quality;
        let head_ends = setup.signalling.filter(|it| it.architecture == Architecture::Pce);
        config.routing = setup.routing.clone();
        config.vnt.seed ^= rng.u64(..);
        if config.vnt.policy != VntPolicy::Dynamic {
            config.vnt.links.extend(planned_links(setup, &mut rng));
        }
        config.vnt.links.iter_mut().for_each(|link| link.install = head_ends.is_some());
        let mut engine = Engine::new(config);
        let updates = engine.topology().updates_to(setup.topology.to_network());
        engine.update(updates, base).map_err(|error| Error::new("network", error))?;
        let can_fail = !setup.failures.is_empty();
        let mut run = Self {
            setup,
            routers: head_ends.map(|delays| Routers::connect(&mut engine, delays, can_fail)),
            engine,
            solver: Solver::default(),
            faults,
            outages: Outages::default(),
            meter: Meter::default(),
            calendar: Calendar::default(),
            present: FxHashSet::default(),
            openings: FxHashMap::default(),
            shunned: BTreeSet::new(),
            rng,
            base,
            now: 0,
        };
        run.work(0);
        Ok(run)
    }

    fn sample(&mut self, number: u64) {
        self.meter.sample(&self.engine);
        if !number.is_multiple_of(SURVEY_STEP) {
            return;
        }
        if self.setup.traffic.is_protected() {
            let lsps = self.present.iter().filter_map(|&id| self.engine.lsp(id));
            self.meter.protection.sample(&self.engine, lsps);
        }
        if let Some(link) = self.setup.failures.probe {
            self.meter.protection.probe(&self.engine, link);
        }
    }

    fn instant(&self) -> Instant {
        self.base + Duration::from_nanos(self.now)
    }

    fn pass_time(&mut self, until: Time) {
        self.meter.carry(self.present.len(), self.now, until);
        self.now = self.now.max(until);
    }

    /// Handles the next event, unless it is after `limit`.
    fn step(&mut self, limit: Time) -> Result<bool, Error> {
        let timer = self.engine.deadline().map(|at| time(at.saturating_duration_since(self.base)));
        let times = [self.faults.next_time(), self.calendar.next_time(), timer];
        let [fault, event, timer] = times.map(|at| at.unwrap_or(Time::MAX));
        let at = fault.min(event).min(timer);
        if at > limit || at == Time::MAX {
            return Ok(false);
        }
        self.pass_time(at);
        let (instant, reroutes) = (self.instant(), self.engine.counters().reroutes);
        let (mut shaken, mut answered) = (false, None);
        match if at != fault && at == event { self.calendar.pop() } else { None } {
            None if at == fault => {
                self.fail_or_repair();
                shaken = true;
            }
            None => shaken = true,
            Some(Event::Departure(id)) => self.release(id),
            Some(Event::Flooded(links, up)) => {
                self.tell_engine(&links, up)?;
                shaken = true;
            }
            Some(Event::Answer(task)) => {
                if let Some(routers) = &mut self.routers {
                    let world = (&mut self.engine, &self.faults);
                    let (id, done) = routers.finish(*task, world, (at, instant))?;
                    shaken = !(done && self.openings.contains_key(&id));
                    answered = Some(id);
                }
            }
        }
        self.work(self.now);
        if shaken || answered.is_some() {
            self.review_openings(answered.filter(|_| !shaken));
        }
        if shaken || self.engine.counters().reroutes != reroutes {
            self.outages.review((&self.engine, &self.faults), &mut self.meter, self.now);
        }
        Ok(true)
    }

    /// Lets the engine do what is due, and sends its commands no earlier than `sent`.
    fn work(&mut self, sent: Time) {
        let instant = self.instant();
        self.engine.work(&mut self.solver, instant);
        let Some(routers) = &mut self.routers else { return };
        for command in Vec::from_iter(self.engine.take_commands()) {
            let computed = self.openings.get(&command.lsp).map_or(0, |opening| opening.computed);
            let (end, task) = routers.start(command, &self.engine, sent.max(computed));
            self.calendar.add(end, Event::Answer(task));
        }
    }

    /// Returns the LSP, if the request is accepted.
    fn arrive(
        &mut self,
        number: u64,
        arrival: Arrival,
        measured: bool,
    ) -> Result<Option<LspId>, Error> {
        let (bandwidth, instant) = (arrival.request.constraints.bandwidth, self.instant());
        let ends = [arrival.request.from, arrival.request.to];
        let mut new = NewLsp::new(Arc::from(number.to_string()), arrival.request);
        new.install = self.routers.is_some();
        new.request.constraints.exclude.links.extend(&self.shunned);
        self.meter.offer(bandwidth);
        let (before, mut sent) = (self.engine.counters().adjacencies, self.now);
        let started = self.setup.timed.then(Instant::now);
        let attempts = self.signal(&new.request);
        let planned = match attempts.as_ref().map(|attempts| attempts.found.clone()) {
            None => self.engine.plan_creation(new),
            Some(Err(reason)) => Err(engine::Error::NoPath(reason)),
            Some(Ok(request)) => {
                new.request = request;
                self.engine.plan_creation(new)
            }
        };
        let booked = planned.and_then(|job| self.engine.book(job, &mut self.solver, instant));
        started.into_iter().for_each(|started| self.meter.compute(started.elapsed()));
        match &booked {
            &Ok(id) => {
                self.present.insert(id);
                self.calendar.add(self.now.saturating_add(arrival.holding), Event::Departure(id));
                self.engine
                    .lsp(id)
                    .into_iter()
                    .for_each(|lsp| self.meter.accept(self.engine.topology(), lsp));
                if let Some(attempts) = attempts {
                    self.meter.set_up(time(attempts.time));
                    self.meter.attempts.add(attempts.count.into(), 1.0);
                } else if let Some(delays) = &self.setup.signalling {
                    if !self.needed_no_search(id, before) {
                        sent = sent.saturating_add(time(delays.computation));
                    }
                    let opening =
                        Opening { arrived: self.now, computed: sent, bandwidth, measured };
                    self.openings.insert(id, opening);
                }
            }
            Err(error) => match error.no_path() {
                None | Some(NoPath::Layer { .. }) => {
                    let [from, to] = ends.map(|node| &self.setup.topology.node(node).name);
                    let cause =
                        format!("the request from {from:?} to {to:?} cannot be made: {error}");
                    return Err(Error::new("traffic", cause));
                }
                Some(reason) => self.meter.block(meter::cause(reason), bandwidth),
            },
        }
        self.work(sent);
        Ok(booked.ok())
    }

    /// What the nodes make of a request by themselves, if there is no PCE.
    fn signal(&mut self, request: &Request) -> Option<Attempts> {
        let delays =
            self.setup.signalling.as_ref().filter(|it| it.architecture != Architecture::Pce)?;
        Some(Nodes { engine: &self.engine, delays, rng: &mut self.rng }.signal(request))
    }

    /// Whether an LSP takes one adjacency or virtual link that was in the TED when it came.
    fn needed_no_search(&self, id: LspId, adjacencies_before: u64) -> bool {
        let Some([edge]) = self.engine.lsp(id).and_then(Lsp::path).map(|path| &path.edges[..])
        else {
            return false;
        };
        self.engine.adjacency(edge.link()).is_some()
            && (self.engine.counters().adjacencies == adjacencies_before
                || self.engine.planned_links().any(|(_, state)| state.link == Some(edge.link())))
    }

    fn release(&mut self, id: LspId) {
        if self.present.remove(&id) {
            self.openings.remove(&id);
            self.outages.depart(id, &mut self.meter, self.now);
            // It is unknown only if the engine has given it up.
            _ = self.engine.delete(id, false);
        }
    }

    /// Finds the requests that are now up, and those whose signalling has failed: one, or all.
    fn review_openings(&mut self, only: Option<LspId>) {
        let mut ids = only.map_or_else(|| self.openings.keys().copied().collect(), |id| vec![id]);
        ids.sort_unstable();
        for id in ids {
            let lsp = self.engine.lsp(id);
            let is_up = lsp.is_some_and(|lsp| lsp.state() >= State::Up);
            if !is_up && lsp.is_some_and(|lsp| lsp.operation().is_some()) {
                continue;
            }
            let Some(opening) = self.openings.remove(&id) else { continue };
            if !is_up {
                self.release(id);
                self.work(self.now);
            }
            match (opening.measured, is_up) {
                (true, true) => self.meter.set_up(self.now - opening.arrived),
                (true, false) => self.meter.block("blocking_signalling", opening.bandwidth),
                (false, _) => {}
            }
        }
    }

    fn fail_or_repair(&mut self) {
        let (links, up) = self.faults.step(self.now);
        if !up {
            let world = (&self.engine, &self.faults);
            let cut = self.outages.begin((&links, &self.present), world, &mut self.meter, self.now);
            if !self.setup.failures.restoration {
                cut.into_iter().for_each(|id| self.release(id));
            }
        }
        let flooding = self.setup.signalling.map_or(0, |delays| time(delays.flooding));
        self.calendar.add(self.now.saturating_add(flooding), Event::Flooded(links.into(), up));
    }

    fn tell_engine(&mut self, links: &[LinkId], up: bool) -> Result<(), Error> {
        if !self.setup.failures.restoration {
            self.shunned.retain(|link| !links.contains(link));
            self.shunned.extend(links.iter().filter(|_| !up));
            return Ok(());
        }
        let update = |&id: &LinkId| {
            let mut link = self.setup.topology.link(id).clone();
            link.up &= up;
            Update::Link(link.into())
        };
        let updates = links.iter().map(update).collect();
        self.engine.update(updates, self.instant()).map_err(|error| Error::new("failures", error))
    }
}
