//! Several servers on a real etcd.

use std::{collections::BTreeMap, process::Command, sync::Mutex};

use pcep_codec::{object::*, *};
use serde_json::json;

use crate::{
    durability::{booking, check_known, churn, state},
    support::{
        Router, Server,
        etcd::Etcd,
        eventually,
        light::ring,
        pce,
        peers::{Example, Seat},
        run, square,
        wire::*,
    },
};

/// A member that has taken up a duty.
fn member(etcd: &Etcd, duty: &str) -> Server {
    let server = Server::with(Some(&square()), &etcd.config());
    server.until("status", "/duty", duty);
    server
}

fn signal(pid: u32, name: &str) {
    assert_eq!(run(Command::new("kill").args([name, &pid.to_string()])).0, 0);
}

fn etcdctl(etcd: &Etcd, words: &str) -> String {
    let mut command = Command::new("etcdctl");
    run(command.arg(format!("--endpoints={}", etcd.address)).args(words.split(' '))).1
}

#[test]
#[ignore = "needs etcd"]
fn a_standby_follows_computes_and_sends_writes_on() {
    let etcd = Etcd::start();
    let [leader, standby] = ["active", "standby"].map(|duty| member(&etcd, duty));
    assert_eq!([&leader, &standby].map(|it| it.raw("GET", "/readyz", "").0), [200, 503]);
    assert!(standby.cli("status").1.contains(&format!("http://{}", leader.http)));
    standby.ok("POST", "lsps", &booking("sent-on", "9G"));
    assert_eq!([&leader, &standby].map(|it| it.booked("ab")), [9.0; 2]);
    assert_eq!(standby.call("POST", "lsps", &booking("sent-on", "9G")).0, 409);
    let mut router = Router::at(&standby, "a");
    assert_eq!(hops(&router.ask(SetupType::RSVP, [gbps(2.0)])), ["10.0.0.4%41"]);

    standby.ok("PUT", "topology", &ring());
    standby.ok("PATCH", "links/ab", &json!({"drained": true}));
    leader.lsp("sent-on", "/paths/0/fibres", json!(["ac", "cd"]));
    eventually("the standby to match", || (state(&standby) == state(&leader)).then_some(()));
    // An answer that would have to be held is the leader's to give.
    let reply = router.ask(SetupType::RSVP, [InterLayer { flags: 7 }.into()]);
    assert_eq!(first::<NoPath>(&reply).tlvs, [Tlv::NoPathVector(Tlv::PCE_UNAVAILABLE)]);
}

#[test]
#[ignore = "needs etcd"]
fn a_standby_has_the_leader_ask_other_domains() {
    let (etcd, mut example) = (Etcd::start(), Example::read("domains", ["a", "b", "c"]));
    example.configs[0] += &etcd.config();
    let _domains = example.start();
    let standby = Seat::new().serve(&example.topologies[0], &example.configs[0]);
    standby.until("status", "/duty", "standby");
    for (to, cost) in [("a3", 10), ("10.3.0.4", 50)] {
        let answer = standby.ok("POST", "paths", &json!({"from": "a1", "to": to}));
        assert_eq!(answer["paths"][0]["cost"], cost);
    }
}

