//! GraphML, as the Topology Zoo, NetworkX, yEd and [`super::to_graphml`] write it.

use std::collections::{HashMap, HashSet};

use super::{
    Demand, Loaded,
    attributes::Attributes,
    draft::Draft,
    limits::{MAX_ELEMENTS, MAX_IMPORT_SIZE, MAX_NAME, at_most},
    notes::quote,
    pairing::Ports,
    xml::Element,
};
use crate::strict::Error;

struct Reader<'a> {
    draft: Draft,
    /// The name of each key, by its ID.
    names: HashMap<&'a str, &'a str>,
    /// The keys that have a default: what they are for, their name and the value.
    defaults: Vec<(&'a str, &'a str, &'a str)>,
    /// The number and size of the defaults tried so far, which the file's size does not bound.
    defaulted: (usize, usize),
    /// Whether the `id` of an edge names it. NetworkX puts the key of a parallel edge there.
    edge_ids: bool,
}

pub(super) fn read(root: &Element) -> Result<Loaded, Error> {
    let graph = root.find(&["graph"]).ok_or_else(|| root.lacks("graph"))?;
    let mut ids = HashSet::new();
    let edge_ids =
        graph.all("edge").filter_map(|edge| edge.attribute("id")).all(|id| ids.insert(id));
    let (draft, names, defaults, defaulted) = Default::default();
    let mut reader = Reader { draft, names, defaults, defaulted, edge_ids };
    reader.draft.length_is_metric = true;
    for key in root.all("key") {
        let id = key.required("id")?;
        let name = key.attribute("attr.name").or(key.attribute("yfiles.type")).unwrap_or(id);
        at_most(MAX_NAME, name.len(), "bytes in a name")?;
        reader.names.insert(id, name);
        if let Some(default) = key.find(&["default"]) {
            reader.defaults.push((key.attribute("for").unwrap_or("all"), name, &default.text));
        }
    }
    for other in root.all("graph").skip(1) {
        reader.draft.notes().add("left out graphs after the first", other.place());
    }
    reader.graph(graph)?;
    let mut equipment = None;
    for data in graph.all("data") {
        if reader.name(data)? == "equipment" && data.text.starts_with("{\"") {
            let read = serde_json::from_str(&data.text);
            equipment = Some(read.map_err(|error| Error::new("equipment", error))?);
        }
    }
    let mut loaded = reader.draft.finish()?;
    loaded.network.equipment = equipment;
    Ok(loaded)
}

impl<'a> Reader<'a> {
    fn graph(&mut self, graph: &'a Element) -> Result<(), Error> {
        let directed =
            graph.attribute("edgedefault").is_some_and(|d| d.eq_ignore_ascii_case("directed"));
        for child in &graph.children {
            match &*child.name.to_ascii_lowercase() {
                "node" => self.node(child)?,
                "edge" => self.edge(child, directed)?,
                "data" if self.name(child)? == "demands" => self.demands(child)?,
                "data" | "desc" => {}
                name => self.draft.notes().add("left out elements", quote(name)),
            }
        }
        Ok(())
    }

    fn node(&mut self, node: &'a Element) -> Result<(), Error> {
        let id = node.required("id")?;
        let mut attributes = self.attributes(node)?;
        attributes.retain(|(name, value)| !(*name == "id" && value == id));
        if let Some(label) = drawn_label(node) {
            attributes.push(("label", label.into()));
        }
        self.draft.node(node.place(), id, attributes)?;
        for inner in node.all("graph") {
            self.draft.notes().add("nested graphs were flattened, in", quote(id));
            self.graph(inner)?;
        }
        Ok(())
    }

    fn edge(&mut self, edge: &'a Element, by_default: bool) -> Result<(), Error> {
        let ends = [edge.required("source")?, edge.required("target")?];
        let mut attributes = self.attributes(edge)?;
        attributes.retain(|(name, _)| *name != "key");
        if let Some(id) = edge.attribute("id").filter(|_| self.edge_ids)
            && attributes.iter().all(|(name, _)| *name != "id")
        {
            attributes.push(("id", id.into()));
        }
        let directed = edge.attribute("directed").map_or(by_default, |d| d == "true" || d == "1");
        let port = |end| edge.attribute(end).unwrap_or_default().to_owned();
        let ports: Ports = ["sourceport", "targetport"].map(port);
        self.draft.edge(edge.place(), ends, directed.then_some(ports), attributes)
    }

    fn demands(&mut self, data: &Element) -> Result<(), Error> {
        let Ok(demands) = serde_json::from_str::<Vec<Demand>>(&data.text) else {
            self.draft.notes().unused("demands");
            return Ok(());
        };
        demands.into_iter().try_for_each(|Demand { from, to, bandwidth }| {
            self.draft.demand(data.place(), [&from, &to], bandwidth.bps() as f64)
        })
    }

    fn name(&self, data: &'a Element) -> Result<&'a str, Error> {
        let key = data.required("key")?;
        Ok(self.names.get(key).copied().unwrap_or(key))
    }

    fn attributes(&mut self, element: &'a Element) -> Result<Attributes<'a>, Error> {
        let mut attributes = Vec::new();
        for data in element.all("data") {
            let name = self.name(data)?;
            // These two repeat XML attributes, in which white space counts.
            let value = if matches!(name, "id" | "from") { &data.text } else { data.text.trim() };
            attributes.push((name, value.into()));
        }
        let given: HashSet<_> = attributes.iter().map(|(name, _)| *name).collect();
        for &(subject, name, value) in &self.defaults {
            self.defaulted.0 += 1;
            if (subject == "all" || element.is(subject)) && !given.contains(name) {
                self.defaulted.1 += value.len();
                attributes.push((name, value.trim().into()));
            }
        }
        at_most(MAX_ELEMENTS, self.defaulted.0, "default values")?;
        at_most(MAX_IMPORT_SIZE, self.defaulted.1, "bytes of default values")?;
        Ok(attributes)
    }
}

/// The text that yEd shows on a node.
fn drawn_label(node: &Element) -> Option<&str> {
    let shapes = node.all("data").flat_map(|data| &data.children);
    let mut labels = shapes.flat_map(|shape| shape.all("NodeLabel")).map(|label| label.text.trim());
    labels.find(|label| !label.is_empty())
}
