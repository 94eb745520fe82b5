//! Generated messages survive a round trip, and damaged ones cause no panic.
#![allow(clippy::unwrap_used)]

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use pcep_codec::{gmpls::*, object::*, *};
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

fn addresses<const N: usize>() -> impl Strategy<Value = [Address; N]> {
    prop_oneof![
        ips().prop_map(|all| all.map(Address::Numbered)),
        any::<[(Ipv4Addr, u32); N]>()
            .prop_map(|all| all.map(|(ip, id)| Address::Unnumbered(ip, id))),
    ]
}

fn layer([switching, encoding]: [u8; 2]) -> Layer {
    Layer { switching: Switching(switching), encoding: Encoding(encoding) }
}

/// The first `forms` forms of a set; the fifth is the bitmap.
fn labels(forms: usize) -> impl Strategy<Value = Labels> {
    let parts = (vec(any::<u32>(), 0..4), any::<[u32; 2]>(), vec(any::<bool>(), 0..70));
    (0..forms, parts).prop_map(|(which, (list, [first, last], bits))| match which {
        0 => Labels::List(list),
        1 => Labels::AllBut(list),
        2 => Labels::Range(first, last),
        3 => Labels::Outside(first, last),
        _ => Labels::Bitmap(first, bits),
    })
}

fn gmpls_tlv() -> BoxedStrategy<Tlv> {
    let links = (addresses::<2>(), 0..4usize).prop_map(|(links, count)| match links.get(..count) {
        Some(list) => Links::List(list.into()),
        None => Links::Range(links),
    });
    let restriction =
        (links, labels(5)).prop_map(|(links, labels)| WavelengthRestriction { links, labels });
    prop_oneof![
        any::<u32>().prop_map(Tlv::GmplsCapability),
        vec(any::<u32>(), 1..3).prop_map(Tlv::LspExtendedFlags),
        addresses().prop_map(|[address]| Tlv::Endpoint(address)),
        any::<([u8; 2], u16)>().prop_map(|(codes, payload)| {
            Tlv::LabelRequest(LabelRequest { layer: layer(codes), payload })
        }),
        (0..1u16 << 10, 0..1u16 << 14, labels(4)).prop_map(|(flags, class_type, labels)| {
            Tlv::LabelSet(LabelSet { flags, class_type, labels })
        }),
        (any::<[u8; 2]>(), [0..64u8, 0..64, 0..64]).prop_map(|([flags, segment_flags], kinds)| {
            let [lsp, link, segment] = kinds;
            Tlv::ProtectionAttribute(ProtectionAttribute {
                flags,
                lsp,
                link,
                segment_flags,
                segment,
            })
        }),
        (any::<bool>(), (0..128u8).prop_map(AssignmentMethod)).prop_map(|(asymmetric, method)| {
            Tlv::WavelengthSelection(WavelengthSelection { asymmetric, method })
        }),
        vec(restriction, 1..3).prop_map(Tlv::WavelengthRestrictions),
    ]
    .boxed()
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
    vec(prop_oneof![6 => flat, 1 => nested, 4 => gmpls_tlv()], 0..3).boxed()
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
        any::<(u8, u8, u32)>().prop_map(|(flags, class_type, label)| Hop::LinkLabel {
            flags,
            class_type,
            label
        }),
        (any::<u8>(), vec(1..=255u8, 0..10)).prop_map(|(flags, name)| Hop::Lsp { flags, name }),
        (any::<[bool; 2]>(), addresses(), labels(5)).prop_map(|(flags, [link], labels)| {
            let [required, explicit] = flags;
            Hop::Wavelengths {
                required,
                allocation: WavelengthAllocation { explicit, link, labels },
            }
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
    (0..32, parts).prop_map(|(which, ([a, b, c], [x, y, z], value, ends, data, tlvs, route))| {
        let forward = TrafficSpec::from_rate(value).forward;
        let spec =
            Box::new(TrafficSpec { kind: TrafficType(z % 4), forward, reverse: data.clone() });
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
            22 => InterLayer { flags: a }.into(),
            23 => {
                SwitchLayer(vec![LayerRule { layer: layer([x, y]), flags: a as u16 }; data.len()])
                    .into()
            }
            24 => Adaptation(layer([x, y])).into(),
            25 => ServerIndication { layer: layer([x, y]), tlvs }.into(),
            26 => GeneralizedEndPoints::new(x, tlvs).into(),
            27 => GeneralizedEndPoints::between(
                ends.map(|end| End { address: Address::Numbered(end), restrictions: &tlvs }),
            )
            .into(),
            28 => GeneralizedBandwidth { existing: x < 128, spec, tlvs }.into(),
            29 => GeneralizedLoadBalancing { max_lsps: x, min_spec: spec, tlvs }.into(),
            30 => WavelengthAssignment { flags: a as u16, tlvs }.into(),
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
    fn a_bitmap_allows_what_its_list_does(
        grid in prop::sample::select(&[Grid::Dwdm100, Grid::Dwdm50, Grid::Dwdm12_5, Grid::Cwdm][..]),
        first in prop_oneof![-40..40i16, Just(i16::MIN), Just(i16::MAX - 20)],
        bits in vec(any::<bool>(), 0..70),
    ) {
        let label = |n| Lambda::new(grid, n).to_label();
        let listed = (first..=i16::MAX).zip(&bits).filter(|(_, set)| **set).map(|(n, _)| label(n));
        let (list, bitmap) = (Labels::List(listed.collect()), Labels::Bitmap(label(first), bits));
        for n in (-90..90).chain([i16::MIN, i16::MAX]) {
            let lambda = Lambda::new(if n % 7 == 1 { grid } else { Grid::Dwdm50 }, n);
            prop_assert_eq!(Labels::allow([&bitmap], lambda), Labels::allow([&list], lambda));
        }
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
            prop_assert!(read.reports().flatten().all(|r| r.actual_bandwidth().is_some() == r.intended_bandwidth().is_some()));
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
