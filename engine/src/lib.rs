//! The stateful PCE, without IO and without wire formats.
//!
//! The [`Engine`] is the one writer of the LSP database and the ledger. Its methods take an input
//! and the time. After any of them, its owner must:
//!
//! - deliver [`Engine::take_commands`] to the routers;
//! - while [`Engine::has_work`], solve each [`Engine::next_job`] and [`Engine::commit`] it;
//! - likewise run each [`Engine::next_chore`] and [`Engine::finish`] it;
//! - with other PCEs, do what [`negotiation`] says;
//! - with a store, first commit [`Engine::take_unsaved`];
//! - call [`Engine::advance`] at [`Engine::deadline`].
//!
//! After only reading many LSPs, it should call [`Engine::tidy`].
//!
//! Paths are computed outside the engine, on a [`Job`]'s snapshot and on any thread. A commit
//! checks the answer against the present ledger, so nothing is promised twice.

mod annals;
mod audit;
mod balance;
mod claims;
mod co_routed;
mod command;
mod commit;
mod config;
mod confirm;
mod cover;
mod duty;
mod error;
mod explain;
mod followed;
mod group;
mod history;
mod holds;
mod id_set;
mod inquiry;
mod intent;
mod job;
mod lsp;
pub mod negotiation;
mod network;
mod operator;
mod peer;
mod policy;
mod pools;
mod preemption;
mod progress;
mod rehearsal;
mod report;
mod revert;
mod review;
mod session;
mod stored;
mod sync;
mod table;
mod timers;
mod vnt;
mod watch;

use std::{collections::HashMap, sync::Arc, time::Instant};

use algorithms::{Snapshot, Solver};
use ted::{Ledger, NodeId, Topology};

use crate::table::Marks;
pub use crate::{
    annals::Annals,
    audit::{Aftermath, Bond, Insured, Survey},
    balance::Balancing,
    command::{Command, Operation},
    commit::Outcome,
    config::Config,
    cover::Cover,
    duty::Duty,
    error::Error,
    explain::{Explanation, Obstacle, Question},
    group::{GroupError, GroupId, GroupKind, Membership},
    history::{Change, Event},
    holds::{Hold, Provision},
    inquiry::Inquiry,
    intent::{Exclusion, Generalized, Inclusion, Intent, Scope, Signalling, Target},
    job::{Job, Solution},
    lsp::{End, Lsp, LspId, Origin, State},
    operator::{NewLsp, Settings},
    peer::{Abilities, Identity, Peer, PeerId},
    policy::{BindingSid, Policy},
    rehearsal::{Fate, Rehearsal},
    report::{Report, ReportError},
    stored::{Clock, LoadError},
    table::{Listing, Selection, Tally},
    vnt::{
        Adjacency, Chore, Finding, Move, PlannedLink, PlannedState, Progress, Proposal, Regrooming,
        Reoptimize, VntConfig, VntPolicy,
    },
    watch::{Alarm, Degradation},
};

/// Counts of events since the start.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Counters {
    /// LSPs given a new path by the engine's own decision.
    pub reroutes: u64,
    /// LSPs displaced by more important ones.
    pub preemptions: u64,
    /// Answers that no longer fitted when they were committed.
    pub conflicts: u64,
    /// Operations that a router refused.
    pub refusals: u64,
    /// Operations that a router did not carry out in time.
    pub timeouts: u64,
    /// Forwarding adjacencies made.
    pub adjacencies: u64,
    /// Lightpaths that have fallen below their margins or their bounds.
    pub degradations: u64,
}

/// The LSP database and everything that acts on it.
#[derive(Debug)]
pub struct Engine {
    config: Config,
    snapshot: Arc<Snapshot>,
    claims: claims::Claims,
    /// For following the routes that routers report; never for a search.
    solver: Solver,
    peers: peer::Peers,
    lsps: table::Table,
    /// The LSPs that were asked for through the engine, by head end and name.
    names: HashMap<(NodeId, Arc<str>), LspId>,
    groups: group::Groups,
    holds: holds::Holds,
    offers: inquiry::Offers,
    negotiations: negotiation::Negotiations,
    agenda: review::Agenda,
    vnt: vnt::Vnt,
    watch: watch::Watch,
    timers: timers::Timers,
    duty: Duty,
    journal: stored::Journal,
    history: history::History,
    commands: Vec<Command>,
    counters: Counters,
    last_lsp: u64,
    last_srp: u32,
}

