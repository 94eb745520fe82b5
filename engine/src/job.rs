//! Computations that end in a booking: what is to be tried for an LSP and its group, in order.

use std::sync::Arc;

use algorithms::{
    Answer, Assignment, Constraints, Disjoint, NoPath, Objective, Path, Request, RequestSet, Setup,
    Snapshot, Solver, recovery::Scheme,
};
use ted::{Layer, NodeId};

use crate::{
    Engine, Error, Lsp, LspId, NewLsp, Operation, Origin, Peer, PeerId,
    co_routed::{along, both_ways},
    operator::Change,
    preemption::Preemption,
};

#[derive(Clone, Debug)]
pub(crate) enum Purpose {
    Create(Box<NewLsp>),
    Change(LspId, Box<Change>),
    Reroute { id: LspId, improve: bool },
}

/// One way to get paths. The numbers are positions in [`Job::subjects`].
#[derive(Clone, Debug)]
pub(crate) enum Attempt {
    /// The first subject, with no regard to any other.
    Alone,
    Set(Vec<usize>, RequestSet),
    /// One of the first two subjects by this request, and the other back over the same links.
    BothWays(usize, Request),
    /// The first subject, back over the path of a partner that cannot move.
    Following(Path),
    Displacing(Preemption),
    /// The first subject by this request, which may use what less important negotiations hold.
    OverHolds(Request),
    /// The first subject by this request, with backups.
    Covered(Request),
}

/// A computation, to be solved on any thread and then given to [`Engine::commit`].
#[derive(Clone, Debug)]
pub struct Job {
    pub(crate) snapshot: Arc<Snapshot>,
    /// The ledger's count of changes when it was planned.
    pub(crate) changes: u64,
    pub(crate) purpose: Purpose,
    /// The LSPs that may get a path: those that the job is for, then their partners.
    pub(crate) subjects: Vec<(LspId, Request)>,
    /// How many of them the job is for.
    pub(crate) leads: usize,
    /// The revision of each LSP that the plan rests on.
    pub(crate) basis: Vec<(LspId, u64)>,
    pub(crate) attempts: Vec<Attempt>,
}

/// What solving a [`Job`] gave.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(crate) paths: Result<Vec<(usize, Path)>, NoPath>,
    pub(crate) victims: Vec<LspId>,
    pub(crate) scheme: Option<Box<Scheme>>,
    pub(crate) obstacle: Option<Arc<str>>,
}

impl Solution {
    /// Whether it has paths.
    pub fn is_found(&self) -> bool {
        self.paths.is_ok()
    }

    /// Why it has none.
    pub fn reason(&self) -> Option<NoPath> {
        self.paths.as_ref().err().copied()
    }
}

impl From<NoPath> for Solution {
    fn from(reason: NoPath) -> Self {
        Self { paths: Err(reason), victims: Vec::new(), scheme: None, obstacle: None }
    }
}

impl Job {
    /// Makes the attempts in turn, until one has paths.
    pub fn solve(&self, solver: &mut Solver) -> Solution {
        self.run(solver, false).unwrap_or_else(|| NoPath::WorkLimit.into())
    }

    /// What [`Job::solve`] gives, or `None` if that would be a long search.
    pub fn solve_quickly(&self, solver: &mut Solver) -> Option<Solution> {
        self.run(solver, true)
    }

