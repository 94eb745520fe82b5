//! The updates that sources send, and the snapshots that follow from them.

use std::{
    collections::HashSet,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use crate::{Link, LinkId, Node, NodeId, Topology, editor::Editor, physical::Equipment};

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

pub(crate) fn new_version() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}
