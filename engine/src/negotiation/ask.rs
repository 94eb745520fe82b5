//! Taking an ask, passing it on, and gathering the offers.

use std::{
    net::IpAddr,
    time::{Duration, Instant},
};

use algorithms::{Constraints, Setup};
use ted::{Layer, Metric, NodeId};

use super::{
    Ask, Content, Deal, DealId, NeighborId, Offer, Reach, Refusal, Role, Route, Stage, Totals,
    Trace, Visit,
    borders::{Borders, Crossing, address_of},
    deal::{Asker, Standing},
};
use crate::{Engine, Exclusion, Intent, Scope, Target, intent::in_prefix, preemption::LOWEST};

/// The constraints that mean the same in every domain.
pub(super) fn portable(all: &Constraints) -> Constraints {
    let mut some = Constraints::default();
    (some.bandwidth, some.minimize, some.affinities) =
        (all.bandwidth, all.minimize, all.affinities);
    (some.setup, some.protection) = (all.setup, all.protection);
    some.max_sids = all.max_sids.filter(|_| all.setup != Setup::Rsvp);
    some.max_utilization = all.max_utilization;
    some.max_reserved_utilization = all.max_reserved_utilization;
    (some.exclude.srlgs, some.avoid.srlgs) = (all.exclude.srlgs.clone(), all.avoid.srlgs.clone());
    all.bounds().for_each(|(metric, bound)| some.set_bound(metric, Some(bound)));
    some
}

/// Drops the branches of a standard tree that do not give what is minimised or bounded. Returns
/// whether the best path is sure to be among the rest: such a tree has one branch for each entry.
fn sift(routes: &mut Vec<Route>, constraints: &Constraints) -> bool {
    let count = routes.len();
    routes.retain(|route| {
        let mut needed =
            constraints.bounds().map(|(metric, _)| metric).chain([constraints.minimize]);
        needed.all(|metric| route.totals.metric(metric) != Totals::UNKNOWN)
    });
    let sums = routes.iter_mut().flat_map(|route| &mut route.totals.metrics);
    sums.filter(|sum| **sum == Totals::UNKNOWN).for_each(|sum| *sum = 0);
    routes.len() == count
        && constraints.bounds().next().is_none()
        && constraints.protection.is_none()
}

impl Ask {
    /// Makes it one of `count` that are passed on within some time, depth and number of asks. Each
    /// PCE gives up before the one that waits for it does.
    pub(super) fn share_out(&mut self, (time, depth, asks): (Duration, u8, u32), count: u32) {
        self.time = time - time / (u32::from(depth) + 1);
        (self.depth, self.asks) = (depth - 1, (asks - count) / count);
    }

    fn bars(&self, domain: u32) -> bool {
        let names_it = |it: &Exclusion| !it.optional && it.target == Target::Domain(domain);
        self.intent.exclusions.iter().any(names_it)
    }

    /// What is left of the given sequence after a domain, or `None` if that is not in it.
    fn domains_after(&self, own: u32) -> Option<&[u32]> {
        self.domains.iter().position(|&domain| domain == own).map(|at| &self.domains[at + 1..])
    }
}

impl Engine {
    pub(super) fn take_ask(
        &mut self,
        from: (NeighborId, u32),
        trace: Trace,
        ask: Ask,
        now: Instant,
    ) {
        // The asker has restarted, and drawn a ticket that it had before.
        if let Some(&old) = self.negotiations.served.get(&from) {
            self.end_deal(old, "its ticket is used anew");
        }
        let id = self.open_deal(Asker::Neighbor(from.0, from.1), Some(trace), ask);
        self.edit_deal(id, |engine, deal| engine.serve(deal, from.0, now));
    }

    /// Takes the request of a PCE that speaks only RFC 5441. Its verdict has the tree. That PCE
    /// confirms nothing, so the tree is held until one of its keys is expanded, or its timer ends.
    pub fn serve_tree(&mut self, from: NeighborId, mut ask: Ask, now: Instant) -> DealId {
        ask.hold = ask.constraints().bandwidth.bps() > 0;
        let id = self.open_deal(Asker::Standard(from), None, ask);
        self.edit_deal(id, |engine, deal| engine.serve(deal, from, now));
        id
    }

