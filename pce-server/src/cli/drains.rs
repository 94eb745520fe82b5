//! `pce drain`.

use anyhow::Result;
use serde_json::{Value, json};

use super::{
    client::Server,
    output::{self, cell},
};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    server: Server,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Move LSPs off some links and nodes, now or in a window
    Add {
        /// The links
        #[arg(long, alias = "link", value_name = "LINKS", value_delimiter = ',')]
        links: Vec<String>,
        /// The nodes
        #[arg(long, alias = "node", value_name = "NODES", value_delimiter = ',')]
        nodes: Vec<String>,
        /// When it starts, such as 2030-01-31T22:00:00+01:00; by default now
        #[arg(long, value_name = "TIME")]
        start: Option<String>,
        /// When it ends; by default when it is undone
        #[arg(long, value_name = "TIME")]
        end: Option<String>,
        /// How long it lasts, such as 2h
        #[arg(long, alias = "for", value_name = "TIME")]
        duration: Option<String>,
        /// What it is for
        #[arg(long, value_name = "TEXT")]
        note: Option<String>,
    },
    /// List the drains, and how many LSPs are on each
    List {
        /// Only those that are scheduled, active or ended
        #[arg(long)]
        state: Option<String>,
    },
    /// Show one, with the LSPs that are still on it
    Show { id: u64 },
    /// End one, or call it off
    Undo { id: u64 },
}

/// A time, to the second.
pub(super) fn time(value: &Value) -> String {
    let text = cell(value);
    text.split_once('.').map_or(text.clone(), |(seconds, _)| format!("{seconds}Z"))
}

impl Args {
    pub(super) fn run(self, json: bool) -> Result<()> {
        let server = &self.server;
        let shown = match self.command {
            Command::Add { links, nodes, start, end, duration, note } => {
                let drain = json!({"links": links, "nodes": nodes, "start": start, "end": end, "duration": duration, "note": note});
                server.call("POST", "drains", &drain)
            }
            Command::List { state } => server.list("drains", &[("state", &state)]),
            Command::Show { id } => server.get(&format!("drains/{id}")),
            Command::Undo { id } => server.send("DELETE", &format!("drains/{id}"), &[]),
        }?;
        let page = match shown.get("items") {
            _ if json => return output::json(&shown),
            None if shown.is_null() => return output::line("undone"),
            None => &json!({"items": [shown]}),
            Some(_) => &shown,
        };
        let headings = ["ID", "STATE", "LINKS", "NODES", "START", "END", "LSPS", "NOTE"];
        output::list(page, false, headings, |drain| {
            let [id, state, links, nodes, lsps, note] =
                ["id", "state", "links", "nodes", "lsp_count", "note"].map(|key| cell(&drain[key]));
            [id, state, links, nodes, time(&drain["start"]), time(&drain["end"]), lsps, note]
        })?;
        for (key, what) in [("lsps", "LSPs"), ("segments", "other domains' segments")] {
            if !output::items(&shown[key]).is_empty() {
                output::line(format_args!("on it now: {what} {}", cell(&shown[key])))?;
            }
        }
        Ok(())
    }
}
