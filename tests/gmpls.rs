//! Requests for lightpaths and across layers, and the lightpaths that routers report.

use pcep_codec::{gmpls::*, grammar::Objects, object::*, *};
use serde_json::{Value, json};

use crate::support::{Router, Server, light::*, pce, run, wire::*};

/// A server that holds no answer, so that each request finds the network empty.
fn unheld() -> (Server, Router) {
    let server = Server::with(Some(&ring()), "holds.optical = false");
    let router = Router::gmpls(&server, "a", 3);
    (server, router)
}

/// Sends a request from `a` to `d`, for a lightpath unless it has END-POINTS of its own.
fn send(router: &mut Router, flags: u32, bodies: impl IntoIterator<Item = Body>) {
    let mut bodies = Vec::from_iter(bodies);
    if !bodies.iter().any(|body| body.class() == 4) {
        bodies.insert(0, light_ends([&[], &[]]).into());
    }
    bodies.insert(0, Rp { flags, ..Rp::new(1, SetupType::RSVP) }.into());
    router.send(MessageType::REQUEST, bodies.into_iter().map(Object::mandatory));
}

#[track_caller]
fn ask(router: &mut Router, flags: u32, bodies: impl IntoIterator<Item = Body>) -> Message {
    send(router, flags, bodies);
    router.expect(MessageType::REPLY)
}

#[track_caller]
fn error(router: &mut Router, flags: u32, bodies: impl IntoIterator<Item = Body>) -> (u8, u8) {
    send(router, flags, bodies);
    router.expect_error()
}

/// The NO-PATH-VECTOR of a reply, and the classes of the objects that could not be met.
#[track_caller]
fn refusal(reply: &Message) -> (u32, Vec<u8>) {
    let bits = |tlv: &Tlv| if let Tlv::NoPathVector(bits) = tlv { *bits } else { 0 };
    let unmet = reply.objects[2..].iter().map(|object| object.body.class());
    (first::<NoPath>(reply).tlvs.iter().map(bits).sum(), unmet.collect())
}

fn packet_ends() -> Body {
    ends("10.0.0.1", "10.0.0.4").body
}

fn set(flags: u16, labels: Labels) -> Tlv {
    Tlv::LabelSet(LabelSet { flags, ..LabelSet::new(labels) })
}

fn assignment(method: Option<AssignmentMethod>, restrictions: &[(Links, Labels)]) -> Body {
    let selection = method.map(|method| WavelengthSelection { asymmetric: false, method });
    let list =
        restrictions.iter().cloned().map(|(links, labels)| WavelengthRestriction { links, labels });
    let list = (!restrictions.is_empty()).then(|| Tlv::WavelengthRestrictions(list.collect()));
    let tlvs = selection.map(Tlv::WavelengthSelection).into_iter().chain(list).collect();
    WavelengthAssignment { flags: method.is_some().into(), tlvs }.into()
}

/// A link, and some of its channels as an IRO or an XRO has them.
fn labelled(link: &str, numbers: &[u16], loose: bool) -> Vec<Subobject> {
    let hop = |&number| Hop::LinkLabel { flags: 0, class_type: 2, label: label(number) };
    let labels = numbers.iter().map(hop).map(|hop| Subobject { loose, hop });
    route(&[link]).into_iter().map(|link| Subobject { loose: true, ..link }).chain(labels).collect()
}

fn rules(rules: &[(Layer, bool)]) -> Body {
    SwitchLayer(rules.iter().map(|&(layer, include)| LayerRule::new(layer, include)).collect())
        .into()
}

const TDM: Layer = Layer { switching: Switching::TDM, encoding: Encoding::SDH };
const EXPLICIT: InterLayer = InterLayer { flags: 7 };

