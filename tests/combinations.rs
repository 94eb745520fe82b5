//! Features together. `docs/combinations.md` says what each combination does.

mod refusals;

use std::net::{TcpListener, TcpStream};

use pcep_codec::{object::*, *};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    access::{begin, finish},
    groups::{create, disjoint},
    physical::long_ring,
    support::{
        Router, Server,
        bgp::Reflector,
        eventually,
        peers::{Example, with},
        square,
        wire::*,
    },
};

const UPDATE: MessageType = MessageType::UPDATE;
const A1: &str = "10.1.0.1";
const C4: &str = "10.3.0.4";

fn domains() -> Example<3> {
    Example::read("domains", ["a", "b", "c"])
}

fn layers() -> Example<3> {
    Example::read("layers", ["ip", "north", "south"])
}

/// A booking from `a1` to `c4`.
fn far(name: &str, more: Value) -> Value {
    with(json!({"name": name, "from": "a1", "to": C4, "install": false}), more)
}

/// Books an LSP from `a` to `d`.
#[track_caller]
fn book(server: &Server, name: &str, more: Value) -> Value {
    let (status, lsp) = create(server, name, with(json!({"install": false}), more));
    assert_eq!(status, 201, "{lsp}");
    lsp
}

/// One key of each of the paths of an LSP.
fn of_paths(lsp: &Value, key: &str) -> Value {
    lsp["paths"].as_array().unwrap().iter().map(|path| path[key].clone()).collect()
}

/// Waits until the LSP with a name has a `reason`.
#[track_caller]
fn troubled(server: &Server, name: &str) -> Value {
    let find = || server.get(&format!("lsps?name={name}"))["items"][0].take();
    eventually("a reason", || Some(find()).filter(|lsp| lsp["reason"].is_string()))
}

#[test]
fn a_protected_pair_leaves_a_fibre_that_spoils_it_but_never_for_that_of_its_partner() {
    let mut network = long_ring();
    network["nodes"].as_array_mut().unwrap().push(json!({"name": "e", "router_id": "10.0.0.5"}));
    for id in ["ae", "ed"] {
        let fibre = json!({"id": id, "from": id[..1], "to": id[1..], "layer": "lsc", "channels": 4, "length_km": 600, "te_metric": 30});
        network["links"].as_array_mut().unwrap().push(fibre);
    }
    for (layer, key) in [("lsc", "links"), ("psc", "fibres")] {
        let server = Server::with(Some(&network), "vnt.hold_time = \"0s\"");
        let wanted =
            json!({"layer": layer, "bandwidth": "60G", "protection": {"disjoint": "srlg"}});
        book(&server, "pair", wanted.clone());
        let until_on = |routes: Value| {
            eventually(&format!("{layer} to be on {routes}"), || {
                (of_paths(&server.get("lsps?name=pair")["items"][0], key) == routes).then_some(())
            });
            for light in server.get("lsps?layer=lsc")["items"].as_array().unwrap() {
                let is_left = |it: &Value| it["degradation"]["ongoing"] == true;
                let signals = of_paths(light, "signal");
                let has_margin = |it: &Value| it["margin_db"].as_f64() >= Some(2.0);
                assert!(is_left(light) || signals.as_array().unwrap().iter().all(has_margin));
            }
        };
        until_on(json!([["ab", "bd"], ["ac", "cd"]]));
        server.cli("measurement add osnr_db 10 --link ab");
        until_on(json!([["ae", "ed"], ["ac", "cd"]]));
        assert_eq!(server.get("audit?protected=true")["total"], 0);

        // Only the backup's route is readable now.
        server.cli("measurement add osnr_db 10 --link ed");
        let lsp = troubled(&server, "pair");
        assert_eq!(lsp["state"], "up", "{lsp}");
        until_on(json!([["ae", "ed"], ["ac", "cd"]]));
        let (status, problem) = create(&server, "late", with(wanted, json!({"install": false})));
        assert!(status == 409 && problem.to_string().contains("disjoint"), "{problem}");

        server.cli("measurement clear --link ab");
        until_on(json!([["ab", "bd"], ["ac", "cd"]]));
        server.cli("lsp delete pair");
        server.until_dark();
    }
}

