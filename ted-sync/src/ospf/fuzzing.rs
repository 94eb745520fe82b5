//! The OSPF fuzz target: packets from up to four routers on a link, as time passes.

#[allow(dead_code, reason = "shared with the tests")]
#[path = "tests/build.rs"]
mod build;
#[allow(dead_code, reason = "shared with the tests")]
#[path = "tests/rig.rs"]
mod rig;

use std::time::Duration;

use self::{
    build::{Lsa, sample},
    rig::{PCE, Rig},
};
use super::{
    Algorithm, NetworkType, Observer,
    auth::{self, Key},
    packet::{Body, Description, HEADER_LEN},
};
use crate::{
    Secret,
    fuzzing::{Sink, step, steps},
};

// The bits of an input's first byte.
const BROADCAST: u8 = 1;
const ADJACENT: u8 = 2;
const SIGNED: u8 = 4;
/// In a step's first byte: deliver the packet as it is. The lowest two bits pick the router.
const RAW: u8 = 4;

/// Makes a packet's length and checksums right, so that damage gets past them.
fn repair(mut packet: Vec<u8>, key: Option<&Key>) -> Vec<u8> {
    packet.resize(packet.len().max(HEADER_LEN), 0);
    let length = packet.len() as u16;
    packet[2..4].copy_from_slice(&length.to_be_bytes());
    packet[12..24].fill(0);
    let mut start = HEADER_LEN + 4;
    while packet[1] == 4
        && let Some(&[high, low]) = packet.get(start + 18..start + 20)
        && let length @ 20.. = usize::from(u16::from_be_bytes([high, low]))
        && let Some(lsa) = packet.get_mut(start..start + length)
    {
        let summed = Lsa(lsa.to_vec()).summed();
        lsa.copy_from_slice(&summed.0);
        start += length;
    }
    auth::seal(packet, key, u32::MAX)
}

/// Panics if the interface, a capture's observer or the catalogue fails on an input.
pub fn run(input: &[u8]) {
    let Some((&mode, input)) = input.split_first() else { return };
    let network =
        if mode & BROADCAST == 0 { NetworkType::PointToPoint } else { NetworkType::Broadcast };
    let key = Key { algorithm: Algorithm::Md5, id: 1, secret: Secret(b"key".into()) };
    let mut rig = Rig::new(PCE, network, (mode & SIGNED != 0).then_some(key));
    if mode & (ADJACENT | BROADCAST) == ADJACENT {
        rig.greet(1, rig.hello());
        rig.exchange(1, &sample()[..2]);
    }
    let (mut sink, mut observer) = (Sink::new(), Observer::default());
    for (control, packet) in steps(input) {
        let packet = match control & RAW {
            0 => repair(packet.to_vec(), rig.key.as_ref()),
            _ => packet.to_vec(),
        };
        rig.deliver(1 + control % 4, &packet);
        observer.handle_packet(&packet, rig.now);
        let seconds = u64::from(control >> 5).pow(2);
        rig.wait(seconds);
        sink.take("ospf", std::mem::take(&mut rig.events), Duration::from_secs(seconds));
    }
    observer.finish(&mut Vec::new());
}

/// The packets with which a router becomes adjacent and floods every kind of LSA.
pub fn packets() -> Vec<Vec<u8>> {
    let (mut rig, sample) = (Rig::point_to_point(), sample());
    let headers: Vec<_> = sample.iter().map(Lsa::header).collect();
    rig.greet(1, rig.hello());
    let sequence = rig.descriptions(1)[0].sequence;
    let first = Description { mtu: 1500, options: 0x42, flags: 0, sequence, headers };
    let script = [
        Body::Hello(rig.hello()),
        Body::Description(first.clone()),
        Body::Description(Description { sequence: sequence + 1, ..first.clone() }),
        Body::Update(sample.iter().map(Lsa::raw).collect()),
        Body::Acknowledgement(first.headers.clone()),
        Body::Request(vec![first.headers[0].key]),
    ];
    script.iter().map(|body| rig.seal(1, body)).collect()
}

/// Inputs for [`run`]: the whole exchange on each kind of link, and each LSA alone.
pub fn seeds() -> Vec<Vec<u8>> {
    let exchange: Vec<u8> = packets().iter().flat_map(|packet| step(32, packet)).collect();
    let exchanges = [0, BROADCAST, SIGNED].map(|mode| [&[mode], &exchange[..]].concat());
    let flood = |lsa: Lsa| [vec![ADJACENT], step(32, &build::update(&[lsa.version(2)]))].concat();
    exchanges.into_iter().chain(sample().into_iter().map(flood)).collect()
}
