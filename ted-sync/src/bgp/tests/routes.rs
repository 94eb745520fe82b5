//! What real feeds send, and what the TED makes of it.

use ted::{Bandwidth, Direction, Metric};

use super::*;

/// The direction from r1 to r2 when it is announced with these TLVs.
fn direction(tlvs: &[Vec<u8>]) -> Direction {
    let bench =
        Bench::after(&[router(1), router(2), link(1, 2, 0), announce(&half(1, 2, 0), tlvs)]);
    assert_eq!(bench.error(), "");
    bench.rig.link("r1-r2").forward.clone()
}

fn labels(direction: &Direction) -> Vec<(u32, bool, bool)> {
    direction.adj_sids.iter().map(|sid| (sid.label, sid.protected, sid.ipv6)).collect()
}

#[test]
fn one_link_arrives_as_a_route_for_each_topology_and_level() {
    let v6 = |n| [&[0x20, 1, 0xd, 0xb8][..], &[0; 11], &[n]].concat();
    let ipv6 = |a: u8, b: u8| {
        let descriptors = [tlv(261, &v6(a)), tlv(262, &v6(b)), tlv(263, &[0, 2])];
        nlri(2, 2, &[&system_id(a.into()), &system_id(b.into())], &descriptors)
    };
    let mut level1 = half(1, 2, 0);
    level1[4] = 1;
    let mut bench =
        Bench::after(&[router(1), router(2), link(1, 2, 0), announce(&level1, &link_tlvs(10))]);
    bench.receive(&announce(&[ipv6(1, 2), ipv6(2, 1)].concat(), &[tlv(1095, &[99])]));
    assert_eq!(bench.rig.ids(), ["r1-r2"]);
    let forward = &bench.rig.link("r1-r2").forward;
    assert_eq!((forward.local_ips.len(), forward.igp_metric), (2, 10));
    bench.receive(&withdraw(&[ipv6(1, 2), ipv6(2, 1), half(1, 2, 0)].concat()));
    assert_eq!(bench.rig.link("r1-r2").forward.local_ips.len(), 1);
}

#[test]
fn a_peering_link_arrives_with_and_without_identifiers() {
    let node =
        |code, asn: u32, id| tlv(code, &[tlv(512, &asn.to_be_bytes()), tlv(516, id)].concat());
    let ends = [node(256, 65001, &[10, 0, 0, 1]), node(257, 65002, &[10, 9, 0, 1])].concat();
    let addresses = [tlv(259, &[10, 9, 9, 0]), tlv(260, &[10, 9, 9, 1])].concat();
    let session = nlri(2, 7, &[], &[ends.clone(), addresses.clone()]);
    let adjacency = nlri(2, 7, &[], &[ends, tlv(258, &[0, 0, 0, 3, 0, 0, 0, 0]), addresses]);
    let sid = |code, label| [tlv(code, &[0xc0, 0, 0, 0, 0, 1, label])];
    let mut bench = Bench::after(&[
        router(1),
        announce(&session, &sid(1101, 1)),
        announce(&adjacency, &sid(1102, 2)),
    ]);
    let link = bench.rig.link("10.9.0.1-r1");
    assert!(link.outside_igp && link.reverse.is_none());
    assert_eq!(labels(&link.forward), [(257, false, false), (258, false, false)]);
    assert_eq!(
        (bench.rig.node("r1").domain, bench.rig.node("10.9.0.1").domain),
        (None, Some(65002))
    );
    bench.receive(&withdraw(&session));
    assert_eq!(labels(&bench.rig.link("10.9.0.1-r1").forward), [(258, false, false)]);
}

#[test]
fn an_inter_as_link_leads_to_a_border_node() {
    let far = [tlv(259, &[10, 9, 9, 0]), tlv(270, &[0, 0, 0, 9]), tlv(271, &[10, 9, 0, 1])];
    let bench =
        Bench::after(&[router(1), announce(&nlri(7, 2, &[&system_id(1)], &far), &link_tlvs(3))]);
    assert_eq!(bench.rig.link("10.9.0.1-r1").forward.te_metric, Some(20));
    assert_eq!(bench.rig.node("10.9.0.1").domain, Some(9));
}

#[test]
fn every_adjacency_sid_is_kept_and_an_unprotected_ipv4_one_is_first() {
    let sid = |flags, label| tlv(1099, &[flags, 0, 0, 0, 0, 0, label]);
    let isis = direction(&[sid(0xb0, 20), sid(0x70, 21), sid(0x30, 22)]);
    assert_eq!(labels(&isis), [(22, false, false), (21, true, false), (20, false, true)]);

    let ospf = |a, b| nlri(2, 3, &[&[10, 0, 0, a], &[10, 0, 0, b]], &[]);
    let bench = Bench::after(&[announce(
        &[ospf(1, 2), ospf(2, 1)].concat(),
        &[sid(0xe0, 20), sid(0x60, 21)],
    )]);
    assert_eq!(
        labels(&bench.rig.link("10.0.0.1-10.0.0.2").forward),
        [(21, false, false), (20, true, false)]
    );
}

