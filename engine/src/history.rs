//! Telling of each change to an LSP, with its cause.
//!
//! Each input names itself as the cause of what follows. After an edit, the LSP is compared with
//! what was last told of it.

use std::{borrow::Cow, hash::BuildHasher, sync::Arc};

use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};
use ted::{Bandwidth, EdgeId};

use crate::{Engine, Lsp, LspId, State};

/// The most important thing that has changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Change {
    /// It is new to the engine.
    Created,
    /// It is gone.
    Removed,
    /// It has, or has been told, another path.
    Path,
    /// It asks for another bandwidth.
    Bandwidth,
    /// Its state.
    State,
    /// Its router has carried out what it was told.
    Confirmed,
    /// Whether this PCE controls it.
    Delegation,
    /// What is wrong with it.
    Reason,
}

/// A change to an LSP, and what the LSP is like after it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Event {
    /// The LSP.
    pub lsp: LspId,
    /// Its name.
    pub name: Arc<str>,
    /// What has changed.
    pub change: Change,
    /// Why.
    pub cause: Cow<'static, str>,
    /// Its state.
    pub state: State,
    /// This PCE controls it.
    pub delegated: bool,
    /// What it asks for.
    pub bandwidth: Bandwidth,
    /// The links of the path that it has or has been told.
    pub links: Box<[Arc<str>]>,
    /// What is wrong with it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<Box<str>>,
}

/// What was last told of an LSP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Told {
    path: u32,
    bandwidth: u32,
    reason: u32,
    state: State,
    delegated: bool,
    waits: bool,
}

#[derive(Debug, Default)]
pub(crate) struct History {
    on: bool,
    cause: Cow<'static, str>,
    events: Vec<Event>,
}

fn digest(value: impl std::hash::Hash) -> u32 {
    FxBuildHasher.hash_one(value) as u32
}

impl Engine {
    /// From now on, has [`Engine::take_events`].
    pub fn keep_history(&mut self) {
        self.history.on = true;
    }

    /// The changes to LSPs since the last call, in order.
    pub fn take_events(&mut self) -> impl Iterator<Item = Event> + '_ {
        self.history.events.drain(..)
    }

    /// Names the cause of the changes that follow.
    #[inline]
    pub(crate) fn because(&mut self, cause: impl Into<Cow<'static, str>>) {
        self.history.cause = cause.into();
    }

    #[inline]
    pub(crate) fn has_history(&self) -> bool {
        self.history.on
    }

    /// Tells of an LSP, if it has changed.
    pub(crate) fn tell_of(&mut self, lsp: &mut Lsp) {
        let path = lsp.pending_path().or(lsp.path());
        let (edges, bandwidth) =
            (path.map_or(&[][..], |it| &it.edges), lsp.intent.constraints.bandwidth);
        let channels =
            path.into_iter().flat_map(|it| it.channels()).fold(0, |sum, it| digest((sum, it)));
        let new = Told {
            path: digest((edges, channels)),
            bandwidth: digest(bandwidth),
            reason: digest(lsp.reason()),
            state: lsp.state(),
            delegated: lsp.is_delegated(),
            waits: lsp.pending_path().is_some(),
        };
        let change = match lsp.told {
            None if lsp.gone => None,
            // Its first path follows at once.
            None if lsp.revision <= 1 && edges.is_empty() && lsp.binding.is_none() => return,
            None => Some(Change::Created),
            Some(_) if lsp.gone => Some(Change::Removed),
            Some(old) if old.path != new.path => Some(Change::Path),
            Some(old) if old.bandwidth != new.bandwidth => Some(Change::Bandwidth),
            Some(old) if old.state != new.state => Some(Change::State),
            Some(old) if old.delegated != new.delegated => Some(Change::Delegation),
            Some(old) if old.reason != new.reason => Some(Change::Reason),
            Some(old) => (old.waits && !new.waits).then_some(Change::Confirmed),
        };
        let topology = self.snapshot.topology();
        self.history.events.extend(change.map(|change| Event {
            lsp: lsp.id,
            name: lsp.name.clone(),
            change,
            cause: self.history.cause.clone(),
            state: new.state,
            delegated: new.delegated,
            bandwidth,
            links: edges.iter().map(|edge| topology.link(edge.link()).id.clone()).collect(),
            reason: lsp.reason().map(Box::from),
        }));
        lsp.told = Some(new);
    }

    /// Why an LSP cannot stay as it is.
    pub(crate) fn need_of(&self, lsp: &Lsp) -> Cow<'static, str> {
        let topology = self.topology();
        let displaced = lsp.reason().filter(|reason| reason.starts_with("pre-empted"));
        let path = match (displaced, lsp.pending_path().or(lsp.path())) {
            (Some(reason), _) => return format!("it was {reason}").into(),
            (None, None) => return "it had no path".into(),
            (None, Some(path)) => path,
        };
        // What is wrong with a fibre says more than what that has done to an adjacency.
        let edges = || {
            path.footprint()
                .flat_map(|it| topology.under(it).iter().copied())
                .chain(path.footprint())
        };
        type Test<'a> = &'a dyn Fn(&EdgeId) -> bool;
        let faults: [(&str, Test); 3] = [
            ("went down", &|it| !(topology.has_link(it.link()) && topology.link(it.link()).up)),
            ("was drained", &|it| topology.link(it.link()).drained),
            ("was overbooked", &|&it| self.snapshot.capacity().free(it) < 0),
        ];
        let link = faults.iter().find_map(|(what, test)| Some((edges().find(test)?.link(), what)));
        match link {
            Some((link, what)) => format!("the link {:?} {what}", topology.link(link).id).into(),
            None if self.is_degraded(lsp.id) => "its signal degraded".into(),
            None if !self.suits_group(lsp, path) => "its path did not suit its group".into(),
            None if !self.is_covered(lsp) => "a backup of it had failed".into(),
            None if lsp.broken => "its router could not use its path".into(),
            None => "its path no longer met its constraints".into(),
        }
    }
}
