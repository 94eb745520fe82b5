//! A packet layer that has grown under random arrivals and departures, as in Agraz et al.
//!
//! The fibres form a grid, and all clients are of one size. An adjacency has the
//! metric max(1, fibres - 1) and a spare fibre 1. A new lightpath has at most two fibres.

use std::{cmp::Reverse, collections::BinaryHeap, sync::Arc};

use algorithms::{
    Constraints, Request, Snapshot,
    regroom::{Plan, Problem},
};
use fastrand::Rng;
use ted::*;

const WAVELENGTH: u64 = 10_000_000_000;

/// A lightpath over these nodes. It is gone when it has no clients.
struct Adjacency {
    nodes: Vec<usize>,
    clients: u64,
}

#[derive(Clone, Copy)]
enum Hop {
    Adjacency(usize),
    Fibre,
}

/// A network and its load.
#[derive(Clone, Copy)]
pub(crate) struct Setting {
    /// The nodes along each side of the grid.
    pub(crate) side: usize,
    pub(crate) wavelengths: u32,
    /// The clients that fill a wavelength.
    pub(crate) slots: u64,
    /// Of one-way clients.
    pub(crate) erlangs: f64,
    /// Between routes of equal cost, adjacencies win over spare fibres. The paper does not say.
    pub(crate) reuse: bool,
}

impl Setting {
    pub(crate) const PAPER: Self =
        Self { side: 3, wavelengths: 8, slots: 4, erlangs: 220.0, reuse: true };
}

pub(crate) struct Traffic {
    rng: Rng,
    setting: Setting,
    /// By the nodes at the two ends, the spare wavelengths.
    spare: Vec<Vec<u32>>,
    adjacencies: Vec<Adjacency>,
    clients: Vec<Vec<usize>>,
}

impl Traffic {
    pub(crate) fn new(setting: Setting, seed: u64) -> Self {
        let Setting { side, wavelengths, .. } = setting;
        let apart =
            |a: usize, b: usize| (a / side).abs_diff(b / side) + (a % side).abs_diff(b % side);
        let row = |a| (0..side * side).map(|b| wavelengths * u32::from(apart(a, b) == 1)).collect();
        let (rng, spare) = (Rng::with_seed(seed), (0..side * side).map(row).collect());
        Self { rng, setting, spare, adjacencies: Vec::new(), clients: Vec::new() }
    }

    /// Runs until so many clients have arrived, and returns how many were blocked.
    pub(crate) fn run(&mut self, arrivals: usize) -> usize {
        let (erlangs, nodes, mut blocked) = (self.setting.erlangs, self.spare.len(), 0);
        for _ in 0..arrivals {
            while self.rng.f64() * (erlangs + self.clients.len() as f64) >= erlangs {
                let route = self.clients.swap_remove(self.rng.usize(..self.clients.len()));
                self.leave(&route);
            }
            let from = self.rng.usize(..nodes);
            let to = (from + self.rng.usize(1..nodes)) % nodes;
            match self.search(from, to) {
                Some(hops) => self.admit(&hops),
                None => blocked += 1,
            }
        }
        blocked
    }

    /// The node that each hop leaves, the hop, and the node that it reaches.
    fn search(&self, from: usize, to: usize) -> Option<Vec<(usize, Hop, usize)>> {
        let mut ways = vec![Vec::new(); self.spare.len()];
        let penalty = if self.setting.reuse { 0 } else { 10 };
        let has_room = |(_, it): &(_, &Adjacency)| (1..self.setting.slots).contains(&it.clients);
        for (index, Adjacency { nodes, .. }) in self.adjacencies.iter().enumerate().filter(has_room)
        {
            ways[nodes[0]].push((
                100 * metric(nodes) + penalty,
                Hop::Adjacency(index),
                nodes[nodes.len() - 1],
            ));
        }
        let mut best = vec![(u32::MAX, from, Hop::Fibre); self.spare.len()];
        best[from].0 = 0;
        let mut heap = BinaryHeap::from([Reverse((0, from))]);
        while let Some(Reverse((cost, node))) = heap.pop().filter(|next| next.0.1 != to) {
            // The small terms only break ties, in favour of the emptiest fibres.
            let fibres = self.spare[node].iter().enumerate().filter(|(_, spare)| **spare > 0);
            let fibres = fibres.map(|(next, spare)| (101 + 8 / spare, Hop::Fibre, next));
            for (more, hop, next) in ways[node].iter().copied().chain(fibres) {
                if cost + more < best[next].0 {
                    best[next] = (cost + more, node, hop);
                    heap.push(Reverse((cost + more, next)));
                }
            }
        }
        let (mut hops, mut node) = (Vec::new(), to);
        while node != from {
            hops.insert(0, (best[node].1, best[node].2, node));
            node = best[node].1;
        }
        (best[to].0 < u32::MAX).then_some(hops)
    }

