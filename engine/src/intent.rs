//! What an LSP is meant to be like, in terms that outlast any one topology.

use std::{net::IpAddr, sync::Arc};

use algorithms::{Constraints, Exclusions, Place, Via};
use serde::{Deserialize, Serialize};
use ted::{EdgeId, NodeId, Topology};

/// The constraints of a request or an LSP, and what its router must be told again with each path.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Intent {
    /// What the path must be like.
    pub constraints: Constraints,
    /// Further exclusions, by address. They are looked up anew for each computation.
    pub exclusions: Vec<Exclusion>,
    /// Further places to pass, by address, after those of the constraints. Also looked up anew.
    pub inclusions: Vec<Inclusion>,
    /// RSVP's attributes, if they were given.
    pub signalling: Option<Signalling>,
    /// The router itself named the metric to minimise, so it will understand it in an update.
    pub states_objective: bool,
    /// A constraint that cannot be honoured. An LSP that has one is not moved.
    pub unsupported: Option<Arc<str>>,
}

ted::serialize_sparsely!(Intent {
    constraints,
    exclusions,
    inclusions,
    signalling,
    states_objective,
    unsupported,
});

/// The attributes that RSVP signals an LSP with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Signalling {
    /// The priority for taking resources; 0 is the highest.
    pub setup_priority: u8,
    /// The priority for keeping them.
    pub hold_priority: u8,
    /// Fast reroute is desired.
    pub local_protection: bool,
}

/// How a router signals a GMPLS LSP (RFC 3471). It is told the same with each new path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Generalized {
    /// The one LSP runs both ways, over the same links and channels.
    pub bidirectional: bool,
    /// The switching type.
    pub switching: u8,
    /// The encoding type.
    pub encoding: u8,
    /// The G-PID.
    pub payload: u16,
    /// The unnumbered interface at each end that has one.
    pub interfaces: [Option<u32>; 2],
}

/// Something to stay away from (RFC 5521).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Exclusion {
    /// What names it.
    pub target: Target,
    /// What is meant by that.
    pub scope: Scope,
    /// Avoiding it is desired, not required.
    pub optional: bool,
}

/// Something to pass (RFC 5440, section 7.12): a router by its own address, or a link by one of
/// its interfaces. Nothing wider names a place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Inclusion {
    /// What names it.
    pub target: Target,
    /// It comes directly after the one before.
    pub strict: bool,
}

/// What an [`Exclusion`] or an [`Inclusion`] names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Target {
    /// The addresses with a prefix of some length.
    Prefix(IpAddr, u8),
    /// An unnumbered interface of a router.
    Interface(IpAddr, u32),
    /// The nodes of a domain.
    Domain(u32),
    /// A shared risk link group.
    Srlg(u32),
}

impl Target {
    /// One address.
    pub fn address(address: IpAddr) -> Self {
        Self::Prefix(address, if address.is_ipv4() { 32 } else { 128 })
    }

    /// Whether looking it up takes a walk over the whole topology.
    pub fn is_wide(self) -> bool {
        match self {
            Self::Prefix(address, length) => length < if address.is_ipv4() { 32 } else { 128 },
            Self::Domain(_) => true,
            Self::Interface(..) | Self::Srlg(_) => false,
        }
    }
}

/// What an address in an [`Exclusion`] stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scope {
    /// The link at that interface. A router's own address stands for the router.
    Link,
    /// The node that has it.
    Node,
    /// Every risk group of that link, or of that router's links.
    Risks,
}

impl Intent {
    /// An intent with nothing beyond its constraints.
    pub fn new(constraints: Constraints) -> Self {
        Self { constraints, ..Self::default() }
    }

