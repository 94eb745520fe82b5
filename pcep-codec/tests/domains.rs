//! The objects for paths across domains, against bytes written from the RFCs and the manual.
#![allow(clippy::unwrap_used)]

#[expect(dead_code, reason = "tshark reads these messages in the end-to-end tests")]
mod support;

use pcep_codec::{object::*, *};
use support::{ip, words};

#[test]
fn keys_and_domains_are_written_as_the_rfcs_draw_them() {
    let key = |pce| Subobject::strict(Hop::PathKey { key: 0x1234, pce: ip(pce) });
    let rp = Rp { flags: Rp::PATH_KEY | Rp::VSPT, request_id: 7, tlvs: Vec::new() };
    let keys = PathKey(vec![key("192.0.2.1"), key("2001:db8::1")]);
    assert_eq!(
        words(vec![Object::mandatory(rp), Object::mandatory(keys)]),
        "0212000c 00000140 00000007 10120020 40081234 c0000201 \
         41141234 20010db8 00000000 00000000 00000001"
    );
    let sequence = [Hop::As(65_001), Hop::As4(70_000)].map(Subobject::strict);
    assert_eq!(
        words(vec![Object::optional(Iro(sequence.into()))]),
        "0a100010 2004fde9 05080000 00011170"
    );
}

#[test]
fn a_pce_announces_its_domain_and_that_it_negotiates() {
    let open = |tlvs| Open { version: 1, keepalive: 30, dead_timer: 120, session_id: 0, tlvs };
    let tlvs = vec![Tlv::DomainId(65_001), Tlv::NegotiationCapability { version: 1, port: 4189 }];
    assert_eq!(
        words(vec![Object::optional(open(tlvs))]),
        "01100020 201e7800 000e0008 02000000 0000fde9 fff00008 5043454e 0100105d"
    );
    // A 2-byte AS is padded at its end, and another experiment's TLV of the same type is not ours.
    let other = Tlv::Other(65_520, vec![0; 8]);
    let sent = open(vec![Tlv::Other(14, vec![1, 0, 0, 0, 0xfd, 0xe9, 0, 0]), other.clone()]);
    let bytes = support::encode(&Message::new(MessageType::OPEN, [Object::optional(sent)]));
    let read = Message::decode(&bytes).unwrap();
    assert_eq!(read.objects[0].get::<Open>().unwrap().tlvs, [Tlv::DomainId(65_001), other]);
}

#[test]
fn the_negotiation_is_written_as_the_manual_says() {
    let (mut head, mut terms) = (Negotiation::default(), AskTerms::default());
    (head.step, head.flags, head.serial) = (Step::CONFIRM, Negotiation::SIGNALLED, 9);
    (head.trace, head.milliseconds, head.routes) = (0xa_0000_000b, 1000, vec![2]);
    (terms.share, terms.bits_per_second, terms.asks, terms.depth) = (1, 2, 3, 4);
    (terms.diversity, terms.entries) = (5, vec![ip("10.0.0.1")]);
    let mut facts = RouteFacts::default();
    (facts.number, facts.failed, facts.sids, facts.bits_per_second) = (1, true, 2, 3);
    (facts.metrics[5], facts.domains, facts.marks) = (4, vec![5], vec![6, 7]);
    let written = |body: Body| words(vec![Object::optional(body)]);
    assert_eq!(
        written(head.into()),
        "f810001c 03000008 00000009 0000000a 0000000b 000003e8 00000002"
    );
    assert_eq!(
        written(terms.into()),
        "f8200024 00000000 00000001 00000000 00000002 00000003 04050000 01080a00 00012000"
    );
    assert_eq!(
        written(facts.into()),
        format!(
            "f8300058 00010102 00000000 00000003 {}00000004 \
             00000001 00000005 00000000 00000002 00000006 00000007",
            "00000000 ".repeat(11)
        )
    );
    assert_eq!(written(PathSequence(vec![[1, 2]]).into()), "f910000c 00000001 00000002");
}
