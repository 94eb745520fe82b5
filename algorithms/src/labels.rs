//! The exact search under bounds: A* over labels, with dominance.
//!
//! The cheapest way to a node may use up a bound that a dearer way leaves room in, so each node
//! keeps every label that no other beats in all that matters. The problem is NP-hard, hence the
//! work limit. A step is an edge for RSVP, and a whole segment for SR.

use std::{cmp::Reverse, collections::BinaryHeap};

use smallvec::SmallVec;
use ted::{Metric, NodeId};

use crate::{Constraints, answer::Sums, dijkstra::Dijkstra, filter::Filter, weight::INFINITE};

/// A way to get from one node to another.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step<T> {
    pub(crate) to: NodeId,
    pub(crate) weight: u64,
    pub(crate) sums: Sums,
    pub(crate) how: T,
}

/// The search ran out of work.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Exhausted;

/// How many more steps a request may take.
#[derive(Debug)]
pub(crate) struct Budget(pub(crate) usize);

impl Budget {
    #[inline]
    pub(crate) fn spend(&mut self, steps: usize) -> Result<(), Exhausted> {
        let left = self.0.checked_sub(steps);
        self.0 = left.unwrap_or(0);
        left.map(drop).ok_or(Exhausted)
    }
}

/// What it takes at least to get from each node to the tail end.
pub(crate) struct Estimates {
    weight: Vec<u64>,
    bounded: SmallVec<[(Metric, u64, Vec<u64>); 2]>,
}

impl Estimates {
    pub(crate) fn new(dijkstra: &mut Dijkstra, filter: &Filter, constraints: &Constraints) -> Self {
        let topology = filter.topology();
        let scale = filter.snapshot.scale(constraints.minimize);
        let weight = |edge| filter.admits(edge).then(|| scale.weight(topology, edge));
        let weight = dijkstra.tree(topology.graph(), filter.to, true, weight, drop);
        let bounded = constraints.bounds().map(|(metric, bound)| {
            let value = |edge| filter.admits(edge).then(|| topology.metric(edge, metric).into());
            (metric, bound, dijkstra.tree(topology.graph(), filter.to, true, value, drop))
        });
        Self { weight, bounded: bounded.collect() }
    }

    #[inline]
    fn can_finish(&self, node: NodeId, sums: &Sums) -> bool {
        let fits = |(metric, bound, rest): &(Metric, u64, Vec<u64>)| {
            sums[metric.index()] + rest[node.index()] <= *bound
        };
        self.weight[node.index()] < INFINITE && self.bounded.iter().all(fits)
    }
}

struct Label<T> {
    node: NodeId,
    weight: u64,
    sums: Sums,
    steps: usize,
    /// The label before, and the step from there.
    parent: Option<(u32, T)>,
    beaten: bool,
}

/// A label takes about as long to make as this many steps, and the budget bounds their memory.
const LABEL_COST: usize = 32;

/// The lightest list of at most `max_steps` steps between the filter's ends, within the bounds.
/// `steps_from` adds the steps that leave a node.
pub(crate) fn search<T: Copy>(
    filter: &Filter,
    estimates: &Estimates,
    max_steps: Option<usize>,
    budget: &mut Budget,
    mut steps_from: impl FnMut(NodeId, &mut Vec<Step<T>>, &mut Budget) -> Result<(), Exhausted>,
) -> Result<Option<Vec<T>>, Exhausted> {
    let beats = |a: &Label<T>, b: &Label<T>| {
        a.weight <= b.weight
            && (max_steps.is_none() || a.steps <= b.steps)
            && estimates.bounded.iter().all(|(m, ..)| a.sums[m.index()] <= b.sums[m.index()])
    };
    let (node, sums) = (filter.from, Sums::default());
    let mut labels = vec![Label { node, weight: 0, sums, steps: 0, parent: None, beaten: false }];
    let mut at_node = vec![SmallVec::<[u32; 4]>::new(); estimates.weight.len()];
    at_node[node.index()].push(0);
    let mut heap = BinaryHeap::from([Reverse((0, 0, 0u32))]);
    let mut steps = Vec::new();
    while let Some(Reverse((_, _, index))) = heap.pop() {
        let Label { node, weight, sums, steps: taken, beaten, .. } = labels[index as usize];
        if beaten {
            continue;
        }
        if node == filter.to {
            let parent = |index: u32| labels[index as usize].parent;
            let back = std::iter::successors(parent(index), |&(index, _)| parent(index));
            let mut route: Vec<_> = back.map(|(_, how)| how).collect();
            route.reverse();
            return Ok(Some(route));
        }
        steps_from(node, &mut steps, budget)?;
        for step in steps.drain(..) {
            let label = Label {
                node: step.to,
                weight: weight + step.weight,
                sums: std::array::from_fn(|metric| sums[metric] + step.sums[metric]),
                steps: taken + 1,
                parent: Some((index, step.how)),
                beaten: false,
            };
            let fewest = label.steps + usize::from(step.to != filter.to);
            if max_steps.is_some_and(|limit| fewest > limit)
                || label.weight >= INFINITE
                || !estimates.can_finish(step.to, &label.sums)
            {
                continue;
            }
            let rivals = &mut at_node[step.to.index()];
            budget.spend(1 + rivals.len())?;
            if rivals.iter().any(|&rival| beats(&labels[rival as usize], &label)) {
                continue;
            }
            budget.spend(LABEL_COST)?;
            rivals.retain(|rival| {
                let rival = &mut labels[*rival as usize];
                rival.beaten = beats(&label, rival);
                !rival.beaten
            });
            rivals.push(labels.len() as u32);
            let estimate = label.weight + estimates.weight[step.to.index()];
            heap.push(Reverse((estimate, label.steps, labels.len() as u32)));
            labels.push(label);
        }
    }
    Ok(None)
}
