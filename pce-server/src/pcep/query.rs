//! From one request of a PCReq to its PCRep.

use std::{borrow::Cow, sync::Arc};

use algorithms::{Answer, Lighting, NoPath, Path, Request, Snapshot};
use engine::{Error, Intent};
use pcep_codec::{
    ErrorCode, Message,
    grammar::Objects,
    object::{self, Lsp, Lspa, Object, Rp, Rro, Svec, Xro},
};
use ted::{Bandwidth, EdgeId, Layer, Topology};

use super::{
    attributes, connection::Connection, gmpls::Crossing, holding, hops, reply::Asked, set::SetQuery,
};
use crate::{
    config::Grid,
    server::{Problem, Via, with_solver},
};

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

impl Subject {
    pub(super) fn members(&self) -> &[Asked] {
        match self {
            Self::One(asked, _) | Self::Displacing(asked, _) | Self::Member(asked, ..) => {
                std::slice::from_ref(asked)
            }
            Self::Set(query) => &query.members,
        }
    }

    /// It as an entry of the queue.
    pub(super) fn objects(&self) -> Vec<Object> {
        match self {
            Self::One(asked, _) | Self::Displacing(asked, _) | Self::Member(asked, ..) => {
                asked.objects.clone()
            }
            Self::Set(query) => query.objects(),
        }
    }

    /// The replies that give its paths.
    pub(super) fn grant(&self, snapshot: &Snapshot, paths: &[Path]) -> Result<Vec<Message>, Error> {
        match self {
            Self::One(asked, request)
            | Self::Displacing(asked, request)
            | Self::Member(asked, request, _) => {
                let function = attributes::write_objective(&request.constraints);
                Ok(vec![asked.grant(snapshot, (request, function), paths)?])
            }
            Self::Set(query) => query.grant(snapshot, paths),
        }
    }
}

/// The path that a request is to replace, if it gives one.
pub(super) fn recorded_route(asked: &Asked, topology: &Topology, grid: Grid) -> Option<Path> {
    let objects = Objects(&asked.objects);
    let failed = objects.first::<Xro>().is_some_and(|xro| xro.flags & Xro::FAILED != 0);
    let rro = objects.first::<Rro>().filter(|_| failed || asked.rp.flags & Rp::REOPTIMISE != 0)?;
    let from = topology.node_by_address(asked.ends.source)?;
    let mut hops = hops::from_wire(&rro.0, grid.of(topology));
    if asked.layering.layer == Layer::Lsc {
        // A route with no labels has the old label of its source throughout.
        if !hops.iter().any(|hop| hop.slot().is_some()) {
            hops.extend(asked.layering.old_channel());
        }
        return Path::trace_light(topology, from, &hops, None);
    } else if asked.layering.layer != Layer::Psc {
        return Path::trace_in(
            topology,
            (from, asked.layering.layer, Bandwidth::ZERO),
            &hops,
            None,
        );
    }
    let ends = (from, topology.node_by_address(asked.ends.destination));
    with_solver(|solver| solver.trace(topology, ends, &hops, &[]))
}

impl Connection {
    /// Answers the first request or set in the queue, or starts the long search that it needs.
    pub(super) fn answer_next(&mut self) {
        let Some(objects) = self.queue.pop_front() else { return };
        if self.is_repeated(&objects) {
            return;
        } else if self.must_refresh(&objects) {
            return self.queue.push_front(objects);
        }
        let snapshot = self.shared.snapshot();
        if objects.first().and_then(Object::get::<Svec>).is_some() {
            return self.answer_set(objects, snapshot);
        }
        let Some(mut asked) = self.asked(objects) else { return };
        if self.is_for_tree(&asked.rp) {
            return self.serve_tree(asked, snapshot.topology());
        } else if self.is_abroad(&asked, &snapshot) {
            return self.answer_abroad(vec![asked], &[], &snapshot);
        }
        let intent = match self.understand(&mut asked, false, snapshot.topology()) {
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
        } else if let Some(choice) = asked.layering.choice(&request) {
            return self.search_slowly(snapshot, choice, Subject::One(asked, request.into()));
        }
        match self.shared.compute_quickly(Via::Pcep, &snapshot, &request) {
            Some(answer) => self.finish_or_displace(&snapshot, asked, &request, &answer),
            None => {
                self.search_slowly(snapshot, request.clone(), Subject::One(asked, request.into()))
            }
        }
    }

