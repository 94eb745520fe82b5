//! The route that a budget is drawn up for.

use std::{cmp::Reverse, collections::BinaryHeap};

use ted::{EdgeId, NodeId, Topology};

/// The working fibres from one node to another with the least length, and of those the fewest.
/// It passes through no bare transceiver.
pub fn least_fibre(topology: &Topology, from: NodeId, to: NodeId) -> Option<Vec<EdgeId>> {
    let graph = topology.graph();
    let mut reached = vec![None; graph.node_bound()];
    // Millimetres, hops, the node, and the edge into it.
    let mut queue = BinaryHeap::from([Reverse((0, 0, from, None))]);
    while let Some(Reverse((length, hops, node, edge))) = queue.pop() {
        if reached[node.index()].is_some() {
            continue;
        }
        reached[node.index()] = Some(edge);
        if node == to {
            let into = |node: NodeId| reached[node.index()].flatten();
            let back = std::iter::successors(edge, |&edge| into(graph.tail(edge)));
            return Some(back.collect::<Vec<_>>().into_iter().rev().collect());
        } else if node != from && topology.node(node).transceiver {
            continue;
        }
        for edge in graph.neighbors(node).iter().map(|next| next.edge) {
            if topology.is_fibre(edge) && topology.works(edge) {
                let km = topology.line(edge).map(|line| line.length_km);
                let km = km.or(topology.link(edge.link()).length_km).unwrap_or(0.0);
                let length = length + (km * 1e6).round() as u64;
                queue.push(Reverse((length, hops + 1, graph.head(edge), Some(edge))));
            }
        }
    }
    None
}
