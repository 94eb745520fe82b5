//! The background threads: for the engine's timers and reroutes, the index, and negotiations.

use std::{
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use algorithms::Solver;
use engine::Outcome;
use parking_lot::MutexGuard;

use super::{Shared, Via};

/// While more LSPs wait for a path, commands gather this long, so that a router gets several in one write.
const GATHER: Duration = Duration::from_millis(2);
/// After a search this long, a quick attempt at the next is likely to cost more than gathering saves.
const SLOW: Duration = Duration::from_micros(50);

/// The threads last as long as the process.
pub(super) fn start(shared: &Arc<Shared>) -> std::io::Result<()> {
    for (name, run) in [
        ("reroute", reroute as fn(&Shared)),
        ("index", index),
        ("negotiate", super::deals::run_errands),
    ] {
        let shared = shared.clone();
        thread::Builder::new().name(name.into()).spawn(move || run(&shared))?;
    }
    Ok(())
}

fn reroute(shared: &Shared) {
    let mut solver = Solver::default();
    let mut core = shared.core.lock();
    let (mut delivered, mut was_slow) = (Instant::now(), false);
    loop {
        let now = Instant::now();
        core.engine.advance(now);
        let mut next = core.engine.next_job(now);
        let lets_go = next.is_some();
        while let Some(job) = next.take() {
            let quick = match was_slow {
                true => None,
                false => MutexGuard::unlocked(&mut core, || job.solve_quickly(&mut solver)),
            };
            let solution = quick.unwrap_or_else(|| {
                shared.follow_up(&mut core);
                let start = Instant::now();
                let solution = MutexGuard::unlocked(&mut core, || job.solve(&mut solver));
                was_slow = start.elapsed() > SLOW;
                solution
            });
            shared.metrics.count(Via::Reroute, solution.is_found(), now.elapsed());
            shared.metrics.block(Via::Reroute, solution.reason());
            // The engine itself logs a reroute that fails, and tries it again.
            if let Ok(Outcome::Again(job)) = core.engine.commit(job, solution, Instant::now()) {
                next = Some(*job);
            }
        }
        if let Some(chore) = core.engine.next_chore(now) {
            shared.follow_up(&mut core);
            let finding = MutexGuard::unlocked(&mut core, || chore.run(&mut solver));
            core.engine.finish(finding, Instant::now());
        }
        let is_settled = !core.engine.has_urgent_work();
        if is_settled || now >= delivered + GATHER {
            shared.follow_up(&mut core);
            delivered = now;
        }
        if is_settled {
            shared.settled.send_if_modified(|settled| !std::mem::replace(settled, true));
        }
        core.alarm = core.engine.deadline();
        match core.alarm {
            // Handing the lock over after every search as well would only switch threads.
            _ if core.engine.has_work() && lets_go && now != delivered => {}
            _ if core.engine.has_work() => MutexGuard::bump(&mut core),
            Some(alarm) => drop(shared.wake_worker.wait_until(&mut core, alarm)),
            None => shared.wake_worker.wait(&mut core),
        }
    }
}

fn index(shared: &Shared) {
    loop {
        let (snapshot, start) = (shared.snapshot(), Instant::now());
        snapshot.prepare();
        // A network that keeps growing takes no more than a quarter of a core.
        thread::sleep(start.elapsed() * 3);
        let mut core = shared.core.lock();
        if Arc::ptr_eq(core.engine.snapshot(), &snapshot) {
            shared.wake_indexer.wait(&mut core);
        }
    }
}
