//! A network that is cut into domains, and what each domain's PCE is told of it.

use std::{collections::BTreeSet, net::IpAddr};

use engine::{
    Config,
    negotiation::{NeighborConfig, Role},
};
use fastrand::Rng;
use ted::{Bandwidth, Link, Network, Node, Topology};

use super::federation;

pub(super) struct Atlas {
    /// Every domain's routers and links. No PCE sees it.
    pub(super) whole: Network,
    /// The number in each domain.
    pub(super) routers: usize,
    pub(super) neighbors: Vec<BTreeSet<usize>>,
    /// How many domains lie between each two.
    distances: Vec<Vec<usize>>,
}

/// Domains are counted from 0 here, and from 1 in a TED.
pub(super) fn address(domain: usize, router: usize) -> IpAddr {
    let [high, low] = (router as u16 + 1).to_be_bytes();
    [10, domain as u8, high, low].into()
}

pub(super) fn domain_of(node: &Node) -> usize {
    node.domain.map_or(0, |number| number as usize - 1)
}

impl Atlas {
    /// Makes each node of a map a domain: a ring of routers, with a chord for every fourth. Links
    /// inside it have the capacity of all that leave it.
    pub(super) fn new(map: &Topology, routers: usize, rng: &mut Rng) -> Self {
        let name = |domain: usize, router: usize| format!("d{domain}r{router}");
        let (mut whole, count) = (Network::default(), map.node_count());
        let mut neighbors = vec![BTreeSet::new(); count];
        let mut widths = vec![Some(0); count];
        let mut join = |from, to, bandwidth: Option<u64>| {
            let mut link = Link::new(format!("l{}", whole.links.len()), from, to);
            link.forward.bandwidth = bandwidth.map(Bandwidth::from_bps);
            link.mirror();
            whole.links.push(link);
        };
        for (id, link) in map.links().filter(|(_, link)| link.from != link.to) {
            let [a, b] = id.edges().map(|edge| map.graph().tail(edge).index());
            let width = link.forward.bandwidth.map(Bandwidth::bps);
            join(name(a, rng.usize(..routers)), name(b, rng.usize(..routers)), width);
            for (own, other) in [(a, b), (b, a)] {
                neighbors[own].insert(other);
                widths[own] =
                    widths[own].zip(width).map(|(sum, more): (u64, _)| sum.saturating_add(more));
            }
        }
        for (domain, router) in (0..count).flat_map(|it| (0..routers).map(move |n| (it, n))) {
            let next = (router + 1 < routers || routers > 2).then_some((router + 1) % routers);
            let chord =
                (routers > 3 && router % 4 == 0).then(|| router + rng.usize(2..routers - 1));
            for other in next.into_iter().chain(chord) {
                join(name(domain, router), name(domain, other % routers), widths[domain]);
            }
            let mut node = Node::new(name(domain, router));
            (node.router_id, node.domain) =
                (Some(address(domain, router)), Some(domain as u32 + 1));
            whole.nodes.push(node);
        }
        let distances = (0..count).map(|from| distances(&neighbors, from)).collect();
        Self { whole, routers, neighbors, distances }
    }

    /// A domain's own routers and links, and the links that leave it with the routers at their ends.
    pub(super) fn view(&self, domain: usize) -> Network {
        let (mut network, prefix) = (Network::default(), format!("d{domain}r"));
        let is_near = |link: &&Link| link.from.starts_with(&prefix) || link.to.starts_with(&prefix);
        network.links = self.whole.links.iter().filter(is_near).cloned().collect();
        let ends =
            BTreeSet::from_iter(network.links.iter().flat_map(|link| [&link.from, &link.to]));
        let is_known = |node: &&Node| domain_of(node) == domain || ends.contains(&node.name);
        network.nodes = self.whole.nodes.iter().filter(is_known).cloned().collect();
        network
    }

    /// The settings of one of a domain's PCEs, whose peers have the same rank in their domains.
    /// Unless asks flood, a peer has the prefixes of the domains that it is no farther from.
    pub(super) fn config(&self, domain: usize, [rank, pces]: [usize; 2], flood: bool) -> Config {
        let mut config = Config::default();
        let peer = |&other: &usize| {
            let listens = federation::address(other * pces + rank);
            let mut peer = NeighborConfig::new(listens, Role::Domain, Some(other as u32 + 1));
            let leads_to = |&end: &usize| self.distances[other][end] <= self.distances[domain][end];
            let ends = (0..self.neighbors.len()).filter(|_| !flood).filter(leads_to);
            peer.prefixes = ends.map(|end| (address(end, 0), 16)).collect();
            // The simulator follows each answer hop by hop, as the routers would after expanding it.
            peer.path_keys = false;
            peer
        };
        config.negotiation.domain = Some(domain as u32 + 1);
        config.negotiation.neighbors = self.neighbors[domain].iter().map(peer).collect();
        config
    }
}

fn distances(neighbors: &[BTreeSet<usize>], from: usize) -> Vec<usize> {
    let mut distances = vec![usize::MAX; neighbors.len()];
    distances[from] = 0;
    let mut queue = std::collections::VecDeque::from([from]);
    while let Some(domain) = queue.pop_front() {
        for &next in &neighbors[domain] {
            if distances[next] == usize::MAX {
                distances[next] = distances[domain] + 1;
                queue.push_back(next);
            }
        }
    }
    distances
}
