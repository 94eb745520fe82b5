//! The load and the room on each link of one layer, in units.

use ted::{Bandwidth, EdgeId, Layer, LinkId, Metric, NodeId, Topology};

use super::{Choice, Error, Load, Problem};
use crate::{Snapshot, dijkstra::Dijkstra, weight::Sum};

/// The most edges that routing the demands may scan: a few seconds.
const MOST_STEPS: u64 = 300_000_000;
/// The busiest link has at most this many of a unit that was not given.
const MOST_UNITS: u64 = 1000;
/// The room of a link with no limit. No sum of copies comes near.
const UNLIMITED: u64 = u64::MAX;

pub(super) struct Spans<'a> {
    pub(super) topology: &'a Topology,
    layer: Layer,
    /// By edge, not in units.
    loads: Vec<u64>,
    pub(super) unit: u64,
    /// By link, the units to restore.
    pub(super) needs: Vec<u64>,
    /// By link, the units that cycles can have.
    pub(super) rooms: Vec<u64>,
    pub(super) unrouted: Vec<usize>,
}

impl<'a> Spans<'a> {
    pub(super) fn new(snapshot: &'a Snapshot, problem: &Problem) -> Result<Self, Error> {
        let invalid = |key, cause| Err(Error::Invalid { key, cause });
        match (problem.layer, problem.unit) {
            (Layer::Psc, Some(Bandwidth::ZERO)) => return invalid("unit", "must be more than 0"),
            (Layer::Lsc, Some(_)) => return invalid("unit", "in the layer lsc it is one channel"),
            (Layer::Psc | Layer::Lsc, _) => {}
            _ => return invalid("layer", "must be psc or lsc"),
        }
        let (topology, layer) = (&**snapshot.topology(), problem.layer);
        let loads = vec![0; topology.graph().edge_bound()];
        let (needs, rooms, unrouted) = Default::default();
        let mut spans = Self { topology, layer, loads, unit: 1, needs, rooms, unrouted };
        match &problem.load {
            Load::Booked(booked) => spans.add_booked(snapshot, booked),
            Load::Demands(demands) => spans.add_demands(snapshot, demands)?,
        }
        if layer == Layer::Psc {
            let least = spans.loads.iter().max().map_or(0, |most| most.div_ceil(MOST_UNITS));
            let power = 10u64.pow((least.max(1) - 1).checked_ilog10().map_or(0, |log| log + 1));
            spans.unit = problem.unit.map_or(power, Bandwidth::bps);
        }
        spans.needs = spans.links().map(|link| spans.working(link).div_ceil(spans.unit)).collect();
        let room = |link: LinkId| {
            let [there, back] = link.edges().map(|edge| spans.free(snapshot, &problem.load, edge));
            if spans.may_carry(link) { there.min(back) / spans.unit } else { 0 }
        };
        spans.rooms = spans.links().map(room).collect();
        Ok(spans)
    }

    pub(super) fn links(&self) -> impl Iterator<Item = LinkId> + use<> {
        (0..self.loads.len() / 2).map(LinkId::new)
    }

    pub(super) fn ends(&self, link: LinkId) -> [NodeId; 2] {
        link.edges().map(|edge| self.topology.graph().tail(edge))
    }

    /// The load of the busier direction.
    pub(super) fn working(&self, link: LinkId) -> u64 {
        link.edges().iter().map(|edge| self.loads[edge.index()]).fold(0, u64::max)
    }

    fn is_open(&self, edge: EdgeId) -> bool {
        match self.layer {
            Layer::Psc => self.topology.is_usable(edge),
            _ => self.topology.is_fibre(edge) && self.topology.works(edge),
        }
    }

    /// Whether a cycle may have a link, given room.
    pub(super) fn may_carry(&self, link: LinkId) -> bool {
        link.edges().iter().all(|&edge| self.is_open(edge) && self.topology.allows_transit(edge))
    }

    fn add_booked(&mut self, snapshot: &Snapshot, booked: &[Bandwidth]) {
        let links = self.topology.links().filter(|(_, link)| link.layer == self.layer);
        for edge in links.flat_map(|(link, _)| link.edges()) {
            self.loads[edge.index()] = match self.layer {
                Layer::Psc => booked.get(edge.index()).map_or(0, |amount| amount.bps()),
                _ => snapshot.capacity().lit(edge).len() as u64,
            };
        }
    }

    fn add_demands(
        &mut self,
        snapshot: &Snapshot,
        demands: &[([NodeId; 2], Bandwidth)],
    ) -> Result<(), Error> {
        let (topology, scale) = (self.topology, snapshot.scale(Metric::Te));
        let (mut dijkstra, mut steps) = (Dijkstra::default(), 0);
        for (position, &(ends, bandwidth)) in demands.iter().enumerate() {
            let invalid = |cause| Err(Error::Invalid { key: "demands", cause });
            if ends[0] == ends[1] || !ends.iter().all(|&end| topology.has_node(end)) {
                return invalid("each must join two different nodes");
            } else if steps > MOST_STEPS {
                return invalid("there are too many for a network of this size");
            }
            let weight = |edge| {
                let may_pass =
                    topology.allows_transit(edge) || topology.graph().tail(edge) == ends[0];
                (self.is_open(edge) && may_pass).then(|| scale.weight(topology, edge))
            };
            let found = dijkstra.between::<Sum>(topology.graph(), ends, weight);
            steps += dijkstra.work;
            let Some((_, meeting)) = found else {
                self.unrouted.push(position);
                continue;
            };
            for edge in dijkstra.path(topology.graph(), ends, meeting) {
                let amount = match (self.layer, topology.link(edge.link()).channel_rate()) {
                    (Layer::Psc, _) => bandwidth.bps(),
                    (_, rate) => {
                        bandwidth.bps().div_ceil(rate.unwrap_or(Bandwidth::MAX).bps().max(1))
                    }
                };
                let load = &mut self.loads[edge.index()];
                *load += amount;
                if *load > Bandwidth::MAX.bps() {
                    return invalid("they add up to more than any link can have");
                }
            }
        }
        Ok(())
    }

    fn free(&self, snapshot: &Snapshot, load: &Load, edge: EdgeId) -> u64 {
        let own = self.loads[edge.index()];
        let capacity = match (self.layer, load) {
            (Layer::Psc, Load::Booked(_)) => return snapshot.capacity().free(edge).max(0) as u64,
            (Layer::Psc, _) => self.topology.edge(edge).bandwidth.map(Bandwidth::bps),
            _ => self.topology.spectrum(edge.link()).map(|[all, used]| (all - used).len() as u64),
        };
        capacity.map_or(UNLIMITED, |capacity| capacity.saturating_sub(own))
    }

    /// By link, the units that some cycles can restore.
    pub(super) fn restored(&self, choice: &Choice) -> Vec<u64> {
        let mut restored = vec![0u64; self.needs.len()];
        for (cycle, copies) in choice {
            for &(link, ways) in &cycle.covers {
                restored[link.index()] = restored[link.index()].saturating_add(copies * ways);
            }
        }
        restored
    }

    /// By link, the units that they take.
    pub(super) fn taken(&self, choice: &Choice) -> Vec<u64> {
        let mut taken = vec![0; self.needs.len()];
        for (cycle, copies) in choice {
            cycle.links().for_each(|link| taken[link] += copies);
        }
        taken
    }
}
