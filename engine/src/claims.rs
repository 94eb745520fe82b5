//! What each LSP holds in the ledger, and which LSPs are on each link.
//!
//! An LSP's claims are worked out from its record after every edit, so none can be forgotten. Its
//! old and new paths share the edges that they have in common, as make-before-break does.

use std::collections::BTreeSet;

use algorithms::{Path, Setup};
use rustc_hash::{FxHashMap, FxHashSet};
use ted::{Bandwidth, Booking, EdgeId, Ledger, LinkId};

use crate::{Lsp, LspId, Origin, State};

/// What one LSP holds on one edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Claim {
    pub(crate) edge: EdgeId,
    pub(crate) amount: Bandwidth,
    /// What RSVP has reserved. For a displaced LSP that is more than the amount, so that the
    /// bandwidth counts as free though the IGP does not show it yet.
    signalled: Bandwidth,
    /// The LSP has been told to move off this edge.
    leaving: bool,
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

fn wanted(lsp: &Lsp) -> Vec<Claim> {
    let mut claims = Vec::new();
    let mut add = |path: &Path, amount, signalled, leaving| {
        claims.extend(path.footprint().map(|edge| Claim { edge, amount, signalled, leaving }));
    };
    let rsvp = lsp.origin != Origin::Booking && lsp.intent.constraints.setup == Setup::Rsvp;
    let newest = lsp.instance().map(|instance| instance.number);
    for instance in &lsp.instances {
        let Some(path) = &instance.path else { continue };
        // A delegated LSP that is down is about to come up on the path that it was given.
        let holds = instance.state != State::Down || lsp.is_delegated();
        let amount = if holds { instance.bandwidth } else { Bandwidth::ZERO };
        let signalled = if rsvp && instance.state >= State::Up { amount } else { Bandwidth::ZERO };
        let amount = if instance.displaced { Bandwidth::ZERO } else { amount };
        add(
            path,
            amount,
            signalled,
            lsp.pending_path().is_some() || Some(instance.number) != newest,
        );
    }
    if let Some(path) = lsp.pending_path() {
        add(path, lsp.intent.constraints.bandwidth, Bandwidth::ZERO, false);
    }
    claims.sort_unstable();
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
    users: FxHashMap<EdgeId, FxHashSet<LspId>>,
    /// Bits per second on each edge that will be free once routers have carried out their updates.
    leaving: FxHashMap<EdgeId, u128>,
}

impl Claims {
    pub(crate) fn new(ledger: Ledger) -> Self {
        Self { ledger, users: FxHashMap::default(), leaving: FxHashMap::default() }
    }

    /// The LSPs on a link, in either direction.
    pub(crate) fn users(&self, link: LinkId) -> impl Iterator<Item = LspId> + '_ {
        link.edges().into_iter().filter_map(|edge| self.users.get(&edge)).flatten().copied()
    }

    /// The LSPs on each edge that has had any.
    pub(crate) fn by_edge(&self) -> impl Iterator<Item = (EdgeId, &FxHashSet<LspId>)> {
        self.users.iter().map(|(edge, users)| (*edge, users))
    }

    pub(crate) fn leaving(&self, edge: EdgeId) -> u64 {
        self.leaving.get(&edge).map_or(0, |&amount| amount.try_into().unwrap_or(u64::MAX))
    }

    /// Makes the ledger match an LSP's record. Returns whether that freed any bandwidth, and adds
    /// to `crowded` the edges that it leaves overbooked.
    pub(crate) fn settle(&mut self, lsp: &mut Lsp, crowded: &mut BTreeSet<EdgeId>) -> bool {
        let new = if lsp.gone { Vec::new() } else { wanted(lsp) };
        let old = std::mem::replace(&mut lsp.claims, new);
        let on = |claims: &[Claim], edge| {
            claims.binary_search_by_key(&edge, |claim| claim.edge).ok().map(|at| claims[at])
        };
        let mut freed = false;
        for &claim in &old {
            let next = on(&lsp.claims, claim.edge);
            if next == Some(claim) {
                continue;
            }
            freed |= next.map_or(Bandwidth::ZERO, |next| next.amount) < claim.amount;
            claim.post(&mut self.ledger, true);
            if claim.leaving {
                *self.leaving.entry(claim.edge).or_default() -= u128::from(claim.amount.bps());
            }
            if next.is_none() {
                self.users.entry(claim.edge).or_default().remove(&lsp.id);
            }
        }
        for &claim in lsp.claims.iter().filter(|claim| on(&old, claim.edge) != Some(**claim)) {
            claim.post(&mut self.ledger, false);
            crowded.extend((self.ledger.capacity().free(claim.edge) < 0).then_some(claim.edge));
            if claim.leaving {
                *self.leaving.entry(claim.edge).or_default() += u128::from(claim.amount.bps());
            }
            self.users.entry(claim.edge).or_default().insert(lsp.id);
        }
        freed
    }
}
