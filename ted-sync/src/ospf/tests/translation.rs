//! From LSAs to nodes and links.

use std::net::{IpAddr, Ipv4Addr};

use ted::{Bandwidth, Layer};

use super::{
    build::*,
    rig::{PCE, Rig, label, on_link},
};
use crate::{
    feed::{Event, IgpId},
    ospf::packet::Description,
};

fn ips(addresses: &[&str]) -> Vec<IpAddr> {
    addresses.iter().map(|text| ip(text).into()).collect()
}

fn rate(text: &str) -> Bandwidth {
    text.parse().unwrap()
}

#[test]
fn a_routers_lsas_join_into_one_node() {
    let rig = Rig::full(&sample());
    let node = rig.node("1");
    assert_eq!((node.name.as_deref(), node.sid, node.msd), (Some("paris"), Some(1), Some(10)));
    assert_eq!(node.router_id, Some(ip("10.9.0.1").into()));
    assert_eq!(node.addresses, ips(&["10.0.0.1", "10.8.0.3"]));
    assert_eq!(node.srgb.ranges(), [[512, 611], [256, 305]]);
    assert_eq!(rig.node("2").router_id, Some(id(2).into()));
}

#[test]
fn a_routers_lsas_join_into_whole_links() {
    let rig = Rig::full(&sample());
    let direction = &rig.links("1>2")[0].direction;
    assert_eq!(
        (&direction.local_ips, &direction.remote_ips),
        (&ips(&["10.1.2.1"]), &ips(&["10.1.2.2"]))
    );
    assert_eq!((direction.igp_metric, direction.te_metric), (10, Some(20)));
    assert_eq!((direction.delay_us, direction.bandwidth), (Some(5000), Some(rate("80G"))));
    assert_eq!(direction.unreserved.unwrap()[6..], [rate("80G"), rate("30G")]);
    assert_eq!(direction.admin_groups.iter().collect::<Vec<_>>(), [0, 2, 32]);
    assert_eq!(direction.srlgs, [7, 256]);
    let sids: Vec<_> = direction.adj_sids.iter().map(|sid| (sid.label, sid.protected)).collect();
    assert_eq!(sids, [(257, false), (256, true)]);

    let measured = direction.performance;
    assert_eq!((measured.delay_variation_us, measured.loss_percent), (Some(40), Some(3.0)));
    assert_eq!(
        [measured.residual_bandwidth, measured.available_bandwidth, measured.utilized_bandwidth],
        ["3G", "2G", "1G"].map(|text| Some(rate(text)))
    );

    let border = rig.links("2>as")[0];
    assert_eq!(border.to.id, IgpId::External { asn: 65_536, router_id: ip("203.0.113.9").into() });
    assert!(border.external);
}

#[test]
fn only_what_changed_is_announced() {
    let mut rig = Rig::full(&sample());
    rig.flood(1, &sample().into_iter().map(|lsa| lsa.version(2)).collect::<Vec<_>>());
    assert_eq!(rig.events, []);
    rig.flood(1, &[te(1, 2, &[tlv(27, &[0, 0, 0, 9])]).version(3)]);
    assert!(matches!(rig.events[..], [Event::Announce { .. }]));
    assert_eq!(rig.links("1>2")[0].direction.delay_us, Some(9));
}

#[test]
fn frr_puts_two_tlvs_in_a_te_lsa_and_the_msd_under_type_zero() {
    let link = [tlv(1, &[1]), tlv(2, &id(2).octets()), tlv(5, &[0, 0, 0, 7])].concat();
    let both = opaque(1, 1, 1, &[tlv(1, &[10, 9, 0, 1]), tlv(2, &link)]);
    let msd = opaque(1, 4, 0, &[tlv(12, &[0, 8, 0, 0])]);
    let rig = Rig::full(&[router(1, &[2]), router(2, &[1]), both, msd]);
    assert_eq!(
        (rig.node("1").router_id, rig.node("1").msd),
        (Some(ip("10.9.0.1").into()), Some(8))
    );
    assert_eq!(rig.links("1>2")[0].direction.te_metric, Some(7));
}

