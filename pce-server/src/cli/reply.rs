//! What `pce request` makes of a PCRep.

use algorithms::{Solver, Waypoint};
use pcep_codec::{
    Hop, Subobject, Tlv,
    gmpls::Lambda,
    grammar::{Objects, Reply},
    object::{Body, EndPoints, Ero, Metric, NoPath, ServerIndication},
};
use serde_json::{Value, json};
use ted::{Bandwidth, Layer, Topology};

use crate::{
    config::Grid,
    pcep::{
        attributes, gmpls, hops,
        signal::{self, Signal},
    },
};

/// The paths of a reply in the shape of the API's, as far as PCEP tells it, or any reason for having none.
pub(super) fn paths(
    reply: Reply,
    (constraints, ends): (&algorithms::Constraints, EndPoints),
    (topology, grid): (Option<&Topology>, Grid),
) -> Result<Vec<Value>, Option<String>> {
    if let Some(no_path) = reply.no_path {
        return Err(reason(no_path, reply.objects));
    }
    let paths = reply.paths().map(|(ero, objects)| {
        let route = read_route(ero, grid);
        let mut path = json!({"ero": route.iter().map(Waypoint::to_string).collect::<Vec<_>>()});
        let sid = |hop: &Waypoint| match hop {
            Waypoint::Segment(label, _) => label.map(Value::from),
            Waypoint::Srv6(sid, ..) => sid.map(|sid| json!(sid)),
            _ => None,
        };
        if route.iter().any(|hop| sid(hop).is_some()) {
            path["sids"] = route.iter().filter_map(sid).collect();
        }
        for metric in objects.all::<Metric>() {
            let Some(ours) = attributes::metric_of(metric.kind) else { continue };
            let whole = Value::from(metric.value as u64);
            let (key, value) = match ours {
                ted::Metric::Te => ("te_metric", whole),
                ted::Metric::Igp => ("igp_metric", whole),
                ted::Metric::Delay => ("delay_us", whole),
                ted::Metric::Hops => ("hops", whole),
                ted::Metric::DelayVariation => ("delay_variation_us", whole),
                ted::Metric::Loss => ("loss_percent", attributes::decimal(metric.value).into()),
                _ => continue,
            };
            for key in [key].into_iter().chain((ours == constraints.minimize).then_some("cost")) {
                path[key] = value.clone();
            }
        }
        if let Some(share) =
            constraints.split.and(objects.bandwidth(false)).and_then(Bandwidth::from_wire)
        {
            path["bandwidth"] = share.bps().into();
        }
        describe_light(&mut path, ero, &route);
        if let Some(topology) = topology
            && let Some(from) = topology.node_by_address(ends.source)
            && let Some(traced) = match constraints.optics.layer {
                Layer::Lsc => algorithms::Path::trace_light(topology, from, &route, None),
                Layer::Psc => Solver::default().trace(topology, (from, None), &route, &[]),
                other => algorithms::Path::trace_in(
                    topology,
                    (from, other, constraints.bandwidth),
                    &route,
                    None,
                ),
            }
        {
            path["nodes"] = traced.nodes(topology).map(|node| &*topology.node(node).name).collect();
            path["links"] =
                traced.edges.iter().map(|edge| &*topology.link(edge.link()).id).collect();
        }
        path
    });
    let mut paths: Vec<_> = paths.collect();
    let name = |hop: &Waypoint| {
        let (Waypoint::Strict(address) | Waypoint::Interface(address, _)) = *hop else {
            return None;
        };
        let node =
            topology.and_then(|topology| Some(topology.node(topology.node_by_address(address)?)));
        Some(node.map_or_else(|| hop.to_string(), |node| node.name.to_string()))
    };
    let (mut lightpaths, mut others) = (Vec::new(), Vec::new());
    for (ero, objects) in reply.server_paths() {
        let route = read_route(ero, grid);
        let mut lsp = json!({"nodes": Vec::from_iter(route.iter().filter_map(name))});
        match objects.first::<ServerIndication>().and_then(|it| gmpls::layer_of(it.layer)) {
            Some(Layer::Lsc) | None => {
                describe_light(&mut lsp, ero, &route);
                lightpaths.push(lsp);
            }
            Some(layer) => {
                lsp["layer"] = json!(layer);
                others.push(lsp);
            }
        }
    }
    for (key, lsps) in [("new_lightpaths", lightpaths), ("new_lsps", others)] {
        if let Some(first) = paths.first_mut().filter(|_| !lsps.is_empty()) {
            first[key] = lsps.into();
        }
    }
    for signal in Signal::all(&reply.rp.tlvs) {
        let path = paths.get_mut(usize::from(signal.path));
        let owner = match constraints.optics.layer {
            Layer::Lsc => path,
            _ => path.and_then(|it| {
                it.get_mut("new_lightpaths")?.get_mut(usize::from(signal.lightpath))
            }),
        };
        let Signal { mode, gsnr_db, margin_db, regenerators, .. } = signal;
        if let Some(owner) = owner {
            owner["signal"] = json!({"mode": mode, "gsnr_db": gsnr_db, "margin_db": margin_db, "regenerator_count": regenerators});
        }
    }
    Ok(paths)
}

