//! The HTTP API.

use serde_json::{Value, json};

use crate::support::{Server, square};

fn booking(name: &str, bandwidth: &str) -> Value {
    json!({"name": name, "from": "a", "to": "d", "bandwidth": bandwidth, "install": false})
}

#[test]
fn a_path_has_the_documented_shape() {
    let server = Server::start();
    let answer = server.ok(
        "POST",
        "paths",
        &json!({"from": "10.0.0.1", "to": "10.1.34.4", "setup": "sr", "max_delay_us": 9000}),
    );
    let path = json!({"nodes": ["a", "c", "d"], "links": ["ac", "cd"], "cost": 40, "te_metric": 40,
        "igp_metric": 40, "delay_us": 2000, "hops": 2, "sids": [16003, 16004]});
    assert_eq!(answer, json!({"paths": [path], "optimal": true}));
    let none = server.ok(
        "POST",
        "paths",
        &json!({"from": "a", "to": "d", "exclude_links": ["ab", "ac", "ad"]}),
    );
    assert_eq!(
        (&none["paths"], &none["reason"]),
        (&json!([]), &json!("every path uses an excluded link"))
    );
}

#[test]
fn bad_input_gets_a_problem_that_names_the_cause() {
    let server = Server::start();
    for (method, route, body, status, words) in [
        (
            "POST",
            "paths",
            r#"{"from": "a", "to": "d", "bandwith": 1}"#,
            400,
            r#"did you mean \"bandwidth\""#,
        ),
        (
            "POST",
            "paths",
            r#"{"from": "a", "to": "D"}"#,
            400,
            r#"to: unknown node \"D\"; did you mean \"d\""#,
        ),
        ("POST", "paths", r#"{"from": "a", "to": "d", "bandwidth": "1GB"}"#, 400, "bytes or bits"),
        (
            "POST",
            "paths",
            r#"{"from": "a", "to": "d", "max_hops": -1}"#,
            400,
            "a whole number from 0",
        ),
        ("POST", "paths", r#"{"from": "a", "to": "d", "layer": "wdm"}"#, 400, "unknown value"),
        ("POST", "paths", r#"{"from": "a"}"#, 400, "to: missing"),
        ("POST", "paths", "{", 400, "line 1, column 1"),
        ("POST", "lsps", r#"{"from": "a", "to": "d"}"#, 400, "name: missing"),
        ("GET", "lsps/7", "", 404, "no such LSP"),
        ("GET", "lsps?limit=0", "", 400, "limit"),
        ("GET", "lsps?stat=up", "", 400, r#"did you mean \"state\""#),
        ("PATCH", "links/abb", r#"{"up": false}"#, 404, r#"did you mean \"ab\""#),
        ("DELETE", "topology", "", 405, "method"),
        ("GET", "nothing", "", 404, "no such route"),
    ] {
        let (found, kind, text) = server.raw(method, route, body);
        assert_eq!((found, &*kind), (status, "application/problem+json"), "{body} {text}");
        assert!(text.contains(words), "{text}");
    }
}

#[test]
fn the_topology_reads_back_and_a_failed_put_leaves_it() {
    let server = Server::start();
    server.ok("POST", "lsps", &booking("t", "1G"));
    let (before, mut bad) = (server.get("topology"), square());
    assert_eq!(
        (&before["links"][0]["bandwidth"], &before["links"][0]["source"]),
        (&json!(10_000_000_000u64), &json!("file"))
    );
    bad["links"][3]["to"] = "e".into();
    let (status, problem) = server.call("PUT", "topology", &bad);
    assert_eq!((status, &problem["field"]), (400, &json!("links[3].to")));
    server.ok("PUT", "topology", &before);
    assert_eq!(server.booked("ab"), 1.0);

    let mut smaller = square();
    smaller["links"].as_array_mut().unwrap().remove(0);
    server.ok("PUT", "topology", &smaller);
    server.lsp("t", "/paths/0/links", json!(["ac", "cd"]));
}

#[test]
fn a_booking_is_rerouted_goes_down_and_comes_back() {
    let server = Server::start();
    let (status, lsp) = server.call("POST", "lsps", &booking("t", "5G"));
    assert_eq!((status, &lsp["state"], &lsp["layer"]), (201, &json!("up"), &json!("psc")));
    let route = format!("lsps/{}", lsp["id"]);
    server.ok("PATCH", "links/bd", &json!({"up": false}));
    server.until(&route, "/paths/0/links", json!(["ad"]));
    server.ok("PATCH", "links/ad", &json!({"drained": true}));
    assert_eq!(server.until(&route, "/state", "down")["paths"], json!([]));
    assert_eq!(server.booked("ad"), 0.0);
    server.ok("PATCH", "links/bd", &json!({"up": true}));
    server.until(&route, "/state", "up");
    assert_eq!(server.call("PATCH", &route, &json!({"bandwidth": "11G"})).0, 409);
    assert_eq!(server.booked("ab"), 5.0);
    assert_eq!(server.call("DELETE", &route, &Value::Null).0, 204);
    assert_eq!(server.booked("ab"), 0.0);
}

#[test]
fn concurrent_bookings_fill_the_links_exactly() {
    let server = Server::start();
    let created: usize = std::thread::scope(|scope| {
        let server = &server;
        let client = |id| {
            move || {
                (0..20)
                    .filter(|n| {
                        server.call("POST", "lsps", &booking(&format!("{id}-{n}"), "1G")).0 == 201
                    })
                    .count()
            }
        };
        let clients: Vec<_> = (0..8).map(|id| scope.spawn(client(id))).collect();
        clients.into_iter().map(|client| client.join().unwrap()).sum()
    });
    assert_eq!(created, 111);
    assert_eq!(["ab", "ac", "ad"].map(|link| server.booked(link)), [10.0, 1.0, 100.0]);

    for (filter, total) in
        [("", 111), ("&link=ad", 100), ("&from=10.0.0.1&state=up", 111), ("&to=b", 0)]
    {
        let (mut seen, mut cursor) = (0, json!("0"));
        while let Some(from) = cursor.as_str() {
            let page = server.get(&format!("lsps?limit=40&cursor={from}{filter}"));
            assert_eq!(page["total"], total);
            seen += page["items"].as_array().unwrap().len();
            cursor = page["next"].clone();
        }
        assert_eq!(seen, total);
    }
}

#[test]
fn health_and_metrics() {
    let server = Server::start();
    assert_eq!(["/healthz", "/readyz"].map(|route| server.raw("GET", route, "").0), [200; 2]);
    server.ok("POST", "lsps", &booking("t", "1G"));
    server.ok("PATCH", "links/ac", &json!({"up": false}));
    let (_, kind, text) = server.raw("GET", "/metrics", "");
    assert!(kind.starts_with("text/plain"));
    for line in [
        "pce_ted_nodes 4",
        "pce_ted_links_down 1",
        r#"pce_lsps{state="up"} 1"#,
        r#"pce_path_computations_total{result="path",via="http"} 1"#,
    ] {
        assert!(text.lines().any(|found| found == line), "{line} is missing in {text}");
    }
}
