//! Merging records attribute by attribute: the strongest source that has a value gives it.

use std::{
    ops::BitOrAssign,
    sync::{Arc, LazyLock},
    time::SystemTime,
};

use ted::{Adaptation, Direction, Link, Node, Provenance};

use crate::{
    feed::{FeedId, NodeAdvert, UNKNOWN_METRIC},
    files::complete::derive_delay,
};

/// The largest wide metric of IS-IS, which keeps a link out of SPF (RFC 5305, section 3).
pub(super) const UNROUTED_METRIC: u32 = 0xff_ffff;

/// A set of sources. Among feeds, the lesser has precedence.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Sources(u8);

impl Sources {
    const OSPF: Self = Self(1);
    const BGP_LS: Self = Self(2);
    pub(super) const FILE: Self = Self(4);
    pub(super) const OVERLAY: Self = Self(8);

    pub(super) fn of(feed: &FeedId) -> Self {
        if feed.protocol == "ospf" { Self::OSPF } else { Self::BGP_LS }
    }

    pub(super) fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub(super) fn has_feed(self) -> bool {
        self.has(Self::OSPF) || self.has(Self::BGP_LS)
    }

    /// Such as `ospf+file`.
    pub(super) fn label(self) -> Arc<str> {
        static LABELS: LazyLock<[Arc<str>; 16]> = LazyLock::new(|| {
            std::array::from_fn(|set| {
                let names = ["ospf", "bgp-ls", "file", "overlay"].into_iter().enumerate();
                let names = names.filter(|(bit, _)| set >> bit & 1 == 1).map(|(_, name)| name);
                names.collect::<Vec<_>>().join("+").into()
            })
        });
        LABELS[usize::from(self.0)].clone()
    }
}

impl BitOrAssign for Sources {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// Dates `new`, and tells whether it differs from `old` at all. Only a change of content, not of
/// source or staleness, resets the age.
pub(super) fn stamp<T: PartialEq>(
    new: &mut T,
    old: Option<&T>,
    old_provenance: Option<&Provenance>,
    provenance: fn(&mut T) -> &mut Provenance,
    now: SystemTime,
) -> bool {
    let mut fresh = std::mem::replace(provenance(new), old_provenance.cloned().unwrap_or_default());
    let same = old == Some(&*new);
    fresh.updated = if same { provenance(new).updated } else { Some(now) };
    let changed = !same || old_provenance != Some(&fresh);
    *provenance(new) = fresh;
    changed
}

pub(super) fn unite<T: PartialEq + Clone>(list: &mut Vec<T>, more: &[T]) {
    for item in more {
        if !list.contains(item) {
            list.push(item.clone());
        }
    }
}

fn fill<T: Clone>(list: &mut Vec<T>, fallback: &[T]) {
    if list.is_empty() {
        list.extend_from_slice(fallback);
    }
}

/// Lays adverts, the strongest first, over what the file says of a node.
pub(super) fn node(node: &mut Node, adverts: &[&NodeAdvert], router_id: Option<std::net::IpAddr>) {
    fn first<T>(adverts: &[&NodeAdvert], get: impl Fn(&NodeAdvert) -> Option<T>) -> Option<T> {
        adverts.iter().find_map(|advert| get(advert))
    }
    node.addresses.extend(node.router_id);
    node.router_id = router_id.or(node.router_id);
    for advert in adverts {
        node.addresses.extend(advert.router_id.iter().chain(&advert.addresses));
    }
    node.addresses.sort_unstable();
    node.addresses.dedup();
    node.addresses.retain(|&address| Some(address) != node.router_id);

    // Of several node SIDs, that of the router ID is best, then that of any IPv4 address.
    let on_router_id = |a: &NodeAdvert| router_id.is_some_and(|id| a.addresses.contains(&id));
    node.sid = first(adverts, |a| a.sid.filter(|_| on_router_id(a)))
        .or_else(|| first(adverts, |a| a.sid.filter(|_| a.addresses.iter().all(|ip| ip.is_ipv4()))))
        .or_else(|| first(adverts, |a| a.sid))
        .or(node.sid);
    if let Some(advert) = adverts.iter().find(|advert| !advert.srgb.ranges().is_empty()) {
        node.srgb = advert.srgb.clone();
    }
    // A link may have a lower limit than its node, and a path may leave by any link.
    node.msd = adverts.iter().filter_map(|a| a.msd).min().or(node.msd);
    node.domain = node.domain.or_else(|| first(adverts, |a| a.asn));

    let (mut locators, mut sids) = (Vec::new(), Vec::new());
    for advert in adverts {
        unite(&mut locators, &advert.srv6.locators);
        unite(&mut sids, &advert.srv6.sids);
    }
    fill(&mut locators, &node.srv6.locators);
    fill(&mut sids, &node.srv6.sids);
    (node.srv6.locators, node.srv6.sids) = (locators, sids);
    node.srv6.msd = adverts.iter().filter_map(|a| a.srv6.msd).min().or(node.srv6.msd);
    if let Some(advert) = adverts.iter().find(|advert| !advert.adaptations.is_empty()) {
        adaptations(node, &advert.adaptations);
    }
}

/// A file's list says what a node does and at what cost. A feed then only says what is left.
fn adaptations(node: &mut Node, announced: &[Adaptation]) {
    for adaptation in announced {
        unite(&mut node.layers, &[adaptation.from, adaptation.to]);
    }
    for own in node.adaptations.get_or_insert_with(|| announced.to_vec()) {
        if let Some(announced) = announced.iter().find(|announced| announced.is_like(own)) {
            own.unreserved = announced.unreserved;
            own.granularity = announced.granularity.or(own.granularity);
        }
    }
}

/// Fills the gaps in `strong` from `weak`. Addresses and risk groups add up.
pub(super) fn direction(strong: &mut Direction, weak: &Direction) {
    unite(&mut strong.local_ips, &weak.local_ips);
    unite(&mut strong.remote_ips, &weak.remote_ips);
    strong.srlgs.extend(&weak.srlgs);
    strong.srlgs.sort_unstable();
    strong.srlgs.dedup();
    fill(&mut strong.adj_sids, &weak.adj_sids);
    fill(&mut strong.srv6_sids, &weak.srv6_sids);
    if strong.igp_metric == UNKNOWN_METRIC {
        strong.igp_metric = weak.igp_metric;
    }
    if strong.admin_groups.is_empty() {
        strong.admin_groups = weak.admin_groups;
    }
    macro_rules! or {
        ($($($field:ident).+),+) => { $(strong.$($field).+ = strong.$($field).+.or(weak.$($field).+);)+ };
    }
    or!(local_interface, remote_interface, te_metric, delay_us, bandwidth, unreserved);
    or!(performance.delay_variation_us, performance.loss_percent, performance.residual_bandwidth);
    or!(performance.available_bandwidth, performance.utilized_bandwidth);
}

/// Fills in what no source gave: the metric, the length from the ends, the delay from the length.
pub(super) fn complete(link: &mut Link, from: &Node, to: &Node) {
    derive_delay(link, [from.position, to.position]);
    let outside_igp = link.outside_igp;
    for (direction, tail) in link.directions_mut().zip([from, to]) {
        if direction.igp_metric == UNKNOWN_METRIC {
            // An IGP link that has lost its attributes is a last resort.
            let guess = if outside_igp { 1 } else { UNROUTED_METRIC - 1 };
            direction.igp_metric =
                if tail.pseudonode { 0 } else { direction.te_metric.unwrap_or(guess) };
        }
    }
}
