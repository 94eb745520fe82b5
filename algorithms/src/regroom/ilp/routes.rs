//! Routes as lists of bundles: all that a client admits, or one out of a flow.

use std::collections::{BTreeMap, VecDeque};

use ted::NodeId;

use super::network::{Commodity, Network, at_most};
use crate::{Path, regroom::Error};

const MOST_STEPS: usize = 100_000;

/// Every route without a loop that meets the path rules of a commodity's one client.
pub(super) fn all(network: &Network, commodity: &Commodity) -> Result<Vec<Vec<usize>>, Error> {
    let (case, bundles) = (network.case, &network.bundles);
    let client = &case.clients[commodity.clients[0]];
    let (mut routes, mut open, mut steps) = (Vec::new(), vec![Vec::<usize>::new()], 0);
    while let Some(route) = open.pop() {
        let path = Path::new(case.topology, route.iter().map(|&at| bundles[at].edges[0]).collect());
        let node = route.last().map_or(client.filter.from, |&at| bundles[at].ends[1]);
        if node == client.filter.to {
            routes.extend(client.constraints.allow(case.topology, &path).then_some(route));
        } else if client.constraints.within(&path.sums) {
            for next in leaving(network, node).filter(|&next| commodity.admits[next]) {
                let head = bundles[next].ends[1];
                if head != node && route.iter().all(|&at| bundles[at].ends[0] != head) {
                    open.push([&route[..], &[next]].concat());
                    steps += 1;
                }
            }
        }
        at_most(steps, MOST_STEPS, "partial routes for a client with bounds or via points")?;
    }
    Ok(routes)
}

fn leaving(network: &Network, node: NodeId) -> std::ops::Range<usize> {
    let bundles = &network.bundles;
    bundles.partition_point(|it| it.ends[0] < node)
        ..bundles.partition_point(|it| it.ends[0] <= node)
}

/// Takes one route out of a flow, which is given by bundle.
pub(super) fn take(
    network: &Network,
    flow: &mut [u32],
    [from, to]: [NodeId; 2],
) -> Option<Vec<usize>> {
    let (mut arrivals, mut open) = (BTreeMap::new(), VecDeque::from([from]));
    while let Some(node) = open.pop_front() {
        for next in leaving(network, node).filter(|&next| flow[next] > 0) {
            let head = network.bundles[next].ends[1];
            if head != from && *arrivals.entry(head).or_insert(next) == next {
                open.push_back(head);
            }
        }
    }
    let before = |&at: &usize| arrivals.get(&network.bundles[at].ends[0]).copied();
    let mut route: Vec<_> = std::iter::successors(Some(*arrivals.get(&to)?), before).collect();
    route.iter().for_each(|&at| flow[at] -= 1);
    route.reverse();
    Some(route)
}
