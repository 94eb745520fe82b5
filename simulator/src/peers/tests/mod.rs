//! Negotiations against searches of the merged network, and under seeded faults.

mod domains;
mod layers;

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use algorithms::Constraints;
use engine::{
    Engine, Error, LspId,
    negotiation::{DealId, Reach, Verdict},
};
use ted::{Bandwidth, Network};

use super::federation::{Federation, Line, News};
use crate::clock::time;

const LOSSY: Line = Line { latency: Duration::from_millis(900), loss: 0.05, repetition: 0.1 };

type Pces = Federation<()>;

impl Pces {
    /// Lets some seconds pass, and returns the verdicts.
    fn wait(&mut self, seconds: f64) -> Vec<Verdict> {
        let until = self.now + time(Duration::from_secs_f64(seconds));
        let verdict =
            |news| if let News::Verdict(_, verdict) = news { Some(verdict) } else { None };
        std::iter::from_fn(|| self.next(until)).filter_map(verdict).collect()
    }

    fn verdict(&mut self, deal: Result<DealId, Error>) -> Verdict {
        let deal = deal.unwrap();
        self.wait(10.0).into_iter().find(|verdict| verdict.deal == deal).unwrap()
    }

    /// Replaces a PCE with one that remembers nothing. Letters on their way still reach it.
    fn crash(&mut self, pce: usize, network: Network) {
        self.engines[pce] = self.boot(self.engines[pce].config().clone(), network).unwrap();
        for other in 0..self.engines.len() {
            for reach in [Reach::Down, Reach::Extended] {
                if let Some(id) = self.neighbor([other, pce]) {
                    self.with(other, |engine, now| engine.set_reach(id, reach, now));
                }
            }
        }
    }

    fn lsps(&self) -> Vec<(usize, LspId)> {
        let own = |pce: usize| {
            let engine = &self.engines[pce];
            engine
                .lsps(LspId(0))
                .filter(|lsp| engine.sale_of(lsp.id()).is_none())
                .map(move |lsp| (pce, lsp.id()))
        };
        (0..self.engines.len()).flat_map(own).collect()
    }

    #[track_caller]
    fn assert_nothing_is_overbooked(&self) {
        for engine in &self.engines {
            for edge in engine.topology().links().flat_map(|(id, _)| id.edges()) {
                assert!(engine.ledger().capacity().free(edge) >= 0);
            }
        }
    }

    /// Deletes every LSP, waits, and checks that nothing at all is left.
    #[track_caller]
    fn assert_all_is_given_back(&mut self) {
        for (pce, id) in self.lsps() {
            // A companion goes with its LSP.
            _ = self.with(pce, |engine, _| engine.delete(id, false));
        }
        self.wait(1000.0);
        for engine in &self.engines {
            assert_eq!(Vec::from_iter(engine.deals().map(|deal| deal.stage())), []);
            assert!(
                engine.neighbors().all(|(_, it)| it.deals == 0 && it.held() == Bandwidth::ZERO)
            );
            assert!(booked(engine).is_empty());
            assert_eq!(
                (engine.lsp_count(), engine.leases().len(), engine.leased_links().count()),
                (0, 0, 0)
            );
        }
    }
}

/// What is booked on each link, by its ID and the node that it leaves.
fn booked(engine: &Engine) -> BTreeMap<(Arc<str>, Arc<str>), u64> {
    let topology = engine.topology();
    let edges = topology.links().flat_map(|(id, _)| id.edges());
    let entry = |edge: ted::EdgeId| {
        let tail = topology.node(topology.graph().tail(edge)).name.clone();
        ((topology.link(edge.link()).id.clone(), tail), engine.ledger().booked(edge).bps())
    };
    edges.map(entry).filter(|(_, amount)| *amount > 0).collect()
}

fn rate(bps: u64) -> Constraints {
    let mut constraints = Constraints::default();
    constraints.bandwidth = Bandwidth::from_bps(bps);
    constraints
}
