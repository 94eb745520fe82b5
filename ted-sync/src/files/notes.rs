//! What a reader left out, renamed or assumed, gathered into a few lines.

use std::collections::{BTreeMap, BTreeSet};

/// The most cases that a note names. It counts the rest.
const SHOWN: usize = 16;

/// Messages, each with the cases that it applies to.
#[derive(Clone, Debug, Default)]
pub(super) struct Notes(BTreeMap<String, BTreeSet<String>>);

impl Notes {
    pub(super) fn say(&mut self, message: impl Into<String>) {
        self.0.entry(message.into()).or_default();
    }

    /// Adds a case, such as the name of a node, to the note with this message.
    pub(super) fn add(&mut self, message: &str, case: impl Into<String>) {
        self.0.entry(message.to_owned()).or_default().insert(case.into());
    }

    pub(super) fn unused(&mut self, attribute: &str) {
        self.add("attributes not used", quote(attribute));
    }

    pub(super) fn into_lines(self) -> Vec<String> {
        let line = |(message, cases): (String, BTreeSet<String>)| {
            let shown = cases.iter().take(SHOWN).map(String::as_str).collect::<Vec<_>>().join(", ");
            match cases.len() {
                0 => message,
                1..=SHOWN => format!("{message}: {shown}"),
                count => format!("{message}: {shown} and {} more", count - SHOWN),
            }
        };
        self.0.into_iter().map(line).collect()
    }
}

/// Text from a file, made safe and short enough for a message.
pub(super) fn quote(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}
