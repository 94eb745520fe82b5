//! Paths across domains, between separate processes. Most tests run `examples/domains`.

use pcep_codec::{grammar::Objects, object::*, *};
use serde_json::{Value, json};

use crate::support::{
    Router, Server, eventually, pce,
    peers::{Example, Seat, with},
    run,
    tshark::dissect,
    wire::*,
};

const A1: &str = "10.1.0.1";
const C4: &str = "10.3.0.4";

fn example() -> Example<3> {
    Example::read("domains", ["a", "b", "c"])
}

fn path(server: &Server, more: Value) -> Value {
    server.ok("POST", "paths", &with(json!({"from": "a1", "to": C4}), more))
}

fn book(server: &Server, name: &str, more: Value) -> (u16, Value) {
    let lsp = json!({"name": name, "from": "a1", "to": C4, "install": false});
    server.call("POST", "lsps", &with(lsp, more))
}

#[track_caller]
fn ask(router: &mut Router, id: u32, constraints: impl IntoIterator<Item = Body>) -> Message {
    let head = [Object::mandatory(Rp::new(id, SetupType::RSVP)), ends(A1, C4)];
    let rest = constraints.into_iter().map(Object::mandatory);
    router.send(MessageType::REQUEST, head.into_iter().chain(rest));
    router.expect(MessageType::REPLY)
}

fn keys(message: &Message) -> Vec<Subobject> {
    let Ero(route) = first(message);
    route.into_iter().filter(|it| matches!(it.hop, Hop::PathKey { .. })).collect()
}

fn expand(router: &mut Router, key: &Subobject) -> Option<Vec<String>> {
    let rp = Rp { flags: Rp::PATH_KEY, request_id: 9, tlvs: Vec::new() };
    let key = PathKey(vec![key.clone()]);
    router.send(MessageType::REQUEST, [Object::mandatory(rp), Object::mandatory(key)]);
    Objects(&router.expect(MessageType::REPLY).objects).first().map(words)
}

#[test]
fn every_path_costs_what_it_does_in_the_merged_network() {
    let example = example();
    let servers = example.start();
    let all = |key: &str| {
        example.topologies.iter().flat_map(|it| it[key].as_array().unwrap()).collect::<Vec<_>>()
    };
    let own = |node: &&Value| node.get("domain").is_none();
    let (nodes, mut links) = (Vec::from_iter(all("nodes").into_iter().filter(own)), all("links"));
    links.sort_by_key(|link| link["id"].as_str());
    links.dedup();
    let merged = Server::with(Some(&json!({"nodes": nodes, "links": links})), "");
    let domain = |node: &Value| usize::from(node["name"].as_str().unwrap().as_bytes()[0] - b'a');
    let mut found = 0;
    for (from, to) in nodes.iter().flat_map(|from| nodes.iter().map(move |to| (from, to))) {
        for more in [json!({}), json!({"max_delay_us": 9000}), json!({"max_hops": 3})] {
            if domain(from) != domain(to) {
                let request = with(json!({"from": from["name"], "to": to["router_id"]}), more);
                let [ours, whole] =
                    [&servers[domain(from)], &merged].map(|it| it.ok("POST", "paths", &request));
                assert_eq!(
                    ours["paths"][0]["cost"], whole["paths"][0]["cost"],
                    "{request}: {ours}"
                );
                found += ours["paths"].as_array().unwrap().len();
            }
        }
    }
    assert!(found > 200, "{found}");
    let pair = path(&servers[0], json!({"protection": {"disjoint": "node"}}));
    assert_eq!([0, 1].map(|at| &pair["paths"][at]["cost"]), [50, 70], "{pair}");
    let given = path(&servers[0], json!({"domains": [65003]}));
    assert_eq!((&given["paths"][0]["cost"], &given["optimal"]), (&json!(120), &json!(true)));
    servers.iter().for_each(Server::until_idle);
}

