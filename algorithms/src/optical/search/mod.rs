//! The cheapest way through both layers, with exact wavelength continuity.
//!
//! A label in the optical layer carries the channels that are free along its transparent stretch.
//! It is worth extending only for the channels that no cheaper label has brought to its node.
//!
//! That search may return a walk that passes a node twice to reach a converter, or that counts on
//! the same channel twice. What it repeats is then made critical, which a label may use only once,
//! and the search runs again: decremental state-space relaxation (Righini and Salani, 2008).
//!
//! With physical data, a label also carries a mode and its noise in each slot. See [`aware`].

mod aware;

use std::{cmp::Reverse, collections::BinaryHeap};

use ted::{Channels, EdgeId, Layer, Metric, NodeId, Part, Stage};

use self::aware::Aware;
use super::{Stretch, field::Field, layers::Arc, prices::Prices};
use crate::{
    Path,
    budget::{Budget, Exhausted},
    path::{Sums, extend},
    via::Itinerary,
};

/// Between equal costs: the fewest new lightpaths, then virtual links, conversions and steps.
const LIGHTPATH: u32 = 1 << 26;
const VIRTUAL: u32 = 1 << 20;
const CONVERSION: u32 = 1 << 12;
const NONE: u32 = u32::MAX;
/// What a label's work is counted as.
const STEPS: usize = 16;

/// The kinds of step that a search may take.
#[derive(Clone, Copy)]
pub(super) struct Moves {
    pub(super) links: bool,
    pub(super) virtual_links: bool,
    pub(super) lightpaths: bool,
}

impl Moves {
    pub(super) const ALL: Self = Self { links: true, virtual_links: true, lightpaths: true };
    pub(super) const ONE_LIGHTPATH: Self = Self { links: false, virtual_links: false, ..Self::ALL };
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    Start,
    Link(EdgeId),
    Virtual(EdgeId),
    Add,
    Fibre(EdgeId),
    Drop,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Critical {
    Router(NodeId),
    /// Once in each lightpath.
    Transit(NodeId),
    Fibre(EdgeId),
    Converter(NodeId),
}

#[derive(Clone, Copy, Debug)]
struct Label {
    cost: u64,
    tie: u32,
    node: NodeId,
    step: Step,
    parent: u32,
    /// The label that was settled at its state before it.
    sibling: u32,
    /// Its lightpath has a channel, so a converter can change it.
    coloured: bool,
    lightpaths: u8,
    /// Those of its present lightpath.
    conversions: u8,
    stage: u8,
    /// The critical things that it has used.
    seen: u64,
    /// Its signal, in a search that is [`Aware`].
    ray: u32,
    channels: Channels,
}

impl Label {
    #[inline]
    fn state(&self) -> usize {
        self.node.index() * 2 + usize::from(matches!(self.step, Step::Add | Step::Fibre(_)))
    }
}

#[derive(Clone, Copy, Debug)]
struct State {
    search: u32,
    /// The label that was settled last.
    settled: u32,
    /// The least cost and tie-break in the queue.
    queued: (u64, u32),
}

/// One thread's scratch space.
#[derive(Debug, Default)]
pub(crate) struct Scratch {
    labels: Vec<Label>,
    /// The metrics of each label, if the request bounds any.
    sums: Vec<Sums>,
    states: Vec<State>,
    heap: BinaryHeap<Reverse<u128>>,
    search: u32,
    /// A route has been given up for its signal after a limited number of tries, or compared with
    /// only some others. So the path that was found may not be the best.
    pub(super) passed_over: bool,
}

struct Search<'a> {
    scratch: &'a mut Scratch,
    field: &'a Field<'a>,
    prices: &'a Prices<'a>,
    moves: Moves,
    itinerary: Itinerary<'a>,
    packet: bool,
    bounded: bool,
    /// The cheapest packet label at a node is the only one that matters.
    simple: bool,
    critical: Vec<Critical>,
    aware: Option<Box<Aware<'a>>>,
}

/// Why a walk is no path.
enum Flaw {
    /// It uses this twice.
    Repeats(Critical),
    /// No lightpath could be made over this route.
    Dark(Vec<EdgeId>),
}

