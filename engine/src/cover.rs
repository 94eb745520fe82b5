//! LSPs that have backups by a recovery model.
//!
//! Each backup is an LSP of its own, a guard, at the node that switches to it. The working LSP, their
//! ward, holds their shares of the reserves. Guards are never rerouted alone: their ward is planned
//! again, with its own path kept if that works.

use std::{collections::BTreeMap, net::Ipv4Addr, ops::Range, sync::Arc, time::Instant};

use algorithms::{
    Constraints, Disjoint, Path, Request,
    recovery::{Backup, Model, Probability, Role, Scheme, Service, Standing},
};
use ted::{Bandwidth, EdgeId, Failure, Share};

use crate::{
    Engine, Error, GroupId, GroupKind, Intent, Job, Lsp, LspId, Membership, Origin, Outcome, State,
    job::{Attempt, Purpose},
    vnt::Client,
};

/// What makes an LSP the backup of another.
#[derive(Clone, Debug)]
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
#[derive(Clone, Debug)]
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
        service.backups.extend(self.guards(lsp).filter(counts).filter_map(|backup| {
            let Guard { role, protects, shared, .. } = backup.guard.as_deref()?.clone();
            let mut backup = Backup::end_to_end(role, newest(backup)?);
            if fits {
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

    /// What an LSP and its dedicated backups have booked.
    fn family_holdings(&self, lsp: &Lsp) -> BTreeMap<EdgeId, u64> {
        let mut held = BTreeMap::<_, u64>::new();
        for (edge, amount) in [lsp].into_iter().chain(self.guards(lsp)).flat_map(Lsp::holdings) {
            let sum = held.entry(edge).or_default();
            *sum = sum.saturating_add(amount.bps());
        }
        held
    }

    /// The attempts for an LSP that asks for a recovery. One that has lost its protection, and
    /// cannot get it all back, takes what there is.
    pub(crate) fn recovery_attempts(
        &self,
        lsp: &Lsp,
        request: &Request,
        purpose: &Purpose,
    ) -> Vec<Attempt> {
        let (mut free, mut standing, mut held) =
            (request.clone(), Standing::default(), self.family_holdings(lsp));
        standing.shares = lsp.cover.as_ref().map(|cover| cover.shares.clone()).unwrap_or_default();
        for (edge, change) in
            Service::default().demand(&self.snapshot, Bandwidth::ZERO, &standing.shares)
        {
            *held.entry(edge).or_default() += change.unsigned_abs() as u64;
        }
        free.replaces =
            held.into_iter().map(|(edge, bps)| (edge, Bandwidth::from_bps(bps))).collect();
        let able =
            self.peers.all.values().filter(|peer| peer.synchronised && peer.abilities.initiate);
        standing.switches =
            (lsp.origin == Origin::Pce).then(|| able.filter_map(|peer| peer.node).collect());
        free.standing = Some(standing.clone().into());
        if !matches!(purpose, Purpose::Reroute { improve: false, .. }) {
            free.constraints.allow_weaker &= !matches!(purpose, Purpose::Reroute { .. });
            return vec![Attempt::Covered(free)];
        }
        standing.working =
            self.working_path(lsp).filter(|path| request.admits(&self.snapshot, path)).cloned();
        let mut kept = free.clone();
        kept.standing = Some(standing.into());
        let attempt = |request: &Request, allow_weaker| {
            let mut request = request.clone();
            request.constraints.allow_weaker = allow_weaker;
            Attempt::Covered(request)
        };
        let mut attempts = vec![attempt(&kept, false), attempt(&free, false), attempt(&kept, true)];
        attempts.drain(..usize::from(kept == free));
        attempts
    }

    /// The record of a new guard.
    fn draft_guard(&self, ward: &Lsp, backup: &Backup) -> Result<Lsp, Error> {
        let topology = self.topology();
        let mut constraints = Constraints::default();
        // The routers must not count a shared backup's bandwidth once for each LSP.
        constraints.bandwidth =
            if backup.shared { Bandwidth::ZERO } else { ward.intent.constraints.bandwidth };
        let intent = Intent { signalling: ward.intent.signalling, ..Intent::new(constraints) };
        let mut lsp = Lsp::new(LspId(0), ward.name.clone(), ward.origin, intent);
        let ends = [backup.path.nodes(topology).next(), backup.path.nodes(topology).last()];
        for (end, node) in lsp.ends.iter_mut().zip(ends.into_iter().flatten()) {
            let known =
                ward.ends.iter().find(|end| end.node == Some(node)).and_then(|end| end.address);
            let own = topology
                .node(node)
                .own_addresses()
                .find(|address| address.is_ipv6() == ward.is_ipv6());
            (end.node, end.address) =
                (Some(node), known.or(own).filter(|_| ward.origin != Origin::Booking));
            if ward.origin != Origin::Booking && end.address.is_none() {
                return Err(Error::NoAddress(topology.node(node).name.clone()));
            }
        }
        if let (Origin::Pce, Some(head)) = (ward.origin, ends[0]) {
            self.head_end(head, &lsp.intent.constraints)?;
        }
        self.may_install(&lsp, &backup.path)?;
        let Backup { role, protects, shared, .. } = backup.clone();
        lsp.guard = Some(
            Guard { ward: ward.id, role, protects, shared, retired: false, waits: false }.into(),
        );
        Ok(lsp)
    }

    /// Books a working path and its backups, all or none.
    pub(crate) fn place_scheme(
        &mut self,
        job: &Job,
        mut scheme: Scheme,
        lead: &Lsp,
        now: Instant,
    ) -> Result<Outcome, Error> {
        let (request, forced) =
            (&job.subjects[0].1, !matches!(job.purpose, Purpose::Reroute { .. }));
        let (service, held) = (&scheme.service, self.family_holdings(lead));
        let paths =
            [&service.working].into_iter().chain(service.backups.iter().map(|backup| &backup.path));
        let old = lead.cover.as_ref().map_or(&[][..], |cover| &cover.shares);
        let fits = |(edge, more): (EdgeId, i128)| {
            let more = more - i128::from(held.get(&edge).copied().unwrap_or(0));
            more <= 0 || more <= self.snapshot.capacity().free(edge).into()
        };
        if job.snapshot.topology().version() != self.topology().version()
            || !self.have_parts(paths.map(|path| (request, path)))
            || !service
                .demand(&self.snapshot, request.constraints.bandwidth, old)
                .into_iter()
                .all(fits)
        {
            return Err(match self.is_as_planned(job) {
                true => Error::NoPath(algorithms::NoPath::SharedCapacity),
                false => self.conflict(),
            });
        }
        if matches!(job.purpose, Purpose::Reroute { improve: true, .. })
            && !self.is_better(&[(lead, &service.working)])
        {
            return Ok(Outcome::Done(lead.id));
        }
        self.may_install(lead, &service.working)?;
        let mut drafts = Vec::new();
        for backup in std::mem::take(&mut scheme.service.backups) {
            match self.draft_guard(lead, &backup) {
                Ok(draft) => drafts.push((draft, backup.path)),
                Err(error) if forced && !request.constraints.allow_weaker => return Err(error),
                Err(error) => scheme.weakened = Some(format!("a backup cannot be set up: {error}")),
            }
        }
        if self.lsps.len() + drafts.len() >= self.config.max_lsps {
            return Err(Error::TooMany);
        }

        // Nothing can fail from here on.
        let id = if forced { self.store(&[lead])[0] } else { lead.id };
        self.edit(id, |engine, lsp| engine.arm(lsp, scheme, drafts, forced, now));
        Ok(Outcome::Done(id))
    }

    fn arm(
        &mut self,
        ward: &mut Lsp,
        scheme: Scheme,
        drafts: Vec<(Lsp, Path)>,
        forced: bool,
        now: Instant,
    ) {
        let Scheme { model, against, scores, weakened, service, .. } = scheme;
        let working = self.light(service.working, Client::of(ward), now);
        let (mut spare, mut retired, shares) =
            ward.cover.take().map(|old| (old.guards, old.retired, old.shares)).unwrap_or_default();
        let guards: Vec<_> = drafts
            .into_iter()
            .map(|(draft, path)| (self.enlist(ward, draft, (&path, &mut spare)), path))
            .collect();
        for &id in &spare {
            self.edit(id, |_, lsp| lsp.guard.iter_mut().for_each(|guard| guard.retired = true));
        }
        retired.extend(spare);
        let (ids, edges) = (guards.iter().map(|(id, _)| *id).collect(), working.edges.clone());
        ward.cover = Some(
            Cover { model, against, scores, weakened, guards: ids, retired, edges, shares }.into(),
        );
        if forced || !self.working_path(ward).is_some_and(|old| old.is_same_route(&working)) {
            self.install(ward, working, now);
            self.counters.reroutes += u64::from(!forced);
            tracing::info!(lsp = ward.id.0, name = ?ward.name, %model, "LSP given a path");
        }
        for (id, path) in guards {
            self.edit(id, |engine, lsp| {
                if forced {
                    engine.forgive(lsp);
                }
                let bandwidth = lsp
                    .pending
                    .as_ref()
                    .map(|pending| pending.bandwidth)
                    .or(lsp.instance().map(|instance| instance.bandwidth));
                let stays = engine.working_path(lsp).is_some_and(|old| old.is_same_route(&path))
                    && bandwidth == Some(lsp.intent.constraints.bandwidth);
                if !stays && engine.may_act(lsp) {
                    let path = engine.light(path, Client::of(lsp), now);
                    engine.install(lsp, path, now);
                }
            });
        }
        self.keep_cover(ward);
        ward.reason = self.cover_fault(ward);
        if ward.reason.is_some() {
            self.agenda.waiting.insert(ward.id);
        }
    }

    /// The guard for a backup: one of those to `spare` that has the same ends, or else a new one.
    fn enlist(
        &mut self,
        ward: &Lsp,
        mut draft: Lsp,
        (path, spare): (&Path, &mut Vec<LspId>),
    ) -> LspId {
        draft.guard.iter_mut().for_each(|guard| guard.ward = ward.id);
        let role = |lsp: &Lsp| lsp.guard.as_ref().map(|guard| guard.role);
        let serves = |old: &Lsp| {
            let is_there =
                old.pending_path().or(old.path()).is_some_and(|old| old.is_same_route(path));
            let is_ours = old.is_delegated() && self.may_act(old) || old.paths().next().is_none();
            (old.ends, role(old)) == (draft.ends, role(&draft)) && (is_there || is_ours)
        };
        if let Some(at) = spare.iter().position(|&id| self.lsp(id).is_some_and(serves)) {
            let id = spare.remove(at);
            let has_failed = ward.path().is_some()
                && (ward.broken
                    || ward.state() == State::Down
                    || !self.outages(ward.path()).is_empty());
            draft
                .guard
                .iter_mut()
                .for_each(|guard| guard.waits = has_failed && ward.origin == Origin::Pce);
            self.edit(id, |_, lsp| (lsp.guard, lsp.intent) = (draft.guard, draft.intent));
            return id;
        }
        // RSVP has 255 bytes for a name.
        let stem = &ward.name[..ward.name.floor_char_boundary(220)];
        let name =
            draft.ends[0].node.map(|head| (head, self.free_name(head, &format!("{stem}-backup"))));
        let id = self.insert(|id| Lsp {
            id,
            name: name.clone().map(|(_, name)| name).unwrap_or_default(),
            ..draft
        });
        self.names.extend(name.zip(Some(id)));
        self.companions += 1;
        id
    }

    /// A name for the next LSP that no LSP of a node has. A router may have ours from before a restart.
    pub(crate) fn free_name(&self, head: ted::NodeId, stem: &str) -> Arc<str> {
        let routers = [self.peers.at(head), self.peers.lighter_at(head)];
        let is_free = |name: &Arc<str>| {
            !self.names.contains_key(&(head, name.clone()))
                && routers.iter().flatten().all(|(_, peer)| !peer.by_name.contains_key(name))
        };
        (self.last_lsp + 1..)
            .map(|number| format!("{stem}-{number}").into())
            .find(is_free)
            .unwrap_or_default()
    }

    /// Makes an LSP's shares match its paths, and removes the guards that it has outgrown.
    pub(crate) fn keep_cover(&mut self, lsp: &mut Lsp) {
        if lsp.cover.is_none() {
            return;
        }
        let is_off = lsp.paths().next().is_none() && (lsp.refused || lsp.origin == Origin::Booking);
        let leaving = lsp.doomed || lsp.gone || is_off;
        let service =
            lsp.cover.as_ref().filter(|_| !leaving).and_then(|_| self.service_with(lsp, |_| true));
        let shares = service
            .map(|service| service.shares(self.topology(), lsp.intent.constraints.bandwidth))
            .unwrap_or_default();
        let has_moved = lsp.pending.is_none() && self.working_path(lsp).is_some();
        let Some(cover) = &mut lsp.cover else { return };
        if shares != cover.shares {
            self.claims.ledger.reshare(&cover.shares, &shares);
            let capacity = self.snapshot.capacity();
            self.agenda.crowded.extend(
                shares.iter().map(|share| share.edge).filter(|&edge| capacity.free(edge) < 0),
            );
            self.agenda.freed |= !cover.shares.is_empty();
            cover.shares = shares;
        }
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
