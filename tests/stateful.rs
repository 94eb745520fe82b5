//! Synchronisation, delegation, updates and PCE-initiated LSPs.

use pcep_codec::{grammar::Objects, object::*, *};
use serde_json::{Value, json};

use crate::support::{Router, Server, square, wire::*};

const UPDATE: MessageType = MessageType::UPDATE;
const INITIATE: MessageType = MessageType::INITIATE;

fn mark(server: &Server, link: &str, up: bool) {
    server.ok("PATCH", &format!("links/{link}"), &json!({"up": up}));
}

fn create(server: &Server, name: &str, setup: &str) -> String {
    let body = json!({"name": name, "from": "a", "to": "d", "bandwidth": "1G", "setup": setup});
    format!("lsps/{}", server.ok("POST", "lsps", &body)["id"])
}

fn resume(server: &Server) -> Router {
    server.until("sessions", "/total", 0);
    Router::open(server, Router::capabilities("a").to_tlvs(false))
}

#[test]
fn a_failure_moves_the_delegated_lsps_on_the_link_and_no_others() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let (mut rsvp, mut sr) =
        (Tunnel::new(1, "rsvp", &VIA_B, 1.0), Tunnel::new(2, "sr", &["16004"], 1.0));
    let fixed = Tunnel::new(3, "fixed", &VIA_B, 1.0).toggle(Lsp::DELEGATE);
    for tunnel in [&rsvp, &sr, &fixed, &Tunnel::new(4, "elsewhere", &DIRECT, 1.0)] {
        router.report(tunnel);
    }
    router.quiet();
    assert_eq!(server.booked("ab"), 3.0);
    mark(&server, "bd", false);
    // The IGP has taken the SR path over c, which has room for one.
    let updates = [router.obey(UPDATE, &mut rsvp), router.obey(UPDATE, &mut sr)];
    assert_eq!(updates.each_ref().map(|update| first::<Lsp>(update).plsp_id), [1, 2]);
    assert_eq!([hops(&updates[0]), hops(&updates[1])], [DIRECT, ["16004"]]);
    router.quiet();
    assert_eq!(["ab", "ac", "ad"].map(|link| server.booked(link)), [1.0, 1.0, 2.0]);
}

#[test]
fn a_repaired_link_gets_its_lsps_back() {
    let server = Server::with(Some(&square()), "reroute.revert_after = \"100ms\"");
    let (mut router, mut tunnel) = (Router::at(&server, "a"), Tunnel::new(1, "t", &VIA_B, 1.0));
    router.report(&tunnel);
    router.quiet();
    assert_eq!(server.cli("link drain ab").0, 0);
    assert_eq!(hops(&router.obey(UPDATE, &mut tunnel)), VIA_C);
    assert_eq!(server.cli("link undrain ab").0, 0);
    assert_eq!(hops(&router.obey(UPDATE, &mut tunnel)), VIA_B);
}

#[test]
fn make_before_break_shares_bandwidth_and_ends_with_the_old_instance() {
    let server = Server::start();
    let (mut router, old) = (Router::at(&server, "a"), Tunnel::new(1, "t", &VIA_B, 8.0));
    router.report(&old);
    let route = format!("lsps/{}", server.lsp("t", "/state", "up")["id"]);
    server.ok("PATCH", &route, &json!({"bandwidth": "9G"}));
    let mut grown = Tunnel { instance: 2, ..Tunnel::new(1, "t", &[], 9.0) };
    let update = router.obey(UPDATE, &mut grown);
    assert_eq!(
        (hops(&update), update.objects[3].body.clone()),
        (VIA_B.map(String::from).into(), gbps(9.0))
    );
    router.report(&old.toggle(Lsp::REMOVE));
    router.quiet();
    assert_eq!(server.booked("ab"), 9.0);

    server.ok("PATCH", &route, &json!({"exclude_nodes": ["b"]}));
    router.obey(UPDATE, &mut Tunnel { instance: 3, ..grown.clone() });
    router.quiet();
    assert_eq!((server.booked("ab"), server.booked("ad")), (9.0, 9.0));
    router.report(&grown.toggle(Lsp::REMOVE));
    server.until("links/ab", "/forward/booked", 0);
    server.lsp("t", "/paths/0/links", json!(["ad"]));
}