/// The cheapest path, or `None` if there is none.
pub(super) fn search(
    scratch: &mut Scratch,
    prices: &Prices,
    moves: Moves,
    budget: &mut Budget,
) -> Result<Option<Path>, Exhausted> {
    let field = prices.field;
    let constraints = &field.request.constraints;
    let mut search = Search {
        scratch,
        field,
        prices,
        moves,
        itinerary: Itinerary::new(field.filter.topology(), field.filter.from, &constraints.via),
        packet: constraints.optics.layer == Layer::Psc,
        bounded: constraints.bounds().next().is_some(),
        critical: Vec::new(),
        simple: false,
        aware: None,
    };
    search.simple = !search.bounded
        && search.itinerary.end() == 0
        && constraints.optics.lightpath_limit().is_none();
    match search.next_walk(budget)? {
        None => Ok(None),
        Some((_, first)) if field.filter.topology().equipment().is_some() => {
            search.with_quality(first.ok(), budget)
        }
        Some((_, first)) => first.map(Some).map_err(|_| Exhausted),
    }
}

/// The last label of a walk, and its path or else the route in it that cannot be lit.
type Walk = (u32, Result<Path, Vec<EdgeId>>);

impl Search<'_> {
    /// The cheapest walk that uses nothing twice.
    fn next_walk(&mut self, budget: &mut Budget) -> Result<Option<Walk>, Exhausted> {
        while let Some(last) = self.run(budget)? {
            match self.realise(last) {
                Ok(path) => return Ok(Some((last, Ok(path)))),
                Err(Flaw::Dark(route)) => return Ok(Some((last, Err(route)))),
                Err(Flaw::Repeats(new))
                    if self.critical.len() < 64 && !self.critical.contains(&new) =>
                {
                    self.critical.push(new);
                    self.simple = false;
                }
                Err(Flaw::Repeats(_)) => return Err(Exhausted),
            }
        }
        Ok(None)
    }

    fn run(&mut self, budget: &mut Budget) -> Result<Option<u32>, Exhausted> {
        let scratch = &mut *self.scratch;
        if scratch.search == u32::MAX {
            *scratch = Scratch::default();
        }
        scratch.states.resize(
            self.field.layers.nodes() * 2,
            State { search: 0, settled: NONE, queued: (0, 0) },
        );
        scratch.search += 1;
        scratch.labels.clear();
        scratch.sums.clear();
        scratch.heap.clear();
        self.aware.iter_mut().for_each(|aware| aware.restart());
        let node = self.field.filter.from;
        let start = Label {
            cost: 0,
            tie: 0,
            node,
            step: Step::Start,
            parent: NONE,
            sibling: NONE,
            coloured: false,
            lightpaths: 0,
            conversions: 0,
            ray: NONE,
            stage: 0,
            seen: self.bit(Critical::Router(node)),
            channels: Channels::ALL,
        };
        self.offer(start, |sums| sums);
        while let Some(Reverse(key)) = self.scratch.heap.pop() {
            let index = key as u32;
            let mut label = self.scratch.labels[index as usize];
            let sums = self.scratch.sums.get(index as usize).copied();
            let (channels, compared) = self.uncovered(&label, sums.as_ref());
            budget.spend(STEPS + compared * STEPS / 4)?;
            if channels.is_empty() {
                continue;
            }
            let state = &mut self.scratch.states[label.state()];
            let stored = &mut self.scratch.labels[index as usize];
            (stored.channels, stored.sibling) =
                (channels, std::mem::replace(&mut state.settled, index));
            (label.channels, label.parent) = (channels, index);
            let before = self.scratch.labels.len();
            match label.step {
                Step::Add | Step::Fibre(_) => self.extend_light(&label),
                _ if label.node != self.field.filter.to => self.extend_packet(&label),
                _ if usize::from(label.stage) == self.itinerary.end() => return Ok(Some(index)),
                _ => {}
            }
            let each = STEPS + self.aware.as_ref().map_or(0, |aware| aware.reach.work());
            budget.spend(each * (self.scratch.labels.len() - before))?;
        }
        Ok(None)
    }

    #[inline]
    fn bit(&self, thing: Critical) -> u64 {
        self.critical.iter().position(|&other| other == thing).map_or(0, |position| 1 << position)
    }

    /// A label's channels that no settled label has on terms as good, and how many were compared.
    #[inline(always)]
    fn uncovered(&self, label: &Label, sums: Option<&Sums>) -> (Channels, usize) {
        match self.scratch.states[label.state()].settled {
            NONE => (label.channels, 0),
            _ if self.simple && label.state().is_multiple_of(2) => (Channels::NONE, 0),
            last => self.subtract(label, sums, last),
        }
    }

    fn subtract(&self, label: &Label, sums: Option<&Sums>, mut next: u32) -> (Channels, usize) {
        let constraints = &self.field.request.constraints;
        let counted = constraints.optics.lightpath_limit().is_some();
        let capped = constraints.optics.demands().max_regenerators.is_some();
        let (mut left, mut compared) = (label.channels, 0);
        while next != NONE && !left.is_empty() {
            let other = &self.scratch.labels[next as usize];
            let is_shorter = |sums: &Sums| {
                let theirs = &self.scratch.sums[next as usize];
                constraints
                    .bounds()
                    .all(|(metric, _)| theirs[metric.index()] <= sums[metric.index()])
            };
            if other.stage == label.stage
                && other.seen & !label.seen == 0
                && (!counted || other.lightpaths <= label.lightpaths)
                && (!capped || other.conversions <= label.conversions)
                && (other.coloured || !label.coloured || other.channels == Channels::ALL)
                && sums.is_none_or(is_shorter)
            {
                left = left
                    - match &self.aware {
                        Some(aware) if label.ray != NONE => {
                            aware.covered(left & other.channels, other.ray, label.ray)
                        }
                        _ => other.channels,
                    };
            }
            (next, compared) = (other.sibling, compared + 1);
        }
        (left, compared)
    }

    /// Queues a label whose `parent` is set, unless it is of no use.
    #[inline]
    fn offer(&mut self, mut label: Label, add: impl FnOnce(Sums) -> Sums) {
        let simple = self.simple;
        let (search, key) = (self.scratch.search, (label.cost, label.tie));
        let state = &mut self.scratch.states[label.state()];
        if state.search != search {
            *state = State { search, settled: NONE, queued: key };
        } else if simple && label.state().is_multiple_of(2) {
            if state.queued <= key {
                return;
            }
            state.queued = key;
        }
        let before = || self.scratch.sums.get(label.parent as usize).copied().unwrap_or_default();
        let sums = self.bounded.then(|| add(before()));
        label.channels = self.uncovered(&label, sums.as_ref()).0;
        if label.channels.is_empty()
            || sums.is_some_and(|sums| !self.field.request.constraints.within(&sums))
        {
            return;
        }
        let index = self.scratch.labels.len() as u128;
        self.scratch
            .heap
            .push(Reverse(u128::from(label.cost) << 64 | u128::from(label.tie) << 32 | index));
        self.scratch.labels.push(label);
        self.scratch.sums.extend(sums);
    }

    /// A label one step on, unless that uses something critical again.
    #[inline]
    fn after(
        &self,
        label: &Label,
        step: Step,
        node: NodeId,
        (cost, tie): (u64, u32),
        uses: u64,
    ) -> Option<Label> {
        (label.seen & uses == 0).then(|| Label {
            cost: label.cost.saturating_add(cost),
            tie: label.tie.saturating_add(tie + 1),
            node,
            step,
            seen: label.seen | uses,
            ..*label
        })
    }

    fn may_light(&self, label: &Label) -> bool {
        let most = self.field.request.constraints.optics.lightpath_limit();
        self.field.can_add(label.node)
            && (self.field.lifted.lighting || most.is_none_or(|most| label.lightpaths < most))
    }

    fn extend_packet(&mut self, label: &Label) {
        let (field, node) = (self.field, label.node);
        let topology = field.filter.topology();
        let may_light = match self.packet {
            true => self.may_light(label),
            false => field.has_port(node, Part::Transmitter),
        };
        let simple = self.simple;
        for arc in if self.moves.links { field.layers.arcs(node) } else { &[] } {
            let there = &self.scratch.states[arc.head.index() * 2];
            if simple && there.search == self.scratch.search && there.settled != NONE {
                continue;
            } else if arc.stage == Some(Stage::Virtual) {
                if may_light && self.moves.virtual_links {
                    self.cross_virtual(label, arc);
                }
            } else if field.admits(arc)
                && let Some(stage) = self.itinerary.advance(label.stage.into(), arc.edge)
                && let uses = self.bit(Critical::Router(arc.head))
                && let Some(next) = self.after(
                    label,
                    Step::Link(arc.edge),
                    arc.head,
                    (self.prices.arc(arc), 0),
                    uses,
                )
            {
                self.offer(Label { stage: stage as u8, ..next }, |sums| {
                    extend(sums, topology, arc.edge)
                });
            }
        }
        let price = || (self.prices.port(node, Part::Transmitter(node)), LIGHTPATH);
        if may_light
            && self.moves.lightpaths
            && let Some(next) =
                self.after(label, Step::Add, node, price(), self.bit(Critical::Transit(node)))
        {
            let (channels, packet) = (field.allowed(Stretch::First), self.packet);
            let lightpaths = label.lightpaths.saturating_add(1);
            let next = Label { channels, lightpaths, conversions: 0, coloured: false, ..next };
            let count_hop = |mut sums: Sums| {
                sums[Metric::Hops.index()] += u64::from(packet);
                sums
            };
            match self.aware.as_mut().map(|aware| aware.launch(channels)) {
                None => self.offer(next, count_hop),
                Some(rays) => rays.into_iter().for_each(|(channels, ray)| {
                    self.offer(Label { channels, ray, ..next }, count_hop)
                }),
            }
        }
    }

    fn cross_virtual(&mut self, label: &Label, arc: &Arc) {
        let (field, topology) = (self.field, self.field.filter.topology());
        let route = topology.under(arc.edge);
        let fibres = route.iter().map(|&edge| self.bit(Critical::Fibre(edge)));
        let uses = fibres.fold(self.bit(Critical::Router(arc.head)), |all, bit| all | bit);
        if field.can_drop(arc.head)
            && field.light(route, 0).is_some()
            && let Some(stage) = self.itinerary.arrive(label.stage.into(), arc.head)
            && let Some(next) = self.after(
                label,
                Step::Virtual(arc.edge),
                arc.head,
                (self.prices.arc(arc), VIRTUAL),
                uses,
            )
        {
            let next = Label {
                stage: stage as u8,
                lightpaths: label.lightpaths.saturating_add(1),
                ..next
            };
            self.offer(next, |before| {
                let mut sums =
                    route.iter().fold(before, |sums, &edge| extend(sums, topology, edge));
                sums[Metric::Hops.index()] = before[Metric::Hops.index()] + 1;
                sums
            });
        }
    }

    fn extend_light(&mut self, label: &Label) {
        let (field, node, packet) = (self.field, label.node, self.packet);
        let topology = field.filter.topology();
        let arrives = node == field.filter.to;
        let may_end = match packet {
            true => (arrives || self.moves.links) && field.can_drop(node),
            false => arrives && field.has_port(node, Part::Receiver),
        };
        let stage = if packet {
            self.itinerary.arrive(label.stage.into(), node)
        } else {
            Some(label.stage.into())
        };
        let most = field.request.constraints.optics.demands().max_regenerators;
        let converts = label.coloured
            && most.is_none_or(|most| label.conversions < most)
            && field.has_converter(node);
        // The channels that a receiver here could read.
        let readable = match &self.aware {
            Some(aware) if may_end || converts => aware.readable(label),
            _ => label.channels,
        };
        let can_end = || {
            let allowed = if label.coloured { field.allowed(Stretch::Last) } else { Channels::ALL };
            let allowed = self.aware.as_ref().map_or(allowed, |it| it.endings(label, allowed));
            !(readable & allowed).is_empty()
        };
        if may_end
            && label.step != Step::Add
            && can_end()
            && let Some(stage) = stage
            && let price = (self.prices.port(node, Part::Receiver(node)), 0)
            && let Some(mut next) =
                self.after(label, Step::Drop, node, price, self.bit(Critical::Router(node)))
        {
            for (position, thing) in self.critical.iter().enumerate() {
                next.seen &= !(u64::from(matches!(thing, Critical::Transit(_))) << position);
            }
            (next.stage, next.channels, next.coloured) = (stage as u8, Channels::ALL, false);
            self.offer(Label { ray: NONE, ..next }, |sums| sums);
        }
        for fibre in field.layers.fibres(node) {
            let free = field.free(fibre);
            let stage = if packet {
                Some(label.stage.into())
            } else {
                self.itinerary.advance(label.stage.into(), fibre.edge)
            };
            let Some(stage) = stage.filter(|_| !free.is_empty()) else { continue };
            let price = self.prices.fibre(node, fibre);
            let uses =
                self.bit(Critical::Transit(fibre.head)) | self.bit(Critical::Fibre(fibre.edge));
            let changed = match readable.len() {
                _ if !converts || fibre.channels.is_none() => Channels::NONE,
                0 => Channels::NONE,
                // A conversion is then worth its price for the clean signal alone.
                2.. if self.aware.is_some() => free,
                _ => free - readable,
            };
            let ways = [
                (label.channels & free, false, uses),
                (changed, true, uses | self.bit(Critical::Converter(node))),
            ];
            for (channels, converted, uses) in
                ways.into_iter().filter(|(channels, ..)| !channels.is_empty())
            {
                let tie = if converted { CONVERSION } else { 0 };
                let Some(next) =
                    self.after(label, Step::Fibre(fibre.edge), fibre.head, (price, tie), uses)
                else {
                    continue;
                };
                let coloured = label.coloured || fibre.channels.is_some();
                let conversions = label.conversions.saturating_add(converted.into());
                let mut next =
                    Label { channels, coloured, conversions, stage: stage as u8, ..next };
                if self
                    .aware
                    .as_mut()
                    .is_some_and(|aware| !aware.cross(&mut next, fibre, converted))
                {
                    continue;
                }
                self.offer(next, |before| {
                    let mut sums = extend(before, topology, fibre.edge);
                    if packet {
                        sums[Metric::Hops.index()] = before[Metric::Hops.index()];
                    }
                    sums
                });
            }
        }
    }

    /// The path that ends in a label.
    fn realise(&self, last: u32) -> Result<Path, Flaw> {
        let topology = self.field.filter.topology();
        let graph = topology.graph();
        let label = |index: u32| self.scratch.labels.get(index as usize);
        let mut chain: smallvec::SmallVec<[&Label; 16]> =
            std::iter::successors(label(last), |child| label(child.parent)).collect();
        chain.reverse();
        let (mut edges, mut spans, mut start) = (Vec::new(), Vec::new(), 0);
        for (at, label) in chain.iter().enumerate() {
            let is_router =
                |other: &&Label| other.state() == label.state() && label.state() % 2 == 0;
            if self.itinerary.end() > 0 && chain[..at].iter().any(is_router) {
                return Err(Flaw::Repeats(Critical::Router(label.node)));
            }
            match label.step {
                Step::Start => {}
                Step::Link(edge) => edges.push(edge),
                Step::Virtual(edge) => {
                    spans.push(edges.len()..edges.len() + topology.under(edge).len());
                    edges.extend(topology.under(edge));
                }
                Step::Add => start = edges.len(),
                Step::Fibre(edge) => {
                    edges.push(edge);
                    if edges[start..].iter().any(|&edge| graph.tail(edge) == label.node) {
                        return Err(Flaw::Repeats(Critical::Transit(label.node)));
                    }
                }
                Step::Drop => spans.push(start..edges.len()),
            }
        }
        self.field.assemble(edges, spans).map_err(|(route, part)| {
            let repeated = match part {
                Some(Part::Channel(edge, _)) => Some(Critical::Fibre(edge)),
                Some(Part::Converter(node)) => Some(Critical::Converter(node)),
                _ => None,
            };
            repeated
                .filter(|it| !self.critical.contains(it))
                .map_or(Flaw::Dark(route), Flaw::Repeats)
        })
    }
}
