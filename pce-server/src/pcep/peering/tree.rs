//! What the standards ask of a PCE in a chain: a virtual shortest path tree (RFC 5441), and the
//! expansion of a path key (RFC 5520).

use algorithms::NoPath;
use engine::{
    Error,
    negotiation::{Ask, Offer},
};
use pcep_codec::{
    ErrorCode, Hop, Message, MessageType, Tlv,
    grammar::Objects,
    object::{self, Body, Metric, Object, PathKey, Rp},
};
use ted::Topology;

use super::{Awaited, wire};
use crate::pcep::{attributes, connection::Connection, hops, reply::Asked};

/// Takes the sequence of domains out of a request's IRO.
pub(in crate::pcep) fn take_domains(objects: &mut Vec<Object>) -> Vec<u32> {
    let mut domains = Vec::new();
    objects.retain_mut(|object| {
        let Body::Iro(iro) = &mut object.body else { return true };
        iro.0.retain(|subobject| {
            let domain = subobject.hop.domain();
            domains.extend(domain.filter(|_| domains.len() < u8::MAX.into()));
            domain.is_none()
        });
        !iro.0.is_empty()
    });
    domains
}

impl Connection {
    /// Whether a request is another PCE's. Whatever its flags, that is shown only what a tree shows.
    pub(in crate::pcep) fn is_for_tree(&self, rp: &Rp) -> bool {
        rp.flags & Rp::VSPT != 0 || self.peering.is_some()
    }

    pub(in crate::pcep) fn serve_tree(&mut self, mut asked: Asked, topology: &Topology) {
        let ask = self.read_tree_request(&mut asked, topology);
        match ask.and_then(|ask| Ok((self.asker(&ask.domains)?, ask))) {
            Err(code) => self.refuse(&asked, code),
            Ok((asker, ask)) => {
                let awaited = Awaited::new(vec![asked], None);
                self.start_deal(awaited, |engine, now| Ok(engine.serve_tree(asker, ask, now)));
            }
        }
    }

    fn read_tree_request(&self, asked: &mut Asked, topology: &Topology) -> Result<Ask, ErrorCode> {
        self.shared.config().negotiation.domain.ok_or(ErrorCode::BRPC_UNSUPPORTED)?;
        let domains = take_domains(&mut asked.objects);
        let intent = self.understand(asked, false, topology)?;
        let is_plain = intent.constraints.setup == algorithms::Setup::Rsvp
            && intent.constraints.protection.is_none()
            && intent.inclusions.is_empty()
            && asked.part.is_none()
            && asked.impossible.is_none()
            && engine::negotiation::check(&intent.constraints).is_ok();
        let mut ask = Ask::new([asked.ends.source, asked.ends.destination], intent);
        ask.domains = domains;
        if asked.rp.flags & Rp::VSPT == 0 {
            ask.entries.push(asked.ends.source);
        }
        is_plain.then_some(ask).ok_or(ErrorCode::UNSUPPORTED_PARAMETER)
    }

    /// The PCRep with a tree: each branch, with the metrics that were asked for.
    pub(super) fn write_tree(&self, asked: &Asked, offer: &Offer) -> Message {
        let flags = asked.rp.flags & Rp::VSPT;
        let routes = match &offer.routes {
            Ok(routes) => routes,
            Err(cause) => return asked.reply(flags, [wire::write_refusal(*cause).into()]),
        };
        let objects = Objects(&asked.objects);
        let has_objective = objects.all::<Metric>().any(|metric| !metric.is_bound());
        let named = objects.all::<Metric>().filter_map(|metric| attributes::metric_of(metric.kind));
        let mut metrics = Vec::from_iter((!has_objective).then(ted::Metric::default));
        for metric in named {
            metrics.extend((!metrics.contains(&metric)).then_some(metric));
        }
        let mut bodies = Vec::<Body>::new();
        for route in routes {
            bodies.push(wire::write_branch(route, self.shared.grid).into());
            bodies.extend(
                (route.bandwidth.bps() > 0).then(|| attributes::bandwidth(route.bandwidth).into()),
            );
            bodies.extend(metrics.iter().map(|&metric| {
                let value = attributes::metric_value(metric, route.totals.metric(metric));
                Body::from(Metric {
                    flags: Metric::COMPUTED,
                    kind: attributes::type_of(metric),
                    value,
                })
            }));
        }
        asked.reply(flags, bodies)
    }

    /// Answers a request for the hops behind a key, and returns whether it is one.
    pub(in crate::pcep) fn expand_key(&mut self, objects: Objects) -> bool {
        let Some(rp) = objects.first::<Rp>().filter(|rp| rp.flags & Rp::PATH_KEY != 0) else {
            return false;
        };
        let key = objects.first::<PathKey>().and_then(|keys| match keys.0.first()?.hop {
            Hop::PathKey { key, pce } => Some((key, pce)),
            _ => None,
        });
        let hops = match (key, self.peer.filter(|_| self.peering.is_none())) {
            (None, _) => Err("the request has no key"),
            (_, None) => Err("a PCE is not a border router"),
            (Some(key), Some(peer)) => {
                self.shared.write(|core, now| core.engine.expand_key(peer, key, now))
            }
        };
        let body = match hops.map(|hops| hops::to_wire(&hops, self.shared.grid, false)) {
            Ok(ero) => ero.unwrap_or_default().into(),
            Err(cause) => {
                self.note_error(format!(
                    "no expansion of a path key for request {}: {cause}",
                    rp.request_id
                ));
                let tlvs = vec![Tlv::NoPathVector(Tlv::PKS_EXPANSION_FAILURE)];
                Body::from(object::NoPath { tlvs, ..Default::default() })
            }
        };
        let rp = Rp { flags: Rp::PATH_KEY, request_id: rp.request_id, tlvs: Vec::new() };
        self.send(&Message::new(
            MessageType::REPLY,
            [Object::mandatory(rp), Object::optional(body)],
        ));
        true
    }
}

impl Asked {
    /// NO-PATH for a request that other PCEs were asked for.
    pub(super) fn refusal_abroad(&self, topology: &Topology, error: &Error) -> Message {
        match error {
            Error::Negotiation(cause) => self.reply(0, [wire::write_refusal(*cause).into()]),
            Error::NoPath(NoPath::UnknownSource) => self.no_path(Tlv::UNKNOWN_SOURCE, Vec::new()),
            Error::Unprovided(reason, _) => self.refusal(topology, &Error::NoPath(*reason)),
            other => {
                let mut reply = self.refusal(topology, other);
                for object in &mut reply.objects {
                    // That the TED lacks the destination is not the cause.
                    if let Body::NoPath(no_path) = &mut object.body {
                        no_path.tlvs.retain_mut(|tlv| match tlv {
                            Tlv::NoPathVector(bits) => {
                                *bits &= !Tlv::UNKNOWN_DESTINATION;
                                *bits != 0
                            }
                            _ => true,
                        });
                    }
                }
                reply
            }
        }
    }
}