    fn run(&self, solver: &mut Solver, quick: bool) -> Option<Solution> {
        let snapshot = &*self.snapshot;
        let one = |solver: &mut Solver, request: &Request| match quick {
            true => solver.compute_quickly(snapshot, request),
            false => Some(solver.compute(snapshot, request)),
        };
        let follow = |solver: &mut Solver, subject: usize, opposite: &Path| {
            along(snapshot, &self.subjects[subject].1, opposite, |request| one(solver, request))
        };
        let (mut scheme, mut obstacle) = (None, None);
        let mut numbered = |subjects: &[usize], answer: Answer| {
            scheme = answer.scheme().cloned().map(Box::new);
            obstacle = answer.obstacle().map(Arc::from).or(obstacle.take());
            answer.into_paths().map(|paths| subjects.iter().copied().zip(paths).collect::<Vec<_>>())
        };
        let (mut reason, mut victims) = (NoPath::WorkLimit, Vec::new());
        for attempt in &self.attempts {
            let paths = match attempt {
                Attempt::Alone => numbered(&[0], one(solver, &self.subjects[0].1)?),
                Attempt::Covered(request) | Attempt::OverHolds(request) => {
                    numbered(&[0], one(solver, request)?)
                }
                Attempt::Following(opposite) => numbered(&[0], follow(solver, 0, opposite)?),
                Attempt::Set(subjects, set) => {
                    let answer = match quick {
                        true => solver.compute_set_quickly(snapshot, set)?,
                        false => solver.compute_set(snapshot, set),
                    };
                    numbered(subjects, answer)
                }
                &Attempt::BothWays(first, ref request) => match one(solver, request)?.into_path() {
                    Ok(there) => {
                        let back = follow(solver, 1 - first, &there)?;
                        back.into_path().map(|back| vec![(first, there), (1 - first, back)])
                    }
                    Err(reason) => Err(reason),
                },
                Attempt::Displacing(_) if quick => return None,
                Attempt::Displacing(preemption) => {
                    let Some((answer, displaced)) = preemption.solve(solver, snapshot) else {
                        continue;
                    };
                    victims = displaced;
                    numbered(&[0], answer)
                }
            };
            match paths {
                Ok(paths) => {
                    return Some(Solution { paths: Ok(paths), victims, scheme, obstacle: None });
                }
                // When partners were moved too, the reason may be theirs.
                Err(_) if matches!(attempt, Attempt::Set(subjects, _) if subjects.len() > self.leads) =>
                    {}
                Err(why) => reason = why,
            }
        }
        Some(Solution {
            obstacle: obstacle.filter(|_| {
                matches!(
                    reason,
                    NoPath::Disjoint(_)
                        | NoPath::Backup
                        | NoPath::Targets
                        | NoPath::Adaptation
                        | NoPath::AdaptationCapacity
                        | NoPath::HeadEnd
                )
            }),
            ..reason.into()
        })
    }
}

