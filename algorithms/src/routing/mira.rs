//! Minimum interference routing (Kar, Kodialam and Lakshman, 2000).
//!
//! A link is critical for a pair of ingress and egress if their maximum flow shrinks with it. Its
//! weight is the number of pairs, other than the request's own, that it is critical for. The path
//! with the least weight wins, and then the one with the fewest hops.

use ted::{Bandwidth, EdgeId, Metric, NodeId};

use super::{
    Yen,
    max_flow::{MaxFlow, UNLIMITED},
};
use crate::{
    Answer, Constraints, NoPath, Path, Solver,
    budget::{Budget, Exhausted},
    filter::Filter,
    weight::{INFINITE, Sum},
};

/// Without configured pairs, this many routers are taken to be the edge of the network.
const EDGE_ROUTERS: usize = 16;

/// Whether an edge is a packet link that can carry anybody's traffic.
fn is_open(filter: &Filter, edge: EdgeId) -> bool {
    let topology = filter.topology();
    topology.is_usable(edge) && topology.stage(edge).is_none_or(|it| it >= filter.least_stage)
}

fn pairs(filter: &Filter) -> Vec<[NodeId; 2]> {
    let (topology, named) = (filter.topology(), &filter.snapshot.routing().pairs);
    let find = |name: &str| {
        topology.node_by_name(name).or_else(|| topology.node_by_address(name.parse().ok()?))
    };
    let mut pairs: Vec<_> = named.iter().filter_map(|[a, b]| Some([find(a)?, find(b)?])).collect();
    if named.is_empty() {
        let links = |node| {
            let edges = topology.graph().neighbors(node).iter().map(|next| next.edge);
            edges.filter(|&it| is_open(filter, it) || is_open(filter, it.opposite())).count()
        };
        let routers = topology.nodes().filter(|(_, node)| !node.pseudonode);
        let mut routers: Vec<_> = routers.map(|(id, node)| (links(id), &node.name, id)).collect();
        routers.retain(|&(links, ..)| links > 0);
        routers.sort_unstable();
        routers.truncate(EDGE_ROUTERS);
        pairs.extend(routers.iter().flat_map(|a| routers.iter().map(|b| [a.2, b.2])));
    }
    pairs.retain(|&[from, to]| from != to && [from, to] != [filter.from, filter.to]);
    pairs.sort_unstable();
    pairs.dedup();
    pairs
}

/// Adds to each edge the pairs that it is critical for, for as many as there is work for.
fn weigh(filter: &Filter, weights: &mut [u64], budget: &mut Budget) -> Result<(), Exhausted> {
    let (topology, graph) = (filter.topology(), filter.topology().graph());
    let capacity = |edge| match filter.available(edge).max(0) as u64 {
        _ if !is_open(filter, edge) => 0,
        free if free > Bandwidth::MAX.bps() => UNLIMITED,
        free => free.into(),
    };
    let transit = |edge| if topology.allows_transit(edge) { capacity(edge) } else { 0 };
    let mut capacities: Vec<_> = (0..graph.edge_bound()).map(EdgeId::new).map(transit).collect();
    let mut flow = MaxFlow::new(graph);
    for pair in pairs(filter) {
        let first_hops = || graph.neighbors(pair[0]).iter().map(|next| next.edge);
        first_hops().for_each(|edge| capacities[edge.index()] = capacity(edge));
        flow.critical(&capacities, pair, budget, |edge| weights[edge.index()] += 1)?;
        first_hops().for_each(|edge| capacities[edge.index()] = transit(edge));
    }
    Ok(())
}

pub(crate) fn choose(
    solver: &mut Solver,
    filter: &Filter,
    wanted: &Constraints,
    budget: &mut Budget,
) -> Answer {
    // This finds the cause if there is no path, before any flow is worked out.
    let any = solver.route(filter, wanted, budget);
    if any.paths.is_err() {
        return any;
    }
    let topology = filter.topology();
    let mut critical = vec![0; topology.graph().edge_bound()];
    let weighed = weigh(filter, &mut critical, budget).is_ok();
    let above_hops = topology.graph().node_bound() as u64;
    let weight = |edge: EdgeId| {
        let pairs: u64 = filter.directions(edge).map(|edge| critical[edge.index()]).sum();
        pairs * above_hops + u64::from(topology.metric(edge, Metric::Hops))
    };
    let rank = |path: &Path| {
        (path.edges.iter().map(|&edge| weight(edge)).sum::<u64>(), path.metric(wanted.minimize))
    };
    let mut search =
        |filter: &Filter, _: &mut Budget| lightest(solver, filter, weight, wanted.minimize);

    let Ok(first) = search(filter, budget).into_path() else { return any.unproven() };
    if wanted.allow(topology, &first) {
        return Answer::found(first, weighed);
    }
    let mut paths = Yen::after(filter, first);
    while let Ok(Some(path)) = paths.next(budget, &mut search, rank) {
        if wanted.allow(topology, path) {
            return Answer::found(path.clone(), weighed);
        }
    }
    any.unproven()
}

/// Of the paths with the least weight, the one with the least of a metric.
fn lightest(
    solver: &mut Solver,
    filter: &Filter,
    weight: impl Fn(EdgeId) -> u64,
    then: Metric,
) -> Answer {
    let (topology, scale) = (filter.topology(), filter.snapshot.scale(then));
    let (graph, ends) = (topology.graph(), [filter.from, filter.to]);
    let open = |edge| filter.admits(edge).then(|| weight(edge));
    let distances = solver.dijkstra.tree(graph, filter.from, false, open, |_| ());
    let tight = |edge| {
        let [tail, head] = [graph.tail(edge), graph.head(edge)].map(|it| distances[it.index()]);
        (tail < INFINITE && tail + open(edge)? == head).then(|| scale.weight(topology, edge))
    };
    match solver.dijkstra.between::<Sum>(graph, ends, tight) {
        Some((_, meeting)) => {
            Answer::found(Path::new(topology, solver.dijkstra.path(graph, ends, meeting)), true)
        }
        None => NoPath::Disconnected.into(),
    }
}
