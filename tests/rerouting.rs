//! Stored LSPs keep every kind of constraint, alone and in groups, as the network changes.

use pcep_codec::{object::*, *};
use serde_json::{Value, json};

use crate::{
    groups::{create, disjoint, joined, mark},
    support::{Router, Server, square, wire::*},
};

const UPDATE: MessageType = MessageType::UPDATE;

fn book(server: &Server, name: &str, mut more: Value) {
    more["install"] = json!(false);
    let (status, body) = create(server, name, more);
    assert_eq!(status, 201, "{body}");
}

fn co_routed(tunnel: Tunnel) -> Tunnel {
    joined(tunnel, AssociationType::DOUBLE_SIDED, Tlv::Bidirectional(Tlv::CO_ROUTED))
}

fn back(hops: &[&str]) -> Tunnel {
    co_routed(Tunnel { ends: ["10.0.0.4", "10.0.0.1"], ..Tunnel::new(1, "back", hops, 0.0) })
}

#[test]
fn both_directions_keep_to_their_via_point_or_go_down() {
    let server = Server::start();
    book(&server, "pair", json!({"bandwidth": "1G", "bidirectional": true, "via": ["c"]}));
    book(&server, "later", json!({}));
    mark(&server, "cd", false);
    mark(&server, "ab", false);
    server.lsp("later", "/paths/0/links", json!(["ad"]));
    server.lsp("pair", "/companion/state", "down");
    server.lsp("pair", "/state", "down");
    mark(&server, "cd", true);
    server.lsp("pair", "/paths/0/links", json!(["ac", "cd"]));
    server.lsp("pair", "/companion/state", "up");
}

#[test]
fn the_way_back_never_ignores_its_iro() {
    let server = Server::start();
    let (mut a, mut d) = (Router::at(&server, "a"), Router::at(&server, "d"));
    a.report(&co_routed(Tunnel::new(1, "there", &VIA_B, 0.0)).toggle(Lsp::DELEGATE));
    server.lsp("there", "/state", "up");
    let mut tunnel = back(&[]);
    let iro = Object::mandatory(Iro(route(&["10.0.0.3"])));
    let head = [Object::mandatory(Rp::new(1, SetupType::RSVP)), ends("10.0.0.4", "10.0.0.1")];
    d.send(
        MessageType::REQUEST,
        head.into_iter().chain([tunnel.attributes[1].clone(), iro.clone()]),
    );
    assert_eq!(first::<NoPath>(&d.expect(MessageType::REPLY)).flags, NoPath::CONSTRAINTS);
    tunnel.attributes.push(iro);
    d.report(&tunnel);
    server.lsp("back", "/reason", "no path: no path passes the via points in order without a loop");
    d.quiet();
}

#[test]
fn co_routed_lsps_meet_the_affinities_of_both() {
    let mut topology = square();
    for link in [0, 1, 4] {
        topology["links"][link]["admin_groups"] = json!([0, 1]);
    }
    let server = Server::with(Some(&topology), "");
    let (mut a, mut d) = (Router::at(&server, "a"), Router::at(&server, "d"));
    let mut there = co_routed(Tunnel::new(1, "there", &VIA_B, 0.0));
    let mut back = back(&["10.1.24.2", "10.1.12.1"]);
    there.attributes.push(Object::optional(Lspa { include_any: 2, ..Lspa::default() }));
    back.attributes.push(Object::optional(Lspa { include_any: 1, ..Lspa::default() }));
    a.report(&there);
    d.report(&back);
    server.until("lsps?state=up", "/total", 2);
    mark(&server, "ab", false);
    assert_eq!(hops(&a.obey(UPDATE, &mut there)), DIRECT);
    assert_eq!(hops(&d.obey(UPDATE, &mut back)), ["10.0.0.1%14"]);
}

#[test]
fn a_shortest_first_member_takes_the_last_path() {
    let server = Server::start();
    mark(&server, "ad", false);
    let mut router = Router::at(&server, "a");
    let strict = Tlv::LINK_DIVERSE | Tlv::STRICT_DISJOINTNESS;
    let mut main = disjoint(Tunnel::new(1, "main", &VIA_B, 0.0), strict | Tlv::SHORTEST_FIRST);
    let mut other = disjoint(Tunnel::new(2, "other", &VIA_C, 0.0), strict);
    router.report(&main);
    router.report(&other);
    router.quiet();
    mark(&server, "ab", false);
    assert_eq!(hops(&router.obey(UPDATE, &mut main)), VIA_C);
    assert!(hops(&router.obey(UPDATE, &mut other)).is_empty());
    router.quiet();
}

