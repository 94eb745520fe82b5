//! The state that every task shares. The engine is behind one lock, which no search ever holds.

use std::{
    collections::{BTreeMap, VecDeque},
    net::SocketAddr,
    sync::{Arc, OnceLock, atomic::AtomicU64},
    time::{Duration, Instant, SystemTime},
};

use algorithms::Snapshot;
use arc_swap::{ArcSwap, Guard};
use engine::{
    Annals, Command, Engine, LspId, PeerId, Provision, Selection,
    negotiation::{DealId, Letter, NeighborId},
};
use parking_lot::{Condvar, Mutex, MutexGuard};
use pcep_codec::Dialect;
use ted_sync::files::Library;
use tokio::sync::{mpsc, watch};

use super::{
    Settings,
    audit::AuditFile,
    compute::Searches,
    deals::{Ruling, Waiter},
    events::Events,
    keeper::{Keeper, Unsaved},
    metrics::Metrics,
    monitors::Monitors,
    sources::Sources,
};
use crate::{api::HistoryEntry, config::Grid, pcep};

/// The longest that a request waits for the rerouting that it has caused.
const SETTLE_TIME: Duration = Duration::from_secs(2);

/// What a session's task is told to do.
#[derive(Debug)]
pub(crate) enum Order {
    Send(Box<Command>),
    /// Write something, so that TCP finds out whether the peer is still there.
    Probe,
    /// Ask the router to report one LSP again, or all.
    Resynchronise(Option<LspId>),
    /// The lightpaths that an answer waits for are up, or have failed.
    Provide(Box<Provision>),
    /// Send a letter to the PCE at the other end.
    Post(Box<Letter>),
    /// Find out what the PCE at the other end keeps for this one, whose state was replaced.
    CompareNotes,
    /// The negotiation that a request waits for has ended.
    Answer(Box<Ruling>),
    /// Close, as another session with the same PCE takes over.
    Yield,
    /// Ask the router for its optical measurements.
    Inquire,
}

/// What a session's task counts for the operator.
#[derive(Debug, Default)]
pub(crate) struct SessionStats {
    pub(crate) received: AtomicU64,
    pub(crate) sent: AtomicU64,
    pub(crate) last_error: Mutex<Option<String>>,
    pub(crate) log: pcep::Log,
    pub(crate) tls: OnceLock<pcep::TlsInfo>,
}

#[derive(Debug)]
pub(crate) struct SessionEntry {
    /// Dropping it ends the session.
    pub(crate) outbox: Option<mpsc::Sender<Order>>,
    /// The orders that wait for the store, each with the number of its batch.
    pub(crate) withheld: VecDeque<(u64, Order)>,
    pub(crate) remote: SocketAddr,
    /// When it was established.
    pub(crate) since: Option<Instant>,
    /// The peer's keepalive and dead timer.
    pub(crate) timers: [u8; 2],
    pub(crate) dialect: Dialect,
    /// Both ends have announced triggered resynchronisation.
    pub(crate) resynchronises: bool,
    pub(crate) stats: Arc<SessionStats>,
}

/// The engine and its way to the routers. They share a lock, so no command can reach a session
/// later than the one that it was meant for.
#[derive(Debug)]
pub(crate) struct Core {
    pub(crate) engine: Engine,
    pub(crate) sessions: BTreeMap<PeerId, SessionEntry>,
    /// The session with each other PCE.
    pub(crate) links: BTreeMap<NeighborId, pcep::Link>,
    pub(super) waiters: BTreeMap<DealId, Waiter>,
    pub(crate) annals: Annals,
    pub(super) unsaved: Unsaved,
    /// When the worker will wake by itself.
    pub(super) alarm: Option<Instant>,
}

impl Core {
    pub(crate) fn node_name(&self, peer: PeerId) -> Option<Arc<str>> {
        Some(self.engine.topology().node(self.engine.peer(peer)?.node()?).name.clone())
    }
}

pub(crate) struct Shared {
    pub(super) settings: ArcSwap<Settings>,
    /// Is marked as changed when they are replaced.
    pub(crate) reloaded: watch::Sender<()>,
    pub(crate) audit: AuditFile,
    /// That of a network with no equipment of its own. See [`Grid::of`].
    pub(crate) grid: Grid,
    pub(crate) events: Events,
    pub(crate) metrics: Metrics,
    pub(crate) started: Instant,
    /// Where PCEP is served.
    pub(crate) listening: OnceLock<SocketAddr>,
    /// Whether there is a TED worth answering from.
    pub(crate) loaded: watch::Sender<bool>,
    pub(crate) stopping: watch::Sender<bool>,
    pub(crate) load: pcep::Load,
    pub(crate) departed: pcep::Departed,
    /// The equipment for topologies that have none of their own.
    pub(crate) library: Option<Library>,
    pub(crate) keeper: Keeper,
    pub(super) monitors: Monitors,
    pub(super) sources: Sources,
    pub(super) core: Mutex<Core>,
    pub(super) wake_worker: Condvar,
    pub(super) wake_indexer: Condvar,
    pub(super) wake_negotiator: Condvar,
    /// Whether every LSP that may need a new path has been dealt with.
    pub(super) settled: watch::Sender<bool>,
    pub(super) searches: Searches,
    /// Permits for copies of the engine, each of which takes as much memory.
    pub(crate) rehearsals: tokio::sync::Semaphore,
    snapshot: ArcSwap<Snapshot>,
}

