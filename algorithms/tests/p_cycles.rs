//! P-cycles, against a simulation of each failure and against every choice of cycles.
#![allow(clippy::unwrap_used)]

use std::{collections::BTreeSet, sync::Arc};

use algorithms::{
    Snapshot,
    p_cycles::{Cause, Error, Load, Method, Plan, Problem, solve},
};
use fastrand::Rng;
use ted::*;

/// A two-way link, with its load in each direction.
#[derive(Clone, Copy, Debug)]
struct Line {
    ends: [usize; 2],
    loads: [u64; 2],
    capacity: u64,
}

impl Line {
    fn working(&self) -> u64 {
        self.loads[0].max(self.loads[1])
    }

    fn free(&self) -> u64 {
        self.capacity - self.working()
    }
}

fn snapshot(nodes: usize, links: impl Iterator<Item = Link>) -> (Snapshot, Ledger) {
    let mut network = Network::default();
    network.nodes.extend((0..nodes).map(|node| Node::new(node.to_string())));
    network.links.extend(links);
    let topology = Arc::new(Topology::new(network).unwrap());
    let ledger = Ledger::new(&topology);
    (Snapshot::new(topology, &ledger), ledger)
}

fn link(index: usize, ends: [usize; 2]) -> Link {
    Link::new(format!("l{index}"), ends[0].to_string(), ends[1].to_string())
}

fn plan(lines: &[Line], method: Method, unit: Option<u64>) -> Result<Plan, Error> {
    let links = lines.iter().enumerate().map(|(index, line)| {
        let mut link = link(index, line.ends);
        link.directions_mut()
            .for_each(|it| it.bandwidth = Some(Bandwidth::from_bps(line.capacity)));
        link
    });
    let (snapshot, mut ledger) =
        snapshot(lines.iter().flat_map(|it| it.ends).max().unwrap() + 1, links);
    let booked: Vec<_> = lines.iter().flat_map(|it| it.loads).map(Bandwidth::from_bps).collect();
    for (edge, &amount) in booked.iter().enumerate() {
        ledger.book(Booking { edge: EdgeId::new(edge), amount, signalled: false });
    }
    let mut problem = Problem::new(Load::Booked(booked));
    (problem.method, problem.unit) = (method, unit.map(Bandwidth::from_bps));
    solve(&snapshot, &problem)
}

/// How many ways over some links join the ends of one that has failed, each link used once.
fn ways(lines: &[Line], links: &[usize], failed: usize) -> u64 {
    let [from, to] = lines[failed].ends;
    let mut left: Vec<_> =
        links.iter().filter(|&&it| it != failed).map(|&it| lines[it].ends).collect();
    let mut walk = |mut at| loop {
        let Some(next) = left.iter().position(|ends| ends.contains(&at)) else { return false };
        at = left.swap_remove(next).iter().sum::<usize>() - at;
        if at == to {
            return true;
        }
    };
    u64::from(walk(from)) + u64::from(walk(from))
}

fn is_bridge(lines: &[Line], failed: usize) -> bool {
    let (mut reached, mut before) = (BTreeSet::from([lines[failed].ends[0]]), 0);
    while std::mem::replace(&mut before, reached.len()) < reached.len() {
        for (_, line) in lines.iter().enumerate().filter(|(at, _)| *at != failed) {
            if line.ends.iter().any(|end| reached.contains(end)) {
                reached.extend(line.ends);
            }
        }
    }
    !reached.contains(&lines[failed].ends[1])
}

