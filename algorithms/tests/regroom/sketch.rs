//! A small problem, written as lists.

use std::sync::Arc;

use algorithms::{Constraints, Path, Request, Snapshot, regroom::Problem};
use ted::*;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub(crate) ends: [usize; 2],
    pub(crate) capacity: u64,
    pub(crate) metric: u32,
    /// A link with none is not an arc.
    pub(crate) cost: Option<u64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Lsp {
    pub(crate) spans: Vec<usize>,
    /// What it holds on each of them.
    pub(crate) holds: u64,
    pub(crate) constraints: Constraints,
}

impl Lsp {
    pub(crate) fn new(spans: &[usize], bandwidth: u64) -> Self {
        let mut constraints = Constraints::default();
        constraints.bandwidth = Bandwidth::from_bps(bandwidth);
        Self { spans: spans.to_vec(), holds: bandwidth, constraints }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Sketch {
    pub(crate) spans: Vec<Span>,
    pub(crate) lsps: Vec<Lsp>,
}

pub(crate) fn edge(span: usize) -> EdgeId {
    LinkId::new(span).edges()[0]
}

impl Sketch {
    pub(crate) fn ends(&self, lsp: &Lsp) -> [usize; 2] {
        [self.spans[lsp.spans[0]].ends[0], self.spans[lsp.spans[lsp.spans.len() - 1]].ends[1]]
    }

    pub(crate) fn build(&self) -> (Snapshot, Problem) {
        let (mut network, mut problem) = (Network::default(), Problem::default());
        network.nodes.extend((0..8).map(|node| Node::new(node.to_string())));
        for (index, span) in self.spans.iter().enumerate() {
            let [from, to] = span.ends.map(|node| node.to_string());
            let mut link = Link::new(format!("l{index}"), from, to);
            link.reverse = None;
            link.forward.te_metric = Some(span.metric);
            link.forward.bandwidth = Some(Bandwidth::from_bps(span.capacity));
            network.links.push(link);
            problem.arcs.extend(span.cost.map(|cost| (edge(index), cost)));
        }
        let topology = Arc::new(Topology::new(network).unwrap());
        let mut ledger = Ledger::new(&topology);
        for lsp in &self.lsps {
            let [from, to] = self.ends(lsp).map(NodeId::new);
            let mut request = Request::new(from, to, lsp.constraints.clone());
            let (mut path, amount) = (Path::default(), Bandwidth::from_bps(lsp.holds));
            for edge in lsp.spans.iter().map(|&span| edge(span)) {
                path.edges.push(edge);
                request.replaces.push((edge, amount));
                ledger.book(Booking { edge, amount, signalled: false });
            }
            problem.clients.push((request, path));
        }
        (Snapshot::new(topology, &ledger), problem)
    }
}
