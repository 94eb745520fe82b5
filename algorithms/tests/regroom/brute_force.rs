//! Both methods against every choice of arcs, routes and order.

use std::cmp::Reverse;

use algorithms::{
    Place, Setup, Via,
    regroom::{Method, Plan, solve},
};
use fastrand::Rng;
use ted::{LinkId, Metric, NodeId};

use crate::{
    replay,
    sketch::{Lsp, Sketch, Span},
};

const NODES: usize = 4;

type Score = (Reverse<u64>, u64, u64);

fn score(plan: &Plan) -> Score {
    (Reverse(plan.released), plan.route_cost, plan.carried.bps())
}

/// A third of them have clients of one size and no rules, which the program treats apart.
fn random(seed: u64) -> Sketch {
    let (mut rng, mut sketch, plain) =
        (Rng::with_seed(seed), Sketch::default(), seed.is_multiple_of(3));
    // With a large scale, the sizes have no common unit but one bit per second.
    let scale = if seed % 6 == 1 { 1_000_000_000 } else { 1 };
    for _ in 0..10 {
        let from = rng.usize(..NODES - 1);
        let to = if rng.u8(..4) > 0 { from + 1 } else { (from + rng.usize(1..NODES)) % NODES };
        let capacity = scale * if plain { rng.u64(1..3) } else { rng.u64(2..5) };
        let cost = (rng.u8(..6) > 0).then(|| rng.u64(..4));
        sketch.spans.push(Span { ends: [from, to], capacity, metric: rng.u32(1..3), cost });
    }
    for _ in 0..30 {
        let bandwidth =
            (scale * if plain { 1 } else { rng.u64(..4) }).saturating_sub(rng.u64(..scale.min(9)));
        let routes = routes(&sketch, [rng.usize(..NODES), rng.usize(..NODES)]);
        let Some(route) = rng.choice(routes).filter(|route| !route.is_empty()) else { continue };
        let mut lsp = Lsp::new(&route, bandwidth);
        let wanted = &mut lsp.constraints;
        match if plain { u8::MAX } else { rng.u8(..20) } {
            0 => wanted.set_bound(Metric::Hops, Some(route.len() as u64)),
            1 => wanted.set_bound(Metric::Te, Some(rng.u64(1..5))),
            2 => wanted.exclude.links.push(LinkId::new(rng.usize(..10))),
            3 => wanted.avoid.links.push(LinkId::new(rng.usize(..10))),
            4 => wanted.via.push(Via { place: Place::Node(NodeId::new(2)), strict: false }),
            5 => wanted.setup = Setup::Sr,
            6 => lsp.holds = scale * rng.u64(..3),
            _ => {}
        }
        sketch.lsps.push(lsp);
        let is_overbooked = free(&sketch).iter().any(|&free| free < 0);
        if sketch.lsps.len() > 6 || is_overbooked && (plain || rng.u8(..12) > 0) {
            sketch.lsps.pop();
        }
    }
    sketch
}

fn routes(sketch: &Sketch, [from, to]: [usize; 2]) -> Vec<Vec<usize>> {
    let (mut done, mut open) = (Vec::new(), vec![(vec![from], Vec::new())]);
    while let Some((nodes, route)) = open.pop() {
        if nodes.last() == Some(&to) {
            done.push(route);
            continue;
        }
        for (index, Span { ends, .. }) in sketch.spans.iter().enumerate() {
            if nodes.last() == Some(&ends[0]) && !nodes.contains(&ends[1]) {
                open.push(([&nodes, &ends[1..]].concat(), [&route[..], &[index]].concat()));
            }
        }
    }
    done
}

fn free(sketch: &Sketch) -> Vec<i64> {
    let mut free: Vec<_> = sketch.spans.iter().map(|span| span.capacity as i64).collect();
    for lsp in &sketch.lsps {
        lsp.spans.iter().for_each(|&span| free[span] -= lsp.holds as i64);
    }
    free
}

fn metric(sketch: &Sketch, route: &[usize]) -> u64 {
    route.iter().map(|&span| u64::from(sketch.spans[span].metric)).sum()
}

fn allows(sketch: &Sketch, lsp: &Lsp, route: &[usize]) -> bool {
    let (wanted, free) = (&lsp.constraints, free(sketch));
    let has = |route: &[usize], link: &LinkId| route.contains(&link.index());
    wanted.setup == Setup::Rsvp
        && wanted.bound(Metric::Hops).is_none_or(|most| route.len() as u64 <= most)
        && wanted.bound(Metric::Te).is_none_or(|most| metric(sketch, route) <= most)
        && !wanted.exclude.links.iter().any(|link| has(route, link))
        && !wanted.avoid.links.iter().any(|link| has(route, link) && !has(&lsp.spans, link))
        && (wanted.via.is_empty() || route.iter().any(|&it| sketch.spans[it].ends.contains(&2)))
        && (wanted.bandwidth.bps() == 0 || route.iter().all(|&span| free[span] >= 0))
}