    fn serve(&mut self, deal: &mut Deal, from: NeighborId, now: Instant) {
        self.negotiations.counters.asks_received += 1;
        let (Some(asker), own) = (self.neighbor(from), self.visit()) else { return };
        let ([source, destination], ask) = (deal.ask.ends, &mut deal.ask);
        let (peer, is_full) =
            (asker.config.address, asker.deals > self.config.negotiation.max_open);
        tracing::info!(trace = %deal.trace, deal = deal.id.0, %peer, %source, %destination, "asked");
        if let Some(domain) =
            asker.config.domain.filter(|&it| ask.passed.iter().all(|v| v.domain != it))
        {
            ask.passed.push(Visit { domain, pce: 0 });
        }
        let is_own = |it: &Visit| it.pce == own.pce || it.domain == own.domain && !ask.connection;
        let constraints = ask.constraints();
        let is_possible = ask.connection
            || self.config.negotiation.domain.is_some()
                && constraints.optics.layer == Layer::Psc
                && constraints.setup != Setup::Srv6
                && !constraints.bidirectional;
        let refusal = if !is_possible {
            Refusal::Unsupported
        } else if !self.duty.acts() || ask.hold && self.may_promise().is_err() {
            Refusal::Unavailable
        } else if ask.passed.iter().any(is_own) {
            self.negotiations.counters.loops += 1;
            Refusal::Loop
        } else if is_full {
            Refusal::Limit
        } else if !self.is_within_quota(deal) {
            Refusal::Quota
        } else if deal.ask.connection {
            return self.serve_connection(deal, now);
        } else {
            return self.start(deal, now);
        };
        self.refuse_deal(deal, refusal);
    }

    /// This PCE's entry in a path sequence.
    pub(super) fn visit(&self) -> Visit {
        let settings = &self.config.negotiation;
        Visit { domain: settings.domain.unwrap_or(0), pce: (settings.derive("pce") as u32).max(1) }
    }

    /// Asks the neighbours, unless the path ends here.
    pub(super) fn start(&mut self, deal: &mut Deal, now: Instant) {
        let (borders, own) = (self.borders(), self.visit().domain);
        deal.exact &= !self.agenda.learning;
        let end = self.topology().node_by_address(deal.ask.ends[1]);
        let rest = deal.ask.domains_after(own);
        let may_transit =
            deal.asker().and_then(|id| self.neighbor(id)).is_none_or(|it| it.config.transit);
        if deal.ask.bars(own) || !deal.ask.domains.is_empty() && rest.is_none() {
            return self.refuse_deal(deal, Refusal::Constraints);
        } else if end.is_some_and(|end| !borders.is_foreign(end)) {
            return match rest {
                Some([_, ..]) => self.refuse_deal(deal, Refusal::Constraints),
                _ => self.stop_waiting(deal),
            };
        } else if !may_transit {
            return self.refuse_deal(deal, Refusal::Transit);
        }
        let mut onward = Vec::new();
        for (neighbor, domain) in self.next_domains(&deal.ask) {
            match self.onward_ask(deal, &borders, domain) {
                Ok((cost, ask)) => match self.hindrance(neighbor, &ask) {
                    Some(cause) => deal.refused(cause),
                    None => {
                        let is_last =
                            end.is_some_and(|end| self.topology().node(end).domain == Some(domain));
                        onward.push(((!is_last, cost), neighbor, ask));
                    }
                },
                Err(cause) => deal.refused(cause),
            }
        }
        let Ask { depth, asks, time, .. } = deal.ask;
        let most =
            self.config.negotiation.max_fan_out.min(if depth > 0 { asks as usize } else { 0 });
        if onward.len() > most {
            deal.refused(Refusal::Limit);
            onward.sort_by_key(|(rank, ..)| *rank);
            onward.truncate(most);
        }
        let count = onward.len() as u32;
        for (_, neighbor, mut ask) in onward {
            ask.share_out((time, depth, asks), count);
            self.send_ask(deal, neighbor, ask);
        }
        deal.deadline = Some(now + time);
        if count == 0 {
            self.stop_waiting(deal);
        }
    }

