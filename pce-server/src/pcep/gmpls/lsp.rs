//! GMPLS LSPs in reports, updates and initiations (RFC 9504).

use std::net::IpAddr;

use algorithms::{Setup, Stretch};
use engine::{Command, Generalized, Intent};
use pcep_codec::{
    Message, Tlv,
    gmpls::{Address, Encoding, Granularity, LabelRequest, Layer as WireLayer, Switching},
    grammar::{Objects, Report},
    object::{
        Adaptation, Body, End, GeneralizedEndPoints, InterLayer, Object, ServerIndication,
        SwitchLayer, Xro,
    },
};
use ted::Layer;

use super::{
    Reader,
    channels::{self, Limits},
    layer_of, write_layer,
};

/// An update repeats the rules on single links label by label, and must fit in a message.
const MAX_LINK_RULES: usize = 16;

/// Early IOS-XR has the colour of an SR policy in this object's class.
fn inter_layer(objects: Objects, setup: Option<Setup>) -> Option<InterLayer> {
    let known = InterLayer::INTER_LAYER | InterLayer::MULTI_LAYER | InterLayer::TRIGGERED;
    let is_rsvp = setup.is_none_or(|setup| setup == Setup::Rsvp);
    objects.first::<InterLayer>().copied().filter(|object| is_rsvp && object.flags & !known == 0)
}

/// Takes the layer of an LSP and how it is signalled. Returns whether that is by GMPLS, in a
/// layer that the TED does not have.
pub(in crate::pcep) fn read_identity(report: &mut engine::Report, wire: &Report) -> bool {
    let ends = wire.objects.first::<GeneralizedEndPoints>().and_then(|object| object.ends().ok());
    let request = ends.iter().flatten().flat_map(|end| end.label_requests()).next();
    report.generalized = ends.zip(request).map(|(ends, request)| Generalized {
        bidirectional: wire.lsp.extended_flags() & Tlv::BIDIRECTIONAL_LSP != 0,
        switching: request.layer.switching.0,
        encoding: request.layer.encoding.0,
        payload: request.payload,
        interfaces: ends.map(|end| match end.address {
            Address::Unnumbered(_, interface) => Some(interface),
            Address::Numbered(_) => None,
        }),
    });
    let crosses = inter_layer(wire.objects, report.setup)
        .is_some_and(|object| object.has(InterLayer::INTER_LAYER));
    let rules = wire.objects.all::<SwitchLayer>().flat_map(|rules| &rules.0);
    report.layer = match request {
        // A layer that we cannot name must not be booked on the packet links.
        Some(request) => layer_of(request.layer).or(Some(Layer::Fsc)),
        None if crosses => Some(Layer::Psc),
        None => rules.filter(|rule| rule.includes()).find_map(|rule| layer_of(rule.layer)),
    };
    request.is_some_and(|request| layer_of(request.layer).is_none())
}