#[test]
#[ignore = "needs etcd"]
fn the_next_leader_takes_the_delegations_and_moves_nothing() {
    let etcd = Etcd::start();
    let [leader, standby] = ["active", "standby"].map(|duty| member(&etcd, duty));
    let [mut first_session, mut second] = [&leader, &standby].map(|it| Router::at(it, "a"));
    let mut own = Tunnel::new(1, "own", &["10.1.13.3", "10.1.34.4"], 0.5);
    second.report(&own);
    let returned = second.expect(MessageType::UPDATE);
    assert_eq!(
        (first::<Lsp>(&returned).flags & Lsp::DELEGATE, hops(&returned)),
        (0, words(&own.ero))
    );
    second.report(&Tunnel { srp: first(&returned), ..own.toggle(Lsp::DELEGATE) });
    first_session.report(&own);
    let body = json!({"name": "made", "from": "a", "to": "d", "bandwidth": "2G"});
    let id = standby.ok("POST", "lsps", &body)["id"].take();
    let mut made = Tunnel::new(2, "made", &[], 2.0).toggle(Lsp::CREATE);
    first_session.obey(MessageType::INITIATE, &mut made);
    second.report(&made.toggle(Lsp::DELEGATE));
    second.quiet();
    assert_eq!(standby.lsp("made", "/plsp_id", 2)["id"], id);
    assert_eq!(standby.get("lsps")["total"], 2);

    drop(leader);
    let control = second.obey(MessageType::UPDATE, &mut own);
    assert_eq!((first::<Srp>(&control).flags, first::<Lsp>(&control).plsp_id), (Srp::CONTROL, 1));
    let adoption = second.expect(MessageType::INITIATE);
    assert_eq!((first::<Lsp>(&adoption).plsp_id, adoption.objects.len()), (2, 2));
    second.report(&Tunnel { srp: first(&adoption), ..made.clone() });
    assert_eq!(standby.lsp("made", "/delegated", true)["id"], id);
    standby.lsp("own", "/delegated", true);
    second.quiet();
    standby.ok("PATCH", "links/ab", &json!({"up": false}));
    assert_eq!(hops(&second.obey(MessageType::UPDATE, &mut made)), ["10.0.0.4%41"]);
}

#[test]
#[ignore = "needs etcd"]
fn a_paused_leader_books_nothing_and_sends_no_update() {
    let etcd = Etcd::start();
    // If the old leader reads the router's report, the two differ until it forgets that.
    let config = format!("pcep.state_timeout = '100ms'\n{}", etcd.config());
    let leader = Server::with(Some(&square()), &config);
    leader.until("status", "/duty", "active");
    let standby = member(&etcd, "standby");
    let mut router = Router::at(&leader, "a");
    signal(leader.pid(), "-STOP");
    standby.until("status", "/duty", "active");
    standby.ok("POST", "lsps", &booking("first", "8G"));
    // Both wait in its sockets, and would be acted on the moment that it runs again.
    router.report(&Tunnel::new(1, "pathless", &[], 8.0));
    let (status, _) = std::thread::scope(|scope| {
        let late = scope.spawn(|| leader.call("POST", "lsps", &booking("second", "8G")));
        std::thread::sleep(std::time::Duration::from_millis(200));
        signal(leader.pid(), "-CONT");
        late.join().unwrap()
    });
    let heard = Vec::from_iter(std::iter::from_fn(|| router.receive()).map(|it| it.kind));
    assert_eq!(heard, [MessageType::CLOSE]);
    leader.until("status", "/duty", "standby");
    // It was refused, or else sent on to the new leader.
    assert_eq!(standby.get("lsps")["total"], if status == 201 { 2 } else { 1 });
    eventually("the old leader to match", || (state(&leader) == state(&standby)).then_some(()));
    assert_eq!(standby.booked("ab"), 8.0);
}

#[test]
#[ignore = "needs etcd"]
fn a_leader_that_is_cut_off_or_whose_key_is_gone_stores_nothing() {
    let etcd = Etcd::start();
    let leader = member(&etcd, "active");
    leader.ok("POST", "lsps", &booking("kept", "1G"));
    // Its lease is good, so only the fence can stop it.
    assert_eq!(etcdctl(&etcd, "del /pce/default/leader").trim(), "1");
    assert_eq!(leader.call("POST", "lsps", &booking("fenced", "1G")).0, 503);
    leader.until("status", "/duty", "active");
    assert_eq!(leader.booked("ab"), 1.0);

    signal(etcd.child.id(), "-STOP");
    leader.until("status", "/duty", "waiting");
    let (status, refusal) = leader.call("POST", "lsps", &booking("cut-off", "1G"));
    assert_eq!((status, leader.booked("ab")), (503, 1.0), "{refusal}");
    signal(etcd.child.id(), "-CONT");
    leader.until("status", "/duty", "active");
    leader.ok("POST", "lsps", &booking("later", "1G"));
}

