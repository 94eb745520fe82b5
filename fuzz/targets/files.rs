//! Topology files in every format, packet captures, overlays and equipment.
#![no_main]

use std::{
    fs,
    path::Path,
    time::{Instant, SystemTime},
};

use ted::Topology;
use ted_sync::{
    bgp,
    catalog::{Catalog, Config, Overlay},
    files::{self, Library, Loaded},
    ospf,
};

const NATIVE: &[u8] = include_bytes!("../../ted-sync/tests/files/samples/native.json");
const OVERLAY: &str = r#"{
    "nodes": [{"router_id": "10.0.0.1", "name": "r1", "lat": 41.4, "lon": 2.2},
              {"name": "x", "layers": ["lsc"], "converters": 4}],
    "links": [{"from": "a", "to": "b", "srlgs": [7]}, {"from_ip": "10.1.0.0", "delay_us": 3000},
              {"id": "f", "from": "r1", "to": "x", "layer": "lsc", "channels": 40}]}"#;

/// A pcap file of raw IPv4 datagrams.
fn capture(protocol: u8, payloads: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4, 0x0002_0004, 0, 0, 0xffff, 101].map(u32::to_be_bytes).concat();
    for payload in payloads {
        let length = 20 + payload.len() as u32;
        let protocol = 0x0100_0000 | u32::from(protocol) << 16;
        let ip = [0x4500_0000 | length, 0, protocol, 0xc000_0202, 0xc000_0201];
        file.extend([0, 0, length, length].into_iter().chain(ip).flat_map(u32::to_be_bytes));
        file.extend(payload);
    }
    file
}

fn seeds() -> Vec<Vec<u8>> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let folders = ["ted-sync/tests/files/samples", "examples"];
    let entries = folders.iter().flat_map(|it| fs::read_dir(root.join(it)).expect("samples"));
    let samples = entries.filter_map(|entry| fs::read(entry.ok()?.path()).ok());
    let tcp = [0x9c40_00b3, 1, 0, 0x5010_0100, 0].map(u32::to_be_bytes).concat();
    let captures = [
        capture(89, ospf::fuzzing::packets()),
        capture(6, [[tcp, bgp::fuzzing::stream()].concat()]),
    ];
    samples.chain(captures).chain([OVERLAY.into()]).collect()
}

/// What was read makes a topology, and comes back the same from the native format.
fn check(loaded: Loaded) {
    Topology::new(loaded.network.clone()).expect("a network that was read is sound");
    files::to_dot(&loaded.network);
    files::to_graphml(&loaded);
    let native = serde_json::to_vec(&loaded.clone().into_native(SystemTime::now()));
    let again = files::parse(&native.expect("it can be written")).expect("it can be read again");
    assert_eq!(again.network.nodes.len(), loaded.network.nodes.len());
    assert_eq!(again.network.links.len(), loaded.network.links.len());
    assert_eq!(again.demands, loaded.demands);
}

fn lay_over(overlay: Overlay) {
    let now = Instant::now();
    let mut catalog = Catalog::new(Config::default(), 0, now, SystemTime::now());
    catalog.set_base(files::parse(NATIVE).expect("the sample").network).expect("the sample");
    catalog.set_overlay(overlay);
    Topology::default().apply(catalog.flush(now)).expect("the catalogue's updates apply");
}

libfuzzer_sys::fuzz_target!(init: pce_fuzz::sow("files", seeds()), |input: &[u8]| {
    if let Ok(loaded) = files::parse(input) {
        check(loaded);
    }
    ted_sync::tcp_payloads(input, 179, |_| true);
    if let Some(overlay) = str::from_utf8(input).ok().and_then(|text| Overlay::parse(text).ok()) {
        lay_over(overlay);
    }
    // Equipment may name further files, which the fuzzer is not to open.
    if !input.contains(&b'\\') && !input.windows(11).any(|word| word == b"config_from") {
        Library::parse(input, Path::new("")).ok();
    }
});
