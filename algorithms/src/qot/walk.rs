//! Following one signal along a route, with measured values in place of modelled ones.

use ted::{
    EdgeId, NodeId, Topology,
    physical::{
        Line, Measurements, OSNR_BANDWIDTH_GHZ, Passage, Quantity, RoadmType, Signal, from_db,
    },
};

use super::Budget;

/// What a line does to a signal that has it to itself, in some model.
pub(super) trait Physics {
    /// Whether ROADMs add the noise of their types.
    const ROADM_NOISE: bool;

    /// The linear and the nonlinear noise, as ratios to the signal.
    fn line(&self, line: &Line, signal: Signal) -> [f64; 2];

    /// The noise that stands for linear noise of some ratio, gathered in one place.
    fn noise(ratio: f64) -> f64;
}

/// A stretch of a route.
pub(super) enum Place<'a> {
    /// A node, with the way through its ROADM.
    Node(&'a Measurements, Passage),
    /// An edge.
    Edge(&'a Measurements, Option<&'a Line>),
}

/// Visits the nodes and edges of a route in order. False if no light can follow it.
pub(super) fn places<'a>(
    topology: &'a Topology,
    route: &[EdgeId],
    mut visit: impl FnMut(Place<'a>),
) -> bool {
    let graph = topology.graph();
    let has_line =
        |index: usize| route.get(index).is_some_and(|&edge| topology.line(edge).is_some());
    let node_at = |index: usize| -> NodeId {
        route.get(index).map_or_else(|| graph.head(route[index - 1]), |&edge| graph.tail(edge))
    };
    let first = (0..route.len()).find(|&index| has_line(index));
    let last = (0..route.len()).rfind(|&index| has_line(index));
    for index in (0..=route.len()).filter(|_| !route.is_empty()) {
        let (id, inside) = (node_at(index), 0 < index && index < route.len());
        let node = topology.node(id);
        if inside && node.transceiver {
            return false;
        }
        let switches = node.roadm.is_some() || has_line(index) || index > 0 && has_line(index - 1);
        let way = match switches.then(|| topology.roadm(id)).flatten() {
            None => Passage::default(),
            Some(roadm) if first.is_none_or(|first| index <= first) => roadm.add,
            Some(roadm) if last.is_some_and(|last| index > last) => roadm.drop,
            Some(roadm) => roadm.express,
        };
        visit(Place::Node(&node.measured, way));
        let Some(&edge) = route.get(index) else { break };
        let line = topology.line(edge);
        if line.is_none() && topology.line_fault(edge).is_some() {
            return false;
        }
        visit(Place::Edge(&topology.edge(edge).measured, line));
    }
    true
}

/// The ratio of noise to signal, in a signal's bandwidth, that an OSNR stands for.
#[inline]
pub(super) fn ratio_at(osnr_db: f64, signal: Signal) -> f64 {
    from_db(-osnr_db) * f64::from(signal.baud_gbd()) / OSNR_BANDWIDTH_GHZ
}

/// What a signal gathers in one place. `power_dbm` follows the power of a channel of the full
/// load, which a ROADM can lower to its target, but not raise.
#[inline]
fn pass<P: Physics>(physics: &P, place: Place, signal: Signal, power_dbm: &mut f64) -> Budget {
    let (mut own, mut passes) = (Budget::default(), true);
    let measured = match place {
        Place::Node(measured, way) => {
            let noisy = way.osnr_db.filter(|_| P::ROADM_NOISE);
            own.linear = noisy.map_or(0.0, |osnr_db| ratio_at(osnr_db, signal));
            (own.pmd_ps, own.pdl_db) = (way.pmd_ps, way.pdl_db);
            *power_dbm -= measured.value(Quantity::LossDb, None, signal).unwrap_or(way.loss_db);
            measured
        }
        Place::Edge(measured, None) => {
            *power_dbm -= measured.value(Quantity::LossDb, None, signal).unwrap_or(0.0);
            measured
        }
        Place::Edge(measured, Some(line)) => {
            [own.linear, own.nonlinear] = physics.line(line, signal);
            (own.cd_ps_nm, own.pmd_ps, own.pdl_db) = (line.cd_ps_nm, line.pmd_ps, line.pdl_db);
            let short_db = (line.input_dbm - *power_dbm).max(0.0);
            *power_dbm = line.output_dbm - short_db;
            if short_db > 0.0 {
                own.linear *= from_db(short_db);
            }
            if !measured.is_empty() {
                let (factor, unamplified_db) = further_loss(line, measured, signal);
                own.linear *= factor;
                *power_dbm -= unamplified_db;
            }
            passes = line.passes(signal);
            measured
        }
    };
    if !measured.is_empty() {
        correct(&mut own, measured, signal);
    }
    Budget { linear: if passes { P::noise(own.linear) } else { f64::INFINITY }, ..own }
}

