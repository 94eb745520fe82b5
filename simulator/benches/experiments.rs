//! Times on networks that simulated traffic has loaded: one point of the thesis, a protected
//! request, and an audit.
//!
//! Usage: `cargo bench -p simulator -- [point] [protected] [audit]`
#![allow(clippy::unwrap_used)]

use std::{num::NonZeroUsize, time::Instant};

use algorithms::{
    Constraints, Disjoint, Request, Solver,
    recovery::{Model, Recovery},
};
use engine::{Config, Engine, NewLsp};
use simulator::{Error, Experiment, Options, Scenario};
use ted::{Bandwidth, Layer, Link, Network, Node, NodeId};

/// As in the `pce` binary.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Reads the few keys that are used here.
fn read_request(request: toml::Table, _: &ted::Topology) -> Result<Constraints, Error> {
    let (mut constraints, key) = (Constraints::default(), |name| request.get(name).cloned());
    constraints.bandwidth = request["bandwidth"].as_str().unwrap().parse().unwrap();
    constraints.optics.algorithm = key("algorithm").map(|name| name.try_into().unwrap());
    constraints.protection = key("protection").map(|_| Disjoint::SRLG);
    Ok(constraints)
}

fn scenario(experiment: &str, overrides: &[&str]) -> Scenario {
    let mut options = Options::new(read_request);
    options.overrides = overrides.iter().map(|line| line.to_string()).collect();
    Experiment::find(experiment).unwrap().scenario(&options).unwrap()
}

fn blocking(scenario: &Scenario) -> f64 {
    let rows = scenario.run(NonZeroUsize::MIN, &|_| {}).unwrap().rows;
    rows.iter().find(|row| row.metric == "blocking").unwrap().mean
}

fn point() {
    println!("750,000 requests on NSFNET on one core\n");
    println!("| Algorithm | Erlang | LSPs | Seconds | Blocked |\n|---|---|---|---|---|");
    let signalled = "signalling.computation = '20ms'\nnetwork.link_delay = '3.5ms'";
    for (algorithm, load) in
        [("imlpc", 2000), ("imlpc", 2700), ("scarcity", 2000), ("scarcity", 2700)]
    {
        for (mode, keys) in [("booked", ""), ("signalled", signalled)] {
            let series = format!("algorithms = ['{algorithm}']");
            let size = "run = { requests = 750000, warm_up = 0, replications = 1 }";
            let point = &format!("cases = ['nsfnet']\ntraffic.loads = [{load}]");
            let (scenario, start) =
                (scenario("imlpc", &[&series, size, point, keys]), Instant::now());
            let percent = 100.0 * blocking(&scenario);
            let seconds = start.elapsed().as_secs_f64();
            println!("| {algorithm} | {load} | {mode} | {seconds:.2} | {percent:.2}% |");
        }
    }
}

