//! Live feeds alone.

use ted::AdjacencySid;

use super::*;
use crate::{catalog::Mark, feed::UNKNOWN_METRIC};

#[test]
fn late_names_keep_the_ids() {
    let mut rig = Rig::new();
    rig.send("a", link(1, 2, 0));
    let id = rig.ted.find_link("0000.0000.0001-0000.0000.0002").unwrap();
    let node = rig.ted.find_node("0000.0000.0001").unwrap();
    rig.send("a", [router(1, "zurich"), router(2, "bern/2")]);
    assert_eq!(rig.ted.find_link("bern_2-zurich"), Ok(id));
    assert_eq!(rig.ted.find_node("zurich"), Ok(node));
    rig.send("a", [router(1, "bern/2"), router(2, "zurich")]);
    assert_eq!(rig.ted.find_node("bern/2"), Ok(node));
    assert_eq!(rig.ted.withdrawn(), 0);
}

#[test]
fn duplicate_hostnames_and_link_ids_are_numbered() {
    let mut rig = Rig::new();
    rig.send("a", [router(2, "r"), router(3, "a-b"), router(4, "c"), router(5, "a")]);
    rig.send("a", [router(1, "r"), router(6, "b-c")]);
    rig.send("a", link(3, 4, 0));
    rig.send("a", link(5, 6, 1));
    assert_eq!((&*rig.node("10.0.0.1").name, &*rig.node("10.0.0.2").name), ("r", "r~2"));
    assert_eq!((&*rig.link("a-b-c").from, &*rig.link("a-b-c~2").from), ("a", "a-b"));
}

#[test]
fn a_half_link_is_listed_and_not_used() {
    let mut rig = Rig::new();
    rig.send("a", session());
    assert_eq!(rig.send("a", [withdraw("2>1/0")]), 1);
    assert!(rig.ids().is_empty());
    let half = &rig.status().half_links[0];
    assert_eq!((&*half.from, &*half.to, half.from_ip), ("r1", "r2", Some([10, 1, 0, 1].into())));
}

#[test]
fn parallel_links_keep_their_ids_when_one_fails() {
    let mut rig = Rig::new();
    rig.send("a", session());
    let first = rig.ted.find_link("r1-r2").unwrap();
    rig.send("a", link(1, 2, 1));
    assert_eq!(rig.ids(), ["r1-r2_10.1.0.1", "r1-r2_10.1.1.1"]);
    rig.send("a", [withdraw("1>2/0")]);
    assert_eq!(rig.ids(), ["r1-r2_10.1.1.1"]);
    rig.send("a", link(1, 2, 0));
    assert_eq!(rig.ted.find_link("r1-r2_10.1.0.1"), Ok(first));
}

#[test]
fn unnumbered_links_pair_by_interface_id() {
    let mut rig = Rig::new();
    let ids = [(1, 2, 7, 4), (2, 1, 3, 8), (1, 2, 8, 0), (2, 1, 4, 7)];
    let halves = ids.map(|(a, b, local, remote)| {
        half(&format!("{a}/{local}"), ospf(a), ospf(b), |advert| {
            advert.direction.local_interface = Some(local);
            advert.direction.remote_interface = Some(remote);
        })
    });
    rig.send("a", halves);
    let far = |id| rig.link(id).reverse.as_ref().unwrap().local_interface;
    assert_eq!((far("10.0.0.1-10.0.0.2_if7"), far("10.0.0.1-10.0.0.2_if8")), (Some(4), Some(3)));
}

#[test]
fn ends_that_give_only_their_own_address_pair_by_subnet() {
    let mut rig = Rig::new();
    let halves = [(1, 2, 1), (1, 2, 2), (1, 2, 3), (2, 1, 2), (2, 1, 3)].map(|(a, b, net)| {
        half(&format!("{a}/{net}"), ospf(a), ospf(b), |advert| {
            advert.direction.local_ips.push([10, 1, net, a].into());
        })
    });
    rig.send("ospf", halves);
    assert_eq!(rig.ids(), ["10.0.0.1-10.0.0.2_10.1.2.1", "10.0.0.1-10.0.0.2_10.1.3.1"]);
    assert_eq!(rig.status().half_links[0].from_ip, Some([10, 1, 1, 1].into()));
}

