//! The constraints that depend on a whole path, applied one edge at a time.

use std::cell::Cell;

use ted::{EdgeId, Metric, NodeId};

use crate::{
    Constraints,
    budget::{Budget, Exhausted},
    estimates::Estimates,
    filter::Filter,
    via::Itinerary,
    weight::{INFINITE, Scale},
};

/// The most sums that can be bounded: each metric in each direction.
pub(crate) const MAX_BOUNDS: usize = 2 * Metric::COUNT;

/// What the start of a path has used, with room for `N` bounded sums. Where it has several
/// branches, each value is that of the worst.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Progress<const N: usize> {
    pub(crate) weight: u64,
    pub(crate) sums: [u64; N],
    /// The watched nodes that it has visited.
    pub(crate) visited: u64,
    pub(crate) stage: usize,
}

impl<const N: usize> Progress<N> {
    pub(crate) const START: Self = Self { weight: 0, sums: [0; N], visited: 0, stage: 0 };

    /// Joins two branches, which is possible only at the same stage.
    #[inline]
    pub(crate) fn join(self, other: Self) -> Option<Self> {
        (self.stage == other.stage).then(|| Self {
            weight: self.weight.max(other.weight),
            sums: std::array::from_fn(|index| self.sums[index].max(other.sums[index])),
            visited: self.visited | other.visited,
            stage: self.stage,
        })
    }
}

struct Bound {
    metric: Metric,
    /// It is on the way back.
    backward: bool,
    most: u64,
    rest: Estimates,
}

impl Bound {
    #[inline]
    fn value(&self, filter: &Filter, edge: EdgeId) -> u64 {
        let edge = if self.backward { edge.opposite() } else { edge };
        filter.topology().metric(edge, self.metric).into()
    }
}

/// Everything that a search needs to know of one request.
pub(crate) struct Course<'a> {
    pub(crate) filter: &'a Filter<'a>,
    pub(crate) scale: Scale,
    pub(crate) itinerary: Itinerary<'a>,
    bounds: Vec<Bound>,
    rest: Option<Estimates>,
    /// They cover only the nodes that a path within the ceiling of the time can pass.
    is_narrow: bool,
    /// For each node, its bit in [`Progress::visited`] if it has one. Loops are rare, so a node is
    /// watched only once a search has come back with a loop through it (Righini and Salani's
    /// decremental state space relaxation).
    watched: Vec<u64>,
    watches: u32,
    /// Paths that cannot stay within this weight are cut off.
    pub(crate) ceiling: u64,
    /// The least weight that has been cut off.
    pub(crate) cut: Cell<u64>,
}

impl<'a> Course<'a> {
    pub(crate) fn new(filter: &'a Filter<'a>, constraints: &Constraints) -> Self {
        let directions = &[false, true][..1 + usize::from(constraints.bidirectional)];
        let bounds = constraints.bounds().flat_map(|(metric, most)| {
            directions.iter().map(move |&backward| Bound {
                metric,
                backward,
                most,
                rest: Estimates::default(),
            })
        });
        Self {
            filter,
            scale: filter.snapshot.scale(constraints.minimize),
            itinerary: Itinerary::new(filter.topology(), filter.from, &constraints.via),
            bounds: bounds.collect(),
            rest: None,
            is_narrow: false,
            watched: Vec::new(),
            watches: 0,
            ceiling: INFINITE - 1,
            cut: Cell::new(INFINITE),
        }
    }

    pub(crate) fn bound_count(&self) -> usize {
        self.bounds.len()
    }

    /// Works out the estimates, unless that is done. Without them a search is slower, not wrong.
    pub(crate) fn estimate(&mut self, budget: &mut Budget) -> Result<(), Exhausted> {
        if self.rest.is_none() {
            self.estimate_bounds(budget)?;
            self.estimate_rest(|_, _| true);
        }
        Ok(())
    }

    pub(crate) fn has_estimates(&self) -> bool {
        self.rest.is_some()
    }

    /// The same for the present ceiling alone, until [`Course::widen`], and much quicker where that
    /// is tight. It changes no search. `floor` is at most the weight from the head end to a node.
    pub(crate) fn estimate_narrowly(
        &mut self,
        budget: &mut Budget,
        mut floor: impl FnMut(NodeId) -> u64,
    ) -> Result<(), Exhausted> {
        self.estimate_bounds(budget)?;
        let ceiling = self.ceiling;
        self.estimate_rest(|node, rest| floor(node) + rest <= ceiling);
        self.is_narrow = true;
        Ok(())
    }

