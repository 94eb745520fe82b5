//! Bandwidth-constrained paths: our search against petgraph's `astar`, on the same requests. Every
//! cost is checked. `docs/performance.md` has the method.
//!
//! Usage: `TOPOHUB=DATA cargo bench -p algorithms --bench paths -- [PART...] [TOPOLOGY...]`
//!
//! The parts are `pruned`, `filling`, `large` and `changes`. Topology files take the place of
//! TopoHub's three, and then only the first part runs unless others are named.

mod arena;
mod changes;
mod filling;
mod pruned;

use std::{error::Error, path::PathBuf};

use ted::Network;

const PARTS: [&str; 4] = ["pruned", "filling", "large", "changes"];
const TOPOHUB: [&str; 3] = ["sndlib/germany50", "caida/2024-08/7018", "backbone/world"];

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The geometric mean of some ratios, and the least.
fn summary(ratios: &[f64]) -> (f64, f64) {
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
    (mean, ratios.iter().copied().fold(f64::MAX, f64::min))
}

fn heading(columns: &[&str]) {
    println!("\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

fn target(work: &str, target: &str, measured: String, baseline: String, is_met: bool) {
    let verdict = if is_met { "met" } else { "missed" };
    println!("\ntarget: {work} | {target} | {measured} | {baseline} | {verdict}");
}

fn load(mut files: Vec<PathBuf>) -> Result<Vec<(String, Network)>, Box<dyn Error>> {
    if files.is_empty() {
        let data = std::env::var("TOPOHUB")
            .map_err(|_| "set TOPOHUB to TopoHub's data directory, or name topology files")?;
        files.extend(TOPOHUB.map(|name| format!("{data}/{name}.json").into()));
    }
    let load = |file: &PathBuf| {
        let name = file.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        Ok((name, ted_sync::files::load(file)?.network))
    };
    files.iter().map(load).collect()
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments = std::env::args().skip(1).filter(|argument| argument != "--bench");
    let (mut parts, files): (Vec<_>, Vec<_>) = arguments.partition(|it| PARTS.contains(&&**it));
    if parts.is_empty() {
        let count = if files.is_empty() { PARTS.len() } else { 1 };
        parts.extend(PARTS[..count].iter().map(|&part| part.to_owned()));
    }
    let networks = || load(files.iter().map(PathBuf::from).collect());
    for part in parts {
        match &*part {
            "pruned" => pruned::real(networks()?)?,
            "filling" => filling::run(networks()?)?,
            "large" => pruned::large()?,
            _ => changes::run()?,
        }
    }
    Ok(())
}
