//! Suggestions for a misspelt name.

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
