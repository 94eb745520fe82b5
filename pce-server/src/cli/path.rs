//! `pce path`.

use std::{path::PathBuf, sync::Arc};

use algorithms::{Snapshot, Solver};
use anyhow::Result;
use ted::{Ledger, Topology};

use super::{Outcome, batch, client::Server, output, topology};
use crate::api::{AnswerJson, Name, Spec};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The head end: a name, a router ID or an address
    #[arg(required_unless_present = "requests")]
    from: Option<Name>,
    /// The tail end
    #[arg(required_unless_present = "requests")]
    to: Option<Name>,
    /// Compute from this file, with no server
    #[arg(long, value_name = "FILE")]
    topology: Option<PathBuf>,
    /// Answer each line of this file (- is stdin), a JSON path request, with a line
    #[arg(long, value_name = "FILE", requires = "topology", conflicts_with_all = ["from", "Spec"])]
    requests: Option<PathBuf>,
    #[command(flatten)]
    server: Server,
    #[command(flatten)]
    spec: Spec,
}

impl Args {
    pub(super) fn run(mut self, json: bool) -> Result<Outcome> {
        (self.spec.from, self.spec.to) = (self.from, self.to);
        let Some(file) = self.topology else {
            return output::answer(&self.server.call("POST", "paths", &self.spec)?, json);
        };
        let topology = Arc::new(Topology::new(topology::load(&file)?.network)?);
        let snapshot = Snapshot::new(topology.clone(), &Ledger::new(&topology));
        if let Some(requests) = self.requests {
            return batch::run(&snapshot, &requests, json);
        }
        let request = self.spec.to_query(&topology)?;
        let answer = Solver::default().compute(&snapshot, &request);
        let answer = AnswerJson {
            topology: &topology,
            answer: &answer,
            minimize: request.constraints.minimize,
        };
        output::answer(&serde_json::to_value(answer)?, json)
    }
}
