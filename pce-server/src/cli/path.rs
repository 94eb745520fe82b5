//! `pce path`.

use std::{path::PathBuf, sync::Arc};

use algorithms::{Snapshot, Solver};
use anyhow::Result;
use ted::{Ledger, Topology};

use super::{
    Outcome, adaptations::write_programs, batch, client::Server, output, topology::Equipment,
};
use crate::api::{self, AnswerJson, Name, SetAnswerJson, Spec};

#[derive(clap::Args)]
#[command(mut_arg("equipment", |it| it.requires("topology")))]
pub(super) struct Args {
    /// The head end: a name, a router ID or an address
    #[arg(required_unless_present_any = ["requests", "set"])]
    from: Option<Name>,
    /// The tail end
    #[arg(required_unless_present_any = ["requests", "set"])]
    to: Option<Name>,
    /// Compute from this file, with no server
    #[arg(long, value_name = "FILE")]
    topology: Option<PathBuf>,
    #[command(flatten)]
    equipment: Equipment,
    /// Answer each line of this file (- is stdin), a JSON path request, with a line
    #[arg(long, value_name = "FILE", requires = "topology", conflicts_with_all = ["from", "Spec"])]
    requests: Option<PathBuf>,
    /// Compute the set of requests in this JSON file (- is stdin) together
    #[arg(long, value_name = "FILE", conflicts_with_all = ["from", "requests", "Spec"])]
    set: Option<PathBuf>,
    /// Also write the program of bip for each route into this folder, as an LP file
    #[arg(long, value_name = "DIR", conflicts_with_all = ["requests", "set"])]
    write_lp: Option<PathBuf>,
    #[command(flatten)]
    server: Server,
    #[command(flatten)]
    spec: Spec,
}

impl Args {
    pub(super) fn run(mut self, json: bool) -> Result<Outcome> {
        (self.spec.from, self.spec.to) = (self.from, self.to);
        let set = self.set.as_deref().map(batch::read_set).transpose()?;
        let Some(file) = self.topology else {
            if let Some(folder) = &self.write_lp {
                write_programs(&self.server.call("POST", "path-programs", &self.spec)?, folder)?;
            }
            let answer = match &set {
                Some(set) => self.server.call("POST", "path-sets", set)?,
                None => self.server.call("POST", "paths", &self.spec)?,
            };
            return output::answer(&answer, json);
        };
        let topology = Arc::new(Topology::new(self.equipment.load(&file)?.network)?);
        let snapshot = Snapshot::new(topology.clone(), &Ledger::new(&topology));
        if let Some(requests) = self.requests {
            return batch::run(&snapshot, &requests, json);
        }
        if let Some(set) = set {
            let set = set.to_set(&topology)?;
            let answer = Solver::default().compute_set(&snapshot, &set);
            let answer = SetAnswerJson { snapshot: &snapshot, answer: &answer, set: &set };
            return output::answer(&serde_json::to_value(answer)?, json);
        }
        let request = self.spec.to_query(&topology)?;
        if let Some(folder) = &self.write_lp {
            write_programs(&api::programs(&mut Solver::default(), &snapshot, &request)?, folder)?;
        }
        let answer = Solver::default().compute(&snapshot, &request);
        let answer =
            AnswerJson { snapshot: &snapshot, answer: &answer, constraints: &request.constraints };
        output::answer(&serde_json::to_value(answer)?, json)
    }
}
