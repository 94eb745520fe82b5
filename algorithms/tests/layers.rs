//! The search across the layers, against a list of every route and every choice of channels.
#![allow(clippy::unwrap_used)]

use std::sync::Arc;

use algorithms::*;
use fastrand::Rng;
use ted::{
    Bandwidth, Carrier, EdgeId, Layer, Ledger, Link, Metric, Network, Node, NodeId, Part, Stage,
    Topology, Update,
};

const NODES: usize = 6;
const CHANNELS: u16 = 3;
const RATE: u64 = 10;

struct World {
    topology: Arc<Topology>,
    ledger: Ledger,
}

/// One packet hop: a link, or the fibres of a new lightpath.
#[derive(Clone, Debug)]
enum Hop {
    Link(EdgeId),
    Light(Vec<EdgeId>),
}

impl World {
    fn new(rng: &mut Rng) -> Self {
        let mut network = Network::default();
        for index in 0..NODES {
            let mut node = Node::new(format!("n{index}"));
            node.layers = if index < 2 || rng.bool() {
                vec![Layer::Psc, Layer::Lsc]
            } else {
                vec![Layer::Lsc]
            };
            (node.converters, node.ports) =
                (Some(rng.u32(..3) / 2), rng.bool().then(|| rng.u32(1..3)));
            network.nodes.push(node);
        }
        for index in 0..8 {
            let from = rng.usize(..NODES);
            let to = (from + rng.usize(1..NODES)) % NODES;
            let mut link = Link::new(format!("f{index}"), format!("n{from}"), format!("n{to}"));
            (link.layer, link.channels) =
                (Layer::Lsc, (rng.u8(..8) > 0).then_some(CHANNELS.into()));
            link.channel_bandwidth =
                Some(Bandwidth::from_bps(if rng.u8(..8) > 0 { RATE } else { 2 }));
            (link.forward.igp_metric, link.forward.delay_us) = (rng.u32(1..6), Some(rng.u32(..6)));
            link.mirror();
            network.links.push(link);
        }
        let fibres = Topology::new(network).unwrap();
        let mut adjacencies = Vec::new();
        for index in 0..rng.usize(..4) {
            let (from, to) = (NodeId::new(rng.usize(..NODES)), NodeId::new(rng.usize(..NODES)));
            let routers = [from, to].iter().all(|&node| fibres.switches(node, Layer::Psc));
            let Some(route) = rng.choice(routes(&fibres, from, to)).filter(|_| routers) else {
                continue;
            };
            let mut link = Link::new(
                format!("a{index}"),
                fibres.node(from).name.clone(),
                fibres.node(to).name.clone(),
            );
            (link.forward.igp_metric, link.forward.delay_us) = (rng.u32(1..9), Some(rng.u32(..9)));
            (link.forward.bandwidth, link.reverse) = (Some(Bandwidth::from_bps(RATE)), None);
            link.carrier = Some(Carrier::new(route, Stage::Up));
            adjacencies.push(Update::Link(link.into()));
        }
        let topology = Arc::new(fibres.apply(adjacencies).unwrap().0);
        let mut ledger = Ledger::new(&topology);
        for (id, link) in topology.links() {
            for edge in id.edges() {
                let channels = 0..link.channels.unwrap_or(0) as u16;
                channels
                    .filter(|_| rng.bool())
                    .for_each(|channel| ledger.take(Part::Channel(edge, channel)));
                let amount =
                    Bandwidth::from_bps(if link.carrier.is_some() { rng.u64(..=RATE) } else { 0 });
                ledger.book(ted::Booking { edge, amount, signalled: false });
            }
        }
        for node in (0..NODES).map(NodeId::new) {
            let sides = [Part::Transmitter(node), Part::Receiver(node)];
            sides.into_iter().filter(|_| rng.u8(..5) == 0).for_each(|part| ledger.take(part));
        }
        Self { topology, ledger }
    }

    fn has_room(&self, parts: &[Part]) -> bool {
        parts.iter().all(|part| {
            let limit = match *part {
                Part::Converter(node) => self.topology.node(node).converters,
                Part::Transmitter(node) | Part::Receiver(node) => self.topology.node(node).ports,
                _ => Some(1),
            };
            let wanted = parts.iter().filter(|other| *other == part).count() as u32;
            limit.is_none_or(|limit| self.ledger.capacity().in_use(*part) + wanted <= limit)
        })
    }