/// A client that has yet to move, and the routes that it may take.
type Mover<'a> = (&'a Lsp, Vec<Vec<usize>>);

/// The least route cost and change in what is carried, over every order and choice of routes.
fn cheapest(
    sketch: &Sketch,
    free: &[i64],
    movers: &[&Mover],
    memo: &mut Memo,
) -> Option<(u64, i64)> {
    let key =
        (free.to_vec(), movers.iter().map(|&mover| std::ptr::from_ref(mover).addr()).collect());
    if let Some(&known) = memo.get(&key) {
        return known;
    }
    let mut best = movers.is_empty().then_some((0, 0));
    for (turn, (lsp, routes)) in movers.iter().enumerate() {
        let (bandwidth, holds) = (lsp.constraints.bandwidth.bps() as i64, lsp.holds as i64);
        let arcs = |route: &[usize]| {
            route.iter().filter(|&&it| sketch.spans[it].cost.is_some()).count() as i64
        };
        let others = [&movers[..turn], &movers[turn + 1..]].concat();
        for route in routes {
            let mut after = free.to_vec();
            lsp.spans.iter().for_each(|&span| after[span] += holds);
            route.iter().for_each(|&span| after[span] -= bandwidth);
            if (bandwidth == 0 || route.iter().all(|&span| after[span] >= 0))
                && let Some((cost, change)) = cheapest(sketch, &after, &others, memo)
            {
                let change = change + bandwidth * arcs(route) - holds * arcs(&lsp.spans);
                best = best.into_iter().chain([(cost + metric(sketch, route), change)]).min();
            }
        }
    }
    memo.insert(key, best);
    best
}

type Memo = std::collections::HashMap<(Vec<i64>, Vec<usize>), Option<(u64, i64)>>;

fn optimum(sketch: &Sketch) -> Score {
    let spans = 0..sketch.spans.len();
    let cost = |set: u32| -> Option<u64> {
        spans.clone().filter(|span| set >> span & 1 == 1).map(|span| sketch.spans[span].cost).sum()
    };
    let mut sets: Vec<_> =
        (0..1 << spans.len()).filter_map(|set| Some((Reverse(cost(set)?), set))).collect();
    sets.sort_unstable();
    let (free, mut best) = (free(sketch), None::<Score>);
    let arcs = spans.clone().filter(|&span| sketch.spans[span].cost.is_some());
    let carried: i64 = arcs.map(|span| sketch.spans[span].capacity as i64 - free[span]).sum();
    let allowed = |lsp| {
        routes(sketch, sketch.ends(lsp)).into_iter().filter(move |it| allows(sketch, lsp, it))
    };
    let all: Vec<Mover> = sketch.lsps.iter().map(|lsp| (lsp, allowed(lsp).collect())).collect();
    for (released, set) in sets {
        let is_clear = |route: &[usize]| route.iter().all(|span| set >> span & 1 == 0);
        let clear =
            |routes: &[Vec<usize>]| routes.iter().filter(|it| is_clear(it)).cloned().collect();
        let displaced = all.iter().filter(|(lsp, _)| !is_clear(&lsp.spans));
        let movers: Vec<Mover> = displaced.map(|(lsp, routes)| (*lsp, clear(routes))).collect();
        if best.is_some_and(|best| best.0 < released) {
            break;
        } else if movers.iter().all(|(_, routes)| !routes.is_empty())
            && let Some((cost, change)) =
                cheapest(sketch, &free, &Vec::from_iter(&movers), &mut Memo::new())
        {
            best = best.into_iter().chain([(released, cost, (carried + change) as u64)]).min();
        }
    }
    best.unwrap()
}

#[test]
fn plans_are_valid_and_claims_are_true() {
    const SEEDS: u64 = 300;
    let (mut proven, mut most_released, mut moves) = (0, 0, 0);
    for seed in 0..SEEDS {
        let sketch = random(seed);
        let ((snapshot, problem), best) = (sketch.build(), optimum(&sketch));
        let [grasp, ilp] =
            [Method::Grasp, Method::Ilp].map(|it| solve(&snapshot, &problem, it).unwrap());
        replay::check(&snapshot, &problem, &grasp);
        replay::check(&snapshot, &problem, &ilp);
        assert!(best <= score(&ilp) && score(&ilp) <= score(&grasp), "seed {seed}");
        assert!(ilp.bound >= Some(best.0.0), "seed {seed}");
        assert!(!grasp.optimal && (!ilp.optimal || score(&ilp) == best), "seed {seed}");
        // Floating point cannot prove the last bit per second of the third term.
        let is_fine_grained = sketch.spans[0].capacity > 1000;
        proven += u64::from(ilp.optimal || is_fine_grained && score(&ilp) == best);
        most_released += u64::from(grasp.released == best.0.0);
        moves += ilp.moves.len() as u64;
    }
    assert!(proven >= SEEDS * 95 / 100, "{proven} proven");
    assert!(most_released >= SEEDS * 95 / 100, "{most_released} released the most");
    assert!(moves > SEEDS, "the cases are too easy");
}
