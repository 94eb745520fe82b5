//! Equations 5.1 to 5.19 for one route. `docs/adaptation.md` says where they depart from the text.

use good_lp::Expression;
use ted::{Action, Adaptation, Bandwidth, Layer, NodeId, Pool};

use crate::{
    adaptation::{
        switches::{Arc, Offer, place},
        terms::Frame,
        terrain::Terrain,
    },
    program::Program,
};

/// Bandwidths are in Mbit/s, which keeps the coefficients near the solver's scale.
const UNIT: f64 = 1e6;

#[derive(Clone, Debug)]
pub(super) enum Choice {
    /// The thesis's x: a link from the node.
    Link(Arc),
    /// Its y: an action at the node.
    Action(Offer),
}

/// A binary variable.
#[derive(Clone, Debug)]
pub(super) struct Variable {
    /// The position of its node in the route.
    pub(super) stop: usize,
    pub(super) choice: Choice,
    pub(super) cost: u64,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Sense {
    AtMost,
    Equal,
    AtLeast,
}

#[derive(Clone, Debug)]
pub(super) struct Row {
    /// The equation that it is from.
    pub(super) name: &'static str,
    pub(super) terms: Vec<(usize, f64)>,
    pub(super) sense: Sense,
    pub(super) limit: f64,
}

/// The binary integer program of one route.
#[derive(Clone, Debug)]
pub struct BinaryProgram {
    pub(super) route: Vec<NodeId>,
    pub(super) variables: Vec<Variable>,
    pub(super) rows: Vec<Row>,
    pub(super) penalty: u64,
}

/// One if a thing holds, as a coefficient.
fn one(holds: bool) -> f64 {
    f64::from(u8::from(holds))
}

impl BinaryProgram {
    /// Only what the route's links and nodes have gets a variable, which meets 5.6.
    pub(super) fn new(terrain: &Terrain, route: &[NodeId], penalty: u64) -> Self {
        let (switches, constraints) = (terrain.switches, &terrain.request.constraints);
        let open = crate::filter::Filter { bandwidth: Bandwidth::ZERO, ..terrain.filter.clone() };
        let mut variables = Vec::new();
        for (stop, &node) in route.iter().enumerate() {
            for layer in switches.layers[node.index()].iter() {
                let free = || {
                    let limits = Adaptation::new(Action::Contiguous, layer, layer);
                    let pool = Pool { node, action: limits.action, from: layer, to: layer };
                    Offer { pool, cost: 0, granularity: Bandwidth::ZERO, limits }
                };
                let stay = switches.stay(node, layer).cloned().unwrap_or_else(free);
                let changes = switches.offers_out.at(place(node, layer)).iter().cloned();
                for offer in changes.filter(|it| terrain.allows(it.pool)).chain([stay]) {
                    let cost =
                        offer.cost + penalty * u64::from(offer.pool.action == Action::Convert);
                    variables.push(Variable { stop, choice: Choice::Action(offer), cost });
                }
                let leads_on = |arc: &&Arc| {
                    route.get(stop + 1) == Some(&arc.head)
                        && !arc.is_adjacency()
                        && open.admits(arc.edge)
                };
                for &arc in switches.arcs_out.at(place(node, layer)).iter().filter(leads_on) {
                    let cost = terrain.topology.metric(arc.edge, constraints.minimize).into();
                    variables.push(Variable { stop, choice: Choice::Link(arc), cost });
                }
            }
        }
        let mut model = Self { route: route.to_vec(), variables, rows: Vec::new(), penalty };
        model.limit_capacity(terrain);
        (0..route.len()).for_each(|stop| model.balance(stop, constraints.optics.layer));
        model.match_nestings();
        for (metric, most) in constraints.bounds() {
            let length = |_, arc: &Arc| terrain.topology.metric(arc.edge, metric).into();
            model.row("bound", (length, |_, _| 0.0), Sense::AtMost, most as f64);
        }
        model
    }

    /// The nodes of its route.
    pub fn route(&self) -> &[NodeId] {
        &self.route
    }

