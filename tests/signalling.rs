//! Routers whose signalling fails or is slow, and networks that change under their LSPs.

use pcep_codec::{object::*, *};
use serde_json::{Value, json};

use crate::support::{Router, Server, square, wire::*};

const UPDATE: MessageType = MessageType::UPDATE;

fn failed(tunnel: &Tunnel, flags: u16) -> Tunnel {
    Tunnel { state: Operational::DOWN, tlvs: vec![Tlv::LspErrorCode(8)], ..tunnel.toggle(flags) }
}

fn put(server: &Server, edit: impl FnOnce(&mut Value)) {
    let mut topology = square();
    edit(&mut topology);
    server.ok("PUT", "topology", &topology);
}

#[test]
fn a_new_path_that_cannot_be_signalled_is_tried_again_later_and_not_at_once() {
    for flags in [Lsp::REMOVE, 0] {
        let server = Server::with(Some(&square()), "pcep.srp_timeout = \"1h\"");
        let (mut router, old) = (Router::at(&server, "a"), Tunnel::new(1, "t", &VIA_B, 1.0));
        router.report(&old);
        router.quiet();
        server.ok("PATCH", "links/ab", &json!({"drained": true}));
        let mut attempt = Tunnel { instance: 2, state: Operational::GOING_UP, ..old.clone() };
        router.obey(UPDATE, &mut attempt);
        router.report(&failed(&attempt, flags));
        router.report(&old);
        server.lsp("t", "/reason", "the update failed; the router answered: RSVP signalling error");
        server.ok("PATCH", "links/ad", &json!({"drained": true}));
        router.quiet();
        assert_eq!(server.lsp("t", "/state", "up")["paths"][0]["links"], json!(["ab", "bd"]));
    }
}

#[test]
fn an_lsp_that_fails_later_is_signalled_again() {
    let server = Server::start();
    let (mut router, mut tunnel) = (Router::at(&server, "a"), Tunnel::new(1, "t", &VIA_B, 1.0));
    router.report(&tunnel);
    router.report(&failed(&tunnel, 0));
    assert_eq!(hops(&router.obey(UPDATE, &mut tunnel)), VIA_B);
}

#[test]
fn attempts_do_not_cost_the_instance_that_carries_the_traffic() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let active = Tunnel { state: Operational::ACTIVE, ..Tunnel::new(1, "t", &VIA_B, 1.0) };
    let attempts = [2, 3].map(|instance| Tunnel {
        instance,
        state: Operational::GOING_UP,
        ..Tunnel::new(1, "t", &DIRECT, 1.0)
    });
    router.report(&active);
    attempts.iter().for_each(|attempt| router.report(attempt));
    attempts.iter().for_each(|attempt| router.report(&attempt.toggle(Lsp::REMOVE)));
    router.send(MessageType::REPORT, active.objects().into_iter().take(2));
    router.quiet();
    assert_eq!((server.booked("ab"), server.booked("ad")), (1.0, 0.0));
}

#[test]
fn more_bandwidth_stays_booked_until_the_router_has_it() {
    let server = Server::start();
    let (mut router, tunnel) = (Router::at(&server, "a"), Tunnel::new(1, "t", &VIA_B, 1.0));
    router.report(&tunnel);
    let route = format!("lsps/{}", server.lsp("t", "/state", "up")["id"]);
    server.ok("PATCH", &route, &json!({"bandwidth": "9G"}));
    router.expect(UPDATE);
    router.report(&tunnel);
    router.quiet();
    assert_eq!(server.booked("ab"), 9.0);
}

#[test]
fn an_lsp_is_not_moved_by_its_own_reservation() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    router.report(&Tunnel { state: Operational::GOING_UP, ..Tunnel::new(1, "t", &VIA_B, 6.0) });
    router.quiet();
    put(&server, |topology| topology["links"][1]["unreserved"] = Value::from(["4G"; 8]));
    router.quiet();
}

