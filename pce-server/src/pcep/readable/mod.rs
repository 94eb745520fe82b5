//! PCEP for people: one form for `pce decode`, a session's last messages and the debug log.
//!
//! A message is a tree of items, each with a name and some fields. Text from the wire is quoted and
//! escaped when printed, so a router cannot forge a line or steer a terminal.

mod gmpls;
mod negotiation;
mod objects;
mod physical;
mod tlvs;

use std::fmt::{self, Display, Write};

use pcep_codec::{Message, object::Body};
use serde::{Serialize, Serializer, ser::SerializeMap};

#[derive(Serialize)]
#[serde(untagged)]
enum Field {
    Number(u64),
    Real(f32),
    /// Our own rendering of a value.
    Word(String),
    Words(Vec<String>),
    /// What somebody else wrote.
    Text(String),
}

impl Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Real(number) => number.fmt(f),
            Self::Word(word) if word.contains(' ') => write!(f, "({word})"),
            Self::Word(word) => f.write_str(word),
            Self::Words(words) => write!(f, "[{}]", words.join(", ")),
            Self::Text(text) => write!(f, "{text:?}"),
        }
    }
}

/// An object, a TLV or a hop.
struct Item {
    name: &'static str,
    fields: Vec<(&'static str, Field)>,
    parts: Vec<Item>,
}

impl Item {
    fn new(name: &'static str) -> Self {
        Self { name, fields: Vec::new(), parts: Vec::new() }
    }

    fn field(mut self, key: &'static str, field: Field) -> Self {
        self.fields.push((key, field));
        self
    }

    fn number(self, key: &'static str, number: impl Into<u64>) -> Self {
        self.field(key, Field::Number(number.into()))
    }

    fn word(self, key: &'static str, word: impl Display) -> Self {
        self.field(key, Field::Word(word.to_string()))
    }

    fn words<T: Display>(self, key: &'static str, words: impl IntoIterator<Item = T>) -> Self {
        self.field(key, Field::Words(words.into_iter().map(|word| word.to_string()).collect()))
    }

    fn text(self, key: &'static str, bytes: &[u8]) -> Self {
        self.field(key, Field::Text(String::from_utf8_lossy(bytes).into()))
    }

    fn hex(self, key: &'static str, bytes: &[u8]) -> Self {
        self.word(key, crate::hex::encode(bytes))
    }

    /// The names of the bits that are set, and the value of any others; nothing if none is.
    fn flags<T: Into<u32> + Copy>(self, bits: T, names: &[(T, &str)]) -> Self {
        let bits = bits.into();
        let set = names.iter().filter(|(bit, _)| bits & (*bit).into() != 0);
        let rest = names.iter().fold(bits, |rest, (bit, _)| rest & !(*bit).into());
        let rest = (rest != 0).then(|| format!("{rest:#x}"));
        let words = set.map(|(_, name)| (*name).to_owned()).chain(rest);
        if bits == 0 { self } else { self.words("flags", words) }
    }

    fn parts(mut self, parts: impl IntoIterator<Item = Self>) -> Self {
        self.parts.extend(parts);
        self
    }

    /// Writes the item on a new line at some depth or, with none, in line.
    fn write(&self, out: &mut impl Write, depth: Option<usize>) -> fmt::Result {
        write!(
            out,
            "{}{:indent$}{}",
            depth.map_or(" ", |_| "\n"),
            "",
            self.name,
            indent = 2 * depth.unwrap_or(0)
        )?;
        self.fields.iter().try_for_each(|(key, field)| write!(out, " {key}={field}"))?;
        write_all(&self.parts, out, depth.map(|depth| depth + 1))
    }
}

fn write_all(items: &[Item], out: &mut impl Write, depth: Option<usize>) -> fmt::Result {
    for (index, item) in items.iter().enumerate() {
        if depth.is_none() {
            out.write_str(if index == 0 { " {" } else { ";" })?;
        }
        item.write(out, depth)?;
    }
    out.write_str(if depth.is_none() && !items.is_empty() { " }" } else { "" })
}

impl Serialize for Item {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("kind", self.name)?;
        self.fields.iter().try_for_each(|(key, field)| map.serialize_entry(key, field))?;
        if !self.parts.is_empty() {
            map.serialize_entry("parts", &self.parts)?;
        }
        map.end()
    }
}

/// One message, or some bytes that should have been one.
#[derive(Serialize)]
pub(crate) struct Readable {
    #[serde(rename = "type")]
    kind: String,
    length: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) error: Option<String>,
    objects: Vec<Item>,
    hex: String,
}

impl Readable {
    pub(crate) fn new(bytes: &[u8]) -> Self {
        let (kind, objects, error) = match Message::decode(bytes) {
            Ok(Message { kind, objects }) => {
                let bad = objects.iter().find(|object| matches!(object.body, Body::Malformed(_)));
                let name = bad.and_then(|object| object.body.class_name());
                (
                    kind.name().map_or_else(|| format!("type {kind}"), str::to_owned),
                    objects.iter().map(objects::object).collect(),
                    name.map(|name| format!("its {name} object is malformed")),
                )
            }
            Err(error) => {
                let error = match Message::length(bytes) {
                    Ok(None) => "the header is cut short".to_owned(),
                    Ok(Some(length)) if length > bytes.len() => {
                        format!("cut short of {length} bytes")
                    }
                    _ => error.to_string(),
                };
                let start = Item::new("bytes").hex("start", &bytes[..bytes.len().min(64)]);
                ("Malformed".to_owned(), vec![start], Some(error))
            }
        };
        Self { kind, length: bytes.len(), error, objects, hex: crate::hex::encode(bytes) }
    }

    pub(super) fn one_line(&self) -> impl Display {
        fmt::from_fn(|f| self.write(f, None))
    }

    fn write(&self, out: &mut impl Write, depth: Option<usize>) -> fmt::Result {
        write!(out, "{}, {} bytes", self.kind, self.length)?;
        self.error.iter().try_for_each(|error| write!(out, ": {error}"))?;
        write_all(&self.objects, out, depth)
    }
}

impl Display for Readable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, Some(1))
    }
}
