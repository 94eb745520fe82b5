//! Making one snapshot from another.

use std::{
    collections::{HashMap, HashSet},
    hash::Hash,
    net::IpAddr,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use crate::{
    Bandwidth, EdgeId, Graph, Layer, Link, LinkId, Metric, Node, NodeId, Stage, Topology,
    physical::{Equipment, Plant},
    topology::{Hot, Slot},
};

/// A whole network, by name, as a file holds it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Network {
    /// The nodes.
    pub nodes: Vec<Node>,
    /// The links.
    pub links: Vec<Link>,
    /// The equipment of a network that has physical data.
    pub equipment: Option<Arc<Equipment>>,
}

/// One change to the network. Every source speaks in these.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Update {
    /// Adds a node, or replaces the one of that name.
    Node(Arc<Node>),
    /// Adds a link, or replaces the one with that ID. Its nodes must be there.
    Link(Arc<Link>),
    /// Withdraws a node and its links. An unknown name is ignored.
    RemoveNode(Arc<str>),
    /// Withdraws a link. An unknown ID is ignored.
    RemoveLink(Arc<str>),
    /// Changes a node's name from the first to the second. What refers to the node follows it.
    RenameNode(Arc<str>, Arc<str>),
    /// Changes a link's ID from the first to the second. Paths over the link stay on it.
    RenameLink(Arc<str>, Arc<str>),
    /// Replaces the equipment. Without any, the network has no physical data.
    Equipment(Option<Arc<Equipment>>),
}

/// Why updates were refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum UpdateError {
    /// A link ends at a node that is not in the network.
    #[error("link {link:?} ends at the unknown node {node:?}")]
    UnknownNode {
        /// The link's ID.
        link: Arc<str>,
        /// The name that matches no node.
        node: Arc<str>,
    },
    /// A rename to a name that is in use.
    #[error("the name {0:?} is in use")]
    NameTaken(Arc<str>),
}

/// What differs between two snapshots, apart from where and when it was learnt.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Changes {
    /// The nodes that came, went or changed.
    pub nodes: Vec<NodeId>,
    /// The links that came, went or changed, or whose nodes changed how they can be used.
    pub links: Vec<LinkId>,
}

impl Topology {
    /// The first snapshot of a network.
    pub fn new(network: Network) -> Result<Self, UpdateError> {
        let empty = Self::default();
        Ok(empty.apply(empty.updates_to(network))?.0)
    }

    /// The updates that turn this snapshot into `network`.
    pub fn updates_to(&self, network: Network) -> Vec<Update> {
        let names: HashSet<_> = network.nodes.iter().map(|node| node.name.clone()).collect();
        let ids: HashSet<_> = network.links.iter().map(|link| link.id.clone()).collect();
        let old_links = self.links().filter(|(_, link)| !ids.contains(&link.id));
        let old_nodes = self.nodes().filter(|(_, node)| !names.contains(&node.name));
        let same_equipment = self.equipment() == network.equipment.as_ref();
        old_links
            .map(|(_, link)| Update::RemoveLink(link.id.clone()))
            .chain(old_nodes.map(|(_, node)| Update::RemoveNode(node.name.clone())))
            .chain(network.nodes.into_iter().map(|node| Update::Node(node.into())))
            .chain(network.links.into_iter().map(|link| Update::Link(link.into())))
            .chain((!same_equipment).then_some(Update::Equipment(network.equipment)))
            .collect()
    }

    /// The snapshot after `updates`, which apply in order, all or none.
    pub fn apply(
        &self,
        updates: impl IntoIterator<Item = Update>,
    ) -> Result<(Self, Changes), UpdateError> {
        let mut editor = Editor::new(self);
        for update in updates {
            editor.apply(update)?;
        }
        Ok(editor.finish(self))
    }

