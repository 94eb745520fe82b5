//! Watching the signals of the lightpaths that are lit.
//!
//! The engine's own lightpaths harm none. A measurement can, and so can a lightpath that a router
//! reports. One that falls below its margin is reviewed like an LSP over a failed link, but keeps
//! its path if there is no better one. An adjacency's LSPs are moved off it in its place.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::Arc,
    time::Instant,
};

use algorithms::{Limit, Path, Quality};
use ted::{Changes, Layer, LinkId, Part, Topology};

use crate::{Engine, Lsp, LspId, Origin, table::Marks};

/// How many alarms wait to be taken before the oldest is dropped.
const MAX_ALARMS: usize = 4096;

/// The last time that a lightpath fell below its margin or its bounds.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Degradation {
    /// When.
    pub since: Instant,
    /// The GSNR at its worst receiver then.
    pub gsnr_db: f64,
    /// How far that was above the mode's threshold.
    pub margin_db: f64,
    /// It still is below.
    pub ongoing: bool,
}

/// A lightpath has fallen below its margin, or is above it again.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Alarm {
    /// Its LSP.
    pub lsp: LspId,
    /// The name of that.
    pub name: Arc<str>,
    /// It has fallen.
    pub degraded: bool,
    /// The GSNR at its worst receiver now.
    pub gsnr_db: f64,
    /// How far that is above the mode's threshold.
    pub margin_db: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Watch {
    /// The fibres on which a signal may have got worse.
    fibres: BTreeSet<LinkId>,
    /// The degraded ones may have got better.
    relieved: bool,
    degraded: BTreeSet<LspId>,
    history: BTreeMap<LspId, Degradation>,
    alarms: VecDeque<Alarm>,
}

impl Watch {
    pub(crate) fn has_work(&self) -> bool {
        self.relieved || !self.fibres.is_empty()
    }

    /// Some light has gone.
    pub(crate) fn relieve(&mut self) {
        self.relieved = !self.degraded.is_empty();
    }

    /// An LSP has been edited, before which it had some parts if there is physical data.
    #[inline]
    pub(crate) fn notice(&mut self, lsp: &Lsp, before: Option<&[Part]>, topology: &Topology) {
        if lsp.gone && !self.history.is_empty() {
            self.degraded.remove(&lsp.id);
            self.history.remove(&lsp.id);
        }
        let Some(before) = before else { return };
        if lsp.parts != before || self.degraded.contains(&lsp.id) {
            self.relieve();
        }
        if lsp.parts == before || lsp.origin == Origin::Booking {
            return;
        }
        // What the engine tells a router to light has been judged.
        let told = lsp.pending_path().map_or(Vec::new(), |path| path.parts(topology));
        for part in lsp.parts.iter().filter(|part| before.binary_search(part).is_err()) {
            if let (Part::Beam(edge, _), false) = (part, told.contains(part)) {
                self.fibres.insert(edge.link());
            }
        }
    }
}

impl Engine {
    /// The last time that a lightpath was degraded, if it ever was.
    pub fn degradation(&self, id: LspId) -> Option<Degradation> {
        self.watch.history.get(&id).copied()
    }