#[test]
fn lan_sids_follow_the_names_of_their_routers() {
    let mut rig = Rig::new();
    let lan = NodeKey { instance: 0, id: IgpId::IsisLan([0, 0, 0, 0, 0, 1], 2) };
    for n in [1, 2] {
        let sid = (isis(3 - n), AdjacencySid::new(24_000));
        let into = half(&format!("{n}>"), isis(n), lan.clone(), |advert| advert.lan_sids.push(sid));
        rig.send("a", [into, half(&format!(">{n}"), lan.clone(), isis(n), |_| {})]);
    }
    rig.send("a", [router(1, "r1")]);
    rig.send("a", [router(2, "r2")]);
    let sids = &rig.link("lan-0000.0000.0001.02-r1").forward.adj_sids;
    assert_eq!(sids[0].neighbor.as_deref(), Some("r2"));
}

#[test]
fn a_link_from_two_reflectors_stays_until_both_withdraw_it() {
    let mut rig = Rig::new();
    rig.send("a", session());
    assert_eq!(rig.send("b", session()), 0);
    assert_eq!(rig.send("a", [withdraw("1>2/0"), withdraw("2>1/0")]), 0);
    rig.send("b", [withdraw("1>2/0")]);
    assert!(rig.ids().is_empty());
}

#[test]
fn a_lost_reflector_does_not_keep_a_failed_link_alive() {
    let mut rig = Rig::new();
    rig.send("a", session());
    rig.send("b", session());
    assert_eq!(rig.send("a", [Event::Down]), 0);
    rig.send("b", [withdraw("1>2/0")]);
    assert!(rig.ids().is_empty());
}

#[test]
fn a_lost_feed_is_stale_and_then_gone() {
    let mut rig = Rig::new();
    rig.send("a", session());
    rig.wait(7);
    rig.send("a", [Event::Down]);
    rig.wait(299);
    assert!(rig.link("r1-r2").provenance.stale && rig.node("r1").provenance.stale);
    assert_eq!(rig.link("r1-r2").provenance.updated, Some(SystemTime::UNIX_EPOCH));
    assert_eq!((rig.usage("r1-r2"), rig.status().feeds[0].stale_routes), ((true, true), 4));
    rig.wait(1);
    assert_eq!((rig.ted.node_count(), rig.ted.link_count()), (0, 0));
}

#[test]
fn a_new_session_sweeps_what_it_does_not_repeat() {
    let mut rig = Rig::new();
    rig.send("a", session());
    rig.send("a", [router(3, "r3"), Event::Down]);
    rig.send("a", session());
    assert_eq!(rig.names(), ["r1", "r2"]);
    rig.wait(1000);
    assert!(!rig.link("r1-r2").provenance.stale);
}

#[test]
fn a_flapping_link_is_held_down_for_longer_each_time() {
    let mut rig = Rig::new();
    rig.send("a", session());
    for hold in [0, 0, 10, 20, 40] {
        rig.send("a", [withdraw("1>2/0")]);
        assert!(rig.ids().is_empty());
        rig.send("a", link(1, 2, 0));
        if hold > 0 {
            assert_eq!(rig.status().damped_links[0].remaining_s, hold);
            rig.wait(hold - 1);
            assert_eq!(rig.usage("r1-r2"), (false, true));
            rig.wait(1);
        }
        assert_eq!(rig.usage("r1-r2"), (true, true));
    }
    rig.wait(60);
    rig.send("a", [withdraw("1>2/0")]);
    rig.send("a", link(1, 2, 0));
    assert_eq!(rig.usage("r1-r2"), (true, true));
}

