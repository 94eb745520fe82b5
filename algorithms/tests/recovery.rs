//! Recovery models against the tables of Calle's thesis, and against every choice in small networks.
#![allow(clippy::unwrap_used)]

use std::{sync::Arc, time::Duration};

use algorithms::{recovery::*, *};
use fastrand::Rng;
use ted::{
    Bandwidth, EdgeId, Failure, Layer, Ledger, Link, LinkId, Metric, Network, Node, NodeId,
    Topology,
};

fn network(
    nodes: usize,
    links: impl IntoIterator<Item = (usize, usize)>,
    mut set: impl FnMut(&mut Link),
) -> Network {
    let mut network = Network::default();
    network.nodes.extend((0..nodes).map(|node| Node::new(node.to_string())));
    for (index, (from, to)) in links.into_iter().enumerate() {
        let mut link = Link::new(format!("{from}-{to}#{index}"), from.to_string(), to.to_string());
        set(&mut link);
        link.mirror();
        network.links.push(link);
    }
    network
}

/// With no time to detect a failure, and the 0.3 ms for a message of the thesis's section 5.4.
fn snapshot(network: Network) -> Snapshot {
    let (topology, mut policy) =
        (Arc::new(Topology::new(network).unwrap()), RecoveryPolicy::default());
    policy.detection = Duration::ZERO;
    Snapshot::new(topology.clone(), &Ledger::new(&topology)).with_recovery(policy)
}

/// A working path from node 0 to node `hops`, with a second rail beside it and a rung at each node.
fn ladder(hops: usize, delay_us: u32) -> Network {
    let rails = (0..hops).flat_map(|at| [(at, at + 1), (hops + 1 + at, hops + 2 + at)]);
    network(2 * hops + 2, rails.chain((0..=hops).map(|at| (at, hops + 1 + at))), |link| {
        link.forward.delay_us = Some(delay_us)
    })
}

fn ask(snapshot: &Snapshot, to: usize, bps: u64, set: impl FnOnce(&mut Recovery)) -> Answer {
    let (mut constraints, mut recovery) = (Constraints::default(), Recovery::default());
    set(&mut recovery);
    (constraints.bandwidth, constraints.recovery) =
        (Bandwidth::from_bps(bps), Some(recovery.into()));
    Solver::default().compute(snapshot, &Request::new(NodeId::new(0), NodeId::new(to), constraints))
}

type Row = [(f64, f64); 4];

/// Tables 5.3 and 5.4: the delay of a link in ms, the time between packets of 500 bytes, and the
/// recovery time and packets lost for notification distances of 2, 3, 4 and 0.
const TABLES: [(u32, f64, Row); 9] = [
    (20, 0.01, [(40.2, 10.0), (60.4, 14.0), (80.7, 24.0), (0.2, 2.0)]),
    (10, 0.01, [(20.2, 5.0), (30.4, 8.0), (40.5, 12.0), (0.2, 1.0)]),
    (8, 0.01, [(16.2, 4.0), (24.4, 6.0), (32.5, 9.0), (0.2, 1.0)]),
    (2, 0.01, [(4.2, 1.0), (6.4, 2.0), (8.5, 3.0), (0.2, 0.5)]),
    (10, 0.02, [(20.2, 2.0), (30.4, 3.0), (40.5, 6.0), (0.2, 0.5)]),
    (10, 0.01, [(20.2, 5.0), (30.4, 8.0), (40.5, 12.0), (0.2, 1.0)]),
    (10, 0.008, [(20.2, 6.0), (30.4, 9.0), (40.5, 15.0), (0.2, 1.5)]),
    (10, 0.004, [(20.2, 13.0), (30.4, 18.0), (40.5, 30.0), (0.2, 2.5)]),
    (10, 0.002, [(20.2, 26.0), (30.4, 36.0), (40.5, 62.0), (0.2, 5.0)]),
];

