//! The catalogue: it holds what every source says, and yields the updates for one merged network.
//!
//! It does no IO, and only [`replay`] reads a clock. Give it input, call [`Catalog::flush`], and call that
//! again at [`Catalog::next_deadline`]. The updates of all flushes, applied in order to an empty
//! [`ted::Topology`], are never refused.
//!
//! Input only marks things as dirty. A flush settles them in three steps: `nodes` decides which
//! records are one node, `links` does so for each pair of nodes, and `changes` orders the updates.

mod changes;
mod config;
mod damping;
mod links;
mod marks;
mod merge;
mod monitors;
mod names;
mod nodes;
mod overlay;
mod plan;
mod status;
mod store;
#[cfg(test)]
pub(crate) mod tests;
mod timers;
mod wires;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::{Duration, Instant, SystemTime},
};

use ted::{Link, Network, Node, Provenance, Update, physical::Measurements};

pub use config::Config;
pub use marks::{Mark, TooManyMarks};
pub use monitors::Site;
pub use overlay::Overlay;
pub use status::{DampedLink, FeedStatus, HalfLink, Status, Unmatched};

use self::{
    changes::Changes, links::Links, marks::Marks, monitors::Monitors, nodes::Nodes, plan::Plan,
    store::Store, timers::later,
};
use crate::{Batch, strict};

/// While the first feed is loading, this many changes or more wait for the rest: a part of a
/// network is of little use, and links that come before their nodes would be made twice.
const BULK: usize = 100;
/// They wait until the feed has paused for this long,
const BULK_PAUSE: Duration = Duration::from_millis(100);
/// but no longer than this.
const BULK_WAIT: Duration = Duration::from_secs(2);

/// Every source of the TED, merged. `docs/sources.md` gives the rules.
#[derive(Debug)]
pub struct Catalog {
    config: Config,
    started: (Instant, SystemTime),
    expected_feeds: usize,
    waited: bool,
    base: Network,
    overlay: Overlay,
    plan: Plan,
    /// Everything that the plan touches has to be looked at again.
    replanned: bool,
    /// Since when a bulk of changes has been waiting, and until when it does.
    bulk: Option<[Instant; 2]>,
    store: Store,
    marks: Marks,
    nodes: Nodes,
    links: Links,
    monitors: Monitors,
    /// The base network's equipment has changed.
    reequipped: bool,
}

/// What the steps of one flush read.
struct Pass<'a> {
    config: &'a Config,
    store: &'a Store,
    base: &'a Network,
    plan: &'a Plan,
    now: Instant,
    wall: SystemTime,
    /// Stale routes have just expired, so a link that goes was not withdrawn by its routers.
    lapsed: bool,
}

impl Catalog {
    /// An empty catalogue that expects `feeds` BGP-LS neighbours and OSPF interfaces in all.
    /// `wall` is the time of day at `now`; the ages of records are counted from it.
    pub fn new(config: Config, feeds: usize, now: Instant, wall: SystemTime) -> Self {
        Self {
            config,
            started: (now, wall),
            expected_feeds: feeds,
            waited: false,
            base: Network::default(),
            overlay: Overlay::default(),
            plan: Plan::default(),
            replanned: false,
            bulk: None,
            store: Store::default(),
            marks: Marks::default(),
            nodes: Nodes::default(),
            links: Links::default(),
            monitors: Monitors::default(),
            reequipped: false,
        }
    }

    /// Replaces the base network. After an error, the old one stays.
    pub fn set_base(&mut self, mut base: Network) -> Result<(), strict::Error> {
        plan::check(&base)?;
        self.monitors.absorb(&mut base);
        self.reequipped |= base.equipment != self.base.equipment;
        let plan = Plan::new(&base, &self.overlay);
        for gone in self.base.links.iter().filter(|link| !plan.link_ids.contains(&link.id)) {
            self.marks.take(&gone.id);
        }
        (self.base, self.plan, self.replanned) = (base, plan, true);
        Ok(())
    }

    /// The base network.
    pub fn base(&self) -> &Network {
        &self.base
    }

    /// Replaces the overlay.
    pub fn set_overlay(&mut self, overlay: Overlay) {
        self.plan = Plan::new(&self.base, &overlay);
        (self.overlay, self.replanned) = (overlay, true);
    }

    /// Adds to the operator's mark on a link. The link need not be known yet, so that stored marks
    /// can be restored before the feeds are up.
    pub fn mark_link(&mut self, id: &str, mark: Mark) -> Result<(), TooManyMarks> {
        self.marks.add(id, mark)?;
        self.links.touch(id);
        Ok(())
    }

    /// Replaces all the marks.
    pub fn set_marks(&mut self, marks: BTreeMap<Arc<str>, Mark>) {
        let (old, new) = (std::mem::replace(&mut self.marks.all, marks), &self.marks.all);
        let differ = old.keys().chain(new.keys()).filter(|id| old.get(*id) != new.get(*id));
        differ.for_each(|id| self.links.touch(id));
    }

    /// The links that are drained whatever their marks say.
    pub fn drains(&self) -> &BTreeSet<Arc<str>> {
        &self.marks.drains
    }

    /// Replaces those. A link need not be known yet.
    pub fn set_drains(&mut self, links: BTreeSet<Arc<str>>) {
        links.symmetric_difference(&self.marks.drains).for_each(|id| self.links.touch(id));
        self.marks.drains = links;
    }

