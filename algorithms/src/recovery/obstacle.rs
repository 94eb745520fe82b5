//! Naming what stands in the way of protection.

use ted::{Failure, Topology};

use crate::{
    Disjoint, Path, Request, Snapshot, Solver, budget::Budget, disjoint::Resource, optical::Field,
};

/// The most things that are named.
const NAMED: usize = 4;

impl Resource {
    fn failure(self) -> Failure {
        match self {
            Self::Edge(edge) => Failure::Link(edge.link()),
            Self::Link(link) | Self::Fibre(link) => Failure::Link(link),
            Self::Node(node) => Failure::Node(node),
            Self::Risk(group) => Failure::Srlg(group),
        }
    }
}

impl Disjoint {
    /// What two paths between the same ends share that this rule forbids.
    pub fn shared(self, topology: &Topology, a: &Path, b: &Path) -> Vec<Failure> {
        let used = self.resources(topology, a);
        let ends = a.nodes(topology).next().zip(a.nodes(topology).last()).map(<[_; 2]>::from);
        let common =
            self.barred(topology, b, ends).filter(|resource| used.binary_search(resource).is_ok());
        let mut failures: Vec<_> = common.map(Resource::failure).collect();
        failures.sort_unstable();
        failures.dedup();
        failures
    }
}

fn list(topology: &Topology, failures: &[Failure]) -> String {
    let mut names: Vec<_> =
        failures.iter().take(NAMED).map(|&failure| topology.describe(failure)).collect();
    names.extend(failures.len().checked_sub(NAMED + 1).map(|more| format!("{} more", more + 1)));
    let last = names.pop().unwrap_or_default();
    if names.is_empty() { last } else { format!("{} and {last}", names.join(", ")) }
}

impl Solver {
    /// What of a path every other path for the request needs too.
    pub(crate) fn cuts(
        &mut self,
        snapshot: &Snapshot,
        request: &Request,
        (rule, path): (Disjoint, &Path),
        budget: &mut Budget,
    ) -> Vec<Failure> {
        let (field, mut cuts) =
            (Field::beside(snapshot, request, Disjoint::NONE, &[], &[]), Vec::new());
        for resource in rule.barred(snapshot.topology(), path, Some([request.from, request.to])) {
            _ = budget.spend(snapshot.topology().graph().node_bound());
            if self.within(&field.clone().without(vec![resource]), budget).is_none()
                && !budget.is_spent()
            {
                cuts.push(resource.failure());
            }
        }
        cuts.sort_unstable();
        cuts.dedup();
        cuts
    }

    /// Why a request has no path that is disjoint from `path` or, without one, from its best.
    pub(crate) fn obstacle(
        &mut self,
        snapshot: &Snapshot,
        request: &Request,
        rule: Disjoint,
        path: Option<&Path>,
    ) -> Option<String> {
        let (topology, budget) = (snapshot.topology(), &mut { Budget::DIAGNOSIS });
        let alone = Field::beside(snapshot, request, Disjoint::NONE, &[], &[]);
        let best = path.cloned().or_else(|| self.within(&alone, budget))?;
        let [from, to] = [request.from, request.to].map(|node| &topology.node(node).name);
        let cuts = self.cuts(snapshot, request, (rule, &best), budget);
        if !cuts.is_empty() {
            return Some(format!(
                "every path from {from:?} to {to:?} that meets the constraints needs {}",
                list(topology, &cuts)
            ));
        }
        let beside =
            |rule| Field::beside(snapshot, request, rule, std::slice::from_ref(&best), &[]);
        if self.within(&beside(rule), budget).is_some() {
            return Some("there is a second route, but the ports, converters or bandwidth do not suffice for both".into());
        }
        match self.within(&beside(Disjoint::LINK), budget) {
            Some(other) => Some(format!(
                "the best path and the best one beside it share {}",
                list(topology, &rule.shared(topology, &best, &other))
            )),
            None => {
                let links: Vec<_> =
                    best.edges.iter().map(|edge| Failure::Link(edge.link())).collect();
                Some(format!(
                    "no path from {from:?} to {to:?} that meets the constraints avoids all of {}",
                    list(topology, &links)
                ))
            }
        }
    }
}
