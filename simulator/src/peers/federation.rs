//! Several engines on one virtual clock, and the lines between them.

use std::{
    collections::VecDeque,
    net::{Ipv4Addr, SocketAddr},
    time::{Duration, Instant},
};

use algorithms::Solver;
use engine::{
    Command, Config, Engine, Outcome,
    negotiation::{Letter, NeighborId, Reach, Verdict},
};
use fastrand::Rng;
use ted::Network;

use crate::{
    Error,
    clock::{Calendar, Time, time},
};

/// What a line does to each letter. Letters may overtake each other.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Line {
    /// The longest that one takes. Any shorter time is as likely.
    pub(super) latency: Duration,
    /// The chances that it is lost, and that it comes twice.
    pub(super) loss: f64,
    pub(super) repetition: f64,
}

enum Event<T> {
    /// From one PCE to another.
    Letter([usize; 2], Letter),
    Alarm(usize),
    Own(T),
}

/// What the owner of a federation has to deal with.
pub(super) enum News<T> {
    Verdict(usize, Verdict),
    Command(usize, Box<Command>),
    Own(T),
}

pub(super) struct Federation<T> {
    pub(super) engines: Vec<Engine>,
    pub(super) line: Line,
    pub(super) rng: Rng,
    pub(super) now: Time,
    /// How many letters have been sent.
    pub(super) letters: u64,
    epoch: Instant,
    solvers: Vec<Solver>,
    alarms: Vec<Option<Time>>,
    calendar: Calendar<Event<T>>,
    news: VecDeque<News<T>>,
}

/// What the settings of other PCEs call the one at a position.
pub(super) fn address(pce: usize) -> SocketAddr {
    (Ipv4Addr::from_bits(pce as u32), 4189).into()
}

fn position(address: SocketAddr) -> usize {
    match address {
        SocketAddr::V4(address) => address.ip().to_bits() as usize,
        SocketAddr::V6(_) => usize::MAX,
    }
}

impl<T> Federation<T> {
    pub(super) fn new(line: Line, seed: u64) -> Self {
        Self {
            engines: Vec::new(),
            line,
            rng: Rng::with_seed(seed),
            now: 0,
            letters: 0,
            epoch: Instant::now(),
            solvers: Vec::new(),
            alarms: Vec::new(),
            calendar: Calendar::default(),
            news: VecDeque::new(),
        }
    }

    fn instant(&self) -> Instant {
        self.epoch + Duration::from_nanos(self.now)
    }

    /// An engine that has sessions with all its peers.
    pub(super) fn boot(&mut self, mut config: Config, network: Network) -> Result<Engine, Error> {
        config.negotiation.seed = self.rng.u64(..);
        let (mut engine, now) = (Engine::new(config), self.instant());
        let updates = engine.topology().updates_to(network);
        engine.update(updates, now).map_err(|error| Error::new("network", error))?;
        for id in Vec::from_iter(engine.neighbors().map(|(id, _)| id)) {
            engine.set_reach(id, Reach::Extended, now);
        }
        Ok(engine)
    }

    /// Adds the PCE at the next position. Peers must list each other.
    pub(super) fn add(&mut self, config: Config, network: Network) -> Result<(), Error> {
        let engine = self.boot(config, network)?;
        self.engines.push(engine);
        self.solvers.push(Solver::default());
        self.alarms.push(None);
        Ok(())
    }

    /// What one PCE calls another.
    pub(super) fn neighbor(&self, [pce, other]: [usize; 2]) -> Option<NeighborId> {
        let mut all = self.engines[pce].neighbors();
        all.find(|(_, it)| it.config.address == address(other)).map(|(id, _)| id)
    }

    /// The time that a message takes.
    pub(super) fn delay(&mut self) -> Time {
        self.rng.u64(..=time(self.line.latency))
    }

    pub(super) fn after(&mut self, delay: Time, event: T) {
        self.calendar.add(self.now.saturating_add(delay), Event::Own(event));
    }

    /// Changes one engine, and sees to everything that follows from that. Searches take no time.
    pub(super) fn with<R>(
        &mut self,
        pce: usize,
        change: impl FnOnce(&mut Engine, Instant) -> R,
    ) -> R {
        let now = self.instant();
        let (engine, solver) = (&mut self.engines[pce], &mut self.solvers[pce]);
        let result = change(engine, now);
        while engine.has_errands() || engine.has_work() {
            if let Some(errand) = engine.next_errand(now) {
                engine.deliver(errand.run(solver), now);
            }
            let mut next = engine.next_job(now);
            while let Some(job) = next.take() {
                let solution = job.solve(solver);
                if let Ok(Outcome::Again(job)) = engine.commit(job, solution, now) {
                    next = Some(*job);
                }
            }
        }
        self.news.extend(engine.take_commands().map(|command| News::Command(pce, command.into())));
        self.news.extend(engine.take_verdicts().map(|verdict| News::Verdict(pce, verdict)));
        let due = engine.deadline().map(|at| time(at - self.epoch).max(self.now));
        if let Some(due) = due.filter(|&due| self.alarms[pce].is_none_or(|set| due < set)) {
            self.alarms[pce] = Some(due);
            self.calendar.add(due, Event::Alarm(pce));
        }
        for letter in Vec::from_iter(engine.take_letters()) {
            self.send(pce, letter);
        }
        result
    }

    fn send(&mut self, from: usize, letter: Letter) {
        let Some(peer) = self.engines[from].neighbor(letter.neighbor) else { return };
        let ends = [from, position(peer.config.address)];
        let repeated = (self.rng.f64() < self.line.repetition).then(|| letter.clone());
        for letter in repeated.into_iter().chain([letter]) {
            let at = self.now + self.delay();
            if self.rng.f64() >= self.line.loss {
                self.calendar.add(at, Event::Letter(ends, letter));
            }
        }
        self.letters += 1;
    }

    /// Runs until there is news. Without any by a time, the clock stops there.
    pub(super) fn next(&mut self, until: Time) -> Option<News<T>> {
        loop {
            if let Some(news) = self.news.pop_front() {
                return Some(news);
            }
            let due = self.calendar.next_time().filter(|&at| at <= until);
            self.now = due.unwrap_or(until);
            match due.and_then(|_| self.calendar.pop())? {
                Event::Own(event) => return Some(News::Own(event)),
                Event::Letter([from, to], letter) => {
                    let Some(neighbor) = self.neighbor([to, from]) else { continue };
                    self.with(to, |engine, now| engine.receive(Letter { neighbor, ..letter }, now));
                }
                Event::Alarm(pce) if self.alarms[pce] == Some(self.now) => {
                    self.alarms[pce] = None;
                    self.with(pce, Engine::advance);
                }
                Event::Alarm(_) => {}
            }
        }
    }
}
