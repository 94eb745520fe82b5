//! One request that providers may help with: asking them, choosing, and placing the path.

use std::{
    collections::BTreeMap,
    net::{IpAddr, Ipv4Addr},
    time::Instant,
};

use algorithms::{Constraints, Lighting, NoPath, Path, Request};
use ted::{Bandwidth, Metric};

use super::{
    Ends, Outline,
    sale::risks,
    search::{Finding, Found, Quote, Search, Source, Task, edges_between},
};
use crate::{
    Engine, Error, Intent, LspId, NewLsp, Origin, Outcome, PeerId, Settings, Signalling, Solution,
    job::Purpose,
    negotiation::{
        Ask, Award, Deal, DealId, NeighborId, Refusal, Role, Route, Stage, Totals,
        borders::address_of,
        deal::{Asker, Branch, Standing},
        offer::MAX_SEARCHES,
    },
    operator::Change,
};

/// What a deal across layers has beside the rest of its record.
#[derive(Clone, Debug)]
pub(in crate::negotiation) struct Order {
    pub(super) request: Request,
    /// What it needs next is a choice among its offers.
    surveyed: bool,
    /// What each of its tickets asks for.
    asked: BTreeMap<u32, Ends>,
    /// The links of its path that will soon lack room.
    pub(super) ahead: Vec<Ends>,
    /// It may ask for more than it needs, and whether it has.
    bundles: bool,
    has_bundled: bool,
    /// A provider has refused it for want of capacity.
    pub(in crate::negotiation) is_short: bool,
    /// The providers whose leases for it did not come up.
    pub(super) failed: Vec<NeighborId>,
    /// When a provider must have made its offer.
    until: Option<Instant>,
    pub(super) outline: Option<Box<Outline>>,
}

impl Order {
    pub(super) fn new(request: Request, until: Option<Instant>) -> Box<Self> {
        let (surveyed, asked, ahead, has_bundled, failed, outline) = Default::default();
        Box::new(Self {
            request,
            surveyed,
            asked,
            ahead,
            bundles: true,
            is_short: false,
            has_bundled,
            failed,
            until,
            outline,
        })
    }

    /// What the part of its path that is in this network must meet.
    pub(in crate::negotiation) fn leg_request(&self) -> Request {
        let mut request = self.request.clone();
        if self.outline.as_ref().is_some_and(|outline| !outline.quotes.is_empty()) {
            request.constraints.via.clear();
        }
        request
    }
}

/// Why providers have not helped, after the reason that there is without them.
fn excuse(cause: Option<Refusal>) -> &'static str {
    match cause {
        None => "no connection in a lower layer would help",
        Some(Refusal::Unknown) => "no lower layer reaches the nodes",
        Some(Refusal::Bandwidth) => "no lower layer has the capacity",
        Some(Refusal::Quota | Refusal::Transit) => "the policy of a lower layer allows no more",
        Some(Refusal::Loop | Refusal::Limit) => {
            "the negotiation with lower layers reached a loop or a limit"
        }
        Some(Refusal::Unsupported) => "the PCE of a lower layer does not support the request",
        Some(Refusal::Unavailable | Refusal::Lost) => {
            "the PCE of a lower layer is down, or did not answer in time"
        }
        Some(_) => "no connection in a lower layer meets the constraints",
    }
}

impl Engine {
    /// Starts to seek a path with the help of providers, for a request that
    /// [triggers](crate::negotiation::Config::triggers) them.
    ///
    /// For a router, with the number of its request, the links are leased and the path is held.
    /// Otherwise nothing is, and the verdict has an [`Outline`].
    pub fn provide(
        &mut self,
        mut request: Request,
        signalling: Option<Signalling>,
        router: Option<(PeerId, u32)>,
        now: Instant,
    ) -> Result<DealId, Error> {
        if router.is_some() {
            request.lighting = Lighting::Existing;
        }
        let asker = router.map_or(Asker::Query, |(peer, number)| Asker::Router(peer, number));
        self.open_order(asker, request, (signalling, router.is_some()), now)
    }

    /// The same for a new LSP, which is in no group.
    pub fn provide_creation(&mut self, new: NewLsp, now: Instant) -> Result<DealId, Error> {
        self.provide_for(Purpose::Create(new.into()), now)
    }

