//! `pce simulate`: runs a scenario file.

use std::{num::NonZeroUsize, path::PathBuf};

use algorithms::Constraints;
use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};
use simulator::{Error, Options, Scenario};
use ted::Topology;

use super::{note, output};
use crate::api::Spec;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The scenario, in TOML
    scenario: PathBuf,
    #[command(flatten)]
    how: How,
}

/// The flags that scenarios and experiments share.
#[derive(clap::Args)]
pub(super) struct How {
    /// The folder for results.csv, report.md and the plots
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Make the shorter runs of the scenario's [quick] table
    #[arg(long)]
    quick: bool,
    /// The seed of the first replication; the others count up from it
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Override a key, in TOML, such as run.requests=10000
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// How many runs to make at once [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

fn read_request(table: toml::Table, topology: &Topology) -> Result<Constraints, Error> {
    let (spec, mut constraints) = (simulator::from_table::<Spec>(table)?, Constraints::default());
    spec.allow_only(&[])?;
    for (key, priority) in
        [("setup_priority", spec.setup_priority), ("hold_priority", spec.hold_priority)]
    {
        if priority.is_some() {
            return Err(Error::new(key, "pre-emption is not simulated"));
        }
    }
    spec.apply(&mut constraints, topology).map(|()| constraints)
}

impl How {
    pub(super) fn options(&self) -> Options {
        let mut options = Options::new(read_request);
        (options.quick, options.seed, options.overrides) =
            (self.quick, self.seed, self.set.clone());
        options
    }

    pub(super) fn run(&self, scenario: &Scenario, json: bool) -> Result<()> {
        scenario.notes().iter().for_each(|text| note(format_args!("note: {text}")));
        // A folder that cannot be made should not cost the whole run.
        if let Some(folder) = &self.out {
            std::fs::create_dir_all(folder)
                .with_context(|| format!("--out {}", folder.display()))?;
        }
        let cores = std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        let style = ProgressStyle::with_template(
            "{wide_bar} {human_pos} of {human_len} requests, {eta} left",
        )?;
        let bar = ProgressBar::new(scenario.requests()).with_style(style);
        let results = scenario.run(self.threads.unwrap_or(cores), &|done| bar.inc(done));
        bar.finish_and_clear();
        let results = results?;
        self.out.iter().try_for_each(|folder| results.write(folder))?;
        if json { output::json(&results) } else { output::bytes(results.report().as_bytes()) }
    }
}

impl Args {
    pub(super) fn run(self, json: bool) -> Result<()> {
        let scenario = Scenario::load(&self.scenario, &self.how.options())
            .with_context(|| self.scenario.display().to_string())?;
        self.how.run(&scenario, json)
    }
}
