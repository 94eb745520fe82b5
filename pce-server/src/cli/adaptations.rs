//! `pce adaptations`, and the parts of `pce path` that concern layers.

use std::path::Path;

use anyhow::{Context, Result};
use serde_json::Value;

use super::{
    client::Server,
    note,
    output::{self, cell, items, join, rate},
};

pub(super) fn list(server: &Server, json: bool) -> Result<()> {
    let headings = ["NODE", "ACTION", "FROM", "TO", "COST", "CAPACITY", "UNRESERVED", "BOOKED"];
    output::list(&server.list("adaptations", &[])?, json, headings, |item| {
        let [node, action, from, to, cost] =
            ["node", "action", "from", "to", "cost"].map(|key| cell(&item[key]));
        let [capacity, unreserved, booked] =
            ["capacity", "unreserved", "booked"].map(|key| rate(&item[key]));
        [node, action, from, to, cost, capacity, unreserved, booked]
    })
}

/// A table of what a path does at each node, unless it stays in the packet layer. PCEP tells
/// only which LSPs it is nested in.
pub(super) fn steps(path: &Value) -> Vec<String> {
    let new =
        |lsp: &Value| format!("  new {} LSP: {}", cell(&lsp["layer"]), join(&lsp["nodes"], " > "));
    let steps = items(&path["steps"]);
    let row = |step: &Value| {
        let action = |it: &Value| match it["action"].as_str() {
            Some("contiguous") => "contiguous".to_owned(),
            _ => format!("{} {} > {}", cell(&it["action"]), cell(&it["from"]), cell(&it["to"])),
        };
        let actions = Vec::from_iter(items(&step["actions"]).iter().map(action)).join(", ");
        let (link, stack) = (cell(&step["link"]), join(&step["stack"], "/"));
        [cell(&step["node"]), actions, link, cell(&step["layer"]), stack, rate(&step["bandwidth"])]
    };
    if steps.iter().all(|step| step["layer"] == "psc" && items(&step["stack"]).len() == 1) {
        return items(&path["new_lsps"]).iter().map(new).collect();
    }
    let headings = ["NODE", "ACTION", "LINK", "LAYER", "STACK", "BANDWIDTH"];
    output::columns(headings, steps.iter().map(row))
        .lines()
        .map(|line| format!("  {line}"))
        .collect()
}

/// Writes each program to a file of its own.
pub(super) fn write_programs(programs: &Value, folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder).with_context(|| format!("--write-lp {}", folder.display()))?;
    for (number, program) in (1..).zip(items(&programs["items"])) {
        let file = folder.join(format!("route-{number}.lp"));
        let text = program["lp"].as_str().context("the server sent no program")?;
        std::fs::write(&file, text).with_context(|| file.display().to_string())?;
        note(format_args!("{}: {}", file.display(), join(&program["nodes"], " > ")));
    }
    Ok(())
}
