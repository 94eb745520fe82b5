//! Reading JSON that a person wrote, with errors that say where and what to do.

use std::fmt;

use serde::Deserialize;

/// A fault in a document.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub struct Error {
    /// The path to the value at fault, such as `links[3].bandwidth`. Empty at the top level.
    pub field: String,
    /// The line and column, from 1.
    pub position: Option<(usize, usize)>,
    /// What is wrong.
    pub cause: String,
}

impl Error {
    /// A fault in the value at `field`.
    pub fn new(field: impl Into<String>, cause: impl fmt::Display) -> Self {
        Self { field: field.into(), position: None, cause: cause.to_string() }
    }

    /// Places it under the key of the object that it was found in.
    #[must_use]
    pub fn within(mut self, key: impl fmt::Display) -> Self {
        self.field =
            if self.field.is_empty() { key.to_string() } else { format!("{key}.{}", self.field) };
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((line, column)) = self.position {
            write!(f, "line {line}, column {column}: ")?;
        }
        if !self.field.is_empty() {
            write!(f, "{}: ", self.field)?;
        }
        f.write_str(&self.cause)
    }
}

/// Parses a whole JSON object, which may start with a byte order mark.
pub fn from_json<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T, Error> {
    let text = text.strip_prefix('\u{feff}').unwrap_or(text);
    // serde would take a list for the fields of an object, in their order.
    if text.trim_ascii_start().starts_with('[') {
        return Err(Error::new("", "expected an object, not a list"));
    }
    serde_json::from_str(text).map_err(|error| {
        // Tracking the path costs time, so only a failure pays for it.
        let mut again = serde_json::Deserializer::from_str(text);
        let tracked = serde_path_to_error::deserialize::<_, T>(&mut again).err();
        let field = tracked.map(|error| error.path().to_string()).unwrap_or_default();
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
        Error {
            field: field.trim_end_matches(['.', '?']).to_owned(),
            position: Some((error.line(), error.column())),
            cause: suggest(cause),
        }
    })
}

/// Rewrites a message of serde's for people: it suggests the right key or value, and names no Rust type.
pub fn suggest(message: &str) -> String {
    for (prefix, kind) in [("unknown field `", "key"), ("unknown variant `", "value")] {
        let parts = message.strip_prefix(prefix).and_then(|rest| rest.rsplit_once("`, expected "));
        if let Some((wrong, expected)) = parts {
            let known = expected.split('`').skip(1).step_by(2);
            let unknown = ted::UnknownName::new(kind, wrong, known.clone());
            if ted::nearest(wrong, known).is_empty() {
                return format!("{unknown}; expected {expected}");
            }
            return unknown.to_string();
        }
    }
    for (rust, words) in [
        ("expected u8", "expected a whole number from 0 to 255"),
        ("expected u16", "expected a whole number from 0 to 65535"),
        ("expected u32", "expected a whole number from 0 to 4294967295"),
        ("expected u64", "expected a whole number from 0 up"),
        ("expected usize", "expected a whole number from 0 up"),
        ("expected f64", "expected a number"),
        ("expected a sequence", "expected a list"),
    ] {
        if let Some(start) = message.strip_suffix(rust) {
            return format!("{start}{words}");
        }
    }
    message.to_owned()
}
