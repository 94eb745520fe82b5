//! Suggestions for a misspelt name.

use std::fmt;

/// A name that matches nothing, with those that come closest.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct UnknownName {
    kind: &'static str,
    name: String,
    nearest: Vec<String>,
}

impl UnknownName {
    /// The error for a `kind` of thing, such as "node", that is not among `known`.
    pub fn new<'a>(
        kind: &'static str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        let nearest = nearest(name, known).into_iter().map(str::to_owned).collect();
        Self { kind, name: name.chars().take(256).collect(), nearest }
    }
}

impl fmt::Display for UnknownName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "unknown {} {:?}", self.kind, self.name)?;
        for (position, name) in self.nearest.iter().enumerate() {
            write!(f, "{}{name:?}", if position == 0 { "; did you mean " } else { " or " })?;
        }
        f.write_str(if self.nearest.is_empty() { "" } else { "?" })
    }
}

/// Up to three of `candidates` that look like `wrong`, the closest first.
pub fn nearest<'a>(wrong: &str, candidates: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    // The comparison is quadratic in length, and the name may come from a request.
    let fold = |name: &str| name.chars().take(48).flat_map(char::to_lowercase).collect::<String>();
    let wrong = fold(wrong);
    let mut scored: Vec<_> = candidates
        .into_iter()
        .map(|name| {
            let folded = fold(name);
            let typo = strsim::normalized_damerau_levenshtein(&wrong, &folded);
            (strsim::jaro_winkler(&wrong, &folded).max(typo + 0.25), name)
        })
        .filter(|(score, _)| *score >= 0.75)
        .collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(b.1)));
    let best = scored.first().map_or(0.0, |(score, _)| *score);
    scored.iter().take(3).filter(|(score, _)| best - score < 0.1).map(|(_, name)| *name).collect()
}
