//! The median and 99th percentile of the harder kinds of request.
//!
//! Usage: `cargo bench -p algorithms --bench constraints -- [TOPOLOGY...]`
//!
//! With no file, the network is a generated one of 500 nodes: a meshed core of 50 sites with two
//! routers each, and 400 edge routers that are homed on two core routers. A file gives only its
//! shape, IGP metrics and delays. Every node and link gets a SID. TE metrics are drawn at random,
//! so that they conflict with both. Each link is a risk group, and each node has a duct that two of
//! its links share if it has more than two. Every request is timed, those with no path too, on one
//! solver that has seen other requests of the kind.

use std::{error::Error, hint::black_box, path::Path, sync::Arc, time::Instant};

use algorithms::{Constraints, Disjoint, Request, Setup, Snapshot, Solver};
use fastrand::Rng;
use rustc_hash::FxHashMap;
use ted::{AdjacencySid, Ledger, Link, Metric, Network, Node, NodeId, Topology};

const WARM_UP: usize = 500;
const TIMED: usize = 2000;

fn carrier(rng: &mut Rng) -> Network {
    const SITES: usize = 50;
    let places: Vec<_> =
        (0..SITES + 400).map(|_| (rng.f64() * 4000.0, rng.f64() * 2000.0)).collect();
    let km = |a: usize, b: usize| (places[a].0 - places[b].0).hypot(places[a].1 - places[b].1);
    let nearest = |place: usize, among: usize| {
        let mut sites: Vec<_> = (0..among).filter(|&site| site != place).collect();
        sites.sort_by(|&a, &b| km(place, a).total_cmp(&km(place, b)));
        sites
    };
    let mut network = Network::default();
    let mut join = |from: String, to: String, km: f64| {
        let mut link = Link::new(format!("{from}-{to}"), from, to);
        for direction in link.directions_mut() {
            (direction.igp_metric, direction.delay_us) =
                (10 + km as u32 / 100 * 10, Some(10 + (km * 5.0) as u32));
        }
        network.links.push(link);
    };
    for site in 0..SITES {
        join(format!("a{site}"), format!("b{site}"), 0.0);
        // Joining each site to earlier ones connects the core, and gives it some long links.
        for (other, plane) in nearest(site, site).into_iter().zip(["a", "b", "a"]) {
            join(format!("{plane}{site}"), format!("{plane}{other}"), km(site, other));
        }
    }
    for edge in SITES..places.len() {
        for (site, plane) in nearest(edge, SITES).into_iter().zip(["a", "b"]) {
            join(format!("e{edge}"), format!("{plane}{site}"), km(edge, site));
        }
    }
    let core = (0..SITES).flat_map(|site| [format!("a{site}"), format!("b{site}")]);
    network.nodes =
        core.chain((SITES..places.len()).map(|edge| format!("e{edge}"))).map(Node::new).collect();
    network
}

fn equip(mut network: Network, rng: &mut Rng) -> Result<Topology, Box<dyn Error>> {
    let mut links_at = FxHashMap::<_, Vec<_>>::default();
    for (link, index) in network.links.iter_mut().zip(0..) {
        let te_metric = rng.u32(10..100);
        for (direction, side) in link.directions_mut().zip(0..) {
            (direction.te_metric, direction.srlgs) = (Some(te_metric), vec![index]);
            direction.adj_sids = vec![AdjacencySid::new(100_000 + 2 * index + side)];
        }
        for end in [&link.from, &link.to] {
            links_at.entry(end.clone()).or_default().push(index as usize);
        }
    }
    for (node, index) in network.nodes.iter_mut().zip(0..) {
        (node.sid, node.msd) = (Some(index), None);
        let links = links_at.remove(&node.name).filter(|links| links.len() > 2).unwrap_or_default();
        for link in rng.choose_multiple(links, 2) {
            network.links[link]
                .directions_mut()
                .for_each(|direction| direction.srlgs.push(1_000_000 + index));
        }
    }
    Ok(Topology::new(network)?)
}

