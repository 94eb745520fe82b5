//! Paths that have a stack of layers: what they take, and the LSPs that they are nested in.

use smallvec::{SmallVec, smallvec};
use ted::{Action, Bandwidth, EdgeId, Layer, Metric, Pool, Topology, Turn};

use super::terms::{Frame, Nested, Step};
use crate::{Lightpath, Path};

/// What only a path of the adaptation solvers has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Stacking {
    /// In order. Staying in a layer is among them only where the node lists that.
    turns: Vec<Turn>,
    /// Their costs, with those within its adjacencies.
    cost: u64,
    /// The bandwidth that it was made for.
    pub(crate) bandwidth: Bandwidth,
}

/// What [`replay`] tells of.
#[derive(Clone, Copy)]
pub(super) enum Event<'a> {
    /// A turn with its position, and what it takes of its pool.
    Turn(usize, &'a Turn, Bandwidth),
    /// The edge at a position.
    Edge(usize, EdgeId),
}

/// Goes along a route. `visit` is given the stack as each event leaves it, which is never empty.
pub(super) fn replay<'a>(
    (edges, turns): (&[EdgeId], &'a [Turn]),
    first: Frame,
    mut visit: impl FnMut(Event<'a>, &[Frame], Frame),
) {
    let (mut stack, mut top): (SmallVec<[Frame; 8]>, _) = (smallvec![first], first);
    let mut turns = turns.iter().enumerate().peekable();
    for at in 0..=edges.len() {
        while let Some((position, turn)) = turns.next_if(|(_, turn)| turn.at == at) {
            let Pool { action, to, .. } = turn.pool;
            match action {
                Action::Nest => stack.push(Frame::new(to, top.rate)),
                Action::Unnest => stack.truncate((stack.len() - 1).max(1)),
                Action::Convert => {
                    stack.pop();
                    stack.push(top.converted(to, turn.granularity));
                }
                _ => {}
            }
            top = stack[stack.len() - 1];
            let amount = if action == Action::Convert { top.base } else { top.rate };
            visit(Event::Turn(position, turn, amount), &stack, top);
        }
        edges.get(at).into_iter().for_each(|&edge| visit(Event::Edge(at, edge), &stack, top));
    }
}

/// Sorts a list, and adds up the amounts of each key.
fn merged<K: Ord + Copy>(mut list: Vec<(K, Bandwidth)>) -> Vec<(K, Bandwidth)> {
    list.sort_unstable();
    list.dedup_by(|next, kept| {
        let same = next.0 == kept.0;
        kept.1 = Bandwidth::from_bps(kept.1.bps() + if same { next.1.bps() } else { 0 });
        same
    });
    list
}

/// What some turns cost. One that is not listed is free.
pub(super) fn toll(topology: &Topology, turns: impl Iterator<Item = Turn>) -> u64 {
    turns.filter_map(|turn| topology.listed(turn.pool)).map(|listed| u64::from(listed.cost)).sum()
}

impl Path {
    pub(crate) fn stacked(
        topology: &Topology,
        (layer, bandwidth): (Layer, Bandwidth),
        (edges, turns): (Vec<EdgeId>, Vec<Turn>),
        lightpaths: Vec<Lightpath>,
    ) -> Self {
        let within = edges.iter().flat_map(|&edge| topology.turns_under(edge));
        let cost = toll(topology, turns.iter().copied().chain(within));
        let stacking = Some(Stacking { turns, cost, bandwidth }.into());
        Self { layer, lightpaths, stacking, ..Self::new(topology, edges) }
    }

    /// The same, with the metrics and costs of a later topology.
    pub(crate) fn restacked(&self, topology: &Topology) -> Option<Self> {
        let Stacking { turns, bandwidth, .. } = self.stacking.as_deref()?;
        let route = (self.edges.clone(), turns.clone());
        Some(Self::stacked(topology, (self.layer, *bandwidth), route, self.lightpaths.clone()))
    }

    /// Whether it was computed or traced with a stack of layers, and so has [`Path::steps`].
    #[inline]
    pub fn is_stacked(&self) -> bool {
        self.stacking.is_some()
    }

    /// The adaptations of such a path, apart from those within its adjacencies.
    pub(crate) fn turns(&self) -> &[Turn] {
        self.stacking.as_ref().map_or(&[], |stacking| &stacking.turns)
    }

    /// Those of its turns that change the layer.
    pub(crate) fn changes(&self) -> impl Iterator<Item = &Turn> {
        self.turns().iter().filter(|turn| turn.pool.action != Action::Contiguous)
    }

    /// The sum of a metric, with the costs of the adaptations of such a path.
    #[inline]
    pub fn cost(&self, metric: Metric) -> u64 {
        self.metric(metric) + self.stacking.as_ref().map_or(0, |stacking| stacking.cost)
    }

    /// Whether lightpaths or other LSPs must be set up to carry it.
    #[inline]
    pub fn needs_new_lsps(&self) -> bool {
        match &self.stacking {
            Some(stacking) => stacking.turns.iter().any(|turn| turn.pool.action == Action::Nest),
            None => self.layer == Layer::Psc && !self.lightpaths.is_empty(),
        }
    }

    /// How often it changes layer, and how many layers it is in. An adjacency counts for neither.
    pub fn adaptations_and_layers(&self) -> [usize; 2] {
        if !self.is_stacked() {
            let new = if self.layer == Layer::Psc { self.lightpaths.len() } else { 0 };
            return [2 * new, 1 + usize::from(new > 0)];
        }
        let mut layers = ted::LayerSet::NONE.with(self.layer);
        self.replay(Bandwidth::ZERO, |event, stack, _| {
            if let Event::Edge(..) = event {
                layers = stack.iter().fold(layers, |layers, frame| layers.with(frame.layer));
            }
        });
        [self.changes().count(), layers.len()]
    }

    pub(super) fn replay<'a>(
        &'a self,
        bandwidth: Bandwidth,
        visit: impl FnMut(Event<'a>, &[Frame], Frame),
    ) {
        replay((&self.edges, self.turns()), Frame::new(self.layer, bandwidth), visit);
    }

    /// [`Path::loads`] of a stacked path. An edge that it takes twice has one entry.
    pub(crate) fn stacked_loads(&self, bandwidth: Bandwidth) -> Vec<(EdgeId, Bandwidth)> {
        let mut loads = Vec::with_capacity(self.edges.len());
        self.replay(bandwidth, |event, stack, top| {
            let Event::Edge(at, edge) = event else { return };
            let lit = self.lightpaths.iter().find(|lightpath| lightpath.span.contains(&at));
            let whole = lit.filter(|_| stack.len() > 1).and_then(|lightpath| lightpath.rate);
            loads.push((edge, whole.unwrap_or(top.rate).max(top.rate)));
        });
        merged(loads)
    }

    /// What it takes of each adaptation that a node lists, sorted. A path over an adjacency takes
    /// of the nesting into it and of the un-nesting, so those count what is really carried.
    pub fn adapts(&self, topology: &Topology, bandwidth: Bandwidth) -> Vec<(Pool, Bandwidth)> {
        let mut pools = Vec::new();
        if !topology.lists_adaptations() {
            return pools;
        }
        self.replay(bandwidth, |event, stack, top| match event {
            // A nested lightpath is switched whole, however little it carries.
            Event::Turn(_, turn, amount)
                if turn.pool.action == Action::Contiguous && stack.len() > 1 =>
            {
                let passes = |lit: &&Lightpath| lit.span.start < turn.at && turn.at < lit.span.end;
                let whole = self.lightpaths.iter().find(passes).and_then(|lit| lit.rate);
                pools.push((turn.pool, whole.unwrap_or(amount).max(amount)));
            }
            Event::Turn(_, turn, amount) => pools.push((turn.pool, amount)),
            Event::Edge(_, edge) => {
                pools.extend(topology.gates(edge).into_iter().flatten().map(|it| (it, top.rate)))
            }
        });
        for lightpath in self.lightpaths.iter().filter(|_| !self.is_stacked()) {
            let (graph, fibres) = (topology.graph(), &self.edges[lightpath.span.clone()]);
            let ends = fibres.first().zip(fibres.last()).filter(|_| self.layer == Layer::Psc);
            let ends = ends.map(|(&first, &last)| [graph.tail(first), graph.head(last)]);
            let gates = ends.into_iter().flat_map(Pool::of_lightpath);
            pools.extend(gates.map(|pool| (pool, bandwidth)));
        }
        pools.retain(|&(pool, amount)| amount.bps() > 0 && topology.listed(pool).is_some());
        merged(pools)
    }

    /// Its edges and turns, with each adjacency replaced by what is under it.
    fn flattened(&self, topology: &Topology) -> (Vec<EdgeId>, Vec<Turn>) {
        let (mut edges, mut turns) = (Vec::new(), Vec::new());
        self.replay(Bandwidth::ZERO, |event, _, _| match event {
            Event::Turn(_, turn, _) => turns.push(turn.moved_to(edges.len())),
            Event::Edge(_, edge) => {
                let within = topology.turns_under(edge);
                turns.extend(within.map(|turn| turn.moved_to(edges.len() + turn.at)));
                match topology.under(edge) {
                    [] => edges.push(edge),
                    under => edges.extend(under),
                }
            }
        });
        (edges, turns)
    }

    /// The links under it that are no adjacency, and their turns, as a nested LSP that is entered
    /// and left by some gates.
    pub fn between(&self, gates: [Pool; 2], topology: &Topology) -> (Vec<EdgeId>, Vec<Turn>) {
        let (edges, mut turns) = self.flattened(topology);
        turns.insert(0, Turn::new(0, gates[0]));
        turns.push(Turn::new(edges.len(), gates[1]));
        (edges, turns)
    }

    /// What a stacked path does at each node, also within its adjacencies. Other paths have none.
    pub fn steps(&self, topology: &Topology) -> Vec<Step> {
        let Some(stacking) = &self.stacking else { return Vec::new() };
        let ((edges, turns), graph) = (self.flattened(topology), topology.graph());
        let (mut steps, mut actions) = (Vec::new(), Vec::new());
        let first = Frame::new(self.layer, stacking.bandwidth);
        let mut last = vec![first];
        let mut step = |node, edge, actions: &mut Vec<Pool>, stack: &[Frame]| {
            let Frame { layer, rate: bandwidth, .. } = stack[stack.len() - 1];
            let stays = Pool { node, action: Action::Contiguous, from: layer, to: layer };
            actions.extend(actions.is_empty().then_some(stays));
            let (actions, stack) = (std::mem::take(actions), stack.iter().map(|it| it.layer));
            steps.push(Step { node, actions, stack: stack.collect(), edge, bandwidth });
        };
        replay((&edges, &turns), first, |event, stack, _| {
            last = stack.to_vec();
            match event {
                Event::Turn(_, turn, _) => actions.push(turn.pool),
                Event::Edge(_, edge) => step(graph.tail(edge), Some(edge), &mut actions, stack),
            }
        });
        if let Some(&edge) = edges.last() {
            step(graph.head(edge), None, &mut actions, &last);
        }
        steps
    }

    /// The LSPs that a stacked path needs, each after those that carry it.
    pub fn nested(&self, topology: &Topology) -> Vec<Nested> {
        let bandwidth = self.stacking.as_ref().map(|it| it.bandwidth).unwrap_or_default();
        let (mut open, mut all) = (Vec::new(), Vec::new());
        self.replay(bandwidth, |event, _, _| match event {
            Event::Turn(position, turn, _) if turn.pool.action == Action::Nest => {
                open.push(position)
            }
            Event::Turn(position, turn, amount) if turn.pool.action == Action::Unnest => {
                all.extend(open.pop().map(|first| self.piece(topology, [first, position], amount)))
            }
            _ => {}
        });
        all
    }

    /// The LSPs that must be set up to carry any path, each after those that carry it, with the
    /// stretch that it carries.
    pub fn new_lsps(&self, topology: &Topology) -> Vec<(std::ops::Range<usize>, Self)> {
        let lit = self.lightpaths.iter().filter(|_| !self.is_stacked() && self.layer == Layer::Psc);
        let lit =
            lit.map(|lightpath| (lightpath.span.clone(), self.lightpath(topology, lightpath)));
        lit.chain(self.nested(topology).into_iter().map(|it| (it.span, it.path))).collect()
    }

    fn piece(&self, topology: &Topology, turns: [usize; 2], bandwidth: Bandwidth) -> Nested {
        let [enter, leave] = turns.map(|position| self.turns()[position]);
        let (span, within) = (enter.at..leave.at, &self.turns()[turns[0] + 1..turns[1]]);
        let shifted = within.iter().map(|turn| turn.moved_to(turn.at - span.start)).collect();
        let lightpaths = self.lightpaths.iter().filter(|lit| self.owns(turns, lit)).map(|lit| {
            let span = lit.span.start - span.start..lit.span.end - span.start;
            Lightpath { span, ..lit.clone() }
        });
        let route = (self.edges[span.clone()].to_vec(), shifted);
        let path = Self::stacked(topology, (enter.pool.to, bandwidth), route, lightpaths.collect());
        let whole = path.layer == Layer::Lsc
            && within.iter().all(|turn| turn.pool.action == Action::Contiguous)
            && path.edges.iter().all(|&edge| topology.stage(edge).is_none())
            && path.channels().next().is_some();
        Nested { span, gates: [enter.pool, leave.pool], path, bandwidth, whole, turns }
    }

    /// Whether a lightpath starts within the nested LSP between two turns.
    fn owns(&self, [first, last]: [usize; 2], lightpath: &Lightpath) -> bool {
        let turns = self.turns();
        let lights = |turn: &Turn| turn.pool.to == Layer::Lsc && turn.pool.from != Layer::Lsc;
        turns[first..last].iter().any(lights)
            && turns[first].at <= lightpath.span.start
            && lightpath.span.end <= turns[last].at
    }

    /// The path over the adjacency that one of its [`Path::nested`] LSPs has become.
    #[must_use]
    pub fn over_nested(&self, topology: &Topology, nested: &Nested, adjacency: EdgeId) -> Self {
        let (span, [first, last]) = (&nested.span, nested.turns);
        let place = |at: usize| if at >= span.end { at + 1 - span.len() } else { at };
        let mut edges = self.edges.clone();
        edges.splice(span.clone(), [adjacency]);
        let outside = self.turns()[..first].iter().chain(&self.turns()[last + 1..]);
        let turns = outside.map(|turn| turn.moved_to(place(turn.at))).collect();
        let kept = self.lightpaths.iter().filter(|lit| !self.owns(nested.turns, lit)).map(|lit| {
            let mut kept = lit.clone();
            kept.span = place(lit.span.start)..place(lit.span.end);
            if lit.span.start <= span.start && span.end <= lit.span.end {
                kept.channels
                    .splice(span.start - lit.span.start..span.end - lit.span.start, [None]);
            }
            kept
        });
        let bandwidth = self.stacking.as_ref().map(|stacking| stacking.bandwidth);
        let start = (self.layer, bandwidth.unwrap_or_default());
        Self::stacked(topology, start, (edges, turns), kept.collect())
    }
}
