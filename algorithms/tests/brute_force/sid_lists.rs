//! SID lists, each expanded over all of its branches.

use algorithms::{NoPath, Setup, Solver};
use ted::Bandwidth;

use crate::world::{Candidate, NODES, World};

fn the_best_list_that_fits(setup: Setup, fewest_sids: bool) {
    let (mut spread, mut too_deep, mut pinned, mut by_waypoints) = (0, 0, 0, 0);
    for seed in 100..130 {
        let (mut world, mut solver) = (World::new(seed, NODES, 14), Solver::default());
        for round in 0..60 {
            world.churn();
            let mut request = world.request(setup);
            if round % 3 == 0 {
                world.complicate(&mut request);
            }
            let wanted = &mut request.constraints;
            wanted.fewest_sids = fewest_sids;
            wanted.max_sids = wanted.max_sids.or([None, Some(2), Some(3), Some(3)][round % 4]);
            wanted.bandwidth = wanted.bandwidth.min(Bandwidth::from_bps(round as u64 % 10));
            let books = wanted.bandwidth > Bandwidth::ZERO;
            let rank = |list: &Candidate| {
                let first = if fewest_sids { list.sids.len() } else { 0 };
                (first, list.cost, books && list.routes.len() > 1, list.sids.len())
            };
            let lists = world.candidates(&request);
            let found = world.solve(&mut solver, &request);
            let ours = found.as_ref().ok().map(|path| Candidate::of(&lists, path));
            assert_eq!(ours.map(rank), lists.iter().map(rank).min(), "{seed} {request:?}");
            too_deep += usize::from(matches!(found, Err(NoPath::SidDepth { .. })));
            let (Ok(path), Some(ours)) = (found, ours) else { continue };
            assert_eq!(path.metric(request.constraints.minimize), ours.cost);
            assert_eq!(solver.revisit(&world.topology, &path).as_ref(), Some(&path));
            spread += usize::from(ours.routes.len() > 1);
            pinned += usize::from(
                lists
                    .iter()
                    .any(|list| list.cost == ours.cost && list.sids.len() < ours.sids.len()),
            );
            by_waypoints += usize::from(!request.constraints.via.is_empty());
        }
    }
    assert!(
        spread > 5 && too_deep > 5 && by_waypoints > 5 && (fewest_sids || pinned > 0),
        "{spread} {too_deep} {by_waypoints} {pinned}"
    );
}

#[test]
fn the_shortest_of_the_cheapest_label_stacks() {
    the_best_list_that_fits(Setup::Sr, false);
}

#[test]
fn the_cheapest_of_the_shortest_label_stacks() {
    the_best_list_that_fits(Setup::Sr, true);
}

#[test]
fn the_shortest_of_the_cheapest_srv6_lists() {
    the_best_list_that_fits(Setup::Srv6, false);
}
