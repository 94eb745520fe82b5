//! What each LSP holds in the ledger, and which LSPs are on each link.
//!
//! An LSP's claims are worked out from its record after every edit, so none can be forgotten. Its
//! old and new paths share the edges that they have in common, as make-before-break does.

use std::collections::BTreeSet;

use algorithms::{Path, Setup};
use rustc_hash::FxHashMap;
use ted::{Bandwidth, Booking, EdgeId, Layer, Ledger, LinkId, Part, Topology};

use crate::{Lsp, LspId, Origin, State, id_set::IdSet, lsp::Instance};

/// What one LSP holds on one edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Claim {
    pub(crate) edge: EdgeId,
    pub(crate) amount: Bandwidth,
    /// What RSVP has reserved. For a displaced LSP that is more than the amount, so that the
    /// bandwidth counts as free though the IGP does not show it yet.
    signalled: Bandwidth,
    /// The LSP has been told to move off this edge.
    leaving: bool,
    /// RSVP will reserve the rest, and may have done so already.
    rsvp: bool,
}

impl Claim {
    /// Enters the claim in the ledger or, with `undo`, takes it out.
    fn post(self, ledger: &mut Ledger, undo: bool) {
        let rest = Bandwidth::from_bps(self.amount.bps().abs_diff(self.signalled.bps()));
        let displaced = self.amount < self.signalled;
        for (amount, signalled, release) in
            [(self.signalled, true, undo), (rest, false, undo != displaced)]
        {
            let booking = Booking { edge: self.edge, amount, signalled };
            if release { ledger.release(booking) } else { ledger.book(booking) }
        }
    }
}

/// A delegated LSP that is down is about to come up on the path that it was given.
pub(crate) fn holds(lsp: &Lsp, instance: &Instance) -> bool {
    instance.state != State::Down || lsp.is_delegated() && !lsp.is_shut_down()
}

fn wanted_parts(lsp: &Lsp, topology: &Topology) -> Vec<Part> {
    let held = lsp.instances.iter().filter(|instance| holds(lsp, instance));
    let told = lsp.overtaken().iter().map(|(path, _)| path).chain(lsp.pending_path());
    let paths = held.filter_map(|instance| instance.path.as_ref()).chain(told);
    let mut parts: Vec<_> =
        paths.filter(|_| !lsp.gone).flat_map(|path| path.parts(topology)).collect();
    parts.sort_unstable();
    parts.dedup();
    if lsp.runs_both_ways() {
        // A converter works one way, so it is now listed twice.
        parts.extend(parts.clone().into_iter().map(Part::opposite));
        parts.sort_unstable();
    }
    parts
}

pub(crate) fn wanted(lsp: &Lsp) -> Vec<Claim> {
    let mut claims = Vec::with_capacity(lsp.paths().map(|path| path.edges.len()).sum());
    let rsvp = lsp.origin != Origin::Booking && lsp.intent.constraints.setup == Setup::Rsvp;
    let mut add = |path: &Path, amount, signalled, leaving| {
        let (first, claim) =
            (claims.len(), |edge| Claim { edge, amount, signalled, leaving, rsvp });
        if path.is_stacked() {
            let loads = path.loads(amount).zip(path.loads(signalled));
            claims.extend(loads.map(|((edge, amount), (_, signalled))| Claim {
                amount,
                signalled,
                ..claim(edge)
            }));
        } else {
            claims.extend(path.footprint().map(claim));
        }
        if lsp.runs_both_ways() {
            let count = claims.len();
            claims.extend_from_within(first..);
            claims[count..].iter_mut().for_each(|back| back.edge = back.edge.opposite());
        }
    };

    let newest = lsp.instance().map(|instance| instance.number);
    for instance in &lsp.instances {
        let Some(path) = &instance.path else { continue };
        let amount = if holds(lsp, instance) { instance.bandwidth } else { Bandwidth::ZERO };
        let signalled = if rsvp && instance.state >= State::Up { amount } else { Bandwidth::ZERO };
        let amount = if instance.displaced { Bandwidth::ZERO } else { amount };
        add(
            path,
            amount,
            signalled,
            lsp.pending_path().is_some()
                || Some(instance.number) != newest
                || lsp.guard.as_ref().is_some_and(|guard| guard.retired),
        );
    }
    for (path, bandwidth) in lsp.overtaken() {
        add(path, *bandwidth, Bandwidth::ZERO, true);
    }
    if let Some(path) = lsp.pending_path() {
        add(path, lsp.intent.constraints.bandwidth, Bandwidth::ZERO, false);
    }
    claims.sort_unstable_by_key(|claim| claim.edge);
    claims.dedup_by(|next, kept| {
        let same = next.edge == kept.edge;
        if same {
            kept.amount = kept.amount.max(next.amount);
            kept.signalled = kept.signalled.max(next.signalled);
            kept.leaving &= next.leaving;
        }
        same
    });
    claims
}

