//! Protection through the API, the command line and emulated routers.

use pcep_codec::{object::*, *};
use serde_json::{Value, json};

use crate::support::{Router, Server, light::ring, square, wire::*};

/// The working path `a b c d`, a second rail `w x y z`, and a rung at each node. Only `cd` is
/// likely to fail.
fn ladder() -> Value {
    let names = ["a", "b", "c", "d", "w", "x", "y", "z"];
    let node =
        |(n, name): (usize, &&str)| json!({"name": name, "router_id": format!("10.0.0.{}", n + 1)});
    let link = |id: &str| {
        json!({"id": id, "from": id[..1], "to": id[1..], "bandwidth": "10G", "delay_us": 10_000,
            "failure_probability": if id == "cd" { 1e-3 } else { 1e-7 }})
    };
    let links = ["ab", "bc", "cd", "wx", "xy", "yz", "aw", "bx", "cy", "dz"].map(link);
    json!({"nodes": Vec::from_iter(names.iter().enumerate().map(node)), "links": links})
}

fn request(ends: &str, more: Value) -> Value {
    let mut body = json!({"from": ends[..1], "to": ends[1..], "bandwidth": "4G"});
    body.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    body
}

fn book(server: &Server, name: &str, ends: &str, more: Value) -> Value {
    let mut body = request(ends, more);
    (body["name"], body["install"]) = (json!(name), json!(false));
    server.ok("POST", "lsps", &body)
}

fn routes(answer: &Value) -> Vec<String> {
    let route = |path: &Value| {
        path["nodes"].as_array().unwrap().iter().map(|node| node.as_str().unwrap()).collect()
    };
    answer["paths"].as_array().unwrap().iter().map(route).collect()
}

#[test]
fn each_model_has_its_backups_and_its_figures() {
    let server = Server::with(Some(&ladder()), "protection.detection = '1ms'");
    for (model, backups, time) in [
        ("global", &["awxyzd"][..], 21_600),
        ("1+1", &["awxyzd"], 21_600),
        ("reverse", &["awxyzd", "cba"], 21_600),
        ("local", &["awxb", "bxyc", "cyzd"], 1000),
        ("multilevel", &["awxyzd", "awxb", "bxyc", "cyzd"], 1000),
    ] {
        let answer = server.ok("POST", "paths", &request("ad", json!({"recovery": model})));
        assert_eq!(routes(&answer), [&["abcd"], backups].concat());
        assert_eq!(
            (&answer["protection"]["model"], &answer["protection"]["recovery_time_us"]),
            (&json!(model), &json!(time))
        );
    }
    let around_nodes =
        request("ad", json!({"recovery": "local", "protection": {"disjoint": "node"}}));
    assert_eq!(server.ok("POST", "paths", &around_nodes)["protection"]["exposed_to"], json!([]));
    let (_, text, _) = server.cli("path a d --class EF");
    assert!(text.contains("protection local") && text.contains("QoSP: global"), "{text}");
}

#[test]
fn targets_get_the_cheapest_scheme_that_meets_them() {
    let server = Server::with(Some(&ladder()), "");
    let via = |more: Value| {
        let mut body = request("ad", more);
        body["via"] = json!([{"link": "cd"}]);
        server.ok("POST", "paths", &body)
    };
    assert_eq!(routes(&via(json!({"min_availability": 0.99}))), ["abcd"]);
    let answer = via(json!({"min_availability": 0.99999, "max_recovery_time": "15ms"}));
    assert_eq!(
        (routes(&answer), &answer["protection"]["unprotected_hops"]),
        (vec!["abcd".into(), "cyzd".into()], &json!(2))
    );
    // A longer path that needs no backup books less.
    let free = server.ok("POST", "paths", &request("ad", json!({"min_availability": 0.99999})));
    assert_eq!(
        (&free["protection"]["model"], &free["paths"][0]["hops"]),
        (&json!("none"), &json!(5))
    );
    let (status, text, _) = server.cli("path a d --max-recovery-time 2ms");
    assert!(status == 1 && text.contains("the local model recovers in 10ms"), "{text}");
    // Protection that is asked for is given, and so is one for links of which nothing is known.
    let asked = via(json!({"min_availability": 0.99, "protection": {"disjoint": "link"}}));
    let unrated =
        Server::start().ok("POST", "paths", &request("ad", json!({"min_availability": 0.99})));
    assert_eq!(
        [asked, unrated].map(|answer| answer["protection"]["unprotected_hops"].clone()),
        [0, 0]
    );
}

