//! The shape of a topology, as compressed adjacency arrays.

use crate::{EdgeId, NodeId};

/// The node at the far end of an edge, and the edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Neighbor {
    /// The far end.
    pub node: NodeId,
    /// The edge that leads there. Its opposite leads back.
    pub edge: EdgeId,
}

/// Which edges join which nodes, whatever their state.
///
/// Every link has both of its edges here, even if it is one-way, down or withdrawn. So a failure
/// or a new metric leaves the graph as it is, and what was derived from it stays valid.
#[derive(Debug)]
pub struct Graph {
    first: Vec<u32>,
    neighbors: Vec<Neighbor>,
    heads: Vec<NodeId>,
}

impl Default for Graph {
    fn default() -> Self {
        Self::new(0, Vec::new())
    }
}

impl Graph {
    /// `heads` has the node that each edge arrives at.
    pub(crate) fn new(nodes: usize, heads: Vec<NodeId>) -> Self {
        let mut first = vec![0u32; nodes + 1];
        for head in &heads {
            first[head.index() + 1] += 1;
        }
        for node in 0..nodes {
            first[node + 1] += first[node];
        }
        let mut next = first.clone();
        let blank = Neighbor { node: NodeId::new(0), edge: EdgeId::new(0) };
        let mut neighbors = vec![blank; heads.len()];
        for (index, &node) in heads.iter().enumerate() {
            let edge = EdgeId::new(index);
            let slot = &mut next[heads[edge.opposite().index()].index()];
            neighbors[*slot as usize] = Neighbor { node, edge };
            *slot += 1;
        }
        Self { first, neighbors, heads }
    }

    /// One more than the largest node index.
    #[inline]
    pub fn node_bound(&self) -> usize {
        self.first.len() - 1
    }

    /// One more than the largest edge index.
    #[inline]
    pub fn edge_bound(&self) -> usize {
        self.heads.len()
    }

    /// The edges that leave a node, in the order of their IDs.
    #[inline]
    pub fn neighbors(&self, node: NodeId) -> &[Neighbor] {
        &self.neighbors[self.first[node.index()] as usize..self.first[node.index() + 1] as usize]
    }

    /// The node that an edge arrives at.
    #[inline]
    pub fn head(&self, edge: EdgeId) -> NodeId {
        self.heads[edge.index()]
    }

    /// The node that an edge leaves.
    #[inline]
    pub fn tail(&self, edge: EdgeId) -> NodeId {
        self.head(edge.opposite())
    }

    pub(crate) fn heads(&self) -> &[NodeId] {
        &self.heads
    }
}
