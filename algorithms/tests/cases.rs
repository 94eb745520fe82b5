//! Small networks that each show one rule.
#![allow(clippy::unwrap_used)]

use std::sync::Arc;

use algorithms::{Answer, Constraints, NoPath, Request, Setup, Snapshot, Solver, Waypoint};
use ted::{Ledger, Metric, Topology};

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
