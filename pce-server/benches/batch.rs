//! `pce path --requests` from start to exit, against petgraph's searches alone. Every cost is checked.
//!
//! Usage: `TOPOHUB=DATA cargo bench -p pce-server --bench batch`
//!
//! Each link of TopoHub's world backbone draws a bandwidth from 0 to 99 Gbit/s, and every request
//! asks for 10. The command has one thread, reads both files and writes its answers to a third.

use std::{
    fmt::Write,
    fs::{self, File},
    hint::black_box,
    path::Path,
    process::Command,
    time::{Instant, SystemTime},
};

use anyhow::{Context, Result, ensure};
use petgraph::{
    algo::astar,
    graph::{DiGraph, EdgeReference, NodeIndex},
    visit::EdgeFiltered,
};
use serde_json::{Value, json};
use ted::{Bandwidth, Metric, Topology};
use ted_sync::files;

const REQUESTS: usize = 50_000;
const RUNS: usize = 5;
const GIGA: u64 = 1_000_000_000;
const ASKED: u64 = 10 * GIGA;

/// The seconds that petgraph's searches take, and their costs.
fn baseline(topology: &Topology, pairs: &[[usize; 2]]) -> (f64, Vec<Option<u64>>) {
    let (ours, mut graph) = (topology.graph(), DiGraph::<(), (u32, u64)>::new());
    (0..ours.node_bound()).for_each(|_| _ = graph.add_node(()));
    for edge in topology.links().flat_map(|(link, _)| link.edges()) {
        let [tail, head] = [ours.tail(edge), ours.head(edge)].map(|it| NodeIndex::new(it.index()));
        let free = topology.edge(edge).bandwidth.map_or(u64::MAX, Bandwidth::bps);
        graph.add_edge(tail, head, (topology.metric(edge, Metric::Te), free));
    }
    let has_room = |edge: EdgeReference<(u32, u64)>| edge.weight().1 >= ASKED;
    let (graph, start) = (EdgeFiltered::from_fn(&graph, has_room), Instant::now());
    let search = |&[from, to]: &[usize; 2]| {
        let (from, is_goal) = (NodeIndex::new(from), |node: NodeIndex| node.index() == to);
        let found = astar(&graph, from, is_goal, |edge| u64::from(edge.weight().0), |_| 0);
        black_box(found).map(|(cost, _)| cost)
    };
    let costs = pairs.iter().map(search).collect();
    (start.elapsed().as_secs_f64(), costs)
}

/// The seconds that the command takes.
fn run(directory: &Path) -> Result<f64> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pce"));
    command.args("--json path --topology world.json --requests requests.jsonl".split(' '));
    command.current_dir(directory).stdout(File::create(directory.join("answers.jsonl"))?);
    let start = Instant::now();
    ensure!(command.status()?.success(), "pce failed");
    Ok(start.elapsed().as_secs_f64())
}

fn main() -> Result<()> {
    let data = std::env::var("TOPOHUB").context("set TOPOHUB to TopoHub's data directory")?;
    let mut network = files::load(&Path::new(&data).join("backbone/world.json"))?.network;
    let mut rng = fastrand::Rng::with_seed(1);
    for link in &mut network.links {
        let bandwidth = Bandwidth::from_bps(rng.u64(..100) * GIGA);
        link.directions_mut().for_each(|direction| direction.bandwidth = Some(bandwidth));
    }
    let pair = |_| {
        let (nodes, from) = (network.nodes.len(), rng.usize(..network.nodes.len()));
        [from, (from + rng.usize(1..nodes)) % nodes]
    };
    let (pairs, mut requests): (Vec<_>, _) = ((0..REQUESTS).map(pair).collect(), String::new());
    for [from, to] in pairs.iter().map(|pair| pair.map(|end| &network.nodes[end].name)) {
        writeln!(requests, "{}", json!({"from": from, "to": to, "bandwidth": "10G"}))?;
    }
    let directory = tempfile::tempdir()?;
    let native = serde_json::to_vec(&files::to_native(network.clone(), SystemTime::now()))?;
    fs::write(directory.path().join("world.json"), native)?;
    fs::write(directory.path().join("requests.jsonl"), requests)?;

    let mut times = (0..RUNS).map(|_| run(directory.path())).collect::<Result<Vec<_>>>()?;
    times.sort_by(f64::total_cmp);
    let (ours, (theirs, expected)) = (times[RUNS / 2], baseline(&Topology::new(network)?, &pairs));
    let answers = fs::read_to_string(directory.path().join("answers.jsonl"))?;
    let cost = |line| Ok(serde_json::from_str::<Value>(line)?["paths"][0]["cost"].as_u64());
    ensure!(answers.lines().map(cost).collect::<Result<Vec<_>>>()? == expected, "the costs differ");

    let (ratio, found) = (theirs / ours, 100 * expected.iter().flatten().count() / REQUESTS);
    let megabytes = answers.len() / 1_000_000;
    println!(
        "| Requests | Has a path | Answers, MB | petgraph's searches, s | pce path, s | Ratio |"
    );
    println!("|---|---|---|---|---|---|");
    println!("| {REQUESTS} | {found}% | {megabytes} | {theirs:.1} | {ours:.2} | {ratio:.1} |");
    println!(
        "\ntarget: `pce path --requests`, 50,000 requests on the world network | 15x | \
         {ratio:.1}x ({ours:.2} s) | petgraph's searches alone, {theirs:.1} s | {}",
        if ratio >= 15.0 { "met" } else { "missed" }
    );
    Ok(())
}