    /// Adds a row, given the coefficient of each link and each action at a stop.
    fn row(
        &mut self,
        name: &'static str,
        (link, action): (impl Fn(usize, &Arc) -> f64, impl Fn(usize, &Offer) -> f64),
        sense: Sense,
        limit: f64,
    ) {
        let coefficient = |variable: &Variable| match &variable.choice {
            Choice::Link(arc) => link(variable.stop, arc),
            Choice::Action(offer) => action(variable.stop, offer),
        };
        let terms = self.variables.iter().map(coefficient).enumerate();
        let terms = Vec::from_iter(terms.filter(|(_, coefficient)| *coefficient != 0.0));
        if !terms.is_empty() || limit > 0.0 && !matches!(sense, Sense::AtMost) {
            self.rows.push(Row { name, terms, sense, limit });
        }
    }

    /// A row of ones, for the actions that pass a test.
    fn count(
        &mut self,
        name: &'static str,
        test: impl Fn(usize, Pool) -> bool,
        sense: Sense,
        limit: f64,
    ) {
        self.row(name, (|_, _| 0.0, |stop, offer| one(test(stop, offer.pool))), sense, limit);
    }

    fn limit_capacity(&mut self, terrain: &Terrain) {
        let demand = Frame::new(Layer::Psc, terrain.request.constraints.bandwidth);
        let b = demand.base.bps() as f64 / UNIT;
        let finite = |room: u64| (room < Bandwidth::MAX.bps()).then_some(room as f64 / UNIT);
        for index in 0..self.variables.len() {
            let Variable { stop, choice, .. } = &self.variables[index];
            let (name, room, mut terms) = match choice {
                Choice::Action(offer) => ("5.3", terrain.room_in(offer), Vec::new()),
                Choice::Link(arc) => {
                    let padding = |(at, other): (usize, &Variable)| {
                        let Choice::Action(offer) = &other.choice else { return None };
                        let extra = demand.converted(arc.layer, offer.granularity).rate.bps()
                            - demand.base.bps();
                        (other.stop == *stop && offer.pool.to == arc.layer && extra > 0)
                            .then_some((at, extra as f64 / UNIT))
                    };
                    let terms = self.variables.iter().enumerate().filter_map(padding).collect();
                    ("5.2", terrain.room(arc.edge).min(arc.most.bps()), terms)
                }
            };
            // The padding counts only on the link that is chosen, as there may be parallel ones.
            let slack = terms.iter().map(|(_, extra)| *extra).fold(0.0, f64::max);
            terms.push((index, b + slack));
            if let Some(room) = finite(room).filter(|_| b > 0.0) {
                self.rows.push(Row { name, terms, sense: Sense::AtMost, limit: room + slack });
            }
        }
    }

    /// The rows for the node at one stop. `own` is the demand's layer.
    fn balance(&mut self, stop: usize, own: Layer) {
        let (is_first, is_last) = (stop == 0, stop + 1 == self.route.len());
        if !is_last {
            self.row("5.4", (|at, _| one(at == stop), |_, _| 0.0), Sense::Equal, 1.0);
        }
        self.count("5.5", |at, _| at == stop, Sense::AtLeast, 1.0);
        if is_first {
            self.count("5.7", |at, it| at == stop && it.from == own, Sense::Equal, 1.0);
            self.count(
                "5.15",
                |at, it| at == stop && it.action == Action::Unnest,
                Sense::Equal,
                0.0,
            );
        } else if is_last {
            self.count("5.8", |at, it| at == stop && it.to == own, Sense::Equal, 1.0);
            self.count("5.16", |at, it| at == stop && it.action == Action::Nest, Sense::Equal, 0.0);
        }
        for &layer in Layer::ALL {
            let leaves = |at, arc: &Arc| one(at == stop && arc.layer == layer);
            let arrives = |at, arc: &Arc| one(at + 1 == stop && arc.layer == layer);
            let gives = |at, offer: &Offer| one(at == stop && offer.pool.to == layer);
            let takes = |at, offer: &Offer| one(at == stop && offer.pool.from == layer);
            if !is_last {
                self.row("5.9", (|at, arc| -leaves(at, arc), gives), Sense::AtLeast, 0.0);
            }
            if !is_first {
                self.row("5.10", (|at, arc| -arrives(at, arc), takes), Sense::AtLeast, 0.0);
            }
            let links = |at, arc: &Arc| arrives(at, arc) - leaves(at, arc);
            let actions = |at, offer: &Offer| gives(at, offer) - takes(at, offer);
            let ends = one(layer == own && is_last) - one(layer == own && is_first);
            self.row("5.11", (links, actions), Sense::Equal, ends);
        }
        self.count("5.12", |at, it| at == stop && it.action != Action::Unnest, Sense::AtMost, 1.0);
    }