#[test]
fn impossible_protection_names_the_obstacle_and_is_weakened_only_by_leave() {
    let mut network = ring();
    for link in [0, 3] {
        network["links"][link]["srlgs"] = json!([77]);
    }
    let server = Server::with(Some(&network), "");
    for asked in [
        json!({"protection": {"disjoint": "srlg"}}),
        json!({"algorithm": "sds"}),
        json!({"recovery": "global"}),
    ] {
        let mut body = request("ad", asked);
        let reason = server.ok("POST", "paths", &body)["reason"].take();
        assert!(reason.as_str().unwrap().ends_with("needs SRLG 77"), "{reason}");
        body["allow_weaker"] = json!(true);
        let protection = server.ok("POST", "paths", &body)["protection"].take();
        assert!(protection["weakened"].as_str().unwrap().contains("SRLG 77"), "{protection}");
        assert_eq!(
            (&protection["disjoint"], &protection["exposed_to"]),
            (&json!("link"), &json!([{"srlg": 77}]))
        );
        (body["allow_weaker"], body["name"], body["install"]) =
            (json!(false), json!("x"), json!(false));
        assert_eq!(server.call("POST", "lsps", &body).1["reason"], reason);
    }
    server.until_dark();
    server.ok("PATCH", "links/ac", &json!({"up": false}));
    assert!(
        server.cli("path a d --protection link").1.contains("needs fibre \"ab\" and fibre \"bd\"")
    );
    for (words, cause) in [
        ("--min-availability 1.5", "min_availability: 1.5 is not between 0 and 1"),
        ("--algorithm iml --alpha -1", "alpha: -1 is not between 0 and 1"),
        ("--min-availability NaN", "not a number"),
        ("--recovery 1+1 --shared-backup", "cannot be shared"),
        ("--class AF3", "AF1"),
    ] {
        let (status, _, error) = server.cli(&format!("path a d {words}"));
        assert!(status == 2 && error.contains(cause), "{error}");
    }
}

/// Two adjacencies over the same fibres are disjoint as links, and the audit sees through that.
#[test]
fn link_disjoint_adjacencies_may_share_a_fibre_and_srlg_disjoint_ones_do_not() {
    let server = Server::with(Some(&ring()), "");
    for name in ["one", "two"] {
        book(
            &server,
            name,
            "ad",
            json!({"bandwidth": "6G", "algorithm": "imlpc", "exclude_nodes": ["c"]}),
        );
    }
    let fibres = |name| {
        let lsp = book(&server, name, "ad", json!({"bandwidth": "1G", "algorithm": name}));
        [0, 1].map(|at| lsp["paths"][at]["fibres"][0].as_str().unwrap().to_owned())
    };
    assert_eq!(
        [fibres("lds"), fibres("sds"), fibres("smls")],
        [["ab", "ab"], ["ab", "ac"], ["ab", "ac"]]
    );
    let audit = server.get("audit?protected=true&nodes=false");
    assert_eq!((&audit["total"], &audit["items"][0]["name"]), (&json!(1), &json!("lds")));
    assert_eq!(audit["items"][0]["failures"], json!([{"fibre": "ab"}, {"fibre": "bd"}]));
    assert_eq!(server.get("audit")["total"], 3);
    assert!(server.cli("audit --protected").1.contains("fibre ab, fibre bd, node b"));
}

