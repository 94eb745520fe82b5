//! Booking a job's paths, all or none, if they still fit.

use std::{sync::Arc, time::Instant};

use algorithms::{NoPath, Path, Request, Waypoint, recovery::Service};

use crate::{
    Engine, Error, GroupKind, Job, Lsp, LspId, Operation, Origin, Solution, State,
    job::{Attempt, Purpose},
    lsp::Instance,
    vnt::Client,
};

/// What came of a commit.
#[derive(Debug)]
pub enum Outcome {
    /// The LSP has its path.
    Done(LspId),
    /// The paths no longer fit, or there is one more thing to try. Solve and commit this job.
    Again(Box<Job>),
}

impl Engine {
    /// Books a job's paths, if they still fit, and tells the routers.
    pub fn commit(&mut self, job: Job, solution: Solution, now: Instant) -> Result<Outcome, Error> {
        let Purpose::Reroute { id, improve } = job.purpose else {
            let is_new = matches!(job.purpose, Purpose::Create(_));
            self.because(if is_new {
                "the operator asked for it"
            } else {
                "the operator changed it"
            });
            let leads = self.leads(&job.purpose)?;
            let leads: Vec<_> = leads.iter().collect();
            return match self.place(&job, solution, &leads, now) {
                Err(Error::Conflict) => Ok(Outcome::Again(self.plan(job.purpose, &leads)?.into())),
                Ok(Outcome::Again(job)) => Ok(Outcome::Again(job)),
                last => {
                    if let Purpose::Create(new) = &job.purpose {
                        self.count_request(&new.request);
                    }
                    last.map_err(|error| self.mention_providers(leads[0], error))
                }
            };
        };
        if !self.duty.acts() {
            return Err(Error::Unavailable(self.duty));
        }
        let lsp = self.lsp(id).ok_or(Error::UnknownLsp)?.clone();
        if self.has_history() {
            self.because(if improve {
                "a better path appeared".into()
            } else {
                self.need_of(&lsp)
            });
        }
        let placed = self.place(&job, solution, &[&lsp], now);
        let placed = placed.map_err(|error| self.mention_providers(&lsp, error));
        match &placed {
            Err(Error::Conflict) if improve => _ = self.agenda.hopeful.insert(id),
            Err(Error::Conflict) => self.agenda.check(id),
            Err(error) if !improve => {
                self.agenda.freed |= !self.is_as_planned(&job);
                self.edit(id, |engine, lsp| engine.strand(lsp, error, now));
            }
            _ if improve && lsp.owed => _ = self.edit(id, |_, lsp| lsp.owed = false),
            _ => {}
        }
        placed
    }

    /// Whether the topology and the ledger are as a job found them.
    pub(crate) fn is_as_planned(&self, job: &Job) -> bool {
        Arc::ptr_eq(&job.snapshot, &self.snapshot)
            && job.changes == self.snapshot.capacity().changes()
    }

    fn place(
        &mut self,
        job: &Job,
        solution: Solution,
        leads: &[&Lsp],
        now: Instant,
    ) -> Result<Outcome, Error> {
        let Solution { paths, victims, scheme, obstacle } = solution;
        let improve = matches!(job.purpose, Purpose::Reroute { improve: true, .. });
        if self.basis(leads) != job.basis {
            return Err(self.conflict());
        }
        if let Some(scheme) = scheme {
            return self.place_scheme(job, *scheme, leads[0], now);
        } else if let (Err(reason), Some(obstacle)) = (&paths, obstacle) {
            return Err(Error::Unprotected(*reason, obstacle));
        }
        let mut paths = match (paths, &job.attempts[..]) {
            (Err(reason), [Attempt::Alone]) if !improve => {
                let (request, priority) = (&job.subjects[0].1, leads[0].setup_priority());
                let mut attempts =
                    Vec::from_iter(self.over_holds(request, priority).map(Attempt::OverHolds));
                attempts.extend(self.preemption(request, priority).map(Attempt::Displacing));
                attempts.first().ok_or(Error::NoPath(reason))?;
                attempts.push(Attempt::Alone);
                return Ok(Outcome::Again(
                    Job { attempts, ..self.plan(job.purpose.clone(), leads)? }.into(),
                ));
            }
            (paths, _) => paths.map_err(Error::NoPath)?,
        };
        if let ([Attempt::OverHolds(_), ..], [(_, path)], []) =
            (&job.attempts[..], &paths[..], &victims[..])
        {
            self.clear_way(&job.subjects[0].1, path, leads[0].setup_priority(), now);
        }
        self.keep_places(job, &mut paths);
        let confirmed = self.confirm_all(job, &mut paths, (&victims, leads[0].setup_priority()));
        // With nothing changed, another try would only give the same paths, for ever.
        if confirmed.is_err() && victims.is_empty() && self.is_as_planned(job) {
            return Err(Error::NoPath(NoPath::Unsupported("this combination of constraints")));
        }
        confirmed?;
        // Of two paths for the same request, the better one is the working one.
        if let ([(0, working), (1, protecting)], [(_, a), (_, b)]) =
            (&mut paths[..], &job.subjects[..])
            && leads.len() == 2
            && leads[0].path().is_none()
            && a == b
            && a.constraints.optics.algorithm.is_none()
            && working.metric(a.constraints.minimize) > protecting.metric(a.constraints.minimize)
        {
            std::mem::swap(working, protecting);
        }
        let subject = |at: usize| {
            leads.get(at).copied().or_else(|| self.lsp(job.subjects[at].0)).ok_or(Error::UnknownLsp)
        };
        let placements = paths
            .iter()
            .map(|(at, path)| Ok((subject(*at)?, path)))
            .collect::<Result<Vec<_>, Error>>()?;
        if improve && !self.is_better(&placements) {
            return Ok(Outcome::Done(leads[0].id));
        }
        placements.into_iter().try_for_each(|(lsp, path)| self.may_install(lsp, path))?;

        // Nothing can fail from here on.
        let forced = !matches!(job.purpose, Purpose::Reroute { .. });
        let mut ids: Vec<_> = job.subjects.iter().map(|(id, _)| *id).collect();
        if forced {
            ids.splice(..leads.len(), self.store(leads));
        }
        for victim in victims {
            self.edit(victim, |engine, lsp| engine.displace(lsp, ids[0]));
        }
        let first_command = self.commands.len();
        for (at, path) in paths {
            self.edit(ids[at], |engine, lsp| {
                let ordered = forced && at < leads.len();
                let same = |old: &Path| old.is_same_route(&path);
                if ordered || !engine.working_path(lsp).is_some_and(same) {
                    let path = engine.light(path, Client::of(lsp), now);
                    engine.install(lsp, path, now);
                    engine.counters.reroutes += u64::from(!ordered);
                    tracing::info!(lsp = lsp.id.0, name = ?lsp.name, better = improve, "LSP given a path");
                }
            });
        }
        self.assess(&ids, first_command);
        Ok(Outcome::Done(ids[0]))
    }