/// A PCE that answers with slots is taken to have cut the grid into slices.
fn read_route(ero: &Ero, grid: Grid) -> Vec<Waypoint> {
    let is_slot = |subobject: &Subobject| matches!(subobject.hop, Hop::Slot { .. });
    let is_sliced = !grid.has_slots() && ero.0.iter().any(is_slot);
    hops::from_wire(&ero.0, if is_sliced { grid.sliced() } else { grid })
}

/// Adds the channel and the frequency on each fibre of a route, if it has any.
fn describe_light(path: &mut Value, ero: &Ero, route: &[Waypoint]) {
    let light = |subobject: &Subobject| match subobject.hop {
        Hop::Label { flags, class_type: Hop::GENERALIZED_LABEL, label }
            if flags & Hop::UPSTREAM == 0 =>
        {
            Some(Lambda::from_label(label)?.to_string())
        }
        Hop::Slot { flags, slot } if flags & Hop::UPSTREAM == 0 => Some(slot.to_string()),
        _ => None,
    };
    let wavelengths: Vec<_> = ero.0.iter().filter_map(light).collect();
    let channels: Vec<_> = route.iter().filter_map(|hop| Some(hop.slot()?.0)).collect();
    for (key, list) in [("wavelengths", Value::from(wavelengths)), ("channels", channels.into())] {
        if list.get(0).is_some() {
            path[key] = list;
        }
    }
}

fn reason(no_path: &NoPath, objects: Objects) -> Option<String> {
    match signal::read_cause(&no_path.tlvs) {
        Some("own_quality") => return Some(algorithms::NoPath::Quality.to_string()),
        Some("harm") => return Some(algorithms::NoPath::Harm.to_string()),
        _ => {}
    }
    let mut parts = Vec::new();
    for tlv in &no_path.tlvs {
        let Tlv::NoPathVector(bits) = tlv else { continue };
        let all = [
            (Tlv::PCE_UNAVAILABLE, "the PCE is unavailable"),
            (Tlv::UNKNOWN_SOURCE, "unknown source"),
            (Tlv::UNKNOWN_DESTINATION, "unknown destination"),
            (Tlv::NO_DISJOINT_PATH, "there are no disjoint paths"),
            (Tlv::NO_RWA, "no route has a wavelength that meets the constraints"),
            (Tlv::NO_RESOURCE, "there are too few resources"),
            (Tlv::PROTECTION_MISMATCH, "the protection cannot be given"),
            (Tlv::GRANULARITY_UNSUPPORTED, "the route cannot be given in that detail"),
            (Tlv::NO_ENDPOINT_LABEL | Tlv::NO_ENDPOINT_LABEL_IN_RANGE, "an end has no such label"),
            (Tlv::NO_LABEL_IN_RANGE, "a link has no such label"),
        ];
        parts.extend(
            all.iter().filter(|(bit, _)| bits & bit != 0).map(|(_, text)| (*text).to_owned()),
        );
    }
    parts.extend((no_path.nature == 1).then(|| "the chain of PCEs is broken".to_owned()));
    for object in objects
        .0
        .iter()
        .filter(|object| no_path.flags & NoPath::CONSTRAINTS != 0 && !object.ignored)
    {
        parts.extend(match &object.body {
            Body::Bandwidth(rate) => Bandwidth::from_wire(rate.bytes_per_second)
                .map(|rate| format!("not enough bandwidth (the PCE gives {rate})")),
            Body::Metric(bound) => {
                Some(format!("the bound on {} (the PCE gives {})", bound.kind, bound.value))
            }
            Body::Lspa(_) => Some("the affinities cannot be met".into()),
            Body::Xro(_) => Some("the exclusions cannot be met".into()),
            Body::Iro(_) => Some("the via points cannot be passed".into()),
            Body::Utilization(limit) => Some(format!("the limit on {}", limit.kind)),
            Body::LoadBalancing(_) => Some("the bandwidth cannot be split that way".into()),
            Body::SwitchLayer(_) => {
                Some("there is no path with those layers between these ends".into())
            }
            Body::InterLayer(_) => Some("the path needs a new lightpath".into()),
            _ => None,
        });
    }
    (!parts.is_empty()).then(|| parts.join("; "))
}
