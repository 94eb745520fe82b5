//! Signed packets.

use super::{
    build::router,
    rig::{PCE, Rig},
};
use crate::ospf::{
    Algorithm, NetworkType,
    auth::{self, Key},
    packet::{AuthField, Body, Hello, Packet},
};

fn key(algorithm: Algorithm, id: u8, secret: &str) -> Option<Key> {
    Some(Key { algorithm, id, secret: crate::Secret(secret.into()) })
}

/// The first 16 bytes of each digest, as Python's `hashlib` and `hmac` compute them.
#[test]
fn digests_match_another_implementation() {
    for (algorithm, secret, start) in [
        (Algorithm::Md5, "secret", 0x9a86f4765a56de440ee149106e1545d4),
        (Algorithm::HmacSha1, "secret", 0xe4142c408c6a7560923843a45c65a832),
        (Algorithm::HmacSha1, "longer than twenty bytes", 0xc81eff96b8bd27f7e83873ca7de77d76),
        (Algorithm::HmacSha256, "secret", 0xf8ae489a03ab054adcd55f7992637203),
        (Algorithm::HmacSha384, "secret", 0xe0a7b810c4a13f6bb32b86773c0d10a9),
        (Algorithm::HmacSha512, "secret", 0x4032534fb97f105051de11e5fae7fdc2),
    ] {
        let mut rig = Rig::point_to_point();
        (rig.key, rig.now) = (key(algorithm, 7, secret), std::time::Duration::from_secs(9));
        let packet = rig.seal(1, &Body::Acknowledgement(vec![]));
        assert_eq!(packet[24..40], u128::to_be_bytes(start), "{algorithm:?}");
        assert_eq!(packet.len(), 24 + usize::from(algorithm.digest_len()));
    }
}

#[test]
fn every_algorithm_forms_an_adjacency_with_rising_sequence_numbers() {
    for algorithm in Algorithm::ALL {
        let mut rig = Rig::new(PCE, NetworkType::PointToPoint, key(algorithm, 1, "secret"));
        rig.greet(1, rig.hello());
        rig.exchange(1, &[router(1, &[])]);
        rig.wait(30);
        assert_eq!(rig.state, "full");
        let packets = rig.sent.iter().map(|sent| Packet::decode(&sent.packet).unwrap());
        let numbers: Vec<_> =
            packets.map(|p| auth::verify(&p, rig.key.as_ref()).unwrap()).collect();
        assert!(numbers.is_sorted() && numbers.first() < numbers.last());
    }
}

#[test]
fn a_mismatch_is_named_without_the_key() {
    let ours = key(Algorithm::HmacSha256, 1, "hunter2");
    for (theirs, error) in [
        (None, "the router uses none, pce uses hmac-sha-256"),
        (key(Algorithm::Md5, 1, "hunter2"), "the router uses md5"),
        (key(Algorithm::HmacSha256, 2, "hunter2"), "the router has key_id 2, pce has 1"),
        (key(Algorithm::HmacSha256, 1, "hunter3"), "the keys differ"),
    ] {
        let mut rig = Rig::new(PCE, NetworkType::PointToPoint, ours.clone());
        rig.key = theirs;
        rig.greet(1, rig.hello());
        assert_eq!(rig.state, "down");
        rig.assert_error(error);
        assert!(!format!("{:?}", rig.interface).contains("104, 117, 110"));
    }
}

#[test]
fn a_replayed_or_altered_packet_changes_nothing() {
    let mut rig = Rig::new(PCE, NetworkType::PointToPoint, key(Algorithm::Md5, 1, "secret"));
    let lonely = Body::Hello(Hello { neighbors: vec![], ..rig.hello() });
    let mut recorded = rig.seal(1, &lonely);
    rig.greet(1, rig.hello());
    rig.exchange(1, &[router(1, &[])]);
    rig.wait(10);
    rig.deliver(1, &recorded);
    rig.assert_error("replay");

    rig.wait(1);
    recorded[20] = 0xff;
    let forged = Packet::decode(&recorded).unwrap().auth;
    assert!(matches!(forged, AuthField::Cryptographic { sequence: 0xff00_0000.., .. }));
    rig.deliver(1, &recorded);
    rig.assert_error("the keys differ");
    rig.wait(60);
    assert_eq!(rig.state, "full");
}
