//! From attributes with any spelling and unit to native nodes and links.

use std::collections::HashMap;

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use ted::{Link, Node};

use super::{
    heading::{self, Heading, Kind, Subject},
    native,
    notes::{Notes, quote},
    number,
};
use crate::strict::{self, Error};

/// Names and values, as a file has them. A value may be text whatever it stands for.
pub(super) type Attributes<'a> = Vec<(&'a str, Value)>;

/// What people and programs write where there is no value.
const BLANKS: [&str; 9] = ["-", "–", "—", "n/a", "#n/a", "na", "null", "none", "nan"];
/// What they write for a capacity that has no limit.
const UNLIMITED: [&str; 5] = ["inf", "+inf", "infinity", "∞", "unlimited"];

/// Converts the attributes of one file.
pub(super) struct Converter {
    /// The file's decimal mark, if it is known.
    pub(super) decimal_mark: Option<char>,
    /// A person named the attributes and can rename them, so a missing unit is an error.
    pub(super) needs_units: bool,
    pub(super) notes: Notes,
    headings: [HashMap<String, Option<Heading>>; 2],
}

impl Default for Converter {
    fn default() -> Self {
        let (notes, headings) = Default::default();
        Self { decimal_mark: Some('.'), needs_units: false, notes, headings }
    }
}

/// Values by native key, and the names that the file has for them.
pub(super) struct Record<'a> {
    place: &'a str,
    pub(super) values: Map<String, Value>,
    names: Vec<(&'static str, &'a str)>,
}

impl Record<'_> {
    fn error(&self, path: &str, cause: impl std::fmt::Display) -> Error {
        let key = path.split(['.', '[']).next().unwrap_or(path);
        let name = self.names.iter().find(|(known, _)| *known == key).map_or(key, |(_, name)| name);
        Error::new(format!("{}: {name}", self.place), cause)
    }

    /// Takes out a value that the native format does not have in this form.
    pub(super) fn take<T: DeserializeOwned>(&mut self, key: &str) -> Result<Option<T>, Error> {
        let value = self.values.remove(key).map(T::deserialize);
        value.transpose().map_err(|error| self.error(key, error))
    }

    pub(super) fn into_node(mut self) -> Result<Node, Error> {
        self.values.entry("name").or_insert("".into());
        self.build(native::node)
    }

    /// A link with no ends yet.
    pub(super) fn into_link(mut self) -> Result<Link, Error> {
        self.values.extend(["from", "to"].map(|end| (end.to_owned(), "".into())));
        self.build(native::link)
    }

    fn build<R: DeserializeOwned, T>(self, build: fn(R) -> Result<T, Error>) -> Result<T, Error> {
        let record = serde_path_to_error::deserialize(&self.values).map_err(|error| {
            let (path, cause) = (error.path().to_string(), error.inner().to_string());
            let cause = match self.values.get(&path) {
                Some(Value::String(text)) if !cause.contains(text) => {
                    format!("{}: {cause}", quote(text))
                }
                _ => strict::suggest(&cause),
            };
            self.error(&path, cause)
        })?;
        build(record).map_err(|error| self.error(&error.field, error.cause))
    }
}