#[test]
fn a_link_waits_for_its_te_lsa_but_not_for_ever() {
    let mut rig = Rig::full(&[router(1, &[2]), router(2, &[1]), te(1, 2, &[])]);
    assert_eq!(rig.map(), "1>2 2>1");
    rig.flood(1, &[router(1, &[2, 3]).version(2), router(3, &[1])]);
    rig.wait(8);
    assert_eq!(rig.map(), "1>2 2>1");
    rig.flood(1, &[te(1, 3, &[])]);
    assert_eq!(rig.map(), "1>2 1>3 2>1");
    rig.wait(22);
    assert_eq!(rig.map(), "1>2 1>3 2>1 3>1");
    rig.flood(1, &[te(1, 2, &[]).aged(3600)]);
    assert_eq!(rig.map(), "1>3 2>1 3>1");
}

#[test]
fn dead_routers_leave_nothing_though_their_lsas_linger() {
    let chain = [router(1, &[2]), router(2, &[1, 3]), router(3, &[2]), te(1, 2, &[])];
    let mut rig = Rig::full(&chain);
    rig.flood(1, &[router(1, &[]).version(2)]);
    assert_eq!((rig.nodes().len(), &*rig.map()), (1, ""));
    rig.flood(1, &[router(1, &[2]).version(3)]);
    rig.wait(30);
    assert_eq!(rig.map(), "1>2 2>1 2>3 3>2");
}

#[test]
fn pce_and_its_link_do_not_appear() {
    let links = [link(1, PCE, on_link(1), 10), link(2, on_link(1), on_link(1), 10)];
    let rig = Rig::full(&[router_with(1, &links), network(on_link(1), 1, &[id(1), PCE])]);
    assert_eq!((rig.nodes().len(), &*rig.map()), (1, ""));
}

#[test]
fn a_lan_is_a_pseudonode_with_a_sid_for_each_router() {
    let lan = on_link(1);
    let member = |n| router_with(n, &[link(2, lan, on_link(n), 10)]);
    let lan_sid = |to: Ipv4Addr, label| {
        tlv(3, &[&[0x60, 0, 0, 0][..], &to.octets(), &[0, 0, label]].concat())
    };
    let sids = [tlv(2, &[0x60, 0, 0, 0, 0, 0, 21]), lan_sid(id(3), 23), lan_sid(PCE, 29)];
    let members = network(lan, 1, &[id(1), id(2), id(3), PCE]);
    let mut rig =
        Rig::full(&[member(1), member(2), members, extended_link(2, 2, lan, on_link(2), &sids)]);
    rig.flood(1, &[member(3)]);
    assert_eq!(rig.map(), "1>lan 2>lan 3>lan lan>1 lan>2 lan>3");
    let sids = rig.links("2>lan")[0].lan_sids.iter().map(|(to, sid)| (label(to), sid.label));
    assert_eq!(sids.collect::<Vec<_>>(), [("1".into(), 21), ("3".into(), 23)]);
    let out = &rig.links("lan>2")[0].direction;
    assert_eq!((out.igp_metric, &out.remote_ips), (0, &ips(&["192.0.2.12"])));
}

#[test]
fn te_attributes_on_a_lan_outlast_the_designated_router_that_they_name() {
    let lan = on_link(2);
    let member = |n| router_with(n, &[link(2, lan, on_link(n), 10)]);
    let old = [
        tlv(1, &[2]),
        tlv(2, &on_link(9).octets()),
        tlv(3, &on_link(1).octets()),
        tlv(5, &[0, 0, 0, 7]),
    ];
    let te = opaque(1, 1, 1, &[tlv(2, &old.concat())]);
    let rig = Rig::full(&[member(1), member(2), network(lan, 2, &[id(1), id(2)]), te]);
    assert_eq!(rig.links("1>lan")[0].direction.te_metric, Some(7));
}