#[test]
fn an_answer_holds_its_channel_until_the_lightpath_is_reported() {
    let server = Server::with(Some(&ring()), "holds.time = \"1h\"");
    let mut router = Router::gmpls(&server, "a", 3);
    assert_eq!(hops(&ask(&mut router, 0, [gbps(10.0)])), on(VIA_B, 0));
    let both = ask(&mut router, Rp::BIDIRECTIONAL, [gbps(10.0)]);
    assert_eq!(hops(&both), ["10.1.12.2", "λ1", "↑λ1", "10.1.24.4", "λ1", "↑λ1"]);
    assert_eq!(server.lit("ab"), json!([[0, 1], [1]]));

    let mut two_way = Tunnel { ero: first(&both), ..Tunnel::light(2, "two-way", &[]) };
    two_way.tlvs = vec![Tlv::gmpls_lsp(true, Granularity::LABEL)];
    let one_way = Tunnel::light(1, "one-way", &on(VIA_B, 0));
    router.report(&one_way);
    router.report(&two_way);
    router.quiet();
    assert_eq!(
        (server.get("holds")["items"].take(), server.lit("bd")),
        (json!([]), json!([[0, 1], [1]]))
    );
    assert_eq!(server.get("vnt")["nodes"][0]["receivers_used"], 1);
    [one_way, two_way].iter().for_each(|tunnel| router.report(&tunnel.toggle(Lsp::REMOVE)));
    server.until_dark();
}

#[test]
fn a_lightpath_is_asked_for_in_any_of_three_ways_and_between_any_kind_of_ends() {
    let (_server, mut router) = unheld();
    let wson = Layer { switching: Switching::WSON_LSC, encoding: Encoding::ANY };
    assert_eq!(hops(&ask(&mut router, 0, [packet_ends(), rules(&[(wson, true)])])), on(VIA_B, 0));
    let by_assignment =
        ask(&mut router, 0, [packet_ends(), assignment(Some(AssignmentMethod::ANY), &[])]);
    assert_eq!(hops(&by_assignment), ["10.1.12.2", "λ0", "=0", "10.1.24.4", "λ0", "=0"]);

    let mut between = |ends: [Address; 2]| {
        let ends = ends.map(|address| End { address, restrictions: &[LAMBDA] });
        ask(&mut router, 0, [GeneralizedEndPoints::between(ends).into()])
    };
    let port = |node, id| Address::Unnumbered([10, 0, 0, node].into(), id);
    let v6 = ["2001:db8::1", "2001:db8::4"].map(|text| Address::Numbered(ip(text)));
    assert_eq!(hops(&between(v6)), on(["2001:db8::2", "2001:db8::4"], 0));
    assert_eq!(hops(&between([port(1, 12), port(4, 42)])), on(VIA_B, 0));
    assert_eq!(refusal(&between([port(1, 12), port(4, 9)])), (Tlv::UNKNOWN_DESTINATION, vec![4]));
}

#[test]
fn the_route_has_the_granularity_that_is_asked_for() {
    let (_server, mut router) = unheld();
    for (granularity, expected) in [
        (Granularity::NODE, vec!["10.0.0.2".to_owned(), "10.0.0.4".into()]),
        (Granularity::LINK, VIA_B.map(String::from).into()),
        (Granularity::LABEL, on(VIA_B, 0)),
    ] {
        let reply = ask(&mut router, Rp::granularity_flags(granularity), []);
        assert_eq!((first::<Rp>(&reply).granularity(), hops(&reply)), (granularity, expected));
    }
    let server = Server::start();
    let reply = ask(
        &mut Router::optical(&server, "a"),
        Rp::granularity_flags(Granularity::LABEL),
        [packet_ends()],
    );
    assert_eq!(
        (first::<Rp>(&reply).granularity(), hops(&reply)),
        (Granularity::UNSTATED, VIA_B.map(String::from).into())
    );
}

#[test]
fn the_label_sets_of_the_ends_are_honoured() {
    let (_server, mut router) = unheld();
    let mut with = |flags, sets: [&[Tlv]; 2]| ask(&mut router, flags, [light_ends(sets).into()]);
    let (from_one, but_one) =
        (set(0, Labels::Range(label(1), 0)), set(0, Labels::AllBut(vec![label(1)])));
    assert_eq!(hops(&with(0, [&[from_one], &[but_one]])), on(VIA_B, 2));
    // 191.4 THz on the 100 GHz grid is channel 1, and 191.375 THz is none.
    let other_grids = Labels::List(vec![0x2600_ffbb, 0x2200_ffef]);
    assert_eq!(hops(&with(0, [&[set(0, other_grids)], &[]])), on(VIA_B, 1));
    let preferring = |numbers| [set(LabelSet::LOOSE, channels(numbers))];
    assert_eq!(hops(&with(0, [&preferring(&[3]), &[]])), on(VIA_B, 3));
    assert_eq!(hops(&with(0, [&preferring(&[9]), &[]])), on(VIA_B, 0));
    let upstream = [set(LabelSet::UPSTREAM, channels(&[2]))];
    assert_eq!(hops(&with(0, [&upstream, &[]]))[1], "λ0");
    assert_eq!(hops(&with(Rp::BIDIRECTIONAL, [&upstream, &[]]))[1], "λ2");

    let only = |numbers| [set(0, channels(numbers))];
    assert_eq!(refusal(&with(0, [&only(&[9]), &[]])).0, Tlv::NO_ENDPOINT_LABEL);
    assert_eq!(
        refusal(&with(0, [&only(&[0, 1]), &only(&[2, 3])])).0,
        Tlv::NO_ENDPOINT_LABEL_IN_RANGE
    );
    let of_packets = [
        Tlv::LabelRequest(LabelRequest { layer: Layer::PACKET, payload: 0 }),
        set(0, Labels::List(vec![16])),
    ];
    assert_eq!(error(&mut router, 0, [light_ends([&of_packets, &[]]).into()]), (4, 8));
    let many = [set(0, Labels::List(vec![label(0); 3000]))];
    assert_eq!(error(&mut router, 0, [light_ends([&many, &[]]).into()]), (27, 1));
}

