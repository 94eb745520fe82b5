//! The same world with a store, a standby, crashes and failed commits. The invariants of
//! `docs/architecture.md` are checked after each step. `PCE_TEST_STEPS=1000000` makes a long run.

use std::time::SystemTime;

use super::*;

const STEPS_PER_SEED: u64 = 1000;

type Image = BTreeMap<String, Vec<u8>>;
/// The name and bandwidth of each LSP that was asked for, and is not on its way out.
type Promises = BTreeMap<LspId, (String, u64)>;

struct Site {
    world: World,
    start: Instant,
    image: Image,
    standby: Engine,
    /// The commands that wait for a commit.
    withheld: Vec<Command>,
    acknowledged: Promises,
    /// How often it has crashed, and had a commit fail.
    mishaps: [u32; 2],
}

fn promises(engine: &Engine) -> Promises {
    let ours = engine
        .lsps(LspId(0))
        .filter(|lsp| lsp.origin() != Origin::Router && lsp.state() != State::GoingDown);
    ours.map(|lsp| (lsp.id(), (lsp.name().into(), lsp.intent().constraints.bandwidth.bps())))
        .collect()
}

impl Site {
    fn new(seed: u64) -> Self {
        let mut world = World::new(seed, [Setup::Rsvp, Setup::Sr][seed as usize % 2]);
        world.engine.keep_journal();
        let (start, standby) = (world.now, stored::successor(&world.engine, world.now));
        let (image, withheld, acknowledged, mishaps) = Default::default();
        Self { world, start, image, standby, withheld, acknowledged, mishaps }
    }

    fn clock(&self) -> Clock {
        Clock { now: self.world.now, wall: SystemTime::UNIX_EPOCH + (self.world.now - self.start) }
    }

    fn commit(&mut self) {
        let clock = self.clock();
        let changes = self.world.engine.take_unsaved(clock);
        let records = changes.iter().map(|(key, value)| (&**key, value.as_deref()));
        self.standby.load(records, false, clock).unwrap();
        self.standby.work(&mut Solver::default(), clock.now);
        assert_eq!(self.standby.take_commands().count(), 0);
        for (key, value) in changes {
            match value {
                Some(value) => self.image.insert(key, value),
                None => self.image.remove(&key),
            };
        }
        // The journal has missed nothing.
        let mut all = Image::from_iter(self.world.engine.records(clock));
        all.retain(|key, _| self.image.contains_key(key) || key != "counters");
        for key in all.keys().chain(self.image.keys()) {
            let [ours, stored] =
                [&all, &self.image].map(|it| it.get(key).map(|it| str::from_utf8(it)));
            assert_eq!(ours, stored, "{key}");
        }
        self.acknowledged = promises(&self.world.engine);
        assert_eq!(self.standby.lsp_count(), self.own_count());
        for command in std::mem::take(&mut self.withheld) {
            let mut routers = self.world.routers.iter_mut();
            routers.find(|it| it.peer == Some(command.peer)).unwrap().inbox.push_back(command);
        }
    }

    fn own_count(&self) -> usize {
        let is_stored = |lsp: &&Lsp| self.image.contains_key(&format!("lsp/{}", lsp.id()));
        self.world.engine.lsps(LspId(0)).filter(is_stored).count()
    }

    fn check_promises(&self) {
        for (&id, (name, bandwidth)) in &self.acknowledged {
            let lsp = self.world.engine.lsp(id).expect("an acknowledged LSP is lost");
            assert_eq!(
                (lsp.name(), lsp.intent().constraints.bandwidth.bps()),
                (&**name, *bandwidth)
            );
        }
        let is_stored = |id: &LspId| self.image.contains_key(&format!("lsp/{id}"));
        assert!(promises(&self.world.engine).keys().all(is_stored), "an LSP has come from nowhere");
    }

    /// Goes on with the standby or with a new engine. Some routers have sessions with it already.
    fn crash(&mut self) {
        let (clock, world) = (self.clock(), &mut self.world);
        let [new, standby] = [(); 2].map(|()| stored::successor(&world.engine, world.now));
        let old_standby = std::mem::replace(&mut self.standby, standby);
        world.engine = if world.rng.bool() { new } else { old_standby };
        (world.racing, self.withheld) = Default::default();
        for index in 0..NODES {
            (world.routers[index].peer, world.routers[index].inbox) = Default::default();
            if world.rng.bool() {
                world.connect(index);
            }
        }
        for engine in [&mut world.engine, &mut self.standby] {
            engine
                .load(self.image.iter().map(|(key, it)| (&**key, Some(&**it))), true, clock)
                .unwrap();
        }
        world.engine.set_duty(Duty::Active, world.now);
        self.check_promises();
        self.mishaps[0] += 1;
    }

    /// Undoes what a failed commit would have stored.
    fn undo(&mut self) {
        let (clock, engine) = (self.clock(), &mut self.world.engine);
        let changes = engine.take_unsaved(clock);
        let stored =
            changes.iter().map(|(key, _)| (&**key, self.image.get(key).map(Vec::as_slice)));
        engine.load(stored, false, clock).unwrap();
        self.withheld.retain(|it| engine.lsp(it.lsp).is_some_and(|lsp| lsp.operation().is_some()));
        self.check_promises();
        self.mishaps[1] += 1;
    }

