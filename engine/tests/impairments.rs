//! Lightpaths on fibres with physical data, against an oracle that keeps nothing: it lists every
//! signal, and estimates each among all the others.
#![allow(clippy::unwrap_used)]

use std::{
    collections::BTreeMap,
    time::{Duration, Instant, SystemTime},
};

use algorithms::{
    Algorithm, Assignment, Constraints, Demands, Disjoint, NoPath, Path, Request, Solver,
    qot::Model,
    recovery::{self, Recovery},
};
use engine::*;
use fastrand::Rng;
use ted::{
    Bandwidth, EdgeId, Layer, Link, Metric, Network, Node, NodeId, Part, Tuning, Update,
    physical::{Equipment, Measurement, Mode, Quantity, Signal},
};

const NODES: usize = 6;

/// From a transmitter to the next receiver.
#[derive(Clone, Debug)]
struct Light {
    route: Vec<EdgeId>,
    mode: Mode,
    channel: u16,
    width: u16,
}

struct World {
    rng: Rng,
    now: Instant,
    engine: Engine,
    solver: Solver,
    peer: PeerId,
    flexible: bool,
    created: u32,
}

fn gigabits(count: u64) -> Bandwidth {
    Bandwidth::from_bps(count * 1_000_000_000)
}

impl World {
    /// A ring with chords, on which most lightpaths are near their reach.
    fn new(seed: u64, channels: u32) -> Self {
        let (mut rng, now, mut network) =
            (Rng::with_seed(seed), Instant::now(), Network::default());
        let (mut config, mut equipment) = (Config::default(), Equipment::default());
        equipment.flexible_grid = seed % 2 == 1;
        config.quality.model = if seed % 3 == 2 { Model::QTool } else { Model::Gn };
        config.quality.q_tool.reach_km = 3500.0;
        config.vnt.algorithm = rng.choice([Algorithm::Scarcity, Algorithm::Imlpc]).unwrap();
        config.vnt.split = rng.bool();
        for index in 0..NODES {
            let mut node = Node::new(format!("n{index}"));
            (node.router_id, node.layers) =
                (Some([10, 0, 0, index as u8].into()), vec![Layer::Psc, Layer::Lsc]);
            node.converters = Some(rng.u32(..3));
            network.nodes.push(node);
            for to in [index + 1, index + 4].into_iter().filter(|&to| to <= index + 1 || to < NODES)
            {
                let [from, to] = [index, to % NODES].map(|node| format!("n{node}"));
                let mut link = Link::new(format!("{from}{to}"), from, to);
                let length_km = rng.u32(400..1500);
                (link.layer, link.channels, link.length_km) =
                    (Layer::Lsc, Some(channels), Some(length_km.into()));
                link.directions_mut().for_each(|it| it.te_metric = Some(length_km));
                network.links.push(link);
            }
        }
        let flexible = equipment.flexible_grid;
        network.equipment = Some(equipment.into());
        let mut engine = Engine::new(config);
        engine.update(engine.topology().updates_to(network), now).unwrap();
        let identity = Identity { address: [10, 0, 0, 0].into(), speaker_id: None };
        let peer = engine.connect(identity, Abilities::default()).unwrap();
        Self { rng, now, engine, solver: Solver::default(), peer, flexible, created: 0 }
    }

    fn request(&mut self, layer: Layer) -> Request {
        let (from, mut constraints) = (self.rng.usize(..NODES), Constraints::default());
        let rates: &[u64] = if self.flexible { &[100, 200, 300, 400] } else { &[100, 200, 200] };
        constraints.bandwidth = gigabits(*self.rng.choice(rates).unwrap());
        constraints.optics.layer = layer;
        let all = [Assignment::FirstFit, Assignment::RandomFit, Assignment::BestQuality];
        constraints.optics.assignment = self.rng.choice(all);
        let to = (from + self.rng.usize(1..NODES)) % NODES;
        Request::new(NodeId::new(from), NodeId::new(to), constraints)
    }

    fn plan(&mut self, request: Request) -> Option<Job> {
        self.created += 1;
        let mut new = NewLsp::new(format!("l{}", self.created), request);
        new.install = false;
        self.engine.plan_creation(new).ok()
    }

    fn book(&mut self, request: Request) -> Result<LspId, Error> {
        let job = self.plan(request).unwrap();
        self.engine.book(job, &mut self.solver, self.now)
    }

    fn modes(&self) -> &[Mode] {
        &self.engine.topology().equipment().unwrap().modes
    }

