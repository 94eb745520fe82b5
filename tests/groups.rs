//! Associations, pre-emption and SR policies.

use pcep_codec::{grammar::Objects, object::*, *};
use serde_json::{Value, json};

use crate::support::{Router, Server, square, tshark::dissect, wire::*};

const UPDATE: MessageType = MessageType::UPDATE;
const INITIATE: MessageType = MessageType::INITIATE;

pub(crate) fn joined(mut tunnel: Tunnel, kind: AssociationType, tlv: Tlv) -> Tunnel {
    let association = Association { tlvs: vec![tlv], ..Association::new(kind, 7, ip("10.9.9.9")) };
    tunnel.attributes.push(Object::optional(association));
    tunnel
}

pub(crate) fn disjoint(tunnel: Tunnel, flags: u32) -> Tunnel {
    joined(tunnel, AssociationType::DISJOINT, Tlv::DisjointnessConfiguration(flags))
}

fn router_with(server: &Server, name: &str, kinds: &[AssociationType]) -> Router {
    let mut ours = Router::capabilities(name);
    ours.association_types = kinds.to_vec();
    let mut router = Router::open(server, ours.to_tlvs(false));
    router.end_sync();
    router
}

pub(crate) fn mark(server: &Server, link: &str, up: bool) {
    server.ok("PATCH", &format!("links/{link}"), &json!({"up": up}));
}

pub(crate) fn create(server: &Server, name: &str, more: Value) -> (u16, Value) {
    let mut body = json!({"name": name, "from": "a", "to": "d"});
    body.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    server.call("POST", "lsps", &body)
}

/// Figure 4 of RFC 8800.
fn figure_4() -> Value {
    let names = ["pe1", "pe2", "pe3", "pe4", "r1", "r2", "r3", "r4", "r5", "r6"];
    let nodes: Vec<_> = names
        .iter()
        .zip(1..)
        .map(|(name, n)| json!({"name": name, "router_id": format!("10.0.0.{n}")}))
        .collect();
    let links = "pe1-r1 r1-r2 r2-pe2 r1-r3 r2-r4 pe3-r3 r3-r4 r4-pe4 pe3-r5 r5-r6 r6-pe4".split(' ').map(|id| {
        let (from, to) = id.split_once('-').unwrap();
        json!({"id": id, "from": from, "to": to, "igp_metric": if ["r1-r2", "r5-r6"].contains(&id) { 10 } else { 1 }})
    });
    json!({"nodes": nodes, "links": links.collect::<Vec<_>>()})
}

#[test]
fn the_example_of_rfc_8800_with_and_without_shortest_first() {
    for (first_flag, upper, lower) in [
        (0, json!(["pe1", "r1", "r2", "pe2"]), json!(["pe3", "r3", "r4", "pe4"])),
        (
            Tlv::SHORTEST_FIRST,
            json!(["pe1", "r1", "r3", "r4", "r2", "pe2"]),
            json!(["pe3", "r5", "r6", "pe4"]),
        ),
    ] {
        let server = Server::with(Some(&figure_4()), "");
        let (mut pe1, mut pe3) = (Router::at(&server, "pe1"), Router::at(&server, "pe3"));
        let tunnel = |name, ends, flags| {
            disjoint(Tunnel { ends, ..Tunnel::new(1, name, &[], 0.0) }, Tlv::LINK_DIVERSE | flags)
        };
        let mut one = tunnel("upper", ["10.0.0.1", "10.0.0.2"], first_flag);
        let mut two = tunnel("lower", ["10.0.0.3", "10.0.0.4"], 0);
        pe1.report(&one);
        pe1.obey(UPDATE, &mut one);
        pe1.quiet();
        pe3.report(&two);
        let update = pe3.obey(UPDATE, &mut two);
        assert!(
            first::<Association>(&update)
                .tlvs
                .contains(&Tlv::DisjointnessStatus(Tlv::LINK_DIVERSE))
        );
        assert_eq!(
            update.objects[2].body.class_name(),
            Some("ASSOCIATION"),
            "it goes before the ERO"
        );
        if first_flag == 0 {
            pe1.obey(UPDATE, &mut one);
        }
        server.lsp("upper", "/paths/0/nodes", upper);
        assert_eq!(
            server.lsp("lower", "/paths/0/nodes", lower)["group"]["achieved"],
            json!(["link"])
        );
        pe1.quiet();
    }
}

