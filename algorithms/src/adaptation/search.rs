//! The A* search over nodes and stacks of layers.
//!
//! It checks each link and adaptation against what is free, but not a walk's uses of one against
//! each other. Where a walk overuses something, its caller names that as a [`Quantity`] and searches
//! again, and labels then carry what they have used of it. So only contested things cost anything.

use std::{cmp::Reverse, collections::BinaryHeap};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use ted::{Action, Bandwidth, Channels, EdgeId, Layer, LayerSet, Metric, NodeId, Part, Pool, Turn};

use super::{
    guide::Guide,
    switches::{Arc, Offer, place},
    terms::Frame,
    terrain::{INFINITE, Terrain},
};
use crate::{
    Stretch,
    budget::{Budget, Exhausted},
    via::Itinerary,
};

const NONE: u32 = u32::MAX;
/// The steps of work that a label counts as. This also bounds their memory.
const LABEL_WORK: usize = 64;

/// Something that adds up along a walk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Quantity {
    Metric(Metric),
    Adaptations,
    Lightpaths,
    /// The bandwidth on an edge, or in a pool.
    Load(EdgeId),
    Pool(Pool),
    /// The lightpaths over an edge.
    Uses(EdgeId),
    Part(Part),
    /// The arrivals at a node, in a layer, of the LSP at some depth of the stack.
    Arrivals(NodeId, u8, Layer),
    /// The length of the present lightpath, in metres.
    Reach,
}

/// Quantities, each with the most that a walk may have.
pub(super) type Tracked = Vec<(Quantity, u64)>;
pub(super) type Route = (Vec<EdgeId>, Vec<Turn>);

/// What has been done at the present node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Phase {
    /// Nothing, and that matters.
    Arrived,
    Acted,
    /// A nesting, which cannot be undone before a link.
    Nested,
    Done,
}

/// How far the present lightpath has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Light {
    Dark,
    /// It has no channel yet.
    Grey,
    Coloured,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct State {
    node: NodeId,
    stack: u32,
    phase: Phase,
    light: Light,
    /// How many via points it has passed.
    stage: u8,
    /// The required layers that it has been in, and all of them if their number is limited.
    reached: LayerSet,
    entered: LayerSet,
}

#[derive(Clone, Copy, Debug)]
struct Stack {
    below: u32,
    top: Frame,
    depth: u8,
    layers: LayerSet,
}

#[derive(Clone, Copy, Debug)]
enum Move {
    None,
    Link(EdgeId),
    Turn(Pool),
}

#[derive(Clone, Copy, Debug)]
struct Label {
    state: State,
    weight: u64,
    parent: u32,
    by: Move,
    /// The label before it in the list of its state.
    sibling: u32,
    dominated: bool,
}

/// A label in the making.
#[derive(Clone)]
struct Draft {
    label: Label,
    open: Channels,
    used: SmallVec<[u64; 4]>,
}

#[derive(Debug, Default)]
pub(super) struct Labels {
    labels: Vec<Label>,
    /// For each label, the channels that its lightpath can have, and what it has used.
    open: Vec<Channels>,
    used: Vec<u64>,
    newest: FxHashMap<State, u32>,
    stacks: Vec<Stack>,
    stack_ids: FxHashMap<(u32, Frame), u32>,
    /// The newest label comes first among equals.
    heap: BinaryHeap<(Reverse<u64>, u32)>,
}

pub(super) struct Search<'a> {
    pub(super) terrain: &'a Terrain<'a>,
    pub(super) guide: &'a Guide,
    pub(super) tracked: &'a [(Quantity, u64)],
    /// A stack that has a layer twice is at most this deep.
    pub(super) depth: u8,
    /// Only lighter walks are sought.
    pub(super) ceiling: u64,
}

pub(super) struct Found {
    pub(super) walk: Option<(u64, Route)>,
    /// No walk that the limit on depth has ruled out is lighter.
    pub(super) cut: u64,
}

struct Run<'a> {
    search: &'a Search<'a>,
    terrain: &'a Terrain<'a>,
    all: &'a mut Labels,
    itinerary: Itinerary<'a>,
    cut: u64,
    work: usize,
}

