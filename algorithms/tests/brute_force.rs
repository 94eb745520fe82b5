//! Every kind of answer against an enumeration of all paths, on seeded random networks.
//!
//! One solver serves a whole run while links fill, empty, fail and change, so the upkeep of its
//! indexes is tested too. A fresh solver with no index must give the very same answers.
#![allow(clippy::unwrap_used)]

use std::sync::Arc;

use algorithms::{Constraints, NoPath, Path, Request, Setup, Snapshot, Solver};
use fastrand::Rng;
use ted::*;

const NODES: usize = 7;

fn random_link(rng: &mut Rng, id: usize, [from, to]: [usize; 2]) -> Link {
    let mut link = Link::new(format!("l{id}"), format!("n{from}"), format!("n{to}"));
    link.reverse = link.reverse.filter(|_| rng.u8(..10) > 0);
    link.up = rng.u8(..12) > 0;
    link.drained = rng.u8(..12) == 0;
    for (side, direction) in link.directions_mut().enumerate() {
        direction.igp_metric = rng.u32(1..4);
        direction.te_metric = Some(rng.u32(0..9));
        direction.delay_us = Some(rng.u32(0..9));
        direction.bandwidth = Some(Bandwidth::from_bps(rng.u64(5..20)));
        direction.admin_groups = [0, 1, 200].into_iter().filter(|_| rng.u8(..3) > 0).collect();
        direction.srlgs = vec![rng.u32(..8)];
        direction.local_ips = vec![[10, 1, id as u8, side as u8].into()];
        let sid = AdjacencySid::new(100 + 2 * id as u32 + side as u32);
        direction.adj_sids.extend(rng.bool().then_some(sid));
    }
    link
}

struct World {
    rng: Rng,
    topology: Arc<Topology>,
    ledger: Ledger,
    snapshot: Snapshot,
    bookings: Vec<Booking>,
}

