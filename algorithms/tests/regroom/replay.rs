//! Carries out a plan on a ledger of its own, and checks all that a plan promises.

use std::collections::BTreeSet;

use algorithms::{
    Snapshot,
    regroom::{Plan, Problem},
};
use ted::*;

pub(crate) fn check(snapshot: &Snapshot, problem: &Problem, plan: &Plan) {
    let (topology, graph) = (snapshot.topology(), snapshot.topology().graph());
    let booking = |edge, amount| Booking { edge, amount, signalled: false };
    let mut ledger = Ledger::new(topology);
    for edge in (0..graph.edge_bound()).map(EdgeId::new) {
        let used = ledger.capacity().free(edge) - snapshot.capacity().free(edge);
        ledger.book(booking(edge, Bandwidth::from_bps(used as u64)));
    }
    let live = Snapshot::new(topology.clone(), &ledger);
    let removed: BTreeSet<_> = plan.removed.iter().copied().collect();
    let mut holdings: Vec<_> = problem.clients.iter().map(|(it, _)| it.replaces.clone()).collect();

    for (client, path) in &plan.moves {
        let request = &problem.clients[*client].0;
        let mut nodes = vec![request.from];
        for &edge in &path.edges {
            assert_eq!(Some(&graph.tail(edge)), nodes.last());
            assert!(!nodes.contains(&graph.head(edge)) && !removed.contains(&edge));
            nodes.push(graph.head(edge));
        }
        assert_eq!(nodes.last(), Some(&request.to));
        assert!(request.admits(&live, path), "client {client} does not fit in its turn");
        let new: Vec<_> =
            path.edges.iter().map(|&it| (it, request.constraints.bandwidth)).collect();
        new.iter().for_each(|&(edge, amount)| ledger.book(booking(edge, amount)));
        let old = std::mem::replace(&mut holdings[*client], new);
        old.iter().for_each(|&(edge, amount)| ledger.release(booking(edge, amount)));
    }

    let mut moved: Vec<_> = plan.moves.iter().map(|(client, _)| *client).collect();
    moved.sort_unstable();
    let is_displaced =
        |&at: &usize| problem.clients[at].1.edges.iter().any(|it| removed.contains(it));
    assert_eq!(moved, Vec::from_iter((0..problem.clients.len()).filter(is_displaced)));

    let (gone, kept): (Vec<_>, Vec<_>) =
        problem.arcs.iter().copied().partition(|it| removed.contains(&it.0));
    assert_eq!(plan.removed, Vec::from_iter(gone.iter().map(|arc| arc.0)));
    assert_eq!(plan.released, gone.iter().map(|arc| arc.1).sum::<u64>());
    let edges = plan.moves.iter().flat_map(|(_, path)| &path.edges);
    let metrics = edges.map(|&edge| u64::from(topology.metric(edge, Metric::Te)));
    assert_eq!(plan.route_cost, metrics.sum::<u64>());
    let kept: BTreeSet<_> = kept.iter().map(|arc| arc.0).collect();
    let carried = holdings.iter().flatten().filter(|(edge, _)| kept.contains(edge));
    assert_eq!(plan.carried.bps(), carried.map(|(_, amount)| amount.bps()).sum::<u64>());
}