    /// The same for new constraints of an LSP.
    pub fn provide_change(
        &mut self,
        id: LspId,
        (constraints, settings): (Constraints, Settings),
        now: Instant,
    ) -> Result<DealId, Error> {
        self.provide_for(Purpose::Change(id, Change { constraints, settings }.into()), now)
    }

    pub(super) fn provide_for(&mut self, purpose: Purpose, now: Instant) -> Result<DealId, Error> {
        let leads = self.leads(&purpose)?;
        let lsp = Some(&leads[0]).filter(|lsp| lsp.membership.is_none());
        let lsp = lsp.ok_or(Error::Impossible("leasing links for a member of a group"))?;
        let sale = self.sale_of(lsp.id).is_some_and(|deal| deal.ask.install);
        let terms = (lsp.intent.signalling, lsp.origin != Origin::Booking || sale);
        self.open_order(Asker::Lsp(purpose), self.request_for(lsp)?, terms, now)
    }

    fn open_order(
        &mut self,
        asker: Asker,
        request: Request,
        (signalling, install): (Option<Signalling>, bool),
        now: Instant,
    ) -> Result<DealId, Error> {
        if super::config::unleasable(&request.constraints).is_some() {
            return Err(Error::Impossible("leasing links for anything but one explicit path"));
        }
        if !matches!(asker, Asker::Query | Asker::Lsp(Purpose::Reroute { .. })) || !self.duty.acts()
        {
            self.may_promise()?;
        }
        self.check_room_for_deal()?;
        let address = |node| {
            let known = Some(node).filter(|&it| self.topology().has_node(it));
            known
                .and_then(|it| address_of(self.topology(), it))
                .unwrap_or(Ipv4Addr::UNSPECIFIED.into())
        };
        let intent = Intent { signalling, ..Intent::new(request.constraints.clone()) };
        let mut ask = Ask::new([request.from, request.to].map(address), intent);
        (ask.hold, ask.install) = (!matches!(asker, Asker::Query), install);
        let id = self.open_deal(asker, None, ask);
        self.edit_deal(id, |engine, deal| {
            if let Asker::Lsp(Purpose::Reroute { id, .. }) = deal.asker {
                deal.subjects.push(id);
            }
            (deal.head, deal.credit) = (Some(request.from), request.replaces.clone());
            deal.order = Some(Order::new(request, None));
            engine.start_order(deal, now);
        });
        Ok(id)
    }

    /// Has an order's first search made, or made again.
    pub(in crate::negotiation) fn start_order(&mut self, deal: &mut Deal, now: Instant) {
        self.observe_demand(now);
        self.release_tickets(deal, |_| true);
        let Some(order) = &mut deal.order else { return };
        let may_ask = self.config.negotiation.triggers(&order.request.constraints, false);
        (order.surveyed, order.has_bundled, order.outline) = (!may_ask, false, None);
        order.is_short = false;
        order.asked.clear();
        (deal.stage, deal.deadline) = (Stage::Computing, None);
        if deal.head.is_some() && deal.ask.hold {
            self.negotiations.layers.turns.start(deal.id);
        }
        self.negotiations.errands.push_back(deal.id);
    }

    pub(in crate::negotiation) fn search_for(&self, deal: &Deal, order: &Order) -> Search {
        let (request, settings) = (self.leg_request(deal), &self.config.negotiation);
        let task = if order.surveyed {
            let quotes = Vec::from_iter(self.coming_leases(deal).chain(offers(deal, order)));
            let parts = self.ledger().parts().take_while(|_| !quotes.is_empty()).collect();
            Task::Choose { quotes, surcharge: settings.layers.cost, parts }
        } else {
            Task::Survey {
                eager: settings.triggers(&request.constraints, true),
                k: settings.layers.k,
                direct: settings.layers.direct,
                leased: self.negotiations.layers.trunks.keys().copied().collect(),
            }
        };
        let displacing = self.displaceable(deal, &request.replaces);
        Search { deal: deal.id, snapshot: self.snapshot.clone(), request, displacing, task }
    }

