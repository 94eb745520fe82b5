//! The `[traffic]` table, and the requests that it makes.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use algorithms::{Constraints, Request};
use fastrand::Rng;
use serde::Deserialize;
use ted::{NodeId, Topology};
use ted_sync::files::Demand;
use toml::{Table, Value};

use crate::{
    Error, RequestReader,
    clock::{Time, YEAR, exponential},
    require,
    scenario::merge,
    trace::Trace,
};

const MAX_LOAD: f64 = 1e6;

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub(crate) struct TrafficSettings {
    loads: Vec<f64>,
    #[serde(with = "humantime_serde")]
    interarrival: Option<Duration>,
    #[serde(with = "humantime_serde")]
    holding_time: Option<Duration>,
    from: Option<Vec<String>>,
    to: Option<Vec<String>>,
    both_ways: bool,
    own_ends: bool,
    permanent: bool,
    demands: bool,
    trace: Option<PathBuf>,
    request: Table,
    mix: Vec<Table>,
}

/// A request, when it comes and how long it stays.
pub(crate) struct Arrival {
    pub(crate) at: Time,
    pub(crate) holding: Time,
    pub(crate) request: Request,
}

/// Things that are drawn in proportion to their weights.
struct Weighted<T> {
    items: Vec<T>,
    /// The running sums of the weights.
    sums: Vec<f64>,
}

impl<T> FromIterator<(T, f64)> for Weighted<T> {
    fn from_iter<I: IntoIterator<Item = (T, f64)>>(weighted: I) -> Self {
        let (mut all, mut sum) = (Self { items: Vec::new(), sums: Vec::new() }, 0.0);
        for (item, weight) in weighted.into_iter().filter(|(_, weight)| *weight > 0.0) {
            sum += weight;
            all.items.push(item);
            all.sums.push(sum);
        }
        all
    }
}

impl<T> Weighted<T> {
    fn draw(&self, rng: &mut Rng) -> Option<(usize, &T)> {
        let point = rng.f64() * self.sums.last()?;
        let position = self.sums.partition_point(|&sum| sum <= point).min(self.sums.len() - 1);
        Some((position, &self.items[position]))
    }
}

enum Pairs {
    Between { from: Vec<NodeId>, to: Vec<NodeId> },
    Demands(Weighted<[NodeId; 2]>),
}

impl Pairs {
    fn draw(&self, rng: &mut Rng) -> Option<[NodeId; 2]> {
        match self {
            Self::Demands(demands) => demands.draw(rng).map(|(_, ends)| *ends),
            Self::Between { from, to } => loop {
                let ends = [*rng.choice(from)?, *rng.choice(to)?];
                if ends[0] != ends[1] {
                    break Some(ends);
                }
            },
        }
    }
}

/// Which mean time stays as it is while the load changes, in seconds.
#[derive(Clone, Copy)]
enum Pace {
    Interarrival(f64),
    Holding(f64),
}

impl Pace {
    /// The mean times between arrivals and of holding.
    fn at(self, load: f64) -> (f64, f64) {
        match self {
            Self::Interarrival(gap) => (gap, gap * load),
            Self::Holding(holding) => (holding / load, holding),
        }
    }
}

enum Source {
    /// The ends are the same for all classes, or there are some for each.
    Poisson {
        pace: Pace,
        pairs: Vec<Pairs>,
        both_ways: bool,
    },
    Trace(Trace),
}

pub(crate) struct Traffic {
    /// In Erlang.
    pub(crate) loads: Vec<f64>,
    /// What is accepted never leaves.
    pub(crate) permanent: bool,
    classes: Weighted<Constraints>,
    source: Source,
}

