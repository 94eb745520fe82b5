//! A link with 10,000 delegated LSPs fails.

use std::{
    path::Path,
    time::{Duration, SystemTime},
};

use crate::{
    floor::Floor,
    lab::{Lab, Load, median, table, target, until_idle},
};

const LSPS: usize = 10_000;
const ROUTERS: &str = "--routers 500 -b 10k";

/// The link that most random LSPs use.
fn busiest(lab: &Lab, network: &Path) -> String {
    let server = lab.serve(network);
    let _load = Load::start(server.pcep, network, &format!("{ROUTERS} --lsps 5000 --duration 1h"));
    let (mut links, mut cursor) = (Vec::new(), Some("0".to_owned()));
    while let Some(from) = cursor {
        let page = server.get(&format!("links?limit=10000&cursor={from}"));
        links.extend(page["items"].as_array().unwrap().iter().map(|link| {
            (link["forward"]["booked"].as_u64(), link["id"].as_str().unwrap().to_owned())
        }));
        cursor = page["next"].as_str().map(str::to_owned);
    }
    links.into_iter().max().unwrap().1
}

/// The milliseconds from sending the failure over HTTP until a router has read the last PCUpd.
fn once(lab: &Lab, network: &Path, link: &str, setup: &str) -> f64 {
    let server = lab.serve(network);
    let flags = format!("{ROUTERS} --lsps {LSPS} --through {link} --setup {setup} --duration 1h");
    let load = Load::start(server.pcep, network, &flags);
    let on_link = format!("lsps?limit=1&link={link}");
    assert_eq!(server.get(&on_link)["total"], LSPS);
    let start = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
    server.call("PATCH", &format!("links/{link}"), r#"{"up": false}"#).unwrap();
    std::thread::sleep(Duration::from_millis(500));
    until_idle(&server);
    server.wait_for(&on_link, |page| page["total"] == 0);
    server.wait_for("lsps?limit=1&state=up", |page| page["total"] == LSPS);
    let report = load.stop().sound();
    assert_eq!(report.get("/updates"), LSPS as f64);
    (report.get("/last_update_unix_s") - start) * 1e3
}

pub(crate) fn run(lab: &Lab) {
    table(
        "The busiest link fails under 10,000 LSPs of 500 routers",
        "Nodes | Setup | Last PCUpd read, ms",
    );
    let mut times = Vec::new();
    for nodes in [500, 10_000] {
        let network = lab.network(nodes, 4);
        let link = busiest(lab, &network);
        for setup in ["rsvp", "sr"] {
            let time = median((0..3).map(|_| once(lab, &network, &link, setup)).collect());
            println!("| {nodes} | {setup} | {time:.0} |");
            times.push(time);
        }
    }
    println!();
    let (floor, network) = (Floor::start(150.0), lab.network(500, 4));
    let floor =
        Load::start(floor.pcep, &network, &format!("{ROUTERS} --window 1 --duration 1s")).finish();
    let [least, most] =
        [f64::min, f64::max].map(|pick| times.iter().copied().reduce(pick).unwrap());
    target(
        "A link with 10,000 delegated LSPs fails",
        "Last PCUpd within 250 ms",
        format!("{least:.0} to {most:.0} ms"),
        format!(
            "As many bare TCP answers: {:.0} ms",
            LSPS as f64 * 1e3 / floor.get("/answers_per_s")
        ),
        most <= 250.0,
    );
}
