//! The search for each backup of a working path.

use std::{
    borrow::Cow,
    collections::{BTreeMap, BTreeSet},
    ops::Range,
};

use ted::{Bandwidth, EdgeId, Failure, Metric, NodeId, Share};

use super::{Backup, Role, Service, service::span};
use crate::{
    Constraints, Disjoint, Objective, Path, Request, Snapshot, Solver, budget::Budget,
    disjoint::Resource, optical::Field, weight::Sum,
};

/// A working path that is being given backups.
pub(super) struct Builder<'a> {
    pub(super) solver: &'a mut Solver,
    pub(super) budget: &'a mut Budget,
    pub(super) snapshot: &'a Snapshot,
    /// The request for the working path.
    pub(super) request: &'a Request,
    /// What the backups that are to be replaced have of the reserves.
    pub(super) old: &'a [Share],
    pub(super) switches: Option<&'a [NodeId]>,
    pub(super) against: Disjoint,
    pub(super) shared: bool,
    pub(super) service: Service,
    pub(super) hops: Vec<Range<usize>>,
}

impl Builder<'_> {
    fn router(&self, position: usize) -> NodeId {
        let start = self.hops.get(position).map(|hop| self.service.working.edges[hop.start]);
        start.map_or(self.request.to, |edge| self.snapshot.topology().graph().tail(edge))
    }

    pub(super) fn stretch(&self, hops: Range<usize>) -> Path {
        self.service.working.slice(self.snapshot.topology(), span(&self.hops, &hops))
    }

    /// The request for a backup between two routers of the working path. With the rest of that
    /// path, it must keep within the bounds.
    pub(super) fn request(&self, ends: Range<usize>) -> Option<Request> {
        let mut request = self.request.clone();
        (request.from, request.to) = (self.router(ends.start), self.router(ends.end));
        request.constraints.objective = Objective::Cost;
        if ends != (0..self.hops.len()) {
            let own = self.stretch(ends);
            request.constraints.via.clear();
            for (metric, bound) in self.request.constraints.bounds() {
                let rest = self.service.working.metric(metric) - own.metric(metric);
                request.constraints.set_bound(metric, Some(bound.checked_sub(rest)?));
            }
        }
        Some(request)
    }

    /// Where a backup of some hops rejoins. To protect the node after them, it goes one further.
    pub(super) fn ends(&self, protects: &Range<usize>) -> Range<usize> {
        protects.start..(protects.end + usize::from(self.against.node)).min(self.hops.len())
    }

    /// The best backup of some hops, and how many times the bandwidth it adds to the bookings.
    pub(super) fn find(&mut self, role: Role, protects: Range<usize>) -> Option<(Backup, f64)> {
        let (topology, request) = (self.snapshot.topology(), self.request(self.ends(&protects))?);
        let stretch = self.stretch(protects.clone());
        let mut bans = self.against.resources(topology, &stretch);
        bans.retain(|&resource| {
            ![request.from, request.to].map(Resource::Node).contains(&resource)
        });
        let shared = self.shared && role != Role::Duplicate;
        let (path, cost) = self.route(request, bans, shared.then_some(&stretch))?;
        Some((Backup { role, protects, shared, path }, cost))
    }

    /// The way back to the head end from the last of some hops, router by router. Each of its
    /// hops must outlive the failures that are further on.
    pub(super) fn way_back(&mut self, protects: Range<usize>) -> Option<Backup> {
        let (topology, mut path) = (self.snapshot.topology(), Path::default());
        for hop in (0..protects.end - 1).rev() {
            let mut request = self.request.clone();
            (request.from, request.to, request.constraints.via) =
                (self.router(hop + 1), self.router(hop), Vec::new());
            Metric::ALL.iter().for_each(|&metric| {
                request.constraints.set_bound(metric, (metric == Metric::Hops).then_some(1))
            });
            let (behind, ahead) = (self.stretch(0..hop + 1), self.stretch(hop + 1..protects.end));
            let passed = self.against.resources(topology, &behind);
            let mut bans = self.against.resources(topology, &ahead);
            bans.retain(|resource| !passed.contains(resource));
            // Its pieces are kept apart from each other only by being placed.
            self.service.backups.push(Backup {
                role: Role::Reverse,
                protects: 0..0,
                shared: false,
                path: path.clone(),
            });
            let piece = self.route(request, bans, self.shared.then_some(&ahead));
            self.service.backups.pop();
            path = path.joined(topology, &piece?.0);
        }
        Some(Backup { role: Role::Reverse, protects, shared: self.shared, path })
    }

    /// For each edge with a reserve: how much of it a backup of a stretch can use without making
    /// it larger, and how much larger the backups so far have made it.
    fn credits(&self, stretch: &Path, ends: [NodeId; 2]) -> Vec<(EdgeId, Bandwidth, Bandwidth)> {
        let topology = self.snapshot.topology();
        let mut failures = topology.failures(stretch.footprint());
        failures.retain(|&failure| !ends.map(Failure::Node).contains(&failure));
        let mut own = self.service.shares(topology, self.request.constraints.bandwidth);
        own.retain(|share| !topology.is_fibre(share.edge));
        let reserves = self.snapshot.capacity().reserves();
        let edges: BTreeSet<_> =
            reserves.keys().copied().chain(own.iter().map(|share| share.edge)).collect();
        let credit = |edge: EdgeId| {
            let mut reserve = reserves.get(&edge).map_or_else(Cow::default, Cow::Borrowed);
            let [before, after] = [(self.old, true), (&own[..], false)].map(|(shares, undo)| {
                let here = &shares[shares.partition_point(|share| share.edge < edge)
                    ..shares.partition_point(|share| share.edge <= edge)];
                if !here.is_empty() {
                    reserve.to_mut().post(here, undo);
                }
                reserve.size().bps()
            });
            let busiest =
                failures.iter().map(|&failure| reserve.load(failure).bps()).max().unwrap_or(0);
            (edge, Bandwidth::from_bps(after - busiest), Bandwidth::from_bps(after - before))
        };
        edges.into_iter().map(credit).collect()
    }

    /// `sharing` is the stretch whose failures start a shared backup.
    fn route(
        &mut self,
        mut request: Request,
        bans: Vec<Resource>,
        sharing: Option<&Path>,
    ) -> Option<(Path, f64)> {
        if self.switches.is_some_and(|able| !able.contains(&request.from)) {
            return None;
        }
        let (topology, bandwidth) = (self.snapshot.topology(), request.constraints.bandwidth);
        let credits = sharing
            .map(|stretch| self.credits(stretch, [request.from, request.to]))
            .unwrap_or_default();
        let mut replaces: BTreeMap<_, _> = request.replaces.iter().copied().collect();
        for &(edge, credit, _) in &credits {
            let own = replaces.entry(edge).or_default();
            *own = Bandwidth::from_bps(own.bps().saturating_add(credit.bps()));
        }
        request.replaces = replaces.into_iter().collect();
        let others = self.service.backups.iter().map(|backup| {
            (backup.path.clone(), if backup.shared { Bandwidth::ZERO } else { bandwidth })
        });
        let placed: Vec<_> = others.chain([(self.service.working.clone(), bandwidth)]).collect();
        let mut field =
            Field::beside(self.snapshot, &request, Disjoint::NONE, &[], &placed).without(bans);
        for &(edge, _, growth) in credits.iter().filter(|(.., growth)| growth.bps() > 0) {
            field.filter.limits().take(edge, growth.bps() as i64);
        }
        let added = |edge: EdgeId| {
            let credit = credits
                .binary_search_by_key(&edge, |(edge, ..)| *edge)
                .map_or(0, |at| credits[at].1.bps());
            (1.0 - credit as f64 / bandwidth.bps().max(1) as f64).max(0.0)
        };
        let thrifty = (!credits.is_empty())
            .then(|| self.solver.thriftiest(&field, &request.constraints, added))
            .flatten();
        _ = self.budget.spend(topology.graph().edge_bound());
        let path = thrifty.or_else(|| self.solver.within(&field, self.budget))?;
        let cost = path.hops(topology).iter().map(|hop| added(path.edges[hop.start])).sum();
        Some((path, cost))
    }
}

impl Solver {
    /// The path over the packet links that adds the least to the reserves, if it is within bounds.
    fn thriftiest(
        &mut self,
        field: &Field,
        constraints: &Constraints,
        added: impl Fn(EdgeId) -> f64,
    ) -> Option<Path> {
        let weight = |edge| {
            let metric = u64::from(field.filter.topology().metric(edge, constraints.minimize));
            (((added(edge) * 1024.0) as u64) << 34) + metric + 1
        };
        self.least_weight(field, constraints, weight)
    }

    /// The path over the packet links with the least weight, if it meets the constraints.
    pub(super) fn least_weight(
        &mut self,
        field: &Field,
        constraints: &Constraints,
        weight: impl Fn(EdgeId) -> u64,
    ) -> Option<Path> {
        let (filter, topology) = (&field.filter, field.filter.topology());
        let (graph, ends) = (topology.graph(), [filter.from, filter.to]);
        let weight = |edge| (topology.is_usable(edge) && filter.admits(edge)).then(|| weight(edge));
        let (_, meeting) = self.dijkstra.between::<Sum>(graph, ends, weight)?;
        Some(Path::new(topology, self.dijkstra.path(graph, ends, meeting)))
            .filter(|path| constraints.allow(topology, path))
    }
}
