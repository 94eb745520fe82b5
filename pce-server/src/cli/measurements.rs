//! `pce measurement`.

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use super::{
    client::{Server, escape},
    output::{self, cell, items},
};
use crate::api::MeasurementSpec;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    server: Server,
}

#[derive(clap::Subcommand)]
enum Command {
    /// List the readings, with their ages
    List(Filter),
    /// Record a reading of a node or a fibre
    Add(MeasurementSpec),
    /// Forget readings, so that the model counts again
    Clear {
        #[command(flatten)]
        filter: Filter,
        /// Every reading
        #[arg(long, conflicts_with = "Filter")]
        all: bool,
    },
}

#[derive(clap::Args)]
struct Filter {
    /// Only those of this node
    #[arg(long)]
    node: Option<String>,
    /// Only those of this fibre
    #[arg(long, value_name = "ID")]
    link: Option<String>,
    /// Only those of this quantity
    #[arg(long)]
    quantity: Option<String>,
    /// Only those from this source: api, file, ospf or pcep
    #[arg(long)]
    source: Option<String>,
}

impl Filter {
    fn pairs(&self) -> [(&str, &Option<String>); 4] {
        let Self { node, link, quantity, source } = self;
        [("node", node), ("link", link), ("quantity", quantity), ("source", source)]
    }
}

impl Args {
    pub(super) fn run(self, json: bool) -> Result<()> {
        let (key, done) = match self.command {
            Command::List(filter) => {
                let list = self.server.list("measurements", &filter.pairs())?;
                let headings = ["PLACE", "QUANTITY", "VALUE", "THz", "SOURCE", "AGE", "STALE"];
                return match json {
                    true => output::json(&list),
                    false => output::table(headings, items(&list["items"]).iter().map(row)),
                };
            }
            Command::Add(spec) => {
                ("recorded", self.server.call("POST", "measurements", &json!({"items": [spec]}))?)
            }
            Command::Clear { filter, all } => {
                let pair = |(key, value): (_, &Option<String>)| {
                    Some(format!("{key}={}", escape(value.as_ref()?)))
                };
                let query = Vec::from_iter(filter.pairs().into_iter().filter_map(pair)).join("&");
                ensure!(all || !query.is_empty(), "say which readings, or give --all");
                ("cleared", self.server.send("DELETE", &format!("measurements?{query}"), &[])?)
            }
        };
        if json { output::json(&done) } else { output::line(format_args!("{key} {}", done[key])) }
    }
}

fn row(reading: &Value) -> [String; 7] {
    let span = reading.get("span").map(|span| format!(", span {span}")).unwrap_or_default();
    let place = match reading.get("node") {
        Some(node) => format!("node {}", cell(node)),
        None => format!("{} from {}{span}", cell(&reading["link"]), cell(&reading["from"])),
    };
    let band = reading.get("band_thz").map(|band| output::join(band, " to "));
    let [quantity, value, frequency, source, stale] =
        ["quantity", "value", "frequency_thz", "source", "stale"].map(|key| cell(&reading[key]));
    let age = std::time::Duration::from_secs(reading["age_s"].as_f64().unwrap_or(0.0) as u64);
    let age = humantime_serde::re::humantime::format_duration(age).to_string();
    [place, quantity, value, band.unwrap_or(frequency), source, age, stale]
}
