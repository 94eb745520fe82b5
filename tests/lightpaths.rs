//! Packet LSPs and the lightpaths that are set up for them, with emulated packet and optical routers.

use pcep_codec::{gmpls::*, object::*, *};
use serde_json::{Value, json};

use crate::support::{Router, Server, light::*, tshark::dissect, wire::*};

/// The packet session and the optical session of `a`.
fn sessions(server: &Server) -> (Router, Router) {
    (Router::at(server, "a"), Router::optical(server, "10.0.0.1"))
}

/// Asks for an LSP from `a` to `d` through the API, and returns its route there.
fn create(server: &Server, name: &str, bandwidth: &str) -> String {
    let body =
        json!({"name": name, "from": "a", "to": "d", "bandwidth": bandwidth, "install": true});
    format!("lsps/{}", server.ok("POST", "lsps", &body)["id"])
}

fn ask(router: &mut Router, id: u32, rate: f32) {
    router.send(MessageType::REQUEST, request(id, SetupType::RSVP, [gbps(rate)]));
}

fn adjacencies(server: &Server, key: &str) -> Value {
    server.get("vnt/adjacencies")["items"]
        .as_array()
        .unwrap()
        .iter()
        .map(|item| item[key].clone())
        .collect()
}

#[test]
fn a_lightpath_is_created_filled_reused_and_removed() {
    let server = Server::with(Some(&ring()), "vnt.hold_time = \"300ms\"");
    let (mut packet, mut optical) = sessions(&server);
    let mut lsps = Vec::new();
    let mut install = |packet: &mut Router, route: String, name: &str, rate| {
        let mut tunnel = Tunnel::new(lsps.len() as u32 + 1, name, &[], rate).toggle(Lsp::CREATE);
        assert_eq!(hops(&packet.obey(MessageType::INITIATE, &mut tunnel)), ["10.0.0.4"]);
        server.lsp(name, "/state", "up");
        lsps.push((route, tunnel));
    };

    let route = create(&server, "first", "6G");
    let mut one = optical.told_to_light(1);
    let told = Message::decode(optical.heard.last().unwrap()).unwrap();
    assert_eq!(hops(&told), on(VIA_B, 0));
    assert_eq!(first::<GeneralizedEndPoints>(&told), light_ends([&[], &[]]));
    assert_eq!(first::<Lsp>(&told).extended_flags(), 0xb000_0000);
    assert_eq!(Body::from(first::<Bandwidth>(&told)), gbps(10.0));
    assert_eq!(
        (first(&told), first::<ServerIndication>(&told).layer),
        (Adaptation(Layer::PACKET), Layer::LAMBDA)
    );
    // The packet router hears nothing while the lightpath is only being signalled.
    optical.report(&Tunnel { state: Operational::GOING_UP, ..one.clone() });
    server.lsp(&one.name, "/state", "going-up");
    packet.quiet();
    one.srp.id = 0;
    optical.report(&one);
    install(&mut packet, route, "first", 6.0);

    install(&mut packet, create(&server, "filling", "4G"), "filling", 4.0);
    optical.quiet();
    assert_eq!(adjacencies(&server, "booked"), json!([10_000_000_000u64]));

    let route = create(&server, "overflowing", "3G");
    let two = optical.light(2);
    install(&mut packet, route, "overflowing", 3.0);
    assert_eq!(adjacencies(&server, "lsps"), json!([2, 1]));
    assert_ne!(one.ero, two.ero);

    let delete = |packet: &mut Router, (route, tunnel): &(String, Tunnel)| {
        server.ok("DELETE", route, &Value::Null);
        packet.remove(&[tunnel]);
    };
    delete(&mut packet, &lsps[2]);
    assert_eq!(optical.remove(&[&one, &two]), 2);
    delete(&mut packet, &lsps[0]);
    server.until("vnt/adjacencies", "/items/0/lsps", 1);
    ask(&mut packet, 1, 5.0);
    assert_eq!(hops(&packet.expect(MessageType::REPLY)), ["10.0.0.4"]);
    let own = Tunnel::new(9, "reusing", &["10.0.0.4"], 5.0);
    packet.report(&own);
    server.until("vnt/adjacencies", "/items/0/lsps", 2);
    assert_eq!(adjacencies(&server, "booked"), json!([9_000_000_000u64]));
    assert_eq!(server.lit("ab"), json!([[0], []]));
    optical.quiet();

    packet.report(&own.toggle(Lsp::REMOVE));
    delete(&mut packet, &lsps[1]);
    assert_eq!(optical.remove(&[&one]), 1);
    server.until_dark();
}

