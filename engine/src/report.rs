//! What routers say about their LSPs. A report is the truth about what is signalled.

use std::{net::IpAddr, sync::Arc, time::Instant};

use algorithms::{Path, Setup, Waypoint};
use ted::Bandwidth;

use crate::{
    BindingSid, Engine, GroupError, GroupId, GroupKind, Intent, Lsp, LspId, Membership, Operation,
    Origin, PeerId, Policy, State,
    lsp::{Binding, Instance},
};

/// A router's report on one LSP.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The router's number for the LSP.
    pub plsp_id: u32,
    /// The operation that this answers, or 0.
    pub srp_id: u32,
    /// The name, which only the first report needs.
    pub name: Option<Arc<str>>,
    /// The addresses of the head end and the tail end.
    pub ends: [Option<IpAddr>; 2],
    /// RSVP's LSP ID, or 0 for all instances.
    pub instance: u16,
    /// The router delegates the LSP.
    pub delegated: bool,
    /// The instance, or the whole LSP, is gone.
    pub removed: bool,
    /// The LSP is meant to be up.
    pub admin: bool,
    /// A PCE created it.
    pub created: bool,
    /// The instance's state.
    pub state: State,
    /// The setup type, if the report shows it.
    pub setup: Option<Setup>,
    /// The explicit route.
    pub hops: Vec<Waypoint>,
    /// The recorded route.
    pub recorded: Vec<Waypoint>,
    /// The bandwidth in use.
    pub bandwidth: Option<Bandwidth>,
    /// The constraints. A report with no attributes at all leaves them as they were.
    pub intent: Option<Intent>,
    /// The groups that the LSP is in. Once it has been reported, only changes need be.
    pub joins: Vec<Membership>,
    /// The groups that it leaves. An ID of 65535 stands for all of that kind and source.
    pub leaves: Vec<GroupId>,
    /// The SR policy that it is a candidate path of.
    pub policy: Option<Policy>,
    /// Its binding SID, or `Some(None)` if that is withdrawn.
    pub binding_sid: Option<Option<BindingSid>>,
    /// Why the LSP failed.
    pub error: Option<&'static str>,
}

/// What a router is to be told about its report.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ReportError {
    /// The report was not taken, because of a limit on the number of LSPs.
    #[error("too many LSPs")]
    TooMany,
    /// The report was taken, but not its delegation, as updates were not negotiated.
    #[error("a delegation without the update capability")]
    NotUpdatable,
    /// The report was taken, but an LSP that this PCE created should have stayed delegated.
    #[error("the delegation of a PCE-initiated LSP was revoked")]
    Irrevocable,
    /// The report was taken, but the LSP cannot be in a group.
    #[error("{1}")]
    Group(GroupKind, GroupError),
}

impl Engine {
    /// Takes a router's report.
    pub fn report(
        &mut self,
        peer: PeerId,
        report: Report,
        now: Instant,
    ) -> Result<(), ReportError> {
        if let Some(router) = self.peers.all.get_mut(&peer)
            && router.node.is_none()
            && report.ends[0].is_some()
        {
            router.sender = report.ends[0];
            self.peers.locate(peer, self.snapshot.topology());
        }
        let Some(id) = self.identify(peer, &report, now)? else { return Ok(()) };
        self.edit(id, |engine, lsp| engine.absorb(peer, lsp, report, now)).unwrap_or(Ok(()))
    }

    /// The LSP that a report is about, which may be a new one.
    fn identify(
        &mut self,
        id: PeerId,
        report: &Report,
        now: Instant,
    ) -> Result<Option<LspId>, ReportError> {
        let Some(peer) = self.peer(id) else { return Ok(None) };
        let unreported = |lsp: &&LspId| self.lsp(**lsp).is_some_and(|lsp| lsp.plsp_id().is_none());
        let initiated = peer.by_srp_id.get(&report.srp_id).filter(unreported).copied();
        if let Some(&known) = peer.by_plsp_id.get(&report.plsp_id) {
            // FRR takes a policy with the colour and endpoint of another to be that other one.
            if let Some(initiated) = initiated {
                let error = format!("it has this already, as LSP {known}");
                self.edit(initiated, |engine, lsp| engine.refuse(lsp, &error, now));
            }
            return Ok(Some(known));
        }
        let named = report.name.as_ref().and_then(|name| {
            let ours = || self.names.get(&(peer.node?, name.clone()));
            let installed =
                |lsp: &&LspId| self.lsp(**lsp).is_some_and(|lsp| lsp.origin == Origin::Pce);
            peer.by_name.get(name).or_else(|| ours().filter(installed)).filter(unreported).copied()
        });
        if initiated.or(named).is_some() || report.removed {
            return Ok(initiated.or(named));
        }
        if peer.lsps.len() >= self.config.max_lsps_per_peer
            || self.lsps.len() >= self.config.max_lsps
        {
            return Err(ReportError::TooMany);
        }
        let mut intent = Intent::default();
        intent.constraints.setup = if peer.abilities.rsvp { Setup::Rsvp } else { Setup::Sr };
        let name = report.name.clone().unwrap_or_else(|| format!("plsp-{}", report.plsp_id).into());
        Ok(Some(self.insert(|id| Lsp::new(id, name, Origin::Router, intent))))
    }

