//! The algorithms of two layers. Each is a way to price the steps of one search.

use ted::{Layer, Metric, NodeId, Part, Stage};

use super::{
    layers::{Arc, Fibre},
    prices::Prices,
};
use crate::Disjoint;

pub(crate) struct Tariff {
    /// Crossing a packet link, or a virtual one.
    pub(super) arc: fn(&Prices, &Arc) -> u64,
    /// Starting or ending a lightpath with one side of a node's port.
    pub(super) port: fn(&Prices, NodeId, Part) -> u64,
    /// Leaving a node over a fibre.
    pub(super) fibre: fn(&Prices, NodeId, &Fibre) -> u64,
    pub(super) plan: Plan,
    /// An adjacency or a virtual link from end to end is taken without a search.
    pub(super) direct_first: bool,
    /// The answer has the least metric.
    pub(super) is_exact: bool,
    /// The least that it gives.
    pub(crate) protection: Option<Disjoint>,
}

/// What the search for a packet path may use.
#[derive(Clone, Copy)]
pub(super) enum Plan {
    Everything,
    NoVirtualLinks,
    /// Packet and virtual links, or else one lightpath from end to end.
    UpperLayerFirst,
    OneLayer,
}

/// Prices are added as whole numbers of a fraction, so that equal sums are equal.
#[inline]
fn units(price: f32) -> u64 {
    (price * 65_536.0) as i64 as u64
}

/// 1 for a virtual link, and otherwise 0.
#[inline]
fn unlit(arc: &Arc) -> f32 {
    f32::from(arc.stage == Some(Stage::Virtual))
}

/// The metric of an adjacency in RFC 4206: one less than its hops, but at least 1.
#[inline]
fn hops_less_one(arc: &Arc) -> f32 {
    (arc.hops - 1.0).max(1.0).min(arc.hops)
}

/// Whether a new lightpath counts as one hop, and its fibres as none.
#[inline]
fn counts_packet_hops(prices: &Prices) -> bool {
    prices.field.request.constraints.optics.layer == Layer::Psc && prices.metric() == Metric::Hops
}

/// Physical hops, which most of the others are a change to.
const HOPS: Tariff = Tariff {
    arc: |_, arc| units(arc.hops),
    port: |_, _, _| 0,
    fibre: |_, _, _| units(1.0),
    plan: Plan::Everything,
    direct_first: false,
    is_exact: false,
    protection: None,
};

pub(crate) const STEPS: Tariff =
    Tariff { arc: |_, _| units(1.0), port: |_, _, _| units(1.0), ..HOPS };

pub(crate) const SHORTEST: Tariff = Tariff {
    arc: |prices, arc| prices.field.filter.topology().metric(arc.edge, prices.metric()).into(),
    port: |prices, node, side| {
        (counts_packet_hops(prices) && side == Part::Transmitter(node)).into()
    },
    fibre: |prices, _, fibre| match counts_packet_hops(prices) {
        true => 0,
        false => prices.field.filter.topology().metric(fibre.edge, prices.metric()).into(),
    },
    plan: Plan::NoVirtualLinks,
    is_exact: true,
    ..HOPS
};

pub(crate) const CSPF: Tariff = Tariff { plan: Plan::OneLayer, ..SHORTEST };

/// What [`SCARCITY`] takes a packet hop to cost, in fibres. Each takes a share of two ports. This
/// and its other constants were chosen on the seeds from 1000 to 1002.
const HOP: f32 = 8.0;

pub(crate) const SCARCITY: Tariff = Tariff {
    arc: |prices, arc| {
        let length = arc.length + HOP * arc.hops.min(1.0) * prices.field.layers.mean_metric;
        units(length * (1.0 + 2.0 * prices.load(arc).powi(8)))
    },
    port: |prices, node, side| {
        let load = prices.port_load(node, side);
        units((HOP / 2.0 + 2.0 + 3.0 * load.powi(4)) * prices.field.layers.mean_metric)
    },
    fibre: |prices, _, fibre| {
        let metric = prices.field.filter.topology().metric(fibre.edge, Metric::Te);
        units(metric as f32 * (1.0 + prices.fibre_load(fibre).powi(4)))
    },
    ..HOPS
};

pub(crate) const IMLPC: Tariff = Tariff {
    arc: |prices, arc| {
        let (weights, unlit) = (prices.field.filter.snapshot.policy().imlpc, unlit(arc));
        units(weights.beta * prices.load(arc) * (1.0 - unlit) + weights.delta * (arc.hops + unlit))
    },
    port: |prices, node, side| {
        let weights = prices.field.filter.snapshot.policy().imlpc;
        units(weights.gamma + weights.beta * prices.port_load(node, side))
    },
    fibre: |prices, node, fibre| {
        let weights = prices.field.filter.snapshot.policy().imlpc;
        let converters = Some(prices.field.layers.site(node).converters);
        units(
            weights.alpha * prices.share(Part::Converter(node), converters)
                + weights.beta * prices.fibre_load(fibre)
                + weights.delta,
        )
    },
    direct_first: true,
    ..HOPS
};

pub(crate) const ULFA: Tariff = Tariff {
    arc: |_, arc| units(arc.hops.min(1.0)),
    plan: Plan::UpperLayerFirst,
    direct_first: true,
    ..HOPS
};

pub(crate) const MPH: Tariff = Tariff { plan: Plan::NoVirtualLinks, ..HOPS };

pub(crate) const EMPH: Tariff = Tariff {
    arc: |_, arc| units(arc.hops + unlit(arc)),
    port: |_, _, _| units(1.0),
    direct_first: true,
    ..HOPS
};

pub(crate) const AGRAZ: Tariff =
    Tariff { arc: |_, arc| units(hops_less_one(arc) + unlit(arc)), ..HOPS };

pub(crate) const LDS: Tariff = Tariff { protection: Some(Disjoint::LINK), ..EMPH };
pub(crate) const SDS: Tariff = Tariff { protection: Some(Disjoint::SRLG), ..EMPH };
pub(crate) const MH: Tariff = Tariff { protection: Some(Disjoint::SRLG), ..ULFA };
pub(crate) const ULFS: Tariff = MH;
pub(crate) const MLS: Tariff = Tariff { protection: Some(Disjoint::SRLG), ..MPH };

pub(crate) const IML: Tariff = Tariff {
    arc: |prices, arc| units(arc.hops + prices.excess(prices.load(arc))),
    fibre: |prices, _, fibre| units(1.0 + prices.excess(prices.fibre_load(fibre))),
    direct_first: true,
    ..MLS
};

pub(crate) const SMLS: Tariff = Tariff {
    arc: |prices, arc| units(hops_less_one(arc) * prices.scale(arc.edge)),
    fibre: |prices, _, fibre| units(prices.scale(fibre.edge)),
    direct_first: true,
    protection: Some(Disjoint::LINK),
    ..MPH
};