#[test]
fn an_empty_lightpath_waits_out_its_hold_time_for_another_lsp() {
    let server = Server::with(Some(&ring()), "vnt.hold_time = \"1h\"\nholds.time = \"50ms\"");
    let mut router = Router::optical(&server, "a");
    ask(&mut router, 1, 8.0);
    router.light(1);
    router.expect(MessageType::REPLY);
    server.until("vnt/adjacencies", "/items/0/booked", 0);
    assert_eq!(hops(&router.ask(SetupType::RSVP, [gbps(9.0)])), ["10.0.0.4"]);
    assert_eq!(adjacencies(&server, "channels"), json!([[0, 0]]));
}

#[test]
fn a_request_waits_for_its_lightpath_and_delays_no_other() {
    let server = Server::with(Some(&ring()), "holds.optical = false");
    let (mut packet, mut optical) = sessions(&server);
    ask(&mut packet, 1, 6.0);
    let lightpath = optical.told_to_light(1);
    // The second is groomed into the lightpath that is going up, and the third is the first again.
    ask(&mut packet, 2, 4.0);
    ask(&mut packet, 1, 6.0);
    ask(&mut packet, 3, 40.0);
    let refusal = packet.expect(MessageType::REPLY);
    assert_eq!(first::<Rp>(&refusal).request_id, 3);
    assert_eq!(Body::from(first::<Bandwidth>(&refusal)), gbps(10.0));
    optical.report(&lightpath);
    for id in [1, 2] {
        let reply = packet.expect(MessageType::REPLY);
        assert_eq!((first::<Rp>(&reply).request_id, hops(&reply)), (id, vec!["10.0.0.4".into()]));
    }
    packet.quiet();
    optical.quiet();
    assert_eq!(adjacencies(&server, "booked"), json!([10_000_000_000u64]));
}

#[test]
fn a_set_is_answered_once_all_its_lightpaths_are_up_or_not_at_all() {
    let server = Server::with(Some(&ring()), "vnt.hold_time = \"10ms\"");
    let (mut packet, mut optical) = sessions(&server);
    for succeeds in [false, true] {
        let svec = Object::mandatory(Svec { flags: Svec::LINK_DIVERSE, request_ids: vec![1, 2] });
        let members = [1, 2].into_iter().flat_map(|id| request(id, SetupType::RSVP, [gbps(1.0)]));
        packet.send(MessageType::REQUEST, [svec].into_iter().chain(members));
        let (one, two) = (optical.light(1), optical.told_to_light(2));
        server.until("vnt/adjacencies", "/items/0/state", "up");
        packet.quiet();
        assert_eq!(adjacencies(&server, "fibres"), json!([["ab", "bd"], ["ac", "cd"]]));
        if succeeds {
            optical.report(&two)
        } else {
            optical.refuse(&two.srp)
        }
        for _ in 0..2 {
            let reply = packet.expect(MessageType::REPLY);
            assert_eq!(reply.replies().next().unwrap().unwrap().no_path.is_none(), succeeds);
        }
        if !succeeds {
            optical.remove(&[&one]);
            server.until_dark();
        }
    }
}

#[test]
fn a_refused_lightpath_leaves_nothing_behind() {
    let server = Server::with(Some(&ring()), "");
    let (mut packet, mut optical) = sessions(&server);
    ask(&mut packet, 1, 1.0);
    let lightpath = optical.told_to_light(1);
    optical.refuse(&lightpath.srp);
    first::<NoPath>(&packet.expect(MessageType::REPLY));
    server.until_dark();
    assert!(server.log("no path for request 1").contains("signalling error"));

    let route = create(&server, "doomed", "1G");
    let lightpath = optical.told_to_light(1);
    optical.refuse(&lightpath.srp);
    server.until_dark();
    assert!(server.get(&route)["reason"].as_str().unwrap().contains("signalling error"));
    packet.quiet();
}

#[test]
fn a_silent_head_end_is_given_up_on_and_its_late_lightpath_removed() {
    let server = Server::with(Some(&ring()), "vnt.setup_timeout = \"300ms\"");
    let (mut packet, mut optical) = sessions(&server);
    ask(&mut packet, 1, 1.0);
    let lightpath = optical.told_to_light(1);
    first::<NoPath>(&packet.expect(MessageType::REPLY));
    server.until_dark();
    optical.report(&lightpath);
    optical.remove(&[&lightpath]);
    server.until_dark();
}

#[test]
fn a_lightpath_goes_when_the_packet_router_refuses_its_lsp() {
    let server = Server::with(Some(&ring()), "vnt.hold_time = \"1h\"");
    let (mut packet, mut optical) = sessions(&server);
    create(&server, "refused", "1G");
    let lightpath = optical.light(1);
    let srp = first(&packet.expect(MessageType::INITIATE));
    packet.refuse(&srp);
    optical.remove(&[&lightpath]);
    server.until_dark();
}