#[test]
fn backups_share_what_no_one_failure_needs_twice_and_priority_decides_after_two() {
    let link = |id: &str| json!({"id": id, "from": id[..1], "to": id[1..], "bandwidth": if id == "mn" { "10G" } else { "40G" }});
    let links = ["ab", "cd", "am", "cm", "mn", "nb", "nd"].map(link);
    let server = Server::with(Some(&json!({"links": links})), "");
    let shared = |priority: u8| json!({"recovery": "global", "shared_backup": true, "bandwidth": "6G", "setup_priority": priority});
    let (minor, major) =
        (book(&server, "minor", "ab", shared(5)), book(&server, "major", "cd", shared(2)));
    // Neither link takes the other down, so 6G on `mn` serves both.
    assert_eq!(
        (routes(&minor), routes(&major)),
        (vec!["ab".into(), "amnb".into()], vec!["cd".into(), "cmnd".into()])
    );
    assert_eq!(server.booked("mn"), 6.0);
    let outcome = |links: Value| {
        let event = server.ok("POST", "audit", &json!({"fail_links": links}));
        ["recovered", "lost"].map(|key| {
            Vec::from_iter(
                event[key]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(|row| row["name"].as_str().unwrap().to_owned()),
            )
            .join(" ")
        })
    };
    assert_eq!([outcome(json!(["ab"])), outcome(json!(["cd"]))], [["minor", ""], ["major", ""]]);
    assert_eq!(outcome(json!(["ab", "cd"])), ["major", "minor"]);
    assert!(
        server.cli("audit --fail-link ab --notification flooded").1.contains("recovered by global")
    );
}

#[test]
fn the_audit_sees_pairs_that_a_router_has_set_up() {
    let mut network = square();
    network["links"][2]["srlgs"] = json!([1]);
    let server = Server::with(Some(&network), "");
    let mut router = Router::at(&server, "a");
    // An emulated router takes the low 16 bits of the PLSP-ID as the tunnel ID.
    for (id, name, hops) in [
        (1, "primary", ["10.1.12.2", "10.1.24.4"]),
        (0x1_0001, "secondary", ["10.1.13.3", "10.1.34.4"]),
    ] {
        router.report(&Tunnel::new(id, name, &hops, 0.1).toggle(Lsp::DELEGATE));
    }
    let row = server.until("audit?protected=true", "/total", 1)["items"][0].take();
    assert_eq!(
        (&row["name"], &row["protection"], &row["with"]),
        (&json!("primary"), &json!("tunnel"), &json!([2]))
    );
    assert_eq!(row["failures"], json!([{"srlg": 1}]));
}

#[test]
fn a_cut_switches_to_the_backup_and_the_lost_path_is_replaced() {
    let mut network = ring();
    let spare = json!({"id": "ad", "from": "a", "to": "d", "layer": "lsc", "channels": 4, "channel_bandwidth": "10G",
        "igp_metric": 90, "from_ip": "10.1.14.1", "to_ip": "10.1.14.4"});
    network["links"].as_array_mut().unwrap().push(spare);
    let server = Server::with(Some(&network), "vnt.tunnel_interfaces = true");
    let (mut packet, mut optical) =
        (Router::at(&server, "a"), Router::optical(&server, "10.0.0.1"));
    server.ok(
        "POST",
        "lsps",
        &request("ad", json!({"name": "gold", "protection": {"disjoint": "srlg"}})),
    );
    let mut tunnels = [(1, "gold"), (2, "gold-protect")]
        .map(|(id, name)| Tunnel::new(id, name, &[], 4.0).toggle(Lsp::CREATE));
    let lightpaths = [1, 2].map(|id| optical.told_to_light(id));
    for (lightpath, tunnel) in lightpaths.iter().zip(&mut tunnels) {
        optical.report(lightpath);
        assert_eq!(
            first::<Association>(&packet.obey(MessageType::INITIATE, tunnel)).kind,
            AssociationType::PROTECTION
        );
    }
    server.lsp("gold", "/companion/state", "up");
    assert_eq!(
        server.lsp("gold", "/protection/carried_by", "working")["protection"]["exposed_to"],
        json!([])
    );

    server.ok("PATCH", "links/bd", &json!({"up": false}));
    tunnels[0].srp.id = 0;
    packet.report(&Tunnel { state: Operational::DOWN, ..tunnels[0].clone() });
    assert_eq!(server.lsp("gold", "/protection/carried_by", "backup")["state"], "up");
    assert_eq!(optical.remove(&[&lightpaths[0]]), 1);
    optical.light(3);
    packet.obey(MessageType::UPDATE, &mut tunnels[0]);
    let lsp = server.lsp("gold", "/protection/carried_by", "working");
    assert_eq!(
        (&lsp["paths"][0]["fibres"], &lsp["paths"][1]["fibres"]),
        (&json!(["ad"]), &json!(["ac", "cd"]))
    );
    assert_eq!(server.get("audit")["total"], 0);
}

