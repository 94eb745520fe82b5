//! The variables and rows of the program, and the way back from their values to a layout.
//!
//! The paper lists the routes of each client beforehand. Here a client may take every route without
//! a loop that it admits, so all that the heuristic can use. They are too many to list, so they are
//! written as flows, but for a client with bounds or via points. Then ψ is the flow, η is ψ or
//! 1 − ρ, and δ is the left side of (4).

use std::collections::BTreeMap;

use good_lp::{Expression, IntoAffineExpression, Variable};
use ted::{EdgeId, Metric, NodeId};

use super::{
    Term,
    cuts::{self, Cut},
    network::{Commodity, Network, at_most},
    routes,
};
use crate::{
    program::{Outcome, Program, Values},
    regroom::{
        Error,
        layout::{Layout, Route, Score, Seat},
    },
};

const MOST_VARIABLES: usize = 5_000;
/// How often violated cuts are added, and how many at a time.
const CUT_ROUNDS: usize = 20;
const CUTS_EACH: usize = 30;
/// More than the solver's rounding errors.
const TOLERANCE: f64 = 1e-4;

/// How many clients of a commodity take some bundles: one for a flow, or a whole listed route.
type Share = (Variable, Vec<usize>);

pub(super) struct Model<'a> {
    network: &'a Network<'a>,
    program: Program,
    /// By arc, ζ: it is kept.
    kept: Vec<Expression>,
    /// By client, ρ: it moves.
    moved: BTreeMap<usize, Expression>,
    /// By commodity.
    shares: Vec<Vec<Share>>,
    released: Expression,
    route_cost: Expression,
    /// In units, as a change from what is carried now.
    carried: Expression,
}

fn value(expression: &Expression, values: &Values) -> f64 {
    let terms = expression.linear_coefficients().map(|(name, factor)| factor * values[&name]);
    expression.constant() + terms.sum::<f64>()
}

impl<'a> Model<'a> {
    pub(super) fn new(network: &'a Network<'a>) -> Result<Self, Error> {
        let (case, mut program) = (network.case, Program::default());
        // How many arcs of a bundle stay matters more than which, so the solver branches on it first.
        let several = network.bundles.iter().filter(|bundle| bundle.edges.len() > 1);
        let counts: Vec<_> = several.map(|it| (program.variable(it.edges.len()), it)).collect();
        let kept = case.arcs.iter().map(|arc| match arc.pinned {
            true => Expression::from(1),
            false => program.variable(1).into(),
        });
        let kept: Vec<_> = kept.collect();
        let released =
            case.arcs.iter().zip(&kept).map(|(arc, kept)| arc.cost as f64 * (1 - kept.clone()));
        let mut model = Self {
            network,
            program,
            released: released.sum(),
            kept,
            moved: BTreeMap::new(),
            shares: Vec::new(),
            route_cost: Expression::default(),
            carried: Expression::default(),
        };
        for (count, bundle) in counts {
            let kept: Expression = bundle.edges.iter().map(|&edge| model.is_kept(edge)).sum();
            model.program.rows.push(kept.eq(count));
        }
        network.movers.iter().for_each(|&mover| model.add_mover(mover));
        for commodity in &network.commodities {
            let shares = match case.clients[commodity.clients[0]].has_path_rules() {
                true => model.add_routes(commodity)?,
                false => model.add_flow(commodity),
            };
            model.shares.push(shares);
            at_most(model.program.variable_count(), MOST_VARIABLES, "variables")?;
        }
        model.add_capacities();
        Ok(model)
    }

    /// A client moves if an arc of its path is removed (6), and only then (7).
    fn add_mover(&mut self, mover: usize) {
        let arcs = &self.network.case.clients[mover].arcs;
        let removed = || arcs.iter().map(|&arc| 1 - self.kept[arc].clone());
        let mut moved: Expression = removed().sum();
        if arcs.len() > 1 {
            let any = self.program.variable(1);
            // One row for each arc is tighter than the paper's mean over them.
            self.program.rows.extend(removed().map(|removed| removed.leq(any)));
            self.program.rows.push(std::mem::replace(&mut moved, any.into()).geq(any));
        }
        self.moved.insert(mover, moved);
    }