    /// The number of withdrawn nodes and links that still hold an ID.
    pub fn withdrawn(&self) -> usize {
        let spare = self.spare.0.len() + self.spare.1.len();
        self.nodes.len() + self.links.len() - self.counts.0 - self.counts.1 - spare
    }

    /// Frees the IDs of withdrawn nodes and links for reuse, except those still referred to.
    pub fn forget(
        &self,
        keep_node: impl Fn(NodeId) -> bool,
        keep_link: impl Fn(LinkId) -> bool,
    ) -> Self {
        let spare_link = |id: LinkId| !self.links[id.index()].present && !keep_link(id);
        let spare_node = |id: NodeId| {
            let mut links = self.graph.neighbors(id).iter().map(|next| next.edge.link());
            !self.has_node(id) && !keep_node(id) && links.all(spare_link)
        };
        let nodes = (0..self.nodes.len()).map(NodeId::new).filter(|&id| spare_node(id));
        let links = (0..self.links.len()).map(LinkId::new).filter(|&id| spare_link(id));
        let mut next = self.clone();
        next.spare = Arc::new((nodes.collect(), links.collect()));
        let index = Arc::make_mut(&mut next.index);
        index.names.retain(|_, id| !spare_node(*id));
        index.aliases.retain(|_, id| !spare_node(*id));
        index.addresses.retain(|_, id| !spare_node(*id));
        index.sids.retain(|_, id| !spare_node(*id));
        Arc::make_mut(&mut next.link_ids).retain(|_, id| !spare_link(*id));
        Arc::make_mut(&mut next.interfaces).retain(|_, edge| !spare_link(edge.link()));
        next.version = new_version();
        next
    }
}

fn new_version() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// A snapshot under construction. It copies only the parts that it changes.
pub(crate) struct Editor {
    pub(crate) next: Topology,
    /// The edges' heads, once they differ from the graph's.
    heads: Option<Vec<NodeId>>,
    nodes: Vec<NodeId>,
    links: Vec<LinkId>,
    /// The links that this batch attached to each node, which the graph does not list yet.
    attached: HashMap<NodeId, Vec<LinkId>>,
}

impl Editor {
    pub(crate) fn new(old: &Topology) -> Self {
        let attached = HashMap::new();
        Self { next: old.clone(), heads: None, nodes: Vec::new(), links: Vec::new(), attached }
    }

    fn apply(&mut self, update: Update) -> Result<(), UpdateError> {
        match update {
            Update::Node(node) => self.put_node(node),
            Update::Link(link) => self.put_link(link)?,
            Update::RemoveNode(name) => self.remove_node(&name),
            Update::RemoveLink(id) => {
                if let Some(id) = self.link_id(&id) {
                    self.remove_link(id);
                }
            }
            Update::RenameNode(old, new) => self.rename_node(&old, new)?,
            Update::RenameLink(old, new) => self.rename_link(&old, new)?,
            Update::Equipment(new) if self.next.equipment() == new.as_ref() => {}
            Update::Equipment(new) => self.next.plant = new.map(|new| Arc::new(Plant::new(new))),
        }
        Ok(())
    }

    fn node_id(&self, name: &str) -> Option<NodeId> {
        self.next.index.names.get(name).copied().filter(|&id| self.next.has_node(id))
    }

    fn link_id(&self, id: &str) -> Option<LinkId> {
        self.next.link_ids.get(id).copied().filter(|id| self.next.links[id.index()].present)
    }

    /// The `from` and `to` of a link.
    fn ends(&self, id: LinkId) -> Option<[NodeId; 2]> {
        let heads = self.heads.as_deref().unwrap_or(self.next.graph.heads());
        let [forward, reverse] = id.edges();
        Some([*heads.get(reverse.index())?, *heads.get(forward.index())?])
    }

    fn links_at(&self, node: NodeId) -> Vec<LinkId> {
        let graph = &self.next.graph;
        let old = if node.index() < graph.node_bound() { graph.neighbors(node) } else { &[] };
        let new = self.attached.get(&node).into_iter().flatten().copied();
        let all = old.iter().map(|next| next.edge.link()).chain(new);
        all.filter(|&id| self.ends(id).is_some_and(|ends| ends.contains(&node))).collect()
    }