    /// Whether some routes can all be lit with at most `most` conversions, by trying every choice.
    fn can_light(&self, routes: &[&Vec<EdgeId>], most: usize) -> bool {
        let graph = self.topology.graph();
        let (mut parts, mut fibres) = (Vec::new(), Vec::new());
        for route in routes {
            parts.extend([
                Part::Transmitter(graph.tail(route[0])),
                Part::Receiver(graph.head(route[route.len() - 1])),
            ]);
            let coloured =
                route.iter().filter(|edge| self.topology.link(edge.link()).channels.is_some());
            fibres.extend(coloured.enumerate().map(|(at, &edge)| (edge, at == 0)));
        }
        self.has_room(&parts) && self.can_go_on(&fibres, 0, &parts, most)
    }

    fn can_go_on(
        &self,
        fibres: &[(EdgeId, bool)],
        before: u16,
        parts: &[Part],
        most: usize,
    ) -> bool {
        let Some((&(edge, first), rest)) = fibres.split_first() else { return true };
        (0..CHANNELS).filter(|&channel| !self.ledger.capacity().lit(edge).contains(channel)).any(
            |channel| {
                let converts = !first && channel != before;
                let mut parts = [parts, &[Part::Channel(edge, channel)]].concat();
                parts.extend(converts.then(|| Part::Converter(self.topology.graph().tail(edge))));
                let left = most.checked_sub(converts.into());
                left.is_some_and(|left| {
                    self.has_room(&parts) && self.can_go_on(rest, channel, &parts, left)
                })
            },
        )
    }

    /// Every way from the end of `hops` to the request's tail end that passes no router twice.
    fn extend(
        &self,
        request: &Request,
        routers: &mut Vec<NodeId>,
        hops: &mut Vec<Hop>,
        found: &mut Vec<Vec<Hop>>,
    ) {
        let (topology, at) = (&self.topology, routers[routers.len() - 1]);
        let lit: Vec<_> = hops
            .iter()
            .filter_map(|hop| if let Hop::Light(route) = hop { Some(route) } else { None })
            .collect();
        let constraints = &request.constraints;
        let sum = |metric| self.sum(request, hops, metric);
        if !self.can_light(&lit, NODES * NODES)
            || constraints.bounds().any(|(metric, bound)| sum(metric) > bound)
            || constraints.optics.max_lightpaths.is_some_and(|most| lit.len() > most.into())
        {
            return;
        } else if at == request.to {
            let passed = if constraints.optics.layer == Layer::Psc {
                routers.clone()
            } else {
                lit[0].iter().map(|&e| topology.graph().head(e)).collect()
            };
            if constraints
                .via
                .iter()
                .all(|via| passed.iter().any(|&node| via.place == Place::Node(node)))
            {
                found.push(hops.clone());
            }
            return;
        }
        let packet = constraints.optics.layer == Layer::Psc;
        let allowed = |edge: &EdgeId| !constraints.exclude.links.contains(&edge.link());
        for next in (0..NODES).map(NodeId::new) {
            if routers.contains(&next)
                || if packet { !topology.switches(next, Layer::Psc) } else { next != request.to }
            {
                continue;
            }
            let wide = |edge: &EdgeId| {
                topology.link(edge.link()).channel_bandwidth >= Some(constraints.bandwidth)
            };
            let lights = routes(topology, at, next)
                .into_iter()
                .filter(|route| route.iter().all(|e| wide(e) && allowed(e)));
            let links = topology
                .graph()
                .neighbors(at)
                .iter()
                .filter(|n| n.node == next)
                .map(|n| n.edge)
                .filter(|&edge| {
                    packet
                        && topology.is_usable(edge)
                        && topology.under(edge).iter().all(allowed)
                        && self.ledger.capacity().free(edge) >= constraints.bandwidth.bps() as i64
                });
            for hop in lights.map(Hop::Light).chain(links.map(Hop::Link)) {
                hops.push(hop);
                routers.push(next);
                self.extend(request, routers, hops, found);
                routers.pop();
                hops.pop();
            }
        }
    }

    fn every_way(&self, request: &Request) -> Vec<Vec<Hop>> {
        let mut found = Vec::new();
        self.extend(request, &mut vec![request.from], &mut Vec::new(), &mut found);
        found
    }

