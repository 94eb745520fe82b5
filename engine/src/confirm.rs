//! Checking paths that were computed outside the engine against the present network and ledger.

use std::{collections::BTreeMap, sync::Arc};

use algorithms::{Path, Request, Snapshot};
use ted::{EdgeId, Topology};

use crate::{Engine, Error, Job, Lsp, LspId};

impl Engine {
    pub(crate) fn conflict(&mut self) -> Error {
        self.counters.conflicts += 1;
        Error::Conflict
    }

    /// Checks paths one by one and together, as they would be with the victims gone.
    pub(crate) fn confirm_all(
        &mut self,
        job: &Job,
        paths: &mut [(usize, Path)],
        (victims, priority): (&[LspId], u8),
    ) -> Result<(), Error> {
        // Only a single path can be checked against a later topology.
        if job.basis.len() > 1 && job.snapshot.topology().version() != self.topology().version() {
            return Err(self.conflict());
        }
        let mut freed = BTreeMap::<EdgeId, i128>::new();
        for &victim in victims {
            let yields = |lsp: &&Lsp| {
                lsp.is_delegated() && lsp.pending.is_none() && lsp.hold_priority() > priority
            };
            let Some(lsp) = self.lsp(victim).filter(yields) else { return Err(self.conflict()) };
            lsp.holdings().for_each(|(edge, amount)| {
                *freed.entry(edge).or_default() += i128::from(amount.bps())
            });
        }
        let requests = paths.iter().map(|(at, path)| (&job.subjects[*at].1, path));
        if !self.have_pools(requests.clone()) || paths.len() > 1 && !self.have_parts(requests) {
            return Err(self.conflict());
        }
        for (at, path) in paths {
            let mut request = job.subjects[*at].1.clone();
            let own: BTreeMap<_, _> = request.replaces.iter().copied().collect();
            let own = |edge| own.get(&edge).map_or(0, |amount| i128::from(amount.bps()));
            let bandwidth = std::mem::take(&mut request.constraints.bandwidth);
            *path = self.confirm(&job.snapshot, &request, std::mem::take(path))?;
            for (edge, load) in path.loads(bandwidth).filter(|(_, load)| load.bps() > 0) {
                let wanted = i128::from(load.bps());
                let spare = freed.entry(edge).or_default();
                if i128::from(self.snapshot.capacity().free(edge)) + *spare + own(edge) < wanted {
                    return Err(self.conflict());
                }
                *spare -= (wanted - own(edge)).max(0);
            }
        }
        Ok(())
    }

    /// Checks a path that was computed on `basis` against the present network and ledger.
    pub(crate) fn confirm(
        &mut self,
        basis: &Snapshot,
        request: &Request,
        path: Path,
    ) -> Result<Path, Error> {
        let (then, topology) = (basis.topology(), self.snapshot.topology());
        let path = match Arc::ptr_eq(then.graph(), topology.graph()) {
            _ if then.version() == topology.version() => Some(path),
            true => self.solver.revisit(topology, &path),
            false if path.segments.is_empty() && keeps_ends(then, topology, &path) => {
                self.solver.revisit(topology, &path)
            }
            false => None,
        };
        path.filter(|path| request.admits(&self.snapshot, path)).ok_or_else(|| self.conflict())
    }
}

/// Whether a path's edges still join the same nodes. An ID that is freed can go to another link.
pub(crate) fn keeps_ends(then: &Topology, now: &Topology, path: &Path) -> bool {
    let ends =
        |topology: &Topology, edge| [topology.graph().tail(edge), topology.graph().head(edge)];
    path.edges.iter().all(|&edge| ends(then, edge) == ends(now, edge))
}
