//! Across domains.

use std::{collections::BTreeMap, sync::Arc};

use algorithms::{Constraints, Disjoint, Path, Request, Snapshot, Solver, Waypoint};
use engine::{
    Engine, Error, LspId, NewLsp, Signalling,
    negotiation::{Award, Content, DealId, Destination, Letter, Offer, Route},
};
use fastrand::Rng;
use ted::{Bandwidth, Ledger, Link, Metric, Network, Node, Topology, Update};

use super::{LOSSY, Line, Pces, booked, rate};
use crate::peers::atlas::{Atlas, address};

const DOMAINS: usize = 5;
const ROUTERS: usize = 5;

/// A ring of domains with a few more links, and random metrics, delays and capacities.
fn world(rng: &mut Rng) -> (Atlas, Pces) {
    let mut map = Network::default();
    map.nodes.extend((0..DOMAINS).map(|number| Node::new(number.to_string())));
    for number in 0..DOMAINS + 4 {
        let step = if number < DOMAINS { 1 } else { rng.usize(1..DOMAINS) };
        let [from, to] = [number, number + step].map(|end| (end % DOMAINS).to_string());
        map.links.push(Link::new(number.to_string(), from, to));
    }
    let mut atlas = Atlas::new(&Topology::new(map).unwrap(), ROUTERS, rng);
    for (number, link) in (0..).zip(&mut atlas.whole.links) {
        let forward = &mut link.forward;
        (forward.igp_metric, forward.delay_us) = (rng.u32(1..30), Some(rng.u32(1..30)));
        forward.bandwidth = Some(Bandwidth::from_bps(rng.u64(4..12)));
        forward.local_ips = vec![[172, 16, number, 0].into()];
        forward.remote_ips = vec![[172, 16, number, 1].into()];
        link.mirror();
    }
    let mut pces = Pces::new(Line::default(), rng.u64(..));
    for domain in 0..DOMAINS {
        pces.add(atlas.config(domain, [0, 1], true), atlas.view(domain)).unwrap();
    }
    (atlas, pces)
}

/// A domain and a router, and another in another domain.
fn ends(rng: &mut Rng) -> [(usize, usize); 2] {
    let from = rng.usize(..DOMAINS);
    [from, (from + rng.usize(1..DOMAINS)) % DOMAINS].map(|domain| (domain, rng.usize(..ROUTERS)))
}

fn wanted(
    engine: &Engine,
    [from, to]: [(usize, usize); 2],
    constraints: Constraints,
) -> (Request, Destination) {
    let head = engine.topology().node_by_address(address(from.0, from.1)).unwrap();
    (Request::new(head, head, constraints), Destination::new(address(to.0, to.1)))
}

fn book(
    pces: &mut Pces,
    ends: [(usize, usize); 2],
    constraints: Constraints,
    priority: u8,
) -> Result<DealId, Error> {
    let name = pces.rng.u64(..).to_string();
    pces.with(ends[0].0, |engine, now| {
        let (request, destination) = wanted(engine, ends, constraints);
        let mut new = NewLsp::new(name, request);
        (new.install, new.destination) = (false, Some(destination));
        let (setup_priority, hold_priority) = (priority, priority);
        new.settings.signalling =
            Some(Signalling { setup_priority, hold_priority, local_protection: false });
        engine.negotiate_creation(new, now)
    })
}

/// A PCE's path in the merged network.
fn follow(whole: &Topology, own: &Topology, path: &Path) -> Path {
    let head = &own.node(path.nodes(own).next().unwrap()).name;
    let hops: Vec<Waypoint> = path.waypoints(own, false).unwrap();
    Solver::default().trace(whole, (whole.node_by_name(head).unwrap(), None), &hops, &[]).unwrap()
}