#[test]
fn a_mark_survives_renames_and_withdrawals() {
    let mut rig = Rig::new();
    rig.catalog.mark_link("r1-r2", Mark::new(Some(false), None)).unwrap();
    rig.send("a", session());
    assert_eq!((rig.link("r1-r2").up, rig.usage("r1-r2")), (false, (false, true)));
    rig.send("a", [router(2, "s2")]);
    for key in ["1", "2", "1>2/0", "2>1/0"] {
        rig.send("a", [withdraw(key)]);
    }
    rig.send("a", link(1, 2, 0));
    assert_eq!(rig.usage("r1-s2"), (false, true));
    rig.catalog.mark_link("r1-s2", Mark::new(Some(true), None)).unwrap();
    rig.flush();
    assert_eq!(rig.usage("r1-s2"), (true, true));
}

#[test]
fn a_drain_is_kept_in_the_update_that_renames_its_link() {
    let mut rig = Rig::new();
    rig.catalog.set_drains(["r1-r2".into()].into());
    rig.send("a", session());
    rig.send("a", link(1, 2, 1));
    assert_eq!(["r1-r2_10.1.0.1", "r1-r2_10.1.1.1"].map(|id| rig.link(id).drained), [true, false]);
}

#[test]
fn a_drain_finds_a_link_that_has_lost_its_parallel_one() {
    let mut rig = Rig::new();
    rig.catalog.set_drains(["r1-r2_10.1.0.1".into()].into());
    rig.send("a", session());
    assert!(rig.link("r1-r2").drained);
    rig.catalog.set_drains([].into());
    rig.flush();
    assert!(!rig.link("r1-r2").drained);
}

#[test]
fn a_drain_by_a_former_id_is_lifted_from_a_numbered_link() {
    let mut rig = Rig::new();
    rig.catalog.set_drains(["a-b-c_10.1.0.3".into()].into());
    rig.send("a", [router(3, "a-b"), router(4, "c"), router(5, "a"), router(6, "b-c")]);
    rig.send("a", link(3, 4, 0));
    rig.send("a", link(5, 6, 1));
    assert_eq!(["a-b-c", "a-b-c~2"].map(|id| rig.link(id).drained), [false, true]);
    rig.catalog.set_drains([].into());
    rig.flush();
    assert!(!rig.link("a-b-c~2").drained);
}

#[test]
fn a_peering_link_needs_no_reverse() {
    let mut rig = Rig::new();
    let id = IgpId::External { asn: 65002, router_id: [10, 9, 0, 1].into() };
    let peering = half("peer", isis(1), NodeKey { instance: 0, id }, |advert| {
        (advert.external, advert.direction.igp_metric) = (true, UNKNOWN_METRIC);
    });
    rig.send("a", [router(1, "r1"), peering]);
    let link = rig.link("10.9.0.1-r1");
    assert_eq!((&*link.from, &link.reverse, link.forward.igp_metric), ("r1", &None, 1));
    assert_eq!(
        (rig.usage("10.9.0.1-r1"), rig.node("10.9.0.1").domain),
        ((true, false), Some(65002))
    );
}

#[test]
fn routes_beyond_the_limit_are_refused_aloud() {
    let mut rig = Rig::with(Config { max_routes: 2, ..Config::default() });
    rig.send("a", session());
    let feed = &rig.status().feeds[0];
    assert_eq!((feed.routes, feed.refused), (2, 2));
    assert!(feed.last_error.as_ref().unwrap().contains("max_routes"));
}

#[test]
fn a_large_first_load_is_gathered_until_it_pauses() {
    let mut rig = Rig::new();
    assert_eq!(rig.send("a", (0..200).map(|n| router(n, &format!("r{n}")))), 0);
    rig.wait(1);
    assert_eq!(rig.ted.node_count(), 200);
}

#[test]
fn the_first_synchronisation_ends_by_the_feeds_or_by_the_clock() {
    let (mut quick, mut silent) = (Rig::new(), Rig::new());
    quick.send("a", session());
    silent.wait(19);
    assert!(quick.catalog.is_synchronised() && !silent.catalog.is_synchronised());
    silent.wait(1);
    assert!(silent.catalog.is_synchronised());
}
