//! Seeded load on fibres and packet links, and then every single failure in turn.
#![allow(clippy::unwrap_used)]

mod stored;

use std::{
    collections::{BTreeMap, BTreeSet},
    time::{Duration, Instant},
};

use algorithms::{
    Algorithm, Constraints, Disjoint, Path, Request, Solver,
    recovery::{Class, Model, Recovery, Role},
};
use engine::*;
use fastrand::Rng;
use ted::{Bandwidth, EdgeId, Failure, Layer, Link, Network, Node, NodeId, Topology, Update};

const NODES: usize = 8;
const RATE: u64 = 12;

struct World {
    rng: Rng,
    now: Instant,
    engine: Engine,
    solver: Solver,
    links: Vec<Link>,
    created: u32,
}

/// Whether a failure takes an edge down, by the fibres and their groups.
fn hits(topology: &Topology, failure: Failure, edge: EdgeId) -> bool {
    let link = topology.link(edge.link());
    let own = match failure {
        Failure::Link(id) => id == edge.link(),
        Failure::Node(id) => [&link.from, &link.to].contains(&&topology.node(id).name),
        Failure::Srlg(group) => link.carrier.is_none() && link.forward.srlgs.contains(&group),
        _ => unreachable!(),
    };
    own || link
        .carrier
        .iter()
        .flat_map(|carrier| &carrier.fibres)
        .any(|&fibre| hits(topology, failure, fibre))
}

impl World {
    fn new(seed: u64) -> Self {
        let (mut rng, now, mut network) =
            (Rng::with_seed(seed), Instant::now(), Network::default());
        let optical = rng.u8(..3) > 0;
        for index in 0..NODES {
            let mut node = Node::new(format!("n{index}"));
            (node.layers, node.converters, node.ports) = (vec![Layer::Psc], Some(1), Some(6));
            network.nodes.push(node);
            for step in [1, rng.usize(2..4)] {
                let mut link = Link::new(
                    format!("l{index}+{step}"),
                    format!("n{index}"),
                    format!("n{}", (index + step) % NODES),
                );
                match optical && rng.u8(..8) > 0 {
                    true => {
                        (link.layer, link.channels, link.channel_bandwidth) =
                            (Layer::Lsc, Some(3), Some(Bandwidth::from_bps(RATE)))
                    }
                    false => link.forward.bandwidth = Some(Bandwidth::from_bps(RATE)),
                }
                link.forward.srlgs.extend((rng.u8(..3) == 0).then(|| rng.u32(..3)));
                link.length_km = Some(rng.u32(1..500).into());
                link.mirror();
                network.links.push(link);
            }
        }
        let (mut engine, links) = (Engine::new(Config::default()), network.links.clone());
        engine.update(engine.topology().updates_to(network), now).unwrap();
        Self { rng, now, engine, solver: Solver::default(), links, created: 0 }
    }

    fn request(&mut self) -> Option<Job> {
        let (rng, mut constraints, mut recovery) =
            (&mut self.rng, Constraints::default(), Recovery::default());
        constraints.bandwidth = Bandwidth::from_bps(rng.u64(1..5));
        recovery.shared = rng.u8(..4) > 0;
        recovery.against.node = rng.u8(..4) == 0;
        match rng.u8(..10) {
            0..3 => {
                constraints.protection = Some(Disjoint::SRLG);
                constraints.optics.algorithm = rng
                    .choice([
                        None,
                        Some(Algorithm::Sds),
                        Some(Algorithm::Iml),
                        Some(Algorithm::Mls),
                        Some(Algorithm::Ulfs),
                    ])
                    .unwrap();
            }
            3 => recovery.class = rng.choice([Class::Ef, Class::Be]),
            4 => recovery.max_time = Some(Duration::from_secs(1)),
            _ => {
                recovery.model = rng.choice([
                    Model::Global,
                    Model::Global,
                    Model::Local,
                    Model::Reverse,
                    Model::Multilevel,
                    Model::Segment,
                ])
            }
        }
        constraints.recovery = constraints.protection.is_none().then(|| recovery.into());
        let from = rng.usize(..NODES);
        let request = Request::new(
            NodeId::new(from),
            NodeId::new((from + rng.usize(1..NODES)) % NODES),
            constraints,
        );
        self.created += 1;
        let mut new = NewLsp::new(format!("l{}", self.created), request);
        new.install = false;
        self.engine.plan_creation(new).ok()
    }

    /// Two requests are computed on the same state, as by two threads, and an LSP may go.
    fn load(&mut self) {
        let jobs = [self.request(), self.request()].into_iter().flatten();
        for (solution, job) in Vec::from_iter(jobs.map(|job| (job.solve(&mut self.solver), job))) {
            if let Ok(Outcome::Again(job)) = self.engine.commit(job, solution, self.now) {
                _ = self.engine.book(*job, &mut self.solver, self.now);
            }
        }
        if let Some(id) = self.rng.choice(self.services()).filter(|_| self.rng.u8(..3) == 0) {
            self.engine.delete(id, false).unwrap();
        }
        self.pass(1);
    }

    fn services(&self) -> Vec<LspId> {
        self.engine.lsps(LspId(0)).filter(|lsp| lsp.layer() == Layer::Psc).map(Lsp::id).collect()
    }

    fn pass(&mut self, seconds: u64) {
        self.engine.work(&mut self.solver, self.now);
        self.now += Duration::from_secs(seconds);
        self.engine.work(&mut self.solver, self.now);
    }