    /// (3), (8) and (9) for listed routes.
    fn add_routes(&mut self, commodity: &Commodity) -> Result<Vec<Share>, Error> {
        let routes = routes::all(self.network, commodity)?.into_iter();
        let shares: Vec<_> = routes.map(|route| (self.program.variable(1), route)).collect();
        let taken: Expression = shares.iter().map(|(taken, _)| taken).sum();
        self.program.rows.push(taken.eq(&self.moved[&commodity.clients[0]]));
        Ok(shares)
    }

    /// The same for a flow: at each node, as many stop as there are moving clients that end there.
    fn add_flow(&mut self, commodity: &Commodity) -> Vec<Share> {
        let clients = &self.network.case.clients;
        let from = clients[commodity.clients[0]].filter.from;
        let (mut shares, mut balances) = (Vec::new(), BTreeMap::<NodeId, Expression>::new());
        for (at, bundle) in self.network.bundles.iter().enumerate() {
            let [tail, head] = bundle.ends;
            if commodity.admits[at] && head != from {
                let flow = self.program.variable(commodity.clients.len());
                *balances.entry(head).or_default() += flow;
                *balances.entry(tail).or_default() -= flow;
                shares.push((flow, vec![at]));
            }
        }
        for client in &commodity.clients {
            *balances.entry(clients[*client].filter.to).or_default() -= &self.moved[client];
        }
        balances.remove(&from);
        self.program.rows.extend(balances.into_values().map(|balance| balance.eq(0)));
        shares
    }

    fn is_kept(&self, edge: EdgeId) -> Expression {
        self.network.case.arc(edge).map_or(1.into(), |arc| self.kept[arc].clone())
    }

    /// (4) and (5), and the sums that the last two terms of (2) are.
    fn add_capacities(&mut self) {
        let (network, case) = (self.network, self.network.case);
        let units = |amount: i64| (amount / network.unit) as f64;
        let mut staying = BTreeMap::<EdgeId, Expression>::new();
        for (&mover, moved) in &self.moved {
            for (edge, amount) in case.clients[mover].held() {
                *staying.entry(edge).or_default() += units(amount) * (1 - moved.clone());
                self.carried.add_mul(case.arc(edge).map_or(0.0, |_| -units(amount)), moved);
            }
        }
        let mut loads = vec![Expression::default(); network.bundles.len()];
        for (commodity, shares) in network.commodities.iter().zip(&self.shares) {
            let bandwidth = units(case.clients[commodity.clients[0]].bandwidth);
            for (share, at) in
                shares.iter().flat_map(|(share, all)| all.iter().map(|&at| (*share, at)))
            {
                let edge = network.bundles[at].edges[0];
                loads[at].add_mul(bandwidth, share);
                self.route_cost.add_mul(case.topology.metric(edge, Metric::Te), share);
                self.carried.add_mul(case.arc(edge).map_or(0.0, |_| bandwidth), share);
                // Capacity alone would let a client with little or no bandwidth use a removed arc.
                let is_slight = bandwidth * 1e4 <= network.capacity[edge.index()] as f64;
                if is_slight && network.removable(edge).is_some() {
                    let most = commodity.clients.len() as f64 * self.is_kept(edge);
                    self.program.rows.push(most.geq(share));
                }
            }
        }
        for (bundle, mut excess) in network.bundles.iter().zip(loads) {
            let mut widest = 1.0f64;
            for &edge in &bundle.edges {
                let capacity = network.capacity[edge.index()] as f64;
                excess += staying.remove(&edge).unwrap_or_default() - capacity * self.is_kept(edge);
                widest = widest.max(capacity);
            }
            // This keeps the coefficients near 1 where a unit is one bit per second.
            self.program.rows.push((excess / widest.sqrt()).leq(0));
        }
    }