    fn admit(&mut self, hops: &[(usize, Hop, usize)]) {
        let mut route = Vec::new();
        let are_fibres =
            |a: &(_, Hop, _), b: &(_, Hop, _)| matches!((a.1, b.1), (Hop::Fibre, Hop::Fibre));
        for piece in hops.chunk_by(are_fibres).flat_map(|run| run.chunks(2)) {
            if let Hop::Adjacency(index) = piece[0].1 {
                self.adjacencies[index].clients += 1;
                route.push(index);
                continue;
            }
            piece.iter().for_each(|&(from, _, to)| self.spare[from][to] -= 1);
            let nodes = [piece[0].0].into_iter().chain(piece.iter().map(|hop| hop.2)).collect();
            let gone = self.adjacencies.iter().position(|old| old.clients == 0);
            let index = gone.unwrap_or(self.adjacencies.len());
            self.adjacencies.splice(
                index..index + usize::from(gone.is_some()),
                [Adjacency { nodes, clients: 1 }],
            );
            route.push(index);
        }
        self.clients.push(route);
    }

    fn leave(&mut self, route: &[usize]) {
        for &index in route {
            let adjacency = &mut self.adjacencies[index];
            adjacency.clients -= 1;
            if adjacency.clients == 0 {
                adjacency.nodes.windows(2).for_each(|ends| self.spare[ends[0]][ends[1]] += 1);
            }
        }
    }

    /// Carries out a plan for the last [`Traffic::problem`].
    pub(crate) fn apply(&mut self, plan: &Plan) {
        for (client, path) in &plan.moves {
            let route: Vec<_> = path.edges.iter().map(|edge| edge.link().index()).collect();
            route.iter().for_each(|&index| self.adjacencies[index].clients += 1);
            let old = std::mem::replace(&mut self.clients[*client], route);
            self.leave(&old);
        }
    }

    pub(crate) fn problem(&mut self) -> (Snapshot, Problem) {
        // An adjacency's link has its index, so those that are gone are dropped first.
        let mut next = 0..;
        let renumbered: Vec<_> = self
            .adjacencies
            .iter()
            .map(|it| if it.clients > 0 { next.next() } else { None })
            .collect();
        self.adjacencies.retain(|it| it.clients > 0);
        self.clients.iter_mut().flatten().for_each(|index| *index = renumbered[*index].unwrap());

        let (mut network, mut problem) = (Network::default(), Problem::default());
        network.nodes.extend((0..self.spare.len()).map(|node| Node::new(node.to_string())));
        let edge = |index| LinkId::new(index).edges()[0];
        for (index, Adjacency { nodes, .. }) in self.adjacencies.iter().enumerate() {
            let [from, to] = [nodes[0], nodes[nodes.len() - 1]].map(|node| node.to_string());
            let mut link = Link::new(format!("fa{index}"), from, to);
            link.reverse = None;
            link.forward.te_metric = Some(metric(nodes));
            link.forward.bandwidth = Some(Bandwidth::from_bps(WAVELENGTH));
            network.links.push(link);
            problem.arcs.push((edge(index), nodes.len() as u64 - 1));
        }
        let topology = Arc::new(Topology::new(network).unwrap());
        let mut ledger = Ledger::new(&topology);
        let snapshot = Snapshot::new(topology.clone(), &ledger);
        let mut constraints = Constraints::default();
        let amount = Bandwidth::from_bps(WAVELENGTH / self.setting.slots);
        constraints.bandwidth = amount;
        for route in &self.clients {
            let edges: Vec<_> = route.iter().map(|&index| edge(index)).collect();
            let (from, to) =
                (topology.graph().tail(edges[0]), topology.graph().head(edges[edges.len() - 1]));
            let mut request = Request::new(from, to, constraints.clone());
            request.replaces = edges.iter().map(|&edge| (edge, amount)).collect();
            edges.iter().for_each(|&edge| ledger.book(Booking { edge, amount, signalled: false }));
            let mut path = algorithms::Path::default();
            path.edges = edges;
            problem.clients.push((request, path));
        }
        problem.seed = self.rng.u64(..);
        (snapshot, problem)
    }
}

fn metric(nodes: &[usize]) -> u32 {
    (nodes.len() as u32 - 2).max(1)
}
