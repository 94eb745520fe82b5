//! Seeded runs of requests, fibre cuts, releases and unreliable routers over two layers.
#![allow(clippy::unwrap_used)]

mod stored;
mod world;

use std::{collections::BTreeMap, time::Duration};

use algorithms::{
    Algorithm, Assignment, Constraints, Disjoint, Path, Request, Waypoint,
    recovery::{Model, Recovery},
};
use engine::*;
use fastrand::Rng;
use ted::{Bandwidth, EdgeId, Layer, Link, Network, Node, NodeId, Part, Stage, Update};
use world::Mood;

const NODES: usize = 6;
const RATE: u64 = 10;

/// It has its fibres as they were at first.
type World = world::World<Vec<Link>>;

impl World {
    fn new(seed: u64) -> Self {
        let (mut rng, mut network) = (Rng::with_seed(seed), Network::default());
        for index in 0..NODES {
            let mut node = Node::new(format!("n{index}"));
            (node.router_id, node.layers) =
                (Some([10, 0, 0, index as u8].into()), vec![Layer::Psc, Layer::Lsc]);
            (node.converters, node.ports) = (Some(rng.u32(..2)), Some(rng.u32(2..5)));
            network.nodes.push(node);
            for to in
                [index + 1, index + 3].into_iter().filter(|to| *to <= index + 1 || *to < NODES)
            {
                let mut link = Link::new(
                    format!("f{index}{to}"),
                    format!("n{index}"),
                    format!("n{}", to % NODES),
                );
                (link.layer, link.channels, link.channel_bandwidth) =
                    (Layer::Lsc, Some(2), Some(Bandwidth::from_bps(RATE)));
                network.links.push(link);
            }
        }
        let mut config = Config::default();
        // These routers never drop what they have, so neither may the engine.
        config.state_timeout = Duration::from_secs(100_000);
        let vnt = &mut config.vnt;
        let algorithms = [
            Algorithm::Scarcity,
            Algorithm::Imlpc,
            Algorithm::Ulfa,
            Algorithm::Emph,
            Algorithm::Agraz,
        ];
        (vnt.algorithm, vnt.split) = (rng.choice(algorithms).unwrap(), rng.bool());
        vnt.assignment = rng.choice([Assignment::FirstFit, Assignment::RandomFit]).unwrap();
        vnt.hold_time = Duration::from_secs(rng.u64(..2) * 20);
        vnt.reoptimize.requests = rng.bool().then_some(5);
        vnt.policy =
            rng.choice([VntPolicy::Dynamic, VntPolicy::SemiDynamic, VntPolicy::Virtual]).unwrap();
        if vnt.policy != VntPolicy::Dynamic {
            vnt.links = vec![PlannedLink::new("n0", "n2"), PlannedLink::new("n4", "n1")];
        }
        let fibres = network.links.clone();
        Self::on(network, config, (seed, rng), fibres)
    }

    fn connect(&mut self, index: usize) {
        let mut abilities = Abilities::default();
        (abilities.stateful, abilities.update, abilities.initiate, abilities.rsvp) =
            (true, true, true, true);
        (abilities.gmpls_initiate, abilities.gmpls_update) = (true, true);
        self.routers[index].connect(&mut self.engine, index, abilities, self.now);
    }

    /// Gives routers their commands. None may name an adjacency that is not up.
    fn deliver(&mut self) {
        for command in Vec::from_iter(self.engine.take_commands()) {
            let path = self
                .engine
                .lsp(command.lsp)
                .filter(|lsp| !lsp.is_awaiting_light())
                .and_then(Lsp::pending_path);
            let mut stages = path
                .into_iter()
                .flat_map(|path| &path.edges)
                .filter_map(|&edge| self.engine.topology().stage(edge));
            assert!(stages.all(|stage| matches!(stage, Stage::Up)), "{command:?}");
            let router = self.routers.iter_mut().find(|router| router.peer == Some(command.peer));
            router.into_iter().for_each(|router| router.inbox.push_back(command.clone()));
        }
        self.engine.take_provisions().for_each(drop);
    }

