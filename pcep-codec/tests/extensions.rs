//! Associations, SR policies, bindings and capabilities, against bytes written from the RFCs.
#![allow(clippy::unwrap_used)]

mod support;

use pcep_codec::{grammar::Objects, object::*, *};
use support::{dissect, encode, ip, words};

fn policy() -> SrPolicy {
    let mut policy = SrPolicy::new(7, ip("10.0.0.3"));
    policy.preference = Some(200);
    (policy.name, policy.candidate_name) = (Some("gold".into()), Some("a".into()));
    let (origin, originator) = (CandidatePathId::PCEP, ip("192.0.2.1"));
    policy.candidate = Some(CandidatePathId { origin, asn: 65001, originator, discriminator: 9 });
    policy
}

#[test]
fn a_policy_is_written_in_each_dialect() {
    let written = |dialect| words(policy().to_objects(dialect, ip("10.0.0.1")));
    let candidate = "0a000000 0000fde9 00000000 00000000 00000000 c0000201 00000009";
    assert_eq!(
        written(Dialect::Rfc9862),
        format!(
            "28100054 00000000 00060001 0a000001 001f0008 00000007 0a000003 00380004 676f6c64 \
             0039001c {candidate} 003a0001 61000000 003b0004 000000c8"
        )
    );
    assert_eq!(
        written(Dialect::Juniper),
        format!(
            "28100044 00000000 ffe10000 0a000001 ffe30008 00000007 0a000003 \
             ffe4001c {candidate} ffe50004 000000c8"
        )
    );
    assert_eq!(written(Dialect::Cisco), "22100018 00000009 00010004 00000007 00030004 000000c8");
    assert_eq!(written(Dialect::Frr), "22100010 00000009 00010004 00000007");
}

#[test]
fn a_policy_is_read_in_each_dialect() {
    let read = |dialect| {
        SrPolicy::read(Objects(&policy().to_objects(dialect, ip("10.0.0.1")))).unwrap().unwrap()
    };
    let mut left = policy();
    assert_eq!(read(Dialect::Rfc9862), left);
    (left.name, left.candidate_name) = (None, None);
    assert_eq!(read(Dialect::Juniper), left);
    (left.endpoint, left.candidate) = (None, None);
    assert_eq!(read(Dialect::Cisco), left);
    left.preference = None;
    assert_eq!(read(Dialect::Frr), left);

    let v6 = SrPolicy::new(1, ip("2001:db8::3"));
    let objects = v6.to_objects(Dialect::Rfc9862, ip("2001:db8::1"));
    assert_eq!(SrPolicy::read(Objects(&objects)).unwrap().unwrap().endpoint, v6.endpoint);
}

#[test]
fn a_faulty_policy_association_gets_its_error() {
    let bare = Association::new(AssociationType::SR_POLICY, 1, ip("10.0.0.1"));
    let read = |groups: &[&Association]| {
        let objects: Vec<_> = groups.iter().map(|&group| Object::optional(group.clone())).collect();
        SrPolicy::read(Objects(&objects))
    };
    let short = Association { tlvs: vec![Tlv::ExtendedAssociationId(vec![0; 4])], ..bare.clone() };
    assert_eq!(read(&[&bare]), Err(ErrorCode::SR_POLICY_TLV_MISSING));
    assert_eq!(read(&[&short]), Err(ErrorCode::SR_POLICY_MISMATCH));
    assert_eq!(read(&[&short, &bare]), Err(ErrorCode::CANNOT_JOIN_ASSOCIATION));
    assert_eq!(read(&[&Association { flags: Association::REMOVE, ..bare }]), Ok(None));
}

