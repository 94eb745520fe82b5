//! The record of an LSP, and putting one in the place of what the engine has.

use std::{collections::BTreeMap, sync::Arc, time::Instant};

use serde::Deserialize;
use ted::{LinkId, serialize_sparsely};

use super::Key;
use crate::{
    BindingSid, Cover, End, Engine, Generalized, Identity, Intent, Lsp, LspId, Membership, Origin,
    Policy,
    cover::Guard,
    lsp::{Binding, Instance},
    negotiation::Abroad,
    vnt::StoredAdjacency,
};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct StoredLsp {
    name: Arc<str>,
    origin: Origin,
    ends: [End; 2],
    intent: Intent,
    /// The intent is its router's.
    reported: bool,
    policy: Option<Box<Policy>>,
    binding_sid: Option<BindingSid>,
    membership: Option<Box<Membership>>,
    router: Option<Identity>,
    /// Its router's name for it, where that differs.
    known_as: Option<Arc<str>>,
    instances: Vec<Instance>,
    adjacency: Option<Box<StoredAdjacency>>,
    carries: Option<LinkId>,
    tunnel_id: Option<u16>,
    cover: Option<Box<Cover>>,
    guard: Option<Box<Guard>>,
    generalized: Option<Box<Generalized>>,
    abroad: Option<Box<Abroad>>,
    reason: Option<String>,
    broken: bool,
    doomed: bool,
    bereft: bool,
}

serialize_sparsely!(StoredLsp {
    name,
    origin,
    ends,
    intent,
    reported,
    policy,
    binding_sid,
    membership,
    router,
    known_as,
    instances,
    adjacency,
    carries,
    tunnel_id,
    cover,
    guard,
    generalized,
    abroad,
    reason,
    broken,
    doomed,
    bereft
});

impl StoredLsp {
    fn router_name(&self) -> &Arc<str> {
        self.known_as.as_ref().unwrap_or(&self.name)
    }

    fn into_lsp(self, id: LspId) -> Box<Lsp> {
        Box::new(Lsp {
            ends: self.ends,
            operator_set: !self.reported,
            policy: self.policy,
            binding_sid: self.binding_sid,
            membership: self.membership,
            instances: self.instances.into(),
            carries: self.carries,
            tunnel_id: self.tunnel_id,
            cover: self.cover,
            guard: self.guard,
            generalized: self.generalized,
            abroad: self.abroad,
            reason: self.reason,
            broken: self.broken,
            doomed: self.doomed,
            bereft: self.bereft,
            stored: true,
            ..Lsp::new(id, self.name, self.origin, self.intent)
        })
    }
}

impl Lsp {
    /// Leaves only what its router says of it.
    fn disown(&mut self) {
        self.membership.take_if(|_| self.origin != Origin::Router);
        (self.origin, self.operator_set, self.stored) = (Origin::Router, false, false);
        (self.cover, self.guard, self.carries, self.abroad) = (None, None, None, None);
        (self.doomed, self.broken, self.reason) = (false, false, None);
    }

    /// Takes what a present session has reported. The stored path says more than the same hops do.
    fn take_reports(&mut self, live: Self) {
        let stored = std::mem::replace(&mut self.instances, live.instances);
        for instance in &mut self.instances {
            let is_it = |known: &&Instance| known.path.is_some() && known.hops == instance.hops;
            let Some(known) = stored.iter().rfind(is_it) else { continue };
            instance.path.clone_from(&known.path);
            if [0.0, known.bandwidth.to_wire()].contains(&instance.bandwidth.to_wire()) {
                instance.bandwidth = known.bandwidth;
            }
        }
        (self.binding, self.tunnel_id) = (live.binding, live.tunnel_id);
        self.generalized = live.generalized;
        if !self.operator_set {
            (self.intent, self.membership, self.outcast) =
                (live.intent, live.membership, live.outcast);
        }
    }
}

impl Engine {
    /// Notes an LSP that has been edited, if it is stored or is to be.
    pub(crate) fn note_lsp(&mut self, lsp: &mut Lsp) {
        let has_adjacency =
            || lsp.holdings().any(|(edge, _)| self.topology().stage(edge).is_some());
        let is_ours = lsp.origin != Origin::Router || lsp.operator_set || lsp.doomed;
        let stored = !lsp.gone && (is_ours || lsp.abroad.is_some() || has_adjacency());
        if std::mem::replace(&mut lsp.stored, stored) || stored {
            self.note(Key::Lsp(lsp.id));
        }
    }

    pub(super) fn stored_lsp(&self, id: LspId) -> Option<StoredLsp> {
        let lsp = self.lsps.peek(id).filter(|lsp| lsp.stored)?;
        // The router may carry out what it has been told, so that is booked after a restart too.
        let told = lsp.pending.as_deref().cloned().into_iter().flat_map(|it| it.into_instances());
        Some(StoredLsp {
            name: lsp.name.clone(),
            origin: lsp.origin,
            ends: lsp.ends,
            intent: lsp.intent.clone(),
            reported: !lsp.operator_set,
            policy: lsp.policy.clone(),
            binding_sid: lsp.binding_sid,
            membership: lsp.membership.clone(),
            router: lsp.peer().and_then(|peer| Some(self.peer(peer)?.identity.clone())),
            known_as: lsp.binding.as_ref().map(|it| it.name.clone()).filter(|it| *it != lsp.name),
            instances: told.chain(lsp.instances.iter().cloned()).collect(),
            adjacency: self.stored_adjacency(&lsp).map(Box::new),
            carries: lsp.carries,
            tunnel_id: lsp.tunnel_id,
            cover: lsp.cover.clone(),
            guard: lsp.guard.clone(),
            generalized: lsp.generalized.clone(),
            abroad: lsp.abroad.clone(),
            reason: lsp.reason.clone(),
            broken: lsp.broken,
            doomed: lsp.doomed,
            bereft: lsp.bereft,
        })
    }