    pub(in crate::negotiation) fn deliver_order(&mut self, found: Found, now: Instant) {
        let Found { deal: id, exact, result } = found;
        self.edit_deal(id, |engine, deal| {
            if deal.stage == Stage::Computing {
                deal.exact &= exact;
                match result {
                    Finding::Wanted(wanted, hops) => engine.ask_providers(deal, wanted, hops, now),
                    Finding::Chosen(Ok(outline)) => engine.take_outline(deal, outline, now),
                    Finding::Chosen(Err(reason)) => engine.lack_outline(deal, reason, now),
                }
            }
        });
        self.follow_order(id, now);
    }

    /// Whether the links between two nodes, with the leases that are coming, will lack room.
    pub(super) fn will_lack(&self, ends: Ends, more: Bandwidth, now: Instant) -> bool {
        let predicted = self.predicted(ends, now);
        let edges = edges_between(self.topology(), ends).filter(|&it| self.topology().works(it));
        let free = edges.map(|edge| self.snapshot.capacity().free(edge).max(0) as u64);
        let coming =
            self.pending_leases().filter(|it| it.ends == ends).map(|it| it.unclaimed().bps());
        predicted > 0
            && free.chain(coming).fold(0, u64::saturating_add)
                < predicted.saturating_add(more.bps())
    }

    fn ask_providers(
        &mut self,
        deal: &mut Deal,
        mut wanted: Vec<Ends>,
        mut ahead: Vec<Ends>,
        now: Instant,
    ) {
        let constraints = deal.ask.constraints().clone();
        let is_real = deal.ask.hold && deal.head.is_some();
        ahead.retain(|&ends| is_real && self.will_lack(ends, constraints.bandwidth, now));
        wanted.retain(|ends| !ahead.contains(ends));
        wanted.extend(&ahead);
        wanted.retain(|&ends| !self.has_drained_end(ends));
        let Some(mut order) = deal.order.take() else { return };
        let all = self.neighbors().filter(|(_, it)| it.config.role == Role::LowerLayer);
        let mut providers = Vec::from_iter(all.map(|(id, _)| id));
        // Two attempts have failed, so the last goes to the other providers if there are any.
        if deal.attempts > 1 && providers.iter().any(|id| !order.failed.contains(id)) {
            providers.retain(|id| !order.failed.contains(id));
            deal.exact &= order.failed.is_empty();
        }
        let mut asks = Vec::new();
        for ends in wanted {
            let (settings, address) =
                (&self.config.negotiation.layers, |it| address_of(self.topology(), it));
            let Some((from, to)) = address(ends[0]).zip(address(ends[1])) else {
                deal.refused(Refusal::Unknown);
                continue;
            };
            let size = match order.bundles {
                true => settings.size(constraints.bandwidth, self.predicted(ends, now)),
                false => constraints.bandwidth,
            };
            order.has_bundled |= size > constraints.bandwidth;
            let ask = self.connection_ask(&deal.ask, [from, to], size);
            for &provider in &providers {
                match self.hindrance(provider, &ask) {
                    Some(cause) => deal.refused(cause),
                    None => asks.push((provider, ends, ask.clone())),
                }
            }
        }
        let Ask { depth, asks: budget, time, .. } = deal.ask;
        let most = if depth > 0 { budget as usize } else { 0 };
        if asks.len() > most {
            deal.refused(Refusal::Limit);
            asks.truncate(most);
        }
        let time = order.until.map_or(time, |until| until.saturating_duration_since(now));
        let count = asks.len() as u32;
        for (provider, ends, mut ask) in asks {
            ask.share_out((time, depth, budget), count);
            order.asked.insert(self.send_ask(deal, provider, ask), ends);
        }
        (order.surveyed, order.ahead) = (true, ahead);
        (deal.order, deal.stage, deal.deadline) = (Some(order), Stage::Asking, Some(now + time));
        let [source, destination] = deal.ask.ends;
        match count {
            0 => self.stop_waiting(deal),
            asks => {
                tracing::info!(trace = %deal.trace, deal = deal.id.0, %source, %destination, asks, "lower layers asked")
            }
        }
    }

