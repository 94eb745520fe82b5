//! An adjacency, as a part of the record of the LSP under it.

use std::time::Instant;

use serde::{Deserialize, Serialize};
use ted::{Bandwidth, Carrier, LinkId, Update};

use super::{Adjacency, light::link_over};
use crate::{Engine, Lsp, LspId};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StoredAdjacency {
    carrier: Carrier,
    rate: Option<Bandwidth>,
    permanent: bool,
    made_for: Option<LspId>,
    unwanted: bool,
    planned: bool,
}

impl Engine {
    pub(crate) fn stored_adjacency(&self, lsp: &Lsp) -> Option<StoredAdjacency> {
        let adjacency = self.adjacency(lsp.carries?).filter(|it| it.lightpath == lsp.id)?;
        let link = self.topology().link(adjacency.link);
        Some(StoredAdjacency {
            carrier: link.carrier.clone()?,
            rate: link.forward.bandwidth,
            permanent: adjacency.permanent,
            made_for: adjacency.made_for,
            unwanted: adjacency.unwanted,
            planned: adjacency.planned.is_some(),
        })
    }

    /// Forgets the adjacency of an LSP. Returns its link, which is still in the TED.
    pub(crate) fn unload_adjacency(&mut self, link: LinkId, lightpath: LspId) -> Option<LinkId> {
        let planned = self.adjacency(link).filter(|it| it.lightpath == lightpath)?.planned;
        self.set_expiry(link, None);
        self.vnt.adjacencies.remove(&link);
        planned.into_iter().for_each(|index| self.vnt.planned.clear(index));
        Some(link)
    }

    /// Makes some adjacencies, and removes those of the `unloaded` links that are not among them.
    pub(crate) fn load_adjacencies(
        &mut self,
        records: Vec<(LspId, LinkId, StoredAdjacency)>,
        unloaded: &[LinkId],
        now: Instant,
    ) {
        let (topology, mut updates) = (self.snapshot.topology().clone(), Vec::new());
        for (lightpath, link, record) in records {
            let StoredAdjacency { carrier, rate, permanent, made_for, unwanted, planned } = record;
            let (old, graph) = (topology.link(link), topology.graph());
            let is_sound = carrier.turns.iter().all(|turn| turn.at <= carrier.fibres.len());
            let new = link_over(&topology, old.id.clone(), carrier, rate);
            let ends = link.edges().map(|edge| graph.tail(edge));
            if topology.has_link(link) && old.carrier.is_none() || !is_sound {
                continue;
            }
            // One that is left out of the TED counts as lost.
            if (&new.from, &new.to) == (&old.from, &old.to)
                && ends.iter().all(|&it| topology.has_node(it))
            {
                updates.push(Update::Link(new.into()));
            }
            let planned = planned.then(|| self.claim_planned(link, ends)).flatten();
            let permanent = permanent && planned.is_some();
            let adjacency = Adjacency::new(link, lightpath, now);
            self.vnt
                .adjacencies
                .insert(link, Adjacency { permanent, made_for, unwanted, planned, ..adjacency });
        }
        for &link in unloaded.iter().filter(|link| !self.vnt.adjacencies.contains_key(link)) {
            let mut record = topology.link(link).clone();
            record.up = false;
            let removal = Update::RemoveLink(record.id.clone());
            updates.extend(
                [Update::Link(record.into()), removal]
                    .into_iter()
                    .filter(|_| topology.has_link(link)),
            );
            self.agenda.shaken.extend(self.claims.users(link));
        }
        if !updates.is_empty() {
            // No ID is freed here, as LSPs that are yet to be admitted refer to withdrawn ones.
            match topology.apply(updates) {
                Ok((new, changes)) => self.replace_topology(new.into(), &changes),
                Err(error) => tracing::error!(%error, "the TED refused an adjacency"),
            }
        }
        for &link in unloaded {
            if self.adjacency(link).is_none() {
                self.answer_holds(link, Some("its lightpath could not be stored"), now);
            }
        }
    }
}
