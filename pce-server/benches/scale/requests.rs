//! From PCReq to PCRep: 500 routers, one request in each message.

use std::{
    net::{Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
};

use serde_json::Value;

use crate::{
    floor::Floor,
    lab::{Lab, Load, Report, table, target},
    rig::pce,
};

/// AS 7018 as CAIDA mapped it, with the addresses that PCEP needs and its lengths as metrics.
fn real(lab: &Lab) -> Option<PathBuf> {
    let file = PathBuf::from(std::env::var_os("TOPOHUB")?).join("caida/2024-08/7018.json");
    let output = pce().args(["topology", "convert"]).arg(file).output().unwrap();
    let mut network: Value = serde_json::from_slice(&output.stdout).unwrap();
    let address = |number: u32| Value::from(Ipv4Addr::from(number).to_string());
    for (node, at) in network["nodes"].as_array_mut()?.iter_mut().zip(0x0a00_0001..) {
        node["router_id"] = address(at);
    }
    for (link, at) in network["links"].as_array_mut()?.iter_mut().zip((0x6440_0000..).step_by(2)) {
        (link["from_ip"], link["to_ip"]) = (address(at), address(at + 1));
        link["te_metric"] =
            (link["length_km"].as_f64().unwrap_or(1.0).max(1.0).round() as u64).into();
        link["bandwidth"] = "100G".into();
    }
    let file = lab.folder().join("7018.json");
    std::fs::write(&file, network.to_string()).unwrap();
    Some(file)
}

/// Of three runs, the one with the middle value of a figure; and the highest value.
fn middle(pcep: SocketAddr, network: &Path, flags: &str, figure: &str) -> (Report, f64) {
    let flags = format!("--routers 500 --duration 3s {flags}");
    let mut reports = Vec::from_iter((0..3).map(|_| Load::start(pcep, network, &flags).finish()));
    reports.sort_by(|a, b| a.get(figure).total_cmp(&b.get(figure)));
    let highest = reports[2].get(figure);
    (reports.swap_remove(1), highest)
}

pub(crate) fn run(lab: &Lab) {
    const RATE: &str = "/answers_per_s";
    const P99: &str = "/latency_us/p99";
    let loads = [("--rate 20000", P99), ("--rate 200000", P99), ("--window 16", RATE)];
    let headings = "Network | Load | Answers a second | Median, µs | 99th percentile | CPU, µs each \
        | Floor: a second | Median | 99th percentile";
    table("From PCReq to PCRep, 500 routers", headings);
    let networks = [("Generated", Some(lab.network(500, 4))), ("AS 7018", real(lab))];
    let mut rows = Vec::new();
    for (name, network) in networks.into_iter().filter_map(|(name, file)| Some((name, file?))) {
        let server = lab.serve(&network);
        for (flags, figure) in loads {
            let before = server.cpu();
            let (ours, highest) = middle(server.pcep, &network, flags, figure);
            let cpu = (server.cpu() - before) * 1e6 / (3.0 * ours.get("/requests"));
            assert_eq!(ours.get("/paths"), ours.get("/requests"), "a request had no path");
            let floor = Floor::start(ours.get("/bytes_received") / ours.get("/requests"));
            let (floor, _) = middle(floor.pcep, &network, flags, figure);
            let [left, right] = [&ours, &floor].map(|report| {
                let [rate, p50, p99] = [RATE, "/latency_us/p50", P99].map(|key| report.get(key));
                format!("{rate:.0} | {p50:.0} | {p99:.0}")
            });
            println!("| {name} | `{flags}` | {left} | {cpu:.1} | {right} |");
            rows.push([ours.get(figure), floor.get(figure), highest]);
        }
    }
    println!();
    // Each target is judged on the network that does worse.
    let of_load = |at| rows.iter().skip(at).step_by(loads.len());
    let [p99, floor_p99, worst] = *of_load(0).max_by(|a, b| a[0].total_cmp(&b[0])).unwrap();
    let [most, floor_most, _] = *of_load(2).min_by(|a, b| a[0].total_cmp(&b[0])).unwrap();
    let (work, echo) =
        ("PCReq to PCRep over TCP, 500 nodes, 16 waiting at each router", "A bare TCP answer");
    let floor = format!("{echo}: {floor_most:.0}");
    target(work, "200,000 a second", format!("{most:.0}"), floor, most >= 200_000.0);
    let (work, floor) =
        ("The same at a fixed 20,000 a second", format!("{echo}: {floor_p99:.0} µs"));
    target(
        work,
        "99% within 1 ms",
        format!("{p99:.0} µs; {worst:.0} in the worst of three runs"),
        floor,
        p99 < 1000.0,
    );
}
