//! Releasing lightpaths by moving their clients onto the others.
//!
//! This is the optical resources optimisation of Agraz et al., "Design and Implementation of a
//! GMPLS-Controlled Grooming-Capable Optical Transport Network" (2009), section III. An arc is a
//! forwarding adjacency, and a client is a packet LSP. Equations are numbered as they are there.
//!
//! The paper does not ask whether routers can get from the old placement to the new one. Here
//! every plan comes with an order of moves in which no link is ever overbooked.

mod case;
mod cut;
mod grasp;
mod ilp;
mod layout;
mod order;
mod router;
mod search;

use serde::{Deserialize, Serialize};
use ted::{Bandwidth, EdgeId};

use self::{case::Case, layout::Layout};
use crate::{Path, Request, Snapshot};

/// What may change.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Problem {
    /// The arcs that may be removed, each with its cost. Every LSP on one must be a client. Other
    /// links may be used but not removed.
    pub arcs: Vec<(EdgeId, u64)>,
    /// The LSPs that may move, each with its present path. [`Request::replaces`] has what it holds
    /// in the ledger. Only a single one-way RSVP path moves: any other client keeps its arcs.
    pub clients: Vec<(Request, Path)>,
    /// The seed of the heuristic's choices.
    pub seed: u64,
}

/// How a plan is sought.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// The greedy randomised adaptive search. It takes about a second at most.
    #[default]
    Grasp,
    /// The integer program, for small cases. Its plan is never worse than the heuristic's.
    Ilp,
}

/// What to change. Plans are compared by `released`, then `route_cost`, then `carried`: the three
/// terms of objective (2).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plan {
    /// The arcs that are empty after the moves, in the order of [`Problem::arcs`].
    pub removed: Vec<EdgeId>,
    /// Positions in [`Problem::clients`], each at most once, with the new paths. Made one after
    /// another, make-before-break, they never overbook a link.
    pub moves: Vec<(usize, Path)>,
    /// The cost of the removed arcs. More is better.
    pub released: u64,
    /// The sum of the TE metric over the new paths.
    pub route_cost: u64,
    /// What the clients hold afterwards, summed over the arcs.
    pub carried: Bandwidth,
    /// It is proven that no plan releases more than this. Only the integer program gives a bound.
    pub bound: Option<u64>,
    /// It is proven that no plan is better, in all three terms.
    pub optimal: bool,
}

/// Why there is no plan.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The problem does not fit the snapshot, or contradicts itself.
    #[error("the problem is not valid: {0}")]
    Invalid(&'static str),
    /// The integer program would take too long.
    #[error("too large for the ILP: it has more than {limit} {what}; use grasp")]
    TooLarge {
        /// What there are too many of.
        what: &'static str,
        /// The most that there may be.
        limit: usize,
    },
    /// The solver of the integer program gave up.
    #[error("the ILP solver failed: {0}; use grasp")]
    Solver(String),
}

/// The best plan that a method finds. It depends only on the arguments.
///
/// A new path meets its request, and touches nothing in [`avoid`](crate::Constraints::avoid) that
/// the present one stays clear of. It has no link that is overbooked to begin with.
pub fn solve(snapshot: &Snapshot, problem: &Problem, method: Method) -> Result<Plan, Error> {
    let case = Case::new(snapshot, problem)?;
    match method {
        Method::Grasp => Ok(grasp::solve(Layout::new(&case), problem.seed).plan()),
        Method::Ilp => ilp::solve(&case, problem.seed),
    }
}
