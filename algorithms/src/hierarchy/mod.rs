//! The fast path: a customisable contraction hierarchy (Dibbelt, Strasser and Wagner, 2016).
//!
//! Nodes are eliminated one by one, and each time the neighbours that remain are joined by
//! shortcuts. That depends only on the graph's shape, so it is done once, off the request path.
//! [`weights`] then prices the shortcuts for one class of request, and repairs the prices as links
//! fill, fail or change. A [`query`] walks up the elimination tree from both ends, with no heap.
//! [`classes`] decides which classes are worth their upkeep.

mod classes;
mod query;
mod weights;

use std::{cmp::Reverse, collections::BinaryHeap, ops::Range};

pub(crate) use classes::Classes;
use ted::{EdgeId, Graph, NodeId};

/// Lists of different lengths in one array.
#[derive(Debug)]
struct Lists<T> {
    first: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy + Ord> Lists<T> {
    fn new(lists: usize, mut entries: Vec<(u32, T)>) -> Self {
        entries.sort_unstable();
        let mut first = vec![0; lists + 1];
        for (list, _) in &entries {
            first[*list as usize + 1] += 1;
        }
        for list in 0..lists {
            first[list + 1] += first[list];
        }
        Self { first, items: entries.into_iter().map(|(_, item)| item).collect() }
    }

    #[inline]
    fn range(&self, list: usize) -> Range<usize> {
        self.first[list] as usize..self.first[list + 1] as usize
    }

    #[inline]
    fn get(&self, list: usize) -> &[T] {
        &self.items[self.range(list)]
    }
}

/// The shortcuts of a graph. Nodes are numbered by rank, the order of their elimination.
///
/// A shortcut joins a lower rank to a higher one, in both directions. The higher one is always an
/// ancestor of the lower in the elimination tree, so its depth in that tree is enough to name it.
#[derive(Debug)]
pub(crate) struct Hierarchy {
    ranks: Vec<u32>,
    /// The upper end of each rank's shortcuts, ascending. A position here is a shortcut's ID, and
    /// the first leads to the parent.
    up: Lists<u32>,
    /// The depth of each shortcut's upper end.
    upper_depths: Vec<u32>,
    /// The lower end of each shortcut.
    lower: Vec<u32>,
    /// The shortcuts that arrive at each rank from below.
    down: Lists<u32>,
    /// The edges that run upwards along each shortcut.
    edges: Lists<EdgeId>,
    depths: Vec<u32>,
    height: usize,
    /// The steps that it takes to price every shortcut.
    work: u64,
}

impl Hierarchy {
    /// `None` if the graph has so few narrow cuts that the shortcuts would cost more than they save.
    pub(crate) fn build(graph: &Graph) -> Option<Self> {
        let (order, remaining, triangles) = eliminate(graph)?;
        let count = order.len();
        let mut ranks = vec![0; count];
        for (rank, &node) in order.iter().enumerate() {
            ranks[node as usize] = rank as u32;
        }
        let rank = |node: &u32| ranks[*node as usize];
        let pairs = order.iter().flat_map(|node| {
            remaining[*node as usize].iter().map(move |upper| (rank(node), rank(upper)))
        });
        let up = Lists::new(count, pairs.collect());
        let lower: Vec<_> = (0..count).flat_map(|r| up.range(r).map(move |_| r as u32)).collect();
        let down = Lists::new(count, up.items.iter().copied().zip(0..).collect());
        let mut depths = vec![0; count];
        for rank in (0..count).rev() {
            depths[rank] = up.get(rank).first().map_or(0, |&parent| depths[parent as usize] + 1);
        }
        let along = (0..graph.edge_bound()).map(EdgeId::new).filter_map(|edge| {
            let tail = ranks[graph.tail(edge).index()] as usize;
            let offset = up.get(tail).binary_search(&ranks[graph.head(edge).index()]).ok()?;
            Some(((up.range(tail).start + offset) as u32, edge))
        });
        Some(Self {
            edges: Lists::new(lower.len(), along.collect()),
            upper_depths: up.items.iter().map(|&upper| depths[upper as usize]).collect(),
            height: depths.iter().max().map_or(0, |&depth| depth as usize + 1),
            work: triangles + (lower.len() + graph.edge_bound()) as u64,
            ranks,
            up,
            lower,
            down,
            depths,
        })
    }

    #[inline]
    fn rank(&self, node: NodeId) -> usize {
        self.ranks[node.index()] as usize
    }
}

/// Eliminates the nodes, those with few neighbours and few descendants first. Returns their order,
/// the neighbours that each had left, and the number of triangles among the shortcuts.
fn eliminate(graph: &Graph) -> Option<(Vec<u32>, Vec<Vec<u32>>, u64)> {
    let max_triangles = 2_000_000 + 50 * graph.edge_bound() as u64;
    let neighbors_of = |node: usize| {
        let all = graph.neighbors(NodeId::new(node)).iter().map(|next| next.node.index() as u32);
        let mut list: Vec<_> = all.filter(|&next| next as usize != node).collect();
        list.sort_unstable();
        list.dedup();
        list
    };
    let mut neighbors: Vec<_> = (0..graph.node_bound()).map(neighbors_of).collect();
    let mut levels = vec![0; neighbors.len()];
    let priority = |neighbors: &[u32], level: usize| neighbors.len() * 4 + level;
    let mut queue: BinaryHeap<_> = neighbors
        .iter()
        .zip(0u32..)
        .map(|(list, node)| Reverse((priority(list, 0), node)))
        .collect();
    let mut eliminated = vec![false; neighbors.len()];
    let (mut order, mut merged) = (Vec::new(), Vec::new());
    let (mut triangles, mut copied) = (0, 0);
    while let Some(Reverse((key, node))) = queue.pop() {
        let index = node as usize;
        if eliminated[index] || key != priority(&neighbors[index], levels[index]) {
            continue;
        }
        eliminated[index] = true;
        order.push(node);
        let clique = std::mem::take(&mut neighbors[index]);
        triangles += (clique.len() * clique.len().saturating_sub(1) / 2) as u64;
        if triangles > max_triangles || copied > 50 * max_triangles {
            return None;
        }
        for &member in &clique {
            let (list, level) = (&mut neighbors[member as usize], levels[index] + 1);
            union(list, &clique, &mut merged);
            list.clear();
            list.extend(merged.iter().filter(|&&other| other != node && other != member));
            copied += list.len() as u64;
            levels[member as usize] = levels[member as usize].max(level);
            queue.push(Reverse((priority(list, levels[member as usize]), member)));
        }
        neighbors[index] = clique;
    }
    Some((order, neighbors, triangles))
}

/// Merges two ascending lists into `out`.
fn union(mut a: &[u32], mut b: &[u32], out: &mut Vec<u32>) {
    out.clear();
    while let (Some(&x), Some(&y)) = (a.first(), b.first()) {
        out.push(x.min(y));
        (a, b) = (&a[usize::from(x <= y)..], &b[usize::from(y <= x)..]);
    }
    out.extend(a.iter().chain(b));
}
