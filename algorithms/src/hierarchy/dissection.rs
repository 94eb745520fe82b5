//! Nested dissection: a narrow cut parts the graph, and each part is cut in turn.
//!
//! Cuts are found as in Inertial Flow (Schild and Sommer, 2015): the nodes are put in a line, and
//! a maximum flow runs between its two ends. Routers may have no coordinates, so the line is drawn
//! between two nodes that are many hops apart.

use super::{
    NONE,
    cut::{Cut, Flow},
};
use crate::lists::Lists;

/// A part with at most this many nodes is not cut.
const LEAF: usize = 8;
/// The lines that are tried for each cut.
const LINES: usize = 3;
/// An end of a line is a fifth of it, and then a third.
const ENDS: [usize; 2] = [5, 3];

/// A connected piece of the graph, with its nodes numbered anew.
#[derive(Default)]
struct Part {
    nodes: Vec<u32>,
    neighbors: Lists<u32>,
}

/// Shares `nodes` out into groups, with each cut after all that it parts. `None` if some part has
/// no cut of at most `widest` nodes.
pub(super) fn groups(
    neighbors: &[Vec<u32>],
    nodes: &[u32],
    widest: usize,
) -> Option<Vec<Vec<u32>>> {
    let mut whole = Part { nodes: (0..neighbors.len() as u32).collect(), ..Part::default() };
    neighbors.iter().for_each(|list| whole.neighbors.push(list.iter().copied()));
    let mut gone = vec![true; neighbors.len()];
    nodes.iter().for_each(|&node| gone[node as usize] = false);
    let (mut parts, mut groups) = (whole.without(&gone), Vec::new());
    while let Some(part) = parts.pop() {
        let count = part.nodes.len();
        if count <= LEAF || 2 * part.neighbors.total() > count * (count - 1) {
            groups.push(part.nodes);
            continue;
        }
        let cut = part.best_cut(widest)?.members;
        groups.push(part.nodes.iter().zip(&cut).filter(|it| *it.1).map(|it| *it.0).collect());
        parts.extend(part.without(&cut));
    }
    groups.reverse();
    Some(groups)
}

impl Part {
    /// The parts that remain when some nodes are gone.
    fn without(&self, gone: &[bool]) -> Vec<Self> {
        let (mut numbers, mut parts) = (vec![NONE; self.nodes.len()], Vec::new());
        for root in 0..self.nodes.len() {
            if gone[root] || numbers[root] != NONE {
                continue;
            }
            numbers[root] = 0;
            let (mut part, mut found) = (Self::default(), vec![root]);
            while let Some(&node) = found.get(part.nodes.len()) {
                part.nodes.push(self.nodes[node]);
                let neighbors = self.neighbors.get(node).iter().map(|&next| next as usize);
                part.neighbors.push(neighbors.filter(|&next| !gone[next]).map(|next| {
                    if numbers[next] == NONE {
                        numbers[next] = found.len() as u32;
                        found.push(next);
                    }
                    numbers[next]
                }));
            }
            parts.push(part);
        }
        parts
    }

    /// The hops to each node from the one with the greatest of `distances`.
    fn hops_from_furthest(&self, distances: &[u32]) -> Vec<u32> {
        let root = (0..distances.len()).max_by_key(|&node| distances[node]).unwrap_or(0);
        let (mut hops, mut found, mut done) = (vec![NONE; self.nodes.len()], vec![root], 0);
        hops[root] = 0;
        while let Some(&node) = found.get(done) {
            done += 1;
            for &next in self.neighbors.get(node) {
                if hops[next as usize] == NONE {
                    hops[next as usize] = hops[node] + 1;
                    found.push(next as usize);
                }
            }
        }
        hops
    }

    fn best_cut(&self, widest: usize) -> Option<Cut> {
        let count = self.nodes.len();
        // Nodes are numbered breadth first, so the last is far from the first.
        let mut from_poles = Vec::from_iter(0..count as u32);
        let mut cuts = Vec::new();
        for _ in 0..LINES {
            let north = self.hops_from_furthest(&from_poles);
            let south = self.hops_from_furthest(&north);
            for (node, least) in from_poles.iter_mut().enumerate() {
                *least = north[node].min(south[node]).min(*least);
            }
            let mut line = Vec::from_iter(0..count as u32);
            line.sort_by_key(|&node| north[node as usize] as i32 - south[node as usize] as i32);
            let mut flow = Flow::new(&self.neighbors, &line);
            cuts.extend(ENDS.iter().map_while(|share| flow.cut(count / share, widest)));
        }
        cuts.into_iter().min_by(|a, b| a.ratio.total_cmp(&b.ratio))
    }
}