#[test]
fn a_lan_is_a_pseudonode_apart_from_its_designated_router() {
    let isis = (2, [system_id(1), system_id(2)], [system_id(1), vec![3]].concat());
    let ospf = (3, [vec![10, 0, 0, 1], vec![10, 0, 0, 2]], vec![10, 0, 0, 1, 10, 1, 0, 1]);
    for (protocol, routers, lan) in [isis, ospf] {
        let mut bench = Bench::after(&[router(1), router(2)]);
        for (id, other) in routers.iter().zip(routers.iter().rev()) {
            let sid = tlv(1100, &[&[0x20, 0, 0, 0], &other[..], &[0, 1, 0]].concat());
            bench.receive(&announce(&nlri(2, protocol, &[id, &lan], &[]), &[tlv(1095, &[5]), sid]));
            bench.receive(&announce(&nlri(2, protocol, &[&lan, id], &[]), &[]));
        }
        let ted = &bench.rig.ted;
        let (id, link) = ted.links().find(|(_, link)| &*link.from == "r1").unwrap();
        let lan = bench.rig.node(&link.to);
        assert_eq!(
            (ted.node_count(), lan.pseudonode, lan.sid, lan.router_id),
            (3, true, None, None)
        );
        assert_eq!(id.edges().map(|edge| ted.metric(edge, Metric::Hops)), [1, 0]);
        assert_eq!(link.forward.adj_sids[0].neighbor.as_deref(), Some("r2"));
    }
}

#[test]
fn a_seven_byte_id_that_ends_in_zero_is_a_plain_router() {
    let old = nlri(1, 2, &[&[system_id(1), vec![0]].concat()], &[]);
    let bench = Bench::after(&[router(1), announce(&old, &[])]);
    assert_eq!(bench.rig.names(), ["r1"]);
}

#[test]
fn a_link_needs_its_reverse_but_no_addresses_te_data_or_nodes() {
    let bare =
        |a, b| announce(&nlri(2, 2, &[&system_id(a), &system_id(b)], &[]), &[tlv(1095, &[7])]);
    let mut bench = Bench::after(&[bare(1, 2)]);
    assert_eq!((bench.rig.ted.link_count(), bench.rig.status().half_link_count), (0, 1));
    bench.receive(&bare(2, 1));
    let (id, _) = bench.rig.ted.links().next().unwrap();
    bench.receive(&[router(1), router(2)].concat());
    assert_eq!(bench.rig.ted.find_link("r1-r2"), Ok(id));
    assert_eq!(bench.rig.ted.metric(id.edges()[0], Metric::Te), 7);
}

#[test]
fn many_routes_share_an_attribute_that_comes_before_or_after_them() {
    let mut list = attributes(&[half(1, 2, 0), half(2, 1, 0)].concat(), &link_tlvs(10));
    for _ in 0..list.len() {
        list.rotate_left(1);
        let bench = Bench::after(&[router(1), router(2), update(&list)]);
        let reverse = bench.rig.link("r1-r2").reverse.as_ref().unwrap();
        assert_eq!(labels(reverse), [(24_001, false, false), (24_000, true, false)]);
    }
}

#[test]
fn flag_bits_are_read_from_the_left_as_the_rfc_draws_them() {
    for (flags, capability, overloaded) in [(0x80, 0x80, true), (0x01, 0x01, false)] {
        let srgb = [&[capability, 0, 0, 0, 100][..], &tlv(1161, &[0, 1, 0])].concat();
        let tlvs = [tlv(1024, &[flags]), tlv(1026, b"r"), tlv(1034, &srgb)];
        let bench = Bench::after(&[announce(&nlri(1, 2, &[&system_id(1)], &[]), &tlvs)]);
        let node = bench.rig.node("r");
        assert_eq!((node.overloaded, node.srgb.ranges()), (overloaded, &[[256, 355]][..]));
    }
}

#[test]
fn each_update_is_applied_as_it_arrives_and_resets_the_age() {
    let mut bench = Bench::after(&[router(1), router(2), link(1, 2, 0)]);
    let first = bench.rig.link("r1-r2").provenance.updated.unwrap();
    bench.wait(8);
    assert_eq!(bench.feed().age_s, Some(8));
    bench.receive(&announce(&half(1, 2, 0), &link_tlvs(11)));
    let link = bench.rig.link("r1-r2");
    assert_eq!(
        (link.forward.igp_metric, link.provenance.updated),
        (11, Some(first + Duration::from_secs(8)))
    );
}

