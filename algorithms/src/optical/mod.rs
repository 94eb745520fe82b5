//! Paths over fibres: lightpaths, and packet paths that need new ones.

mod assemble;
mod cut;
mod demands;
mod diagnose;
mod field;
mod layers;
mod pair;
mod prices;
mod quality;
mod reserve;
mod search;
mod several;
mod stacks;
pub(crate) mod tariffs;
mod terms;
mod trace;

use ted::{Layer, Stage};

pub use self::demands::{Demands, Figure};
pub use self::quality::{Quality, QualityPolicy};
pub use self::terms::{
    Assignment, ChannelRule, Coefficients, Lighting, Lightpath, OpticalPolicy, Optics, Stretch,
};
pub(crate) use self::{field::Field, layers::Layers, quality::Cache, search::Scratch};
use self::{prices::Prices, search::Moves, tariffs::Plan};
use crate::{
    Algorithm, Answer, Constraints, Disjoint, NoPath, Objective, Path, Request, Setup, Snapshot,
    Solver,
    budget::{Budget, Exhausted},
    filter::Filter,
};

impl Constraints {
    /// What keeps a request from being computed across the layers.
    pub(crate) fn single_layer_only(&self) -> Option<&'static str> {
        let packet = self.optics.layer == Layer::Psc;
        match self {
            _ if self.setup != Setup::Rsvp => Some("segment routing over new lightpaths"),
            _ if self.objective != Objective::Cost => {
                Some("an objective other than cost for lightpaths")
            }
            _ if self.split.is_some() => Some("load balancing over new lightpaths"),
            _ if self.bidirectional && packet => {
                Some("a bidirectional packet path over new lightpaths")
            }
            _ => None,
        }
    }

    /// Whether the request is for fibres, or names an algorithm that knows them.
    pub(crate) fn insists_on_layers(&self) -> bool {
        self.optics.layer != Layer::Psc
            || self.optics.algorithm.is_some_and(|name| name != Algorithm::Cspf)
                && self.routing().is_none()
    }
}

impl Request {
    /// Whether the default algorithm may give the request new lightpaths.
    pub(crate) fn may_use_layers(&self, snapshot: &Snapshot) -> bool {
        snapshot.topology().has_fibres()
            && self.constraints.optics.algorithm.unwrap_or(snapshot.policy().algorithm)
                != Algorithm::Cspf
            && self.constraints.routing().is_none()
            && self.constraints.single_layer_only().is_none()
    }

    /// Whether the parts of a path's lightpaths are free, and of the kind that is asked for.
    pub(crate) fn has_room_for(&self, filter: Filter, path: &Path) -> bool {
        Field::new(filter, self).has_room_for(path)
    }
}

impl Solver {
    /// The answer to a checked request with no wishes, where there may be fibres.
    pub(crate) fn solve_layers(
        &mut self,
        snapshot: &Snapshot,
        request: &Request,
        budget: &mut Budget,
    ) -> Answer {
        let (topology, constraints) = (snapshot.topology(), &request.constraints);
        let layer = constraints.optics.layer;
        let lacking = |reason: NoPath| {
            let has_other =
                |node| [Layer::Psc, Layer::Lsc].iter().any(|&other| topology.switches(node, other));
            let lacks = |node| !topology.switches(node, layer) && has_other(node);
            match [request.from, request.to].map(lacks) {
                [false, false] => reason,
                [source, _] => NoPath::Layer { layer, source },
            }
        };
        let insists = constraints.insists_on_layers();
        let refusal = constraints.single_layer_only().filter(|_| insists);
        if let Some(what) = refusal {
            return NoPath::Unsupported(what).into();
        } else if !constraints.optics.demands().knows_mode(topology) {
            return NoPath::Mode.into();
        }
        // Fibres change no answer that the packet links give by themselves.
        let across = insists || request.may_use_layers(snapshot);
        let own = (!across || !insists && snapshot.layers().has_static)
            .then(|| self.solve_packet(snapshot, request, budget));
        let is_static = |path: &Path| path.edges.iter().all(|&edge| topology.stage(edge).is_none());
        let own = match own {
            Some(own) if own.paths().is_ok_and(|paths| !across || paths.iter().all(is_static)) => {
                return own;
            }
            Some(Answer { paths: Err(NoPath::Disconnected), .. }) if !across => {
                let has_fibres = [request.from, request.to]
                    .iter()
                    .all(|&node| topology.switches(node, Layer::Lsc));
                return lacking(if has_fibres { NoPath::OneLayer } else { NoPath::Disconnected })
                    .into();
            }
            Some(own) if !across => return own,
            own => own,
        };
        let field = Field::new(Filter::new(snapshot, request), request);
        let answer = match constraints.protection {
            Some(rule) => {
                let mut single = request.clone();
                single.constraints.protection = None;
                self.pair(snapshot, [&single; 2], Disjoint { link: true, ..rule }, budget)
            }
            None => self.sparingly(&field, budget),
        };
        match (answer.paths.as_ref().err(), own) {
            (None, _) => answer,
            (_, Some(own)) if own.paths.is_ok() => own,
            (Some(NoPath::Disconnected), own) => {
                let reason = self.diagnose_layers(field, budget);
                let optical = matches!(
                    reason,
                    NoPath::Ports
                        | NoPath::Wavelength
                        | NoPath::ChannelRate { .. }
                        | NoPath::Quality
                        | NoPath::Harm
                        | NoPath::NoPhysicalData
                );
                let own = own.filter(|own| !optical && own.paths != Err(NoPath::Disconnected));
                own.unwrap_or_else(|| lacking(reason).into())
            }
            _ => answer,
        }
    }