impl Engine {
    /// Plans paths for `leads`, which need not be in the database yet.
    pub(crate) fn plan(&self, purpose: Purpose, leads: &[&Lsp]) -> Result<Job, Error> {
        let subjects = leads
            .iter()
            .map(|lsp| {
                let mut request = self.request_for(lsp)?;
                self.release_nested(lsp, &mut request);
                Ok((lsp.id, request))
            })
            .collect::<Result<_, Error>>()?;
        let (snapshot, changes) = (self.snapshot.clone(), self.snapshot.capacity().changes());
        let mut job = Job {
            snapshot,
            changes,
            purpose,
            subjects,
            leads: leads.len(),
            basis: self.basis(leads),
            attempts: Vec::new(),
        };
        if leads[0].intent.constraints.recovery.is_some() {
            job.attempts = self.recovery_attempts(leads[0], &job.subjects[0].1, &job.purpose);
            return Ok(job);
        }
        let Some(part) =
            leads[0].membership().filter(|part| part.co_routed || !part.disjoint.is_empty())
        else {
            job.attempts.push(Attempt::Alone);
            return Ok(job);
        };
        let partners: Vec<_> = self
            .partners(leads[0])
            .filter(|other| leads.iter().all(|lead| lead.id != other.id))
            .collect();
        let (mut cast, mut immobile) = (leads.to_vec(), Vec::new());
        for &other in &partners {
            match self.request_for(other).ok().filter(|_| self.may_act(other) && !other.doomed) {
                Some(request) => {
                    job.subjects.push((other.id, request));
                    cast.push(other);
                }
                None => immobile.push(other),
            }
        }
        let paths_of = |lsps: &[&Lsp]| {
            Vec::from_iter(lsps.iter().filter_map(|lsp| self.working_path(lsp).cloned()))
        };
        if part.co_routed {
            job.attempts = match (&job.subjects[..], paths_of(&immobile).pop()) {
                // A direction that has via points leads, and the other follows.
                ([(_, a), (_, b), ..], _) => {
                    let [a_via, b_via] = [a, b].map(|request| !request.constraints.via.is_empty());
                    let ways = [(a_via || !b_via, 0, a, b), (b_via, 1, b, a)]
                        .into_iter()
                        .filter(|way| way.0);
                    ways.map(|(_, first, there, back)| {
                        Attempt::BothWays(first, both_ways(self.topology(), there, back))
                    })
                    .collect()
                }
                (_, Some(opposite)) => vec![Attempt::Following(opposite)],
                _ => vec![Attempt::Alone],
            };
            return Ok(job);
        }
        let set = |count: usize, rule: Disjoint, fixed: &[&Lsp]| {
            let mut set = RequestSet::new(
                job.subjects[..count].iter().map(|(_, request)| request.clone()),
                rule,
            );
            for (member, lsp) in set.members.iter_mut().zip(&cast) {
                member.shortest_first = lsp.membership().is_some_and(|part| part.shortest_first);
            }
            // Members that are moved together are judged by their total cost.
            if count > leads.len() {
                set.members
                    .iter_mut()
                    .for_each(|member| member.request.constraints.objective = Objective::Cost);
            }
            set.fixed = paths_of(fixed);
            Attempt::Set((0..count).collect(), set)
        };
        // After a failure, the members that still work stay where they are if they can. A group
        // that is only forming, or is being optimised, is placed as a whole.
        let improving = matches!(job.purpose, Purpose::Reroute { improve: true, .. });
        let repairing = !improving
            && !part.shortest_first
            && (leads[0].broken || leads[0].path().is_some())
            && cast[leads.len()..].iter().all(|other| self.working_path(other).is_some());
        // An objective other than cost is kept wherever the members can be placed one at a time.
        let own = |lsp: &&Lsp| lsp.intent.constraints.objective != Objective::Cost;
        let singly =
            repairing || if part.shortest_first { own(&leads[0]) } else { cast.iter().any(own) };
        let mut attempts = Vec::new();
        for rule in part.fallbacks().into_iter().take(if improving { 1 } else { usize::MAX }) {
            let mut both = vec![set(leads.len(), rule, &partners)];
            if cast.len() > leads.len() && !rule.is_empty() {
                both.insert(usize::from(singly), set(cast.len(), rule, &immobile));
            }
            attempts.extend(both);
        }
        // If there is room for only one, it is for the member that comes first.
        let rerouting = matches!(job.purpose, Purpose::Reroute { improve: false, .. });
        if rerouting && part.strict && part.shortest_first && self.working_path(leads[0]).is_none()
        {
            attempts.push(set(leads.len(), part.disjoint, &immobile));
        }
        Ok(Job { attempts, ..job })
    }

    /// The revisions of some LSPs and of their partners.
    pub(crate) fn basis(&self, leads: &[&Lsp]) -> Vec<(LspId, u64)> {
        leads
            .iter()
            .copied()
            .chain(self.partners(leads[0]))
            .map(|lsp| (lsp.id, lsp.revision))
            .collect()
    }

    /// Whether an LSP's router can be told something now.
    pub(crate) fn may_act(&self, lsp: &Lsp) -> bool {
        let peer = lsp.peer().and_then(|peer| self.peer(peer));
        lsp.operation().is_none_or(|operation| operation == Operation::Update)
            && !lsp.refused
            && lsp.retry_at.is_none()
            && peer.is_none_or(|peer| peer.synchronised)
    }