/// Each domain has an SRGB of its own, from 20000, 30000 or 40000, and node N has the SID N.
/// Only the links between domains have adjacency SIDs.
fn domains_with_sids() -> Example<3> {
    let mut example = domains();
    for (topology, base) in example.topologies.iter_mut().zip([20_000, 30_000, 40_000]) {
        for node in topology["nodes"].as_array_mut().unwrap() {
            let sid: u32 = node["name"].as_str().unwrap()[1..].parse().unwrap();
            if node["domain"].is_null() {
                *node = with(node.take(), json!({"sid": sid, "srgb": [base, base + 999]}));
            }
        }
        for link in topology["links"].as_array_mut().unwrap() {
            let id = link["id"].as_str().unwrap().replace('-', "");
            let label = 100_000 + u32::from_str_radix(&id, 16).unwrap();
            link["igp_metric"] = link["te_metric"].clone();
            if id[..1] != id[2..3] {
                (link["from_adj_sid"], link["to_adj_sid"]) =
                    (label.into(), (label + 100_000).into());
            }
        }
    }
    example
}

#[test]
fn an_sr_policy_has_the_labels_of_every_domain_and_follows_a_failure_in_the_last() {
    let servers = domains_with_sids().start();
    let [a, b, c] = &servers;
    let labels = |all: &[u32]| Vec::from_iter(all.iter().map(u32::to_string));
    let border = |link: u32| 100_000 + link;
    let mut head = Router::at(a, "a1");
    let best = labels(&[20_002, border(0xa2b1), 30_003, border(0xb3c1), 40_004]);
    head.send(MessageType::REQUEST, [Object::mandatory(Rp::new(1, SetupType::SR)), ends(A1, C4)]);
    assert_eq!(hops(&head.expect(MessageType::REPLY)), best);
    let shallow = json!({"from": "a1", "to": C4, "setup": "sr", "max_sids": 3});
    assert_eq!(a.ok("POST", "paths", &shallow)["paths"][0]["cost"], 120);

    let policy = json!({"setup": "sr", "bandwidth": "2G", "color": 7, "install": true});
    let lsp = a.ok("POST", "lsps", &far("gold", policy));
    let mut tunnel = Tunnel::new(1, "gold", &["16"], 2.0).toggle(Lsp::CREATE);
    tunnel.ends = [A1, C4];
    assert_eq!(hops(&head.obey(MessageType::INITIATE, &mut tunnel)), best);
    a.lsp("gold", "/state", "up");
    assert_eq!([a.booked("a2-b1"), b.booked("b1-b3"), c.booked("c1-c4")], [2.0; 3]);

    c.ok("PATCH", "links/c1-c4", &json!({"up": false}));
    let detour = labels(&[20_002, border(0xa2b1), 30_004, border(0xb4c2), 40_004]);
    assert_eq!(hops(&head.obey(UPDATE, &mut tunnel)), detour);
    c.until("links/c1-c4", "/forward/booked", 0);
    assert_eq!([b.booked("b3-b4"), c.booked("c2-c4")], [2.0; 2]);

    // A node SID that changes in the middle domain changes the list.
    let mut renumbered = domains_with_sids().topologies[1].take();
    renumbered["nodes"][3]["sid"] = 44.into();
    b.ok("PUT", "topology", &renumbered);
    assert_eq!(hops(&head.obey(UPDATE, &mut tunnel))[2], "30044");

    a.ok("DELETE", &format!("lsps/{}", lsp["id"]), &Value::Null);
    head.remove(&[&tunnel]);
    servers.iter().for_each(|server| drop(server.until("segments", "/total", 0)));
    assert_eq!([b.booked("b3-b4"), c.booked("c2-c4")], [0.0; 2]);
}