impl Search<'_> {
    pub(super) fn run(&self, all: &mut Labels, budget: &mut Budget) -> Result<Found, Exhausted> {
        const KEPT: usize = 1 << 12;
        if all.newest.capacity() > KEPT.max(8 * all.newest.len()) {
            *all = Labels::default();
        }
        let Labels { labels, open, used, newest, stacks, stack_ids, heap } = all;
        _ = (labels.clear(), open.clear(), used.clear(), newest.clear());
        _ = (stacks.clear(), stack_ids.clear(), heap.clear());
        let (terrain, request) = (self.terrain, self.terrain.request);
        let itinerary = Itinerary::new(terrain.topology, request.from, &request.constraints.via);
        let mut run = Run { search: self, terrain, all, itinerary, cut: INFINITE, work: 0 };
        run.start();
        while let Some((_, index)) = run.all.heap.pop() {
            let label = run.all.labels[index as usize];
            if label.state.phase == Phase::Done {
                return Ok(Found { walk: Some((label.weight, run.route(index))), cut: run.cut });
            } else if !label.dominated {
                run.expand(index);
                budget.spend(std::mem::take(&mut run.work))?;
            }
        }
        Ok(Found { walk: None, cut: run.cut })
    }
}

impl Run<'_> {
    fn start(&mut self) {
        let (request, constraints) = (self.terrain.request, &self.terrain.request.constraints);
        let layer = constraints.optics.layer;
        let own = LayerSet::NONE.with(layer);
        let state = State {
            node: request.from,
            stack: self.stack(NONE, Frame::new(layer, constraints.bandwidth)),
            phase: self.arrival(request.from, layer),
            light: Light::Dark,
            stage: 0,
            reached: own,
            entered: own,
        };
        let label = Label {
            state,
            weight: 0,
            parent: NONE,
            by: Move::None,
            sibling: NONE,
            dominated: false,
        };
        let used = SmallVec::from_elem(0, self.search.tracked.len());
        let mut draft = Draft { label, open: Channels::ALL, used };
        self.take(&mut draft, Quantity::Arrivals(request.from, 1, layer), 1);
        self.offer(draft);
    }

    fn stack(&mut self, below: u32, top: Frame) -> u32 {
        let Labels { stacks, stack_ids, .. } = self.all;
        *stack_ids.entry((below, top)).or_insert_with(|| {
            let under = stacks.get(below as usize).map(|it| (it.depth, it.layers));
            let (depth, layers) = under.unwrap_or_default();
            stacks.push(Stack { below, top, depth: depth + 1, layers: layers.with(top.layer) });
            stacks.len() as u32 - 1
        })
    }

    #[inline]
    fn arrival(&self, node: NodeId, layer: Layer) -> Phase {
        let matters =
            self.terrain.converts_only || self.terrain.switches.stay(node, layer).is_some();
        if matters { Phase::Arrived } else { Phase::Acted }
    }

    /// Adds to a quantity. `None` if that makes too much.
    #[inline]
    fn take(&self, draft: &mut Draft, quantity: Quantity, amount: u64) -> Option<()> {
        for (used, &(tracked, most)) in draft.used.iter_mut().zip(self.search.tracked) {
            if tracked == quantity {
                *used = used.checked_add(amount).filter(|&sum| sum <= most)?;
            }
        }
        Some(())
    }

    fn forget(&self, draft: &mut Draft, is_over: impl Fn(Quantity) -> bool) {
        let all = draft.used.iter_mut().zip(self.search.tracked);
        all.filter(|(_, (quantity, _))| is_over(*quantity)).for_each(|(used, _)| *used = 0);
    }

    #[inline]
    fn adapt(&self, draft: &mut Draft, offer: &Offer, amount: Bandwidth) -> Option<()> {
        draft.label.weight = draft.label.weight.saturating_add(self.terrain.weight(offer));
        (self.terrain.room_in(offer) >= amount.bps()).then_some(())?;
        self.take(draft, Quantity::Pool(offer.pool), amount.bps())
    }

    fn expand(&mut self, index: u32) {
        let (terrain, width, at) = (self.terrain, self.search.tracked.len(), index as usize);
        let label = Label { parent: index, by: Move::None, ..self.all.labels[at] };
        let (state, stack) = (label.state, self.all.stacks[label.state.stack as usize]);
        let draft = Draft {
            label,
            open: self.all.open.get(at).copied().unwrap_or(Channels::ALL),
            used: self.all.used[at * width..][..width].into(),
        };
        let (here, mut stayed) = (place(state.node, stack.top.layer), Some(draft.clone()));
        if let Some(stay) = terrain.switches.stays.at(here).first()
            && state.phase == Phase::Arrived
        {
            stayed.take_if(|draft| self.adapt(draft, stay, stack.top.rate).is_none());
        }
        if let Some(stayed) = stayed.as_ref().filter(|_| state.node == terrain.request.to) {
            self.finish(stayed.clone(), stack);
        }
        for arc in terrain.switches.arcs_out.at(here) {
            let from = if arc.is_adjacency() { Some(&draft) } else { stayed.as_ref() };
            from.and_then(|draft| self.cross(draft, stack, arc));
        }
        if state.phase == Phase::Arrived || !terrain.converts_only {
            for offer in terrain.switches.offers_out.at(here) {
                self.turn(&draft, stack, offer);
            }
        }
        self.work += 8 * (terrain.switches.arcs_out.at(here).len() + Layer::COUNT);
    }

    fn finish(&mut self, mut draft: Draft, stack: Stack) -> Option<()> {
        let (optics, state) = (&self.terrain.request.constraints.optics, draft.label.state);
        let is_home = stack.depth == 1
            && stack.top.layer == optics.layer
            && usize::from(state.stage) == self.itinerary.end()
            && state.reached.covers(optics.layers.required);
        is_home.then_some(())?;
        self.darken(&mut draft)?;
        draft.label.state.phase = Phase::Done;
        self.offer(draft)
    }

    fn cross(&mut self, from: &Draft, stack: Stack, arc: &Arc) -> Option<()> {
        let (terrain, rate) = (self.terrain, stack.top.rate);
        (terrain.admits(arc) && terrain.carries(arc, rate)).then_some(())?;
        let (mut draft, rules) = (from.clone(), terrain.request.constraints.optics.layers);
        let Label { state, weight, by, .. } = &mut draft.label;
        (*weight, *by) = (weight.saturating_add(terrain.arc_weight(arc)), Move::Link(arc.edge));
        state.node = arc.head;
        state.phase =
            if arc.is_adjacency() { Phase::Acted } else { self.arrival(arc.head, arc.layer) };
        if stack.depth == 1 {
            state.stage = self.itinerary.advance(state.stage.into(), arc.edge)? as u8;
        }
        if !rules.required.is_empty() {
            let passed = stack.layers.iter().chain(arc.within.iter());
            let wanted = passed.filter(|&layer| rules.required.contains(layer));
            state.reached = wanted.fold(state.reached, LayerSet::with);
        }
        if let Some(most) = rules.max_layers {
            state.entered = stack.layers.iter().fold(state.entered, LayerSet::with);
            (state.entered.len() <= most.into()).then_some(())?;
        }
        if !self.search.tracked.is_empty() {
            self.count(&mut draft, stack, arc)?;
        }
        if terrain.light.is_some() && stack.layers.contains(Layer::Lsc) {
            self.shine(&mut draft, arc)?;
        }
        self.offer(draft)
    }

    fn count(&self, draft: &mut Draft, stack: Stack, arc: &Arc) -> Option<()> {
        let (topology, rate) = (self.terrain.topology, stack.top.rate.bps());
        for &metric in Metric::ALL {
            self.take(draft, Quantity::Metric(metric), topology.metric(arc.edge, metric).into())?;
        }
        for gate in self.terrain.gates(arc) {
            self.take(draft, Quantity::Pool(gate.pool), rate)?;
        }
        self.take(draft, Quantity::Load(arc.edge), rate)?;
        self.take(draft, Quantity::Arrivals(arc.head, stack.depth, arc.layer), 1)
    }

    /// Takes the present lightpath over an arc, or starts one.
    fn shine(&self, draft: &mut Draft, arc: &Arc) -> Option<()> {
        let light = self.terrain.light.as_ref()?;
        if draft.label.state.light == Light::Dark {
            let part = Part::Transmitter(arc.tail);
            (light.left(part) > 0).then_some(())?;
            self.take(draft, Quantity::Part(part), 1)?;
            self.take(draft, Quantity::Lightpaths, 1)?;
            (draft.label.state.light, draft.open) = (Light::Grey, light.tunes(Stretch::First));
        }
        if arc.layer != Layer::Lsc {
            return Some(());
        }
        self.take(draft, Quantity::Uses(arc.edge), 1)?;
        self.take(draft, Quantity::Reach, super::check::metres(self.terrain.topology, arc.edge))?;
        if let (free, true) = light.channels(arc.edge) {
            let coloured = std::mem::replace(&mut draft.label.state.light, Light::Coloured);
            let converts = coloured == Light::Coloured && light.left(Part::Converter(arc.tail)) > 0;
            draft.open = if converts { free } else { draft.open & free };
        }
        (!draft.open.is_empty()).then_some(())
    }

    /// Ends the present lightpath, if there is one.
    fn darken(&self, draft: &mut Draft) -> Option<()> {
        let state = draft.label.state;
        let Some(light) = self.terrain.light.as_ref().filter(|_| state.light != Light::Dark) else {
            return Some(());
        };
        let (part, heard) = (Part::Receiver(state.node), draft.open & light.tunes(Stretch::Last));
        (light.left(part) > 0 && (state.light == Light::Grey || !heard.is_empty())).then_some(())?;
        (draft.label.state.light, draft.open) = (Light::Dark, Channels::ALL);
        self.forget(draft, |quantity| quantity == Quantity::Reach);
        self.take(draft, Quantity::Part(part), 1)
    }

    fn turn(&mut self, from: &Draft, stack: Stack, offer: &Offer) -> Option<()> {
        let (terrain, Pool { node, action, to, .. }) = (self.terrain, offer.pool);
        let (before, under) =
            (from.label.state, self.all.stacks.get(stack.below as usize).copied());
        let (below, top) = match action {
            Action::Nest => (before.stack, Frame::new(to, stack.top.rate)),
            Action::Unnest => {
                let under =
                    under.filter(|it| it.top.layer == to && before.phase != Phase::Nested)?;
                (under.below, under.top)
            }
            _ if under.is_none() && terrain.request.constraints.optics.layers.unconverted => {
                return None;
            }
            _ => (stack.below, stack.top.converted(to, offer.granularity)),
        };
        let rest = self.search.guide.bound(node, to, false);
        (rest != INFINITE && terrain.allows(offer.pool)).then_some(())?;
        let mut draft = from.clone();
        self.adapt(&mut draft, offer, if action == Action::Convert { top.base } else { top.rate })?;
        let rest_of = self.all.stacks.get(below as usize).map(|it| (it.depth, it.layers));
        let (depth, layers) = rest_of.unwrap_or_default();
        // Where channels count, a wavelength is not carried inside another.
        if to == Layer::Lsc && layers.contains(to) && terrain.light.is_some() {
            return None;
        } else if layers.with(to).len() <= depth.into() && depth >= self.search.depth {
            self.cut = self.cut.min(draft.label.weight.saturating_add(rest));
            return None;
        }
        self.take(&mut draft, Quantity::Adaptations, 1)?;
        if !layers.with(to).contains(Layer::Lsc) {
            self.darken(&mut draft)?;
        }
        if action == Action::Unnest {
            let is_over = |it| matches!(it, Quantity::Arrivals(_, at, _) if at == stack.depth);
            self.forget(&mut draft, is_over);
        }
        if action != Action::Convert {
            self.take(&mut draft, Quantity::Arrivals(node, depth + 1, to), 1)?;
        }
        let state = &mut draft.label.state;
        if action == Action::Unnest && depth == 0 {
            state.stage = self.itinerary.arrive(state.stage.into(), node)? as u8;
        }
        // An empty nesting gains nothing, unless it would save the cost of staying in a layer.
        let is_empty = action == Action::Nest && before.phase == Phase::Arrived
            || before.phase == Phase::Nested;
        state.phase = if is_empty { Phase::Nested } else { Phase::Acted };
        (state.stack, draft.label.by) = (self.stack(below, top), Move::Turn(offer.pool));
        self.offer(draft)
    }

    /// Keeps a label, unless it is hopeless or another is as good in every way.
    fn offer(&mut self, Draft { mut label, open, used }: Draft) -> Option<()> {
        let (all, state, width) = (&mut *self.all, label.state, used.len());
        let layer = all.stacks[state.stack as usize].top.layer;
        let owes = state.phase == Phase::Arrived
            && self.terrain.switches.stay(state.node, layer).is_some();
        let key = label.weight.saturating_add(self.search.guide.bound(state.node, layer, owes));
        (key < self.search.ceiling).then_some(())?;
        let newest = all.newest.entry(state).or_insert(NONE);
        let mut at = *newest as usize;
        while let Some(other) = all.labels.get_mut(at) {
            let theirs = (all.open.get(at).copied().unwrap_or(open), &all.used[at * width..]);
            let uses = || used.iter().zip(theirs.1);
            if other.weight <= label.weight
                && (open - theirs.0).is_empty()
                && uses().all(|(ours, theirs)| theirs <= ours)
            {
                return None;
            }
            other.dominated |= label.weight <= other.weight
                && (theirs.0 - open).is_empty()
                && uses().all(|(ours, theirs)| ours <= theirs);
            (at, self.work) = (other.sibling as usize, self.work + 1);
        }
        let index = all.labels.len() as u32;
        label.sibling = std::mem::replace(newest, index);
        all.labels.push(label);
        all.open.extend(self.terrain.light.as_ref().map(|_| open));
        all.used.extend(used);
        all.heap.push((Reverse(key), index));
        self.work += LABEL_WORK;
        Some(())
    }

    fn route(&self, last: u32) -> Route {
        let at = |index: u32| self.all.labels.get(index as usize);
        let moves = std::iter::successors(at(last), |label| at(label.parent)).map(|it| it.by);
        let (mut edges, mut turns) = (Vec::new(), Vec::new());
        for by in SmallVec::<[Move; 32]>::from_iter(moves).into_iter().rev() {
            match by {
                Move::Link(edge) => edges.push(edge),
                Move::Turn(pool) => {
                    turns.extend(self.terrain.switches.offer(pool).map(|it| it.turn(edges.len())))
                }
                Move::None => {}
            }
        }
        (edges, turns)
    }
}
