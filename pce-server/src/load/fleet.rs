//! All the routers in one event loop, and the schedule that they keep.
//!
//! It does not use tokio, whose timers are a millisecond coarse. Like them, `epoll` cannot wait for
//! less, so the loop polls without sleeping whenever something is due within that time.

use std::{
    collections::VecDeque,
    io::ErrorKind,
    net::IpAddr,
    sync::atomic::{AtomicBool, Ordering},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use mio::{Events, Poll, Token};

use super::{
    Plan,
    cast::{Cast, other},
    router::{Purpose, Router},
    tally::Tally,
};

/// How often the sessions' timers run, and how long a router waits before it connects again.
const TICK: Duration = Duration::from_secs(1);
const TIMERS_AT_ONCE: usize = 64;
/// The longest sleep, so that a signal is noticed.
const NAP: Duration = Duration::from_millis(100);
/// What a sleep may overrun by.
const SLACK: Duration = Duration::from_micros(1500);
/// With so many requests waiting no more are sent, which bounds memory if the PCE has stopped.
const MAX_WAITING: u64 = 2_000_000;
/// The most arrivals between two looks at the sockets.
const BURST: u64 = 16_384;

/// Evenly spaced events.
struct Schedule {
    start: Instant,
    rate: f64,
    taken: u64,
    total: u64,
}

impl Schedule {
    fn new(rate: f64, start: Instant, duration: Duration) -> Self {
        Self { start, rate, taken: 0, total: (rate * duration.as_secs_f64()).round() as u64 }
    }

    fn next(&self) -> Option<Instant> {
        let after = || Duration::from_secs_f64(self.taken as f64 / self.rate);
        (self.taken < self.total).then(|| self.start + after())
    }

    /// The times of the events that are due.
    fn take(&mut self, now: Instant) -> impl Iterator<Item = Instant> {
        (0..BURST).map_while(move |_| {
            let due = self.next().filter(|&due| due <= now)?;
            self.taken += 1;
            Some(due)
        })
    }
}

pub(super) struct Fleet<'a> {
    plan: &'a Plan,
    stop: &'a AtomicBool,
    routers: Vec<Router>,
    addresses: Vec<IpAddr>,
    poll: Poll,
    /// Taken out while they are acted on.
    events: Option<Events>,
    buffer: Vec<u8>,
    /// The routers that may have something to write.
    touched: Vec<usize>,
    /// The routers with no connection, each with when it tries again.
    resting: VecDeque<(Instant, usize)>,
    ready: usize,
    /// Whether windows are kept full.
    is_working: bool,
    /// When some routers' timers run next, and the first of those routers.
    next_tick: Instant,
    next_timers: usize,
    rng: Rng,
    tally: Tally,
}

impl<'a> Fleet<'a> {
    pub(super) fn new(plan: &'a Plan, cast: Cast, stop: &'a AtomicBool) -> Result<Self> {
        let Cast { mut routers, addresses } = cast;
        let needed = routers.len() as u64 + 16;
        let limit = rlimit::increase_nofile_limit(needed)?;
        ensure!(limit >= needed, "--routers: needs {needed} open files, and the limit is {limit}");
        routers.iter_mut().for_each(Router::prepare);
        Ok(Self {
            plan,
            stop,
            routers,
            addresses,
            poll: Poll::new()?,
            events: Some(Events::with_capacity(1024)),
            buffer: vec![0; 64 << 10],
            touched: Vec::new(),
            resting: VecDeque::new(),
            ready: 0,
            is_working: false,
            next_tick: Instant::now() + TICK,
            next_timers: 0,
            rng: Rng::with_seed(!plan.seed),
            tally: Tally::new(plan.timeout)?,
        })
    }

    /// Connects every router at once, and returns how long it was until all were synchronised.
    pub(super) fn synchronise(&mut self) -> Result<Duration> {
        let (start, count, pce) = (Instant::now(), self.routers.len(), self.plan.pce);
        for (at, router) in self.routers.iter_mut().enumerate() {
            let connecting = router.connect(pce, self.poll.registry(), Token(at));
            connecting.with_context(|| format!("cannot connect to {pce}"))?;
        }
        while self.ready < count {
            let cause = self.tally.last_fault.as_ref().map(|it| format!(": {it}"));
            let (cause, ready) = (cause.unwrap_or_default(), self.ready);
            ensure!(self.resting.len() < count, "no router has a session with {pce}{cause}");
            ensure!(
                start.elapsed() < self.plan.timeout && !self.is_stopped(),
                "only {ready} of {count} routers were synchronised after {:.1} s{cause}",
                start.elapsed().as_secs_f64()
            );
            self.turn(None)?;
        }
        Ok(start.elapsed())
    }

    /// Keeps the schedule, waits for the last answers, and closes. Returns the time that it took.
    pub(super) fn work(mut self) -> Result<(Tally, Duration)> {
        let (&Plan { rate, churn, reconnects, duration, .. }, start) = (self.plan, Instant::now());
        let end = start + duration;
        let mut schedules = [rate, churn, reconnects].map(|it| Schedule::new(it, start, duration));
        self.is_working = true;
        for at in 0..self.routers.len() {
            self.routers[at].owed = self.plan.window;
            self.fill_window(at);
        }
        let now = loop {
            let (now, [requests, set_ups, departures]) = (Instant::now(), &mut schedules);
            requests.take(now).for_each(|due| self.arrive(Purpose::Arrival, due, now));
            set_ups.take(now).for_each(|due| self.arrive(Purpose::SetUp, due, now));
            for _ in departures.take(now) {
                let leaver =
                    self.pick(|router| !router.is_waiting()).or_else(|| self.pick(|_| true));
                leaver.into_iter().for_each(|at| self.rest(at));
            }
            if now >= end {
                self.tally.skip(schedules[..2].iter().map(|it| it.total - it.taken).sum());
            }
            if now >= end || self.is_stopped() {
                break now;
            }
            self.turn(schedules.iter().filter_map(Schedule::next).chain([end]).min())?;
        };
        self.is_working = false;
        let patience = |this: &Self| if this.is_stopped() { TICK } else { this.plan.timeout };
        while self.tally.waiting() > 0 && now.elapsed() < patience(&self) {
            self.turn(None)?;
        }
        let time = self.tally.last_answer.unwrap_or(now).max(now) - start;
        self.routers.iter_mut().for_each(|router| router.disconnect(&mut self.tally));
        Ok((self.tally, time))
    }

    fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// A random router that is synchronised, and will do.
    fn pick(&mut self, will_do: impl Fn(&Router) -> bool) -> Option<usize> {
        let count = self.routers.len();
        let first = (self.ready > 0).then(|| self.rng.usize(..count))?;
        (first..count)
            .chain(0..first)
            .find(|&at| self.routers[at].is_ready && will_do(&self.routers[at]))
    }

    fn arrive(&mut self, purpose: Purpose, due: Instant, now: Instant) {
        match self.pick(|_| true).filter(|_| self.tally.waiting() < MAX_WAITING) {
            Some(at) => {
                self.tally.lateness.saturating_record((now - due).as_nanos() as u64);
                self.ask(at, purpose, due);
            }
            None => self.tally.skip(1),
        }
    }

    fn ask(&mut self, at: usize, purpose: Purpose, due: Instant) {
        let to = self.addresses[other(&mut self.rng, at, self.addresses.len())];
        self.routers[at].ask(self.plan, to, purpose, due);
        self.tally.sent += 1;
        self.touch(at);
    }

    fn touch(&mut self, at: usize) {
        if self.touched.last() != Some(&at) {
            self.touched.push(at);
        }
    }

    fn fill_window(&mut self, at: usize) {
        let owed = std::mem::take(&mut self.routers[at].owed);
        if owed > 0 && self.is_working && self.routers[at].is_ready {
            let now = Instant::now();
            (0..owed).for_each(|_| self.ask(at, Purpose::Window, now));
        }
    }

    /// Writes, waits for the sockets until a deadline at most, and acts on what has come.
    fn turn(&mut self, deadline: Option<Instant>) -> Result<()> {
        for at in std::mem::take(&mut self.touched) {
            let flushed = self.routers[at].flush(&mut self.tally);
            self.check(at, flushed);
        }
        let left = deadline.map_or(NAP, |it| it.saturating_duration_since(Instant::now()));
        let Some(mut events) = self.events.take() else { return Ok(()) };
        match self.poll.poll(&mut events, Some(left.saturating_sub(SLACK).min(NAP))) {
            Err(error) if error.kind() != ErrorKind::Interrupted => return Err(error.into()),
            // The PCE may be waiting for this core.
            _ if events.is_empty() => std::thread::yield_now(),
            _ => {}
        }
        for event in &events {
            let (Token(at), has_ended) =
                (event.token(), event.is_read_closed() || event.is_error());
            let (router, mut read) = (&mut self.routers[at], Ok(()));
            if event.is_readable() || has_ended {
                read = router.read(&mut self.buffer, has_ended, &mut self.tally);
            }
            if event.is_writable() && read.is_ok() {
                router.mark_writable();
            }
            // The PCE's last words say more than the end of its stream does.
            let attended = self.attend(at).and(read);
            self.check(at, attended);
        }
        self.events = Some(events);
        self.run_timers();
        Ok(())
    }

    fn attend(&mut self, at: usize) -> Result<()> {
        let (router, far) =
            (&mut self.routers[at], self.addresses[(at + 1) % self.addresses.len()]);
        let was_ready = router.is_ready;
        let attended = router.attend(self.plan, far, &mut self.tally);
        if router.is_ready && !was_ready {
            (self.ready, router.owed) = (self.ready + 1, self.plan.window);
        }
        self.fill_window(at);
        attended.and_then(|()| self.routers[at].flush(&mut self.tally))
    }

    fn run_timers(&mut self) {
        let now = Instant::now();
        while let Some((_, at)) = self.resting.pop_front_if(|(until, _)| *until <= now) {
            self.routers[at].prepare();
            let connecting =
                self.routers[at].connect(self.plan.pce, self.poll.registry(), Token(at));
            self.check(at, connecting);
        }
        // Few routers have their turn at a time, so that no request waits for all of them.
        while now >= self.next_tick {
            let (count, first) = (self.routers.len(), self.next_timers);
            let last = count.min(first + TIMERS_AT_ONCE);
            for at in first..last {
                let attended = self.attend(at);
                self.check(at, attended);
            }
            self.next_timers = last % count;
            self.next_tick += TICK.mul_f64((last - first) as f64 / count as f64);
        }
    }

    /// Ends a session that has failed.
    fn check(&mut self, at: usize, result: Result<()>) {
        if let Err(error) = result {
            self.tally.sessions_lost += 1;
            self.tally.last_fault = Some(format!("{}: {error:#}", self.routers[at].name));
            self.rest(at);
        }
    }

    fn rest(&mut self, at: usize) {
        self.ready -= usize::from(self.routers[at].is_ready);
        self.routers[at].disconnect(&mut self.tally);
        self.resting.push_back((Instant::now() + TICK, at));
    }
}
