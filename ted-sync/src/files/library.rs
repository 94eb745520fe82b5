//! Equipment files, and giving a network its equipment.

use std::{path::Path, sync::Arc};

use serde_json::{Map, Value};
use ted::{Network, Topology, physical::Equipment};

use super::{
    FileError, check_size, decode_text,
    gnpy::{self, Control},
    notes::Notes,
    with_file,
};
use crate::strict::{self, Error};

/// The equipment for topologies that have none of their own. The default is the built-in equipment.
#[derive(Clone, Debug, Default)]
pub struct Library {
    pub(super) equipment: Arc<Equipment>,
    pub(super) control: Control,
    pub(super) notes: Notes,
}

impl Library {
    /// The word that stands for the built-in equipment where a file is expected.
    pub const BUILTIN: &str = "builtin";

    /// Reads GNPy's equipment JSON, or the `equipment` of the native format as a file of its own.
    pub fn load(path: &Path) -> Result<Self, FileError> {
        if path == Path::new(Self::BUILTIN) {
            return Ok(Self::default());
        }
        with_file(path, |bytes| Self::parse(bytes, path.parent().unwrap_or(Path::new(""))))
    }

    /// Does what [`Library::load`] does, given the file's content and the folder that it is in.
    pub fn parse(bytes: &[u8], folder: &Path) -> Result<Self, Error> {
        check_size(bytes)?;
        let text = decode_text(bytes)?;
        super::limits::importable(&text)?;
        let file: Map<String, Value> = strict::from_json(&text)?;
        let has = |keys: &[&str]| keys.iter().any(|&key| file.contains_key(key));
        let library = if has(&["Edfa", "Fiber", "Roadm", "SI", "Span", "Transceiver"]) {
            gnpy::read_equipment(file, folder)?
        } else if has(&["gnpy-eqpt-config:equipment"]) {
            return Err(Error::new("", YANG));
        } else if has(&["elements", "nodes", "links"]) {
            return Err(Error::new("", "this is a topology, not an equipment file"));
        } else {
            Self { equipment: strict::from_json(&text)?, ..Self::default() }
        };
        library.equipment.check().map_err(|error| Error::new("", error))?;
        Ok(library)
    }

    /// The equipment.
    pub fn equipment(&self) -> &Arc<Equipment> {
        &self.equipment
    }
}

pub(super) const YANG: &str =
    "this is GNPy's YANG format; convert it to the legacy JSON with gnpy-convert-yang";

/// Gives the built-in equipment to a network that describes its optics and has none, and refuses
/// physical data that cannot be used.
pub(super) fn complete(network: &mut Network, library: Option<&Library>) -> Result<(), Error> {
    if let Some(library) = library {
        network.equipment.get_or_insert_with(|| library.equipment.clone());
    }
    let directions =
        || network.links.iter().flat_map(|it| [&it.forward].into_iter().chain(&it.reverse));
    let described = directions().any(|it| it.line.is_some())
        || network.nodes.iter().any(|node| node.roadm.is_some() || node.transceiver);
    let builtin = library.is_none()
        && network.equipment.as_ref().is_none_or(|it| **it == Equipment::default());
    if described {
        network.equipment.get_or_insert_default();
    }
    if network.equipment.is_none() {
        return Ok(());
    }
    let topology = Topology::new(network.clone()).map_err(|error| Error::new("", error))?;
    topology.check_physical().map_err(|error| hint(Error::new("", error), builtin))
}

/// Says where types come from, if an error is about an unknown one and no equipment was given.
pub(super) fn hint(mut error: Error, builtin: bool) -> Error {
    let unknown = ["amplifier", "fibre", "ROADM"].map(|kind| format!("unknown {kind} type"));
    if builtin && unknown.iter().any(|words| error.cause.contains(words)) {
        error.cause += " (this is the built-in equipment; give your own with --equipment)";
    }
    error
}