    fn sum(&self, request: &Request, hops: &[Hop], metric: Metric) -> u64 {
        let of = |edge: &EdgeId| u64::from(self.topology.metric(*edge, metric));
        let hop = |hop: &Hop| match hop {
            Hop::Link(edge) => of(edge),
            Hop::Light(_)
                if metric == Metric::Hops && request.constraints.optics.layer == Layer::Psc =>
            {
                1
            }
            Hop::Light(route) => route.iter().map(of).sum(),
        };
        hops.iter().map(hop).sum()
    }

    /// Equations 1 to 3 of the thesis, with every coefficient 1.
    fn imlpc(&self, hops: &[Hop]) -> f64 {
        let (topology, graph, capacity) =
            (&self.topology, self.topology.graph(), self.ledger.capacity());
        let share = |part, total: Option<u32>| {
            total
                .filter(|&n| n > 0)
                .map_or(0.0, |n| f64::from(capacity.in_use(part)) / f64::from(n))
        };
        let hop = |hop: &Hop| match hop {
            Hop::Link(edge) => {
                self.ledger.booked(*edge).bps() as f64 / RATE as f64
                    + topology.under(*edge).len() as f64
            }
            Hop::Light(route) => {
                let (head, tail) = (graph.tail(route[0]), graph.head(route[route.len() - 1]));
                let fibre = |&edge: &EdgeId| {
                    let node = graph.tail(edge);
                    share(Part::Converter(node), topology.node(node).converters)
                        + capacity.lit(edge).len() as f64 / f64::from(CHANNELS)
                        + 1.0
                };
                let ports = share(Part::Transmitter(head), topology.node(head).ports)
                    + share(Part::Receiver(tail), topology.node(tail).ports);
                2.0 + ports + route.iter().map(fibre).sum::<f64>()
            }
        };
        hops.iter().map(hop).sum()
    }
}

/// Every route over fibres that passes no node twice.
fn routes(topology: &Topology, from: NodeId, to: NodeId) -> Vec<Vec<EdgeId>> {
    let (graph, mut open, mut found) = (topology.graph(), vec![Vec::new()], Vec::new());
    while let Some(route) = open.pop() {
        let at = route.last().map_or(from, |&edge| graph.head(edge));
        let is_new = |node| node != from && route.iter().all(|&edge| graph.head(edge) != node);
        for next in graph
            .neighbors(at)
            .iter()
            .filter(|next| topology.is_fibre(next.edge) && is_new(next.node))
        {
            if next.node == to { &mut found } else { &mut open }
                .push([&route[..], &[next.edge]].concat());
        }
    }
    found
}

fn hops_of(path: &Path) -> Vec<Hop> {
    let hop = |(at, &edge): (usize, &EdgeId)| match path
        .lightpaths
        .iter()
        .find(|lightpath| lightpath.span.contains(&at))
    {
        Some(lightpath) => (lightpath.span.start == at)
            .then(|| Hop::Light(path.edges[lightpath.span.clone()].to_vec())),
        None => Some(Hop::Link(edge)),
    };
    path.edges.iter().enumerate().filter_map(hop).collect()
}

fn request(rng: &mut Rng, layer: Layer, algorithm: Algorithm) -> Request {
    let mut constraints = Constraints::default();
    (constraints.optics.layer, constraints.optics.algorithm) = (layer, Some(algorithm));
    constraints.optics.assignment = rng.choice([Assignment::FirstFit, Assignment::RandomFit]);
    constraints.bandwidth = Bandwidth::from_bps(rng.u64(..5));
    constraints.minimize = rng.choice([Metric::Te, Metric::Delay, Metric::Hops]).unwrap();
    match rng.u8(..10) {
        0 => constraints.set_bound(Metric::Delay, Some(rng.u64(..12))),
        1 => constraints.set_bound(Metric::Hops, Some(rng.u64(1..4))),
        2 if layer == Layer::Psc => constraints.optics.max_lightpaths = Some(rng.u8(..2)),
        3 => constraints.exclude.links.push(ted::LinkId::new(rng.usize(..8))),
        4 => constraints
            .via
            .push(Via { place: Place::Node(NodeId::new(rng.usize(2..NODES))), strict: false }),
        _ => {}
    }
    Request::new(NodeId::new(0), NodeId::new(1), constraints)
}

