//! The time of one point of the thesis, and GRASP against the ILP on states that traffic has made.
//!
//! Usage: `cargo bench -p simulator -- [point] [regroom]`
#![allow(clippy::unwrap_used)]

use std::{num::NonZeroUsize, time::Instant};

use algorithms::{Constraints, regroom::Method};
use simulator::{Error, Experiment, Options, Scenario};

/// As in the `pce` binary.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn bandwidth_alone(request: toml::Table, _: &ted::Topology) -> Result<Constraints, Error> {
    let mut constraints = Constraints::default();
    constraints.bandwidth = request["bandwidth"].as_str().unwrap().parse().unwrap();
    Ok(constraints)
}

fn scenario(experiment: &str, overrides: &[&str]) -> Scenario {
    let mut options = Options::new(bandwidth_alone);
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
    for (algorithm, load) in [("imlpc", 1900), ("imlpc", 2400), ("imlpc", 3000), ("scarcity", 2400)]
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

/// The gap is to the ILP's bound, so the true one is no larger.
fn regroom_row(regroomed: bool, load: u32) {
    const STATES: usize = 20;
    let every = if regroomed { "vnt.reoptimize.requests = 50" } else { "" };
    // Each run ends one request before its next reoptimisation is due.
    let size = format!("run = {{ warm_up = 1500, requests = 499, replications = {STATES} }}");
    let point =
        format!("series = [{{ name = 'split', vnt.split = true }}]\ntraffic.loads = [{load}]");
    let scenario = scenario("grooming", &[&size, &point, every]);
    let (mut times, mut freed) = ([Vec::new(), Vec::new()], [0, 0]);
    let (mut lit, mut bound, mut proven) = (0, 0, 0);
    for engine in scenario.final_states() {
        let regrooming = engine.unwrap().regrooming();
        lit += regrooming.problem().1.arcs.iter().map(|(_, channels)| channels).sum::<u64>();
        for (at, method) in [Method::Grasp, Method::Ilp].into_iter().enumerate() {
            let start = Instant::now();
            let plan = regrooming.solve(method).unwrap();
            times[at].push(start.elapsed().as_secs_f64() * 1e3);
            freed[at] += plan.released;
            bound += plan.bound.unwrap_or(0);
            proven += usize::from(plan.bound == Some(plan.released));
        }
    }
    let [grasp_ms, ilp_ms] = times.map(|mut times| {
        times.sort_by(f64::total_cmp);
        format!("{:.1} / {:.1}", times[STATES / 2], times[STATES - 1])
    });
    println!(
        "| {} | {load} | {:.2}% | {lit} | {} | {} | {bound} | {proven} of {STATES} | {:.1}% | {grasp_ms} | {ilp_ms} |",
        if regroomed { "every 50" } else { "never" },
        100.0 * blocking(&scenario),
        freed[0],
        freed[1],
        100.0 * (bound - freed[0]) as f64 / bound.max(1) as f64,
    );
}

fn regroom() {
    println!(
        "\n| Regroomed | Erlang | Blocked | Channels lit | Freed by GRASP | by the ILP | Bound \
         | ILP at bound | Gap | GRASP ms, median / most | ILP ms |\n|{}",
        "---|".repeat(11)
    );
    for regroomed in [true, false] {
        [120, 200, 280, 360].into_iter().for_each(|load| regroom_row(regroomed, load));
    }
}

fn main() {
    let chosen = Vec::from_iter(std::env::args().skip(1).filter(|word| !word.starts_with('-')));
    for (name, bench) in [("point", point as fn()), ("regroom", regroom)] {
        if chosen.is_empty() || chosen.iter().any(|word| word == name) {
            bench();
        }
    }
}