fn protected() {
    const REQUESTS: usize = 5000;
    println!("\nSRLG-disjoint pairs on the Pan-European network, with 32 channels\n");
    println!("| Algorithm | Erlang | Adjacencies | No path | Median, µs | 99th percentile |");
    println!("|---|---|---|---|---|---|");
    for (name, algorithm) in [("default", ""), ("sds", ", algorithm = 'sds'")] {
        for load in [1600, 3200] {
            let keys = format!("{{ bandwidth = '100M', protection.disjoint = 'srlg'{algorithm} }}");
            let series = format!("series = [{{ name = 'one', traffic.request = {keys} }}]");
            let point = format!("cases = ['pan-european']\ntraffic.loads = [{load}]");
            let size = "run = { requests = 1, replications = 1 }";
            let engine = scenario("survivability", &[&series, &point, size]).final_states().next();
            let (engine, mut solver) = (engine.unwrap().unwrap(), Solver::default());
            let topology = engine.topology();
            let keys =
                toml::from_str::<toml::Table>(&format!("keys = {keys}")).unwrap().remove("keys");
            let constraints = read_request(keys.unwrap().try_into().unwrap(), topology).unwrap();
            let nodes = topology.nodes().map(|(id, _)| id);
            let switches = Vec::from_iter(nodes.filter(|&id| topology.switches(id, Layer::Psc)));
            let (mut rng, mut times, mut refused) = (fastrand::Rng::with_seed(1), Vec::new(), 0);
            for _ in 0..REQUESTS {
                let ends = rng.choose_multiple(switches.iter().copied(), 2);
                let first = rng.usize(..2);
                let request = Request::new(ends[first], ends[1 - first], constraints.clone());
                let start = Instant::now();
                let answer = solver.compute(engine.snapshot(), &request);
                times.push(start.elapsed().as_secs_f64() * 1e6);
                refused += usize::from(answer.paths().is_err());
            }
            times.sort_by(f64::total_cmp);
            let (median, most) = (times[REQUESTS / 2], times[REQUESTS * 99 / 100]);
            let (adjacencies, refused) =
                (engine.adjacencies().len(), refused as f64 / REQUESTS as f64 * 100.0);
            println!(
                "| {name} | {load} | {adjacencies} | {refused:.1}% | {median:.0} | {most:.0} |"
            );
        }
    }
}

/// A grid of 20 by 25 nodes, in which the two links that leave some nodes share a duct.
fn grid(rng: &mut fastrand::Rng) -> Network {
    let mut network = Network::default();
    for node in 0..500 {
        network.nodes.push(Node::new(format!("n{node}")));
        let shares = rng.u8(..4) == 0;
        for next in [(node % 25 < 24).then_some(node + 1), (node < 475).then_some(node + 25)]
            .into_iter()
            .flatten()
        {
            let mut link =
                Link::new(format!("{node}-{next}"), format!("n{node}"), format!("n{next}"));
            link.forward.igp_metric = rng.u32(10..30);
            link.forward.srlgs.extend(shares.then_some(node));
            link.mirror();
            network.links.push(link);
        }
    }
    network
}

fn audit() {
    let (mut engine, mut solver) = (Engine::new(Config::default()), Solver::default());
    let (mut rng, now, mut booked) = (fastrand::Rng::with_seed(1), Instant::now(), 0);
    engine.update(engine.topology().updates_to(grid(&mut rng)), now).unwrap();
    while booked < 10_000 {
        let mut constraints = Constraints::default();
        constraints.bandwidth = Bandwidth::from_bps(100_000_000);
        match booked % 10 {
            0 => {}
            1..7 => constraints.protection = Some(Disjoint::LINK),
            rest => {
                let mut recovery = Recovery::default();
                recovery.model = Some(if rest == 9 { Model::Local } else { Model::Global });
                (recovery.against, constraints.protection) = (Disjoint::LINK, None);
                constraints.recovery = Some(recovery.into());
            }
        }
        let [from, to] = [(); 2].map(|()| NodeId::new(rng.usize(..500)));
        let mut new = NewLsp::new(booked.to_string(), Request::new(from, to, constraints));
        new.install = false;
        let job = engine.plan_creation(new);
        booked += usize::from(job.and_then(|job| engine.book(job, &mut solver, now)).is_ok());
    }
    let start = Instant::now();
    let survey = engine.survey();
    let (copied, exposed) = (start.elapsed(), survey.exposures().count());
    println!(
        "\nAudit of {} services on 500 nodes, 90% protected: {exposed} exposed, in {:.0?}, of which {copied:.0?} is the survey",
        survey.services().len(),
        start.elapsed(),
    );
}

fn main() {
    let chosen = Vec::from_iter(std::env::args().skip(1).filter(|word| !word.starts_with('-')));
    for (name, bench) in [("point", point as fn()), ("protected", protected), ("audit", audit)] {
        if chosen.is_empty() || chosen.iter().any(|word| word == name) {
            bench();
        }
    }
}
