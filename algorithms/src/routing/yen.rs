//! The paths without a loop, best first: Yen's algorithm, in Lawler's form.
//!
//! The paths not yet given are split into families, each with a fixed start and some edges that
//! may not follow it. A family is a [`Filter`], so any search can find its best path, under any
//! ranking and with bounds and waypoints that hold for the whole path.

use std::collections::BTreeMap;

use ted::EdgeId;

use crate::{
    Answer, NoPath, Path, Request, Snapshot, Solver,
    budget::{Budget, Exhausted},
    disjoint::Resource,
    filter::Filter,
};

/// What a family costs beside its search, in steps. This also bounds their memory.
const OVERHEAD: usize = 500;

struct Family {
    best: Path,
    /// How many edges of that path all members start with.
    shared: usize,
    /// What may not come next.
    barred: Vec<EdgeId>,
}

pub(crate) struct Yen<'a, Rank> {
    filter: &'a Filter<'a>,
    families: BTreeMap<(Rank, Vec<EdgeId>), Family>,
    /// The family of the last path given. It is split only when another path is asked for.
    last: Option<Family>,
    /// Every search so far was exact.
    pub(crate) optimal: bool,
}

/// Leaves only the paths that begin with `start`, and do not go on by one of `barred`.
pub(super) fn confine(filter: &mut Filter, start: &[EdgeId], barred: &[EdgeId]) {
    let graph = filter.topology().graph();
    let banned = &mut filter.limits().banned;
    let mut back = None;
    for &edge in start {
        // The way back stays open, because a bidirectional path needs it.
        let others = graph.neighbors(graph.tail(edge)).iter().map(|next| next.edge);
        banned.extend(others.filter(|&it| it != edge && Some(it) != back).map(Resource::Edge));
        back = Some(edge.opposite());
    }
    banned.extend(barred.iter().copied().map(Resource::Edge));
    banned.sort_unstable();
}

impl<'a, Rank: Ord> Yen<'a, Rank> {
    /// The paths after `best`, the best one that the filter admits.
    pub(crate) fn after(filter: &'a Filter<'a>, best: Path) -> Self {
        let last = Some(Family { best, shared: 0, barred: Vec::new() });
        Self { filter, families: BTreeMap::new(), last, optimal: true }
    }

    /// The next path. `search` gives the one with the least `rank` that a filter admits.
    pub(crate) fn next(
        &mut self,
        budget: &mut Budget,
        mut search: impl FnMut(&Filter, &mut Budget) -> Answer,
        rank: impl Fn(&Path) -> Rank,
    ) -> Result<Option<&Path>, Exhausted> {
        let Some(Family { best: given, shared, mut barred }) = self.last.take() else {
            return Ok(None);
        };
        for shared in shared..given.edges.len() {
            budget.spend(self.filter.topology().graph().edge_bound() + OVERHEAD)?;
            barred.push(given.edges[shared]);
            let (mut filter, barred) = (self.filter.clone(), std::mem::take(&mut barred));
            confine(&mut filter, &given.edges[..shared], &barred);
            let answer = search(&filter, budget);
            self.optimal &= answer.optimal;
            match answer.into_path() {
                Ok(best) => {
                    let key = (rank(&best), best.edges.clone());
                    self.families.insert(key, Family { best, shared, barred });
                }
                Err(NoPath::WorkLimit) => return Err(Exhausted),
                Err(_) => {}
            }
        }
        self.last = self.families.pop_first().map(|(_, family)| family);
        Ok(self.last.as_ref().map(|family| &family.best))
    }
}

impl Solver {
    /// Visits a request's packet paths, the cheapest first, for as long as `visit` returns true.
    /// Returns whether that was all of them.
    pub fn each_path(
        &mut self,
        snapshot: &Snapshot,
        request: &Request,
        mut visit: impl FnMut(&Path) -> bool,
    ) -> bool {
        let (constraints, mut budget) = (&request.constraints, Budget::FULL);
        if request.check(snapshot.topology()).is_err() {
            return true;
        }
        let filter = Filter::new(snapshot, request);
        let mut search =
            |filter: &Filter, budget: &mut Budget| self.route(filter, constraints, budget);
        let first = match search(&filter, &mut budget).into_path() {
            Ok(path) if visit(&path) => path,
            Ok(_) => return false,
            Err(reason) => return reason != NoPath::WorkLimit,
        };
        let mut paths = Yen::after(&filter, first);
        loop {
            match paths.next(&mut budget, &mut search, |path| path.metric(constraints.minimize)) {
                Ok(Some(path)) if visit(path) => {}
                Ok(None) => return paths.optimal,
                _ => return false,
            }
        }
    }
}
