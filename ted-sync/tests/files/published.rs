//! Published networks, which may not be shipped here. They are read from `../shared/topologies`.

use std::{
    collections::HashSet,
    path::{Path, PathBuf},
};

use super::*;

fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/topologies").join(name)
}

fn load(name: &str) -> Loaded {
    let mut loaded = files::load(&path(name)).unwrap_or_else(|error| panic!("{error}"));
    assert_round_trips(&loaded);
    // The Zoo lists the links of a network in another order in each format.
    loaded.network.links.sort_by_key(|link| link.id.clone());
    loaded
}

fn counts(Loaded { network, demands, .. }: &Loaded) -> [usize; 3] {
    [network.nodes.len(), network.links.len(), demands.len()]
}

#[test]
#[ignore = "needs ../shared/topologies"]
fn sndlib() {
    for (name, expected) in [
        ("nobel-us", [14, 21, 91]),
        ("nobel-eu", [28, 41, 378]),
        ("cost266", [37, 57, 1332]),
        ("nobel-germany", [17, 26, 121]),
        ("geant", [22, 36, 462]),
        ("abilene", [12, 15, 132]),
    ] {
        let loaded = load(&format!("sndlib/{name}.txt"));
        assert_eq!(counts(&loaded), expected, "{name}");
        assert_same(&load(&format!("sndlib/{name}.xml")), &loaded);
        for link in &loaded.network.links {
            assert!(link.forward.delay_us > Some(0));
            assert_eq!(link.forward.bandwidth.is_some(), name == "abilene");
        }
    }
}

#[test]
#[ignore = "needs ../shared/topologies"]
fn topology_zoo() {
    // Nodes, links but for loops, nodes with no position, parallel links, repeated labels, speeds.
    for (name, expected) in [
        ("Abilene", [11, 14, 0, 0, 0, 0]),
        ("Nsfnet", [13, 15, 0, 0, 0, 0]),
        ("Geant2012", [40, 61, 3, 0, 0, 39]),
        ("Rediris", [19, 32, 0, 1, 0, 32]),
        ("Uninett2010", [74, 101, 0, 0, 2, 98]),
        ("SwitchL3", [42, 63, 12, 0, 3, 63]),
        ("Ai3", [10, 9, 10, 0, 0, 0]),
        ("Ntt", [47, 216, 0, 153, 0, 0]),
        ("Interoute", [110, 156, 14, 10, 5, 0]),
        ("DialtelecomCz", [193, 151, 15, 0, 10, 0]),
        ("Cogentco", [197, 245, 11, 2, 10, 0]),
        ("Kdl", [754, 899, 28, 4, 116, 0]),
    ] {
        let loaded = load(&format!("zoo/{name}.graphml"));
        let (nodes, links) = (&loaded.network.nodes, &loaded.network.links);
        let labels: HashSet<_> = nodes.iter().map(|node| node.name.split('#').next()).collect();
        let pairs: HashSet<_> = links.iter().map(|link| (&link.from, &link.to)).collect();
        let found = [
            nodes.len(),
            links.len(),
            nodes.iter().filter(|node| node.position.is_none()).count(),
            links.len() - pairs.len(),
            nodes.len() - labels.len(),
            links.iter().filter(|link| link.forward.bandwidth.is_some()).count(),
        ];
        assert_eq!(found, expected, "{name}");
        assert_same(&load(&format!("zoo/{name}.gml")), &loaded);
    }
}

#[test]
#[ignore = "needs ../shared/topologies"]
fn repetita() {
    for (name, nodes, edges, demands) in [
        ("Abilene", 11, 28, 110),
        ("Nsfnet", 13, 30, 156),
        ("Geant2012", 40, 122, 1560),
        ("rf1755_real_hard", 87, 322, 7482),
        ("rf1221_real_hard", 104, 302, 10_712),
        ("rf1239_real_hard", 315, 1944, 98_910),
    ] {
        let mut loaded = load(&format!("repetita/{name}.graph"));
        loaded.load_demands(&path(&format!("repetita/{name}.0000.demands"))).unwrap();
        assert_eq!(counts(&loaded), [nodes, edges / 2, demands], "{name}");
        assert!(loaded.network.links.iter().all(|link| link.reverse.is_some()));
    }
}

#[test]
#[ignore = "needs ../shared/topologies"]
fn rfc_examples() {
    assert_eq!(counts(&load("ietf/rfc8345-c.json")), [3, 3, 0]);
    assert_eq!(counts(&load("ietf/rfc9656-a1.json")), [4, 4, 0]);
    assert_eq!(counts(&load("ietf/rfc9731-b2.json")), [12, 0, 0]);
}

#[test]
#[ignore = "needs ../shared/topologies"]
fn gnpy_networks_keep_their_lines_in_the_native_format() {
    for (name, equipment, expected) in [
        ("edfa_example_network", "eqpt_config", [2, 1, 0]),
        ("CORONET_CONUS_Topology", "eqpt_config", [150, 174, 0]),
        ("CORONET_CONUS_Topology.designed", "eqpt_config", [150, 174, 0]),
        ("Sweden_OpenROADMv5_example_network", "eqpt_config_openroadm_ver5", [30, 37, 0]),
    ] {
        let library = files::Library::load(&path(&format!("gnpy/{equipment}.json"))).unwrap();
        let loaded = files::load_with(&path(&format!("gnpy/{name}.json")), Some(&library)).unwrap();
        assert_eq!(counts(&loaded), expected);
        assert_round_trips(&loaded);
    }
    assert_eq!(counts(&load("gnpy/CORONET_CONUS_Topology.json")), [150, 174, 0]);
    for name in ["edfa_example_network", "eqpt_config"] {
        assert_refused(std::fs::read(path(&format!("gnpy/{name}.json"))).unwrap(), "--equipment");
    }
}