impl World {
    fn new(seed: u64, nodes: usize, links: usize) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut network = Network::default();
        for index in 0..nodes {
            let mut node = Node::new(format!("n{index}"));
            node.router_id = Some([10, 0, (index / 256) as u8, index as u8].into());
            node.sid = Some(index as u32);
            let first = 16_000 * rng.u32(1..4);
            node.srgb = Srgb::new(vec![[first, first + 999]]).unwrap();
            node.overloaded = rng.u8(..15) == 0;
            network.nodes.push(node);
        }
        for id in 0..links {
            let from = id % nodes;
            let to = (from + rng.usize(1..nodes.min(12))) % nodes;
            network.links.push(random_link(&mut rng, id, [from, to]));
        }
        let topology = Arc::new(Topology::new(network).unwrap());
        let ledger = Ledger::new(&topology);
        let snapshot = Snapshot::new(topology.clone(), &ledger);
        snapshot.prepare();
        Self { rng, topology, ledger, snapshot, bookings: Vec::new() }
    }

    fn churn(&mut self) {
        let link = LinkId::new(self.rng.usize(..self.topology.link_count()));
        let edge = link.edges()[self.rng.usize(..2)];
        match self.rng.u8(..8) {
            0 => {
                let graph = self.topology.graph();
                let ends = [graph.tail(link.edges()[0]), graph.head(link.edges()[0])];
                let new = random_link(&mut self.rng, link.index(), ends.map(NodeId::index));
                let (next, changes) = self.topology.apply([Update::Link(new.into())]).unwrap();
                self.topology = Arc::new(next);
                self.ledger.follow(&self.topology, changes.links);
                self.snapshot = self.snapshot.next(self.topology.clone(), &self.ledger);
            }
            1 | 2 => {
                let amount = Bandwidth::from_bps(self.rng.u64(1..8));
                self.bookings.push(Booking { edge, amount, signalled: false });
                self.ledger.book(*self.bookings.last().unwrap());
            }
            3 | 4 if !self.bookings.is_empty() => {
                self.ledger
                    .release(self.bookings.swap_remove(self.rng.usize(..self.bookings.len())));
            }
            _ => {}
        }
    }

    fn request(&mut self, setup: Setup) -> Request {
        let (rng, nodes) = (&mut self.rng, self.topology.node_count());
        let mut constraints = Constraints::default();
        constraints.setup = setup;
        constraints.minimize = Metric::ALL[rng.usize(..4)];
        constraints.bandwidth = Bandwidth::from_bps([0, 0, 8, 9][rng.usize(..4)]);
        for _ in 0..rng.u8(..4) {
            let group = AdminGroups::from_iter(rng.choice([0, 1, 200]));
            match rng.u8(..14) {
                0 => constraints.affinities.exclude_any = group,
                1 => constraints.affinities.include_any = AdminGroups::from_iter([0, 200]),
                2 => constraints.affinities.include_all = group,
                3 => constraints.exclude.nodes.push(NodeId::new(rng.usize(..nodes))),
                4 => constraints.exclude.links.push(LinkId::new(rng.usize(..nodes))),
                5 => constraints.exclude.srlgs.push(rng.u32(..8)),
                6..=8 => constraints.set_bound(Metric::Delay, Some(rng.u64(4..nodes as u64 * 2))),
                9 => constraints.set_bound(Metric::Te, Some(rng.u64(4..nodes as u64 * 2))),
                10 => constraints.set_bound(Metric::Hops, Some(rng.u64(1..nodes as u64 / 2 + 1))),
                _ => constraints.max_sids = Some(rng.u8(1..4)),
            }
        }
        let from = rng.usize(..nodes);
        let to = (from + rng.usize(1..nodes)) % nodes;
        let mut request = Request::new(NodeId::new(from), NodeId::new(to), constraints);
        let own = self.bookings.first().filter(|_| rng.u8(..4) == 0);
        request.replaces.extend(own.map(|booking| (booking.edge, booking.amount)));
        request
    }

    /// Every loop-free path over existing links that are up, and through no overloaded node.
    fn paths(&self, from: NodeId, to: NodeId) -> Vec<Vec<EdgeId>> {
        let graph = self.topology.graph();
        let (mut done, mut open) = (Vec::new(), vec![(vec![from], Vec::new())]);
        while let Some((nodes, edges)) = open.pop() {
            let at = nodes[nodes.len() - 1];
            if at == to {
                done.push(edges);
            } else if at == from || !self.topology.node(at).overloaded {
                for next in graph.neighbors(at).iter().filter(|next| !nodes.contains(&next.node)) {
                    let link = self.topology.link(next.edge.link());
                    if link.up && (link.reverse.is_some() || !next.edge.is_reverse()) {
                        open.push((
                            [&nodes[..], &[next.node]].concat(),
                            [&edges[..], &[next.edge]].concat(),
                        ));
                    }
                }
            }
        }
        done
    }

    fn sum(&self, edges: &[EdgeId], metric: Metric) -> u64 {
        let value = |attributes: &Direction| match metric {
            Metric::Te => attributes.te_metric.unwrap(),
            Metric::Igp => attributes.igp_metric,
            Metric::Delay => attributes.delay_us.unwrap(),
            _ => 1,
        };
        edges.iter().map(|&edge| u64::from(value(self.topology.edge(edge)))).sum()
    }

    fn free(&self, request: &Request, edge: EdgeId) -> u64 {
        let own = request.replaces.iter().filter(|own| own.0 == edge).map(|own| own.1.bps());
        let booked = self.bookings.iter().filter(|b| b.edge == edge).map(|b| b.amount.bps());
        (self.topology.edge(edge).bandwidth.unwrap().bps() + own.sum::<u64>())
            .saturating_sub(booked.sum())
    }

    /// How many of the constraints a path meets, in the order that `NoPath` lists them.
    fn level(&self, request: &Request, edges: &[EdgeId]) -> usize {
        let (topology, wanted) = (&self.topology, &request.constraints);
        let all = |test: &dyn Fn(EdgeId) -> bool| edges.iter().all(|&edge| test(edge));
        let groups = |edge| topology.edge(edge).admin_groups.iter().collect::<Vec<_>>();
        let rules = wanted.affinities;
        let tail = |edge| topology.graph().tail(edge);
        [
            all(&|e| {
                !topology.link(e.link()).drained
                    && (tail(e) == request.from || !topology.node(tail(e)).overloaded)
            }),
            all(&|e| {
                ![tail(e), tail(e.opposite())].iter().any(|n| wanted.exclude.nodes.contains(n))
            }),
            all(&|e| !wanted.exclude.links.contains(&e.link())),
            all(&|e| !wanted.exclude.srlgs.contains(&topology.edge(e).srlgs[0])),
            all(&|e| {
                !rules.exclude_any.iter().any(|group| groups(e).contains(&group))
                    && rules.include_all.iter().all(|group| groups(e).contains(&group))
                    && (rules.include_any.is_empty()
                        || rules.include_any.iter().any(|group| groups(e).contains(&group)))
            }),
            all(&|e| self.free(request, e) >= wanted.bandwidth.bps()),
            wanted.bounds().all(|(metric, bound)| self.sum(edges, metric) <= bound),
        ]
        .into_iter()
        .take_while(|&met| met)
        .count()
    }

    /// Each label that a router knows, with every route that a packet with it may take.
    fn labels(&self, at: NodeId) -> Vec<(u32, NodeId, Vec<Vec<EdgeId>>)> {
        let mut labels = Vec::new();
        for (to, node) in self.topology.nodes().filter(|(to, _)| *to != at) {
            let mut routes = self.paths(at, to);
            let least = routes.iter().map(|route| self.sum(route, Metric::Igp)).min();
            routes.retain(|route| Some(self.sum(route, Metric::Igp)) == least);
            let label = self.topology.node(at).srgb.ranges()[0][0] + node.sid.unwrap();
            labels.extend(least.map(|_| (label, to, routes)));
        }
        for next in self.topology.graph().neighbors(at) {
            let sid = self.topology.edge(next.edge).adj_sids.first();
            if let Some(sid) = sid.filter(|_| self.topology.link(next.edge.link()).up) {
                labels.push((sid.label, next.node, vec![vec![next.edge]]));
            }
        }
        labels
    }

    fn solve(&self, solver: &mut Solver, request: &Request) -> Result<Path, NoPath> {
        let answer = solver.compute(&self.snapshot, request);
        let unprepared = Snapshot::new(self.topology.clone(), &self.ledger);
        assert_eq!(answer, Solver::default().compute(&unprepared, request), "{request:?}");
        assert!(answer.is_optimal());
        answer.into_path().inspect(|path| {
            assert!(request.admits(&self.snapshot, path));
            let hops = path.waypoints(&self.topology, false).unwrap();
            let traced =
                solver.trace(&self.topology, (request.from, Some(request.to)), &hops, &path.edges);
            assert_eq!(traced.as_ref(), Some(path), "its own hops lead along it");
        })
    }
}