#[test]
fn a_pair_across_domains_that_loses_both_paths_takes_the_one_that_is_left() {
    let [a, b, c] = &domains().start();
    let wanted = json!({"bandwidth": "1G", "protection": {"disjoint": "node"}});
    a.ok("POST", "lsps", &far("pair", wanted));
    // Both go at once, so neither path is repaired around the other.
    let drain = b.ok("POST", "drains", &json!({"nodes": ["b1", "b2"]}));
    a.lsp("pair", "/paths/0/cost", 120);
    let lsp = troubled(a, "pair");
    assert_eq!(json!([lsp["state"], of_paths(&lsp, "cost")]), json!(["up", [120]]), "{lsp}");
    b.until("segments", "/total", 0);
    assert_eq!(c.booked("c3-c4"), 1.0);

    b.ok("DELETE", &format!("drains/{}", drain["id"]), &Value::Null);
    a.lsp("pair", "/companion/state", "up");
    assert_eq!(of_paths(&a.lsp("pair", "/reason", Value::Null), "cost"), json!([120, 50]));
}

#[test]
fn a_drain_moves_a_member_of_a_strict_group_clear_of_the_other_or_leaves_it_up() {
    let server = Server::with(Some(&square()), "reroute.revert_after = \"50ms\"");
    let mut router = Router::at(&server, "a");
    let member = |id, name, hops: &[&str]| {
        disjoint(Tunnel::new(id, name, hops, 0.5), Tlv::NODE_DIVERSE | Tlv::STRICT_DISJOINTNESS)
    };
    let mut one = member(1, "one", &VIA_B);
    router.report(&one);
    router.report(&member(2, "two", &VIA_C));
    router.quiet();
    let predicted = server.ok("POST", "what-if", &json!({"drain_nodes": ["b"]}));
    assert_eq!(predicted["rerouted"][0]["paths"][0]["links"], json!(["ad"]), "{predicted}");
    server.ok("POST", "drains", &json!({"nodes": ["b"]}));
    assert_eq!(hops(&router.obey(UPDATE, &mut one)), DIRECT, "the way by c is cheaper, but taken");
    server.until("drains/1", "/lsp_count", 0);

    // The only way left is its partner's. It still carries traffic, and is still disjoint.
    let predicted = server.ok("POST", "what-if", &json!({"drain_links": ["ad"]}));
    assert_eq!(predicted["stuck"][0]["name"], "one", "{predicted}");
    let drain = server.ok("POST", "drains", &json!({"links": ["ad"]}));
    let lsp = troubled(&server, "one");
    router.quiet();
    assert_eq!(json!([lsp["state"], lsp["group"]["achieved"]]), json!(["up", ["link", "node"]]));
    assert_eq!(drain["lsps"], json!([lsp["id"]]));

    server.ok("DELETE", "drains/1", &Value::Null);
    assert_eq!(hops(&router.obey(UPDATE, &mut one)), VIA_B);
    server.until("drains/2", "/lsp_count", 0);
    router.quiet();
}

#[test]
fn a_drain_costs_a_relaxed_group_its_disjointness_only_while_it_lasts() {
    let server = Server::start();
    for name in ["one", "two"] {
        book(&server, name, json!({"group": {"id": 5, "disjoint": "node", "strict": false}}));
    }
    server.ok("POST", "drains", &json!({"links": ["ab", "ad"]}));
    assert_eq!(server.until("drains/1", "/lsp_count", 0)["state"], "active");
    server.lsp("one", "/group/achieved", json!([]));
    server.ok("DELETE", "drains/1", &Value::Null);
    server.lsp("one", "/group/achieved", json!(["link", "node"]));
    server.lsp("two", "/reason", Value::Null);
}

/// Servers with stores, whose timers end nothing while a test runs.
fn durable(mut example: Example<3>) -> (Example<3>, TempDir) {
    let folder = TempDir::new().unwrap();
    for (at, config) in example.configs.iter_mut().enumerate() {
        let directory = folder.path().join(at.to_string());
        let timers = "holds.time = \"1h\"\nnegotiation = { timeout = \"10m\", lease = \"1h\" }";
        config.insert_str(0, &format!("state_dir = {directory:?}\n{timers}\n"));
    }
    (example, folder)
}

/// The whole of the best path, so that nothing else fits while any of it is held.
fn gold() -> Value {
    far("gold", json!({"bandwidth": "10G", "domains": [65002, 65003]}))
}