    /// Of two LSPs that ask for the same, one whose path is in the answer keeps it.
    fn keep_places(&self, job: &Job, paths: &mut [(usize, Path)]) {
        let ([(0, first), (1, second)], [(a, ours), (b, theirs)]) = (paths, &job.subjects[..])
        else {
            return;
        };
        let has = |id: &LspId, path: &Path| {
            self.lsp(*id)
                .and_then(|lsp| self.working_path(lsp))
                .is_some_and(|own| own.is_same_route(path))
        };
        let is_pair = self.lsp(*a).and_then(Lsp::membership).is_some_and(|part| {
            part.group.kind == GroupKind::Protection && !part.disjoint.is_empty()
        });
        if is_pair && ours.constraints == theirs.constraints && (has(a, second) || has(b, first)) {
            std::mem::swap(first, second);
        }
    }

    /// Once a group has all its new paths, says how disjoint they are, in each LSP and its command.
    fn assess(&mut self, ids: &[LspId], first_command: usize) {
        // The first comes last, as those that it has overrun no longer count against it.
        for &id in ids.iter().rev() {
            let Some(lsp) = self.lsp(id).filter(|lsp| lsp.membership.is_some()) else { continue };
            let Some(path) = self.working_path(lsp) else { continue };
            let (achieved, suits) = (self.disjointness(lsp, path), self.suits_group(lsp, path));
            for command in
                self.commands[first_command..].iter_mut().filter(|command| command.lsp == id)
            {
                command.disjointness = achieved;
            }
            // In a strict group, only a member that comes first is ever placed over another.
            let part = self.lsp(id).and_then(Lsp::membership);
            let overrun = id != ids[0]
                && part.is_some_and(|part| part.strict && !part.shortest_first)
                && self
                    .lsp(ids[0])
                    .and_then(Lsp::membership)
                    .is_some_and(|part| part.shortest_first);
            if !suits && overrun {
                self.edit(id, |_, lsp| lsp.broken = true);
                self.agenda.check(id);
            } else if !suits {
                self.edit(id, |_, lsp| {
                    lsp.reason = Some("there is no path as disjoint as its group asks".into())
                });
                self.agenda.waiting.insert(id);
            }
        }
    }

