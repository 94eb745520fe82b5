//! Segment routing: SID lists whose every equal-cost branch meets the request.
//!
//! A list costs what its worst branch does. The answer is the cheapest list that fits the SID
//! depth, and the shortest of those. The best path is first written down directly; a search over
//! segments then looks for a shorter list of that cost or, if none fits, for a dearer one.
//!
//! One flow can hash onto any branch, so bandwidth is booked in full on all of them. A request
//! with bandwidth is therefore pinned to one branch where its SID depth allows that at no cost.

mod encode;
mod expand;
mod igp;
mod moves;
mod sids;

use ted::{Bandwidth, NodeId, Topology};

use self::moves::Segments;
pub(crate) use self::{
    expand::worst_branch,
    igp::Trees,
    sids::{Plane, adjacencies, adjacency_with_label, edges_of, srv6_segment},
};
use crate::{
    Answer, Constraints, NoPath, Path, Solver,
    budget::{Budget, Exhausted},
    course::Course,
    filter::Filter,
    hierarchy::Measure,
    labels::{self, Mode, Moves},
    weight::INFINITE,
};

/// The search for one request's SID list.
struct Lists<'a> {
    course: Course<'a>,
    moves: Segments<'a>,
    constraints: &'a Constraints,
    /// The best path of any kind. No list costs less.
    best: &'a Path,
    budget: &'a mut Budget,
    /// No search has been cut short.
    exact: bool,
}

impl Constraints {
    /// The longest SID list: the tighter of the request's limit and the head end's own.
    pub(crate) fn sid_limit(&self, topology: &Topology, from: NodeId) -> Option<u8> {
        self.max_sids.into_iter().chain(Plane::of(self.setup).depth(topology, from)).min()
    }
}

impl Solver {
    /// The best SR path, given the best path of any kind.
    pub(crate) fn segment_route(
        &mut self,
        filter: &Filter,
        constraints: &Constraints,
        best: &Path,
        budget: &mut Budget,
    ) -> Answer {
        self.use_index_of(filter.snapshot);
        let plane = Plane::of(constraints.setup);
        let limit = constraints.sid_limit(filter.topology(), filter.from);
        let (course, moves) = (Course::new(filter, constraints), Segments::new(self, plane));
        let mut lists = Lists { course, moves, constraints, best, budget, exact: true };
        match lists.choose(limit) {
            Ok(path) => Answer::found(path, lists.exact),
            Err(reason) if lists.exact => reason.into(),
            Err(_) => NoPath::WorkLimit.into(),
        }
    }
}

