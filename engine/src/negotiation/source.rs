//! The source's side: starting a negotiation, choosing among the offers, and ending it.

use std::{
    net::{IpAddr, Ipv4Addr},
    sync::Arc,
    time::Instant,
};

use algorithms::{Beyond, Constraints, NoPath, Objective, Path, Place, Request, Setup};
use serde::{Deserialize, Serialize};
use ted::{Layer, NodeId};

use super::{
    Ask, Deal, DealId, Offer, Outline, Refusal, Stage, Trace,
    ask::portable,
    borders::address_of,
    deal::{Asker, Branch},
    offer::LINGER,
};
use crate::{Engine, Error, Exclusion, Intent, LspId, PeerId, Signalling};

/// How often one request is negotiated before its caller is told that the offers do not last.
const MAX_ATTEMPTS: u8 = 3;

/// Where a path to another domain goes, and what its constraints cannot say about the way.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Destination {
    /// The tail end.
    pub address: IpAddr,
    /// The domains to cross, in order, with or without this one. With none, any will do.
    pub domains: Vec<u32>,
    /// What to stay away from, in any domain.
    pub exclusions: Vec<Exclusion>,
}

impl Destination {
    /// An address, by any way.
    pub fn new(address: IpAddr) -> Self {
        Self { address, domains: Vec::new(), exclusions: Vec::new() }
    }
}

/// What a negotiation has won.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Award {
    /// A path, or a pair with the cheaper first. Each has its [`Path::beyond`].
    Paths(Vec<Path>),
    /// The LSP that now has them.
    Lsp(LspId),
    /// What a PCE that speaks only RFC 5441 is to be told.
    Tree(Offer),
    /// A path across layers, for which nothing is leased.
    Outline(Box<Outline>),
}

/// The end of a negotiation that a caller started.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verdict {
    /// The number that the caller was given.
    pub deal: DealId,
    /// What names it in every PCE's log.
    pub trace: Trace,
    /// It is proven that no path is better or, without a path, that there is none.
    pub optimal: bool,
    /// What came of it.
    pub result: Result<Award, Error>,
}

impl Verdict {
    pub(super) fn of(deal: &Deal, result: Result<Award, Error>) -> Self {
        Self { deal: deal.id, trace: deal.trace, optimal: deal.exact, result }
    }
}

/// Refuses by name what cannot be asked of other domains.
pub fn check(constraints: &Constraints) -> Result<(), NoPath> {
    let mut known = portable(constraints);
    (known.exclude, known.avoid) = (constraints.exclude.clone(), constraints.avoid.clone());
    (known.via, known.max_sids) = (constraints.via.clone(), constraints.max_sids);
    known.optics.max_lightpaths = constraints.optics.max_lightpaths;
    known.optics.layers = constraints.optics.layers;
    known.optics.layers.required = ted::LayerSet::NONE;
    let rules = constraints.affinities;
    let is_wide =
        [rules.exclude_any, rules.include_any, rules.include_all].map(|it| it.to_mask().is_none());
    let faults = [
        (constraints.optics.layer != Layer::Psc, "a layer other than psc across domains"),
        (constraints.setup == Setup::Srv6, "SRv6 across domains"),
        (constraints.objective != Objective::Cost, "an objective other than cost across domains"),
        (constraints.fewest_sids, "the fewest SIDs across domains"),
        (constraints.bidirectional, "a bidirectional path across domains"),
        (constraints.split.is_some(), "load balancing across domains"),
        (constraints.recovery.is_some(), "a recovery model across domains"),
        (constraints.allow_weaker, "weaker protection across domains"),
        (constraints.optics.algorithm.is_some(), "a named algorithm across domains"),
        (is_wide.contains(&true), "admin groups above 31 across domains"),
        (
            constraints.via.iter().any(|via| via.place == Place::Unknown),
            "via points in other domains",
        ),
        (known != *constraints, "optical constraints across domains"),
    ];
    faults
        .into_iter()
        .find(|(fault, _)| *fault)
        .map_or(Ok(()), |(_, what)| Err(NoPath::Unsupported(what)))
}

impl Engine {
    /// Starts to seek a path from the head end of a request, whose tail end is ignored.
    ///
    /// For a router, with the number of its request, the path is confirmed and held until that
    /// router reports it. Otherwise nothing is held.
    pub fn negotiate(
        &mut self,
        (request, destination): (&Request, &Destination),
        signalling: Option<Signalling>,
        router: Option<(PeerId, u32, Option<LspId>)>,
        now: Instant,
    ) -> Result<DealId, Error> {
        let intent = Intent { signalling, ..Intent::new(request.constraints.clone()) };
        let asker = match router.filter(|_| self.config.negotiation.holds) {
            Some((peer, request, _)) => Asker::Router(peer, request),
            None => Asker::Query,
        };
        let own = router.and_then(|(.., lsp)| lsp);
        self.petition(asker, (request.from, destination, intent), Vec::from_iter(own), now)
    }

