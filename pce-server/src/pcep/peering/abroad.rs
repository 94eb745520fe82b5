//! A router's requests that other PCEs help with, and waiting for their verdicts.
//!
//! A request that waits has left the queue, so it delays no other.

use std::time::Instant;

use algorithms::{NoPath, Request, Snapshot};
use engine::{
    Engine, Error, Intent,
    negotiation::{Award, DealId, Destination, Verdict},
};
use pcep_codec::{
    ErrorCode,
    grammar::Objects,
    object::{Lsp, Lspa, Object, Svec},
};

use super::take_domains;
use crate::{
    pcep::{attributes, connection::Connection, reply::Asked},
    server::Waiter,
};

/// The most negotiations that one session waits for.
pub(in crate::pcep) const MAX_AWAITED: usize = 4096;

/// A request, or the two of a pair, whose answer is being negotiated.
pub(in crate::pcep) struct Awaited {
    members: Vec<Asked>,
    /// For a router, what it asks of this domain.
    request: Option<Request>,
}

impl Awaited {
    pub(super) fn new(members: Vec<Asked>, request: Option<Request>) -> Self {
        Self { members, request }
    }

    pub(in crate::pcep) fn has(&self, request_id: u32) -> bool {
        self.members.iter().any(|asked| asked.rp.request_id == request_id)
    }
}

impl Connection {
    pub(in crate::pcep) fn is_abroad(&self, asked: &Asked, snapshot: &Snapshot) -> bool {
        self.shared.config().negotiation.is_abroad(snapshot.topology(), asked.ends.destination)
    }

    /// Starts the negotiation for one request or, after an SVEC, for two that are to be disjoint.
    pub(in crate::pcep) fn answer_abroad(
        &mut self,
        mut members: Vec<Asked>,
        head: &[Object],
        snapshot: &Snapshot,
    ) {
        let (topology, in_set, mut wishes) = (snapshot.topology(), !head.is_empty(), Vec::new());
        for asked in &mut members {
            let domains = take_domains(&mut asked.objects);
            let intent = match self.is_for_tree(&asked.rp) {
                true => Err(ErrorCode::UNSUPPORTED_PARAMETER),
                false => self.understand(asked, in_set, topology),
            };
            match intent {
                Ok(intent) => wishes.push((asked.ends, domains, intent)),
                Err(code) => return members.iter().for_each(|asked| self.refuse(asked, code)),
            }
        }
        let Some((ends, domains, mut intent)) = wishes.pop() else { return };
        let rule = Objects(head)
            .first::<Svec>()
            .map(attributes::read_diversity)
            .filter(|it| !it.is_empty());
        let is_pair = rule.is_some()
            && head.len() == 1
            && matches!(&wishes[..], [other] if *other == (ends, domains.clone(), intent.clone()));
        let from = topology.node_by_address(ends.source).ok_or(NoPath::UnknownSource);
        let from = match members.iter().find_map(|asked| asked.impossible.as_deref()) {
            Some((.., cause)) => Err(NoPath::Unsupported(cause)),
            None if members.iter().any(|asked| asked.part.is_some()) => {
                Err(NoPath::Unsupported("an association in a request across domains"))
            }
            None if !(wishes.is_empty() || is_pair) => Err(NoPath::Unsupported(
                "a set across domains that is not two like, disjoint paths",
            )),
            None => from,
        };
        let mut destination = Destination::new(ends.destination);
        (destination.domains, destination.exclusions) =
            (domains, std::mem::take(&mut intent.exclusions));
        intent.constraints.protection = rule.filter(|_| is_pair).or(intent.constraints.protection);
        let request = from.map(|from| Request::new(from, from, intent.resolve(topology)));
        let plsp_id = Objects(&members[0].objects).first::<Lsp>().map(|lsp| lsp.plsp_id);
        let (peer, request_id) = (self.peer.unwrap_or_default(), members[0].rp.request_id);
        self.start_deal(Awaited::new(members, request.clone().ok()), |engine, now| {
            let lsp = plsp_id.and_then(|id| engine.reported(peer, id)).map(engine::Lsp::id);
            let wanted = (&request.map_err(Error::NoPath)?, &destination);
            engine.negotiate(wanted, intent.signalling, Some((peer, request_id, lsp)), now)
        });
    }