impl Lists<'_> {
    fn choose(&mut self, limit: Option<u8>) -> Result<Path, NoPath> {
        let depth = limit.map(usize::from);
        let fits = |path: &Path| depth.is_none_or(|depth| path.segments.len() <= depth);
        let Constraints { bidirectional, fewest_sids, .. } = *self.constraints;
        let prefers_pinned = self.course.filter.bandwidth > Bandwidth::ZERO && !bidirectional;
        if prefers_pinned
            && !fewest_sids
            && let Some(path) = self.as_cheap_as_best(true).filter(fits)
        {
            return Ok(path);
        }
        let any = self.as_cheap_as_best(bidirectional).or_else(|| self.cheapest(None));
        let any = any.ok_or(NoPath::MissingSids)?;
        let needed = any.segments.len();
        let found = if fewest_sids {
            let shorter =
                (1..needed).take_while(|&length| depth.is_none_or(|depth| length <= depth));
            shorter
                .into_iter()
                .find_map(|length| self.cheapest(Some(length)))
                .or(Some(any).filter(fits))
        } else {
            Some(any).filter(fits).or_else(|| self.cheapest(depth))
        };
        let found = found.ok_or(NoPath::SidDepth { limit: limit.unwrap_or(u8::MAX), needed })?;
        let cost = found.metric(self.constraints.minimize);
        let is_new = fewest_sids || cost > self.best.metric(self.constraints.minimize);
        if prefers_pinned && is_new && !found.branches.is_empty() {
            self.moves.pinned = true;
            let depth = if fewest_sids { Some(found.segments.len()) } else { depth };
            return Ok(self.within(cost, depth).unwrap_or(found));
        }
        Ok(found)
    }

    /// The shortest list that costs what the best path does.
    fn as_cheap_as_best(&mut self, pinned: bool) -> Option<Path> {
        self.moves.pinned = pinned;
        let spread = !pinned && self.constraints.via.is_empty();
        let direct =
            spread.then(|| self.write_best(true)).flatten().or_else(|| self.write_best(false));
        let shorter = direct.as_ref().map(|path| path.segments.len() - 1);
        let cost = self.best.metric(self.constraints.minimize);
        if shorter.is_none_or(|depth| depth > 1) {
            self.estimate_near_best(cost);
        }
        self.within(cost, shorter).or(direct)
    }

    /// Uses the index, if it is ready, to spare the search's estimates most of the network.
    fn estimate_near_best(&mut self, cost: u64) {
        let (filter, Solver { classes, potentials, .. }) =
            (self.course.filter, &mut *self.moves.solver);
        if self.course.has_estimates() || filter.topology().node(filter.from).overloaded {
            return;
        }
        let measure = Measure::Shortest(self.constraints.minimize);
        if let Some(class) = classes.serving(filter, measure, filter.bandwidth) {
            self.course.ceiling = self.course.scale.ceiling(cost);
            // If the budget is spent, the search finds that out.
            _ = self
                .course
                .estimate_narrowly(self.budget, potentials.away_from(class, filter.from));
        }
    }

    fn write_best(&mut self, spread: bool) -> Option<Path> {
        let (filter, best) = (self.course.filter, self.best);
        let segments = self.moves.solver.encode(filter, self.constraints, best, spread)?;
        if !spread {
            return Some(Path { segments, ..best.clone() });
        }
        let metric = self.constraints.minimize;
        let path = self.moves.solver.expand(
            filter.topology(),
            filter.from,
            segments,
            metric,
            Some(&best.edges),
        )?;
        // Over links that cost nothing, a branch can stray onto a later segment.
        if !path.branches.is_empty() {
            let mut visits = self.moves.visits(&self.course, &path.segments);
            visits.push(filter.from);
            visits.sort_unstable();
            if visits.array_windows().any(|[a, b]| a == b) {
                return None;
            }
        }
        Some(path)
    }

    /// The cheapest list of at most `depth` SIDs. A node SID reaches far, so the search is kept
    /// near the best path by a limit on the cost, which is raised until there is a list within it.
    fn cheapest(&mut self, depth: Option<usize>) -> Option<Path> {
        let least = self.best.metric(self.constraints.minimize);
        self.course.widen();
        let mut slack = if depth == Some(1) { INFINITE } else { least / 8 };
        while !self.budget.is_spent() {
            if let Some(path) = self.within(least + slack, depth) {
                return Some(path);
            } else if self.course.cut.get() >= INFINITE && !self.budget.is_spent() {
                return None;
            }
            let next = self.course.scale.cost(self.course.cut.get()).saturating_sub(least);
            slack = (3 * slack).max(next).min(INFINITE);
        }
        self.exact = false;
        self.course.ceiling = INFINITE - 1;
        let hasty = Mode { depth, hasty: true };
        let search = |reserve: &mut Budget| {
            labels::search(&mut self.course, &mut self.moves, hasty, reserve)
        };
        let segments = self.budget.on_reserve(search).ok()??;
        self.expand(segments)
    }

    /// The cheapest list of at most `depth` SIDs, if it costs no more than `cost`.
    fn within(&mut self, cost: u64, depth: Option<usize>) -> Option<Path> {
        if cost > self.best.metric(self.constraints.minimize) {
            self.course.widen();
        }
        self.course.ceiling = self.course.scale.ceiling(cost);
        self.course.cut.set(INFINITE);
        if depth == Some(0) {
            return None;
        }
        match labels::search(
            &mut self.course,
            &mut self.moves,
            Mode { depth, hasty: false },
            self.budget,
        ) {
            Ok(segments) => self.expand(segments?),
            Err(Exhausted) => {
                self.exact = false;
                None
            }
        }
    }

    fn expand(&mut self, segments: Vec<crate::Segment>) -> Option<Path> {
        let (filter, metric) = (self.course.filter, self.constraints.minimize);
        self.moves.solver.expand(filter.topology(), filter.from, segments, metric, None)
    }
}
