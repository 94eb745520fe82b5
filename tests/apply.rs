//! `pce apply`, repeated creation, forecasts, completions and man pages.

use std::{fs, process::Command};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    durability::booking,
    support::{Router, Server, pce, run, wire::*},
};

fn apply(server: &Server, lsps: &[Value], flags: &str) -> (i32, String, String) {
    let file = server.directory.path().join("lsps.json");
    fs::write(&file, json!({"lsps": lsps}).to_string()).unwrap();
    server.cli(&format!("apply {} {flags}", file.display()))
}

fn with(mut lsp: Value, more: Value) -> Value {
    lsp.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    lsp
}

#[test]
fn the_lsps_come_to_match_a_file_and_those_of_routers_stay() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    router.report(&Tunnel::new(1, "theirs", &["10.1.12.2", "10.1.24.4"], 1.0));
    router.quiet();
    let tied = json!({"exclude_nodes": ["10.0.0.2"], "max_hops": 1, "objective": "load", "setup_priority": 3});
    let first = [
        with(booking("pair", "1M"), json!({"protection": {"disjoint": "node"}})),
        with(
            booking("sr", "1M"),
            json!({"setup": "sr", "color": 7, "group": {"id": 4, "disjoint": "link"}}),
        ),
        with(booking("safe", "1M"), json!({"recovery": "global"})),
        with(booking("changed", "1G"), tied),
        booking("dropped", "1G"),
    ];
    assert!(apply(&server, &first, "--dry-run").1.ends_with("5 to change, 0 unchanged\n"));
    assert_eq!(server.get("lsps")["total"], 1);
    assert_eq!(apply(&server, &first, "").0, 0);
    assert_eq!(apply(&server, &first, "").1, "0 changed, 5 unchanged\n");
    let id = server.lsp("changed", "/paths/0/links", json!(["ad"]))["id"].take();

    let second = [&first[..3], &[booking("changed", "2G"), booking("new", "1G")]].concat();
    let text = apply(&server, &second, "--dry-run").1;
    assert!(text.contains("max_hops: 1 > -") && text.contains("delete"), "{text}");
    assert!(apply(&server, &second, "--keep").1.ends_with("2 changed, 3 unchanged\n"));
    assert_eq!(server.lsp("changed", "/paths/0/links", json!(["ab", "bd"]))["id"], id);
    assert!(apply(&server, &second, "").1.ends_with("1 changed, 5 unchanged\n"));
    assert_eq!(server.get("lsps?search=DROP")["total"], 0);
    assert_eq!(server.get("lsps?search=HEIR")["total"], 1);

    let third = [with(booking("new", "1G"), json!({"to": "c"})), booking("huge", "200G")];
    let (status, _, error) = apply(&server, &third, "");
    assert!(status == 2 && error.contains("to: d > c") && error.contains("--replace"), "{error}");
    assert_eq!(server.get("lsps")["total"], 6);
    let (status, text, _) = apply(&server, &third, "--replace");
    assert!(status == 1 && text.contains("FAILED: no path"), "{text}");
    server.lsp("new", "/to", "c");
    assert_eq!(server.get("lsps")["total"], 2);
}

#[test]
fn what_shrinks_goes_first_and_nothing_is_deleted_for_what_cannot_be() {
    let server = Server::start();
    let tight = |name, bandwidth| with(booking(name, bandwidth), json!({"include_all": [0]}));
    assert_eq!(apply(&server, &[tight("x", "2G"), tight("y", "8G")], "").0, 0);
    assert_eq!(apply(&server, &[tight("x", "8G"), tight("y", "2G")], "").0, 0);
    let before = server.get("lsps");
    let wanted = [tight("x", "8G"), with(tight("y", "3G"), json!({"to": "b"}))];
    assert!(apply(&server, &wanted, "--dry-run").1.contains("WOULD FAIL: no path"));
    let (status, text, _) = apply(&server, &wanted, "--replace");
    assert!(status == 2 && text.contains("the old one stays"), "{text}");
    assert_eq!(server.get("lsps"), before);
}

#[test]
fn a_file_with_a_fault_changes_nothing() {
    let server = Server::start();
    server.ok("POST", "lsps", &booking("old", "1G"));
    for (bad, cause) in [
        (with(booking("b", "1G"), json!({"to": "x"})), "lsps[1].to"),
        (with(booking("b", "1G"), json!({"bandwith": 1})), "bandwidth"),
        (booking("a", "2G"), "lsps[1].name"),
    ] {
        let (status, _, error) = apply(&server, &[booking("a", "1G"), bad], "");
        assert!(status == 2 && error.contains(cause), "{error}");
    }
    let file = server.directory.path().join("lsps.toml");
    let command = format!("apply {}", file.display());
    fs::write(&file, "").unwrap();
    assert!(server.cli(&command).2.contains("lsps"));
    fs::write(
        &file,
        "[[lsps]]\nname = 'old'\nfrom = 'a'\nto = 'd'\nbandwidth = '1G'\ninstall = false",
    )
    .unwrap();
    assert_eq!(server.cli(&command).1, "0 changed, 1 unchanged\n");
}

#[test]
fn a_creation_with_a_key_may_be_repeated() {
    let server = Server::start();
    let agent = ureq::Agent::from(
        ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build(),
    );
    let post = |bandwidth| {
        let request = agent
            .post(format!("http://{}/api/v1/lsps", server.http))
            .header("idempotency-key", "1");
        let body = booking("once", bandwidth).to_string();
        request.content_type("application/json").send(body).unwrap().status().as_u16()
    };
    assert_eq!([post("6G"), post("6G"), post("7G")], [201, 200, 409]);
    assert_eq!((server.booked("ab"), server.booked("ad")), (6.0, 0.0));
}

#[test]
fn a_forecast_is_set_from_a_file() {
    let server = Server::with(Some(&crate::support::square()), "layers.bundle = \"prediction\"");
    let file = server.directory.path().join("forecast.json");
    fs::write(&file, r#"{"demands": [{"from": "a", "to": "d", "bandwidth": "3G"}]}"#).unwrap();
    assert!(server.cli(&format!("forecast set {}", file.display())).1.contains("3 Gbit/s"));
    assert_eq!(server.get("forecast")["items"][0]["bandwidth"], 3_000_000_000_u64);
    assert_eq!(server.cli("forecast clear").1.lines().count(), 1);
}

#[test]
fn bash_completes_a_flag_and_each_command_has_a_page() {
    let script = run(pce().args(["completions", "bash"])).1;
    let directory = TempDir::new().unwrap();
    let ask = "COMP_WORDS=(pce apply --dry); COMP_CWORD=2; _pce pce --dry apply; echo $COMPREPLY";
    fs::write(directory.path().join("ask"), script + ask).unwrap();
    assert_eq!(run(Command::new("bash").arg(directory.path().join("ask"))).1, "--dry-run\n");
    assert!(run(pce().arg("man")).1.contains(".TH pce 1"));
    assert_eq!(run(pce().args(["man", "--out"]).arg(directory.path())).0, 0);
    assert!(
        fs::read_to_string(directory.path().join("pce-drain-add.1")).unwrap().contains("duration")
    );
}