#[test]
fn traffic_engineering_values_reach_the_ted() {
    let rate = |bytes: f32| bytes.to_be_bytes();
    let mut tlvs = link_tlvs(10);
    tlvs.extend([
        tlv(1116, &[0, 0, 0, 9]),
        tlv(1117, &[0x80, 0x0f, 0x42, 0x40]),
        tlv(1118, &rate(1e3)),
        tlv(1119, &rate(2e3)),
        tlv(1120, &rate(3e3)),
        tlv(1173, &[0, 0, 0, 5, 0x80, 0, 0, 1]),
    ]);
    let got = direction(&tlvs);
    let ten = Bandwidth::from_bps(10_000_000_000);
    assert_eq!((got.bandwidth, got.unreserved), (Some(ten), Some([ten; 8])));
    assert_eq!((got.te_metric, got.delay_us, got.srlgs), (Some(20), Some(500), vec![7]));
    assert_eq!(got.admin_groups.iter().collect::<Vec<_>>(), [0, 2, 32, 63]);
    let measured = got.performance;
    assert_eq!((measured.delay_variation_us, measured.loss_percent), (Some(9), Some(3.0)));
    let rates =
        [measured.residual_bandwidth, measured.available_bandwidth, measured.utilized_bandwidth];
    assert_eq!(rates.map(|rate| rate.unwrap().bps()), [8000, 16_000, 24_000]);

    let no_rsvp = direction(&[tlv(1089, &rate(1.25e9)), tlv(1090, &[0; 4]), tlv(1091, &[0; 32])]);
    assert_eq!((no_rsvp.bandwidth, no_rsvp.unreserved), (Some(ten), None));
}

#[test]
fn attributes_for_sr_policy_win_and_those_for_other_uses_are_ignored() {
    let metric = |n| tlv(1092, &[0, 0, 0, n]);
    let specific = |bits, n| tlv(1122, &[&[4, 0, 0, 0, bits, 0, 0, 0][..], &metric(n)].concat());
    let any = tlv(1122, &[vec![0; 4], metric(4)].concat());
    assert_eq!(direction(&[specific(0x40, 2), any.clone(), metric(1)]).te_metric, Some(2));
    assert_eq!(direction(&[any, metric(1)]).te_metric, Some(4));
    assert_eq!(direction(&[specific(0x10, 3), metric(1)]).te_metric, Some(1));
}

#[test]
fn anycast_and_leaked_prefixes_give_no_node_sid() {
    let prefix = |host, flags, algorithm| {
        let route = nlri(3, 2, &[&system_id(9)], &[tlv(265, &[32, 9, 9, 9, host])]);
        announce(&route, &[tlv(1158, &[flags, algorithm, 0, 0, 0, 0, 0, host])])
    };
    let bench = Bench::after(&[
        prefix(1, 0, 0),
        prefix(2, 0xc0, 0),
        prefix(3, 0x40, 128),
        prefix(4, 0x40, 0),
    ]);
    let node = bench.rig.node("9.9.9.4");
    assert_eq!((node.sid, node.addresses.len()), (Some(4), 1));
}

#[test]
fn srv6_reaches_the_ted_and_survives_the_native_format() {
    let sid = |n| [&[0xfc, 0, 0, 1][..], &[0; 11], &[n]].concat();
    let id = system_id(1);
    let end = |n, behavior| {
        announce(&nlri(6, 2, &[&id], &[tlv(518, &sid(n))]), &[tlv(1250, &[0, behavior, 0, 0])])
    };
    let end_x = tlv(1106, &[&[0, 6, 0x80, 0, 0, 0][..], &sid(2)].concat());
    let bench = Bench::after(&[
        router(1),
        router(2),
        link(1, 2, 0),
        end(1, 2),
        end(3, 19),
        announce(&nlri(4, 2, &[&id], &[tlv(265, &[32, 0xfc, 0, 0, 1])]), &[tlv(1162, &[0; 8])]),
        announce(&half(1, 2, 0), &[tlv(267, &[1, 4, 44, 3]), end_x, tlv(1116, &[0, 0, 0, 9])]),
    ]);
    let node = bench.rig.node("r1");
    let expected = serde_json::json!({
        "locators": [{"prefix": "fc00:1::", "length": 32}], "sids": [{"sid": "fc00:1::1", "behavior": 2}], "msd": 3});
    assert_eq!((serde_json::to_value(&node.srv6).unwrap(), node.msd), (expected, Some(4)));
    let link = bench.rig.link("r1-r2");
    let end_x = &link.forward.srv6_sids[0];
    assert_eq!(
        (end_x.sid.to_string(), end_x.behavior, end_x.protected),
        ("fc00:1::2".into(), 6, true)
    );

    let native =
        crate::files::to_native(bench.rig.ted.to_network(), std::time::SystemTime::UNIX_EPOCH);
    let again = crate::files::parse(&serde_json::to_vec(&native).unwrap()).unwrap().network;
    assert_eq!(again.nodes[0].srv6, node.srv6);
    assert_eq!((&again.links[0].forward, &again.links[0].reverse), (&link.forward, &link.reverse));
}
