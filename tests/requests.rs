//! PCReq and PCRep.

use pcep_codec::{grammar::Objects, object::*, *};
use serde_json::json;

use crate::support::{Router, Server, square, wire::*};

const RSVP: SetupType = SetupType::RSVP;

fn lspa(exclude_any: u32, include_all: u32) -> Body {
    Lspa { exclude_any, include_all, ..Lspa::default() }.into()
}

fn xro(hop: Hop) -> Body {
    Xro { flags: 0, route: vec![Subobject::strict(hop)] }.into()
}

fn node(address: &str) -> Hop {
    Hop::Prefix { address: ip(address), length: 32, flags: 1 }
}

#[test]
fn each_constraint_changes_the_path() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let cases: [(Vec<Body>, &[&str]); 11] = [
        (vec![], &VIA_B),
        (vec![gbps(10.0)], &VIA_B),
        (vec![gbps(100.0)], &DIRECT),
        (vec![lspa(1, 0)], &VIA_C),
        (vec![objective(MetricType::DELAY)], &VIA_C),
        (vec![objective(MetricType::HOPS)], &DIRECT),
        (vec![bound(MetricType::DELAY, 9999.0)], &VIA_C),
        (vec![bound(MetricType::DELAY, 9999.0), gbps(2.0)], &DIRECT),
        (vec![xro(node("10.0.0.2"))], &VIA_C),
        (vec![xro(Hop::Srlg(1))], &VIA_C),
        (vec![xro(Hop::Prefix { address: ip("10.1.0.0"), length: 16, flags: 0 })], &DIRECT),
    ];
    for (constraints, expected) in cases {
        assert_eq!(hops(&router.ask(RSVP, constraints.clone())), expected, "{constraints:?}");
    }
}

#[test]
fn a_request_whose_answer_would_be_too_long_is_still_answered() {
    let server = Server::with(Some(&square()), "[holds]\npacket = true\ntime = \"1h\"");
    let mut router = Router::at(&server, "a");
    let mut objects = Vec::from_iter(request(1, RSVP, [gbps(1.0)]));
    let mut bare = Vec::new();
    Message::new(MessageType::REQUEST, objects.clone()).encode(&mut bare).unwrap();
    // Each takes 12 bytes, and comes back marked as ignored.
    let unknown = Object::optional(bound(MetricType(200), 1.0));
    objects.extend(vec![unknown; (usize::from(u16::MAX) - bare.len()) / 12]);
    router.send(MessageType::REQUEST, objects);
    assert!(Objects(&router.expect(MessageType::REPLY).objects).first::<NoPath>().is_some());
    assert_eq!(server.get("holds")["total"], 0);
}

#[test]
fn ipv6_ends_get_ipv6_hops() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    router.send(
        MessageType::REQUEST,
        [Object::mandatory(Rp::new(1, RSVP)), ends("2001:db8::1", "2001:db8::4")],
    );
    assert_eq!(hops(&router.expect(MessageType::REPLY)), ["2001:db8::2", "2001:db8::4"]);
}

#[test]
fn sid_lists_keep_to_the_msd_in_each_form_of_the_capability() {
    let server = Server::start();
    let sr = Tlv::SrCapability(SrCapability { flags: 0, msd: 1 });
    let forms = [
        (Tlv::SetupTypeCapability(vec![SetupType::SR], vec![sr.clone()]), &["24014"][..]),
        (sr, &["24014"]),
        (Tlv::SetupTypeCapability(vec![SetupType::SR], vec![]), &["16003", "16004"]),
    ];
    for (index, (form, expected)) in forms.into_iter().enumerate() {
        let mut router = Router::open(&server, vec![form, Tlv::SpeakerEntityId(vec![index as u8])]);
        assert_eq!(hops(&router.ask(SetupType::SR, [])), ["16004"]);
        let reply = router.ask(SetupType::SR, [lspa(1, 0)]);
        assert_eq!(hops(&reply), expected);
        assert_eq!(first::<Rp>(&reply).setup_type(), SetupType::SR);
    }
}