    /// Answers, unless there is no path and the request's priority may open one.
    fn finish_or_displace(
        &mut self,
        snapshot: &Snapshot,
        asked: Asked,
        request: &Request,
        answer: &Answer,
    ) {
        let lspa = Objects(&asked.objects).first::<Lspa>().filter(|_| answer.paths().is_err());
        let inquiry = lspa.filter(|_| asked.layering.layer == Layer::Psc).and_then(|lspa| {
            // Such an answer is not held, so nothing can be set up for it.
            let mut request = request.clone();
            request.lighting = Lighting::Existing;
            self.shared.with_priority(&request, lspa.setup_priority)
        });
        match inquiry {
            Some((snapshot, inquiry)) => self.search_slowly(
                snapshot,
                inquiry,
                Subject::Displacing(asked, request.clone().into()),
            ),
            None => self.finish_one(snapshot, asked, (request, true), answer.paths()),
        }
    }

    pub(super) fn search_slowly(
        &mut self,
        snapshot: Arc<Snapshot>,
        problem: impl Problem,
        subject: Subject,
    ) {
        self.searching = subject.objects();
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
        if let Some((.., cause)) = asked.impossible.as_deref() {
            return Err(NoPath::Unsupported(cause));
        }
        let mut request = Request::new(from, to, intent.resolve(topology));
        request.lighting = self.lighting(asked, topology);
        // A converted LSP has hops in several layers.
        request.constraints.optics.layers.unconverted =
            topology.lists_adaptations() && asked.layering.crossing != Crossing::Explicit;
        self.replace(asked, snapshot, &mut request);
        Ok(request)
    }

    /// Lets a request use what its LSP holds now, by its LSP object or else its RRO.
    fn replace(&self, asked: &Asked, snapshot: &Snapshot, request: &mut Request) {
        let (objects, topology) = (Objects(&asked.objects), snapshot.topology());
        let known = self.peer.zip(objects.first::<Lsp>()).and_then(|(peer, lsp)| {
            self.shared.read(|core| {
                let lsp = core.engine.reported(peer, lsp.plsp_id)?;
                request.adapts.extend(lsp.adapted());
                // The engine may know of links that the request's topology does not have yet.
                let bound = topology.graph().edge_bound();
                let rates = lsp.holdings().filter(|(edge, _)| edge.index() < bound).collect();
                Some((rates, lsp.parts().to_vec()))
            })
        });
        let recorded = || {
            let path = recorded_route(asked, topology, self.shared.grid)?;
            let rate = objects.bandwidth(true).or(objects.bandwidth(false));
            let existing = rate.and_then(|rate| topology.bandwidth_from_wire(rate));
            // If the LSP was never counted on a link, there is nothing to give back.
            let own = |edge| {
                let capacity = topology.edge(edge).bandwidth?.bps() as i64;
                let used = (capacity - snapshot.capacity().free(edge)).max(0) as u64;
                Some((edge, existing?.min(Bandwidth::from_bps(used))))
            };
            let both_ways = request.constraints.bidirectional;
            let back = path.footprint().map(EdgeId::opposite).filter(|_| both_ways);
            let rates = path.footprint().chain(back).filter_map(own).collect();
            Some((rates, holding::booked_parts(snapshot, &path, both_ways)))
        };
        if let Some(own) = known.or_else(recorded) {
            (request.replaces, request.keeps) = own;
        }
    }

    pub(super) fn finish(&mut self, Query { snapshot, subject }: Query, answer: Answer) {
        match subject {
            Subject::One(asked, request) => {
                self.finish_or_displace(&snapshot, asked, &request, &answer)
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
        mut asked: Asked,
        (request, may_hold): (&Request, bool),
        paths: Result<&[Path], NoPath>,
    ) {
        if (may_hold || paths.is_err()) && self.triggers(&asked, request, snapshot, paths.is_ok()) {
            return self.answer_across_layers(asked, request);
        } else if paths == Err(NoPath::Wavelength) {
            asked.acquit_labels(snapshot, request);
        }
        let reply = paths.map_err(Error::NoPath).and_then(|paths| {
            let function = attributes::write_objective(&request.constraints);
            let reply = asked.grant(snapshot, (request, function), paths)?;
            let promise = |path| (asked.rp.request_id, Cow::Borrowed(request), path);
            Ok((reply, self.hold(snapshot, paths.iter().filter(|_| may_hold).map(promise))?))
        });
        match reply {
            Ok((reply, None)) => self.send(&reply),
            Ok((_, Some(held))) => self.wait(Subject::One(asked, request.clone().into()), held),
            Err(Error::Conflict) if self.retry(|| asked.objects.clone()) => return,
            Err(error) => self.send(&asked.decline(snapshot.topology(), &error)),
        }
        self.conflicts = 0;
    }
}
