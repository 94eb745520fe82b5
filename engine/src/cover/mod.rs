//! LSPs that have backups by a recovery model.
//!
//! Each backup is an LSP of its own, a guard, at the node that switches to it. The working LSP, their
//! ward, holds their shares of the reserves. Guards are never rerouted alone: their ward is planned
//! again, with its own path kept if that works.

mod place;

use std::{net::Ipv4Addr, ops::Range, time::Instant};

use algorithms::{
    Disjoint, Path,
    recovery::{Backup, Model, Probability, Role, Service},
};
use serde::{Deserialize, Serialize};
use ted::{EdgeId, Failure, Share};

use crate::{Engine, GroupId, GroupKind, Lsp, LspId, Membership, Origin, State};

/// What makes an LSP the backup of another.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Guard {
    pub(crate) ward: LspId,
    role: Role,
    protects: Range<usize>,
    shared: bool,
    /// It has been replaced, and goes once its ward has moved. It may be carrying the traffic.
    pub(crate) retired: bool,
    /// It may be carrying the traffic, so it is told its new path only once its ward has moved.
    pub(crate) waits: bool,
}

/// The protection that an LSP has.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Cover {
    /// The model.
    pub model: Model,
    /// What the backups do not share with their stretches.
    pub against: Disjoint,
    /// For a class, the QoSP of each model when it was chosen.
    pub scores: Vec<(Model, Probability)>,
    /// Why it is less than was asked for.
    pub weakened: Option<String>,
    guards: Vec<LspId>,
    retired: Vec<LspId>,
    /// The working path that the guards were made for.
    edges: Vec<EdgeId>,
    #[serde(skip)]
    pub(crate) shares: Vec<Share>,
}

impl Engine {
    /// The LSPs that are the backups of one.
    pub fn guards<'a>(&'a self, lsp: &'a Lsp) -> impl Iterator<Item = &'a Lsp> + Clone {
        lsp.cover.iter().flat_map(|cover| &cover.guards).filter_map(|&id| self.lsp(id))
    }

    /// The path that an LSP has or is getting, with those of its backups that are not down.
    pub fn service(&self, lsp: &Lsp) -> Option<Service> {
        self.service_with(lsp, |guard| !guard.is_out())
    }

    pub(crate) fn service_with(
        &self,
        lsp: &Lsp,
        counts: impl Fn(&&Lsp) -> bool,
    ) -> Option<Service> {
        let newest = |lsp: &Lsp| lsp.pending_path().or(lsp.path()).cloned();
        let mut service = Service::new(newest(lsp)?);
        let fits = lsp.cover.as_ref().is_some_and(|cover| cover.edges == service.working.edges);
        let length = service.working.edges.len();
        service.backups.extend(self.guards(lsp).filter(counts).filter_map(|backup| {
            let Guard { role, protects, shared, .. } = backup.guard.as_deref()?.clone();
            let mut backup = Backup::end_to_end(role, newest(backup)?);
            if fits && !protects.is_empty() && protects.end <= length {
                backup.protects = protects;
            } else if !matches!(role, Role::Global | Role::Duplicate) {
                return None;
            }
            backup.shared = shared;
            Some(backup)
        }));
        Some(service)
    }

