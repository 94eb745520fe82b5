//! Dijkstra's algorithm, from both ends, towards one end by lower bounds (A*), or as a whole tree.

use std::{cmp::Reverse, collections::BinaryHeap};

use ted::{EdgeId, Graph, NodeId};

use crate::weight::{Algebra, INFINITE, Sum};

#[derive(Clone, Copy, Debug)]
struct Label {
    distance: u64,
    /// The edge that leads back towards the root, in the direction of travel.
    edge: EdgeId,
    /// The label is valid only in this search, so that nothing has to be cleared between two.
    search: u32,
}

/// A search that grows from one root.
#[derive(Debug, Default)]
struct Front {
    labels: Vec<Label>,
    heap: BinaryHeap<Reverse<u128>>,
    search: u32,
}

impl Front {
    fn start(&mut self, graph: &Graph, root: NodeId) {
        if self.search == u32::MAX {
            *self = Self::default();
        }
        let blank = Label { distance: 0, edge: EdgeId::new(0), search: 0 };
        self.labels.resize(graph.node_bound(), blank);
        self.search += 1;
        self.heap.clear();
        self.reach(root, 0, blank.edge);
    }

    #[inline]
    fn distance(&self, node: NodeId) -> u64 {
        let label = &self.labels[node.index()];
        if label.search == self.search { label.distance } else { INFINITE }
    }

    #[inline]
    fn reach(&mut self, node: NodeId, distance: u64, edge: EdgeId) {
        self.labels[node.index()] = Label { distance, edge, search: self.search };
        self.heap.push(Reverse(u128::from(distance) << 64 | node.index() as u128));
    }

    #[inline]
    fn radius(&self) -> u64 {
        self.heap.peek().map_or(INFINITE, |Reverse(key)| (key >> 64) as u64)
    }

    /// Settles the nearest node, telling `improved` of each neighbour that comes closer. Returns
    /// the node, unless its entry was out of date.
    #[inline]
    fn step<A: Algebra>(
        &mut self,
        graph: &Graph,
        backward: bool,
        mut weight: impl FnMut(EdgeId) -> Option<u64>,
        mut improved: impl FnMut(NodeId, u64),
    ) -> Option<NodeId> {
        let Reverse(key) = self.heap.pop()?;
        let (distance, node) = ((key >> 64) as u64, NodeId::new(key as usize));
        if distance > self.distance(node) {
            return None;
        }
        for next in graph.neighbors(node) {
            let known = self.distance(next.node);
            let edge = if backward { next.edge.opposite() } else { next.edge };
            if known > distance
                && let Some(further) = weight(edge).map(|weight| A::combine(distance, weight))
                && further < known
            {
                self.reach(next.node, further, edge);
                improved(next.node, further);
            }
        }
        Some(node)
    }
}

/// Scratch space for searches. `weight` gives `None` for an edge that may not be used.
#[derive(Debug, Default)]
pub(crate) struct Dijkstra {
    forward: Front,
    backward: Front,
    /// The edges scanned by the last call of [`Dijkstra::between`] or [`Dijkstra::guided`].
    pub(crate) work: u64,
}

impl Dijkstra {
    /// The least weight between two different nodes, and a node on a path that has it.
    pub(crate) fn between<A: Algebra>(
        &mut self,
        graph: &Graph,
        [from, to]: [NodeId; 2],
        weight: impl Fn(EdgeId) -> Option<u64>,
    ) -> Option<(u64, NodeId)> {
        self.forward.start(graph, from);
        self.backward.start(graph, to);
        let (mut best, mut meeting) = (INFINITE, None);
        let mut work = [0; 2];
        while A::combine(self.forward.radius(), self.backward.radius()) < best {
            // Equal effort on each side ends the search soon when either end is cut off.
            let backward = work[1] < work[0];
            let (front, other) = match backward {
                true => (&mut self.backward, &self.forward),
                false => (&mut self.forward, &self.backward),
            };
            let settled = front.step::<A>(graph, backward, &weight, |node, distance| {
                let through = A::combine(distance, other.distance(node));
                if through < best {
                    (best, meeting) = (through, Some(node));
                }
            });
            work[usize::from(backward)] += settled.map_or(0, |node| graph.neighbors(node).len());
        }
        self.work = (work[0] + work[1]) as u64;
        Some((best, meeting?))
    }

    /// The path with the least sum of weights between two different nodes. `bound` gives the least
    /// sum from a node to the second over these edges and perhaps others.
    pub(crate) fn guided(
        &mut self,
        graph: &Graph,
        [from, to]: [NodeId; 2],
        weight: impl Fn(EdgeId) -> Option<u64>,
        mut bound: impl FnMut(NodeId) -> u64,
    ) -> Option<Vec<EdgeId>> {
        self.forward.start(graph, from);
        self.backward.start(graph, to);
        let mut detour = |edge| {
            let weight = weight(edge)?;
            let after = Some(bound(graph.head(edge))).filter(|&after| after < INFINITE)?;
            // An edge that was freed after the bounds were made may beat them.
            Some((weight + after).saturating_sub(bound(graph.tail(edge))))
        };
        let scans = |settled: Option<_>| settled.map_or(0, |it| graph.neighbors(it).len() as u64);
        let (mut behind, mut joined) = (0, false);
        self.work = 0;
        while !self.forward.heap.is_empty() && (joined || !self.backward.heap.is_empty()) {
            // A little effort from the far end stops the search soon when that end is cut off.
            if !joined && 4 * behind < self.work {
                let meet = |node, _| joined |= self.forward.distance(node) < INFINITE;
                behind += scans(self.backward.step::<Sum>(graph, true, &weight, meet));
                continue;
            }
            let settled = self.forward.step::<Sum>(graph, false, &mut detour, |_, _| ());
            if settled == Some(to) {
                return Some(self.path(graph, [from, to], to));
            }
            self.work += scans(settled);
        }
        None
    }

    /// The path that the last call of [`Dijkstra::between`] found.
    pub(crate) fn path(
        &self,
        graph: &Graph,
        [from, to]: [NodeId; 2],
        meeting: NodeId,
    ) -> Vec<EdgeId> {
        let (mut edges, mut node) = (Vec::new(), meeting);
        while node != from {
            let edge = self.forward.labels[node.index()].edge;
            edges.push(edge);
            node = graph.tail(edge);
        }
        edges.reverse();
        node = meeting;
        while node != to {
            let edge = self.backward.labels[node.index()].edge;
            edges.push(edge);
            node = graph.head(edge);
        }
        edges
    }

    /// The least sum of weights from `root` to each node or, if `backward`, from each to `root`.
    /// `settled` sees the nodes that are reached, nearest first.
    pub(crate) fn tree(
        &mut self,
        graph: &Graph,
        root: NodeId,
        backward: bool,
        weight: impl Fn(EdgeId) -> Option<u64>,
        mut settled: impl FnMut(NodeId),
    ) -> Vec<u64> {
        let front = &mut self.forward;
        front.start(graph, root);
        while !front.heap.is_empty() {
            if let Some(node) = front.step::<Sum>(graph, backward, &weight, |_, _| ()) {
                settled(node);
            }
        }
        (0..graph.node_bound()).map(|node| front.distance(NodeId::new(node))).collect()
    }
}
