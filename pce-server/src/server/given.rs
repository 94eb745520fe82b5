//! What the operator has said of the network, and its records: a topology, marks and drains.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::{Instant, SystemTime},
};

use anyhow::{Context, Result};
use base64::{Engine, prelude::BASE64_STANDARD};
use engine::Error;
use serde::{Deserialize, Serialize};
use ted::Network;
use ted_sync::{
    catalog::{Catalog, Mark},
    files, strict,
};
use tokio::sync::watch;

use super::{
    Core, Shared,
    drains::{Drain, Drains},
    sources::Inputs,
};
use crate::store::{Changes, DRAINS, Image, MARKS, TOPOLOGY, Value};

const REPLACED: &str = "the topology file has changed, so it replaces the one that was stored";

/// A topology as it was given, so that it is read as any file is.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Topology {
    /// The SHA-256 of the topology file that it replaced. When that file changes, it is the newer.
    replaces: Option<String>,
    base64: String,
}

#[derive(Default)]
pub(super) struct Given {
    /// The SHA-256 of the topology file.
    pub(super) file_digest: Option<String>,
    /// That file's network, once another has replaced it.
    file: Option<Network>,
    topology: Option<Value>,
    drains: Drains,
    /// As of when the drains were last laid: the nodes that are drained, and when that next changes.
    pub(super) drained_nodes: BTreeSet<Arc<str>>,
    pub(super) next_edge: watch::Sender<Option<SystemTime>>,
    /// The three as they were last stored or loaded.
    saved: (Option<Value>, BTreeMap<Arc<str>, Mark>, Drains),
}

fn record(value: &impl Serialize) -> Option<Value> {
    serde_json::to_vec(value).ok().map(Value::from)
}

impl Given {
    /// Keeps the drains on the links and nodes that some updates rename.
    pub(super) fn follow_renames(&mut self, updates: &[ted::Update], now: SystemTime) {
        updates.iter().for_each(|update| self.drains.follow(update));
        self.drained_nodes = self.drains.nodes(now);
    }

    /// The records that have changed since the last call.
    pub(super) fn take_changes(&mut self, catalog: &Catalog) -> Changes {
        let (mut changes, (topology, marks, drains)) = (Changes::new(), &mut self.saved);
        if *drains != self.drains {
            drains.clone_from(&self.drains);
            changes.insert(DRAINS.into(), record(drains));
        }
        if !is_same(topology.as_ref(), self.topology.as_ref()) {
            topology.clone_from(&self.topology);
            changes.insert(TOPOLOGY.into(), topology.clone());
        }
        if !catalog.marks().eq(marks.iter().map(|(id, mark)| (id, *mark))) {
            *marks = catalog.marks().map(|(id, mark)| (id.clone(), mark)).collect();
            changes.insert(MARKS.into(), record(marks).filter(|_| !marks.is_empty()));
        }
        changes
    }
}

/// Most often they are one allocation, which saves comparing megabytes.
fn is_same(a: Option<&Value>, b: Option<&Value>) -> bool {
    a.zip(b).is_some_and(|(a, b)| Arc::ptr_eq(a, b)) || a == b
}

impl Inputs {
    /// Replaces the base network or, with none, goes back to that of the file.
    fn set_base(
        &mut self,
        network: Option<Network>,
        record: Option<Value>,
    ) -> Result<(), strict::Error> {
        let Self { catalog, given, .. } = self;
        if let Some(network) = network {
            let file = given.file.is_none().then(|| catalog.base().clone());
            catalog.set_base(network)?;
            given.file = given.file.take().or(file);
        } else if let Some(file) = given.file.take() {
            catalog.set_base(file)?;
        }
        given.topology = record;
        Ok(())
    }

    /// Takes the network of a topology file that has changed, which replaces one that was given.
    /// The record of that is left to the server that may store.
    pub(super) fn set_file(
        &mut self,
        network: Network,
        digest: Option<String>,
        may_store: bool,
    ) -> Result<(), strict::Error> {
        let Self { catalog, given, .. } = self;
        match &mut given.file {
            Some(file) if digest.is_none() => *file = network,
            file => {
                catalog.set_base(network)?;
                if file.take().is_some() {
                    tracing::warn!("{REPLACED}");
                }
                given.topology.take_if(|_| may_store);
            }
        }
        given.file_digest = digest;
        Ok(())
    }

