//! `pce topology`.

use std::{
    path::{Path, PathBuf},
    time::SystemTime,
};

use anyhow::{Result, ensure};
use ted_sync::{
    files::{self, Library, Loaded},
    generate,
};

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
        #[command(flatten)]
        equipment: Equipment,
    },
    /// Print a carrier-like network: a meshed core, metro rings and dual-homed access
    Generate {
        /// The number of routers
        #[arg(long, value_name = "N")]
        nodes: usize,
        /// The mean number of links at a router
        #[arg(long, value_name = "D", default_value_t = 4)]
        degree: usize,
        /// The same seed gives the same network
        #[arg(long, value_name = "S", default_value_t = 1)]
        seed: u64,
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
        equipment: Equipment,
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

#[derive(Default, clap::Args)]
#[command(about = None, long_about = None)]
pub(super) struct Equipment {
    /// The optical equipment, in GNPy's format or ours, or the word `builtin`
    #[arg(long, value_name = "FILE")]
    pub(super) equipment: Option<PathBuf>,
}

impl Equipment {
    /// Reads a topology file, and tells the user what was assumed or left out.
    pub(super) fn load(&self, file: &Path) -> Result<Loaded> {
        let library = self.equipment.as_deref().map(Library::load).transpose()?;
        let mut loaded = files::load_with(file, library.as_ref())?;
        show_notes(file, &mut loaded);
        Ok(loaded)
    }
}

/// Reads a topology file for a command that takes no equipment.
pub(super) fn load(file: &Path) -> Result<Loaded> {
    Equipment::default().load(file)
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
            Self::Convert { file, to, demands, equipment } => {
                let mut loaded = equipment.load(&file)?;
                if let Some(demands) = demands {
                    loaded.load_demands(&demands)?;
                    show_notes(&demands, &mut loaded);
                }
                print(loaded, to)
            }
            Self::Generate { nodes, degree, seed } => {
                let network = generate::carrier(nodes, degree, seed)?;
                // Indented, the largest networks would be over the limit on the size of a file.
                output::line(serde_json::to_string(&files::to_native(network, SystemTime::now()))?)
            }
            Self::Show { to: Format::Native, server } => output::json(&server.get("topology")?),
            Self::Show { to, server } => {
                print(files::parse(&serde_json::to_vec(&server.get("topology")?)?)?, to)
            }
            Self::Load { file, equipment, server } => {
                let done = server.call(
                    "PUT",
                    "topology",
                    &equipment.load(&file)?.into_native(SystemTime::now()),
                )?;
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
