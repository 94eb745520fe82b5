//! Carrier-like networks of any size, from a seed. `docs/topology.md` describes their shape.
//!
//! A [`layout`] places the routers and joins them. This module gives them their attributes.

mod layout;
mod plane;

use std::{
    net::{IpAddr, Ipv4Addr},
    ops::RangeInclusive,
};

use layout::{Layout, Tier};
use ted::{AdjacencySid, Bandwidth, Link, Network, Node, Srgb};

use crate::files::complete;

/// The native file of the largest network is still within the limits of its reader.
const NODES: RangeInclusive<usize> = 20..=250_000;
const DEGREE: RangeInclusive<usize> = 3..=20;
const MAX_LINKS: usize = 750_000;

const ROUTER_IDS: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 0);
const INTERFACES: Ipv4Addr = Ipv4Addr::new(100, 64, 0, 0);
const SRGB_START: u32 = 16_000;
const ADJACENCY_LABELS: u32 = 900_000;
/// Fibre follows roads and rails, and so is longer than the great circle.
const DETOUR: f64 = 1.3;

/// Why a network cannot be generated.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SizeError {
    /// Too few nodes or too many.
    #[error("the number of nodes must be from {} to {}", NODES.start(), NODES.end())]
    Nodes,
    /// Too few links at a node or too many.
    #[error("the degree must be from {} to {}", DEGREE.start(), DEGREE.end())]
    Degree,
    /// Too many links in all.
    #[error("that makes {0} links, and the most is {MAX_LINKS}; lower the nodes or the degree")]
    Links(usize),
}

/// A network of `nodes` routers with a mean of `degree` links at each. It survives the failure of
/// any one router, and the same arguments give the same network.
pub fn carrier(nodes: usize, degree: usize, seed: u64) -> Result<Network, SizeError> {
    if !NODES.contains(&nodes) {
        return Err(SizeError::Nodes);
    } else if !DEGREE.contains(&degree) {
        return Err(SizeError::Degree);
    }
    let links = nodes * degree / 2;
    if links > MAX_LINKS {
        return Err(SizeError::Links(links));
    }
    let layout = Layout::new(nodes, links, seed);
    let mut network = Network::default();
    network.nodes = routers(&layout);
    network.links = circuits(&layout, &network.nodes);
    complete::name_links(&mut network.links);
    complete::derive_delays(&mut network);
    Ok(network)
}

fn address(base: Ipv4Addr, offset: usize) -> IpAddr {
    Ipv4Addr::from_bits(base.to_bits() + offset as u32).into()
}

fn routers(layout: &Layout) -> Vec<Node> {
    let srgb = vec![[SRGB_START, SRGB_START + (layout.routers.len() as u32).max(7_999)]];
    let srgb = Srgb::new(srgb).unwrap_or_default();
    let node = |(router, number): (&layout::Router, usize)| {
        let prefix = match router.tier {
            Tier::Core => "core",
            Tier::Metro => "metro",
            Tier::Access => "access",
        };
        let mut node = Node::new(format!("{prefix}{number}"));
        node.router_id = Some(address(ROUTER_IDS, number));
        node.sid = Some(number as u32);
        node.srgb = srgb.clone();
        node.position = Some(router.place.position());
        node
    };
    layout.routers.iter().zip(1..).map(node).collect()
}

fn circuits(layout: &Layout, nodes: &[Node]) -> Vec<Link> {
    let mut labels = vec![ADJACENCY_LABELS; nodes.len()];
    let mut next_sid = |router: usize| {
        labels[router] += 1;
        vec![AdjacencySid::new(labels[router])]
    };
    let link = |(index, &[from, to]): (usize, &[usize; 2])| {
        let [a, b] = [from, to].map(|end| &layout.routers[end]);
        let km = a.place.position().distance_km(b.place.position()) * DETOUR;
        let gbps = match a.tier.max(b.tier) {
            Tier::Core => 400,
            Tier::Metro => 100,
            Tier::Access => 10,
        };
        let mut link = Link::new("", nodes[from].name.clone(), nodes[to].name.clone());
        link.length_km = Some((km * 10.0).round() / 10.0);
        link.forward.igp_metric = (km.round() as u32).max(1);
        link.forward.bandwidth = Some(Bandwidth::from_bps(gbps * 1_000_000_000));
        link.forward.local_ips = vec![address(INTERFACES, 2 * index)];
        link.forward.remote_ips = vec![address(INTERFACES, 2 * index + 1)];
        link.mirror();
        for (direction, end) in link.directions_mut().zip([from, to]) {
            direction.adj_sids = next_sid(end);
        }
        link
    };
    layout.links.iter().enumerate().map(link).collect()
}
