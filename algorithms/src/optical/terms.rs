//! What requests and operators can say about lightpaths.

use std::{ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};
use ted::{Bandwidth, Beam, Channels, Layer, LinkId, NodeId, Part, Topology, Tuning};

use super::{Demands, QualityPolicy};
use crate::{Algorithm, LayerRules, Path, recovery::Probability};

/// How a lightpath's channel is chosen among those that are free.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Assignment {
    /// The lowest.
    #[default]
    FirstFit,
    /// Any, by a seeded draw.
    RandomFit,
    /// The one with the most margin, on the best of the routes that are tried. Without physical
    /// data, the lowest.
    BestQuality,
}

/// The coefficients of IMLPC's cost function.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Coefficients {
    /// For the share of a node's converters that are in use.
    pub alpha: f32,
    /// For the load of a link.
    pub beta: f32,
    /// For a change of layer.
    pub gamma: f32,
    /// For a physical hop.
    pub delta: f32,
}

impl Default for Coefficients {
    fn default() -> Self {
        Self { alpha: 1.0, beta: 1.0, gamma: 1.0, delta: 1.0 }
    }
}

/// How lightpaths are chosen where a request does not say.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct OpticalPolicy {
    /// For packet requests that the packet links alone cannot serve.
    pub algorithm: Algorithm,
    /// The choice of channel.
    pub assignment: Assignment,
    /// The seed of [`Assignment::RandomFit`].
    pub seed: u64,
    /// For [`Algorithm::Imlpc`].
    pub imlpc: Coefficients,
    /// Cut new lightpaths into the lengths most likely to be reused, with this weight on a pair of
    /// ports (h in equation 1 of Agraz and others).
    pub split: Option<f32>,
    /// The share of each adjacency that is kept from paths with more hops than their ends need.
    pub reserve: f32,
    /// For fibres with physical data.
    pub quality: QualityPolicy,
}

/// Where a [`ChannelRule`] holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Stretch {
    /// On every fibre.
    Everywhere,
    /// At a lightpath's transmitter.
    First,
    /// At its receiver.
    Last,
    /// On one fibre.
    Link(LinkId),
}

/// A limit on the channels of new lightpaths.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ChannelRule {
    /// Where.
    pub at: Stretch,
    /// The channels that may be used there.
    pub allowed: Channels,
}

/// The constraints that concern layers and lightpaths.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Optics {
    /// The layer of the path that is asked for.
    pub layer: Layer,
    /// Without one, the [`OpticalPolicy`] decides.
    pub algorithm: Option<Algorithm>,
    /// Likewise.
    pub assignment: Option<Assignment>,
    /// The load threshold of [`Algorithm::Iml`], or the scale of [`Algorithm::Smls`]. It is 0.5 unless given.
    pub alpha: Option<Probability>,
    /// The most new lightpaths that a packet path may need.
    pub max_lightpaths: Option<u8>,
    /// Limits on the channels. All of them hold.
    pub channels: Vec<ChannelRule>,
    /// Limits on changes of layer.
    pub layers: LayerRules,
    demands: Option<Box<Demands>>,
}

ted::serialize_sparsely!(Optics {
    layer,
    algorithm,
    assignment,
    alpha,
    max_lightpaths,
    channels,
    layers,
    demands,
});

impl Optics {
    /// The most new lightpaths that all its limits leave a packet path. Each is two adaptations.
    #[inline]
    pub(crate) fn lightpath_limit(&self) -> Option<u8> {
        let LayerRules { excluded, max_adaptations, max_layers, .. } = self.layers;
        let is_barred = excluded.contains(Layer::Lsc) || max_layers.is_some_and(|most| most < 2);
        let limits =
            [self.max_lightpaths, max_adaptations.map(|most| most / 2), is_barred.then_some(0)];
        limits.into_iter().flatten().min()
    }

