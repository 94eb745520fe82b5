//! Peers that misbehave, and the end of sessions.

use std::io::Write;

use pcep_codec::{object::*, *};

use crate::support::{Router, Server, square, wire::*};

#[test]
fn a_malformed_message_ends_only_its_own_session() {
    let server = Server::start();
    let (mut good, mut bad) = (Router::at(&server, "a"), Router::at(&server, "b"));
    bad.stream.write_all(&[0x20, 3, 0, 8, 2, 0x10, 0, 0]).unwrap();
    assert_eq!(first::<Close>(&bad.expect(MessageType::CLOSE)).reason, CloseReason::MALFORMED);
    assert_eq!(bad.receive(), None);
    let mut browser = Router::dial(&server);
    browser.stream.write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();
    browser.expect(MessageType::OPEN);
    assert_eq!(browser.expect_error().0, 1);
    assert_eq!(hops(&good.ask(SetupType::RSVP, [])), VIA_B);
}

#[test]
fn one_bad_report_costs_neither_the_session_nor_its_neighbours() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let broken = Object::optional(Body::Unknown(Raw { class: 32, kind: 1, bytes: vec![] }));
    router.send(
        MessageType::REPORT,
        [vec![broken], Tunnel::new(1, "t", &VIA_B, 1.0).objects()].concat(),
    );
    assert_eq!(router.expect_error(), (10, 11));
    server.lsp("t", "/state", "up");
}

#[test]
fn a_second_session_is_refused_and_the_first_keeps_its_state() {
    let server = Server::start();
    let tlvs = vec![Tlv::StatefulCapability(5)];
    let mut first = Router::open(&server, tlvs.clone());
    first.report(&Tunnel::new(1, "t", &VIA_B, 1.0));
    first.end_sync();
    let mut second = Router::dial(&server);
    second.expect(MessageType::OPEN);
    second.send(MessageType::OPEN, [open(tlvs)]);
    assert_eq!((second.expect_error(), second.receive()), ((9, 1), None));
    first.quiet();
    server.lsp("t", "/delegated", true);
}

#[test]
fn a_silent_peer_gets_keepalives_and_then_a_close() {
    let server = Server::with(None, "pcep.keepalive = \"1s\"");
    let mut router = Router::dial(&server);
    let open = Open { version: 1, keepalive: 1, dead_timer: 3, session_id: 0, tlvs: vec![] };
    router.send(MessageType::OPEN, [Object::optional(open)]);
    router.send(MessageType::KEEPALIVE, []);
    // The start of a long message that never ends is not a sign of life.
    router.stream.write_all(&[0x20, 3, 0xff, 0xfc]).unwrap();
    let heard: Vec<_> = std::iter::from_fn(|| router.receive()).collect();
    assert!(heard.iter().filter(|message| message.kind == MessageType::KEEPALIVE).count() >= 2);
    assert_eq!(heard.last(), Some(&Message::close(CloseReason::DEAD_TIMER)));
}

#[test]
fn a_peer_that_stops_reading_is_not_read_and_is_dropped() {
    let server = Server::with(Some(&square()), "pcep.write_timeout = \"1s\"");
    let (mut good, mut deaf) = (Router::at(&server, "a"), Router::at(&server, "b"));
    // Each reply echoes this, so the socket's buffers fill quickly.
    let lsp = Lsp { tlvs: vec![Tlv::SymbolicName(vec![b'x'; 8000])], ..Lsp::default() };
    let bytes =
        encode(&Message::new(MessageType::REQUEST, request(1, SetupType::RSVP, [lsp.into()])));
    let taken = (0..50_000).take_while(|_| deaf.stream.write_all(&bytes).is_ok()).count();
    assert!(taken < 10_000, "it took {taken} requests that it could not answer");
    server.log("the peer has stopped reading");
    assert_eq!(hops(&good.ask(SetupType::RSVP, [])), VIA_B);
}

#[test]
fn damaged_messages_never_harm_the_server() {
    let server =
        Server::with(Some(&square()), "pcep.state_timeout = \"10ms\"\nlog.level = \"info\"");
    let mut rng = fastrand::Rng::with_seed(8231);
    let xro = Xro { flags: 0, route: route(&["10.1.12.1", "10.0.0.1%14"]) };
    let constraints =
        [gbps(1.0), bound(MetricType::DELAY, 9000.0), xro.into(), Lspa::default().into()];
    let seeds = [
        Message::new(MessageType::REQUEST, request(1, SetupType::SR, constraints)),
        Message::new(MessageType::REPORT, Tunnel::new(1, "sr", &["16003", "16004"], 1.0).objects()),
        Message::new(MessageType::REPORT, Tunnel::new(2, "rsvp", &VIA_B, 1.0).objects()),
        Message::new(MessageType::REPORT, Tunnel::new(3, "none", &[], 1.0).objects()),
    ];
    for round in 0..100 {
        let mut router = Router::at(&server, &format!("r{round}"));
        for _ in 0..50 {
            let mut bytes = encode(&seeds[rng.usize(..seeds.len())]);
            let at = rng.usize(4..bytes.len());
            bytes[at] ^= 1 << rng.u8(..8);
            if Message::decode(&bytes).is_ok() {
                let _ = router.stream.write_all(&bytes);
            }
        }
        let _ = router.stream.shutdown(std::net::Shutdown::Write);
        while router.receive().is_some() {}
    }
    server.until("lsps", "/total", 0);
    assert_eq!(["ab", "bd", "ac", "cd", "ad"].map(|link| server.booked(link)), [0.0; 5]);
}

#[test]
fn sigterm_closes_every_session_and_exits_cleanly() {
    let mut server = Server::start();
    let mut router = Router::at(&server, "a");
    assert!(server.terminate().success());
    router.expect(MessageType::CLOSE);
}
