//! Memory under churn: LSPs come and go, routers reconnect, links fail, and requests arrive.

use std::time::{Duration, Instant};

use crate::lab::{Lab, Load, MIB, median, table, target};

const FLAGS: &str = "--routers 1000 --lsps 50000 -b 10k --churn 1000 --reconnects 2 --rate 500";
/// How much more than in the second quarter of the run memory may be in the last, and be flat.
const TOLERANCE: f64 = 0.05;

pub(crate) fn run(lab: &Lab) {
    let minutes = std::env::var("CHURN_MINUTES").map_or(20, |text| text.parse::<u64>().unwrap());
    let network = lab.network(2_000, 4);
    let server = lab.serve(&network);
    let page = server.get("links?limit=10000");
    let links = Vec::from_iter(
        page["items"].as_array().unwrap().iter().map(|link| link["id"].as_str().unwrap()),
    );
    let load = Load::start(server.pcep, &network, &format!("{FLAGS} --duration 30days"));
    let (start, mut rng, mut samples) = (Instant::now(), fastrand::Rng::with_seed(1), Vec::new());
    for second in 1..=minutes * 60 {
        let route = format!("links/{}", links[rng.usize(..links.len())]);
        for (state, before_end) in [(r#"{"up": false}"#, 500), (r#"{"up": true}"#, 0)] {
            server.call("PATCH", &route, state).unwrap();
            let due = start + Duration::from_millis(second * 1000 - before_end);
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
        }
        samples.push(server.memory() / MIB);
    }
    let lsps = server.get("lsps?limit=1")["total"].as_f64().unwrap();
    let report = load.stop();
    assert!(lsps > 45_000.0, "only {lsps} LSPs are left");
    assert_eq!(["/sessions_lost", "/errors"].map(|key| report.get(key)), [0.0; 2]);
    let title = format!("`{FLAGS}`, and a link fails and returns each second");
    table(&title, "Minutes | Median memory, MiB | Most");
    let quarters = samples.chunks(samples.len() / 4).zip(1..).map(|(quarter, number)| {
        let (middle, most) =
            (median(quarter.to_vec()), quarter.iter().copied().fold(0.0, f64::max));
        println!("| To {} | {middle:.1} | {most:.1} |", (minutes * number) as f64 / 4.0);
        middle
    });
    let quarters = Vec::from_iter(quarters);
    println!("\n{} requests and {} updates.\n", report.get("/requests"), report.get("/updates"));
    target(
        &format!("{minutes} minutes of churn"),
        "Memory flat",
        format!("{:.1} MiB in the last quarter", quarters[3]),
        format!("{:.1} MiB in the second", quarters[1]),
        quarters[3] <= quarters[1] * (1.0 + TOLERANCE),
    );
}
