//! Snapshots of the network.

use std::{
    collections::HashMap,
    net::IpAddr,
    sync::{Arc, LazyLock},
};

use crate::{
    Bandwidth, Direction, EdgeId, Graph, Layer, LayerSet, Link, LinkId, Metric, Network, Node,
    NodeId, Revisions, Stage, UnknownName, hot::Hot, physical::Plant, table::Table,
};

/// A record and whether it is still in the network. A withdrawn one keeps its ID, so that paths
/// over it can be described and it gets the same ID if it returns.
#[derive(Debug)]
pub(crate) struct Slot<T> {
    pub(crate) record: Arc<T>,
    pub(crate) present: bool,
}

impl<T> Clone for Slot<T> {
    fn clone(&self) -> Self {
        Self { record: self.record.clone(), present: self.present }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Index {
    pub(crate) names: HashMap<Arc<str>, NodeId>,
    pub(crate) aliases: HashMap<Arc<str>, NodeId>,
    pub(crate) addresses: HashMap<IpAddr, NodeId>,
    pub(crate) sids: HashMap<u32, NodeId>,
}

/// An immutable snapshot of the network. [`Topology::apply`] makes the next one, which shares
/// with it all that has not changed.
///
/// Methods that take an ID may panic if it is from an unrelated or later snapshot.
#[derive(Clone, Debug, Default)]
pub struct Topology {
    pub(crate) version: u64,
    pub(crate) igp_version: u64,
    pub(crate) nodes: Table<Slot<Node>>,
    pub(crate) links: Table<Slot<Link>>,
    pub(crate) graph: Arc<Graph>,
    pub(crate) hot: Table<Hot>,
    pub(crate) revisions: Revisions,
    pub(crate) longest: [u64; Metric::COUNT],
    pub(crate) index: Arc<Index>,
    pub(crate) link_ids: Arc<HashMap<Arc<str>, LinkId>>,
    pub(crate) interfaces: Arc<HashMap<IpAddr, EdgeId>>,
    /// Capacities that a trip over the wire would enlarge, by the value that comes back.
    pub(crate) odd_capacities: Arc<HashMap<Bandwidth, Bandwidth>>,
    /// The IDs that [`Topology::forget`] has set free.
    pub(crate) spare: Arc<(Vec<NodeId>, Vec<LinkId>)>,
    pub(crate) counts: (usize, usize),
    /// The number of edges that are fibres.
    pub(crate) fibres: usize,
    /// The number of edges of each layer that are no adjacency, and the layers that have any.
    pub(crate) physical: [usize; Layer::COUNT],
    pub(crate) link_layers: LayerSet,
    /// The number of nodes that list their adaptations.
    pub(crate) listing: usize,
    pub(crate) plant: Option<Arc<Plant>>,
}

impl Topology {
    /// A number that no snapshot with other contents has, in this process.
    #[inline]
    pub fn version(&self) -> u64 {
        self.version
    }

    /// The shape. Snapshots share it until a node or link is added.
    #[inline]
    pub fn graph(&self) -> &Arc<Graph> {
        &self.graph
    }

    /// The number of nodes in the network.
    pub fn node_count(&self) -> usize {
        self.counts.0
    }

    /// The number of links in the network.
    pub fn link_count(&self) -> usize {
        self.counts.1
    }

    /// The nodes in the network.
    pub fn nodes(&self) -> impl Iterator<Item = (NodeId, &Node)> {
        let slots = self.nodes.iter().enumerate().filter(|(_, slot)| slot.present);
        slots.map(|(index, slot)| (NodeId::new(index), &*slot.record))
    }

    /// The links in the network.
    pub fn links(&self) -> impl Iterator<Item = (LinkId, &Link)> {
        let slots = self.links.iter().enumerate().filter(|(_, slot)| slot.present);
        slots.map(|(index, slot)| (LinkId::new(index), &*slot.record))
    }

    /// A node's record; the last one, if it has been withdrawn.
    #[inline]
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()].record
    }

    /// A link's record; the last one, if it has been withdrawn.
    #[inline]
    pub fn link(&self, id: LinkId) -> &Link {
        &self.links[id.index()].record
    }

    /// Whether a node is in the network.
    #[inline]
    pub fn has_node(&self, id: NodeId) -> bool {
        self.nodes.get(id.index()).is_some_and(|slot| slot.present)
    }

    /// Whether a link is in the network.
    #[inline]
    pub fn has_link(&self, id: LinkId) -> bool {
        self.links.get(id.index()).is_some_and(|slot| slot.present)
    }

    /// The link that has an ID, or had it last.
    pub fn link_by_id(&self, id: &str) -> Option<LinkId> {
        self.link_ids.get(id).copied()
    }

    /// An edge's attributes. The missing direction of a one-way link has the defaults.
    #[inline]
    pub fn edge(&self, id: EdgeId) -> &Direction {
        static MISSING: LazyLock<Direction> = LazyLock::new(Direction::default);
        let link = self.link(id.link());
        match &link.reverse {
            _ if !id.is_reverse() => &link.forward,
            Some(reverse) => reverse,
            None => &MISSING,
        }
    }

    /// Each metric of an edge, by [`Metric::index`].
    #[inline]
    pub fn metrics(&self, id: EdgeId) -> [u32; Metric::COUNT] {
        self.hot[id.index()].metrics
    }

    /// One metric of an edge.
    #[inline]
    pub fn metric(&self, id: EdgeId, metric: Metric) -> u32 {
        self.hot[id.index()].metrics[metric.index()]
    }

