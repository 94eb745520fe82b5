//! The record of this PCE's part in one negotiation, and its timers.

use std::{collections::BTreeMap, fmt, time::Instant};

use algorithms::Path;
use serde::{Deserialize, Serialize};
use ted::{Bandwidth, EdgeId, NodeId};

use super::{
    Ask, Condition, Content, Health, NeighborId, Offer, Refusal, Route, Totals, Trace,
    layers::Order,
};
use crate::{Engine, LspId, PeerId, job::Purpose, stored::Key, timers::Timer};

/// A deal's number. It is never used twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct DealId(pub u64);

impl fmt::Display for DealId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// How far a deal has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Stage {
    /// It waits for the offers of other PCEs.
    Asking,
    /// It waits for its search.
    Computing,
    /// Its offer has been sent.
    Offered,
    /// The source has chosen, and waits for the other domains to confirm.
    Confirming,
    /// Its routes are chosen, and wait to be signalled.
    Confirmed,
    /// An LSP has them.
    Established,
}

/// Who a deal is for.
#[derive(Clone, Debug)]
pub(super) enum Asker {
    /// Another PCE, under its ticket.
    Neighbor(NeighborId, u32),
    /// Another PCE that speaks only RFC 5441. Its offer is a verdict.
    Standard(NeighborId),
    /// A caller that wants to know, and holds nothing.
    Query,
    /// A router, with the number of its request.
    Router(PeerId, u32),
    /// An LSP of this PCE's.
    Lsp(Purpose),
    /// This PCE's TED, which is to have a link from a lower layer.
    Lease,
}

/// An ask that a deal has sent.
#[derive(Clone, Debug)]
pub(super) struct Ticket {
    pub(super) neighbor: NeighborId,
    /// That of its offer.
    pub(super) serial: u32,
    pub(super) standing: Standing,
}

#[derive(Clone, Debug)]
pub(super) enum Standing {
    Asked(Box<Ask>),
    /// The routes are taken out once they are in the deal's branches.
    Offered(Vec<Route>),
    Confirming,
    Confirmed,
}

/// One way to the destination: a leg in this network, and the route that another PCE offers from
/// its end.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Branch {
    pub(super) entry: NodeId,
    /// It has no edges if the entry is the destination.
    pub(super) leg: Path,
    /// The ticket of the onward route, and its number in that offer.
    pub(super) via: Option<(u32, u16)>,
    pub(super) onward: Route,
    /// The two together, as they were offered.
    pub(super) route: Route,
    /// Whether the leg works, and whether the onward route does.
    pub(super) works: [bool; 2],
    /// The LSP of this PCE that has it, and books the leg.
    pub(super) user: Option<LspId>,
}

impl Branch {
    pub(super) fn totals(&self) -> Option<Totals> {
        (self.works == [true; 2]).then(|| Totals::of(&self.leg).plus(self.onward.totals))
    }
}

/// This PCE's part in one negotiation.
#[derive(Clone, Debug)]
pub struct Deal {
    pub(super) id: DealId,
    pub(super) trace: Trace,
    pub(super) asker: Asker,
    pub(super) ask: Ask,
    pub(super) stage: Stage,
    /// At the source, the head end.
    pub(super) head: Option<NodeId>,
    /// What the LSP that it is for has booked already.
    pub(super) credit: Vec<(EdgeId, Bandwidth)>,
    /// The LSPs that it is to move, the working one first.
    pub(super) subjects: Vec<LspId>,
    /// Across layers, what it asks of providers.
    pub(super) order: Option<Box<Order>>,
    pub(super) tickets: BTreeMap<u32, Ticket>,
    pub(super) branches: BTreeMap<u16, Branch>,
    /// The most telling cause that has been given for offering nothing.
    pub(super) refusal: Option<Refusal>,
    pub(super) exact: bool,
    /// How often it has been asked anew, and searched anew since.
    pub(super) attempts: u8,
    pub(super) searches: u8,
    /// When its answer was final, until signalling is seen.
    pub(super) answered: Option<Instant>,
    pub(super) signalled: bool,
    /// How many routes the source last confirmed.
    pub(super) kept: usize,
    /// When its hold ends. The record lasts longer, so a late confirmation can book again.
    pub(super) held_until: Option<Instant>,
    /// When its stage runs out.
    pub(super) deadline: Option<Instant>,
    /// When the source next confirms it.
    pub(super) refresh: Option<Instant>,
    /// It leaves the table at the end of this edit.
    pub(super) gone: bool,
}

