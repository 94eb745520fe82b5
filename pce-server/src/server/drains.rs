//! Drains of links and nodes, now or in a window. They are laid over the operator's marks.

use std::{
    collections::BTreeSet,
    sync::Arc,
    time::{Duration, SystemTime},
};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use ted::{LinkId, Topology};

use super::Shared;

/// How closely the edges of a window are kept to.
const TICK: Duration = Duration::from_millis(200);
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
        all.filter(|&id| topology.has_link(id) && topology.link(id).carrier.is_none())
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

    /// The IDs of the links that are drained now. A link need not be known yet.
    pub(super) fn links(&self, topology: &Topology) -> BTreeSet<Arc<str>> {
        let active =
            || self.all.iter().filter(|drain| drain.phase(SystemTime::now()) == Phase::Active);
        let covered =
            active().flat_map(|drain| drain.covers(topology)).map(|id| &topology.link(id).id);
        covered.chain(active().flat_map(|drain| &drain.links)).cloned().collect()
    }
}

/// Opens and closes the windows.
pub(super) async fn keep(shared: Arc<Shared>) {
    loop {
        let server = shared.clone();
        _ = tokio::task::spawn_blocking(move || server.follow_drains()).await;
        tokio::select! {
            () = tokio::time::sleep(TICK) => {}
            () = shared.stopped() => return,
        }
    }
}