    fn width(&self, mode: &Mode) -> u16 {
        (mode.slot_ghz / if self.flexible { 12.5 } else { 50.0 }).ceil() as u16
    }

    fn lights_of(&self, path: &Path) -> Vec<Light> {
        let mut lights = Vec::new();
        for lightpath in &path.lightpaths {
            let key = lightpath.tuning.unwrap().mode;
            let mode = self.modes().iter().find(|mode| Tuning::key(&mode.name) == key).unwrap();
            assert_eq!(lightpath.width, self.width(mode));
            let edges = path.edges[lightpath.span.clone()].iter().copied();
            let hops = Vec::from_iter(edges.zip(lightpath.channels.iter().map(|it| it.unwrap())));
            lights.extend(hops.chunk_by(|a, b| a.1 == b.1).map(|run| Light {
                route: run.iter().map(|hop| hop.0).collect(),
                mode: mode.clone(),
                channel: run[0].1,
                width: lightpath.width,
            }));
        }
        lights
    }

    /// All that is lit or held.
    fn lights(&self) -> Vec<Light> {
        let lsps = (0..2000).filter_map(|id| self.engine.lsp(LspId(id))).flat_map(Lsp::paths);
        let paths = lsps.chain(self.engine.holds().map(|hold| &hold.path));
        paths.flat_map(|path| self.lights_of(path)).collect()
    }

    /// How far each of some signals is above its threshold and the margin. `None` if two overlap.
    fn spare_db(&self, lights: &[Light]) -> Option<Vec<f64>> {
        let (topology, estimator) =
            (self.engine.topology(), self.engine.config().quality.estimator());
        let step = if self.flexible { 12.5e9 } else { 50e9 };
        let hz =
            |it: &Light| 191.325e12 + step * (f64::from(it.channel) + f64::from(it.width) / 2.0);
        let (mut lit, mut taken) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::new());
        for light in lights {
            for &edge in &light.route {
                lit.entry(edge).or_default().push(Signal::new(&light.mode, hz(light)));
                let mut own = light.channel..light.channel + light.width;
                own.all(|channel| taken.insert((edge, channel), ()).is_none()).then_some(())?;
            }
        }
        let spare = |it: &Light| {
            let budget = estimator.estimate(topology, &it.route, &it.mode, hz(it), &|e| &lit[&e]);
            estimator.snr_db(budget.noise()) - estimator.threshold_db(&it.mode, &budget) - 2.0
        };
        Some(lights.iter().map(spare).collect())
    }

    /// Returns the least that any lightpath has to spare.
    fn audit(&self) -> f64 {
        let spare = self.spare_db(&self.lights()).expect("two lightpaths overlap");
        let least = spare.into_iter().fold(f64::INFINITY, f64::min);
        assert!(least > -1e-6, "a lightpath is {least} dB short");
        assert_eq!(self.engine.degraded().len(), 0);
        least
    }

    fn routes(&self, from: NodeId, to: NodeId) -> Vec<Vec<EdgeId>> {
        let (graph, mut open, mut all) = (self.engine.topology().graph(), vec![vec![]], Vec::new());
        while let Some(route) = open.pop() {
            let at = route.last().map_or(from, |&edge| graph.head(edge));
            let is_new = |node| route.iter().all(|&edge| graph.tail(edge) != node);
            let onward = graph.neighbors(at).iter().filter(|next| at != to && is_new(next.node));
            open.extend(onward.map(|next| [&route[..], &[next.edge]].concat()));
            all.extend((at == to).then_some(route));
        }
        all
    }

    /// The fewest regenerators, up to one, and then the least cost; or why there is no lightpath.
    fn exhaust(&self, request: &Request, channels: u16) -> Result<(usize, u64), NoPath> {
        let (topology, old) = (self.engine.topology(), self.lights());
        let slots = if self.flexible { channels * 4 } else { channels };
        let serves = |mode: &&Mode| {
            mode.rate >= request.constraints.bandwidth && (self.flexible || self.width(mode) == 1)
        };
        // 0 if they overlap another, 1 if they are too weak, 2 if they do harm, and 3 if they work.
        let grade = |new: &[Light]| {
            let good = |spare: &[f64]| spare.iter().all(|&db| db >= 0.0);
            let spare = self.spare_db(&[new, &old].concat());
            spare.map_or(0, |all| 1 + u8::from(good(&all[..new.len()])) + u8::from(good(&all)))
        };
        let (mut best, mut furthest) = (None, 0);
        for route in self.routes(request.from, request.to) {
            let cost = route.iter().map(|&edge| u64::from(topology.metric(edge, Metric::Te))).sum();
            for mode in self.modes().iter().filter(serves) {
                let width = self.width(mode);
                let free = |route: &[EdgeId]| {
                    let light =
                        |channel| Light { route: route.into(), mode: mode.clone(), channel, width };
                    let is_free = |it: &Light| {
                        let apart = |old: &Light| {
                            old.channel + old.width <= it.channel
                                || it.channel + width <= old.channel
                        };
                        old.iter()
                            .all(|old| apart(old) || old.route.iter().all(|e| !route.contains(e)))
                    };
                    Vec::from_iter((0..=slots - width).map(light).filter(is_free))
                };
                let mut ways = Vec::from_iter(free(&route).into_iter().map(|light| vec![light]));
                for at in 1..route.len() {
                    let node = topology.graph().tail(route[at]);
                    let used = self.engine.snapshot().capacity().in_use(Part::Converter(node));
                    let spare = Some(used) < topology.node(node).converters;
                    for first in free(&route[..at]).into_iter().filter(|_| spare) {
                        let others =
                            free(&route[at..]).into_iter().filter(|it| it.channel != first.channel);
                        ways.extend(others.map(|second| vec![first.clone(), second]));
                    }
                }
                for way in ways {
                    let rank = (way.len() - 1, cost);
                    if best.is_none_or(|best| rank < best) {
                        let grade = grade(&way);
                        (furthest, best) =
                            (furthest.max(grade), (grade == 3).then_some(rank).or(best));
                    }
                }
            }
        }
        best.ok_or(
            [NoPath::Wavelength, NoPath::Quality, NoPath::Harm, NoPath::WorkLimit]
                [usize::from(furthest)],
        )
    }
}