/// What a signal gathers alone, after its transmitter.
pub(super) fn walk<P: Physics>(
    physics: &P,
    topology: &Topology,
    route: &[EdgeId],
    signal: Signal,
) -> Budget {
    let mut sum = Budget::default();
    let mut power_dbm = topology.equipment().map_or(0.0, |it| it.load.tx_power_dbm);
    let arrives = places(topology, route, |place| {
        let own = pass(physics, place, signal, &mut power_dbm);
        sum.linear += own.linear;
        sum.nonlinear += own.nonlinear;
        sum.cd_ps_nm += own.cd_ps_nm;
        sum.pmd_ps += own.pmd_ps * own.pmd_ps;
        sum.pdl_db += own.pdl_db * own.pdl_db;
    });
    let linear = if arrives && !sum.linear.is_nan() { sum.linear } else { f64::INFINITY };
    Budget { linear, pmd_ps: sum.pmd_ps.sqrt(), pdl_db: sum.pdl_db.sqrt(), ..sum }
}

/// A part of a route. With enough power, a route adds the sum of what its pieces do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Piece {
    /// A transmitter, and the way from it to a fibre.
    Add(NodeId),
    /// The way through a node from one fibre to another.
    Express(NodeId),
    /// The way from a fibre to a receiver.
    Drop(NodeId),
    /// A fibre.
    Edge(EdgeId),
}

impl Piece {
    /// Whether it is sure to treat all frequencies alike.
    pub(crate) fn is_flat(self, topology: &Topology) -> bool {
        let (Self::Add(node) | Self::Express(node) | Self::Drop(node)) = self else { return false };
        topology.node(node).measured.iter().all(|it| it.band_thz.is_none())
    }

    /// What a signal gathers in it alone, after any transmitter.
    pub(super) fn pass(
        self,
        physics: &impl Physics,
        topology: &Topology,
        signal: Signal,
    ) -> Budget {
        let dark = Budget { linear: f64::INFINITY, ..Budget::default() };
        let through = |node, way: fn(&RoadmType) -> Passage| {
            Place::Node(
                &topology.node(node).measured,
                topology.roadm(node).map(way).unwrap_or_default(),
            )
        };
        let place = match self {
            Self::Express(node) if topology.node(node).transceiver => return dark,
            Self::Edge(edge) if topology.line_fault(edge).is_some() => return dark,
            Self::Add(node) => through(node, |roadm| roadm.add),
            Self::Express(node) => through(node, |roadm| roadm.express),
            Self::Drop(node) => through(node, |roadm| roadm.drop),
            Self::Edge(edge) => Place::Edge(&topology.edge(edge).measured, topology.line(edge)),
        };
        pass(physics, place, signal, &mut { f64::INFINITY })
    }
}

/// Puts what was measured of a place instead of what was modelled.
fn correct(own: &mut Budget, measured: &Measurements, signal: Signal) {
    let value = |quantity| measured.value(quantity, None, signal);
    let by_osnr = value(Quantity::OsnrDb).map(|osnr_db| ratio_at(osnr_db, signal));
    let by_q = value(Quantity::QDb).map(|q_db| (from_db(-q_db) - own.nonlinear).max(0.0));
    own.linear = by_osnr.into_iter().chain(by_q).reduce(f64::max).unwrap_or(own.linear);
    own.linear += value(Quantity::CrosstalkDb).map_or(0.0, from_db);
    own.cd_ps_nm = value(Quantity::CdPsNm).unwrap_or(own.cd_ps_nm);
    own.pmd_ps = value(Quantity::PmdPs).unwrap_or(own.pmd_ps);
    own.pdl_db = value(Quantity::PdlDb).unwrap_or(own.pdl_db);
}

/// What measured losses multiply the noise of a line's amplifiers by, each of which makes up for
/// the spans before it; and the further loss that no amplifier follows.
fn further_loss(line: &Line, measured: &Measurements, signal: Signal) -> (f64, f64) {
    let loss = |span| measured.value(Quantity::LossDb, span, signal);
    let spans: Vec<_> = (line.spans().zip(1..=u16::MAX))
        .map(|((span, amplifier), number)| (-span.gain_db, loss(Some(number)), amplifier))
        .collect();
    let known_db: f64 = spans.iter().map(|&(planned, own, _)| own.unwrap_or(planned)).sum();
    let others = spans.iter().filter(|(_, own, _)| own.is_none()).count().max(1);
    let each_db = loss(None).map_or(0.0, |whole_db| (whole_db - known_db) / others as f64);
    let planned: f64 = line.steps.iter().map(|step| step.emission).sum();
    let (mut emission, mut unamplified_db) = (planned, 0.0);
    let address = |span: &(_, _, Option<&_>)| span.2.map(std::ptr::from_ref);
    for section in spans.chunk_by(|a, b| address(a) == address(b)) {
        let more = section.iter().map(|&(planned, own, _)| own.map_or(each_db, |db| db - planned));
        // An amplifier's noise figure rises as its gain falls, so less loss is not counted as a gain.
        let more_db = more.sum::<f64>().clamp(0.0, 200.0);
        match section[0].2 {
            Some(amplifier) => emission += amplifier.emission * (from_db(more_db) - 1.0),
            None => unamplified_db = more_db,
        }
    }
    (if planned > 0.0 { emission / planned } else { 1.0 }, unamplified_db)
}