#[test]
fn a_lightpath_goes_when_its_request_is_cancelled_or_its_session_lost() {
    let server = Server::with(Some(&ring()), "vnt.hold_time = \"1h\"\nholds.time = \"1h\"");
    let mut optical = Router::optical(&server, "10.0.0.1");
    for cancels in [true, false] {
        let mut packet = Router::at(&server, if cancels { "a" } else { "another" });
        ask(&mut packet, 7, 1.0);
        let lightpath = optical.told_to_light(1);
        if cancels {
            let notice = Notification { code: Notification::PCC_CANCELS, tlvs: vec![] };
            let about = Object::mandatory(Rp::new(7, SetupType::RSVP));
            packet.send(MessageType::NOTIFICATION, [about, Object::optional(notice)]);
        } else {
            packet.stream.shutdown(std::net::Shutdown::Both).unwrap();
        }
        // Its channel stays booked for as long as the head end may be setting it up.
        server.until("vnt/adjacencies", "/items/0", Value::Null);
        assert_eq!(server.lit("ab"), json!([[0], []]));
        optical.report(&lightpath);
        optical.remove(&[&lightpath]);
        server.until_dark();
        if cancels {
            packet.quiet();
        }
    }
}

#[test]
fn a_fibre_cut_takes_the_adjacency_down_and_moves_its_lsps() {
    let server = Server::with(Some(&ring()), "vnt.tunnel_interfaces = true");
    let (mut packet, mut optical) = sessions(&server);
    create(&server, "moved", "2G");
    let old = optical.light(1);
    let mut tunnel = Tunnel::new(1, "moved", &[], 2.0).toggle(Lsp::CREATE);
    assert_eq!(hops(&packet.obey(MessageType::INITIATE, &mut tunnel)), ["10.0.0.1%1"]);
    server.lsp("moved", "/state", "up");

    server.ok("PATCH", "links/bd", &json!({"up": false}));
    optical.remove(&[&old]);
    let new = optical.light(2);
    assert_eq!(new.ero, Tunnel::light(2, "", &on(VIA_C, 0)).ero);
    tunnel.instance = 2;
    assert_eq!(hops(&packet.obey(MessageType::UPDATE, &mut tunnel)), ["10.0.0.1%2"]);
    server.lsp("moved", "/pending", Value::Null);
    assert_eq!(adjacencies(&server, "fibres"), json!([["ac", "cd"]]));
    assert_eq!(adjacencies(&server, "booked"), json!([2_000_000_000u64]));
    assert_eq!([server.lit("ab"), server.lit("ac")], [json!([[], []]), json!([[0], []])]);
}

/// `ring` with a router beside `a` and another beside `d`, on tails of some layer.
fn with_routers(layer: &str) -> Value {
    let mut network = ring();
    for (n, name, switch, at) in [(5, "p", "a", 0), (6, "q", "d", 3)] {
        let router = json!({"name": name, "router_id": format!("10.0.0.{n}"), "layers": ["psc"]});
        network["nodes"].as_array_mut().unwrap().push(router);
        network["nodes"][at]["layers"] = json!(["lsc"]);
        let tail = json!({"from": name, "to": switch, "layer": layer, "igp_metric": 1});
        network["links"].as_array_mut().unwrap().push(tail);
    }
    network
}

#[test]
fn the_head_end_is_the_node_that_puts_packets_into_light() {
    for (tails, head, lightpath, packets) in [
        ("psc", "a", on(VIA_B, 0).join(" "), "10.0.0.1 10.0.0.4 10.0.0.6"),
        ("lsc", "10.0.0.5", format!("10.0.0.1 {} 10.0.0.6", on(VIA_B, 0).join(" ")), "10.0.0.6"),
    ] {
        let server = Server::with(Some(&with_routers(tails)), "");
        let mut router = Router::at(&server, "p");
        let objects =
            [Object::mandatory(Rp::new(1, SetupType::RSVP)), ends("10.0.0.5", "10.0.0.6")];
        router.send(MessageType::REQUEST, objects.clone());
        first::<NoPath>(&router.expect(MessageType::REPLY));
        server.log("no synchronised PCEP session that can initiate GMPLS");

        let mut optical = Router::optical(&server, head);
        router.send(MessageType::REQUEST, objects);
        optical.light(1);
        assert_eq!(
            hops(&Message::decode(optical.heard.last().unwrap()).unwrap()).join(" "),
            lightpath
        );
        assert_eq!(hops(&router.expect(MessageType::REPLY)).join(" "), packets);
        assert_eq!(server.lit("bd"), json!([[0], []]));
    }
}

#[test]
fn nothing_is_set_up_without_the_capability_or_the_setting() {
    for (config, flags) in [("", 3), ("", 6), ("vnt.on_request = false", REPORT_UPDATE_INITIATE)] {
        let server = Server::with(Some(&ring()), config);
        let mut router = Router::gmpls(&server, "a", flags);
        // An adjacency that is only booked is of no use to a router.
        server.ok(
            "POST",
            "lsps",
            &json!({"name": "booked", "from": "a", "to": "d", "install": false}),
        );
        assert_eq!(adjacencies(&server, "state"), json!(["booked"]));
        first::<NoPath>(&router.ask(SetupType::RSVP, []));
    }
}

