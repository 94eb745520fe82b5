//! Every refusal that `docs/combinations.md` lists happens, in the words that it gives.

use serde_json::{Value, json};

use super::{C4, book, domains, far, layers, troubled};
use crate::support::{
    Server,
    light::ring,
    peers::{Seat, with},
    square,
};

/// The words of one row of the manual's table, which are met in their order.
struct Row(std::vec::IntoIter<&'static str>);

fn rows() -> impl Iterator<Item = &'static str> {
    let (_, table) = include_str!("../../docs/combinations.md").split_once("| With |").unwrap();
    table.lines().skip(2)
}

impl Row {
    fn new(start: &str) -> Self {
        let row = rows().find(|row| row[2..].starts_with(start)).unwrap();
        Self(Vec::from_iter(row.split('`').skip(1).step_by(2)).into_iter())
    }

    #[track_caller]
    fn next_is_in(&mut self, text: &str) {
        let words = self.0.next().expect("the manual lacks a refusal");
        assert!(text.contains(words) && text.contains("not supported"), "{words:?}: {text}");
    }

    /// Runs a command with each of some endings.
    #[track_caller]
    fn commands(&mut self, server: &Server, start: &str, endings: &[&str]) -> &mut Self {
        for ending in endings {
            let (status, out, errors) = server.cli(&format!("{start} {ending}"));
            assert_ne!(status, 0, "{start} {ending}: {out}");
            self.next_is_in(&(out + &errors));
        }
        self
    }

    #[track_caller]
    fn post(&mut self, server: &Server, route: &str, body: Value) -> &mut Self {
        self.next_is_in(&server.call("POST", route, &body).1.to_string());
        self
    }
}

impl Drop for Row {
    fn drop(&mut self) {
        assert!(std::thread::panicking() || self.0.len() == 0, "not tried: {:?}", self.0);
    }
}

/// A set of one request from `a` to `d`.
fn set(more: Value) -> Value {
    json!({"requests": [with(json!({"from": "a", "to": "d"}), more)]})
}

#[test]
fn across_domains() {
    let [a, ..] = &domains().start();
    a.ok("POST", "lsps", &far("gold", json!({})));
    let flags = [
        "--setup srv6",
        "--layer lsc",
        "--objective load",
        "--setup sr --fewest-sids",
        "--bidirectional",
        "--max-paths 2",
        "--recovery global",
        "--disjoint node --allow-weaker",
        "--algorithm wsp",
        "--exclude-any 40",
        "--via b1",
        "--min-gsnr-db 15",
    ];
    Row::new("A destination")
        .commands(a, "path a1 10.3.0.4", &flags)
        .post(a, "path-sets", set(json!({"from": "a1", "to": C4})))
        .commands(a, "lsp", &["create x a1 10.3.0.4 --no-install --group 1", "explain gold"]);
    Row::new("A what-if").commands(a, "what-if --demand", &["a1 10.3.0.4 1G"]).post(
        a,
        "what-if",
        json!({"fail_links": ["a2-b1"]}),
    );
}

#[test]
fn for_a_domain_that_needs_a_lower_layer() {
    // The first and the last domain have fibres in place of their own packet links.
    let mut example = domains();
    for link in example.topologies.iter_mut().flat_map(|it| it["links"].as_array_mut().unwrap()) {
        if ["a1-a2", "a1-a3", "c1-c4", "c2-c4", "c3-c4"].contains(&link["id"].as_str().unwrap()) {
            *link = with(
                link.take(),
                json!({"layer": "lsc", "channels": 2, "channel_bandwidth": "10G"}),
            );
        }
    }
    for node in example.topologies.iter_mut().flat_map(|it| it["nodes"].as_array_mut().unwrap()) {
        node["layers"] = json!(["psc", "lsc"]);
    }
    let [a, _b, c] = &example.start();
    let mut row = Row::new("A domain that lacks");
    row.commands(a, "path", &["a1 10.2.0.3"]);
    let (_, text, _) = a.cli("path a2 10.3.0.4");
    assert!(text.contains("the PCE of another domain does not support"), "{text}");
    c.log("not supported: new lightpaths for a path across domains");

    let mut example = domains();
    let provider = Seat::new();
    example.configs[0] +=
        &format!("[[peer]]\naddress = \"{}\"\nrole = \"lower-layer\"", provider.address);
    let _provider = provider.serve(&square(), "");
    let [a, ..] = &example.start();
    a.ok("POST", "drains", &json!({"links": ["a1-a2", "a1-a3"]}));
    row.commands(a, "path", &["a1 10.3.0.4"]);
}

