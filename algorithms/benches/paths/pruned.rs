//! Requests on a network in which a share of the links is too full.
//!
//! Every link draws a free bandwidth from 0 to 99, and requests ask for 0, 10 or 30.

use std::{error::Error, sync::Arc, time::Instant};

use algorithms::{Snapshot, Solver};
use fastrand::Rng;
use ted::{Bandwidth, Booking, Ledger, Network, Topology};

use crate::{
    arena::{self, Ask, Baseline, cost, time},
    heading, median, summary, target,
};

const ROUNDS: usize = 21;
const CAPACITY: u64 = 99;

fn draw(rng: &mut Rng, topology: &Topology, ledger: &mut Ledger, baseline: &mut Baseline) {
    for (link, _) in topology.links() {
        let free = rng.u64(..=CAPACITY);
        for edge in link.edges() {
            baseline.change_free(edge, |_| free);
            let booking = |amount| Booking { edge, amount, signalled: false };
            ledger.release(booking(ledger.booked(edge)));
            ledger.book(booking(Bandwidth::from_bps(CAPACITY - free)));
        }
    }
}

/// Prints one row and returns its ratio. Each round draws anew, and our time includes following that.
fn case(name: &str, topology: &Arc<Topology>, asked: u64) -> f64 {
    let (mut baseline, mut ledger) = (Baseline::new(topology), Ledger::new(topology));
    let [snapshot, unprepared] = [(); 2].map(|()| Snapshot::new(topology.clone(), &ledger));
    let start = Instant::now();
    snapshot.prepare();
    let preparation = start.elapsed().as_secs_f64() * 1e3;
    let (mut solver, mut rng) = (Solver::default(), Rng::with_seed(asked));
    let queries = match topology.node_count() {
        ..100 => 2000,
        100..1000 => 400,
        _ => 200,
    };
    let (mut rounds, mut found) = (Vec::new(), 0);
    for round in 0..ROUNDS {
        draw(&mut rng, topology, &mut ledger, &mut baseline);
        let asks: Vec<_> = (0..queries).map(|_| Ask::random(&mut rng, topology, asked)).collect();
        let mut run = |method| match method {
            0 => time(&asks, |ask| baseline.search(ask)),
            1 => time(&asks, |ask| cost(&ask.solve(&mut solver, &snapshot))),
            _ => time(&asks, |ask| cost(&ask.solve(&mut solver, &unprepared))),
        };
        let mut results = [0, 1, 2].map(|turn| run((turn + round) % 3));
        results.rotate_right(round % 3);
        assert!(results.iter().all(|(_, costs)| *costs == results[0].1), "the costs differ");
        found += results[0].1.iter().flatten().count();
        rounds.push(results.map(|(microseconds, _)| microseconds));
    }
    let column = |value: fn(&[f64; 3]) -> f64| median(rounds.iter().map(value).collect());
    let ratio = column(|times| times[0] / times[1]);
    println!(
        "| {name} | {asked}% | {}% | {:.1} | {:.2} | {ratio:.1} | {:.1} | {preparation:.2} |",
        100 * found / (ROUNDS * queries),
        column(|times| times[0]),
        column(|times| times[1]),
        column(|times| times[0] / times[2]),
    );
    ratio
}

pub(crate) fn real(networks: Vec<(String, Network)>) -> Result<(), Box<dyn Error>> {
    heading(&[
        "Network",
        "Too full",
        "Has a path",
        "petgraph, µs",
        "pce, µs",
        "Ratio",
        "Ratio with no index",
        "Index build, ms",
    ]);
    let mut ratios = Vec::new();
    for (name, network) in networks {
        let topology = arena::with_capacity(network, CAPACITY)?;
        ratios.extend([0, 10, 30].map(|asked| case(&name, &topology, asked)));
    }
    let (mean, least) = summary(&ratios);
    target(
        &format!("Constrained path, {} cases", ratios.len()),
        "geometric mean 20x, none under 5x",
        format!("{mean:.1}x, least {least:.1}x"),
        "petgraph's astar".into(),
        mean >= 20.0 && least >= 5.0,
    );
    Ok(())
}

/// One draw. It is ready when the index is built and the first requests have had it priced.
pub(crate) fn large() -> Result<(), Box<dyn Error>> {
    let topology = arena::with_capacity(ted_sync::generate::carrier(100_000, 10, 1)?, CAPACITY)?;
    let (mut baseline, mut ledger) = (Baseline::new(&topology), Ledger::new(&topology));
    let (mut solver, mut rng) = (Solver::default(), Rng::with_seed(1));
    draw(&mut rng, &topology, &mut ledger, &mut baseline);
    let asks: Vec<_> = (0..350).map(|_| Ask::random(&mut rng, &topology, 10)).collect();
    let (first, later) = asks.split_at(50);
    let start = Instant::now();
    let snapshot = Snapshot::new(topology.clone(), &ledger);
    snapshot.prepare();
    let built = start.elapsed().as_secs_f64();
    let mut search = |ask: Ask| cost(&ask.solve(&mut solver, &snapshot));
    let (_, first_costs) = time(first, &mut search);
    let ready = start.elapsed().as_secs_f64();
    let (ours, costs) = time(later, &mut search);
    let (theirs, expected) = time(later, |ask| baseline.search(ask));
    let (_, first_expected) = time(first, |ask| baseline.search(ask));
    assert!(costs == expected && first_costs == first_expected, "the costs differ");
    let (nodes, edges, ratio) =
        (topology.node_count(), topology.graph().edge_bound(), theirs / ours);
    heading(&[
        "Nodes",
        "Directed links",
        "Has a path",
        "petgraph, µs",
        "pce, µs",
        "Ratio",
        "Index build, s",
        "Ready, s",
    ]);
    let found = 100 * costs.iter().flatten().count() / costs.len();
    println!(
        "| {nodes} | {edges} | {found}% | {theirs:.0} | {ours:.0} | {ratio:.0} | {built:.1} | {ready:.1} |"
    );
    target(
        "Constrained path, 100,000 nodes and 1,000,000 links, 10% too full",
        "100x, ready within 10 s",
        format!("{ratio:.0}x ({ours:.0} µs), ready in {ready:.1} s"),
        format!("petgraph's astar, {:.1} ms", theirs / 1e3),
        ratio >= 100.0 && ready <= 10.0,
    );
    Ok(())
}