impl Engine {
    /// An engine with an empty TED.
    pub fn new(config: Config) -> Self {
        let topology = Arc::new(Topology::default());
        let ledger = Ledger::new(&topology);
        Self {
            snapshot: Arc::new(config.lay_over(Snapshot::new(topology, &ledger))),
            negotiations: negotiation::Negotiations::new(&config.negotiation),
            lsps: table::Table::new(config.unpacked_lsps),
            config,
            claims: claims::Claims::new(ledger),
            solver: Solver::default(),
            peers: peer::Peers::default(),
            names: HashMap::new(),
            groups: group::Groups::default(),
            holds: holds::Holds::default(),
            offers: inquiry::Offers::default(),
            agenda: review::Agenda::default(),
            vnt: vnt::Vnt::default(),
            watch: watch::Watch::default(),
            timers: timers::Timers::default(),
            duty: Duty::default(),
            journal: stored::Journal::default(),
            history: history::History::default(),
            commands: Vec::new(),
            counters: Counters::default(),
            last_lsp: 0,
            last_srp: 0,
        }
    }

    /// What to compute on. It is replaced when the topology changes, but not by bookings.
    pub fn snapshot(&self) -> &Arc<Snapshot> {
        &self.snapshot
    }

    /// The present topology.
    pub fn topology(&self) -> &Topology {
        self.snapshot.topology()
    }

    /// The settings.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Takes new settings. Timers that are running keep their ends, and no LSP is moved for it.
    /// The domain, the other PCEs and the links that are wanted in advance stay as they are.
    pub fn reconfigure(&mut self, mut config: Config, now: Instant) {
        let (new, old) = (&mut config.negotiation, &self.config.negotiation);
        (new.domain, new.seed, new.pce_id) = (old.domain, old.seed, old.pce_id);
        new.neighbors.clone_from(&old.neighbors);
        config.vnt.policy = self.config.vnt.policy;
        config.vnt.links.clone_from(&self.config.vnt.links);
        let snapshot = self.snapshot.next(self.snapshot.topology().clone(), &self.claims.ledger);
        self.snapshot = Arc::new(config.lay_over(snapshot));
        self.lsps.most_whole = config.unpacked_lsps;
        self.config = config;
        self.schedule_regrooming(now);
    }

    /// What is booked.
    pub fn ledger(&self) -> &Ledger {
        &self.claims.ledger
    }

    /// Counts of events since the start.
    pub fn counters(&self) -> Counters {
        self.counters
    }

    /// One LSP.
    pub fn lsp(&self, id: LspId) -> Option<&Lsp> {
        self.lsps.get(id)
    }

    /// The LSPs with IDs from `first` on, in order. Each stands for its [`Engine::companion`] too.
    /// Those that it yields stay unpacked until [`Engine::tidy`]; [`Engine::listing`] unpacks none.
    pub fn lsps(&self, first: LspId) -> impl Iterator<Item = &Lsp> {
        self.lsp_ids(first).filter_map(|id| self.lsp(id))
    }

    /// Their IDs.
    pub(crate) fn lsp_ids(&self, first: LspId) -> impl Iterator<Item = LspId> {
        self.leads_with(Marks::ANY, first)
    }

    /// The LSPs that were asked of this PCE.
    pub fn requested_lsps(&self) -> impl Iterator<Item = &Lsp> {
        self.leads_with(Marks::REQUESTED, LspId(0)).filter_map(|id| self.lsp(id))
    }