/// The ledger, and what is derived from the claims in it.
#[derive(Debug)]
pub(crate) struct Claims {
    pub(crate) ledger: Ledger,
    /// By edge.
    users: Vec<IdSet>,
    /// Bits per second on each edge that are leaving it, and that RSVP is reserving.
    in_flux: FxHashMap<EdgeId, [i128; 2]>,
    /// The adjacencies that have just lost their last LSP.
    pub(crate) vacated: Vec<LinkId>,
}

impl Claims {
    pub(crate) fn new(ledger: Ledger) -> Self {
        Self { ledger, users: Vec::new(), in_flux: FxHashMap::default(), vacated: Vec::new() }
    }

    /// A copy with a ledger of its own.
    pub(crate) fn fork(&self) -> Self {
        Self {
            users: self.users.clone(),
            in_flux: self.in_flux.clone(),
            ..Self::new(self.ledger.fork())
        }
    }

    /// The LSPs on a link, in either direction.
    pub(crate) fn users(&self, link: LinkId) -> impl Iterator<Item = LspId> + '_ {
        link.edges()
            .into_iter()
            .filter_map(|edge| self.users.get(edge.index()))
            .flat_map(IdSet::iter)
    }

    /// The LSPs on each edge that has any.
    pub(crate) fn by_edge(&self) -> impl Iterator<Item = (EdgeId, &IdSet)> {
        let all = self.users.iter().enumerate().filter(|(_, users)| !users.is_empty());
        all.map(|(index, users)| (EdgeId::new(index), users))
    }

    /// How much more than now may prove to be free on an edge, once routers have carried out their
    /// updates. No LSP is moved for want of that: the IGP may be showing a reservation before its
    /// router reports it, and then it counts twice for a moment.
    pub(crate) fn slack(&self, edge: EdgeId) -> u64 {
        let Some(&[leaving, reserving]) = self.in_flux.get(&edge) else { return 0 };
        let rate = |bps: i128| Bandwidth::from_bps(bps.try_into().unwrap_or(u64::MAX));
        rate(leaving + i128::from(self.ledger.overlap(edge, rate(reserving)).bps())).bps()
    }

    fn post(&mut self, claim: Claim, undo: bool) {
        claim.post(&mut self.ledger, undo);
        let [amount, signalled] =
            [claim.amount, claim.signalled].map(|rate| i128::from(rate.bps()));
        let parts = [
            amount * i128::from(claim.leaving),
            (amount - signalled).max(0) * i128::from(claim.rsvp),
        ];
        if parts != [0; 2] {
            for (sum, part) in self.in_flux.entry(claim.edge).or_default().iter_mut().zip(parts) {
                *sum += if undo { -part } else { part };
            }
        }
    }

    /// Makes the ledger match an LSP's record. Returns whether that freed any bandwidth, and adds
    /// to `crowded` the edges that it leaves overbooked.
    pub(crate) fn settle(
        &mut self,
        lsp: &mut Lsp,
        topology: &Topology,
        crowded: &mut BTreeSet<EdgeId>,
    ) -> bool {
        let new = if lsp.gone { Vec::new() } else { wanted(lsp) };
        let old = std::mem::replace(&mut lsp.claims, new);
        let on = |claims: &[Claim], edge| {
            claims.binary_search_by_key(&edge, |claim| claim.edge).ok().map(|at| claims[at])
        };
        let mut freed = false;
        if lsp.layer() != Layer::Psc || !lsp.parts.is_empty() || lsp.paths().any(Path::is_stacked) {
            let new = wanted_parts(lsp, topology);
            let mut old = std::mem::replace(&mut lsp.parts, new);
            for &part in &lsp.parts {
                match old.binary_search(&part) {
                    Ok(kept) => _ = old.remove(kept),
                    Err(_) => self.ledger.take(part),
                }
            }
            for part in old {
                self.ledger.give_back(part);
                freed = true;
            }
        }
        if old == lsp.claims {
            return freed;
        }
        for &claim in &old {
            let next = on(&lsp.claims, claim.edge);
            if next == Some(claim) {
                continue;
            }
            freed |= next.map_or(Bandwidth::ZERO, |next| next.amount) < claim.amount;
            self.post(claim, true);
            if next.is_none() {
                let users = &mut self.users[claim.edge.index()];
                users.remove(lsp.id);
                self.vacated.extend(
                    (users.is_empty() && topology.stage(claim.edge).is_some())
                        .then_some(claim.edge.link()),
                );
            }
        }
        for &claim in lsp.claims.iter().filter(|claim| on(&old, claim.edge) != Some(**claim)) {
            self.post(claim, false);
            crowded.extend((self.ledger.capacity().free(claim.edge) < 0).then_some(claim.edge));
            if self.users.len() <= claim.edge.index() {
                self.users.resize_with(claim.edge.index() + 1, IdSet::default);
            }
            self.users[claim.edge.index()].insert(lsp.id);
        }
        freed
    }
}
