//! Sessions: what is announced, who may connect, notifications, and what can be seen of one.

use pcep_codec::{grammar::Objects, object::*, *};
use serde_json::{Value, json};

use crate::support::{Router, Server, pce, run, square, wire::*};

const RSVP: SetupType = SetupType::RSVP;

/// What `pce serve` says of a configuration that it refuses.
#[track_caller]
pub(crate) fn refusal(config: &str) -> String {
    let directory = tempfile::TempDir::new().unwrap();
    let file = directory.path().join("pce.toml");
    std::fs::write(&file, config).unwrap();
    let words = ["serve", "--pcep", "127.0.0.1:0", "--http", "127.0.0.1:0", "--config"];
    let (status, _, error) = run(pce().args(words).arg(file));
    assert_eq!(status, 2, "{error}");
    error
}

fn notice(message: &Message) -> ((u8, u8), Vec<u32>) {
    let ids = Objects(&message.objects).all::<Rp>().map(|rp| rp.request_id);
    (first::<Notification>(message).code, ids.collect())
}

fn texts(messages: &Value) -> Vec<String> {
    let text = |it: &Value| format!("{} {}", it["direction"], it["type"]).replace('"', "");
    messages["items"].as_array().unwrap().iter().map(text).collect()
}

#[test]
fn the_open_announces_what_the_pce_can_do() {
    let announced = |config| {
        let server = Server::with(None, config);
        Capabilities::of(&first(&Router::dial(&server).expect(MessageType::OPEN))).unwrap()
    };
    let ours = announced("");
    assert_eq!(ours.association_types, [1, 2, 4, 5, 6].map(AssociationType));
    assert_eq!(ours.objective_functions, [1, 2, 3, 4, 5, 6, 9, 10, 11]);
    assert_eq!(ours.sr_policy, Some(Tlv::STATELESS_POLICIES));
    assert!(ours.supports(SetupType::SRV6) && ours.delta_sync && ours.triggered_resync);
    let plain = announced("pcep.client = [{ address = '127.0.0.0/8', optimised_sync = false }]");
    assert!(plain.update && !plain.include_db_version && !plain.triggered_initial_sync);
}

#[test]
fn the_dialect_follows_the_open_unless_it_is_configured() {
    let session = |config, types: &[u16]| {
        let server = Server::with(None, config);
        let mut ours = Router::capabilities("a");
        ours.association_types = types.iter().copied().map(AssociationType).collect();
        (ours.setup_types, ours.srv6_msd) = (vec![SetupType::SRV6], Some(3));
        let _router = Router::open(&server, ours.to_tlvs(false));
        server.until("sessions", "/items/0/state", "up")["items"][0].take()
    };
    let cisco = session("", &[2, 5, 20]);
    assert_eq!(cisco["dialect"], "cisco");
    let able = ["srv6", "srv6_msd", "protection", "disjoint", "bidirectional"];
    assert_eq!(
        json!(able.map(|key| &cisco["capabilities"][key])),
        json!([true, 3, false, true, true])
    );
    let config = "pcep.client = [{ address = '127.0.0.0/8', dialect = 'frr' }, \
                  { address = '127.0.0.1', dialect = 'juniper' }, { address = '::/0', dialect = 'cisco' }]";
    assert_eq!(session(config, &[6])["dialect"], "juniper");
}

#[test]
fn only_allowed_addresses_connect() {
    let server = Server::with(None, "pcep.allow = ['192.0.2.0/24', '127.0.0.2']");
    assert_eq!(Router::dial(&server).receive(), None);
    assert!(server.log("not in pcep.allow").contains("127.0.0.1"));
    let server = Server::with(None, "pcep.allow = ['127.0.0.0/30']");
    Router::dial(&server).expect(MessageType::OPEN);
}

