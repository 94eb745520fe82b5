//! How far each kind of bad input reaches.

use super::*;
use crate::{bgp::read_stream, catalog::replay};

/// A session with r1, r2 and their link, that then gets `message`.
fn after(message: Vec<u8>) -> Bench {
    Bench::after(&[router(1), router(2), link(1, 2, 0), message])
}

#[test]
fn unknown_tlvs_routes_and_families_are_skipped() {
    let routes = [tlv(99, b"new"), nlri(1, 200, &[b"?"], &[]), half(1, 2, 0)].concat();
    let mut bench = after(announce(&routes, &[tlv(9, b"?"), tlv(65_000, &[]), tlv(1095, &[3])]));
    bench.receive(&update(&[attribute(0x80, 15, &[0, 2, 1])]));
    assert_eq!((bench.rig.link("r1-r2").forward.igp_metric, bench.error()), (3, String::new()));
    assert!(!bench.feed().synchronised);
}

#[test]
fn a_bad_tlv_does_not_reset_the_feed() {
    let bench = after(announce(
        &half(1, 2, 0),
        &[tlv(1089, &[0xff; 4]), tlv(1092, &[1; 5]), tlv(1095, &[3])],
    ));
    let forward = &bench.rig.link("r1-r2").forward;
    assert_eq!((forward.igp_metric, forward.te_metric, forward.bandwidth), (3, None, None));
    assert_eq!((bench.feed().up, &*bench.error()), (true, "ignored a bad TLV 1092 of 5 bytes"));
}

#[test]
fn an_attribute_that_does_not_add_up_is_discarded_and_its_link_is_a_last_resort() {
    let bench = after(announce(&half(1, 2, 0), &[tlv(1095, &[3]), vec![4, 68, 0, 9, 1]]));
    assert_eq!((bench.feed().up, bench.rig.link("r1-r2").forward.igp_metric), (true, 0xff_fffe));
    assert!(bench.error().starts_with("discarded a link-state attribute"));
}

#[test]
fn a_bad_nlri_costs_only_itself() {
    let bench =
        after(announce(&[nlri(1, 2, &[b"odd"], &[]), half(1, 2, 0)].concat(), &link_tlvs(3)));
    assert_eq!((bench.rig.ted.node_count(), bench.rig.link("r1-r2").forward.igp_metric), (2, 3));
    assert!(bench.error().starts_with("discarded an NLRI"));
}

#[test]
fn a_bad_path_attribute_withdraws_its_routes() {
    for (index, bad) in [
        (0, attribute(0x40, 1, &[3])),
        (0, attribute(0x80, 1, &[0])),
        (0, Vec::new()),
        (1, attribute(0x40, 2, &[2, 1, 0, 1])),
        (2, attribute(0x40, 5, &[1])),
        (5, vec![0x80, 99, 200]),
    ] {
        let mut list = attributes(&half(1, 2, 0), &link_tlvs(10));
        list.push(Vec::new());
        list[index] = bad;
        let bench = after(update(&list));
        assert_eq!((bench.feed().up, bench.rig.ted.link_count()), (true, 0));
        assert!(bench.error().starts_with("treated routes as withdrawn"));
    }
}

#[test]
fn routes_that_cannot_be_told_apart_end_the_session() {
    let mut twice = attributes(&half(1, 2, 0), &[]);
    twice.push(twice[4].clone());
    for (bad, subcode) in
        [(update(&twice), 1), (message(2, &[0, 0, 0, 9]), 1), (withdraw(&[0, 1, 0, 9]), 9)]
    {
        let bench = after(bad);
        assert_eq!(bench.notification(), Some((Side::Theirs, 3, subcode)));
        assert!(bench.rig.link("r1-r2").provenance.stale);
    }
}

#[test]
fn a_recording_may_be_cut_at_both_ends() {
    let bytes = [router(9), router(1), router(2), link(1, 2, 0), link(1, 3, 1)].concat();
    let (network, notes) =
        replay([read_stream("rr", &bytes[router(9).len() - 5..bytes.len() - 5])]);
    assert_eq!((network.nodes.len(), &*network.links[0].id), (2, "r1-r2"));
    assert!(
        notes[0].starts_with("bgp-ls rr: skipped") && notes[1].contains("from r1 to"),
        "{notes:?}"
    );
}

/// Whatever damage does to a session, the catalogue's updates are accepted.
pub(super) fn mutate(messages: &[Vec<u8>], rounds: u64) {
    let mut survived = 0;
    for seed in 0..rounds {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut bench = Bench::new(config(65001, true));
        bench.connect(Side::Theirs);
        for mut bytes in [greeting(65001, 90, 9)].iter().chain(messages).cloned() {
            if rng.usize(..messages.len()) < 3 {
                let at = rng.usize(16..bytes.len());
                bytes[at] = [rng.u8(..), rng.u8(..8), bytes[at] ^ 1, 0xff][rng.usize(..4)];
            }
            bench.receive(&bytes);
            let cut = rng.usize(..bytes.len());
            assert!(!read_stream("cut", &bytes[cut..]).events.is_empty());
        }
        survived += u64::from(bench.feed().up);
    }
    assert!(survived > rounds / 4, "only {survived} sessions got past the framing");
}

#[test]
fn mutated_messages_never_panic() {
    let mut messages =
        vec![router(1), router(2), link(1, 2, 0), link(1, 2, 1), withdraw(&half(1, 2, 0))];
    mutate(&messages, 1000);

    let (mut rng, id) = (fastrand::Rng::with_seed(1), system_id(1));
    let routes = [
        half(1, 2, 0),
        nlri(1, 2, &[&id], &[]),
        nlri(4, 2, &[&id], &[tlv(265, &[8, 1])]),
        nlri(6, 2, &[&id], &[tlv(518, &[1; 16])]),
    ];
    messages.clear();
    for code in (256..273).chain(1024..1253) {
        let tlvs: Vec<_> = (0..40)
            .map(|length| {
                tlv(code, &(0..length).map(|_| rng.u8(..) >> rng.u8(..8)).collect::<Vec<_>>())
            })
            .collect();
        messages.push(announce(&routes.concat(), &tlvs));
    }
    assert!(Bench::after(&messages).feed().up);
}
