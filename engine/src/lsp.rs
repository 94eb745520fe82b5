//! The record of one LSP.

use std::{fmt, net::IpAddr, sync::Arc, time::Instant};

use algorithms::{Path, Waypoint};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use ted::{Bandwidth, EdgeId, Layer, LinkId, NodeId, Part};

use crate::{
    BindingSid, GroupError, Intent, Membership, Operation, PeerId, Policy,
    claims::Claim,
    cover::{Cover, Guard},
    negotiation::Abroad,
    preemption::LOWEST,
};

/// An LSP's number. It is never used twice.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct LspId(pub u64);

impl fmt::Display for LspId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Who wants an LSP to exist.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, Default)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Origin {
    /// A router reported it.
    #[default]
    Router,
    /// It was asked of this PCE, which has its head end set it up.
    Pce,
    /// It was asked of this PCE, which books it and tells no router.
    Booking,
}

/// The operational state of an LSP, from worst to best.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum State {
    /// Not set up.
    #[default]
    Down,
    /// Being torn down.
    GoingDown,
    /// Being set up.
    GoingUp,
    /// Set up.
    Up,
    /// Set up and carrying traffic.
    Active,
}

/// One end of an LSP. A router may report an address before the TED has a node for it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct End {
    /// The node.
    pub node: Option<NodeId>,
    /// The address that the router uses for it.
    pub address: Option<IpAddr>,
}

ted::serialize_sparsely!(End { node, address });

impl End {
    /// Whether two ends are the same place.
    pub(crate) fn is_at(self, other: Self) -> bool {
        self.node.zip(other.node).map_or(self.address == other.address, |(a, b)| a == b)
    }
}

/// One signalled path of an LSP. RSVP has two during make-before-break.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Instance {
    /// RSVP's LSP ID.
    pub(crate) number: u16,
    pub(crate) state: State,
    pub(crate) bandwidth: Bandwidth,
    pub(crate) hops: Vec<Waypoint>,
    pub(crate) recorded: Vec<Waypoint>,
    /// Its bandwidth has been given to a more important LSP.
    pub(crate) displaced: bool,
    /// The TED has had all its SIDs, so one that it lacks now is dead and not only unknown.
    pub(crate) known_sids: bool,
    /// Where the hops lead in the TED.
    pub(crate) path: Option<Path>,
}

ted::serialize_sparsely!(Instance {
    number,
    state,
    bandwidth,
    hops,
    recorded,
    displaced,
    known_sids,
    path,
});

/// An operation that a router has not yet carried out.
#[derive(Clone, Debug)]
pub(crate) struct Pending {
    pub(crate) operation: Operation,
    pub(crate) srp_id: u32,
    pub(crate) deadline: Instant,
    /// It has not been sent, as a lightpath under its path is not up yet.
    pub(crate) unsent: bool,
    pub(crate) hops: Vec<Waypoint>,
    pub(crate) path: Option<Path>,
    /// The paths of the operations that it has replaced, which the router may carry out first.
    pub(crate) overtaken: Vec<(Path, Bandwidth)>,
    pub(crate) bandwidth: Bandwidth,
}

impl Pending {
    /// The paths that the router has been told, with their bandwidth, the newest last.
    pub(crate) fn into_told(mut self) -> Vec<(Path, Bandwidth)> {
        const MOST: usize = 8;
        self.overtaken.extend(self.path.filter(|_| !self.unsent).zip(Some(self.bandwidth)));
        self.overtaken.split_off(self.overtaken.len().saturating_sub(MOST))
    }

    /// The same, newest first, as what a router may have that can no longer be asked.
    pub(crate) fn into_instances(self) -> impl Iterator<Item = Instance> {
        self.into_told().into_iter().rev().map(|(path, bandwidth)| Instance {
            number: u16::MAX,
            state: State::GoingDown,
            bandwidth,
            path: Some(path),
            ..Instance::default()
        })
    }
}

