//! What the record of a deal has for a lease, and putting leases and connections back.

use std::time::Instant;

use serde::{Deserialize, Serialize};
use ted::{Layer, LinkId};

use super::{Ends, Lease};
use crate::{
    Engine,
    negotiation::{Deal, DealId, Route},
};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(in crate::negotiation) struct StoredLease {
    ends: Ends,
    layer: Layer,
    install: bool,
    route: Route,
    link: LinkId,
}

impl Engine {
    pub(in crate::negotiation) fn stored_lease(&self, id: DealId) -> Option<StoredLease> {
        let Lease { ends, layer, install, ref route, link, .. } = *self.lease(id)?;
        Some(StoredLease { ends, layer, install, route: route.clone(), link: link? })
    }

    /// Parts a deal that is to be replaced from its connection, whose LSP has a record of its own.
    pub(in crate::negotiation) fn unload_connection(&mut self, deal: &mut Deal) {
        let branches = deal.branches.values_mut().filter(|_| deal.ask.connection);
        for lsp in branches.filter_map(|branch| branch.user.take()) {
            self.negotiations.layers.sold.remove(&lsp);
        }
    }

    /// Gives a deal that has been loaded its lease or its connection.
    pub(in crate::negotiation) fn load_layers(
        &mut self,
        id: DealId,
        record: Option<StoredLease>,
        now: Instant,
    ) -> Option<()> {
        let (deal, state) = (self.negotiations.deals.get(&id)?, &mut self.negotiations.layers);
        state.sold.extend(deal.users().filter(|_| deal.ask.connection).map(|lsp| (lsp, id)));
        let (StoredLease { ends, layer, install, route, link }, ticket) =
            (record?, deal.tickets.values().next()?);
        let mut lease = Lease::new((ends, layer, install), ticket.neighbor, route, now);
        (lease.link, lease.failed_since) = (Some(link), deal.is_broken().then_some(now));
        state.leases.insert(id, lease);
        state.trunks.entry(link).or_default().leases.insert(id);
        state.changed.insert(link);
        Some(())
    }
}
