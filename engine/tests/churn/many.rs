//! Hundreds of routers' own LSPs: what the engine skips for their number is checked against a look
//! at every one.

use std::net::IpAddr;

use super::*;

const ROUTERS: usize = 24;

struct Crowd {
    world: World,
    plsp_id: u32,
}

fn address(node: usize) -> IpAddr {
    [10, 0, 0, node as u8].into()
}

impl Crowd {
    fn new(seed: u64, setup: Setup) -> Self {
        let mut world = World::with(seed, setup, ROUTERS, None);
        (0..ROUTERS).for_each(|index| world.connect(index));
        let mut crowd = Self { world, plsp_id: 0 };
        (0..400).for_each(|_| crowd.add());
        crowd
    }

    /// A router reports an LSP on its best path.
    fn add(&mut self) {
        let World { rng, engine, solver, routers, now, own, .. } = &mut self.world;
        let from = rng.usize(..ROUTERS);
        let to = (from + rng.usize(1..ROUTERS)) % ROUTERS;
        let mut constraints = Constraints::default();
        constraints.setup = *own;
        constraints.minimize = rng.choice([ted::Metric::Te, ted::Metric::Hops]).unwrap();
        constraints.set_bound(ted::Metric::Hops, Some(rng.u64(50..99)));
        let request = Request::new(NodeId::new(from), NodeId::new(to), constraints.clone());
        let Ok(path) = solver.compute(engine.snapshot(), &request).into_path() else { return };
        self.plsp_id += 1;
        let mut report = Report::default();
        let stem = rng.choice(["Video", "voice", "Äther"]).unwrap();
        (report.plsp_id, report.instance) = (self.plsp_id, 1);
        report.name = Some(format!("{stem}-{}", self.plsp_id).into());
        (report.ends, report.delegated) = ([from, to].map(|it| Some(address(it))), rng.u8(..4) > 0);
        (report.state, report.setup) = (State::Up, Some(constraints.setup));
        report.hops = path.waypoints(engine.topology(), false).unwrap();
        report.policy = rng.bool().then(|| Policy::new(rng.u32(..3)));
        report.intent = Some(Intent::new(constraints));
        routers[from].lsps.insert(self.plsp_id, report.clone());
        engine.report(routers[from].peer.unwrap(), report, *now).unwrap();
    }

    fn remove(&mut self) {
        let World { rng, engine, routers, now, .. } = &mut self.world;
        let router = &mut routers[rng.usize(..ROUTERS)];
        let id = rng.choice(router.lsps.keys().copied());
        if let Some(mut report) = id.and_then(|id| router.lsps.remove(&id)) {
            (report.removed, report.instance) = (true, 0);
            engine.report(router.peer.unwrap(), report, *now).unwrap();
        }
    }

    fn change_link(&mut self, id: LinkId, change: impl FnOnce(&mut Link)) {
        let mut link = self.world.engine.topology().link(id).clone();
        change(&mut link);
        self.world.engine.update(vec![Update::Link(link.into())], self.world.now).unwrap();
        self.world.settle();
    }

    fn some_link(&mut self) -> LinkId {
        LinkId::new(self.world.rng.usize(..2 * ROUTERS))
    }
}

