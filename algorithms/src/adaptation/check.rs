//! From a walk to a path with its channels, and whether a stacked path meets a request.

use std::ops::Range;

use ted::{Action, Bandwidth, EdgeId, Layer, LayerSet, Part, Topology, Turn};

use super::{
    search::{Quantity, Route},
    stacked::{Event, replay},
    terms::Frame,
    terrain::Terrain,
};
use crate::{Lightpath, NoPath, Path, Request, Snapshot, via::Itinerary};

/// What is wrong with a walk.
#[derive(Clone, Debug)]
pub(super) enum Fault {
    /// It has more of something than this.
    Overuse(Quantity, u64),
    /// A lightpath over these fibres can have no channel, or would not be good enough.
    Unlit(Vec<EdgeId>, NoPath),
    /// It breaks a rule.
    Barred,
}

/// The length of a fibre. One that is unknown counts as a metre.
pub(super) fn metres(topology: &Topology, edge: EdgeId) -> u64 {
    topology.link(edge.link()).length_km.map_or(1, |km| ((km * 1e3) as u64).max(1))
}

fn require(holds: bool) -> Result<(), Fault> {
    holds.then_some(()).ok_or(Fault::Barred)
}

fn within(quantity: Quantity, used: u64, most: u64) -> Result<(), Fault> {
    (used <= most).then_some(()).ok_or(Fault::Overuse(quantity, most))
}

impl Request {
    /// [`Request::admits`] for a stacked path.
    pub(crate) fn admits_stacked(&self, snapshot: &Snapshot, path: &Path) -> bool {
        let terrain = Terrain::new(snapshot, self);
        path.layer == self.constraints.optics.layer
            && terrain.check(path).is_ok()
            && terrain.light.clone().is_none_or(|mut light| light.has_room_in_stack(path))
    }
}

