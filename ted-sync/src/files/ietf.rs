//! YANG network topologies in JSON: RFC 8345, with the attributes of RFC 8346 and RFC 8795.
//!
//! What is read is taken out of the document, so that the rest can be named in the notes.

use std::collections::{HashMap, HashSet};

use serde_json::Value;
use ted::Bandwidth;

use super::{
    Loaded,
    attributes::{Attributes, text},
    draft::Draft,
    limits::{MAX_NAME, at_most},
    notes::{Notes, quote},
};
use crate::strict::{self, Error};

/// Each native key, with the paths that give it, the best first.
type Paths = &'static [(&'static str, &'static [&'static str])];

const NODE: Paths = &[
    ("name", &["/te/te-node-attributes/name", "/l3-node-attributes/name"]),
    ("domain", &["/te/te-node-attributes/domain-id"]),
    ("lat", &["/te/geolocation/latitude"]),
    ("lon", &["/te/geolocation/longitude"]),
];

const LINK: Paths = &[
    ("te_metric", &["/te/te-link-attributes/te-default-metric"]),
    ("igp_metric", &["/te/te-link-attributes/te-igp-metric", "/l3-link-attributes/metric1"]),
    ("delay_us", &["/te/te-link-attributes/te-delay-metric"]),
    ("srlgs", &["/te/te-link-attributes/te-srlgs/value"]),
];

/// The addresses and the interface ID of a termination point.
type Point = [Value; 2];

#[derive(Default)]
struct Reader {
    draft: Draft,
    /// The node IDs that more than one network has.
    shared: HashSet<String>,
    router_ids: HashSet<String>,
    /// The termination points of each node of the network that is being read.
    points: HashMap<String, HashMap<String, Point>>,
}

pub(super) fn read(json: &str) -> Result<Loaded, Error> {
    let mut root = without_prefixes(strict::from_json(json)?);
    let list = first(&mut root, &["/networks/network", "/data/networks/network", "/network"]);
    let Value::Array(networks) = list else {
        return Err(Error::new("ietf-network:networks", "expected a list called \"network\""));
    };
    let mut reader = Reader::default();
    let mut seen = HashSet::new();
    for network in &networks {
        let nodes = network["node"].as_array().into_iter().flatten();
        let ids: HashSet<_> = nodes.map(|node| text(&node["node-id"])).collect();
        reader.shared.extend(ids.into_iter().filter(|id| !seen.insert(id.clone())));
    }
    let several = networks.len() > 1;
    for (index, mut network) in networks.into_iter().enumerate() {
        let place = format!("network[{index}]");
        let name = required(&mut network, &place, "/network-id")?;
        if several {
            reader.draft.notes().add("these networks were put side by side in one", quote(&name));
        }
        reader.points.clear();
        for (index, node) in items(&mut network, &place, "/node")?.into_iter().enumerate() {
            reader.node(format!("{place}.node[{index}]"), &name, node)?;
        }
        for (index, link) in items(&mut network, &place, "/link")?.into_iter().enumerate() {
            reader.link(format!("{place}.link[{index}]"), &name, link)?;
        }
        note_rest(&network, reader.draft.notes());
    }
    reader.draft.finish()
}

impl Reader {
    fn qualified(&self, network: &str, node: &str) -> String {
        if self.shared.contains(node) { format!("{network}/{node}") } else { node.to_owned() }
    }

    fn node(&mut self, place: String, network: &str, mut node: Value) -> Result<(), Error> {
        let id = required(&mut node, &place, "/node-id")?;
        if self.shared.contains(&id) {
            self.draft.notes().add("nodes in several networks are called NETWORK/ID", quote(&id));
        }
        let mut attributes = mapped(&mut node, NODE);
        let router_id = first(&mut node, &["/te-node-id", "/l3-node-attributes/router-id/0"]);
        if router_id.is_null() || self.router_ids.insert(text(&router_id)) {
            attributes.push(("router_id", router_id));
        } else {
            let message = "a router ID that several nodes have stays with the first";
            self.draft.notes().add(message, quote(&text(&router_id)));
        }
        let mut points = HashMap::new();
        for mut point in items(&mut node, &place, "/termination-point")? {
            let mut addresses = take(&mut point, "/l3-termination-point-attributes/ip-address");
            let mut number = take(&mut point, "/l3-termination-point-attributes/unnumbered-id");
            match take(&mut point, "/te-tp-id") {
                id @ Value::Number(_) => number = id,
                address if addresses.is_null() => addresses = address,
                _ => {}
            }
            at_most(
                MAX_NAME,
                text(&addresses).len() + text(&number).len(),
                "bytes of addresses on a termination point",
            )?;
            points.insert(required(&mut point, &place, "/tp-id")?, [addresses, number]);
            note_rest(&point, self.draft.notes());
        }
        note_rest(&node, self.draft.notes());
        self.draft.node(place, &self.qualified(network, &id), attributes)?;
        self.points.insert(id, points);
        Ok(())
    }

