//! A BGP-LS feed, an overlay and the planners' files, through the binary.

use std::{
    io::Write,
    net::{TcpListener, TcpStream},
};

use pcep_codec::MessageType;
use serde_json::json;

use crate::support::{Router, Server, pce, run, shared, wire::*};

fn tlv(kind: u16, value: &[u8]) -> Vec<u8> {
    [&kind.to_be_bytes(), &(value.len() as u16).to_be_bytes(), value].concat()
}

/// A route reflector that announces OSPF routers 10.0.0.N and the links between them.
struct Reflector(TcpStream);

impl Reflector {
    fn accept(listener: &TcpListener) -> Self {
        let mut reflector = Self(listener.accept().unwrap().0);
        reflector.send(1, &[4, 0xfd, 0xe9, 0, 0, 10, 0, 0, 9, 8, 2, 6, 1, 4, 0x40, 0x04, 0, 71]);
        reflector.send(4, &[]);
        reflector
    }

    fn send(&mut self, kind: u8, body: &[u8]) {
        let header = [&[0xff; 16][..], &(body.len() as u16 + 19).to_be_bytes(), &[kind]].concat();
        self.0.write_all(&[&header, body].concat()).unwrap();
    }

    /// Announces routes with an attribute, or withdraws them. Withdrawing none is End-of-RIB.
    fn update(&mut self, nlri: &[u8], attribute: Option<&[u8]>) {
        let attributes = match attribute {
            Some(attribute) => {
                let reach = [&[0x40, 0x04, 71, 4, 10, 0, 0, 9, 0], nlri].concat();
                [vec![0x40, 1, 1, 0, 0x40, 2, 0], tlv(0x900e, &reach), tlv(0x901d, attribute)]
                    .concat()
            }
            None => tlv(0x900f, &[&[0x40, 0x04, 71], nlri].concat()),
        };
        self.send(2, &tlv(0, &attributes));
    }

    fn nlri(kind: u16, nodes: &[u8], rest: &[u8]) -> Vec<u8> {
        let descriptors =
            nodes.iter().zip(256..).flat_map(|(&n, kind)| tlv(kind, &tlv(515, &[10, 0, 0, n])));
        tlv(
            kind,
            &[&[3, 0, 0, 0, 0, 0, 0, 0, 0][..], &descriptors.collect::<Vec<_>>(), rest].concat(),
        )
    }

    /// A link of 10 Gbit/s, with its metric and the gigabits that RSVP has left.
    fn link(&mut self, [x, y]: [u8; 2], state: Option<(u8, f32)>) {
        for (near, far) in [(x, y), (y, x)] {
            let address = |host| [10, 1, x * 10 + y, host];
            let nlri = Self::nlri(
                2,
                &[near, far],
                &[tlv(259, &address(near)), tlv(260, &address(far))].concat(),
            );
            let rate = |gbps: f32| (gbps * 125e6).to_be_bytes();
            let attribute = state.map(|(metric, left)| {
                [tlv(1090, &rate(10.0)), tlv(1091, &rate(left).repeat(8)), tlv(1095, &[0, metric])]
                    .concat()
            });
            self.update(&nlri, attribute.as_deref());
        }
    }
}

#[test]
fn a_feed_fills_the_ted_and_its_changes_move_lsps() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let overlay = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(
        &overlay,
        json!({"links": [{"from": "a", "to": "b", "srlgs": [7]}]}).to_string(),
    )
    .unwrap();
    let config = format!(
        "overlay = {:?}\nreroute.revert_after = \"100ms\"\npcep.startup_wait = \"1h\"\nfeeds.initial_wait = \"1h\"\n\
         [bgp_ls]\nasn = 65001\nrouter_id = \"10.0.0.100\"\nquiet_time = \"1h\"\n\
         neighbor = [{{ address = \"127.0.0.1\", port = {}, asn = 65001 }}]",
        overlay.path(),
        listener.local_addr().unwrap().port(),
    );
    let server = Server::with(None, &config);
    let (mut reflector, mut router) = (Reflector::accept(&listener), Router::at(&server, "a"));
    let mut tunnel = Tunnel::new(1, "t", &VIA_B, 4.0);
    router.report(&tunnel);
    for (n, name) in (1..).zip(["a", "b", "c", "d"]) {
        let attribute = [tlv(1026, name.as_bytes()), tlv(1028, &[10, 0, 0, n])].concat();
        reflector.update(&Reflector::nlri(1, &[n], &[]), Some(&attribute));
    }
    for (ends, metric, left) in
        [([1, 3], 20, 10.0), ([3, 4], 20, 10.0), ([1, 2], 10, 6.0), ([2, 4], 10, 6.0)]
    {
        reflector.link(ends, Some((metric, left)));
    }
    reflector.update(&[], None);
    server.until("feeds", "/synchronised", true);
    server.lsp("t", "/paths/0/links", json!(["a-b", "b-d"]));
    assert_eq!(
        server.get("links/a-b")["forward"]["free"],
        6_000_000_000u64,
        "the LSP is counted once"
    );
    assert!(server.cli("path a d --exclude-srlgs 7").1.starts_with("a > c > d"));
    router.quiet();

    reflector.link([2, 4], None);
    assert_eq!(hops(&router.obey(MessageType::UPDATE, &mut tunnel)), VIA_C);
    reflector.link([2, 4], Some((10, 10.0)));
    assert_eq!(hops(&router.obey(MessageType::UPDATE, &mut tunnel)), VIA_B);
    reflector.link([2, 4], Some((99, 6.0)));
    assert_eq!(hops(&router.obey(MessageType::UPDATE, &mut tunnel)), VIA_C);
    assert!(
        server
            .raw("GET", "/metrics", "")
            .2
            .contains(r#"pce_feed_up{feed="127.0.0.1",protocol="bgp-ls"} 1"#)
    );

    drop((reflector, listener));
    assert_eq!(server.until("links/a-b", "/stale", true)["source"], "bgp-ls+overlay");
    assert_eq!(server.cli("path a d").0, 0);
    assert!(server.cli("feeds").1.contains("bgp-ls"));
    router.quiet();
}

#[test]
#[ignore = "needs ../shared"]
fn every_reference_network_converts_and_has_paths() {
    let folders = ["topologies/sndlib", "topologies/zoo", "topologies/repetita", "topologies/ietf"];
    let files = folders
        .into_iter()
        .flat_map(|folder| shared(folder).read_dir().unwrap())
        .map(|entry| entry.unwrap().path());
    let captures =
        ["bgp-ls", "ospf-te-sr"].map(|name| shared(&format!("lab/captures/{name}.pcap")));
    let mut count = 0;
    for file in files
        .chain(captures)
        .filter(|file| file.extension().is_some_and(|extension| extension != "demands"))
    {
        let (status, out, err) = run(pce().args(["topology", "convert"]).arg(&file));
        assert_eq!(status, 0, "{err}");
        let network: serde_json::Value = serde_json::from_str(&out).unwrap();
        if let [Some(from), Some(to)] = ["from", "to"].map(|end| network["links"][0][end].as_str())
        {
            assert_eq!(
                run(pce().args(["path", from, to, "--topology"]).arg(&file)).0,
                0,
                "{}",
                file.display()
            );
        }
        count += 1;
    }
    assert_eq!(count, 47);
}