    pub(crate) fn put_node(&mut self, node: Arc<Node>) {
        let next = &mut self.next;
        let known = next.index.names.get(&node.name).copied();
        let id = known
            .or_else(|| Arc::make_mut(&mut next.spare).0.pop())
            .unwrap_or(NodeId::new(next.nodes.len()));
        let old = store(Arc::make_mut(&mut next.nodes), id.index(), node.clone());
        let was_present = old.as_ref().is_some_and(|old| old.present);
        let old = old.map(|old| old.record).unwrap_or_default();
        next.counts.0 += usize::from(!was_present);
        let same_keys = (&old.aliases, old.router_id, &old.addresses, old.sid)
            == (&node.aliases, node.router_id, &node.addresses, node.sid);
        if !(was_present && same_keys) {
            let index = Arc::make_mut(&mut next.index);
            index.names.insert(node.name.clone(), id);
            rekey(&mut index.aliases, id, old.aliases.clone(), node.aliases.clone());
            rekey(&mut index.addresses, id, old.own_addresses(), node.own_addresses());
            rekey(&mut index.sids, id, old.sid, node.sid);
        }
        self.nodes.push(id);
        if (old.overloaded, old.pseudonode) != (node.overloaded, node.pseudonode) {
            self.links.extend(self.links_at(id));
        }
    }

    pub(crate) fn put_link(&mut self, link: Arc<Link>) -> Result<(), UpdateError> {
        let end = |name: &Arc<str>| {
            let unknown = || UpdateError::UnknownNode { link: link.id.clone(), node: name.clone() };
            self.node_id(name).ok_or_else(unknown)
        };
        let ends = [end(&link.from)?, end(&link.to)?];
        let mut known = self.next.link_ids.get(&link.id).copied();
        // Paths over the old link would not join up over this one, so it is another link.
        if let Some(moved) = known.take_if(|id| self.ends(*id) != Some(ends)) {
            self.remove_link(moved);
        }
        let id = known.unwrap_or_else(|| self.attach(&link, ends));
        let next = &mut self.next;
        let old = store(&mut next.links, id.index(), link.clone());
        next.counts.1 += usize::from(!old.as_ref().is_some_and(|old| old.present));
        let old = old.map(|old| interfaces(&old.record)).unwrap_or_default();
        for ((edge, old), new) in id.edges().into_iter().zip(old).zip(interfaces(&link)) {
            if old != new || new.iter().any(|ip| next.interfaces.get(ip) != Some(&edge)) {
                rekey(Arc::make_mut(&mut next.interfaces), edge, old, new);
            }
        }
        for capacity in id.edges().map(|edge| next.edge(edge).bandwidth).into_iter().flatten() {
            let echo = Bandwidth::from_wire(capacity.to_wire()).unwrap_or(capacity);
            if capacity < *next.odd_capacities.get(&echo).unwrap_or(&echo) {
                Arc::make_mut(&mut next.odd_capacities).insert(echo, capacity);
            }
        }
        self.links.push(id);
        Ok(())
    }

    /// Gives a new link an ID and a place in the graph.
    fn attach(&mut self, link: &Link, [from, to]: [NodeId; 2]) -> LinkId {
        let next = &mut self.next;
        let id = Arc::make_mut(&mut next.spare).1.pop().unwrap_or(LinkId::new(next.links.len()));
        Arc::make_mut(&mut next.link_ids).insert(link.id.clone(), id);
        let heads = self.heads.get_or_insert_with(|| next.graph.heads().to_vec());
        let first = id.edges()[0].index();
        heads.resize(heads.len().max(first + 2), from);
        heads[first..first + 2].copy_from_slice(&[to, from]);
        for end in [from, to] {
            self.attached.entry(end).or_default().push(id);
        }
        id
    }

