//! Planning p-cycles: rings of spare capacity that restore any one link that fails.
//!
//! A copy of a cycle takes one unit in both directions of each of its links. It restores one unit
//! of a link on the cycle, the other way round. A link that straddles it, with both ends on it, has
//! two ways round and so two units (Calle, 2004, section 1.5.5).

mod candidates;
mod greedy;
mod ilp;
mod spans;

use serde::{Deserialize, Serialize};
use ted::{Bandwidth, EdgeId, Layer, LinkId, NodeId};

use self::{
    candidates::{Candidate, Finder},
    spans::Spans,
};
use crate::Snapshot;

/// What is to be protected.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Load {
    /// What is booked, with the snapshot's free capacity to spare. This is [`ted::Ledger::booked`]
    /// by edge. On fibres, the channels that are lit count instead.
    Booked(Vec<Bandwidth>),
    /// One-way demands on an empty network, each on the path with the least TE metric. On a fibre
    /// each takes whole channels.
    Demands(Vec<([NodeId; 2], Bandwidth)>),
}

/// How cycles are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// Always the cycle that protects the most for what it takes.
    #[default]
    Greedy,
    /// The integer program, for small cases. Its plan is never worse than the greedy one.
    Ilp,
}

/// What to plan for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Problem {
    /// The load.
    pub load: Load,
    /// `psc`, where amounts are bits per second, or `lsc`, where they are channels.
    pub layer: Layer,
    /// The method.
    pub method: Method,
    /// What one copy carries in the packet layer. Without it, the least power of ten of which the
    /// busiest link has at most a thousand.
    pub unit: Option<Bandwidth>,
}

impl Problem {
    /// A greedy plan for the packet layer.
    pub fn new(load: Load) -> Self {
        Self { load, layer: Layer::Psc, method: Method::default(), unit: None }
    }
}

/// One p-cycle.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cycle {
    /// Once round it.
    pub edges: Vec<EdgeId>,
    /// The links with a load that have both ends on it, and are not part of it.
    pub straddling: Vec<LinkId>,
    /// How many of [`Plan::unit`] it has.
    pub copies: u64,
}

/// Why some of a link's load is left unprotected.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Cause {
    /// No cycle can pass both of its ends, whatever the capacity.
    NoCycle,
    /// No cycle through both of its ends was found with room left.
    NoRoom,
    /// The search for cycles gave up.
    WorkLimit,
}

/// A link that has a load or a cycle. Each amount is that of its busier direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Span {
    /// The link.
    pub link: LinkId,
    /// Its load.
    pub working: u64,
    /// What the cycles take on it.
    pub spare: u64,
    /// What they would not restore, and why.
    pub unprotected: Option<(u64, Cause)>,
}

/// The cycles for a load. Plans are compared by the units left unprotected, and then by `spare`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plan {
    /// What one copy carries. Loads are rounded up to it, and what is free is rounded down.
    pub unit: u64,
    /// The cycles, with the most copies first.
    pub cycles: Vec<Cycle>,
    /// The links, in the order of their IDs.
    pub spans: Vec<Span>,
    /// The sum of [`Span::working`].
    pub working: u128,
    /// The sum of [`Span::spare`].
    pub spare: u128,
    /// The positions of the demands that have no path.
    pub unrouted: Vec<usize>,
    /// It is proven that no plan in this unit is better.
    pub optimal: bool,
}

/// Why there is no plan.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// One part of the problem is wrong.
    #[error("{key}: {cause}")]
    Invalid {
        /// Which.
        key: &'static str,
        /// Why.
        cause: &'static str,
    },
    /// The solver of the integer program gave up.
    #[error("the ILP solver failed: {0}; use greedy")]
    Solver(String),
}

/// Candidates, each with its copies.
type Choice = Vec<(Candidate, u64)>;

/// The best plan that the method finds. It books nothing.
pub fn solve(snapshot: &Snapshot, problem: &Problem) -> Result<Plan, Error> {
    let spans = Spans::new(snapshot, problem)?;
    if problem.method == Method::Ilp {
        ilp::check(&spans)?;
    }
    let mut finder = Finder::new(&spans);
    let all = finder.all();
    let is_complete = all.is_some();
    let candidates = all.unwrap_or_else(|| finder.grown());
    let mut choice = greedy::choose(&spans, &candidates, &mut finder);
    let mut optimal = choice.is_empty() && (is_complete || spans.needs.iter().all(|&it| it == 0));
    if problem.method == Method::Ilp && !optimal {
        (choice, optimal) = ilp::improve(&spans, &candidates, choice)?;
        optimal &= is_complete;
    }
    Ok(plan(&spans, choice, &mut finder, optimal))
}

fn plan(spans: &Spans, mut choice: Choice, finder: &mut Finder, optimal: bool) -> Plan {
    let (restored, taken) = (spans.restored(&choice), spans.taken(&choice));
    let gave_up = finder.has_given_up();
    let mut rows = Vec::new();
    for link in spans.links().filter(|it| spans.needs[it.index()] > 0 || taken[it.index()] > 0) {
        let working = spans.working(link);
        let left = working.saturating_sub(restored[link.index()].saturating_mul(spans.unit));
        let unprotected = (left > 0).then(|| match finder.has_cycle(link) {
            Some(false) => (left, Cause::NoCycle),
            Some(true) if !gave_up => (left, Cause::NoRoom),
            _ => (left, Cause::WorkLimit),
        });
        let spare = taken[link.index()].saturating_mul(spans.unit);
        rows.push(Span { link, working, spare, unprotected });
    }
    choice.sort_by(|a, b| (b.1, &a.0.edges).cmp(&(a.1, &b.0.edges)));
    let cycles = choice.into_iter().map(|(Candidate { edges, covers }, copies)| {
        let straddling = covers.iter().filter(|(_, ways)| *ways == 2).map(|(link, _)| *link);
        Cycle { edges, straddling: straddling.collect(), copies }
    });
    Plan {
        unit: spans.unit,
        cycles: cycles.collect(),
        working: rows.iter().map(|row| u128::from(row.working)).sum(),
        spare: rows.iter().map(|row| u128::from(row.spare)).sum(),
        spans: rows,
        unrouted: spans.unrouted.clone(),
        optimal,
    }
}
