//! Reoptimisation: moving LSPs so that adjacencies empty, and their lightpaths can go.
//!
//! A plan is first proposed. Applying it makes its moves in order, each only when its new path
//! fits beside everything that routers still have, so no link is overbooked at any step.

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
    time::Instant,
};

use algorithms::{
    Path, Request, Setup, Snapshot,
    regroom::{self, Method, Plan, Problem},
};
use serde::Serialize;
use ted::{EdgeId, Layer, LinkId, Stage, Topology};

use crate::{Engine, Error, Lsp, LspId, State, timers::Timer};

/// How many plans are remembered.
const MAX_PLANS: usize = 16;

/// The search for a plan, to be solved on any thread and then given to [`Engine::propose`].
#[derive(Clone, Debug)]
pub struct Regrooming {
    snapshot: Arc<Snapshot>,
    problem: Problem,
    clients: Vec<LspId>,
    /// The lightpath of each arc.
    lightpaths: Vec<LspId>,
}

/// One LSP's part in a [`Proposal`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Move {
    /// The LSP.
    pub lsp: LspId,
    /// The path that it has.
    pub from: Path,
    /// The path that it is to have.
    pub to: Path,
    /// Why it was not moved after all.
    pub skipped: Option<String>,
}

/// How far a [`Proposal`] has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Progress {
    /// Nothing has been changed.
    Proposed,
    /// Its moves are being made.
    Applying,
    /// Each move has been made or skipped.
    Applied,
}

/// A plan of reoptimisation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Proposal {
    /// Its number, once the engine has it.
    pub id: u64,
    /// How it was found.
    pub method: Method,
    /// The topology that its paths and links are in.
    pub topology: Arc<Topology>,
    /// The adjacencies that it empties, and their lightpaths.
    pub removed: Vec<(LinkId, LspId)>,
    /// The moves, in order.
    pub moves: Vec<Move>,
    /// The channels that it frees, one for each fibre of each lightpath.
    pub released: u64,
    /// It is proven that no plan frees more than this.
    pub bound: Option<u64>,
    /// It is proven that no plan is better.
    pub optimal: bool,
    /// How far it has come.
    pub progress: Progress,
    /// How many of the moves have been made or skipped.
    pub done: usize,
    /// The utilisations, if it is a plan to lower those and frees no channels.
    pub peaks: Option<algorithms::balance::Peaks>,
}

