//! Cut-set inequalities: the clients that leave a set of nodes need so many whole arcs.
//!
//! They follow from (3) to (5) and (10), and cut off no solution. Without them the linear
//! relaxation keeps fractions of arcs, and its bound is too weak to prove anything.

use ted::{EdgeId, NodeId};

use super::network::Network;

/// With more nodes than this, only the sets of one node and of all but one are tried.
const MOST_NODES: usize = 12;

/// At least `needed` of some arcs are kept.
pub(super) struct Cut {
    pub(super) arcs: Vec<usize>,
    pub(super) needed: usize,
}

pub(super) fn all(network: &Network) -> Vec<Cut> {
    let (case, graph) = (network.case, network.case.topology.graph());
    let held = network.movers.iter().flat_map(|&mover| case.clients[mover].held());
    let bundled = network.bundles.iter().flat_map(|bundle| bundle.edges.iter().copied());
    let mut edges: Vec<_> = bundled.chain(held.map(|(edge, _)| edge)).collect();
    edges.sort_unstable();
    edges.dedup();
    let mut nodes: Vec<_> =
        edges.iter().flat_map(|&edge| [graph.tail(edge), graph.head(edge)]).collect();
    nodes.sort_unstable();
    nodes.dedup();

    if nodes.len() > MOST_NODES {
        let sets = nodes.iter().flat_map(|&one| [(one, true), (one, false)]);
        return sets
            .filter_map(|(one, only)| of(network, &edges, |node| (node == one) == only))
            .collect();
    }
    let has = |set: u32, node| nodes.binary_search(&node).is_ok_and(|bit| set >> bit & 1 == 1);
    (1..1 << nodes.len()).filter_map(|set| of(network, &edges, |node| has(set, node))).collect()
}

fn of(network: &Network, edges: &[EdgeId], inside: impl Fn(NodeId) -> bool) -> Option<Cut> {
    let (case, graph) = (network.case, network.case.topology.graph());
    let leaves = |edge: EdgeId| inside(graph.tail(edge)) && !inside(graph.head(edge));
    let clients = network.movers.iter().map(|&mover| &case.clients[mover]);
    let leaving = clients.filter(|client| inside(client.filter.from) && !inside(client.filter.to));
    // One that stays has only what it holds, which may be less than its bandwidth.
    let least = leaving.map(|client| {
        let held = client.held().filter(|&(edge, _)| leaves(edge)).map(|(_, amount)| amount);
        client.bandwidth.min(held.sum()) / network.unit
    });
    let mut demand: i64 = least.sum();
    let mut arcs = Vec::new();
    for &edge in edges.iter().filter(|&&edge| leaves(edge)) {
        let capacity = network.capacity[edge.index()];
        match network.removable(edge) {
            Some(arc) => arcs.push((capacity, arc)),
            None => demand = (demand - capacity).max(0),
        }
    }
    arcs.sort_unstable();
    let widest_first = arcs.iter().rev();
    let needed = widest_first.take_while(|(capacity, _)| {
        let is_short = demand > 0;
        demand -= capacity;
        is_short
    });
    let needed = needed.count();
    (needed > 0).then(|| Cut { arcs: arcs.into_iter().map(|(_, arc)| arc).collect(), needed })
}
