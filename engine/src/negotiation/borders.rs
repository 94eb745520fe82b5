//! Where this domain meets others.

use std::{collections::BTreeMap, net::IpAddr, sync::Arc};

use ted::{EdgeId, NodeId, Topology};

use crate::Engine;

/// One way out of the domain.
#[derive(Clone, Copy, Debug)]
pub(super) struct Crossing {
    /// Our border node.
    pub(super) inner: NodeId,
    /// The edge that leaves it.
    pub(super) edge: EdgeId,
    /// The neighbour's border node.
    pub(super) outer: NodeId,
}

#[derive(Debug, Default)]
pub(super) struct Borders {
    version: Option<u64>,
    /// By the domain that they lead to.
    pub(super) crossings: BTreeMap<u32, Vec<Crossing>>,
    /// The nodes of other domains, sorted.
    pub(super) foreign: Vec<NodeId>,
}

impl Borders {
    fn new(topology: &Topology, own: Option<u32>) -> Self {
        let mut borders = Self { version: Some(topology.version()), ..Self::default() };
        let other = |node| {
            let node = topology.node(node);
            node.domain.filter(|&it| own.is_some_and(|own| own != it) && !node.pseudonode)
        };
        let graph = topology.graph();
        for (outer, domain) in topology.nodes().filter_map(|(id, _)| Some((id, other(id)?))) {
            borders.foreign.push(outer);
            // At an exchange, the link is a LAN.
            let next = graph.neighbors(outer).iter().flat_map(|next| {
                match topology.node(next.node).pseudonode {
                    true => graph.neighbors(next.node),
                    false => std::slice::from_ref(next),
                }
            });
            let ours =
                next.filter(|it| topology.has_link(it.edge.link()) && other(it.node).is_none());
            let crossings =
                ours.map(|it| Crossing { inner: it.node, edge: it.edge.opposite(), outer });
            borders.crossings.entry(domain).or_default().extend(crossings);
        }
        borders
    }

    pub(super) fn is_foreign(&self, node: NodeId) -> bool {
        self.foreign.binary_search(&node).is_ok()
    }

    /// The crossings to one domain, or to all.
    pub(super) fn towards(&self, domain: Option<u32>) -> impl Iterator<Item = &Crossing> {
        let range = domain.map_or(0..=u32::MAX, |domain| domain..=domain);
        self.crossings.range(range).flat_map(|(_, crossings)| crossings)
    }
}

/// What names a node to another PCE: an address of its own or, failing that, of an interface.
pub(super) fn address_of(topology: &Topology, node: NodeId) -> Option<IpAddr> {
    topology.node(node).own_addresses().next().or_else(|| {
        topology.graph().neighbors(node).iter().find_map(|next| {
            let (out, back) = (topology.edge(next.edge), topology.edge(next.edge.opposite()));
            out.local_ips.iter().chain(&back.remote_ips).next().copied()
        })
    })
}

impl Engine {
    pub(super) fn borders(&mut self) -> Arc<Borders> {
        if self.negotiations.borders.version != Some(self.topology().version()) {
            let borders = Borders::new(self.topology(), self.config.negotiation.domain);
            self.negotiations.borders = borders.into();
        }
        self.negotiations.borders.clone()
    }
}

impl super::Config {
    /// Whether a path to an address is for other PCEs to finish: the address is not in the TED,
    /// or is that of a neighbour's node.
    pub fn is_abroad(&self, topology: &Topology, address: IpAddr) -> bool {
        let asked = self.neighbors.iter().filter(|it| it.role == super::Role::Domain);
        let mut domains = asked.map(|neighbor| neighbor.domain).peekable();
        domains.peek().is_some()
            && topology
                .node_by_address(address)
                .is_none_or(|node| domains.any(|domain| domain == topology.node(node).domain))
    }
}
