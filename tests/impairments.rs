//! Lightpaths by signal quality, through the running server. The TLVs and the labels are written
//! word by word from the manual and RFC 7699.

use std::{
    io::{BufRead, BufReader},
    process::Stdio,
};

use pcep_codec::{gmpls::Slot, object::*, *};
use serde_json::{Value, json};

use crate::{
    measurements::{osnr, tlv},
    physical::long_ring,
    support::{PATIENCE, Router, Server, light::*, pce, run, wire::*},
};

/// [`long_ring`] on a flexible grid, with no limit on rates but the modes'. `b` can regenerate.
fn flexible(km: [u32; 4]) -> Value {
    let mut network = long_ring();
    for (link, km) in network["links"].as_array_mut().unwrap().iter_mut().zip(km) {
        link.as_object_mut().unwrap().remove("channel_bandwidth");
        (link["length_km"], link["channels"]) = (km.into(), 8.into());
    }
    (network["nodes"][1]["converters"], network["equipment"]) =
        (1.into(), json!({"flexible_grid": true}));
    network
}

fn light(mut more: Value) -> Value {
    for (key, value) in [("from", "a"), ("to", "d"), ("layer", "lsc")] {
        more.as_object_mut().unwrap().entry(key).or_insert(value.into());
    }
    more
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

fn other(tlvs: &[Tlv], wanted: u16) -> Option<&[u8]> {
    tlvs.iter().find_map(|tlv| match tlv {
        Tlv::Other(kind, value) if *kind == wanted => Some(&value[..]),
        _ => None,
    })
}

/// The regenerators, the GSNR and the mode of a SIGNAL.
#[track_caller]
fn signal(tlvs: &[Tlv]) -> (u8, f32, String) {
    let value = other(tlvs, 65524).unwrap();
    let gsnr_db = f32::from_be_bytes(value[4..8].try_into().unwrap());
    (value[2], gsnr_db, String::from_utf8(value[12..].into()).unwrap())
}

/// The n and the m of each slot in a message's ERO.
fn slots(message: &Message) -> Vec<(i16, u16)> {
    let slot = |it: &Subobject| {
        if let Hop::Slot { slot, .. } = it.hop { Some((slot.n, slot.m)) } else { None }
    };
    first::<Ero>(message).0.iter().filter_map(slot).collect()
}

impl Router {
    fn ask_for(&mut self, rate: f32, tlvs: Vec<Tlv>) -> Message {
        let rp = Rp { flags: 0, request_id: self.heard.len() as u32, tlvs };
        let bodies = [rp.into(), light_ends([&[], &[]]).into(), gbps(rate)];
        self.send(MessageType::REQUEST, bodies.map(Object::mandatory));
        self.expect(MessageType::REPLY)
    }

    /// One that asks to be told the modes of its lightpaths.
    fn tunable(server: &Server, name: &str) -> Self {
        let mut ours = Self::capabilities(name);
        ours.gmpls = Some(REPORT_UPDATE_INITIATE);
        let mut router = Self::open(server, [ours.to_tlvs(false), vec![tlv(65524, &[])]].concat());
        router.end_sync();
        router
    }
}

impl Server {
    fn path(&self, more: Value) -> Value {
        self.ok("POST", "paths", &light(more))
    }

    fn book(&self, name: &str, mut more: Value) -> (u16, Value) {
        (more["name"], more["install"]) = (name.into(), false.into());
        self.call("POST", "lsps", &light(more))
    }

    #[track_caller]
    fn has_metric(&self, line: &str) {
        let text = self.raw("GET", "/metrics", "").2;
        assert!(text.lines().any(|it| it == line), "{line} is not in {text}");
    }

    /// The kind and the data of each event from now on.
    fn events(&self) -> impl Iterator<Item = (String, Value)> + use<> {
        let config = ureq::Agent::config_builder().proxy(None).timeout_global(Some(PATIENCE));
        let response = config
            .build()
            .new_agent()
            .get(format!("http://{}/api/v1/events", self.http))
            .call()
            .unwrap();
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        let mut lines =
            BufReader::new(response.into_body().into_reader()).lines().map(Result::unwrap);
        std::iter::from_fn(move || {
            let mut field = |name| lines.find_map(|line| Some(line.strip_prefix(name)?.to_owned()));
            Some((field("event: ")?, serde_json::from_str(&field("data: ")?).unwrap()))
        })
    }

    fn ask(&self, words: &str) -> (i32, Value) {
        let words = format!("request 10.0.0.1 10.0.0.4 --json --pce {} {words}", self.pcep);
        let (status, out, errors) = run(pce().args(words.split(' ')));
        (status, serde_json::from_str(&out).expect(&errors))
    }
}

#[test]
fn the_rate_decides_the_mode_the_slot_and_the_regenerators() {
    let server = Server::with(Some(&flexible([700, 700, 900, 900])), "holds.optical = false");
    let mut router = Router::optical(&server, "a");
    // Channel 0 is the 50 GHz around 191.35 THz, so the slices start at n = -284.
    for (rate, mode, regenerators, expected) in [
        (100, "100G-QPSK", json!([]), [(-280, 4), (-280, 4)]),
        (400, "400G-16QAM", json!(["b"]), [(-278, 6), (-276, 6)]),
    ] {
        let answer = server.path(json!({"bandwidth": format!("{rate}G")}));
        let ours = &answer["paths"][0]["signal"];
        assert_eq!(
            (&ours["mode"], &ours["regenerators"]),
            (&json!(mode), &regenerators),
            "{answer}"
        );
        assert!(number(&ours["margin_db"]) >= 2.0);
        let (segment, (n, m)) = (&ours["segments"][0], expected[0]);
        assert_eq!(number(&segment["frequency_hz"]), 193.1e12 + f64::from(n) * 6.25e9);
        assert_eq!(number(&segment["slot_ghz"]), f64::from(m) * 12.5);

        let reply = router.ask_for(rate as f32, vec![tlv(65521, &[1])]);
        let count = regenerators.as_array().unwrap().len() as u8;
        assert_eq!(
            signal(&first::<Rp>(&reply).tlvs),
            (count, number(&ours["gsnr_db"]) as f32, mode.into())
        );
        assert_eq!(slots(&reply), expected);
        let bytes =
            [[3, 12, 0, 2], [0x6a, 0, (n >> 8) as u8, n as u8], [0, m as u8, 0, 0]].concat();
        assert!(encode(&reply).windows(12).any(|it| it == bytes));

        let asked = server.ask(&format!("--layer lsc -b {rate}G")).1;
        for key in ["/signal/mode", "/signal/gsnr_db", "/signal/regenerator_count", "/channels"] {
            assert_eq!(
                asked["paths"][0].pointer(key).unwrap(),
                answer["paths"][0].pointer(key).unwrap()
            );
        }
    }
    assert_eq!(first::<Rp>(&router.ask_for(100.0, Vec::new())).tlvs, [], "it has not asked");
    assert!(server.cli("sessions messages a").1.contains("400G-16QAM"));
    let text = server.cli("path a d --layer lsc -b 400G").1;
    assert!(
        text.contains("regenerators: 1") && text.contains("b to d: 191.375 THz, 75.0 GHz wide"),
        "{text}"
    );
    assert_eq!(
        server.path(json!({"bandwidth": "400G", "max_regenerators": 0}))["cause"],
        "own_quality"
    );
}

#[test]
fn a_full_fibre_gives_the_signal_that_the_budget_of_its_route_does() {
    let mut network = long_ring();
    network["equipment"] = json!({"load": {"channels": 4}});
    let server = Server::with(Some(&network), "");
    for channel in 0..4 {
        assert_eq!(server.book(&format!("l{channel}"), json!({"via": ["b"]})).0, 201);
    }
    let budget = server.ok("POST", "qot", &json!({"from": "a", "to": "d"}));
    for (channel, lsp) in server.get("lsps")["items"].as_array().unwrap().iter().enumerate() {
        let (ours, full) =
            (&lsp["paths"][0]["signal"]["segments"][0], &budget["channels"][channel]);
        assert_eq!(number(&ours["frequency_hz"]), number(&full["frequency_hz"]));
        assert!(
            (number(&ours["gsnr_db"]) - number(&full["gsnr_db"])).abs() < 0.02,
            "{ours} {full}"
        );
    }
}

#[test]
fn each_cause_of_blocking_is_named_and_counted() {
    let server = Server::with(Some(&long_ring()), "");
    let mut router = Router::optical(&server, "a");
    let mut refused = |name: &str, code: u8| {
        let answer = server.path(json!({"min_gsnr_db": 18}));
        let (status, problem) = server.book("refused", json!({"min_gsnr_db": 18}));
        assert_eq!(
            json!([answer["cause"], status, problem["cause"]]),
            json!([name, 409, name]),
            "{answer}"
        );
        let reply = router.ask_for(100.0, vec![tlv(65521, &[0, 0x0001_0000, 18_f32.to_bits()])]);
        assert_eq!(other(&first::<NoPath>(&reply).tlvs, 65525), Some(&[0, 0, 0, code][..]));
        let (status, asked) = server.ask("--layer lsc --min-gsnr-db 18");
        assert_eq!((status, &asked["cause"]), (1, &json!(name)));
        for via in ["http", "pcep"] {
            server.has_metric(&format!(
                "pce_paths_blocked_total{{cause=\"{name}\",via=\"{via}\"}} 2"
            ));
        }
    };
    let mark = |link: &str, up| server.ok("PATCH", &format!("links/{link}"), &json!({"up": up}));
    mark("ab", false);
    mark("ac", false);
    refused("no_route", 1);
    mark("ab", true);
    server.cli("measurement add osnr_db 20 --link ab");
    refused("own_quality", 3);
    server.cli("measurement clear --all");

    // One that was promised all that it has alone can bear no neighbour.
    let alone = number(&server.path(json!({}))["paths"][0]["signal"]["gsnr_db"]);
    let (status, tender) = server.book("tender", json!({"min_gsnr_db": alone - 0.01}));
    assert_eq!(status, 201, "{tender}");
    refused("harm", 4);
    server.cli("lsp delete tender");
    for channel in 0..4 {
        assert_eq!(server.book(&format!("l{channel}"), json!({})).0, 201);
    }
    refused("no_wavelength", 2);
}

#[test]
fn a_held_answer_is_not_harmed_either() {
    let server = Server::with(Some(&long_ring()), "holds.time = \"1h\"");
    let mut router = Router::optical(&server, "a");
    let alone = number(&server.path(json!({}))["paths"][0]["signal"]["gsnr_db"]) as f32;
    let reply =
        router.ask_for(100.0, vec![tlv(65521, &[0, 0x0001_0000, (alone - 0.01).to_bits()])]);
    assert_eq!(hops(&reply), on(VIA_B, 0));
    assert_eq!(server.path(json!({"via": ["b"]}))["cause"], "harm");
    assert_eq!(hops(&router.ask_for(100.0, Vec::new())), on(VIA_C, 0));
}

#[test]
fn the_best_signal_can_be_asked_for_and_the_estimator_chosen() {
    let network = flexible([600, 600, 200, 200]);
    let server = Server::with(Some(&network), "holds.optical = false");
    for (assignment, hop) in [("first-fit", VIA_B[0]), ("best-quality", VIA_C[0])] {
        let answer = server.ask(&format!("--layer lsc --assignment {assignment}")).1;
        assert_eq!(answer["paths"][0]["ero"][0], hop);
    }
    // The Q-tool gives 18 dB at 1,000 km, so 21.98 dB at 400 km.
    let server = Server::with(Some(&network), "quality.model = \"q-tool\"");
    assert_eq!(server.path(json!({}))["paths"][0]["signal"]["gsnr_db"], 21.98);
    let file = server.directory.path().join("bad.toml");
    std::fs::write(&file, "quality.routes = 0").unwrap();
    let words = "serve --pcep 127.0.0.1:0 --http 127.0.0.1:0 --config";
    let (status, _, errors) = run(pce().args(words.split(' ')).arg(file));
    assert!(status == 2 && errors.contains("quality.routes: must be from 1"), "{errors}");
}

#[test]
fn labels_name_the_frequencies_of_the_equipment() {
    let label = |load: Value| {
        let mut network = long_ring();
        network["equipment"] = json!({"load": load});
        let server = Server::with(Some(&network), "");
        server.book("first", json!({}));
        let mut router = Router::optical(&server, "a");
        let mut tunnel = Tunnel::light(1, "t", &[]);
        tunnel.ero = first(&router.ask_for(100.0, Vec::new()));
        router.report(&tunnel);
        server.lsp("t", "/paths/0/channels", json!([1, 1]));
        tunnel.ero.0[1].hop.clone()
    };
    let fixed = |label| Hop::Label { flags: 0, class_type: 2, label };
    assert_eq!(label(json!({"first_thz": 193.1, "channels": 8})), fixed(0x2400_0001));
    // RFC 6205 has no spacing of 75 GHz, so 193.175 THz is three steps of 25.
    assert_eq!(
        label(json!({"first_thz": 193.1, "spacing_ghz": 75, "channels": 8})),
        fixed(0x2600_0003)
    );
    assert_eq!(
        label(json!({"first_thz": 193.10625, "channels": 8})),
        Hop::Slot { flags: 0, slot: Slot::new(9, 4) }
    );
}

#[test]
fn a_measurement_raises_an_event_and_moves_only_what_is_delegated() {
    let server = Server::with(Some(&flexible([400, 400, 500, 500])), "");
    let mut router = Router::tunable(&server, "a");
    let mut events = server.events().filter(|(kind, _)| kind.starts_with("lightpath"));
    server.ok("POST", "lsps", &light(json!({"name": "ours", "bandwidth": "300G"})));
    let mut ours = router.light(1);
    let told = Message::decode(router.heard.last().unwrap()).unwrap();
    assert_eq!(
        (slots(&told), signal(&first::<Lsp>(&told).tlvs).2),
        (vec![(-278, 6); 2], "300G-8QAM".into())
    );
    let mut theirs = Tunnel::light(2, "theirs", &on(VIA_B, 3)).toggle(Lsp::DELEGATE);
    router.report(&theirs);
    server.lsp("theirs", "/paths/0/signal/mode", "100G-QPSK");
    assert_eq!(server.lit("ab")[0], json!([0, 1, 2, 3, 4, 5, 12, 13, 14, 15]));

    let mut follower = pce()
        .args(["events", "--json", "--server", &server.http.to_string()])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    BufReader::new(follower.stderr.take().unwrap()).lines().next();
    router.measure(&osnr(2, 12.0, 0));
    for name in ["ours", "theirs"] {
        let (kind, data) = events.next().unwrap();
        assert_eq!((&*kind, &data["name"]), ("lightpath-degraded", &json!(name)));
        assert!(number(&data["margin_db"]) < 2.0);
    }
    let lines = BufReader::new(follower.stdout.take().unwrap()).lines();
    let mut printed = lines.map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
    assert_eq!(printed.find(|it| it["event"] == "lightpath-degraded").unwrap()["name"], "ours");
    follower.kill().and_then(|()| follower.wait()).unwrap();

    let update = router.obey(MessageType::UPDATE, &mut ours);
    assert_eq!(
        (&*hops(&update)[0], &*signal(&first::<Lsp>(&update).tlvs).2),
        (VIA_C[0], "300G-8QAM")
    );
    let restored = |(kind, data): (String, Value)| {
        (kind == "lightpath-restored").then(|| data["name"].clone())
    };
    assert_eq!(events.next().and_then(restored).unwrap(), "ours");
    router.quiet();
    server.lsp("theirs", "/degradation/ongoing", true);
    assert!(server.cli("lsp show theirs").1.contains("still degraded"));
    server.has_metric("pce_lightpaths_degraded 1");
    server.has_metric("pce_lightpath_degradations_total 2");

    theirs.flags |= Lsp::DELEGATE;
    router.report(&theirs);
    assert_eq!(hops(&router.obey(MessageType::UPDATE, &mut theirs))[0], VIA_C[0]);
    assert_eq!(events.next().and_then(restored).unwrap(), "theirs");
}

#[test]
fn every_algorithm_that_makes_a_lightpath_keeps_off_a_fibre_that_spoils_it() {
    // The way via `b` is the cheapest, and the one via `c` has as few hops. `e` is for backups.
    let mut network = long_ring();
    network["nodes"].as_array_mut().unwrap().push(json!({"name": "e", "router_id": "10.0.0.5"}));
    for id in ["ae", "ed"] {
        let fibre = json!({"id": id, "from": id[..1], "to": id[1..], "layer": "lsc", "channels": 4, "length_km": 600, "te_metric": 30});
        network["links"].as_array_mut().unwrap().push(fibre);
    }
    let server = Server::with(Some(&network), "");
    let names =
        "scarcity shortest imlpc ulfa mph emph agraz lds sds iml mh smls ulfs mls adaptation";
    let mut requests = Vec::from_iter(names.split(' ').map(|name| json!({"algorithm": name})));
    for layer in ["psc", "lsc"] {
        requests.push(json!({"layer": layer, "protection": {"disjoint": "srlg"}}));
    }
    requests.extend(["global", "1+1"].map(|model| json!({"recovery": model})));
    for spoilt in [false, true] {
        for mut request in requests.clone() {
            request.as_object_mut().unwrap().entry("layer").or_insert("psc".into());
            request["bandwidth"] = "10G".into();
            let answer = server.path(request.clone());
            let paths = answer["paths"].as_array().unwrap();
            assert_eq!(
                paths.iter().any(|path| path["links"][0] == "ab"),
                !spoilt,
                "{request}: {answer}"
            );
            assert!(!paths.is_empty(), "{request}: {answer}");
            for path in paths {
                let signal = path.get("signal").unwrap_or(&path["new_lightpaths"][0]["signal"]);
                assert!(signal["margin_db"].as_f64() >= Some(2.0), "{request}: {answer}");
            }
        }
        server.cli("measurement add osnr_db 10 --link ab");
    }
    let asked = server.ask("-b 10G --inter-layer explicit").1;
    assert_eq!(asked["paths"][0]["new_lightpaths"][0]["signal"]["mode"], "100G-QPSK", "{asked}");
}

#[test]
fn a_packet_lsp_leaves_an_adjacency_that_has_degraded() {
    let server = Server::with(Some(&long_ring()), "vnt.hold_time = \"0s\"");
    server.book("video", json!({"layer": "psc", "bandwidth": "10G"}));
    server.lsp("video", "/paths/0/fibres", json!(["ab", "bd"]));
    server.cli("measurement add osnr_db 10 --link bd");
    server.lsp("video", "/paths/0/fibres", json!(["ac", "cd"]));
    server.until("vnt/adjacencies", "/total", 1);
}

#[test]
fn routers_and_operators_who_race_leave_every_lightpath_its_margin() {
    let mut network = flexible([600, 600, 650, 650]);
    network["links"]
        .as_array_mut()
        .unwrap()
        .iter_mut()
        .for_each(|link| link["channels"] = 24.into());
    let server = Server::with(Some(&network), "holds.time = \"1h\"");
    std::thread::scope(|scope| {
        for (thread, name) in ["a", "b", "c", "d"].into_iter().enumerate() {
            let server = &server;
            scope.spawn(move || {
                let (mut rng, mut router) =
                    (fastrand::Rng::with_seed(thread as u64), Router::optical(server, name));
                for step in 0..20 {
                    let rate = 100 * rng.u32(1..=4);
                    match rng.bool() {
                        true => drop(router.ask_for(rate as f32, Vec::new())),
                        false => drop(server.book(
                            &format!("{name}{step}"),
                            json!({"bandwidth": format!("{rate}G")}),
                        )),
                    }
                }
            });
        }
    });
    let all = ["lsps", "holds"]
        .map(|route| server.get(route)["items"].as_array().unwrap().clone())
        .concat();
    let least = all
        .iter()
        .map(|it| number(&it["paths"][0]["signal"]["margin_db"]))
        .fold(f64::MAX, f64::min);
    assert!(all.len() > 2 && (2.0..4.0).contains(&least), "{} lightpaths, {least} dB", all.len());
}

#[test]
fn the_example_needs_more_regenerators_as_the_rate_grows() {
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/regenerators.json");
    let counts = ["100G", "300G", "400G"].map(|rate| {
        let out = run(pce().args([
            "path",
            "lisbon",
            "paris",
            "--layer",
            "lsc",
            "--json",
            "-b",
            rate,
            "--topology",
            file,
        ]))
        .1;
        serde_json::from_str::<Value>(&out).unwrap()["paths"][0]["signal"]["regenerator_count"]
            .clone()
    });
    assert_eq!(counts, [0, 0, 2]);
}
