//! What a request says of layers: the one that its path is in, and how it may use another.

use algorithms::{Request, Setup, Waypoint};
use engine::Intent;
use pcep_codec::{
    ErrorCode, Hop, Tlv,
    gmpls::{Address, ProtectionAttribute},
    grammar::Objects,
    object::{
        Body, EndPoints, GeneralizedEndPoints, InterLayer, Metric, MetricType, Object, Rp,
        SwitchLayer, WavelengthAssignment,
    },
};
use ted::{Action, Layer, Topology};

use super::{Choice, Fault, Reader, channels::Limits, layer_of, protection};
use crate::{config::Grid, pcep::attributes};

/// Who sets up the new lightpaths and other nested LSPs of a path (RFC 5623, section 4.2).
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::pcep) enum Crossing {
    /// Nobody, so there are none.
    Never,
    /// This PCE, before it answers.
    Provisioned,
    /// The path's signalling, which is given the hops in both layers.
    Explicit,
    /// The path's signalling, which is given a loose hop over each.
    Loose,
}

/// The part of a request that is about layers and labels.
pub(in crate::pcep) struct Layering {
    pub(in crate::pcep) grid: Grid,
    /// The router has announced GMPLS, so it can be told what RFC 8779 adds.
    pub(super) gmpls: bool,
    pub(in crate::pcep) layer: Layer,
    pub(in crate::pcep) crossing: Crossing,
    pub(super) limits: Limits,
    /// The metric of RFC 8282 that is to be least.
    fewest: Option<MetricType>,
    pub(super) protection: Option<ProtectionAttribute>,
    /// The names of the LSPs to stay away from, and whether that is only desired.
    pub(in crate::pcep) excluded: Vec<(String, bool)>,
    /// Answers are not held, so one may offer channels that are promised to nobody.
    pub(super) offers_sets: bool,
}

impl Layering {
    pub(in crate::pcep) fn new(grid: Grid, gmpls: bool, held: bool) -> Self {
        Self {
            grid,
            gmpls,
            layer: Layer::Psc,
            crossing: Crossing::Provisioned,
            limits: Limits::default(),
            fewest: None,
            protection: None,
            excluded: Vec::new(),
            offers_sets: !held,
        }
    }

    /// Settles the layer and the crossing, which the meaning of the other objects depends on.
    pub(in crate::pcep) fn frame(&mut self, intent: &mut Intent, objects: Objects, rp: &Rp) {
        let inter_layer = objects.first::<InterLayer>();
        let has = |flag| inter_layer.is_some_and(|object| object.has(flag));
        // A path across layers has that of its ends, whichever others it must or may use.
        let within = objects.0.iter().filter(|_| !has(InterLayer::INTER_LAYER));
        let by_rule =
            within.clone().filter_map(Object::get::<SwitchLayer>).flat_map(|rules| &rules.0);
        let by_rule = by_rule.filter(|rule| rule.includes()).find_map(|rule| layer_of(rule.layer));
        let by_assignment = || within.clone().find_map(Object::get::<WavelengthAssignment>);
        let by_ends = || {
            let ends = objects.first::<GeneralizedEndPoints>()?.ends().ok()?;
            layer_of(ends.into_iter().flat_map(|end| end.label_requests()).next()?.layer)
        };
        let layer = by_rule.or_else(|| by_assignment().map(|_| Layer::Lsc)).or_else(by_ends);
        self.layer = layer.unwrap_or_default();
        intent.constraints.optics.layer = self.layer;
        self.crossing = match has(InterLayer::TRIGGERED) {
            _ if intent.constraints.setup != Setup::Rsvp => Crossing::Never,
            _ if (inter_layer.is_some() || self.layer != Layer::Psc)
                && !has(InterLayer::INTER_LAYER) =>
            {
                Crossing::Never
            }
            true if has(InterLayer::MULTI_LAYER) => Crossing::Explicit,
            true if rp.flags & Rp::LOOSE != 0 => Crossing::Loose,
            // A path of strict hops in one layer needs the links to be there.
            _ => Crossing::Provisioned,
        };
    }

    /// Takes an object that may speak of layers or labels. `several` says that the request is
    /// computed with others.
    pub(in crate::pcep) fn read(
        &mut self,
        intent: &mut Intent,
        body: &Body,
        (topology, ends): (&Topology, EndPoints),
        several: bool,
    ) -> Result<(), Fault> {
        let reader = Reader { grid: self.grid, topology };
        let limits = match body {
            Body::GeneralizedEndPoints(object) => {
                self.check_ends(object, topology)?;
                reader.ends(intent, object)?
            }
            Body::WavelengthAssignment(object) => reader.assignment(intent, object)?,
            Body::Iro(iro) => reader.iro(intent, iro)?,
            Body::Xro(xro) => reader.xro(intent, &xro.route, |subobject| {
                let Hop::Lsp { name, .. } = &subobject.hop else { return true };
                let name = String::from_utf8_lossy(name).trim_end_matches('\0').to_owned();
                self.excluded.push((name, subobject.loose));
                false
            })?,
            other => return self.read_layers(intent, other, (topology, ends), several),
        };
        self.limits.take(limits, intent)
    }

