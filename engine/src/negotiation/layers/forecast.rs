//! Predicted demand between two nodes: the operator's forecast or, without one, that the load on
//! the links between them goes on growing as it has. The thesis finds that any average will do.

use std::{
    collections::{BTreeMap, VecDeque},
    time::{Duration, Instant},
};

use algorithms::{Constraints, Request, Snapshot, Solver};
use ted::{Bandwidth, EdgeId, NodeId};

use super::{Bundle, Ends, search::edges_between};
use crate::Engine;

/// Demands that are still to come, added up between the ends of each and along its route.
#[derive(Clone, Debug, Default)]
pub struct Forecast(BTreeMap<Ends, u64>);

impl Forecast {
    /// Lays each demand on its shortest route, however full that is.
    pub fn new(
        snapshot: &Snapshot,
        solver: &mut Solver,
        demands: impl IntoIterator<Item = ([NodeId; 2], Bandwidth)>,
    ) -> Self {
        let mut loads = BTreeMap::<Ends, u64>::new();
        for ([from, to], bandwidth) in demands {
            let request = Request::new(from, to, Constraints::default());
            let route = solver.compute(snapshot, &request).into_path().unwrap_or_default();
            let nodes = Vec::from_iter(route.nodes(snapshot.topology()));
            let hops =
                nodes.windows(2).map(|hop| [hop[0], hop[1]]).filter(|hop| *hop != [from, to]);
            for ends in hops.chain([[from, to]]) {
                let load = loads.entry(ends).or_default();
                *load = load.saturating_add(bandwidth.bps());
            }
        }
        Self(loads)
    }

    /// The demand between each two nodes that have any.
    pub fn loads(&self) -> impl Iterator<Item = ([NodeId; 2], Bandwidth)> + '_ {
        self.0.iter().map(|(&ends, &load)| (ends, Bandwidth::from_bps(load)))
    }
}

/// What was booked on each edge at two times that are at least a window apart.
#[derive(Debug, Default)]
pub(super) struct History(VecDeque<(Instant, Vec<u64>)>);

impl Engine {
    /// Gives a forecast or, with none, has demand predicted from its growth again.
    pub fn set_forecast(&mut self, forecast: Option<Forecast>) {
        self.negotiations.layers.forecast = forecast;
    }

    /// The forecast that was given.
    pub fn forecast(&self) -> Option<&Forecast> {
        self.negotiations.layers.forecast.as_ref()
    }

    fn window(&self) -> Option<Duration> {
        let settings = &self.config.negotiation.layers;
        (settings.bundle == Bundle::Prediction).then_some(settings.window)
    }

    pub(super) fn observe_demand(&mut self, now: Instant) {
        let Some(window) = self.window() else { return };
        let samples = &mut self.negotiations.layers.history.0;
        if samples.back().is_none_or(|(at, _)| *at + window <= now) {
            let edges = (0..self.snapshot.topology().graph().edge_bound()).map(EdgeId::new);
            samples.drain(..samples.len().saturating_sub(1));
            samples.push_back((now, edges.map(|it| self.claims.ledger.booked(it).bps()).collect()));
        }
    }

    /// The bits per second that are expected to be asked for between two nodes.
    pub(super) fn predicted(&self, ends: Ends, now: Instant) -> u64 {
        let (Some(window), state) = (self.window(), &self.negotiations.layers) else { return 0 };
        if let Some(Forecast(loads)) = &state.forecast {
            return loads.get(&ends).copied().unwrap_or(0);
        }
        let Some((since, then)) = state.history.0.front() else { return 0 };
        let growth = |edge: EdgeId| {
            self.ledger().booked(edge).bps() as f64 - *then.get(edge.index()).unwrap_or(&0) as f64
        };
        let growth: f64 = edges_between(self.topology(), ends).map(growth).sum();
        (growth * window.div_duration_f64(window.max(now - *since))) as u64
    }
}
