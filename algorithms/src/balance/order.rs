//! From the search's moves to as few as will do, in an order that overbooks nothing.

use std::collections::BTreeMap;

use super::{Loads, amount};
use crate::{Path, Request};

type Moves = Vec<(usize, Path)>;

/// Also returns the loads that they leave.
pub(super) fn shorten(clients: &[(Request, Path)], start: &Loads, trace: Moves) -> (Moves, Loads) {
    let last: BTreeMap<_, _> = trace.iter().map(|(client, path)| (*client, path)).collect();
    let mut all = Vec::from_iter(last);
    let mut end = start.clone();
    all.iter()
        .for_each(|&(client, to)| end.shift([&clients[client].1, to], amount(&clients[client])));
    // The small ones are the likeliest to fit where they were.
    all.sort_by_key(|&(client, _)| amount(&clients[client]));
    let (mut needed, mut leaner, peak) = (all.clone(), end.clone(), end.peak());
    needed.retain(|&(client, to)| {
        let (back, size) = ([to, &clients[client].1], amount(&clients[client]));
        let may_stay = leaner.allows(back, size, peak);
        if may_stay {
            leaner.shift(back, size);
        }
        !may_stay
    });
    let ordered =
        [needed, all].into_iter().find_map(|moves| arrange(clients, start.clone(), moves));
    ordered.unwrap_or((trace, end))
}

/// `None` if some of them each wait for the room that another has.
fn arrange(
    clients: &[(Request, Path)],
    mut loads: Loads,
    mut left: Vec<(usize, &Path)>,
) -> Option<(Moves, Loads)> {
    let mut moves = Vec::new();
    left.reverse();
    while !left.is_empty() {
        let before = moves.len();
        left.retain(|&(client, to)| {
            let (step, size) = ([&clients[client].1, to], amount(&clients[client]));
            let fits = loads.allows(step, size, f64::INFINITY);
            if fits {
                loads.shift(step, size);
                moves.push((client, to.clone()));
            }
            !fits
        });
        (moves.len() > before).then_some(())?;
    }
    Some((moves, loads))
}