#[test]
fn the_dialect_follows_the_open() {
    let of = |types: &[u16], sr_policy| {
        let mut peer = Capabilities::default();
        peer.association_types = types.iter().copied().map(AssociationType).collect();
        peer.sr_policy = sr_policy;
        Dialect::of(&peer)
    };
    assert_eq!(of(&[], None), Dialect::Frr);
    assert_eq!(of(&[6], None), Dialect::Rfc9862);
    assert_eq!(of(&[2, 6, 20], None), Dialect::Cisco);
    assert_eq!(of(&[2, 6, 20], Some(0)), Dialect::Rfc9862);
    assert_eq!(of(&[1, 65505], None), Dialect::Juniper);
    assert!(Dialect::ALL.iter().all(|dialect| dialect.name().parse() == Ok(*dialect)));
}

#[test]
fn a_binding_label_has_two_forms() {
    let binding = Binding::new(BindingValue::Label(0x12345));
    for (dialect, expected) in [
        (Dialect::Rfc9862, "20100014 00000000 00370007 00000000 12345000"),
        (Dialect::Frr, "20100014 00000000 ffe10006 00001234 50000000"),
    ] {
        let lsp = Lsp { tlvs: vec![dialect.binding_tlv(binding)], ..Lsp::default() };
        assert_eq!(Vec::from_iter(lsp.bindings()), [binding]);
        assert_eq!(words(vec![Object::optional(lsp)]), expected);
    }
    let withdrawn = Binding { flags: Binding::REMOVE, ..binding };
    assert_eq!(Dialect::Cisco.binding_tlv(withdrawn), Tlv::PathBinding(withdrawn));
}

fn everything() -> Capabilities {
    let mut all = Capabilities::default();
    (all.stateful, all.update, all.include_db_version, all.delta_sync) = (true, true, true, true);
    (all.triggered_initial_sync, all.triggered_resync, all.db_version) = (true, true, Some(77));
    all.setup_types = vec![SetupType::RSVP, SetupType::SR, SetupType::SRV6];
    (all.msd, all.srv6_msd, all.sr_policy) = (Some(8), Some(5), Some(Tlv::STATELESS_POLICIES));
    all.association_types = [1, 2, 6].map(AssociationType).into();
    all.objective_functions = vec![1, 2, 9];
    all
}

fn open() -> Open {
    let tlvs = everything().to_tlvs(false);
    Open { version: 1, keepalive: 30, dead_timer: 120, session_id: 1, tlvs }
}

#[test]
fn capabilities_are_written_and_read() {
    assert_eq!(Capabilities::of(&open()), Ok(everything()));
    assert_eq!(
        words(vec![Object::optional(open())]),
        "0110005c 201e7801 00100004 0000003b 0022001a 00000003 00010300 001a0004 00000008 \
         001b0006 00000000 2c050000 00170008 00000000 0000004d 00040006 00010002 00090000 \
         00230006 00010002 00060000 00470004 00000010"
    );
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_the_extensions() {
    let mut group = Association::new(AssociationType::DISJOINT, 5, ip("2001:db8::1"));
    (group.flags, group.tlvs) = (Association::REMOVE, vec![Tlv::GlobalAssociationSource(64_500)]);
    let binding = Tlv::PathBinding(Binding::new(BindingValue::Label(1111)));
    let mut objects = vec![
        Object::optional(open()),
        Object::optional(Lsp { tlvs: vec![binding], ..Lsp::default() }),
        Object::optional(Utilization { kind: UtilizationType::RESERVED, percent: 62.5 }),
        Object::optional(group),
    ];
    objects.extend(policy().to_objects(Dialect::Rfc9862, ip("10.0.0.1")));
    let text =
        dissect(&encode(&Message::new(MessageType::INITIATE, objects)), "-T 4189,4189", "-O pcep");
    assert!(!text.contains("Malformed"), "{text}");
    for expected in [
        "LSP State DB Version Number: 77",
        "TRIGGERED-INITIAL-SYNC (F): True",
        "DELTA-LSP-SYNC-CAPABILITY (D): True",
        "TE-PATH-BINDING (55)",
        "Bandwidth Utilization: 62.5",
        "IPv6 Association Source: 2001:db8::1",
        "Global Association Source: 64500",
        "Color: 7",
        "Originator ASN: 65001",
        "Preference: 200",
    ] {
        assert!(text.contains(expected), "no {expected:?} in {text}");
    }
}
