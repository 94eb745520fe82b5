//! What routers say about their LSPs. A report is the truth about what is signalled.

use std::{net::IpAddr, sync::Arc, time::Instant};

use algorithms::{Setup, Waypoint};
use ted::{Bandwidth, Layer};

use crate::{
    BindingSid, Engine, Generalized, GroupError, GroupId, GroupKind, Intent, Lsp, LspId,
    Membership, Origin, PeerId, Policy, State, lsp::Binding,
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
    /// The layer, if the report shows it. Hops with channels show that of wavelengths.
    pub layer: Option<Layer>,
    /// RSVP's tunnel ID.
    pub tunnel_id: Option<u16>,
    /// How it is signalled, if that is by GMPLS.
    pub generalized: Option<Generalized>,
    /// The explicit route.
    pub hops: Vec<Waypoint>,
    /// The report has no route at all, not even an empty one, so the path is as it was.
    pub path_omitted: bool,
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
    pub(crate) followed: Option<crate::followed::Followed>,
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
        self.because("its router reported it");
        if let Some(router) = self.peers.all.get_mut(&peer)
            && self.config.trust_senders
            && router.node.is_none()
            && report.ends[0].is_some()
        {
            router.sender = report.ends[0];
            self.peers.locate(peer, self.snapshot.topology());
            self.find_head(self.peer(peer).and_then(crate::Peer::node));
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
            let is_free = |owner| owner == id || self.peers.may_inherit(peer, owner);
            let installed = |lsp: &&LspId| {
                self.lsp(**lsp)
                    .is_some_and(|it| it.origin == Origin::Pce && it.peer().is_none_or(is_free))
            };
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
            lsp.refused = false;
        }
        if report.removed {
            self.record_removal(lsp, &report, now);
            return Ok(());
        }
        let delegated = report.delegated && peer.abilities.update;
        let revoked = std::mem::replace(&mut binding.delegated, delegated) && !delegated;
        // Some routers never set the flag, so its absence counts only from one that has.
        peer.sets_admin |= report.admin;
        (binding.admin, binding.created) = (report.admin || !peer.sets_admin, report.created);
        let complaint = match lsp.origin {
            _ if report.delegated && !delegated => Err(ReportError::NotUpdatable),
            Origin::Pce if revoked && !binding.returned => Err(ReportError::Irrevocable),
            _ => Ok(()),
        };
        let synchronised = peer.synchronised;

        let groups = (std::mem::take(&mut report.joins), std::mem::take(&mut report.leaves));
        self.record(lsp, report, now);
        let complaint = complaint.and(self.regroup(lsp, groups, first));

        if !delegated {
            // Only the router's word counts for an LSP that it controls.
            lsp.operator_set = lsp.origin != Origin::Router;
        }
        self.confirm_hold(id, lsp);
        if first {
            self.remove_if_forsaken(lsp);
        }
        self.adopt_lightpath(lsp, now);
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
            lsp.guard.iter().for_each(|guard| self.agenda.check(guard.ward));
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
}
