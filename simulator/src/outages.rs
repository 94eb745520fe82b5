//! Which LSPs carry no traffic because of a failure, and for how long.

use std::collections::BTreeMap;

use engine::{Engine, Lsp, LspId, State};
use ted::LinkId;

use crate::{clock::Time, failures::Faults, meter::Meter};

/// When each outage began.
#[derive(Default)]
pub(crate) struct Outages(BTreeMap<LspId, Time>);

/// Whether an LSP, or the path that protects it, truly works, whatever the engine has heard.
fn is_served(lsp: &Lsp, engine: &Engine, faults: &Faults<'_>) -> bool {
    let topology = engine.topology();
    let works = |lsp: &Lsp| {
        let is_whole = |edge: &ted::EdgeId| {
            let mut links = topology.under(*edge).iter().chain([edge]).map(|edge| edge.link());
            // An adjacency that was taken down does not come back with its fibre.
            (topology.stage(*edge).is_none() || topology.works(*edge))
                && !links.any(|link| faults.is_down(link))
        };
        lsp.state() >= State::Up && lsp.path().is_some_and(|path| path.edges.iter().all(is_whole))
    };
    let constraints = &lsp.intent().constraints;
    match engine.companion(lsp) {
        Some(back) if constraints.bidirectional => works(lsp) && works(back),
        Some(spare) => works(lsp) || works(spare),
        None => works(lsp),
    }
}

impl Outages {
    /// Finds the LSPs that the failure of some links has hit.
    pub(crate) fn begin(
        &mut self,
        links: &[LinkId],
        (engine, faults): (&Engine, &Faults<'_>),
        meter: &mut Meter,
        now: Time,
    ) {
        let topology = engine.topology();
        let crosses = |lsp: &Lsp| {
            let edges = lsp.path().into_iter().flat_map(|path| &path.edges);
            let mut all = edges.flat_map(|edge| topology.under(*edge).iter().chain([edge]));
            lsp.state() >= State::Up && all.any(|edge| links.contains(&edge.link()))
        };
        for lsp in engine.lsps(LspId(0)).filter(|lsp| lsp.carries().is_none()) {
            let is_hit = crosses(lsp) || engine.companion(lsp).is_some_and(crosses);
            if is_hit && !self.0.contains_key(&lsp.id()) {
                let survives = is_served(lsp, engine, faults);
                meter.hit(survives);
                self.0.extend((!survives).then_some((lsp.id(), now)));
            }
        }
    }

    /// Ends the outages of the LSPs that work again.
    pub(crate) fn review(
        &mut self,
        (engine, faults): (&Engine, &Faults<'_>),
        meter: &mut Meter,
        now: Time,
    ) {
        self.0.retain(|&id, since| {
            let is_back = engine.lsp(id).is_some_and(|lsp| is_served(lsp, engine, faults));
            if is_back {
                meter.outage(*since, now, true);
            }
            !is_back
        });
    }

    /// An LSP has left.
    pub(crate) fn depart(&mut self, id: LspId, meter: &mut Meter, now: Time) {
        if let Some(since) = self.0.remove(&id) {
            meter.outage(since, now, false);
        }
    }

    /// The run is over.
    pub(crate) fn close(&mut self, meter: &mut Meter, now: Time) {
        std::mem::take(&mut self.0).into_values().for_each(|since| meter.outage(since, now, false));
    }
}
