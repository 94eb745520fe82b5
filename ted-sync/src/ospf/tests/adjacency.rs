//! Forming, keeping and losing adjacencies.

use std::net::Ipv4Addr;

use super::{
    build::{Lsa, id, ip, opaque, router, tlv},
    rig::{PCE, Rig, on_link},
};
use crate::{
    feed::Event,
    ospf::{
        NetworkType, Time,
        fault::Gap,
        lsdb::{Lsdb, MAX_BYTES},
        packet::{ALL_D_ROUTERS, Body, Description, Hello},
    },
};

fn pair() -> [Lsa; 2] {
    [router(1, &[2]), router(2, &[1])]
}

fn session(rig: &Rig) -> Vec<&Event> {
    let edge = |event: &&Event| matches!(event, Event::Up | Event::Synchronised | Event::Down);
    rig.events.iter().filter(edge).collect()
}

#[test]
fn as_master_it_retransmits_until_it_has_everything() {
    let mut rig = Rig::point_to_point();
    rig.greet(1, Hello { neighbors: vec![], ..rig.hello() });
    assert_eq!((rig.state, rig.last_hello().neighbors), ("init", vec![id(1)]));
    rig.greet(1, rig.hello());
    rig.wait(5);
    let descriptions = rig.descriptions(1);
    assert_eq!(descriptions, [descriptions[0].clone(), descriptions[0].clone()]);

    rig.describe_all(1, &pair());
    rig.flood(1, &pair()[..1]);
    rig.wait(5);
    assert_eq!((rig.state, rig.requests()), ("loading", vec![2, 1]));
    assert!(session(&rig).is_empty());

    rig.flood(1, &pair()[1..]);
    assert_eq!((rig.state, &rig.error, &*rig.map()), ("full", &None, "1>2 2>1"));
    assert_eq!(session(&rig), [&Event::Up, &Event::Synchronised]);
    rig.sent.clear();
    rig.wait(60);
    assert!(rig.bodies().all(|(_, body)| matches!(body, Body::Hello(_))));
    assert_eq!(rig.sent.len(), 6);
}

#[test]
fn as_slave_it_answers_each_description_and_each_repeat() {
    let mut rig = Rig::new(ip("1.1.1.1"), NetworkType::PointToPoint, None);
    rig.greet(1, rig.hello());
    rig.sent.clear();
    rig.describe(1, Description::FIRST, u32::MAX, &[]);
    rig.wait(6);
    rig.describe(1, Description::MASTER | Description::MORE, 0, &pair()[..1]);
    rig.describe(1, Description::MASTER, 1, &pair()[1..]);
    rig.flood(1, &pair());
    rig.describe(1, Description::MASTER, 1, &pair()[1..]);
    let answers: Vec<_> = rig.descriptions(1).iter().map(|d| (d.flags, d.sequence)).collect();
    assert_eq!(answers, [(0, u32::MAX), (0, 0), (0, 1), (0, 1)]);
    assert_eq!((rig.state, &*rig.map()), ("full", "1>2 2>1"));
}

#[test]
fn requests_fit_the_mtu_and_leave_out_external_routes() {
    let external = Lsa::new(5, ip("8.0.0.0"), id(1), &[0; 16]);
    let mut lsas: Vec<_> = (1..=200).map(|n| router(n, &[])).collect();
    lsas.push(external.clone());
    let mut rig = Rig::point_to_point();
    rig.greet(1, rig.hello());
    rig.describe_all(1, &lsas);
    rig.flood(1, &lsas[..116]);
    rig.flood(1, &lsas[116..]);
    assert_eq!((rig.state, rig.requests()), ("full", vec![116, 84]));
    assert_eq!(rig.acknowledged(&external), 1);
    assert!(rig.sent.iter().all(|sent| sent.packet.len() <= 1480));
}

#[test]
fn a_stray_description_or_request_restarts_the_exchange() {
    let strays: [fn(&mut Rig); 2] = [
        |rig| rig.describe(1, 0, 77, &[]),
        |rig| rig.send(1, &Body::Request(vec![pair()[0].header().key])),
    ];
    for stray in strays {
        let mut rig = Rig::full(&pair());
        stray(&mut rig);
        assert_eq!((rig.state, session(&rig)), ("exstart", vec![&Event::Down]));
        rig.assert_error("out of step");
        rig.exchange(1, &pair());
        assert_eq!((rig.state, &rig.error), ("full", &None));
    }
}

