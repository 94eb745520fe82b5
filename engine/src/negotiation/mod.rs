//! Negotiation between PCEs (Shirazipour, chapters 3 and 4), and BRPC (RFC 5441) as its plain case.
//!
//! ```text
//! source             transit            destination
//!   │───── Ask ────────▶│────── Ask ───────▶│
//!   │◀──── Offer ───────│◀───── Offer ──────│   each holds what it offers
//!   │──── Confirm ─────▶│───── Confirm ────▶│   the other offers get Release
//!   │◀─── Confirmed ────│◀──── Confirmed ───│   the source answers
//!   │◀─── Degraded ─────│                       the source asks again
//! ```
//!
//! Each PCE keeps one [`Deal`] for each ask. Every wait has a timer, so any letter may be lost,
//! late or repeated. After any call into the engine, its owner must also:
//!
//! - deliver [`Engine::take_letters`] to the other PCEs, and theirs to [`Engine::receive`];
//! - while [`Engine::has_errands`], run each [`Engine::next_errand`] and [`Engine::deliver`] it;
//! - give [`Engine::take_verdicts`] to those who wait.

mod abroad;
mod ask;
mod borders;
mod config;
mod confirm;
mod deal;
mod errand;
mod health;
mod join;
mod keys;
mod layers;
mod letter;
mod neighbor;
mod offer;
mod pair;
mod shares;
mod source;
mod stored;
mod timing;

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    hash::{DefaultHasher, Hash, Hasher},
    sync::Arc,
    time::Instant,
};

use rustc_hash::FxHashMap;

pub(crate) use self::{abroad::Abroad, keys::StoredKey, stored::StoredDeal};
pub use self::{
    config::{Config, NeighborConfig, Role},
    deal::{Deal, DealId, Stage},
    errand::{Errand, Findings},
    layers::{Bundle, Forecast, LayerConfig, Lease, Outline, Trigger},
    letter::{
        Ask, Condition, Confirm, Content, Health, Letter, Offer, Refusal, Route, Totals, Trace,
        Visit,
    },
    neighbor::{Neighbor, NeighborId, Reach},
    source::{Award, Destination, Verdict, check},
};
use crate::{Engine, LspId, PeerId};

/// Counts of events since the start.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Counters {
    /// Negotiations that this PCE started, and that ended with paths.
    pub agreed: u64,
    /// Those that ended with none.
    pub failed: u64,
    /// Asks sent to other PCEs.
    pub asks_sent: u64,
    /// Asks from other PCEs.
    pub asks_received: u64,
    /// Asks that had passed this PCE or its domain before.
    pub loops: u64,
    /// Asks and confirmations that were not answered in time.
    pub timeouts: u64,
    /// Holds that their timers ended.
    pub expired: u64,
    /// Holds that a more important request ended.
    pub preempted: u64,
    /// Negotiations started again because a chosen offer could not be confirmed.
    pub retries: u64,
    /// Notices sent that a segment has failed or changed.
    pub degradations: u64,
    /// Leases from lower layers that have come up.
    pub leased: u64,
    /// Those that were given back as spare.
    pub returned: u64,
}

#[derive(Debug)]
pub(crate) struct Negotiations {
    neighbors: Vec<Neighbor>,
    deals: BTreeMap<DealId, Box<Deal>>,
    /// The deal of each ask that was sent, by its ticket.
    sent: FxHashMap<u32, DealId>,
    /// The deal of each ask that was received.
    served: BTreeMap<(NeighborId, u32), DealId>,
    /// The deals that have a hold.
    held: BTreeSet<DealId>,
    /// The deals whose answers routers have been given, and may yet report.
    answered: BTreeSet<(PeerId, DealId)>,
    shares: FxHashMap<Trace, shares::Share>,
    keys: keys::Keys,
    borders: Arc<borders::Borders>,
    timing: timing::Timing,
    layers: layers::Layers,
    /// The deals that wait for a search.
    errands: VecDeque<DealId>,
    /// The deals whose LSPs have changed.
    touched: BTreeSet<DealId>,
    /// The LSPs to other domains that may need a new path.
    doubtful: BTreeSet<LspId>,
    letters: Vec<Letter>,
    verdicts: Vec<Verdict>,
    counters: Counters,
    last_ticket: u32,
}

