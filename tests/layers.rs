//! Leases across layers, between separate processes. Most tests run `examples/layers`.

use pcep_codec::{object::*, *};
use serde_json::{Value, json};

use crate::support::{
    Router, Server,
    peers::{Example, Seat, with},
    wire::*,
};

/// With more settings for the upper layer.
fn example(more: &str) -> Example<3> {
    let mut example = Example::read("layers", ["ip", "north", "south"]);
    example.configs[0] += more;
    example
}

fn path(server: &Server, more: Value) -> Value {
    server.ok("POST", "paths", &with(json!({"from": "a", "to": "c"}), more))
}

#[track_caller]
fn book(server: &Server, name: &str, more: Value) -> Value {
    let lsp = json!({"name": name, "from": "a", "to": "c", "install": false});
    server.ok("POST", "lsps", &with(lsp, more))
}

fn delete(server: &Server, lsp: &Value) {
    server.ok("DELETE", &format!("lsps/{}", lsp["id"]), &Value::Null);
}

fn totals<const N: usize>(servers: [&Server; N], route: &str) -> [u64; N] {
    servers.map(|server| server.get(route)["total"].as_u64().unwrap())
}

/// A packet network of `a`, `b` and `c`, with some links and what each carries.
fn packets(links: &[(&str, &str)]) -> Value {
    let nodes = [("a", 1), ("b", 2), ("c", 3)]
        .map(|(name, n)| json!({"name": name, "router_id": format!("10.0.0.{n}")}));
    let link = |&(id, rate): &(&str, &str)| json!({"id": id, "from": id[..1], "to": id[1..], "te_metric": 10, "bandwidth": rate});
    json!({"nodes": nodes, "links": Vec::from_iter(links.iter().map(link))})
}

/// A server over another, which does not list it.
fn above(lower: &Server, topology: &Value, more: &str) -> Server {
    let config =
        format!("{more}\n[[peer]]\naddress = \"{}\"\nrole = \"lower-layer\"\n", lower.pcep);
    let server = Seat::new().serve(topology, &config);
    server.meet_peers();
    server
}

#[test]
fn the_best_offer_becomes_a_link_and_is_given_back_when_it_stays_empty() {
    let [ip, north, south] = &example("[vnt]\nhold_time = \"100ms\"").start();
    let answer = path(ip, json!({"bandwidth": "40G"}));
    assert_eq!(
        (&answer["paths"][0]["cost"], &answer["optimal"]),
        (&json!(60), &json!(true)),
        "{answer}"
    );
    assert_eq!(answer["new_links"][0]["provider"], north.pcep.to_string());
    assert!(ip.cli("path a c --bandwidth 40G").1.contains("new link a > c"));
    assert_eq!(
        [totals([ip, north, south], "holds"), totals([ip, north, south], "lsps")],
        [[0; 3]; 2]
    );

    let gold = book(ip, "gold", json!({"bandwidth": "40G"}));
    assert_eq!(gold["paths"][0]["links"], json!(["lease:a:c:1"]), "{gold}");
    assert_eq!(
        (&gold["paths"][0]["cost"], &gold["paths"][0]["delay_us"]),
        (&json!(60), &json!(3000))
    );
    assert_eq!(ip.get("links/lease:a:c:1")["forward"]["free"], 60_000_000_000_u64);
    let lightpath = &north.get("lsps")["items"][0];
    assert_eq!(
        (&lightpath["layer"], &lightpath["paths"][0]["nodes"]),
        (&json!("lsc"), &json!(["a", "x", "c"]))
    );
    let trace = &ip.get("leases")["items"][0]["trace"];
    for server in [ip, north, south] {
        server.log(trace.as_str().unwrap());
        server.until("holds", "/total", 0);
    }
    south.until_idle();
    assert!(ip.cli("leases").1.contains("lease:a:c:1"));

    // The next is groomed into it. It has the risks of its fibres, so one that shuns them is not.
    let silver = book(ip, "silver", json!({"bandwidth": "50G"}));
    assert_eq!(totals([north, south], "lsps"), [1, 0]);
    assert_eq!(
        path(ip, json!({"bandwidth": "11G", "exclude_srlgs": [1, 3]}))["paths"][0]["cost"],
        100
    );
    [gold, silver].iter().for_each(|lsp| delete(ip, lsp));
    north.until("lsps", "/total", 0);
    [ip, north].into_iter().for_each(Server::until_idle);
    assert_eq!((totals([ip], "links"), ip.metric("pce_negotiation_returned_total")), ([3], 1.0));

    let (status, problem) = ip.call(
        "POST",
        "lsps",
        &json!({"name": "huge", "from": "a", "to": "c", "bandwidth": "200G", "install": false}),
    );
    assert!(
        status == 409
            && problem["reason"].as_str().unwrap().ends_with("no lower layer has the capacity"),
        "{problem}"
    );
}

