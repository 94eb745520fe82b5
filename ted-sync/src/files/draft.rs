//! A network as another format describes it, and its conversion to ours.
//!
//! Readers find nodes, edges and demands. What is odd about them is settled here, in the same way
//! for every format, and goes into the notes.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use ted::{Bandwidth, Link, Node, Position};

use super::{
    Demand, Loaded,
    attributes::{Attributes, Converter},
    complete,
    heading::Subject,
    limits::{MAX_ITEMS, MAX_NAME, at_most},
    notes::{Notes, quote},
    pairing::{self, Edge, Ports},
};
use crate::strict::Error;

struct Vertex {
    place: String,
    id: Arc<str>,
    node: Node,
    /// Coordinates that may be longitude and latitude, or a place in a drawing.
    point: Option<[f64; 2]>,
}

/// A `place` says where something is in the file, such as `line 7`. Edges and demands name their
/// ends by the file's IDs for them.
#[derive(Default)]
pub(super) struct Draft {
    pub(super) converter: Converter,
    /// A link with no metric gets its length as one.
    pub(super) length_is_metric: bool,
    /// Link IDs are the user's own, so a repeated one is an error.
    pub(super) unique_ids: bool,
    vertices: Vec<Vertex>,
    edges: Vec<Edge>,
    demands: Vec<(String, Demand)>,
    without_metric: usize,
}

impl Draft {
    pub(super) fn notes(&mut self) -> &mut Notes {
        &mut self.converter.notes
    }

    pub(super) fn node(
        &mut self,
        place: String,
        id: &str,
        attributes: Attributes<'_>,
    ) -> Result<(), Error> {
        at_most(MAX_ITEMS, self.vertices.len() + 1, "nodes")?;
        let mut record = self.converter.record(Subject::Node, &place, attributes)?;
        let (lat, lon) = (record.take("lat")?, record.take("lon")?);
        let point = record.take::<Vec<f64>>("pos")?.and_then(|pos| pos.first_chunk().copied());
        let mut node = record.into_node()?;
        if node.name.is_empty() {
            node.name = id.into();
        }
        at_most(MAX_NAME, node.name.len().max(id.len()), "bytes in a name")
            .map_err(|error| Error::new(&place, error.cause))?;
        node.position = lat.zip(lon).and_then(|(lat, lon)| Position::new(lat, lon));
        if node.position.is_none() && lat.or(lon).is_some() {
            let message = "left out positions that are not a latitude and a longitude";
            self.notes().add(message, quote(&node.name));
        }
        self.vertices.push(Vertex { place, id: id.into(), node, point });
        Ok(())
    }

    /// Adds a two-way link or, given the ports at its ends, one direction of a link.
    pub(super) fn edge(
        &mut self,
        place: String,
        [from, to]: [&str; 2],
        directed: Option<Ports>,
        attributes: Attributes<'_>,
    ) -> Result<(), Error> {
        at_most(MAX_ITEMS, self.edges.len() + 1, "links")?;
        let mut record = self.converter.record(Subject::Link, &place, attributes)?;
        // A program that rewrites an undirected graph may swap the ends, but keeps attributes.
        let swapped = directed.is_none() && record.take::<String>("from")?.as_deref() == Some(to);
        let values = &mut record.values;
        if !values.contains_key("igp_metric") {
            match values.get("length_km").and_then(|km| km.as_f64()) {
                Some(km) if self.length_is_metric => {
                    self.notes().say("links with no metric got their length in km as one");
                    values.insert("igp_metric".into(), (km.round_ties_even() as u32).max(1).into());
                }
                _ => self.without_metric += 1,
            }
        }
        let mut link = record.into_link()?;
        let (from, to) = if swapped { (to, from) } else { (from, to) };
        (link.from, link.to) = (from.into(), to.into());
        if directed.is_some() {
            link.reverse = None;
        }
        self.edges.push(Edge { place, link, ports: directed });
        Ok(())
    }

    pub(super) fn demand(
        &mut self,
        place: String,
        [from, to]: [&str; 2],
        bps: f64,
    ) -> Result<(), Error> {
        at_most(MAX_ITEMS, self.demands.len() + 1, "demands")?;
        let bandwidth = Bandwidth::try_from(bps).map_err(|error| Error::new(&place, error))?;
        self.demands.push((place, Demand::new(from, to, bandwidth)));
        Ok(())
    }