    /// The links of some paths that are down or gone.
    pub fn outages<'a>(&self, paths: impl IntoIterator<Item = &'a Path>) -> Vec<Failure> {
        let (topology, links) =
            (self.topology(), paths.into_iter().flat_map(Path::footprint).map(EdgeId::link));
        links
            .filter(|&link| !(topology.has_link(link) && topology.link(link).up))
            .map(Failure::Link)
            .collect()
    }

    /// Makes an LSP's shares match its paths. Returns whether it needs no backups any more.
    pub(crate) fn keep_shares(&mut self, lsp: &mut Lsp) -> bool {
        let is_off = lsp.paths().next().is_none() && (lsp.refused || lsp.origin == Origin::Booking);
        let leaving = lsp.doomed || lsp.gone || is_off;
        let service =
            lsp.cover.as_ref().filter(|_| !leaving).and_then(|_| self.service_with(lsp, |_| true));
        let shares = service
            .map(|service| service.shares(self.topology(), lsp.intent.constraints.bandwidth))
            .unwrap_or_default();
        if let Some(cover) = lsp.cover.as_mut().filter(|cover| shares != cover.shares) {
            self.claims.ledger.reshare(&cover.shares, &shares);
            let capacity = self.snapshot.capacity();
            self.agenda.crowded.extend(
                shares.iter().map(|share| share.edge).filter(|&edge| capacity.free(edge) < 0),
            );
            self.agenda.freed |= !cover.shares.is_empty();
            cover.shares = shares;
        }
        leaving
    }

    /// The same, and removes the guards that it has outgrown.
    pub(crate) fn keep_cover(&mut self, lsp: &mut Lsp) {
        if lsp.cover.is_none() {
            return;
        }
        let leaving = self.keep_shares(lsp);
        let has_moved = lsp.pending.is_none() && self.working_path(lsp).is_some();
        let Some(cover) = lsp.cover.as_mut().filter(|_| self.duty.acts()) else { return };
        if leaving {
            cover.retired.append(&mut cover.guards);
        }
        for id in if leaving || has_moved { std::mem::take(&mut cover.retired) } else { Vec::new() }
        {
            self.edit(id, Self::doom);
        }
    }

    /// Once an LSP has moved, sends what its guards have been waiting to be told.
    pub(crate) fn release_guards(&mut self, lsp: &Lsp, now: Instant) {
        let has_moved =
            lsp.pending.is_none() && lsp.state() >= State::Up && self.working_path(lsp).is_some();
        let waiting = self
            .guards(lsp)
            .filter(|other| has_moved && other.guard.as_ref().is_some_and(|guard| guard.waits));
        for id in Vec::from_iter(waiting.map(Lsp::id)) {
            self.edit(id, |engine, lsp| {
                lsp.guard.iter_mut().for_each(|guard| guard.waits = false);
                engine.send_if_lit(lsp, now);
            });
        }
    }

    /// If an LSP is a guard, notes whether its path has failed, and has its ward looked at.
    pub(crate) fn review_guard(&mut self, lsp: &mut Lsp) {
        const FAILED: &str = "a link of its path is down";
        let Some(guard) = lsp.guard.as_ref().filter(|guard| !guard.retired && !lsp.doomed) else {
            return;
        };
        self.agenda.check(guard.ward);
        if self.outages(lsp.pending_path().or(lsp.path())).is_empty() {
            lsp.reason.take_if(|reason| reason == FAILED);
        } else if lsp.origin == Origin::Booking {
            lsp.instances.clear();
        } else {
            lsp.reason.get_or_insert_with(|| FAILED.into());
        }
    }

    /// What is wrong with an LSP's protection that a new plan may not mend.
    pub(crate) fn cover_fault(&self, lsp: &Lsp) -> Option<String> {
        let troubled = self
            .guards(lsp)
            .find_map(|guard| Some(format!("its backup {}: {}", guard.name, guard.trouble()?)));
        let weakened = lsp
            .cover
            .as_ref()?
            .weakened
            .as_ref()
            .map(|cause| format!("its protection is less than was asked for: {cause}"));
        troubled.or(weakened)
    }

    /// Whether an LSP on a good path needs no new backups, or must wait for a router that failed it.
    pub(crate) fn is_covered(&self, lsp: &Lsp) -> bool {
        let constraints = &lsp.intent.constraints;
        let Some(recovery) = constraints.recovery.as_deref() else { return true };
        let (Some(cover), Some(service)) = (&lsp.cover, self.service(lsp)) else { return false };
        let has_room = |&edge: &EdgeId| {
            self.topology().works(edge)
                && i128::from(self.snapshot.capacity().free(edge))
                    + i128::from(self.claims.slack(edge))
                    >= 0
        };
        let works = |guard: &Lsp| {
            self.working_path(guard).is_some_and(|path| path.edges.iter().all(has_room))
        };
        let is_timely = || {
            recovery.max_time.is_none() && recovery.min_availability.is_none()
                || recovery.is_met_by(&service.figures(
                    &self.snapshot,
                    constraints.bandwidth,
                    recovery.notification,
                ))
        };
        let sound = cover.weakened.is_none()
            && cover.edges == service.working.edges
            && self.guards(lsp).all(works)
            && service.is_disjoint(self.topology(), cover.against)
            && is_timely();
        sound
            || self
                .guards(lsp)
                .any(|guard| !works(guard) && (guard.refused || guard.retry_at.is_some()))
    }

    /// The protection association of an LSP with a backup from end to end, or of that backup (RFC 8745).
    pub(crate) fn association(&self, lsp: &Lsp) -> Option<Membership> {
        let whole = |lsp: &Lsp| {
            lsp.guard
                .as_deref()
                .filter(|guard| matches!(guard.role, Role::Global | Role::Duplicate))
                .cloned()
        };
        let guard = whole(lsp).or_else(|| self.guards(lsp).find_map(whole))?;
        let mut part = Membership::new(GroupId {
            kind: GroupKind::Protection,
            // 0 and 65535 are reserved.
            id: (guard.ward.0 % 65_534) as u16 + 1,
            source: lsp.ends[0].address.unwrap_or(Ipv4Addr::UNSPECIFIED.into()),
            global_source: None,
            extended_id: guard.ward.0.to_be_bytes().into(),
        });
        part.protection_type = if guard.role == Role::Duplicate {
            Membership::ONE_PLUS_ONE[0]
        } else {
            Membership::ONE_TO_N
        };
        part.protecting = lsp.guard.is_some();
        Some(part)
    }

    /// Whether routers along an LSP are to switch it to bypasses.
    pub(crate) fn has_bypasses(&self, lsp: &Lsp) -> bool {
        self.guards(lsp)
            .filter_map(|lsp| lsp.guard.as_deref())
            .any(|guard| matches!(guard.role, Role::Bypass | Role::Reverse))
    }
}