#[test]
fn recovery_times_are_within_a_millisecond_of_the_thesis() {
    for (delay, interval, row) in TABLES {
        for (distance, (time, lost)) in [2, 3, 4, 0].into_iter().zip(row) {
            let (hops, model) =
                if distance == 0 { (4, Model::Local) } else { (distance + 1, Model::Global) };
            let (snapshot, bps) =
                (snapshot(ladder(hops, delay * 1000)), (4000.0 / interval) as u64);
            let answer = ask(&snapshot, hops, bps, |recovery| recovery.model = Some(model));
            let impact = answer
                .scheme()
                .unwrap()
                .service
                .figures(&snapshot, Bandwidth::from_bps(bps), None)
                .impact
                .unwrap();
            let ours = impact.recovery_time.as_secs_f64() * 1e3;
            println!(
                "{delay} ms, {interval} s, D = {distance}: {ours:.1} ms for {time}, {:.1} packets for {lost}",
                impact.packets_lost
            );
            assert!(impact.distance == distance && (ours - time).abs() < 1.0);
        }
    }
}

/// Figure 4.4: links that fail with chances of 1 and 4 in 10,000.
#[test]
fn what_is_left_unprotected_is_the_residual_probability() {
    let mut network = ladder(3, 1000);
    network.links[0].failure_probability = Some(0.0);
    (network.links[2].failure_probability, network.links[4].failure_probability) =
        (Some(1e-4), Some(4e-4));
    let snapshot = snapshot(network);
    for (model, threshold, backups, residual, distance) in [
        (Model::None, 0.0, 0, 5e-4, None),
        (Model::Local, 2e-4, 1, 1e-4, Some(0)),
        (Model::Local, 0.0, 2, 0.0, Some(0)),
        (Model::Segment, 0.0, 1, 0.0, Some(1)),
        (Model::Global, 0.0, 1, 0.0, Some(2)),
    ] {
        let answer = ask(&snapshot, 3, 1, |recovery| {
            (recovery.model, recovery.risk_threshold) = (Some(model), Probability::new(threshold))
        });
        let service = &answer.scheme().unwrap().service;
        let figures = service.figures(&snapshot, Bandwidth::ZERO, None);
        assert_eq!(
            (service.backups.len(), figures.impact.map(|impact| impact.distance)),
            (backups, distance),
            "{model}"
        );
        assert!(
            (figures.residual_probability - residual).abs() < 1e-7
                && (figures.failure_probability - 5e-4).abs() < 1e-7
        );
    }
}

/// Four hops: local backups take 12 links, a global one 6, and the way back 3 more.
#[test]
fn a_class_gets_the_model_with_the_least_qosp() {
    let snapshot = snapshot(ladder(4, 1000));
    for (class, [loss, time, resources], model) in [
        (Class::Ef, [0.5, 0.45, 0.05], Model::Local),
        (Class::Af1, [0.5, 0.3, 0.2], Model::Local),
        (Class::Af2, [0.33, 0.33, 0.33], Model::Local),
        (Class::Be, [0.05, 0.05, 0.9], Model::Global),
    ] {
        let answer = ask(&snapshot, 4, 1, |recovery| recovery.class = Some(class));
        let expected: [f64; 3] =
            [resources, time + resources * 9.0 / 12.0, loss + time + resources * 6.0 / 12.0];
        let scheme = answer.scheme().unwrap();
        assert!(
            scheme.scores.len() == 3
                && scheme
                    .scores
                    .iter()
                    .zip(expected)
                    .all(|(ours, score)| (ours.1.get() - score).abs() < 1e-9)
        );
        assert_eq!(scheme.model, model);
    }
}

/// Three LSPs fail two hops from their head end, and each has a backup of five hops.
#[test]
fn signalled_messages_queue_and_a_flooded_one_does_not() {
    let snapshot = snapshot(ladder(3, 1000));
    let answer = ask(&snapshot, 3, 1, |recovery| recovery.model = Some(Model::Global));
    let started = [(&answer.scheme().unwrap().service, 0); 3];
    let alarm = |kind| Alarm::new(&snapshot, &[Failure::Link(LinkId::new(4))], &started, kind);
    let (signalled, flooded) = (alarm(Notification::Signalled), alarm(Notification::Flooded));
    let microseconds = Duration::from_micros;
    assert_eq!(
        (signalled.messages, signalled.notification_time),
        (3 * (2 + 2 * 5), microseconds(2 * 1300 + 2 * 300))
    );
    assert_eq!(signalled.switchover_time, microseconds(12 * 1300 + 2 * 300));
    // Each of the nine links that are left is crossed both ways, except by the six first arrivals.
    assert_eq!(
        (flooded.messages, flooded.notification_time, flooded.switchover_time),
        (12, microseconds(2000), microseconds(3000))
    );
}