impl Terrain<'_> {
    /// The path of a walk whose turns leave out staying in a layer.
    pub(super) fn assemble(&self, (edges, changes): Route) -> Result<Path, Fault> {
        let constraints = &self.request.constraints;
        let start = (constraints.optics.layer, constraints.bandwidth);
        let (turns, spans) = self.complete(&edges, changes)?;
        let mut path = Path::stacked(self.topology, start, (edges, turns), Vec::new());
        self.check(&path)?;
        self.light_up(&mut path, spans)?;
        Ok(path)
    }

    /// Adds the listed stays to a walk's turns, finds the stretches that are lightpaths, and
    /// refuses an LSP that comes to one node twice in one layer.
    fn complete(
        &self,
        edges: &[EdgeId],
        changes: Vec<Turn>,
    ) -> Result<(Vec<Turn>, Vec<Range<usize>>), Fault> {
        let (request, topology) = (self.request, self.topology);
        let first = Frame::new(request.constraints.optics.layer, Bandwidth::ZERO);
        let (mut turns, mut spans) = (Vec::new(), Vec::<Range<usize>>::new());
        let (mut arrivals, mut twice) = (vec![(request.from, 1, first.layer)], None);
        let (mut acted, mut lit) = (false, false);
        replay((edges, &changes), first, |event, stack, top| {
            let (depth, is_lit) =
                (stack.len() as u8, stack.iter().any(|it| it.layer == Layer::Lsc));
            let arrival = match event {
                Event::Turn(_, turn, _) => {
                    turns.push(*turn);
                    (acted, lit) = (true, lit && is_lit);
                    arrivals.retain(|&(_, at, _)| at <= depth);
                    (turn.pool.action != Action::Convert).then_some(turn.pool.node)
                }
                Event::Edge(at, edge) => {
                    let stay = self.switches.stay(topology.graph().tail(edge), top.layer);
                    let is_adjacency = topology.stage(edge).is_some();
                    turns.extend(stay.filter(|_| !acted && !is_adjacency).map(|it| it.turn(at)));
                    spans.extend((is_lit && !lit).then_some(at..at));
                    spans.last_mut().filter(|_| is_lit).into_iter().for_each(|it| it.end = at + 1);
                    (acted, lit) = (is_adjacency, is_lit);
                    Some(topology.graph().head(edge))
                }
            };
            if let Some(arrival) = arrival.map(|node| (node, depth, top.layer)) {
                twice = twice.or(arrivals.contains(&arrival).then_some(arrival));
                arrivals.push(arrival);
            }
        });
        let stay = self.switches.stay(request.to, first.layer).filter(|_| !acted);
        turns.extend(stay.map(|stay| stay.turn(edges.len())));
        match twice {
            Some((node, depth, layer)) => {
                Err(Fault::Overuse(Quantity::Arrivals(node, depth, layer), 1))
            }
            None => Ok((turns, spans)),
        }
    }

    /// Everything but the channels and ports.
    fn check(&self, path: &Path) -> Result<(), Fault> {
        let (topology, constraints) = (self.topology, &self.request.constraints);
        let (rules, bandwidth) = (constraints.optics.layers, constraints.bandwidth);
        let itinerary = Itinerary::new(topology, self.request.from, &constraints.via);
        let (mut fine, mut stage, mut reached) = (true, Some(0), LayerSet::NONE.with(path.layer));
        path.replay(bandwidth, |event, stack, top| match event {
            Event::Turn(_, Turn { pool, .. }, _) if pool.action == Action::Contiguous => {}
            Event::Turn(_, &Turn { pool, .. }, _) => {
                let is_own = stack.len() == 1;
                fine &= self.switches.offer(pool).is_some()
                    && self.allows(pool)
                    && !(is_own && pool.action == Action::Convert && rules.unconverted);
                if is_own && pool.action == Action::Unnest {
                    stage = stage.and_then(|stage| itinerary.arrive(stage, pool.node));
                }
            }
            Event::Edge(_, edge) => {
                let arc = self.switches.arc(topology.graph().tail(edge), top.layer, edge);
                fine &= arc.is_some_and(|arc| self.filter.admits(edge) && arc.most >= top.rate);
                let within = arc.into_iter().flat_map(|arc| arc.within.iter());
                reached =
                    stack.iter().map(|it| it.layer).chain(within).fold(reached, LayerSet::with);
                if stack.len() == 1 {
                    stage = stage.and_then(|stage| itinerary.advance(stage, edge));
                }
            }
        });
        require(fine && stage == Some(itinerary.end()) && reached.covers(rules.required))?;
        require(constraints.within(&path.worst) && self.has_few_lightpaths(path.lightpaths.len()))?;
        if rules.max_adaptations.or(rules.max_layers).is_some() {
            let counts = path.adaptations_and_layers().into_iter();
            let mut limits = counts.zip([rules.max_adaptations, rules.max_layers]);
            require(limits.all(|(count, most)| most.is_none_or(|most| count <= most.into())))?;
        }
        for (edge, load) in path.stacked_loads(bandwidth) {
            within(Quantity::Load(edge), load.bps(), self.room(edge))?;
        }
        path.adapts(topology, bandwidth).into_iter().try_for_each(|(pool, amount)| {
            let room = self.switches.offer(pool).map_or(0, |offer| self.room_in(offer));
            within(Quantity::Pool(pool), amount.bps(), room)
        })
    }

    /// The most lightpaths that the request may have. One that is for a lightpath has its own too.
    pub(super) fn max_lightpaths(&self) -> Option<u64> {
        let optics = &self.request.constraints.optics;
        optics.max_lightpaths.map(|most| u64::from(most) + u64::from(optics.layer == Layer::Lsc))
    }

    fn has_few_lightpaths(&self, count: usize) -> bool {
        self.max_lightpaths().is_none_or(|most| count as u64 <= most)
    }

    /// Gives each lightpath its channels.
    fn light_up(&self, path: &mut Path, spans: Vec<Range<usize>>) -> Result<(), Fault> {
        let Some(whole) = &self.light else {
            let grey = |span: Range<usize>| Lightpath::grey(span);
            path.lightpaths = spans.into_iter().map(grey).collect();
            return Ok(());
        };
        require(self.has_few_lightpaths(spans.len()))?;
        let (graph, mut light) = (self.topology.graph(), whole.clone());
        let mut counts = Vec::new();
        for edges in spans.iter().map(|span| &path.edges[span.clone()]) {
            let ends = [graph.tail(edges[0]), graph.head(edges[edges.len() - 1])];
            for part in [Part::Transmitter(ends[0]), Part::Receiver(ends[1])] {
                counts.push((Quantity::Part(part), whole.left(part).into()));
            }
            for &edge in edges.iter().filter(|&&edge| self.topology.is_fibre(edge)) {
                let (free, coloured) = whole.channels(edge);
                counts.extend(coloured.then_some((Quantity::Uses(edge), free.len() as u64)));
            }
        }
        for &(quantity, most) in &counts {
            within(quantity, counts.iter().filter(|it| it.0 == quantity).count() as u64, most)?;
        }
        let bandwidth = self.request.constraints.bandwidth;
        let mut loads = path.stacked_loads(bandwidth);
        let mut rates = Vec::new();
        path.replay(bandwidth, |event, _, top| {
            rates.extend(matches!(event, Event::Edge(..)).then_some(top.rate))
        });
        let mut limits = Vec::new();
        for span in spans {
            let rate = rates[span.clone()].iter().copied().max().unwrap_or_default();
            let mut lightpath =
                light.light_in_stack(path, span.clone(), rate).map_err(|reason| {
                    let edges = path.edges[span].iter().copied();
                    Fault::Unlit(
                        edges.filter(|&edge| self.topology.is_fibre(edge)).collect(),
                        reason,
                    )
                })?;
            limits.push((lightpath.span.clone(), lightpath.rate.take()));
            path.lightpaths.push(lightpath);
        }
        // A nested lightpath takes what is left of its channels, so that later paths can have it,
        // as far as its links and the switches on its way have room.
        for nested in path.nested(self.topology).into_iter().filter(|it| it.whole) {
            let Some(index) = limits.iter().position(|(span, _)| *span == nested.span) else {
                continue;
            };
            let Some(most) = limits[index].1 else { continue };
            let own = |(edge, _): &&mut (EdgeId, Bandwidth)| nested.path.edges.contains(edge);
            let spare = loads
                .iter_mut()
                .filter(own)
                .map(|(edge, load)| self.room(*edge).saturating_sub(load.bps()));
            let stays = path.adapts(self.topology, bandwidth);
            let switched = nested.path.turns().iter().filter_map(|turn| {
                let used = stays.iter().find(|it| it.0 == turn.pool).map_or(0, |it| it.1.bps());
                Some(self.room_in(self.switches.offer(turn.pool)?).saturating_sub(used))
            });
            let extra = spare
                .chain(switched)
                .fold(most.bps().saturating_sub(nested.bandwidth.bps()), u64::min);
            for (_, load) in loads.iter_mut().filter(own) {
                *load = Bandwidth::from_bps(load.bps() + extra);
            }
            path.lightpaths[index].rate = Some(Bandwidth::from_bps(nested.bandwidth.bps() + extra));
        }
        Ok(())
    }
}
