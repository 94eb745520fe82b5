//! What PCEs say to each other. Nothing here names a node or a link of a TED.

use std::{fmt, net::IpAddr, time::Duration};

use algorithms::{Constraints, Path, Waypoint};
use serde::{Deserialize, Serialize, Serializer};
use ted::{Bandwidth, Metric};

use super::NeighborId;
use crate::Intent;

/// Names one request at every PCE that it reaches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Trace(pub u64);

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl Serialize for Trace {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Trace {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let digits = String::deserialize(deserializer)?;
        u64::from_str_radix(&digits, 16).map(Self).map_err(serde::de::Error::custom)
    }
}

/// A message to or from another PCE.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Letter {
    /// The other PCE.
    pub neighbor: NeighborId,
    /// The asker's number for the ask that it is about.
    pub ticket: u32,
    /// The request that the ask is part of.
    pub trace: Trace,
    /// What it says.
    pub content: Content,
}

/// What a letter says. The first three go towards the destination, and the rest come back.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Content {
    /// The thesis's Path/QoS request.
    Ask(Box<Ask>),
    /// Some routes of the offer are chosen, or are still wanted.
    Confirm(Confirm),
    /// Nothing of the ask is wanted any more.
    Release,
    /// The thesis's Path/QoS reply.
    Offer(Offer),
    /// Every domain onward keeps the chosen routes.
    Confirmed(Health),
    /// The thesis's Notify State_Change: a chosen route has failed, changed or recovered.
    Degraded(Health),
    /// Nothing is kept for the ask.
    Lost,
}

/// One entry of the PCE path sequence (section 3.2.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Visit {
    /// The PCE's domain, or 0.
    pub domain: u32,
    /// A number that the PCE has drawn for itself, or 0.
    pub pce: u32,
}

/// A request for routes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Ask {
    /// The head end and the tail end.
    pub ends: [IpAddr; 2],
    /// The constraints, with the layer. Bounds are what is left of those end to end. With
    /// protection, the routes are candidates for a disjoint pair.
    pub intent: Intent,
    /// It is for a whole connection in the provider's own network, not for the rest of a path.
    pub connection: bool,
    /// The border nodes that the asker can reach. With none, all that face it count.
    pub entries: Vec<IpAddr>,
    /// The domains to cross, in order. With none, any will do.
    pub domains: Vec<u32>,
    /// The PCEs that it has passed, the source first.
    pub passed: Vec<Visit>,
    /// Offers are to be held, as one of them will be confirmed.
    pub hold: bool,
    /// The connection is to be set up, and not only booked.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub install: bool,
    /// What is kept under one name is booked once on each link: the alternatives of one request,
    /// and an LSP's old and new path.
    pub share: Trace,
    /// How soon the offer must be sent.
    pub time: Duration,
    /// Through how many more PCEs it may be passed on.
    pub depth: u8,
    /// How many more asks it may cause.
    pub asks: u32,
}

impl Ask {
    /// An ask that holds nothing, and leaves all limits to the PCE that takes it.
    pub fn new(ends: [IpAddr; 2], intent: Intent) -> Self {
        Self {
            ends,
            intent,
            connection: false,
            entries: Vec::new(),
            domains: Vec::new(),
            passed: Vec::new(),
            hold: false,
            install: false,
            share: Trace::default(),
            time: Duration::MAX,
            depth: u8::MAX,
            asks: u32::MAX,
        }
    }

    pub(super) fn constraints(&self) -> &Constraints {
        &self.intent.constraints
    }

    /// Its setup and its hold priority. Without them it displaces nothing, and yields to all.
    pub(super) fn priorities(&self) -> [u8; 2] {
        let lowest = crate::preemption::LOWEST;
        let given = self.intent.signalling.map(|it| [it.setup_priority, it.hold_priority]);
        let [setup, hold] = given.unwrap_or([lowest; 2]);
        [setup.min(lowest), hold.min(setup).min(lowest)]
    }
}

/// What adds up along a route.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Totals {
    /// The sum of each metric, by [`Metric::index`].
    pub metrics: [u64; Metric::COUNT],
    /// The length of its SID list.
    pub sids: u8,
}

impl Totals {
    /// Stands for a sum that a PCE which speaks only RFC 5441 has not given.
    pub const UNKNOWN: u64 = u64::MAX;

    pub(super) fn of(path: &Path) -> Self {
        let sids = path.segments.len().try_into().unwrap_or(u8::MAX);
        Self { metrics: std::array::from_fn(|at| path.worst(Metric::ALL[at])), sids }
    }

    /// The sum of one metric.
    pub fn metric(&self, metric: Metric) -> u64 {
        self.metrics[metric.index()]
    }