#[test]
fn a_group_stays_disjoint_when_one_member_is_rerouted() {
    for strict in [Tlv::STRICT_DISJOINTNESS, 0] {
        let server = Server::start();
        let mut router = Router::at(&server, "a");
        let mut one = disjoint(Tunnel::new(1, "one", &VIA_B, 0.0), Tlv::NODE_DIVERSE | strict);
        router.report(&one);
        router.report(&disjoint(Tunnel::new(2, "two", &VIA_C, 0.0), Tlv::NODE_DIVERSE | strict));
        router.quiet();
        mark(&server, "ab", false);
        assert_eq!(
            hops(&router.obey(UPDATE, &mut one)),
            DIRECT,
            "the way by c is cheaper, but taken"
        );
        router.quiet();
        mark(&server, "ad", false);
        let update = router.obey(UPDATE, &mut one);
        assert_eq!(hops(&update), if strict == 0 { &VIA_C[..] } else { &[] });
        assert!(first::<Association>(&update).tlvs.contains(&Tlv::DisjointnessStatus(0)));
        router.quiet();
        mark(&server, "ab", true);
        assert_eq!(hops(&router.obey(UPDATE, &mut one)), VIA_B);
    }
}

#[test]
fn a_delegated_member_gives_way_to_one_that_cannot_move() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let part =
        |flags| Tlv::PathProtection(PathProtection { kind: PathProtection::ONE_PLUS_ONE, flags });
    let tunnel = |id, name, flags| {
        joined(Tunnel::new(id, name, &VIA_B, 0.0), AssociationType::PROTECTION, part(flags))
    };
    let mut backup = tunnel(1, "backup", PathProtection::PROTECTING);
    router.report(&backup);
    router.report(&tunnel(2, "working", 0).toggle(Lsp::DELEGATE));
    assert_eq!(hops(&router.obey(UPDATE, &mut backup)), VIA_C);
    router.report(&tunnel(3, "third", 0));
    assert_eq!(router.expect_error(), (26, 10));
    router.report(&Tunnel { ends: ["10.0.0.1", "10.0.0.2"], ..tunnel(4, "elsewhere", 0) });
    assert_eq!(router.expect_error(), (26, 9));
}

#[test]
fn a_bad_association_gets_its_error_and_the_lsp_is_kept() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let tunnel = |id| Tunnel::new(id, &format!("t{id}"), &DIRECT, 0.0);
    router.report(&disjoint(tunnel(1), Tlv::LINK_DIVERSE | Tlv::STRICT_DISJOINTNESS));
    mark(&server, "ab", false);
    mark(&server, "ac", false);
    for (bad, code) in [
        (disjoint(tunnel(2), Tlv::NODE_DIVERSE), (26, 6)),
        (joined(tunnel(3), AssociationType::DISJOINT, Tlv::Bidirectional(0)), (6, 15)),
        (joined(tunnel(4), AssociationType(999), Tlv::Bidirectional(0)), (26, 1)),
        (disjoint(tunnel(5), Tlv::LINK_DIVERSE | Tlv::STRICT_DISJOINTNESS), (26, 7)),
    ] {
        router.report(&bad);
        assert_eq!(router.expect_error(), code);
    }
    router.quiet();
    assert_eq!(server.get("lsps?state=up")["total"], 5);
}

