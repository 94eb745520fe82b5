//! WSP, SWP, k-WSP and MIRA.

use algorithms::{Algorithm, Disjoint, NoPath, Request, RequestSet, RoutingPolicy, Setup, Solver};
use ted::{EdgeId, NodeId};

use crate::world::{Candidate, NODES, World};

const NAMES: [Algorithm; 4] = [Algorithm::Wsp, Algorithm::Swp, Algorithm::Kwsp, Algorithm::Mira];

fn named(request: &Request, algorithm: Algorithm) -> Request {
    let mut named = request.clone();
    named.constraints.optics.algorithm = Some(algorithm);
    named
}

/// Each edge once for every other pair of nodes that has it in a minimum cut.
fn critical(world: &World, request: &Request) -> Vec<EdgeId> {
    let (topology, graph) = (&world.topology, world.topology.graph());
    let usable = (0..graph.edge_bound()).map(EdgeId::new).filter(|&it| topology.is_usable(it));
    let edges: Vec<_> =
        usable.map(|it| (it, graph.tail(it), graph.head(it), world.free(request, it))).collect();
    let pairs = (0..NODES * NODES).map(|at| [at / NODES, at % NODES].map(NodeId::new));
    let mut all = Vec::new();
    for [from, to] in
        pairs.filter(|&[from, to]| from != to && [from, to] != [request.from, request.to])
    {
        let has = |set: u32, node: NodeId| set >> node.index() & 1 == 1;
        let cut = |set| {
            edges.iter().filter(move |&&(_, tail, head, free)| {
                free > 0
                    && has(set, tail)
                    && !has(set, head)
                    && (tail == from || !topology.node(tail).overloaded)
            })
        };
        let sets = (0..1 << NODES).filter(|&set| has(set, from) && !has(set, to));
        let sizes: Vec<_> =
            sets.map(|set| (cut(set).map(|edge| edge.3).sum::<u64>(), set)).collect();
        let least = sizes.iter().min().unwrap().0;
        let minimal = sizes.iter().filter(|it| it.0 == least).flat_map(|it| cut(it.1));
        all.extend(std::collections::BTreeSet::from_iter(minimal.map(|edge| edge.0)));
    }
    all
}

#[test]
fn each_algorithm_finds_the_path_that_it_ranks_first() {
    let (mut found, mut apart) = (0, [0; 4]);
    for seed in 400..420 {
        let (mut world, mut solver) = (World::new(seed, NODES, 15), Solver::default());
        for round in 0..80 {
            world.churn();
            let mut request = world.request(Setup::Rsvp);
            if round % 2 == 0 {
                world.complicate(&mut request);
            }
            let plain = world.solve(&mut solver, &request);
            let answers = NAMES.map(|name| world.solve(&mut solver, &named(&request, name)));
            let Ok(plain) = plain else {
                assert!(answers.iter().all(|answer| *answer == plain), "{request:?}");
                continue;
            };
            let mut paths = world.paths(request.from, request.to);
            paths.retain(|path| world.meets(&request, path));
            let [wsp, swp, kwsp, mira] = answers.map(|answer| answer.unwrap().edges);
            assert!([&wsp, &swp, &kwsp, &mira].iter().all(|path| paths.contains(path)));

            let wanted = &request.constraints;
            let used = |path: &[EdgeId]| {
                let back = path.iter().filter(|_| wanted.bidirectional).map(|it| it.opposite());
                Vec::from_iter(path.iter().copied().chain(back))
            };
            let narrow = |path: &[EdgeId]| {
                !used(path).iter().map(|&it| world.free(&request, it)).min().unwrap()
            };
            let cost = |path: &[EdgeId]| world.sum(path, wanted.minimize);
            let by_wsp = |path: &Vec<_>| (path.len(), narrow(path), cost(path));
            let by_swp = |path: &Vec<_>| (narrow(path), path.len(), cost(path));
            let critical = critical(&world, &request);
            let by_mira = |path: &Vec<_>| {
                let used = used(path);
                (critical.iter().filter(|edge| used.contains(edge)).count(), path.len(), cost(path))
            };
            assert_eq!(Some(by_wsp(&wsp)), paths.iter().map(by_wsp).min(), "{request:?}");
            assert_eq!(Some(by_swp(&swp)), paths.iter().map(by_swp).min(), "{request:?}");
            assert_eq!(Some(by_mira(&mira)), paths.iter().map(by_mira).min(), "{request:?}");

            // Which of the paths that tie for the k-th place are among the k is not defined.
            paths.sort_by_key(by_wsp);
            let k = RoutingPolicy::default().k;
            let works = |path: &Vec<EdgeId>| -> f64 {
                let fails = |edge: &EdgeId| world.topology.link(edge.link()).failure_probability;
                path.iter().map(|edge| 1.0 - fails(edge).unwrap()).product()
            };
            let is_surely_in =
                |path: &&Vec<_>| paths.get(k).is_none_or(|out| by_wsp(path) < by_wsp(out));
            assert!(paths.get(k - 1).is_none_or(|last| by_wsp(&kwsp) <= by_wsp(last)));
            assert!(
                paths.iter().filter(is_surely_in).all(|path| works(path) <= works(&kwsp) + 1e-12)
            );

            found += 1;
            let differs = [wsp != plain.edges, swp != wsp, kwsp != wsp, mira != wsp];
            apart
                .iter_mut()
                .zip(differs)
                .for_each(|(count, differs)| *count += usize::from(differs));
        }
    }
    assert!(found > 500 && apart.iter().all(|&count| count > 50), "{found} {apart:?}");
}

