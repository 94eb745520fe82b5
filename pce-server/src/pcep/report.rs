//! From a state report to the engine's.

use std::{net::IpAddr, sync::Arc};

use algorithms::{Setup, Waypoint};
use engine::{BindingSid, Intent, Policy, State};
use pcep_codec::{
    Binding, ErrorCode, SrPolicy, Tlv,
    grammar::Report,
    object::{Association, Body, Ero, Lsp, Operational, Srp},
};

use super::{
    attributes,
    gmpls::{self, Reader},
    groups, hops, physical, signal,
};

/// A router's name for an LSP is cut to this many characters.
const MAX_NAME: usize = 512;
/// A longer route or list of exclusions is not kept, so that an LSP takes bounded memory.
const MAX_LIST: usize = 512;

fn shorten(name: &str) -> Arc<str> {
    name.char_indices().nth(MAX_NAME).map_or(name, |(at, _)| &name[..at]).into()
}

/// The report, and an error to send about a part of it that was left out.
pub(super) fn from_wire(wire: &Report, reader: Reader) -> (engine::Report, Option<ErrorCode>) {
    let topology = reader.topology;
    let mut report = engine::Report::default();
    let (lsp, identifiers) = (wire.lsp, wire.lsp.identifiers());
    report.plsp_id = lsp.plsp_id;
    report.srp_id = wire.srp.map_or(0, |srp| srp.id);
    report.name = lsp.name().as_deref().map(shorten);
    report.instance = identifiers.map_or(0, |identifiers| identifiers.lsp_id);
    report.tunnel_id = identifiers.map(|identifiers| identifiers.tunnel_id);
    let ends = (identifiers.map(|found| [found.sender, found.endpoint]))
        .or_else(|| wire.objects.end_points().map(|found| [found.source, found.destination]));
    report.ends = ends.map_or([None; 2], |ends| {
        ends.map(|end| Some(end).filter(|end| !IpAddr::is_unspecified(end)))
    });
    report.delegated = lsp.has(Lsp::DELEGATE);
    report.removed = lsp.has(Lsp::REMOVE);
    report.admin = lsp.has(Lsp::ADMIN);
    report.created = lsp.has(Lsp::CREATE);
    report.state = match lsp.state() {
        Operational::UP => State::Up,
        Operational::ACTIVE => State::Active,
        Operational::GOING_UP => State::GoingUp,
        Operational::GOING_DOWN => State::GoingDown,
        _ => State::Down,
    };
    report.error = lsp.error();
    [report.hops, report.recorded] = [wire.ero, wire.rro].map(|route| match route.len() {
        ..=MAX_LIST => hops::from_wire(route, reader.grid),
        _ => vec![Waypoint::Opaque],
    });
    report.path_omitted = wire.objects.first::<Ero>().is_none() && wire.rro.is_empty();
    let stated = wire.srp.map(Srp::setup_type);
    report.setup = match report.hops.first() {
        Some(Waypoint::Segment(..) | Waypoint::SidIndex(_)) => Some(Setup::Sr),
        Some(Waypoint::Srv6(..)) => Some(Setup::Srv6),
        Some(_) => Some(Setup::Rsvp),
        None => stated.and_then(attributes::setup_of),
    };
    report.bandwidth = wire.actual_bandwidth().and_then(|rate| topology.bandwidth_from_wire(rate));
    let foreign = gmpls::read_identity(&mut report, wire);
    report.intent = intent(wire, &report, reader);
    if foreign {
        report.intent.get_or_insert_default().unsupported = Some("its switching type".into());
    }
    if let Some(setup) = stated.filter(|&setup| attributes::setup_of(setup).is_none()) {
        report.intent.get_or_insert_default().unsupported =
            Some(format!("path setup type {setup}").into());
    }
    report.binding_sid = binding_sid(wire.lsp);
    let fault = read_associations(&mut report, wire).err();
    (report, fault)
}

