//! Requests that are computed together, over PCEP, REST and the command line.

use pcep_codec::{grammar::Objects, object::*, *};
use serde_json::{Value, json};

use crate::support::{Router, Server, square, wire::*};

fn svec(flags: u32, ids: &[u32]) -> Vec<Object> {
    vec![Object::mandatory(Svec { flags, request_ids: ids.into() })]
}

fn rsvp(id: u32, constraints: impl IntoIterator<Item = Body>) -> Vec<Object> {
    request(id, SetupType::RSVP, constraints)
}

fn send(router: &mut Router, parts: &[Vec<Object>]) {
    router.send(MessageType::REQUEST, parts.concat());
}

/// The routes of the next replies, sorted.
fn routes<const N: usize>(router: &mut Router) -> [Vec<String>; N] {
    let mut routes = [(); N].map(|()| hops(&router.expect(MessageType::REPLY)));
    routes.sort();
    routes
}

/// The requests that the next PCErr 7 drops, and those that it calls missing.
#[track_caller]
fn cancelled(router: &mut Router) -> (Vec<u32>, Vec<Tlv>) {
    let message = router.expect(MessageType::ERROR);
    let PcepError { code, tlvs, .. } = first(&message);
    assert_eq!(code, ErrorCode::SYNCHRONISED_REQUEST_MISSING);
    (Objects(&message.objects).all::<Rp>().map(|rp| rp.request_id).collect(), tlvs)
}

#[test]
fn a_set_is_disjoint_within_a_message_or_across_several() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    for flags in [Svec::LINK_DIVERSE, Svec::NODE_DIVERSE, Svec::SRLG_DIVERSE] {
        send(&mut router, &[svec(flags, &[1, 2]), rsvp(1, []), rsvp(2, [])]);
        assert_eq!(routes(&mut router), [VIA_B, VIA_C]);
    }
    send(&mut router, &[svec(0, &[1, 2, 3]), rsvp(2, []), rsvp(9, [])]);
    assert_eq!(first::<Rp>(&router.expect(MessageType::REPLY)).request_id, 9);
    send(&mut router, &[svec(1, &[3, 2, 1]), rsvp(1, [])]);
    router.quiet();
    send(&mut router, &[rsvp(3, [])]);
    assert_eq!(routes(&mut router), [&DIRECT[..], &VIA_B, &VIA_C]);
}

#[test]
fn a_set_shares_capacity_and_is_held_whole() {
    let server = Server::with(Some(&square()), "[holds]\npacket = true\ntime = \"1h\"");
    let mut router = Router::at(&server, "a");
    let short = || bound(MetricType::TE, 20.0);
    send(
        &mut router,
        &[svec(0, &[1, 2]), rsvp(1, [gbps(6.0), short()]), rsvp(2, [gbps(6.0), short()])],
    );
    for _ in 0..2 {
        first::<NoPath>(&router.expect(MessageType::REPLY));
    }
    assert_eq!(server.booked("ab"), 0.0);
    // Taken one by one, the first would leave the second no path.
    let sum = vec![Object::mandatory(objective(MetricType::CUMULATIVE_TE))];
    send(
        &mut router,
        &[svec(0, &[1, 2]), sum, rsvp(1, [gbps(6.0)]), rsvp(2, [gbps(7.0), short()])],
    );
    let reply = router.expect(MessageType::REPLY);
    assert!(hops(&reply) == DIRECT && reply.preamble().first::<Metric>().unwrap().value == 110.0);
    assert_eq!(routes(&mut router), [VIA_B]);
    assert_eq!([server.booked("ad"), server.booked("ab")], [6.0, 7.0]);
}

#[test]
fn a_set_has_its_own_objectives() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let function = |code| vec![Object::mandatory(ObjectiveFunction::new(code))];
    let members = [rsvp(1, [gbps(1.0)]), rsvp(2, [gbps(1.0)])].concat();
    for (code, expected) in [(4, &DIRECT[..]), (5, &DIRECT), (6, &VIA_B)] {
        send(&mut router, &[svec(0, &[1, 2]), function(code), members.clone()]);
        assert_eq!(routes(&mut router), [expected; 2]);
    }
    for refused in [
        function(3),
        vec![Object::mandatory(bound(MetricType::CUMULATIVE_TE, 9.0))],
        svec(1, &[2, 3]),
    ] {
        send(&mut router, &[svec(0, &[1, 2]), refused, members.clone()]);
        assert_eq!([router.expect_error(), router.expect_error()], [(4, 4); 2]);
    }
}

#[test]
fn a_set_that_loses_a_request_is_cancelled() {
    let server = Server::with(Some(&square()), "[pcep]\nsync_timer = \"50ms\"");
    let mut router = Router::at(&server, "a");
    send(&mut router, &[svec(1, &[1, 2]), rsvp(1, [])]);
    assert_eq!(cancelled(&mut router), (vec![1], vec![Tlv::RequestMissing(2)]));
    let no_ends = vec![Object::mandatory(Rp::new(4, SetupType::RSVP))];
    for (bad, code) in [(no_ends, (6, 3)), (rsvp(4, [ObjectiveFunction::new(3).into()]), (4, 4))] {
        send(&mut router, &[svec(1, &[3, 4]), bad, rsvp(3, [])]);
        assert_eq!(router.expect_error(), code);
        assert_eq!(cancelled(&mut router), (vec![3], vec![Tlv::RequestMissing(4)]));
    }
    router.quiet();
}