#[test]
fn a_delegation_with_no_path_gets_one_after_the_sync() {
    let server = Server::start();
    let mut router = Router::open(&server, Router::capabilities("a").to_tlvs(false));
    let mut tunnel = Tunnel { state: Operational::DOWN, ..Tunnel::new(0x8_000f, "t", &[], 0.5) };
    let cisco = Body::Unknown(Raw { class: 5, kind: 5, bytes: vec![0; 4] });
    let vendor = Vendor { enterprise: 9, data: vec![] };
    tunnel
        .attributes
        .extend([cisco, vendor.into(), bound(MetricType::DELAY, 3000.0)].map(Object::mandatory));
    router.report(&tunnel.toggle(Lsp::SYNC));
    server.lsp("t", "/state", "down");
    router.quiet();
    router.send(MessageType::REPORT, [Object::optional(Lsp::default())]);
    let update = router.obey(UPDATE, &mut tunnel);
    assert_eq!(hops(&update), VIA_C);
    let metrics: Vec<Body> =
        Objects(&update.objects).all::<Metric>().map(|&metric| metric.into()).collect();
    assert_eq!(metrics, [bound(MetricType::DELAY, 3000.0)]);
}

#[test]
fn a_reroute_uses_the_constraints_and_not_the_values_in_use() {
    let server = Server::start();
    let (mut router, mut tunnel) = (Router::at(&server, "a"), Tunnel::new(1, "nokia", &VIA_B, 0.5));
    tunnel
        .attributes
        .extend([Object::optional(objective(MetricType::DELAY)), Object::mandatory(gbps(2.0))]);
    tunnel.attributes.push(Object::mandatory(objective(MetricType::IGP)));
    router.report(&tunnel);
    server.lsp("nokia", "/constraints/minimize", "igp");
    assert_eq!(server.booked("ab"), 0.5);
    mark(&server, "ab", false);
    assert_eq!(hops(&router.expect(UPDATE)), DIRECT);
}

#[test]
fn an_lsp_with_nowhere_to_go_is_sent_nothing_until_there_is_a_path() {
    let server = Server::start();
    let (mut router, mut tunnel) = (Router::at(&server, "a"), Tunnel::new(1, "t", &VIA_B, 5.0));
    let hog = json!({"name": "hog", "from": "a", "to": "d", "bandwidth": "99G", "install": false});
    server.ok("POST", "lsps", &hog);
    router.report(&tunnel);
    router.quiet();
    mark(&server, "ab", false);
    server.lsp(
        "t",
        "/reason",
        "no path: not enough bandwidth: 5 Gbit/s asked, and the widest path has 1 Gbit/s free",
    );
    router.quiet();
    assert_eq!(server.cli("lsp delete hog").0, 0);
    assert_eq!(hops(&router.obey(UPDATE, &mut tunnel)), DIRECT);
    server.lsp("t", "/reason", Value::Null);
}

#[test]
fn the_latecomer_on_an_overbooked_link_is_moved() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    router.report(&Tunnel::new(1, "first", &VIA_B, 8.0));
    router.quiet();
    mark(&server, "ab", true);
    let mut late = Tunnel::new(2, "late", &VIA_B, 8.0);
    router.report(&late);
    assert_eq!(first::<Lsp>(&router.obey(UPDATE, &mut late)).plsp_id, 2);
    router.quiet();
    assert_eq!(server.booked("ab"), 8.0);
}

#[test]
fn delegation_is_returned_and_revoked() {
    let server = Server::start();
    let (mut router, tunnel) = (Router::at(&server, "a"), Tunnel::new(1, "t", &VIA_B, 1.0));
    router.report(&tunnel);
    let route = format!("lsps/{}", server.lsp("t", "/delegated", true)["id"]);
    assert_eq!(server.cli("lsp return t").0, 0);
    let update = router.obey(UPDATE, &mut tunnel.toggle(Lsp::DELEGATE));
    assert!(!first::<Lsp>(&update).has(Lsp::DELEGATE));
    assert_eq!(hops(&update), VIA_B, "an empty path could take the LSP down");
    router.report(&tunnel);
    server.lsp("t", "/delegated", true);
    router.report(&tunnel.toggle(Lsp::DELEGATE));
    server.lsp("t", "/delegated", false);
    assert_eq!(server.call("PATCH", &route, &json!({})).0, 409);
    assert_eq!(server.call("DELETE", &route, &Value::Null).0, 409);
    mark(&server, "ab", false);
    router.quiet();
}

