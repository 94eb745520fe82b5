//! Following a list of places in order. A path's stage is the number that it has passed.

use rustc_hash::FxHashMap;
use ted::{EdgeId, Layer, NodeId, Topology};

use crate::{Path, Place, Via};

pub(crate) struct Itinerary<'a> {
    topology: &'a Topology,
    /// No two in a row are the same, so an edge passes at most two: its link and then its head.
    stops: Vec<Via>,
}

impl<'a> Itinerary<'a> {
    pub(crate) fn new(topology: &'a Topology, from: NodeId, via: &[Via]) -> Self {
        let after_head = via.iter().skip_while(|via| via.place == Place::Node(from));
        let mut stops: Vec<_> = after_head.copied().collect();
        stops.dedup_by_key(|via| via.place);
        Self { topology, stops }
    }

    /// The stage of a path that has passed everything.
    #[inline]
    pub(crate) fn end(&self) -> usize {
        self.stops.len()
    }

    /// The stage after an edge, or `None` if it strays from a strict entry.
    #[inline]
    pub(crate) fn advance(&self, stage: usize, edge: EdgeId) -> Option<usize> {
        let Some(next) = self.stops.get(stage) else { return Some(stage) };
        let graph = self.topology.graph();
        let mut after = stage + usize::from(next.place == Place::Link(edge.link()));
        let head = Place::Node(graph.head(edge));
        after += usize::from(self.stops.get(after).is_some_and(|via| via.place == head));
        // A LAN is one hop, of which an entry may name either half.
        let is_lan = |node| self.topology.node(node).pseudonode;
        let leaves_named_lan = || {
            let named = |via: &Via| match via.place {
                Place::Link(link) if link.index() < graph.edge_bound() / 2 => {
                    link.edges().iter().any(|&half| graph.head(half) == graph.tail(edge))
                }
                _ => false,
            };
            let before = stage.checked_sub(1).map(|stage| &self.stops[stage]);
            is_lan(graph.tail(edge))
                && matches!(next.place, Place::Link(_))
                && before.is_some_and(named)
        };
        (after > stage || !next.strict || is_lan(graph.head(edge)) || leaves_named_lan())
            .then_some(after)
    }

    /// The stage after a new lightpath to a node. That is one hop, over no link that has a name.
    #[inline]
    pub(crate) fn arrive(&self, stage: usize, node: NodeId) -> Option<usize> {
        match self.stops.get(stage) {
            Some(next) if next.place == Place::Node(node) => Some(stage + 1),
            next => next.is_none_or(|next| !next.strict).then_some(stage),
        }
    }

    /// Whether every branch of a path passes everything in order, and none has a loop.
    pub(crate) fn is_followed_by(&self, path: &Path) -> bool {
        let graph = self.topology.graph();
        if path.layer == Layer::Psc && !path.lightpaths.is_empty() {
            let step = |stage, (at, &edge): (usize, &EdgeId)| match path
                .lightpaths
                .iter()
                .find(|lightpath| lightpath.span.contains(&at))
            {
                None => self.advance(stage, edge),
                Some(lightpath) if lightpath.span.end == at + 1 => {
                    self.arrive(stage, graph.head(edge))
                }
                Some(_) => Some(stage),
            };
            return path.edges.iter().enumerate().try_fold(0, step) == Some(self.end());
        }
        let mut edges: Vec<_> = path.footprint().collect();
        edges.sort_unstable_by_key(|&edge| graph.tail(edge));
        // For each node, the edges that have yet to arrive and the stage of those that have.
        let mut nodes = FxHashMap::<NodeId, (usize, Option<usize>)>::default();
        edges.iter().for_each(|&edge| nodes.entry(graph.head(edge)).or_default().0 += 1);
        let from = path.edges.first().map(|&edge| graph.tail(edge));
        let mut ready = Vec::from_iter(from.filter(|from| !nodes.contains_key(from)).zip(Some(0)));
        let (mut crossed, mut last) = (0, 0);
        while let Some((node, stage)) = ready.pop() {
            last = stage;
            let first = edges.partition_point(|&edge| graph.tail(edge) < node);
            for &edge in edges[first..].iter().take_while(|&&edge| graph.tail(edge) == node) {
                let Some(after) = self.advance(stage, edge) else { return false };
                let (awaited, known) = nodes.entry(graph.head(edge)).or_default();
                if *known.get_or_insert(after) != after {
                    return false;
                }
                (*awaited, crossed) = (*awaited - 1, crossed + 1);
                ready.extend((*awaited == 0).then_some((graph.head(edge), after)));
            }
        }
        crossed == edges.len() && last == self.end()
    }
}
