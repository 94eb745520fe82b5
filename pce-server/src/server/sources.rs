//! Filling the TED: the file, the overlay, the live feeds and the operator, through the catalogue.

use std::{
    sync::Arc,
    time::{Duration, Instant, SystemTime},
};

use anyhow::Result;
use parking_lot::Mutex;
use ted::Network;
use ted_sync::{
    Batch, bgp,
    catalog::{Catalog, Status},
    ospf,
};
use tokio::{sync::mpsc, task::JoinSet};

use super::{Core, Files, Shared, given::Given};
use crate::config::Config;

/// The batches that feeds may have queued before they must wait, and the most in one snapshot.
const QUEUE: usize = 256;
/// The least time between two snapshots, so that a burst of changes makes few of them.
const SPACING: Duration = Duration::from_millis(2);

/// Its lock is taken before the engine's, so updates reach the engine in order.
pub(super) struct Sources(Mutex<Inputs>);

pub(super) struct Inputs {
    pub(super) catalog: Catalog,
    pub(super) given: Given,
    pub(super) overlay_digest: Option<String>,
    /// The ledger has what was stored, so answers can be trusted.
    is_taken_up: bool,
}

impl Sources {
    pub(super) fn new(config: &Config) -> Self {
        let neighbors = config.bgp_ls.as_ref().map_or(0, |bgp| bgp.neighbors.len());
        let feeds = neighbors + config.ospf.as_ref().map_or(0, |ospf| ospf.interfaces.len());
        let catalog = Catalog::new(config.feeds.clone(), feeds, Instant::now(), SystemTime::now());
        Self(Mutex::new(Inputs {
            catalog,
            given: Given::default(),
            overlay_digest: None,
            is_taken_up: !config.has_store(),
        }))
    }
}

impl Shared {
    /// Changes the catalogue and gives the engine the result. It may take a while, so it blocks.
    pub(crate) fn change_sources<T>(&self, change: impl FnOnce(&mut Catalog) -> T) -> T {
        self.change_inputs(|inputs| change(&mut inputs.catalog), |result, _, _| result)
    }

    /// The same, going on without letting go of the engine.
    pub(super) fn change_inputs<T, U>(
        &self,
        change: impl FnOnce(&mut Inputs) -> T,
        then: impl FnOnce(T, &mut Core, Instant) -> U,
    ) -> U {
        let inputs = &mut *self.sources.0.lock();
        let changed = change(inputs);
        let today = SystemTime::now();
        inputs.lay_drains(self.snapshot().topology(), today);
        let updates = inputs.catalog.flush(Instant::now());
        inputs.given.follow_renames(&updates, today);
        let learning = !inputs.catalog.is_synchronised();
        let (result, nodes) = self.write(|core, now| {
            if !updates.is_empty()
                && let Err(error) = core.engine.update(updates, now)
            {
                tracing::error!(%error, "the TED refused an update from its sources");
            }
            core.engine.set_learning(learning);
            core.engine.drain_leases_at(&inputs.given.drained_nodes);
            if core.engine.is_journalling() {
                core.unsaved.records.extend(inputs.given.take_changes(&inputs.catalog));
            }
            (then(changed, core, now), core.engine.topology().node_count())
        });
        // A drained node may have gained links, and a drained link another ID.
        if inputs.lay_drains(self.snapshot().topology(), today) {
            let updates = inputs.catalog.flush(Instant::now());
            _ = self.write(|core, now| core.engine.update(updates, now));
        }
        if !learning && nodes > 0 && inputs.is_taken_up {
            self.loaded.send_if_modified(|loaded| !std::mem::replace(loaded, true));
        }
        result
    }

    /// The drains. It blocks.
    pub(crate) fn drains(&self) -> Vec<super::drains::Drain> {
        self.sources.0.lock().drains()
    }

    /// Lets the requests that wait for the stored state be answered.
    pub(super) fn start_answering(&self) {
        self.change_inputs(|inputs| inputs.is_taken_up = true, |(), _, _| ());
    }

    /// Those of the topology file and the overlay, as they were last read.
    pub(super) fn file_digests(&self) -> [Option<String>; 2] {
        let inputs = self.sources.0.lock();
        [inputs.given.file_digest.clone(), inputs.overlay_digest.clone()]
    }

    /// The state of the feeds. It takes time in proportion to the network, so it blocks.
    pub(crate) fn source_status(&self) -> Status {
        self.sources.0.lock().catalog.status(Instant::now())
    }
}

pub(super) async fn start(
    shared: &Arc<Shared>,
    base: Option<Network>,
    tasks: &mut JoinSet<()>,
) -> Result<()> {
    let config = &shared.config();
    let mut files = Files::read(config, shared.library.as_ref(), None)?;
    if let Some((base, read)) = base.zip(files.topology.as_mut()) {
        read.value = base;
    }
    shared.take_files(files, config)?;
    let (sender, batches) = mpsc::channel(QUEUE);
    if let Some(bgp) = &config.bgp_ls {
        tasks.spawn(bgp::Speaker::bind(bgp.clone()).await?.run(sender.clone(), shared.stopped()));
    }
    if let Some(ospf) = &config.ospf {
        tasks.spawn(ospf::run(ospf, sender, shared.stopped())?);
    }
    let next_edge = shared.sources.0.lock().given.next_edge.subscribe();
    tasks.spawn(super::drains::keep(shared.clone(), next_edge));
    tasks.spawn(follow(shared.clone(), batches));
    Ok(())
}

/// Gives the catalogue what the feeds say, and runs its timers.
async fn follow(shared: Arc<Shared>, mut feeds: mpsc::Receiver<Batch>) {
    let mut stopped = std::pin::pin!(shared.stopped());
    let mut deadline = Some(Instant::now());
    loop {
        let mut batches = Vec::new();
        tokio::select! {
            biased;
            () = &mut stopped => return,
            count = feeds.recv_many(&mut batches, QUEUE) => if count == 0 { return },
            () = crate::pcep::sleep_until(deadline) => {}
        }
        let (shared, next_turn) = (shared.clone(), Instant::now() + SPACING);
        let apply = tokio::task::spawn_blocking(move || {
            let now = Instant::now();
            shared.change_sources(|catalog| {
                batches.into_iter().for_each(|batch| catalog.handle(batch, now))
            });
            shared.sources.0.lock().catalog.next_deadline()
        });
        deadline = apply.await.unwrap_or_default();
        tokio::time::sleep_until(next_turn.into()).await;
    }
}
