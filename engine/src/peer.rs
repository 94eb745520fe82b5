//! Routers: who they are, and which node each is.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    net::IpAddr,
    sync::Arc,
    time::Instant,
};

use serde::{Deserialize, Serialize};
use ted::{NodeId, Topology};

use crate::{Engine, Lsp, LspId, id_set::IdSet, sync::Kept, timers::Timer};

/// A router's number. It lasts across sessions, until the state timeout.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct PeerId(pub u64);

/// What tells one router from another.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Identity {
    /// The address that it connects from.
    pub address: IpAddr,
    /// Its speaker entity ID, which lets several share an address, and a stateful one change it.
    pub speaker_id: Option<Arc<str>>,
}

impl Identity {
    /// The node that the speaker entity ID names.
    fn named(&self, topology: &Topology) -> Option<NodeId> {
        let id = self.speaker_id.as_deref()?;
        topology.node_by_name(id).or_else(|| topology.node_by_address(id.parse().ok()?))
    }
}

/// What a router has announced that it can do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Abilities {
    /// It reports its LSPs.
    pub stateful: bool,
    /// It delegates them.
    pub update: bool,
    /// It lets a PCE create them.
    pub initiate: bool,
    /// It signals with RSVP-TE.
    pub rsvp: bool,
    /// It does segment routing over MPLS.
    pub sr: bool,
    /// The most SIDs that it can impose.
    pub msd: Option<u8>,
    /// It does segment routing over IPv6.
    pub srv6: bool,
    /// The most SRv6 SIDs that it can impose.
    pub srv6_msd: Option<u8>,
    /// It keeps the candidate paths of an SR policy apart, by their preference.
    pub candidate_paths: bool,
    /// It has path protection associations.
    pub protection: bool,
    /// It has disjoint associations.
    pub disjoint: bool,
    /// It has bidirectional associations, single- or double-sided.
    pub bidirectional: bool,
    /// It lets a PCE move its GMPLS LSPs (RFC 9504).
    pub gmpls_update: bool,
    /// It lets a PCE create them.
    pub gmpls_initiate: bool,
}

impl Abilities {
    pub(crate) fn initiates_light(self) -> bool {
        self.initiate && self.gmpls_initiate
    }
}

/// A router that has a session, or had one lately.
#[derive(Clone, Debug)]
pub struct Peer {
    pub(crate) identity: Identity,
    pub(crate) abilities: Abilities,
    pub(crate) node: Option<NodeId>,
    /// It connects from an address of that node, so more than its word places it there.
    is_proven: bool,
    /// The head end's address in its reports.
    pub(crate) sender: Option<IpAddr>,
    pub(crate) synchronised: bool,
    /// It has reported an LSP as meant to be up.
    pub(crate) sets_admin: bool,
    /// When its state will be dropped; `None` while it has a session.
    pub(crate) expires: Option<Instant>,
    pub(crate) kept: Option<Kept>,
    pub(crate) lsps: IdSet,
    pub(crate) by_plsp_id: HashMap<u32, LspId>,
    pub(crate) by_name: HashMap<Arc<str>, LspId>,
    pub(crate) by_srp_id: HashMap<u32, LspId>,
}

impl Peer {
    /// Who it is.
    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// What it can do.
    pub fn abilities(&self) -> Abilities {
        self.abilities
    }

    /// Its node in the TED.
    pub fn node(&self) -> Option<NodeId> {
        self.node
    }

    /// Whether its present session has reported all its LSPs.
    pub fn is_synchronised(&self) -> bool {
        self.synchronised
    }

    /// The number of its LSPs.
    pub fn lsp_count(&self) -> usize {
        self.lsps.len()
    }

