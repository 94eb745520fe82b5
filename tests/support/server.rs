//! A `pce serve` process on ports of its own.

use std::{
    io::{BufRead, BufReader},
    net::SocketAddr,
    process::{Child, Command, ExitStatus, Stdio},
    sync::{Arc, Mutex},
};

use serde_json::Value;
use tempfile::TempDir;

use super::{eventually, pce, run, square};

pub(crate) struct Server {
    child: Child,
    logs: Arc<Mutex<Vec<String>>>,
    agent: ureq::Agent,
    pub(crate) pcep: SocketAddr,
    pub(crate) http: SocketAddr,
    pub(crate) directory: TempDir,
}

impl Server {
    /// On [`square`], with the default settings.
    pub(crate) fn start() -> Self {
        Self::with(Some(&square()), "")
    }

    pub(crate) fn with(topology: Option<&Value>, config: &str) -> Self {
        let mut command = pce();
        command.args(["serve", "--pcep", "127.0.0.1:0", "--http", "127.0.0.1:0"]);
        Self::spawn(command, topology, config)
    }

    /// Runs a `pce serve` command, adding a configuration file, and waits until it listens.
    pub(crate) fn spawn(mut command: Command, topology: Option<&Value>, config: &str) -> Self {
        let directory = TempDir::new().unwrap();
        let file = directory.path().join("pce.toml");
        let mut config = config.to_owned();
        if let Some(topology) = topology {
            std::fs::write(directory.path().join("network.json"), topology.to_string()).unwrap();
            config.insert_str(0, "topology = \"network.json\"\n");
        }
        std::fs::write(&file, config).unwrap();
        command.args(["--log-format", "json", "--config"]).arg(file);
        let mut child = command.stdin(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let logs = Arc::<Mutex<Vec<String>>>::default();
        let (lines, sink) = (BufReader::new(child.stderr.take().unwrap()).lines(), logs.clone());
        std::thread::spawn(move || {
            lines.map_while(Result::ok).for_each(|line| sink.lock().unwrap().push(line))
        });
        let agent =
            ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().into();
        let unknown = SocketAddr::from(([127, 0, 0, 1], 0));
        let mut server = Self { child, logs, agent, pcep: unknown, http: unknown, directory };
        let listening: Value = serde_json::from_str(&eventually("the server to listen", || {
            assert_eq!(server.child.try_wait().unwrap(), None, "the server has exited");
            server.find_log("listening;")
        }))
        .unwrap();
        [server.pcep, server.http] =
            ["pcep", "http"].map(|key| listening[key].as_str().unwrap().parse().unwrap());
        server
    }

    pub(crate) fn find_log(&self, text: &str) -> Option<String> {
        self.logs.lock().unwrap().iter().find(|line| line.contains(text)).cloned()
    }

    /// Waits for a log line with some text in it.
    #[track_caller]
    pub(crate) fn log(&self, text: &str) -> String {
        eventually(&format!("a log line with {text:?}"), || self.find_log(text))
    }

    /// The status, content type and body. A route with no leading `/` is under `/api/v1/`.
    pub(crate) fn raw(&self, method: &str, route: &str, body: &str) -> (u16, String, String) {
        let prefix = if route.starts_with('/') { "" } else { "/api/v1/" };
        let request = ureq::http::Request::builder()
            .method(method)
            .uri(format!("http://{}{prefix}{route}", self.http));
        let mut response = self
            .agent
            .run(request.header("content-type", "application/json").body(body).unwrap())
            .unwrap();
        let kind = response
            .headers()
            .get("content-type")
            .map_or("", |kind| kind.to_str().unwrap())
            .to_owned();
        (response.status().as_u16(), kind, response.body_mut().read_to_string().unwrap())
    }

    pub(crate) fn call(&self, method: &str, route: &str, body: &Value) -> (u16, Value) {
        let (status, _, text) =
            self.raw(method, route, &if body.is_null() { String::new() } else { body.to_string() });
        (status, serde_json::from_str(&text).unwrap_or(Value::Null))
    }

    /// A call that must succeed.
    #[track_caller]
    pub(crate) fn ok(&self, method: &str, route: &str, body: &Value) -> Value {
        let (status, value) = self.call(method, route, body);
        assert!((200..300).contains(&status), "{method} {route}: {value}");
        value
    }

    #[track_caller]
    pub(crate) fn get(&self, route: &str) -> Value {
        self.ok("GET", route, &Value::Null)
    }

    /// Waits until a route's answer has a value at a JSON pointer, and returns the answer.
    #[track_caller]
    pub(crate) fn until(&self, route: &str, pointer: &str, expected: impl Into<Value>) -> Value {
        let expected = expected.into();
        eventually(&format!("{route} to have {expected} at {pointer}"), || {
            Some(self.get(route))
                .filter(|found| found.pointer(pointer).unwrap_or(&Value::Null) == &expected)
        })
    }

    /// Waits until the LSP with a name has a value at a JSON pointer, and returns the LSP.
    #[track_caller]
    pub(crate) fn lsp(&self, name: &str, pointer: &str, expected: impl Into<Value>) -> Value {
        self.until(&format!("lsps?name={name}"), &format!("/items/0{pointer}"), expected)["items"]
            [0]
        .take()
    }

    /// Gigabits per second booked on a link, from its `from` to its `to`.
    pub(crate) fn booked(&self, link: &str) -> f64 {
        self.get(&format!("links/{link}"))["forward"]["booked"].as_f64().unwrap() / 1e9
    }

    /// Runs a command, given as words, against this server.
    pub(crate) fn cli(&self, words: &str) -> (i32, String, String) {
        run(pce().args(words.split_whitespace()).env("PCE_SERVER", self.http.to_string()))
    }

    pub(crate) fn pid(&self) -> u32 {
        self.child.id()
    }

    /// Sends it a signal, such as `STOP`.
    pub(crate) fn signal(&self, name: &str) {
        assert_eq!(run(Command::new("kill").args(["-s", name, &self.pid().to_string()])).0, 0);
    }

    /// Replaces the whole configuration file, sends SIGHUP, and returns the log line of the outcome.
    pub(crate) fn reload(&self, config: &str) -> String {
        let outcomes = || {
            let logs = self.logs.lock().unwrap();
            let is_outcome =
                |it: &&String| it.contains(" reloaded") || it.contains("old one stays");
            Vec::from_iter(logs.iter().filter(is_outcome).cloned())
        };
        let before = outcomes().len();
        std::fs::write(self.directory.path().join("pce.toml"), config).unwrap();
        self.signal("HUP");
        eventually("the reload", || outcomes().get(before).cloned())
    }

    pub(crate) fn terminate(&mut self) -> ExitStatus {
        self.signal("TERM");
        eventually("the server to exit", || self.child.try_wait().unwrap())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        let panicked = self.find_log("panicked at");
        if std::thread::panicking() {
            let logs = self.logs.lock().unwrap();
            eprintln!("the server's log:\n{}", logs[logs.len().saturating_sub(40)..].join("\n"));
        } else {
            assert_eq!(panicked, None);
        }
    }
}