impl Shared {
    pub(super) fn new(config: Settings) -> anyhow::Result<Self> {
        let (mut engine, keeper) = (Engine::new(config.engine()), Keeper::default());
        engine.keep_history();
        if config.has_store() {
            engine.keep_journal();
            engine.set_duty(engine::Duty::Waiting, Instant::now());
            keeper.health.send_modify(|health| health.duty = engine.duty());
        }
        let library = config.equipment.as_deref().map(Library::load).transpose()?;
        Ok(Self {
            grid: library.as_ref().map_or(config.grid()?, |it| Grid::from(&**it.equipment())),
            events: Events::default(),
            metrics: Metrics::new()?,
            started: Instant::now(),
            listening: OnceLock::new(),
            loaded: watch::Sender::new(false),
            stopping: watch::Sender::new(false),
            load: pcep::Load::default(),
            departed: pcep::Departed::default(),
            library,
            keeper,
            monitors: Monitors::default(),
            sources: Sources::new(&config),
            snapshot: ArcSwap::new(engine.snapshot().clone()),
            core: Mutex::new(Core {
                engine,
                sessions: BTreeMap::new(),
                links: BTreeMap::new(),
                waiters: BTreeMap::new(),
                unsaved: Unsaved::default(),
                annals: Annals::default(),
                alarm: None,
            }),
            wake_worker: Condvar::new(),
            wake_indexer: Condvar::new(),
            wake_negotiator: Condvar::new(),
            settled: watch::Sender::new(true),
            searches: Searches::new(),
            audit: AuditFile::open(config.http.audit_file.as_deref())?,
            reloaded: watch::Sender::new(()),
            settings: ArcSwap::from_pointee(config),
            rehearsals: tokio::sync::Semaphore::new(2),
        })
    }

    /// The settings that are in force. It takes no lock.
    pub(crate) fn config(&self) -> Guard<Arc<Settings>> {
        self.settings.load()
    }

    /// What to compute on. It takes no lock.
    pub(crate) fn snapshot(&self) -> Arc<Snapshot> {
        self.snapshot.load_full()
    }

    pub(crate) fn read<T>(&self, read: impl FnOnce(&Core) -> T) -> T {
        let mut core = self.core.lock();
        let result = read(&core);
        core.engine.tidy();
        result
    }

    /// Visits the LSPs that match, letting go of the lock now and then, and returns their number.
    /// It may leave out all but some number from a first.
    pub(crate) fn select_lsps(
        &self,
        selection: Selection,
        (first, most): (LspId, usize),
        mut visit: impl FnMut(LspId),
    ) -> usize {
        let mut core = self.core.lock();
        let total = core.engine.count_of(&selection);
        let mut listing = core.engine.listing(selection);
        if total.is_some() {
            listing.skip_to(first);
        }
        let (enough, mut found) = (total.map_or(usize::MAX, |total| total.min(most)), 0);
        while found < enough
            && listing.step(&core.engine, |id| {
                found += 1;
                visit(id);
            })
        {
            MutexGuard::bump(&mut core);
        }
        core.engine.tidy();
        total.unwrap_or(found)
    }

    /// Changes the engine, and sees to everything that follows from that.
    pub(crate) fn write<T>(&self, write: impl FnOnce(&mut Core, Instant) -> T) -> T {
        let mut core = self.core.lock();
        let result = write(&mut core, Instant::now());
        self.follow_up(&mut core);
        result
    }

    pub(super) fn follow_up(&self, core: &mut Core) {
        core.dispatch();
        for command in Vec::from_iter(core.engine.take_commands()) {
            core.tell(command.peer, Order::Send(command.into()));
        }
        for provision in Vec::from_iter(core.engine.take_provisions()) {
            core.tell(provision.peer, Order::Provide(provision.into()));
        }
        self.wake_keeper(core);
        let Core { engine, alarm, annals, .. } = core;
        let lsps = engine.lsp_count();
        for event in engine.take_events() {
            let time = SystemTime::now();
            annals.add(time, &event, lsps);
            self.events.publish_with("lsp", || serde_json::json!(HistoryEntry { time, event }));
        }
        if engine.has_errands() {
            self.wake_negotiator.notify_one();
        }
        for (kind, data) in engine.take_alarms().map(|alarm| crate::api::alarm(&alarm)) {
            self.events.publish(kind, data);
        }
        if !Arc::ptr_eq(&self.snapshot.load(), engine.snapshot()) {
            self.snapshot.store(engine.snapshot().clone());
            self.wake_indexer.notify_one();
            let (nodes, links) = (engine.topology().node_count(), engine.topology().link_count());
            self.events
                .publish_with("topology", || serde_json::json!({"nodes": nodes, "links": links}));
        }
        if engine.has_urgent_work() {
            self.settled.send_if_modified(std::mem::take);
        }
        let sooner = engine.deadline().is_some_and(|next| alarm.is_none_or(|alarm| next < alarm));
        if sooner || engine.has_work() {
            self.wake_worker.notify_one();
        }
    }

    /// Waits for the rerouting that is due, so that the caller's next request sees its result.
    pub(crate) async fn settle(&self) {
        let mut settled = self.settled.subscribe();
        let _ = tokio::time::timeout(SETTLE_TIME, settled.wait_for(|settled| *settled)).await;
    }

    /// Completes when the server starts to shut down.
    pub(crate) fn stopped(&self) -> impl Future<Output = ()> + use<> {
        let mut stopping = self.stopping.subscribe();
        async move { drop(stopping.wait_for(|stopping| *stopping).await) }
    }
}
