//! A provider's side. A confirmed connection is an LSP here, so it is set up, rerouted and given
//! capacity from further below like any other.

use std::{collections::BTreeSet, time::Instant};

use algorithms::{Lighting, Path, Request};
use ted::{Layer, NodeId, Topology};

use super::{Order, config::unleasable, search::Source};
use crate::{
    Engine, Error, LspId, NewLsp, State,
    job::Purpose,
    negotiation::{
        Confirm, Content, Deal, DealId, Refusal, Role, Stage, Totals, Trace, config::LONGEST,
        offer::LINGER,
    },
};

/// The risk groups of a path's links, sorted.
pub(super) fn risks(topology: &Topology, path: &Path) -> Vec<u32> {
    let directions = path.edges.iter().flat_map(|edge| edge.link().edges());
    let all = BTreeSet::from_iter(directions.flat_map(|edge| &topology.edge(edge).srlgs));
    all.into_iter().copied().collect()
}

impl Engine {
    /// The negotiation that an LSP is a connection for. Such an LSP lasts only as long as that does.
    pub fn sale_of(&self, lsp: LspId) -> Option<&Deal> {
        self.deal(*self.negotiations.layers.sold.get(&lsp)?)
    }

    /// The highest layer that two nodes both have links in or, failing that, both switch.
    fn common_layer(&self, ends: [NodeId; 2]) -> Layer {
        let topology = self.topology();
        let has_links = |node, layer| {
            let links = topology.graph().neighbors(node).iter().map(|next| next.edge.link());
            let mut links = links.filter(|&id| topology.has_link(id)).map(|id| topology.link(id));
            links.any(|link| link.layer == layer && link.carrier.is_none())
        };
        let first = |test: &dyn Fn(NodeId, Layer) -> bool| {
            Layer::ALL.iter().copied().find(|&layer| ends.iter().all(|&end| test(end, layer)))
        };
        first(&has_links)
            .or_else(|| first(&|end, layer| topology.switches(end, layer)))
            .unwrap_or_default()
    }

    /// Starts on an upper layer's ask for a connection.
    pub(in crate::negotiation) fn serve_connection(&mut self, deal: &mut Deal, now: Instant) {
        let role = deal.asker().and_then(|id| self.neighbor(id)).map(|it| it.config.role);
        let [from, to] = deal.ask.ends.map(|address| self.topology().node_by_address(address));
        let (from, to) = match from.zip(to) {
            // A neighbouring domain could map this one by asking for connections.
            _ if role == Some(Role::Domain) => return self.refuse_deal(deal, Refusal::Transit),
            _ if unleasable(deal.ask.constraints()).is_some() => {
                return self.refuse_deal(deal, Refusal::Unsupported);
            }
            None => return self.refuse_deal(deal, Refusal::Unknown),
            Some(ends) => ends,
        };
        let layer = &mut deal.ask.intent.constraints.optics.layer;
        if *layer == Layer::Psc {
            *layer = self.common_layer([from, to]);
        }
        let mut request = Request::new(from, to, deal.ask.intent.resolve(self.topology()));
        request.lighting = match deal.ask.install {
            true if self.head_end(from, &request.constraints).is_ok() => self.lighting(),
            // It is for other means to set up, but not over what is only booked.
            true => Lighting::Triggered,
            false => Lighting::Planned,
        };
        deal.order = Some(Order::new(request, Some(now + deal.ask.time)));
        self.start_order(deal, now);
    }

    pub(super) fn offer_connection(&mut self, deal: &mut Deal, now: Instant) {
        let quotes = deal.order.iter().flat_map(|order| &order.outline).flat_map(|it| &it.quotes);
        let used = Vec::from_iter(quotes.map(|(_, quote)| quote.source));
        self.release_tickets(deal, |ticket| !used.contains(&Source::Offer(ticket)));
        tracing::info!(trace = %deal.trace, deal = deal.id.0, held = deal.held_until.is_some(), "offered");
        self.send_offer(deal, deal.offer());
        (deal.stage, deal.gone) = (Stage::Offered, !deal.ask.hold);
        deal.deadline = Some(deal.held_until.unwrap_or(now) + LINGER);
    }

