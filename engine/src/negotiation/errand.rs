//! The searches that deals wait for.

use std::time::Instant;

use algorithms::Solver;

use super::{
    Stage,
    join::{Joined, Joining},
    layers,
};
use crate::Engine;

#[derive(Debug)]
enum Across<D, L> {
    Domains(D),
    Layers(L),
}

/// A search, to be run on any thread and then given to [`Engine::deliver`].
#[derive(Debug)]
pub struct Errand(Across<Joining, layers::Search>);

/// What an [`Errand`] found.
#[derive(Debug)]
pub struct Findings(Across<Joined, layers::Found>);

impl Errand {
    /// Searches.
    pub fn run(self, solver: &mut Solver) -> Findings {
        Findings(match self.0 {
            Across::Domains(search) => Across::Domains(search.run(solver)),
            Across::Layers(search) => Across::Layers(search.run(solver)),
        })
    }
}

impl Engine {
    /// Whether [`Engine::next_errand`] has anything to look at.
    pub fn has_errands(&self) -> bool {
        let state = &self.negotiations;
        let is_idle =
            state.errands.is_empty() && state.touched.is_empty() && state.doubtful.is_empty();
        self.duty.acts() && (!is_idle || state.layers.has_work())
    }

    /// Looks after negotiated LSPs and links, and returns the next search that a deal waits for.
    pub fn next_errand(&mut self, now: Instant) -> Option<Errand> {
        if !self.duty.acts() {
            return None;
        }
        self.tend_layers(now);
        self.tend_abroad(now);
        let borders = self.borders();
        loop {
            let id = self.negotiations.errands.pop_front()?;
            if let Some(deal) = self.deal(id).filter(|deal| deal.stage == Stage::Computing) {
                return Some(Errand(match &deal.order {
                    Some(order) => Across::Layers(self.search_for(deal, order)),
                    None => Across::Domains(self.joining(deal, borders)),
                }));
            }
        }
    }

    /// Goes on with what an errand found, if that still fits.
    pub fn deliver(&mut self, findings: Findings, now: Instant) {
        match findings.0 {
            Across::Domains(found) => self.deliver_branches(found, now),
            Across::Layers(found) => self.deliver_order(found, now),
        }
    }
}