#[test]
fn an_lsp_is_initiated_and_removed() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let (route, mut tunnel) =
        (create(&server, "ours", "sr"), Tunnel::new(9, "ours", &[], 1.0).toggle(Lsp::CREATE));
    let initiation = router.obey(INITIATE, &mut tunnel);
    let classes: Vec<_> =
        initiation.objects.iter().map(|object| object.body.class_name().unwrap()).collect();
    assert_eq!(classes, ["SRP", "LSP", "END-POINTS", "ERO", "BANDWIDTH", "VENDOR-INFORMATION"]);
    assert_eq!(
        (first::<Lsp>(&initiation).name().unwrap(), hops(&initiation)),
        ("ours".into(), vec!["16004".into()])
    );
    assert_eq!(server.until(&route, "/state", "up")["plsp_id"], 9);
    assert_eq!(
        server.call("POST", "lsps", &json!({"name": "ours", "from": "a", "to": "b"})).0,
        409
    );

    router.report(&tunnel.toggle(Lsp::DELEGATE));
    assert_eq!(router.expect_error(), (19, 7));
    let adoption = router.expect(INITIATE);
    assert_eq!((adoption.objects.len(), first::<Lsp>(&adoption).plsp_id), (2, 9));
    router.report(&tunnel);
    server.until(&route, "/delegated", true);

    assert_eq!(server.call("DELETE", &route, &Value::Null).0, 202);
    let removal = router.expect(INITIATE);
    assert_eq!(
        (first::<Srp>(&removal).flags, first::<Lsp>(&removal).has(Lsp::DELEGATE)),
        (Srp::REMOVE, true)
    );
    assert_eq!(server.booked("ab"), 1.0, "it is booked until the router has removed it");
    router.report(&tunnel.toggle(Lsp::REMOVE));
    server.until("lsps", "/total", 0);
    assert_eq!(server.booked("ab"), 0.0);
}

#[test]
fn a_refusal_is_shown_in_words_beside_its_lsp() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let route = create(&server, "t", "rsvp");
    let error = PcepError { code: ErrorCode(24, 1), tlvs: vec![] };
    let srp = first::<Srp>(&router.expect(INITIATE));
    router.send(MessageType::ERROR, [Object::optional(error), Object::optional(srp)]);
    let reason = server.until(&route, "/state", "down")["reason"].to_string();
    assert!(reason.contains("PCErr 24/1 (unacceptable instantiation parameters)"), "{reason}");
    assert_eq!(server.booked("ab"), 0.0);
    assert_eq!(server.call("DELETE", &route, &Value::Null).0, 204);
}

#[test]
fn an_update_that_is_not_carried_out_times_out_and_is_tried_again() {
    let server = Server::with(Some(&square()), "pcep.srp_timeout = \"100ms\"");
    let mut router = Router::at(&server, "a");
    router.report(&Tunnel::new(1, "t", &VIA_B, 1.0));
    router.quiet();
    mark(&server, "ab", false);
    let ids = [(); 2].map(|()| first::<Srp>(&router.expect(UPDATE)).id);
    assert!(ids[0] < ids[1]);
    server.log("the update failed; the router did not carry it out within 100ms");
    server.until("links/ac", "/forward/booked", 0);
}