    pub(crate) fn remove_node(&mut self, name: &str) {
        let Some(id) = self.node_id(name) else { return };
        for link in self.links_at(id) {
            self.remove_link(link);
        }
        Arc::make_mut(&mut self.next.nodes)[id.index()].present = false;
        self.next.counts.0 -= 1;
        self.nodes.push(id);
    }

    pub(crate) fn remove_link(&mut self, id: LinkId) {
        if std::mem::take(&mut self.next.links[id.index()].present) {
            self.next.counts.1 -= 1;
            self.links.push(id);
        }
    }

    fn rename_node(&mut self, old: &str, new: Arc<str>) -> Result<(), UpdateError> {
        let Some(id) = self.node_id(old).filter(|_| old != &*new) else { return Ok(()) };
        if self.node_id(&new).is_some() {
            return Err(UpdateError::NameTaken(new));
        }
        let names = &mut Arc::make_mut(&mut self.next.index).names;
        names.remove(old);
        names.insert(new.clone(), id);
        for link in self.links_at(id) {
            let link = Arc::make_mut(&mut self.next.links[link.index()].record);
            for end in [&mut link.from, &mut link.to].into_iter().filter(|end| &***end == old) {
                *end = new.clone();
            }
        }
        Arc::make_mut(&mut Arc::make_mut(&mut self.next.nodes)[id.index()].record).name = new;
        self.nodes.push(id);
        Ok(())
    }

    fn rename_link(&mut self, old: &str, new: Arc<str>) -> Result<(), UpdateError> {
        let Some(id) = self.link_id(old).filter(|_| old != &*new) else { return Ok(()) };
        if self.link_id(&new).is_some() {
            return Err(UpdateError::NameTaken(new));
        }
        let ids = Arc::make_mut(&mut self.next.link_ids);
        ids.remove(old);
        ids.insert(new.clone(), id);
        Arc::make_mut(&mut self.next.links[id.index()].record).id = new;
        self.links.push(id);
        Ok(())
    }

    pub(crate) fn finish(self, old: &Topology) -> (Topology, Changes) {
        let Self { mut next, heads, mut nodes, mut links, .. } = self;
        if heads.is_some() || next.nodes.len() != old.nodes.len() {
            let heads = heads.unwrap_or_else(|| old.graph.heads().to_vec());
            next.graph = Arc::new(Graph::new(next.nodes.len(), heads));
        }
        nodes.sort_unstable();
        nodes.dedup();
        links.sort_unstable();
        links.dedup();
        next.hot.resize(next.graph.edge_bound(), Hot::default());
        for edge in links.iter().flat_map(|id| id.edges()) {
            let new = hot(&next, edge);
            let old = std::mem::replace(&mut next.hot[edge.index()], new);
            next.fibres = next.fibres + usize::from(new.fibre) - usize::from(old.fibre);
            new.physical.iter().for_each(|layer| next.physical[layer.index()] += 1);
            old.physical.iter().for_each(|layer| next.physical[layer.index()] -= 1);
        }
        let has_links = |layer: &Layer| next.physical[layer.index()] > 0;
        next.link_layers = Layer::ALL.iter().copied().filter(has_links).collect();
        let listing = |topology: &Topology| {
            let present = nodes.iter().filter(|&&id| topology.has_node(id));
            present.filter(|&&id| topology.node(id).adaptations.is_some()).count()
        };
        next.listing = next.listing + listing(&next) - listing(old);
        next.version = new_version();
        let rebuilt = next.replant(old, &nodes, &links);
        nodes.retain(|id| {
            differs(old.nodes.get(id.index()), &next.nodes[id.index()], |old, new| {
                let (provenance, measured) = (old.provenance.clone(), old.measured.clone());
                measured.same_values(&new.measured)
                    && *old == Node { provenance, measured, ..new.clone() }
            })
        });
        links.retain(|id| {
            differs(old.links.get(id.index()), &next.links[id.index()], |old, new| {
                let mut new = Link { provenance: old.provenance.clone(), ..new.clone() };
                for (new, old) in
                    new.directions_mut().zip([Some(&old.forward), old.reverse.as_ref()])
                {
                    if let Some(old) = old.filter(|old| old.measured.same_values(&new.measured)) {
                        new.measured = old.measured.clone();
                    }
                }
                *old == new
            }) || id.edges().iter().any(|edge| old.hot[edge.index()] != next.hot[edge.index()])
        });
        if !rebuilt.is_empty() {
            links.extend(rebuilt);
            links.sort_unstable();
            links.dedup();
        }
        (next, Changes { nodes, links })
    }
}

