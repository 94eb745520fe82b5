//! What layers and wavelengths add to a PCRep.

use algorithms::{NoPath, Path, Request, Snapshot, Waypoint};
use pcep_codec::{
    Hop, Subobject, Tlv,
    gmpls::{Address, Granularity, WavelengthAllocation},
    grammar::Objects,
    object::{
        Body, Ero, GeneralizedLoadBalancing, InterLayer, LayerRule, Lspa, MetricType,
        ServerIndication, SwitchLayer, WavelengthAssignment,
    },
};
use ted::{Channels, Layer, NodeId, Topology};

use super::{Crossing, protection, write_layer};
use crate::{
    pcep::{hops, reply::Asked},
    server::with_solver,
};

/// The channels that each coloured fibre of a lightpath could have in place of its own, with the
/// conversions left where they are.
fn alternatives(snapshot: &Snapshot, request: &Request, path: &Path) -> Vec<Channels> {
    let own: Vec<_> = path.channels().collect();
    let (mut sets, mut other) = (Vec::new(), path.clone());
    for segment in own.chunk_by(u16::eq) {
        let span = sets.len()..sets.len() + segment.len();
        let mut fits = |&channel: &u16| {
            let slots = other.lightpaths.iter_mut().flat_map(|lit| &mut lit.channels).flatten();
            for (at, slot) in slots.enumerate() {
                *slot = if span.contains(&at) { channel } else { own[at] };
            }
            channel == segment[0] || request.admits(snapshot, &other)
        };
        sets.resize(span.end, Channels::ALL.iter().filter(&mut fits).collect());
    }
    sets
}

impl Asked {
    /// The router's address in the family of the request.
    fn address(&self, topology: &Topology, node: NodeId) -> Result<std::net::IpAddr, NodeId> {
        let mut own = topology.node(node).own_addresses();
        own.find(|address| address.is_ipv6() == self.ends.destination.is_ipv6()).ok_or(node)
    }

    /// The granularity that is asked for, if every path can be given in it (RFC 8779, section 2.2).
    pub(in crate::pcep) fn granularity(&self, topology: &Topology, paths: &[Path]) -> Granularity {
        let asked = self.rp.granularity();
        if asked == Granularity::UNSTATED || !self.layering.gmpls {
            return Granularity::UNSTATED;
        }
        let assigned = Objects(&self.objects).first::<WavelengthAssignment>().is_some();
        let names_link = |hop: &Waypoint| match *hop {
            Waypoint::Strict(address) => topology.edge_by_address(address).is_some(),
            _ => true,
        };
        let can = |path: &Path| match asked {
            _ if !path.segments.is_empty() || path.adaptations_and_layers()[0] > 0 => false,
            Granularity::LABEL if path.layer != Layer::Lsc => false,
            Granularity::NODE | Granularity::LINK if assigned => false,
            Granularity::NODE => {
                path.nodes(topology).all(|node| self.address(topology, node).is_ok())
            }
            _ => (path.waypoints(topology, self.ends.destination.is_ipv6()))
                .is_ok_and(|hops| hops.iter().all(names_link)),
        };
        if paths.iter().all(can) { asked } else { Granularity::UNSTATED }
    }

    /// A path's ERO. The error is a node that cannot be named.
    pub(in crate::pcep) fn route(
        &self,
        (snapshot, request): (&Snapshot, &Request),
        path: &Path,
        granularity: Granularity,
    ) -> Result<Ero, NodeId> {
        let (topology, ipv6) = (snapshot.topology(), self.ends.destination.is_ipv6());
        let mut hops = match granularity {
            Granularity::NODE => {
                let name = |node| self.address(topology, node).map(Waypoint::Strict);
                path.nodes(topology).skip(1).map(name).collect::<Result<_, _>>()?
            }
            _ if self.is_loose(path) => self.loose_hops(topology, path)?,
            _ => path.waypoints(topology, ipv6)?,
        };
        if granularity == Granularity::LINK {
            hops.retain(|hop| hop.slot().is_none());
        }
        let both_ways = request.constraints.bidirectional;
        let ero = hops::to_wire(&hops, self.layering.grid, both_ways).ok_or(request.to)?;
        let assignment = || Objects(&self.objects).first::<WavelengthAssignment>();
        Ok(match (path.layer == Layer::Lsc).then(assignment).flatten() {
            None => ero,
            // An allocation is a set of 32-bit labels.
            Some(_) if self.layering.grid.has_slots() => ero,
            Some(object) if object.is_explicit() || !self.layering.offers_sets => {
                let sets = path.channels().map(|channel| Channels::from_iter([channel]));
                self.allocate(ero, sets.collect(), object.is_explicit())
            }
            Some(_) => self.allocate(ero, alternatives(snapshot, request, path), false),
        })
    }