#[test]
fn nothing_is_sent_that_the_router_has_not_announced() {
    let server = Server::start();
    let detail = |setup| {
        let (status, problem) = server.call(
            "POST",
            "lsps",
            &json!({"name": "t", "from": "a", "to": "d", "setup": setup}),
        );
        assert_eq!(status, 409);
        problem["detail"].to_string()
    };
    assert!(detail("rsvp").contains("no synchronised stateful PCEP session"));
    let mut limited = Router::capabilities("a");
    (limited.setup_types, limited.update) = (vec![SetupType::RSVP], false);
    let mut router = Router::open(&server, limited.to_tlvs(false));
    router.end_sync();
    assert!(detail("sr").contains("has not announced support for segment routing"));
    router.report(&Tunnel::new(1, "t", &VIA_B, 1.0));
    assert_eq!(router.expect_error(), (19, 1));
    server.lsp("t", "/delegated", false);

    let mut stateless = Router::open(&server, vec![]);
    stateless.report(&Tunnel::new(1, "t", &VIA_B, 1.0));
    assert_eq!(stateless.expect_error(), (19, 5));
}

#[test]
fn a_new_session_takes_over_what_the_last_one_left() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let (kept, ours) = (Tunnel::new(1, "kept", &VIA_B, 1.0), create(&server, "ours", "rsvp"));
    router.obey(INITIATE, &mut Tunnel::new(2, "ours", &[], 1.0));
    router.report(&kept);
    router.report(&Tunnel::new(3, "dropped", &VIA_B, 1.0));
    let id = server.lsp("kept", "/state", "up")["id"].clone();
    router.quiet();
    drop(router);
    let mut router = resume(&server);
    assert_eq!(
        (server.booked("ab"), server.lsp("kept", "/stale", true)["delegated"].clone()),
        (3.0, json!(false))
    );
    mark(&server, "ab", false);
    router.quiet();

    let mut kept = Tunnel { plsp_id: 50, ..kept };
    router.report(&kept.toggle(Lsp::SYNC));
    router.send(MessageType::REPORT, [Object::optional(Lsp::default())]);
    router.obey(INITIATE, &mut Tunnel::new(51, "ours", &[], 1.0));
    assert_eq!(first::<Lsp>(&router.obey(UPDATE, &mut kept)).plsp_id, 50);
    assert_eq!(server.lsp("kept", "/stale", false)["id"], id);
    server.until(&ours, "/plsp_id", 51);
    assert_eq!(server.get("lsps")["total"], 2);
}

#[test]
fn the_state_timeout_frees_a_lost_routers_bandwidth() {
    let server = Server::with(Some(&square()), "pcep.state_timeout = \"100ms\"");
    let mut router = Router::at(&server, "a");
    let (ours, mut tunnel) = (create(&server, "ours", "rsvp"), Tunnel::new(2, "ours", &[], 1.0));
    router.obey(INITIATE, &mut tunnel);
    router.report(&Tunnel::new(1, "theirs", &VIA_B, 1.0));
    router.quiet();
    drop(router);
    server.until("lsps", "/total", 1);
    assert_eq!((server.get(&ours)["state"].clone(), server.booked("ab")), (json!("down"), 0.0));
    let mut router = resume(&server);
    router.report(&tunnel.toggle(Lsp::SYNC));
    router.end_sync();
    server.until(&ours, "/state", "up");
    assert_eq!((server.get("lsps")["total"].clone(), server.booked("ab")), (json!(1), 1.0));
}

#[test]
fn lsps_reported_before_the_topology_are_booked_when_it_comes() {
    let server = Server::with(None, "");
    let mut router = Router::at(&server, "unnamed");
    router.report(&Tunnel::new(1, "t", &VIA_C, 1.0));
    assert_eq!(server.lsp("t", "/from", "10.0.0.1")["paths"], json!([]));
    server.ok("PUT", "topology", &square());
    server.until("links/ac", "/forward/booked", 1_000_000_000);
    server.until("sessions", "/items/0/node", "a");
    router.quiet();
}

#[test]
fn too_many_lsps_end_the_session() {
    let server = Server::with(Some(&square()), "pcep.max_lsps_per_peer = 2");
    let mut router = Router::at(&server, "a");
    (1..=3).for_each(|id| router.report(&Tunnel::new(id, &format!("t{id}"), &VIA_B, 0.0)));
    assert_eq!(first::<Notification>(&router.expect(MessageType::NOTIFICATION)).code, (4, 1));
    router.expect(MessageType::CLOSE);
}
