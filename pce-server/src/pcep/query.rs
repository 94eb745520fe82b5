//! From one request of a PCReq to its PCRep.

use std::sync::Arc;

use algorithms::{Answer, Constraints, NoPath, Objective, Path, Request, Snapshot, Split};
use engine::{Abilities, Engine, Error, Intent, PeerId};
use pcep_codec::{
    ErrorCode,
    grammar::Objects,
    object::{self, Body, LoadBalancing, Lsp, Lspa, Object, ObjectiveFunction, Rp, Rro, Svec, Xro},
};
use ted::{Bandwidth, EdgeId, Topology};

use super::{attributes, connection::Connection, groups, hops, reply::Asked, set::SetQuery};
use crate::server::{Problem, Via, with_solver};

/// Something that has been understood, and waits for its answer.
pub(super) struct Query {
    snapshot: Arc<Snapshot>,
    subject: Subject,
}

pub(super) enum Subject {
    One(Asked, Box<Request>),
    /// A request that has been given leave to displace other LSPs. It is not held, as it does not fit yet.
    Displacing(Asked, Box<Request>),
    /// A request in a group, and the paths of the others that it has taken account of.
    Member(Asked, Box<Request>, Vec<Path>),
    Set(SetQuery),
}

/// Reads the constraints. One that is mandatory and cannot be honoured is an error.
pub(super) fn understand(
    asked: &mut Asked,
    (abilities, in_set): (Abilities, bool),
    topology: &Topology,
) -> Result<Intent, ErrorCode> {
    let mut intent = Intent::default();
    let setup =
        attributes::setup_of(asked.rp.setup_type()).ok_or(ErrorCode::UNSUPPORTED_SETUP_TYPE)?;
    let msd = match setup {
        algorithms::Setup::Srv6 if !abilities.srv6 => return Err(ErrorCode::SRV6_NOT_NEGOTIATED),
        algorithms::Setup::Srv6 => abilities.srv6_msd,
        _ => abilities.msd,
    };
    intent.constraints.setup = setup;
    intent.constraints.bidirectional = asked.rp.flags & Rp::BIDIRECTIONAL != 0;
    let objects = Objects(&asked.objects);
    if let Some(rate) = objects.bandwidth(false).or(objects.bandwidth(true)) {
        intent.constraints.bandwidth =
            topology.bandwidth_from_wire(rate).ok_or(ErrorCode::MALFORMED_OBJECT)?;
    }
    if let Some(lspa) = objects.first::<Lspa>() {
        attributes::read_lspa(&mut intent, lspa);
    }
    let (mut has_xro, mut has_function) = (false, false);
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
            // Only one XRO counts (RFC 5521, section 2.1.2).
            Body::Xro(_) if std::mem::replace(&mut has_xro, true) => Ok(()),
            Body::Xro(xro) => attributes::read_xro(&mut intent, xro),
            Body::Iro(iro) => attributes::read_iro(&mut intent, iro),
            Body::Utilization(limit) => attributes::read_utilization(&mut intent, limit),
            Body::ObjectiveFunction(_) if has_function => Err(ErrorCode::UNSUPPORTED_PARAMETER),
            Body::ObjectiveFunction(function) => {
                read_function(&mut intent, function, in_set).inspect(|()| has_function = true)
            }
            Body::LoadBalancing(_) if in_set => Err(ErrorCode::UNSUPPORTED_PARAMETER),
            Body::LoadBalancing(limits) => read_split(&mut intent.constraints, limits, topology),
            Body::Association(association) => match groups::joined(association) {
                Ok(Some(part)) if asked.part.is_some() || in_set && part.co_routed => {
                    Err(ErrorCode::CANNOT_JOIN_ASSOCIATION)
                }
                read => read.map(|part| asked.part = asked.part.take().or(part)),
            },
            Body::Vendor(_) => Err(ErrorCode::UNSUPPORTED_PARAMETER),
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
    if max_sids.zip(msd).is_some_and(|(asked, announced)| asked > announced) {
        return Err(ErrorCode::MSD_EXCEEDED);
    }
    *max_sids = max_sids.or(msd);
    Ok(intent)
}

