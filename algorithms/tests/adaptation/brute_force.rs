//! The three algorithms against every walk of small networks.

use algorithms::{Algorithm, Answer, NoPath, Request, Snapshot};
use fastrand::Rng;
use ted::{Action, Metric};

use crate::{
    walker::Walker,
    world::{abilities, random, solve},
};

fn replayed<'a>(
    snapshot: &'a Snapshot,
    request: &'a Request,
    answer: &Answer,
) -> Option<Walker<'a>> {
    let path = &answer.paths().ok()?[0];
    assert!(request.admits(snapshot, path));
    Some(Walker::new(snapshot.topology(), request).replay(path))
}

#[test]
fn the_search_equals_brute_force() {
    let (mut equal, mut none, mut twice, mut unproven) = (0, 0, 0, 0);
    for seed in 0..1200 {
        let (snapshot, request) = random(&mut Rng::with_seed(seed), 3 + seed as usize % 2);
        let answer = solve(&snapshot, &request, Algorithm::Adaptation);
        let found = replayed(&snapshot, &request, &answer);
        let is_small = |it: &Walker| it.passed.len() <= 5 && it.done.len() <= 3 && it.deepest <= 4;
        // Only walks that are no costlier need be tried.
        let ceiling = found.as_ref().map(|found| found.cost + 1);
        let mut best = ceiling;
        Walker::new(snapshot.topology(), &request).least(&is_small, &|it| it.cost, &mut best);
        unproven += usize::from(!answer.is_optimal());
        assert_eq!(answer.is_optimal(), answer.limit().is_none(), "seed {seed}");
        match found {
            None => {
                assert_eq!(best, None, "seed {seed}");
                none += 1;
            }
            Some(found) => {
                assert!(best >= Some(found.cost), "seed {seed}: {best:?} beats {}", found.cost);
                let steps = answer.paths().unwrap()[0].steps(snapshot.topology());
                if is_small(&found) && steps.iter().all(|step| step.actions.len() <= 3) {
                    assert_eq!(best, Some(found.cost), "seed {seed}");
                    equal += 1;
                }
                twice += usize::from(
                    steps.iter().any(|a| steps.iter().filter(|b| a.node == b.node).count() > 1),
                );
            }
        }
    }
    assert!(
        equal > 400 && none > 200 && twice > 3 && unproven < 12,
        "{equal} {none} {twice} {unproven}"
    );
}

/// Equations 5.7, 5.8, 5.12 and 5.15 to 5.18, a route with no loop, and the end of section 5.4.
fn is_within_the_thesis(walker: &Walker, request: &Request) -> bool {
    let (done, own) = (&walker.done, request.constraints.optics.layer);
    let count = |test: &dyn Fn(&ted::Adaptation) -> bool| done.iter().filter(|it| test(it)).count();
    let at_tail = walker.node == request.to;
    !walker.mismatched
        && !walker.passed.contains(&walker.node)
        && !walker.passed.contains(&request.to)
        && count(&|it| it.action != Action::Unnest) <= 1
        && done.iter().all(|a| count(&|b| a.is_like(b)) == 1)
        && !(at_tail
            && (count(&|it| it.to == own) > 1 || count(&|it| it.action == Action::Nest) > 0))
}

#[test]
fn the_program_equals_brute_force_under_the_restrictions_of_the_thesis() {
    let (mut found_count, mut missed, mut converted) = (0, 0, 0);
    for seed in 0..500 {
        let (snapshot, mut request) =
            random(&mut Rng::with_seed(5000 + seed), 3 + seed as usize % 3);
        let mut demands = algorithms::Demands::default();
        demands.routes = Some(32);
        request.constraints.optics.set_demands(demands);
        let topology = snapshot.topology();
        let listed = topology.nodes().flat_map(|(id, _)| abilities(topology, id));
        let alpha: u64 =
            listed.filter(|it| it.action != Action::Convert).map(|it| u64::from(it.cost)).sum();
        let objective = |walker: &Walker| walker.cost + alpha * walker.conversions;
        let mut best = None;
        let is_allowed = |walker: &Walker| is_within_the_thesis(walker, &request);
        Walker::new(topology, &request).least(&is_allowed, &objective, &mut best);

        let answer = solve(&snapshot, &request, Algorithm::Bip);
        // The replay also finds that the reported cost has no penalty in it.
        let found = replayed(&snapshot, &request, &answer);
        assert_eq!((found.as_ref().map(objective), answer.limit()), (best, None), "seed {seed}");
        assert!(!answer.is_optimal());
        let exact = solve(&snapshot, &request, Algorithm::Adaptation).into_path();
        let exact = exact.map(|path| path.cost(Metric::Te));
        match found {
            Some(found) => {
                assert!(exact.unwrap() <= found.cost, "seed {seed}");
                found_count += 1;
                converted += usize::from(found.conversions > 0);
            }
            None if exact.is_ok() => {
                assert!(matches!(answer.paths(), Err(NoPath::Method(_))));
                missed += 1;
            }
            None => assert_eq!(answer.paths().err(), exact.err(), "seed {seed}"),
        }
    }
    assert!(
        found_count > 100 && missed > 10 && converted > 10,
        "{found_count} {missed} {converted}"
    );
}

#[test]
fn graph_transformation_has_the_shortest_links_that_single_conversions_join() {
    let mut found_count = 0;
    for seed in 0..600 {
        let (snapshot, request) = random(&mut Rng::with_seed(9000 + seed), 4);
        let is_allowed = |it: &Walker| {
            it.done.len() <= 1 && it.done.iter().all(|it| it.action == Action::Convert)
        };
        let mut best = None;
        Walker::new(snapshot.topology(), &request).least(&is_allowed, &|it| it.length, &mut best);
        let found = replayed(&snapshot, &request, &solve(&snapshot, &request, Algorithm::Gt));
        assert_eq!(found.as_ref().map(|found| found.length), best, "seed {seed}");
        found_count += usize::from(found.is_some_and(|found| found.conversions > 0));
    }
    assert!(found_count > 10, "{found_count}");
}

#[test]
fn a_bound_on_hops_is_kept_at_the_least_cost() {
    let mut binding = 0;
    for seed in 0..500 {
        let (snapshot, mut request) = random(&mut Rng::with_seed(20_000 + seed), 4);
        let free = solve(&snapshot, &request, Algorithm::Adaptation).into_path();
        request.constraints.set_bound(Metric::Hops, Some(2));
        let answer = solve(&snapshot, &request, Algorithm::Adaptation);
        let found = replayed(&snapshot, &request, &answer);
        let is_allowed = |it: &Walker| it.passed.len() <= 2 && it.done.len() <= 5;
        let mut best = None;
        Walker::new(snapshot.topology(), &request).least(&is_allowed, &|it| it.cost, &mut best);
        assert_eq!(found.map(|found| found.cost), best, "seed {seed}");
        if let Some(free) = free.ok().filter(|free| free.edges.len() > 2) {
            binding += 1;
            let is_named = |reason| matches!(reason, NoPath::Bound { bound: 2, least, .. } if least <= free.edges.len() as u64);
            assert!(answer.paths().err().is_none_or(is_named), "seed {seed}: {answer:?}");
        }
    }
    assert!(binding > 30, "{binding}");
}
