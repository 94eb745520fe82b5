//! Lower bounds on what is left of a path, which guide and prune the exact searches.

use std::{cmp::Reverse, collections::BinaryHeap};

use ted::{EdgeId, Graph, NodeId};

use crate::{via::Itinerary, weight::INFINITE};

/// The least sum of weights to the tail end, from each node at each stage of an itinerary.
///
/// The search stops at some distance, and everything beyond counts as that far. The bounds are
/// still consistent: none is more than an edge's weight above the one at the edge's head.
#[derive(Debug, Default)]
pub(crate) struct Estimates {
    /// By stage, then by node. Empty for no estimates at all.
    distances: Vec<u64>,
    nodes: usize,
    radius: u64,
}

impl Estimates {
    /// Searches back from `to` until `enough` holds for a node that is next, its stage and its
    /// distance. `weight` gives `None` for an edge that may not be used.
    pub(crate) fn new(
        graph: &Graph,
        goal: (NodeId, &Itinerary),
        weight: impl Fn(EdgeId) -> Option<u64>,
        enough: impl Fn(NodeId, usize, u64) -> bool,
    ) -> Self {
        Self::among(graph, goal, weight, enough, |_, _| true)
    }

    /// The same, leaving out the nodes that `matters` denies at their distance.
    pub(crate) fn among(
        graph: &Graph,
        (to, itinerary): (NodeId, &Itinerary),
        weight: impl Fn(EdgeId) -> Option<u64>,
        enough: impl Fn(NodeId, usize, u64) -> bool,
        mut matters: impl FnMut(NodeId, u64) -> bool,
    ) -> Self {
        let (nodes, end) = (graph.node_bound(), itinerary.end());
        let mut distances = vec![INFINITE; nodes * (end + 1)];
        let mut heap = BinaryHeap::with_capacity(nodes);
        let key = |distance, stage: usize, node: NodeId| {
            Reverse(u128::from(distance) << 64 | (stage as u128) << 32 | node.index() as u128)
        };
        distances[end * nodes + to.index()] = 0;
        heap.push(key(0u64, end, to));
        let mut radius = INFINITE;
        while let Some(Reverse(entry)) = heap.pop() {
            let (distance, stage) = ((entry >> 64) as u64, (entry >> 32) as u32 as usize);
            let node = NodeId::new(entry as usize);
            if distance > distances[stage * nodes + node.index()] {
                continue;
            } else if enough(node, stage, distance) {
                radius = distance;
                break;
            }
            for before in stage.saturating_sub(2)..stage + 1 {
                let row = &mut distances[before * nodes..][..nodes];
                for next in graph.neighbors(node) {
                    let (edge, known) = (next.edge.opposite(), &mut row[next.node.index()]);
                    if *known > distance
                        && itinerary.advance(before, edge) == Some(stage)
                        && let Some(further) = weight(edge).map(|weight| distance + weight)
                        && further < *known
                        && matters(next.node, further)
                    {
                        *known = further;
                        // Nothing lies behind a node with one link.
                        if graph.neighbors(next.node).len() > 1 || enough(next.node, before, 0) {
                            heap.push(key(further, before, next.node));
                        }
                    }
                }
            }
        }
        Self { distances, nodes, radius }
    }

    #[inline]
    pub(crate) fn get(&self, node: NodeId, stage: usize) -> u64 {
        self.distances.get(stage * self.nodes + node.index()).map_or(0, |&d| d.min(self.radius))
    }
}
