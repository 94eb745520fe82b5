//! The limits beyond which a file is refused. `docs/topology.md` lists them.

use std::{fmt, marker::PhantomData};

use serde::{Deserialize, Deserializer, de};

use crate::strict::Error;

/// The largest topology that is read, in bytes.
pub const MAX_SIZE: usize = 256 << 20;
/// The most text in a format other than the native one, since those take more memory to read.
pub(super) const MAX_IMPORT_SIZE: usize = 64 << 20;
/// The most nodes, the most links and the most demands.
pub(super) const MAX_ITEMS: usize = 1_000_000;
/// The most XML elements or GML values.
pub(super) const MAX_ELEMENTS: usize = 4_000_000;
/// The deepest nesting of XML or GML.
pub(super) const MAX_DEPTH: usize = 64;
/// The most columns in a table, or attributes of an XML element.
pub(super) const MAX_COLUMNS: usize = 1024;
/// The longest name of an imported node or attribute, in bytes. Names are copied for each use.
pub(super) const MAX_NAME: usize = 512;

/// Refuses a `count` of `what` that is over `limit`.
pub(super) fn at_most(limit: usize, count: usize, what: &str) -> Result<(), Error> {
    if count > limit {
        return Err(Error::new("", format!("over the limit of {limit} {what}")));
    }
    Ok(())
}

/// Refuses text that is too large to import.
pub(super) fn importable(text: &str) -> Result<(), Error> {
    if text.len() > MAX_IMPORT_SIZE {
        let size = MAX_IMPORT_SIZE >> 20;
        return Err(Error::new(
            "",
            format!("larger than {size} MiB, and not in the native format"),
        ));
    }
    Ok(())
}

/// Reads an optional list, and stops as soon as it is too long.
pub(super) fn list<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> Result<Option<Vec<T>>, D::Error> {
    struct Visitor<T>(PhantomData<T>);

    impl<'de, T: Deserialize<'de>> de::Visitor<'de> for Visitor<T> {
        type Value = Option<Vec<T>>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a list")
        }

        fn visit_unit<E>(self) -> Result<Self::Value, E> {
            Ok(None)
        }

        fn visit_seq<A: de::SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
            let mut items = Vec::new();
            while let Some(item) = list.next_element()? {
                items.push(item);
                at_most(MAX_ITEMS, items.len(), "items").map_err(de::Error::custom)?;
            }
            Ok(Some(items))
        }
    }

    deserializer.deserialize_any(Visitor(PhantomData))
}
