//! Named routing algorithms and p-cycles, through the API and the command line.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Server, pce, run, square};

/// Four ways from s to t: the shortest, the widest, the safest, and one that nobody else needs.
fn fan() -> Value {
    let link = |id: &str, bandwidth, failure_probability| {
        json!({"id": id, "from": id[..1], "to": id[1..], "one_way": true, "bandwidth": bandwidth,
            "failure_probability": failure_probability})
    };
    json!({"links": [
        link("st", "2G", 0.01), link("sw", "9G", 0.01), link("wt", "9G", 0.01),
        link("sk", "5G", 0.001), link("kt", "5G", 0.001), link("sm", "3G", 0.0), link("mt", "3G", 0.0),
        link("xs", "100G", 0.0), link("ty", "100G", 0.0),
    ]})
}

const CONFIG: &str = r#"routing = {k = 3, pairs = [["x", "y"], ["w", "t"], ["s", "k"]]}
"#;

/// Runs a command in a directory that has one file, `f`.
fn offline(words: &str, file: &str) -> (i32, String, String) {
    let directory = TempDir::new().unwrap();
    std::fs::write(directory.path().join("f"), file).unwrap();
    run(pce().args(words.split_whitespace()).current_dir(&directory))
}

#[test]
fn each_algorithm_books_its_own_choice() {
    let server = Server::with(Some(&fan()), CONFIG);
    let ask =
        |algorithm| json!({"from": "s", "to": "t", "bandwidth": "2G", "algorithm": algorithm});
    let links =
        |algorithm| server.ok("POST", "paths", &ask(algorithm))["paths"][0]["links"].clone();
    assert_eq!(links("wsp"), json!(["st"]));
    assert_eq!(links("swp"), json!(["sw", "wt"]));
    assert_eq!(links("kwsp"), json!(["sk", "kt"]));
    assert_eq!(links("mira"), json!(["st"]));

    let (status, ..) =
        server.cli("lsp create first s t --bandwidth 2G --algorithm wsp --no-install");
    assert_eq!((status, server.booked("st")), (0, 2.0));
    assert_eq!(links("wsp"), json!(["sw", "wt"]));
    assert_eq!(links("mira"), json!(["sm", "mt"]));

    // With the default k there is a fourth path, which never fails.
    let (status, out, _) = offline("path s t --algorithm kwsp --topology f", &fan().to_string());
    assert_eq!((status, out.lines().next()), (0, Some("s > m > t")));
}

#[test]
fn the_configured_algorithm_serves_the_requests_that_it_suits() {
    let server = Server::with(Some(&fan()), "routing.algorithm = 'swp'\n");
    let links = |key: &str, value: &str| {
        let ask = json!({"from": "s", "to": "t", key: value});
        server.ok("POST", "paths", &ask)["paths"][0]["links"].clone()
    };
    assert_eq!(links("bandwidth", "1G"), json!(["sw", "wt"]));
    for (key, value) in [("algorithm", "cspf"), ("minimize", "hops"), ("objective", "load")] {
        assert_eq!(links(key, value), json!(["st"]), "{key}");
    }
}

#[test]
fn the_help_names_every_algorithm() {
    let (_, help, _) = offline("path --help", "");
    let words: Vec<_> = help.split(|it: char| !it.is_alphanumeric()).collect();
    for algorithm in algorithms::Algorithm::ALL {
        assert_eq!(json!(algorithm), algorithm.name());
        assert!(words.contains(&&*algorithm.name()), "{algorithm:?}");
    }
}

#[test]
fn a_protected_lsp_starts_with_the_algorithms_path() {
    let server = Server::with(Some(&fan()), CONFIG);
    let body = json!({"name": "pair", "from": "s", "to": "t", "bandwidth": "1G", "algorithm": "swp",
        "protection": {"disjoint": "link"}, "install": false});
    let lsp = server.ok("POST", "lsps", &body);
    assert_eq!(lsp["paths"][0]["links"], json!(["sw", "wt"]));
    assert_eq!([server.booked("sk"), server.booked("st")], [1.0, 0.0]);
}

#[test]
fn bad_routing_settings_are_refused_with_the_key() {
    for (config, words) in [
        ("routing.k = 0", "routing.k: must be between"),
        ("routing.pairs = [['a', 'a']]", "routing.pairs: joins a node to itself"),
        ("routing.algorithm = 'mph'", "routing.algorithm: that one belongs in vnt"),
        ("vnt.algorithm = 'mira'", "vnt.algorithm: wsp"),
    ] {
        let (status, _, error) =
            offline("serve --config f --pcep 127.0.0.1:0 --http 127.0.0.1:0", config);
        assert!(status == 2 && error.contains(words), "{error}");
    }
}

#[test]
fn p_cycles_protect_what_is_booked_or_demanded() {
    let server = Server::start();
    assert_eq!(server.cli("p-cycles").1, "there is no load to protect in this layer\n");
    assert_eq!(server.cli("lsp create video a b --bandwidth 3G --no-install").0, 0);
    let booked = server.ok("POST", "p-cycles", &json!({"method": "ilp"}));
    let [cycle] = &booked["cycles"].as_array().unwrap()[..] else { panic!("{booked}") };
    assert_eq!((&cycle["links"], &cycle["copies"]), (&json!(["ab", "bd", "ad"]), &json!(300)));
    assert_eq!((&booked["redundancy"], &booked["optimal"]), (&json!(3.0), &json!(true)));
    assert_eq!(server.booked("bd"), 0.0);

    let mut network = square();
    network["demands"] = json!([{"from": "a", "to": "b", "bandwidth": "3G"}]);
    let (status, out, _) =
        offline("p-cycles --topology f --method ilp --json", &network.to_string());
    assert_eq!((status, serde_json::from_str::<Value>(&out).unwrap()), (0, booked));

    // A full link can be on no cycle, and b has only one other.
    network["demands"][0]["bandwidth"] = "10G".into();
    let full = server.ok("POST", "p-cycles", &json!({"demands": network["demands"]}));
    assert_eq!(
        full["unprotected"],
        json!([{"link": "ab", "amount": 10_000_000_000u64, "reason": "no_room"}])
    );
    let (_, out, _) = offline("p-cycles --topology f", &network.to_string());
    assert!(out.contains("no room"), "{out}");
}

#[test]
fn a_bad_request_for_p_cycles_names_the_key() {
    let server = Server::start();
    for (body, field) in [
        (json!({"demands": [{"from": "a", "to": "dd", "bandwidth": 1}]}), "demands[0].to"),
        (json!({"demands": [{"from": "a", "to": "a", "bandwidth": 1}]}), "demands"),
        (json!({"layer": "tdm"}), "layer"),
        (json!({"layer": "lsc", "unit": "1G"}), "unit"),
    ] {
        let (status, problem) = server.call("POST", "p-cycles", &body);
        assert_eq!((status, &problem["field"]), (400, &json!(field)));
    }
    let (status, _, error) = offline("p-cycles --topology f", &square().to_string());
    assert!(status == 2 && error.contains("no demands"), "{error}");
}
