//! Printing results. Names come from routers and files, so control characters are escaped.

use std::{
    fmt::{Display, Write as _},
    io::{self, Write},
};

use anyhow::Result;
use serde::Serialize;
use serde_json::Value;
use ted::Bandwidth;

/// A failure to write to stdout.
#[derive(Debug)]
pub(super) struct WriteError(pub(super) io::Error);

impl Display for WriteError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "cannot write the output: {}", self.0)
    }
}

impl std::error::Error for WriteError {}

pub(super) fn bytes(bytes: &[u8]) -> Result<()> {
    let mut stdout = io::stdout().lock();
    Ok(stdout.write_all(bytes).and_then(|()| stdout.flush()).map_err(WriteError)?)
}

pub(super) fn line(text: impl Display) -> Result<()> {
    bytes(format!("{text}\n").as_bytes())
}

pub(super) fn json(value: &impl Serialize) -> Result<()> {
    line(serde_json::to_string_pretty(value)?)
}

/// A value as a person reads it: `-` for nothing, and a list with spaces between.
pub(super) fn cell(value: &Value) -> String {
    match value {
        Value::Null => "-".into(),
        Value::Bool(yes) => if *yes { "yes" } else { "no" }.into(),
        Value::String(text) => text.chars().fold(String::new(), |mut safe, c| {
            if c.is_control() {
                safe.extend(c.escape_default())
            } else {
                safe.push(c)
            }
            safe
        }),
        Value::Array(_) => join(value, " "),
        other => other.to_string(),
    }
}

pub(super) fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

pub(super) fn join(list: &Value, separator: &str) -> String {
    items(list).iter().map(cell).collect::<Vec<_>>().join(separator)
}

pub(super) fn rate(bps: &Value) -> String {
    bps.as_u64().map_or_else(|| cell(bps), |bps| Bandwidth::from_bps(bps).to_string())
}

pub(super) fn seconds(value: &Value) -> String {
    let text = |seconds| {
        humantime_serde::re::humantime::format_duration(std::time::Duration::from_secs(seconds))
    };
    value.as_u64().map_or_else(|| cell(value), |seconds| text(seconds).to_string())
}

/// Prints a list as JSON, or as a table.
pub(super) fn list<const N: usize>(
    page: &Value,
    as_json: bool,
    headings: [&str; N],
    row: impl Fn(&Value) -> [String; N],
) -> Result<()> {
    if as_json { json(page) } else { table(headings, items(&page["items"]).iter().map(row)) }
}

