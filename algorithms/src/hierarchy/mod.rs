//! The fast path: a customisable contraction hierarchy (Dibbelt, Strasser and Wagner, 2016).
//!
//! Nodes are eliminated in some [`order`], and each time the neighbours that remain are joined by
//! shortcuts. That depends only on the graph's shape, so it is done once, off the request path.
//! [`weights`] then prices the shortcuts for one [`class`] of request, and repairs the prices as
//! links fill, fail or change. A [`query`] walks up the elimination tree from both ends, with no
//! heap. Where its path will not do, the prices still give [`potentials`] that guide a search.
//! A small network that holds still gets a [`table`] of all its paths.
//! [`classes`] decides which classes are worth their upkeep. The IGP's own [`distances`] say what
//! a node SID means.

mod class;
mod classes;
mod cut;
mod dissection;
mod distances;
mod order;
mod potentials;
mod query;
mod table;
mod weights;

use std::ops::Range;

pub(crate) use class::{Measure, Priced};
pub(crate) use classes::Classes;
pub(crate) use distances::{Distances, Reach};
pub(crate) use potentials::Potentials;
pub(crate) use query::Query;
use ted::{EdgeId, Graph, LinkId, NodeId};

use crate::lists::Lists;

/// No rank, node or piece of a path.
const NONE: u32 = u32::MAX;

/// A rank's place in the elimination tree, and its shortcuts upwards.
#[derive(Clone, Copy, Debug)]
struct Row {
    first: u32,
    end: u32,
    depth: u32,
    /// [`NONE`] at a root.
    parent: u32,
}

impl Row {
    #[inline]
    fn shortcuts(self) -> Range<usize> {
        self.first as usize..self.end as usize
    }
}

/// The shortcuts of a graph. Nodes are numbered by rank, the order of their elimination, and
/// shortcuts by their lower end and then their upper one.
///
/// A shortcut joins a lower rank to a higher one, in both directions. The higher one is always an
/// ancestor of the lower in the elimination tree, so its depth in that tree is enough to name it.
#[derive(Debug)]
pub(crate) struct Hierarchy {
    ranks: Vec<u32>,
    rows: Vec<Row>,
    /// The rank of each shortcut's upper end.
    uppers: Vec<u32>,
    upper_depths: Vec<u32>,
    lower_depths: Vec<u32>,
    /// The shortcuts that arrive at each rank from below and are not the last of their row, each
    /// with the end of that row.
    down: Lists<[u32; 2]>,
    /// The edges that run upwards from each rank, each with the depth of its head.
    edges: Lists<(EdgeId, u32)>,
    /// The rank of each link's lower end.
    lowers: Vec<u32>,
    height: usize,
    /// The steps that it takes to price every shortcut.
    work: u64,
}

impl Hierarchy {
    /// `None` if the graph has so few narrow cuts that the shortcuts would cost more than they save.
    pub(crate) fn build(graph: &Graph) -> Option<Self> {
        let order = order::eliminate(graph)?;
        let (ranks, count) = (order.ranks(), graph.node_bound());
        let (mut rows, mut uppers) = (Vec::with_capacity(count), Vec::new());
        for (_, neighbors) in order.steps() {
            let first = uppers.len();
            uppers.extend(neighbors.iter().map(|&node| ranks[node as usize]));
            uppers[first..].sort_unstable();
            let parent = uppers.get(first).copied().unwrap_or(NONE);
            rows.push(Row { first: first as u32, end: uppers.len() as u32, depth: 0, parent });
        }
        for rank in (0..count).rev() {
            rows[rank].depth = rows.get(rows[rank].parent as usize).map_or(0, |it| it.depth + 1);
        }
        let down = rows.iter().flat_map(|row| {
            let uppers = &uppers;
            (row.first..row.end.saturating_sub(1))
                .map(move |near| (uppers[near as usize] as usize, [near, row.end]))
        });
        let upwards = (0..graph.edge_bound()).map(EdgeId::new).filter_map(|edge| {
            let [tail, head] =
                [graph.tail(edge), graph.head(edge)].map(|end| ranks[end.index()] as usize);
            (tail < head).then(|| (tail, (edge, rows[head].depth)))
        });
        let links = (0..graph.edge_bound() / 2).map(LinkId::new);
        let lower = |edges: [EdgeId; 2]| edges.map(|it| ranks[graph.head(it).index()]);
        Some(Self {
            lowers: links.map(|link| lower(link.edges())).map(|[a, b]| a.min(b)).collect(),
            down: Lists::new(count, down),
            edges: Lists::new(count, upwards),
            upper_depths: uppers.iter().map(|&upper| rows[upper as usize].depth).collect(),
            lower_depths: rows.iter().flat_map(|row| row.shortcuts().map(|_| row.depth)).collect(),
            height: rows.iter().map(|row| row.depth as usize + 1).max().unwrap_or(0),
            work: order.triangles + (uppers.len() + graph.edge_bound()) as u64,
            ranks,
            rows,
            uppers,
        })
    }

    #[inline]
    fn rank(&self, node: NodeId) -> usize {
        self.ranks[node.index()] as usize
    }
}
