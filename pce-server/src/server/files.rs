//! The topology file and the overlay, read at the start and at each reload.

use std::path::Path;

use anyhow::{Context, Result};
use ted::Network;
use ted_sync::{
    catalog::Overlay,
    files::{self, Library},
};

use super::Shared;
use crate::{config::Config, hex::sha256};

/// What a file held, and its SHA-256. No file holds nothing.
#[derive(Default)]
pub(crate) struct Content<T> {
    pub(crate) value: T,
    digest: Option<String>,
}

/// Those that are to be taken.
pub(crate) struct Files {
    pub(crate) topology: Option<Content<Network>>,
    overlay: Option<Content<Overlay>>,
    pub(crate) notes: Vec<String>,
}

fn digest(path: &Path) -> Result<String> {
    // A pipe can be read only once, and so never changes.
    let bytes = path.is_file().then(|| std::fs::read(path)).transpose();
    Ok(sha256(&bytes.with_context(|| path.display().to_string())?.unwrap_or_default()))
}

/// Reads a file, unless it is there and its digest is `known`.
fn read_new<T: Default>(
    path: Option<&Path>,
    known: Option<&Option<String>>,
    read: impl FnOnce(&Path) -> Result<T>,
) -> Result<Option<Content<T>>> {
    let digest = path.map(digest).transpose()?;
    if known == Some(&digest) && path.is_none_or(Path::exists) {
        return Ok(None);
    }
    Ok(Some(Content { value: path.map(read).transpose()?.unwrap_or_default(), digest }))
}

impl Files {
    /// Reads both, or those whose digests differ from the `known` ones.
    pub(crate) fn read(
        config: &Config,
        library: Option<&Library>,
        known: Option<&[Option<String>; 2]>,
    ) -> Result<Self> {
        let mut notes = Vec::new();
        let topology = read_new(config.topology.as_deref(), known.map(|it| &it[0]), |path| {
            let loaded = files::load_with(path, library)?;
            notes = loaded.notes;
            Ok(loaded.network)
        })?;
        let overlay = read_new(config.overlay.as_deref(), known.map(|it| &it[1]), |path| {
            let read = || anyhow::Ok(Overlay::parse(&ted_sync::files::load_text(path)?)?);
            read().with_context(|| path.display().to_string())
        })?;
        Ok(Self { topology, overlay, notes })
    }
}

impl Shared {
    /// Gives the catalogue what was read. After an error nothing has changed. It blocks.
    pub(super) fn take_files(&self, files: Files, config: &Config) -> Result<()> {
        let file = config.topology.as_deref();
        for note in &files.notes {
            tracing::warn!(file = file.map(tracing::field::debug), note, "topology");
        }
        let take = |inputs: &mut super::sources::Inputs| {
            if let Some(Content { value: mut base, digest }) = files.topology {
                let (nodes, links) = (base.nodes.len(), base.links.len());
                // Fibres from feeds and the overlay need the equipment too.
                let given = || Some(self.library.as_ref()?.equipment().clone());
                base.equipment = base.equipment.or_else(given);
                let may_store = self.read(|core| core.engine.may_promise()).is_ok();
                inputs.set_file(base, digest, may_store)?;
                file.inspect(|file| tracing::info!(?file, nodes, links, "topology loaded"));
            }
            if let Some(Content { value, digest }) = files.overlay {
                inputs.catalog.set_overlay(value);
                inputs.overlay_digest = digest;
            }
            Ok(())
        };
        self.change_inputs(take, |taken, _, _| taken)
    }
}
