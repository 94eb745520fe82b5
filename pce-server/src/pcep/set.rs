//! From a whole set of requests to their replies, which are all paths or all NO-PATH.

use std::{borrow::Cow, collections::BTreeMap, sync::Arc};

use algorithms::{Answer, Member, Path, RequestSet, Snapshot};
use engine::{Error, Inquiry};
use pcep_codec::{
    ErrorCode, Message,
    grammar::{self, Objects},
    object::{Body, Metric, MetricType, Object, Rp},
};
use ted::{Bandwidth, Topology};

use super::{attributes, connection::Connection, holding::Held, query::Subject, reply::Asked};
use crate::server::Via;

/// A set that has been understood.
pub(super) struct SetQuery {
    /// The SVEC, and the objects that apply to the set.
    head: Vec<Object>,
    pub(super) members: Vec<Asked>,
    set: RequestSet,
    /// The paths in the members' groups that have been taken account of.
    others: Vec<Path>,
}

/// The metric whose sum over the set a METRIC object minimises or asks for (RFC 5541, section 5).
fn cumulative(metric: &Metric) -> Option<ted::Metric> {
    match metric.kind {
        _ if metric.is_bound() => None,
        MetricType::CUMULATIVE_IGP => Some(ted::Metric::Igp),
        MetricType::CUMULATIVE_TE => Some(ted::Metric::Te),
        _ => None,
    }
}

/// Whether everything that is mandatory in an SVEC and the objects after it can be honoured.
pub(super) fn check(head: &[Object]) -> Result<(), ErrorCode> {
    head.iter().filter(|object| object.process).try_for_each(|object| match &object.body {
        Body::Svec(_) => Ok(()),
        Body::ObjectiveFunction(function) if attributes::read_set_objective(function).is_some() => {
            Ok(())
        }
        Body::Metric(metric) if cumulative(metric).is_some() => Ok(()),
        Body::ObjectiveFunction(_) | Body::Metric(_) | Body::Vendor(_) => {
            Err(ErrorCode::UNSUPPORTED_PARAMETER)
        }
        Body::Malformed(_) => Err(ErrorCode::MALFORMED_OBJECT),
        _ => Err(grammar::unknown_but_mandatory(object).unwrap_or(ErrorCode::UNSUPPORTED_CLASS)),
    })
}

impl Connection {
    /// Answers a set, or starts the long search that it needs.
    pub(super) fn answer_set(&mut self, objects: Vec<Object>, snapshot: Arc<Snapshot>) {
        let topology = snapshot.topology();
        let mut runs = objects.chunk_by(|_, next| next.get::<Rp>().is_none()).map(<[_]>::to_vec);
        let head = runs.next().unwrap_or_default();
        let mut members: Vec<_> = runs.filter_map(|objects| self.asked(objects)).collect();
        if members.iter().any(|it| self.is_for_tree(&it.rp) || self.is_abroad(it, &snapshot)) {
            return self.answer_abroad(members, &head, &snapshot);
        }
        let (mut intents, mut refused) = (Vec::new(), Vec::new());
        for asked in &mut members {
            match self.understand(asked, true, topology) {
                Ok(intent) => intents.push(intent),
                Err(code) => {
                    self.refuse(asked, code);
                    refused.push(asked.rp.request_id);
                }
            }
        }
        if intents.is_empty() {
            return;
        } else if !refused.is_empty() {
            let rps = members.into_iter().map(|asked| asked.rp);
            return self.cancel_set(rps.filter(|rp| !refused.contains(&rp.request_id)), &refused);
        }
        let rules = Objects(&head);
        let mut set =
            RequestSet::new([], rules.first().map(attributes::read_diversity).unwrap_or_default());
        set.objective = rules.all().find_map(attributes::read_set_objective).unwrap_or_default();
        let minimize = rules.all().find_map(cumulative);
        let mut query = SetQuery { head, members, set, others: Vec::new() };
        for (position, mut intent) in intents.into_iter().enumerate() {
            intent.constraints.minimize = minimize.unwrap_or(intent.constraints.minimize);
            match self.locate(&query.members[position], &intent, &snapshot) {
                Ok(request) => {
                    let mut member = Member::from(request);
                    member.shortest_first = query.members[position]
                        .part
                        .as_ref()
                        .is_some_and(|part| part.shortest_first);
                    query.set.members.push(member);
                }
                Err(reason) => {
                    return self.decline_set(
                        topology,
                        &query,
                        &Error::NoPath(reason),
                        Some(position),
                    );
                }
            }
        }
        let parts: Vec<_> = query.members.iter().filter_map(|asked| asked.part.as_ref()).collect();
        if !parts.is_empty() {
            query.others = self.others(&query.members);
            let inquiry = Inquiry::for_set(&query.set, &parts, &query.others);
            return self.search_slowly(snapshot, inquiry, Subject::Set(query));
        }
        match self.shared.compute_quickly(Via::Pcep, &snapshot, &query.set) {
            Some(answer) => self.finish_set(&snapshot, query, &answer),
            None => self.search_slowly(snapshot, query.set.clone(), Subject::Set(query)),
        }
    }