#[test]
fn a_shared_bypass_is_set_up_by_the_router_that_switches_and_reserves_nothing_there() {
    let server = Server::with(Some(&ladder()), "");
    let body = request(
        "ad",
        json!({"name": "gold", "recovery": "local", "shared_backup": true, "risk_threshold": 1e-5}),
    );
    let mut head = Router::at(&server, "a");
    assert!(
        server.call("POST", "lsps", &body).1["detail"]
            .as_str()
            .unwrap()
            .contains("\"c\" has no synchronised")
    );
    let mut switch = Router::at(&server, "c");
    let lsp = server.ok("POST", "lsps", &body);
    let mut working = Tunnel::new(1, "gold", &[], 4.0).toggle(Lsp::CREATE);
    assert!(
        first::<Lspa>(&head.obey(MessageType::INITIATE, &mut working)).flags
            & Lspa::LOCAL_PROTECTION
            != 0
    );
    let mut bypass =
        Tunnel::new(1, lsp["backups"][0]["name"].as_str().unwrap(), &[], 0.0).toggle(Lsp::CREATE);
    bypass.ends[0] = "10.0.0.3";
    assert_eq!(
        hops(&switch.obey(MessageType::INITIATE, &mut bypass)),
        ["10.0.0.7", "10.0.0.8", "10.0.0.4"]
    );
    server.lsp("gold", "/backups/0/state", "up");
    assert_eq!((server.get("lsps")["total"].as_u64(), server.booked("yz")), (Some(1), 4.0));

    // The bypass stays for as long as it may be carrying the traffic.
    server.ok("PATCH", "links/cd", &json!({"up": false}));
    switch.quiet();
    head.obey(MessageType::UPDATE, &mut working);
    switch.remove(&[&bypass]);
    server.ok("DELETE", &format!("lsps/{}", lsp["id"]), &Value::Null);
    head.remove(&[&working]);
    server.until_dark();
}

#[test]
fn the_bypasses_of_one_lsp_share_with_each_other() {
    let link = |id: &str| json!({"id": id, "from": id[..1], "to": id[1..], "bandwidth": "10G"});
    let server = Server::with(
        Some(&json!({"links": Vec::from(["ab", "bc", "cd", "de", "ea", "cx"].map(link))})),
        "",
    );
    let weaker = request("ax", json!({"protection": {"disjoint": "link"}, "allow_weaker": true}));
    assert_eq!(routes(&server.ok("POST", "paths", &weaker)), ["abcx", "aedcx"]);
    let lsp = book(
        &server,
        "one",
        "ac",
        json!({"recovery": "local", "shared_backup": true, "bandwidth": "9G"}),
    );
    assert_eq!(routes(&lsp), ["abc", "aedcb", "baedc"]);
    assert_eq!(server.get("links/de")["reverse"]["booked"], 9_000_000_000u64);
}

