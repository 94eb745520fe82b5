//! Single paths, hop by hop.

use algorithms::{NoPath, Objective, Setup, Solver};
use ted::{Bandwidth, EdgeId, Metric, NodeId};

use crate::world::{ALL_MET, Candidate, NODES, World};

#[test]
fn hop_by_hop_paths_and_reasons() {
    let mut seen = [0; ALL_MET + 1];
    for seed in 0..30 {
        let (mut world, mut solver) = (World::new(seed, NODES, 13), Solver::default());
        for _ in 0..300 {
            world.churn();
            let request = world.request(Setup::Rsvp);
            let wanted = &request.constraints;
            let mut paths = world.paths(request.from, request.to);
            let level = paths.iter().map(|path| world.level(&request, path)).max().unwrap_or(0);
            paths.retain(|path| world.level(&request, path) == level);
            seen[level] += 1;
            let least = |metric| paths.iter().map(|path| world.sum(path, metric)).min().unwrap();
            let width = |path: &Vec<_>| path.iter().map(|&edge| world.free(&request, edge)).min();
            let reason = match level {
                0 => NoPath::Disconnected,
                1 => NoPath::ExcludedNodes,
                2 => NoPath::ExcludedLinks,
                3 => NoPath::ExcludedSrlgs,
                4 => NoPath::Affinities,
                5 => NoPath::Bandwidth {
                    asked: wanted.bandwidth,
                    available: Bandwidth::from_bps(paths.iter().filter_map(width).max().unwrap()),
                },
                6 => wanted.bounds().find(|&(metric, bound)| least(metric) > bound).map_or(
                    NoPath::Bounds,
                    |(metric, bound)| NoPath::Bound { metric, bound, least: least(metric) },
                ),
                _ => {
                    let found = world.solve(&mut solver, &request).unwrap();
                    assert!(paths.contains(&found.edges));
                    let best = paths
                        .iter()
                        .map(|path| (world.sum(path, wanted.minimize), path.len()))
                        .min();
                    assert_eq!(Some((found.metric(wanted.minimize), found.edges.len())), best);
                    continue;
                }
            };
            assert_eq!(world.solve(&mut solver, &request), Err(reason), "{request:?}");
        }
    }
    assert!(seen.iter().all(|&count| count > 20), "every outcome is exercised: {seen:?}");
}

#[test]
fn the_index_agrees_with_plain_search_on_a_larger_network() {
    let (mut world, mut solver) = (World::new(7, 100, 250), Solver::default());
    let mut found = 0;
    for _ in 0..3000 {
        world.churn();
        let request = world.request(Setup::Rsvp);
        found += usize::from(world.solve(&mut solver, &request).is_ok());
    }
    assert!(found > 1000);
}

#[test]
fn waypoints_measurements_and_both_directions() {
    let (mut found, mut by_waypoints, mut impossible) = (0, 0, 0);
    for seed in 200..240 {
        let (mut world, mut solver) = (World::new(seed, NODES, 15), Solver::default());
        for _ in 0..150 {
            world.churn();
            let mut request = world.request(Setup::Rsvp);
            let plain = world.solve(&mut solver, &request);
            world.complicate(&mut request);
            let candidates = world.candidates(&request);
            if let Ok(path) = plain {
                assert_eq!(
                    request.admits(&world.snapshot, &path),
                    world.meets(&request, &path.edges),
                    "{request:?}"
                );
            }
            let answer = world.solve(&mut solver, &request);
            let cost = answer.as_ref().ok().map(|path| Candidate::of(&candidates, path).cost);
            assert_eq!(
                cost,
                candidates.iter().map(|candidate| candidate.cost).min(),
                "{request:?}"
            );
            found += usize::from(answer.is_ok());
            by_waypoints += usize::from(answer.is_ok() && request.constraints.via.len() > 1);
            impossible += usize::from(answer == Err(NoPath::Via));
        }
    }
    assert!(
        found > 1000 && by_waypoints > 100 && impossible > 100,
        "{found} {by_waypoints} {impossible}"
    );
}

#[test]
fn objectives() {
    use Objective::*;
    let mut dearer = [0; 5];
    for seed in 300..330 {
        let (mut world, mut solver) = (World::new(seed, NODES, 15), Solver::default());
        for round in 0..100 {
            world.churn();
            let request = world.request(Setup::Rsvp);
            let candidates = world.candidates(&request);
            let objective =
                [Cost, Load, FreeBandwidth, Utilization, ReservedUtilization][round % 5];
            let strain = |&edge: &EdgeId| {
                let free = world.free(&request, edge) as f64;
                let capacity = world.topology.edge(edge).bandwidth.unwrap().bps() as f64;
                match objective {
                    Load => 1.0 - free / capacity,
                    FreeBandwidth => 100.0 - free,
                    _ => world.utilization(edge, objective == ReservedUtilization),
                }
            };
            let is_overbooked =
                |&edge: &EdgeId| objective == Load && world.snapshot.capacity().free(edge) < 0;
            if candidates.iter().flat_map(|candidate| &candidate.edges).any(is_overbooked) {
                continue;
            }
            let rank = |candidate: &Candidate| match objective {
                Cost => ((world.loss(&candidate.routes[0]) * 1e4).round() as u64, 0),
                _ => (
                    (candidate.edges.iter().map(strain).fold(0.0, f64::max) * 1e4).round() as u64,
                    candidate.cost,
                ),
            };
            let mut asked = request.clone();
            asked.constraints.objective = objective;
            if objective == Cost {
                asked.constraints.minimize = Metric::Loss;
            }
            let path = world.solve(&mut solver, &asked).ok();
            let ours = path.map(|path| Candidate::of(&candidates, &path));
            assert_eq!(ours.map(rank), candidates.iter().map(rank).min(), "{asked:?}");
            dearer[round % 5] +=
                usize::from(ours.map(|c| c.cost) > candidates.iter().map(|c| c.cost).min());
        }
    }
    assert!(dearer.iter().all(|&count| count > 10), "each objective matters: {dearer:?}");
}

#[test]
fn nothing_more_could_have_been_avoided() {
    let mut partly = 0;
    for seed in 400..420 {
        let (mut world, mut solver) = (World::new(seed, NODES, 13), Solver::default());
        for _ in 0..100 {
            let mut request = world.request(Setup::Rsvp);
            let mut candidates = world.candidates(&request);
            let wishes = [(); 3].map(|()| NodeId::new(world.rng.usize(..NODES)));
            let mut kept = 0;
            for node in wishes {
                let graph = world.topology.graph();
                let avoids = |c: &Candidate| {
                    node != request.from && c.edges.iter().all(|&e| graph.head(e) != node)
                };
                if candidates.iter().any(avoids) {
                    candidates.retain(avoids);
                    kept += 1;
                }
            }
            request.constraints.avoid.nodes = wishes.into();
            let path = world.solve(&mut solver, &request).ok();
            let cost = path.map(|path| Candidate::of(&candidates, &path).cost);
            assert_eq!(cost, candidates.iter().map(|candidate| candidate.cost).min());
            partly += usize::from((1..3).contains(&kept));
        }
    }
    assert!(partly > 200);
}
