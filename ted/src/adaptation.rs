//! Changes of layer: what a node can do to a signal, and what a path asks of it.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Bandwidth, EdgeId, Layer, NodeId, Topology};

/// A change of layer that a node can make.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Adaptation {
    /// What is done to the signal.
    pub action: Action,
    /// The layer before.
    pub from: Layer,
    /// The layer after.
    pub to: Layer,
    /// What it adds to a path's cost.
    #[serde(default)]
    pub cost: u32,
    /// How much can be adapted. `None` is unlimited.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub capacity: Option<Bandwidth>,
    /// What the IGP says is left, after the LSPs that are signalled.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unreserved: Option<Bandwidth>,
    /// A conversion rounds the bandwidth up to a multiple of this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub granularity: Option<Bandwidth>,
}

impl Adaptation {
    /// One that is free and unlimited.
    pub fn new(action: Action, from: Layer, to: Layer) -> Self {
        Self { action, from, to, cost: 0, capacity: None, unreserved: None, granularity: None }
    }

    /// Whether two are the same change, whatever their costs and limits.
    pub fn is_like(&self, other: &Self) -> bool {
        (self.action, self.from, self.to) == (other.action, other.from, other.to)
    }

    /// The key and the cause of a value that no node could have.
    pub fn check(&self) -> Result<(), (&'static str, &'static str)> {
        match self.action {
            Action::Contiguous if self.from != self.to => {
                Err(("to", "a contiguous adaptation stays in its layer"))
            }
            Action::Convert if self.from == self.to => {
                Err(("to", "a conversion changes the layer"))
            }
            Action::Convert => Ok(()),
            _ if self.granularity.is_some() => Err(("granularity", "only a conversion has one")),
            _ => Ok(()),
        }
    }
}

/// The kinds of [`Adaptation`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Action {
    /// Stay in the layer.
    Contiguous,
    /// Carry the signal inside another layer.
    Nest,
    /// Undo a nesting.
    Unnest,
    /// Replace the layer with another.
    Convert,
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Contiguous => "contiguous",
            Self::Nest => "nest",
            Self::Unnest => "unnest",
            Self::Convert => "convert",
        })
    }
}

/// One adaptation of one node, whose capacity paths share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pool {
    /// Where.
    pub node: NodeId,
    /// What is done.
    pub action: Action,
    /// The layer before.
    pub from: Layer,
    /// The layer after.
    pub to: Layer,
}

impl Pool {
    /// The nesting and the un-nesting of packets at the ends of a lightpath.
    pub fn of_lightpath([head, tail]: [NodeId; 2]) -> [Self; 2] {
        let (upper, lower) = (Layer::Psc, Layer::Lsc);
        [
            Self { node: head, action: Action::Nest, from: upper, to: lower },
            Self { node: tail, action: Action::Unnest, from: lower, to: upper },
        ]
    }
}

/// An adaptation at its place in a route.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Turn {
    /// How many of the route's edges come before it.
    pub at: usize,
    /// Which.
    pub pool: Pool,
    /// What a conversion rounds the bandwidth up to a multiple of; 0 is no rounding.
    pub granularity: Bandwidth,
}

impl Turn {
    /// One that rounds nothing.
    pub fn new(at: usize, pool: Pool) -> Self {
        Self { at, pool, granularity: Bandwidth::ZERO }
    }

    /// The same, at another place.
    #[must_use]
    pub fn moved_to(self, at: usize) -> Self {
        Self { at, ..self }
    }
}

/// A set of layers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct LayerSet(u8);

impl LayerSet {
    /// No layer.
    pub const NONE: Self = Self(0);

    /// The same with one more.
    #[inline]
    #[must_use]
    pub const fn with(self, layer: Layer) -> Self {
        Self(self.0 | 1 << layer.index())
    }

    /// Whether it has a layer.
    #[inline]
    pub const fn contains(self, layer: Layer) -> bool {
        self.0 >> layer.index() & 1 == 1
    }