/// The binding that is in force, or `Some(None)` if the only ones named are withdrawn.
fn binding_sid(lsp: &Lsp) -> Option<Option<BindingSid>> {
    let value = |binding: Binding| {
        binding.label().map(BindingSid::Label).or(binding.srv6().map(BindingSid::Srv6))
    };
    let added = lsp.bindings().filter(|binding| !binding.removes()).find_map(value);
    added.map(Some).or_else(|| lsp.bindings().any(|binding| binding.removes()).then_some(None))
}

fn read_associations(report: &mut engine::Report, wire: &Report) -> Result<(), ErrorCode> {
    let policy = SrPolicy::read(wire.objects).map(|found| {
        let Some(found) = found else { return };
        let mut policy = Policy::new(found.color);
        (policy.preference, policy.name) = (found.preference, found.name.as_deref().map(shorten));
        report.policy = Some(policy);
        report.ends[1] = report.ends[1].or(found.endpoint.filter(|end| !end.is_unspecified()));
    });
    let mut read = |association: &Association| {
        match groups::id(association)? {
            Some(group) if association.removes() => report.leaves.push(group),
            Some(group) => report.joins.push(groups::from_wire(group, association)?),
            None => {}
        }
        Ok(())
    };
    // One association that is refused does not cost the others.
    let faults: Vec<_> =
        wire.objects.all().filter_map(|association| read(association).err()).collect();
    faults.first().map_or(policy, |&code| Err(code))
}

/// The constraints, if the report has any. Nothing in them can cost the LSP or the session.
fn intent(wire: &Report, report: &engine::Report, reader: Reader) -> Option<Intent> {
    let topology = reader.topology;
    let is_restriction = |tlv: &Tlv| !matches!(tlv, Tlv::Endpoint(_) | Tlv::LabelRequest(_));
    let is_attribute = |body: &Body| {
        matches!(
            body,
            Body::Lspa(_)
                | Body::Bandwidth(_)
                | Body::Metric(_)
                | Body::Xro(_)
                | Body::Iro(_)
                | Body::Utilization(_)
                | Body::ObjectiveFunction(_)
                | Body::GeneralizedBandwidth(_)
                | Body::WavelengthAssignment(_)
        ) || matches!(body, Body::GeneralizedEndPoints(ends) if ends.tlvs().iter().any(is_restriction))
    };
    let mut intent = Intent::default();
    match physical::read_demands(&wire.lsp.tlvs) {
        Ok(None)
            if !signal::wants_best(&wire.lsp.tlvs)
                && !wire.objects.0.iter().any(|it| is_attribute(&it.body)) =>
        {
            return None;
        }
        Ok(None) => {}
        Ok(Some(demands)) => intent.constraints.optics.set_demands(demands),
        Err(_) => intent.unsupported = Some("a bound on its signal".into()),
    }
    let rate = wire.intended_bandwidth().and_then(|rate| topology.bandwidth_from_wire(rate));
    intent.constraints.bandwidth = rate.unwrap_or_default();
    if let Some(lspa) = wire.intended_lspa() {
        attributes::read_lspa(&mut intent, lspa);
    }
    for metric in wire.intended_metrics() {
        let required =
            || wire.objects.0.iter().any(|object| object.process && object.get() == Some(metric));
        if attributes::read_metric(&mut intent, metric).is_err() && metric.is_bound() && required()
        {
            intent.unsupported = Some(format!("a bound on metric type {}", metric.kind).into());
        }
    }
    gmpls::read_constraints(&mut intent, (wire, report), reader);
    signal::read_best(&wire.lsp.tlvs, &mut intent.constraints.optics);
    for object in wire.objects.0 {
        match &object.body {
            Body::Utilization(limit)
                if attributes::read_utilization(&mut intent, limit).is_err() =>
            {
                intent.unsupported = Some("a limit on utilisation".into())
            }
            Body::ObjectiveFunction(function)
                if attributes::read_objective(&mut intent, function).is_err() && object.process =>
            {
                intent.unsupported = Some(format!("objective function {}", function.code).into());
            }
            _ => {}
        }
    }
    if intent.exclusions.len() > MAX_LIST {
        (intent.exclusions, intent.unsupported) = (Vec::new(), Some("so many exclusions".into()));
    }
    Some(intent)
}
