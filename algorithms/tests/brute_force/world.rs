//! Random networks, and plain definitions of what the constraints mean.

use std::{collections::BTreeSet, sync::Arc};

use algorithms::*;
use fastrand::Rng;
use ted::*;

pub(crate) const NODES: usize = 7;

fn random_link(rng: &mut Rng, id: usize, [from, to]: [usize; 2]) -> Link {
    let mut link = Link::new(format!("l{id}"), format!("n{from}"), format!("n{to}"));
    link.reverse = link.reverse.filter(|_| rng.u8(..10) > 0);
    link.up = rng.u8(..12) > 0;
    link.drained = rng.u8(..12) == 0;
    link.failure_probability = Some([0.0, 0.001, 0.0037, 0.0161, 0.0523][id * 7 % 5]);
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
        let sid = Srv6Sid::new([0xfc00, 1, id as u16, side as u16, 0, 0, 0, 0].into(), 5);
        direction.srv6_sids.extend(rng.bool().then_some(sid));
        let measured = &mut direction.performance;
        measured.delay_variation_us = rng.bool().then(|| rng.u32(..9));
        measured.loss_percent = rng.bool().then(|| rng.u8(..20).into());
        measured.utilized_bandwidth = rng.bool().then(|| Bandwidth::from_bps(rng.u64(..6)));
        measured.residual_bandwidth = Some(Bandwidth::from_bps(5));
        measured.available_bandwidth = rng.bool().then(|| Bandwidth::from_bps(rng.u64(2..6)));
    }
    link
}

pub(crate) type Routes = Vec<Vec<EdgeId>>;

#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    pub(crate) sids: Vec<Sid>,
    pub(crate) routes: Routes,
    pub(crate) edges: BTreeSet<EdgeId>,
    /// That of the worst route.
    pub(crate) cost: u64,
}

impl Candidate {
    /// The one that a path is, in its SIDs and in all of its edges.
    pub(crate) fn of<'a>(candidates: &'a [Self], path: &Path) -> &'a Self {
        let same = |candidate: &&Self| {
            candidate.routes.contains(&path.edges)
                && path
                    .segments
                    .iter()
                    .map(|segment| segment.sid)
                    .eq(candidate.sids.iter().copied())
        };
        let found = candidates.iter().find(same).expect("the path meets its request");
        assert_eq!(found.edges.len(), path.footprint().count());
        assert_eq!(found.edges, path.footprint().collect());
        found
    }
}

pub(crate) struct World {
    pub(crate) rng: Rng,
    pub(crate) topology: Arc<Topology>,
    ledger: Ledger,
    pub(crate) snapshot: Snapshot,
    bookings: Vec<Booking>,
}

