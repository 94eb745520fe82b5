//! Feeds together with a base network and an overlay.

use ted::{Layer, Network};

use super::*;
use crate::catalog::Mark;

const BASE: &str = r#"{
    "nodes": [{"name": "one", "router_id": "10.0.0.1", "msd": 3}, {"name": "r2"}],
    "links": [{"id": "west", "from": "r2", "to": "one", "igp_metric": 99, "delay_us": 500}]}"#;

#[test]
fn three_sources_give_one_link_with_the_files_name() {
    let mut rig = Rig::new();
    rig.send("a", session());
    let id = rig.ted.find_node("r1").unwrap();
    rig.base(BASE);
    let halves = [(1, 2), (2, 1)].map(|(a, b)| {
        half(&a.to_string(), ospf(a), ospf(b), |advert| {
            advert.direction.local_ips.push([10, 1, 0, a].into());
            advert.direction.igp_metric = 20;
        })
    });
    rig.send("ospf", halves);
    assert_eq!((rig.names(), rig.ids()), (vec!["one", "r2"], vec!["west"]));
    assert_eq!((rig.ted.find_node("one"), rig.ted.find_node("r1")), (Ok(id), Ok(id)));
    let link = rig.link("west");
    assert_eq!((link.forward.igp_metric, link.forward.delay_us), (20, Some(500)));
    assert_eq!(link.forward.remote_ips, [std::net::IpAddr::from([10, 1, 0, 1])]);
    assert_eq!(link.provenance.source.as_deref(), Some("ospf+bgp-ls+file"));
    assert_eq!(rig.node("one").msd, Some(3));
}

#[test]
fn a_file_link_goes_down_with_its_counterpart_but_not_with_its_feed() {
    let mut rig = Rig::new();
    rig.base(BASE);
    rig.send("a", session());
    rig.send("a", [withdraw("1>2/0")]);
    assert_eq!(rig.usage("west"), (false, false));
    rig.send("a", link(1, 2, 0));
    rig.send("a", [Event::Down]);
    rig.wait(300);
    assert_eq!((rig.usage("west"), rig.link("west").forward.igp_metric), ((true, true), 99));
}

#[test]
fn a_file_link_that_was_down_from_the_start_is_down() {
    let mut rig = Rig::new();
    rig.base(BASE);
    rig.send("a", [Event::Up, router(1, "r1"), router(2, "r2")]);
    assert!(rig.link("west").up);
    rig.send("a", [Event::Synchronised]);
    assert!(!rig.link("west").up);
}

#[test]
fn only_one_router_is_the_file_node_with_its_hostname() {
    let mut rig = Rig::new();
    rig.base(BASE);
    rig.send("a", [router(3, "r2")]);
    rig.send("a", [router(2, "r2")]);
    assert_eq!((&*rig.node("10.0.0.2").name, &*rig.node("10.0.0.3").name), ("r2", "r2~2"));
}

#[test]
fn a_file_link_that_is_marked_down_leaves_the_igp() {
    let mut rig = Rig::new();
    rig.base(BASE);
    rig.catalog.mark_link("west", Mark::new(Some(false), None)).unwrap();
    assert_eq!((rig.flush(), rig.usage("west")), (1, (false, false)));
}

#[test]
fn a_bad_base_leaves_the_old_one() {
    let mut rig = Rig::new();
    rig.base(BASE);
    let mut bad = Network::default();
    bad.links.push(Link::new("x", "a", "b"));
    assert_eq!(rig.catalog.set_base(bad).unwrap_err().field, "links[0].from");
    assert_eq!((rig.flush(), rig.ids()), (0, vec!["west"]));
}

#[test]
fn an_overlay_adds_fibres_and_facts_and_lists_the_rest() {
    let mut rig = Rig::new();
    rig.overlay(
        r#"{"nodes": [{"name": "r1", "lat": 0, "lon": 0},
                      {"router_id": "10.0.0.2", "name": "east", "lat": 0, "lon": 1},
                      {"name": "roadm", "layers": ["lsc"]}, {"name": "r9", "msd": 1}],
            "links": [{"from": "10.0.0.2", "to": "r1", "srlgs": [7]},
                      {"from_ip": "10.1.0.1", "failure_probability": 0.5},
                      {"from": "r1", "to": "roadm", "layer": "lsc", "channels": 40},
                      {"id": "nowhere", "srlgs": [1]}]}"#,
    );
    rig.send("a", session());
    assert_eq!(rig.names(), ["east", "r1", "roadm"]);
    let link = rig.link("east-r1");
    assert_eq!((&*link.forward.srlgs, link.failure_probability), (&[7][..], Some(0.5)));
    assert_eq!(link.forward.delay_us, Some(556));
    let fibre = rig.link("r1-roadm_lsc");
    assert_eq!((fibre.layer, fibre.channels, fibre.up), (Layer::Lsc, Some(40), true));
    let unmatched = rig.status().unmatched_overlay;
    assert_eq!(unmatched.iter().map(|u| &*u.entry).collect::<Vec<_>>(), ["links[3]", "nodes[3]"]);
}

#[test]
fn too_many_parallel_links_are_refused() {
    let json = format!(
        r#"{{"links": [{}]}}"#,
        [r#"{"from": "a", "to": "b", "layer": "lsc"}"#; 1025].join(",")
    );
    assert_eq!(Overlay::parse(&json).unwrap_err().field, "links[1024]");
    let network = crate::files::parse(json.as_bytes()).unwrap().network;
    assert_eq!(Rig::new().catalog.set_base(network).unwrap_err().field, "links[1024].to");
}

#[test]
fn a_bad_overlay_says_where() {
    let error = |json| Overlay::parse(json).unwrap_err().to_string();
    assert!(error(r#"{"links": [{"id": "a", "srlg": [1]}]}"#).contains("\"srlgs\""));
    assert!(error(r#"{"nodes": [{"name": "a", "lat": 1}]}"#).starts_with("nodes[0]: give both"));
    assert!(error(r#"{"links": [{"srlgs": [1]}]}"#).starts_with("links[0]: give an"));
}
