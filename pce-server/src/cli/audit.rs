//! `pce audit`.

use algorithms::recovery::Notification;
use anyhow::Result;
use serde_json::{Value, json};

use super::{
    client::Server,
    output::{self, cell, items, list},
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Only the LSPs that are meant to be protected
    #[arg(long, conflicts_with = "Event")]
    protected: bool,
    /// Leave out the failures of nodes
    #[arg(long, conflicts_with = "Event")]
    no_nodes: bool,
    #[command(flatten)]
    event: Event,
    /// How the news travels: signalled or flooded
    #[arg(long, value_name = "HOW", requires = "Event", value_parser = crate::api::word::<Notification>)]
    notification: Option<Notification>,
    #[command(flatten)]
    server: Server,
}

#[derive(clap::Args)]
#[command(next_help_heading = "One event, in which all of these fail", about = None, long_about = None)]
struct Event {
    /// Links or fibres
    #[arg(long, alias = "fail-link", value_name = "LINKS", value_delimiter = ',')]
    fail_links: Vec<String>,
    /// Nodes
    #[arg(long, alias = "fail-node", value_name = "NODES", value_delimiter = ',')]
    fail_nodes: Vec<String>,
    /// Shared risk link groups
    #[arg(long, alias = "fail-srlg", value_name = "SRLGS", value_delimiter = ',')]
    fail_srlgs: Vec<u32>,
}

impl Args {
    pub(super) fn run(self, as_json: bool) -> Result<()> {
        let Event { fail_links, fail_nodes, fail_srlgs } = self.event;
        let columns = |row: &Value, last| {
            let [id, name, from, to, protection] =
                ["id", "name", "from", "to", "protection"].map(|key| cell(&row[key]));
            let with =
                row.get("with").map(|others| format!(" with {}", cell(others))).unwrap_or_default();
            [id, name, from, to, protection + &with, last]
        };
        if fail_links.is_empty() && fail_nodes.is_empty() && fail_srlgs.is_empty() {
            let (protected, nodes) =
                (self.protected.then(|| "true".into()), self.no_nodes.then(|| "false".into()));
            let page =
                self.server.list("audit", &[("protected", &protected), ("nodes", &nodes)])?;
            if !as_json && page["total"] == 0 {
                return output::line("no single failure takes one of them down");
            }
            let headings = ["ID", "NAME", "FROM", "TO", "PROTECTION", "TAKEN DOWN BY"];
            return list(&page, as_json, headings, |row| {
                columns(row, output::failures(&row["failures"]))
            });
        }
        let body = json!({"fail_links": fail_links, "fail_nodes": fail_nodes, "fail_srlgs": fail_srlgs, "notification": self.notification});
        let event = self.server.call("POST", "audit", &body)?;
        if as_json {
            return output::json(&event);
        }
        let recovered = items(&event["recovered"])
            .iter()
            .map(|row| columns(row, format!("recovered by {}", cell(&row["by"]))));
        let lost = items(&event["lost"]).iter().map(|row| columns(row, "lost".into()));
        output::table(
            ["ID", "NAME", "FROM", "TO", "PROTECTION", "OUTCOME"],
            lost.chain(recovered),
        )?;
        let [notified, switched] = ["notification_time_us", "switchover_time_us"]
            .map(|key| output::milliseconds(&event[key]));
        output::line(format_args!(
            "{} messages; all notified in {notified}, all activated in {switched}",
            event["messages"]
        ))
    }
}
