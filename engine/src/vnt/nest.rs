//! Making the nested LSPs of a path through several layers, innermost first.
//!
//! Each becomes an adjacency in the layer that it carries. An operation over an adjacency waits
//! until that is up, so the routers are told in the right order with no more ado.

use std::time::Instant;

use algorithms::{Nested, Path, Request};
use ted::{Carrier, Layer, LinkId, Stage, Update};

use super::{
    Adjacency,
    light::{Client, link_over},
};
use crate::{Engine, Error, Lsp, LspId, Origin};

impl Engine {
    /// Whether the nested LSPs of a confirmed path can be made.
    pub(super) fn may_nest(&self, path: &Path, client: Client) -> Result<(), Error> {
        let all = path.nested(self.topology());
        if self.lsps.len() + all.len() > self.config.max_lsps {
            return Err(Error::TooMany);
        }
        all.iter().try_for_each(|nested| self.may_signal(&nested.path.edges, client))
    }

    /// Makes them, and returns the path over their adjacencies.
    pub(super) fn nest(&mut self, mut path: Path, client: Client, now: Instant) -> Path {
        while let Some(nested) = path.nested(self.topology()).into_iter().next() {
            let Some(link) = self.make_nested(&nested, client, now) else { break };
            path = path.over_nested(self.topology(), &nested, link.edges()[0]);
        }
        path
    }

    fn make_nested(&mut self, nested: &Nested, client: Client, now: Instant) -> Option<LinkId> {
        let (path, topology) = (nested.path.clone(), self.topology());
        let (ends, id) = (self.ends_of(&path.edges, client).ok()?, self.link_id(&path.edges)?);
        let size =
            if nested.whole { path.lightpaths.first()?.rate } else { Some(nested.bandwidth) };
        let stage = if client.install { Stage::GoingUp } else { Stage::Booked };
        let (under, turns) = path.between(nested.gates, topology);
        let mut carrier = Carrier::new(under, stage);
        carrier.turns = turns;
        self.reshape(vec![Update::Link(link_over(topology, id.clone(), carrier, size).into())]);
        let link = self.topology().link_by_id(&id)?;
        // After a restart, that name is taken to mean a lightpath that carries packets.
        let is_plain = nested.whole && nested.gates[0].from == Layer::Psc;
        // One that is made to measure has no room for another LSP, so it is not worth keeping.
        let adjacency =
            Adjacency { unwanted: !nested.whole, ..Adjacency::new(link, LspId::default(), now) };
        self.set_up_under(
            adjacency,
            (if is_plain { "fa" } else { "nested" }, ends, path, size),
            client,
        )
    }

    /// Lets a booking's new path have what the LSPs that were made to its measure have, in place
    /// of those LSPs. Routers could not do that, as they share bandwidth only within one LSP.
    pub(crate) fn release_nested(&self, lsp: &Lsp, request: &mut Request) {
        if lsp.origin != Origin::Booking || !lsp.path().is_some_and(Path::is_stacked) {
            return;
        }
        let mut replaces = std::collections::BTreeMap::new();
        let mut clients = vec![lsp];
        while let Some(client) = clients.pop() {
            for (edge, amount) in client.holdings() {
                let is_own = |adjacency: &&Adjacency| {
                    adjacency.unwanted && self.users(adjacency.link).all(|user| user == client.id)
                };
                let own = self.adjacency(edge.link()).filter(is_own);
                match own.and_then(|adjacency| self.lsp(adjacency.lightpath)) {
                    Some(server) if server.origin == Origin::Booking => {
                        request.keeps.extend(&server.parts);
                        request.adapts.extend(server.adapted());
                        clients.push(server);
                    }
                    _ => *replaces.entry(edge).or_insert(0) += amount.bps(),
                }
            }
        }
        let rate = |(edge, bps)| (edge, ted::Bandwidth::from_bps(bps));
        request.replaces = replaces.into_iter().map(rate).collect();
    }
}
