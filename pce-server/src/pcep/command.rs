//! From the engine's commands to PCUpd and PCInitiate: one LSP in each, as narrow clients need.

use algorithms::Objective;
use engine::{Abilities, BindingSid, Command, Operation};
use pcep_codec::{
    Binding, BindingValue, Dialect, ErrorCode, Message, MessageType, SrPolicy, Tlv,
    object::{Body, CandidatePathId, EndPoints, Lsp, Metric, Object, Srp},
};
use ted::Layer;

use super::{
    attributes,
    gmpls::{self, Reader},
    groups, hops, signal,
};
use crate::config::Grid;

pub(super) fn to_message(
    command: &Command,
    (dialect, abilities): (Dialect, Abilities),
    reader: Reader,
) -> Message {
    let mut message = plain(command, dialect, reader.grid);
    let is_gmpls =
        command.generalized.is_some() || command.intent.constraints.optics.layer != Layer::Psc;
    // A removal has no END-POINTS (RFC 8281), so it cannot have the G flag (RFC 9504, section 7.4).
    let can_say_so = match command.operation {
        Operation::Initiate => true,
        Operation::Update | Operation::Return | Operation::Control => abilities.gmpls_update,
        _ => false,
    };
    if is_gmpls && can_say_so {
        gmpls::decorate(&mut message, command, reader);
    }
    message
}

fn plain(command: &Command, dialect: Dialect, grid: Grid) -> Message {
    let Command { operation, intent, .. } = command;
    let mut srp = Srp::new(command.srp_id, attributes::setup_type(intent.constraints.setup));
    let mut lsp = Lsp { plsp_id: command.plsp_id, flags: 0, tlvs: Vec::new() };
    // FRR refuses a removal that does not have D set.
    lsp.flags |=
        if matches!(operation, Operation::Return | Operation::Control) { 0 } else { Lsp::DELEGATE };
    lsp.flags |= if command.admin { Lsp::ADMIN } else { 0 };
    let binding = command.binding_sid.map(|sid| {
        dialect.binding_tlv(Binding::new(match sid {
            BindingSid::Label(label) => BindingValue::Label(label),
            BindingSid::Srv6(address) => BindingValue::Srv6(address),
        }))
    });
    let (groups, vendor) = associations(command, dialect);
    let mut attributes = path(command, grid).into_iter().map(Object::optional);
    let ero = attributes.next();
    let (kind, rest): (_, Vec<_>) = match operation {
        Operation::Update | Operation::Return | Operation::Control => {
            srp.flags = if *operation == Operation::Control { Srp::CONTROL } else { 0 };
            lsp.tlvs.extend(binding);
            if command.knows_metrics {
                lsp.tlvs.extend(signal::write_wishes(&intent.constraints.optics, false));
            }
            // Associations go before the ERO in an update, and after it in an initiation.
            (
                MessageType::UPDATE,
                groups.into_iter().chain(ero).chain(attributes).chain(vendor).collect(),
            )
        }
        Operation::Initiate => {
            lsp.tlvs.extend(
                [Tlv::SymbolicName(command.name.as_bytes().into())].into_iter().chain(binding),
            );
            let ends = command.ends[0].zip(command.ends[1]);
            let ends = ends
                .map(|(source, destination)| Object::mandatory(EndPoints { source, destination }));
            (
                MessageType::INITIATE,
                ends.into_iter().chain(ero).chain(groups).chain(attributes).chain(vendor).collect(),
            )
        }
        Operation::Reject => {
            let mut error = Message::error(ErrorCode::CANNOT_JOIN_ASSOCIATION, None);
            error.objects.push(Object::optional(lsp));
            return error;
        }
        _ => {
            srp.flags = if *operation == Operation::Remove { Srp::REMOVE } else { 0 };
            (MessageType::INITIATE, Vec::new())
        }
    };
    Message::new(kind, [Object::optional(srp), Object::optional(lsp)].into_iter().chain(rest))
}

/// The ASSOCIATION objects of the LSP's group and policy, and the vendor objects of its policy.
fn associations(command: &Command, dialect: Dialect) -> (Vec<Object>, Vec<Object>) {
    let group = command
        .membership
        .iter()
        .map(|part| Object::optional(groups::to_wire(part, command.disjointness)));
    let mut objects: Vec<_> = group.collect();
    if let (Some(ours), [Some(head), Some(tail)]) = (&command.policy, command.ends) {
        let mut policy = SrPolicy::new(ours.color, tail);
        policy.preference = Some(ours.rank());
        policy.name = ours.name.as_deref().map(str::to_owned);
        policy.candidate_name = Some(command.name.to_string());
        // The name is unique at the head end, and unlike the ID it is the same after a restart.
        let discriminator = command
            .name
            .bytes()
            .fold(0u32, |hash, byte| hash.wrapping_mul(16_777_619) ^ u32::from(byte));
        policy.candidate = Some(CandidatePathId { discriminator, ..CandidatePathId::default() });
        objects.extend(policy.to_objects(dialect, head));
    }
    objects.into_iter().partition(|object| matches!(object.body, Body::Association(_)))
}

/// The path and every attribute, as an update leaves the router to reset those that it lacks.
fn path(command: &Command, grid: Grid) -> Vec<Body> {
    let (intent, constraints) = (&command.intent, &command.intent.constraints);
    let both_ways = command.generalized.is_some_and(|lsp| lsp.bidirectional);
    let mut objects =
        vec![hops::to_wire(&command.hops, grid, both_ways).unwrap_or_default().into()];
    objects.extend(attributes::write_lspa(intent).ok().flatten().map(Body::from));
    if constraints.bandwidth.bps() > 0 || !command.knows_metrics {
        objects.push(attributes::bandwidth(constraints.bandwidth).into());
    }
    // A router is sent only the metric types that it has used itself.
    if command.knows_metrics {
        let kind = attributes::type_of(constraints.minimize);
        let objective = Metric {
            flags: 0,
            kind,
            value: attributes::metric_value(constraints.minimize, command.cost),
        };
        objects.extend(intent.states_objective.then(|| objective.into()));
        objects.extend(attributes::write_bounds(intent).map(Body::from));
        objects.extend(attributes::write_utilization(intent).map(Body::from));
        let function = (constraints.objective != Objective::Cost)
            .then(|| attributes::write_objective(constraints));
        objects.extend(function.map(Body::from));
        objects.extend(attributes::write_iro(intent).map(Body::from));
        objects.extend(attributes::write_xro(intent).map(Body::from));
    }
    objects
}
