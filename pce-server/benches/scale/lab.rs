//! Networks, servers and loads, and the printing of results.

use std::{
    fmt::Display,
    fs::File,
    io::{BufRead, BufReader},
    net::SocketAddr,
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::Duration,
};

use serde_json::Value;
use tempfile::TempDir;

use crate::rig::{Server, pce};

pub(crate) const MIB: f64 = 1024.0 * 1024.0;

pub(crate) struct Lab(TempDir);

impl Lab {
    pub(crate) fn new() -> Self {
        Self(TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap())
    }

    pub(crate) fn folder(&self) -> &Path {
        self.0.path()
    }

    /// The file of a carrier-like network, with a mean degree.
    pub(crate) fn network(&self, nodes: usize, degree: usize) -> PathBuf {
        let file = self.folder().join(format!("{nodes}-{degree}.json"));
        if !file.exists() {
            let words = format!("topology generate --nodes {nodes} --degree {degree}");
            let status = pce().args(words.split(' ')).stdout(File::create(&file).unwrap()).status();
            assert!(status.unwrap().success());
        }
        file
    }

    /// A server with the default settings, once it has built its index.
    pub(crate) fn serve(&self, network: &Path) -> Server {
        self.serve_with(network, "")
    }

    pub(crate) fn serve_with(&self, network: &Path, config: &str) -> Server {
        let server = Server::start(self.folder(), &format!("topology = {network:?}\n{config}"));
        server.wait_for("status", |_| true);
        until_idle(&server);
        server
    }
}

/// Waits until a server uses next to no CPU.
pub(crate) fn until_idle(server: &Server) {
    loop {
        let before = server.cpu();
        std::thread::sleep(Duration::from_millis(200));
        if server.cpu() - before < 0.01 {
            return;
        }
    }
}

/// A `pce load` process.
pub(crate) struct Load(Option<Child>);

impl Drop for Load {
    fn drop(&mut self) {
        self.0.iter_mut().for_each(|child| _ = (child.kill(), child.wait()));
    }
}

impl Load {
    /// Returns once its routers are synchronised.
    pub(crate) fn start(pcep: SocketAddr, network: &Path, flags: &str) -> Self {
        let mut command = pce();
        command.args(["load", "--json", "--pce", &pcep.to_string(), "--topology"]).arg(network);
        command.args(flags.split_whitespace()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut load = Self(Some(command.spawn().unwrap()));
        let errors = load.0.as_mut().unwrap().stderr.take().unwrap();
        let mut said = Vec::new();
        for line in BufReader::new(errors).lines().map(Result::unwrap) {
            if line.starts_with("synchronised") {
                return load;
            }
            said.push(line);
        }
        panic!("pce load {flags}: {}", said.join("\n"));
    }

    pub(crate) fn finish(self) -> Report {
        self.wait().sound()
    }

    pub(crate) fn stop(self) -> Report {
        let id = self.0.as_ref().unwrap().id().to_string();
        assert!(Command::new("sh").args(["-c", "kill $0", &id]).status().unwrap().success());
        self.wait()
    }

    fn wait(mut self) -> Report {
        let output = self.0.take().unwrap().wait_with_output().unwrap();
        Report(serde_json::from_slice(&output.stdout).unwrap())
    }
}

pub(crate) struct Report(Value);

impl Report {
    /// Fails if a request was left unanswered, a session was lost, or anything met an error.
    pub(crate) fn sound(self) -> Self {
        let faults =
            ["/unanswered", "/refused", "/errors", "/sessions_lost"].map(|key| self.get(key));
        assert_eq!(faults, [0.0; 4], "{}", self.0);
        self
    }

    /// The number at a JSON pointer.
    pub(crate) fn get(&self, pointer: &str) -> f64 {
        let number = self.0.pointer(pointer).and_then(Value::as_f64);
        number.unwrap_or_else(|| panic!("no {pointer} in {}", self.0))
    }
}

pub(crate) fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Starts a table.
pub(crate) fn table(title: &str, headings: &str) {
    println!("{title}\n\n| {headings} |\n|{}", "---|".repeat(headings.split('|').count()));
}

/// A line of the summary that `benches/run` gathers.
pub(crate) fn target(
    work: &str,
    aim: &str,
    measured: impl Display,
    floor: impl Display,
    is_met: bool,
) {
    let verdict = if is_met { "met" } else { "missed" };
    println!("target: {work} | {aim} | {measured} | {floor} | {verdict}");
}
