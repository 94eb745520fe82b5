//! The limits on peers and clients, and what is still served when they are reached.

use std::{io::Write, net::TcpStream};

use pcep_codec::{object::*, *};
use serde_json::json;

use crate::{
    access::{ask, begin, finish},
    sessions::{HARD_DELAY, hard_network},
    support::{Router, Server, eventually, square, wire::*},
};

#[test]
fn connections_over_a_limit_are_told_so_until_one_ends() {
    for key in ["http.max_connections", "http.max_connections_per_address"] {
        let server = Server::with(None, &format!("{key} = 2"));
        let idle = [(); 2].map(|()| TcpStream::connect(server.http).unwrap());
        let (status, text) = ask(&server, "GET /api/v1/lsps", &[], "");
        assert!(status == 503 && text.contains("retry-after: 1"), "{text}");
        assert!(text.contains(&format!("{key} is reached")), "{text}");
        drop(idle);
        eventually("room", || (ask(&server, "GET /api/v1/lsps", &[], "").0 == 200).then_some(()));
    }
}

#[test]
fn a_body_or_a_head_over_its_limit_is_refused_without_waiting_for_it() {
    let server = Server::start();
    for (line, length) in [("POST /api/v1/lsps", 1 << 20), ("PUT /api/v1/topology", 256 << 20)] {
        let (status, text) = ask(&server, line, &[&format!("Content-Length: {}", length + 1)], "");
        assert!(status == 413 && text.contains(&format!("{} MiB", length >> 20)), "{text}");
    }
    let mut chunked = TcpStream::connect(server.http).unwrap();
    let head = "POST /api/v1/paths HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n200000\r\n";
    chunked.write_all(&[head.as_bytes(), &[b' '; 0x18_0000]].concat()).unwrap();
    assert_eq!(finish(chunked).0, 413);
    let long = format!("Cookie: {}", "x".repeat(100_000));
    assert_eq!(ask(&server, "GET /api/v1/lsps", &[&long], "").0, 431);

    let part = " ".repeat(2 << 20);
    let upload =
        |_| begin(server.http, "PUT /api/v1/topology", &["Content-Length: 9000000"], &part);
    let _uploads = [(); 5].map(upload);
    let refused = || server.metric(r#"pce_refusals_total{cause="uploads"}"#);
    assert_eq!(eventually("a refusal", || Some(refused()).filter(|&it| it > 0.0)), 1.0);
    server.ok("PUT", "topology", &square());
}

#[test]
fn one_address_has_its_share_of_sessions_and_one_router_its_lsps() {
    let server = Server::with(
        Some(&square()),
        "[pcep]\nmax_sessions_per_address = 2\nmax_lsps_per_peer = 2",
    );
    let [mut greedy, mut other] = ["a", "b"].map(|name| Router::at(&server, name));
    assert_eq!(Router::dial(&server).receive(), None);
    server.log("pcep.max_sessions_per_address is reached");
    (1..=3).for_each(|id| greedy.report(&Tunnel::new(id, &format!("t{id}"), &VIA_B, 1.0)));
    let notice = first::<Notification>(&greedy.expect(MessageType::NOTIFICATION));
    assert_eq!((notice.code, server.booked("ab")), (Notification::RESOURCE_LIMIT, 2.0));
    other.quiet();
}

#[test]
fn under_overload_keepalives_go_out_and_quiet_peers_are_served() {
    let config = "pcep.keepalive = '1s'\nhttp.max_searches = 2\nlog.level = 'info'";
    let server = Server::with(Some(&hard_network()), config);
    let [mut noisy, mut quiet] = ["noisy", "quiet"].map(|name| Router::at(&server, name));
    let hard = |id| request(id, SetupType::RSVP, [bound(MetricType::DELAY, HARD_DELAY as f32)]);
    (1..=300).for_each(|id| noisy.send(MessageType::REQUEST, hard(id)));
    let body = json!({"from": "0", "to": "22", "max_delay_us": HARD_DELAY}).to_string();
    let mut waiting = Vec::new();
    // Those that are let in stay unanswered behind the router's, so a later one finds no room.
    eventually("a refusal", || {
        waiting.push(begin(server.http, "POST /api/v1/paths", &[], &body));
        (server.metric(r#"pce_refusals_total{cause="searches"}"#) > 0.0).then_some(())
    });
    let (status, text) = eventually("its text", || {
        let is_answered = |stream: &TcpStream| {
            stream.set_nonblocking(true).unwrap();
            stream.peek(&mut [0]).is_ok() & stream.set_nonblocking(false).is_ok()
        };
        let at = waiting.iter().rposition(is_answered)?;
        Some(finish(waiting.remove(at))).filter(|(status, _)| *status != 200)
    });
    assert!(status == 503 && text.contains("http.max_searches"), "{text}");
    for router in [&mut noisy, &mut quiet] {
        let heard = std::iter::from_fn(|| router.receive());
        assert_eq!(heard.filter(|it| it.kind == MessageType::KEEPALIVE).take(2).count(), 2);
    }
    assert_eq!(hops(&quiet.ask(SetupType::RSVP, [])).len(), 22);
    let easy = server.ok("POST", "paths", &json!({"from": "0", "to": "22"}));
    assert_eq!(easy["paths"][0]["cost"], 22);
    assert!(noisy.heard.len() < 300, "the overload had ended");
}