#[test]
fn an_lsp_is_booked_in_every_domain_and_moves_when_a_far_segment_fails() {
    let servers = example().start();
    let [a, b, c] = &servers;
    let (status, lsp) = book(a, "gold", json!({"bandwidth": "4G"}));
    assert_eq!((status, &lsp["paths"][0]["cost"]), (201, &json!(50)), "{lsp}");
    assert_eq!(lsp["paths"][0]["domains"], json!([65001, 65002, 65003]));
    assert!(!lsp.to_string().contains("10.2.0.3"), "the inside of a domain shows: {lsp}");
    for server in &servers {
        server.log(lsp["trace"].as_str().unwrap());
        server.until("holds", "/total", 0);
        assert_eq!(server.metric("pce_segments"), 1.0);
    }
    assert_eq!(
        [a.booked("a2-b1"), b.booked("b1-b3"), c.booked("c1-c4"), c.booked("c3-c4")],
        [4.0, 4.0, 4.0, 0.0]
    );
    let (_, listed, _) = b.cli("negotiations --established");
    assert!(listed.contains("b1 > b3 > c1"), "{listed}");

    b.ok("PATCH", "links/b1-b3", &json!({"up": false}));
    a.lsp("gold", "/paths/0/cost", 65);
    c.until("links/c1-c4", "/forward/booked", 0);
    assert_eq!([b.booked("b1-b3"), b.booked("b2-b4"), c.booked("c2-c4")], [0.0, 4.0, 4.0]);

    let route = format!("lsps/{}", lsp["id"]);
    a.ok("PATCH", &route, &json!({"bandwidth": "9G"}));
    b.until("links/b2-b4", "/forward/booked", 9_000_000_000_u64);
    a.ok("DELETE", &route, &Value::Null);
    servers.iter().for_each(Server::until_idle);
    assert_eq!([b.booked("b2-b4"), c.booked("c2-c4")], [0.0; 2]);
}

#[test]
fn a_router_gets_keys_that_only_their_border_routers_expand_and_its_report_ends_the_holds() {
    let mut example = example();
    example.configs.iter_mut().for_each(|config| *config += "[holds]\ntime = \"10m\"\n");
    let servers = example.start();
    let [a, b, c] = &servers;
    let mut head = Router::at(a, "a1");
    let reply = ask(&mut head, 1, [gbps(8.0), objective(MetricType::TE)]);
    assert_eq!(first::<Metric>(&reply).value, 50.0);
    for server in &servers {
        server.until("holds", "/total", 1);
        assert_eq!(server.metric("pce_negotiations_open"), 1.0);
    }
    let keys = keys(&reply);
    assert_eq!(expand(&mut Router::at(b, "b2"), &keys[0]), None);
    assert_eq!(expand(&mut Router::at(c, "c1"), &keys[0]), None);
    assert_eq!(
        expand(&mut Router::at(b, "b1"), &keys[0]).unwrap(),
        ["10.2.0.1", "10.2.0.3", "10.3.0.1"]
    );

    // What is held is not promised again.
    assert_eq!(path(a, json!({"bandwidth": "8G"}))["paths"][0]["cost"], 70);
    let mut tunnel = Tunnel::new(1, "far", &[], 8.0);
    (tunnel.ends, tunnel.ero) = ([A1, C4], first(&reply));
    head.report(&tunnel);
    for server in &servers {
        server.until("holds", "/total", 0);
        server.until("segments", "/total", 1);
    }
    assert_eq!(c.booked("c1-c4"), 8.0);

    c.ok("PATCH", "links/c1-c4", &json!({"up": false}));
    head.obey(MessageType::UPDATE, &mut tunnel);
    a.lsp("far", "/paths/0/cost", 55);
    c.until("links/c1-c4", "/forward/booked", 0);
    head.report(&tunnel.toggle(Lsp::REMOVE));
    servers.iter().for_each(Server::until_idle);
}

#[test]
fn a_head_end_is_told_to_set_up_an_lsp_to_another_domain() {
    let [a, _b, c] = &example().start();
    let mut head = Router::at(a, "a1");
    assert_eq!(book(a, "far", json!({"bandwidth": "1G", "install": true})).0, 201);
    let mut tunnel = Tunnel::new(1, "far", &[], 1.0).toggle(Lsp::CREATE);
    tunnel.ends = [A1, C4];
    let order = head.obey(MessageType::INITIATE, &mut tunnel);
    assert_eq!((first::<EndPoints>(&order).destination, keys(&order).len()), (ip(C4), 2));
    assert_eq!(a.lsp("far", "/state", "up")["paths"][0]["cost"], 50);
    assert_eq!(c.booked("c1-c4"), 1.0);
}

