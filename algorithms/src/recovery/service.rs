//! What failures do to a working path and its backups.

use std::{collections::BTreeMap, ops::Range};

use ted::{Bandwidth, EdgeId, Failure, NodeId, Reserve, Share, Topology};

use super::{Backup, Role, Service};
use crate::{Disjoint, Path, Snapshot};

/// Whether any of some failures takes an edge down.
pub(super) fn is_hit(topology: &Topology, edge: EdgeId, failures: &[Failure]) -> bool {
    let links = topology.under(edge).iter().chain([&edge]).map(|edge| edge.link());
    links.flat_map(|link| link.edges()).any(|direction| {
        failures.iter().any(|failure| match *failure {
            Failure::Link(link) => direction.link() == link,
            Failure::Node(node) => topology.graph().head(direction) == node,
            Failure::Srlg(group) => topology.edge(direction).srlgs.contains(&group),
            _ => false,
        })
    })
}

impl Path {
    /// Whether any of some failures takes down any of its branches.
    pub fn is_hit(&self, topology: &Topology, failures: &[Failure]) -> bool {
        self.footprint().any(|edge| is_hit(topology, edge, failures))
    }
}

/// The edges of some hops.
pub(super) fn span(hops: &[Range<usize>], stretch: &Range<usize>) -> Range<usize> {
    let within = &hops[stretch.start.min(hops.len())..stretch.end.min(hops.len())];
    within.first().zip(within.last()).map_or(0..0, |(first, last)| first.start..last.end)
}

impl Service {
    /// The node before each hop, and the tail end.
    pub(super) fn routers(&self, topology: &Topology, hops: &[Range<usize>]) -> Vec<NodeId> {
        let (graph, edges) = (topology.graph(), &self.working.edges);
        hops.iter()
            .map(|hop| graph.tail(edges[hop.start]))
            .chain(edges.last().map(|&edge| graph.head(edge)))
            .collect()
    }

    /// The first hop from `from` on that some failures take down.
    pub(super) fn first_hit(
        &self,
        topology: &Topology,
        hops: &[Range<usize>],
        from: usize,
        failures: &[Failure],
    ) -> Option<usize> {
        let is_down = |edge: &EdgeId| is_hit(topology, *edge, failures);
        let branch = (from == 0 && self.working.branches.iter().any(is_down)).then_some(0);
        (from..hops.len())
            .find(|&hop| self.working.edges[hops[hop].clone()].iter().any(is_down))
            .or(branch)
    }

    /// The backups that carry the traffic after some failures, or `None` if it is lost. Bypasses
    /// come before a backup from end to end. `has_room` may refuse one.
    pub fn recover(
        &self,
        topology: &Topology,
        failures: &[Failure],
        has_room: impl Fn(&Backup) -> bool,
    ) -> Option<Vec<usize>> {
        let hops = self.working.hops(topology);
        let routers = self.routers(topology, &hops);
        let usable = || {
            let all = self.backups.iter().enumerate();
            all.filter(|(_, backup)| !backup.path.is_hit(topology, failures) && has_room(backup))
        };
        let (mut used, mut at) = (Vec::new(), 0);
        while let Some(hit) = self.first_hit(topology, &hops, at, failures) {
            let fits = |(_, backup): &(usize, &Backup)| {
                backup.role == Role::Bypass
                    && backup.protects.contains(&hit)
                    && backup.protects.start >= at
            };
            let rejoins = |(index, backup): (usize, &Backup)| {
                let end = topology.graph().head(*backup.path.edges.last()?);
                Some((
                    index,
                    routers.iter().position(|&router| router == end).filter(|&end| end > hit)?,
                ))
            };
            let Some((index, end)) = usable().filter(fits).find_map(rejoins) else {
                let whole = |(_, backup): &(usize, &Backup)| {
                    matches!(backup.role, Role::Global | Role::Duplicate)
                };
                return usable().find(whole).map(|(index, _)| vec![index]);
            };
            used.push(index);
            at = end;
        }
        Some(used)
    }