impl Regrooming {
    /// Finds a plan.
    pub fn solve(&self, method: Method) -> Result<Proposal, regroom::Error> {
        let Plan { removed, moves, released, bound, optimal, .. } =
            regroom::solve(&self.snapshot, &self.problem, method)?;
        let arcs = self.problem.arcs.iter().zip(&self.lightpaths);
        let removed = arcs
            .filter(|((edge, _), _)| removed.contains(edge))
            .map(|((edge, _), id)| (edge.link(), *id));
        let step = |(client, to): (usize, Path)| Move {
            lsp: self.clients[client],
            from: self.problem.clients[client].1.clone(),
            to,
            skipped: None,
        };
        Ok(Proposal {
            id: 0,
            method,
            topology: self.snapshot.topology().clone(),
            removed: removed.collect(),
            moves: moves.into_iter().map(step).collect(),
            released,
            bound,
            optimal,
            progress: Progress::Proposed,
            done: 0,
            peaks: None,
        })
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Regroomer {
    /// Oldest first.
    plans: VecDeque<Proposal>,
    last: u64,
    /// The plan that is being applied, which is not among the others meanwhile.
    running: Option<Proposal>,
    /// The LSPs that have been told to move and have yet to, and until when they are waited for.
    moving: BTreeSet<LspId>,
    patience: Option<Instant>,
    /// Something has happened that may let the plan go on.
    stirred: bool,
    /// The packet requests since the last run, and whether the next is due.
    requests: u64,
    due: bool,
    scheduled: bool,
}

impl Regroomer {
    pub(super) fn has_work(&self) -> bool {
        if self.running.is_some() { self.stirred } else { self.due }
    }

    /// An LSP has been edited.
    #[inline]
    pub(crate) fn notice(&mut self, id: LspId) {
        self.stirred |= self.moving.contains(&id);
    }
}

impl Engine {
    pub(crate) fn is_movable(&self, lsp: &Lsp) -> bool {
        lsp.is_at_rest()
            && lsp.is_delegated()
            && lsp.state() >= State::Up
            && lsp.membership.is_none()
            && lsp.guard.is_none()
            && lsp.cover.is_none()
            && self.may_act(lsp)
            && self.working_path(lsp).is_some()
    }

    /// Poses the search for a plan. An adjacency can go if this PCE may move every LSP on it.
    pub fn regrooming(&self) -> Regrooming {
        let (topology, mut problem) = (self.topology(), Problem::default());
        problem.seed = self.config.vnt.seed.wrapping_add(self.vnt.regroomer.last);
        let (mut clients, mut lightpaths) = (std::collections::BTreeMap::new(), Vec::new());
        for adjacency in self.adjacencies() {
            let edge = adjacency.link.edges()[0];
            if adjacency.permanent
                || self.holds.are_on(adjacency.link)
                || topology.stage(edge) == Some(Stage::GoingUp)
            {
                continue;
            }
            let client = |id| {
                let lsp = self.lsp(id).filter(|lsp| {
                    lsp.intent.constraints.setup == Setup::Rsvp && self.is_movable(lsp)
                })?;
                Some((id, (self.request_for(lsp).ok()?, lsp.path()?.clone())))
            };
            let new = self.users(adjacency.link).filter(|id| !clients.contains_key(id));
            if let Some(new) = new.map(client).collect::<Option<Vec<_>>>() {
                clients.extend(new);
                problem.arcs.push((edge, topology.under(edge).len() as u64));
                lightpaths.push(adjacency.lightpath);
            }
        }
        let (ids, movable) = clients.into_iter().unzip();
        problem.clients = movable;
        Regrooming { snapshot: self.snapshot.clone(), problem, clients: ids, lightpaths }
    }

    /// Keeps a plan to be looked at and applied, and returns its number.
    pub fn propose(&mut self, mut plan: Proposal) -> u64 {
        self.vnt.regroomer.last += 1;
        plan.id = self.vnt.regroomer.last;
        let (id, moves, adjacencies) = (plan.id, plan.moves.len(), plan.removed.len());
        tracing::info!(
            plan = id,
            moves,
            adjacencies,
            channels = plan.released,
            "reoptimisation planned"
        );
        self.shelve(plan);
        id
    }

    fn shelve(&mut self, plan: Proposal) {
        let plans = &mut self.vnt.regroomer.plans;
        if plans.len() == MAX_PLANS {
            plans.pop_front();
        }
        plans.push_back(plan);
    }

    /// The recent plans, in no order.
    pub fn proposals(&self) -> impl Iterator<Item = &Proposal> {
        self.vnt.regroomer.plans.iter().chain(&self.vnt.regroomer.running)
    }

    /// Starts to make the moves of a plan.
    pub fn apply_proposal(&mut self, id: u64) -> Result<(), Error> {
        self.may_promise()?;
        let progress =
            self.proposals().find(|plan| plan.id == id).ok_or(Error::UnknownPlan)?.progress;
        let regroomer = &mut self.vnt.regroomer;
        if progress != Progress::Proposed {
            return Err(Error::Impossible("applying a plan twice"));
        } else if regroomer.running.is_some() {
            return Err(Error::Impossible("applying two plans at once"));
        }
        let position = regroomer.plans.iter().position(|plan| plan.id == id);
        let mut plan =
            position.and_then(|at| regroomer.plans.remove(at)).ok_or(Error::UnknownPlan)?;
        plan.progress = Progress::Applying;
        self.set_unwanted(&plan, true);
        (self.vnt.regroomer.running, self.vnt.regroomer.stirred) = (Some(plan), true);
        Ok(())
    }

    fn set_unwanted(&mut self, plan: &Proposal, unwanted: bool) {
        for (link, lightpath) in &plan.removed {
            if let Some(adjacency) =
                self.vnt.adjacencies.get_mut(link).filter(|found| found.lightpath == *lightpath)
            {
                adjacency.unwanted = unwanted;
                self.vnt.touched.insert(*link);
            }
        }
    }

    /// Makes the moves that can be made now.
    pub(crate) fn continue_regrooming(&mut self, now: Instant) {
        let regroomer = &mut self.vnt.regroomer;
        let Some(mut plan) = regroomer.running.take_if(|_| std::mem::take(&mut regroomer.stirred))
        else {
            return;
        };
        let before = (regroomer.moving.len(), plan.done);
        let patient = regroomer.patience.is_some_and(|until| now < until);
        regroomer
            .moving
            .retain(|id| patient && self.lsps.get(*id).is_some_and(|lsp| !lsp.is_at_rest()));
        self.because(format!("plan {} of reoptimisation moved it", plan.id));
        while let Some(step) = plan.moves.get_mut(plan.done) {
            match self.make_move(step, &plan.topology, now) {
                Ok(()) => {}
                Err(None) if !self.vnt.regroomer.moving.is_empty() => break,
                Err(cause) => {
                    step.skipped = Some(cause.unwrap_or("its new path has no room").into())
                }
            }
            plan.done += 1;
        }
        let regroomer = &mut self.vnt.regroomer;
        let waiting = !regroomer.moving.is_empty();
        if before != (regroomer.moving.len(), plan.done) {
            let until = waiting.then(|| now + self.config.srp_timeout);
            self.timers.stop(std::mem::replace(&mut regroomer.patience, until), Timer::Regrooming);
            until.into_iter().for_each(|until| self.timers.start(until, Timer::Regrooming));
        }
        if waiting {
            regroomer.running = Some(plan);
            return;
        }
        let mut later = BTreeSet::new();
        for step in plan
            .moves
            .iter_mut()
            .rev()
            .filter(|step| later.insert(step.lsp) && step.skipped.is_none())
        {
            let stayed = |lsp: &&Lsp| lsp.path().is_some_and(|path| path.edges == step.from.edges);
            let reason =
                |lsp: &Lsp| lsp.reason().unwrap_or("its router has not moved it").to_owned();
            step.skipped = self.lsp(step.lsp).filter(stayed).map(reason);
        }
        self.tend_adjacencies(now);
        self.set_unwanted(&plan, false);
        let skipped = plan.moves.iter().filter(|step| step.skipped.is_some()).count();
        tracing::info!(plan = plan.id, skipped, "reoptimisation applied");
        plan.progress = Progress::Applied;
        self.shelve(plan);
    }

    /// The error is why the move is pointless, or `None` if there is only no room for it.
    fn make_move(
        &mut self,
        step: &Move,
        then: &Topology,
        now: Instant,
    ) -> Result<(), Option<&'static str>> {
        if self.vnt.regroomer.moving.contains(&step.lsp) {
            return Err(None);
        }
        let is_as_it_was = |lsp: &&Lsp| {
            self.is_movable(lsp) && lsp.path().is_some_and(|path| path.edges == step.from.edges)
        };
        let lsp = self.lsp(step.lsp).filter(is_as_it_was).ok_or("the LSP has changed or gone")?;
        let mut request = self.request_for(lsp).map_err(|_| "the LSP cannot be moved")?;
        // Staying on a link adds nothing to it, even if that is overbooked.
        request.replaces.iter_mut().for_each(|(_, own)| *own = ted::Bandwidth::MAX);
        let is_same = |edge: &EdgeId| {
            then.link(edge.link()).id == self.topology().link(edge.link()).id
                && self.topology().is_usable(*edge)
        };
        if !step.to.edges.iter().all(is_same) {
            return Err(Some("a link of its new path has gone"));
        }
        let path = self.solver.revisit(self.snapshot.topology(), &step.to);
        let path = path
            .filter(|it| it.footprint().eq(step.to.footprint()))
            .ok_or("its new SIDs lead elsewhere now")?;
        let lsp = self.lsp(step.lsp).ok_or("the LSP has gone")?;
        if !request.admits(&self.snapshot, &path) {
            return Err(None);
        }
        let hops = self.hops_for(lsp, &path).map_err(|_| "its new path cannot be signalled")?;
        if !hops.is_empty() && hops == lsp.hops() {
            return Err(Some(
                "its router cannot tell the two adjacencies apart; see vnt.tunnel_interfaces",
            ));
        }
        self.counters.reroutes += 1;
        let at_rest = self.edit(step.lsp, |engine, lsp| {
            engine.install(lsp, path, now);
            lsp.is_at_rest()
        });
        self.vnt.regroomer.moving.extend((at_rest == Some(false)).then_some(step.lsp));
        Ok(())
    }

    /// The LSPs of a plan have been waited for long enough.
    pub(crate) fn lose_patience(&mut self) {
        self.vnt.regroomer.stirred = true;
    }

    /// Counts a packet request towards the next run.
    pub(crate) fn count_request(&mut self, request: &Request) {
        let regroomer = &mut self.vnt.regroomer;
        regroomer.requests += u64::from(request.constraints.optics.layer == Layer::Psc);
        regroomer.due |=
            self.config.vnt.reoptimize.requests.is_some_and(|every| regroomer.requests >= every);
    }

    /// Starts the timer of the next run, if there is one and it is not running.
    pub(crate) fn schedule_regrooming(&mut self, now: Instant) {
        if let Some(interval) =
            self.config.vnt.reoptimize.interval.filter(|_| !self.vnt.regroomer.scheduled)
        {
            self.vnt.regroomer.scheduled = true;
            self.timers.start(now + interval, Timer::Reoptimize);
        }
    }

    pub(crate) fn regroom_on_timer(&mut self, now: Instant) {
        self.vnt.regroomer.due |= self.config.vnt.reoptimize.interval.is_some();
        self.vnt.regroomer.scheduled = false;
        self.schedule_regrooming(now);
    }

    /// The run that is due, if no plan is being applied.
    pub(super) fn next_regrooming(&mut self) -> Option<Regrooming> {
        let regroomer = &mut self.vnt.regroomer;
        if regroomer.running.is_some() || !std::mem::take(&mut regroomer.due) {
            return None;
        }
        regroomer.requests = 0;
        Some(self.regrooming()).filter(|search| !search.problem.arcs.is_empty())
    }

    /// Acts on the plan of a run that no one asked for.
    pub(super) fn adopt_plan(&mut self, plan: Proposal) {
        if !plan.removed.is_empty() {
            let id = self.propose(plan);
            if self.config.vnt.reoptimize.apply {
                // An operator's plan may have started meanwhile. This one then stays a proposal.
                _ = self.apply_proposal(id);
            }
        }
    }
}