    /// Makes them match an image. After an error nothing has changed.
    fn follow(&mut self, image: &Image, library: Option<&files::Library>) -> Result<()> {
        let marks = image.get(MARKS).map(|marks| serde_json::from_slice(marks)).transpose();
        let marks = marks.context("the record \"marks\"")?.unwrap_or_default();
        let drains = image.get(DRAINS).map(|drains| serde_json::from_slice(drains)).transpose();
        let drains = drains.context("the record \"drains\"")?.unwrap_or_default();
        let stored = image.get(TOPOLOGY);
        if !is_same(stored, self.given.topology.as_ref()) {
            let digest = self.given.file_digest.clone();
            let read = |record: &Value| {
                let Topology { replaces, base64 } = serde_json::from_slice(record)?;
                if digest.is_some() && digest != replaces {
                    tracing::warn!("{REPLACED}");
                    return anyhow::Ok(None);
                }
                Ok(Some(files::parse_with(&BASE64_STANDARD.decode(base64)?, library)?.network))
            };
            let network = stored.map_or(Ok(None), read).context("the record \"topology\"")?;
            self.set_base(network, stored.cloned())?;
        }
        self.catalog.set_marks(marks);
        self.given.drains = drains;
        Ok(())
    }

    /// Gives the catalogue the links that are drained now. Returns whether they have changed.
    pub(super) fn lay_drains(&mut self, topology: &ted::Topology, now: SystemTime) -> bool {
        let Given { drains, drained_nodes, next_edge, .. } = &mut self.given;
        let next = drains.next_edge(now);
        next_edge.send_if_modified(|edge| std::mem::replace(edge, next) != next);
        *drained_nodes = drains.nodes(now);
        let links = Some(drains.links(topology, now)).filter(|it| it != self.catalog.drains());
        links.map(|links| self.catalog.set_drains(links)).is_some()
    }

    pub(super) fn drains(&self) -> Vec<Drain> {
        self.given.drains.all.clone()
    }
}

impl Shared {
    /// Runs a change by the operator, unless it could not be stored. It blocks.
    fn give<T>(&self, change: impl FnOnce(&mut Inputs) -> T) -> Result<T, Error> {
        let checked = |inputs: &mut Inputs| {
            self.read(|core| core.engine.may_promise()).map(|()| change(inputs))
        };
        self.change_inputs(checked, |result, _, _| result)
    }

    /// Replaces the topology with the network that was read from some bytes.
    pub(crate) fn give_topology(
        &self,
        network: Network,
        bytes: &[u8],
    ) -> Result<Result<(), strict::Error>, Error> {
        let base64 = BASE64_STANDARD.encode(bytes);
        self.give(|inputs| {
            let replaces = inputs.given.file_digest.clone();
            inputs.set_base(Some(network), record(&Topology { replaces, base64 }))
        })
    }

    pub(crate) fn give_mark(
        &self,
        link: &str,
        mark: Mark,
    ) -> Result<Result<(), ted_sync::catalog::TooManyMarks>, Error> {
        self.give(|inputs| inputs.catalog.mark_link(link, mark))
    }

    pub(crate) fn give_drains<T>(&self, change: impl FnOnce(&mut Drains) -> T) -> Result<T, Error> {
        self.give(|inputs| change(&mut inputs.given.drains))
    }

    /// Takes the topology and the marks of an image that is stored, and goes on under the engine's lock.
    pub(super) fn adopt_sources(
        &self,
        image: &Image,
        then: impl FnOnce(&mut Core, Instant) -> Result<()>,
    ) -> Result<()> {
        let follow = |inputs: &mut Inputs| {
            inputs.follow(image, self.library.as_ref())?;
            inputs.given.take_changes(&inputs.catalog);
            anyhow::Ok(())
        };
        self.change_inputs(follow, |followed, core, now| followed.and_then(|()| then(core, now)))
    }

    /// The same for one that is yet to be stored. Its topology replaces any file's.
    pub(super) fn restore_sources(
        &self,
        mut image: Image,
        then: impl FnOnce(&Image, &mut Core, Instant) -> Result<()>,
    ) -> Result<()> {
        let follow = |inputs: &mut Inputs| {
            self.read(|core| core.engine.may_promise())?;
            if let Some(old) = image.remove(TOPOLOGY) {
                let old: Topology =
                    serde_json::from_slice(&old).context("the record \"topology\"")?;
                let new = Topology { replaces: inputs.given.file_digest.clone(), ..old };
                image.extend(record(&new).map(|new| (TOPOLOGY.into(), new)));
            }
            inputs.follow(&image, self.library.as_ref()).map(|()| image)
        };
        self.change_inputs(follow, |image, core, now| then(&image?, core, now))
    }

    /// Gives their records, under the engine's lock.
    pub(super) fn with_source_records<T>(&self, then: impl FnOnce(Image, &mut Core) -> T) -> T {
        let records = |inputs: &mut Inputs| {
            let marks = BTreeMap::from_iter(inputs.catalog.marks());
            let marks = record(&marks).filter(|_| !marks.is_empty());
            let drains =
                Some(&inputs.given.drains).filter(|it| !it.all.is_empty()).and_then(record);
            let all = [(TOPOLOGY, inputs.given.topology.clone()), (MARKS, marks), (DRAINS, drains)];
            all.into_iter().filter_map(|(key, value)| Some((key.into(), value?))).collect()
        };
        self.change_inputs(records, |image, core, _| then(image, core))
    }
}
