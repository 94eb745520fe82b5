//! What each feed has announced, indexed by node and by pair of nodes.

use std::{cmp::Ordering, sync::Arc, time::Instant};

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Config, merge::Sources, timers::later, wires};
use crate::feed::{Advert, Batch, Event, FeedId, LinkAdvert, NodeAdvert, NodeKey};

/// The most adverts about one node, from all feeds.
const MAX_NODE_ADVERTS: usize = 4096;
/// The most half links between two nodes, from all feeds.
const MAX_HALVES: usize = 1024;

/// Two nodes, the lesser first.
pub(super) type KeyPair = [NodeKey; 2];
pub(super) type Half = Held<Box<LinkAdvert>>;

pub(super) fn key_pair(a: &NodeKey, b: &NodeKey) -> KeyPair {
    [a.min(b).clone(), a.max(b).clone()]
}

/// An advert, and the route that carries it.
#[derive(Debug)]
pub(super) struct Held<T> {
    pub(super) feed: usize,
    route: Arc<[u8]>,
    pub(super) source: Sources,
    pub(super) stale: bool,
    pub(super) advert: T,
}

impl<T> Held<T> {
    fn is_from(&self, feed: usize, route: &[u8]) -> bool {
        self.feed == feed && *self.route == *route
    }
}

/// Where an advert is filed.
#[derive(Debug, PartialEq)]
enum Place {
    Node(NodeKey),
    Pair(KeyPair),
}

#[derive(Debug)]
struct Route {
    places: Vec<Place>,
    /// Set while it is stale.
    expires: Option<Instant>,
}

#[derive(Debug)]
pub(super) struct Feed {
    pub(super) id: FeedId,
    pub(super) state: &'static str,
    pub(super) error: Option<String>,
    /// When a session began or ended.
    pub(super) since: Instant,
    pub(super) heard: Option<Instant>,
    pub(super) up: bool,
    /// The present session has sent all that it has.
    pub(super) synchronised: bool,
    /// The routes are a whole network, even if a stale one.
    pub(super) settled: bool,
    pub(super) announcements: u64,
    pub(super) withdrawals: u64,
    pub(super) refused: u64,
    routes: FxHashMap<Arc<[u8]>, Route>,
    /// No stale route expires before this. `None` if there is none.
    expires: Option<Instant>,
}

impl Feed {
    /// The number of routes, and of the stale ones among them.
    pub(super) fn route_counts(&self) -> (usize, usize) {
        (self.routes.len(), self.routes.values().filter(|route| route.expires.is_some()).count())
    }
}

/// What the feeds say about one node.
#[derive(Debug, Default)]
pub(super) struct Mentions {
    pub(super) adverts: Vec<Held<NodeAdvert>>,
    /// The nodes that it has a half link to or from.
    pub(super) peers: FxHashSet<NodeKey>,
}

/// What has changed since the last flush.
#[derive(Debug, Default)]
pub(super) struct Dirty {
    pub(super) nodes: FxHashSet<NodeKey>,
    pub(super) pairs: FxHashSet<KeyPair>,
}

#[derive(Debug, Default)]
pub(super) struct Store {
    /// One for each configured neighbour or interface.
    feeds: Vec<Feed>,
    nodes: FxHashMap<NodeKey, Mentions>,
    pairs: FxHashMap<KeyPair, Vec<Half>>,
    dirty: Dirty,
}

impl Store {
    pub(super) fn feeds(&self) -> &[Feed] {
        &self.feeds
    }

    pub(super) fn node(&self, key: &NodeKey) -> Option<&Mentions> {
        self.nodes.get(key)
    }

    pub(super) fn halves(&self, pair: &KeyPair) -> &[Half] {
        self.pairs.get(pair).map_or(&[], Vec::as_slice)
    }

    /// Orders adverts by precedence, the strongest first.
    pub(super) fn precedence<T>(&self, a: &Held<T>, b: &Held<T>) -> Ordering {
        let rank = |held: &Held<T>| (held.stale, held.source, &self.feeds[held.feed].id);
        rank(a).cmp(&rank(b)).then_with(|| a.route.cmp(&b.route))
    }

