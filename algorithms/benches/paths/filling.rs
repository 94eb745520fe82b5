//! Requests of mixed bandwidths on a network that starts empty. Each answer is booked before the
//! next request, until 5% of all the requests have been refused.

use std::{error::Error, sync::Arc, time::Instant};

use algorithms::{Snapshot, Solver};
use fastrand::Rng;
use ted::{Bandwidth, Booking, EdgeId, Ledger, Network, Topology};

use crate::{
    arena::{self, Ask, Baseline, cost, time},
    heading, median, summary, target,
};

const SEEDS: u64 = 3;
/// A network whose requests are never refused ends here.
const MAX_REQUESTS: usize = 200_000;

/// From 10 Mbit/s to 1 Gbit/s, evenly in the logarithm, so that hardly two are the same.
fn bandwidth(rng: &mut Rng) -> u64 {
    (1e7 * 100f64.powf(rng.f64())) as u64
}

/// The number of requests, and the microseconds of each for petgraph and for us. We start with a
/// new solver, so all pricing is in our time. petgraph then meets the same requests and bookings.
fn fill(empty: &Snapshot, seed: u64) -> [f64; 3] {
    let (topology, mut rng) = (empty.topology(), Rng::with_seed(seed));
    let ask = |_| {
        let bps = bandwidth(&mut rng);
        Ask::random(&mut rng, topology, bps)
    };
    let asks: Vec<_> = (0..MAX_REQUESTS).map(ask).collect();
    let (mut ledger, mut solver) = (Ledger::new(topology), Solver::default());
    let snapshot = empty.next(topology.clone(), &ledger);
    let (mut costs, mut booked) = (Vec::with_capacity(asks.len()), Vec::<Option<EdgeId>>::new());
    let (start, mut refused) = (Instant::now(), 0);
    for ask in &asks {
        let (answer, amount) = (ask.solve(&mut solver, &snapshot), Bandwidth::from_bps(ask.1));
        for &edge in answer.paths().map_or(&[][..], |paths| &paths[0].edges) {
            ledger.book(Booking { edge, amount, signalled: false });
            booked.push(Some(edge));
        }
        booked.push(None);
        costs.push(cost(&answer));
        refused += usize::from(answer.paths().is_err());
        if 20 * refused >= costs.len() {
            break;
        }
    }
    let ours = start.elapsed().as_secs_f64() * 1e6 / costs.len() as f64;
    let (mut baseline, mut booked) = (Baseline::new(topology), booked.into_iter());
    let (theirs, expected) = time(&asks[..costs.len()], |ask| {
        let cost = baseline.search(ask);
        for edge in booked.by_ref().map_while(|edge| edge) {
            baseline.change_free(edge, |free| free.checked_sub(ask.1).expect("it is overbooked"));
        }
        cost
    });
    assert!(costs == expected, "the costs differ");
    [costs.len() as f64, theirs, ours]
}

fn case(name: &str, gbps: u64, topology: Arc<Topology>) -> f64 {
    let empty = Snapshot::new(topology.clone(), &Ledger::new(&topology));
    empty.prepare();
    let runs: Vec<_> = (0..SEEDS).map(|seed| fill(&empty, seed)).collect();
    let column = |value: fn(&[f64; 3]) -> f64| median(runs.iter().map(value).collect());
    let ratio = column(|run| run[1] / run[2]);
    let [requests, theirs, ours] = [column(|it| it[0]), column(|it| it[1]), column(|it| it[2])];
    println!("| {name} | {gbps} | {requests} | {theirs:.1} | {ours:.2} | {ratio:.1} |");
    ratio
}

pub(crate) fn run(networks: Vec<(String, Network)>) -> Result<(), Box<dyn Error>> {
    heading(&["Network", "Links, Gbit/s", "Requests", "petgraph, µs", "pce, µs", "Ratio"]);
    let mut ratios = Vec::new();
    for (name, network) in networks {
        for gbps in [10, 100] {
            let topology = arena::with_capacity(network.clone(), gbps * 1_000_000_000)?;
            ratios.push(case(&name, gbps, topology));
        }
    }
    let (mean, least) = summary(&ratios);
    target(
        "Mixed bandwidths, each answer booked, until 5% are refused",
        "10x",
        format!("geometric mean {mean:.1}x, least {least:.1}x"),
        "petgraph's astar".into(),
        mean >= 10.0,
    );
    Ok(())
}
