//! Layers, GMPLS and wavelengths, against bytes written from the RFCs' figures.
#![allow(clippy::unwrap_used)]

mod support;

use pcep_codec::{gmpls::*, grammar::Objects, object::*, *};
use support::{dissect, encode, ip, words};

/// Checks that a body is written as some words, after its header, and is read back from them.
#[track_caller]
fn is(body: impl Into<Body>, expected: &str) {
    assert_eq!(words(vec![Object::optional(body)]), expected);
}

fn bytes(hex: &str) -> Vec<u8> {
    let word = |word| u32::from_str_radix(word, 16).unwrap().to_be_bytes();
    hex.split_whitespace().flat_map(word).collect()
}

/// The object that some words are read as.
fn read(hex: &str) -> Object {
    let body = bytes(hex);
    let header = [[0x20, 3], (body.len() as u16 + 4).to_be_bytes()].concat();
    Message::decode(&[header, body].concat()).unwrap().objects.remove(0)
}

fn channel(n: i16) -> Lambda {
    Lambda::new(Grid::Dwdm100, n)
}

fn label(n: i16) -> u32 {
    channel(n).to_label()
}

fn numbered(text: &str) -> Address {
    Address::Numbered(ip(text))
}

fn unnumbered(interface: u32) -> Address {
    Address::Unnumbered([10, 0, 0, 1].into(), interface)
}

const LAMBDA: Tlv = Tlv::LabelRequest(LabelRequest { layer: Layer::LAMBDA, payload: 33 });

fn ends(restrictions: &[Tlv]) -> GeneralizedEndPoints {
    GeneralizedEndPoints::between([
        End { address: unnumbered(7), restrictions },
        End { address: numbered("10.0.0.2"), restrictions: &[] },
    ])
}

fn restricted(links: Links, labels: Labels) -> WavelengthAssignment {
    let tlvs = vec![Tlv::WavelengthRestrictions(vec![WavelengthRestriction { links, labels }])];
    WavelengthAssignment { flags: 0, tlvs }
}

#[test]
fn the_inter_layer_objects() {
    let flags = InterLayer::INTER_LAYER | InterLayer::TRIGGERED;
    is(InterLayer { flags }, "24100008 00000005");
    assert!(InterLayer { flags }.has(InterLayer::TRIGGERED));
    assert!(!InterLayer { flags: 6 }.has(InterLayer::MULTI_LAYER));
    let rules = [(Layer::PACKET, true), (Layer::LAMBDA, false)];
    let rules = rules.map(|(layer, include)| LayerRule::new(layer, include));
    is(SwitchLayer(rules.into()), "2510000c 01010001 08960000");
    is(Adaptation(Layer::LAMBDA), "26100008 96080000");
    is(ServerIndication { layer: Layer::LAMBDA, tlvs: vec![] }, "27100008 96080000");
    let metric = |kind| Metric { flags: Metric::BOUND, kind, value: 2.0 };
    is(metric(MetricType::ADAPTATIONS), "0610000c 00000112 40000000");
    is(metric(MetricType::LAYERS), "0610000c 00000113 40000000");
}

#[test]
fn wavelength_labels() {
    let cases = [
        (0x2200_fff5, Lambda::new(Grid::Dwdm100, -11), "192 THz"),
        // The examples of RFC 6205, appendices A and B.
        (0x2400_0005, Lambda::new(Grid::Dwdm50, 5), "193.35 THz"),
        (0x4200_fff9, Lambda::new(Grid::Cwdm, -7), "1331 nm"),
        (0x27ff_0001, Lambda { grid: Grid::Dwdm25, laser: 511, n: 1 }, "193.125 THz"),
        (0x2800_ffff, Lambda::new(Grid::Dwdm12_5, -1), "193.0875 THz"),
    ];
    for (label, lambda, text) in cases {
        assert_eq!((Lambda::from_label(label), lambda.to_label()), (Some(lambda), label));
        assert_eq!(lambda.to_string(), text);
    }
    // An MPLS label, an unassigned spacing, and the flexible grid.
    assert_eq!([16, 0x2c00_0000, 0x6a00_0000].map(Lambda::from_label), [None; 3]);
    assert_eq!(channel(-3).on(Grid::Dwdm50), Some(Lambda::new(Grid::Dwdm50, -6)));
    assert_eq!(Lambda::new(Grid::Dwdm50, 5).on(Grid::Dwdm100), None);
    assert_eq!([channel(0).on(Grid::Cwdm), channel(i16::MAX).on(Grid::Dwdm50)], [None; 2]);
}

