//! SIGHUP, and `pce check`.
#![cfg(unix)]

use std::io::Read;

use pcep_codec::{object::*, *};
use serde_json::{Value, json};

use crate::{
    access::{OPERATOR, READER, ask, audit_lines, bearer, begin, check, https, secure_cli, token},
    support::{Router, Server, light::ring, square, wire::*},
    tls::Pki,
};

const FILE: &str = "topology = 'network.json'\n";

fn write(server: &Server, file: &str, text: impl ToString) {
    std::fs::write(server.directory.path().join(file), text.to_string()).unwrap();
}

fn without_ab() -> Value {
    let mut network = square();
    network["links"].as_array_mut().unwrap().remove(0);
    network
}

#[test]
fn settings_change_and_sessions_stay() {
    let server = Server::start();
    let mut old = Router::at(&server, "a");
    old.report(&Tunnel::new(1, "t", &VIA_B, 1.0));
    let config = "log.level = 'debug'\nholds.packet = true\nholds.time = '1h'\n\
        pcep.keepalive = '7s'\npcep.max_sessions = 2\npcep.max_lsps_per_peer = 1\n";
    assert!(server.reload(&format!("{FILE}{config}")).contains(r#""configuration reloaded""#));
    assert_eq!(hops(&old.ask(SetupType::RSVP, [gbps(2.0)])), VIA_B);
    server.log("received PCReq");
    assert_eq!(server.booked("ab"), 3.0);
    let mut new = Router::dial(&server);
    assert_eq!(first::<Open>(&new.expect(MessageType::OPEN)).keepalive, 7);
    assert_eq!(Router::dial(&server).receive(), None);
    let second = json!({"name": "second", "from": "a", "to": "d"});
    assert_eq!(server.call("POST", "lsps", &second).0, 409);

    server.reload(&format!("{FILE}pcep.allow = ['192.0.2.0/24']"));
    assert_eq!(Router::dial(&server).receive(), None);
    server.log("stay until they end");
    old.quiet();
    assert_eq!(server.metric("pce_pcep_sessions_closed_total"), 0.0);
}

#[test]
fn the_policy_of_searches_changes() {
    let server = Server::with(Some(&ring()), "");
    let request = json!({"from": "a", "to": "d", "layer": "lsc"});
    let channel = || server.ok("POST", "paths", &request)["paths"][0]["channels"][0].as_u64();
    assert_eq!(channel(), Some(0));
    let drawn = |seed| {
        server.reload(&format!("{FILE}vnt = {{assignment = 'random-fit', seed = {seed}}}"));
        channel()
    };
    assert!((0..8).map(drawn).max() > Some(Some(0)));
}

#[test]
fn a_bad_configuration_changes_nothing() {
    let server = Server::start();
    write(&server, "network.json", without_ab());
    write(&server, "broken.json", "{");
    let locked = token("noc", "operator", OPERATOR);
    for (config, cause) in [
        (format!("{FILE}pcep.keepalve = '1s'\n{locked}"), "keepalive"),
        (format!("topology = 'broken.json'\n{locked}"), "broken.json"),
        (format!("{FILE}overlay = 'absent.json'\n{locked}"), "absent.json"),
        (format!("{FILE}http.audit_file = 'no/such'\n{locked}"), "http.audit_file"),
        (format!("{FILE}http.tls = {{certificate_file = 'x', key_file = 'y'}}"), "http.tls"),
    ] {
        let line = server.reload(&config);
        assert!(line.contains("the old one stays") && line.contains(cause), "{line}");
        assert_eq!(server.get("links")["total"], 5);
        assert_eq!(check(&config.replace(FILE, ""), "").0, 2, "{config}");
    }
    assert_eq!(server.metric(r#"pce_reloads_total{result="refused"}"#), 5.0);
}

#[test]
fn keys_that_need_a_restart_are_named_and_the_rest_is_taken() {
    let server = Server::start();
    let config = format!("{FILE}state_dir = 'state'\ndomain = 7\nholds.packet = true");
    for _ in 0..2 {
        assert!(server.reload(&config).contains(r#""keys":"state_dir, domain""#));
    }
    assert_eq!(server.get("status")["store"], "memory");
    Router::at(&server, "a").ask(SetupType::RSVP, [gbps(2.0)]);
    assert_eq!(server.booked("ab"), 2.0);
}

#[test]
fn a_changed_topology_file_reroutes_and_replaces_one_from_the_api() {
    let config = format!("{FILE}state_dir = 'state'\n");
    let server = Server::with(Some(&square()), &config[FILE.len()..]);
    let (mut router, mut tunnel) = (Router::at(&server, "a"), Tunnel::new(1, "t", &VIA_B, 0.5));
    router.report(&tunnel);
    let mut given = square();
    given["nodes"].as_array_mut().unwrap().push(json!({"name": "given"}));
    server.ok("PUT", "topology", &given);
    server.ok("PATCH", "links/ad", &json!({"drained": true}));
    let has = |text: &str| server.get("topology").to_string().contains(text);
    server.reload(&config);
    assert!(has("given"), "the file has not changed");
    router.quiet();

    write(&server, "network.json", without_ab());
    server.reload(&config);
    assert_eq!(hops(&router.obey(MessageType::UPDATE, &mut tunnel)), VIA_C);
    assert!(!has("given") && !server.raw("GET", "backup", "").2.contains("base64"));
    assert_eq!(server.get("links/ad")["drained"], true);

    write(&server, "overlay.json", json!({"nodes": [{"name": "laid-over", "layers": ["lsc"]}]}));
    server.reload(&format!("{config}overlay = 'overlay.json'"));
    assert!(has("laid-over"));
    server.reload(&config);
    assert!(!has("laid-over"));
}

#[test]
fn a_token_is_revoked_with_its_stream_and_the_audit_file_is_rotated() {
    let config =
        |secret| format!("http.audit_file = 'audit'\n{}", token("noc", "operator", secret));
    let server = Server::with(None, &config(OPERATOR));
    let mut events = begin(server.http, "GET /api/v1/events", &[&bearer(OPERATOR)], "");
    events.read_exact(&mut [0; 20]).unwrap();
    std::fs::rename(server.directory.path().join("audit"), server.directory.path().join("old"))
        .unwrap();
    server.reload(&config(READER));
    events.read_to_end(&mut Vec::new()).unwrap();
    let backup = |token| ask(&server, "GET /api/v1/backup", &[&bearer(token)], "").0;
    assert_eq!([OPERATOR, READER].map(backup), [401, 200]);
    let lines = audit_lines(&server, "audit");
    assert_eq!((&lines[0]["reloaded"], &lines[1]["who"]), (&json!(true), &json!("noc")));
    assert!(audit_lines(&server, "old").is_empty());
}

#[test]
fn certificates_are_renewed() {
    let [old, new] = [Pki::new(), Pki::new()];
    let server = Server::with(Some(&square()), &(https(&old) + &old.config("")));
    let works = |pki| [secure_cli(&server, pki, "", "status").0, pki.ask(&server, "router", "").0];
    assert_eq!([works(&old), works(&new)], [[0, 0], [2, 2]]);
    server.reload(&format!("{FILE}{}{}", https(&new), new.config("")));
    assert_eq!([works(&old), works(&new)], [[2, 2], [0, 0]]);
}

#[test]
#[ignore = "needs a Linux kernel with TCP-MD5"]
fn md5_keys_come_and_go_for_new_sessions() {
    let server = Server::start();
    let mut old = Router::at(&server, "a");
    let ask = |key: &str, patience: &str| {
        write(&server, "key", key);
        let file = server.directory.path().join("key");
        let flag =
            if key.is_empty() { "".into() } else { format!("--md5-key-file {}", file.display()) };
        let words = format!("request --pce {} 10.0.0.1 10.0.0.4 --timeout {patience}", server.pcep);
        server.cli(&format!("{words} {flag}")).0
    };
    for (key, before) in [("one", ""), ("two", "one"), ("", "two")] {
        let client = format!("pcep.client = [{{address = '127.0.0.0/24', md5_key = '{key}'}}]");
        server.reload(&format!("{FILE}{}", if key.is_empty() { "" } else { &client }));
        assert_eq!([ask(key, "1min"), ask(before, "500ms")], [0, 2], "{key}");
        old.quiet();
    }
}

#[test]
fn check_reads_what_the_server_would_beside_a_running_one() {
    let server = Server::with(Some(&square()), "state_dir = 'state'");
    let file = server.directory.path().join("pce.toml");
    let (status, out, _) =
        server.cli(&format!("check --config {} --http {} --json", file.display(), server.http));
    let result: Value = serde_json::from_str(&out).unwrap();
    assert_eq!(
        (status, result),
        (0, json!({"valid": true, "nodes": 4, "links": 5, "warnings": []}))
    );
    assert_eq!(check("state_dir = 'state'\nhttp.audit_file = 'audit'", "").0, 0);
    assert_eq!(check("http.listen = '127.0.0.1:4189'", "--pcep 127.0.0.2").0, 0);
    let bgp = "[bgp_ls]\nasn = 1\nrouter_id = '192.0.2.1'\n\
        neighbor = [{address = '127.0.0.1', asn = 1, md5_key_file = 'absent'}]";
    for (config, cause) in [
        (bgp, "bgp_ls.neighbor[0]"),
        ("[[ospf.interface]]\nname = 'x'\nhello_interval = '0s'", "hello_interval"),
        ("equipment = 'absent'", "absent"),
        ("state_dir = '/dev/null/state'", "state_dir"),
        ("http.max_searches = 0", "http.max_searches"),
        ("http.listen = '127.0.0.1:4189'", "http.listen: 127.0.0.1:4189 is taken by pcep.listen"),
    ] {
        let (status, text) = check(config, "");
        assert!(status == 2 && text.contains(cause), "{config}: {text}");
    }
}