    /// Whether each backup keeps clear of the stretch that it protects, by a rule.
    pub fn is_disjoint(&self, topology: &Topology, rule: Disjoint) -> bool {
        let hops = self.working.hops(topology);
        self.backups.iter().filter(|backup| backup.role != Role::Reverse).all(|backup| {
            let stretch = self.working.slice(topology, span(&hops, &backup.protects));
            rule.holds(topology, &stretch, &backup.path)
        })
    }

    /// The single failures that take the service down, other than those of its two ends.
    pub fn exposures(&self, topology: &Topology) -> Vec<Failure> {
        let ends = [self.working.nodes(topology).next(), self.working.nodes(topology).last()];
        let mut failures = topology.failures(self.working.footprint());
        failures.retain(|&failure| {
            !ends.iter().flatten().any(|&end| failure == Failure::Node(end))
                && (self.backups.is_empty()
                    || self.recover(topology, &[failure], |_| true).is_none())
        });
        failures
    }

    /// What its shared backups need of the reserves, sorted.
    pub fn shares(&self, topology: &Topology, amount: Bandwidth) -> Vec<Share> {
        let (hops, mut shares) = (self.working.hops(topology), Vec::new());
        let hitting = |stretch: Range<usize>| {
            topology.failures(self.working.edges[span(&hops, &stretch)].iter().copied())
        };
        for backup in self.backups.iter().filter(|backup| backup.shared && amount > Bandwidth::ZERO)
        {
            // The way back is used only from the failure on, and a backup that is hit does not start.
            let pieces = match backup.role {
                Role::Reverse => backup.path.hops(topology).into_iter().rev().zip(1..).collect(),
                _ => vec![(0..backup.path.edges.len(), backup.protects.start)],
            };
            for (piece, first) in pieces {
                let edges = &backup.path.edges[piece];
                let own = topology.failures(edges.iter().copied());
                for failure in hitting(first..backup.protects.end)
                    .into_iter()
                    .filter(|failure| own.binary_search(failure).is_err())
                {
                    shares.extend(edges.iter().map(|&edge| Share { edge, failure, amount }));
                }
            }
        }
        shares.sort_unstable();
        shares
    }

    /// How much more each edge must have booked for the service, in place of the shares `old`.
    /// New lightpaths count with their whole rate.
    pub fn demand(
        &self,
        snapshot: &Snapshot,
        bandwidth: Bandwidth,
        old: &[Share],
    ) -> BTreeMap<EdgeId, i128> {
        let (topology, mut demand) = (snapshot.topology(), BTreeMap::<_, i128>::new());
        let paths = [(&self.working, false)]
            .into_iter()
            .chain(self.backups.iter().map(|backup| (&backup.path, backup.shared)));
        for (path, shared) in paths {
            for (edge, load) in
                path.loads(bandwidth).filter(|(edge, _)| !shared || topology.is_fibre(*edge))
            {
                *demand.entry(edge).or_default() += i128::from(load.bps());
            }
        }
        let new = self.shares(topology, bandwidth);
        let mut edges: Vec<_> = new
            .iter()
            .chain(old)
            .map(|share| share.edge)
            .filter(|&edge| !topology.is_fibre(edge))
            .collect();
        edges.sort_unstable();
        edges.dedup();
        let reserves = snapshot.capacity().reserves();
        for edge in edges {
            let mut reserve: Reserve = reserves.get(&edge).cloned().unwrap_or_default();
            let before = reserve.size();
            reserve.post(old.iter().filter(|share| share.edge == edge), true);
            reserve.post(new.iter().filter(|share| share.edge == edge), false);
            *demand.entry(edge).or_default() +=
                i128::from(reserve.size().bps()) - i128::from(before.bps());
        }
        demand
    }
}