    fn match_nestings(&mut self) {
        let pairs = self.variables.iter().filter_map(|variable| match &variable.choice {
            Choice::Action(Offer { pool, .. }) if pool.action == Action::Nest => {
                Some((pool.from, pool.to))
            }
            Choice::Action(Offer { pool, .. }) if pool.action == Action::Unnest => {
                Some((pool.to, pool.from))
            }
            _ => None,
        });
        for (upper, lower) in std::collections::BTreeSet::from_iter(pairs) {
            // The nestings up to one stop, less the un-nestings up to another.
            let open = |nested: usize, unnested: usize| {
                move |at, &Offer { pool: Pool { action, from, to, .. }, .. }: &Offer| {
                    one(at <= nested && (action, from, to) == (Action::Nest, upper, lower))
                        - one(at <= unnested && (action, from, to) == (Action::Unnest, lower, upper))
                }
            };
            self.row("5.13", (|_, _| 0.0, open(usize::MAX, usize::MAX)), Sense::Equal, 0.0);
            for stop in 0..self.route.len() - 1 {
                self.row("5.14", (|_, _| 0.0, open(stop, stop + 1)), Sense::AtLeast, 0.0);
            }
        }
    }

    /// Rules out every solution that makes the same choices up to a stop.
    pub(super) fn forbid(&mut self, chosen: &[bool], stop: usize) {
        let early = self.variables.iter().zip(chosen).take_while(|(it, _)| it.stop <= stop);
        let terms = Vec::from_iter(early.map(|(_, &is)| if is { 1.0 } else { -1.0 }).enumerate());
        let limit = terms.iter().filter(|(_, sign)| *sign > 0.0).count() as f64 - 1.0;
        self.rows.push(Row { name: "cut", terms, sense: Sense::AtMost, limit });
    }

    /// Which variables are 1 in the best solution found, and whether that is proven.
    pub(super) fn solve(&self, work: u64) -> Result<(Option<Vec<bool>>, bool), String> {
        if self.rows.iter().any(|row| row.terms.is_empty()) {
            return Ok((None, true));
        }
        let mut program = Program::default();
        let names = Vec::from_iter(self.variables.iter().map(|_| program.variable(1)));
        let sum = |terms: &mut dyn Iterator<Item = (usize, f64)>| -> Expression {
            terms.map(|(index, coefficient)| coefficient * names[index]).sum()
        };
        program.rows.extend(self.rows.iter().map(|row| {
            let left = sum(&mut row.terms.iter().copied());
            match row.sense {
                Sense::AtMost => left.leq(row.limit),
                Sense::Equal => left.eq(row.limit),
                Sense::AtLeast => left.geq(row.limit),
            }
        }));
        let objective = sum(&mut self.variables.iter().map(|it| it.cost as f64).enumerate());
        let outcome = program.minimise(&objective, Vec::new(), work)?;
        let is_set =
            |values: &crate::program::Values, name| values.get(name).is_some_and(|&it| it > 0.5);
        let chosen =
            outcome.values.map(|values| names.iter().map(|it| is_set(&values, it)).collect());
        Ok((chosen, outcome.is_proven))
    }
}
