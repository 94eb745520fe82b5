//! XML as a tree of bounded size and depth. Only the predefined entities are expanded.

use quick_xml::{
    Reader, XmlVersion,
    escape::unescape,
    events::{BytesStart, Event},
};

use super::{
    limits::{MAX_COLUMNS, MAX_DEPTH, MAX_ELEMENTS, at_most},
    notes::quote,
};
use crate::strict::Error;

/// An element. Names match in any letter case, and namespaces are ignored.
#[derive(Default)]
pub(super) struct Element {
    pub(super) name: String,
    pub(super) text: String,
    pub(super) children: Vec<Element>,
    attributes: Vec<(String, String)>,
    line: usize,
}

impl Element {
    pub(super) fn place(&self) -> String {
        format!("line {}", self.line)
    }

    pub(super) fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    pub(super) fn attribute(&self, name: &str) -> Option<&str> {
        let found = self.attributes.iter().find(|(key, _)| key.eq_ignore_ascii_case(name));
        found.map(|(_, value)| &**value)
    }

    pub(super) fn required(&self, name: &str) -> Result<&str, Error> {
        self.attribute(name).ok_or_else(|| self.lacks(name))
    }

    pub(super) fn lacks(&self, what: &str) -> Error {
        Error::new(self.place(), format!("<{}> has no {what:?}", self.name))
    }

    pub(super) fn all(&self, name: &'static str) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(move |child| child.is(name))
    }

    /// The first element at a path of names below this one.
    pub(super) fn find(&self, path: &[&'static str]) -> Option<&Self> {
        path.iter().try_fold(self, |element, name| element.all(name).next())
    }
}

/// Reads a document and returns its root.
pub(super) fn parse(text: &str) -> Result<Element, Error> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let (mut current, mut parents) = (Element::default(), Vec::new());
    let (mut line, mut offset, mut count) = (1, 0, 0);
    loop {
        let next = reader.buffer_position() as usize;
        let passed = text.as_bytes().get(offset..next).unwrap_or_default();
        line += passed.iter().filter(|&&byte| byte == b'\n').count();
        offset = next;
        let fail = |cause: String| Error::new(format!("line {line}"), cause);
        match reader.read_event().map_err(|error| fail(explain(&error)))? {
            Event::Start(start) => {
                count += 1;
                at_most(MAX_ELEMENTS, count, "elements")?;
                at_most(MAX_DEPTH, parents.len() + 1, "levels of nesting")?;
                let child = open(&start, line).map_err(fail)?;
                parents.push(std::mem::replace(&mut current, child));
            }
            Event::End(_) => {
                let parent = parents.pop().ok_or_else(|| fail("nothing to close".into()))?;
                let child = std::mem::replace(&mut current, parent);
                current.children.push(child);
            }
            Event::Text(text) if current.children.is_empty() => current.text.push_str(&text),
            Event::CData(text) => current.text.push_str(&text),
            Event::GeneralRef(name) => {
                let entity = format!("&{};", &*name);
                let unknown =
                    |_| fail(format!("{} is not expanded; write its text", quote(&entity)));
                current.text.push_str(&unescape(&entity).map_err(unknown)?);
            }
            Event::Eof if !parents.is_empty() => {
                let cause = format!("<{}> is not closed; is the file cut short?", current.name);
                return Err(Error::new(current.place(), cause));
            }
            Event::Eof => {
                let roots = <[_; 1]>::try_from(current.children);
                let [root] = roots.map_err(|_| fail("expected one root element".into()))?;
                return Ok(root);
            }
            _ => {}
        }
    }
}

/// An error with its causes, which hold the detail.
fn explain(error: &dyn std::error::Error) -> String {
    let chain = std::iter::successors(Some(error), |&error| error.source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}

fn open(start: &BytesStart<'_>, line: usize) -> Result<Element, String> {
    let name = start.local_name().into_inner().to_owned();
    let mut element = Element { name, line, ..Element::default() };
    for attribute in start.attributes() {
        at_most(MAX_COLUMNS, element.attributes.len() + 1, "attributes").map_err(|e| e.cause)?;
        let attribute = attribute.map_err(|error| explain(&error))?;
        let value = attribute.normalized_value(XmlVersion::Implicit1_0);
        let value = value.map_err(|error| explain(&error))?;
        element.attributes.push((attribute.key.into_inner().to_owned(), value.into_owned()));
    }
    Ok(element)
}