#[test]
fn with_providers() {
    let flags = [
        "--setup sr",
        "--disjoint link",
        "--objective load",
        "--max-paths 2",
        "--algorithm wsp",
        "--bidirectional",
        "--exclude-layers lsc",
    ];
    let [ip, ..] = &layers().start();
    Row::new("Providers").commands(ip, "path a d -b 40G", &flags).post(
        ip,
        "path-sets",
        set(json!({"bandwidth": "40G"})),
    );
    for flag in ["--max-lightpaths 0", "--min-gsnr-db 30", "--channels 1"] {
        let (_, text, _) = ip.cli(&format!("path a d -b 40G {flag}"));
        assert!(text.contains("under limits on layers, channels or signals"), "{flag}: {text}");
    }
    // An LSP is told so too, when it is made and when it loses its path.
    let (_, text, _) = ip.cli("lsp create x a d -b 40G --no-install --recovery global");
    assert!(text.contains("not supported: leasing links for protection"), "{text}");
    book(ip, "member", json!({"group": {"id": 1}}));
    ip.ok("PATCH", "links/b-c", &json!({"up": false}));
    let lsp = troubled(ip, "member");
    assert!(lsp["reason"].as_str().unwrap().ends_with("for a set or a group"), "{lsp}");
    let (_, text, _) = ip.cli("what-if --demand a b 40G");
    assert!(text.contains("asking other PCEs in a prediction"), "{text}");
}

#[test]
fn with_lightpaths() {
    let mut network = ring();
    network["nodes"][1]["layers"] = json!(["psc", "lsc"]);
    network["nodes"].as_array_mut().unwrap().push(json!({"name": "e"}));
    network["links"].as_array_mut().unwrap().push(json!({"from": "d", "to": "e"}));
    let server = &Server::with(Some(&network), "");
    let flags = ["--setup sr", "--objective load", "--max-paths 2", "--bidirectional"];
    Row::new("A lightpath")
        .commands(server, "path a d --algorithm emph", &flags)
        .commands(server, "path a", &["d --layer lsc --recovery global", "e --algorithm ulfa"])
        .post(
            server,
            "path-sets",
            with(set(json!({"layer": "lsc"})), json!({"objective": "load"})),
        );

    let flags = ["--layer lsc", "--objective load", "--max-paths 2", "--setup sr --fewest-sids"];
    let [wsp, light] = [json!({"algorithm": "wsp"}), json!({"layer": "lsc"})].map(set);
    Row::new("[Routing")
        .commands(server, "path a d --algorithm wsp", &flags)
        .post(server, "path-sets", with(wsp.clone(), json!({"objective": "load"})))
        .post(server, "path-sets", json!({"requests": [wsp["requests"][0], light["requests"][0]]}));
}

#[test]
fn with_many_layers() {
    let network = serde_json::from_str(include_str!("../../examples/layers.json")).unwrap();
    let server = &Server::with(Some(&network), "");
    let flags = [
        "--disjoint link",
        "--setup sr",
        "--objective load",
        "--max-paths 2",
        "--bidirectional",
        "--algorithm emph",
    ];
    Row::new("[More layers")
        .commands(server, "path a d", &flags)
        .post(server, "path-sets", set(json!({})))
        .commands(server, "path a d", &["--algorithm bip --via b"]);
}

#[test]
fn with_recovery_models_and_for_lsps() {
    let server = &Server::start();
    Row::new("A [recovery")
        .commands(server, "path a d --recovery local", &["--setup sr", "--bidirectional"])
        .commands(server, "lsp create x a d --no-install", &["--recovery local --group 1"])
        .post(server, "path-sets", set(json!({"recovery": "local"})))
        .commands(
            server,
            &format!("request --pce {}", server.pcep),
            &["10.0.0.1 10.0.0.4 --class EF"],
        );
    book(server, "x", json!({}));
    Row::new("An LSP")
        .commands(
            server,
            "lsp create y a d --no-install",
            &["--max-paths 2", "--disjoint link --group 1"],
        )
        .commands(server, "lsp update x", &["--layer lsc", "--disjoint link", "--recovery local"]);
}

#[test]
fn no_row_of_the_manual_is_left_out() {
    let source = include_str!("refusals.rs");
    let starts =
        Vec::from_iter(source.split("Row::new(\"").skip(1).filter_map(|it| it.split('"').next()));
    for row in rows() {
        assert!(starts.iter().any(|start| row[2..].starts_with(start)), "{row}");
    }
}
