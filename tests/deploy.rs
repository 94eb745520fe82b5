//! The files in `deploy/`.

use std::{
    fs,
    net::TcpListener,
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{eventually, pce, run};

fn file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../deploy").join(name)
}

#[test]
fn each_configuration_is_valid() {
    let read = |name| fs::read_to_string(file(name)).unwrap();
    let manifest = read("kubernetes/pce.yml");
    let embedded = manifest.split_once("pce.toml: |").unwrap().1.split_once("---").unwrap().0;
    let directory = TempDir::new().unwrap();
    for name in ["operator", "monitor"] {
        fs::write(directory.path().join(name), name.repeat(3)).unwrap();
    }
    for text in [read("debian/pce.toml"), read("compose/pce.toml"), embedded.to_owned()] {
        let places = ["/run/secrets/pce/", "/run/secrets/", "/var/log/pce/", "/var/lib/"];
        let config = directory.path().join("pce.toml");
        fs::write(&config, places.iter().fold(text, |text, it| text.replace(it, ""))).unwrap();
        let (status, _, error) = run(pce().arg("check").arg(config));
        assert_eq!(status, 0, "{error}");
    }
}

struct Running(Child);

impl Running {
    fn new(command: &mut Command) -> Self {
        Self(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = (self.0.kill(), self.0.wait());
    }
}

#[test]
#[ignore = "needs Prometheus"]
fn prometheus_scrapes_the_demo_and_every_panel_and_rule_has_data() {
    let listeners = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let [demo, prometheus] = listeners.map(|it| it.local_addr().unwrap().to_string());
    let directory = TempDir::new().unwrap();
    let config = json!({
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [file("prometheus/alerts.yml")],
        "scrape_configs": [{"job_name": "pce", "static_configs": [{"targets": [demo]}]}],
    });
    fs::write(directory.path().join("prometheus.yml"), config.to_string()).unwrap();
    let flags =
        ["--config.file=prometheus.yml", "--storage.tsdb.path=data", "--web.listen-address"];
    let _running = [
        Running::new(pce().args(["demo", "--pcep", "127.0.0.1:0", "--http", &demo])),
        Running::new(
            Command::new("prometheus").args(flags).arg(&prometheus).current_dir(&directory),
        ),
    ];
    let agent = ureq::Agent::from(ureq::Agent::config_builder().proxy(None).build());
    let get = |url: String, query: &str| {
        agent.get(url).query("query", query).call().ok()?.body_mut().read_to_string().ok()
    };
    let ask = |route, query: &str| {
        let text = get(format!("http://{prometheus}/api/v1/{route}"), query)?;
        Some(serde_json::from_str::<Value>(&text).unwrap()["data"].take())
    };
    let each = |list: &Value| list.as_array().unwrap().clone();
    let dashboard: Value =
        serde_json::from_slice(&fs::read(file("grafana/pce.json")).unwrap()).unwrap();
    let targets = each(&dashboard["panels"]).into_iter().flat_map(|panel| each(&panel["targets"]));
    let mut queries = Vec::from_iter(targets.map(|it| it["expr"].as_str().unwrap().to_owned()));
    for query in &queries {
        let query = query.replace("$instance", ".*").replace("$__rate_interval", "1m");
        eventually(&query, || ask("query", &query).filter(|it| it["result"] != json!([])));
    }
    let rules = eventually("the rules to be evaluated", || {
        let rules = each(&ask("rules", "")?["groups"][0]["rules"]);
        rules.iter().all(|rule| rule["health"] == "ok").then_some(rules)
    });
    queries.extend(rules.iter().map(|rule| rule["query"].as_str().unwrap().to_owned()));
    // A rule on a metric that does not exist would never fire. The demo has no feed.
    let metrics = get(format!("http://{demo}/metrics"), "").unwrap();
    let words = queries.iter().flat_map(|it| it.split(|c: char| !c.is_alphanumeric() && c != '_'));
    for name in words.filter(|word| word.starts_with("pce_") && *word != "pce_feed_up") {
        assert!(metrics.contains(&format!("\n{name}")), "{name}");
    }
    fs::write(directory.path().join("metrics"), metrics).unwrap();
    let text = fs::File::open(directory.path().join("metrics")).unwrap();
    let (status, _, faults) = run(Command::new("promtool").args(["check", "metrics"]).stdin(text));
    assert_eq!(status, 0, "{faults}");
}