    /// Makes the estimates serve any ceiling.
    pub(crate) fn widen(&mut self) {
        if std::mem::take(&mut self.is_narrow) {
            self.estimate_rest(|_, _| true);
        }
    }

    fn estimate_bounds(&mut self, budget: &mut Budget) -> Result<(), Exhausted> {
        let filter = self.filter;
        let (graph, goal) = (filter.topology().graph(), (filter.to, &self.itinerary));
        budget.spend(graph.edge_bound() * (self.bounds.len() + 1) * (self.itinerary.end() + 1))?;
        for bound in &mut self.bounds {
            let value = |edge| filter.admits(edge).then(|| bound.value(filter, edge));
            bound.rest = Estimates::new(graph, goal, value, |_, _, distance| distance > bound.most);
        }
        Ok(())
    }

    fn estimate_rest(&mut self, matters: impl FnMut(NodeId, u64) -> bool) {
        let (graph, goal) = (self.filter.topology().graph(), (self.filter.to, &self.itinerary));
        let at_head = |node, stage, _| node == self.filter.from && stage == 0;
        let topology = self.filter.topology();
        let weight = |edge| self.filter.admits(edge).then(|| self.scale.weight(topology, edge));
        self.rest = Some(Estimates::among(graph, goal, weight, at_head, matters));
    }

    /// Whether a path with some weight so far may go on to a node. [`Course::cross`] decides; this
    /// only saves asking while [`Course::cut`] is of no use.
    #[inline]
    pub(crate) fn may_reach(&self, node: NodeId, weight: u64) -> bool {
        self.rest.as_ref().filter(|_| self.is_narrow).is_none_or(|rest| {
            (0..=self.itinerary.end()).any(|stage| weight + rest.get(node, stage) <= self.ceiling)
        })
    }

    /// The least weight that a path which has got so far can end with.
    #[inline]
    pub(crate) fn outlook<const N: usize>(&self, node: NodeId, so_far: &Progress<N>) -> u64 {
        so_far.weight + self.rest.as_ref().map_or(0, |rest| rest.get(node, so_far.stage))
    }

    /// The progress after an edge, or `None` if no path can go on that way.
    #[inline]
    pub(crate) fn cross<const N: usize>(
        &self,
        before: &Progress<N>,
        edge: EdgeId,
    ) -> Option<Progress<N>> {
        let (filter, topology) = (self.filter, self.filter.topology());
        let head = topology.graph().head(edge);
        let bit = self.watched.get(head.index()).copied().unwrap_or(0);
        let mut after = Progress {
            weight: before.weight + self.scale.weight(topology, edge),
            sums: before.sums,
            visited: before.visited | bit,
            stage: self.itinerary.advance(before.stage, edge)?,
        };
        let is_dead_end = match head == filter.to {
            true => after.stage < self.itinerary.end(),
            false => head == filter.from || topology.graph().neighbors(head).len() == 1,
        };
        if is_dead_end || before.visited & bit != 0 {
            return None;
        }
        for (sum, bound) in after.sums.iter_mut().zip(&self.bounds) {
            *sum += bound.value(filter, edge);
            if *sum + bound.rest.get(head, after.stage) > bound.most {
                return None;
            }
        }
        let outlook = self.outlook(head, &after);
        if outlook > self.ceiling {
            self.cut.set(self.cut.get().min(outlook));
            return None;
        }
        filter.admits(edge).then_some(after)
    }

    /// Watches each node that a route arrives at twice, and returns whether there was one.
    pub(crate) fn watch_loops(&mut self, mut nodes: Vec<NodeId>) -> Result<bool, Exhausted> {
        nodes.sort_unstable();
        let before = self.watches;
        for twice in nodes.chunk_by(|a, b| a == b).filter(|visits| visits.len() > 1) {
            self.watched.resize(self.filter.topology().graph().node_bound(), 0);
            self.watched[twice[0].index()] = 1u64.checked_shl(self.watches).ok_or(Exhausted)?;
            self.watches += 1;
        }
        Ok(self.watches > before)
    }
}
