//! The route of one client, over whichever edges the caller leaves open.

use ted::{EdgeId, Metric};

use super::{
    case::{Case, Client},
    layout::Route,
};
use crate::{
    Path,
    budget::Budget,
    course::Course,
    dijkstra::Dijkstra,
    disjoint::Resource,
    labels::{self, Hops, Mode},
    weight::Sum,
};

/// What starting a search and booking its result cost, in steps.
const OVERHEAD: usize = 16;
/// What a search costs that uses up [`Budget::QUICK`].
const QUICK_STEPS: usize = 200_000;
/// After this many steps, about a second, there are no more routes.
pub(super) const MOST_STEPS: usize = 30_000_000;

/// Finds routes, and counts the work.
#[derive(Default)]
pub(super) struct Router {
    pub(super) steps: usize,
    dijkstra: Dijkstra,
}

impl Router {
    pub(super) fn spend(&mut self, steps: usize) {
        self.steps += steps;
    }

    /// The lightest route that the client admits. If that breaks a bound or misses a waypoint, one
    /// that does not is sought by the TE metric.
    pub(super) fn route(
        &mut self,
        case: &Case,
        client: &Client,
        weight: impl Fn(EdgeId) -> Option<u64>,
    ) -> Option<Route> {
        if self.steps >= MOST_STEPS {
            return None;
        }
        let (graph, ends) = (case.topology.graph(), [client.filter.from, client.filter.to]);
        let weight = |edge| weight(edge).filter(|_| case.admits(client, edge));
        let found = self.dijkstra.between::<Sum>(graph, ends, weight);
        self.spend(self.dijkstra.work as usize / 2 + OVERHEAD);
        let edges = self.dijkstra.path(graph, ends, found?.1);
        if !client.has_path_rules()
            || client.constraints.allow(case.topology, &Path::new(case.topology, edges.clone()))
        {
            return Some(Route::from_slice(&edges));
        }

        let mut filter = client.filter.clone();
        let shut = case.edges().filter(|&edge| weight(edge).is_none());
        filter.limits().banned = shut.map(Resource::Edge).collect();
        let mut course = Course::new(&filter, client.constraints);
        course.scale = case.snapshot.scale(Metric::Te);
        let trees = (course.bound_count() + 2) * (course.itinerary.end() + 1);
        // An exact search could spend all the steps on one client.
        let hasty = Mode { depth: None, hasty: true };
        let found = labels::search(&mut course, &mut Hops, hasty, &mut { Budget::QUICK });
        self.spend(trees * graph.edge_bound() + if found.is_err() { QUICK_STEPS } else { 0 });
        found.ok()?.map(Route::from_vec)
    }
}
