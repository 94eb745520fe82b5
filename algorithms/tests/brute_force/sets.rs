//! Protected pairs, sets and split requests, against every combination of paths.

use std::collections::BTreeSet;

use algorithms::*;
use ted::{Bandwidth, EdgeId, NodeId};

use crate::world::{Candidate, NODES, World};

const KINDS: [Disjoint; 4] = [Disjoint::LINK, Disjoint::NODE, Disjoint::SRLG, Disjoint::NONE];

fn apart(
    world: &World,
    kind: Disjoint,
    a: (&Request, &Candidate),
    b: (&Request, &Candidate),
) -> bool {
    let both_ways = |c: &Candidate| {
        c.edges.iter().flat_map(|edge| edge.link().edges()).collect::<BTreeSet<_>>()
    };
    let (ours, theirs) = (both_ways(a.1), both_ways(b.1));
    let is_common_end =
        |node| [a.0, b.0].iter().all(|request| [request.from, request.to].contains(&node));
    let head = |edge| world.topology.graph().head(edge);
    let risks = |edge| &world.topology.edge(edge).srlgs;
    let clash = |e: EdgeId, f: EdgeId| {
        e == f
            || kind.node && head(e) == head(f) && !is_common_end(head(e))
            || kind.srlg && risks(e).iter().any(|risk| risks(f).contains(risk))
    };
    kind.is_empty() || !ours.iter().any(|&e| theirs.iter().any(|&f| clash(e, f)))
}

/// Every way to pick one candidate of each list such that `fits` holds for each start of it.
fn combinations(
    lists: &[Vec<Candidate>],
    fits: impl Fn(&[&Candidate]) -> bool,
) -> Vec<Vec<&Candidate>> {
    lists.iter().fold(vec![Vec::new()], |starts, list| {
        let longer = starts
            .iter()
            .flat_map(|start| list.iter().map(move |next| [&start[..], &[next]].concat()));
        longer.filter(|picks| fits(picks)).collect()
    })
}

fn total(picks: &[&Candidate]) -> u64 {
    picks.iter().map(|pick| pick.cost).sum()
}

#[test]
fn protected_pairs() {
    let (mut found, mut traps, mut none) = ([0; 3], 0, 0);
    for seed in 500..560 {
        let (mut world, mut solver) = (World::new(seed, NODES, 15), Solver::default());
        for round in 0..60 {
            world.churn();
            let mut request = world.request(if round % 5 == 0 { Setup::Sr } else { Setup::Rsvp });
            if round % 7 == 0 {
                world.complicate(&mut request);
            }
            let kind = KINDS[round % 3];
            request.constraints.max_sids.get_or_insert(3);
            let lists = [(); 2].map(|()| world.candidates(&request));
            let fits = |picks: &[&Candidate]| {
                picks.len() < 2 || apart(&world, kind, (&request, picks[0]), (&request, picks[1]))
            };
            let pairs = combinations(&lists, fits);
            let mut asked = request.clone();
            asked.constraints.protection = Some(kind);
            let answer = solver.compute(&world.snapshot, &asked);
            assert!(answer.is_optimal());
            let paths = match answer.paths() {
                Ok(paths) => paths,
                Err(reason) => {
                    assert!(pairs.is_empty(), "{seed} {asked:?}");
                    let alone = solver.compute(&world.snapshot, &request).paths().err();
                    assert_eq!(reason, alone.unwrap_or(NoPath::Disjoint(kind)));
                    none += usize::from(alone.is_none());
                    continue;
                }
            };
            let ours: Vec<_> = paths.iter().map(|path| Candidate::of(&lists[0], path)).collect();
            assert!(ours.len() == 2 && fits(&ours) && ours[0].cost <= ours[1].cost);
            assert!(kind.holds(&world.topology, &paths[0], &paths[1]));
            assert_eq!(
                Some(total(&ours)),
                pairs.iter().map(|pair| total(pair)).min(),
                "{seed} {asked:?}"
            );
            for other in &KINDS[..3] {
                let expected = apart(&world, *other, (&request, ours[0]), (&request, ours[1]));
                assert_eq!(other.holds(&world.topology, &paths[0], &paths[1]), expected);
            }
            found[round % 3] += 1;
            traps += usize::from(lists[0].iter().any(|alone| alone.cost < ours[0].cost));
        }
    }
    assert!(
        found.iter().all(|&count| count > 100) && traps > 20 && none > 100,
        "{found:?} {traps} {none}"
    );
}

