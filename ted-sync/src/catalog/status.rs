//! What the operator is shown of the sources.

use std::{net::IpAddr, sync::Arc, time::Instant};

use serde::Serialize;
use ted::Layer;

use super::{
    Catalog,
    merge::Sources,
    store::{Feed, Half},
};
use crate::feed::NodeKey;

/// The most entries in each list of a [`Status`].
const MAX_LISTED: usize = 1000;

/// The state of the sources at the last flush. Each list but `feeds` is cut at 1,000 entries.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// See [`Catalog::is_synchronised`].
    pub synchronised: bool,
    /// Every feed that has reported.
    pub feeds: Vec<FeedStatus>,
    /// Links that are announced in one direction only, and so not used.
    pub half_links: Vec<HalfLink>,
    /// The number of half links.
    pub half_link_count: usize,
    /// Links that are held down for flapping.
    pub damped_links: Vec<DampedLink>,
    /// The number of damped links.
    pub damped_link_count: usize,
    /// The overlay's entries that match nothing.
    pub unmatched_overlay: Vec<Unmatched>,
    /// The number of unmatched entries.
    pub unmatched_overlay_count: usize,
    /// What is wrong with the impairments that OSPF floods and that cannot be used.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub refused_impairments: Vec<String>,
}

/// One BGP-LS neighbour or OSPF interface.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FeedStatus {
    /// `bgp-ls` or `ospf`.
    pub protocol: &'static str,
    /// The neighbour's address, or the interface's name.
    pub name: Arc<str>,
    /// The protocol's own name for its state.
    pub state: &'static str,
    /// Whether it has a session.
    pub up: bool,
    /// Whether that session has sent its whole network.
    pub synchronised: bool,
    /// The time since a session began or ended.
    pub state_age_s: u64,
    /// The time since it last announced or withdrew a route.
    pub age_s: Option<u64>,
    /// The routes that are held.
    pub routes: usize,
    /// Those of them that date from a lost session.
    pub stale_routes: usize,
    /// The announcements so far.
    pub announcements: u64,
    /// The withdrawals so far.
    pub withdrawals: u64,
    /// The announcements that a limit kept out.
    pub refused: u64,
    /// The last fault.
    pub last_error: Option<String>,
}

/// One direction of a link whose other direction is not announced.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct HalfLink {
    /// The node that announces it.
    pub from: Arc<str>,
    /// The node that does not.
    pub to: Arc<str>,
    /// The address of the interface at `from`.
    pub from_ip: Option<IpAddr>,
    /// The ID of that interface.
    pub from_interface: Option<u32>,
    /// `bgp-ls` or `ospf`.
    pub source: Arc<str>,
}

/// A link that is announced, but held down.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct DampedLink {
    /// The link's ID.
    pub id: Arc<str>,
    /// Its failures in a row.
    pub flaps: u32,
    /// The time until it is used again.
    pub remaining_s: u64,
}

/// An entry of the overlay that matches nothing.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Unmatched {
    /// Its place in the file, such as `links[3]`.
    pub entry: String,
    /// What was not found.
    pub cause: String,
}

fn listed<T: Ord>(mut list: Vec<T>) -> (usize, Vec<T>) {
    let count = list.len();
    list.sort_unstable();
    list.truncate(MAX_LISTED);
    (count, list)
}

fn feed_status(feed: &Feed, now: Instant) -> FeedStatus {
    let age = |then| now.saturating_duration_since(then).as_secs();
    let (routes, stale_routes) = feed.route_counts();
    FeedStatus {
        protocol: feed.id.protocol,
        name: feed.id.name.clone(),
        state: feed.state,
        up: feed.up,
        synchronised: feed.synchronised,
        state_age_s: age(feed.since),
        age_s: feed.heard.map(age),
        routes,
        stale_routes,
        announcements: feed.announcements,
        withdrawals: feed.withdrawals,
        refused: feed.refused,
        last_error: feed.error.clone(),
    }
}

