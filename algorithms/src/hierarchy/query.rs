//! The search up the elimination tree, and the unpacking of its shortcuts.

use std::hint::select_unpredictable;

use ted::{EdgeId, Graph, NodeId};

use super::{
    NONE, Priced, Row,
    weights::{DOWN, UP, piece},
};
use crate::weight::{Algebra, Bottleneck, INFINITE, Sum};

/// The way between an end and one of its ancestors.
#[derive(Clone, Copy, Debug)]
pub(super) struct Label {
    pub(super) distance: u64,
    /// The shortcut at the ancestor.
    shortcut: u32,
}

impl Label {
    /// Makes `labels` those of a search that starts at `row`, by depth.
    #[inline]
    pub(super) fn start(labels: &mut Vec<Self>, row: Row) {
        labels.clear();
        labels.resize(row.depth as usize, Self { distance: INFINITE, shortcut: 0 });
        labels.push(Self { distance: 0, shortcut: 0 });
    }
}

/// Scratch space for queries.
#[derive(Debug, Default)]
pub(crate) struct Query {
    /// From the head end, and to the tail end.
    labels: [Vec<Label>; 2],
    /// The pieces of a path that is being unpacked, each with its place in `chain`.
    pieces: Vec<[u32; 2]>,
    /// Its edges, each with the place of the next.
    chain: Vec<[u32; 2]>,
}

/// Relaxes the shortcuts of one row.
#[inline]
pub(super) fn climb<A: Algebra, const DIRECTION: usize>(
    class: Priced,
    labels: &mut [Label],
    row: Row,
) {
    let distance = labels[row.depth as usize].distance;
    let weights = &class.weights.shortcuts[row.shortcuts()];
    let depths = &class.hierarchy.upper_depths[row.shortcuts()];
    for ((weight, &depth), shortcut) in weights.iter().zip(depths).zip(row.first..row.end) {
        let label = &mut labels[depth as usize];
        let further = A::combine(distance, weight[DIRECTION]);
        if A::HAS_PATHS {
            label.shortcut =
                select_unpredictable(further < label.distance, shortcut, label.shortcut);
        }
        label.distance = label.distance.min(further);
    }
}

impl Query {
    /// The class's shortest path between two different nodes.
    #[inline]
    pub(crate) fn shortest(
        &mut self,
        class: Priced,
        graph: &Graph,
        ends: [NodeId; 2],
    ) -> Option<Vec<EdgeId>> {
        if let Some(table) = class.table {
            return table.path(class.hierarchy, graph, ends);
        }
        let (_, top) = self.between::<Sum>(class, ends)?;
        Some(self.unpack(class, top))
    }

    /// The weight of its widest.
    pub(crate) fn widest(&mut self, class: Priced, ends: [NodeId; 2]) -> Option<u64> {
        self.between::<Bottleneck>(class, ends).map(|(weight, _)| weight)
    }

    /// The least weight between two different nodes, and the least depth on a path that has it.
    #[inline]
    fn between<A: Algebra>(&mut self, class: Priced, ends: [NodeId; 2]) -> Option<(u64, usize)> {
        let rows = &class.hierarchy.rows[..];
        let [mut from, mut to] = ends.map(|end| class.hierarchy.rank(end));
        let [forward, backward] = &mut self.labels;
        Label::start(forward, rows[from]);
        Label::start(backward, rows[to]);
        let (forward, backward) = (&mut forward[..], &mut backward[..]);
        while from != to {
            if from < to {
                let row = *rows.get(from)?;
                if forward[row.depth as usize].distance < INFINITE {
                    climb::<A, UP>(class, forward, row);
                }
                from = row.parent as usize;
            } else {
                let row = *rows.get(to)?;
                if backward[row.depth as usize].distance < INFINITE {
                    climb::<A, DOWN>(class, backward, row);
                }
                to = row.parent as usize;
            }
        }
        // The ancestors that both ends have. A path enters them and leaves them at no less than
        // the least label of each side, which rules most of them out.
        let shared = ..=rows.get(from)?.depth as usize;
        let (mut best, mut top, mut least) = (INFINITE, 0, [INFINITE; 2]);
        for (depth, (up, down)) in forward[shared].iter().zip(&backward[shared]).enumerate() {
            let through = A::combine(up.distance, down.distance);
            top = select_unpredictable(through < best, depth, top);
            best = best.min(through);
            least = [least[UP].min(up.distance), least[DOWN].min(down.distance)];
        }
        if least.contains(&INFINITE) {
            return None;
        }
        while let Some(&row) = rows.get(from) {
            let depth = row.depth as usize;
            let (up, down) = (forward[depth].distance, backward[depth].distance);
            top = select_unpredictable(A::combine(up, down) < best, depth, top);
            best = best.min(A::combine(up, down));
            if A::combine(up, least[DOWN]) < best {
                climb::<A, UP>(class, forward, row);
            }
            if A::combine(least[UP], down) < best {
                climb::<A, DOWN>(class, backward, row);
            }
            from = row.parent as usize;
        }
        (best < INFINITE).then_some((best, top))
    }

    /// The path that the last search found. Pieces are opened breadth first and without branches,
    /// so that the processor can fetch many at once.
    #[inline]
    fn unpack(&mut self, class: Priced, top: usize) -> Vec<EdgeId> {
        let Priced { hierarchy, weights, .. } = class;
        // A path has fewer edges than the graph has nodes.
        if self.chain.len() < hierarchy.rows.len() {
            self.chain = vec![[0; 2]; hierarchy.rows.len()];
            self.pieces = vec![[0; 2]; 2 * hierarchy.rows.len()];
        }
        let (pieces, chain) = (&mut self.pieces[..], &mut self.chain[..]);
        // The way down takes the first places, and the way up is chained backwards before it.
        let (mut count, mut start) = (0, 0);
        for direction in [DOWN, UP] {
            let (labels, mut depth) = (&self.labels[direction], top);
            while depth + 1 < labels.len() {
                let shortcut = labels[depth].shortcut as usize;
                pieces[count as usize] = [piece(shortcut, direction), count];
                chain[count as usize][1] = match direction {
                    DOWN => count + 1,
                    _ => std::mem::replace(&mut start, count),
                };
                count += 1;
                depth = hierarchy.lower_depths[shortcut] as usize;
            }
        }
        let (parts, mut opened, mut known) = (weights.parts.as_flattened(), 0, count as usize);
        while opened < known {
            let [piece, place] = pieces[opened];
            let [first, second] = parts[piece as usize].split();
            let (is_pair, after) = (second != NONE, chain[place as usize][1]);
            chain[count as usize][1] = after;
            chain[place as usize] = [first, select_unpredictable(is_pair, count, after)];
            pieces[known..known + 2].copy_from_slice(&[[first, place], [second, count]]);
            known += 2 * usize::from(is_pair);
            count += u32::from(is_pair);
            opened += 1;
        }
        let next = |_| {
            let edge;
            [edge, start] = chain[start as usize];
            EdgeId::new(edge as usize)
        };
        (0..count).map(next).collect()
    }
}
