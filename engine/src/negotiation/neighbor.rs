//! The other PCEs, and what happens when one comes or goes.

use std::{net::SocketAddr, time::Instant};

use serde::Serialize;
use ted::Bandwidth;

use super::{Content, NeighborConfig, Offer, Refusal, Role, Stage, deal::Standing};
use crate::Engine;

/// The most PCEs that are not listed and have a session or a deal.
const MAX_UNLISTED: usize = 1024;

/// Another PCE's number. The listed ones come first, in their order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct NeighborId(pub u32);

/// Whether another PCE can be asked, and how.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Reach {
    /// This PCE has just started, so asks wait for the first session.
    Awaited,
    /// It has no session.
    Down,
    /// It speaks RFC 5441, and so holds and confirms nothing.
    Standard,
    /// It negotiates.
    Extended,
}

/// Another PCE.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Neighbor {
    /// Who it is, and the policy for it.
    pub config: NeighborConfig,
    /// It is in the settings.
    pub listed: bool,
    /// The state of its session.
    pub reach: Reach,
    /// The deals that it has here.
    pub deals: usize,
    /// What counts against its limit, in bits per second.
    pub(super) charged: u128,
}

impl Neighbor {
    pub(super) fn listed(config: NeighborConfig) -> Self {
        Self { config, listed: true, reach: Reach::Awaited, deals: 0, charged: 0 }
    }

    pub(super) fn is_extended(&self) -> bool {
        self.reach != Reach::Standard
    }

    /// What its holds and established segments add up to.
    pub fn held(&self) -> Bandwidth {
        Bandwidth::from_bps(self.charged.try_into().unwrap_or(u64::MAX))
    }
}

impl Engine {
    /// One other PCE.
    pub fn neighbor(&self, id: NeighborId) -> Option<&Neighbor> {
        self.negotiations.neighbors.get(id.0 as usize)
    }

    /// The other PCEs.
    pub fn neighbors(&self) -> impl Iterator<Item = (NeighborId, &Neighbor)> + Clone {
        (0..).map(NeighborId).zip(&self.negotiations.neighbors)
    }

    pub(super) fn neighbor_mut(&mut self, id: NeighborId) -> Option<&mut Neighbor> {
        self.negotiations.neighbors.get_mut(id.0 as usize)
    }

    /// The number for a PCE that is not listed, which stays its own while it has a session or a
    /// deal. `None` if such PCEs are not served, or there are too many.
    pub fn admit_unlisted(
        &mut self,
        address: SocketAddr,
        domain: Option<u32>,
    ) -> Option<NeighborId> {
        let settings = &self.config.negotiation;
        let most = settings.unlisted.then_some(settings.neighbors.len() + MAX_UNLISTED)?;
        let all = &mut self.negotiations.neighbors;
        let is_idle = |it: &Neighbor| !it.listed && it.reach == Reach::Down && it.deals == 0;
        if let Some(at) = all.iter().position(|it| !it.listed && it.config.address == address) {
            all[at].config.domain = domain;
            return Some(NeighborId(at as u32));
        }
        let at = all.iter().position(is_idle).or(Some(all.len()).filter(|&at| at < most))?;
        let config = NeighborConfig::new(address, Role::Client, domain);
        let new = Neighbor { listed: false, reach: Reach::Down, ..Neighbor::listed(config) };
        all.splice(at..all.len().min(at + 1), [new]);
        Some(NeighborId(at as u32))
    }

    /// A session with another PCE has come up or is lost. What it holds here stays on its timers.
    ///
    /// On a new session each end repeats what the other may have missed. An end that has
    /// restarted answers that it knows nothing of it, and so the other lets go at once.
    pub fn set_reach(&mut self, id: NeighborId, reach: Reach, now: Instant) {
        let Some(neighbor) = self.neighbor_mut(id) else { return };
        neighbor.reach = reach;
        let concerned = self.deals().filter(|deal| {
            deal.asker() == Some(id) || deal.tickets.values().any(|ticket| ticket.neighbor == id)
        });
        for deal in Vec::from_iter(concerned.map(|deal| deal.id)) {
            self.edit_deal(deal, |engine, deal| {
                let waiting = deal.tickets.iter().filter(|(_, ticket)| ticket.neighbor == id);
                let waiting = waiting.filter_map(|(&number, ticket)| match &ticket.standing {
                    Standing::Asked(ask) => Some((number, ask.clone())),
                    _ => None,
                });
                for (number, ask) in Vec::from_iter(waiting) {
                    match engine.hindrance(id, &ask) {
                        Some(cause) => engine.note_offer(deal, number, Offer::refusal(cause)),
                        None => engine.post(id, number, deal.trace, Content::Ask(ask)),
                    }
                }
                if reach == Reach::Extended
                    && deal.stage == Stage::Offered
                    && deal.asker() == Some(id)
                {
                    engine.tell_asker(deal, Content::Offer(deal.offer()));
                } else if reach == Reach::Extended && deal.stage >= Stage::Confirming {
                    match deal.asker() == Some(id) {
                        true => engine.tell_asker(deal, Content::Degraded(deal.health())),
                        false => engine.confirm_onward(deal, now),
                    }
                }
            });
        }
        if reach != Reach::Down {
            self.doubt_stranded();
        }
    }

    /// Why a neighbour cannot be sent an ask.
    pub(super) fn hindrance(&self, id: NeighborId, ask: &super::Ask) -> Option<Refusal> {
        let is_plain = !ask.connection && ask.constraints().setup == algorithms::Setup::Rsvp;
        match self.neighbor(id).map_or(Reach::Down, |neighbor| neighbor.reach) {
            Reach::Down => Some(Refusal::Unavailable),
            Reach::Standard if !is_plain => Some(Refusal::Unsupported),
            _ => None,
        }
    }
}
