//! `pce forecast`.

use std::path::PathBuf;

use anyhow::{Context, Result};

use super::{
    client::Server,
    output::{self, cell, rate},
};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    server: Server,
}

#[derive(clap::Subcommand)]
enum Command {
    /// List it, added up between each two nodes on its routes
    Show,
    /// Replace it with the `demands` of a JSON file, each with from, to and bandwidth
    Set { file: PathBuf },
    /// Forget it
    Clear,
}

impl Args {
    pub(super) fn run(self, json: bool) -> Result<()> {
        let server = &self.server;
        match self.command {
            Command::Show => (),
            Command::Set { file } => {
                let put = |text: String| server.send("PUT", "forecast", text.as_bytes());
                super::load_text(&file)
                    .map_err(Into::into)
                    .and_then(put)
                    .with_context(|| file.display().to_string())?;
            }
            Command::Clear => _ = server.send("DELETE", "forecast", &[])?,
        }
        output::list(&server.list("forecast", &[])?, json, ["FROM", "TO", "BANDWIDTH"], |it| {
            [cell(&it["from"]), cell(&it["to"]), rate(&it["bandwidth"])]
        })
    }
}