    /// Whether it has every layer of another set.
    #[inline]
    pub const fn covers(self, other: Self) -> bool {
        other.0 & !self.0 == 0
    }

    /// How many layers it has.
    #[inline]
    pub const fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    /// Whether it has none.
    #[inline]
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Its layers, from packets down to fibres.
    pub fn iter(self) -> impl Iterator<Item = Layer> + Clone {
        Layer::ALL.iter().copied().filter(move |&layer| self.contains(layer))
    }
}

impl FromIterator<Layer> for LayerSet {
    fn from_iter<I: IntoIterator<Item = Layer>>(layers: I) -> Self {
        layers.into_iter().fold(Self::NONE, Self::with)
    }
}

impl Topology {
    /// The layers that have links, other than adjacencies.
    #[inline]
    pub fn link_layers(&self) -> LayerSet {
        self.link_layers
    }

    /// Whether there are links of any layer but that of packets.
    #[inline]
    pub fn has_lower_layers(&self) -> bool {
        !LayerSet::NONE.with(Layer::Psc).covers(self.link_layers)
    }

    /// Whether there are links of any layer but those of packets and wavelengths.
    #[inline]
    pub fn has_other_layers(&self) -> bool {
        !LayerSet::NONE.with(Layer::Psc).with(Layer::Lsc).covers(self.link_layers)
    }

    /// Whether any node has a list of adaptations.
    #[inline]
    pub fn lists_adaptations(&self) -> bool {
        self.listing > 0
    }

    /// The layers that a node [switches](Topology::switches).
    pub fn layers_at(&self, node: NodeId) -> LayerSet {
        let links = self.graph.neighbors(node).iter().map(|next| next.edge.link());
        let own = links.filter(|&id| self.has_link(id)).map(|id| self.link(id));
        let own = own.filter(|link| link.carrier.is_none()).map(|link| link.layer);
        own.chain(self.node(node).layers.iter().copied()).collect()
    }

    /// What a node lists for a pool. Entries for the same change add their capacities, at the
    /// least of their costs.
    pub fn listed(&self, pool: Pool) -> Option<Adaptation> {
        let wanted = Adaptation::new(pool.action, pool.from, pool.to);
        let listed = self.node(pool.node).adaptations.as_ref()?;
        listed.iter().filter(|entry| entry.is_like(&wanted)).cloned().reduce(|mut all, entry| {
            let sum = |(a, b): (Bandwidth, Bandwidth)| Bandwidth::from_bps(a.bps() + b.bps());
            all.cost = all.cost.min(entry.cost);
            all.capacity = all.capacity.zip(entry.capacity).map(sum);
            all.unreserved = all.unreserved.zip(entry.unreserved).map(sum);
            all.granularity = all.granularity.max(entry.granularity);
            all
        })
    }

    /// The adaptations within an adjacency, placed among the links [under](Topology::under) it.
    /// The first enters it and the last leaves it. Other edges have none.
    pub fn turns_under(&self, edge: EdgeId) -> impl Iterator<Item = Turn> + Clone + '_ {
        let carrier = self.stage(edge).and_then(|_| self.link(edge.link()).carrier.as_ref());
        let lightpath = carrier.filter(|carrier| carrier.turns.is_empty()).map(|carrier| {
            let [enter, leave] = Pool::of_lightpath([self.graph.tail(edge), self.graph.head(edge)]);
            [Turn::new(0, enter), Turn::new(carrier.fibres.len(), leave)]
        });
        let listed = carrier.map_or(&[][..], |carrier| &carrier.turns);
        listed.iter().copied().chain(lightpath.into_iter().flatten())
    }

    /// The nesting and the un-nesting that a path over an adjacency takes capacity of.
    pub fn gates(&self, edge: EdgeId) -> Option<[Pool; 2]> {
        let mut turns = self.turns_under(edge);
        Some([turns.next()?.pool, turns.last()?.pool])
    }
}
