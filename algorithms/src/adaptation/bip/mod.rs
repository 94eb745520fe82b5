//! The thesis's method: a binary program on each of the K routes with the fewest hops (section 5.2).

mod model;
mod order;
mod text;

use ted::{Action, EdgeId, NodeId};

pub use self::model::BinaryProgram;
use super::{exact::Outcome, switches::place, terms::Limit, terrain::Terrain};
use crate::{
    Answer, NoPath, Path, Request, Snapshot, Solver,
    budget::{Budget, Exhausted},
    filter::Filter,
    routing::Yen,
    weight::Sum,
};

/// K, unless the request gives it.
const ROUTES: u8 = 5;
/// The work of one solution, in pivots times the size of the program: about a tenth of a second.
const WORK: u64 = 20_000_000;
/// The steps that each solution counts as in the request's budget, which so allows 200.
const STEPS: usize = 250_000;

impl Solver {
    /// The programs that [`Algorithm::Bip`](crate::Algorithm::Bip) starts from for a request: one
    /// for each of its routes.
    pub fn programs(
        &mut self,
        snapshot: &Snapshot,
        request: &Request,
    ) -> Result<Vec<BinaryProgram>, NoPath> {
        request.check(snapshot.topology())?;
        let constraints = &request.constraints;
        let via = (!constraints.via.is_empty()).then_some("via points with bip");
        if let Some(what) = constraints.beyond_stacks().or(via) {
            return Err(NoPath::Unsupported(what));
        }
        let terrain = Terrain::new(snapshot, request);
        let routes = self.routes(&terrain, &mut { Budget::FULL }).or(Err(NoPath::WorkLimit))?;
        let penalty = penalty(&terrain);
        Ok(routes.iter().map(|route| BinaryProgram::new(&terrain, route, penalty)).collect())
    }

    /// The routes in the normalised graph, which has one link wherever the network has any that
    /// the request does not exclude. Bandwidth plays no part, as the thesis finds them in advance.
    fn routes(
        &mut self,
        terrain: &Terrain,
        budget: &mut Budget,
    ) -> Result<Vec<Vec<NodeId>>, Exhausted> {
        let (topology, graph) = (terrain.topology, terrain.topology.graph());
        let open = Filter { bandwidth: Default::default(), ..terrain.filter.clone() };
        let is_link = |edge: EdgeId| topology.stage(edge).is_none() && open.admits(edge);
        let stands_for_all = |edge: EdgeId| {
            let parallel = graph.neighbors(graph.tail(edge)).iter();
            let mut parallel = parallel.filter(|next| next.node == graph.head(edge));
            parallel.find(|next| is_link(next.edge)).is_some_and(|first| first.edge == edge)
        };
        let mut fewest_hops = |filter: &Filter, _: &mut Budget| {
            let (ends, is_open) =
                ([filter.from, filter.to], |it| filter.admits(it) && stands_for_all(it));
            match self.dijkstra.between::<Sum>(graph, ends, |edge| is_open(edge).then_some(1)) {
                Some((_, meeting)) => Answer::found(
                    Path::new(topology, self.dijkstra.path(graph, ends, meeting)),
                    true,
                ),
                None => NoPath::Disconnected.into(),
            }
        };
        let nodes = |path: &Path| {
            Vec::from_iter(
                [open.from].into_iter().chain(path.edges.iter().map(|&it| graph.head(it))),
            )
        };
        let Ok(first) = fewest_hops(&open, budget).into_path() else { return Ok(Vec::new()) };
        let (mut routes, mut yen) = (vec![nodes(&first)], Yen::after(&open, first));
        for _ in 1..terrain.request.constraints.optics.demands().routes.unwrap_or(ROUTES) {
            let Some(next) = yen.next(budget, &mut fewest_hops, |path| path.edges.len())? else {
                break;
            };
            routes.push(nodes(next));
        }
        Ok(routes)
    }

    /// The solution with the least objective, and among those the fewest hops.
    pub(super) fn solve_programs(&mut self, terrain: &Terrain, budget: &mut Budget) -> Outcome {
        let mut outcome = Outcome::default();
        let Ok(routes) = self.routes(terrain, budget) else {
            return Outcome { limit: Some(Limit::Work), ..outcome };
        };
        let penalty = penalty(terrain);
        let objective = |path: &Path| {
            let converts = path.turns().iter().filter(|turn| turn.pool.action == Action::Convert);
            path.cost(terrain.request.constraints.minimize) + penalty * converts.count() as u64
        };
        for route in &routes {
            let (path, proven) =
                solve(terrain, BinaryProgram::new(terrain, route, penalty), budget);
            outcome.limit = outcome.limit.or((!proven).then_some(Limit::Work));
            outcome.path = outcome.path.into_iter().chain(path).min_by_key(objective);
        }
        outcome
    }
}

/// What a conversion costs beyond its own cost: α of equation 5.19.
fn penalty(terrain: &Terrain) -> u64 {
    let switches = terrain.switches;
    let places = terrain.topology.nodes().flat_map(|(node, _)| {
        switches.layers[node.index()].iter().map(move |layer| place(node, layer))
    });
    let offers =
        places.flat_map(|at| switches.offers_out.at(at).iter().chain(switches.stays.at(at)));
    offers.filter(|offer| offer.pool.action != Action::Convert).map(|offer| offer.cost).sum()
}

/// The best valid solution of one program, and whether that is proven. The equations count
/// nestings but cannot order them, so a solution that no order makes valid is cut off.
fn solve(terrain: &Terrain, mut model: BinaryProgram, budget: &mut Budget) -> (Option<Path>, bool) {
    while budget.spend(STEPS).is_ok() {
        let Ok((chosen, proven)) = model.solve(WORK) else { break };
        let Some(chosen) = chosen else { return (None, proven) };
        match order::arrange(terrain, &model, &chosen) {
            Ok(path) => return (Some(path), proven),
            Err(stop) => model.forbid(&chosen, stop),
        }
    }
    (None, false)
}
