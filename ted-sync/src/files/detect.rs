//! Telling the text formats apart by their content.

use std::collections::BTreeMap;

use serde::de::IgnoredAny;

use super::{
    Library, Loaded, gml, gnpy, graphml, ietf, library, limits, native, node_link, notes::quote,
    repetita, sndlib, table, xml,
};
use crate::strict::Error;

pub(super) fn read(text: &str, library: Option<&Library>) -> Result<Loaded, Error> {
    let start = text.trim_start();
    if start.starts_with('{') {
        // A good native file is read once. Only a failure pays for asking what else it could be.
        let mut loaded = match native::read(text) {
            Ok(loaded) => loaded,
            Err(fault) => return other_json(text, library, fault),
        };
        if library.is_some() && loaded.network.equipment.is_some() {
            loaded
                .notes
                .push("it has equipment of its own, which is used in place of any other".into());
        }
        return Ok(loaded);
    }
    limits::importable(text)?;
    if start.starts_with('<') {
        return read_xml(text);
    }
    let lines = || start.lines().map(str::trim).filter(|l| !l.is_empty() && !l.starts_with('#'));
    for line in lines().take(100) {
        let squeezed = line.chars().filter(|c| !c.is_whitespace()).take(200);
        let squeezed = squeezed.collect::<String>().to_lowercase();
        match repetita::table_start(line) {
            Some(("DEMANDS", _)) => {
                return refuse(
                    "these are REPETITA demands; give the .graph file, and this one with --demands",
                );
            }
            Some(_) => return repetita::read(text),
            None if squeezed.starts_with("?sndlib") || squeezed == "nodes(" => {
                return sndlib::read_native(text);
            }
            None if squeezed == "graph"
                || squeezed.starts_with("graph[")
                || squeezed.contains("\"graph[") =>
            {
                return gml::read(text);
            }
            None if squeezed == "{" || squeezed.starts_with("{\"") => {
                return refuse(
                    "JSON has no comments or title; remove what is before the first \"{\"",
                );
            }
            None if is_dot(&squeezed) => {
                return refuse("this is Graphviz DOT, which is written but not read; use GraphML");
            }
            None => {}
        }
    }
    match (table::find(text), lines().next()) {
        (Some(table), _) => table.read(),
        (None, None) => refuse("the file is empty"),
        (None, Some(first)) => refuse(&format!(
            "unknown format, starting with {}; expected a JSON object, GraphML, GML, SNDlib, \
             REPETITA, or CSV with the headings \"from\" and \"to\"",
            quote(first)
        )),
    }
}

fn is_dot(line: &str) -> bool {
    line.contains('{') && ["graph", "digraph", "strict"].iter().any(|word| line.starts_with(word))
}

fn refuse(cause: &str) -> Result<Loaded, Error> {
    Err(Error::new("", cause))
}

fn read_xml(text: &str) -> Result<Loaded, Error> {
    match xml::parse(text)? {
        root if root.is("graphml") => graphml::read(&root),
        root if root.is("network") => sndlib::read_xml(&root),
        root => refuse(&format!(
            "XML with the root {} is neither GraphML nor SNDlib",
            quote(&root.name)
        )),
    }
}

/// Reads JSON that is not native, or else returns the native reader's `fault`.
fn other_json(text: &str, library: Option<&Library>, fault: Error) -> Result<Loaded, Error> {
    limits::importable(text).map_err(|size| Error::new("", format!("{size}: {fault}")))?;
    let keys: BTreeMap<String, IgnoredAny> = serde_json::from_str(text).unwrap_or_default();
    let has = |key: &str| keys.contains_key(key);
    // JSON that is broken has no keys, and GNPy's reader then says where it breaks.
    let is_broken_gnpy =
        keys.is_empty() && text.contains("\"uid\"") && text.contains("\"elements\"");
    if has("elements") && has("connections") || is_broken_gnpy {
        let mut loaded = gnpy::read_network(text, &library.cloned().unwrap_or_default())
            .map_err(|error| library::hint(error, library.is_none()))?;
        let assumed = "no equipment was given with it, so the built-in equipment is used";
        loaded.notes.extend(library.is_none().then(|| assumed.into()));
        Ok(loaded)
    } else if has("Edfa") || has("nf_fit_coeff") {
        refuse("this is GNPy's equipment, not a topology; give it with --equipment")
    } else if has("gnpy-network-topology:topology") {
        refuse(library::YANG)
    } else if node_link::detect(text) {
        node_link::read(text)
    } else if !has("nodes")
        && !has("links")
        && (has("networks") || text.contains("\"ietf-network:"))
    {
        ietf::read(text)
    } else {
        Err(fault)
    }
}
