//! The virtual topology manager's own computations. Like jobs, they run outside the engine.

use std::{sync::Arc, time::Instant};

use algorithms::{
    Answer, Request, Snapshot, Solver,
    regroom::{self, Method},
};

use crate::{Engine, Error, Job, LspId, Outcome, Proposal, Regrooming};

#[derive(Debug)]
enum Task {
    Planned(usize, Arc<Snapshot>, Box<Request>),
    Regrooming(Regrooming),
}

/// A computation to be run on any thread, whose result goes to [`Engine::finish`].
#[derive(Debug)]
pub struct Chore(Task);

#[derive(Debug)]
enum Found {
    Planned(usize, Arc<Snapshot>, Box<(Request, Answer)>),
    Plan(Result<Proposal, regroom::Error>),
}

/// The result of a [`Chore`].
#[derive(Debug)]
pub struct Finding(Found);

impl Chore {
    /// Computes it.
    pub fn run(self, solver: &mut Solver) -> Finding {
        Finding(match self.0 {
            Task::Planned(index, snapshot, request) => {
                let answer = solver.compute(&snapshot, &request);
                Found::Planned(index, snapshot, (*request, answer).into())
            }
            Task::Regrooming(search) => Found::Plan(search.solve(Method::Grasp)),
        })
    }
}

impl Engine {
    /// The next computation that the virtual topology needs.
    pub fn next_chore(&mut self, now: Instant) -> Option<Chore> {
        if self.is_paused() {
            return None;
        }
        match self.next_planned(now) {
            Some((index, snapshot, request)) => {
                Some(Task::Planned(index, snapshot, request.into()))
            }
            None => self.next_regrooming().map(Task::Regrooming),
        }
        .map(Chore)
    }

    /// Acts on the result of a chore.
    pub fn finish(&mut self, finding: Finding, now: Instant) {
        self.because("a planned link was made");
        match finding.0 {
            _ if !self.duty.acts() => {}
            Found::Planned(index, basis, found) => {
                self.place_planned(index, (&basis, &found.0), found.1, now)
            }
            Found::Plan(Ok(plan)) => self.adopt_plan(plan),
            Found::Plan(Err(error)) => tracing::error!(%error, "no plan of reoptimisation"),
        }
    }

    /// Runs the timers, jobs and chores that are due, all on this thread.
    pub fn work(&mut self, solver: &mut Solver, now: Instant) {
        self.advance(now);
        while self.has_work() {
            if let Some(job) = self.next_job(now) {
                // A reroute that fails is logged, and tried again.
                _ = self.book(job, solver, now);
            } else if let Some(chore) = self.next_chore(now) {
                self.finish(chore.run(solver), now);
            }
        }
    }

    /// Solves and commits a job on this thread.
    pub fn book(
        &mut self,
        mut job: Job,
        solver: &mut Solver,
        now: Instant,
    ) -> Result<LspId, Error> {
        loop {
            let solution = job.solve(solver);
            match self.commit(job, solution, now)? {
                Outcome::Done(id) => return Ok(id),
                Outcome::Again(next) => job = *next,
            }
        }
    }
}