    /// Ties an LSP to a router.
    pub(crate) fn bind(&mut self, lsp: &mut Lsp, peer: PeerId) {
        if lsp.peer() != Some(peer) {
            self.unbind(lsp);
            lsp.binding = Some(Binding::new(peer, lsp.name.clone()));
            if let Some(peer) = self.peers.all.get_mut(&peer) {
                peer.lsps.insert(lsp.id);
            }
        }
    }

    fn absorb(
        &mut self,
        id: PeerId,
        lsp: &mut Lsp,
        mut report: Report,
        now: Instant,
    ) -> Result<(), ReportError> {
        self.bind(lsp, id);
        let (Some(peer), Some(binding)) = (self.peers.all.get_mut(&id), &mut lsp.binding) else {
            return Ok(());
        };
        let first = binding.plsp_id.replace(report.plsp_id).is_none();
        if first {
            peer.by_plsp_id.insert(report.plsp_id, lsp.id);
            if let Some(name) = report.name.take().filter(|name| *name != binding.name) {
                peer.by_name.remove(&std::mem::replace(&mut binding.name, name));
            }
            peer.by_name.insert(binding.name.clone(), lsp.id);
            lsp.instances.clear();
        }
        if report.removed {
            // Some routers break before they make, so an LSP that is being moved may have no instance.
            let moving = lsp.operation() == Some(Operation::Update);
            lsp.instances.retain(|instance| ![0, report.instance].contains(&instance.number));
            if report.instance == 0 || lsp.instances.is_empty() && !moving {
                self.removed_by_router(lsp);
            }
            return Ok(());
        }
        let delegated = report.delegated && peer.abilities.update;
        let revoked = std::mem::replace(&mut binding.delegated, delegated) && !delegated;
        (binding.admin, binding.created) = (report.admin, report.created);
        let complaint = match lsp.origin {
            _ if report.delegated && !delegated => Err(ReportError::NotUpdatable),
            Origin::Pce if revoked && !binding.returned => Err(ReportError::Irrevocable),
            _ => Ok(()),
        };
        let synchronised = peer.synchronised;
        let (srp_id, error) = (report.srp_id, report.error);
        let groups = (std::mem::take(&mut report.joins), std::mem::take(&mut report.leaves));
        let on_pending_path = self.record(lsp, report);
        let complaint = complaint.and(self.regroup(lsp, groups, first));
        self.conclude(lsp, (srp_id, on_pending_path), error, now);
        if !delegated {
            // Only the router's word counts for an LSP that it controls.
            lsp.operator_set = lsp.origin != Origin::Router;
        }
        self.confirm_hold(id, lsp);
        if synchronised && (delegated || lsp.origin == Origin::Pce) {
            self.agenda.check(lsp.id);
        }
        complaint
    }

    /// What was asked of this PCE is not forgotten because a router drops it, as FRR does when it
    /// stops. It is not pressed on the router either, before its next session or a word from the operator.
    pub(crate) fn removed_by_router(&mut self, lsp: &mut Lsp) {
        lsp.gone = lsp.origin == Origin::Router || lsp.doomed;
        if let Some(peer) = lsp.peer().filter(|_| !lsp.gone) {
            self.unbind(lsp);
            self.bind(lsp, peer);
            lsp.instances.clear();
            (lsp.refused, lsp.reason) = (true, Some("its router has removed it".into()));
        }
    }

    /// Takes a router's word on the groups of an LSP of its own. A session's first report has all.
    fn regroup(
        &mut self,
        lsp: &mut Lsp,
        (joins, leaves): (Vec<Membership>, Vec<GroupId>),
        first: bool,
    ) -> Result<(), ReportError> {
        let mut result = Ok(());
        if lsp.origin == Origin::Router {
            let is_left = |ours: &GroupId| {
                let all = |left: &GroupId| {
                    left.id == u16::MAX && (left.kind, left.source) == (ours.kind, ours.source)
                };
                leaves.iter().any(|left| left == ours || all(left))
            };
            if first || lsp.membership().is_some_and(|part| is_left(&part.group)) {
                self.leave(lsp);
            }
            if first || !(joins.is_empty() && leaves.is_empty()) {
                lsp.outcast = None;
            }
            for part in joins {
                match self.may_join(lsp, &part) {
                    Ok(()) => self.join(lsp, part),
                    Err(error) => {
                        (lsp.outcast, result) =
                            (Some(error), Err(ReportError::Group(part.group.kind, error)))
                    }
                }
            }
        }
        self.check_partners(lsp);
        result
    }