#[test]
fn the_flexible_grid_label_of_rfc_7699_appendix_a() {
    let slot = Slot::new(-8, 4);
    assert_eq!(slot.to_string(), "193.05 THz (50 GHz wide)");
    assert_eq!(Slot::around(Lambda::new(Grid::Dwdm50, -1)), Some(slot));
    let route = |hop| vec![Subobject::strict(hop)];
    is(Ero(route(Hop::Slot { flags: 0, slot })), "07100010 030c0002 6a00fff8 00040000");
    is(Iro(route(Hop::LinkSlot { flags: 0, slot })), "0a100010 0a0c0002 6a00fff8 00040000");
    // The reserved bits are ignored, and a fixed-grid label of this length is no slot.
    assert_eq!(Slot::from_label([0x6a00_fff8, 0x0004_ffff]), Some(slot));
    assert_eq!(Slot::from_label([0x2400_fff8, 0x0004_0000]), None);
}

#[test]
fn the_label_set_field_of_rfc_7579_appendix_a_2() {
    let channels = [-11, -6, 0, 8, 9, 21, 27];
    let bitmap = Labels::Bitmap(label(-11), (-11..29).map(|n| channels.contains(&n)).collect());
    let list = Labels::List(channels.map(label).into());
    for set in [&bitmap, &list] {
        let allowed: Vec<_> = (-50..50).filter(|&n| Labels::allow([set], channel(n))).collect();
        assert_eq!(allowed, channels);
    }
    is(
        restricted(Links::List(vec![]), bitmap.clone()),
        "2a100020 00000000 00090014 00000000 40280010 2200fff5 84101800 82000000",
    );
    let seven = "2200fff5 2200fffa 22000000 22000008 22000009 22000015 2200001b";
    is(
        restricted(Links::List(vec![]), list),
        &format!("2a100030 00000000 00090024 00000000 00070020 {seven}"),
    );
    let lsp = Lsp { tlvs: vec![Tlv::LabelSet(LabelSet::new(bitmap))], ..Lsp::default() };
    let written = encode(&Message::new(MessageType::REPORT, [Object::optional(lsp)]));
    assert_eq!(written[12..], bytes(&format!("002b0020 00000002 {seven}")));
}

#[test]
fn label_sets_combine() {
    let allowed = |sets: &[Labels]| -> Vec<_> {
        (-3..=3).filter(|&n| Labels::allow(sets, channel(n))).collect()
    };
    assert_eq!(allowed(&[]).len(), 7);
    assert_eq!(allowed(&[Labels::Range(label(-2), label(1))]), [-2, -1, 0, 1]);
    assert_eq!(allowed(&[Labels::Range(0, label(-2)), Labels::List(vec![label(3)])]), [-3, -2, 3]);
    assert_eq!(allowed(&[Labels::Range(label(1), 0), Labels::AllBut(vec![label(2)])]), [1, 3]);
    assert_eq!(allowed(&[Labels::Outside(label(-2), label(2))]), [-3, 3]);
    let others = [
        Lambda { grid: Grid::Dwdm50, laser: 9, n: 4 },
        Lambda::new(Grid::Dwdm50, 1),
        Lambda::new(Grid::Cwdm, 0),
    ];
    assert_eq!(allowed(&[Labels::List(others.map(Lambda::to_label).into())]), [2]);
}

#[test]
fn generalized_end_points() {
    let flags = LabelSet::LOOSE | LabelSet::UPSTREAM;
    let set = LabelSet { flags, ..LabelSet::new(Labels::Range(label(1), label(4))) };
    let object = ends(&[LAMBDA, Tlv::LabelSet(set.clone())]);
    is(
        object.clone(),
        "04500034 00000000 00290008 0a000001 00000007 002a0004 08960021 \
         002b000c 02014002 22000001 22000004 00270004 0a000002",
    );
    let [source, destination] = object.ends().unwrap();
    assert_eq!((source.address, Vec::from_iter(source.label_sets())), (unnumbered(7), vec![&set]));
    assert_eq!(destination.label_requests().count(), 0);
    is(
        GeneralizedEndPoints::new(1, vec![Tlv::Endpoint(numbered("2001:db8::1"))]),
        "0450001c 00000001 00280010 20010db8 00000000 00000000 00000001",
    );
}

