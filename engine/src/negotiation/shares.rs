//! What deals have in the ledger, and taking it from less important ones.
//!
//! One request may reach a domain by many ways, and only one of them will be confirmed. So the
//! deals of one share are booked once on each link. The bookings are worked out from the deals
//! after every edit, so none can be forgotten.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Instant,
};

use algorithms::{Path, Request, Setup};
use ted::{Bandwidth, Booking, EdgeId, LinkId, Part};

use super::{Deal, DealId, NeighborId, Stage, Trace};
use crate::{Engine, preemption::LOWEST};

#[derive(Debug, Default)]
pub(super) struct Share {
    deals: BTreeSet<DealId>,
    /// On each edge: all that is booked, and how much of it RSVP has reserved.
    amounts: BTreeMap<EdgeId, [u64; 2]>,
    parts: BTreeSet<Part>,
    /// What counts against each neighbour's limit.
    charges: BTreeMap<NeighborId, u64>,
    /// The forwarding adjacencies that it keeps, and the number of the hold that it does so under.
    adjacencies: Vec<(LinkId, u64)>,
}

impl Deal {
    /// The legs that it is to book itself.
    fn own_legs(&self) -> impl Iterator<Item = &Path> {
        self.branches.values().filter(|branch| branch.user.is_none()).map(|branch| &branch.leg)
    }

    /// What those take on each edge.
    fn loads(&self) -> impl Iterator<Item = (EdgeId, u64)> + '_ {
        let constraints = self.ask.constraints();
        let loads = self.own_legs().flat_map(|leg| leg.loads(constraints.bandwidth));
        loads.flat_map(|(edge, load)| {
            let back = constraints.bidirectional.then_some(edge.opposite());
            [edge].into_iter().chain(back).map(move |edge| (edge, load.bps()))
        })
    }

    fn credit_on(&self, edge: EdgeId) -> u64 {
        self.credit.iter().find(|(own, _)| *own == edge).map_or(0, |(_, amount)| amount.bps())
    }

    /// What counts against its asker's limit.
    fn charge(&self) -> u64 {
        let paths = match self.ask.constraints().protection {
            Some(_) if self.stage < Stage::Confirming || self.branches.len() > 1 => 2,
            _ => 1,
        };
        self.bandwidth().bps() * paths
    }
}

impl Engine {
    /// Makes the ledger match the deals of a share, after one of them has changed.
    pub(super) fn settle_share(&mut self, name: Trace, changed: DealId) {
        let mut old = self.negotiations.shares.remove(&name).unwrap_or_default();
        old.deals.insert(changed);
        let (mut new, topology) = (Share::default(), self.snapshot.topology());
        for deal in old.deals.iter().filter_map(|&id| self.deal(id)).filter(|deal| deal.books()) {
            new.deals.insert(deal.id);
            let constraints = deal.ask.constraints();
            let reserved =
                deal.signalled && constraints.setup == Setup::Rsvp && deal.head.is_none();
            for (edge, load) in deal.loads() {
                let load = load.saturating_sub(deal.credit_on(edge));
                let [all, signalled] = new.amounts.entry(edge).or_default();
                (*all, *signalled) = (load.max(*all), (load * u64::from(reserved)).max(*signalled));
                new.adjacencies.extend(topology.stage(edge).map(|_| (edge.link(), deal.id.0)));
            }
            for part in deal.own_legs().flat_map(|leg| leg.parts(topology)) {
                new.parts.extend(
                    [part].into_iter().chain(constraints.bidirectional.then(|| part.opposite())),
                );
            }
            if let Some(asker) = deal.asker() {
                let charge = new.charges.entry(asker).or_default();
                *charge = deal.charge().max(*charge);
            }
        }
        let ledger = &mut self.claims.ledger;
        // What is new is booked first, so that no search sees as free what stays booked.
        for (share, other, undo) in [(&new, &old, false), (&old, &new, true)] {
            let changed =
                share.amounts.iter().filter(|(edge, it)| other.amounts.get(edge) != Some(it));
            for (&edge, &[all, signalled]) in changed {
                for (amount, signalled) in [(signalled, true), (all - signalled, false)] {
                    let booking = Booking { edge, amount: Bandwidth::from_bps(amount), signalled };
                    if undo { ledger.release(booking) } else { ledger.book(booking) }
                }
                self.agenda.freed |= undo;
            }
            for &part in share.parts.difference(&other.parts) {
                if undo { ledger.give_back(part) } else { ledger.take(part) }
            }
            for (id, &charge) in &share.charges {
                let charged = &mut self.negotiations.neighbors[id.0 as usize].charged;
                *charged = if undo {
                    *charged - u128::from(charge)
                } else {
                    *charged + u128::from(charge)
                };
            }
        }
        self.holds.by_link.extend(&new.adjacencies);
        for kept in old.adjacencies.iter().filter(|kept| !new.adjacencies.contains(kept)) {
            self.holds.by_link.remove(kept);
            self.vacated(kept.0);
        }
        if !new.deals.is_empty() {
            self.negotiations.shares.insert(name, new);
        }
    }