/// Starts the negotiation of [`gold`], and leaves it with the source waiting for the transit's offer.
fn until_asking([a, b, c]: &[Server; 3]) -> TcpStream {
    c.signal("STOP");
    let caller = begin(a.http, "POST /api/v1/lsps", &[], &gold().to_string());
    b.until("negotiations?stage=asking", "/total", 1);
    caller
}

/// Takes it on to where the offers are stored, and all wait for the last domain to confirm.
fn until_confirming(servers: &[Server; 3]) -> TcpStream {
    let (caller, [a, b, c]) = (until_asking(servers), servers);
    a.signal("STOP");
    c.signal("CONT");
    b.until("negotiations?stage=offered", "/total", 1);
    c.signal("STOP");
    a.signal("CONT");
    b.until("segments", "/total", 1);
    caller
}

/// What is booked of the best path in each domain.
fn booked([a, b, c]: [&Server; 3]) -> [f64; 3] {
    [a.booked("a2-b1"), b.booked("b1-b3"), c.booked("c1-c4")]
}

/// Nothing is left of a negotiation, and the same request gets the best path.
#[track_caller]
fn is_forgotten(servers: [&Server; 3]) {
    servers.into_iter().for_each(Server::meet_peers);
    servers.into_iter().for_each(Server::until_idle);
    assert_eq!(booked(servers), [0.0; 3]);
    assert_eq!(servers[0].ok("POST", "lsps", &gold())["paths"][0]["cost"], 50);
    assert_eq!(booked(servers), [10.0; 3]);
}

#[test]
fn a_source_that_is_killed_while_it_asks_leaves_no_hold_behind() {
    let (example, _folder) = durable(domains());
    let servers = example.start();
    let _caller = until_asking(&servers);
    let [a, b, c] = servers;
    drop(a);
    c.signal("CONT");
    b.until("negotiations?stage=offered", "/total", 1);
    is_forgotten([&example.start_one(0), &b, &c]);
}

#[test]
fn a_transit_that_is_killed_while_it_asks_fails_the_request_and_leaves_no_hold_behind() {
    let (example, _folder) = durable(domains());
    let servers = example.start();
    let caller = until_asking(&servers);
    let [a, b, c] = servers;
    // A write is answered once all before it is stored, which lets the ask go.
    b.ok("PATCH", "links/b1-b2", &json!({"drained": false}));
    b.signal("STOP");
    c.signal("CONT");
    c.get("holds");
    drop(b);
    let (status, answer) = finish(caller);
    assert!(status == 409 && answer.contains("another PCE is down"), "{answer}");
    is_forgotten([&a, &example.start_one(1), &c]);
}

#[test]
fn a_source_that_is_killed_while_it_confirms_leaves_no_segment_behind() {
    let (example, _folder) = durable(domains());
    let servers = example.start();
    let _caller = until_confirming(&servers);
    let [a, b, c] = servers;
    drop(a);
    c.signal("CONT");
    is_forgotten([&example.start_one(0), &b, &c]);
}

#[test]
fn a_transit_that_is_killed_after_its_offer_honours_it() {
    let (example, _folder) = durable(domains());
    let servers = example.start();
    let caller = until_confirming(&servers);
    let [a, b, c] = servers;
    drop(b);
    c.signal("CONT");
    let b = example.start_one(1);
    let (status, answer) = finish(caller);
    assert_eq!(status, 201, "{answer}");
    assert_eq!((booked([&a, &b, &c]), a.metric("pce_negotiation_retries_total")), ([10.0; 3], 0.0));
    a.cli("lsp delete gold");
    is_forgotten([&a, &b, &c]);
}