#[test]
fn generalized_bandwidths() {
    // 10GigE-LAN in RFC 3471, section 3.1.2.
    let spec = Box::new(TrafficSpec::from_rate(1.25e9));
    let bucket = "00000007 01000006 7f000005 4e9502f9 44bb8000 4e9502f9 00000014 000005dc";
    is(
        GeneralizedBandwidth { existing: true, spec, tlvs: vec![] },
        &format!("0540002c 00200000 02000000 {bucket}"),
    );
    let (forward, reverse) = (vec![1; 4], vec![2; 8]);
    let min_spec = Box::new(TrafficSpec { kind: TrafficType::SDH, forward, reverse });
    assert_eq!(min_spec.rates(), None);
    is(
        GeneralizedLoadBalancing { max_lsps: 5, min_spec, tlvs: vec![] },
        "0e200018 00040008 04050000 01010101 02020202 02020202",
    );

    let token_only = "00000007 01000006 7f000005 42c80000 00000000 7f800000 00000000 00000000";
    let object = read(&format!("0530004c 00200020 02000000 {bucket} {token_only}"));
    assert_eq!(object.get::<GeneralizedBandwidth>().unwrap().spec.rates(), Some([1.25e9, 100.0]));
    let objects = Objects(std::slice::from_ref(&object));
    assert_eq!([false, true].map(|existing| objects.bandwidth(existing)), [Some(1.25e9), None]);
}

#[test]
fn flags_and_capabilities() {
    let rp = Rp { flags: Rp::granularity_flags(Granularity::LINK), request_id: 1, tlvs: vec![] };
    assert_eq!(rp.granularity(), Granularity::LINK);
    is(rp, "0210000c 00010000 00000001");

    let lsp = Lsp { tlvs: vec![Tlv::gmpls_lsp(true, Granularity::NODE)], ..Lsp::default() };
    is(lsp, "20100010 00000000 00400004 d0000000");
    let longer = read("20100014 00000000 00400008 b0000000 ffffffff");
    let longer: &Lsp = longer.get().unwrap();
    assert_eq!((longer.is_gmpls(), longer.granularity()), (true, Granularity::LABEL));

    let mut ours = Capabilities::default();
    ours.setup_types = vec![SetupType::RSVP];
    ours.gmpls = Some(Tlv::GMPLS_REPORT | Tlv::GMPLS_INSTANTIATION);
    let tlvs = ours.to_tlvs(false);
    let open = Open { version: 1, keepalive: 0, dead_timer: 0, session_id: 0, tlvs };
    assert_eq!(Capabilities::of(&open), Ok(ours));
    is(open, "01100010 20000000 002d0004 00000005");

    let protection = ProtectionAttribute {
        flags: ProtectionAttribute::PROTECTING,
        lsp: 0x10,
        link: ProtectionAttribute::UNPROTECTED_LINK,
        segment_flags: ProtectionAttribute::REQUIRED,
        segment: ProtectionAttribute::REROUTING,
    };
    is(
        Lspa { tlvs: vec![Tlv::ProtectionAttribute(protection)], ..Lspa::default() },
        "09100020 00000000 00000000 00000000 00000000 002c0008 40100002 40010000",
    );

    // IANA numbers the bits from the most significant.
    let bits = [
        Tlv::NO_LOAD_BALANCING,
        Tlv::NO_LABEL_IN_RANGE,
        Tlv::NO_ENDPOINT_LABEL_IN_RANGE,
        Tlv::NO_ENDPOINT_LABEL,
        Tlv::GRANULARITY_UNSUPPORTED,
        Tlv::NO_RESOURCE,
        Tlv::PROTECTION_MISMATCH,
        Tlv::NO_RWA,
    ];
    assert_eq!(bits.map(u32::leading_zeros), [12, 13, 14, 15, 16, 17, 18, 23]);
}

