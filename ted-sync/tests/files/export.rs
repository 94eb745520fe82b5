//! What is written, read back by us and by other programs.

use std::{
    io::Write,
    process::{Command, Stdio},
};

use super::*;

const ODD_NAMES: [&str; 6] =
    ["<b>&amp; \"q\" 'r'", "back\\N slash\\", " two\nlines\t", "null", "007", "東京 ]]> --"];

fn odd_network() -> Loaded {
    let nodes = ODD_NAMES.map(|name| json!({"name": name, "aliases": ["1", "a b"]}));
    let link =
        |ends: &[&str]| json!({"id": ends[0], "from": ends[1], "to": ends[0], "one_way": true});
    let links: Vec<_> = ODD_NAMES.windows(2).map(link).collect();
    read(json!({"nodes": nodes, "links": links}).to_string())
}

fn run(program: &str, arguments: &[&str], input: &str) -> String {
    let mut command = Command::new(program);
    command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.spawn().expect(program);
    child.stdin.take().expect("a pipe").write_all(input.as_bytes()).expect(program);
    let output = child.wait_with_output().expect(program);
    assert!(output.status.success(), "{program} failed");
    String::from_utf8(output.stdout).expect("UTF-8")
}

#[test]
fn every_sample_survives_the_native_format_and_graphml() {
    for sample in SAMPLES {
        assert_round_trips(&read(sample));
    }
    assert_round_trips(&odd_network());
    assert_round_trips(&read("from,to,bandwidth\np,q,999999999999999999"));
}

#[test]
fn dot_shows_capacity_direction_and_state() {
    let file = r#"{"nodes": [{"name": "a\"\\", "lat": 2, "lon": 1}, {"name": "b"}], "links": [
        {"id": "l", "from": "a\"\\", "to": "b", "bandwidth": "10G", "one_way": true, "up": false}]}"#;
    let expected = r#"graph network {
  "a\"\\" [label="a\"\\", pos="36.0,72.0"];
  "b" [label="b"];
  "a\"\\" -- "b" [tooltip="l", label="10 Gbit/s", dir=forward, style=dashed];
}
"#;
    assert_eq!(files::to_dot(&read(file).network), expected);
}

#[test]
#[ignore = "needs Graphviz"]
fn graphviz_draws_names_as_they_are() {
    let svg = run("dot", &["-Tsvg"], &files::to_dot(&odd_network().network));
    let texts = svg.split("<text ").skip(1).filter_map(|rest| rest.split(['<', '>']).nth(1));
    let mut shown: Vec<_> = texts.map(|text| quick_xml::escape::unescape(text).unwrap()).collect();
    let mut lines: Vec<_> = ODD_NAMES.iter().flat_map(|name| name.lines()).collect();
    shown.sort();
    lines.sort();
    assert_eq!(shown, lines);
    assert_eq!(svg.matches("class=\"edge\"").count(), 5);
}

#[test]
#[ignore = "needs Python with NetworkX"]
fn networkx_rewrites_our_graphml_without_loss() {
    let script = "import sys, networkx as nx\n\
        nx.write_graphml(nx.read_graphml(sys.stdin.buffer), sys.stdout.buffer)";
    for mut loaded in [read(NATIVE), read(CSV), read(GML), odd_network()] {
        let mut again = read(run("python3", &["-c", script], &files::to_graphml(&loaded)));
        for links in [&mut loaded.network.links, &mut again.network.links] {
            links.sort_by_key(|link| link.id.clone());
        }
        assert_same(&again, &loaded);
    }
}

#[test]
#[ignore = "needs Python with NetworkX"]
fn what_networkx_writes_is_read() {
    let graph = "import sys, json, networkx as nx\n\
        g = nx.MultiDiGraph()\n\
        g.add_node('Malmö & Co', lat=55.6, lon=13.0)\n\
        g.add_edge('Malmö & Co', 'b', weight=5, capacity=10**10, delay_ms=1e-3)\n\
        g.add_edge('b', 'Malmö & Co', weight=7, capacity=1e10, delay_ms=1e-3)\n\
        g.add_edge('b', 'c', weight=2.0, drained=True)";
    for write in [
        "nx.write_graphml(g, sys.stdout.buffer)",
        "nx.write_gml(g, sys.stdout.buffer)",
        "print(json.dumps(nx.node_link_data(g)))",
    ] {
        let native = convert(run("python3", &["-c", &format!("{graph}\n{write}")], ""));
        assert_eq!(native["nodes"][0]["lat"], 55.6);
        assert_eq!(
            native["links"],
            json!([
                {"id": "Malmö & Co-b", "from": "Malmö & Co", "to": "b", "igp_metric": 5,
                 "bandwidth": 10_000_000_000u64, "delay_us": 1, "reverse": {"igp_metric": 7}},
                {"id": "b-c", "from": "b", "to": "c", "igp_metric": 2, "one_way": true,
                 "drained": true},
            ])
        );
    }
}