    /// What is asked of the signal of new lightpaths.
    pub fn demands(&self) -> &Demands {
        self.demands.as_deref().unwrap_or(Demands::NONE)
    }

    /// Whether only fibres with physical data can meet that.
    #[inline]
    pub(super) fn needs_data(&self) -> bool {
        self.demands.as_ref().is_some_and(|demands| demands.need_data())
    }

    /// Replaces what is asked of the signal.
    pub fn set_demands(&mut self, demands: Demands) {
        self.demands = (demands != *Demands::NONE).then(|| demands.into());
    }
}

/// Which lightpaths can serve a request, given who is to set it up.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Lighting {
    /// Any, as no router is to signal it.
    #[default]
    Planned,
    /// Those that routers have or are setting up, and new ones from these nodes, which are sorted.
    Signalled(Arc<[NodeId]>),
    /// Those that are up, and new ones that the path's own signalling sets up.
    Triggered,
    /// Only those that are up.
    Existing,
}

/// A stretch of a [`Path`] that is one lightpath, and not yet a packet link.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Lightpath {
    /// Its fibres, as positions in [`Path::edges`].
    pub span: Range<usize>,
    /// The channel on each; `None` on a link that has no channels. A change takes a converter,
    /// which regenerates the signal.
    pub channels: Vec<Option<u16>>,
    /// How many channels it takes from each of those on. Only on a flexible grid is that over 1.
    pub width: u16,
    /// Its mode, where the fibres have physical data.
    pub tuning: Option<Tuning>,
    /// The most that it can carry, if that is limited.
    pub rate: Option<Bandwidth>,
}

impl Lightpath {
    pub(crate) fn new(
        span: Range<usize>,
        channels: Vec<Option<u16>>,
        rate: Option<Bandwidth>,
    ) -> Self {
        Self { span, channels, width: 1, tuning: None, rate }
    }

    /// How often its channel changes.
    pub fn conversions(&self) -> usize {
        let channels = || self.channels.iter().flatten();
        channels().zip(channels().skip(1)).filter(|(a, b)| a != b).count()
    }

    /// If it has a mode, the signal from each transmitter, with its positions in [`Path::edges`].
    pub(super) fn beams<'a>(
        &'a self,
        path: &'a Path,
    ) -> impl Iterator<Item = (Range<usize>, Beam)> + 'a {
        let mut start = self.span.start;
        std::iter::from_fn(move || {
            let (tuning, rest) = (self.tuning?, &self.channels[start - self.span.start..]);
            let channel = rest.iter().find_map(|channel| *channel);
            let same = rest.iter().take_while(|other| other.is_none() || **other == channel);
            let span = Some(start..start + same.count()).filter(|span| !span.is_empty())?;
            start = span.end;
            let beam =
                Beam::new(&path.edges[span.clone()], channel.unwrap_or(0), self.width, tuning);
            Some((span, beam))
        })
    }

    /// What it takes, as a part of `path`.
    pub fn parts(&self, topology: &Topology, path: &Path) -> Vec<Part> {
        let (graph, fibres) = (topology.graph(), &path.edges[self.span.clone()]);
        let (mut parts, mut before) = (Vec::with_capacity(fibres.len() + 2), None);
        parts.extend(fibres.first().map(|&first| Part::Transmitter(graph.tail(first))));
        for (&fibre, channel) in fibres.iter().zip(&self.channels) {
            let Some(channel) = *channel else { continue };
            if before.replace(channel).is_some_and(|before| before != channel) {
                parts.push(Part::Converter(graph.tail(fibre)));
            }
            parts.extend((channel..channel + self.width).map(|it| Part::Channel(fibre, it)));
        }
        for (span, beam) in self.beams(path) {
            parts.extend(path.edges[span].iter().map(|&fibre| Part::Beam(fibre, beam)));
        }
        parts.extend(fibres.last().map(|&last| Part::Receiver(graph.head(last))));
        parts
    }
}