    /// Only what means the same in another layer is passed on.
    fn connection_ask(&self, ours: &Ask, ends: [IpAddr; 2], size: Bandwidth) -> Ask {
        let (all, mut some) = (ours.constraints(), Constraints::default());
        some.bandwidth = size;
        some.minimize = Some(all.minimize).filter(|&it| it != Metric::Hops).unwrap_or_default();
        some.exclude.srlgs.clone_from(&all.exclude.srlgs);
        for (metric, bound) in all.bounds().filter(|&(metric, _)| metric != Metric::Hops) {
            some.set_bound(metric, Some(bound));
        }
        let intent = Intent { signalling: ours.intent.signalling, ..Intent::new(some) };
        let passed = ours.passed.iter().copied().chain([self.visit()]).collect();
        let Ask { hold, install, share, .. } = *ours;
        Ask { connection: true, passed, hold, install, share, ..Ask::new(ends, intent) }
    }

    fn lack_outline(&mut self, deal: &mut Deal, reason: NoPath, now: Instant) {
        let Some(order) = &mut deal.order else { return };
        let has_time = order.until.is_none_or(|until| now < until);
        let is_full = order.is_short && has_time;
        if self.negotiations.layers.turns.finish(deal.id) && is_full && deal.searches < MAX_SEARCHES
        {
            (deal.searches, order.is_short) = (deal.searches + 1, false);
            self.wait_for_turn(deal, now);
        } else if order.has_bundled && is_full {
            // The request alone may fit where its bundle did not.
            (order.bundles, deal.refusal) = (false, None);
            self.start_order(deal, now);
        } else if deal.head.is_some() {
            self.fail_deal(deal, Error::Unprovided(reason, excuse(deal.refusal)));
        } else if deal.refusal >= Some(Refusal::Bandwidth) {
            self.refuse_deal(deal, Refusal::Bandwidth);
        } else {
            self.find_nothing(deal, reason);
        }
    }

    /// Holds what an outline has of this network. The source leases the rest, and a provider offers it.
    fn take_outline(&mut self, deal: &mut Deal, outline: Box<Outline>, now: Instant) {
        let (path, topology) = (&outline.path, self.topology());
        let is_own = |&(at, edge): &(usize, &_)| {
            outline.quotes.iter().all(|(new, _)| *new != at) && topology.is_usable(*edge)
        };
        let leg = match outline.quotes.is_empty() {
            true => path.clone(),
            false => Path::over(
                topology,
                path.edges.iter().enumerate().filter(is_own).map(|(_, it)| *it).collect(),
            ),
        };
        let mut route = Route::new(deal.ask.ends[0]);
        let rate = path.lightpaths.iter().filter_map(|lightpath| lightpath.rate).min();
        let rate = rate.filter(|_| path.layer != ted::Layer::Psc);
        (route.totals, route.bandwidth) =
            (Totals::of(path), rate.unwrap_or(deal.ask.constraints().bandwidth));
        route.srlgs = risks(outline.snapshot().topology(), path);
        let Some(order) = &mut deal.order else { return };
        let (entry, onward) = (order.request.from, Route::new(deal.ask.ends[1]));
        let branch =
            Branch { entry, leg, via: None, onward, route, works: [false, true], user: None };
        (order.outline, deal.branches) = (Some(outline), [(0, branch)].into());
        if !self.is_within_quota(deal) {
            self.refuse_deal(deal, Refusal::Quota);
        } else if !self.secure(deal, now) {
            self.conflict();
            deal.branches.clear();
            deal.order.iter_mut().for_each(|order| order.outline = None);
            deal.searches += 1;
            match deal.searches < MAX_SEARCHES {
                true => self.start_order(deal, now),
                false => self.refuse_deal(deal, Refusal::Limit),
            }
        } else if deal.head.is_none() {
            self.offer_connection(deal, now);
        } else if deal.ask.hold {
            self.lease_outline(deal, now);
            deal.deadline =
                Some(now + self.config.vnt.setup_timeout + self.config.negotiation.timeout * 2);
        } else if let Some(outline) = deal.order.as_mut().and_then(|order| order.outline.take()) {
            self.grant(deal, Award::Outline(outline));
        }
    }

