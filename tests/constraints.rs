//! Each constraint on a single request, over PCEP, REST and the command line.

use pcep_codec::{grammar::Objects, object::*, *};
use serde_json::{Value, json};

use crate::support::{Router, Server, square, tshark, wire::*};

/// [`square`] with measurements and SRv6. The way via `b` loses 1% on each link and is busy, and
/// the way via `c` varies in delay.
fn measured() -> Value {
    let mut network = square();
    let lossy = json!({"loss_percent": 1.0, "utilized_bandwidth": "8G", "residual_bandwidth": "9G", "available_bandwidth": "2G"});
    let uneven =
        json!({"delay_variation_us": 300, "loss_percent": 0.1, "utilized_bandwidth": "500M"});
    for (link, performance) in [&lossy, &lossy, &uneven, &uneven].into_iter().enumerate() {
        network["links"][link]["performance"] = performance.clone();
    }
    for n in 1..=4 {
        network["nodes"][n - 1]["srv6"] =
            json!({"sids": [{"sid": format!("fc00:0:{n}::"), "behavior": 1}]});
    }
    network["links"][4]["from_srv6_sids"] = json!([{"sid": "fc00:0:1:e004::", "behavior": 5}]);
    network
}

fn start() -> (Server, Router) {
    let server = Server::with(Some(&measured()), "");
    let mut ours = Router::capabilities("a");
    ours.setup_types.push(SetupType::SRV6);
    let mut router = Router::open(&server, ours.to_tlvs(false));
    router.end_sync();
    (server, router)
}

fn iro(hops: &[&str], loose: bool) -> Body {
    Iro(route(hops).into_iter().map(|hop| Subobject { loose, ..hop }).collect()).into()
}

fn function(code: u16) -> Body {
    ObjectiveFunction::new(code).into()
}

fn busy(kind: UtilizationType, percent: f32) -> Body {
    Utilization { kind, percent }.into()
}

fn split(max_lsps: u8, least_gbps: f32) -> Body {
    LoadBalancing { max_lsps, min_bandwidth: least_gbps * 125e6 }.into()
}

fn avoid(nodes: &[&str]) -> Body {
    let node = |text: &&str| Subobject {
        loose: true,
        hop: Hop::Prefix { address: ip(text), length: 32, flags: 1 },
    };
    Xro { flags: 0, route: nodes.iter().map(node).collect() }.into()
}

fn ask_with_flags(router: &mut Router, flags: u32, constraints: Vec<Body>) -> Message {
    let mut objects = request(1, SetupType::RSVP, constraints);
    objects[0] = Object::mandatory(Rp { flags, ..Rp::new(1, SetupType::RSVP) });
    router.send(MessageType::REQUEST, objects);
    router.expect(MessageType::REPLY)
}

#[test]
fn each_object_steers_the_path() {
    let (_server, mut router) = start();
    let cases: [(Vec<Body>, &[&str]); 16] = [
        (vec![iro(&["10.0.0.3"], true)], &VIA_C),
        (vec![iro(&["10.0.0.4"], true)], &VIA_B),
        (vec![iro(&["10.0.0.4"], false)], &DIRECT),
        (vec![iro(&["10.1.34.3"], true)], &VIA_C),
        (vec![iro(&VIA_C, false)], &VIA_C),
        (vec![iro(&DIRECT, true)], &DIRECT),
        (vec![avoid(&["10.0.0.4", "10.0.0.2"])], &VIA_C),
        (vec![function(3)], &DIRECT),
        (vec![function(9)], &DIRECT),
        (vec![function(10), bound(MetricType::TE, 50.0)], &VIA_C),
        (vec![function(11), bound(MetricType::TE, 50.0)], &VIA_B),
        (vec![bound(MetricType::LOSS, 1.99)], &VIA_B),
        (vec![bound(MetricType::LOSS, 1.98)], &VIA_C),
        (vec![bound(MetricType::LOSS, 1.0), bound(MetricType::DELAY_VARIATION, 599.0)], &DIRECT),
        (vec![busy(UtilizationType::LINK, 50.0)], &VIA_C),
        (vec![busy(UtilizationType::RESERVED, 10.0)], &VIA_B),
    ];
    for (constraints, expected) in cases {
        let reply = router.ask(SetupType::RSVP, constraints.clone());
        assert_eq!(hops(&reply), expected, "{constraints:?}");
    }
}

