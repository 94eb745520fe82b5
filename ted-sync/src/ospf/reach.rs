//! Which routers and LANs are alive.
//!
//! A dead router cannot flush its LSAs, so they linger for up to an hour. Like a router, pce
//! believes only what it can reach over links that both ends announce (RFC 2328, section 16.1;
//! RFC 5250, section 3.1).

use std::{collections::BTreeSet, net::Ipv4Addr};

use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    lsa::{self, Content, LinkKind, LsaKey, RouterLink},
    lsdb::Lsdb,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Vertex {
    Router(Ipv4Addr),
    /// The designated router's address on the LAN.
    Lan(Ipv4Addr),
}

impl Vertex {
    /// The vertex that an LSA is about.
    pub(super) fn of(key: LsaKey) -> Self {
        if key.kind == lsa::NETWORK { Self::Lan(key.id) } else { Self::Router(key.router) }
    }

    pub(super) fn at_end_of(link: &RouterLink) -> Option<Self> {
        match link.kind {
            LinkKind::PointToPoint | LinkKind::Virtual => Some(Self::Router(link.id)),
            LinkKind::Transit => Some(Self::Lan(link.id)),
            LinkKind::Stub | LinkKind::Unknown => None,
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Reach {
    /// What each vertex says that it is linked to, sorted.
    edges: FxHashMap<Vertex, Vec<Vertex>>,
    /// Each LAN with the router that announces it. Two may, while one changes its router ID.
    designated: BTreeSet<(Ipv4Addr, Ipv4Addr)>,
    alive: FxHashSet<Vertex>,
}

impl Reach {
    pub(super) fn is_alive(&self, vertex: Vertex) -> bool {
        self.alive.contains(&vertex)
    }

    pub(super) fn edges(&self, vertex: Vertex) -> &[Vertex] {
        self.edges.get(&vertex).map_or(&[], Vec::as_slice)
    }

    /// The vertices that announce a link to any of `targets`.
    pub(super) fn pointing_at(&self, targets: &BTreeSet<Vertex>) -> Vec<Vertex> {
        if targets.is_empty() {
            return Vec::new();
        }
        let pointing = self.edges.iter().filter(|(_, to)| to.iter().any(|v| targets.contains(v)));
        pointing.map(|(&vertex, _)| vertex).collect()
    }

    pub(super) fn designated_router(&self, lan: Ipv4Addr) -> Option<Ipv4Addr> {
        let all = self.designated.range((lan, Ipv4Addr::UNSPECIFIED)..=(lan, Ipv4Addr::BROADCAST));
        all.map(|&(_, router)| router).next()
    }

    /// Takes in a change to a router or network LSA, and says whether any edge changed.
    pub(super) fn update(&mut self, key: LsaKey, lsdb: &Lsdb) -> bool {
        let vertex = Vertex::of(key);
        let edges: Option<Vec<_>> = match vertex {
            Vertex::Router(id) => {
                lsdb.router(id).map(|lsa| lsa.links.iter().filter_map(Vertex::at_end_of).collect())
            }
            Vertex::Lan(id) => {
                if lsdb.get(key).is_some() {
                    self.designated.insert((id, key.router));
                } else {
                    self.designated.remove(&(id, key.router));
                }
                let chosen = self.designated_router(id).map(|router| LsaKey { router, ..key });
                match chosen.and_then(|key| lsdb.get(key)) {
                    Some(Content::Network(routers)) => {
                        Some(routers.iter().copied().map(Vertex::Router).collect())
                    }
                    _ => None,
                }
            }
        };
        let Some(mut edges) = edges else { return self.edges.remove(&vertex).is_some() };
        edges.sort_unstable();
        edges.dedup();
        let changed = self.edges.get(&vertex) != Some(&edges);
        self.edges.insert(vertex, edges);
        changed
    }

    /// Searches from the routers that are known to be alive. Returns what came or went.
    pub(super) fn search(&mut self, roots: &[Ipv4Addr]) -> Vec<Vertex> {
        let mut pending: Vec<_> = roots.iter().copied().map(Vertex::Router).collect();
        pending.retain(|root| self.edges.contains_key(root));
        let mut alive = pending.iter().copied().collect::<FxHashSet<_>>();
        while let Some(vertex) = pending.pop() {
            for &next in self.edges(vertex) {
                if !alive.contains(&next) && self.links(next, vertex) && self.leads_on(next) {
                    alive.insert(next);
                    pending.push(next);
                }
            }
        }
        let difference = alive.symmetric_difference(&self.alive).copied().collect();
        self.alive = alive;
        difference
    }

    fn links(&self, from: Vertex, to: Vertex) -> bool {
        self.edges(from).binary_search(&to).is_ok()
    }

    /// A LAN with one router is no link, though listeners such as pce make it look like one.
    fn leads_on(&self, vertex: Vertex) -> bool {
        let mut members = self.edges(vertex).iter().filter(|&&member| self.links(member, vertex));
        matches!(vertex, Vertex::Router(_)) || members.nth(1).is_some()
    }
}
