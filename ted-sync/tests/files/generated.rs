//! Generated networks.

use std::collections::BTreeSet;

use ted::{NodeId, Topology};
use ted_sync::{files::Loaded, generate::carrier};

use crate::assert_round_trips;

/// The number of nodes that the first one other than `failed` can reach without it.
fn reached_without(topology: &Topology, failed: NodeId) -> usize {
    let mut open = vec![NodeId::new(usize::from(failed.index() == 0))];
    let mut seen = BTreeSet::from([failed, open[0]]);
    while let Some(node) = open.pop() {
        let neighbors = topology.graph().neighbors(node).iter().map(|next| next.node);
        open.extend(neighbors.filter(|&next| seen.insert(next)));
    }
    seen.len() - 1
}

#[test]
fn they_have_the_size_asked_for_and_survive_any_router() {
    for (seed, (nodes, degree)) in (0..).zip([(20, 4), (20, 20), (77, 5), (300, 3), (200, 10)]) {
        let topology = Topology::new(carrier(nodes, degree, seed).unwrap()).unwrap();
        assert_eq!((topology.node_count(), topology.link_count()), (nodes, nodes * degree / 2));
        for (failed, node) in topology.nodes() {
            assert_eq!(reached_without(&topology, failed), nodes - 1, "without {}", node.name);
        }
    }
}

#[test]
fn the_seed_decides_the_network_and_its_file_reads_back() {
    let [one, same, other] = [1, 1, 2].map(|seed| carrier(100, 4, seed).unwrap());
    assert_eq!(one, same);
    assert_ne!(one, other);
    assert_round_trips(&Loaded::from(one));
}

#[test]
fn the_core_is_wider_and_longer_than_the_access() {
    let network = carrier(500, 4, 1).unwrap();
    let [core, access] = ["core", "access"].map(|tier| {
        let within = |link: &&ted::Link| link.from.starts_with(tier) && link.to.starts_with(tier);
        let links: Vec<_> = network.links.iter().filter(within).map(|it| &it.forward).collect();
        let delays: u32 = links.iter().map(|it| it.delay_us.unwrap()).sum();
        (links[0].bandwidth.unwrap().bps(), delays as usize / links.len())
    });
    assert!(core.0 == 40 * access.0 && core.1 > 20 * access.1, "{core:?} {access:?}");
}

#[test]
fn sizes_out_of_range_are_refused() {
    for (nodes, degree, expected) in [
        (19, 4, "nodes must be from 20 to 250000"),
        (usize::MAX, 4, "nodes must be"),
        (100, 2, "degree must be from 3 to 20"),
        (200_000, 10, "1000000 links, and the most is 750000"),
    ] {
        let error = carrier(nodes, degree, 1).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}