impl TrafficSettings {
    pub(crate) fn build(
        &self,
        (topology, demands): (&Topology, &[Demand]),
        folder: &Path,
        reader: RequestReader,
    ) -> Result<Traffic, Error> {
        let classes = self.classes(topology, reader)?;
        if let Some(file) = &self.trace {
            for (key, given) in [
                ("loads", !self.loads.is_empty()),
                ("interarrival", self.interarrival.is_some()),
                ("holding_time", self.holding_time.is_some()),
                ("from", self.from.is_some()),
                ("to", self.to.is_some()),
                ("both_ways", self.both_ways),
                ("own_ends", self.own_ends),
                ("permanent", self.permanent),
                ("demands", self.demands),
            ] {
                require(!given, key, "does not apply to a trace")?;
            }
            let path = folder.join(file);
            let trace = Trace::load(&path, topology)
                .map_err(|error| Error::new("trace", format!("{}: {error}", path.display())))?;
            return Ok(Traffic {
                loads: vec![trace.load_offered()],
                permanent: false,
                classes,
                source: Source::Trace(trace),
            });
        }
        require(
            !self.permanent || self.loads.is_empty(),
            "loads",
            "does not apply to permanent requests",
        )?;
        require(
            self.permanent || !self.loads.is_empty(),
            "loads",
            "give at least one load in Erlang, or a trace",
        )?;
        let fit = self.loads.iter().all(|load| (1e-3..=MAX_LOAD).contains(load));
        require(fit, "loads", format_args!("each must be from 0.001 to {MAX_LOAD} Erlang"))?;
        let mut loads = if self.permanent { vec![1.0] } else { self.loads.clone() };
        loads.sort_by(f64::total_cmp);
        loads.dedup();
        let groups = classes.items.chunks(if self.own_ends { 1 } else { usize::MAX });
        let pairs = groups.map(|it| self.pairs(topology, demands, it)).collect::<Result<_, _>>()?;
        let source = Source::Poisson { pace: self.pace()?, pairs, both_ways: self.both_ways };
        Ok(Traffic { loads, permanent: self.permanent, classes, source })
    }

    fn pace(&self) -> Result<Pace, Error> {
        let seconds = |key, time: Duration| {
            let fits = (Duration::from_millis(1)..=YEAR * 10).contains(&time);
            require(fits, key, "must be from 1ms to 10 years").map(|()| time.as_secs_f64())
        };
        match (self.interarrival, self.holding_time) {
            (Some(_), Some(_)) => Err(Error::new(
                "holding_time",
                "give this or interarrival, not both: the load decides the other",
            )),
            (None, Some(holding)) => seconds("holding_time", holding).map(Pace::Holding),
            (Some(gap), None) => seconds("interarrival", gap).map(Pace::Interarrival),
            (None, None) => Ok(Pace::Interarrival(1.0)),
        }
    }

    fn classes(
        &self,
        topology: &Topology,
        reader: RequestReader,
    ) -> Result<Weighted<Constraints>, Error> {
        let common = reader(self.request.clone(), topology).map_err(|e| e.within("request"))?;
        if self.mix.is_empty() {
            return Ok([(common, 1.0)].into_iter().collect());
        }
        let class = |mut own: Table| -> Result<_, Error> {
            let weight = match own.remove("weight") {
                None => 1.0,
                Some(Value::Integer(weight)) => weight as f64,
                Some(other) => other.as_float().unwrap_or(f64::NAN),
            };
            require(weight > 0.0 && weight <= 1e18, "weight", "must be a number above 0")?;
            Ok((reader(merge(self.request.clone(), own), topology)?, weight))
        };
        let mix = self.mix.iter().cloned().map(class).enumerate();
        mix.map(|(at, class)| class.map_err(|error| error.within(format_args!("mix[{at}]"))))
            .collect()
    }

