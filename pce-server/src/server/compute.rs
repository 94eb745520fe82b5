//! Where searches run: on the caller's thread if they are short, and apart if they are not.

use std::{cell::RefCell, sync::Arc, time::Instant};

use algorithms::{Answer, NoPath, Request, RequestSet, Snapshot, Solver};
use engine::{Engine, Error, Job, LspId};

use super::{Shared, Via};

/// How often a booking is computed again after losing a race, before its caller is told.
const ATTEMPTS: usize = 1000;

/// Lends this thread's solver.
pub(crate) fn with_solver<T>(work: impl FnOnce(&mut Solver) -> T) -> T {
    thread_local! {
        static SOLVER: RefCell<Solver> = RefCell::default();
    }
    SOLVER.with_borrow_mut(work)
}

/// What a solver can be asked.
pub(crate) trait Problem: Clone + Send + Sync + 'static {
    fn solve(&self, solver: &mut Solver, snapshot: &Snapshot) -> Answer;
    fn solve_quickly(&self, solver: &mut Solver, snapshot: &Snapshot) -> Option<Answer>;
}

impl Problem for Request {
    fn solve(&self, solver: &mut Solver, snapshot: &Snapshot) -> Answer {
        solver.compute(snapshot, self)
    }

    fn solve_quickly(&self, solver: &mut Solver, snapshot: &Snapshot) -> Option<Answer> {
        solver.compute_quickly(snapshot, self)
    }
}

impl Problem for RequestSet {
    fn solve(&self, solver: &mut Solver, snapshot: &Snapshot) -> Answer {
        solver.compute_set(snapshot, self)
    }

    fn solve_quickly(&self, solver: &mut Solver, snapshot: &Snapshot) -> Option<Answer> {
        solver.compute_set_quickly(snapshot, self)
    }
}

impl Shared {
    /// The answer, if it takes only a short search.
    pub(crate) fn compute_quickly(
        &self,
        via: Via,
        snapshot: &Snapshot,
        request: &impl Problem,
    ) -> Option<Answer> {
        let start = Instant::now();
        let answer = with_solver(|solver| request.solve_quickly(solver, snapshot))?;
        self.metrics.computed(via, &answer, start.elapsed());
        Some(answer)
    }

    /// The answer, from a thread on which a long search delays nothing else.
    pub(crate) async fn compute_slowly(
        &self,
        via: Via,
        snapshot: Arc<Snapshot>,
        request: impl Problem,
    ) -> Answer {
        let start = Instant::now();
        let permit = self.long_searches.clone().acquire_owned().await;
        let search = tokio::task::spawn_blocking(move || {
            let _permit = permit;
            with_solver(|solver| request.solve(solver, &snapshot))
        });
        let answer = search.await.unwrap_or_else(|_| NoPath::WorkLimit.into());
        self.metrics.computed(via, &answer, start.elapsed());
        answer
    }

    pub(crate) async fn compute(
        &self,
        via: Via,
        snapshot: &Arc<Snapshot>,
        request: &impl Problem,
    ) -> Answer {
        match self.compute_quickly(via, snapshot, request) {
            Some(answer) => answer,
            None => self.compute_slowly(via, snapshot.clone(), request.clone()).await,
        }
    }

    /// Plans, computes and commits a job until it does not lose a race, then shows its LSP.
    pub(crate) async fn book<T, E: From<Error>>(
        &self,
        plan: impl Fn(&Engine) -> Result<Job, E>,
        show: impl Fn(&Engine, LspId) -> Result<T, E>,
    ) -> Result<T, E> {
        for _ in 0..ATTEMPTS {
            let job = self.read(|core| plan(&core.engine))?;
            let answer = self.compute(Via::Http, job.snapshot(), job.request()).await;
            let committed = self.write(|core, now| {
                core.engine.commit(job, answer, now).map(|id| show(&core.engine, id))
            });
            match committed {
                Err(Error::Conflict) => tokio::task::yield_now().await,
                other => return other?,
            }
        }
        Err(Error::Conflict.into())
    }
}
