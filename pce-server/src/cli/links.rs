//! `pce link`.

use anyhow::Result;
use serde_json::{Value, json};

use super::{
    client::{Server, escape},
    output::{cell, items, list, rate, seconds},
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
    /// List the links, with what is booked in each direction
    List {
        /// Only those at this node
        #[arg(long)]
        node: Option<String>,
    },
    /// Mark a link down, and move the delegated LSPs off it
    Down { id: String },
    /// Undo `down`
    Up { id: String },
    /// Move the delegated LSPs off a link that the IGP still uses
    Drain { id: String },
    /// Undo `drain`
    Undrain { id: String },
}

impl Args {
    pub(super) fn run(self, json: bool) -> Result<()> {
        let mark =
            |id: String, mark| self.server.call("PATCH", &format!("links/{}", escape(&id)), &mark);
        let shown = match self.command {
            Command::List { node } => self.server.list("links", &[("node", &node)]),
            Command::Down { id } => mark(id, json!({"up": false})),
            Command::Up { id } => mark(id, json!({"up": true})),
            Command::Drain { id } => mark(id, json!({"drained": true})),
            Command::Undrain { id } => mark(id, json!({"drained": false})),
        }?;
        let page =
            if json || shown.get("items").is_some() { shown } else { json!({"items": [shown]}) };
        list(
            &page,
            json,
            [
                "ID", "FROM", "TO", "LAYER", "STATE", "CAPACITY", "BOOKED >", "BOOKED <", "SOURCE",
                "AGE",
            ],
            |link| {
                let [id, from, to, layer, source] =
                    ["id", "from", "to", "layer", "source"].map(|key| cell(&link[key]));
                let marks = [
                    (link["up"] == false, "down"),
                    (link["drained"] == true, "drained"),
                    (link["stale"] == true, "stale"),
                    (link["lightpath"] == "virtual", "virtual"),
                    (link["lightpath"] == "going-up", "going-up"),
                ];
                let marks: Vec<_> =
                    marks.iter().filter(|(set, _)| *set).map(|(_, word)| *word).collect();
                let state = if marks.is_empty() { "up".into() } else { marks.join(",") };
                let booked = |load: &Value| match load.get("lit") {
                    Some(lit) => format!("{} ch", items(lit).len()),
                    None => rate(&load["booked"]),
                };
                let [there, back] = ["forward", "reverse"].map(|key| booked(&link[key]));
                let capacity = link.get("channels").map_or_else(
                    || rate(&link["forward"]["bandwidth"]),
                    |count| format!("{count} ch"),
                );
                [id, from, to, layer, state, capacity, there, back, source, seconds(&link["age_s"])]
            },
        )
    }
}
