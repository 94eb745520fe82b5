//! Operations on routers: sending one, and what follows when it fails.

use std::{
    net::IpAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use algorithms::{Disjoint, Path, Waypoint};
use serde::Serialize;
use ted::Layer;

use crate::{
    BindingSid, Engine, Generalized, GroupKind, Intent, Lsp, LspId, Membership, Origin, PeerId,
    Policy, Signalling, State, lsp::Pending, timers::Timer,
};

/// What a router is asked to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Operation {
    /// Create an LSP.
    Initiate,
    /// Move a delegated LSP.
    Update,
    /// Take a delegation back, and leave the path as it is.
    Return,
    /// Delegate an LSP that a PCE created and lost (RFC 8281, section 6).
    Adopt,
    /// Remove an LSP.
    Remove,
    /// Know that an LSP cannot be as disjoint as its group demands. No answer is expected.
    Reject,
    /// Delegate one of its own LSPs, if it will (RFC 8741).
    Control,
}

/// An operation on its way to a router.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Command {
    /// The router.
    pub peer: PeerId,
    /// The LSP.
    pub lsp: LspId,
    /// What it is to do.
    pub operation: Operation,
    /// The number that its report or error will carry.
    pub srp_id: u32,
    /// Its number for the LSP; 0 for a new one.
    pub plsp_id: u32,
    /// The LSP's name.
    pub name: Arc<str>,
    /// The addresses of the LSP's ends.
    pub ends: [Option<IpAddr>; 2],
    /// Whether the LSP is meant to be up.
    pub admin: bool,
    /// The SR policy, if it is this PCE's to state.
    pub policy: Option<Policy>,
    /// The binding SID.
    pub binding_sid: Option<BindingSid>,
    /// The LSP's part in a group, if the router can be told it.
    pub membership: Option<Membership>,
    /// In which of the ways that the group asks for the path is disjoint.
    pub disjointness: Disjoint,
    /// The path.
    pub hops: Vec<Waypoint>,
    /// That of a lightpath which has a mode, as it was computed.
    pub lightpath: Option<Box<Path>>,
    /// The path's sum of the metric that is minimised.
    pub cost: u64,
    /// The LSP's attributes.
    pub intent: Intent,
    /// The router itself stated the intent's metrics, so it can be told them.
    pub knows_metrics: bool,
    /// The LSP is to serve as a link.
    pub adjacency: bool,
    /// The layer of that link.
    pub carried: Layer,
    /// How its router has said that it signals it, if that is by GMPLS.
    pub generalized: Option<Generalized>,
}

