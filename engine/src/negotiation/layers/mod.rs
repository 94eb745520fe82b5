//! Negotiation across layers (Shirazipour, chapter 4): capacity is leased from providers below.
//!
//! ```text
//! upper layer            providers
//!   │ survey                            which links lack room, on the K shortest routes
//!   │─────── Ask ───────▶│ │            for each such link, and end to end, all at once
//!   │◀────── Offer ──────│ │            a provider may have asked its own in the same way
//!   │ choose                            the best path, as if every offer were a link
//!   │────── Confirm ────▶│              the other offers get Release
//!   │◀──── Confirmed ────│              the provider has made an LSP, and the lease is a link
//!   │ place                             the path is booked like any other
//! ```
//!
//! A request is a deal with an [`Order`], at its source and at each provider alike. A chosen offer
//! moves to a deal of its own, which lasts as long as its [`Lease`].

mod config;
mod forecast;
mod lease;
mod order;
mod sale;
mod search;
mod stored;
mod stranded;
mod trunk;
mod turns;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Instant,
};

use ted::{LinkId, NodeId};

pub use self::{
    config::{Bundle, LayerConfig, Trigger},
    forecast::Forecast,
    lease::Lease,
    search::Outline,
};
pub(super) use self::{
    order::Order,
    search::{Found, Search},
    stored::StoredLease,
};
use super::DealId;
use crate::{Engine, Lsp, LspId};

/// The head end and the tail end of a connection.
type Ends = [NodeId; 2];

#[derive(Debug, Default)]
pub(super) struct Layers {
    leases: BTreeMap<DealId, Lease>,
    /// Those that are not up yet.
    pending: BTreeSet<DealId>,
    trunks: BTreeMap<LinkId, trunk::Trunk>,
    /// The trunks whose leases have changed, and those whose load has.
    changed: BTreeSet<LinkId>,
    stirred: BTreeSet<LinkId>,
    /// The names of the nodes that are drained.
    drained: BTreeSet<Arc<str>>,
    /// The LSPs that are the connections of an upper layer.
    sold: BTreeMap<LspId, DealId>,
    stranded: BTreeMap<LspId, stranded::Retry>,
    turns: turns::Turns,
    forecast: Option<Forecast>,
    history: forecast::History,
}

impl Layers {
    pub(super) fn has_work(&self) -> bool {
        !(self.changed.is_empty() && self.stirred.is_empty()) || self.turns.has_work()
    }
}

impl Engine {
    /// An LSP's bookings are about to change, or have.
    pub(crate) fn notice_layers(&mut self, lsp: &Lsp) {
        let state = &mut self.negotiations;
        state.touched.extend(state.layers.sold.get(&lsp.id));
        if self.has_leased_links() {
            lsp.claims.iter().for_each(|claim| self.stir(claim.edge.link()));
        }
    }

    /// Makes the leased links match their leases.
    pub(crate) fn reshape_trunks(&mut self) {
        while let Some(link) = self.negotiations.layers.changed.pop_first() {
            self.reshape_trunk(link);
        }
    }

    pub(super) fn tend_layers(&mut self, now: Instant) {
        self.reshape_trunks();
        while let Some(link) = self.negotiations.layers.stirred.pop_first() {
            self.withdraw_offers(link, now);
            self.watch_trunk(link, now);
        }
        self.give_turn(now);
    }
}
