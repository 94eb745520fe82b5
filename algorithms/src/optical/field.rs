//! What of the optical layer is open to one request, and the channels along a route.

use ted::{Bandwidth, Channels, EdgeId, NodeId, Part, Pool};

use super::{
    Assignment, Lighting, Lightpath, Stretch,
    layers::{Arc, Fibre, Layers},
    quality,
};
use crate::{Algorithm, Path, Request, disjoint::Resource, filter::Filter, limits::Limits};

/// The limits that are ignored, to find the one that leaves no path.
#[derive(Clone, Copy, Default)]
pub(super) struct Lifted {
    pub(super) lighting: bool,
    pub(super) ports: bool,
    pub(super) channels: bool,
    /// The harm to other lightpaths.
    pub(super) harm: bool,
    /// That, and all that is asked of a lightpath's own signal.
    pub(super) quality: bool,
}

#[derive(Clone)]
pub(crate) struct Field<'a> {
    pub(crate) filter: Filter<'a>,
    pub(super) request: &'a Request,
    pub(super) layers: &'a Layers,
    /// What other lightpaths of the same answer have.
    pub(super) taken: Vec<Part>,
    pub(super) lifted: Lifted,
    /// The risks of the paths that this one is to back up, where sharing them only costs more.
    pub(super) shunned: Option<Limits>,
}

impl<'a> Field<'a> {
    pub(super) fn new(mut filter: Filter<'a>, request: &'a Request) -> Self {
        filter.fibres = true;
        let layers = filter.snapshot.layers();
        Self {
            filter,
            request,
            layers,
            taken: Vec::new(),
            lifted: Lifted::default(),
            shunned: None,
        }
    }

    /// The same, with more that the path may not use.
    pub(crate) fn without(mut self, resources: Vec<Resource>) -> Self {
        if !resources.is_empty() {
            let banned = &mut self.filter.limits().banned;
            banned.extend(resources);
            banned.sort_unstable();
        }
        self
    }

    /// The algorithm that the request names, or else the one that suits it.
    pub(super) fn algorithm(&self) -> Algorithm {
        let constraints = &self.request.constraints;
        let by_policy = constraints.optics.layer == ted::Layer::Psc
            && constraints.minimize == ted::Metric::Te
            && !self.filter.snapshot.policy().algorithm.follows_stacks();
        constraints.optics.algorithm.unwrap_or(if by_policy {
            self.filter.snapshot.policy().algorithm
        } else {
            Algorithm::Shortest
        })
    }

    /// Whether a packet link can be used. In a busy network most fail the first test.
    #[inline]
    pub(super) fn admits(&self, arc: &Arc) -> bool {
        let Filter { snapshot, bandwidth, replaces, .. } = &self.filter;
        let is_full = replaces.is_empty()
            && snapshot.capacity().free(arc.edge) < bandwidth.bps() as i64
            && bandwidth.bps() > 0;
        !is_full && self.filter.admits(arc.edge)
    }

    #[inline]
    fn both_ways(&self) -> bool {
        self.request.constraints.bidirectional
    }

    /// How many of a node's converters or ports other paths have.
    #[inline]
    pub(super) fn in_use(&self, part: Part) -> u32 {
        let count = |parts: &[Part]| parts.iter().filter(|&&other| other == part).count() as u32;
        (self.filter.snapshot.capacity().in_use(part) + count(&self.taken))
            .saturating_sub(count(&self.request.keeps))
    }

    /// Whether a lightpath can start or end with one side of a port.
    #[inline]
    pub(super) fn has_port(&self, node: NodeId, side: fn(NodeId) -> Part) -> bool {
        let Some(ports) = self.layers.site(node).ports else { return true };
        let free = |side: fn(NodeId) -> Part| self.in_use(side(node)) < ports;
        self.lifted.ports
            || if self.both_ways() {
                free(Part::Transmitter) && free(Part::Receiver)
            } else {
                free(side)
            }
    }

    #[inline]
    pub(super) fn has_converter(&self, node: NodeId) -> bool {
        let converters = self.layers.site(node).converters;
        converters > 0
            && self.in_use(Part::Converter(node)) + u32::from(self.both_ways()) < converters
    }

