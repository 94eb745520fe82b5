//! Bandwidth-constrained paths: our search against petgraph's `astar`, on the same queries.
//!
//! Usage: `cargo bench -p algorithms --bench paths -- TOPOLOGY...`
//!
//! In each round every link draws a new free bandwidth from 0 to 99, and requests between new
//! random pairs ask for 0, 10 or 30, so that about that share of the links is too full. Our time
//! includes bringing the solver's weights up to date with the new bandwidths, building each path,
//! and finding the reason when there is none.

use std::{error::Error, hint::black_box, path::Path, sync::Arc, time::Instant};

use algorithms::{Constraints, Request, Snapshot, Solver};
use petgraph::{
    algo::astar,
    graph::{DiGraph, EdgeReference, NodeIndex},
    visit::EdgeFiltered,
};
use ted::{Bandwidth, Booking, EdgeId, Ledger, Metric, NodeId, Topology};

const ROUNDS: usize = 21;
const CAPACITY: u64 = 99;

/// petgraph's edge: a metric, the free bandwidth, and our ID for it.
type Baseline = DiGraph<(), (u32, u64, EdgeId)>;

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The microseconds that `search` takes for each pair, and its costs.
fn time(
    pairs: &[[usize; 2]],
    search: impl FnMut(&[usize; 2]) -> Option<u64>,
) -> (f64, Vec<Option<u64>>) {
    let start = Instant::now();
    let costs = pairs.iter().map(search).collect();
    (start.elapsed().as_secs_f64() * 1e6 / pairs.len() as f64, costs)
}

/// Prints one row and returns its ratio.
fn case(name: &str, topology: &Arc<Topology>, asked: u64) -> f64 {
    let graph = topology.graph();
    let mut baseline = Baseline::new();
    (0..graph.node_bound()).for_each(|_| _ = baseline.add_node(()));
    for edge in (0..graph.edge_bound()).map(EdgeId::new).filter(|&edge| topology.is_usable(edge)) {
        let [tail, head] =
            [graph.tail(edge), graph.head(edge)].map(|end| NodeIndex::new(end.index()));
        baseline.add_edge(tail, head, (topology.metric(edge, Metric::Te), 0, edge));
    }
    let mut ledger = Ledger::new(topology);
    let [snapshot, unprepared] = [(); 2].map(|()| Snapshot::new(topology.clone(), &ledger));
    let start = Instant::now();
    snapshot.prepare();
    let preparation = start.elapsed().as_secs_f64() * 1e3;
    let mut solver = Solver::default();
    let mut constraints = Constraints::default();
    constraints.bandwidth = Bandwidth::from_bps(asked);
    let mut rng = fastrand::Rng::with_seed(asked);
    let nodes = graph.node_bound();
    let queries = match nodes {
        ..100 => 2000,
        100..1000 => 400,
        _ => 200,
    };
    let (mut rounds, mut found) = (Vec::new(), 0);
    for round in 0..ROUNDS {
        let draws: Vec<_> = topology.links().map(|_| rng.u64(..=CAPACITY)).collect();
        for (_, free, edge) in baseline.edge_weights_mut() {
            *free = draws[edge.link().index()];
            let booking = |amount| Booking { edge: *edge, amount, signalled: false };
            ledger.release(booking(ledger.booked(*edge)));
            ledger.book(booking(Bandwidth::from_bps(CAPACITY - *free)));
        }
        let pair = |_| {
            let from = rng.usize(..nodes);
            [from, (from + rng.usize(1..nodes)) % nodes]
        };
        let pairs: Vec<_> = (0..queries).map(pair).collect();
        let filtered =
            EdgeFiltered::from_fn(&baseline, |edge: EdgeReference<(u32, u64, EdgeId)>| {
                edge.weight().1 >= asked
            });
        let mut run = |method| match method {
            0 => time(&pairs, |&[from, to]| {
                let (from, is_goal) = (NodeIndex::new(from), |node: NodeIndex| node.index() == to);
                let found =
                    astar(&filtered, from, is_goal, |edge| u64::from(edge.weight().0), |_| 0);
                black_box(found).map(|(cost, _)| cost)
            }),
            _ => time(&pairs, |&[from, to]| {
                let request = Request::new(NodeId::new(from), NodeId::new(to), constraints.clone());
                let answer =
                    solver.compute(if method == 1 { &snapshot } else { &unprepared }, &request);
                black_box(&answer).paths().ok().map(|paths| paths[0].metric(Metric::Te))
            }),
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

fn main() -> Result<(), Box<dyn Error>> {
    let files: Vec<_> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if files.is_empty() {
        eprintln!("name one or more topology files, by their full paths");
        return Ok(());
    }
    println!(
        "| Network | Too full | Has a path | petgraph, µs | pce, µs | Ratio | Ratio with no index | Index build, ms |"
    );
    println!("|---|---|---|---|---|---|---|---|");
    let mut ratios = Vec::new();
    for file in files.iter().map(Path::new) {
        let mut network = ted_sync::files::load(file)?.network;
        for direction in network.links.iter_mut().flat_map(|link| link.directions_mut()) {
            direction.bandwidth = Some(Bandwidth::from_bps(CAPACITY));
        }
        let topology = Arc::new(Topology::new(network)?);
        let name = file.file_stem().unwrap_or_default().to_string_lossy();
        ratios.extend([0, 10, 30].map(|asked| case(&name, &topology, asked)));
    }
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
    println!(
        "\nGeometric mean {mean:.1}, least {:.1}",
        ratios.into_iter().fold(f64::MAX, f64::min)
    );
    Ok(())
}