    pub(super) fn load_lsps(
        &mut self,
        mut records: BTreeMap<LspId, Option<Box<StoredLsp>>>,
        now: Instant,
    ) {
        let (mut same, mut strays, mut links) = (BTreeMap::new(), Vec::new(), Vec::new());
        let mut told = BTreeMap::new();
        for (&id, record) in &records {
            let Some(old) = self.lsp(id).filter(|old| old.stored || record.is_some()) else {
                continue;
            };
            let is_same = record.as_ref().is_some_and(|it| self.reported_as(it) == Some(id));
            links.extend(old.carries.and_then(|link| self.unload_adjacency(link, id)));
            let Some(mut old) = self.evict(id) else { continue };
            told.extend(old.told.filter(|_| old.stored || is_same).map(|it| (id, it)));
            if is_same {
                same.insert(id, old);
            } else if !old.stored || old.plsp_id().is_some() {
                old.disown();
                strays.push(old);
            } else if record.is_none() && self.has_history() {
                old.gone = true;
                self.tell_of(&mut old);
            }
        }
        let adjacencies = records.iter_mut().filter_map(|(&id, record)| {
            let record = record.as_mut()?;
            Some((id, record.carries?, *record.adjacency.take()?))
        });
        self.load_adjacencies(adjacencies.collect(), &links, now);
        for mut lsp in strays {
            if let Some(Some(_)) = records.get(&lsp.id) {
                self.last_lsp += 1;
                (lsp.id, lsp.told) = (LspId(self.last_lsp), None);
            }
            self.admit(lsp);
        }
        let mut ids = Vec::with_capacity(records.len());
        for (id, record) in records.into_iter().filter_map(|(id, record)| Some((id, record?))) {
            let live = same.remove(&id).or_else(|| {
                let twin = self
                    .reported_as(&record)
                    .filter(|&it| self.lsp(it).is_some_and(|it| !it.stored));
                self.evict(twin?)
            });
            let router = record.router.clone().map(|it| (it, record.router_name().clone()));
            let mut lsp = record.into_lsp(id);
            lsp.told = told.remove(&id);
            match (live, router) {
                (Some(live), _) => lsp.take_reports(*live),
                (None, Some((identity, name))) => {
                    lsp.binding = Some(Binding::new(self.expect_peer(identity, now), name));
                }
                (None, None) => {}
            }
            ids.push(lsp.guard.as_ref().map_or(id, |guard| guard.ward));
            ids.extend(lsp.guard.as_ref().map(|_| id));
            self.admit(lsp);
        }
        for id in ids {
            let is_due = |lsp: &Lsp| self.duty.acts() && self.has_synchronised_router(lsp);
            let (covered, due) =
                self.lsp(id).map_or((false, false), |it| (it.cover.is_some(), is_due(it)));
            if covered {
                self.edit(id, Self::keep_shares);
            }
            if due {
                self.edit(id, Self::reconcile);
            }
        }
    }

    /// The LSP that a present session has reported, and that a record is of.
    fn reported_as(&self, record: &StoredLsp) -> Option<LspId> {
        let known = record.router.as_ref().and_then(|identity| self.find_peer(identity));
        let at_head = || {
            let head = record.ends[0].node.filter(|_| record.origin == Origin::Pce)?;
            Some(self.peers.at(head)?.0)
        };
        let named =
            |peer| self.named(peer, record.router_name()).filter(|it| it.plsp_id().is_some());
        known.and_then(named).or_else(|| named(at_head()?)).map(Lsp::id)
    }

    /// Takes an LSP out of the database and the ledger, and tells nobody.
    fn evict(&mut self, id: LspId) -> Option<Box<Lsp>> {
        let mut lsp = self.lsps.take(id)?;
        self.lsps.remove(id);
        let kept = (lsp.binding.clone(), lsp.membership.clone());
        if let Some(head) = lsp.ends[0].node.filter(|_| lsp.origin != Origin::Router) {
            self.names.remove(&(head, lsp.name.clone()));
        }
        lsp.gone = true;
        self.keep_shares(&mut lsp);
        self.leave(&mut lsp);
        self.unbind(&mut lsp);
        self.agenda.forget(id);
        self.settle(&mut lsp);
        ((lsp.binding, lsp.membership), lsp.gone) = (kept, false);
        Some(lsp)
    }

    /// Undoes that.
    fn admit(&mut self, mut lsp: Box<Lsp>) {
        let id = lsp.id;
        if let Some(head) = lsp.ends[0].node.filter(|_| lsp.origin != Origin::Router) {
            self.names.insert((head, lsp.name.clone()), id);
        }
        if let Some(binding) = &lsp.binding
            && let Some(peer) = self.peers.all.get_mut(&binding.peer)
        {
            peer.lsps.insert(id);
            peer.by_name.insert(binding.name.clone(), id);
            peer.by_plsp_id.extend(binding.plsp_id.map(|plsp_id| (plsp_id, id)));
        }
        if let Some(part) = lsp.membership.take() {
            self.join(&mut lsp, *part);
        }
        // No job that was planned before can have this revision.
        self.journal.admitted += 1;
        lsp.revision = self.journal.admitted << 32;
        self.settle(&mut lsp);
        if self.has_history() {
            self.tell_of(&mut lsp);
        }
        self.agenda.shaken.insert(id);
        self.agenda.urgent.extend(lsp.plsp_id().map(|_| id));
        self.lsps.put(lsp);
        self.lsps.tidy(usize::MAX, false);
    }
}