    /// Whether a packet path can enter a new lightpath at a node.
    #[inline]
    pub(super) fn can_add(&self, node: NodeId) -> bool {
        let site = self.layers.site(node);
        site.adds
            && self.filter.can_adapt(Pool::of_lightpath([node; 2])[0])
            && (!site.overloaded || node == self.filter.from)
            && self.has_port(node, Part::Transmitter)
            && match &self.request.lighting {
                _ if self.lifted.lighting => true,
                Lighting::Planned | Lighting::Triggered => true,
                Lighting::Signalled(heads) => heads.binary_search(&node).is_ok(),
                Lighting::Existing => false,
            }
    }

    #[inline]
    pub(super) fn can_drop(&self, node: NodeId) -> bool {
        self.layers.site(node).drops
            && self.filter.can_adapt(Pool::of_lightpath([node; 2])[1])
            && self.has_port(node, Part::Receiver)
    }

    /// The channels that the request's rules leave at a place.
    #[inline]
    pub(super) fn allowed(&self, at: Stretch) -> Channels {
        let rules = self.request.constraints.optics.channels.iter();
        let rules = rules.filter(|rule| {
            !self.lifted.channels && (rule.at == at || rule.at == Stretch::Everywhere)
        });
        rules.fold(Channels::ALL, |left, rule| left & rule.allowed)
    }

    /// The channels that other paths have in one direction of a fibre.
    #[inline]
    pub(super) fn lit(&self, edge: EdgeId) -> Channels {
        let lit = self.filter.snapshot.capacity().lit(edge);
        if self.taken.is_empty() && self.request.keeps.is_empty() {
            return lit;
        }
        let among = |parts: &[Part]| {
            let channel = |part: &Part| match *part {
                Part::Channel(on, channel) if on == edge => Some(channel),
                _ => None,
            };
            parts.iter().filter_map(channel).collect()
        };
        (lit - among(&self.request.keeps)) | among(&self.taken)
    }

    /// The channels that a new lightpath can have on a fibre; all, if it needs none there.
    #[inline]
    pub(super) fn free(&self, fibre: &Fibre) -> Channels {
        let fits = fibre.rate.is_none_or(|rate| rate >= self.filter.bandwidth);
        match fibre.channels {
            _ if !fits || !self.filter.admits(fibre.edge) => Channels::NONE,
            Some(_)
                if self.needs_data() && !quality::has_data(self.filter.topology(), fibre.edge) =>
            {
                Channels::NONE
            }
            Some((ours, _)) if !self.lifted.channels => {
                let back =
                    if self.both_ways() { self.lit(fibre.edge.opposite()) } else { Channels::NONE };
                (ours - self.lit(fibre.edge) - back)
                    & self.allowed(Stretch::Link(fibre.edge.link()))
            }
            _ => Channels::ALL,
        }
    }

    /// The lightpath over a route with the fewest conversions, which is to start at `start` in
    /// its path.
    pub(super) fn light(&self, route: &[EdgeId], start: usize) -> Option<Lightpath> {
        let topology = self.filter.topology();
        let fibres: Vec<_> = route.iter().map(|&edge| Fibre::new(topology, edge)).collect();
        let lightpath = match quality::is_judged(topology, route) {
            true => self.tune(route, &fibres)?,
            false if self.needs_data() => return None,
            false => Lightpath::new(0..0, self.colour(&fibres)?, None),
        };
        let left = |fibre: &Fibre| {
            let free = u64::try_from(self.filter.available(fibre.edge)).unwrap_or(0);
            (free <= Bandwidth::MAX.bps()).then(|| Bandwidth::from_bps(free))
        };
        let rates = fibres.iter().flat_map(|fibre| [fibre.rate, left(fibre)]);
        let rate = rates.chain([lightpath.rate]).flatten().min();
        Some(Lightpath { span: start..start + route.len(), rate, ..lightpath })
            .filter(|lightpath| self.may_convert(lightpath))
    }

    fn may_convert(&self, lightpath: &Lightpath) -> bool {
        let most = self.request.constraints.optics.demands().max_regenerators;
        most.is_none_or(|most| lightpath.conversions() <= most.into())
    }