#[test]
fn a_converter_joins_two_channels() {
    let mut network = ring();
    network["nodes"][2]["converters"] = 2.into();
    let server = Server::with(Some(&network), "holds.time = \"1h\"");
    let mut router = Router::gmpls(&server, "a", 3);
    let ends = light_ends([&[set(0, channels(&[0]))], &[set(0, channels(&[3]))]]);
    let reply = ask(&mut router, Rp::BIDIRECTIONAL, [ends.into(), gbps(10.0)]);
    assert_eq!(hops(&reply), ["10.1.13.3", "λ0", "↑λ0", "10.1.34.4", "λ3", "↑λ3"]);
    let mut tunnel = Tunnel { ero: first(&reply), ..Tunnel::light(1, "converted", &[]) };
    tunnel.tlvs = vec![Tlv::gmpls_lsp(true, Granularity::LABEL)];
    router.report(&tunnel);
    router.quiet();
    assert_eq!(server.get("vnt")["nodes"][2]["converters_used"], 2);
    router.report(&tunnel.toggle(Lsp::REMOVE));
    server.until_dark();
}

#[test]
fn labels_and_lsps_are_included_and_excluded() {
    let (_server, mut router) = unheld();
    let xro = |route| Body::from(Xro { flags: 0, route });
    let mut with = |body| ask(&mut router, 0, [body]);
    assert_eq!(hops(&with(Iro(labelled("10.1.34.3", &[3, 2], false)).into())), on(VIA_C, 2));
    assert_eq!(
        refusal(&with(Iro(labelled("10.1.34.3", &[7], false)).into())).0,
        Tlv::NO_LABEL_IN_RANGE
    );
    assert_eq!(hops(&with(xro(labelled("10.0.0.2%24", &[0, 1], false)))), on(VIA_B, 2));
    assert_eq!(hops(&with(xro(labelled("10.1.12.1", &[0, 1, 2, 3], false)))), on(VIA_C, 0));
    assert_eq!(hops(&with(xro(labelled("10.1.12.1", &[0], true)))), on(VIA_B, 1));
    let everything = |loose| {
        ["10.1.12.1", "10.1.13.1"].map(|link| labelled(link, &[0, 1, 2, 3], loose)).concat()
    };
    assert_eq!(hops(&with(xro(everything(true)))), on(VIA_B, 0));
    assert_eq!(refusal(&with(xro(everything(false)))).0, Tlv::NO_LABEL_IN_RANGE);
    assert_eq!(error(&mut router, 0, [xro(labelled("10.0.0.2", &[0], false))]), (10, 11));
    assert_eq!(error(&mut router, 0, [packet_ends(), xro(everything(false))]), (4, 4));
    let on_packets =
        ask(&mut router, 0, [packet_ends(), Iro(labelled("10.1.34.3", &[0], false)).into()]);
    assert_eq!(refusal(&on_packets), (Tlv::NO_LABEL_IN_RANGE, vec![10]));

    let lsp =
        |loose| xro(vec![Subobject { loose, hop: Hop::Lsp { flags: 0, name: "other".into() } }]);
    assert_eq!(error(&mut router, 0, [lsp(false)]), (19, 24));
    assert_eq!(hops(&ask(&mut router, 0, [lsp(true)])), on(VIA_B, 0));
    router.report(&Tunnel::light(1, "other", &on(VIA_B, 3)));
    assert_eq!(hops(&ask(&mut router, 0, [lsp(false)])), on(VIA_C, 0));
}

