//! Small networks that each show one rule.
#![allow(clippy::unwrap_used)]

use std::sync::Arc;

use algorithms::{
    Answer, Constraints, Disjoint, NoPath, Place, Request, Setup, Snapshot, Solver, Split, Via,
    Waypoint,
};
use ted::{Bandwidth, Ledger, Metric, Topology};

fn snapshot(json: &str) -> Snapshot {
    let topology = Topology::new(ted_sync::files::parse(json.as_bytes()).unwrap().network).unwrap();
    let ledger = Ledger::new(&topology);
    Snapshot::new(Arc::new(topology), &ledger)
}

fn request(snapshot: &Snapshot, ends: [&str; 2], edit: impl FnOnce(&mut Constraints)) -> Request {
    let [from, to] = ends.map(|name| snapshot.topology().find_node(name).unwrap());
    let mut request = Request::new(from, to, Constraints::default());
    edit(&mut request.constraints);
    request
}

fn labels(answer: Answer) -> Vec<u32> {
    answer.into_path().unwrap().segments.iter().map(|segment| segment.label().unwrap()).collect()
}

const DIAMOND: &str = r#"{
    "nodes": [{"name": "a", "sid": 1}, {"name": "b", "sid": 2}, {"name": "c", "sid": 3}, {"name": "d", "sid": 4}],
    "links": [{"from": "a", "to": "b"}, {"from": "b", "to": "d"}, {"from": "a", "to": "c"}, {"from": "c", "to": "d"}]}"#;

#[test]
fn bandwidth_pins_a_branch_where_the_depth_allows() {
    let snapshot = snapshot(DIAMOND);
    let solve = |bandwidth: &str, max_sids| {
        let request = request(&snapshot, ["a", "d"], |wanted| {
            (wanted.setup, wanted.bandwidth, wanted.max_sids) =
                (Setup::Sr, bandwidth.parse().unwrap(), max_sids);
        });
        let path = Solver::default().compute(&snapshot, &request).into_path().unwrap();
        (path.segments.len(), path.footprint().count())
    };
    assert_eq!(
        [solve("0", None), solve("1G", None), solve("1G", Some(1))],
        [(1, 4), (2, 2), (1, 4)]
    );
}

#[test]
fn what_is_only_to_be_avoided_gives_way() {
    let snapshot = snapshot(DIAMOND);
    let node = |name: &&str| snapshot.topology().find_node(name).unwrap();
    for (avoid, expected) in [
        (&["b"][..], vec![16_003, 16_004]),
        (&["c"], vec![16_002, 16_004]),
        (&["b", "c"], vec![16_003, 16_004]),
    ] {
        let request = request(&snapshot, ["a", "d"], |wanted| {
            (wanted.setup, wanted.avoid.nodes) = (Setup::Sr, avoid.iter().map(node).collect());
        });
        assert_eq!(labels(Solver::default().compute(&snapshot, &request)), expected);
    }
}

#[test]
fn a_lan_is_one_hop_and_never_a_waypoint() {
    let snapshot = snapshot(
        r#"{"nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}, {"name": "lan", "pseudonode": true}],
        "links": [
          {"from": "a", "to": "lan", "from_ip": "10.0.0.1", "igp_metric": 10,
           "from_adj_sid": [{"label": 102, "neighbor": "b"}, {"label": 103, "neighbor": "c"}]},
          {"from": "b", "to": "lan", "from_ip": "10.0.0.2", "igp_metric": 10},
          {"from": "c", "to": "lan", "from_ip": "10.0.0.3", "igp_metric": 10}]}"#,
    );
    let (topology, mut solver) = (snapshot.topology(), Solver::default());
    let rsvp = request(&snapshot, ["a", "c"], |_| ());
    let path = solver.compute(&snapshot, &rsvp).into_path().unwrap();
    assert_eq!(
        (path.metric(Metric::Hops), path.metric(Metric::Igp), path.nodes(topology).count()),
        (1, 10, 2)
    );
    let hop = |host| Waypoint::Strict([10, 0, 0, host].into());
    assert_eq!(path.waypoints(topology, false), Ok(vec![hop(3)]));
    for hops in [&[hop(3)][..], &[hop(1), hop(3)]] {
        assert_eq!(solver.trace(topology, (rsvp.from, None), hops, &[]), Some(path.clone()));
    }
    let sr = request(&snapshot, ["a", "c"], |wanted| wanted.setup = Setup::Sr);
    assert_eq!(labels(solver.compute(&snapshot, &sr)), [103]);
    let back = request(&snapshot, ["c", "a"], |wanted| wanted.setup = Setup::Sr);
    assert_eq!(solver.compute(&snapshot, &back).paths(), Err(NoPath::MissingSids));
}