#[test]
fn client_settings_that_cannot_work_are_refused_and_no_key_is_shown() {
    let client = |keys: &str| format!("[[pcep.client]]\naddress = '10.0.0.0/8'\n{keys}");
    for (config, expected) in [
        ("pcep.allow = []".into(), "would refuse every router"),
        ("pcep.allow = ['10.0.0.1/8']".into(), "did you mean 10.0.0.0/8?"),
        ("pcep.overload.low = 5000".into(), "must be less than high"),
        (client("dialect = 'nokia'"), "rfc9862, cisco, juniper and frr"),
        (client("tls = 'required'"), "need a [pcep.tls] table"),
        (client(&client("")), "another client has this address"),
        (client("md5_key = 31337"), "a key is text in quotes"),
        (client("md5_key '31337=x'"), "line 3"),
        (client("md5_key = '31337'\nmd5_key_file = 'k'"), "not both"),
        (client(&format!("md5_key = '{}'", "31337".repeat(17))), "1 to 80 bytes"),
        (client("md5_key_file = 'absent'"), "cannot read the key in"),
        (client("md5_key = '31337'\n[[pcep.client]]\naddress = '10.0.0.1'"), "needs a TCP-MD5 key"),
    ] {
        let error = refusal(&config);
        assert!(error.contains(expected) && !error.contains("31337"), "{config}: {error}");
    }
}

#[test]
#[ignore = "needs a Linux kernel with TCP-MD5"]
fn tcp_md5_admits_only_the_right_key() {
    let config = "pcep.client = [{ address = '127.0.0.0/24', md5_key = 'sesame' }]";
    let server = Server::with(Some(&square()), config);
    let ask = |key: &str, patience: &str| {
        let file = server.directory.path().join("key");
        std::fs::write(&file, key).unwrap();
        let flag = if key.is_empty() {
            String::new()
        } else {
            format!("--md5-key-file {}", file.display())
        };
        server.cli(&format!(
            "request --pce {} 10.0.0.1 10.0.0.4 --timeout {patience} {flag}",
            server.pcep
        ))
    };
    assert_eq!(ask("sesame\n", "1min").0, 0);
    assert!(ask("barley", "500ms").2.contains("did not answer"));
    assert!(ask("", "500ms").2.contains("did not answer"));
    server.log("for their TCP-MD5 signatures");
    assert_eq!(server.find_log("sesame"), None);
}

#[test]
fn an_overload_and_its_end_are_announced() {
    let config = "[pcep]\nstartup_wait = '1h'\noverload = { high = 3, low = 1, after = '10ms' }";
    let server = Server::with(None, config);
    let [mut one, mut two, mut idle] = ["a", "b", "c"].map(|name| Router::at(&server, name));
    one.send(MessageType::REQUEST, [request(1, RSVP, []), request(2, RSVP, [])].concat());
    one.quiet();
    two.send(MessageType::REQUEST, request(1, RSVP, []));
    for router in [&mut one, &mut two] {
        assert_eq!(notice(&router.expect(MessageType::NOTIFICATION)), ((2, 1), vec![]));
    }
    let cancel = Notification { code: Notification::PCC_CANCELS, tlvs: vec![] };
    two.send(
        MessageType::NOTIFICATION,
        [Object::optional(Rp::new(1, RSVP)), Object::optional(cancel)],
    );
    // Two requests wait: fewer than began the overload, but more than end it.
    two.quiet();
    two.quiet();
    server.ok("PUT", "topology", &square());
    assert_eq!(notice(&two.expect(MessageType::NOTIFICATION)).0, (2, 2));
    let mut kinds = [(); 3].map(|()| one.receive().unwrap().kind.0);
    kinds.sort_unstable();
    assert_eq!(
        kinds.map(MessageType),
        [MessageType::REPLY, MessageType::REPLY, MessageType::NOTIFICATION]
    );
    idle.quiet();
}

#[cfg(unix)]
#[test]
fn waiting_requests_are_cancelled_at_shutdown() {
    let mut server = Server::with(None, "pcep.startup_wait = '1h'");
    let mut router = Router::at(&server, "a");
    router.send(MessageType::REQUEST, [request(4, RSVP, []), request(9, RSVP, [])].concat());
    router.quiet();
    assert!(server.terminate().success());
    assert_eq!(notice(&router.expect(MessageType::NOTIFICATION)), ((1, 2), vec![4, 9]));
    router.expect(MessageType::CLOSE);
}

/// The bound that makes a path across [`hard_network`] a long search.
pub(crate) const HARD_DELAY: u32 = 2_796_202;

pub(crate) fn hard_network() -> Value {
    // At each stage, cost is traded for delay in a different amount, so no path dominates another.
    let stages = 22;
    let node = |n: u32| {
        let host = if n == stages {
            4
        } else if n == 0 {
            1
        } else {
            100 + n
        };
        json!({"name": n.to_string(), "router_id": format!("10.0.0.{host}")})
    };
    let link = |n: u32, slow: u32| {
        json!({"from": n.to_string(), "to": (n + 1).to_string(), "id": format!("{n}-{slow}"),
            "te_metric": 1 + ((1 - slow) << n), "delay_us": 1 + (slow << n)})
    };
    let links: Vec<_> = (0..stages).flat_map(|n| [link(n, 0), link(n, 1)]).collect();
    json!({"nodes": (0..=stages).map(node).collect::<Vec<_>>(), "links": links})
}

