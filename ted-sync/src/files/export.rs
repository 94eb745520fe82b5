//! Writing GraphML and DOT, for other programs to analyse and draw.

use std::{collections::BTreeMap, time::SystemTime};

use serde_json::{Map, Value, json};
use ted::Network;

use super::{Loaded, attributes::text, heading::PROVENANCE, to_native};

/// A network and its demands in GraphML, which reads back the same.
///
/// The attributes are the keys of the native format, with lists and objects as JSON text.
pub fn to_graphml(loaded: &Loaded) -> String {
    let mut native = json!(to_native(loaded.network.clone(), SystemTime::now()));
    let mut body = Body::default();
    if !loaded.demands.is_empty() {
        body.data("graph", Map::from_iter([("demands".to_owned(), json!(loaded.demands))]));
    }
    if let Some(equipment) = &loaded.network.equipment {
        body.data("graph", Map::from_iter([("equipment".to_owned(), json!(equipment))]));
    }
    for (list, tag) in [("nodes", "node"), ("links", "edge")] {
        let records = native[list].as_array_mut().into_iter().flatten();
        for mut record in records.filter_map(Value::as_object_mut).map(std::mem::take) {
            let mut take = |key| escape_xml(&text(&record.remove(key).unwrap_or_default()));
            let start = if tag == "node" {
                format!("    <node id=\"{}\">\n", take("name"))
            } else {
                let (id, to) = (take("id"), take("to"));
                // `from` stays as an attribute, for programs that forget which end is which.
                let from = escape_xml(&record.get("from").map(text).unwrap_or_default());
                format!("    <edge id=\"{id}\" source=\"{from}\" target=\"{to}\">\n")
            };
            body.text += &start;
            record.retain(|key, _| !PROVENANCE.contains(&&**key));
            body.data(tag, record);
            body.text += &format!("    </{tag}>\n");
        }
    }
    let key = |((tag, name), kind): (&(&str, String), &&str)| {
        format!(
            "  <key id=\"{tag}.{name}\" for=\"{tag}\" attr.name=\"{name}\" attr.type=\"{kind}\"/>\n"
        )
    };
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
         <graphml xmlns=\"http://graphml.graphdrawing.org/xmlns\">\n\
         {}  <graph edgedefault=\"undirected\">\n{}  </graph>\n</graphml>\n",
        body.types.iter().map(key).collect::<String>(),
        body.text,
    )
}

/// The inside of `<graph>`, and the type of each attribute in it.
#[derive(Default)]
struct Body {
    text: String,
    types: BTreeMap<(&'static str, String), &'static str>,
}

impl Body {
    fn data(&mut self, tag: &'static str, values: Map<String, Value>) {
        for (name, value) in values {
            let kind = match &value {
                Value::Bool(_) => "boolean",
                Value::Number(number) if number.is_f64() => "double",
                Value::Number(_) => "long",
                _ => "string",
            };
            let value = escape_xml(&text(&value));
            self.text += &format!("      <data key=\"{tag}.{name}\">{value}</data>\n");
            let known = self.types.entry((tag, name)).or_insert(kind);
            if *known != kind {
                *known = "string";
            }
        }
    }
}

fn escape_xml(text: &str) -> String {
    let mut escaped = String::new();
    for c in text.chars() {
        match c {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '"' => escaped += "&quot;",
            '\t' | '\n' | '\r' => escaped += &format!("&#{};", u32::from(c)),
            // XML has no way to write these.
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => escaped.push(char::REPLACEMENT_CHARACTER),
            _ => escaped.push(c),
        }
    }
    escaped
}

/// A network in Graphviz's DOT language, for drawing.
///
/// A link is labelled with its capacity, has an arrow if it is one-way, and is dashed if it is
/// down or drained. `neato -n` draws the nodes where they stand.
pub fn to_dot(network: &Network) -> String {
    const POINTS_PER_DEGREE: f64 = 36.0;
    let mut dot = String::from("graph network {\n");
    for node in &network.nodes {
        let name = quote_dot(&node.name);
        let position = node.position.map(|at| {
            format!(", pos=\"{:.1},{:.1}\"", at.lon * POINTS_PER_DEGREE, at.lat * POINTS_PER_DEGREE)
        });
        let shape = if node.pseudonode { ", shape=box" } else { "" };
        dot += &format!("  {name} [label={name}{}{shape}];\n", position.unwrap_or_default());
    }
    for link in &network.links {
        let [id, from, to] = [&link.id, &link.from, &link.to].map(|text| quote_dot(text));
        let label = link.forward.bandwidth.map(|rate| format!(", label=\"{rate}\""));
        let arrow = if link.reverse.is_none() { ", dir=forward" } else { "" };
        let style = if link.up && !link.drained { "" } else { ", style=dashed" };
        dot += &format!(
            "  {from} -- {to} [tooltip={id}{}{arrow}{style}];\n",
            label.unwrap_or_default()
        );
    }
    dot + "}\n"
}

/// A DOT string that Graphviz shows as it is: it would expand backslashes and HTML entities.
fn quote_dot(text: &str) -> String {
    let mut quoted = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => quoted.extend(['\\', c]),
            '&' => quoted += "&amp;",
            '\n' => quoted += "\\n",
            _ if c.is_control() && c != '\t' => quoted += &format!("\\\\u{:04x}", u32::from(c)),
            _ => quoted.push(c),
        }
    }
    quoted + "\""
}