#[test]
fn parallel_links_without_te_are_paired_by_subnet() {
    let side = |n, peer| {
        let each = |net| {
            let stub = link(3, Ipv4Addr::new(10, 7, net, 0), ip("255.255.255.252"), 1);
            [link(1, id(peer), Ipv4Addr::new(10, 7, net, n), 1), stub]
        };
        router_with(n, &[each(n), each(peer)].concat())
    };
    let rig = Rig::full(&[side(1, 2), side(2, 1)]);
    let ends = |link: &&crate::feed::LinkAdvert| {
        [&link.direction.local_ips[..], &link.direction.remote_ips].concat()
    };
    let ends: Vec<_> = rig.links("1>2").iter().map(ends).collect();
    assert_eq!(ends, [ips(&["10.7.1.1", "10.7.1.2"]), ips(&["10.7.2.1", "10.7.2.2"])]);
}

#[test]
fn unnumbered_links_have_interface_ids() {
    let side = |n, peer, index: u32| router_with(n, &[link(1, id(peer), index.into(), 1)]);
    let rig = Rig::full(&[side(1, 2, 5), side(2, 1, 6), te(1, 2, &[tlv(5, &[0, 0, 0, 9])])]);
    let direction = &rig.links("1>2")[0].direction;
    assert_eq!((direction.local_interface, direction.remote_interface), (Some(5), Some(6)));
    assert_eq!((direction.te_metric, direction.local_ips.len()), (Some(9), 0));
}

#[test]
fn a_link_of_a_lower_layer_needs_no_adjacency_but_a_packet_link_does() {
    let capability = |code| tlv(15, &[&[code][..], &[0; 35]].concat());
    let lsas = [
        router(1, &[]),
        te(1, 2, &[capability(150), capability(100), capability(1)]),
        te(1, 3, &[]),
    ];
    let rig = Rig::full(&lsas);
    assert_eq!(
        rig.links("").iter().map(|link| link.layer).collect::<Vec<_>>(),
        [Layer::Lsc, Layer::Tdm]
    );
}

#[test]
fn adjustment_capabilities_become_adaptations() {
    let rate = |megabits: f32| (megabits * 125e3).to_be_bytes();
    let capability = |code, least: &[u8]| tlv(15, &[&[code][..], &[0; 35], least].concat());
    let adjustment =
        |left| tlv(25, &[&[150, 8, 100, 5][..], &rate(9000.0).repeat(7), &rate(left)].concat());
    let tdm = capability(100, &[&rate(150.0)[..], &[0; 4]].concat());
    let rig = Rig::full(&[
        router(1, &[]),
        te(1, 2, &[capability(150, &[]), tdm, adjustment(2500.0)]),
        te(1, 3, &[capability(150, &[]), capability(51, &[]), adjustment(600.0)]),
    ]);
    let megabits = |rate: Option<ted::Bandwidth>| rate.map_or(0, |rate| rate.bps() / 1_000_000);
    let words = |it: &ted::Adaptation| {
        let [left, step] = [it.unreserved, it.granularity].map(megabits);
        format!("{} {} {} {left} {step}", it.action, it.from, it.to)
    };
    assert_eq!(
        Vec::from_iter(rig.node("1").adaptations.iter().map(words)),
        [
            "nest l2sc tdm 0 0",
            "unnest tdm l2sc 0 0",
            "nest l2sc lsc 0 0",
            "unnest lsc l2sc 0 0",
            "nest tdm lsc 2500 0",
            "unnest lsc tdm 2500 0",
            "convert tdm lsc 2500 0",
            "convert lsc tdm 2500 150",
        ]
    );
    let simplex = Rig::full(&[router(1, &[]), te(1, 2, &[capability(150, &[])])]);
    assert!(simplex.node("1").adaptations.is_empty());
}

