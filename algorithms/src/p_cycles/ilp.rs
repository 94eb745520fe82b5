//! The integer program: first the fewest units unprotected, and then the least spare capacity.

use std::cmp::Reverse;

use good_lp::Expression;

use super::{Choice, Error, candidates::Candidate, greedy::efficiency, spans::Spans};
use crate::program::Program;

/// Beyond this many candidates, only the most efficient are tried.
const MOST_CYCLES: usize = 2_000;
/// For each of the two objectives: a few seconds.
const WORK: u64 = 40_000_000;

pub(super) fn check(spans: &Spans) -> Result<(), Error> {
    let links = spans.needs.iter().zip(&spans.rooms).filter(|&(need, room)| *need > 0 || *room > 0);
    let (key, cause) = match () {
        () if links.count() > 200 => ("method", "ilp takes at most 200 links; use greedy"),
        () if spans.needs.iter().any(|&need| need > 100_000) => {
            ("unit", "ilp takes at most 100000 units on a link; use a larger one")
        }
        () => return Ok(()),
    };
    Err(Error::Invalid { key, cause })
}

/// The units left unprotected and those taken, unless a link has no room for the cycles.
fn score(spans: &Spans, choice: &Choice) -> Option<[u64; 2]> {
    let (restored, taken) = (spans.restored(choice), spans.taken(choice));
    let left =
        spans.needs.iter().zip(restored).map(|(need, restored)| need.saturating_sub(restored));
    let fits = taken.iter().zip(&spans.rooms).all(|(taken, room)| taken <= room);
    fits.then(|| [left.sum(), taken.iter().sum()])
}

/// A choice at least as good as `best`, and whether none among the candidates is better.
pub(super) fn improve(
    spans: &Spans,
    candidates: &[Candidate],
    mut best: Choice,
) -> Result<(Choice, bool), Error> {
    let mut cycles: Vec<_> = candidates.iter().collect();
    cycles.sort_by_cached_key(|cycle| Reverse(efficiency(cycle, &spans.needs)));
    let mut proven = cycles.len() <= MOST_CYCLES;
    cycles.truncate(MOST_CYCLES);
    let chosen: Vec<_> = best.iter().map(|(cycle, _)| cycle.clone()).collect();
    let is_new = |new: &&Candidate| cycles.iter().all(|cycle| cycle.edges != new.edges);
    cycles.extend(Vec::from_iter(chosen.iter().filter(is_new)));

    let mut program = Program::default();
    let mut restored = vec![Expression::default(); spans.needs.len()];
    let (mut taken, mut most_taken) = (restored.clone(), vec![0; spans.needs.len()]);
    let mut copies = Vec::new();
    for cycle in &cycles {
        let useful =
            cycle.covers.iter().map(|(link, ways)| spans.needs[link.index()].div_ceil(*ways));
        let most =
            cycle.links().map(|link| spans.rooms[link]).fold(useful.max().unwrap_or(0), u64::min);
        let count = program.variable(most as usize);
        cycle
            .covers
            .iter()
            .for_each(|&(link, ways)| restored[link.index()].add_mul(ways as f64, count));
        for link in cycle.links() {
            taken[link] += count;
            most_taken[link] += most;
        }
        copies.push(count);
    }
    let (mut unprotected, spare) = (Expression::default(), taken.iter().sum::<Expression>());
    for (link, (restored, taken)) in restored.into_iter().zip(taken).enumerate() {
        if spans.needs[link] > 0 {
            let left = program.variable(spans.needs[link] as usize);
            program.rows.push((restored + left).geq(spans.needs[link] as f64));
            unprotected += left;
        }
        if most_taken[link] > spans.rooms[link] {
            program.rows.push(taken.leq(spans.rooms[link] as f64));
        }
    }

    let objectives = [unprotected, spare];
    for (stage, objective) in objectives.iter().enumerate() {
        let Some(known) = score(spans, &best).filter(|known| known[stage] > 0) else { continue };
        let mut more = vec![objective.clone().leq(known[stage] as f64 - 1.0)];
        more.extend((stage > 0).then(|| objectives[0].clone().leq(known[0] as f64)));
        let outcome = program.minimise(objective, more, WORK).map_err(Error::Solver)?;
        proven &= outcome.is_proven;
        let Some(values) = outcome.values else { continue };
        let counts = copies.iter().map(|count| values[count].round() as u64);
        let used = cycles.iter().zip(counts).filter(|&(_, copies)| copies > 0);
        let found: Choice = used.map(|(&cycle, copies)| (cycle.clone(), copies)).collect();
        match score(spans, &found).is_some_and(|score| score < known) {
            true => best = found,
            false => proven = false,
        }
    }
    Ok((best, proven))
}
