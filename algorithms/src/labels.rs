//! The exact search under bounds and waypoints: A* over labels, with dominance.
//!
//! The cheapest way to a node may use up a bound that a dearer way leaves room in, so each node
//! keeps every label that no other beats in all that matters. The problem is NP-hard, hence the
//! work limit. A step is an edge for RSVP, and a whole segment for SR.

use std::{cmp::Reverse, collections::BinaryHeap};

use ted::{EdgeId, NodeId};

use crate::{
    budget::{Budget, Exhausted},
    course::{Course, MAX_BOUNDS, Progress},
};

/// A way to get to a node, and the progress there.
pub(crate) type Step<T, const N: usize> = (T, NodeId, Progress<N>);

/// What a search is made of.
pub(crate) trait Moves {
    /// What names a step.
    type How: Copy;
    /// Whether, of two routes with the same cost, the one with fewer steps is better.
    const COUNTED: bool;

    /// Adds the steps that leave a node. With `last`, only those to the tail end are of use.
    fn steps<const N: usize>(
        &mut self,
        course: &Course,
        from: (NodeId, &Progress<N>),
        last: bool,
        steps: &mut Vec<Step<Self::How, N>>,
    ) -> usize;

    /// The nodes that a route arrives at, once for each step that does.
    fn visits(&mut self, course: &Course, route: &[Self::How]) -> Vec<NodeId>;
}

/// Steps that are single edges.
pub(crate) struct Hops;

impl Moves for Hops {
    type How = EdgeId;
    const COUNTED: bool = false;

    #[inline]
    fn steps<const N: usize>(
        &mut self,
        course: &Course,
        (node, so_far): (NodeId, &Progress<N>),
        _: bool,
        steps: &mut Vec<Step<EdgeId, N>>,
    ) -> usize {
        let neighbors = course.filter.topology().graph().neighbors(node);
        let step =
            |next: &ted::Neighbor| Some((next.edge, next.node, course.cross(so_far, next.edge)?));
        steps.extend(neighbors.iter().filter_map(step));
        neighbors.len()
    }

    fn visits(&mut self, course: &Course, route: &[EdgeId]) -> Vec<NodeId> {
        route.iter().map(|&edge| course.filter.topology().graph().head(edge)).collect()
    }
}

/// How a search treats its labels.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mode {
    /// The most steps in a route.
    pub(crate) depth: Option<usize>,
    /// Labels are compared by cost and steps alone. That is quick, and what it finds is valid, but
    /// it may miss the best route or every route.
    pub(crate) hasty: bool,
}

/// The lightest route without a loop between the ends of a course.
pub(crate) fn search<M: Moves>(
    course: &mut Course,
    moves: &mut M,
    mode: Mode,
    budget: &mut Budget,
) -> Result<Option<Vec<M::How>>, Exhausted> {
    if mode.depth != Some(1) {
        course.estimate(budget)?;
    }
    loop {
        let found = match course.bound_count() {
            ..=2 => lightest::<M, 2>(course, moves, mode, budget),
            _ => lightest::<M, MAX_BOUNDS>(course, moves, mode, budget),
        };
        let Some(route) = found? else { return Ok(None) };
        if !course.watch_loops(moves.visits(course, &route))? {
            return Ok(Some(route));
        }
    }
}

const NONE: u32 = u32::MAX;

struct Label<T, const N: usize> {
    node: NodeId,
    progress: Progress<N>,
    steps: u32,
    /// The label before, and the step from there.
    parent: Option<(u32, T)>,
    /// The next unbeaten label at this node and stage.
    rival: u32,
    beaten: bool,
}

fn lightest<M: Moves, const N: usize>(
    course: &Course,
    moves: &mut M,
    mode: Mode,
    budget: &mut Budget,
) -> Result<Option<Vec<M::How>>, Exhausted> {
    let (from, to) = (course.filter.from, course.filter.to);
    let nodes = course.filter.topology().graph().node_bound();
    let cost = |weight| if M::COUNTED { course.scale.cost(weight) } else { weight };
    let beats = |a: &Label<_, N>, b: &Label<_, N>| {
        let rank =
            |label: &Label<_, N>| (cost(label.progress.weight), label.steps, label.progress.weight);
        let (ours, theirs) = (&a.progress, &b.progress);
        rank(a) <= rank(b)
            && (mode.depth.is_none() || a.steps <= b.steps)
            && (mode.hasty
                || ours.visited & !theirs.visited == 0
                    && ours.sums.iter().zip(&theirs.sums).all(|(ours, theirs)| ours <= theirs))
    };
    // Making a label takes about this many steps' time, and so the budget bounds their memory.
    let label_cost = size_of::<Label<M::How, N>>() / 2;
    let mut labels = Vec::with_capacity(64);
    labels.push(Label {
        node: from,
        progress: Progress::START,
        steps: 0,
        parent: None,
        rival: NONE,
        beaten: false,
    });
    let mut firsts = vec![NONE; nodes * (course.itinerary.end() + 1)];
    budget.spend(firsts.len() / 8)?;
    let mut heap = BinaryHeap::from([Reverse((0, 0, 0, 0u32))]);
    let mut steps = Vec::new();
    while let Some(Reverse((.., index))) = heap.pop() {
        let Label { node, progress, steps: taken, beaten, .. } = labels[index as usize];
        if beaten {
            continue;
        }
        if node == to {
            let parent = |index: u32| labels[index as usize].parent;
            let back = std::iter::successors(parent(index), |&(index, _)| parent(index));
            let mut route: Vec<_> = back.map(|(_, how)| how).collect();
            route.reverse();
            return Ok(Some(route));
        }
        let taken = taken + u32::from(M::COUNTED);
        let last = mode.depth.is_some_and(|depth| taken as usize >= depth);
        budget.spend(moves.steps(course, (node, &progress), last, &mut steps))?;
        'steps: for (how, node, progress) in steps.drain(..).filter(|step| !last || step.1 == to) {
            let parent = Some((index, how));
            let mut label =
                Label { node, progress, steps: taken, parent, rival: NONE, beaten: false };
            let first = &mut firsts[progress.stage * nodes + node.index()];
            let (mut before, mut at) = (NONE, *first);
            while at != NONE {
                budget.spend(1)?;
                let rival = &mut labels[at as usize];
                if beats(rival, &label) {
                    continue 'steps;
                }
                let next = rival.rival;
                rival.beaten = beats(&label, rival);
                match rival.beaten {
                    false => before = at,
                    true if before == NONE => *first = next,
                    true => labels[before as usize].rival = next,
                }
                at = next;
            }
            budget.spend(label_cost)?;
            let id = labels.len() as u32;
            label.rival = std::mem::replace(first, id);
            let outlook = course.outlook(node, &progress);
            let fewest = taken + u32::from(M::COUNTED && node != to);
            heap.push(Reverse((cost(outlook), fewest, outlook, id)));
            labels.push(label);
        }
    }
    Ok(None)
}
