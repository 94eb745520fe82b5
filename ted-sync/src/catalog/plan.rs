//! What people wrote: the base network and the overlay, indexed for matching with the feeds.

use std::{net::IpAddr, sync::Arc};

use rustc_hash::{FxHashMap, FxHashSet};
use ted::{Layer, Link, Network, Node, UnknownName};

use super::{
    Overlay,
    merge::Sources,
    names::url_safe,
    overlay::{self, LinkEntry, NodeEntry, is_bad_name},
};
use crate::{feed::NodeKey, strict::Error};

/// What makes a node itself. Records with the same identity are one node.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Identity {
    RouterId(IpAddr),
    /// A node in a file that has no router ID.
    Name(Arc<str>),
    /// An announced node that has no router ID.
    Igp(NodeKey),
}

#[derive(Debug)]
pub(super) struct PlannedNode {
    /// With an empty name, it takes the one that its feed gives.
    pub(super) node: Node,
    pub(super) sources: Sources,
    /// It is in the network even if no feed announces it.
    pub(super) standalone: bool,
    /// The overlay's entries for it, each with its place in the file.
    pub(super) entries: Vec<(usize, NodeEntry)>,
    /// The overlay's fibres that end here, if no entry lists it.
    pub(super) mentions: Vec<usize>,
}

#[derive(Debug)]
pub(super) struct PlannedLink {
    pub(super) ends: [Identity; 2],
    /// The overlay's entry that made it, and what that made. Otherwise it is the base network's
    /// link at the same place.
    pub(super) made: Option<(usize, Box<Link>)>,
}

/// What was written of a planned link.
#[derive(Clone, Copy)]
pub(super) struct Written<'a> {
    pub(super) link: &'a Link,
    /// The overlay's entry that made it, unless it is in the base network.
    pub(super) entry: Option<usize>,
}

/// One of the keys that an overlay entry picks links by.
#[derive(Debug, PartialEq, Eq, Hash)]
enum Handle {
    Id(Arc<str>),
    Address(IpAddr),
    Node(Arc<str>),
}

#[derive(Debug, Default)]
pub(super) struct Plan {
    pub(super) nodes: FxHashMap<Identity, PlannedNode>,
    pub(super) links: Vec<PlannedLink>,
    pub(super) by_name: FxHashMap<Arc<str>, Identity>,
    pub(super) by_address: FxHashMap<IpAddr, Identity>,
    pub(super) node_names: FxHashSet<Arc<str>>,
    pub(super) link_ids: FxHashSet<Arc<str>>,
    pub(super) link_entries: Vec<LinkEntry>,
    handles: FxHashMap<Handle, Vec<usize>>,
}

/// Counts the links between each two nodes, as matching them takes quadratic time.
#[derive(Default)]
pub(super) struct Parallel<'a>(FxHashMap<[&'a str; 2], usize>);

impl<'a> Parallel<'a> {
    const MAX: usize = 1024;

    pub(super) fn add(&mut self, a: &'a str, b: &'a str) -> Result<(), String> {
        let count = self.0.entry([a.min(b), a.max(b)]).or_default();
        *count += 1;
        if *count > Self::MAX {
            return Err(format!("more than {} links join {a:?} and {b:?}", Self::MAX));
        }
        Ok(())
    }
}

/// Refuses a network that no topology could hold.
pub(super) fn check(base: &Network) -> Result<(), Error> {
    let (mut names, mut ids) = (FxHashSet::default(), FxHashSet::default());
    for (index, Node { name, .. }) in base.nodes.iter().enumerate() {
        if is_bad_name(name) || !names.insert(&**name) {
            let cause = format!("{name:?} is not a name, or not unique");
            return Err(Error::new(format!("nodes[{index}].name"), cause));
        }
    }
    let mut parallel = Parallel::default();
    for (index, link) in base.links.iter().enumerate() {
        let fail = |key, cause: String| Err(Error::new(format!("links[{index}].{key}"), cause));
        if is_bad_name(&link.id) || !ids.insert(&link.id) {
            return fail("id", format!("{:?} is not an ID, or not unique", link.id));
        }
        for (key, end) in [("from", &link.from), ("to", &link.to)] {
            if !names.contains(&**end) {
                return fail(key, UnknownName::new("node", end, names.iter().copied()).to_string());
            }
        }
        parallel.add(&link.from, &link.to).or_else(|cause| fail("to", cause))?;
        if link.from == link.to {
            return fail("to", format!("link {:?} joins {:?} to itself", link.id, link.to));
        }
    }
    Ok(())
}

impl Plan {
    /// `base` must have passed [`check`].
    pub(super) fn new(base: &Network, overlay: &Overlay) -> Self {
        let mut plan = Self { link_entries: overlay.links.clone(), ..Self::default() };
        plan.nodes.reserve(base.nodes.len());
        plan.link_ids.reserve(base.links.len());
        plan.links.reserve(base.links.len());
        for node in &base.nodes {
            plan.add_node(node.clone(), Sources::FILE);
        }
        for link in &base.links {
            let ends = [&link.from, &link.to].map(|name| plan.by_name[name].clone());
            plan.link_ids.insert(link.id.clone());
            plan.links.push(PlannedLink { ends, made: None });
        }
        for (index, entry) in overlay.nodes.iter().enumerate() {
            let (_, planned) = plan.node_for(entry);
            planned.standalone |= entry.layers.iter().any(|&layer| layer != Layer::Psc);
            planned.entries.push((index, entry.clone()));
        }
        let in_base = |id: &Arc<str>| plan.link_ids.contains(id);
        let (mut fibres, patches): (Vec<_>, Vec<_>) =
            overlay.links.iter().enumerate().partition(|(_, entry)| {
                entry.fibre_ends().is_some() && !entry.id.as_ref().is_some_and(in_base)
            });
        // Given IDs go first, so that made ones avoid them.
        fibres.sort_by_key(|(_, entry)| entry.id.is_none());
        for (index, entry) in fibres {
            plan.add_fibre(index, entry);
        }
        for (index, entry) in patches {
            let node =
                |name: &Arc<str>| name.parse().map_or(Handle::Node(name.clone()), Handle::Address);
            let handle = (entry.id.clone().map(Handle::Id))
                .or(entry.from_ip.or(entry.to_ip).map(Handle::Address))
                .or(entry.from.as_ref().map(node));
            if let Some(handle) = handle {
                plan.handles.entry(handle).or_default().push(index);
            }
        }
        plan
    }