/// Where there are several paths, each can only minimise a sum.
fn read_function(
    intent: &mut Intent,
    function: &ObjectiveFunction,
    in_set: bool,
) -> Result<(), ErrorCode> {
    attributes::read_objective(intent, function)?;
    let several = in_set || intent.constraints.split.is_some();
    if several && std::mem::take(&mut intent.constraints.objective) != Objective::Cost {
        return Err(ErrorCode::UNSUPPORTED_PARAMETER);
    }
    Ok(())
}

fn read_split(
    constraints: &mut Constraints,
    limits: &LoadBalancing,
    topology: &Topology,
) -> Result<(), ErrorCode> {
    if constraints.objective != Objective::Cost {
        return Err(ErrorCode::UNSUPPORTED_PARAMETER);
    }
    let min_bandwidth =
        topology.bandwidth_from_wire(limits.min_bandwidth).ok_or(ErrorCode::MALFORMED_OBJECT)?;
    constraints.split.get_or_insert(Split { max_paths: limits.max_lsps, min_bandwidth });
    Ok(())
}

/// The path that a request is to replace, if it gives one.
pub(super) fn recorded_route(asked: &Asked, topology: &Topology) -> Option<Path> {
    let objects = Objects(&asked.objects);
    let failed = objects.first::<Xro>().is_some_and(|xro| xro.flags & Xro::FAILED != 0);
    let rro = objects.first::<Rro>().filter(|_| failed || asked.rp.flags & Rp::REOPTIMISE != 0)?;
    let ends = (
        topology.node_by_address(asked.ends.source)?,
        topology.node_by_address(asked.ends.destination),
    );
    with_solver(|solver| solver.trace(topology, ends, &hops::from_wire(&rro.0), &[]))
}

/// Keeps the bandwidth of a path, in each direction that it is for.
pub(super) fn hold(
    engine: &mut Engine,
    who: (PeerId, u32),
    (snapshot, request): (&Snapshot, &Request),
    path: &Path,
    now: std::time::Instant,
) -> Result<(), Error> {
    let mut request = request.clone();
    request.constraints.bandwidth = path.share.unwrap_or(request.constraints.bandwidth);
    if request.constraints.bandwidth == Bandwidth::ZERO {
        return Ok(());
    }
    engine.hold(who, (snapshot, &request), path.clone(), now)?;
    if request.constraints.bidirectional {
        let mut back = Request::new(request.to, request.from, Constraints::default());
        (back.constraints.bandwidth, back.replaces) =
            (request.constraints.bandwidth, request.replaces);
        engine.hold(who, (snapshot, &back), path.reversed(snapshot.topology()), now)?;
    }
    Ok(())
}

impl Connection {
    /// Answers the first request or set in the queue, or starts the long search that it needs.
    pub(super) fn answer_next(&mut self) {
        let Some(objects) = self.queue.pop_front() else { return };
        let snapshot = self.shared.snapshot();
        if objects.first().and_then(Object::get::<Svec>).is_some() {
            return self.answer_set(objects, snapshot);
        }
        let Some(mut asked) = Asked::new(objects) else { return };
        let intent = match understand(&mut asked, (self.abilities, false), snapshot.topology()) {
            Ok(intent) => intent,
            Err(code) => return self.refuse(&asked, code),
        };
        let request = match self.locate(&asked, &intent, &snapshot) {
            Ok(request) => request,
            Err(reason) => {
                return self.send(&asked.decline(snapshot.topology(), &Error::NoPath(reason)));
            }
        };
        if asked.part.is_some() {
            return self.answer_member(snapshot, asked, request);
        }
        match self.shared.compute_quickly(Via::Pcep, &snapshot, &request) {
            Some(answer) => self.finish_or_displace(snapshot, asked, request, &answer),
            None => {
                self.search_slowly(snapshot, request.clone(), Subject::One(asked, request.into()))
            }
        }
    }

    /// Answers, unless there is no path and the request's priority may open one.
    fn finish_or_displace(
        &mut self,
        snapshot: Arc<Snapshot>,
        asked: Asked,
        request: Request,
        answer: &Answer,
    ) {
        let lspa = Objects(&asked.objects).first::<Lspa>().filter(|_| answer.paths().is_err());
        let inquiry =
            lspa.and_then(|lspa| self.shared.with_priority(&request, lspa.setup_priority));
        match inquiry {
            Some((snapshot, inquiry)) => {
                self.search_slowly(snapshot, inquiry, Subject::Displacing(asked, request.into()))
            }
            None => self.finish_one(&snapshot, asked, (&request, true), answer.paths()),
        }
    }

