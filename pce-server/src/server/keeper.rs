//! Storing before acknowledging.
//!
//! One thread takes all that has changed, and commits it while the next batch gathers. Batches are
//! numbered. An order to a session, or an answer over HTTP, waits for the batch that was open when
//! it was made. If a batch cannot be stored, the engine goes back to what was.

use std::{
    collections::BTreeSet,
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::Result;
use engine::{Duty, PeerId};
use parking_lot::Condvar;
use serde::Serialize;
use tokio::sync::watch;

use super::{Core, Order, Shared, cluster::Tenure};
use crate::store::{self, Backend, Changes, Failure, Image};

/// How often the thread looks whether it is still the one that writes.
pub(super) const TICK: Duration = Duration::from_millis(50);
/// How long it waits after a commit has failed.
const RETRY: Duration = Duration::from_secs(1);

/// What is on its way to the store. It is under the engine's lock.
#[derive(Debug, Default)]
pub(super) struct Unsaved {
    /// The records that are not the engine's.
    pub(super) records: Changes,
    /// The last batch that was taken, and the last that was stored or undone.
    taken: u64,
    done: u64,
    /// The sessions for which orders wait.
    waiting: BTreeSet<PeerId>,
    /// The server is stopping.
    pub(super) closing: bool,
}

/// How the store is doing.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Health {
    pub(crate) duty: Duty,
    /// The address of a cluster's leader.
    pub(crate) leader: Option<String>,
    /// Why nothing can be stored, or why the leader is unknown.
    pub(crate) fault: Option<String>,
    /// The commits that succeeded.
    pub(crate) commits: u64,
    /// How often what was not yet stored has been undone.
    pub(crate) failures: u64,
    #[serde(skip)]
    done: u64,
    /// How often a standby has read the log to its end.
    #[serde(skip)]
    pub(super) rounds: u64,
}

#[derive(Default)]
pub(crate) struct Keeper {
    pub(crate) health: watch::Sender<Health>,
    pub(super) wake: Condvar,
    pub(super) tenure: Tenure,
}

impl Core {
    fn has_unsaved(&self) -> bool {
        self.engine.has_unsaved() || !self.unsaved.records.is_empty()
    }

    /// The batch that has every change so far.
    fn batch(&self) -> u64 {
        self.unsaved.taken + u64::from(self.has_unsaved())
    }

    /// Gives a session an order, once all that led to it is stored. One that is too far behind is ended.
    pub(super) fn tell(&mut self, peer: PeerId, order: Order) {
        let batch = self.batch();
        let waits = self.engine.duty() == Duty::Active && batch > self.unsaved.done;
        let Some(session) = self.sessions.get_mut(&peer) else { return };
        if waits || !session.withheld.is_empty() {
            session.withheld.push_back((batch, order));
            self.unsaved.waiting.insert(peer);
        } else {
            session.outbox.take_if(|outbox| outbox.try_send(order).is_err());
        }
    }

    /// Sends the orders that waited for a batch. If that was `undone`, only what still holds goes.
    fn release(&mut self, batch: u64, undone: bool) {
        let Self { engine, sessions, unsaved, .. } = self;
        unsaved.done = batch;
        unsaved.waiting.retain(|peer| {
            let Some(session) = sessions.get_mut(peer) else { return false };
            while let Some((_, mut order)) =
                session.withheld.pop_front_if(|it| undone || it.0 <= batch)
            {
                match &mut order {
                    _ if !undone => {}
                    Order::Send(it)
                        if engine.lsp(it.lsp).and_then(engine::Lsp::operation).is_none() =>
                    {
                        continue;
                    }
                    Order::Post(_) => continue,
                    Order::Answer(ruling) => {
                        ruling.0.result = Err(engine::Error::Unavailable(engine.duty()))
                    }
                    _ => {}
                }
                session.outbox.take_if(|outbox| outbox.try_send(order).is_err());
            }
            !session.withheld.is_empty()
        });
    }

    fn take_unsaved(&mut self) -> Changes {
        let mut changes = std::mem::take(&mut self.unsaved.records);
        let records = self.engine.take_unsaved(store::clock(Instant::now()));
        changes.extend(records.into_iter().map(|(key, value)| (key, value.map(Arc::from))));
        self.unsaved.taken += 1;
        changes
    }
}

impl Shared {
    pub(super) fn wake_keeper(&self, core: &Core) {
        if core.has_unsaved() {
            self.keeper.wake.notify_one();
        }
    }

    /// Waits until every change so far is stored. `before` is from before the caller's own change,
    /// which may have been undone if this returns `false`.
    pub(crate) async fn is_stored(&self, before: &Health) -> bool {
        let (batch, mut health) = (self.read(Core::batch), self.keeper.health.subscribe());
        let ended =
            health.wait_for(|now| now.done >= batch || now.failures > before.failures).await;
        ended.is_ok_and(|now| now.failures == before.failures)
    }