#[test]
fn the_wa_object_chooses_and_restricts() {
    let (_server, mut router) = unheld();
    let (everywhere, first_fit) = (|| Links::List(vec![]), Some(AssignmentMethod::FIRST_FIT));
    let link = |text| Address::Numbered(ip(text));
    let mut with =
        |method, restrictions: &[_]| ask(&mut router, 0, [assignment(method, restrictions)]);
    let bitmap = Labels::Bitmap(label(0), vec![false, true, false, true]);
    let not_one = (Links::List(vec![link("10.1.24.4")]), Labels::AllBut(vec![label(1)]));
    assert_eq!(
        hops(&with(first_fit, &[(everywhere(), bitmap.clone()), not_one]))[..3],
        ["10.1.12.2", "λ3", "=3"]
    );
    let range = Links::Range([link("10.1.12.0"), link("10.1.12.9")]);
    assert_eq!(hops(&with(first_fit, &[(range, channels(&[9]))]))[..2], ["10.1.13.3", "λ0"]);
    assert_eq!(
        hops(&with(None, &[(everywhere(), bitmap)])),
        ["10.1.12.2", "{1,3}", "10.1.24.4", "{1,3}"]
    );
    assert_eq!(
        refusal(&with(first_fit, &[(everywhere(), channels(&[9]))])).0,
        Tlv::NO_RWA | Tlv::NO_RESOURCE
    );
    let nowhere = (Links::List(vec![link("10.9.9.9")]), channels(&[0]));
    assert_eq!(error(&mut router, 0, [assignment(None, &[nowhere])]), (27, 3));
    assert_eq!(error(&mut router, 0, [assignment(Some(AssignmentMethod(9)), &[])]), (27, 2));

    // A set that is held can offer only what is held.
    let mut network = ring();
    (0..4).for_each(|fibre| network["links"][fibre]["channels"] = 30.into());
    let server = Server::with(Some(&network), "");
    let mut router = Router::gmpls(&server, "a", 3);
    assert_eq!(
        hops(&ask(&mut router, 0, [assignment(None, &[(everywhere(), Labels::Range(0, 0))])]))[1],
        "{0}"
    );
    let random = [(); 4].map(|()| {
        hops(&ask(&mut router, 0, [assignment(Some(AssignmentMethod::RANDOM), &[])])).remove(1)
    });
    assert_ne!(random, ["λ1", "λ2", "λ3", "λ4"]);
}

#[test]
fn no_path_names_what_is_lacking() {
    let mut network = ring();
    network["nodes"][1]["ports"] = 0.into();
    let server = Server::with(Some(&network), "holds.time = \"1h\"");
    let mut router = Router::gmpls(&server, "a", 3);
    let too_much = ask(&mut router, 0, [gbps(11.0)]);
    assert_eq!(
        (refusal(&too_much), first::<Bandwidth>(&too_much).into()),
        ((0, vec![5]), gbps(10.0))
    );
    let to_b = || ends("10.0.0.1", "10.0.0.2").body;
    assert_eq!(
        refusal(&ask(&mut router, 0, [to_b(), rules(&[(Layer::LAMBDA, true)])])).0,
        Tlv::NO_RESOURCE
    );
    assert_eq!(
        Body::from(first::<SwitchLayer>(&ask(&mut router, 0, [to_b()]))),
        rules(&[(Layer::PACKET, true)])
    );
    assert_eq!(
        refusal(&ask(&mut router, 0, [packet_ends(), rules(&[(TDM, true)])])),
        (0, vec![37])
    );
    let of_tdm = [Tlv::LabelRequest(LabelRequest { layer: TDM, payload: 0 })];
    assert_eq!(
        refusal(&ask(&mut router, 0, [light_ends([&[], &of_tdm]).into()])),
        (Tlv::NO_ENDPOINT_LABEL, vec![4])
    );
    for _ in 0..8 {
        first::<Ero>(&ask(&mut router, 0, []));
    }
    // The label set is not to blame when every channel is taken.
    let ends = light_ends([&[set(0, channels(&[0]))], &[]]);
    assert_eq!(refusal(&ask(&mut router, 0, [ends.into()])).0, Tlv::NO_RESOURCE);
}

