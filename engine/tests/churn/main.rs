//! Seeded runs of bookings, failures, lost sessions and unreliable routers on a virtual clock.
#![allow(clippy::unwrap_used)]

mod crashes;
mod many;
#[path = "../stored/mod.rs"]
mod stored;
#[path = "../world/mod.rs"]
mod world;

use std::{
    collections::{BTreeMap, BTreeSet},
    time::{Duration, Instant},
};

use algorithms::{Constraints, Disjoint, Request, Setup, Solver};
use engine::*;
use fastrand::Rng;
use ted::{Bandwidth, EdgeId, Link, LinkId, Network, Node, NodeId, Update};
use world::Mood;

const NODES: usize = 6;
const CAPACITY: u64 = 10;

/// Its LSPs have one setup type.
type World = world::World<Setup>;

impl World {
    fn new(seed: u64, setup: Setup) -> Self {
        Self::with(seed, setup, NODES, Some(Bandwidth::from_bps(CAPACITY)))
    }

    fn with(seed: u64, setup: Setup, nodes: usize, capacity: Option<Bandwidth>) -> Self {
        let (mut rng, mut network) = (Rng::with_seed(seed), Network::default());
        for index in 0..nodes {
            let mut node = Node::new(format!("n{index}"));
            (node.router_id, node.sid) = (Some([10, 0, 0, index as u8].into()), Some(index as u32));
            network.nodes.push(node);
            for step in [1, 2] {
                let to = (index + step) % nodes;
                let mut link =
                    Link::new(format!("l{index}{to}"), format!("n{index}"), format!("n{to}"));
                link.forward.bandwidth = capacity;
                link.forward.igp_metric = rng.u32(1..9);
                link.mirror();
                network.links.push(link);
            }
        }
        Self::on(network, Config::default(), (seed, rng), setup)
    }

    fn connect(&mut self, index: usize) {
        let mut abilities = Abilities::default();
        (abilities.stateful, abilities.update, abilities.initiate) = (true, true, true);
        (abilities.rsvp, abilities.sr, abilities.candidate_paths) = (true, true, true);
        self.routers[index].connect(&mut self.engine, index, abilities, self.now);
    }

    /// A router takes its next command. An unreliable one may refuse it or lose it.
    fn obey(&mut self, index: usize, reliable: bool) {
        let mood = |rng: &mut Rng| match rng.u8(..12) {
            0 if !reliable => Mood::Loses,
            1 if !reliable => Mood::Refuses,
            _ => Mood::Obeys,
        };
        let setup = self.own;
        let Some((peer, command, report)) = self.accept(index, mood) else { return };
        let mut old = report.clone();
        (report.setup, report.bandwidth) =
            (Some(setup), Some(command.intent.constraints.bandwidth));
        report.intent = Some(command.intent);
        report.removed = command.operation == Operation::Remove;
        if !report.removed {
            (report.hops, report.instance) = (command.hops, report.instance + 1);
        }
        let mut answer = report.clone();
        answer.srp_id = command.srp_id;
        self.routers[index].lsps.retain(|_, report| !report.removed);
        self.engine.report(peer, answer, self.now).unwrap();
        if command.operation == Operation::Update {
            old.removed = true;
            self.engine.report(peer, old, self.now).unwrap();
        }
    }

    fn step(&mut self, lose_sessions: bool) {
        self.act(lose_sessions);
        self.deliver();
    }

