//! Where searches run: on the caller's thread if they are short, and apart if they are not.

use std::{cell::RefCell, ops::ControlFlow, sync::Arc, time::Instant};

use algorithms::{Answer, NoPath, Request, RequestSet, Snapshot, Solver};
use engine::{Engine, Error, Inquiry, Job, LspId, Outcome};
use tokio::sync::Semaphore;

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

/// Why a client's search gave nothing.
#[derive(Debug)]
pub(crate) enum Unsearched {
    /// Too many are waiting.
    Busy,
    Failed,
}

/// The long searches, which take turns on all cores but one. A session has one at a time, and all
/// clients of the API together one for each core, so no crowd of them keeps a router waiting.
pub(super) struct Searches {
    cores: Arc<Semaphore>,
    clients: Arc<Semaphore>,
    /// Each client's search has a clone, while it waits and while it runs.
    tickets: Arc<()>,
}

impl Searches {
    pub(super) fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let [cores, clients] = [(); 2].map(|()| Semaphore::new((cores - 1).max(1)).into());
        Self { cores, clients, tickets: Arc::default() }
    }

    async fn run<T: Send + 'static>(
        &self,
        search: impl FnOnce(&mut Solver) -> T + Send + 'static,
    ) -> Option<T> {
        let permit = self.cores.clone().acquire_owned().await;
        let search = tokio::task::spawn_blocking(move || {
            let _permit = permit;
            with_solver(search)
        });
        search.await.ok()
    }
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

impl Problem for Inquiry {
    fn solve(&self, solver: &mut Solver, snapshot: &Snapshot) -> Answer {
        Self::solve(self, solver, snapshot)
    }

    fn solve_quickly(&self, _: &mut Solver, _: &Snapshot) -> Option<Answer> {
        None
    }
}

impl Shared {
    /// The search that a request with no path is entitled to by its priority, and what to run it on.
    pub(crate) fn with_priority(
        &self,
        request: &Request,
        priority: u8,
    ) -> Option<(Arc<Snapshot>, Inquiry)> {
        self.read(|core| {
            Some((core.engine.snapshot().clone(), core.engine.with_priority(request, priority)?))
        })
    }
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
        let answer = self.searches.run(move |solver| request.solve(solver, &snapshot)).await;
        let answer = answer.unwrap_or(NoPath::WorkLimit.into());
        self.metrics.computed(via, &answer, start.elapsed());
        answer
    }

    /// The answer for a client of the API.
    pub(crate) async fn compute(
        &self,
        snapshot: &Arc<Snapshot>,
        request: &impl Problem,
    ) -> Result<Answer, Unsearched> {
        if let Some(answer) = self.compute_quickly(Via::Http, snapshot, request) {
            return Ok(answer);
        }
        let (start, snapshot, request) = (Instant::now(), snapshot.clone(), request.clone());
        let answer = self.search(move |solver| request.solve(solver, &snapshot)).await?;
        self.metrics.computed(Via::Http, &answer, start.elapsed());
        Ok(answer)
    }

    /// Runs a search for a client of the API, on a thread where it delays nothing else.
    pub(crate) async fn search<T: Send + 'static>(
        &self,
        search: impl FnOnce(&mut Solver) -> T + Send + 'static,
    ) -> Result<T, Unsearched> {
        let ticket = self.searches.tickets.clone();
        // One count is that of `tickets` itself.
        if Arc::strong_count(&ticket) - 1 > self.config().http.max_searches {
            self.metrics.refuse("searches");
            return Err(Unsearched::Busy);
        }
        let turn = self.searches.clients.clone().acquire_owned().await;
        let search = self.searches.run(move |solver| {
            let _held = (ticket, turn);
            search(solver)
        });
        search.await.ok_or(Unsearched::Failed)
    }

    /// Solves and commits a job until it is done, then shows its LSP.
    pub(crate) async fn book<T, E: From<Error>>(
        &self,
        mut job: Job,
        show: impl Fn(&Engine, LspId) -> Result<T, E>,
    ) -> Result<Result<T, E>, Unsearched> {
        for _ in 0..ATTEMPTS {
            let start = Instant::now();
            let solution = match with_solver(|solver| job.solve_quickly(solver)) {
                Some(solution) => solution,
                None => {
                    let job = job.clone();
                    self.search(move |solver| job.solve(solver)).await?
                }
            };
            self.metrics.count(Via::Http, solution.is_found(), start.elapsed());
            self.metrics.block(Via::Http, solution.reason());
            let outcome = self.write(|core, now| match core.engine.commit(job, solution, now)? {
                Outcome::Done(id) => show(&core.engine, id).map(ControlFlow::Break),
                Outcome::Again(next) => Ok(ControlFlow::Continue(next)),
            });
            match outcome {
                Ok(ControlFlow::Break(shown)) => return Ok(Ok(shown)),
                Ok(ControlFlow::Continue(next)) => job = *next,
                Err(error) => return Ok(Err(error)),
            }
            tokio::task::yield_now().await;
        }
        Ok(Err(Error::Conflict.into()))
    }
}
