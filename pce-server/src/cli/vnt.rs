//! `pce vnt`: the virtual topology, and its reoptimisation.

use anyhow::Result;
use serde_json::{Value, json};

use super::{
    client::Server,
    output::{self, cell, items, list, rate},
};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    server: Server,
}

#[derive(clap::Subcommand)]
enum Command {
    /// List the forwarding adjacencies (the default)
    List,
    /// Show the settings, the planned links, and the ports and converters in use
    Status,
    /// Find LSPs to move so that lightpaths can go, and show the plan
    Reoptimize {
        /// The heuristic, or the integer program for small cases
        #[arg(long, default_value = "grasp", value_parser = ["grasp", "ilp"])]
        method: String,
        /// Also apply it
        #[arg(long)]
        apply: bool,
    },
    /// List the recent plans, or show one
    Plans { id: Option<u64> },
    /// Make the moves of a plan, make-before-break
    Apply { id: u64 },
}

impl Args {
    pub(super) fn run(self, json: bool) -> Result<()> {
        let server = &self.server;
        let apply =
            |id: &dyn std::fmt::Display| server.send("POST", &format!("vnt/plans/{id}/apply"), &[]);
        let plan = match self.command.unwrap_or(Command::List) {
            Command::List => return adjacencies(&server.list("vnt/adjacencies", &[])?, json),
            Command::Status if json => return output::json(&server.get("vnt")?),
            Command::Status => return status(&server.get("vnt")?),
            Command::Plans { id: None } => {
                let row = |plan: &Value| {
                    let [id, method, state, freed] =
                        ["id", "method", "state", "channels_freed"].map(|key| cell(&plan[key]));
                    let [moves, removes] =
                        ["moves", "removes"].map(|key| items(&plan[key]).len().to_string());
                    [id, method, state, moves, removes, freed]
                };
                return list(
                    &server.list("vnt/plans", &[])?,
                    json,
                    ["ID", "METHOD", "STATE", "MOVES", "LIGHTPATHS", "CHANNELS"],
                    row,
                );
            }
            Command::Plans { id: Some(id) } => server.get(&format!("vnt/plans/{id}"))?,
            Command::Apply { id } => apply(&id)?,
            Command::Reoptimize { method, apply: at_once } => {
                let plan = server.call("POST", "vnt/plans", &json!({"method": method}))?;
                if at_once { apply(&plan["id"])? } else { plan }
            }
        };
        if json { output::json(&plan) } else { show_plan(&plan) }
    }
}

fn adjacencies(page: &Value, json: bool) -> Result<()> {
    let headings =
        ["LINK", "STATE", "LIGHTPATH", "LSPS", "BOOKED", "CAPACITY", "CHANNELS", "FIBRES", "KEPT"];
    list(page, json, headings, |row| {
        let [link, state, lightpath, lsps, channels, fibres] =
            ["link", "state", "lightpath", "lsps", "channels", "fibres"].map(|key| cell(&row[key]));
        let kept = match row["remaining_ms"].as_u64() {
            _ if row["permanent"] == true => "always".into(),
            Some(left) => format!("{} s more", left.div_ceil(1000)),
            None => "-".into(),
        };
        [
            link,
            state,
            lightpath,
            lsps,
            rate(&row["booked"]),
            rate(&row["bandwidth"]),
            channels,
            fibres,
            kept,
        ]
    })
}

fn status(status: &Value) -> Result<()> {
    let [algorithm, assignment, policy, count] =
        ["algorithm", "assignment", "policy", "adjacencies"].map(|key| cell(&status[key]));
    output::line(format_args!(
        "algorithm {algorithm}, assignment {assignment}, policy {policy}, {count} adjacencies"
    ))?;
    for link in items(&status["planned"]) {
        let [from, to, id, state, reason] =
            ["from", "to", "link", "state", "reason"].map(|key| cell(&link[key]));
        let outcome = if link["link"].is_null() {
            format!("missing: {reason}")
        } else {
            format!("{id}, {state}")
        };
        output::line(format_args!("planned from {from} to {to}: {outcome}"))?;
    }
    let keys =
        ["name", "ports", "transmitters_used", "receivers_used", "converters", "converters_used"];
    let rows = items(&status["nodes"]).iter().map(|node| keys.map(|key| cell(&node[key])));
    output::table(["NODE", "PORTS", "SENDING", "RECEIVING", "CONVERTERS", "CONVERTING"], rows)
}

fn show_plan(plan: &Value) -> Result<()> {
    let [id, state, freed, removes] =
        ["id", "state", "channels_freed", "removes"].map(|key| cell(&plan[key]));
    if items(&plan["removes"]).is_empty() {
        return output::line(format_args!("plan {id}: no lightpath can be freed"));
    }
    let proof = match plan.get("channels_freed_at_most") {
        _ if plan["optimal"] == true => ", proven best".into(),
        Some(bound) => format!(", of at most {bound}"),
        None => String::new(),
    };
    output::line(format_args!(
        "plan {id}, {state}: frees {freed} channels{proof}, by removing {removes}"
    ))?;
    let rows = items(&plan["moves"])
        .iter()
        .map(|step| ["lsp", "name", "from", "to", "skipped"].map(|key| cell(&step[key])));
    output::table(["LSP", "NAME", "FROM", "TO", "SKIPPED"], rows)?;
    if plan["state"] == "proposed" {
        super::note(format_args!("nothing has changed; to apply it, run: pce vnt apply {id}"));
    }
    Ok(())
}