    fn act(&mut self, lose_sessions: bool) {
        let index = self.rng.usize(..NODES);
        let ids: Vec<_> = self.engine.lsps(LspId(0)).map(Lsp::id).collect();
        let mut constraints = Constraints::default();
        (constraints.setup, constraints.bandwidth) =
            (self.own, Bandwidth::from_bps(self.rng.u64(1..6)));
        match (self.rng.u8(..40), self.rng.choice(ids)) {
            (0..=3, _) => {
                let to = (index + self.rng.usize(1..NODES)) % NODES;
                self.created += 1;
                let request = Request::new(NodeId::new(index), NodeId::new(to), constraints);
                let mut new = NewLsp::new(format!("t{}", self.created), request);
                new.install = self.rng.bool();
                match self.rng.u8(..8) {
                    0 => new.request.constraints.protection = Some(Disjoint::LINK),
                    1 => new.request.constraints.bidirectional = true,
                    2 => {
                        let (id, source) = (self.rng.u16(1..6), [0; 4].into());
                        let group = GroupId {
                            kind: GroupKind::Disjoint,
                            id,
                            source,
                            global_source: None,
                            extended_id: vec![],
                        };
                        let mut part = Membership::new(group);
                        (part.disjoint, part.strict, part.shortest_first) =
                            (Disjoint::NODE, id % 2 == 0, self.rng.u8(..4) == 0);
                        new.membership = Some(part);
                    }
                    3 | 4 => {
                        let priority = self.rng.u8(..8);
                        new.settings.signalling = Some(Signalling {
                            setup_priority: priority,
                            hold_priority: priority,
                            local_protection: false,
                        });
                    }
                    _ => {}
                }
                self.compute(self.engine.plan_creation(new).ok());
            }
            (4, Some(id)) => {
                self.compute(self.engine.plan_change(id, constraints, Settings::default()).ok())
            }
            (5, Some(id)) => drop(self.engine.delete(id, true)),
            (6, _) => {
                let mut link =
                    self.engine.topology().link(LinkId::new(self.rng.usize(..2 * NODES))).clone();
                link.up = self.rng.u8(..3) > 0;
                self.engine.update(vec![Update::Link(link.into())], self.now).unwrap();
            }
            (7, _) if lose_sessions => {
                self.routers[index].disconnect(&mut self.engine, self.now);
            }
            (8..=10, _) => self.connect(index),
            (11, _) => self.now += Duration::from_secs(self.rng.u64(..20)),
            (12..=19, _) => self.next_job(),
            (20..=27, _) if !self.racing.is_empty() => {
                let at = self.rng.usize(..self.racing.len());
                self.commit(at);
            }
            _ => self.obey(index, false),
        }
        // Routers that are not lost answer a command, or lose it, before it times out.
        if !lose_sessions && self.engine.deadline().is_some_and(|at| at <= self.now) {
            (0..NODES * 50).for_each(|turn| self.obey(turn % NODES, true));
        }
    }

    fn deliver(&mut self) {
        self.engine.advance(self.now);
        for command in self.engine.take_commands() {
            let router = self.routers.iter_mut().find(|router| router.peer == Some(command.peer));
            router
                .expect("a command goes only to a router with a session")
                .inbox
                .push_back(command);
        }
    }

    /// Lets an hour pass with every router connected and reliable.
    fn settle(&mut self) {
        (0..NODES).for_each(|index| self.connect(index));
        for _ in 0..120 {
            while self.engine.has_work() || !self.racing.is_empty() {
                self.next_job();
                while !self.racing.is_empty() {
                    self.commit(0);
                }
            }
            self.deliver();
            while let Some(index) = self.routers.iter().position(|router| !router.inbox.is_empty())
            {
                self.obey(index, true);
            }
            self.now += Duration::from_secs(30);
        }
    }

    fn edges(&self) -> impl Iterator<Item = EdgeId> + use<> {
        (0..self.engine.topology().graph().edge_bound()).map(EdgeId::new)
    }

    /// Every LSP, companions too.
    fn lsps(&self) -> impl Iterator<Item = &Lsp> {
        let leads = self.engine.lsps(LspId(0));
        leads.flat_map(|lsp| [lsp].into_iter().chain(self.engine.companion(lsp)))
    }

    fn check_ledger(&self) {
        let mut sums = BTreeMap::<EdgeId, u64>::new();
        let held = self.engine.holds().flat_map(|hold| hold.path.loads(hold.bandwidth));
        for (edge, amount) in self.lsps().flat_map(Lsp::holdings).chain(held) {
            *sums.entry(edge).or_default() += amount.bps();
        }
        for edge in self.edges() {
            assert_eq!(
                self.engine.ledger().booked(edge).bps(),
                sums.get(&edge).copied().unwrap_or(0)
            );
        }
    }
}

