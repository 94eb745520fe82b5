//! Deciding which records are one node, and what it is called.
//!
//! An IGP's key for a node belongs to a *router*: all the keys with one router ID. A router belongs
//! to a *vertex*, which is a node of the TED: the planned node that it matches, or one of its own.

use std::{collections::BTreeSet, net::IpAddr, sync::Arc, time::Instant};

use rustc_hash::{FxHashMap, FxHashSet};
use ted::Node;

use super::{
    Pass,
    changes::Changes,
    merge::{self, Sources},
    names::Names,
    plan::Identity,
    store::{Held, KeyPair, Store, key_pair},
    timers::{Timers, later},
};
use crate::feed::{IgpId, NodeAdvert, NodeKey};

/// A vertex. It stays the same when the name or the router ID changes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct VertexId(u64);

#[derive(Debug)]
struct Key {
    /// These two outlive their advert for a while, so that a router keeps its name as it fails.
    hostname: Option<Arc<str>>,
    router_id: Option<IpAddr>,
    forget_at: Option<Instant>,
    router: Identity,
    vertex: Option<VertexId>,
}

#[derive(Debug, Default)]
struct Router {
    keys: BTreeSet<NodeKey>,
    /// The name of the planned node that it contends for.
    namesake: Option<Arc<str>>,
}

#[derive(Debug)]
pub(super) struct Vertex {
    identity: Identity,
    keys: BTreeSet<NodeKey>,
    claim: Option<(Arc<str>, (Identity, VertexId))>,
    /// The record in the TED.
    pub(super) node: Option<Arc<Node>>,
    pub(super) sources: Sources,
    /// A feed that has sent its whole network announces it, so all its links should be known.
    pub(super) covered: bool,
}

/// What the links have to follow.
#[derive(Default)]
pub(super) struct Moved {
    pub(super) vertices: Vec<VertexId>,
    pub(super) pairs: Vec<KeyPair>,
}

#[derive(Debug, Default)]
pub(super) struct Nodes {
    keys: FxHashMap<NodeKey, Key>,
    routers: FxHashMap<Identity, Router>,
    /// The routers that have a planned node's name. The first is that node.
    namesakes: FxHashMap<Arc<str>, BTreeSet<Identity>>,
    by_identity: FxHashMap<Identity, VertexId>,
    vertices: FxHashMap<VertexId, Vertex>,
    last_id: VertexId,
    names: Names<(Identity, VertexId)>,
    timers: Timers<NodeKey>,
    dirty: BTreeSet<VertexId>,
}

/// The adverts about some keys, the strongest first.
fn adverts<'a, 'k>(
    store: &'a Store,
    keys: impl IntoIterator<Item = &'k NodeKey>,
) -> Vec<&'a Held<NodeAdvert>> {
    let mentions = keys.into_iter().filter_map(|key| store.node(key));
    let mut adverts: Vec<_> = mentions.flat_map(|mentions| &mentions.adverts).collect();
    adverts.sort_by(|a, b| store.precedence(a, b));
    adverts
}

/// The router ID that a key is made of.
fn implied_router_id(key: &NodeKey) -> Option<IpAddr> {
    match key.id {
        IgpId::Ospf(id) => Some(id.into()),
        IgpId::External { router_id, .. } => Some(router_id),
        _ => None,
    }
}

impl Nodes {
    pub(super) fn vertex(&self, id: VertexId) -> Option<&Vertex> {
        self.vertices.get(&id)
    }

    pub(super) fn node(&self, id: VertexId) -> Option<&Node> {
        self.vertex(id)?.node.as_deref()
    }

    pub(super) fn of_key(&self, key: &NodeKey) -> Option<VertexId> {
        self.keys.get(key)?.vertex
    }

    pub(super) fn of_identity(&self, identity: &Identity) -> Option<VertexId> {
        self.by_identity.get(identity).copied()
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.timers.next()
    }

    pub(super) fn settle(
        &mut self,
        pass: &Pass,
        mut keys: FxHashSet<NodeKey>,
        replanned: bool,
        changes: &mut Changes,
    ) -> Moved {
        let (mut routers, mut moved) = (BTreeSet::new(), Moved::default());
        keys.extend(self.timers.due(pass.now));
        for key in keys {
            self.refresh_key(pass, key, &mut routers);
        }
        if replanned {
            routers.extend(self.routers.keys().cloned());
        }
        for router in routers.clone() {
            self.contend(pass, router, &mut routers);
        }
        for router in routers {
            self.place(pass, &router, &mut moved);
        }
        if replanned {
            for identity in pass.plan.nodes.keys() {
                self.vertex_for(identity);
            }
            self.dirty.extend(self.vertices.keys());
        }
        self.publish(pass, &mut moved, changes);
        moved
    }

