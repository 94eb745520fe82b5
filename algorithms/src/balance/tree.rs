//! Dijkstra's algorithm on lengths that are real numbers.

use std::{cmp::Reverse, collections::BinaryHeap};

use ted::{EdgeId, Graph, NodeId};

#[derive(Default)]
pub(super) struct Tree {
    pub(super) distance: Vec<f64>,
    /// The edge that each node is reached by.
    pub(super) parent: Vec<Option<EdgeId>>,
    /// The nodes, nearest first.
    pub(super) order: Vec<NodeId>,
    /// Numbers that are not negative are in the order of their bits.
    heap: BinaryHeap<Reverse<(u64, NodeId)>>,
}

impl Tree {
    /// Grows it until `to` is reached. `extend` gives the distance after an edge from that before it,
    /// and infinity for an edge that cannot be used. Returns how many edges it has looked at.
    pub(super) fn grow(
        &mut self,
        graph: &Graph,
        (from, to): (NodeId, Option<NodeId>),
        mut extend: impl FnMut(f64, EdgeId) -> f64,
    ) -> u64 {
        self.distance.clear();
        self.distance.resize(graph.node_bound(), f64::INFINITY);
        self.parent.resize(graph.node_bound(), None);
        self.order.clear();
        self.heap.clear();
        (self.distance[from.index()], self.parent[from.index()]) = (0.0, None);
        self.heap.push(Reverse((0, from)));
        let mut work = graph.node_bound() as u64 / 8;
        while let Some(Reverse((bits, node))) = self.heap.pop() {
            let before = f64::from_bits(bits);
            if before > self.distance[node.index()] {
                continue;
            }
            self.order.push(node);
            if Some(node) == to {
                break;
            }
            work += graph.neighbors(node).len() as u64;
            for next in graph.neighbors(node) {
                let known = &mut self.distance[next.node.index()];
                let after = if *known > before { extend(before, next.edge) } else { continue };
                if after < *known {
                    (*known, self.parent[next.node.index()]) = (after, Some(next.edge));
                    self.heap.push(Reverse((after.to_bits(), next.node)));
                }
            }
        }
        work
    }

    /// The edges to a node that has been reached.
    pub(super) fn edges_to(&self, graph: &Graph, node: NodeId) -> Vec<EdgeId> {
        let before = |edge: &EdgeId| self.parent[graph.tail(*edge).index()];
        let mut edges = Vec::from_iter(std::iter::successors(self.parent[node.index()], before));
        edges.reverse();
        edges
    }
}
