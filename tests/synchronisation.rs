//! Skipped, incremental and triggered synchronisation (RFC 8232).

use pcep_codec::{object::*, *};
use serde_json::{Value, json};

use crate::support::{Router, Server, square, wire::*};

/// A router that numbers its reports, and can resynchronise.
fn versioned(name: &str, version: Option<u64>, delta: bool) -> Capabilities {
    let mut ours = Router::capabilities(name);
    (ours.include_db_version, ours.triggered_resync) = (true, true);
    (ours.db_version, ours.delta_sync) = (version, delta);
    ours
}

/// Sends an Open, and returns the version in the PCE's.
fn greet(router: &mut Router, ours: &Capabilities) -> Option<u64> {
    let offered = Capabilities::of(&first(&router.expect(MessageType::OPEN))).unwrap().db_version;
    router.send(MessageType::OPEN, [open(ours.to_tlvs(false))]);
    offered
}

fn connect(server: &Server, ours: &Capabilities) -> (Router, Option<u64>) {
    let mut router = Router::dial(server);
    let offered = greet(&mut router, ours);
    router.expect(MessageType::KEEPALIVE);
    router.send(MessageType::KEEPALIVE, []);
    (router, offered)
}

/// A tunnel of 1G, as a synchronisation reports it.
fn tunnel(plsp_id: u32, hops: &[&str], version: u64) -> Tunnel {
    let tunnel = Tunnel::new(plsp_id, &format!("t{plsp_id}"), hops, 1.0).toggle(Lsp::SYNC);
    Tunnel { tlvs: vec![Tlv::DbVersion(version)], ..tunnel }
}

fn end(router: &mut Router, version: u64) {
    let marker = Lsp { tlvs: vec![Tlv::DbVersion(version)], ..Lsp::default() };
    router.send(MessageType::REPORT, [Object::optional(marker)]);
    router.quiet();
}

/// Router `a`, with t1, t2 and t3 over `b` at version 5.
fn synchronised(server: &Server) -> Router {
    let (mut router, offered) = connect(server, &versioned("a", None, true));
    assert_eq!(offered, None);
    (1..=3).for_each(|plsp_id| router.report(&tunnel(plsp_id, &VIA_B, 5)));
    end(&mut router, 5);
    router
}

fn lose(server: &Server, router: Router) {
    drop(router);
    server.until("sessions", "/total", 0);
}

fn names(server: &Server) -> Value {
    server.get("lsps")["items"].as_array().unwrap().iter().map(|lsp| lsp["name"].clone()).collect()
}

#[test]
fn an_unchanged_database_is_not_reported_again() {
    let server = Server::start();
    lose(&server, synchronised(&server));
    // Twice, as a session that reports nothing must keep the version too.
    for _ in 0..2 {
        let (router, offered) = connect(&server, &versioned("a", Some(5), false));
        assert_eq!(offered, Some(5));
        server.until("sessions", "/items/0/synchronised", true);
        assert_eq!(server.lsp("t2", "/delegated", true)["plsp_id"], 2);
        lose(&server, router);
    }
    let (mut router, _) = connect(&server, &versioned("a", Some(5), false));
    router.quiet();
    assert_eq!(server.booked("ab"), 3.0);
    server.ok("PATCH", "links/ab", &json!({"up": false}));
    assert!((1..=3).contains(&first::<Lsp>(&router.expect(MessageType::UPDATE)).plsp_id));
}

#[test]
fn an_incremental_synchronisation_keeps_what_it_leaves_out_and_a_full_one_does_not() {
    for (delta, expected) in [(true, json!(["t1", "t2", "t4"])), (false, json!(["t2", "t4"]))] {
        let server = Server::start();
        lose(&server, synchronised(&server));
        let (mut router, _) = connect(&server, &versioned("a", Some(8), delta));
        router.report(&tunnel(2, &VIA_C, 8));
        router.report(&tunnel(4, &VIA_B, 8));
        if delta {
            let lsp =
                Lsp { plsp_id: 3, flags: Lsp::SYNC | Lsp::REMOVE, tlvs: vec![Tlv::DbVersion(8)] };
            router.send(MessageType::REPORT, [Object::optional(lsp)]);
        }
        end(&mut router, 8);
        assert_eq!(names(&server), expected);
        assert_eq!(
            (server.booked("ab"), server.booked("ac")),
            (if delta { 2.0 } else { 1.0 }, 1.0)
        );
        lose(&server, router);
        assert_eq!(connect(&server, &versioned("a", Some(8), delta)).1, Some(8));
    }
}

#[test]
fn an_unfinished_synchronisation_leaves_no_version() {
    let server = Server::start();
    lose(&server, synchronised(&server));
    let (mut router, _) = connect(&server, &versioned("a", Some(8), true));
    router.report(&tunnel(2, &VIA_C, 8));
    router.quiet();
    lose(&server, router);
    assert_eq!(connect(&server, &versioned("a", Some(8), true)).1, None);
}

#[test]
fn a_version_that_was_kept_for_another_router_is_not_built_on() {
    let server = Server::start();
    lose(&server, synchronised(&server));
    let (mut router, other) = (Router::dial(&server), versioned("b", Some(5), false));
    assert_eq!(greet(&mut router, &other), Some(5));
    assert_eq!(router.expect_error(), (20, 2));
    lose(&server, router);
    assert_eq!(connect(&server, &other).1, None);
}