#[test]
fn racing_jobs_never_overbook_a_link() {
    let mut conflicts = 0;
    for seed in 0..20 {
        let mut world = World::new(seed, Setup::Rsvp);
        for step in 0..2000 {
            world.step(false);
            world.check_ledger();
            let fits = |edge| world.engine.ledger().booked(edge).bps() <= CAPACITY;
            assert!(world.edges().all(fits), "seed {seed}, step {step}");
        }
        conflicts += world.engine.counters().conflicts;
    }
    assert!(conflicts > 50, "only {conflicts} races were lost");
}

#[test]
fn an_lsp_that_was_packed_is_exactly_as_one_that_was_not() {
    for (seed, setup) in [(1, Setup::Rsvp), (2, Setup::Sr)] {
        let [mut packed, mut whole] = [seed; 2].map(|seed| World::new(seed, setup));
        whole.now = packed.now;
        whole.engine.reconfigure(Config::default(), whole.now);
        [&mut packed, &mut whole].into_iter().for_each(|world| world.engine.keep_history());
        for _ in 0..60 {
            let [packed, whole] = [&mut packed, &mut whole].map(|world| {
                (0..25).for_each(|_| world.step(true));
                format!("{:?}", Vec::from_iter(world.lsps()))
            });
            assert_eq!(packed, whole);
        }
    }
}

#[test]
fn after_any_trouble_the_routers_agree_with_the_engine_and_nothing_leaks() {
    for seed in 0..30 {
        let mut world = World::new(seed, [Setup::Rsvp, Setup::Sr][seed as usize % 2]);
        let mut filters = Rng::with_seed(seed);
        for _ in 0..1500 {
            world.step(true);
            world.check_ledger();
            if filters.u8(..8) == 0 {
                many::check_listing(&world.engine, &mut filters);
            }
        }
        world.settle();
        let (engine, topology) = (&world.engine, world.engine.topology());
        for lsp in world.lsps() {
            assert_eq!(lsp.operation(), None, "seed {seed}: {lsp:?}");
            let works = lsp
                .path()
                .is_some_and(|path| path.footprint().all(|edge| topology.is_usable(edge)));
            assert!(works || lsp.reason().is_some(), "seed {seed}: {lsp:?}");
            if let (Some(part), Some(path), None) = (lsp.membership(), lsp.path(), lsp.reason()) {
                for other in engine.partners(lsp).filter(|other| other.reason().is_none()) {
                    let (theirs, both_first) = (
                        other.path().unwrap(),
                        part.shortest_first && other.membership().unwrap().shortest_first,
                    );
                    assert!(
                        both_first || part.disjoint.holds(topology, path, theirs),
                        "seed {seed}: {lsp:?} {other:?}"
                    );
                    assert!(
                        !part.co_routed || path.reversed(topology).edges == theirs.edges,
                        "seed {seed}"
                    );
                }
            }
            if let (Some(plsp_id), Some(head)) = (lsp.plsp_id(), lsp.ends()[0].node) {
                assert_eq!(
                    world.routers[head.index()].lsps[&plsp_id].hops,
                    lsp.hops(),
                    "seed {seed}"
                );
            }
        }
        let on_routers: usize = world.routers.iter().map(|router| router.lsps.len()).sum();
        assert_eq!(world.lsps().filter(|lsp| lsp.plsp_id().is_some()).count(), on_routers);

        for id in Vec::from_iter(engine.lsps(LspId(0)).map(Lsp::id)) {
            world.engine.delete(id, true).unwrap();
        }
        world.settle();
        assert_eq!((world.engine.lsp_count(), world.engine.deadline()), (0, None), "seed {seed}");
        assert!(world.routers.iter().all(|router| router.lsps.is_empty()));
        world.check_ledger();
    }
}
