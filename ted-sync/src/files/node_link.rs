//! Node-link JSON, as NetworkX's `node_link_data` writes it.

use std::{
    collections::{BTreeSet, HashMap, HashSet},
    sync::Arc,
};

use serde::{
    Deserialize,
    de::{DeserializeOwned, IgnoredAny},
};
use serde_json::{Map, Value};
use ted::{AdjacencySid, Link, MAX_LABEL, Node, Position, Srgb};

use super::{Loaded, complete};
use crate::strict::{self, Error};

type Object = Map<String, Value>;

#[derive(Deserialize)]
struct File {
    #[serde(default)]
    directed: bool,
    nodes: Vec<Object>,
    /// NetworkX calls them `links` before 3.6.
    #[serde(alias = "links")]
    edges: Vec<Object>,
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
    match strict::from_json::<Signs>(text) {
        Ok(Signs { directed, multigraph, edges }) => {
            directed.or(multigraph).or(edges.first().and_then(|edge| edge.target)).is_some()
        }
        // The other reader would stop at the first unknown key, short of the real fault.
        Err(_) => text.contains("\"multigraph\""),
    }
}

/// The attributes of a node or edge. Those that are read are taken out.
struct Attributes {
    list: &'static str,
    index: usize,
    values: Object,
}

impl Attributes {
    fn error(&self, key: &str, cause: impl std::fmt::Display) -> Error {
        Error::new(format!("{}[{}].{key}", self.list, self.index), cause)
    }

    /// The first of `keys` that has a value.
    fn take<T: DeserializeOwned>(&mut self, keys: &[&str]) -> Result<Option<T>, Error> {
        for key in keys {
            if let Some(value) = self.values.remove(*key).filter(|value| !value.is_null()) {
                return T::deserialize(value).map(Some).map_err(|error| self.error(key, error));
            }
        }
        Ok(None)
    }

    /// Any value as text: NetworkX's IDs may be numbers, strings or tuples.
    fn text(&mut self, keys: &[&str]) -> Result<Option<Arc<str>>, Error> {
        Ok(self.take::<Value>(keys)?.map(|value| match value {
            Value::String(text) => text.into(),
            other => other.to_string().into(),
        }))
    }

    fn required(&mut self, key: &str) -> Result<Arc<str>, Error> {
        self.text(&[key])?.ok_or_else(|| self.error(key, "missing"))
    }

    fn whole(&mut self, keys: &[&str], notes: &mut BTreeSet<String>) -> Result<Option<u32>, Error> {
        for key in keys {
            let Some(number) = self.take::<f64>(&[key])? else { continue };
            if !(0.0..=f64::from(u32::MAX)).contains(&number) {
                return Err(self.error(key, format!("{number} is not from 0 to {}", u32::MAX)));
            }
            if number.fract() == 0.0 {
                return Ok(Some(number as u32));
            }
            notes.insert(format!("fractions in {key:?} were rounded, to at least 1"));
            return Ok(Some((number.round() as u32).max(1)));
        }
        Ok(None)
    }
}

pub(super) fn read(text: &str) -> Result<Loaded, Error> {
    let file: File = strict::from_json(text)?;
    let (mut notes, mut unused) = (BTreeSet::new(), BTreeSet::new());
    let (mut ids, mut nodes) = (Vec::new(), Vec::new());
    for (index, values) in file.nodes.into_iter().enumerate() {
        let mut attributes = Attributes { list: "nodes", index, values };
        ids.push(attributes.required("id")?);
        nodes.push(node(&mut attributes, &mut notes)?);
        unused.extend(attributes.values.into_iter().map(|(key, _)| key));
    }
    let names = name_nodes(&ids, &mut nodes, &mut notes)?;
    let mut loaded = Loaded::default();
    for (index, values) in file.edges.into_iter().enumerate() {
        let mut attributes = Attributes { list: "edges", index, values };
        let mut end = |key| {
            let id = attributes.required(key)?;
            let unknown = || attributes.error(key, format!("no node has the id {id:?}"));
            names.get(&id).cloned().ok_or_else(unknown)
        };
        let mut link = Link::new("", end("source")?, end("target")?);
        if link.from == link.to {
            notes.insert(format!("left out a link from {:?} to itself", link.from));
            continue;
        }
        edge(&mut link, file.directed, &mut attributes, &mut notes)?;
        loaded.network.links.push(link);
        unused.extend(attributes.values.into_iter().map(|(key, _)| key));
    }
    complete::name_links(&mut loaded.network.links);
    loaded.network.nodes = nodes;
    loaded.notes.extend(notes);
    if !unused.is_empty() {
        loaded.notes.push(format!("attributes not used: {:?}", Vec::from_iter(unused)));
    }
    Ok(loaded)
}

