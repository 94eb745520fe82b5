//! Drains of links and nodes, now or in a window. They are laid over the operator's marks.

use std::{
    collections::BTreeSet,
    sync::Arc,
    time::{Duration, SystemTime},
};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use ted::{LinkId, Topology, Update};
use tokio::sync::watch;

use super::Shared;

/// The longest wait for a window without a look at the time of day, which may be set meanwhile.
const RECHECK: Duration = Duration::from_secs(10);
/// How long one that has ended is still listed.
const MEMORY: Duration = Duration::from_secs(7 * 24 * 3600);
pub(crate) const MAX_DRAINS: usize = 1000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Drain {
    pub(crate) id: u64,
    pub(crate) links: Vec<Arc<str>>,
    pub(crate) nodes: Vec<Arc<str>>,
    #[serde(with = "humantime_serde")]
    #[schemars(with = "String")]
    pub(crate) start: SystemTime,
    #[serde(with = "humantime_serde")]
    #[schemars(with = "Option<String>")]
    pub(crate) end: Option<SystemTime>,
    pub(crate) note: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(inline)]
pub(crate) enum Phase {
    Scheduled,
    Active,
    Ended,
}

impl Drain {
    pub(crate) fn phase(&self, now: SystemTime) -> Phase {
        match self.end {
            _ if now < self.start => Phase::Scheduled,
            Some(end) if end <= now => Phase::Ended,
            _ => Phase::Active,
        }
    }

    /// Its links, and those that its nodes now have. Adjacencies follow what they are made of.
    pub(crate) fn covers<'a>(
        &'a self,
        topology: &'a Topology,
    ) -> impl Iterator<Item = LinkId> + 'a {
        let nodes = self.nodes.iter().filter_map(|name| topology.node_by_name(name));
        let around =
            nodes.flat_map(|node| topology.graph().neighbors(node)).map(|it| it.edge.link());
        let all = self.links.iter().filter_map(|id| topology.link_by_id(id)).chain(around);
        all.filter(|&id| topology.has_link(id) && topology.under(id.edges()[0]).is_empty())
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Drains {
    last: u64,
    pub(crate) all: Vec<Drain>,
}

impl Drains {
    /// Gives it its number, unless there are too many.
    pub(crate) fn add(&mut self, drain: Drain) -> Option<Drain> {
        self.all.retain(|it| it.end.is_none_or(|end| end.elapsed().unwrap_or_default() < MEMORY));
        (self.all.len() < MAX_DRAINS).then(|| {
            self.last = self.last.saturating_add(1);
            self.all.push(Drain { id: self.last, ..drain });
            self.all.last().cloned()
        })?
    }

    /// Keeps each drain on its links and nodes, if an update renames one of them.
    pub(super) fn follow(&mut self, update: &Update) {
        let (Update::RenameLink(old, new) | Update::RenameNode(old, new)) = update else { return };
        for Drain { links, nodes, .. } in &mut self.all {
            let names = if matches!(update, Update::RenameLink(..)) { links } else { nodes };
            names.iter_mut().filter(|name| **name == *old).for_each(|name| *name = new.clone());
        }
    }

    fn active(&self, now: SystemTime) -> impl Iterator<Item = &Drain> {
        self.all.iter().filter(move |drain| drain.phase(now) == Phase::Active)
    }

    /// The IDs of the links that are drained. A link need not be known yet. Leased links are the
    /// engine's, and follow their [nodes](Self::nodes).
    pub(super) fn links(&self, topology: &Topology, now: SystemTime) -> BTreeSet<Arc<str>> {
        let covered = self.active(now).flat_map(|drain| drain.covers(topology));
        let covered = covered.map(|id| topology.link(id)).filter(|link| link.carrier.is_none());
        let named = self.active(now).flat_map(|drain| &drain.links);
        covered.map(|link| &link.id).chain(named).cloned().collect()
    }

    /// The names of the nodes that are drained.
    pub(super) fn nodes(&self, now: SystemTime) -> BTreeSet<Arc<str>> {
        self.active(now).flat_map(|drain| &drain.nodes).cloned().collect()
    }

    /// When a window next opens or closes.
    pub(super) fn next_edge(&self, now: SystemTime) -> Option<SystemTime> {
        let edges = self.all.iter().flat_map(|drain| [Some(drain.start), drain.end]);
        edges.flatten().filter(|&edge| edge > now).min()
    }
}

/// Opens and closes the windows.
pub(super) async fn keep(shared: Arc<Shared>, mut next_edge: watch::Receiver<Option<SystemTime>>) {
    loop {
        let edge = *next_edge.borrow_and_update();
        let left = edge.map(|edge| edge.duration_since(SystemTime::now()).unwrap_or_default());
        if left == Some(Duration::ZERO) {
            tracing::info!("a window of maintenance opens or closes");
            let server = shared.clone();
            _ = tokio::task::spawn_blocking(move || server.change_sources(|_| ())).await;
            continue;
        }
        tokio::select! {
            () = tokio::time::sleep(left.unwrap_or_default().min(RECHECK)), if left.is_some() => {}
            _ = next_edge.changed() => {}
            () = shared.stopped() => return,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_drain_follows_a_rename() {
        let (mut drains, start) = (Drains::default(), SystemTime::now());
        let (links, nodes) = (vec!["r1-r2".into()], vec!["10.0.0.3".into()]);
        drains.add(Drain { id: 0, links, nodes, start, end: None, note: None }).unwrap();
        drains.follow(&Update::RenameLink("r1-r2".into(), "r1-r2_10.1.0.1".into()));
        drains.follow(&Update::RenameNode("10.0.0.3".into(), "r3".into()));
        assert!(drains.links(&Topology::default(), start).contains("r1-r2_10.1.0.1"));
        assert!(drains.nodes(start).contains("r3"));
    }
}