    /// A hash of the link's name, for breaking ties the same way in every process.
    #[inline]
    pub fn fingerprint(&self, id: EdgeId) -> u32 {
        self.hot[id.index()].fingerprint
    }

    /// Whether a packet path may use an edge: it exists, is up and is not drained.
    #[inline]
    pub fn is_usable(&self, id: EdgeId) -> bool {
        self.hot[id.index()].usable
    }

    /// Whether an edge of any layer exists, is up and is not drained.
    #[inline]
    pub fn works(&self, id: EdgeId) -> bool {
        self.hot[id.index()].works
    }

    /// Whether an edge exists and is of the wavelength layer.
    #[inline]
    pub fn is_fibre(&self, id: EdgeId) -> bool {
        self.hot[id.index()].fibre
    }

    /// Whether any edge is.
    #[inline]
    pub fn has_fibres(&self) -> bool {
        self.fibres > 0
    }

    /// How far the lightpath under an edge has come, if it has one.
    #[inline]
    pub fn stage(&self, id: EdgeId) -> Option<Stage> {
        self.hot[id.index()].stage
    }

    /// The fibres under a forwarding adjacency or a virtual link; under other edges, none.
    #[inline]
    pub fn under(&self, id: EdgeId) -> &[EdgeId] {
        let carrier = self.stage(id).and_then(|_| self.link(id.link()).carrier.as_ref());
        carrier.map_or(&[], |carrier| &carrier.fibres)
    }

    /// Whether a node lists a layer, or has a link of it other than an adjacency.
    pub fn switches(&self, id: NodeId, layer: Layer) -> bool {
        let is_of_it = |link: LinkId| {
            self.has_link(link)
                && self.link(link).layer == layer
                && self.link(link).carrier.is_none()
        };
        self.node(id).layers.contains(&layer)
            || self.graph.neighbors(id).iter().any(|next| is_of_it(next.edge.link()))
    }

    /// Whether the IGP routes over an edge.
    #[inline]
    pub fn in_igp(&self, id: EdgeId) -> bool {
        self.hot[id.index()].in_igp
    }

    /// Whether an edge may come after another one: the node that it leaves is not overloaded.
    #[inline]
    pub fn allows_transit(&self, id: EdgeId) -> bool {
        self.hot[id.index()].transit
    }

    /// The node with a name, an alias or an address.
    pub fn find_node(&self, name: &str) -> Result<NodeId, UnknownName> {
        self.node_by_name(name)
            .or_else(|| self.node_by_address(name.parse().ok()?))
            .ok_or_else(|| UnknownName::new("node", name, self.nodes().map(|(_, n)| &*n.name)))
    }

    /// The node with a name or an alias.
    pub fn node_by_name(&self, name: &str) -> Option<NodeId> {
        let present = |id: Option<&NodeId>| id.copied().filter(|&id| self.has_node(id));
        present(self.index.names.get(name)).or_else(|| present(self.index.aliases.get(name)))
    }

    /// The node that has an address, as its own or on an interface.
    pub fn node_by_address(&self, address: IpAddr) -> Option<NodeId> {
        let own = self.index.addresses.get(&address).copied().filter(|&id| self.has_node(id));
        own.or_else(|| Some(self.graph.tail(self.edge_by_address(address)?)))
            .filter(|&id| self.has_node(id))
    }

    /// Whether an address is some node's own, even if that has been withdrawn.
    #[inline]
    pub fn is_own_address(&self, address: IpAddr) -> bool {
        self.index.addresses.contains_key(&address)
    }

    /// The node with a node SID index, even if it has been withdrawn.
    pub fn node_by_sid(&self, index: u32) -> Option<NodeId> {
        self.index.sids.get(&index).copied()
    }

    /// The edge that leaves by the interface with an address, even if it has been withdrawn.
    pub fn edge_by_address(&self, address: IpAddr) -> Option<EdgeId> {
        self.interfaces.get(&address).copied()
    }

    /// The edge that leaves a router by an unnumbered interface, even if it has been withdrawn.
    pub fn edge_by_interface(&self, router: IpAddr, id: u32) -> Option<EdgeId> {
        let neighbors = self.graph.neighbors(self.node_by_address(router)?);
        neighbors.iter().map(|next| next.edge).find(|&edge| {
            self.edge(edge).local_interface.or(self.edge(edge.opposite()).remote_interface)
                == Some(id)
        })
    }

    /// The link with an ID.
    pub fn find_link(&self, id: &str) -> Result<LinkId, UnknownName> {
        let found = self.link_by_id(id).filter(|&id| self.has_link(id));
        found.ok_or_else(|| UnknownName::new("link", id, self.links().map(|(_, link)| &*link.id)))
    }

    /// Reads a bandwidth from the wire, as [`Bandwidth::from_wire`] does, except that the float of
    /// a link's capacity is never more than that capacity.
    pub fn bandwidth_from_wire(&self, bytes_per_second: f32) -> Option<Bandwidth> {
        let rate = Bandwidth::from_wire(bytes_per_second)?;
        Some(self.odd_capacities.get(&rate).copied().unwrap_or(rate))
    }

    /// A copy of everything in the network.
    pub fn to_network(&self) -> Network {
        Network {
            nodes: self.nodes().map(|(_, node)| node.clone()).collect(),
            links: self.links().map(|(_, link)| link.clone()).collect(),
            equipment: self.equipment().cloned(),
        }
    }
}