    /// Follows each fibre with its Wavelength Allocation (RFC 8780, section 5.1). Where that is a
    /// set to choose from, it takes the place of the labels.
    fn allocate(&self, ero: Ero, sets: Vec<Channels>, explicit: bool) -> Ero {
        let (mut route, mut sets) = (Vec::new(), sets.into_iter());
        for run in ero.0.chunk_by(|_, next| next.hop.is_annotation()) {
            route.extend(run.iter().take(if explicit { run.len() } else { 1 }).cloned());
            let link = match run {
                [Subobject { hop: Hop::Prefix { address, .. }, .. }, _, ..] => {
                    Address::Numbered(*address)
                }
                [Subobject { hop: Hop::Unnumbered { router_id, interface, .. }, .. }, _, ..] => {
                    Address::Unnumbered(*router_id, *interface)
                }
                _ => continue,
            };
            route.extend(sets.next().map(|set| {
                let labels = self.layering.grid.labels(set);
                let allocation = WavelengthAllocation { explicit, link, labels };
                Subobject::strict(Hop::Wavelengths { required: !explicit, allocation })
            }));
        }
        Ero(route)
    }

    pub(in crate::pcep) fn is_loose(&self, path: &Path) -> bool {
        self.layering.crossing == Crossing::Loose && path.needs_new_lsps()
    }

    /// The hops of the path's own layer, with a loose one over each LSP that it is nested in.
    fn loose_hops(&self, topology: &Topology, path: &Path) -> Result<Vec<Waypoint>, NodeId> {
        let strict = |edges: &[ted::EdgeId]| {
            Path::over(topology, edges.to_vec())
                .waypoints(topology, self.ends.destination.is_ipv6())
        };
        let (mut hops, mut done) = (Vec::new(), 0);
        let mut spans = Vec::from_iter(path.new_lsps(topology).into_iter().map(|(span, _)| span));
        spans.sort_by_key(|span| (span.start, std::cmp::Reverse(span.end)));
        spans.dedup_by(|inner, outer| inner.start < outer.end);
        for span in spans {
            hops.extend(strict(&path.edges[done..span.start])?);
            done = span.end;
            if let Some(&last) = path.edges[span].last() {
                hops.push(Waypoint::Loose(self.address(topology, topology.graph().head(last))?));
            }
        }
        hops.extend(strict(&path.edges[done..])?);
        Ok(hops)
    }

    /// The LSPA of a path, if its protection was asked for. `position` is its place in the reply.
    pub(in crate::pcep) fn protection(&self, request: &Request, position: usize) -> Option<Lspa> {
        let protects = position > 0 && request.constraints.protection.is_some();
        Some(protection::write(
            Objects(&self.objects).first()?,
            self.layering.protection?,
            protects,
        ))
    }

