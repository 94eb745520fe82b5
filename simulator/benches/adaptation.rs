//! The exact search over stacks of layers: against the thesis's method on the networks of the
//! experiment, and alone on large ones. It fails if `bip` ever finds a cheaper path.
//!
//! Usage: `cargo bench -p simulator --bench adaptation`
#![allow(clippy::unwrap_used)]

use std::{sync::Arc, time::Instant};

use algorithms::{Algorithm, Answer, Constraints, Request, Snapshot, Solver};
use fastrand::Rng;
use simulator::{Error, Experiment, Options};
use ted::{Action, Adaptation, Bandwidth, Layer, Ledger, Link, Metric, Network, Node, Topology};

/// As in the `pce` binary.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const REQUESTS: usize = 300;

fn read_request(request: toml::Table, _: &Topology) -> Result<Constraints, Error> {
    let mut constraints = Constraints::default();
    if let Some(bandwidth) = request.get("bandwidth") {
        constraints.bandwidth = bandwidth.as_str().unwrap().parse().unwrap();
        constraints.optics.layer = request["layer"].clone().try_into().unwrap();
    }
    Ok(constraints)
}

/// Between two nodes that switch one of the layers.
fn draw(topology: &Topology, layers: &[Layer], rng: &mut Rng) -> Request {
    let mut constraints = Constraints::default();
    let layer = *rng.choice(layers).unwrap();
    (constraints.optics.layer, constraints.bandwidth) = (layer, Bandwidth::from_bps(155_520_000));
    let able = topology.nodes().map(|(id, _)| id).filter(|&id| topology.switches(id, layer));
    let mut ends = rng.choose_multiple(able, 2);
    rng.shuffle(&mut ends);
    Request::new(ends[0], ends[1], constraints)
}

/// The answer, and the least of three times in microseconds.
fn time(
    solver: &mut Solver,
    snapshot: &Snapshot,
    request: &Request,
    by: Algorithm,
) -> (Answer, f64) {
    let mut request = request.clone();
    request.constraints.optics.algorithm = Some(by);
    let once = |_| {
        let start = Instant::now();
        (solver.compute(snapshot, &request), start.elapsed().as_secs_f64() * 1e6)
    };
    (0..3).map(once).min_by(|a, b| a.1.total_cmp(&b.1)).unwrap()
}

fn quantile(times: &mut [f64], share: f64) -> f64 {
    times.sort_by(f64::total_cmp);
    times[((times.len() - 1) as f64 * share) as usize]
}

fn against_bip() {
    println!(
        "| Network | LSPs booked | Both find a path | Ours cheaper | Only ours finds one | adaptation, µs | bip, µs | Ratio |"
    );
    println!("|---|---|---|---|---|---|---|---|");
    for (case, booked) in [("hopi", 1), ("hopi", 200), ("nsfnet", 1), ("nsfnet", 200)] {
        let mut options = Options::new(read_request);
        options.overrides = vec![format!(
            "cases = ['{case}-I']\nalgorithms = ['adaptation']\nrun = {{ requests = {booked}, replications = 1 }}"
        )];
        let scenario = Experiment::find("adaptation").unwrap().scenario(&options).unwrap();
        let engine = scenario.final_states().next().unwrap().unwrap();
        let (snapshot, mut solver, mut rng) =
            (engine.snapshot(), Solver::default(), Rng::with_seed(1));
        let (mut times, mut cheaper, mut only) = ([Vec::new(), Vec::new()], 0, 0);
        for _ in 0..REQUESTS {
            let request =
                draw(snapshot.topology(), &[Layer::L2sc, Layer::Tdm, Layer::Lsc], &mut rng);
            let [(ours, our_time), (theirs, their_time)] = [Algorithm::Adaptation, Algorithm::Bip]
                .map(|by| time(&mut solver, snapshot, &request, by));
            match [ours, theirs].map(|it| it.into_path().ok().map(|path| path.cost(Metric::Te))) {
                [ours, Some(theirs)] => {
                    assert!(ours.is_some_and(|ours| ours <= theirs), "{request:?}");
                    cheaper += usize::from(ours < Some(theirs));
                    times[0].push(our_time);
                    times[1].push(their_time);
                }
                [ours, None] => only += usize::from(ours.is_some()),
            }
        }
        let (both, [ours, theirs]) = (times[0].len(), times.map(|mut it| quantile(&mut it, 0.5)));
        let ratio = theirs / ours;
        println!(
            "| {case} | {booked} | {both} | {cheaper} | {only} | {ours:.1} | {theirs:.0} | {ratio:.0} |"
        );
    }
}

