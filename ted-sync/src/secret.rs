//! Shared keys, from the configuration or from a file.

use std::{
    fmt,
    fs::File,
    io::{self, Read},
    path::Path,
};

use serde::{Deserialize, Deserializer, de};

/// No more of a key file is read. Every key is shorter.
const MAX_FILE: u64 = 2048;

/// A shared key. It cannot be printed.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(pub(crate) Vec<u8>);

impl Secret {
    /// Reads a file. A final line break is not part of the key.
    pub(crate) fn read(path: &Path) -> io::Result<Self> {
        let mut key = Vec::new();
        File::open(path)?.take(MAX_FILE).read_to_end(&mut key)?;
        key.pop_if(|last| *last == b'\n');
        key.pop_if(|last| *last == b'\r');
        Ok(Self(key))
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

impl<'de> Deserialize<'de> for Secret {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // Serde's own message would quote the value.
        let text = String::deserialize(deserializer);
        text.map(|text| Self(text.into())).map_err(|_| de::Error::custom("a key is text in quotes"))
    }
}
