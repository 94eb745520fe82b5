//! pce's side: the OSPF driver inside a namespace, feeding a catalogue and a TED.

use std::{
    fs::File,
    thread::{self, JoinHandle},
    time::{Duration, Instant, SystemTime},
};

use nix::sched::{CloneFlags, setns};
use ted::{Link, Network, Node, Topology};
use ted_sync::{
    Batch,
    catalog::{self, Catalog, FeedStatus},
    ospf,
};
use tokio::sync::{mpsc, oneshot};

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) struct Listener {
    batches: mpsc::Receiver<Batch>,
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
    catalog: Catalog,
    topology: Topology,
    pub(crate) feeds: Vec<FeedStatus>,
}

impl Listener {
    pub(crate) fn start(namespace: &str, config: &str) -> Self {
        let config: ospf::Config = toml::from_str(config).unwrap();
        let (settings, feeds) = (catalog::Config::default(), config.interfaces.len());
        let namespace = File::open(format!("/run/netns/{namespace}")).unwrap();
        let ((sender, batches), (stop, stopped)) = (mpsc::channel(4), oneshot::channel());
        let thread = thread::spawn(move || {
            setns(namespace, CloneFlags::CLONE_NEWNET).unwrap();
            let running = ospf::run(&config, sender, async { stopped.await.unwrap_or(()) });
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
            runtime.unwrap().block_on(sendable(running.unwrap()));
        });
        Self {
            batches,
            running: Some((stop, thread)),
            catalog: Catalog::new(settings, feeds, Instant::now(), SystemTime::now()),
            topology: Topology::new(Network::default()).unwrap(),
            feeds: Vec::new(),
        }
    }

    #[track_caller]
    pub(crate) fn until(&mut self, what: &str, mut done: impl FnMut(&Self) -> bool) {
        let start = Instant::now();
        loop {
            let now = Instant::now();
            while let Ok(batch) = self.batches.try_recv() {
                self.catalog.handle(batch, now);
            }
            self.topology = self.topology.apply(self.catalog.flush(now)).unwrap().0;
            self.feeds = self.catalog.status(now).feeds;
            if done(self) {
                return println!("{what}: {:.1?}", start.elapsed());
            }
            let network = self.topology.to_network();
            assert!(start.elapsed() < PATIENCE, "never saw {what}: {:#?} {network:?}", self.feeds);
            thread::sleep(Duration::from_millis(50));
        }
    }

    #[track_caller]
    pub(crate) fn until_full(&mut self) {
        let is_full = |feed: &FeedStatus| feed.state == "full" && feed.synchronised;
        self.until("full", |pce| pce.catalog.is_synchronised() && pce.feeds.iter().all(is_full));
    }

    #[track_caller]
    pub(crate) fn until_error(&mut self, part: &str) {
        let has = |feed: &FeedStatus| feed.last_error.as_ref().is_some_and(|e| e.contains(part));
        self.until(part, |pce| pce.feeds.iter().any(has));
    }

    pub(crate) fn nodes(&self) -> Vec<&Node> {
        self.topology.nodes().map(|(_, node)| node).collect()
    }

    pub(crate) fn node(&self, name: &str) -> &Node {
        self.topology.node(self.topology.find_node(name).unwrap())
    }

    /// The links that are up.
    pub(crate) fn links(&self) -> Vec<&Link> {
        self.topology.links().map(|(_, link)| link).filter(|link| link.up).collect()
    }
}

/// The server spawns the driver, so it must be able to change threads.
fn sendable<F: Future + Send + 'static>(future: F) -> F {
    future
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            assert!(thread.join().is_ok() || thread::panicking());
        }
    }
}