#[test]
fn generalized_bandwidths_are_rates_or_are_refused() {
    let generalized = |spec: TrafficSpec| {
        Body::from(GeneralizedBandwidth { existing: false, spec: spec.into(), tlvs: vec![] })
    };
    let rate = |gbps: f32| TrafficSpec::from_rate(gbps * 125e6);
    let uneven = |back| generalized(TrafficSpec { reverse: rate(back).forward, ..rate(1.0) });
    let (_server, mut router) = unheld();
    let reply = ask(&mut router, 0, [generalized(rate(11.0))]);
    assert_eq!(Body::from(first::<GeneralizedBandwidth>(&reply)), generalized(rate(10.0)));
    first::<Ero>(&ask(&mut router, Rp::BIDIRECTIONAL, [uneven(10.0)]));
    first::<NoPath>(&ask(&mut router, Rp::BIDIRECTIONAL, [uneven(11.0)]));
    let sdh = TrafficSpec { kind: TrafficType::SDH, forward: vec![0; 16], reverse: vec![] };
    assert_eq!(error(&mut router, 0, [generalized(sdh.clone())]), (29, 2));

    let server = Server::start();
    let mut router = Router::optical(&server, "a");
    let split = |spec: TrafficSpec| {
        GeneralizedLoadBalancing { max_lsps: 2, min_spec: spec.into(), tlvs: vec![] }.into()
    };
    let reply = ask(&mut router, 0, [packet_ends(), generalized(rate(105.0)), split(rate(2.0))]);
    let shares = Objects(&reply.objects)
        .all::<GeneralizedBandwidth>()
        .map(|share| share.spec.rates().unwrap()[0]);
    assert_eq!(shares.map(|share| (share / 125e6).round()).sum::<f32>(), 105.0);
    assert_eq!(
        refusal(&ask(&mut router, 0, [packet_ends(), split(sdh)])),
        (Tlv::NO_LOAD_BALANCING, vec![14])
    );
    assert_eq!(error(&mut router, Rp::BIDIRECTIONAL, [packet_ends(), uneven(2.0)]), (29, 2));
}

#[test]
fn protection_is_given_or_refused() {
    let (server, mut router) = unheld();
    let lspa = |flags, lsp, link| {
        let attribute = ProtectionAttribute { flags, lsp, link, ..ProtectionAttribute::default() };
        Lspa { tlvs: vec![Tlv::ProtectionAttribute(attribute)], ..Lspa::default() }
    };
    let reply = ask(&mut router, 0, [lspa(0, 0x08, 0x12).into()]);
    let paths = reply.replies().next().unwrap().unwrap().paths();
    let paths: Vec<_> = paths
        .map(|(ero, objects)| (words(ero), objects.first::<Lspa>().cloned().unwrap()))
        .collect();
    assert_eq!(
        paths,
        [
            (on(VIA_B, 0), lspa(0, 0x08, 2)),
            (on(VIA_C, 0), lspa(ProtectionAttribute::PROTECTING, 0x08, 2))
        ]
    );
    for (asked, code) in [
        (lspa(0, 0x04, 0), 25),
        (lspa(ProtectionAttribute::SECONDARY, 0, 0), 26),
        (lspa(0, 0, 0x10), 27),
    ] {
        assert_eq!(error(&mut router, 0, [asked.into()]), (10, code));
    }
    server.ok("PATCH", "links/ac", &json!({"up": false}));
    assert_eq!(
        refusal(&ask(&mut router, 0, [lspa(0, 0x10, 0).into()])).0,
        Tlv::PROTECTION_MISMATCH | Tlv::NO_DISJOINT_PATH
    );
}

#[test]
fn a_reoptimisation_may_keep_its_channel() {
    let (_server, mut router) = unheld();
    router.report(&Tunnel::light(1, "old", &on(VIA_B, 0)));
    let known = |plsp_id| Body::from(Lsp { plsp_id, ..Lsp::default() });
    let old = light_ends([&[set(LabelSet::OLD, channels(&[0]))], &[]]);
    assert_eq!(hops(&ask(&mut router, 0, [])), on(VIA_B, 1));
    for bodies in [
        vec![known(1)],
        vec![Rro(Tunnel::light(1, "", &on(VIA_B, 0)).ero.0).into()],
        vec![old.into(), Rro(route(&VIA_B)).into()],
    ] {
        assert_eq!(hops(&ask(&mut router, Rp::REOPTIMISE, bodies)), on(VIA_B, 0));
    }
    assert_eq!(error(&mut router, Rp::REOPTIMISE, [known(2)]), (19, 23));
}

