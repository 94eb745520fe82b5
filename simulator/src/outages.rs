//! Which LSPs carry no traffic because of a failure, and for how long.

use std::collections::BTreeMap;

use algorithms::{Path, recovery::Backup};
use engine::{Engine, Lsp, LspId, State};
use rustc_hash::FxHashSet;
use ted::{EdgeId, Failure, LinkId};

use crate::{clock::Time, failures::Faults, meter::Meter};

#[derive(Default)]
pub(crate) struct Outages {
    /// When each outage began.
    open: BTreeMap<LspId, Time>,
    /// The LSPs that have ever had one.
    cut: FxHashSet<LspId>,
}

fn live_path(lsp: &Lsp) -> Option<&Path> {
    lsp.path().filter(|_| lsp.state() >= State::Up)
}

/// Whether an LSP, or a path that protects it, truly works, whatever the engine has heard.
fn is_served(lsp: &Lsp, engine: &Engine, faults: &Faults<'_>) -> bool {
    let topology = engine.topology();
    let is_whole = |edge: &EdgeId| {
        let mut links = topology.under(*edge).iter().chain([edge]).map(|edge| edge.link());
        // An adjacency that was taken down does not come back with its fibre.
        (topology.stage(*edge).is_none() || topology.works(*edge))
            && !links.any(|link| faults.is_down(link))
    };
    let works = |lsp: &Lsp| live_path(lsp).is_some_and(|path| path.edges.iter().all(is_whole));
    let is_recovered = || {
        let (mut service, working) = engine.service(lsp).zip(live_path(lsp))?;
        service.working = working.clone();
        let gone = working
            .edges
            .iter()
            .filter(|edge| topology.stage(**edge).is_some() && !topology.works(**edge));
        let down = faults.down().chain(gone.map(|edge| edge.link()));
        let is_up = |backup: &Backup| {
            engine.guards(lsp).any(|guard| guard.path() == Some(&backup.path) && works(guard))
        };
        service.recover(topology, &Vec::from_iter(down.map(Failure::Link)), is_up)
    };
    match engine.companion(lsp) {
        Some(back) if lsp.intent().constraints.bidirectional => works(lsp) && works(back),
        Some(spare) => works(lsp) || works(spare),
        None => works(lsp) || engine.guards(lsp).next().is_some() && is_recovered().is_some(),
    }
}

impl Outages {
    /// Judges the LSPs that the failure of some links has hit. Returns those that it has cut.
    pub(crate) fn begin(
        &mut self,
        (links, present): (&[LinkId], &FxHashSet<LspId>),
        (engine, faults): (&Engine, &Faults<'_>),
        meter: &mut Meter,
        now: Time,
    ) -> Vec<LspId> {
        let topology = engine.topology();
        let crosses = |lsp: &Lsp| {
            let edges = live_path(lsp).into_iter().flat_map(|path| &path.edges);
            let mut all = edges.flat_map(|edge| topology.under(*edge).iter().chain([edge]));
            all.any(|edge| links.contains(&edge.link()))
        };
        let mut cut = Vec::new();
        for lsp in present.iter().filter_map(|&id| engine.lsp(id)) {
            let mut family =
                [lsp].into_iter().chain(engine.companion(lsp)).chain(engine.guards(lsp));
            // One that is still being set up has no traffic to lose.
            let is_opening = lsp.state() == State::GoingUp;
            if !is_opening
                && family.any(crosses)
                && !self.open.contains_key(&lsp.id())
                && !is_served(lsp, engine, faults)
            {
                self.open.insert(lsp.id(), now);
                if self.cut.insert(lsp.id()) {
                    meter.cut();
                }
                cut.push(lsp.id());
            }
        }
        cut.sort_unstable();
        cut
    }

    /// Ends the outages of the LSPs that work again.
    pub(crate) fn review(
        &mut self,
        (engine, faults): (&Engine, &Faults<'_>),
        meter: &mut Meter,
        now: Time,
    ) {
        self.open.retain(|&id, since| {
            let is_back = engine.lsp(id).is_some_and(|lsp| is_served(lsp, engine, faults));
            if is_back {
                meter.outage(*since, now, true);
            }
            !is_back
        });
    }

    /// An LSP has left.
    pub(crate) fn depart(&mut self, id: LspId, meter: &mut Meter, now: Time) {
        self.cut.remove(&id);
        if let Some(since) = self.open.remove(&id) {
            meter.outage(since, now, false);
        }
    }

    /// The run is over.
    pub(crate) fn close(&mut self, meter: &mut Meter, now: Time) {
        for since in std::mem::take(&mut self.open).into_values() {
            meter.outage(since, now, false);
        }
    }
}
