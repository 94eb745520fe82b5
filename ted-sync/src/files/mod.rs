//! Topology files: telling the formats apart, reading each, and writing ours.

mod complete;
mod native;
mod node_link;
mod text;

use std::path::{Path, PathBuf};

use ted::Network;

pub use native::to_native;

use crate::strict;

/// The largest topology that is read, in bytes.
pub const MAX_SIZE: usize = 256 << 20;

/// What a file held.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Loaded {
    /// The network.
    pub network: Network,
    /// Whatever was left out, renamed or assumed, for the user to see.
    pub notes: Vec<String>,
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
    use std::io::Read;
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_SIZE as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| strict::Error::new("", error))
        .and_then(|_| parse(&bytes))
        .map_err(|cause| FileError { path: path.to_owned(), cause })
}

/// Reads a topology in any supported format.
pub fn parse(bytes: &[u8]) -> Result<Loaded, strict::Error> {
    if bytes.len() > MAX_SIZE {
        return Err(strict::Error::new("", format!("larger than {} MiB", MAX_SIZE >> 20)));
    }
    let mut loaded = match read_binary(bytes) {
        Some(loaded) => loaded?,
        None => read_text(bytes)?,
    };
    complete::check(&loaded.network)?;
    complete::derive_delays(&mut loaded.network);
    Ok(loaded)
}

/// Reads or refuses a file that starts with the magic number of a binary format.
fn read_binary(bytes: &[u8]) -> Option<Result<Loaded, strict::Error>> {
    let refuse = |cause| Some(Err(strict::Error::new("", cause)));
    match bytes {
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            refuse("this is a workbook or an archive; save the sheet as CSV, or unpack the file")
        }
        [0x1f, 0x8b, ..] => refuse("this is compressed with gzip; unpack it first"),
        _ => None,
    }
}

fn read_text(bytes: &[u8]) -> Result<Loaded, strict::Error> {
    let (text, note) = text::decode(bytes)?;
    let mut loaded = match native::read(&text) {
        Err(_) if node_link::detect(&text) => node_link::read(&text)?,
        native => native?,
    };
    loaded.notes.extend(note);
    Ok(loaded)
}
