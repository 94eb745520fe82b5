//! Orders that get in each other's way.
//!
//! Each order has several offers held, and takes few. So a burst can exhaust a provider that has
//! enough for all of it. An order that fails while others are under way tries again by itself.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Instant,
};

use crate::{
    Engine,
    negotiation::{Deal, DealId, Stage},
};

#[derive(Debug, Default)]
pub(super) struct Turns {
    /// The orders that may have offers held. For one that started alone, how many had started then.
    active: BTreeMap<DealId, Option<u64>>,
    started: u64,
    waiting: VecDeque<DealId>,
}

impl Turns {
    pub(super) fn start(&mut self, id: DealId) {
        self.started += 1;
        self.active.remove(&id);
        self.active.insert(id, self.active.is_empty().then_some(self.started));
    }

    /// Returns whether another was under way at any time since its start.
    pub(super) fn finish(&mut self, id: DealId) -> bool {
        self.active.remove(&id).is_some_and(|alone| alone != Some(self.started))
    }

    pub(super) fn has_work(&self) -> bool {
        self.active.is_empty() && !self.waiting.is_empty()
    }
}

impl Engine {
    /// If its turn does not come in time, an order makes do with the links that there are then.
    pub(super) fn wait_for_turn(&mut self, deal: &mut Deal, now: Instant) {
        self.release_tickets(deal, |_| true);
        (deal.stage, deal.deadline) = (Stage::Asking, Some(now + self.config.negotiation.timeout));
        self.negotiations.layers.turns.waiting.push_back(deal.id);
    }

    pub(super) fn give_turn(&mut self, now: Instant) {
        while self.negotiations.layers.turns.has_work() {
            let Some(id) = self.negotiations.layers.turns.waiting.pop_front() else { return };
            self.edit_deal(id, |engine, deal| {
                if deal.stage == Stage::Asking {
                    deal.refusal = None;
                    engine.start_order(deal, now);
                }
            });
        }
    }
}
