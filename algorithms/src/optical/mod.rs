//! Paths over fibres: lightpaths, and packet paths that need new ones.

mod cut;
mod field;
mod layers;
mod prices;
mod search;
mod several;
mod terms;
mod trace;

use ted::{Bandwidth, Layer, Metric, Stage};

pub use self::terms::{
    Algorithm, Assignment, ChannelRule, Coefficients, Lighting, Lightpath, OpticalPolicy, Optics,
    Stretch,
};
use self::{field::Field, prices::Prices, search::Moves};
pub(crate) use self::{layers::Layers, search::Scratch};
use crate::{
    Answer, Constraints, NoPath, Objective, Path, Request, Setup, Snapshot, Solver,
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
        if !matches!(layer, Layer::Psc | Layer::Lsc) {
            return lacking(NoPath::Unsupported("layers other than psc and lsc")).into();
        } else if let Some(what) = refusal {
            return NoPath::Unsupported(what).into();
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
                return lacking(NoPath::Disconnected).into();
            }
            Some(own) if !across => return own,
            own => own,
        };
        let field = Field::new(Filter::new(snapshot, request), request);
        let answer = match constraints.protection {
            Some(rule) => self.pair(snapshot, request, rule, budget),
            None => self.across(&field, budget),
        };
        match (answer.paths.as_ref().err(), own) {
            (None, _) => answer,
            (_, Some(own)) if own.paths.is_ok() => own,
            (Some(NoPath::Disconnected), own) => {
                let reason = self.diagnose_layers(field, budget);
                let optical = matches!(
                    reason,
                    NoPath::Ports | NoPath::Wavelength | NoPath::ChannelRate { .. }
                );
                let own = own.filter(|own| !optical && own.paths != Err(NoPath::Disconnected));
                own.unwrap_or_else(|| lacking(reason).into())
            }
            _ => answer,
        }
    }

    /// One path by the request's algorithm. Without one, the reason is [`NoPath::Disconnected`].
    fn across(&mut self, field: &Field, budget: &mut Budget) -> Answer {
        let (constraints, policy) = (&field.request.constraints, field.filter.snapshot.policy());
        let packet = constraints.optics.layer == Layer::Psc;
        let by_policy = packet && constraints.minimize == Metric::Te;
        let default = if by_policy { policy.algorithm } else { Algorithm::Shortest };
        let prices = Prices { algorithm: constraints.optics.algorithm.unwrap_or(default), field };
        let mut search = |moves| search::search(&mut self.optical, &prices, moves, budget);
        let mut find = || -> Result<Option<Path>, Exhausted> {
            let shortcut =
                matches!(prices.algorithm, Algorithm::Imlpc | Algorithm::Emph | Algorithm::Ulfa);
            if let Some(path) = (packet && shortcut).then(|| direct(&prices)).flatten() {
                return Ok(Some(path));
            }
            match prices.algorithm {
                _ if !packet => search(Moves::ONE_LIGHTPATH),
                Algorithm::Ulfa => match search(Moves { lightpaths: false, ..Moves::ALL })? {
                    None => search(Moves::ONE_LIGHTPATH),
                    found => Ok(found),
                },
                Algorithm::Cspf => {
                    search(Moves { lightpaths: false, virtual_links: false, ..Moves::ALL })
                }
                Algorithm::Mph | Algorithm::Shortest => {
                    search(Moves { virtual_links: false, ..Moves::ALL })
                }
                _ => search(Moves::ALL),
            }
        };
        match (find(), policy.split) {
            (Err(Exhausted), _) => NoPath::WorkLimit.into(),
            (Ok(None), _) => NoPath::Disconnected.into(),
            (Ok(Some(path)), Some(h))
                if packet && !path.lightpaths.is_empty() && !prices.is_exact() =>
            {
                Answer::found(field.cut(path, h), false)
            }
            (Ok(Some(path)), _) => Answer::found(path, prices.is_exact()),
        }
    }

    /// Lifts the limits on a request that has no path, the most passing first, until it has one.
    fn diagnose_layers(&mut self, field: Field, budget: &mut Budget) -> NoPath {
        let packet = field.request.constraints.optics.layer == Layer::Psc;
        let mut best = |field: &Field| {
            let moves = if packet {
                Moves { virtual_links: false, ..Moves::ALL }
            } else {
                Moves::ONE_LIGHTPATH
            };
            let prices = Prices { algorithm: Algorithm::Shortest, field };
            search::search(&mut self.optical, &prices, moves, budget).ok().flatten()
        };
        let (mut request, Field { filter, mut lifted, .. }) = (field.request.clone(), field);
        if request.constraints.optics.algorithm.unwrap_or(filter.snapshot.policy().algorithm)
            == Algorithm::Ulfa
            && best(&Field::new(filter.clone(), &request)).is_some()
        {
            return NoPath::Unsupported(
                "a path that mixes adjacencies and new lightpaths, with ulfa",
            );
        }
        let mut try_with = |request: &Request, lifted| {
            let filter =
                Filter { least_stage: Stage::Booked, ..Filter::new(filter.snapshot, request) };
            best(&Field { lifted, ..Field::new(filter, request) })
        };
        lifted.lighting = true;
        let limited = request.lighting != Lighting::Planned
            || request.constraints.optics.max_lightpaths.is_some();
        if limited && try_with(&request, lifted).is_some() {
            let signalled = matches!(request.lighting, Lighting::Signalled(_))
                && request.constraints.optics.max_lightpaths.is_none();
            return if signalled { NoPath::OpticalHeadEnd } else { NoPath::NewLightpath };
        }
        lifted.ports = true;
        if try_with(&request, lifted).is_some() {
            return NoPath::Ports;
        }
        lifted.channels = true;
        if try_with(&request, lifted).is_some() {
            return NoPath::Wavelength;
        }
        let asked = std::mem::take(&mut request.constraints.bandwidth);
        if let Some(path) = (asked > Bandwidth::ZERO).then(|| try_with(&request, lifted)).flatten()
        {
            let rate = |path: &Path| {
                let free = path
                    .edges
                    .iter()
                    .map(|&edge| Bandwidth::from_bps(filter.available(edge).max(0) as u64));
                path.lightpaths
                    .iter()
                    .filter_map(|lightpath| lightpath.rate)
                    .chain(free)
                    .min()
                    .unwrap_or(asked)
            };
            let mut widest = path;
            loop {
                request.constraints.bandwidth = Bandwidth::from_bps(rate(&widest).bps() + 1);
                match try_with(&request, lifted).filter(|wider| rate(wider) > rate(&widest)) {
                    Some(wider) => widest = wider,
                    None if widest
                        .lightpaths
                        .iter()
                        .any(|lightpath| lightpath.rate == Some(rate(&widest))) =>
                    {
                        return NoPath::ChannelRate { asked, rate: rate(&widest) };
                    }
                    None => return NoPath::Bandwidth { asked, available: rate(&widest) },
                }
            }
        }
        let bounds: Vec<_> = request.constraints.bounds().collect();
        bounds.iter().for_each(|&(metric, _)| request.constraints.set_bound(metric, None));
        for &(metric, bound) in &bounds {
            request.constraints.minimize = metric;
            match try_with(&request, lifted).map(|path| path.metric(metric)) {
                Some(least) if least > bound => return NoPath::Bound { metric, bound, least },
                Some(_) if bounds.last() == Some(&(metric, bound)) => return NoPath::Bounds,
                _ => {}
            }
        }
        type Lift = fn(&mut Constraints) -> bool;
        let rest: [(Lift, NoPath); 7] = [
            (|c| !std::mem::take(&mut c.via).is_empty(), NoPath::Via),
            (|c| std::mem::take(&mut c.bidirectional), NoPath::Bidirectional),
            (
                |c| c.max_utilization.take().or(c.max_reserved_utilization.take()).is_some(),
                NoPath::Utilization,
            ),
            (|c| !std::mem::take(&mut c.affinities).is_empty(), NoPath::Affinities),
            (|c| !std::mem::take(&mut c.exclude.srlgs).is_empty(), NoPath::ExcludedSrlgs),
            (|c| !std::mem::take(&mut c.exclude.links).is_empty(), NoPath::ExcludedLinks),
            (|c| !std::mem::take(&mut c.exclude.nodes).is_empty(), NoPath::ExcludedNodes),
        ];
        for (lift, reason) in rest {
            if lift(&mut request.constraints) && try_with(&request, lifted).is_some() {
                return reason;
            }
        }
        if budget.is_spent() { NoPath::WorkLimit } else { NoPath::Disconnected }
    }
}

/// The cheapest adjacency from end to end, or else such a virtual link.
fn direct(prices: &Prices) -> Option<Path> {
    let field = prices.field;
    let (topology, from, to) = (field.filter.topology(), field.filter.from, field.filter.to);
    let arcs = || field.layers.arcs(from).iter().filter(|arc| arc.head == to);
    let lit = arcs().filter(|arc| field.filter.admits(arc.edge)).min_by_key(|arc| prices.arc(arc));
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