#[test]
fn a_set_of_like_requests_keeps_their_objective() {
    let mut moved = 0;
    for seed in 700..730 {
        let (mut world, mut solver) = (World::new(seed, NODES, 15), Solver::default());
        for round in 0..30 {
            world.churn();
            let mut request = world.request(Setup::Rsvp);
            let cheapest = solver.compute(&world.snapshot, &request);
            request.constraints.objective = [Objective::Load, Objective::FreeBandwidth][round % 2];
            let minimize = request.constraints.minimize;
            let cost = |answer: Answer| {
                answer
                    .paths()
                    .ok()
                    .map(|paths| paths.iter().map(|path| path.metric(minimize)).sum::<u64>())
            };
            // A request by itself is compared with brute force elsewhere.
            for count in [1, 2] {
                let set = RequestSet::new(vec![request.clone(); count], Disjoint::LINK);
                let mut alone = request.clone();
                alone.constraints.protection = (count == 2).then_some(Disjoint::LINK);
                let expected = cost(solver.compute(&world.snapshot, &alone));
                assert_eq!(
                    cost(solver.compute_set(&world.snapshot, &set)),
                    expected,
                    "{seed} {set:?}"
                );
                moved += usize::from(count == 1 && expected != cost(cheapest.clone()));
            }
        }
    }
    assert!(moved > 50, "{moved}");
}

#[test]
fn three_and_four_paths_between_the_same_nodes() {
    let mut found = 0;
    for seed in 600..750 {
        let (world, mut solver) = (World::new(seed, NODES, 19), Solver::default());
        let request = Request::new(NodeId::new(0), NodeId::new(1), Constraints::default());
        let (kind, count) = (KINDS[seed as usize % 2], 3 + usize::from(seed % 5 == 0));
        let lists = vec![world.candidates(&request); count];
        let fits = |picks: &[&Candidate]| {
            let (last, before) = picks.split_last().unwrap();
            before.iter().all(|pick| {
                pick.edges < last.edges && apart(&world, kind, (&request, pick), (&request, last))
            })
        };
        let least = combinations(&lists, fits).iter().map(|picks| total(picks)).min();
        let answer = solver
            .compute_set(&world.snapshot, &RequestSet::new(vec![request.clone(); count], kind));
        let cost =
            |paths: &[Path]| paths.iter().map(|path| Candidate::of(&lists[0], path).cost).sum();
        assert_eq!(answer.paths().ok().map(cost), least, "{seed}");
        found += usize::from(least.is_some());
    }
    assert!(found > 30, "{found}");
}