#[test]
fn a_search_that_hits_its_limit_says_so() {
    // Each stage trades cost for delay by a new power of two, so no path beats another.
    let stage = |n: u32| {
        let ends = format!(r#""from": "n{n}", "to": "n{}""#, n + 1);
        format!(
            r#"{{{ends}, "te_metric": {0}, "delay_us": 0}}, {{{ends}, "te_metric": 0, "delay_us": {0}}}"#,
            1 << n
        )
    };
    let snapshot = snapshot(&format!(
        r#"{{"links": [{}]}}"#,
        (0..30).map(stage).collect::<Vec<_>>().join(",")
    ));
    let request = request(&snapshot, ["n0", "n30"], |wanted| {
        wanted.set_bound(Metric::Delay, Some(400_000_000))
    });
    assert_eq!(Solver::default().compute_quickly(&snapshot, &request), None);
    let answer = Solver::default().compute(&snapshot, &request);
    assert!(!answer.is_optimal());
    assert!(answer.paths().unwrap()[0].metric(Metric::Delay) <= 400_000_000);
}

#[test]
fn the_largest_metrics_do_not_overflow() {
    let link =
        |n: u32| format!(r#"{{"from": "n{n}", "to": "n{}", "te_metric": 4294967295}}"#, n + 1);
    for length in [300, 40_000] {
        let snapshot = snapshot(&format!(
            r#"{{"links": [{}]}}"#,
            (0..length).map(link).collect::<Vec<_>>().join(",")
        ));
        snapshot.prepare();
        let (request, mut solver) =
            (request(&snapshot, ["n0", &format!("n{length}")], |_| ()), Solver::default());
        for _ in 0..8 {
            let path = solver.compute(&snapshot, &request).into_path().unwrap();
            assert_eq!(path.metric(Metric::Te), u64::from(length) * u64::from(u32::MAX));
        }
    }
}

fn links(snapshot: &Snapshot, answer: &Answer) -> Vec<String> {
    let id = |edge: &ted::EdgeId| &*snapshot.topology().link(edge.link()).id;
    answer
        .paths()
        .unwrap()
        .iter()
        .map(|path| path.edges.iter().map(id).collect::<Vec<_>>().join(" "))
        .collect()
}

/// Links as their IDs, whose two letters are their ends, with a TE metric and a bandwidth.
fn network(links: &[(&str, u32, u64)]) -> Snapshot {
    let link = |(id, metric, bandwidth): &(&str, u32, u64)| {
        let (from, to) = id.split_at(1);
        format!(
            r#"{{"id": "{id}", "from": "{from}", "to": "{to}", "te_metric": {metric}, "bandwidth": {bandwidth}}}"#
        )
    };
    snapshot(&format!(r#"{{"links": [{}]}}"#, links.iter().map(link).collect::<Vec<_>>().join(",")))
}

/// The shortest path, `s a b t`, cuts every second one.
const TRAP: [(&str, u32, u64); 5] =
    [("sa", 1, 10), ("ab", 1, 11), ("bt", 1, 10), ("sb", 5, 9), ("at", 6, 9)];

#[test]
fn a_pair_is_found_in_a_trap() {
    let snapshot = network(&TRAP);
    for kind in [Disjoint::LINK, Disjoint::NODE, Disjoint::SRLG] {
        let request = request(&snapshot, ["s", "t"], |wanted| wanted.protection = Some(kind));
        let answer = Solver::default().compute(&snapshot, &request);
        assert_eq!(links(&snapshot, &answer), ["sb bt", "sa at"]);
    }
}

#[test]
fn equal_shares_are_tried_where_the_widest_path_is_a_trap() {
    let snapshot = network(&TRAP);
    let request = request(&snapshot, ["s", "t"], |wanted| {
        wanted.bandwidth = Bandwidth::from_bps(18);
        wanted.set_bound(Metric::Te, Some(7));
        wanted.split = Some(Split { max_paths: 2, min_bandwidth: Bandwidth::ZERO });
    });
    let mut found = links(&snapshot, &Solver::default().compute(&snapshot, &request));
    found.sort();
    assert_eq!(found, ["sa at", "sb bt"]);
}

#[test]
fn a_lan_is_one_link_to_share_or_to_pass() {
    let snapshot = snapshot(
        r#"{"nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}, {"name": "d"}, {"name": "lan", "pseudonode": true}],
        "links": [{"id": "al", "from": "a", "to": "lan"}, {"id": "bl", "from": "b", "to": "lan"},
          {"id": "cl", "from": "c", "to": "lan"}, {"id": "dl", "from": "d", "to": "lan"},
          {"id": "ab", "from": "a", "to": "b"}, {"id": "cd", "from": "c", "to": "d"}]}"#,
    );
    let (topology, mut solver) = (snapshot.topology(), Solver::default());
    let pair = request(&snapshot, ["a", "d"], |wanted| wanted.protection = Some(Disjoint::LINK));
    assert_eq!(solver.compute(&snapshot, &pair).paths(), Err(NoPath::Disjoint(Disjoint::LINK)));
    let link = |id| Place::Link(topology.find_link(id).unwrap());
    for places in [
        vec![Place::Node(topology.find_node("c").unwrap())],
        vec![link("cl")],
        vec![link("al"), link("cd")],
    ] {
        let via = places.into_iter().map(|place| Via { place, strict: true }).collect();
        let request = request(&snapshot, ["a", "d"], |wanted| wanted.via = via);
        assert_eq!(links(&snapshot, &solver.compute(&snapshot, &request)), ["al cl cd"]);
    }
}

#[test]
fn the_way_back_has_its_own_sid_list_over_the_same_links() {
    let snapshot = snapshot(DIAMOND);
    let out = request(&snapshot, ["a", "d"], |wanted| {
        (wanted.setup, wanted.bidirectional) = (Setup::Sr, true)
    });
    let mut solver = Solver::default();
    let path = solver.compute(&snapshot, &out).into_path().unwrap();
    let back = solver.compute(&snapshot, &out.reversed(&path)).into_path().unwrap();
    assert_eq!(back.footprint().collect::<Vec<_>>(), path.reversed(snapshot.topology()).edges);
    assert_eq!(
        [back.segments[0].label(), back.segments[1].label()],
        [path.segments[0].label(), Some(16_001)]
    );
}

#[test]
fn a_sid_list_is_given_even_when_the_search_for_the_best_gives_up() {
    // No way through the stages beats another. The IGP follows the direct link.
    let stage = |n: u32| {
        let link = |te, delay, label| {
            format!(
                r#"{{"from": "n{n}", "to": "n{}", "te_metric": {te}, "delay_us": {delay}, "from_adj_sid": {label}}}"#,
                n + 1
            )
        };
        [link(1 << n, 0, 100), link(0, 1 << n, 101)].join(",")
    };
    let nodes: String = (0..30).map(|n| format!(r#"{{"name": "n{n}"}},"#)).collect();
    let stages = (0..30).map(stage).collect::<Vec<_>>().join(",");
    let snapshot = snapshot(&format!(
        r#"{{"nodes": [{nodes} {{"name": "n30", "sid": 1}}],
            "links": [{stages}, {{"from": "n0", "to": "n30", "te_metric": 4000000000}}]}}"#
    ));
    for (max_sids, length) in [(None, 30), (Some(5), 1)] {
        let request = request(&snapshot, ["n0", "n30"], |wanted| {
            (wanted.setup, wanted.max_sids) = (Setup::Sr, max_sids);
            wanted.set_bound(Metric::Delay, Some(400_000_000));
        });
        let answer = Solver::default().compute(&snapshot, &request);
        let path = &answer.paths().unwrap()[0];
        assert!(!answer.is_optimal() && request.admits(&snapshot, path));
        assert_eq!(path.segments.len(), length);
    }
}

#[test]
fn a_pair_that_hits_the_limit_is_still_disjoint() {
    // At each stage either path can be the one to pay, and the search cannot see that it is all one.
    let stage = |n: u32| {
        let link = |te, srlgs: &str| {
            format!(
                r#"{{"from": "n{n}", "to": "n{}", "te_metric": {te}, "srlgs": [{srlgs}]}}"#,
                n + 1
            )
        };
        [link(1, &n.to_string()), link(1, &n.to_string()), link(2, "")].join(",")
    };
    let snapshot = snapshot(&format!(
        r#"{{"links": [{}]}}"#,
        (0..40).map(stage).collect::<Vec<_>>().join(",")
    ));
    let request =
        request(&snapshot, ["n0", "n40"], |wanted| wanted.protection = Some(Disjoint::SRLG));
    assert_eq!(Solver::default().compute_quickly(&snapshot, &request), None);
    let answer = Solver::default().compute(&snapshot, &request);
    let [working, standby] = answer.paths().unwrap() else { panic!("{answer:?}") };
    assert!(!answer.is_optimal() && Disjoint::SRLG.holds(snapshot.topology(), working, standby));
}