/// Names each node by its name, or its ID if it has none, or `NAME#ID` if the name is shared.
/// The ID stays as an alias. Returns the name of each ID.
fn name_nodes(
    ids: &[Arc<str>],
    nodes: &mut [Node],
    notes: &mut BTreeSet<String>,
) -> Result<HashMap<Arc<str>, Arc<str>>, Error> {
    let (mut seen, mut shared) = (HashSet::new(), HashSet::new());
    for (id, node) in ids.iter().zip(&mut *nodes) {
        if node.name.is_empty() {
            node.name = id.clone();
        }
        if !seen.insert(node.name.clone()) {
            shared.insert(node.name.clone());
        }
    }
    if !shared.is_empty() {
        notes.insert(format!("{} names are shared, so their nodes are NAME#ID", shared.len()));
    }
    let mut names = HashMap::new();
    for (index, (id, node)) in ids.iter().zip(nodes).enumerate() {
        if node.name != *id {
            node.aliases.push(id.clone());
            if shared.contains(&node.name) {
                node.name = format!("{}#{id}", node.name).into();
            }
        }
        if names.insert(id.clone(), node.name.clone()).is_some() {
            return Err(Error::new(format!("nodes[{index}].id"), format!("duplicate id {id:?}")));
        }
    }
    Ok(names)
}

fn node(attributes: &mut Attributes, notes: &mut BTreeSet<String>) -> Result<Node, Error> {
    let mut node = Node::new(attributes.text(&["name", "label"])?.unwrap_or_default());
    node.router_id = attributes.take(&["router_id"])?;
    node.sid = attributes.take(&["sid"])?;
    node.msd = attributes.take(&["msd"])?;
    node.srgb = Srgb::new(attributes.take(&["srgb"])?.into_iter().collect())
        .ok_or_else(|| attributes.error("srgb", "not a range of labels"))?;
    let lat = attributes.take(&["lat", "latitude", "Latitude"])?;
    let lon = attributes.take(&["lon", "longitude", "Longitude"])?;
    let pos: Vec<f64> = attributes.take(&["pos"])?.unwrap_or_default();
    if let Some((lat, lon)) = lat.zip(lon).or(pos.get(1).copied().zip(pos.first().copied())) {
        node.position = Position::new(lat, lon);
        if node.position.is_none() {
            notes.insert("left out positions that are not longitude and latitude".into());
        }
    }
    Ok(node)
}

fn edge(
    link: &mut Link,
    directed: bool,
    attributes: &mut Attributes,
    notes: &mut BTreeSet<String>,
) -> Result<(), Error> {
    attributes.values.remove("key");
    link.id = attributes.text(&["id"])?.unwrap_or_default();
    link.length_km = attributes.take(&["length_km", "dist", "distance", "length"])?;
    let forward = &mut link.forward;
    let metric = attributes.whole(&["igp_metric", "metric", "weight", "cost"], notes)?;
    forward.igp_metric = match (metric, link.length_km) {
        (Some(metric), _) => metric,
        (None, Some(km)) => {
            notes.insert("links with no metric got their length in km as one".into());
            (km.round_ties_even() as u32).max(1)
        }
        (None, None) => 1,
    };
    forward.te_metric = attributes.whole(&["te_metric"], notes)?;
    forward.delay_us = attributes.whole(&["delay_us"], notes)?;
    forward.bandwidth = attributes.take(&["bandwidth", "capacity"])?;
    forward.admin_groups = attributes.take(&["admin_groups"])?.unwrap_or_default();
    forward.srlgs = attributes.take(&["srlgs"])?.unwrap_or_default();
    forward.local_ips.extend(attributes.take::<std::net::IpAddr>(&["from_ip"])?);
    forward.remote_ips.extend(attributes.take::<std::net::IpAddr>(&["to_ip"])?);
    link.reverse = (!directed).then(|| link.forward.mirrored());
    for (key, direction) in ["from_adj_sid", "to_adj_sid"].into_iter().zip(link.directions_mut()) {
        match attributes.take(&[key])? {
            Some(label @ 16..=MAX_LABEL) => direction.adj_sids.push(AdjacencySid::new(label)),
            Some(other) => return Err(attributes.error(key, format!("{other} is not a label"))),
            None => {}
        }
    }
    Ok(())
}