    /// Finds the router that a key belongs to now.
    fn refresh_key(&mut self, pass: &Pass, key: NodeKey, routers: &mut BTreeSet<Identity>) {
        let adverts = adverts(pass.store, [&key]);
        let mut hostname = adverts.iter().find_map(|held| held.advert.name.clone());
        let mut router_id = adverts.iter().find_map(|held| held.advert.router_id);
        let mentioned = pass.store.node(&key).is_some();
        let (mut vertex, mut forget_at, mut slot) = (None, None, None);
        if let Some(old) = self.keys.remove(&key) {
            (vertex, slot) = (old.vertex, old.forget_at);
            let lost_name = hostname.is_none() && old.hostname.is_some();
            if !mentioned || lost_name || router_id.is_none() && old.router_id.is_some() {
                let room = self.timers.len() < pass.config.max_routes;
                forget_at = (old.forget_at.or(room.then(|| later(pass.now, pass.config.remember))))
                    .filter(|&at| at > pass.now);
            }
            if forget_at.is_some() {
                (hostname, router_id) = (hostname.or(old.hostname), router_id.or(old.router_id));
            }
            self.routers.entry(old.router.clone()).or_default().keys.remove(&key);
            routers.insert(old.router);
        }
        self.timers.set(&key, &mut slot, forget_at);
        self.dirty.extend(vertex);
        if !mentioned && forget_at.is_none() {
            if let Some(vertex) = vertex.and_then(|id| self.vertices.get_mut(&id)) {
                vertex.keys.remove(&key);
            }
            return;
        }
        // An OSPF router is known by its OSPF ID, which comes before any TE router ID does.
        let router = match (implied_router_id(&key).or(router_id), key.id) {
            (_, id @ IgpId::OspfLan(_)) => Identity::Igp(NodeKey { instance: 0, id }),
            (Some(router_id), id) if !id.is_lan() => Identity::RouterId(router_id),
            _ => Identity::Igp(key.clone()),
        };
        self.routers.entry(router.clone()).or_default().keys.insert(key.clone());
        routers.insert(router.clone());
        self.keys.insert(key, Key { hostname, router_id, forget_at, router, vertex });
    }

    /// The TE router ID of some keys.
    fn router_id(&self, store: &Store, keys: &BTreeSet<NodeKey>) -> Option<IpAddr> {
        let routers = || keys.iter().filter(|key| !key.id.is_lan());
        (adverts(store, routers()).iter().find_map(|held| held.advert.router_id))
            .or_else(|| routers().find_map(|key| self.keys.get(key)?.router_id))
            .or_else(|| routers().find_map(implied_router_id))
    }

    /// What some keys would like to be called.
    fn name(&self, store: &Store, keys: &BTreeSet<NodeKey>) -> Option<Arc<str>> {
        let routers = || keys.iter().filter(|key| !key.id.is_lan());
        let hostname = (adverts(store, routers()).iter().find_map(|held| held.advert.name.clone()))
            .or_else(|| routers().find_map(|key| self.keys.get(key)?.hostname.clone()));
        let clean = |name: Arc<str>| name.trim().replace(|c: char| c.is_control() || c == '~', "_");
        let name = (hostname.map(clean).filter(|name| !name.is_empty()))
            .or_else(|| Some(self.router_id(store, keys)?.to_string()))
            .or_else(|| Some(keys.first()?.id.to_string()));
        name.map(Arc::from)
    }

    /// The planned node that has one of a router's IDs, or whose router ID is one of its addresses.
    fn planned_by_address(&self, pass: &Pass, router: &Identity) -> Option<Identity> {
        if pass.plan.by_address.is_empty() {
            return None;
        }
        let keys = &self.routers.get(router)?.keys;
        let own = if let Identity::RouterId(id) = router { Some(*id) } else { None };
        let mut ids = own.into_iter().chain(self.router_id(pass.store, keys));
        ids.find_map(|id| pass.plan.by_address.get(&id)).cloned().or_else(|| {
            let adverts = adverts(pass.store, keys);
            let addresses = adverts.iter().flat_map(|held| &held.advert.addresses);
            addresses.map(|&ip| Identity::RouterId(ip)).find(|id| pass.plan.nodes.contains_key(id))
        })
    }