#[test]
fn holds_end_by_their_timers_and_yield_to_a_higher_priority() {
    let mut example = example();
    example.configs.iter_mut().for_each(|config| *config += "[holds]\ntime = \"10m\"\n");
    let servers = example.start();
    let mut head = Router::at(&servers[0], "a1");
    for id in [1, 2] {
        assert!(!hops(&ask(&mut head, id, [gbps(10.0)])).is_empty());
    }
    assert_eq!(book(&servers[0], "low", json!({"bandwidth": "10G"})).0, 409);
    let (status, lsp) = book(
        &servers[0],
        "high",
        json!({"bandwidth": "10G", "setup_priority": 1, "hold_priority": 1}),
    );
    assert_eq!(status, 201, "{lsp}");
    assert!(servers.iter().any(|it| it.metric("pce_negotiation_holds_preempted_total") > 0.0));
    // So does an LSP that stays in one domain.
    let c = &servers[2];
    servers[0].ok("DELETE", &format!("lsps/{}", lsp["id"]), &Value::Null);
    servers.iter().for_each(Server::until_idle);
    assert!(!hops(&ask(&mut head, 3, [gbps(10.0)])).is_empty());
    c.until("holds", "/total", 1);
    let local =
        json!({"name": "local", "from": "c1", "to": "c4", "bandwidth": "10G", "install": false});
    let local = with(local, json!({"max_hops": 1}));
    assert_eq!(c.call("POST", "lsps", &local).0, 409);
    c.ok("POST", "lsps", &with(local, json!({"setup_priority": 1, "hold_priority": 1})));
    servers.iter().for_each(|server| drop(server.until("holds", "/total", 0)));
    drop(servers);

    let mut example = self::example();
    example.configs.iter_mut().for_each(|config| *config += "[holds]\ntime = \"300ms\"\n");
    let servers = example.start();
    assert!(!hops(&ask(&mut Router::at(&servers[0], "a1"), 1, [gbps(10.0)])).is_empty());
    servers.iter().for_each(Server::until_idle);
    assert_eq!(servers[1].booked("b1-b3"), 0.0);
    assert!(servers[1].metric("pce_negotiation_holds_expired_total") > 0.0);
}

#[test]
fn policy_forbids_transit_and_limits_what_a_peer_holds() {
    for (policy, costs) in [("transit = false", [120, 120]), ("max_held = \"3G\"", [50, 120])] {
        let mut example = example();
        example.configs[1] =
            example.configs[1].replace("domain = 65001", &format!("domain = 65001\n{policy}"));
        let [a, ..] = &example.start();
        let cost = |name| book(a, name, json!({"bandwidth": "2G"})).1["paths"][0]["cost"].clone();
        assert_eq!(["one", "two"].map(cost), costs, "{policy}");
        assert_eq!(path(a, json!({"to": "10.2.0.3"}))["paths"][0]["cost"], 30);
    }
}

#[test]
fn a_dead_peer_leaves_an_unproven_answer_and_a_restarted_one_is_booked_again() {
    let example = example();
    let [a, b, c] = example.start();
    assert_eq!(book(&a, "gold", json!({"bandwidth": "4G"})).0, 201);
    drop(b);
    let answer = path(&a, json!({}));
    assert_eq!((&answer["paths"][0]["cost"], &answer["optimal"]), (&json!(120), &json!(false)));
    a.until("peers", "/items/0/state", "down");
    let b = example.start_one(1);
    [&a, &b, &c].into_iter().for_each(Server::meet_peers);
    // Its segment is gone, so the LSP is negotiated anew, by whichever way is there first.
    eventually("the LSP to be booked in its new domains, and nowhere else", || {
        let lsp = &a.get("lsps")["items"][0];
        let crosses = lsp["paths"][0]["domains"].as_array()?.contains(&json!(65002));
        let booked = [b.booked("b1-b3"), c.booked("c1-c4"), c.booked("c3-c4")];
        (booked == if crosses { [4.0, 4.0, 0.0] } else { [0.0, 0.0, 4.0] }).then_some(())
    });
    assert_eq!(path(&a, json!({}))["paths"][0]["cost"], 50);
}