    fn obey(&mut self, index: usize, reliable: bool) {
        let mood = |rng: &mut Rng| match if reliable { 2 } else { rng.u8(..14) } {
            0 => Mood::Loses,
            1 => Mood::Refuses,
            _ => Mood::Obeys,
        };
        let Some((peer, command, report)) = self.accept(index, mood) else { return };
        if matches!(command.operation, Operation::Initiate | Operation::Update) {
            (report.hops, report.bandwidth) =
                (command.hops, Some(command.intent.constraints.bandwidth));
        }
        let mut report = report.clone();
        (report.srp_id, report.removed) = (command.srp_id, command.operation == Operation::Remove);
        self.routers[index].lsps.retain(|&id, _| id != report.plsp_id || !report.removed);
        self.engine.report(peer, report, self.now).unwrap();
    }

    fn request(&mut self) -> Request {
        let (from, mut constraints) = (self.rng.usize(..NODES), Constraints::default());
        constraints.bandwidth = Bandwidth::from_bps(self.rng.u64(..7));
        constraints.optics.layer = if self.rng.u8(..6) == 0 { Layer::Lsc } else { Layer::Psc };
        Request::new(
            NodeId::new(from),
            NodeId::new((from + self.rng.usize(1..NODES)) % NODES),
            constraints,
        )
    }

    fn step(&mut self, routers: bool) {
        let index = self.rng.usize(..NODES);
        let ids = Vec::from_iter(self.engine.lsps(LspId(0)).map(Lsp::id));
        let id = self.rng.choice(ids).unwrap_or_default();
        match self.rng.u8(..40) {
            0..8 => {
                self.created += 1;
                let mut new = NewLsp::new(format!("l{}", self.created), self.request());
                new.install = routers && self.rng.u8(..5) > 0;
                match self.rng.u8(..8) {
                    0 => new.request.constraints.protection = Some(Disjoint::SRLG),
                    1 => new.request.constraints.bidirectional = true,
                    2 if new.request.constraints.optics.layer == Layer::Psc => {
                        let mut recovery = Recovery::default();
                        (recovery.model, recovery.shared) =
                            (self.rng.choice([Model::Global, Model::Local]), false);
                        new.request.constraints.recovery = Some(recovery.into());
                    }
                    _ => {}
                }
                self.compute(self.engine.plan_creation(new).ok());
            }
            8..11 => _ = self.engine.delete(id, self.rng.u8(..4) == 0),
            11 => {
                let Some(mut constraints) =
                    self.engine.lsp(id).map(|lsp| lsp.intent().constraints.clone())
                else {
                    return;
                };
                constraints.bandwidth = Bandwidth::from_bps(self.rng.u64(..7));
                self.compute(self.engine.plan_change(id, constraints, Settings::default()).ok());
            }
            12 => {
                let mut fibre = self.rng.choice(&self.own).unwrap().clone();
                (fibre.up, fibre.drained) = (self.rng.u8(..3) > 0, self.rng.u8(..6) == 0);
                let update = if self.rng.u8(..8) == 0 {
                    Update::RemoveLink(fibre.id)
                } else {
                    Update::Link(fibre.into())
                };
                self.engine.update(vec![update], self.now).unwrap();
            }
            13 => {
                // A router that acts on a command after its timeout may take what has gone to another.
                while self.routers.iter().any(|router| !router.inbox.is_empty()) {
                    (0..NODES).for_each(|index| self.obey(index, false));
                }
                self.now += Duration::from_secs(self.rng.u64(..25));
                self.engine.advance(self.now);
            }
            14 if routers && self.rng.u8(..4) == 0 => {
                self.routers[index].disconnect(&mut self.engine, self.now);
            }
            14 | 15 if routers => self.connect(index),
            16 => {
                let (mut request, snapshot) = (self.request(), self.engine.snapshot().clone());
                request.lighting = self.engine.lighting();
                let path = self.solver.compute(&snapshot, &request).into_path();
                if let (Some(peer), Ok(path)) = (self.routers[index].peer, path) {
                    self.engine
                        .hold((peer, self.rng.u32(..)), (&snapshot, &request), path, self.now)
                        .unwrap();
                }
            }
            17..22 => {
                self.next_job();
                if let Some(chore) = self.engine.next_chore(self.now) {
                    self.engine.finish(chore.run(&mut self.solver), self.now);
                }
            }
            22..30 if !self.racing.is_empty() => {
                let at = self.rng.usize(..self.racing.len());
                self.commit(at);
            }
            _ => (0..NODES).for_each(|index| self.obey(index, false)),
        }
    }

