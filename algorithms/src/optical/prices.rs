//! What each step of a search costs, by each algorithm.

use ted::{Channels, Metric, NodeId, Part, Stage};

use super::{
    Algorithm,
    field::Field,
    layers::{Arc, Fibre},
};

/// Prices are added as whole numbers of this fraction, so that equal sums are equal.
const UNIT: f32 = 65_536.0;
/// What [`Algorithm::Scarcity`] takes a packet hop to cost, in fibres. Each takes a share of two
/// ports. This and its other constants were chosen on the seeds from 1000 to 1002.
const HOP: f32 = 8.0;
/// A load that is over a threshold by less than this is at it.
const TOLERANCE: f32 = 1e-6;

pub(super) struct Prices<'a> {
    pub(super) algorithm: Algorithm,
    pub(super) field: &'a Field<'a>,
}

#[inline]
fn units(price: f32) -> u64 {
    (price * UNIT) as i64 as u64
}

impl Prices<'_> {
    /// Whether the answer has the least metric.
    pub(super) fn is_exact(&self) -> bool {
        matches!(self.algorithm, Algorithm::Shortest | Algorithm::Cspf)
    }

    fn metric(&self) -> Metric {
        self.field.request.constraints.minimize
    }

    fn alpha(&self) -> f32 {
        self.field.request.constraints.optics.alpha.map_or(0.5, |alpha| alpha.get() as f32)
    }

    /// What SMLS multiplies the cost of an edge by.
    fn scale(&self, edge: ted::EdgeId) -> f32 {
        let is_joint = self
            .field
            .shunned
            .as_ref()
            .is_some_and(|risks| risks.bans(self.field.filter.topology(), edge));
        if is_joint { 1.0 / self.alpha().max(TOLERANCE) } else { 1.0 }
    }

    /// The booked share of an arc.
    #[inline]
    pub(super) fn load(&self, arc: &Arc) -> f32 {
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
            Algorithm::Cspf
            | Algorithm::Shortest
            | Algorithm::Adaptation
            | Algorithm::Bip
            | Algorithm::Gt => {
                return topology.metric(arc.edge, self.metric()).into();
            }
            Algorithm::Ulfa | Algorithm::Mh | Algorithm::Ulfs => arc.hops.min(1.0),
            Algorithm::Mph | Algorithm::Mls => arc.hops,
            Algorithm::Emph | Algorithm::Lds | Algorithm::Sds => arc.hops + unlit,
            Algorithm::Iml => arc.hops + f32::from(self.load(arc) > self.alpha() + TOLERANCE),
            Algorithm::Smls => (arc.hops - 1.0).max(1.0).min(arc.hops) * self.scale(arc.edge),
            Algorithm::Agraz => (arc.hops - 1.0).max(1.0).min(arc.hops) + unlit,
            Algorithm::Imlpc => {
                let weights = self.field.filter.snapshot.policy().imlpc;
                weights.beta * self.load(arc) * (1.0 - unlit) + weights.delta * (arc.hops + unlit)
            }
            Algorithm::Scarcity => {
                let load = self.load(arc);
                (arc.length + HOP * arc.hops.min(1.0) * self.field.layers.mean_metric)
                    * (1.0 + 2.0 * load.powi(8))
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
            Algorithm::Emph | Algorithm::Lds | Algorithm::Sds => 1.0,
            Algorithm::Imlpc => {
                let weights = self.field.filter.snapshot.policy().imlpc;
                weights.gamma + weights.beta * load()
            }
            Algorithm::Scarcity => {
                (HOP / 2.0 + 2.0 + 3.0 * load().powi(4)) * self.field.layers.mean_metric
            }
            _ => 0.0,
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
            Algorithm::Iml => 1.0 + f32::from(self.fibre_load(fibre) > self.alpha() + TOLERANCE),
            Algorithm::Smls => self.scale(fibre.edge),
            Algorithm::Imlpc => {
                let weights = self.field.filter.snapshot.policy().imlpc;
                let converters = Some(self.field.layers.site(node).converters);
                weights.alpha * self.share(Part::Converter(node), converters)
                    + weights.beta * self.fibre_load(fibre)
                    + weights.delta
            }
            Algorithm::Scarcity => {
                topology.metric(fibre.edge, Metric::Te) as f32
                    * (1.0 + self.fibre_load(fibre).powi(4))
            }
            _ => 1.0,
        })
    }
}
