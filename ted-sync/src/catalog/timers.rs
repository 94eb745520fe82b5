//! Deadlines, at most one for each owner.

use std::{
    collections::BTreeSet,
    time::{Duration, Instant},
};

/// The time `wait` after `now`. A wait is cut to ten years, which no clock overflows on.
pub(super) fn later(now: Instant, wait: Duration) -> Instant {
    now + wait.min(Duration::from_secs(10 * 365 * 86_400))
}

#[derive(Debug)]
pub(super) struct Timers<K>(BTreeSet<(Instant, K)>);

impl<K> Default for Timers<K> {
    fn default() -> Self {
        Self(BTreeSet::new())
    }
}

impl<K: Ord + Clone> Timers<K> {
    /// Moves the deadline of `owner`, which keeps it in `slot`.
    pub(super) fn set(&mut self, owner: &K, slot: &mut Option<Instant>, at: Option<Instant>) {
        if let Some(old) = std::mem::replace(slot, at) {
            self.0.remove(&(old, owner.clone()));
        }
        self.0.extend(at.map(|at| (at, owner.clone())));
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn next(&self) -> Option<Instant> {
        self.0.first().map(|(at, _)| *at)
    }

    /// The owners whose time has come. Each must set its deadline anew.
    pub(super) fn due(&self, now: Instant) -> impl Iterator<Item = K> {
        self.0.iter().take_while(move |(at, _)| *at <= now).map(|(_, owner)| owner.clone())
    }
}
