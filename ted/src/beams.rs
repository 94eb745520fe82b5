//! The signals on each fibre, which disturb one another.
//!
//! A beam is a lightpath from one transmitter to the next receiver, which may be a regenerator's.

use std::{collections::HashMap, sync::Arc};

use serde::{Deserialize, Serialize};

use crate::EdgeId;

/// How a lightpath's transceivers are set, and what its receivers must go on getting.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Tuning {
    /// The [`Tuning::key`] of its mode.
    pub mode: u32,
    /// The least GSNR, in hundredths of a decibel.
    pub min_gsnr: Option<i16>,
    /// The least margin over the mode's threshold in the same unit, if not the network's.
    pub min_margin: Option<i16>,
    /// The mode's threshold does not apply.
    pub waived: bool,
}

impl Tuning {
    /// What stands for a mode's name. Unlike a position, it outlasts a change of the equipment.
    pub fn key(mode: &str) -> u32 {
        // FNV-1a.
        mode.bytes().fold(0x811c_9dc5, |key, byte| (key ^ u32::from(byte)).wrapping_mul(16_777_619))
    }
}

/// A signal, as it is on each of its fibres.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Beam {
    /// Its lowest channel.
    pub channel: u16,
    /// How many channels it takes.
    pub width: u16,
    /// Its mode and its floor.
    pub tuning: Tuning,
    /// A digest of all this and of its route. The last bit is the direction.
    pub id: u64,
}

impl Beam {
    /// The beam over a route.
    pub fn new(route: &[EdgeId], channel: u16, width: u16, tuning: Tuning) -> Self {
        use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
        let digest = |edge: &EdgeId| {
            BuildHasherDefault::<DefaultHasher>::new().hash_one((
                edge.link(),
                channel,
                width,
                tuning,
            ))
        };
        let sum = route.iter().map(digest).fold(0, u64::wrapping_add);
        // The two edges of a link are numbered one after the other.
        let way = route.iter().min().map_or(0, |edge| edge.index() as u64 & 1);
        Self { channel, width, tuning, id: sum << 1 | way }
    }

    /// The same light on the way back.
    #[must_use]
    pub fn opposite(self) -> Self {
        Self { id: self.id ^ 1, ..self }
    }
}

/// Where the beams in the ledger are.
#[derive(Clone, Debug, Default)]
pub struct Beams {
    on: Vec<Arc<[Beam]>>,
    routes: HashMap<u64, Vec<EdgeId>>,
}

impl Beams {
    /// Those on an edge, in order. A change replaces the list, so its address tells whether there
    /// has been one.
    #[inline]
    pub fn on(&self, edge: EdgeId) -> Option<&Arc<[Beam]>> {
        self.on.get(edge.index())
    }

    /// The edges of a beam, in no order.
    #[inline]
    pub fn route(&self, beam: &Beam) -> &[EdgeId] {
        self.routes.get(&beam.id).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn set(&mut self, edge: EdgeId, beam: Beam, present: bool) {
        self.on.resize_with(self.on.len().max(edge.index() + 1), Arc::default);
        let (mut list, route) =
            (self.on[edge.index()].to_vec(), self.routes.entry(beam.id).or_default());
        match list.binary_search(&beam) {
            Err(at) if present => {
                list.insert(at, beam);
                route.push(edge);
            }
            Ok(at) if !present => {
                list.remove(at);
                route.retain(|&other| other != edge);
            }
            _ => {}
        }
        if route.is_empty() {
            self.routes.remove(&beam.id);
        }
        self.on[edge.index()] = list.into();
    }
}