#[test]
fn a_transit_domain_sees_the_segments_that_a_drain_or_a_failure_would_hit() {
    let [a, b, _c] = &domains().start();
    let lsp =
        a.ok("POST", "lsps", &far("gold", json!({"bandwidth": "4G", "domains": [65002, 65003]})));
    let predicted = b.ok("POST", "what-if", &json!({"fail_nodes": ["b3"]}));
    assert_eq!(predicted["segments"][0]["trace"], lsp["trace"], "{predicted}");
    assert_eq!(b.ok("POST", "what-if", &json!({"fail_nodes": ["b4"]}))["segments"], json!([]));
    assert!(b.cli("what-if --drain-links b1-b3").1.contains("10.1.0.1 to 10.3.0.4"));
    let sweep = b.get("what-if/sweep?kind=link");
    assert_eq!(
        json!([sweep["total"], sweep["items"][0]["segment_bandwidth"]]),
        json!([2, 4_000_000_000_u64])
    );
    let later = json!({"links": ["b1-b3"], "start": an_hour_ahead()});
    let drain = b.ok("POST", "drains", &later);
    assert_eq!(
        json!([drain["lsp_count"], drain["segments"]]),
        json!([1, [predicted["segments"][0]["id"]]])
    );

    b.ok("POST", "drains", &json!({"links": ["b1-b3"]}));
    a.lsp("gold", "/paths/0/cost", 65);
    b.until("drains/2", "/lsp_count", 0);
    // Reoptimisation and the source's own drains go on around it.
    assert_eq!(a.ok("POST", "optimizations", &Value::Null)["moves"], json!([]));
    a.ok("POST", "drains", &json!({"nodes": ["a2"]}));
    a.lsp("gold", "/paths/0/nodes", json!(["a1", "a3", "b2"]));
    a.until("drains/1", "/lsp_count", 0);
}

fn an_hour_ahead() -> String {
    let time = std::time::SystemTime::now() + std::time::Duration::from_secs(3600);
    humantime_serde::re::humantime::format_rfc3339_seconds(time).to_string()
}

#[test]
fn a_node_takes_its_leased_links_along_into_a_drain_or_a_predicted_failure() {
    let mut example = layers();
    example.configs[0] += "[layers]\ndirect = false";
    let [ip, ..] = &example.start();
    let lsp = book(ip, "gold", json!({"to": "c", "bandwidth": "40G"}));
    assert_eq!(lsp["paths"][0]["links"], json!(["lease:a:b:1", "lease:b:c:1"]));
    for event in [
        json!({"fail_nodes": ["b"]}),
        json!({"fail_srlgs": [2]}),
        json!({"fail_links": ["lease:a:b:1"]}),
    ] {
        let predicted = ip.ok("POST", "what-if", &event);
        assert_eq!(predicted["lost"][0]["name"], "gold", "{event}: {predicted}");
    }
    assert_eq!(ip.get("what-if/sweep?kind=node")["items"][0]["lost"], 1);

    ip.ok("POST", "drains", &json!({"nodes": ["b"]}));
    ip.lsp("gold", "/paths/0/nodes", json!(["a", "c"]));
    ip.until("drains/1", "/lsp_count", 0);
    assert_eq!(create(ip, "in", json!({"to": "b", "bandwidth": "1G", "install": false})).0, 409);
    ip.ok("DELETE", "drains/1", &Value::Null);
    book(ip, "in", json!({"to": "b", "bandwidth": "40G"}));
}

#[test]
fn a_file_of_lsps_is_not_failed_for_what_providers_will_give_nor_deletes_what_they_have_sold() {
    let [ip, north, _south] = &layers().start();
    let wanted =
        json!({"name": "gold", "from": "a", "to": "c", "bandwidth": "40G", "install": false});
    let step = ip.ok("POST", "lsp-differences", &json!({"lsps": [wanted]}))["steps"][0].take();
    assert_eq!(json!([step["action"], step["would_fail"]]), json!(["create", null]));
    ip.ok("POST", "lsps", &wanted);
    assert_eq!(north.get("lsps")["total"], 1);
    assert_eq!(north.ok("POST", "lsp-differences", &json!({"lsps": []}))["steps"], json!([]));
}

#[test]
fn a_client_that_is_killed_while_it_asks_its_providers_leaves_no_wavelength_held() {
    let (example, _folder) = durable(layers());
    let [ip, north, south] = example.start();
    let wanted =
        json!({"name": "gold", "from": "a", "to": "c", "bandwidth": "40G", "install": false});
    south.signal("STOP");
    let _caller = begin(ip.http, "POST /api/v1/lsps", &[], &wanted.to_string());
    eventually("an offer", || (north.get("holds")["total"] != 0).then_some(()));
    drop(ip);
    south.signal("CONT");
    let ip = example.start_one(0);
    ip.meet_peers();
    [&ip, &north, &south].into_iter().for_each(Server::until_idle);
    assert_eq!(ip.ok("POST", "lsps", &wanted)["paths"][0]["cost"], 60);
}