    /// Opens the source's deal. It may use again what some LSPs have.
    pub(super) fn petition(
        &mut self,
        asker: Asker,
        (head, destination, mut intent): (NodeId, &Destination, Intent),
        subjects: Vec<LspId>,
        now: Instant,
    ) -> Result<DealId, Error> {
        if matches!(asker, Asker::Router(..)) || !self.duty.acts() {
            self.may_promise()?;
        }
        let (topology, settings) = (self.topology(), &self.config.negotiation);
        let own = settings.domain.ok_or(Error::NoPath(NoPath::UnknownDestination))?;
        intent.exclusions.extend(&destination.exclusions);
        let constraints = intent.resolve(topology);
        check(&constraints).map_err(Error::NoPath)?;
        let is_foreign = |node| topology.node(node).domain.is_some_and(|domain| domain != own);
        let is_abroad = |place| matches!(place, Place::Node(node) if is_foreign(node));
        if constraints.via.iter().any(|via| is_abroad(via.place)) {
            return Err(Error::NoPath(NoPath::Unsupported("via points in other domains")));
        } else if !topology.has_node(head) || is_foreign(head) {
            return Err(Error::NoPath(NoPath::UnknownSource));
        }
        self.check_room_for_deal()?;
        let in_family = |address: &IpAddr| address.is_ipv6() == destination.address.is_ipv6();
        let source =
            topology.node(head).own_addresses().find(in_family).or(address_of(topology, head));
        let mut ask =
            Ask::new([source.unwrap_or(Ipv4Addr::UNSPECIFIED.into()), destination.address], intent);
        ask.domains.clone_from(&destination.domains);
        if ask.domains.first().is_some_and(|&first| first != own) {
            ask.domains.insert(0, own);
        }
        (ask.hold, ask.share) = (!matches!(asker, Asker::Query), self.share_for(&subjects));
        let id = self.open_deal(asker, None, ask);
        self.edit_deal(id, |engine, deal| {
            let [source, destination] = deal.ask.ends;
            tracing::info!(trace = %deal.trace, deal = id.0, %source, %destination, "negotiating");
            (deal.head, deal.credit) = (Some(head), engine.holdings_of(&subjects));
            deal.subjects = subjects;
            engine.start(deal, now);
        });
        Ok(id)
    }

    pub(super) fn check_room_for_deal(&self) -> Result<(), Error> {
        let served: usize = self.negotiations.neighbors.iter().map(|it| it.deals).sum();
        let own = self.negotiations.deals.len().saturating_sub(served);
        (own < self.config.negotiation.max_open).then_some(()).ok_or(Error::TooMany)
    }

    /// The caller that started a negotiation no longer wants it. One for an LSP goes on.
    pub fn cancel_deal(&mut self, id: DealId) {
        let is_open = |deal: &Deal| {
            !matches!(deal.asker, Asker::Lsp(_) | Asker::Lease) && deal.stage != Stage::Established
        };
        if self.deal(id).is_some_and(is_open) {
            self.end_deal(id, "cancelled");
        }
    }

    /// A router no longer wants the answer that it was given.
    pub(crate) fn cancel_answer(&mut self, peer: PeerId, request_id: u32) {
        let is_it = |deal: &&Deal| deal.router() == Some((peer, request_id));
        for id in Vec::from_iter(self.answers_to(peer).filter(is_it).map(Deal::id)) {
            self.cancel_deal(id);
        }
    }

    pub(super) fn answers_to(&self, peer: PeerId) -> impl DoubleEndedIterator<Item = &Deal> {
        let range = (peer, DealId(0))..=(peer, DealId(u64::MAX));
        self.negotiations.answered.range(range).filter_map(|&(_, id)| self.deal(id))
    }

    /// Which of the branches that were found, cheapest first, a deal goes on with.
    pub(super) fn choose(
        &self,
        deal: &mut Deal,
        mut found: Vec<Branch>,
    ) -> Result<Vec<Branch>, NoPath> {
        let constraints = deal.ask.constraints();
        let Some(rule) = constraints.protection.filter(|_| deal.head.is_some()) else {
            found.truncate(if deal.head.is_some() { 1 } else { usize::MAX });
            return Ok(found);
        };
        // While a pair is repaired, the path that still carries the traffic stays if it can.
        let repairs = matches!(deal.asker, Asker::Lsp(crate::job::Purpose::Reroute { .. }));
        let subjects = deal.subjects.iter().filter(|_| repairs).filter_map(|&id| self.lsp(id));
        let working: Vec<_> = subjects.filter_map(|lsp| self.sound_path(lsp)).collect();
        let is_kept = |branch: &Branch| {
            working.iter().any(|path| self.whole_path(deal, 0, branch).is_same_route(path))
        };
        let cost = |branch: &Branch| branch.route.totals.metric(constraints.minimize);
        let (pair, exact) = super::pair::best(&found, cost, is_kept);
        deal.exact &= exact;
        // A pair that has lost both its paths is better off with one than with none.
        if pair.is_none() && repairs && working.is_empty() {
            found.truncate(1);
            return Ok(found);
        }
        Ok(pair.ok_or(NoPath::Disjoint(rule))?.map(|at| found[at].clone()).into())
    }