#[test]
fn subobjects() {
    let hop = Hop::LinkLabel { flags: Hop::UPSTREAM, class_type: 2, label: label(3) };
    let mut route = vec![Subobject { loose: true, hop }];
    route.extend(
        ["lp-12", "four"]
            .map(|name| Hop::Lsp { flags: 0, name: name.into() })
            .map(Subobject::strict),
    );
    is(
        Xro { flags: 0, route },
        "11100024 00000000 8a088002 22000003 0b0c0000 6c702d31 32000000 0b080000 666f7572",
    );

    let labels = Labels::List(vec![label(3)]);
    let allocation = WavelengthAllocation { explicit: true, link: unnumbered(7), labels };
    let ero = Ero(vec![Subobject::strict(Hop::Wavelengths { required: true, allocation })]);
    let written = |length| {
        format!(
            "07100024 23200001 000a00{length} 00000001 03000000 0a000001 00000007 00010008 22000003"
        )
    };
    is(ero.clone(), &written("1c"));
    assert_eq!(read(&written("18")).get(), Some(&ero));
    let damaged = read(&written("14"));
    let hop = &damaged.get::<Ero>().unwrap().0[0].hop;
    assert!(matches!(hop, Hop::Other(35, _)) && hop.is_annotation());
}

#[test]
fn the_wa_object() {
    let range = Links::Range([numbered("10.0.0.4"), numbered("0.0.0.0")]);
    let within = ["10.0.0.3", "10.0.0.4", "11.0.0.0", "::1"].map(|ip| range.contains(numbered(ip)));
    assert_eq!(within, [false, true, true, false]);
    let mut object = restricted(range, Labels::Outside(label(-1), label(1)));
    let selection = WavelengthSelection { asymmetric: true, method: AssignmentMethod::RANDOM };
    object.flags = WavelengthAssignment::EXPLICIT;
    object.tlvs.insert(0, Tlv::WavelengthSelection(selection));
    assert_eq!(object.selection(), Some(selection));
    is(
        object,
        "2a100034 00000001 00080004 82000000 00090020 01020000 01000000 0a000004 01000000 \
         00000000 3002000c 2200ffff 22000001",
    );
}

#[test]
fn counts_that_overflow_their_fields_are_refused() {
    let (links, labels) = (Links::List(vec![unnumbered(1); 256]), Labels::List(vec![1; 4096]));
    let allocation =
        WavelengthAllocation { explicit: false, link: unnumbered(1), labels: labels.clone() };
    let bodies: [Body; 3] = [
        restricted(links, Labels::Range(0, 0)).into(),
        restricted(Links::List(vec![]), labels).into(),
        Ero(vec![Subobject::strict(Hop::Wavelengths { required: false, allocation })]).into(),
    ];
    for body in bodies {
        let message = Message::new(MessageType::REQUEST, [Object::optional(body)]);
        assert_eq!(message.encode(&mut Vec::new()), Err(EncodeError::TooLong));
    }
}

/// The error, if any, for a request with some flags in its RP.
fn fault(flags: u32, bodies: impl IntoIterator<Item = Body>) -> Option<(u8, u8)> {
    let rp = Rp { flags, request_id: 1, tlvs: vec![] };
    let objects = [rp.into()].into_iter().chain(bodies).map(Object::mandatory);
    let message = Message::decode(&encode(&Message::new(MessageType::REQUEST, objects))).unwrap();
    message.requests().find_map(Result::err).map(|refusal| (refusal.code.0, refusal.code.1))
}