fn seeds(count: u64) -> std::ops::Range<u64> {
    0..std::env::var("PCE_TEST_SEEDS").map_or(count, |count| count.parse().unwrap())
}

/// What is computed now, and committed later.
enum Racer {
    Job(Box<Job>, Solution),
    Answer(std::sync::Arc<algorithms::Snapshot>, Box<Request>, Path),
}

#[test]
fn concurrent_requests_leave_no_lightpath_below_its_threshold() {
    let (mut tightest, mut harmful, mut regenerated) = (f64::INFINITY, 0, 0);
    for seed in seeds(24) {
        println!("seed {seed}");
        let (mut world, mut racing) = (World::new(seed, 16), Vec::new());
        for step in 0..300 {
            let mut job = None;
            match world.rng.u8(..24) {
                0..9 => {
                    let layer = if world.rng.u8(..3) == 0 { Layer::Psc } else { Layer::Lsc };
                    let mut request = world.request(layer);
                    match (world.rng.u8(..8), layer) {
                        (0, _) => request.constraints.protection = Some(Disjoint::SRLG),
                        (1, Layer::Lsc) => request.constraints.bidirectional = true,
                        (1, _) => {
                            let mut local = Recovery::default();
                            local.model = Some(recovery::Model::Local);
                            request.constraints.recovery = Some(local.into());
                        }
                        _ => {}
                    }
                    job = world.plan(request);
                }
                9 | 10 => {
                    let (request, snapshot) =
                        (world.request(Layer::Lsc), world.engine.snapshot().clone());
                    let path = world.solver.compute(&snapshot, &request).into_path();
                    racing.extend(
                        path.ok().map(|path| Racer::Answer(snapshot, request.into(), path)),
                    );
                }
                11 => {
                    let ids = Vec::from_iter(world.engine.lsps(LspId(0)).map(Lsp::id));
                    _ = world.engine.delete(world.rng.choice(ids).unwrap_or_default(), false);
                }
                12 if world.rng.u8(..3) == 0 => {
                    let id = ted::LinkId::new(world.rng.usize(..NODES));
                    let mut fibre = world.engine.topology().link(id).clone();
                    fibre.up = world.rng.bool();
                    world.engine.update(vec![Update::Link(fibre.into())], world.now).unwrap();
                }
                12 | 13 => {
                    world.now += Duration::from_secs(1);
                    world.engine.advance(world.now);
                    job = world.engine.next_job(world.now);
                }
                _ if racing.len() < 4 => {}
                _ => match racing.swap_remove(world.rng.usize(..racing.len())) {
                    Racer::Answer(basis, request, path) => {
                        _ = world.engine.hold(
                            (world.peer, step),
                            (&basis, &request),
                            path,
                            world.now,
                        );
                    }
                    Racer::Job(old, solution) => {
                        harmful += usize::from(solution.reason() == Some(NoPath::Harm));
                        if let Ok(Outcome::Again(next)) =
                            world.engine.commit(*old, solution, world.now)
                        {
                            job = Some(*next);
                        }
                    }
                },
            }
            let solve = |job: Job| Racer::Job(job.clone().into(), job.solve(&mut world.solver));
            racing.extend(job.map(solve));
            tightest = tightest.min(world.audit());
        }
        let is_converter = |(part, _): &(Part, u32)| matches!(part, Part::Converter(_));
        regenerated += world.engine.ledger().parts().filter(is_converter).count();
        assert!(world.lights().len() > 10 && world.engine.counters().conflicts > 0);
    }
    assert!(
        tightest < 0.01 && harmful > 0 && regenerated > 0,
        "{tightest} {harmful} {regenerated}"
    );
}