impl Engine {
    /// The commands since the last call, in order.
    pub fn take_commands(&mut self) -> impl Iterator<Item = Command> + '_ {
        self.commands.drain(..)
    }

    /// A router has answered an operation with an error. `unknown_lsp` says that it has no such LSP.
    /// Returns the LSP, if the operation was waiting for an answer.
    pub fn refused(
        &mut self,
        peer: PeerId,
        srp_id: u32,
        (error, unknown_lsp): (&str, bool),
        now: Instant,
    ) -> Option<LspId> {
        self.because("its router refused an operation");
        let id = *self.peer(peer)?.by_srp_id.get(&srp_id)?;
        self.edit(id, |engine, lsp| {
            engine.refuse(lsp, error, now);
            if unknown_lsp && lsp.plsp_id().is_some() {
                engine.removed_by_router(lsp);
            }
            id
        })
    }

    pub(crate) fn refuse(&mut self, lsp: &mut Lsp, error: &str, now: Instant) {
        self.counters.refusals += 1;
        let initiating = lsp.operation() == Some(Operation::Initiate);
        self.fail(lsp, &format!("the router answered: {error}"), now);
        lsp.refused = initiating;
        self.keep_cover(lsp);
    }

    pub(crate) fn operation_timed_out(&mut self, id: LspId, now: Instant) {
        self.because("its router did not answer in time");
        self.edit(id, |engine, lsp| {
            let cause = format!("the router did not carry it out within {:?}", engine.timeout(lsp));
            // A router that is still signalling the right path is left to go on.
            let signalling = lsp
                .instance()
                .is_some_and(|newest| newest.state == State::GoingUp && lsp.fulfils(newest));
            if signalling && lsp.operation() == Some(Operation::Update) {
                engine.finish_operation(lsp);
                return engine.agenda.check(id);
            }
            engine.counters.timeouts += 1;
            engine.fail(lsp, &cause, now);
        });
    }

    fn timeout(&self, lsp: &Lsp) -> Duration {
        if lsp.layer() == Layer::Psc || lsp.doomed {
            self.config.srp_timeout
        } else {
            self.config.vnt.setup_timeout
        }
    }

    /// Gives up an LSP's operation, and tries again later.
    pub(crate) fn fail(&mut self, lsp: &mut Lsp, cause: &str, now: Instant) {
        let Some(pending) = self.finish_operation(lsp) else { return };
        let verb = match pending.operation {
            Operation::Initiate => "creation",
            Operation::Update => "update",
            Operation::Return => "return of the delegation",
            Operation::Adopt | Operation::Control => "request for the delegation",
            Operation::Remove => "removal",
            Operation::Reject => "rejection",
        };
        let reason = format!("the {verb} failed; {cause}");
        tracing::warn!(lsp = lsp.id.0, name = ?lsp.name, srp_id = pending.srp_id, "{reason}");
        pending.path.iter().for_each(|path| self.undo_lightpaths(Some(lsp.id), path));
        lsp.reason = Some(reason);
        lsp.broken |= pending.operation == Operation::Update;
        lsp.gone |= lsp.doomed && lsp.plsp_id().is_none();
        self.back_off(lsp, now);
        lsp.guard.iter().for_each(|guard| self.agenda.check(guard.ward));
    }

    /// Leaves an LSP alone for a time that doubles with each failure.
    pub(crate) fn back_off(&mut self, lsp: &mut Lsp, now: Instant) {
        let at = now + self.config.srp_timeout * (1 << lsp.failures.min(5));
        lsp.failures = lsp.failures.saturating_add(1);
        self.timers.stop(lsp.retry_at.replace(at), Timer::Retry(lsp.id));
        self.timers.start(at, Timer::Retry(lsp.id));
    }

    /// Forgets an LSP's failures, so that it can be acted on at once.
    pub(crate) fn forgive(&mut self, lsp: &mut Lsp) {
        self.timers.stop(lsp.retry_at.take(), Timer::Retry(lsp.id));
        (lsp.failures, lsp.refused) = (0, false);
    }

    /// Stops waiting for an LSP's operation.
    pub(crate) fn finish_operation(&mut self, lsp: &mut Lsp) -> Option<Box<Pending>> {
        let pending = lsp.pending.take()?;
        self.timers.stop(Some(pending.deadline), Timer::Operation(lsp.id));
        self.peers.all.get_mut(&lsp.peer()?)?.by_srp_id.remove(&pending.srp_id);
        Some(pending)
    }

    /// Tells an LSP's router to do something, in place of whatever it was last told.
    pub(crate) fn send(
        &mut self,
        lsp: &mut Lsp,
        operation: Operation,
        (hops, path): (Vec<Waypoint>, Option<Path>),
        now: Instant,
    ) {
        let overtaken = self.finish_operation(lsp).map(|old| old.into_told()).unwrap_or_default();
        let (srp_id, deadline) = (self.next_srp_id(), now + self.timeout(lsp));
        let waits =
            operation == Operation::Update && lsp.guard.as_ref().is_some_and(|guard| guard.waits);
        let unsent = path.as_ref().is_some_and(|path| waits || self.is_dark(path));
        let Some(peer) = lsp.peer().and_then(|peer| self.peers.all.get_mut(&peer)) else { return };
        if !unsent {
            peer.by_srp_id.insert(srp_id, lsp.id);
            self.timers.start(deadline, Timer::Operation(lsp.id));
            self.command(lsp, operation, srp_id, (&hops, path.as_ref()));
        }
        let bandwidth = lsp.intent.constraints.bandwidth;
        lsp.pending = Some(Box::new(Pending {
            operation,
            srp_id,
            deadline,
            unsent,
            hops,
            path,
            overtaken,
            bandwidth,
        }));
    }

    pub(crate) fn command(
        &mut self,
        lsp: &Lsp,
        operation: Operation,
        srp_id: u32,
        (hops, path): (&[Waypoint], Option<&Path>),
    ) {
        let Some(binding) = &lsp.binding else { return };
        let Some(abilities) = self.peer(binding.peer).map(|peer| peer.abilities) else { return };
        let ours = lsp.origin == Origin::Pce;
        let understood = |part: &&Membership| match part.group.kind {
            _ if !ours => true,
            // RFC 8745 alone lets its association be used unannounced. SR has candidate paths instead.
            GroupKind::Protection => abilities.protection || lsp.policy.is_none(),
            GroupKind::Disjoint => abilities.disjoint && !part.group.source.is_unspecified(),
            _ => abilities.bidirectional && lsp.policy.is_none(),
        };
        let mut intent = lsp.intent.clone();
        if self.has_bypasses(lsp) {
            let [setup_priority, hold_priority] = [lsp.setup_priority(), lsp.hold_priority()];
            intent.signalling =
                Some(Signalling { setup_priority, hold_priority, local_protection: true });
        }
        self.commands.push(Command {
            peer: binding.peer,
            lsp: lsp.id,
            operation,
            srp_id,
            plsp_id: binding.plsp_id.unwrap_or(0),
            name: lsp.name.clone(),
            ends: lsp.ends.map(|end| end.address),
            admin: binding.admin || ours,
            policy: lsp.policy().filter(|_| ours).cloned(),
            binding_sid: lsp.binding_sid,
            membership: lsp
                .membership()
                .filter(understood)
                .cloned()
                .or_else(|| self.association(lsp)),
            disjointness: Disjoint::NONE,
            hops: hops.to_vec(),
            lightpath: path
                .filter(|path| path.lightpaths.iter().any(|it| it.tuning.is_some()))
                .map(|path| path.clone().into()),
            cost: path
                .or(lsp.path())
                .map_or(0, |path| path.metric(lsp.intent.constraints.minimize)),
            intent,
            knows_metrics: !lsp.operator_set,
            adjacency: lsp.carries.is_some(),
            carried: lsp.carries.map_or(Layer::Psc, |link| self.topology().link(link).layer),
            generalized: lsp.generalized.as_deref().copied(),
        });
    }
}
