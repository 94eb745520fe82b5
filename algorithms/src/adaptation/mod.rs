//! Paths through many switching layers (Shirazipour, 2010, chapter 5).
//!
//! A path has a stack of layers. A nesting pushes one, an un-nesting pops it, and a conversion
//! replaces the top. Each link is of the top layer, and the path ends with the stack that it began with.

mod bip;
mod check;
mod diagnose;
mod exact;
mod guide;
mod search;
mod stacked;
mod summary;
mod switches;
mod terms;
mod terrain;
mod trace;

use ted::{Layer, LayerSet};

pub use self::{
    bip::BinaryProgram,
    terms::{LayerRules, Limit, Nested, Step},
};
use self::{exact::Outcome, terrain::Terrain};
pub(crate) use self::{exact::Scratch, stacked::Stacking, switches::Switches};
use crate::{
    Algorithm, Answer, Constraints, NoPath, Objective, Request, Setup, Snapshot, Solver,
    budget::Budget,
};

/// The layers that the other algorithms know.
const TWO_LAYERS: LayerSet = LayerSet::NONE.with(Layer::Psc).with(Layer::Lsc);

impl Constraints {
    /// Whether only an algorithm that follows stacks can serve the request.
    #[inline]
    pub(crate) fn insists_on_stacks(&self) -> bool {
        let optics = &self.optics;
        !TWO_LAYERS.contains(optics.layer)
            || optics.algorithm.is_some_and(Algorithm::follows_stacks)
            || !LayerSet::NONE.with(optics.layer).covers(optics.layers.required)
    }

    /// What none of those algorithms can do.
    pub(crate) fn beyond_stacks(&self) -> Option<&'static str> {
        Some(match self {
            _ if self.protection.is_some() || self.recovery.is_some() => {
                "protection with adaptation, bip or gt, or outside psc and lsc"
            }
            _ if self.setup != Setup::Rsvp => "segment routing across layers",
            _ if self.objective != Objective::Cost => "an objective other than cost across layers",
            _ if self.split.is_some() => "load balancing across layers",
            _ if self.bidirectional => {
                "a bidirectional path with adaptation, bip or gt, or outside psc and lsc"
            }
            _ if self.optics.algorithm.is_some_and(|name| !name.follows_stacks()) => {
                "an algorithm other than adaptation, bip or gt for these layers"
            }
            _ => return None,
        })
    }
}

impl Request {
    /// Whether the request may be one for this module. The test is quick.
    #[inline]
    pub(crate) fn may_stack(&self, snapshot: &Snapshot) -> bool {
        let topology = snapshot.topology();
        topology.lists_adaptations()
            || topology.has_other_layers()
            || self.constraints.insists_on_stacks()
            || snapshot.policy().algorithm.follows_stacks()
    }

    /// The algorithm of this module that is asked for, or that is the default.
    fn stack_algorithm(&self, snapshot: &Snapshot) -> Option<Algorithm> {
        let (topology, constraints) = (snapshot.topology(), &self.constraints);
        let policy = snapshot.policy().algorithm;
        let default = if policy.follows_stacks() { policy } else { Algorithm::Adaptation };
        let is_default = match constraints.optics.layer {
            _ if constraints.insists_on_stacks() => true,
            _ if constraints.beyond_stacks().is_some() => false,
            _ if policy.follows_stacks() => true,
            Layer::Psc => policy == Algorithm::default(),
            _ => topology.lists_adaptations() || topology.link_layers().contains(Layer::Fsc),
        };
        is_default.then(|| constraints.optics.algorithm.unwrap_or(default))
    }
}

impl Solver {
    /// The answer to a checked request with no wishes, or `None` if it is for other algorithms.
    #[inline(never)]
    pub(crate) fn solve_stacks(
        &mut self,
        snapshot: &Snapshot,
        request: &Request,
        budget: &mut Budget,
    ) -> Option<Answer> {
        let algorithm = request.stack_algorithm(snapshot)?;
        let (topology, constraints) = (snapshot.topology(), &request.constraints);
        let (layer, layers) = (constraints.optics.layer, &snapshot.switches().layers);
        for (node, source) in [(request.from, true), (request.to, false)] {
            if !layers[node.index()].is_empty() && !layers[node.index()].contains(layer) {
                return Some(NoPath::Layer { layer, source }.into());
            }
        }
        if let Some(what) = constraints.beyond_stacks() {
            return Some(NoPath::Unsupported(what).into());
        }
        // As with fibres, one more layer changes no answer that the packet links give by themselves.
        let is_simple = layer == Layer::Psc
            && !(topology.lists_adaptations() || constraints.insists_on_stacks())
            && !snapshot.policy().algorithm.follows_stacks()
            && topology.link_layers().with(layer).len() <= 2;
        let own = is_simple.then(|| self.solve_packet(snapshot, request, budget));
        let is_static =
            |path: &crate::Path| path.edges.iter().all(|&it| topology.stage(it).is_none());
        if let Some(own) = own.filter(|own| own.paths().is_ok_and(|all| all.iter().all(is_static)))
        {
            return Some(own);
        }
        let mut terrain = Terrain::new(snapshot, request);
        let outcome = match algorithm {
            Algorithm::Bip if !constraints.via.is_empty() => {
                return Some(NoPath::Unsupported("via points with bip").into());
            }
            Algorithm::Bip => self.solve_programs(&terrain, budget),
            Algorithm::Gt => {
                // A path in the transformed graph weighs what its links do (section 2.3.2).
                (terrain.converts_only, terrain.lifted.costs) = (true, true);
                terrain.best(&mut self.stacks, budget)
            }
            _ => terrain.best(&mut self.stacks, budget),
        };
        Some(self.conclude((snapshot, request), algorithm, outcome, budget))
    }

    fn conclude(
        &mut self,
        (snapshot, request): (&Snapshot, &Request),
        algorithm: Algorithm,
        outcome: Outcome,
        budget: &mut Budget,
    ) -> Answer {
        let (is_exact, limit) = (algorithm == Algorithm::Adaptation, outcome.limit);
        let proven = is_exact && outcome.is_proven();
        let mut exact = || Terrain::new(snapshot, request).best(&mut self.stacks, budget).path;
        let answer = match (outcome.path, algorithm) {
            (Some(path), _) => Answer::found(path, proven),
            (None, Algorithm::Bip) if exact().is_some() => {
                NoPath::Method("the program of bip has no solution on any of its routes").into()
            }
            (None, Algorithm::Gt) if exact().is_some() => {
                NoPath::Method("gt can only convert, and that gives no path").into()
            }
            (None, _) if budget.is_spent() => NoPath::WorkLimit.into(),
            (None, _) => match self.diagnose_stacks(snapshot, request) {
                found
                    if limit == Some(Limit::StackDepth)
                        && found.paths == Err(NoPath::Adaptation) =>
                {
                    NoPath::WorkLimit.into()
                }
                found => found,
            },
        };
        Answer { optimal: answer.optimal && proven, limit, ..answer }
    }
}
