//! `pce experiment`: reruns a published experiment.

use anyhow::Result;
use serde_json::json;
use simulator::Experiment;

use super::{output, simulate::How};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The experiment, or `list` for their names
    name: String,
    /// Print its scenario file, to start one's own from, and run nothing
    #[arg(long)]
    print: bool,
    #[command(flatten)]
    how: How,
}

impl Args {
    pub(super) fn run(self, json: bool) -> Result<()> {
        if self.name == "list" {
            let all = Experiment::ALL.iter().map(|it| [it.name().to_owned(), it.title()]);
            if !json {
                return output::table(["NAME", "TITLE"], all);
            }
            let items =
                Vec::from_iter(all.map(|[name, title]| json!({"name": name, "title": title})));
            return output::json(&json!({"total": items.len(), "items": items, "next": null}));
        }
        let experiment = Experiment::find(&self.name)?;
        match (self.print, json) {
            (true, true) => {
                output::json(&json!({"name": self.name, "scenario": experiment.text()}))
            }
            (true, false) => output::bytes(experiment.text().as_bytes()),
            (false, _) => self.how.run(&experiment.scenario(&self.how.options())?, json),
        }
    }
}
