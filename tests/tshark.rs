//! Every kind of message that the server sends, as Wireshark reads it.

use pcep_codec::{object::*, *};
use serde_json::{Value, json};

use crate::support::{Router, Server, square, tshark::dissect, wire::*};

#[test]
#[ignore = "needs tshark"]
fn wireshark_reads_every_kind_of_message() {
    let server = Server::with(Some(&square()), "pcep.max_lsps_per_peer = 2");
    let mut router = Router::at(&server, "a");
    let affinity = |include_all| Body::from(Lspa { include_all, ..Lspa::default() });
    for setup in [SetupType::RSVP, SetupType::SR] {
        for constraint in [
            objective(MetricType::TE),
            gbps(50.0),
            gbps(500.0),
            bound(MetricType::DELAY, 1.0),
            affinity(3),
        ] {
            router.ask(setup, [constraint]);
        }
        for (from, to) in [("2001:db8::1", "2001:db8::4"), ("10.9.9.9", "10.0.0.4")] {
            let rp = Rp { flags: Rp::SUPPLY_OF, ..Rp::new(2, setup) };
            router.send(MessageType::REQUEST, [Object::mandatory(rp), ends(from, to)]);
            router.expect(MessageType::REPLY);
        }
    }
    for (plsp_id, setup, to) in [(1, "rsvp", "2001:db8::4"), (2, "sr", "d")] {
        let body = json!({"name": "odd", "from": "a", "to": to, "setup": setup, "bandwidth": "1G", "exclude_any": [5]});
        let route = format!("lsps/{}", server.ok("POST", "lsps", &body)["id"]);
        let mut tunnel = Tunnel::new(plsp_id, "odd", &[], 1.0);
        router.obey(MessageType::INITIATE, &mut tunnel);
        router.quiet();
        server.ok("PATCH", &route, &json!({"minimize": "hops"}));
        router.obey(MessageType::UPDATE, &mut tunnel);
        server.ok("DELETE", &route, &Value::Null);
        router.expect(MessageType::INITIATE);
        router.report(&tunnel.toggle(Lsp::REMOVE));
        router.quiet();
    }
    (1..=3).for_each(|id| router.report(&Tunnel::new(id, &format!("t{id}"), &VIA_B, 0.0)));
    while router.receive().is_some() {}

    let mut kinds: Vec<_> = router.heard.iter().map(|bytes| bytes[1]).collect();
    kinds.sort_unstable();
    kinds.dedup();
    assert_eq!(kinds, [1, 2, 4, 5, 6, 7, 11, 12]);
    let text = dissect(&router.heard);
    for words in [
        "SID/Label: 16004",
        "SID/Label: 24014",
        "IPv4 Address: 10.1.12.2",
        "IPv6 Address: 2001:db8::2",
        "Interface ID: 41",
        "SYMBOLIC-PATH-NAME: odd",
        "Bandwidth: 1.25e+08",
        "Metric Value: 2000",
        "Unknown source: True",
    ] {
        assert!(text.contains(words), "{words} is missing in {text}");
    }
}