#[test]
fn co_routed_lsps_of_two_head_ends_move_together() {
    let server = Server::start();
    let (mut a, mut d) = (Router::at(&server, "a"), Router::at(&server, "d"));
    let co_routed =
        |tunnel| joined(tunnel, AssociationType::DOUBLE_SIDED, Tlv::Bidirectional(Tlv::CO_ROUTED));
    let mut there = co_routed(Tunnel::new(1, "there", &VIA_B, 0.5));
    let mut back =
        co_routed(Tunnel { ends: ["10.0.0.4", "10.0.0.1"], ..Tunnel::new(1, "back", &[], 2.0) });
    a.report(&there);
    a.quiet();
    d.report(&back);
    assert_eq!(hops(&d.obey(UPDATE, &mut back)), ["10.1.24.2", "10.1.12.1"]);
    d.quiet();
    mark(&server, "bd", false);
    assert_eq!(hops(&a.obey(UPDATE, &mut there)), DIRECT, "the way back does not fit by c");
    assert_eq!(hops(&d.obey(UPDATE, &mut back)), ["10.0.0.1%14"]);
}

#[test]
fn a_protected_lsp_is_one_lsp_with_two_paths() {
    let server = Server::start();
    let mut router = router_with(&server, "a", &[AssociationType::PROTECTION]);
    let (status, lsp) =
        create(&server, "p", json!({"protection": {"disjoint": "node"}, "bandwidth": "1G"}));
    assert_eq!(
        (status, &lsp["paths"][0]["links"], &lsp["paths"][1]["links"]),
        (201, &json!(["ab", "bd"]), &json!(["ac", "cd"]))
    );
    let mut tunnels = [Tunnel::new(1, "p", &[], 1.0), Tunnel::new(2, "p-protect", &[], 1.0)];
    let [working, protecting] =
        tunnels.each_mut().map(|tunnel| first::<Association>(&router.obey(INITIATE, tunnel)));
    assert_eq!((working.id, working.extended_id()), (protecting.id, protecting.extended_id()));
    assert_eq!(
        [working, protecting].map(|group| group.protection().unwrap().flags),
        [0, PathProtection::PROTECTING]
    );
    router.quiet();
    assert_eq!(server.get("lsps")["total"], 1);
    mark(&server, "ab", false);
    assert_eq!(hops(&router.obey(UPDATE, &mut tunnels[0])), DIRECT);
    router.quiet();
    assert_eq!(server.cli("lsp delete p").0, 0);
    for tunnel in &tunnels {
        router.expect(INITIATE);
        router.report(&tunnel.toggle(Lsp::REMOVE));
    }
    server.until("links/ac", "/forward/booked", 0);
    assert_eq!(server.get("lsps")["total"], 0);
}

#[test]
fn the_api_books_groups_and_both_directions() {
    let server = Server::start();
    for name in ["one", "two", "three"] {
        assert_eq!(server.cli(&format!("lsp create {name} a d --no-install --group 5")).0, 0);
    }
    let hops: Vec<_> = ["one", "two", "three"]
        .map(|name| server.lsp(name, "/state", "up")["paths"][0]["cost"].as_u64())
        .into();
    assert_eq!(hops.into_iter().sum::<Option<u64>>(), Some(150));
    assert_eq!(server.cli("lsp create four a d --no-install --group 5").0, 1);
    assert!(
        server
            .cli("lsp create four a d --no-install --group 5 --group-disjoint srlg")
            .2
            .contains("ask for something else")
    );
    assert_eq!(
        create(
            &server,
            "both",
            json!({"install": false, "bidirectional": true, "bandwidth": "3G"})
        )
        .0,
        201
    );
    assert_eq!(server.get("links/ab")["reverse"]["booked"], 3_000_000_000u64);
}

