//! The `[monitoring]` table: how fresh the PCE's copy of one router's measurements is.
//!
//! A monitor takes readings at the router, which also asks for paths. An observer compares the two
//! databases once a second (DICONET, 2009, section 5.3). The PCE's side is its own code: the
//! readings are kept in [`Measurements`], and [`Inquiries`] decides when to ask for more.

use std::time::{Duration, SystemTime};

use fastrand::Rng;
use serde::Deserialize;
use ted::{
    NodeId,
    physical::{Inquiries, Measurement, Measurements, Quantity},
};

use crate::{
    Error,
    clock::{Calendar, Time, exponential, time},
    meter::Ratio,
    require,
    scenario::Setup,
};

/// How often the observer looks, and how often the PCE looks for stale readings.
const SECOND: Time = 1_000_000_000;

/// When the router reports without being asked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Push {
    Never,
    /// With each request for a path.
    #[default]
    Request,
    /// With each reading.
    Reading,
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub(crate) struct Monitoring {
    /// The mean time between two readings.
    #[serde(with = "humantime_serde")]
    pub(crate) interval: Duration,
    push: Push,
    /// The age at which the PCE asks for a new one.
    #[serde(with = "humantime_serde")]
    max_age: Option<Duration>,
    /// Each way between the router and the PCE.
    #[serde(with = "humantime_serde")]
    delay: Duration,
}

enum Event {
    Reading,
    Look,
    Tick,
    /// The PCE's question reaches the router.
    Asked,
    /// A reading that was taken at some time reaches the PCE.
    Report(Time),
    Request,
}

struct Databases<'a> {
    settings: &'a Monitoring,
    calendar: Calendar<Event>,
    /// When the router took its latest reading.
    latest: Time,
    /// The PCE's copy, and when that came.
    held: Measurements,
    registered: Time,
    inquiries: Inquiries,
    /// The requests that wait for an answer to the PCE's question.
    waiting: f64,
    counts: Counts,
}

#[derive(Default)]
struct Counts {
    delay: Ratio,
    current: Ratio,
    age: Ratio,
    reports: Ratio,
    waited: Ratio,
}

fn clock(at: Time) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_nanos(at)
}

impl Databases<'_> {
    fn send(&mut self, event: Event, now: Time) {
        self.calendar.add(now.saturating_add(time(self.settings.delay)), event);
    }

    fn report(&mut self, now: Time) {
        self.counts.reports.add(1.0, 0.0);
        self.send(Event::Report(self.latest), now);
    }

    /// Asks the router if the PCE's reading is stale. Returns whether an answer is on its way.
    fn refresh(&mut self, now: Time) -> bool {
        let (Some(max_age), node) = (self.settings.max_age, NodeId::new(0)) else { return false };
        let is_stale = self.held.iter().all(|it| Inquiries::is_stale(it, max_age, clock(now)));
        if is_stale && self.inquiries.ask(node, max_age, clock(now)) {
            self.send(Event::Asked, now);
        }
        is_stale && !self.inquiries.patience(&[node], Duration::MAX, clock(now)).is_zero()
    }

    /// Computes some paths from the reading that the PCE has.
    fn compute(&mut self, requests: f64, now: Time) {
        let age =
            self.held.iter().next().map_or(Duration::from_nanos(now), |it| it.age(clock(now)));
        self.counts.age.add(age.as_secs_f64() * 1e3 * requests, requests);
    }

    fn handle(&mut self, event: Event, now: Time, rng: &mut Rng) {
        match event {
            Event::Reading => {
                self.latest = now;
                let gap = exponential(rng, self.settings.interval.as_secs_f64());
                self.calendar.add(now.saturating_add(gap), Event::Reading);
                if self.settings.push == Push::Reading {
                    self.report(now);
                }
            }
            Event::Look => {
                let is_current = self.held.iter().any(|it| it.taken == clock(self.latest));
                self.counts.current.add(is_current.into(), 1.0);
                self.counts.delay.add((self.registered as f64 - self.latest as f64) / 1e6, 1.0);
                self.counts.reports.add(0.0, 1.0);
                // A look that kept step with the PCE's timer would always see the same phase of it.
                self.calendar.add(now + rng.u64(SECOND / 2..=SECOND * 3 / 2), Event::Look);
            }
            Event::Tick => {
                self.refresh(now);
                self.calendar.add(now + SECOND, Event::Tick);
            }
            Event::Asked => self.report(now),
            Event::Report(taken) => {
                let mut reading = Measurement::new(Quantity::QDb, 20.0, clock(taken));
                reading.source = Some(Inquiries::SOURCE.into());
                self.held.record(reading);
                self.inquiries.heard(NodeId::new(0));
                self.registered = now;
                let requests = std::mem::take(&mut self.waiting);
                self.compute(requests, now);
            }
            Event::Request => {
                let waits = self.refresh(now);
                self.counts.waited.add(waits.into(), 1.0);
                if waits { self.waiting += 1.0 } else { self.compute(1.0, now) }
            }
        }
    }
}

impl Monitoring {
    pub(crate) fn check(&self) -> Result<(), Error> {
        let (millisecond, day) = (Duration::from_millis(1), Duration::from_secs(86_400));
        for (key, time) in [("interval", Some(self.interval)), ("max_age", self.max_age)] {
            let fits = time.is_none_or(|time| (millisecond..=day).contains(&time));
            require(fits, key, "must be from 1ms to a day")?;
        }
        require(self.delay <= Duration::from_secs(5), "delay", "must be at most 5s")
    }

    /// The metrics of one run. Only the times of the setup's requests matter.
    pub(crate) fn play(&self, setup: &Setup, (load, seed): (f64, u64)) -> Vec<(&'static str, f64)> {
        let (mut rng, warm_up) = (Rng::with_seed(seed), setup.warm_up(load));
        let arrivals = setup.traffic.arrivals(load, rng.fork());
        let (calendar, held, inquiries, counts) = Default::default();
        let mut both = Databases {
            settings: self,
            calendar,
            latest: 0,
            held,
            registered: 0,
            inquiries,
            waiting: 0.0,
            counts,
        };
        [Event::Reading, Event::Tick, Event::Look]
            .into_iter()
            .for_each(|it| both.calendar.add(0, it));
        for (number, arrival) in (0..warm_up + setup.requests).zip(arrivals) {
            while let Some(now) = both.calendar.next_time().filter(|&next| next <= arrival.at) {
                both.calendar.pop().into_iter().for_each(|event| both.handle(event, now, &mut rng));
            }
            if number == warm_up {
                both.counts = Counts::default();
            }
            if self.push == Push::Request {
                both.report(arrival.at);
            }
            both.send(Event::Request, arrival.at);
        }
        let Counts { delay, current, age, reports, waited } = both.counts;
        let metrics = [
            ("database_delay_ms", delay),
            ("up_to_date", current),
            ("reading_age_ms", age),
            ("reports", reports),
            ("waited", waited),
        ];
        metrics.into_iter().filter_map(|(name, ratio)| Some((name, ratio.get()?))).collect()
    }
}