#[test]
fn without_direct_links_each_full_link_is_widened_by_its_own_best_provider() {
    let [ip, north, south] = &example("[layers]\ndirect = false").start();
    let lsp = book(ip, "long", json!({"to": "d", "bandwidth": "40G"}));
    assert_eq!(lsp["paths"][0]["links"], json!(["lease:a:b:1", "lease:b:c:1", "lease:c:d:1"]));
    assert_eq!((&lsp["paths"][0]["cost"], totals([north, south], "lsps")), (&json!(110), [2, 1]));
}

#[test]
fn the_trigger_and_the_cost_of_a_lease_decide_whether_a_path_that_fits_is_bettered() {
    for (settings, costs) in [
        ("", [100, 100]),
        ("trigger = \"threshold\"\nthreshold = \"2G\"", [100, 60]),
        ("trigger = \"always\"", [60, 60]),
        ("trigger = \"always\"\ncost = 39", [60, 60]),
        ("trigger = \"always\"\ncost = 40", [100, 100]),
    ] {
        let [ip, ..] = &example(&format!("[layers]\n{settings}")).start();
        let cost = |rate| book(ip, rate, json!({"bandwidth": rate}))["paths"][0]["cost"].clone();
        assert_eq!(["2G", "3G"].map(cost), costs, "{settings}");
    }
}

#[test]
fn a_provider_restores_a_connection_and_when_it_cannot_the_lsp_goes_to_another() {
    let [ip, north, south] = &example("[vnt]\nhold_time = \"100ms\"").start();
    book(ip, "gold", json!({"bandwidth": "40G"}));
    north.ok("PATCH", "links/a-x", &json!({"up": false}));
    ip.lsp("gold", "/paths/0/cost", 80);
    assert!(
        ip.cli("audit").1.contains("srlg 1, srlg 2"),
        "the link has the risks of its old route"
    );
    assert_eq!(totals([north, south], "lsps"), [1, 0]);
    north.ok("PATCH", "links/a-b", &json!({"up": false}));
    ip.lsp("gold", "/paths/0/cost", 100);
    north.until("lsps", "/total", 0);
    ip.until("leases", "/total", 1);
}

#[test]
fn a_dead_provider_leaves_an_unproven_answer_and_a_restarted_one_is_leased_from_again() {
    let example = example("");
    let [ip, north, south] = example.start();
    drop(north);
    let answer = path(&ip, json!({"bandwidth": "40G"}));
    assert_eq!((&answer["paths"][0]["cost"], &answer["optimal"]), (&json!(100), &json!(false)));
    book(&ip, "gold", json!({"bandwidth": "40G"}));
    drop(south);
    let south = example.start_one(2);
    south.until("lsps", "/total", 1);
    ip.until("links/lease:a:c:1", "/forward/booked", 40_000_000_000_u64);
}

#[test]
fn a_router_is_answered_when_the_providers_head_end_has_the_connection_up() {
    let lower = Server::with(Some(&packets(&[("ab", "100G"), ("bc", "100G")])), "");
    let upper = above(
        &lower,
        &packets(&[("ac", "1G")]),
        "[layers]\nmin_bundle = \"10G\"\n[holds]\ntime = \"10m\"",
    );
    let (mut below, mut head) = (Router::at(&lower, "a"), Router::at(&upper, "a"));
    let request = |id| {
        [
            Object::mandatory(Rp::new(id, SetupType::RSVP)),
            ends("10.0.0.1", "10.0.0.3"),
            Object::mandatory(gbps(4.0)),
        ]
    };
    head.send(MessageType::REQUEST, request(1));
    let order = below.expect(MessageType::INITIATE);
    assert_eq!(
        (hops(&order), first(&order)),
        (
            vec!["10.0.0.2".into(), "10.0.0.3".into()],
            Bandwidth { existing: false, bytes_per_second: 1.25e9 }
        )
    );
    upper.until("leases", "/items/0/state", "going-up");
    // A second request waits for the same lease.
    head.send(MessageType::REQUEST, request(2));
    upper.until("negotiations?stage=confirming", "/total", 3);
    head.quiet();

    let name = &lower.get("lsps")["items"][0]["name"];
    let mut connection = Tunnel::new(1, name.as_str().unwrap(), &[], 10.0).toggle(Lsp::CREATE);
    (connection.ends[1], connection.ero, connection.srp) =
        ("10.0.0.3", first(&order), first(&order));
    below.report(&connection);
    let [reply, _] = [1, 2].map(|_| head.expect(MessageType::REPLY));
    assert_eq!((totals([&upper], "holds"), totals([&lower], "lsps")), ([2], [1]));
    let mut tunnel = Tunnel::new(1, "t", &[], 4.0);
    (tunnel.ends[1], tunnel.ero) = ("10.0.0.3", first(&reply));
    head.report(&tunnel);
    upper.lsp("t", "/paths/0/links/0", "lease:a:c:1");
    assert_eq!((totals([&upper], "holds"), upper.booked("lease:a:c:1")), ([1], 8.0));
}