/// Fails each link in turn. Returns what is not restored, and what the cycles take.
fn check(lines: &[Line], plan: &Plan) -> [u64; 2] {
    let (mut spare, mut restored) = (vec![0; lines.len()], vec![0; lines.len()]);
    for cycle in &plan.cycles {
        let end = |edge: EdgeId| lines[edge.link().index()].ends[usize::from(edge.is_reverse())];
        let round = cycle.edges.iter().zip(cycle.edges.iter().cycle().skip(1));
        assert!(round.into_iter().all(|(&edge, &next)| end(edge.opposite()) == end(next)));
        let links: Vec<_> = cycle.edges.iter().map(|edge| edge.link().index()).collect();
        assert_eq!(BTreeSet::from_iter(cycle.edges.iter().map(|&it| end(it))).len(), links.len());
        assert_eq!(BTreeSet::from_iter(&links).len(), links.len());
        links.iter().for_each(|&link| spare[link] += cycle.copies * plan.unit);
        for failed in (0..lines.len()).filter(|&it| lines[it].working() > 0) {
            let ways = ways(lines, &links, failed);
            assert_eq!(ways == 2, cycle.straddling.contains(&LinkId::new(failed)));
            restored[failed] += ways * cycle.copies * plan.unit;
        }
    }
    let mut lost = 0;
    for (at, line) in lines.iter().enumerate() {
        assert!(spare[at] <= line.free());
        let left = line.working().saturating_sub(restored[at]);
        let cause = || if is_bridge(lines, at) { Cause::NoCycle } else { Cause::NoRoom };
        let expected = (line.working(), spare[at], (left > 0).then(|| (left, cause())));
        let row = plan.spans.iter().find(|span| span.link.index() == at);
        assert_eq!(row.map_or((0, 0, None), |it| (it.working, it.spare, it.unprotected)), expected);
        lost += left;
    }
    assert_eq!(plan.working, lines.iter().map(Line::working).sum::<u64>().into());
    assert_eq!(plan.spare, spare.iter().sum::<u64>().into());
    [lost, spare.iter().sum()]
}

/// The best score over every number of copies of some cycles.
fn least(lines: &[Line], cycles: &[Vec<usize>], needs: &[u64], free: &[u64]) -> [u64; 2] {
    let Some((cycle, others)) = cycles.split_first() else { return [needs.iter().sum(), 0] };
    let room = cycle.iter().map(|&link| free[link]).min().unwrap();
    let scores = (0..=room.min(*needs.iter().max().unwrap())).map(|copies| {
        let left =
            |(link, need): (usize, &u64)| need.saturating_sub(copies * ways(lines, cycle, link));
        let mut free = free.to_vec();
        cycle.iter().for_each(|&link| free[link] -= copies);
        let [lost, spare] =
            least(lines, others, &Vec::from_iter(needs.iter().enumerate().map(left)), &free);
        [lost, spare + copies * cycle.len() as u64]
    });
    scores.min().unwrap()
}

/// The sets of links that meet each node twice or never, and have no smaller such set in them.
fn cycles(lines: &[Line]) -> Vec<Vec<usize>> {
    let links = |set: u32| (0..lines.len()).filter(move |link| set >> link & 1 == 1);
    let degree = |set, node| links(set).filter(|&link| lines[link].ends.contains(&node)).count();
    let even = |&set: &u32| (0..8).all(|node| matches!(degree(set, node), 0 | 2));
    let sets: Vec<_> = (1..1 << lines.len()).filter(even).collect();
    let single =
        sets.iter().filter(|&&set| sets.iter().all(|&part| part == set || part & !set != 0));
    single.map(|&set| links(set).collect()).collect()
}

fn random(rng: &mut Rng, nodes: usize, links: usize, most: u64) -> Vec<Line> {
    let line = |index| {
        let from = index % nodes;
        let ends = [from, (from + rng.usize(1..nodes.min(8))) % nodes];
        let loads = [rng.u64(..=most), rng.u64(..=most)];
        Line { ends, loads, capacity: loads[0].max(loads[1]) + rng.u64(..=2 * most) }
    };
    (0..links).map(line).collect()
}

#[test]
fn the_program_finds_the_least_spare_capacity() {
    let (mut whole, mut short, mut better) = (0, 0, 0);
    for seed in 0..200 {
        let lines = random(&mut Rng::with_seed(seed), 5, 8, 3);
        let [needs, free] =
            [Line::working, Line::free].map(|it| Vec::from_iter(lines.iter().map(it)));
        let best = least(&lines, &cycles(&lines), &needs, &free);
        let [greedy, ilp] = [Method::Greedy, Method::Ilp].map(|it| plan(&lines, it, None).unwrap());
        assert_eq!((check(&lines, &ilp), ilp.optimal), (best, true), "seed {seed}");
        let score = check(&lines, &greedy);
        assert!(score == best || score > best && !greedy.optimal, "seed {seed}");
        better += usize::from(best < score);
        *if best[0] == 0 { &mut whole } else { &mut short } += 1;
    }
    assert!(whole > 10 && short > 10 && better > 10, "{whole} {short} {better}");
}

