//! From one request of a PCReq to its PCRep.

use std::sync::Arc;

use algorithms::{Answer, NoPath, Path, Request, Snapshot};
use engine::{Abilities, Error, Intent};
use pcep_codec::{
    ErrorCode, Message, MessageType, Tlv,
    grammar::Objects,
    object::{
        self, Body, EndPoints, Lsp, Lspa, Metric, MetricType, Object, ObjectiveFunction, Rp, Rro,
        Xro,
    },
};
use ted::{Bandwidth, EdgeId, Topology};

use super::{attributes, connection::Connection, hops};
use crate::server::{Via, with_solver};

/// A request that has been understood.
pub(super) struct Query {
    asked: Asked,
    snapshot: Arc<Snapshot>,
    request: Request,
}

/// What the reply needs to know of a request.
struct Asked {
    objects: Vec<Object>,
    rp: Rp,
    ends: EndPoints,
    /// The optional objects that were not taken into account.
    ignored: Vec<Object>,
}

/// Reads the constraints. One that is mandatory and cannot be honoured is an error.
fn understand(
    asked: &mut Asked,
    abilities: Abilities,
    topology: &Topology,
) -> Result<Intent, ErrorCode> {
    let mut intent = Intent::default();
    intent.constraints.setup =
        attributes::setup_of(asked.rp.setup_type()).ok_or(ErrorCode::UNSUPPORTED_SETUP_TYPE)?;
    if asked.rp.flags & Rp::BIDIRECTIONAL != 0 {
        return Err(ErrorCode::UNSUPPORTED_CAPABILITY);
    }
    let objects = Objects(&asked.objects);
    if let Some(rate) = objects.bandwidth(false).or(objects.bandwidth(true)) {
        intent.constraints.bandwidth =
            topology.bandwidth_from_wire(rate).ok_or(ErrorCode::MALFORMED_OBJECT)?;
    }
    if let Some(lspa) = objects.first::<Lspa>() {
        attributes::read_lspa(&mut intent, lspa);
    }
    let with = |process| asked.objects.iter().filter(move |object| object.process == process);
    for object in with(true).chain(with(false)) {
        let taken = match &object.body {
            Body::Rp(_)
            | Body::EndPoints(_)
            | Body::Bandwidth(_)
            | Body::Lspa(_)
            | Body::Lsp(_)
            | Body::Rro(_) => Ok(()),
            Body::Metric(metric) => attributes::read_metric(&mut intent, metric),
            Body::Xro(xro) => attributes::read_xro(&mut intent, xro),
            Body::Iro(iro) if iro.0.is_empty() => Ok(()),
            Body::ObjectiveFunction(function)
                if function.code == ObjectiveFunction::MINIMUM_COST =>
            {
                Ok(())
            }
            Body::ObjectiveFunction(_) | Body::Vendor(_) => Err(ErrorCode::UNSUPPORTED_PARAMETER),
            Body::Unknown(_) => continue,
            _ => Err(ErrorCode::UNSUPPORTED_CLASS),
        };
        match taken {
            Ok(()) => {}
            Err(code) if object.process => return Err(code),
            Err(_) => asked.ignored.push(attributes::ignored(object)),
        }
    }
    let max_sids = &mut intent.constraints.max_sids;
    if max_sids.zip(abilities.msd).is_some_and(|(asked, announced)| asked > announced) {
        return Err(ErrorCode::MSD_EXCEEDED);
    }
    *max_sids = max_sids.or(abilities.msd);
    Ok(intent)
}

