//! A state directory: a redb database, its format's version, and a lock.
//!
//! redb writes to a file as it opens it. So the store is read from a copy in memory, and the file
//! is opened only for the first commit: a store that is refused stays as it was.

use std::{
    fs::{self, File, TryLockError},
    io::{ErrorKind, Read, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, anyhow, bail, ensure};
use redb::{
    Builder, Database, ReadableDatabase, ReadableTable, StorageBackend, TableDefinition,
    backends::InMemoryBackend,
};

use super::{Backend, Changes, FORMAT, Failure, Image, check_format};

const RECORDS: TableDefinition<&str, &[u8]> = TableDefinition::new("records");
const DATABASE: &str = "state.redb";
/// The database is only written, so a cache need hold little more than its branches.
const CACHE: usize = 16 << 20;

pub(crate) struct Disk {
    directory: PathBuf,
    database: Option<Database>,
    _lock: File,
}

impl Disk {
    /// Opens a directory, or makes a store in it if there is none and it may `create` one.
    pub(crate) fn open(directory: &Path, create: bool) -> Result<(Self, Image)> {
        Self::read(directory, create)
            .with_context(|| format!("the state directory {}", directory.display()))
    }

    fn read(directory: &Path, create: bool) -> Result<(Self, Image)> {
        let (format, file) = (directory.join("format"), directory.join(DATABASE));
        let exists = || anyhow::Ok(format.try_exists()? || file.try_exists()?);
        ensure!(create || exists()?, "there is no store in it");
        fs::create_dir_all(directory)?;
        let lock = File::options().append(true).create(true).open(directory.join("lock"))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => bail!("another pce is using it"),
            locked => locked?,
        }
        if !exists()? {
            make(directory, DATABASE, |new| {
                let database = Database::create(new)?;
                write(&database, &Changes::new())?;
                Ok(database.close()?)
            })?;
        }
        let version = match fs::read_to_string(&format) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            text => Some(text?.trim().parse().context("it is damaged: `format` is no number")?),
        };
        version.map(check_format).transpose()?;
        let image =
            load(&file).context("it is damaged, and was left as it is; restore a backup")?;
        // Only a first start that was cut short leaves none.
        if version.is_none() {
            make(directory, "format", |new| Ok(writeln!(File::create(new)?, "{FORMAT}")?))?;
        }
        Ok((Self { directory: directory.into(), database: None, _lock: lock }, image))
    }
}

/// Makes a file that is either whole or not there.
fn make(directory: &Path, name: &str, fill: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    let new = directory.join(format!("{name}.new"));
    _ = fs::remove_file(&new);
    fill(&new)?;
    File::open(&new)?.sync_all()?;
    fs::rename(&new, directory.join(name))?;
    Ok(File::open(directory)?.sync_all()?)
}

fn load(path: &Path) -> Result<Image> {
    let mut file = File::open(path).context(DATABASE)?;
    let (copy, length) = (InMemoryBackend::new(), file.metadata()?.len());
    ensure!(length > 0, "{DATABASE} is empty");
    copy.set_len(length)?;
    let mut buffer = vec![0; 1 << 20];
    for offset in (0..length).step_by(buffer.len()) {
        let part = &mut buffer[..(length - offset).min(1 << 20) as usize];
        file.read_exact(part)?;
        copy.write(offset, part)?;
    }
    let mut builder = Builder::new();
    builder.set_cache_size(CACHE).set_check_integrity_on_open(true);
    let database = builder.create_with_backend(copy)?;
    let table = database.begin_read()?.open_table(RECORDS)?;
    let records = table.iter()?.map(|record| {
        let (key, value) = record?;
        Ok((key.value().to_owned(), value.value().into()))
    });
    records.collect()
}

fn write(database: &Database, changes: &Changes) -> Result<()> {
    let mut transaction = database.begin_write()?;
    // With one phase, damage to the last commit looks like a crash, and is undone in silence.
    transaction.set_two_phase_commit(true);
    let mut table = transaction.open_table(RECORDS)?;
    for (key, value) in changes {
        match value {
            Some(value) => table.insert(key.as_str(), &**value)?,
            None => table.remove(key.as_str())?,
        };
    }
    drop(table);
    Ok(transaction.commit()?)
}

impl Backend for Disk {
    /// After a failure the database is closed, as redb would refuse every later write.
    fn commit(&mut self, changes: &Changes, _: &Image) -> Result<(), Failure> {
        let mut commit = || {
            let file = self.directory.join(DATABASE);
            let database = match self.database.take() {
                Some(database) => database,
                None => Builder::new().set_cache_size(CACHE).open(&file)?,
            };
            write(&database, changes)?;
            // An open file takes writes after it is deleted, and no restart would find them.
            ensure!(file.try_exists()?, "{DATABASE} is no longer there");
            self.database = Some(database);
            anyhow::Ok(())
        };
        commit().map_err(|error| Failure::Refused(anyhow!("{}: {error}", self.directory.display())))
    }
}
