//! Scenarios on a virtual clock. Every flush is applied to a real topology.

mod feeds;
mod files;
mod random;

use std::time::{Duration, Instant, SystemTime};

use ted::{Link, Node, Topology};

use super::{Catalog, Config, Overlay, Status};
use crate::{
    Batch,
    feed::{Advert, Event, FeedId, IgpId, LinkAdvert, NodeAdvert, NodeKey},
};

/// A catalogue and the topology that follows it.
pub(crate) struct Rig {
    pub(crate) catalog: Catalog,
    pub(crate) ted: Topology,
    pub(crate) now: Instant,
}

impl Rig {
    pub(crate) fn new() -> Self {
        Self::with(Config::default())
    }

    fn with(config: Config) -> Self {
        let now = Instant::now();
        let catalog = Catalog::new(config, 1, now, SystemTime::UNIX_EPOCH);
        Self { catalog, ted: Topology::default(), now }
    }

    /// Returns the number of updates.
    pub(crate) fn flush(&mut self) -> usize {
        let updates = self.catalog.flush(self.now);
        let count = updates.len();
        self.ted = self.ted.apply(updates).unwrap().0;
        assert!(self.catalog.next_deadline().is_none_or(|deadline| deadline > self.now));
        count
    }

    fn tell(&mut self, feed: &str, events: impl IntoIterator<Item = Event>) {
        let protocol = if feed == "ospf" { "ospf" } else { "bgp-ls" };
        let feed = FeedId { protocol, name: feed.into() };
        self.catalog.handle(Batch { feed, events: events.into_iter().collect() }, self.now);
    }

    pub(crate) fn send(&mut self, feed: &str, events: impl IntoIterator<Item = Event>) -> usize {
        self.tell(feed, events);
        self.flush()
    }

    /// Lets time pass, flushing only when the catalogue asks.
    pub(crate) fn wait(&mut self, seconds: u64) {
        let end = self.now + Duration::from_secs(seconds);
        while let Some(deadline) = self.catalog.next_deadline().filter(|&at| at <= end) {
            self.now = deadline;
            self.flush();
        }
        self.now = end;
    }

    fn base(&mut self, json: &str) {
        self.catalog.set_base(crate::files::parse(json.as_bytes()).unwrap().network).unwrap();
        self.flush();
    }

    fn overlay(&mut self, json: &str) {
        self.catalog.set_overlay(Overlay::parse(json).unwrap());
        self.flush();
    }

    pub(crate) fn status(&self) -> Status {
        self.catalog.status(self.now)
    }

    pub(crate) fn node(&self, name: &str) -> &Node {
        self.ted.node(self.ted.find_node(name).unwrap())
    }

    pub(crate) fn link(&self, id: &str) -> &Link {
        self.ted.link(self.ted.find_link(id).unwrap())
    }

    pub(crate) fn names(&self) -> Vec<&str> {
        sorted(self.ted.nodes().map(|(_, node)| &*node.name))
    }

    pub(crate) fn ids(&self) -> Vec<&str> {
        sorted(self.ted.links().map(|(_, link)| &*link.id))
    }

    /// Whether paths may use a link, and whether the IGP does.
    fn usage(&self, id: &str) -> (bool, bool) {
        let edge = self.ted.find_link(id).unwrap().edges()[0];
        (self.ted.is_usable(edge), self.ted.in_igp(edge))
    }
}

fn sorted<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items: Vec<_> = items.collect();
    items.sort();
    items
}

fn isis(n: u8) -> NodeKey {
    NodeKey { instance: 0, id: IgpId::Isis([0, 0, 0, 0, 0, n]) }
}

fn ospf(n: u8) -> NodeKey {
    NodeKey { instance: 0, id: IgpId::Ospf([10, 0, 0, n]) }
}

fn announce(key: &str, advert: Advert) -> Event {
    Event::Announce { key: key.as_bytes().into(), adverts: vec![advert] }
}

fn withdraw(key: &str) -> Event {
    Event::Announce { key: key.as_bytes().into(), adverts: Vec::new() }
}

/// IS-IS router `n`, with the router ID 10.0.0.n, under the key `n`.
fn router(n: u8, name: &str) -> Event {
    let (name, router_id) = (Some(name.into()), Some([10, 0, 0, n].into()));
    announce(
        &n.to_string(),
        Advert::Node(NodeAdvert { name, router_id, ..NodeAdvert::new(isis(n)) }),
    )
}

/// A half link with the metric 10.
fn half(key: &str, from: NodeKey, to: NodeKey, edit: impl FnOnce(&mut LinkAdvert)) -> Event {
    let mut advert = LinkAdvert {
        from,
        to,
        direction: ted::Direction::default(),
        lan_sids: Vec::new(),
        layer: ted::Layer::Psc,
        external: false,
    };
    advert.direction.igp_metric = 10;
    edit(&mut advert);
    announce(key, Advert::Link(advert.into()))
}

/// Both halves of a link in 10.1.net.0/24, under the keys `a>b/net` and `b>a/net`.
fn link(a: u8, b: u8, net: u8) -> [Event; 2] {
    [(a, b), (b, a)].map(|(near, far)| {
        half(&format!("{near}>{far}/{net}"), isis(near), isis(far), |advert| {
            advert.direction.local_ips.push([10, 1, net, near].into());
            advert.direction.remote_ips.push([10, 1, net, far].into());
        })
    })
}

/// A whole session: r1 and r2, with a link between them.
fn session() -> Vec<Event> {
    let nodes = [Event::Up, router(1, "r1"), router(2, "r2")];
    nodes.into_iter().chain(link(1, 2, 0)).chain([Event::Synchronised]).collect()
}
