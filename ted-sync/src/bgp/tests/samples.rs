//! Bytes from other implementations, in `../shared/wire/bgp-ls`.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::*;
use crate::{
    bgp::{
        message::{Open, frame},
        nlri::{Nlri, Subject},
        read_stream,
        tlv::Tlvs,
        update::routes,
    },
    catalog::replay,
    feed::{Advert, Event, LinkAdvert, NodeAdvert},
};

fn folder() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../../shared/wire/bgp-ls")
}

fn sample(name: &str) -> Vec<u8> {
    let path = folder().join(name).with_extension("bin");
    std::fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

fn describe_node(node: &NodeAdvert) -> Value {
    json!({
        "id": node.key.id.to_string(), "name": node.name, "router_id": node.router_id,
        "addresses": node.addresses, "sid": node.sid, "srgb": node.srgb.ranges(), "msd": node.msd,
        "overloaded": node.overloaded, "srv6": node.srv6,
    })
}

fn describe_link(link: &LinkAdvert) -> Value {
    let d = &link.direction;
    let lan: Vec<_> =
        link.lan_sids.iter().map(|(key, sid)| (key.id.to_string(), sid.label)).collect();
    json!({
        "from": link.from.id.to_string(), "to": link.to.id.to_string(),
        "ips": [d.local_ips, d.remote_ips], "interfaces": [d.local_interface, d.remote_interface],
        "igp": d.igp_metric, "te": d.te_metric, "delay": d.delay_us, "bandwidth": d.bandwidth,
        "unreserved": d.unreserved, "srlgs": d.srlgs, "sids": d.adj_sids, "lan": lan,
        "srv6": d.srv6_sids, "performance": d.performance,
    })
}

/// Checks that the messages give these adverts, in the keys that are listed, and this fault.
#[track_caller]
fn check(bytes: &[u8], expected: Value, fault: Option<&str>) {
    let mut adverts = Vec::new();
    for event in read_stream("sample", bytes).events {
        match event {
            Event::Announce { adverts: more, .. } => adverts.extend(more),
            Event::Status { error, .. } => assert_eq!(error.as_deref(), fault),
            _ => {}
        }
    }
    let expected = expected.as_array().unwrap();
    assert_eq!(adverts.len(), expected.len(), "{adverts:?}");
    for (advert, expected) in adverts.iter().zip(expected) {
        let got = match advert {
            Advert::Node(node) => describe_node(node),
            Advert::Link(link) => describe_link(link),
        };
        for (key, value) in expected.as_object().unwrap() {
            assert_eq!(&got[key], value, "{key} of {got}");
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn whole_messages() {
    let giga = 1_000_000_000u64;
    let lan_sid = |sid, protected: bool| {
        let mut sid = json!({"sid": sid, "behavior": 57, "neighbor": "0000.0000.0014"});
        sid.as_object_mut().unwrap().extend(protected.then(|| ("protected".into(), true.into())));
        sid
    };
    for (name, expected) in [
        (
            "exabgp-2",
            json!([{"from": "10.1.1.1", "to": "lan-10.1.1.2", "ips": [["10.1.1.1"], ["10.1.1.2"]], "igp": 1}]),
        ),
        (
            "exabgp-4",
            json!([{"from": "1921.6825.2240", "interfaces": [370, 443], "igp": 5000,
            "ips": [["192.168.199.84"], ["192.168.199.85"]]}]),
        ),
        (
            "exabgp-5",
            json!([{"igp": 10, "te": 20, "bandwidth": giga, "unreserved": vec![giga; 8],
            "sids": [{"label": 299_792}, {"label": 299_776, "protected": true}]}]),
        ),
        (
            "exabgp-6",
            json!([{"to": "0003.0000.0009", "interfaces": [39, 53], "igp": 10, "te": null,
            "delay": 10, "bandwidth": 10 * giga, "srv6": [
                {"sid": "fc00:1000:112:e002::", "behavior": 57, "protected": true},
                {"sid": "fc00:1000:112:e003::", "behavior": 57}]}]),
        ),
        (
            "exabgp-7",
            json!([{"name": "HL5MMT1-107-IXR-R6", "router_id": "192.168.175.49",
            "addresses": ["192.168.175.51", "192.168.251.231"], "overloaded": false}]),
        ),
        ("exabgp-8", json!([])),
        (
            "exabgp-9",
            json!([{"name": "router", "router_id": "10.134.0.41", "msd": 10, "srgb": [[16_000, 23_999]]}]),
        ),
        (
            "exabgp-10",
            json!([{"to": "lan-0000.0000.0014.03", "igp": 1000, "bandwidth": giga,
            "srv6": [lan_sid("fc30:2200:d:e002::", true), lan_sid("fc30:2200:d:e003::", false)]}]),
        ),
        (
            "odl-up2",
            json!([
            {"from": "lan-11.11.11.3", "to": "3.3.3.4", "igp": 1},
            {"from": "lan-11.11.11.3", "to": "1.1.1.2"},
            {"from": "1.1.1.2", "to": "lan-11.11.11.3", "ips": [["11.11.11.1"], []]}]),
        ),
        ("odl-up3", json!([{"id": "lan-11.11.11.3"}, {"id": "3.3.3.4"}, {"id": "1.1.1.2"}])),
    ] {
        check(&sample(&format!("messages/{name}")), expected, None);
    }
    assert!(Bench::after(&[sample("messages/odl-up1")]).feed().synchronised);
    let open = Open::decode(&sample("messages/odl-up4")[19..]).unwrap();
    assert_eq!(
        (open.asn, open.hold_time, open.link_state, open.four_byte_as),
        (100, 180, true, true)
    );
}

#[test]
#[ignore = "needs ../shared"]
fn bare_nlri() {
    let no_id =
        |kind| Some(format!("discarded an NLRI of type {kind}: a node has no valid router ID"));
    for (name, expected, fault) in [
        (
            "nlri/exabgp-1",
            json!([{"from": "10.10.10.10", "to": "10.2.2.2", "ips": [[], []]}]),
            None,
        ),
        ("nlri/gobmp-link", json!([{"ips": [["fc00:dddd:3:5::5"], ["fc00:dddd:3:5::3"]]}]), None),
        ("nlri/gobmp-node", json!([{"id": "0000.0000.0000"}]), None),
        (
            "nlri/odl-linkNlri",
            json!([{"from": "0000.0000.0042", "interfaces": [0x0102_0304, 0x0a0b_0c0d],
            "ips": [["197.20.160.42"], ["197.20.160.40"]]}]),
            None,
        ),
        ("nlri/odl-nodeNlri", json!([{"id": "lan-0000.0000.0039.05"}]), None),
        ("netgauze/nlri", json!([]), no_id(2)),
        ("netgauze/nlri-ipv4", json!([]), no_id(3)),
        ("netgauze/nlri-ipv6", json!([]), no_id(4)),
    ] {
        check(&announce(&sample(name), &[]), expected, fault.as_deref());
    }
    let bytes = sample("nlri/odl-prefixNlri");
    let Subject::Prefix(prefix) = Nlri::decode(3, &bytes[4..]).unwrap().unwrap().subject else {
        panic!()
    };
    assert_eq!(
        (prefix.address, prefix.length, prefix.imported),
        ([255, 255, 0, 0].into(), 16, true)
    );
}

#[test]
#[ignore = "needs ../shared"]
fn bare_attributes() {
    let (node, link) = (nlri(1, 2, &[&system_id(1)], &[]), half(1, 2, 0));
    let host = nlri(3, 2, &[&system_id(1)], &[tlv(265, &[32, 1, 1, 1, 1])]);
    let locator = nlri(4, 2, &[&system_id(1)], &[tlv(265, &[8, 0xfc])]);
    let named = json!([{"name": "12K-2", "router_id": "41.41.41.41", "overloaded": true}]);
    for (name, route, expected, fault) in [
        ("node_attr", &node, named.clone(), None),
        ("node_attr_srv6", &node, named, None),
        // Its SRGB starts at an index, where only a label is allowed.
        (
            "node_attr_sr",
            &node,
            json!([{"msd": 10, "srgb": []}]),
            Some("ignored a bad TLV 1034 of 13 bytes"),
        ),
        (
            "link_attr",
            &link,
            json!([{"igp": 10, "delay": 10_000, "bandwidth": 100_000,
            "unreserved": [100_000, 100_000, 0, 0, 0, 0, 0, 0], "srlgs": [0x1234_5678, 0x1030_5070],
            "sids": [{"label": 0xfffff, "ipv6": true}, {"label": 0xfffef, "ipv6": true}],
            "lan": [["0102.0304.0506", 0xfffff], ["0102.0304.0506", 0xfffef]],
            "performance": {"delay_variation_us": 10_000, "loss_percent": 0.0, "residual_bandwidth": 100_000,
                "available_bandwidth": 100_000, "utilized_bandwidth": 0}}]),
            Some("ignored a bad TLV 1092 of 8 bytes"),
        ),
        // These SIDs and this locator are of algorithm 1, and the prefix was leaked.
        ("link_attr_srv6", &link, json!([{"srv6": []}]), None),
        ("p4_attr", &host, json!([]), None),
        ("p6_attr", &locator, json!([]), None),
        ("srv6_sid_attr", &sample("nlri/odl-srv6Nlri"), json!([]), None),
    ] {
        check(&announce(route, &[sample(&format!("attributes/odl-{name}"))]), expected, fault);
    }
    let end = json!([{"srv6": {"sids": [{"sid": "1:203:405:607::1", "behavior": 1}]}}]);
    check(&announce(&sample("nlri/odl-srv6Nlri"), &[tlv(1250, &[0, 1, 0, 0])]), end, None);
    // A link's name, and peering SIDs that are indexes or belong to a set.
    for name in ["netgauze/attr", "netgauze/sid"] {
        check(&announce(&link, &[sample(name)[1..].to_vec()]), json!([{"sids": []}]), None);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn multiprotocol_attributes() {
    let count = |name, reach| {
        let bytes = sample(name);
        routes(Some(&bytes[1..]), reach).unwrap().map(|routes: Tlvs| routes.iter().count())
    };
    assert_eq!(count("netgauze/mp-reach", true), Some(3));
    assert_eq!(
        (count("netgauze/vpn-mp-reach", true), count("netgauze/vpn-mp-unreach", false)),
        (None, None)
    );
    let mut list = attributes(&[], &[]);
    list[4] = sample("netgauze/wire");
    check(
        &update(&list),
        json!([{"id": "lan-0000.0000.0009.01"}, {"id": "lan-0000.0000.0001.03"}]),
        None,
    );
}

#[test]
#[ignore = "needs ../shared"]
fn a_routers_feed() {
    let (network, notes) = replay([read_stream("odl", &sample("streams/odl-router-feed"))]);
    let names: Vec<_> = network.nodes.iter().map(|node| &*node.name).collect();
    assert_eq!(names, ["12K-1", "12K-2", "Of-9k-02", "Of-9k-03"]);
    assert_eq!(network.nodes[0].router_id, Some([40; 4].into()));
    let ids: Vec<_> = network.links.iter().map(|link| &*link.id).collect();
    assert_eq!(ids, ["12K-1-12K-2", "12K-1-Of-9k-03", "12K-2-Of-9k-03"]);
    for forward in network.links.iter().map(|link| &link.forward) {
        assert_eq!((forward.igp_metric, forward.bandwidth.unwrap().bps()), (10, 100_000));
    }
    assert_eq!(notes.len(), 7, "{notes:?}");
    assert!(notes.iter().all(|note| note.starts_with("left out the link")));
}

#[test]
#[ignore = "needs ../shared"]
fn mutated_samples_never_panic() {
    let files = std::fs::read_dir(folder().join("messages")).unwrap();
    let mut messages: Vec<_> =
        files.map(|file| std::fs::read(file.unwrap().path()).unwrap()).collect();
    messages.retain(|bytes| frame(bytes).unwrap().unwrap().0 != crate::bgp::message::Kind::Open);
    messages.sort();
    faults::mutate(&messages, 1000);
}
