//! The OpenAPI document.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Router, Server, light::ring, run};

#[test]
fn the_document_has_the_keys_that_the_server_takes() {
    let server = Server::start();
    let document = server.get("openapi.json");
    let request = &document["components"]["schemas"]["Request"]["properties"];
    assert_eq!(request["setup"]["enum"], json!(["rsvp", "sr", "srv6", null]));
    let nothing = request.as_object().unwrap().keys().map(|key| (key.clone(), Value::Null));
    let mut body = Value::Object(nothing.filter(|(key, _)| key != "binding_sid").collect());
    (body["from"], body["to"]) = ("a".into(), "d".into());
    assert_eq!(server.ok("POST", "paths", &body)["paths"][0]["cost"], 20);
    let filters = document["paths"]["/api/v1/links"]["get"]["parameters"].as_array().unwrap();
    let names = Vec::from_iter(filters.iter().map(|it| it["name"].as_str().unwrap()));
    assert_eq!(names, ["cursor", "drained", "layer", "limit", "node", "up"]);
}

#[test]
#[ignore = "needs Python with openapi-spec-validator"]
fn the_document_is_valid_and_real_calls_conform_to_it() {
    let (mut calls, mut document) = (Vec::new(), Value::Null);
    let layers = serde_json::from_str(include_str!("../examples/layers.json")).unwrap();
    for network in [crate::support::square(), ring(), layers] {
        let server = Server::with(Some(&network), "");
        let _router = Router::at(&server, "a");
        document = server.get("openapi.json");
        let lsp = |name| crate::durability::booking(name, "100M");
        let mut pair = lsp("pair");
        pair["protection"] = json!({"disjoint": "link"});
        let mut asked = vec![
            ("POST", "lsps", lsp("one")),
            ("POST", "lsps", lsp("one")),
            ("POST", "lsps", pair),
            (
                "POST",
                "paths",
                json!({"from": "a", "to": "d", "setup": "sr", "via": [{"node": "b"}]}),
            ),
            (
                "POST",
                "paths",
                json!({"from": "a", "to": "d", "bandwidth": 1e9, "recovery": "global"}),
            ),
            ("POST", "what-if", json!({"fail_nodes": ["b"], "demands": [lsp("new")]})),
            ("POST", "drains", json!({"nodes": ["b"], "duration": "1h"})),
            ("POST", "optimizations", json!({"max_moves": 3})),
            ("POST", "lsp-differences", json!({"lsps": [lsp("other")]})),
            ("PATCH", "lsps/{id}", json!({"max_hops": null})),
        ];
        let is_json =
            |it: &Value| it["get"]["responses"]["200"]["content"].get("application/json").is_some();
        let lists = document["paths"].as_object().unwrap().iter().filter(|(_, it)| is_json(it));
        asked.extend(
            lists.map(|(path, _)| ("GET", path.strip_prefix("/api/v1/").unwrap(), Value::Null)),
        );
        for (method, route, body) in asked {
            let (status, answer) = server.call(method, &route.replace("{id}", "1"), &body);
            assert!(
                status < 500 && (method != "GET" || status == 200 || route.contains('{')),
                "{route}: {answer}"
            );
            calls.push(json!([method, route, body, status, answer]));
        }
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, json!([document, calls]).to_string()).unwrap();
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/support/conforms.py");
    let (status, _, error) = run(Command::new("python3").arg(script).arg(file.path()));
    assert_eq!(status, 0, "{error}");
}