#[test]
fn a_request_is_cancelled_during_its_search() {
    let server = Server::with(Some(&hard_network()), "");
    let mut router = Router::at(&server, "0");
    let hard = request(1, RSVP, [bound(MetricType::DELAY, HARD_DELAY as f32)]);
    router.send(MessageType::REQUEST, [hard, request(2, RSVP, [])].concat());
    server.until("sessions", "/items/0/messages_received", 3);
    let cancel = Notification { code: Notification::PCC_CANCELS, tlvs: vec![] };
    router.send(
        MessageType::NOTIFICATION,
        [Object::optional(Rp::new(1, RSVP)), Object::optional(cancel)],
    );
    while first::<Rp>(&router.expect(MessageType::REPLY)).request_id != 2 {}
    router.quiet();
    // The search may have won the race, but no answer follows the cancellation.
    let history = server.get("sessions/1/messages");
    let after = history["items"].as_array().unwrap().iter().skip_while(|it| it["type"] != "PCNtf");
    assert!(after.filter(|it| it["type"] == "PCRep").all(|it| it["objects"][0]["request_id"] == 2));
}

#[test]
fn the_last_messages_are_shown_during_a_session_and_after_it() {
    let server = Server::with(Some(&square()), "log.level = 'debug'");
    let mut router = Router::open(&server, Router::capabilities("a").to_tlvs(false));
    router.report(&Tunnel::new(7, "Zürich\n\u{1b}[2J", &VIA_B, 1.0));
    router.ask(RSVP, []);
    let expected = [
        "sent Open",
        "received Open",
        "sent Keepalive",
        "received Keepalive",
        "received PCRpt",
        "received PCReq",
        "sent PCRep",
    ];
    for name in ["1", "a", "127.0.0.1"] {
        assert_eq!(texts(&server.get(&format!("sessions/{name}/messages"))), expected);
    }
    let report = &server.get("sessions/a/messages")["items"][4];
    assert_eq!(report["objects"][1]["parts"][1]["name"], "Zürich\n\u{1b}[2J");
    server.log("received PCReq, 28 bytes { RP header=[P] request_id=1");

    let _other = Router::at(&server, "b");
    assert_eq!(server.call("GET", "sessions/127.0.0.1/messages", &Value::Null).0, 409);
    assert_eq!(server.call("GET", "sessions/99/messages", &Value::Null).0, 404);
    std::io::Write::write_all(&mut router.stream, b"GET / HTTP/1.1\r\n").unwrap();
    router.expect(MessageType::CLOSE);
    server.until("sessions", "/total", 1);
    let (status, text, _) = server.cli("sessions messages a");
    assert_eq!(status, 0);
    for expected in [
        r#"SYMBOLIC-PATH-NAME name="Zürich\n\u{1b}[2J""#,
        "received Malformed, 16 bytes: PCEP version 2 is not supported",
        "CLOSE reason=(malformed message)",
        "closed: malformed message",
    ] {
        assert!(text.contains(expected), "no {expected:?} in {text}");
    }
    assert!(server.cli("sessions closed").1.contains("PCEP version 2 is not supported"));
}

/// FRR always connects from the same port.
#[test]
fn a_router_comes_back_from_the_same_address_and_port() {
    let server = Server::start();
    let mut local = std::net::SocketAddr::from(([127, 0, 0, 1], 0));
    for _ in 0..3 {
        let socket =
            socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, None).unwrap();
        socket.set_reuse_address(true).unwrap();
        socket.set_linger(Some(std::time::Duration::ZERO)).unwrap();
        socket.bind(&local.into()).unwrap();
        socket.connect(&server.pcep.into()).unwrap();
        local = socket.local_addr().unwrap().as_socket().unwrap();
        let mut router = Router::on(socket.into()).greet(Router::capabilities("a").to_tlvs(false));
        router.report(&Tunnel::new(1, "t", &VIA_B, 1.0).toggle(Lsp::SYNC));
        router.end_sync();
        server.lsp("t", "/stale", false);
        assert_eq!(server.booked("ab"), 1.0);
        drop(router);
        server.lsp("t", "/stale", true);
    }
}
