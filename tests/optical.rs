//! Two layers through the API and the command line, with no routers.

use serde_json::{Value, json};

use crate::support::{Server, light::ring, pce, run};

/// Routers `a` to `e` in a line of fibres with two 10G channels, and a fibre from `a` to `c`.
fn line() -> Value {
    let fibre = |id: &str, te| {
        json!({"id": id, "from": id[..1], "to": id[1..], "layer": "lsc", "channels": 2,
            "channel_bandwidth": "10G", "te_metric": te, "delay_us": 100, "srlgs": [id.as_bytes()[1]]})
    };
    let nodes =
        ["a", "b", "c", "d", "e"].map(|name| json!({"name": name, "layers": ["psc", "lsc"]}));
    json!({"nodes": nodes, "links": [fibre("ab", 1), fibre("bc", 1), fibre("cd", 1), fibre("de", 1), fibre("ac", 9)]})
}

fn book(server: &Server, name: &str, ends: &str, more: Value) -> Value {
    let mut body = json!({"name": name, "from": ends[..1], "to": ends[1..], "bandwidth": "2G", "install": false});
    body.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    server.ok("POST", "lsps", &body)
}

fn column(server: &Server, key: &str) -> Value {
    let page = server.get("vnt/adjacencies");
    page["items"].as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

#[test]
fn a_query_shows_the_lightpaths_that_it_would_need_and_makes_none() {
    let server = Server::with(Some(&ring()), "");
    let answer = server.ok("POST", "paths", &json!({"from": "a", "to": "d", "bandwidth": "1G"}));
    let new =
        json!([{"nodes": ["a", "b", "d"], "channels": [0, 0], "bandwidth": 10_000_000_000u64}]);
    let path = &answer["paths"][0];
    assert_eq!(
        (&path["links"], &path["hops"], &path["new_lightpaths"]),
        (&json!(["ab", "bd"]), &json!(1), &new)
    );
    assert!(
        server
            .cli("path a d --algorithm imlpc")
            .1
            .contains("new lightpath: a > b > d, channels 0 0")
    );
    assert!(server.cli("path a d --layer lsc --channels 2,3").1.contains("channels: 2 2"));
    server.until_dark();
}

#[test]
fn each_want_of_a_path_is_told_its_cause() {
    let mut network = ring();
    network["nodes"][0]["ports"] = json!(1);
    network["links"][0]["used_channels"] = json!([0, 1]);
    network["links"][1]["used_channels"] = json!([2, 3]);
    let server = Server::with(Some(&network), "");
    let told = |words: &str, cause: &str| {
        let (status, out, _) = server.cli(words);
        assert!(status == 1 && out.contains(cause), "{words}: {out}");
    };
    told(
        "path a d --bandwidth 11G",
        "larger than a channel: 11 Gbit/s asked, and a lightpath carries at most 10 G",
    );
    told("path a d --bandwidth 11G --layer lsc", "larger than a channel");
    told("path a b", "the destination does not switch the layer psc");
    told("path a d --layer tdm", "the source does not switch the layer tdm");
    told("path a d --exclude-node c", "no wavelength is free");
    told("path a d --max-lightpaths 0", "more new lightpaths than the request allows");
    told("path a d --algorithm imlpc --setup sr", "not supported");
    book(&server, "one", "ad", json!({"bandwidth": "10G"}));
    told("path a d --bandwidth 1G", "no port left");
    assert!(server.cli("path a d --algorithm imlcp").2.contains("did you mean"));
}

#[test]
fn a_converter_joins_two_channels_and_is_taken() {
    let mut network = ring();
    network["nodes"][1]["converters"] = json!(1);
    network["links"][0]["used_channels"] = json!([0, 1]);
    network["links"][1]["used_channels"] = json!([2, 3]);
    let server = Server::with(Some(&network), "");
    let [first, second] = ["one", "two"]
        .map(|name| book(&server, name, "ad", json!({"layer": "lsc"}))["paths"][0].take());
    assert_eq!((&first["links"], &first["channels"]), (&json!(["ab", "bd"]), &json!([2, 0])));
    assert_eq!(second["links"], json!(["ac", "cd"]));
    assert_eq!(server.get("vnt")["nodes"][1]["converters_used"], 1);
}

#[test]
fn bookings_are_groomed_and_follow_a_cut() {
    let server = Server::with(Some(&line()), "vnt.hold_time = \"50ms\"");
    let lsps = ["one", "two"].map(|name| book(&server, name, "ac", json!({})));
    assert_eq!(
        (&lsps[1]["paths"][0]["links"], column(&server, "booked")),
        (&json!(["fa:a:c:1"]), json!([4_000_000_000u64]))
    );
    let topology = server.get("topology");
    let link = topology["links"].as_array().unwrap().last().unwrap();
    assert_eq!(
        (&link["te_metric"], &link["delay_us"], &link["srlgs"]),
        (&json!(1), &json!(200), &json!([98, 99]))
    );
    // What was read can be put back, and the adjacency is not made a link of the file.
    assert_eq!(server.ok("PUT", "topology", &topology)["links"], 5);
    let lightpath = server.get("lsps?layer=lsc")["items"][0].take();
    assert_eq!(
        (&lightpath["adjacency"], &lightpath["paths"][0]["channels"]),
        (&json!("fa:a:c:1"), &json!([0, 0]))
    );
    assert_eq!(server.call("DELETE", &format!("lsps/{}", lightpath["id"]), &Value::Null).0, 409);
    assert_eq!(server.get("lsps?link=bc")["total"], 3);

    server.ok("PATCH", "links/bc", &json!({"up": false}));
    for name in ["one", "two"] {
        server.lsp(name, "/paths/0/fibres", json!(["ac"]));
    }
    assert_eq!((column(&server, "lsps"), server.lit("ab")), (json!([2]), json!([[], []])));
    for lsp in lsps {
        server.ok("DELETE", &format!("lsps/{}", lsp["id"]), &Value::Null);
    }
    server.until_dark();
}

#[test]
fn planned_links_stand_ready_or_only_wait() {
    let planned =
        "[[vnt.link]]\nfrom = 'a'\nto = 'c'\ninstall = false\n[[vnt.link]]\nfrom = 'a'\nto = 'x'";
    for (policy, idle, lit) in
        [("semi-dynamic", "booked", json!([[0], []])), ("virtual", "virtual", json!([[], []]))]
    {
        let server = Server::with(
            Some(&line()),
            &format!("[vnt]\nhold_time = '0s'\npolicy = '{policy}'\n{planned}"),
        );
        server.until("vnt", "/planned/0/state", idle);
        assert_eq!(server.lit("ab"), lit);
        let lsp = book(&server, "one", "ac", json!({"algorithm": "imlpc"}));
        assert_eq!(
            (&lsp["paths"][0]["links"], server.lit("ab")),
            (&json!(["fa:a:c:1"]), json!([[0], []]))
        );
        server.ok("DELETE", &format!("lsps/{}", lsp["id"]), &Value::Null);
        server.until("vnt", "/planned/0/state", idle);
        assert_eq!(server.lit("ab"), lit);
        assert!(
            server.cli("vnt status").1.contains("planned from a to x: missing: unknown node \"x\"")
        );
        server.ok("PATCH", "links/ab", &json!({"up": false}));
        server.until("links/fa:a:c:1", "/up", true);
        assert_eq!(book(&server, "two", "ac", json!({}))["paths"][0]["fibres"], json!(["ac"]));
    }
}

/// Of the ten pairs of routers, five are one fibre apart, three are two and two are three. So a
/// lightpath of three fibres costs 2.9, and three of one cost 3; with h = 0.2, 2.6 and 2.1.
#[test]
fn a_new_lightpath_is_cut_where_that_costs_less() {
    for (h, hops) in [(0.5, 1), (0.2, 3)] {
        let config = format!("[vnt]\nalgorithm = 'agraz'\nsplit = true\nsplit_port_cost = {h}");
        let server = Server::with(Some(&line()), &config);
        assert_eq!(book(&server, "one", "be", json!({}))["paths"][0]["hops"], hops);
    }
}

/// Figure 3 of Agraz and others: a long lightpath that two later ones make needless.
fn needless(config: &str) -> Server {
    let server = Server::with(
        Some(&line()),
        &format!("[vnt]\nalgorithm = 'ulfa'\nhold_time = '1h'\n{config}"),
    );
    for ends in ["ac", "ab", "bc"] {
        book(&server, ends, ends, json!({"exclude_links": ["ac"]}));
    }
    server
}

#[test]
fn a_plan_is_shown_and_changes_nothing_until_it_is_applied() {
    let server = needless("");
    for method in ["grasp", "ilp"] {
        let plan = server.ok("POST", "vnt/plans", &json!({"method": method}));
        assert_eq!((&plan["removes"], &plan["channels_freed"]), (&json!(["fa:a:c:1"]), &json!(2)));
        assert_eq!(
            (&plan["moves"][0]["to"], &plan["optimal"]),
            (&json!(["fa:a:b:1", "fa:b:c:1"]), &json!(method == "ilp"))
        );
    }
    assert_eq!(column(&server, "lsps"), json!([1, 1, 1]));
    assert!(server.cli("vnt apply 1").1.contains("plan 1, applied: frees 2 channels"));
    assert_eq!(column(&server, "lsps"), json!([2, 2]));
    assert_eq!(server.call("POST", "vnt/plans/1/apply", &Value::Null).0, 409);
    assert_eq!(
        server.ok("POST", "vnt/plans/2/apply", &Value::Null)["moves"][0]["skipped"],
        "the LSP has changed or gone"
    );
    assert!(server.cli("vnt reoptimize").1.contains("no lightpath can be freed"));
}

#[test]
fn reoptimisation_runs_by_itself() {
    for trigger in ["requests = 3", "interval = '50ms'"] {
        needless(&format!("[vnt.reoptimize]\n{trigger}")).until("vnt/adjacencies", "/total", 2);
    }
    let server = needless("[vnt.reoptimize]\nrequests = 3\napply = false");
    server.until("vnt/plans", "/items/0/state", "proposed");
    assert_eq!(column(&server, "lsps"), json!([1, 1, 1]));
}

#[test]
fn a_setting_that_cannot_work_is_refused_by_its_key() {
    let directory = tempfile::TempDir::new().unwrap();
    for (text, cause) in [
        ("[vnt.imlpc]\nbeta = -1", "vnt.imlpc.beta: must be between"),
        ("[vnt]\npolicy = 'semidynamic'", "did you mean"),
        ("[[vnt.link]]\nfrom = 'a'\nto = 'b'", "vnt.link: needs the policy"),
    ] {
        std::fs::write(directory.path().join("pce.toml"), text).unwrap();
        let (status, _, error) =
            run(pce().args(["serve", "--config"]).arg(directory.path().join("pce.toml")));
        assert!(status == 2 && error.contains(cause), "{error}");
    }
}

#[test]
fn a_detour_leaves_the_reserve_to_direct_paths() {
    let mut network = line();
    (network["nodes"][0]["ports"], network["nodes"][2]["ports"]) = (json!(2), json!(2));
    let server = Server::with(Some(&network), "vnt.reserve = 0.2");
    for (ends, rate) in [("ac", "10G"), ("ab", "7G"), ("bc", "1G")] {
        book(&server, ends, ends, json!({"bandwidth": rate}));
    }
    assert!(server.cli("path a c -b 1G").1.contains("links: fa:a:b:1 fa:b:c:1"));
    assert!(server.cli("path a c -b 2G").1.contains("only a detour is left"));
    assert_eq!(server.cli("path a b -b 3G").0, 0);
}

#[test]
fn an_empty_adjacency_gives_way_to_an_lsp_that_is_down() {
    let mut network = line();
    network["links"][4]["channels"] = json!(1);
    let server = Server::with(Some(&network), "vnt.hold_time = '1h'");
    let idle = book(&server, "idle", "ad", json!({"exclude_links": ["ab"], "algorithm": "ulfa"}));
    server.ok("DELETE", &format!("lsps/{}", idle["id"]), &Value::Null);
    book(&server, "live", "ac", json!({"exclude_nodes": ["d"]}));
    server.ok("PATCH", "links/ab", &json!({"up": false}));
    server.lsp("live", "/paths/0/fibres", json!(["ac"]));
}

#[test]
fn an_adjacency_follows_what_the_topology_says_of_its_fibres() {
    let (server, mut network) = (Server::with(Some(&line()), ""), line());
    book(&server, "one", "ab", json!({}));
    network["links"][0]["channel_bandwidth"] = json!("4G");
    server.ok("PUT", "topology", &network);
    assert_eq!(column(&server, "bandwidth"), json!([4_000_000_000u64]));
    network["links"][0]["used_channels"] = json!([0]);
    server.ok("PUT", "topology", &network);
    server.until("vnt/adjacencies", "/items/0/channels", json!([1]));
}
