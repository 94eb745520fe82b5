//! Taking in optical measurements, and asking nodes for those that have gone stale.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, SystemTime},
};

use engine::PeerId;
use parking_lot::Mutex;
use ted::{
    NodeId, Topology,
    physical::{Inquiries, Measurement},
};
use ted_sync::{catalog::Site, impairments::Impairments};
use tokio::sync::watch;

use super::{Order, Shared};

/// The longest between two looks for stale readings.
const TICK: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Monitors {
    /// No other lock is taken while it is held.
    state: Mutex<State>,
    heard: watch::Sender<()>,
}

#[derive(Default)]
struct State {
    /// The nodes that have reported over PCEP. No other is asked, as it may not know the question.
    reporters: BTreeMap<NodeId, PeerId>,
    inquiries: Inquiries,
}

/// Refuses the loss of a span that is not there, which no estimate would use.
fn check_span(topology: &Topology, site: &Site, reading: &Measurement) -> Result<(), String> {
    let Some(span) = reading.span else { return Ok(()) };
    let Site::Fibre(id, from) = site else { return Err("a node has no spans".into()) };
    let edges = topology.find_link(id).into_iter().flat_map(|link| link.edges());
    let mut own = edges.filter(|&edge| topology.node(topology.graph().tail(edge)).name == *from);
    match own.find_map(|edge| topology.line(edge)).map_or(0, |line| line.spans().count()) {
        count if usize::from(span) <= count => Ok(()),
        count => Err(format!("there is no span {span}: fibre {id:?} has {count} from {from:?}")),
    }
}

impl Shared {
    /// Keeps some readings, all or none. The error has the position of one at fault. It blocks.
    pub(crate) fn measure(
        &self,
        readings: Vec<(Site, Measurement)>,
    ) -> Result<(), (usize, String)> {
        let snapshot = self.snapshot();
        for (index, (site, reading)) in readings.iter().enumerate() {
            check_span(snapshot.topology(), site, reading).map_err(|why| (index, why))?;
        }
        self.change_sources(|catalog| catalog.measure(readings))
    }

    /// Keeps what can be used of a router's report, and returns what is wrong with the rest. It blocks.
    pub(crate) fn take_impairments(&self, peer: PeerId, all: &[Impairments]) -> Vec<String> {
        let (snapshot, node) = self.read(|core| {
            (core.engine.snapshot().clone(), core.engine.peer(peer).and_then(|it| it.node()))
        });
        let Some(node) = node else { return vec!["the router is no node of the TED".into()] };
        let (topology, now) = (snapshot.topology(), SystemTime::now());
        let mut faults: Vec<_> = all.iter().flat_map(|it| it.faults.clone()).collect();
        self.change_sources(|catalog| {
            let mut readings = Vec::new();
            for run in all.iter().flat_map(|it| it.reports.chunk_by(|a, b| a.fibre == b.fibre)) {
                let site = catalog.site_of(&topology.node(node).name, &run[0]);
                let Ok(site) = site.map_err(|why| faults.push(why)) else { continue };
                for mut reading in run.iter().map(|report| report.measurement(now)) {
                    reading.source = Some(Inquiries::SOURCE.into());
                    match check_span(topology, &site, &reading) {
                        Ok(()) => readings.push((site.clone(), reading)),
                        Err(why) => faults.push(why),
                    }
                }
            }
            faults.extend(catalog.measure(readings).err().map(|(_, why)| why));
        });
        let mut state = self.monitors.state.lock();
        state.reporters.insert(node, peer);
        state.inquiries.heard(node);
        self.monitors.heard.send_replace(());
        faults
    }

    /// Asks the nodes that have older readings for new ones, and returns those nodes.
    fn inquire(&self, max_age: Duration) -> Vec<NodeId> {
        let mut stale = self.monitors.state.lock().reporters.clone();
        let (snapshot, now) = (self.snapshot(), SystemTime::now());
        stale.retain(|&node, _| Inquiries::has_stale(snapshot.topology(), node, max_age, now));
        if stale.is_empty() {
            return Vec::new();
        }
        let outboxes: Vec<_> = self.read(|core| {
            let outbox = |(&node, peer)| Some((node, core.sessions.get(peer)?.outbox.clone()?));
            stale.iter().filter_map(outbox).collect()
        });
        let mut state = self.monitors.state.lock();
        // A question must not take the room that an update needs.
        let idle = outboxes.iter().filter(|(_, it)| it.capacity() > it.max_capacity() / 2);
        for (_, outbox) in idle.filter(|(node, _)| state.inquiries.ask(*node, max_age, now)) {
            let _ = outbox.try_send(Order::Inquire);
        }
        outboxes.into_iter().map(|(node, _)| node).collect()
    }

    /// Asks for the readings that are older than an age, and waits a while for them.
    pub(crate) async fn refresh(self: Arc<Self>, max_age: Duration) {
        let mut heard = self.monitors.heard.subscribe();
        let (nodes, wait) = (self.inquire(max_age), self.config().measurements.wait);
        let answered = async {
            loop {
                let now = SystemTime::now();
                let left = self.monitors.state.lock().inquiries.patience(&nodes, wait, now);
                if left.is_zero() || tokio::time::timeout(left, heard.changed()).await.is_err() {
                    return;
                }
            }
        };
        let _ = tokio::time::timeout(wait, answered).await;
    }
}

/// Keeps asking for stale readings, until the server stops.
pub(super) async fn watch(shared: Arc<Shared>) {
    let (max_age, mut stopped) =
        (|| shared.config().measurements.max_age, std::pin::pin!(shared.stopped()));
    while tokio::time::timeout(TICK.min(max_age()), &mut stopped).await.is_err() {
        shared.inquire(max_age());
    }
}