#[test]
fn a_packet_network_from_bgp_ls_gets_lightpaths_over_the_fibres_of_an_overlay() {
    let (listener, folder) = (TcpListener::bind("127.0.0.1:0").unwrap(), TempDir::new().unwrap());
    let fibre = |id: &str, te| json!({"id": id, "from": id[..1], "to": id[1..], "layer": "lsc", "channels": 2, "channel_bandwidth": "100G", "te_metric": te});
    let router = |n: u8, name| json!({"router_id": format!("10.0.0.{n}"), "name": name, "layers": ["psc", "lsc"]});
    let overlay = json!({
        "nodes": [router(1, "a"), router(4, "d"), {"name": "x", "router_id": "10.0.0.8", "layers": ["lsc"]}, {"name": "y", "router_id": "10.0.0.9", "layers": ["lsc"]}],
        "links": [fibre("ax", 10), fibre("xd", 10), fibre("ay", 20), fibre("yd", 20)],
    });
    let [file, state] = ["overlay.json", "state"].map(|name| folder.path().join(name));
    std::fs::write(&file, overlay.to_string()).unwrap();
    let config = format!(
        "overlay = {file:?}\nstate_dir = {state:?}\nvnt.hold_time = \"0s\"\n{}",
        Reflector::config(&listener)
    );
    let start = || {
        let (server, mut feed) = (Server::with(None, &config), Reflector::accept(&listener));
        [(1, "a"), (2, "b"), (4, "d")].into_iter().for_each(|(n, name)| feed.node(n, name));
        [[1, 2], [2, 4]].into_iter().for_each(|ends| feed.link(ends, Some((10, 10.0))));
        feed.update(&[], None);
        server.until("status", "/duty", "active");
        (server, feed)
    };
    let (server, mut feed) = start();
    let small = book(&server, "small", json!({"bandwidth": "4G"}));
    assert_eq!(small["paths"][0]["links"], json!(["a-b", "b-d"]));

    // What the packet links have no room for gets a lightpath, which its router sets up first.
    let mut head = Router::optical(&server, "a");
    assert_eq!(create(&server, "large", json!({"bandwidth": "40G"})).0, 201);
    let light = head.light(1);
    let mut tunnel = Tunnel::new(2, "large", &[], 40.0).toggle(Lsp::CREATE);
    assert_eq!(hops(&head.obey(MessageType::INITIATE, &mut tunnel)), ["10.0.0.4"]);
    assert_eq!(server.lsp("large", "/state", "up")["paths"][0]["fibres"], json!(["ax", "xd"]));

    // The feed knows nothing of the adjacency, which outlasts its changes and takes what they displace.
    feed.link([2, 4], None);
    server.lsp("small", "/paths/0/fibres", json!(["ax", "xd"]));
    head.quiet();
    // A write is answered once all before it is stored.
    server.ok("PATCH", "links/ay", &json!({"up": true}));
    drop((server, feed, head));
    let (server, _feed) = start();
    let mut ours = Router::capabilities("a");
    ours.gmpls = Some(crate::support::light::REPORT_UPDATE_INITIATE);
    let mut head = Router::open(&server, ours.to_tlvs(false));
    [&light, &tunnel].into_iter().for_each(|it| head.report(&it.toggle(Lsp::SYNC)));
    head.end_sync();
    assert_eq!(server.lsp("large", "/stale", false)["paths"][0]["fibres"], json!(["ax", "xd"]));
    assert_eq!(server.get("vnt/adjacencies")["items"][0]["booked"], 44_000_000_000_u64);

    server.ok("PATCH", "links/xd", &json!({"up": false}));
    server.lsp("large", "/pending/paths/0/fibres", json!(["ay", "yd"]));
    assert_eq!(server.get("feeds")["unmatched_overlay"], json!([]));
}