    /// Enters a router for the planned node with its name, unless their router IDs differ.
    fn contend(&mut self, pass: &Pass, identity: Identity, routers: &mut BTreeSet<Identity>) {
        let Some(router) = self.routers.get(&identity) else { return };
        let namesake = self.name(pass.store, &router.keys).filter(|name| {
            let compatible = |planned: &Identity| {
                matches!(planned, Identity::Name(_)) || matches!(identity, Identity::Igp(_))
            };
            pass.plan.by_name.get(name).is_some_and(compatible)
                && self.planned_by_address(pass, &identity).is_none()
        });
        let Some(router) = self.routers.get_mut(&identity) else { return };
        let old = std::mem::replace(&mut router.namesake, namesake.clone());
        if router.keys.is_empty() {
            self.routers.remove(&identity);
        }
        if let Some(name) = old {
            let rivals = self.namesakes.entry(name.clone()).or_default();
            rivals.remove(&identity);
            routers.extend(rivals.first().cloned());
            if rivals.is_empty() {
                self.namesakes.remove(&name);
            }
        }
        if let Some(name) = namesake {
            let rivals = self.namesakes.entry(name).or_default();
            routers.extend(rivals.first().cloned());
            rivals.insert(identity);
        }
    }

    fn vertex_for(&mut self, identity: &Identity) -> VertexId {
        *self.by_identity.entry(identity.clone()).or_insert_with(|| {
            self.last_id.0 += 1;
            let vertex = Vertex {
                identity: identity.clone(),
                keys: BTreeSet::new(),
                claim: None,
                node: None,
                sources: Sources::default(),
                covered: false,
            };
            self.vertices.insert(self.last_id, vertex);
            self.last_id
        })
    }

    /// Puts a router's keys in the vertex that it belongs to.
    fn place(&mut self, pass: &Pass, router: &Identity, moved: &mut Moved) {
        let Some(Router { keys, namesake }) = self.routers.get(router) else { return };
        let won =
            |name: &&Arc<str>| self.namesakes.get(*name).and_then(|r| r.first()) == Some(router);
        let identity = (namesake.as_ref().filter(won))
            .and_then(|name| pass.plan.by_name.get(name).cloned())
            .or_else(|| self.planned_by_address(pass, router))
            .unwrap_or_else(|| router.clone());
        let keys = keys.clone();
        self.inherit(pass, &keys, &identity);
        let id = self.vertex_for(&identity);
        self.dirty.insert(id);
        for key in keys {
            let old = self.keys.get_mut(&key).and_then(|state| state.vertex.replace(id));
            if old == Some(id) {
                continue;
            }
            if let Some(vertex) = old.and_then(|old| self.vertices.get_mut(&old)) {
                vertex.keys.remove(&key);
                self.dirty.extend(old);
                moved.vertices.extend(old);
                let peers = pass.store.node(&key).into_iter().flat_map(|node| &node.peers);
                moved.pairs.extend(peers.map(|peer| key_pair(&key, peer)));
            }
            if let Some(vertex) = self.vertices.get_mut(&id) {
                vertex.keys.insert(key);
            }
        }
    }

    /// Gives a new identity to the vertex that `keys` would leave empty, so that its IDs survive.
    fn inherit(&mut self, pass: &Pass, keys: &BTreeSet<NodeKey>, identity: &Identity) {
        if self.of_identity(identity).is_some_and(|id| self.node(id).is_some()) {
            return;
        }
        let abandoned = |id: &VertexId| {
            self.vertex(*id).is_some_and(|vertex| {
                vertex.identity != *identity
                    && !pass.plan.nodes.contains_key(&vertex.identity)
                    && vertex.keys.is_subset(keys)
            })
        };
        let Some(id) = keys.iter().filter_map(|key| self.of_key(key)).find(abandoned) else {
            return;
        };
        if let Some(unused) = self.of_identity(identity) {
            if self.vertex(unused).is_some_and(|vertex| !vertex.keys.is_empty()) {
                return;
            }
            self.vertices.remove(&unused);
        }
        if let Some(vertex) = self.vertices.get_mut(&id) {
            self.by_identity.remove(&std::mem::replace(&mut vertex.identity, identity.clone()));
            self.by_identity.insert(identity.clone(), id);
        }
    }