#[test]
fn the_rest_go_on_when_the_router_cancels_one_and_waiting_sets_are_bounded() {
    let server = Server::with(Some(&square()), "[pcep]\nsync_timer = \"1h\"");
    let mut router = Router::at(&server, "a");
    send(&mut router, &[svec(1, &[1, 2, 3]), rsvp(1, []), rsvp(2, [])]);
    let cancel = Notification { code: Notification::PCC_CANCELS, tlvs: Vec::new() };
    router.send(
        MessageType::NOTIFICATION,
        [Object::mandatory(Rp::new(1, SetupType::RSVP)), Object::optional(cancel)],
    );
    send(&mut router, &[rsvp(3, [])]);
    assert_eq!(routes(&mut router), [VIA_B, VIA_C]);
    for id in (10..).step_by(2).take(65) {
        send(&mut router, &[svec(1, &[id, id + 1]), rsvp(id, [])]);
    }
    assert_eq!(cancelled(&mut router), (vec![10], vec![Tlv::RequestMissing(11)]));
    router.quiet();
}

#[test]
fn a_set_is_asked_for_in_json() {
    let server = Server::start();
    let links = |answer: &Value| {
        answer["paths"]
            .as_array()
            .unwrap()
            .iter()
            .map(|path| path["links"].clone())
            .collect::<Value>()
    };
    let mut set = json!({"disjoint": "link", "requests": [{"from": "a", "to": "d"}, {"from": "b", "to": "d"}]});
    let expected = json!([["ac", "cd"], ["bd"]]);
    let [file, network] =
        [("set.json", &set), ("square.json", &square())].map(|(name, contents)| {
            let file = server.directory.path().join(name);
            std::fs::write(&file, contents.to_string()).unwrap();
            file.display().to_string()
        });
    for command in [
        "path".into(),
        format!("path --topology {network}"),
        format!("request --pce {} --topology {network}", server.pcep),
    ] {
        let (status, out, err) = server.cli(&format!("{command} --set {file} --json"));
        assert_eq!(status, 0, "{err}");
        assert_eq!(links(&serde_json::from_str(&out).unwrap()), expected);
    }
    set["requests"][0]["shortest_first"] = true.into();
    let answer = server.ok("POST", "path-sets", &set);
    assert_eq!(answer["reason"], "there are no link-disjoint paths that meet the constraints");
    set["requests"][1]["bandwidth"] = "11G".into();
    assert_eq!(server.ok("POST", "path-sets", &set)["request"], 1);
    set["requests"][1]["protection"] = json!({});
    let (status, problem) = server.call("POST", "path-sets", &set);
    assert_eq!((status, &problem["field"]), (400, &json!("requests[1]")));
}

fn group(flags: u32) -> Body {
    let tlvs = vec![Tlv::DisjointnessConfiguration(flags)];
    Association { tlvs, ..Association::new(AssociationType::DISJOINT, 7, ip("10.9.9.9")) }.into()
}

/// The shortest path is a-b-c-d, which leaves no second one.
pub(crate) fn trap() -> Value {
    let mut topology = square();
    let links = topology["links"].as_array_mut().unwrap();
    links[1]["te_metric"] = json!(30);
    links[2]["te_metric"] = json!(35);
    links[3]["te_metric"] = json!(5);
    links[4] = json!({"id": "bc", "from": "b", "to": "c", "te_metric": 1});
    topology
}

#[test]
fn the_first_request_of_a_group_leaves_room_for_the_second() {
    let server = Server::with(Some(&trap()), "");
    let mut router = Router::at(&server, "a");
    assert_eq!(hops(&router.ask(SetupType::RSVP, [])).len(), 3);
    let member = |id| rsvp(id, [group(Tlv::LINK_DIVERSE | Tlv::STRICT_DISJOINTNESS)]);
    send(&mut router, &[member(11), member(12)]);
    assert_eq!(routes(&mut router), [VIA_B, VIA_C]);
}

#[test]
fn a_set_keeps_the_rules_of_its_group_too_and_says_what_it_achieved() {
    let server = Server::start();
    let mut router = Router::at(&server, "a");
    let member = |id| rsvp(id, [group(Tlv::NODE_DIVERSE)]);
    let status = |router: &mut Router| {
        first::<Association>(&router.expect(MessageType::REPLY)).tlvs.pop().unwrap()
    };
    send(&mut router, &[member(1)]);
    assert_eq!(status(&mut router), Tlv::DisjointnessStatus(Tlv::LINK_DIVERSE | Tlv::NODE_DIVERSE));
    send(&mut router, &[svec(0, &[2, 3]), member(2), member(3)]);
    assert_eq!(routes(&mut router), [&DIRECT[..], &VIA_C]);
    // All three ways are taken, and the group is not strict.
    send(&mut router, &[svec(0, &[4]), member(4)]);
    assert_eq!(status(&mut router), Tlv::DisjointnessStatus(0));
}