impl Deal {
    /// Its number.
    pub fn id(&self) -> DealId {
        self.id
    }

    /// The request that it is part of.
    pub fn trace(&self) -> Trace {
        self.trace
    }

    /// What was asked for.
    pub fn ask(&self) -> &Ask {
        &self.ask
    }

    /// How far it has come.
    pub fn stage(&self) -> Stage {
        self.stage
    }

    /// The PCE that asked, unless this one is the source.
    pub fn asker(&self) -> Option<NeighborId> {
        match self.asker {
            Asker::Neighbor(id, _) | Asker::Standard(id) => Some(id),
            _ => None,
        }
    }

    /// The router that asked, and its number for the request.
    pub fn router(&self) -> Option<(PeerId, u32)> {
        if let Asker::Router(peer, request) = self.asker { Some((peer, request)) } else { None }
    }

    /// The LSPs of this PCE that have its routes.
    pub fn users(&self) -> impl Iterator<Item = LspId> + '_ {
        self.branches.values().filter_map(|branch| branch.user)
    }

    /// The PCEs that it has asked and not released, each with whether its answer is awaited.
    pub fn asked(&self) -> impl Iterator<Item = (NeighborId, bool)> + '_ {
        self.tickets.values().map(|ticket| {
            (ticket.neighbor, matches!(ticket.standing, Standing::Asked(_) | Standing::Confirming))
        })
    }

    /// The paths in this network that it offers or keeps.
    pub fn legs(&self) -> impl Iterator<Item = &Path> {
        self.branches.values().map(|branch| &branch.leg).filter(|leg| !leg.edges.is_empty())
    }

    /// When its hold ends, if it has one.
    pub fn held_until(&self) -> Option<Instant> {
        self.held_until
    }

    /// When its stage runs out.
    pub fn deadline(&self) -> Option<Instant> {
        self.deadline
    }

    /// Whether it still waits for something or holds something, and no LSP has it.
    pub fn is_open(&self) -> bool {
        match self.stage {
            Stage::Established => false,
            Stage::Offered | Stage::Confirmed => self.held_until.is_some(),
            _ => true,
        }
    }

    /// Whether one of its routes has failed.
    pub fn is_broken(&self) -> bool {
        self.branches.values().any(|branch| branch.works != [true; 2])
    }

    /// What each of its routes carries. A lightpath may have more than was asked for.
    pub(super) fn bandwidth(&self) -> Bandwidth {
        let offered = self.branches.values().map(|branch| branch.route.bandwidth);
        offered.fold(self.ask.constraints().bandwidth, Bandwidth::max)
    }

    pub(super) fn serial(&self) -> u32 {
        // It must be the same after a restart, whatever Rust has built the program.
        ((self.id.0.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32).max(1)
    }

    pub(super) fn health(&self) -> Health {
        let condition = |(&route, branch): (&u16, &Branch)| {
            let srlgs = if self.ask.connection { branch.route.srlgs.clone() } else { Vec::new() };
            Condition { route, totals: branch.totals(), srlgs }
        };
        self.branches.iter().map(condition).collect()
    }

    pub(super) fn offer(&self) -> Offer {
        let routes = self.branches.values().map(|branch| branch.route.clone()).collect();
        let serial = if self.ask.hold { self.serial() } else { 0 };
        Offer { serial, routes: Ok(routes), exact: self.exact }
    }

    pub(super) fn refused(&mut self, cause: Refusal) {
        self.exact &= Offer::refusal(cause).exact;
        self.refusal = self.refusal.max(Some(cause));
        if let (Some(order), Refusal::Bandwidth | Refusal::Quota) = (&mut self.order, cause) {
            order.is_short = true;
        }
    }

    /// Whether its legs are in the ledger, but for those that LSPs book.
    pub(super) fn books(&self) -> bool {
        self.held_until.is_some() || self.stage == Stage::Established && self.head.is_none()
    }

    /// Whether every offer that its branches go on by is still there.
    pub(super) fn has_its_tickets(&self) -> bool {
        let mut onward = self.branches.values().filter_map(|branch| branch.via);
        onward.all(|(ticket, _)| self.tickets.contains_key(&ticket))
    }

    pub(super) fn alarm(&self) -> Option<Instant> {
        [self.held_until, self.deadline, self.refresh].into_iter().flatten().min()
    }
}