    /// `base` must be the one that it was made from.
    pub(super) fn written<'a>(&'a self, base: &'a Network, index: usize) -> Written<'a> {
        match &self.links[index].made {
            Some((entry, link)) => Written { link, entry: Some(*entry) },
            None => Written { link: &base.links[index], entry: None },
        }
    }

    fn add_node(&mut self, node: Node, sources: Sources) -> Identity {
        let identity = (node.router_id.map(Identity::RouterId))
            .filter(|identity| !self.nodes.contains_key(identity))
            .unwrap_or_else(|| Identity::Name(node.name.clone()));
        if !node.name.is_empty() {
            self.by_name.insert(node.name.clone(), identity.clone());
            self.node_names.insert(node.name.clone());
        }
        for address in &node.addresses {
            self.by_address.entry(*address).or_insert_with(|| identity.clone());
        }
        if let Identity::RouterId(id) = identity {
            self.by_address.insert(id, identity.clone());
        }
        let standalone = sources == Sources::FILE;
        let (entries, mentions) = (Vec::new(), Vec::new());
        let planned = PlannedNode { node, sources, standalone, entries, mentions };
        self.nodes.insert(identity.clone(), planned);
        identity
    }

    /// The node that an overlay entry is about, which is added if need be.
    fn node_for(&mut self, entry: &NodeEntry) -> (Identity, &mut PlannedNode) {
        let by_address = entry.router_id.and_then(|id| self.by_address.get(&id));
        let known = by_address.or_else(|| self.by_name.get(entry.name.as_ref()?)).cloned();
        let identity = known.unwrap_or_else(|| {
            let mut node = Node::new(entry.name.clone().unwrap_or_default());
            node.router_id = entry.router_id;
            self.add_node(node, Sources::OVERLAY)
        });
        if let Some(id) = entry.router_id {
            self.by_address.entry(id).or_insert_with(|| identity.clone());
        }
        let planned = self.nodes.get_mut(&identity).expect("the indexes hold only planned nodes");
        planned.sources |= Sources::OVERLAY;
        if let Some(name) = &entry.name
            && planned.node.name.is_empty()
            && self.node_names.insert(name.clone())
        {
            planned.node.name = name.clone();
            self.by_name.insert(name.clone(), identity.clone());
        }
        (identity, planned)
    }

    fn add_fibre(&mut self, index: usize, entry: &LinkEntry) {
        let (Some([from, to]), Some(layer)) = (entry.fibre_ends(), entry.layer) else { return };
        let ends = [from, to].map(|name| {
            let (identity, planned) = self.node_for(&NodeEntry::mention(name));
            planned.standalone = true;
            if planned.entries.is_empty() {
                planned.mentions.push(index);
            }
            identity
        });
        if ends[0] == ends[1] {
            return;
        }
        let stem = link_id(from, to, layer);
        let numbered = (2u64..).map(|number| format!("{stem}~{number}").into());
        let mut ids = entry.id.clone().into_iter().chain([stem.as_str().into()]).chain(numbered);
        let Some(id) = ids.find(|id| self.link_ids.insert(id.clone())) else { return };
        let mut link = Link::new(id, from.clone(), to.clone());
        link.layer = layer;
        link.forward.local_ips.extend(entry.from_ip);
        link.forward.remote_ips.extend(entry.to_ip);
        link.mirror();
        self.links.push(PlannedLink { ends, made: Some((index, link.into())) });
    }

    /// The overlay's entries that add to a link, in the order of the file.
    pub(super) fn entries_for(&self, link: &Link, ends: [&Node; 2]) -> Vec<usize> {
        if self.handles.is_empty() {
            return Vec::new();
        }
        let names = ends.iter().flat_map(|node| node.aliases.iter().chain([&node.name]));
        let own = ends.iter().flat_map(|node| node.own_addresses());
        let handles = (names.cloned().map(Handle::Node))
            .chain(own.chain(overlay::addresses(link)).map(Handle::Address))
            .chain([Handle::Id(link.id.clone())]);
        let candidates = handles.filter_map(|handle| self.handles.get(&handle)).flatten().copied();
        let mut found: Vec<_> =
            candidates.filter(|&index| self.link_entries[index].matches(link, ends)).collect();
        found.sort_unstable();
        found.dedup();
        found
    }
}

/// The ID of a link that no one has named: `r1-r2`, or `r1-r2_lsc` below the packet layer.
pub(super) fn link_id(from: &str, to: &str, layer: Layer) -> String {
    let id = format!("{}-{}", url_safe(from), url_safe(to));
    if layer == Layer::Psc { id } else { format!("{id}_{}", format!("{layer:?}").to_lowercase()) }
}