#[test]
fn what_was_flushed_while_the_neighbour_was_dead_is_not_announced_again() {
    let mut rig = Rig::full(&pair().map(|lsa| lsa.version(9)));
    rig.hellos.clear();
    rig.wait(39);
    assert_eq!(rig.state, "full");
    rig.wait(1);
    assert_eq!((rig.state, session(&rig)), ("down", vec![&Event::Down]));
    rig.assert_error("192.0.2.11: no hello");
    rig.greet(1, rig.hello());
    rig.exchange(1, &[router(1, &[])]);
    assert_eq!((rig.state, rig.nodes().len(), &*rig.map()), ("full", 1, ""));
}

#[test]
fn a_slow_catalogue_gets_merged_news_and_misses_no_end_of_session() {
    let mut rig = Rig::full(&pair());
    rig.stalled = true;
    for version in 2..50 {
        rig.flood(1, &[router(1, if version % 2 == 0 { &[] } else { &[2] }).version(version)]);
    }
    rig.stalled = false;
    rig.collect();
    assert_eq!(rig.events, []);

    rig.stalled = true;
    rig.describe(1, 0, 77, &[]);
    rig.exchange(1, &pair());
    rig.stalled = false;
    rig.collect();
    assert_eq!(session(&rig), [&Event::Down, &Event::Up, &Event::Synchronised]);
}

#[test]
fn duplicates_and_old_instances_are_acknowledged_but_damaged_ones_are_not() {
    let current = router(2, &[1]).version(5);
    let mut rig = Rig::full(&[router(1, &[2]), current.clone()]);
    let (old, mut damaged) = (router(2, &[]), router(2, &[]).version(6));
    damaged.0[20] ^= 1;
    let lsas = [damaged, current, old];
    rig.flood(1, &lsas);
    assert_eq!(lsas.map(|lsa| rig.acknowledged(&lsa)), [0, 1, 1]);
    assert_eq!(rig.map(), "1>2 2>1");
    rig.assert_error("wrong checksum in LSA 10.0.0.2");
}

#[test]
fn sequence_numbers_may_start_again_after_a_flush() {
    let mut rig = Rig::full(&[router(1, &[2]), router(2, &[1]).version(5)]);
    rig.flood(1, &[router(2, &[1]).version(5).aged(3600), router(2, &[1])]);
    assert_eq!((&*rig.map(), rig.acknowledged(&router(2, &[1]))), ("", 0));
    rig.wait(5);
    rig.flood(1, &[router(2, &[1])]);
    assert_eq!(rig.map(), "1>2 2>1");
}

#[test]
fn lsas_age_out_unless_refreshed_or_marked_do_not_age() {
    let hub = router(1, &[2, 3, 4]);
    let spokes = [
        router(2, &[1]).aged(3500),
        router(3, &[1]).aged(3500),
        router(4, &[1]).aged(0x8000 | 3500),
    ];
    let mut rig = Rig::full(&[&[hub][..], &spokes].concat());
    rig.wait(99);
    rig.flood(1, &[router(3, &[1]).version(2)]);
    assert_eq!(rig.events, []);
    rig.wait(1);
    assert_eq!(rig.map(), "1>3 1>4 3>1 4>1");
}

#[test]
fn on_a_lan_it_follows_the_designated_router_and_never_stands() {
    let mut rig = Rig::new(PCE, NetworkType::Broadcast, None);
    let hello = Hello { designated: on_link(1), backup: on_link(2), ..rig.hello() };
    for n in 1..=3 {
        rig.greet(n, hello.clone());
    }
    rig.exchange(1, &pair());
    rig.describe_all(2, &pair());
    assert_eq!((rig.requests(), rig.descriptions(3)), (vec![2], vec![]));
    assert!(rig.bodies().any(|sent| matches!(sent, (ALL_D_ROUTERS, Body::Acknowledgement(_)))));

    rig.hellos.remove(&1);
    rig.wait(40);
    let hello = Hello { designated: on_link(2), backup: on_link(3), ..hello };
    for n in 2..=3 {
        rig.greet(n, hello.clone());
    }
    let lsas = [router(2, &[3]).version(2), router(3, &[2])];
    rig.exchange(3, &lsas);
    rig.wait(10);
    let own = rig.last_hello();
    assert_eq!((own.priority, own.designated, own.backup), (0, on_link(2), on_link(3)));
    assert_eq!(session(&rig), [&Event::Up, &Event::Synchronised]);
    assert_eq!(rig.map(), "2>3 3>2");
}