impl Connection {
    /// Answers the first request in the queue, or starts the long search that it needs.
    pub(super) fn answer_next(&mut self) {
        let Some(objects) = self.queue.pop_front() else { return };
        let (Some(rp), Some(&ends)) =
            (Objects(&objects).first().cloned(), Objects(&objects).first())
        else {
            return;
        };
        let mut asked = Asked { objects, rp, ends, ignored: Vec::new() };
        let snapshot = self.shared.snapshot();
        let topology = snapshot.topology();
        let intent = match understand(&mut asked, self.abilities, topology) {
            Ok(intent) => intent,
            Err(code) => {
                self.complain(code, Some(asked.rp.into()));
                if code == ErrorCode::UNSUPPORTED_SETUP_TYPE {
                    self.session.close(object::CloseReason::UNEXPLAINED, self.now);
                }
                return;
            }
        };
        let found =
            [ends.source, ends.destination].map(|address| topology.node_by_address(address));
        let [Some(from), Some(to)] = found else {
            let bit = |end: usize, bit| if found[end].is_none() { bit } else { 0 };
            let reason =
                if found[0].is_none() { NoPath::UnknownSource } else { NoPath::UnknownDestination };
            let vector = bit(0, Tlv::UNKNOWN_SOURCE) | bit(1, Tlv::UNKNOWN_DESTINATION);
            return self.decline(&asked, &Error::NoPath(reason), vector);
        };
        let mut request = Request::new(from, to, intent.resolve(topology));
        request.replaces = self.replaced(&asked, &snapshot, &request);
        let answer = self.shared.compute_quickly(Via::Pcep, &snapshot, &request);
        let query = Query { asked, snapshot, request };
        match answer {
            Some(answer) => self.finish(query, answer),
            None => {
                let shared = self.shared.clone();
                self.search = Some(Box::pin(async move {
                    let answer = shared.compute_slowly(
                        Via::Pcep,
                        query.snapshot.clone(),
                        query.request.clone(),
                    );
                    let answer = answer.await;
                    (query, answer)
                }));
            }
        }
    }

    /// What the LSP that the request is for holds now, by its LSP object or else its RRO.
    fn replaced(
        &self,
        asked: &Asked,
        snapshot: &Snapshot,
        request: &Request,
    ) -> Vec<(EdgeId, Bandwidth)> {
        let (objects, topology) = (Objects(&asked.objects), snapshot.topology());
        let known = self.peer.zip(objects.first::<Lsp>()).and_then(|(peer, lsp)| {
            self.shared
                .read(|core| Some(core.engine.reported(peer, lsp.plsp_id)?.holdings().collect()))
        });
        let recorded = || {
            let rro = objects.first::<Rro>().filter(|_| asked.rp.flags & Rp::REOPTIMISE != 0)?;
            let existing = topology
                .bandwidth_from_wire(objects.bandwidth(true).or(objects.bandwidth(false))?)?;
            let ends = (request.from, Some(request.to));
            let path =
                with_solver(|solver| solver.trace(topology, ends, &hops::from_wire(&rro.0), &[]))?;
            // If the LSP was never counted on a link, there is nothing to give back.
            let own = |edge| {
                let capacity = topology.edge(edge).bandwidth?.bps() as i64;
                let used = (capacity - snapshot.capacity().free(edge)).max(0) as u64;
                Some((edge, existing.min(Bandwidth::from_bps(used))))
            };
            Some(path.footprint().filter_map(own).collect())
        };
        known.or_else(recorded).unwrap_or_default()
    }

    pub(super) fn finish(&mut self, Query { asked, snapshot, request }: Query, answer: Answer) {
        let topology = snapshot.topology();
        let reply = answer.into_path().map_err(Error::NoPath).and_then(|path| {
            let nameless = |node| Error::NoAddress(topology.node(node).name.clone());
            let route =
                path.waypoints(topology, asked.ends.destination.is_ipv6()).map_err(nameless)?;
            let ero = hops::to_wire(&route).ok_or_else(|| nameless(request.to))?;
            let reply = asked.reply(asked.describe(ero, &path));
            let holds =
                self.shared.config.holds.packet && request.constraints.bandwidth > Bandwidth::ZERO;
            if let Some(peer) = self.peer.filter(|_| holds) {
                let (who, what) = ((peer, asked.rp.request_id), (&*snapshot, &request));
                self.shared.write(|core, now| core.engine.hold(who, what, path, now))?;
            }
            Ok(reply)
        });
        match reply {
            Ok(reply) => self.send(&reply),
            Err(Error::Conflict) => self.queue.push_front(asked.objects),
            Err(error @ (Error::TooMany | Error::NoPath(NoPath::WorkLimit))) => {
                self.decline(&asked, &error, Tlv::PCE_UNAVAILABLE);
            }
            Err(error) => self.decline(&asked, &error, 0),
        }
    }