    /// The lightpaths that are below their margins or their bounds now.
    pub fn degraded(&self) -> impl ExactSizeIterator<Item = LspId> + '_ {
        self.watch.degraded.iter().copied()
    }

    /// The alarms since the last call.
    pub fn take_alarms(&mut self) -> impl Iterator<Item = Alarm> + '_ {
        self.watch.alarms.drain(..)
    }

    pub(crate) fn is_degraded(&self, id: LspId) -> bool {
        self.watch.degraded.contains(&id)
    }

    /// Whether the LSP of an adjacency is degraded, or is nested at any depth in one that is.
    pub(crate) fn rests_on_degraded(&self, id: LspId) -> bool {
        let under = |ids: &BTreeSet<LspId>| {
            let edges = ids.iter().filter_map(|&id| self.lsp(id)?.path()).flat_map(|it| &it.edges);
            Some(edges.filter_map(|edge| Some(self.adjacency(edge.link())?.lightpath)).collect())
        };
        !self.watch.degraded.is_empty()
            && std::iter::successors(Some(BTreeSet::from([id])), under)
                .take(Limit::MAX_DEPTH.into())
                .any(|ids| !ids.is_disjoint(&self.watch.degraded))
    }

    /// Whether an LSP's path is whole and has a poor signal, its own or that of an adjacency.
    pub(crate) fn is_only_degraded(&self, id: LspId, path: &Path) -> bool {
        let topology = self.topology();
        let is_poor = |edge: &ted::EdgeId| {
            self.adjacency(edge.link()).is_some_and(|it| self.rests_on_degraded(it.lightpath))
                && topology.under(*edge).iter().all(|&fibre| topology.works(fibre))
        };
        (self.is_degraded(id) || path.edges.iter().any(is_poor))
            && path.edges.iter().all(|edge| topology.works(*edge) || is_poor(edge))
    }

    /// Looks at the lightpaths on the fibres whose physical data has changed.
    pub(crate) fn follow_physics(&mut self, old: &Topology, changes: &Changes, now: Instant) {
        if old.physical_version() == self.topology().physical_version() {
            return;
        }
        self.watch.fibres.extend(&changes.links);
        if old.equipment() != self.topology().equipment() {
            let all = self.lsps.marked(Marks::ANY, LspId(0));
            for id in Vec::from_iter(all.filter(|(_, it)| it.layer == Layer::Lsc).map(|it| it.0)) {
                self.edit(id, Self::retrace);
                self.agenda.check(id);
            }
        }
        self.watch_signals(now);
    }

    /// The worst receiver of a lightpath, in either direction that it runs.
    fn worst_signal(&self, lsp: &Lsp) -> Option<Quality> {
        let path = lsp.path().filter(|path| path.layer == Layer::Lsc && !lsp.doomed)?;
        let back = lsp.runs_both_ways().then(|| path.reversed(self.topology()));
        let demands = lsp.intent.constraints.optics.demands();
        let signals = |path: &Path| {
            let each = |lightpath| self.snapshot.quality((path, lightpath), demands, &[]);
            Vec::from_iter(path.lightpaths.iter().flat_map(each))
        };
        let all = [path].into_iter().chain(&back).flat_map(signals);
        all.min_by(|a, b| a.good.cmp(&b.good).then(a.margin_db.total_cmp(&b.margin_db)))
    }

    pub(crate) fn watch_signals(&mut self, now: Instant) {
        if !self.watch.has_work() {
            return;
        }
        let fibres = std::mem::take(&mut self.watch.fibres);
        let mut ids = BTreeSet::from_iter(fibres.into_iter().flat_map(|it| self.claims.users(it)));
        if std::mem::take(&mut self.watch.relieved) {
            ids.extend(&self.watch.degraded);
        }
        for id in ids {
            let Some(lsp) = self.lsp(id) else { continue };
            let worst = self.worst_signal(lsp);
            let degraded = worst.as_ref().is_some_and(|signal| !signal.good);
            if degraded == self.is_degraded(id) {
                continue;
            }
            let (name, carries) = (lsp.name.clone(), lsp.carries);
            self.vnt.touched.extend(carries);
            self.agenda.check(id);
            self.agenda.freed |= !degraded;
            self.watch.degraded.remove(&id);
            self.watch.history.entry(id).and_modify(|last| last.ongoing = false);
            let Some(Quality { gsnr_db, margin_db, .. }) = worst else { continue };
            if degraded {
                tracing::warn!(lsp = id.0, ?name, gsnr_db, margin_db, "lightpath degraded");
                self.counters.degradations += 1;
                self.watch.degraded.insert(id);
                let record = Degradation { since: now, gsnr_db, margin_db, ongoing: true };
                self.watch.history.insert(id, record);
            } else {
                tracing::info!(
                    lsp = id.0,
                    ?name,
                    gsnr_db,
                    margin_db,
                    "lightpath no longer degraded"
                );
            }
            self.watch.alarms.drain(..usize::from(self.watch.alarms.len() == MAX_ALARMS));
            self.watch.alarms.push_back(Alarm { lsp: id, name, degraded, gsnr_db, margin_db });
        }
    }
}