    fn share_of(&self, deal: &Deal) -> Option<&Share> {
        self.negotiations.shares.get(&deal.ask.share)
    }

    /// The deals that are booked together with one.
    pub(super) fn sharers(&self, deal: &Deal) -> Vec<DealId> {
        self.share_of(deal).into_iter().flat_map(|share| &share.deals).copied().collect()
    }

    /// What is booked on an edge that a deal may use again.
    pub(super) fn credit_on(&self, deal: &Deal, edge: EdgeId) -> i64 {
        let shared = self.share_of(deal).and_then(|share| share.amounts.get(&edge));
        (shared.map_or(0, |[all, _]| *all) + deal.credit_on(edge)) as i64
    }

    /// The same for every edge that has any, sorted.
    pub(super) fn credit(&self, deal: &Deal) -> Vec<(EdgeId, Bandwidth)> {
        let shared =
            self.share_of(deal).into_iter().flat_map(|share| share.amounts.keys().copied());
        let edges: BTreeSet<_> = shared.chain(deal.credit.iter().map(|(edge, _)| *edge)).collect();
        let amount = |edge| (edge, Bandwidth::from_bps(self.credit_on(deal, edge) as u64));
        edges.into_iter().map(amount).collect()
    }

    pub(super) fn shared_parts(&self, deal: &Deal) -> Vec<Part> {
        self.share_of(deal)
            .map(|share| Vec::from_iter(share.parts.iter().copied()))
            .unwrap_or_default()
    }

    /// Whether a deal's asker may hold it too.
    pub(super) fn is_within_quota(&self, deal: &Deal) -> bool {
        let asker = deal.asker().and_then(|id| Some((id, self.neighbor(id)?)));
        let Some((id, asker)) = asker.filter(|_| deal.ask.hold) else { return true };
        let has = self.share_of(deal).and_then(|share| share.charges.get(&id)).copied();
        let more = deal.charge().saturating_sub(has.unwrap_or(0));
        asker
            .config
            .max_held
            .is_none_or(|most| more == 0 || asker.charged + u128::from(more) <= most.bps().into())
    }

    /// The shares that have only holds, all less important than a priority. The least important
    /// come first, and of those the newest.
    fn weaker_shares(&self, priority: u8, own: Option<Trace>) -> Vec<&Share> {
        let held = self.held_deals().take_while(|_| priority < LOWEST);
        let names: BTreeSet<_> =
            held.map(|deal| deal.ask.share).filter(|&it| Some(it) != own).collect();
        let rank = |share: &Share| {
            let ranks = share.deals.iter().map(|&id| {
                let deal = self.deal(id).filter(|deal| deal.stage != Stage::Established);
                (deal.map_or(0, |deal| deal.ask.priorities()[1]), id)
            });
            ranks.min().filter(|(rank, _)| *rank > priority)
        };
        let shares = names.iter().filter_map(|name| self.negotiations.shares.get(name));
        let mut ranked: Vec<_> = shares.filter_map(|share| Some((rank(share)?, share))).collect();
        ranked.sort_by_key(|(rank, _)| std::cmp::Reverse(*rank));
        ranked.into_iter().map(|(_, share)| share).collect()
    }