    /// Takes the confirmation of a connection, for the first time or again.
    pub(in crate::negotiation) fn confirm_connection(
        &mut self,
        id: DealId,
        confirm: &Confirm,
        now: Instant,
    ) {
        let is_valid = self.edit_deal(id, |engine, deal| {
            let is_ours = confirm.serial == deal.serial()
                && confirm.routes == [0]
                && deal.stage >= Stage::Offered;
            let Some(lease) = confirm.lease.filter(|_| is_ours) else { return false };
            if deal.stage == Stage::Offered {
                engine.lease_outline(deal, now);
            }
            deal.deadline = Some(now + lease.min(LONGEST));
            true
        });
        if is_valid == Some(false) {
            return self.lose(id, "the chosen connection is no longer there", now);
        }
        self.follow_order(id, now);
        self.edit_deal(id, |engine, deal| {
            engine.tell_asker(deal, Content::Confirmed(deal.health()))
        });
    }

    /// Ends an order's hold, so that its path can be booked. The connections that one request is
    /// offered are held once on each link, but it may take several. So their holds end too, and
    /// each must fit anew.
    pub(super) fn let_go_of_holds(&mut self, id: DealId) {
        let rivals =
            self.deal(id).filter(|deal| deal.head.is_none()).map(|deal| self.sharers(deal));
        for id in rivals.unwrap_or_default().into_iter().chain([id]) {
            self.edit_deal(id, |_, deal| deal.held_until.take_if(|_| deal.order.is_some()));
        }
    }

    /// Makes the LSP of a connection.
    pub(super) fn sell(
        &mut self,
        id: DealId,
        mut request: Request,
        path: Path,
        now: Instant,
    ) -> Result<(), Error> {
        let share = Trace(self.config.negotiation.derive(id));
        let terms = self.edit_deal(id, |engine, deal| {
            (deal.ask.share, request.constraints.bandwidth) = (share, deal.bandwidth());
            engine.is_within_quota(deal).then_some(deal.trace)
        });
        let trace = terms.flatten().ok_or(Error::Negotiation(Refusal::Quota))?;
        let install = matches!(request.lighting, Lighting::Signalled(_));
        let new = NewLsp { install, ..NewLsp::new(format!("lease-{trace}-{id}"), request) };
        let lsp = self.place_path(Purpose::Create(new.into()), path, now)?;
        self.negotiations.layers.sold.insert(lsp, id);
        let totals = self.connection_totals(lsp);
        self.edit_deal(id, |engine, deal| {
            tracing::info!(%trace, deal = id.0, lsp = lsp.0, install, "connection made");
            deal.stage = Stage::Established;
            let outline = deal.order.take().and_then(|order| order.outline);
            let has_waited = outline.is_some_and(|outline| !outline.quotes.is_empty());
            for branch in deal.branches.values_mut() {
                (branch.leg, branch.user) = (Path::default(), Some(lsp));
                (branch.works[0], branch.onward.totals) =
                    (totals.is_some(), totals.unwrap_or_default());
            }
            if has_waited {
                engine.tell_asker(deal, Content::Degraded(deal.health()));
            }
        });
        Ok(())
    }

    /// What a connection's LSP adds up to, if it carries traffic.
    fn connection_totals(&self, lsp: LspId) -> Option<Totals> {
        let lsp = self.lsp(lsp).filter(|lsp| lsp.state() >= State::Up)?;
        // While it is being rerouted, the upper layer need not know.
        let is_stuck = lsp.reason().is_some() && self.working_path(lsp).is_none();
        lsp.path().filter(|_| !is_stuck).map(Totals::of)
    }

    /// Tells the upper layer what has become of a connection's LSP.
    pub(super) fn report_connection(&mut self, id: DealId, now: Instant) {
        let Some((deal, lsp)) = self.deal(id).and_then(|deal| Some((deal, deal.users().next()?)))
        else {
            return;
        };
        let is_as_agreed = |lsp: &crate::Lsp| {
            !lsp.doomed && !lsp.refused && lsp.intent.constraints.bandwidth >= deal.bandwidth()
        };
        if !self.lsp(lsp).is_some_and(is_as_agreed) {
            return self.lose(id, "the LSP of the connection is gone", now);
        }
        let totals = self.connection_totals(lsp);
        self.edit_deal(id, |engine, deal| {
            let before = deal.health();
            for branch in deal.branches.values_mut() {
                if let Some(path) = engine.lsp(lsp).and_then(crate::Lsp::path) {
                    branch.route.srlgs = risks(engine.topology(), path);
                }
                (branch.works[0], branch.onward.totals) =
                    (totals.is_some(), totals.unwrap_or_default());
            }
            if before != deal.health() {
                let (was_up, up) = (before.iter().all(|it| it.totals.is_some()), totals.is_some());
                tracing::info!(trace = %deal.trace, deal = id.0, up, "the connection has changed");
                engine.negotiations.counters.degradations += u64::from(was_up);
                engine.tell_asker(deal, Content::Degraded(deal.health()));
            }
        });
    }
}