    pub(super) fn dirty_count(&self) -> usize {
        self.dirty.nodes.len() + self.dirty.pairs.len()
    }

    pub(super) fn take_dirty(&mut self) -> Dirty {
        std::mem::take(&mut self.dirty)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.feeds.iter().filter_map(|feed| feed.expires).min()
    }

    pub(super) fn handle(&mut self, batch: Batch, config: &Config, now: Instant) {
        let index = self.feed_index(batch.feed, now);
        for event in batch.events {
            let feed = &mut self.feeds[index];
            match event {
                Event::Status { state, error } => {
                    feed.state = state;
                    feed.error = error.or(feed.error.take());
                }
                Event::Up | Event::Down => {
                    (feed.up, feed.synchronised, feed.since) = (event == Event::Up, false, now);
                    self.make_stale(index, later(now, config.stale_time));
                }
                Event::Announce { key, adverts } => {
                    feed.heard = Some(now);
                    self.announce(index, key, adverts, config.max_routes);
                }
                Event::Synchronised => {
                    feed.synchronised = true;
                    self.set_settled(index, true);
                    self.purge(index, |_| true);
                }
            }
        }
    }

    /// Drops the stale routes whose time is up, and tells whether there were any.
    pub(super) fn expire(&mut self, now: Instant) -> bool {
        let mut any = false;
        for feed in 0..self.feeds.len() {
            if self.feeds[feed].expires.is_some_and(|at| at <= now) {
                any |= self.purge(feed, |at| at <= now);
                self.set_settled(feed, false);
            }
        }
        any
    }

    fn feed_index(&mut self, id: FeedId, now: Instant) -> usize {
        self.feeds.iter().position(|feed| feed.id == id).unwrap_or_else(|| {
            self.feeds.push(Feed {
                id,
                state: "idle",
                error: None,
                since: now,
                heard: None,
                up: false,
                synchronised: false,
                settled: false,
                announcements: 0,
                withdrawals: 0,
                refused: 0,
                routes: FxHashMap::default(),
                expires: None,
            });
            self.feeds.len() - 1
        })
    }

    fn set_settled(&mut self, feed: usize, settled: bool) {
        if std::mem::replace(&mut self.feeds[feed].settled, settled) != settled {
            self.dirty.nodes.extend(self.nodes.keys().cloned());
        }
    }

    fn announce(&mut self, index: usize, key: Arc<[u8]>, adverts: Vec<Advert>, max_routes: usize) {
        let feed = &mut self.feeds[index];
        let old = feed.routes.remove(&key);
        if adverts.is_empty() {
            feed.withdrawals += u64::from(old.is_some());
        } else {
            feed.announcements += 1;
        }
        let room = feed.routes.len() < max_routes;
        if let Some(old) = old {
            self.unfile(index, &key, &old, true);
        }
        let count = adverts.len();
        let mut places = Vec::with_capacity(count);
        if room {
            places.extend(adverts.into_iter().filter_map(|advert| self.file(index, &key, advert)));
        }
        let feed = &mut self.feeds[index];
        if places.len() < count {
            feed.refused += 1;
            feed.error = Some(if room {
                format!("over {MAX_NODE_ADVERTS} routes for a node or {MAX_HALVES} between two")
            } else {
                format!("over {max_routes} routes; raise max_routes in [feeds]")
            });
        }
        if !places.is_empty() {
            feed.routes.insert(key, Route { places, expires: None });
        }
    }