    /// An LSP needs a path and there is none.
    fn strand(&mut self, lsp: &mut Lsp, error: &Error, now: Instant) {
        let reason = error.to_string();
        let news = lsp.reason.as_ref() != Some(&reason);
        if news {
            tracing::warn!(lsp = lsp.id.0, name = ?lsp.name, reason, "LSP cannot be given a path");
        }
        // An empty path means different things to each make of router, so one is sent only where
        // the LSP must come down: it is pre-empted, or RFC 8800 (section 5.6) says so.
        let strict = lsp
            .membership()
            .is_some_and(|part| part.strict && part.group.kind == GroupKind::Disjoint);
        let not_disjoint = strict && matches!(error.no_path(), Some(NoPath::Disjoint(_)));
        // A path that is drained, say, has to go, but is as disjoint as it was.
        let overlaps =
            not_disjoint && !self.working_path(lsp).is_some_and(|it| self.suits_group(lsp, it));
        let displaced = lsp.instance().is_some_and(|instance| instance.displaced);
        // A path that is only not disjoint still carries traffic.
        let own = |request: Request| {
            let arrives = |path: &&Path| path.nodes(self.topology()).last() == Some(request.to);
            self.working_path(lsp).filter(arrives).is_some_and(|path| {
                request.admits(&self.snapshot, path) || self.is_only_degraded(lsp.id, path)
            })
        };
        let works = self.request_for(lsp).is_ok_and(own);
        // A booking whose backups carry it keeps the path that they are round.
        let is_recovered = |service: Service| {
            let paths = service.backups.iter().map(|backup| &backup.path).chain([&service.working]);
            service
                .recover(self.topology(), &self.outages(paths), |_| true)
                .is_some_and(|used| !used.is_empty())
        };
        if lsp.origin == Origin::Booking && !works {
            if !(lsp.cover.is_some() && self.service(lsp).is_some_and(is_recovered)) {
                lsp.instances.clear();
                self.keep_cover(lsp);
            }
        } else if works || lsp.hops().is_empty() {
            let newest = self.partners(lsp).all(|other| other.id < lsp.id);
            if not_disjoint && news && newest && lsp.origin == Origin::Router {
                self.command(lsp, Operation::Reject, 0, (&[], None));
            }
        } else if (overlaps || displaced) && !lsp.is_being_cleared() {
            self.send(lsp, Operation::Update, Default::default(), now);
        }
        if !works
            && matches!(error.no_path(), Some(NoPath::Ports | NoPath::Wavelength | NoPath::Harm))
        {
            self.reclaim_idle();
        }
        if !works {
            self.note_stranded(lsp, now);
        }
        lsp.reason = Some(reason);
        self.agenda.waiting.insert(lsp.id);
    }

    /// Whether working LSPs should move: the paths are enough better, because of a recent change.
    pub(crate) fn is_better(&self, placements: &[(&Lsp, &Path)]) -> bool {
        let (mut before, mut after, mut relevant, mut touched) = (0.0, 0.0, false, [0, 0]);
        for &(lsp, new) in placements {
            let Some(old) = self.working_path(lsp) else { return false };
            if new
                .footprint()
                .any(|edge| matches!(self.agenda.unstable.get(&edge.link()), Some((_, true))))
            {
                return false;
            }
            before += old.cost(lsp.intent.constraints.minimize) as f64;
            after += new.cost(lsp.intent.constraints.minimize) as f64;
            let avoid = lsp.intent.resolve(self.topology()).avoid;
            touched[0] += avoid.touched_by(self.topology(), old);
            touched[1] += avoid.touched_by(self.topology(), new);
            relevant |= lsp.owed
                || new
                    .footprint()
                    .chain(old.footprint())
                    .any(|edge| self.agenda.stable.contains(&edge.link()));
        }
        relevant && (touched[1], after) < (touched[0], before * (1.0 - self.config.revert_margin))
    }

    /// Whether an LSP's router, and those of its new lightpaths, can be told a path.
    pub(crate) fn may_install(&self, lsp: &Lsp, path: &Path) -> Result<(), Error> {
        match path.needs_new_lsps() {
            true => self.may_light(path, Client::of(lsp)),
            false => self.hops_for(lsp, path).map(drop),
        }
    }

    /// The hops that tell an LSP's router a path.
    pub(crate) fn hops_for(&self, lsp: &Lsp, path: &Path) -> Result<Vec<Waypoint>, Error> {
        if lsp.origin == Origin::Booking {
            return Ok(Vec::new());
        }
        let topology = self.topology();
        let nameless = |node| Error::NoAddress(topology.node(node).name.clone());
        path.waypoints(topology, lsp.is_ipv6()).map_err(nameless)
    }

    /// Gives an LSP a path that has been confirmed.
    pub(crate) fn install(&mut self, lsp: &mut Lsp, path: Path, now: Instant) {
        let hops = self.hops_for(lsp, &path).unwrap_or_default();
        let constraints = &lsp.intent.constraints;
        let bandwidth = constraints.bandwidth;
        match (lsp.origin, lsp.plsp_id(), lsp.ends[0].node) {
            (Origin::Booking, ..) => {
                lsp.instances.clear();
                lsp.instances.push(Instance {
                    state: State::Up,
                    bandwidth,
                    path: Some(path),
                    ..Instance::default()
                });
            }
            (_, None, Some(head)) => {
                let Ok((peer, _)) = self.head_end(head, constraints) else {
                    return self.agenda.check(lsp.id);
                };
                self.bind(lsp, peer);
                self.send(lsp, Operation::Initiate, (hops, Some(path)), now);
            }
            _ => self.send(lsp, Operation::Update, (hops, Some(path)), now),
        }
        (lsp.broken, lsp.reason) = (false, None);
        self.agenda.forget(lsp.id);
    }
}
