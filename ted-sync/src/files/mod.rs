//! Topology files: telling the formats apart, reading each, and writing ours.
//!
//! A binary format is known by its magic number. Anything else is decoded as `text`, and `detect`
//! picks its reader. The native format and GNPy's are read directly. The other readers fill a
//! `draft`, which settles names, units and directions in one way for all of them.

mod attributes;
pub(crate) mod complete;
mod detect;
mod draft;
mod export;
mod gml;
mod gnpy;
mod graphml;
mod heading;
mod ietf;
mod library;
mod limits;
mod native;
mod node_link;
mod notes;
pub mod number;
mod pairing;
mod readings;
mod repetita;
mod sndlib;
mod table;
mod text;
mod xml;

use std::{
    io::Read,
    path::{Path, PathBuf},
    sync::Arc,
    time::SystemTime,
};

use serde::{Deserialize, Serialize};
use ted::{Bandwidth, Network};

pub use export::{to_dot, to_graphml};
pub use library::Library;
pub use limits::MAX_SIZE;
pub use native::to_native;
pub use readings::Reading;
pub use text::load_text;

use crate::{capture, strict};

/// What a file held.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Loaded {
    /// The network.
    pub network: Network,
    /// The traffic that it is to carry.
    pub demands: Vec<Demand>,
    /// Whatever was left out, renamed or assumed, for the user to see.
    pub notes: Vec<String>,
}

impl Loaded {
    /// Adds the demands of a REPETITA `.demands` file, which names nodes by their position.
    pub fn load_demands(&mut self, path: &Path) -> Result<(), FileError> {
        with_file(path, |bytes| self.parse_demands(bytes))
    }

    /// Does what [`Loaded::load_demands`] does, given the file's content.
    pub fn parse_demands(&mut self, bytes: &[u8]) -> Result<(), strict::Error> {
        check_size(bytes)?;
        let (text, _) = text::decode(bytes)?;
        limits::importable(&text)?;
        repetita::add_demands(&text, self)
    }

    /// The network and its demands in the native format, as [`to_native`] gives a network.
    pub fn into_native(self, now: SystemTime) -> impl Serialize {
        native::with_demands(self.network, self.demands, now)
    }
}

impl From<Network> for Loaded {
    fn from(network: Network) -> Self {
        Self { network, ..Self::default() }
    }
}

/// Traffic from one node to another.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object")]
#[non_exhaustive]
pub struct Demand {
    /// The name of the node where it enters.
    pub from: Arc<str>,
    /// The name of the node where it leaves.
    pub to: Arc<str>,
    /// How much there is.
    pub bandwidth: Bandwidth,
}

impl Demand {
    /// A demand between the nodes with these names.
    pub fn new(from: impl Into<Arc<str>>, to: impl Into<Arc<str>>, bandwidth: Bandwidth) -> Self {
        Self { from: from.into(), to: to.into(), bandwidth }
    }
}

/// Why a file was refused.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct FileError {
    path: PathBuf,
    cause: strict::Error,
}

/// Reads a topology file in any supported format.
pub fn load(path: &Path) -> Result<Loaded, FileError> {
    load_with(path, None)
}

/// Does what [`load`] does, with the equipment for a network that has none of its own.
pub fn load_with(path: &Path, library: Option<&Library>) -> Result<Loaded, FileError> {
    with_file(path, |bytes| parse_with(bytes, library))
}

fn with_file<T>(
    path: &Path,
    read: impl FnOnce(&[u8]) -> Result<T, strict::Error>,
) -> Result<T, FileError> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_SIZE as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| strict::Error::new("", error))
        .and_then(|_| read(&bytes))
        .map_err(|cause| FileError { path: path.to_owned(), cause })
}

fn check_size(bytes: &[u8]) -> Result<(), strict::Error> {
    if bytes.len() > MAX_SIZE {
        return Err(strict::Error::new("", format!("larger than {} MiB", MAX_SIZE >> 20)));
    }
    Ok(())
}

/// Reads a topology in any supported format.
pub fn parse(bytes: &[u8]) -> Result<Loaded, strict::Error> {
    parse_with(bytes, None)
}

/// Does what [`parse`] does, with the equipment for a network that has none of its own.
pub fn parse_with(bytes: &[u8], library: Option<&Library>) -> Result<Loaded, strict::Error> {
    check_size(bytes)?;
    let mut loaded = match read_binary(bytes) {
        Some(loaded) => loaded?,
        None => read_text(bytes, library)?,
    };
    complete::check(&loaded)?;
    complete::derive_delays(&mut loaded.network);
    library::complete(&mut loaded.network, library)?;
    Ok(loaded)
}

/// The text of a file in UTF-8, UTF-16 or Windows-1252.
pub fn decode_text(bytes: &[u8]) -> Result<std::borrow::Cow<'_, str>, strict::Error> {
    text::decode(bytes).map(|(text, _)| text)
}

/// Reads or refuses a file that starts with the magic number of a binary format.
fn read_binary(bytes: &[u8]) -> Option<Result<Loaded, strict::Error>> {
    let refuse = |cause| Some(Err(strict::Error::new("", cause)));
    match bytes {
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            refuse("this is a workbook or an archive; save the sheet as CSV, or unpack the file")
        }
        [0x1f, 0x8b, ..] => refuse("this is compressed with gzip; unpack it first"),
        _ => capture::detect(bytes).then(|| capture::read(bytes)),
    }
}

fn read_text(bytes: &[u8], library: Option<&Library>) -> Result<Loaded, strict::Error> {
    let (text, note) = text::decode(bytes)?;
    let mut loaded = detect::read(&text, library)?;
    loaded.notes.extend(note);
    Ok(loaded)
}