    /// The LSPs that have any of some marks, and are no companions.
    fn leads_with(&self, marks: Marks, first: LspId) -> impl Iterator<Item = LspId> {
        let all = self.lsps.marked(marks, first);
        all.filter(|(_, summary)| !summary.marks.has(Marks::COMPANION)).map(|(id, _)| id)
    }

    /// The number of LSPs.
    pub fn lsp_count(&self) -> usize {
        self.lsps.lead_count()
    }

    /// Their number by kind.
    pub fn tally(&self) -> Tally {
        self.lsps.tally()
    }

    /// Packs the LSPs that were unpacked to be read. Any change to an LSP packs some too.
    pub fn tidy(&mut self) {
        // What a repair has left whole goes a little at a time, so that no reader pays for it all.
        let most = self.lsps.new_uses() + 8 * review::BATCH;
        self.lsps.tidy(most, self.is_repairing());
    }

    fn is_repairing(&self) -> bool {
        self.duty.acts() && self.agenda.is_repairing()
    }

    /// Runs `change` on an LSP with the rest of the engine at hand, then makes its bookings match.
    /// Every change to an LSP goes through here.
    fn edit<T>(&mut self, id: LspId, change: impl FnOnce(&mut Self, &mut Lsp) -> T) -> Option<T> {
        let mut lsp = self.lsps.take(id)?;
        let result = change(self, &mut lsp);
        lsp.revision += 1;
        if lsp.gone {
            let left = self.companion(&lsp).filter(|_| lsp.origin != Origin::Router).map(Lsp::id);
            if let Some(left) = left {
                self.lsps.amend(left, |left| left.bereft = true);
                self.note(stored::Key::Lsp(left));
            }
            self.keep_cover(&mut lsp);
            self.leave(&mut lsp);
            self.unbind(&mut lsp);
            self.agenda.forget(id);
            if let (Origin::Pce | Origin::Booking, Some(head)) = (lsp.origin, lsp.ends[0].node) {
                self.names.remove(&(head, lsp.name.clone()));
            }
        }
        if lsp.abroad.is_some() {
            self.keep_abroad(&mut lsp);
        }
        self.settle(&mut lsp);
        if self.has_history() {
            self.tell_of(&mut lsp);
        }
        if self.duty.acts() {
            self.note_lsp(&mut lsp);
        }
        match lsp.gone {
            true => self.lsps.remove(id),
            false => self.lsps.put(lsp),
        }
        self.lsps.tidy(review::BATCH, self.is_repairing());
        Some(result)
    }

    /// Makes the ledger match an LSP's record.
    fn settle(&mut self, lsp: &mut Lsp) {
        let lit = self.topology().equipment().map(|_| lsp.parts.clone());
        self.notice_layers(lsp);
        self.agenda.freed |=
            self.claims.settle(lsp, self.snapshot.topology(), &mut self.agenda.crowded);
        self.agenda.freed |= pools::settle(&mut self.claims.ledger, lsp, self.snapshot.topology());
        self.notice_layers(lsp);
        self.watch.notice(lsp, lit.as_deref(), self.snapshot.topology());
        while let Some(link) = self.claims.vacated.pop() {
            self.vacated(link);
        }
        self.vnt.touched.extend(lsp.carries);
        self.vnt.regroomer.notice(lsp.id);
    }

    /// A name for the next LSP that no LSP of a node has. A router may have ours from before a restart.
    fn free_name(&self, head: NodeId, stem: &str) -> Arc<str> {
        let routers = [self.peers.at(head), self.peers.lighter_at(head)];
        let is_free = |name: &Arc<str>| {
            !self.names.contains_key(&(head, name.clone()))
                && routers.iter().flatten().all(|(_, peer)| !peer.by_name.contains_key(name))
        };
        (self.last_lsp + 1..)
            .map(|number| format!("{stem}-{number}").into())
            .find(is_free)
            .unwrap_or_default()
    }

    fn insert(&mut self, make: impl FnOnce(LspId) -> Lsp) -> LspId {
        self.last_lsp += 1;
        let id = LspId(self.last_lsp);
        self.lsps.put(Box::new(make(id)));
        id
    }
}