    /// Whether lower layers are asked for a request, given whether it has a path without them.
    /// Where this PCE has fibres of its own, an answer over those is left as it is.
    pub(in crate::pcep) fn triggers(
        &self,
        asked: &Asked,
        request: &Request,
        snapshot: &Snapshot,
        has_path: bool,
    ) -> bool {
        self.shared.config().negotiation.triggers(&request.constraints, has_path)
            && asked.part.is_none()
            && !(has_path && snapshot.topology().has_fibres())
    }

    pub(in crate::pcep) fn answer_across_layers(&mut self, asked: Asked, request: &Request) {
        let mut intent = Intent::default();
        Objects(&asked.objects)
            .first::<Lspa>()
            .into_iter()
            .for_each(|lspa| attributes::read_lspa(&mut intent, lspa));
        let router = (self.peer.unwrap_or_default(), asked.rp.request_id);
        self.start_deal(Awaited::new(vec![asked], Some(request.clone())), |engine, now| {
            engine.provide(request.clone(), intent.signalling, Some(router), now)
        });
    }

    pub(super) fn start_deal(
        &mut self,
        awaited: Awaited,
        start: impl FnOnce(&mut Engine, Instant) -> Result<DealId, Error>,
    ) {
        let waiter = self.peer.filter(|_| self.awaited.len() < MAX_AWAITED).map(Waiter::Session);
        let started =
            waiter.ok_or(Error::TooMany).and_then(|waiter| self.shared.start_deal(waiter, start));
        match started {
            Ok(deal) => _ = self.awaited.insert(deal, awaited),
            Err(error) => self.decline_abroad(&awaited, &error),
        }
    }

    fn decline_abroad(&mut self, awaited: &Awaited, error: &Error) {
        let snapshot = self.shared.snapshot();
        for asked in &awaited.members {
            let (from, to) = (asked.ends.source, asked.ends.destination);
            tracing::info!(request = asked.rp.request_id, %from, %to, "{error}");
            self.send(&asked.refusal_abroad(snapshot.topology(), error));
        }
    }

    pub(in crate::pcep) fn take_verdict(&mut self, verdict: &Verdict, snapshot: &Snapshot) {
        let Some(awaited) = self.awaited.remove(&verdict.deal) else { return };
        let (trace, request) = (verdict.trace, awaited.members[0].rp.request_id);
        tracing::info!(%trace, request, optimal = verdict.optimal, "answered");
        let replies = match (&verdict.result, &awaited.request) {
            (Ok(Award::Tree(offer)), _) => Ok(vec![self.write_tree(&awaited.members[0], offer)]),
            (Ok(Award::Paths(paths)), Some(request)) => {
                let own = paths.chunks(paths.len().div_ceil(awaited.members.len()).max(1));
                let function = attributes::write_objective(&request.constraints);
                let grant = |(asked, paths): (&Asked, _)| {
                    asked.grant(snapshot, (request, function.clone()), paths)
                };
                awaited.members.iter().zip(own).map(grant).collect()
            }
            (Ok(_), _) => Err(Error::Conflict),
            (Err(error), _) => Err(error.clone()),
        };
        match replies {
            Ok(replies) => replies.iter().for_each(|reply| self.send(reply)),
            Err(error) => {
                self.shared.cancel_deal(verdict.deal);
                self.decline_abroad(&awaited, &error);
            }
        }
    }

    /// Gives up the negotiation for a request or, with none, all of them. Returns the objects of
    /// each request that is left without an answer.
    pub(in crate::pcep) fn abandon(&mut self, request_id: Option<u32>) -> Vec<Vec<Object>> {
        let ended =
            self.awaited.extract_if(.., |_, awaited| request_id.is_none_or(|id| awaited.has(id)));
        let ended = ended.inspect(|(deal, _)| self.shared.cancel_deal(*deal));
        ended.flat_map(|(_, awaited)| awaited.members).map(|asked| asked.objects).collect()
    }
}
