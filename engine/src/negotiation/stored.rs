//! The record of a deal. It is stored from when something is promised: an offer that is held, or
//! routes that are confirmed. Across layers, that is when a connection is made. A negotiation that
//! has not come so far is lost, and times out.

use std::{collections::BTreeMap, net::SocketAddr};

use serde::{Deserialize, Serialize};
use ted::{Bandwidth, EdgeId, NodeId};

use super::{
    Ask, Deal, DealId, NeighborId, Stage, Trace,
    config::LONGEST,
    deal::{Asker, Branch, Standing, Ticket},
    layers::StoredLease,
};
use crate::{Clock, Engine, Identity, LspId, PeerId, job::Purpose, timers::Timer};

/// Another PCE's address and domain.
type StoredNeighbor = (SocketAddr, Option<u32>);

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum StoredAsker {
    Neighbor(StoredNeighbor, u32),
    Standard(StoredNeighbor),
    Router(Option<Identity>, u32),
    Lsp,
    Lease(StoredLease),
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StoredDeal {
    trace: Trace,
    asker: StoredAsker,
    ask: Ask,
    stage: Stage,
    head: Option<NodeId>,
    credit: Vec<(EdgeId, Bandwidth)>,
    subjects: Vec<LspId>,
    /// Who has each ticket, and the serial of its offer.
    tickets: BTreeMap<u32, (StoredNeighbor, u32)>,
    branches: BTreeMap<u16, Branch>,
    exact: bool,
    answered: bool,
    signalled: bool,
    held_until: Option<u64>,
    deadline: Option<u64>,
}

impl Deal {
    pub(crate) fn is_stored(&self) -> bool {
        matches!(self.stage, Stage::Offered | Stage::Confirmed | Stage::Established)
            && self.ask.hold
            && self.order.is_none()
            && !matches!(self.asker, Asker::Query)
    }
}

impl Engine {
    pub(crate) fn stored_deal(&self, id: DealId, clock: Clock) -> Option<StoredDeal> {
        let deal = self.deal(id).filter(|deal| deal.is_stored())?;
        let name = |id| self.neighbor(id).map(|it| (it.config.address, it.config.domain));
        let ticket =
            |(&number, it): (&u32, &Ticket)| Some((number, (name(it.neighbor)?, it.serial)));
        Some(StoredDeal {
            trace: deal.trace,
            asker: match deal.asker {
                Asker::Neighbor(id, ticket) => StoredAsker::Neighbor(name(id)?, ticket),
                Asker::Standard(id) => StoredAsker::Standard(name(id)?),
                Asker::Router(peer, request) => {
                    StoredAsker::Router(self.peer(peer).map(|it| it.identity.clone()), request)
                }
                Asker::Query | Asker::Lsp(_) => StoredAsker::Lsp,
                Asker::Lease => StoredAsker::Lease(self.stored_lease(id)?),
            },
            ask: deal.ask.clone(),
            stage: deal.stage,
            head: deal.head,
            credit: deal.credit.clone(),
            subjects: deal.subjects.clone(),
            tickets: deal.tickets.iter().filter_map(ticket).collect(),
            branches: deal.branches.clone(),
            exact: deal.exact,
            answered: deal.answered.is_some(),
            signalled: deal.signalled,
            held_until: deal.held_until.map(|at| clock.write(at)),
            deadline: deal.deadline.map(|at| clock.write(at)),
        })
    }

    fn find_neighbor(&mut self, (address, domain): StoredNeighbor) -> Option<NeighborId> {
        let listed = self.neighbors().find(|(_, it)| it.listed && it.config.address == address);
        listed.map(|(id, _)| id).or_else(|| self.admit_unlisted(address, domain))
    }

    /// Puts a record in the place of a deal, and tells nobody. One with a PCE that is no longer
    /// in the settings is dropped.
    pub(crate) fn load_deal(
        &mut self,
        id: DealId,
        record: Option<StoredDeal>,
        clock: Clock,
    ) -> Option<()> {
        self.edit_deal(id, |engine, deal| {
            Vec::from_iter(deal.tickets.keys().copied())
                .into_iter()
                .for_each(|it| _ = engine.drop_ticket(deal, it));
            engine.unload_connection(deal);
            deal.gone = true;
        });
        let record = record?;
        let mut tickets = BTreeMap::new();
        for (number, (name, serial)) in record.tickets {
            let standing = match record.stage {
                Stage::Offered => Standing::Offered(Vec::new()),
                _ => Standing::Confirmed,
            };
            tickets
                .insert(number, Ticket { neighbor: self.find_neighbor(name)?, serial, standing });
        }
        let mut lease = None;
        let asker = match record.asker {
            StoredAsker::Lease(record) => {
                lease = Some(record);
                Asker::Lease
            }
            StoredAsker::Neighbor(name, ticket) => {
                Asker::Neighbor(self.find_neighbor(name)?, ticket)
            }
            StoredAsker::Standard(name) => Asker::Standard(self.find_neighbor(name)?),
            StoredAsker::Router(identity, request) => {
                let peer = identity.map_or(PeerId::default(), |it| self.expect_peer(it, clock.now));
                if record.held_until.is_some() {
                    self.negotiations.answered.insert((peer, id));
                }
                Asker::Router(peer, request)
            }
            StoredAsker::Lsp => {
                Asker::Lsp(Purpose::Reroute { id: LspId::default(), improve: false })
            }
        };
        self.negotiations.sent.extend(tickets.keys().map(|&number| (number, id)));
        self.add_deal(id, asker, record.trace, record.ask);
        self.edit_deal(id, |_, deal| {
            (deal.stage, deal.head, deal.credit) = (record.stage, record.head, record.credit);
            (deal.subjects, deal.tickets, deal.branches) =
                (record.subjects, tickets, record.branches);
            (deal.exact, deal.signalled, deal.kept) =
                (record.exact, record.signalled, deal.branches.len());
            deal.answered = record.answered.then_some(clock.now);
            deal.held_until = record.held_until.map(|at| clock.read(at, LONGEST));
            deal.deadline = record.deadline.map(|at| clock.read(at, 2 * LONGEST));
            deal.refresh =
                (deal.stage == Stage::Established && deal.head.is_some()).then_some(clock.now);
        });
        self.load_layers(id, lease, clock.now)
    }

    /// Books a deal's legs again, once the adjacencies and LSPs that it refers to are there.
    pub(crate) fn review_deal(&mut self, id: DealId) {
        if self.edit_deal(id, |_, deal| deal.head.is_some()) == Some(true) && self.duty.acts() {
            self.negotiations.touched.insert(id);
        }
    }

    /// Looks at every deal, as anything may have happened while this engine did not act.
    pub(crate) fn review_deals(&mut self) {
        // A timer that ran out meanwhile was dropped, and only loading a deal starts it again.
        for deal in self.negotiations.deals.values() {
            if let Some(at) = deal.alarm() {
                self.timers.start(at, Timer::Deal(deal.id));
            }
        }
        self.negotiations
            .touched
            .extend(Vec::from_iter(self.deals().filter(|it| it.head.is_some()).map(Deal::id)));
        self.inspect_segments(&Vec::from_iter(self.negotiated_links()), true);
    }
}