fn differs<T>(old: Option<&Slot<T>>, new: &Slot<T>, same: impl Fn(&T, &T) -> bool) -> bool {
    !old.is_some_and(|old| old.present == new.present && same(&old.record, &new.record))
}

/// Fills a slot, which may be one past the end, and returns what it held.
fn store<T>(slots: &mut Vec<Slot<T>>, index: usize, record: Arc<T>) -> Option<Slot<T>> {
    let slot = Slot { record, present: true };
    match slots.get_mut(index) {
        Some(old) => Some(std::mem::replace(old, slot)),
        None => {
            slots.push(slot);
            None
        }
    }
}

/// Replaces the keys of `id`, leaving those that another ID has taken since.
fn rekey<K: Hash + Eq, V: Copy + Eq>(
    map: &mut HashMap<K, V>,
    id: V,
    old: impl IntoIterator<Item = K>,
    new: impl IntoIterator<Item = K>,
) {
    for key in old {
        if map.get(&key) == Some(&id) {
            map.remove(&key);
        }
    }
    map.extend(new.into_iter().map(|key| (key, id)));
}

/// The interface addresses at `from`, then at `to`.
fn interfaces(link: &Link) -> [Vec<IpAddr>; 2] {
    let mut ends = [link.forward.local_ips.clone(), link.forward.remote_ips.clone()];
    if let Some(reverse) = &link.reverse {
        ends[0].extend(&reverse.remote_ips);
        ends[1].extend(&reverse.local_ips);
    }
    ends
}

fn hot(topology: &Topology, edge: EdgeId) -> Hot {
    let Slot { record: link, present } = &topology.links[edge.link().index()];
    let tail = topology.node(topology.graph.tail(edge));
    let attributes = topology.edge(edge);
    let exists = *present && (link.reverse.is_some() || !edge.is_reverse());
    let stage = link.carrier.as_ref().map(|carrier| carrier.stage);
    let packet = exists && link.layer == Layer::Psc && stage != Some(Stage::Virtual);
    let igp = attributes.igp_metric;
    let metrics = [
        attributes.te_metric.unwrap_or(igp),
        igp,
        attributes.delay_us.unwrap_or(0),
        1,
        attributes.performance.delay_variation_us.unwrap_or(0),
        attributes.performance.loss_percent.map_or(0, Metric::loss_from_percent),
    ];
    // FNV-1a and a final mix: fixed for ever, because it decides between equal paths.
    let hash = link.id.bytes().fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    });
    let hash = (hash ^ hash >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    Hot {
        // Crossing a LAN costs what entering it does.
        metrics: if tail.pseudonode { [0; Metric::COUNT] } else { metrics },
        fingerprint: ((hash ^ hash >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32) as u32,
        usable: packet && link.up && !link.drained,
        in_igp: packet && (link.up || link.still_in_igp) && !link.outside_igp,
        // Light passes an overloaded router by.
        transit: !tail.overloaded || link.layer != Layer::Psc,
        works: exists && link.up && !link.drained,
        fibre: exists && link.layer == Layer::Lsc,
        physical: (exists && stage.is_none()).then_some(link.layer),
        stage,
    }
}
