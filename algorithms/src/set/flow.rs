//! Link- or node-disjoint paths between two nodes, with the least total weight.
//!
//! Suurballe's method, for any number of paths: each new one is the shortest in the residual
//! graph, where it may cancel edges of those before. That is what gets it out of a trap. The
//! potentials are distances to the tail end, so that each search heads straight for it.

use std::{cmp::Reverse, collections::BinaryHeap};

use ted::{EdgeId, NodeId, Topology};

use crate::{estimates::Estimates, via::Itinerary, weight::INFINITE};

/// A node that only one path may pass has two states while one does: arriving, at `nodes + index`,
/// from where a search can only push that path back, and leaving, at `index`.
struct Flow<'a, W> {
    topology: &'a Topology,
    ends: [NodeId; 2],
    weight: W,
    used: Vec<bool>,
    /// For each such node that a path passes, the edge that it arrives by.
    taken: Vec<Option<EdgeId>>,
    potentials: Vec<u64>,
}

/// `count` paths that share no link, no LAN and, with `nodes_too`, no node but their ends.
/// `weight` is above zero, or `None` for an edge that may not be used.
pub(super) fn disjoint_paths(
    topology: &Topology,
    ends @ [from, to]: [NodeId; 2],
    (count, nodes_too): (usize, bool),
    weight: impl Fn(EdgeId) -> Option<u64>,
) -> Option<Vec<Vec<EdgeId>>> {
    let (graph, direct) = (topology.graph(), Itinerary::new(topology, from, &[]));
    let nodes = graph.node_bound();
    if ends.iter().any(|&end| graph.neighbors(end).len() < count) {
        return None;
    }
    let rest = Estimates::new(graph, (to, &direct), &weight, |node, _, _| node == from);
    let mut potentials: Vec<_> = (0..nodes).map(|node| rest.get(NodeId::new(node), 0)).collect();
    potentials.extend_from_within(..);
    let (used, taken) = (vec![false; graph.edge_bound()], vec![None; nodes]);
    let mut flow = Flow { topology, ends, weight, used, taken, potentials };
    for _ in 0..count {
        let crossed = flow.shortest()?;
        flow.augment(&crossed, nodes_too);
    }
    let path = |_| {
        let (mut edges, mut node) = (Vec::new(), from);
        while node != to {
            let next = graph.neighbors(node).iter().find(|next| flow.used[next.edge.index()])?;
            flow.used[next.edge.index()] = false;
            edges.push(next.edge);
            node = next.node;
        }
        Some(edges)
    };
    (0..count).map(path).collect()
}

impl<W: Fn(EdgeId) -> Option<u64>> Flow<'_, W> {
    /// The edges of the shortest residual path. One whose opposite is in use cancels that.
    fn shortest(&mut self) -> Option<Vec<EdgeId>> {
        let (graph, [from, to]) = (self.topology.graph(), self.ends);
        let nodes = graph.node_bound();
        let mut distances = vec![INFINITE; 2 * nodes];
        let mut parents = vec![(0u32, None); 2 * nodes];
        let mut heap = BinaryHeap::from([Reverse(from.index() as u128)]);
        distances[from.index()] = 0;
        let reached = loop {
            let Reverse(key) = heap.pop()?;
            let (distance, state) = ((key >> 64) as u64, key as u32 as usize);
            if distance > distances[state] {
                continue;
            } else if state == to.index() {
                break distance;
            }
            let mut relax = |next: usize, weight: i64, edge| {
                let [here, there] = [state, next].map(|state| i128::from(self.potentials[state]));
                // Only a ledger that changes during the search can make this negative.
                let further = i128::from(distance) + (i128::from(weight) + there - here).max(0);
                if further < distances[next].into() {
                    (distances[next], parents[next]) = (further as u64, (state as u32, edge));
                    heap.push(Reverse((further as u128) << 64 | next as u128));
                }
            };
            let refund = |edge| -((self.weight)(edge).unwrap_or(0) as i64);
            if let Some(node) = state.checked_sub(nodes) {
                let edge = self.taken[node]?;
                relax(graph.tail(edge).index(), refund(edge), Some(edge.opposite()));
                continue;
            }
            let is_taken = self.taken[state].is_some();
            if is_taken {
                relax(nodes + state, 0, None);
            }
            for next in graph.neighbors(NodeId::new(state)) {
                if self.used[next.edge.opposite().index()] {
                    if !is_taken {
                        relax(next.node.index(), refund(next.edge.opposite()), Some(next.edge));
                    }
                } else if !self.used[next.edge.index()]
                    && (next.node == to || graph.neighbors(next.node).len() > 1)
                    && let Some(weight) = (self.weight)(next.edge)
                {
                    let side = if self.taken[next.node.index()].is_some() { nodes } else { 0 };
                    relax(side + next.node.index(), weight as i64, Some(next.edge));
                }
            }
        };
        for (potential, distance) in self.potentials.iter_mut().zip(&distances) {
            *potential = potential.saturating_add(reached.saturating_sub(*distance));
        }
        let (mut edges, mut state) = (Vec::new(), to.index());
        while state != from.index() {
            edges.extend(parents[state].1);
            state = parents[state].0 as usize;
        }
        Some(edges)
    }

    fn augment(&mut self, crossed: &[EdgeId], nodes_too: bool) {
        let (graph, nodes) = (self.topology.graph(), self.taken.len());
        let (cancelling, new): (Vec<EdgeId>, Vec<EdgeId>) =
            crossed.iter().partition(|edge| self.used[edge.opposite().index()]);
        for head in new.iter().map(|&edge| graph.head(edge).index()) {
            if self.taken[head].is_none() {
                self.potentials[nodes + head] = self.potentials[head];
            }
        }
        for edge in cancelling {
            self.used[edge.opposite().index()] = false;
            self.taken[graph.tail(edge).index()] = None;
        }
        for edge in new {
            let head = graph.head(edge);
            self.used[edge.index()] = true;
            if !self.ends.contains(&head) && (nodes_too || self.topology.node(head).pseudonode) {
                self.taken[head.index()] = Some(edge);
            }
        }
    }
}