    fn link(&mut self, place: String, network: &str, mut link: Value) -> Result<(), Error> {
        let id = required(&mut link, &place, "/link-id")?;
        let mut name =
            |path| Some(take(&mut link, path)).filter(|v| !v.is_null()).map(|v| text(&v));
        let nodes = ["/source/source-node", "/destination/dest-node"].map(&mut name);
        let ports =
            ["/source/source-tp", "/destination/dest-tp"].map(name).map(Option::unwrap_or_default);
        // RFC 8345 lets a link name a node that is not there, and RFC 8795 lets it have one end.
        let [Some(from), Some(to)] =
            nodes.map(|node| node.filter(|id| self.points.contains_key(id)))
        else {
            self.draft.notes().add("left out links with an end outside their network", quote(&id));
            return Ok(());
        };
        let mut attributes = mapped(&mut link, LINK);
        attributes.push(("id", id.into()));
        let keys = [["from_ip", "from_interface"], ["to_ip", "to_interface"]];
        for ((node, port), keys) in [&from, &to].into_iter().zip(&ports).zip(keys) {
            let point = self.points.get(node).and_then(|points| points.get(port));
            attributes.extend(keys.into_iter().zip(point.cloned().unwrap_or_default()));
        }
        let states = ["/te/oper-status", "/te/te-link-attributes/admin-status"];
        let states = states.map(|path| take(&mut link, path));
        let any =
            |words: &[&str]| states.iter().any(|state| words.iter().any(|word| state == word));
        attributes.push(("up", (!any(&["down", "testing"])).into()));
        attributes.push(("drained", any(&["maintenance", "preparing-maintenance"]).into()));
        if let Some(te) = link.pointer_mut("/te/te-link-attributes") {
            attributes.extend(te_attributes(&place, te, self.draft.notes())?);
        }
        note_rest(&link, self.draft.notes());
        let ends = [self.qualified(network, &from), self.qualified(network, &to)];
        self.draft.edge(place, [&ends[0], &ends[1]], Some(ports), attributes)
    }
}

/// The attributes of RFC 8795 whose values differ in form from ours.
fn te_attributes(
    place: &str,
    te: &mut Value,
    notes: &mut Notes,
) -> Result<Attributes<'static>, Error> {
    let wrong =
        |value: &Value, what| Error::new(place, format!("{} is not {what}", quote(&text(value))));
    let rate = |value: Value| match value {
        Value::Null => Ok(None),
        _ => bandwidth(&text(&value))
            .map(|rate| Some(rate.bps()))
            .ok_or_else(|| wrong(&value, "bytes per second")),
    };
    let mut attributes = Vec::new();
    let switching = take(te, "/interface-switching-capability/0/switching-capability");
    let layer = switching.as_str().map_or("psc", |name| name.rsplit('-').next().unwrap_or(name));
    let layer = match layer {
        "psc" | "psc1" => "psc",
        "l2sc" | "evpl" => "l2sc",
        "tdm" | "otn" => "tdm",
        "lsc" => "lsc",
        "fsc" | "dcsc" => "fsc",
        _ => return Err(wrong(&switching, "a known switching capability")),
    };
    attributes.push(("layer", layer.into()));
    // In the other layers, a bandwidth counts time slots or channels.
    if matches!(layer, "psc" | "l2sc") {
        let paths = [
            "/max-resv-link-bandwidth/te-bandwidth/generic",
            "/max-link-bandwidth/te-bandwidth/generic",
        ];
        attributes.push(("bandwidth", rate(first(te, &paths))?.into()));
        let mut unreserved = [None; 8];
        for mut entry in items(te, place, "/unreserved-bandwidth")? {
            let priority = entry["priority"].as_u64().and_then(|p| unreserved.get_mut(p as usize));
            let slot =
                priority.ok_or_else(|| wrong(&entry["priority"], "a priority from 0 to 7"))?;
            *slot = rate(take(&mut entry, "/te-bandwidth/generic"))?;
        }
        match unreserved.iter().flatten().count() {
            0 => {}
            8 => attributes.push(("unreserved", unreserved.into())),
            _ => notes.add("left out unreserved bandwidth that lacks some priorities", place),
        }
    }
    let mask = take(te, "/administrative-group");
    if !mask.is_null() {
        let groups =
            mask.as_str().and_then(groups).ok_or_else(|| wrong(&mask, "a mask like \"00:05\""))?;
        attributes.push(("admin_groups", groups.into()));
    }
    Ok(attributes)
}