impl Engine {
    /// Makes the record for an ask, under our own limits where they are tighter.
    pub(super) fn open_deal(&mut self, asker: Asker, trace: Option<Trace>, mut ask: Ask) -> DealId {
        let (id, settings) = (DealId(self.holds.next_id()), &self.config.negotiation);
        let trace = trace.unwrap_or_else(|| {
            (ask.time, ask.depth, ask.asks) =
                (settings.timeout, settings.max_depth, settings.max_asks);
            Trace(settings.derive(id))
        });
        ask.time = ask.time.min(super::config::LONGEST);
        (ask.depth, ask.asks) =
            (ask.depth.min(settings.max_depth), ask.asks.min(settings.max_asks));
        if ask.share == Trace::default() {
            ask.share = trace;
        }
        self.add_deal(id, asker, trace, ask);
        id
    }

    pub(super) fn add_deal(&mut self, id: DealId, asker: Asker, trace: Trace, ask: Ask) {
        let deal = Deal {
            id,
            trace,
            asker,
            ask,
            stage: Stage::Asking,
            head: None,
            credit: Vec::new(),
            subjects: Vec::new(),
            order: None,
            tickets: BTreeMap::new(),
            branches: BTreeMap::new(),
            refusal: None,
            exact: true,
            attempts: 0,
            searches: 0,
            answered: None,
            signalled: false,
            kept: 0,
            held_until: None,
            deadline: None,
            refresh: None,
            gone: false,
        };
        if let Asker::Neighbor(neighbor, ticket) = deal.asker {
            self.negotiations.served.insert((neighbor, ticket), id);
        }
        if let Some(asker) = deal.asker().and_then(|asker| self.neighbor_mut(asker)) {
            asker.deals += 1;
        }
        self.negotiations.deals.insert(id, deal.into());
    }

    /// Runs `change` on a deal with the rest of the engine at hand, then makes its bookings, its
    /// timer and the indexes match. Every change to a deal goes through here.
    pub(super) fn edit_deal<T>(
        &mut self,
        id: DealId,
        change: impl FnOnce(&mut Self, &mut Deal) -> T,
    ) -> Option<T> {
        let mut deal = self.negotiations.deals.remove(&id)?;
        let (alarm, booked, stored) = (deal.alarm(), deal.books(), deal.is_stored());
        let result = change(self, &mut deal);
        if deal.gone {
            self.release_tickets(&mut deal, |_| true);
            self.end_layers(&deal);
            (deal.held_until, deal.deadline, deal.refresh) = (None, None, None);
            deal.stage = Stage::Asking;
            match deal.asker {
                Asker::Neighbor(from, ticket) => {
                    _ = self.negotiations.served.remove(&(from, ticket))
                }
                Asker::Router(peer, _) => _ = self.negotiations.answered.remove(&(peer, id)),
                _ => {}
            }
            if let Some(asker) = deal.asker().and_then(|asker| self.neighbor_mut(asker)) {
                asker.deals -= 1;
            }
        }
        if stored || deal.is_stored() {
            self.note(Key::Deal(id));
        }
        if deal.alarm() != alarm {
            self.timers.stop(alarm, Timer::Deal(id));
            deal.alarm().into_iter().for_each(|at| self.timers.start(at, Timer::Deal(id)));
        }
        let (share, books) = (deal.ask.share, deal.books());
        match deal.held_until {
            Some(_) => _ = self.negotiations.held.insert(id),
            None if booked => _ = self.negotiations.held.remove(&id),
            None => {}
        }
        if !deal.gone {
            self.negotiations.deals.insert(id, deal);
        }
        if booked || books {
            self.settle_share(share, id);
        }
        Some(result)
    }