    /// Makes the server match an image, and gives it a duty. Without `keys`, any record may differ.
    /// What has changed here and is not stored yet is undone.
    pub(super) fn adopt(&self, image: &Image, keys: Option<Vec<String>>, duty: Duty) -> Result<()> {
        self.adopt_sources(image, |core, now| {
            // Commands that the reroute thread has gathered must be withheld like the others.
            self.follow_up(core);
            let undoes = core.engine.duty().acts();
            let unsaved = if undoes { core.take_unsaved() } else { Changes::new() };
            if undoes {
                core.engine.set_duty(duty, now);
            }
            let loaded = match keys {
                None => core.engine.load(store::of_engine(image), true, store::clock(now)),
                Some(keys) => {
                    let keys =
                        BTreeSet::from_iter(keys.iter().chain(unsaved.keys()).map(String::as_str));
                    let keys = keys.into_iter().filter(|key| store::is_engines(key));
                    let records = keys.map(|key| (key, image.get(key).map(|value| &**value)));
                    core.engine.load(records, false, store::clock(now))
                }
            };
            if undoes && !duty.acts() {
                // Routers give their LSPs to another PCE when a session ends.
                core.sessions.values_mut().for_each(|session| session.outbox = None);
            }
            if undoes {
                core.release(core.unsaved.taken, true);
            }
            if loaded.is_ok() {
                core.engine.set_duty(duty, now);
            }
            self.keeper.health.send_modify(|health| {
                (health.duty, health.done) = (core.engine.duty(), core.unsaved.done);
                health.failures += u64::from(undoes);
            });
            Ok(loaded?)
        })
    }

    /// Waits until the topology is learnt, or some time has passed. `None` if the server is stopping.
    pub(super) fn has_learnt(&self, patience: Duration) -> Option<bool> {
        let mut core = self.core.lock();
        if !core.unsaved.closing {
            self.keeper.wake.wait_for(&mut core, patience);
        }
        (!core.unsaved.closing).then(|| !core.engine.is_learning())
    }

    /// Stores every change, until the server stops or, with an error, another takes over.
    pub(super) fn keep(&self, backend: &mut dyn Backend, image: &mut Image) -> Result<()> {
        // What is to be written, and after a failure what may have been written and must be undone.
        let (mut backlog, mut retry_at) = (Changes::new(), None::<Instant>);
        loop {
            let mut core = self.core.lock();
            let is_due =
                |core: &Core| retry_at.map_or(core.has_unsaved(), |at| at <= Instant::now());
            while !(is_due(&core) || core.unsaved.closing) && backend.is_ours() {
                self.keeper.wake.wait_for(&mut core, TICK);
            }
            anyhow::ensure!(backend.is_ours(), "its lease has run out");
            let (changes, batch, closing) =
                (core.take_unsaved(), core.unsaved.taken, core.unsaved.closing);
            drop(core);
            for (key, value) in changes {
                if backlog.contains_key(&key) || image.get(&key) != value.as_ref() {
                    backlog.insert(key, value);
                }
            }
            let writes = !backlog.is_empty() || retry_at.is_some();
            match if writes { backend.commit(&backlog, image) } else { Ok(()) } {
                Ok(()) => {
                    store::apply(image, std::mem::take(&mut backlog));
                    self.note_stored(batch, writes, retry_at.take().is_some());
                }
                Err(Failure::Deposed(error)) => return Err(error),
                Err(Failure::Refused(error)) => {
                    let fault = format!("{error:#}");
                    if retry_at.is_none() {
                        tracing::error!(fault, "nothing can be stored, so writes are refused");
                        self.keeper.health.send_modify(|health| health.fault = Some(fault));
                        backlog
                            .iter_mut()
                            .for_each(|(key, value)| *value = image.get(key).cloned());
                        self.adopt(image, Some(backlog.keys().cloned().collect()), Duty::ReadOnly)?;
                    }
                    retry_at = Some(Instant::now() + RETRY);
                }
            }
            if closing {
                return Ok(());
            }
        }
    }

    fn note_stored(&self, batch: u64, written: bool, recovered: bool) {
        self.write(|core, now| {
            core.release(batch, false);
            if recovered {
                core.engine.set_duty(Duty::Active, now);
                tracing::info!("the store takes writes again");
            }
            self.keeper.health.send_modify(|health| {
                (health.duty, health.done, health.fault) = (core.engine.duty(), batch, None);
                health.commits += u64::from(written);
            });
        });
    }
}
