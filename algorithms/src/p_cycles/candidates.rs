//! The cycles to choose from: all of them where they are few, and otherwise some good ones.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;
use ted::{EdgeId, LinkId, NodeId};

use super::spans::Spans;
use crate::{dijkstra::Dijkstra, weight::Sum};

const MOST_CYCLES: usize = 60_000;
/// The count of steps at which each search gives up, in the order that they run.
const STEPS_TO_LIST: usize = 20_000_000;
const STEPS_TO_GROW: usize = 50_000_000;
const STEPS_TO_MEND: usize = 80_000_000;
const STEPS_TO_EXPLAIN: usize = 110_000_000;
/// What keeping one link of a cycle counts for, so that the steps bound the memory too.
const STEPS_TO_KEEP: usize = 4;

#[derive(Clone, Debug)]
pub(super) struct Candidate {
    pub(super) edges: Vec<EdgeId>,
    /// The links with a load that it protects, each with its ways round: 1, or 2 if it straddles.
    pub(super) covers: Vec<(LinkId, u64)>,
}

impl Candidate {
    /// The indexes of its links.
    pub(super) fn links(&self) -> impl Iterator<Item = usize> + '_ {
        self.edges.iter().map(|edge| edge.link().index())
    }
}

pub(super) struct Finder<'a> {
    spans: &'a Spans<'a>,
    dijkstra: Dijkstra,
    /// By node. All false between calls.
    marked: Vec<bool>,
    steps: usize,
}

impl<'a> Finder<'a> {
    pub(super) fn new(spans: &'a Spans<'a>) -> Self {
        let marked = vec![false; spans.topology.graph().node_bound()];
        Self { spans, dijkstra: Dijkstra::default(), marked, steps: 0 }
    }

    fn mark(&mut self, edges: &[EdgeId], marked: bool) {
        let graph = self.spans.topology.graph();
        edges.iter().for_each(|&edge| self.marked[graph.tail(edge).index()] = marked);
    }

    fn candidate(&mut self, edges: Vec<EdgeId>) -> Candidate {
        let graph = self.spans.topology.graph();
        let mut own: Vec<_> = edges.iter().map(|edge| edge.link()).collect();
        own.sort_unstable();
        let mut covers = Vec::new();
        self.mark(&edges, true);
        for next in edges.iter().flat_map(|&edge| graph.neighbors(graph.tail(edge))) {
            let link = next.edge.link();
            if !next.edge.is_reverse()
                && self.marked[next.node.index()]
                && self.spans.needs[link.index()] > 0
            {
                covers.push((link, if own.binary_search(&link).is_ok() { 1 } else { 2 }));
            }
            self.steps += 1;
        }
        self.mark(&edges, false);
        self.steps += STEPS_TO_KEEP * (edges.len() + covers.len());
        covers.sort_unstable();
        Candidate { edges, covers }
    }

    /// Every cycle with room that protects something, unless they are too many.
    pub(super) fn all(&mut self) -> Option<Vec<Candidate>> {
        let (graph, mut all) = (self.spans.topology.graph(), Vec::new());
        let mut visited = vec![false; graph.node_bound()];
        // A cycle is found from its least node, and in the direction of the lesser link there.
        for root in (0..graph.node_bound()).map(NodeId::new) {
            let (mut path, mut choices) =
                (Vec::<EdgeId>::new(), vec![graph.neighbors(root).iter()]);
            while let Some(choice) = choices.last_mut() {
                self.steps += 1;
                if self.steps > STEPS_TO_LIST || all.len() > MOST_CYCLES {
                    return None;
                }
                let Some(next) = choice.next() else {
                    choices.pop();
                    path.pop()
                        .into_iter()
                        .for_each(|edge| visited[graph.head(edge).index()] = false);
                    continue;
                };
                if self.spans.rooms[next.edge.link().index()] == 0 {
                } else if next.node > root && !visited[next.node.index()] {
                    visited[next.node.index()] = true;
                    path.push(next.edge);
                    choices.push(graph.neighbors(next.node).iter());
                } else if next.node == root
                    && path.first().is_some_and(|it| it.link() < next.edge.link())
                {
                    let cycle = self.candidate([&path[..], &[next.edge]].concat());
                    all.extend(Some(cycle).filter(|cycle| !cycle.covers.is_empty()));
                }
            }
        }
        Some(all)
    }

