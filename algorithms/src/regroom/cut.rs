//! Why an arc could not be removed. Checking that again is far cheaper than another attempt.

use ted::EdgeId;

use super::{case::Client, layout::Layout};

/// A set of nodes, and the other ways out of it than one arc.
#[derive(Clone, Default)]
pub(super) struct Cut {
    /// A bit for each node.
    inside: Vec<u64>,
    exits: Vec<EdgeId>,
}

impl Cut {
    /// The nodes that a client has room to reach without an arc, and the steps that it took to
    /// find them.
    pub(super) fn around(layout: &Layout, client: &Client, arc: usize) -> (Self, usize) {
        let (case, graph) = (layout.case, layout.case.topology.graph());
        let mut cut = Self { inside: vec![0; graph.node_bound().div_ceil(64)], exits: Vec::new() };
        let (mut open, mut steps) = (vec![client.filter.from], cut.inside.len());
        cut.add(client.filter.from.index());
        while let Some(node) = open.pop() {
            steps += graph.neighbors(node).len();
            for next in graph.neighbors(node) {
                if cut.has(next.node.index()) || !case.topology.is_usable(next.edge) {
                    continue;
                } else if layout.has_room(client, next.edge) {
                    cut.add(next.node.index());
                    open.push(next.node);
                } else if next.edge != case.arcs[arc].edge {
                    cut.exits.push(next.edge);
                }
            }
        }
        let mut exits = std::mem::take(&mut cut.exits);
        exits.retain(|&edge| !cut.has(graph.head(edge).index()));
        (Self { exits, ..cut }, steps)
    }

    fn add(&mut self, node: usize) {
        self.inside[node / 64] |= 1 << (node % 64);
    }

    fn has(&self, node: usize) -> bool {
        self.inside.get(node / 64).is_some_and(|bits| bits >> (node % 64) & 1 == 1)
    }

    pub(super) fn size(&self) -> usize {
        self.exits.len()
    }

    /// Whether the other exits still lack room for those clients of the arc that must leave.
    pub(super) fn blocks(&self, layout: &Layout, arc: usize) -> bool {
        let users = layout.users(arc).map(|client| &layout.case.clients[client]);
        let leaving =
            users.filter(|it| self.has(it.filter.from.index()) && !self.has(it.filter.to.index()));
        let needed: i64 = leaving.map(|client| client.bandwidth).sum();
        let open = self.exits.iter().filter(|&&edge| !layout.is_closed(edge));
        open.fold(0i64, |room, &edge| room.saturating_add(layout.free(edge).max(0))) < needed
    }
}