#[test]
#[ignore = "needs etcd"]
fn leaders_that_die_or_stop_under_load_lose_no_acknowledged_write() {
    let (etcd, known) = (Etcd::start(), Mutex::new(BTreeMap::new()));
    let mut leader = member(&etcd, "active");
    for round in 0..4 {
        let (standby, known) = (member(&etcd, "standby"), &known);
        let before = known.lock().unwrap().len();
        std::thread::scope(|scope| {
            for (client, http) in [leader.http, leader.http, standby.http].into_iter().enumerate() {
                scope.spawn(move || churn(http, &format!("{round}-{client}"), known));
            }
            eventually("some writes", || (known.lock().unwrap().len() > before + 40).then_some(()));
            signal(leader.pid(), if round % 2 == 0 { "-KILL" } else { "-TERM" });
            // Its client stops at the first refusal, if there is one.
            standby.until("status", "/duty", "active");
            signal(standby.pid(), "-KILL");
        });
        leader = member(&etcd, "active");
        check_known(&leader, &known.lock().unwrap());
    }
}

#[test]
#[ignore = "needs etcd"]
fn a_long_log_is_cut_and_a_newer_one_is_left_alone() {
    let etcd = Etcd::start();
    let mut leader = member(&etcd, "active");
    leader.ok("POST", "lsps", &booking("early", "1G"));
    let mut large = square();
    for round in 0..6 {
        large["links"][4]["srlgs"] = (1_000_000 + round..1_120_000).collect();
        leader.ok("PUT", "topology", &large);
    }
    let keys = etcdctl(&etcd, "get --prefix --keys-only /pce/default/log/");
    assert!(keys.contains("/log/") && !keys.contains(&"0".repeat(20)), "{keys}");
    let late = member(&etcd, "standby");
    assert_eq!(late.booked("ab"), 1.0);
    let topology = late.raw("GET", "topology", "").2;
    assert!(topology.contains("[1000005,") && !topology.contains("1000004"));

    etcdctl(&etcd, "put /pce/default/format 2");
    leader.terminate();
    eventually("the refusal", || {
        late.get("status")["fault"].as_str()?.contains("newer pce").then_some(())
    });
    assert_eq!(etcdctl(&etcd, "get --prefix --keys-only /pce/default/leader"), "");
}

#[test]
fn a_member_with_no_etcd_computes_and_refuses_writes_and_bad_settings_are_named() {
    let seat = Seat::new();
    let server =
        Server::with(Some(&square()), &format!("cluster.etcd = [\"http://{}\"]", seat.address));
    server.log("neither leading nor following");
    let (status, refusal) = server.call("POST", "lsps", &booking("none", "1G"));
    assert!(status == 503 && refusal["detail"].as_str().unwrap().contains("etcd at"), "{refusal}");
    server.ok("POST", "paths", &json!({"from": "a", "to": "d"}));
    for (config, cause) in [
        ("cluster.etcd = []", "cluster.etcd: give"),
        ("cluster.etcd = [\"127.0.0.1:1\"]", "cluster.etcd: must be a URL"),
        ("cluster = {etcd = [\"http://127.0.0.1:1\"], lease = \"1s\"}", "cluster.lease"),
        ("state_dir = \"state\"\ncluster.etcd = [\"http://127.0.0.1:1\"]", "give only one"),
    ] {
        let file = server.directory.path().join("bad.toml");
        std::fs::write(&file, config).unwrap();
        let (status, _, error) = run(pce().args(["serve", "--config"]).arg(file));
        assert!(status == 2 && error.contains(cause), "{error}");
    }
}