#[test]
fn an_important_lsp_displaces_the_least_important_which_is_rerouted() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let with_priority = |id, name, rate, priority| {
        let mut tunnel = Tunnel::new(id, name, &VIA_B, rate);
        tunnel.attributes.push(Object::optional(Lspa {
            setup_priority: priority,
            hold_priority: priority,
            ..Lspa::default()
        }));
        tunnel
    };
    let (mut gold, mut bronze) =
        (with_priority(1, "gold", 5.0, 3), with_priority(2, "bronze", 5.0, 6));
    router.report(&gold);
    router.report(&bronze);
    router.quiet();
    let only_by_b = |priority| json!({"install": false, "bandwidth": "5G", "include_all": [0], "setup_priority": priority});
    assert_eq!(create(&server, "weak", only_by_b(6)).0, 409);
    assert_eq!(create(&server, "first", only_by_b(0)).0, 201);
    let update = router.obey(UPDATE, &mut bronze);
    assert_eq!(
        (first::<Lsp>(&update).plsp_id, hops(&update)),
        (2, DIRECT.map(String::from).into())
    );
    router.quiet();
    assert_eq!(server.booked("ab"), 10.0);

    server.ok("PATCH", "links/ad", &json!({"drained": true}));
    assert_eq!(create(&server, "second", only_by_b(0)).0, 201);
    let update = router.obey(UPDATE, &mut gold);
    assert_eq!(
        (first::<Lsp>(&update).plsp_id, hops(&update).len()),
        (1, 0),
        "with nowhere to go, it must come down"
    );
    assert_eq!(server.booked("ab"), 10.0);
    assert!(server.raw("GET", "/metrics", "").2.contains("pce_preemptions_total 2"));
}

#[test]
fn a_routers_own_lsp_pushes_the_least_important_delegated_one_off_a_full_link() {
    let server = Server::start();
    for (name, priority) in [("old", 7), ("new", 2)] {
        create(
            &server,
            name,
            json!({"install": false, "bandwidth": "5G", "hold_priority": priority}),
        );
    }
    Router::at(&server, "a").report(&Tunnel::new(1, "theirs", &VIA_B, 5.0).toggle(Lsp::DELEGATE));
    server.lsp("old", "/paths/0/links", json!(["ad"]));
    server.lsp("new", "/paths/0/links", json!(["ab", "bd"]));
}

#[test]
fn a_request_with_a_high_priority_is_offered_what_weaker_lsps_hold() {
    let mut topology = square();
    topology["links"][2]["unreserved"] = json!(["1G", "1G", "1G", "1G", 0, 0, 0, 0]);
    let server = Server::with(Some(&topology), "");
    let mut router = Router::at(&server, "a");
    create(&server, "weak", json!({"install": false, "bandwidth": "10G", "hold_priority": 5}));
    let mut ask = |include_all, setup_priority| {
        let reply = router.ask(
            SetupType::RSVP,
            [gbps(1.0), Lspa { include_all, setup_priority, ..Lspa::default() }.into()],
        );
        Objects(&reply.objects).first::<Ero>().is_some()
    };
    assert_eq!([ask(1, 4), ask(1, 5), ask(2, 3), ask(2, 4)], [true, false, true, false]);
    let words = "a d --bandwidth 1G --include-all 0";
    assert_eq!(
        [4, 5].map(|priority| server.cli(&format!("path {words} --setup-priority {priority}")).0),
        [0, 1]
    );
    let over_pcep =
        format!("request --pce {} 10.0.0.1 10.0.0.4 --bandwidth 1G --include-all 0", server.pcep);
    assert_eq!(
        [4, 5].map(|priority| server.cli(&format!("{over_pcep} --setup-priority {priority}")).0),
        [0, 1]
    );
    server.lsp("weak", "/paths/0/links", json!(["ab", "bd"]));
}

#[test]
fn requests_in_a_group_keep_clear_of_its_lsps_and_of_each_other() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let member =
        disjoint(Tunnel::new(1, "t", &VIA_B, 0.0), Tlv::LINK_DIVERSE | Tlv::STRICT_DISJOINTNESS);
    router.report(&member);
    let association = member.attributes[1].body.clone();
    router.send(
        MessageType::REQUEST,
        (1..=3).flat_map(|id| request(id, SetupType::RSVP, [association.clone()])),
    );
    assert_eq!(hops(&router.expect(MessageType::REPLY)), VIA_C);
    assert_eq!(hops(&router.expect(MessageType::REPLY)), DIRECT);
    assert_eq!(
        first::<NoPath>(&router.expect(MessageType::REPLY)).tlvs,
        [Tlv::NoPathVector(Tlv::NO_DISJOINT_PATH)]
    );
}

