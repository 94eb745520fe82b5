//! `pce status`, `pce backup` and `pce restore`.

use std::{
    fs::{self, File},
    io::{Read, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use serde_json::json;

use super::{
    client::Server,
    note,
    output::{self, cell},
};
use crate::store::{self, Backend, Disk, Failure, backup};

pub(super) fn status(server: &Server, json: bool) -> Result<()> {
    let status = server.get("status")?;
    if json {
        return output::json(&status);
    }
    let row = ["version", "duty", "store", "leader", "fault"].map(|key| cell(&status[key]));
    output::table(["VERSION", "DUTY", "STORE", "LEADER", "FAULT"], [row].into_iter())
}

#[derive(clap::Args)]
pub(super) struct Backup {
    /// The backup; - is stdout or stdin
    file: PathBuf,
    /// Use this state directory, whose server is stopped, and no running server
    #[arg(long, value_name = "DIR")]
    state_dir: Option<PathBuf>,
    #[command(flatten)]
    server: Server,
}

#[derive(clap::Args)]
pub(super) struct Restore {
    #[command(flatten)]
    backup: Backup,
    /// Replace the state that is there
    #[arg(long)]
    force: bool,
}

fn report(records: usize, done: &str, json: bool) -> Result<()> {
    note(format_args!("{records} records {done}"));
    if json { output::json(&json!({"records": records})) } else { Ok(()) }
}

/// An older backup of that name stays until the new one is whole.
fn replace(path: &Path, bytes: &[u8]) -> std::io::Result<()> {
    if path.metadata().is_ok_and(|it| !it.is_file()) {
        return fs::write(path, bytes);
    }
    let new = path.with_added_extension(format!("{}.new", std::process::id()));
    let written = File::create_new(&new).and_then(|mut file| {
        file.write_all(bytes)?;
        file.sync_all()?;
        fs::rename(&new, path)
    });
    written.inspect_err(|_| _ = fs::remove_file(&new))
}

impl Backup {
    pub(super) fn run(self, json: bool) -> Result<()> {
        let bytes = match &self.state_dir {
            Some(directory) => backup::write(&Disk::open(directory, false)?.1),
            None => self.server.fetch("GET", "backup", &[])?,
        };
        let records = backup::read(&bytes)?.len();
        if self.file == Path::new("-") {
            return output::bytes(&bytes);
        }
        replace(&self.file, &bytes).with_context(|| self.file.display().to_string())?;
        report(records, "saved", json)
    }
}

impl Restore {
    pub(super) fn run(self, json: bool) -> Result<()> {
        let (Backup { file, state_dir, server }, force) = (self.backup, self.force);
        let read = || {
            let input: Box<dyn Read> = match file == Path::new("-") {
                true => Box::new(std::io::stdin()),
                false => Box::new(File::open(&file)?),
            };
            let mut bytes = Vec::new();
            input.take(backup::MAX_SIZE as u64).read_to_end(&mut bytes)?;
            let image = backup::read(&bytes)?;
            store::check(&image).map(|()| (bytes, image))
        };
        let (bytes, image) = read().with_context(|| file.display().to_string())?;
        let Some(directory) = state_dir else {
            server.send("PUT", &format!("backup?force={force}"), &bytes)?;
            return report(image.len(), "restored", json);
        };
        let (mut disk, old) = Disk::open(&directory, true)?;
        ensure!(
            force || old.keys().all(|key| key == "counters"),
            "{} has state of its own; with --force that is replaced",
            directory.display()
        );
        let written = disk.commit(&store::differences(&old, &image), &old);
        written.map_err(|(Failure::Refused(error) | Failure::Deposed(error))| error)?;
        report(image.len(), "restored", json)
    }
}