#[test]
fn a_backup_that_returns_leaves_the_working_path_where_it_is() {
    let server = Server::with(Some(&ladder()), "");
    book(&server, "pair", "ad", json!({"protection": {"disjoint": "srlg"}}));
    server.ok("PATCH", "links/xy", &json!({"up": false}));
    assert!(
        server.lsp("pair", "/companion/state", "down")["reason"]
            .as_str()
            .unwrap()
            .starts_with("its backup")
    );
    server.ok("PATCH", "links/xy", &json!({"up": true}));
    assert_eq!(routes(&server.lsp("pair", "/companion/state", "up")), ["abcd", "awxyzd"]);
}

#[test]
fn a_backup_is_not_moved_under_the_traffic_and_one_that_is_down_protects_nothing() {
    let server = Server::start();
    let mut head = Router::at(&server, "a");
    // Only the head end has a session, so the class gets the one model that needs no other.
    let lsp =
        server.ok("POST", "lsps", &json!({"name": "gold", "from": "a", "to": "d", "class": "EF"}));
    assert_eq!(lsp["protection"]["model"], "global");
    let names = ["gold", lsp["backups"][0]["name"].as_str().unwrap()];
    let [mut working, mut backup] =
        [1, 2].map(|id| Tunnel::new(id, names[id as usize - 1], &[], 0.0).toggle(Lsp::CREATE));
    head.obey(MessageType::INITIATE, &mut working);
    head.obey(MessageType::INITIATE, &mut backup);
    server.until("audit", "/total", 0);

    server.ok("PATCH", "links/bd", &json!({"up": false}));
    let update = head.expect(MessageType::UPDATE);
    head.quiet();
    (working.srp, working.ero) = (first(&update), first(&update));
    head.report(&working);
    assert_eq!(hops(&head.obey(MessageType::UPDATE, &mut backup)), ["10.0.0.4%41"]);

    backup.srp.id = 0;
    head.report(&Tunnel { state: Operational::DOWN, ..backup });
    server.until("audit", "/total", 1);
    server.lsp("gold", "/reason", format!("its backup {}: it is down", names[1]));
}

#[test]
fn a_pair_that_its_router_cannot_tell_apart_is_no_protection() {
    let server = Server::with(Some(&ring()), "");
    let (mut packet, mut optical) =
        (Router::at(&server, "a"), Router::optical(&server, "10.0.0.1"));
    server.ok("POST", "lsps", &request("ad", json!({"name": "gold", "algorithm": "sds"})));
    let lightpaths = [1, 2].map(|id| optical.told_to_light(id));
    for (lightpath, name) in lightpaths.iter().zip(["gold", "gold-protect"]) {
        optical.report(lightpath);
        packet.obey(
            MessageType::INITIATE,
            &mut Tunnel::new(lightpath.plsp_id, name, &[], 4.0).toggle(Lsp::CREATE),
        );
    }
    let lsp = server.lsp("gold", "/companion/state", "up");
    assert!(lsp["protection"]["weakened"].as_str().unwrap().contains("vnt.tunnel_interfaces"));
    assert_eq!(server.get("audit?protected=true")["total"], 1);
}

#[test]
fn a_links_chance_of_failure_is_given_or_comes_from_its_mean_times_or_its_length() {
    let links = json!([
        {"from": "a", "to": "b", "failure_probability": 0.01, "mtbf_h": 1},
        {"from": "b", "to": "c", "mtbf_h": 980, "mttr_h": 20, "length_km": 5},
        {"from": "c", "to": "d", "length_km": 8766},
    ]);
    let server = Server::with(
        Some(&json!({"links": links})),
        "protection.reliability = { km_per_yearly_cut = 97, mttr_h = 3 }",
    );
    let is_near = |value: &Value, chance: f64| {
        (value["failure_probability"].as_f64().unwrap() - chance).abs() < 1e-12
    };
    for (link, chance) in [("a-b", 0.01), ("b-c", 0.02), ("c-d", 0.03)] {
        assert!(is_near(&server.get(&format!("links/{link}")), chance), "{link}");
    }
    assert!(is_near(&book(&server, "one", "ad", json!({})), 1.0 - 0.99 * 0.98 * 0.97));
}