/// Takes the objects of a report that may hold labels or speak of layers.
pub(in crate::pcep) fn read_constraints(
    intent: &mut Intent,
    (wire, report): (&Report, &engine::Report),
    reader: Reader,
) {
    // The engine takes these two from the report. Here they say what the labels mean.
    intent.constraints.optics.layer = report.layer.unwrap_or_default();
    intent.constraints.bidirectional = report.generalized.is_some_and(|lsp| lsp.bidirectional);
    let mut limits = Limits::default();
    let mut keeps_out = inter_layer(wire.objects, report.setup)
        .is_some_and(|object| !object.has(InterLayer::INTER_LAYER));
    if keeps_out && reader.topology.has_other_layers() {
        intent.constraints.optics.layers.max_layers = Some(1);
    }
    for object in wire.objects.0 {
        let (read, what) = match &object.body {
            Body::GeneralizedEndPoints(ends) => {
                (reader.ends(intent, ends), "a label set of its ends")
            }
            Body::WavelengthAssignment(object) => {
                (reader.assignment(intent, object), "its WA object")
            }
            Body::Iro(iro) => (reader.iro(intent, iro), "a hop in its IRO"),
            Body::Xro(xro) => (reader.xro(intent, &xro.route, |_| true), "an exclusion in its XRO"),
            Body::GeneralizedBandwidth(bandwidth) if bandwidth.spec.rates().is_none() => {
                intent.unsupported =
                    Some(format!("a bandwidth of type {}", bandwidth.spec.kind).into());
                continue;
            }
            Body::SwitchLayer(rules) => {
                let barred = rules.0.iter().filter(|rule| !rule.includes());
                let optics = &mut intent.constraints.optics;
                for layer in
                    barred.filter_map(|rule| layer_of(rule.layer)).filter(|&it| it != optics.layer)
                {
                    optics.layers.excluded = optics.layers.excluded.with(layer);
                    keeps_out |= layer == Layer::Lsc;
                }
                continue;
            }
            _ => continue,
        };
        if read.and_then(|read| limits.take(read, intent)).is_err() {
            intent.unsupported = Some(what.into());
        }
    }
    intent.constraints.bidirectional = false;
    let optics = &mut intent.constraints.optics;
    if keeps_out && optics.layer == Layer::Psc {
        optics.max_lightpaths = Some(0);
    }
    if optics.channels.iter().filter(|rule| matches!(rule.at, Stretch::Link(_))).count()
        > MAX_LINK_RULES
    {
        (optics.channels, intent.unsupported) =
            (Vec::new(), Some("labels on so many links".into()));
    }
}

/// Makes a PCUpd or a PCInitiate that has a path one for a GMPLS LSP.
pub(in crate::pcep) fn decorate(message: &mut Message, command: &Command, reader: Reader) {
    let [Some(source), Some(destination)] = command.ends else { return };
    let (optics, signalled) = (&command.intent.constraints.optics, command.generalized);
    let request =
        signalled.map_or(LabelRequest { layer: write_layer(optics.layer), payload: 0 }, |lsp| {
            let layer =
                WireLayer { switching: Switching(lsp.switching), encoding: Encoding(lsp.encoding) };
            LabelRequest { layer, payload: lsp.payload }
        });
    // As with metrics, a router is told only the kinds of constraint that it stated itself.
    let restrictions = [Stretch::First, Stretch::Last].map(|at| {
        let set =
            channels::write_label_sets(optics, at, reader.grid).filter(|_| command.knows_metrics);
        Vec::from_iter([Tlv::LabelRequest(request)].into_iter().chain(set))
    });
    let ends = GeneralizedEndPoints::between([0, 1].map(|at| {
        let address =
            match ([source, destination][at], signalled.and_then(|lsp| lsp.interfaces[at])) {
                (IpAddr::V4(router), Some(interface)) => Address::Unnumbered(router, interface),
                (address, _) => Address::Numbered(address),
            };
        End { address, restrictions: &restrictions[at] }
    }));
    let granularity =
        if optics.layer == Layer::Lsc { Granularity::LABEL } else { Granularity::UNSTATED };
    let both_ways = signalled.is_some_and(|lsp| lsp.bidirectional);
    let mut labels = match command.knows_metrics {
        true => channels::write_exclusions(optics, reader),
        false => Vec::new(),
    };
    let objects = &mut message.objects;
    objects.retain(|object| !matches!(object.body, Body::EndPoints(_)));
    for object in objects.iter_mut() {
        match &mut object.body {
            Body::Lsp(lsp) => lsp.tlvs.push(Tlv::gmpls_lsp(both_ways, granularity)),
            Body::Xro(xro) => xro.route.append(&mut labels),
            _ => {}
        }
    }
    let path = objects.iter().position(|object| matches!(object.body, Body::Ero(_)));
    objects.insert(path.unwrap_or(objects.len()), Object::mandatory(ends));
    objects.extend((!labels.is_empty()).then(|| Object::optional(Xro { flags: 0, route: labels })));
    if command.adjacency {
        let server = ServerIndication { layer: request.layer, tlvs: Vec::new() };
        objects.extend([
            Object::optional(Adaptation(write_layer(command.carried))),
            Object::optional(server),
        ]);
    }
}
