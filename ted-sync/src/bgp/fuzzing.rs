//! The BGP-LS fuzz target: a neighbour's messages on either connection, as time passes.

#[path = "../../tests/bgp_wire/mod.rs"]
mod wire;

use std::time::Duration;

use self::wire::*;
use super::{
    Config,
    neighbor::{Peer, Side},
};
use crate::fuzzing::{Sink, step, steps};

// The bits of a step's first byte. Without `RAW`, its message is a type and a body.
const OURS: u8 = 1;
const CONNECT: u8 = 2;
const RAW: u8 = 4;

/// Panics if the session, the reader of recordings or the catalogue fails on an input.
pub fn run(input: &[u8]) {
    let Some((&external, input)) = input.split_first() else { return };
    let asn = 65_001 + u32::from(external % 2);
    let config = serde_json::json!({"asn": 65_001, "router_id": "192.0.2.5",
        "neighbor": [{"address": "192.0.2.9", "asn": asn}]});
    let config: Config = serde_json::from_value(config).expect("a valid configuration");
    let (mut sink, neighbor) = (Sink::new(), config.neighbors[0].clone());
    let (mut peer, mut recording) = (Peer::new(config, neighbor, sink.now), Vec::new());
    for (control, bytes) in steps(input) {
        let side = if control & OURS == 0 { Side::Theirs } else { Side::Ours };
        if control & CONNECT != 0 {
            peer.handle_connected(side, sink.now);
        }
        let bytes = match bytes.split_first() {
            Some((&kind, body)) if control & RAW == 0 => message(kind, body),
            _ => bytes.to_vec(),
        };
        peer.handle_bytes(side, &bytes, sink.now);
        recording.extend(bytes);
        let pause = Duration::from_secs(u64::from(control >> 5).pow(3));
        peer.handle_timeout(sink.now + pause);
        while peer.poll_action().is_some() {}
        sink.take("bgp-ls", std::mem::take(&mut peer.events), pause);
    }
    crate::catalog::replay([super::read_stream("recording", &recording)]);
}

/// A session that announces two routers and their link.
pub fn stream() -> Vec<u8> {
    [greeting(65_001, 90, 9), router(1), router(2), link(1, 2, 0), withdraw(&[])].concat()
}

/// Inputs for [`run`]: that session, then a withdrawal or a TLV of each type that may be known.
pub fn seeds() -> Vec<Vec<u8>> {
    let framed = |mut stream: &[u8]| {
        let mut input = [vec![0], step(CONNECT | RAW, &[])].concat();
        while let Ok(Some((_, _, length))) = super::message::frame(stream) {
            input.extend(step(0, &stream[18..length]));
            stream = &stream[length..];
        }
        input
    };
    let subjects = [
        (nlri(1, 2, &[&system_id(1)], &[]), 1024..1045),
        (half(1, 2, 0), 1088..1123),
        (nlri(3, 2, &[&system_id(1)], &[tlv(265, &[32, 10, 0, 0, 1])]), 1152..1175),
    ];
    let others = subjects.into_iter().flat_map(|(nlri, codes)| {
        codes.map(move |code| {
            [4, 8, 24].map(|n| announce(&nlri, &[tlv(code, &vec![0; n])])).concat()
        })
    });
    let endings = others.chain([withdraw(&half(1, 2, 0)), message(3, &[6, 2])]);
    endings.map(|ending| framed(&[stream(), ending].concat())).collect()
}
