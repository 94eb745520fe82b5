//! Generated messages survive a round trip, and damaged ones cause no panic.
#![allow(clippy::unwrap_used)]

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use pcep_codec::{object::*, *};
use proptest::{collection::vec, option, prelude::*, test_runner::RngSeed};

fn ips<const N: usize>() -> impl Strategy<Value = [IpAddr; N]> {
    prop_oneof![
        any::<[Ipv4Addr; N]>().prop_map(|all| all.map(IpAddr::V4)),
        any::<[Ipv6Addr; N]>().prop_map(|all| all.map(IpAddr::V6)),
    ]
}

fn words() -> impl Strategy<Value = Vec<u8>> {
    vec(any::<[u8; 4]>(), 0..4).prop_map(|words| words.concat())
}

fn tlvs() -> BoxedStrategy<Vec<Tlv>> {
    let bytes = || vec(any::<u8>(), 0..10);
    let flat = prop_oneof![
        (any::<u32>(), 0..11usize).prop_map(|(word, which)| [
            Tlv::GlobalAssociationSource,
            Tlv::DisjointnessConfiguration,
            Tlv::DisjointnessStatus,
            Tlv::Bidirectional,
            Tlv::CandidatePathPreference,
            Tlv::SrPolicyCapability,
            Tlv::NoPathVector,
            Tlv::OverloadedDuration,
            Tlv::RequestMissing,
            Tlv::StatefulCapability,
            Tlv::LspErrorCode
        ][which](word)),
        (bytes(), 0..6usize).prop_map(|(bytes, which)| {
            [
                Tlv::SymbolicName,
                Tlv::RsvpErrorSpec,
                Tlv::SpeakerEntityId,
                Tlv::ExtendedAssociationId,
                Tlv::PolicyName,
                Tlv::CandidatePathName,
            ][which](bytes)
        }),
        (ips(), any::<[u16; 2]>()).prop_map(|([sender, extended_tunnel_id, endpoint], ids)| {
            let [lsp_id, tunnel_id] = ids;
            Tlv::LspIdentifiers(LspIdentifiers {
                sender,
                lsp_id,
                tunnel_id,
                extended_tunnel_id,
                endpoint,
            })
        }),
        any::<[u8; 2]>().prop_map(|[flags, msd]| Tlv::SrCapability(SrCapability { flags, msd })),
        any::<u8>().prop_map(|setup| Tlv::SetupType(SetupType(setup))),
        any::<u64>().prop_map(Tlv::DbVersion),
        vec(any::<u16>(), 0..4).prop_map(Tlv::ObjectiveFunctions),
        vec(any::<u16>().prop_map(AssociationType), 0..4).prop_map(Tlv::AssociationTypes),
        any::<[u16; 3]>().prop_map(|[kind, start, count]| {
            Tlv::AssociationRanges(vec![AssociationRange {
                kind: AssociationType(kind),
                start,
                count,
            }])
        }),
        (0..64u8, 0..1u32 << 26)
            .prop_map(|(kind, flags)| Tlv::PathProtection(PathProtection { kind, flags })),
        (any::<(u8, u32, Ipv6Addr)>(), 0..5usize).prop_map(|((flags, word, sid), which)| {
            let values = [
                BindingValue::Empty(BindingType(flags)),
                BindingValue::Label(word >> 12),
                BindingValue::Entry(word),
                BindingValue::Srv6(sid),
                BindingValue::Srv6Structured {
                    sid,
                    behavior: word as u16,
                    structure: word.to_be_bytes(),
                },
            ];
            Tlv::PathBinding(Binding { flags, value: values[which] })
        }),
        any::<(u8, u32, Ipv4Addr, u32)>().prop_map(|(origin, asn, address, discriminator)| {
            Tlv::CandidatePathId(CandidatePathId {
                origin,
                asn,
                originator: address.into(),
                discriminator,
            })
        }),
        (1000..60_000u16, bytes()).prop_map(|(kind, bytes)| Tlv::Other(kind, bytes)),
    ]
    .boxed();
    let nested = (vec(any::<u8>().prop_map(SetupType), 1..6), vec(flat.clone(), 0..3))
        .prop_map(|(types, tlvs)| Tlv::SetupTypeCapability(types, tlvs));
    vec(prop_oneof![6 => flat, 1 => nested], 0..3).boxed()
}