#[test]
fn our_open_has_the_sr_capability_in_both_forms() {
    for (config, legacy) in [("", true), ("pcep.legacy_sr_capability = false", false)] {
        let server = Server::with(None, config);
        let Open { tlvs, .. } = first(&Router::dial(&server).expect(MessageType::OPEN));
        let sr = Tlv::SrCapability(SrCapability { flags: SrCapability::UNLIMITED, msd: 0 });
        assert!(
            tlvs.iter().any(
                |tlv| matches!(tlv, Tlv::SetupTypeCapability(_, nested) if nested.contains(&sr))
            )
        );
        assert_eq!(tlvs.contains(&sr), legacy);
    }
}

#[test]
fn several_metrics_are_each_honoured_and_only_those_come_back() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let metrics = |reply: &Message| {
        Objects(&reply.objects).all::<Metric>().map(|m| (m.kind, m.value)).collect::<Vec<_>>()
    };
    let nokia = [
        bound(MetricType::HOPS, 1.0),
        objective(MetricType::IGP),
        bound(MetricType::SID_DEPTH, 3.0),
    ];
    let reply = router.ask(SetupType::SR, nokia);
    assert_eq!(
        (hops(&reply), metrics(&reply)),
        (vec!["24014".into()], vec![(MetricType::IGP, 90.0)])
    );
    assert_eq!(metrics(&router.ask(RSVP, [])), []);
    router
        .send(MessageType::REQUEST, request(2, SetupType::SR, [bound(MetricType::SID_DEPTH, 9.0)]));
    assert_eq!(router.expect_error(), (10, 9));
}

#[test]
fn no_path_says_why_on_the_wire_and_in_the_log() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let cases = [
        (vec![gbps(200.0)], gbps(100.0), "the widest path has 100 Gbit/s free"),
        (
            vec![bound(MetricType::DELAY, 500.0)],
            bound(MetricType::DELAY, 2000.0),
            "the least is 2000",
        ),
        (vec![lspa(0, 3)], lspa(0, 3), "affinities"),
        (vec![xro(node("10.0.0.4"))], xro(node("10.0.0.4")), "excluded node"),
    ];
    for (constraints, unmet, words) in cases {
        let reply = router.ask(RSVP, constraints);
        assert_eq!(first::<NoPath>(&reply).flags, NoPath::CONSTRAINTS);
        assert_eq!(reply.objects[2].body, unmet);
        server.log(words);
    }
    let reply = router.ask(SetupType::SR, [lspa(0, 2), bound(MetricType::SID_DEPTH, 1.0)]);
    assert_eq!(reply.objects[2].body, bound(MetricType::SID_DEPTH, 2.0));
    router.send(
        MessageType::REQUEST,
        [Object::mandatory(Rp::new(1, RSVP)), ends("10.0.0.1", "10.9.9.9")],
    );
    assert_eq!(first::<NoPath>(&router.expect(MessageType::REPLY)).tlvs, [Tlv::NoPathVector(2)]);
}

#[test]
fn one_bad_request_in_a_message_does_not_cost_the_others() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let unknown = Body::Unknown(Raw { class: 250, kind: 1, bytes: vec![] });
    let optional =
        vec![Object::optional(unknown.clone()), Object::optional(bound(MetricType(99), 1.0))];
    let requests = [
        request(1, RSVP, [unknown]),
        request(2, RSVP, [bound(MetricType(99), 1.0)]),
        request(3, RSVP, [gbps(f32::NAN)]),
        request(4, RSVP, []),
        optional,
        request(5, RSVP, [gbps(50.0)]),
    ];
    router.send(MessageType::REQUEST, requests.concat());
    for (id, code) in [(1, ErrorCode(3, 1)), (2, ErrorCode(4, 4)), (3, ErrorCode(10, 11))] {
        let error = router.expect(MessageType::ERROR);
        assert_eq!((first::<Rp>(&error).request_id, first::<PcepError>(&error).code), (id, code));
    }
    let reply = router.expect(MessageType::REPLY);
    assert_eq!(hops(&reply), VIA_B);
    assert!(reply.objects.last().unwrap().ignored);
    assert_eq!(hops(&router.expect(MessageType::REPLY)), DIRECT);
}