    fn pairs(
        &self,
        topology: &Topology,
        demands: &[Demand],
        classes: &[Constraints],
    ) -> Result<Pairs, Error> {
        let lacks = |node| {
            let mut layers = classes.iter().map(|class| class.optics.layer);
            layers.find(|&layer| !topology.switches(node, layer))
        };
        let find = |key: &str, name: &str| {
            let node = topology.find_node(name).map_err(|error| Error::new(key, error))?;
            match lacks(node) {
                Some(layer) => {
                    Err(Error::new(key, format!("{name:?} does not switch the layer {layer}")))
                }
                None => Ok(node),
            }
        };
        if self.demands {
            let is_alone = self.from.is_none() && self.to.is_none();
            require(is_alone, "demands", "cannot be combined with from and to")?;
            let weigh = |demand: &Demand| {
                let ends = [find("demands", &demand.from)?, find("demands", &demand.to)?];
                Ok((ends, if ends[0] == ends[1] { 0.0 } else { demand.bandwidth.bps() as f64 }))
            };
            let demands: Weighted<_> = demands.iter().map(weigh).collect::<Result<_, Error>>()?;
            require(!demands.items.is_empty(), "demands", "the topology file has none")?;
            return Ok(Pairs::Demands(demands));
        }
        let able = topology.nodes().filter(|(id, node)| !node.pseudonode && lacks(*id).is_none());
        let mut able = Vec::from_iter(able.map(|(id, _)| id));
        // Even lightpaths are asked for between switches, where there are any.
        if able.iter().any(|&node| topology.switches(node, ted::Layer::Psc)) {
            able.retain(|&node| topology.switches(node, ted::Layer::Psc));
        }
        let set = |key, names: &Option<Vec<String>>| {
            let Some(names) = names else { return Ok(able.clone()) };
            let mut nodes =
                names.iter().map(|name| find(key, name)).collect::<Result<Vec<_>, Error>>()?;
            nodes.sort_unstable();
            nodes.dedup();
            require(!nodes.is_empty(), key, "names no node").map(|()| nodes)
        };
        let (from, to) = (set("from", &self.from)?, set("to", &self.to)?);
        let differ = from.iter().any(|from| to.iter().any(|to| from != to));
        require(differ, "", "there are no two different ends that switch the requests' layer")?;
        Ok(Pairs::Between { from, to })
    }
}

impl Traffic {
    /// The number of requests in the trace, if there is one.
    pub(crate) fn traced(&self) -> Option<u64> {
        let Source::Trace(trace) = &self.source else { return None };
        Some(trace.entries.len() as u64)
    }

    /// The kinds of request.
    pub(crate) fn classes(&self) -> impl Iterator<Item = &Constraints> {
        self.classes.items.iter()
    }

    /// Whether any request asks for protection.
    pub(crate) fn is_protected(&self) -> bool {
        self.classes
            .items
            .iter()
            .any(|class| class.protection.is_some() || class.recovery.is_some())
    }

    /// About how many seconds it takes for some requests to come.
    pub(crate) fn seconds(&self, load: f64, requests: u64) -> f64 {
        match &self.source {
            Source::Poisson { pace, .. } => pace.at(load).0 * requests as f64,
            Source::Trace(trace) => trace.entries.last().map_or(0.0, |last| last.at as f64 / 1e9),
        }
    }

    /// The requests of one run. The same seed gives the same ones, whatever becomes of them.
    pub(crate) fn arrivals(&self, load: f64, mut rng: Rng) -> impl Iterator<Item = Arrival> + '_ {
        let (mut at, mut position) = (0 as Time, 0);
        std::iter::from_fn(move || {
            let (class, constraints) = self.classes.draw(&mut rng)?;
            let mut constraints = constraints.clone();
            let (ends, holding) = match &self.source {
                Source::Poisson { pace, pairs, both_ways } => {
                    let pairs = pairs.get(class).or(pairs.first())?;
                    let ((gap, holding), mut ends) = (pace.at(load), pairs.draw(&mut rng)?);
                    if *both_ways && rng.bool() {
                        ends.reverse();
                    }
                    at = at.saturating_add(exponential(&mut rng, gap));
                    (ends, if self.permanent { Time::MAX } else { exponential(&mut rng, holding) })
                }
                Source::Trace(trace) => {
                    let entry = trace.entries.get(position)?;
                    (at, position) = (entry.at, position + 1);
                    constraints.bandwidth = entry.bandwidth.unwrap_or(constraints.bandwidth);
                    (entry.ends, entry.holding)
                }
            };
            Some(Arrival { at, holding, request: Request::new(ends[0], ends[1], constraints) })
        })
    }
}
