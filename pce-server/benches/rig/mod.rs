//! What the benchmarks share: a `pce serve` process, and an HTTP client that costs little.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::{SocketAddr, TcpListener, TcpStream},
    path::Path,
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

use serde_json::Value;

pub(crate) fn pce() -> Command {
    Command::new(env!("CARGO_BIN_EXE_pce"))
}

pub(crate) fn free_port() -> SocketAddr {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap()
}

pub(crate) struct Client(BufReader<TcpStream>);

impl Client {
    pub(crate) fn connect(address: SocketAddr) -> Option<Self> {
        let stream = TcpStream::connect(address).ok()?;
        stream.set_nodelay(true).unwrap();
        Some(Self(BufReader::new(stream)))
    }

    pub(crate) fn call(&mut self, method: &str, route: &str, body: &str) -> (u16, Vec<u8>) {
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

/// It logs as by default, to nowhere. Dropping it is `kill -9`.
pub(crate) struct Server {
    child: Child,
    pub(crate) http: SocketAddr,
    pub(crate) pcep: SocketAddr,
}

impl Drop for Server {
    fn drop(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }
}

impl Server {
    pub(crate) fn start(folder: &Path, config: &str) -> Self {
        let (http, pcep) = (free_port(), free_port());
        let file = folder.join(format!("{}.toml", http.port()));
        std::fs::write(&file, config).unwrap();
        let mut command = pce();
        command.args(["serve", "--pcep", &pcep.to_string(), "--http", &http.to_string()]);
        let child = command.arg("--config").arg(file).stderr(Stdio::null()).spawn().unwrap();
        Self { child, http, pcep }
    }

    pub(crate) fn call(&self, method: &str, route: &str, body: &str) -> Option<Value> {
        let (_, body) = Client::connect(self.http)?.call(method, &format!("/api/v1/{route}"), body);
        serde_json::from_slice(&body).ok()
    }

    pub(crate) fn get(&self, route: &str) -> Value {
        self.call("GET", route, "").unwrap()
    }

    /// Waits until the server listens, and its answer on a route will do.
    pub(crate) fn wait_for(&self, route: &str, will_do: impl Fn(&Value) -> bool) {
        let start = Instant::now();
        while !self.call("GET", route, "").is_some_and(|answer| will_do(&answer)) {
            assert!(start.elapsed() < Duration::from_secs(120), "gave up waiting for {route}");
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    /// Its resident memory, in bytes.
    pub(crate) fn memory(&self) -> f64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
        line.trim_end_matches("kB").trim().parse::<f64>().unwrap() * 1024.0
    }

    /// The seconds of CPU that its present threads have used.
    pub(crate) fn cpu(&self) -> f64 {
        let threads = std::fs::read_dir(format!("/proc/{}/task", self.child.id())).unwrap();
        let nanoseconds = threads.flatten().filter_map(|thread| {
            let text = std::fs::read_to_string(thread.path().join("schedstat")).ok()?;
            text.split(' ').next()?.parse::<f64>().ok()
        });
        nanoseconds.sum::<f64>() / 1e9
    }
}