    fn locate(&self, topology: &Topology) -> Option<NodeId> {
        self.identity
            .named(topology)
            .or_else(|| topology.node_by_address(self.identity.address))
            .or_else(|| topology.node_by_address(self.sender?))
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Peers {
    pub(crate) all: BTreeMap<PeerId, Peer>,
    by_identity: HashMap<Identity, PeerId>,
    /// The stateful peers that have a speaker entity ID.
    by_speaker: HashMap<Arc<str>, PeerId>,
    /// The peer whose version is offered to the next session from each address.
    pub(crate) versioned: HashMap<IpAddr, PeerId>,
    /// The stateful peers at each node.
    by_node: BTreeSet<(NodeId, PeerId)>,
    last: u64,
}

impl Peers {
    fn find(&self, identity: &Identity, stateful: bool) -> Option<PeerId> {
        let moved = || self.by_speaker.get(identity.speaker_id.as_ref().filter(|_| stateful)?);
        moved().or(self.by_identity.get(identity)).copied()
    }

    /// Removes the ways to find a peer by its identity.
    fn unlist(&mut self, id: PeerId) {
        let Some(Peer { identity, .. }) = self.all.get(&id) else { return };
        if self.by_identity.get(identity) == Some(&id) {
            self.by_identity.remove(identity);
        }
        if let Some(speaker) = &identity.speaker_id
            && self.by_speaker.get(speaker) == Some(&id)
        {
            self.by_speaker.remove(speaker);
        }
        if self.versioned.get(&identity.address) == Some(&id) {
            self.versioned.remove(&identity.address);
        }
    }

    pub(crate) fn remove(&mut self, id: PeerId) {
        self.unlist(id);
        if let Some(node) = self.all.remove(&id).and_then(|peer| peer.node) {
            self.by_node.remove(&(node, id));
        }
    }

    /// Finds a peer's node again.
    pub(crate) fn locate(&mut self, id: PeerId, topology: &Topology) {
        let Some(peer) = self.all.get_mut(&id) else { return };
        if let Some(old) = peer.node {
            self.by_node.remove(&(old, id));
        }
        peer.node = peer.locate(topology);
        peer.is_proven =
            peer.node.is_some() && peer.node == topology.node_by_address(peer.identity.address);
        self.by_node.extend(peer.node.filter(|_| peer.abilities.stateful).map(|node| (node, id)));
    }

    /// The best router to speak for a node: one with a session, and among those a synchronised one.
    /// A node's optical switch may have a session of its own, which then comes last.
    pub(crate) fn at(&self, node: NodeId) -> Option<(PeerId, &Peer)> {
        self.all_at(node).max_by_key(|(_, peer)| {
            (peer.synchronised, !peer.abilities.initiates_light(), peer.is_proven)
        })
    }

    /// The same for lightpaths.
    pub(crate) fn lighter_at(&self, node: NodeId) -> Option<(PeerId, &Peer)> {
        self.all_at(node).max_by_key(|(_, peer)| {
            (peer.synchronised, peer.abilities.initiates_light(), peer.is_proven)
        })
    }

    /// Whether a router may take over, by its name alone, an LSP that was given to another.
    pub(crate) fn may_inherit(&self, heir: &Peer, owner: PeerId) -> bool {
        let has_left = |owner: &Peer| owner.expires.is_some() && heir.is_proven >= owner.is_proven;
        self.all.get(&owner).is_none_or(has_left)
    }

    fn all_at(&self, node: NodeId) -> impl Iterator<Item = (PeerId, &Peer)> {
        let ids = self.by_node.range((node, PeerId(0))..=(node, PeerId(u64::MAX)));
        let peers = ids.filter_map(|(_, id)| Some((*id, self.all.get(id)?)));
        peers.filter(|(_, peer)| peer.expires.is_none())
    }
}

impl Engine {
    /// One router.
    pub fn peer(&self, id: PeerId) -> Option<&Peer> {
        self.peers.all.get(&id)
    }

    /// The most SIDs that the router at a node has said that it can impose.
    pub fn msd(&self, node: NodeId) -> Option<u8> {
        self.peers.at(node)?.1.abilities.msd
    }

    /// The most SRv6 SIDs that a node has announced it can impose.
    pub fn srv6_msd(&self, node: NodeId) -> Option<u8> {
        self.peers.at(node)?.1.abilities.srv6_msd
    }

    /// The LSP that a router's present session has reported under a PLSP-ID.
    pub fn reported(&self, peer: PeerId, plsp_id: u32) -> Option<&Lsp> {
        self.lsp(*self.peer(peer)?.by_plsp_id.get(&plsp_id)?)
    }

    /// The LSP that a router has reported under a symbolic name.
    pub fn named(&self, peer: PeerId, name: &str) -> Option<&Lsp> {
        self.lsp(*self.peer(peer)?.by_name.get(name)?)
    }

    /// A router has opened a session. `None` if it has one already, which stays as it is.
    pub fn connect(&mut self, identity: Identity, abilities: Abilities) -> Option<PeerId> {
        let peers = &mut self.peers;
        let id = peers.find(&identity, abilities.stateful).unwrap_or_else(|| {
            peers.last += 1;
            PeerId(peers.last)
        });
        if peers.all.get(&id).is_some_and(|peer| peer.expires.is_none()) {
            return None;
        }
        peers.unlist(id);
        peers.versioned.remove(&identity.address);
        peers.by_identity.insert(identity.clone(), id);
        if let Some(speaker) = identity.speaker_id.clone().filter(|_| abilities.stateful) {
            peers.by_speaker.insert(speaker, id);
        }
        match peers.all.get_mut(&id) {
            Some(peer) => {
                self.timers.stop(peer.expires.take(), Timer::State(id));
                (peer.identity, peer.abilities) = (identity, abilities);
            }
            None => {
                let peer = Peer {
                    identity,
                    abilities,
                    node: None,
                    is_proven: false,
                    sender: None,
                    synchronised: false,
                    sets_admin: false,
                    expires: None,
                    kept: None,
                    lsps: IdSet::default(),
                    by_plsp_id: HashMap::new(),
                    by_name: HashMap::new(),
                    by_srp_id: HashMap::new(),
                };
                peers.all.insert(id, peer);
            }
        }
        peers.locate(id, self.snapshot.topology());
        if !abilities.stateful {
            self.synchronised(id);
        }
        Some(id)
    }

    /// Whether a router has the address of one node, and the speaker entity ID of another.
    pub fn is_impostor(&self, identity: &Identity) -> bool {
        let Some(home) = self.topology().node_by_address(identity.address) else { return false };
        let known = self.find_peer(identity).and_then(|id| self.peer(id));
        let known = known.filter(|peer| peer.identity.address != identity.address);
        let claims = [identity.named(self.topology()), known.and_then(Peer::node)];
        claims.into_iter().flatten().any(|node| node != home)
    }

    /// The router with an identity, if it is known, perhaps at another address.
    pub fn find_peer(&self, identity: &Identity) -> Option<PeerId> {
        self.peers.find(identity, true)
    }
}