#[test]
fn members_and_protected_lsps_keep_their_objective() {
    let server = Server::start();
    book(&server, "member", json!({"objective": "free_bandwidth", "group": {"id": 1}}));
    book(&server, "pair", json!({"objective": "free_bandwidth", "protection": {}}));
    server.lsp("member", "/paths/0/links", json!(["ad"]));
    server.lsp("pair", "/paths/1/links", json!(["ad"]));
    mark(&server, "ad", false);
    server.lsp("member", "/paths/0/links", json!(["ab", "bd"]));
}

#[test]
fn an_lsp_leaves_a_link_that_loses_too_much() {
    let server = Server::start();
    book(&server, "clean", json!({"max_loss_percent": 1}));
    let mut topology = square();
    topology["links"][0]["performance"] = json!({"loss_percent": 50});
    server.ok("PUT", "topology", &topology);
    server.lsp("clean", "/paths/0/links", json!(["ac", "cd"]));
}

#[test]
fn a_sid_list_follows_the_depth_of_its_head_end() {
    let server = Server::start();
    book(&server, "deep", json!({"setup": "sr", "exclude_nodes": ["b"]}));
    server.lsp("deep", "/paths/0/links", json!(["ac", "cd"]));
    let mut topology = square();
    topology["nodes"][0]["msd"] = json!(1);
    server.ok("PUT", "topology", &topology);
    server.lsp("deep", "/paths/0/links", json!(["ad"]));
}

#[test]
fn an_lsp_leaves_an_avoided_node_once_it_can() {
    let server = Server::with(Some(&square()), "reroute.revert_after = \"50ms\"");
    mark(&server, "ac", false);
    mark(&server, "ad", false);
    book(&server, "shy", json!({"avoid_nodes": ["b"]}));
    server.lsp("shy", "/paths/0/links", json!(["ab", "bd"]));
    mark(&server, "ac", true);
    server.lsp("shy", "/paths/0/links", json!(["ac", "cd"]));
}

#[test]
fn a_routers_srv6_lsp_follows_its_sids_and_links() {
    let mut topology = square();
    for n in 1..=4 {
        topology["nodes"][n - 1]["srv6"] = json!({
            "locators": [{"prefix": format!("fc00:{n}::"), "length": 32}],
            "sids": [{"sid": format!("fc00:{n}::1"), "behavior": 1}]});
    }
    let server = Server::with(Some(&topology), "");
    let mut ours = Router::capabilities("a");
    ours.setup_types.push(SetupType::SRV6);
    let mut router = Router::open(&server, ours.to_tlvs(false));
    router.end_sync();
    let mut tunnel = Tunnel::new(1, "six", &[], 0.0);
    (tunnel.ends, tunnel.srp) = (["2001:db8::1", "2001:db8::4"], Srp::new(0, SetupType::SRV6));
    tunnel.ero = first(&router.ask(SetupType::SRV6, []));
    router.report(&tunnel);
    server.lsp("six", "/setup", "srv6");
    let mut sids = || {
        let sid = |hop: &Subobject| match hop.hop {
            Hop::Srv6(Srv6Hop { sid: Some(sid), .. }) => sid.to_string(),
            ref other => format!("{other:?}"),
        };
        Vec::from_iter(first::<Ero>(&router.obey(UPDATE, &mut tunnel)).0.iter().map(sid))
    };
    topology["nodes"][3]["srv6"]["sids"][0]["sid"] = json!("fc00:4::99");
    server.ok("PUT", "topology", &topology);
    assert_eq!(sids(), ["fc00:4::99"]);
    server.ok("PATCH", "links/ab", &json!({"drained": true}));
    assert_eq!(sids(), ["fc00:3::1", "fc00:4::99"]);
}

/// A protected LSP that its router has set up, and the two tunnels.
fn protected() -> (Server, Router, [Tunnel; 2]) {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    create(&server, "p", json!({"bandwidth": "1G", "protection": {}}));
    let tunnels = [(1, "p"), (2, "p-protect")].map(|(id, name)| {
        let mut tunnel = Tunnel::new(id, name, &[], 1.0).toggle(Lsp::CREATE);
        router.obey(MessageType::INITIATE, &mut tunnel);
        tunnel
    });
    server.lsp("p", "/companion/state", "up");
    (server, router, tunnels)
}

#[test]
fn a_protecting_path_that_outlives_its_lsp_is_listed() {
    let (server, mut router, [working, protecting]) = protected();
    assert_eq!(server.call("DELETE", "lsps/1", &Value::Null).0, 202);
    (0..2).for_each(|_| drop(router.expect(MessageType::INITIATE)));
    router.report(&working.toggle(Lsp::REMOVE));
    server.until("lsps", "/items/0/name", "p-protect");
    assert_eq!((&server.get("lsps")["total"], server.booked("ac")), (&json!(1), 1.0));
    router.report(&protecting.toggle(Lsp::REMOVE));
    server.until("lsps", "/total", 0);
}