    fn all_lsps(&self) -> impl Iterator<Item = &Lsp> {
        (0..500).filter_map(|id| self.engine.lsp(LspId(id)))
    }

    /// What a lightpath takes, worked out from its channels alone.
    fn parts(&self, path: &Path) -> Vec<Part> {
        let (graph, channels) = (self.engine.topology().graph(), Vec::from_iter(path.channels()));
        let mut parts = vec![
            Part::Transmitter(graph.tail(path.edges[0])),
            Part::Receiver(graph.head(*path.edges.last().unwrap())),
        ];
        assert_eq!(channels.len(), path.edges.len());
        for (at, (&edge, &channel)) in path.edges.iter().zip(&channels).enumerate() {
            parts.push(Part::Channel(edge, channel));
            parts.extend(
                (at > 0 && channels[at - 1] != channel).then(|| Part::Converter(graph.tail(edge))),
            );
        }
        parts
    }

    /// The ledger has just what the LSPs and holds need, and that is no more than there is.
    fn audit(&self) {
        let (engine, topology) = (&self.engine, self.engine.topology());
        let (mut parts, mut booked) =
            (BTreeMap::<Part, u32>::new(), BTreeMap::<EdgeId, u64>::new());
        let held = engine.holds().map(|hold| vec![&hold.path]);
        let own = |lsp| Vec::from_iter(Lsp::paths(lsp));
        for paths in self.all_lsps().map(own).chain(held) {
            let optical = paths.iter().filter(|path| path.layer == Layer::Lsc);
            for part in
                std::collections::BTreeSet::from_iter(optical.flat_map(|path| self.parts(path)))
            {
                *parts.entry(part).or_default() += 1;
            }
        }
        let held = engine
            .holds()
            .flat_map(|hold| hold.path.edges.iter().map(|&edge| (edge, hold.bandwidth)));
        for (edge, bandwidth) in self.all_lsps().flat_map(Lsp::holdings).chain(held) {
            *booked.entry(edge).or_default() += bandwidth.bps();
        }
        assert_eq!(BTreeMap::from_iter(engine.ledger().parts()), parts);
        for (part, count) in parts {
            let limit = match part {
                Part::Converter(node) => topology.node(node).converters.unwrap(),
                Part::Transmitter(node) | Part::Receiver(node) => {
                    topology.node(node).ports.unwrap()
                }
                _ => 1,
            };
            assert!(count <= limit, "{part:?} is used {count} times");
        }
        let links = topology.links().filter(|(_, link)| {
            link.carrier.as_ref().is_some_and(|carrier| carrier.stage != Stage::Virtual)
        });
        assert!(links.map(|(id, _)| id).eq(engine.adjacencies().map(|adjacency| adjacency.link)));
        for adjacency in engine.adjacencies() {
            let edge = adjacency.link.edges()[0];
            let used = booked.get(&edge).copied().unwrap_or(0);
            assert_eq!(engine.ledger().booked(edge).bps(), used);
            // An LSP may move onto the link of its own backup, before that has gone.
            let mut by_service = BTreeMap::<_, u64>::new();
            let mut overlap = 0;
            for lsp in self.all_lsps() {
                let amount = lsp
                    .holdings()
                    .find(|(held, _)| *held == edge)
                    .map_or(0, |(_, amount)| amount.bps());
                let most = by_service.entry(lsp.name().split("-backup").next()).or_default();
                (overlap, *most) = (overlap + amount.min(*most), amount.max(*most));
            }
            assert!(used - overlap <= RATE, "{} is overbooked", topology.link(adjacency.link).id);
            assert!(
                topology
                    .under(edge)
                    .iter()
                    .all(|&fibre| topology.is_fibre(fibre) && topology.link(fibre.link()).up)
            );
        }
    }

