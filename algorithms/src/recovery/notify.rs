//! The news of a failure on its way to the nodes that must act (Calle, sections 1.7 and 5.4).

use std::{cmp::Reverse, collections::BinaryHeap, time::Duration};

use rustc_hash::FxHashMap;
use ted::{EdgeId, Failure, Metric, NodeId, Topology};

use super::{Notification, Role, Service, service::is_hit};
use crate::{Path, Snapshot};

/// A message that every node passes on at once, over each physical link that is left.
pub(super) struct Flood {
    times: FxHashMap<NodeId, Duration>,
    messages: usize,
}

impl Flood {
    pub(super) fn new(topology: &Topology, witnesses: &[NodeId], failures: &[Failure]) -> Self {
        let mut flood = Self { times: FxHashMap::default(), messages: 0 };
        let mut queue: BinaryHeap<_> =
            witnesses.iter().map(|&node| Reverse((Duration::ZERO, node, None))).collect();
        while let Some(Reverse((time, node, came_by))) = queue.pop() {
            if flood.times.contains_key(&node) {
                continue;
            }
            flood.times.insert(node, time);
            for next in topology.graph().neighbors(node) {
                let (edge, link) = (next.edge, next.edge.link());
                let is_up = topology.has_link(link)
                    && topology.link(link).up
                    && !is_hit(topology, edge, failures);
                if is_up && topology.stage(edge).is_none() && came_by != Some(link) {
                    flood.messages += 1;
                    queue.push(Reverse((time + delay(topology, &[edge]), next.node, Some(link))));
                }
            }
        }
        flood
    }

    /// When a node has the news.
    pub(super) fn time(&self, node: NodeId) -> Option<Duration> {
        self.times.get(&node).copied()
    }
}

pub(super) fn delay(topology: &Topology, edges: &[EdgeId]) -> Duration {
    Duration::from_micros(
        edges.iter().map(|&edge| u64::from(topology.metric(edge, Metric::Delay))).sum(),
    )
}

/// How long it takes until every backup of one event is ready, from when the failure is seen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Alarm {
    /// The longest time until a node that switches has the news.
    pub notification_time: Duration,
    /// The longest time from then until a backup is activated.
    pub activation_time: Duration,
    /// The longest of the two together.
    pub switchover_time: Duration,
    /// The messages, each counted on every hop that it crosses.
    pub messages: usize,
}

/// The nodes that one backup's messages reach in turn, with the delay to each.
struct Errand {
    witness: NodeId,
    stops: Vec<(NodeId, Duration)>,
    /// How many of them are the notification. The rest are the activation.
    notifying: usize,
}

/// Each hop of a path as its two ends and its delay.
fn legs(topology: &Topology, path: &Path) -> Vec<([NodeId; 2], Duration)> {
    let graph = topology.graph();
    let leg = |edges: &[EdgeId]| {
        ([graph.tail(edges[0]), graph.head(edges[edges.len() - 1])], delay(topology, edges))
    };
    path.hops(topology).into_iter().map(|hop| leg(&path.edges[hop])).collect()
}

impl Errand {
    fn new(
        topology: &Topology,
        service: &Service,
        backup: usize,
        failures: &[Failure],
    ) -> Option<Self> {
        let (backup, working) = (service.backups.get(backup)?, legs(topology, &service.working));
        let hit = service.first_hit(
            topology,
            &service.working.hops(topology),
            backup.protects.start,
            failures,
        )?;
        let [forward, back] =
            [1, 0].map(|end| move |(ends, delay): &([NodeId; 2], Duration)| (ends[end], *delay));
        if backup.role == Role::Duplicate {
            let stops: Vec<_> = working[hit + 1..].iter().map(forward).collect();
            return Some(Self { witness: working[hit].0[1], notifying: stops.len(), stops });
        }
        let mut stops: Vec<_> =
            working[backup.protects.start..hit].iter().rev().map(back).collect();
        let (notifying, own) = (stops.len(), legs(topology, &backup.path));
        stops.extend(own.iter().map(forward).chain(own.iter().rev().map(back)));
        Some(Self { witness: working[hit].0[0], stops, notifying })
    }
}

impl Alarm {
    /// Plays out the messages that some failures cause, given each service and a backup of it
    /// that starts.
    pub fn new(
        snapshot: &Snapshot,
        failures: &[Failure],
        started: &[(&Service, usize)],
        kind: Notification,
    ) -> Self {
        let (topology, policy) = (snapshot.topology(), snapshot.recovery());
        let errands: Vec<_> = started
            .iter()
            .filter_map(|&(service, backup)| Errand::new(topology, service, backup, failures))
            .collect();
        // When each errand has notified, and when it has activated.
        let mut times = vec![[Duration::ZERO; 2]; errands.len()];
        let mut messages = errands.iter().map(|errand| errand.stops.len()).sum();
        if kind == Notification::Flooded {
            let edges = topology
                .links()
                .flat_map(|(link, _)| link.edges())
                .filter(|&edge| is_hit(topology, edge, failures));
            let alive = |node: &NodeId| !failures.contains(&Failure::Node(*node));
            let witnesses: Vec<_> =
                edges.map(|edge| topology.graph().tail(edge)).filter(alive).collect();
            let flood = Flood::new(topology, &witnesses, failures);
            for (errand, times) in errands.iter().zip(&mut times) {
                let switch =
                    errand.stops[..errand.notifying].last().map_or(errand.witness, |stop| stop.0);
                let notified = flood.time(switch).unwrap_or_default();
                let last = errand.stops[errand.notifying..]
                    .iter()
                    .filter_map(|stop| flood.time(stop.0))
                    .max();
                *times = [notified, last.unwrap_or_default().max(notified)];
            }
            messages = flood.messages;
        } else {
            let mut busy = FxHashMap::<NodeId, Duration>::default();
            let arrival = |index: usize, stop: usize, left: Duration| {
                errands[index]
                    .stops
                    .get(stop)
                    .map(|(_, delay)| Reverse((left + *delay, index, stop)))
            };
            let mut queue: BinaryHeap<_> =
                (0..errands.len()).filter_map(|index| arrival(index, 0, Duration::ZERO)).collect();
            while let Some(Reverse((time, index, stop))) = queue.pop() {
                let free = busy.entry(errands[index].stops[stop].0).or_default();
                *free = if policy.queueing { time.max(*free) } else { time } + policy.processing;
                times[index][usize::from(stop >= errands[index].notifying)..].fill(*free);
                queue.extend(arrival(index, stop + 1, *free));
            }
        }
        let longest =
            |part: fn(&[Duration; 2]) -> Duration| times.iter().map(part).max().unwrap_or_default();
        Self {
            notification_time: longest(|times| times[0]),
            activation_time: longest(|times| times[1] - times[0]),
            switchover_time: longest(|times| times[1]),
            messages,
        }
    }
}