#[test]
fn the_ends_of_a_request_are_checked() {
    let objects =
        [Rp::new(1, SetupType::RSVP).into(), Body::from(ends(&[]))].map(Object::mandatory);
    let request = grammar::Request::new(Objects(&objects)).unwrap();
    let expected = EndPoints { source: ip("10.0.0.1"), destination: ip("10.0.0.2") };
    assert_eq!((*request.end_points, request.objects.need_gmpls()), (expected, true));

    let set = |flags, labels| ends(&[Tlv::LabelSet(LabelSet { flags, ..LabelSet::new(labels) })]);
    let (old, one) = (LabelSet::OLD, || Labels::List(vec![1]));
    let end = || Tlv::Endpoint(unnumbered(1));
    for (flags, object, expected) in [
        (0, GeneralizedEndPoints::new(1, vec![end(), end()]), Some((4, 7))),
        (0, GeneralizedEndPoints::new(0, vec![end()]), Some((10, 11))),
        (0, GeneralizedEndPoints::new(0, vec![end(), end(), end()]), Some((10, 11))),
        (0, GeneralizedEndPoints::new(0, vec![LAMBDA, end(), end()]), Some((10, 11))),
        (0, ends(&[Tlv::Other(11, vec![0; 4])]), Some((4, 8))),
        (0, ends(&[Tlv::Other(9, vec![7; 4])]), Some((27, 3))),
        (0, set(old, one()), Some((10, 28))),
        (Rp::REOPTIMISE, set(old, one()), None),
        (Rp::REOPTIMISE, set(old | LabelSet::LOOSE, one()), Some((10, 29))),
        (Rp::REOPTIMISE, set(old, Labels::List(vec![1, 2])), Some((10, 30))),
        (Rp::REOPTIMISE, set(old, Labels::AllBut(vec![1])), Some((10, 30))),
    ] {
        assert_eq!(fault(flags, [object.clone().into()]), expected, "{object:?}");
    }
}

#[test]
fn the_other_objects_of_a_request_are_checked() {
    let any_label = "2002000c 00000000 00000000";
    for (hex, expected) in [
        ("0530000c 00000000 02000000", Some((10, 24))),
        ("05300010 00080000 02000000 00000000", Some((10, 24))),
        ("2510000c 01010001 08960001", Some((10, 11))),
        ("2510000c 01010001 08960000", None),
        ("0a10000c 0a080002 22000000", Some((10, 11))),
        ("0a10001c 01080a00 00012000 0a080002 22000000 0a080002 22000001", None),
        ("2a100008 00000001", Some((27, 3))),
        ("2a100010 00000001 00080004 01000000", None),
        ("2a100010 00000000 00080004 01000000", Some((27, 3))),
        (&format!("2a10001c 00000000 00090010 00000000 {any_label}"), None),
        // An unknown action, a range of no links, an unknown kind of link, and mixed kinds.
        (&format!("2a10001c 00000000 00090010 02000000 {any_label}"), Some((27, 3))),
        (&format!("2a10001c 00000000 00090010 01000000 {any_label}"), Some((27, 3))),
        (&format!("2a100024 00000000 00090018 00010000 04000000 1 {any_label}"), Some((27, 3))),
        (
            &format!("2a100030 00000000 00090024 00020000 01000000 1 03000000 1 1 {any_label}"),
            Some((27, 3)),
        ),
        // Fewer labels than are counted.
        ("2a100018 00000000 0009000c 00000000 00020008 22000000", Some((27, 3))),
    ] {
        assert_eq!(fault(0, [ends(&[]).into(), read(hex).body]), expected, "{hex}");
    }
    let both = ["24100008 00000001", "2510000c 01010001 08960001"].map(|hex| read(hex).body);
    assert_eq!(fault(0, [ends(&[]).into()].into_iter().chain(both)), None);
}

#[test]
fn a_gmpls_lsp_has_its_flag_its_ends_and_its_label_request() {
    let faults = |gmpls: bool, flags, ends: Option<GeneralizedEndPoints>| {
        let tlvs = Vec::from_iter(gmpls.then(|| Tlv::gmpls_lsp(false, Granularity::LABEL)));
        let (srp, lsp) = (Srp::new(1, SetupType::RSVP), Lsp { plsp_id: 1, flags, tlvs });
        let bodies =
            [Some(srp.into()), Some(lsp.into()), ends.map(Body::from), Some(Ero(vec![]).into())];
        let message =
            Message::new(MessageType::UPDATE, bodies.into_iter().flatten().map(Object::optional));
        let refusals =
            [message.reports().find_map(Result::err), message.operations().find_map(Result::err)];
        refusals.map(|refusal| refusal.map(|refusal| (refusal.code.0, refusal.code.1)))
    };
    assert_eq!(faults(true, 0, Some(ends(&[LAMBDA]))), [None; 2]);
    assert_eq!(faults(true, 0, None), [Some((6, 3)); 2]);
    assert_eq!(faults(true, 0, Some(ends(&[]))), [Some((6, 20)); 2]);
    assert_eq!(faults(false, 0, Some(ends(&[LAMBDA]))), [Some((19, 28)); 2]);
    assert_eq!(faults(true, Lsp::REMOVE, None)[0], None);
}

