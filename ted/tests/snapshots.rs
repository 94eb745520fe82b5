//! Snapshots against a plain model, and the ledger's arithmetic.
#![allow(clippy::unwrap_used)]

use std::collections::{BTreeMap, BTreeSet};

use ted::{
    Bandwidth, Booking, EdgeId, Ledger, Link, Metric, Network, Node, NodeId, Topology, Update,
};

fn pair(edit: impl FnOnce(&mut Link)) -> Topology {
    let mut network = Network::default();
    network.nodes = vec![Node::new("madrid"), Node::new("paris")];
    network.links = vec![Link::new("mp", "madrid", "paris")];
    edit(&mut network.links[0]);
    Topology::new(network).unwrap()
}

#[test]
fn random_updates_match_a_plain_model() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut topology = Topology::default();
    let mut nodes = BTreeSet::<String>::new();
    let mut links = BTreeMap::<String, [String; 2]>::new();
    for round in 0..2000 {
        let mut batch = Vec::new();
        for _ in 0..rng.usize(1..6) {
            let [a, b] = [(); 2].map(|()| format!("n{}", rng.u8(..8)));
            let id = format!("l{}", rng.u8(..12));
            batch.push(match rng.u8(..8) {
                0 => {
                    nodes.remove(&a);
                    links.retain(|_, ends| !ends.contains(&a));
                    Update::RemoveNode(a.into())
                }
                1 => {
                    links.remove(&id);
                    Update::RemoveLink(id.into())
                }
                2 if !nodes.contains(&b) && nodes.remove(&a) => {
                    nodes.insert(b.clone());
                    links.values_mut().flatten().filter(|n| **n == a).for_each(|n| *n = b.clone());
                    Update::RenameNode(a.into(), b.into())
                }
                _ if nodes.contains(&a) && nodes.contains(&b) => {
                    links.insert(id.clone(), [a.clone(), b.clone()]);
                    let mut link = Link::new(id, a, b);
                    link.forward.igp_metric = rng.u32(1..100);
                    Update::Link(link.into())
                }
                _ => {
                    nodes.insert(a.clone());
                    Update::Node(Node::new(a).into())
                }
            });
        }
        topology = topology.apply(batch).unwrap().0;
        if round % 10 == 0 {
            topology = topology.forget(|_| false, |_| false);
            assert_eq!(topology.withdrawn(), 0);
        }
        assert_eq!((topology.node_count(), topology.link_count()), (nodes.len(), links.len()));
        let mut found = BTreeMap::new();
        for name in &nodes {
            for next in topology.graph().neighbors(topology.find_node(name).unwrap()) {
                if topology.is_usable(next.edge) && !next.edge.is_reverse() {
                    let link = topology.link(next.edge.link());
                    let ends = [name.clone(), topology.node(next.node).name.to_string()];
                    assert_eq!(ends, [&*link.from, &*link.to]);
                    found.insert(link.id.to_string(), ends);
                }
            }
        }
        assert_eq!(found, links);
        let largest = |node| {
            let neighbors = topology.graph().neighbors(NodeId::new(node)).iter();
            neighbors.map(|next| u64::from(topology.metric(next.edge, Metric::Igp))).max()
        };
        let longest: u64 = (0..topology.graph().node_bound()).filter_map(largest).sum();
        assert_eq!(topology.longest(Metric::Igp), longest);
    }
    assert!(topology.graph().edge_bound() < 100, "IDs are reused");
}

#[test]
fn a_change_leaves_older_snapshots_alone_and_is_told_in_both_directions() {
    let link = |id: usize, metric| {
        let mut link = Link::new(id.to_string(), "madrid", "paris");
        link.forward.te_metric = Some(metric);
        Update::Link(link.into())
    };
    let first = pair(|_| ()).apply((1..2000).map(|id| link(id, 1))).unwrap().0;
    let second = first.apply([link(700, 2)]).unwrap().0.apply([link(1999, 3)]).unwrap().0;
    let changed = [1400, 3998].map(EdgeId::new);
    let metrics = |topology: &Topology| changed.map(|edge| topology.metric(edge, Metric::Te));
    assert_eq!((metrics(&first), metrics(&second)), ([1, 1], [2, 3]));
    for (one, other) in [(&first, &second), (&second, &first)] {
        let told: Vec<_> = one.edges_changed_since(other.revisions()).collect();
        assert!(changed.iter().all(|edge| told.contains(edge)) && told.len() <= 512);
    }
    assert_eq!(first.igp_version(), second.igp_version(), "the IGP ignores TE metrics");
    let third = second.apply([Update::RemoveLink("5".into())]).unwrap().0;
    assert_ne!(second.igp_version(), third.igp_version());
}

#[test]
fn a_wrong_name_gets_the_nearest() {
    let error = pair(|_| ()).find_node("Madird").unwrap_err();
    assert_eq!(error.to_string(), r#"unknown node "Madird"; did you mean "madrid"?"#);
}

#[test]
fn a_link_keeps_its_id_and_graph_through_a_withdrawal() {
    let first = pair(|_| ());
    let id = first.find_link("mp").unwrap();
    let (second, changes) = first.apply([Update::RemoveLink("mp".into())]).unwrap();
    assert_eq!(changes.links, [id]);
    assert!(!second.is_usable(id.edges()[0]));
    let (third, _) = second.apply(second.updates_to(first.to_network())).unwrap();
    assert_eq!(third.find_link("mp"), Ok(id));
    assert!(std::sync::Arc::ptr_eq(first.graph(), third.graph()));
}

#[test]
fn any_capacity_fits_itself_after_the_wire() {
    let mut rng = fastrand::Rng::with_seed(2);
    for bps in (0..200).map(|_| rng.u64(..1 << 40)).chain([9_999_999_999]) {
        let capacity = Bandwidth::from_bps(bps);
        let topology = pair(|link| link.forward.bandwidth = Some(capacity));
        assert!(topology.bandwidth_from_wire(capacity.to_wire()).unwrap() <= capacity);
    }
}

#[test]
fn signalled_bandwidth_is_not_counted_twice() {
    let topology = pair(|link| {
        link.forward.bandwidth = Some(Bandwidth::from_bps(100));
        link.forward.unreserved = Some([Bandwidth::from_bps(60); 8]);
    });
    let edge = topology.find_link("mp").unwrap().edges()[0];
    let mut ledger = Ledger::new(&topology);
    let booking = |bps, signalled| Booking { edge, amount: Bandwidth::from_bps(bps), signalled };
    ledger.book(booking(30, true));
    assert_eq!(ledger.capacity().free(edge), 60, "the IGP's figure has the RSVP LSP in it");
    ledger.book(booking(15, false));
    assert_eq!(ledger.capacity().free(edge), 45, "it never has an SR one");
    ledger.book(booking(50, true));
    assert_eq!(ledger.capacity().free(edge), 5, "our own sum covers a flood that is late");
    ledger.release(booking(50, true));
    assert_eq!(ledger.booked(edge).bps(), 45);
}