    /// The constraints in one topology, with the addresses looked up.
    pub fn resolve(&self, topology: &Topology) -> Constraints {
        let mut constraints = self.constraints.clone();
        for exclusion in &self.exclusions {
            let list =
                if exclusion.optional { &mut constraints.avoid } else { &mut constraints.exclude };
            exclusion.add_to(list, topology);
        }
        constraints.via.extend(self.inclusions.iter().map(|inclusion| inclusion.find(topology)));
        constraints
    }
}

impl Inclusion {
    fn find(&self, topology: &Topology) -> Via {
        let link = |edge: EdgeId| Place::Link(edge.link());
        let place = match self.target {
            Target::Prefix(address, _) if !self.target.is_wide() => {
                // Unnumbered interfaces borrow the router's own address.
                let is_own =
                    |&node: &NodeId| topology.node(node).own_addresses().any(|own| own == address);
                let router = topology.node_by_address(address).filter(is_own).map(Place::Node);
                router.or_else(|| topology.edge_by_address(address).map(link))
            }
            Target::Interface(router, id) => topology.edge_by_interface(router, id).map(link),
            _ => None,
        };
        Via { place: place.unwrap_or(Place::Unknown), strict: self.strict }
    }
}

pub(crate) fn in_prefix(address: IpAddr, prefix: IpAddr, length: u8) -> bool {
    let difference = match (address, prefix) {
        (IpAddr::V4(a), IpAddr::V4(b)) => u128::from(a.to_bits() ^ b.to_bits()) << 96,
        (IpAddr::V6(a), IpAddr::V6(b)) => a.to_bits() ^ b.to_bits(),
        _ => return false,
    };
    difference.leading_zeros() >= length.min(128).into()
}

impl Exclusion {
    /// The nodes that it names, and the edges that leave by the interfaces that it names.
    fn find(&self, topology: &Topology) -> (Vec<NodeId>, Vec<EdgeId>) {
        let nodes = |test: &dyn Fn(&ted::Node) -> bool| {
            topology.nodes().filter(|(_, node)| test(node)).map(|(id, _)| id).collect()
        };
        match self.target {
            Target::Prefix(address, _) if !self.target.is_wide() => {
                match topology.edge_by_address(address) {
                    Some(edge) => (Vec::new(), vec![edge]),
                    None => (Vec::from_iter(topology.node_by_address(address)), Vec::new()),
                }
            }
            Target::Prefix(prefix, length) => {
                let inside = |address| in_prefix(address, prefix, length);
                let edges = topology.links().flat_map(|(id, _)| id.edges()).filter(|&edge| {
                    let (out, back) = (topology.edge(edge), topology.edge(edge.opposite()));
                    out.local_ips.iter().chain(&back.remote_ips).copied().any(inside)
                });
                (nodes(&|node| node.own_addresses().any(inside)), edges.collect())
            }
            Target::Interface(router, id) => match self.scope {
                Scope::Node => (Vec::from_iter(topology.node_by_address(router)), Vec::new()),
                _ => (Vec::new(), Vec::from_iter(topology.edge_by_interface(router, id))),
            },
            Target::Domain(domain) => (nodes(&|node| node.domain == Some(domain)), Vec::new()),
            Target::Srlg(_) => Default::default(),
        }
    }

    fn add_to(&self, list: &mut Exclusions, topology: &Topology) {
        if let Target::Srlg(group) = self.target {
            return list.srlgs.push(group);
        }
        let graph = topology.graph();
        let (mut nodes, mut edges) = self.find(topology);
        match self.scope {
            Scope::Link => list.links.extend(edges.iter().map(|edge| edge.link())),
            Scope::Node => nodes.extend(edges.iter().map(|&edge| graph.tail(edge))),
            Scope::Risks => {
                edges.extend(
                    nodes.drain(..).flat_map(|node| graph.neighbors(node)).map(|next| next.edge),
                );
                list.srlgs.extend(edges.iter().flat_map(|&edge| &topology.edge(edge).srlgs));
                list.srlgs.sort_unstable();
                list.srlgs.dedup();
            }
        }
        list.nodes.extend(nodes);
    }
}