#[test]
fn a_report_that_breaks_the_rules_of_versions_ends_the_session() {
    let server = Server::start();
    for (report, expected) in [
        (Tunnel { tlvs: vec![], ..tunnel(1, &VIA_B, 1) }, (6, 12)),
        (tunnel(1, &VIA_B, 0), (20, 6)),
        (tunnel(1, &VIA_B, u64::MAX), (20, 6)),
        (tunnel(1, &VIA_B, 1).toggle(Lsp::SYNC), (20, 2)),
    ] {
        let (mut router, _) = connect(&server, &versioned("a", Some(1), false));
        router.report(&report);
        assert_eq!(router.expect_error(), expected);
        router.expect(MessageType::CLOSE);
        lose(&server, router);
    }
}

#[test]
fn the_first_synchronisation_is_triggered_once_there_is_a_topology() {
    let server = Server::with(None, "pcep.startup_wait = '1h'");
    let mut ours = versioned("a", None, false);
    ours.triggered_initial_sync = true;
    let (mut router, _) = connect(&server, &ours);
    router.report(&tunnel(1, &VIA_B, 1));
    assert_eq!(router.expect_error(), (20, 3));
    server.ok("PUT", "topology", &square());
    let trigger = router.expect(MessageType::UPDATE);
    assert_eq!(first::<Lsp>(&trigger), Lsp { flags: Lsp::SYNC, ..Lsp::default() });
    assert!(hops(&trigger).is_empty() && first::<Srp>(&trigger).id != 0);
    router.report(&tunnel(1, &VIA_B, 1));
    end(&mut router, 1);
    assert_eq!(server.booked("ab"), 1.0);
}

#[test]
fn an_operator_resynchronises_one_lsp_or_all() {
    let server = Server::start();
    let mut router = synchronised(&server);
    assert_eq!(server.cli("sessions resync a --lsp t3").0, 0);
    let trigger = router.expect(MessageType::UPDATE);
    let lsp = first::<Lsp>(&trigger);
    assert!(lsp.plsp_id == 3 && lsp.has(Lsp::SYNC) && lsp.has(Lsp::DELEGATE));
    let gone = tunnel(3, &[], 5).toggle(Lsp::SYNC | Lsp::REMOVE);
    router.report(&Tunnel { srp: first(&trigger), instance: 0, ..gone });
    router.quiet();
    assert_eq!(names(&server), json!(["t1", "t2"]));

    // A router that cannot do it keeps its LSPs.
    assert_eq!(server.call("POST", "sessions/a/resync", &Value::Null).0, 202);
    let srp: Srp = first(&router.expect(MessageType::UPDATE));
    router
        .send(MessageType::ERROR, Message::error(ErrorCode::SYNC_FAILED, Some(srp.into())).objects);
    end(&mut router, 5);
    assert_eq!(names(&server), json!(["t1", "t2"]));

    // It never says that this second instance of t2 has gone.
    router.report(&Tunnel { instance: 2, ..tunnel(2, &VIA_C, 6).toggle(Lsp::SYNC) });
    router.quiet();
    assert_eq!(server.booked("ac"), 1.0);
    assert_eq!(server.cli("sessions resync 1").0, 0);
    assert_eq!(first::<Lsp>(&router.expect(MessageType::UPDATE)).plsp_id, 0);
    router.report(&tunnel(2, &VIA_B, 5));
    end(&mut router, 5);
    assert_eq!((names(&server), server.booked("ab")), (json!(["t2"]), 1.0));
    assert_eq!(server.booked("ac"), 0.0);

    let _plain = Router::at(&server, "b");
    assert!(server.cli("sessions resync b").2.contains("has not negotiated"));
    assert_eq!(server.call("POST", "sessions/a/resync", &json!({"lsp": 99})).0, 404);
    assert_eq!(server.call("POST", "sessions/a/resync", &json!({"lps": 2})).0, 400);
}

#[cfg(target_os = "linux")]
#[test]
fn a_speaker_entity_id_follows_a_router_to_another_address() {
    let server = Server::start();
    let elsewhere = || {
        let socket =
            socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, None).unwrap();
        socket.bind(&std::net::SocketAddr::from(([127, 0, 0, 2], 0)).into()).unwrap();
        socket.connect(&server.pcep.into()).unwrap();
        let mut router = Router::on(socket.into());
        assert_eq!(greet(&mut router, &versioned("a", Some(5), true)), None);
        router
    };
    let old = synchronised(&server);
    let id = server.lsp("t1", "/plsp_id", 1)["id"].take();
    assert_eq!(elsewhere().expect_error(), (20, 7));
    lose(&server, old);

    let mut router = elsewhere();
    router.expect(MessageType::KEEPALIVE);
    router.send(MessageType::KEEPALIVE, []);
    router.report(&tunnel(1, &VIA_B, 5));
    end(&mut router, 5);
    assert_eq!((names(&server), &server.lsp("t1", "/plsp_id", 1)["id"]), (json!(["t1"]), &id));
    assert_eq!(server.until("sessions", "/items/0/address", "127.0.0.2")["items"][0]["id"], 1);
}
