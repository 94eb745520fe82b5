//! Node-link JSON, as NetworkX's `node_link_data` writes it.

use serde::{Deserialize, de::IgnoredAny};
use serde_json::{Map, Value};

use super::{
    Loaded,
    attributes::{Attributes, text},
    draft::Draft,
    limits,
    pairing::Ports,
};
use crate::strict::{self, Error};

type Object = Map<String, Value>;

#[derive(Deserialize)]
struct File {
    #[serde(default)]
    directed: bool,
    #[serde(default)]
    graph: Value,
    #[serde(deserialize_with = "limits::list")]
    nodes: Option<Vec<Object>>,
    /// NetworkX calls them `links` before 3.6.
    #[serde(alias = "links", deserialize_with = "limits::list")]
    edges: Option<Vec<Object>>,
}

pub(super) fn detect(text: &str) -> bool {
    #[derive(Deserialize)]
    struct Edge {
        target: Option<IgnoredAny>,
    }
    #[derive(Deserialize)]
    struct Signs {
        directed: Option<IgnoredAny>,
        multigraph: Option<IgnoredAny>,
        #[serde(default, alias = "links")]
        edges: Vec<Edge>,
    }
    match serde_json::from_str::<Signs>(text) {
        Ok(Signs { directed, multigraph, edges }) => {
            directed.or(multigraph).or(edges.first().and_then(|edge| edge.target)).is_some()
        }
        // The other reader would stop at the first unknown key, short of the real fault.
        Err(_) => text.contains("\"multigraph\""),
    }
}

pub(super) fn read(text: &str) -> Result<Loaded, Error> {
    let file: File = strict::from_json(text)?;
    let mut draft = Draft::default();
    draft.length_is_metric = true;
    for (index, mut node) in file.nodes.into_iter().flatten().enumerate() {
        let place = format!("nodes[{index}]");
        let id = required(&mut node, &place, "id")?;
        draft.node(place, &id, attributes(&mut node))?;
    }
    for (index, mut edge) in file.edges.into_iter().flatten().enumerate() {
        let place = format!("edges[{index}]");
        let from = required(&mut edge, &place, "source")?;
        let to = required(&mut edge, &place, "target")?;
        edge.remove("key");
        draft.edge(
            place,
            [&from, &to],
            file.directed.then(Ports::default),
            attributes(&mut edge),
        )?;
    }
    demands(&file.graph["demands"], &mut draft)?;
    draft.finish()
}

fn required(object: &mut Object, place: &str, key: &str) -> Result<String, Error> {
    let value = object.remove(key).filter(|value| !value.is_null());
    let value = value.ok_or_else(|| Error::new(format!("{place}.{key}"), "missing"))?;
    // To Python, 7.0 and 7 are the same node.
    Ok(value.as_f64().filter(|_| value.is_f64()).map_or_else(|| text(&value), |id| id.to_string()))
}

fn attributes(object: &mut Object) -> Attributes<'_> {
    object.iter_mut().map(|(name, value)| (name.as_str(), value.take())).collect()
}

/// Reads a matrix `{FROM: {TO: VALUE}}`, in which TopoHub keeps SNDlib's demands.
fn demands(matrix: &Value, draft: &mut Draft) -> Result<(), Error> {
    let amount = |value: &Value| text(value).parse::<f64>().ok();
    let is_row = |row: &Value| {
        row.as_object().is_some_and(|row| row.values().all(|value| amount(value).is_some()))
    };
    let Some(rows) = matrix.as_object().filter(|rows| rows.values().all(is_row)) else {
        if !matrix.is_null() {
            draft.notes().unused("demands");
        }
        return Ok(());
    };
    for (from, row) in rows {
        limits::at_most(limits::MAX_NAME, from.len(), "bytes in a name")?;
        for (to, value) in row.as_object().into_iter().flatten() {
            draft.notes().say("the demands state no unit, and were read as Mbit/s");
            let bps = amount(value).unwrap_or_default() * 1e6;
            draft.demand(format!("graph.demands.{from}.{to}"), [from, to], bps)?;
        }
    }
    Ok(())
}
