//! Requests that name a group, and so must take account of its other members.

use std::sync::Arc;

use algorithms::{Answer, Member, Path, Request, Snapshot};
use engine::{Engine, GroupId};
use pcep_codec::{
    grammar::Objects,
    object::{Association, Lsp, Svec},
};
use ted::Topology;

use super::{
    connection::Connection,
    query::{self, Subject},
    reply::Asked,
};

/// How many of the requests that wait a member leaves room for.
const MAX_LATER: usize = 7;

impl Connection {
    /// Starts the search for a request in a group.
    pub(super) fn answer_member(
        &mut self,
        snapshot: Arc<Snapshot>,
        asked: Asked,
        request: Request,
    ) {
        let Some(part) = &asked.part else { return };
        let others = self.others(std::slice::from_ref(&asked));
        let inquiry = part.inquiry(&request, &self.later(&part.group, &snapshot), &others);
        self.search_slowly(snapshot, inquiry, Subject::Member(asked, request.into(), others));
    }

    pub(super) fn finish_member(
        &mut self,
        snapshot: &Snapshot,
        (mut asked, request): (Asked, &Request),
        others: &[Path],
        answer: &Answer,
    ) {
        // Any further paths are those that were left for the later members.
        let own = answer
            .paths()
            .map(|paths| if request.constraints.split.is_some() { paths } else { &paths[..1] });
        let members = std::slice::from_mut(&mut asked);
        match self.promise(snapshot.topology(), members, others, own.unwrap_or_default()) {
            true => self.finish_one(snapshot, asked, (request, true), own),
            false => self.queue.push_front(asked.objects),
        }
    }

    /// The requests of a group that wait in the queue.
    fn later(&self, group: &GroupId, snapshot: &Snapshot) -> Vec<Member> {
        let names_it = |objects: Objects| {
            objects.first::<Svec>().is_none()
                && objects.all::<Association>().any(|named| named.id == group.id)
        };
        let waiting = self.queue.iter().filter(|objects| names_it(Objects(objects)));
        let members = waiting.filter_map(|objects| {
            let mut asked = self.asked(objects.clone())?;
            let intent = self.understand(&mut asked, true, snapshot.topology()).ok()?;
            let part = asked.part.as_ref().filter(|part| part.group == *group)?;
            let mut member = Member::from(self.locate(&asked, &intent, snapshot).ok()?);
            member.shortest_first = part.shortest_first;
            Some(member)
        });
        members.take(MAX_LATER).collect()
    }

    /// The paths in the groups of some requests, other than those of the requests' own LSPs.
    pub(super) fn others(&self, members: &[Asked]) -> Vec<Path> {
        self.shared.read(|core| self.others_in(&core.engine, members))
    }

    fn others_in(&self, engine: &Engine, members: &[Asked]) -> Vec<Path> {
        let peer = self.peer.unwrap_or_default();
        let own = |asked: &Asked| {
            let lsp = Objects(&asked.objects).first::<Lsp>();
            let lsp = lsp.and_then(|lsp| engine.reported(peer, lsp.plsp_id));
            let by_route = || {
                engine.member_on(
                    &asked.part.as_ref()?.group,
                    peer,
                    &query::recorded_route(asked, engine.snapshot().topology(), self.shared.grid)?,
                )
            };
            (asked.rp.request_id, lsp.map(engine::Lsp::id).or_else(by_route))
        };
        let own: Vec<_> = members.iter().map(own).collect();
        let mut groups: Vec<_> =
            members.iter().filter_map(|asked| Some(&asked.part.as_ref()?.group)).collect();
        groups.sort();
        groups.dedup();
        groups.iter().flat_map(|group| engine.group_paths(group, peer, &own, self.now)).collect()
    }

    /// Tells the groups which paths their members are given, and notes how disjoint these are.
    /// Returns false, and does neither, if another member has had a path since `others` was read.
    pub(super) fn promise(
        &self,
        topology: &Topology,
        members: &mut [Asked],
        others: &[Path],
        paths: &[Path],
    ) -> bool {
        let Some(peer) = self.peer.filter(|_| members.iter().any(|asked| asked.part.is_some()))
        else {
            return true;
        };
        let current = self.shared.write(|core, now| {
            let current = self.others_in(&core.engine, members) == others;
            for (asked, path) in members.iter().zip(paths).filter(|_| current) {
                if let Some(part) = &asked.part {
                    let request = (peer, asked.rp.request_id);
                    core.engine.offer(part.group.clone(), request, path.clone(), now);
                }
            }
            current
        });
        let given = &paths[..paths.len().min(members.len())];
        for (position, (asked, path)) in members.iter_mut().zip(given).enumerate() {
            let Some(part) = &asked.part else { continue };
            let rest = others.iter().chain(&given[..position]).chain(&given[position + 1..]);
            asked.achieved = part.disjoint.kept(topology, path, rest);
        }
        current
    }
}
