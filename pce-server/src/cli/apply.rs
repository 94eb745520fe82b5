//! `pce apply`.

use std::{
    path::PathBuf,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::Value;

use super::{
    Outcome,
    client::{Refused, Server},
    output::{self, cell, items, rate},
};

/// How long a router may take to remove an LSP that is being replaced.
const PATIENCE: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub(super) struct Args {
    /// A JSON or .toml file with a list of `lsps`, each as the API would create it
    file: PathBuf,
    /// Show the difference, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Do not delete the LSPs that the file lacks
    #[arg(long)]
    keep: bool,
    /// Delete and create again an LSP that cannot be changed in place, which interrupts its traffic
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    server: Server,
}

impl Args {
    fn read(&self) -> Result<String> {
        let text = super::load_text(&self.file)?;
        if self.file.extension().is_none_or(|it| it != "toml") {
            return Ok(text);
        }
        let table = toml::from_str::<Value>(&text).map_err(|error| {
            let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default();
            anyhow!("line {}: {}", before.matches('\n').count() + 1, error.message())
        })?;
        Ok(table.to_string())
    }

    pub(super) fn run(self, json: bool) -> Result<Outcome> {
        let route = format!("lsp-differences?keep={}", self.keep);
        let ask = |text: String| self.server.send("POST", &route, text.as_bytes());
        let mut found =
            self.read().and_then(ask).with_context(|| self.file.display().to_string())?;
        let steps = found["steps"].as_array_mut().context("the server's answer has no steps")?;
        if let Some(step) = steps.iter().find(|step| step["action"] == "replace") {
            ensure!(
                self.dry_run || self.replace,
                "{} cannot be changed in place ({}), so nothing was done; see --replace",
                step["name"],
                changes(step)
            );
        }
        let (mut failed, mut pathless) = (0, 0);
        for step in steps.iter_mut().filter(|_| !self.dry_run) {
            if let Err(error) = self.take(step) {
                let problem = error.downcast_ref::<Refused>();
                pathless += usize::from(problem.is_some_and(|it| it.0.get("reason").is_some()));
                (step["error"], failed) = (format!("{error:#}").into(), failed + 1);
            }
        }
        if json { output::json(&found) } else { self.print(&found) }?;
        ensure!(failed == pathless, "{failed} of the steps failed");
        Ok(if failed > 0 { Outcome::NoPath } else { Outcome::Done })
    }

    fn take(&self, step: &Value) -> Result<()> {
        let (server, route) = (&self.server, format!("lsps/{}", step["id"]));
        match step["action"].as_str() {
            Some("delete") => server.send("DELETE", &route, &[]),
            Some("update") => server.call("PATCH", &route, &step["body"]),
            Some("replace") => {
                let (start, cause) = (Instant::now(), &step["would_fail"]);
                ensure!(
                    cause.is_null(),
                    "the old one stays, as the new one would fail: {}",
                    cell(cause)
                );
                server.send("DELETE", &route, &[])?;
                while server.get(&route).is_ok() {
                    ensure!(start.elapsed() < PATIENCE, "its router has not removed the old one");
                    std::thread::sleep(Duration::from_millis(50));
                }
                server.call("POST", "lsps", &step["body"]).context("the old one is deleted")
            }
            _ => server.call("POST", "lsps", &step["body"]),
        }
        .map(drop)
    }

    fn print(&self, found: &Value) -> Result<()> {
        let steps = items(&found["steps"]);
        let row = |step: &Value| {
            let error = step.get("error").map(|error| format!("FAILED: {}", cell(error)));
            let error = error.or_else(|| {
                let cause = step.get("would_fail").filter(|_| self.dry_run)?;
                Some(format!("{} (WOULD FAIL: {})", changes(step), cell(cause)))
            });
            let [action, id, name] = ["action", "id", "name"].map(|key| cell(&step[key]));
            [action, id, name, error.unwrap_or_else(|| changes(step))]
        };
        if !steps.is_empty() {
            output::table(["ACTION", "ID", "NAME", "CHANGES"], steps.iter().map(row))?;
        }
        let count = steps.iter().filter(|step| step.get("error").is_none()).count();
        let verb = if self.dry_run { "to change" } else { "changed" };
        output::line(format_args!("{count} {verb}, {} unchanged", found["unchanged"]))
    }
}

fn changes(step: &Value) -> String {
    let body = &step["body"];
    if step["action"] == "create" {
        return format!(
            "{} to {}, {}",
            cell(&body["from"]),
            cell(&body["to"]),
            rate(&body["bandwidth"])
        );
    }
    let change = |(key, pair): (&String, &Value)| {
        let show = if key.ends_with("bandwidth") { rate } else { cell };
        format!("{key}: {} > {}", show(&pair[0]), show(&pair[1]))
    };
    Vec::from_iter(step["changes"].as_object().into_iter().flatten().map(change)).join(", ")
}