#[test]
fn a_protected_lsp_is_given_back_whole() {
    let (server, mut router, _) = protected();
    assert_eq!(server.call("PATCH", "lsps/1", &json!({"binding_sid": null})).0, 400);
    server.ok("PATCH", "lsps/1", &json!({"delegated": false}));
    let returned = [(); 2].map(|()| first::<Lsp>(&router.expect(UPDATE)));
    assert_eq!(returned.map(|lsp| (lsp.plsp_id, lsp.has(Lsp::DELEGATE))), [(1, false), (2, false)]);
}

#[test]
fn a_pair_does_not_swap_paths_over_an_avoided_node() {
    let mut topology = square();
    topology["links"].as_array_mut().unwrap().pop();
    let server = Server::with(Some(&topology), "reroute.revert_after = \"50ms\"");
    let mut router = Router::at(&server, "a");
    create(&server, "p", json!({"protection": {}, "avoid_nodes": ["b"]}));
    for (id, name) in [(1, "p"), (2, "p-protect")] {
        router
            .obey(MessageType::INITIATE, &mut Tunnel::new(id, name, &[], 0.0).toggle(Lsp::CREATE));
    }
    // This one is looked at after the pair, so it shows that the pair has had its turn.
    book(&server, "witness", json!({"minimize": "delay", "avoid_nodes": ["d"]}));
    topology["links"][2]["delay_us"] = json!(90_000);
    server.ok("PUT", "topology", &topology);
    server.lsp("witness", "/paths/0/links", json!(["ab", "bd"]));
    router.quiet();
}

#[test]
fn a_node_sid_does_not_cross_a_router_with_no_label_for_it() {
    let server = Server::start();
    book(&server, "far", json!({"setup": "sr"}));
    let mut topology = square();
    topology["nodes"][3]["sid"] = json!(2000);
    server.ok("PUT", "topology", &topology);
    server.lsp("far", "/paths/0/sids", json!([18000]));
    topology["nodes"][1]["srgb"] = json!([16000, 16999]);
    server.ok("PUT", "topology", &topology);
    server.lsp("far", "/paths/0/sids", json!([16003, 18000]));
}

#[test]
fn among_many_victims_the_least_important_are_chosen() {
    let server = Server::start();
    let on_b =
        |rate, priority| json!({"bandwidth": rate, "setup_priority": priority, "via": ["b"]});
    (0..30).for_each(|n| book(&server, &format!("high{n}"), on_b("201M", 5)));
    (0..19).for_each(|n| book(&server, &format!("low{n}"), on_b("200M", 7)));
    let mut query = on_b("4170M", 0);
    (query["from"], query["to"]) = (json!("a"), json!("d"));
    assert_eq!(server.ok("POST", "paths", &query)["optimal"], false);
    book(&server, "big", on_b("4170M", 0));
    server.until("lsps?state=down", "/total", 20);
    assert!(server.raw("GET", "/metrics", "").2.contains("pce_preemptions_total 20\n"));
}

#[test]
fn members_with_an_objective_still_escape_a_trap() {
    let server = Server::with(Some(&crate::sets::trap()), "");
    for (name, rate) in [("one", "100M"), ("two", "200M")] {
        book(
            &server,
            name,
            json!({"objective": "utilization", "bandwidth": rate, "group": {"id": 1}}),
        );
    }
    server.lsp("two", "/group/achieved", json!(["link"]));
}

#[test]
fn a_member_is_known_by_its_route_and_a_cancelled_one_is_forgotten() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let flags = Tlv::LINK_DIVERSE | Tlv::STRICT_DISJOINTNESS;
    let member = disjoint(Tunnel::new(1, "t", &VIA_B, 0.0), flags);
    router.report(&member);
    let mut ask = |id, reoptimise: bool| {
        let mut objects = request(id, SetupType::RSVP, [member.attributes[1].body.clone()]);
        if reoptimise {
            objects[0].body = Rp { flags: Rp::REOPTIMISE, ..Rp::new(id, SetupType::RSVP) }.into();
            objects.push(Object::optional(Rro(route(&VIA_B))));
        }
        router.send(MessageType::REQUEST, objects);
        let answer = hops(&router.expect(MessageType::REPLY));
        let notice = Notification { code: Notification::PCC_CANCELS, tlvs: Vec::new() };
        router.send(
            MessageType::NOTIFICATION,
            [Object::optional(Rp::new(id, SetupType::RSVP)), Object::optional(notice)],
        );
        answer
    };
    assert_eq!([ask(1, true), ask(2, false), ask(3, false)], [VIA_B, VIA_C, VIA_C]);
}

#[test]
fn a_binding_sid_cannot_be_a_nodes_label() {
    let server = Server::start();
    let (status, problem) =
        create(&server, "x", json!({"install": false, "setup": "sr", "binding_sid": 16004}));
    assert!(status >= 400 && problem.to_string().contains("a node's label"), "{problem}");
}