    /// One path in a field: over the packet links, or across the layers if the request may.
    pub(crate) fn within(&mut self, field: &Field, budget: &mut Budget) -> Option<Path> {
        let (request, snapshot) = (field.request, field.filter.snapshot);
        let insists = request.constraints.insists_on_layers();
        let across = insists || request.may_use_layers(snapshot);
        let own = (!across || !insists && field.layers.has_static).then(|| {
            self.route(
                &Filter { fibres: false, ..field.filter.clone() },
                &request.constraints,
                budget,
            )
            .into_path()
            .ok()
        });
        let is_static =
            |path: &Path| path.edges.iter().all(|&edge| snapshot.topology().stage(edge).is_none());
        match own.flatten() {
            own if !across || own.as_ref().is_some_and(is_static) => own,
            own => self.across(field, budget).into_path().ok().or(own),
        }
    }

    /// One path by the request's algorithm. Without one, the reason is [`NoPath::Disconnected`].
    fn across(&mut self, field: &Field, budget: &mut Budget) -> Answer {
        let (constraints, policy) = (&field.request.constraints, field.filter.snapshot.policy());
        let packet = constraints.optics.layer == Layer::Psc;
        let prices = Prices::new(field.algorithm(), field);
        self.optical.passed_over = false;
        let mut search = |moves| search::search(&mut self.optical, &prices, moves, budget);
        let mut find = || -> Result<Option<Path>, Exhausted> {
            let shortcut = prices.tariff.direct_first && field.shunned.is_none();
            if let Some(path) = (packet && shortcut).then(|| direct(&prices)).flatten() {
                return Ok(Some(path));
            }
            match prices.tariff.plan {
                _ if !packet => search(Moves::ONE_LIGHTPATH),
                Plan::UpperLayerFirst => match search(Moves { lightpaths: false, ..Moves::ALL })? {
                    None => search(Moves::ONE_LIGHTPATH),
                    found => Ok(found),
                },
                Plan::OneLayer => {
                    search(Moves { lightpaths: false, virtual_links: false, ..Moves::ALL })
                }
                Plan::NoVirtualLinks => search(Moves { virtual_links: false, ..Moves::ALL }),
                Plan::Everything => search(Moves::ALL),
            }
        };
        match (find(), policy.split) {
            (Err(Exhausted), _) => NoPath::WorkLimit.into(),
            (Ok(None), _) => NoPath::Disconnected.into(),
            (Ok(Some(path)), Some(h))
                if packet && !path.lightpaths.is_empty() && !prices.tariff.is_exact =>
            {
                Answer::found(field.cut(path, h), false)
            }
            (Ok(Some(path)), _) => {
                let optimal = prices.tariff.is_exact && !self.optical.passed_over;
                Answer::found(path, optimal)
            }
        }
    }
}

/// The cheapest adjacency from end to end, or else such a virtual link.
fn direct(prices: &Prices) -> Option<Path> {
    let field = prices.field;
    let (topology, from, to) = (field.filter.topology(), field.filter.from, field.filter.to);
    let arcs = || field.layers.arcs(from).iter().filter(|arc| arc.head == to);
    let lit = arcs().filter(|arc| field.admits(arc)).min_by_key(|arc| prices.arc(arc));
    let unlit = || {
        let routes = arcs()
            .filter(|arc| arc.stage == Some(Stage::Virtual))
            .map(|arc| topology.under(arc.edge));
        let mut routes = routes.filter(|_| field.can_add(from) && field.can_drop(to));
        routes.find_map(|route| {
            field.assemble(route.to_vec(), Vec::from_iter(Some(0..route.len()))).ok()
        })
    };
    let path = lit.map(|arc| Path::new(topology, vec![arc.edge])).or_else(unlit);
    path.filter(|path| field.request.constraints.allow(topology, path))
}
