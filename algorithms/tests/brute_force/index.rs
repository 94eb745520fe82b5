//! The index against a search without it, on networks too large to enumerate.

use std::sync::Arc;

use algorithms::{Constraints, Request, Setup, Snapshot, Solver};
use fastrand::Rng;
use ted::{Bandwidth, Booking, Ledger, LinkId, Metric, NodeId, Topology, Update};

/// In turn the network only fills, holds still, and has bookings end and links change.
fn fill_rest_and_churn(nodes: usize, degree: usize, turn: usize) {
    let network = ted_sync::generate::carrier(nodes, degree, 1).unwrap();
    let topology = Arc::new(Topology::new(network).unwrap());
    let mut ledger = Ledger::new(&topology);
    let mut snapshot = Snapshot::new(topology, &ledger);
    snapshot.prepare();
    let [mut indexed, mut plain] = [(); 2].map(|()| Solver::default());
    let (mut rng, mut booked, mut refused) = (Rng::with_seed(1), Vec::new(), 0);
    for round in 0..6 * turn {
        let [from, to] = [(); 2].map(|()| NodeId::new(rng.usize(..nodes)));
        let mut request = Request::new(from, to, Constraints::default());
        let amount = Bandwidth::from_bps(rng.u64(1..12) * 1_000_000_000);
        request.constraints.bandwidth = amount;
        if rng.u8(..4) == 0 {
            request.constraints.exclude.nodes.push(NodeId::new(rng.usize(..nodes / 8)));
        }
        let topology = snapshot.topology().clone();
        let answer = indexed.compute(&snapshot, &request);
        assert_eq!(answer, plain.compute(&Snapshot::new(topology.clone(), &ledger), &request));
        refused += usize::from(answer.paths().is_err());
        let phase = round / turn % 3;
        if let Some(path) = answer.into_path().ok().filter(|_| phase != 1) {
            let booking = |&edge| Booking { edge, amount, signalled: false };
            booked.push(Vec::from_iter(path.edges.iter().map(booking)));
            path.edges.iter().for_each(|edge| ledger.book(booking(edge)));
        }
        if phase == 2 && !booked.is_empty() && rng.bool() {
            let ended = booked.swap_remove(rng.usize(..booked.len()));
            ended.into_iter().for_each(|booking| ledger.release(booking));
        } else if phase == 2 && rng.bool() {
            let mut link = topology.link(LinkId::new(rng.usize(..topology.link_count()))).clone();
            (link.up, link.forward.igp_metric) = (rng.u8(..4) > 0, rng.u32(1..1000));
            let (next, changes) = topology.apply([Update::Link(link.into())]).unwrap();
            ledger.follow(&next, changes.links);
            snapshot = snapshot.next(Arc::new(next), &ledger);
        }
    }
    assert!((turn / 2..5 * turn).contains(&refused), "{refused} were refused");
}

#[test]
fn a_network_small_enough_for_a_table() {
    fill_rest_and_churn(40, 5, 400);
}

#[test]
fn a_network_that_is_ordered_by_its_cuts() {
    fill_rest_and_churn(600, 10, 250);
}

/// Too large for every router's tree to be kept, with many equal-cost branches.
#[test]
fn node_sids_in_a_large_network() {
    let (nodes, mut rng) = (1200, Rng::with_seed(1));
    let mut network = ted_sync::generate::carrier(nodes, 4, 1).unwrap();
    network.nodes.iter_mut().for_each(|node| node.overloaded = rng.u8(..30) == 0);
    for direction in network.links.iter_mut().flat_map(|link| link.directions_mut()) {
        (direction.igp_metric, direction.te_metric) = (rng.u32(1..3), Some(rng.u32(1..4)));
    }
    let topology = Arc::new(Topology::new(network).unwrap());
    let mut ledger = Ledger::new(&topology);
    let mut snapshot = Snapshot::new(topology, &ledger);
    snapshot.prepare();
    let [mut indexed, mut plain] = [(); 2].map(|()| Solver::default());
    let (mut spread, mut long) = (0, 0);
    for round in 0..150 {
        let [from, to] = [(); 2].map(|()| NodeId::new(rng.usize(..nodes)));
        let mut request = Request::new(from, to, Constraints::default());
        request.constraints.setup = Setup::Sr;
        request.constraints.minimize = [Metric::Te, Metric::Igp][round % 2];
        let topology = snapshot.topology().clone();
        let answer = indexed.compute(&snapshot, &request);
        assert_eq!(answer, plain.compute(&Snapshot::new(topology.clone(), &ledger), &request));
        let Ok(path) = answer.into_path() else { continue };
        spread += usize::from(!path.branches.is_empty());
        long += usize::from(path.segments.len() > 2);
        let mut link = topology.link(path.edges[rng.usize(..path.edges.len())].link()).clone();
        (link.up, link.forward.igp_metric) = (rng.bool(), rng.u32(1..4));
        let (next, changes) = topology.apply([Update::Link(link.into())]).unwrap();
        assert_eq!(indexed.revisit(&next, &path), plain.revisit(&next, &path));
        ledger.follow(&next, changes.links);
        snapshot = snapshot.next(Arc::new(next), &ledger);
    }
    assert!(spread > 20 && long > 20, "{spread} have branches, and {long} are long");
}