    pub(super) fn search_slowly(
        &mut self,
        snapshot: Arc<Snapshot>,
        problem: impl Problem,
        subject: Subject,
    ) {
        self.searching = match &subject {
            Subject::One(asked, _) | Subject::Displacing(asked, _) | Subject::Member(asked, ..) => {
                asked.objects.clone()
            }
            Subject::Set(query) => query.objects(),
        };
        let shared = self.shared.clone();
        self.search = Some(Box::pin(async move {
            let answer = shared.compute_slowly(Via::Pcep, snapshot.clone(), problem).await;
            (Query { snapshot, subject }, answer)
        }));
    }

    pub(super) fn refuse(&mut self, asked: &Asked, code: ErrorCode) {
        self.complain(code, Some(asked.rp.clone().into()));
        if code == ErrorCode::UNSUPPORTED_SETUP_TYPE {
            self.session.close(object::CloseReason::UNEXPLAINED, self.now);
        }
    }

    /// The request in the terms of one topology.
    pub(super) fn locate(
        &self,
        asked: &Asked,
        intent: &Intent,
        snapshot: &Snapshot,
    ) -> Result<Request, NoPath> {
        let topology = snapshot.topology();
        let from = topology.node_by_address(asked.ends.source).ok_or(NoPath::UnknownSource)?;
        let to =
            topology.node_by_address(asked.ends.destination).ok_or(NoPath::UnknownDestination)?;
        let mut request = Request::new(from, to, intent.resolve(topology));
        request.replaces = self.replaced(asked, snapshot, &request);
        Ok(request)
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
            let path = recorded_route(asked, topology)?;
            let existing = topology
                .bandwidth_from_wire(objects.bandwidth(true).or(objects.bandwidth(false))?)?;
            // If the LSP was never counted on a link, there is nothing to give back.
            let own = |edge| {
                let capacity = topology.edge(edge).bandwidth?.bps() as i64;
                let used = (capacity - snapshot.capacity().free(edge)).max(0) as u64;
                Some((edge, existing.min(Bandwidth::from_bps(used))))
            };
            let back = path
                .footprint()
                .map(EdgeId::opposite)
                .filter(|_| request.constraints.bidirectional);
            Some(path.footprint().chain(back).filter_map(own).collect())
        };
        known.or_else(recorded).unwrap_or_default()
    }

    pub(super) fn finish(&mut self, Query { snapshot, subject }: Query, answer: Answer) {
        match subject {
            Subject::One(asked, request) => {
                self.finish_or_displace(snapshot, asked, *request, &answer)
            }
            Subject::Displacing(asked, request) => {
                self.finish_one(&snapshot, asked, (&request, false), answer.paths())
            }
            Subject::Member(asked, request, others) => {
                self.finish_member(&snapshot, (asked, &request), &others, &answer)
            }
            Subject::Set(query) => self.finish_set(&snapshot, query, &answer),
        }
    }

    pub(super) fn finish_one(
        &mut self,
        snapshot: &Snapshot,
        asked: Asked,
        (request, may_hold): (&Request, bool),
        paths: Result<&[Path], NoPath>,
    ) {
        let topology = snapshot.topology();
        let reply = paths.map_err(Error::NoPath).and_then(|paths| {
            let function = attributes::write_objective(&request.constraints);
            let reply = asked.grant(topology, (request, function), paths)?;
            let holds = may_hold
                && self.shared.config.holds.packet
                && request.constraints.bandwidth > Bandwidth::ZERO;
            if let Some(peer) = self.peer.filter(|_| holds) {
                let id = asked.rp.request_id;
                self.shared.write(|core, now| {
                    let keep =
                        |path| hold(&mut core.engine, (peer, id), (snapshot, request), path, now);
                    paths
                        .iter()
                        .try_for_each(keep)
                        .inspect_err(|_| core.engine.cancel_hold(peer, id))
                })?;
            }
            Ok(reply)
        });
        match reply {
            Ok(reply) => self.send(&reply),
            Err(Error::Conflict) => self.queue.push_front(asked.objects),
            Err(error) => self.send(&asked.decline(topology, &error)),
        }
    }
}