#[test]
fn the_reply_names_the_objective_and_gives_the_loss() {
    let (_server, mut router) = start();
    let constraints = vec![iro(&["10.0.0.2"], true), objective(MetricType::LOSS)];
    let reply = ask_with_flags(&mut router, Rp::SUPPLY_OF, constraints);
    assert_eq!((first::<ObjectiveFunction>(&reply).code, first::<Metric>(&reply).value), (9, 1.99));
    let reply = ask_with_flags(&mut router, Rp::SUPPLY_OF, vec![function(2)]);
    assert_eq!(first::<ObjectiveFunction>(&reply).code, 2);
}

#[test]
fn no_path_gives_back_the_object_at_fault() {
    let (_server, mut router) = start();
    let close = || bound(MetricType::TE, 50.0);
    let not_direct = Xro { flags: 0, route: route(&DIRECT) };
    for (constraints, expected) in [
        (vec![iro(&["10.0.0.2", "10.0.0.3"], true)], iro(&["10.0.0.2", "10.0.0.3"], true)),
        (vec![iro(&["192.0.2.9"], true), close()], iro(&["192.0.2.9"], true)),
        (
            vec![not_direct.clone().into(), busy(UtilizationType::LINK, 1.0)],
            busy(UtilizationType::LINK, 1.0),
        ),
        (vec![gbps(112.0), split(3, 0.0)], split(3, 0.0)),
    ] {
        let reply = router.ask(SetupType::RSVP, constraints);
        assert_eq!(first::<NoPath>(&reply).flags, NoPath::CONSTRAINTS);
        assert_eq!(reply.objects.last().unwrap().body, expected);
    }
    let reply =
        router.ask(SetupType::RSVP, [not_direct.clone().into(), bound(MetricType::LOSS, 0.1)]);
    let suggested = first::<Metric>(&reply);
    assert!((suggested.value - 0.1999).abs() < 1e-5);
    assert_eq!(hops(&router.ask(SetupType::RSVP, [not_direct.into(), suggested.into()])), VIA_C);
}

#[test]
fn what_cannot_be_honoured_is_an_error_unless_it_is_optional() {
    let (_server, mut router) = start();
    let exrs = Hop::Other(33, vec![0, 0, 1, 8, 10, 0, 0, 2, 32, 1]);
    let only = |hop| Iro(vec![Subobject::strict(hop)]).into();
    for (body, code) in [
        (only(exrs), (11, 1)),
        (only(Hop::As(65_001)), (4, 4)),
        (function(6), (4, 4)),
        (function(99), (4, 4)),
        (busy(UtilizationType(9), 1.0), (4, 5)),
    ] {
        router.send(MessageType::REQUEST, request(1, SetupType::RSVP, [body.clone()]));
        assert_eq!(router.expect_error(), code, "{body:?}");
        router.send(
            MessageType::REQUEST,
            request(1, SetupType::RSVP, []).into_iter().chain([Object::optional(body)]),
        );
        let reply = router.expect(MessageType::REPLY);
        assert!(hops(&reply) == VIA_B && reply.objects.last().unwrap().ignored);
    }
    router.send(MessageType::REQUEST, request(1, SetupType::RSVP, [function(3), split(2, 0.0)]));
    assert_eq!(router.expect_error(), (4, 4));
}

