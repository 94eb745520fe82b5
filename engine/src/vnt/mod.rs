//! The virtual topology manager: the lightpaths that serve as packet links (RFC 4206, RFC 5623).
//!
//! A forwarding adjacency is a link of the TED and an optical LSP under it. Both are made in the
//! commit that first needs them, so later requests can be groomed into one that is still going up.
//! An operation over such a link is booked at once, and sent when the lightpath is reported up.

mod adopt;
mod chore;
mod config;
mod light;
mod nest;
mod planned;
mod regroom;
mod stored;
mod tend;

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::Arc,
    time::Instant,
};

use algorithms::Lighting;
use ted::{LinkId, NodeId};

pub use self::{
    chore::{Chore, Finding},
    config::{PlannedLink, Reoptimize, VntConfig, VntPolicy},
    planned::PlannedState,
    regroom::{Move, Progress, Proposal, Regrooming},
};
pub(crate) use self::{light::Client, stored::StoredAdjacency};
use crate::{Engine, LspId, Peer, PeerId};

/// A forwarding adjacency.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Adjacency {
    /// The packet link.
    pub link: LinkId,
    /// The optical LSP under it.
    pub lightpath: LspId,
    /// It is kept when it is empty.
    pub permanent: bool,
    /// When it goes, if it has stayed empty.
    pub expires: Option<Instant>,
    /// The LSP that it was made for.
    made_for: Option<LspId>,
    /// It goes as soon as it is empty.
    unwanted: bool,
    /// The position of the planned link that it is.
    planned: Option<usize>,
    /// It is from before a restart, and no LSP has left it since.
    unclaimed: bool,
    made: Instant,
}

impl Adjacency {
    fn new(link: LinkId, lightpath: LspId, made: Instant) -> Self {
        Self {
            link,
            lightpath,
            permanent: false,
            expires: None,
            made_for: None,
            unwanted: false,
            planned: None,
            unclaimed: false,
            made,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Vnt {
    adjacencies: BTreeMap<LinkId, Adjacency>,
    /// The adjacencies that something has happened to.
    pub(crate) touched: BTreeSet<LinkId>,
    planned: planned::Planned,
    pub(crate) regroomer: regroom::Regroomer,
    /// The nodes whose routers can be told to set up a lightpath.
    heads: Arc<[NodeId]>,
    /// Lightpaths that were given up before their head end reported them.
    forsaken: VecDeque<(PeerId, Arc<str>)>,
}

impl Engine {
    /// The forwarding adjacencies.
    pub fn adjacencies(&self) -> impl ExactSizeIterator<Item = &Adjacency> {
        self.vnt.adjacencies.values()
    }

    /// The forwarding adjacency that a link is.
    pub fn adjacency(&self, link: LinkId) -> Option<&Adjacency> {
        self.vnt.adjacencies.get(&link)
    }

    /// The LSPs that have something booked on a link, in no order.
    pub fn users(&self, link: LinkId) -> impl Iterator<Item = LspId> + '_ {
        self.claims.users(link)
    }

    /// Which lightpaths can serve a request that routers are to signal.
    pub fn lighting(&self) -> Lighting {
        Lighting::Signalled(self.vnt.heads.clone())
    }

    /// Finds the optical head ends again.
    pub(crate) fn find_heads(&mut self) {
        let able = self
            .peers
            .all
            .values()
            .filter(|peer| peer.synchronised && peer.abilities.initiates_light());
        let heads: BTreeSet<_> = able.filter_map(|peer| peer.node).collect();
        self.vnt.heads = heads.into_iter().collect();
    }

    /// The same for one node, whose router has come or gone.
    pub(crate) fn find_head(&mut self, node: Option<NodeId>) {
        let Some(node) = node else { return };
        let is_able = |(_, peer): (_, &Peer)| peer.synchronised && peer.abilities.initiates_light();
        let heads = &self.vnt.heads;
        self.vnt.heads =
            match (heads.binary_search(&node), self.peers.lighter_at(node).is_some_and(is_able)) {
                (Ok(at), false) => [&heads[..at], &heads[at + 1..]].concat().into(),
                (Err(at), true) => [&heads[..at], &[node], &heads[at..]].concat().into(),
                _ => return,
            };
    }

    pub(crate) fn has_vnt_work(&self) -> bool {
        !self.vnt.touched.is_empty() || self.vnt.planned.is_due() || self.vnt.regroomer.has_work()
    }
}