/// The fibres of the new lightpaths that have lately failed an LSP.
#[derive(Clone, Debug)]
pub(crate) struct Setback {
    pub(crate) fibres: Vec<LinkId>,
    pub(crate) until: Instant,
}

/// What ties an LSP to a router.
#[derive(Clone, Debug)]
pub(crate) struct Binding {
    pub(crate) peer: PeerId,
    /// The PLSP-ID, once the present session has reported the LSP.
    pub(crate) plsp_id: Option<u32>,
    /// The router's name for it, which may be ours cut short.
    pub(crate) name: Arc<str>,
    pub(crate) delegated: bool,
    /// We gave the delegation back, so we do not ask for it again.
    pub(crate) returned: bool,
    pub(crate) admin: bool,
    /// The router says that a PCE created it.
    pub(crate) created: bool,
}

impl Binding {
    pub(crate) fn new(peer: PeerId, name: Arc<str>) -> Self {
        Self {
            peer,
            plsp_id: None,
            name,
            delegated: false,
            returned: false,
            admin: true,
            created: false,
        }
    }
}

/// An LSP.
#[derive(Clone, Debug)]
pub struct Lsp {
    pub(crate) id: LspId,
    pub(crate) name: Arc<str>,
    pub(crate) origin: Origin,
    pub(crate) ends: [End; 2],
    pub(crate) intent: Intent,
    /// The intent is the operator's, and reports do not replace it.
    pub(crate) operator_set: bool,
    pub(crate) policy: Option<Box<Policy>>,
    pub(crate) binding_sid: Option<BindingSid>,
    pub(crate) membership: Option<Box<Membership>>,
    /// Why it is not in a group that its router put it in. It is not moved, as that might break the group.
    pub(crate) outcast: Option<GroupError>,
    pub(crate) binding: Option<Binding>,
    /// Oldest first.
    pub(crate) instances: SmallVec<[Instance; 1]>,
    pub(crate) pending: Option<Box<Pending>>,
    pub(crate) claims: Vec<Claim>,
    /// The channels, converters and ports that it has. Sorted.
    pub(crate) parts: Vec<Part>,
    /// What it has of the adaptations that nodes list. Sorted.
    pub(crate) pools: Box<[crate::pools::Share]>,
    /// The adjacency that it is, or was, the lightpath of.
    pub(crate) carries: Option<LinkId>,
    pub(crate) tunnel_id: Option<u16>,
    pub(crate) setback: Option<Box<Setback>>,
    pub(crate) cover: Option<Box<Cover>>,
    pub(crate) guard: Option<Box<Guard>>,
    pub(crate) generalized: Option<Box<crate::Generalized>>,
    pub(crate) abroad: Option<Box<Abroad>>,
    pub(crate) reason: Option<String>,
    /// The network failed under it, so it needs a path even if its hops still lead somewhere.
    pub(crate) broken: bool,
    /// It could not be moved when a better path may have appeared, so it is owed a look.
    pub(crate) owed: bool,
    /// The operations that have failed in a row, and when to try again.
    pub(crate) failures: u8,
    pub(crate) retry_at: Option<Instant>,
    /// Its router refused or removed it. It waits for the operator or for a new session.
    pub(crate) refused: bool,
    /// The operator has deleted it, and its router has yet to.
    pub(crate) doomed: bool,
    /// It was the companion of an LSP that has gone, and now stands by itself.
    pub(crate) bereft: bool,
    pub(crate) told: Option<crate::history::Told>,
    /// It has a record.
    pub(crate) stored: bool,
    /// It leaves the database at the end of this edit.
    pub(crate) gone: bool,
    /// Counts edits, so that a job can tell that it is out of date.
    pub(crate) revision: u64,
}