const ALL_MET: usize = 7;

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
fn sid_lists_are_the_best_that_fit_and_right_on_every_branch() {
    let (mut spread, mut too_deep) = (0, 0);
    for seed in 100..120 {
        let (mut world, mut solver) = (World::new(seed, NODES, 13), Solver::default());
        for _ in 0..60 {
            world.churn();
            let mut request = world.request(Setup::Sr);
            let limit = *request.constraints.max_sids.get_or_insert(3);
            let tables: Vec<_> = (0..NODES).map(|at| world.labels(NodeId::new(at))).collect();
            // Every valid list, with all the routes that it allows.
            let (mut lists, mut open) =
                (Vec::new(), vec![(Vec::new(), request.from, vec![Vec::new()])]);
            while let Some((labels, at, routes)) = open.pop() {
                if at == request.to {
                    lists.push((labels, routes));
                } else if labels.len() < limit.into() {
                    for (label, to, parts) in &tables[at.index()] {
                        let longer = |route: &Vec<_>| {
                            parts.iter().map(|part| [&route[..], part].concat()).collect::<Vec<_>>()
                        };
                        let routes: Vec<_> = routes.iter().flat_map(longer).collect();
                        if routes.iter().all(|route| world.level(&request, route) == ALL_MET) {
                            open.push(([&labels[..], &[*label]].concat(), *to, routes));
                        }
                    }
                }
            }
            let metric = request.constraints.minimize;
            let cost =
                |routes: &Vec<Vec<_>>| routes.iter().map(|route| world.sum(route, metric)).max();
            let best = lists.iter().filter_map(|(_, routes)| cost(routes)).min();
            let found = world.solve(&mut solver, &request);
            assert_eq!(found.as_ref().ok().map(|path| path.metric(metric)), best, "{request:?}");
            too_deep += usize::from(matches!(found, Err(NoPath::SidDepth { .. })));
            let Ok(path) = found else { continue };
            let labels: Vec<_> =
                path.segments.iter().map(|segment| segment.label().unwrap()).collect();
            let (_, routes) = lists.iter().find(|(list, _)| *list == labels).unwrap();
            assert!(routes.contains(&path.edges));
            assert_eq!(cost(routes), best);
            let used: std::collections::BTreeSet<_> = routes.concat().into_iter().collect();
            assert!(
                used.len() == path.footprint().count()
                    && path.footprint().all(|e| used.contains(&e))
            );
            spread += usize::from(routes.len() > 1);
        }
    }
    assert!(spread > 5 && too_deep > 5, "{spread} lists with branches, {too_deep} too deep");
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
