//! `pce topology`.

use std::{
    path::{Path, PathBuf},
    time::SystemTime,
};

use anyhow::{Result, ensure};
use ted_sync::files::{self, Loaded};

use super::{client::Server, note, output};

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Read a file in any supported format, and print it in another
    Convert {
        /// The topology
        file: PathBuf,
        /// The format to print
        #[arg(long, value_name = "FORMAT", default_value = "native")]
        to: Format,
        /// A REPETITA file of demands to add
        #[arg(long, value_name = "FILE")]
        demands: Option<PathBuf>,
    },
    /// Print a server's topology
    Show {
        /// The format to print
        #[arg(long, value_name = "FORMAT", default_value = "native")]
        to: Format,
        #[command(flatten)]
        server: Server,
    },
    /// Replace a server's topology with a file
    Load {
        /// The topology
        file: PathBuf,
        #[command(flatten)]
        server: Server,
    },
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum Format {
    Native,
    Graphml,
    Dot,
}

/// Reads a topology file, and tells the user what was assumed or left out.
pub(super) fn load(file: &Path) -> Result<Loaded> {
    let mut loaded = files::load(file)?;
    show_notes(file, &mut loaded);
    Ok(loaded)
}

fn show_notes(file: &Path, loaded: &mut Loaded) {
    loaded.notes.drain(..).for_each(|text| note(format_args!("note: {}: {text}", file.display())));
}

fn print(loaded: Loaded, format: Format) -> Result<()> {
    match format {
        Format::Native => output::json(&loaded.into_native(SystemTime::now())),
        Format::Graphml => output::bytes(files::to_graphml(&loaded).as_bytes()),
        Format::Dot => output::bytes(files::to_dot(&loaded.network).as_bytes()),
    }
}

impl Command {
    pub(super) fn run(self, json: bool) -> Result<()> {
        if let Self::Convert { to, .. } | Self::Show { to, .. } = self {
            ensure!(
                !json || to == Format::Native,
                "--json is the native format, and --to names another"
            );
        }
        match self {
            Self::Convert { file, to, demands } => {
                let mut loaded = load(&file)?;
                if let Some(demands) = demands {
                    loaded.load_demands(&demands)?;
                    show_notes(&demands, &mut loaded);
                }
                print(loaded, to)
            }
            Self::Show { to: Format::Native, server } => output::json(&server.get("topology")?),
            Self::Show { to, server } => {
                print(files::parse(&serde_json::to_vec(&server.get("topology")?)?)?, to)
            }
            Self::Load { file, server } => {
                let done =
                    server.call("PUT", "topology", &load(&file)?.into_native(SystemTime::now()))?;
                match json {
                    true => output::json(&done),
                    false => output::line(format_args!(
                        "loaded {} nodes and {} links",
                        done["nodes"], done["links"]
                    )),
                }
            }
        }
    }
}