    /// Answers NO-PATH, with as much of the reason as PCEP can carry, and logs all of it.
    fn decline(&mut self, asked: &Asked, error: &Error, vector: u32) {
        let (from, to) = (asked.ends.source, asked.ends.destination);
        tracing::info!(request = asked.rp.request_id, %from, %to, "{error}");
        let unmet =
            if let Error::NoPath(reason) = error { asked.unmet(*reason) } else { Vec::new() };
        let no_path = object::NoPath {
            nature: 0,
            flags: if unmet.is_empty() { 0 } else { object::NoPath::CONSTRAINTS },
            tlvs: Vec::from_iter((vector != 0).then_some(Tlv::NoPathVector(vector))),
        };
        self.send(&asked.reply([no_path.into()].into_iter().chain(unmet)));
    }
}

impl Asked {
    fn reply(&self, rest: impl IntoIterator<Item = Body>) -> Message {
        // FRR does not recognise its request unless the setup type comes back.
        let tlvs =
            self.rp.tlvs.iter().filter(|tlv| matches!(tlv, Tlv::SetupType(_))).cloned().collect();
        let flags = self.rp.flags & (Rp::REOPTIMISE | Rp::SUPPLY_OF);
        let mut objects =
            vec![Object::mandatory(Rp { flags, request_id: self.rp.request_id, tlvs })];
        objects.extend(Objects(&self.objects).first::<Lsp>().cloned().map(Object::optional));
        objects.extend(rest.into_iter().map(Object::optional));
        objects.extend(self.ignored.iter().cloned());
        Message { kind: MessageType::REPLY, objects }
    }

    /// A path, with its value of each metric that the request minimised or asked for.
    fn describe(&self, ero: object::Ero, path: &Path) -> Vec<Body> {
        let objects = Objects(&self.objects);
        let mut bodies = vec![ero.into()];
        if self.rp.flags & Rp::SUPPLY_OF != 0 {
            bodies.push(
                ObjectiveFunction { code: ObjectiveFunction::MINIMUM_COST, tlvs: Vec::new() }
                    .into(),
            );
        }
        let bandwidth = objects.bandwidth(false);
        bodies.extend(bandwidth.map(|bytes_per_second| {
            object::Bandwidth { existing: false, bytes_per_second }.into()
        }));
        let wanted = |metric: &&Metric| !metric.is_bound() || metric.flags & Metric::COMPUTED != 0;
        for &Metric { kind, .. } in objects.all().filter(wanted) {
            let value = match attributes::metric_of(kind) {
                Some(metric) => path.metric(metric) as f32,
                None if kind == MetricType::SID_DEPTH => path.segments.len() as f32,
                None => continue,
            };
            let metric = Metric { flags: Metric::COMPUTED, kind, value }.into();
            if !bodies.contains(&metric) {
                bodies.push(metric);
            }
        }
        bodies
    }

    /// The constraints that could not be met, with a value that could be where one is known.
    fn unmet(&self, reason: NoPath) -> Vec<Body> {
        let objects = Objects(&self.objects);
        let bound = |kind, least: u64| {
            let value = least as f32;
            let value = if (value as u64) < least { value.next_up() } else { value };
            vec![Metric { flags: Metric::BOUND, kind, value }.into()]
        };
        match reason {
            NoPath::ExcludedNodes | NoPath::ExcludedLinks | NoPath::ExcludedSrlgs => {
                objects.all::<Xro>().cloned().map(Body::from).collect()
            }
            NoPath::Affinities => {
                objects.first::<Lspa>().cloned().map(Body::from).into_iter().collect()
            }
            NoPath::Bandwidth { available, .. } => {
                let mut suggested = attributes::bandwidth(available);
                if Bandwidth::from_wire(suggested.bytes_per_second) > Some(available) {
                    suggested.bytes_per_second = suggested.bytes_per_second.next_down();
                }
                vec![suggested.into()]
            }
            NoPath::Bound { metric, least, .. } => bound(attributes::type_of(metric), least),
            NoPath::Bounds => objects
                .all::<Metric>()
                .filter(|metric| metric.is_bound())
                .map(|&m| m.into())
                .collect(),
            NoPath::SidDepth { needed, .. } => bound(MetricType::SID_DEPTH, needed as u64),
            _ => Vec::new(),
        }
    }
}