/// Every path of the merged network that has the bandwidth, keeps the bounds and enters no domain twice.
fn all_paths(
    whole: &Topology,
    request: &Request,
    edges: &mut Vec<ted::EdgeId>,
    found: &mut Vec<Path>,
) {
    let (path, constraints) = (Path::over(whole, edges.clone()), &request.constraints);
    let nodes = Vec::from_iter(
        [request.from].into_iter().chain(edges.iter().map(|&it| whole.graph().head(it))),
    );
    let at = nodes[nodes.len() - 1];
    if constraints.bounds().any(|(metric, bound)| path.metric(metric) > bound) {
        return;
    } else if at == request.to {
        return found.push(path);
    }
    let domain = |node| whole.node(node).domain;
    for next in whole.graph().neighbors(at) {
        let is_new = !nodes.contains(&next.node)
            && (domain(next.node) == domain(at)
                || nodes.iter().all(|&it| domain(it) != domain(next.node)));
        if is_new && whole.edge(next.edge).bandwidth >= Some(constraints.bandwidth) {
            edges.push(next.edge);
            all_paths(whole, request, edges, found);
            edges.pop();
        }
    }
}

#[test]
fn paths_and_pairs_cost_what_brute_force_finds_in_the_merged_network() {
    let mut outcomes = BTreeMap::<_, u32>::new();
    for seed in 0..8 {
        let mut rng = Rng::with_seed(seed);
        let (atlas, mut pces) = world(&mut rng);
        let whole = Arc::new(Topology::new(atlas.whole.clone()).unwrap());
        let snapshot = Snapshot::new(whole.clone(), &Ledger::new(&whole));
        for kind in (0..5).cycle().take(15) {
            let (ends, mut constraints) = (ends(&mut rng), rate(rng.u64(..7)));
            match kind {
                1 => constraints.set_bound(Metric::Delay, Some(rng.u64(20..90))),
                2 => constraints.set_bound(Metric::Hops, Some(rng.u64(2..6))),
                3 => constraints.protection = Some(Disjoint::LINK),
                4 => constraints.protection = Some(Disjoint::NODE),
                _ => {}
            }
            let [from, to] = ends.map(|end| whole.node_by_address(address(end.0, end.1)).unwrap());
            let deal = pces.with(ends[0].0, |engine, now| {
                let (request, destination) = wanted(engine, ends, constraints.clone());
                engine.negotiate((&request, &destination), None, None, now)
            });
            let verdict = pces.verdict(deal);
            let paths =
                if let Ok(Award::Paths(paths)) = verdict.result { paths } else { Vec::new() };
            // No path of a better answer costs more than this one does in all.
            let cost = |path: &Path| path.metric(Metric::Te);
            let (mut request, mut all) = (Request::new(from, to, constraints.clone()), Vec::new());
            request.constraints.set_bound(Metric::Te, paths.iter().map(cost).reduce(|a, b| a + b));
            all_paths(&whole, &request, &mut Vec::new(), &mut all);
            all.sort_by_key(cost);
            let with_partner = |rule: Disjoint, a: &Path| {
                let most = request.constraints.bound(Metric::Te).unwrap_or(u64::MAX) - cost(a);
                let mut others = all.iter().take_while(|b| cost(b) <= most);
                Some(cost(a) + cost(others.find(|b| a != *b && rule.holds(&whole, a, b))?))
            };
            let best = match constraints.protection {
                None => all.first().map(cost),
                Some(rule) => all.iter().take(60).filter_map(|a| with_partner(rule, a)).min(),
            };
            let real = Vec::from_iter(
                paths.iter().map(|it| follow(&whole, pces.engines[ends[0].0].topology(), it)),
            );
            let case = format!("seed {seed}, {ends:?}, kind {kind}");
            for (path, real) in paths.iter().zip(&real) {
                assert!(
                    request.admits(&snapshot, real) && real.nodes(&whole).last() == Some(to),
                    "{case}"
                );
                assert!(Metric::ALL.iter().all(|&it| path.metric(it) == real.metric(it)), "{case}");
            }
            if let (Some(rule), [a, b]) = (constraints.protection, &real[..]) {
                assert!(rule.holds(&whole, a, b), "{case}");
            }
            if verdict.optimal {
                assert_eq!(real.iter().map(cost).reduce(|a, b| a + b), best, "{case}");
            }
            assert!(verdict.optimal || kind > 2, "{case}");
            *outcomes.entry((kind, verdict.optimal, best.is_some())).or_default() += 1;
        }
        assert!(pces.engines.iter().all(|engine| engine.deals().len() == 0));
    }
    assert!((0..5).all(|kind| outcomes[&(kind, true, true)] >= 3), "{outcomes:?}");
}

