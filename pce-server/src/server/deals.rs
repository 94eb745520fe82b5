//! Negotiations with other PCEs: the threads that search for them, and those who wait for them.

use std::{sync::Arc, time::Instant};

use algorithms::{Snapshot, Solver};
use engine::{
    Engine, Error, PeerId,
    negotiation::{DealId, Reach, Stage, Verdict},
};
use parking_lot::MutexGuard;
use prometheus::{Gauge, IntCounter, Registry};
use tokio::sync::oneshot;

use super::{Core, Order, Shared, metrics::register};

/// A verdict, and the network that its paths are of.
pub(crate) type Ruling = (Verdict, Arc<Snapshot>);

/// Who waits for a verdict.
#[derive(Debug)]
pub(crate) enum Waiter {
    Session(PeerId),
    Task(oneshot::Sender<Ruling>),
}

impl Core {
    /// Passes on the engine's letters and verdicts. A letter to a PCE with no session is dropped,
    /// as the engine repeats what matters when there is one again.
    pub(super) fn dispatch(&mut self) {
        let tell = |core: &mut Self, peer, order| {
            if core.sessions.get(&peer).is_some_and(|session| session.since.is_some()) {
                core.tell(peer, order);
            }
        };
        for letter in Vec::from_iter(self.engine.take_letters()) {
            if let Some(session) = self.links.get(&letter.neighbor).map(|link| link.session) {
                tell(self, session, Order::Post(letter.into()));
            }
        }
        for verdict in Vec::from_iter(self.engine.take_verdicts()) {
            let (waiter, ruling) =
                (self.waiters.remove(&verdict.deal), (verdict, self.engine.snapshot().clone()));
            match waiter {
                Some(Waiter::Session(peer)) => tell(self, peer, Order::Answer(ruling.into())),
                Some(Waiter::Task(task)) => _ = task.send(ruling),
                None => {}
            }
        }
    }
}

impl Shared {
    /// Starts a negotiation whose verdict goes to a waiter.
    pub(crate) fn start_deal(
        &self,
        waiter: Waiter,
        start: impl FnOnce(&mut Engine, Instant) -> Result<DealId, Error>,
    ) -> Result<DealId, Error> {
        self.write(|core, now| {
            start(&mut core.engine, now).inspect(|&deal| _ = core.waiters.insert(deal, waiter))
        })
    }

    pub(crate) fn cancel_deal(&self, deal: DealId) {
        self.write(|core, _| {
            core.waiters.remove(&deal);
            core.engine.cancel_deal(deal);
        });
    }

    /// Starts a negotiation, and waits for its verdict. Its timers see to it that there is one.
    pub(crate) async fn negotiate(
        &self,
        start: impl FnOnce(&mut Engine, Instant) -> Result<DealId, Error>,
    ) -> Result<Ruling, Error> {
        let (sender, ruling) = oneshot::channel();
        self.start_deal(Waiter::Task(sender), start)?;
        ruling.await.map_err(|_| Error::Conflict)
    }
}

/// Runs the searches of negotiations, so that none waits behind a reroute.
pub(super) fn run_errands(shared: &Shared) {
    let mut solver = Solver::default();
    let mut core = shared.core.lock();
    loop {
        if let Some(errand) = core.engine.next_errand(Instant::now()) {
            shared.follow_up(&mut core);
            let findings = MutexGuard::unlocked(&mut core, || errand.run(&mut solver));
            core.engine.deliver(findings, Instant::now());
        }
        shared.follow_up(&mut core);
        match core.engine.has_errands() {
            true => MutexGuard::bump(&mut core),
            false => shared.wake_negotiator.wait(&mut core),
        }
    }
}

/// Adds the metrics of negotiation.
pub(super) fn measure(engine: &Engine, registry: &Registry) -> prometheus::Result<()> {
    let peers = |is_up: bool| {
        let listed = engine.neighbors().filter(|(_, peer)| peer.listed);
        listed
            .filter(|(_, it)| matches!(it.reach, Reach::Standard | Reach::Extended) == is_up)
            .count()
    };
    let open = engine.deals().filter(|deal| deal.is_open()).count();
    let kept = engine.deals().filter(|deal| deal.stage() == Stage::Established).count();
    for (name, help, value) in [
        ("pce_peers_up", "Listed PCEs that have a session.", peers(true) as f64),
        ("pce_peers_down", "Listed PCEs that have none.", peers(false) as f64),
        ("pce_negotiations_open", "Negotiations that wait or hold.", open as f64),
        ("pce_segments", "Negotiated routes that are kept for LSPs.", kept as f64),
        ("pce_leases", "Connections leased from lower layers.", engine.leases().len() as f64),
        (
            "pce_negotiation_hold_seconds",
            "How long a confirmed route is now held.",
            engine.negotiated_hold_time().as_secs_f64(),
        ),
    ] {
        register(registry, Gauge::new(name, help)?)?.set(value);
    }
    let counts = engine.negotiation_counters();
    for (name, help, count) in [
        ("agreed", "Negotiations of this PCE that ended with paths.", counts.agreed),
        ("failed", "Negotiations of this PCE that ended with none.", counts.failed),
        ("asks_sent", "Asks sent to other PCEs.", counts.asks_sent),
        ("asks_received", "Asks from other PCEs.", counts.asks_received),
        ("loops", "Asks that had been here before.", counts.loops),
        ("timeouts", "Asks and confirmations that were not answered in time.", counts.timeouts),
        ("holds_expired", "Negotiated holds that their timers ended.", counts.expired),
        (
            "holds_preempted",
            "Negotiated holds that a more important request ended.",
            counts.preempted,
        ),
        ("retries", "Negotiations started again for a lost offer.", counts.retries),
        ("degradations", "Notices sent that a segment has changed.", counts.degradations),
        ("leased", "Leases from lower layers that have come up.", counts.leased),
        ("returned", "Leases that were given back as spare.", counts.returned),
    ] {
        let counter = IntCounter::new(format!("pce_negotiation_{name}_total"), help)?;
        register(registry, counter)?.inc_by(count);
    }
    Ok(())
}