    /// A branch of the source's as one path, end to end.
    pub(super) fn whole_path(&self, deal: &Deal, number: u16, branch: &Branch) -> Path {
        let own = branch.leg.waypoints(self.topology(), deal.ask.ends[1].is_ipv6());
        let mut beyond = Beyond::default();
        beyond.hops = branch.onward_hops(own.unwrap_or_default().last());
        beyond.domains =
            [self.visit().domain].into_iter().chain(branch.onward.domains.clone()).collect();
        beyond.sums = branch.onward.totals.plus(Default::default()).metrics;
        beyond.agreement = deal.ask.hold.then_some((deal.id.0, number));
        branch.leg.clone().continued(Some(Arc::new(beyond)))
    }

    pub(super) fn confirm_choice(&mut self, deal: &mut Deal, now: Instant) {
        (deal.stage, deal.deadline) =
            (Stage::Confirming, Some(now + self.config.negotiation.timeout));
        self.confirm_onward(deal, now);
    }

    /// Gives the answer, if the source has now heard from every domain on the chosen routes.
    pub(super) fn conclude_deal(&mut self, id: DealId, now: Instant) {
        if !self.deal(id).is_some_and(|deal| deal.stage == Stage::Confirming && deal.is_confirmed())
        {
            return;
        }
        let secured = self.edit_deal(id, |engine, deal| {
            (deal.stage, deal.credit) = (Stage::Confirmed, engine.holdings_of(&deal.subjects));
            let is_within = |branch: &Branch| {
                branch.totals().is_some_and(|totals| totals.are_within(deal.ask.constraints()))
            };
            let is_sound = deal.branches.values().all(is_within) && engine.secure(deal, now);
            (deal.answered, deal.deadline) =
                (Some(now), Some(deal.held_until.unwrap_or(now) + LINGER));
            let paths =
                deal.branches.iter().map(|(&number, it)| engine.whole_path(deal, number, it));
            is_sound.then(|| (deal.asker.clone(), deal.subjects.clone(), Vec::from_iter(paths)))
        });
        let Some((asker, subjects, paths)) = secured.flatten() else {
            return self.try_again(id, Refusal::Lost, now);
        };
        let domains =
            paths.first().and_then(|path| path.beyond.as_ref()).map(|it| it.domains.clone());
        let award = match &asker {
            Asker::Lsp(purpose) => self.award_lsps(purpose, &subjects, paths, now).map(Award::Lsp),
            _ => Ok(Award::Paths(paths)),
        };
        self.edit_deal(id, |engine, deal| match award {
            Err(error) => engine.fail_deal(deal, error),
            Ok(award) => {
                let domains = domains.unwrap_or_default();
                tracing::info!(trace = %deal.trace, deal = id.0, ?domains, optimal = deal.exact, "agreed");
                engine.negotiations.counters.agreed += 1;
                engine.give_verdict(deal, Ok(award));
                match asker {
                    Asker::Router(peer, _) => _ = engine.negotiations.answered.insert((peer, id)),
                    Asker::Lsp(_) => {
                        (deal.stage, deal.held_until, deal.answered) = (Stage::Established, None, None);
                        engine.note_confirmed(deal, now);
                        engine.negotiations.touched.insert(id);
                    }
                    _ => deal.gone = true,
                }
            }
        });
    }

    /// Negotiates anew, as the chosen routes could not be confirmed.
    pub(super) fn try_again(&mut self, id: DealId, cause: Refusal, now: Instant) {
        if !self.deal(id).is_some_and(Deal::is_source) {
            return self.lose(id, "the connection could not be made", now);
        }
        self.edit_deal(id, |engine, deal| {
            engine.release_tickets(deal, |_| true);
            deal.branches.clear();
            (deal.stage, deal.held_until, deal.deadline) = (Stage::Asking, None, None);
            (deal.refusal, deal.exact, deal.searches) = (None, true, 0);
            deal.attempts += 1;
            if deal.attempts == MAX_ATTEMPTS {
                deal.exact = false;
                return engine.refuse_deal(deal, cause);
            }
            tracing::warn!(trace = %deal.trace, deal = id.0, "negotiating again: {cause}");
            engine.negotiations.counters.retries += 1;
            match deal.order {
                Some(_) => engine.start_order(deal, now),
                None => engine.start(deal, now),
            }
        });
    }

    pub(super) fn fail_deal(&mut self, deal: &mut Deal, error: Error) {
        tracing::info!(trace = %deal.trace, deal = deal.id.0, "{error}");
        self.negotiations.counters.failed += 1;
        self.give_verdict(deal, Err(error));
        deal.gone = true;
    }

    pub(super) fn give_verdict(&mut self, deal: &Deal, result: Result<Award, Error>) {
        match (&deal.asker, result) {
            (Asker::Lsp(crate::job::Purpose::Reroute { .. }), Err(error)) => {
                self.note_failed_move(&deal.subjects, error)
            }
            (Asker::Lsp(crate::job::Purpose::Reroute { .. }), Ok(_)) => {}
            (_, result) => self.negotiations.verdicts.push(Verdict::of(deal, result)),
        }
    }
}
