//! Captures of the FRR lab, against its topology file and against tshark.

#![allow(clippy::unwrap_used, reason = "a helper's failure is the test's failure")]

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    process::Command,
};

use ted::{Direction, Network};
use ted_sync::files;

fn lab_file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/lab").join(name)
}

fn output(command: &mut Command) -> Vec<u8> {
    let done = command.output().unwrap();
    assert!(done.status.success(), "{command:?}: {}", String::from_utf8_lossy(&done.stderr));
    done.stdout
}

/// Every direction of every link, by the address that it leaves from.
fn directions(network: &Network) -> BTreeMap<String, &Direction> {
    let all = network.links.iter().flat_map(|link| link.reverse.iter().chain([&link.forward]));
    all.map(|direction| (direction.local_ips[0].to_string(), direction)).collect()
}

/// Compares all that the topology file holds, but for names and delays.
fn assert_is_the_lab(network: &Network) {
    let lab = files::load(&lab_file("topology.json")).unwrap().network;
    let nodes = |network: &Network| -> BTreeMap<_, _> {
        network.nodes.iter().map(|node| (node.router_id, (node.sid, node.srgb.clone()))).collect()
    };
    let links = |network: &Network| -> Vec<_> {
        let facts = |(from, d): (String, &Direction)| {
            let metrics = (d.igp_metric, d.te_metric.unwrap_or(d.igp_metric));
            (from, d.remote_ips.clone(), metrics, d.bandwidth, d.admin_groups)
        };
        directions(network).into_iter().map(facts).collect()
    };
    assert_eq!((network.nodes.len(), nodes(network)), (4, nodes(&lab)));
    assert_eq!(links(network), links(&lab));
}

#[test]
#[ignore = "needs ../shared"]
fn the_bgp_ls_capture_gives_the_lab() {
    let loaded = files::load(&lab_file("captures/bgp-ls.pcap")).unwrap();
    assert_is_the_lab(&loaded.network);
    assert_eq!(loaded.notes, [""; 0]);
}

#[test]
#[ignore = "needs ../shared"]
fn the_ospf_capture_gives_the_lab() {
    let loaded = files::load(&lab_file("captures/ospf-te-sr.pcap")).unwrap();
    assert_is_the_lab(&loaded.network);
    assert_eq!(loaded.notes, [""; 0]);
    assert!(loaded.network.nodes.iter().all(|node| node.msd == Some(8)));
    let lab = files::load(&lab_file("topology.json")).unwrap().network;
    let delays = |network| directions(network).values().map(|d| d.delay_us).collect::<Vec<_>>();
    assert_eq!(delays(&loaded.network), delays(&lab));
}

#[test]
#[ignore = "needs ../shared and tshark"]
fn adjacency_sids_are_the_last_that_tshark_shows() {
    let path = lab_file("captures/ospf-te-sr.pcap");
    let text =
        output(Command::new("tshark").args(["-O", "ospf", "-Y", "ospf.msg == 4", "-r"]).arg(&path));
    let mut shown = BTreeMap::<String, Vec<u32>>::new();
    let (mut link, mut flushed) = (String::new(), false);
    for line in
        String::from_utf8(text).unwrap().lines().map(|line| line.trim().trim_end_matches(')'))
    {
        if let Some((_, age)) = line.split_once("LS Age (seconds): ") {
            flushed = age == "3600";
        } else if line.starts_with("OSPFv2 Extended Link TLV") && !flushed {
            link = line.rsplit(' ').next().unwrap().to_owned();
            shown.insert(link.clone(), Vec::new());
        } else if line.starts_with("Adj-SID Sub-TLV") && !flushed {
            // FRR sends the protected SID first.
            shown
                .get_mut(&link)
                .unwrap()
                .insert(0, line.rsplit(' ').next().unwrap().parse().unwrap());
        }
    }
    let network = files::load(&path).unwrap().network;
    let labels =
        |(from, d): (String, &Direction)| (from, d.adj_sids.iter().map(|sid| sid.label).collect());
    assert_eq!(
        directions(&network).into_iter().map(labels).collect::<BTreeMap<_, Vec<_>>>(),
        shown
    );
}

#[test]
#[ignore = "needs ../shared and editcap"]
fn other_file_formats_read_alike() {
    for name in ["captures/ospf-te-sr.pcap", "captures/bgp-ls.pcap"] {
        let original = files::load(&lab_file(name)).unwrap().network;
        for format in ["pcapng", "nsecpcap", "modpcap"] {
            let file =
                output(Command::new("editcap").args(["-F", format]).arg(lab_file(name)).arg("-"));
            assert_eq!(files::parse(&file).unwrap().network, original, "{name} as {format}");
        }
    }
}
