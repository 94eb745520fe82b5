//! What durability costs, through the built binary: creations a second, a restart with 100,000
//! LSPs, and a failover with as many. The last needs `etcd`.
//!
//! Usage: `cargo bench --bench durability`
#![allow(clippy::unwrap_used)]

#[path = "../../tests/support/etcd.rs"]
#[allow(dead_code)]
mod etcd;

use std::{
    fs::File,
    io::{BufRead, BufReader, Read, Write},
    net::{SocketAddr, TcpListener, TcpStream},
    path::Path,
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

use serde_json::{Value, json};
use tempfile::TempDir;

const LSPS: usize = 100_000;
const CLIENTS: usize = 64;
/// The network is a grid with so many nodes on a side.
const SIDE: usize = 10;

struct Client(BufReader<TcpStream>);

impl Client {
    fn connect(address: SocketAddr) -> Option<Self> {
        let stream = TcpStream::connect(address).ok()?;
        stream.set_nodelay(true).unwrap();
        Some(Self(BufReader::new(stream)))
    }

    fn call(&mut self, method: &str, route: &str, body: &str) -> (u16, Vec<u8>) {
        let head =
            "HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json\r\ncontent-length:";
        let request = format!("{method} {route} {head} {}\r\n\r\n{body}", body.len());
        self.0.get_mut().write_all(request.as_bytes()).unwrap();
        let lines = self.0.by_ref().lines().map(Result::unwrap);
        let lines = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
        let length = lines.iter().find_map(|line| line.strip_prefix("content-length: "));
        let mut answer = vec![0; length.unwrap().parse().unwrap()];
        self.0.read_exact(&mut answer).unwrap();
        (lines[0][9..12].parse().unwrap(), answer)
    }
}

struct Server(Child, SocketAddr);

impl Drop for Server {
    fn drop(&mut self) {
        self.0.kill().unwrap();
        self.0.wait().unwrap();
    }
}

impl Server {
    fn start(folder: &Path, config: &str) -> Self {
        let http = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let file = folder.join(format!("{}.toml", http.port()));
        std::fs::write(&file, format!("topology = \"grid.json\"\n{config}")).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_pce"));
        command.args(["serve", "--pcep", "127.0.0.1:0", "--http", &http.to_string(), "--config"]);
        Self(command.arg(file).stderr(Stdio::null()).spawn().unwrap(), http)
    }

    fn get(&self, route: &str) -> Option<Value> {
        let (_, body) = Client::connect(self.1)?.call("GET", &format!("/api/v1/{route}"), "");
        serde_json::from_slice(&body).ok()
    }

    fn until(&self, duty: &str) -> &Self {
        while self.get("status").is_none_or(|status| status["duty"] != duty) {
            std::thread::sleep(Duration::from_millis(10));
        }
        self
    }

    /// Returns the creations a second.
    fn fill(&self) -> f64 {
        let start = Instant::now();
        let create = |first: usize| {
            let (mut client, mut rng) =
                (Client::connect(self.1).unwrap(), fastrand::Rng::with_seed(first as u64));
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
            let page = self.get(&format!("lsps?limit=10000&cursor={from}")).unwrap();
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
    let in_memory = Server::start(folder, "").until("active").fill();
    println!("| Memory | {in_memory:.0} | | | |");
    let measure = |name, config: &str, has_standby: bool| {
        let server = Server::start(folder, config);
        server.until("active");
        let standby = has_standby.then(|| Server::start(folder, config));
        standby.iter().for_each(|it| _ = it.until("standby"));
        let (rate, before) = (server.fill(), server.paths());
        let group = LSPS as f64 / server.get("status").unwrap()["commits"].as_f64().unwrap();
        let start = Instant::now();
        drop(server);
        let next = standby.unwrap_or_else(|| Server::start(folder, config));
        next.until("active");
        let (seconds, share) = (start.elapsed().as_secs_f64(), rate / in_memory);
        assert!(next.paths() == before, "an LSP is lost or has moved");
        println!("| {name} | {rate:.0} | {share:.2} | {group:.0} | {seconds:.2} s |");
    };
    measure("A directory", "state_dir = \"state\"", false);
    if Command::new("etcd").arg("--version").output().is_ok() {
        let etcd = etcd::Etcd::start();
        measure("etcd, with a standby", &etcd.config(), true);
    }
}