    fn file(&mut self, feed: usize, route: &Arc<[u8]>, advert: Advert) -> Option<Place> {
        let (route, source) = (route.clone(), Sources::of(&self.feeds[feed].id));
        match advert {
            Advert::Node(advert) => {
                let key = advert.key.clone();
                let adverts = &mut self.nodes.entry(key.clone()).or_default().adverts;
                if adverts.len() >= MAX_NODE_ADVERTS {
                    return None;
                }
                adverts.push(Held { feed, route, source, stale: false, advert });
                self.dirty.nodes.insert(key.clone());
                Some(Place::Node(key))
            }
            Advert::Link(advert) => {
                let pair = key_pair(&advert.from, &advert.to);
                let halves =
                    self.pairs.entry(pair.clone()).or_insert_with(|| Vec::with_capacity(2));
                if halves.len() >= MAX_HALVES {
                    return None;
                }
                halves.push(Held { feed, route, source, stale: false, advert });
                self.touch_pair(&pair, true);
                Some(Place::Pair(pair))
            }
        }
    }

    /// Removes a route's adverts. If its feed `retracted` them, stale copies from lost feeds go
    /// too: they would keep a failed link in use.
    fn unfile(&mut self, feed: usize, key: &[u8], route: &Route, retracted: bool) {
        for place in &route.places {
            match place {
                Place::Node(node) => {
                    let Some(mentions) = self.nodes.get_mut(node) else { continue };
                    mentions.adverts.retain(|held| !held.is_from(feed, key));
                    if mentions.adverts.is_empty() && mentions.peers.is_empty() {
                        self.nodes.remove(node);
                    }
                    self.dirty.nodes.insert(node.clone());
                }
                Place::Pair(pair) => {
                    let Some(halves) = self.pairs.get_mut(pair) else { continue };
                    let gone: Vec<_> =
                        halves.extract_if(.., |half| half.is_from(feed, key)).collect();
                    for gone in gone.iter().filter(|_| retracted) {
                        let copy = |half: &Half| wires::same_half(&half.advert, &gone.advert);
                        halves.retain(|half| !(half.stale && half.feed != feed && copy(half)));
                    }
                    let linked = !halves.is_empty();
                    self.touch_pair(pair, linked);
                }
            }
        }
    }

    fn touch_pair(&mut self, pair: &KeyPair, linked: bool) {
        for (near, far) in [(&pair[0], &pair[1]), (&pair[1], &pair[0])] {
            let mentions = self.nodes.entry(near.clone()).or_default();
            if linked {
                mentions.peers.insert(far.clone());
            } else {
                mentions.peers.remove(far);
            }
            // A node with no adverts of its own is known only by its links.
            if mentions.adverts.is_empty() {
                if mentions.peers.is_empty() {
                    self.nodes.remove(near);
                }
                self.dirty.nodes.insert(near.clone());
            }
        }
        if !linked {
            self.pairs.remove(pair);
        }
        self.dirty.pairs.insert(pair.clone());
    }

    fn make_stale(&mut self, index: usize, expires: Instant) {
        let feed = &mut self.feeds[index];
        if feed.routes.is_empty() {
            return self.set_settled(index, false);
        }
        feed.expires.get_or_insert(expires);
        for route in feed.routes.values_mut() {
            route.expires.get_or_insert(expires);
        }
        for (key, mentions) in &mut self.nodes {
            mentions.adverts.iter_mut().for_each(|held| held.stale |= held.feed == index);
            self.dirty.nodes.insert(key.clone());
        }
        for (pair, halves) in &mut self.pairs {
            for half in halves.iter_mut().filter(|half| half.feed == index) {
                half.stale = true;
                self.dirty.pairs.insert(pair.clone());
            }
        }
    }

    /// Drops the stale routes with an expiry that is `due`, and tells whether there were any.
    fn purge(&mut self, index: usize, due: impl Fn(Instant) -> bool) -> bool {
        let feed = &mut self.feeds[index];
        let gone: Vec<_> =
            feed.routes.extract_if(|_, route| route.expires.is_some_and(&due)).collect();
        feed.expires = feed.routes.values().filter_map(|route| route.expires).min();
        let retracted = feed.synchronised;
        for (key, route) in &gone {
            self.unfile(index, key, route, retracted);
        }
        !gone.is_empty()
    }
}
