//! Making one snapshot from another.

use std::{collections::HashMap, hash::Hash, net::IpAddr, sync::Arc};

use crate::{
    Bandwidth, Changes, Graph, Link, LinkId, Node, NodeId, Topology, Update, UpdateError,
    physical::Plant, topology::Slot, update::new_version,
};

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

    pub(crate) fn apply(&mut self, update: Update) -> Result<(), UpdateError> {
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
        let old = next.nodes.put(id.index(), Slot { record: node.clone(), present: true });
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
        let old = next.links.put(id.index(), Slot { record: link.clone(), present: true });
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
        self.next.nodes[id.index()].present = false;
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
        Arc::make_mut(&mut self.next.nodes[id.index()].record).name = new;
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
        next.version = new_version();
        next.reheat(old, &links);
        if !nodes.is_empty() {
            next.igp_version = next.version;
        }
        let listing = |topology: &Topology| {
            let present = nodes.iter().filter(|&&id| topology.has_node(id));
            present.filter(|&&id| topology.node(id).adaptations.is_some()).count()
        };
        next.listing = next.listing + listing(&next) - listing(old);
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
