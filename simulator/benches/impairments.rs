//! The CPU time of a whole request for a lightpath, on a network with half of its spectrum lit.
//!
//! Usage: `cargo bench -p simulator --bench impairments -- NETWORK EQUIPMENT`
//!
//! The files are GNPy's. A request is searched for, judged again and booked, or refused with its
//! cause. Lightpaths leave at random, so that the network stays half full and never settles.

use std::{collections::BTreeMap, error::Error, path::Path, sync::Arc, time::Instant};

use algorithms::{Assignment, Constraints, Request, Solver};
use cpu_time::ThreadTime;
use engine::{Config, Engine, NewLsp};
use fastrand::Rng;
use ted::{Bandwidth, Layer, Network};
use ted_sync::files::{self, Library};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const REQUESTS: usize = 2000;
/// A network that is not half full after so many requests is measured as full as it has got.
const MAX_FILLING: usize = 10_000;

struct Case {
    name: &'static str,
    flexible: bool,
    regenerators: u32,
    headroom_db: f64,
    gigabits: &'static [u64],
    assignment: Assignment,
}

/// The share of all channels that is lit.
fn fill(engine: &Engine) -> f64 {
    let (topology, mut counts) = (engine.topology(), [0, 0]);
    for edge in topology.links().flat_map(|(id, _)| id.edges()) {
        let Some([all, _]) = topology.spectrum(edge.link()) else { continue };
        counts = [counts[0] + engine.ledger().capacity().lit(edge).len(), counts[1] + all.len()];
    }
    counts[0] as f64 / counts[1] as f64
}

fn run(case: &Case, mut network: Network) -> Result<(), Box<dyn Error>> {
    for equipment in network.equipment.iter_mut() {
        Arc::make_mut(equipment).flexible_grid = case.flexible;
    }
    for node in network.nodes.iter_mut().filter(|node| !node.transceiver) {
        node.converters = Some(case.regenerators);
    }
    let mut config = Config::default();
    config.quality.headroom_db = case.headroom_db;
    let (mut engine, now) = (Engine::new(config), Instant::now());
    engine.update(engine.topology().updates_to(network), now)?;
    let ends =
        Vec::from_iter(engine.topology().nodes().filter(|it| it.1.transceiver).map(|it| it.0));
    let (mut rng, mut solver, mut lit) = (Rng::with_seed(1), Solver::default(), Vec::new());
    let (mut times, mut causes, mut is_full) = (Vec::new(), BTreeMap::<_, usize>::new(), false);
    let mut level = 0.5;
    for number in 0.. {
        if number == MAX_FILLING && !is_full {
            level = fill(&engine);
        }
        while fill(&engine) >= level {
            engine.delete(lit.swap_remove(rng.usize(..lit.len())), false)?;
            is_full = true;
        }
        if times.len() == REQUESTS {
            break;
        }
        let (from, mut constraints) = (rng.usize(..ends.len()), Constraints::default());
        let to = (from + rng.usize(1..ends.len())) % ends.len();
        constraints.bandwidth =
            Bandwidth::from_bps(case.gigabits[rng.usize(..case.gigabits.len())] * 1_000_000_000);
        (constraints.optics.layer, constraints.optics.assignment) =
            (Layer::Lsc, Some(case.assignment));
        let mut new =
            NewLsp::new(number.to_string(), Request::new(ends[from], ends[to], constraints));
        new.install = false;
        let start = ThreadTime::now();
        let booked = engine.plan_creation(new).and_then(|job| engine.book(job, &mut solver, now));
        let ms = start.elapsed().as_secs_f64() * 1e3;
        let outcome = match booked {
            Ok(id) => {
                lit.push(id);
                "booked"
            }
            Err(error) => error.no_path().ok_or(error)?.cause(),
        };
        if is_full {
            times.push(ms);
            *causes.entry(outcome).or_default() += 1;
        }
    }
    times.sort_by(f64::total_cmp);
    let [median, most] = [50, 99].map(|percent| times[REQUESTS * percent / 100]);
    let share = |key| causes.get(key).map_or(0.0, |&count| 100.0 * count as f64 / REQUESTS as f64);
    let [booked, wavelength, quality, harm, other] =
        ["booked", "no_wavelength", "own_quality", "harm", "other"].map(share);
    println!(
        "| {} | {:.0}% | {} | {booked:.0}% | {wavelength:.0} / {quality:.0} / {harm:.0} / {other:.0}% | {:.2} | {median:.2} | {most:.2} |",
        case.name,
        level * 100.0,
        lit.len(),
        times.iter().sum::<f64>() / REQUESTS as f64,
    );
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let files: Vec<_> = std::env::args().skip(1).filter(|it| !it.starts_with("--")).collect();
    let [network, equipment] = &files[..] else {
        eprintln!("give a GNPy network and its equipment");
        return Ok(());
    };
    let library = Library::load(Path::new(equipment))?;
    let network = files::load_with(Path::new(network), Some(&library))?.network;
    println!(
        "| Case | Lit | Lightpaths | Booked | No wavelength / quality / harm / other | Mean, ms | Median | 99th percentile |"
    );
    println!("|{}", "---|".repeat(8));
    let plain = Case {
        name: "100G, first-fit",
        flexible: false,
        regenerators: 0,
        headroom_db: 1.0,
        gigabits: &[100],
        assignment: Assignment::FirstFit,
    };
    let cases = [
        Case { name: "100G, no headroom", headroom_db: 0.0, ..plain },
        Case { name: "100G, best-quality", assignment: Assignment::BestQuality, ..plain },
        Case { name: "100G, with regenerators", regenerators: 20, ..plain },
        Case {
            name: "100G to 400G, flexible grid, with regenerators",
            flexible: true,
            regenerators: 20,
            gigabits: &[100, 200, 300, 400],
            ..plain
        },
    ];
    [&plain].into_iter().chain(&cases).try_for_each(|case| run(case, network.clone()))
}