impl World {
    pub(crate) fn new(seed: u64, nodes: usize, links: usize) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut network = Network::default();
        for index in 0..nodes {
            let mut node = Node::new(format!("n{index}"));
            node.router_id = Some([10, 0, (index / 256) as u8, index as u8].into());
            node.sid = (rng.u8(..8) > 0).then_some(index as u32);
            let sid = Srv6Sid::new([0xfc00, 0, index as u16, 0, 0, 0, 0, 0].into(), 1);
            node.srv6.sids.extend((rng.u8(..8) > 0).then_some(sid));
            let first = 16_000 * rng.u32(1..4);
            let size = if index == 1 && seed.is_multiple_of(3) { 3 } else { 1000 };
            node.srgb = Srgb::new(vec![[first, first + size - 1]]).unwrap();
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

    pub(crate) fn churn(&mut self) {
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

    pub(crate) fn request(&mut self, setup: Setup) -> Request {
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
    pub(crate) fn paths(&self, from: NodeId, to: NodeId) -> Vec<Vec<EdgeId>> {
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

    pub(crate) fn sum(&self, edges: &[EdgeId], metric: Metric) -> u64 {
        let value = |attributes: &Direction| match metric {
            Metric::Te => attributes.te_metric.unwrap(),
            Metric::Igp => attributes.igp_metric,
            Metric::Delay => attributes.delay_us.unwrap(),
            Metric::DelayVariation => attributes.performance.delay_variation_us.unwrap_or(0),
            _ => 1,
        };
        edges.iter().map(|&edge| u64::from(value(self.topology.edge(edge)))).sum()
    }

    pub(crate) fn free(&self, request: &Request, edge: EdgeId) -> u64 {
        let own = request.replaces.iter().filter(|own| own.0 == edge).map(|own| own.1.bps());
        let booked = self.bookings.iter().filter(|b| b.edge == edge).map(|b| b.amount.bps());
        (self.topology.edge(edge).bandwidth.unwrap().bps() + own.sum::<u64>())
            .saturating_sub(booked.sum())
    }

    /// How many of the constraints a path meets, in the order that `NoPath` lists them.
    pub(crate) fn level(&self, request: &Request, edges: &[EdgeId]) -> usize {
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

    /// Adds some of the constraints that [`World::level`] does not know.
    pub(crate) fn complicate(&mut self, request: &mut Request) {
        let (rng, wanted) = (&mut self.rng, &mut request.constraints);
        for _ in 0..rng.u8(1..4) {
            let strict = rng.u8(..5) == 0;
            let node = Place::Node(NodeId::new(rng.usize(..NODES)));
            let link = Place::Link(LinkId::new(rng.usize(..self.topology.link_count())));
            match rng.u8(..10) {
                0..=3 => wanted.via.push(Via { place: node, strict }),
                4 => wanted.via.push(Via { place: link, strict }),
                5 => wanted.bidirectional = true,
                6 => wanted.max_utilization = Percent::new(rng.u8(10..50).into()),
                7 => wanted.max_reserved_utilization = Percent::new(rng.u8(..30).into()),
                8 => wanted.set_bound(Metric::DelayVariation, Some(rng.u64(..12))),
                _ => {
                    let most = Metric::loss_from_percent(rng.u8(..25).into());
                    wanted.set_bound(Metric::Loss, Some(most.into()));
                }
            }
        }
    }

    /// The loss of a path in percent, by RFC 8233's product.
    pub(crate) fn loss(&self, edges: &[EdgeId]) -> f64 {
        let lost = |&edge| self.topology.edge(edge).performance.loss_percent.unwrap_or(0.0);
        100.0 * (1.0 - edges.iter().map(|edge| 1.0 - lost(edge) / 100.0).product::<f64>())
    }

    /// The LBU or LRBU of an edge, in percent.
    pub(crate) fn utilization(&self, edge: EdgeId, reserved: bool) -> f64 {
        let attributes = self.topology.edge(edge);
        let measured = attributes.performance;
        let other =
            measured.available_bandwidth.filter(|_| reserved).map_or(0, |rate| 5 - rate.bps());
        let traffic =
            measured.utilized_bandwidth.map_or(0, |rate| rate.bps().saturating_sub(other));
        100.0 * traffic as f64 / attributes.bandwidth.unwrap().bps() as f64
    }

    /// Whether a route meets every constraint.
    pub(crate) fn meets(&self, request: &Request, edges: &[EdgeId]) -> bool {
        let one_way = |request: &Request, edges: &[EdgeId]| {
            let mut plain = request.clone();
            let wanted = &request.constraints;
            plain.constraints.set_bound(Metric::Loss, None);
            let below = |most: Option<Percent>, reserved| {
                most.is_none_or(|most| {
                    edges.iter().all(|&e| self.utilization(e, reserved) <= most.get())
                })
            };
            self.level(&plain, edges) == ALL_MET
                && wanted
                    .bound(Metric::Loss)
                    .is_none_or(|most| self.loss(edges) <= Metric::loss_to_percent(most) + 1e-9)
                && below(wanted.max_utilization, false)
                && below(wanted.max_reserved_utilization, true)
        };
        let way_back = || {
            let back: Vec<_> = edges.iter().rev().map(|edge| edge.opposite()).collect();
            let mut reverse = request.clone();
            (reverse.from, reverse.to) = (request.to, request.from);
            back.iter().all(|&edge| self.topology.is_usable(edge)) && one_way(&reverse, &back)
        };
        one_way(request, edges)
            && self.passes(request, edges)
            && (!request.constraints.bidirectional || way_back())
    }

    /// Whether a route has no loop and passes the request's places.
    fn passes(&self, request: &Request, edges: &[EdgeId]) -> bool {
        let mut places = vec![Place::Node(request.from)];
        for &edge in edges {
            let next = Place::Node(self.topology.graph().head(edge));
            if places.contains(&next) {
                return false;
            }
            places.extend([Place::Link(edge.link()), next]);
        }
        let mut at = 0;
        request.constraints.via.iter().all(|via| {
            let Some(ahead) = places[at..].iter().position(|&place| place == via.place) else {
                return false;
            };
            // No link that was not asked for comes before a strict link, and one before a node.
            let reach = if at % 2 == 1 && matches!(via.place, Place::Node(_)) { 3 } else { 2 };
            at += ahead;
            !via.strict || ahead <= reach
        })
    }

    /// Each SID that a router can use, with every route that a packet with it may take.
    fn sids(&self, at: NodeId, setup: Setup) -> Vec<(Sid, NodeId, Routes)> {
        let mut sids = Vec::new();
        for (to, node) in self.topology.nodes() {
            let mut routes = self.paths(at, to);
            let least = routes.iter().map(|route| self.sum(route, Metric::Igp)).min();
            routes.retain(|route| Some(self.sum(route, Metric::Igp)) == least);
            if routes.is_empty() {
                continue;
            }
            let address =
                |sids: &[Srv6Sid]| sids.first().map(|sid| Sid::Srv6(sid.sid, sid.behavior));
            for next in self.topology.graph().neighbors(to) {
                let attributes = self.topology.edge(next.edge);
                let sid = match setup {
                    Setup::Sr => attributes
                        .adj_sids
                        .first()
                        .filter(|_| to == at)
                        .map(|sid| Sid::Label(sid.label)),
                    _ => address(&attributes.srv6_sids),
                };
                let longer =
                    routes.iter().map(|route| [&route[..], &[next.edge]].concat()).collect();
                sids.extend(
                    sid.filter(|_| self.topology.link(next.edge.link()).up)
                        .map(|sid| (sid, next.node, longer)),
                );
            }
            let sid = match setup {
                Setup::Sr => node
                    .sid
                    .filter(|&index| {
                        routes.iter().flatten().all(|&edge| {
                            let [first, last] =
                                self.topology.node(self.topology.graph().tail(edge)).srgb.ranges()
                                    [0];
                            first + index <= last
                        })
                    })
                    .map(|index| Sid::Label(self.topology.node(at).srgb.ranges()[0][0] + index)),
                _ => address(&node.srv6.sids),
            };
            sids.extend(sid.filter(|_| to != at).map(|sid| (sid, to, routes)));
        }
        sids
    }

    /// Everything that meets a request: each path, or each SID list with all of its routes.
    pub(crate) fn candidates(&self, request: &Request) -> Vec<Candidate> {
        let wanted = &request.constraints;
        let mut found = Vec::new();
        if wanted.setup == Setup::Rsvp {
            let paths = self.paths(request.from, request.to).into_iter();
            found.extend(paths.map(|path| (Vec::new(), vec![path])));
        } else {
            let tables: Vec<_> =
                (0..NODES).map(|at| self.sids(NodeId::new(at), wanted.setup)).collect();
            let loose = Request::new(request.from, request.to, Constraints::default());
            let mut open = vec![(Vec::new(), request.from, vec![Vec::new()])];
            while let Some((sids, at, routes)) = open.pop() {
                if at == request.to {
                    found.push((sids, routes));
                } else if wanted.max_sids.is_none_or(|limit| sids.len() < limit.into()) {
                    for (sid, to, parts) in &tables[at.index()] {
                        let longer = |route: &Vec<_>| {
                            parts.iter().map(|part| [&route[..], part].concat()).collect::<Vec<_>>()
                        };
                        let routes: Routes = routes.iter().flat_map(longer).collect();
                        if routes.iter().all(|route| self.passes(&loose, route)) {
                            open.push(([&sids[..], &[*sid]].concat(), *to, routes));
                        }
                    }
                }
            }
        }
        found.retain(|(_, routes)| {
            routes.iter().all(|route| self.meets(request, route))
                && !(wanted.bidirectional && routes.len() > 1)
        });
        let candidate = |(sids, routes): (_, Routes)| Candidate {
            cost: routes.iter().map(|route| self.sum(route, wanted.minimize)).max().unwrap(),
            edges: routes.concat().into_iter().collect(),
            sids,
            routes,
        };
        found.into_iter().map(candidate).collect()
    }

    pub(crate) fn solve(&self, solver: &mut Solver, request: &Request) -> Result<Path, NoPath> {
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

pub(crate) const ALL_MET: usize = 7;