#[test]
fn the_search_agrees_with_trying_every_route_mode_slot_and_regenerator() {
    const CHANNELS: u16 = 4;
    let mut outcomes = BTreeMap::<_, u32>::new();
    for seed in seeds(24) {
        let mut world = World::new(seed, CHANNELS.into());
        for step in 0..40 {
            let (mut request, mut demands) = (world.request(Layer::Lsc), Demands::default());
            (demands.max_regenerators, demands.routes) = (Some(1), Some(Demands::MAX_ROUTES));
            request.constraints.optics.set_demands(demands);
            let expected = world.exhaust(&request, CHANNELS);
            let compares = request.constraints.optics.assignment == Some(Assignment::BestQuality);
            let found = world.book(request).map_err(|error| error.no_path().unwrap()).map(|id| {
                let path = world.engine.lsp(id).unwrap().path().unwrap();
                (path.lightpaths[0].conversions(), path.metric(Metric::Te))
            });
            let rank = |(regenerators, cost)| (regenerators, if compares { 0 } else { cost });
            assert_eq!(found.map(rank), expected.map(rank), "seed {seed}, step {step}");
            let outcome =
                found.map_or_else(NoPath::cause, |it| ["transparent", "regenerated"][it.0]);
            *outcomes.entry(outcome).or_default() += 1;
            world.audit();
        }
    }
    assert!(outcomes.len() == 5 && outcomes.values().all(|&count| count > 5), "{outcomes:?}");
}

#[test]
fn a_measurement_moves_what_it_degrades_and_drops_nothing() {
    let (mut moved, mut stayed) = (0, 0);
    for seed in seeds(12) {
        let mut world = World::new(seed, 16);
        for layer in [Layer::Lsc, Layer::Psc].repeat(8) {
            let request = world.request(layer);
            _ = world.book(request);
        }
        let own = |lsp: &&Lsp| lsp.carries().is_none();
        let ids = Vec::from_iter(world.engine.lsps(LspId(0)).filter(own).map(Lsp::id));
        let link = world.lights()[0].route[0].link();
        let on_it = |world: &World| {
            world.lights().iter().filter(|it| it.route.iter().any(|e| e.link() == link)).count()
        };
        let (sound, before) = (world.engine.topology().link(link).clone(), on_it(&world));
        let mut poor = sound.clone();
        for direction in poor.directions_mut() {
            direction.measured.record(Measurement::new(
                Quantity::OsnrDb,
                8.0,
                SystemTime::UNIX_EPOCH,
            ));
        }
        world.engine.update(vec![Update::Link(poor.into())], world.now).unwrap();
        let alarms = Vec::from_iter(world.engine.take_alarms());
        assert!(
            alarms.len() == before && alarms.iter().all(|it| it.degraded && it.margin_db < 0.0)
        );
        world.engine.work(&mut world.solver, world.now);

        let spare = world.spare_db(&world.lights()).unwrap();
        let left = on_it(&world);
        assert_eq!(spare.iter().filter(|&&db| db < 0.0).count(), left, "seed {seed}");
        assert_eq!(world.engine.degraded().len(), left, "seed {seed}");
        assert!(ids.iter().all(|&id| world.engine.lsp(id).unwrap().state() == State::Up));
        (moved, stayed) = (moved + before - left, stayed + left);

        world.engine.update(vec![Update::Link(sound.into())], world.now).unwrap();
        world.engine.work(&mut world.solver, world.now + Duration::from_secs(1));
        world.audit();
        assert!(
            ids.iter().all(|&id| world.engine.lsp(id).unwrap().reason().is_none()),
            "seed {seed}"
        );
    }
    assert!(moved > 0 && stayed > 0, "{moved} {stayed}");
}
