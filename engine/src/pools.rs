//! What each LSP holds of the capacities of adaptations. Like its claims, that follows from its record.

use std::collections::BTreeMap;

use algorithms::{Path, Request, Setup};
use ted::{Bandwidth, Changes, Ledger, Pool, Topology};

use crate::{Engine, Lsp, Origin, State, claims::holds};

/// An amount of a pool, and how much of that RSVP has signalled.
pub(crate) type Share = (Pool, [Bandwidth; 2]);

impl Lsp {
    /// What it has of each adaptation that a node lists.
    pub fn adapted(&self) -> impl Iterator<Item = (Pool, Bandwidth)> + '_ {
        self.pools.iter().map(|&(pool, [amount, _])| (pool, amount))
    }
}

/// Its old and new paths share what they have in common.
fn wanted(lsp: &Lsp, topology: &Topology) -> Box<[Share]> {
    let rsvp = lsp.origin != Origin::Booking && lsp.intent.constraints.setup == Setup::Rsvp;
    let had = lsp.instances.iter().filter(|it| holds(lsp, it) && !it.displaced);
    let had =
        had.filter_map(|it| Some((it.path.as_ref()?, it.bandwidth, rsvp && it.state >= State::Up)));
    let told = lsp.overtaken().iter().map(|(path, bandwidth)| (path, *bandwidth, false));
    let pending = lsp.pending_path().map(|path| (path, lsp.intent.constraints.bandwidth, false));
    let mut all = BTreeMap::<Pool, [Bandwidth; 2]>::new();
    for (path, bandwidth, signalled) in had.chain(told).chain(pending).filter(|_| !lsp.gone) {
        for (pool, amount) in path.adapts(topology, bandwidth) {
            let [most, reserved] = all.entry(pool).or_default();
            *most = amount.max(*most);
            *reserved = if signalled { amount.max(*reserved) } else { *reserved };
        }
    }
    all.into_iter().collect()
}

/// Makes the ledger match an LSP's record. Returns whether that freed anything.
pub(crate) fn settle(ledger: &mut Ledger, lsp: &mut Lsp, topology: &Topology) -> bool {
    if lsp.pools.is_empty() && !topology.lists_adaptations() {
        return false;
    }
    let new = wanted(lsp, topology);
    let old = std::mem::replace(&mut lsp.pools, new);
    for (shares, undo) in
        [(&lsp.pools, false), (&old, true)].into_iter().filter(|_| old != lsp.pools)
    {
        for &(pool, [amount, signalled]) in shares {
            ledger.adapt(pool, (signalled, true), undo);
            ledger.adapt(pool, (Bandwidth::from_bps(amount.bps() - signalled.bps()), false), undo);
        }
    }
    old.iter()
        .any(|&(pool, [amount, _])| !lsp.adapted().any(|kept| kept.0 == pool && kept.1 >= amount))
}

/// What a path takes of each pool, beyond what the request has of it already.
pub(crate) fn needed(
    topology: &Topology,
    request: &Request,
    path: &Path,
) -> Vec<(Pool, Bandwidth)> {
    let mut pools = path.adapts(topology, request.constraints.bandwidth);
    for (pool, amount) in &mut pools {
        let own = request.adapts.iter().filter(|(held, _)| held == pool).map(|(_, own)| own.bps());
        *amount = Bandwidth::from_bps(own.fold(amount.bps(), u64::saturating_sub));
    }
    pools
}

impl Engine {
    /// Whether the adaptations of some paths have room for all of them.
    pub(crate) fn have_pools<'a>(
        &self,
        paths: impl Iterator<Item = (&'a Request, &'a Path)>,
    ) -> bool {
        let (topology, mut all) = (self.topology(), BTreeMap::<Pool, i128>::new());
        let paths = paths.take_while(|_| topology.lists_adaptations());
        for (pool, amount) in paths.flat_map(|(request, path)| needed(topology, request, path)) {
            *all.entry(pool).or_default() += i128::from(amount.bps());
        }
        all.into_iter().all(|(pool, amount)| {
            let free = |limits| self.snapshot.capacity().free_in(pool, &limits).max(0).into();
            topology.listed(pool).is_none_or(|limits| amount <= free(limits))
        })
    }

    /// Has the LSPs looked at that may depend on an adaptation that has changed. What the IGP says
    /// is left of one changes all the time, and moves no LSP.
    pub(crate) fn follow_adaptations(&mut self, old: &Topology, changes: &Changes) {
        let new = self.snapshot.topology();
        let list = |topology: &Topology, node| {
            let mut list =
                topology.has_node(node).then(|| topology.node(node).adaptations.clone())??;
            list.iter_mut().for_each(|adaptation| adaptation.unreserved = None);
            Some(list)
        };
        let changed = changes.nodes.iter().filter(|&&node| list(old, node) != list(new, node));
        let near =
            changed.flat_map(|&node| new.graph().neighbors(node)).map(|next| next.edge.link());
        let mut links = Vec::from_iter(near);
        links.extend(self.adjacencies().map(|it| it.link).take(if links.is_empty() {
            0
        } else {
            usize::MAX
        }));
        self.agenda.shaken.extend(links.into_iter().flat_map(|link| self.claims.users(link)));
    }
}