#[test]
fn a_provider_asks_its_own_provider_and_a_quota_limits_each() {
    let example = example("");
    let north = Server::with(Some(&example.topologies[1]), "");
    let seat = Seat::new();
    let quota = format!(
        "[vnt]\nhold_time = \"100ms\"\n[[peer]]\naddress = \"{}\"\nrole = \"client\"\nmax_held = \"30G\"",
        seat.address
    );
    // The middle layer joins `a` to `b`, and nothing to `c`.
    let middle = above(&north, &packets(&[("ab", "100G")]), &quota);
    let config = format!(
        "[vnt]\nhold_time = \"100ms\"\n[[peer]]\naddress = \"{}\"\nrole = \"lower-layer\"",
        middle.pcep
    );
    let top = seat.serve(&packets(&[("ac", "1G")]), &config);
    top.meet_peers();
    let lsp = book(&top, "deep", json!({"bandwidth": "20G"}));
    assert_eq!(lsp["paths"][0]["cost"], 50, "{lsp}");
    assert_eq!(middle.get("lsps")["items"][0]["paths"][0]["links"], json!(["ab", "lease:b:c:1"]));
    assert_eq!(north.get("lsps")["items"][0]["paths"][0]["links"], json!(["b-c"]));
    north.log(top.get("leases")["items"][0]["trace"].as_str().unwrap());
    let (status, problem) =
        top.call("PATCH", &format!("lsps/{}", lsp["id"]), &json!({"bandwidth": "25G"}));
    assert!(status == 409 && problem["reason"].as_str().unwrap().contains("policy"), "{problem}");
    delete(&top, &lsp);
    north.until("lsps", "/total", 0);
    [&top, &middle, &north].into_iter().for_each(Server::until_idle);
}

#[test]
fn bundles_make_one_link_and_shrink_only_when_the_load_is_well_below_the_rest() {
    let lower = Server::with(Some(&packets(&[("ac", "25G")])), "");
    let settings =
        "[layers]\nmin_bundle = \"10G\"\nrelease_below = 0.5\n[vnt]\nhold_time = \"50ms\"";
    let upper = above(&lower, &packets(&[("ac", "1G")]), settings);
    let lsps =
        ["6G", "5G", "7G", "5000M"].map(|rate| book(&upper, rate, json!({"bandwidth": rate})));
    // The third bundle does not fit, so only what the request needs is leased.
    assert_eq!(
        (lower.booked("ac"), upper.booked("lease:a:c:1"), totals([&upper], "links")),
        (25.0, 23.0, [2])
    );
    delete(&upper, &lsps[2]);
    assert_eq!(upper.get("leases")["items"][0]["remaining_ms"], Value::Null);
    delete(&upper, &lsps[0]);
    lower.until("links/ac", "/forward/booked", 20_000_000_000_u64);
    delete(&upper, &lsps[1]);
    lower.until("links/ac", "/forward/booked", 10_000_000_000_u64);
    assert_eq!(upper.lsp("5000M", "/state", "up")["paths"][0]["links"], json!(["lease:a:c:1"]));
}