    /// Adds the cuts that the relaxation violates. Returns its bound on what can be released.
    pub(super) fn tighten(&mut self) -> Result<u64, Error> {
        let mut cuts = cuts::all(self.network);
        let mut bound = 0.0;
        for _ in 0..CUT_ROUNDS {
            let values = self.program.relax(&-self.released.clone()).map_err(Error::Solver)?;
            let values = values.ok_or_else(|| Error::Solver("it found no solution".into()))?;
            bound = value(&self.released, &values);
            let kept: Vec<_> = self.kept.iter().map(|kept| value(kept, &values)).collect();
            let lack =
                |cut: &Cut| cut.needed as f64 - cut.arcs.iter().map(|&arc| kept[arc]).sum::<f64>();
            let depth = |cut: &Cut| lack(cut) / cut.arcs.len() as f64;
            cuts.sort_by(|a, b| depth(b).total_cmp(&depth(a)));
            let violated = cuts.iter().take(CUTS_EACH).filter(|cut| lack(cut) > TOLERANCE).count();
            if violated == 0 {
                break;
            }
            for Cut { arcs, needed } in cuts.drain(..violated) {
                let kept: Expression = arcs.iter().map(|&arc| &self.kept[arc]).sum();
                self.program.rows.push(kept.geq(needed as f64));
            }
        }
        Ok((bound * (1.0 + TOLERANCE * TOLERANCE) + TOLERANCE) as u64)
    }

    /// Seeks a solution that beats a score in one term, and equals it in those before.
    pub(super) fn improve(&self, term: Term, score: Score) -> Result<Outcome, Error> {
        let now = Layout::new(self.network.case).score().carried;
        let terms = [
            (-self.released.clone(), -(score.released.0 as f64)),
            (self.route_cost.clone(), score.route_cost as f64),
            (self.carried.clone(), ((score.carried - now) / i128::from(self.network.unit)) as f64),
        ];
        let (objective, known) = &terms[term as usize];
        let held = terms[..term as usize].iter().map(|(sum, known)| sum.clone().leq(*known));
        let better = objective.clone().leq(known - 1.0);
        self.program
            .minimise(objective, held.chain([better]).collect(), term.work())
            .map_err(Error::Solver)
    }

    /// The layout that a solution stands for, unless exact arithmetic finds fault with it.
    pub(super) fn layout(&self, values: &Values) -> Option<Layout<'a>> {
        let (network, case) = (self.network, self.network.case);
        let mut layout = Layout::new(case);
        let removed = (0..case.arcs.len()).filter(|&arc| value(&self.kept[arc], values) < 0.5);
        removed.for_each(|arc| layout.toggle(arc));
        let mut movers = network.movers.clone();
        movers.retain(|&mover| layout.is_displaced(mover));
        movers.iter().for_each(|&mover| layout.put(mover, Seat::Lifted));

        for (commodity, shares) in network.commodities.iter().zip(&self.shares) {
            let mut flow = vec![0; network.bundles.len()];
            for (share, bundles) in shares {
                bundles.iter().for_each(|&at| flow[at] += values[share].round() as u32);
            }
            for &mover in commodity.clients.iter().filter(|mover| movers.contains(mover)) {
                let client = &case.clients[mover];
                let bundles =
                    routes::take(network, &mut flow, [client.filter.from, client.filter.to])?;
                // An edge that it is on already is one that it need not wait for.
                let choose = |&at: &usize| {
                    let open = network.bundles[at]
                        .edges
                        .iter()
                        .filter(|&&edge| layout.has_room(client, edge));
                    open.copied().max_by_key(|&edge| client.held().any(|held| held.0 == edge))
                };
                let route: Option<Route> = bundles.iter().map(choose).collect();
                layout.put(mover, Seat::Away(route?));
            }
        }
        Some(layout)
    }
}
