//! The rules of each message, and the ways in which real routers bend them.
#![allow(clippy::unwrap_used)]

use pcep_codec::{grammar::Objects, object::*, *};

fn rp(id: u32) -> Object {
    Object::mandatory(Rp::new(id, SetupType::RSVP))
}

fn ends() -> Object {
    Object::mandatory(EndPoints { source: [10, 0, 0, 1].into(), destination: [10, 0, 0, 2].into() })
}

fn lsp(plsp_id: u32) -> Object {
    Object::optional(Lsp { plsp_id, ..Lsp::default() })
}

fn unknown(class: u8, kind: u8) -> Body {
    Body::Unknown(Raw { class, kind, bytes: vec![0; 4] })
}

fn bandwidth(bytes_per_second: f32) -> Bandwidth {
    Bandwidth { existing: false, bytes_per_second }
}

fn through_the_wire(message: &Message) -> Message {
    let mut bytes = Vec::new();
    message.encode(&mut bytes).unwrap();
    Message::decode(&bytes).unwrap()
}

#[test]
fn each_request_is_accepted_or_refused_by_itself() {
    let reoptimise = Object::mandatory(Rp { flags: Rp::REOPTIMISE, request_id: 7, tlvs: vec![] });
    let short_metric = Body::Unknown(Raw { class: 6, kind: 1, bytes: vec![0; 4] });
    let cases = [
        (vec![ends()], Err(ErrorCode(6, 1))),
        (vec![rp(1), ends(), Object::optional(unknown(200, 1))], Ok(1)),
        (vec![rp(2), ends(), Object::mandatory(unknown(200, 1))], Err(ErrorCode(3, 1))),
        (vec![rp(3), ends(), Object::mandatory(unknown(5, 9))], Err(ErrorCode(3, 2))),
        (vec![rp(4)], Err(ErrorCode(6, 3))),
        (vec![Object { process: false, ..rp(5) }, ends()], Err(ErrorCode(10, 1))),
        (vec![rp(6), Object { process: false, ..ends() }], Err(ErrorCode(10, 1))),
        (vec![reoptimise, ends(), Object::optional(bandwidth(1.0))], Err(ErrorCode(6, 2))),
        (vec![rp(0), ends()], Err(ErrorCode(8, 0))),
        (vec![rp(8), ends(), Object::optional(short_metric)], Err(ErrorCode(10, 11))),
        (vec![rp(9), ends()], Ok(9)),
    ];
    let (objects, expected): (Vec<_>, Vec<_>) = cases.into_iter().unzip();
    let message = through_the_wire(&Message::new(MessageType::REQUEST, objects.concat()));
    let found = message.requests().map(|r| r.map(|r| r.rp.request_id).map_err(|r| r.code));
    assert_eq!(found.collect::<Vec<_>>(), expected);
}

#[test]
fn reports_split_with_or_without_srp() {
    let srp = |id| Object::optional(Srp::new(id, SetupType::RSVP));
    let stray = Object::mandatory(unknown(5, 5));
    let objects = [lsp(1), stray, srp(7), lsp(2), lsp(3), srp(8), srp(9), lsp(0x8000f)];
    let message = Message::new(MessageType::REPORT, objects);
    let ids = |report: grammar::Report| (report.srp.map(|srp| srp.id), report.lsp.plsp_id);
    let found: Vec<_> = message.reports().map(|r| r.map(ids).map_err(|r| r.code)).collect();
    let missing = Err(ErrorCode(6, 8));
    assert_eq!(
        found,
        [Ok((None, 1)), Ok((Some(7), 2)), Ok((None, 3)), missing, Ok((Some(9), 0x8000f))]
    );
}

#[test]
fn constraints_are_kept_apart_from_values_in_use() {
    let metric = |flags, kind, value| Metric { flags, kind, value };
    let lspa = |exclude_any| Lspa { exclude_any, ..Lspa::default() };
    let in_use: [Body; 3] =
        [lspa(1).into(), bandwidth(10.0).into(), metric(0, MetricType::HOPS, 3.0).into()];
    let wanted = [metric(0, MetricType::IGP, 0.0), metric(Metric::BOUND, MetricType::HOPS, 8.0)];
    let constraints: [Body; 4] =
        [lspa(2).into(), bandwidth(20.0).into(), wanted[0].into(), wanted[1].into()];
    let in_use = in_use.map(Object::optional);
    let nokia = [&in_use[..], &constraints.clone().map(Object::mandatory)].concat();
    let rfc = [&in_use[..], &[Object::optional(Rro(vec![]))], &constraints.map(Object::optional)];
    for attributes in [nokia, rfc.concat()] {
        let message = Message::new(MessageType::REPORT, [vec![lsp(1)], attributes].concat());
        let report = message.reports().next().unwrap().unwrap();
        assert_eq!(report.intended_lspa(), Some(&lspa(2)));
        assert_eq!(report.intended_bandwidth(), Some(20.0));
        assert_eq!(report.actual_bandwidth(), Some(10.0));
        assert_eq!(report.intended_metrics(), [&wanted[0], &wanted[1]]);
    }
}

