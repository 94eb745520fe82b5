//! What each step of a search costs, by each algorithm.

use ted::{Channels, Metric, NodeId, Part, Stage};

use super::{
    Algorithm,
    field::Field,
    layers::{Arc, Fibre},
};

/// Prices are added as whole numbers of this fraction, so that equal sums are equal.
const UNIT: f32 = 65_536.0;

pub(super) struct Prices<'a> {
    pub(super) algorithm: Algorithm,
    pub(super) field: &'a Field<'a>,
}

#[inline]
fn units(price: f32) -> u64 {
    (price * UNIT) as i64 as u64
}

pub(super) fn knob(i: usize) -> f32 {
    static K: std::sync::LazyLock<Vec<f32>> = std::sync::LazyLock::new(|| {
        std::env::var("KNOBS")
            .unwrap_or("1,1,1,1,1,1,1,1".into())
            .split(',')
            .map(|x| x.parse().unwrap_or(0.0))
            .collect()
    });
    K[i]
}

impl Prices<'_> {
    /// Whether the answer has the least metric.
    pub(super) fn is_exact(&self) -> bool {
        matches!(self.algorithm, Algorithm::Shortest | Algorithm::Cspf)
    }

    fn metric(&self) -> Metric {
        self.field.request.constraints.minimize
    }

    /// The booked share of an arc.
    #[inline]
    fn load(&self, arc: &Arc) -> f32 {
        if arc.per_bps == 0.0 {
            0.0
        } else {
            (1.0 - self.field.filter.available(arc.edge) as f32 * arc.per_bps).max(0.0)
        }
    }

    #[inline]
    fn fibre_load(&self, fibre: &Fibre) -> f32 {
        let load = |(ours, all): (Channels, u16)| {
            1.0 - (ours - self.field.lit(fibre.edge)).len() as f32 / f32::from(all.max(1))
        };
        fibre.channels.map_or(0.0, load)
    }

    #[inline]
    fn share(&self, part: Part, total: Option<u32>) -> f32 {
        total
            .filter(|&total| total > 0)
            .map_or(0.0, |total| self.field.in_use(part) as f32 / total as f32)
    }

    /// Crossing a packet link, or a virtual one.
    #[inline]
    pub(super) fn arc(&self, arc: &Arc) -> u64 {
        let topology = self.field.filter.topology();
        let unlit = f32::from(arc.stage == Some(Stage::Virtual));
        units(match self.algorithm {
            Algorithm::Wsp | Algorithm::Swp | Algorithm::Kwsp | Algorithm::Mira => 1.0,
            Algorithm::Cspf | Algorithm::Shortest => {
                return topology.metric(arc.edge, self.metric()).into();
            }
            Algorithm::Ulfa => arc.hops.min(1.0),
            Algorithm::Mph => arc.hops,
            Algorithm::Emph => arc.hops + unlit,
            Algorithm::Agraz => (arc.hops - 1.0).max(1.0).min(arc.hops) + unlit,
            Algorithm::Imlpc => {
                let weights = self.field.filter.snapshot.policy().imlpc;
                weights.beta * self.load(arc) * (1.0 - unlit) + weights.delta * (arc.hops + unlit)
            }
            Algorithm::Scarcity => {
                let load = self.load(arc);
                (arc.length + knob(0)) * (1.0 + knob(1) * load.powi(8))
            }
        })
    }

    /// Starting or ending a lightpath with one side of a node's port.
    #[inline]
    pub(super) fn port(&self, node: NodeId, side: Part) -> u64 {
        let load = || self.share(side, self.field.layers.site(node).ports);
        units(match self.algorithm {
            Algorithm::Wsp | Algorithm::Swp | Algorithm::Kwsp | Algorithm::Mira => 1.0,
            Algorithm::Cspf | Algorithm::Shortest => {
                let is_packet = self.field.request.constraints.optics.layer == ted::Layer::Psc;
                return u64::from(
                    is_packet && self.metric() == Metric::Hops && side == Part::Transmitter(node),
                );
            }
            Algorithm::Ulfa | Algorithm::Mph | Algorithm::Agraz => 0.0,
            Algorithm::Emph => 1.0,
            Algorithm::Imlpc => {
                let weights = self.field.filter.snapshot.policy().imlpc;
                weights.gamma + weights.beta * load()
            }
            Algorithm::Scarcity => knob(0) / 2.0 + knob(2) + knob(3) * load().powi(4),
        })
    }

    /// Leaving a node over a fibre.
    #[inline]
    pub(super) fn fibre(&self, node: NodeId, fibre: &Fibre) -> u64 {
        let topology = self.field.filter.topology();
        units(match self.algorithm {
            Algorithm::Wsp | Algorithm::Swp | Algorithm::Kwsp | Algorithm::Mira => 1.0,
            Algorithm::Cspf | Algorithm::Shortest => {
                let is_packet = self.field.request.constraints.optics.layer == ted::Layer::Psc;
                let counts = !is_packet || self.metric() != Metric::Hops;
                return u64::from(counts) * u64::from(topology.metric(fibre.edge, self.metric()));
            }
            Algorithm::Ulfa | Algorithm::Mph | Algorithm::Emph | Algorithm::Agraz => 1.0,
            Algorithm::Imlpc => {
                let weights = self.field.filter.snapshot.policy().imlpc;
                let converters = Some(self.field.layers.site(node).converters);
                weights.alpha * self.share(Part::Converter(node), converters)
                    + weights.beta * self.fibre_load(fibre)
                    + weights.delta
            }
            Algorithm::Scarcity => {
                topology.metric(fibre.edge, Metric::Te) as f32
                    * (1.0 + knob(4) * self.fibre_load(fibre).powi(4))
            }
        })
    }
}