#[test]
fn a_sid_that_changes_is_replaced() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let mut tunnel = Tunnel { srp: Srp::new(0, SetupType::SR), ..Tunnel::new(1, "t", &[], 0.0) };
    router.report(&tunnel);
    router.obey(UPDATE, &mut tunnel);
    router.quiet();
    put(&server, |topology| topology["nodes"][3]["sid"] = 44.into());
    assert_eq!(hops(&router.obey(UPDATE, &mut tunnel)), ["16044"]);
    router.quiet();
    put(&server, |topology| topology["nodes"][1]["sid"] = 44.into());
    assert_eq!(hops(&router.obey(UPDATE, &mut tunnel)), ["16004"]);
}

#[test]
fn lsps_follow_nodes_and_links_that_come_back_under_other_names() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    router.report(&Tunnel::new(1, "theirs", &VIA_B, 2.0).toggle(Lsp::DELEGATE));
    server.ok(
        "POST",
        "lsps",
        &json!({"name": "ours", "from": "a", "to": "d", "bandwidth": "3G", "install": false}),
    );
    router.quiet();
    server.ok("PUT", "topology", &json!({"nodes": []}));
    let renamed = square().to_string().replace("\"a\"", "\"x\"").replace("\"ab\"", "\"xb\"");
    server.ok("PUT", "topology", &serde_json::from_str(&renamed).unwrap());
    server.until("links/xb", "/forward/booked", 5_000_000_000u64);
}

#[test]
fn a_recorded_route_may_name_each_router_before_its_link() {
    let server = Server::start();
    let parallel = json!({"id": "ab2", "from": "a", "to": "b", "from_ip": "10.2.0.1", "to_ip": "10.2.0.2", "igp_metric": 50});
    put(&server, |topology| topology["links"].as_array_mut().unwrap().push(parallel));
    let mut tunnel = Tunnel::new(1, "t", &VIA_B, 1.0);
    tunnel.attributes.insert(
        0,
        Object::optional(Rro(route(&["10.0.0.2", "10.2.0.2", "10.0.0.4", "10.1.24.4"]))),
    );
    Router::at(&server, "a").report(&tunnel);
    server.lsp("t", "/paths/0/links", json!(["ab2", "bd"]));
}

#[test]
fn an_lsp_that_is_down_gets_a_path_unless_it_is_shut_down() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let mut loose =
        Tunnel { state: Operational::DOWN, ..Tunnel::new(1, "loose", &["10.0.0.4"], 1.0) };
    loose.ero.0[0].loose = true;
    router.report(&loose);
    loose.state = Operational::UP;
    assert_eq!(hops(&router.obey(UPDATE, &mut loose)), VIA_B);
    router.report(&Tunnel {
        state: Operational::DOWN,
        ..Tunnel::new(2, "shut", &[], 1.0).toggle(Lsp::ADMIN)
    });
    server.lsp("shut", "/state", "down");
    server.ok("PATCH", "links/cd", &json!({"up": true}));
    router.quiet();
}

#[test]
fn a_repair_while_the_router_is_away_still_brings_its_lsp_back() {
    let server = Server::with(Some(&square()), "reroute.revert_after = \"0s\"");
    server.ok("PATCH", "links/ab", &json!({"up": false}));
    let mut tunnel = Tunnel::new(1, "t", &VIA_C, 1.0);
    let mut router = Router::at(&server, "a");
    router.report(&tunnel);
    router.quiet();
    drop(router);
    server.lsp("t", "/stale", true);
    server.ok("PATCH", "links/ab", &json!({"up": true}));
    let mut router = Router::open(&server, Router::capabilities("a").to_tlvs(false));
    router.report(&tunnel.toggle(Lsp::SYNC));
    router.send(MessageType::REPORT, [Object::optional(Lsp::default())]);
    assert_eq!(hops(&router.obey(UPDATE, &mut tunnel)), VIA_B);
}

#[test]
fn a_hold_shares_with_its_own_lsp_and_ends_with_the_right_report() {
    let server = Server::with(Some(&square()), "[holds]\npacket = true\ntime = \"1h\"");
    let mut router = Router::at(&server, "a");
    router.ask(SetupType::RSVP, [gbps(6.0)]);
    router.ask(SetupType::RSVP, [gbps(1.0)]);
    router.report(&Tunnel::new(1, "small", &VIA_B, 1.0));
    router.ask(SetupType::RSVP, [Lsp { plsp_id: 1, ..Lsp::default() }.into(), gbps(3.0)]);
    assert_eq!(server.booked("ab"), 9.0);
}