#[test]
fn segments_holds_and_keys_outlast_a_kill_of_every_pce() {
    let (mut example, folder) = (example(), tempfile::TempDir::new().unwrap());
    for (at, config) in example.configs.iter_mut().enumerate() {
        let directory = folder.path().join(at.to_string());
        config.insert_str(0, &format!("state_dir = {directory:?}\nholds.time = \"1h\"\n"));
    }
    let servers = example.start();
    let (_, before) = book(&servers[0], "gold", json!({"bandwidth": "4G"}));
    let keys = keys(&ask(&mut Router::at(&servers[0], "a1"), 1, [gbps(1.0)]));
    let inside = expand(&mut Router::at(&servers[1], "b1"), &keys[0]).unwrap();
    drop(servers);
    let [a, b, c] = example.start();
    assert_eq!([b.booked("b1-b3"), c.booked("c1-c4")], [5.0; 2]);
    assert_eq!(expand(&mut Router::at(&b, "b1"), &keys[0]), Some(inside));
    assert_eq!(a.lsp("gold", "/state", "up")["paths"], before["paths"]);
    assert_eq!(a.metric("pce_negotiation_asks_sent_total"), 0.0);
    a.ok("DELETE", &format!("lsps/{}", before["id"]), &Value::Null);
    c.until("links/c1-c4", "/forward/booked", 1_000_000_000);
}

/// The PCE of domain A, whose peer for domain B is played by the test and knows only RFC 5441.
fn beside_a_standard_pce(more: &str) -> (Server, Router) {
    let seat = Seat::new();
    let config = format!(
        "domain = 65001\n{more}\n[[peer]]\naddress = \"{}\"\ndomain = 65002\n",
        seat.address
    );
    let listener = seat.listen();
    let server = Seat::new().serve(&example().topologies[0], &config);
    let peer = Router::on(listener.accept().unwrap().0).greet(Vec::new());
    server.meet_peers();
    (server, peer)
}

#[test]
fn a_standard_pce_is_asked_for_a_tree_in_standard_objects_only() {
    let (a, mut peer) = beside_a_standard_pce("[negotiation]\ntimeout = \"1m\"");
    let answer = std::thread::scope(|scope| {
        let answer =
            scope.spawn(|| path(&a, json!({"bandwidth": "1G", "domains": [65002, 65003]})));
        let request = peer.expect(MessageType::REQUEST);
        let is_standard = |it: &Object| {
            !matches!(it.body, Body::Negotiation(_) | Body::AskTerms(_) | Body::PathSequence(_))
        };
        assert!(
            first::<Rp>(&request).flags & Rp::VSPT != 0 && request.objects.iter().all(is_standard)
        );
        let branch = |entry, value| {
            let metric = Metric { flags: Metric::COMPUTED, kind: MetricType::TE, value };
            [Object::optional(Ero(route(&[entry, C4]))), Object::optional(metric)]
        };
        let tree = [branch("10.2.0.1", 25.0), branch("10.2.0.2", 7.0)].concat();
        peer.send(
            MessageType::REPLY,
            [Object::mandatory(first::<Rp>(&request))].into_iter().chain(tree),
        );
        answer.join().unwrap()
    });
    assert_eq!(answer["paths"][0]["nodes"], json!(["a1", "a3", "b2"]));
    assert_eq!((&answer["paths"][0]["cost"], &answer["optimal"]), (&json!(37), &json!(true)));
}

#[test]
fn a_silent_peer_costs_a_timeout_and_its_late_answer_is_harmless() {
    let (a, mut peer) = beside_a_standard_pce("[negotiation]\ntimeout = \"200ms\"");
    let answer = path(&a, json!({}));
    assert_eq!((&answer["paths"], &answer["optimal"]), (&json!([]), &json!(false)));
    assert!(answer["reason"].as_str().unwrap().contains("did not answer in time"), "{answer}");
    let rp = first::<Rp>(&peer.expect(MessageType::REQUEST));
    peer.expect(MessageType::NOTIFICATION);
    for _ in 0..2 {
        peer.send(
            MessageType::REPLY,
            [Object::mandatory(rp.clone()), Object::optional(Ero(route(&["10.2.0.1", C4])))],
        );
    }
    peer.quiet();
    a.until_idle();
    assert_eq!(a.metric("pce_negotiation_timeouts_total"), 1.0);
}