    fn hold(&mut self) {
        let world = &mut self.world;
        let (from, mut constraints) = (world.rng.usize(..NODES), Constraints::default());
        constraints.bandwidth = Bandwidth::from_bps(1);
        let request = Request::new(NodeId::new(from), NodeId::new((from + 3) % NODES), constraints);
        let snapshot = world.engine.snapshot().clone();
        if let (Some(peer), Ok(path)) =
            (world.routers[from].peer, world.solver.compute(&snapshot, &request).into_path())
        {
            let answer = world.engine.hold((peer, 1), (&snapshot, &request), path, world.now);
            assert_eq!((answer, world.engine.take_provisions().count()), (Ok(None), 1));
        }
    }

    fn step(&mut self) {
        match self.world.rng.u8(..200) {
            0 => self.crash(),
            1 => self.undo(),
            2..=4 => self.hold(),
            5..=60 => self.commit(),
            61..=90 if !self.world.racing.is_empty() => {
                let booked = |world: &World| {
                    Vec::from_iter(world.edges().map(|it| world.engine.ledger().booked(it).bps()))
                };
                let before = booked(&self.world);
                self.world.commit(0);
                let grown =
                    booked(&self.world).into_iter().zip(before).filter(|(new, old)| new > old);
                assert!(grown.map(|(new, _)| new).all(|new| new <= CAPACITY), "promised twice");
            }
            _ => self.world.act(true),
        }
        let world = &mut self.world;
        world.engine.advance(world.now);
        self.withheld.extend(world.engine.take_commands());
        self.withheld
            .retain(|command| world.routers.iter().any(|it| it.peer == Some(command.peer)));
        let theirs = self.standby.topology();
        let differs = |it: &&Link| theirs.link(theirs.link_by_id(&it.id).unwrap()).up != it.up;
        let links = world.engine.topology().links().map(|(_, link)| link).filter(differs);
        let updates = Vec::from_iter(links.map(|link| Update::Link(link.clone().into())));
        if !updates.is_empty() {
            self.standby.update(updates, world.now).unwrap();
        }
        world.check_ledger();
        let ends = world.now..=world.now + world.engine.config().hold_time;
        assert!(world.engine.holds().all(|hold| ends.contains(&hold.expires)));
    }

    /// Lets all come to rest, and checks that one more crash disturbs no router.
    fn rest(&mut self) {
        self.commit();
        self.world.settle();
        self.commit();
        let paths = |world: &World| {
            let named = |lsp: &Lsp| {
                let edges = lsp.path().into_iter().flat_map(|path| &path.edges);
                let links = Vec::from_iter(
                    edges.map(|it| world.engine.topology().link(it.link()).id.clone()),
                );
                (lsp.name().to_owned(), (links, lsp.hops().to_vec()))
            };
            let is_healthy = |lsp: &&Lsp| lsp.origin() != Origin::Router && lsp.trouble().is_none();
            let grouped = |lsp: &&Lsp| world.engine.partners(lsp).all(|other| is_healthy(&other));
            BTreeMap::from_iter(world.lsps().filter(is_healthy).filter(grouped).map(named))
        };
        for lsp in self.world.lsps() {
            assert!(
                lsp.path().is_some() || lsp.reason().is_some(),
                "no path and no cause: {lsp:?}"
            );
        }
        let before = paths(&self.world);
        self.crash();
        self.world.settle();
        let after = paths(&self.world);
        before.iter().for_each(|(name, path)| assert_eq!(after.get(name), Some(path), "{name}"));
        self.commit();
    }

    fn wind_down(&mut self) {
        let world = &mut self.world;
        for id in Vec::from_iter(world.engine.lsps(LspId(0)).map(Lsp::id)) {
            world.engine.delete(id, true).unwrap();
        }
        world.settle();
        assert!(world.routers.iter().all(|router| router.lsps.is_empty()));
        assert!(world.edges().all(|edge| world.engine.ledger().booked(edge) == Bandwidth::ZERO));
        self.commit();
        assert_eq!(Vec::from_iter(self.image.keys()), ["counters"]);
    }
}

fn run(seed: u64) -> Site {
    let mut site = Site::new(seed);
    (0..STEPS_PER_SEED).for_each(|_| site.step());
    site
}

#[test]
fn crashes_lose_nothing_acknowledged_and_move_nothing_healthy() {
    let steps = std::env::var("PCE_TEST_STEPS").map_or(10_000, |count| count.parse().unwrap());
    let (mut mishaps, mut promises) = (0, 0);
    for seed in 0..steps / STEPS_PER_SEED {
        println!("seed {seed}");
        let mut site = run(seed);
        mishaps += site.mishaps[0].min(site.mishaps[1]);
        promises += site.acknowledged.len();
        site.rest();
        stored::check_reload(&site.world.engine, site.world.now, true);
        site.wind_down();
    }
    assert!(mishaps > 10 && promises > 20, "{mishaps} mishaps and {promises} promises");
}

#[test]
fn the_same_inputs_give_the_same_records() {
    assert_eq!(run(1).image, run(1).image);
}