    /// The channel on each of some fibres. Each conversion is put off for as long as it can be.
    fn colour(&self, fibres: &[Fibre]) -> Option<Vec<Option<u16>>> {
        let topology = self.filter.topology();
        let last = fibres.iter().rposition(|fibre| fibre.channels.is_some());
        // Where each transparent segment ends, and the channels that are free along it.
        let mut segments = Vec::new();
        let mut open = self.allowed(Stretch::First);
        // The last converter: where it is, what is free up to it, and what since.
        let mut converter = None::<(usize, Channels, Channels)>;
        let mut coloured = false;
        for (at, fibre) in fibres.iter().enumerate() {
            let mut free = self.free(fibre);
            if Some(at) == last {
                free = free & self.allowed(Stretch::Last);
            }
            if coloured
                && fibre.channels.is_some()
                && self.has_converter(topology.graph().tail(fibre.edge))
            {
                converter = Some((at, open, Channels::ALL));
            }
            coloured |= fibre.channels.is_some();
            open = open & free;
            converter = converter.map(|(at, before, since)| (at, before, since & free));
            if open.is_empty() {
                let (end, before, since) =
                    converter.take().filter(|(.., since)| !since.is_empty())?;
                segments.push((end, before));
                open = since;
            }
        }
        segments.push((fibres.len(), open));
        let mut channels = Vec::with_capacity(fibres.len());
        for (end, free) in segments {
            let channel = self.pick(free, fibres[channels.len()].edge);
            let stretch = &fibres[channels.len()..end];
            channels.extend(stretch.iter().map(|fibre| fibre.channels.and(channel)));
        }
        Some(channels)
    }

    pub(super) fn assignment(&self) -> Assignment {
        self.request
            .constraints
            .optics
            .assignment
            .unwrap_or(self.filter.snapshot.policy().assignment)
    }

    /// The source of chance for a stretch that starts with an edge.
    pub(super) fn dice(&self, first: EdgeId) -> fastrand::Rng {
        let snapshot = self.filter.snapshot;
        let state = (snapshot.policy().seed, snapshot.capacity().changes(), first);
        fastrand::Rng::with_seed(std::hash::BuildHasher::hash_one(
            &rustc_hash::FxBuildHasher,
            state,
        ))
    }

    fn pick(&self, free: Channels, first: EdgeId) -> Option<u16> {
        let position = match self.assignment() {
            Assignment::FirstFit | Assignment::BestQuality => 0,
            Assignment::RandomFit => self.dice(first).usize(..free.len().max(1)),
        };
        free.iter().nth(position)
    }

    /// Whether everything that a path's lightpaths take is free, and meets the request's rules.
    pub(super) fn has_room_for(&mut self, path: &Path) -> bool {
        let topology = self.filter.topology();
        for lightpath in &path.lightpaths {
            let mut channels = lightpath.channels.iter().flatten();
            let ends =
                [(channels.clone().next(), Stretch::First), (channels.next_back(), Stretch::Last)];
            let tuned = ends.iter().all(|&(channel, end)| {
                channel.is_none_or(|&c| self.allowed(end).runs(lightpath.width).contains(c))
            });
            let on_fibre = |(&edge, channel): (&EdgeId, &Option<u16>)| {
                let fibre = Fibre::new(topology, edge);
                topology.is_fibre(edge)
                    && fibre.channels.is_some() == channel.is_some()
                    && self.free(&fibre).runs(lightpath.width).contains(channel.unwrap_or(0))
            };
            let parts = lightpath.parts(topology, path);
            let is_free = |part: &Part| match *part {
                Part::Converter(node) => self.has_converter(node),
                Part::Transmitter(node) if path.layer == ted::Layer::Psc => self.can_add(node),
                Part::Transmitter(node) => self.has_port(node, Part::Transmitter),
                Part::Receiver(node) => self.has_port(node, Part::Receiver),
                _ => true,
            };
            let fibres = &path.edges[lightpath.span.clone()];
            if !(tuned
                && fibres.iter().zip(&lightpath.channels).all(on_fibre)
                && parts.iter().all(is_free)
                && self.may_convert(lightpath)
                && self.judge(path, lightpath).is_ok())
            {
                return false;
            }
            self.taken.extend(parts);
        }
        true
    }
}