    /// The path with the fewest links between two nodes that passes no marked one.
    fn path(&mut self, ends: [NodeId; 2], is_open: impl Fn(EdgeId) -> bool) -> Option<Vec<EdgeId>> {
        let graph = self.spans.topology.graph();
        let is_clear = |node: NodeId| !self.marked[node.index()] || ends.contains(&node);
        let weight = |edge| {
            (is_open(edge) && is_clear(graph.tail(edge)) && is_clear(graph.head(edge))).then_some(1)
        };
        let found = self.dijkstra.between::<Sum>(graph, ends, weight);
        self.steps += self.dijkstra.work as usize + 1;
        Some(self.dijkstra.path(graph, ends, found?.1))
    }

    /// A short cycle that protects a link, over links with some of `rooms`.
    pub(super) fn through(&mut self, link: LinkId, rooms: &[u64]) -> Option<Candidate> {
        if self.has_given_up() {
            return None;
        }
        let ([from, to], has_room) =
            (self.spans.ends(link), |edge: EdgeId| rooms[edge.link().index()] > 0);
        let there = self.path([from, to], |edge| has_room(edge) && edge.link() != link)?;
        self.mark(&there, true);
        let back = self.path([to, from], |edge| has_room(edge) && edge.opposite() != there[0]);
        self.mark(&there, false);
        Some(self.candidate([there, back?].concat()))
    }

    /// The shortest cycle through each link with a load. Then each is grown again and again by the
    /// shortest detour round one of its links, which then straddles it.
    pub(super) fn grown(&mut self) -> Vec<Candidate> {
        let (spans, graph) = (self.spans, self.spans.topology.graph());
        let loaded = spans.links().filter(|link| spans.needs[link.index()] > 0);
        let mut open: VecDeque<_> =
            loaded.filter_map(|link| self.through(link, &spans.rooms)).collect();
        let (mut all, mut seen) = (Vec::new(), FxHashSet::default());
        while let Some(cycle) = open.pop_front() {
            let mut links: Vec<_> = cycle.edges.iter().map(|edge| edge.link()).collect();
            links.sort_unstable();
            if !seen.insert(links) {
                continue;
            }
            self.mark(&cycle.edges, true);
            let mut detours = Vec::new();
            for (at, &edge) in cycle.edges.iter().enumerate() {
                let ends = [graph.tail(edge), graph.head(edge)];
                let is_open = |other: EdgeId| {
                    spans.rooms[other.link().index()] > 0
                        && [graph.tail(other), graph.head(other)] != ends
                };
                if self.steps < STEPS_TO_GROW && all.len() + open.len() < MOST_CYCLES {
                    detours
                        .extend(self.path(ends, is_open).map(|detour| (detour.len(), at, detour)));
                }
            }
            self.mark(&cycle.edges, false);
            if let Some((_, at, detour)) = detours.into_iter().min() {
                open.push_back(
                    self.candidate([&cycle.edges[..at], &detour, &cycle.edges[at + 1..]].concat()),
                );
            }
            all.push(cycle);
        }
        all
    }

    pub(super) fn has_given_up(&self) -> bool {
        self.steps > STEPS_TO_MEND
    }

    /// Whether a cycle could pass both ends of a link, given room, if there are steps left to tell.
    pub(super) fn has_cycle(&mut self, link: LinkId) -> Option<bool> {
        let (spans, graph) = (self.spans, self.spans.topology.graph());
        let mut path = |is_open: &dyn Fn(EdgeId) -> bool| {
            let is_open = |edge: EdgeId| spans.may_carry(edge.link()) && is_open(edge);
            (self.steps <= STEPS_TO_EXPLAIN).then(|| self.path(spans.ends(link), is_open))
        };
        let Some(shortest) = path(&|_| true)? else { return Some(false) };
        if let [only] = shortest[..] {
            return Some(path(&|edge| edge.link() != only.link())?.is_some());
        }
        // Two nodes that are not neighbours share a cycle unless a third separates them (Menger).
        for node in shortest[1..].iter().map(|&edge| graph.tail(edge)) {
            if path(&|edge| graph.tail(edge) != node && graph.head(edge) != node)?.is_none() {
                return Some(false);
            }
        }
        Some(true)
    }
}