#[test]
fn a_standard_pce_is_given_the_tree_along_its_sequence() {
    let [_a, b, _c] = &example().start();
    let mut peer = Router::open(b, Vec::new());
    let rp = Rp { flags: Rp::VSPT, request_id: 1, tlvs: Vec::new() };
    let sequence = Iro([65001, 65002, 65003].map(|it| Subobject::strict(Hop::As(it))).into());
    let request = [Object::mandatory(rp), ends(A1, C4), Object::mandatory(sequence)];
    peer.send(MessageType::REQUEST, request);
    let reply = peer.expect(MessageType::REPLY);
    let objects = Objects(&reply.objects);
    let entries = objects.all::<Ero>().map(|ero| words(ero).remove(0));
    let tree = Vec::from_iter(entries.zip(objects.all::<Metric>().map(|it| it.value)));
    assert_eq!(tree, [("10.2.0.1".into(), 30.0), ("10.2.0.2".into(), 35.0)]);
    assert_eq!(reply.objects.len(), 5, "{reply:?}");
}

#[test]
fn the_command_line_reaches_other_domains_and_says_why_it_cannot() {
    let [a, ..] = &example().start();
    let (status, text, _) = a.cli("path a1 10.3.0.4");
    assert!(status == 0 && text.contains("65001") && text.contains("trace "), "{text}");
    let (status, text, errors) =
        a.cli(&format!("request --pce {} {A1} {C4} --domains 65001,65003", a.pcep));
    assert!(status == 0 && text.contains("10.3.0.3"), "{text}{errors}");
    assert_eq!(a.cli("peers").1.matches(" up ").count(), 2);
    for (words, cause) in [
        ("10.9.9.9", "knows the destination"),
        ("10.3.0.4 --bandwidth 11G", "bandwidth"),
        ("10.3.0.4 --max-hops 2", "bounds"),
        ("10.3.0.4 --bidirectional", "bidirectional path across domains"),
    ] {
        let (status, text, _) = a.cli(&format!("path a1 {words}"));
        assert!(status == 1 && text.contains(cause), "{words}: {text}");
    }
}

#[test]
fn prefixes_and_limits_narrow_whom_the_source_asks() {
    for (old, new, expected) in [
        ("domain = 65003", "domain = 65003\nprefixes = [\"10.3.0.0/16\"]", (120, true)),
        ("[pcep]", "[negotiation]\nmax_depth = 1\n[pcep]", (120, false)),
        ("[pcep]", "[negotiation]\nmax_fan_out = 1\n[pcep]", (50, false)),
    ] {
        let mut example = example();
        example.configs[0] = example.configs[0].replace(old, new);
        let answer = path(&example.start()[0], json!({}));
        assert_eq!(
            (&answer["paths"][0]["cost"], &answer["optimal"]),
            (&expected.0.into(), &expected.1.into()),
            "{new}"
        );
    }
}

#[test]
fn a_router_gets_a_disjoint_pair_and_a_protected_lsp_is_booked_on_both_paths() {
    let [a, _b, c] = &example().start();
    let (status, text, errors) =
        a.cli(&format!("request --pce {} {A1} {C4} --disjoint node --json", a.pcep));
    assert_eq!(status, 0, "{text}{errors}");
    assert_eq!(serde_json::from_str::<Value>(&text).unwrap()["paths"].as_array().unwrap().len(), 2);
    let (_, lsp) = book(a, "pair", json!({"bandwidth": "1G", "protection": {"disjoint": "node"}}));
    assert_eq!([0, 1].map(|at| &lsp["paths"][at]["cost"]), [50, 70], "{lsp}");
    assert_eq!([c.booked("c1-c4"), c.booked("c2-c4")], [1.0; 2]);
    c.ok("PATCH", "links/c2-c4", &json!({"up": false}));
    c.until("links/c3-c4", "/forward/booked", 1_000_000_000);
    assert_eq!(a.lsp("pair", "/paths/1/cost", 120)["paths"][0]["cost"], 50);
}

#[test]
fn a_domain_that_can_store_nothing_computes_for_others_and_holds_nothing() {
    let (mut example, folder) = (example(), tempfile::TempDir::new().unwrap());
    let state = folder.path().join("state");
    example.configs[1].insert_str(0, &format!("state_dir = {state:?}\n"));
    let [a, b, _c] = &example.start();
    b.ok("PATCH", "links/b1-b2", &json!({"drained": true}));
    std::fs::remove_dir_all(state).unwrap();
    assert_eq!(b.call("PATCH", "links/b1-b2", &json!({"drained": false})).0, 507);
    assert_eq!(path(a, json!({}))["paths"][0]["cost"], 50);
    let (_, lsp) = book(a, "around", json!({"bandwidth": "1G"}));
    assert_eq!(lsp["paths"][0]["domains"], json!([65001, 65003]));
    assert_eq!(lsp["optimal"], false);
    b.until_idle();
}

