//! When to ask nodes for fresh measurements. It does no IO and reads no clock.

use std::{
    collections::HashMap,
    time::{Duration, SystemTime},
};

use super::{Measurement, Measurements};
use crate::{EdgeId, NodeId, Topology};

/// Which nodes have been asked for measurements, and which of them have answered.
///
/// Only a reading from [`Inquiries::SOURCE`] goes stale, as no other can be asked for. A stale one
/// stays in use until it is replaced. A node is not asked twice within the age that is allowed.
#[derive(Clone, Debug, Default)]
pub struct Inquiries(HashMap<NodeId, Inquiry>);

#[derive(Clone, Copy, Debug)]
struct Inquiry {
    asked: SystemTime,
    answered: bool,
}

impl Inquiries {
    /// The source of the readings that nodes report over PCEP.
    pub const SOURCE: &str = "pcep";

    /// Whether a reading is one to ask for again.
    pub fn is_stale(reading: &Measurement, max_age: Duration, now: SystemTime) -> bool {
        reading.source.as_deref() == Some(Self::SOURCE) && reading.age(now) > max_age
    }

    /// The nodes of some edges that have a stale reading, or end an edge that has one.
    fn stale_nodes(
        topology: &Topology,
        edges: impl IntoIterator<Item = EdgeId>,
        max_age: Duration,
        now: SystemTime,
    ) -> Vec<NodeId> {
        let stale = |all: &Measurements| all.iter().any(|it| Self::is_stale(it, max_age, now));
        let mut nodes = Vec::new();
        for edge in edges {
            let on_edge = stale(&topology.edge(edge).measured);
            let ends = [topology.graph().tail(edge), topology.graph().head(edge)];
            nodes.extend(
                ends.into_iter().filter(|&id| on_edge || stale(&topology.node(id).measured)),
            );
        }
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }

    /// Whether a node has a stale reading, of itself or of any of its fibres.
    pub fn has_stale(
        topology: &Topology,
        node: NodeId,
        max_age: Duration,
        now: SystemTime,
    ) -> bool {
        let edges = topology.graph().neighbors(node).iter().flat_map(|it| it.edge.link().edges());
        Self::stale_nodes(topology, edges, max_age, now).contains(&node)
    }

    /// Whether to ask a node now. If so, it counts as asked.
    pub fn ask(&mut self, node: NodeId, max_age: Duration, now: SystemTime) -> bool {
        // If the clock has been set back, the last time says nothing.
        let due =
            |last: &Inquiry| now.duration_since(last.asked).ok().is_none_or(|gap| gap >= max_age);
        let asks = self.0.get(&node).is_none_or(due);
        if asks {
            self.0.insert(node, Inquiry { asked: now, answered: false });
        }
        asks
    }

    /// Notes that a node has reported.
    pub fn heard(&mut self, node: NodeId) {
        self.0.entry(node).and_modify(|inquiry| inquiry.answered = true);
    }

    /// How much longer the answers of some nodes are worth waiting for, if each gets `wait`.
    pub fn patience(&self, nodes: &[NodeId], wait: Duration, now: SystemTime) -> Duration {
        let open = nodes.iter().filter_map(|node| self.0.get(node)).filter(|it| !it.answered);
        let left = |it: &Inquiry| wait.checked_sub(now.duration_since(it.asked).ok()?);
        open.filter_map(left).max().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_node_is_asked_once_in_the_allowed_age_and_waited_for_until_it_answers() {
        let (mut inquiries, node) = (Inquiries::default(), NodeId::new(3));
        let (seconds, start) = (Duration::from_secs, SystemTime::UNIX_EPOCH);
        let asked = [0, 9, 10, 11].map(|at| inquiries.ask(node, seconds(10), start + seconds(at)));
        assert_eq!(asked, [true, false, true, false]);
        let left = |it: &Inquiries, at| it.patience(&[node], seconds(3), start + seconds(at));
        assert_eq!([11, 14].map(|at| left(&inquiries, at)), [seconds(2), seconds(0)]);
        inquiries.heard(node);
        assert_eq!(left(&inquiries, 11), seconds(0));
    }
}
