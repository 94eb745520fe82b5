//! The connections that this PCE has from its providers.

use std::time::Instant;

use ted::{Bandwidth, Layer, LinkId, NodeId};

use super::{
    Ends,
    order::offers,
    search::{Quote, Source},
};
use crate::{
    Engine, Intent,
    negotiation::{
        Ask, Deal, DealId, NeighborId, Route, Stage,
        borders::address_of,
        deal::{Asker, Branch},
    },
};

/// A connection from a provider. It has the number of the deal that keeps it.
#[derive(Clone, Debug)]
pub struct Lease {
    pub(super) ends: Ends,
    pub(super) provider: NeighborId,
    pub(super) layer: Layer,
    pub(super) install: bool,
    /// As it was offered, with the totals and risks that were last reported.
    pub(super) route: Route,
    pub(super) link: Option<LinkId>,
    made: Instant,
    pub(super) failed_since: Option<Instant>,
    /// The orders that wait for it, and how much of it they are to take.
    pub(super) waiters: Vec<DealId>,
    claimed: u64,
}

impl Lease {
    pub(super) fn new(
        (ends, layer, install): (Ends, Layer, bool),
        provider: NeighborId,
        route: Route,
        made: Instant,
    ) -> Self {
        let (link, failed_since, waiters, claimed) = Default::default();
        Self { ends, provider, layer, install, route, link, made, failed_since, waiters, claimed }
    }

    /// Its head end and its tail end.
    pub fn ends(&self) -> [NodeId; 2] {
        self.ends
    }

    /// The PCE that it is from.
    pub fn provider(&self) -> NeighborId {
        self.provider
    }

    /// What it carries.
    pub fn bandwidth(&self) -> Bandwidth {
        self.route.bandwidth
    }

    /// The link that it is, or is part of, once it has come up.
    pub fn link(&self) -> Option<LinkId> {
        self.link
    }

    /// Whether it was up, and is down.
    pub fn has_failed(&self) -> bool {
        self.failed_since.is_some()
    }

    /// Whether its provider was asked to set it up, and not only to book it.
    pub fn is_installed(&self) -> bool {
        self.install
    }

    pub(super) fn unclaimed(&self) -> Bandwidth {
        Bandwidth::from_bps(self.route.bandwidth.bps().saturating_sub(self.claimed))
    }
}

impl Engine {
    /// The connections that this PCE has from its providers, oldest first.
    pub fn leases(&self) -> impl ExactSizeIterator<Item = (DealId, &Lease)> {
        self.negotiations.layers.leases.iter().map(|(&id, lease)| (id, lease))
    }

    pub(super) fn lease(&self, id: DealId) -> Option<&Lease> {
        self.negotiations.layers.leases.get(&id)
    }

    pub(super) fn pending_leases(&self) -> impl Iterator<Item = &Lease> {
        self.negotiations.layers.pending.iter().filter_map(|&id| self.lease(id))
    }

    /// The leases that are coming up and have room for an order, so that a burst of requests
    /// shares one.
    pub(super) fn coming_leases<'a>(&'a self, deal: &'a Deal) -> impl Iterator<Item = Quote> + 'a {
        let wanted = deal.ask.constraints();
        self.negotiations.layers.pending.iter().filter_map(move |&id| {
            let lease = self.lease(id).filter(|lease| {
                lease.layer == wanted.optics.layer
                    && lease.install >= deal.ask.install
                    && lease.unclaimed() >= wanted.bandwidth
            })?;
            let Lease { ends, provider, .. } = *lease;
            Some(Quote { ends, provider, route: lease.route.clone(), source: Source::Lease(id) })
        })
    }

    /// Confirms the offers that an order's path takes, and the best for each link that will soon
    /// lack room. The others are released. The order waits only for the first kind.
    pub(super) fn lease_outline(&mut self, deal: &mut Deal, now: Instant) {
        let Some(mut order) = deal.order.take() else { return };
        self.negotiations.layers.turns.finish(deal.id);
        let wanted = deal.ask.constraints().clone();
        let best = |&ends: &Ends| {
            let rivals = offers(deal, &order).filter(|quote| quote.ends == ends);
            rivals.min_by_key(|quote| quote.route.totals.metric(wanted.minimize))
        };
        let is_left = |ends: &&Ends| {
            order.outline.iter().flat_map(|it| &it.quotes).all(|(_, quote)| quote.ends != **ends)
                && self.will_lack(**ends, wanted.bandwidth, now)
        };
        let ahead = Vec::from_iter(order.ahead.iter().filter(is_left).filter_map(best));
        let quotes = order.outline.as_mut().map_or(&mut [][..], |outline| &mut outline.quotes);
        let taken =
            Vec::from_iter(quotes.iter().map(|(_, quote)| quote).chain(&ahead).map(|it| it.source));
        self.release_tickets(deal, |ticket| !taken.contains(&Source::Offer(ticket)));
        for (_, quote) in quotes {
            if let Some(id) = self.open_lease(deal, quote, now) {
                quote.source = Source::Lease(id);
            }
            if let Source::Lease(id) = quote.source
                && let Some(lease) = self.negotiations.layers.leases.get_mut(&id)
            {
                lease.claimed = lease.claimed.saturating_add(wanted.bandwidth.bps());
                lease.waiters.push(deal.id);
            }
        }
        ahead.iter().for_each(|quote| _ = self.open_lease(deal, quote, now));
        (deal.order, deal.stage) = (Some(order), Stage::Confirming);
    }

