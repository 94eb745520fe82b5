//! Lower bounds on the highest utilisation.
//!
//! Give each edge any length. The traffic then covers at least its shortest paths, and the links
//! offer their capacities times their lengths, so the ratio of the two is a bound. By duality the
//! best lengths give the optimum of the linear program. Multiplicative weights come close to them
//! (Garg and Könemann, 2007).

use std::collections::BTreeMap;

use ted::{EdgeId, Layer, NodeId, Topology};

use super::{Loads, amount, tree::Tree};
use crate::{Path, Request};

/// About how many edges all the rounds together may look at, and the most rounds.
const WORK: usize = 12_000_000;
const MOST_ROUNDS: usize = 2000;

struct Traffic<'a> {
    topology: &'a Topology,
    /// What goes from each node to each other.
    demands: BTreeMap<NodeId, BTreeMap<NodeId, f64>>,
    /// What cannot move.
    fixed: Loads,
    /// Every edge that a client has or could have.
    open: Vec<bool>,
    tree: Tree,
}

impl Traffic<'_> {
    /// Sends all along shortest paths, one source at a time. A weight is a length times a capacity,
    /// and `carry` may change it when the edge is given a share of its capacity.
    fn route(&mut self, weights: &mut [f64], mut carry: impl FnMut(&mut f64, f64)) {
        let (graph, inverse) = (self.topology.graph(), &self.fixed.inverse);
        let mut flows = vec![0.0; graph.node_bound()];
        for (&from, targets) in &self.demands {
            self.tree.grow(graph, (from, None), |before, edge| match self.open[edge.index()] {
                true => before + weights[edge.index()] * inverse[edge.index()],
                false => f64::INFINITY,
            });
            flows.fill(0.0);
            targets.iter().for_each(|(to, amount)| flows[to.index()] = *amount);
            for node in self.tree.order.iter().rev() {
                let Some(edge) = self.tree.parent[node.index()] else { continue };
                flows[graph.tail(edge).index()] += flows[node.index()];
                carry(&mut weights[edge.index()], flows[node.index()] * inverse[edge.index()]);
            }
        }
        weights
            .iter_mut()
            .enumerate()
            .for_each(|(edge, weight)| carry(weight, self.fixed.share(edge)));
    }

    fn bound(&mut self, weights: &mut [f64]) -> f64 {
        let mut covered = 0.0;
        self.route(weights, |weight, share| covered += *weight * share);
        Some(covered / weights.iter().sum::<f64>()).filter(|it| it.is_finite()).unwrap_or(0.0)
    }

    fn best_bound(&mut self) -> f64 {
        let count = self.open.len();
        let rounds = (WORK / (self.demands.len() * count).max(1)).min(MOST_ROUNDS);
        let mut weights = Vec::from_iter(self.fixed.inverse.iter().map(|&it| f64::from(it > 0.0)));
        let (mut best, mut sums) =
            (self.bound(&mut weights).max(self.fixed.peak()), vec![0.0; count]);
        if best == 0.0 {
            return best;
        }
        for round in 0..rounds {
            // Long steps find the cuts that matter, and short ones their proportions.
            let left = 1.0 - round as f64 / rounds as f64;
            let step = 2.0 / (round as f64 + 4.0).sqrt() / best * (2.0 * left).min(1.0);
            self.route(&mut weights, |weight, share| *weight *= (step * share).min(2.0).exp());
            let most = weights.iter().copied().fold(0.0, f64::max);
            for (weight, sum) in weights.iter_mut().zip(&mut sums) {
                *weight = if *weight > 0.0 { (*weight / most).max(1e-9) } else { 0.0 };
                *sum = *sum * (1.0 - 3.0 / (round as f64 + 3.0)) + *weight;
            }
            if (round + 1).is_power_of_two() || round + 1 == rounds {
                // The links that are not full in an optimum have no length in it.
                let most = sums.iter().copied().fold(0.0, f64::max);
                for least in [0.0, 0.05 * most] {
                    let kept = sums.iter().map(|&sum| if sum >= least { sum } else { 0.0 });
                    best = best.max(self.bound(&mut Vec::from_iter(kept)));
                }
            }
        }
        best
    }
}

/// The bound for traffic that may be split, and that for whole clients.
pub(super) fn find(topology: &Topology, loads: &Loads, clients: &[(Request, Path)]) -> [f64; 2] {
    let edges = (0..loads.free.len()).map(EdgeId::new);
    let is_open =
        |edge: EdgeId| topology.works(edge) && topology.link(edge.link()).layer == Layer::Psc;
    let (demands, fixed, open) = (BTreeMap::new(), loads.clone(), edges.map(is_open).collect());
    let mut traffic = Traffic { topology, demands, fixed, open, tree: Tree::default() };
    let mut largest = BTreeMap::<NodeId, Vec<(NodeId, f64)>>::new();
    for client @ (request, path) in clients {
        traffic.fixed.add(path, -amount(client));
        path.footprint().for_each(|edge| traffic.open[edge.index()] = true);
        *traffic.demands.entry(request.from).or_default().entry(request.to).or_default() +=
            amount(client) as f64;
        largest.entry(request.from).or_default().push((request.to, amount(client) as f64));
    }
    // Each source costs a few searches, which a very large network cannot afford.
    if traffic.demands.len() * traffic.open.len() > 8 * WORK {
        return [traffic.fixed.peak(); 2];
    }
    let bound = traffic.best_bound();
    let mut whole = bound;
    for (from, targets) in largest {
        traffic.tree.grow(topology.graph(), (from, None), |before, edge| {
            match traffic.open[edge.index()] {
                true => before.max(loads.inverse[edge.index()]),
                false => f64::INFINITY,
            }
        });
        let alone = targets.iter().map(|(to, amount)| amount * traffic.tree.distance[to.index()]);
        whole = alone.filter(|share| share.is_finite()).fold(whole, f64::max);
    }
    [bound, whole]
}