    /// The domains that may come next, each with the first of its PCEs that has a session.
    fn next_domains(&self, ask: &Ask) -> Vec<(NeighborId, u32)> {
        let all = self.neighbors().filter(|(_, it)| it.config.role == Role::Domain);
        let all = all.filter_map(|(id, it)| Some((id, it, it.config.domain?)));
        let matched = |neighbor: &super::Neighbor| {
            let prefixes = neighbor.config.prefixes.iter();
            let holding =
                prefixes.filter(|(prefix, length)| in_prefix(ask.ends[1], *prefix, *length));
            holding.map(|(_, length)| *length).max()
        };
        let longest = all.clone().filter_map(|(_, it, _)| matched(it)).max();
        let rest = ask.domains_after(self.visit().domain);
        let mut next: Vec<_> = all
            .filter(|&(_, it, domain)| match rest {
                Some(rest) => rest.first() == Some(&domain),
                None => matched(it) == longest,
            })
            .filter(|&(.., domain)| {
                !ask.bars(domain) && ask.passed.iter().all(|it| it.domain != domain)
            })
            .map(|(id, it, domain)| {
                (domain, [Reach::Down, Reach::Awaited].map(|r| it.reach == r), id)
            })
            .collect();
        next.sort_unstable();
        next.dedup_by_key(|(domain, ..)| *domain);
        next.into_iter().map(|(domain, _, id)| (id, domain)).collect()
    }

    /// What to ask of a domain, and the least cost of a link to it. Only the links to it are looked
    /// at, so the ask tells nothing of this domain's inside and costs no search.
    fn onward_ask(
        &self,
        deal: &Deal,
        borders: &Borders,
        domain: u32,
    ) -> Result<(u64, Ask), Refusal> {
        let (topology, ask) = (self.topology(), &deal.ask);
        let mut open: Vec<&Crossing> =
            borders.towards(Some(domain)).filter(|it| topology.is_usable(it.edge)).collect();
        open.first().ok_or(Refusal::Constraints)?;
        if ask.priorities()[0] == LOWEST {
            let wanted = ask.constraints().bandwidth.bps() as i64;
            let free = |edge| self.snapshot.capacity().free(edge);
            open.retain(|it| {
                free(it.edge) >= wanted || free(it.edge) + self.credit_on(deal, it.edge) >= wanted
            });
        }
        let least = |metric: Metric| {
            let values = open.iter().map(|crossing| topology.metric(crossing.edge, metric));
            values.min().map(u64::from).ok_or(Refusal::Bandwidth)
        };
        let cost = least(ask.constraints().minimize)?;
        let mut intent = Intent::new(portable(ask.constraints()));
        for (metric, bound) in ask.constraints().bounds() {
            let left = bound.checked_sub(least(metric)?).ok_or(Refusal::Bounds)?;
            intent.constraints.set_bound(metric, Some(left));
        }
        intent.signalling = ask.intent.signalling;
        intent.exclusions = self.foreign_exclusions(&ask.intent, borders);
        let mut entries: Vec<_> =
            open.iter().filter_map(|it| address_of(topology, it.outer)).collect();
        entries.sort_unstable();
        entries.dedup();
        let passed = ask.passed.iter().copied().chain([self.visit()]).collect();
        let (domains, hold, share) = (ask.domains.clone(), ask.hold, ask.share);
        Ok((cost, Ask { entries, passed, domains, hold, share, ..Ask::new(ask.ends, intent) }))
    }

    /// The exclusions that may concern other domains.
    fn foreign_exclusions(&self, intent: &Intent, borders: &Borders) -> Vec<Exclusion> {
        let topology = self.topology();
        let is_own = |address: IpAddr| {
            topology.node_by_address(address).is_some_and(|node| !borders.is_foreign(node))
        };
        let given = intent.exclusions.iter().filter(|it| match it.target {
            Target::Prefix(address, _) | Target::Interface(address, _) => {
                it.target.is_wide() || !is_own(address)
            }
            _ => true,
        });
        let lists = [(&intent.constraints.exclude, false), (&intent.constraints.avoid, true)];
        let named = lists.into_iter().flat_map(|(list, optional)| {
            let foreign = list.nodes.iter().filter(|&&node: &&NodeId| borders.is_foreign(node));
            let addresses = foreign.filter_map(|&node| address_of(topology, node));
            addresses.map(move |it| Exclusion {
                target: Target::address(it),
                scope: Scope::Node,
                optional,
            })
        });
        given.copied().chain(named).collect()
    }