#[test]
fn bandwidth_is_split_and_each_share_is_held() {
    let server = Server::with(Some(&square()), "[holds]\npacket = true\ntime = \"1h\"");
    let mut router = Router::at(&server, "a");
    let reply = router.ask(SetupType::RSVP, [gbps(102.0), split(2, 5.0)]);
    let paths = reply.replies().next().unwrap().unwrap().paths();
    let shares: Vec<_> =
        paths.map(|(_, objects)| objects.bandwidth(false).unwrap() / 125e6).collect();
    assert_eq!(shares, [97.0, 5.0]);
    assert_eq!([server.booked("ad"), server.booked("ab")], [97.0, 5.0]);
    let cancel = Notification { code: Notification::PCC_CANCELS, tlvs: Vec::new() };
    router.send(
        MessageType::NOTIFICATION,
        [Object::mandatory(Rp::new(1, SetupType::RSVP)), Object::optional(cancel)],
    );
    server.until("holds", "/total", 0);
}

#[test]
fn a_bidirectional_path_needs_room_on_the_way_back() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    server.ok(
        "POST",
        "lsps",
        &json!({"name": "back", "from": "d", "to": "a", "bandwidth": "9G", "install": false}),
    );
    assert_eq!(hops(&ask_with_flags(&mut router, 0, vec![gbps(2.0)])), VIA_B);
    let reply = ask_with_flags(&mut router, Rp::BIDIRECTIONAL, vec![gbps(2.0)]);
    assert!(hops(&reply) == DIRECT && first::<Rp>(&reply).flags == Rp::BIDIRECTIONAL);
}

#[test]
fn srv6_needs_its_capability() {
    let (server, mut router) = start();
    let reply = router.ask(SetupType::SRV6, [iro(&["10.0.0.3"], true)]);
    let end = |n| {
        let (sid, nai) =
            (format!("fc00:0:{n}::").parse().ok(), Some(Nai::Node(ip(&format!("2001:db8::{n}")))));
        Subobject::strict(Hop::Srv6(Srv6Hop {
            sid,
            behavior: 1,
            nai,
            structure: None,
            verify: false,
        }))
    };
    assert_eq!(first::<Ero>(&reply).0, [end(3), end(4)]);
    assert_eq!(first::<Rp>(&reply).setup_type(), SetupType::SRV6);
    let mut other = Router::at(&server, "b");
    other.send(MessageType::REQUEST, request(1, SetupType::SRV6, []));
    assert_eq!(other.expect_error(), (19, 19));
}

#[test]
fn rest_the_file_and_pcep_agree() {
    let (server, _router) = start();
    let file = server.directory.path().join("measured.json");
    std::fs::write(&file, measured().to_string()).unwrap();
    let file = file.display();
    let (by_b, by_c, direct) = (json!(["ab", "bd"]), json!(["ac", "cd"]), json!(["ad"]));
    for (flags, keys, expected) in [
        ("--via c", json!({"via": ["c"]}), vec![&by_c]),
        ("--via strict:d", json!({"via": [{"node": "d", "strict": true}]}), vec![&direct]),
        ("--via link:ad", json!({"via": [{"link": "ad"}]}), vec![&direct]),
        ("--avoid-nodes d,b", json!({"avoid_nodes": ["d", "b"]}), vec![&by_c]),
        ("--avoid-links ad,bd,cd", json!({"avoid_links": ["ad", "bd", "cd"]}), vec![&by_c]),
        ("--avoid-srlgs 1", json!({"avoid_srlgs": [1]}), vec![&by_c]),
        ("--objective free_bandwidth", json!({"objective": "free_bandwidth"}), vec![&direct]),
        ("--minimize loss", json!({"minimize": "loss"}), vec![&direct]),
        ("--max-loss-percent 0.1999", json!({"max_loss_percent": 0.1999}), vec![&by_c]),
        (
            "--minimize delay --max-delay-variation-us 9",
            json!({"minimize": "delay", "max_delay_variation_us": 9}),
            vec![&direct],
        ),
        ("--max-utilization-percent 79.9", json!({"max_utilization_percent": 79.9}), vec![&by_c]),
        (
            "--max-reserved-utilization-percent 9",
            json!({"max_reserved_utilization_percent": 9}),
            vec![&direct],
        ),
        ("--bidirectional", json!({"bidirectional": true}), vec![&by_b]),
        ("--protection srlg", json!({"protection": {"disjoint": "srlg"}}), vec![&by_b, &by_c]),
        (
            "-b 105G --max-paths 2",
            json!({"bandwidth": "105G", "max_paths": 2}),
            vec![&direct, &by_b],
        ),
        ("--setup srv6 -b 50G", json!({"setup": "srv6", "bandwidth": "50G"}), vec![&direct]),
        (
            "--setup sr --minimize delay --fewest-sids",
            json!({"setup": "sr", "minimize": "delay", "fewest_sids": true}),
            vec![&direct],
        ),
    ] {
        let mut body = keys;
        (body["from"], body["to"]) = ("a".into(), "d".into());
        let rest = server.ok("POST", "paths", &body);
        let column = |answer: &Value, key: &str| -> Vec<Value> {
            answer["paths"].as_array().unwrap().iter().map(|path| path[key].clone()).collect()
        };
        assert_eq!(column(&rest, "links").iter().collect::<Vec<_>>(), expected, "{flags}");
        for command in [
            "path".into(),
            format!("path --topology {file}"),
            format!("request --pce {} --topology {file}", server.pcep),
        ] {
            let (status, out, err) = server.cli(&format!("{command} a d {flags} --json"));
            assert_eq!(status, 0, "{command} {flags}: {err}");
            let answer = serde_json::from_str(&out).unwrap();
            for key in ["links", "sids", "bandwidth"] {
                assert_eq!(column(&answer, key), column(&rest, key), "{command} {flags}");
            }
        }
    }
}