impl Lsp {
    pub(crate) fn new(id: LspId, name: Arc<str>, origin: Origin, intent: Intent) -> Self {
        Self {
            id,
            name,
            origin,
            ends: Default::default(),
            intent,
            operator_set: origin != Origin::Router,
            policy: None,
            binding_sid: None,
            membership: None,
            outcast: None,
            binding: None,
            instances: SmallVec::new(),
            pending: None,
            claims: Vec::new(),
            parts: Vec::new(),
            pools: Box::default(),
            carries: None,
            tunnel_id: None,
            setback: None,
            cover: None,
            guard: None,
            generalized: None,
            abroad: None,
            reason: None,
            broken: false,
            owed: false,
            failures: 0,
            retry_at: None,
            refused: false,
            doomed: false,
            bereft: false,
            told: None,
            stored: false,
            gone: false,
            revision: 0,
        }
    }

    /// Its number.
    pub fn id(&self) -> LspId {
        self.id
    }

    /// Its name, which is unique at its head end.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Who wants it.
    pub fn origin(&self) -> Origin {
        self.origin
    }

    /// Its head end, then its tail end.
    pub fn ends(&self) -> [End; 2] {
        self.ends
    }

    /// What it is meant to be like.
    pub fn intent(&self) -> &Intent {
        &self.intent
    }

    /// Its layer.
    pub fn layer(&self) -> Layer {
        self.intent.constraints.optics.layer
    }

    /// The forwarding adjacency that it is the lightpath of.
    pub fn carries(&self) -> Option<LinkId> {
        self.carries.filter(|_| !self.doomed)
    }

    /// Whether its [`Lsp::operation`] is held back until the lightpaths under it are up or, for a
    /// backup that carries the traffic, until the working LSP is.
    pub fn is_awaiting_light(&self) -> bool {
        self.pending.as_ref().is_some_and(|pending| pending.unsent)
    }

    /// The SR policy that it is a candidate path of.
    pub fn policy(&self) -> Option<&Policy> {
        self.policy.as_deref()
    }

    /// That policy's colour.
    pub fn color(&self) -> Option<u32> {
        Some(self.policy()?.color)
    }

    /// The label or SID that steers traffic into it.
    pub fn binding_sid(&self) -> Option<BindingSid> {
        self.binding_sid
    }

    /// Its part in a group.
    pub fn membership(&self) -> Option<&Membership> {
        self.membership.as_deref()
    }

    /// The protection that it has by a recovery model.
    pub fn cover(&self) -> Option<&Cover> {
        self.cover.as_deref()
    }

    /// Whether it is a backup or the way back of another LSP that was asked of this PCE.
    pub fn is_companion(&self) -> bool {
        self.guard.is_some()
            || self.origin != Origin::Router
                && !self.bereft
                && self.membership().is_some_and(|part| part.protecting || part.reverse)
    }

    /// Its priority for taking bandwidth, from 0, the highest. Without one, it displaces nothing.
    pub fn setup_priority(&self) -> u8 {
        self.intent.signalling.map_or(LOWEST, |given| given.setup_priority.min(LOWEST))
    }

    /// Its priority for keeping bandwidth. A router that states none means 0 (RFC 5440, section 7.11).
    pub fn hold_priority(&self) -> u8 {
        let unstated = if self.origin == Origin::Router { 0 } else { LOWEST };
        // Two LSPs that could each displace the other would do so for ever.
        self.intent
            .signalling
            .map_or(unstated, |given| given.hold_priority)
            .min(self.setup_priority())
    }

    /// Whether its router's operator has shut it down.
    pub(crate) fn is_shut_down(&self) -> bool {
        self.origin == Origin::Router
            && self.state() == State::Down
            && self.binding.as_ref().is_some_and(|binding| !binding.admin)
    }

    /// Whether it has at most one path, and its router has been told nothing else.
    pub(crate) fn is_at_rest(&self) -> bool {
        self.pending.is_none() && self.instances.len() <= 1
    }

    /// Whether its router has been told that it has no path.
    pub(crate) fn is_being_cleared(&self) -> bool {
        self.operation() == Some(Operation::Update) && self.pending_path().is_none()
    }