#[test]
fn a_link_is_widened_ahead_of_a_forecast_or_of_its_own_growth() {
    let lower = Server::with(Some(&packets(&[("ac", "100G")])), "");
    let settings = "[layers]\ntrigger = \"always\"\nbundle = \"prediction\"\nwindow = \"1h\"";
    let upper = above(&lower, &packets(&[("ac", "10G")]), settings);
    let own = |name| {
        assert_eq!(
            book(&upper, name, json!({"bandwidth": "3G"}))["paths"][0]["links"],
            json!(["ac"])
        )
    };
    ["one", "two"].into_iter().for_each(own);
    assert_eq!(totals([&upper], "leases"), [0]);
    // 6G have come within the window, so as much again is expected.
    own("three");
    upper.until("links", "/total", 2);
    upper.until("links/lease:a:c:1", "/forward/bandwidth", 9_000_000_000_u64);

    let (status, problem) = upper.call(
        "PUT",
        "forecast",
        &json!({"demands": [{"from": "a", "to": "e", "bandwidth": "1G"}]}),
    );
    assert_eq!((status, &problem["field"]), (400, &json!("demands[0].to")));
    upper.ok(
        "PUT",
        "forecast",
        &json!({"demands": [{"from": "a", "to": "c", "bandwidth": "40G"}]}),
    );
    assert_eq!(upper.get("forecast")["items"][0]["bandwidth"], 40_000_000_000_u64);
    book(&upper, "four", json!({"bandwidth": "1G"}));
    upper.until("links/lease:a:c:1", "/forward/bandwidth", 50_000_000_000_u64);
}

#[test]
fn a_middle_layer_of_time_slots_leases_wavelengths() {
    let north = Server::with(Some(&example("").topologies[1]), "");
    let mut slots = packets(&[("ab", "10G"), ("bc", "100G")]);
    slots["links"].as_array_mut().unwrap().iter_mut().for_each(|link| link["layer"] = "tdm".into());
    let middle = above(&north, &slots, "");
    let top = above(&middle, &packets(&[("ac", "1G")]), "");
    assert_eq!(book(&top, "deep", json!({"bandwidth": "20G"}))["paths"][0]["cost"], 50);
    let circuit = &middle.get("lsps")["items"][0];
    assert_eq!(
        (&circuit["layer"], &circuit["paths"][0]["links"]),
        (&json!("tdm"), &json!(["lease:a:b:1", "bc"]))
    );
    assert_eq!(middle.call("PATCH", "links/lease:a:b:1", &json!({"up": false})).0, 409);
    assert_eq!(middle.call("POST", "drains", &json!({"links": ["lease:a:b:1"]})).0, 400);
}

#[test]
fn a_burst_of_requests_shares_its_lightpaths_and_all_get_paths() {
    let [ip, north, south] = &example("").start();
    std::thread::scope(|scope| {
        for number in 0..12 {
            scope.spawn(move || book(ip, &format!("lsp{number}"), json!({"bandwidth": "12G"})));
        }
    });
    // Two carry them all. A request may be offered only a dearer one, while the others are held.
    let lightpaths = totals([north, south], "lsps").iter().sum::<u64>();
    assert!((2..=8).contains(&lightpaths) && totals([ip], "lsps") == [12], "{lightpaths}");
    [ip, north, south].into_iter().for_each(|server| drop(server.until("holds", "/total", 0)));
}

#[test]
fn leases_and_their_links_outlast_a_kill_of_every_pce() {
    let (mut example, folder) =
        (example("[vnt]\nhold_time = \"100ms\""), tempfile::TempDir::new().unwrap());
    for (at, config) in example.configs.iter_mut().enumerate() {
        config.insert_str(0, &format!("state_dir = {:?}\n", folder.path().join(at.to_string())));
    }
    let servers = example.start();
    let before = book(&servers[0], "gold", json!({"bandwidth": "40G"}));
    drop(servers);
    let [ip, north, _south] = &example.start();
    assert_eq!(ip.lsp("gold", "/state", "up")["paths"], before["paths"]);
    assert_eq!((ip.booked("lease:a:c:1"), totals([north], "lsps")), (40.0, [1]));
    north.ok("PATCH", "links/a-x", &json!({"up": false}));
    ip.lsp("gold", "/paths/0/cost", 80);
    assert_eq!(ip.metric("pce_negotiation_asks_sent_total"), 0.0);

    let mut head = Router::at(ip, "a");
    let request = [Object::mandatory(Rp::new(1, SetupType::RSVP)), ends("10.0.0.1", "10.0.0.4")];
    head.send(MessageType::REQUEST, request.into_iter().chain([Object::mandatory(gbps(40.0))]));
    assert_eq!(hops(&head.expect(MessageType::REPLY)), ["10.0.0.4"]);
    delete(ip, &before);
    north.until("lsps", "/total", 0);
}