    fn settle(&mut self) {
        for _ in 0..60 {
            while !self.racing.is_empty() {
                self.commit(0);
            }
            while {
                self.engine.work(&mut self.solver, self.now);
                self.deliver();
                self.routers.iter().any(|router| !router.inbox.is_empty())
            } {
                (0..NODES).for_each(|index| self.obey(index, true));
            }
            self.now += Duration::from_secs(30);
        }
    }

    /// Repairs everything and deletes everything. Only the standing adjacencies may be left.
    fn wind_down(&mut self, routers: bool) {
        let repairs = self.own.iter().map(|fibre| Update::Link(fibre.clone().into())).collect();
        self.engine.update(repairs, self.now).unwrap();
        (0..NODES).filter(|_| routers).for_each(|index| self.connect(index));
        self.settle();
        for lsp in self.all_lsps().filter(|lsp| lsp.state() == State::Up && lsp.reason().is_none())
        {
            assert!(
                lsp.path().unwrap().edges.iter().all(|&edge| self.engine.topology().works(edge)),
                "{lsp:?}"
            );
        }
        for id in Vec::from_iter(
            self.engine.lsps(LspId(0)).filter(|lsp| lsp.carries().is_none()).map(Lsp::id),
        ) {
            self.engine.delete(id, true).unwrap();
        }
        self.settle();
        self.audit();
        let standing = if routers && self.engine.config().vnt.policy == VntPolicy::SemiDynamic {
            2
        } else {
            0
        };
        assert_eq!(
            (self.engine.lsp_count(), self.engine.adjacencies().len()),
            (standing, standing)
        );
        let on_routers = self.routers.iter().flat_map(|router| router.lsps.values());
        assert!(
            on_routers
                .clone()
                .all(|report| report.hops.iter().any(|hop| matches!(hop, Waypoint::Channel(_))))
        );
        assert_eq!(on_routers.count(), standing);
        let topology = self.engine.topology();
        let mut packet = (0..topology.graph().edge_bound())
            .map(EdgeId::new)
            .filter(|&edge| !topology.is_fibre(edge));
        assert!(packet.all(|edge| self.engine.ledger().booked(edge) == Bandwidth::ZERO));
    }
}

fn run(seed: u64, routers: bool) -> Counters {
    println!("seed {seed}");
    let mut world = World::new(seed);
    (0..NODES).filter(|_| routers).for_each(|index| world.connect(index));
    for step in 0..400 {
        world.step(routers);
        world.deliver();
        world.audit();
        assert!(world.engine.adjacencies().all(|it| world.engine.lsp(it.lightpath).is_some()));
        if step % 25 == 0 {
            stored::check_reload(&world.engine, world.now, routers);
        }
    }
    world.wind_down(routers);
    world.engine.counters()
}

fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("PCE_TEST_SEEDS").map_or(20, |count| count.parse().unwrap())
}

#[test]
fn bookings_use_nothing_twice_and_leak_nothing() {
    let counts = Vec::from_iter(seeds().map(|seed| run(seed, false)));
    assert!(counts.iter().all(|count| count.adjacencies > 3));
    assert!(counts.iter().any(|count| count.reroutes > 0 && count.conflicts > 0));
}

#[test]
fn unreliable_routers_use_nothing_twice_and_leak_nothing() {
    let counts = Vec::from_iter(seeds().map(|seed| run(seed, true)));
    assert!(
        counts.iter().any(|count| count.refusals > 0 && count.timeouts > 0 && count.reroutes > 0)
    );
}