    pub(super) fn finish(self) -> Result<Loaded, Error> {
        let Self { converter: Converter { mut notes, .. }, mut vertices, .. } = self;
        place_points(&mut vertices, &mut notes);
        let names = name_nodes(&mut vertices, &mut notes)?;
        let mut joins_two = |place: &str, ends: [&mut Arc<str>; 2], what: &str| {
            let [from, to] = ends.map(|end| {
                let unknown = || Error::new(place, format!("no node has the id {}", quote(end)));
                *end = names.get(end).ok_or_else(unknown)?.clone();
                Ok::<_, Error>(&*end)
            });
            let (from, to) = (from?, to?);
            if from == to {
                let message = format!("left out {what} from a node to itself");
                notes.add(&message, format!("{} ({place})", quote(from)));
            }
            Ok::<_, Error>(from != to)
        };
        let (mut loaded, mut edges, count) = (Loaded::default(), Vec::new(), self.edges.len());
        for mut edge in self.edges {
            if joins_two(&edge.place, [&mut edge.link.from, &mut edge.link.to], "links")? {
                edges.push(edge);
            }
        }
        for (place, mut demand) in self.demands {
            if joins_two(&place, [&mut demand.from, &mut demand.to], "demands")? {
                loaded.demands.push(demand);
            }
        }
        if self.without_metric > 0 {
            notes.say(format!(
                "{} of {count} edges have no IGP metric, so it is 1",
                self.without_metric
            ));
        }
        let edges = pairing::pair(edges, &mut notes);
        let (link_places, mut links): (Vec<_>, Vec<_>) =
            edges.into_iter().map(|edge| (edge.place, edge.link)).unzip();
        if !self.unique_ids {
            forget_repeated_ids(&mut links, &mut notes);
        }
        complete::name_links(&mut links);
        let (node_places, nodes): (Vec<_>, _) =
            vertices.into_iter().map(|vertex| (vertex.place, vertex.node)).unzip();
        (loaded.network.nodes, loaded.network.links) = (nodes, links);
        complete::check_at(
            &loaded.network,
            |index, key| format!("{}: {key}", node_places[index]),
            |index, key| format!("{}: {key}", link_places[index]),
        )?;
        describe(&loaded.network.nodes, &loaded.network.links, &mut notes);
        loaded.notes = notes.into_lines();
        Ok(loaded)
    }
}

/// Takes points as longitude and latitude, unless together they look like a drawing: one is off
/// the globe, or all are in the square that layout programs draw in.
fn place_points(vertices: &mut [Vertex], notes: &mut Notes) {
    let points = || vertices.iter().filter_map(|vertex| vertex.point);
    let on_globe = points().all(|[x, y]| Position::new(y, x).is_some());
    if on_globe && points().flatten().any(|coordinate| coordinate.abs() > 1.0) {
        for Vertex { node, point, .. } in vertices {
            node.position = node.position.or(point.and_then(|[x, y]| Position::new(y, x)));
        }
    } else if points().next().is_some() {
        notes.say("left out the coordinates, which are not longitudes and latitudes");
    }
}

fn repeated<'a>(names: impl Iterator<Item = &'a Arc<str>>) -> HashSet<Arc<str>> {
    let mut seen = HashSet::new();
    names.filter(|name| !name.is_empty() && !seen.insert(*name)).cloned().collect()
}

/// Renames nodes that share a name to `NAME#ID`. An ID that is not the name stays as an alias.
/// Returns the name of each ID.
fn name_nodes(
    vertices: &mut [Vertex],
    notes: &mut Notes,
) -> Result<HashMap<Arc<str>, Arc<str>>, Error> {
    let shared = repeated(vertices.iter().map(|vertex| &vertex.node.name));
    let mut names = HashMap::new();
    for Vertex { place, id, node, .. } in vertices {
        if node.name != *id {
            node.aliases.push(id.clone());
            if shared.contains(&node.name) {
                notes.add("nodes that share a name are called NAME#ID", quote(&node.name));
                node.name = format!("{}#{id}", node.name).into();
            }
        }
        if names.insert(id.clone(), node.name.clone()).is_some() {
            return Err(Error::new(&*place, format!("duplicate node id {}", quote(id))));
        }
    }
    Ok(names)
}

fn forget_repeated_ids(links: &mut [Link], notes: &mut Notes) {
    let shared = repeated(links.iter().map(|link| &link.id));
    for link in links.iter_mut().filter(|link| shared.contains(&link.id)) {
        notes.add("links that share an ID are called FROM-TO instead", quote(&link.id));
        link.id = Arc::default();
    }
}

/// Notes what the network lacks, and what is unusual in it.
fn describe(nodes: &[Node], links: &[Link], notes: &mut Notes) {
    let linked: HashSet<_> = links.iter().flat_map(|link| [&link.from, &link.to]).collect();
    let placed: HashSet<_> =
        nodes.iter().filter(|node| node.position.is_some()).map(|node| &node.name).collect();
    for node in nodes {
        if !linked.contains(&node.name) {
            notes.add("nodes with no links were kept", quote(&node.name));
        }
        if !placed.is_empty() && node.position.is_none() {
            notes.add("nodes with no coordinates", quote(&node.name));
        }
    }
    let mut count = |what: &str, test: &mut dyn FnMut(&Link) -> bool| {
        let found = links.iter().filter(|link| test(link)).count();
        if found > 0 {
            notes.say(format!("{found} of {} links {what}", links.len()));
        }
    };
    count("have no capacity, so they are unlimited", &mut |link| {
        link.forward.bandwidth.is_none() && link.channels.is_none()
    });
    count("have no delay, length or coordinates, so their delay counts as zero", &mut |link| {
        let located = placed.contains(&link.from) && placed.contains(&link.to);
        link.forward.delay_us.is_none() && link.length_km.is_none() && !located
    });
    let mut pairs = HashSet::new();
    count("are parallel to an earlier one, and were kept", &mut |link| {
        let mut ends = [link.from.clone(), link.to.clone()];
        if link.reverse.is_some() {
            ends.sort();
        }
        !pairs.insert((ends, link.layer))
    });
}