/// Runs `check` on each answer that has a path, after checking that it has one just when it should.
fn compare(
    layer: Layer,
    algorithms: &[Algorithm],
    seeds: u64,
    mut check: impl FnMut(&World, &Request, &Path, &[Vec<Hop>]),
) {
    let (mut solver, mut found) = (Solver::default(), 0);
    for seed in 0..seeds {
        let mut rng = Rng::with_seed(seed);
        let (world, algorithm) = (World::new(&mut rng), *rng.choice(algorithms).unwrap());
        let request = request(&mut rng, layer, algorithm);
        let mut policy = OpticalPolicy::default();
        policy.split = (algorithm == Algorithm::Agraz).then_some(0.1);
        let snapshot = Snapshot::new(world.topology.clone(), &world.ledger).with_policy(policy);
        let (answer, ways) = (solver.compute(&snapshot, &request), world.every_way(&request));
        assert_eq!(answer.paths().is_ok(), !ways.is_empty(), "seed {seed}: {answer:?}");
        let Ok([path]) = answer.paths() else { continue };
        assert!(
            world.has_room(&path.parts(&world.topology)) && request.admits(&snapshot, path),
            "seed {seed}"
        );
        assert!(
            ways.iter().any(|way| format!("{way:?}") == format!("{:?}", hops_of(path))),
            "seed {seed}"
        );
        check(&world, &request, path, &ways);
        found += 1;
    }
    assert!(found > seeds / 5 && found < seeds * 9 / 10, "{found} of {seeds} have a path");
}

#[test]
fn a_lightpath_has_the_least_metric_and_the_fewest_conversions_on_its_route() {
    let mut converted = 0;
    compare(Layer::Lsc, &[Algorithm::Shortest], 3000, |world, request, path, ways| {
        let metric = request.constraints.minimize;
        assert_eq!(
            Some(path.metric(metric)),
            ways.iter().map(|way| world.sum(request, way, metric)).min()
        );
        let conversions = path
            .parts(&world.topology)
            .iter()
            .filter(|part| matches!(part, Part::Converter(_)))
            .count();
        assert_eq!(
            Some(conversions),
            (0..NODES).find(|&most| world.can_light(&[&path.edges], most))
        );
        converted += conversions;
        if conversions == 0 && request.constraints.optics.assignment == Some(Assignment::FirstFit) {
            let is_free = |&channel: &u16| {
                path.edges.iter().all(|&edge| !world.ledger.capacity().lit(edge).contains(channel))
            };
            assert!(path.channels().all(|channel| Some(channel) == (0..CHANNELS).find(is_free)));
        }
    });
    assert!(converted > 20);
}

#[test]
fn a_packet_path_has_the_least_metric_and_then_the_fewest_lightpaths() {
    compare(Layer::Psc, &[Algorithm::Shortest], 800, |world, request, path, ways| {
        let metric = request.constraints.minimize;
        let rank = |way: &Vec<Hop>| {
            (
                world.sum(request, way, metric),
                way.iter().filter(|hop| matches!(hop, Hop::Light(_))).count(),
            )
        };
        assert_eq!(Some((path.metric(metric), path.lightpaths.len())), ways.iter().map(rank).min());
    });
}

#[test]
fn imlpc_takes_a_direct_adjacency_or_else_minimises_the_cost_of_the_thesis() {
    compare(Layer::Psc, &[Algorithm::Imlpc], 800, |world, request, path, ways| {
        let is_direct = |way: &&Vec<Hop>| matches!(way[..], [Hop::Link(_)]);
        let direct = ways.iter().any(|way| is_direct(&way));
        let least = ways
            .iter()
            .filter(|way| !direct || is_direct(way))
            .map(|way| world.imlpc(way))
            .fold(f64::MAX, f64::min);
        let cost = world.imlpc(&hops_of(path));
        // Under a bound, the cheapest direct adjacency may be passed over.
        assert!(
            (cost - least).abs() < 1e-3 || direct && request.constraints.bounds().count() > 0,
            "{cost} {least}"
        );
    });
}

#[test]
fn the_other_algorithms_find_a_valid_path_whenever_there_is_one() {
    let algorithms = [Algorithm::Scarcity, Algorithm::Mph, Algorithm::Emph, Algorithm::Agraz];
    compare(Layer::Psc, &algorithms, 800, |world, request, path, ways| {
        let fibres = |hop: &Hop| match hop {
            Hop::Link(edge) => world.topology.under(*edge).len(),
            Hop::Light(route) => route.len(),
        };
        let physical = |way: &Vec<Hop>| way.iter().map(fibres).sum::<usize>();
        if request.constraints.optics.algorithm == Some(Algorithm::Mph) {
            assert_eq!(Some(physical(&hops_of(path))), ways.iter().map(physical).min());
        }
    });
}
