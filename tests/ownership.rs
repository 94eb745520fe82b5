//! A router changes only its own LSPs, and a PCE only its own holds.

use std::net::SocketAddr;

use pcep_codec::{object::*, *};
use serde_json::{Value, json};
use socket2::{Domain, Socket, Type};

use crate::support::{Router, Server, peers::Example, square, wire::*};

/// A connection from 127.0.0.`host`.
fn dial(server: &Server, host: u8) -> Router {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    socket.bind(&SocketAddr::from(([127, 0, 0, host], 0)).into()).unwrap();
    socket.connect(&server.pcep.into()).unwrap();
    Router::on(socket.into())
}

/// A synchronised router that gives a speaker entity ID, unless that is empty.
fn router(server: &Server, host: u8, name: &str) -> Router {
    let mut router = dial(server, host).greet(Router::capabilities(name).to_tlvs(false));
    router.end_sync();
    router
}

fn refusal(server: &Server, host: u8, name: &str) -> (u8, u8) {
    let mut router = dial(server, host);
    router.expect(MessageType::OPEN);
    router.send(MessageType::OPEN, [open(Router::capabilities(name).to_tlvs(false))]);
    router.expect_error()
}

/// The square, in which `a` also has the address 127.0.0.11 and `b` 127.0.0.12.
fn addressed() -> Value {
    let mut network = square();
    network["nodes"][0]["addresses"] = json!(["127.0.0.11"]);
    network["nodes"][1]["addresses"] = json!(["127.0.0.12"]);
    network
}

fn create(server: &Server, name: &str) -> u16 {
    server.call("POST", "lsps", &json!({"name": name, "from": "a", "to": "d", "bandwidth": "2G"})).0
}

#[test]
fn another_routers_numbers_and_names_touch_nothing() {
    let server = Server::with(Some(&square()), "holds.packet = true\nholds.time = '1h'");
    let (mut owner, own) = (Router::at(&server, "a"), Tunnel::new(1, "own", &VIA_B, 1.0));
    owner.report(&own);
    owner.ask(SetupType::RSVP, [gbps(3.0)]);
    assert_eq!(create(&server, "made"), 201);
    let initiate = owner.expect(MessageType::INITIATE);
    let state = || [server.get("lsps")["items"].take(), server.get("holds")["total"].take()];
    let before = state();

    // Its reports give `a` as their sender, so it is taken to be at that node too.
    let mut other = Router::at(&server, "other");
    let made = Tunnel { srp: first(&initiate), ..Tunnel::new(2, "made", &VIA_B, 2.0) };
    for tunnel in [&own, &made, &Tunnel::new(3, "held", &VIA_B, 3.0)] {
        other.report(&tunnel.toggle(Lsp::DELEGATE));
        other.report(&tunnel.toggle(Lsp::REMOVE));
    }
    let cancel = Notification { code: Notification::PCC_CANCELS, tlvs: vec![] };
    other.send(
        MessageType::NOTIFICATION,
        [Object::optional(Rp::new(1, SetupType::RSVP)), Object::optional(cancel)],
    );
    let error = Message::error(ErrorCode::UNKNOWN_PLSP_ID, Some(made.srp.clone().into()));
    other.send(MessageType::ERROR, error.objects);
    other.quiet();
    assert_eq!((state(), server.booked("ab")), (before, 6.0));
    owner.report(&made.toggle(Lsp::CREATE));
    server.lsp("made", "/state", "up");
}

