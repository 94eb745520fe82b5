//! GML, the Graph Modelling Language, as the Topology Zoo, NetworkX and yEd write it.

use std::collections::BTreeMap;

use quick_xml::escape::unescape;
use serde_json::Value;

use super::{
    Loaded,
    attributes::{Attributes, text},
    draft::Draft,
    limits::{MAX_DEPTH, MAX_ELEMENTS, at_most},
    notes::quote,
    pairing::Ports,
};
use crate::strict::Error;

/// A key with its value: text, or a list of further entries.
struct Entry<'a> {
    key: &'a str,
    line: usize,
    text: Option<&'a str>,
    list: Vec<Entry<'a>>,
}

struct Parser<'a> {
    rest: &'a str,
    line: usize,
    count: usize,
}

fn at(line: usize, cause: impl std::fmt::Display) -> Error {
    Error::new(format!("line {line}"), cause)
}

impl<'a> Parser<'a> {
    fn advance(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.line += taken.matches('\n').count();
        self.rest = rest;
        taken
    }

    /// A bracket, a word, or a string with its quotes.
    fn token(&mut self) -> Result<Option<&'a str>, Error> {
        loop {
            self.advance(self.rest.len() - self.rest.trim_start().len());
            let rest = self.rest;
            let length = match rest.chars().next() {
                None => return Ok(None),
                Some('#') => {
                    self.advance(rest.find('\n').unwrap_or(rest.len()));
                    continue;
                }
                Some('[' | ']') => 1,
                Some('"') => {
                    rest[1..].find('"').ok_or_else(|| at(self.line, "a quote is not closed"))? + 2
                }
                Some(_) => {
                    let ends_word = |c: char| c.is_whitespace() || "[]\"".contains(c);
                    rest.find(ends_word).unwrap_or(rest.len())
                }
            };
            return Ok(Some(self.advance(length)));
        }
    }

    fn list(&mut self, depth: usize) -> Result<Vec<Entry<'a>>, Error> {
        at_most(MAX_DEPTH, depth, "levels of nesting")?;
        let (start, mut entries) = (self.line, Vec::new());
        loop {
            let key = match self.token()? {
                None if depth == 0 => return Ok(entries),
                None => return Err(at(start, "\"[\" is not closed; is the file cut short?")),
                Some("]") if depth > 0 => return Ok(entries),
                Some(key) if key.starts_with(|c: char| c.is_alphabetic() || c == '_') => key,
                Some(other) => {
                    return Err(at(self.line, format!("expected a key, not {}", quote(other))));
                }
            };
            self.count += 1;
            at_most(MAX_ELEMENTS, self.count, "values")?;
            let line = self.line;
            let (text, list) = match self.token()? {
                None | Some("]") => return Err(at(line, format!("{} has no value", quote(key)))),
                Some("[") => (None, self.list(depth + 1)?),
                Some(value) => (Some(value.trim_matches('"')), Vec::new()),
            };
            entries.push(Entry { key, line, text, list });
        }
    }
}

impl<'a> Entry<'a> {
    fn is(&self, key: &str) -> bool {
        self.key.eq_ignore_ascii_case(key)
    }

    fn get(&self, key: &str) -> Option<&Self> {
        self.list.iter().find(|entry| entry.is(key))
    }

    fn required(&self, key: &str) -> Result<String, Error> {
        let missing = || at(self.line, format!("this {} has no {key:?}", self.key));
        Ok(text(&self.get(key).ok_or_else(missing)?.value()))
    }

    fn value(&self) -> Value {
        match self.text {
            // The Zoo leaves `&` bare, where NetworkX writes an entity.
            Some(text) => unescape(text).unwrap_or(text.into()).trim().into(),
            None => Value::Null,
        }
    }

    /// The entries, but for those in `except`. A key that is repeated makes a list.
    fn attributes(&self, except: &[&str]) -> Attributes<'a> {
        let mut values = BTreeMap::<_, Vec<_>>::new();
        for entry in self.list.iter().filter(|entry| !except.iter().any(|key| entry.is(key))) {
            if entry.text != Some("_networkx_list_start") {
                values.entry(entry.key).or_default().push(entry.value());
            }
        }
        let number = |item: Value| serde_json::from_str(&text(&item)).unwrap_or(item);
        let join = |items: Vec<Value>| match <[_; 1]>::try_from(items) {
            Ok([one]) => one,
            Err(many) => many.into_iter().map(number).collect(),
        };
        values.into_iter().map(|(key, items)| (key, join(items))).collect()
    }
}

pub(super) fn read(text: &str) -> Result<Loaded, Error> {
    let file = Parser { rest: text, line: 1, count: 0 }.list(0)?;
    let mut graphs = file.iter().filter(|entry| entry.is("graph"));
    let graph = graphs.next().ok_or_else(|| Error::new("", "expected \"graph [\""))?;
    let directed = graph.get("directed").is_some_and(|entry| entry.text == Some("1"));
    let mut draft = Draft::default();
    draft.length_is_metric = true;
    for other in graphs {
        draft.notes().add("left out graphs after the first", format!("line {}", other.line));
    }
    for entry in &graph.list {
        let place = format!("line {}", entry.line);
        for nested in entry.list.iter().filter(|nested| nested.text.is_none()) {
            draft.notes().unused(nested.key);
        }
        if entry.is("node") {
            draft.node(place, &entry.required("id")?, entry.attributes(&["id"]))?;
        } else if entry.is("edge") {
            let (from, to) = (entry.required("source")?, entry.required("target")?);
            let attributes = entry.attributes(&["source", "target", "key"]);
            draft.edge(place, [&from, &to], directed.then(Ports::default), attributes)?;
        }
    }
    draft.finish()
}
