//! The least weight of a walk with stacks of any depth.
//!
//! What a nested LSP can do depends only on where it starts, and not on the stack under it. So
//! each start is explored once, and its ends are shared between all that nest there: the tabulation
//! of Reps, Horwitz and Sagiv (1995), in the order of Dijkstra's algorithm. That takes polynomial
//! time where the stacks themselves are exponential. It knows nothing of bounds, channels or
//! things that are used twice, so it is a lower bound for the search.

use std::{cmp::Reverse, collections::BinaryHeap};

use rustc_hash::{FxHashMap, FxHashSet};
use ted::{Action, Layer, NodeId, Pool};

use super::{
    guide::Guide,
    switches::place,
    terms::Frame,
    terrain::{INFINITE, Terrain},
};
use crate::budget::{Budget, Exhausted};

/// The steps of work that an item counts as.
const ITEM_WORK: usize = 48;

/// A place that an LSP can reach.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Item {
    lsp: usize,
    node: NodeId,
    frame: Frame,
    /// The node lists staying in the layer, and has done nothing else.
    owes: bool,
    /// The LSP has no link yet.
    empty: bool,
}

/// An LSP from one start. Weights within it are those of the lightest walk that enters it.
struct Start {
    weight: u64,
    /// Those that nest here, with the weight after that.
    clients: Vec<(Item, u64)>,
    /// Where it can end, in which layer, and what that adds.
    ends: Vec<(NodeId, Layer, u64)>,
}

struct Table<'a> {
    terrain: &'a Terrain<'a>,
    guide: &'a Guide,
    lsps: Vec<Start>,
    starts: FxHashMap<(NodeId, Frame), usize>,
    items: Vec<(Item, u64)>,
    heap: BinaryHeap<Reverse<(u64, usize)>>,
}

/// The least weight, or `ceiling` if that is less.
pub(super) fn least(
    terrain: &Terrain,
    (guide, ceiling): (&Guide, u64),
    budget: &mut Budget,
) -> Result<u64, Exhausted> {
    let (request, constraints) = (terrain.request, &terrain.request.constraints);
    let own = Start { weight: 0, clients: Vec::new(), ends: Vec::new() };
    let (starts, items, heap) = Default::default();
    let mut table = Table { terrain, guide, lsps: vec![own], starts, items, heap };
    let (node, frame) = (request.from, Frame::new(constraints.optics.layer, constraints.bandwidth));
    let owes = terrain.switches.stay(node, frame.layer).is_some();
    table.add(Item { lsp: 0, node, frame, owes, empty: true }, 0);
    let (mut done, mut best) = (FxHashSet::default(), ceiling);
    while let Some(Reverse((_, index))) = table.heap.pop().filter(|it| it.0.0 < best) {
        let ((item, weight), before) = (table.items[index], table.items.len());
        if done.insert(item) {
            best = best.min(table.expand(item, weight));
            budget.spend(ITEM_WORK * (1 + table.items.len() - before))?;
        }
    }
    Ok(best)
}

impl Table<'_> {
    fn add(&mut self, item: Item, weight: u64) {
        let key = weight.saturating_add(self.guide.bound(item.node, item.frame.layer, item.owes));
        if key < INFINITE {
            self.heap.push(Reverse((key, self.items.len())));
            self.items.push((item, weight));
        }
    }

    /// Returns the weight of the walk that ends here, if one does.
    fn expand(&mut self, item: Item, weight: u64) -> u64 {
        let (terrain, Item { node, frame, .. }) = (self.terrain, item);
        let (switches, here) = (terrain.switches, place(node, frame.layer));
        let stayed = match switches.stay(node, frame.layer).filter(|_| item.owes) {
            Some(stay) if terrain.room_in(stay) < frame.rate.bps() => INFINITE,
            stay => weight.saturating_add(stay.map_or(0, |stay| terrain.weight(stay))),
        };
        let arcs = switches.arcs_out.at(here).iter();
        for arc in arcs.filter(|arc| terrain.admits(arc) && terrain.carries(arc, frame.rate)) {
            let owes = !arc.is_adjacency() && switches.stay(arc.head, arc.layer).is_some();
            let weight = if arc.is_adjacency() { weight } else { stayed };
            let next = Item { node: arc.head, owes, empty: false, ..item };
            self.add(next, weight.saturating_add(terrain.arc_weight(arc)));
        }
        let optics = &terrain.request.constraints.optics;
        for offer in switches.offers_out.at(here).iter().filter(|it| terrain.allows(it.pool)) {
            let (after, room) =
                (weight.saturating_add(terrain.weight(offer)), terrain.room_in(offer));
            match offer.pool.action {
                Action::Nest if room >= frame.rate.bps() => self.nest(item, offer.pool.to, after),
                Action::Convert
                    if room >= frame.base.bps()
                        && !(item.lsp == 0 && optics.layers.unconverted) =>
                {
                    let frame = frame.converted(offer.pool.to, offer.granularity);
                    self.add(Item { frame, owes: false, ..item }, after);
                }
                _ => {}
            }
        }
        if item.lsp > 0 && !item.empty {
            let end = (node, frame.layer, weight - self.lsps[item.lsp].weight);
            self.lsps[item.lsp].ends.push(end);
            for client in 0..self.lsps[item.lsp].clients.len() {
                self.unnest(self.lsps[item.lsp].clients[client], end);
            }
        }
        let is_home = item.lsp == 0 && (node, frame.layer) == (terrain.request.to, optics.layer);
        if is_home { stayed } else { INFINITE }
    }

    fn nest(&mut self, client: Item, layer: Layer, weight: u64) {
        let (node, frame) = (client.node, Frame::new(layer, client.frame.rate));
        let lsp = *self.starts.entry((node, frame)).or_insert(self.lsps.len());
        if lsp == self.lsps.len() {
            self.lsps.push(Start { weight, clients: Vec::new(), ends: Vec::new() });
        }
        // A lighter way in may come later, as the bound for this layer may be the tighter one.
        if weight < self.lsps[lsp].weight {
            self.starts.remove(&(node, frame));
            return self.nest(client, layer, weight);
        } else if self.lsps[lsp].clients.is_empty() {
            self.add(Item { lsp, node, frame, owes: false, empty: true }, weight);
        }
        self.lsps[lsp].clients.push((client, weight));
        for end in 0..self.lsps[lsp].ends.len() {
            self.unnest((client, weight), self.lsps[lsp].ends[end]);
        }
    }

    fn unnest(&mut self, (client, weight): (Item, u64), (node, from, added): (NodeId, Layer, u64)) {
        let (terrain, to) = (self.terrain, client.frame.layer);
        let pool = Pool { node, action: Action::Unnest, from, to };
        if let Some(offer) = terrain.switches.offer(pool).filter(|_| terrain.allows(pool))
            && terrain.room_in(offer) >= client.frame.rate.bps()
        {
            let weight = weight.saturating_add(added).saturating_add(terrain.weight(offer));
            self.add(Item { node, owes: false, empty: false, ..client }, weight);
        }
    }
}