#[test]
fn a_delegated_lsp_keeps_to_its_iro_and_is_told_it_again() {
    let server = Server::start();
    let (mut router, mut tunnel) = (Router::at(&server, "a"), Tunnel::new(1, "t", &VIA_B, 0.0));
    let iro = Iro(route(&["10.0.0.3"]));
    tunnel.attributes.push(Object::optional(iro.clone()));
    router.report(&tunnel);
    let update = router.obey(UPDATE, &mut tunnel);
    assert_eq!((hops(&update), first::<Iro>(&update)), (VIA_C.map(String::from).into(), iro));
}

/// Creates and reports a policy in each dialect, and returns all that the PCE sent.
fn policies_in_each_dialect() -> Vec<Vec<u8>> {
    let mut heard = Vec::new();
    for (dialect, kinds) in [
        (Dialect::Rfc9862, &[AssociationType::SR_POLICY][..]),
        (Dialect::Cisco, &[AssociationType::CISCO_SR_POLICY]),
        (Dialect::Juniper, &[AssociationType::JUNIPER_SR_POLICY]),
        (Dialect::Frr, &[]),
    ] {
        let server = Server::start();
        let mut router = router_with(&server, "a", kinds);
        let candidate = |preference| json!({"setup": "sr", "color": 50, "preference": preference, "binding_sid": 4000});
        assert_eq!(create(&server, "best", candidate(200)).0, 201);
        let initiation = router.obey(INITIATE, &mut Tunnel::new(1, "best", &[], 0.0));
        let policy = SrPolicy::read(Objects(&initiation.objects)).unwrap().unwrap();
        assert_eq!(
            (policy.color, policy.preference),
            (50, (dialect != Dialect::Frr).then_some(200)),
            "{dialect:?}"
        );
        let binding = dialect.binding_tlv(Binding::new(BindingValue::Label(4000)));
        assert!(first::<Lsp>(&initiation).tlvs.contains(&binding));
        assert_eq!(create(&server, "same", candidate(200)).0, 409);
        assert_eq!(
            create(&server, "other", json!({"setup": "sr", "color": 51, "binding_sid": 4000})).0,
            409
        );
        let (status, _) = create(&server, "next", candidate(100));
        assert_eq!(status, if dialect == Dialect::Frr { 409 } else { 201 });

        let mut theirs = Tunnel::new(9, "theirs", &["16004"], 0.0);
        let mut policy = SrPolicy::new(60, ip("10.0.0.4"));
        policy.preference = Some(10);
        theirs.attributes.extend(policy.to_objects(dialect, ip("10.0.0.1")));
        theirs.tlvs.push(dialect.binding_tlv(Binding::new(BindingValue::Label(4001))));
        router.report(&theirs);
        assert_eq!(server.until("lsps?color=60", "/total", 1)["items"][0]["binding_sid"], 4001);
        heard.append(&mut router.heard);
    }
    heard
}

#[test]
fn sr_policies_are_written_and_read_in_each_routers_dialect() {
    assert_eq!(policies_in_each_dialect().iter().filter(|bytes| bytes[1] == INITIATE.0).count(), 4);
}

#[test]
#[ignore = "needs tshark"]
fn wireshark_reads_our_policies_and_associations() {
    let server = Server::start();
    let kinds =
        [AssociationType::PROTECTION, AssociationType::DISJOINT, AssociationType::DOUBLE_SIDED];
    let (mut router, _far) = (router_with(&server, "a", &kinds), router_with(&server, "d", &kinds));
    create(&server, "p", json!({"protection": {"disjoint": "link"}}));
    create(&server, "b", json!({"bidirectional": true}));
    create(&server, "g", json!({"group": {"id": 9, "source": "192.0.2.1"}}));
    (0..4).for_each(|_| drop(router.expect(INITIATE)));
    let text = dissect(&[router.heard, policies_in_each_dialect()].concat());
    for words in [
        "Path Protection Association (1)",
        "Disjoint Association (2)",
        "Bidirectional LSP Association (5)",
        "Color: 50",
        "Preference: 200",
        "4000",
    ] {
        assert!(text.contains(words), "{words} is missing in {text}");
    }
}