fn routes(topology: &Topology, from: NodeId, to: NodeId) -> Vec<Vec<EdgeId>> {
    let (graph, mut open, mut found) = (topology.graph(), vec![Vec::new()], Vec::new());
    while let Some(route) = open.pop() {
        let at = route.last().map_or(from, |&edge| graph.head(edge));
        let is_new = |node| node != from && route.iter().all(|&edge| graph.head(edge) != node);
        for next in graph.neighbors(at).iter().filter(|next| is_new(next.node)) {
            if next.node == to { &mut found } else { &mut open }
                .push([&route[..], &[next.edge]].concat());
        }
    }
    found
}

fn are_apart(topology: &Topology, a: &[EdgeId], b: &[EdgeId]) -> bool {
    let clash = |x: &EdgeId, y: &EdgeId| {
        x.link() == y.link()
            || topology.edge(*x).srlgs.iter().any(|group| topology.edge(*y).srlgs.contains(group))
    };
    !a.iter().any(|x| b.iter().any(|y| clash(x, y)))
}

fn random(rng: &mut Rng, mut set: impl FnMut(&mut Rng, &mut Link)) -> Snapshot {
    let chords = Vec::from_iter((0..rng.usize(1..6)).map(|_| (rng.usize(..3), rng.usize(3..7))));
    snapshot(network(7, (0..6).map(|at| (at, at + 1)).chain(chords), |link| {
        link.forward.srlgs.extend((rng.u8(..4) == 0).then(|| rng.u32(..2)));
        set(rng, link);
    }))
}

/// Every way to cut the answer's working path into stretches, each with its shortest backup or none.
#[test]
fn no_cheaper_set_of_backups_meets_the_targets() {
    let mut partial = 0;
    for seed in 0..400 {
        let mut rng = Rng::with_seed(seed);
        let snapshot = random(&mut rng, |rng, link| {
            (link.forward.delay_us, link.failure_probability) =
                (Some(rng.u32(1..5) * 1000), rng.choice([1e-7, 1e-5, 1e-4]));
        });
        let (topology, most, allowed) = (
            snapshot.topology(),
            Duration::from_millis(rng.u64(..8)),
            rng.choice([5e-7, 5.5e-5]).unwrap(),
        );
        let answer = ask(&snapshot, 6, 1, |recovery| {
            (recovery.max_time, recovery.min_availability) =
                (Some(most), Probability::new(1.0 - allowed))
        });
        let Some(Scheme { service, model, .. }) = answer.scheme() else { continue };
        let figures = service.figures(&snapshot, Bandwidth::ZERO, None);
        assert!(
            figures.availability >= 1.0 - allowed
                && figures.impact.is_none_or(|impact| impact.recovery_time <= most)
        );
        let (edges, graph) = (&service.working.edges, topology.graph());
        let mut ways = vec![(0, 0, 0.0)];
        let mut least = usize::MAX;
        while let Some((at, cost, loss)) = ways.pop() {
            if at == edges.len() {
                least = if loss <= allowed { least.min(cost) } else { least };
                continue;
            }
            ways.push((
                at + 1,
                cost,
                loss + topology.link(edges[at].link()).failure_probability.unwrap(),
            ));
            for end in at + 1..=edges.len() {
                let time: u32 = edges[at..end - 1]
                    .iter()
                    .map(|&edge| topology.metric(edge, Metric::Delay) + 300)
                    .sum();
                let backups =
                    routes(topology, graph.tail(edges[at]), graph.head(edges[end - 1])).into_iter();
                let shortest = backups
                    .filter(|backup| are_apart(topology, backup, &edges[at..end]))
                    .map(|backup| backup.len())
                    .min();
                ways.extend(
                    shortest
                        .filter(|_| Duration::from_micros(time.into()) <= most)
                        .map(|hops| (end, cost + hops, loss)),
                );
            }
        }
        let ours: usize = service.backups.iter().map(|backup| backup.path.edges.len()).sum();
        assert!(
            ours == least || *model == Model::OnePlusOne && ours < least,
            "seed {seed}: {ours} for {least}"
        );
        partial += usize::from(figures.unprotected_hops > 0 && ours > 0);
    }
    assert!(partial > 20);
}

