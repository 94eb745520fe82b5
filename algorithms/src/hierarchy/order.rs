//! The order in which nodes are eliminated, which decides how many shortcuts a search meets.
//!
//! Taking the node with the fewest neighbours suits networks that are built around hubs. Taking
//! the narrow cuts of a [`dissection`] last suits those that are spread over a map, and all large
//! ones. A small network tries both.

use std::{cmp::Reverse, collections::BinaryHeap};

use ted::{Graph, NodeId};

use super::dissection;

/// Nodes with at most this many neighbours go first, in either order. No good cut needs them.
const FRINGE: usize = 3;
/// The most edges for which both orders are tried.
const SMALL: usize = 50_000;

#[derive(Clone)]
pub(super) struct Order {
    nodes: Vec<u32>,
    /// Each node's neighbours among those that remain, or that remained when it went. Ascending.
    neighbors: Vec<Vec<u32>>,
    /// The height of the tree below each node.
    levels: Vec<usize>,
    waiting: Vec<bool>,
    /// The triangles among the shortcuts, which is the work of pricing them.
    pub(super) triangles: u64,
    max_triangles: u64,
    copied: u64,
}

/// `None` if no order with few enough shortcuts was found.
pub(super) fn eliminate(graph: &Graph) -> Option<Order> {
    let mut order = Order::new(graph);
    let rest = order.take(&Vec::from_iter(0..graph.node_bound() as u32), FRINGE)?;
    // A cut becomes a clique, whose triangles are a sixth of the cube of its size.
    let widest = (6.0 * order.max_triangles as f64).cbrt() as usize;
    let groups = dissection::groups(&order.neighbors, &rest, widest);
    let greedy = (graph.edge_bound() <= SMALL || groups.is_none()).then(|| order.clone());
    let finish = |mut order: Order, groups: Vec<Vec<u32>>| {
        groups.iter().try_for_each(|group| order.take(group, usize::MAX).map(drop))?;
        Some(order)
    };
    let orders =
        [greedy.and_then(|it| finish(it, vec![rest])), groups.and_then(|it| finish(order, it))];
    orders.into_iter().flatten().min_by_key(Order::search_cost)
}

impl Order {
    fn new(graph: &Graph) -> Self {
        let neighbors_of = |node: usize| {
            let all = graph.neighbors(NodeId::new(node)).iter().map(|it| it.node.index() as u32);
            let mut list: Vec<_> = all.filter(|&next| next as usize != node).collect();
            list.sort_unstable();
            list.dedup();
            list
        };
        let count = graph.node_bound();
        Self {
            nodes: Vec::with_capacity(count),
            neighbors: (0..count).map(neighbors_of).collect(),
            levels: vec![0; count],
            waiting: vec![false; count],
            triangles: 0,
            max_triangles: 2_000_000 + 50 * graph.edge_bound() as u64,
            copied: 0,
        }
    }

    /// The nodes in order, each with the neighbours that it had left.
    pub(super) fn steps(&self) -> impl DoubleEndedIterator<Item = (usize, &[u32])> {
        self.nodes.iter().map(|&node| (node as usize, &self.neighbors[node as usize][..]))
    }

    pub(super) fn ranks(&self) -> Vec<u32> {
        let mut ranks = vec![0; self.nodes.len()];
        self.nodes.iter().zip(0..).for_each(|(&node, rank)| ranks[node as usize] = rank);
        ranks
    }

    /// The shortcuts on the way up the tree, summed over all the nodes to start from.
    fn search_cost(&self) -> usize {
        let mut costs = vec![0; self.nodes.len()];
        for (node, neighbors) in self.steps().rev() {
            let parent = neighbors.iter().map(|&upper| costs[upper as usize]).max();
            costs[node] = parent.unwrap_or(0) + neighbors.len();
        }
        costs.iter().sum()
    }

    fn priority(&self, node: u32) -> Reverse<(usize, u32)> {
        Reverse((4 * self.neighbors[node as usize].len() + self.levels[node as usize], node))
    }

    /// Eliminates a group, those with few neighbours and few descendants first. Returns those that
    /// are left for having more than `most` neighbours, or `None` if it is too much work.
    fn take(&mut self, group: &[u32], most: usize) -> Option<Vec<u32>> {
        group.iter().for_each(|&node| self.waiting[node as usize] = true);
        let mut queue: BinaryHeap<_> = group.iter().map(|&node| self.priority(node)).collect();
        let mut merged = Vec::new();
        while let Some(key @ Reverse((_, node))) = queue.pop() {
            let (index, degree) = (node as usize, self.neighbors[node as usize].len());
            if !self.waiting[index] || key != self.priority(node) || degree > most {
                continue;
            }
            self.waiting[index] = false;
            self.nodes.push(node);
            self.triangles += (degree * degree.saturating_sub(1) / 2) as u64;
            if self.triangles > self.max_triangles || self.copied > 50 * self.max_triangles {
                return None;
            }
            let clique = std::mem::take(&mut self.neighbors[index]);
            for &member in &clique {
                let (list, level) = (&mut self.neighbors[member as usize], self.levels[index] + 1);
                union(list, &clique, &mut merged);
                list.clear();
                list.extend(merged.iter().filter(|&&other| other != node && other != member));
                self.copied += list.len() as u64;
                self.levels[member as usize] = self.levels[member as usize].max(level);
                if self.waiting[member as usize] {
                    queue.push(self.priority(member));
                }
            }
            self.neighbors[index] = clique;
        }
        let is_left = |node: &u32| std::mem::take(&mut self.waiting[*node as usize]);
        Some(group.iter().copied().filter(is_left).collect())
    }
}

/// Merges two ascending lists into `out`.
fn union(mut a: &[u32], mut b: &[u32], out: &mut Vec<u32>) {
    out.clear();
    while let (Some(&x), Some(&y)) = (a.first(), b.first()) {
        out.push(x.min(y));
        (a, b) = (&a[usize::from(x <= y)..], &b[usize::from(y <= x)..]);
    }
    out.extend(a.iter().chain(b));
}
