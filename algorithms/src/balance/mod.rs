//! Lowering the highest utilisation of any link by moving few LSPs: the job of RFC 5557.
//!
//! A local search moves whole LSPs off the fullest links. A lower bound from the dual of the linear
//! program tells it when to stop, and tells the operator how much could be left to gain.

mod bound;
mod order;
mod search;
mod tree;

use ted::{EdgeId, Layer};

use crate::{Path, Request, Snapshot, Solver};

/// What may be moved.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Problem {
    /// Each packet LSP's request and the path that it has, which is in the ledger.
    pub clients: Vec<(Request, Path)>,
    /// The most LSPs to move.
    pub max_moves: Option<usize>,
}

/// Utilisations, as shares of a link's capacity.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Peaks {
    /// The highest before the moves.
    pub before: f64,
    /// The highest after them.
    pub after: f64,
    /// No routing has less, even if LSPs are split and lose their constraints.
    pub bound: f64,
    /// No routing of whole LSPs has less, as one of them alone fills a link so far.
    pub whole_bound: f64,
}

/// Some moves, and what they achieve.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plan {
    /// Each client and its new path. Made in this order, make-before-break, none adds to a link
    /// that lacks the room. A client is there twice only if it must step aside on the way.
    pub moves: Vec<(usize, Path)>,
    /// The utilisations.
    pub peaks: Peaks,
}

/// The capacity and the load of each edge, in bits per second.
#[derive(Clone)]
struct Loads {
    /// One over the capacity, or 0 where there is no limit or the edge does not count.
    inverse: Vec<f64>,
    carried: Vec<f64>,
    /// What is left, exactly.
    free: Vec<i64>,
}

impl Loads {
    fn new(snapshot: &Snapshot) -> Self {
        let topology = snapshot.topology();
        let edges = (0..topology.graph().edge_bound()).map(EdgeId::new);
        let free = Vec::from_iter(edges.clone().map(|edge| snapshot.capacity().free(edge)));
        let of = |edge: EdgeId| {
            let link = topology.link(edge.link());
            let counts = topology.has_link(edge.link()) && link.up && link.layer == Layer::Psc;
            let capacity = topology.edge(edge).bandwidth.filter(|it| counts && it.bps() > 0);
            capacity.map_or((0.0, 0.0), |it| {
                (1.0 / it.bps() as f64, it.bps() as f64 - free[edge.index()] as f64)
            })
        };
        let (inverse, carried) = edges.map(of).unzip();
        Self { inverse, carried, free }
    }

    fn share(&self, edge: usize) -> f64 {
        self.carried[edge] * self.inverse[edge]
    }

    fn peak(&self) -> f64 {
        (0..self.free.len()).map(|edge| self.share(edge)).fold(0.0, f64::max)
    }

    fn add(&mut self, path: &Path, amount: i64) {
        for edge in path.footprint().map(EdgeId::index) {
            self.carried[edge] += amount as f64;
            self.free[edge] = self.free[edge].saturating_sub(amount);
        }
    }

    fn shift(&mut self, [from, to]: [&Path; 2], amount: i64) {
        self.add(from, -amount);
        self.add(to, amount);
    }

    /// Whether every edge that is new to a client has room for it, and stays within a share.
    fn allows(&self, [from, to]: [&Path; 2], amount: i64, most: f64) -> bool {
        let mut new = to.footprint().filter(|&edge| from.footprint().all(|old| old != edge));
        new.all(|edge| {
            let at = edge.index();
            self.free[at] >= amount && (self.carried[at] + amount as f64) * self.inverse[at] <= most
        })
    }
}

fn amount(client: &(Request, Path)) -> i64 {
    client.0.constraints.bandwidth.bps() as i64
}

/// The direction of a packet link that has the highest utilisation, and that share.
pub fn fullest(snapshot: &Snapshot) -> Option<(EdgeId, f64)> {
    let loads = Loads::new(snapshot);
    let limited = (0..loads.free.len()).rev().filter(|&edge| loads.inverse[edge] > 0.0);
    limited.map(|edge| (EdgeId::new(edge), loads.share(edge))).max_by(|a, b| a.1.total_cmp(&b.1))
}

/// Finds a plan. Its work is limited, and counted rather than timed, so it is always the same.
pub fn solve(solver: &mut Solver, snapshot: &Snapshot, problem: &Problem) -> Plan {
    let start = Loads::new(snapshot);
    let [bound, whole_bound] = bound::find(snapshot.topology(), &start, &problem.clients);
    let trace = search::run(solver, snapshot, (problem, &start), whole_bound);
    let (moves, end) = order::shorten(&problem.clients, &start, trace);
    Plan { moves, peaks: Peaks { before: start.peak(), after: end.peak(), bound, whole_bound } }
}