    /// Stores the reported instance. Returns whether it is on the path that the router was sent.
    fn record(&mut self, lsp: &mut Lsp, report: Report) -> bool {
        let setup = report.setup.unwrap_or(lsp.intent.constraints.setup);
        if !lsp.operator_set {
            lsp.intent = report.intent.unwrap_or_else(|| std::mem::take(&mut lsp.intent));
            lsp.intent.constraints.setup = setup;
        }
        if lsp.origin == Origin::Router {
            for (end, address) in lsp.ends.iter_mut().zip(report.ends) {
                end.address = address.or(end.address);
            }
            self.locate_ends(lsp);
            lsp.policy = report.policy.map(Box::new).or(lsp.policy.take());
        }
        // While an operation is on its way, a report may still have the binding from before it.
        let current = lsp.pending.as_ref().is_none_or(|pending| pending.srp_id == report.srp_id);
        lsp.binding_sid = report.binding_sid.filter(|_| current).unwrap_or(lsp.binding_sid);
        let wanted = lsp.intent.constraints.bandwidth;
        // The wire's float is not exact, so our own figure is kept where the router echoes it.
        let bandwidth = report.bandwidth.filter(|rate| rate.to_wire() != wanted.to_wire());
        let mut instance = Instance {
            number: report.instance,
            state: report.state,
            bandwidth: bandwidth.unwrap_or(wanted),
            hops: report.hops,
            recorded: report.recorded,
            displaced: false,
            path: None,
        };
        let expected = lsp.pending_path().or(lsp.path()).map_or(&[][..], |path| &path.edges);
        instance.path = self.trace(lsp, &instance, expected);
        let on_pending_path = lsp.pending.as_ref().is_some_and(|pending| {
            let same = |(a, b): (&Path, &Path)| a.edges == b.edges && a.segments == b.segments;
            pending.hops == instance.hops
                || instance.path.as_ref().zip(pending.path.as_ref()).is_some_and(same)
        });
        if let (None, Some(&last)) =
            (lsp.ends[1].node, instance.path.iter().flat_map(|p| &p.edges).last())
        {
            lsp.ends[1].node = Some(self.topology().graph().head(last));
        }
        match lsp.instances.iter_mut().find(|old| old.number == instance.number) {
            Some(old) => {
                instance.displaced = old.displaced && old.hops == instance.hops && !on_pending_path;
                *old = instance;
            }
            None => {
                // Only RSVP has two instances at once, and 0 is one that was never signalled.
                let kept = lsp.instance().map(|old| old.number).filter(|&old| old != 0);
                let kept = kept.filter(|_| setup == Setup::Rsvp && instance.number != 0);
                lsp.instances.retain(|old| Some(old.number) == kept);
                lsp.instances.push(instance);
            }
        }
        on_pending_path
    }

    /// Ends the LSP's operation if the report shows that it is done, or has failed. A report with
    /// the right SRP-ID may still be of the old path, and then the new one stays booked.
    fn conclude(
        &mut self,
        lsp: &mut Lsp,
        (srp_id, on_path): (u32, bool),
        error: Option<&str>,
        now: Instant,
    ) {
        let delegated = lsp.binding.as_ref().is_some_and(|binding| binding.delegated);
        let Some(pending) = &lsp.pending else {
            if let Some(error) = error {
                lsp.reason = Some(format!("the router reports: {error}"));
            }
            return;
        };
        let answered = srp_id == pending.srp_id;
        let done = match pending.operation {
            Operation::Initiate => true,
            Operation::Update => on_path || !delegated,
            Operation::Return => answered || !delegated,
            Operation::Adopt => delegated,
            Operation::Remove | Operation::Reject => false,
        };
        match error {
            Some(error) if answered => self.refuse(lsp, error, now),
            _ if done => {
                // A router that creates an LSP on some other path is not pressed at once.
                if pending.operation == Operation::Initiate && !on_path {
                    if let Some(pending) = &mut lsp.pending {
                        pending.operation = Operation::Update;
                    }
                    return;
                }
                self.finish_operation(lsp);
                self.forgive(lsp);
                // The reason for taking it down, or for a lesser path, still holds.
                lsp.reason.take_if(|_| !self.agenda.waiting.contains(&lsp.id));
            }
            _ => {}
        }
    }

    /// Looks up the ends of an LSP that a router made.
    pub(crate) fn locate_ends(&self, lsp: &mut Lsp) {
        let topology = self.topology();
        let router = lsp.peer().and_then(|peer| self.peer(peer)?.node);
        for (end, fallback) in lsp.ends.iter_mut().zip([router, None]) {
            let found = end.address.and_then(|address| topology.node_by_address(address));
            end.node = found.or(fallback).or(end.node);
        }
    }

    /// Where an instance goes: by its recorded route if that can be followed, or else by its hops.
    pub(crate) fn trace(
        &mut self,
        lsp: &Lsp,
        instance: &Instance,
        expected: &[ted::EdgeId],
    ) -> Option<Path> {
        let (topology, ends) = (self.snapshot.topology(), (lsp.ends[0].node?, lsp.ends[1].node));
        let recorded = &instance.recorded[..];
        // An SR router may record the labels that it pushes, which leave out the first.
        let routes = match lsp.intent.constraints.setup {
            Setup::Rsvp => [recorded, &instance.hops],
            _ => [&instance.hops, recorded],
        };
        routes.into_iter().find_map(|hops| self.solver.trace(topology, ends, hops, expected))
    }
}