    fn read_layers(
        &mut self,
        intent: &mut Intent,
        body: &Body,
        (topology, ends): (&Topology, EndPoints),
        several: bool,
    ) -> Result<(), Fault> {
        match body {
            Body::InterLayer(_) => {}
            Body::SwitchLayer(rules) => self.read_rules(intent, rules)?,
            Body::Adaptation(wanted) => {
                let mut ends = [(ends.source, true), (ends.destination, false)].into_iter();
                if !ends.all(|end| self.adapts(topology, end, layer_of(wanted.0))) {
                    return Err(Fault::Unmet(0, "an adaptation that an end cannot make"));
                }
            }
            Body::Lspa(lspa) if self.gmpls && self.protection.is_none() => {
                self.protection = protection::read(&mut intent.constraints, lspa, several)?;
            }
            Body::Lspa(_) => {}
            Body::Metric(metric) => self.read_metric(intent, metric, several)?,
            Body::GeneralizedBandwidth(bandwidth) => {
                let rates = bandwidth.spec.rates().ok_or(ErrorCode::UNSUPPORTED_BANDWIDTH_VALUE)?;
                let [forward, back] = rates.map(|rate| topology.bandwidth_from_wire(rate));
                let (forward, back) =
                    forward.zip(back).ok_or(ErrorCode::BAD_GENERALIZED_BANDWIDTH)?;
                let constraints = &mut intent.constraints;
                if forward != back && constraints.bidirectional && !bandwidth.existing {
                    // A lightpath has a whole channel each way.
                    if self.layer != Layer::Lsc {
                        return Err(ErrorCode::UNSUPPORTED_BANDWIDTH_VALUE.into());
                    }
                    constraints.bandwidth = forward.max(back);
                }
            }
            _ => return Err(ErrorCode::UNSUPPORTED_CLASS.into()),
        }
        Ok(())
    }

    /// RFC 8282, section 3.2. An adjacency that is there already is a link of the layer that it carries.
    fn read_rules(&self, intent: &mut Intent, rules: &SwitchLayer) -> Result<(), Fault> {
        let mut limits = intent.constraints.optics.layers;
        for rule in &rules.0 {
            match (layer_of(rule.layer), rule.includes()) {
                (Some(layer), true) if layer == self.layer => {}
                (Some(layer), false) if layer == self.layer => {
                    return Err(Fault::Unmet(0, "a path that keeps out of its own layer"));
                }
                (Some(layer), false) => limits.excluded = limits.excluded.with(layer),
                (None, false) => {}
                (Some(layer), true) if self.crossing != Crossing::Never => {
                    limits.required = limits.required.with(layer);
                }
                (_, true) => return Err(Fault::Unmet(0, "a path through that layer")),
            }
        }
        intent.constraints.optics.layers = limits;
        Ok(())
    }

    fn read_metric(
        &mut self,
        intent: &mut Intent,
        metric: &Metric,
        several: bool,
    ) -> Result<(), Fault> {
        if metric.is_bound() {
            attributes::read_metric(intent, metric)?;
            if metric.kind == MetricType::LAYERS && metric.value < 1.0 {
                return Err(Fault::Unmet(0, "a path in no layer"));
            }
        } else if !intent.states_objective && self.crossing != Crossing::Never {
            if several {
                return Err(ErrorCode::UNSUPPORTED_PARAMETER.into());
            }
            self.fewest.get_or_insert(metric.kind);
        }
        Ok(())
    }

    /// An unnumbered end stands for its node, but must be in the TED (RFC 8779, section 2.5.1).
    fn check_ends(&self, object: &GeneralizedEndPoints, topology: &Topology) -> Result<(), Fault> {
        let ends = object.ends()?;
        let unknown = |address, bit| match address {
            Address::Unnumbered(router, id)
                if topology.edge_by_interface(router.into(), id).is_none() =>
            {
                bit
            }
            _ => 0,
        };
        let vector = unknown(ends[0].address, Tlv::UNKNOWN_SOURCE)
            | unknown(ends[1].address, Tlv::UNKNOWN_DESTINATION);
        if vector != 0 {
            return Err(Fault::Unmet(vector, "an end whose interface is not in the topology"));
        }
        for (end, is_source) in ends.into_iter().zip([true, false]) {
            let mut layers = end.label_requests().map(|request| layer_of(request.layer));
            if !layers.all(|layer| {
                layer == Some(self.layer)
                    || self.adapts(topology, (end.address.ip(), is_source), layer)
            }) {
                return Err(Fault::Unmet(
                    Tlv::NO_ENDPOINT_LABEL,
                    "labels of a layer that an end lacks",
                ));
            }
        }
        Ok(())
    }

    /// Whether an end can pass the path's signal to another layer. An unknown end is not judged.
    fn adapts(
        &self,
        topology: &Topology,
        (address, is_source): (std::net::IpAddr, bool),
        other: Option<Layer>,
    ) -> bool {
        let Some(node) = topology.node_by_address(address) else { return true };
        let Some(other) = other.filter(|&other| topology.switches(node, other)) else {
            return false;
        };
        let (upper, lower) = (self.layer.min(other), self.layer.max(other));
        let wanted =
            if is_source { (Action::Nest, upper, lower) } else { (Action::Unnest, lower, upper) };
        let listed = topology.node(node).adaptations.as_ref();
        other == self.layer
            || listed.is_none_or(|listed| listed.iter().any(|a| (a.action, a.from, a.to) == wanted))
    }

    /// The searches that the request's wishes take, if it has any.
    pub(in crate::pcep) fn choice(&self, request: &Request) -> Option<Choice> {
        let (fewest, preferred) = (self.fewest, &self.limits.preferred);
        (fewest.is_some() || !preferred.is_empty()).then(|| Choice {
            request: request.clone(),
            fewest,
            preferred: preferred.clone(),
        })
    }

    /// The channel that the LSP to be reoptimised starts with, if the request gives it.
    pub(in crate::pcep) fn old_channel(&self) -> Option<Waypoint> {
        let (first, width) =
            self.grid.of_lambda(pcep_codec::gmpls::Lambda::from_label(self.limits.old?)?)?;
        Some(Waypoint::channels(first, width))
    }
}
