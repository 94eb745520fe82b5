//! Where records are kept: in a directory, in etcd, or in a backup. `docs/state.md` has the formats.

pub(crate) mod backup;
mod disk;
pub(crate) mod etcd;
mod lines;
mod log;

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Instant, SystemTime},
};

use anyhow::{Result, ensure};
use engine::{Clock, Engine};

pub(crate) use self::{disk::Disk, log::Log};

/// The version of all three formats, and of the records in them.
const FORMAT: u64 = 1;

/// The topology that was given through the API.
pub(crate) const TOPOLOGY: &str = "topology";
/// The operator's marks on links.
pub(crate) const MARKS: &str = "marks";

/// The drains.
pub(crate) const DRAINS: &str = "drains";

/// Whether a record is the engine's, and none of those.
pub(crate) fn is_engines(key: &str) -> bool {
    ![TOPOLOGY, MARKS, DRAINS].contains(&key)
}

/// Some JSON.
pub(crate) type Value = Arc<[u8]>;
/// Every record, by key.
pub(crate) type Image = BTreeMap<String, Value>;
/// Records that are stored all or none. One without a value is gone.
pub(crate) type Changes = BTreeMap<String, Option<Value>>;

/// Why changes were not stored, or may not have been.
pub(crate) enum Failure {
    /// They may be tried again.
    Refused(anyhow::Error),
    /// This server may no longer be the one that writes.
    Deposed(anyhow::Error),
}

/// A place that outlasts the process.
pub(crate) trait Backend {
    /// Returns when the changes to an image are safe.
    fn commit(&mut self, changes: &Changes, image: &Image) -> Result<(), Failure>;

    /// Whether this server is still the one that writes.
    fn is_ours(&self) -> bool {
        true
    }
}

pub(crate) fn apply(image: &mut Image, changes: Changes) {
    for (key, value) in changes {
        match value {
            Some(value) => image.insert(key, value),
            None => image.remove(&key),
        };
    }
}

/// The changes that turn one image into another.
pub(crate) fn differences(old: &Image, new: &Image) -> Changes {
    let gone = old.keys().filter(|key| !new.contains_key(*key)).map(|key| (key.clone(), None));
    let changed = new.iter().filter(|(key, value)| old.get(*key) != Some(value));
    gone.chain(changed.map(|(key, value)| (key.clone(), Some(value.clone())))).collect()
}

pub(crate) fn clock(now: Instant) -> Clock {
    Clock { now, wall: SystemTime::now() }
}

/// The records of an image that are the engine's.
pub(crate) fn of_engine(image: &Image) -> impl Iterator<Item = (&str, Option<&[u8]>)> {
    let all = image.iter().map(|(key, value)| (key.as_str(), Some(&**value)));
    all.filter(|(key, _)| is_engines(key))
}

/// Finds a record of the engine's that cannot be read.
pub(crate) fn check(image: &Image) -> Result<()> {
    let mut engine = Engine::new(engine::Config::default());
    Ok(engine.load(of_engine(image), true, clock(Instant::now()))?)
}

fn check_format(version: u64) -> Result<()> {
    ensure!(
        version <= FORMAT,
        "its format is version {version}, and this pce reads up to {FORMAT}; use a newer pce"
    );
    ensure!(version > 0, "there is no format of version 0");
    Ok(())
}
