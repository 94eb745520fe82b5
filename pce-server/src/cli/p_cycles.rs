//! `pce p-cycles`.

use std::{path::PathBuf, sync::Arc};

use algorithms::{Snapshot, p_cycles};
use anyhow::{Result, ensure};
use serde_json::Value;
use ted::{Ledger, Topology};

use super::{
    client::Server,
    output::{self, cell, items},
    topology,
};
use crate::api::CycleSpec;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Plan for the demands in this file, with no server
    #[arg(long, value_name = "FILE")]
    topology: Option<PathBuf>,
    #[command(flatten)]
    spec: CycleSpec,
    #[command(flatten)]
    server: Server,
}

impl Args {
    pub(super) fn run(mut self, json: bool) -> Result<()> {
        let plan = match &self.topology {
            None => self.server.call("POST", "p-cycles", &self.spec)?,
            Some(file) => {
                let loaded = topology::load(file)?;
                ensure!(
                    !loaded.demands.is_empty(),
                    "{}: it has no demands to protect",
                    file.display()
                );
                self.spec.demands = Some(loaded.demands);
                let topology = Arc::new(Topology::new(loaded.network)?);
                let snapshot = Snapshot::new(topology.clone(), &Ledger::new(&topology));
                let problem = self.spec.to_problem(&topology, Vec::new())?;
                self.spec.answer(&topology, p_cycles::solve(&snapshot, &problem))?
            }
        };
        if json { output::json(&plan) } else { print(&plan) }
    }
}

fn print(plan: &Value) -> Result<()> {
    let amount = |value: &Value| match (plan["layer"] == "lsc", value == 1) {
        (true, true) => "1 channel".into(),
        (true, false) => format!("{value} channels"),
        (false, _) => output::rate(value),
    };
    let unit = plan["unit"].as_u64().unwrap_or(1);
    let (cycles, unprotected) = (items(&plan["cycles"]), items(&plan["unprotected"]));
    if !cycles.is_empty() {
        let row = |cycle: &Value| {
            let capacity = cycle["copies"].as_u64().unwrap_or(0).saturating_mul(unit);
            let straddling = items(&cycle["straddling"]).len().to_string();
            let nodes =
                format!("{} > {}", output::join(&cycle["nodes"], " > "), cell(&cycle["nodes"][0]));
            [cell(&cycle["copies"]), amount(&capacity.into()), straddling, nodes]
        };
        output::table(["COPIES", "CAPACITY", "STRADDLING", "CYCLE"], cycles.iter().map(row))?;
        output::line("")?;
    }
    if !unprotected.is_empty() {
        let row = |link: &Value| {
            [cell(&link["link"]), amount(&link["amount"]), cell(&link["reason"]).replace('_', " ")]
        };
        output::table(["LINK", "UNPROTECTED", "REASON"], unprotected.iter().map(row))?;
        output::line("")?;
    }
    for demand in items(&plan["unrouted"]) {
        output::line(format_args!(
            "no path from {} to {}",
            cell(&demand["from"]),
            cell(&demand["to"])
        ))?;
    }
    let Some(redundancy) = plan["redundancy"].as_f64() else {
        return output::line("there is no load to protect in this layer");
    };
    output::line(format_args!(
        "spare {} for working {}: redundancy {:.1}%, {}",
        amount(&plan["spare"]),
        amount(&plan["working"]),
        100.0 * redundancy,
        if plan["optimal"] == true { "the least possible" } else { "not proven to be the least" },
    ))
}