    fn grant(&mut self, deal: &mut Deal, award: Award) {
        if deal.order.as_ref().is_some_and(|order| !order.asked.is_empty()) {
            tracing::info!(trace = %deal.trace, deal = deal.id.0, optimal = deal.exact, "agreed");
        }
        self.negotiations.counters.agreed += 1;
        self.give_verdict(deal, Ok(award));
        deal.gone = true;
    }

    /// Places an order's path once all its leases are links, and watches a connection from then on.
    pub(in crate::negotiation) fn follow_order(&mut self, id: DealId, now: Instant) {
        let Some(deal) = self.deal(id) else { return };
        if deal.stage == Stage::Established {
            return self.report_connection(id, now);
        }
        let order = deal.order.as_ref().filter(|_| deal.stage == Stage::Confirming);
        let Some((order, outline)) = order.and_then(|it| Some((it, it.outline.as_ref()?))) else {
            return;
        };
        let (mut path, mut waits) = (outline.path.clone(), false);
        for (at, quote) in &outline.quotes {
            let lease =
                if let Source::Lease(lease) = quote.source { self.lease(lease) } else { None };
            match lease.map(|lease| lease.link) {
                Some(Some(link)) => path.edges[*at] = link.edges()[0],
                Some(None) => waits = true,
                None => {
                    let provider = quote.provider;
                    self.edit_deal(id, |_, deal| {
                        deal.order.iter_mut().for_each(|it| it.failed.push(provider))
                    });
                    return self.try_again(id, Refusal::Lost, now);
                }
            }
        }
        if waits {
            return;
        }
        let (request, asker) = (order.request.clone(), deal.asker.clone());
        self.let_go_of_holds(id);
        let path = self.solver.revisit(self.snapshot.topology(), &path).ok_or(Error::Conflict);
        let placed = path.and_then(|path| match asker {
            Asker::Lsp(purpose) => {
                self.place_path(purpose, path, now).map(|it| Some(Award::Lsp(it)))
            }
            Asker::Router(peer, number) => {
                let snapshot = self.snapshot.clone();
                let path = self.confirm(&snapshot, &request, path)?;
                if self.config.negotiation.holds {
                    self.hold((peer, number), (&snapshot, &request), path.clone(), now)?;
                }
                Ok(Some(Award::Paths(vec![path])))
            }
            _ => self.sell(id, request, path, now).map(|()| None),
        });
        let is_source = self.deal(id).is_some_and(Deal::is_source);
        match placed {
            Ok(None) => {}
            Ok(Some(award)) => _ = self.edit_deal(id, |engine, deal| engine.grant(deal, award)),
            Err(Error::Conflict) => self.try_again(id, Refusal::Lost, now),
            Err(error) if is_source => {
                _ = self.edit_deal(id, |engine, deal| engine.fail_deal(deal, error))
            }
            Err(error) => self.lose(id, &error.to_string(), now),
        }
    }

    /// Commits a path as if a job had found it.
    pub(super) fn place_path(
        &mut self,
        purpose: Purpose,
        path: Path,
        now: Instant,
    ) -> Result<LspId, Error> {
        let leads = self.leads(&purpose)?;
        let job = self.plan(purpose, &Vec::from_iter(&leads))?;
        if leads[0].doomed || !job.subjects[0].1.admits(&self.snapshot, &path) {
            return Err(if leads[0].doomed { Error::Busy } else { self.conflict() });
        }
        let solution = Solution { paths: Ok(vec![(0, path)]), ..NoPath::WorkLimit.into() };
        match self.commit(job, solution, now)? {
            Outcome::Done(id) => {
                self.negotiations.layers.stranded.remove(&id);
                Ok(id)
            }
            Outcome::Again(_) => Err(Error::Conflict),
        }
    }
}

/// The connections that an order has been offered.
pub(super) fn offers<'a>(deal: &'a Deal, order: &'a Order) -> impl Iterator<Item = Quote> + 'a {
    deal.tickets.iter().filter_map(|(&number, ticket)| {
        let Standing::Offered(routes) = &ticket.standing else { return None };
        let route = routes.first().filter(|_| ticket.serial != 0 || !deal.ask.hold)?.clone();
        let ends = *order.asked.get(&number)?;
        Some(Quote { ends, provider: ticket.neighbor, route, source: Source::Offer(number) })
    })
}