impl Converter {
    pub(super) fn record<'a>(
        &mut self,
        subject: Subject,
        place: &'a str,
        attributes: Attributes<'a>,
    ) -> Result<Record<'a>, Error> {
        let mut known = Vec::new();
        for (name, value) in attributes {
            // People use these two words for columns of their own.
            let fits = |heading: &Heading| {
                !matches!(heading.key, "line" | "measured") || text(&value).starts_with('[')
            };
            match self.heading(subject, name).filter(fits) {
                Some(heading) => known.push((heading, name, value)),
                None => self.notes.unused(name),
            }
        }
        known.sort_by_key(|(heading, ..)| heading.rank);
        let mut record = Record { place, values: Map::new(), names: Vec::new() };
        for (heading, name, value) in known {
            if record.values.contains_key(heading.key) {
                self.notes.unused(name);
                continue;
            }
            let converted = self.convert(heading, name, &value).map_err(|cause| {
                Error::new(format!("{place}: {name}"), format!("{} {cause}", quote(&text(&value))))
            })?;
            if let Some(value) = converted {
                record.values.insert(heading.key.to_owned(), value);
                record.names.push((heading.key, name));
            }
        }
        Ok(record)
    }

    fn heading(&mut self, subject: Subject, name: &str) -> Option<Heading> {
        let seen = &mut self.headings[subject as usize];
        seen.get(name).copied().unwrap_or_else(|| {
            *seen.entry(name.to_owned()).or_insert(heading::recognize(subject, name))
        })
    }

    /// The native form of a value. An error continues a sentence that starts with the value.
    fn convert(
        &mut self,
        heading: Heading,
        name: &str,
        value: &Value,
    ) -> Result<Option<Value>, String> {
        let written = text(value);
        let bare = written.trim();
        if heading.kind == Kind::Text && !value.is_null() {
            return Ok((!bare.is_empty()).then(|| written.into()));
        }
        let among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(bare));
        if value.is_null() || bare.is_empty() || (heading.kind == Kind::Rate && among(&UNLIMITED)) {
            return Ok(None);
        }
        if among(&BLANKS) {
            self.notes.add("read as no value", format!("{} in {}", quote(bare), quote(name)));
            return Ok(None);
        }
        Ok(Some(match heading.kind {
            kind if kind.is_numeric() => {
                return self.quantity(heading, name, bare, value.is_number());
            }
            Kind::Interface if !json(bare).is_number() => {
                self.notes.add("left out interface names, which are not IDs, in", quote(name));
                return Ok(None);
            }
            Kind::Word => bare.to_lowercase().into(),
            Kind::Flag => flag(bare).ok_or("is neither true nor false")?.into(),
            Kind::Names | Kind::Words | Kind::Numbers | Kind::Addresses => list(bare, heading.kind),
            _ => json(bare),
        }))
    }

    fn quantity(
        &mut self,
        Heading { key, kind, scale, rank }: Heading,
        name: &str,
        written: &str,
        typed: bool,
    ) -> Result<Option<Value>, String> {
        let (digits, unit) = number::split_unit(written);
        let mark = match kind {
            _ if typed => Some('.'),
            // These never reach a thousand.
            Kind::Degrees | Kind::Probability => Some(if digits.contains(',') { ',' } else { '.' }),
            _ => self.decimal_mark,
        };
        let number = number::parse(digits, mark)?;
        if kind == Kind::Rate && heading::may_be_bytes(if unit.is_empty() { name } else { unit }) {
            return Err("could be bytes or bits; write bits, as in \"Gbps\"".into());
        }
        let scale = match unit {
            "" => scale,
            _ => Some(kind.scale(unit).ok_or("has an unknown unit")?),
        };
        let Some(scale) =
            scale.map_or_else(|| self.assume_unit(kind, rank, name, number), |s| Ok(Some(s)))?
        else {
            return Ok(None);
        };
        let number = number * scale;
        let limit = match kind {
            Kind::Degrees => return Ok(Some(number.into())),
            Kind::Probability => 1.0,
            Kind::Length => 1e6,
            Kind::Rate => 1e18,
            _ => u32::MAX.into(),
        };
        if !(0.0..=limit).contains(&number) {
            return Err(format!("is out of range; {key} is from 0 to {limit}"));
        }
        Ok(Some(match kind {
            Kind::Probability | Kind::Length | Kind::Hours => number.into(),
            // A float would lose the last digits of the largest rates.
            Kind::Rate if scale == 1.0 => digits.parse().unwrap_or(number.round() as u64).into(),
            Kind::Count if number.fract() != 0.0 => return Err("is not a whole number".into()),
            Kind::Metric if number.fract() != 0.0 => {
                self.notes.add("fractions were rounded, to at least 1, in", quote(name));
                (number.round() as u64).max(1).into()
            }
            _ => (number.round() as u64).into(),
        }))
    }

    /// The scale of a number that has no unit, or `None` to leave it out.
    fn assume_unit(
        &mut self,
        kind: Kind,
        rank: usize,
        name: &str,
        number: f64,
    ) -> Result<Option<f64>, String> {
        let fix = |unit| format!("has no unit; put one in the heading, as in \"{name} ({unit})\"");
        let slow = kind == Kind::Rate && 0.0 < number && number < 1e6;
        match kind {
            Kind::Delay if self.needs_units => return Err(fix("ms")),
            Kind::Delay => {
                self.notes.add("not used for want of a unit, as in \"delay_ms\"", quote(name));
                return Ok(None);
            }
            Kind::Rate if slow && self.needs_units && rank > 0 => return Err(fix("Gbps")),
            Kind::Rate if slow => {
                self.notes.add("small numbers with no unit were read as bit/s in", quote(name));
            }
            Kind::Length => self.notes.add("numbers with no unit were read as km in", quote(name)),
            Kind::Hours => {
                self.notes.add("numbers with no unit were read as hours in", quote(name))
            }
            _ => {}
        }
        Ok(Some(1.0))
    }
}

/// Any value as text: NetworkX's IDs may be numbers, strings or tuples.
pub(super) fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

fn json(text: &str) -> Value {
    let value = serde_json::from_str(text).unwrap_or_else(|_| Value::from(text));
    // Spreadsheets and data frames write whole numbers as `7.0`.
    match value.as_f64() {
        Some(number) if f64::from(number as u32) == number => (number as u32).into(),
        _ => value,
    }
}

/// Reads a list in JSON, or items with any usual separator between them.
fn list(written: &str, kind: Kind) -> Value {
    let item = |item: &str| match kind {
        Kind::Numbers => json(item),
        Kind::Words => item.to_lowercase().into(),
        Kind::Addresses => item.split_once('/').map_or(item, |(address, _)| address).into(),
        _ => item.into(),
    };
    if let Ok(Value::Array(list)) = serde_json::from_str(written) {
        return list.iter().map(|value| item(&text(value))).collect();
    }
    let items = written.trim_matches(['[', ']', '(', ')']).split([',', ';', '|', ' ', '\n']);
    items.filter(|item| !item.is_empty()).map(item).collect()
}

fn flag(text: &str) -> Option<bool> {
    let text = text.to_lowercase();
    let among = |words: &str| words.split(' ').any(|word| word == text);
    if among("true t yes y x 1 1.0 on up active wahr ja vrai oui verdadero sí") {
        return Some(true);
    }
    among("false f no n 0 0.0 off down inactive falsch nein faux non falso").then_some(false)
}