#[test]
#[ignore = "needs tshark"]
fn wireshark_reads_our_lightpaths() {
    let server = Server::with(Some(&ring()), "vnt.hold_time = \"10ms\"\nholds.time = \"10ms\"");
    let mut router = Router::optical(&server, "a");
    ask(&mut router, 1, 1.0);
    let lightpath = router.light(1);
    router.expect(MessageType::REPLY);
    router.remove(&[&lightpath]);
    let rp = Rp { flags: Rp::BIDIRECTIONAL, ..Rp::new(2, SetupType::RSVP) };
    router.send(
        MessageType::REQUEST,
        [Object::mandatory(rp), Object::mandatory(light_ends([&[], &[]]))],
    );
    router.expect(MessageType::REPLY);

    // It has no dissector for generalized END-POINTS or RFC 8282's objects, and warns of each.
    let known = router.heard.iter().map(|bytes| {
        let mut message = Message::decode(bytes).unwrap();
        message.objects.retain(|object| !matches!(object.body.class(), 4 | 36..=39));
        encode(&message)
    });
    let text = dissect(&Vec::from_iter(known));
    for words in
        ["GMPLS-CAPABILITY (45)", "Label: 2400ffdd", "U: Upstream Label", "Bandwidth: 1.25e+09"]
    {
        assert!(text.contains(words), "{words} is missing in {text}");
    }
}

#[test]
fn an_lsp_that_is_signalled_anew_after_a_cut_is_on_the_new_adjacency() {
    let server = Server::with(Some(&ring()), "");
    let (mut packet, mut optical) = sessions(&server);
    let mut own = Tunnel::new(1, "own", &["10.0.0.4"], 6.0).toggle(Lsp::DELEGATE);
    ask(&mut packet, 1, 6.0);
    let old = optical.light(1);
    packet.expect(MessageType::REPLY);
    packet.report(&own);
    server.until("holds", "/total", 0);
    server.ok("PATCH", "links/bd", &json!({"up": false}));
    optical.remove(&[&old]);
    packet.report(&Tunnel { state: Operational::DOWN, ..own.clone() });
    ask(&mut packet, 2, 6.0);
    optical.light(2);
    packet.expect(MessageType::REPLY);
    own.instance = 2;
    packet.report(&own);
    server.lsp("own", "/paths/0/fibres", json!(["ac", "cd"]));
    server.until("holds", "/total", 0);
}

#[test]
fn a_lightpath_that_fails_at_once_is_tried_elsewhere_and_then_not_for_a_while() {
    let server = Server::with(Some(&ring()), "");
    let (mut packet, mut optical) = sessions(&server);
    create(&server, "unlucky", "2G");
    let mut tunnel = Tunnel::new(1, "unlucky", &[], 2.0).toggle(Lsp::CREATE);
    for (id, told, fibre) in [(1, MessageType::INITIATE, "ab"), (2, MessageType::UPDATE, "ac")] {
        let lightpath = optical.light(id);
        packet.obey(told, &mut tunnel);
        server.lsp("unlucky", "/paths/0/fibres/0", fibre);
        server.lsp("unlucky", "/pending", Value::Null);
        optical.report(&Tunnel { state: Operational::DOWN, ..lightpath.clone() });
        optical.remove(&[&lightpath]);
    }
    optical.quiet();
    assert_eq!(server.get("vnt/adjacencies")["total"], 0);
}

#[test]
fn lightpaths_from_before_a_restart_are_links_again() {
    let server = Server::with(Some(&ring()), "vnt.hold_time = \"0s\"");
    let (mut packet, mut optical) = sessions(&server);
    let lightpaths = [(1, "fa-2"), (2, "fa-4")]
        .map(|(id, name)| Tunnel::light(id, name, &on(VIA_B, id as u16)).toggle(Lsp::CREATE));
    lightpaths.iter().for_each(|lightpath| optical.report(lightpath));
    server.until("vnt/adjacencies", "/total", 2);
    let tunnels =
        [(1, "one"), (2, "two")].map(|(id, name)| Tunnel::new(id, name, &["10.0.0.4"], 8.0));
    tunnels.iter().for_each(|tunnel| packet.report(tunnel));
    server.lsp("two", "/paths/0/links", json!(["fa:a:d:2"]));
    assert_eq!(adjacencies(&server, "lsps"), json!([1, 1]));
    optical.quiet();
    packet.report(&tunnels[0].toggle(Lsp::REMOVE));
    assert_eq!(optical.remove(&[&lightpaths[0], &lightpaths[1]]), 1);
}
