//! Planning and booking a working path with its backups.

use std::{collections::BTreeMap, time::Instant};

use algorithms::{
    Constraints, Path, Request,
    recovery::{Backup, Scheme, Service, Standing},
};
use ted::{Bandwidth, EdgeId};

use super::{Cover, Guard};
use crate::{
    Engine, Error, Intent, Job, Lsp, LspId, Origin, Outcome, State,
    job::{Attempt, Purpose},
    vnt::Client,
};

impl Engine {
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
        id
    }
}
