//! Real FRR routers, in the network namespaces of the reference lab.

use std::{path::PathBuf, process::Command};

use serde_json::Value;

use crate::support::{Server, eventually, run, shared};

const LISTEN: &str = "192.0.2.1:4189";

/// A lab of four routers in a square with one diagonal; r1 has a dynamic policy to r3.
pub(crate) struct Lab {
    name: String,
    script: PathBuf,
}

impl Lab {
    pub(crate) fn up(name: &str) -> Self {
        let lab =
            Self { name: format!("{name}{}", std::process::id()), script: shared("lab/frr-lab") };
        lab.run(&["up"]);
        lab
    }

    fn command(&self, words: &[&str]) -> Command {
        let mut command = Command::new("bash");
        command.arg(&self.script).args(words).env("FRR_LAB", &self.name).env_remove("PCE_SERVER");
        command
    }

    #[track_caller]
    pub(crate) fn run(&self, words: &[&str]) -> String {
        let (status, out, err) = run(&mut self.command(words));
        assert_eq!(status, 0, "{words:?}: {out}{err}");
        out
    }

    /// Starts the server, and has r1 connect to it at once.
    pub(crate) fn serve(&self, with_file: bool, config: &str) -> Server {
        let mut command =
            self.command(&["exec", "pce", env!("CARGO_BIN_EXE_pce"), "serve", "--pcep", LISTEN]);
        if with_file {
            command.arg("--topology").arg(shared("lab/topology.json"));
        }
        let server = Server::spawn(command, None, config);
        self.run(&["restart", "r1", "pathd"]);
        server
    }

    #[track_caller]
    pub(crate) fn pce(&self, words: &str) -> Value {
        let head = ["exec", "pce", env!("CARGO_BIN_EXE_pce"), "--json"];
        serde_json::from_str(
            &self.run(&head.into_iter().chain(words.split(' ')).collect::<Vec<_>>()),
        )
        .unwrap()
    }

    /// Waits until r1 has reported an LSP with some labels, and nothing is pending for it.
    #[track_caller]
    pub(crate) fn reported(&self, name: &str, labels: &[&str]) -> Value {
        eventually(&format!("{name} to have {labels:?}"), || {
            let lsps = self.pce("lsp list")["items"].as_array()?.clone();
            lsps.into_iter().find(|lsp| {
                lsp["name"] == name && lsp["ero"] == Value::from(labels) && lsp["pending"].is_null()
            })
        })
    }

    pub(crate) fn policies(&self) -> String {
        self.run(&["vtysh", "r1", "show sr-te policy detail"])
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        let _ = self.command(&["down"]).output();
    }
}

#[test]
#[ignore = "needs root, FRR and ../shared"]
fn pathd_gets_a_path_delegates_it_and_takes_updates_and_policies() {
    let lab = Lab::up("pcep");
    let mut server = lab.serve(true, "reroute.revert_after = \"1s\"");
    let lsp = lab.reported("to-r3-dyn", &["16003"]);
    assert_eq!((&lsp["delegated"], &lsp["bandwidth"]), (&true.into(), &10_000_000.into()));
    assert!(lab.policies().contains("(created by PCE)"));
    let session = &lab.pce("sessions")["items"][0];
    assert_eq!(
        (&session["node"], &session["port"], &session["synchronised"]),
        (&"r1".into(), &4189.into(), &true.into())
    );

    lab.pce("link down r1-r2");
    lab.reported("to-r3-dyn", &["16004", "16003"]);
    lab.pce("link up r1-r2");
    lab.reported("to-r3-dyn", &["16003"]);

    // Both go where the configured policy does, so only their colours keep the three apart.
    lab.pce("lsp create fast r1 r3 --setup sr --minimize delay --bandwidth 100M --color 7 --binding-sid 4000");
    lab.pce("lsp create plain r1 r3 --setup sr");
    lab.reported("fast", &["16004", "16003"]);
    lab.reported("plain", &["16003"]);
    assert!(lab.policies().contains("Color: 7  Name: fast  BSID: 4000"), "{}", lab.policies());

    assert_eq!(lab.pce("link undrain r1-r4")["forward"]["booked"], 100_000_000);
    lab.pce("lsp delete plain");
    eventually("the policy to go", || {
        (lab.pce("lsp list")["total"] == 2 && !lab.policies().contains("plain")).then_some(())
    });

    // A router that has restarted has lost our policy, and is given it again.
    lab.run(&["restart", "r1", "pathd"]);
    eventually("the policy to return", || lab.policies().contains("Name: fast").then_some(()));
    lab.reported("fast", &["16004", "16003"]);
    lab.reported("to-r3-dyn", &["16003"]);
    assert_eq!(lab.pce("lsp list")["total"], 2);
    assert_eq!(server.find_log("PCErr"), None);
    assert!(server.terminate().success());
}