#[test]
fn wrong_values_are_named() {
    let server = Server::start();
    for (key, value, text) in [
        ("via", json!(["bb"]), "did you mean"),
        ("via", json!([{"node": "b", "link": "ab"}]), "either a node or a link"),
        ("via", json!(vec!["b"; 65]), "at most 64"),
        ("protection", json!({"disjoint": "nodes"}), "node"),
        ("max_loss_percent", json!(-1), "between 0 and 100"),
        ("max_paths", json!(0), "at least 1"),
        ("min_path_bandwidth", json!("1G"), "needs max_paths"),
        ("shortest_first", json!(true), "does not apply"),
    ] {
        let (status, problem) =
            server.call("POST", "paths", &json!({"from": "a", "to": "d", key: value}));
        let says = |field: &str, text| problem[field].as_str().unwrap().contains(text);
        assert!(status == 400 && says("field", key) && says("detail", text), "{problem}");
    }
}

/// SRv6 is left out, as Wireshark 4.0 does not know its subobject.
#[test]
#[ignore = "needs tshark"]
fn tshark_reads_the_replies() {
    let (_server, mut router) = start();
    ask_with_flags(
        &mut router,
        Rp::SUPPLY_OF | Rp::BIDIRECTIONAL,
        vec![objective(MetricType::LOSS)],
    );
    router.ask(SetupType::RSVP, [gbps(102.0), split(2, 5.0)]);
    router.ask(SetupType::RSVP, [gbps(112.0), split(2, 5.0)]);
    router.ask(SetupType::RSVP, [iro(&["10.0.0.2", "10.0.0.3"], true)]);
    router.ask(
        SetupType::RSVP,
        [Xro { flags: 0, route: route(&DIRECT) }.into(), busy(UtilizationType::LINK, 1.0)],
    );
    let svec = Object::mandatory(Svec { flags: 1, request_ids: vec![1, 77] });
    router.send(
        MessageType::REQUEST,
        [vec![svec], request(1, SetupType::RSVP, []), request(77, SetupType::RSVP, [function(99)])]
            .concat(),
    );
    router.expect_error();
    assert!(Objects(&router.expect(MessageType::ERROR).objects).first::<Rp>().is_some());
    let text = tshark::dissect(&router.heard);
    for expected in [
        "Minimum Packet Loss Path",
        "Path Loss",
        "LOAD BALANCING",
        "IRO object",
        "BU object",
        "REQ-MISSING",
    ] {
        assert!(text.contains(expected), "{expected} is not in {text}");
    }
}