/// Makes a request harder, given a way to solve others. `None` leaves this pair of nodes out.
type Case =
    fn(&mut Constraints, &mut dyn FnMut(&Constraints) -> Option<algorithms::Path>) -> Option<()>;

const CASES: [(&str, Case); 6] = [
    ("Delay bound, halfway between the least and the best path's", |wanted, solve| {
        let mut fastest = wanted.clone();
        fastest.minimize = Metric::Delay;
        let [most, least] =
            [solve(wanted)?, solve(&fastest)?].map(|path| path.metric(Metric::Delay));
        (least < most).then(|| wanted.set_bound(Metric::Delay, Some(least.midpoint(most))))
    }),
    ("Link-disjoint pair", |wanted, _| protect(wanted, Disjoint::LINK)),
    ("Node-disjoint pair", |wanted, _| protect(wanted, Disjoint::NODE)),
    ("SRLG-disjoint pair", |wanted, _| protect(wanted, Disjoint::SRLG)),
    ("SID list", |wanted, _| {
        wanted.setup = Setup::Sr;
        Some(())
    }),
    ("SID list, MSD one less than the best path needs", |wanted, solve| {
        wanted.setup = Setup::Sr;
        let needed = solve(wanted)?.segments.len();
        (needed > 1).then(|| wanted.max_sids = Some(needed as u8 - 1))
    }),
];

fn protect(wanted: &mut Constraints, disjoint: Disjoint) -> Option<()> {
    wanted.protection = Some(disjoint);
    Some(())
}

fn measure(name: &str, topology: Topology, rng: &mut Rng) {
    let (nodes, ledger) = (topology.node_count(), Ledger::new(&topology));
    println!("\n{name}: {nodes} nodes, {} links\n", topology.link_count());
    println!(
        "| Request | Median, µs | 99th percentile, µs | Has a path | Hit the work limit |\n|---|---|---|---|---|"
    );
    let snapshot = Snapshot::new(Arc::new(topology), &ledger);
    snapshot.prepare();
    for (case, harden) in CASES {
        let mut scout = Solver::default();
        let draw = |_| {
            let [from, to] = [(); 2].map(|()| NodeId::new(rng.usize(..nodes)));
            let mut solve = |wanted: &Constraints| {
                scout.compute(&snapshot, &Request::new(from, to, wanted.clone())).into_path().ok()
            };
            let mut wanted = Constraints::default();
            harden(&mut wanted, &mut solve)
                .filter(|()| from != to)
                .map(|()| Request::new(from, to, wanted))
        };
        let requests: Vec<_> = (0..100 * TIMED).filter_map(draw).take(WARM_UP + TIMED).collect();
        let mut solver = Solver::default();
        let run = |request| {
            let start = Instant::now();
            let answer = black_box(solver.compute(&snapshot, request));
            (start.elapsed(), answer.paths().is_ok(), answer.is_optimal())
        };
        let mut runs: Vec<_> = requests.iter().map(run).collect();
        runs.drain(..WARM_UP.min(runs.len()));
        runs.sort_unstable();
        if runs.is_empty() {
            println!("| {case} | no such request | | | |");
            continue;
        }
        let [median, tail] =
            [50, 99].map(|percent| runs[runs.len() * percent / 100].0.as_secs_f64() * 1e6);
        let found = 100 * runs.iter().filter(|run| run.1).count() / runs.len();
        let inexact = runs.iter().filter(|run| !run.2).count();
        println!("| {case} | {median:.0} | {tail:.0} | {found}% | {inexact} of {} |", runs.len());
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let files: Vec<_> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let rng = &mut Rng::with_seed(1);
    if files.is_empty() {
        measure("Generated", equip(carrier(rng), rng)?, rng);
    }
    for file in files.iter().map(Path::new) {
        let topology = equip(ted_sync::files::load(file)?.network, rng)?;
        measure(&file.file_stem().unwrap_or_default().to_string_lossy(), topology, rng);
    }
    Ok(())
}
