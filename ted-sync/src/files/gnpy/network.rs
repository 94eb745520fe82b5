//! A network: ROADMs and transceivers become nodes, and each chain between two of them a line.

use std::{collections::HashMap, sync::Arc};

use ted::{
    Direction, Layer, Link, Network, UnknownName,
    physical::{Element, Equipment},
};

use super::{
    elements::{Part, Reader},
    fields::Fields,
};
use crate::{
    files::{Library, Loaded, complete, limits},
    strict::{self, Error},
};

/// The elements between two nodes, in one direction.
struct Chain {
    ends: [usize; 2],
    line: Vec<Element>,
}

impl Chain {
    fn length_km(&self) -> f64 {
        Element::length_km(&self.line)
    }

    fn has_span(&self) -> bool {
        self.line.iter().any(|element| matches!(element, Element::Span(_)))
    }

    fn into_direction(self) -> Direction {
        let mut direction = Direction::default();
        direction.igp_metric = (self.length_km().round() as u32).max(1);
        direction.line = (!self.line.is_empty()).then(|| self.line.into());
        direction
    }
}

/// The elements, and where each leads.
struct Graph {
    uids: Vec<Arc<str>>,
    parts: Vec<Part>,
    next: Vec<Vec<usize>>,
}

pub(in crate::files) fn read(text: &str, library: &Library) -> Result<Loaded, Error> {
    let mut file = Fields::new("", strict::from_json(text)?);
    let mut reader = Reader {
        equipment: Equipment::clone(&library.equipment),
        control: library.control,
        notes: library.notes.clone(),
    };
    let mut graph = Graph { uids: Vec::new(), parts: Vec::new(), next: Vec::new() };
    let mut indexes = HashMap::new();
    for mut fields in file.list("elements", |at| format!("elements[{at}]"))? {
        let uid: Arc<str> = fields.need("uid")?;
        limits::at_most(limits::MAX_NAME, uid.len(), "bytes in a name")?;
        fields.place = format!("element {uid:?}");
        if indexes.insert(uid.clone(), graph.uids.len()).is_some() {
            return Err(fields.error("another element has its uid"));
        }
        graph.parts.push(reader.read(&uid, fields)?);
        graph.uids.push(uid);
        graph.next.push(Vec::new());
    }
    for mut fields in file.list("connections", |at| format!("connections[{at}]"))? {
        let mut end = |key| {
            let uid: String = fields.need(key)?;
            let unknown = || UnknownName::new("element", &uid, graph.uids.iter().map(|it| &**it));
            indexes.get(&*uid).copied().ok_or_else(|| fields.error(format!("{key}: {}", unknown())))
        };
        let (from, to) = (end("from_node")?, end("to_node")?);
        fields.finish()?;
        graph.next[from].push(to);
    }
    file.ignore(&["network_name", "metadata"]);
    file.finish()?;
    let mut network = Network::default();
    network.links = graph.links(graph.chains()?, reader.equipment.load.channels);
    complete::name_links(&mut network.links);
    let node = |part| if let Part::Node(node, _) = part { Some(*node) } else { None };
    network.nodes = graph.parts.into_iter().filter_map(node).collect();
    network.equipment = Some(reader.equipment.into());
    Ok(Loaded { network, demands: Vec::new(), notes: reader.notes.into_lines() })
}

impl Graph {
    fn error(&self, index: usize, cause: impl std::fmt::Display) -> Error {
        Error::new(format!("element {:?}", self.uids[index]), cause)
    }

    fn successors(&self, index: usize) -> Vec<usize> {
        let mut next = self.next[index].clone();
        next.sort_unstable();
        next.dedup();
        next
    }

    fn chains(&self) -> Result<Vec<Chain>, Error> {
        let (mut chains, mut used) = (Vec::new(), vec![false; self.parts.len()]);
        for (start, part) in self.parts.iter().enumerate() {
            let Part::Node(_, degrees) = part else { continue };
            used[start] = true;
            let mut degrees = degrees.clone();
            for mut at in self.successors(start) {
                let launch = degrees.remove(&*self.uids[at]);
                let launch = launch.filter(|_| matches!(self.parts[at], Part::Line(_)));
                let mut line = Vec::from_iter(launch.map(Element::Launch));
                while let Part::Line(element) = &self.parts[at] {
                    if std::mem::replace(&mut used[at], true) {
                        return Err(self
                            .error(at, "several elements lead to it, which only a ROADM allows"));
                    }
                    line.push(element.clone());
                    at = match self.successors(at)[..] {
                        [next] => next,
                        [] => return Err(self.error(at, "it leads nowhere")),
                        _ => {
                            return Err(
                                self.error(at, "it leads to several elements, as only a ROADM may")
                            );
                        }
                    };
                }
                if at == start {
                    return Err(self.error(start, "a line leads from it back to itself"));
                }
                chains.push(Chain { ends: [start, at], line });
            }
            if let Some(degree) = degrees.keys().next() {
                return Err(self.error(
                    start,
                    format!("it sets the power towards {degree:?}, but does not lead there"),
                ));
            }
        }
        match used.iter().position(|used| !used) {
            Some(loose) => Err(self.error(loose, "no ROADM or transceiver leads to it")),
            None => Ok(chains),
        }
    }

    /// Joins the chains that run opposite ways, those of the same rank in length where there are several.
    fn links(&self, chains: Vec<Chain>, channels: u32) -> Vec<Link> {
        let mut pairs = std::collections::BTreeMap::<_, [Vec<Chain>; 2]>::new();
        for chain in chains {
            let [from, to] = chain.ends;
            pairs.entry((from.min(to), from.max(to), chain.has_span())).or_default()
                [usize::from(from > to)]
            .push(chain);
        }
        let is_roadm =
            |&end: &usize| matches!(&self.parts[end], Part::Node(node, _) if !node.transceiver);
        let mut links = Vec::new();
        for sides in pairs.into_values() {
            let [mut out, mut back] = sides.map(|mut side| {
                side.sort_by(|a, b| a.length_km().total_cmp(&b.length_km()));
                side.into_iter()
            });
            while let Some(forward) = out.next().or_else(|| back.next()) {
                let reverse = (forward.ends[0] < forward.ends[1]).then(|| back.next()).flatten();
                let [from, to] = forward.ends.map(|end| self.uids[end].clone());
                let mut link = Link::new("", from, to);
                (link.layer, link.length_km) = (Layer::Lsc, Some(forward.length_km()));
                link.channels =
                    (forward.has_span() || forward.ends.iter().all(is_roadm)).then_some(channels);
                (link.forward, link.reverse) =
                    (forward.into_direction(), reverse.map(Chain::into_direction));
                links.push(link);
            }
        }
        links
    }
}