#[test]
#[cfg(target_os = "linux")]
fn a_router_of_the_topology_cannot_pass_for_another() {
    let server = Server::with(Some(&addressed()), "");
    let mut owner = router(&server, 11, "serial-1");
    owner.report(&Tunnel::new(1, "own", &VIA_B, 1.0));
    owner.quiet();
    // A stranger that names the node is not preferred to the router that has its address.
    let mut stranger = router(&server, 99, "a");
    assert_eq!(create(&server, "made"), 201);
    owner.expect(MessageType::INITIATE);
    stranger.quiet();
    drop((owner, stranger));
    server.until("sessions", "/total", 0);
    for name in ["a", "10.0.0.1", "serial-1", "pce from 127.0.0.1:4189"] {
        assert_eq!(refusal(&server, 12, name), (20, 7), "{name}");
    }
    router(&server, 12, "b");
    assert_eq!(server.get("lsps?name=own")["total"], 1);
}

#[test]
#[cfg(target_os = "linux")]
fn without_trust_only_the_address_says_who_a_router_is() {
    let config =
        "[pcep]\ntrust_identities = false\nclient = [{address = '127.0.0.21', node = 'a'}]";
    let server = Server::with(Some(&square()), config);
    let mut owner = router(&server, 21, "anything");
    assert_eq!(create(&server, "made"), 201);
    let mut made = Tunnel::new(1, "made", &[], 2.0).toggle(Lsp::CREATE);
    owner.obey(MessageType::INITIATE, &mut made);
    let id = server.lsp("made", "/state", "up")["id"].take();
    drop(owner);
    server.until("sessions", "/total", 0);
    let state = || server.get(&format!("lsps/{id}"));
    let before = state();
    let mut stranger = router(&server, 99, "a");
    stranger.report(&made);
    stranger.report(&made.toggle(Lsp::REMOVE));
    stranger.quiet();
    assert_eq!((state(), create(&server, "second")), (before, 409));
}

#[test]
#[cfg(target_os = "linux")]
fn a_pce_cannot_release_or_confirm_the_holds_of_another() {
    let example = Example::read("domains", ["c"]);
    let config = "domain = 65003\nholds.time = '1h'\n\
        peer = [{address = '127.0.0.31:4191', domain = 65001, role = 'client'}]";
    let server = Server::with(Some(&example.topologies[0]), config);
    let [mut owner, mut other] = [(31, 4191), (32, 4192)].map(|(host, port)| {
        let tlvs = vec![Tlv::DomainId(65001), Tlv::NegotiationCapability { version: 1, port }];
        dial(&server, host).greet(tlvs)
    });
    let letter = |step, serial| {
        let mut head = Negotiation::default();
        (head.step, head.serial, head.trace, head.milliseconds) = (step, serial, 7, 60_000);
        head.flags = if step == Step::ASK { Negotiation::HOLD } else { 0 };
        head.routes.extend((step == Step::CONFIRM).then_some(0));
        [
            Object::mandatory(Rp { flags: Rp::VSPT, request_id: 5, tlvs: vec![] }),
            Object::mandatory(head),
        ]
    };
    let mut terms = AskTerms::default();
    (terms.bits_per_second, terms.asks, terms.depth) = (2_000_000_000, 1, 1);
    let [rp, head] = letter(Step::ASK, 0);
    let rest = [gbps(2.0), terms.into(), PathSequence(vec![[65001, 1]]).into()];
    let ask =
        [rp, ends("10.1.0.1", "10.3.0.4"), head].into_iter().chain(rest.map(Object::mandatory));
    owner.send(MessageType::REQUEST, ask);
    let serial = first::<Negotiation>(&owner.expect(MessageType::REPLY)).serial;
    assert_eq!(server.booked("c3-c4"), 2.0);

    for step in [Step::RELEASE, Step::LOST, Step::CONFIRM] {
        other.send(MessageType::NEGOTIATION, letter(step, serial));
    }
    assert_eq!(first::<Negotiation>(&other.expect(MessageType::NEGOTIATION)).step, Step::LOST);
    assert_eq!((server.booked("c3-c4"), server.get("segments")["total"].take()), (2.0, json!(0)));
    owner.send(MessageType::NEGOTIATION, letter(Step::RELEASE, serial));
    server.until_idle();
    assert_eq!(server.booked("c3-c4"), 0.0);
}
