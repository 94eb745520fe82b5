//! Lower bounds for the search: the weight to the tail end if any nesting could be undone anywhere.

use std::{cmp::Reverse, collections::BinaryHeap};

use ted::{Layer, NodeId};

use super::{
    switches::place,
    terrain::{INFINITE, Terrain},
};

#[derive(Debug, Default)]
pub(super) struct Guide {
    /// Two for each switch: after an adaptation at its node, and before any. Those differ only
    /// where staying in the layer is listed.
    weights: Vec<u64>,
    heap: BinaryHeap<Reverse<(u64, u32)>>,
}

impl Guide {
    /// Dijkstra's algorithm, from the tail end backwards.
    pub(super) fn build(&mut self, terrain: &Terrain) {
        let (request, switches) = (terrain.request, terrain.switches);
        self.weights.clear();
        self.weights.resize(switches.places() * 2, INFINITE);
        self.reach(terrain, (request.to, request.constraints.optics.layer), 0, true);
        while let Some(Reverse((weight, slot))) = self.heap.pop() {
            let (slot, at) = (slot as usize, slot as usize / 2);
            if weight > self.weights[slot] {
                continue;
            }
            let acted = slot.is_multiple_of(2);
            let arrived = !acted || switches.stays.at(at).is_empty();
            for arc in switches.arcs_in.at(at) {
                let follows = if arc.is_adjacency() { acted } else { arrived };
                if follows && terrain.admits(arc) {
                    let weight = weight.saturating_add(terrain.arc_weight(arc));
                    self.reach(terrain, (arc.tail, arc.layer), weight, !arc.is_adjacency());
                }
            }
            let offers = switches.offers_in.at(at).iter();
            for offer in offers.filter(|offer| acted && terrain.allows(offer.pool)) {
                let weight = weight.saturating_add(terrain.weight(offer));
                self.reach(terrain, (offer.pool.node, offer.pool.from), weight, false);
            }
        }
    }

    /// `stays` says that what follows is no adaptation.
    #[inline]
    fn reach(
        &mut self,
        terrain: &Terrain,
        (node, layer): (NodeId, Layer),
        weight: u64,
        stays: bool,
    ) {
        let mut lower = |slot: usize, weight: u64| {
            if weight < self.weights[slot] {
                self.weights[slot] = weight;
                self.heap.push(Reverse((weight, slot as u32)));
            }
        };
        lower(place(node, layer) * 2, weight);
        if let Some(stay) = terrain.switches.stay(node, layer) {
            let extra = if stays { terrain.weight(stay) } else { 0 };
            lower(place(node, layer) * 2 + 1, weight.saturating_add(extra));
        }
    }

    /// `owes` says that the node lists staying in the layer, and has done nothing else.
    #[inline]
    pub(super) fn bound(&self, node: NodeId, layer: Layer, owes: bool) -> u64 {
        self.weights[place(node, layer) * 2 + usize::from(owes)]
    }
}