#[test]
fn each_mismatch_is_named() {
    use NetworkType::{Broadcast, PointToPoint};
    let good = Rig::point_to_point().hello();
    for (network, hello, error) in [
        (PointToPoint, Hello { hello_interval: 1, ..good.clone() }, "has 1s, pce has 10s"),
        (PointToPoint, Hello { dead_interval: 4, ..good.clone() }, "dead_interval mismatch"),
        (PointToPoint, Hello { designated: on_link(1), ..good.clone() }, "network mismatch"),
        (Broadcast, Hello { mask: ip("255.0.0.0"), ..good.clone() }, "subnet mismatch"),
        (Broadcast, Hello { priority: 0, ..good.clone() }, "no designated router"),
        (Broadcast, Hello { neighbors: vec![], ..good.clone() }, "does not take pce's hellos"),
        (Broadcast, good.clone(), "does not start the exchange"),
    ] {
        let mut rig = Rig::new(PCE, network, None);
        rig.greet(1, hello);
        rig.wait(90);
        rig.assert_error(error);
    }

    let mut rig = Rig::full(&pair());
    rig.area = Ipv4Addr::from(7);
    rig.wait(40);
    assert_eq!(rig.state, "down");
    rig.assert_error("the router is in 0.0.0.7, pce in 0.0.0.0");
    rig.hellos.clear();
    rig.wait(130);
    rig.assert_error("no hello heard");
}

#[test]
fn it_adopts_the_type_of_a_stub_or_nssa_area() {
    for options in [0x00, 0x08] {
        let mut rig = Rig::new(PCE, NetworkType::Broadcast, None);
        rig.greet(1, Hello { options, ..rig.hello() });
        assert_eq!(rig.last_hello().options, options);
        assert_eq!(rig.descriptions(1)[0].options, options | 0x40);
        rig.greet(2, rig.hello());
        rig.assert_error("192.0.2.12: area type mismatch");
    }
}

#[test]
fn it_matches_a_smaller_mtu_and_reports_a_larger_one() {
    let mut rig = Rig::point_to_point();
    rig.greet(1, rig.hello());
    for mtu in [9000, 1400] {
        let first = Description { mtu, options: 0x42, flags: 7, sequence: 1, headers: vec![] };
        rig.send(1, &Body::Description(first));
    }
    rig.assert_error("MTU mismatch: the router has 9000, pce's interface only 1500");
    assert_eq!(rig.descriptions(1).iter().map(|d| d.mtu).collect::<Vec<_>>(), [1500, 1400]);
}

#[test]
fn it_steps_back_when_its_router_id_is_taken() {
    let mut rig = Rig::new(id(200), NetworkType::PointToPoint, None);
    rig.greet(1, rig.hello());
    rig.describe_all(1, &[router(1, &[200]), router(200, &[1])]);
    rig.assert_error("the router ID 10.0.0.200 is in use");
    assert_eq!((rig.state, rig.last_hello().neighbors), ("down", vec![]));
    rig.sent.clear();
    rig.wait(59);
    assert!(rig.sent.is_empty());
    rig.wait(1);
    rig.exchange(1, &pair());
    assert_eq!(rig.state, "full");
}

#[test]
fn the_database_is_bounded_and_still_follows_what_it_holds() {
    let (mut lsdb, now) = (Lsdb::default(), Time::ZERO);
    lsdb.offer(&router(1, &[2]).raw(), now);
    let filler = opaque(9, 4, 0, &[tlv(999, &vec![0; 65_000])]);
    let mut raw = filler.raw();
    for n in 0..=MAX_BYTES / filler.0.len() {
        assert_eq!(lsdb.gaps().next(), None);
        raw.header.key.router = Ipv4Addr::from(n as u32);
        lsdb.offer(&raw, now);
    }
    assert_eq!(lsdb.gaps().next(), Some(Gap::Overflow));
    assert_eq!(lsdb.get(raw.header.key), None);
    lsdb.offer(&router(1, &[]).version(2).raw(), now);
    assert_eq!(lsdb.router(id(1)).unwrap().links, []);
}