#[test]
fn a_protected_lightpath_is_the_cheapest_pair_and_a_refusal_names_the_obstacle() {
    let (mut trapped, mut named) = (0, 0);
    for seed in 0..400 {
        let snapshot = random(&mut Rng::with_seed(seed), |rng, link| {
            (link.layer, link.channels, link.forward.igp_metric) =
                (Layer::Lsc, Some(1), rng.u32(1..9));
        });
        let (topology, ends, mut constraints) =
            (snapshot.topology(), [0, 6].map(NodeId::new), Constraints::default());
        (constraints.optics.layer, constraints.protection) = (Layer::Lsc, Some(Disjoint::SRLG));
        let answer =
            Solver::default().compute(&snapshot, &Request::new(ends[0], ends[1], constraints));
        let all = routes(topology, ends[0], ends[1]);
        let cost = |route: &Vec<EdgeId>| {
            route.iter().map(|&edge| u64::from(topology.metric(edge, Metric::Te))).sum::<u64>()
        };
        let pairs = all.iter().flat_map(|a| {
            all.iter().filter(|b| are_apart(topology, a, b)).map(move |b| cost(a) + cost(b))
        });
        let ours =
            answer.paths().ok().map(|paths| paths.iter().map(|path| path.metric(Metric::Te)).sum());
        assert_eq!((ours, answer.is_optimal()), (pairs.min(), true), "seed {seed}");
        trapped +=
            usize::from(answer.paths().is_ok_and(|paths| {
                Some(paths[0].metric(Metric::Te)) != all.iter().map(cost).min()
            }));
        let is_bridge = |&(link, _): &(LinkId, &Link)| {
            all.iter().all(|route| route.iter().any(|edge| edge.link() == link))
        };
        if let [(_, bridge)] = topology.links().filter(is_bridge).collect::<Vec<_>>()[..] {
            assert!(
                answer.obstacle().unwrap().contains(&format!("fibre {:?}", bridge.id)),
                "seed {seed}: {answer:?}"
            );
            named += 1;
        }
        assert_eq!(answer.obstacle().is_some(), ours.is_none());
    }
    assert!(trapped > 3 && named > 20, "{trapped} {named}");
}

/// The shortest path, 0 1 2 3, leaves no other. Only the schemes that begin with Suurballe's step escape.
#[test]
fn two_step_schemes_fall_into_the_trap_and_the_others_do_not() {
    let links = [(0, 1), (1, 2), (2, 3), (0, 4), (4, 5), (5, 2), (1, 6), (6, 7), (7, 3)];
    let mut network = network(8, links, |link| (link.layer, link.channels) = (Layer::Lsc, Some(4)));
    [0, 3].into_iter().for_each(|node| network.nodes[node].layers.push(Layer::Psc));
    let snapshot = snapshot(network);
    use Algorithm::*;
    for (algorithm, escapes) in [
        (Lds, false),
        (Sds, false),
        (Iml, false),
        (Mh, false),
        (Mph, false),
        (Ulfs, true),
        (Mls, true),
        (Smls, true),
        (Scarcity, true),
    ] {
        let mut constraints = Constraints::default();
        (constraints.optics.algorithm, constraints.protection) =
            (Some(algorithm), algorithm.protection().or(Some(Disjoint::SRLG)));
        let answer = Solver::default()
            .compute(&snapshot, &Request::new(NodeId::new(0), NodeId::new(3), constraints));
        assert_eq!(answer.paths().is_ok(), escapes, "{algorithm:?}");
    }
}
