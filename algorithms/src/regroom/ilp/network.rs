//! The problem, with clients and edges that are alike taken together.

use std::collections::BTreeMap;

use ted::{EdgeId, Metric, NodeId};

use crate::regroom::{
    Error,
    case::{Case, Client},
};

const MOST_CLIENTS: usize = 1_000;
const MOST_EDGES: usize = 1_000;
/// Beyond this the solver's floating point cannot tell one sum of costs from the next.
const MOST_COST: usize = 1_000_000;

/// Parallel edges that no client can tell apart, so that only their total room matters.
pub(super) struct Bundle {
    pub(super) ends: [NodeId; 2],
    pub(super) edges: Vec<EdgeId>,
}

/// Clients with one head end and one bandwidth that admit the same edges. Any whole flow from
/// that head end comes apart into a route for each. A client with path rules is alone in its own.
pub(super) struct Commodity {
    pub(super) clients: Vec<usize>,
    /// By bundle.
    pub(super) admits: Vec<bool>,
}

pub(super) struct Network<'a> {
    pub(super) case: &'a Case<'a>,
    /// The clients that have an arc which may be removed.
    pub(super) movers: Vec<usize>,
    /// What every mover's bandwidth, and all that it holds, is a multiple of.
    pub(super) unit: i64,
    /// By edge, how many units the movers can have between them, up to as many as they could use.
    pub(super) capacity: Vec<i64>,
    pub(super) bundles: Vec<Bundle>,
    pub(super) commodities: Vec<Commodity>,
}

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

pub(super) fn at_most(count: usize, limit: usize, what: &'static str) -> Result<(), Error> {
    if count <= limit { Ok(()) } else { Err(Error::TooLarge { what, limit }) }
}

impl<'a> Network<'a> {
    pub(super) fn new(case: &'a Case<'a>) -> Result<Self, Error> {
        let can_move = |client: &Client| client.arcs.iter().any(|&arc| !case.arcs[arc].pinned);
        let movers: Vec<_> =
            (0..case.clients.len()).filter(|&at| can_move(&case.clients[at])).collect();
        let edges: Vec<_> = case.edges().filter(|&edge| case.topology.is_usable(edge)).collect();
        at_most(movers.len(), MOST_CLIENTS, "clients")?;
        at_most(edges.len().max(case.arcs.len()), MOST_EDGES, "links")?;
        let dearest = case.arcs.iter().map(|arc| arc.cost).max().unwrap_or(0);
        at_most(dearest.try_into().unwrap_or(usize::MAX), MOST_COST, "as the cost of an arc")?;

        let clients = || movers.iter().map(|&mover| &case.clients[mover]);
        let held = || clients().flat_map(Client::held);
        let amounts = || held().map(|(_, amount)| amount).chain(clients().map(|it| it.bandwidth));
        let unit = amounts().fold(0, gcd).max(1);
        let demand: i64 = clients().map(|client| client.bandwidth).sum();
        let mut capacity: Vec<_> =
            case.free.iter().map(|free| (*free).clamp(0, demand) / unit).collect();
        held().for_each(|(edge, amount)| capacity[edge.index()] += amount / unit);

        let mut kinds = BTreeMap::<_, Vec<usize>>::new();
        for (&mover, client) in movers.iter().zip(clients()) {
            let admits: Vec<_> = edges.iter().map(|&edge| case.admits(client, edge)).collect();
            let alone = client.has_path_rules().then_some(mover);
            kinds
                .entry((client.filter.from, client.bandwidth, alone, admits))
                .or_default()
                .push(mover);
        }
        // Clients of several sizes may not fit in edges that have room for their sum.
        let are_alike =
            amounts().all(|amount| amount == unit) && !clients().any(Client::has_path_rules);
        let mut bundles = BTreeMap::<_, Vec<EdgeId>>::new();
        for (at, &edge) in edges.iter().enumerate() {
            let ends = [case.topology.graph().tail(edge), case.topology.graph().head(edge)];
            let admitted: Vec<_> = kinds.keys().map(|(.., admits)| admits[at]).collect();
            let worth = (case.topology.metric(edge, Metric::Te), case.arc(edge).is_some());
            if admitted.contains(&true) {
                bundles
                    .entry((ends, worth, (!are_alike).then_some(edge), admitted))
                    .or_default()
                    .push(edge);
            }
        }
        let commodities = kinds.into_values().enumerate().map(|(kind, clients)| Commodity {
            clients,
            admits: bundles.keys().map(|(.., admitted)| admitted[kind]).collect(),
        });
        let commodities = commodities.collect();
        let bundles =
            bundles.into_iter().map(|((ends, ..), edges)| Bundle { ends, edges }).collect();
        Ok(Self { case, movers, unit, capacity, bundles, commodities })
    }

    /// The arc that an edge is, if that may be removed.
    pub(super) fn removable(&self, edge: EdgeId) -> Option<usize> {
        self.case.arc(edge).filter(|&arc| !self.case.arcs[arc].pinned)
    }
}
