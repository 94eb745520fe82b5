//! The `[failures]` table, and the cuts and repairs that it makes.

use std::time::Duration;

use fastrand::Rng;
use serde::Deserialize;
use ted::{LinkId, Reliability, Topology};

use crate::{
    Error,
    clock::{Calendar, HORIZON, Time, exponential, time},
    require,
};

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub(crate) struct FailureSettings {
    random: bool,
    #[serde(with = "humantime_serde")]
    mtbf: Option<Duration>,
    #[serde(with = "humantime_serde")]
    mttr: Option<Duration>,
    km_per_yearly_cut: Option<f64>,
    event: Vec<EventSettings>,
    restoration: Option<bool>,
    probe: Option<String>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
struct EventSettings {
    #[serde(with = "humantime_serde")]
    at: Duration,
    #[serde(default, with = "humantime_serde")]
    duration: Option<Duration>,
    link: Option<String>,
    node: Option<String>,
    srlg: Option<u32>,
}

/// Why some links fail together.
enum Cause {
    Scheduled {
        at: Time,
        duration: Option<Time>,
    },
    /// With the mean times up and down, in seconds.
    Random {
        up: f64,
        down: f64,
    },
}

pub(crate) struct Failures {
    all: Vec<(Cause, Vec<LinkId>)>,
    /// The engine moves LSPs off failed links. If not, it only keeps new ones off them.
    pub(crate) restoration: bool,
    /// The link whose failure is worked out from time to time, and never happens.
    pub(crate) probe: Option<LinkId>,
}

impl EventSettings {
    fn build(&self, topology: &Topology) -> Result<(Cause, Vec<LinkId>), Error> {
        require(self.at <= HORIZON, "at", "must be at most 100 years")?;
        let links = match (&self.link, &self.node, self.srlg) {
            (Some(id), None, None) => {
                vec![topology.find_link(id).map_err(|e| Error::new("link", e))?]
            }
            (None, Some(name), None) => {
                let node = topology.find_node(name).map_err(|error| Error::new("node", error))?;
                topology.graph().neighbors(node).iter().map(|next| next.edge.link()).collect()
            }
            (None, None, Some(group)) => {
                let has = |id: &LinkId| {
                    id.edges().iter().any(|&e| topology.edge(e).srlgs.contains(&group))
                };
                let links = Vec::from_iter(topology.links().map(|(id, _)| id).filter(has));
                require(!links.is_empty(), "srlg", "no link is in this group")?;
                links
            }
            _ => return Err(Error::new("", "give exactly one of link, node and srlg")),
        };
        Ok((Cause::Scheduled { at: time(self.at), duration: self.duration.map(time) }, links))
    }
}

impl FailureSettings {
    pub(crate) fn build(&self, topology: &Topology) -> Result<Failures, Error> {
        let mut all = self.random(topology)?;
        for (at, event) in self.event.iter().enumerate() {
            all.push(
                event.build(topology).map_err(|error| error.within(format_args!("event[{at}]")))?,
            );
        }
        let find = |id: &String| topology.find_link(id).map_err(|error| Error::new("probe", error));
        let probe = self.probe.as_ref().map(find).transpose()?;
        Ok(Failures { all, restoration: self.restoration.unwrap_or(true), probe })
    }

    fn random(&self, topology: &Topology) -> Result<Vec<(Cause, Vec<LinkId>)>, Error> {
        for (key, time) in [("mtbf", self.mtbf), ("mttr", self.mttr)] {
            let fits = |time| (Duration::from_millis(1)..=HORIZON).contains(&time);
            require(time.is_none_or(fits), key, "must be from 1ms to 100 years")?;
            require(time.is_none() || self.random, key, "needs random = true")?;
        }
        let (key, km) = ("km_per_yearly_cut", self.km_per_yearly_cut);
        require(km.is_none_or(|km| km.is_finite() && km > 0.0), key, "must be above 0")?;
        require(km.is_none() || self.random, key, "needs random = true")?;
        let mut assumed = Reliability::default();
        assumed.km_per_yearly_cut = km.unwrap_or(assumed.km_per_yearly_cut);
        assumed.mttr_h = self.mttr.map_or(assumed.mttr_h, |mttr| mttr.as_secs_f64() / 3600.0);
        let mut all = Vec::new();
        for (id, link) in topology.links().filter(|_| self.random) {
            let down = link.mttr_h.unwrap_or(assumed.mttr_h) * 3600.0;
            let is_access = link.layer == ted::Layer::Lsc && link.channels.is_none();
            let states_it = link.failure_probability.or(link.mtbf_h).is_some();
            let up = match self.mtbf {
                Some(mtbf) if !states_it && !is_access => mtbf.as_secs_f64(),
                _ => down * (1.0 / topology.failure_probability(id, &assumed) - 1.0),
            };
            all.extend(up.is_finite().then(|| (Cause::Random { up, down }, vec![id])));
        }
        let cause = "no link has a length, an mtbf_h or a failure_probability; give mtbf";
        require(!self.random || !all.is_empty(), "random", cause).map(|()| all)
    }
}

impl Failures {
    pub(crate) fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// The mean number of random failures in a second.
    pub(crate) fn rate(&self) -> f64 {
        let rate = |(cause, _): &(Cause, _)| match cause {
            Cause::Random { up, down } => 1.0 / (up + down),
            Cause::Scheduled { .. } => 0.0,
        };
        self.all.iter().map(rate).sum()
    }

    pub(crate) fn start(&self, mut rng: Rng) -> Faults<'_> {
        let mut calendar = Calendar::default();
        for (index, (cause, _)) in self.all.iter().enumerate() {
            let at = match *cause {
                Cause::Scheduled { at, .. } => at,
                Cause::Random { up, .. } => exponential(&mut rng, up),
            };
            calendar.add(at, (index, false));
        }
        Faults { failures: self, rng, calendar, causes: Default::default() }
    }
}

/// The true state of the links in one run.
pub(crate) struct Faults<'a> {
    failures: &'a Failures,
    rng: Rng,
    /// The position of a failure, and whether it is repaired then.
    calendar: Calendar<(usize, bool)>,
    /// How many failures hold each link down.
    causes: rustc_hash::FxHashMap<LinkId, u32>,
}

impl Faults<'_> {
    pub(crate) fn next_time(&self) -> Option<Time> {
        self.calendar.next_time()
    }

    pub(crate) fn is_down(&self, link: LinkId) -> bool {
        self.causes.get(&link).is_some_and(|&count| count > 0)
    }

    /// The links that are down.
    pub(crate) fn down(&self) -> impl Iterator<Item = LinkId> + '_ {
        self.causes.iter().filter(|(_, count)| **count > 0).map(|(link, _)| *link)
    }

    /// Lets the next failure or repair happen. Returns the links that it changes, and whether they work.
    pub(crate) fn step(&mut self, now: Time) -> (Vec<LinkId>, bool) {
        let Some((index, repaired)) = self.calendar.pop() else { return Default::default() };
        let (cause, links) = &self.failures.all[index];
        let next = match *cause {
            Cause::Scheduled { duration, .. } => duration.filter(|_| !repaired),
            Cause::Random { up, down } => {
                Some(exponential(&mut self.rng, if repaired { up } else { down }))
            }
        };
        if let Some(delay) = next {
            self.calendar.add(now.saturating_add(delay), (index, !repaired));
        }
        let changes = |link: &LinkId| {
            let count = self.causes.entry(*link).or_default();
            *count = if repaired { *count - 1 } else { *count + 1 };
            *count == u32::from(!repaired)
        };
        (links.iter().copied().filter(changes).collect(), repaired)
    }
}