#[test]
fn a_sid_list_follows_exactly_the_chosen_path() {
    let mut listed = 0;
    for seed in 420..430 {
        let (mut world, mut solver) = (World::new(seed, NODES, 13), Solver::default());
        for round in 0..60 {
            world.churn();
            let mut request = named(&world.request(Setup::Rsvp), NAMES[round % 4]);
            let Ok(chosen) = world.solve(&mut solver, &request) else { continue };
            request.constraints.setup = Setup::Sr;
            let (answer, candidates) =
                (solver.compute(&world.snapshot, &request), world.candidates(&request));
            let follows = |it: &Candidate| it.routes == [chosen.edges.clone()];
            assert_eq!(answer.is_optimal(), answer.paths().is_ok());
            match answer.into_path() {
                Ok(path) => {
                    assert!(follows(Candidate::of(&candidates, &path)));
                    listed += 1;
                }
                Err(_) => assert!(!candidates.iter().any(follows), "{request:?}"),
            }
        }
    }
    assert!(listed > 100);
}

#[test]
fn the_algorithm_chooses_the_first_of_several_paths() {
    let (mut pairs, mut trapped, mut sharing) = (0, 0, 0);
    for seed in 430..450 {
        let (mut world, mut solver) = (World::new(seed, NODES, 14), Solver::default());
        for round in 0..80 {
            world.churn();
            let (mut plain, name) = (world.request(Setup::Rsvp), NAMES[round % 4]);
            plain.replaces.clear();
            let single = named(&plain, name);
            let Ok(first) = world.solve(&mut solver, &single) else { continue };

            let set = RequestSet::new([single.clone(), single], Disjoint::NONE);
            if let Ok([a, b]) = solver.compute_set(&world.snapshot, &set).paths() {
                let needed = 2 * plain.constraints.bandwidth.bps();
                let mut shared = a.edges.iter().filter(|edge| b.edges.contains(edge));
                assert!(*a == first && shared.all(|&edge| world.free(&plain, edge) >= needed));
                sharing += usize::from(a != b);
            }

            let rule = [Disjoint::LINK, Disjoint::NODE, Disjoint::SRLG][round % 3];
            plain.constraints.protection = Some(rule);
            let exact = solver.compute(&world.snapshot, &plain);
            let answer = solver.compute(&world.snapshot, &named(&plain, name));
            match answer.paths() {
                Ok([working, backup]) => {
                    assert!(*working == first && rule.holds(&world.topology, working, backup));
                    assert!(world.meets(&plain, &backup.edges) && !answer.is_optimal());
                    pairs += 1;
                }
                Err(NoPath::Unsupported(_)) if exact.paths().is_ok() => trapped += 1,
                other => assert!(other.is_err() && other == exact.paths()),
            }
        }
    }
    assert!(pairs > 200 && trapped > 5 && sharing > 50, "{pairs} {trapped} {sharing}");
}