/// Prints [`columns`].
pub(super) fn table<const N: usize>(
    headings: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> Result<()> {
    bytes(columns(headings, rows).as_bytes())
}

/// Rows under their headings, each column as wide as its widest cell.
pub(super) fn columns<const N: usize>(
    headings: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> String {
    let rows: Vec<_> = std::iter::once(headings.map(str::to_owned)).chain(rows).collect();
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: [usize; N] = std::array::from_fn(width);
    let mut text = String::new();
    for row in &rows {
        for (cell, width) in row.iter().zip(widths) {
            _ = write!(text, "{cell:width$}  ", width = width.min(200));
        }
        text.truncate(text.trim_end_matches(' ').len());
        text.push('\n');
    }
    text
}

pub(super) fn milliseconds(microseconds: &Value) -> String {
    microseconds.as_f64().map_or_else(|| cell(microseconds), |time| format!("{} ms", time / 1000.0))
}

/// A list of failures, such as `fibre f1, srlg 7`.
pub(super) fn failures(list: &Value) -> String {
    let named = items(list).iter().filter_map(Value::as_object).flatten();
    named.map(|(kind, name)| format!("{kind} {}", cell(name))).collect::<Vec<_>>().join(", ")
}

fn protection(scheme: &Value) -> Vec<String> {
    let carried = scheme
        .get("carried_by")
        .map(|path| format!(", traffic on: {}", cell(path)))
        .unwrap_or_default();
    let mut lines = vec![format!(
        "protection {}, disjoint: {}{carried}",
        cell(&scheme["model"]),
        cell(&scheme["disjoint"])
    )];
    lines.extend(
        scheme.get("weakened").map(|cause| format!("  weaker than was asked for: {}", cell(cause))),
    );
    lines.extend(scheme.get("recovery_time_us").map(|time| {
        format!(
            "  recovers within {}, losing up to {} packets",
            milliseconds(time),
            scheme["packets_lost"]
        )
    }));
    let [failure, residual, availability] =
        ["failure_probability", "residual_probability", "availability"]
            .map(|key| scheme[key].as_f64().unwrap_or(0.0));
    lines.extend((failure > 0.0).then(|| format!("  failure probability {failure:.2e}, residual {residual:.2e}, availability {availability:.8}")));
    lines.extend(scheme["qosp"].as_object().map(|scores| {
        let scores = scores
            .iter()
            .map(|(model, score)| format!("{model} {:.3}", score.as_f64().unwrap_or(0.0)));
        format!("  QoSP: {}", scores.collect::<Vec<_>>().join(", "))
    }));
    lines.extend(
        Some(failures(&scheme["exposed_to"]))
            .filter(|list| !list.is_empty())
            .map(|list| format!("  still taken down by: {list}")),
    );
    lines
}

/// The mode and the quality of a lightpath, and each stretch between its regenerators.
fn signal(signal: &Value) -> Vec<String> {
    let quality = |of: &Value| {
        format!("GSNR {} dB, margin {} dB", cell(&of["gsnr_db"]), cell(&of["margin_db"]))
    };
    let (count, partly) = (&signal["regenerator_count"], signal["incomplete"] == true);
    let mut lines = vec![format!(
        "  mode {}: {}{}{}",
        cell(&signal["mode"]),
        quality(signal),
        if count.as_u64() > Some(0) { format!(", regenerators: {count}") } else { String::new() },
        if partly { "; some fibres have no physical data" } else { "" },
    )];
    lines.extend(items(&signal["segments"]).iter().map(|segment| {
        let [from, to, slot] = ["from", "to", "slot_ghz"].map(|key| cell(&segment[key]));
        let thz = segment["frequency_hz"].as_f64().unwrap_or(0.0) / 1e12;
        format!("    {from} to {to}: {thz} THz, {slot} GHz wide, {}", quality(segment))
    }));
    lines
}

/// The lines that describe the paths of an answer or an LSP, or say why there are none.
pub(super) fn describe(answer: &Value) -> String {
    let mut lines = Vec::new();
    let backups = [&Value::Null]
        .into_iter()
        .chain(items(&answer["protection"]["backups"]))
        .chain(std::iter::repeat(&Value::Null));
    for (path, backup) in items(&answer["paths"]).iter().zip(backups) {
        lines
            .push(join(if path["nodes"].is_null() { &path["ero"] } else { &path["nodes"] }, " > "));
        lines.extend(backup.get("role").map(|role| {
            let sharing = if backup["shared"] == true { "shared" } else { "dedicated" };
            format!("  {sharing} {} backup of {}", cell(role), join(&backup["protects"], " > "))
        }));
        let mut figures = Vec::new();
        for (key, label) in
            [("cost", "cost"), ("te_metric", "TE"), ("igp_metric", "IGP"), ("hops", "hops")]
        {
            figures.extend(path.get(key).map(|value| format!("{label} {value}")));
        }
        figures
            .extend(path["delay_us"].as_f64().map(|delay| format!("delay {} ms", delay / 1000.0)));
        figures.extend(
            path["delay_variation_us"].as_f64().map(|us| format!("variation {} ms", us / 1000.0)),
        );
        figures.extend(path.get("loss_percent").map(|loss| format!("loss {loss}%")));
        figures.extend(path.get("bandwidth").map(|share| format!("carries {}", rate(share))));
        lines.extend((!figures.is_empty()).then(|| format!("  {}", figures.join(", "))));
        for (key, label) in [
            ("links", "links"),
            ("domains", "domains"),
            ("onward", "then"),
            ("sids", "SIDs"),
            ("ecmp_links", "also over"),
            ("fibres", "fibres"),
        ] {
            let list = path.get(key).map(cell).filter(|list| !list.is_empty());
            lines.extend(list.map(|list| format!("  {label}: {list}")));
        }
        let new = items(&path["new_lightpaths"]);
        lines.extend(
            path.get("channels")
                .filter(|_| new.is_empty())
                .map(|list| format!("  channels: {}", cell(list))),
        );
        lines.extend(path.get("signal").into_iter().flat_map(signal));
        for lightpath in new {
            let channels = Some(cell(&lightpath["channels"])).filter(|list| !list.is_empty());
            let channels = channels.map(|list| format!(", channels {list}")).unwrap_or_default();
            lines.push(format!("  new lightpath: {}{channels}", join(&lightpath["nodes"], " > ")));
            lines.extend(lightpath.get("signal").into_iter().flat_map(signal));
        }
        lines.extend(super::adaptations::steps(path));
    }
    lines.extend(answer.get("protection").into_iter().flat_map(protection));
    if lines.is_empty() {
        let member = answer.get("request").map(|position| format!(" for requests[{position}]"));
        lines.push(format!("no path{}: {}", member.unwrap_or_default(), cell(&answer["reason"])));
    } else if answer["optimal"] == false && answer["limit"].is_null() {
        let cause = match answer.get("trace") {
            Some(_) => "a PCE did not answer, or a limit was reached",
            None => "the search was heuristic or reached its work limit",
        };
        lines.push(format!("  not proven to be the best: {cause}"));
    }
    lines.extend(answer.get("limit").map(|limit| format!("  not proven: {}", cell(limit))));
    for link in answer.get("new_links").map_or(&[][..], items) {
        let [from, to, provider] = ["from", "to", "provider"].map(|key| cell(&link[key]));
        lines.push(format!(
            "  new link {from} > {to}: {} from {provider}",
            rate(&link["bandwidth"])
        ));
    }
    lines.extend(answer.get("trace").map(|trace| format!("  trace {}", cell(trace))));
    lines.join("\n")
}

/// Prints an answer, and returns the exit status that goes with it.
pub(super) fn answer(answer: &Value, as_json: bool) -> Result<super::Outcome> {
    if as_json { json(answer) } else { line(describe(answer)) }?;
    Ok(if items(&answer["paths"]).is_empty() {
        super::Outcome::NoPath
    } else {
        super::Outcome::Done
    })
}
