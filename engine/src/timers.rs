//! Everything that happens because time has passed.

use std::{collections::BTreeSet, time::Instant};

use ted::LinkId;

use crate::{Engine, LspId, PeerId, negotiation::DealId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Timer {
    /// A router has taken too long over an operation.
    Operation(LspId),
    /// A failed operation may be tried again.
    Retry(LspId),
    /// A lost router's state is no longer believed.
    State(PeerId),
    Hold(u64),
    /// A negotiation's hold or stage has run out, or it is to be confirmed again.
    Deal(DealId),
    /// An LSP that found no path may ask other PCEs again.
    Abroad(LspId),
    /// A leased link has had capacity to spare for long enough.
    Trunk(LinkId),
    /// The LSPs that have no path may look for one again.
    Wake,
    /// Some changed links have been stable for long enough.
    Revert,
    /// An adjacency may have been empty for long enough.
    Adjacency(LinkId),
    /// The planned links that are missing may be tried again.
    Planned,
    /// It is time to look for a plan of reoptimisation.
    Reoptimize,
    /// The routers have had their time for the moves of a plan.
    Regrooming,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Timers(BTreeSet<(Instant, Timer)>);

impl Timers {
    pub(crate) fn start(&mut self, at: Instant, timer: Timer) {
        self.0.insert((at, timer));
    }

    pub(crate) fn stop(&mut self, at: Option<Instant>, timer: Timer) {
        if let Some(at) = at {
            self.0.remove(&(at, timer));
        }
    }
}

impl Engine {
    /// When [`Engine::advance`] must next be called.
    pub fn deadline(&self) -> Option<Instant> {
        self.timers.0.first().map(|(at, _)| *at)
    }

    /// Does what is due.
    pub fn advance(&mut self, now: Instant) {
        while self.deadline().is_some_and(|at| at <= now) {
            match self.timers.0.pop_first().map(|(_, timer)| timer) {
                Some(Timer::Operation(id)) => self.operation_timed_out(id, now),
                Some(Timer::Retry(id)) => {
                    self.edit(id, |_, lsp| lsp.retry_at = None);
                    self.agenda.check(id);
                }
                Some(Timer::State(peer)) => self.forget_peer(peer),
                Some(Timer::Hold(id)) => {
                    self.end_hold(id, "its lightpaths did not come up in time")
                }
                Some(Timer::Deal(_) | Timer::Abroad(_)) if !self.duty.acts() => {}
                Some(Timer::Deal(id)) => self.deal_timer(id, now),
                Some(Timer::Abroad(id)) => self.doubt_abroad(id),
                Some(Timer::Trunk(link)) => self.trunk_timer(link, now),
                Some(Timer::Wake) => self.agenda.resting = false,
                Some(Timer::Revert) => self.revert(now),
                Some(Timer::Adjacency(link)) => _ = self.vnt.touched.insert(link),
                Some(Timer::Planned) => self.review_planned(),
                Some(Timer::Reoptimize) => self.regroom_on_timer(now),
                Some(Timer::Regrooming) => self.lose_patience(),
                None => {}
            }
        }
    }
}