    /// Says how a path crosses layers, and gives the route of each LSP that its signalling
    /// is to set up, innermost first, from that LSP's head end on (RFC 8282, section 4.2).
    pub(in crate::pcep) fn describe_layers(
        &self,
        topology: &Topology,
        path: &Path,
        bodies: &mut Vec<Body>,
    ) -> Result<(), NodeId> {
        if Objects(&self.objects).first::<InterLayer>().is_none() {
            return Ok(());
        }
        let new = path.new_lsps(topology);
        let triggered = InterLayer::INTER_LAYER | InterLayer::TRIGGERED;
        let flags = match self.layering.crossing {
            _ if path.adaptations_and_layers()[0] == 0 => 0,
            _ if new.is_empty() => InterLayer::INTER_LAYER | InterLayer::MULTI_LAYER,
            Crossing::Loose => triggered,
            _ => triggered | InterLayer::MULTI_LAYER,
        };
        bodies.push(InterLayer { flags }.into());
        for (_, own) in new {
            let Some(head) = own.nodes(topology).next() else { continue };
            let mut hops = own.waypoints(topology, self.ends.destination.is_ipv6())?;
            hops.insert(0, Waypoint::Strict(self.address(topology, head)?));
            bodies.push(hops::to_wire(&hops, self.layering.grid, false).ok_or(head)?.into());
            bodies
                .push(ServerIndication { layer: write_layer(own.layer), tlvs: Vec::new() }.into());
        }
        Ok(())
    }

    /// Forgets the restrictions on labels as a cause if no wavelength is free without them either.
    pub(in crate::pcep) fn acquit_labels(&mut self, snapshot: &Snapshot, request: &Request) {
        if self.layering.limits.vector != 0 {
            let mut free = request.clone();
            free.constraints.optics.channels.clear();
            let answer = with_solver(|solver| solver.compute_quickly(snapshot, &free));
            if answer.is_some_and(|answer| answer.paths() == Err(NoPath::Wavelength)) {
                self.layering.limits.vector = 0;
            }
        }
    }

    /// The bits of the NO-PATH-VECTOR that RFC 8779 and 8780 have for a failure.
    pub(in crate::pcep) fn optical_vector(&self, reason: NoPath) -> u32 {
        let (objects, layering) = (Objects(&self.objects), &self.layering);
        let gmpls = match reason {
            _ if !layering.gmpls => 0,
            NoPath::Wavelength if layering.limits.vector != 0 => layering.limits.vector,
            NoPath::Wavelength
            | NoPath::Quality
            | NoPath::Harm
            | NoPath::Ports
            | NoPath::OpticalHeadEnd
            | NoPath::HeadEnd
            | NoPath::AdaptationCapacity
            | NoPath::Bandwidth { .. }
            | NoPath::SharedCapacity => Tlv::NO_RESOURCE,
            NoPath::Disjoint(_) if layering.protection.is_some() => Tlv::PROTECTION_MISMATCH,
            NoPath::Split if objects.first::<GeneralizedLoadBalancing>().is_some() => {
                Tlv::NO_LOAD_BALANCING
            }
            _ => 0,
        };
        let assigned = objects.first::<WavelengthAssignment>().is_some();
        gmpls | if assigned && reason == NoPath::Wavelength { Tlv::NO_RWA } else { 0 }
    }

    /// The objects about layers that could not be met.
    pub(in crate::pcep) fn unmet_layers(&self, reason: NoPath) -> Vec<Body> {
        let limits = |body: &&Body| match body {
            Body::InterLayer(_) => self.layering.crossing == Crossing::Never,
            Body::SwitchLayer(_) => true,
            Body::Metric(metric) => {
                metric.is_bound()
                    && matches!(metric.kind, MetricType::ADAPTATIONS | MetricType::LAYERS)
            }
            _ => false,
        };
        let bodies = self.objects.iter().map(|object| &object.body);
        // A router that has said nothing of layers may not know their objects.
        let knows = self.layering.gmpls
            || self.layering.layer != Layer::Psc
            || bodies
                .clone()
                .any(|body| matches!(body, Body::InterLayer(_) | Body::SwitchLayer(_)));
        match reason {
            NoPath::Layer { layer, .. } if knows => {
                vec![SwitchLayer(vec![LayerRule::new(write_layer(layer), true)]).into()]
            }
            NoPath::NewLightpath | NoPath::LayerRules => bodies.filter(limits).cloned().collect(),
            _ => Vec::new(),
        }
    }
}

/// A path's value of a metric of RFC 8282.
pub(in crate::pcep) fn metric_value(kind: MetricType, path: &Path) -> Option<f32> {
    let [adaptations, layers] = path.adaptations_and_layers();
    match kind {
        MetricType::ADAPTATIONS => Some(adaptations as f32),
        MetricType::LAYERS => Some(layers as f32),
        _ => None,
    }
}