#[test]
fn a_server_that_does_not_lead_takes_no_session_from_a_peer() {
    let (mut example, no_etcd) = (example(), Seat::new());
    example.configs[1] += &format!("[cluster]\netcd = [\"http://{}\"]", no_etcd.address);
    example.configs[0] += "[negotiation]\ntimeout = '10s'";
    let (b, _c, a) = (example.start_one(1), example.start_one(2), example.start_one(0));
    b.log("this PCE is waiting");
    a.until("peers", "/items/0/state", "down");
    let answer = path(&a, json!({}));
    assert_eq!((&answer["paths"][0]["cost"], &answer["optimal"]), (&json!(120), &json!(false)));
    assert_eq!(a.metric("pce_negotiation_timeouts_total"), 0.0);
}

#[test]
fn after_a_restore_the_domains_agree_again_on_what_is_booked() {
    let [a, b, c] = &example().start();
    assert_eq!(book(a, "old", json!({"bandwidth": "1G"})).1["optimal"], true);
    let [of_a, of_b] = [a, b].map(|it| it.raw("GET", "backup", "").2);
    book(a, "new", json!({"bandwidth": "2G"}));
    let until_booked = |gbps: f64| {
        let booked = || [a.booked("a1-a2"), b.booked("b1-b3"), c.booked("c1-c4")];
        eventually("the same booking everywhere", || (booked() == [gbps; 3]).then_some(()));
    };
    until_booked(3.0);
    assert_eq!(b.raw("PUT", "backup?force=true", &of_b).0, 200);
    until_booked(3.0);
    assert_eq!(a.raw("PUT", "backup?force=true", &of_a).0, 200);
    until_booked(1.0);
}

#[test]
fn settings_that_cannot_work_are_refused_by_name() {
    let (folder, peer) = (
        tempfile::TempDir::new().unwrap(),
        format!("[[peer]]\naddress = \"{}\"", Seat::new().address),
    );
    for (config, words) in [
        (format!("{peer}\ndomain = 2"), "needs a domain of its own"),
        (format!("domain = 1\n{peer}"), "needs its domain"),
        (format!("domain = 1\n{peer}\ndomain = 1"), "this PCE's own"),
        (format!("{peer}\nrole = \"lower\""), "lower-layer"),
        ("[negotiation]\nlease = \"1s\"".into(), "negotiation.lease"),
        ("[layers]\ntrigger = \"threshold\"".into(), "layers.threshold"),
        ("[layers]\nmin_bundel = 1".into(), "min_bundle"),
    ] {
        let file = folder.path().join("pce.toml");
        std::fs::write(&file, config).unwrap();
        let serve = ["serve", "--pcep", "127.0.0.1:0", "--http", "127.0.0.1:0", "--config"];
        let (status, _, errors) = run(pce().args(serve).arg(file));
        assert!(status == 2 && errors.contains(words), "{errors}");
    }
}

#[test]
#[ignore = "needs tshark"]
fn wireshark_reads_trees_and_path_keys() {
    let [a, b, _c] = &example().start();
    let (mut head, mut border) = (Router::at(a, "a1"), Router::at(b, "b1"));
    let reply = ask(&mut head, 1, [gbps(1.0)]);
    expand(&mut border, &keys(&reply)[0]).unwrap();
    let rp = Rp { flags: Rp::VSPT, request_id: 1, tlvs: Vec::new() };
    border.send(MessageType::REQUEST, [Object::mandatory(rp), ends(A1, C4)]);
    border.expect(MessageType::REPLY);
    // The Opens have an experimental TLV, as these routers share an address with the peers.
    let text = dissect(&[&head.heard[1..], &border.heard[1..]].concat());
    for words in ["(V) VSPT: Set", "(P) Path Key: Set", "PCE ID: 0.0.253.234"] {
        assert!(text.contains(words), "{words} is missing in {text}");
    }
}
