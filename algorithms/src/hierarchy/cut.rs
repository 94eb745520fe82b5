//! The fewest nodes that part the two ends of a line of nodes, by a maximum flow.
//!
//! A node carries one unit. In the residual graph it is two states: its way in, numbered twice the
//! node, and its way out, which is the next number.

use super::NONE;
use crate::lists::Lists;

pub(super) struct Cut {
    /// Whether each node is in it.
    pub(super) members: Vec<bool>,
    /// Its size over the product of the sizes of its sides. Less is better.
    pub(super) ratio: f64,
}

pub(super) struct Flow<'a> {
    neighbors: &'a Lists<u32>,
    line: &'a [u32],
    /// The neighbour that each node's unit comes from, or the node itself if it starts there.
    feeders: Vec<u32>,
    is_sink: Vec<bool>,
    size: usize,
    /// For each state that the last search reached, the one before it and the source of its tree.
    reached: Vec<[u32; 2]>,
    queue: Vec<u32>,
}

impl<'a> Flow<'a> {
    pub(super) fn new(neighbors: &'a Lists<u32>, line: &'a [u32]) -> Self {
        let (feeders, is_sink) = (vec![NONE; line.len()], vec![false; line.len()]);
        let (reached, queue) = (vec![[NONE; 2]; 2 * line.len()], Vec::new());
        Self { neighbors, line, feeders, is_sink, size: 0, reached, queue }
    }

    /// The least cut between the first and the last `ends` nodes, unless it is over `widest`. The
    /// flow is kept for a later call with longer ends.
    pub(super) fn cut(&mut self, ends: usize, widest: usize) -> Option<Cut> {
        let count = self.line.len();
        self.line[count - ends..].iter().for_each(|&sink| self.is_sink[sink as usize] = true);
        while self.grow(ends) {
            if self.size > widest {
                return None;
            }
        }
        let states = || self.reached.chunks(2).map(|it| [it[0][0] != NONE, it[1][0] != NONE]);
        let members: Vec<_> = states().map(|[way_in, way_out]| way_in && !way_out).collect();
        let near = states().filter(|&[_, way_out]| way_out).count();
        let size = members.iter().filter(|&&member| member).count();
        let sides = (near as f64 + 0.5) * ((count - near - size) as f64 + 0.5);
        Some(Cut { members, ratio: size as f64 / sides })
    }

    /// Searches from all the sources at once, and adds a unit for each tree that reaches a sink.
    /// Returns whether any did.
    fn grow(&mut self, sources: usize) -> bool {
        let Self { reached, queue, feeders, .. } = self;
        reached.fill([NONE; 2]);
        queue.clear();
        for (&source, tree) in self.line[..sources].iter().zip(0..) {
            reached[2 * source as usize] = [2 * source, tree];
            queue.push(2 * source);
        }
        let (mut arrivals, mut done) = (vec![NONE; sources], 0);
        while let Some(&state) = queue.get(done) {
            done += 1;
            let (node, tree) = (state as usize / 2, reached[state as usize][1]);
            let mut reach = |next: u32| {
                if reached[next as usize][0] == NONE {
                    reached[next as usize] = [state, tree];
                    queue.push(next);
                }
            };
            match (state % 2, feeders[node]) {
                _ if arrivals[tree as usize] != NONE => {}
                (0, NONE) => reach(state + 1),
                (0, feeder) if feeder as usize == node => {}
                (0, feeder) => reach(2 * feeder + 1),
                _ if self.is_sink[node] => arrivals[tree as usize] = state,
                (_, feeder) => {
                    if feeder != NONE {
                        reach(state - 1);
                    }
                    self.neighbors.get(node).iter().for_each(|next| reach(2 * next));
                }
            }
        }
        arrivals.retain(|&state| state != NONE);
        arrivals.iter().for_each(|&state| self.augment(state));
        self.size += arrivals.len();
        !arrivals.is_empty()
    }

    fn augment(&mut self, mut state: u32) {
        loop {
            let before = self.reached[state as usize][0];
            if state.is_multiple_of(2) {
                self.feeders[state as usize / 2] =
                    if before == state + 1 { NONE } else { before / 2 };
            }
            if std::mem::replace(&mut state, before) == before {
                return;
            }
        }
    }
}
