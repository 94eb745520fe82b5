//! Regrooming: the heuristic's time, and its gap to the integer program.
//!
//! Usage: `cargo bench -p algorithms --bench regroom -- [SEEDS]`
//!
//! The gap is taken to the program's bound, which ignores the order of moves and may be unproven,
//! so the true gap is no larger. A network is either fresh, never regroomed, or regroomed after
//! every 50 arrivals as in the paper.
#![allow(clippy::unwrap_used)]

#[path = "../tests/regroom/traffic.rs"]
mod traffic;

use std::time::Instant;

use algorithms::regroom::{Method, Plan, Problem, solve};
use traffic::{Setting, Traffic};

/// The heuristic's constants were chosen on seeds below this.
const FIRST_SEED: u64 = 1000;

/// A plan, and the milliseconds that it took.
fn timed(snapshot: &algorithms::Snapshot, problem: &Problem, method: Method) -> (Plan, f64) {
    let start = Instant::now();
    (solve(snapshot, problem, method).unwrap(), start.elapsed().as_secs_f64() * 1e3)
}

fn row(setting: Setting, periodic: bool, seeds: u64) {
    let (mut blocked, mut arcs, mut proven) = (0, 0, 0);
    let (mut cost, mut released, mut exact, mut bound) = (0, 0, 0, 0);
    let mut times = [Vec::new(), Vec::new()];
    for seed in FIRST_SEED..FIRST_SEED + seeds {
        let mut traffic = Traffic::new(setting, seed);
        traffic.run(2000);
        for _ in 0..20 {
            if periodic {
                let (snapshot, problem) = traffic.problem();
                traffic.apply(&solve(&snapshot, &problem, Method::Grasp).unwrap());
            }
            blocked += traffic.run(50);
        }
        let (snapshot, problem) = traffic.problem();
        let [grasp, ilp] = [Method::Grasp, Method::Ilp].map(|it| timed(&snapshot, &problem, it));
        arcs += problem.arcs.len() as u64;
        cost += problem.arcs.iter().map(|arc| arc.1).sum::<u64>();
        (released, exact) = (released + grasp.0.released, exact + ilp.0.released);
        bound += ilp.0.bound.unwrap();
        proven += u64::from(ilp.0.bound == Some(ilp.0.released));
        times[0].push(grasp.1);
        times[1].push(ilp.1);
    }
    let [grasp_ms, ilp_ms] = times.map(|mut times| {
        times.sort_by(f64::total_cmp);
        format!("{:.0}/{:.0}", times[times.len() / 2], times[times.len() - 1])
    });
    let gap = |whole: u64| 100.0 * (bound - released) as f64 / whole.max(1) as f64;
    println!(
        "| {} | {} | {} | {:.2}% | {} | {released} | {exact} | {bound} | {proven}/{seeds} | {:.1}% | {:.1}% | {grasp_ms} | {ilp_ms} |",
        if periodic { "periodic" } else { "fresh" },
        if setting.reuse { "reuse" } else { "new" },
        setting.erlangs,
        blocked as f64 / (10 * seeds) as f64,
        arcs / seeds,
        gap(bound),
        gap(cost - bound),
    );
}

fn main() {
    let seeds = std::env::args().find_map(|word| word.parse().ok()).unwrap_or(10);
    for (side, slots, reuse) in [(5, 100, false), (8, 150, true)] {
        let setting = Setting { side, wavelengths: 40, slots, erlangs: 50_000.0, reuse };
        let mut traffic = Traffic::new(setting, FIRST_SEED);
        traffic.run(300_000);
        let (snapshot, problem) = traffic.problem();
        let (plan, ms) = timed(&snapshot, &problem, Method::Grasp);
        let (arcs, clients) = (problem.arcs.len(), problem.clients.len());
        let (removed, moves) = (plan.removed.len(), plan.moves.len());
        println!("{arcs} arcs, {clients} clients: {removed} removed by {moves} moves, {ms:.0} ms");
    }
    println!(
        "\n| Network | Ties | Erlangs | Blocked | Arcs | Released: GRASP | ILP | Bound | ILP at bound \
         | Gap, released | Gap, kept | GRASP ms, median/most | ILP ms |\n|{}",
        "---|".repeat(13)
    );
    for (periodic, reuse) in [(false, true), (false, false), (true, true), (true, false)] {
        for erlangs in [60.0, 140.0, 220.0, 280.0].into_iter().filter(|_| seeds > 0) {
            row(Setting { erlangs, reuse, ..Setting::PAPER }, periodic, seeds);
        }
    }
}
