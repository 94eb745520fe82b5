//! What the seeded runs share: an engine, its routers, and jobs that race each other.

mod router;

use std::time::Instant;

use algorithms::Solver;
use engine::{Command, Config, Engine, Job, Operation, Outcome, PeerId, Report, Solution, State};
use fastrand::Rng;
use ted::Network;

use self::router::Router;

pub(crate) struct World<T> {
    pub(crate) rng: Rng,
    pub(crate) now: Instant,
    pub(crate) engine: Engine,
    pub(crate) solver: Solver,
    /// One for each node.
    pub(crate) routers: Vec<Router>,
    /// Jobs that have been computed and not yet committed, as by other threads.
    pub(crate) racing: Vec<(Job, Solution)>,
    pub(crate) created: usize,
    /// What one kind of run adds.
    pub(crate) own: T,
}

/// What a router does with a command.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mood {
    Loses,
    Refuses,
    Obeys,
}

impl<T> World<T> {
    /// With the seeds 1 to 3 of every 16, nearly every LSP that can be packed is. That is slower.
    pub(crate) fn on(
        network: Network,
        mut config: Config,
        (seed, rng): (u64, Rng),
        own: T,
    ) -> Self {
        if (1..=3).contains(&(seed % 16)) {
            config.unpacked_lsps = 2;
        }
        let (mut engine, now) = (Engine::new(config), Instant::now());
        let routers = network.nodes.iter().map(|_| Router::default()).collect();
        engine.update(engine.topology().updates_to(network), now).unwrap();
        let (solver, racing) = Default::default();
        Self { rng, now, engine, solver, routers, racing, created: 0, own }
    }

    pub(crate) fn compute(&mut self, job: Option<Job>) {
        if let Some(job) = job {
            let solution = job.solve(&mut self.solver);
            self.racing.push((job, solution));
        }
    }

    pub(crate) fn next_job(&mut self) {
        let job = self.engine.next_job(self.now);
        self.compute(job);
    }

    pub(crate) fn commit(&mut self, at: usize) {
        let (job, solution) = self.racing.swap_remove(at);
        if let Ok(Outcome::Again(job)) = self.engine.commit(job, solution, self.now) {
            self.compute(Some(*job));
        }
    }

    /// A router takes its next command. Unless it loses or refuses that, gives the command and the
    /// router's report on its LSP, which is up and still has its old path.
    pub(crate) fn accept(
        &mut self,
        index: usize,
        mood: impl FnOnce(&mut Rng) -> Mood,
    ) -> Option<(PeerId, Command, &mut Report)> {
        let router = &mut self.routers[index];
        let (command, peer) = router.inbox.pop_front().zip(router.peer)?;
        let (mood, is_new) = (mood(&mut self.rng), command.operation == Operation::Initiate);
        let is_taken = |report: &Report| is_new && report.name.as_ref() == Some(&command.name);
        if mood == Mood::Loses {
            return None;
        } else if mood == Mood::Refuses || router.lsps.values().any(is_taken) {
            self.engine.refused(peer, command.srp_id, ("no", false), self.now);
            return None;
        }
        let plsp_id = if is_new { router.initiate() } else { command.plsp_id };
        let report = router.lsps.get_mut(&plsp_id)?;
        (report.plsp_id, report.name) = (plsp_id, Some(command.name.clone()));
        (report.ends, report.state) = (command.ends, State::Up);
        (report.delegated, report.created) = (true, true);
        Some((peer, command, report))
    }
}