#[test]
fn a_names_length_leaves_out_its_padding() {
    for length in 1..=9u8 {
        let padded = usize::from(length).next_multiple_of(4);
        let mut bytes = vec![0x20, 10, 0, 24 + padded as u8, 32, 0x10, 0, 20 + padded as u8];
        bytes.extend([0, 0, 0x10, 0, 0, 17, 0, length]);
        bytes.extend((0..padded).map(|at| if at < length.into() { b'x' } else { 0 }));
        bytes.extend([0, 20, 0, 4, 0, 0, 0, 7]);
        let message = Message::decode(&bytes).unwrap();
        let lsp = message.reports().next().unwrap().unwrap().lsp;
        assert_eq!(lsp.name().unwrap(), "x".repeat(length.into()));
        assert_eq!(lsp.error(), Some("pre-empted"));
        let mut again = Vec::new();
        message.encode(&mut again).unwrap();
        assert_eq!(again, bytes);
    }
}

#[test]
fn segment_routing_is_announced_in_three_forms() {
    let sr = Tlv::SrCapability(SrCapability { flags: 0, msd: 4 });
    for (tlv, msd) in [
        (Tlv::SetupTypeCapability(vec![SetupType::SR], vec![sr.clone()]), Some(4)),
        (sr, Some(4)),
        (Tlv::SetupTypeCapability(vec![SetupType::SR], vec![]), None),
    ] {
        let open =
            Open { version: 1, keepalive: 30, dead_timer: 120, session_id: 0, tlvs: vec![tlv] };
        let message = through_the_wire(&Message::new(MessageType::OPEN, [Object::optional(open)]));
        let found = Capabilities::of(message.objects[0].get().unwrap()).unwrap();
        assert_eq!((found.supports(SetupType::SR), found.msd), (true, msd));
    }
}

#[test]
fn the_draft_sr_subobject_is_read_and_the_standard_one_written() {
    let ero = |kind| vec![0x20, 4, 0, 16, 7, 0x10, 0, 12, kind, 8, 0, 9, 0x03, 0xe8, 0x10, 0];
    let message = Message::decode(&ero(5)).unwrap();
    let hop = Hop::Sr(SrHop { sid: Some(Sid::Label(16_001)), nai: None });
    assert_eq!(message.objects[0].get(), Some(&Ero(vec![Subobject::strict(hop)])));
    let mut written = Vec::new();
    message.encode(&mut written).unwrap();
    assert_eq!(written, ero(36));
}

#[test]
fn sr_routes_are_checked() {
    let sr = |sid| Hop::Sr(SrHop { sid, nai: None });
    let label = sr(Some(Sid::Label(16)));
    for (hops, in_ero, in_rro) in [
        (vec![sr(None)], 6, 7),
        (vec![label.clone(), Hop::As(1)], 5, 10),
        (vec![label, sr(Some(Sid::Index(1)))], 20, 20),
        (vec![Hop::Other(36, vec![0x90, 0, 0, 0, 0, 0])], 13, 13),
        (vec![Hop::Other(36, vec![0x30, 0, 0, 0, 0, 0])], 11, 11),
    ] {
        let route: Vec<_> = hops.into_iter().map(Subobject::strict).collect();
        let srp = Object::optional(Srp::new(1, SetupType::SR));
        let paths = [Object::optional(Ero(route.clone())), Object::optional(Rro(route))];
        let objects = [srp, lsp(1)].into_iter().chain(paths);
        let message = through_the_wire(&Message::new(MessageType::UPDATE, objects));
        assert_eq!(message.operations().next().unwrap().unwrap_err().code, ErrorCode(10, in_ero));
        assert_eq!(message.reports().next().unwrap().unwrap_err().code, ErrorCode(10, in_rro));
    }
}

#[test]
fn an_error_finds_its_srp_before_or_after_it() {
    let srp = |id| Object::optional(Srp::new(id, SetupType::SR));
    let error = |value| Object::optional(PcepError { code: ErrorCode(24, value), tlvs: vec![] });
    let pair = |group: Objects| {
        (group.first::<Srp>().unwrap().id, group.first::<PcepError>().unwrap().code.1)
    };
    for (objects, expected) in [
        (vec![srp(1), error(1), srp(2), error(2)], vec![(1, 1), (2, 2)]),
        (vec![error(2), srp(3)], vec![(3, 2)]),
    ] {
        let message = Message::new(MessageType::ERROR, objects);
        assert_eq!(message.notices().map(pair).collect::<Vec<_>>(), expected);
    }
}
