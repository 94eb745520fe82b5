//! Every run of a scenario, on several threads.

use std::{
    num::NonZeroUsize,
    sync::atomic::{AtomicBool, AtomicUsize, Ordering},
    thread,
};

use engine::Engine;

use crate::{
    Error, Results, Row, Scenario, peers::Trial, results::summarise, run::Run, scenario::Setup,
};

impl Setup {
    /// The metrics of one run.
    fn measure(
        &self,
        run: (f64, u64),
        progress: &dyn Fn(u64) -> bool,
    ) -> Result<Vec<(&'static str, f64)>, Error> {
        let Some(monitoring) = &self.monitoring else {
            return Run::play(self, run, progress).map(|run| run.metrics());
        };
        let metrics = monitoring.play(self, run);
        progress(self.warm_up(run.0) + self.requests);
        Ok(metrics)
    }
}

impl Scenario {
    fn points(&self) -> impl Iterator<Item = (&Setup, f64)> {
        self.setups
            .iter()
            .flat_map(|setup| setup.traffic.loads.iter().map(move |&load| (setup, load)))
    }

    /// The setup, the load and the seed of each run.
    fn runs(&self) -> impl Iterator<Item = (&Setup, f64, u64)> {
        self.points().flat_map(|(setup, load)| {
            (0..setup.replications)
                .map(move |number| (setup, load, setup.seed.wrapping_add(number)))
        })
    }

    /// The number of requests in all its runs, with those of the warm-ups.
    pub fn requests(&self) -> u64 {
        let size = |(setup, load): (&Setup, _)| {
            (setup.warm_up(load) + setup.requests) * setup.replications
        };
        let trials = self.trials.iter().map(|trial| trial.requests() * trial.runs().count() as u64);
        self.points().map(size).chain(trials).fold(0, u64::saturating_add)
    }

    fn sizes(&self) -> Vec<String> {
        let size = |setup: &Setup| {
            let Setup { case, requests, replications, seed, .. } = setup;
            format!(
                "{case}: {replications} × {requests} requests at each load, with seeds from {seed}"
            )
        };
        let mut sizes =
            Vec::from_iter(self.setups.iter().map(size).chain(self.trials.iter().map(Trial::size)));
        sizes.dedup();
        sizes
    }

    /// Makes the runs one at a time, and gives the engine as each one leaves it.
    pub fn final_states(&self) -> impl Iterator<Item = Result<Engine, Error>> + '_ {
        let play = |(setup, load, seed)| Run::play(setup, (load, seed), &|_| true);
        self.runs().map(move |run| play(run).map(Run::into_engine))
    }

    /// Makes every run. `progress` is told, from any thread, how many more requests are done.
    /// The results do not depend on the number of threads.
    pub fn run(
        &self,
        threads: NonZeroUsize,
        progress: &(dyn Fn(u64) + Sync),
    ) -> Result<Results, Error> {
        let runs = Vec::from_iter(self.runs());
        let all = in_parallel(&runs, (threads, progress), |&(setup, load, seed), go_on| {
            setup.measure((load, seed), go_on)
        })?;
        let (mut rows, mut rest) = (Vec::new(), &all[..]);
        for (setup, load) in self.points() {
            let (own, others) = rest.split_at(setup.replications as usize);
            rows.extend(summarise([&setup.case, &setup.series], load, own));
            rest = others;
        }
        rows.extend(self.run_trials(threads, progress)?);
        let (title, description) = (self.title.clone(), self.description.clone());
        Ok(Results {
            title,
            description,
            sizes: self.sizes(),
            show: self.show.clone(),
            axis: self.axis.clone(),
            unit: self.trials.first().map(Trial::axis),
            rows,
        })
    }

    fn run_trials(
        &self,
        threads: NonZeroUsize,
        progress: &(dyn Fn(u64) + Sync),
    ) -> Result<Vec<Row>, Error> {
        let runs = self.trials.iter().flat_map(|trial| trial.runs().map(move |run| (trial, run)));
        let all =
            in_parallel(&Vec::from_iter(runs), (threads, progress), |&(trial, run), go_on| {
                trial.play(run).inspect(|_| _ = go_on(trial.requests()))
            })?;
        let (mut rows, mut all) = (Vec::new(), all.into_iter());
        for trial in &self.trials {
            let mut points = Vec::from_iter(all.by_ref().take(trial.runs().count()).flatten());
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            for same in points.chunk_by(|a, b| a.0 == b.0) {
                let runs = Vec::from_iter(same.iter().map(|(_, metrics)| metrics.clone()));
                rows.extend(summarise([&trial.case, &trial.series], same[0].0, &runs));
            }
        }
        Ok(rows)
    }
}

/// Plays each run on one of the threads, and returns the results in order. A run tells its progress
/// to a function that returns whether to go on.
fn in_parallel<R: Sync, T: Send>(
    runs: &[R],
    (threads, progress): (NonZeroUsize, &(dyn Fn(u64) + Sync)),
    play: impl Fn(&R, &dyn Fn(u64) -> bool) -> Result<T, Error> + Sync,
) -> Result<Vec<T>, Error> {
    let (next, failed) = (AtomicUsize::new(0), AtomicBool::new(false));
    let go_on = |done| {
        progress(done);
        !failed.load(Ordering::Relaxed)
    };
    let work = || {
        let mut done = Vec::new();
        while go_on(0) {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some(run) = runs.get(index) else { break };
            let metrics = play(run, &go_on);
            failed.fetch_or(metrics.is_err(), Ordering::Relaxed);
            done.push((index, metrics));
        }
        done
    };
    let mut done = thread::scope(|scope| {
        // A thread that cannot be started leaves its share to the others.
        let spawn = |_| thread::Builder::new().spawn_scoped(scope, work).ok();
        let others = Vec::from_iter((1..threads.get().min(runs.len())).filter_map(spawn));
        let mut done = work();
        for other in others {
            done.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        done
    });
    done.sort_by_key(|(index, _)| *index);
    done.into_iter().map(|(_, metrics)| metrics).collect()
}