#[test]
fn a_network_with_too_many_cycles_to_list_is_protected() {
    let mut lines = random(&mut Rng::with_seed(1), 60, 130, 10_000_000_000);
    let tight = plan(&lines, Method::Greedy, None).unwrap();
    assert!(check(&lines, &tight)[0] > 0 && tight.unit == 10_000_000);

    lines.iter_mut().for_each(|line| line.capacity = Bandwidth::MAX.bps());
    lines.push(Line { ends: [0, 60], loads: [5, 0], capacity: 9 });
    let ample = plan(&lines, Method::Greedy, None).unwrap();
    let [lost, spare] = check(&lines, &ample);
    assert_eq!((lost, ample.optimal), (5, false));
    // Rings alone, with no straddling links, would take at least as much as they protect.
    assert!(spare < lines.iter().map(Line::working).sum());
}

/// Figure 1.11 of the thesis: a square and one diagonal.
const SQUARE: [[usize; 2]; 5] = [[0, 1], [1, 2], [2, 3], [3, 0], [0, 2]];

#[test]
fn one_channel_round_a_square_protects_two_on_its_diagonal() {
    let fibres = SQUARE.iter().enumerate().map(|(index, &ends)| {
        let mut link = link(index, ends);
        (link.layer, link.channels) = (Layer::Lsc, Some(2));
        link.channel_bandwidth = Some(Bandwidth::from_bps(100));
        link
    });
    let (snapshot, mut ledger) = snapshot(5, fibres);
    let demand = |ends: [usize; 2], bps| (ends.map(NodeId::new), Bandwidth::from_bps(bps));
    let demands = vec![demand([0, 2], 101), demand([1, 0], 7), demand([0, 4], 1)];
    for (link, side, channel) in [(4, 0, 0), (4, 0, 1), (0, 1, 1)] {
        ledger.take(Part::Channel(LinkId::new(link).edges()[side], channel));
    }
    for (load, unrouted) in [(Load::Demands(demands), &[2][..]), (Load::Booked(Vec::new()), &[])] {
        let mut problem = Problem::new(load);
        problem.layer = Layer::Lsc;
        let plan = solve(&snapshot, &problem).unwrap();
        let [cycle] = &plan.cycles[..] else { panic!("{plan:?}") };
        assert_eq!((cycle.copies, &cycle.straddling[..]), (1, &[LinkId::new(4)][..]));
        assert_eq!((plan.working, plan.spare, &plan.unrouted[..]), (3, 4, unrouted));
        assert!(plan.spans.iter().all(|span| span.unprotected.is_none()));
    }
}

#[test]
fn what_cannot_be_planned_is_refused_with_the_key() {
    let key = |result: Result<Plan, Error>| result.unwrap_err().to_string();
    let lines = SQUARE.map(|ends| Line { ends, loads: [1 << 30; 2], capacity: 1 << 32 });
    assert!(key(plan(&lines, Method::Greedy, Some(0))).starts_with("unit: "));
    assert!(key(plan(&lines, Method::Ilp, Some(1))).starts_with("unit: ilp"));
    assert_eq!(check(&lines, &plan(&lines, Method::Greedy, Some(1)).unwrap())[0], 0);
    assert!(key(plan(&lines.repeat(41), Method::Ilp, None)).starts_with("method: "));
}

#[test]
fn a_one_way_link_whose_ends_share_no_cycle_does_not_ask_for_room() {
    let cause = |others: &[[usize; 2]]| {
        let links = others.iter().enumerate().map(|(at, &ends)| {
            let mut link = link(at + 1, ends);
            link.directions_mut().for_each(|it| it.bandwidth = Some(Bandwidth::from_bps(0)));
            link
        });
        let mut one_way = link(0, [0, 1]);
        one_way.reverse = None;
        let (snapshot, _) = snapshot(5, std::iter::once(one_way).chain(links));
        let demand = ([0, 1].map(NodeId::new), Bandwidth::from_bps(1));
        let plan = solve(&snapshot, &Problem::new(Load::Demands(vec![demand]))).unwrap();
        plan.spans[0].unprotected.unwrap().1
    };
    assert_eq!(cause(&[[0, 2], [2, 1]]), Cause::NoCycle);
    assert_eq!(cause(&[[0, 2], [2, 1], [0, 3], [3, 2], [2, 4], [4, 1]]), Cause::NoCycle);
    assert_eq!(cause(&[[0, 2], [2, 1], [0, 3], [3, 1]]), Cause::NoRoom);
}
