//! `pce what-if`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use serde_json::{Value, json};

use super::{
    client::Server,
    note,
    output::{self, cell, items, join, rate},
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Links that fail
    #[arg(long, alias = "fail-link", value_name = "LINKS", value_delimiter = ',')]
    fail_links: Vec<String>,
    /// Nodes that fail
    #[arg(long, alias = "fail-node", value_name = "NODES", value_delimiter = ',')]
    fail_nodes: Vec<String>,
    /// Shared risk link groups that fail
    #[arg(long, alias = "fail-srlg", value_name = "SRLGS", value_delimiter = ',')]
    fail_srlgs: Vec<u32>,
    /// Links that are drained
    #[arg(long, alias = "drain-link", value_name = "LINKS", value_delimiter = ',')]
    drain_links: Vec<String>,
    /// Nodes that are drained
    #[arg(long, alias = "drain-node", value_name = "NODES", value_delimiter = ',')]
    drain_nodes: Vec<String>,
    /// A link's new TE metric
    #[arg(long, value_name = "LINK=N", value_parser = metric)]
    te_metric: Vec<(String, u32)>,
    /// A link's new IGP metric
    #[arg(long, value_name = "LINK=N", value_parser = metric)]
    igp_metric: Vec<(String, u32)>,
    /// A new LSP
    #[arg(long, num_args = 3, value_names = ["FROM", "TO", "BANDWIDTH"])]
    demand: Vec<String>,
    /// Take the whole event from this JSON file
    #[arg(long, value_name = "FILE", conflicts_with_all = PARTS)]
    file: Option<PathBuf>,
    /// Rank every single failure by its harm, or only those of a link, a node or an srlg
    #[arg(long, value_name = "KIND", conflicts_with_all = PARTS, conflicts_with = "file")]
    sweep: Option<Option<String>>,
    #[command(flatten)]
    server: Server,
}

const PARTS: [&str; 8] = [
    "fail_links",
    "fail_nodes",
    "fail_srlgs",
    "drain_links",
    "drain_nodes",
    "te_metric",
    "igp_metric",
    "demand",
];

fn metric(text: &str) -> Result<(String, u32), &'static str> {
    let parsed =
        text.rsplit_once('=').and_then(|(link, value)| Some((link.into(), value.parse().ok()?)));
    parsed.ok_or("expected a link, = and a whole number")
}

fn fullest(link: &Value) -> String {
    match link["utilization_percent"].as_f64() {
        Some(percent) => format!("{percent:.1}% on {}", cell(&link["link"])),
        None => "-".into(),
    }
}

impl Args {
    pub(super) fn run(self, json: bool) -> Result<()> {
        if let Some(kind) = &self.sweep {
            return sweep(&self.server, kind.as_deref(), json);
        }
        let change = |key: &'static str| move |(link, value): &(String, u32)| json!({"link": link, key: value});
        let metrics = self
            .te_metric
            .iter()
            .map(change("te_metric"))
            .chain(self.igp_metric.iter().map(change("igp_metric")));
        let demands = self
            .demand
            .chunks_exact(3)
            .map(|it| json!({"from": it[0], "to": it[1], "bandwidth": it[2]}));
        let event = match &self.file {
            Some(file) => super::load_text(file).with_context(|| file.display().to_string())?,
            None => json!({
                "fail_links": self.fail_links, "fail_nodes": self.fail_nodes, "fail_srlgs": self.fail_srlgs,
                "drain_links": self.drain_links, "drain_nodes": self.drain_nodes,
                "metrics": Vec::from_iter(metrics), "demands": Vec::from_iter(demands),
            })
            .to_string(),
        };
        let prediction = self.server.send("POST", "what-if", event.as_bytes())?;
        if json { output::json(&prediction) } else { print(&prediction) }
    }
}

fn print(prediction: &Value) -> Result<()> {
    let fates =
        ["lost", "refused", "on_backup", "stuck", "segments", "rerouted", "restored", "created"];
    let row = |(fate, lsp): (&str, &Value)| {
        if fate == "segments" {
            let [id, from, to] = ["id", "from", "to"].map(|key| cell(&lsp[key]));
            let then = "another domain's PCE negotiates it again".into();
            return [
                "segment".into(),
                id,
                format!("{from} to {to}"),
                rate(&lsp["bandwidth"]),
                then,
            ];
        }
        let reason = lsp.get("reason").map(cell);
        let then = match (fate, reason) {
            ("lost" | "refused" | "stuck", Some(reason)) => reason,
            ("lost" | "stuck", None) if lsp["delegated"] == false => {
                "its router controls it".into()
            }
            _ => join(&lsp["paths"][0]["nodes"], " > "),
        };
        [
            fate.replace('_', " "),
            cell(&lsp["id"]),
            cell(&lsp["name"]),
            rate(&lsp["bandwidth"]),
            then,
        ]
    };
    let rows = fates
        .into_iter()
        .flat_map(|fate| items(&prediction[fate]).iter().map(move |lsp| (fate, lsp)));
    match rows.clone().next() {
        Some(_) => output::table(["FATE", "ID", "NAME", "BANDWIDTH", "THEN"], rows.map(row)),
        None => output::line("no LSP would change"),
    }?;
    let [before, after] = ["fullest_before", "fullest"].map(|key| fullest(&prediction[key]));
    let lost = rate(&prediction["lost_bandwidth"]);
    output::line(format_args!(
        "{lost} would be lost; the highest utilisation would go from {before} to {after}"
    ))
}

fn sweep(server: &Server, kind: Option<&str>, json: bool) -> Result<()> {
    // Each page is a sweep of its own, so there is only one.
    let kind =
        kind.map(|kind| format!("&kind={}", super::client::escape(kind))).unwrap_or_default();
    let page = server.get(&format!("what-if/sweep?limit=10000{kind}"))?;
    let headings = [
        "FAILURE",
        "LOST",
        "LOST BANDWIDTH",
        "ON BACKUP",
        "REROUTED",
        "SEGMENTS",
        "HIGHEST UTILISATION",
    ];
    output::list(&page, json, headings, |harm| {
        let [lost, on_backup, rerouted, segments] =
            ["lost", "on_backup", "rerouted", "segments"].map(|key| cell(&harm[key]));
        let failure = output::failures(&json!([harm["failure"]]));
        [
            failure,
            lost,
            rate(&harm["lost_bandwidth"]),
            on_backup,
            rerouted,
            segments,
            fullest(&harm["fullest"]),
        ]
    })?;
    if page["untried"] != 0 {
        note(format_args!(
            "there was no time for the {} failures with the least at stake",
            page["untried"]
        ));
    }
    Ok(())
}
