//! The control planes without a PCE of the DICONET deliverable (2009, sections 2.1, 2.3 and 3.4).
//!
//! The source tries up to K routes, and the destination judges each wavelength that is free along
//! one. The engine only keeps the books and knows the physics. A request is settled when it comes,
//! so two never meet on their way: the deliverable saw no deadlock at its arrival rate.

use std::{collections::BinaryHeap, time::Duration};

use algorithms::{ChannelRule, Constraints, NoPath, Path, Place, Request, Stretch, Via};
use engine::{Engine, LspId};
use fastrand::Rng;
use serde::Deserialize;
use ted::{Channels, EdgeId, Layer, Metric, NodeId, Topology};

use crate::{Error, require, routers::Signalling, traffic::Traffic};

/// The most partial routes that one search looks at.
const MAX_STEPS: usize = 100_000;

/// Who knows what when a lightpath is set up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Architecture {
    /// The engine knows everything.
    #[default]
    Pce,
    /// The source knows only the topology.
    Signalling,
    /// It knows which wavelengths are free too (section 4.3).
    Hybrid,
    /// It knows the impairments too, and signals only what will succeed (section 4.4).
    HybridQot,
}

impl Architecture {
    /// Refuses what the nodes could not do without a PCE.
    pub(crate) fn check(self, topology: &Topology, traffic: &Traffic) -> Result<(), Error> {
        let is_plain = |it: &Constraints| {
            it.optics.layer == Layer::Lsc && it.via.is_empty() && !it.bidirectional
        };
        let is_able = traffic.classes().all(is_plain)
            && !traffic.is_protected()
            && topology.equipment().is_none_or(|it| !it.flexible_grid);
        let cause = "without a PCE, every request must be for one unprotected one-way lightpath (layer = \"lsc\") on a fixed grid, with no via";
        require(self == Self::Pce || is_able, "architecture", cause)
    }
}

/// What came of a request.
pub(crate) struct Attempts {
    /// The request for exactly the lightpath that was found, or why the last attempt failed.
    pub(crate) found: Result<Request, NoPath>,
    /// How many routes were signalled.
    pub(crate) count: u32,
    pub(crate) time: Duration,
}

pub(crate) struct Nodes<'a> {
    pub(crate) engine: &'a Engine,
    pub(crate) delays: &'a Signalling,
    pub(crate) rng: &'a mut Rng,
}

/// The channels that are free on an edge.
fn free(engine: &Engine, edge: EdgeId) -> Channels {
    let ours =
        engine.topology().spectrum(edge.link()).map_or(Channels::ALL, |[all, used]| all - used);
    ours - engine.snapshot().capacity().lit(edge)
}

/// The routes without a loop on which some channel is `open` throughout: those with the fewest
/// hops first, and of those the one with the least delay.
fn routes<'a>(
    topology: &'a Topology,
    [from, to]: [NodeId; 2],
    open: impl Fn(EdgeId) -> Channels + 'a,
) -> impl Iterator<Item = Vec<EdgeId>> + 'a {
    let graph = topology.graph();
    let mut heap = BinaryHeap::from([std::cmp::Reverse((0, 0, Vec::<EdgeId>::new()))]);
    let step = move || {
        let (hops, delay, route) = heap.pop()?.0;
        let at = route.last().map_or(from, |&edge| graph.head(edge));
        let left = route.iter().fold(Channels::ALL, |left, &edge| left & open(edge));
        for next in graph.neighbors(at).iter().filter(|_| at != to) {
            let is_new = route.iter().all(|&edge| graph.tail(edge) != next.node);
            let works = topology.is_fibre(next.edge) && topology.works(next.edge);
            if is_new && works && !(left & open(next.edge)).is_empty() {
                let delay = delay + u64::from(topology.metric(next.edge, Metric::Delay));
                heap.push(std::cmp::Reverse((
                    hops + 1,
                    delay,
                    [&route[..], &[next.edge]].concat(),
                )));
            }
        }
        Some((at == to).then_some(route))
    };
    std::iter::from_fn(step).take(MAX_STEPS).flatten()
}

