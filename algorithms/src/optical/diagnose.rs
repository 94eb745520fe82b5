//! Finding the limit that leaves no path across the layers.

use ted::{Bandwidth, Channels, Layer, Stage};

use super::{
    Field, Lighting, Stretch,
    prices::Prices,
    quality::has_data,
    search::{self, Moves},
};
use crate::{
    Algorithm, Constraints, NoPath, Path, Request, Solver, budget::Budget, filter::Filter,
};

impl Field<'_> {
    /// Whether any walk takes packets to the tail end. It may loop, and takes no account of bounds or
    /// places to pass, which makes it several times quicker than a search.
    fn has_walk(&self) -> bool {
        let (from, to) = (self.filter.from, self.filter.to);
        // For each node, whether packets reach it and on which channels light does.
        let mut reached = vec![(false, Channels::NONE); self.layers.nodes()];
        let mut open = Vec::with_capacity(64);
        open.push((from, None));
        reached[from.index()].0 = true;
        while let Some((node, light)) = open.pop() {
            let mut arrive = |node: ted::NodeId, light: Option<Channels>| {
                let (packets, channels) = &mut reached[node.index()];
                let light = light.map(|light| light - *channels);
                if light.map_or_else(|| !std::mem::replace(packets, true), |new| !new.is_empty()) {
                    *channels = *channels | light.unwrap_or_default();
                    open.push((node, light));
                }
            };
            let Some(light) = light else {
                let arcs = self.layers.arcs(node).iter().filter(|arc| self.admits(arc));
                arcs.for_each(|arc| arrive(arc.head, None));
                if self.can_add(node) {
                    arrive(node, Some(self.allowed(Stretch::First)));
                }
                if reached[to.index()].0 {
                    return true;
                }
                continue;
            };
            if self.can_drop(node) && !(light & self.allowed(Stretch::Last)).is_empty() {
                arrive(node, None);
            }
            let light =
                if node != from && self.has_converter(node) { Channels::ALL } else { light };
            for fibre in self.layers.fibres(node) {
                let light = light & self.free(fibre);
                if fibre.head == to
                    && self.can_drop(to)
                    && !(light & self.allowed(Stretch::Last)).is_empty()
                {
                    return true;
                }
                arrive(fibre.head, Some(light));
            }
        }
        false
    }
}

impl Solver {
    /// Lifts the limits on a request that has no path, the most passing first, until it has one.
    pub(super) fn diagnose_layers(&mut self, field: Field, budget: &mut Budget) -> NoPath {
        let constraints = &field.request.constraints;
        let packet = constraints.optics.layer == Layer::Psc;
        // A busy network refuses most requests for want of ports, so that is looked for quickly.
        let is_judged =
            field.filter.topology().equipment().is_some() || constraints.optics.needs_data();
        if packet
            && !is_judged
            && field.layers.has_ports
            && constraints.bounds().next().is_none()
            && constraints.via.is_empty()
            && constraints.optics.lightpath_limit().is_none()
        {
            let mut relaxed = field.clone();
            let may_light =
                matches!(field.request.lighting, Lighting::Planned | Lighting::Triggered) || {
                    relaxed.lifted.lighting = true;
                    !relaxed.has_walk()
                };
            let is_thorough = !matches!(field.algorithm(), Algorithm::Ulfa | Algorithm::Cspf);
            relaxed.lifted.ports = true;
            if may_light && is_thorough && relaxed.has_walk() {
                return NoPath::Ports;
            }
        }
        let mut best = |field: &Field| {
            let moves = if packet {
                Moves { virtual_links: false, ..Moves::ALL }
            } else {
                Moves::ONE_LIGHTPATH
            };
            let prices = Prices::new(Algorithm::Shortest, field);
            search::search(&mut self.optical, &prices, moves, budget).ok().flatten()
        };
        // With no ports to lift, a costly search for a signal would only fail again.
        let may_lack_ports = packet || !is_judged || field.layers.has_ports;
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
        if matches!(request.lighting, Lighting::Signalled(_))
            && try_with(&request, lifted).is_some()
        {
            return NoPath::OnlyBooked;
        }
        lifted.lighting = true;
        let limited = request.lighting != Lighting::Planned
            || request.constraints.optics.lightpath_limit().is_some();
        if limited && try_with(&request, lifted).is_some() {
            let signalled = matches!(request.lighting, Lighting::Signalled(_))
                && request.constraints.optics.lightpath_limit().is_none();
            return if signalled { NoPath::OpticalHeadEnd } else { NoPath::NewLightpath };
        }
        lifted.ports = true;
        if may_lack_ports && try_with(&request, lifted).is_some() {
            return NoPath::Ports;
        }
        if is_judged {
            lifted.harm = true;
            if try_with(&request, lifted).is_some() {
                return NoPath::Harm;
            }
            lifted.quality = true;
            if let Some(path) = try_with(&request, lifted) {
                let topology = filter.topology();
                let is_unknown = |&edge: &ted::EdgeId| {
                    topology.link(edge.link()).channels.is_some() && !has_data(topology, edge)
                };
                let lacks = request.constraints.optics.needs_data()
                    && (topology.equipment().is_none() || path.edges.iter().any(is_unknown));
                return if lacks { NoPath::NoPhysicalData } else { NoPath::Quality };
            }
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