/// Some filters have nothing to do with each other, so any mix of them is tried.
pub(super) fn check_listing(engine: &Engine, rng: &mut Rng) {
    let (mut wanted, topology) = (Selection::default(), engine.topology());
    let all = Vec::from_iter(engine.lsps(LspId(0)));
    let Some(model) = rng.choice(&all) else { return };
    for _ in 0..rng.u8(1..3) {
        match rng.u8(..9) {
            0 => wanted.name = Some(model.name().into()),
            1 => wanted.search = rng.choice(["O-1", "äth", "1v", "2", ""]).map(Into::into),
            2 => wanted.nodes[0] = model.ends()[0].node,
            3 => wanted.nodes[1] = model.ends()[1].node,
            4 => wanted.link = Some(LinkId::new(rng.usize(..topology.link_count()))),
            5 => wanted.state = Some(model.state()),
            6 => (wanted.delegated, wanted.origin) = (Some(rng.bool()), Some(model.origin())),
            7 => wanted.color = Some(rng.u32(..3)),
            _ => wanted.group = Some(rng.u16(..6)),
        }
    }
    let is_on = |lsp: &Lsp, link| {
        let paths = [lsp].into_iter().chain(engine.companion(lsp)).filter_map(Lsp::path);
        paths.flat_map(|path| path.footprint()).any(|edge| edge.link() == link)
    };
    let matches = |lsp: &&&Lsp| {
        let has = |text: &String| lsp.name().to_lowercase().contains(&text.to_lowercase());
        wanted.name.as_ref().is_none_or(|name| name == lsp.name())
            && wanted.search.as_ref().is_none_or(has)
            && (0..2).all(|end| [None, lsp.ends()[end].node].contains(&wanted.nodes[end]))
            && wanted.link.is_none_or(|link| is_on(lsp, link))
            && wanted.state.is_none_or(|state| state == lsp.state())
            && wanted.delegated.is_none_or(|delegated| delegated == lsp.is_delegated())
            && wanted.origin.is_none_or(|origin| origin == lsp.origin())
            && [None, lsp.color()].contains(&wanted.color)
            && [None, lsp.membership().map(|part| part.group.id)].contains(&wanted.group)
    };
    let expected = Vec::from_iter(all.iter().filter(matches).map(|lsp| lsp.id()));
    let (mut listing, mut found) = (engine.listing(wanted.clone()), Vec::new());
    while listing.step(engine, |id| found.push(id)) {}
    assert_eq!(found, expected, "{wanted:?}");
    assert!(engine.count_of(&wanted).is_none_or(|count| count == found.len()), "{wanted:?}");
    let mut kind = Selection::default();
    (kind.state, kind.delegated) = (Some(model.state()), Some(model.is_delegated()));
    let is_alike =
        |lsp: &&&Lsp| (lsp.state(), lsp.is_delegated()) == (model.state(), model.is_delegated());
    let alike = Vec::from_iter(all.iter().filter(is_alike).map(|lsp| lsp.id()));
    assert_eq!(engine.count_of(&kind), Some(alike.len()));
    let (mut listing, mut found) = (engine.listing(kind), Vec::new());
    listing.skip_to(model.id());
    while listing.step(engine, |id| found.push(id)) {}
    assert_eq!(found, alike[alike.partition_point(|&id| id < model.id())..]);
    let count = |test: &dyn Fn(&Lsp) -> bool| all.iter().filter(|lsp| test(lsp)).count();
    let tally = engine.tally();
    assert_eq!(
        [engine.lsp_count(), tally.in_state(model.state()), tally.delegated, tally.troubled],
        [
            all.len(),
            count(&|lsp| lsp.state() == model.state()),
            count(&Lsp::is_delegated),
            count(&|lsp| lsp.reason().is_some())
        ]
    );
}

#[test]
fn lists_and_counts_follow_lsps_that_come_and_go() {
    let mut crowd = Crowd::new(1, Setup::Rsvp);
    for round in 0..60 {
        for _ in 0..30 {
            let grows = crowd.world.rng.u8(..4) < if round < 20 { 3 } else { 1 };
            if grows { crowd.add() } else { crowd.remove() }
        }
        (0..4).for_each(|_| check_listing(&crowd.world.engine, &mut crowd.world.rng));
        let on_routers: usize = crowd.world.routers.iter().map(|it| it.lsps.len()).sum();
        assert_eq!(crowd.world.engine.lsp_count(), on_routers);
    }
}

#[test]
fn every_lsp_that_gains_enough_by_a_repaired_link_moves() {
    let (mut crowd, mut returns) = (Crowd::new(2, Setup::Rsvp), 0);
    for _ in 0..6 {
        let link = crowd.some_link();
        crowd.change_link(link, |link| link.up = false);
        let before = crowd.world.engine.counters().reroutes;
        crowd.change_link(link, |link| link.up = true);
        let World { engine, solver, .. } = &mut crowd.world;
        returns += engine.counters().reroutes - before;
        for lsp in engine.lsps(LspId(0)).filter(|lsp| lsp.is_delegated()) {
            let [from, to] = lsp.ends().map(|end| end.node.unwrap());
            let request = Request::new(from, to, lsp.intent().constraints.clone());
            let best = solver.compute(engine.snapshot(), &request).into_path().unwrap();
            let [own, least] =
                [lsp.path().unwrap(), &best].map(|it| it.cost(request.constraints.minimize) as f64);
            let gains = least < own * (1.0 - engine.config().revert_margin);
            assert!(!(gains && best.footprint().any(|edge| edge.link() == link)), "{lsp:?}");
        }
    }
    assert!(returns > 50, "only {returns} moved back");
}

#[test]
fn every_sid_list_is_booked_where_the_igp_now_takes_it() {
    let mut crowd = Crowd::new(3, Setup::Sr);
    for _ in 0..6 {
        let (link, metric) = (crowd.some_link(), crowd.world.rng.u32(1..9));
        crowd.change_link(link, |link| link.directions_mut().for_each(|it| it.igp_metric = metric));
        let World { engine, solver, .. } = &mut crowd.world;
        for lsp in engine.lsps(LspId(0)) {
            let [from, to] = lsp.ends().map(|end| end.node);
            let traced = solver.trace(engine.topology(), (from.unwrap(), to), lsp.hops(), &[]);
            let booked = lsp.holdings().map(|(edge, _)| edge);
            assert_eq!(BTreeSet::from_iter(traced.unwrap().footprint()), booked.collect());
        }
    }
}
