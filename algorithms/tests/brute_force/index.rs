//! The index against a search without it, on networks too large to enumerate.

use std::sync::Arc;

use algorithms::{Constraints, Request, Snapshot, Solver};
use fastrand::Rng;
use ted::{Bandwidth, Booking, Ledger, LinkId, NodeId, Topology, Update};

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