impl Catalog {
    /// The state of the sources. It takes time in proportion to the network.
    pub fn status(&self, now: Instant) -> Status {
        let mut feeds: Vec<_> = self.store.feeds().iter().map(|f| feed_status(f, now)).collect();
        feeds.sort_by(|a, b| (a.protocol, &a.name).cmp(&(b.protocol, &b.name)));
        let halves = self.links.half_links(&self.store, &self.nodes).into_iter();
        let (half_link_count, half_links) = listed(halves.map(|h| self.half_link(h)).collect());
        let damped = self.links.published().filter_map(|(link, damper, _)| {
            let remaining_s = damper.held_until?.saturating_duration_since(now).as_secs();
            Some(DampedLink { id: link.id.clone(), flaps: damper.flaps, remaining_s })
        });
        let (damped_link_count, damped_links) = listed(damped.collect());
        let (unmatched_overlay_count, unmatched_overlay) =
            listed(self.unmatched_nodes().chain(self.unmatched_links()).collect());
        Status {
            synchronised: self.is_synchronised(),
            feeds,
            half_links,
            half_link_count,
            damped_links,
            damped_link_count,
            unmatched_overlay,
            unmatched_overlay_count,
            refused_impairments: listed(self.monitors.faults.clone()).1,
        }
    }

    fn half_link(&self, half: &Half) -> HalfLink {
        let name = |key: &NodeKey| {
            let node = self.nodes.of_key(key).and_then(|id| self.nodes.node(id));
            node.map_or_else(|| key.id.to_string().into(), |node| node.name.clone())
        };
        HalfLink {
            from: name(&half.advert.from),
            to: name(&half.advert.to),
            from_ip: half.advert.direction.local_ips.first().copied(),
            from_interface: half.advert.direction.local_interface,
            source: half.source.label(),
        }
    }

    fn unmatched_nodes(&self) -> impl Iterator<Item = Unmatched> {
        let unknown = self.plan.nodes.iter().filter(|(identity, planned)| {
            let vertex = self.nodes.of_identity(identity).and_then(|id| self.nodes.vertex(id));
            !planned.sources.has(Sources::FILE) && !vertex.is_some_and(|v| v.sources.has_feed())
        });
        unknown.flat_map(|(_, planned)| {
            let node = &planned.node;
            let name = node.router_id.map_or_else(|| node.name.to_string(), |id| id.to_string());
            // An optical node is the overlay's own, but a router should be known elsewhere.
            let routers = planned.entries.iter().filter(|(_, entry)| {
                // An optical switch needs a router ID too, for the routes through it.
                let is_described = entry.name.is_some() && !entry.layers.is_empty();
                !planned.standalone
                    || entry.router_id.is_some() && !is_described
                    || entry.layers.contains(&Layer::Psc)
            });
            let fibres = planned.mentions.iter().map(|index| format!("links[{index}]"));
            let entries = routers.map(|(index, _)| format!("nodes[{index}]")).chain(fibres);
            entries.map(move |entry| Unmatched {
                entry,
                cause: format!("no source has the node {name:?}"),
            })
        })
    }

    fn unmatched_links(&self) -> impl Iterator<Item = Unmatched> {
        let mut matched = vec![false; self.plan.link_entries.len()];
        self.plan
            .links
            .iter()
            .filter_map(|link| Some(link.made.as_ref()?.0))
            .for_each(|index| matched[index] = true);
        for (link, _, [a, b]) in self.links.published() {
            let (Some(a), Some(b)) = (self.nodes.node(a), self.nodes.node(b)) else { continue };
            self.plan.entries_for(link, [a, b]).into_iter().for_each(|index| matched[index] = true);
        }
        let entries = self.plan.link_entries.iter().enumerate();
        entries.filter(move |(index, _)| !matched[*index]).map(|(index, entry)| {
            let keys = [
                entry.id.as_ref().map(|id| format!(" {id:?}")),
                entry
                    .from
                    .as_ref()
                    .zip(entry.to.as_ref())
                    .map(|(a, b)| format!(" between {a:?} and {b:?}")),
                entry.from_ip.or(entry.to_ip).map(|ip| format!(" with the address {ip}")),
            ];
            let keys: String = keys.into_iter().flatten().collect();
            Unmatched {
                entry: format!("links[{index}]"),
                cause: format!("no source has a link{keys}"),
            }
        })
    }
}