    /// Ends a deal, and releases what other PCEs keep for it.
    pub(super) fn end_deal(&mut self, id: DealId, cause: &str) {
        self.edit_deal(id, |_, deal| {
            tracing::info!(trace = %deal.trace, deal = id.0, "{cause}");
            deal.gone = true;
        });
    }

    pub(super) fn tell_asker(&mut self, deal: &Deal, content: Content) {
        if let Asker::Neighbor(neighbor, ticket) = deal.asker {
            self.post(neighbor, ticket, deal.trace, content);
        }
    }

    /// Sends an ask for a deal, and returns its ticket.
    pub(super) fn send_ask(&mut self, deal: &mut Deal, neighbor: NeighborId, ask: Ask) -> u32 {
        let state = &mut self.negotiations;
        let number = loop {
            state.last_ticket = state.last_ticket.wrapping_add(1);
            if state.last_ticket != 0 && !state.sent.contains_key(&state.last_ticket) {
                break state.last_ticket;
            }
        };
        state.sent.insert(number, deal.id);
        state.counters.asks_sent += 1;
        let ask = Box::new(ask);
        let standing = Standing::Asked(ask.clone());
        deal.tickets.insert(number, Ticket { neighbor, serial: 0, standing });
        self.post(neighbor, number, deal.trace, Content::Ask(ask));
        number
    }

    /// Forgets one of a deal's asks, and says nothing.
    pub(super) fn drop_ticket(&mut self, deal: &mut Deal, number: u32) -> Option<Ticket> {
        self.negotiations.sent.remove(&number);
        deal.tickets.remove(&number)
    }

    /// Gives up some of a deal's asks.
    pub(super) fn release_tickets(&mut self, deal: &mut Deal, unwanted: impl Fn(u32) -> bool) {
        for number in Vec::from_iter(deal.tickets.keys().copied().filter(|&it| unwanted(it))) {
            let is_kept = |it: &Ticket| it.serial != 0 || matches!(it.standing, Standing::Asked(_));
            if let Some(ticket) = self.drop_ticket(deal, number).filter(is_kept) {
                self.post(ticket.neighbor, number, deal.trace, Content::Release);
            }
        }
    }

    /// Gives up the asks that none of a deal's branches goes on by.
    pub(super) fn release_unused(&mut self, deal: &mut Deal) {
        let used = Vec::from_iter(deal.branches.values().filter_map(|branch| Some(branch.via?.0)));
        self.release_tickets(deal, |number| !used.contains(&number));
    }

    /// Does what is due for a deal.
    pub(crate) fn deal_timer(&mut self, id: DealId, now: Instant) {
        let is_due = |at: &mut Instant| *at <= now;
        let ran_out = self.edit_deal(id, |engine, deal| {
            if deal.held_until.take_if(is_due).is_some() {
                engine.negotiations.counters.expired += 1;
                tracing::info!(trace = %deal.trace, deal = id.0, "the hold has expired");
                if deal.stage == Stage::Established {
                    engine.negotiations.touched.insert(id);
                }
            }
            if deal.refresh.take_if(is_due).is_some() {
                engine.confirm_onward(deal, now);
            }
            deal.deadline.take_if(is_due).map(|_| deal.stage)
        });
        match ran_out.flatten() {
            Some(Stage::Asking) => _ = self.edit_deal(id, Self::stop_waiting),
            Some(Stage::Confirming) => {
                self.negotiations.counters.timeouts += 1;
                self.try_again(id, Refusal::Unavailable, now);
            }
            Some(Stage::Established) => self.lose(id, "the lease has run out", now),
            Some(_) => self.end_deal(id, "forgotten, as nothing came of it"),
            None => {}
        }
    }
}