#[test]
fn lost_late_and_repeated_letters_and_crashes_overbook_nothing_and_leave_no_hold() {
    let mut totals = [0; 6];
    for seed in 0..12 {
        let mut rng = Rng::with_seed(seed);
        let (mut atlas, mut pces) = world(&mut rng);
        pces.line = Line { latency: LOSSY.latency / (1 + seed as u32 % 4), ..LOSSY };
        for _ in 0..150 {
            match rng.u8(..20) {
                0 => {
                    let domain = rng.usize(..DOMAINS);
                    pces.crash(domain, atlas.view(domain));
                }
                1 | 2 => {
                    let at = rng.usize(..atlas.whole.links.len());
                    let link = &mut atlas.whole.links[at];
                    link.up = !link.up;
                    for pce in 0..DOMAINS {
                        if pces.engines[pce].topology().link_by_id(&link.id).is_some() {
                            let update = vec![Update::Link(link.clone().into())];
                            pces.with(pce, |engine, now| engine.update(update, now)).unwrap();
                        }
                    }
                }
                3..8 => {
                    if let Some((pce, id)) = rng.choice(pces.lsps()) {
                        pces.with(pce, |engine, _| engine.delete(id, false)).unwrap();
                    }
                }
                _ => {
                    _ = book(&mut pces, ends(&mut rng), rate(rng.u64(1..5)), rng.u8(5..8)).unwrap()
                }
            }
            pces.wait(rng.f64() * 2.0);
            pces.assert_nothing_is_overbooked();
        }
        // With the lines whole again, every lease is renewed or runs out.
        pces.line = Line::default();
        pces.wait(700.0);
        let (whole, mut carried) = (Topology::new(atlas.whole.clone()).unwrap(), BTreeMap::new());
        for engine in &pces.engines {
            assert_eq!(engine.held_deals().count(), 0, "seed {seed}");
            for (lsp, path) in engine.lsps(LspId(0)).filter_map(|lsp| Some((lsp, lsp.path()?))) {
                for edge in follow(&whole, engine.topology(), path).edges {
                    assert!(whole.works(edge), "seed {seed}");
                    let tail = whole.node(whole.graph().tail(edge)).name.clone();
                    *carried.entry((whole.link(edge.link()).id.clone(), tail)).or_default() +=
                        lsp.intent().constraints.bandwidth.bps();
                }
                totals[0] += 1;
            }
            let counts = engine.negotiation_counters();
            let seen = [
                counts.timeouts,
                counts.retries,
                counts.expired,
                counts.preempted,
                counts.degradations,
            ];
            totals[1..].iter_mut().zip(seen).for_each(|(total, count)| *total += count);
        }
        assert_eq!(
            BTreeMap::from_iter(pces.engines.iter().flat_map(booked)),
            carried,
            "seed {seed}"
        );
        pces.assert_nothing_is_overbooked();
        pces.line = LOSSY;
        pces.assert_all_is_given_back();
    }
    assert!(totals.iter().all(|&count| count > 10), "some fault hardly happened: {totals:?}");
}

#[test]
fn an_offer_that_is_lost_while_the_source_searches_is_not_taken() {
    let (_, mut pces) = world(&mut Rng::with_seed(0));
    pces.with(0, |engine, now| {
        let (request, _) = wanted(engine, [(0, 0), (1, 0)], rate(1));
        let (mut new, far) = (NewLsp::new("far".to_owned(), request), [192, 0, 2, 1].into());
        (new.install, new.destination) = (false, Some(Destination::new(far)));
        engine.negotiate_creation(new, now).unwrap();
        let asks = Vec::from_iter(engine.take_letters());
        for letter in &asks {
            let Content::Ask(ask) = &letter.content else { panic!("{letter:?}") };
            let mut route = Route::new(ask.entries[0]);
            route.hops.push(Waypoint::Strict(far));
            let offer = Offer { serial: 1, routes: Ok(vec![route]), exact: true };
            engine.receive(Letter { content: Content::Offer(offer), ..letter.clone() }, now);
        }
        let findings = engine.next_errand(now).unwrap().run(&mut Solver::default());
        for letter in asks {
            engine.receive(Letter { content: Content::Lost, ..letter }, now);
        }
        engine.deliver(findings, now);
    });
    assert!(pces.wait(10.0)[0].result.is_err());
    assert_eq!(pces.lsps(), []);
}