/// Reads RFC 8776's `te-bandwidth`: bytes per second, in decimal or as a hexadecimal float.
fn bandwidth(text: &str) -> Option<Bandwidth> {
    let text = text.to_ascii_lowercase();
    let Some(hex) = text.strip_prefix("0x") else {
        return Bandwidth::try_from(text.parse::<f64>().ok()? * 8.0).ok();
    };
    let Some((mantissa, exponent)) = hex.split_once('p') else {
        return Some(Bandwidth::from_bps(u64::from_str_radix(hex, 16).ok()?.checked_mul(8)?));
    };
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = u64::from_str_radix(&format!("{whole}{fraction}"), 16).ok()? as f64;
    let exponent = if exponent.is_empty() { 0.0 } else { f64::from(exponent.parse::<i16>().ok()?) };
    Bandwidth::from_wire((digits * (exponent - 4.0 * fraction.len() as f64).exp2()) as f32)
}

/// The bits that are set in a mask such as `00:00:00:05`, whose last byte is the least significant.
fn groups(mask: &str) -> Option<Vec<usize>> {
    let mut bits = Vec::new();
    for (position, byte) in mask.rsplit(':').filter(|byte| !byte.is_empty()).enumerate() {
        let byte = u8::from_str_radix(byte, 16).ok().filter(|_| position < 32)?;
        bits.extend((0..8).filter(|bit| byte >> bit & 1 == 1).map(|bit| position * 8 + bit));
    }
    Some(bits)
}

/// Drops the module from each key. Published examples do not agree on where one is needed.
fn without_prefixes(value: Value) -> Value {
    let entry = |(key, value): (String, Value)| {
        (key.rsplit(':').next().unwrap_or(&key).to_owned(), without_prefixes(value))
    };
    match value {
        Value::Object(object) => object.into_iter().map(entry).collect(),
        Value::Array(list) => list.into_iter().map(without_prefixes).collect(),
        other => other,
    }
}

fn take(value: &mut Value, path: &str) -> Value {
    value.pointer_mut(path).map(Value::take).unwrap_or_default()
}

fn first(value: &mut Value, paths: &[&str]) -> Value {
    paths.iter().map(|path| take(value, path)).find(|found| !found.is_null()).unwrap_or_default()
}

fn mapped(value: &mut Value, paths: Paths) -> Attributes<'static> {
    paths.iter().map(|(key, paths)| (*key, first(value, paths))).collect()
}

fn required(value: &mut Value, place: &str, path: &str) -> Result<String, Error> {
    match take(value, path) {
        Value::Null => Err(Error::new(place, format!("{:?} is missing", &path[1..]))),
        found => {
            let name = text(&found);
            at_most(MAX_NAME, name.len(), "bytes in a name").map(|()| name)
        }
    }
}

fn items(value: &mut Value, place: &str, path: &str) -> Result<Vec<Value>, Error> {
    match take(value, path) {
        Value::Null => Ok(Vec::new()),
        Value::Array(list) => Ok(list),
        _ => Err(Error::new(place, format!("{:?} is not a list", &path[1..]))),
    }
}

/// Names what has not been taken out.
fn note_rest(value: &Value, notes: &mut Notes) {
    fn is_spent(value: &Value) -> bool {
        match value {
            Value::Object(object) => object.values().all(is_spent),
            Value::Array(list) => list.iter().all(is_spent),
            other => other.is_null(),
        }
    }
    for (key, value) in value.as_object().into_iter().flatten() {
        if key == "te" || key.ends_with("-attributes") {
            note_rest(value, notes);
        } else if !is_spent(value) {
            notes.unused(key);
        }
    }
}
