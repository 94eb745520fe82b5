//! `pce check`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use serde_json::json;
use ted_sync::{files::Library, tcp_md5::Key};

use super::{note, output, serve::Serve};
use crate::server::{Files, Settings};

#[derive(clap::Args)]
#[command(
    after_help = "It takes the flags of `pce serve`, and reads every file that the server would, \
                  but for the state. It opens no socket and writes nothing."
)]
pub(super) struct Args {
    /// The configuration file (TOML)
    #[arg(value_name = "FILE", conflicts_with = "config", required_unless_present = "config")]
    file: Option<PathBuf>,
    #[command(flatten)]
    serve: Serve,
}

impl Args {
    pub(super) fn run(mut self, json: bool) -> Result<()> {
        self.serve.config = self.file.or(self.serve.config);
        let settings = Settings::load(self.serve.configure()?)?;
        for (index, it) in settings.bgp_ls.iter().flat_map(|bgp| &bgp.neighbors).enumerate() {
            Key::load(it.md5_key.as_ref(), it.md5_key_file.as_deref())
                .with_context(|| format!("bgp_ls.neighbor[{index}]"))?;
        }
        settings.ospf.iter().try_for_each(|ospf| ospf.check())?;
        if let Some(path) = &settings.http.audit_file {
            let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
            let fits = folder.is_none_or(|folder| folder.is_dir()) && !path.is_dir();
            ensure!(fits, "http.audit_file: {} is not a file in a directory", path.display());
        }
        if let Some(path) = &settings.state_dir {
            let nearest = path.ancestors().find(|it| it.exists());
            let fits = nearest.is_none_or(|it| it.is_dir());
            ensure!(fits, "state_dir: {} cannot be a directory", path.display());
        }
        let library = settings.equipment.as_deref().map(Library::load).transpose()?;
        let files = Files::read(&settings, library.as_ref(), None)?;
        let network = files.topology.unwrap_or_default().value;
        let (nodes, links) = (network.nodes.len(), network.links.len());
        let mut warnings = files.notes;
        warnings.extend(settings.warnings().into_iter().map(String::from));
        if json {
            let result =
                json!({"valid": true, "nodes": nodes, "links": links, "warnings": warnings});
            return output::line(result);
        }
        warnings.iter().for_each(|warning| note(format_args!("warning: {warning}")));
        output::line(format_args!("the configuration is valid: {nodes} nodes, {links} links"))
    }
}
