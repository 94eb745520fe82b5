//! The targets of negotiation, on the built binary.
//!
//! Usage: `cargo bench -p pce-server --bench peers -- [latency] [fit] [scale]`
#![allow(clippy::unwrap_used)]

#[allow(dead_code, unused_imports)]
#[path = "../../tests/support/mod.rs"]
mod support;

use std::time::Instant;

use pcep_codec::{
    MessageType, SetupType,
    object::{Object, Rp},
};
use serde_json::{Value, json};
use support::{
    Router, Server, pce,
    peers::Seat,
    run,
    wire::{ends, gbps, hops},
};

const DOMAINS: usize = 9;
const ROUTERS: usize = 50;
const ROUNDS: u32 = 1000;

/// One of a chain of domains. Each is a ring of routers, with two links to the next.
fn domain(own: usize, seats: &[Seat]) -> Server {
    let name = |domain: usize, router: usize| format!("d{domain}r{router}");
    let node = |domain, router| json!({"name": name(domain, router), "router_id": format!("10.{domain}.0.{router}"), "domain": domain + 1});
    let link = |from: String, to: String| json!({"from": from, "to": to, "bandwidth": "100G"});
    let mut nodes = Vec::from_iter((0..ROUTERS).map(|router| node(own, router)));
    let mut links =
        Vec::from_iter((0..ROUTERS).map(|it| link(name(own, it), name(own, (it + 1) % ROUTERS))));
    let mut config = format!("domain = {}\nholds.time = \"100ms\"\n", own + 1);
    for other in (0..DOMAINS).filter(|other| other.abs_diff(own) == 1) {
        config +=
            &format!("[[peer]]\naddress = \"{}\"\ndomain = {}\n", seats[other].address, other + 1);
        for [exit, entry] in [[20, 1], [30, 10]] {
            let [near, far] = if other > own { [exit, entry] } else { [entry, exit] };
            nodes.push(node(other, far));
            links.push(link(name(own, near), name(other, far)));
        }
    }
    seats[own].serve(&json!({"nodes": nodes, "links": links}), &config)
}

fn latency() {
    let seats = Vec::from_iter((0..DOMAINS).map(|_| Seat::new()));
    let servers = Vec::from_iter((0..DOMAINS).map(|own| domain(own, &seats)));
    servers.iter().for_each(Server::meet_peers);
    let mut router = Router::at(&servers[0], "d0r0");
    let (counts, mut id) = ([1, 2, 3, 5, DOMAINS], 0);
    let mut times = counts.map(|_| Vec::new());
    for _ in 0..ROUNDS {
        for (count, times) in counts.iter().zip(&mut times) {
            id += 1;
            let destination = format!("10.{}.0.25", count - 1);
            let rp = Object::mandatory(Rp::new(id, SetupType::RSVP));
            let request = [rp, ends("10.0.0.0", &destination), Object::mandatory(gbps(0.001))];
            let start = Instant::now();
            router.send(MessageType::REQUEST, request);
            let reply = router.expect(MessageType::REPLY);
            times.push(start.elapsed().as_secs_f64() * 1e6);
            assert!(!hops(&reply).is_empty());
        }
    }
    times.iter_mut().for_each(|times| times.sort_by(f64::total_cmp));
    println!("From a PCReq to its PCRep, held and confirmed in every domain\n");
    println!(
        "| Domains | Median, µs | 99th percentile | Median added for each domain |\n|---|---|---|---|"
    );
    let share = |times: &[f64], percent| times[times.len() * percent / 100];
    for (count, own) in counts.iter().zip(&times) {
        let added = (share(own, 50) - share(&times[0], 50)) / (count - 1).max(1) as f64;
        println!("| {count} | {:.0} | {:.0} | {added:.0} |", share(own, 50), share(own, 99));
    }
}

/// Runs the simulator, and prints its rows of some metrics.
fn simulate(words: &[&str], metrics: &[&str]) {
    let start = Instant::now();
    let (status, text, errors) = run(pce().args(words).arg("--json"));
    assert_eq!(status, 0, "{errors}");
    let results: Value = serde_json::from_str(&text).unwrap();
    println!("| Case | Series | Metric | Mean |\n|---|---|---|---|");
    for row in results["rows"].as_array().unwrap() {
        let [case, series, metric] =
            ["scenario", "algorithm", "metric"].map(|key| row[key].as_str().unwrap());
        if metrics.contains(&metric) {
            println!("| {case} | {series} | {metric} | {:.4} |", row["mean"].as_f64().unwrap());
        }
    }
    println!("\nThat took {:.1} s.", start.elapsed().as_secs_f64());
}

fn fit() {
    println!("The share of answered requests that fit when they are signalled\n");
    let scenario =
        concat!(env!("CARGO_MANIFEST_DIR"), "/../simulator/experiments/inter-domain.toml");
    let cases = "cases = ['I', 'II', 'III', 'IV', 'V']";
    simulate(&["simulate", scenario, "--set", cases], &["deployment_success"]);
}

fn scale() {
    println!("20 domains, each with 100 PCEs and 1,000 PCCs\n");
    let scenario = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/federation.toml");
    simulate(&["simulate", scenario], &["answered", "deployment_success", "asks"]);
}

fn main() {
    let named = Vec::from_iter(std::env::args().skip(1).filter(|word| !word.starts_with('-')));
    for (name, bench) in [("latency", latency as fn()), ("fit", fit), ("scale", scale)] {
        if named.is_empty() || named.iter().any(|it| it == name) {
            bench();
            println!();
        }
    }
}
