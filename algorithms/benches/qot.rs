//! One full-load evaluation against GNPy's propagation, on the same routes.
//!
//! Usage: `cargo bench -p algorithms --bench qot -- NETWORK EQUIPMENT [NETWORK EQUIPMENT]...`
//!
//! The files are GNPy's, and `python3` must have that package. The routes join random pairs of
//! transceivers. It fails if one differs from GNPy's, or any channel does by more than 0.5 dB.

use std::{error::Error, hint::black_box, path::Path, process::Command, time::Instant};

use algorithms::qot::{Estimator, GaussianNoise, least_fibre};
use serde::Deserialize;
use ted::{NodeId, Topology};
use ted_sync::files::{self, Library};

const ROUTES: usize = 20;

#[derive(Deserialize)]
struct Propagation {
    nodes: Vec<String>,
    gsnr_db: Vec<f64>,
    seconds: f64,
}

/// The seconds that some work takes: the least of 15 rounds, each the mean of `runs`.
fn time<T>(runs: u32, work: impl Fn() -> T) -> f64 {
    let round = |_| {
        let start = Instant::now();
        (0..runs).for_each(|_| drop(black_box(work())));
        start.elapsed().as_secs_f64() / f64::from(runs)
    };
    (0..15).map(round).fold(f64::INFINITY, f64::min)
}

fn case(network: &Path, equipment: &Path) -> Result<(), Box<dyn Error>> {
    let library = Library::load(equipment)?;
    let topology = Topology::new(files::load_with(network, Some(&library))?.network)?;
    let name = |id: NodeId| &*topology.node(id).name;
    let ends = || topology.nodes().filter(|(_, node)| node.transceiver).map(|(id, _)| id);
    let pairs = ends().flat_map(|from| ends().map(move |to| [from, to]));
    let mut pairs: Vec<_> = pairs.filter(|[from, to]| from != to).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut pairs);
    pairs.truncate(ROUTES);

    let output = Command::new("python3")
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/gnpy_propagation.py"))
        .args([network, equipment])
        .args(pairs.iter().flatten().map(|&id| name(id)))
        .env("OPENBLAS_NUM_THREADS", "1")
        .output()?;
    if !output.status.success() {
        eprint!("{}", String::from_utf8_lossy(&output.stderr));
        return Err("GNPy failed".into());
    }
    let theirs: Vec<Propagation> = serde_json::from_slice(&output.stdout)?;

    let (mut columns, mut worst_db) = ([const { Vec::new() }; 6], 0.0_f64);
    for (&[from, to], theirs) in pairs.iter().zip(theirs) {
        let route = least_fibre(&topology, from, to).ok_or("there is no route")?;
        let heads = route.iter().map(|&edge| name(topology.graph().head(edge)));
        assert_eq!(Vec::from_iter([name(from)].into_iter().chain(heads)), theirs.nodes);
        let ours = GaussianNoise.full_load(&topology, &route);
        assert_eq!(ours.len(), theirs.gsnr_db.len());
        for ((_, budget), gsnr_db) in ours.iter().zip(theirs.gsnr_db) {
            let apart_db = (GaussianNoise.snr_db(budget.noise()) - gsnr_db).abs();
            assert!(apart_db <= 0.5, "{apart_db} dB from GNPy on {:?}", theirs.nodes);
            worst_db = worst_db.max(apart_db);
        }
        let (mode, lit) =
            (library.equipment().load.mode(), Vec::from_iter(ours.iter().map(|it| it.0)));
        let full = time(50, || GaussianNoise.full_load(&topology, black_box(&route)));
        let each = time(2, || {
            let noise =
                |hz| GaussianNoise.estimate(&topology, &route, &mode, hz, &|_| &lit).noise();
            lit.iter().map(|signal| noise(signal.frequency_hz())).sum::<f64>()
        });
        let spans = route.iter().filter_map(|&edge| topology.line(edge)).flat_map(|it| it.spans());
        let gnpy = theirs.seconds;
        let row =
            [spans.count() as f64, gnpy * 1e3, full * 1e6, gnpy / full, each * 1e6, gnpy / each];
        columns.iter_mut().zip(row).for_each(|(column, value)| column.push(value));
    }
    columns.iter_mut().for_each(|column| column.sort_by(f64::total_cmp));
    let [least_full, least_each] = [3, 5].map(|column| columns[column][0]);
    let [spans, gnpy, full, full_ratio, each, each_ratio] = columns.map(|it| it[it.len() / 2]);
    println!(
        "| {} | {spans} | {gnpy:.1} | {full:.1} | {full_ratio:.0} / {least_full:.0} | {each:.0} \
         | {each_ratio:.0} / {least_each:.0} | {worst_db:.3} |",
        network.file_stem().unwrap_or_default().display(),
    );
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let files: Vec<_> = std::env::args().skip(1).filter(|it| !it.starts_with("--")).collect();
    if files.is_empty() || files.len() % 2 == 1 {
        eprintln!("give a GNPy network and its equipment, or several such pairs");
        return Ok(());
    }
    println!(
        "| Network | Spans | GNPy, ms | Full load, µs | Ratio, median / least | Pair by pair, µs \
         | Ratio, median / least | Worst channel, dB |"
    );
    println!("|{}", "---|".repeat(8));
    files.chunks(2).try_for_each(|pair| case(Path::new(&pair[0]), Path::new(&pair[1])))
}
