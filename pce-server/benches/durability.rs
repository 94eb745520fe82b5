//! What durability costs, through the built binary: creations a second, a restart with 100,000
//! LSPs, and a failover with as many. The last needs `etcd`.
//!
//! Usage: `cargo bench --bench durability`
#![allow(clippy::unwrap_used)]

#[path = "../../tests/support/etcd.rs"]
#[allow(dead_code)]
mod etcd;
#[allow(dead_code)]
mod rig;

use std::{fs::File, io::Write, path::Path, process::Command, time::Instant};

use rig::{Client, Server};
use serde_json::{Value, json};
use tempfile::TempDir;

const LSPS: usize = 100_000;
const CLIENTS: usize = 64;
/// The network is a grid with so many nodes on a side.
const SIDE: usize = 10;

fn start(folder: &Path, config: &str) -> Server {
    Server::start(folder, &format!("topology = \"grid.json\"\n{config}"))
}

impl Server {
    fn until(&self, duty: &str) -> &Self {
        self.wait_for("status", |status| status["duty"] == duty);
        self
    }

    /// Returns the creations a second.
    fn fill(&self) -> f64 {
        let start = Instant::now();
        let create = |first: usize| {
            let (mut client, mut rng) =
                (Client::connect(self.http).unwrap(), fastrand::Rng::with_seed(first as u64));
            for number in (first..LSPS).step_by(CLIENTS) {
                let from = rng.usize(..SIDE * SIDE);
                let to = (from + rng.usize(1..SIDE * SIDE)) % (SIDE * SIDE);
                let lsp = json!({"name": format!("lsp-{number}"), "from": from, "to": to, "bandwidth": "1M", "install": false});
                assert_eq!(client.call("POST", "/api/v1/lsps", &lsp.to_string()).0, 201);
            }
        };
        std::thread::scope(|scope| {
            (0..CLIENTS).for_each(|first| drop(scope.spawn(move || create(first))))
        });
        LSPS as f64 / start.elapsed().as_secs_f64()
    }

    /// Each LSP's ID, name and links.
    fn paths(&self) -> Vec<String> {
        let (mut all, mut cursor) = (Vec::new(), Some("0".to_owned()));
        while let Some(from) = cursor {
            let page = self.get(&format!("lsps?limit=10000&cursor={from}"));
            let line =
                |it: &Value| format!("{} {} {}", it["id"], it["name"], it["paths"][0]["links"]);
            all.extend(page["items"].as_array().unwrap().iter().map(line));
            cursor = page["next"].as_str().map(str::to_owned);
        }
        assert_eq!(all.len(), LSPS);
        all
    }
}

/// How often a second this disk takes a page and a flush.
fn flushes(folder: &Path) -> f64 {
    let (mut file, start) = (File::create(folder.join("flushes")).unwrap(), Instant::now());
    for _ in 0..500 {
        file.write_all(&[1; 4096]).unwrap();
        file.sync_data().unwrap();
    }
    500.0 / start.elapsed().as_secs_f64()
}

fn main() {
    let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let (folder, count) = (folder.path(), SIDE * SIDE);
    let spans = (0..count).flat_map(|at| [(at, at + 1), (at, at + SIDE)]);
    let spans = spans.filter(|&(from, to)| to < count && (to - from > 1 || to % SIDE > 0));
    let link = |(from, to): (usize, usize)| json!({"from": from.to_string(), "to": to.to_string(), "bandwidth": "100G"});
    let nodes = Vec::from_iter((0..count).map(|at| json!({"name": at.to_string()})));
    let grid = json!({"nodes": nodes, "links": Vec::from_iter(spans.map(link))});
    std::fs::write(folder.join("grid.json"), grid.to_string()).unwrap();

    println!(
        "{LSPS} bookings from {CLIENTS} clients; the disk takes {:.0} flushes a second\n",
        flushes(folder)
    );
    println!(
        "| State | Creations a second | Of that in memory | LSPs in a commit | Leading again after kill -9 |"
    );
    println!("|---|---|---|---|---|");
    let in_memory = start(folder, "").until("active").fill();
    println!("| Memory | {in_memory:.0} | | | |");
    let measure = |name, config: &str, has_standby: bool| {
        let server = start(folder, config);
        server.until("active");
        let standby = has_standby.then(|| start(folder, config));
        standby.iter().for_each(|it| _ = it.until("standby"));
        let (rate, before) = (server.fill(), server.paths());
        let group = LSPS as f64 / server.get("status")["commits"].as_f64().unwrap();
        let killed = Instant::now();
        drop(server);
        let next = standby.unwrap_or_else(|| start(folder, config));
        next.until("active");
        let (seconds, share) = (killed.elapsed().as_secs_f64(), rate / in_memory);
        assert!(next.paths() == before, "an LSP is lost or has moved");
        println!("| {name} | {rate:.0} | {share:.2} | {group:.0} | {seconds:.2} s |");
    };
    measure("A directory", "state_dir = \"state\"", false);
    if Command::new("etcd").arg("--version").output().is_ok() {
        let etcd = etcd::Etcd::start();
        measure("etcd, with a standby", &etcd.config(), true);
    }
}
