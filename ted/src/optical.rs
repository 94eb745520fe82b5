//! What lightpaths take, and the packet links that they make.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

use serde::{Deserialize, Serialize};

use crate::{Beam, Channels, EdgeId, NodeId, Turn, channels::WORDS};

/// Something that one lightpath has to itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Part {
    /// A channel in one direction of a fibre.
    Channel(EdgeId, u16),
    /// One of a node's wavelength converters.
    Converter(NodeId),
    /// The sending side of one of a node's ports.
    Transmitter(NodeId),
    /// The receiving side of one.
    Receiver(NodeId),
    /// Its signal in one direction of a fibre, where there is physical data.
    Beam(EdgeId, Beam),
}

impl Part {
    /// What the way back takes in its place.
    #[must_use]
    pub fn opposite(self) -> Self {
        match self {
            Self::Channel(edge, channel) => Self::Channel(edge.opposite(), channel),
            Self::Beam(edge, beam) => Self::Beam(edge.opposite(), beam.opposite()),
            Self::Converter(_) => self,
            Self::Transmitter(node) => Self::Receiver(node),
            Self::Receiver(node) => Self::Transmitter(node),
        }
    }
}

/// How far the lightpath under a packet link has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Stage {
    /// Only its route is known. It holds nothing, and is set up when a path needs it.
    Virtual,
    /// It is booked, and no router is told of it.
    Booked,
    /// Its head end is setting it up.
    GoingUp,
    /// Its head end has reported it up.
    Up,
}

/// The lightpath or other nested LSP under a forwarding adjacency or a virtual link.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Carrier {
    /// Its route, over links that are no adjacency.
    pub fibres: Vec<EdgeId>,
    /// Its adaptations. Without any, it is a lightpath that carries packets.
    pub turns: Vec<Turn>,
    /// How far it has come.
    pub stage: Stage,
}

impl Carrier {
    /// The name of the source of every link that has a carrier.
    pub const SOURCE: &str = "vnt";

    /// A carrier over some fibres.
    pub fn new(fibres: Vec<EdgeId>, stage: Stage) -> Self {
        Self { fibres, turns: Vec::new(), stage }
    }
}

/// The parts that are in use, for readers. It is empty in a network that has no fibres.
#[derive(Debug, Default)]
pub(crate) struct Usage {
    lit: Box<[[AtomicU64; WORDS]]>,
    devices: Box<[[AtomicU32; 3]]>,
}

impl Usage {
    pub(crate) fn new(nodes: usize, edges: usize) -> Self {
        Self {
            lit: (0..edges).map(|_| Default::default()).collect(),
            devices: (0..nodes).map(|_| Default::default()).collect(),
        }
    }

    pub(crate) fn nodes(&self) -> usize {
        self.devices.len()
    }

    #[inline]
    pub(crate) fn lit(&self, edge: EdgeId) -> Channels {
        let load = |words: &[AtomicU64; WORDS]| {
            Channels(std::array::from_fn(|index| words[index].load(Ordering::Relaxed)))
        };
        self.lit.get(edge.index()).map_or(Channels::NONE, load)
    }

    #[inline]
    fn counter(&self, part: Part) -> Option<&AtomicU32> {
        let (node, kind) = match part {
            Part::Channel(..) | Part::Beam(..) => return None,
            Part::Converter(node) => (node, 0),
            Part::Transmitter(node) => (node, 1),
            Part::Receiver(node) => (node, 2),
        };
        Some(&self.devices.get(node.index())?[kind])
    }

    #[inline]
    pub(crate) fn get(&self, part: Part) -> u32 {
        match part {
            Part::Channel(edge, channel) => self.lit(edge).contains(channel).into(),
            _ => self.counter(part).map_or(0, |count| count.load(Ordering::Relaxed)),
        }
    }

    pub(crate) fn set(&self, part: Part, count: u32) {
        if let Some(counter) = self.counter(part) {
            counter.store(count, Ordering::Relaxed);
        } else if let Part::Channel(edge, channel) = part
            && let Some(words) = self.lit.get(edge.index())
            && let Some(word) = words.get(usize::from(channel / 64))
        {
            let (bit, others) = (1 << (channel % 64), word.load(Ordering::Relaxed));
            word.store(if count > 0 { others | bit } else { others & !bit }, Ordering::Relaxed);
        }
    }
}