/// A 40 by 25 grid whose spans each have one to three layers. A node has some share of the
/// nestings between the layers of its links, and a fifth as many of the conversions.
fn grid(share: f64, rng: &mut Rng) -> Snapshot {
    let (mut network, mut layers) = (Network::default(), vec![ted::LayerSet::NONE; 1000]);
    let spans = (0..1000).flat_map(|at| [(at, at + 1), (at, at + 40)]);
    for (from, to) in spans.filter(|&(from, to)| to < 1000 && (to - from > 1 || to % 40 > 0)) {
        let count = rng.usize(1..4);
        for &layer in rng.choose_multiple(Layer::ALL.iter(), count) {
            let mut link =
                Link::new(format!("{from}-{to}-{layer}"), from.to_string(), to.to_string());
            (link.layer, link.forward.te_metric) = (layer, Some(rng.u32(10..100)));
            link.forward.bandwidth = Some(Bandwidth::from_bps(rng.u64(1..40) * 100_000_000));
            link.mirror();
            network.links.push(link);
            [from, to].into_iter().for_each(|end| layers[end] = layers[end].with(layer));
        }
    }
    for (index, own) in layers.into_iter().enumerate() {
        let (mut node, mut listed) = (Node::new(index.to_string()), Vec::new());
        for (from, to) in own.iter().flat_map(|from| own.iter().map(move |to| (from, to))) {
            let usual = if from < to { Action::Nest } else { Action::Unnest };
            for (action, share) in [(usual, share), (Action::Convert, share / 5.0)] {
                let mut adaptation = Adaptation::new(action, from, to);
                adaptation.cost = rng.u32(5..50);
                adaptation.capacity = Some(Bandwidth::from_bps(rng.u64(1..40) * 100_000_000));
                let step = Bandwidth::from_bps(50_000_000 * to.index() as u64);
                adaptation.granularity =
                    (action == Action::Convert && step.bps() > 0).then_some(step);
                listed.extend((from != to && rng.f64() < share).then_some(adaptation));
            }
        }
        node.adaptations = Some(listed);
        network.nodes.push(node);
    }
    let topology = Arc::new(Topology::new(network).unwrap());
    Snapshot::new(topology.clone(), &Ledger::new(&topology))
}

fn large() {
    println!("\n1,000 nodes and five layers\n");
    println!(
        "| Nestings that a node has | Found | Proven | Median, ms | 99th percentile |\n|---|---|---|---|---|"
    );
    for share in [1.0, 0.5, 0.2] {
        let (mut rng, mut solver) = (Rng::with_seed(1), Solver::default());
        let (snapshot, mut times, mut found, mut proven) =
            (grid(share, &mut rng), Vec::new(), 0, 0);
        for _ in 0..REQUESTS {
            let request = draw(snapshot.topology(), &Layer::ALL[..3], &mut rng);
            let (answer, micros) = time(&mut solver, &snapshot, &request, Algorithm::Adaptation);
            found += usize::from(answer.paths().is_ok());
            proven += usize::from(answer.is_optimal());
            times.push(micros / 1e3);
        }
        let [median, tail] = [0.5, 0.99].map(|share| quantile(&mut times, share));
        println!("| {:.0}% | {found} | {proven} | {median:.2} | {tail:.1} |", share * 100.0);
    }
}

fn main() {
    against_bip();
    large();
}