    /// Returns how much sharing saves.
    fn check_every_failure(&self) -> u64 {
        let (engine, topology) = (&self.engine, self.engine.topology());
        let links = topology.links().map(|(id, _)| Failure::Link(id));
        let failures = links
            .chain((0..3).map(Failure::Srlg))
            .chain((0..NODES).map(NodeId::new).map(Failure::Node));
        let (survey, mut idle) = (engine.survey(), BTreeMap::<EdgeId, u64>::new());
        let exposed: BTreeSet<_> = survey
            .exposures()
            .flat_map(|(insured, all)| all.into_iter().map(|one| (insured.lsp, one)))
            .collect();
        for failure in failures {
            let is_hit = |edges: &[EdgeId]| edges.iter().any(|&edge| hits(topology, failure, edge));
            let mut load = BTreeMap::<EdgeId, u64>::new();
            idle.clear();
            for lsp in self.services().into_iter().filter_map(|id| engine.lsp(id)) {
                let Some(service) = engine.service(lsp) else { continue };
                let (working, rate) =
                    (&service.working.edges, lsp.intent().constraints.bandwidth.bps());
                let other = engine.companion(lsp).and_then(Lsp::path);
                let mut add = |edges: &[EdgeId]| {
                    edges.iter().for_each(|&edge| *load.entry(edge).or_default() += rate)
                };
                [&service.working].into_iter().chain(other).for_each(|path| add(&path.edges));
                let first = working.iter().position(|&edge| is_hit(&[edge]));
                for backup in &service.backups {
                    let (edges, protected) = (
                        &backup.path.edges,
                        &working[backup.protects.start..backup.protects.end.min(working.len())],
                    );
                    edges.iter().for_each(|&edge| *idle.entry(edge).or_default() += rate);
                    match (backup.role, first) {
                        _ if !backup.shared => add(edges),
                        (Role::Reverse, Some(first)) if first <= edges.len() => {
                            edges[edges.len() - first..]
                                .iter()
                                .filter(|&&edge| !is_hit(&[edge]))
                                .for_each(|&edge| add(&[edge]));
                        }
                        _ if is_hit(protected) && !is_hit(edges) => add(edges),
                        _ => {}
                    }
                }
                let is_whole = |path: &Path| !is_hit(&path.edges);
                let has_way = |hop: usize| {
                    service.backups.iter().any(|b| {
                        b.role != Role::Reverse && b.protects.contains(&hop) && is_whole(&b.path)
                    })
                };
                let survives = other.is_some_and(is_whole) || first.is_none_or(has_way);
                let whole = lsp.reason().is_none()
                    && engine.companion(lsp).is_none_or(|other| other.reason().is_none());
                if whole && !matches!(failure, Failure::Node(_)) {
                    assert!(
                        survives && !exposed.contains(&(lsp.id(), failure)),
                        "{failure:?}: {service:?}"
                    );
                } else if !survives
                    && !lsp.ends().iter().any(|end| end.node.map(Failure::Node) == Some(failure))
                {
                    assert!(
                        exposed.contains(&(lsp.id(), failure)),
                        "the audit misses {} and {failure:?}",
                        lsp.name()
                    );
                }
            }
            for (edge, load) in load {
                assert!(
                    load <= engine.ledger().booked(edge).bps(),
                    "{failure:?} overbooks {}",
                    topology.link(edge.link()).id
                );
                assert!(engine.ledger().booked(edge).bps() <= RATE);
            }
        }
        idle.into_iter()
            .map(|(edge, sum)| sum.saturating_sub(engine.ledger().booked(edge).bps()))
            .sum()
    }
}

#[test]
fn no_single_failure_takes_both_paths_or_overbooks_a_link() {
    let (mut saved, mut replaced) = (0, 0);
    let count = std::env::var("PCE_TEST_SEEDS").map_or(12, |count| count.parse().unwrap());
    // In 141, one SRLG hits two segments that overlap.
    for seed in (0..count).chain([141]) {
        println!("seed {seed}");
        let mut world = World::new(seed);
        (0..14).for_each(|_| world.load());
        for mut link in world.links.clone() {
            saved += world.check_every_failure();
            for up in [false, true] {
                link.up = up;
                world.engine.update(vec![Update::Link(link.clone().into())], world.now).unwrap();
                world.pass(15);
                world.check_every_failure();
                let working = world
                    .services()
                    .into_iter()
                    .filter_map(|id| world.engine.lsp(id))
                    .filter(|lsp| lsp.reason().is_none());
                let mut paths =
                    working.flat_map(|lsp| world.engine.guards(lsp).chain([lsp])).map(Lsp::path);
                assert!(paths.all(|path| {
                    path.unwrap().edges.iter().all(|&edge| world.engine.topology().works(edge))
                }));
            }
            world.load();
        }
        stored::check_reload(&world.engine, world.now, false);
        replaced += world.engine.counters().reroutes;
        world.services().into_iter().for_each(|id| world.engine.delete(id, false).unwrap());
        world.pass(60);
        let (engine, edges) = (&world.engine, 0..world.engine.topology().graph().edge_bound());
        assert!(edges.map(EdgeId::new).all(|edge| engine.ledger().booked(edge) == Bandwidth::ZERO));
        assert_eq!(
            (
                engine.lsp_count(),
                engine.ledger().parts().count(),
                engine.ledger().capacity().reserves().len()
            ),
            (0, 0, 0)
        );
    }
    assert!(saved > 100 && replaced > 100);
}