#[test]
fn a_path_crosses_layers_as_its_flags_say() {
    let (_server, mut router) = unheld();
    let counts = || [MetricType::TE, MetricType::ADAPTATIONS, MetricType::LAYERS].map(objective);
    for (flags, rp, expected) in [(7, 0, on(VIA_B, 0)), (5, Rp::LOOSE, vec!["10.0.0.4".into()])] {
        let bodies = [packet_ends(), InterLayer { flags }.into()].into_iter().chain(counts());
        let message = ask(&mut router, rp, bodies);
        let reply = message.replies().next().unwrap().unwrap();
        let (ero, objects) = reply.paths().next().unwrap();
        assert_eq!((words(ero), ero.0[0].loose), (expected, rp != 0));
        assert_eq!((objects.first(), reply.rp.flags), (Some(&InterLayer { flags }), rp));
        assert_eq!(
            Vec::from_iter(objects.all().map(|metric: &Metric| metric.value)),
            [20.0, 2.0, 2.0]
        );
        let servers = reply.server_paths().map(|(ero, _)| words(ero).join(" "));
        assert_eq!(Vec::from_iter(servers), [format!("10.0.0.1 {}", on(VIA_B, 0).join(" "))]);
    }
    let restricted =
        assignment(Some(AssignmentMethod::ANY), &[(Links::List(vec![]), channels(&[2]))]);
    assert_eq!(
        hops(&ask(&mut router, 0, [packet_ends(), restricted, EXPLICIT.into()])),
        on(VIA_B, 2)
    );

    // With T but no leave to give loose hops, the link must be there before the answer.
    let server = Server::with(Some(&ring()), "holds.time = \"1h\"");
    let mut router = Router::optical(&server, "a");
    let mono = || [packet_ends(), InterLayer { flags: 6 }.into(), gbps(1.0)];
    assert_eq!(refusal(&ask(&mut router, 0, mono())), (0, vec![36]));
    for (plsp_id, flags) in [(1, 1), (2, 5)] {
        send(&mut router, 0, [packet_ends(), InterLayer { flags }.into(), gbps(8.0)]);
        router.light(plsp_id);
        let reply = router.expect(MessageType::REPLY);
        assert_eq!(
            (hops(&reply), first(&reply)),
            (vec!["10.0.0.4".into()], InterLayer { flags: 0 })
        );
    }
    assert_eq!(hops(&ask(&mut router, 0, mono())), ["10.0.0.4"]);
    // What signalling is to set up is held, and no router is told to.
    first::<ServerIndication>(&ask(&mut router, 0, [packet_ends(), EXPLICIT.into(), gbps(8.0)]));
    router.quiet();
    assert_eq!(server.get("vnt")["nodes"][0]["transmitters_used"], 3);
}

#[test]
fn layers_and_adaptations_are_limited() {
    let (_server, mut router) = unheld();
    let mut with = |body| ask(&mut router, 0, [packet_ends(), EXPLICIT.into(), body]);
    for (body, unmet) in [
        (bound(MetricType::ADAPTATIONS, 1.0), Some(6)),
        (bound(MetricType::ADAPTATIONS, 2.0), None),
        (bound(MetricType::LAYERS, 1.0), Some(6)),
        (bound(MetricType::LAYERS, 2.0), None),
        (rules(&[(Layer::LAMBDA, false)]), Some(37)),
        (rules(&[(Layer::LAMBDA, true)]), None),
        (rules(&[(Layer::PACKET, false)]), Some(37)),
        (rules(&[(TDM, true)]), Some(37)),
        (rules(&[(TDM, false), (Layer::PACKET, true)]), None),
        (Adaptation(TDM).into(), Some(38)),
        (Adaptation(Layer::LAMBDA).into(), None),
    ] {
        let reply = with(body.clone());
        let refused = Objects(&reply.objects).first::<NoPath>().map(|_| refusal(&reply).1);
        assert_eq!(refused, unmet.map(|class| vec![class]), "{body:?}");
    }
    let adapted = |to| {
        [
            ends("10.0.0.1", to).body,
            rules(&[(Layer::LAMBDA, true)]),
            Adaptation(Layer::PACKET).into(),
        ]
    };
    first::<Ero>(&ask(&mut router, 0, adapted("10.0.0.4")));
    assert_eq!(refusal(&ask(&mut router, 0, adapted("10.0.0.2"))), (0, vec![38]));
    let mut network = ring();
    network["nodes"][3]["adaptations"] = json!([{"action": "nest", "from": "psc", "to": "lsc"}]);
    let server = Server::with(Some(&network), "");
    assert_eq!(refusal(&ask(&mut Router::at(&server, "a"), 0, adapted("10.0.0.4"))), (0, vec![38]));
}