#[test]
fn sets_with_any_ends_and_objective() {
    let (mut moved, mut no_room, mut not_disjoint) = ([0; 3], 0, 0);
    for seed in 800..900 {
        let (mut world, mut solver) = (World::new(seed, NODES, 14), Solver::default());
        for round in 0..36 {
            let mut set = RequestSet::new([], KINDS[(round % 6).min(3)]);
            let objective = if set.disjoint.is_empty() { round % 3 } else { round / 6 % 3 };
            set.objective =
                [SetObjective::Cost, SetObjective::Consumption, SetObjective::Load][objective];
            for _ in 0..world.rng.u8(2..4) {
                let setup =
                    if objective == 0 && world.rng.u8(..4) == 0 { Setup::Sr } else { Setup::Rsvp };
                let mut request = world.request(setup);
                if let Some(other) = set.members.last().filter(|_| world.rng.bool()) {
                    (request.from, request.to) = (other.request.from, other.request.to);
                }
                request.constraints.bandwidth = Bandwidth::from_bps(world.rng.u64(2..8));
                request.constraints.max_sids.get_or_insert(2);
                request.constraints.bidirectional = world.rng.u8(..8) == 0;
                let mut member = Member::from(request);
                member.shortest_first = objective == 0 && world.rng.u8(..4) == 0;
                set.members.push(member);
            }
            let requests: Vec<_> = set.members.iter().map(|member| &member.request).collect();
            let mut lists: Vec<_> =
                requests.iter().map(|request| world.candidates(request)).collect();
            let hopeless = lists.iter().position(Vec::is_empty);
            let fixed = world.request(Setup::Rsvp);
            if let Ok(path) = world.solve(&mut solver, &fixed)
                && round % 5 == 0
            {
                let candidate = Candidate::of(&world.candidates(&fixed), &path).clone();
                for (list, request) in lists.iter_mut().zip(&requests) {
                    list.retain(|ours| {
                        apart(&world, set.disjoint, (request, ours), (&fixed, &candidate))
                    });
                }
                set.fixed.push(path);
            }
            // The booked share of the fullest link, where nothing else is booked.
            let load = |picks: &[&Candidate], requests: &[&Request]| {
                let mut booked = vec![0; world.topology.graph().edge_bound()];
                for (pick, wanted) in
                    picks.iter().zip(requests.iter().map(|request| &request.constraints))
                {
                    for edge in &pick.edges {
                        booked[edge.index()] += wanted.bandwidth.bps();
                        booked[edge.opposite().index()] +=
                            wanted.bandwidth.bps() * u64::from(wanted.bidirectional);
                    }
                }
                let capacity =
                    |edge| world.topology.edge(EdgeId::new(edge)).bandwidth.unwrap().bps();
                let used = booked.into_iter().enumerate().filter(|(_, sum)| *sum > 0);
                used.map(|(edge, sum)| (sum * 1_000_000).div_ceil(capacity(edge)))
                    .max()
                    .unwrap_or(0)
            };
            let is_first = |member: usize| set.members[member].shortest_first;
            let firsts: Vec<_> = (0..lists.len()).filter(|&member| is_first(member)).collect();
            let first_lists: Vec<_> = firsts.iter().map(|&member| lists[member].clone()).collect();
            let first_requests: Vec<_> = firsts.iter().map(|&member| requests[member]).collect();
            let alone =
                combinations(&first_lists, |picks| load(picks, &first_requests) <= 1_000_000);
            let first_cost = alone.iter().map(|picks| total(picks)).min();
            let fits = |picks: &[&Candidate]| {
                let clear = |(a, b): (usize, usize)| {
                    is_first(a) && is_first(b)
                        || apart(
                            &world,
                            set.disjoint,
                            (requests[a], picks[a]),
                            (requests[b], picks[b]),
                        )
                };
                let cost = firsts
                    .iter()
                    .filter_map(|&member| picks.get(member))
                    .map(|pick| pick.cost)
                    .sum();
                (0..picks.len()).flat_map(|a| (0..a).map(move |b| (a, b))).all(clear)
                    && load(picks, &requests) <= 1_000_000
                    && Some(cost) <= first_cost
            };
            let rank = |picks: &[&Candidate]| match set.objective {
                SetObjective::Cost => (0, total(picks)),
                SetObjective::Load => (load(picks, &requests), total(picks)),
                _ => {
                    let used = |(pick, request): (&&Candidate, &&Request)| {
                        let wanted = &request.constraints;
                        pick.edges.len() as u64
                            * wanted.bandwidth.bps()
                            * (1 + u64::from(wanted.bidirectional))
                    };
                    (0, picks.iter().zip(&requests).map(used).sum())
                }
            };
            let best = combinations(&lists, fits).iter().map(|picks| rank(picks)).min();
            let answer = solver.compute_set(&world.snapshot, &set);
            assert!(answer.is_optimal());
            let ours = answer.paths().ok().map(|paths| {
                paths
                    .iter()
                    .zip(&lists)
                    .map(|(path, list)| Candidate::of(list, path))
                    .collect::<Vec<_>>()
            });
            assert!(ours.as_deref().is_none_or(fits));
            assert_eq!(ours.as_deref().map(rank), best, "{seed} {set:?}");
            if set.fixed.is_empty() {
                assert_eq!(answer.culprit(), hopeless);
            }
            let apart: Option<u64> =
                lists.iter().map(|list| list.iter().map(|pick| pick.cost).min()).sum();
            moved[objective] += usize::from(ours.is_some_and(|picks| Some(total(&picks)) > apart));
            no_room += usize::from(answer.paths() == Err(NoPath::SharedCapacity));
            not_disjoint += usize::from(matches!(answer.paths(), Err(NoPath::Disjoint(_))));
        }
    }
    assert!(
        moved.iter().all(|&count| count > 30) && no_room > 10 && not_disjoint > 30,
        "{moved:?} {no_room} {not_disjoint}"
    );
}

#[test]
fn shares_add_up_and_fit_together() {
    let mut several = 0;
    for seed in 900..930 {
        let (mut world, mut solver) = (World::new(seed, NODES, 16), Solver::default());
        for _ in 0..60 {
            world.churn();
            let mut request = world.request(Setup::Rsvp);
            let (asked, least, max_paths) =
                (world.rng.u64(8..30), world.rng.u64(..8), world.rng.u8(1..5));
            request.constraints.bandwidth = Bandwidth::from_bps(asked);
            let whole = solver.compute(&world.snapshot, &request);
            request.constraints.split =
                Some(Split { max_paths, min_bandwidth: Bandwidth::from_bps(least) });
            let answer = solver.compute(&world.snapshot, &request);
            let paths = answer.paths().unwrap_or_default();
            assert_eq!(paths.len() == 1, whole.paths().is_ok());
            let share = |path: &Path| path.share.unwrap().bps();
            assert!(
                paths.is_empty()
                    || paths.iter().map(share).sum::<u64>() == asked
                        && paths.len() <= max_paths.into()
            );
            for path in paths {
                assert!(share(path) >= least && request.admits(&world.snapshot, path));
                for &edge in &path.edges {
                    let users = paths.iter().filter(|path| path.edges.contains(&edge));
                    assert!(users.map(share).sum::<u64>() <= world.free(&request, edge));
                }
            }
            assert!(paths.len() < 2 || !answer.is_optimal());
            several += usize::from(paths.len() > 1);
        }
    }
    assert!(several > 100, "{several}");
}