    pub(super) fn finish_set(&mut self, snapshot: &Snapshot, mut query: SetQuery, answer: &Answer) {
        let topology = snapshot.topology();
        if !self.promise(
            topology,
            &mut query.members,
            &query.others,
            answer.paths().unwrap_or_default(),
        ) {
            return self.queue.push_front(query.objects());
        }
        let replies = answer.paths().map_err(Error::NoPath).and_then(|paths| {
            let replies = query.grant(snapshot, paths)?;
            Ok((replies, self.hold_set(snapshot, &query, paths)?))
        });
        match replies {
            Ok((replies, None)) => replies.iter().for_each(|reply| self.send(reply)),
            Ok((_, Some(held))) => self.wait(Subject::Set(query), held),
            Err(Error::Conflict) if self.retry(|| query.objects()) => return,
            Err(error) => self.decline_set(topology, &query, &error, answer.culprit()),
        }
        self.conflicts = 0;
    }

    /// Keeps every path, or none.
    fn hold_set(
        &self,
        snapshot: &Snapshot,
        query: &SetQuery,
        paths: &[Path],
    ) -> Result<Option<Held>, Error> {
        // A hold is booked on top of the path that it replaces. That must not count against
        // the later members, or the set would be computed again for ever.
        let members = query.members.iter().zip(&query.set.members).zip(paths);
        let promises =
            members.scan(BTreeMap::<_, u64>::new(), |replaced, ((asked, member), path)| {
                let mut request = Cow::Borrowed(&member.request);
                for &(edge, amount) in &request.replaces {
                    let sum = replaced.entry(edge).or_default();
                    *sum = sum.saturating_add(amount.bps());
                }
                if !replaced.is_empty() {
                    let sums =
                        replaced.iter().map(|(&edge, &sum)| (edge, Bandwidth::from_bps(sum)));
                    request.to_mut().replaces = sums.collect();
                }
                Some((asked.rp.request_id, request, path))
            });
        self.hold(snapshot, promises)
    }

    /// If one request is at fault, only that one is given a reason.
    fn decline_set(
        &mut self,
        topology: &Topology,
        query: &SetQuery,
        error: &Error,
        culprit: Option<usize>,
    ) {
        for (position, asked) in query.members.iter().enumerate() {
            self.send(&match culprit.is_none_or(|culprit| culprit == position) {
                true => asked.decline(topology, error),
                false => asked.no_path(0, Vec::new()),
            });
        }
    }
}

impl SetQuery {
    /// The set as an entry of the queue.
    pub(super) fn objects(&self) -> Vec<Object> {
        self.head
            .iter()
            .chain(self.members.iter().flat_map(|asked| &asked.objects))
            .cloned()
            .collect()
    }

    /// A PCRep for each request. If the set's sums were asked for, they lead the first.
    pub(super) fn grant(&self, snapshot: &Snapshot, paths: &[Path]) -> Result<Vec<Message>, Error> {
        let function = attributes::write_set_objective(self.set.objective);
        let requests = self.members.iter().zip(&self.set.members).zip(paths.chunks(1));
        let replies = requests.map(|((asked, member), path)| {
            asked.grant(snapshot, (&member.request, function.clone()), path)
        });
        let mut replies = replies.collect::<Result<Vec<_>, _>>()?;
        let sum = |metric: &Metric| {
            let ours = cumulative(metric).filter(|_| metric.flags & Metric::COMPUTED != 0)?;
            let value = paths.iter().map(|path| path.metric(ours) as f32).sum();
            Some(Object::optional(Metric { value, ..*metric }))
        };
        let sums: Vec<_> = Objects(&self.head).all().filter_map(sum).collect();
        if let Some(first) = replies.first_mut().filter(|_| !sums.is_empty()) {
            first.objects.splice(..0, self.head.first().cloned().into_iter().chain(sums));
        }
        Ok(replies)
    }
}
