//! The audit file: one JSON object a line. Unlike the log, it drops nothing and has no level.

use std::{
    fs::{File, OpenOptions},
    io::{self, Write},
    path::Path,
    time::SystemTime,
};

use anyhow::{Context, Result};
use humantime_serde::re::humantime::format_rfc3339_millis;
use parking_lot::Mutex;
use serde_json::Value;

pub(crate) struct AuditFile(Mutex<Option<File>>);

impl AuditFile {
    pub(super) fn open(path: Option<&Path>) -> Result<Self> {
        let mut options = OpenOptions::new();
        options.append(true).create(true);
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o640);
        let open = |path: &Path| {
            options.open(path).with_context(|| format!("http.audit_file: {}", path.display()))
        };
        Ok(Self(path.map(open).transpose()?.into()))
    }

    pub(super) fn replace(&self, other: Self) {
        *self.0.lock() = other.0.into_inner();
    }

    /// Writes an object, with the time. It blocks.
    pub(crate) fn append(&self, mut entry: Value) {
        let mut file = self.0.lock();
        let Some(file) = file.as_mut() else { return };
        entry["time"] = format_rfc3339_millis(SystemTime::now()).to_string().into();
        if let Err(error) = write_whole(file, &format!("{entry}\n")) {
            tracing::error!(%error, %entry, "cannot write to http.audit_file");
        }
    }
}

/// On a full disk, part of a line would spoil the next one too.
fn write_whole(file: &mut File, line: &str) -> io::Result<()> {
    let length = file.metadata()?.len();
    file.write_all(line.as_bytes()).inspect_err(|_| _ = file.set_len(length))
}