    /// The router that can create an LSP at a node.
    pub(crate) fn head_end(
        &self,
        node: NodeId,
        constraints: &Constraints,
    ) -> Result<(PeerId, &Peer), Error> {
        let packet = constraints.optics.layer == Layer::Psc;
        let found = if packet { self.peers.at(node) } else { self.peers.lighter_at(node) };
        let found = found.filter(|(_, peer)| peer.synchronised);
        let (id, peer) =
            found.ok_or_else(|| Error::NoSession(self.topology().node(node).name.clone()))?;
        if !peer.abilities.initiate {
            return Err(Error::Incapable("PCE-initiated LSPs"));
        } else if !packet && !peer.abilities.gmpls_initiate {
            return Err(Error::Incapable("PCE-initiated GMPLS LSPs"));
        }
        check_setup(peer, constraints.setup).map(|()| (id, peer))
    }

    /// The request for an LSP's own path, with no regard to its group.
    pub(crate) fn request_for(&self, lsp: &Lsp) -> Result<Request, Error> {
        match lsp.abroad {
            Some(_) => Err(Error::Impossible("moving an LSP to another domain without its PCE")),
            None => self.request_to(lsp, Some(lsp.ends[1])),
        }
    }

    /// The same, to an end. With none, its tail end is its head end.
    pub(crate) fn request_to(&self, lsp: &Lsp, tail: Option<crate::End>) -> Result<Request, Error> {
        let setup = lsp.intent.constraints.setup;
        let unborn = lsp.origin == Origin::Pce && lsp.plsp_id().is_none();
        if !unborn && !lsp.is_delegated() {
            return Err(Error::NotDelegated);
        }
        if let Some(constraint) = &lsp.intent.unsupported {
            return Err(Error::Unsupported(constraint.clone()));
        } else if let Some(error) = lsp.outcast {
            return Err(Error::Group(error));
        }
        let from = lsp.ends[0].node.ok_or(Error::NoPath(NoPath::UnknownSource))?;
        let to =
            tail.unwrap_or(lsp.ends[0]).node.ok_or(Error::NoPath(NoPath::UnknownDestination))?;
        let peer = match lsp.peer().and_then(|peer| self.peer(peer)) {
            _ if unborn => Some(self.head_end(from, &lsp.intent.constraints)?.1),
            Some(peer) if !peer.synchronised => return Err(Error::Busy),
            Some(peer)
                if (lsp.layer() != Layer::Psc || lsp.generalized.is_some())
                    && !peer.abilities.gmpls_update =>
            {
                return Err(Error::Incapable("updates of GMPLS LSPs"));
            }
            Some(peer) => check_setup(peer, setup).map(|()| Some(peer))?,
            None => None,
        };
        let mut request = Request::new(from, to, lsp.intent.resolve(self.topology()));
        let constraints = &mut request.constraints;
        let announced = peer.and_then(|peer| {
            if setup == Setup::Srv6 { peer.abilities.srv6_msd } else { peer.abilities.msd }
        });
        constraints.max_sids = constraints.max_sids.into_iter().chain(announced).min();
        // A second path is an LSP of its own, in this one's group.
        if constraints.recovery.is_none() {
            (constraints.protection, constraints.bidirectional, constraints.split) =
                (None, lsp.runs_both_ways(), None);
        }
        if let Some(setback) = &lsp.setback {
            constraints.avoid.links.extend(&setback.fibres);
            constraints.optics.assignment.get_or_insert(Assignment::RandomFit);
        }
        // Its router reports hops that can be followed only within one layer.
        constraints.optics.layers.unconverted |=
            lsp.origin == Origin::Router && self.topology().lists_adaptations();
        request.replaces = lsp.holdings().collect();
        request.adapts.extend(lsp.adapted());
        request.keeps.clone_from(&lsp.parts);
        if lsp.origin != Origin::Booking {
            request.lighting = self.lighting();
        }
        Ok(request)
    }
}

fn check_setup(peer: &Peer, setup: Setup) -> Result<(), Error> {
    match setup {
        Setup::Rsvp if !peer.abilities.rsvp => {
            Err(Error::Incapable("RSVP-TE; try the setup type sr"))
        }
        Setup::Sr if !peer.abilities.sr => Err(Error::Incapable("segment routing")),
        Setup::Srv6 if !peer.abilities.srv6 => Err(Error::Incapable("SRv6")),
        _ => Ok(()),
    }
}
