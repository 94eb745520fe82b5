//! What each step of a search costs, and the measures that a [`Tariff`] works that out from.

use ted::{Channels, Metric, NodeId, Part};

use super::{
    field::Field,
    layers::{Arc, Fibre},
    tariffs::Tariff,
};
use crate::Algorithm;

/// A load that is over a threshold by less than this is at it.
const TOLERANCE: f32 = 1e-6;

pub(super) struct Prices<'a> {
    pub(super) algorithm: Algorithm,
    pub(super) tariff: &'static Tariff,
    pub(super) field: &'a Field<'a>,
}

impl<'a> Prices<'a> {
    pub(super) fn new(algorithm: Algorithm, field: &'a Field<'a>) -> Self {
        Self { algorithm, tariff: algorithm.tariff(), field }
    }

    pub(super) fn metric(&self) -> Metric {
        self.field.request.constraints.minimize
    }

    fn alpha(&self) -> f32 {
        self.field.request.constraints.optics.alpha.map_or(0.5, |alpha| alpha.get() as f32)
    }

    /// What SMLS multiplies the cost of an edge by.
    pub(super) fn scale(&self, edge: ted::EdgeId) -> f32 {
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
    pub(super) fn fibre_load(&self, fibre: &Fibre) -> f32 {
        let load = |(ours, all): (Channels, u16)| {
            1.0 - (ours - self.field.lit(fibre.edge)).len() as f32 / f32::from(all.max(1))
        };
        fibre.channels.map_or(0.0, load)
    }

    #[inline]
    pub(super) fn share(&self, part: Part, total: Option<u32>) -> f32 {
        total
            .filter(|&total| total > 0)
            .map_or(0.0, |total| self.field.in_use(part) as f32 / total as f32)
    }

    /// The share of one side of a node's ports that is in use.
    #[inline]
    pub(super) fn port_load(&self, node: NodeId, side: Part) -> f32 {
        self.share(side, self.field.layers.site(node).ports)
    }

    /// 1 for a load that is over the request's threshold, and otherwise 0.
    #[inline]
    pub(super) fn excess(&self, load: f32) -> f32 {
        f32::from(load > self.alpha() + TOLERANCE)
    }

    #[inline]
    pub(super) fn arc(&self, arc: &Arc) -> u64 {
        (self.tariff.arc)(self, arc)
    }

    #[inline]
    pub(super) fn port(&self, node: NodeId, side: Part) -> u64 {
        (self.tariff.port)(self, node, side)
    }

    #[inline]
    pub(super) fn fibre(&self, node: NodeId, fibre: &Fibre) -> u64 {
        (self.tariff.fibre)(self, node, fibre)
    }
}