    /// Moves an offer from an order to a deal of its own, and confirms it.
    fn open_lease(&mut self, order: &mut Deal, quote: &Quote, now: Instant) -> Option<DealId> {
        let (Quote { ends, provider, route, .. }, Source::Offer(number)) =
            (quote.clone(), quote.source)
        else {
            return None;
        };
        let [from, to] = ends.map(|node| address_of(self.topology(), node));
        let mut ask = Ask::new([from?, to?], Intent::default());
        let (layer, install) = (order.ask.constraints().optics.layer, order.ask.install);
        (ask.intent.constraints.bandwidth, ask.intent.constraints.optics.layer) =
            (route.bandwidth, layer);
        ask.hold = true;
        let ticket = self.drop_ticket(order, number)?;
        let id = self.open_deal(Asker::Lease, Some(order.trace), ask);
        let lease = Lease::new((ends, layer, install), provider, route.clone(), now);
        let state = &mut self.negotiations;
        state.layers.leases.insert(id, lease);
        state.layers.pending.insert(id);
        state.sent.insert(number, id);
        self.edit_deal(id, |engine, deal| {
            let (entry, leg, via, onward) =
                (ends[0], Default::default(), Some((number, 0)), route.clone());
            deal.branches.insert(
                0,
                Branch { entry, leg, via, onward, route, works: [true, false], user: None },
            );
            deal.tickets.insert(number, ticket);
            deal.head = Some(entry);
            engine.confirm_choice(deal, now);
        });
        Some(id)
    }

    /// Acts on what a provider has said of a lease.
    pub(in crate::negotiation) fn follow_lease(&mut self, id: DealId, now: Instant) {
        let (timeout, vnt) = (self.config.negotiation.timeout, &self.config.vnt);
        let (setup_timeout, hold_time) = (vnt.setup_timeout, vnt.hold_time);
        let has_come_up = self.edit_deal(id, |engine, deal| {
            let totals = deal.branches.get(&0).and_then(Branch::totals);
            let state = &mut engine.negotiations.layers;
            let Some(lease) = state.leases.get_mut(&id) else { return false };
            let before = (lease.route.clone(), lease.has_failed());
            deal.branches.values().for_each(|it| lease.route.srlgs.clone_from(&it.route.srlgs));
            lease.route.totals = totals.unwrap_or(lease.route.totals);
            let Some(link) = lease.link else {
                if totals.is_some() {
                    deal.stage = Stage::Established;
                    engine.note_confirmed(deal, now);
                } else {
                    // The provider is setting it up, and must keep saying so.
                    let end = (now + timeout * 2).min(lease.made + setup_timeout + timeout);
                    (deal.refresh, deal.deadline) = (Some(now + timeout), Some(end));
                }
                return totals.is_some();
            };
            lease.failed_since = totals.is_none().then(|| lease.failed_since.unwrap_or(now));
            // Its provider has this long to restore it.
            let end = lease.failed_since.map(|since| since + hold_time);
            state
                .changed
                .extend((before != (lease.route.clone(), lease.has_failed())).then_some(link));
            match end {
                Some(end) => deal.deadline = Some(deal.deadline.map_or(end, |it| it.min(end))),
                None if before.1 => engine.note_confirmed(deal, now),
                None => {}
            }
            false
        });
        if has_come_up == Some(true) {
            self.negotiations.layers.pending.remove(&id);
            self.join_trunk(id);
            for order in self.lease(id).map(|lease| lease.waiters.clone()).unwrap_or_default() {
                self.follow_order(order, now);
            }
        }
    }

    /// A deal has ended, and with it any lease or connection that it kept.
    pub(in crate::negotiation) fn end_layers(&mut self, deal: &Deal) {
        let state = &mut self.negotiations;
        state.layers.turns.finish(deal.id);
        if let Some(lease) = state.layers.leases.remove(&deal.id) {
            state.layers.pending.remove(&deal.id);
            state.layers.changed.extend(lease.link);
            state.touched.extend(lease.waiters);
        }
        for lsp in deal.users().filter(|_| deal.ask.connection) {
            self.negotiations.layers.sold.remove(&lsp);
            self.because("its lease has ended");
            // The operator may have deleted it already.
            _ = self.discard(lsp, false);
        }
    }
}