#[test]
fn a_reply_keeps_the_layers_apart() {
    let ero = |text| Ero(vec![Subobject::strict(Hop::address(ip(text)))]);
    let bodies: [Body; 5] = [
        Rp::new(1, SetupType::RSVP).into(),
        ero("10.0.0.1").into(),
        InterLayer { flags: 7 }.into(),
        ero("10.0.0.2").into(),
        ServerIndication { layer: Layer::LAMBDA, tlvs: vec![] }.into(),
    ];
    let message = Message::new(MessageType::REPLY, bodies.map(Object::optional));
    let reply = message.replies().next().unwrap().unwrap();
    assert!(reply.paths().map(|(route, _)| route).eq([&ero("10.0.0.1")]));
    assert!(reply.server_paths().map(|(route, _)| route).eq([&ero("10.0.0.2")]));
}

/// Its PCEP dissector knows little of GMPLS, so the fields that come from RSVP are given to it
/// in a Path message as well.
#[test]
#[ignore = "needs tshark"]
fn tshark_reads_what_it_knows() {
    let hop = Hop::Label { flags: Hop::UPSTREAM, class_type: 2, label: label(3) };
    let tlvs = vec![
        Tlv::GmplsCapability(7),
        Tlv::Endpoint(unnumbered(1)),
        LAMBDA,
        Tlv::LabelSet(LabelSet::new(Labels::Range(label(1), label(4)))),
        Tlv::ProtectionAttribute(ProtectionAttribute {
            flags: ProtectionAttribute::PROTECTING,
            lsp: ProtectionAttribute::REROUTING,
            link: ProtectionAttribute::UNPROTECTED_LINK,
            segment_flags: ProtectionAttribute::REQUIRED,
            segment: 0,
        }),
    ];
    let update = |tlvs: &[Tlv]| {
        let lsp = Lsp { tlvs: tlvs.to_vec(), ..Lsp::default() };
        let ero = Ero(vec![Subobject::strict(hop.clone())]);
        encode(&Message::new(MessageType::UPDATE, [Object::optional(lsp), Object::optional(ero)]))
    };
    let value = |index: usize| {
        let message = update(&tlvs[index..=index]);
        message[16..message.len() - 12].to_vec()
    };
    let objects = [
        ([19, 4], value(2)),
        ([36, 1], value(3)),
        ([37, 2], value(4)),
        ([12, 2], TrafficSpec::from_rate(1250.0).forward),
        ([16, 2], Lambda::new(Grid::Dwdm50, 5).to_label().to_be_bytes().into()),
        ([35, 2], Slot::new(-8, 6).to_label().map(u32::to_be_bytes).concat()),
    ];
    let mut path = bytes("10010000 40000000");
    for (class, value) in objects {
        path.extend([&(value.len() as u16 + 4).to_be_bytes(), &class, &*value].concat());
    }
    path[7] = path.len() as u8;
    let wavelengths = "-o 'rsvp.generalized_label_options:Wavelength Label (fixed or flexi grid)'";
    let text = dissect(&update(&tlvs), "-T 4189,4189", "-O pcep")
        + &dissect(&path, "-i 46", &format!("-O rsvp {wavelengths}"));
    assert!(!text.contains("Malformed"), "{text}");
    for expected in [
        "GMPLS-CAPABILITY (45)",
        "UNNUMBERED-ENDPOINT (41)",
        "LABEL-REQUEST (42)",
        "LABEL-SET (43)",
        "U: Upstream Label",
        "Label: 22000003",
        "LSP Encoding Type: Lambda (photonic)",
        "Switching Type: Lambda-Switch Capable (LSC)",
        "Action: Inclusive range",
        "Protecting LSP: Yes",
        "(Full) rerouting: Desired",
        "Unprotected: Desired",
        "Required: Yes",
        "Peak data rate: 1250",
        "193.35THz",
        "grid=flexi, channel spacing=6.25GHz, central frequenc=-8",
        "75.00Ghz",
    ] {
        assert!(text.contains(expected), "no {expected:?} in {text}");
    }
}