    /// The merged record of a vertex, with the name that it wants, its sources, and whether it is
    /// covered. `None` if it is not in the network.
    fn draft(&self, pass: &Pass, vertex: &Vertex) -> Option<(Node, Sources, bool)> {
        let (store, planned) = (pass.store, pass.plan.nodes.get(&vertex.identity));
        let held = adverts(store, &vertex.keys);
        let mut witnesses: Vec<_> = held.iter().map(|h| (h.feed, h.source, h.stale)).collect();
        for key in &vertex.keys {
            let Some(mentions) = store.node(key).filter(|m| m.adverts.is_empty()) else { continue };
            let halves = mentions.peers.iter().flat_map(|peer| store.halves(&key_pair(key, peer)));
            let own = halves.filter(|half| half.advert.from == *key || half.advert.external);
            witnesses.extend(own.map(|half| (half.feed, half.source, half.stale)));
        }
        let mut node = match planned {
            Some(planned) if planned.standalone || !witnesses.is_empty() => planned.node.clone(),
            None if !witnesses.is_empty() => Node::default(),
            _ => return None,
        };
        let mut sources = planned.map(|planned| planned.sources).unwrap_or_default();
        witnesses.iter().for_each(|&(_, source, _)| sources |= source);
        let stale = !witnesses.is_empty() && witnesses.iter().all(|&(.., stale)| stale);
        if !witnesses.is_empty() {
            let adverts: Vec<_> = held.iter().map(|held| &held.advert).collect();
            merge::node(&mut node, &adverts, self.router_id(store, &vertex.keys));
            node.overloaded |= held.iter().any(|h| h.advert.overloaded && h.stale == stale);
        }
        let outside = |key: &NodeKey| match key.id {
            IgpId::External { asn, .. } => Some(asn),
            _ => None,
        };
        let inside = vertex.keys.iter().any(|key| outside(key).is_none());
        node.domain =
            node.domain.or_else(|| vertex.keys.iter().find_map(outside).filter(|_| !inside));
        node.pseudonode |= vertex.keys.iter().any(|key| key.id.is_lan());
        for (_, entry) in planned.iter().flat_map(|planned| &planned.entries) {
            entry.apply(&mut node);
        }
        let announced = self.name(store, &vertex.keys).filter(|_| !witnesses.is_empty());
        if node.name.is_empty() {
            node.name = announced.or_else(|| Some(node.router_id?.to_string().into()))?;
        } else if let Some(alias) = announced.filter(|name| *name != node.name)
            && held.iter().any(|held| held.advert.name.is_some())
        {
            merge::unite(&mut node.aliases, &[alias]);
        }
        (node.provenance.source, node.provenance.stale) = (Some(sources.label()), stale);
        let covered = inside && witnesses.iter().any(|&(feed, ..)| store.feeds()[feed].settled);
        Some((node, sources, covered))
    }

    fn publish(&mut self, pass: &Pass, moved: &mut Moved, changes: &mut Changes) {
        let mut drafts = FxHashMap::default();
        for id in std::mem::take(&mut self.dirty) {
            let draft = self.vertex(id).and_then(|vertex| self.draft(pass, vertex));
            let Some(vertex) = self.vertices.get_mut(&id) else { continue };
            let planned = pass.plan.nodes.get(&vertex.identity);
            let unnamed = planned.is_none_or(|planned| planned.node.name.is_empty());
            let wanted = draft.as_ref().filter(|_| unnamed).map(|(node, ..)| node.name.clone());
            self.names.claim(&mut vertex.claim, wanted.zip(Some((vertex.identity.clone(), id))));
            let (node, sources, covered) = match draft {
                Some((node, sources, covered)) => (Some(node), sources, covered),
                None => (None, Sources::default(), false),
            };
            let uncovered = std::mem::replace(&mut vertex.covered, covered) != covered;
            vertex.sources = sources;
            if node.is_none() || uncovered && sources.has(Sources::FILE) {
                moved.vertices.push(id);
            }
            if let Some(node) = node {
                drafts.insert(id, node);
                continue;
            }
            changes.nodes.removed.extend(vertex.node.take().map(|node| node.name.clone()));
            if planned.is_none() && vertex.keys.is_empty() {
                self.by_identity.remove(&vertex.identity);
                self.vertices.remove(&id);
            }
        }
        for ((_, id), name) in self.names.settle(&pass.plan.node_names) {
            drafts.entry(id).or_insert_with(|| self.node(id).cloned().unwrap_or_default()).name =
                name;
        }
        for (id, mut node) in drafts {
            let Some(vertex) = self.vertices.get_mut(&id) else { continue };
            let old = vertex.node.as_deref();
            let provenance = old.map(|old| &old.provenance);
            if !merge::stamp(&mut node, old, provenance, |node| &mut node.provenance, pass.wall) {
                continue;
            }
            if let Some(old) = old.filter(|old| old.name != node.name) {
                changes.nodes.renamed.push((old.name.clone(), node.name.clone()));
            }
            if old.is_none_or(|old| !looks_the_same_to_links(old, &node)) {
                moved.vertices.push(id);
            }
            changes.nodes.put.push(vertex.node.insert(Arc::new(node)).clone());
        }
    }
}

fn looks_the_same_to_links(a: &Node, b: &Node) -> bool {
    (&a.name, &a.aliases, a.position, a.pseudonode)
        == (&b.name, &b.aliases, b.position, b.pseudonode)
        && a.own_addresses().eq(b.own_addresses())
}