    /// Some credit, with all that less important holds have added to it. `None` if that is nothing.
    fn with_weaker_holds(
        &self,
        (priority, own): (u8, Option<Trace>),
        credit: &[(EdgeId, Bandwidth)],
    ) -> Option<Vec<(EdgeId, Bandwidth)>> {
        let weaker = Some(self.weaker_shares(priority, own)).filter(|shares| !shares.is_empty())?;
        let mut all: BTreeMap<_, _> = credit.iter().copied().collect();
        for (&edge, [amount, _]) in weaker.iter().flat_map(|share| &share.amounts) {
            let sum: &mut Bandwidth = all.entry(edge).or_default();
            *sum = Bandwidth::from_bps(sum.bps() + amount);
        }
        Some(all.into_iter().collect())
    }

    pub(super) fn displaceable(
        &self,
        deal: &Deal,
        credit: &[(EdgeId, Bandwidth)],
    ) -> Option<Vec<(EdgeId, Bandwidth)>> {
        self.with_weaker_holds((deal.ask.priorities()[0], Some(deal.ask.share)), credit)
    }

    /// A request in this domain, with leave to use what less important negotiations hold.
    pub(crate) fn over_holds(&self, request: &Request, priority: u8) -> Option<Request> {
        let mut request = request.clone();
        request.replaces = self.with_weaker_holds((priority, None), &request.replaces)?;
        Some(request)
    }

    /// Ends the holds that stand in the way of a path that was found so.
    pub(crate) fn clear_way(&mut self, request: &Request, path: &Path, priority: u8, now: Instant) {
        let own = |edge| request.replaces.iter().find(|it| it.0 == edge).map_or(0, |it| it.1.bps());
        let lacking = |(edge, load): (_, Bandwidth)| (edge, load.bps() as i64 - own(edge) as i64);
        self.displace_holds(
            (priority, None),
            path.loads(request.constraints.bandwidth).map(lacking),
            now,
        );
    }

    /// Ends less important holds until some amounts are free, or there are no more.
    fn displace_holds(
        &mut self,
        (priority, own): (u8, Option<Trace>),
        wanted: impl IntoIterator<Item = (EdgeId, i64)>,
        now: Instant,
    ) {
        for (edge, amount) in wanted {
            while self.snapshot.capacity().free(edge) < amount {
                let is_on_it =
                    |share: &&Share| share.amounts.get(&edge).is_some_and(|[all, _]| *all > 0);
                let Some(victim) = self.weaker_shares(priority, own).into_iter().find(is_on_it)
                else {
                    break;
                };
                for id in victim.deals.clone() {
                    self.negotiations.counters.preempted += 1;
                    self.lose(id, "the hold is pre-empted by a more important request", now);
                }
            }
        }
    }

    /// Checks that a deal's legs fit now. If it is to be confirmed, makes room for them by its
    /// priority, and starts its hold.
    pub(super) fn secure(&mut self, deal: &mut Deal, now: Instant) -> bool {
        let mut request = self.leg_request(deal);
        let mut fit = |credit: Option<Vec<_>>| {
            request.replaces = credit.unwrap_or_else(|| std::mem::take(&mut request.replaces));
            deal.branches.values().all(|branch| {
                request.from = branch.entry;
                branch.leg.edges.is_empty() || request.admits(&self.snapshot, &branch.leg)
            })
        };
        if !fit(None) {
            if !self.displaceable(deal, &self.credit(deal)).is_some_and(|credit| fit(Some(credit)))
            {
                return false;
            } else if deal.ask.hold {
                let lacking =
                    |(edge, load): (_, u64)| (edge, load as i64 - self.credit_on(deal, edge));
                let wanted: Vec<_> = deal.loads().map(lacking).collect();
                self.displace_holds((deal.ask.priorities()[0], Some(deal.ask.share)), wanted, now);
            }
        }
        if deal.ask.hold && self.config.negotiation.holds && deal.stage != Stage::Established {
            deal.held_until = Some(now + self.hold_time_for(deal));
        }
        true
    }

    /// The links that deals refer to.
    pub(crate) fn negotiated_links(&self) -> impl Iterator<Item = LinkId> + '_ {
        self.deals().flat_map(Deal::legs).flat_map(Path::footprint).map(EdgeId::link)
    }
}