#[test]
fn the_fewest_adaptations_come_before_the_metric() {
    // Three short lightpaths joined by packet links, or one long one.
    let names = ["a", "u", "v", "w", "x", "d"];
    let node = |(name, n)| json!({"name": name, "router_id": format!("10.0.0.{n}"), "layers": ["psc", "lsc"]});
    let link =
        |from, to, layer, te| json!({"from": from, "to": to, "layer": layer, "igp_metric": te});
    let chain = names
        .windows(2)
        .zip(["lsc", "psc"].iter().cycle())
        .map(|(ends, layer)| link(ends[0], ends[1], layer, 1));
    let links: Value = chain.chain([link("a", "d", &"lsc", 100)]).collect();
    let nodes: Value = names.into_iter().zip([1, 5, 6, 7, 8, 4]).map(node).collect();
    let server =
        Server::with(Some(&json!({"nodes": nodes, "links": links})), "holds.optical = false");
    let mut router = Router::at(&server, "a");
    let (fewest, least) = (objective(MetricType::ADAPTATIONS), objective(MetricType::IGP));
    for (objectives, expected) in
        [([least.clone(), fewest.clone()], [5.0, 6.0]), ([fewest, least], [2.0, 100.0])]
    {
        let reply = router.ask(SetupType::RSVP, [EXPLICIT.into()].into_iter().chain(objectives));
        assert_eq!(
            Vec::from_iter(Objects(&reply.objects).all().map(|metric: &Metric| metric.value)),
            expected
        );
    }
}

#[test]
fn a_delegated_lightpath_moves_with_its_constraints() {
    let (server, mut router) = unheld();
    let request = Tlv::LabelRequest(LabelRequest {
        layer: Layer { switching: Switching::WSON_LSC, ..Layer::LAMBDA },
        payload: 33,
    });
    let (source, destination) = ([request.clone(), set(0, channels(&[1, 3]))], [request]);
    let ends = GeneralizedEndPoints::between([
        End { address: Address::Unnumbered([10, 0, 0, 1].into(), 77), restrictions: &source },
        End { address: Address::Numbered(ip("10.0.0.4")), restrictions: &destination },
    ]);
    let mut tunnel = Tunnel::light(1, "tunable", &on(VIA_B, 1));
    tunnel.tlvs = vec![Tlv::gmpls_lsp(true, Granularity::LABEL)];
    tunnel.attributes[0] = Object::mandatory(ends.clone());
    tunnel
        .attributes
        .push(Object::optional(Xro { flags: 0, route: labelled("10.1.34.3", &[1], false) }));
    router.report(&tunnel);
    router.quiet();
    server.ok("PATCH", "links/ab", &json!({"up": false}));
    let update = router.obey(MessageType::UPDATE, &mut tunnel);
    update.operations().next().unwrap().unwrap();
    assert_eq!(hops(&update), ["10.1.13.3", "λ3", "↑λ3", "10.1.34.4", "λ3", "↑λ3"]);
    assert_eq!((first(&update), first::<Lsp>(&update).extended_flags()), (ends, 0xf000_0000));
    assert_eq!(first::<Xro>(&update).route[1..], labelled("10.1.34.3", &[1], false)[1..]);
    router.quiet();
    assert_eq!([server.lit("bd"), server.lit("cd")], [json!([[], []]), json!([[3], [3]])]);
}

