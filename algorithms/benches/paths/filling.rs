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

/// Our side is run this often, and the median counts.
const RUNS: usize = 3;
/// A network that refuses too few of this many requests is an error.
const MAX_REQUESTS: usize = 500_000;

/// From 10 Mbit/s to 1 Gbit/s, evenly in the logarithm, so that hardly two are the same.
fn bandwidth(rng: &mut Rng) -> u64 {
    (1e7 * 100f64.powf(rng.f64())) as u64
}

/// What we made of the requests.
struct Run {
    microseconds: f64,
    costs: Vec<Option<u64>>,
    /// The edges of each path, and then `None`.
    booked: Vec<Option<EdgeId>>,
}

/// It starts with a new solver, so all pricing is in its time.
fn fill(empty: &Snapshot, asks: &[Ask]) -> Run {
    let (mut ledger, mut solver) = (Ledger::new(empty.topology()), Solver::default());
    let snapshot = empty.next(empty.topology().clone(), &ledger);
    let (mut costs, mut booked) = (Vec::new(), Vec::new());
    let (start, mut refused) = (Instant::now(), 0);
    for ask in asks {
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
    assert!(costs.len() < asks.len(), "the network does not fill");
    Run { microseconds: start.elapsed().as_secs_f64() * 1e6 / costs.len() as f64, costs, booked }
}

/// Prints one row and returns its ratio. petgraph meets the same requests and the same bookings.
fn case(name: &str, gbps: u64, topology: Arc<Topology>) -> f64 {
    let mut rng = Rng::with_seed(gbps);
    let ask = |_| {
        let bps = bandwidth(&mut rng);
        Ask::random(&mut rng, &topology, bps)
    };
    let asks: Vec<_> = (0..MAX_REQUESTS).map(ask).collect();
    let empty = Snapshot::new(topology.clone(), &Ledger::new(&topology));
    empty.prepare();
    let runs = [(); RUNS].map(|()| fill(&empty, &asks));
    let (requests, mut booked) = (runs[0].costs.len(), runs[0].booked.iter().copied());
    let mut baseline = Baseline::new(&topology);
    let (theirs, expected) = time(&asks[..requests], |ask| {
        let cost = baseline.search(ask);
        for edge in booked.by_ref().map_while(|edge| edge) {
            baseline.change_free(edge, |free| free.checked_sub(ask.1).expect("it is overbooked"));
        }
        cost
    });
    assert!(runs.iter().all(|run| run.costs == expected), "the costs differ");
    let ours = median(runs.iter().map(|run| run.microseconds).collect());
    println!("| {name} | {gbps} | {requests} | {theirs:.1} | {ours:.2} | {:.1} |", theirs / ours);
    theirs / ours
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