fn route() -> BoxedStrategy<Vec<Subobject>> {
    let sid = prop_oneof![
        any::<u32>().prop_map(Sid::Index),
        any::<u32>().prop_map(Sid::Entry),
        (0..1u32 << 20).prop_map(Sid::Label),
    ];
    let nai = prop_oneof![
        ips().prop_map(|[node]| Nai::Node(node)),
        ips().prop_map(|[local, remote]| Nai::Adjacency(local, remote)),
        any::<[(Ipv4Addr, u32); 2]>().prop_map(|[a, b]| Nai::Unnumbered(a, b)),
        any::<[(Ipv6Addr, u32); 2]>().prop_map(|[a, b]| Nai::LinkLocal(a, b)),
    ];
    let hop = prop_oneof![
        any::<(IpAddr, u8, u8)>().prop_map(|(address, length, flags)| Hop::Prefix {
            address,
            length,
            flags
        }),
        any::<(u8, u8, u32)>().prop_map(|(flags, class_type, label)| Hop::Label {
            flags,
            class_type,
            label
        }),
        any::<(Ipv4Addr, u32, u16)>().prop_map(|(router_id, interface, flags)| {
            Hop::Unnumbered { router_id, interface, flags }
        }),
        any::<u16>().prop_map(Hop::As),
        any::<u32>().prop_map(Hop::Srlg),
        (option::of(sid), option::of(nai)).prop_map(|(sid, nai)| Hop::Sr(SrHop { sid, nai })),
        (100..128u8, words())
            .prop_map(|(kind, words)| Hop::Other(kind, [vec![1, 2], words].concat())),
    ];
    vec((any::<bool>(), hop).prop_map(|(loose, hop)| Subobject { loose, hop }), 0..5).boxed()
}

fn body() -> impl Strategy<Value = Body> {
    let parts =
        (any::<[u32; 3]>(), any::<[u8; 3]>(), 0.0..1e12f32, ips::<2>(), words(), tlvs(), route());
    (0..23, parts).prop_map(|(which, ([a, b, c], [x, y, z], value, ends, data, tlvs, route))| {
        match which {
            0 => Open { version: x % 8, keepalive: x, dead_timer: y, session_id: z, tlvs }.into(),
            1 => Rp { flags: a, request_id: b, tlvs }.into(),
            2 => NoPath { nature: x, flags: a as u16, tlvs }.into(),
            3 => EndPoints { source: ends[0], destination: ends[1] }.into(),
            4 => Bandwidth { existing: x < 128, bytes_per_second: value }.into(),
            5 => Metric { flags: x, kind: MetricType(y), value }.into(),
            6 => Ero(route).into(),
            7 => Rro(route).into(),
            8 => Iro(route).into(),
            9 => Xro { flags: a as u16, route }.into(),
            10 => Lspa {
                exclude_any: a,
                include_any: b,
                include_all: c,
                setup_priority: x,
                hold_priority: y,
                flags: z,
                tlvs,
            }
            .into(),
            11 => Svec { flags: a, request_ids: vec![b, c] }.into(),
            12 => Notification { code: (x, y), tlvs }.into(),
            13 => PcepError { code: ErrorCode(x, y), tlvs }.into(),
            14 => LoadBalancing { max_lsps: x, min_bandwidth: value }.into(),
            15 => Close { reason: CloseReason(x), tlvs }.into(),
            16 => ObjectiveFunction { code: a as u16, tlvs }.into(),
            17 => Lsp { plsp_id: a >> 12, flags: (b >> 20) as u16, tlvs }.into(),
            18 => Srp { flags: a, id: b, tlvs }.into(),
            19 => Vendor { enterprise: a, data }.into(),
            20 => Utilization { kind: UtilizationType(x), percent: value }.into(),
            21 => Association {
                flags: a as u16,
                kind: AssociationType(b as u16),
                id: c as u16,
                source: ends[0],
                tlvs,
            }
            .into(),
            _ => Body::Unknown(Raw { class: x | 128, kind: y % 16, bytes: data }),
        }
    })
}

fn message() -> impl Strategy<Value = Message> {
    let object = (any::<[bool; 2]>(), body()).prop_map(|([process, ignored], body)| Object {
        process,
        ignored,
        body,
    });
    (0..14u8, vec(object, 0..6))
        .prop_map(|(kind, objects)| Message::new(MessageType(kind), objects))
}

fn encode(message: &Message) -> Vec<u8> {
    let mut bytes = Vec::new();
    message.encode(&mut bytes).unwrap();
    bytes
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(5440),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_message_survives_a_round_trip(message in message()) {
        prop_assert_eq!(Message::decode(&encode(&message)), Ok(message));
    }

    #[test]
    fn what_is_read_from_damaged_bytes_is_stable(
        message in message(),
        damage in vec(any::<(prop::sample::Index, u8)>(), 1..4),
    ) {
        let mut bytes = encode(&message);
        for (position, byte) in damage {
            *position.get_mut(&mut bytes) = byte;
        }
        if let Ok(read) = Message::decode(&bytes) {
            let written = encode(&read);
            prop_assert_eq!(written.len(), bytes.len());
            prop_assert_eq!(&encode(&Message::decode(&written).unwrap()), &written);
            let grouped: usize = read.reports().map(|r| r.map_or_else(|r| r.objects, |r| r.objects).0.len()).sum();
            prop_assert_eq!(grouped, read.objects.len());
            prop_assert!(read.requests().count() * read.replies().count() * read.operations().count() > 0);
        }
    }
}

#[test]
fn a_message_that_is_too_long_leaves_no_trace() {
    let route = vec![Subobject::strict(Hop::As(1)); 20_000];
    let mut out = vec![7];
    let result = Message::new(MessageType::REPLY, [Object::optional(Ero(route))]).encode(&mut out);
    assert_eq!((result, out), (Err(EncodeError::TooLong), vec![7]));
}
