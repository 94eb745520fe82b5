//! A server with no sockets and no threads, for the PCEP fuzz target.

use std::{sync::Arc, time::Instant};

use engine::Outcome;
use ted::Network;

use super::{Settings, Shared, with_solver};
use crate::config::Config;

impl Shared {
    pub(crate) fn in_memory(config: Config, network: Network) -> anyhow::Result<Arc<Self>> {
        let shared = Self::new(Settings::load(config)?)?;
        shared.change_sources(|catalog| catalog.set_base(network))?;
        Ok(shared.into())
    }

    /// Does a bounded part of what the background threads would have done by some time.
    pub(crate) fn work(&self, now: Instant) {
        self.write(|core, _| {
            let engine = &mut core.engine;
            engine.advance(now);
            let mut again = None;
            for _ in 0..16 {
                if let Some(errand) = engine.next_errand(now) {
                    engine.deliver(with_solver(|solver| errand.run(solver)), now);
                }
                if let Some(job) = again.take().or_else(|| engine.next_job(now)) {
                    let solution = with_solver(|solver| job.solve(solver));
                    if let Ok(Outcome::Again(job)) = engine.commit(job, solution, now) {
                        again = Some(*job);
                    }
                }
            }
        });
    }
}