    /// The router that has it.
    pub fn peer(&self) -> Option<PeerId> {
        self.binding.as_ref().map(|binding| binding.peer)
    }

    /// Its number in the router's present session.
    pub fn plsp_id(&self) -> Option<u32> {
        self.binding.as_ref()?.plsp_id
    }

    /// Whether this PCE may change its path.
    pub fn is_delegated(&self) -> bool {
        self.origin == Origin::Booking
            || self.operation() == Some(Operation::Initiate)
            || self.binding.as_ref().is_some_and(|binding| binding.delegated)
    }

    /// Whether what is known of it is from a session that has been lost.
    pub fn is_stale(&self) -> bool {
        self.binding.is_some() && self.plsp_id().is_none() && !self.instances.is_empty()
    }

    /// Its state: that of its best instance.
    pub fn state(&self) -> State {
        match self.instances.iter().map(|instance| instance.state).max() {
            _ if self.doomed => State::GoingDown,
            None if self.operation() == Some(Operation::Initiate) => State::GoingUp,
            state => state.unwrap_or(State::Down),
        }
    }

    /// The path that it has or, until its router has first reported it, is to have.
    pub fn path(&self) -> Option<&Path> {
        self.instance().map_or(self.pending_path(), |instance| instance.path.as_ref())
    }

    /// The hops that its router reported.
    pub fn hops(&self) -> &[Waypoint] {
        self.instance().map_or(&[], |instance| &instance.hops)
    }

    /// Whether a router has two LSPs on the same hops. It may then put them on the same links,
    /// whichever of some parallel ones they were meant for.
    pub fn is_signalled_like(&self, other: &Self) -> bool {
        !self.hops().is_empty() && self.peer() == other.peer() && self.hops() == other.hops()
    }

    /// What its router has been asked to do, and has not yet done.
    pub fn operation(&self) -> Option<Operation> {
        self.pending.as_ref().map(|pending| pending.operation)
    }

    /// The path of that operation.
    pub fn pending_path(&self) -> Option<&Path> {
        self.pending.as_ref()?.path.as_ref()
    }

    /// Every path that its router has, or may be about to have.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        let had = self.instances.iter().filter_map(|instance| instance.path.as_ref());
        had.chain(self.overtaken().iter().map(|(path, _)| path)).chain(self.pending_path())
    }

    pub(crate) fn overtaken(&self) -> &[(Path, Bandwidth)] {
        self.pending.as_ref().map_or(&[], |pending| &pending.overtaken)
    }

    /// What it has booked on each edge.
    pub fn holdings(&self) -> impl Iterator<Item = (EdgeId, Bandwidth)> + '_ {
        self.claims.iter().map(|claim| (claim.edge, claim.amount))
    }

    /// Whether it is down, with nothing under way to bring it up.
    pub fn is_out(&self) -> bool {
        self.state() < State::GoingUp && self.pending.is_none()
    }

    /// Its [`Lsp::reason`], or else that it is down.
    pub fn trouble(&self) -> Option<&str> {
        self.reason().or(self.is_out().then_some("it is down"))
    }

    /// What is wrong with it, in words.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
    }

    /// The newest instance that is not on its way out, or else the newest.
    pub(crate) fn instance(&self) -> Option<&Instance> {
        self.instances.iter().max_by_key(|instance| instance.state >= State::GoingUp)
    }

    /// Whether it takes the way back too, with no companion.
    pub(crate) fn runs_both_ways(&self) -> bool {
        self.generalized.as_ref().is_some_and(|signalled| signalled.bidirectional)
    }

    /// The channels, converters and ports that it has.
    pub fn parts(&self) -> &[Part] {
        &self.parts
    }

    /// Whether its hops must be named by IPv6 addresses.
    pub(crate) fn is_ipv6(&self) -> bool {
        self.ends.iter().any(|end| end.address.is_some_and(|address| address.is_ipv6()))
    }
}
