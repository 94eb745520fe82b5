//! The edges that lie in some minimum cut between two nodes.
//!
//! After a maximum flow, those are the full edges whose ends are in different strong components of
//! what is left (Picard and Queyranne, 1980). The flow is found by Dinic's algorithm.

use ted::{EdgeId, Graph, NodeId};

use crate::budget::{Budget, Exhausted};

/// The capacity of a link with no limit. No sum of other capacities comes near.
pub(super) const UNLIMITED: u128 = 1 << 100;
const UNSEEN: u32 = u32::MAX;

pub(super) struct MaxFlow<'a> {
    graph: &'a Graph,
    /// By edge, what more it can take, with what can be sent back over its opposite.
    left: Vec<u128>,
    /// By node: the distance from the source while the flow grows, and then the component.
    marks: Vec<u32>,
    /// By node, how many of its neighbours a walk has finished with.
    done: Vec<usize>,
    nodes: Vec<NodeId>,
}

impl<'a> MaxFlow<'a> {
    pub(super) fn new(graph: &'a Graph) -> Self {
        let (marks, done) = (vec![UNSEEN; graph.node_bound()], vec![0; graph.node_bound()]);
        Self { graph, left: Vec::new(), marks, done, nodes: Vec::new() }
    }

    /// Tells `visit` of each edge that the maximum flow between two different nodes shrinks with.
    pub(super) fn critical(
        &mut self,
        capacities: &[u128],
        [from, to]: [NodeId; 2],
        budget: &mut Budget,
        visit: impl FnMut(EdgeId),
    ) -> Result<(), Exhausted> {
        let (graph, size) = (self.graph, self.graph.edge_bound() + self.graph.node_bound());
        self.left.clear();
        self.left.extend(capacities);
        while budget.spend(size / 2).map(|()| self.measure([from, to]))? {
            if self.fill([from, to], budget)? > UNLIMITED / 2 {
                return Ok(());
            }
        }
        budget.spend(size)?;
        self.find_components();
        let is_critical = |edge: &EdgeId| {
            self.left[edge.index()] == 0
                && capacities[edge.index()] > 0
                && self.marks[graph.tail(*edge).index()] != self.marks[graph.head(*edge).index()]
        };
        (0..graph.edge_bound()).map(EdgeId::new).filter(is_critical).for_each(visit);
        Ok(())
    }

    /// Finds the distances from the source, and returns whether the sink is reached.
    fn measure(&mut self, [from, to]: [NodeId; 2]) -> bool {
        self.marks.fill(UNSEEN);
        self.marks[from.index()] = 0;
        self.nodes.clear();
        self.nodes.push(from);
        let mut at = 0;
        while let Some(&node) = self.nodes.get(at).filter(|_| self.marks[to.index()] == UNSEEN) {
            for next in self.graph.neighbors(node) {
                if self.marks[next.node.index()] == UNSEEN && self.left[next.edge.index()] > 0 {
                    self.marks[next.node.index()] = self.marks[node.index()] + 1;
                    self.nodes.push(next.node);
                }
            }
            at += 1;
        }
        self.marks[to.index()] != UNSEEN
    }

    /// Fills every shortest path, and returns the most that one took.
    fn fill(&mut self, [from, to]: [NodeId; 2], budget: &mut Budget) -> Result<u128, Exhausted> {
        self.done.fill(0);
        let (mut path, mut most) = (Vec::<EdgeId>::new(), 0);
        loop {
            let node = path.last().map_or(from, |&edge| self.graph.head(edge));
            if node == to {
                budget.spend(path.len())?;
                let amount = path.iter().map(|edge| self.left[edge.index()]).min().unwrap_or(0);
                most = amount.max(most);
                for edge in path.drain(..) {
                    self.left[edge.index()] -= amount;
                    self.left[edge.opposite().index()] += amount;
                }
            } else if let Some(next) = self.graph.neighbors(node).get(self.done[node.index()]) {
                let leads_on = self.marks[next.node.index()] == self.marks[node.index()] + 1;
                match leads_on && self.left[next.edge.index()] > 0 {
                    true => path.push(next.edge),
                    false => self.done[node.index()] += 1,
                }
            } else if let Some(edge) = path.pop() {
                self.done[self.graph.tail(edge).index()] += 1;
            } else {
                return Ok(most);
            }
        }
    }

    /// Kosaraju's algorithm, on the edges with something left.
    fn find_components(&mut self) {
        let (graph, mut open) = (self.graph, Vec::new());
        self.marks.fill(0);
        self.done.fill(0);
        self.nodes.clear();
        for root in (0..graph.node_bound()).map(NodeId::new) {
            if std::mem::replace(&mut self.marks[root.index()], UNSEEN) != UNSEEN {
                open.push(root);
            }
            while let Some(&node) = open.last() {
                let Some(next) = graph.neighbors(node).get(self.done[node.index()]) else {
                    self.nodes.extend(open.pop());
                    continue;
                };
                self.done[node.index()] += 1;
                if self.left[next.edge.index()] > 0 && self.marks[next.node.index()] != UNSEEN {
                    self.marks[next.node.index()] = UNSEEN;
                    open.push(next.node);
                }
            }
        }
        while let Some(root) = self.nodes.pop() {
            open.push(root);
            while let Some(node) = open.pop() {
                if self.marks[node.index()] == UNSEEN {
                    self.marks[node.index()] = root.index() as u32;
                    let before = graph.neighbors(node).iter();
                    let before = before.filter(|it| self.left[it.edge.opposite().index()] > 0);
                    open.extend(before.map(|it| it.node));
                }
            }
        }
    }
}
