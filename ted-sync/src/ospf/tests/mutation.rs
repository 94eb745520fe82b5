//! Damaged input, with checksums made right so that it gets past them.

use fastrand::Rng;

use super::{
    build::{Lsa, sample},
    rig::{PCE, Rig},
};
use crate::ospf::{
    NetworkType, auth,
    packet::{Body, Description},
};

fn damage(bytes: &mut [u8], random: &mut Rng) {
    for _ in 0..random.u8(1..4) {
        let values = [0, 1, 0xff, random.u8(..40), random.u8(..)];
        bytes[random.usize(..bytes.len())] = values[random.usize(..values.len())];
    }
}

#[test]
fn damaged_lsas_cost_neither_the_adjacency_nor_later_news() {
    let mut random = Rng::with_seed(2);
    let (sample, pristine) = (sample(), Rig::full(&sample()));
    for _ in 0..40 {
        let mut rig = Rig::full(&sample);
        for version in 2..250 {
            let lsa = &sample[random.usize(..sample.len())];
            let (key, mut body) = (lsa.header().key, lsa.raw().body.to_vec());
            damage(&mut body, &mut random);
            body.truncate(random.usize(..body.len() * 8));
            rig.flood(1, &[Lsa::new(key.kind, key.id, key.router, &body).version(version)]);
        }
        rig.flood(1, &sample.iter().map(|lsa| lsa.clone().version(255)).collect::<Vec<_>>());
        assert_eq!((rig.state, &rig.error), ("full", &None));
        assert_eq!(rig.adverts(), pristine.adverts());
    }
}

#[test]
fn after_damaged_packets_in_any_state_a_good_router_is_still_heard() {
    let mut random = Rng::with_seed(3);
    let sample = sample();
    let headers: Vec<_> = sample.iter().map(Lsa::header).collect();
    for round in 0..300 {
        let network = [NetworkType::PointToPoint, NetworkType::Broadcast][round % 2];
        let mut rig = Rig::new(PCE, network, None);
        rig.greet(1, rig.hello());
        let sequence = rig.descriptions(1)[0].sequence;
        let description =
            Description { mtu: 1500, options: 0x42, flags: 0, sequence, headers: headers.clone() };
        let script = [
            Body::Hello(rig.hello()),
            Body::Description(description.clone()),
            Body::Description(Description { sequence: sequence + 1, ..description }),
            Body::Update(sample.iter().map(Lsa::raw).collect()),
            Body::Acknowledgement(headers.clone()),
            Body::Request(vec![headers[0].key]),
        ];
        for body in &script {
            for _ in 0..random.u8(..8) {
                let mut packet = rig.seal(1, body);
                damage(&mut packet, &mut random);
                packet[12..14].fill(0);
                let mut packet = auth::seal(packet, None, 0);
                packet.truncate(random.usize(..packet.len() * 8));
                rig.deliver(random.u8(1..3), &packet);
            }
            rig.send(1, body);
        }
        rig.hellos.clear();
        rig.wait(61);
        rig.greet(1, rig.hello());
        rig.exchange(1, &sample);
        assert_eq!((rig.state, &*rig.map()), ("full", "1>2 2>1 2>as65536"));
    }
}