    pub(super) fn take_offer(&mut self, id: DealId, ticket: u32, offer: Offer) {
        self.edit_deal(id, |engine, deal| engine.note_offer(deal, ticket, offer));
    }

    pub(super) fn note_offer(&mut self, deal: &mut Deal, number: u32, offer: Offer) {
        let is_awaited = |standing: &Standing| matches!(standing, Standing::Asked(_));
        let Some(ticket) = deal.tickets.get_mut(&number).filter(|it| is_awaited(&it.standing))
        else {
            return;
        };
        deal.exact &= offer.exact;
        match offer.routes {
            Ok(mut routes) => {
                deal.exact &= routes.len() <= Offer::MAX_ROUTES;
                routes.truncate(Offer::MAX_ROUTES);
                if self.neighbor(ticket.neighbor).is_some_and(|it| !it.is_extended()) {
                    deal.exact &= sift(&mut routes, deal.ask.constraints());
                }
                (ticket.serial, ticket.standing) = (offer.serial, Standing::Offered(routes));
            }
            Err(cause) => {
                deal.refused(cause);
                self.drop_ticket(deal, number);
            }
        }
        if !deal.tickets.values().any(|ticket| is_awaited(&ticket.standing)) {
            self.stop_waiting(deal);
        }
    }

    /// Goes on with the offers that have come.
    pub(super) fn stop_waiting(&mut self, deal: &mut Deal) {
        let late = deal.tickets.iter().filter(|(_, it)| matches!(it.standing, Standing::Asked(_)));
        let late: Vec<_> = late.map(|(&number, ticket)| (number, ticket.neighbor)).collect();
        for &(number, neighbor) in &late {
            let peer = self.neighbor(neighbor).map(|it| tracing::field::display(it.config.address));
            tracing::warn!(trace = %deal.trace, deal = deal.id.0, peer, "no offer in time");
            self.negotiations.counters.timeouts += 1;
            deal.refused(Refusal::Unavailable);
            self.release_tickets(deal, |it| it == number);
        }
        (deal.stage, deal.deadline) = (Stage::Computing, None);
        if deal.tickets.is_empty() && deal.order.is_none() && self.last_node(deal).is_none() {
            return self.refuse_deal(deal, deal.refusal.unwrap_or(Refusal::Unknown));
        }
        self.negotiations.errands.push_back(deal.id);
    }

    /// The destination, if this PCE can reach it without another. The source can reach a
    /// neighbour's border node over the link to it.
    pub(super) fn last_node(&self, deal: &Deal) -> Option<NodeId> {
        let node = self.topology().node_by_address(deal.ask.ends[1])?;
        let is_own = !self.negotiations.borders.is_foreign(node);
        let is_near = deal.head.is_some() && deal.tickets.is_empty() && deal.ask.domains.len() <= 2;
        let is_allowed = deal
            .ask
            .domains
            .last()
            .is_none_or(|&last| self.topology().node(node).domain == Some(last));
        (is_own || is_near && is_allowed).then_some(node)
    }

    /// Ends a deal that has nothing to offer.
    pub(super) fn refuse_deal(&mut self, deal: &mut Deal, cause: Refusal) {
        deal.refused(cause);
        let cause = deal.refusal.unwrap_or(cause);
        match deal.head {
            Some(_) => self.fail_deal(deal, crate::Error::Negotiation(cause)),
            None => {
                tracing::info!(trace = %deal.trace, deal = deal.id.0, "nothing offered: {cause}");
                self.send_offer(deal, Offer { exact: deal.exact, ..Offer::refusal(cause) });
                deal.gone = true;
            }
        }
    }

    /// An ask has come again, so the offer may have been lost.
    pub(super) fn repeat_offer(&mut self, id: DealId) {
        self.edit_deal(id, |engine, deal| {
            if deal.stage == Stage::Offered {
                engine.tell_asker(deal, Content::Offer(deal.offer()));
            }
        });
    }
}