#[test]
#[ignore = "needs root, FRR and ../shared"]
fn the_network_is_learnt_over_ospf_and_a_real_failure_moves_the_policy() {
    let lab = Lab::up("ospf");
    let config = r#"
        reroute.revert_after = "1s"
        [[ospf.interface]]
        name = "to-r1"
        network = "point-to-point"
        hello_interval = "1s"
    "#;
    let _server = lab.serve(false, config);
    lab.reported("to-r3-dyn", &["16003"]);
    let topology = lab.pce("topology show");
    assert_eq!(
        [&topology["nodes"], &topology["links"]].map(|list| list.as_array().unwrap().len()),
        [4, 5]
    );
    assert_eq!(topology["links"][0]["source"], "ospf");
    lab.run(&["link", "r2", "r3", "down"]);
    lab.reported("to-r3-dyn", &["16004", "16003"]);
    lab.run(&["link", "r2", "r3", "up"]);
    lab.reported("to-r3-dyn", &["16003"]);
}

#[test]
#[ignore = "needs root, FRR, GoBGP and ../shared"]
fn the_network_is_learnt_from_gobgp_and_kept_when_the_feed_is_lost() {
    use std::{io::Write, process::Stdio};
    struct Feed(std::process::Child);
    impl Drop for Feed {
        fn drop(&mut self) {
            let _ = Command::new("kill")
                .arg(self.0.id().to_string())
                .status()
                .and_then(|_| self.0.wait());
        }
    }
    let lab = Lab::up("bgp");
    let config = r#"
        [bgp_ls]
        listen = "192.0.2.1:179"
        asn = 65001
        router_id = "192.0.2.1"
        neighbor = [{ address = "192.0.2.2", asn = 65001, passive = true }]
    "#;
    let mut command = lab.command(&["exec", "r1", "/usr/bin/python3"]);
    let mut feed = Feed(
        command
            .arg(shared("lab/bgp-ls-feed.py"))
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .spawn()
            .unwrap(),
    );
    let _server = lab.serve(false, config);
    assert_eq!(
        lab.reported("to-r3-dyn", &["16003"])["paths"][0]["nodes"],
        Value::from(["r1", "r2", "r3"])
    );
    writeln!(feed.0.stdin.as_ref().unwrap(), "down r1-r2").unwrap();
    lab.reported("to-r3-dyn", &["16004", "16003"]);
    feed.0.stdin = None;
    drop(feed);
    eventually("stale links", || (lab.pce("link list")["items"][0]["stale"] == true).then_some(()));
    assert_eq!(lab.pce("feeds")["feeds"][0]["up"], false);
    assert_eq!(lab.pce("path r1 r3")["paths"][0]["cost"], 40);
}

#[test]
#[ignore = "needs root, FRR and ../shared"]
fn pathd_signs_its_session_with_tcp_md5() {
    let lab = Lab::up("sess");
    // With no topology, pathd's request waits, and pathd is told of an overload.
    let config = r#"
        pcep.startup_wait = "1h"
        pcep.overload = { high = 1, low = 0, after = "0s" }
        pcep.client = [{ address = "10.0.0.0/24", md5_key = "sesame" }]
    "#;
    let server = lab.serve(false, config);
    server.log("for their TCP-MD5 signatures");
    assert_eq!(lab.pce("sessions")["total"], 0);
    let configure = |lines: &[&str]| {
        let enter = ["vtysh", "r1", "configure", "segment-routing", "traffic-eng", "pcep"];
        lab.run(&[&enter, lines].concat())
    };
    configure(&[
        "pce SIGNED",
        "address ip 192.0.2.1",
        "source-address ip 10.0.0.1",
        "tcp-md5-auth sesame",
    ]);
    configure(&["pcc", "no peer LAB", "peer SIGNED"]);
    server.log("told the peer of an overload");
    lab.pce(&format!("topology load {}", shared("lab/topology.json").display()));
    lab.reported("to-r3-dyn", &["16003"]);
    server.log("the overload has ended");
    let session = &lab.pce("sessions")["items"][0];
    assert_eq!((&session["md5"], &session["dialect"]), (&true.into(), &"frr".into()));
    assert_eq!(session["last_error"], Value::Null);
}
