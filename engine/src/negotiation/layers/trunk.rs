//! The links that leases make, and giving leases back (section 4.2.3).
//!
//! Leases that are alike in all but their size make one link, as in RFC 4201, so that many small
//! ones neither fragment its capacity nor grow the graph.

use std::{collections::BTreeSet, sync::Arc, time::Instant};

use ted::{Bandwidth, Carrier, Layer, Link, LinkId, Metric, Stage, Topology, Update};

use super::{Ends, Lease, search::edges_between};
use crate::{
    Engine,
    negotiation::{self, Deal, DealId, Route},
    timers::Timer,
};

#[derive(Debug, Default)]
pub(super) struct Trunk {
    pub(super) leases: BTreeSet<DealId>,
    /// Of those that work: how many there are, their sum, and the smallest.
    count: usize,
    capacity: u64,
    smallest: Option<(Bandwidth, DealId)>,
    /// When that is given back, if it has stayed spare.
    expires: Option<Instant>,
}

/// The link that a connection makes. Routers know it only if it is installed.
pub(super) fn leased_link(
    topology: &Topology,
    id: Arc<str>,
    (ends, layer, install): (Ends, Layer, bool),
    route: &Route,
) -> Link {
    let [from, to] = ends.map(|node| topology.node(node).name.clone());
    let mut link = Link::new(id, from, to);
    let sum = |metric| u32::try_from(route.totals.metric(metric)).unwrap_or(u32::MAX);
    let some = |metric| Some(sum(metric)).filter(|&sum| sum > 0);
    let forward = &mut link.forward;
    (forward.te_metric, forward.igp_metric) = (Some(sum(Metric::Te)), sum(Metric::Igp));
    (forward.delay_us, forward.bandwidth) = (some(Metric::Delay), Some(route.bandwidth));
    forward.performance.delay_variation_us = some(Metric::DelayVariation);
    forward.performance.loss_percent =
        some(Metric::Loss).map(|it| Metric::loss_to_percent(it.into()));
    forward.srlgs.clone_from(&route.srlgs);
    (link.layer, link.reverse, link.outside_igp) = (layer, None, true);
    link.provenance.source = Some(Carrier::SOURCE.into());
    let stage = if install { Stage::Up } else { Stage::Booked };
    link.carrier = (layer == Layer::Psc).then(|| Carrier::new(Vec::new(), stage));
    link
}

impl Lease {
    fn is_like(&self, other: &Self) -> bool {
        let kind = |it: &Self| (it.ends, it.provider, it.layer, it.install, it.route.totals);
        kind(self) == kind(other) && self.route.srlgs == other.route.srlgs
    }
}

impl Engine {
    pub(crate) fn has_leased_links(&self) -> bool {
        !self.negotiations.layers.trunks.is_empty()
    }

