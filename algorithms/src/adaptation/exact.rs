//! The best path over any stack of layers: searches, repeated until one is valid and proven.

use super::{
    check::{Fault, metres},
    guide::Guide,
    search::{Labels, Quantity, Search, Tracked},
    summary,
    terms::Limit,
    terrain::{INFINITE, Terrain, cost_of},
};
use crate::{
    NoPath, Path,
    budget::{Budget, Exhausted},
};

/// The work that stacks which have a layer twice may take. They are many, and seldom of use.
const DEEP_WORK: usize = 10_000_000;
/// How many lightpaths that cannot be lit are worked round.
const MAX_DETOURS: usize = 24;

/// One thread's memory for the search.
#[derive(Debug, Default)]
pub(crate) struct Scratch {
    guide: Guide,
    labels: Labels,
}

/// What the searches found.
#[derive(Default)]
pub(super) struct Outcome {
    pub(super) path: Option<Path>,
    pub(super) limit: Option<Limit>,
    /// Why a better walk could not be lit. What was done about that proves nothing.
    pub(super) unlit: Option<NoPath>,
}

impl Outcome {
    pub(super) fn is_proven(&self) -> bool {
        self.limit.is_none() && self.unlit.is_none()
    }
}

struct Rounds<'a> {
    terrain: &'a Terrain<'a>,
    scratch: &'a mut Scratch,
    tracked: Tracked,
    outcome: Outcome,
    /// The weight of the outcome's path.
    best: u64,
}

impl Terrain<'_> {
    pub(super) fn best(&self, scratch: &mut Scratch, budget: &mut Budget) -> Outcome {
        let constraints = &self.request.constraints;
        let bounds = constraints.bounds().map(|(metric, most)| (Quantity::Metric(metric), most));
        let counts = [
            (Quantity::Adaptations, constraints.optics.layers.max_adaptations.map(u64::from)),
            (Quantity::Lightpaths, self.max_lightpaths()),
        ];
        let counts = counts.into_iter().filter_map(|(quantity, most)| Some((quantity, most?)));
        let (tracked, outcome) = (bounds.chain(counts).collect(), Outcome::default());
        let mut rounds = Rounds { terrain: self, scratch, tracked, outcome, best: INFINITE };
        rounds.outcome.limit = rounds.deepen(budget).unwrap_or(Some(Limit::Work));
        rounds.outcome
    }
}

impl Rounds<'_> {
    /// Starts with the stacks that have no layer twice. If one of the others might do better, a
    /// bound for all of them says whether one does, and only then are they searched.
    fn deepen(&mut self, budget: &mut Budget) -> Result<Option<Limit>, Exhausted> {
        let edges = self.terrain.topology.graph().edge_bound();
        budget.spend(4 * (edges + self.terrain.switches.places()))?;
        self.scratch.guide.build(self.terrain);
        let cut = self.settle(1, budget)?;
        if cost_of(cut) >= cost_of(self.best) {
            return Ok(None);
        }
        budget.at_most(DEEP_WORK, |budget| {
            // Between equal costs, the stack that repeats no layer stays.
            let floor = summary::least(self.terrain, (&self.scratch.guide, self.best), budget)?;
            for depth in 2..=Limit::MAX_DEPTH {
                if cost_of(floor) >= cost_of(self.best)
                    || cost_of(self.settle(depth, budget)?.max(floor)) >= cost_of(self.best)
                {
                    return Ok(None);
                }
            }
            Ok(Some(Limit::StackDepth))
        })
    }

    /// Looks for a better path with stacks up to a depth. Returns the least that a deeper one weighs.
    fn settle(&mut self, depth: u8, budget: &mut Budget) -> Result<u64, Exhausted> {
        // A lightpath that cannot be lit is cut shorter, or loses one of its fibres.
        let (mut detours, mut next) = (vec![Tracked::new()], 0);
        let mut least_cut = INFINITE;
        while let Some(detour) = detours.get(next).filter(|_| next <= MAX_DETOURS) {
            let tracked = [&self.tracked[..], detour].concat();
            let Scratch { guide, labels } = self.scratch;
            let search = Search {
                terrain: self.terrain,
                guide,
                tracked: &tracked,
                depth,
                ceiling: self.best,
            };
            let found = search.run(labels, budget)?;
            match found.walk.map(|(weight, route)| (weight, self.terrain.assemble(route))) {
                Some((_, Err(Fault::Overuse(quantity, most)))) => {
                    // Only a ledger that changes meanwhile can make one come up twice.
                    budget.spend(1000 * self.tracked.len())?;
                    self.tracked.retain(|(other, _)| *other != quantity);
                    self.tracked.push((quantity, most));
                    continue;
                }
                Some((_, Err(Fault::Barred))) => {
                    budget.spend(1_000_000)?;
                    continue;
                }
                Some((_, Err(Fault::Unlit(fibres, reason)))) => {
                    self.outcome.unlit.get_or_insert(reason);
                    let length: u64 =
                        fibres.iter().map(|&it| metres(self.terrain.topology, it)).sum();
                    let shorter = (Quantity::Reach, length.saturating_sub(1));
                    let bans = fibres.iter().map(|&fibre| (Quantity::Uses(fibre), 0));
                    let with = |rule| detour.iter().copied().chain([rule]).collect();
                    let (shorter, bans): (Tracked, Vec<_>) =
                        (with(shorter), bans.map(with).collect());
                    detours.insert(next + 1, shorter);
                    detours.extend(bans);
                }
                Some((weight, Ok(path))) => (self.best, self.outcome.path) = (weight, Some(path)),
                None => {}
            }
            (least_cut, next) = (least_cut.min(found.cut), next + 1);
        }
        Ok(least_cut)
    }
}