impl Nodes<'_> {
    /// A message along a route and its answer, which each hop processes.
    fn round_trip(&self, route: &[EdgeId]) -> Duration {
        (propagation(self.engine.topology(), route) + self.delays.hop_delay * route.len() as u32)
            * 2
    }

    /// The time that the destination of a route takes to ask those of the lightpaths that share a
    /// fibre with it, all at once, whether they could bear it.
    fn inquiry(&self, route: &[EdgeId], to: NodeId) -> Duration {
        let topology = self.engine.topology();
        let shares = |lsp: &&engine::Lsp| lsp.holdings().any(|(edge, _)| route.contains(&edge));
        let others = self.engine.lsps(LspId(0)).filter(shares);
        let mut ends = Vec::from_iter(others.filter_map(|lsp| lsp.ends()[1].node));
        ends.sort_unstable();
        ends.dedup();
        let ways = ends
            .into_iter()
            .filter_map(|end| routes(topology, [to, end], |_| Channels::ALL).next());
        ways.map(|way| propagation(topology, &way) * 2 + self.delays.check_delay)
            .max()
            .unwrap_or_default()
    }

    /// The first wavelength of a route that the destination accepts, and how many it had to ask
    /// the other destinations about.
    fn choose(&mut self, request: &Request, route: &[EdgeId]) -> (Result<u16, NoPath>, u32) {
        let (snapshot, mut inquiries) = (self.engine.snapshot(), 0);
        let common = route.iter().fold(Channels::ALL, |left, &edge| left & free(self.engine, edge));
        let mut channels = Vec::from_iter(common.iter());
        let assignment =
            request.constraints.optics.assignment.unwrap_or(snapshot.policy().assignment);
        if assignment == algorithms::Assignment::RandomFit {
            self.rng.shuffle(&mut channels);
        }
        let mut reason = NoPath::Wavelength;
        for channel in channels {
            let mut path = Path::transparent(snapshot.topology(), route.to_vec(), channel);
            path.assume_modes(snapshot.topology(), &request.constraints);
            let verdict = snapshot.judge([(request, &path)]);
            inquiries += u32::from(matches!(verdict, Ok(()) | Err(NoPath::Harm)));
            match verdict {
                Ok(()) => return (Ok(channel), inquiries),
                Err(why) if reason != NoPath::Harm => reason = why,
                Err(_) => {}
            }
        }
        (Err(reason), inquiries)
    }

    /// Tries the routes of a request in turn.
    pub(crate) fn signal(&mut self, request: &Request) -> Attempts {
        let (engine, architecture) = (self.engine, self.delays.architecture);
        let (topology, ends) = (engine.topology(), [request.from, request.to]);
        let known = |edge| match architecture {
            _ if request.constraints.exclude.links.contains(&EdgeId::link(edge)) => Channels::NONE,
            Architecture::Signalling => Channels::ALL,
            _ => free(engine, edge),
        };
        let is_joined = routes(topology, ends, |_| Channels::ALL).next().is_some();
        let none = if is_joined { NoPath::Wavelength } else { NoPath::Disconnected };
        let mut attempts = Attempts { found: Err(none), count: 0, time: Duration::ZERO };
        let most =
            request.constraints.optics.demands().routes.unwrap_or(engine.config().quality.routes);
        for route in routes(topology, ends, known).take(most.into()) {
            let (channel, inquiries) = self.choose(request, &route);
            attempts.found = channel.map(|channel| exactly(request, &route, channel));
            if architecture == Architecture::HybridQot && channel.is_err() {
                continue;
            }
            attempts.count += 1;
            // A node that finds no wavelength left turns the Path message back.
            let mut left = Channels::ALL;
            let reached = route.iter().take_while(|&&edge| {
                left = left & free(engine, edge);
                !left.is_empty()
            });
            let reached = reached.count();
            attempts.time += self.round_trip(&route[..reached]);
            if reached == route.len() {
                // A source that knows the impairments has spent as long on them as the destination does.
                let (judges, inquiries) = match architecture {
                    Architecture::HybridQot => (2, 1),
                    _ => (1, inquiries),
                };
                attempts.time +=
                    self.delays.computation * judges + self.inquiry(&route, request.to) * inquiries;
            }
            if channel.is_ok() {
                attempts.time += self.delays.lightpath_delay;
                break;
            }
        }
        attempts
    }
}

fn propagation(topology: &Topology, route: &[EdgeId]) -> Duration {
    Duration::from_micros(
        route.iter().map(|&it| u64::from(topology.metric(it, Metric::Delay))).sum(),
    )
}

/// A request that only one route and one channel can serve.
fn exactly(request: &Request, route: &[EdgeId], channel: u16) -> Request {
    let mut request = request.clone();
    let strictly = |edge: &EdgeId| Via { place: Place::Link(edge.link()), strict: true };
    request.constraints.via = route.iter().map(strictly).collect();
    let rule = ChannelRule { at: Stretch::Everywhere, allowed: [channel].into_iter().collect() };
    request.constraints.optics.channels.push(rule);
    request
}