    /// The links that leases make.
    pub fn leased_links(&self) -> impl Iterator<Item = LinkId> + '_ {
        self.negotiations.layers.trunks.keys().copied()
    }

    /// When a leased link gives some capacity back, if its load stays as low as it is.
    pub fn spare_until(&self, link: LinkId) -> Option<Instant> {
        self.negotiations.layers.trunks.get(&link)?.expires
    }

    /// The load on a link has changed.
    pub(crate) fn stir(&mut self, link: LinkId) {
        let state = &mut self.negotiations.layers;
        state.stirred.extend(state.trunks.contains_key(&link).then_some(link));
    }

    /// Some links have changed, and a leased one may have lost a node.
    pub(in crate::negotiation) fn inspect_trunks(&mut self, links: &[LinkId]) {
        let state = &mut self.negotiations.layers;
        state.changed.extend(links.iter().filter(|link| state.trunks.contains_key(link)));
    }

    /// Says which nodes are drained. So are their leased links, which no source of the TED knows,
    /// and no more are leased there.
    pub fn drain_leases_at(&mut self, nodes: &BTreeSet<Arc<str>>) {
        let state = &mut self.negotiations.layers;
        if state.drained != *nodes {
            state.drained.clone_from(nodes);
            state.changed.extend(state.trunks.keys());
            if self.duty.acts() {
                self.reshape_trunks();
            }
        }
    }

    pub(super) fn has_drained_end(&self, ends: Ends) -> bool {
        let drained = &self.negotiations.layers.drained;
        ends.iter().any(|&end| drained.contains(&self.topology().node(end).name))
    }

    fn leases_of(&self, link: LinkId) -> impl Iterator<Item = (DealId, &Lease)> {
        let ids = self.negotiations.layers.trunks.get(&link).into_iter().flat_map(|it| &it.leases);
        ids.filter_map(|&id| Some((id, self.lease(id)?)))
    }

    /// Makes a lease that has come up part of a link.
    pub(super) fn join_trunk(&mut self, id: DealId) {
        let (Some(lease), topology) = (self.lease(id), self.topology()) else { return };
        let known = edges_between(topology, lease.ends).map(|edge| edge.link()).find(|&link| {
            topology.has_link(link)
                && self.leases_of(link).next().is_some_and(|(_, it)| it.is_like(lease))
        });
        let link = known.or_else(|| self.make_trunk(id));
        let Some(link) = link else { return self.end_deal(id, "an end of the lease is gone") };
        let state = &mut self.negotiations;
        state.layers.trunks.entry(link).or_default().leases.insert(id);
        state.layers.leases.entry(id).and_modify(|lease| lease.link = Some(link));
        state.counters.leased += 1;
        let (trace, name) = (
            self.deal(id).map(|deal| tracing::field::display(deal.trace)),
            &self.topology().link(link).id,
        );
        tracing::info!(trace, deal = id.0, link = ?name, "leased");
        self.reshape_trunk(link);
    }

    fn make_trunk(&mut self, id: DealId) -> Option<LinkId> {
        let (lease, topology) = (self.lease(id)?, self.topology());
        let [from, to] =
            lease.ends.map(|it| topology.has_node(it).then(|| &topology.node(it).name));
        let (from, to) = (from?, to?);
        // A name is used again, so that the graph and its index stay as they are.
        let is_free = |name: &String| {
            topology.link_by_id(name).is_none_or(|link| {
                !topology.has_link(link)
                    && self.is_idle(link)
                    && self.leased_links().all(|it| it != link)
            })
        };
        let name: Arc<str> =
            (1u64..).map(|n| format!("lease:{from}:{to}:{n}")).find(is_free)?.into();
        let record = leased_link(
            topology,
            name.clone(),
            (lease.ends, lease.layer, lease.install),
            &lease.route,
        );
        self.reshape(vec![Update::Link(record.into())]);
        self.topology().link_by_id(&name)
    }

    /// Makes a link match its leases. With none, it goes.
    pub(super) fn reshape_trunk(&mut self, link: LinkId) {
        let graph = self.topology().graph();
        if !link.edges().iter().all(|&edge| self.topology().has_node(graph.tail(edge))) {
            for id in Vec::from_iter(self.leases_of(link).map(|(id, _)| id)) {
                self.end_deal(id, "an end of the lease is gone");
            }
        }
        let (old, all) = (self.topology().link(link).clone(), Vec::from_iter(self.leases_of(link)));
        let working = || all.iter().filter(|(_, lease)| !lease.has_failed());
        let capacity =
            working().fold(0, |sum: u64, (_, it)| sum.saturating_add(it.bandwidth().bps()));
        let smallest =
            working().map(|&(id, it)| (it.bandwidth(), id)).min_by_key(|&(size, id)| (size, !id.0));
        let (count, is_gone) = (working().count(), all.is_empty());
        let is_drained = all.iter().any(|(_, lease)| self.has_drained_end(lease.ends));
        let new = working().next().or(all.first()).map_or(Link::clone(&old), |(_, first)| {
            let mut route =
                Route { bandwidth: Bandwidth::from_bps(capacity), ..first.route.clone() };
            for (_, lease) in working() {
                let (most, own) = (route.totals.metrics, lease.route.totals.metrics);
                route.totals.metrics = std::array::from_fn(|at| most[at].max(own[at]));
                route.srlgs.extend(&lease.route.srlgs);
            }
            route.srlgs.sort_unstable();
            route.srlgs.dedup();
            leased_link(
                self.topology(),
                old.id.clone(),
                (first.ends, first.layer, first.install),
                &route,
            )
        });
        let state = &mut self.negotiations.layers;
        let Some(trunk) = state.trunks.get_mut(&link) else { return };
        trunk.leases.retain(|id| state.leases.contains_key(id));
        (trunk.count, trunk.capacity, trunk.smallest) = (count, capacity, smallest);
        if is_gone {
            self.timers
                .stop(state.trunks.remove(&link).and_then(|it| it.expires), Timer::Trunk(link));
        }
        self.stir(link);
        self.agenda.freed = true;
        let (mut new, mut widened) = (new, old.clone());
        (new.up, new.drained) = (count > 0, is_drained);
        let is_there = self.topology().has_link(link);
        if is_there != is_gone && (is_gone || new == old) {
            return;
        }
        widened.forward.bandwidth = new.forward.bandwidth.max(old.forward.bandwidth);
        let is_harmless = new == widened && is_there && !is_gone;
        // LSPs that are still on a link that goes must see that it is down.
        let removal = is_gone.then_some(Update::RemoveLink(old.id));
        self.reshape([Update::Link(new.into())].into_iter().chain(removal).collect());
        if !is_harmless {
            self.agenda.shaken.extend(self.claims.users(link));
            self.agenda.resting = false;
            self.inspect_segments(&[link], false);
        }
    }

    /// Takes back the offers that a link has no room for since it lost a lease, the newest first.
    pub(super) fn withdraw_offers(&mut self, link: LinkId, now: Instant) {
        let edge = link.edges()[0];
        let is_on_it = |deal: &&Deal| {
            deal.stage == negotiation::Stage::Offered
                && deal.legs().any(|leg| leg.footprint().any(|it| it == edge))
        };
        while self.snapshot.capacity().free(edge) < 0
            && let Some(id) = self.held_deals().filter(is_on_it).map(Deal::id).last()
        {
            self.lose(id, "a leased link has shrunk under the offer", now);
        }
    }

    /// The lease that a link could do without.
    fn spare_lease(&self, link: LinkId) -> Option<(Bandwidth, DealId)> {
        let trunk = self.negotiations.layers.trunks.get(&link)?;
        let load = self.ledger().booked(link.edges()[0]).bps();
        trunk.smallest.filter(|(size, _)| {
            let most =
                (trunk.capacity - size.bps()) as f64 * self.config.negotiation.layers.release_below;
            load as f64 <= most && (trunk.count > 1 || self.is_idle(link))
        })
    }

    /// Starts the timer of a link that has a spare lease, or stops that of one which has none.
    pub(super) fn watch_trunk(&mut self, link: LinkId, now: Instant) {
        let due = self.spare_until(link).unwrap_or(now + self.config.vnt.hold_time);
        self.set_trunk_timer(link, self.spare_lease(link).map(|_| due));
    }

    fn set_trunk_timer(&mut self, link: LinkId, due: Option<Instant>) {
        let Some(trunk) = self.negotiations.layers.trunks.get_mut(&link) else { return };
        self.timers.stop(std::mem::replace(&mut trunk.expires, due), Timer::Trunk(link));
        due.into_iter().for_each(|at| self.timers.start(at, Timer::Trunk(link)));
    }

    /// Gives back the leases that have stayed spare, unless a request or a prediction wants them.
    pub(crate) fn trunk_timer(&mut self, link: LinkId, now: Instant) {
        self.observe_demand(now);
        self.set_trunk_timer(link, None);
        self.reshape_trunk(link);
        while let Some((size, id)) = self.spare_lease(link).filter(|_| self.duty.acts()) {
            let is_awaited =
                |(_, it): (_, &Lease)| it.waiters.iter().any(|&id| self.deal(id).is_some());
            let is_foreseen = self.lease(id).is_some_and(|it| self.will_lack(it.ends, size, now));
            if is_foreseen || self.leases_of(link).any(is_awaited) {
                let wait = self.config.vnt.hold_time.max(self.config.negotiation.timeout);
                return self.set_trunk_timer(link, Some(now + wait));
            }
            self.negotiations.counters.returned += 1;
            self.end_deal(id, "the lease is given back");
            self.reshape_trunk(link);
        }
    }
}