    /// No sum from another PCE can make a later one overflow.
    pub(super) fn plus(self, other: Self) -> Self {
        let sum = |at: usize| self.metrics[at].saturating_add(other.metrics[at]).min(1 << 60);
        Self { metrics: std::array::from_fn(sum), sids: self.sids.saturating_add(other.sids) }
    }

    pub(super) fn are_within(&self, constraints: &Constraints) -> bool {
        constraints.bounds().all(|(metric, bound)| self.metric(metric) <= bound)
            && constraints.max_sids.is_none_or(|most| self.sids <= most)
    }

    /// Whether they are no worse than others in anything that is minimised or bounded.
    pub(super) fn cover(&self, other: &Self, constraints: &Constraints) -> bool {
        let mut counted =
            constraints.bounds().map(|(metric, _)| metric).chain([constraints.minimize]);
        counted.all(|metric| self.metric(metric) <= other.metric(metric))
            && (constraints.max_sids.is_none() || self.sids <= other.sids)
    }
}

/// One branch of a virtual shortest path tree, or a connection.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Route {
    /// The node that it starts at.
    pub entry: IpAddr,
    /// The hops from there. A connection shows none.
    pub hops: Vec<Waypoint>,
    /// Its cost, delay and the like.
    pub totals: Totals,
    /// What it carries, which for a connection may be more than was asked for.
    pub bandwidth: Bandwidth,
    /// The domains that it crosses.
    pub domains: Vec<u32>,
    /// Its risk groups, for a connection or an SRLG-disjoint pair. Sorted.
    pub srlgs: Vec<u32>,
    /// For a pair: two routes are disjoint if they have none of these numbers in common. They
    /// mean nothing outside one request. Sorted.
    pub marks: Vec<u32>,
}

impl Route {
    /// A route of no length.
    pub fn new(entry: IpAddr) -> Self {
        let (hops, totals, bandwidth, domains, srlgs, marks) = Default::default();
        Self { entry, hops, totals, bandwidth, domains, srlgs, marks }
    }
}

/// The answer to an ask.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Offer {
    /// What a confirmation must name. With 0, nothing is kept and nothing can be confirmed.
    pub serial: u32,
    /// The routes, each known by its position, or why there are none.
    pub routes: Result<Vec<Route>, Refusal>,
    /// Every PCE that could have offered more has answered, and no limit was reached.
    pub exact: bool,
}

impl Offer {
    /// The most routes in one.
    pub const MAX_ROUTES: usize = 96;

    /// An offer of nothing.
    pub fn refusal(cause: Refusal) -> Self {
        let exact = !matches!(cause, Refusal::Limit | Refusal::Unavailable);
        Self { serial: 0, routes: Err(cause), exact }
    }
}

/// Why nothing is offered. Of several causes, the last in this list is passed on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The ask has been here before.
    #[error("every way to the destination enters a domain twice")]
    Loop,
    /// The destination was not found.
    #[error("no domain that could be asked knows the destination")]
    Unknown,
    /// A limit on depth, fan-out or open negotiations.
    #[error("the negotiation reached a limit on its depth or size")]
    Limit,
    /// The asker may not cross the domain.
    #[error("the policy of a domain forbids transit")]
    Transit,
    /// No path meets the constraints.
    #[error("no path across the domains meets the constraints")]
    Constraints,
    /// No path is within the bounds.
    #[error("no path across the domains is within the bounds")]
    Bounds,
    /// No path has the bandwidth.
    #[error("no path across the domains has the bandwidth free")]
    Bandwidth,
    /// The asker holds all that it may.
    #[error("the policy of a domain lets its neighbour hold no more")]
    Quota,
    /// A PCE cannot do what was asked.
    #[error("the PCE of another domain does not support the request")]
    Unsupported,
    /// What was offered could not be confirmed.
    #[error("the offers were gone before they could be confirmed")]
    Lost,
    /// A PCE has no session or did not answer.
    #[error("another PCE is down, or did not answer in time")]
    Unavailable,
}

/// The choice among an offer's routes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Confirm {
    /// That of the offer.
    pub serial: u32,
    /// One route, or two of a pair. A later confirmation can drop one, and never add one.
    pub routes: Vec<u16>,
    /// An LSP has them, so they are to be kept for this long. Otherwise the first
    /// confirmation starts their hold anew.
    pub lease: Option<Duration>,
    /// Its head end has reported it up.
    pub signalled: bool,
}

/// How a chosen route is now.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Condition {
    /// Its position in the offer.
    pub route: u16,
    /// Its totals, or none if it has failed.
    pub totals: Option<Totals>,
    /// The risk groups of a connection, which its provider may have moved. Sorted.
    pub srlgs: Vec<u32>,
}

/// That of each chosen route.
pub type Health = Vec<Condition>;