#[test]
fn an_unknown_setup_type_ends_the_session() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    router.send(MessageType::REQUEST, request(1, SetupType(77), []));
    assert_eq!(router.expect_error(), (21, 1));
    router.expect(MessageType::CLOSE);
}

#[test]
fn a_request_books_nothing_and_may_reuse_its_own_bandwidth() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    router.report(&Tunnel::new(7, "full", &VIA_B, 10.0).toggle(Lsp::DELEGATE));
    assert_eq!(
        hops(&router.ask(RSVP, [gbps(10.0)])),
        DIRECT,
        "the same ends do not make it the same LSP"
    );
    assert_eq!((server.booked("ab"), server.booked("ad")), (10.0, 0.0));
    assert_eq!(
        hops(&router.ask(RSVP, [Lsp { plsp_id: 7, ..Lsp::default() }.into(), gbps(10.0)])),
        VIA_B
    );
    let mut again = request(2, RSVP, [gbps(10.0), Rro(route(&VIA_B)).into()]);
    again[0] = Object::mandatory(Rp { flags: Rp::REOPTIMISE, request_id: 2, tlvs: vec![] });
    router.send(MessageType::REQUEST, again);
    assert_eq!(hops(&router.expect(MessageType::REPLY)), VIA_B);
}

#[test]
fn holds_keep_an_answer_until_it_is_reported_cancelled_or_too_old() {
    let server = Server::with(Some(&square()), "[holds]\npacket = true\ntime = \"1h\"");
    let mut router = Router::at(&server, "a");
    assert_eq!(hops(&router.ask(RSVP, [gbps(8.0)])), VIA_B);
    router.send(MessageType::REQUEST, request(2, RSVP, [gbps(8.0)]));
    assert_eq!(hops(&router.expect(MessageType::REPLY)), DIRECT);
    assert!(server.cli("holds").1.contains("a > b > d"));
    router.report(&Tunnel::new(1, "held", &VIA_B, 8.0));
    let cancel = Notification { code: Notification::PCC_CANCELS, tlvs: vec![] };
    router.send(
        MessageType::NOTIFICATION,
        [Object::optional(Rp::new(2, RSVP)), Object::optional(cancel)],
    );
    server.until("holds", "/total", 0);
    assert_eq!((server.booked("ab"), server.booked("ad")), (8.0, 0.0));

    let server = Server::with(Some(&square()), "[holds]\npacket = true\ntime = \"50ms\"");
    Router::at(&server, "a").ask(RSVP, [gbps(8.0)]);
    server.until("links/ab", "/forward/booked", 0);
}

#[test]
fn an_early_request_waits_for_the_topology() {
    let server = Server::with(None, "pcep.startup_wait = \"1h\"");
    let mut router = Router::at(&server, "a");
    router.send(MessageType::REQUEST, [request(1, RSVP, []), request(2, RSVP, [])].concat());
    let cancel = Notification { code: Notification::PCC_CANCELS, tlvs: vec![] };
    router.send(
        MessageType::NOTIFICATION,
        [Object::optional(Rp::new(1, RSVP)), Object::optional(cancel)],
    );
    router.quiet();
    server.ok("PUT", "topology", &square());
    let reply = router.expect(MessageType::REPLY);
    assert_eq!((first::<Rp>(&reply).request_id, hops(&reply).len()), (2, 2));
    server.until("sessions", "/items/0/node", json!("a"));

    let server = Server::with(None, "pcep.startup_wait = \"200ms\"");
    assert_eq!(
        first::<NoPath>(&Router::at(&server, "a").ask(RSVP, [])).tlvs,
        [Tlv::NoPathVector(6)]
    );
}
