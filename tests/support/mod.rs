//! What the tests share: a server, an emulated router, and the network that most of them use.

pub(crate) mod bgp;
#[path = "../../pcep-codec/tests/support/bytes.rs"]
mod bytes;
pub(crate) mod etcd;
pub(crate) mod light;
pub(crate) mod peers;
mod router;
mod server;
pub(crate) mod tshark;
pub(crate) mod wire;

use std::{
    path::{Path, PathBuf},
    process::{Command, Output},
    time::{Duration, Instant},
};

use serde_json::{Value, json};

pub(crate) use self::{router::Router, server::Server};

/// How long anything may take before a test gives up. No test depends on being quicker.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

/// Three ways from `a` to `d`. Node N is 10.0.0.N with SID N, and link XY is 10.1.XY.0/24.
///
/// ```text
/// via b: TE 20, 10 ms, 10G, group 0, SRLG 1      a is 1, b is 2, c is 3, d is 4
/// via c: TE 40,  2 ms,  1G, group 1
/// direct: TE 90, 5 ms, 100G, unnumbered, IPv6 too
/// ```
pub(crate) fn square() -> Value {
    let node = |n: u8, name| json!({"name": name, "router_id": format!("10.0.0.{n}"), "addresses": [format!("2001:db8::{n}")], "sid": n});
    let link = |id: &str, x: u32, y: u32, te, delay, bandwidth, group: u8| {
        json!({"id": id, "from": id[..1], "to": id[1..], "from_ip": format!("10.1.{x}{y}.{x}"),
            "to_ip": format!("10.1.{x}{y}.{y}"), "igp_metric": te, "te_metric": te, "delay_us": delay,
            "bandwidth": bandwidth, "admin_groups": [group], "srlgs": if group == 0 { vec![1] } else { vec![] }})
    };
    json!({
        "nodes": [node(1, "a"), node(2, "b"), node(3, "c"), node(4, "d")],
        "links": [
            link("ab", 1, 2, 10, 5000, "10G", 0), link("bd", 2, 4, 10, 5000, "10G", 0),
            link("ac", 1, 3, 20, 1000, "1G", 1), link("cd", 3, 4, 20, 1000, "1G", 1),
            {"id": "ad", "from": "a", "to": "d", "from_interface": 14, "to_interface": 41, "igp_metric": 90,
             "delay_us": 5000, "bandwidth": "100G", "from_adj_sid": 24014, "to_adj_sid": 24041},
        ],
    })
}

/// Waits until `probe` gives something.
#[track_caller]
pub(crate) fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    let mut pause = Duration::from_millis(2);
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(pause);
        pause = (pause * 2).min(Duration::from_millis(200));
    }
}

pub(crate) fn pce() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pce"));
    for variable in ["PCE_SERVER", "PCE_TOKEN", "PCE_TOKEN_FILE", "PCE_CA_FILE"] {
        command.env_remove(variable);
    }
    command
}

/// The exit status, stdout and stderr.
pub(crate) fn run(command: &mut Command) -> (i32, String, String) {
    let Output { status, stdout, stderr } = command.output().unwrap();
    (status.code().unwrap(), String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap())
}

/// A path in the reference data, which lies beside the repository.
pub(crate) fn shared(path: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared").join(path);
    path.canonicalize().unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}
