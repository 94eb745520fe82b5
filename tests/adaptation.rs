//! Paths through many layers, on `examples/layers.json`. From `a` to `d`, packets are nested in TDM
//! and that in a lightpath from `b` to `c` for 54, or in Ethernet that `e` converts for 87.

use std::process::Command;

use pcep_codec::{gmpls::*, grammar::Objects, object::*, *};
use serde_json::{Value, json};

use crate::support::{Router, Server, eventually, pce, run, wire::*};

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/layers.json");

fn network() -> Value {
    serde_json::from_str(&std::fs::read_to_string(EXAMPLE).unwrap()).unwrap()
}

fn start() -> Server {
    Server::with(Some(&network()), "vnt.hold_time = \"0s\"")
}

fn column(list: &Value, key: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

fn book(server: &Server, name: &str, bandwidth: &str) -> Value {
    let body =
        json!({"name": name, "from": "a", "to": "d", "bandwidth": bandwidth, "install": false});
    server.ok("POST", "lsps", &body)
}

/// Gigabits per second booked of each adaptation, as they are listed.
fn adapted(server: &Server) -> Vec<f64> {
    let booked = column(&server.get("adaptations")["items"], "booked");
    booked.as_array().unwrap().iter().map(|bps| bps.as_f64().unwrap() / 1e9).collect()
}

#[track_caller]
fn until_empty(server: &Server) {
    server.until("lsps", "/total", 0);
    server.until_dark();
    assert_eq!(adapted(server), [0.0; 6]);
}

#[test]
fn an_answer_has_the_layer_the_stack_and_the_action_at_each_hop() {
    let server = start();
    let answer = server.ok("POST", "paths", &json!({"from": "a", "to": "d", "bandwidth": "1G"}));
    let (path, steps) = (&answer["paths"][0], &answer["paths"][0]["steps"]);
    assert_eq!(
        (&path["cost"], &path["te_metric"], &answer["optimal"]),
        (&json!(54), &json!(30), &json!(true))
    );
    assert_eq!(column(steps, "layer"), json!(["tdm", "lsc", "tdm", "psc"]));
    assert_eq!(steps[1]["stack"], json!(["psc", "tdm", "lsc"]));
    assert_eq!(
        steps[2]["actions"],
        json!([{"action": "unnest", "from": "lsc", "to": "tdm", "cost": 7}])
    );

    let (status, text, _) = server.cli("path a d -b 1G --exclude-layers lsc");
    let rows =
        Vec::from_iter(text.lines().map(|line| Vec::from_iter(line.split_whitespace()).join(" ")));
    assert_eq!(status, 0);
    assert!(rows[1].starts_with("cost 87,"), "{text}");
    assert!(rows.contains(&"e convert l2sc > tdm ed tdm psc/tdm 2.5 Gbit/s".into()), "{text}");

    let (status, text, _) = server.cli("path d a --layer tdm");
    let missing =
        r#"there would be one with nest from tdm to lsc at "c", and unnest from lsc to tdm at "b""#;
    assert!(status == 1 && text.contains(missing), "{text}");
    assert!(server.cli("path a d --max-adaptations 2").1.contains("rules on layers"));
    assert!(server.cli("path a d --algorithm gt").1.contains("gt can only convert"));
    assert!(server.cli("path a d --algorithm bip").1.contains("cost 54"));
    assert!(
        server
            .cli("path a d --algorithm bip --disjoint link")
            .1
            .contains("not supported: protection")
    );
    assert!(server.cli("path a d --protection link").1.contains("not supported: protection"));
    assert!(server.cli("path a d --bidirectional").1.contains("not supported: a bidirectional"));
    let (status, _, error) = server.cli("path a d --exclude-layers psc");
    assert!(status == 2 && error.contains("exclude_layers"), "{error}");
}

#[test]
fn bookings_take_adaptations_and_links_and_give_them_back() {
    let server = start();
    let first = book(&server, "first", "4G");
    assert_eq!(first["paths"][0]["cost"], 54);
    assert_eq!(column(&first["paths"][0]["steps"], "link"), json!(["ab", "bc", "cd", null]));
    assert_eq!(column(&server.get("lsps")["items"], "layer"), json!(["psc", "lsc", "tdm"]));
    assert_eq!(adapted(&server), [0.0, 4.0, 4.0, 4.0, 4.0, 0.0]);

    // The lightpath has room for more, and the nesting at a has 1G left.
    let second = book(&server, "second", "1G");
    assert_eq!((server.lit("bc"), server.booked("ab")), (json!([[0], []]), 5.0));
    let third = book(&server, "third", "3G");
    assert_eq!(third["paths"][0]["cost"], 87);
    assert_eq!([server.booked("ae"), server.booked("ed")], [3.0, 5.0]);
    assert_eq!(adapted(&server), [3.0, 5.0, 5.0, 5.0, 8.0, 3.0]);
    let refusal = server.ok(
        "POST",
        "paths",
        &json!({"from": "a", "to": "d", "bandwidth": "1G", "exclude_links": ["ae"]}),
    );
    let full = r#"not enough adaptation capacity: the best path needs more of nest from psc to tdm at "a""#;
    assert_eq!(refusal["reason"], full);

    // It may have again what its own nested LSP has.
    let route = |lsp: &Value| format!("lsps/{}", lsp["id"]);
    assert_eq!(
        server.ok("PATCH", &route(&first), &json!({"bandwidth": "3500M"}))["paths"][0]["cost"],
        54
    );
    eventually("the old nested LSP to go", || (server.booked("ab") == 4.5).then_some(()));
    for lsp in [first, second, third] {
        server.ok("DELETE", &route(&lsp), &Value::Null);
    }
    until_empty(&server);
}

#[test]
fn a_nested_lightpath_is_no_larger_than_a_switch_on_its_way_has_room_for() {
    let fibre = |from, to| json!({"from": from, "to": to, "layer": "lsc", "channels": 4, "channel_bandwidth": "10G"});
    let stay = json!({"action": "contiguous", "from": "lsc", "to": "lsc", "capacity": "16G"});
    let network = json!({
        "nodes": [
            {"name": "a", "layers": ["psc", "lsc"]},
            {"name": "b", "adaptations": [stay]},
            {"name": "d", "layers": ["psc", "lsc"]},
        ],
        "links": [fibre("a", "b"), fibre("b", "d")],
    });
    let server = Server::with(Some(&network), "");
    for (name, bandwidth, switched) in [("x", "8G", 10.0), ("y", "3G", 16.0), ("z", "3G", 16.0)] {
        book(&server, name, bandwidth);
        assert_eq!(adapted(&server), [switched], "after {name}");
    }
    let refusal = server.ok("POST", "paths", &json!({"from": "a", "to": "d", "bandwidth": "3G"}));
    assert!(refusal["reason"].as_str().unwrap().contains("contiguous in lsc"), "{refusal}");
}

#[test]
fn a_lightpath_that_degrades_deep_in_the_stack_moves_the_lsp_if_it_can() {
    let tdm = |from, to| json!({"from": from, "to": to, "layer": "tdm", "bandwidth": "40G"});
    let fibre = |id, from, to| json!({"id": id, "from": from, "to": to, "layer": "lsc", "channels": 4, "length_km": 300});
    let end = |name| json!({"name": name, "layers": ["psc", "tdm"]});
    let fibres = [fibre("bc", "b", "c"), fibre("bm", "b", "m"), fibre("mc", "m", "c")];
    let network = json!({
        "equipment": {},
        "nodes": [end("a"), {"name": "b"}, {"name": "m"}, {"name": "c"}, end("d")],
        "links": [tdm("a", "b"), tdm("c", "d"), fibres[0], fibres[1], fibres[2]],
    });
    let server = Server::with(Some(&network), "vnt.hold_time = \"0s\"");
    let spoil = |link| {
        let item = json!({"link": link, "quantity": "osnr_db", "value": 8});
        server.ok("POST", "measurements", &json!({"items": [item]}));
    };
    book(&server, "deep", "10G");
    spoil("bc");
    server.lsp("deep", "/paths/0/fibres", json!(["bm", "mc"]));
    eventually("the old lightpath to go", || (server.lit("bc") == json!([[], []])).then_some(()));

    spoil("mc");
    let stuck = eventually("the search to fail", || {
        Some(server.get("lsps?name=deep")["items"][0].clone()).filter(|it| it["reason"].is_string())
    });
    assert_eq!(
        (&stuck["state"], &stuck["paths"][0]["fibres"]),
        (&json!("up"), &json!(["bm", "mc"]))
    );
    server.ok("DELETE", "measurements?link=bc", &Value::Null);
    server.lsp("deep", "/paths/0/fibres", json!(["bc"]));
}

#[test]
fn a_cut_or_a_lost_adaptation_deep_in_the_stack_moves_the_lsp() {
    let server = start();
    book(&server, "moved", "1G");
    server.ok("PATCH", "links/bc", &json!({"up": false}));
    server.lsp("moved", "/paths/0/cost", 87);
    eventually("the old stack to go", || (server.booked("ab") == 0.0).then_some(()));
    server.ok("PATCH", "links/bc", &json!({"up": true}));

    let mut without = network();
    without["nodes"][4]["adaptations"] = json!([]);
    server.ok("PUT", "topology", &without);
    server.lsp("moved", "/paths/0/cost", 54);
    without["nodes"][2]["adaptations"] = json!([]);
    server.ok("PUT", "topology", &without);
    server.lsp("moved", "/state", "down");
    server.until("lsps", "/total", 1);
    server.until_dark();
}

#[test]
fn routers_are_told_the_nested_lsps_from_the_innermost_out_and_remove_them_the_other_way() {
    let server = start();
    let mut a = Router::optical(&server, "a");
    let body = json!({"name": "video", "from": "a", "to": "d", "bandwidth": "1G", "exclude_links": ["ae"]});
    let (status, refusal) = server.call("POST", "lsps", &body);
    assert!(status == 409 && refusal.to_string().contains("nest from tdm to lsc at"), "{refusal}");
    let mut b = Router::optical(&server, "b");
    let route = format!("lsps/{}", server.ok("POST", "lsps", &body)["id"]);
    let layers = |router: &Router| {
        let told = Message::decode(router.heard.last().unwrap()).unwrap();
        let (client, server) =
            (first::<Adaptation>(&told).0, first::<ServerIndication>(&told).layer);
        (client.switching, server.switching, hops(&told).join(" "))
    };

    let mut light = b.told_to_light(1);
    assert_eq!(layers(&b), (Switching::TDM, Switching::LSC, "10.0.0.3 λ0".into()));
    a.quiet();
    b.report(&light);
    let mut circuit = a.told_to_light(1);
    assert_eq!(layers(&a), (Switching::PSC_1, Switching::TDM, "10.0.0.2 10.0.0.3 10.0.0.4".into()));
    circuit.attributes[1] = Object::optional(gbps(1.0));
    a.quiet();
    a.report(&circuit);
    let mut packets = Tunnel::new(2, "video", &[], 1.0).toggle(Lsp::CREATE);
    assert_eq!(hops(&a.obey(MessageType::INITIATE, &mut packets)), ["10.0.0.4"]);
    assert_eq!(server.lsp("video", "/state", "up")["paths"][0]["cost"], 54);
    assert_eq!(adapted(&server), [0.0, 1.0, 1.0, 1.0, 1.0, 0.0]);

    (light.srp.id, circuit.srp.id) = (0, 0);
    server.ok("DELETE", &route, &Value::Null);
    a.remove(&[&packets]);
    b.quiet();
    a.remove(&[&circuit]);
    b.remove(&[&light]);
    until_empty(&server);
}

#[test]
fn a_refused_nested_lsp_takes_those_under_it_along() {
    let server = start();
    let [mut a, mut b] = ["a", "b"].map(|name| Router::optical(&server, name));
    server.ok("POST", "lsps", &json!({"name": "video", "from": "a", "to": "d", "bandwidth": "1G"}));
    let light = b.light(1);
    let circuit = a.told_to_light(1);
    a.refuse(&circuit.srp);
    b.remove(&[&light]);
    server.lsp("video", "/state", "down");
    server.until_dark();
    assert_eq!(adapted(&server), [0.0; 6]);
}

fn across(flags: u32) -> Body {
    InterLayer { flags: InterLayer::INTER_LAYER | flags }.into()
}

#[test]
fn a_reply_gives_each_nested_lsp_with_its_layer_and_holds_its_adaptations() {
    let server = start();
    let mut router = Router::optical(&server, "a");
    let explicit = across(InterLayer::MULTI_LAYER | InterLayer::TRIGGERED);
    let counts = [MetricType::ADAPTATIONS, MetricType::LAYERS].map(|kind| {
        Body::from(Metric { flags: Metric::BOUND | Metric::COMPUTED, kind, value: 9.0 })
    });
    let reply = router.ask(
        SetupType::RSVP,
        [&[gbps(4.0)], &counts[..], std::slice::from_ref(&explicit)].concat(),
    );
    let objects = Objects(&reply.objects);
    let routes = Vec::from_iter(objects.all::<Ero>().map(|ero| words(ero).join(" ")));
    let whole = "10.0.0.2 10.0.0.3 λ0 10.0.0.4";
    assert_eq!(routes, [whole.into(), "10.0.0.2 10.0.0.3 λ0".into(), format!("10.0.0.1 {whole}")]);
    let servers = objects.all::<ServerIndication>().map(|it| it.layer.switching);
    assert_eq!(Vec::from_iter(servers), [Switching::LSC, Switching::TDM]);
    assert_eq!(Vec::from_iter(objects.all::<Metric>().map(|it| it.value)), [4.0, 3.0]);
    assert_eq!(adapted(&server), [0.0, 4.0, 4.0, 4.0, 4.0, 0.0]);
    assert_eq!(
        hops(&router.ask(SetupType::RSVP, [gbps(4.0), explicit.clone()])),
        ["10.0.0.5", "10.0.0.4"]
    );

    let tdm = Layer { switching: Switching::TDM, encoding: Encoding::ANY };
    let rules = Body::from(SwitchLayer(vec![LayerRule::new(tdm, false)]));
    let reply = router.ask(SetupType::RSVP, [explicit, rules.clone()]);
    assert!(reply.objects.iter().any(|object| object.body == rules), "{reply:?}");
    first::<NoPath>(&reply);
}

#[test]
fn pce_request_asks_for_any_layer_and_for_rules_on_layers() {
    let server = start();
    let ask = |words: &str| {
        let flags = format!("request --json --pce {} {words}", server.pcep);
        let (_, text, error) = run(pce().args(flags.split(' ')).args(["--topology", EXAMPLE]));
        serde_json::from_str::<Value>(&text).expect(&error)
    };
    let path = &ask("a d --layer tdm --inter-layer loose")["paths"][0];
    assert_eq!(path["ero"], json!(["10.0.0.2", "10.0.0.3(loose)", "10.0.0.4"]));
    assert_eq!(path["new_lightpaths"][0]["nodes"], json!(["b", "c"]));
    assert_eq!(ask("a d --layer tdm")["paths"], json!([]));
    assert_eq!(ask("a b --layer tdm")["paths"][0]["links"], json!(["ab"]));
    let path = &ask("a d --inter-layer explicit --include-layers l2sc")["paths"][0];
    assert_eq!(path["new_lsps"], json!([{"layer": "l2sc", "nodes": ["a", "e", "d"]}]));
}

#[test]
fn a_router_s_own_tdm_lsp_is_booked() {
    let server = start();
    let mut router = Router::optical(&server, "a");
    let layer = Layer { switching: Switching::TDM, encoding: Encoding::ANY };
    let restrictions = &[Tlv::LabelRequest(LabelRequest { layer, payload: 0 })];
    let ends = ["10.0.0.1", "10.0.0.2"];
    let mut tunnel = Tunnel { ends, ..Tunnel::light(1, "circuit", &["10.0.0.2".into()]) };
    let ends = ends.map(|end| End { address: Address::Numbered(ip(end)), restrictions });
    tunnel.attributes[0] = Object::mandatory(GeneralizedEndPoints::between(ends));
    router.report(&tunnel);
    assert_eq!(server.lsp("circuit", "/layer", "tdm")["paths"][0]["links"], json!(["ab"]));
    assert_eq!(server.booked("ab"), 10.0);
    router.quiet();
}

#[test]
#[ignore = "needs glpsol"]
fn another_solver_finds_the_same_optimum_in_the_lp_files() {
    let folder = tempfile::TempDir::new().unwrap();
    let solve = |bandwidth: &str| {
        let flags = [
            "path",
            "a",
            "d",
            "--algorithm",
            "bip",
            "--json",
            "-b",
            bandwidth,
            "--topology",
            EXAMPLE,
        ];
        let (_, answer, _) = run(pce().args(flags).arg("--write-lp").arg(folder.path()));
        let optimum = |number| {
            let (file, out) =
                (folder.path().join(format!("route-{number}.lp")), folder.path().join("out"));
            let (status, log, _) =
                run(Command::new("glpsol").arg("--lp").arg(file).arg("-o").arg(&out));
            assert_eq!(status, 0, "{log}");
            let text = std::fs::read_to_string(out).unwrap();
            let cost = text.split("cost = ").nth(1).unwrap().split(' ').next().unwrap();
            text.contains("INTEGER OPTIMAL").then(|| cost.parse::<u64>().unwrap())
        };
        let cost = serde_json::from_str::<Value>(&answer).unwrap()["paths"][0]["cost"].as_u64();
        (cost, [1, 2].map(optimum))
    };
    // The way by e leaves its nesting from another layer than it entered, which 5.13 forbids.
    assert_eq!(solve("5G"), (Some(54), [None, Some(54)]));
    assert_eq!(solve("6G"), (None, [None, None]));
}
