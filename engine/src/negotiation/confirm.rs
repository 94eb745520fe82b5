//! Confirming the chosen routes, hop by hop, and letting go of them.

use std::time::Instant;

use super::{
    Confirm, Content, Deal, DealId, Refusal, Stage,
    config::LONGEST,
    deal::{Asker, Standing},
    offer::LINGER,
};
use crate::Engine;

impl Engine {
    /// Narrows a deal to the chosen routes, and starts its timer anew (figure 3.1). A hold that
    /// has expired is booked again if it still fits.
    pub(super) fn take_confirm(&mut self, id: DealId, confirm: &Confirm, now: Instant) {
        if self.deal(id).is_some_and(|deal| deal.ask.connection) {
            return self.confirm_connection(id, confirm, now);
        }
        let kept = self.edit_deal(id, |engine, deal| {
            let most = 1 + usize::from(deal.ask.constraints().protection.is_some());
            let is_first = deal.stage == Stage::Offered;
            deal.branches.retain(|number, _| confirm.routes.contains(number));
            let is_whole = deal.has_its_tickets()
                && (!is_first || deal.branches.len() == confirm.routes.len());
            if confirm.serial != deal.serial()
                || !is_whole
                || is_first && engine.may_promise().is_err()
                || !(1..=most).contains(&deal.branches.len())
            {
                return false;
            }
            let stage = if confirm.lease.is_some() { Stage::Established } else { Stage::Confirmed };
            if stage > deal.stage {
                if deal.stage == Stage::Confirmed {
                    engine.note_signalling(deal, now);
                }
                deal.stage = stage;
                if !(engine.is_within_quota(deal) && engine.secure(deal, now)) {
                    return false;
                }
                tracing::info!(trace = %deal.trace, deal = id.0, ?stage, "confirmed");
                deal.answered = (stage == Stage::Confirmed).then_some(now);
                deal.deadline = Some(deal.held_until.unwrap_or(now) + LINGER);
            }
            if let Some(lease) = confirm.lease {
                (deal.held_until, deal.deadline) = (None, Some(now + lease.min(LONGEST)));
            }
            deal.signalled |= confirm.signalled;
            engine.renew_keys(deal, now);
            engine.release_unused(deal);
            engine.send_confirms(deal, confirm.lease);
            if deal.is_confirmed() {
                engine.tell_asker(deal, Content::Confirmed(deal.health()));
            }
            true
        });
        if kept == Some(false) {
            self.lose(id, "the chosen route is no longer there", now);
        }
    }

    /// The source confirms a deal's routes, for the first time or again.
    pub(super) fn confirm_onward(&mut self, deal: &mut Deal, now: Instant) {
        let settings = &self.config.negotiation;
        let is_kept =
            deal.stage == Stage::Established || matches!(deal.asker, Asker::Lsp(_) | Asker::Lease);
        let left = deal.deadline.map(|end| end.saturating_duration_since(now));
        let lease = if deal.head.is_some() { Some(settings.lease) } else { left };
        if deal.stage == Stage::Established && deal.head.is_some() {
            deal.refresh = Some(now + settings.timeout);
        }
        deal.kept = deal.branches.len();
        self.send_confirms(deal, lease.filter(|_| is_kept));
        if deal.is_confirmed() {
            self.note_confirmed(deal, now);
        }
    }

    fn send_confirms(&mut self, deal: &mut Deal, lease: Option<std::time::Duration>) {
        for (&number, ticket) in deal.tickets.iter_mut().filter(|(_, it)| it.serial != 0) {
            let onward = deal.branches.values().filter_map(|branch| branch.via);
            let mut routes: Vec<_> =
                onward.filter(|via| via.0 == number).map(|via| via.1).collect();
            routes.dedup();
            ticket.standing = Standing::Confirming;
            let confirm =
                Confirm { serial: ticket.serial, routes, lease, signalled: deal.signalled };
            self.post(ticket.neighbor, number, deal.trace, Content::Confirm(confirm));
        }
    }

    /// Every domain onward has answered the source's last confirmation.
    pub(super) fn note_confirmed(&mut self, deal: &mut Deal, now: Instant) {
        if deal.stage == Stage::Established && deal.head.is_some() {
            let lease = self.config.negotiation.lease;
            (deal.refresh, deal.deadline) = (Some(now + lease / 3), Some(now + lease));
        }
    }

    /// A PCE onward keeps nothing for one of a deal's asks.
    pub(super) fn take_loss(&mut self, id: DealId, ticket: u32, now: Instant) {
        let was_chosen = self.edit_deal(id, |engine, deal| {
            engine.note_offer(deal, ticket, super::Offer::refusal(Refusal::Lost));
            engine.drop_ticket(deal, ticket);
            deal.refused(Refusal::Lost);
            deal.exact = false;
            deal.stage >= Stage::Confirming
                || deal.stage == Stage::Offered && deal.tickets.is_empty()
        });
        if was_chosen == Some(true) {
            self.lose(id, "another PCE has lost its part", now);
        }
    }

    /// A deal cannot be kept. The source hears of it, and negotiates again if it can.
    pub(super) fn lose(&mut self, id: DealId, cause: &str, now: Instant) {
        if self.deal(id).is_some_and(|deal| deal.stage == Stage::Confirming && deal.is_source()) {
            return self.try_again(id, Refusal::Lost, now);
        }
        self.edit_deal(id, |engine, deal| {
            tracing::warn!(trace = %deal.trace, deal = id.0, "{cause}");
            engine.tell_asker(deal, Content::Lost);
            engine.negotiations.doubtful.extend(deal.users());
            deal.gone = true;
        });
    }
}

impl Deal {
    /// Whether this PCE chooses for it, and so can negotiate it again.
    pub(super) fn is_source(&self) -> bool {
        self.head.is_some() && !matches!(self.asker, Asker::Lease)
    }

    pub(super) fn is_confirmed(&self) -> bool {
        !self.tickets.values().any(|ticket| matches!(ticket.standing, Standing::Confirming))
    }
}
