//! `pce optimize`.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    sync::Arc,
};

use algorithms::{Constraints, Request, Snapshot, Solver, balance};
use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use ted::{Booking, Ledger, Metric, Topology};

use super::{
    client::Server,
    note,
    output::{self, cell, items, join, rate},
    topology,
};
use crate::api::{BalanceJson, ShiftJson};

#[derive(clap::Args)]
#[command(after_help = "With no flag it makes a plan, shows it and changes nothing.")]
pub(super) struct Args {
    /// Make the moves, and wait for them
    #[arg(long, conflicts_with_all = ["topology", "list"])]
    apply: bool,
    /// Use this plan of the server's, and make no new one
    #[arg(long, value_name = "ID", conflicts_with_all = ["topology", "max_moves"])]
    plan: Option<u64>,
    /// List the server's last plans
    #[arg(long, conflicts_with_all = ["topology", "plan", "max_moves"])]
    list: bool,
    /// The most LSPs to move
    #[arg(long, value_name = "N")]
    max_moves: Option<usize>,
    /// Plan for the demands in this file, from their shortest IGP paths, with no server
    #[arg(long, value_name = "FILE")]
    topology: Option<PathBuf>,
    /// REPETITA's demands for that topology
    #[arg(long, value_name = "FILE", requires = "topology")]
    demands: Option<PathBuf>,
    #[command(flatten)]
    server: Server,
}

impl Args {
    pub(super) fn run(self, json: bool) -> Result<()> {
        let server = &self.server;
        if self.list {
            let headings = ["ID", "STATE", "BEFORE %", "AFTER %", "MOVES"];
            return output::list(&server.list("optimizations", &[])?, json, headings, |plan| {
                let [id, state, before, after] =
                    ["id", "state", "before_percent", "after_percent"].map(|key| cell(&plan[key]));
                [id, state, before, after, items(&plan["moves"]).len().to_string()]
            });
        }
        let mut plan = match (&self.topology, self.plan) {
            (Some(file), _) => serde_json::to_value(self.plan_file(file)?)?,
            (None, Some(id)) => server.get(&format!("optimizations/{id}"))?,
            (None, None) => {
                server.call("POST", "optimizations", &json!({"max_moves": self.max_moves}))?
            }
        };
        if self.apply {
            plan = server.send("POST", &format!("optimizations/{}/apply", plan["id"]), &[])?;
            while plan["state"] == "applying" {
                std::thread::sleep(std::time::Duration::from_millis(200));
                plan = server.get(&format!("optimizations/{}", plan["id"]))?;
            }
        }
        if json { output::json(&plan) } else { print(&plan) }
    }

    fn plan_file(&self, file: &Path) -> Result<BalanceJson> {
        let mut loaded = topology::load(file)?;
        self.demands.iter().try_for_each(|demands| loaded.load_demands(demands))?;
        ensure!(!loaded.demands.is_empty(), "{}: it has no demands; see --demands", file.display());
        let topology = Arc::new(Topology::new(loaded.network)?);
        let (mut ledger, mut solver) = (Ledger::new(&topology), Solver::default());
        let (snapshot, mut problem) =
            (Snapshot::new(topology.clone(), &ledger), balance::Problem::default());
        snapshot.prepare();
        for demand in loaded.demands.iter().filter(|demand| demand.from != demand.to) {
            let mut constraints = Constraints::default();
            (constraints.minimize, constraints.optics.max_lightpaths) = (Metric::Igp, Some(0));
            let [from, to] = [&demand.from, &demand.to].map(|name| topology.find_node(name));
            let mut request = Request::new(from?, to?, constraints);
            let path = solver.compute(&snapshot, &request).into_path().map_err(anyhow::Error::msg);
            request.constraints.bandwidth = demand.bandwidth;
            let path = path
                .with_context(|| format!("the demand from {:?} to {:?}", demand.from, demand.to))?;
            problem.clients.push((request, path));
        }
        for (request, path) in &problem.clients {
            let amount = request.constraints.bandwidth;
            path.edges
                .iter()
                .for_each(|&edge| ledger.book(Booking { edge, amount, signalled: false }));
        }
        problem.max_moves = self.max_moves;
        let (plan, mut last) = (balance::solve(&mut solver, &snapshot, &problem), HashMap::new());
        let moves = plan.moves.iter().map(|(client, to)| {
            let (request, first) = &problem.clients[*client];
            let name =
                [request.from, request.to].map(|node| &*topology.node(node).name).join(" to ");
            let what = (None, Some(&*name), Some(request.constraints.bandwidth));
            ShiftJson::new(&topology, what, [last.insert(*client, to).unwrap_or(first), to], None)
        });
        Ok(BalanceJson::new(None, plan.peaks, moves.collect()))
    }
}

fn print(plan: &Value) -> Result<()> {
    let moves = items(&plan["moves"]);
    let row = |step: &Value| {
        let [from, to] = ["from", "to"].map(|key| join(&step[key]["nodes"], " > "));
        let skipped = step.get("skipped").map(|cause| format!(" (skipped: {})", cell(cause)));
        let cost = format!("{} > {}", step["from"]["cost"], step["to"]["cost"]);
        [
            cell(&step["name"]),
            rate(&step["bandwidth"]),
            cost,
            from,
            to + &skipped.unwrap_or_default(),
        ]
    };
    if !moves.is_empty() {
        output::table(["LSP", "BANDWIDTH", "TE METRIC", "FROM", "TO"], moves.iter().map(row))?;
    }
    let [before, after, bound, whole] = ["before", "after", "bound", "whole_bound"]
        .map(|key| plan[format!("{key}_percent")].as_f64().unwrap_or(0.0));
    let unsplit = if whole > bound {
        format!(", and whole LSPs no less than {whole:.1}%")
    } else {
        String::new()
    };
    let state = plan.get("state").map(|state| format!("plan {} is {}: ", plan["id"], cell(state)));
    output::line(format_args!(
        "{}{} moves take the highest utilisation from {before:.1}% to {after:.1}%; no routing has less than {bound:.1}%{unsplit}",
        state.unwrap_or_default(),
        moves.len(),
    ))?;
    if plan["state"] == "proposed" && !moves.is_empty() {
        note(format_args!("to make them: pce optimize --plan {} --apply", plan["id"]));
    }
    Ok(())
}
