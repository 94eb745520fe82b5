//! A member of a cluster: it follows the log, stands for leader when there is none, and leads.
//!
//! etcd takes a write only from the server that made the key `leader`, which goes with its lease.
//! Updates to routers cannot be fenced like that. So a leader counts its lease from before it asked
//! for the renewal, and sends nothing once that has nearly run out.

use std::{
    sync::{
        atomic::{AtomicU64, Ordering},
        mpsc::{self, RecvTimeoutError},
    },
    thread,
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};
use engine::Duty;

use super::Shared;
use crate::store::{
    Backend, Changes, Failure, Image, Log,
    etcd::{Etcd, Term},
};

/// How often a standby reads the log and looks for the leader.
const POLL: Duration = Duration::from_millis(100);
/// How long before the end of its lease a leader stops.
const MARGIN: Duration = Duration::from_millis(500);

/// Until when this server leads, in milliseconds from its start.
#[derive(Default)]
pub(super) struct Tenure(AtomicU64);

impl Shared {
    /// Whether no other server can have taken over.
    pub(crate) fn is_in_charge(&self) -> bool {
        self.config().cluster.is_none()
            || self.started.elapsed().as_millis()
                < self.keeper.tenure.0.load(Ordering::Acquire).into()
    }

    fn lead_until(&self, end: Instant) {
        let end = end.saturating_duration_since(self.started + MARGIN).as_millis() as u64;
        self.keeper.tenure.0.store(end, Ordering::Release);
    }

    /// Waits until this standby has what the leader has stored so far, but not for long.
    pub(crate) async fn catch_up(&self) {
        let mut health = self.keeper.health.subscribe();
        // The round that is under way may have started too early.
        let wanted = health.borrow().rounds + 2;
        let is_done = |now: &super::Health| {
            self.keeper.wake.notify_one();
            now.rounds >= wanted || now.duty != Duty::Standby
        };
        _ = tokio::time::timeout(Duration::from_secs(2), health.wait_for(is_done)).await;
    }
}

pub(super) struct Member<'a> {
    shared: &'a Shared,
    etcd: &'a Etcd,
    /// Where the others reach this server's API.
    address: String,
    lease_time: Duration,
    log: Log,
    image: Image,
    /// The records that the engine has yet to be given. Until it has had the first, that is all.
    changed: Option<Vec<String>>,
}

struct Leader<'a> {
    shared: &'a Shared,
    etcd: &'a Etcd,
    term: Term,
    log: &'a mut Log,
}

impl Backend for Leader<'_> {
    fn commit(&mut self, changes: &Changes, image: &Image) -> Result<(), Failure> {
        self.log.append((self.etcd, self.term, &|| self.shared.is_in_charge()), changes, image)
    }

    fn is_ours(&self) -> bool {
        self.shared.is_in_charge()
    }
}

impl<'a> Member<'a> {
    pub(super) fn new(
        shared: &'a Shared,
        etcd: &'a Etcd,
        address: String,
        lease_time: Duration,
    ) -> Self {
        Self {
            shared,
            etcd,
            address,
            lease_time,
            log: Log::default(),
            image: Image::new(),
            changed: None,
        }
    }

    /// Runs until the server stops.
    pub(super) fn run(&mut self) {
        while let Some(learnt) = self.shared.has_learnt(POLL) {
            let Err(error) = self.round(learnt) else { continue };
            let fault = format!("{error:#}");
            self.shared.write(|core, now| core.engine.set_duty(Duty::Waiting, now));
            self.shared.keeper.health.send_modify(|health| {
                if health.fault.as_ref() != Some(&fault) {
                    tracing::warn!(fault, "neither leading nor following");
                }
                (health.duty, health.leader, health.fault) = (Duty::Waiting, None, Some(fault));
            });
        }
    }

    fn read_log(&mut self) -> Result<()> {
        Log::check_format(self.etcd)?;
        let mut unneeded = Vec::new();
        self.log.catch_up(
            self.etcd,
            &mut self.image,
            self.changed.as_mut().unwrap_or(&mut unneeded),
        )
    }

    fn round(&mut self, learnt: bool) -> Result<()> {
        let leader = self.etcd.get("leader")?;
        let leader = leader.map(|entry| String::from_utf8_lossy(&entry.value).into_owned());
        let is_vacant = leader.is_none();
        // One with this address is this server, before a restart or a lost term.
        let leader = leader.filter(|address| *address != self.address);
        self.read_log()?;
        let duty = if leader.is_some() && learnt { Duty::Standby } else { Duty::Waiting };
        let is_new = self.shared.keeper.health.borrow().duty != duty;
        let is_first = self.changed.is_none();
        if !learnt {
            self.shared.adopt_sources(&self.image, |_, _| Ok(()))?;
        } else if is_new || self.changed.as_ref().is_none_or(|keys| !keys.is_empty()) {
            self.shared.adopt(&self.image, self.changed.take(), duty)?;
            self.changed = Some(Vec::new());
        }
        if learnt && is_first {
            self.shared.start_answering();
        }
        self.shared.keeper.health.send_modify(|health| {
            if leader.is_some() && leader != health.leader {
                tracing::info!(leader, "standing by");
            }
            (health.leader, health.fault, health.rounds) = (leader, None, health.rounds + 1);
        });
        if is_vacant && learnt { self.stand() } else { Ok(()) }
    }

    fn stand(&mut self) -> Result<()> {
        let (shared, etcd, lease_time, asked) =
            (self.shared, self.etcd, self.lease_time, Instant::now());
        let lease = etcd.grant(lease_time)?;
        let led = etcd.campaign(lease, &self.address).and_then(|won| {
            let Some(term) = won else { return Ok(()) };
            shared.lead_until(asked + lease_time);
            let (_alive, ended) = mpsc::channel::<()>();
            thread::scope(|scope| {
                let _alive = _alive;
                scope.spawn(move || {
                    while ended.recv_timeout(lease_time / 8) == Err(RecvTimeoutError::Timeout) {
                        let asked = Instant::now();
                        // A term that has lapsed once is over, as orders were dropped meanwhile.
                        if let Ok(left) = etcd.renew(lease)
                            && shared.is_in_charge()
                        {
                            shared.lead_until(asked + left.min(lease_time));
                        }
                    }
                });
                self.lead(term)
            })
        });
        shared.lead_until(shared.started);
        // It runs out by itself if this fails.
        _ = etcd.revoke(lease);
        led
    }

    fn lead(&mut self, term: Term) -> Result<()> {
        // The last leader may have written until the key went.
        self.read_log()?;
        ensure!(Log::stamp(self.etcd, term)?, "its term ended before it began");
        self.changed = None;
        self.shared.keeper.health.send_modify(|health| health.leader = Some(self.address.clone()));
        self.shared.adopt(&self.image, None, Duty::Active)?;
        tracing::info!("leading");
        let mut leader = Leader { shared: self.shared, etcd: self.etcd, term, log: &mut self.log };
        let kept = self.shared.keep(&mut leader, &mut self.image);
        if let Err(error) = &kept {
            self.shared.lead_until(self.shared.started);
            tracing::error!(cause = format!("{error:#}"), "no longer leading");
            self.shared.adopt(&self.image, None, Duty::Waiting)?;
        }
        kept
    }
}
