//! From the engine's commands to PCUpd and PCInitiate: one LSP in each, as narrow clients need.

use engine::{Command, Operation};
use pcep_codec::{
    Dialect, Message, MessageType, Tlv,
    object::{Body, EndPoints, Lsp, Metric, Object, Srp, Vendor},
};

use super::{attributes, hops};

pub(super) fn to_message(command: &Command, _dialect: Dialect) -> Message {
    let Command { operation, intent, .. } = command;
    let mut srp = Srp::new(command.srp_id, attributes::setup_type(intent.constraints.setup));
    let mut lsp = Lsp { plsp_id: command.plsp_id, flags: 0, tlvs: Vec::new() };
    // FRR refuses a removal that does not have D set.
    lsp.flags |= if *operation == Operation::Return { 0 } else { Lsp::DELEGATE };
    lsp.flags |= if command.admin { Lsp::ADMIN } else { 0 };
    let mut rest = Vec::<Body>::new();
    let kind = match operation {
        Operation::Update | Operation::Return => {
            rest.extend(path(command));
            MessageType::UPDATE
        }
        Operation::Initiate => {
            lsp.tlvs.push(Tlv::SymbolicName(command.name.as_bytes().into()));
            if let [Some(source), Some(destination)] = command.ends {
                rest.push(EndPoints { source, destination }.into());
            }
            rest.extend(path(command));
            // Without a colour FRR takes every policy to one endpoint for the same policy.
            rest.extend(command.color.map(|color| Vendor::cisco_color(color).into()));
            MessageType::INITIATE
        }
        _ => {
            srp.flags = if *operation == Operation::Remove { Srp::REMOVE } else { 0 };
            MessageType::INITIATE
        }
    };

    let object = |body| match body {
        Body::EndPoints(_) => Object::mandatory(body),
        _ => Object::optional(body),
    };
    Message::new(kind, [srp.into(), lsp.into()].into_iter().chain(rest).map(object))
}

/// The path and every attribute, as an update leaves the router to reset those that it lacks.
fn path(command: &Command) -> Vec<Body> {
    let (intent, constraints) = (&command.intent, &command.intent.constraints);
    let mut objects = vec![hops::to_wire(&command.hops).unwrap_or_default().into()];
    objects.extend(attributes::write_lspa(intent).ok().flatten().map(Body::from));
    if constraints.bandwidth.bps() > 0 || !command.knows_metrics {
        objects.push(attributes::bandwidth(constraints.bandwidth).into());
    }
    // A router is sent only the metric types that it has used itself.
    if command.knows_metrics {
        let kind = attributes::type_of(constraints.minimize);
        let objective = Metric { flags: 0, kind, value: command.cost as f32 };
        objects.extend(intent.states_objective.then(|| objective.into()));
        objects.extend(attributes::write_bounds(intent).map(Body::from));
    }
    objects
}