#[test]
fn a_router_with_the_largest_metric_on_every_link_is_overloaded() {
    let hub = |metrics: [u16; 2]| {
        let to = |peer, metric| link(1, id(peer), address(1, peer), metric);
        router_with(
            1,
            &[to(2, metrics[0]), to(3, metrics[1]), link(3, id(1), Ipv4Addr::BROADCAST, 0)],
        )
    };
    assert!(Rig::full(&[hub([0xffff, 0xffff])]).node("1").overloaded);
    assert!(!Rig::full(&[hub([0xffff, 10])]).node("1").overloaded);
    assert!(!Rig::full(&[router(1, &[])]).node("1").overloaded);
}

#[test]
fn a_malformed_lsa_is_reported_until_it_is_replaced() {
    let mut rig = Rig::full(&[router(1, &[2]), router(2, &[1]), te(1, 2, &[tlv(5, &[1])])]);
    rig.assert_error("LSA 1.0.0.2 of type 10 from 10.0.0.1 is malformed");
    rig.flood(1, &[te(1, 2, &[]).version(2)]);
    assert_eq!(rig.error, None);
}

#[test]
fn following_random_changes_ends_where_starting_afresh_does() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..100 {
        let mut latest = std::collections::BTreeMap::new();
        let mut rig = Rig::full(&[]);
        for version in 1..40 {
            let (n, lan) = (random.u8(1..6), on_link(1));
            let peers: Vec<_> = (1..6).filter(|_| random.bool()).collect();
            let lsa = match random.u8(..6) {
                0 => network(lan, 1, &peers.into_iter().map(id).collect::<Vec<_>>()),
                1 => te(n, random.u8(1..6), &[tlv(5, &[0, 0, 0, version])]),
                2 => {
                    let sid = tlv(3, &[0x60, 0, 0, 0, 10, 0, 0, random.u8(1..6), 0, 1, 0]);
                    extended_link(n, 2, lan, on_link(n), &[sid])
                }
                _ => {
                    let to = |peer| match peer == n {
                        true => link(2, lan, on_link(n), 1),
                        false => link(1, id(peer), address(n, peer), 1),
                    };
                    router_with(n, &peers.into_iter().map(to).collect::<Vec<_>>())
                }
            };
            let lsa = lsa.version(version).aged(if random.u8(..8) == 0 { 3600 } else { 1 });
            rig.flood(1, std::slice::from_ref(&lsa));
            latest.insert(lsa.header().key, lsa);
        }
        rig.wait(30);
        assert_eq!(rig.adverts(), Rig::full(&latest.into_values().collect::<Vec<_>>()).adverts());
    }
}

#[test]
fn one_failure_among_ten_thousand_routers_touches_only_its_link() {
    let nth = |n: u32| Ipv4Addr::from(id(1).to_bits() + n % 10_000);
    let ring = |n: u32, steps: &[u32]| {
        let links = steps.iter().flat_map(|step| link(1, nth(n + step), nth(n), 1));
        let body: Vec<_> = [0, 0, 0, steps.len() as u8].into_iter().chain(links).collect();
        Lsa::new(1, nth(n), nth(n), &body)
    };
    let lsas: Vec<_> = (0..10_000).map(|n| ring(n, &[1, 9999])).collect();
    let mut rig = Rig::point_to_point();
    rig.greet(1, rig.hello());
    let first = rig.descriptions(1)[0].sequence;
    for (sequence, chunk) in (first..).zip(lsas.chunks(70)) {
        let is_last = chunk.len() < 70;
        rig.describe(1, if is_last { 0 } else { Description::MORE }, sequence, chunk);
    }
    lsas.chunks(30).for_each(|chunk| rig.flood(1, chunk));
    assert_eq!((rig.nodes().len(), rig.links("").len()), (10_000, 20_000));
    rig.events.clear();
    rig.flood(1, &[ring(5000, &[1]).version(2)]);
    // One direction goes, and the other no longer knows the address at its far end.
    assert_eq!((rig.events.len(), rig.links("").len()), (2, 19_999));
}
