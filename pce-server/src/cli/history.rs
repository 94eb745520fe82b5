//! `pce lsp history` and `pce lsp explain`.

use anyhow::Result;
use serde_json::Value;

use super::{
    client::Server,
    drains::time,
    output::{self, cell, items, join, rate},
};

pub(super) fn history(server: &Server, route: &str, json: bool) -> Result<()> {
    let headings = ["TIME", "CHANGE", "STATE", "BANDWIDTH", "LINKS", "CAUSE"];
    output::list(&server.list(&format!("{route}/history"), &[])?, json, headings, |entry| {
        let [change, state, links, cause] =
            ["change", "state", "links", "cause"].map(|key| cell(&entry[key]));
        let reason =
            entry.get("reason").map(|reason| format!(" ({})", cell(reason))).unwrap_or_default();
        [time(&entry["time"]), change, state, rate(&entry["bandwidth"]), links, cause + &reason]
    })
}

pub(super) fn explain(server: &Server, route: &str, json: bool) -> Result<()> {
    let answer = server.get(&format!("{route}/explanation"))?;
    if json {
        return output::json(&answer);
    }
    let path =
        |path: &Value| format!("{}, which costs {}", join(&path["nodes"], " > "), path["cost"]);
    let metric = cell(&answer["metric"]);
    let mut lines = vec![match (&answer["cost"], answer["is_shortest"] == true) {
        (cost, true) => format!("it is on a shortest path by {metric}, which costs {cost}"),
        (Value::Null, _) => "it has no path of its own that works".into(),
        (cost, _) => format!("its path costs {cost} by {metric}"),
    }];
    if answer["is_shortest"] == false && !answer["shortest"].is_null() {
        lines.push(format!("the shortest is {}", path(&answer["shortest"])));
    }
    lines.extend(
        items(&answer["reasons"]).iter().map(|reason| format!("  {}", cell(&reason["cause"]))),
    );
    if !answer["better"].is_null() {
        lines.push(format!("it could have {}", path(&answer["better"])));
    }
    output::line(lines.join("\n"))
}
