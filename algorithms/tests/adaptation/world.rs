//! Small networks of several layers, and what their nodes can do, read from the records alone.

use std::sync::Arc;

use algorithms::{Algorithm, Answer, Constraints, Request, Snapshot, Solver};
use fastrand::Rng;
use ted::{Action, Adaptation, Bandwidth, Layer, Ledger, Link, Network, Node, NodeId, Topology};

pub(crate) const MEGABIT: u64 = 1_000_000;

pub(crate) fn snapshot_of(network: Network) -> Snapshot {
    let topology = Arc::new(Topology::new(network).unwrap());
    Snapshot::new(topology.clone(), &Ledger::new(&topology))
}

pub(crate) fn load(json: &str) -> Snapshot {
    snapshot_of(ted_sync::files::parse(json.as_bytes()).unwrap().network)
}

pub(crate) fn request(
    snapshot: &Snapshot,
    ends: [&str; 2],
    layer: Layer,
    megabits: u64,
) -> Request {
    let [from, to] = ends.map(|name| snapshot.topology().find_node(name).unwrap());
    let mut constraints = Constraints::default();
    constraints.optics.layer = layer;
    constraints.bandwidth = Bandwidth::from_bps(megabits * MEGABIT);
    Request::new(from, to, constraints)
}

pub(crate) fn solve(snapshot: &Snapshot, request: &Request, algorithm: Algorithm) -> Answer {
    let mut request = request.clone();
    request.constraints.optics.algorithm = Some(algorithm);
    Solver::default().compute(snapshot, &request)
}

/// Every adaptation of a node but a free stay.
pub(crate) fn abilities(topology: &Topology, node: NodeId) -> Vec<Adaptation> {
    let record = topology.node(node);
    record.adaptations.clone().unwrap_or_else(|| {
        let pairs = record.layers.iter().flat_map(|&a| record.layers.iter().map(move |&b| (a, b)));
        let both =
            |(a, b)| [Adaptation::new(Action::Nest, a, b), Adaptation::new(Action::Unnest, b, a)];
        pairs.filter(|(upper, lower)| upper < lower).flat_map(both).collect()
    })
}

/// A network in which capacities are tight, so that using a thing twice matters.
pub(crate) fn random(rng: &mut Rng, nodes: usize) -> (Snapshot, Request) {
    let all = [Layer::L2sc, Layer::Tdm, Layer::Fsc];
    let limit = |rng: &mut Rng| {
        rng.bool()
            .then(|| Bandwidth::from_bps(rng.choice([2, 3, 4, 5, 6, 8, 12]).unwrap() * MEGABIT))
    };
    let (mut network, least_cost) = (Network::default(), rng.u32(..2));
    for index in 0..nodes {
        let mut node = Node::new(index.to_string());
        node.layers = all.to_vec();
        let mut listed = Vec::new();
        for (from, to) in all.into_iter().flat_map(|from| all.map(|to| (from, to))) {
            for (action, percent) in [
                (Action::Contiguous, if from == to { 25 } else { 0 }),
                (Action::Nest, if from < to { 45 } else { 4 }),
                (Action::Unnest, if from > to { 45 } else { 4 }),
                (Action::Convert, if from == to { 0 } else { 20 }),
            ] {
                let mut adaptation = Adaptation::new(action, from, to);
                (adaptation.cost, adaptation.capacity) = (rng.u32(least_cost..6), limit(rng));
                adaptation.granularity = limit(rng).filter(|_| action == Action::Convert);
                listed.extend((rng.u8(..100) < percent).then_some(adaptation));
            }
        }
        node.adaptations = (rng.u8(..8) > 0).then_some(listed);
        network.nodes.push(node);
    }
    for index in 0..nodes + rng.usize(..4) {
        let from = if index + 1 < nodes { index } else { rng.usize(..nodes) };
        let to = (from + if index + 1 < nodes { 1 } else { rng.usize(1..nodes) }) % nodes;
        let mut link = Link::new(format!("l{index}"), from.to_string(), to.to_string());
        link.layer = rng.choice(all).unwrap();
        (link.forward.te_metric, link.forward.bandwidth) = (Some(rng.u32(1..9)), limit(rng));
        link.mirror();
        network.links.push(link);
    }
    let snapshot = snapshot_of(network);
    let last = (nodes - 1).to_string();
    let request = request(&snapshot, ["0", &last], all[rng.usize(..2)], 3);
    (snapshot, request)
}
