//! The routing algorithms on the examples of Calle's thesis, and what they refuse.
#![allow(clippy::unwrap_used)]

use std::sync::Arc;

use algorithms::*;
use ted::*;

/// One-way links, each with its capacity. Capacity 0 is no limit.
fn network(links: &[(&str, &str, u64)], pairs: &[[&str; 2]]) -> Snapshot {
    let mut network = Network::default();
    let names = std::collections::BTreeSet::from_iter(links.iter().flat_map(|it| [it.0, it.1]));
    network.nodes.extend(names.into_iter().map(Node::new));
    for &(from, to, capacity) in links {
        let mut link = Link::new(format!("{from}-{to}"), from, to);
        link.reverse = None;
        link.forward.bandwidth = (capacity > 0).then(|| Bandwidth::from_bps(capacity));
        network.links.push(link);
    }
    let topology = Arc::new(Topology::new(network).unwrap());
    let mut policy = RoutingPolicy::default();
    policy.pairs = pairs.iter().map(|pair| pair.map(Arc::from)).collect();
    let ledger = Ledger::new(&topology);
    Snapshot::new(topology.clone(), &ledger).with_routing(policy).next(topology, &ledger)
}

fn request(snapshot: &Snapshot, ends: [&str; 2], bandwidth: u64, algorithm: Algorithm) -> Request {
    let [from, to] = ends.map(|name| snapshot.topology().find_node(name).unwrap());
    let mut constraints = Constraints::default();
    constraints.bandwidth = Bandwidth::from_bps(bandwidth);
    constraints.optics.algorithm = Some(algorithm);
    Request::new(from, to, constraints)
}

fn route(snapshot: &Snapshot, ends: [&str; 2], bandwidth: u64, algorithm: Algorithm) -> String {
    let (topology, request) = (snapshot.topology(), request(snapshot, ends, bandwidth, algorithm));
    let answer = Solver::default().compute(snapshot, &request);
    assert!(answer.is_optimal());
    let path = answer.into_path().unwrap();
    path.nodes(topology).map(|node| &*topology.node(node).name).collect::<Vec<_>>().join(" ")
}

/// Figure 2.1: the short way from 1 to 5 has the only link that two other pairs can use.
fn interference(shared: u64, pairs: &[[&str; 2]]) -> Snapshot {
    let long = [("1", "2"), ("2", "3"), ("3", "4"), ("4", "5")];
    let sides = [("1", "7"), ("8", "5"), ("s1", "7"), ("s2", "7"), ("8", "d1"), ("8", "d2")];
    let links = long.iter().chain(&sides).map(|&(from, to)| (from, to, shared.min(1)));
    network(&Vec::from_iter(links.chain([("7", "8", shared)])), pairs)
}

#[test]
fn mira_goes_round_a_link_that_other_pairs_need() {
    let pairs = [["s1", "d1"], ["s2", "d2"], ["1", "5"], ["absent", "5"]];
    let path = |shared, algorithm| route(&interference(shared, &pairs), ["1", "5"], 1, algorithm);
    assert_eq!(path(1, Algorithm::Wsp), "1 7 8 5");
    assert_eq!(path(1, Algorithm::Mira), "1 2 3 4 5");
    // With room to spare, or no limits at all, the link is in no minimum cut.
    assert_eq!(path(2, Algorithm::Mira), "1 7 8 5");
    assert_eq!(path(0, Algorithm::Mira), "1 7 8 5");
}

/// Figure 2.2: no single pair needs the concentrator's link, so MIRA fills it, as the thesis says.
#[test]
fn mira_is_misled_by_the_concentrator() {
    let small = ["s1", "s2", "s3"];
    let n = small.len() as u64;
    let mut links =
        vec![("s0", "c", n), ("c", "d", n + 1), ("s0", "e", n), ("e", "f", n), ("f", "d", n)];
    links.extend(small.map(|source| (source, "c", 1)));
    let pairs = Vec::from_iter(["s0"].iter().chain(&small).map(|&source| [source, "d"]));
    assert_eq!(route(&network(&links, &pairs), ["s0", "d"], n, Algorithm::Mira), "s0 c d");
    let with_concentrator = network(&links, &[["c", "d"]]);
    assert_eq!(route(&with_concentrator, ["s0", "d"], n, Algorithm::Mira), "s0 e f d");
}

#[test]
fn other_rankings_are_refused_by_name() {
    let snapshot = interference(1, &[]);
    let plain = request(&snapshot, ["1", "5"], 1, Algorithm::Swp);
    type Change = fn(&mut Constraints);
    let changes: [(Change, &str); 4] = [
        (|it| it.objective = Objective::Load, "an objective"),
        (|it| it.fewest_sids = true, "fewest SIDs"),
        (|it| it.optics.layer = Layer::Lsc, "packet layer"),
        (|it| it.split = Some(Split { max_paths: 2, min_bandwidth: Bandwidth::ZERO }), "load bal"),
    ];
    for (change, words) in changes {
        let mut request = plain.clone();
        change(&mut request.constraints);
        let reason = Solver::default().compute(&snapshot, &request).into_path().unwrap_err();
        assert!(reason.to_string().contains(words), "{reason}");
    }
    let mut set = RequestSet::new([plain], Disjoint::NONE);
    set.objective = SetObjective::Load;
    let answer = Solver::default().compute_set(&snapshot, &set);
    assert!(matches!(answer.paths(), Err(NoPath::Unsupported(_))));
}

#[test]
fn the_contributors_example_is_the_real_algorithm() {
    assert!(include_str!("../../CONTRIBUTING.md").contains(include_str!("../src/routing/swp.rs")));
}