impl Negotiations {
    pub(crate) fn new(config: &Config) -> Self {
        Self {
            neighbors: config.neighbors.iter().cloned().map(Neighbor::listed).collect(),
            deals: BTreeMap::new(),
            sent: FxHashMap::default(),
            served: BTreeMap::new(),
            held: BTreeSet::new(),
            answered: BTreeSet::new(),
            shares: FxHashMap::default(),
            keys: keys::Keys::new(config.derive("keys") as u16),
            borders: Arc::default(),
            timing: timing::Timing::default(),
            layers: layers::Layers::default(),
            errands: VecDeque::new(),
            touched: BTreeSet::new(),
            doubtful: BTreeSet::new(),
            letters: Vec::new(),
            verdicts: Vec::new(),
            counters: Counters::default(),
            last_ticket: config.derive("tickets") as u32,
        }
    }
}

/// A number that only one who knows all of `secret` can work out.
fn digest(secret: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    secret.hash(&mut hasher);
    hasher.finish()
}

impl Engine {
    /// The letters for other PCEs since the last call, in order.
    pub fn take_letters(&mut self) -> impl Iterator<Item = Letter> + '_ {
        self.negotiations.letters.drain(..)
    }

    /// The negotiations that have ended since the last call, of those that a caller started.
    pub fn take_verdicts(&mut self) -> impl Iterator<Item = Verdict> + '_ {
        self.negotiations.verdicts.drain(..)
    }

    /// Takes a letter from another PCE. It can touch only that PCE's own asks, and ours to it.
    pub fn receive(&mut self, letter: Letter, now: Instant) {
        let Letter { neighbor, ticket, trace, content } = letter;
        let Some(sender) = self.neighbor(neighbor).filter(|_| self.duty.acts()) else { return };
        let state = &self.negotiations;
        let of_trace = |id: &&DealId| {
            !sender.is_extended() || self.deal(**id).is_some_and(|deal| deal.trace == trace)
        };
        let served = state.served.get(&(neighbor, ticket)).filter(of_trace).copied();
        let is_asked = |id: &&DealId| {
            let sent = self.deal(**id).and_then(|deal| deal.tickets.get(&ticket));
            sent.is_some_and(|sent| sent.neighbor == neighbor)
        };
        let sent = state.sent.get(&ticket).filter(of_trace).filter(is_asked).copied();
        let mut answer = |content| self.post(neighbor, ticket, trace, content);
        match (content, served, sent) {
            (Content::Ask(_), Some(id), _) => self.repeat_offer(id),
            (Content::Ask(ask), None, _) => self.take_ask((neighbor, ticket), trace, *ask, now),
            (Content::Confirm(confirm), Some(id), _) => self.take_confirm(id, &confirm, now),
            (Content::Confirm(_), None, _) => answer(Content::Lost),
            (Content::Release, Some(id), _) => self.end_deal(id, "released"),
            (Content::Offer(offer), _, Some(id)) => self.take_offer(id, ticket, offer),
            (Content::Confirmed(health), _, Some(id)) => {
                self.take_health(id, ticket, (&health, true), now)
            }
            (Content::Degraded(health), _, Some(id)) => {
                self.take_health(id, ticket, (&health, false), now)
            }
            (Content::Lost, _, Some(id)) => self.take_loss(id, ticket, now),
            (Content::Offer(Offer { serial: 1.., .. }), _, None)
            | (Content::Confirmed(_) | Content::Degraded(_), _, None) => answer(Content::Release),
            (Content::Offer(_) | Content::Release | Content::Lost, ..) => {}
        }
    }

    fn post(&mut self, neighbor: NeighborId, ticket: u32, trace: Trace, content: Content) {
        let letter = Letter { neighbor, ticket, trace, content };
        self.negotiations.letters.extend(self.duty.acts().then_some(letter));
    }

    /// One negotiation.
    pub fn deal(&self, id: DealId) -> Option<&Deal> {
        self.negotiations.deals.get(&id).map(Box::as_ref)
    }

    /// This PCE's part in every negotiation that has not ended, oldest first.
    pub fn deals(&self) -> impl ExactSizeIterator<Item = &Deal> {
        self.negotiations.deals.values().map(Box::as_ref)
    }

    /// Those that have a hold. Their numbers are not those of any [`Engine::holds`].
    pub fn held_deals(&self) -> impl Iterator<Item = &Deal> {
        self.negotiations.held.iter().filter_map(|&id| self.deal(id))
    }

    /// Counts of events in negotiations since the start.
    pub fn negotiation_counters(&self) -> Counters {
        self.negotiations.counters
    }
}