#[test]
fn gmpls_needs_its_capability() {
    let server = Server::with(Some(&ring()), "");
    let tunnel = Tunnel::light(1, "light", &on(VIA_B, 0));
    let mut plain = Router::at(&server, "plain");
    let ours = Capabilities::of(&first(&Message::decode(&plain.heard[0]).unwrap())).unwrap();
    assert_eq!(ours.gmpls, Some(REPORT_UPDATE_INITIATE));
    assert_eq!(error(&mut plain, 0, []), (10, 31));
    for mut router in [plain, Router::gmpls(&server, "stateless", 0)] {
        router.report(&tunnel);
        assert_eq!(router.expect_error(), (19, 26));
    }
    server.until_dark();

    let mut router = Router::gmpls(&server, "a", Tlv::GMPLS_REPORT);
    router.report(&Tunnel { attributes: vec![], ..tunnel.clone() });
    assert_eq!(router.expect_error(), (6, 3));
    router.report(&tunnel);
    server.ok("PATCH", "links/ab", &json!({"up": false}));
    server.lsp(
        "light",
        "/reason",
        "the head end has not announced support for updates of GMPLS LSPs",
    );
    router.quiet();
}

#[test]
fn the_grid_gives_the_labels() {
    let server = Server::with(Some(&ring()), "[grid]\nfirst_thz = 193.0\nspacing_ghz = 100");
    let mut router = Router::gmpls(&server, "a", 3);
    let with_label = |plsp_id, label| {
        let label = Subobject::strict(Hop::Label { flags: 0, class_type: 2, label });
        let ero = Ero(route(&VIA_C).into_iter().flat_map(|hop| [hop, label.clone()]).collect());
        Tunnel { ero, ..Tunnel::light(plsp_id, &format!("t{plsp_id}"), &[]) }
    };
    // 193.2 THz written at 50 GHz, then 193.05 THz, which lies between two channels.
    router.report(&with_label(1, 0x2400_0002));
    router.report(&with_label(2, 0x2400_ffff));
    server.lsp("t2", "/reason", "its hops cannot be followed in the topology");
    assert_eq!(server.lit("ac"), json!([[2], []]));
    let given = first::<Ero>(&ask(&mut router, 0, [])).0.remove(1).hop;
    assert_eq!(given, Hop::Label { flags: 0, class_type: 2, label: 0x2200_ffff });

    let file = server.directory.path().join("bad.toml");
    for (line, expected) in [
        (
            "first_thz = 191.36",
            "grid.first_thz: must be a whole number of spacings from 193.1; the nearest is 191.35 THz",
        ),
        ("first_thz = nan", "grid.first_thz: must be between"),
        ("spacing_ghz = 75", "grid.spacing_ghz: must be 100, 50, 25 or 12.5"),
    ] {
        std::fs::write(&file, format!("[grid]\n{line}")).unwrap();
        let (status, _, said) = run(pce()
            .args(["serve", "--pcep", "127.0.0.1:0", "--http", "127.0.0.1:0", "--config"])
            .arg(&file));
        assert!(status != 0 && said.contains(expected), "{said}");
    }
}

#[test]
fn pce_request_asks_for_lightpaths() {
    let (server, _router) = unheld();
    let file = server.directory.path().join("network.json");
    let request = |flags: &str| {
        let mut command = pce();
        command
            .args(["request", "a", "d", "--pce", &server.pcep.to_string(), "--topology"])
            .arg(&file);
        let (status, out, error) = run(command.args(flags.split_whitespace()));
        (status, out + &error)
    };
    for (flags, succeeds, expected) in [
        (
            "--layer lsc --channels 2,3 --assignment first-fit",
            true,
            "a > b > d\n  cost 20, TE 20\n  links: ab bd\n  channels: 2 2\n",
        ),
        ("--layer lsc --first-thz 191.3 --json", true, "191.35 THz"),
        ("--layer lsc --protection link", true, "a > c > d"),
        ("--layer lsc --channels 9", false, "no route has a wavelength that meets the constraints"),
        ("--layer lsc -b 40G", false, "the PCE gives 10 Gbit/s"),
        ("--layer tdm", false, "there is no path with those layers"),
        ("--inter-layer explicit --channels 1", true, "new lightpath: a > b > d, channels 1 1"),
        ("--inter-layer loose", true, "10.0.0.4(loose)"),
        ("--inter-layer explicit --max-lightpaths 0", false, "the bound on adaptations"),
        ("--inter-layer none", false, "the path needs a new lightpath"),
        ("--inter-layer setup", false, "there are too few resources"),
        ("--algorithm imlpc", false, "algorithm: PCEP cannot name one"),
    ] {
        let (status, text) = request(flags);
        assert!((status == 0) == succeeds && text.contains(expected), "{flags}: {status} {text}");
    }
}
