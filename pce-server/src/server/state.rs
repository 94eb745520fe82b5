//! The state as a whole: taking it up at the start, and backing it up and restoring it.

use std::{
    net::{SocketAddr, UdpSocket},
    sync::Arc,
    thread::{self, JoinHandle},
    time::Instant,
};

use anyhow::{Context, Result};
use engine::{Duty, Error};

use super::{Order, Shared, cluster::Member, keeper::TICK};
use crate::{
    config::Cluster,
    store::{self, Disk, Image, etcd::Etcd},
};

/// Why a backup was not restored.
pub(crate) enum NotRestored {
    Invalid(anyhow::Error),
    /// The server has state of its own.
    Occupied,
    Refused(Error),
}

/// What a server has taken up before it listens.
pub(super) enum Store {
    Memory,
    Disk(Disk, Image),
    Cluster(Cluster),
}

impl Store {
    pub(super) fn open(shared: &Shared) -> Result<Self> {
        if let Some(cluster) = &shared.config().cluster {
            return Ok(Self::Cluster(cluster.clone()));
        }
        let Some(directory) = &shared.config().state_dir else { return Ok(Self::Memory) };
        let (disk, image) = Disk::open(directory, true)?;
        let taken_up = match shared.read(|core| core.engine.is_learning()) {
            true => store::check(&image).and_then(|()| shared.adopt_sources(&image, |_, _| Ok(()))),
            false => shared.take_up(&image),
        };
        let fault = || format!("the state directory {} was left as it is", directory.display());
        taken_up.with_context(fault).map(|()| Self::Disk(disk, image))
    }

    /// Where the state is, for the log.
    pub(super) fn place(&self) -> &'static str {
        match self {
            Self::Memory => "in memory only, so a restart keeps nothing",
            Self::Disk(..) => "in the state directory",
            Self::Cluster(_) => "in etcd",
        }
    }

    /// Starts the thread that stores. It ends after [`Shared::close_store`].
    pub(super) fn start(
        self,
        shared: &Arc<Shared>,
        http: SocketAddr,
    ) -> Result<Option<JoinHandle<()>>> {
        let (shared, thread) = (shared.clone(), thread::Builder::new().name("store".into()));
        Ok(Some(match self {
            Self::Memory => return Ok(None),
            Self::Disk(mut disk, mut image) => thread.spawn(move || {
                let mut run = || {
                    while shared.keeper.health.borrow().duty == Duty::Waiting {
                        match shared.has_learnt(TICK) {
                            Some(true) => shared.take_up(&image)?,
                            Some(false) => {}
                            None => return Ok(()),
                        }
                    }
                    shared.keep(&mut disk, &mut image)
                };
                if let Err(error) = run() {
                    tracing::error!(error = format!("{error:#}"), "the store has stopped");
                }
            })?,
            Self::Cluster(cluster) => {
                let address = cluster.advertise.clone().map_or_else(
                    || own_address(&cluster, shared.config().http.scheme(), http),
                    Ok,
                )?;
                let (server, first) = (shared.clone(), cluster.agent()?);
                let agent = move || server.config().members.as_ref().unwrap_or(&first).clone();
                let etcd = Etcd::new(Box::new(agent), cluster.etcd, &cluster.name);
                thread.spawn(move || Member::new(&shared, &etcd, address, cluster.lease).run())?
            }
        }))
    }
}

/// The API's address or, if it listens on all, the one that leads to etcd. Nothing is sent.
fn own_address(cluster: &Cluster, scheme: &str, mut http: SocketAddr) -> Result<String> {
    if http.ip().is_unspecified() {
        let find = || {
            let endpoint: ureq::http::Uri = cluster.etcd.first()?.parse().ok()?;
            let socket = UdpSocket::bind((http.ip(), 0)).ok()?;
            socket.connect((endpoint.host()?.trim_matches(['[', ']']), 2379)).ok()?;
            socket.local_addr().ok()
        };
        http.set_ip(
            find().context("cluster.advertise: missing, and there is no route to etcd")?.ip(),
        );
    }
    Ok(format!("{scheme}://{http}"))
}

impl Shared {
    fn take_up(&self, image: &Image) -> Result<()> {
        let start = Instant::now();
        self.adopt(image, None, Duty::Active)?;
        self.start_answering();
        let lsps = self.read(|core| core.engine.lsp_count());
        tracing::info!(lsps, milliseconds = start.elapsed().as_millis() as u64, "state loaded");
        Ok(())
    }

    /// Has the store's thread write what is left, and end.
    pub(super) fn close_store(&self) {
        self.core.lock().unsaved.closing = true;
        self.keeper.wake.notify_one();
    }

    /// Every record, as of one moment. It blocks.
    pub(crate) fn backup(&self) -> Result<Image, Error> {
        self.with_source_records(|mut image, core| {
            if core.engine.duty() == Duty::Waiting {
                return Err(Error::Unavailable(Duty::Waiting));
            }
            let records = core.engine.records(store::clock(Instant::now()));
            image.extend(records.into_iter().map(|(key, value)| (key, value.into())));
            Ok(image)
        })
    }

    /// Replaces the state, which is then stored like any other change. It blocks.
    pub(crate) fn restore(&self, image: Image, force: bool) -> Result<(), NotRestored> {
        store::check(&image).map_err(NotRestored::Invalid)?;
        let has_state = |image: Image| image.keys().any(|key| key != "counters");
        if !force && has_state(self.backup().map_err(NotRestored::Refused)?) {
            return Err(NotRestored::Occupied);
        }
        self.restore_sources(image, |image, core, now| {
            core.engine.load(store::of_engine(image), true, store::clock(now))?;
            for session in Vec::from_iter(core.links.values().map(|link| link.session)) {
                core.tell(session, Order::CompareNotes);
            }
            Ok(())
        })
        .map_err(|error| error.downcast().map_or_else(NotRestored::Invalid, NotRestored::Refused))
    }
}
