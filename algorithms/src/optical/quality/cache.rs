//! What has been worked out about the fibres and their signals, for all threads to share.
//!
//! It lasts as long as the physical data does. An entry is checked against the ledger when it is
//! used, so a booking costs the searches after it only the fibres that it has changed.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;
use ted::{Beam, Channels, EdgeId, physical::Signal};

use crate::qot::Budget;

/// How many beams are remembered before all are forgotten.
const MAX_BEAMS: usize = 1 << 16;

/// The signals on one edge.
#[derive(Debug, Default)]
pub(super) struct Comb {
    /// What it was made from.
    pub(super) beams: Arc<[Beam]>,
    pub(super) used: Channels,
    /// The distinct signals. A lightpath that is being moved may be on an edge twice.
    pub(super) signals: Vec<Signal>,
    /// The first channel of each, and the one after its last.
    pub(super) slots: Vec<[u16; 2]>,
    /// What the others add to the noise of each.
    pub(super) suffered: Vec<f64>,
    /// For each beam, the position of its signal.
    pub(super) positions: Vec<Option<usize>>,
    /// By the key of the mode.
    pub(super) probes: Mutex<FxHashMap<u32, Arc<Probe>>>,
}

/// How a new signal of one mode and those of a comb would disturb one another, in some slots.
#[derive(Debug)]
pub(super) struct Probe {
    pub(super) slots: Channels,
    /// By its first channel, what it would suffer.
    pub(super) suffered: Vec<f32>,
    /// For each of the slots in turn, what it would cause to each signal.
    pub(super) caused: Vec<f32>,
    /// The most of that for each signal.
    pub(super) worst: Vec<f32>,
}

/// What some pieces of a route add to a lone signal of one mode.
#[derive(Debug, Default)]
pub(super) struct Toll {
    /// By its first channel.
    pub(super) noise: Vec<f32>,
    /// Its dispersion, and the squares of its PMD and its PDL.
    pub(super) spread: [f32; 3],
}

/// The tolls of one edge.
#[derive(Debug)]
pub(super) struct Tolls {
    /// From a transmitter at its tail.
    pub(super) first: Toll,
    /// From another fibre there.
    pub(super) later: Toll,
    /// To a receiver at its head.
    pub(super) last: Toll,
}

/// What a beam's route does to it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Lone {
    pub(super) budget: Budget,
    /// The most noise with which it has what it was promised.
    pub(super) floor: f64,
    /// The most with which it can be read.
    pub(super) bare: f64,
}

#[derive(Debug, Default)]
pub(super) struct Entries {
    pub(super) combs: FxHashMap<EdgeId, Arc<Comb>>,
    pub(super) tolls: FxHashMap<(EdgeId, u32), Arc<Tolls>>,
    pub(super) lone: FxHashMap<u64, Lone>,
}

#[derive(Debug, Default)]
pub(crate) struct Cache(Mutex<Entries>);

/// No entry is ever left half made, so a panic elsewhere spoils nothing.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Cache {
    pub(super) fn entries(&self) -> MutexGuard<'_, Entries> {
        lock(&self.0)
    }

    pub(super) fn remember(&self, beam: &Beam, lone: Lone) {
        let known = &mut self.entries().lone;
        if known.len() >= MAX_BEAMS {
            known.clear();
        }
        known.insert(beam.id, lone);
    }
}