    /// The marks, by link ID. A mark follows its link through a rename.
    pub fn marks(&self) -> impl Iterator<Item = (&Arc<str>, Mark)> {
        self.marks.iter()
    }

    /// Takes in news from a feed.
    pub fn handle(&mut self, batch: Batch, now: Instant) {
        self.store.handle(batch, &self.config, now);
    }

    /// The updates since the last flush. During the first load of a large network they are
    /// gathered for up to 2 s, so it is cheap to flush after every batch.
    pub fn flush(&mut self, now: Instant) -> Vec<Update> {
        self.bulk = self.bulk_wait(now);
        if self.bulk.is_some() { Vec::new() } else { self.settle(now) }
    }

    fn bulk_wait(&self, now: Instant) -> Option<[Instant; 2]> {
        let urgent = self.replanned || self.links.is_touched() || self.monitors.is_touched();
        let feeds = self.store.feeds();
        if urgent || self.store.dirty_count() < BULK || feeds.iter().any(|feed| feed.settled) {
            return None;
        }
        let since = self.bulk.map_or(now, |[since, _]| since);
        let heard = feeds.iter().filter_map(|feed| feed.heard).max()?;
        let until = (heard + BULK_PAUSE).min(since + BULK_WAIT);
        (now < until).then_some([since, until])
    }

    fn settle(&mut self, now: Instant) -> Vec<Update> {
        self.waited |= now >= self.wait_ends() || self.is_synchronised();
        let lapsed = self.store.expire(now);
        let dirty = self.store.take_dirty();
        let replanned = std::mem::take(&mut self.replanned);
        let (start, wall) = self.started;
        let wall = wall + now.saturating_duration_since(start);
        let pass = Pass {
            config: &self.config,
            store: &self.store,
            base: &self.base,
            plan: &self.plan,
            now,
            wall,
            lapsed,
        };
        let mut changes = Changes::default();
        let flooded = self.monitors.listen(&self.store, &dirty.nodes, wall);
        let moved = self.nodes.settle(&pass, dirty.nodes, replanned, &mut changes);
        if replanned {
            self.links.replan(&self.plan, &self.nodes);
        }
        self.links.follow(&self.nodes, dirty.pairs, moved);
        self.links.settle(&pass, &self.nodes, &mut self.marks, &mut changes);
        let mut updates = changes.into_updates();
        self.monitors.lay_over(&mut updates, &self.nodes, flooded);
        if std::mem::take(&mut self.reequipped) {
            updates.push(Update::Equipment(self.base.equipment.clone()));
        }
        updates
    }

    /// When a flush is next due if no input comes.
    pub fn next_deadline(&self) -> Option<Instant> {
        if let Some([_, until]) = self.bulk {
            return Some(until);
        }
        let wait = (!self.is_synchronised()).then(|| self.wait_ends());
        let parts = [self.store.deadline(), self.nodes.deadline(), self.links.deadline(), wait];
        parts.into_iter().flatten().min()
    }

    /// Whether every expected feed has sent its whole network once, or `initial_wait` has passed.
    /// Ask after a flush.
    pub fn is_synchronised(&self) -> bool {
        let done = self.store.feeds().iter().filter(|feed| feed.settled);
        self.waited || done.count() >= self.expected_feeds
    }

    fn wait_ends(&self) -> Instant {
        later(self.started.0, self.config.initial_wait)
    }
}

/// The network that a recording of feeds ends with, and notes on what it leaves out.
/// The end of a session loses nothing.
pub fn replay(batches: impl IntoIterator<Item = Batch>) -> (Network, Vec<String>) {
    let now = Instant::now();
    let mut catalog = Catalog::new(Config::default(), 0, now, SystemTime::now());
    for batch in batches {
        catalog.handle(batch, now);
    }
    let mut network = Network::default();
    let measured = |readings: &Measurements| !readings.is_empty();
    for update in catalog.settle(now) {
        match update {
            // A record that has readings comes a second time, with them.
            Update::Node(node) if measured(&node.measured) => {
                network.nodes.retain(|known| known.name != node.name);
                network.nodes.push(Node::clone(&node));
            }
            Update::Link(link)
                if link.reverse.iter().chain([&link.forward]).any(|it| measured(&it.measured)) =>
            {
                network.links.retain(|known| known.id != link.id);
                network.links.push(Link::clone(&link));
            }
            Update::Node(node) => network.nodes.push(Node::clone(&node)),
            Update::Link(link) => network.links.push(Link::clone(&link)),
            _ => {}
        }
    }
    for node in &mut network.nodes {
        node.provenance = Provenance::default();
        monitors::forget_sources(&mut node.measured);
    }
    for link in &mut network.links {
        link.provenance = Provenance::default();
        link.directions_mut().for_each(|it| monitors::forget_sources(&mut it.measured));
    }
    let status = catalog.status(now);
    let errors = status.feeds.iter().filter_map(|feed| {
        Some(format!("{} {}: {}", feed.protocol, feed.name, feed.last_error.as_ref()?))
    });
    let halves = status.half_links.iter().map(|HalfLink { from, to, .. }| {
        format!("left out the link from {from} to {to}: its other direction was not announced")
    });
    let unlisted = status.half_link_count - status.half_links.len();
    let more = (unlisted > 0).then(|| format!("left out {unlisted} more such links"));
    (network, errors.chain(halves).chain(more).chain(status.refused_impairments.clone()).collect())
}
