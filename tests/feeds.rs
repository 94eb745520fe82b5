//! A BGP-LS feed, an overlay and the planners' files, through the binary.

use std::net::TcpListener;

use pcep_codec::MessageType;
use serde_json::json;

use crate::support::{Router, Server, bgp::Reflector, pce, run, shared, wire::*};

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
        "overlay = {:?}\nreroute.revert_after = \"100ms\"\n{}",
        overlay.path(),
        Reflector::config(&listener),
    );
    let server = Server::with(None, &config);
    let (mut reflector, mut router) = (Reflector::accept(&listener), Router::at(&server, "a"));
    let mut tunnel = Tunnel::new(1, "t", &VIA_B, 4.0);
    router.report(&tunnel);
    (1..).zip(["a", "b", "c", "d"]).for_each(|(n, name)| reflector.node(n, name));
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
