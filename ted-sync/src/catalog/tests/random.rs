//! Random histories end in the same network as their last state does when it is read afresh.

use std::collections::BTreeMap;

use fastrand::Rng;
use ted::{AdjacencySid, Network, Provenance};

use super::*;

const BASES: [&str; 3] = [
    r#"{"nodes": []}"#,
    r#"{"nodes": [{"name": "a", "router_id": "10.0.0.2"}, {"name": "b"}, {"name": "b~2"}]}"#,
    r#"{"nodes": [{"name": "c", "router_id": "10.0.0.1"}, {"name": "a", "router_id": "10.0.0.3"}],
        "links": [{"id": "a-b", "from": "a", "to": "c", "layer": "lsc"}]}"#,
];
const OVERLAYS: [&str; 2] = [
    "{}",
    r#"{"nodes": [{"router_id": "10.0.0.4", "lat": 1, "lon": 1}, {"name": "b", "lat": 2, "lon": 2}],
        "links": [{"from": "a", "to": "b", "srlgs": [1]}, {"from": "b", "to": "x", "layer": "lsc"}]}"#,
];

fn key(n: u8) -> NodeKey {
    match n {
        0 => NodeKey { instance: 0, id: IgpId::IsisLan([0; 6], 1) },
        1..=4 => isis(n),
        _ => ospf(n - 4),
    }
}

fn random_route(rng: &mut Rng) -> (String, Event) {
    let (a, b, net) = (rng.u8(0..7), rng.u8(0..7), rng.u8(0..3));
    if rng.u8(0..3) == 0 {
        let mut advert = NodeAdvert::new(key(a));
        advert.name =
            rng.choice([None, Some("a"), Some("b"), Some("a-b")]).unwrap().map(Into::into);
        advert.router_id = rng.bool().then(|| [10, 0, 0, rng.u8(1..5)].into());
        return (a.to_string(), announce(&a.to_string(), Advert::Node(advert)));
    }
    let route = format!("{a}>{b}/{net}");
    let event = half(&route, key(a), key(b), |advert| {
        advert.direction.igp_metric = rng.u32(1..4);
        if net > 0 {
            advert.direction.local_ips.push([10, net, a * b, a].into());
        }
        if b == 0 {
            advert.lan_sids.push((key(rng.u8(1..7)), AdjacencySid::new(100)));
        }
    });
    (route, event)
}

/// The network without what depends on history: ages, and which end of a link is `from`.
fn normal(rig: &Rig) -> Network {
    let mut network = rig.ted.to_network();
    let undate = |provenance: &mut Provenance| provenance.updated = None;
    network.nodes.iter_mut().for_each(|node| undate(&mut node.provenance));
    for link in &mut network.links {
        undate(&mut link.provenance);
        if let Some(reverse) = link.reverse.as_mut().filter(|_| link.from > link.to) {
            std::mem::swap(&mut link.forward, reverse);
            std::mem::swap(&mut link.from, &mut link.to);
        }
    }
    network.nodes.sort_by(|a, b| a.name.cmp(&b.name));
    network.links.sort_by(|a, b| a.id.cmp(&b.id));
    network
}

#[test]
fn any_history_ends_as_a_fresh_start_does() {
    let mut links = 0;
    for seed in 0..400 {
        let (mut rng, mut rig) = (Rng::with_seed(seed), Rig::new());
        let (mut base, mut overlay) = (BASES[0], OVERLAYS[0]);
        let mut routes = BTreeMap::new();
        for _ in 0..rng.usize(1..300) {
            let feed = rng.choice(["a", "b", "ospf"]).unwrap();
            let (route, event) = random_route(&mut rng);
            match rng.u8(0..100) {
                0 => {
                    base = rng.choice(BASES).unwrap();
                    rig.base(base);
                }
                1 => {
                    overlay = rng.choice(OVERLAYS).unwrap();
                    rig.overlay(overlay);
                }
                2 => {
                    routes.retain(|(of, _), _| *of != feed);
                    rig.tell(feed, [Event::Down]);
                }
                3..8 => {
                    rig.flush();
                    rig.wait(rng.u64(0..1000));
                }
                8..40 => {
                    routes.remove(&(feed, route.clone()));
                    rig.tell(feed, [withdraw(&route)]);
                }
                _ => {
                    routes.insert((feed, route), event.clone());
                    rig.tell(feed, [event]);
                }
            }
            if rng.bool() {
                rig.flush();
            }
        }
        rig.flush();
        rig.wait(100_000);
        let mut fresh = Rig::new();
        fresh.base(base);
        fresh.overlay(overlay);
        routes.iter().for_each(|((feed, _), event)| fresh.tell(feed, [event.clone()]));
        fresh.flush();
        let (got, wanted) = (normal(&rig), normal(&fresh));
        assert_eq!((rig.names(), rig.ids()), (fresh.names(), fresh.ids()), "seed {seed}");
        got.nodes.iter().zip(&wanted.nodes).for_each(|(a, b)| assert_eq!(a, b, "seed {seed}"));
        got.links.iter().zip(&wanted.links).for_each(|(a, b)| assert_eq!(a, b, "seed {seed}"));
        assert_eq!(rig.status().half_links, fresh.status().half_links, "seed {seed}");
        links += got.links.len();

        routes.keys().for_each(|(feed, route)| rig.tell(feed, [withdraw(route)]));
        rig.base(BASES[0]);
        rig.overlay(OVERLAYS[0]);
        rig.wait(100_000);
        let tables = format!("{:?} {:?}", rig.catalog.nodes, rig.catalog.links);
        assert_eq!(tables.matches("VertexId").count(), 1, "seed {seed} leaks: {tables}");
    }
    assert!(links > 1000, "only {links} links were compared");
}
